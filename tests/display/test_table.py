import io

import pandas as pd
import pytest
from helpers import close

import clusterlib as cl


@pytest.fixture
def fit(panel):
    data = panel.rename(columns={"x": "=SUM(A1)", "z": "a_b & 5% <script>", "g": "@g"})
    return cl.ols("y ~ `=SUM(A1)` + `a_b & 5% <script>`", data, cluster="@g")


def test_names_stay_text_and_numbers_stay_numbers(fit, tmp_path):
    table = fit.tidy().round(6)
    table.to_excel(tmp_path / "t.xlsx")
    for back in (
        pd.read_csv(io.StringIO(table.to_csv()), index_col=0),
        pd.read_excel(tmp_path / "t.xlsx", index_col=0),
    ):
        assert list(back.index) == ["Intercept", "'=SUM(A1)", "a_b & 5% <script>"]
        close(back, table)
    assert r"a\_b \& 5\%" in table.to_latex() and "<script>" not in table.to_html()
    assert cl.leverage(fit, "=SUM(A1)").table.to_csv().startswith("'@g,")


def test_a_comparison_exports_its_table(fit):
    comparison = cl.compare(fit, "=SUM(A1)", reps=0)
    close(pd.read_csv(io.StringIO(comparison.to_csv()), index_col=0), comparison.table)
    assert r"\begin{tabular}" in comparison.to_latex() and "<table" in comparison.to_html()


def test_formatted_numbers_are_not_taken_for_formulas():
    from clusterlib.display.table import Table

    cells = ["-0.25", "-1e-05", "-0.25** (0.10)", "-2+3", "-A1"]
    lines = Table({"cell": cells}).to_csv(index=False).splitlines()[1:]
    assert lines == [*cells[:3], "'-2+3", "'-A1"]

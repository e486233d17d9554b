import io
import re
from html import unescape

import maketables
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import close
from markdown_it import MarkdownIt

import clusterlib as cl
from clusterlib.basics.display.table import Table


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
    from clusterlib.basics.display.table import Table

    cells = ["-0.25", "-1e-05", "-0.25** (0.10)", "-2+3", "-A1"]
    lines = Table({"cell": cells}).to_csv(index=False).splitlines()[1:]
    assert lines == [*cells[:3], "'-2+3", "'-A1"]


def test_names_stay_text_in_markdown():
    names = [
        "I((x > 0) | z)",
        "I(x**2)",
        "<script>",
        "_a_ x_1",
        "[a](b)",
        "$a$",
        "`a`",
        "a\nb",
        "&lt;",
    ]
    table = Table({"se": 0.5}, pd.Index(names, name="term"))
    html = MarkdownIt().enable("table").render(table.to_markdown())
    cells = [unescape(cell) for cell in re.findall(r"<td[^>]*>([^<]*)</td>", html)]
    assert cells[::2] == [name.replace("\n", " ") for name in names] and set(cells[1::2]) == {"0.5"}


def test_only_our_names_in_our_tables_are_escaped_for_latex(panel):
    data = panel.rename(columns={"x": "x_1"})
    ours = maketables.ETable([cl.ols("y ~ x_1 + z", data)], labels={"z": r"$\beta x_1$"})
    assert r"x\_1" in ours.make("tex") and r"$\beta x_1$" in ours.make("tex")
    theirs = maketables.ETable([smf.ols("y ~ z", data).fit()], labels={"z": r"\(2\) x_1"})
    assert r"\(2\) x_1" in theirs.make("tex")
    assert "a + x_1" in maketables.MTable(pd.DataFrame({"a": [1]}, ["a + x_1"])).make("tex")

"""Notebook 9's template, with only its cell of settings changed."""

import warnings

import jupytext
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import ROOT, close

import clusterlib as cl

CELLS = jupytext.read(ROOT / "notebooks" / "09_conclusion.py").cells
NO_PANEL = {"ABSORB": None, "TIME": None}

# For each case: the data, the settings, and the fit that they stand for.
CASES = {
    "two-way": (
        "guns",
        {"CLUSTER": ["state", "year"]},
        lambda d: cl.ols("np.log(violent) ~ law | state + year", d, cluster=["state", "year"]),
    ),
    "weights": (
        "fatalities",
        {"FORMULA": "fatal ~ beertax", "COEFFICIENT": "beertax", "WEIGHTS": "pop"},
        lambda d: cl.ols("fatal ~ beertax | state + year", d, cluster="state", weights="pop"),
    ),
    "survey": (
        "nhanes",
        {"FORMULA": "high_cholesterol ~ female", "COEFFICIENT": "female", "CLUSTER": "psu"}
        | {"WEIGHTS": "weight", "STRATA": "stratum", **NO_PANEL},
        lambda d: cl.ols(
            "high_cholesterol ~ female", d, weights="weight", cov=cl.Survey("psu", "stratum")
        ),
    ),
    "survey logit": (
        "nhanes",
        {"FORMULA": "high_cholesterol ~ female", "COEFFICIENT": "female", "CLUSTER": "psu"}
        | {"WEIGHTS": "weight", "STRATA": "stratum", "FAMILY": "logit", **NO_PANEL},
        lambda d: cl.glm(
            "high_cholesterol ~ female",
            d,
            family="logit",
            weights="weight",
            cov=cl.Survey("psu", "stratum"),
        ),
    ),
    "logit": (
        "ohio",
        {"FORMULA": "resp ~ smoke", "COEFFICIENT": "smoke", "CLUSTER": "id", "FAMILY": "logit"}
        | {"ABSORB": None, "TIME": "age"},
        lambda d: cl.glm("resp ~ smoke", d, family="logit", cluster="id"),
    ),
    "poisson": (
        "fatalities",
        {"FORMULA": "fatal ~ beertax", "COEFFICIENT": "beertax", "FAMILY": "poisson"},
        lambda d: cl.glm("fatal ~ beertax | state + year", d, family="poisson", cluster="state"),
    ),
    "2SLS": (
        "cigarettes",
        {"FORMULA": "packs ~ income + [price ~ sales_tax]", "COEFFICIENT": "price"},
        lambda d: cl.iv(
            "packs ~ income + [price ~ sales_tax]", d, absorb=["state", "year"], cluster="state"
        ),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_template_ends_with_the_paragraph(case, tmp_path, capsys):
    dataset, settings, expected = CASES[case]
    data = cl.datasets.load(dataset)
    data.to_csv(tmp_path / "mine.csv", index=False)
    names = {}
    exec(next(cell for cell in CELLS if cell.cell_type == "code").source, names)
    with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
        for cell in CELLS:
            if cell.metadata.get("tags") == ["settings"]:
                exec(cell.source, names)
                names |= {"FILE": tmp_path / "mine.csv", "REPS": 30, **settings}
            elif cell.metadata.get("tags") == ["template"]:
                capsys.readouterr()
                exec(cell.source, names)
        close(names["fit"].bse, expected(data).bse, 1e-6)
    plt.close("all")

    page, paragraph = names["diagnosis"], " ".join(capsys.readouterr().out.split())
    assert np.isfinite(page.pvalue) and page.recommended in page.as_html()
    assert paragraph.startswith(f"The estimate for {names['COEFFICIENT']}")
    assert "The p-value for a true value of zero is" in paragraph
    assert ("31 PSUs of psu in 15 strata" in paragraph) == ("survey" in case)

"""The template, with only its cell of settings changed."""

import warnings

import jupytext
import numpy as np
import pytest
from helpers import ROOT, close

import clusterlib as cl

SETTINGS, *CELLS = (
    cell.source
    for cell in jupytext.read(ROOT / "notebooks" / "template.py").cells
    if cell.cell_type == "code"
)
PANEL = {"FORMULA": "np.log(violent) ~ law", "COEFFICIENT": "law", "CLUSTER": "state"}
PANEL |= {"ABSORB": ["state", "year"], "TIME": "year"}
NO_PANEL = {"ABSORB": None, "TIME": None}


def awkward(data):
    """With names that need backticks, and regressors that are text."""
    if "law" not in data:
        return data
    era = np.select([data["year"] < 1985, data["year"] < 1992], ["early", "middle"], "late")
    names = {"gun law": data["law"], "home state": data["state"], "the year": data["year"]}
    return data.assign(**names, era=era, permit=data["law"].map({0: "may", 1: "shall"}))


def crime(regressors, absorb=("state", "year"), cluster="state"):
    return lambda d: cl.ols(f"np.log(violent) ~ {regressors}", d, absorb=absorb, cluster=cluster)


# For each case: the data, the settings, and the fit that they stand for.
CASES = {
    "panel": ("guns", {}, crime("law")),
    "no effects": ("guns", {"ABSORB": None}, crime("law", None)),
    "by year": ("guns", {"CLUSTER": "year"}, crime("law", cluster="year")),
    "by cell": ("guns", {"CLUSTER": "state:era"}, crime("law", cluster="state:era")),
    "by row": ("guns", {"CLUSTER": "state:year"}, crime("law", cluster="state:year")),
    "a list of one": ("guns", {"CLUSTER": ["state"]}, crime("law")),
    "backticks": (
        "guns",
        {"FORMULA": "np.log(violent) ~ `gun law`", "COEFFICIENT": "`gun law`"}
        | {"CLUSTER": "`home state`", "ABSORB": ["`home state`", "year"], "TIME": "`the year`"},
        crime("law"),
    ),
    "spaces": (
        "guns",
        {"FORMULA": "np.log(violent) ~ `gun law`", "COEFFICIENT": "gun law"}
        | {"CLUSTER": "home state", "TIME": "the year"},
        crime("law"),
    ),
    "two levels": (
        "guns",
        {"FORMULA": "np.log(violent) ~ permit", "COEFFICIENT": "permit"},
        crime("law"),
    ),
    "three levels": (
        "guns",
        {"FORMULA": "np.log(violent) ~ C(era)", "COEFFICIENT": "C(era)", "ABSORB": "state"},
        crime("era", "state"),
    ),
    "one of three levels": (
        "guns",
        {"FORMULA": "np.log(violent) ~ era", "COEFFICIENT": "era[T.late]", "ABSORB": "state"},
        crime("era", "state"),
    ),
    "strata in a panel": (
        "guns",
        {"STRATA": "era"},
        lambda d: cl.ols("np.log(violent) ~ law | state + year", d, cov=cl.Survey("state", "era")),
    ),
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


def run(settings):
    names = {}
    exec(SETTINGS, names)
    assert set(settings) <= set(names)
    names |= settings
    with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
        for cell in CELLS:
            exec(cell, names)
            names["REPS"] = 30
    return names


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_template_ends_with_the_paragraph(case, tmp_path, capsys):
    dataset, settings, expected = CASES[case]
    data = awkward(cl.datasets.load(dataset))
    data.to_csv(tmp_path / "mine.csv", index=False)
    names = run(PANEL | settings | {"FILE": tmp_path / "mine.csv"})
    with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
        close(names["fit"].bse.to_numpy(), expected(data).bse.to_numpy(), 1e-6)

    page, printed = names["diagnosis"], " ".join(capsys.readouterr().out.split())
    assert np.isfinite(page.pvalue) and page.recommended in page.as_html()
    assert printed.endswith(page.report())
    assert ("31 PSUs of psu in 15 strata" in printed) == ("survey" in case)
    is_serial = "serial" in names["study"].table.index
    assert is_serial == (bool(names["TIME"]) and "TIME is not used" not in printed)
    assert is_serial or case not in ("panel", "backticks", "spaces", "weights")


@pytest.mark.parametrize("settings", [{"CLUSTER": None}, {"CLUSTER": ["a", "b"], "STRATA": "c"}])
def test_clusters_that_cannot_be_used_are_named_as_she_set_them(settings):
    with pytest.raises(cl.InputError, match="Set CLUSTER"):
        run(settings)

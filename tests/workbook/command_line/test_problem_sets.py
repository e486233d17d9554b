"""The problem sets pass their own tests, and their marking guides quote the right numbers."""

import re
import sys

import jupytext
import numpy as np
import pytest
from scipy import special

import clusterlib as cl
from clusterlib.basics.shipped import notebooks, problem_sets
from clusterlib.workbook.command_line.main import main

pytestmark = pytest.mark.filterwarnings("ignore::clusterlib.ResultWarning")


def ps1(pupils, MODEL, predicted, actual, interval, by_kind, **_):
    fit = cl.ols(MODEL, pupils, cluster="school")
    within = cl.ols("exam ~ reading + girl | school", pupils, cluster="school")
    return [
        *(*predicted, *actual, *interval, by_kind.params["single_sex"], fit.tvalues["single_sex"]),
        cl.moulton(fit, "reading").rho_u,
        within.bse["reading"] / within.with_inference("iid").bse["reading"],
    ]


def ps2(counties, MODEL, slope_without, by_nation, **_):
    fit = cl.ols(MODEL, counties, cluster="nation")
    adjusted = fit.with_inference("CV2", dof="bell-mccaffrey")
    return [
        slope_without,
        *cl.ols("mortality ~ uvb | nation", counties, cluster="nation").tidy().loc["uvb"],
        *cl.wild_bootstrap(fit, "uvb = 0").conf_int(),
        *cl.leverage(fit, "uvb").table.loc["Italy"],
        *fit.tidy().loc["uvb"],
        *adjusted.tidy().loc["uvb"],
        *fit.with_inference("CV3", dof="hansen").tidy().loc["uvb"],
        fit.with_inference("CV3").bse["uvb"],
        by_nation.pvalues["uvb"],
        cl.wild_bootstrap(fit, "uvb = 0").pvalue,
    ]


def ps3(two_way, X_both, y, state, year, errors, by_ols, by_gls, **_):
    model_based = by_gls.with_inference("iid")
    return [
        *errors,
        *(two_way(X_both, y, level, level)[0, 0] ** 0.5 for level in (state, year)),
        *(by_ols.params["p"], by_gls.params["p"], by_gls.bse["p"], model_based.bse["p"]),
        *10 * model_based.conf_int().loc["p"],
        by_ols.params["p"] - by_gls.params["p"],
        by_ols.bse["p"],
    ]


def ps4(women, MODEL, X, b, gap, within, pooled, varied, **_):
    fit = cl.glm(MODEL, women, family="logit", cluster="district")
    town, country = (special.expit(X @ b + (urban - X[:, 1]) * b[1]).mean() for urban in (1, 0))
    assert women.groupby("district")["urban"].sum().agg(["max", "sum"]).tolist() == [101, 562]
    assert round(100 * (1 - within.params["urban"] / b[1])) == 21
    same = [
        cl.glm(MODEL, rows, family="logit") for rows in (varied, varied.query("district != 14"))
    ]
    assert varied["district"].nunique() == 57
    assert round(100 * (1 - within.params["urban"] / same[0].params["urban"])) == 17
    return [
        *(town, country, town / country, 100 * gap[1], b[1], np.exp(b[1])),
        100 * cl.marginal_effects(fit.with_inference("CV3")).bse["urban"],
        *(fit.bse["urban"], pooled.bse["urban"]),
        *(each.params["urban"] for each in same),
        *fit.with_inference("CV3").conf_int().loc["urban"],
        cl.leverage(fit, "urban").table.loc[14, "beta_without"],
        *map(cl.leverage(fit, "urban").effective_clusters, (0, 1)),
        *(within.bse["urban"], within.with_inference("iid").bse["urban"]),
        cl.conditional_logit(MODEL, women.query("district != 14"), groups="district").params[
            "urban"
        ],
    ]


@pytest.mark.slow
@pytest.mark.parametrize("source", problem_sets(), ids=lambda path: path.stem)
def test_every_decimal_in_the_questions_and_guides_is_computed(source):
    cells, names = jupytext.read(source).cells, {}
    for cell in cells:
        if cell.cell_type == "code":
            exec(cell.source, names)
    computed = np.abs(globals()[source.stem](**names))
    text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    chosen = {"0.3", "0.6", "0.9"} if source.stem == "ps3" else set()  # the values of rho to try
    for quoted in set(re.findall(r"\d+\.\d+", text)) - chosen:
        digits = len(quoted.partition(".")[2])
        assert quoted in [f"{value:.{digits}f}" for value in computed]


# Right answers that are written in other ways. Each follows the cell with this grade_id.
OTHER_WAYS = {
    "interval": [
        "interval = cl.ols(MODEL, pupils, cluster='school').conf_int().loc[['single_sex']]",
        "interval = {'upper': interval[1], 'lower': interval[0]}",
        "interval = tuple(np.round(interval, 4)); stats = pupils = list = None",
    ],
    "multiples": [
        "predicted = {'single_sex': predicted[1], 'reading': predicted[0]}",
        "actual = pd.Series(actual, ['reading', 'single_sex']).iloc[::-1]",
        "actual = [[ratio] for ratio in actual]; np = cl = None",
    ],
    "pvalues": [
        "pvalues[2] = cl.compare(fit, 'uvb', seed=0).table.loc['Wild bootstrap', 'pvalue']",
        "pvalues[2] = cl.diagnose(fit, 'uvb').pvalue",
        "stats = pvalues = dict(zip('abc', pvalues))",
        "pvalues = {'wild': pvalues[2], 'CV1': pvalues[0], 'CV3': pvalues[1]}",
    ],
    "within": [
        "most_influential = ' ITALY'",
        "most_influential, slope_without = without.index[without > 0], without[without > 0]",
    ],
    "errors": [
        "errors = {'two-way': errors[2], 'by year': errors[1], 'by state': errors[0]}",
        "errors = pd.DataFrame({'se': errors}); pd = None",
    ],
    "elasticities": ["elasticities = dict(zip([0.9, 0.6, 0.3], elasticities[::-1]))"],
    "gap": [
        "gap = {'se': gap[1], 'effect': gap[0]}",
        "fit = cl.glm(MODEL, women, family='logit', cluster='district')\n"
        "gap = cl.marginal_effects(fit).tidy().loc[['urban'], ['estimate', 'se']]",
    ],
    "jackknife": ["most_influential, jackknife = '14', np.array([jackknife])"],
}
# Wrong answers in the same forms, and the tests that each must fail.
WRONG = {
    "multiples": ("actual = {'reading': actual[1], 'single_sex': actual[0]}", ["actual_marks"]),
    "pvalues": ("pvalues[2] = pvalues[0]", ["p_wild"]),
    "errors": ("errors = dict(zip(['year', 'state', 'both'], errors))", ["errors_one_way"]),
    "elasticities": ("elasticities = elasticities[::-1]", ["elasticities_marks"]),
    "gap": ("gap = 100 * np.array(gap)", ["gap_marks"]),
    "jackknife": ("jackknife *= (60 / 59) ** 0.5", ["jackknife_factor"]),
}


def failed_tests(question, change):
    """The names of that question's tests that fail, if its solution ends with this change."""
    source = next(path for path in problem_sets() if f'"{question}"' in path.read_text("utf-8"))
    names, failed, is_answered = {}, [], False
    for cell in jupytext.read(source).cells:
        marks = cell.metadata.get("nbgrader", {})
        if is_answered and not marks.get("grade"):
            return failed
        if is_answered:
            try:
                exec(cell.source, names)
            except AssertionError:
                failed.append(marks["grade_id"])
        elif cell.cell_type == "code" and marks and not marks["grade"]:
            is_answered = marks["grade_id"] == question
            exec(f"{cell.source}\n{change}" if is_answered else cell.source, names)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("question", "change"), [(name, way) for name, ways in OTHER_WAYS.items() for way in ways]
)
def test_a_right_answer_in_another_form_keeps_its_marks(question, change):
    assert failed_tests(question, change) == []


@pytest.mark.slow
@pytest.mark.parametrize("question", WRONG)
def test_a_wrong_answer_in_such_a_form_loses_only_its_own(question):
    change, lost = WRONG[question]
    assert failed_tests(question, change) == lost


def test_adding_the_two_variances_is_not_two_way_clustering():
    assert failed_tests("errors", "errors[2] = np.hypot(*errors[:2])") == ["errors_two_way"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "right", "slip", "lost"),
    [
        ("ps1", "G / (G - 1) *", "(G - 1) / G *", ["cv1_factor"]),
        ("ps2", "(G - 1) / G *", "G / (G - 1) *", ["cv3_factor"]),
        ("ps3", "np.sqrt(1 - rho**2) * V", "V", ["transform_first"]),
        ("ps3", "meat(first, second)", "meat(np.arange(len(y)))", ["two_way_cells"]),
        ("ps4", "G / (G - 1) * A", "(G - 1) / G * A", ["covariance_factor"]),
    ],
)
def test_one_slip_is_charged_once(name, right, slip, lost):
    (source,) = (path for path in problem_sets() if path.stem == name)
    names, failed = {}, []
    for cell in (cell for cell in jupytext.read(source).cells if cell.cell_type == "code"):
        marks = cell.metadata.get("nbgrader", {})
        try:
            exec(cell.source.replace(right, slip) if marks.get("solution") else cell.source, names)
        except AssertionError:
            failed.append(marks["grade_id"])
    assert failed == lost


def test_the_notebooks_have_not_worked_their_data():
    sets = "".join(path.read_text(encoding="utf-8") for path in problem_sets())
    used = re.findall(r'datasets\.load\("\w+"', sets)
    taught = "".join(path.read_text(encoding="utf-8") for path in notebooks(".py"))
    assert len(set(used)) == 4 and not [call for call in used if call in taught]


def test_a_lecturers_changes_survive(tmp_path, capsys):
    command = ["workbook", str(tmp_path), "--problem-sets"]
    assert main(command) == 0 and "Wrote 5 " in capsys.readouterr().out
    (tmp_path / "source" / "ps2" / "ps2.ipynb").write_text("my questions")
    assert main(command) == 0 and "Wrote 0 " in capsys.readouterr().out
    assert (tmp_path / "source" / "ps2" / "ps2.ipynb").read_text() == "my questions"


def test_without_jupytext_the_error_names_the_extra(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "jupytext", None)
    assert main(["workbook", str(tmp_path), "--problem-sets"]) == 2
    assert "`grading`" in capsys.readouterr().err and not list(tmp_path.iterdir())

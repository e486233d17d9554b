import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import close, quietly, reference

import clusterlib as cl
from clusterlib.models.estimation.families import FAMILIES

R = reference("core")
CASES = {
    "logit": ("resp ~ age + smoke", "ohio", "id"),
    "probit": ("resp ~ age + smoke", "ohio", "id"),
    "poisson": ("y ~ lbase + lage", "epil", "subject"),
}


@pytest.mark.parametrize("family", CASES)
def test_against_statsmodels_and_r(family):
    formula, name, cluster = CASES[family]
    data = cl.datasets.load(name)
    fit = cl.glm(formula, data, family=family, cluster=cluster)
    model = getattr(smf, family)(formula, data)
    plain = model.fit(disp=False, tol=1e-12)
    close(fit.params, plain.params)
    close(fit.llf, plain.llf)
    close(fit.with_inference(cov="iid").conf_int(), plain.conf_int())
    close(fit.with_inference(cov="HC0").bse, model.fit(disp=False, cov_type="HC0").bse)
    settings = {"groups": data[cluster], "use_correction": False}
    robust = model.fit(disp=False, cov_type="cluster", cov_kwds=settings).cov_params()
    G = data[cluster].nunique()
    close(fit.cov_params(), G / (G - 1) * robust)
    if family == "probit":  # R's glm uses the expected Hessian, so only coefficients compare
        close(fit.params, R["probit"], 1e-7)
    else:
        for cov in ("iid", "HC0", "HC2", "HC3", "CV1"):
            close(fit.with_inference(cov=cov).bse, R[family][cov])


def test_an_offset(panel):
    fit = cl.glm("count ~ x", panel, family="poisson", offset=np.log(panel["w"]))
    other = smf.poisson("count ~ x", panel, exposure=panel["w"]).fit(disp=False)
    close([fit.params, fit.bse], [other.params, other.bse])


@pytest.mark.parametrize("name", FAMILIES)
def test_each_derivative_is_the_slope_of_the_one_before(name):
    family, y, eta, h = FAMILIES[name], np.array([0, 1, 0, 1.0]), np.array([-2, -3, 1, 0.3]), 1e-5
    score, weight, third = family.derivatives(y, eta)
    up, down = family.derivatives(y, eta + h), family.derivatives(y, eta - h)
    close(score, (family.loglik(y, eta + h) - family.loglik(y, eta - h)) / (2 * h), 1e-7)
    close([-weight, -third], (np.array(up[:2]) - down[:2]) / (2 * h), 1e-7)
    close(score, family.score(y, eta))


@pytest.mark.parametrize("model", [cl.glm, cl.random_effects_glm])
@pytest.mark.parametrize("family", CASES)
def test_a_dummy_that_predicts_zeros_is_named(panel, family, model):
    data = panel.assign(flag=((panel["binary"] == 0) & (panel["t"] < 3)) * 1)
    with pytest.raises(cl.EstimationError, match="Perfect separation: 'flag' can"):
        model("binary ~ x + flag", data, family=family, cluster="g")


@pytest.mark.parametrize("family", ["logit", "probit"])
def test_complete_separation(panel, family):
    with pytest.raises(cl.EstimationError, match="Perfect separation"):
        cl.glm("binary ~ y + x", panel, family=family)


def test_an_extreme_row_is_not_separation(panel):
    data = panel.copy()
    data.loc[0, ["count", "binary"]] = 500, 1
    close(
        cl.glm("binary ~ count", data, family="probit").params,
        cl.glm("binary ~ count", data.iloc[1:], family="probit").params,
    )


def test_outcomes_outside_the_family(panel):
    with pytest.raises(cl.InputError, match="must be 0 or 1, but 'count'"):
        cl.glm("count ~ x", panel, family="logit")
    with pytest.raises(cl.InputError, match="cannot be negative"):
        cl.glm("y ~ x", panel, family="poisson")
    with pytest.raises(cl.EstimationError, match="in every row"):
        cl.glm("binary ~ x", panel.assign(binary=1), family="logit")


@pytest.mark.parametrize(
    ("family", "name"), [("logit", "quasibinomial"), ("poisson", "quasipoisson")]
)
def test_a_survey_against_svyglm(family, name):
    options = {"family": family, "weights": "weight", "cov": cl.Survey("psu", "stratum")}
    fit = cl.glm("high_cholesterol ~ female + age_group", cl.datasets.load("nhanes"), **options)
    expected = reference("effects_and_surveys")[name]
    close([fit.params, fit.bse], [expected["coef"], expected["se"]], 1e-6)


@pytest.mark.parametrize(
    ("formula", "family"), [("binary ~ x + d", "probit"), ("I(count + 1) ~ x | g + t", "poisson")]
)
def test_whole_weights_are_repeated_rows(panel, formula, family):
    times = 1 + panel["t"] % 3
    fits = (
        cl.glm(formula, panel, family=family, cluster="g", weights=times),
        cl.glm(formula, panel.loc[panel.index.repeat(times)], family=family, cluster="g"),
    )
    for result in (
        lambda fit: [*fit.params, *fit.bse, fit.llf, *fit.with_inference("CV3").bse],
        lambda fit: cl.wild_bootstrap(fit, "x = 0", 99, seed=1).draws,
        lambda fit: (cl.marginal_effects(fit) if family == "probit" else fit).tidy(),
    ):
        close(*map(result, fits), 1e-6)


@pytest.mark.parametrize("effects", ["g + firm", "d + firm + g"])
def test_zeros_that_several_effects_predict_together_are_dropped(panel, effects):
    data = panel.assign(firm=panel["t"] % 2 + 2 * (panel["g"] >= 6), n=panel["count"] + 1)
    links = data.index[data["g"] < 6][:2]  # the only rows that join the two blocks
    data.loc[links, ["firm", "n"]] = [3, 0]
    with pytest.warns(cl.ResultWarning, match="Dropped 2 separated rows"):
        fit = cl.glm(f"n ~ x | {effects}", data, family="poisson", cluster="g")
    expected = cl.glm(f"n ~ x | {effects}", data.drop(links), family="poisson", cluster="g")
    close(fit.tidy(), expected.tidy())
    assert "2 separated by the effects" in repr(fit)

    # With a zero in the other direction too, no effect can run off.
    data.loc[data.index[data["g"] >= 6][0], ["firm", "n"]] = [0, 0]
    assert cl.glm(f"n ~ x | {effects}", data, family="poisson").nobs == len(data)


def test_a_column_that_only_the_weights_make_collinear_is_refused_and_not_dropped():
    rng = np.random.default_rng(0)
    z, g = rng.normal(size=200), np.arange(200) // 2
    counts = rng.poisson(np.where(g == 0, 1e11, 3))  # one pair of rows has nearly all the weight
    data = {"y": counts, "z": z, "year": 2000 + np.where(g == 0, 0, z), "g": g}
    with quietly(), pytest.raises(cl.EstimationError, match=r"year \*\* 2\)' is almost collinear"):
        cl.glm("y ~ year + I(year**2)", data, family="poisson", absorb="g")

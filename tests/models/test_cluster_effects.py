"""Fixed-effects Poisson, conditional logit, gamma effects, and marginal effects."""

from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import close, matrix, quietly, reference
from scipy import integrate, special, stats
from statsmodels.tools.numdiff import approx_fprime

import clusterlib as cl


@pytest.mark.parametrize("absorb", [["g"], ["g", "t"]])
def test_fixed_effects_poisson_drops_zeros_and_equals_dummies(panel, absorb):
    data = panel.assign(count=panel["count"] * (panel["g"] != 3))
    with pytest.warns(cl.ResultWarning, match="1 groups of 'g'.*count is always zero"):
        fit = cl.glm("count ~ x + z", data, family="poisson", absorb=absorb, cluster="g", cov="CV0")
    rest = data[data["g"] != 3]
    model = smf.poisson("count ~ x + z + " + " + ".join(f"C({e})" for e in absorb), rest)
    other = model.fit(
        disp=False, cov_type="cluster", cov_kwds={"groups": rest["g"], "use_correction": False}
    )
    close(
        [fit.params, np.diag(fit.cov_params())],
        [other.params[-2:], np.diag(other.cov_params())[-2:]],
    )
    close(fit.with_inference("iid").bse, model.fit(disp=False).bse[-2:])
    assert fit.n_clusters == {"g": 11} and list(fit.resid.index) == list(rest.index)
    assert fit.with_inference(cluster="t").nobs == len(rest) and "always zero" in repr(fit)


def test_separation_under_effects_and_effects_in_a_logit(panel):
    data = panel.assign(flag=1 * ((panel["count"] == 0) & (panel["t"] < 4)))
    with pytest.raises(cl.EstimationError, match="separation: 'flag'"):
        cl.glm("count ~ x + flag", data, family="poisson", absorb="g")
    with pytest.raises(cl.InputError, match="conditional_logit"):
        cl.glm("binary ~ x", panel, family="logit", absorb="g")


def test_conditional_logit_against_r(hsb):
    expected = reference("nonlinear")["clogit"]
    with quietly():
        fit = cl.conditional_logit("I(mathach > 12) ~ ses + I(ses**2)", hsb, groups="school")
    close([fit.params, fit.bse], [expected["coef"], expected["se"]], 1e-7)
    close(fit.llf, expected["llf"])


def test_conditional_logit_against_every_placing_of_the_ones(panel):
    with pytest.warns(cl.ResultWarning, match="binary never varies"):
        fit = cl.conditional_logit("binary ~ x + z", panel, cluster="g", cov="CV0")
    parts = [part for _, part in panel.groupby("g") if part["binary"].nunique() > 1]

    def by_group(b):
        etas = [(part[["x", "z"]].to_numpy() @ b, part["binary"].to_numpy()) for part in parts]
        return np.array(
            [e @ y - special.logsumexp([sum(c) for c in combinations(e, y.sum())]) for e, y in etas]
        )

    scores, A = (
        approx_fprime(fit.params.to_numpy(), by_group, centered=True),
        fit.with_inference("iid").cov_params(),
    )
    close(scores.sum(axis=0), 0, atol=1e-7)
    close(fit.cov_params(), A.to_numpy() @ scores.T @ scores @ A.to_numpy(), 1e-6)
    with quietly(), pytest.raises(cl.EstimationError, match="separated"):
        cl.conditional_logit("binary ~ y", panel, cluster="g")


def test_conditional_logit_with_clusters_of_100_rows():
    rng = np.random.default_rng(0)
    data = cl.simulate.random_effects(rng, [100] * 40)
    data["y"] = 1 * (data["x"] + data["g"] / 20 - 1 + rng.logistic(size=len(data)) > 0)
    fit = cl.conditional_logit("y ~ x", data, groups="g")
    close(fit.params, 1, 0, atol=4 * fit.bse.item())


def test_gamma_effects_with_one_row_each_are_the_negative_binomial():
    epil = cl.datasets.load("epil")
    fit = cl.random_effects_glm(
        "y ~ lbase", epil, family="poisson", effects="gamma", groups=epil.index
    )
    other = smf.negativebinomial("y ~ lbase", epil).fit(
        disp=False, method="newton", start_params=[1.7, 1, 0.4]
    )
    close([*fit.params, fit.group_variance], other.params, 1e-7)
    close([*fit.bse, fit.llf], [*other.bse[:2], other.llf], 1e-7)


def test_gamma_effects_against_the_integral(panel):
    fit = cl.random_effects_glm("count ~ x", panel, family="poisson", effects="gamma", cluster="g")
    mean, prior = (
        np.exp(matrix(panel, "x") @ fit.params),
        stats.gamma(1 / fit.group_variance, scale=fit.group_variance),
    )
    a = np.linspace(0, 8, 2001)
    density = stats.poisson.pmf(panel[["count"]].to_numpy(), mean[:, None] * a)
    groups = [density[panel["g"] == g].prod(axis=0) * prior.pdf(a) for g in range(12)]
    close(fit.llf, np.log(integrate.simpson(groups, x=a)).sum())
    with pytest.warns(cl.ResultWarning, match="estimated as zero"):
        cl.random_effects_glm(
            "count ~ x", panel.assign(count=2), family="poisson", effects="gamma", groups="g"
        )


@pytest.mark.parametrize("family", ["logit", "probit", "poisson"])
def test_marginal_effects_against_statsmodels(panel, family):
    formula = f"{'count' if family == 'poisson' else 'binary'} ~ x + d"
    settings = {"groups": panel["g"], "use_correction": False}
    other = getattr(smf, family)(formula, panel).fit(
        disp=False, cov_type="cluster", cov_kwds=settings
    )
    effects = cl.marginal_effects(cl.glm(formula, panel, family=family, cluster="g", cov="CV0"))
    expected = other.get_margeff(dummy=True)
    close([effects.params, effects.bse], [expected.margeff, expected.margeff_se], 1e-7)


def test_marginal_effects_follow_a_variable_through_every_term(panel):
    data = panel.assign(kind=np.array(list("abc"))[panel["t"] % 3])
    formula = "binary ~ center(x) + I(x**2) + x:d + kind"
    fit = cl.glm(formula, data, family="logit", cluster="g")
    other = smf.logit(formula, data).fit(disp=False)

    def mean(**changes):
        return other.predict(data.assign(**changes)).mean()

    effects = cl.marginal_effects(fit)
    expected = [(mean(x=data["x"] + 1e-5) - mean(x=data["x"] - 1e-5)) / 2e-5, mean(d=1) - mean(d=0)]
    close(effects.params[["x", "d", "kind[c]"]], [*expected, mean(kind="c") - mean(kind="a")], 1e-7)
    without = [
        cl.marginal_effects(
            cl.glm("binary ~ x", panel[panel["g"] != g], family="logit")
        ).params.item()
        for g in range(12)
    ]
    jackknife = cl.marginal_effects(
        cl.glm("binary ~ x", panel, family="logit", cluster="g", cov="CV3")
    )
    close(
        jackknife.bse**2, 11 / 12 * np.sum((np.array(without) - jackknife.params.item()) ** 2), 1e-7
    )


def test_random_effects_probit_effects_match_the_rescaled_probit(panel):
    fit = cl.random_effects_glm("binary ~ x", panel, family="probit", cluster="g", points=25)
    X = matrix(panel, "x")

    def effect(p):
        b = p[:2] / np.hypot(1, p[2])
        return stats.norm.pdf(X @ b).mean() * b[1]

    best, effects = np.r_[fit.params, fit.estimate.response.sigma], cl.marginal_effects(fit)
    J, V = approx_fprime(best, effect, centered=True), fit.estimate.response.with_sigma[1]
    close(
        [effects.params.item(), effects.with_inference("iid").bse.item() ** 2],
        [effect(best), J @ V @ J],
        1e-6,
    )
    with pytest.raises(cl.InputError, match="for nonlinear models"):
        cl.marginal_effects(cl.ols("y ~ x", panel))


def test_conditional_logit_against_statsmodels(panel):
    with quietly():
        fit = cl.conditional_logit("binary ~ x + z", panel, groups="t")
    other = sm.ConditionalLogit(panel["binary"], panel[["x", "z"]], groups=panel["t"]).fit(
        method="newton", disp=False
    )
    close([fit.params, fit.bse], [other.params, other.bse], 1e-6)


def test_marginal_effects_of_awkward_formulas(panel):
    def effect(right):
        return cl.marginal_effects(
            cl.glm(f"binary ~ {right}", panel.eval("v = exp(3 * x)"), family="logit")
        )

    close(effect("bs(x, df=3)").tidy(), effect("x + I(x**2) + I(x**3)").tidy(), 1e-5)
    logs = smf.logit("binary ~ I(3 * x)", panel).fit(disp=False)
    p = logs.predict()
    close(
        effect("np.log(v)").params,
        np.mean(p * (1 - p) * logs.params.iloc[1] / np.exp(3 * panel["x"])),
        1e-5,
    )
    adopted = cl.from_statsmodels(smf.logit("binary ~ x + C(d)", panel).fit(disp=False))
    close(cl.marginal_effects(adopted).tidy(), effect("x + C(d)").tidy())
    for right, message in {"x + I(x > 0)": "jumps", "I(x - x.mean())": "other rows"}.items():
        with pytest.raises(cl.InputError, match=message):
            effect(right)

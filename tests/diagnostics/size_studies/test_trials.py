"""Each simulated replication is what the library gives for those errors."""

import numpy as np
import pytest
from helpers import close, quietly

import clusterlib as cl
from clusterlib.covariance.absorbed import choose
from clusterlib.diagnostics.advice.error_patterns import patterns
from clusterlib.diagnostics.comparison.catalogue import PLAIN, SUMMED, TO_CALIBRATE, methods_for
from clusterlib.diagnostics.comparison.kinds_of_method import Analytic, Wild
from clusterlib.diagnostics.size_studies.null_bootstraps import WildBootstraps, score_bootstrap
from clusterlib.diagnostics.size_studies.null_design import NullDesign
from clusterlib.diagnostics.size_studies.shocks import Source, equicorrelated, in_rows
from clusterlib.diagnostics.size_studies.trials import Trials
from clusterlib.few_clusters.bootstrap.multipliers import Multipliers

ALPHA = 0.3
V = next(Multipliers("webb", 12, 199).draw(1, 1))


@pytest.fixture(autouse=True)
def no_warnings():
    with quietly():
        yield


def replications(panel, names, absorb, cluster="g", pattern=None, effect=0):
    """The design, some shocks, and a fit to each replication of them."""
    data, formula = panel.eval("alone = (g == 1) * w"), f"y ~ d:z + {' + '.join(names)}"
    fit = cl.ols(formula, data, absorb=absorb, weights="w", cluster=cluster)
    tested = [fit.estimate.names.index(name) for name in names]
    null = NullDesign(fit.estimate, fit.clusters, tested, is_wide=False)
    draw = equicorrelated(
        Source.even(fit.estimate.design.rows()), [Source.even(null.clusters[0])], 0.5
    )
    shocks = (patterns(null)[pattern] if pattern else draw)(np.random.default_rng(0), 8)
    shocks[null.effect] = np.full((12, 8), effect)
    outcomes = in_rows(shocks).T / np.sqrt(data["w"].to_numpy())
    options = {"absorb": absorb, "weights": "w", "cluster": cluster}
    return null, shocks, [cl.ols(formula, data.assign(y=y), **options) for y in outcomes]


@pytest.mark.parametrize("levels", [200, 2], ids=["written out", "a large effect"])
@pytest.mark.parametrize(
    ("names", "absorb", "cluster", "pattern"),
    [
        (("x",), None, "g", None),
        (("x",), ["t"], "g", "errors like your residuals"),
        (("alone",), None, "g", None),
        (("alone",), ["g", "t"], "g", None),
        (("x", "z"), ["g", "t"], "g", "errors like your residuals"),
        (("x",), None, ["g", "t"], None),
        (("x", "z"), ["t"], ["g", "t"], "errors like your residuals"),
    ],
)
def test_t_and_f_tests(panel, names, absorb, cluster, pattern, levels, monkeypatch):
    monkeypatch.setattr(choose, "DENSE_LEVELS", levels)
    null, shocks, fits = replications(panel, names, absorb, cluster, pattern, effect=0.4)
    first = fits[0]
    wanted = [m for m in methods_for(first, names) if m.studied(first) or m.advised(first)]
    wanted = [m for m in [*wanted, PLAIN] if isinstance(m, Analytic)]
    assert len(wanted) >= 4 and (cluster == "g" or SUMMED in wanted)
    for method in wanted:
        if cluster != "g" and method.cov in ("CV1", "CV3"):
            continue  # the library would repair a negative variance
        pvalues, widths = Trials(null, ALPHA)._test(method, shocks, V, False)
        outcomes = [method.run(fit, names, None, 0) for fit in fits]
        close(pvalues, [outcome.pvalue for outcome in outcomes], 1e-6, 1e-12)
        if len(names) == 1 and cluster == "g":
            close(widths, [np.ptp(outcome.conf_int(ALPHA)) for outcome in outcomes], 1e-6)


def test_clustering_on_strata(panel):
    null, shocks, fits = replications(panel.eval("s = g // 2"), ("x",), ["s"])
    method = Analytic("", None, "CV1", None, null.estimate.design.absorb[0])
    close(
        null.tests(method, shocks, ALPHA)[0],
        [f.with_inference(cluster="s").pvalues["x"] for f in fits],
    )


def test_an_effect_is_the_true_value_of_the_first_coefficient(panel):
    without, given = (replications(panel, ("x", "z"), None, effect=e)[2][0] for e in (0, 3))
    close((given.params - without.params)[["x", "z"]], [3, 0], atol=1e-9)


@pytest.mark.parametrize("jackknife", [False, True])
@pytest.mark.parametrize("absorb", [None, ["g", "t"]])
@pytest.mark.parametrize("names", [("x",), ("alone",), ("x", "z")])
def test_the_wild_bootstrap(panel, names, absorb, jackknife):
    null, shocks, fits = replications(panel, names, absorb, effect=0.2)
    hypothesis = ", ".join(f"{name} = 0" for name in names)
    boots = [cl.wild_bootstrap(f, hypothesis, 199, "webb", 1, jackknife=jackknife) for f in fits]
    close(WildBootstraps(null).pvalues(jackknife, shocks, V), [boot.pvalue for boot in boots])
    if names == ("x",):  # the search is by bisection, to about 0.1%
        widths = WildBootstraps(null).widths(jackknife, shocks, V, ALPHA)
        close(np.median(widths), np.median([np.ptp(b.conf_int(ALPHA)) for b in boots]), 0.003)


@pytest.mark.parametrize("names", [("x",), ("x", "z")])
def test_the_score_bootstrap_and_test_are_exact_where_the_null_has_equal_weights(panel, names):
    fit = cl.glm(f"count ~ {' + '.join(names)}", panel, family="poisson", cluster="g")
    linear = cl.ols(fit.estimate.design.formula, panel, cluster="g")
    null = NullDesign(linear.estimate, linear.clusters, [1, 2][: len(names)], is_wide=False)
    shocks = {Source(linear.clusters[0], panel["count"].to_numpy(float)): np.ones((12, 1))}
    signs = next(Multipliers("rademacher", 12, 4096).draw(0, 1))
    boot = cl.wild_bootstrap(fit, ", ".join(names))
    close(score_bootstrap(null, shocks, signs), boot.pvalue)
    score = TO_CALIBRATE[0]
    assert not isinstance(score, Wild)
    close(Trials(null, ALPHA)._test(score, shocks, V, False)[0], score.run(fit, names, 0, 0).pvalue)


def test_unwritten_effects_shrink_cv1_as_written_ones_do():
    data = cl.simulate.few_treated(0, [5] * 60, treated=30).eval("s = g // 3")
    fit = cl.ols("y ~ x | s", data, cluster="g")
    exact, wide = (NullDesign(fit.estimate, fit.clusters, [0], w) for w in (False, True))
    close(wide.cv1_share(fit.clusters[0]), exact.cv1_share(fit.clusters[0]), 0.02)
    young = fit.with_inference(dof="young")
    close(exact.cv1_share(fit.clusters[0]), (fit.bse["x"] / young.bse["x"]) ** 2)

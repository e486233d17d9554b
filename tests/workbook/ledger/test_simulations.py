import numpy as np
import pandas as pd
import pytest
from helpers import close, quietly

import clusterlib as cl
from clusterlib.inference import fit as fit_module
from clusterlib.workbook.ledger import bands, verdicts
from clusterlib.workbook.ledger.registry import Unconfirmed
from clusterlib.workbook.ledger.sources import simulations
from clusterlib.workbook.ledger.sources.many_regressions import (
    CV2,
    JACKKNIFE,
    Regressions,
    resample_counts,
    signs,
    tail,
)


@pytest.fixture(params=[(3, False), (3, True), (1, False)], ids=["equal", "unequal", "one treated"])
def sample(request):
    """Hansen's design as a batch, and its first sample as the library fits it."""
    X, y = simulations.difference_in_differences(np.random.default_rng(0), 7, 3, *request.param)
    names = ["t", "z1", "z2", "D", "y"]
    columns = {
        name: v[0].ravel() for name, v in zip(names, np.broadcast_arrays(*X, y), strict=True)
    }
    data = pd.DataFrame(columns).assign(g=np.repeat(range(7), y.shape[2])).query("t != 0")
    with quietly():
        yield Regressions.of(X, y), cl.ols("y ~ 0 + t + z1 + z2 + D", data, cluster="g"), data


def test_a_batch_has_the_librarys_errors_and_degrees_of_freedom(sample):
    batch, fit, _ = sample
    close(batch.estimate[0], fit.params["D"])
    ours = [batch.se_iid(fit.nobs), batch.se(), batch.se(CV2), batch.se(JACKKNIFE) * (6 / 7) ** 0.5]
    theirs = [fit.with_inference(cov).bse["D"] for cov in ("iid", "CV0", "CV2", "CV3")]
    close(np.array(ours)[:, 0], theirs)
    close(batch.satterthwaite(CV2)[0][0], fit.with_inference("CV2", dof="bell-mccaffrey").dof["D"])
    hansen, (K, a_squared) = fit.with_inference("CV3", dof="hansen"), batch.satterthwaite(JACKKNIFE)
    close([K[0], batch.se(JACKKNIFE)[0] / a_squared[0] ** 0.5], [hansen.dof["D"], hansen.bse["D"]])


def test_its_wild_draws_are_refits(sample):
    batch, fit, data = sample
    flips, model = signs(np.random.default_rng(1), 7, 5), "y ~ 0 + t + z1 + z2"
    u = cl.ols(model, data).resid
    for power, cov, factor in [(0, "CV0", 1), (JACKKNIFE, "CV3", (6 / 7) ** 0.5)]:
        samples = [data.assign(y=u * v[data["g"]]) for v in flips]
        refits = [cl.ols(f"{model} + D", each, cluster="g", cov=cov) for each in samples]
        close(batch.wild_t(flips, power)[0], [factor * each.tvalues["D"] for each in refits])
    draws = batch.wild_t(signs(None, 7, 128))
    pvalue = tail(abs(draws), abs(batch.estimate / batch.se()))[0]
    close(pvalue, cl.wild_bootstrap(fit, "D = 0").pvalue)


def test_its_pairs_draws_are_refits(sample):
    batch, fit, data = sample
    counts = resample_counts(np.random.default_rng(1), 7, 12)
    changes, t = np.full((2, 12), np.nan)
    for i, times in enumerate(counts.astype(int)):
        parts = [data[data["g"] == g] for g in np.repeat(range(7), times)]
        drawn = pd.concat(parts, keys=range(7), names=["place"]).reset_index()
        if drawn["D"].any():
            refit = cl.ols("y ~ 0 + t + z1 + z2 + D", drawn, cluster="place", cov="CV0")
            changes[i] = refit.params["D"] - fit.params["D"]
            t[i] = changes[i] / refit.bse["D"]
    assert (counts.sum(axis=1) == 7).all()
    close(batch.pairs_se(counts)[0], np.nanstd(changes, ddof=1))
    np.testing.assert_allclose(batch.pairs_t(counts)[0], t, rtol=1e-7)


def test_with_five_clusters_the_printed_rate_lies_between_two_rules_for_ties(monkeypatch):
    """The ledger's explanation of Cameron, Gelbach and Miller's wild bootstrap."""
    monkeypatch.setattr(simulations, "tail", lambda draws, t: tail(draws, t + 1e-6))
    for heteroskedastic, printed in [(False, 0.054), (True, 0.053)]:
        run = simulations._repeat(simulations.cameron_gelbach_miller, (5, heteroskedastic), 5000, 1)
        assert printed < np.mean(run[f"wild_5_{heteroskedastic:d}"] <= 0.05) < 0.09


@pytest.mark.slow
@pytest.mark.parametrize(
    ("summarise", "draw"),
    [
        (bands.rate, lambda rng, n: rng.random(n) < 0.03),
        (bands.rate, lambda rng, n: rng.random(n) < 0.5),
        (bands.mean, lambda rng, n: rng.chisquare(3, n)),
        (bands.standard_deviation, lambda rng, n: rng.gamma(4, size=n)),
    ],
)
def test_a_band_holds_another_run_as_often_as_it_says(summarise, draw):
    rng, inside = np.random.default_rng(0), []
    for _ in range(1000):
        lower, upper = summarise(draw(rng, 2000), 1000).limits(bands.stats.norm.isf(0.1))
        inside.append(lower <= summarise(draw(rng, 1000), 1000).value <= upper)
    close(np.mean(inside), 0.8, 0, atol=4 * np.sqrt(0.16 / 1000))


@pytest.mark.parametrize(
    ("design", "case", "unchecked"),
    [
        (simulations.hansen, (10, 10, 1, False), {"wild_jackknife"}),
        (simulations.hansen, (10, 1, 3, True), {"wild_jackknife"}),
        (simulations.cameron_gelbach_miller, (5, True), set()),
        (simulations.petersen, (10, 25, 50), set()),
        (simulations.angrist_pischke, (50,), set()),
    ],
)
def test_every_method_that_the_library_has_goes_through_it(design, case, unchecked):
    batch = design(np.random.default_rng(0), *case)
    with quietly():
        assert batch.results.keys() - batch.by_library(0).keys() == unchecked
    assert batch.disagreements() == {}


def test_wrong_degrees_of_freedom_in_the_library_make_a_table_differ(monkeypatch):
    right = fit_module.reference
    monkeypatch.setattr(fit_module, "reference", lambda *given: right(*given) * [[1.5], [1]])
    case = 10, 1, 4, False
    numbers = simulations._table(simulations.hansen, [case], 25, lambda _, p: bands.rate(p > 0, 9))
    wrong = {key.removesuffix("_10_1_4_0") for key, v in numbers.items() if type(v) is Unconfirmed}
    assert wrong == {"cv1", "cv2", "pairs", "jackknife", "bell_mccaffrey", "adjusted"}
    assert verdicts.judge(numbers["cv1_10_1_4_0"], None, 2, "")[1] == "differs"

"""A seed gives one result on any processor, and in any order of the rows and the columns."""

import numpy as np
import pandas as pd
import pytest
from helpers import close, quietly, unbalanced_panel

import clusterlib as cl
from clusterlib.basics.display.summary import number


def balanced_trial():
    """Equal clusters, 40% of them treated: ties and thresholds wherever there can be one."""
    trial = cl.simulate.few_treated(0, [6] * 10, treated=4).rename(columns={"x": "d"})
    return trial.assign(x=trial["t"] % 2, z=trial["t"] // 3, w=1.0)


def difference_in_differences():
    panel = unbalanced_panel()
    return panel.assign(d=panel["d"] * (panel["t"] > 3))


DESIGNS = {
    "unbalanced": (unbalanced_panel, {}),
    "balanced": (balanced_trial, {}),
    "effects": (difference_in_differences, {"absorb": ["g", "t"], "weights": "w"}),
}


def another_processor(monkeypatch):
    """Make eigh and qr return other, equally right, vectors."""
    rng, eigh, qr = np.random.default_rng(0), np.linalg.eigh, np.linalg.qr

    def other_eigh(A):
        turn = qr(rng.normal(size=np.shape(A)[-2:]))[0]
        values, vectors = eigh(turn.T @ A @ turn)
        return values, turn @ vectors

    def other_qr(A, mode="reduced"):
        Q, R = qr(A)
        signs = rng.choice([-1, 1], len(R))
        return signs[:, None] * R if mode == "r" else (Q * signs, signs[:, None] * R)

    monkeypatch.setattr(np.linalg, "eigh", other_eigh)
    monkeypatch.setattr(np.linalg, "qr", other_qr)


def everything_random(data, terms, options):
    """The pages that a user reads, and the draws behind them."""
    with quietly():
        fit = cl.ols(f"y ~ {' + '.join(terms)}", data, cluster="g", **options)
        rows = cl.ols(f"y ~ {' + '.join(terms)}", data, **options)
        in_order = cl.ols(f"y ~ {' + '.join(terms)}", data.sort_index(), cluster="g", **options)
        study = cl.size_study(in_order, "d", time="t", reps=100, seed=1)
        pages = [cl.diagnose(fit, "d"), study, cl.cluster_level_test(fit, "d", reps=99, seed=1)]
        draws = [
            study.table.to_numpy(),
            cl.wild_bootstrap(rows, "d = 0", 99, seed=1).draws,
            cl.pairs_bootstrap(rows, "d = 0", 19, seed=1).t_draws,
        ]
    return [repr(page).replace(" + ".join(terms), "") for page in pages], draws


@pytest.mark.slow
@pytest.mark.parametrize("change", ["rows", "columns", "processor"])
@pytest.mark.parametrize("design", DESIGNS)
def test_pages_and_draws_stay_the_same(design, change, monkeypatch):
    make, options = DESIGNS[design]
    data, terms = make(), ["d", "x", "z", "x:z"]
    pages, draws = everything_random(data, terms, options)
    if change == "rows":
        data = data.sample(frac=1, random_state=1)
    elif change == "columns":
        data, terms = data[data.columns[::-1]], ["z", "x", "z:x", "d"]
        options = options | {"absorb": options.get("absorb", [])[::-1]}
    else:
        another_processor(monkeypatch)
    other_pages, other_draws = everything_random(data, terms, options)
    assert other_pages == pages
    for found, expected in zip(other_draws, draws, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("G", [4, 40, 100])
def test_effective_clusters_exactly_at_a_threshold_always_fall_on_one_side(G):
    trial = cl.simulate.few_treated(0, [7] * G, treated=G // 2)
    for seed in range(8):
        fit = cl.ols("y ~ x", trial.sample(frac=1, random_state=seed), cluster="g")
        assert cl.leverage(fit, "x").effective_clusters(0) == G


def test_rounding_noise_is_not_printed():
    assert number(1 / 32 + 1e-17 * 2) == number(1 / 32 - 1e-17 * 2)
    data = unbalanced_panel()
    centred = data[["y", "x"]] - data[["y", "x"]].mean()
    pages = {repr(cl.ols("y ~ x", centred.sample(frac=1, random_state=s))) for s in range(5)}
    assert len(pages) == 1


@pytest.mark.parametrize("kind", [np.array, pd.Series])
def test_editing_a_vector_afterwards_does_not_reach_the_fit(panel, kind):
    weights, labels = kind(panel["w"].tolist()), kind(panel["g"].tolist())
    fit = cl.ols("y ~ x", panel, weights=weights, cluster=labels)
    weights[:40], labels[:40], panel.loc[:40, "y"] = 9.0, 0, 0.0
    expected = cl.ols("y ~ x", unbalanced_panel(), weights="w", cluster="g")
    close(*(cl.ibragimov_mueller(each, "x = 0").estimates for each in (fit, expected)))

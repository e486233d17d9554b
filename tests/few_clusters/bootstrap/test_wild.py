from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import close, quietly, unbalanced_panel

import clusterlib as cl
from clusterlib.covariance.absorbed import choose
from clusterlib.few_clusters.bootstrap.multipliers import WEIGHTS


def brute_force(data, tested, values, absorb, restricted, jackknife):
    """Every sign pattern, with a regression for each. The CV1 factor cancels out of a p-value."""
    q, root, g = len(tested), np.sqrt(data["w"].to_numpy()), data["g"].to_numpy()
    dummies = [pd.get_dummies(data[e], dtype=float) for e in absorb]
    others = data[[c for c in ("x", "z", "count") if c not in tested]]
    X = np.column_stack([data[tested], others, np.ones(len(g)), *dummies]) * root[:, None]
    y, inverse = data["y"].to_numpy() * root, np.linalg.pinv(X, 1e-10)

    def wald(outcome, centre):
        b = inverse @ outcome
        scores = (
            pd.DataFrame(inverse[:q].T * (outcome - X @ b)[:, None]).groupby(g).sum().to_numpy()
        )
        return (b[:q] - centre) @ np.linalg.solve(scores.T @ scores, b[:q] - centre)

    free, target = (X[:, q:], y - X[:, :q] @ values) if restricted else (X, y)
    e = target - free @ np.linalg.pinv(free, 1e-10) @ target
    fitted = y - e
    for h in np.unique(g) if jackknife else []:
        e[g == h] = (target - free @ np.linalg.pinv(free[g != h], 1e-10) @ target[g != h])[g == h]
    centre = values if restricted else (inverse @ y)[:q]
    signs = product([-1, 1], repeat=g.max() + 1)
    return np.sort([wald(fitted + np.array(v)[g] * e, centre) for v in signs]) / wald(y, values)


@pytest.mark.parametrize("jackknife", [False, True])
@pytest.mark.parametrize("restricted", [True, False])
@pytest.mark.parametrize(
    ("absorb", "dense_levels"), [([], 200), (["g"], 200), (["g", "t"], 200), (["g", "t"], 0)]
)
@pytest.mark.parametrize("null", [{"x": 0.2}, {"x": 0.2, "z": -0.1}])
def test_every_draw_equals_a_refit(null, absorb, dense_levels, restricted, jackknife, monkeypatch):
    monkeypatch.setattr(choose, "DENSE_LEVELS", dense_levels)
    data = unbalanced_panel(2, G=6, T=10)
    fit = cl.ols("y ~ x + z + count", data, cluster="g", weights="w", absorb=absorb)
    text = ", ".join(f"{name} = {value}" for name, value in null.items())
    with quietly():
        boot = cl.wild_bootstrap(fit, text, restricted=restricted, jackknife=jackknife)
    expected = brute_force(
        data, list(null), np.array([*null.values()]), absorb, restricted, jackknife
    )
    power = 2 if len(null) == 1 else 1
    close(np.sort((boot.draws / boot.statistic) ** power), expected, atol=1e-12)
    close(boot.statistic**power, fit.wald(text).statistic)
    assert boot.reps == 64 and boot.pvalue == np.mean(expected >= 1 - 1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"weights": "webb"},
        {"weights": "mammen", "tails": "equal"},
        {"jackknife": True},
        {"restricted": False},
    ],
)
def test_the_interval_ends_where_the_test_starts_to_reject(panel, options):
    fit = cl.ols("y ~ x + z", panel, cluster="g")

    def test(value):
        return cl.wild_bootstrap(fit, f"x + z = {value}", 999, seed=1, **options)

    lower, upper = test(0).conf_int(0.1)
    assert test(lower - 1e-6).pvalue <= 0.1 < test(lower + 1e-6).pvalue
    assert test(upper + 1e-6).pvalue <= 0.1 < test(upper - 1e-6).pvalue


def test_four_clusters(panel):
    fit = cl.ols("y ~ x", panel, cluster=panel["g"] % 4)
    with pytest.warns(cl.ResultWarning, match="16 patterns.*webb"):
        boot = cl.wild_bootstrap(fit, "x = 100")
    assert len(boot.draws) == 16 and boot.pvalue == 2 / 16
    assert boot.conf_int() == (-np.inf, np.inf)
    assert all(words in repr(boot) for words in ("unbounded", "all sign patterns", "a tie"))
    assert np.isfinite(cl.wild_bootstrap(fit, "x = 0", weights="webb", seed=1).conf_int()).all()


@pytest.mark.parametrize("name", WEIGHTS)
def test_the_weights_moments(name):
    values, probabilities = WEIGHTS[name]
    moments = [np.average(values**power, weights=probabilities) for power in (1, 2, 3)]
    close(moments, [0, 1, name == "mammen"], atol=1e-14)


def test_a_mean_can_be_tested_with_jackknife_residuals(panel):
    fit = cl.ols("y ~ 1", panel, cluster="g")
    plain, deleted = (cl.wild_bootstrap(fit, "Intercept = 1", jackknife=j) for j in (False, True))
    close(plain.draws, deleted.draws)  # the restricted model estimates nothing


def test_seeds_and_refusals(hsb):
    fit = cl.ols("mathach ~ ses + sector", hsb, cluster="school")
    first, again, other = (cl.wild_bootstrap(fit, "ses = 3", 99, seed=s) for s in (1, 1, 2))
    assert (first.draws == again.draws).all() and (first.draws != other.draws).any()
    joint = cl.wild_bootstrap(fit, "ses = 3, sector = 2", 99, seed=1)
    assert first.plot().patches and joint.plot().patches
    with pytest.raises(cl.InputError, match="one restriction"):
        joint.conf_int()
    with pytest.raises(cl.InputError, match="Did you mean 'webb'"):
        cl.wild_bootstrap(fit, "ses = 3", weights="web")
    with pytest.raises(cl.InputError, match="GB"):
        cl.wild_bootstrap(fit, "ses = 3", reps=10**10)

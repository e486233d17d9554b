"""The bootstraps for 2SLS, multi-way clusters and subclusters, against refitting each draw."""

from itertools import product

import numpy as np
import pytest
from helpers import close, has_size, quietly, unbalanced_panel

import clusterlib as cl

pytestmark = pytest.mark.filterwarnings("ignore::clusterlib.ResultWarning")
RAW = cl.Clustered(negative="raw")


@pytest.fixture
def small():
    data = unbalanced_panel(G=6, T=9)
    return data.assign(p=data["z"] + 0.3 * data["w"] + 0.5 * data["y"], half=data["g"] // 2)


def signs(labels):
    codes = np.unique(labels, return_inverse=True)[1]
    return [np.array(v)[codes] for v in product([-1, 1], repeat=codes.max() + 1)]


@pytest.mark.parametrize(
    ("effects", "cluster", "bootcluster", "by"),
    [
        ("", ["t", "g"], None, "g"),
        (" | t", ["t", "g"], None, "g"),
        (" | g + t", ["t", "g"], None, "g"),
        ("", "half", "g", "g"),
        (" | half", "half", "g", "g"),
        (" | t", "half", "g", "g"),
    ],
)
@pytest.mark.parametrize("weights", [None, "w"])
def test_linear_draws(small, effects, cluster, bootcluster, by, weights):
    def fit_to(y):
        data = small.assign(y=y)
        return cl.ols(f"y ~ x + z{effects}", data, weights=weights, cluster=cluster, cov=RAW)

    u = cl.ols(f"I(y - 0.3 * x) ~ z{effects}", small, weights=weights).resid
    fits = [fit_to(small["y"] - u + v * u) for v in signs(small[by])]
    variances = np.array([fit.variance.matrix[-2, -2] for fit in fits])
    moves = np.array([fit.params["x"] - 0.3 for fit in fits])
    boot = cl.wild_bootstrap(fit_to(small["y"]), "x = 0.3", bootcluster=bootcluster)
    usable = variances > 0
    close(np.sort(boot.draws), np.sort(moves[usable] / np.sqrt(variances[usable])), 1e-6)


def test_joint_multiway_draws(small):
    fit = cl.ols("y ~ x + z", small, cluster=["g", "t"])
    u, expected = small["y"] - small["y"].mean(), []
    for v in signs(small["g"]):
        other = cl.ols("y ~ x + z", small.assign(y=v * u), cluster=["g", "t"], cov=RAW)
        b, V = other.params.to_numpy()[1:], other.variance.matrix[1:, 1:]
        expected += [b @ np.linalg.solve(V, b) / 2] if np.linalg.eigvalsh(V)[0] > 0 else []
    close(np.sort(cl.wild_bootstrap(fit, "x = 0, z = 0").draws), np.sort(expected), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("instruments", ["z", "z + w"])
@pytest.mark.parametrize(("effects", "weights"), [("", None), (" | t", None), (" | g", "w")])
@pytest.mark.parametrize("cluster", ["g", ["g", "t"]])
def test_wre_draws(small, instruments, effects, weights, cluster):
    def fit_to(data):
        formula = f"y ~ x + [p ~ {instruments}]{effects}"
        return cl.iv(formula, data, weights=weights, cluster=cluster, cov=RAW)

    u = cl.ols(f"I(y - 0.7 * p) ~ x{effects}", small, weights=weights).resid
    first = cl.ols(f"p ~ x + {instruments} + u{effects}", small.assign(u=u), weights=weights)
    e, expected = first.resid + first.params["u"] * u, []
    for v in signs(small["g"]):
        p = small["p"] - e + v * e
        fit = fit_to(small.assign(p=p, y=0.7 * p + v * u))
        j = list(fit.params.index).index("p")
        if (variance := fit.variance.matrix[j, j]) > 0:
            expected.append((fit.params["p"] - 0.7) / np.sqrt(variance))
    boot = cl.wild_bootstrap(fit_to(small), "p = 0.7")
    assert boot.variant == "WRE"
    close(np.sort(boot.draws), np.sort(expected), 1e-6)


@pytest.mark.slow
def test_the_promised_sizes():
    def experiment(rng):
        z, u, v = (cl.simulate.random_effects(rng, [10] * 20, rho=0.5) for _ in range(3))
        data = u.assign(z=z["y"], p=0.2 * z["y"] + 0.9 * u["y"] + 0.4 * v["y"])
        weak = cl.iv("y ~ [p ~ z]", data, cluster="g")
        data["y"] += rng.normal(size=10)[data["t"]]
        two_way = cl.glm("I(y > 0) ~ 1", data, family="logit", cluster=["g", "t"])
        return {
            "WRE": cl.wild_bootstrap(weak, "p = 0", 199, seed=rng, tails="equal").pvalue,
            "Anderson-Rubin": cl.anderson_rubin(weak, "p = 0", reps=199, seed=rng).pvalue,
            "scores": cl.wild_bootstrap(two_way, "Intercept = 0", 199, seed=rng).pvalue,
        }

    with quietly():
        has_size(experiment, 300)


@pytest.mark.parametrize(
    ("G", "words"), [(8, "never rejects"), (9, "never rejects"), (10, "0.039")]
)
def test_mammens_floor_is_pointed_out(G, words):
    firms = cl.datasets.load("grunfeld").query(f"firm <= {G}")
    fit = cl.ols("inv ~ value + capital", firms, cluster="firm")
    with pytest.warns(cl.ResultWarning, match=words):
        boot = cl.wild_bootstrap(fit, "value = -100", 99_999, "mammen", seed=1)
    close(boot.pvalue, ((5 + 5**0.5) / 10) ** G, 0, atol=0.004)


@pytest.mark.parametrize(("tails", "floor"), [("symmetric", 1 / 32), ("equal", 2 / 32)])
def test_the_floor_of_the_wre_bootstrap(tails, floor):
    z, v, e = np.random.default_rng(0).normal(size=(3, 100))
    data = {"g": np.repeat(range(5), 20), "z": z, "p": z + v, "y": 2 * z + 3 * v + e}
    fit = cl.iv("y ~ [p ~ z]", data, cluster="g")
    with pytest.warns(cl.ResultWarning, match=f"below about {floor:.3f}"):
        assert cl.wild_bootstrap(fit, "p = 0", tails=tails).pvalue == floor

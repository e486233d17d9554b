"""The small library against the large one and statsmodels, and against the notebooks' text."""

import ast
import inspect
from itertools import product

import jupytext
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import close, quietly
from scipy import linalg

import clusterlib as cl
from clusterlib import mini
from clusterlib.basics.shipped import lessons
from clusterlib.workbook.command_line.own_library import FUNCTIONS

SOURCE = inspect.getsource(mini)


def test_it_is_one_short_file_of_plain_functions():
    body = ast.parse(SOURCE).body
    imported = {getattr(node, "module", None) or node.names[0].name for node in body[2:6]}
    assert imported == {"collections.abc", "numpy", "scipy"}
    assert all(isinstance(node, ast.FunctionDef) for node in body[6:])
    assert len(SOURCE.splitlines()) <= 350


def test_each_function_is_written_once_in_the_notebook_that_its_heading_names():
    written = []
    for number, path in enumerate(lessons(".py")[:9], 1):
        for cell in jupytext.read(path).cells:
            for node in ast.parse(cell.source).body if cell.cell_type == "code" else []:
                if isinstance(node, ast.FunctionDef) and node.name in FUNCTIONS:
                    text = (
                        "\n".join(cell.source.split("\n")[node.lineno - 1 : node.end_lineno]) + "\n"
                    )
                    assert text == inspect.getsource(getattr(mini, node.name))
                    assert not cell.metadata.get("tags"), "she must see it"
                    assert SOURCE.partition(text)[0].rpartition("# Notebook ")[2][0] == str(number)
                    written.append(node.name)
    assert written == FUNCTIONS


class Case:
    """Eight unequal clusters, with shuffled rows and text labels."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        data = cl.simulate.random_effects(rng, rng.integers(5, 25, 8), rho=0.4)
        data[["w", "z1", "z2"]] = rng.normal(size=(len(data), 3))
        data["x"] += (data["z1"] + data["z2"]) / 2
        data = data.assign(d=1 * (data["y"] + data["w"] > 0), count=rng.poisson(40 + data["x"]))
        self.data = data.assign(label="c" + data["g"].astype(str)).sample(frac=1, random_state=rng)
        self.X, self.Z = (
            sm.add_constant(self.data[c].values) for c in (["w", "x"], ["w", "z1", "z2"])
        )
        self.y, self.g, self.t = (self.data[name].to_numpy() for name in "ygt")
        self.cluster = self.data["label"].to_numpy()
        self.fit = cl.ols("y ~ w + x", self.data, cluster="g")
        self.model = sm.OLS(self.y, self.X)
        self.by_g = {"cov_type": "cluster", "cov_kwds": {"groups": self.g}}
        self.raw = {"cov_type": "cluster", "cov_kwds": {"groups": self.g, "use_correction": False}}

    def agrees(self, triple, *fits, tolerance=1e-7):
        b, A, scores = triple
        for fit in fits:
            close(b, np.asarray(fit.params), tolerance)
            close(mini.sandwich(A, scores, self.cluster), np.asarray(fit.cov_params()), tolerance)


@pytest.fixture(params=range(3))
def c(request):
    with quietly():
        yield Case(request.param)


def test_the_sandwich(c):
    b, A, scores = found = mini.ols(c.X, c.y)
    c.agrees(found, c.fit.with_inference("CV0"), c.model.fit(**c.raw))
    close(mini.pushes(A, scores, c.cluster).sum(axis=0) + 1, np.ones(3))
    V, other = mini.cv1(A, scores, c.cluster), c.model.fit(**c.by_g, use_t=True)
    for fit in (c.fit, other):
        close(V, np.asarray(fit.cov_params()))
    close(mini.t_statistic(c.X, c.y, c.cluster, 2, 0.3), other.t_test("x2 = 0.3").tvalue.item())
    for pvalue in (c.fit.wald("w = 0, x = 0").pvalue, other.f_test(np.eye(3)[1:]).pvalue):
        close(mini.wald(b[1:], V[1:, 1:], 8), pvalue)


def test_demeaning_and_the_intraclass_correlation(c):
    dummies = sm.OLS(c.y, np.eye(8)[c.g]).fit()
    close(mini.demean(c.y, c.cluster), dummies.resid)
    within = mini.ols(mini.demean(c.X[:, 1:], c.cluster), mini.demean(c.y, c.cluster))
    c.agrees(within, cl.ols("y ~ w + x | g", c.data, cluster="g", cov="CV0"))
    close(mini.demean(c.t, c.cluster), mini.demean(1.0 * c.t, c.cluster))
    close(mini.intraclass(c.y, c.cluster), cl.intraclass_correlation(c.y, c.g))


def test_few_clusters(c):
    jackknife = mini.jackknife(c.X, c.y, c.cluster)
    crv3 = c.model.fit(cov_type="cluster-crv3", cov_kwds={"groups": c.g})
    for fit in (c.fit.with_inference("CV3"), crv3):
        close(jackknife, np.asarray(fit.cov_params()))
    bell = c.fit.with_inference("CV2", dof="bell-mccaffrey")
    close(mini.cv2(c.X, c.y, c.cluster), bell.cov_params().to_numpy())
    close(mini.cv2(c.X, c.y, np.arange(len(c.y))), c.model.fit(cov_type="HC2").cov_params())
    close(mini.satterthwaite(c.X, c.cluster, 2, 1 / 2), (bell.dof["x"], 1))
    nu, excess = mini.satterthwaite(c.X, c.cluster, 2, 1)
    hansen = c.fit.with_inference("CV3", dof="hansen")
    close([nu, jackknife[2, 2] * 8 / 7 / excess], [hansen.dof["x"], hansen.bse["x"] ** 2])
    for rho in (0, 0.3, 1):
        wanted = cl.leverage(c.fit, "x").effective_clusters(rho)
        close(mini.effective_clusters(c.X, c.cluster, 2, rho), wanted)


def test_the_bootstraps(c):
    signs = np.array(list(product([1, -1], repeat=8)))
    wild = cl.wild_bootstrap(c.fit, "x = 0")
    assert mini.wild_bootstrap(c.X, c.y, c.cluster, 2, signs) == wild.pvalue

    def t_star(rows, copy):
        return mini.t_statistic(c.X[rows], c.y[rows], copy, 2, c.fit.params["x"])

    pairs = cl.pairs_bootstrap(c.fit, "x = 0", reps=49, seed=5)
    close(
        mini.pairs_bootstrap(t_star, c.cluster, 49, 5), pairs.t_draws, atol=1e-10
    )  # one draw is the sample itself


def test_other_pairs_of_rows(c):
    _, A, scores = mini.ols(c.X, c.y)
    period = c.t % 6
    ours = c.fit.with_inference(cl.Clustered(negative="raw"), cluster=["g", period])
    theirs = c.model.fit(cov_type="cluster", cov_kwds={"groups": np.c_[c.g, period]})
    for fit in (ours, theirs):
        close(mini.two_way(A, scores, c.cluster, period), np.asarray(fit.cov_params()))
    row = np.arange(len(c.y))
    bartlett = np.maximum(1 - np.abs(np.subtract.outer(row, row)) / 4, 0)
    ours = c.fit.with_inference(cl.NeweyWest(row, 3))
    for fit in (ours, c.model.fit(cov_type="HAC", cov_kwds={"maxlags": 3})):
        close(mini.kernel_sandwich(A, scores, bartlett), np.asarray(fit.cov_params()))


def test_gls(c):
    effects = cl.random_effects("y ~ w + x", c.data, cluster="g", cov="CV0")
    mixed = sm.MixedLM(c.y, c.X, c.g).fit(reml=False, method="powell", ftol=1e-14)
    rho, ratio = mini.likeliest_rho(c.X, c.y, c.cluster), mixed.cov_re.item() / mixed.scale
    close([rho, rho], [effects.icc, ratio / (1 + ratio)], 1e-4)
    Omegas = [rho + (1 - rho) * np.eye(n) for n in np.bincount(c.g)]
    order = np.argsort(c.g, kind="stable")
    whole = sm.GLS(c.y[order], c.X[order], linalg.block_diag(*Omegas))
    whole = whole.fit(cov_type="cluster", cov_kwds={"groups": c.g[order], "use_correction": False})
    for found in (
        mini.random_effects(c.X, c.y, c.cluster, rho),
        mini.gls(c.X, c.y, c.cluster, Omegas),
    ):
        c.agrees(found, effects, whole, tolerance=1e-5)


@pytest.mark.parametrize(
    ("family", "outcome"), [("logit", "d"), ("probit", "d"), ("poisson", "count")]
)
def test_a_likelihood(c, family, outcome):
    y = c.data[outcome].to_numpy()
    ours = cl.glm(f"{outcome} ~ w + x", c.data, family=family, cluster="g", cov="CV0")
    theirs = getattr(sm, family.title())(y, c.X).fit(disp=False, **c.raw)
    c.agrees(mini.likelihood(getattr(mini, family), c.X, y), ours, theirs)


def test_gee(c):
    y, working = c.data["d"].to_numpy(), sm.cov_struct.Exchangeable()
    theirs = sm.GEE(y, c.X, c.g, family=sm.families.Binomial(), cov_struct=working).fit(ctol=1e-12)
    ours = cl.gee(
        "d ~ w + x", c.data, family="logit", cluster="g", correlation="exchangeable", cov="CV0"
    )
    c.agrees(mini.gee(c.X, y, c.cluster, working.dep_params), ours, theirs, tolerance=1e-6)


def test_instruments(c):
    formula = "y ~ w + [x ~ z1 + z2]"
    b, *_ = found = mini.two_stage(c.X, c.Z, c.y)
    X_hat, u = c.Z @ np.linalg.lstsq(c.Z, c.X)[0], c.y - c.X @ b
    theirs = sm.OLS(X_hat @ b + u, X_hat).fit(**c.raw)
    c.agrees(found, cl.iv(formula, c.data, cluster="g", cov="CV0"), theirs)
    c.agrees(mini.gmm(c.X, c.Z, c.y, np.linalg.inv(c.Z.T @ c.Z)), theirs)
    totals = pd.DataFrame(c.Z * u[:, None]).groupby(c.g).sum().to_numpy()
    efficient = mini.gmm(c.X, c.Z, c.y, np.linalg.inv(totals.T @ totals))
    c.agrees(efficient, cl.iv(formula, c.data, cluster="g", method="gmm", cov="CV0"))

"""Results pickle, keep their own copies of arrays, and keep users' names as text."""

import io
import pickle

import joblib
import numpy as np
import pytest
from helpers import close, quietly, unbalanced_panel

import clusterlib as cl

DATA = unbalanced_panel().eval("treat = (g < 4) * (t > 4) * 1").eval("p = z + w")
FIT = cl.ols("y ~ np.arcsinh(x) + x + treat + C(d)", DATA, cluster="g")
RESULTS = {
    "ols": lambda: FIT,
    "trends": lambda: cl.ols("y ~ center(x) | g[t]", DATA, cluster="g"),
    "iv": lambda: cl.iv("y ~ x + [p ~ z]", DATA, cluster="g"),
    "margins": lambda: cl.marginal_effects(
        cl.glm("binary ~ x", DATA, family="probit", cluster="g")
    ),
    "gee": lambda: cl.gee("count ~ x", DATA, family="poisson", cluster="g"),
    "mixed": lambda: cl.mixed("y ~ x", DATA, cluster="g"),
    "fgls": lambda: cl.fgls("y ~ x", DATA, cluster="g", correlation=cl.AR(1), time="t"),
    "random logit": lambda: cl.random_effects_glm("binary ~ x", DATA, family="logit", cluster="g"),
    "conditional": lambda: cl.conditional_logit("binary ~ x", DATA, cluster="g"),
    "mle": lambda: cl.mle(lambda b, d: -((d["y"] - b[0]) ** 2), [0.0], DATA, cluster="g"),
    "gmm": lambda: cl.gmm(lambda b, d: d[["y"]] - b[0], [0.0], DATA, cluster="g"),
    "wild": lambda: cl.wild_bootstrap(FIT, "x = 0", 99, seed=0),
    "pairs": lambda: cl.pairs_bootstrap(FIT, "x = 0", 99, seed=0),
    "anderson-rubin": lambda: cl.anderson_rubin(RESULTS["iv"](), "p = 0", reps=99, seed=0),
    "randomization": lambda: cl.randomization_test(cl.ols("y ~ d", DATA, cluster="g"), "d = 0"),
    "diagnose": lambda: cl.diagnose(FIT, "x"),
    "compare": lambda: cl.compare(FIT, "x", reps=99, seed=0),
    "leverage": lambda: cl.leverage(FIT, "x"),
    "size study": lambda: cl.size_study(FIT, "x", reps=20, seed=0),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_pickles(name):
    with quietly():
        result = RESULTS[name]()
        copy = pickle.loads(pickle.dumps(result))
        assert repr(copy) == repr(result)
        if hasattr(result, "conf_int"):
            close(copy.conf_int(), result.conf_int())


@pytest.mark.parametrize(
    "covariance",
    [
        lambda values: cl.DriscollKraay(values, 1),
        lambda values: cl.Survey(values),
        lambda values: cl.Conley(values, values, 200),
    ],
)
def test_an_array_that_is_edited_later_changes_nothing(covariance):
    values = DATA["t"].to_numpy().copy()
    fit = cl.ols("y ~ x", DATA, cov=covariance(values))
    np.random.default_rng(0).shuffle(values)
    close(fit.with_inference(dof="normal").bse, fit.bse)


def uniform(rng):
    return {"u": rng.random()}


@pytest.mark.parametrize("backend", ["threading", "multiprocessing", "sequential"])
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_any_joblib_backend_gives_the_same_draws(backend):
    with joblib.parallel_config(backend=backend):
        found = cl.simulate.run(uniform, 50, 1, n_jobs=2)
    assert repr(found) == repr(cl.simulate.run(uniform, 50, 1, n_jobs=1))


def test_running_out_of_memory_is_a_refusal(monkeypatch):
    def exhausted(*arguments, **options):
        raise MemoryError("Unable to allocate 4 GiB.")

    monkeypatch.setattr(cl.Fit, "of", exhausted)
    with pytest.raises(cl.InputError, match="more memory"):
        cl.ols("y ~ x", DATA)


AWKWARD = DATA.rename(columns={"x": "$a_$ %", "g": "$state_^id$"})


def awkward_fit():
    return cl.ols("y ~ `$a_$ %`", AWKWARD, cluster="$state_^id$")


def test_maketables_escapes_names_in_latex_alone():
    table = pytest.importorskip("maketables").ETable([awkward_fit()])
    latex = table.make(type="tex")
    assert r"\$a\_\$ \%" in latex and r"\$state\_\textasciicircum{}id\$" in latex
    assert "$a_$ %" in table.df.index.get_level_values(-1)


@pytest.mark.parametrize("method", [cl.compare, cl.leverage, cl.wild_bootstrap, cl.size_study])
def test_names_in_figures_are_not_read_as_mathematics(method):
    """Matplotlib cannot draw these names as formulas."""
    options = {} if method is cl.leverage else {"reps": 99, "seed": 0}
    figure = np.ravel(method(awkward_fit(), "$a_$ %", **options).plot())[0].figure
    figure.savefig(picture := io.BytesIO(), format="png")
    assert picture.getvalue()

"""Adding a method to the catalogue, in the steps that CONTRIBUTING.md gives."""

from dataclasses import dataclass

import pytest

import clusterlib as cl
from clusterlib.diagnostics.comparison import catalogue
from clusterlib.diagnostics.comparison.kinds_of_fit import always, clustered
from clusterlib.diagnostics.comparison.kinds_of_method import Analytic, Method, Outcome, Pairs

EVERYWHERE = {"studied": always, "advised": always, "preference": 0}


@dataclass(frozen=True)
class Timid(Method):
    def run(self, fit, names, reps, seed):
        return Outcome(pvalue=1.0, conf_int=lambda alpha: (-1.0, 1.0))


@pytest.fixture
def add(monkeypatch):
    return lambda method: monkeypatch.setattr(catalogue, "METHODS", (*catalogue.METHODS, method))


@pytest.fixture
def data():
    return cl.simulate.random_effects(1, [8] * 12)


def test_one_entry_reaches_compare_size_study_and_diagnose(add, data):
    add(Analytic("New", clustered, "CV3", "bell-mccaffrey", **EVERYWHERE))
    fit = cl.ols("y ~ x", data, cluster="g")
    pvalue = fit.with_inference("CV3", dof="bell-mccaffrey").pvalues["x"]
    assert cl.compare(fit, "x", reps=0).table.loc["New", "pvalue"] == pytest.approx(pvalue)
    rates = cl.size_study(fit, "x", reps=400, seed=1).table["rate"].unstack()
    # The same standard error as CV3's, with fewer degrees of freedom than G - 1.
    assert (rates["New"] <= rates["CV3, t(G-1)"]).all() and rates["New"].min() > 0
    assert "New" in cl.diagnose(fit, "x").tried.index


def test_a_new_kind_needs_only_its_run_wherever_the_model_is_refitted(add, data):
    add(Timid("Timid", clustered, studied=always))
    fit = cl.random_effects("y ~ x", data, cluster="g")
    assert cl.compare(fit, "x", reps=0).table.loc["Timid", "pvalue"] == 1
    rates = cl.size_study(fit, "x", rhos=[], reps=3, seed=1).table["rate"]
    assert rates.xs("Timid", level="method").tolist() == [0]


@pytest.mark.parametrize(
    "method",
    [
        Timid("New", clustered, **EVERYWHERE),
        Pairs("New", clustered, **EVERYWHERE),
        Analytic("New", clustered, "CV1", "normal", **EVERYWHERE),
        Analytic("New", clustered, "CV2", "imbens-kolesar", **EVERYWHERE),
        Analytic("New", clustered, "CV0", **EVERYWHERE),
        Analytic("New", clustered, cl.Clustered("CV3", singular="drop"), **EVERYWHERE),
    ],
)
@pytest.mark.parametrize("simulation", [cl.size_study, cl.diagnose])
def test_a_method_is_never_simulated_as_if_it_were_another(add, data, method, simulation):
    add(method)
    with pytest.raises(NotImplementedError, match="no simulation of 'New'"):
        simulation(cl.ols("y ~ x", data, cluster="g"), "x")

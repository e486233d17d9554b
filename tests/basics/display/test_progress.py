"""Whatever can take long shows a bar once it has, and nothing before."""

import numpy as np
import pytest
from helpers import quietly

import clusterlib as cl
from clusterlib.basics.display import progress

DATA = cl.simulate.few_treated(1, [12] * 16, treated=8)
DATA["z"], DATA["v"] = np.random.default_rng(2).normal(size=(2, len(DATA)))
DATA = DATA.eval("d = 1 * (y > 0)").eval("p = z + v")


def ols():
    return cl.ols("y ~ x + z", DATA, cluster="g")


def logit(**options):
    return cl.glm("d ~ x + z", DATA, family="logit", cluster="g", **options)


def iv(**options):
    return cl.iv("y ~ [p ~ z]", DATA, cluster="g", **options)


LONG = [
    ("Newton steps", logit),
    ("Leaving clusters out", lambda: logit(cov="CV3")),
    ("Leaving clusters out", lambda: iv(cov="CV3", method="gmm")),
    ("GEE steps", lambda: cl.gee("d ~ z", DATA, family="logit", cluster="g")),
    ("Maximising", lambda: cl.mixed("y ~ z", DATA, groups="g")),
    ("Maximising", lambda: cl.mle(lambda p, d: -((d["y"] - p[0]) ** 2), [0], DATA)),
    ("Minimising", lambda: cl.gmm(lambda p, d: d[["y"]] - p[0], [0], DATA)),
    ("Resampling", lambda: cl.pairs_bootstrap(iv(), reps=5)),
    ("Drawing", lambda: cl.wild_bootstrap(ols(), "x = 0", 99)),
    ("Searching", lambda: cl.wild_bootstrap(logit(), "x = 0", 99).conf_int()),
    ("Searching", lambda: cl.anderson_rubin(iv(), "p = 0", reps=99).conf_set()),
    ("Reassigning", lambda: cl.randomization_test(ols(), "x = 0", reps=99)),
    ("Fitting each cluster", lambda: cl.ibragimov_mueller(ols(), "z = 0")),
    ("Neighbours", lambda: ols().with_inference(cl.Conley("z", "v", 50))),
    ("Testing", lambda: cl.size_study(ols(), "x", reps=20)),
    ("Refitting", lambda: cl.size_study(logit(), "x", rhos=[0], reps=2)),
    ("Trying methods", lambda: cl.diagnose(ols(), "x")),
    ("Methods", lambda: cl.compare(ols(), "x", reps=0)),
]


@pytest.fixture
def patience(monkeypatch):
    monkeypatch.delenv("CLUSTERLIB_STATIC")
    return lambda seconds: monkeypatch.setattr(progress, "PATIENCE", seconds)


@pytest.mark.parametrize(("words", "call"), LONG)
def test_a_long_call_shows_a_bar(words, call, patience, capsys):
    patience(0)
    with quietly():
        call()
    assert words in capsys.readouterr().err


def test_a_short_call_shows_none_and_a_bar_changes_no_result(patience, capsys):
    patience(np.inf)
    quiet = cl.pairs_bootstrap(iv(), reps=20, seed=1).draws
    assert capsys.readouterr().err == ""
    patience(0)
    assert cl.pairs_bootstrap(iv(), reps=20, seed=1).draws.equals(quiet)


def test_a_bar_that_starts_late_loses_no_item(patience, monkeypatch, capsys):
    patience(2.5)
    ticks = iter(range(100))
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: next(ticks)}))
    assert list(progress.progress(range(6), "Counting")) == [0, 1, 2, 3, 4, 5]
    assert "2/6" in capsys.readouterr().err

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import close, quietly, reference
from measure_many_tests import OUTCOMES, error_rates, trial
from statsmodels.stats.multitest import multipletests

import clusterlib as cl

pytestmark = pytest.mark.filterwarnings("ignore:.*effective clusters")


def fits_of(data, outcomes=OUTCOMES):
    with quietly():
        return [cl.ols(f"{y} ~ d", data, cluster="g") for y in outcomes]


@pytest.fixture
def data():
    return trial(np.random.default_rng(0), treated=20, G=40)


@pytest.mark.parametrize("cluster", ["state", "region"])
def test_against_pyfixest(cluster):
    """Nine regions have 512 draws, of which two tie with the sample. pyfixest counts one."""
    states, expected = cl.datasets.load("produc"), pd.Series(reference("romano_wolf")[cluster])
    with quietly():
        fits = {
            y: cl.ols(f"log({y}) ~ log(pcap) | state + year", states, cluster=cluster)
            for y in expected.index
        }
    found = cl.romano_wolf(fits, "log(pcap)", reps=49_999, seed=1, weights="rademacher").table
    error = 2 / 512 if cluster == "region" else 4 * np.sqrt(2 * expected * (1 - expected) / 49_999)
    assert (abs(found["adjusted"] - expected) <= error).all()


def test_by_refitting_every_draw(data):
    """Each outcome lacks other clusters, and all 1,024 patterns of signs are used."""
    data = data[data["g"].between(15, 24)].copy()
    data.loc[data["g"] == 16, "y0"] = data.loc[data["g"].isin([19, 22]), "y1"] = np.nan
    signs = 1 - 2 * (np.arange(1024)[:, None] >> np.arange(10) & 1)
    t, under_null, free = [], [], []
    for y in OUTCOMES[:3]:
        rows = data.dropna(subset=y)
        X, g = np.column_stack([np.ones(len(rows)), rows["d"]]), rows["g"].to_numpy() - 15
        A, sums = np.linalg.pinv(X), np.eye(10)[g].T
        G, N = len(set(g)), len(g)

        def t_of(Y, X=X, A=A, sums=sums, c=G / (G - 1) * (N - 1) / (N - 2)):
            scores = sums @ (A[1][:, None] * (Y - X @ A @ Y))
            return abs(A[1] @ Y) / np.sqrt(c * (scores**2).sum(axis=0))

        Y = rows[[y]].to_numpy()
        t.append(t_of(Y)[0])
        under_null.append(t_of((Y - Y.mean()) * signs.T[g]))
        free.append(t_of((Y - X @ A @ Y) * signs.T[g]))
    t, under_null, order = np.array(t), np.array(under_null), np.argsort(t)[::-1]
    steps = [np.mean(under_null[order[k:]].max(axis=0) > t[order[k]] - 1e-9) for k in range(3)]
    result = cl.romano_wolf(fits_of(data, OUTCOMES[:3]), "d", weights="rademacher")
    close(result.table["adjusted"].iloc[order], np.maximum.accumulate(steps))
    close(result.critical_value, np.quantile(np.max(free, axis=0), 0.95, method="higher"))
    close(result.table.eval("upper - estimate"), result.critical_value * result.table["se"])


def test_one_test_is_the_wild_bootstrap(panel):
    for fit in (
        cl.ols("y ~ x + z | t", panel, cluster="g", weights="w"),
        cl.glm("binary ~ x + z", panel, family="logit", cluster="g"),
        cl.iv("y ~ z + [x ~ w + d]", panel, cluster="g"),
    ):
        row = cl.romano_wolf(fit, "x - z = 1", weights="rademacher").table.iloc[0]
        with quietly():
            close(row[["pvalue", "adjusted"]], [cl.wild_bootstrap(fit, "x - z = 1").pvalue] * 2)
        close(row["se"], fit.t_test("x - z").se)


def test_copies_cost_nothing_and_independent_tests_cost_what_sidak_says(data):
    copies = cl.romano_wolf(fits_of(data, ["y0", "y0", "I(2 * y0)"]), "d", seed=1).table
    close(copies["adjusted"], copies["pvalue"])
    many = trial(np.random.default_rng(1), treated=500, G=1000)
    many[OUTCOMES] = np.random.default_rng(2).normal(size=(len(many), 5))
    table = cl.romano_wolf(fits_of(many), "d", seed=1).table
    close(table["adjusted"], multipletests(table["pvalue"], method="holm-sidak")[1], 0, atol=0.025)


def test_a_cluster_is_known_by_its_label_whatever_the_rows_or_their_order(data):
    many = trial(np.random.default_rng(1), treated=100, G=200)
    fewer = many[many["g"] > 0].sample(frac=1, random_state=0)
    same = cl.romano_wolf(fits_of(many, ["y0"]) + fits_of(fewer, ["y0"]), "d", seed=1)
    assert same.critical_value < 2.1  # independent weights would give 2.25
    as_text = data.assign(g=data["g"].astype(str))
    with pytest.raises(cl.InputError, match="a number in one fit and text in another"):
        cl.romano_wolf(fits_of(data, ["y0"]) + fits_of(as_text, ["y1"]), "d")


@pytest.mark.slow
def test_the_chance_of_any_false_rejection():
    unadjusted, *held = error_rates(600, treated=20, G=40, missing=4)
    close(held, [0.05, 0.05], 0, atol=3 * np.sqrt(0.0475 / 600))
    assert unadjusted > 0.1


def test_how_the_tests_are_named(panel):
    one, two = (cl.ols(f"{y} ~ x + z + C(t % 3)", panel, cluster="g") for y in ("y", "count"))

    def labels(fits, name):
        return cl.romano_wolf(fits, name, reps=99, seed=0).table.index.tolist()

    assert labels([one, two], "x") == ["y", "count"]
    assert labels([one, one], "x") == ["y (1)", "y (2)"]
    assert labels({"a": one, "b": two}, ["x", "z"]) == ["a: x", "a: z", "b: x", "b: z"]
    assert labels(one, ["x", "z", {"x": 1, "z": -1}]) == ["x", "z", "x - z"]
    assert labels(one, "C(t % 3)") == ["C(t % 3)[T.1]", "C(t % 3)[T.2]"]
    assert labels(one, {"gap": "x - z", 2: {"x": 0.5, "z": 0.5}}) == ["gap", 2]
    assert labels({("a", 1): one, ("a", 2): two}, "x") == [("a", 1), ("a", 2)]
    assert "x = 1" in repr(cl.romano_wolf([one, two], "x = 1", reps=99, seed=0))


def test_an_event_study_is_drawn_at_its_times(panel):
    fit = cl.ols("y ~ C(e, Treatment(-1)) | g", panel.eval("e = t - 4"), cluster="g")
    result = cl.romano_wolf(fit, "C(e, Treatment(-1))", reps=199, seed=0)
    base, _, estimates = result.plot().lines
    close(base.get_xydata(), [[-1, 0]])
    close(estimates.get_xydata(), np.c_[[-4, -3, -2, 0, 1, 2, 3, 4], result.table["estimate"]])
    some = cl.romano_wolf(fit, list(result.table.index[[3, 4, 6]]), reps=199, seed=0)
    close(some.plot().lines[0].get_xydata(), [[-1, 0]])  # and not the gap at 2
    named = cl.romano_wolf(fit, dict(zip([0, 5], result.table.index, strict=False)), seed=0)
    close(named.plot().lines[1].get_xdata(), [0, 5])


def test_names_stay_text_and_the_result_travels(data):
    result = cl.romano_wolf(dict(zip(["<b>", "$a_$"], fits_of(data), strict=False)), "d", seed=0)
    assert "&lt;b&gt;" in result._repr_html_()
    result.plot().figure.canvas.draw()
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_few_clusters_and_few_draws_are_owned_up_to(data):
    few = fits_of(trial(np.random.default_rng(0), treated=2, G=40))
    with pytest.warns(cl.ResultWarning, match=r"about 2\.2 effective clusters"):
        assert "2.2 effective" in repr(cl.romano_wolf(few, "d", seed=0))
    alone = fits_of(trial(np.random.default_rng(0), treated=1, G=40))
    assert "Neither its p-value" in repr(cl.romano_wolf(alone, "d", seed=0))
    assert not cl.romano_wolf(fits_of(data), "d", seed=0).notes
    with pytest.warns(cl.ResultWarning, match="unbounded"):
        assert cl.romano_wolf(fits_of(data), "d", reps=9, seed=0).critical_value == np.inf


def test_what_is_refused(data):
    fit = fits_of(data)[0]
    for fits, words in [
        ([], "at least one fit"),
        (cl.ols("y0 ~ d", data), "clustered on the same columns"),
        ([fit, cl.ols("y1 ~ d", data.eval("h = g // 2"), cluster="h")], "the same columns"),
        ([fit, cl.ols("y1 ~ y2", data, cluster="g")], "'d'"),
        ([fit, "y1"], "fit"),
    ]:
        with pytest.raises(cl.InputError, match=words):
            cl.romano_wolf(fits, "d")

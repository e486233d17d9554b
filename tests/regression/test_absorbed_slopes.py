"""Absorbed trends, against fixest and against the same model with dummies."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import close, quietly, reference, unbalanced_panel

import clusterlib as cl
from clusterlib.diagnostics.size_studies.shocks import Serial
from clusterlib.regression import level_system

FIXEST = reference("trends")
AS_FIXEST = cl.Clustered("CV1", effects="fixest")
DUMMIES = "C(g) + C(g):t + C(t)"


@pytest.fixture(scope="module")
def states():
    return cl.datasets.load("produc").eval("t = year - 1978").eval("t2 = t**2")


def agrees(fit, expected):
    close(fit.params, expected["params"], 1e-6)
    close(fit.bse, expected["se"], 1e-6)


@pytest.mark.parametrize("case", FIXEST["ols"])
def test_estimates_and_the_count_of_k_against_fixest(states, case):
    absorbed, cluster = case.split(" by ")
    formula = f"np.log(gsp) ~ np.log(pcap) + np.log(pc) | {absorbed}"
    agrees(cl.ols(formula, states, cluster=cluster, cov=AS_FIXEST), FIXEST["ols"][case])


def test_weights_and_poisson_against_fixest(states):
    model = "~ np.log(pcap) + np.log(pc) | state[t] + year"
    weighted = cl.ols(f"np.log(gsp) {model}", states, cluster="state", cov=AS_FIXEST, weights="emp")
    agrees(weighted, FIXEST["weighted"])
    agrees(cl.glm(f"gsp {model}", states, family="poisson", cluster="state"), FIXEST["poisson"])


def test_the_default_counts_the_rank_and_fixest_the_levels():
    """120 units in 30 regions over 3 years. Region-years add 60 to the rank, and have 90 levels."""
    unit, year = np.divmod(np.arange(360), 3)
    data = pd.DataFrame({"unit": unit, "year": year, "region": unit // 4})
    data[["x", "y"]] = np.random.default_rng(0).normal(size=(360, 2))
    fit = cl.ols("y ~ x | unit + region^year", data, cluster="unit")
    close((fit.with_inference(AS_FIXEST).bse / fit.bse) ** 2, [(360 - 62) / (360 - 91)])


def both(model=cl.ols, formula="y ~ x + z", **options):
    data = unbalanced_panel()
    data["p"] = data["z"] + data["w"]
    with quietly():
        absorbed = model(f"{formula} | g[t] + t", data, **options)
        return absorbed, model(f"{formula} + {DUMMIES}", data, **options)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    "options",
    [
        {"cov": "iid"},
        {"cov": "HC1"},
        {"cov": "HC3"},
        {"cov": cl.DriscollKraay("t", 1)},
        {"cluster": "g", "cov": cl.Clustered("CV1", effects="all")},
        {"cluster": "g", "cov": "CV2", "dof": "bell-mccaffrey"},
        {"cluster": "t", "cov": "CV2", "dof": "bell-mccaffrey"},
        {"cluster": "g", "cov": "CV3", "dof": "hansen"},
        {"cluster": "t", "cov": "CV3"},
        {"cluster": ["g", "t"], "cov": cl.Clustered("CV0", negative="raw")},
    ],
)
def test_every_covariance_equals_that_with_dummies(options, weights):
    absorbed, dummies = both(weights=weights, **options)
    close(absorbed.tidy(), dummies.tidy().loc[["x", "z"]], 1e-6)


@pytest.mark.parametrize("cov", ["CV0", "CV3"])
@pytest.mark.parametrize(
    ("model", "formula", "options"),
    [(cl.iv, "y ~ x + [p ~ z]", {}), (cl.glm, "w ~ x", {"family": "poisson"})],
)
def test_other_models_equal_theirs_with_dummies(model, formula, options, cov):
    absorbed, dummies = both(model, formula, cluster="g", cov=cov, **options)
    close(absorbed.tidy().loc["x"], dummies.tidy().loc["x"], 1e-6)


@pytest.mark.parametrize("options", [{}, {"jackknife": True}, {"restricted": False}])
def test_the_wild_bootstrap_equals_that_with_dummies(options):
    with quietly():
        tests = [cl.wild_bootstrap(f, "x = 0.4", 999, seed=0, **options) for f in both(cluster="g")]
    assert tests[0].pvalue == tests[1].pvalue
    close(tests[0].conf_int(), tests[1].conf_int(), 1e-5)


def test_a_cluster_that_is_drawn_twice_has_two_trends():
    data = unbalanced_panel()
    trend = np.column_stack(
        [
            pd.get_dummies(data["g"]).to_numpy() * v[:, None]
            for v in (np.ones(len(data)), data["t"].to_numpy())
        ]
    )
    columns = data[["y", "x"]].to_numpy()
    swept = data.copy()
    swept[["y", "x"]] = columns - trend @ np.linalg.lstsq(trend, columns)[0]
    fits = cl.ols("y ~ x | g[t]", data, cluster="g"), cl.ols("y ~ 0 + x", swept, cluster="g")
    close(*(cl.pairs_bootstrap(fit, reps=200, seed=0).bse for fit in fits))


def test_prediction_and_leverage_equal_those_with_dummies(panel):
    absorbed, dummies = both(cluster="g")
    new = panel.assign(x=panel["x"] + 1).iloc[::-1]
    close(absorbed.predict(new), dummies.predict(new), 1e-6)
    close(*(cl.leverage(fit, "x").effective_clusters(0) for fit in (absorbed, dummies)))


def test_many_levels_are_solved_for_iteratively_with_the_same_result(panel, monkeypatch):
    direct = cl.ols("y ~ x | g[t] + t", panel)
    monkeypatch.setattr(level_system, "DIRECT_LEVELS", 2)
    close(cl.ols("y ~ x | g[t] + t", panel).tidy(), direct.tidy(), 1e-6)


def test_the_origin_and_the_type_of_time_do_not_matter(panel):
    panel["serial"] = 1e9 + 86400 * panel["t"]
    panel["date"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(panel["t"], "D")
    expected = cl.ols("y ~ x", panel, absorb="g[t]", cluster="g").tidy()
    for time in ("serial", "date"):
        close(cl.ols(f"y ~ x | g[{time}]", panel, cluster="g").tidy(), expected)


@pytest.mark.parametrize("spelling", ["g#c.t", "g##c.t", "i.g#c.t", "c.t#g", "g[[t]]"])
def test_other_programs_spellings_are_pointed_to_ours(panel, spelling):
    with pytest.raises(cl.InputError, match=r"write 'g\[t\]'"):
        cl.ols("y ~ x", panel, absorb=spelling)
    with pytest.raises(cl.InputError, match=r"write 'g\[t\]'"):
        cl.ols(f"y ~ x | {spelling}", panel)


def years(G=20, T=15):
    rng, (g, t) = np.random.default_rng(0), np.divmod(np.arange(G * T), T)
    data = pd.DataFrame({"g": g, "t": t, "year": 2000 + t, "s": (t - T // 2) / T})
    data["x"] = rng.normal(size=G * T) + 50 * rng.normal(size=G)[g] * (
        data["s"] ** 3 + data["s"] ** 4
    )
    return data.assign(y=data["x"] ** 3 / 100 + rng.normal(size=G * T))


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_powers_of_the_calendar_year_equal_well_scaled_dummies(degree):
    data, powers = years(), range(1, degree + 1)
    data = data.assign(**{f"year{p}": data["year"] ** p for p in powers})
    fit = cl.ols(f"y ~ x | g[{', '.join(f'year{p}' for p in powers)}]", data)
    dummies = cl.ols(f"y ~ x + C(g) + {' + '.join(f'C(g):I(s**{p})' for p in powers)}", data)
    close([fit.params["x"], fit.bse["x"]], [dummies.params["x"], dummies.bse["x"]], 1e-6)
    close(fit.predict(data), dummies.fittedvalues, 0, atol=1e-15 * 2014**degree)  # its rounding


def test_cubes_in_single_precision_are_refused():
    data = years().eval("year2 = year**2").eval("year3 = year**3").astype({"year3": "float32"})
    with pytest.raises(cl.InputError, match=r"g\[year3\].*centre the year"):
        cl.ols("y ~ x | g[year, year2, year3]", data)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_a_variable_that_is_constant_but_for_rounding_is_not_absorbed(kind):
    data, rng = years(), np.random.default_rng(1)
    people = rng.uniform(1e3, 9e3, len(data)).astype(kind)
    data["share"] = rng.uniform(size=20).astype(kind)[data["g"]] * people / people
    assert data.groupby("g")["share"].nunique().max() > 1
    with pytest.warns(cl.ResultWarning, match=r"Left out 'g\[share\]'"):
        fit = cl.ols("y ~ x | g[share, t]", data)
    close(fit.tidy(), cl.ols("y ~ x | g[t]", data).tidy())
    close(fit.predict(data), fit.fittedvalues, 0, atol=1e-9)
    assert "share" not in fit.summary().facts["Absorbed"]


def test_a_regressor_that_a_rounded_trend_explains_is_dropped():
    data = years().assign(date=lambda d: (2000 + d["t"] / 12).astype("float32"))
    with pytest.warns(cl.ResultWarning, match="Dropped 't'"):
        cl.ols("y ~ x + t | g[date]", data)


def test_units_that_their_trend_fits_exactly_are_singletons():
    data = years().query("g < 5 or t < 2")
    with pytest.warns(cl.ResultWarning, match="Dropped 30 singleton rows"):
        fit = cl.ols("y ~ x | g[year]", data, cluster="g")
    close(fit.tidy(), cl.ols("y ~ x | g[year]", data.query("g < 5"), cluster="g").tidy())


@pytest.mark.parametrize(
    "stored",
    [
        lambda days: days.dt.date,
        lambda days: days.dt.date.astype("date32[pyarrow]"),
        lambda days: days.astype("timestamp[ns][pyarrow]"),
        lambda days: days.dt.tz_localize("UTC"),
        lambda days: days.dt.to_period("D"),
        lambda days: days.astype("category"),
    ],
)
def test_dates_of_any_kind_serve_as_a_trend(stored):
    data = years()
    data["day"] = stored(pd.Timestamp("2020-01-01") + pd.to_timedelta(data["t"], "D"))
    close(cl.ols("y ~ x | g[day]", data).tidy(), cl.ols("y ~ x | g[t]", data).tidy())


@pytest.mark.parametrize("name", ["fiscal year", "year, fiscal", "year (t)", "t[0]", "a:b + c"])
def test_quoted_names_in_a_trend(name):
    data = years().assign(h=lambda d: d["g"] % 2)
    expected = cl.ols("y ~ x | g[t] + h:t", data)
    data = data.rename(columns={"t": name, "g": f"{name}!"})
    effects = [f"`{name}!`[`{name}`]", f"h:`{name}`"]
    for fit in (
        cl.ols(f"y ~ x | {' + '.join(effects)}", data),
        cl.ols("y ~ x", data, absorb=effects),
    ):
        close(fit.tidy(), expected.tidy())
        close(fit.predict(data), expected.fittedvalues, 0, atol=1e-9)


@pytest.mark.parametrize("term", ["g[year]", "g[t]", "g[t, s]"])
def test_a_slope_before_the_bar_is_explained(term):
    with pytest.raises(cl.InputError, match="after a bar"):
        cl.ols(f"y ~ x + {term}", years())


@pytest.mark.parametrize("crossing", ["t", "h"])
@pytest.mark.parametrize("cluster", ["g", "t"])
def test_many_trends_are_not_written_out_and_equal_their_dummies(cluster, crossing):
    data = unbalanced_panel(G=230, T=7)
    data["h"] = np.random.default_rng(0).integers(210, size=len(data))
    options = {"cluster": cluster, "weights": "w"}
    with quietly():
        fit = cl.ols(f"y ~ x | g[t] + {crossing}", data, **options)
        data = data.loc[fit.resid.index]
        dummies = cl.ols(f"y ~ x + C(g) + C(g):t + C({crossing})", data, **options)
        for cov, dof in [("HC2", None), ("CV2", "bell-mccaffrey"), ("CV3", None)]:
            first, second = (each.with_inference(cov, dof=None) for each in (fit, dummies))
            close(first.bse["x"], second.bse["x"], 1e-6)
            if dof:
                tests = (replace(f, options=replace(f.options, dof=dof)) for f in (first, second))
                close(*(each.t_test("x").dof for each in tests), 1e-6)
    assert fit.estimate.hat(fit.clusters[0]).width < 220


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [
        lambda fit: fit.with_inference("HC2"),
        lambda fit: fit.with_inference("CV3"),
        lambda fit: cl.leverage(fit.with_inference(cluster="t"), "x"),
        lambda fit: cl.wild_bootstrap(fit, "x", 99, "webb", seed=1),
    ],
)
def test_memory_with_unit_trends_is_in_proportion_to_the_rows(method):
    peaks = []
    for G in (500, 5000):
        with quietly():
            fit = cl.ols("y ~ x | g[year] + year", years(G, 10), cluster=["g", "year"])
            tracemalloc.start()
            method(fit)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 15 * peaks[0]


@pytest.mark.parametrize("gaps", [False, True])
def test_the_autoregression_is_corrected_for_the_trends(gaps):
    data = cl.simulate.ar1(0, [8] * 4000, rho=0.5)
    data = data.sample(frac=0.9 if gaps else 1, random_state=0).eval("y = y + g * t")
    with quietly():
        fit = cl.fgls("y ~ x | g[t] + t", data, cluster="g", correlation=cl.AR(1), time="t")
        serial = Serial.of(cl.ols("y ~ x | g[t] + t", data, cluster="g"), "t")
    close([fit.ar.item(), serial.fitted], 0.5, 0, atol=0.06)  # without the trends' share, 0.1
    with pytest.raises(cl.InputError, match=r"does not allow for 'g\[t\]'"):
        cl.fgls("y ~ x | g[t]", years(), cluster="g", correlation="unstructured", time="t")

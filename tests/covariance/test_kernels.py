import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import close, dense_sandwich, matrix, quietly, reference, same

import clusterlib as cl
from clusterlib.covariance import kernels

R = reference("gls")


@pytest.mark.parametrize("kernel", ["bartlett", "uniform"])
@pytest.mark.parametrize("lags", [0, 2, 50])
@pytest.mark.parametrize("times", ["t", "t**2 / 4"])
def test_time_weights_equal_the_double_sum(panel, kernel, lags, times):
    data = panel[panel["t"] != 3].eval(f"t = {times}")
    d, firm = np.abs(data["t"].to_numpy()[:, None] - data["t"].to_numpy()), same(data["g"])
    near = np.maximum(1 - d / (lags + 1), 0) if kernel == "bartlett" else d <= lags
    options = {"kernel": kernel, "negative": "raw"}
    for cov, w in [
        (cl.NeweyWest("t", lags, "g", **options), near * firm),
        (cl.DriscollKraay("t", lags, **options), near),
        (cl.Thompson("g", "t", lags, **options), np.maximum(near, firm)),
    ]:
        with quietly():
            fit = cl.ols("y ~ x + z", data, cov=cov)
        close(fit.cov_params(), dense_sandwich(matrix(data, "x", "z"), fit.resid, w), atol=1e-14)


def test_against_plm_statsmodels_and_stata():
    firms = cl.datasets.load("grunfeld")
    fit = cl.ols("inv ~ value + capital", firms.sample(frac=1, random_state=0))
    close(fit.with_inference(cl.NeweyWest("year", 3, "firm")).bse, R["newey_west"])
    close(fit.with_inference(cl.DriscollKraay("year", 3)).bse, R["driscoll_kraay"])
    with quietly():
        thompson = fit.with_inference(cl.Thompson("firm", "year", 2, negative="raw"))
        ivreg2 = fit.with_inference(cl.Clustered(factor="min", negative="raw"), ["firm", "year"])
    close(np.diag(thompson.cov_params()), R["thompson"])
    stata = [
        fit.with_inference(cluster="firm"),
        ivreg2,
        fit.with_inference(cl.DriscollKraay("year", 4)),
    ]
    assert [f"{f.bse['value']:.7f}" for f in stata] == ["0.0158943", "0.0163518", "0.0134360"]

    one = firms[firms["firm"] == 1]
    for kernel in ("bartlett", "uniform"):
        settings = {"maxlags": 2, "kernel": kernel, "use_correction": True}
        other = smf.ols("inv ~ value", one).fit(cov_type="HAC", cov_kwds=settings)
        cov = cl.NeweyWest("year", 2, kernel=kernel, small_sample=True)
        close(cl.ols("inv ~ value", one, cov=cov).bse, other.bse)


def test_a_likelihood_model_against_statsmodels(panel):
    series = panel.assign(t=panel.index)
    other = smf.logit("binary ~ x", series).fit(disp=False, cov_type="HAC", cov_kwds={"maxlags": 3})
    close(cl.glm("binary ~ x", series, family="logit", cov=cl.NeweyWest("t", 3)).bse, other.bse)


@pytest.mark.parametrize(
    ("calendar", "words"),
    [
        (pd.date_range("2020-01-31", periods=9, freq="ME"), "1 month in"),
        (pd.date_range("2020-01-01", periods=9, freq="BQE"), "3 months in"),
        (pd.date_range("2020-01-01", periods=9, freq="YS"), "12 months in"),
        (pd.date_range("2020-03-25", periods=9, freq="D", tz="Europe/Paris"), "1 day in"),
        (pd.date_range("2020-01-01", periods=9, freq="W").date, "7 days in"),
        (pd.period_range("2020", periods=9, freq="Q"), "Q-DEC"),
    ],
)
def test_dates_count_like_their_periods(panel, calendar, words):
    data = panel[panel["t"] != 3]
    fit = cl.ols("y ~ x", data.assign(t=calendar[data["t"]]), cov=cl.DriscollKraay("t", 2))
    close(fit.bse, cl.ols("y ~ x", data, cov=cl.DriscollKraay("t", 2)).bse)
    assert words in repr(fit)


def test_a_missing_time_enters_the_row_mask(panel):
    cov = cl.Thompson("g", "t", 1, kernel="bartlett")
    fit = cl.ols("y ~ x", panel.assign(t=panel["t"].where(panel.index > 2)), cov=cov)
    close(fit.tidy(), cl.ols("y ~ x", panel.iloc[3:], cov=cov).tidy())


@pytest.mark.parametrize("kernel", ["bartlett", "uniform"])
@pytest.mark.parametrize("cutoff", [150, 30_000])
def test_conley_equals_the_double_sum_across_the_date_line(kernel, cutoff, monkeypatch):
    monkeypatch.setattr(kernels, "BLOCK_CELLS", 5000)
    quakes = cl.datasets.load("quakes").iloc[np.r_[:400, :20]]
    lat, lon = np.radians(quakes[["lat"]].to_numpy()), np.radians(quakes[["long"]].to_numpy())
    haversine = (
        np.sin((lat - lat.T) / 2) ** 2
        + np.cos(lat) * np.cos(lat.T) * np.sin((lon - lon.T) / 2) ** 2
    )
    d = 2 * 6371.0088 * np.arcsin(np.sqrt(haversine))
    w = np.maximum(1 - d / cutoff, 0) if kernel == "bartlett" else d <= cutoff
    wrapped = (quakes["long"].to_numpy() + 180) % 360 - 180
    with quietly():
        fit = cl.ols(
            "depth ~ mag",
            quakes,
            cov=cl.Conley("lat", wrapped, cutoff, kernel=kernel, negative="raw"),
        )
    close(fit.cov_params(), dense_sandwich(matrix(quakes, "mag"), fit.resid, w), atol=1e-8)


@pytest.mark.slow
def test_conley_on_100_000_points_stays_small():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(30, 45, (100_000, 4)), columns=["lat", "lon", "x", "y"])
    tracemalloc.start()
    fit = cl.ols("y ~ x", data, cov=cl.Conley("lat", "lon", 40))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500e6
    close(fit.bse, fit.with_inference("HC0").bse, 0.1)


@pytest.mark.parametrize(
    ("cov", "message"),
    [
        (lambda: cl.NeweyWest("t", 2), "unit=, or use cl.DriscollKraay"),
        (lambda: cl.NeweyWest("t", -1), "lags must be"),
        (lambda: cl.DriscollKraay("year", 1), "Unknown covariance column 'year'"),
        (lambda: cl.DriscollKraay("t", 1, kernel="Bartlet"), "Did you mean 'bartlett'"),
        (lambda: cl.Conley("far", "x", 10), "no latitude"),
    ],
)
def test_refusals(panel, cov, message):
    with pytest.raises(cl.InputError, match=message):
        cl.ols("y ~ x", panel.assign(far=120), cov=cov())

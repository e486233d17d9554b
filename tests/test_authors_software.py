"""Values from the software of the methods' authors. docs/conventions.md names each program.

They were obtained by running it, unless a test says that they were printed in its documentation
or come from a port of its Stata source.
"""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import close

import clusterlib as cl

pytestmark = pytest.mark.filterwarnings("ignore::clusterlib.ResultWarning")

PRODUCTION = "np.log(gsp) ~ np.log(pcap) + np.log(pc) + np.log(emp)"
WAGES = "ln_wage ~ msp + union + race + C(grade) + C(age) + C(birth_yr)"
FIRST = "I(value / 1000) + I(capital / 1000)"
# The data, the formula, the clusters and the coefficient.
MODELS = {
    "firms": ("grunfeld", "inv ~ value + capital", "firm", "value"),
    "firm effects": ("grunfeld", "inv ~ value + capital | firm", "firm", "value"),
    "schools": ("hsb", "mathach ~ ses + sector", "school", "sector"),
    "cars": ("auto", "price ~ weight", "manufacturer", "weight"),
    "single cars": ("auto", "price ~ weight", "make", "weight"),
    "regions": ("produc", PRODUCTION, "region", "np.log(pcap)"),
    "state effects": ("produc", f"{PRODUCTION} | state", "region", "np.log(pcap)"),
    "year effects": ("produc", f"{PRODUCTION} | year", "region", "np.log(pcap)"),
    "both effects": ("produc", f"{PRODUCTION} | state + year", "region", "np.log(pcap)"),
    "guns": ("guns", "np.log(violent) ~ law | state + year", "state", "law"),
    "donors": ("organ_donations", "rate ~ treated | state + quarter", "state", "treated"),
    "wages": ("nlswork", WAGES, "ind_code", "msp"),
    "one firm's slope": ("grunfeld", f"inv ~ {FIRST} + one + slope", "firm", "slope"),
    "the other firms": ("grunfeld", f"inv ~ {FIRST} + rest", "firm", "rest"),
}


@cache
def model(label):
    source, formula, cluster, name = MODELS[label]
    data = cl.datasets.load(source)
    if source == "nlswork":
        data = data[data["age"].between(20, 40)].dropna(subset="ind_code")
    if source == "grunfeld":
        one = 1 * (data["firm"] == 1)
        data = data.assign(one=one, rest=1 - one, slope=one * data["capital"] / 1000)
    return cl.ols(formula, data, cluster=cluster), name


def third_party_file(name):
    path = Path(os.environ.get("CLUSTERLIB_DATA", "")) / name
    if not path.is_file():
        pytest.skip(f"needs {name} in CLUSTERLIB_DATA")
    return path


@pytest.fixture
def nlsw88():
    return cl.read(third_party_file("nlsw88.dta")).dropna(subset="industry")


@pytest.fixture
def merit_aid():
    names = ["coll", "merit", "male", "black", "asian", "year", "state", "chst"]
    return pd.read_csv(third_party_file("regm.raw"), sep=r"\s+", names=names)


@pytest.mark.parametrize(
    ("label", "se", "a", "K", "pvalue"),
    [
        ("firms", 0.01700248346, 1.596192977, 1.497156736, 0.02107756806),
        ("firm effects", 0.03593761191, 1.488198612, 1.342802591, 0.08921561699),
        ("schools", 0.3208287354, 1.007657285, 141.0570099, 1.0792338e-08),
        ("cars", 0.7002630456, 1.058299233, 11.78583876, 0.009558564347),
        ("single cars", 0.4032004965, 1.021978538, 32.78781994, 1.100251001e-05),
        ("regions", 0.1124326438, 1.137033301, 5.85790534, 0.1793145259),
        ("state effects", 0.1014696541, 1.119450707, 4.541415008, 0.3803010187),
        ("guns", 0.0412518775, 1.024604642, 34.32170844, 0.9629291539),
        ("donors", 0.02328304092, 1.019077288, 1.07845671, 0.4957539563),
        ("wages", 0.0116459117, 1.124288997, 3.995398048, 0.0600694898),
        ("one firm's slope", 312.2050158, 1.313374549, 2.629936334, 0.3205229527),
        ("the other firms", 387.4435117, 1.460908273, 2.435600955, 0.996884391),
    ],
)
def test_jregress(label, se, a, K, pvalue):
    fit, name = model(label)
    fit = fit.with_inference("CV3", dof="hansen")
    shown = fit.summary().table.loc[name]
    close(shown[["hansen_se", "a"]], [se, a], 1e-7)
    close([fit.bse[name], fit.dof[name], fit.pvalues[name]], [se / a, K, pvalue], 1e-7)


@pytest.mark.parametrize(
    ("label", "se", "imbens_kolesar", "bell_mccaffrey"),
    [
        ("firms", 0.01624507778, 2.292319629, 2.342616413),
        ("firm effects", 0.02063110683, 1.812568403, 1.812568403),
        ("schools", 0.3184737017, 126.4255164, 141.4636653),
        ("cars", 0.6445449821, 9.882701876, 12.61763296),
        ("regions", 0.0929534031, 4.234389497, 6.040085964),
        ("both effects", 0.0712629208, 4.634326418, 4.634326418),
        ("guns", 0.04035766351, 34.78152688, 34.78152688),
        ("donors", 0.006020355303, 25, 25),
    ],
)
def test_dfadjust(label, se, imbens_kolesar, bell_mccaffrey):
    fit, name = model(label)
    for rule, dof in {"imbens-kolesar": imbens_kolesar, "bell-mccaffrey": bell_mccaffrey}.items():
        other = fit.with_inference("CV2", dof=rule)
        close([other.bse[name], other.dof[name]], [se, dof])


def test_dfadjust_on_weighted_rows():
    firms = cl.datasets.load("grunfeld")
    fit = cl.ols("inv ~ value + capital", firms, cluster="firm", weights="capital", cov="CV2")
    dofs = [
        fit.with_inference("CV2", dof=rule).dof for rule in ("imbens-kolesar", "bell-mccaffrey")
    ]
    close([each["value"] for each in (fit.bse, *dofs)], [0.01913726827, 2.334568178, 2.382491615])


@pytest.mark.parametrize(
    ("label", "se", "dof"),
    [
        ("firms", 0.020647785, 3.726897165),
        ("firm effects", 0.01935122213, 2.65558839),
        ("schools", 0.3185553924, 141.8618462),
        ("donors", 0.03128268379, 25),
    ],
)
def test_a_port_of_edfreg(label, se, dof):
    fit, name = model(label)
    fit = fit.with_inference("CV1", dof="young")
    close([fit.bse[name], fit.dof[name]], [se, dof])


def counts_beyond(fit, hypothesis):
    """WCR, WCU, WCR-S and WCU-S. The other program leaves out WCR's two ties, which we count."""
    boots = [
        cl.wild_bootstrap(fit, hypothesis, restricted=restricted, jackknife=jackknife)
        for jackknife in (False, True)
        for restricted in (True, False)
    ]
    return np.array([round(boot.pvalue * len(boot.draws)) for boot in boots]) - [2, 0, 0, 0]


@pytest.mark.parametrize(
    ("label", "hypothesis", "counts"),
    [
        ("firms", "capital = 0", [22, 248, 56, 244]),
        ("firms", "capital = 0.1", [740, 522]),
        ("regions", "np.log(pcap) = 0", [82, 108, 88, 108]),
        ("year effects", "np.log(pcap) = 0", [84, 114, 82, 118]),
    ],
)
def test_fwildclusterboot(label, hypothesis, counts):
    assert list(counts_beyond(model(label)[0], hypothesis)[-len(counts) :]) == counts


def test_fwildclusterboot_intervals():
    for label, name, limits in [
        ("firms", "capital", [-0.308271195, 0.7696281725]),
        ("regions", "np.log(pcap)", [-0.07882364888, 0.3803906167]),
    ]:
        close(cl.wild_bootstrap(model(label)[0], name, restricted=False).conf_int(), limits)


def test_fwildclusterboot_with_two_way_clusters():
    fit = cl.ols("y ~ x", cl.datasets.load("petersen"), cluster=["firm", "year"])
    boot = cl.wild_bootstrap(fit, "x = 1")
    close([boot.statistic, boot.pvalue], [0.650387, (550 + 2) / 1024], 0, atol=5e-7)


def test_fwildclusterboot_on_the_data_of_boottest(nlsw88):
    fit = cl.ols("wage ~ tenure + ttl_exp + collgrad", nlsw88, cluster="industry")
    assert list(counts_beyond(fit, "tenure = 0")) == [1190, 1264, 1188, 1240]


def test_the_wre_bootstrap_that_boottest_prints(nlsw88):
    """It prints p = 0.0444, without the two ties, and the interval from 0.1188 to 2.21."""
    fit = cl.iv("wage ~ ttl_exp + collgrad + [tenure ~ union]", nlsw88, cluster="industry")
    zero, *ends = (
        cl.wild_bootstrap(fit, f"tenure = {b}", tails="equal").pvalue - 2 / 4096
        for b in (0, 0.1188, 2.21)
    )
    close(zero, 0.0444, 0, atol=5e-5)
    close(ends, 0.05, 0, atol=2 / 4096)


def test_the_anderson_rubin_statistics_that_boottest_prints(nlsw88):
    for formula, hypothesis, chi2 in [
        ("ttl_exp + collgrad + [tenure ~ union]", "tenure = 0", 2.4454**2),
        ("collgrad + smsa + race + age + [tenure ~ union + married]", "tenure = 0", 18.4337),
        ("[collgrad + tenure ~ ttl_exp + union]", "collgrad = 0, tenure = 0", 477.2687),
    ]:
        fit = cl.iv(f"wage ~ {formula}", nlsw88, cluster="industry")
        test = cl.anderson_rubin(fit, hypothesis, cov="CV0").test
        close(test.statistic * test.df, chi2, 2e-5)


@pytest.mark.parametrize(("bootcluster", "printed"), [("state:year", 0.296), ("row", 0.379)])
def test_the_subcluster_bootstraps_that_boottest_prints(merit_aid, bootcluster, printed):
    others = [34, 57, 59, 61, 64, 71, 72, 85, 88]
    data = merit_aid[~merit_aid["state"].isin(others)].reset_index(names="row")
    fit = cl.ols("coll ~ merit + male + black + asian | year + state", data, cluster="state")
    boot = cl.wild_bootstrap(fit, "merit = 0", 1999, seed=1, bootcluster=bootcluster)
    close(boot.pvalue, printed, 0, atol=3 * np.sqrt(0.25 / 999 + 0.25 / 1999))


def test_a_port_of_conley_and_tabers_program(merit_aid):
    """The limits are quantiles of 100,000 draws, each with a Monte Carlo error of 0.0002."""
    controls = ["male", "black", "asian"]
    first = cl.ols("coll ~ male + black + asian | state:year", merit_aid)
    net = merit_aid.assign(net=merit_aid["coll"] - merit_aid[controls] @ first.params)
    means = net.groupby(["state", "year"], as_index=False).mean()
    fit = cl.ols("net ~ merit | state + year", means, cluster="state")
    test = cl.conley_taber(fit, "merit = 0", time="year", reps=99_999, seed=1)
    close(test.estimate, 0.05120899524)
    close(test.conf_int(), [0.01155, 0.09143], 0, atol=3 * np.sqrt(2) * 0.0002)


def test_clusterses(hsb):
    years = cl.glm("I(y > 0) ~ x", cl.datasets.load("petersen"), family="logit", cluster="year")
    for fit, name, limits in [
        (*model("firms"), [0.05133911184, 0.131231109]),
        (cl.ols("mathach ~ ses", hsb, cluster="school"), "ses", [1.946981189, 2.456299924]),
        (years, "x", [0.7545828494, 0.8762570541]),
    ]:
        close(cl.ibragimov_mueller(fit, f"{name} = 0").conf_int(), limits)


def test_a_port_of_mnwsvt():
    for label, expected in {
        "regions": [2.838153965, 0.002268764466],
        "state effects": [2.805704041, 0.002510339157],
    }.items():
        test = cl.cluster_level_test(*model(label), "state")
        close([test.statistic, test.pvalue], expected)


def test_a_port_of_stock_watson_in_ivreg2():
    fit = model("firm effects")[0].with_inference("stock-watson")
    close(fit.bse["value"], 0.0193759117)  # with the paper's N - n - k in place of its N - n


@pytest.mark.parametrize(
    ("kernel", "radius", "errors"),
    [
        ("bartlett", 6371.01, [17.04407095, 18.69510621, 19.94974971]),  # conleyreg
        ("uniform", 6371.01, [18.69566035, 19.18779126, 20.18553004]),  # conleyreg
        ("uniform", 6376, [18.75932351, 19.16559806, 20.29429644]),  # fixest
    ],
)
def test_conleyreg_and_fixest(kernel, radius, errors):
    fit = cl.ols("depth ~ mag", cl.datasets.load("quakes"))
    for km, se in zip([50, 100, 300], errors, strict=True):
        cov = cl.Conley("lat", "long", km * 6371.0088 / radius, kernel=kernel, negative="raw")
        close(fit.with_inference(cov).bse["mag"], se)


def test_ivmodels():
    formula = "np.log(packs) ~ np.log(income) + [np.log(price) ~ sales_tax + excise_tax]"
    fit = cl.iv(formula, cl.datasets.load("cigarettes").query("year == 1995"), cov="iid")
    test = cl.anderson_rubin(fit, "np.log(price) = 0")
    close([test.statistic, test.pvalue], [10.09912163, 0.0002457252096])
    close(test.conf_set(), [[-1.917034195, -0.5962251445]])


@pytest.mark.parametrize(
    ("label", "counts"),
    [
        ("firms", [2.716852425, 2.7806201, 2.783991818, 2.78399537]),
        ("firm effects", [2.232826435] * 3),
        ("schools", [143.437597, 123.6541499, 123.1841844, 123.183703]),
        ("cars", [13.80083772, 10.87716439, 9.607514106, 9.605753968]),
    ],
)
def test_effclust(label, counts):
    found = cl.leverage(*model(label))
    close([found.effective_clusters(rho) for rho in [0, 0.5, 0.999, 1][: len(counts)]], counts)


def test_summclust():
    fit, name = model("firms")
    table = cl.leverage(fit, name).table
    close(fit.with_inference("CV3").bse[name], 0.01612997208)
    close(table[["leverage", "partial_leverage"]].max(), [1.247615183, 0.5756773819])
    close(table["beta_without"].agg(["min", "max"]), [0.1035359395, 0.1249370348])
    fit, name = model("regions")
    both = fit.with_inference(cl.Clustered("CV3", negative="raw"), ["region", "year"])
    close(both.bse[name], 0.1055585681)

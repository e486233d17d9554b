# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#       jupytext_version: 1.19.8
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Appendix G. The methods for few clusters, compared
#
# Notebook 4 had two real cases: the Catholic gap in ten schools, and California's rule on organ
# donors. The course has over a dozen tests for them, and their $p$-values run from nearly 0 to 0.5.
# **Which should we believe, and what does caution cost?**
#
# After this appendix you will be able to
#
# - read a comparison of size and power, and allow for its Monte Carlo error;
# - test one treated cluster, given a bound on its noise;
# - name each method's assumption, and a design that breaks it. The last table collects them.
#
# It follows notebook 4. It also runs the methods of [appendix E](E_refinements.ipynb), whose rows
# you can read without their derivations. WCR is notebook 4's wild bootstrap. WCU does not impose
# the null, and WCR-S stretches the residuals before it flips them.

# %%
import warnings
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats

import clusterlib as cl
from clusterlib.mini import ols

REPS = 500  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

# %% [markdown]
# ## Part 1. Few clusters
#
# There are $30G$ rows, in clusters whose sizes grow geometrically until the largest is about ten
# times the smallest. A third of the clusters are drawn at random for a treatment that does nothing,
# and the shocks are standard normal:
#
# $$
# y_{ig} = \sqrt{0.2}\,a_g + \sqrt{0.8}\,e_{ig} .
# $$
#
# Ibragimov and Müller's test is notebook 4's version for two groups of clusters.
#
# **Predict.** With six clusters, how many of the fifteen methods will be near 5%?

# %%
RHO = 0.2
T_TESTS = {
    "CV1, normal": ("CV1", "normal"),
    "CV1, t(G-1)": ("CV1", "G-1"),
    "CV2, t(G-1)": ("CV2", "G-1"),
    "CV3, t(G-1)": ("CV3", "G-1"),
    "CV1, Young": ("CV1", "young"),
    "CV2, Bell-McCaffrey": ("CV2", "bell-mccaffrey"),
    "CV2, Imbens-Kolesár": ("CV2", "imbens-kolesar"),
    "CV3, Hansen": ("CV3", "hansen"),
}


def every_method(rng, G, noise=1):
    sizes = cl.simulate.unequal_sizes(G, N=30 * G, spread=2.5)
    data = cl.simulate.few_treated(rng, sizes=sizes, treated=G // 3, rho=RHO)
    data["y"] *= np.where(data["x"] == 1, noise, 1)
    found = cl.ols("y ~ x", data, cluster="g")
    p = {}
    for name, (cov, dof) in T_TESTS.items():
        p[name] = found.with_inference(cov, dof=dof).pvalues["x"]

    wild = partial(cl.wild_bootstrap, found, "x = 0", reps=199, weights="webb", seed=rng)
    p["Pairs bootstrap"] = cl.pairs_bootstrap(found, "x = 0", reps=199, seed=rng).pvalue
    p["Wild, WCU"] = wild(restricted=False).pvalue
    p["Wild, WCR"] = wild().pvalue
    p["Wild, WCR-S"] = wild(jackknife=True).pvalue

    p["Donald-Lang"] = cl.donald_lang("y ~ x", data, cluster="g").pvalues["x"]
    if noise == 1:  # it fails even then
        p["Minimum distance"] = cl.minimum_distance("y ~ x", data, cluster="g").pvalues["x"]
    means = data.groupby("g").mean()
    p["Ibragimov-Müller"] = cl.ols("y ~ x", means, cov="HC2", dof=G // 3 - 1).pvalues["x"]
    return p


by_G = cl.simulate.sweep(every_method, "G", [6, 12, 24], REPS, seed=SEED + 2).rejection_rates()

# %%
grid = cl.plots.each_method(
    by_G,
    "With few unequal clusters, CV1 rejects far too often; many methods do not",
    "Clusters",
    top=22,
)

# %% tags=["guard"]
# Checks on the text.
of = by_G.swaplevel().sort_index().loc
assert (by_G["reps"] == REPS).all()
assert cl.simulate.between(of["CV1, t(G-1)", 6], 0.18, 0.24)
assert cl.simulate.between(of["CV1, t(G-1)", 24], 0.08, 0.105)
assert cl.simulate.between(of["CV2, t(G-1)", 6], 0.09, 0.14)
assert cl.simulate.between(of["CV3, t(G-1)"], 0.045, 0.08)
assert cl.simulate.between(of[list(T_TESTS)[4:]], 0.02, 0.065)
assert cl.simulate.between(of[["Wild, WCR", "Wild, WCR-S"]], 0.035, 0.065)
assert cl.simulate.between(of["Wild, WCU", 6], 0.13, 0.2)
assert cl.simulate.between(of["Donald-Lang"], 0.04, 0.06)
assert cl.simulate.between(of["Minimum distance"], 0.4, 0.7)
assert cl.simulate.between(of["Pairs bootstrap"], 0.04, 0.065)
assert cl.simulate.between(of["Ibragimov-Müller"], 0, 0.055)


# %% [markdown]
# An arrow marks a rate that runs off the top. A rate near 5 has a Monte Carlo error of one point,
# so read the pattern and not the digits.
#
# - **CV1** rejects too often, with $t(G-1)$ as well, and is still clearly too high at 24 clusters.
# - Mending only the bias, with **CV2** and $t(G-1)$, is not enough. **CV3** goes further.
# - The four rules with **adapted degrees of freedom**, from Young's to Hansen's, lie between about
#   2% and 7%.
# - The **restricted wild bootstrap** is also near 5% throughout. With six clusters it clearly beats
#   the unrestricted one. That is with two treated and unequal sizes: with three of six equal
#   clusters, appendix E found the reverse.
# - The **pairs bootstrap** does as well in this design. But it must discard draws, and it fails
#   badly with one treated cluster, as California showed.
# - **Donald-Lang** is accurate because this design is its model: normal shocks of one variance.
#   **Minimum distance** fails at every $G$, because its assumption of no cluster shock is false.
#   **Ibragimov-Müller** is cautious.
#
# Now try it yourself. How many clusters does CV1 need when sizes are equal, and how many when they
# are not? `spread` is 0 for equal sizes, and was 2.5 above. The slider uses `cl.size_study`, whose
# idea notebook 9 explains.


# %%
def size_at(G, spread):
    sizes = cl.simulate.unequal_sizes(G, N=15 * G, spread=spread)
    design = cl.ols("y ~ x", cl.simulate.few_treated(SEED, sizes, treated=G // 3), cluster="g")
    table = cl.size_study(design, "x", rhos=[RHO], reps=1000, seed=SEED).table
    rates = table.loc["shared", RHO].drop(["iid", "HC1"]).rename(columns={"rate_error": "mc_error"})
    return cl.plots.rejection_rates(rates, f"With {G} clusters, which methods keep their size?")


cl.plots.explore(size_at, G=(12, 6, 60, 3), spread=(2.5, 0, 5, 0.5))

# %% [markdown]
# ### Break it: noisier treated clusters
#
# Every cluster above had the same variance. We keep twelve clusters, four of them treated, and
# multiply the treated clusters' errors by three.

# %%
noisier = cl.simulate.run(
    partial(every_method, G=12, noise=3), 2 * REPS, seed=SEED + 1
).rejection_rates()
noisier = noisier.drop("CV1, normal")
ax = cl.plots.rejection_rates(
    noisier, "With noisier treated clusters, most methods reject too often"
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(noisier.drop(["Pairs bootstrap", "Ibragimov-Müller"]), 0.06, 0.25)
assert cl.simulate.between(noisier.loc[["Pairs bootstrap", "Ibragimov-Müller"]], 0.035, 0.06)
assert cl.simulate.between(noisier.loc[["CV1, Young", "Wild, WCR", "Wild, WCR-S"]], 0.095, 0.125)
assert cl.simulate.between(noisier.loc["CV3, Hansen"], 0.06, 0.08)

# %% [markdown]
# Young's rule and the restricted bootstraps now reject about twice too often. Hansen's jackknife
# and the two rules for CV2 suffer far less. Ibragimov and Müller's test, which was made for unequal
# variances, holds, and so does the pairs bootstrap. For most methods the first figure is a best
# case.

# %% [markdown]
# ### Power
#
# A test that never rejects has a fine size and is useless. `cl.size_study` also simulates power
# quickly on the regressors of any fit. We take the ten schools of notebook 4, with errors as large
# as their residuals and $\rho = 0.2$, and let the true gap grow.

# %%
hsb = cl.datasets.load("hsb")
ten = hsb[hsb["school"].isin(hsb["school"].unique()[:10])].reset_index(drop=True)
MODEL = "mathach ~ ses + sector"
fit = cl.ols(MODEL, ten, cluster="school")

SHOWN = ["CV1, t(G-1)", "CV3, Hansen", "Wild bootstrap, WCR-S"]
curves = {}
for gap in [0, 2, 4, 6, 8, 10]:
    study = cl.size_study(fit, "sector", rhos=[RHO], reps=4 * REPS, seed=SEED, effect=gap)
    found = study.table.loc["shared", RHO].loc[SHOWN, ["power", "power_error"]]
    curves[gap] = found.set_axis(["rate", "mc_error"], axis=1)
curves = pd.concat(curves)
ax = cl.plots.power(
    curves, "At a correlation of 0.2, these tests detect only a large gap", "True gap (test points)"
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(curves.loc[0].iloc[0], 0.08, 0.11)
assert cl.simulate.between(curves.loc[0].iloc[1:], 0.035, 0.07)
assert cl.simulate.between(curves.loc[4].iloc[1:], 0.39, 0.47)
assert cl.simulate.between(curves.loc[6].iloc[1:], 0.69, 0.78)
assert cl.simulate.between(curves.loc[8].iloc[1:], 0.88, 0.95)
assert (curves["rate"].unstack().loc[4:6, SHOWN[1:]].diff(axis=1).iloc[:, 1] > 0.02).all()

# %% [markdown]
# At a gap of zero the curves show the size. CV1 lies above the others, but it starts above 5%, so
# its extra rejections are not to be trusted. The bootstrap is a little ahead of the jackknife. At
# this $\rho$ both need a gap of about 7 points to find it four times in five, and would miss one of
# 4 more often than not. A smaller $\rho$ would help, and so would more schools.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** A test has a true size of 5.7%. A simulation with 250 replications finds 21
# rejections, or 8.4%. How likely is a result at least that high?
#
# <details><summary>Hint</summary>
#
# The number of rejections is binomial. `stats.binom.sf(k, n, p)` is the chance of *more than* `k`.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("an-unlucky-simulation", answer)


# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# About one time in twenty. A table with dozens of such entries will usually have one, so read its
# pattern and not its worst cell.
#
# ```python
# answer = stats.binom.sf(20, 250, 0.057)
# ```
#
# </details>

# %% [markdown]
# ## Part 2. Few treated clusters
#
# We simulate 40 states over six years, with AR(1) errors of variance 1:
#
# $$
# y_{gt} = \beta\,\text{law}_{gt} + \sigma_g u_{gt}, \qquad u_{gt} = 0.8\,u_{g,t-1} + 0.6\,e_{gt} .
# $$
#
# First $\beta = 0$, and we vary how many states are treated. In the first figure every $\sigma_g$
# is 1. In the second the treated states have $\sigma_g = 2$, as they might if they were small.


# %% exhibits={"few_treated": "100 * equal.rate.unstack().T"}
def difference_in_differences(rng, treated, noise=1, effect=0):
    panel = cl.simulate.state_year(rng, states=40, years=6, rho=0.8, treated=treated)
    ever_treated = np.isin(panel["state"], panel["state"][panel["placebo"] == 1])
    panel["y"] = effect * panel["placebo"] + np.where(ever_treated, noise, 1) * panel["y"]
    did = cl.ols("y ~ placebo", panel, absorb=["state", "year"], cluster="state")
    wild = partial(cl.wild_bootstrap, did, "placebo = 0", reps=199, seed=rng)
    return {
        "CV1, t(G-1)": did.pvalues["placebo"],
        "CV2, Bell-McCaffrey": did.with_inference("CV2", dof="bell-mccaffrey").pvalues["placebo"],
        "CV3, Hansen": did.with_inference("CV3", dof="hansen").pvalues["placebo"],
        "Wild, WCR": wild().pvalue,
        "Wild, WCU": wild(restricted=False).pvalue,
        "Conley-Taber": cl.conley_taber(did, "placebo = 0", time="year", reps=199, seed=rng).pvalue,
    }


def sizes_by_number_treated(noise):
    experiment = partial(difference_in_differences, noise=noise)
    study = cl.simulate.sweep(experiment, "treated", [1, 2, 4, 8], REPS, seed=SEED + 3)
    return study.rejection_rates()


equal = sizes_by_number_treated(noise=1)
grid = cl.plots.each_method(
    equal, "Equal variances: with one or two treated, most methods are far off", "Treated", top=22
)

# %% exhibits={"noisy_treated": "100 * twice.rate.unstack().T"}
twice = sizes_by_number_treated(noise=2)
grid = cl.plots.each_method(
    twice, "Treated twice as noisy: Conley-Taber fails at every count", "Treated", top=22
)

# %% tags=["guard"]
# Checks on the text.
alike, noisy = (rates.swaplevel().sort_index().loc for rates in (equal, twice))
blind, cautious = ["CV1, t(G-1)", "CV2, Bell-McCaffrey", "Wild, WCU"], ["CV3, Hansen", "Wild, WCR"]
assert cl.simulate.between(equal.loc[1].loc[blind], 0.7, 0.85)
assert cl.simulate.between(equal.loc[1].loc[cautious], 0, 0.005)
assert cl.simulate.between(equal.loc[2].loc[["CV2, Bell-McCaffrey", *cautious]], 0, 0.02)
assert cl.simulate.between(
    alike[["CV2, Bell-McCaffrey", "CV3, Hansen"]].query("treated >= 4"), 0.04, 0.06
)
assert cl.simulate.between(alike["Wild, WCR", 4], 0.055, 0.07)
assert cl.simulate.between(alike["Conley-Taber"], 0.04, 0.06)
assert cl.simulate.between(noisy["Conley-Taber"], 0.13, 0.32)
assert cl.simulate.between(noisy["CV3, Hansen"], 0, 0.06)
assert cl.simulate.between(noisy["Wild, WCR", 4], 0.085, 0.105)
assert noisy["Wild, WCR", 4]["rate"] > noisy["Wild, WCU", 4]["rate"]


# %% [markdown]
# - With **one** treated state, CV1, CV2 and the unrestricted bootstrap reject most of the time.
#   Hansen's jackknife fails in the opposite way, and almost never rejects. So does WCR here.
# - With **two** and equal variances, the jackknife, Bell-McCaffrey and WCR are all still very
#   cautious. From four on, the first two are within a point or so of 5%. WCR is a bit high at four.
# - **Conley-Taber** is near 5% at every count if the treated states are like the controls. When
#   they are noisier, it fails at every count.
# - With four noisy states, WCR rejects about twice too often. In these two figures Hansen's
#   jackknife never exceeds 5% by more than a point or two.
#
# Both of the cautious methods have limits. We try one treated state among ten that is ten times as noisy as the rest. And we try four of 40 whose shocks are both skewed and larger.


# %%
def cautious_tests(data, rng):
    found = cl.ols("y ~ x", data, cluster="g")
    return {
        "CV3, Hansen": found.with_inference("CV3", dof="hansen").pvalues["x"],
        "Wild, WCR": cl.wild_bootstrap(found, "x = 0", 199, "webb", rng).pvalue,
        "Wild, WCR-S": cl.wild_bootstrap(found, "x = 0", 199, "webb", rng, jackknife=True).pvalue,
    }


HARSH = {
    "One far noisier": {"clusters": 10, "treated": 1, "noise": 10},
    "Four, skewed and noisier": {"clusters": 40, "treated": 4, "noise": 4, "skew": 1.5, "rho": 0.8},
}
harsh = cl.simulate.gauntlet(cautious_tests, REPS, SEED + 7, designs=HARSH).rejection_rates()
(100 * harsh["rate"].unstack(sort=False)).round(1)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(harsh.iloc[0], 0, 0.005) and cl.simulate.between(
    harsh.iloc[1:3], 0.3, 0.45
)
assert cl.simulate.between(harsh.iloc[3:], 0.22, 0.35)

# %% [markdown]
# The one noisy state turns the bootstrap, in either form, from never rejecting to rejecting far too
# often. Skew with noise defeats all three.
#
# ### What caution costs
#
# We now keep two treated states and equal variances, and give the law an effect.

# %% exhibits={"two_treated_figure": "figure"}
experiment = partial(difference_in_differences, treated=2)
study = cl.simulate.sweep(experiment, "effect", [0, 1, 2, 3, 4, 5], REPS // 4, seed=SEED + 4)
safe = study.rejection_rates().drop(
    ["CV1, t(G-1)", "CV2, Bell-McCaffrey", "Wild, WCU"], level="method"
)
ax = cl.plots.power(
    safe,
    "With two treated states, Conley-Taber's assumption buys much power",
    "Effect of the law, in standard deviations of the error",
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(safe.loc[2, "Conley-Taber"], 0.8, 1)
at_two = cl.simulate.run(partial(experiment, effect=2), REPS, seed=SEED + 5).rejection_rates()
assert cl.simulate.between(at_two.loc["Wild, WCR"], 0, 0.1)
assert cl.simulate.between(safe.loc[5, "Wild, WCR"], 0.9, 1)
assert cl.simulate.between(safe.loc[5, "CV3, Hansen"], 0.5, 0.75)
assert safe.loc[(2, "CV3, Hansen"), "rate"] > safe.loc[(2, "Wild, WCR"), "rate"] + 0.05

# %% [markdown]
# Conley and Taber's test usually finds an effect of two standard deviations. The restricted
# bootstrap rarely does, though it almost always finds one of five. Hansen's jackknife does better
# than the bootstrap against small effects, and worse against large ones.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** One test has a size of 5% and a power of 90%, and another a size of 1% and a power
# of 20%. One law in ten really works. For each test, what share of its significant results are
# real?
#
# <details><summary>Hint</summary>
#
# Think of 1,000 laws, and count the true and the false rejections.
#
# </details>

# %% tags=["exercise"]
answer = [..., ...]  # the first test, and the second
cl.mark("share-of-real-findings", answer)


# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The shares are nearly the same, and the first test finds over four times as many real effects. A
# test that rejects too seldom is not for that reason more believable when it does reject.
#
# ```python
# answer = [90 / (90 + 45), 20 / (20 + 9)]
# ```
#
# </details>

# %% [markdown]
# ## Part 3. The two real cases
#
# Notebook 4 showed six methods for the ten schools and for California. Here they are with the
# rest.


# %% exhibits={"ten_schools_table": "schools_table"}
def all_methods(fit, name, others):
    table = cl.compare(fit, name, seed=SEED).table[["estimate", "pvalue", "lower", "upper"]].copy()
    unrestricted = cl.wild_bootstrap(fit, f"{name} = 0", restricted=False, seed=SEED)
    for method, test in {"Wild bootstrap, WCU": unrestricted, **others}.items():
        table.loc[method] = [fit.params[name], test.pvalue, *test.conf_int()]
    return table


schools_table = all_methods(fit, "sector", {})
for method, estimator in {
    "Donald-Lang": cl.donald_lang,
    "Minimum distance": cl.minimum_distance,
}.items():
    result = estimator(MODEL, ten, cluster="school")
    schools_table.loc[method] = result.tidy().loc["sector", schools_table.columns]
schools_table.round(3)

# %% tags=["guard"]
# Checks on the text.
trusted = schools_table.filter(regex="Young|McCaffrey|Kolesar|Hansen|bootstrap$|WCR", axis=0).drop(
    "Pairs bootstrap"
)
assert trusted["pvalue"].between(0.08, 0.14).all()
assert trusted["lower"].between(-1.5, -0.3).all() and trusted["upper"].between(7.3, 8).all()
assert cl.diagnose(fit, "sector").recommended == "CV3, Hansen"

# %% [markdown]
# The plain "Wild bootstrap" is WCR. The adapted $t$ tests and the restricted wild bootstraps agree,
# with $p$ between 0.08 and 0.14. The pairs bootstrap is more cautious still. Donald and Lang's
# smaller $p$-value rests on stronger assumptions, which appendix E takes apart. (Here it has the
# library's weights for the schools, and there their sizes.) Minimum distance and the unclustered
# tests assume that schools have no shocks, so their tiny $p$-values tell us nothing. The ten
# schools suggest a gap, and do not establish it.

# %%
donors = cl.datasets.load("organ_donations")
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
    california = cl.ols("rate ~ treated", donors, absorb=["state", "quarter"], cluster="state")
    taber = cl.conley_taber(california, "treated = 0", time="quarter")
california_table = all_methods(california, "treated", {"Conley-Taber": taber})
california_table.round(3)

# %% tags=["guard"]
# Checks on the text.
p = california_table["pvalue"]
assert p.filter(regex="CV1, t|CV2|Pairs|WCU").max() < 0.002
assert p.filter(regex="Young|CV3|bootstrap$|WCR|Taber").drop("Pairs bootstrap").min() > 0.2
assert cl.diagnose(california, "treated").recommended is None
assert california_table.loc["Wild bootstrap", ["lower", "upper"]].abs().min() > 10 * 0.0225

# %% [markdown]
# Plain CV1, CV2, the pairs bootstrap and WCU cannot see California's own shock. Young's rule and
# Conley-Taber borrow California's variance from the other states, as the iid test does. (Conley and
# Taber's interval is unbounded because with 27 states a doubled tail is never below 0.05.)

# %% [markdown]
# ### One treated cluster: Lau and Li
#
# Conley and Taber need California to be exactly as noisy as the other states. Lau and Li (2025) ask
# only for a bound on its noise, but they also assume normal shocks, as Conley and Taber did not.
# Let $\hat\theta_0$ be the treated cluster's change from before to after, and let the $m$ controls'
# changes have the mean $\bar\theta$ and the standard deviation $S$. Suppose that all are
# independent and normal, the controls with standard deviation $\sigma$ and the treated one with
# $r\sigma$. If the law has no effect,
#
# $$
# \hat\theta_0 - \bar\theta \sim N\big(0,\ (r^2 + 1/m)\,\sigma^2\big), \qquad (m-1)S^2/\sigma^2 \sim \chi^2(m-1),
# $$
#
# and the two are independent. A normal over the root of a scaled chi-square is a $t$, so
#
# $$
# \frac{T}{\sqrt{r^2 + 1/m}} \sim t(m-1), \qquad T = \frac{\hat\theta_0 - \bar\theta}{S}.
# $$
#
# A quieter treated cluster only makes this test cautious. Lau and Li show that unequal controls do
# no harm either, at the 5% level, for $r \ge 0.5$ and 5 to 50 controls. That takes a numerical
# search over their variances, which we do not repeat. So it is enough that the treated cluster be
# *at most* $r$ times as noisy as every control. They call that bound $\rho$, and so does the library.
#
# With $r = 1$ this is the classical $t$ test of a dummy for California, in a regression on the 27
# changes.

# %%
after = donors.groupby("quarter")["treated"].transform("max")
changes = donors.groupby(["state", after])["rate"].mean().unstack().diff(axis=1)[1]
X = sm.add_constant(1.0 * (changes.index == "California"))
b, A, _ = ols(X, changes.to_numpy())
S = np.sqrt(np.sum((changes - X @ b) ** 2) / 25)
T = b[1] / S

bounded = cl.lau_li(california, "treated", rho=1)
cl.check(
    "Lau and Li's p-value for r = 1",
    by_hand=2 * stats.t.sf(abs(T) / np.sqrt(1 + 1 / 26), 25),
    library=bounded.pvalue,
    statsmodels=sm.OLS(changes.to_numpy(), X).fit().pvalues[1],
)
bounded


# %% [markdown]
# California's change lies less than one standard deviation below the controls' mean. Two outlying
# states more than double that standard deviation, so the changes are far from normal, and this
# $p$-value is rough. The test does not reject even if California is only half as noisy as they are.
# So our answer for California is that these data show nothing unusual. Had the test rejected, you
# would report `largest_rho`, the most noise at which it still does, and let the reader judge that
# bound.
#
# The data cannot check the bound, and a wrong one breaks the test. Here the treated state of our
# simulated panel is twice as noisy as the others.


# %%
def one_noisy_state(rng):
    panel = cl.simulate.state_year(rng, states=40, years=6, rho=0.8, treated=1)
    panel["y"] *= 1 + panel.groupby("state")["placebo"].transform("max")
    did = cl.ols("y ~ placebo | state + year", panel, cluster="state")
    # Here rho is the bound on the noise, and not a correlation.
    return {f"Bound of {r}": cl.lau_li(did, "placebo", rho=r).pvalue for r in (1, 2, 3)}


bounds = cl.simulate.run(one_noisy_state, 2 * REPS, seed=SEED + 6).rejection_rates()
bounds.round(3)

# %% tags=["guard"]
# Checks on the text.
others = changes.drop("California")
assert others.std() > 2 * others.nsmallest(24).std()
assert abs(T) < 1 and bounded.largest_rho < 0.5
assert cl.simulate.between(bounds.iloc[0], 0.29, 0.33)
assert cl.simulate.between(bounds.iloc[1], 0.048, 0.052)
assert cl.simulate.between(bounds.iloc[2], 0, 0.01)

# %% [markdown]
# With the true bound of 2 the test has its size. A bound of 1 rejects about three true nulls in ten,
# and a bound of 3 is very cautious.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** A treated state's change lies 4.5 standard deviations from the mean of 20
# controls. Up to which bound $r$ does Lau and Li's test reject at 5%?
#
# <details><summary>Hint</summary>
#
# Set $T/\sqrt{r^2 + 1/m}$ equal to the critical value, and solve for $r$.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("largest-bound-on-noise", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# A little over 2. You would write that the effect is significant as long as the treated state is no
# more than about twice as noisy as any control.
#
# ```python
# answer = np.sqrt((4.5 / stats.t.isf(0.025, 19)) ** 2 - 1 / 20)
# ```
#
# </details>

# %% [markdown]
# ## What to remember
#
# With equal variances, normal errors and a third of the clusters treated, many methods are near 5%
# from six clusters on. What separates them is how they fail. We have seen each failure below, here
# or in notebook 4 or appendix E. A method may well fail elsewhere too.
#
# | Method | It assumes | Where it fails |
# |---|---|---|
# | CV1 with $t(G-1)$ | Many clusters, none of them dominant | A giant; few treated; few unequal clusters; skew with noise |
# | CV2 with $t(G-1)$ | The same, but it mends the bias | Few unequal clusters |
# | CV3 with $t(G-1)$ | The same, and it over-corrects the bias | Few treated. With many cluster-level controls it is far too cautious |
# | CV1, Young | Errors that are nearly independent and equally noisy | A giant; noisier treated |
# | CV2, Bell-McCaffrey | The same, for its degrees of freedom | A giant; one treated |
# | CV2, Imbens-Kolesár | Equicorrelated errors of one variance | One treated, as with any CV2 |
# | CV3, Hansen | Roughly normal pushes | Skew with a noisy or small arm. With one or two treated it has little power |
# | Pairs bootstrap | Clusters that are a fair sample of clusters | A giant; one treated. With six equal clusters it hardly rejects |
# | Wild, WCU | Residuals that show the pushes | A giant; few unequal clusters; few or noisier treated |
# | Wild, WCR | Symmetric clusters of like weight | A giant; noisier treated; skew with noise. With one or two treated it has little power |
# | Wild, WCR-S | Symmetric clusters, of like noise | As WCR, except that it copes with a giant |
# | Donald-Lang | Normal cluster shocks of one variance | Noisier treated; skew with noise |
# | Minimum distance | No cluster shocks | Any shock |
# | Ibragimov-Müller | A roughly normal estimate in each cluster | Skew with noise |
# | Conley-Taber | Treated clusters that are as noisy as the controls | Noisier treated |
# | Lau-Li | Normal shocks, and a bound on the treated one's | A bound that is too low |
#
# Our own choice is Hansen's jackknife, with WCR-S beside it. With one or two treated clusters, the
# jackknife and the bootstrap give up most of their power, and only an assumption about the treated
# clusters' noise wins it back.
#
# **In the library.** The list of methods is
# [`comparison/catalogue.py`](../clusterlib/diagnostics/comparison/catalogue.py), and
# [`comparison/compare.py`](../clusterlib/diagnostics/comparison/compare.py) runs them side by side.
#
# The calls for most methods are at the end of notebook 4, and of appendix E. Here is California, by CV1 and by Conley and Taber.
#
# ```python
# donors.to_csv("donors.csv", index=False)
# fit = cl.ols("rate ~ treated | state + quarter", donors, cluster="state")  # with a warning
# fit.bse["treated"]  # 0.00613
# cl.conley_taber(fit, "treated = 0", time="quarter").pvalue  # 0.222
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# import delimited donors.csv, clear
# encode state, generate(g)
# xtset g
# xtreg rate treated i.quarter, fe vce(cluster g)
# bysort quarter: egen after = max(treated)
# collapse (mean) rate (max) treated, by(g after)
# bysort g (after): generate change = rate - rate[1]
# keep if after
# egen place = rank(change)
# summarize place if treated
# display 2 * r(mean) / _N
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# donors <- read.csv("donors.csv")
# fixest::feols(rate ~ treated | state + quarter, donors, cluster = ~state)$se["treated"]  # 0.00613
# after <- ave(donors$treated, donors$quarter, FUN = max)
# means <- tapply(donors$rate, list(donors$state, after), mean)
# change <- means[, 2] - means[, 1]
# 2 * mean(change <= change["California"])  # 0.222
# ```
#
# </details>
#
# **Reading.** Conley and Taber (2011), Hansen (2025), and Lau and Li (2025).

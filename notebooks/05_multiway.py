# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 5. Multi-way clustering, and dependence over time and space
#
# Does public capital, such as roads and sewers, raise a state's output? We have 48 states over 17
# years (Munnell 1990). A state's errors persist, so we should cluster by state. But an oil shock or
# a recession hits many states at once, so we should cluster by year. Neither grouping lies inside
# the other. **How do we allow for both, and for neighbours that belong to no cluster at all?**
#
# After this notebook you will be able to
#
# - derive two-way and multi-way clustering by counting pairs of rows;
# - get a two-way standard error that is never negative, and holds up better with few years;
# - see Newey-West, Driscoll-Kraay, Thompson and Conley standard errors as one formula;
# - say what each of them needs to be large.

# %% exhibits={"capital": "fit.tidy().loc['public']"}
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import linalg

import clusterlib as cl

REPS = 500  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

states = cl.datasets.load("produc")
states[["y", "public", "private", "labour"]] = np.log(states[["gsp", "pcap", "pc", "emp"]])
MODEL = "y ~ public + private + labour"
fit = cl.ols(MODEL, states, cluster="state")
fit.tidy().round(3)

# %% [markdown]
# ## Part 1. Two dimensions

# %% [markdown]
# ### Every meat is a choice of pairs
#
# As always, the question is which *scores* are correlated. With $A = (X'X)^{-1}$ and row scores
# $s_i = x_iu_i$, the estimation error is $A\sum_i s_i$. Its variance is $ABA$ with
# $B = \sum_i\sum_j\operatorname{E}[s_is_j']$. We estimate that by
#
# $$
# \hat B = \sum_{i=1}^N\sum_{j=1}^N w(i,j)\,\hat s_i\hat s_j' ,
# $$
#
# where the weight $w(i,j)$ is 1 for pairs that may be correlated and 0 for pairs that we assume are
# not. We cannot keep all pairs, because the scores add up to zero. White keeps only $i = j$, and
# one-way clustering keeps the pairs in one cluster. The whole of this notebook is about other
# choices of $w$. One function will serve as our "by hand" for all of them.


# %%
def weighted_sandwich(X, u, w):
    A, scores = np.linalg.inv(X.T @ X), X * u[:, None]
    return A @ scores.T @ w @ scores @ A


def same(labels):
    return 1.0 * np.equal.outer(np.asarray(labels), np.asarray(labels))


model = smf.ols(MODEL, states)
X, u = model.exog, model.fit().resid.to_numpy()
N, K = X.shape
state, year = pd.factorize(states["state"])[0], pd.factorize(states["year"])[0]

# %% [markdown]
# ### Derive
#
# **Two-way clustering** assumes that two rows are uncorrelated only if they share *neither* a state
# nor a year. For any two events, the indicator of "either" is the sum of the two indicators less
# that of "both". So
#
# $$
# w(i,j) = 1[\text{same state}] + 1[\text{same year}] - 1[\text{same state and year}] .
# $$
#
# Each of the three terms is a one-way weight, and the sandwich is linear in $w$. Therefore
#
# $$
# \hat V_{\text{two-way}} = \hat V_{\text{state}} + \hat V_{\text{year}} - \hat V_{\text{state} \cap \text{year}} . \tag{11}
# $$
#
# Each term gets its own CV1 factor. With one row in each state and year, the last term is White's.
#
# In plain words: count the pairs that share a state, count those that share a year, and take away
# those that were counted twice.

# %% exhibits={"either_figure": "figure"}
unit, period = np.divmod(np.arange(24), 6)
row = cl.plots.matrices(
    {
        "Same state": same(unit),
        "Same year": same(period),
        "Both": same(unit) * same(period),
        "Either": np.maximum(same(unit), same(period)),
    },
    "Four states, six years: the first two less the third make the fourth",
    scale="Weight w(i, j)",
)


# %%
def cv1(labels):
    G = len(set(labels))
    return G / (G - 1) * (N - 1) / (N - K) * weighted_sandwich(X, u, same(labels))


V = cv1(state) + cv1(year) - cv1(100 * state + year)
two_way = fit.with_inference(cluster=["state", "year"])
other = model.fit(cov_type="cluster", cov_kwds={"groups": np.column_stack([state, year])})
cl.check(
    "Two-way standard errors",
    by_hand=np.sqrt(np.diag(V)),
    library=two_way.bse,
    statsmodels=other.bse,
)
two_way

# %% tags=["guard"]
# Further checks, against other software and published numbers.
firms = cl.datasets.load("petersen")
benchmark = cl.ols("y ~ x", firms, cluster=["firm", "year"])
cl.check("Petersen's simulated panel", library=benchmark.bse["x"], published="0.0536")

# %% [markdown]
# The theory needs *both* dimensions to have many clusters, so by custom tests use the smaller
# count: here $t(16)$.

# %% [markdown]
# ### Any number of dimensions
#
# A pair shares no cluster when all its indicators $I_1, \dots, I_D$ are zero, so
# $w = 1 - \prod_d(1 - I_d)$. Multiplying out gives every intersection of dimensions, with a plus
# sign for an odd number and a minus sign for an even one. For three,
#
# $$
# \hat V = \hat V_1 + \hat V_2 + \hat V_3 - \hat V_{12} - \hat V_{13} - \hat V_{23} + \hat V_{123} .
# $$
#
# If one dimension is nested in another, its terms cancel in pairs, and only the coarser one is
# left.

# %%
size_class = pd.qcut(states["emp"], 12, labels=False)
shared = np.maximum.reduce([same(state), same(year), same(size_class)])
raw = cl.Clustered("CV0", negative="raw")  # with no repair of a negative variance
cl.check(
    "Three ways: state, year and size class",
    by_hand=np.sqrt(np.diag(weighted_sandwich(X, u, shared))),
    library=fit.with_inference(raw, ["state", "year", size_class]).bse,
)

# %% tags=["guard"]
# Checks on the text.
cl.check(
    "States within regions",
    both=fit.with_inference(cluster=["state", "region"]).bse,
    regions_alone=fit.with_inference(cluster="region").bse,
)

# %% [markdown]
# ### Break it: why the intersection alone is wrong
#
# It is a common slip to make one variable out of state and year and to cluster on that. It sounds
# like "both". But the picture above shows that it keeps the *fewest* pairs of all: only those that
# share the state *and* the year. We simulate 30 units $g$ over $T$ periods, with two rows $i$ in
# each cell:
#
# $$
# x_{igt} = b_g + c_t + v_{igt}, \qquad y_{igt} = \beta x_{igt} + a_g + d_t + e_{igt} .
# $$
#
# All six shocks are independent standard normals. The figure has $\beta = 0$, and the table
# $\beta = 0.3$.


# %% exhibits={"two_way_figure": "figure", "two_way_size": "100 * size.rate.unstack()", "two_way_power": "power"}
def two_shocks(rng, periods, effect=0):
    g, t = np.divmod(np.arange(60 * periods) // 2, periods)
    x = rng.normal(size=30)[g] + rng.normal(size=periods)[t] + rng.normal(size=len(g))
    error = rng.normal(size=30)[g] + rng.normal(size=periods)[t] + rng.normal(size=len(g))
    found = cl.ols("y ~ x", {"x": x, "y": effect * x + error, "g": g, "t": t}, cluster=["g", "t"])
    return {
        "Intersection": found.with_inference(cluster="g:t").pvalues["x"],
        "By unit only": found.with_inference(cluster="g").pvalues["x"],
        "Two-way CV1, normal": found.with_inference(dof="normal").pvalues["x"],
        "Two-way CV1, t": found.pvalues["x"],
    }


PERIODS = [5, 10, 30]
size = cl.simulate.sweep(two_shocks, "periods", PERIODS, REPS, seed=SEED).rejection_rates()
grid = cl.plots.each_method(
    size, "In this design, two-way clustering with t critical values is near 5%", "Periods"
)
with_effect = partial(two_shocks, effect=0.3)
study = cl.simulate.sweep(with_effect, "periods", PERIODS, REPS // 3, seed=SEED)
power = 100 * study.rejection_rates()["rate"].unstack(sort=False)
power.rename_axis(columns="Power (%)").round()

# %% tags=["guard"]
# Checks on the text.
of = size.swaplevel().sort_index().loc
assert cl.simulate.between(of["Intersection"], 0.35, 0.75)
assert cl.simulate.between(of["By unit only"], 0.14, 0.45)
assert cl.simulate.between(of["Two-way CV1, t"], 0.06, 0.08)
assert cl.simulate.between(of["Two-way CV1, normal", 5], 0.16, 0.2)
assert power.loc[5, "Two-way CV1, t"] < 62 and power.loc[30, "Two-way CV1, t"] > 85
assert size["reps"].min() >= 0.995 * REPS

# %% [markdown]
# The intersection is the worst choice. Two-way clustering with normal critical values does need
# many clusters in both dimensions. With $t(\min G - 1)$ it is only a little too high here, at about
# 7%, and few periods are paid for mostly in power. But this regressor also varies within each
# period. Part 2 tries one that does not.
#
# Our simulated period shock moves all units equally, so period dummies would have mended the
# one-way test too. Cluster by year as well when the scores are still correlated within years:
# because states feel a shock to different degrees, because the effect differs by year, or because
# the regressor varies only by year and dummies would wipe it out.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Estimate a mean from a $2 \times 2$ table whose residuals are $+1, -1$ in the
# first row and $-1, +1$ in the second. Cluster on rows and on columns. What is the two-way *meat*,
# without small-sample factors?
#
# <details><summary>Hint</summary>
#
# The score of a cell is its residual. Find each of the three meats of equation (11).
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("two-by-two-meat", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Every row and every column adds up to zero, so both one-way meats are zero. The intersection's
# meat is 4, and the two-way meat is $-4$. A variance has come out negative, and Part 2 begins
# there.
#
# ```python
# answer = 0 + 0 - 4
# ```
#
# </details>

# %% [markdown]
# ## Part 2. What we would use today
#
# Equation (11) has two weaknesses. It subtracts, so a variance can come out negative. And with few
# clusters in a dimension, that dimension's term is usually too small, for the reason given in
# notebook 4.
#
# The jackknife addresses the second. Leave out a state, a year, or a single cell, and combine the
# three as in (11). For the first, report the **largest** of the two-way and the two one-way
# standard errors. That is never negative, and allowing for a second dimension can then never make
# us more confident.


# %%
def jackknife(labels):
    y, G = model.endog, len(set(labels))
    b = np.linalg.lstsq(X, y)[0]
    shifts = np.array([np.linalg.lstsq(X[labels != g], y[labels != g])[0] - b for g in set(labels)])
    return (G - 1) / G * shifts.T @ shifts


by_state, by_year = jackknife(state), jackknife(year)
both_ways = by_state + by_year - jackknife(100 * state + year)
LARGEST = cl.Clustered("CV3", negative="largest")
cl.check(
    "The largest of the three jackknife standard errors",
    by_hand=np.sqrt(np.max([np.diag(V) for V in (by_state, by_year, both_ways)], axis=0)),
    library=two_way.with_inference(LARGEST).bse,
)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
cl.check(
    "Two-way CV3", by_hand=np.sqrt(np.diag(both_ways)), library=two_way.with_inference("CV3").bse
)

# %% [markdown]
# ### Break it
#
# We keep the errors of Part 1, with 30 units and ten periods, and let the regressor vary *only* by
# period. First it is a standard normal $c_t$. Then it is a dummy for two of the periods, whose
# shocks $d_t$ are three times as large as the others'.


# %% exhibits={"by_period_figure": "figure"}
def by_period_only(rng, regressor):
    g, t = np.divmod(np.arange(600) // 2, 10)
    x, shock = rng.normal(size=(2, 10))
    if regressor == "Two noisy periods":
        x = 1.0 * (np.arange(10) < 2)
        shock *= 1 + 2 * x
    y = rng.normal(size=30)[g] + shock[t] + rng.normal(size=600)
    found = cl.ols("y ~ x", {"x": x[t], "y": y, "g": g, "t": t}, cluster=["g", "t"])
    return {"CV1": found.pvalues["x"], "CV3, largest": found.with_inference(LARGEST).pvalues["x"]}


REGRESSORS = ["Continuous", "Two noisy periods"]
study = cl.simulate.sweep(by_period_only, "regressor", REGRESSORS, 2 * REPS, seed=SEED + 1)
by_period = study.rejection_rates()
row = cl.plots.each_method(by_period, "The jackknife helps, but is no cure-all", "Regressor")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(by_period.loc["Continuous", "CV1"], 0.115, 0.145)
assert cl.simulate.between(by_period.loc["Continuous", "CV3, largest"], 0.045, 0.07)
assert cl.simulate.between(by_period.loc["Two noisy periods"], 0.15, 0.33)
assert by_period["reps"].min() >= 0.99 * 2 * REPS

# %% [markdown]
# With the continuous regressor, two-way CV1 now rejects more than twice too often, and the
# jackknife brings that near 5%. With two noisy treated periods both fail: it is notebook 4's
# problem of few treated clusters, turned on its side. [Appendix H](H_two_way_few_clusters.ipynb)
# compares other remedies for a negative variance, and has the two-way bootstrap. [Appendix
# I](I_dyads.ipynb) is for rows that are pairs, such as trading partners.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** A coefficient's jackknife variances are 9 by firm, 4 by year and 7 by cell. Which
# *standard error* would you report?
#
# <details><summary>Hint</summary>
#
# There are three candidates, and the variance by cell is not one of them.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("largest-of-three", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The two-way variance is 6. It is below the variance by firm, which with few years may well be
# noise. So we keep the firms' own.
#
# ```python
# answer = np.sqrt(9)
# ```
#
# </details>

# %% [markdown]
# ## Part 3. Dependence that fades
#
# Clusters have sharp borders, and any correlation inside them. Time and space have no borders.
# There we assume instead that the correlation *fades* with distance, and we keep the pairs that are
# close. This would not work for a unit's permanent effect, which never fades.

# %% [markdown]
# ### White-Domowitz and Newey-West: derive
#
# For one time series, group the pairs by their distance $d$. With
# $\hat\Gamma_d = \sum_t\hat s_t\hat s_{t-d}'$,
#
# $$
# \hat B = \hat\Gamma_0 + \sum_{d=1}^L w_d\,(\hat\Gamma_d + \hat\Gamma_d') .
# $$
#
# White and Domowitz take $w_d = 1$ up to a lag $L$. That can give a negative variance. To find
# weights that cannot, think of every window of $L + 1$ consecutive periods as a cluster. The
# windows overlap, and each period lies in $L + 1$ of them, so add up their meats and divide by
# $L + 1$. This is a sum of outer products and so cannot be negative. Two periods at distance $d$
# share $L + 1 - d$ windows, which makes their weight
#
# $$
# w_d = 1 - \frac{d}{L+1} .
# $$
#
# Weights that depend on distance are called a *kernel*. These *taper* to zero, and are the
# **Bartlett weights** of Newey and West. They undercount every covariance, so $L$ must grow with
# the number of periods $T$, though more slowly. In a panel, apply them within each unit. In plain
# words, Newey-West clusters by stretches of time, and averages over every place where the borders
# could be drawn.

# %% [markdown]
# ### Driscoll-Kraay
#
# Now let all units be correlated in the same period and in nearby ones. Add up the scores in each
# period, $h_t = \sum_g s_{gt}$. Whatever links the units is now hidden inside $h_t$, which is a
# single time series, and Newey-West applies to it. The weight is $1 - d/(L+1)$ for *any* two rows.
# With $L = 0$ it is clustering by period. It needs $T$ to be large, however many units there are.

# %% [markdown]
# ### Thompson
#
# Driscoll-Kraay drops a unit's own distant periods, and two-way clustering drops different units in
# adjacent periods. Thompson keeps both: $w = 1[\text{same unit, or } d \le L]$. By the same
# inclusion and exclusion as before, it is clustering by unit, plus Driscoll-Kraay, less Newey-West
# within units, the last two with uniform weights.


# %% exhibits={"kernels_figure": "figure"}
def weights(unit, period, L):
    d = np.abs(np.subtract.outer(period, period))
    bartlett = np.maximum(1 - d / (L + 1), 0)
    return {
        "White-Domowitz": same(unit) * (d <= L),
        "Newey-West": same(unit) * bartlett,
        "Driscoll-Kraay": bartlett,
        "Thompson": np.maximum(same(unit), d <= L),
    }


row = cl.plots.matrices(
    weights(*np.divmod(np.arange(30), 10), L=2),
    "Three units, ten periods, two lags: four estimators are four sets of weights",
    scale="Weight w(i, j)",
)

# %%
LAGS = 3
library = {
    "White-Domowitz": cl.NeweyWest("year", LAGS, unit="state", kernel="uniform"),
    "Newey-West": cl.NeweyWest("year", LAGS, unit="state"),
    "Driscoll-Kraay": cl.DriscollKraay("year", LAGS),
    "Thompson": cl.Thompson("state", "year", LAGS),
}

with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):  # a negative eigenvalue
    kernels = [fit.with_inference(replace(cov, negative="raw")) for cov in library.values()]
cl.check(
    "The four standard errors of public capital",
    by_hand=[weighted_sandwich(X, u, w)[1, 1] ** 0.5 for w in weights(state, year, LAGS).values()],
    library=[found.bse["public"] for found in kernels],
)


# %% tags=["guard"]
# Further checks, against other software and published numbers.
def by_statsmodels(kind, kernel, **columns):
    settings = {"maxlags": LAGS, "kernel": kernel, "use_correction": False, **columns}
    return model.fit(cov_type=kind, cov_kwds=settings).cov_params().loc["public", "public"]


clustered = model.fit(cov_type="cluster", cov_kwds={"groups": state, "use_correction": False})
uniform = by_statsmodels("hac-panel", "uniform", groups=state)
others = {
    "White-Domowitz": uniform,
    "Newey-West": by_statsmodels("hac-panel", "bartlett", groups=state),
    "Driscoll-Kraay": by_statsmodels("hac-groupsum", "bartlett", time=year),
    "Thompson": clustered.bse["public"] ** 2
    + by_statsmodels("hac-groupsum", "uniform", time=year)
    - uniform,
}
cl.check(
    "The same", library=[f.bse["public"] ** 2 for f in kernels], statsmodels=list(others.values())
)

# %% [markdown]
# The library measures distance by the *value* of the time column, numbers or dates, so rows may be
# unsorted and have gaps.

# %% [markdown]
# ### Break it
#
# Each estimator assumes its own pattern. We simulate 30 units, with $x$ and $y$ drawn
# independently from one model:
#
# $$
# y_{gt} = f_t + 2\big(\sqrt\rho\,a_g + \sqrt{1-\rho}\,e_{gt}\big), \qquad f_t = 0.6\,f_{t-1} + 0.8\,\nu_t .
# $$
#
# The shock $f_t$ is common to all units, and persists. In the first figure $\rho = 0$. In the
# second $\rho = 0.5$, so each unit has a permanent effect as well. The number of lags is the cube
# root of $T$.


# %% exhibits={"common_shock_figure": "figure"}
def persistent_shocks(rng, periods, unit_effects):
    g, t = np.divmod(np.arange(30 * periods), periods)
    common = cl.simulate.ar1(rng, sizes=[periods], rho=0.6, rho_x=0.6)
    own = cl.simulate.random_effects(
        rng, sizes=[periods] * 30, rho=unit_effects, rho_x=unit_effects
    )
    data = {name: common[name].to_numpy()[t] + 2 * own[name] for name in "xy"}
    found, L = cl.ols("y ~ x", data | {"g": g, "t": t}), round(periods ** (1 / 3))
    return {
        "Newey-West": found.with_inference(cl.NeweyWest("t", L, "g")).pvalues["x"],
        "Driscoll-Kraay": found.with_inference(cl.DriscollKraay("t", L)).pvalues["x"],
        "Two-way CV1": found.with_inference(cluster=["g", "t"]).pvalues["x"],
        "Thompson": found.with_inference(cl.Thompson("g", "t", L)).pvalues["x"],
    }


def sizes_by_length(unit_effects):
    experiment = partial(persistent_shocks, unit_effects=unit_effects)
    study = cl.simulate.sweep(experiment, "periods", [10, 30, 100], REPS, seed=SEED + 2)
    return study.rejection_rates()


common = sizes_by_length(unit_effects=0)
row = cl.plots.each_method(
    common, "Common shocks: even 100 periods leave all four too high", "Periods"
)

# %% exhibits={"unit_effects_figure": "figure"}
both = sizes_by_length(unit_effects=0.5)
row = cl.plots.each_method(
    both, "With unit effects in x and y too, Driscoll-Kraay gets ever worse", "Periods"
)
unanswered = REPS - pd.concat({"Common shocks": common, "And unit effects": both})["reps"]
print(f"Of {REPS} samples, these had a negative variance and no answer:")
print(unanswered[unanswered > 0].to_string())

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(common.loc[10].iloc[[1, 3]], 0.13, 0.25)
assert cl.simulate.between(common.loc[100, "Driscoll-Kraay"], 0.07, 0.11)
assert both.loc[(100, "Driscoll-Kraay"), "rate"] > both.loc[(10, "Driscoll-Kraay"), "rate"] > 0.2
assert cl.simulate.between(common.loc[100, "Two-way CV1"], 0.1, 0.13)
assert cl.simulate.between(common.loc[100, "Thompson"], 0.09, 0.11)
assert cl.simulate.between(both.loc[100, "Thompson"], 0.08, 0.11)
assert common.loc[(10, "Thompson"), "reps"] < 0.95 * REPS

# %% [markdown]
# With ten periods, nothing that relies on large $T$ can be trusted, and Thompson's variance is
# often negative. Newey-West misses the common shock, and gets worse with $T$. Driscoll-Kraay
# improves with $T$ in the first figure, though slowly. In the second it gets worse, because it
# leaves out ever more of each unit's pairs. Two-way clustering stays too high in the first figure,
# since it misses the common shock's persistence. Thompson's weights cover both patterns. But they
# keep so many pairs that the meat is too small, and even at 100 periods they reject about 10% of
# the time, much like two-way clustering.

# %% [markdown]
# ### Read the result

# %% exhibits={"capital_table": "table"}
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
    choices = {
        "White": fit.with_inference("HC1"),
        "By year": fit.with_inference(cluster="year"),
        "By state": fit,
        "Two-way": two_way,
    } | {name: fit.with_inference(cov) for name, cov in library.items()}
table = pd.DataFrame(
    {name: f.tidy().loc["public", ["se", "pvalue"]] for name, f in choices.items()}
).T
table.round(3)

# %% tags=["guard"]
# Checks on the text.
keeps_states = ["By state", "Two-way", "Thompson"]
assert table.loc[keeps_states, "se"].min() > 1.3 * table.drop(keeps_states)["se"].max()
assert list(two_way.conf_int().loc["public"].round(2)) == [0.02, 0.28]

# %% [markdown]
# The three that keep all of a state's pairs (by state, two-way and Thompson) agree with one
# another, and the rest are far smaller. So there is dependence within states that lasts far longer
# than three years, and Driscoll-Kraay misses it. With two-way errors, 1% more public capital goes
# with 0.15% more output, in an interval from 0.02 to 0.28.
#
# But agreement is not proof, for all three leave out the same pairs: different states in distant
# years. Neighbouring states share industries and history. The data put the states in nine regions,
# so we can cluster by region with the tools of notebook 4. We also ask whether the scores of
# different states in one region are correlated, by a test that [appendix
# A](A_leverage_and_level.ipynb) derives. It asks whether the variance by region exceeds that by
# state by more than chance.

# %% exhibits={"regions_table": "regional", "regions_p": "level.pvalue"}
by_region = fit.with_inference(cluster="region")
level = cl.cluster_level_test(by_region, "public", fine="state", reps=9999, seed=SEED)
print(level)
regional = cl.compare(by_region, "public", seed=SEED).table
regional = regional.loc[["CV1, t(G-1)", "CV3, Hansen", "Wild bootstrap"]]
regional.round(3)

# %% tags=["guard"]
# Checks on the text.
assert level.pvalue < 0.015 and regional["pvalue"].between(0.1, 0.185).all()

# %% [markdown]
# The test rejects clustering by state. By region, $p$ is between 0.11 and 0.18, and the coefficient
# is not significant. Question 5 asks whether it is an effect at all.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Confirm the window argument. `pushes` holds each year's contribution $A\hat s_t$
# to a slope, from a regression on California's 17 years. Build the Newey-West variance with two
# lags from overlapping windows of three years.
#
# <details><summary>Hint</summary>
#
# `np.convolve(pushes, np.ones(3))` gives the sum in every window, those that hang over the ends
# included. Each year lies in three windows.
#
# </details>

# %% tags=["exercise"]
series = states[states["state"] == "CALIFORNIA"]
labour = series["labour"] - series["labour"].mean()
pushes = labour * cl.ols("y ~ labour", series).resid / (labour @ labour)
answer = ...
cl.mark("newey-west-from-windows", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# A sum of squares cannot be negative, which is the point of Bartlett's weights.
#
# ```python
# windows = np.convolve(pushes, np.ones(3))
# answer = windows @ windows / 3
# ```
#
# </details>

# %% [markdown]
# ## Part 4. Space
#
# Conley's estimator is Newey-West on a map. With $d_{ij}$ the distance between two rows and
# $\bar d$ a cutoff,
#
# $$
# w(i,j) = \max\Big(1 - \frac{d_{ij}}{\bar d},\, 0\Big), \qquad \text{or} \qquad w(i,j) = 1[d_{ij} \le \bar d] .
# $$
#
# On a globe, turn each latitude and longitude into a point on the unit sphere. Two points at
# straight-line distance $c$ subtend the angle $2\arcsin(c/2)$, and the Earth's radius turns that
# into kilometres. Newey and West's variance could not be negative, because it came from overlapping
# windows. These two weights do not come from windows on a map, so Conley's matrix can have a
# negative eigenvalue. The library then sets that to zero, and warns.
#
# Are deep earthquakes weaker? We have 1,000 from near Fiji. Their depth is largely fixed by where
# they lie along the sinking plate.

# %%
quakes = cl.datasets.load("quakes")
lat, lon = np.radians(quakes["lat"]), np.radians(quakes["long"])
points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
km = 2 * 6371.0088 * np.arcsin(np.linalg.norm(points[:, None] - points, axis=2) / 2)

depth = cl.ols("mag ~ I(depth / 100)", quakes, cov=cl.Conley("lat", "long", cutoff_km=300))
X_q, w = np.column_stack([np.ones(1000), quakes["depth"] / 100]), np.maximum(1 - km / 300, 0)
by_hand = np.sqrt(np.diag(weighted_sandwich(X_q, depth.resid.to_numpy(), w)))
cl.check("Conley standard errors", by_hand=by_hand, library=depth.bse)
ax = cl.plots.axes(
    "One earthquake's weights: near ones count, with no borders", "Longitude", "Latitude"
)
dots = ax.scatter(
    quakes["long"], quakes["lat"], c=w[0], s=14, cmap="Blues", edgecolors="0.7", linewidths=0.3
)
ax.figure.colorbar(dots, label="Weight with the first earthquake")
two_kinds = {"White": depth.with_inference("HC0"), "Conley": depth}
pd.DataFrame(
    {name: f.tidy().iloc[1][["estimate", "se", "t"]] for name, f in two_kinds.items()}
).T.round(4)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
white = smf.ols("mag ~ I(depth / 100)", quakes.drop_duplicates(["lat", "long"]))
tiny = cl.ols("mag ~ I(depth / 100)", white.data.frame, cov=cl.Conley("lat", "long", 0.001))
cl.check("A tiny cutoff gives White's", library=tiny.bse, statsmodels=white.fit(cov_type="HC0").bse)
assert depth.bse.iloc[1] > 1.3 * tiny.bse.iloc[1] and depth.tvalues.iloc[1] < -3

# %% [markdown]
# Deep earthquakes are weaker, and that survives a standard error that is over 30% larger than
# White's. The library finds neighbours with a spatial index and never forms the $N \times N$
# matrix, so it can handle 100,000 points.

# %% [markdown]
# ### Break it: the cutoff
#
# We keep the first 400 real locations, and draw $x$ and $y$ independently of each other. Each is
# normal with variance 1, and has the correlation $0.5\,e^{-d_{ij}/50}$ between two places.

# %%
root = linalg.cholesky(0.5 * np.exp(-km[:400, :400] / 50) + 0.5 * np.eye(400), lower=True)
CUTOFFS = [1, 50, 150, 400, 1500]


def every_cutoff(rng):
    data = quakes.iloc[:400].assign(x=root @ rng.normal(size=400), y=root @ rng.normal(size=400))
    found = cl.ols("y ~ x", data)
    return {c: found.with_inference(cl.Conley("lat", "long", c)).pvalues["x"] for c in CUTOFFS}


rates = cl.simulate.run(every_cutoff, REPS, seed=SEED + 3).rejection_rates()
ax = cl.plots.rejection_rates(
    rates.rename(lambda c: f"{c:,} km"),
    "Too short a cutoff misses pairs, and too long a one is like few clusters",
)

# %% tags=["guard"]
# Checks on the text.
assert rates["rate"].idxmin() in (50, 150, 400) and cl.simulate.between(rates, 0.07, 0.25)
assert cl.simulate.between(rates.loc[[1, 1500]], 0.11, 0.25) and rates["reps"].min() >= 0.995 * REPS

# %% [markdown]
# No cutoff reaches 5%. A short one leaves out pairs that are correlated, and the taper undercounts
# those that it keeps. A long one keeps so many pairs that the meat is noisy and too small, as with
# few clusters. The way out is data from an area that is far wider than the correlation reaches.
# Report results for several cutoffs. A standard error that *falls* as the cutoff grows large is a
# warning, not a comfort: as $w$ approaches 1 everywhere, the meat approaches zero.

# %% [markdown] tags=["exercise"]
# **Exercise 4.** Three places lie on a straight road, at 0, 50 and 200 km. Their scores are 2, 3
# and $-5$. Find Conley's meat with the tapered weight and a cutoff of 100 km.
#
# <details><summary>Hint</summary>
#
# Only one pair is within the cutoff. It enters the double sum twice.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("three-places-on-a-road", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The squares add up to 38. The first two places have weight $1 - 50/100$, and add
# $2 \times 0.5 \times 6$.
#
# ```python
# answer = 4 + 9 + 25 + 2 * 0.5 * 2 * 3
# ```
#
# </details>

# %% [markdown]
# ## What to remember
#
# - Every robust meat is $\sum_i\sum_j w(i,j)\hat s_i\hat s_j'$. Choosing an estimator is choosing
#   which pairs to keep.
# - Two-way is one way plus the other less their intersection. The intersection alone keeps the
#   fewest pairs.
# - Two-way clustering needs many clusters in each dimension, and many treated ones. With few, take
#   the largest of the jackknife's standard errors.
# - Kernels need scores whose correlation fades, and Driscoll-Kraay needs many periods. A permanent
#   part needs clusters: fixed effects remove a unit's own level, but not its own slope.
#
# **In the library.** Inclusion and exclusion is
# [`cl.covariance.multiway`](../clusterlib/covariance/multiway.py), the repair of a negative
# eigenvalue is in [`cl.covariance.variance`](../clusterlib/covariance/variance.py), and the weights
# over time and space are in [`cl.covariance.kernels`](../clusterlib/covariance/kernels.py).
#
# ```python
# states.to_csv("states.csv", index=False)
# quakes.rename(columns={"long": "lon"}).to_csv("quakes.csv", index=False)  # Stata reserves "long"
# fit = cl.ols("y ~ public + private + labour", states, cluster=["state", "year"])
# fit.bse["public"]  # 0.0611
# fit.with_inference(cl.NeweyWest("year", 3, "state")).bse["public"]  # 0.0331
# fit.with_inference(cl.DriscollKraay("year", 3)).bse["public"]  # 0.0422
# nearby = cl.Conley("lat", "long", 300, kernel="uniform")  # untapered, as in Stata and R
# cl.ols("mag ~ depth", quakes, cov=nearby).bse["depth"]  # 0.0000897
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# ssc install xtscc
# ssc install ranktest
# ssc install ivreg2
# ssc install hdfe
# ssc install acreg
# import delimited states.csv, clear
# encode state, generate(g)
# xtset g year
# regress y public private labour, vce(cluster g year)
# newey y public private labour, lag(3) force
# xtscc y public private labour, lag(3)
# import delimited quakes.csv, clear
# acreg mag depth, spatial latitude(lat) longitude(lon) dist(300)
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# library(plm)
# states <- read.csv("states.csv")
# model <- y ~ public + private + labour
# sqrt(sandwich::vcovCL(lm(model, states), ~state + year, fix = TRUE)[2, 2])  # 0.0611
# pooled <- plm(model, states, index = c("state", "year"), model = "pooling")
# sqrt(vcovNW(pooled, maxlag = 3)[2, 2])  # 0.0331
# sqrt(vcovSCC(pooled, maxlag = 3)[2, 2])  # 0.0422
# quakes <- read.csv("quakes.csv")
# depth <- fixest::feols(mag ~ depth, quakes)
# sqrt(fixest::vcov_conley(depth, "lat", "lon", 300, distance = "spherical")[2, 2])  # 0.0000901, nearly
# ```
#
# </details>
#
# Stata's commands, and `fixest`, add small-sample factors of their own.
#
# **Reading.** Cameron and Miller (2010), section 5. As cited there: Cameron, Gelbach and Miller
# (2006), Miglioretti and Heagerty (2006) and Thompson (2006) on two-way clustering; White and
# Domowitz (1984), Driscoll and Kraay (1998) and Conley (1999); and Foote (2007) and Petersen
# (2009), who compare them. Known at second hand: Newey and West (1987) for the tapered weights.

# %% [markdown]
# ## More exercises
#
# **Discussion question 5.** Add state and year effects to the public-capital regression. Does the
# choice of standard error still matter? Which would you report, and what do you conclude about
# public capital?

# %% tags=["solution"]
# Solution
# The coefficient is no longer positive, so the pooled estimate came from permanent differences
# between states. The errors still persist, and 17 years are too few for Driscoll-Kraay. Cluster
# by state at the least. The interval then includes zero, so these data show no effect.
within = cl.ols(MODEL, states, absorb=["state", "year"], cluster="state")
options = {"White": "HC1", "Driscoll-Kraay": library["Driscoll-Kraay"], "By state": "CV1"}
assert (
    within.params["public"] < 0 < within.conf_int().loc["public", 1]
    and within.bse["public"] > 1.25 * within.with_inference("HC1").bse["public"]
)
pd.DataFrame(
    {n: within.with_inference(c).tidy().loc["public"] for n, c in options.items()}
).T.round(3)

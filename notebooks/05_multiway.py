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
# - derive two-way clustering by counting pairs of rows;
# - get a two-way standard error that is never negative, and holds up better with few years;
# - see Newey-West, Driscoll-Kraay, Thompson and Conley standard errors as one formula;
# - say what each of them needs to be large.
#
# If you need only two-way clustering, stop after Part 2.

# %% exhibits={"capital": "fit.tidy().loc['public']"}
import warnings

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import clusterlib as cl
from clusterlib.mini import Array, cv1, jackknife, ols, pushes

REPS = 500  # replications in each simulation
SEED = 1

states = cl.datasets.load("produc")
states[["y", "public", "private", "labour"]] = np.log(states[["gsp", "pcap", "pc", "emp"]])
MODEL = "y ~ public + private + labour"
fit = cl.ols(MODEL, states, cluster="state")
fit.tidy().round(3)

# %% [markdown]
# All variables are in logs. So 1% more public capital goes with 0.15% more output, and by state
# that is significant.

# %% [markdown]
# ## Part 1. Two dimensions
#
# *About 35 minutes.*
#
# ### Every meat is a choice of pairs
#
# As always, the question is which *scores* are correlated. With row scores $s_i = x_iu_i$, the
# estimation error is $A\sum_i s_i$. Its variance is $ABA$, where the meat
# $B = \sum_i\sum_j\operatorname{E}[s_is_j']$ has a term for every pair of rows. We estimate it by
#
# $$
# \hat B = \sum_{i=1}^N\sum_{j=1}^N w(i,j)\,\hat s_i\hat s_j' ,
# $$
#
# where the weight $w(i,j)$ is 1 for pairs that may be correlated and 0 for pairs that we assume are
# not. We cannot keep all pairs, because the scores add up to zero. White keeps only $i = j$, and
# one-way clustering keeps the pairs in one cluster. The whole of this notebook is about other
# choices of $w$.
#
# **Two-way clustering** assumes that two rows are uncorrelated if they share *neither* a state nor
# a year. Any other pair may be correlated. Write $1[\cdot]$ for an *indicator*, which is 1 if its
# condition holds and 0 if not. For any two conditions, the indicator of "either" is the sum of the
# two indicators less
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
def same(labels):
    return np.equal.outer(labels, labels)


unit, period = np.divmod(np.arange(24), 6)
pairs = {"Same state": same(unit), "Same year": same(period)}
pairs |= {"Both": same(unit) & same(period), "Either": same(unit) | same(period)}
title = "Four states, six years: the first two less the third make the fourth"
row = cl.plots.matrices(pairs, title, scale="Weight w(i, j)")


# %%
def two_way(A: Array, scores: Array, first: Array, second: Array) -> Array:
    """CV1 by the first labels, plus CV1 by the second, less CV1 by the cells that they form."""
    cells = np.array([f"{g} and {t}" for g, t in zip(first, second, strict=True)])
    return cv1(A, scores, first) + cv1(A, scores, second) - cv1(A, scores, cells)


# %%
model = smf.ols(MODEL, states)
X, y = model.exog, model.endog
b, A, scores = ols(X, y)
state, year = pd.factorize(states["state"])[0], pd.factorize(states["year"])[0]
both_ways = fit.with_inference(cluster=["state", "year"])
cl.check(
    "Two-way standard errors",
    by_hand=np.sqrt(np.diag(two_way(A, scores, state, year))),
    library=both_ways.bse,
    statsmodels=model.fit(cov_type="cluster", cov_kwds={"groups": np.c_[state, year]}).bse,
)

# %% tags=["guard"]
# Checks on the text.
firms = cl.datasets.load("petersen")
benchmark = cl.ols("y ~ x", firms, cluster=["firm", "year"])
cl.check("Petersen's simulated panel", library=benchmark.bse["x"], published="0.0536")
assert 1 < both_ways.bse["public"] / fit.bse["public"] < 1.05

# %% [markdown]
# For public capital that is 0.061, hardly more than by state alone. The pushes show why. They are
# the same 816 scores, added up in two ways.

# %% exhibits={"two_kinds_of_push": "figure"}
left, right = cl.plots.panels(
    2, "The states' pushes have a far larger sum of squares than the years'", sharey=True
)
cl.plots.pushes(fit, "public", title="By state", ax=left)
ax = cl.plots.pushes(fit.with_inference(cluster="year"), "public", title="By year", ax=right)

# %% tags=["guard"]
# Checks on the text.
assert fit.bse["public"] > 2 * fit.with_inference(cluster="year").bse["public"]
squares = pd.Series(pushes(A, scores, state)[:, 1] ** 2, states["state"].unique())
assert squares.idxmax().upper().startswith("SOUTH") and 1 / 3 < squares.max() / squares.sum() < 0.4
assert sorted(round(cl.leverage(fit, "public").effective_clusters(rho)) for rho in (0, 1)) == [
    15,
    18,
]

# %% [markdown]
# Their joint size is more than twice as large by state. South Carolina alone gives over a third of
# that variance, and the 48 states are worth between 15 and 18 equal ones. Notice also that the
# years' bars form a slow wave. Neighbouring years are related, which two-way clustering does not
# allow, and Part 3 takes that up.
#
# The theory needs *both* dimensions to have many clusters, so by custom tests use the smaller
# count: here $t(16)$. statsmodels uses the normal unless you ask.
#
# Any number of dimensions works alike. A pair is left out only if it shares none of them, so
# $w = 1 - (1 - I_1)(1 - I_2)(1 - I_3)$ for three indicators of sharing a cluster. Multiplying out,
#
# $$
# \hat V = \hat V_1 + \hat V_2 + \hat V_3 - \hat V_{12} - \hat V_{13} - \hat V_{23} + \hat V_{123} .
# $$
#
# If one dimension is nested in another, its terms cancel in pairs, and only the coarser one is
# left.
#
# ### The intersection alone is the worst choice
#
# It is a common slip to make one variable out of state and year and to cluster on that. It sounds
# like "both". But the picture of pairs shows that it keeps the *fewest* of all. We simulate 30
# units over $T$ periods, with two rows in each cell. The regressor and the error are each the sum
# of three independent standard normals: a shock to the unit, one to the period, and one to the row.
#
# **Predict.** With only five periods, does two-way clustering still work?


# %% exhibits={"two_way_figure": "figure", "two_way_size": "100 * size.rate.unstack()"}
def three_shocks(rng, g, t):
    return rng.normal(size=30)[g] + rng.normal(size=t.max() + 1)[t] + rng.normal(size=len(g))


def two_way_tests(rng, T):
    g, t = np.divmod(np.arange(60 * T) // 2, T)
    data = {"x": three_shocks(rng, g, t), "y": three_shocks(rng, g, t), "g": g, "t": t}
    found = cl.ols("y ~ x", data, cluster=["g", "t"])
    return {
        "Intersection": found.with_inference(cluster="g:t").pvalues["x"],
        "By unit": found.with_inference(cluster="g").pvalues["x"],
        "Two-way, normal": found.with_inference(dof="normal").pvalues["x"],
        "Two-way, t": found.pvalues["x"],
    }


size = cl.simulate.sweep(two_way_tests, "T", [5, 30], REPS, seed=SEED).rejection_rates()
ax = cl.plots.survivors(
    size.rename("{} periods".format, level="T"), "Only both ways, with t, comes close"
)

# %% tags=["guard"]
# Checks on the text.
of = size.swaplevel().sort_index().loc
assert cl.simulate.between(of["Intersection"], 0.35, 0.75)
assert cl.simulate.between(of["By unit"], 0.14, 0.45)
assert cl.simulate.between(of["Two-way, t"], 0.06, 0.08)
assert cl.simulate.between(of["Two-way, normal", 5], 0.16, 0.2)

# %% [markdown]
# With $t$ critical values it is only a little too high, at 6% or 7%, even with five periods. That
# is partly luck: $t(4)$ is so cautious that it covers for a variance that is too small. Part 2 has
# a regressor for which it does not.
#
# Our simulated period shock moves all units equally, so period dummies would have removed it.
# Cluster by year as well when the scores are still correlated within years: because states feel a
# shock to different degrees, because the effect differs by year, or because the regressor varies
# only by year and dummies would wipe it out.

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
# *About 20 minutes.*
#
# Equation (11) has two weaknesses. It subtracts, so a variance can come out negative. And with few
# clusters in a dimension, that dimension's residuals hide its pushes, as in notebook 4.
#
# MacKinnon, Nielsen and Webb (2024) address both. For the second, use the jackknife: leave out a
# state, a year, or a single cell, and combine the three as in (11). For the first, report the
# **largest** of the two-way and the two one-way standard errors. That is never negative, and
# allowing for a second dimension can then never lower the standard error. statsmodels has the
# one-way jackknife, which is all that we need.

# %%
LARGEST = cl.Clustered("CV3", negative="largest")
largest, groupings = both_ways.with_inference(LARGEST), [state, year, np.arange(len(y))]
ours = [jackknife(X, y, labels)[1, 1] for labels in groupings]
theirs = [
    model.fit(cov_type="cluster-crv3", cov_kwds={"groups": g}).bse["public"] ** 2 for g in groupings
]
cl.check(
    "The largest of the three jackknife standard errors",
    by_hand=max(ours[0], ours[1], ours[0] + ours[1] - ours[2]) ** 0.5,
    library=largest.bse["public"],
    statsmodels=max(theirs[0], theirs[1], theirs[0] + theirs[1] - theirs[2]) ** 0.5,
)

# %% [markdown]
# That is a tenth more than two-way CV1. Does it help? The gauntlet of notebook 4 has clusters in
# one direction only, so we read it in a new way. Take each of its clusters to be a *year*, and the
# 20 rows in it to be 20 *firms*. Then add a shock for each firm. (Its "serial correlation" now runs
# from one firm to the next.) In most designs the regressor then varies only by year. We add a
# harsher design, in which two of ten years are treated and are four times as noisy.


# %% exhibits={"by_period_figure": "figure"}
def on_its_side(data, rng):
    data["year"], data["firm"] = data["g"], data["t"] % 20
    data["y"] += rng.normal(size=20)[data["firm"]] / 2
    found = cl.ols("y ~ x + control", data, cluster=["year", "firm"])
    return {
        "Two-way CV1": found.pvalues["x"],
        "CV3, largest": found.with_inference(LARGEST).pvalues["x"],
    }


designs = cl.simulate.GAUNTLET | {"Two noisy of ten": {"clusters": 10, "treated": 2, "noise": 4}}
sideways = cl.simulate.gauntlet(on_its_side, REPS, SEED + 1, designs=designs).rejection_rates()
ax = cl.plots.survivors(sideways, "The jackknife helps, but is no cure for a few treated years")

# %% tags=["guard"]
# Checks on the text.
assert round(largest.bse["public"] / both_ways.bse["public"], 1) == 1.1
of = sideways.swaplevel().sort_index().loc
assert cl.simulate.between(of["Two-way CV1", "One giant"], 0.25, 0.38)
assert cl.simulate.between(of["CV3, largest", "One giant"], 0.02, 0.065)
assert cl.simulate.between(of["CV3, largest"].drop("Two noisy of ten"), 0.02, 0.1)
assert cl.simulate.between(of["CV3, largest", "Two noisy of ten"], 0.12, 0.22)
quiet = {"Two of fifty": {"clusters": 50, "treated": 2, "rho": 0.5}}
assert cl.simulate.between(
    cl.simulate.gauntlet(on_its_side, REPS // 2, SEED + 4, designs=quiet).rejection_rates(),
    0.11,
    0.4,
)

# %% [markdown]
# Two-way CV1 fails wherever one-way CV1 did. (In a few samples its variance is negative, and the
# brackets say how many were left.) The jackknife copes with the giant, and is near or below our
# limit of 8% in the gauntlet's nine designs. But its degrees of freedom are still the smaller
# number of clusters, less one, and do not adapt as Hansen's do. So it rejects far too often when
# just two years carry the coefficient. Their noise makes that worse, but it also fails with two
# treated years among 50 that are no noisier than the rest. If one dimension clearly carries your
# coefficient, also cluster on that one alone, with the tools of notebook 4. [Appendix
# H](H_two_ways_and_pairs.ipynb) has a two-way bootstrap, and a sandwich for rows that are pairs,
# such as trading partners.
#
# ### Does public capital survive?

# %% exhibits={"regions_table": "table"}
by_region = fit.with_inference("CV3", cluster="region", dof="hansen")
within = cl.ols(MODEL + " | state + year", states, cluster="state", cov="CV3", dof="hansen")
fits = {"By state": fit, "Two-way CV1": both_ways, "Two-way, largest CV3": largest}
fits |= {"By region, Hansen": by_region, "State and year effects, Hansen": within}
table = pd.DataFrame({name: found.tidy().loc["public"] for name, found in fits.items()}).T
table[["estimate", "se", "dof", "pvalue"]].round(3)

# %% tags=["guard"]
# Checks on the text.
assert round(largest.pvalues["public"], 3) == 0.039 and 0.11 < by_region.pvalues["public"] < 0.19
assert within.params["public"] < 0 < within.conf_int().loc["public", 1]

# %% [markdown]
# With the estimator that we recommend, $p = 0.039$. The effect survives two-way clustering,
# narrowly. But the first three rows all leave out the same pairs: different states in different
# years. Neighbouring states share industries and history, and the data put the states in nine
# regions. By region the coefficient is not significant.
#
# Which is right? Add up the pushes of each region's states, and square the nine totals. If states
# are independent, that should come to about the sum of the states' own squares. To see how far
# chance can take it, flip each state's push at random, as the wild bootstrap does.

# %% exhibits={"regions_p": "np.mean(by_chance >= observed)"}
state_pushes, region = pushes(A, scores, state)[:, 1], states.groupby(state)["region"].first()


def regions_over_states(pushes):
    return np.sum(np.bincount(region, pushes) ** 2) / np.sum(pushes**2)


signs = np.random.default_rng(SEED).choice([-1, 1], size=(9999, 48))
by_chance = np.array([regions_over_states(state_pushes * v) for v in signs])
observed = regions_over_states(state_pushes)
as_large = np.mean(by_chance >= observed)
print(f"The ratio is {observed:.1f}. Chance reaches that in {as_large:.0%} of draws.")

# %% tags=["guard"]
# Checks on the text.
assert round(observed, 1) == 1.8 and 0.015 < np.mean(by_chance >= observed) < 0.03
assert cl.cluster_level_test(by_region, "public", fine="state", reps=9999, seed=SEED).pvalue < 0.015

# %% [markdown]
# States of one region push the same way more than chance would have them, so the state is too fine
# a cluster here. (`cl.cluster_level_test` refines this idea, and agrees.)
#
# The table's last row is worse news. With state and year effects the *estimate* is no longer even
# positive. The 0.15 came from comparing different states, and nothing of it shows when one state
# adds more to its roads than the others do. So these data do not show that public capital raises
# output, and no choice of standard error could have told you this second reason.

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
# *About 30 minutes.*
#
# Clusters have sharp borders, and any correlation inside them. Time has no borders. There we assume
# instead that the correlation *fades* with distance, and we keep the pairs that are close.
#
# ### Newey-West: cluster by overlapping windows
#
# Take one time series, and let $d$ be the distance between two periods. The obvious choice, that of
# White and Domowitz (1984), keeps every pair up to a lag $L$, with weight 1. But that can give a
# negative variance.
#
# To find weights that cannot, think of every window of $L + 1$ consecutive periods as a cluster.
# The windows overlap, and each period lies in $L + 1$ of them, so add up their meats and divide by
# $L + 1$. This is a sum of squares, and so cannot be negative. What weight does it give a pair?
# With $L = 2$, neighbours share two windows of three, and periods two apart share one. In general
# two periods share $L + 1 - d$ windows, which makes their weight
#
# $$
# w = \max\Big(1 - \frac{d}{L+1},\ 0\Big) .
# $$
#
# Weights that depend on distance are called a *kernel*. These taper to zero, and are the **Bartlett
# weights** of Newey and West (1987). They undercount every covariance, so $L$ must be well beyond
# the reach of the correlation, and yet small beside the number of periods $T$. In a panel, apply
# them within each unit.
#
# ### Driscoll-Kraay: add up each period first
#
# Now let all units be correlated in the same period and in nearby ones. Add up the scores of each
# period. Whatever links the units is now hidden inside those totals, which form a single time
# series, and Newey-West applies to it. So the Bartlett weight applies to *any* two rows, of one
# unit or of two. With $L = 0$ it is clustering by period. It needs $T$ to be large, however many
# units there are.
#
# ### Thompson: both at once
#
# Driscoll-Kraay drops a unit's own distant periods, and two-way clustering drops different units in
# adjacent periods. Thompson keeps both: the weight is 1 if two rows share a unit or $d \le L$. By
# the same counting as in Part 1, that is clustering by unit, plus Driscoll-Kraay, less Newey-West
# within units, the last two without the taper.


# %% exhibits={"kernels_figure": "figure"}
def weights(unit, period, L):
    d = np.abs(np.subtract.outer(period, period))
    bartlett = np.maximum(1 - d / (L + 1), 0)
    return {
        "Newey-West": same(unit) * bartlett,
        "Driscoll-Kraay": bartlett,
        "Thompson": same(unit) | (d <= L),
    }


title = "Three units, ten periods, two lags: three estimators are three sets of weights"
row = cl.plots.matrices(weights(*np.divmod(np.arange(30), 10), L=2), title, scale="Weight w(i, j)")

# %% [markdown]
# One function serves for all three. It is our first formula, with the double sum written as a
# product of matrices.


# %%
def kernel_sandwich(A: Array, scores: Array, w: Array) -> Array:
    """The sandwich in which rows i and j form a pair with the weight w[i, j]."""
    return A @ scores.T @ w @ scores @ A.T


# %% [markdown]
# statsmodels calls the first two `hac-panel` and `hac-groupsum`, and by default adds small-sample
# factors that the library does not. It has no Thompson, but we can build that from its three parts.


# %%
def variance(kind, **options):
    found = model.fit(cov_type=kind, cov_kwds={"use_correction": False, **options})
    return found.bse["public"] ** 2


def kernels(unit, time, L):
    return [
        cl.NeweyWest(time, L, unit),
        cl.DriscollKraay(time, L),
        cl.Thompson(unit, time, L, negative="raw"),
    ]


in_units, in_periods = {"groups": state, "maxlags": 3}, {"time": year, "maxlags": 3}
thompson = variance("cluster", groups=state) + variance(
    "hac-groupsum", kernel="uniform", **in_periods
)
thompson -= variance("hac-panel", kernel="uniform", **in_units)
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):  # a negative eigenvalue
    library = [fit.with_inference(cov).bse["public"] for cov in kernels("state", "year", 3)]
cl.check(
    "Public capital with three lags: Newey-West, Driscoll-Kraay and Thompson",
    by_hand=[kernel_sandwich(A, scores, w)[1, 1] ** 0.5 for w in weights(state, year, 3).values()],
    library=library,
    statsmodels=np.sqrt(
        [variance("hac-panel", **in_units), variance("hac-groupsum", **in_periods), thompson]
    ),
)

# %% tags=["guard"]
# Checks on the text.
assert max(library[:2]) < 0.75 * fit.bse["public"] < library[2]

# %% [markdown]
# The first two are far below the 0.06 that we got by state. They drop a state's pairs that are more
# than three years apart, and evidently those matter. Smaller is not better.
#
# ### When does a kernel work?
#
# We simulate ten units, and draw $x$ and $y$ independently from one model. Every unit has errors of
# its own that fade quickly, an AR(1) with coefficient 0.4. To those we may add a *common* shock
# that fades alike, and a *permanent* effect for each unit. We take $L$ to be the root of $T$,
# halved.
#
# **Predict.** Which of the three kernels suits each row of the table?

# %% exhibits={"common_shock_figure": "figure"}
DESIGNS = {  # periods, and the sizes of the common shock and of the permanent effect
    "Own errors only": (200, 0, 0),
    "A common shock": (200, 1, 0),
    "The same, 15 periods": (15, 1, 0),
    "A permanent effect": (200, 0, 1),
}


def fading(rng, design):
    T, common, permanent = DESIGNS[design]
    data = cl.simulate.ar1(rng, sizes=[T] * 10, rho=0.4, rho_x=0.4)
    shared = cl.simulate.ar1(rng, sizes=[T], rho=0.4, rho_x=0.4).loc[data["t"]]
    for name in "xy":
        data[name] += common * shared[name].to_numpy() + permanent * rng.normal(size=10)[data["g"]]
    found, names = cl.ols("y ~ x", data), ["Newey-West", "Driscoll-Kraay", "Thompson"]
    pvalues = [
        found.with_inference(cov).pvalues["x"] for cov in kernels("g", "t", round(T**0.5 / 2))
    ]
    return dict(zip(names, pvalues, strict=True))


rates = cl.simulate.sweep(fading, "design", DESIGNS, REPS, seed=SEED + 2).rejection_rates()
ax = cl.plots.survivors(
    rates, "A kernel needs the right pairs, correlation that fades, and a long panel"
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(rates.loc["Own errors only"].iloc[:2], 0.045, 0.07)
assert cl.simulate.between(rates.loc["A common shock", "Driscoll-Kraay"], 0.05, 0.075)
assert cl.simulate.between(rates.loc["A common shock", "Newey-West"], 0.22, 0.36)
assert cl.simulate.between(rates.loc["The same, 15 periods"], 0.12, 0.4)
assert cl.simulate.between(rates.loc["A permanent effect"].iloc[:2], 0.6, 0.8)
assert cl.simulate.between(rates.loc["A permanent effect", "Thompson"], 0.09, 0.17)

# %% [markdown]
# Take the rows one at a time.
#
# 1. With **own errors only**, Newey-West keeps the right pairs, and is near 5%. So is
#    Driscoll-Kraay, which keeps more than it needs. Thompson keeps still more, and pays for it in
#    noise: its term for the units rests on only ten clusters.
# 2. **A common shock** ruins Newey-West, which keeps no pair of different units. This is the case
#    that Driscoll-Kraay was made for.
# 3. With **15 periods** the same design defeats all three. Driscoll-Kraay has, in effect, a handful
#    of clusters. Thompson's variance is sometimes negative, and then it gives no answer.
# 4. **A permanent effect** never fades, so both tapered kernels fail badly. Thompson's weights
#    cover it, but again rest on ten units, with no small-sample correction. Unit dummies would
#    remove this effect. They would not help if each unit had a *slope* of its own, which keeps its
#    scores correlated at every lag.
#
# So a kernel needs a long panel and scores that really fade. With a few dozen periods and
# persistent units, as in most panels of states or firms, include period dummies and cluster by
# unit. Cluster by period too if the scores are still related within periods.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Confirm the window argument. `yearly` holds each year's contribution $A\hat s_t$
# to a slope, from a regression on California's 17 years. Build the Newey-West variance with two
# lags from overlapping windows of three years.
#
# <details><summary>Hint</summary>
#
# `np.convolve(v, np.ones(3))` gives the sum of `v` in every window, those that hang over the ends
# included. In how many windows does each year lie?
#
# </details>

# %% tags=["exercise"]
series = states[states["state"] == "CALIFORNIA"]
labour = series["labour"] - series["labour"].mean()
yearly = labour * cl.ols("y ~ labour", series).resid / (labour @ labour)
answer = ...
cl.mark("newey-west-from-windows", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# A sum of squares cannot be negative, which is the point of Bartlett's weights.
#
# ```python
# windows = np.convolve(yearly, np.ones(3))
# answer = windows @ windows / 3
# ```
#
# </details>

# %% [markdown]
# ## Part 4. Space
#
# *About 20 minutes.*
#
# Conley's (1999) estimator is Newey-West on a map. With $d_{ij}$ the distance between two rows and
# $\bar d$ a cutoff,
#
# $$
# w(i,j) = \max\Big(1 - \frac{d_{ij}}{\bar d},\, 0\Big), \qquad \text{or} \qquad w(i,j) = 1[d_{ij} \le \bar d] .
# $$
#
# On a map these weights do not come from overlapping windows, so the matrix can have a negative
# eigenvalue. The library then sets that to zero, and warns.
#
# Are deep earthquakes weaker? We have 1,000 from near Fiji. Their depth is largely fixed by where
# they lie along the sinking plate. To measure distance on a globe, we turn each latitude and
# longitude into a point on the unit sphere. Half of the straight line between two points is the
# sine of half of their angle, and the Earth's radius turns the angle into kilometres. statsmodels
# has no spatial kernel.

# %%
quakes = cl.datasets.load("quakes")
lat, lon = np.radians(quakes["lat"]), np.radians(quakes["long"])
points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
km = 2 * 6371.0088 * np.arcsin(np.linalg.norm(points[:, None] - points, axis=2) / 2)

_, A, scores = ols(
    np.column_stack([np.ones(1000), quakes["depth"] / 100]), quakes["mag"].to_numpy()
)
depth = cl.ols("mag ~ I(depth / 100)", quakes, cov=cl.Conley("lat", "long", cutoff_km=300))
by_hand = kernel_sandwich(A, scores, np.maximum(1 - km / 300, 0))[1, 1] ** 0.5
cl.check("Conley's standard error, for 100 km of depth", by_hand=by_hand, library=depth.bse.iloc[1])
white = depth.with_inference("HC0")
print(f"Estimate {white.params.iloc[1]:.4f}. White's error: {white.bse.iloc[1]:.4f}")

# %% tags=["guard"]
# Checks on the text.
assert (
    depth.bse.iloc[1] > 1.3 * depth.with_inference("HC0").bse.iloc[1] and depth.tvalues.iloc[1] < -3
)

# %% [markdown]
# Deep earthquakes are weaker, and that survives a standard error that is over 30% larger than
# White's.
#
# ### Choosing the cutoff
#
# We keep the first 400 real locations, and draw $x$ and $y$ independently of each other. Each is
# normal with variance 1, and has the correlation $0.5\,e^{-d_{ij}/50}$ between two places.
#
# **Predict.** Is the longest cutoff the safest?

# %%
root = np.linalg.cholesky(0.5 * np.exp(-km[:400, :400] / 50) + 0.5 * np.eye(400))
tapers = {
    f"{cutoff:,} km": np.maximum(1 - km[:400, :400] / cutoff, 0) for cutoff in (1, 150, 400, 1500)
}


def every_cutoff(rng):
    x, y = (root @ rng.normal(size=(400, 2))).T
    b, A, scores = ols(np.column_stack([np.ones(400), x]), y)
    return {
        name: b[1] ** 2 > 1.96**2 * kernel_sandwich(A, scores, w)[1, 1]
        for name, w in tapers.items()
    }


cutoffs = cl.simulate.run(every_cutoff, 2 * REPS, seed=SEED + 3).means()
cutoffs.rename(columns={"mean": "rate"}).round(3)

# %% tags=["guard"]
# Checks on the text.
assert cutoffs["mean"].idxmin() in ("150 km", "400 km") and cl.simulate.between(cutoffs, 0.07, 0.25)
assert cl.simulate.between(cutoffs.iloc[[0, 3]], 0.11, 0.25)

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
# Write out the $3 \times 3$ matrix of weights.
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
# - Every meat of this notebook is $\sum_i\sum_j w(i,j)\hat s_i\hat s_j'$. Choosing an estimator is
#   choosing which pairs to keep.
# - Two-way is one way plus the other less their intersection. The intersection alone keeps the
#   fewest pairs.
# - Two-way clustering needs many effective clusters in each dimension. With few, the largest of the
#   jackknife's standard errors is safer than CV1, but it can still reject too often when a few
#   clusters carry the coefficient, and more so if they are noisy.
# - Kernels need scores whose correlation fades well within the span of the data. A permanent part
#   needs clusters: fixed effects remove a unit's own level, but not its own slope.
#
# **In the library.** Inclusion and exclusion is
# [`covariance/sandwich.py`](../clusterlib/covariance/sandwich.py), the repair of a negative
# eigenvalue is in [`covariance/variance.py`](../clusterlib/covariance/variance.py), and the weights
# over time and space are in [`covariance/kernels.py`](../clusterlib/covariance/kernels.py).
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
# * acreg refuses longitudes over 180, and a shift changes no distance
# replace lon = lon - 20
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
# Stata's first three commands, and `fixest`, add small-sample factors of their own. `acreg`, like
# the library, adds none.
#
# **Reading.** Cameron and Miller (2010), section 5. See Cameron, Gelbach and Miller (2006),
# Miglioretti and Heagerty (2006) and Thompson (2006) on two-way clustering; White and Domowitz
# (1984), Driscoll and Kraay (1998) and Conley (1999); and Foote (2007) and Petersen (2009), who
# compare them. The tapered weights are from Newey and West (1987), and the two-way jackknife from
# MacKinnon, Nielsen and Webb (2024).

# %% [markdown]
# ## More exercises

# %% [markdown]
# **Discussion question 5.** A paper reports a two-way standard error that is *below* its one-way
# error by firm, and says that allowing for years has sharpened the result. What happened, and what
# would you ask for?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# By (11), the variance by year came out below White's. With few years it is noisy and tends to be
# too small, most of all with year dummies in the model, which can force a year's scores to cancel.
# Ask for the largest of the three standard errors, and for $t$ critical values from the smaller
# dimension.
#
# </details>

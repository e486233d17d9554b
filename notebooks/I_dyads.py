# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Appendix I. Rows that are pairs
#
# Trade flows, friendships and wars each belong to two members at once. **Which rows have correlated
# scores, when every row is a pair?**
#
# This appendix builds on Part 1 of notebook 5, which wrote every meat as
# $\sum_i\sum_j w(i,j)\,\hat s_i\hat s_j'$. The first cell repeats its function for that.

# %%
import numpy as np
import pandas as pd

import clusterlib as cl

REPS = 500  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1


def weighted_sandwich(X, u, w):
    A, scores = np.linalg.inv(X.T @ X), X * u[:, None]
    return A @ scores.T @ w @ scores @ A


# %% [markdown]
# ## Derive
#
# Let each row be the trade between two countries. France's boom raises all its trade, so two rows
# may be related whenever they have a country in common. Clustering two ways, on the first and the
# second country of the row, is not enough. It links France-Spain with France-Italy, but not with
# Chile-France, where France stands in the other column. The **dyadic** weight is
#
# $$
# w(i,j) = 1[\text{rows } i \text{ and } j \text{ share a member, in either column}] .
# $$
#
# To compute it without the $N \times N$ matrix, let $U_m$ be the sum of the scores of all rows that
# involve member $m$. In $\sum_m U_mU_m'$, two rows that share one member count once, and two that
# share both count twice, as does a row with itself. So with $P_p$ the sum of the scores of the rows
# for the pair of members $p$,
#
# $$
# \hat B = \sum_m U_mU_m' - \sum_p P_pP_p' .
# $$
#
# We simulate one row for every pair of countries $m < n$, with $x_{mn} = b_m + b_n + v_{mn}$ and
# $y_{mn} = a_m + a_n + e_{mn}$. The shocks are independent standard normals, so $x$ has no effect.


# %%
def trade(rng, countries):
    first, second = np.triu_indices(countries, 1)
    a, b = rng.normal(size=(2, countries))
    e, v = rng.normal(size=(2, len(first)))
    flows = {"x": b[first] + b[second] + v, "y": a[first] + a[second] + e}
    return pd.DataFrame({"first": first, "second": second, **flows})


flows = trade(np.random.default_rng(SEED), countries=50)
dyadic = cl.ols("y ~ x", flows, cov=cl.Dyadic("first", "second"))
involves = np.eye(50)[flows["first"]] + np.eye(50)[flows["second"]]  # rows by countries
share_a_member = 1.0 * (involves @ involves.T > 0)
X_flows = np.column_stack([np.ones(len(flows)), flows["x"]])
cl.check(
    "Dyadic standard errors, simulated",
    by_hand=np.sqrt(np.diag(weighted_sandwich(X_flows, dyadic.resid.to_numpy(), share_a_member))),
    library=dyadic.bse,
)

# %% [markdown]
# ## Break it
#
# We vary the number of countries.


# %%
def dyadic_tests(rng, countries):
    found = cl.ols("y ~ x", trade(rng, countries), cluster=["first", "second"])
    return {
        "HC1": found.with_inference("HC1").pvalues["x"],
        "Two-way CV1": found.pvalues["x"],
        "Dyadic": found.with_inference(cl.Dyadic("first", "second")).pvalues["x"],
    }


pairs = cl.simulate.sweep(
    dyadic_tests, "countries", [15, 40, 120], REPS, seed=SEED + 5
).rejection_rates()
row = cl.plots.each_method(
    pairs, "Only the dyadic test approaches 5%, and it needs many countries", "Countries"
)
print("Samples with a negative dyadic variance, and no answer:")
print((REPS - pairs["reps"].xs("Dyadic", level="method")).to_string())

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(pairs.loc[120, "Dyadic"], 0.05, 0.07)
assert cl.simulate.between(pairs.loc[15, "Dyadic"], 0.14, 0.25)
assert cl.simulate.between(pairs.loc[120, "Two-way CV1"], 0.1, 0.135)
assert cl.simulate.between(pairs.loc[120, "HC1"], 0.65, 0.8)

# %% [markdown]
# What counts is the number of countries, not of rows. With 120, the dyadic test is near 5%, while
# two-way clustering still rejects more than twice too often. With 15 the dyadic test fails too, and
# the library warns below 50.
#
# That count assumes that the countries share the rows evenly. Now keep 120 countries, but only the
# pairs that involve one of five hubs.


# %%
def through_hubs(rng):
    spokes = trade(rng, countries=120).query("first < 5")
    return {"Dyadic": cl.ols("y ~ x", spokes, cov=cl.Dyadic("first", "second")).pvalues["x"]}


hubs = cl.simulate.run(through_hubs, REPS, seed=SEED + 6).rejection_rates()
hubs.round(3)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(hubs, 0.19, 0.25)

# %% [markdown]
# Five hubs are like five clusters, and the test rejects over 20% of the time. The library counts
# members, and does not warn of this. Look at each member's share of the rows.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Write the dyadic meat in its fast form, for the scores of a single coefficient. In
# `flows` each pair has one row.
#
# <details><summary>Hint</summary>
#
# `np.bincount(first, scores, minlength=50)` adds up the scores by the first country. A country's
# $U_m$ needs both columns.
#
# </details>


# %% tags=["exercise"]
def dyadic_meat(scores, first, second): ...  # your code


cl.mark("write-the-dyadic-meat", dyadic_meat)
slope_scores = (flows["x"] - flows["x"].mean()) * dyadic.resid
dyadic_meat(slope_scores, flows["first"], flows["second"])

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Adding the two columns' sums *before* squaring is what links France's exports to its imports.
#
# ```python
# def dyadic_meat(scores, first, second):
#     by_member = np.bincount(first, scores, minlength=50) + np.bincount(second, scores, minlength=50)
#     return by_member @ by_member - scores @ scores
#
#
# slope_scores = (flows["x"] - flows["x"].mean()) * dyadic.resid
# dyadic_meat(slope_scores, flows["first"], flows["second"])
# ```
#
# </details>

# %% [markdown]
# ## What to remember
#
# - Two rows may be related if they share a member in *either* column. Two-way clustering misses
#   some of those pairs.
# - The dyadic sandwich needs many members that share the rows fairly evenly.
#
# **In the library.** The dyadic covariance is
# [`cl.choices.dyadic`](../clusterlib/choices/dyadic.py).
#
# ```python
# flows = trade(np.random.default_rng(SEED), countries=50)
# flows.to_csv("flows.csv", index=False)
# cl.ols("y ~ x", flows, cov=cl.Dyadic("first", "second")).bse["x"]  # 0.0782
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# import delimited flows.csv, clear
# regress y x
# predict u, residuals
# quietly summarize x
# generate push = (x - r(mean)) * u / (r(Var) * (r(N) - 1))
# egen own = total(push^2)
# expand 2, generate(copy)
# generate member = cond(copy, second, first)
# collapse (sum) push (mean) own, by(member)
# egen shared = total(push^2)
# display sqrt(shared[1] - own[1])
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# flows <- read.csv("flows.csv")
# fit <- lm(y ~ x, flows)
# s <- sandwich::estfun(fit)
# by_member <- rowsum(rbind(s, s), c(flows$first, flows$second))
# A <- solve(crossprod(model.matrix(fit)))
# sqrt((A %*% (crossprod(by_member) - crossprod(s)) %*% A)[2, 2])  # 0.0782
# ```
#
# </details>
#
# **Reading,** known at second hand: Fafchamps and Gubert (2007), and Aronow, Samii and Assenova
# (2015).

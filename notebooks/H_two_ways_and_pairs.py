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
# # Appendix H. Two ways, and rows that are pairs
#
# Countries that lie twice as far apart trade about half as much. That is the textbook rule: an
# elasticity of $-1$. We have the trade of 15 European countries with each other in 2016, and find a
# steeper fall. But every row belongs to two countries, and there are only 15. **Can we reject the
# textbook's $-1$?**
#
# After this appendix you will be able to
#
# - explain a negative variance, and choose a remedy;
# - bootstrap a two-way test;
# - cluster rows that are pairs;
# - model shocks that cross or nest.
#
# It follows Parts 1 and 2 of notebook 5, and uses notebook 4's wild bootstrap. Part 3 follows
# notebook 6.

# %%
import warnings
from itertools import product

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import clusterlib as cl
from clusterlib.mini import cv1, gls, kernel_sandwich, ols, sandwich, two_way

REPS = 500  # replications in each simulation
SEED = 1

trade = cl.datasets.load("eu_trade")
trade[["flow", "distance"]] = np.log(trade[["euros", "km"]])
MODEL = "flow ~ distance + C(exporter) + C(importer)"
model = smf.ols(MODEL, trade)
X, y, k = model.exog, model.endog, model.exog_names.index("distance")
exporter, importer = (pd.factorize(trade[name], sort=True)[0] for name in ("exporter", "importer"))
b, A, scores = ols(X, y)

with warnings.catch_warnings(record=True, action="always") as caught:
    fit = cl.ols(MODEL, trade, cluster=["exporter", "importer"])
print(caught[0].message)
fit.tidy().loc[["distance"]].round(3)

# %% [markdown]
# The dummies allow for each country's size, as a seller and as a buyer. The elasticity is $-1.64$.
# We clustered two ways, and the library complains.
#
# ## Part 1. Two ways, with few clusters
#
# ### A negative variance
#
# Notebook 5 added the meat by rows to the meat by columns, and subtracted the meat by cells. Here
# is the smallest case in which that goes wrong. We estimate the mean of four numbers, in two rows
# and two columns. It is zero, so they are their own residuals.
#
# | | Left | Right | Total |
# |---|--:|--:|--:|
# | **Top** | 1 | -1 | 0 |
# | **Bottom** | -1 | 1 | 0 |
# | **Total** | 0 | 0 | |
#
# The rows' totals are zero, and so are the columns'. The four cells' squares add up to 4. So the
# meat is $0 + 0 - 4$. In terms of pairs, each number is multiplied by itself, which gives $+4$, and
# by its two neighbours, which gives $-8$. The pairs on the diagonals would have brought the sum
# back to zero, but two-way clustering leaves them out. With the bread $1/4$ and the cells' factor
# $4/3$, the "variance" is $-1/3$.

# %%
four, row, column = np.array([1.0, -1, -1, 1]), np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])
by_both = {"cov_type": "cluster", "cov_kwds": {"groups": np.c_[row, column]}}
with warnings.catch_warnings(action="ignore"):  # about the root of a negative number
    cl.check(
        "The two-way variance of the mean of four numbers",
        by_pencil=-1 / 3,
        by_hand=two_way(*ols(np.ones((4, 1)), four)[1:], row, column),
        statsmodels=sm.OLS(four, np.ones(4)).fit(**by_both).cov_params(),
    )

# %% [markdown]
# That looks like a freak, but **dummies make it the rule**. With a dummy for each exporter, every
# exporter's residuals add up to zero, and likewise every importer's. Our table of trade is a large
# version of this one. The matrix then has negative eigenvalues: some *combinations* of coefficients
# have a negative variance, even where the diagonal is positive. There are three remedies.
#
# 1. **Repair.** Write $\hat V = U\Lambda U'$, and set the negative eigenvalues in $\Lambda$ to
#    zero. This is the library's default. It can only raise the standard errors, but by an amount
#    that depends on the units of the regressors.
# 2. **Omit** the third term. The sum of two sandwiches cannot be negative. But the pairs within a
#    cell now count twice. If there is no correlation beyond those, the variance is doubled, however
#    large the sample is.
# 3. Take the **largest** of the two-way and the two one-way standard errors, as notebook 5 did with
#    the jackknife's.

# %%
V = two_way(A, scores, exporter, importer)
values, U = np.linalg.eigh(V)
one_way = [cv1(A, scores, labels)[k, k] for labels in (exporter, importer)]
by_hand = {
    "repair": (U * np.maximum(values, 0) @ U.T)[k, k],
    "omit": sum(one_way),
    "largest": max(V[k, k], *one_way),
}
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):  # about the dummies
    remedies = {rule: fit.with_inference(cl.Clustered(negative=rule)) for rule in by_hand}
cl.check(
    "The standard error of distance: repaired, omitting, and the largest",
    by_hand=np.sqrt(list(by_hand.values())),
    library=[each.bse["distance"] for each in remedies.values()],
)
print(f"{np.sum(values < 0)} of the {len(values)} eigenvalues are negative.")

# %% tags=["guard"]
# Checks on the text.
assert round(b[k], 2) == -1.64 and np.sum(values < 0) > 5
assert abs(by_hand["repair"] / V[k, k] - 1) < 0.01

# %% [markdown]
# Many directions are negative, but they lie among the dummies. For distance the repair changes next
# to nothing. It is when the coefficient that you care about has a negative variance that you must
# worry. A repair would give it an arbitrary standard error, which may be tiny, so the library then
# gives no answer.
#
# ### The two-way wild bootstrap
#
# A wild bootstrap flips whole clusters. No set of flips can respect two groupings at once: flipping
# exporters keeps the correlation within each exporter, and destroys that within each importer. So
# we choose one dimension for the signs, and let the statistic look after both.
#
# 1. Impose the null, and keep the residuals.
# 2. Draw one sign for each cluster of the dimension that has the *fewest*, since that is where the
#    approximation is worst.
# 3. In every draw, compute the same two-way $t$ statistic as in the sample. Leave out a draw whose
#    variance is not positive.
#
# The hope is that a two-way $t$ statistic has much the same distribution with or without the other
# dimension's shocks, since its standard error grows with them. We check the code on eight
# exporters, whose 256 patterns can all be tried, and without the dummies. That is another model on
# other data, so its $p$-value says nothing about our question.

# %%
eight = trade[exporter < 8]
X_8 = sm.add_constant(eight["distance"].to_numpy())
labels = exporter[exporter < 8], importer[exporter < 8]
under_null = (eight["flow"] + eight["distance"]).to_numpy()  # step 1, for an elasticity of -1
under_null = under_null - under_null.mean()

t_star = []
for signs in product([1, -1], repeat=8):  # step 2. The first pattern is the sample
    shift, A_8, scores_8 = ols(X_8, np.array(signs)[labels[0]] * under_null)
    if (variance := two_way(A_8, scores_8, *labels)[1, 1]) > 0:  # step 3
        t_star.append(shift[1] / np.sqrt(variance))

with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
    boot = cl.wild_bootstrap(
        cl.ols("flow ~ distance", eight, cluster=["exporter", "importer"]), "distance = -1"
    )
cl.check(
    "The two-way bootstrap's p-value",
    by_hand=np.mean(np.abs(t_star) >= abs(t_star[0]) - 1e-9),
    library=boot.pvalue,
)

# %% [markdown]
# ### Which remedy works?
#
# We simulate 30 units $g$ over five periods $t$, with two rows in each cell. All shocks are
# independent standard normals, and $x$ has no effect:
#
# $$
# x_{igt} = c_1\,\xi_g + c_2\,\xi_t + v_{igt}, \qquad y_{igt} = c_3\,(\alpha_g + \alpha_t) + \varepsilon_{igt} .
# $$
#
# In the first design every $c$ is 0, so there is no clustering at all. In the second every $c$
# is 1. In the third they are 0, 5 and 1, so the regressor varies mostly by period. Five periods
# have only 32 patterns of signs, so the bootstrap uses Webb's weights.
#
# **Predict.** Which remedy is safe in all three?

# %%
DESIGNS = {"No clustering": (0, 0, 0), "Both ways": (1, 1, 1), "x varies by period": (0, 5, 1)}


def few_periods(rng, design):
    (c_1, c_2, c_3), (g, t) = DESIGNS[design], np.divmod(np.arange(300) // 2, 5)
    x = c_1 * rng.normal(size=30)[g] + c_2 * rng.normal(size=5)[t] + rng.normal(size=300)
    y = c_3 * (rng.normal(size=30)[g] + rng.normal(size=5)[t]) + rng.normal(size=300)
    found = cl.ols("y ~ x", {"x": x, "y": y, "g": g, "t": t}, cluster=["g", "t"])
    pvalues = {"CV1, repair": found.pvalues["x"]}
    for cov, rule in [("CV1", "omit"), ("CV1", "largest"), ("CV3", "largest")]:
        pvalues[f"{cov}, {rule}"] = found.with_inference(cl.Clustered(cov, negative=rule)).pvalues[
            "x"
        ]
    if not np.isnan(found.bse["x"]):  # or else there is no t statistic to bootstrap
        pvalues["Wild bootstrap"] = cl.wild_bootstrap(found, "x = 0", 199, "webb", rng).pvalue
    return pvalues


size = cl.simulate.sweep(few_periods, "design", DESIGNS, REPS, seed=SEED).rejection_rates()

# %%
ax = cl.plots.survivors(size, "When five periods carry the regressor, no form of CV1 works")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(size.loc["No clustering", "CV1, omit"], 0, 0.005)
assert cl.simulate.between(size.loc["x varies by period"].iloc[:3], 0.14, 0.23)
assert cl.simulate.between(size.loc["x varies by period", "Wild bootstrap"], 0.04, 0.08)
assert cl.simulate.between(size.loc[list(DESIGNS)[:2], "Wild bootstrap", :], 0.045, 0.08)
assert cl.simulate.between(size.xs("CV3, largest", level="method"), 0, 0.07)
assert size.loc[("No clustering", "CV1, repair"), "reps"] < REPS

# %% [markdown]
# The brackets count the samples that had an answer. With no clustering, $t(4)$ is far too cautious,
# and three of the methods almost never reject. But a remedy for the sign is no remedy for few
# clusters. When five periods carry the regressor, all three forms of CV1 reject three or four times
# too often. The bootstrap mends that, and stays within a few points of 5% in all three. The largest
# of the jackknife's errors is never far above 5%, and is often cautious. It is the one that
# `cl.diagnose` tries first. Even it fails if just two periods are treated, as notebook 5 showed.

# %%
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):  # about the dummies
    largest = fit.with_inference(cl.Clustered("CV3", negative="largest"))
largest.t_test("distance = -1")

# %% tags=["guard"]
# Checks on the text.
assert largest.t_test("distance = -1").pvalue < 0.002

# %% [markdown]
# On our own data, it rejects the textbook's value firmly. But we are not done.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** A two-way matrix for two coefficients has 1 on its diagonal and 2 off it. Repair
# it, and give the first coefficient's new *variance*.
#
# <details><summary>Hint</summary>
#
# The eigenvectors are $(1, 1)/\sqrt2$ and $(1, -1)/\sqrt2$.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("repair-a-matrix", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The eigenvalues are 3 and $-1$: the difference of the two coefficients had a negative variance.
# Keeping only the first leaves $3/2$ in every entry.
#
# ```python
# answer = 3 / 2
# ```
#
# </details>

# %% [markdown]
# ## Part 2. Rows that are pairs
#
# We have missed some related rows. Clustering by exporter links France-to-Spain with
# France-to-Italy. Clustering by importer links it with Italy-to-Spain. Neither links it with
# Spain-to-France, nor with Italy-to-France, where France stands in the other column. Yet whatever
# makes France and Spain good partners works in both directions.
#
# Notebook 5 wrote every meat as $\sum_i\sum_j w(i,j)\,\hat s_i\hat s_j'$. The **dyadic** weight is
#
# $$
# w(i,j) = 1[\text{rows } i \text{ and } j \text{ share a country, in either column}] .
# $$

# %%
involves = np.eye(15)[exporter] + np.eye(15)[importer]  # flows by countries
in_common = involves @ involves.T  # how many countries two flows share: 0, 1 or 2
same_column = (exporter[:, None] == exporter) | (importer[:, None] == importer)

few = np.flatnonzero((exporter < 4) & (importer < 4))
two_way_weights, dyadic_weights = (1 * w[np.ix_(few, few)] for w in (same_column, in_common > 0))
row = cl.plots.matrices(
    {"Two-way": two_way_weights, "Dyadic": dyadic_weights},
    f"Twelve flows among four countries: two-way clustering keeps {two_way_weights.sum()} of the "
    f"{dyadic_weights.sum()} related entries",
    "Weight",
)

# %% [markdown]
# We need not build an $N \times N$ matrix. Let $s_m$ be the sum of the scores of all rows that
# involve member $m$. In $\sum_m s_ms_m'$, two rows that share one member count once. Two that share
# both count twice, and so does a row with itself. So subtract those once. With $s_p$ the sum of the
# scores of the rows of one pair of members,
#
# $$
# \hat B = \sum_m s_ms_m' - \sum_p s_ps_p' .
# $$
#
# It is the two-way formula in a new dress, and it too can be negative. It has no small-sample
# factor, and statsmodels does not offer it.

# %%
pair = 15 * np.minimum(exporter, importer) + np.maximum(exporter, importer)
by_country = involves.T @ scores @ A  # each country's push
with warnings.catch_warnings(record=True, action="always") as caught:
    dyadic = fit.with_inference(cl.Dyadic("exporter", "importer", negative="raw"))
cl.check(
    "The dyadic standard error of distance",
    by_weights=kernel_sandwich(A, scores, in_common > 0)[k, k] ** 0.5,
    by_sums=(by_country.T @ by_country - sandwich(A, scores, pair))[k, k] ** 0.5,
    library=dyadic.bse["distance"],
)
print(*{str(warning.message) for warning in caught if "members" in str(warning.message)})


# %% [markdown]
# The dyadic standard error is 0.167, a little above the repaired two-way one of 0.159. The library
# warns us not to trust it with 15 members. Is it right to?
#
# ### How many countries does it need?
#
# We simulate one row for every pair of countries $m < n$, with $x_{mn} = \xi_m + \xi_n + v_{mn}$
# and $y_{mn} = \alpha_m + \alpha_n + \varepsilon_{mn}$. The shocks are independent standard
# normals. In the last design there are 120 countries, but only the pairs that involve one of five
# hubs.


# %%
def simulated_trade(rng, countries, hubs):
    first, second = np.triu_indices(countries, 1)
    first, second = first[first < hubs], second[first < hubs]
    (alpha, b), (e, v) = rng.normal(size=(2, countries)), rng.normal(size=(2, len(first)))
    flows = {"x": b[first] + b[second] + v, "y": alpha[first] + alpha[second] + e}
    return pd.DataFrame({"first": first, "second": second, **flows})


WORLDS = {"15 countries": (15, 15), "120 countries": (120, 120), "120, through 5 hubs": (120, 5)}


def dyadic_tests(rng, world):
    found = cl.ols("y ~ x", simulated_trade(rng, *WORLDS[world]), cluster=["first", "second"])
    return {
        "HC1": found.with_inference("HC1").pvalues["x"],
        "Two-way CV1": found.pvalues["x"],
        "Dyadic": found.with_inference(cl.Dyadic("first", "second")).pvalues["x"],
    }


worlds = cl.simulate.sweep(dyadic_tests, "world", WORLDS, REPS, seed=SEED + 5).rejection_rates()
ax = cl.plots.survivors(worlds, "The dyadic test needs many countries that share the rows evenly")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(worlds.loc["120 countries", "Dyadic"], 0.05, 0.07)
assert cl.simulate.between(worlds.loc["120 countries", "Two-way CV1"], 0.1, 0.135)
assert cl.simulate.between(worlds.loc["15 countries", "Dyadic"], 0.14, 0.25)
assert cl.simulate.between(worlds.loc["120, through 5 hubs", "Dyadic"], 0.19, 0.25)
assert cl.simulate.between(worlds.loc["120, through 5 hubs", "Two-way CV1"], 0.05, 0.08)

# %% [markdown]
# What counts is the number of countries, and not of rows. With 15, every test fails. With 120 the
# dyadic test is down to about 7%, which a run of this length can put on either side of our line,
# and two-way clustering rejects about twice as often. With five hubs the order is reversed. Two-way
# clustering happens to see five clusters in the first column, and uses $t(4)$. The dyadic test
# counts 120 members, and uses $t(119)$. The library does not warn of hubs, so look at each member's
# share of the rows.
#
# ### The answer
#
# Our dyadic $t$ for an elasticity of $-1$ is about $-3.8$. We have just learnt not to compare that
# with $t(14)$. So we simulate its distribution on our own countries and distances. The dummies
# remove any shock that a country adds to all its flows. What they leave is a country whose trade
# falls faster with distance than others' does, a shock to each pair, and noise. We give the three
# the same variance.

# %%
centred = (X[:, k] - X[:, k].mean()) / X[:, k].std()


def dyadic_t(rng):
    own_slopes = involves @ rng.normal(size=15) / np.sqrt(2)
    errors = own_slopes * centred + rng.normal(size=225)[pair] + rng.normal(size=210)
    shift, _, drawn = ols(X, errors)
    variance = kernel_sandwich(A, drawn, in_common > 0)[k, k]
    return {"t": abs(shift[k]) / np.sqrt(variance) if variance > 0 else np.inf}


t_star = cl.simulate.run(dyadic_t, 4 * REPS, seed=SEED + 2).results["t"]
observed = dyadic.t_test("distance = -1")
print(f"t = {observed.statistic:.1f}. With t(14), p = {observed.pvalue:.3f}.")
print(f"In the simulation, p = {np.mean(t_star >= abs(observed.statistic)):.3f}.")

# %% tags=["guard"]
# Checks on the text.
assert round(observed.statistic, 1) == -3.8 and observed.pvalue < 0.003
assert 0.011 < np.mean(t_star >= abs(observed.statistic)) < 0.035


# %% [markdown]
# A sample with a negative variance counted as extreme, to be safe. The $p$-value is about 0.02, ten
# times what $t(14)$ claims, and it depends on errors that we made up. So yes, we reject: within
# Europe, trade falls faster with distance than the textbook says. But it is the modest evidence of
# 15 countries, and not the certainty that 210 rows suggest.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Write the dyadic meat in its fast form, for the scores of a single coefficient.
# Each pair has one row, and the members are numbered from 0 to at most 49.
#
# <details><summary>Hint</summary>
#
# `np.bincount(first, scores, minlength=50)` adds up the scores by the first member. A member's
# $s_m$ needs both columns.
#
# </details>


# %% tags=["exercise"]
def dyadic_meat(scores, first, second): ...  # your code


cl.mark("write-the-dyadic-meat", dyadic_meat)


# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Adding the two columns' sums *before* squaring is what links France's exports to its imports.
#
# ```python
# def dyadic_meat(scores, first, second):
#     by_member = np.bincount(first, scores, minlength=50) + np.bincount(second, scores, minlength=50)
#     return by_member @ by_member - scores @ scores
# ```
#
# </details>

# %% [markdown]
# ## Part 3. Modelling shocks that cross or nest
#
# In place of 28 dummies, we could treat the countries' effects as random, as notebook 6 did. Let
# the error be an exporter's shock plus an importer's plus noise. Two rows' covariance is the sum of
# the variances of the shocks that they share. So if $S_{\text{exp}}$ is the matrix that has a 1 where two rows
# have the same exporter, and $S_{\text{imp}}$ the same for importers,
#
# $$
# \Omega = \sigma_{\text{exp}}^2S_{\text{exp}} + \sigma_{\text{imp}}^2S_{\text{imp}} + \sigma_\varepsilon^2I .
# $$
#
# These are **crossed** random effects. Every row is linked to every other by some chain, so
# $\Omega$ has no independent blocks, and GLS must treat the sample as one cluster. The three
# variances are found by the likelihood, as before.


# %%
def covariance_of(mixed, data):
    Omega = mixed.residual_variance * np.eye(len(data))
    for level, variance in mixed.random_cov.items():
        group = data[level].to_numpy()
        Omega += variance.iloc[0, 0] * (group[:, None] == group)
    return Omega


crossed = cl.mixed("flow ~ distance", trade, groups=["exporter", "importer"])
Omega, plain = covariance_of(crossed, trade), X[:, [0, k]]
b_gls, A_gls, _ = gls(plain, y, np.zeros(210), [Omega])
other = sm.GLS(y, plain, sigma=Omega).fit()
cl.check(
    "Crossed effects: the elasticity, and its model-based standard error",
    by_hand=[b_gls[1], A_gls[1, 1] ** 0.5],
    library=[crossed.params["distance"], crossed.bse["distance"]],
    statsmodels=[other.params[1], other.bse[1]],
)

# %% tags=["guard"]
# Checks on the text.
assert abs(crossed.params["distance"] - b[k]) < 0.01
assert 0.6 < crossed.bse["distance"] / dyadic.bse["distance"] < 0.7

# %% [markdown]
# The countries' shocks are so large that GLS all but removes their means, and the estimate is that
# of the dummies. But its standard error is a third below the dyadic one. This model has no shock
# for a pair, and no slope for a country, and with a single block there is no sandwich to fall back
# on.
#
# **Nested** effects are kinder. Notebook 5's rows lie within states, and its states within nine
# regions. The same formula gives $\Omega$, with one matrix for regions and one for states. Now the
# regions are independent blocks, so we can cluster on them. Nine are few, so we use Hansen's
# jackknife.

# %%
states = cl.datasets.load("produc")
states[["y", "public", "labour"]] = np.log(states[["gsp", "pcap", "emp"]])
nested = cl.mixed("y ~ public + labour", states, groups=["region", "state"])
other = smf.gls("y ~ public + labour", states, sigma=covariance_of(nested, states)).fit()
cl.check("Three levels: model-based errors", library=nested.bse, statsmodels=other.bse)

careful = nested.with_inference("CV3", cluster="region", dof="hansen")
both = {"Model-based": nested.tidy().loc["public"], "By region": careful.tidy().loc["public"]}
pd.DataFrame(both).T[["estimate", "se", "dof", "lower", "upper"]].round(3)

# %% tags=["guard"]
# Checks on the text.
assert 3.5 < careful.bse["public"] / nested.bse["public"] < 4

# %% [markdown]
# The robust error is nearly four times the model's. A model of the shocks chooses the weights.
# Where you can, let the sandwich at the top level judge the result.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** In a three-level model, the region's shock has variance 1, the state's 3, and the
# row's own 4. Find the correlation of two rows in different states of one region, and of two rows
# in one state.
#
# <details><summary>Hint</summary>
#
# A covariance adds up the variances of the shocks that the two rows share.
#
# </details>

# %% tags=["exercise"]
answer = [..., ...]  # different states, and one state
cl.mark("three-level-correlations", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# A row has variance 8. Clustering by state would leave out the first correlation, which is small
# but links very many pairs.
#
# ```python
# answer = [1 / 8, (1 + 3) / 8]
# ```
#
# </details>

# %% [markdown]
# ## What to remember
#
# - A two-way matrix can have a negative eigenvalue although its diagonal is positive. Dummies for
#   the clusters make that usual.
# - The remedies for the sign do not mend few clusters. With five periods, the two-way bootstrap and
#   the largest of the jackknife's errors did far better, though neither was exact.
# - Two rows that are pairs may be related if they share a member in *either* column. The dyadic
#   sandwich needs many members that share the rows fairly evenly.
# - Crossed and nested effects are both choices of $\Omega$. With nested ones, cluster at the top
#   level.
#
# **In the library.** The choices for two dimensions are in
# [`choices/clustered.py`](../clusterlib/covariance/choices/clustered.py), the two-way bootstrap in
# [`bootstrap/wild_linear.py`](../clusterlib/few_clusters/bootstrap/wild_linear.py), the dyadic
# covariance in [`choices/dyadic.py`](../clusterlib/covariance/choices/dyadic.py), and the random
# effects in [`models/mixed.py`](../clusterlib/models/mixed.py).
#
# ```python
# trade.to_csv("trade.csv", index=False)
# cl.ols(MODEL, trade, cluster=["exporter", "importer"]).bse["distance"]  # 0.159
# cl.ols(MODEL, trade, cov=cl.Dyadic("exporter", "importer")).bse["distance"]  # 0.167
# cl.mixed("flow ~ distance", trade, groups=["exporter", "importer"]).bse["distance"]  # 0.108
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# ssc install boottest
# import delimited trade.csv, clear
# encode exporter, generate(e)
# encode importer, generate(i)
# regress flow distance i.e i.i, vce(cluster e i)
# regress flow distance i.e i.i, vce(cluster e)
# boottest distance = -1, cluster(e i) bootcluster(e) reps(9999)
# mixed flow distance || _all: R.e || i:, reml
# * Stata has no dyadic covariance of its own.
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# trade <- read.csv("trade.csv")
# fit <- lm(flow ~ distance + exporter + importer, trade)
# sqrt(sandwich::vcovCL(fit, ~ exporter + importer, fix = TRUE)[2, 2])  # 0.159
# push <- sandwich::estfun(fit) %*% solve(crossprod(model.matrix(fit)))[, 2]
# pair <- paste(pmin(trade$exporter, trade$importer), pmax(trade$exporter, trade$importer))
# sqrt(sum(rowsum(c(push, push), c(trade$exporter, trade$importer))^2) - sum(rowsum(push, pair)^2))  # 0.167
# sqrt(vcov(lme4::lmer(flow ~ distance + (1 | exporter) + (1 | importer), trade))[2, 2])  # 0.108
# ```
#
# </details>
#
# **Reading.** Cameron and Miller (2010), sections 5.1, 6.3 and 6.4, and Moulton (1986) and Davis
# (2002) on crossed effects. See Cameron, Gelbach and Miller (2006) for the repair, MacKinnon,
# Nielsen and Webb (2021) for the bootstrap, and Fafchamps and Gubert (2007) and Aronow, Samii and
# Assenova (2015) for pairs.

# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Appendix H. Two ways, with few clusters
#
# Two-way clustering adds two variances and subtracts a third. With few clusters in a dimension the
# result is noisy, and may not be a covariance matrix at all. **Which repair should we use, and does
# a bootstrap help?**
#
# This appendix builds on Parts 1 and 2 of notebook 5, and on the wild bootstrap of notebook 4.  It
# starts from the same 48 states over 17 years.

# %%
import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import clusterlib as cl

REPS = 1000  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

states = cl.datasets.load("produc")
states[["y", "public", "private", "labour"]] = np.log(states[["gsp", "pcap", "pc", "emp"]])
MODEL = "y ~ public + private + labour"

# %% [markdown]
# ## A matrix that is not a covariance matrix
#
# Notebook 5's equation (11) subtracts, so the result can have a negative eigenvalue. Some
# combination of coefficients then has a negative "variance", even if every entry on the diagonal is
# positive. This is common when the model has dummies for a dimension on which we also cluster.
# There are three remedies.
#
# 1. **Repair.** Write $\hat V = U\Lambda U'$ and set the negative eigenvalues in $\Lambda$ to zero.
#    This is the library's default. It can only raise the standard errors, but by an amount that
#    depends on the units of the regressors.
# 2. **Omit** the third term. The sum of two sandwiches cannot be negative. But the pairs within a
#    cell now count twice, and if there is no correlation beyond those, the variance is doubled
#    however large the sample is.
# 3. Take the **largest** of the two-way and the two one-way standard errors. In a joint test, take
#    the smallest statistic.

# %%
WITH_YEARS = MODEL + " + C(year)"
with warnings.catch_warnings(record=True, action="always") as caught:
    remedies = {
        rule: cl.ols(WITH_YEARS, states, cluster=["state", "year"], cov=cl.Clustered(negative=rule))
        for rule in ("repair", "raw", "omit", "largest")
    }
print(caught[0].message)

eigenvalues, U = np.linalg.eigh(remedies["raw"].cov_params())
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):  # about the year dummies
    one_way = [cl.ols(WITH_YEARS, states, cluster=c).bse["public"] ** 2 for c in ("state", "year")]
cl.check(
    "Standard error of public capital: repaired, omitting, largest",
    by_hand=np.sqrt(
        [
            (U * np.maximum(eigenvalues, 0) @ U.T)[1, 1],
            sum(one_way),
            max(*one_way, remedies["raw"].bse["public"] ** 2),
        ]
    ),
    library=[remedies[rule].bse["public"] for rule in ("repair", "omit", "largest")],
)

# %% tags=["guard"]
# Checks on the text.
assert eigenvalues[0] < 0 and (np.diag(remedies["raw"].cov_params())[4:] < 0).mean() > 0.5
assert (
    np.ptp([remedies[rule].bse["public"] for rule in remedies])
    < 0.15 * remedies["raw"].bse["public"]
)

# %% [markdown]
# For public capital they hardly differ, though most of the year dummies had negative variances. The
# test of a remedy is data with no clustering at all, where the three terms of (11) are about equal
# and their difference is at its noisiest. We draw 200 independent standard normal values of $x$ and
# of $y$, and put them in a table of ten units by ten periods.


# %%
def no_clustering(rng):
    g, t = np.divmod(np.arange(200) // 2, 10)
    found = cl.ols("y ~ x", {"x": rng.normal(size=200), "y": rng.normal(size=200), "g": g, "t": t})
    p = {}
    for rule in ("repair", "omit", "largest"):
        p[rule] = found.with_inference(cl.Clustered(negative=rule), ["g", "t"]).pvalues["x"]
    return p


sizes = cl.simulate.run(no_clustering, REPS, seed=SEED + 1).rejection_rates()
sizes["no answer"] = REPS - sizes["reps"]
sizes.round(3)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(sizes.loc["repair"], 0.06, 0.08)
assert cl.simulate.between(sizes.loc["omit"], 0, 0.01)
assert cl.simulate.between(sizes.loc["largest"], 0.015, 0.035)
assert (
    0.01 < sizes.loc["repair", "no answer"] / REPS < 0.045
    and (sizes["no answer"].iloc[1:] == 0).all()
)

# %% [markdown]
# In two or three samples in a hundred, the slope's own variance is negative. A repair would turn
# that into a tiny standard error and a sure rejection, so the library gives no answer, and the rate
# counts only the other samples. In those, repairing rejects about 6% or 7% of the time. Omitting
# almost never rejects. Taking the largest always answers, and is safe at a smaller cost.

# %% [markdown]
# ## The multi-way wild bootstrap
#
# A wild bootstrap flips whole clusters. No set of flips can respect two groupings at once: flipping
# years keeps the correlation within each year, and destroys that within each state or firm. So we
# choose one dimension for the signs, and let the statistic look after both.
#
# 1. Impose the null, and keep the residuals.
# 2. Draw one sign for each cluster of the dimension that has the *fewest*, since that is where the
#    approximation is worst.
# 3. In every draw, compute the same two-way $t$ statistic as in the sample. Leave out a draw whose
#    variance is not positive.
#
# The bootstrap's world lacks the other dimension's correlation. But if the error is a firm's shock
# plus a year's, the two-way $t$ statistic has much the same distribution with or without the firms'
# shocks. So the draws need only reproduce the noise from having few years. Petersen's simulated
# panel has 500 firms and ten years, so we can try every pattern. We test its true slope, 1.

# %%
firms = cl.datasets.load("petersen")
benchmark = cl.ols("y ~ x", firms, cluster=["firm", "year"])
x = (firms["x"] - firms["x"].mean()).to_numpy()
under_null = (firms["y"] - firms["y"].mean()).to_numpy() - 1 * x  # step 1
firm, firm_year = pd.factorize(firms["firm"])[0], pd.factorize(firms["year"])[0]


def two_way_t(errors):
    shift = x @ errors / (x @ x)
    pushes = x * (errors - errors.mean() - shift * x) / (x @ x)
    variance = 0
    for sign, labels in [(1, firm), (1, firm_year), (-1, np.arange(len(x)))]:
        sums = np.bincount(labels, pushes)
        variance += sign * len(sums) / (len(sums) - 1) * sums @ sums
    return shift / np.sqrt(variance * (len(x) - 1) / (len(x) - 2))


t_star = [two_way_t(np.array(v)[firm_year] * under_null) for v in product([-1, 1], repeat=10)]
boot = cl.wild_bootstrap(benchmark, "x = 1")
cl.check(
    "Simulated firms: the two-way t statistic and its bootstrap p-value",
    by_hand=[two_way_t(under_null), np.mean(np.abs(t_star) >= abs(two_way_t(under_null)) - 1e-9)],
    library=[boot.statistic, boot.pvalue],
)

# %% [markdown]
# Does it help? We simulate 30 units $g$ over five periods, with two rows in each cell, as in
# notebook 5:
#
# $$
# x_{igt} = b_g + c_t + v_{igt}, \qquad y_{igt} = \beta x_{igt} + a_g + d_t + e_{igt} .
# $$
#
# All six shocks are independent standard normals.


# %%
def few_periods(rng, effect):
    g, t = np.divmod(np.arange(300) // 2, 5)
    x = rng.normal(size=30)[g] + rng.normal(size=5)[t] + rng.normal(size=300)
    error = rng.normal(size=30)[g] + rng.normal(size=5)[t] + rng.normal(size=300)
    found = cl.ols("y ~ x", {"x": x, "y": effect * x + error, "g": g, "t": t}, cluster=["g", "t"])
    if np.isnan(found.bse["x"]):  # a negative variance, which is very rare here
        return {}
    return {
        "CV1": found.pvalues["x"],
        "CV3, largest": found.with_inference(cl.Clustered("CV3", negative="largest")).pvalues["x"],
        "Wild bootstrap": cl.wild_bootstrap(found, "x = 0", 199, "webb", rng).pvalue,
    }


size = cl.simulate.run(partial(few_periods, effect=0), REPS, seed=SEED + 4).rejection_rates()
power = cl.simulate.run(partial(few_periods, effect=0.3), REPS // 4, seed=SEED).rejection_rates()
row = cl.plots.size_and_power(
    size,
    power,
    "With five periods, the jackknife is the cautious choice",
    "An effect of 0.3",
)
print(f"Samples left out: {REPS + REPS // 4 - (size + power).loc['CV1', 'reps']}")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(size.loc["CV3, largest"], 0.015, 0.045)
assert cl.simulate.between(size.iloc[[0, 2]], 0.065, 0.085)
assert power["rate"].idxmin() == "CV3, largest" and size["reps"].min() >= 0.995 * REPS

# %% [markdown]
# The bootstrap does not help here. Like CV1, it is a little too high, at 7% or 8%. The largest of
# the jackknife's standard errors is cautious in this design, at a cost in power, and it is the one
# that `cl.diagnose` tries first. Notebook 5 has a design in which it fails too.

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
# ## What to remember
#
# - A two-way matrix can have a negative eigenvalue although its diagonal is positive. Taking the
#   largest standard error always gives an answer.
# - A two-way bootstrap can flip only one dimension. Choose the one with the fewest clusters. With
#   five periods it did no better than CV1.
#
# **In the library.** The choices for two dimensions are in
# [`cl.choices.clustered`](../clusterlib/choices/clustered.py), and the two-way bootstrap is in
# [`cl.bootstrap.wild_linear`](../clusterlib/bootstrap/wild_linear.py).
#
# ```python
# firms = cl.datasets.load("petersen")
# firms.to_csv("petersen.csv", index=False)
# fit = cl.ols("y ~ x", firms, cluster=["firm", "year"])
# fit.bse["x"]  # 0.0536
# cl.wild_bootstrap(fit, "x = 1").pvalue  # 0.539
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# ssc install boottest
# import delimited petersen.csv, clear
# regress y x, vce(cluster firm)
# boottest x = 1, cluster(firm year) bootcluster(year) reps(9999)
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# firms <- read.csv("petersen.csv")
# se_of <- function(fit) sqrt(sandwich::vcovCL(fit, firms[c("firm", "year")], fix = TRUE)[2, 2])
# se_of(lm(y ~ x, firms))  # 0.0536
# under_null <- resid(lm(y - x ~ 1, firms))
# t_of <- function(signs) {
#   drawn <- lm(signs[firms$year] * under_null ~ firms$x)
#   coef(drawn)[2] / se_of(drawn)
# }
# t_star <- apply(expand.grid(rep(list(c(1, -1)), 10)), 1, t_of)
# mean(abs(t_star) >= abs(t_star[1]) - 1e-9)  # 0.539
# ```
#
# </details>
#
# **Reading,** known at second hand: Cameron, Gelbach and Miller (2006) for the repair, and
# MacKinnon, Nielsen and Webb (2021) for the bootstrap.

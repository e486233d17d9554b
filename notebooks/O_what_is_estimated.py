# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Appendix O. A right standard error around the wrong estimate
#
# A standard error describes the noise around whatever the estimator estimates. If the effect is the
# same for everyone, that is the effect. **When effects differ, which average does a regression
# find?**
#
# This appendix builds on notebook 3, and mentions the random effects of notebook 6. It shows two
# cases in which the standard error is right and the estimate is not what you wanted.

# %%
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import clusterlib as cl

REPS = 500  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

# %% [markdown]
# ## Part 1. When size is related to the effect
#
# Let cluster $g$ have $N_g$ people and the effect $\tau_g$. "The average effect" can mean two
# things:
#
# $$
# \tau_{\text{people}} = \frac{\sum_g N_g\tau_g}{\sum_g N_g}, \qquad \tau_{\text{clusters}} = \frac1G\sum_g\tau_g .
# $$
#
# Since the mean of a product is the product of the means plus the covariance,
# $\tau_{\text{people}} = \tau_{\text{clusters}} + \operatorname{Cov}(N_g, \tau_g)/\bar N$. They are
# equal only if size is unrelated to the effect.
#
# OLS on the rows counts each person once, and estimates the first. Weighting each row by $1/N_g$
# counts each cluster once, and estimates the second. So does an *unweighted* regression on cluster
# means. Random effects weight a cluster by $N_g/[1 + \rho(N_g - 1)]$, which lies in between and
# depends on $\rho$. That answers neither question.
#
# We simulate 60 small schools of 10 pupils, in which the effect is 1, and 20 large ones of 90, in
# which it is $-1$. Half of the schools are treated at random, and the errors have variance 1 and
# $\rho = 0.02$. So $\tau_{\text{clusters}} = 0.5$, while
# $\tau_{\text{people}} = (600 - 1800)/2400 = -0.5$.


# %%
def three_averages(rng):
    data = cl.simulate.few_treated(rng, sizes=[10] * 60 + [90] * 20, treated=40, rho=0.02)
    size = data.groupby("g")["y"].transform("size")
    data["y"] += np.where(size == 10, 1, -1) * data["x"]
    return {
        "Each pupil once": cl.ols("y ~ x", data).params["x"],
        "Random effects": cl.random_effects("y ~ x", data, groups="g").params["x"],
        "Each school once": cl.ols("y ~ x", data, weights=1 / size).params["x"],
    }


averages = cl.simulate.run(three_averages, REPS, seed=SEED + 4)
ax = cl.plots.histograms(
    averages.results,
    "Three estimators on the same simulated trials, and two signs",
    "Estimated effect",
)
ax.vlines([-0.5, 0.5], 0, ax.get_ylim()[1], cl.plots.GREY, "--", label="The two targets")
ax.legend(frameon=False)
averages.means().round(3)

# %% tags=["guard"]
# Checks on the text.
found = averages.means()
assert cl.simulate.between(found.iloc[0], -0.5, -0.47)
assert cl.simulate.between(found.iloc[1], 0.3, 0.48)
assert cl.simulate.between(found.iloc[2], 0.5, 0.5)

# %% [markdown]
# The programme helps most schools and harms most pupils, and both statements are true. Each
# weighting is centred near its own target. Random effects land near the schools' average, because
# the differing effects look to them like a large school shock. So do not choose between rows and
# cluster means by their standard errors. Choose by the question, and say which you chose.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Angrist and Lavy (2009) offered the pupils of some schools cash for passing an
# examination. The regression `trial`, below, puts the effect on the average pupil at 0.047.
# Estimate the effect on the average *school* instead.
#
# <details><summary>Hint</summary>
#
# Give `cl.ols` the weights $1/N_g$. `pupils.groupby("school_id")["treated"].transform("size")` has
# each pupil's $N_g$.
#
# </details>

# %% tags=["exercise"]
pupils = cl.datasets.load("awards").query("year == 2001")
trial = cl.ols("Bagrut_status ~ treated", pupils, cluster="school_id")
answer = ...
cl.mark("effect-on-the-average-school", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# It is about 7 points, against 5 for the average pupil. The gap is well within the standard error,
# so it need not mean that small schools gained more.
#
# ```python
# school_size = pupils.groupby("school_id")["treated"].transform("size")
# answer = cl.ols("Bagrut_status ~ treated", pupils, weights=1 / school_size).params["treated"]
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
school_means = pupils.groupby("school_id")[["Bagrut_status", "treated"]].mean()
per_school = cl.ols("Bagrut_status ~ treated", school_means).params["treated"]
assert [round(per_school, 2), round(trial.params["treated"], 2)] == [0.07, 0.05]
assert per_school - trial.params["treated"] < trial.bse["treated"] / 2

# %% [markdown]
# ## Part 2. Staggered adoption: what clustering does not mend
#
# An early state passes a law in year 2, and a late one in year 3. Without the law, both would have
# an outcome of zero. The law always helps: by 1 in its first year, and by 4 in its second.
#
# | Outcome | Year 1 | Year 2 | Year 3 |
# |---|--:|--:|--:|
# | Early | 0 | **1** | **4** |
# | Late | 0 | 0 | **1** |
#
# What does the regression on state and year effects find? By the Frisch-Waugh-Lovell theorem, its
# coefficient is $\tilde x'y/\tilde x'x$, where $\tilde x$ is the law's dummy less its state mean
# and its year mean, plus its overall mean.
#
# | $\tilde x$ | Year 1 | Year 2 | Year 3 |
# |---|--:|--:|--:|
# | Early | -1/6 | **1/3** | **-1/6** |
# | Late | 1/6 | -1/3 | **1/6** |
#
# The treated cells, in bold, add up to $\tilde x'x = 1/3$. So the three effects get the weights
# $1$, $-\frac12$ and $\frac12$:
#
# $$
# \hat\beta = 1 \times 1 - \tfrac12 \times 4 + \tfrac12 \times 1 = -0.5 .
# $$
#
# Every effect is positive, and the estimate is negative. In plain words, in year 3 the regression
# uses the early state as a *control* for the late one. The early state's effect is still growing,
# and that growth is subtracted.
#
# More data only make us surer of the wrong sign. We take 25 states of each kind, and add AR(1)
# errors with standard deviation 0.5 and autocorrelation 0.5.


# %%
def staggered(rng):
    panel = cl.simulate.ar1(rng, sizes=[3] * 50, rho=0.5)
    years_in_force = np.maximum(panel["t"] - np.where(panel["g"] < 25, 0, 1), 0)
    panel["law"] = 1 * (years_in_force > 0)
    panel["y"] = 0.5 * panel["y"] + np.array([0, 1, 4])[years_in_force]
    return cl.ols("y ~ law", panel, absorb=["g", "t"], cluster="g")


two_states = pd.DataFrame(
    {
        "y": [0, 1, 4, 0, 0, 1],
        "law": [0, 1, 1, 0, 0, 1],
        "g": list("EEELLL"),
        "t": [1, 2, 3] * 2,
    }
)
cl.check(
    "Two states",
    by_pencil=1 - 4 / 2 + 1 / 2,
    library=cl.ols("y ~ law | g + t", two_states).params,
    statsmodels=smf.ols("y ~ law + C(g) + C(t)", two_states).fit().params["law"],
)
staggered(SEED)


# %% exhibits={"staggered": "100 * nulls[['rate']]"}
def two_nulls(rng):
    fit = staggered(rng)
    return {
        "The regression's own target, -0.5": fit.t_test("law = -0.5").pvalue,
        "No effect, 0": fit.pvalues["law"],
        "The true average effect, 2": fit.t_test("law = 2").pvalue,
    }


nulls = cl.simulate.run(two_nulls, REPS, seed=SEED + 5).rejection_rates()
nulls.rename_axis("Value tested").rename(columns={"rate": "share rejected"}).round(3)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(nulls.iloc[0], 0.035, 0.06) and cl.simulate.between(
    nulls.iloc[1:], 0.9, 1
)

# %% [markdown]
# The standard error is valid: the test of the regression's own target, $-0.5$, rejects about 5% of
# the time. And it nearly always finds a significant harm from a law that only ever helped. No
# choice of clusters, bootstrap or jackknife can mend that, for the fault is in the estimate.
#
# The cure is to compare newly treated states only with states that are *not yet treated*. The
# library has no estimator for that, and the reading list says where to find some.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Keep the first-year effect at 1 in both states. How large must the second-year
# effect be for the regression to give exactly zero?
#
# <details><summary>Hint</summary>
#
# Use the three weights.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("staggered-effects-cancel", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Solve $1 - \frac12\tau + \frac12 = 0$. If the effect did not grow at all, the weights would add up
# to 1 and the estimate would be right. The trouble comes from effects that differ, and not from
# staggering alone.
#
# ```python
# answer = 3
# ```
#
# </details>

# %% [markdown]
# ## What to remember
#
# - If effects differ with cluster size, the weights decide what is estimated. Choose them by the
#   question.
# - If laws start at different dates and their effects change, a regression with state and year
#   effects can give some effects a negative weight.
# - No standard error warns of either.
#
# **In the library.** The weighted regressions are [`cl.models.ols`](../clusterlib/models/ols.py),
# and the absorbed effects [`cl.regression.effects`](../clusterlib/regression/effects.py).
#
# ```python
# pupils = cl.datasets.load("awards").query("year == 2001")
# pupils.to_csv("awards.csv", index=False)
# size = pupils.groupby("school_id")["treated"].transform("size")
# cl.ols("Bagrut_status ~ treated", pupils, weights=1 / size, cluster="school_id").bse["treated"]  # 0.0608
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# import delimited awards.csv, clear
# bysort school_id: generate w = 1 / _N
# regress bagrut_status treated [pweight = w], vce(cluster school_id)
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# pupils <- read.csv("awards.csv")
# size <- ave(pupils$treated, pupils$school_id, FUN = length)
# fit <- lm(Bagrut_status ~ treated, pupils, weights = 1 / size)
# sqrt(sandwich::vcovCL(fit, ~school_id)["treated", "treated"])  # 0.0608
# ```
#
# </details>
#
# **Reading,** all known at second hand. De Chaisemartin and D'Haultfœuille (2020) and Goodman-Bacon
# (2021) describe the problem of staggered adoption, and Roth, Sant'Anna, Bilinski and Poe (2023)
# survey it. Callaway and Sant'Anna (2021) give a cure, which is `csdid` in Stata and `did` in R.

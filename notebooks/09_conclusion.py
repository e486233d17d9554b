# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 9. Conclusion: can I trust this standard error?
#
# You have a file, a regression and a coefficient that you care about. The workbook has shown you a
# dozen standard errors, and they do not agree. **Which should you report, and how would you know if
# none of them can be trusted?**
#
# After this notebook you will be able to
#
# - go from a question to a method with a short list of decisions;
# - find out by simulation how each method behaves on *your* regressors and clusters;
# - write the paragraph that a careful referee wants to see;
# - do all of this for your own file, by changing one cell.

# %%
import textwrap
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

import clusterlib as cl

REPS = 2000  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

# %% [markdown]
# ## A decision guide
#
# Cameron and Miller (2010) end by noting that the basic methods date from the 1980s, and were slow
# to spread beyond OLS. Computing them is now easy. What is left is judgement, and it comes in three
# steps.
#
# **1. Whose scores may be correlated?** The data cannot settle this. Decide from how they came
# about, for the coefficient that you care about, and before you look at any $p$-value.
#
# | If | then | Notebook |
# |---|---|---|
# | treatment was assigned, or the regressor measured, for groups | cluster on those groups | 2, 3 |
# | groups were randomised within pairs or small strata, whose dummies are in the model | cluster on the pairs or strata | 3 |
# | the effect may differ between groups, and you mean groups beyond your sample | cluster on those groups | 2, B |
# | rows were assigned one by one with the same chance, do not affect each other, and you mean only the groups that you have | do not cluster | B |
# | units are followed over time | cluster on the unit, even with unit effects | 3 |
# | there are nested levels | take the coarsest that is plausible, and test if in doubt | 3, A |
# | the sample was drawn in clusters and strata | use that design | 3 |
# | shocks are shared in two directions | cluster two ways | 5 |
# | rows are pairs, such as trading partners | use dyadic errors | I |
# | dependence fades with distance | use a kernel, and vary its reach | 5 |
#
# **2. How much do the clusters tell you about this coefficient?** Count *effective* clusters: the
# number of equal ones that would give as precise a variance. With three treated among a hundred it
# is about three. `cl.diagnose` counts them for errors with a correlation of $\rho = 0$ and of
# $\rho = 1$ within clusters. Go by the smaller. [Appendix A](A_leverage_and_level.ipynb) derives
# the count.
#
# | If | then | Notebook |
# |---|---|---|
# | the model has effects for pairs or small strata | cluster on those, however many there are | 3 |
# | there are 100 or more effective clusters, and the outcome is not very skewed | CV1 with $t(G-1)$ | 3 |
# | there are 40 to 100 | CV1, if a simulation on your design bears it out | 9 |
# | there are fewer | Hansen's jackknife, beside the wild bootstrap; with a handful of noisy treated clusters both can still reject too often | 4 |
# | you test several restrictions | CV2 with a small-sample $F$ test (HTZ), or the wild bootstrap | D |
# | few are treated and the outcome is skewed | after a lottery, a randomization test; it tests no effect on anyone, not an average of zero | B |
# | one cluster is treated | no clustered test works; Conley-Taber or Lau-Li, if its assumption is credible | 4, G |
#
# **3. Is the estimator itself sound?** No standard error repairs a biased estimate.
#
# | If | then | Notebook |
# |---|---|---|
# | cluster effects may be related to the regressor | fixed effects; in a logit, the conditional one | 3, 7 |
# | units adopt a treatment at different dates | do not rely on unit and period effects | O |
# | you need more precision; cluster effects are unrelated to the regressors, and the treatment's effect to cluster size | GLS or GEE, with clustered errors | 6, 7, O |
# | instruments are weak | the Anderson-Rubin set, with a small-sample correction | 7, M |

# %% [markdown]
# ## A simulation on your own design

# %% [markdown]
# ### Why
#
# Rules of thumb come from other people's simulations. How well a test works depends on the
# regressors and the clusters, which you know exactly, and on the pattern of the errors, of which
# you can try a range.

# %% [markdown]
# ### Derive
#
# Let $y = X\beta + u$, fitted by OLS. The estimation error is $\hat\beta - \beta = AX'u$, and the
# residuals are $\hat u = (I - XAX')u$. Neither contains $\beta$. So the $t$ statistic for a *true*
# hypothesis depends only on $X$, the clusters and $u$, and we lose nothing by setting $\beta = 0$.
# Multiplying $u$ by a constant scales the error and its standard error alike, so the variance does
# not matter either. That leaves only the *pattern* of the errors to choose. (Widths of intervals do
# depend on the variance, so the library scales them to your residuals. Besides a few fixed
# correlations, it tries the one that it finds in those residuals.)
#
# In plain words, you need not know the answer in order to test the test. We draw the errors
# $\sqrt\rho\,a_g + \sqrt{1-\rho}\,e_{ig}$ from standard normal shocks, use them as the outcome, and
# count rejections. As an example we take the price of 74 cars against their weight, with 23
# manufacturers as clusters.

# %% [markdown]
# ### By hand, and checked

# %% exhibits={"cars_sizes": "100 * study.table.rate['shared'].unstack(sort=False).T[[0, 0.1, 0.5]]"}
cars = cl.datasets.load("auto")
prices = cl.ols("price ~ weight", cars, cluster="manufacturer")
maker = pd.factorize(cars["manufacturer"])[0]


def one_replication(rng):
    errors = np.sqrt(0.5) * rng.normal(size=23)[maker] + np.sqrt(0.5) * rng.normal(size=74)
    model = sm.OLS(errors, sm.add_constant(cars["weight"].to_numpy()))
    clustered = model.fit(cov_type="cluster", cov_kwds={"groups": maker}, use_t=True)
    return {"iid": model.fit().pvalues[1], "CV1, t(G-1)": clustered.pvalues[1]}


by_hand = cl.simulate.run(one_replication, REPS, seed=SEED).rejection_rates()
print(by_hand.round(3))
study = cl.size_study(prices, "weight", reps=REPS, seed=SEED + 1)
study

# %% tags=["guard"]
# Further checks, against other software and published numbers.
cl.check(
    "Rejection rates of iid and CV1 at a correlation of 0.5",
    statsmodels_in_a_loop=by_hand["rate"],
    library=study.table.loc["shared", 0.5].loc[by_hand.index, "rate"],
    rtol=0,
    atol=4 * np.sqrt(2) * by_hand["mc_error"].max(),  # the two use different draws
)

# %% [markdown]
# The first two lines are our loop's, and agree with the column `shared 0.50` up to Monte Carlo
# error. `cl.size_study` does the same for nine methods at once, and never refits. (Young's is
# derived in [appendix D](D_degrees_of_freedom.ipynb), and WCR-S in [appendix
# E](E_wild_bootstraps.ipynb).) Every clustered test depends on the errors only through the sums
# $X_g'u_g$, so thousands of replications are a few matrix products.

# %%
found = study.table.loc["shared"].rename(columns={"rate_error": "mc_error"})
grid = study.plot(
    title="For these cars iid fails and CV1 is a little high; safety costs a wider interval"
)

# %% tags=["guard"]
# Checks on the text.
rate = study.table["rate"]["shared"].unstack()
assert cl.simulate.between(found.loc[0.5, "iid"], 0.11, 0.14)
assert cl.simulate.between(found.xs("CV1, t(G-1)", level="method"), 0.055, 0.07)
assert (rate["CV1, t(G-1)"] > rate["CV3, Hansen"] + 0.005).all()
assert cl.simulate.between(found.xs("CV3, Hansen", level="method"), 0.035, 0.055)

# %% [markdown]
# Read the left panel first, and discard any method that strays well above 5%. Only then use the
# right panel to choose among the rest. A narrow interval from a test that rejects too often is no
# bargain.

# %% [markdown]
# ### Break it
#
# The study assumes normal errors with one variance, and says so. Real errors may be worse. Car
# prices are: they vary far more among heavy cars. We keep $\rho = 0.5$, and multiply each simulated
# error by the cube of the car's weight.


# %% exhibits={"cars_worse": "100 * pd.DataFrame({'predicted': rate.loc[0.5, worse.index], 'found': worse.rate})"}
def noisier_when_heavy(rng):
    errors = np.sqrt(0.5) * rng.normal(size=23)[maker] + np.sqrt(0.5) * rng.normal(size=74)
    fit = cl.ols(
        "price ~ weight", cars.assign(price=errors * cars["weight"] ** 3), cluster="manufacturer"
    )
    return {
        "CV1, t(G-1)": fit.pvalues["weight"],
        "CV3, Hansen": fit.with_inference("CV3", dof="hansen").pvalues["weight"],
    }


worse = cl.simulate.run(noisier_when_heavy, REPS, seed=SEED + 2).rejection_rates()
variances = {"Equal": found.loc[0.5].loc[worse.index], "Unequal": worse}
row = cl.plots.each_method(
    pd.concat(variances), "With unequal variances, both do worse than the study said", "Variances"
)

# %% tags=["guard"]
# Checks on the text.
assert (worse["rate"] > rate.loc[0.5, worse.index] + 0.01).all()
assert worse.loc["CV3, Hansen", "rate"] < worse.loc["CV1, t(G-1)", "rate"] - 0.02

# %% [markdown]
# So a method that fails in the study is not safe, while one that passes has cleared only a first
# hurdle.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** A researcher tries five tests, each of size exactly 5%, and reports the smallest
# $p$-value. The tests may be related in any way. What are the least and the greatest possible rates
# at which she rejects a true null?
#
# <details><summary>Hint</summary>
#
# She rejects if any one test does. Think of five events that coincide, and of five that never
# happen together.
#
# </details>

# %% tags=["exercise"]
answer = [..., ...]  # as shares, such as 0.05
cl.mark("smallest-of-five-pvalues", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# She rejects at least as often as one test does, and at most as often as the five together. Tests
# of one coefficient are strongly related, so the truth is nearer the lower limit. But if one of the
# five is invalid, she inherits all of its excess.
#
# ```python
# answer = [0.05, 0.25]
# ```
#
# </details>

# %% [markdown]
# ## One page
#
# `cl.diagnose` recommends a method, and gives its $p$-value and interval. It chooses by a size
# study with more patterns of errors, though none as harsh as our last.
#
# 1. It tries the methods in a fixed order on your design: CV1 if there are 40 effective clusters,
#    then Hansen's jackknife, then others. It takes the first that rejects at most 7% under six
#    patterns of errors. Five are normal, some with unequal variances. The sixth is made from your
#    own residuals, dealt out to other clusters, which keeps their skewness and their outliers.
# 2. If that method is very cautious, it takes a later one that passes too and has more power.
# 3. If none passes, it *calibrates* a test. Each pattern says how often a statistic as extreme as
#    yours would arise by chance, and the $p$-value is the largest of those answers (Dufour 2006,
#    known at second hand).
#
# It never looks at the estimate, so it cannot be tempted by a small $p$-value. Give it a list of
# coefficients, such as an event study's leads, and it advises on their joint test.

# %% exhibits={"cars_advice": "page.advice[0]", "cars_worth": "page.advice[1]"}
page = cl.diagnose(prices, "weight")
page

# %% tags=["guard"]
# Checks on the text.
assert page.recommended not in (None, "CV1, t(G-1)")

# %% [markdown]
# It will also tell you when to stop. Here is California's organ-donation rule from notebook 4.

# %% exhibits={"california_advice": "verdict.advice[0]"}
donors = cl.datasets.load("organ_donations")
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):  # the fit warns too
    california = cl.ols("rate ~ treated", donors, absorb=["state", "quarter"], cluster="state")
verdict = cl.diagnose(california, "treated")
print(*verdict.advice[:2], sep="\n")

# %% tags=["guard"]
# Checks on the text.
assert verdict.recommended is None

# %% [markdown] tags=["exercise"]
# **Exercise 2.** The crime panel of notebook 1 has 51 states. Keep only 1995 to 1999, and regress
# `np.log(violent)` on `law` with state and year effects. How many effective clusters stand behind
# that coefficient, at $\rho = 0$?
#
# <details><summary>Hint</summary>
#
# `cl.diagnose(fit, "law").leverage.effective_clusters(0)` counts them.
#
# </details>

# %% tags=["exercise"]
crime = cl.datasets.load("guns")
answer = ...
cl.mark("effective-clusters-in-a-window", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Far fewer than half as many as in the whole panel. The estimate now rests on the eight states that
# changed their law within the window, and the others serve only as controls.
#
# ```python
# crime = cl.datasets.load("guns")
# late = cl.ols("np.log(violent) ~ law | state + year", crime[crime["year"] >= 1995], cluster="state")
# answer = cl.diagnose(late, "law").leverage.effective_clusters(0)
# ```
#
# </details>


# %% tags=["guard"]
# Checks on the text.
def effective_since(start):
    panel = cl.datasets.load("guns").query(f"year >= {start}")
    found = cl.ols("np.log(violent) ~ law | state + year", panel, cluster="state")
    return cl.leverage(found, "law").effective_clusters(0)


assert effective_since(1995) < effective_since(1977) / 2
assert (
    cl.datasets.load("guns").query("year >= 1995").groupby("state")["law"].nunique() == 2
).sum() == 8

# %% [markdown]
# ## What to report in a paper
#
# 1. The **level** of clustering, and the reason for it.
# 2. The **number of clusters** in each dimension, the range of their sizes, and how many are
#    treated.
# 3. The **estimator** by name, with its small-sample factor and reference distribution. "Robust
#    standard errors" says too little.
# 4. With few effective clusters: that number, the range of the delete-one estimates, and **a second
#    method**.
# 5. For a bootstrap: which one, its weights, the number of draws and the seed.
# 6. **Intervals**, not only stars.
#
# Do not report the method that gave the smallest $p$-value, or leave out one that disagreed.
#
# The diagnosis holds the recommended `pvalue` and `conf_int()`, and drafts the paragraph. Add what
# it leaves out, such as the reason for the clusters, the delete-one range and a second method.

# %% exhibits={"cars_report": "page.report()"}
print(textwrap.fill(page.report(), 100))

# %% [markdown]
# ## Your own data
#
# The [template](template.ipynb) does all of this for a file of your own. Its settings are in its
# first cell.

# %% [markdown]
# ## What to remember
#
# - Choose the clusters from the design of the study, and the method from the effective number of
#   clusters.
# - In OLS, a test's size depends on the regressors and the errors' pattern, and not on the
#   coefficients. So you can simulate it. In a logit or with instruments the coefficients matter
#   too, and a simulation holds only near those that it assumes.
# - Choose before you see the $p$-values, and report the methods that disagree.
# - Sometimes the honest answer is that no standard error can be trusted.
#
# **In the library.** The advice is chosen by [`cl.advice.choice`](../clusterlib/advice/choice.py),
# under the errors in [`cl.advice.error_patterns`](../clusterlib/advice/error_patterns.py). The size
# study is [`cl.size_studies.size_study`](../clusterlib/size_studies/size_study.py).
#
# Stata and R have nothing like `diagnose`, but they have the tests that it chooses from, and a size
# study is a short loop. Here is CV1's size for the cars.
#
# ```python
# cars = cl.datasets.load("auto")
# cars.to_csv("auto.csv", index=False)
# fit = cl.ols("price ~ weight", cars, cluster="manufacturer")
# fit.with_inference("CV2", dof="bell-mccaffrey").pvalues["weight"]  # 0.00761
# study = cl.size_study(fit, "weight", rhos=[0.5], reps=10_000, seed=SEED)
# study.table.loc[("shared", 0.5, "CV1, t(G-1)"), "rate"]  # about 0.063
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# import delimited auto.csv, clear
# encode manufacturer, generate(g)
# regress price weight, vce(hc2 g, dfadjust)
# generate y = .
# local rejected 0
# forvalues r = 1/2000 {
#     quietly bysort g: replace y = rnormal() if _n == 1
#     quietly by g: replace y = y[1]
#     quietly replace y = y + rnormal()
#     quietly regress y weight, vce(cluster g)
#     quietly test weight
#     local rejected = `rejected' + (r(p) <= 0.05)
# }
# display `rejected' / 2000
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# cars <- read.csv("auto.csv")
# g <- as.integer(factor(cars$manufacturer))
# fit <- lm(price ~ weight, cars)
# clubSandwich::coef_test(fit, "CR2", cluster = g)$p_Satt[2]  # 0.00761
# rejects <- function() {
#   null <- lm(rnorm(23)[g] + rnorm(74) ~ cars$weight)
#   abs(coef(null)[2]) / sqrt(sandwich::vcovCL(null, g)[2, 2]) > qt(0.975, 22)
# }
# mean(replicate(10000, rejects()))  # about 0.063
# ```
#
# </details>
#
# **Reading.** Cameron and Miller (2010), section 9. As cited there, for the practitioner:
# Wooldridge (2003, 2006), Cameron and Trivedi (2005, 2009), and Nichols and Schaffer (2007).
# The survey has two successors, which we know only at second hand: Cameron and Miller (2026),
# *Inference for Regression with Clustered or Spatially Correlated Data*, I and II, NBER working
# papers 35800 and 35801.

# %% [markdown]
# ## More exercises
#
# **Discussion question 3.** You are planning a trial with 2,000 pupils, half of them treated. Use
# `cl.size_study` to compare 10 schools of 200 with 40 schools of 50 at $\rho = 0.15$, before you
# collect any data. Fit a regression to invented data, and compare the intervals' widths.
# What would you tell the funder?

# %% tags=["solution"]
# Solution
# The study needs only the design. At rho = 0.15, four times the schools about halve the interval.
widths = {}
for schools in (10, 40):
    plan = cl.simulate.few_treated(
        SEED, sizes=[2000 // schools] * schools, treated=schools // 2, rho=0
    )
    found = cl.size_study(cl.ols("y ~ x", plan, cluster="g"), "x", rhos=[0.15], reps=500, seed=SEED)
    widths[f"{schools} schools"] = found.table.loc[("shared", 0.15, "CV3, Hansen"), "width"]
assert 0.42 < widths["40 schools"] / widths["10 schools"] < 0.55
pd.Series(widths).to_frame("width, in standard deviations").round(2)

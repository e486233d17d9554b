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

import numpy as np
import pandas as pd
import statsmodels.api as sm

import clusterlib as cl

REPS = 2000  # replications in each simulation; with far fewer, chance can trip a check

# %% [markdown]
# ## A decision guide
#
# The survey ends by noting that the basic methods date from the 1980s, and were slow to spread
# beyond OLS. Computing them is now easy. What is left is judgement, and it comes in three steps.
#
# **1. Which rows may be related?** The data cannot settle this. Decide from how they came about,
# and before you look at any $p$-value.
#
# | If | then | Notebook |
# |---|---|---|
# | treatment was assigned, or the regressor measured, for groups | cluster on those groups | 2, 3 |
# | units are followed over time | cluster on the unit, even with unit effects | 3 |
# | there are nested levels | take the coarsest that is plausible, and test if in doubt | 3, appendix |
# | the sample was drawn in clusters and strata | use the survey's own design | 3 |
# | shocks are shared in two directions | cluster two ways | 5 |
# | dependence fades with distance | use a kernel, and vary its reach | 5 |
#
# **2. How much do the clusters tell you about this coefficient?** Count *effective* clusters, not
# clusters.
#
# | If | then | Notebook |
# |---|---|---|
# | there are about 40 or more, and no residuals dominate | CV1 with $t(G-1)$ | 3 |
# | there are fewer | CV3 with Hansen's degrees of freedom, beside the WCR-S bootstrap | 4 |
# | you test several restrictions | CV2 with the HTZ test, or the wild bootstrap | 4 |
# | few are treated and the outcome is skewed | a randomization test, if treatment was drawn by lot | 4 |
# | one cluster is treated | no clustered test works; Conley-Taber, if its assumption is credible | 4 |
#
# **3. Is the estimator itself sound?** No standard error repairs a biased estimate.
#
# | If | then | Notebook |
# |---|---|---|
# | cluster effects may be related to the regressor | fixed effects; in a logit, the conditional one | 3, 7 |
# | you need more precision | GLS or GEE, with clustered errors | 6, 7 |
# | instruments are weak | the Anderson-Rubin set | 7 |

# %% [markdown]
# ## A simulation on your own design

# %% [markdown]
# ### Why
#
# Rules of thumb come from other people's simulations. But how well a test works depends mostly on
# the regressors and the clusters, and you know those exactly. The only unknown is the errors, and
# you can try a range.

# %% [markdown]
# ### Derive
#
# Let $y = X\beta + u$. The estimation error is $\hat\beta - \beta = AX'u$, and the residuals are
# $\hat u = (I - XAX')u$. Neither contains $\beta$. So the $t$ statistic for a *true* hypothesis
# depends only on $X$, the clusters and $u$, and we lose nothing by setting $\beta = 0$. Multiplying
# $u$ by a constant scales the error and its standard error alike, so the variance does not matter
# either. That leaves only the *pattern* of the errors to choose. (Widths of intervals do depend on
# the variance, so the library scales them to your residuals. It also adds the correlation that it
# finds in those residuals.)
#
# We therefore draw errors with a given correlation, use them as the outcome, and count rejections.
# As an example we take the price of 74 cars against their weight, with 23 manufacturers as
# clusters.

# %% [markdown]
# ### By hand, and checked

# %%
cars = cl.datasets.load("auto")
prices = cl.ols("price ~ weight", cars, cluster="manufacturer")
maker = pd.factorize(cars["manufacturer"])[0]


def one_replication(rng):
    errors = np.sqrt(0.5) * rng.normal(size=23)[maker] + np.sqrt(0.5) * rng.normal(size=74)
    model = sm.OLS(errors, sm.add_constant(cars["weight"].to_numpy()))
    clustered = model.fit(cov_type="cluster", cov_kwds={"groups": maker}, use_t=True)
    return {"iid": model.fit().pvalues[1], "CV1, t(G-1)": clustered.pvalues[1]}


by_hand = cl.simulate.run(one_replication, REPS, seed=1).rejection_rates()
study = cl.size_study(prices, "weight", reps=REPS, seed=2)
cl.check(
    "Rejection rates of iid and CV1 at a correlation of 0.5",
    statsmodels_in_a_loop=by_hand["rate"],
    library=study.table.loc["shared", 0.5].loc[by_hand.index, "rate"],
    rtol=0,
    atol=4 * np.sqrt(2) * by_hand["mc_error"].max(),  # the two use different draws
)
study

# %% [markdown]
# `cl.size_study` does this for nine methods at once, and never refits. Every clustered test depends
# on the errors only through the sums $X_g'u_g$, so thousands of replications are a few matrix
# products.

# %%
rate = study.table["rate"]["shared"].unstack()
assert rate.loc[0.5, "iid"] > 0.1 and rate["CV1, t(G-1)"].min() > 0.05 > rate["CV3, Hansen"].max()
grid = study.plot(
    title="For these cars iid fails and CV1 is a little high; safety costs a wider interval"
)

# %% [markdown]
# Read the left panel first, and discard any method that strays well above 5%. Only then use the
# right panel to choose among the rest. A narrow interval from a test that rejects too often is no
# bargain.

# %% [markdown]
# ### Break it
#
# The study assumes normal errors with one variance, and says so. Real errors may be worse. Car
# prices are: they vary far more among heavy cars. Let the simulated errors' spread grow with
# weight.


# %%
def noisier_when_heavy(rng):
    errors = np.sqrt(0.5) * rng.normal(size=23)[maker] + np.sqrt(0.5) * rng.normal(size=74)
    fit = cl.ols(
        "price ~ weight", cars.assign(price=errors * cars["weight"] ** 3), cluster="manufacturer"
    )
    return {
        "CV1, t(G-1)": fit.pvalues["weight"],
        "CV3, Hansen": fit.with_inference("CV3", dof="hansen").pvalues["weight"],
    }


worse = cl.simulate.run(noisier_when_heavy, REPS, seed=3).rejection_rates()
assert worse.loc["CV1, t(G-1)", "rate"] > rate.loc[0.5, "CV1, t(G-1)"]
assert worse.loc["CV3, Hansen", "rate"] < worse.loc["CV1, t(G-1)", "rate"] - 0.02
ax = cl.plots.rejection_rates(
    worse, "With unequal variances, both do worse than the study predicted (crosses)"
)
crosses = ax.plot(100 * rate.loc[0.5, worse.index], range(2), "x", color=cl.plots.ORANGE, ms=9)

# %% [markdown]
# So a method that fails in the study can be ruled out, while one that passes has cleared only a
# first hurdle.

# %% [markdown]
# ## One page
#
# `cl.diagnose` gathers the appendix's measures, the table of methods and a recommendation. To
# choose, it tries the methods in a fixed order on your design. It uses five patterns of normal
# errors, unequal variances among them, and errors shaped like your own residuals. It recommends the
# first method that keeps its size under all six. It never looks at the estimate, so it cannot be
# tempted by a small $p$-value.

# %%
page = cl.diagnose(prices, "weight")
assert page.recommended != "CV1, t(G-1)"
page

# %% [markdown]
# It will also tell you when to stop. Here is California's organ-donation rule from notebook 4.

# %%
donors = cl.datasets.load("organ_donations")
california = cl.ols("rate ~ treated", donors, absorb=["state", "quarter"], cluster="state")
verdict = cl.diagnose(california, "treated")
assert verdict.recommended is None
print(*verdict.advice[:2], sep="\n")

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
# The diagnosis holds the recommended `pvalue` and `conf_int()`, and drafts the paragraph. The
# reason for the clusters is yours to add.

# %%
print(textwrap.fill(page.report(), 100))

# %% [markdown]
# ## Your own data
#
# Change the next cell, and run from there. `cl.read` opens CSV, Excel, Stata and Parquet files, and
# copes with titles, decimal commas and labels such as `00501`. A formula is Python code, so write
# it yourself and never paste one from a source that you do not trust. Put a column name that has
# spaces in backticks.

# %%
FILE = None  # such as "my_data.xlsx"; None uses the crime panel of notebook 1
FORMULA = "np.log(violent) ~ law"
COEFFICIENT = "law"
CLUSTER = "state"
ABSORB = ["state", "year"]  # or None
TIME = "year"  # or None

# %%
data = cl.read(FILE) if FILE else cl.datasets.load("guns")
fit = cl.ols(FORMULA, data, cluster=CLUSTER, absorb=ABSORB)
fit

# %% [markdown]
# Check the rows that were dropped and the number of clusters. A wrong count is the most common sign
# of a mistyped label.

# %%
diagnosis = cl.diagnose(fit, COEFFICIENT)
diagnosis

# %%
row = diagnosis.leverage.plot()

# %%
grid = cl.size_study(fit, COEFFICIENT, time=TIME, reps=REPS, seed=1).plot()

# %% [markdown]
# In the crime panel, the state effects remove any shared shock, so every method passes in the top
# row. Serial correlation, in the bottom row, is the real threat. The iid and HC1 rates run off the
# top of that panel, and every clustered method withstands it.
#
# The table exports through pandas, with `to_latex`, `to_csv` or `to_html`.

# %%
chosen = ["CV1, t(G-1)", "CV3, Hansen", "Wild bootstrap, WCR-S"]
print(diagnosis.comparison.table.loc[chosen].to_latex(float_format="%.3f"))

# %% [markdown]
# ## What to remember
#
# - Choose the clusters from the design of the study, and the method from the effective number of
#   clusters.
# - The size of a test depends on the regressors and the errors' pattern, not on the coefficients.
#   So you can simulate it.
# - Choose before you see the $p$-values, and report the methods that disagree.
# - Sometimes the honest answer is that no standard error can be trusted.
#
# | Python | Stata | R |
# |---|---|---|
# | `cl.diagnose(fit, "x")` | `summclust`, then `boottest` | `summclust`, `clubSandwich` and `fwildclusterboot` |
# | `cl.size_study(fit, "x")` | a program for `simulate` | a loop with `replicate` |
#
# **Reading.** Cameron and Miller (2010), section 9. As cited there, for the practitioner:
# Wooldridge (2003, 2006), Cameron and Trivedi (2005, 2009), and Nichols and Schaffer (2007).

# %% [markdown]
# ## Exercises
#
# **1. Pencil.** A researcher tries five valid tests and reports the smallest $p$-value. Between
# what limits does her rejection rate lie?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# She rejects if any test does. That happens at least as often as for one test, 5%, and at most as
# often as the sum of the five, 25%. Tests of one coefficient are strongly related, so the truth is
# nearer the lower limit. But if one of the five is invalid, she inherits all of its excess.
#
# </details>


# %% tags=["solution"]
# Solution
def smallest_p(rng):
    fit = cl.ols(
        "y ~ x", cl.simulate.few_treated(rng, cl.simulate.unequal_sizes(12, 300, 2), 4), cluster="g"
    )
    p = {
        "CV3, Hansen": fit.with_inference("CV3", dof="hansen").pvalues["x"],
        "CV1": fit.pvalues["x"],
    }
    return p | {"The smaller": min(p.values())}


shopping = cl.simulate.run(smallest_p, REPS // 4, seed=4).rejection_rates()
assert shopping.loc["The smaller", "rate"] > 2 * shopping.loc["CV3, Hansen", "rate"]
shopping.round(3)

# %% [markdown]
# **2. Code.** Keep only the last five years of the crime panel, and diagnose the coefficient on
# `law` again. There are still 51 states. What changed?

# %% tags=["solution"]
# Solution
# The estimate now rests on the eight states that changed their law within the window.
# The others serve only as controls.
crime = cl.datasets.load("guns")
whole, late = (
    cl.diagnose(
        cl.ols("np.log(violent) ~ law", part, absorb=["state", "year"], cluster="state"), "law"
    )
    for part in (crime, crime[crime["year"] >= 1995])
)
assert late.leverage.effective_clusters(0) < whole.leverage.effective_clusters(0) / 2
print(late.facts["Treated"], *late.advice[:2], sep="\n")

# %% [markdown]
# **3. Open-ended.** You are planning a trial with 2,000 pupils, half of them treated. Use
# `cl.size_study` to compare 10 schools of 200 with 40 schools of 50, before you collect any data.

# %% tags=["solution"]
# Solution
# The study needs only the design. Four times the schools give an interval less than half as wide.
widths = {}
for schools in (10, 40):
    plan = cl.simulate.few_treated(0, [2000 // schools] * schools, schools // 2, rho=0)
    found = cl.size_study(cl.ols("y ~ x", plan, cluster="g"), "x", rhos=[0.15], reps=500, seed=1)
    widths[f"{schools} schools"] = found.table.loc[("shared", 0.15, "CV3, Hansen"), "width"]
assert widths["40 schools"] < widths["10 schools"] / 2
pd.Series(widths).to_frame("width, in standard deviations").round(2)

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
# - go from a regression to a method with one page of questions;
# - test a test on *your* regressors, with twenty lines of your own;
# - referee somebody else's standard error.

# %%
import textwrap

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats

import clusterlib as cl
from clusterlib import mini

REPS = 1000  # replications in each simulation
SEED = 1

# %% [markdown]
# ## Part 1. One page of questions
#
# *About 15 minutes.*
#
# Cameron and Miller (2010) end by noting that the basic methods date from the 1980s, and were slow
# to spread beyond OLS. Computing them is now easy. What is left is judgement. Here is ours, with
# the notebooks and appendices that argue for it.

# %% exhibits={"flowchart": "figure"}
ax = cl.plots.flowchart()

# %% [markdown]
# The questions come in three groups, and their order matters.
#
# **First, is the estimate sound?** No standard error repairs a bias. Notebooks 6 and 7 show three:
# cluster effects that are related to the regressor, dummies for small clusters in a logit, and weak
# instruments. A fourth arises when states adopt a law in different years and its effect changes
# over time.
#
# **Second, whose scores may be correlated?** The data can hint at this, but cannot settle it.
# Decide from how the rows were sampled and how the treatment was handed out, for the coefficient
# that you care about, and before you look at any $p$-value.
#
# **Third, how much do those clusters tell you?** Count the *effective* clusters, which was Part 2
# of notebook 4. With three treated among a hundred there are about three. Forty is a rule of thumb,
# and Part 2 below shows how to do better than a rule. If there are few, Hansen's jackknife was the
# one method that survived our gauntlet, and you saw how to break even that.
#
# ### What to report
#
# 1. The **level** of clustering, and the reason for it.
# 2. The **number of clusters** in each dimension, the range of their sizes, and how many are
#    treated.
# 3. The **estimator** by name, with its reference distribution. "Robust standard errors" says too
#    little.
# 4. With few effective clusters: that number, the range of the delete-one estimates, and **a second
#    method**.
# 5. For a bootstrap: which one, its weights, the number of draws and the seed.
# 6. **Intervals**, not only stars.
#
# Do not report the method that gave the smallest $p$-value, or leave out one that disagreed.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** The crime panel of notebook 1 has 51 states. Keep only 1995 to 1999, and regress
# `np.log(violent)` on `law` with state and year effects. How many effective clusters stand behind
# that coefficient, at $\rho = 0$?
#
# <details><summary>Hint</summary>
#
# Predict first: which states still tell you anything? `cl.leverage` does the counting.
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
# answer = cl.leverage(late, "law").effective_clusters(0)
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
# ## Part 2. Write your own `diagnose`
#
# *About 20 minutes.*
#
# Rules of thumb come from simulations of designs that are not yours, and so does our gauntlet's
# verdict. But how well a test works depends on the regressors and the clusters, which you know
# exactly, and on the pattern of the errors, of which you can try a range. So run a gauntlet on your
# own design.
#
# ### You need not know the truth to test a test
#
# Let $y = X\beta + u$, fitted by OLS. The estimation error is $\hat\beta - \beta = AX'u$, and the
# residuals are $\hat u = (I - XAX')u$. Neither contains $\beta$. So the $t$ statistic for a *true*
# hypothesis depends only on $X$, the clusters and $u$, and we lose nothing by setting $\beta = 0$.
# Multiplying $u$ by a constant scales the error and its standard error alike, so the variance does
# not matter either. That leaves only the *pattern* of the errors to choose.
#
# This holds $X$ fixed, so it does not cover a lagged outcome as a regressor. And if the outcome is
# 0 or 1, the coefficients themselves set the errors' pattern, so simulate outcomes that are 1 as
# often as yours are.
#
# We take the price of 74 cars against their weight, with 23 manufacturers as clusters. Our two
# candidates are CV1 and Hansen's jackknife, from the small library.

# %%
cars = cl.datasets.load("auto")
X, y = sm.add_constant(cars["weight"].to_numpy()), cars["price"].to_numpy()
maker, prices = (
    pd.factorize(cars["manufacturer"])[0],
    cl.ols("price ~ weight", cars, cluster="manufacturer"),
)


def candidates(X, y, cluster, k):
    G, (nu, a_squared) = cluster.max() + 1, mini.satterthwaite(X, cluster, k, 1)
    hansen_se = np.sqrt(mini.jackknife(X, y, cluster)[k, k] * G / (G - 1) / a_squared)
    return {
        "CV1": 2 * stats.t.sf(abs(mini.t_statistic(X, y, cluster, k, 0)), G - 1),
        "CV3, Hansen": 2 * stats.t.sf(abs(mini.ols(X, y)[0][k]) / hansen_se, nu),
    }


other = sm.OLS(y, X).fit(cov_type="cluster", cov_kwds={"groups": maker}, use_t=True)
found = candidates(X, y, maker, 1)
cl.check(
    "CV1's p-value",
    by_hand=found["CV1"],
    library=prices.pvalues["weight"],
    statsmodels=other.pvalues[1],
)

# %% tags=["guard"]
# Checks on the text.
hansen = prices.with_inference("CV3", dof="hansen").pvalues["weight"]
cl.check("Hansen's p-value", by_hand=found["CV3, Hansen"], library=hansen)

# %% [markdown]
# Now the diagnosis. We try three patterns of normal errors: independent ones, a shock that each
# cluster shares, and the same with errors four times as large in the fifth of the clusters that
# have the most partial leverage. We take the first candidate that rejects at most 8% under all
# three. The function never sees the outcome, so it cannot be tempted by a small $p$-value.
#
# **Predict.** With 23 clusters, will CV1 pass?


# %% exhibits={"own_diagnosis": "figure"}
def small_diagnose(X, cluster, k):
    leverage = np.bincount(cluster, np.linalg.pinv(X)[k] ** 2)  # partial, up to a constant
    patterns = {"Independent": (0, 1), "Shared shock": (0.5, 1)}
    patterns["Noisy where it counts"] = (
        0.5,
        np.where(leverage > np.quantile(leverage, 0.8), 4, 1)[cluster],
    )

    def experiment(rng, pattern):
        rho, scale = patterns[pattern]
        shared, own = rng.normal(size=cluster.max() + 1)[cluster], rng.normal(size=len(X))
        return candidates(X, scale * (np.sqrt(rho) * shared + np.sqrt(1 - rho) * own), cluster, k)

    sizes = cl.simulate.sweep(experiment, "pattern", patterns, REPS, seed=SEED).rejection_rates()
    worst = sizes["rate"].groupby("method", sort=False).max()
    return next(iter(worst.index[worst <= 0.08]), "Neither"), sizes


advice, sizes = small_diagnose(X, maker, 1)
ax = cl.plots.survivors(sizes, f"The first method that survives on these cars: {advice}")

# %% tags=["guard"]
# Checks on the text.
of = sizes.swaplevel().sort_index().loc
assert cl.simulate.between(of["CV1"].iloc[[0, 2]], 0.06, 0.07)
assert cl.simulate.between(of["CV1", "Noisy where it counts"], 0.085, 0.095)
assert cl.simulate.between(of["CV3, Hansen"], 0.035, 0.07)

# %% [markdown]
# CV1 is a little high under the first two patterns, and narrowly fails under the last. Its true
# rate there is about 9%, which 1,000 samples could miss, so run more when a verdict is close.
# Hansen's jackknife passes. A method that fails such a study is not safe. One that passes has
# cleared only the hurdles that you thought of.
#
# ### The library's version
#
# `cl.diagnose` is this function grown up. It has more candidates, and six patterns, one of them
# made from your own residuals so as to keep their skew. It is also stricter: its limit is 7%, and
# it tries CV1 only if there are 40 effective clusters, as a margin for the patterns that it has not
# tried. If no method passes, it takes its critical value from the simulation itself. With one
# treated cluster it tells you to stop. It also drafts a paragraph, with a second method. Only you
# can add the reason for your clusters.

# %% exhibits={"cars_advice": "page.advice[0]", "cars_worth": "page.advice[1]", "cars_report": "page.report()"}
page = cl.diagnose(prices, "weight")
print(textwrap.fill(page.report(), 100))
ax = cl.plots.pushes(prices, "weight", title="Two makers of heavy cars give most of the variance")

# %% tags=["guard"]
# Checks on the text.
assert page.recommended == "CV3, Hansen"
squares = np.sort(np.square([bar.get_height() for bar in ax.patches]))
assert squares[-2:].sum() > 0.5 * squares.sum()

# %% [markdown]
# Display `page` itself for a yes or no on your own standard error, the methods tried, and every
# method's result. The [template](template.ipynb) does all of this for a file of your own.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** A researcher tries five tests, each of size exactly 5%, and reports the smallest
# $p$-value. The tests may be related in any way. What are the least and the greatest possible rates
# at which she rejects a true null?
#
# <details><summary>Hint</summary>
#
# She rejects if any one test does. How much can five events overlap, and how little?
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
# ## Part 3. The casebook
#
# *About 65 minutes.*
#
# You are the referee now. Each case is a real regression on real data, reported as a paper might
# report it. **We wrote the reports.** The first two follow the way in which their data are analysed
# in a well-known software manual and textbook. In the other five the choice of standard error is
# ours, and is no fault of the people who collected the data.
#
# For each case, read the report and form a suspicion. Then fit the model, use whatever you have
# learned, and give your verdict: `"stands"` if the claim is still significant at the level that it
# names once the inference is sound, and `"falls"` if it is not. Judge only the standard error, and
# take the model as given. Not every flawed report is wrong.
#
# ### Case 1. The minimum wage
#
# > We follow 500 counties from 2003 to 2007. When a state raises its minimum wage, teenage
# > employment in its counties falls by 3.7% (standard error 1.3, clustered by county). With 500
# > clusters, the effect is significant at 5%.
#
# The model is `log_jobs ~ raised | county + year`, on data of Callaway and Sant'Anna (2021).

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Does the claim stand or fall?
#
# <details><summary>Hint</summary>
#
# Who decides the treatment?
#
# </details>

# %% tags=["exercise"]
jobs = cl.datasets.load("teen_jobs")
answer = ...
cl.mark("case-minimum-wage", answer)

# %% [markdown] tags=["repair"]
# <details><summary>The repair. Open it after you have given your verdict</summary>
#
# **It falls: the level is wrong.** States set the minimum wage, so all of a state's counties are
# treated together. There are 29 states. Clustering on them raises the standard error from 1.3 to
# 2.3, and $p$ from 0.006 to 0.12. Hansen's jackknife and the wild bootstrap both give about 0.14.
# No diagnostic of the county-level fit would have warned you, for none can know who passed the law.
#
# ```python
# fit = cl.ols("log_jobs ~ raised | county + year", jobs, cluster="state", cov="CV3", dof="hansen")
# answer = "stands" if fit.pvalues["raised"] < 0.05 else "falls"
# ```
#
# </details>


# %% tags=["guard"] exhibits={"case_wage": "{'By county': fit.tidy().loc['raised'], 'By state': by_state.tidy().loc['raised']}"}
# Checks on the text.
def close(found, *stated):
    """Whether each number rounds to the one in the text."""
    places = [len(text.partition(".")[2]) for text in stated]
    return [f"{value:.{n}f}" for value, n in zip(found, places, strict=True)] == list(stated)


def careful(fit):
    return fit.with_inference("CV3", dof="hansen")


fit = cl.ols("log_jobs ~ raised | county + year", jobs, cluster="county")
by_state = fit.with_inference(cluster="state")
assert close(100 * fit.tidy().loc["raised", ["estimate", "se", "pvalue"]], "-3.7", "1.3", "0.6")
assert close([100 * by_state.bse["raised"], by_state.pvalues["raised"]], "2.3", "0.12")
assert close(careful(by_state).pvalues, "0.14") and by_state.n_clusters["state"] == 29
assert abs(cl.wild_bootstrap(by_state, "raised = 0", seed=SEED).pvalue - 0.14) < 0.015

# %% [markdown]
# ### Case 2. Abortion and later infections
#
# > Five states made abortion legal three years before the rest. We compare rates of gonorrhoea
# > among Black women aged 15 to 19, with a coefficient for those states in each year, weights for
# > population, and standard errors clustered on 51 states. In each year from 1986 to 1992 the rate
# > is significantly lower at 5%. In 1989 the coefficient is $-0.79$ (0.23).
#
# The data are those of Cunningham and Cornwell (2013). The cell builds the formula. The weights are
# `totpop`.

# %% [markdown] tags=["exercise"]
# **Exercise 4.** Does the claim stand or fall?
#
# <details><summary>Hint</summary>
#
# How many clusters are treated, and what do the weights do to those?
#
# </details>

# %% tags=["exercise"]
infections, years = cl.datasets.load("early_repeal"), range(1986, 2001)
infections = infections.assign(
    **{f"in_{t}": infections["repeal"] * (infections["year"] == t) for t in years}
)
controls = "acc + ir + pi + alcohol + crack + poverty + income + ur"
EVENTS = f"log_rate ~ {' + '.join(f'in_{t}' for t in years)} + {controls} | state + year"
answer = ...
cl.mark("case-early-repeal", answer)

# %% [markdown] tags=["repair"]
# <details><summary>The repair. Open it after you have given your verdict</summary>
#
# **It falls: few are treated.** Five of the 51 states are treated, and with the weights New York
# and California hold three quarters of the information. The effective number of clusters is about
# three or fewer. With Hansen's jackknife, none of the seven $p$-values is below 0.11. Without New
# York, the coefficient for 1988 shrinks from $-0.61$ to $-0.25$. The effect may be real, but two
# states cannot establish it.
#
# ```python
# fit = cl.ols(EVENTS, infections, cluster="state", weights="totpop", cov="CV3", dof="hansen")
# answer = "stands" if fit.pvalues.iloc[:7].max() < 0.05 else "falls"
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
fit = cl.ols(EVENTS, infections, cluster="state", weights="totpop")
assert (fit.pvalues.iloc[:7] < 0.05).all() and close(fit.tidy().loc["in_1989"][:2], "-0.79", "0.23")
assert 0.11 < careful(fit).pvalues.iloc[:7].min() < 0.12
carried = cl.leverage(fit, "in_1988")
assert close([carried.table.loc[[6, 36], "partial_leverage"].sum()], "0.76")
assert close([fit.params["in_1988"], carried.table.loc[36, "beta_without"]], "-0.61", "-0.25")
assert carried.effective_clusters(1) < carried.effective_clusters(0) < 3.5

# %% [markdown]
# ### Case 3. A fine for late parents
#
# > Six of ten day-care centres, chosen at random, began to fine parents who came late. Late
# > pick-ups *rose* by 9.2 a week (standard error 1.5, from the usual formula for our 160
# > observations). The effect is significant at 1%.
#
# The model is `late_pickups ~ fine | center + week`, on data of Gneezy and Rustichini (2000).

# %% [markdown] tags=["exercise"]
# **Exercise 5.** Does the claim stand or fall?
#
# <details><summary>Hint</summary>
#
# What was randomised? Then look at each centre's change.
#
# </details>

# %% tags=["exercise"]
centres = cl.datasets.load("daycare")
answer = ...
cl.mark("case-day-care", answer)

# %% [markdown] tags=["repair"]
# <details><summary>The repair. Open it after you have given your verdict</summary>
#
# **It stands.** The report should have clustered by centre, and there are only ten. But the centres
# are equal, the treatment is nearly balanced, and all six that were fined rose by more than any of
# the other four. Clustering even lowers the standard error a little, to 1.3. With six degrees of
# freedom, Hansen's jackknife gives $p = 0.0003$. Of the 210 ways to choose six centres, the real
# one gives the most extreme result. A wrong standard error is a reason to recompute, and not yet a
# reason to disbelieve.
#
# ```python
# fit = cl.ols("late_pickups ~ fine | center + week", centres, cluster="center", cov="CV3", dof="hansen")
# answer = "stands" if fit.pvalues["fine"] < 0.01 else "falls"
# ```
#
# </details>

# %% tags=["guard"] exhibits={"case_day_care": "{'Usual': fit.with_inference('iid').tidy().loc['fine'], 'Hansen': careful(fit).tidy().loc['fine']}"}
# Checks on the text.
fit = cl.ols("late_pickups ~ fine | center + week", centres, cluster="center")
assert close(
    [*fit.params, *fit.with_inference("iid").bse, *careful(fit).pvalues], "9.2", "1.5", "0.0003"
)
assert close([*fit.bse, *careful(fit).dof], "1.3", "6")
assert np.isclose(cl.randomization_test(fit, "fine = 0").pvalue, 1 / 210) and fit.nobs == 160
means = centres.groupby([centres["week"] > 4, "center"])["late_pickups"].mean()
assert set((means[True] - means[False]).nlargest(6).index) == set(
    centres.query("fine == 1")["center"]
)

# %% [markdown]
# ### Case 4. Are small schools better?
#
# > In 1,692 Michigan schools, a school that is 10% larger has a pass rate that is half a point
# > lower. The coefficient on log enrolment is $-5.4$ (2.4), clustered on 461 districts, which is
# > ample. It is significant at 5%.
#
# The model is `math ~ lunch + log_pupils + log_spending`, on data compiled by Wooldridge.

# %% [markdown] tags=["exercise"]
# **Exercise 6.** Does the claim stand or fall?
#
# <details><summary>Hint</summary>
#
# Draw the pushes.
#
# </details>

# %% tags=["exercise"]
schools = cl.datasets.load("michigan_schools")
answer = ...
cl.mark("case-small-schools", answer)

# %% [markdown] tags=["repair"]
# <details><summary>The repair. Open it after you have given your verdict</summary>
#
# **It falls: there is a giant.** One district has 168 of the schools, and a quarter of the
# information. Without it the coefficient is $-1.8$. The 461 clusters are worth 15 if the errors are
# independent, and hardly more than one if they are shared. Hansen's standard error is 3.4, with
# eight degrees of freedom, and $p = 0.16$. The wild bootstrap gives about 0.11.
#
# ```python
# fit = cl.ols("math ~ lunch + log_pupils + log_spending", schools, cluster="district")
# cl.plots.pushes(fit, "log_pupils")
# answer = "stands" if fit.with_inference("CV3", dof="hansen").pvalues["log_pupils"] < 0.05 else "falls"
# ```
#
# </details>

# %% tags=["guard"] exhibits={"case_giant": "cl.plots.pushes(fit, 'log_pupils')"}
# Checks on the text.
fit = cl.ols("math ~ lunch + log_pupils + log_spending", schools, cluster="district")
carried = cl.leverage(fit, "log_pupils")
assert close(fit.tidy().loc["log_pupils"][:2], "-5.4", "2.4") and fit.pvalues["log_pupils"] < 0.05
assert close(carried.table.loc[82010].drop("leverage"), "168", "0.25", "-1.8")
assert close(map(carried.effective_clusters, (0, 1)), "15", "1.2") and len(carried.table) == 461
assert close(careful(fit).tidy().loc["log_pupils", ["se", "dof", "pvalue"]], "3.4", "8", "0.16")
assert abs(cl.wild_bootstrap(fit, "log_pupils = 0", seed=SEED).pvalue - 0.11) < 0.015

# %% [markdown]
# ### Case 5. Getting out the young vote
#
# > We grouped 85 cable-television systems into 40 strata by past turnout, and drew one system in
# > each stratum, or in a few cases two, to show advertisements. Turnout among 23,869 young voters
# > rose by 2.4 points (1.4). We control for the strata, and cluster on the systems, which were the
# > units of assignment. The effect is significant at 10%.
#
# The model is `turnout ~ treated | stratum`, on data of Green and Vavreck (2008). The cell makes a
# row for each voter.

# %% [markdown] tags=["exercise"]
# **Exercise 7.** Does the claim stand or fall?
#
# <details><summary>Hint</summary>
#
# How many coins were tossed?
#
# </details>

# %% tags=["exercise"]
systems = cl.datasets.load("rock_the_vote")
voters = systems.loc[systems.index.repeat(systems["registered"])].reset_index(drop=True)
voters["turnout"] = 1 * (voters.groupby("system").cumcount() < voters["voted"])
answer = ...
cl.mark("case-young-voters", answer)

# %% [markdown] tags=["repair"]
# <details><summary>The repair. Open it after you have given your verdict</summary>
#
# **It falls: the strata are small.** Thirty-five of them are pairs. With a dummy for each, the two
# scores of a pair have the same sign, and are equal if the systems are equally large. So clustering
# by system finds little more than half of the variance. By stratum the standard error is 1.9, and
# $p$ goes from 0.09 to 0.21. Drawing the lottery again and again, within the strata, gives about
# 0.22.
#
# ```python
# fit = cl.ols("turnout ~ treated | stratum", voters, cluster="stratum", cov="CV3", dof="hansen")
# answer = "stands" if fit.pvalues["treated"] < 0.1 else "falls"
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
import warnings

warnings.simplefilter("ignore", cl.ResultWarning)  # the flawed fits are warned of
fit = cl.ols("turnout ~ treated | stratum", voters, cluster="system")
by_stratum = fit.with_inference(cluster="stratum")
assert close([*100 * fit.params, *100 * fit.bse, *fit.pvalues], "2.4", "1.4", "0.09")
assert close([*100 * by_stratum.bse, *by_stratum.pvalues], "1.9", "0.21") and fit.nobs == 23869
assert (systems.groupby("stratum").size() == 2).sum() == 35
assert systems.groupby("stratum")["treated"].sum().value_counts().to_dict() == {1: 38, 2: 2}
assert (
    abs(cl.randomization_test(fit, "treated = 0", strata="stratum", seed=SEED).pvalue - 0.22) < 0.02
)

# %% [markdown]
# ### Case 6. Does prison deter?
#
# > In 90 counties of North Carolina over seven years, a chance of prison that is 10% higher goes
# > with 1.8% less crime. To be safe we cluster by county and by year. That even lowers the standard
# > error, from 0.045 to 0.038, and the elasticity of $-0.18$ is significant at 5%.
#
# The model is `crime ~ arrest + conviction + prison + sentence + police | county + year`, on data
# of Cornwell and Trumbull (1994).

# %% [markdown] tags=["exercise"]
# **Exercise 8.** Does the claim stand or fall?
#
# <details><summary>Hint</summary>
#
# Count the years. The rule of notebook 5 is to take the largest of the one-way and two-way
# jackknife errors: `cov=cl.Clustered("CV3", negative="largest")`.
#
# </details>

# %% tags=["exercise"]
counties = cl.datasets.load("county_crime")
answer = ...
cl.mark("case-prison", answer)

# %% [markdown] tags=["repair"]
# <details><summary>The repair. Open it after you have given your verdict</summary>
#
# **It stands.** The report's standard error cannot be trusted. Seven years are too few clusters,
# and so small a fall in the error may well be noise. But the largest of the jackknife's errors is
# only 0.049. Even with $t(6)$, that gives $p = 0.009$. No county moves the estimate by more than
# 0.03.
#
# ```python
# DETERRENTS = "crime ~ arrest + conviction + prison + sentence + police | county + year"
# fit = cl.ols(DETERRENTS, counties, cluster=["county", "year"], cov=cl.Clustered("CV3", negative="largest"))
# answer = "stands" if fit.pvalues["prison"] < 0.05 else "falls"
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
fit = cl.ols(
    "crime ~ arrest + conviction + prison + sentence + police | county + year",
    counties,
    cluster="county",
)
two_way = fit.with_inference(cluster=["county", "year"])
largest = two_way.with_inference(cl.Clustered("CV3", negative="largest"))
assert close(
    [fit.params["prison"], fit.bse["prison"], two_way.bse["prison"]], "-0.18", "0.045", "0.038"
)
assert close([largest.bse["prison"], largest.pvalues["prison"]], "0.049", "0.009")
assert (cl.leverage(fit, "prison").table["beta_without"] - fit.params["prison"]).abs().max() < 0.03

# %% [markdown]
# ### Case 7. Do executions deter?
#
# > We observe all 51 states in 1987, 1990 and 1993. Each execution lowers the murder rate by 0.14
# > per 100,000 (0.06). Standard errors are clustered by state and by year, and $|t| = 2.26$ exceeds
# > 1.96, so the effect is significant at 5%.
#
# The model is `murders ~ executions + unemployment | state + year`, on data compiled by Wooldridge.

# %% [markdown] tags=["exercise"]
# **Exercise 9.** Does the claim stand or fall?
#
# <details><summary>Hint</summary>
#
# There are two things to count: the years, and the states that execute anyone.
#
# </details>

# %% tags=["exercise"]
states = cl.datasets.load("executions")
answer = ...
cl.mark("case-executions", answer)

# %% [markdown] tags=["repair"]
# <details><summary>The repair. Open it after you have given your verdict</summary>
#
# **It falls, twice over.** Three years are three clusters, so the reference is $t(2)$ and not the
# normal. That alone gives $p = 0.15$, and the largest jackknife error gives 0.31. Clustering by
# state alone does not save it. Texas holds 63% of the information, the 51 states are worth 2.4, and
# Hansen's test gives 0.23.
#
# ```python
# MURDERS = "murders ~ executions + unemployment | state + year"
# fit = cl.ols(MURDERS, states, cluster="state", cov="CV3", dof="hansen")
# answer = "stands" if fit.pvalues["executions"] < 0.05 else "falls"
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
fit = cl.ols("murders ~ executions + unemployment | state + year", states, cluster="state")
two_way, carried = fit.with_inference(cluster=["state", "year"]), cl.leverage(fit, "executions")
assert close(two_way.tidy().loc["executions"].iloc[[0, 1, 2, 4]], "-0.14", "0.06", "-2.26", "0.15")
assert close(
    [two_way.with_inference(cl.Clustered("CV3", negative="largest")).pvalues["executions"]], "0.31"
)
assert close(
    [carried.table.loc["TX", "partial_leverage"], carried.effective_clusters(0)], "0.63", "2.4"
)
assert close([careful(fit).pvalues["executions"]], "0.23")

# %% [markdown]
# ## What to remember
#
# - Choose the clusters from the design of the study, and the method from the effective number of
#   clusters. No diagnostic can do the first for you.
# - In OLS with fixed regressors, a test's size depends on them and on the errors' pattern. So you
#   can simulate it, for the patterns that you think of. With a 0/1 outcome, a lagged outcome or
#   instruments, the coefficients matter too.
# - Choose before you see the $p$-values, and report the methods that disagree.
# - A flawed standard error does not make a finding false. Recompute it. Sometimes the finding
#   stands, and sometimes the honest answer is that the data cannot tell.
#
# **In the library.** The advice is chosen by
# [`advice/choice.py`](../clusterlib/diagnostics/advice/choice.py), under the errors in
# [`advice/error_patterns.py`](../clusterlib/diagnostics/advice/error_patterns.py). The size study
# is [`size_studies/size_study.py`](../clusterlib/diagnostics/size_studies/size_study.py).
#
# In Stata and R, `summclust` gives the leverages, the effective clusters and the jackknife. We have
# not run it. A size study is a short loop. Here is CV1's size for the cars.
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
# **Reading.** Cameron and Miller (2010), section 9. Read its successor next: Cameron and Miller
# (2015), "A Practitioner's Guide to Cluster-Robust Inference". For today's practice there is
# MacKinnon, Nielsen and Webb (2023a), "Cluster-Robust Inference: A Guide to Empirical Practice".

# %% [markdown]
# ## More exercises

# %% [markdown]
# **Discussion question 10.** You are planning a trial with 2,000 pupils, half of them treated. Use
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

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
# # Appendix F. Many tests, and a journal's table
#
# In 2001 a lottery chose some Israeli high schools, whose pupils were then offered cash for passing
# the final examinations (Angrist and Lavy 2009). For the girls we have six outcomes, and three of
# them are significant at 5%. But we had six chances. **How much evidence is left when we count
# them, and how should the table say so?**
#
# After this appendix you will be able to
#
# - control the chance of *any* false rejection, by Holm's method and by Romano and Wolf's;
# - give intervals that hold all together;
# - set the results in a table that a referee can judge.
#
# It follows notebook 4, whose wild bootstrap it uses. Part 3 also calls notebook 9's `diagnose`.
# The six outcomes and the controls are our choice, and not the authors'.

# %%
import warnings
from itertools import product

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

import clusterlib as cl
from clusterlib.mini import ols, pushes, t_statistic

REPS = 500  # replications in each simulation
SEED = 1

girls = cl.datasets.load("exam_results")
OUTCOMES = ["certificate", "attempted", "awarded", "hebrew", "english", "math"]
RIGHT = "treated + C(school_type) + C(quartile)"
fits = {name: cl.ols(f"{name} ~ {RIGHT}", girls, cluster="school") for name in OUTCOMES}
alone = pd.DataFrame({name: fit.tidy().loc["treated"] for name, fit in fits.items()}).T
alone[["estimate", "se", "pvalue"]].round(3)

# %% tags=["guard"]
# Checks on the text.
assert (alone["pvalue"] < 0.05).sum() == 3 and fits["math"].n_clusters == {"school": 34}
assert round(1 - 0.95**6, 2) == 0.26


# %% [markdown]
# There are 1,861 girls in 34 schools. `certificate` is 1 if she gained the matriculation
# certificate. `attempted` and `awarded` count her credit units, and the last three are 1 if she met
# a subject's requirement. We control for the type of school, and for her quartile by earlier marks.
#
# ## Part 1. Counting the chances
#
# Suppose that the offer did nothing. Each test then rejects 5% of the time. If the six were
# independent, the chance that none rejects would be $0.95^6$, and so at least one would reject 26%
# of the time. That is the **family-wise error rate**. We want it to be 5%.
#
# ### Bonferroni
#
# The chance that at least one of several events happens is at most the sum of their chances. So
# test each of $q$ nulls at the level $0.05/q$, and the family-wise rate is at most 5%, however the
# tests are related. It is the same to multiply every $p$-value by $q$, and compare it with 0.05.
# The product is called an **adjusted $p$-value**.
#
# ### Holm
#
# Bonferroni pays for all $q$ nulls, although only the *true* ones can be falsely rejected. Holm
# (1979) stops paying for a null once it has been rejected.
#
# 1. Sort the $p$-values, with the smallest first.
# 2. Multiply the first by $q$, the second by $q - 1$, and so on.
# 3. Reject from the top, and stop at the first product that is above 0.05.
#
# Why is that safe? Say that $q_0$ of the nulls are true, and look at the first true one in the
# sorted list. All the other true ones come after it, so its multiplier is at least $q_0$. A false
# rejection must begin with that one, and so needs the least of $q_0$ true $p$-values to be at most
# $0.05/q_0$. By Bonferroni, that has a chance of at most 5%.
#
# Step 3 means that no test may be rejected before those above it. So each adjusted $p$-value is the
# largest product so far.


# %%
def holm(pvalues):
    adjusted, so_far = np.zeros(len(pvalues)), 0
    for rank, j in enumerate(np.argsort(pvalues)):
        so_far = max(so_far, (len(pvalues) - rank) * pvalues[j])
        adjusted[j] = min(so_far, 1)
    return adjusted


pvalues = alone["pvalue"].to_numpy()
cl.check(
    "Holm's adjusted p-values",
    by_hand=holm(pvalues),
    statsmodels=multipletests(pvalues, method="holm")[1],
)

# %% tags=["guard"]
# Checks on the text.
assert round(holm(pvalues).min(), 2) == 0.17

# %% [markdown]
# Nothing is left: the least is 0.17. But this may be unfair. If we had listed one outcome six
# times, we would have had only one chance, and Holm would still multiply by six. Two of ours are
# nearly copies: the credits attempted, and the credits awarded.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Four tests have the $p$-values 0.01, 0.04, 0.03 and 0.30. Find Holm's adjusted
# ones with a pencil, in that same order.
#
# <details><summary>Hint</summary>
#
# Sort them first, and mind step 3.
#
# </details>

# %% tags=["exercise"]
answer = [..., ..., ..., ...]
cl.mark("holm-by-pencil", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# In sorted order the products are 0.04, 0.09, 0.08 and 0.30. The third is raised to 0.09, since it
# cannot be rejected unless the second is.
#
# ```python
# answer = [0.04, 0.09, 0.09, 0.30]
# ```
#
# </details>

# %% [markdown]
# ## Part 2. Let the bootstrap count them
#
# How related are our six *estimates*? Each one's error is a sum of the schools' pushes. Here are
# the pushes for two outcomes, each in units of its own CV1 standard error.

# %%
X = pd.get_dummies(girls[["school_type", "quartile"]].astype(str), drop_first=True)
X = np.column_stack([np.ones(len(girls)), girls["treated"], X]).astype(float)
school = pd.factorize(girls["school"])[0]
P = pd.DataFrame({name: pushes(*ols(X, girls[name].values)[1:], school)[:, 1] for name in OUTCOMES})
P /= alone["se"]
ax = cl.plots.pushes(
    P[["attempted", "awarded"]], title="A school pushes both estimates the same way"
)
P.corr().round(2)

# %% tags=["guard"]
# Checks on the text.
assert P.corr().loc["attempted", "awarded"] > 0.9 and P.corr().min().min() > 0.3


# %% [markdown]
# The table estimates the correlations between the six estimates. All are positive, and two outcomes
# are nearly copies. So we had fewer than six chances. We need not count them: the wild bootstrap
# allows for the overlap by itself.
#
# ### The largest of six
#
# Suppose that all six nulls are true, and that we reject those whose $|t|$ exceeds some value $c$.
# We make a false rejection just when the *largest* of the six exceeds $c$. So the right $c$ is the
# 95% quantile of the largest $|t|$, and we need only its distribution.
#
# Toss one coin for each school, and use it for **all six outcomes**. A school whose pushes went
# together in the sample then has pushes that go together in the draw, so the six $t^*$ keep their
# correlation. Note the largest $|t^*|$ of each draw. The adjusted $p$-value of our strongest result
# is the share of draws in which that is at least our own largest $|t|$.
#
# For the next strongest, do as Holm did. Drop the first outcome from the family, and take the
# largest $|t^*|$ among the other five. Go on down the list, and never let a $p$-value fall below an
# earlier one. This is the **step-down** method of Romano and Wolf (2005).
#
# What if only some of the nulls are true? As with Holm's method, a false rejection must begin with
# the first true null in the list. That one is compared with a maximum over at least all the true
# ones, and each outcome's draws impose only its own null. So the false nulls can only make the
# hurdle higher.
#
# **Three draws.** Two outcomes have $|t| = 2.5$ and $1.5$.
#
# | Draw | First $\lvert t^* \rvert$ | Second $\lvert t^* \rvert$ | Is the larger at least 2.5? | Is the second at least 1.5? |
# |---|--:|--:|---|---|
# | 1 | 0.4 | 2.7 | Yes | Yes |
# | 2 | 1.9 | 1.6 | No | Yes |
# | 3 | 2.0 | 0.3 | No | No |
#
# The adjusted $p$-values are $1/3$ and $2/3$. The first outcome's own draws never reached 2.5. But
# in draw 1, luck gave the *other* outcome a result that we would have put in our abstract, and that
# counts.


# %%
def step_down(t, t_star):
    """t has a statistic for each test, and t_star a row of them for each draw."""
    order, adjusted, so_far = np.argsort(-abs(t)), np.zeros(len(t)), 0
    for rank, j in enumerate(order):
        largest = abs(t_star[:, order[rank:]]).max(axis=1)
        so_far = max(so_far, np.mean(largest >= abs(t[j]) - 1e-9))
        adjusted[j] = so_far
    return adjusted


# %% [markdown]
# To check it exactly, we take the nine Arab schools, whose 512 patterns of signs can all be tried,
# and leave out the controls. The restricted residuals are then the outcomes less their means.
# statsmodels has no such method. The library's tests hold it to pyfixest's.

# %%
arab = girls[girls["school_type"] == "Arab"]
X_9, school_9 = np.c_[np.ones(len(arab)), arab["treated"]], pd.factorize(arab["school"])[0]
restricted = (arab[OUTCOMES] - arab[OUTCOMES].mean()).to_numpy()

t_star = []
for signs in product([1, -1], repeat=9):  # the first pattern is the sample itself
    flipped = np.array(signs)[school_9, None] * restricted  # one coin for all the outcomes
    t_star.append([t_statistic(X_9, column, school_9, 1, 0) for column in flipped.T])
t_star = np.array(t_star)

nine = [cl.ols(f"{name} ~ treated", arab, cluster="school") for name in OUTCOMES]
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):  # that nine are few
    cl.check(
        "Romano and Wolf's adjusted p-values in nine schools",
        by_hand=step_down(t_star[0], t_star),
        library=cl.romano_wolf(nine, "treated", weights="rademacher").table["adjusted"],
    )

# %% [markdown]
# ### Intervals that hold together
#
# Six 95% intervals will often include one that misses. All six of $\hat\beta_j \pm c\,\text{se}_j$
# cover their true values just when the largest $|\hat\beta_j - \beta_j|/\text{se}_j$ is at most
# $c$. That is the same problem again. Notebook 4 found an interval by imposing each value in turn,
# but a search over six values at once is impractical. So we flip the *unrestricted* residuals, and
# choose the $c$ that covers all six $t^*$ in 95% of the draws. That is less reliable with few
# clusters, and an interval can disagree with an adjusted $p$-value.
#
# **Predict.** For the certificate alone, this bootstrap's critical value is about 2.2. What will it
# be for all six?

# %%
one_only = cl.romano_wolf(fits["certificate"], "treated", seed=SEED).critical_value
print(f"For the certificate alone: {one_only:.2f}")
family = cl.romano_wolf(fits, "treated", seed=SEED)
family

# %% tags=["guard"]
# Checks on the text.
assert 0.12 < family.table["adjusted"].min() < 0.15 and 2.7 < family.critical_value < 2.9
assert 2.1 < one_only < 2.3
assert 0.19 < holm(family.table["pvalue"].to_numpy()).min() < 0.235


# %% [markdown]
# It is about 2.8, so each interval is over a quarter wider than it would be alone. And what did the
# correlation win us? Holm would multiply the least bootstrap $p$-value by six, and get about 0.21.
# Romano and Wolf's is about 0.14, as if we had had four chances.
#
# ### Does it hold?
#
# We can try it on these very girls. Give a *placebo* to 17 schools at random. It has no effect, and
# the outcomes keep their real shapes. For speed we leave out the controls, which makes the six
# estimates more alike. One rival adjusts for the six tests, but forgets to cluster.


# %%
def placebo(rng):
    rows = girls.assign(treated=rng.permutation(34)[school] % 2)
    found = [cl.ols(f"{name} ~ treated", rows, cluster="school") for name in OUTCOMES]
    together = cl.romano_wolf(found, "treated", reps=199, seed=rng).table
    by_girl = [each.with_inference("HC1").pvalues["treated"] for each in found]
    return {
        "Holm, not clustered": holm(np.array(by_girl)).min(),
        "Wild bootstrap, not adjusted": together["pvalue"].min(),
        "Wild bootstrap and Holm": holm(together["pvalue"].to_numpy()).min(),
        "Romano-Wolf": together["adjusted"].min(),
    }


placebos = cl.simulate.run(placebo, REPS, seed=SEED + 1).rejection_rates()
ax = cl.plots.rejection_rates(
    placebos, "Placebos: how often at least one of six outcomes is significant"
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(placebos.iloc[0], 0.8, 0.92)
assert cl.simulate.between(placebos.iloc[1], 0.11, 0.17)
assert cl.simulate.between(placebos.iloc[2], 0.02, 0.05)
assert cl.simulate.between(placebos.iloc[3], 0.04, 0.065)


# %% [markdown]
# You need both corrections. Holm's cannot mend $p$-values that ignore the schools, and the
# bootstrap alone finds something about one time in seven. Together they are safe. Romano and Wolf's
# method rejects a little more often, and is close to the 5% that we allowed it.
#
# ### Break it
#
# It is only as good as the wild bootstrap under it. We take four designs of notebook 4's gauntlet,
# each with three independent outcomes. The rival is Hansen's jackknife for each test, adjusted by
# Holm's method.


# %%
def three_outcomes(rng, design):
    samples = [cl.simulate.trial(rng, **cl.simulate.GAUNTLET[design]) for _ in range(3)]
    found = [cl.ols("y ~ x", each, cluster="g") for each in samples]
    careful = [each.with_inference("CV3", dof="hansen").pvalues["x"] for each in found]
    return {
        "Romano-Wolf": cl.romano_wolf(found, "x", reps=199, seed=rng).table["adjusted"].min(),
        "CV3, Hansen, and Holm": holm(np.array(careful)).min(),
    }


designs = ["Equal clusters", "One giant", "Few treated", "Noisier treated"]
hard = cl.simulate.sweep(three_outcomes, "design", designs, REPS, SEED + 2).rejection_rates()
ax = cl.plots.survivors(hard, "The family inherits the wild bootstrap's failures")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(hard.loc["Equal clusters"], 0.04, 0.06)
assert cl.simulate.between(hard.loc[["One giant", "Noisier treated"], "Romano-Wolf", :], 0.09, 0.2)
assert cl.simulate.between(hard.xs("CV3, Hansen, and Holm", level="method"), 0.02, 0.08)

# %% [markdown]
# It fails where the wild bootstrap failed: with a giant, and with a few noisy treated clusters. In
# such designs, get a $p$-value that you trust for each test, and use Holm's method. The library
# warns below 12 effective clusters. Our trial has about 24.
#
# No method can tell you what the family is. Had we named the certificate as our one outcome before
# the trial, it would need no adjustment. Had we looked at twenty and shown six, this adjustment
# would be too small. Fix the family before you see the results.

# %% tags=["guard"]
# Checks on the text.
assert round(cl.leverage(fits["math"], "treated").effective_clusters(0)) == 24


# %% [markdown] tags=["exercise"]
# **Exercise 2.** Write the critical value for simultaneous intervals. You are given a matrix of
# $t^*$, with a row for each draw and a column for each test, and you want 95% of draws to be
# covered in every column at once. Use `np.quantile` with its defaults.
#
# <details><summary>Hint</summary>
#
# Reduce each draw to one number first.
#
# </details>


# %% tags=["exercise"]
def simultaneous(t_star): ...  # your code


cl.mark("write-the-simultaneous-critical-value", simultaneous)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The largest of the columns' own quantiles would be too small. It covers each column 95% of the
# time, but they miss in different draws.
#
# ```python
# def simultaneous(t_star):
#     return np.quantile(np.abs(t_star).max(axis=1), 0.95)
# ```
#
# </details>

# %% [markdown]
# ## Part 3. The table
#
# A reader should be able to judge each number without asking you. So a column needs the estimate
# with an interval, the untreated mean to give it a scale, and the $p$-value both alone and
# adjusted. The foot must name the methods and count the clusters.
#
# Which method for the single tests? We ask `diagnose`, which does not look at the estimates.

# %%
pages = {name: cl.diagnose(fit, "treated") for name, fit in fits.items()}
{page.recommended for page in pages.values()}


# %%
def column(name):
    return {
        "Offered an award": f"{fits[name].params['treated']:.3f}",
        "95% interval": "({:.3f}, {:.3f})".format(*pages[name].conf_int()),
        "p-value": f"{pages[name].pvalue:.3f}",
        "Bootstrap p-value": f"{family.table.loc[name, 'pvalue']:.3f}",
        "The same, adjusted": f"{family.table.loc[name, 'adjusted']:.3f}",
        "Mean in untreated schools": f"{girls.query('treated == 0')[name].mean():.2f}",
    }


table = pd.DataFrame({name.capitalize(): column(name) for name in OUTCOMES})
table

# %% tags=["guard"]
# Checks on the text.
assert {page.recommended for page in pages.values()} == {"CV3, Hansen"}
assert [name for name, page in pages.items() if page.pvalue < 0.05] == ["awarded"]
assert (alone["estimate"] > 0).all() and girls.query("treated == 1")["school"].nunique() == 16
assert round(alone.loc["certificate", "estimate"], 3) == 0.095
assert round(girls.query("treated == 0")["certificate"].mean(), 2) == 0.24

# %% [markdown]
# > *Notes.* OLS on 1,861 girls in 34 schools, of which 16 were offered awards, with controls for the
# > type of school and the quartile of earlier marks. Intervals and the first $p$-values are for one
# > outcome at a time. They use the jackknife by school, with the adjustment of Hansen (2024). The
# > bootstrap is the wild cluster bootstrap of the CV1 $t$ statistic, with the null imposed,
# > Rademacher weights and 9,999 draws. Its adjusted $p$-values control the chance of any false
# > rejection among the six outcomes (Romano and Wolf 2005).
#
# `table.to_latex()` writes it for a paper. A fit or a diagnosis can also be a column of the package
# maketables, as the manual's page *What a paper reports* shows.
#
# ### The answer
#
# We began with three significant results. The jackknife leaves one, and counting our six chances
# leaves none. That is not a finding of no effect. All six estimates are positive, and a rise of 9.5
# points in certificates, from 24%, would be a large one. A fair abstract says that the trial points
# to a sizeable gain for girls, and is too small to establish it for any of six outcomes.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Another way to have only one chance is to make one outcome of the six. Standardise
# each by the mean and the standard deviation (pandas' `std`) of all the girls, and average them.
# Give the $p$-value of the offer's effect on that index, with our controls and Hansen's jackknife.
#
# <details><summary>Hint</summary>
#
# `girls[OUTCOMES].mean()` and `.std()` standardise all six at once. Then average along `axis=1`.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("one-index-of-six", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# It is below 0.05. An index has more power when all the effects point one way, as they do here. But
# it cannot say which outcome moved, and choosing it *after* the six have disappointed would be a
# seventh chance.
#
# ```python
# standard = (girls[OUTCOMES] - girls[OUTCOMES].mean()) / girls[OUTCOMES].std()
# indexed = girls.assign(summary=standard.mean(axis=1))
# summary = cl.ols(f"summary ~ {RIGHT}", indexed, cluster="school", cov="CV3", dof="hansen")
# answer = summary.pvalues["treated"]
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
standard = (girls[OUTCOMES] - girls[OUTCOMES].mean()) / girls[OUTCOMES].std()
indexed = girls.assign(summary=standard.mean(axis=1))
summary = cl.ols(f"summary ~ {RIGHT}", indexed, cluster="school", cov="CV3", dof="hansen")
assert summary.pvalues["treated"] < 0.05

# %% [markdown]
# ## What to remember
#
# - Fix the family of tests before you see the results, and say what it is.
# - Holm's method works with any valid $p$-values, however they are related. It is cautious if they
#   are much alike.
# - Romano and Wolf's method wins that power back, by giving each cluster one coin for all the
#   tests. It fails where the wild bootstrap does.
# - Report the adjusted $p$-value beside the single one, and an interval beside both.
#
# **In the library.** The method is
# [`bootstrap/romano_wolf.py`](../clusterlib/few_clusters/bootstrap/romano_wolf.py).
#
# ```python
# girls.to_csv("girls.csv", index=False)
# holm(np.array([fit.pvalues["treated"] for fit in fits.values()])).min()  # 0.172
# cl.romano_wolf(fits, "treated", seed=SEED).table["adjusted"].min()  # about 0.14
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# ssc install rwolf
# import delimited girls.csv, clear
# encode school_type, generate(kind)
# * It resamples whole schools and does not flip them, so its p-values are only like ours.
# rwolf certificate attempted awarded hebrew english math, indepvar(treated) controls(i.kind i.quartile) cluster(school) vce(cluster school) reps(9999)
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# girls <- read.csv("girls.csv")
# Y <- as.matrix(girls[c("certificate", "attempted", "awarded", "hebrew", "english", "math")])
# g <- as.integer(factor(girls$school))
# others <- qr(model.matrix(~ school_type + factor(quartile), girls))
# x <- qr.resid(others, girls$treated)
# t_of <- function(Y) {
#   U <- qr.resid(others, Y)
#   total <- colSums(x * U)
#   scores <- rowsum(x * (U - x %o% total / sum(x^2)), g)
#   abs(total) / sqrt(34 / 33 * 1860 / 1854 * colSums(scores^2))
# }
# min(p.adjust(2 * pt(-t_of(Y), 33), "holm"))  # 0.172
# largest <- replicate(9999, max(t_of(sample(c(1, -1), 34, TRUE)[g] * qr.resid(others, Y))))
# mean(largest >= max(t_of(Y)))  # about 0.14
# ```
#
# </details>
#
# **Reading.** Holm (1979), Romano and Wolf (2005), and Clarke, Romano and Wolf (2020) on the method
# in Stata. [Appendix D](D_what_is_estimated.ipynb) uses it for the bands of an event study.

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
# # Appendix D. What is estimated
#
# Between 2004 and 2007, thirteen American states raised their minimum wage, in different years. We
# have the employment of teenagers in 500 counties of those states and of sixteen others, an extract
# from the data of Callaway and Sant'Anna (2021). **Did the rises cost jobs? And when an effect
# differs from place to place and from year to year, which average does a regression find?**
#
# A standard error describes the noise around whatever the estimator estimates. It does not say
# whether that is what you wanted. After this appendix you will be able to
#
# - show why a regression with state and year effects can get even the sign wrong;
# - compute a sound event study from `ols` and contrasts, and draw it;
# - choose its clusters, and say which of its numbers rest on too few;
# - choose between the average person and the average cluster.
#
# It follows notebook 4. Its figure uses the simultaneous intervals of [appendix
# F](F_many_tests.ipynb), which you can take on trust.

# %%
import warnings

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import clusterlib as cl
from clusterlib.mini import ols, pushes

REPS = 500  # replications in each simulation
SEED = 1

jobs = cl.datasets.load("teen_jobs")
first_year = jobs["year"].where(jobs["raised"] == 1).groupby(jobs["county"]).transform("min")
jobs["cohort"] = first_year.fillna(0).astype(int)  # 0 for those that never raised it
counts = jobs.groupby("cohort")[["state", "county"]].nunique()
counts

# %% [markdown]
# A **cohort** is the counties whose minimum first rose in one year. We see them all from 2003
# to 2007. The usual regression has a dummy, `raised`, that is 1 from that year on.

# %%
usual = cl.ols("log_jobs ~ raised | county + year", jobs, cluster="county")
usual.tidy().round(4)

# %% tags=["guard"]
# Checks on the text.
assert counts["state"].tolist() == [16, 1, 3, 9] and round(usual.params["raised"], 3) == -0.037
assert usual.pvalues["raised"] < 0.01
assert round(usual.with_inference(cluster="state").pvalues["raised"], 2) == 0.12

# %% [markdown]
# It finds a loss of 3.7%, with $p$ below 0.01. We have two doubts. One is about the clusters: by
# state, the same regression has $p = 0.12$. The other is about the estimate itself, and we begin
# there.
#
# ## Part 1. A wrong sign from effects that are all positive
#
# An early state passes a law in year 2, and a late one in year 3. Without the law, both would have
# an outcome of zero. The law always helps: by 1 in its first year, and by 4 in its second.
#
# | Outcome | Year 1 | Year 2 | Year 3 |
# |---|--:|--:|--:|
# | Early | 0 | **1** | **4** |
# | Late | 0 | 0 | **1** |
#
# **Predict.** What does the regression on the law, with state and year effects, find?
#
# By the Frisch-Waugh-Lovell theorem of notebook 2, its coefficient is $\tilde x'y/\tilde x'x$. Here
# $\tilde x$ is the law's dummy less its state mean and its year mean, plus its overall mean.
#
# | $\tilde x$ | Year 1 | Year 2 | Year 3 |
# |---|--:|--:|--:|
# | Early | -1/6 | **1/3** | **-1/6** |
# | Late | 1/6 | -1/3 | **1/6** |
#
# The treated cells, in bold, add up to $\tilde x'x = 1/3$. Each treated cell's effect gets the
# weight $\tilde x/\tilde x'x$. Such weights always add up to 1, but nothing makes them positive.
# Here they are $1$, $-\frac12$ and $\frac12$:
#
# $$
# \hat\beta = 1 \times 1 - \tfrac12 \times 4 + \tfrac12 \times 1 = -0.5 .
# $$

# %%
two_states = pd.DataFrame({"g": list("EEELLL"), "t": [1, 2, 3] * 2, "y": [0, 1, 4, 0, 0, 1]})
two_states["law"] = 1 * (two_states["y"] > 0)
cl.check(
    "Two states",
    by_pencil=1 - 4 / 2 + 1 / 2,
    library=cl.ols("y ~ law | g + t", two_states).params,
    statsmodels=smf.ols("y ~ law + C(g) + C(t)", two_states).fit().params["law"],
)


# %% [markdown]
# Every effect is positive, and the estimate is negative. In plain words, in year 3 the regression
# uses the early state as a *control* for the late one. The early state's effect is still growing,
# and that growth is subtracted.
#
# More data only make us surer of the wrong sign. We simulate 25 states of each kind, and add AR(1)
# errors with standard deviation 0.5 and autocorrelation 0.5.


# %% exhibits={"staggered": "100 * nulls[['rate']]"}
def three_nulls(rng):
    panel = cl.simulate.ar1(rng, sizes=[3] * 50, rho=0.5)
    years_in_force = np.maximum(panel["t"] - np.where(panel["g"] < 25, 0, 1), 0)
    panel["law"] = 1 * (years_in_force > 0)
    panel["y"] = 0.5 * panel["y"] + np.array([0, 1, 4])[years_in_force]
    fit = cl.ols("y ~ law | g + t", panel, cluster="g")
    return {
        "The regression's own target, -0.5": fit.t_test("law = -0.5").pvalue,
        "No effect, 0": fit.pvalues["law"],
        "The true average effect, 2": fit.t_test("law = 2").pvalue,
    }


nulls = cl.simulate.run(three_nulls, REPS, seed=SEED + 5).rejection_rates()
nulls.rename_axis("Value tested").rename(columns={"rate": "share rejected"}).round(3)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(nulls.iloc[0], 0.03, 0.06)
assert cl.simulate.between(nulls.iloc[1:], 0.9, 1)

# %% [markdown]
# The test of the regression's own target, $-0.5$, rejects no more often than it should. And we
# nearly always find a significant harm from a law that only ever helped. No choice of clusters,
# bootstrap or jackknife can mend that, for the fault is in the estimate.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Keep the first-year effect at 1 in both states. How large must the second-year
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
# Solve $1 - \frac12\tau + \frac12 = 0$. If the effect did not grow at all, the negative weight
# would do no harm: any weights that add up to 1 give back a constant. The trouble comes from
# effects that differ, and not from staggering alone.
#
# ```python
# answer = 3
# ```
#
# </details>

# %% [markdown]
# ## Part 2. An event study that compares like with like
#
# ### One effect for each cohort and year
#
# The fault was to force one coefficient on effects that differ. So do not force it. Take one cohort
# $c$ and one year $t$, and make the simplest comparison there is. Start from the last year before
# the rise, $c - 1$. See how far the cohort has moved since then, and subtract how far the counties
# that never had a rise have moved:
#
# $$
# \hat\tau_{ct} = (\bar y_{c,t} - \bar y_{c,c-1}) - (\bar y_{\text{never},t} - \bar y_{\text{never},c-1}) .
# $$
#
# No treated county ever serves as a control. This estimates the cohort's average effect in year $t$
# on two assumptions. Without the rise, both groups would have moved in parallel. And nobody acted
# on the rise before it came. For a year *before* $c - 1$, it should be near zero, which gives some
# check on them.
#
# A difference of two means is the slope on a dummy. So regress each county's change on a dummy for
# the cohort, and keep the pushes.

# %%
wide = jobs.pivot(index="county", columns="year", values="log_jobs")
counties = jobs.groupby("county")[["state", "cohort"]].first()


def one_cell(cohort, year, level):
    """The effect, and the push on it of each cluster of this level."""
    used = counties["cohort"].isin([0, cohort])
    change = (wide[year] - wide[cohort - 1])[used].to_numpy()
    X = np.column_stack([np.ones(used.sum()), counties["cohort"][used] == cohort])
    b, A, scores = ols(X, change)
    cluster = counties.reset_index()[level].to_numpy()[used]
    return b[1], pd.Series(pushes(A, scores, cluster)[:, 1], np.unique(cluster))


cells = [(c, t) for c in (2004, 2006, 2007) for t in range(2003, 2008) if t != c - 1]
effects = pd.Series({cell: one_cell(*cell, "state")[0] for cell in cells})
effects.unstack().rename_axis(index="cohort", columns="year").round(3)

# %% [markdown]
# One regression gives all twelve. Give each of these cells a dummy, beside the county and year
# effects. The dummies fit a cohort's mean exactly in every year but its base year. So the cohorts
# cannot move the year effects, which come from the never treated alone, and each dummy's
# coefficient is $\hat\tau_{ct}$.

# %%
dummy = {(c, t): f"c{c}_{t}" for c, t in cells}
for (c, t), name in dummy.items():
    jobs[name] = 1 * ((jobs["cohort"] == c) & (jobs["year"] == t))
SATURATED = "log_jobs ~ " + " + ".join(dummy.values())
saturated = cl.ols(f"{SATURATED} | county + year", jobs, cluster="county")
with_dummies = smf.ols(f"{SATURATED} + C(county) + C(year)", jobs).fit()
cl.check(
    "The four effects of the 2004 cohort",
    by_hand=effects[2004],
    library=saturated.params.filter(like="c2004"),
    statsmodels=with_dummies.params.filter(like="c2004"),
    published=["-0.0105", "-0.0704", "-0.1373", "-0.1008"],
)


# %% [markdown]
# The published numbers are those that the authors' R package `did` prints for these data.
#
# ### Averages of our own choosing
#
# Now *we* pick the weights. The overall effect weights each treated cell by its number of counties.
# An **event study** averages the cells that lie the same number of years after the rise. Either is
# a weighted sum of coefficients, which is called a *contrast*.
#
# A contrast needs no new theory. Each cell's error is a sum of pushes, so the average's push is the
# same average of the cells' pushes. The cells are not independent: they share their controls, and a
# cohort's cells share a base year. Adding the pushes *before* squaring allows for all of that. (We
# take the cohorts' sizes as given. The authors' package also allows for chance in those, so its
# standard errors are a little larger.)


# %%
def average_of(chosen):
    """The weights, by dummy, that count each county of these cells once."""
    sizes = pd.Series({dummy[c, t]: counts.loc[c, "county"] for c, t in chosen})
    return dict(sizes / sizes.sum())


after = [(c, t) for c, t in cells if t >= c]
overall = average_of(after)


def overall_pushes(level):
    weighted = [overall[dummy[cell]] * one_cell(*cell, level)[1] for cell in after]
    return pd.concat(weighted, axis=1).sum(axis=1)


plain = {"groups": jobs["county"], "use_correction": False}
other = with_dummies.get_robustcov_results("cluster", **plain)
other = other.t_test(pd.Series(overall).reindex(with_dummies.params.index, fill_value=0).values)
ours = saturated.with_inference("CV0").t_test(overall)
cl.check(
    "The overall effect, and its CV0 standard error by county",
    by_hand=[effects[after] @ list(overall.values()), np.linalg.norm(overall_pushes("county"))],
    library=[ours.estimate, ours.se],
    statsmodels=[other.effect.item(), other.sd.item()],
)

# %% tags=["guard"]
# Checks on the text.
assert round(ours.estimate, 3) == -0.04

# %% [markdown]
# The overall loss is 4.0%, close to the usual regression's 3.7%. The two weight the cells
# differently, and here that happens to matter little. But now we know what we have averaged.
#
# ### The right clusters
#
# A state sets the minimum wage for all its counties, so the cluster is the state. That leaves 29,
# of which 13 are treated. And look again at the first table: the cohort of 2004 is **one state**,
# Illinois.
#
# **Predict.** Illinois supplies over a quarter of the weight in the overall effect. How tall is its
# bar?

# %%
ILLINOIS = 17
by_state, raised = overall_pushes("state").sort_index(), jobs.query("raised == 1")["state"].unique()
ax = cl.plots.pushes(by_state, title="Illinois has no push at all", treated=raised)
ticks = ax.set_xticks([by_state.index.get_loc(ILLINOIS)], ["Illinois"], rotation=0)

# %% tags=["guard"]
# Checks on the text.
assert jobs.query("cohort == 2004")["state"].unique().tolist() == [ILLINOIS]
assert abs(by_state[ILLINOIS]) < 1e-12 and 0.25 < sum(list(overall.values())[:4]) < 0.3
assert [round(np.linalg.norm(by_state), 4), round(ours.se, 4)] == [0.01, 0.0117]

# %% [markdown]
# It is California from notebook 4 again. The cohort's dummies fit Illinois exactly, so whatever
# shock it had is counted as an effect, and not as noise. The standard error by state, 0.0100, even
# comes out *below* the 0.0117 by county. Giving each cohort its own coefficients has mended the
# estimate, and has made each cohort a small sample of its own.
#
# How bad is that? We keep the real states, counties and dates, and simulate outcomes with no
# effect. Each state has a random walk, and each county has independent noise of the same size as a
# step of that walk. We also try leaving Illinois out, and averaging over the twelve states that
# remain.

# %%
later = [(c, t) for c, t in cells if c > 2004]
LATER = "log_jobs ~ " + " + ".join(dummy[cell] for cell in later) + " | county + year"
without = average_of([(c, t) for c, t in later if t >= c])
state, period = pd.factorize(jobs["state"])[0], jobs["year"].to_numpy() - 2003


def no_effect(rng):
    walks = rng.normal(size=(29, 5)).cumsum(axis=1)
    rows = jobs.assign(log_jobs=walks[state, period] + rng.normal(size=len(jobs)))
    every = cl.ols(f"{SATURATED} | county + year", rows, cluster="county")
    rest = cl.ols(LATER, rows[rows["state"] != ILLINOIS], cluster="state")
    return {
        "CV1 by county": every.t_test(overall).pvalue,
        "CV1 by state": every.with_inference(cluster="state").t_test(overall).pvalue,
        "Without Illinois: CV1 by state": rest.t_test(without).pvalue,
        "Without Illinois: CV3, Hansen": rest.with_inference("CV3", dof="hansen")
        .t_test(without)
        .pvalue,
    }


size = cl.simulate.run(no_effect, REPS, seed=SEED + 1).rejection_rates()
ax = cl.plots.rejection_rates(size, "Simulated: a cohort of one state spoils the clustered test")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(size.iloc[0], 0.55, 0.7) and cl.simulate.between(
    size.iloc[1], 0.16, 0.28
)
assert cl.simulate.between(size.iloc[2], 0.08, 0.13) and cl.simulate.between(
    size.iloc[3], 0.04, 0.075
)

# %% [markdown]
# Clustering by county is hopeless if states have shocks of their own. Clustering by state still
# rejects several times too often. Of these four, only the jackknife without Illinois is near 5%.
#
# ### The figure, and the answer
#
# So we draw the event study for the twelve states that can support one. The year before the rise is
# the base, and is zero by construction. The bars come from a wild bootstrap by state. They are
# simultaneous: they are meant to cover all five true values at once, 95% of the time.

# %%
rest = cl.ols(LATER, jobs[jobs["state"] != ILLINOIS], cluster="state")
times = sorted({t - c for c, t in later})
by_time = {e: average_of([(c, t) for c, t in later if t - c == e]) for e in times}
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):  # explained below
    bands = cl.romano_wolf(rest, by_time, seed=SEED)
ax = bands.plot(title="Without Illinois, no year stands out from zero")
ax.plot(-1, 0, "o", color=cl.plots.BLUE, markerfacecolor="white")
label = ax.set_xlabel("Years since the minimum wage rose")

# %%
verdict = cl.diagnose(rest, without)
print(verdict.recommended)
estimate, limits = rest.t_test(without).estimate, np.round(verdict.conf_int(), 3)
print(f"{estimate:.3f}, p = {verdict.pvalue:.2f}, interval {limits}")

# %% tags=["guard"]
# Checks on the text.
assert (
    (bands.table["lower"] < 0).all()
    and (bands.table["upper"] > 0).all()
    and "3.7 effective" in bands.notes[0]
)
assert round(rest.t_test(without).estimate, 3) == -0.025 and verdict.pvalue > 0.09
assert bands.table.loc[-2, "estimate"] > 0.02
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
    assert cl.diagnose(saturated.with_inference(cluster="state"), overall).recommended is None

# %% [markdown]
# Different points rest on different states. That at $-4$ is the cohort of 2007 alone. That at $+1$
# is the three states of 2006, worth 3.7 effective clusters, so the library warns that its bar may
# be too short. Over the twelve states the loss is 2.5%, and its interval includes zero. Before the
# rise, the gap to the controls moved up and then down by about as much, with no law at all.
#
# So did the rises cost jobs? The only *cohort* with large losses, of 7% to 14%, is Illinois alone.
# Single states move that much for many reasons, and we cannot tell the law from whatever else
# happened there. Report it, as the history of one state. The other twelve are consistent with a
# small loss, and with none.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Put Illinois back. Find the event study's estimate for one year after the rise,
# from all the cohorts that are seen then.
#
# <details><summary>Hint</summary>
#
# Two cohorts have such a year. `average_of` takes a list of cells, and `saturated.t_test` takes its
# result.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("one-year-after-the-rise", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The cohort of 2006 has twice as many counties as Illinois, and gets twice the weight. Two and
# three years after the rise only Illinois is left. An event study's curve can thus bend because its
# *states* change, and not because any effect grows.
#
# ```python
# answer = saturated.t_test(average_of([(2004, 2005), (2006, 2007)])).estimate
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
cl.check(
    "The event study",
    library=[
        saturated.t_test(average_of([(c, t) for c, t in after if t - c == e])).estimate
        for e in range(4)
    ],
    published=["-0.0199", "-0.0510", "-0.1373", "-0.1008"],
)


# %% [markdown]
# ## Part 3. The average person, or the average cluster
#
# We have just weighted by counties. We could have counted each state once, or each teenager. That
# choice arises in every clustered study. Let cluster $g$ have $N_g$ people and the effect $\tau_g$.
# "The average effect" can mean
#
# $$
# \tau_{\text{people}} = \frac{\sum_g N_g\tau_g}{\sum_g N_g}, \qquad \text{or} \qquad \tau_{\text{clusters}} = \frac1G\sum_g\tau_g .
# $$
#
# Since the mean of a product is the product of the means plus the covariance,
# $\tau_{\text{people}} = \tau_{\text{clusters}} + \operatorname{Cov}(N_g, \tau_g)/\bar N$. They are
# equal only if size is uncorrelated with the effect.
#
# In a trial of whole clusters, OLS on the rows counts each person once, and estimates the first.
# Weighting each row by $1/N_g$ counts each cluster once, and estimates the second. So does an
# *unweighted* regression on cluster means. The random effects of notebook 6 weight a cluster by
# $N_g/[1 + \rho(N_g - 1)]$, which lies in between and depends on $\rho$. That answers neither
# question.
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
#
# Do the two differ in a real trial? Angrist and Lavy (2009) offered the pupils of some schools cash
# for passing an examination. Both estimates come from the same schools, so their errors are
# related, and neither one's standard error is that of their difference. But the difference has
# pushes too: subtract the one's from the other's.

# %%
pupils = cl.datasets.load("awards").query("year == 2001")
school = pupils["school_id"].to_numpy()
X, y = np.c_[np.ones(len(pupils)), pupils["treated"]], pupils["Bagrut_status"].to_numpy()
root = np.sqrt(1 / pupils.groupby("school_id")["treated"].transform("size").to_numpy())

b_pupil, *per_pupil = ols(X, y)
b_school, *per_school = ols(X * root[:, None], y * root)
gap = b_school[1] - b_pupil[1]
error = np.linalg.norm(pushes(*per_school, school)[:, 1] - pushes(*per_pupil, school)[:, 1])
print(f"The average pupil gains {b_pupil[1]:.2f}, and the average school {b_school[1]:.2f}.")
print(f"The difference is {gap:.2f}, with a standard error of {error:.2f}.")

# %% tags=["guard"]
# Checks on the text.
assert 0 < gap < error

# %% [markdown]
# The difference is smaller than its standard error, so we cannot say that small schools gained
# more.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Three clusters have 10, 20 and 70 people, and the effects 3, 2 and 0. Find the
# effect on the average person, and that on the average cluster.
#
# <details><summary>Hint</summary>
#
# The first is a weighted mean.
#
# </details>

# %% tags=["exercise"]
answer = [..., ...]  # the average person, and the average cluster
cl.mark("two-averages-by-pencil", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The largest cluster has no effect, so the covariance of size and effect is negative, and people
# gain less than half of what clusters do.
#
# ```python
# answer = [(10 * 3 + 20 * 2) / 100, (3 + 2) / 3]
# ```
#
# </details>

# %% [markdown]
# ## What to remember
#
# - If laws start at different dates and their effects change, a regression with unit and year
#   effects can give some effects a negative weight. No standard error warns of it.
# - Estimate an effect for each cohort and year against units that are not treated, and average
#   those yourself. That needs parallel trends, and no anticipation. The average is a contrast, and
#   its pushes are the average of theirs.
# - Cluster where the law is set, and count the clusters *in each cohort*. A cohort of one has no
#   valid standard error, and spoils that of any average in which it has much weight.
# - If effects differ with cluster size, the weights decide what is estimated. Choose them by the
#   question.
#
# **In the library.** A contrast becomes a coefficient in
# [`inference/combinations.py`](../clusterlib/inference/combinations.py), and the absorbed effects
# are [`regression/effects.py`](../clusterlib/regression/effects.py).
#
# ```python
# jobs.to_csv("jobs.csv", index=False)
# saturated.t_test(overall).estimate  # -0.0400
# saturated.with_inference("CV0").t_test(overall).se  # 0.0117
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# import delimited jobs.csv, clear
# xtset county year
# xtreg log_jobs c20* i.year, fe vce(cluster county)
# * Stata's factor makes this standard error a little larger than CV0.
# lincom (20 * (c2004_2004 + c2004_2005 + c2004_2006 + c2004_2007) + 40 * (c2006_2006 + c2006_2007) + 131 * c2007_2007) / 291
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# jobs <- read.csv("jobs.csv")
# cells <- grep("^c20", names(jobs), value = TRUE)
# fit <- lm(reformulate(c(cells, "factor(county)", "factor(year)"), "log_jobs"), jobs)
# w <- colSums(jobs[cells] * jobs$raised) / sum(jobs$raised)
# sum(w * coef(fit)[cells])  # -0.0400
# V <- sandwich::vcovCL(fit, ~county, type = "HC0", cadjust = FALSE)[cells, cells]
# sqrt(w %*% V %*% w)  # 0.0117
# ```
#
# </details>
#
# **Reading.** De Chaisemartin and D'Haultfœuille (2020) and Goodman-Bacon (2021) describe the
# problem of staggered adoption, and Roth, Sant'Anna, Bilinski and Poe (2023) survey it. Our cure is
# that of Callaway and Sant'Anna (2021) without covariates, which is `csdid` in Stata and `did` in
# R. Sun and Abraham (2021) write it as one regression. These data are the package's teaching
# extract, so our verdict is not one on the paper.

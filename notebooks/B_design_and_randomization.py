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
# # Appendix B. When to cluster, by design
#
# Notebook 1 had every American state. Nothing was sampled, and there are no other states to learn
# about. **When the data are a census, what is random, and what does a standard error mean?**
#
# The rest of the workbook answers with a model: nature drew the errors. This appendix takes the
# outcomes as fixed, and finds the randomness in how units were *sampled* and how treatment was
# *assigned*. After it you will be able to
#
# - say from the design of a study whether clustering is needed, needless or too cautious;
# - run a test that is exact with any outcome, and know when it is not;
# - plan a trial that assigns whole clusters.
#
# It follows notebooks 3 and 4. Parts 3 and 4 turn to a real lottery among 39 schools, and ask what
# it shows, and what it could have shown.

# %%
import warnings
from functools import partial
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.power import TTestIndPower

import clusterlib as cl
from clusterlib.mini import t_statistic

REPS = 1000  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

# %% [markdown]
# ## Part 1. A population of eight
#
# Each person $i$ has two **potential outcomes**: $y_i(1)$ if she is treated, and $y_i(0)$ if she is
# not. Both are fixed numbers. We want their average difference $\tau$, but we see only one of the
# two. So even a census lacks half of the data, and *which* half is decided by the assignment. That
# is what is random.
#
# Here is a whole invented population, of four villages with two people in each. Treatment adds 2 to
# everyone.
#
# | Village | $y(0)$ | $y(1)$ | Mean $y(0)$ |
# |---|---|---|--:|
# | A | 1, 3 | 3, 5 | 2 |
# | B | 3, 5 | 5, 7 | 4 |
# | C | 5, 7 | 7, 9 | 6 |
# | D | 7, 9 | 9, 11 | 8 |
#
# We treat four people, and estimate $\tau$ by their mean outcome less that of the others. If the
# lottery draws two whole villages, it has six results.
#
# | Treated villages | AB | AC | AD | BC | BD | CD |
# |---|--:|--:|--:|--:|--:|--:|
# | Estimate $\hat\tau$ | -2 | 0 | 2 | 2 | 4 | 6 |
#
# Their mean is 2, so the estimate is unbiased. Their variance is
# $(16 + 4 + 0 + 0 + 4 + 16)/6 = 6.67$. That is the *true* variance, and we found it with no error
# term and no model. If the lottery draws four people instead, it has 70 results. The next cell
# lists both lotteries, and computes White's variance and the clustered one for every result, in
# notebook 4's forms HC2 and CV2.

# %% exhibits={"two_lotteries": "summary"}
eight = pd.DataFrame({"village": list("AABBCCDD"), "y0": [1, 3, 3, 5, 5, 7, 7, 9]})


def every_result(unit, count):
    """A row for each way of drawing `count` of the units."""
    found = []
    for drawn in combinations(unit.unique(), count):
        treated = 1 * unit.isin(drawn)
        seen = eight.assign(treated=treated, y=eight["y0"] + 2 * treated)
        fit = cl.ols("y ~ treated", seen, cluster="village", cov="HC2")
        variances = [fit.with_inference(cov).cov_params().iloc[1, 1] for cov in ("HC2", "CV2")]
        found.append([fit.params["treated"], *variances])
    return pd.DataFrame(found, columns=["estimate", "HC2", "CV2"])


with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):  # some variances are 0
    lotteries = {
        "People drawn": every_result(eight.index.to_series(), 4),
        "Villages drawn": every_result(eight["village"], 2),
    }
summary = pd.DataFrame(
    {
        name: [
            len(each),
            each["estimate"].mean(),
            each["estimate"].var(ddof=0),
            each["HC2"].mean(),
            each["CV2"].mean(),
        ]
        for name, each in lotteries.items()
    },
    ["Results", "Mean estimate", "True variance", "Mean of HC2", "Mean of CV2"],
)
cl.check(
    "Villages drawn: the true variance",
    by_pencil=40 / 6,
    by_listing=summary.loc["True variance", "Villages drawn"],
)
summary.round(2)

# %% tags=["guard"]
# Checks on the text.
people, villages = (summary[name] for name in lotteries)
assert np.isclose(people["Mean of HC2"], people["True variance"])
assert np.isclose(villages["Mean of CV2"], villages["True variance"])
assert villages["Mean of HC2"] < 0.5 * villages["True variance"]

# %% [markdown]
# The population is the same in both columns, and neighbours resemble each other strongly. Yet when
# people are drawn, White's HC2 is exactly right on average. When villages are drawn it is less than
# half of the truth, and CV2 is exactly right. (Both are exact here because everyone has the same
# effect. Part 2 drops that.) **Correlated outcomes are no reason to cluster. A clustered design
# is.**

# %% [markdown] tags=["exercise"]
# **Exercise 1.** A careful researcher pairs A with B and C with D, and draws one village from each
# pair. List her possible estimates from the table above, and find their variance.
#
# <details><summary>Hint</summary>
#
# Two of the six results can no longer happen.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("paired-lottery", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The results AB and CD are ruled out, and they were the two worst. The variance falls from 6.67
# to 2. The same people and the same estimator have a different variance under a different design.
#
# ```python
# answer = np.var([0, 2, 2, 4])
# ```
#
# </details>

# %% [markdown]
# ## Part 2. Sampling and assignment
#
# Abadie, Athey, Imbens and Wooldridge (2023) let both steps be more or less clustered. A population
# has $n$ people in many clusters.
#
# 1. **Sampling.** Each cluster is visited with probability $q$. In a visited cluster, each person
#    is sampled with probability $p$. We expect $N = npq$ rows. With $q = 1$ we see every cluster,
#    and sampling is not clustered.
# 2. **Assignment.** Each cluster draws a probability of treatment, with mean $m$ and variance
#    $s^2$. Its people are then treated independently with that probability. Two neighbours'
#    treatments have covariance $s^2$, and so correlation $s^2/[m(1-m)]$. That is 0 if people are
#    assigned one by one, and 1 if whole clusters are.

# %% [markdown]
# ### Three variances
#
# Let $R_i$ be 1 if person $i$ is sampled, and $W_i$ be 1 if she is treated. Let $u_i(1)$ and
# $u_i(0)$ be her potential outcomes less their population means.
#
# **Step 1: write the error as a sum.** The treated mean divides by the number treated, which is
# close to $Nm$, and the controls' mean by about $N(1-m)$. So
#
# $$
# \hat\tau - \tau \approx \frac1N\sum_i R_i\eta_i, \qquad \eta_i = \frac{W_i\,u_i(1)}{m} - \frac{(1 - W_i)\,u_i(0)}{1-m} .
# $$
#
# Collecting the terms in $W_i$ splits this into a fixed part and a random one:
#
# $$
# \eta_i = d_i + (W_i - m)\,a_i, \qquad d_i = u_i(1) - u_i(0), \qquad a_i = \frac{u_i(1)}{m} + \frac{u_i(0)}{1-m} .
# $$
#
# Since $\operatorname{E}[W_i] = m$, the mean of $\eta_i$ is $d_i$. That is the person's own effect
# less the average effect, and $a_i$ measures how high her outcomes are.
#
# **Step 2: White's estimator adds up squares.** Since $W_i^2 = W_i$, we have
# $\operatorname{E}[\eta_i^2] = u_i(1)^2/m + u_i(0)^2/(1-m)$, and a person is sampled with
# probability $pq$. With a bar for the population mean, $N$ times White's variance is about
#
# $$
# v_{\text{robust}} = \overline{u(1)^2}/m + \overline{u(0)^2}/(1-m) .
# $$
#
# **Step 3: the clustered estimator adds the pairs.** It adds up the squares of the clusters'
# scores, $T_g = \sum_{i \in g}R_i\eta_i$. Two neighbours are both sampled with probability $qp^2$,
# and then $\operatorname{E}[\eta_i\eta_j] = d_id_j + s^2a_ia_j$, because $W_i - m$ has mean zero
# and $\operatorname{E}[(W_i - m)(W_j - m)] = s^2$. For any variable $x$, write
# $S(x) = \frac1n\sum_g(\sum_{i \in g}x_i)^2$, so that the products of distinct neighbours add up to
# $n\,[S(x) - \overline{x^2}]$. Dividing by $N = npq$,
#
# $$
# v_{\text{cluster}} = v_{\text{robust}} + p\,\big[S(d) - \overline{d^2}\big] + p\,s^2\big[S(a) - \overline{a^2}\big] .
# $$
#
# **Step 4: a mean square is not a variance.** The $T_g$ are independent, so the true variance is
# the sum of theirs. But $T_g$ does not have mean zero. Its mean is $pq\sum_{i \in g}d_i$, which is
# large if the cluster's effect is far from the average. Taking away the squared means,
#
# $$
# v_{\text{true}} = v_{\text{cluster}} - pq\,S(d) .
# $$
#
# In plain words, the clustered estimator sees that effects differ between clusters, and takes that
# for luck in which clusters were drawn. If we drew few of them, it is right. If we have them all,
# no luck was involved, and it is too large.

# %% [markdown]
# The symbols of this Part are its own. Here they are together.
#
# | Symbol | Meaning |
# |---|---|
# | $q$, $p$ | The chance that a cluster is visited, and that a person in it is sampled |
# | $m$, $s^2$ | The mean and the variance of the clusters' chances of treatment |
# | $d_i$ | A person's effect, less the average effect |
# | $a_i$ | How high her outcomes are |
# | $S(x)$ | The squared cluster totals of $x$, added up and divided by the population |

# %% [markdown]
# ### The formulas against a simulation
#
# We invent one population of 200 clusters with 50 people in each, and then hold it fixed:
#
# $$
# y_{ig}(0) = 0.5\,b_g + e_{ig}, \qquad y_{ig}(1) = y_{ig}(0) + 1 + h\,c_g ,
# $$
#
# where $b$, $c$ and $e$ were drawn once from the standard normal. With $h = 0$ everyone has the
# same effect, and with $h = 1$ the effects differ between clusters. We keep $p = m = 1/2$.

# %%
G, P, M = 200, 0.5, 0.5
cluster = np.repeat(np.arange(G), 50)
rng = np.random.default_rng(SEED)
untreated = 0.5 * rng.normal(size=G)[cluster] + rng.normal(size=len(cluster))
own_effect = rng.normal(size=G)[cluster]


def S(x):
    return np.sum(np.bincount(cluster, x) ** 2) / len(x)


def three_variances(q, correlation, h):
    """Each is N times a variance."""
    u0 = untreated - untreated.mean()
    u1 = u0 + h * (own_effect - own_effect.mean())
    d, a, s2 = u1 - u0, u1 / M + u0 / (1 - M), correlation * M * (1 - M)
    robust = np.mean(u1**2) / M + np.mean(u0**2) / (1 - M)
    clustered = robust + P * (S(d) - np.mean(d**2)) + P * s2 * (S(a) - np.mean(a**2))
    return {"True": clustered - P * q * S(d), "HC0": robust, "CV0": clustered}


# %% [markdown]
# To check the formulas, we run four designs many times on that population. A cluster's probability
# of treatment is $m + s$ or $m - s$, by the toss of a coin.

# %% exhibits={"four_designs": "formulas"}
DESIGNS = {
    "Nothing clustered, one effect": {"q": 1, "correlation": 0, "h": 0},
    "Clusters assigned, one effect": {"q": 1, "correlation": 1, "h": 0},
    "Nothing clustered, effects differ": {"q": 1, "correlation": 0, "h": 1},
    "Clusters sampled, effects differ": {"q": 0.25, "correlation": 0, "h": 1},
}


def one_study(rng, q, correlation, h):
    sampled = (rng.random(G) < q)[cluster] & (rng.random(len(cluster)) < P)
    chance = M + np.sqrt(correlation * M * (1 - M)) * rng.choice([-1, 1], G)
    treated = 1 * (rng.random(len(cluster)) < chance[cluster])
    effects = 1 + h * own_effect
    seen = pd.DataFrame({"y": untreated + treated * effects, "w": treated, "g": cluster})[sampled]
    fit = cl.ols("y ~ w", seen, cluster="g", cov="CV0")
    N = len(cluster) * P * q
    return {
        "True": N * (fit.params["w"] - effects.mean()) ** 2,
        "HC0": N * fit.with_inference("HC0").bse["w"] ** 2,
        "CV0": N * fit.bse["w"] ** 2,
    }


formulas = pd.DataFrame({name: three_variances(**design) for name, design in DESIGNS.items()}).T
simulated = {
    name: cl.simulate.run(partial(one_study, **design), REPS // 2, seed=SEED).means()["mean"]
    for name, design in DESIGNS.items()
}
simulated = pd.DataFrame(simulated).T
pd.concat({"By formula": formulas, "Simulated": simulated}, axis=1).round(1)

# %%
for columns, error in [(["HC0", "CV0"], 0.01), (["True"], np.sqrt(4 / REPS))]:
    cl.check(
        f"{' and '.join(columns)} in four simulated designs, to within {0.03 + 4 * error:.0%}",
        formulas=formulas[columns],
        simulated=simulated[columns],
        rtol=0.03 + 4 * error,  # step 1's approximation, and four Monte Carlo errors
    )

# %% tags=["guard"]
# Checks on the text.
over = formulas.div(formulas["True"], axis=0)
assert np.allclose(over.iloc[0], 1) and np.isclose(over.iloc[1, 2], 1) and over.iloc[1, 1] < 0.25
assert 1 < over.iloc[2, 1] < 1.12 and over.iloc[2, 2] > 3.5
assert three_variances(1, 1, 1)["CV0"] > 1.2 * three_variances(1, 1, 1)["True"]
assert over.iloc[3, 1] < 0.35 and 1 < over.iloc[3, 2] < 1.3


# %% [markdown]
# ### Needless, needed, or too cautious
#
# The simulated true variances have a Monte Carlo error of about 6%.
#
# 1. **Needless.** With nothing clustered and one effect for all, the three variances are equal,
#    although the outcomes are correlated within clusters.
# 2. **Needed.** When clusters are assigned, White's variance is several times too small, and with
#    one effect for all the clustered one is right. If effects differ too, it is cautious, as the
#    sliders below show.
# 3. **Far too cautious.** When we see every cluster, assign people one by one, and the effects
#    differ, the clustered variance is several times too large. White's is about right.
# 4. **Needed again.** The same trial in a quarter of the clusters must be clustered, if we want the
#    average effect in all of them.
#
# Designs like 3 and 4 can give datasets that look exactly alike. So no test on the data can choose
# between them: you must know how they were made, and which population you mean. Move the two
# sliders to see the cases in between.


# %% exhibits={"between_figure": "figure"}
def between_designs(sampled, correlation):
    variances = pd.Series(three_variances(sampled, correlation, h=1))
    errors = np.sqrt(variances / (len(cluster) * P * sampled))
    ratio = errors / errors["True"]
    ax = cl.plots.axes(
        f"White's standard error is {ratio['HC0']:.2f} times the truth, "
        f"and the clustered {ratio['CV0']:.2f} times",
        xlabel=f"Standard error, with {sampled:.0%} of clusters sampled "
        f"and assignment correlation {correlation:g}",
        ylabel="",
        height=2.6,
    )
    ax.barh(errors.index, errors, color=[cl.plots.colour_of(name) for name in errors.index])
    ax.invert_yaxis()


cl.plots.explore(between_designs, sampled=(1, 0.05, 1, 0.05), correlation=(0.2, 0, 1, 0.05))

# %% [markdown]
# The clustered variance is never too small in this framework, given many clusters. Where assignment
# is partly clustered, as in the figure's starting position, the truth can lie between the two, and
# the paper offers estimators for that case. Slide the correlation down to zero, and it is a little
# below White's, and far below the clustered one. And for notebook 1's states? The law is assigned
# to a whole state, so we cluster, census or not. The standard error then says how the estimate
# would vary had other states passed it.

# %% tags=["guard"]
# Checks on the text.
start, unclustered = three_variances(1, 0.2, 1), three_variances(1, 0, 1)
assert start["HC0"] < start["True"] < start["CV0"]
assert unclustered["True"] < unclustered["HC0"] < unclustered["CV0"]

# %% [markdown] tags=["exercise"]
# **Exercise 2.** People are assigned one by one, in a population of clusters with 100 people each.
# Everyone in a cluster has the same effect, and the effects have variance 1 across clusters. You
# sample a tenth of the people in every cluster, and $v_{\text{robust}} = 6$. Find $v_{\text{true}}$
# and $v_{\text{cluster}}$.
#
# <details><summary>Hint</summary>
#
# Here $q = 1$, $s^2 = 0$ and $\overline{d^2} = 1$. A cluster's total of $d$ is 100 times its own
# value, so find $S(d)$ first.
#
# </details>

# %% tags=["exercise"]
answer = [..., ...]  # true, and cluster
cl.mark("sampling-a-tenth", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# $S(d) = 100$, so $v_{\text{cluster}} = 6 + 0.1 \times 99 = 15.9$ and
# $v_{\text{true}} = 15.9 - 0.1 \times 100 = 5.9$. The excess grows with the number of people
# sampled in a cluster, so it is worst in the largest datasets.
#
# ```python
# answer = [5.9, 15.9]
# ```
#
# </details>

# %% [markdown]
# ## Part 3. Randomization inference
#
# In 2001, Israeli high schools took part in a lottery (Angrist and Lavy 2009). They were matched in
# pairs by past results, and the winners could offer their pupils cash for passing the final
# examination. Did the offer raise the pass rate? Appendix C reproduces the paper's regressions,
# which are by sex. Here we take all pupils, and use nothing but the lottery.
#
# Our file has 39 schools, in 18 pairs and one group of three with two winners. The lottery had 40
# schools, in 20 pairs. So reassigning within the file's groups only **approximates the real
# lottery**, and our $p$-values are not quite exact.

# %% exhibits={"awards": "trial.tidy().loc['treated']"}
pupils = cl.datasets.load("awards").query("year == 2001")
trial = cl.ols("Bagrut_status ~ treated", pupils, cluster="school_id")
trial.tidy().round(3)

# %% tags=["guard"]
# Checks on the text.
assert sorted(pupils.groupby("pair")["school_id"].nunique()) == [2] * 18 + [3]
assert (
    6 not in set(pupils["pair"])
    and pupils.query("pair == 7").groupby("school_id")["treated"].max().sum() == 2
)

# %% [markdown]
# ### Run the lottery again
#
# The **sharp null** says that the offer changed *nobody's* result: $y_i(1) = y_i(0)$ for every
# pupil. That is stronger than an average effect of zero, and it is useful because it fills in the
# missing half of the data.
#
# 1. Under the sharp null, every other result of the lottery would have come with the very same
#    outcomes.
# 2. So we can compute the statistic $|t|$ that each would have given, as we listed the estimates in
#    Part 1.
# 3. The real assignment was drawn at random from that list. Its $|t|$ is equally likely to have any
#    rank.
# 4. Let $p$ be the share of the list, the real assignment included, whose $|t|$ is at least as
#    large. Then $p \le 0.05$ happens at most 5% of the time.
#
# No step used normality, equal variances or a large number of clusters. In plain words: run the
# lottery again and again on the same results, and see how often luck alone does as well as the real
# one did.

# %% [markdown]
# ### Every lottery in eight groups
#
# The list must follow the lottery, so we reassign only within the matched groups. All 19 groups
# give 786,432 assignments. We list those of the first eight groups, which are 384.

# %%
first_eight = pupils[pupils["pair"].isin(np.unique(pupils["pair"])[:8])]
schools = first_eight.groupby("school_id")[["pair", "treated"]].first()
y, school = first_eight["Bagrut_status"].to_numpy(), first_eight["school_id"].to_numpy()


def t_if(winners):
    X = np.column_stack([np.ones(len(y)), np.isin(school, winners)])
    return t_statistic(X, y, school, 1, 0)


choices = [
    combinations(group.index, group["treated"].sum()) for _, group in schools.groupby("pair")
]
t_star = [t_if(np.concatenate(winners)) for winners in product(*choices)]
observed = t_if(schools.query("treated == 1").index)

small_trial = cl.ols("Bagrut_status ~ treated", first_eight, cluster="school_id")
cl.check(
    "The randomization p-value in eight groups",
    by_hand=np.mean(np.abs(t_star) >= abs(observed) - 1e-9),
    library=cl.randomization_test(small_trial, "treated = 0", strata="pair").pvalue,
)

# %% tags=["guard"]
# Checks on the text.
assert len(t_star) == 384

# %% [markdown]
# For the whole trial, 9,999 random assignments will do. To test an effect of $\beta_0$ for every
# pupil, subtract $\beta_0$ from the treated outcomes and do the same. The values that are not
# rejected form an interval.

# %% exhibits={"lottery_figure": "figure", "lottery_p": "lottery.pvalue"}
lottery = cl.randomization_test(trial, "treated = 0", strata="pair", seed=SEED)
ax = lottery.plot(title="About a third of all lotteries give as large a t by luck alone")
lottery

# %% tags=["guard"]
# Checks on the text.
assert 0.27 < lottery.pvalue < 0.39 and lottery.conf_int()[0] < 0 and lottery.conf_int()[1] > 0.1


# %% [markdown]
# For boys and girls together, and without controls, the trial shows no clear effect. The interval
# admits a small harm and a gain of more than ten points. (No 0/1 outcome can rise by the same
# fraction for everyone, so read the interval as an approximation for the average effect.)

# %% [markdown]
# ### Where it beats the sandwich
#
# With few treated clusters and a skewed outcome, even notebook 4's methods reject too often. We
# simulate 50 clusters of ten rows, and treat five at random:
#
# $$
# y_{ig} = \beta\,x_g + \exp(a_g) + 0.3\,e_{ig}, \qquad a_g,\ e_{ig} \sim N(0, 1).
# $$
#
# A few clusters have very large shocks. Most of the time none of those is among the five, and then the treated look both low and precisely measured.
#
# **Predict.** Which of CV1, Hansen's jackknife, the wild bootstrap and the randomization test stay
# near 5%?


# %% exhibits={"skewed_figure": "figure", "skewed": "100 * size.rate"}
def skewed_trial(rng, effect):
    data = cl.simulate.few_treated(rng, sizes=[10] * 50, treated=5, rho=0)
    data["y"] = effect * data["x"] + np.exp(rng.normal(size=50))[data["g"]] + 0.3 * data["y"]
    found = cl.ols("y ~ x", data, cluster="g")
    return {
        "CV1, t(G-1)": found.pvalues["x"],
        "CV3, Hansen": found.with_inference("CV3", dof="hansen").pvalues["x"],
        "Wild bootstrap": cl.wild_bootstrap(found, "x = 0", reps=199, seed=rng).pvalue,
        "Randomization": cl.randomization_test(found, "x = 0", reps=199, seed=rng).pvalue,
    }


size = cl.simulate.run(partial(skewed_trial, effect=0), REPS, seed=SEED + 1).rejection_rates()
power = cl.simulate.run(partial(skewed_trial, effect=3), REPS // 4, seed=SEED + 1).rejection_rates()
row = cl.plots.size_and_power(
    size,
    power,
    "With few treated and a skewed outcome, only randomization keeps its size",
    "An effect of 3",
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(size.iloc[0], 0.15, 0.19)
assert cl.simulate.between(size.iloc[1:3], 0.08, 0.12)
assert cl.simulate.between(size.iloc[3], 0.05, 0.05)
assert power["rate"].idxmin() == "Randomization"

# %% [markdown]
# The randomization test rejects 5% of the time, as it must. Against this positive effect it has the
# least power of the four, though the others owe some of theirs to rejecting too often. Under skew,
# power depends on the sign. So we try a negative effect, and a small positive one.

# %%
other_effects = cl.simulate.sweep(skewed_trial, "effect", [-3, 1], REPS // 3, seed=SEED + 4)
other_power = 100 * other_effects.rejection_rates()["rate"].unstack(0)
other_power.rename_axis("Power (%)").round()

# %% tags=["guard"]
# Checks on the text.
assert other_power.loc["Randomization", -3] > other_power.loc["Wild bootstrap", -3]
assert other_power.loc["Randomization", 1] < 8


# %% [markdown]
# Against $-3$ it beats the bootstrap. Against $+1$ it has no power at all: the reassignments that
# treat none of the clusters with a huge shock have large negative $t$ statistics, and a modest
# positive one does not stand out among them. An exact test need not be a good one.

# %% [markdown]
# ### Break it: why $t$, and when the test is not exact
#
# Any statistic gives an exact test of the sharp null. But we usually care about the *average*
# effect, and a treatment can leave that at zero while it helps some and harms others. The
# reassignments then mix the noisy treated outcomes with the quiet controls. If the treated are the
# fewer, a plain difference of means is compared with draws that are too narrow. The $t$ statistic
# divides each draw by its own standard error, so that its distribution depends much less on who is
# in which group.
#
# We simulate the means of 40 clusters as standard normals, and treat ten. Treatment multiplies a
# cluster's outcome by `spread`, so its average effect is zero. The sharp null holds only if
# `spread` is 1.


# %% exhibits={"weak_null_figure": "figure"}
def two_statistics(rng, spread):
    means = rng.normal(size=40) * np.where(np.arange(40) < 10, spread, 1)
    draws = np.vstack([means, rng.permuted(np.tile(means, (199, 1)), axis=1)])  # the real one first
    treated, controls = draws[:, :10], draws[:, 10:]
    difference = abs(treated.mean(axis=1) - controls.mean(axis=1))
    t = difference / np.sqrt(treated.var(axis=1) / 10 + controls.var(axis=1) / 30)
    return {
        "Difference of means": np.mean(difference >= difference[0]),
        "t statistic": np.mean(t >= t[0]),
    }


weak = cl.simulate.sweep(
    two_statistics, "spread", [1, 2, 3, 4], 4 * REPS, seed=SEED + 2
).rejection_rates()
ax = cl.plots.rejection_rates(
    weak,
    "With ten treated and normal outcomes, the test by t rejects near 5%",
    "Spread of the treated, relative to the controls",
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(weak.loc[1], 0.05, 0.05) and cl.simulate.between(
    weak.loc[4, "Difference of means"], 0.2, 0.27
)
assert cl.simulate.between(weak.loc[2:].xs("t statistic", level="method"), 0.055, 0.085)

# %% [markdown]
# With $t$, the test is exact for the sharp null. For the average effect it is not far off here. But
# these were ten treated clusters of one size, with normal outcomes. We try three harder designs. In
# the first only three of 40 are treated, with a `spread` of 3. In the second ten are, and their
# effects have a long right tail. In the third, ten of 20 are treated with a `spread` of 3, but the
# clusters have from 1 to 167 rows, and OLS counts every row.

# %%
HARDER = {
    "Three treated": {"sizes": np.ones(40), "treated": 3},
    "Skewed effects": {"sizes": np.ones(40), "treated": 10},
    "Unequal sizes": {"sizes": np.geomspace(1, 167, 20).round(), "treated": 10},
}


def of_the_average(rng, design):
    sizes, treated = HARDER[design].values()
    x, y = 1 * (rng.permutation(len(sizes)) < treated), rng.normal(size=len(sizes))
    if design == "Skewed effects":  # a squared exponential has mean 2 and variance 20
        y += x * 3 * (rng.exponential(size=40) ** 2 - 2) / np.sqrt(20)
    else:
        y *= 1 + 2 * x
    means = {"x": x, "y": y, "g": range(len(sizes)), "n": sizes}
    found = cl.ols("y ~ x", means, cluster="g", weights="n")
    return {"Randomization t": cl.randomization_test(found, "x = 0", reps=199, seed=rng).pvalue}


averages = cl.simulate.sweep(of_the_average, "design", HARDER, REPS, SEED + 5).rejection_rates()
averages.round(3)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(averages, 0.08, 0.16)
assert cl.simulate.between(averages.loc["Skewed effects"], 0.115, 0.16)

# %% [markdown]
# All three are clearly above 5%, and the skew takes it to well over twice that. So the test is
# **not exact** if
#
# - you use it to test the average effect, and effects differ between clusters, as here;
# - the reassignments are not those of the real lottery, for instance because they ignore its pairs;
# - treatment decides who is in the data;
# - you test an effect other than zero, as for an interval, and it spills over to the controls;
# - there was no lottery. The $p$-value then assumes that a law was as good as drawn by lot, which
#   needs an argument.

# %% [markdown]
# ### The sign-change test
#
# A cousin of this test needs no lottery. Suppose that the effect can be estimated separately in
# each of $J$ independent groups, and that each estimate $\hat\beta_j$ is symmetric around the
# truth. Under the null $\beta = 0$, each is then as likely to have come out with the other sign. So
# all $2^J$ patterns of signs are equally likely, and
#
# $$
# p = \text{the share of patterns } v \text{ with } \Big|\sum_j v_j\hat\beta_j\Big| \ge \Big|\sum_j\hat\beta_j\Big| .
# $$
#
# The estimates may have different variances (Canay, Romano and Shaikh 2017). Since $p \ge 2/2^J$,
# it takes six groups to reject at 5%. In the trial, each matched group gives one estimate: its
# treated pass rate less its untreated one.

# %% exhibits={"sign_p": "sign_pvalue"}
rates = pupils.groupby(["pair", "treated"])["Bagrut_status"].mean().unstack()
by_pair = (rates[1] - rates[0]).to_numpy()

sums = np.zeros(1)
for estimate in by_pair:  # each estimate doubles the list of signed sums
    sums = np.concatenate([sums + estimate, sums - estimate])
sign_pvalue = np.mean(np.abs(sums) >= abs(by_pair.sum()) - 1e-12)
print(f"p = {sign_pvalue:.3f}, over all {len(sums):,} patterns")

# %%
cl.check(
    "The sign-change p-value, over all 524,288 patterns",
    by_hand=sign_pvalue,
    scipy=stats.permutation_test(
        [by_pair], np.sum, permutation_type="samples", n_resamples=np.inf, batch=2**14
    ).pvalue,
)

# %% tags=["guard"]
# Checks on the text.
assert sign_pvalue > 0.1


# %% [markdown]
# It does not reject either. It counts every pair once, where the regression counted every pupil
# once, and [appendix D](D_what_is_estimated.ipynb) shows that this can matter.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Write a randomization test for a trial with one row for each cluster and no pairs.
# List every way of treating as many clusters as were treated, and use the absolute difference of
# means as the statistic.
#
# <details><summary>Hint</summary>
#
# `combinations(range(len(y)), count)` lists the treated positions. Count a draw if its statistic is
# at least the real one less $10^{-9}$.
#
# </details>


# %% tags=["exercise"]
def lottery_pvalue(y, treated): ...  # your code


cl.mark("write-a-randomization-test", lottery_pvalue)
outcomes = np.array([12.0, 9, 7, 8, 5, 4, 6, 1])
lottery_pvalue(outcomes, np.arange(8) < 3)


# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# There are 56 assignments, so the $p$-value is a multiple of $1/56$. Some tie with the real
# one, and without the tolerance, rounding error would decide which of those count.
#
# ```python
# def lottery_pvalue(y, treated):
#     def statistic(chosen):
#         return abs(y[chosen].mean() - y[~chosen].mean())
#
#     positions = np.arange(len(y))
#     draws = [statistic(np.isin(positions, drawn)) for drawn in combinations(positions, treated.sum())]
#     return np.mean(np.array(draws) >= statistic(treated) - 1e-9)
#
#
# outcomes = np.array([12.0, 9, 7, 8, 5, 4, 6, 1])
# lottery_pvalue(outcomes, np.arange(8) < 3)
# ```
#
# </details>

# %% [markdown]
# ## Part 4. Planning a trial
#
# ### From the design to its power
#
# You will treat half of $G$ schools, and test $n$ pupils in each. Measure the outcome in standard
# deviations, and let $\rho$ be its intraclass correlation.
#
# **The standard error.** By notebook 2's design effect, a school's mean has variance
# $[1 + \rho(n-1)]/n$. Each arm averages $G/2$ of those, and the estimate is the difference of the
# two arms:
#
# $$
# \text{se}^2 = \frac{4}{G}\cdot\frac{1 + \rho(n-1)}{n} = \frac4G\Big(\rho + \frac{1-\rho}{n}\Big) .
# $$
#
# **The power.** The test on school means rejects if $|t|$ exceeds $c$, the critical value of
# $t(G-2)$. If the true effect is $\delta$, the statistic is shifted by $\delta/\text{se}$. With
# normal errors it then has the *noncentral* $t$ distribution, and the power is the share of that
# beyond $\pm c$.
#
# **The smallest detectable effect.** For 80% power, the shift must carry 80% of the distribution
# past $c$. So it must be about $c$ plus the 80% quantile:
#
# $$
# \delta_{\min} \approx (t_{0.975} + t_{0.8})\,\text{se}, \qquad \text{which is } 2.8\,\text{se with many schools.}
# $$
#
# In plain words: more pupils shrink only the term $(1-\rho)/n$, and soon that is the smaller one.
# More schools shrink both.


# %%
def standard_error(G, n, rho):
    return np.sqrt(4 / G * (rho + (1 - rho) / n))


def power_of(effect, G, n, rho):
    c, shift = stats.t.isf(0.025, G - 2), effect / standard_error(G, n, rho)
    return stats.nct.sf(c, G - 2, shift) + stats.nct.sf(c, G - 2, -shift)


def detectable(G, n, rho):
    return (stats.t.ppf(0.975, G - 2) + stats.t.ppf(0.8, G - 2)) * standard_error(G, n, rho)


school_sd = np.sqrt(cl.variance_of_mean(15, 0.15))
cl.check(
    "Power against 0.3, with 40 schools of 15 and rho = 0.15",
    by_hand=power_of(0.3, G=40, n=15, rho=0.15),
    library=cl.plan_trial(clusters=40, treated=20, size=15, icc=0.15).power(0.3),
    statsmodels=TTestIndPower().power(0.3 / school_sd, nobs1=20, alpha=0.05),
)


# %% [markdown]
# ### More schools, or larger ones?
#
# Suppose that a school costs 400 dollars, a pupil costs 10, and you have 22,000. Then
# $G = 22{,}000/(400 + 10n)$. As in exercise 2 of notebook 2, the variance is proportional to
# $(400 + 10n)\,[\rho + (1-\rho)/n]$, and least at $n = \sqrt{40\,(1-\rho)/\rho}$.


# %%
def affordable(n):
    return 22_000 / (400 + 10 * n)


curves = pd.DataFrame(
    {
        f"rho = {rho}": {n: detectable(affordable(n), n, rho) for n in range(2, 181)}
        for rho in (0.3, 0.15, 0.05)
    }
)
ax = cl.plots.lines(
    curves,
    "At these correlations, a modest number of pupils in many schools is best",
    xlabel="Pupils in each school (more pupils mean fewer schools)",
    ylabel="Smallest detectable effect (s.d.)",
)
best = ax.plot(curves.idxmin(), curves.min(), "o", color=cl.plots.BLACK)

# %% tags=["guard"]
# Checks on the text.
assert abs(curves["rho = 0.15"].idxmin() - 15) <= 1 and curves.idxmin().max() < 30

# %% [markdown]
# We check three plans that all cost 22,000 dollars. The outcome is simulated as
# $y_{ig} = 0.4\,x_g + \sqrt{0.15}\,a_g + \sqrt{0.85}\,e_{ig}$ with standard normal shocks, and
# tested by CV2 with Bell-McCaffrey degrees of freedom.

# %%
PLANS = {40: 15, 20: 70, 10: 180}  # schools, and pupils in each


def planned_trial(rng, schools):
    data = cl.simulate.few_treated(
        rng, sizes=[PLANS[schools]] * schools, treated=schools // 2, rho=0.15
    )
    data["y"] += 0.4 * data["x"]
    return {"CV2": cl.ols("y ~ x", data, cluster="g", cov="CV2", dof="bell-mccaffrey").pvalues["x"]}


found = cl.simulate.sweep(
    planned_trial, "schools", PLANS, REPS // 2, seed=SEED + 3
).rejection_rates()
plans = pd.DataFrame(
    {
        "pupils in all": {G: G * n for G, n in PLANS.items()},
        "detectable effect": {G: detectable(G, n, 0.15) for G, n in PLANS.items()},
        "power by formula": {G: power_of(0.4, G, n, 0.15) for G, n in PLANS.items()},
        "simulated": found["rate"].droplevel("method"),
        "mc_error": found["mc_error"].droplevel("method"),
    }
).rename_axis("schools")
plans.round(2)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
cl.check(
    "Power of the three plans",
    formula=plans["power by formula"],
    simulated=plans["simulated"],
    rtol=0,
    atol=4 * plans["mc_error"].max(),
)

# %% tags=["guard"]
# Checks on the text.
assert list(plans["power by formula"].round(1)) == [0.8, 0.6, 0.3]
assert max(PLANS, key=lambda G: power_of(0.4, G, PLANS[G], 0.01)) == 20

# %% [markdown]
# The plan with the fewest pupils has the most power. Three times as many pupils, in ten schools,
# would usually miss an effect that the 40 schools would usually find. With a correlation of 0.01
# the middle plan would win.

# %% [markdown]
# ### Unequal schools, and what the real trial could find
#
# Real schools differ in size. OLS weights an arm's schools by their sizes, so its mean is
# $\sum_g N_g\bar y_g/\sum_g N_g$. School $g$'s mean has the variance $\rho + (1-\rho)/N_g$. With
# $G_1$ schools of mean size $n$, the arm's mean therefore has the variance
#
# $$
# \frac{\rho\sum_g N_g^2 + (1-\rho)\sum_g N_g}{(G_1n)^2} = \frac{1}{G_1}\Big[\rho\,(1 + \text{cv}^2) + \frac{1-\rho}{n}\Big],
# $$
#
# where cv is the standard deviation of the sizes over their mean. Add the two arms' variances.
# Unequal sizes thus act like a higher $\rho$. A control does the opposite: if it explains a share
# of the schools' shocks, the first term shrinks by that share. `cl.plan_trial` has all of this. We
# give it what the planners of Part 3's trial could have known, from the same schools in the year
# before.

# %%
before = cl.datasets.load("awards").query("year == 2000")
sizes, passed = before.groupby("school_id").size(), before["Bagrut_status"]
rho, cv = cl.intraclass_correlation(passed, before["school_id"]), sizes.std(ddof=0) / sizes.mean()
known = {
    "clusters": 39,
    "treated": 20,
    "size": sizes.mean(),
    "size_cv": cv,
    "icc": rho,
    "sd": passed.std(),
}
plan = cl.plan_trial(**known)
of_one_school = rho * (1 + cv**2) + (1 - rho) / sizes.mean()
cl.check(
    "The planned standard error",
    by_hand=passed.std() * np.sqrt((1 / 20 + 1 / 19) * of_one_school),
    library=plan.se,
)
ax = plan.plot(title="A rise of 0.18 in the pass rate would be found 80% of the time")

# %% tags=["guard"]
# Checks on the text.
assert len(sizes) == 39 and pupils.groupby("school_id")["treated"].max().sum() == 20
assert round(plan.detectable_effect(), 2) == 0.18 and round(1 / plan.power(0.05)) == 8
assert round(passed.mean(), 2) == 0.22 and abs(plan.se / trial.bse["treated"] - 1) < 0.3
assert [round(plan.se, 3), round(trial.bse["treated"], 3)] == [0.061, 0.048]

# %% [markdown]
# Only 22% of the pupils passed in that year. Without controls, the trial could count on finding
# only a rise of 18 points, and would find one of 5 points one time in eight. The trial turned out a
# little more precise than that, with a standard error of 0.048 where the plan has 0.061. Even so,
# Part 3's "no clear effect" was to be expected, and says little. For a design that the formula does
# not cover, give `cl.size_study` an `effect=` and an `sd=`.

# %% [markdown] tags=["exercise"]
# **Exercise 4.** You can have only 20 schools, but may test as many pupils as you like. With
# $\rho = 0.15$, what is the limit of the smallest detectable effect as $n$ grows?
#
# <details><summary>Hint</summary>
#
# Which term of the variance is left? Twenty schools are too few for the 2.8.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("limit-of-twenty-schools", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# About half of a standard deviation, which would be a very large effect for a school programme. No
# number of pupils can make up for too few schools.
#
# ```python
# answer = (stats.t.ppf(0.975, 18) + stats.t.ppf(0.8, 18)) * np.sqrt(4 / 20 * 0.15)
# ```
#
# </details>

# %% [markdown]
# ## What to remember
#
# - In a census, the assignment is what is random.
# - Cluster if clusters were assigned, or if clusters were sampled and you want to speak of the
#   rest. If they were assigned in pairs and the model has pair dummies, cluster by pair (notebook
#   3). Correlated outcomes alone are no reason, and clustering without one can be far too cautious.
# - If there was a lottery, rerun it. The test is exact for the sharp null. With $t$ it is close for
#   the average effect, given ten or more clusters of like size in each arm, and effects that are
#   not skewed.
# - Unless the correlation is tiny, power comes from the number of clusters.
#
# **In the library.** The randomization test is
# [`randomization/reassignment.py`](../clusterlib/few_clusters/randomization/reassignment.py), and
# the other assignments come from
# [`randomization/assignment.py`](../clusterlib/few_clusters/randomization/assignment.py). The plan
# is [`size_studies/plan.py`](../clusterlib/diagnostics/size_studies/plan.py).
#
# ```python
# pupils = cl.datasets.load("awards").query("year == 2001")
# pupils.to_csv("awards.csv", index=False)
# fit = cl.ols("Bagrut_status ~ treated", pupils, cluster="school_id")
# cl.randomization_test(fit, "treated = 0", strata="pair", seed=SEED).pvalue  # about 0.31
# cl.plan_trial(clusters=40, treated=20, size=15, icc=0.15).power(0.3)  # 0.530
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# ssc install ritest
# import delimited awards.csv, clear
# ritest treated _b[treated]/_se[treated], cluster(school_id) strata(pair) reps(1999): regress bagrut_status treated, vce(cluster school_id)
# * A z test, so its power is a little higher than ours.
# power twomeans 0 0.3, sd(1) k1(20) k2(20) m1(15) m2(15) rho(0.15)
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# pupils <- read.csv("awards.csv")
# schools <- unique(pupils[c("school_id", "pair", "treated")])
# t_of <- function(winners) {
#   fit <- lm(pupils$Bagrut_status ~ winners[match(pupils$school_id, schools$school_id)])
#   coef(fit)[2] / sqrt(sandwich::vcovCL(fit, pupils$school_id)[2, 2])
# }
# t_star <- replicate(1999, t_of(ave(schools$treated, schools$pair, FUN = sample)))
# mean(abs(t_star) >= abs(t_of(schools$treated)))  # about 0.31
# school_sd <- sqrt(0.15 + 0.85 / 15)
# power.t.test(20, 0.3, school_sd, strict = TRUE)$power  # 0.530
# ```
#
# </details>
#
# **Reading.** Abadie, Athey, Imbens and Wooldridge (2023), *When Should You Adjust Standard Errors
# for Clustering?* The derivation in Part 2 is our own route to their result. On randomization:
# Young (2019), MacKinnon and Webb (2020), and Canay, Romano and Shaikh (2017). On the trial:
# Angrist and Lavy (2009).

# %% [markdown]
# ## More exercises
#
# **Discussion question 5.** Test the school trial again, but reassign the schools freely, as if
# there had been no pairs. Which $p$-value would you defend, and why are they so alike?

# %% tags=["solution"]
# Solution
# The one within pairs, which follows the lottery. They agree because the matching did little:
# in 2001 a school's pass rate is hardly related to its partner's.
free = cl.randomization_test(trial, "treated = 0", seed=SEED)
partners = rates[0].corr(rates[1])
assert abs(free.pvalue - lottery.pvalue) < 0.06 and abs(partners) < 0.3
print(f"Within pairs p = {lottery.pvalue:.2f}, freely p = {free.pvalue:.2f}")
print(f"Correlation of partners' pass rates: {partners:.2f}")

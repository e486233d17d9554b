# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 3. Cluster-robust inference for OLS
#
# Notebook 2 found the true variance of OLS, but that formula contains a matrix $\Omega_g$ for every
# cluster. For a school of 45 pupils that is over a thousand unknown variances and covariances, and
# we see the school once. Notebook 1's sandwich claimed to need none of them. **Why does that work,
# and what should the clusters be?**
#
# After this notebook you will be able to
#
# - derive the sandwich, compute it with a pencil, and use it to test several coefficients at once;
# - choose the level at which to cluster, and defend your choice;
# - combine clustering with fixed effects, and get the small-sample factor right;
# - handle long panels and weighted surveys, and bootstrap by cluster.
#
# Part 2 is the one that you will use most. It can be read straight after notebook 1.

# %%
from collections.abc import Callable

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import linalg, stats

import clusterlib as cl
from clusterlib.mini import Array, cv1, demean, ols, sandwich

REPS = 500  # replications in each simulation
SEED = 1

hsb = cl.datasets.load("hsb")
y, school = hsb["mathach"].to_numpy(), hsb["school"].to_numpy()

# %% [markdown]
# ## Part 1. The sandwich
#
# *About 55 minutes.*
#
# We do not need the $\Omega_g$ themselves. We need only the variance of $K$ coefficients, and that
# depends on them through one $K \times K$ sum. Each cluster gives a hopeless estimate of its own
# term in that sum. But a sum of many independent, unbiased, hopeless estimates is a good estimate
# of the sum.
#
# ### Four steps
#
# **Step 1: write the error as a sum over clusters.** With $A = (X'X)^{-1}$,
#
# $$
# \hat\beta - \beta = AX'u = A\sum_{g=1}^G s_g, \qquad s_g = X_g'u_g = \sum_{i=1}^{N_g} x_{ig}u_{ig}.
# $$
#
# The $K \times 1$ vector $s_g$ is cluster $g$'s **score**. All correlation within the cluster is
# now hidden inside it.
#
# **Step 2: use independence.** The scores have mean zero and are independent across clusters, so
# $\operatorname{E}[s_g s_{g'}'] = 0$ for $g \ne g'$. Given $X$,
#
# $$
# \operatorname{Var}(\hat\beta) = ABA, \qquad B = \sum_g \operatorname{E}[s_g s_g'] .
# $$
#
# This is notebook 2's equation (3), since $\operatorname{E}[s_g s_g'] = X_g'\Omega_g X_g$.
#
# **Step 3: drop the expectation.** Each $s_g s_g'$ is an unbiased estimate of its own expectation.
# The differences between the two are independent and have mean zero, so by the law of large numbers
# their average goes to zero as $G$ grows. Hence $\sum_g s_g s_g'$ estimates $B$ with a relative
# error of order $1/\sqrt G$, provided that no few clusters dominate the sum.
#
# **Step 4: put residuals in place of errors.** Since $\hat u_g = u_g - X_g(\hat\beta - \beta)$, the
# estimated score is
#
# $$
# \hat s_g = X_g'\hat u_g = s_g - X_g'X_g(\hat\beta - \beta).
# $$
#
# The second term shrinks to zero with $\hat\beta - \beta$, while the first does not. So in the
# limit the swap is harmless, and we have the **cluster-robust variance estimator**:
#
# $$
# \hat V = A\hat BA \tag{6}
# $$
#
# $$
# \hat B = \sum_{g=1}^G \hat s_g\hat s_g' = \sum_{g=1}^G X_g'\hat u_g\hat u_g'X_g . \tag{7}
# $$
#
# We call it CV0, with $A$ the *bread* and $\hat B$ the *meat*. The central limit theorem, applied
# to the sum in step 1, makes $\hat\beta$ approximately normal, and so we can test as usual. Steps 1
# and 2 are exact. Steps 3 and 4, and the normal approximation, need many *clusters*.
#
# In plain words: each cluster gives the estimate one push, $A s_g$. The pushes are independent, so
# we add up their squares. How the rows of a cluster came to produce its push does not matter.
#
# The meat is $X'\hat\Omega X$ for a very odd $\hat\Omega$: the products of residuals, with those
# from different clusters set to zero. The picture shows how little that resembles the truth, even
# if we could use the true errors.

# %% exhibits={"blocks_figure": "figure"}
Omega = linalg.block_diag(*[0.5 + 0.5 * np.eye(6)] * 4)
u = np.linalg.cholesky(Omega) @ np.random.default_rng(SEED + 2).normal(size=24)
products = np.outer(u, u).clip(-2, 2)  # or a few large ones would make the rest invisible
guesses = {"Truth": Omega, "White": products * np.eye(24), "Clustered": products * (Omega > 0)}
row = cl.plots.matrices(
    guesses, "Simulated: each block is estimated terribly, and that is no matter"
)

# %% [markdown]
# Why set anything to zero? If we kept every product, the meat would be $X'\hat u\hat u'X$, and
# $X'\hat u = 0$ by the normal equations. The zeros are what we know, and they do all the work.
#
# ### The small-sample factor
#
# Residuals are smaller than errors, so CV0 is usually too small. The simplest case shows by how
# much. Let $X$ be a constant and the clusters alike. Then step 4 reads $\hat s_g = s_g - \bar s$,
# and as for any sample variance,
#
# $$
# \operatorname{E}\sum_g (s_g - \bar s)^2 = (G-1)\operatorname{Var}(s_g),
# $$
#
# where we wanted $G\operatorname{Var}(s_g)$. Multiplying by $G/(G-1)$ removes the bias. Stata adds
# a second factor, and the result is called CV1:
#
# $$
# \hat V_{\text{CV1}} = c\,A\hat BA, \qquad c = \frac{G}{G-1}\cdot\frac{N-1}{N-K} . \tag{8}
# $$
#
# The second factor copies the usual allowance for $K$ fitted coefficients. It is a convention,
# which makes CV1 agree with White's estimator, as we see below.
# Stata omits it in nonlinear models. Tests use the $t$ distribution with $G - 1$ degrees of
# freedom.
#
# ### Six rows
#
# Here is a case to do with a pencil, which notebook 4 takes further. Six pupils in three schools
# take a course, and $y$ is each one's gain in test points. We estimate the mean gain, so $X$ is a
# column of ones, $A = 1/6$ and $\hat\beta = 24/6 = 4$.
#
# | School | Gains $y$ | Residuals $\hat u$ | Score $\hat s_g$ | $\hat s_g^2$ |
# |---|---|---|--:|--:|
# | Ash | 9 | 5 | 5 | 25 |
# | Birch | 5, 7 | 1, 3 | 4 | 16 |
# | Cedar | 2, 1, 0 | -2, -3, -4 | -9 | 81 |
# | Sum | 24 | 0 | 0 | 122 |
#
# The meat is 122, and so
#
# $$
# \text{CV0} = \frac16 \cdot 122 \cdot \frac16 = 3.39, \qquad \text{CV1} = \frac32 \cdot \frac55 \cdot \text{CV0} = 5.08 .
# $$
#
# Had we squared each residual *before* adding, as White's estimator does, the meat would be
# $25 + 1 + 9 + 4 + 9 + 16 = 64$. The difference lies in the cross products. Cedar's three pupils
# all err on the same side, so its score is large: $(2 + 3 + 4)^2 = 81$, against $4 + 9 + 16 = 29$.

# %% exhibits={"six_rows": "{c: mean_gain.with_inference(c).bse.item() ** 2 for c in ('HC0', 'CV0', 'CV1', 'CV2', 'CV3')}"}
six = pd.DataFrame({"gain": [9, 5, 7, 2, 1, 0], "school": ["Ash"] + ["Birch"] * 2 + ["Cedar"] * 3})
mean_gain = cl.ols("gain ~ 1", six, cluster="school")
cl.check("CV1 of six invented rows", by_pencil=3 / 2 * 122 / 36, library=mean_gain.bse**2)
ax = cl.plots.pushes(mean_gain, "Intercept", title="The three pushes are 5/6, 4/6 and -9/6")

# %% [markdown]
# ### The 160 real schools
#
# The outcome is a mathematics score, `ses` is the pupil's socio-economic status, and `sector` is 1
# at a Catholic school. We imported `ols` and `cv1` from the small library. They are the very
# functions of notebook 1. The published numbers are those of the lecture in the reading list.

# %%
model = smf.ols("mathach ~ ses + sector", hsb)
b, A, scores = ols(model.exog, y)
fit = cl.ols("mathach ~ ses + sector", hsb, cluster="school")
cl.check(
    "Clustered standard errors",
    by_hand=np.sqrt(np.diag(cv1(A, scores, school))),
    library=fit.bse,
    statsmodels=model.fit(cov_type="cluster", cov_kwds={"groups": school}).bse,
    published=["0.20315", "0.12794", "0.31718"],
)

# %% tags=["guard"]
# Checks on the text.
printed = "0.04126811 0.00435265 -0.04263858 0.01636795 -0.01173884 0.10060102"
cl.check(
    "The matrix", by_hand=cv1(A, scores, school)[np.triu_indices(3)], published=printed.split()
)
cl.check("Coefficients", library=fit.params, published=["11.79325", "2.94856", "1.93501"])
cl.check("t statistics", library=fit.tvalues, published=["58.0532", "23.0469", "6.1007"])

# %% [markdown]
# **Predict.** Which standard error has clustering raised more: that of `ses`, or that of `sector`?

# %% exhibits={"schools_compared": "compared"}
compared = pd.DataFrame({"estimate": b, "Usual": model.fit().bse, "Clustered": fit.bse})
compared["Ratio"] = compared["Clustered"] / compared["Usual"]
compared.round(3)

# %% tags=["guard"]
# Checks on the text.
assert list(compared["Ratio"].round(1)[["ses", "sector"]]) == [1.3, 2.1]

# %% [markdown]
# Clustering multiplies the standard error of `sector` by 2.1 and that of `ses` by 1.3. Notebook 2
# predicts this order: sector is constant within a school, and status is not. The Catholic-school
# gap of 1.9 points survives, at about six standard errors.
#
# ### White's estimator is the one-row case
#
# Make every row its own cluster. Then $\hat s_i = x_i\hat u_i$, the meat is
# $\sum_i \hat u_i^2 x_i x_i'$, and with $G = N$ the factor (8) is $N/(N-K)$. That is White's
# heteroskedasticity-robust estimator, HC1. It follows that the cluster-robust estimator allows for
# heteroskedasticity too: you never need to choose between them.

# %%
cl.check(
    "One-row clusters give White's HC1",
    by_hand=np.sqrt(np.diag(cv1(A, scores, np.arange(len(y))))),
    library=fit.with_inference("HC1").bse,
    statsmodels=model.fit(cov_type="HC1").bse,
)

# %% [markdown]
# ### Testing several coefficients at once
#
# Is a straight line in `ses` enough? Add its square and its cube, and ask whether *both*
# coefficients are zero. Two $t$ tests will not do, since the two estimates are correlated and each
# test has its own chance of a false alarm.
#
# Let $b$ hold the $q$ estimates and $V$ their $q \times q$ block of the covariance matrix. Under
# the null, $b$ is roughly normal around zero, so $V^{-1/2}b$ is a vector of $q$ independent
# standard normals. Its squared length, $b'V^{-1}b$, is then $\chi^2(q)$. But $V$ is estimated from
# $G$ pushes. So just as we replace the normal by $t(G-1)$, we compare
#
# $$
# F = \frac{b'\hat V^{-1}b}{q} \qquad \text{with} \qquad F(q,\ G - 1) .
# $$
#
# This is the **Wald test**. With $q = 1$ it is the square of the $t$ test.


# %%
def wald(b: Array, V: Array, G: int) -> float:
    """The p-value of the F test, with G - 1 degrees of freedom, that all of b are zero."""
    q = len(b)
    F = b @ np.linalg.solve(V, b) / q
    return stats.f.sf(F, q, G - 1)


# %%
CURVED, NULL = "mathach ~ sector + ses + square + cube", "square = 0, cube = 0"
powers = hsb.assign(square=hsb["ses"] ** 2, cube=hsb["ses"] ** 3)
curved = smf.ols(CURVED, powers).fit(cov_type="cluster", cov_kwds={"groups": school}, use_t=True)
b, A, scores = ols(curved.model.exog, y)
cl.check(
    "The p-value of a straight line",
    by_hand=wald(b[3:], cv1(A, scores, school)[3:, 3:], G=160),
    library=cl.ols(CURVED, powers, cluster="school").wald(NULL).pvalue,
    statsmodels=curved.f_test(NULL).pvalue,
)

# %% tags=["guard"]
# Checks on the text.
assert round(curved.f_test(NULL).pvalue, 2) == 0.14
four = cl.ols(CURVED.replace("sector", "I(ses**4)"), powers.iloc[:140], cluster="school")
assert four.n_clusters["school"] == 4 and np.linalg.matrix_rank(four.cov_params(), rtol=1e-10) == 3

# %% [markdown]
# With $p = 0.14$, we have no clear evidence against a straight line. Note `use_t=True`: without it,
# statsmodels' $t$ tests use the normal distribution.
#
# There is a limit to this. The meat is a sum of $G$ matrices of rank one, and the scores add up to
# zero, so its rank is at most $G - 1$. If $q$ is larger than that, $\hat V$ has no inverse, and the
# library refuses the test. Long before that limit the test rejects too often, and `method="HTZ"`
# corrects it ([appendix E](E_refinements.ipynb)).
#
# ### How many clusters are enough?
#
# Rules of thumb say 30 or 50. We simulate $G$ clusters with $20G$ rows in all. The errors are
# normal and equicorrelated at $\rho = 0.2$. The regressor is a standard normal that is constant
# within a cluster, and has no effect. First every cluster has 20 rows. Then the sizes grow
# geometrically, from one or two rows to about 100.
#
# **Predict.** With 50 unequal clusters, is CV1's size nearer to 5%, 10% or 20%?


# %% exhibits={"enough_figure": "figure", "enough": "100 * rates.rate.unstack()"}
def equal_and_unequal(rng, G):
    layouts = {
        "CV1, equal sizes": [20] * G,
        "CV1, unequal sizes": cl.simulate.unequal_sizes(G, 20 * G, 5),
    }
    pvalues = {}
    for name, sizes in layouts.items():
        data = cl.simulate.random_effects(rng, sizes=sizes, rho=0.2, rho_x=1)
        pvalues[name] = cl.ols("y ~ x", data, cluster="g").pvalues["x"]
    return pvalues


rates = cl.simulate.sweep(equal_and_unequal, "G", [15, 50, 150], REPS, seed=SEED).rejection_rates()
ax = cl.plots.rejection_rates(rates, "Fifty clusters need not be enough", "Clusters")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(rates.loc[[50, 150]].xs("CV1, equal sizes", level="method"), 0.05, 0.07)
assert cl.simulate.between(rates.loc[50, "CV1, unequal sizes"], 0.1, 0.125)
assert cl.simulate.between(rates.loc[150, "CV1, unequal sizes"], 0.065, 0.08)

# %% [markdown]
# More clusters do mend CV1, but at a pace that depends on how evenly they share the work. With
# equal sizes, 50 clusters bring it within a point or two of 5%. With these unequal sizes it rejects
# about twice too often at 50 clusters, and is still too high at 150. No count is safe by itself,
# and notebook 4 finds a better one.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** In the six rows, Ash and Birch turn out to share their teachers. Treat them as one
# cluster, and find the CV1 *variance* of the mean with a pencil.
#
# <details><summary>Hint</summary>
#
# Do the residuals change? Does $G$?
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("two-schools-merge", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The two scores are $5 + 4 = 9$ and $-9$. With two clusters they are always equal and opposite, so
# the variance rests on a single number.
#
# ```python
# answer = 2 / 1 * (9**2 + 9**2) / 36
# ```
#
# </details>

# %% [markdown]
# ## Part 2. Choosing the clusters
#
# *About 60 minutes.*
#
# The first thing that the sandwich needs is that **scores from different clusters be
# uncorrelated.** Most rules in this Part are that one, applied to a kind of study. Remember that a
# score is an error *times a regressor*. So you cannot choose clusters by thinking about the errors
# alone.
#
# ### Nested levels
#
# Suppose that fine clusters $f$, such as households, lie inside coarse clusters $g$, such as
# states. Then $s_g = \sum_f s_{gf}$, and multiplying out,
#
# $$
# \sum_g s_g s_g' = \sum_g\sum_f s_{gf}s_{gf}' + \sum_g\sum_f\sum_{f' \ne f} s_{gf}s_{gf'}' .
# $$
#
# The coarse meat is the fine meat plus the cross products of different households in one state. If
# those have a non-zero mean, fine clustering gets the variance wrong, usually too small, however
# large the sample is. If their mean is zero, coarse clustering adds noise, and it rejects too often
# if few clusters are left to carry the coefficient.
# So go up through the levels, and stop at the first whose groups you can believe to be uncorrelated
# with each other. If in doubt go one further, as long as enough clusters remain.
#
# ### State or state-year?
#
# With many people in each state and year, it is tempting to cluster on the state-year cell, since
# that is where the law varies. But a state's shock this year resembles last year's, and so does its
# law. The cross products are positive.
#
# We simulate 40 states over 12 years, with ten people in each cell. A person's outcome is her
# cell's shock plus her own, both standard normal. The cell's shock has a correlation of 0.8 with
# that of the same state a year earlier, which the simulator calls `rho`. Half of the states get a
# placebo law in one year.


# %% exhibits={"level_figure": "cl.plots.rejection_rates(levels, '')", "level_rates": "100 * levels.rate"}
def by_level(rng):
    people = cl.simulate.state_year(rng, states=40, years=12, people=10, rho=0.8)
    by_state = cl.ols("y ~ placebo | state + year", people, cluster="state")
    return {
        "HC1, by person": by_state.with_inference("HC1").pvalues["placebo"],
        "CV1, by state-year": by_state.with_inference(cluster="state:year").pvalues["placebo"],
        "CV1, by state": by_state.pvalues["placebo"],
    }


levels = cl.simulate.run(by_level, REPS, seed=SEED + 1).rejection_rates()
levels.round(3)

# %% tags=["guard"]
# Checks on the text.
assert levels["rate"].is_monotonic_decreasing
assert cl.simulate.between(levels.iloc[1], 0.2, 0.4)
assert cl.simulate.between(levels.iloc[2], 0.04, 0.06)

# %% [markdown]
# Clustering by cell mends only part of the problem. Cluster on the state.
#
# ### One set of test scores, four lotteries
#
# Let $\tilde x$ be a treatment dummy less its mean. (With controls, it is what the controls cannot
# predict.) Its score in row $i$ is $\tilde x_i u_i$. If treatment is assigned at random and has the
# same effect everywhere, $\tilde x$ is independent of $u$, and two rows' scores have the covariance
#
# $$
# \operatorname{E}[\tilde x_i u_i\, \tilde x_j u_j] = \operatorname{E}[\tilde x_i \tilde x_j]\,\operatorname{E}[u_i u_j] .
# $$
#
# So however alike two pupils' errors are, their scores are uncorrelated if their *treatments* are.
# To see that, we take the real mathematics scores of 7,185 pupils in 160 schools, and hand out a
# fake treatment in four ways.
#
# 1. **Pupils.** Each pupil tosses her own fair coin.
# 2. **Pupils, uneven.** Each pupil tosses her own coin, but its chance is 0.25 in some schools and
#    0.75 in others.
# 3. **Schools.** Each school tosses one coin for all of its pupils.
# 4. **Pairs.** Schools are paired by their pupils' mean socio-economic status, `ses`, and one coin
#    decides which of the two is treated. As is usual in such trials, the regression has a dummy for
#    each pair.
#
# **Predict.** For each lottery, what is the finest level that works: no clusters, the school, or
# the pair?

# %% exhibits={"lotteries_figure": "figure", "lotteries": "100 * trials.rate.unstack()"}
rank = hsb.groupby("school")["ses"].mean().rank(method="first").astype(int) - 1
g = hsb["school"].map(rank).to_numpy()  # the schools as 0 to 159, so that 0 and 1 are a pair


def fake_trial(rng, lottery):
    chance = {
        "Pupils": 0.5,
        "Pupils, uneven": rng.choice([0.25, 0.75], 160)[g],
        "Schools": rng.integers(2, size=160)[g],
        "Pairs": g % 2 == rng.integers(2, size=80)[g // 2],
    }
    data = {"y": y, "x": 1 * (rng.random(len(y)) < chance[lottery]), "school": g, "pair": g // 2}
    fit = cl.ols("y ~ x | pair" if lottery == "Pairs" else "y ~ x", data, cluster="pair")
    return {
        "No clusters": fit.with_inference("HC1").pvalues["x"],
        "By school": fit.with_inference(cluster="school").pvalues["x"],
        "By pair": fit.pvalues["x"],
    }


LOTTERIES = ["Pupils", "Pupils, uneven", "Schools", "Pairs"]
trials = cl.simulate.sweep(fake_trial, "lottery", LOTTERIES, REPS, seed=SEED + 2).rejection_rates()
ax = cl.plots.survivors(trials, "The same outcomes need three different levels")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(trials.loc["Pupils"], 0.04, 0.06)
assert cl.simulate.between(trials.loc["Pupils, uneven", "No clusters"], 0.22, 0.28)
assert cl.simulate.between(trials.loc["Schools", "No clusters"], 0.45, 0.56)
assert cl.simulate.between(trials.loc[LOTTERIES[:3]].drop("No clusters", level=1), 0.04, 0.065)
assert cl.simulate.between(trials.loc["Pairs", "By school"], 0.145, 0.18)
assert cl.simulate.between(trials.loc["Pairs", "By pair"], 0.045, 0.065)


def without_the_cause(rng):
    data = pd.DataFrame({"y": y, "school": g, "pair": g // 2, "own": rng.integers(2, size=160)[g]})
    data["paired"] = 1 * (g % 2 == rng.integers(2, size=80)[g // 2])
    data["uneven"] = 1 * (rng.random(len(y)) < rng.choice([0.25, 0.75], 160)[g])
    return {
        "Dummies alone": cl.ols("y ~ own | pair", data, cluster="school").pvalues["own"],
        "Pairing alone": cl.ols("y ~ paired", data, cluster="school").pvalues["paired"],
        "Uneven, with dummies": cl.ols("y ~ uneven | school", data, cov="HC1").pvalues["uneven"],
    }


causes = cl.simulate.run(without_the_cause, REPS, seed=SEED + 6).rejection_rates()
assert cl.simulate.between(causes.iloc[0], 0.14, 0.19) and causes["rate"].iloc[1] < 0.02
assert cl.simulate.between(causes.iloc[2], 0.045, 0.06)

# %% [markdown]
# Read the table row by row. With fair coins for **pupils**, White's standard error is enough,
# although the errors are correlated. With **uneven** coins it is not. If one pupil is treated, hers
# is probably a school with a high chance, so her schoolmate is probably treated too. So separate
# coins do not suffice. If their chance differs between schools, cluster by school, or give each
# school a dummy. When **schools** are randomised, White's test finds an effect half of the time.
#
# The last row surprises most people. Treatment goes to 160 schools, and yet clustering by school
# rejects three times too often. Take one **pair** of equally large schools, and follow the
# arithmetic.
#
# - The pair's dummy subtracts the pair's mean, so $\tilde x = +\frac12$ in the treated school and
#   $-\frac12$ in its partner.
# - The dummy also forces the pair's residuals to add up to zero. If the treated school's total is
#   10, the partner's is $-10$.
# - So the two scores are $\frac12 \times 10 = 5$ and $-\frac12 \times -10 = 5$. They are not
#   independent. They are *equal*.
# - By school the meat gets $5^2 + 5^2 = 50$. By pair it gets $10^2 = 100$.
#
# Clustering by school finds half of the variance, however many pairs there are. The same happens,
# less strongly, in small strata: with three schools in each it finds about two thirds.
#
# Notice that it was the *dummy* that made the scores equal. It would do so even if each school had
# tossed its own coin. Without it, clustering by school in a paired trial is instead too cautious.
# So there are two rules.
#
# 1. **Cluster on groups whose treatments were decided independently of each other.**
# 2. **If a dummy covers only a few of your clusters, cluster at least at that dummy's level.** It
#    ties their residuals together.
#
# All four lotteries assumed one effect for all. If the effect differs between schools, the scores
# are correlated even under fair coins for pupils: in a school where the treatment works well, every
# pupil pushes the estimate up. Whether that calls for clustering depends on what you want to learn,
# which is our next question.
#
# ### We have all 51 states. What is random?
#
# A standard error says how much the estimate would vary if we did the study again. Notebook 1 had
# every state, and there are no others to draw. So what would "again" mean? There are three answers
# (Abadie, Athey, Imbens and Wooldridge 2023).
#
# 1. **Other clusters could have been sampled.** This fits 160 schools out of thousands. It does not
#    fit the states.
# 2. **Nature could have dealt other shocks.** The states stay, but their crime waves might have run
#    otherwise. This is the model of notebook 2.
# 3. **Other states could have passed the law.** Every state has two paths, one with the law and one
#    without, and we see only one. Even a census lacks half of the data.
#
# The placebo experiment was the third answer, carried out. We never touched the crime rates, and
# drew only the law. Laws go to whole states, and clustering by state was right.
#
# The answers part when the effect differs between states. Suppose that you want the average effect
# in *these* 51. A state with an unusually large effect then pushes the same way in every repetition
# in which it is treated. Part of its push is not luck, but the sandwich squares all of it. We can
# see the result by giving each state an effect of its own, with an average of zero over the 51.

# %%
states = cl.datasets.load("guns")
own_effect = states["state"].map(
    dict(zip(states["state"].unique(), np.linspace(-1, 1, 51), strict=True))
)


def these_states(rng):
    panel = cl.simulate.placebo_law(rng, states)
    panel["crime"] = np.log(panel["violent"]) + own_effect * panel["placebo"]
    return {
        "CV1": cl.ols("crime ~ placebo | state + year", panel, cluster="state").pvalues["placebo"]
    }


census = cl.simulate.run(these_states, REPS, seed=SEED + 3).rejection_rates()
census.round(3)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(census, 0.005, 0.025)

# %% [markdown]
# The test now rejects well under 5% of the time. That is the general result if many clusters of
# similar weight are treated, and many are not. For the clusters that you have, the sandwich then
# errs only on the side of caution. (With three or five treated it would reject too often, as
# notebook 4 explains.)
#
# For a claim about clusters beyond your sample, differing effects *are* luck, and it is right to
# count them. That gives a third rule: **if you sampled clusters, and want a mean or an average
# effect that differs between them, keep each sampled cluster whole.** [Appendix
# B](B_design_and_randomization.ipynb) derives this.
#
# ### Five studies to judge
#
# Ask two questions of each. Whose treatments were decided together? Whom were you meant to learn
# about, and how were they sampled? Give the finest level that is right.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** In one district, a charity tosses a coin for each of the 120 villages, and gives
# every household in the winning ones a stove. You have a yearly health record for each person in
# every household, and want the effect in these villages. Should you cluster by `"person"`,
# `"household"`, `"village-year"`, `"village"` or `"district"`?
#
# <details><summary>Hint</summary>
#
# Which rows are sure to have the same treatment?
#
# </details>

# %% tags=["exercise"]
answer = ...  # text, in quotes
cl.mark("stoves-in-villages", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The lottery drew villages, so their scores are uncorrelated. Any finer cluster leaves out pairs of
# rows that have the same treatment and may have related errors. The district is one cluster, and
# gives no standard error at all.
#
# ```python
# answer = "village"
# ```
#
# </details>

# %% [markdown] tags=["exercise"]
# **Exercise 3.** You draw 3,000 unemployed people at random from a national register, and toss a
# fair coin for each to decide who gets training. Wages are strongly correlated within states, and a
# referee asks you to cluster. Is the right level `"none"`, `"county"` or `"state"`?
#
# <details><summary>Hint</summary>
#
# Which of the four lotteries is this?
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("training-by-coin", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# People were sampled and treated one by one, with the same chance. Their scores are uncorrelated,
# whatever their wages do. Clustering by state would only make the standard error noisier, and too
# large if the effect differs by state.
#
# ```python
# answer = "none"
# ```
#
# </details>

# %% [markdown] tags=["exercise"]
# **Exercise 4.** Thirty of 200 cities begin to tax soft drinks, and keep the tax. You have weekly
# sales for every shop, and include shop and week effects. Should you cluster by `"shop"`,
# `"city-week"`, `"city"` or `"week"`?
#
# <details><summary>Hint</summary>
#
# Who decided, and for how long?
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("tax-on-soft-drinks", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The city decided for all of its shops and all later weeks. The shop effects remove each shop's
# usual level, and not a city's drift.
#
# ```python
# answer = "city"
# ```
#
# </details>

# %% [markdown] tags=["exercise"]
# **Exercise 5.** In each of 60 districts, two clinics of like size join a trial, and a coin decides
# which gets new software. You regress patients' waiting times on the software and a dummy for each
# district. Should you cluster by `"patient"`, `"clinic"` or `"district"`?
#
# <details><summary>Hint</summary>
#
# If you know that one clinic was treated, what do you know of the other?
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("two-clinics-a-district", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# A district is a pair. With its dummy in the model, its two clinics have the same score, and
# clustering by clinic would find half of the variance.
#
# ```python
# answer = "district"
# ```
#
# </details>

# %% [markdown] tags=["exercise"]
# **Exercise 6.** You sample 100 of a country's 5,000 schools. In each, every pupil tosses a fair
# coin for extra tuition. Tuition works much better in some schools than in others, and the ministry
# wants its mean effect in the country. Is the right level `"none"` or `"school"`?
#
# <details><summary>Hint</summary>
#
# If you did the study again, what would change besides the coins?
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("tuition-in-sampled-schools", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The lottery alone would need no clusters. But another sample would hold other schools, with other
# effects, and the estimate would move with them. Had the ministry asked only about these 100
# schools, White's standard error would have done.
#
# ```python
# answer = "school"
# ```
#
# </details>

# %% [markdown]
# ## Part 3. Fixed effects
#
# *About 35 minutes.*
#
# ### Dummies or demeaning: the same slope
#
# Give each cluster its own intercept:
#
# $$
# y_{ig} = \alpha_g + x_{ig}'\beta + u_{ig} . \tag{9}
# $$
#
# We now treat $\alpha_g$ as a parameter, which lets it be correlated with the regressors. Averaging
# (9) within the cluster and subtracting removes it:
#
# $$
# y_{ig} - \bar y_g = (x_{ig} - \bar x_g)'\beta + (u_{ig} - \bar u_g).
# $$
#
# Subtracting the mean is the same as partialling out the dummies, so by the Frisch-Waugh-Lovell
# theorem of notebook 2, OLS with $G$ dummies and OLS on demeaned data have the same $\hat\beta$ and
# the same residuals. In both, $\hat\beta - \beta = (\ddot X'\ddot X)^{-1}\sum_g \ddot X_g'u_g$,
# where the dots mark demeaning, and so CV0 is the same as well. A regressor that is constant within
# clusters is wiped out. With few rows in a cluster, its $\alpha_g$ is never estimated well, but
# $\beta$ is. That needs each error to be unrelated to the regressors in *all* of its cluster's
# rows, which rules out last year's outcome as a regressor.
#
# ### A trap in the small-sample factor
#
# The two regressions differ in what they count as $K$. Take clusters of $n$ rows, so that $N = nG$,
# and a few slopes. The second factor of CV1 is then
#
# $$
# \text{with dummies: } \frac{N-1}{N-K} \approx \frac{nG}{nG - G} = \frac{n}{n-1},
# \qquad \text{after demeaning: } \frac{N-1}{N-K} \approx 1 .
# $$
#
# With two rows in each cluster the variances differ by a factor of 2, and with three by 3/2,
# however large $G$ is. You can fall into this with statsmodels, which has no way to absorb effects
# and counts every column of `C(g)`. Here are 300 simulated clusters of two rows.

# %%
twins = cl.simulate.random_effects(SEED, sizes=[2] * 300, rho=0.2, rho_x=0.5)
g, by_g = twins["g"].to_numpy(), {"cov_type": "cluster", "cov_kwds": {"groups": twins["g"]}}
within = pd.DataFrame({name: demean(twins[name].to_numpy(), g) for name in "xy"})
_, A, scores = ols(np.column_stack([np.ones(600), within["x"]]), within["y"].to_numpy())
cl.check(
    "Simulated: the standard error after demeaning",
    by_hand=np.sqrt(cv1(A, scores, g)[1, 1]),
    library=cl.ols("y ~ x | g", twins, cluster="g").bse["x"],
    statsmodels=smf.ols("y ~ x", within).fit(**by_g).bse["x"],
)
dummies = smf.ols("y ~ x + C(g)", twins).fit(**by_g)
print(f"statsmodels with C(g): {dummies.cov_params().loc['x', 'x'] ** 0.5:.4f}")

# %% tags=["guard"]
# Checks on the text.
assert round(dummies.cov_params().loc["x", "x"] / cv1(A, scores, g)[1, 1], 1) == 2

# %% [markdown]
# The same slope, the same residuals, and a standard error that is 41% larger. Which is right? The
# purpose of the factor is to undo the shrinking of residuals. Estimating $\alpha_g$ subtracts the
# same number, $\bar u_g$, from all of a cluster's errors. But the demeaned regressor adds up to
# zero in the cluster, so that number drops out of the score:
#
# $$
# \ddot X_g'(u_g - \iota\bar u_g) = \ddot X_g'u_g .
# $$
#
# Estimating $\alpha_g$ takes nothing from the score, and there is nothing to undo. **Demeaning has
# it right.** The library's bar follows it, and also drops clusters of one row, which say nothing
# about $\beta$ and would inflate $G$. (For the *iid* variance it is the other way round. That needs
# $\sigma^2$, the demeaned errors really are smaller, and the dummies must be counted.)
#
# ### Fixed effects do not replace clustering
#
# It is often said that the dummies soak up the correlation. They do if it comes from a shock that
# hits all rows equally. Take instead the factor model
# $u_{ig} = \lambda_{ig}\alpha_g + \varepsilon_{ig}$ of notebook 2. Demeaning gives
#
# $$
# u_{ig} - \bar u_g = (\lambda_{ig} - \bar\lambda_g)\,\alpha_g + (\varepsilon_{ig} - \bar\varepsilon_g),
# $$
#
# and the shock still contributes
# $(\lambda_{ig} - \bar\lambda_g)(\lambda_{jg} - \bar\lambda_g) \sigma_\alpha^2$ to the covariance
# of two rows. That vanishes only if all loadings are equal. A good teacher who helps weak pupils
# most is such a shock.
#
# What is left matters if it makes the *scores* correlated, that is, if the rows that feel the shock
# most also have unusual regressors. We simulate 60 clusters of 30 rows. Both $x$ and $y$ are a
# cluster's shock times a loading, plus noise, and all shocks are independent standard normals. A
# loading is either 1 for all rows, or drawn between 0 and 2.
#
# **Predict.** Are unequal loadings in the error enough to break White's test?


# %% exhibits={"loadings_figure": "figure", "loadings": "100 * left.rate.unstack()"}
def after_demeaning(rng, unequal):
    g = np.repeat(np.arange(60), 30)
    loading = rng.uniform(0, 2, 1800)
    x = (loading if unequal == "In both" else 1) * rng.normal(size=60)[g] + rng.normal(size=1800)
    y = (loading if unequal != "Nowhere" else 1) * rng.normal(size=60)[g] + rng.normal(size=1800)
    fit = cl.ols("y ~ x | g", {"x": x, "y": y, "g": g}, cluster="g")
    return {cov: fit.with_inference(cov).pvalues["x"] for cov in ("HC1", "CV1")}


CASES = ["Nowhere", "In the error", "In both"]
left = cl.simulate.sweep(after_demeaning, "unequal", CASES, REPS, seed=SEED + 4).rejection_rates()
ax = cl.plots.survivors(left, "Dummies fail if the same rows feel both shocks most")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(left.loc[CASES[:2]], 0.04, 0.06)
assert cl.simulate.between(left.loc["In both", "CV1"], 0.04, 0.06)
assert cl.simulate.between(left.loc["In both", "HC1"], 0.22, 0.26)

# %% [markdown]
# Loadings that are unrelated to the regressor do no harm. When the regressor shares them, White's
# test rejects four or five times too often in spite of the fixed effects. That is the normal case
# in a panel, where a law and a state's shocks both persist, as in notebook 1. It also happens if a
# school's classrooms have shocks and treatments of their own, which the school's dummy cannot
# remove. CV1 is right in all three rows.
#
# ### Even without correlation, White's estimator fails here
#
# Suppose that the errors in (9) really are independent, with unequal variances $\sigma_t^2$ within
# a unit of $T$ rows. The meat should be $\sum \ddot x_t\ddot x_t'\sigma_t^2$, and White would put
# the squared demeaned residual in place of $\sigma_t^2$. But demeaning mixes each error with the
# unit's others, and more units do not undo that. With $\bar\sigma^2$ the unit's mean variance,
#
# $$
# \operatorname{E}[(u_t - \bar u)^2] = \sigma_t^2 - \frac{2\sigma_t^2}{T} + \frac{\bar\sigma^2}{T}
# = \frac{T-2}{T}\,\sigma_t^2 + \frac{\bar\sigma^2}{T} .
# $$
#
# Stock and Watson (2008) solve this for $\sigma_t^2$. Summing over $t$ gives $(T-1)\bar\sigma^2$,
# so $\hat\sigma^2 = \sum_t\hat u_t^2/(T-1)$ estimates $\bar\sigma^2$, and then
#
# $$
# \hat\sigma_t^2 = \frac{T\hat u_t^2 - \hat\sigma^2}{T-2} .
# $$
#
# White's plain estimator is HC0. Counting the dummies in $K$, as HC1 does, multiplies it by about
# $T/(T-1)$. That is enough if the variances are equal, or if $T = 2$, and otherwise it is not.
# statsmodels lacks Stock and Watson's estimator, so we check its promise instead. We simulate 100
# units of four rows, with standard normal $x$ and $\sigma_t^2 = 0.1 + x_t^2$, and divide each
# estimate by the true variance.


# %% exhibits={"over_the_truth": "ratio"}
def over_the_truth(rng):
    x, g = rng.normal(size=400), np.repeat(np.arange(100), 4)
    variance, x_dd = 0.1 + x**2, demean(x, g)
    fit = cl.ols("y ~ x | g", {"x": x, "y": rng.normal(0, variance**0.5), "g": g}, cluster="g")
    truth = x_dd**2 @ variance / (x_dd @ x_dd) ** 2
    return {
        c: fit.with_inference(c).bse["x"] ** 2 / truth
        for c in ("HC0", "HC1", "stock-watson", "CV1")
    }


ratio = cl.simulate.run(over_the_truth, REPS // 2, seed=SEED + 5).means()
ratio.round(3)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(ratio.loc["HC0"], 0.6, 0.67)
assert cl.simulate.between(ratio.loc["HC1"], 0.8, 0.9)
assert cl.simulate.between(ratio.iloc[2:], 0.96, 1.03)

# %% [markdown]
# In this design both forms of White's estimator are too small. Stock and Watson's is about right on
# average, and so is CV1, which did not count the dummies. CV1 would also survive serial
# correlation, and that makes it the usual choice.

# %% [markdown] tags=["exercise"]
# **Exercise 7.** Write the fixed-effects estimator for one regressor, and return its CV1 standard
# error with the right count of $K$. Apply it to the test scores and `ses`, with school effects.
#
# <details><summary>Hint</summary>
#
# Demean both columns first. With one regressor the bread is a number. What is $K$ in the check
# above?
#
# </details>


# %% tags=["exercise"]
def within_se(x, y, cluster): ...  # your code


cl.mark("within-estimator", within_se)
within_se(hsb["ses"], hsb["mathach"], hsb["school"])

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The result is about a fifth larger than the usual standard error, in spite of the school effects.
# The slope on `ses` differs between schools, which acts like a shock whose loading is `ses` itself.
#
# ```python
# def within_se(x, y, cluster):
#     x, y = (v - v.groupby(cluster).transform("mean") for v in (x, y))
#     residuals = y - x * (x @ y) / (x @ x)
#     scores = (x * residuals).groupby(cluster).sum()
#     N, G = len(y), len(scores)
#     return np.sqrt(G / (G - 1) * (N - 1) / (N - 2) * (scores @ scores)) / (x @ x)
#
#
# within_se(hsb["ses"], hsb["mathach"], hsb["school"])
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
by_school = cl.ols("mathach ~ ses | school", hsb, cluster="school")
assert 1.15 < by_school.bse["ses"] / by_school.with_inference("iid").bse["ses"] < 1.25

# %% [markdown]
# ## Part 4. Surveys, the bootstrap and long panels
#
# *About 30 minutes.*
#
# ### Weights
#
# A survey may interview one in 1,000 people of one group, and one in 100 of another. A *sampling
# weight* $w_i$ says for how many people row $i$ stands. If we had the whole population, OLS would
# minimise its sum of squared errors. Our best guess at that sum is $\sum_i w_i(y_i - x_i'\beta)^2$,
# and minimising it is **weighted least squares**.
#
# It needs no new algebra. Since
# $w_i(y_i - x_i'\beta)^2 = (\sqrt{w_i}\,y_i - \sqrt{w_i}\,x_i'\beta)^2$, it is OLS after each row
# has been multiplied by $\sqrt{w_i}$. So the bread is $(\sum_i w_ix_ix_i')^{-1}$, a row's score is
# $w_ix_iu_i$, and the sandwich is as before.
#
# We estimate the share of Americans with high cholesterol, from the National Health and Nutrition
# Examination Survey of 2009-2010. To save travel, it drew a few areas, the *primary sampling units*
# (PSUs), and interviewed people there. The PSUs are our clusters.

# %%
people = cl.datasets.load("nhanes").dropna()
root, psu = (
    np.sqrt(people["weight"].to_numpy()),
    people.groupby(["stratum", "psu"]).ngroup().to_numpy(),
)
share, A, scores = ols(root[:, None], root * people["high_cholesterol"].to_numpy())
weighted = cl.ols("high_cholesterol ~ 1", people, weights="weight", cluster=psu)
model = smf.wls("high_cholesterol ~ 1", people, weights=people["weight"])
cl.check(
    "Standard error with weights and PSUs",
    by_hand=np.sqrt(cv1(A, scores, psu)),
    library=weighted.bse,
    statsmodels=model.fit(cov_type="cluster", cov_kwds={"groups": psu}).bse,
)

# %% [markdown]
# ### Strata
#
# The PSUs were not drawn from the whole country at once. It was first cut into **strata**, and two
# or three PSUs were drawn in each. That helps. Suppose that cholesterol is high in one stratum and
# low in another. A free draw might by bad luck take all of its PSUs from the first. A stratified
# draw never does, so differences *between* strata cannot make one sample differ from another.
#
# The meat should therefore count only the differences *within* each stratum. Take one stratum with
# $G_1$ PSUs, whose scores have the mean $\bar s$. Its total score is a sum of $G_1$ independent
# draws, so its variance is $G_1$ times that of one draw. We estimate the latter by a sample
# variance, and the stratum adds to the meat
#
# $$
# G_1 \times \frac{1}{G_1 - 1}\sum_{g\ \text{in the stratum}}(\hat s_{g} - \bar s)(\hat s_{g} - \bar s)' .
# $$
#
# Each stratum spends one degree of freedom on its mean, which leaves PSUs minus strata. A stratum
# with a single PSU has no sample variance, and the library refuses it unless you choose a rule.
# statsmodels has no strata.

# %%
meat = 0
for stratum in people["stratum"].unique():
    rows = people["stratum"].to_numpy() == stratum
    totals = pd.Series(scores[rows, 0]).groupby(psu[rows]).sum()
    meat += len(totals) * totals.var(ddof=1)
survey = weighted.with_inference(cl.Survey("psu", "stratum"))
cl.check("Standard error with strata as well", by_hand=A * np.sqrt(meat), library=survey.bse)
print(
    f"Share {share[0]:.3f}. Simple random sample: {np.sqrt(share * (1 - share) / len(psu))[0]:.5f}"
)

# %% tags=["guard"]
# Checks on the text.
simple = share * (1 - share) / len(psu)
assert (psu.max() + 1, people["stratum"].nunique()) == (31, 15)
assert simple < survey.bse.item() ** 2 < weighted.bse.item() ** 2
assert round((survey.bse.item() ** 2 / simple).item(), 1) == 2.3

# %% [markdown]
# Square the ratio of the two standard errors. The variance is about 2.3 times that of a simple
# random sample of the same size, though 31 PSUs in 15 strata measure it only roughly. That ratio is
# this sample's *design effect*. Weights and clusters cost precision, and strata win some of it
# back. Ignoring strata, as economists often do, thus tends to err on the safe side.
#
# ### The block bootstrap
#
# A bootstrap imitates the sampling. The independent draws were clusters, so it draws $G$ whole
# clusters with replacement, estimates $\beta^*$, repeats, and takes the variance of the estimates.
# It is also called the *pairs* bootstrap, because it draws $y_g$ and $X_g$ together, and that is
# the library's name for it.
#
# With many clusters it is the sandwich in disguise. Put $y_g = X_g\hat\beta + \hat u_g$ into OLS on
# the $G$ clusters that were drawn, repeats included. If no cluster dominates, their $\sum X_g'X_g$
# is close to $X'X$, and so
#
# $$
# \beta^* - \hat\beta = \Big(\sum_{\text{drawn}} X_g'X_g\Big)^{-1}\sum_{\text{drawn}}\hat s_g \approx \sum_{\text{drawn}} A\hat s_g .
# $$
#
# So a draw adds up $G$ pushes, each picked at random from the real ones. One pick has mean zero,
# and its variance is the average squared push. The variance of $G$ picks is the *sum* of the
# squared pushes, which is CV0.
#
# Our function draws the rows, and leaves it to you what to compute on them. A cluster that is drawn
# twice gets two labels, which notebook 4 will need.


# %%
def pairs_bootstrap(statistic: Callable, cluster: Array, reps: int, seed: int) -> Array:
    """`statistic(rows, copy)` on `reps` samples, each of G clusters drawn with replacement.

    `rows` holds the positions of the sample's rows, and `copy` their new clusters, 0 to G - 1.
    """
    members = [np.flatnonzero(cluster == g) for g in np.unique(cluster)]
    G, draws = len(members), []
    for drawn in np.random.default_rng(seed).integers(G, size=(reps, G)):
        rows = np.concatenate([members[g] for g in drawn])
        copy = np.repeat(np.arange(G), [len(members[g]) for g in drawn])
        draws.append(statistic(rows, copy))
    return np.array(draws)


# %%
X = np.column_stack([np.ones(len(y)), hsb["ses"], hsb["sector"]])
draws = pairs_bootstrap(lambda rows, copy: ols(X[rows], y[rows])[0], school, 999, SEED)
cl.check(
    "Bootstrap standard errors",
    by_hand=draws.std(axis=0, ddof=1),
    library=cl.pairs_bootstrap(fit, reps=999, seed=SEED).bse,
)
print("CV0:", np.sqrt(np.diag(sandwich(*ols(X, y)[1:], school))).round(3))

# %% tags=["guard"]
# Checks on the text.
assert np.allclose(draws.std(axis=0), fit.bse, rtol=4 / np.sqrt(2 * 999))

# %% [markdown]
# The bootstrap and the sandwich agree, up to the luck of 999 draws. (statsmodels has no cluster
# bootstrap.) So this bootstrap earns its keep where a formula is hard to get. It is no remedy for
# few clusters.
#
# ### Many rows in each cluster
#
# Our argument fixed the cluster size and let $G$ grow. What if the number of periods $T$ grows too?
# Consider the overall mean, whose variance is that of one cluster's mean divided by $G$. From
# notebook 2, as $T$ grows,
#
# $$
# \text{equicorrelated: } \frac{\sigma^2[1 + \rho(T-1)]}{GT} \to \frac{\rho\sigma^2}{G},
# \qquad \text{AR(1): } \approx \frac{\sigma^2}{GT}\cdot\frac{1+\phi}{1-\phi},
# $$
#
# where the second uses $1 + 2\sum_{d \ge 1}\phi^d = (1+\phi)/(1-\phi)$. If the correlation fades as
# fast as this, more periods keep helping, and the estimate converges at the rate $\sqrt{GT}$. If it
# does not fade at all, the rate is only $\sqrt G$.
#
# Christian Hansen (2007a) shows that we need not know which. You can see why for the mean. Each
# cluster's push is its own mean error over $G$. However fast that shrinks with $T$, the sandwich
# looks at $G$ such pushes and measures their spread.

# %% [markdown] tags=["exercise"]
# **Exercise 8.** A bootstrap draws the three schools of the six rows with replacement, so there are
# $3^3 = 27$ equally likely samples. Find the mean gain in each, and give the variance of those 27
# means, dividing by 27.
#
# <details><summary>Hint</summary>
#
# `itertools.product("ABC", repeat=3)` lists the samples. A sample's mean is its total gain over its
# number of *pupils*, which varies.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("every-bootstrap-sample", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The variance is about 4, where CV0 was 3.39. They differ because the bread, one over the number of
# pupils, changes from draw to draw. With many similar clusters it hardly does, and the two agree.
#
# ```python
# from itertools import product
#
# gains = {"A": [9], "B": [5, 7], "C": [2, 1, 0]}
# means = [np.mean(gains[a] + gains[b] + gains[c]) for a, b, c in product("ABC", repeat=3)]
# answer = np.var(means)
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
totals, counts = six.groupby("school")["gain"].agg(["sum", "size"]).to_numpy().T
samples = np.indices((3, 3, 3)).reshape(3, -1)
assert 3.7 < np.var(totals[samples].sum(axis=0) / counts[samples].sum(axis=0)) < 4.3

# %% [markdown]
# ## What to remember
#
# - $\hat\beta - \beta = A\sum_g s_g$. Independence across clusters gives $ABA$, and
#   $\sum_g\hat s_g\hat s_g'$ estimates $B$ when there are many clusters of similar weight.
# - White's estimator is the case of one-row clusters. $G$ clusters can test at most $G - 1$
#   restrictions, and reliably only far fewer.
# - Choose clusters whose scores are uncorrelated. Keep together the rows whose treatments were
#   decided together, and the few clusters that share a dummy, such as a pair. Keep sampled clusters
#   whole if what you estimate differs between them. Correlated errors alone are no reason to
#   cluster.
# - Fixed effects remove the bias from a cluster's own level, if no regressor responds to earlier
#   errors. Cluster as well. Do not count the clusters' own dummies in $K$.
#
# **In the library.** The sandwich is
# [`covariance/sandwich.py`](../clusterlib/covariance/sandwich.py), and its factor
# [`covariance/cv1.py`](../clusterlib/covariance/cv1.py). Fixed effects are swept out by
# [`regression/effects.py`](../clusterlib/regression/effects.py), and counted by
# [`covariance/cv1.py`](../clusterlib/covariance/cv1.py). Surveys are in
# [`choices/survey.py`](../clusterlib/covariance/choices/survey.py), and the bootstrap in
# [`bootstrap/pairs.py`](../clusterlib/few_clusters/bootstrap/pairs.py).
#
# ```python
# hsb, people = cl.datasets.load("hsb"), cl.datasets.load("nhanes")
# hsb.to_csv("hsb.csv", index=False)
# people.to_csv("nhanes.csv", index=False)
# fit = cl.ols("mathach ~ ses + sector", hsb, cluster="school")
# fit.bse["sector"]  # 0.317
# cl.pairs_bootstrap(fit, seed=SEED).bse["sector"]  # about 0.32
# cl.ols("mathach ~ ses", hsb, absorb="school", cluster="school").bse["ses"]  # 0.130
# design = cl.Survey("psu", "stratum")
# cl.ols("high_cholesterol ~ female", people, weights="weight", cov=design).bse["female"]  # 0.00748
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# import delimited hsb.csv, clear
# regress mathach ses sector, vce(cluster school)
# regress mathach ses sector, vce(bootstrap, cluster(school) reps(999) seed(1))
# xtset school
# xtreg mathach ses, fe vce(cluster school)
# import delimited nhanes.csv, clear
# svyset psu [pweight = weight], strata(stratum)
# svy: regress high_cholesterol female
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# library(sandwich)
# library(survey)
# hsb <- read.csv("hsb.csv")
# fit <- lm(mathach ~ ses + sector, hsb)
# sqrt(vcovCL(fit, ~school)["sector", "sector"])  # 0.317
# sqrt(vcovBS(fit, ~school, R = 999)["sector", "sector"])  # about 0.32
# fixest::feols(mathach ~ ses | school, hsb, cluster = ~school)$se["ses"]  # 0.130
# people <- read.csv("nhanes.csv")
# design <- svydesign(~psu, strata = ~stratum, weights = ~weight, data = people, nest = TRUE)
# SE(svyglm(high_cholesterol ~ female, design))["female"]  # 0.00748
# ```
#
# </details>
#
# **Reading.** Cameron and Miller (2010), section 3, and the lecture *Cluster Robust Standard
# Errors*. See White (1980, 1984), Liang and Zeger (1986) and Arellano (1987) for the estimator;
# Rogers (1993), who brought it to Stata; Pepper (2002) on nested levels; Kézdi (2004) and Stock and
# Watson (2008) on fixed effects; Kish (1965) on the design effect. Abadie, Athey, Imbens and
# Wooldridge (2023), and section 4 of Cameron and Miller (2015), give two views of when to cluster.
# For paired trials, see de Chaisemartin and Ramirez-Cuellar (2024).
#
# **Notes on those texts.** Multiplying the meat by $c$ is the same as multiplying the residuals by
# $\sqrt c$, and the lecture misprints that as $c$. The survey bounds the rank by $G$, which is true
# but cannot be reached.

# %% [markdown]
# ## More exercises

# %% [markdown]
# **Discussion question 9.** Regress $y$ on a constant, with $G$ clusters of $n$ rows. Show that CV1
# is exactly the textbook variance of the mean of the $G$ cluster means.

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Here $A = 1/(nG)$ and $\hat s_g = n(\bar y_g - \bar y)$, and $K = 1$ makes $c = G/(G-1)$. So
# $\hat V = \frac{G}{G-1}\,\frac{n^2\sum_g(\bar y_g - \bar y)^2}{n^2G^2} = \frac{1}{G}\cdot\frac{\sum_g(\bar y_g - \bar y)^2}{G-1}$.
# This is also where the $G - 1$ degrees of freedom come from.
#
# </details>

# %% [markdown]
# **Discussion question 10.** What does it cost to cluster when you did not need to? Simulate
# independent errors, and compare the power of tests that use HC1 and CV1 with 100, 20 and 5
# clusters.


# %% tags=["solution"]
# Solution
# With many equal clusters the insurance is almost free. With five, the noisy variance and the
# t(4) critical value cost much of the power.
def power(rng):
    data = cl.simulate.random_effects(rng, sizes=[1] * 500, rho=0, rho_x=0)
    found = cl.ols("y ~ x", data.assign(y=data["y"] + 0.12 * data["x"]), cov="HC1")
    clustered = {f"CV1, G = {G}": found.with_inference(cluster=data["g"] % G) for G in (100, 20, 5)}
    return {name: f.pvalues["x"] for name, f in ({"HC1": found} | clustered).items()}


powers = cl.simulate.run(power, REPS, seed=SEED + 7).rejection_rates()
assert abs(powers["rate"].iloc[0] - powers["rate"].iloc[1]) < 0.04
assert powers["rate"].iloc[0] - powers["rate"].iloc[3] > 0.12
powers.round(3)

# %% [markdown]
# **Discussion question 11.** Petersen (2009) published a *simulated* panel of 500 firms over ten
# years for testing software, `cl.datasets.load("petersen")`. Regress `y` on `x`, and compare
# White's standard error with those by `firm` and by `year`. What kind of shock did he put in? Then
# do the same for `price` on `weight` in the 74 cars of `"auto"`, by `manufacturer`.

# %% tags=["solution"]
# Solution
# Clustering by firm nearly doubles the standard error, and clustering by year hardly moves it. He
# put a firm effect in both the regressor and the error. The cars show a manufacturer's effect too.
firms = cl.ols("y ~ x", cl.datasets.load("petersen"), cov="HC1")
errors = [f.bse["x"] for f in (firms, *(firms.with_inference(cluster=c) for c in ("firm", "year")))]
cl.check("Simulated: White, firm, year", library=errors, published=["0.0284", "0.0506", "0.0334"])
cars = cl.ols("price ~ weight", cl.datasets.load("auto"), cluster="manufacturer")
assert (
    cars.n_clusters["manufacturer"] == 23
    and (cars.bse > 1.3 * cars.with_inference("HC1").bse).all()
)
pd.DataFrame({"White": cars.with_inference("HC1").bse, "By manufacturer": cars.bse}).round(3)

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
# Notebook 2 found that the usual standard error fails when the scores are correlated. It found the
# true variance too, but that formula contains a matrix $\Omega_g$ for every cluster. For a school
# of 45 pupils that is over a thousand unknown variances and covariances, and we see the school
# once. **How can we get a standard error for the Catholic-school gap without knowing, or even
# modelling, any of them?**
#
# After this notebook you will be able to
#
# - derive the cluster-robust "sandwich" estimator and explain why it works;
# - choose the level at which to cluster;
# - combine clustering with fixed effects, and get the small-sample factor right;
# - handle long panels and stratified surveys, and bootstrap by cluster.

# %%
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import linalg

import clusterlib as cl

REPS = 600  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

# %% [markdown]
# ## Part 1. The sandwich

# %% [markdown]
# ### Why it can be done at all
#
# We do not need the $\Omega_g$ themselves. We need only the variance of $K$ coefficients, and that
# depends on them through one $K \times K$ sum. Each cluster gives a hopeless estimate of its own
# term in that sum. But a sum of many independent, unbiased, hopeless estimates is a good estimate
# of the sum.

# %% [markdown]
# ### Derive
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
# $\operatorname{E}[s_g s_h'] = 0$ for $g \ne h$. Given $X$,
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
# from different clusters set to zero. The picture shows how little that resembles the truth.

# %% exhibits={"blocks_figure": "figure"}
rng = np.random.default_rng(SEED + 2)
Omega = linalg.block_diag(*[0.5 + 0.5 * np.eye(6)] * 4)
u = np.linalg.cholesky(Omega) @ rng.normal(size=24)
row = cl.plots.matrices(
    {
        "The truth": Omega,
        "White's stand-in": np.diag(u**2),
        "The cluster-robust stand-in": np.outer(u, u) * (Omega > 0),
    },
    "Each block is estimated terribly; only the meat has to be right",
)
for ax in row:  # a few large products would make the rest invisible
    ax.images[0].set_clim(-2, 2)

# %% [markdown]
# Why set anything to zero? If we kept every product, the meat would be $X'\hat u\hat u'X$, and
# $X'\hat u = 0$ by the normal equations. The zeros are what we know, and they do all the work.

# %% [markdown]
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
# The second factor has no theory behind it beyond agreeing with White's estimator, as we see below.
# Stata omits it in nonlinear models. Tests use the $t$ distribution with $G - 1$ degrees of
# freedom.

# %% [markdown]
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
six = pd.DataFrame({"gain": [9, 5, 7, 2, 1, 0], "school": list("ABBCCC")})
mean_gain = cl.ols("gain ~ 1", six, cluster="school")
cl.check(
    "Six invented rows: White's variance, CV0 and CV1",
    by_pencil=[64 / 36, 122 / 36, 3 / 2 * 122 / 36],
    library=[mean_gain.with_inference(cov).bse ** 2 for cov in ("HC0", "CV0", "CV1")],
)

# %% [markdown]
# ### By hand
#
# The same steps for any regression, and for the 160 real schools.


# %%
def sandwich(X, u, cluster):
    """CV0: equations 6 and 7."""
    A = np.linalg.inv(X.T @ X)
    B = np.zeros_like(A)
    for g in np.unique(cluster):
        s_g = X[cluster == g].T @ u[cluster == g]
        B += np.outer(s_g, s_g)
    return A @ B @ A


hsb = cl.datasets.load("hsb")
X = np.column_stack([np.ones(len(hsb)), hsb["ses"], hsb["sector"]])
y, school = hsb["mathach"].to_numpy(), hsb["school"].to_numpy()
(N, K), G = X.shape, len(set(school))
u = y - X @ np.linalg.solve(X.T @ X, X.T @ y)
V = G / (G - 1) * (N - 1) / (N - K) * sandwich(X, u, school)

# %% [markdown]
# ### Check
#
# The outcome is a mathematics score, `ses` is the pupil's socio-economic status, and `sector` is 1
# at a Catholic school.

# %%
fit = cl.ols("mathach ~ ses + sector", hsb, cluster="school")
model = smf.ols("mathach ~ ses + sector", hsb)
other = model.fit(cov_type="cluster", cov_kwds={"groups": school})
cl.check(
    "Clustered standard errors", by_hand=np.sqrt(np.diag(V)), library=fit.bse, statsmodels=other.bse
)
fit

# %% tags=["guard"]
# Further checks, against other software and published numbers.
upper = np.triu_indices(K)
cl.check(
    "The clustered covariance matrix",
    by_hand=V[upper],
    library=fit.cov_params().to_numpy()[upper],
    statsmodels=other.cov_params().to_numpy()[upper],
    published=[
        "0.04126811",
        "0.00435265",
        "-0.04263858",
        "0.01636795",
        "-0.01173884",
        "0.10060102",
    ],
)
cl.check("Coefficients", library=fit.params, published=["11.79325", "2.94856", "1.93501"])
cl.check("Standard errors", library=fit.bse, published=["0.20315", "0.12794", "0.31718"])
cl.check("t statistics", library=fit.tvalues, published=["58.0532", "23.0469", "6.1007"])

# %% [markdown]
# ### White's estimator is the one-row case
#
# Make every row its own cluster. Then $\hat s_i = x_i\hat u_i$, the meat is
# $\sum_i \hat u_i^2 x_i x_i'$, and with $G = N$ the factor (8) is $N/(N-K)$. That is White's
# heteroskedasticity-robust estimator, HC1. It follows that the cluster-robust estimator allows for
# heteroskedasticity too: you never need to choose between them.

# %%
one_row = fit.with_inference(cluster=hsb.index)
cl.check("One-row clusters give HC1", one_row=one_row.bse, white=fit.with_inference("HC1").bse)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
cl.check("HC1", library=one_row.bse, statsmodels=model.fit(cov_type="HC1").bse)

# %% [markdown]
# ### Read the result

# %% exhibits={"schools_compared": "compared.assign(estimate=fit.params)"}
compared = pd.DataFrame({"Usual": fit.with_inference(cov="iid").bse, "Clustered": fit.bse})
compared["Ratio"] = compared["Clustered"] / compared["Usual"]
compared.round(3)

# %% tags=["guard"]
# Checks on the text.
assert list(compared["Ratio"].round(1)[["ses", "sector"]]) == [1.3, 2.1]

# %% [markdown]
# Clustering multiplies the standard error of `sector` by 2.1 and that of `ses` by 1.3. Notebook 2
# predicts this order: sector is constant within a school, and status is not. The Catholic-school
# gap of 1.9 points survives, with a $t$ statistic of 6.1.

# %% [markdown]
# ### The rank limit
#
# The meat is a sum of $G$ matrices of rank one, so its rank is at most $G$. In fact the scores obey
# one linear constraint, $\sum_g \hat s_g = X'\hat u = 0$, so the rank is at most $G - 1$. A Wald
# test of $q$ restrictions $R\beta = r$ has the statistic
#
# $$
# W = (R\hat\beta - r)'(R\hat VR')^{-1}(R\hat\beta - r),
# $$
#
# and the inverse does not exist if $q > G - 1$. Long before that limit the test rejects too often,
# as [appendix D](D_degrees_of_freedom.ipynb) shows. Single coefficients can still be tested.

# %%
four = hsb[hsb["school"].isin(np.unique(school)[:4])]
wide = cl.ols("mathach ~ ses + I(ses**2) + I(ses**3) + I(ses**4)", four, cluster="school")
try:
    wide.wald("ses = 0, I(ses ** 2) = 0, I(ses ** 3) = 0, I(ses ** 4) = 0")
except cl.InputError as refusal:
    print(refusal)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
cl.check("Rank with G = 4", found=np.linalg.matrix_rank(wide.cov_params(), rtol=1e-10), theory=3)

# %% [markdown]
# ### Break it
#
# How many clusters are enough? Rules of thumb say 30 or 50. We simulate $G$ clusters with $20G$
# rows in all. The regressor $x_g$ is constant within a cluster and has no effect:
#
# $$
# y_{ig} = \sqrt{\rho}\,a_g + \sqrt{1-\rho}\,e_{ig}, \qquad \rho = 0.2, \qquad x_g,\ a_g,\ e_{ig} \sim N(0, 1) \text{ independently}.
# $$
#
# First every cluster has 20 rows. Then the sizes grow geometrically, from one or two rows to
# about 100.


# %% exhibits={"enough_figure": "figure", "enough": "100 * rates.rate.unstack()"}
def by_number_of_clusters(rng, G):
    sizes = cl.simulate.unequal_sizes(G, N=20 * G, spread=5)
    equal = cl.simulate.random_effects(rng, sizes=[20] * G, rho=0.2, rho_x=1)
    unequal = cl.simulate.random_effects(rng, sizes=sizes, rho=0.2, rho_x=1)
    balanced = cl.ols("y ~ x", equal, cluster="g")
    return {
        "iid": balanced.with_inference(cov="iid").pvalues["x"],
        "CV1, equal sizes": balanced.pvalues["x"],
        "CV1, unequal sizes": cl.ols("y ~ x", unequal, cluster="g").pvalues["x"],
    }


rates = cl.simulate.sweep(
    by_number_of_clusters, "G", [5, 15, 50, 150], REPS, seed=SEED
).rejection_rates()
row = cl.plots.each_method(rates, "Fifty clusters need not be enough", "Clusters")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(rates.xs("iid", level="method"), 0.3, 0.4)
assert cl.simulate.between(rates.loc[[50, 150]].xs("CV1, equal sizes", level="method"), 0.05, 0.07)
assert cl.simulate.between(rates.loc[50, "CV1, unequal sizes"], 0.1, 0.125)
assert cl.simulate.between(rates.loc[150, "CV1, unequal sizes"], 0.065, 0.08)
assert rates.loc[50, "rate"].iloc[2] > rates.loc[50, "rate"].iloc[1] + 0.02

# %% [markdown]
# The usual test stays near 37%, however many clusters there are. More clusters do mend CV1, but at
# a pace that depends on how evenly the clusters share the work. With equal sizes and this normal
# regressor, 50 clusters bring it within a point or two of 5%. With these unequal sizes it rejects
# about twice too often at 50 clusters, and is still too high at 150. A skewed regressor, or a
# treatment that few clusters get, does the same harm. No count is safe by itself, and notebook 4
# takes this up.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** In the six rows, Ash and Birch turn out to share their teachers. Treat them as one
# cluster, and find the CV1 *variance* of the mean with a pencil.
#
# <details><summary>Hint</summary>
#
# The residuals do not change. Add up the scores of the two schools before you square, and remember
# that $G$ has changed.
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
# The derivation needs one thing: **scores from different clusters must be uncorrelated.** Every
# rule in this Part is that one, applied to a kind of study.

# %% [markdown]
# ### Nested levels
#
# Suppose that fine clusters $h$, such as households, lie inside coarse clusters $g$, such as
# states. Then $s_g = \sum_h s_{gh}$, and multiplying out,
#
# $$
# \sum_g s_g s_g' = \sum_g\sum_h s_{gh}s_{gh}' + \sum_g\sum_h\sum_{h' \ne h} s_{gh}s_{gh'}' .
# $$
#
# The coarse meat is the fine meat plus the cross products of different households in one state. If
# those have a non-zero mean, fine clustering gets the variance wrong, usually too small, however
# large the sample is. If their mean is zero, coarse clustering adds noise, and it rejects too often
# if few clusters are left to carry the coefficient. So the usual advice is to cluster at the
# coarsest level at which the scores may be correlated, as long as enough clusters remain.

# %% [markdown]
# ### State or state-year?
#
# With many people in each state and year, it is tempting to cluster on the state-year cell, since
# that is where the law varies. But a state's shock this year resembles last year's, and so does its
# law. The cross products are positive.
#
# We simulate 40 states over 12 years, with ten people in each cell. Person $i$ has
# $y_{igt} = \eta_{gt} + e_{igt}$. Both terms are standard normal, and a state's shock follows an
# AR(1), $\eta_{gt} = 0.8\,\eta_{g,t-1} + 0.6\,\nu_{gt}$. Half of the states get a placebo law in
# one year. In the code, `absorb=`, like the bar of notebook 1, removes state and year effects
# without making their dummies; Part 3 explains how.


# %% exhibits={"level_figure": "figure", "level_rates": "100 * levels.rate"}
def by_level(rng):
    people = cl.simulate.state_year(rng, states=40, years=12, people=10, rho=0.8)
    did = cl.ols("y ~ placebo", people, absorb=["state", "year"], cluster="state")
    return {
        "HC1, by person": did.with_inference(cov="HC1").pvalues["placebo"],
        "CV1, by state-year": did.with_inference(cluster="state:year").pvalues["placebo"],
        "CV1, by state": did.pvalues["placebo"],
    }


levels = cl.simulate.run(by_level, REPS, seed=SEED + 1).rejection_rates()
ax = cl.plots.rejection_rates(levels, "Clustering by state-year mends only part of the problem")

# %% tags=["guard"]
# Checks on the text.
assert levels["rate"].is_monotonic_decreasing
assert cl.simulate.between(levels.iloc[1], 0.2, 0.4)
assert cl.simulate.between(levels.iloc[2], 0.04, 0.06)

# %% [markdown]
# ### Randomised treatment
#
# Let $v$ be a treatment dummy with the other regressors partialled out. Its score in row $i$ is
# $v_i u_i$. If treatment is assigned at random and has the same effect everywhere, $v$ is
# independent of $u$, and
#
# $$
# \operatorname{E}[v_i u_i\, v_j u_j] = \operatorname{E}[v_i v_j]\,\operatorname{E}[u_i u_j] .
# $$
#
# When rows $i$ and $j$ get their treatments by separate coins, the first factor is zero, whatever
# the second may be. **Cluster on the groups that were randomised independently of each other.** We
# try it on the real test scores, with a fake treatment given to random pupils or to random schools.

# %% exhibits={"fake_trial_figure": "figure", "fake_trial": "100 * trials.rate"}
codes = pd.factorize(school)[0]


def fake_trial(rng):
    by_pupil = cl.ols("mathach ~ d", hsb.assign(d=rng.integers(2, size=N)), cov="HC1")
    by_school = cl.ols(
        "mathach ~ d", hsb.assign(d=rng.integers(2, size=G)[codes]), cluster="school"
    )
    return {
        "Pupils randomised: HC1": by_pupil.pvalues["d"],
        "Schools randomised: HC1": by_school.with_inference(cov="HC1").pvalues["d"],
        "Schools randomised: CV1": by_school.pvalues["d"],
    }


trials = cl.simulate.run(fake_trial, REPS, seed=SEED + 2).rejection_rates()
ax = cl.plots.rejection_rates(trials, "Cluster on the groups that were randomised")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(trials.iloc[[0, 2]], 0.04, 0.06)
assert cl.simulate.between(trials.iloc[1], 0.45, 0.56)

# %% [markdown]
# The errors are just as correlated in both trials, but the scores are not. When pupils are
# randomised one by one, White's standard error is enough. When schools are, it finds an effect half
# of the time.
#
# The argument assumed one effect for all. If the effect differs between schools, the scores are
# correlated even when pupils are randomised, as in Part 4 of notebook 2. You must then cluster by
# school, if you want the mean effect over schools that you did not sample. [Appendix
# B](B_design_and_randomization.ipynb) works this out.

# %% [markdown]
# ### Paired trials
#
# Many trials match the schools in pairs, toss one coin for each pair, and put a dummy for each pair
# in the regression. Treatment goes to schools. But two partners are not randomised independently:
# if one is treated, the other is not.
#
# Let the two be equally large. The pair's dummy makes $v = +\frac12$ in one and $-\frac12$ in the
# other. It also makes their residuals add up to zero, so that their totals are $+U$ and $-U$. Each
# school's score is therefore $U/2$: **the two scores are equal**. The meat gets $U^2$ from the
# pair, but only
#
# $$
# (U/2)^2 + (U/2)^2 = U^2/2
# $$
#
# from the two schools. Clustering by school finds half of the variance, however many pairs there
# are. We pair the real schools by their mean `ses`, and give a fake treatment to one of each pair.

# %% exhibits={"paired_figure": "figure"}
rank = hsb.groupby("school")["ses"].mean().rank(method="first").astype(int) - 1
pair, place = np.divmod(hsb["school"].map(rank), 2)


def paired_trial(rng):
    treated = 1 * (place == rng.integers(2, size=G // 2)[pair])
    found = cl.ols("mathach ~ d", hsb.assign(d=treated, pair=pair), absorb="pair", cluster="pair")
    return {
        "CV1, by school": found.with_inference(cluster="school").pvalues["d"],
        "CV1, by pair": found.pvalues["d"],
    }


in_pairs = cl.simulate.run(paired_trial, REPS, seed=SEED + 8).rejection_rates()
ax = cl.plots.rejection_rates(in_pairs, "With pair effects, 160 schools are not the right clusters")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(in_pairs.iloc[0], 0.145, 0.18)
assert cl.simulate.between(in_pairs.iloc[1], 0.045, 0.065)

# %% [markdown]
# By school, the test rejects three times too often, and the library warns of that when you fit it.
# By pair it is right. The same happens, less strongly, in small strata: with $m$ schools in each,
# CV1 by school finds the share $(m-1)/m$ of the variance.

# %% [markdown]
# ### The level belongs to the coefficient
#
# Our three trials had the same test scores, and needed three different levels: none, the school and
# the pair. A score is an error *times a regressor*. So two coefficients of one regression can need
# different clusters, and no look at the residuals alone can tell you which. [Appendix
# A](A_leverage_and_level.ipynb) has a wage equation in which that happens, and tests one level
# against another.
#
# Comparing standard errors is a first look at the scores. Petersen (2009, as cited in the survey)
# published a *simulated* panel of 500 firms over 10 years for testing software. It has a firm
# effect in both the regressor and the error, and no year effect.

# %%
firms = cl.ols("y ~ x", cl.datasets.load("petersen"), cov="HC1")
three_levels = {"White": firms} | {c: firms.with_inference(cluster=c) for c in ("firm", "year")}
firm_errors = pd.Series({name: f.bse["x"] for name, f in three_levels.items()})
firm_errors.to_frame("standard error, simulated panel").round(4)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
cl.check(
    "Petersen's simulated panel", library=firm_errors, published=["0.0284", "0.0506", "0.0334"]
)

# %% [markdown]
# Clustering by firm nearly doubles the standard error. Clustering by year moves it a little, which
# with ten clusters may well be noise. Notebook 5 clusters on both at once.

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

# %% [markdown]
# ## Part 3. Fixed effects

# %% [markdown]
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
# $\beta$ is.

# %% [markdown]
# ### Not the same factor
#
# The two differ in what they count as $K$. With $k$ slopes and clusters of $n$ rows, so that
# $N = nG$,
#
# $$
# \text{dummies: } \frac{N-1}{N-G-k} \approx \frac{n}{n-1},
# \qquad \text{demeaning: } \frac{N-1}{N-1-k} \approx 1 .
# $$
#
# With two rows in each cluster the variances differ by a factor of 2, and with three by 3/2,
# however large $G$ is. Which is right? The purpose of the factor is to undo the shrinking of
# residuals. But $\ddot X_g'\iota = 0$, so the score $\ddot X_g'(u_g - \iota\bar u_g)$ equals
# $\ddot X_g'u_g$. Estimating $\alpha_g$ takes nothing from the score, and there is nothing to undo.
# **Demeaning has it right.** `absorb=` follows it, and `cl.Clustered(effects="all")` gives the
# other count.
#
# For the *iid* variance it is the other way round. There we need $\sigma^2$, the demeaned errors do
# have the smaller variance $\sigma^2(n-1)/n$, and we must divide by $N - G - k$.
#
# We check both counts on 300 simulated clusters of two rows, from the random-effects model of
# notebook 2.

# %%
pairs = cl.simulate.random_effects(SEED, sizes=[2] * 300, rho=0.2, rho_x=0.5)
demeaned = pairs[["x", "y"]] - pairs.groupby("g")[["x", "y"]].transform("mean")
x_dd, y_dd = demeaned[["x"]].to_numpy(), demeaned["y"].to_numpy()
u_dd = y_dd - x_dd @ np.linalg.solve(x_dd.T @ x_dd, x_dd.T @ y_dd)
cv0 = sandwich(x_dd, u_dd, pairs["g"].to_numpy()).item()

absorbed = cl.ols("y ~ x", pairs, absorb="g", cluster="g")
in_full = absorbed.with_inference(cl.Clustered(effects="all"))
cl.check(
    "Simulated pairs: variance by demeaning, and with dummies",
    by_hand=cv0 * 300 / 299 * 599 / np.array([600 - 2, 600 - 301]),
    library=[absorbed.bse["x"] ** 2, in_full.bse["x"] ** 2],
)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
by_g = {"cov_type": "cluster", "cov_kwds": {"groups": pairs["g"]}}
within, dummies = smf.ols("y ~ x", demeaned).fit(**by_g), smf.ols("y ~ x + C(g)", pairs).fit(**by_g)
cl.check(
    "The same",
    library=[absorbed.bse["x"] ** 2, in_full.bse["x"] ** 2],
    statsmodels=[r.cov_params().loc["x", "x"] for r in (within, dummies)],
)

# %% [markdown]
# To see which count is right, we need a case in which the true variance is known. Take 200 clusters
# of $n$ rows, with independent standard normal $x_{ig}$ and
# $y_{ig} = \sqrt{0.5}\,a_g + \sqrt{0.5}\,e_{ig}$. Demeaning removes $a_g$, so the true variance of
# the slope is $0.5/\ddot x'\ddot x$.


# %% exhibits={"dummies_figure": "figure"}
def variance_estimates(rng, n):
    data = cl.simulate.random_effects(rng, sizes=[n] * 200, rho=0.5, rho_x=0)
    x = data["x"] - data.groupby("g")["x"].transform("mean")
    truth = 0.5 / (x @ x)
    within = cl.ols("y ~ x", data, absorb="g", cluster="g")
    counted = within.with_inference(cl.Clustered(effects="all"))
    return {
        "Counting the dummies": counted.bse["x"] ** 2 / truth,
        "Not counting them": within.bse["x"] ** 2 / truth,
    }


bias = cl.simulate.sweep(variance_estimates, "n", [2, 3, 5, 10], REPS // 4, seed=SEED + 3).means()
mean = bias["mean"].unstack()
ax = cl.plots.lines(
    mean,
    "Counting the dummies overstates the variance "
    f"(Monte Carlo s.e. under {bias['mc_error'].max():.2f})",
    xlabel="Rows per cluster",
    ylabel="Mean estimate / true variance",
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(bias.xs("Not counting them", level="method"), 0.98, 1.02)
cl.check(
    "Clusters of 2 and 3", ratio=(mean.iloc[:, 0] / mean.iloc[:, 1])[:2], published=["2", "1.5"]
)

# %% [markdown]
# A cluster with one row is fitted exactly by its dummy and says nothing about $\beta$. `absorb=`
# drops such *singletons* and reports them, since they would otherwise inflate $G$.
#
# Textbooks do not agree on whether to count the dummies in $K$. [Appendix
# C](C_classic_studies.ipynb) reproduces one famous table that needs each.

# %% [markdown]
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
# most also have unusual regressors. We simulate 60 clusters of 30 rows,
#
# $$
# x_{ig} = \kappa_{ig}b_g + v_{ig}, \qquad y_{ig} = \lambda_{ig}a_g + e_{ig},
# $$
#
# with independent standard normal $a$, $b$, $e$ and $v$. At first every loading is 1. Then we draw
# the error's loadings $\lambda_{ig}$ uniformly between 0 and 2. Last, we give the regressor those
# same loadings, $\kappa_{ig} = \lambda_{ig}$.


# %% exhibits={"loadings_figure": "figure", "loadings": "100 * left.rate.unstack()"}
def after_demeaning(rng, unequal):
    g = np.repeat(np.arange(60), 30)
    drawn = rng.uniform(0, 2, len(g))
    in_error = 1 if unequal == "nowhere" else drawn
    in_regressor = drawn if unequal == "in both" else 1
    x = in_regressor * rng.normal(size=60)[g] + rng.normal(size=len(g))
    y = in_error * rng.normal(size=60)[g] + rng.normal(size=len(g))
    within = cl.ols("y ~ x", {"x": x, "y": y, "g": g}, absorb="g", cluster="g")
    return {cov: within.with_inference(cov).pvalues["x"] for cov in ("iid", "HC1", "CV1")}


CASES = ["nowhere", "in the error", "in both"]
left = cl.simulate.sweep(after_demeaning, "unequal", CASES, REPS, seed=SEED + 4).rejection_rates()
row = cl.plots.each_method(
    left, "Fixed effects fail when the same rows feel both shocks most", "Unequal loadings"
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(left.loc[CASES[:2]], 0.04, 0.06)
assert cl.simulate.between(left.loc["in both", "CV1"], 0.04, 0.06)
assert cl.simulate.between(left.loc["in both"].iloc[:2], 0.22, 0.26)

# %% [markdown]
# Loadings that are unrelated to the regressor do no harm. When the regressor shares them, the usual
# test rejects over a fifth of the time in spite of the fixed effects. That is the normal case in
# a panel, where a law and a state's shocks both persist, as in notebook 1. CV1 is right in all
# three.

# %% [markdown]
# ### Heteroskedasticity alone: Stock and Watson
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
# Summing over $t$ gives $(T-1)\bar\sigma^2$, so $\hat\sigma^2 = \sum_t\hat u_t^2/(T-1)$ estimates
# $\bar\sigma^2$. Solving the display for $\sigma_t^2$ gives the remedy:
#
# $$
# \hat\sigma_t^2 = \frac{T\hat u_t^2 - \hat\sigma^2}{T-2} .
# $$
#
# To allow for the $k$ slopes, multiply $T\hat u_t^2$ by $(N-G)/(N-G-k)$. For $T = 2$ no remedy is
# needed, since both rows have the same $\ddot x_t\ddot x_t'$ and only the sum of their variances
# matters.
#
# We try it on $x_{gt} \sim N(0,1)$ and $y_{gt} \sim N\big(0,\; 1/(0.1 + x_{gt}^2)\big)$, all
# independent.


# %%
def heteroskedastic_panel(rng, units=300, T=4):
    data = cl.simulate.random_effects(rng, sizes=[T] * units, rho=0, rho_x=0)
    return data.assign(y=data["y"] / np.sqrt(0.1 + data["x"] ** 2))


panel, n, T = heteroskedastic_panel(SEED), 300, 4
corrected = cl.ols("y ~ x", panel, absorb="g", cov="stock-watson")
x = panel["x"].to_numpy().reshape(n, T)
x, e = x - x.mean(axis=1, keepdims=True), corrected.resid.to_numpy().reshape(n, T)
allowance = (n * T - n) / (n * T - n - 1)
sigma2 = (allowance * T * e**2 - (e**2).sum(axis=1, keepdims=True) / (T - 1)) / (T - 2)
by_hand = np.sum(x**2 * sigma2) / np.sum(x**2) ** 2
cl.check("Stock-Watson variance, simulated", by_hand=by_hand, library=corrected.bse["x"] ** 2)

# %% [markdown]
# No other package that we test against has this estimator, so we check its promise instead: in a
# simulation, where the true variance is known, it should be right on average.


# %%
def over_the_truth(rng, T):
    data = heteroskedastic_panel(rng, 100, T)
    within = cl.ols("y ~ x", data, absorb="g", cluster="g")
    x = data["x"] - data.groupby("g")["x"].transform("mean")
    truth = (x**2 / (0.1 + data["x"] ** 2)).sum() / (x @ x) ** 2
    return {
        c: within.with_inference(c).bse["x"] ** 2 / truth for c in ("HC1", "stock-watson", "CV1")
    }


study = cl.simulate.sweep(over_the_truth, "T", [4, 30], REPS // 2, seed=SEED + 5)
ratio = study.means().assign(spread=study.results.groupby("T").std().stack())
ratio.round(3)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(ratio.loc[4, "HC1"], 1.2, 1.7) and cl.simulate.between(
    ratio.loc[30, "HC1"], 1.05, 1.3
)
assert cl.simulate.between(ratio.drop("HC1", level="method"), 0.97, 1.03)
assert 2 * ratio.loc[(30, "stock-watson"), "spread"] < ratio.loc[(30, "CV1"), "spread"]

# %% [markdown]
# The table divides each estimate by the true variance, and `spread` is that ratio's standard
# deviation. In this design HC1 is far too large with four periods, and still too large with thirty.
# Stock and Watson's estimator is right on average, and so is CV1. In the longer panel CV1 varies
# far more from sample to sample. But it would also survive serial correlation, and that makes it
# the usual choice.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Write the fixed-effects estimator for one regressor, and return its CV1 standard
# error with the right count of $K$. Apply it to the test scores and `ses`, with school effects.
#
# <details><summary>Hint</summary>
#
# `v - v.groupby(cluster).transform("mean")` demeans a column. With one regressor the bread is
# $1/\ddot x'\ddot x$, and $K = 2$.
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
# The slope on `ses` differs between schools, and that is a shock whose loading is `ses` itself.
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
# ## Part 4. Long panels, surveys and the bootstrap

# %% [markdown]
# ### Many rows in each cluster
#
# Our argument fixed the cluster size and let $G$ grow. What if the number of periods $T$ grows too?
# Consider the overall mean, whose variance is that of one cluster's mean divided by $G$. From
# notebook 2, as $T$ grows,
#
# $$
# \text{equicorrelated: } \frac{\sigma^2[1 + \rho(T-1)]}{GT} \to \frac{\rho\sigma^2}{G},
# \qquad \text{AR(1): } \approx \frac{\sigma^2}{GT}\cdot\frac{1+\rho}{1-\rho},
# $$
#
# where the second uses $1 + 2\sum_{s \ge 1}\rho^s = (1+\rho)/(1-\rho)$. If the correlation fades as
# fast as this, the estimate converges at the rate $\sqrt{GT}$. If it does not fade at all, the rate
# is only $\sqrt G$. Christian Hansen (2007a, as cited in the survey) shows that we need not know
# which: the scores grow at just the matching rate, and (7) is valid in both cases. We check that on
# 50 units whose errors have $\rho = 0.5$ in either pattern.


# %%
def long_panel(rng, T):
    shared = cl.simulate.random_effects(rng, sizes=[T] * 50, rho=0.5)
    fading = cl.simulate.ar1(rng, sizes=[T] * 50, rho=0.5)
    return {
        "Equicorrelated": cl.ols("y ~ 1", shared, cluster="g").bse.item() ** 2,
        "AR(1)": cl.ols("y ~ 1", fading, cluster="g").bse.item() ** 2,
    }


periods = [2, 8, 32, 128]
estimated = cl.simulate.sweep(long_panel, "T", periods, REPS // 4, seed=SEED + 6).means()
estimated = estimated["mean"].unstack()
ax = cl.plots.lines(
    np.sqrt(estimated),
    "CV1 follows the true standard error (dotted) at either rate",
    "Periods",
    "Clustered standard error",
)
for errors in ("equicorrelated", "ar1"):
    ax.plot(periods, [np.sqrt(cl.variance_of_mean(T, 0.5, errors) / 50) for T in periods], "k:")
ax.set(xscale="log", yscale="log")
ax.minorticks_off()
ticks = ax.set_xticks(periods, periods), ax.set_yticks([0.025, 0.05, 0.1], [0.025, 0.05, 0.1])

# %% tags=["guard"]
# Checks on the text.
cl.check(
    "Variance of the mean (x 100)",
    theory=[
        [2 * cl.variance_of_mean(T, 0.5, e) for e in ("equicorrelated", "ar1")] for T in periods
    ],
    mean_of_cv1=100 * estimated[["Equicorrelated", "AR(1)"]],
    rtol=4 * np.sqrt(2 / 49 / (REPS // 4)),  # four Monte Carlo standard errors
)

# %% [markdown]
# ### Surveys: weights, clusters and strata
#
# A large survey first divides the country into **strata**. In each stratum $h$ it draws $n_h$
# areas, the **primary sampling units** (PSUs), and interviews people there. Sampling weights $w_i$
# undo unequal chances of selection, so the score of a PSU is $\sum_i w_i x_i u_i$ and the bread is
# $(\sum_i w_ix_ix_i')^{-1}$.
#
# The PSUs are clusters. The strata work the other way: every possible sample has $n_h$ PSUs from
# stratum $h$, so differences *between* strata cannot make one sample differ from another. The total
# score is a sum of independent stratum totals, and each total is a sum of $n_h$ independent draws.
# Its variance is $n_h$ times that of one draw, which we estimate by a sample variance:
#
# $$
# \hat B = \sum_h \frac{n_h}{n_h - 1}\sum_{g \in h}(\hat s_{g} - \bar s_h)(\hat s_{g} - \bar s_h)' .
# $$
#
# Each stratum spends one degree of freedom on its mean, which leaves PSUs minus strata. A stratum
# with a single PSU has no sample variance, and the library refuses it unless you choose a rule with
# `single_psu=`. We estimate the share of Americans with high cholesterol from the 2009-2010
# National Health and Nutrition Examination Survey.

# %%
people = cl.datasets.load("nhanes").dropna()
w, high = people["weight"], people["high_cholesterol"]
share = w @ high / w.sum()
scores = (w * (high - share)).groupby([people["stratum"], people["psu"]]).sum()
meat = sum(len(s) * s.var(ddof=1) for _, s in scores.groupby("stratum"))

survey = cl.ols("high_cholesterol ~ 1", people, weights="weight", cov=cl.Survey("psu", "stratum"))
cl.check("Survey standard error", by_hand=np.sqrt(meat) / w.sum(), library=survey.bse)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
# statsmodels has no strata. With one stratum, the formula must reduce to its clustered one.
area = people.groupby(["stratum", "psu"]).ngroup()
weighted = smf.wls("high_cholesterol ~ 1", people, weights=w)
cl.check(
    "The same without strata",
    library=survey.with_inference(cl.Survey(area)).bse,
    statsmodels=weighted.fit(cov_type="cluster", cov_kwds={"groups": area}).bse,
)

# %% [markdown]
# The **design effect** is the variance under the actual design over that of a simple random sample
# of the same size.

# %%
errors = pd.Series(
    {
        "Simple random sample": np.sqrt(share * (1 - share) / len(people)),
        "Weights": survey.with_inference(cov="HC1").bse.item(),
        "Weights and PSUs": survey.with_inference(cl.Survey("stratum:psu")).bse.item(),
        "Weights, PSUs and strata": survey.bse.item(),
    }
)
pd.DataFrame({"standard error": errors, "design effect": (errors / errors.iloc[0]) ** 2}).round(4)

# %% tags=["guard"]
# Checks on the text.
assert errors.iloc[0] < errors.iloc[1] < errors.iloc[3] < errors.iloc[2]

# %% [markdown]
# Weights and clusters cost precision, and strata win some of it back. Ignoring strata, as
# economists often do, thus tends to err on the safe side. The gain is usually largest for means and
# smaller for regression coefficients (Bhattacharya 2005, as cited in the survey).

# %% [markdown]
# ### The block bootstrap
#
# A bootstrap imitates the sampling. The independent draws were clusters, so it draws $G$ whole
# clusters with replacement, estimates $\beta^*$, repeats, and takes the variance of the estimates.
# It is also called the *pairs* bootstrap, because it draws $y_g$ and $X_g$ together, and that is
# the library's name for it.
#
# It is the sandwich in disguise. If cluster $g$ is drawn $m_g$ times, then
#
# $$
# \beta^* - \hat\beta = \Big(\sum_g m_g X_g'X_g\Big)^{-1}\sum_g m_g\hat s_g \approx A\sum_g m_g\hat s_g .
# $$
#
# The last sum consists of $G$ independent draws from the scores, which have mean zero and variance
# $\frac1G\sum_g\hat s_g\hat s_g'$. Its variance is therefore $\hat B$, and that of $\beta^*$ is
# about CV0. The bootstrap earns its keep where a formula is hard to get, not where clusters are
# few.

# %%
members = [np.flatnonzero(school == g) for g in np.unique(school)]
estimates = []
for drawn in np.random.default_rng(SEED).integers(G, size=(999, G)):
    rows = np.concatenate([members[g] for g in drawn])
    estimates.append(np.linalg.solve(X[rows].T @ X[rows], X[rows].T @ y[rows]))

boot = cl.pairs_bootstrap(fit, reps=999, seed=SEED)
cl.check("Bootstrap standard errors", by_hand=np.std(estimates, axis=0, ddof=1), library=boot.bse)

# %% tags=["guard"]
# Checks on the text.
cl.check(
    "The same, against the sandwich", bootstrap=boot.bse, cv1=fit.bse, rtol=4 / np.sqrt(2 * 999)
)

# %% [markdown]
# The approximation needs clusters that resemble one another. The price of 74 cars against their
# weight, with 23 manufacturers as clusters, is at the edge of that.

# %%
cars = cl.datasets.load("auto")
prices = cl.ols("price ~ weight", cars, cluster="manufacturer")
three = cl.compare(prices, "weight", seed=SEED).table.loc[["iid", "CV1, t(G-1)", "Pairs bootstrap"]]
three.round(3)

# %% tags=["guard"]
# Checks on the text.
assert (three["se"].iloc[0] < 0.68 * three["se"].iloc[1:]).all()
estimate, lower, upper = three.loc["Pairs bootstrap", ["estimate", "lower", "upper"]]
assert upper - estimate > 1.3 * (estimate - lower)
makers = {"groups": pd.factorize(cars["manufacturer"])[0]}
cl.check("Manufacturers", library=prices.n_clusters["manufacturer"], published="23")
cl.check(
    "Clustered standard errors",
    library=prices.bse,
    statsmodels=smf.ols("price ~ weight", cars).fit(cov_type="cluster", cov_kwds=makers).bse,
)

# %% [markdown]
# The two clustered standard errors agree that the usual one is too small by a third or more. But
# the bootstrap's interval, which notebook 4 derives, is lopsided, a sign that the normal
# approximation is poor here.

# %% [markdown] tags=["exercise"]
# **Exercise 4.** A bootstrap draws the three schools of the six rows with replacement, so there are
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
# - Choose clusters whose scores are uncorrelated: the state and not the state-year, and in a trial
#   the groups that were randomised independently, which may be pairs. The right level depends on
#   the coefficient.
# - Use fixed effects against bias, and cluster as well. Do not count the clusters' own dummies in
#   $K$.
#
# **In the library.** The sandwich is
# [`cl.covariance.sandwich`](../clusterlib/covariance/sandwich.py), and its factor
# [`cl.covariance.cv1`](../clusterlib/covariance/cv1.py). Fixed effects are swept out by
# [`cl.regression.effects`](../clusterlib/regression/effects.py), and counted by
# [`cl.covariance.parameter_count`](../clusterlib/covariance/parameter_count.py). Surveys are in
# [`cl.choices.survey`](../clusterlib/choices/survey.py), and the bootstrap in
# [`cl.bootstrap.pairs`](../clusterlib/bootstrap/pairs.py).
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
# Errors*. As cited in the survey: White (1980, 1984), Liang and Zeger (1986) and Arellano (1987)
# for the estimator; Rogers (1993), who brought it to Stata; Pepper (2002) on nested levels; Kézdi
# (2004) and Stock and Watson (2008) on fixed effects; Kish (1965) on the design effect. Known at
# second hand: de Chaisemartin and Ramirez-Cuellar (2024) on paired trials.
#
# **Notes on those texts.** Multiplying the meat by $c$ is the same as multiplying the residuals by
# $\sqrt c$, and the lecture misprints that as $c$. The survey bounds the rank by $G$, which is true
# but cannot be reached.

# %% [markdown]
# ## More exercises
#
# **Discussion question 5.** Regress $y$ on a constant, with $G$ clusters of $n$ rows. Show that CV1
# is exactly the textbook variance of the mean of the $G$ cluster means.

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Here $A = 1/(nG)$ and $\hat s_g = n(\bar y_g - \bar y)$, and $K = 1$ makes $c = G/(G-1)$. So
# $\hat V = \frac{G}{G-1}\,\frac{n^2\sum_g(\bar y_g - \bar y)^2}{n^2G^2} = \frac{1}{G}\cdot\frac{\sum_g(\bar y_g - \bar y)^2}{G-1}$.
# This is also where the $G - 1$ degrees of freedom come from.
#
# </details>

# %% tags=["solution"]
# Solution
data = cl.simulate.random_effects(SEED, sizes=[7] * 12)
cl.check(
    "Simulated clusters",
    cv1=cl.ols("y ~ 1", data, cluster="g").bse,
    cluster_means=data.groupby("g")["y"].mean().sem(),
)

# %% [markdown]
# **Discussion question 6.** What does it cost to cluster when you did not need to? Simulate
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

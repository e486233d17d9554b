# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 2. Clustering and its consequences
#
# The High School and Beyond survey tested 7,185 pupils in 160 American schools. Pupils at Catholic
# schools scored higher in mathematics, and the usual standard error makes the gap look very
# precise. But pupils in one school share teachers, neighbours and luck. **How many independent
# pupils are those 7,185 worth?**
#
# After this notebook you will be able to
#
# - derive the true variance of OLS when errors are correlated within clusters;
# - draw and tell apart three common patterns of correlation;
# - estimate an intraclass correlation and turn it into a Moulton factor;
# - say in one sentence when the usual standard error fails, and so which coefficients are at risk.

# %% exhibits={"school_gap": "naive.tidy().loc['sector']"}
import numpy as np
import pandas as pd
from scipy import linalg, stats

import clusterlib as cl

REPS = 1000  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

hsb = cl.datasets.load("hsb")
naive = cl.ols("mathach ~ sector", hsb)
naive.tidy().round(3)

# %% tags=["guard"]
# Checks on the text.
assert (naive.nobs, hsb["school"].nunique()) == (7185, 160)

# %% [markdown]
# `sector` is 1 for a Catholic school. If the errors were independent, a school's mean residual
# would be an average of about 45 unrelated terms, and would stay close to zero. We can see what
# that would look like by shuffling the residuals among the pupils.

# %% exhibits={"school_means_figure": "figure"}
shuffled = np.random.default_rng(SEED).permutation(naive.resid)
school_means = pd.DataFrame({"Real schools": naive.resid, "Pupils shuffled": shuffled})
school_means = school_means.groupby(hsb["school"]).mean()
ax = cl.plots.histograms(
    school_means,
    "School means vary more than twice as much as independence allows",
    xlabel="Mean residual of a school (test points)",
)

# %% tags=["guard"]
# Checks on the text.
assert school_means.std().iloc[0] > 2 * school_means.std().iloc[1]

# %% [markdown]
# ## Part 1. The variance of OLS with clustered errors

# %% [markdown]
# ### The model and its assumptions
#
# Pupil $i$ in school $g$ has
#
# $$
# y_{ig} = x_{ig}'\beta + u_{ig}, \qquad i = 1, \dots, N_g, \quad g = 1, \dots, G. \tag{1}
# $$
#
# Stacking a school's rows gives $y_g = X_g\beta + u_g$, and stacking the schools gives
# $y = X\beta + u$. Five assumptions replace the textbook ones.
#
# | | Assumption | What it buys |
# |---|---|---|
# | CL1 | The model is linear in $\beta$, and the errors have mean zero | It defines $\beta$ |
# | CL2 | The clusters $(y_g, X_g)$ are independent draws from one population | Sums over clusters obey the usual limit theorems |
# | CL3 | $\operatorname{E}[u_g \mid X_g] = 0$ | OLS is unbiased |
# | CL4 | No regressor is a linear combination of the others | $X'X$ can be inverted |
# | CL5 | $\operatorname{Var}(u_g \mid X_g) = \Omega_g$ is finite and positive definite, but otherwise free | Any correlation and any heteroskedasticity within a cluster |
#
# CL3 is stronger than it looks: a pupil's error must be unrelated to the regressors of *all* pupils
# in her school, not just her own. If her classmates' family background lifts her score and is not
# in the model, CL3 fails.
#
# We could assume more or less than this. If we add that the errors are normal, then $\hat\beta$ is
# normal in any sample. If we ask only that each error be uncorrelated with its own regressors, OLS
# may be biased, but it still converges to $\beta$ as $G$ grows.
#
# CL2 and CL3 together give the fact that we shall use most:
#
# $$
# \operatorname{E}[u_{ig}u_{jh} \mid X] = 0 \quad \text{unless } g = h . \tag{2}
# $$
#
# So the covariance matrix $\Omega$ of all $N$ errors is *block diagonal*, with the $\Omega_g$ on
# its diagonal and zeros elsewhere.

# %% [markdown]
# ### Derive
#
# Let $A = (X'X)^{-1}$. Substituting the model into $\hat\beta = AX'y$ gives
# $\hat\beta - \beta = AX'u = A\sum_g X_g'u_g$. Given $X$ each term has mean zero by CL3, so
# **clustering does not bias OLS**. (It is usually no longer the most precise linear estimator, and
# notebook 6 finds a better one.) The variance is the expected outer product of that error:
#
# $$
# \operatorname{Var}(\hat\beta \mid X)
# = A \Big( \sum_g \sum_h X_g' \operatorname{E}[u_g u_h' \mid X]\, X_h \Big) A .
# $$
#
# By (2) every term with $g \ne h$ vanishes, which leaves
#
# $$
# \operatorname{Var}(\hat\beta \mid X) = A \Big( \sum_{g=1}^G X_g'\Omega_g X_g \Big) A . \tag{3}
# $$
#
# If each $\Omega_g$ is $\sigma^2 I$, the middle is $\sigma^2 X'X$ and (3) collapses to the usual
# $\sigma^2 A$. In general it does not. In plain words: the usual formula adds up each row's own
# variance, and forgets every pair of rows that err together. To see how far apart the two are, we
# need examples of $\Omega_g$.

# %% [markdown]
# ### Three patterns
#
# **Equicorrelation.** Let the error be a shock to the school plus a shock to the pupil,
# $u_{ig} = \alpha_g + \varepsilon_{ig}$, all independent. This is the *random-effects* model. Each
# error has variance $\sigma^2 = \sigma_\alpha^2 + \sigma_\varepsilon^2$. For two different pupils,
#
# $$
# \operatorname{Cov}(\alpha_g + \varepsilon_{ig},\; \alpha_g + \varepsilon_{jg})
# = \operatorname{Var}(\alpha_g) = \sigma_\alpha^2 ,
# $$
#
# because the other three cross terms are zero. Every pair has the same **intraclass correlation**
# $\rho = \sigma_\alpha^2/\sigma^2$, and $\Omega_g = \sigma^2[(1-\rho)I + \rho\,\iota\iota']$, where
# $\iota$ is a column of ones. It suits rows that have no natural order.
#
# **AR(1).** In a panel the cluster is a person or a state, and its rows are periods. Let
# $u_t = \rho u_{t-1} + \varepsilon_t$, with $|\rho| < 1$ and the same variance in every period.
# Substituting back $s$ times gives $u_t = \rho^s u_{t-s}$ plus shocks that arrived after $t-s$. The
# correlation at distance $s$ is therefore $\rho^s$: it fades.
#
# **A factor model.** Let pupils feel the school's shock to different degrees,
# $u_{ig} = \lambda_{ig}\alpha_g + \varepsilon_{ig}$. Two pupils then have covariance
# $\lambda_{ig}\lambda_{jg}\sigma_\alpha^2$, which differs from pair to pair. The $\lambda_{ig}$ are
# called *loadings*.


# %% exhibits={"patterns_figure": "figure"}
def equicorrelated(n, rho):
    return (1 - rho) * np.eye(n) + rho


def autoregressive(n, rho):
    return linalg.toeplitz(rho ** np.arange(n))


def one_factor(loadings):
    return np.outer(loadings, loadings) + np.diag(1 - loadings**2)


rng, sizes = np.random.default_rng(SEED + 1), [6, 10, 8]
exposures = [rng.uniform(0.1, 1, n) for n in sizes]


def patterns(rho):
    return {
        "Equicorrelated": linalg.block_diag(*(equicorrelated(n, rho) for n in sizes)),
        "AR(1)": linalg.block_diag(*(autoregressive(n, rho) for n in sizes)),
        "Factor model": linalg.block_diag(*(one_factor(np.sqrt(rho) * e) for e in exposures)),
    }


def draw_patterns(rho):
    return cl.plots.matrices(
        patterns(rho), "Three clusters: the blocks differ, the zeros outside do not"
    )


cl.plots.explore(draw_patterns, rho=(0.6, 0, 0.95, 0.05))

# %% [markdown]
# When the notebook is running, this figure and some later ones have sliders. Move $\rho$ and watch
# which pattern keeps distant rows related.

# %% [markdown]
# ### By hand, and checked
#
# Equation (3) is a few lines. We test it on simulated errors: hold one $X$ fixed, draw 100,000
# error vectors from each of the three matrices, and measure the variance of the slope directly.


# %%
def true_variance(X, Omega):
    A = np.linalg.inv(X.T @ X)
    return A @ X.T @ Omega @ X @ A


X, examples = np.column_stack([np.ones(24), np.arange(24)]), patterns(0.6).values()
slope_of = np.linalg.pinv(X)[1]
# If Omega = LL', then L times independent standard normals has covariance Omega.
draws = [rng.normal(size=(100_000, 24)) @ np.linalg.cholesky(Omega).T for Omega in examples]
cl.check(
    "Variance of the slope under the three patterns (x 1000)",
    equation_3=[1000 * true_variance(X, Omega)[1, 1] for Omega in examples],
    simulated=[1000 * np.var(u @ slope_of) for u in draws],
    rtol=4 * np.sqrt(2 / 100_000),  # four Monte Carlo standard errors
)

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Three rows have errors of variance 1. The first two form a cluster, with
# correlation 0.5, and the third is alone. Use equation (3) and a pencil to find the variance of
# their mean.
#
# <details><summary>Hint</summary>
#
# $X$ is a column of ones, so $A = 1/3$, and $X_g'\Omega_gX_g$ adds up all the entries of
# $\Omega_g$.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("mean-of-three-rows", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The first block adds up to $1 + 1 + 0.5 + 0.5 = 3$, and the second to 1. So the variance is $4/9$,
# where independence would give $3/9$.
#
# ```python
# answer = 4 / 9
# ```
#
# </details>

# %% [markdown]
# ## Part 2. How much does correlation cost?

# %% [markdown]
# ### The simplest case: one mean
#
# Take one cluster of $n$ rows with $y_i = \mu + u_i$ and error variance $\sigma^2$, and estimate
# $\mu$ by $\bar y$. The variance of a sum is the sum of all entries of the covariance matrix, so
#
# $$
# \operatorname{Var}(\bar y) = \frac{1}{n^2}\Big\{ \sum_i \operatorname{Var}(u_i)
#   + \sum_i \sum_{j \ne i} \operatorname{Cov}(u_i, u_j) \Big\}.
# $$
#
# Under equicorrelation there are $n$ variances and $n(n-1)$ equal covariances:
#
# $$
# \operatorname{Var}(\bar y) = \frac{n\sigma^2 + n(n-1)\rho\sigma^2}{n^2}
# = \frac{\sigma^2}{n}\,\big[1 + \rho(n-1)\big].
# $$
#
# The bracket is the price of correlation. Survey statisticians call it the **design effect**. As
# $n$ grows the variance falls not to zero but to $\rho\sigma^2$: the shared shock never averages
# out.
#
# The **effective sample size** is the number of independent rows that would give the same variance,
# $\sigma^2/\operatorname{Var}(\bar y)$. Under equicorrelation it can never exceed $1/\rho$. With
# $\rho = 0.1$, the largest school in the world is worth ten independent pupils.

# %% [markdown]
# ### A tool: the Frisch-Waugh-Lovell theorem
#
# A regression has many coefficients, and we usually care about one. This theorem lets us treat it
# as if it were alone, and the whole workbook leans on it.
#
# **Theorem.** Let $y = x\beta + W\gamma + u$, where $W$ holds the other regressors and the
# intercept. Regress $x$ on $W$, and call the residual $\tilde x$. This is called *partialling out*
# $W$. Then OLS on the whole model has
#
# $$
# \hat\beta = \frac{\tilde x'y}{\tilde x'\tilde x}, \qquad \text{and so} \qquad \hat\beta - \beta = \frac{\tilde x'u}{\tilde x'\tilde x} .
# $$
#
# **Proof.** Write the fitted model as $y = x\hat\beta + W\hat\gamma + \hat u$, and multiply by
# $\tilde x'$. A residual is orthogonal to its regressors, so $\tilde x'W = 0$ and
# $\tilde x'x = \tilde x'\tilde x$. Also $\tilde x'\hat u = 0$, since $\tilde x$ is a combination of
# $x$ and $W$. What is left is $\tilde x'y = \tilde x'\tilde x\,\hat\beta$. The same step on the
# true model gives the second form.
#
# In plain words, a coefficient comes only from the part of its regressor that the others cannot
# predict. If we partial $W$ out of $y$ as well, and regress one residual on the other, we get the
# same $\hat\beta$ and the same $\hat u$. We check the theorem with `ses`, a pupil's socio-economic
# status, as the control.

# %%
x_tilde = cl.ols("sector ~ ses", hsb).resid
cl.check(
    "The coefficient on sector, controlling for ses",
    partialled_out=x_tilde @ hsb["mathach"] / (x_tilde @ x_tilde),
    whole_regression=cl.ols("mathach ~ ses + sector", hsb).params["sector"],
)

# %% [markdown]
# ### The Moulton factor: derive
#
# Now take a regression with equicorrelated errors, whose correlation we now call $\rho_u$. From
# here on we drop the tilde, and $x$ is the regressor of interest after partialling out the others.
# By the theorem, its coefficient has error $x'u/x'x$. The usual variance is $\sigma^2/x'x$, and the
# true one is $\sum_g x_g'\Omega_g x_g/(x'x)^2$. Writing out the quadratic form,
#
# $$
# x_g'\Omega_g x_g = \sigma^2\Big[\sum_i x_{ig}^2 + \rho_u\sum_i\sum_{j \ne i} x_{ig}x_{jg}\Big],
# $$
#
# so that the true variance is the usual one times
#
# $$
# \tau = 1 + \rho_u\,\frac{\sum_g\sum_i\sum_{j \ne i} x_{ig}x_{jg}}{x'x} .
# $$
#
# The numerator adds up $\sum_g N_g(N_g - 1)$ products. Define $\rho_x$, the intraclass correlation
# of the regressor, as their average divided by the variance $x'x/N$. The fraction is then
# $\rho_x\sum_g N_g(N_g-1)/N$, and
#
# $$
# \tau = 1 + \rho_x\rho_u\Big(\frac{\sum_g N_g^2}{N} - 1\Big).
# $$
#
# If all clusters have the same size $\bar N$, then $\sum_g N_g^2/N = \bar N$, and we have the
# **Moulton factor**:
#
# $$
# \tau = 1 + \rho_x\rho_u(\bar N - 1). \tag{4}
# $$
#
# Standard errors are too small by the factor $\sqrt\tau$. In plain words, three things multiply:
# correlation in the error, correlation in the regressor, and cluster size. A tiny $\rho_u$ is no
# comfort when clusters are large. With $\rho_x = 1$ and $\rho_u = 0.1$, clusters of 81 rows triple
# the standard error. Moulton (1990, as cited in the survey) had 18,946 workers in 49 states,
# regressors measured by state, and $\rho_u = 0.032$.

# %% exhibits={"moulton_tau": "tau"}
size = 18_946 / 49
tau = 1 + 1 * 0.032 * (size - 1)
cl.check(
    "Moulton's example: mean size, factor, and its root",
    by_hand=[size, tau, np.sqrt(tau)],
    library=[size, cl.moulton_factor(1, 0.032, size), cl.moulton_factor(1, 0.032, size) ** 0.5],
    published=["387", "13.3", "3.7"],
)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
cl.check("81 rows, rho_u = 0.1", library=cl.moulton_factor(1, 0.1, 81), published="9")


# %% exhibits={"moulton_figure": "figure"}
def inflation(rho_u):
    curves = {
        f"rho_x = {rho_x}": {n: cl.moulton_factor(rho_x, rho_u, n) ** 0.5 for n in range(1, 501)}
        for rho_x in (1, 0.1, 0)
    }
    title = f"With rho_u = {rho_u:.3f}, the usual standard error gets worse as clusters grow"
    return cl.plots.lines(pd.DataFrame(curves), title, "Rows per cluster", "True s.e. / usual s.e.")


cl.plots.explore(inflation, rho_u=(0.032, 0, 0.3, 0.002))

# %% [markdown]
# Unequal sizes usually make matters worse. Since
# $\sum_g N_g^2/N = \bar N + \operatorname{Var}(N_g)/\bar N$, the size that counts is larger than
# the mean. It is the size of the cluster that the average *row* lives in.

# %% [markdown]
# ### Estimating the correlations
#
# Analysis of variance gives $\rho$ from two mean squares. Within clusters the shared shock cancels,
# so the mean square within, $\text{MSW} = \sum_{g,i}(u_{ig} - \bar u_g)^2/(N - G)$, estimates
# $\sigma_\varepsilon^2$. A cluster mean has variance $\sigma_\alpha^2 + \sigma_\varepsilon^2/N_g$.
# So with equal sizes $n_0$, the mean square between,
# $\text{MSB} = \sum_g N_g(\bar u_g - \bar u)^2/(G-1)$, estimates
# $n_0\sigma_\alpha^2 + \sigma_\varepsilon^2$. Solving for the two variances,
#
# $$
# \hat\rho = \frac{\text{MSB} - \text{MSW}}{\text{MSB} + (n_0 - 1)\,\text{MSW}} .
# $$
#
# With unequal sizes, write $(G-1)\text{MSB} = \sum_g N_g\bar u_g^2 - N\bar u^2$. Then
# $\sigma_\alpha^2$ enters the first term with weight $N$, and the second with weight
# $\sum_g N_g^2/N$. The same formula then holds with $n_0 = (N - \sum_g N_g^2/N)/(G-1)$.

# %%
u = naive.resid
by_school = u.groupby(hsb["school"])
N_g, N, G = by_school.size(), len(u), by_school.ngroups

within = ((u - by_school.transform("mean")) ** 2).sum() / (N - G)
between = (N_g * (by_school.mean() - u.mean()) ** 2).sum() / (G - 1)
n_0 = (N - (N_g**2).sum() / N) / (G - 1)
rho_u = (between - within) / (between + (n_0 - 1) * within)
cl.check(
    "Intraclass correlation of the residuals",
    by_hand=rho_u,
    library=cl.intraclass_correlation(u, hsb["school"]),
)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
import statsmodels.formula.api as smf

F = smf.ols("u ~ C(school)", hsb.assign(u=u)).fit().fvalue  # F is MSB / MSW
cl.check("The same", by_hand=rho_u, statsmodels=(F - 1) / (F + n_0 - 1))

# %% [markdown]
# `cl.moulton` does this for the regressor and the residuals of a fit, and reports the factor in
# several forms. The "exact" one is our first expression for $\tau$, which needs no $\rho_x$. The
# rules of thumb estimate $\rho_x$ by analysis of variance. We check the exact one against equation
# (3).

# %% exhibits={"school_rho": "rho_u", "school_size": "N / G", "school_tau": "factors.factor_exact"}
factors = cl.moulton(naive.with_inference(cluster="school"), "sector")
X = np.column_stack([np.ones(N), hsb["sector"]])
A = np.linalg.inv(X.T @ X)
meat = sum(X[i].T @ equicorrelated(len(i), rho_u) @ X[i] for i in by_school.indices.values())
cl.check("Exact factor", equation_3=(A @ meat @ A)[1, 1] / A[1, 1], library=factors.factor_exact)
factors

# %% tags=["guard"]
# Checks on the text.
assert 950 < factors.effective_rows < 1000 and round(factors.factor_exact**0.5, 1) == 2.7
assert 1000 < N * (naive.bse / naive.with_inference(cluster="school").bse)["sector"] ** 2 < 1050

# %% [markdown]
# ### Read the result
#
# Sector is the same for a whole school, and $\rho_x$ is 1. The errors are only mildly correlated,
# but schools are large, and the usual standard error is too small by a factor of about 2.7. For
# this coefficient **the 7,185 pupils are worth about 1,000 independent ones**. The last row comes
# from the cluster-robust estimator of the next notebook, which assumes no pattern, and it agrees.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Visiting a school costs 400 dollars and testing a pupil costs 10. The intraclass
# correlation is 0.15. To estimate the mean score on a fixed budget, how many pupils should you test
# in each school? Give a whole number.
#
# <details><summary>Hint</summary>
#
# With $n$ pupils in each, the number of schools is proportional to $1/(400 + 10n)$. The variance is
# that of one school's mean over the number of schools.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("optimal-cluster-size", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The variance is proportional to $(400 + 10n)\,[\rho + (1-\rho)/n]$. Its derivative is
# $10\rho - 400(1-\rho)/n^2$, which is zero at $n = \sqrt{40(1-\rho)/\rho}$, or about 15. A school
# costs as much as 40 pupils, and yet it pays to move on after 15.
#
# ```python
# answer = round(np.sqrt(40 * 0.85 / 0.15))
# ```
#
# </details>

# %% [markdown]
# ## Part 3. Which coefficients are at risk?

# %% [markdown]
# ### Four cases
#
# Equation (4) sorts regressions into four cases. Take clusters of 500 rows, and errors whose shared
# shock hits all rows equally.
#
# | Case | Regressor | Errors | $\tau$ | $\sqrt\tau$ |
# |---|---|---|---|--:|
# | 1 | Constant within clusters, $\rho_x = 1$ | $\rho_u = 0.1$ | $1 + 499 \times 0.1$ | 7.13 |
# | 2 | Constant within clusters | Independent | 1 | 1 |
# | 3 | Mildly correlated, $\rho_x = 0.1$ | $\rho_u = 0.1$ | $1 + 499 \times 0.01$ | 2.45 |
# | 4 | Independent across rows, $\rho_x = 0$ | $\rho_u = 0.1$ | 1 | 1 |
#
# Petersen (2009; we read the draft of 2005) showed the same by simulation, for 500 firms over ten
# years:
#
# $$
# x_{gt} = \sqrt{\rho_x}\,b_g + \sqrt{1-\rho_x}\,v_{gt}, \qquad y_{gt} = x_{gt} + 2\big(\sqrt{\rho_u}\,a_g + \sqrt{1-\rho_u}\,e_{gt}\big),
# $$
#
# where $a$, $b$, $e$ and $v$ are independent standard normals. The usual standard error is
# $2/\sqrt{5000} = 0.0283$ throughout. We repeat two rows of his Table 1, which gives the slope's
# true standard deviation.

# %% exhibits={"petersen": "petersen.loc[0.5].T"}
PRINTED = {0: [0.0286, 0.0288, 0.0279, 0.0283], 0.5: [0.0289, 0.0414, 0.0508, 0.0577]}
RHO_X = np.array([0, 0.25, 0.5, 0.75])


def slopes(rng, rho_u):
    found = {}
    for rho_x in RHO_X:
        firms = cl.simulate.random_effects(rng, sizes=[10] * 500, rho=rho_u, rho_x=rho_x)
        x, error = firms["x"], 2 * firms["y"]  # the simulator's y is pure error
        found[rho_x] = x.cov(x + error) / x.var()
    return found


simulated = cl.simulate.sweep(slopes, "rho_u", PRINTED, REPS, seed=SEED + 1).results
rows = {}
for share, printed in PRINTED.items():
    rows[share, "Printed"] = printed
    rows[share, "Our simulation"] = simulated.loc[share].std()
    rows[share, "Equation 4"] = 2 / np.sqrt(5000) * np.sqrt(1 + RHO_X * share * 9)
petersen = pd.DataFrame(rows, RHO_X).T.rename_axis(index=["rho_u", None], columns="rho_x")
petersen.round(4)

# %% tags=["guard"] exhibits={"four_cases": "pd.DataFrame({'predicted': predicted}, list(CASES))"}
# Checks on the text.
CASES = {1: (1, 0.1), 2: (1, 0), 3: (0.1, 0.1), 4: (0, 0.1)}
predicted = [np.sqrt(cl.moulton_factor(rho_x, rho_u, 500)) for rho_x, rho_u in CASES.values()]
cl.check("The handout's cases 1 and 3", library=predicted[::2], published=["7.13", "2.45"])
formula = petersen.xs("Equation 4", level=1)
for row, draws in [("Printed", 5000), ("Our simulation", REPS)]:
    assert np.allclose(petersen.xs(row, level=1), formula, rtol=4 / np.sqrt(2 * draws), atol=0)

# %% [markdown]
# Our figures have a Monte Carlo error of about 2%, and his of 1%. In this model the usual standard
# error is right if either correlation is zero, and what to do follows from where the regressor of
# interest varies.
#
# - **It is constant within clusters.** Correct the standard error, or run the regression on cluster
#   means with White's standard error, as below.
# - **It varies mostly within clusters.** Add a dummy for each cluster. The dummies remove
#   $\alpha_g$ and cost little information.
# - **Only the controls** are constant within clusters, or have a large cluster component. Dummies
#   are again a good choice. They absorb such controls along with $\alpha_g$.
# - **It varies mostly between clusters.** Dummies would throw away most of what you know. Leave
#   them out unless you need them against bias, and correct the standard error.
#
# Dummies remove all correlation only under equicorrelation, and Part 4 shows how much that assumes.
# Notebook 3 uses dummies and the correction together.

# %% [markdown]
# ### Regression on cluster means
#
# Suppose that every regressor is constant within clusters, so that $X_g = \iota x_g'$. Then
# $X_g'X_g = N_g x_g x_g'$ and $X_g'y_g = N_g x_g\bar y_g$, and
#
# $$
# \hat\beta = \Big(\sum_g N_g x_g x_g'\Big)^{-1}\sum_g N_g x_g\bar y_g .
# $$
#
# This is a regression of the $G$ means on $x_g$, weighted by size. With equal sizes $n$ the weights
# cancel, and it is plain OLS on $\bar y_g = x_g'\beta + \bar u_g$. The $\bar u_g$ are independent.
# If the clusters share one $\Omega_g$ they also have one variance, and the textbook formula is
# right *for that regression*:
#
# $$
# \operatorname{Var}(\hat\beta) = \operatorname{Var}(\bar u_g)\Big(\sum_g x_g x_g'\Big)^{-1}.
# $$
#
# Part 2 gave $\operatorname{Var}(\bar u_g)$. Under equicorrelation it is
# $\sigma^2[1 + \rho_u(n-1)]/n$, where the usual formula assumes $\sigma^2/n$. Their ratio is (4)
# again.

# %% exhibits={"three_routes": "shown"}
schools = hsb.groupby("school").agg(
    mathach=("mathach", "mean"), sector=("sector", "first"), size=("mathach", "size")
)
on_means = cl.ols("mathach ~ sector", schools, weights="size", cov="HC1")
pd.Series(
    {
        "Pupils, usual formula": naive.bse["sector"],
        "Pupils, times the root of tau": naive.bse["sector"] * np.sqrt(factors.factor_exact),
        "School means": on_means.bse["sector"],
    }
).to_frame("standard error").round(3)

# %% tags=["guard"]
# Checks on the text.
X_bar = np.column_stack([np.ones(G), schools["sector"]])
weighted = X_bar.T * schools["size"].to_numpy()
cl.check(
    "160 weighted means give the coefficients of 7,185 pupils",
    by_hand=np.linalg.solve(weighted @ X_bar, weighted @ schools["mathach"]),
    library=naive.params,
    statsmodels=smf.wls("mathach ~ sector", schools, weights=schools["size"]).fit().params,
)
assert abs(on_means.bse["sector"] / naive.bse["sector"] / np.sqrt(factors.factor_exact) - 1) < 0.06

# %% [markdown]
# Collapsing the data loses nothing about this coefficient, and it makes the real sample size plain:
# we have compared 160 schools.

# %% [markdown]
# ### Panels: correlation that fades
#
# In a panel, a cluster's rows are periods, and its mean is an average over time. For any pattern of
# correlation that average has
#
# $$
# \operatorname{Var}(\bar u_g) = \frac{1}{n^2}\Big\{ \sum_t \operatorname{Var}(u_t) + \sum_t \sum_{r \ne t} \operatorname{Cov}(u_t, u_r) \Big\}, \tag{5}
# $$
#
# as in Part 2. Under AR(1), count the pairs. There are $n - s$ pairs at distance $s$, and each
# appears twice:
#
# $$
# \operatorname{Var}(\bar u_g) = \frac{\sigma^2}{n}\Big[1 + \frac{2}{n}\sum_{s=1}^{n-1}(n-s)\rho^s\Big].
# $$
#
# The survey's example has $n = 10$ and $\rho = 0.5$.

# %% exhibits={"mean_of_ten": "{e: cl.variance_of_mean(n, rho, e) for e in ('ar1', 'equicorrelated')}"}
n, rho, s = 10, 0.5, np.arange(1, 10)
cl.check(
    "Variance of a mean of ten: independent, AR(1), equicorrelated",
    by_hand=np.array([1, 1 + 2 / n * (n - s) @ rho**s, 1 + rho * (n - 1)]) / n,
    library=[cl.variance_of_mean(n, *case) for case in [(0,), (rho, "ar1"), (rho,)]],
    from_the_matrix=[M.mean() for M in (np.eye(n), autoregressive(n, rho), equicorrelated(n, rho))],
    published=["0.1", "0.260", "0.55"],
)

# %% tags=["guard"]
# Checks on the text.
assert round((1 + 2 / n * s @ rho**s) / n, 3) == 0.140

# %% [markdown]
# The ratio to the usual variance is 2.6 under AR(1), and 5.5 under equicorrelation. The effective
# sample size shows how the two patterns part as clusters grow.

# %% exhibits={"worth_figure": "figure"}
cases = {
    "Independent": (0,),
    "AR(1), rho = 0.5": (0.5, "ar1"),
    "Equicorrelated, rho = 0.1": (0.1,),
}
worth = {
    name: {n: 1 / cl.variance_of_mean(n, *case) for n in range(1, 101)}
    for name, case in cases.items()
}
ax = cl.plots.lines(
    pd.DataFrame(worth),
    "In large clusters, a weak correlation that never fades costs the most",
    xlabel="Rows in the cluster",
    ylabel="Independent rows that they are worth",
)

# %% tags=["guard"]
# Checks on the text.
assert worth["Equicorrelated, rho = 0.1"][100] < 10 < worth["AR(1), rho = 0.5"][100]

# %% [markdown]
# With $\rho = 0.1$, a shared shock caps the cluster's worth at ten rows. Under AR(1) information
# keeps arriving, only more slowly. Real panels often lie between the two, as question 6 shows.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Is the coefficient on a pupil's socio-economic status, `ses`, at risk? Write the
# exact factor of Part 2,
#
# $$
# \tau = 1 + \rho_u\,\frac{\sum_g\sum_i\sum_{j \ne i} x_{ig}x_{jg}}{x'x},
# $$
#
# for a regression on one variable and an intercept, and apply it with $\rho_u = 0.1$.
#
# <details><summary>Hint</summary>
#
# Partial out the intercept first. The sum over *all* pairs in a cluster, $i = j$ included, is the
# square of the cluster's total.
#
# </details>


# %% tags=["exercise"]
def exact_factor(x, cluster, rho_u): ...  # your code


cl.mark("exact-moulton-factor", exact_factor)
exact_factor(hsb["ses"], hsb["school"], 0.1)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The factor is a little over 2. Status varies within schools, but rich pupils also gather in the
# same ones, so this is case 3: the standard error is too small, though by less than for `sector`.
#
# ```python
# def exact_factor(x, cluster, rho_u):
#     x = x - x.mean()
#     all_pairs = (x.groupby(cluster).sum() ** 2).sum()
#     return 1 + rho_u * (all_pairs - x @ x) / (x @ x)
#
#
# exact_factor(hsb["ses"], hsb["school"], 0.1)
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
centred = hsb["ses"] - hsb["ses"].mean()
assert 2 < 0.9 + 0.1 * (centred.groupby(hsb["school"]).sum() ** 2).sum() / (centred @ centred) < 2.3

# %% [markdown]
# ## Part 4. What really matters: the scores

# %% [markdown]
# ### Break it
#
# The Moulton correction is only as good as its assumptions. We simulate 50 clusters with 1,000 rows
# in all, and a regressor that has no effect:
#
# $$
# x_{ig} = \sqrt{w_x}\,\lambda_{ig}b_g + \sqrt{1-w_x}\,v_{ig}, \qquad y_{ig} = \sqrt{w_u}\,\lambda_{ig}a_g + \sqrt{1-w_u}\,e_{ig},
# $$
#
# where $a$, $b$, $e$ and $v$ are independent standard normals. We test it with the usual standard
# error, and with that standard error times $\sqrt\tau$.
#
# 1. **Equal sizes.** All loadings are 1, so the weights $w$ are the intraclass correlations:
#    $\rho_x = 1$ and $\rho_u = 0.2$. The assumptions hold.
# 2. **Unequal sizes.** The same, but the clusters have from one row to over a hundred.
# 3. **Factor model.** Sizes are equal, and $w_x = w_u = 0.5$. The loadings vary so much that nearly
#    a third are negative, as when a high oil price helps some firms and harms others. A row has the
#    *same* loading in $x$ and in $y$.

# %% exhibits={"moulton_test_figure": "figure"}
designs = {
    "Equal": lambda rng: cl.simulate.random_effects(rng, [20] * 50, 0.2, rho_x=1),
    "Unequal": lambda rng: cl.simulate.random_effects(
        rng, cl.simulate.unequal_sizes(G=50, N=1000, spread=6), 0.2, rho_x=1
    ),
    "Factor": lambda rng: cl.simulate.factor_model(rng, [20] * 50, 0.5, 0.5, spread=2),
}


def corrected_tests(rng, design):
    fit = cl.ols("y ~ x", designs[design](rng), cluster="g", cov="iid")
    t, found = abs(fit.tvalues["x"]), cl.moulton(fit, "x")
    ratios = {"iid": 1, "Equation 4": found.factor, "With actual sizes": found.factor_unequal}
    return {name: 2 * stats.t.sf(t / np.sqrt(ratio), 49) for name, ratio in ratios.items()}


rates = cl.simulate.sweep(corrected_tests, "design", designs, REPS, seed=SEED).rejection_rates()
row = cl.plots.each_method(rates, "The Moulton correction can fail where its model does", "Design")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(rates.loc["Equal"].iloc[1:], 0.04, 0.06)
assert cl.simulate.between(rates.loc["Unequal", "Equation 4"], 0.17, 0.3)
assert cl.simulate.between(rates.loc["Unequal", "With actual sizes"], 0.04, 0.075)
assert cl.simulate.between(rates.loc["Factor"], 0.2, 0.7)
assert 0.25 < (designs["Factor"](SEED)["loading"] < 0).mean() < 0.36
large = cl.simulate.factor_model(SEED, [20] * 5000, 0.5, 0.5, spread=2)
assert round(cl.intraclass_correlation(large["y"], large["g"]), 1) == 0.1
assert np.ptp(designs["Unequal"](SEED)["g"].value_counts()) > 100
assert round(cl.intraclass_correlation(large["x"], large["g"]), 1) == 0.1

# %% [markdown]
# Using the actual sizes mends the second design. Neither form mends the third. There, positive and
# negative correlations largely cancel in the two averages, so that $\rho_x$ and $\rho_u$ are only
# about 0.1. But a pair that is negatively correlated in $x$ is so in $u$ too, and the *products*
# all add up. That points to what we should have been measuring.

# %% [markdown]
# ### Derive
#
# The coefficient's error is $x'u/x'x$. It depends on the regressor and the error only through their
# products $s_{ig} = x_{ig}u_{ig}$, the rows' **scores**. A score says how far, and which way, one
# row pushes the estimate. The scores have mean zero, and those of different clusters are
# independent, so
#
# $$
# \operatorname{Var}\Big(\sum_{g,i} s_{ig}\Big) = \sum_{g,i}\operatorname{E}[s_{ig}^2] + \sum_g\sum_i\sum_{j \ne i}\operatorname{E}[s_{ig}s_{jg}] .
# $$
#
# White's estimator keeps only the first sum. So does the usual formula, which also assumes one
# variance. Let $\rho_s$ be the intraclass correlation of the scores. With $\bar N$ rows in each
# cluster, every row has $\bar N - 1$ partners, and the true variance is the first sum times
#
# $$
# 1 + \rho_s(\bar N - 1).
# $$
#
# This is the one idea of the workbook: **standard errors that ignore clusters fail when the scores
# are correlated.** In plain words, the trouble is rows that push the estimate the same way.
#
# The Moulton factor is a special case. If $x$ and $u$ are independent, then
# $\operatorname{E}[s_is_j] = \operatorname{E}[x_ix_j]\operatorname{E}[u_iu_j]$, and so
# $\rho_s = \rho_x\rho_u$. But they need not be independent. Let the effect of $x$ differ between
# clusters, around a mean of zero:
#
# $$
# y_{ig} = 0.3\,b_g x_{ig} + e_{ig},
# $$
#
# with independent standard normal $b$, $e$ and $x$. The regressor is as good as randomised row by
# row, and neither it nor the error $u = y$ is correlated within clusters. Yet each score contains
# $0.3\,b_gx_{ig}^2$, which has one sign throughout a cluster. We measure the three correlations in
# one large simulated sample.


# %% exhibits={"three_correlations": "correlations"}
def slopes_differ(rng, G):
    g = np.repeat(np.arange(G), 100)
    x = rng.normal(size=len(g))
    y = 0.3 * rng.normal(size=G)[g] * x + rng.normal(size=len(g))
    return pd.DataFrame({"g": g, "x": x, "y": y})


sample = slopes_differ(np.random.default_rng(SEED), G=5000)
columns = {"Regressor": sample["x"], "Error": sample["y"], "Score": sample["x"] * sample["y"]}
correlations = pd.Series({k: cl.intraclass_correlation(v, sample["g"]) for k, v in columns.items()})
correlations.round(3).to_frame("intraclass correlation")

# %% tags=["guard"]
# Checks on the text.
assert (
    correlations.iloc[:2].abs().max() < 0.002 and abs(correlations["Score"] - 0.09 / 1.27) < 0.005
)

# %% [markdown]
# The Moulton factor is 1, and sees no danger. The scores give $1 + 0.07 \times 99$, or about 8. We
# test the mean effect in samples of 50 clusters.


# %% exhibits={"slopes_figure": "figure"}
def three_tests(rng):
    fit = cl.ols("y ~ x", slopes_differ(rng, G=50), cluster="g")
    return {cov: fit.with_inference(cov).pvalues["x"] for cov in ("iid", "HC1", "CV1")}


differing = cl.simulate.run(three_tests, REPS, seed=SEED + 2).rejection_rates()
ax = cl.plots.rejection_rates(differing, "Correlated scores are enough to ruin the usual tests")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(differing.iloc[:2], 0.46, 0.55)
assert cl.simulate.between(differing.iloc[2], 0.045, 0.06)

# %% [markdown]
# Both unclustered tests reject about half of the time. CV1 works, because it estimates the scores'
# covariances directly. So use the Moulton factor to *understand* a problem or to plan a sample, and
# the estimator of notebook 3 to compute standard errors. [Appendix C](C_classic_studies.ipynb) sets
# the two side by side on Tennessee's class-size experiment.

# %% [markdown] tags=["exercise"]
# **Exercise 4.** In the last design, raise the 0.3 to 1, and keep 100 rows in each cluster. Use a
# pencil to find the true variance as a multiple of White's.
#
# <details><summary>Hint</summary>
#
# A score is now $b_gx^2 + xe$. Find its variance, and the covariance of two in one cluster. A
# standard normal has $\operatorname{E}[x^4] = 3$.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("effects-that-differ", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# A score has variance $3 + 1 = 4$. Two scores of one cluster have the covariance
# $\operatorname{E}[b_g^2x_i^2x_j^2] = 1$. So $\rho_s = 1/4$, and White's standard error is about a
# fifth of the truth.
#
# ```python
# answer = 1 + 99 / 4
# ```
#
# </details>

# %% [markdown]
# ## What to remember
#
# - Standard errors that ignore clusters fail when the **scores** $x_{ig}u_{ig}$ are correlated. The
#   estimate stays unbiased.
# - A shock that hits all rows equally does that through the regressor's own correlation. The usual
#   variance is then too small by $1 + \rho_x\rho_u(\bar N - 1)$, and regressors that are constant
#   within clusters suffer most.
# - An effect that differs between clusters does it too, for any regressor.
# - Small correlations matter when clusters are large. When a shock is shared, more rows in a
#   cluster add little, and more clusters add much.
#
# **In the library.** The Moulton factor and the design effect are in
# [`cl.diagnostics.moulton`](../clusterlib/diagnostics/moulton.py), and the sandwich of scores is
# [`cl.covariance.sandwich`](../clusterlib/covariance/sandwich.py).
#
# ```python
# hsb = cl.datasets.load("hsb")
# hsb.to_csv("hsb.csv", index=False)
# u = cl.ols("mathach ~ sector", hsb).resid
# cl.intraclass_correlation(u, hsb["school"])  # 0.138
# means = hsb.groupby("school").mean().assign(n=hsb.groupby("school").size())
# cl.ols("mathach ~ sector", means, weights="n", cov="HC1").bse["sector"]  # 0.423
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# import delimited hsb.csv, clear
# regress mathach sector
# predict u, residuals
# loneway u school
# collapse (mean) mathach sector (count) n = u, by(school)
# regress mathach sector [aweight = n], vce(robust)
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# hsb <- read.csv("hsb.csv")
# u <- resid(lm(mathach ~ sector, hsb))
# ratio <- anova(lm(u ~ factor(hsb$school)))$F[1]
# n <- as.vector(table(hsb$school))
# n_0 <- (sum(n) - sum(n^2) / sum(n)) / (length(n) - 1)
# (ratio - 1) / (ratio + n_0 - 1)  # 0.138
# means <- aggregate(cbind(mathach, sector) ~ school, hsb, mean)
# fit <- lm(mathach ~ sector, means, weights = n)
# sqrt(sandwich::vcovHC(fit, "HC1")["sector", "sector"])  # 0.423
# ```
#
# </details>
#
# **Reading.** Cameron and Miller (2010), section 2. The names CL1 to CL5 and the four cases come
# from the handout *Clustering in the Linear Model*, and the example of 81 rows from the lecture
# *Cluster Robust Standard Errors* (course S-043/Stat-151). Our copies name no author, and you do
# not need them. As cited in the survey: Kloek (1981), Scott and Holt (1982) and Greenwald (1983)
# derive the factor, and Moulton (1986, 1990) showed how much it matters.
#
# **Misprints in those texts.** In the AR(1) variance of a mean the survey prints $s$ where $n - s$
# belongs, which would give 0.140 and not its correct 0.260. When it repeats the formula for a
# regression, it prints $2n$ for $2/n$. The lecture gives the covariance of two errors in a cluster
# as their whole variance, where only the shared part belongs.

# %% [markdown]
# ## More exercises

# %% [markdown] tags=["exercise"]
# **Exercise 5.** Add the pupil's socio-economic status, `ses`, to the regression on `sector`: once as
# it is, and once as the deviation from its school's mean. Find its exact Moulton factor each time.
# How can a factor be less than 1?
#
# <details><summary>Hint</summary>
#
# `cl.moulton(fit, name).factor_exact` gives the factor, and
# `hsb.groupby("school")["ses"].transform("mean")` the means.
#
# </details>

# %% tags=["exercise"]
answer = [..., ...]  # as it is, and as a deviation
cl.mark("moulton-factor-below-one", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Deviations from a school's mean add up to zero, so they are negatively correlated within it. The
# school's shock then cancels out of $x'u$, and the factor is exactly $1 - \rho_u$.
#
# ```python
# hsb["relative"] = hsb["ses"] - hsb.groupby("school")["ses"].transform("mean")
# answer = [
#     cl.moulton(cl.ols(f"mathach ~ {x} + sector", hsb, cluster="school"), x).factor_exact
#     for x in ("ses", "relative")
# ]
# ```
#
# </details>

# %% tags=["guard"]
deviations = hsb.assign(relative=hsb["ses"] - hsb.groupby("school")["ses"].transform("mean"))
plain, relative = (
    cl.moulton(cl.ols(f"mathach ~ {x} + sector", deviations, cluster="school"), x)
    for x in ("ses", "relative")
)
assert 1 < plain.factor_exact < factors.factor_exact
cl.check("Factor for the deviation", library=relative.factor_exact, by_hand=1 - relative.rho_u)

# %% [markdown]
# **Discussion question 6.** Which of the three patterns describes women's wages over time in
# `nlswork`? Load it with `cl.datasets.load`, and regress `ln_wage` on `grade`, `age` and year
# dummies; `idcode` is the woman. Plot the correlation of her residuals against the number of years
# between them, and propose a model.

# %% tags=["solution"]
# Solution
# None fits alone. Equicorrelation would give a flat line, and AR(1) one that falls to zero. One
# factor could make some years more alike than others, but not every year most like its neighbours.
# A permanent effect plus AR(1) would come close. Notebook 3 spares us the choice.
women = cl.datasets.load("nlswork")
women["u"] = cl.ols("ln_wage ~ grade + age + C(year)", women).resid
wide = women.pivot(index="idcode", columns="year", values="u")
pairs = wide.corr().rename_axis(columns="later").stack().reset_index(name="correlation")
by_gap = pairs.groupby((pairs["later"] - pairs["year"]).abs())["correlation"].mean().loc[:15]
assert by_gap[1] > by_gap[15] > 10 * by_gap[1] ** 15
ax = cl.plots.lines(
    pd.DataFrame({"Wage residuals": by_gap, "AR(1)": by_gap[1] ** by_gap.index}),
    "Real correlations fade more slowly than AR(1) predicts",
    xlabel="Years apart",
    ylabel="Correlation",
)

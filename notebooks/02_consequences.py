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
# pupils are those 7,185 worth?** Write down a guess.
#
# After this notebook you will be able to
#
# - derive the true variance of OLS when errors are correlated within clusters;
# - estimate how alike the rows of a cluster are, and turn that into the damage done;
# - say in one sentence when the usual standard error fails, and so which coefficients are at risk.

# %% exhibits={"school_gap": "naive.tidy().loc['sector']"}
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import linalg

import clusterlib as cl
from clusterlib.mini import Array, ols, pushes

REPS = 500  # replications in each simulation
SEED = 1

hsb = cl.datasets.load("hsb")
naive = cl.ols("mathach ~ sector", hsb)
naive.tidy().round(3)

# %% [markdown]
# `sector` is 1 for a Catholic school. If the errors were independent, a school's push would be a
# sum of about 45 unrelated terms, which would largely cancel. We can see what that would look like
# by shuffling the residuals among the pupils.

# %% exhibits={"school_pushes": "figure"}
X, school = np.column_stack([np.ones(len(hsb)), hsb["sector"]]), hsb["school"].to_numpy()
u = naive.resid.to_numpy()
shuffled = np.random.default_rng(SEED).permutation(u)
row = cl.plots.panels(2, "Real schools push over twice as hard as independence allows", sharey=True)
for ax, name, errors in zip(row, ["Real", "Shuffled"], [u, shuffled], strict=True):
    _, A, scores = ols(X, errors)
    cl.plots.pushes(pushes(A, scores, school)[:, 1], title=name, ax=ax)

# %% tags=["guard"]
# Checks on the text.
assert (naive.nobs, hsb["school"].nunique()) == (7185, 160)
real, mixed = (np.linalg.norm(pushes(*ols(X, e)[1:], school)[:, 1]) for e in (u, shuffled))
assert real > 2 * mixed and abs(mixed / naive.bse["sector"] - 1) < 0.2

# %% [markdown]
# The usual standard error, 0.16, describes the picture on the right. We live on the left. This
# notebook works out what sets the ratio between the two.

# %% [markdown]
# ## Part 1. The variance of OLS with clustered errors
#
# *About 35 minutes.*
#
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
# in the model, CL3 fails. Notebook 6 finds signs that it does fail in these schools. Until then we
# take the models as given, and ask only about their standard errors.
#
# We could assume more or less than this. If we add that the errors are normal, then $\hat\beta$ is
# normal in any sample. If we ask only that each error be uncorrelated with its own regressors, OLS
# may be biased, but it still converges to $\beta$ as $G$ grows.
#
# CL2 and CL3 together give the fact that we shall use most:
#
# $$
# \operatorname{E}[u_{ig}u_{jg'} \mid X] = 0 \quad \text{unless } g = g' . \tag{2}
# $$
#
# So the covariance matrix $\Omega$ of all $N$ errors is *block diagonal*, with the $\Omega_g$ on
# its diagonal and zeros elsewhere.

# %% [markdown]
# ### The true variance
#
# Let $A = (X'X)^{-1}$. As in notebook 1, $\hat\beta - \beta = A\sum_g X_g'u_g$. Given $X$ each term
# has mean zero by CL3, so **clustering does not bias OLS**. (It is usually no longer the most
# precise linear estimator, and notebook 6 finds a better one.) The variance is the expected outer
# product of that error, which has a term for every pair of clusters:
#
# $$
# \operatorname{Var}(\hat\beta \mid X)
# = A \Big( \sum_g \sum_{g'} X_g' \operatorname{E}[u_g u_{g'}' \mid X]\, X_{g'} \Big) A .
# $$
#
# By (2) every term with two different clusters vanishes, which leaves
#
# $$
# \operatorname{Var}(\hat\beta \mid X) = A \Big( \sum_{g=1}^G X_g'\Omega_g X_g \Big) A . \tag{3}
# $$
#
# If each $\Omega_g$ is $\sigma^2 I$, the middle is $\sigma^2 X'X$ and (3) collapses to the usual
# $\sigma^2 A$. In general it does not. In plain words: the usual formula adds up each row's own
# variance, and forgets every pair of rows that err together. To see how far apart the two are, we
# need examples of $\Omega_g$.
#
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
# $u_t = \phi u_{t-1} + \varepsilon_t$, with $|\phi| < 1$ and the same variance in every period.
# Substituting back $d$ times gives $u_t = \phi^d u_{t-d}$ plus shocks that arrived later. The
# correlation at distance $d$ is therefore $\phi^d$: it fades.
#
# **A factor model.** Let pupils feel the school's shock to different degrees,
# $u_{ig} = \lambda_{ig}\alpha_g + \varepsilon_{ig}$. Two pupils then have covariance
# $\lambda_{ig}\lambda_{jg}\sigma_\alpha^2$, which differs from pair to pair. The $\lambda_{ig}$ are
# called *loadings*.


# %% exhibits={"patterns_figure": "figure"}
def draw_patterns(rho):
    loadings = np.sqrt(rho) * np.array([0.2, 1, 0.5, 0.9, 0.1, 0.7, 1, 0.4])
    blocks = {
        "Equicorrelated": (1 - rho) * np.eye(8) + rho,
        "AR(1)": linalg.toeplitz(rho ** np.arange(8)),
        "Factor model": np.outer(loadings, loadings) + np.diag(1 - loadings**2),
    }
    whole = {name: linalg.block_diag(block, block, block) for name, block in blocks.items()}
    cl.plots.matrices(whole, "Three clusters: the blocks differ, the zeros outside do not")


cl.plots.explore(draw_patterns, rho=(0.6, 0, 0.95, 0.05))

# %% [markdown]
# When the notebook is running, this figure and some later ones have sliders. This one sets both
# $\rho$ and $\phi$. Move it, and watch which pattern keeps distant rows related.
#
# We can test equation (3) by brute force. Take three clusters of eight rows with equicorrelated
# errors, and a trend as the regressor. Draw 100,000 error vectors, and measure the variance of the
# slope directly.

# %%
trend = np.column_stack([np.ones(24), np.arange(24)])
Omega = linalg.block_diag(*[0.4 * np.eye(8) + 0.6] * 3)
draws = np.random.default_rng(SEED).multivariate_normal(
    np.zeros(24), Omega, 100_000, method="cholesky"
)
A = np.linalg.inv(trend.T @ trend)
cl.check(
    "Variance of the slope, simulated",
    equation_3=(A @ trend.T @ Omega @ trend @ A)[1, 1],
    simulated=np.var(draws @ trend @ A[1]),
    rtol=4 * np.sqrt(2 / 100_000),  # four Monte Carlo standard errors
)
print(f"The usual formula gives {A[1, 1]:.5f}")

# %% tags=["guard"]
# Checks on the text.
assert 4 < (A @ trend.T @ Omega @ trend @ A)[1, 1] / A[1, 1] < 5

# %% [markdown]
# Equation (3) is right, and the usual formula finds less than a quarter of the variance.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Three rows have errors of variance 1. The first two form a cluster, with
# correlation 0.5, and the third is alone. Use equation (3) and a pencil to find the variance of
# their mean.
#
# <details><summary>Hint</summary>
#
# $X$ is a column of ones. What is $A$, and what does $X_g'\Omega_gX_g$ do to the entries of
# $\Omega_g$?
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
#
# *About 45 minutes.*
#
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
#
# ### A tool: the Frisch-Waugh-Lovell theorem
#
# A regression has many coefficients, and we usually care about one. This theorem lets us treat it
# as if it were alone.
#
# **Theorem.** Let $y = x\beta + X_2\beta_2 + u$, where $X_2$ holds the other regressors and the
# intercept. Regress $x$ on $X_2$, and call the residual $\tilde x$. This is called *partialling
# out* $X_2$. Then OLS on the whole model has
#
# $$
# \hat\beta = \frac{\tilde x'y}{\tilde x'\tilde x}, \qquad \text{and so} \qquad \hat\beta - \beta = \frac{\tilde x'u}{\tilde x'\tilde x} .
# $$
#
# **Proof.** Write the fitted model as $y = x\hat\beta + X_2\hat\beta_2 + \hat u$, and multiply by
# $\tilde x'$. A residual is orthogonal to its regressors, so $\tilde x'X_2 = 0$ and
# $\tilde x'x = \tilde x'\tilde x$. Also $\tilde x'\hat u = 0$, since $\tilde x$ is a combination of
# $x$ and $X_2$. What is left is $\tilde x'y = \tilde x'\tilde x\,\hat\beta$. The same step on the
# true model gives the second form.
#
# In plain words, a coefficient comes only from the part of its regressor that the others cannot
# predict. We check the theorem with `ses`, a pupil's socio-economic status, as the control.

# %%
x_tilde = cl.ols("sector ~ ses", hsb).resid
cl.check(
    "The coefficient on sector, controlling for ses",
    partialled_out=x_tilde @ hsb["mathach"] / (x_tilde @ x_tilde),
    statsmodels=smf.ols("mathach ~ ses + sector", hsb).fit().params["sector"],
)

# %% [markdown]
# ### The Moulton factor
#
# Now take a regression with equicorrelated errors, whose correlation we call $\rho_u$. From here on
# we drop the tilde, and $x$ is the regressor of interest after partialling out the others. By the
# theorem, its coefficient has error $x'u/x'x$. The usual variance is $\sigma^2/x'x$, and the true
# one is $\sum_g x_g'\Omega_g x_g/(x'x)^2$. Writing out the quadratic form,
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
# This is the *exact* factor. To see what drives it, let every cluster have $n$ rows. Each of the
# $N$ rows then has $n - 1$ partners, so the numerator adds up $N(n-1)$ products. The average
# product, divided by the variance $x'x/N$, is the intraclass correlation of the regressor. Call it
# $\rho_x$. The fraction is then $\rho_x(n-1)$, and we have the **Moulton factor**:
#
# $$
# \tau = 1 + \rho_x\rho_u(n - 1). \tag{4}
# $$
#
# Standard errors are too small by the factor $\sqrt\tau$. In plain words, three things multiply:
# correlation in the error, correlation in the regressor, and cluster size.
#
# **Predict.** Moulton (1990) had 18,946 workers in 49 states, and regressors that were measured by
# state, so that $\rho_x = 1$. The errors' correlation was only 0.032. Can so little matter?

# %% exhibits={"moulton_tau": "tau"}
n = 18_946 / 49
tau = 1 + 1 * 0.032 * (n - 1)
cl.check("Size, factor and its root", by_hand=[n, tau, tau**0.5], published=["387", "13.3", "3.7"])

# %% tags=["guard"]
# Checks on the text.
cl.check("Moulton's example", by_hand=tau, library=cl.moulton_factor(1, 0.032, n))
cl.check("81 rows, rho_u = 0.1", library=cl.moulton_factor(1, 0.1, 81), published="9")

# %% [markdown]
# His standard errors were too small by a factor of nearly four. A tiny $\rho_u$ is no comfort when
# clusters are large.


# %% exhibits={"moulton_figure": "figure"}
def inflation(rho_u):
    n = np.arange(1, 501)
    curves = {f"Regressor's correlation {r}": np.sqrt(1 + r * rho_u * (n - 1)) for r in (1, 0.1, 0)}
    title = "The usual standard error gets worse as clusters grow"
    cl.plots.lines(pd.DataFrame(curves, n), title, "Rows per cluster", "True s.e. / usual s.e.")


cl.plots.explore(inflation, rho_u=(0.032, 0, 0.3, 0.002))

# %% [markdown]
# If sizes differ, a row in cluster $g$ has $N_g - 1$ partners. The average row then has
# $\sum_gN_g^2/N - 1$, which takes the place of $n - 1$. That is more than the mean size suggests.
# One school of 90 and nine of 10 have a mean size of 18, but half of the pupils are in the large
# one, and the average *pupil* is in a school of 50.
#
# ### Estimating the correlation
#
# To use (4) we need $\rho_u$, and so the two variances $\sigma_\alpha^2$ and
# $\sigma_\varepsilon^2$. We get them one at a time, taking equal clusters first.
#
# **Look within the clusters.** Subtract each cluster's mean from its rows. The shared shock
# cancels, and only $\varepsilon$ is left. Each of the $G$ means uses up one degree of freedom, so
#
# $$
# \text{within} = \frac{\sum_{g,i}(u_{ig} - \bar u_g)^2}{N - G} \quad \text{estimates} \quad \sigma_\varepsilon^2 .
# $$
#
# **Look between them.** A cluster's mean has variance $\sigma_\alpha^2 + \sigma_\varepsilon^2/n$.
# Take the sample variance of the $G$ means, and multiply by $n$:
#
# $$
# \text{between} = \frac{\sum_g N_g(\bar u_g - \bar u)^2}{G - 1} \quad \text{estimates} \quad n\sigma_\alpha^2 + \sigma_\varepsilon^2 .
# $$
#
# **Solve.** With no shared shock the two would be equal. Their difference over $n$ estimates
# $\sigma_\alpha^2$, and dividing that by the sum of the two variances gives
#
# $$
# \hat\rho = \frac{\text{between} - \text{within}}{\text{between} + (n - 1)\,\text{within}} .
# $$
#
# <details><summary>What is n if the clusters are unequal?</summary>
#
# The numerator of "between" is $\sum_g N_g\bar u_g^2 - N\bar u^2$. In its first term each
# $\bar u_g$ contains $\alpha_g$ in full, so $\sigma_\alpha^2$ enters with the weight
# $\sum_gN_g = N$. In the second, $\bar u$ contains the share $N_g/N$ of each $\alpha_g$, so the
# weight is $N\sum_g(N_g/N)^2$. Subtract, and divide by $G - 1$. The same formula then holds with
# $n = (N - \sum_g N_g^2/N)/(G-1)$, which is a little less than the mean size.
#
# </details>


# %%
def demean(v: Array, cluster: Array) -> Array:
    """A vector, or each column of a matrix, less its mean in the cluster."""
    deviations = np.zeros(v.shape)
    for g in np.unique(cluster):
        deviations[cluster == g] = v[cluster == g] - v[cluster == g].mean(axis=0)
    return deviations


def intraclass(v: Array, cluster: Array) -> float:
    """The correlation of two rows of one cluster, by analysis of variance."""
    sizes = np.unique(cluster, return_counts=True)[1]
    N, G = len(v), len(sizes)
    deviations = demean(v, cluster)
    within = np.sum(deviations**2) / (N - G)
    between = np.sum((v - deviations - v.mean()) ** 2) / (G - 1)
    n = (N - sizes @ sizes / N) / (G - 1)
    return (between - within) / (between + (n - 1) * within)


# %% [markdown]
# statsmodels has no function for this. But between over within is the $F$ statistic of a regression
# on school dummies, which it does have. Divide the top and the bottom of $\hat\rho$ by "within",
# and it becomes $(F - 1)/(F + n - 1)$.

# %%
F = smf.ols("u ~ C(school)", hsb.assign(u=u)).fit().fvalue
sizes = hsb["school"].value_counts()
n = (7185 - sizes @ sizes / 7185) / 159
cl.check(
    "Intraclass correlation of the residuals",
    by_hand=intraclass(u, school),
    library=cl.intraclass_correlation(u, school),
    statsmodels=(F - 1) / (F + n - 1),
)

# %% [markdown]
# ### What the pupils are worth
#
# Two schoolmates' errors have a correlation of 0.14. `cl.moulton` puts that into the factor.

# %% exhibits={"school_rho": "factors.rho_u", "school_size": "7185 / 160", "school_tau": "factors.factor_exact"}
factors = cl.moulton(naive.with_inference(cluster="school"), "sector")
factors

# %% tags=["guard"]
# Checks on the text.
blocks = hsb.groupby("school").indices.values()
meat = sum(X[i].T @ ((1 - factors.rho_u) * np.eye(len(i)) + factors.rho_u) @ X[i] for i in blocks)
A = np.linalg.inv(X.T @ X)
cl.check("Exact factor", equation_3=(A @ meat @ A)[1, 1] / A[1, 1], library=factors.factor_exact)
assert 950 < factors.effective_rows < 1000 and round(factors.factor_exact**0.5, 1) == 2.7
assert 1000 < 7185 * (naive.bse / naive.with_inference(cluster="school").bse)["sector"] ** 2 < 1050

# %% [markdown]
# Sector is the same for a whole school, so $\rho_x$ is 1. The second table's first row is equation
# (4) with the mean size, and the second uses the size of the average pupil's school. The third is
# the exact factor. The last assumes no pattern at all: it is notebook 1's sandwich over the usual
# variance.
#
# All four say that the usual standard error is too small by a factor of about 2.7. Dividing 7,185
# by the exact factor gives the 960 "effective rows". For this coefficient **the 7,185 pupils are
# worth about 1,000 independent ones**. How close was your guess?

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
#
# *About 25 minutes.*
#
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
# In this model the usual standard error is right if either correlation is zero. What to do follows
# from where the regressor of interest varies.
#
# - **It is constant within clusters.** Correct the standard error. If the controls are constant
#   too, a regression on cluster means gives the same estimate, as we see below. If they are not, it
#   estimates something else.
# - **It varies mostly within clusters.** Add a dummy for each cluster, which removes $\alpha_g$ and
#   costs little information. Still correct the standard error: notebook 1 had such dummies.
# - **Only the controls** are constant within clusters, or have a large cluster component. Dummies
#   are again a good choice. They absorb such controls along with $\alpha_g$.
# - **It varies mostly between clusters.** Dummies would throw away most of what you know. Leave
#   them out unless you need them against bias, and correct the standard error.
#
# Dummies remove all correlation only under equicorrelation, and Part 4 shows how much that assumes.
# Notebook 3 uses dummies and the correction together.

# %% tags=["guard"] exhibits={"four_cases": "pd.DataFrame({'predicted': predicted}, list(CASES))"}
# Checks on the text.
CASES = {1: (1, 0.1), 2: (1, 0), 3: (0.1, 0.1), 4: (0, 0.1)}
predicted = [np.sqrt(cl.moulton_factor(rho_x, rho_u, 500)) for rho_x, rho_u in CASES.values()]
cl.check("The handout's cases 1 and 3", library=predicted[::2], published=["7.13", "2.45"])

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
# The rows have vanished. This is a regression of the $G$ means on $x_g$, weighted by size. Its
# errors are the means $\bar u_g$, which are independent, so White's standard error is enough for
# it.

# %%
means = hsb.groupby("school").mean().join(sizes)
on_means = smf.wls("mathach ~ sector", means, weights=means["count"]).fit(cov_type="HC1")
cl.check("7,185 pupils, and 160 means", library=naive.params, statsmodels=on_means.params)
print(f"Standard error of the gap, from the means: {on_means.bse['sector']:.3f}")

# %% tags=["guard"]
# Checks on the text.
assert abs(on_means.bse["sector"] / naive.bse["sector"] / np.sqrt(factors.factor_exact) - 1) < 0.06

# %% [markdown]
# The estimate is the same, and the standard error is close to $2.7 \times 0.16$. Collapsing the
# data loses nothing about this coefficient, and it makes the real sample size plain: we have
# compared 160 schools.
#
# ### Panels: correlation that fades
#
# In a panel, a cluster's mean is an average over $T$ periods. As in Part 2, its variance adds up
# all entries of the covariance matrix:
#
# $$
# \operatorname{Var}(\bar u_g) = \frac{1}{T^2}\Big\{ \sum_t \operatorname{Var}(u_t) + \sum_t \sum_{t' \ne t} \operatorname{Cov}(u_t, u_{t'}) \Big\}. \tag{5}
# $$
#
# Under AR(1), count the pairs. There are $T - d$ pairs at distance $d$, and each appears twice:
#
# $$
# \operatorname{Var}(\bar u_g) = \frac{\sigma^2}{T}\Big[1 + \frac{2}{T}\sum_{d=1}^{T-1}(T-d)\phi^d\Big].
# $$
#
# The survey's example has ten periods, $\sigma^2 = 1$, and a correlation of 0.5.

# %% exhibits={"mean_of_ten": "{e: cl.variance_of_mean(10, 0.5, e) for e in ('ar1', 'equicorrelated')}"}
T, d = 10, np.arange(1, 10)
cl.check(
    "Variance of a mean of ten: independent, AR(1), equicorrelated",
    by_hand=np.array([1, 1 + 2 / T * (T - d) @ 0.5**d, 1 + 0.5 * (T - 1)]) / T,
    library=[cl.variance_of_mean(T, *case) for case in [(0,), (0.5, "ar1"), (0.5,)]],
    published=["0.1", "0.260", "0.55"],
)

# %% tags=["guard"]
# Checks on the text.
assert round((1 + 2 / T * d @ 0.5**d) / T, 3) == 0.140

# %% [markdown]
# The usual variance is too small by a factor of 2.6 under AR(1), and of 5.5 under equicorrelation.
#
# **Predict.** In a cluster of 100 rows, which costs more: AR(1) with $\phi = 0.5$, or
# equicorrelation with $\rho$ only 0.1?

# %% exhibits={"worth_figure": "figure"}
rows = range(1, 101)
fading = [1 / cl.variance_of_mean(n, 0.5, "ar1") for n in rows]
shared = [1 / cl.variance_of_mean(n, 0.1) for n in rows]
worth = pd.DataFrame({"AR(1), 0.5": fading, "Equicorrelated, 0.1": shared}, rows)
title = "In large clusters, a weak correlation that never fades costs the most"
ax = cl.plots.lines(worth, title, "Rows in the cluster", "Independent rows that they are worth")

# %% tags=["guard"]
# Checks on the text.
assert shared[-1] < 10 < fading[-1]

# %% [markdown]
# The shared shock caps the cluster's worth at ten rows. Under AR(1), every three further rows are
# worth one independent row, without limit.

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

# %% [markdown]
# ## Part 4. What really matters: the scores
#
# *About 25 minutes.*
#
# ### The factor misses notebook 1's disaster
#
# Half of our placebo laws were significant, so the Moulton factor should be large there. Let us ask
# it.

# %% exhibits={"placebo_moulton": "placebo_factor"}
states = cl.datasets.load("guns")
states["crime"] = np.log(states["violent"])
one_law = cl.simulate.placebo_law(SEED, states)
fit = cl.ols("crime ~ placebo | state + year", one_law, cluster="state")
placebo_factor = cl.moulton(fit, "placebo").factor
print(f"Moulton factor: {placebo_factor:.2f}")

# %% tags=["guard"]
# Checks on the text.
assert round(placebo_factor, 2) == 1.05 == round(1 + 22 / 22**2, 2)

# %% [markdown]
# It sees no danger at all. The state effects have removed each state's mean from both the regressor
# and the error, so the *average* pair of a state's rows is hardly correlated in either. What has
# the factor missed?
#
# Look at the pairs one by one. Take a law that begins midway, in 1988. (One that begins late, as
# notebook 1's first did, does less harm.) For each pair of years, we draw the product of the
# regressor's two values, and the average product of a state's two errors. Then we multiply the two
# pictures, entry by entry.

# %% exhibits={"products_figure": "figure", "products_factor": "both.sum() / np.trace(both)"}
errors = cl.ols("crime ~ C(year) | state", states).resid.to_numpy().reshape(51, 23)
law = 1.0 * (np.arange(1977, 2000) >= 1988)
in_x = np.outer(law - law.mean(), law - law.mean()) / law.var()
in_u = errors.T @ errors / 51 / errors.var()
both = in_x * in_u
title = "Where the regressor's pairs are negative, so are the error's"
row = cl.plots.matrices({"Regressor": in_x, "Error": in_u, "Product": both}, title)
for ax in row:
    ax.set(xlabel="Year", ylabel="", xticks=[0, 11, 22], xticklabels=[1977, 1988, 1999])
print(f"The sum of all products over that of the diagonal: {both.sum() / np.trace(both):.1f}")

# %% tags=["guard"]
# Checks on the text.
assert states.sort_values(["state", "year"]).index.is_monotonic_increasing
assert 8 < both.sum() / np.trace(both) < 12 and abs(in_x.sum()) + abs(in_u.sum()) < 1e-8
late = (np.arange(1977, 2000) >= 1995) - 5 / 23
assert late @ in_u @ late / (late**2 @ np.diag(in_u)) < 0.8 * both.sum() / np.trace(both)

# %% [markdown]
# Two years on the same side of 1988 agree in the regressor, and tend to agree in the error. Two
# years on opposite sides disagree in both. In each of the first two panels, blue and red cancel
# exactly. So the entries off the diagonal average $-1/22$, and that is all that the Moulton factor
# looks at: $1 + 22/22^2 = 1.05$. But minus times minus is plus, and the third panel is nearly all
# blue. **An average of products is not a product of averages.** The diagonal is what White's
# estimator counts, and the whole panel holds about ten times as much.
#
# ### The one idea
#
# The coefficient's error is $x'u/x'x$, where $x$ is still the regressor after partialling out the
# others, the intercept included. The regressor and the error enter its numerator only through their
# products $s_{ig} = x_{ig}u_{ig}$, the rows' scores. The scores have mean zero, and those of
# different clusters are independent, so
#
# $$
# \operatorname{Var}\Big(\sum_{g,i} s_{ig}\Big) = \sum_{g,i}\operatorname{E}[s_{ig}^2] + \sum_g\sum_i\sum_{j \ne i}\operatorname{E}[s_{ig}s_{jg}] .
# $$
#
# White's estimator keeps only the first sum. So does the usual formula, which also assumes one
# variance. The second sum has $n - 1$ times as many terms as the first. Let $\rho_s$ be the size of
# its average term, relative to the average term of the first. This is the intraclass correlation of
# the scores, and the true variance is White's times
#
# $$
# 1 + \rho_s(n - 1).
# $$
#
# This is the one idea of the workbook: **standard errors that ignore clusters fail when the scores
# are correlated.** In plain words, the trouble is rows that push the estimate the same way.
#
# The Moulton factor is the special case $\rho_s = \rho_x\rho_u$, and two assumptions are enough to
# give it. First, $x$ and $u$ are independent, so that for each pair
# $\operatorname{E}[s_is_j] = \operatorname{E}[x_ix_j]\operatorname{E}[u_iu_j]$. Second, one of
# those two factors is the same for all pairs, as it is under equicorrelation, so that it can be
# taken out of the average. The placebo laws broke the second assumption. Now we break the first.
#
# ### Effects that differ
#
# Let the effect of $x$ differ between clusters, around a mean of zero:
#
# $$
# y_{ig} = \beta_g x_{ig} + \varepsilon_{ig}, \qquad \beta_g \sim N(0,\ 0.3^2),
# $$
#
# with independent standard normal $x$ and $\varepsilon$. The regressor is as good as randomised row
# by row. We regress $y$ on $x$ to learn the mean effect, so the error is $u = y$.
#
# **Predict.** Which of the regressor, the error and the score are correlated within clusters?


# %% exhibits={"three_correlations": "correlations"}
def slopes_differ(rng, G):
    g = np.repeat(np.arange(G), 100)
    x = rng.normal(size=len(g))
    y = 0.3 * rng.normal(size=G)[g] * x + rng.normal(size=len(g))
    return pd.DataFrame({"g": g, "x": x, "y": y})


g, x, y = slopes_differ(np.random.default_rng(SEED), G=5000).to_numpy().T
columns = {"Regressor": x, "Error": y, "Score": x * y}
correlations = pd.Series({name: cl.intraclass_correlation(v, g) for name, v in columns.items()})
correlations.round(3).to_frame("intraclass correlation, simulated")

# %% tags=["guard"]
# Checks on the text.
assert (
    correlations.iloc[:2].abs().max() < 0.002 and abs(correlations["Score"] - 0.09 / 1.27) < 0.005
)

# %% [markdown]
# Only the score. It contains $\beta_gx_{ig}^2$, which has one sign throughout a cluster. (*Given*
# $x$, the errors are correlated too, as in a factor model whose loading is $x$: positively where
# two $x$ share a sign, and negatively elsewhere. That averages to zero, but equation (3) counts
# it.) The Moulton factor is 1 again, and the scores give $1 + 0.07 \times 99$, or about 8. We test
# the mean effect in samples of 50 clusters.


# %% exhibits={"slopes_figure": "cl.plots.rejection_rates(differing, '')"}
def three_tests(rng):
    fit = cl.ols("y ~ x", slopes_differ(rng, G=50), cluster="g")
    return {cov: fit.with_inference(cov).pvalues["x"] for cov in ("iid", "HC1", "CV1")}


differing = cl.simulate.run(three_tests, REPS, seed=SEED + 2).rejection_rates()
differing.round(3)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(differing.iloc[:2], 0.46, 0.55)
assert cl.simulate.between(differing.iloc[2], 0.045, 0.06)

# %% [markdown]
# Both unclustered tests reject about half of the time. CV1 works, for it looks at the scores
# directly. So use the Moulton factor to *understand* a problem or to plan a sample, and the
# sandwich to compute standard errors.

# %% [markdown] tags=["exercise"]
# **Exercise 4.** In the last design, raise the 0.3 to 1, and keep 100 rows in each cluster. Use a
# pencil to find the true variance as a multiple of White's.
#
# <details><summary>Hint</summary>
#
# A score is now $\beta_gx^2 + x\varepsilon$. Find its variance, and the covariance of two in one
# cluster. A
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
# $\operatorname{E}[\beta_g^2x_i^2x_j^2] = 1$. So $\rho_s = 1/4$, and White's standard error is
# about a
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
# - Standard errors that ignore clusters fail when the **scores** $x_{ig}u_{ig}$ are correlated,
#   where $x$ is the regressor after partialling out the others. If CL3 holds, the estimate stays
#   unbiased.
# - A shock that hits all rows equally does that through the regressor's own correlation. With equal
#   clusters the usual variance is then too small by $1 + \rho_x\rho_u(n - 1)$, and regressors that
#   are constant within clusters suffer most.
# - A Moulton factor near 1 is no proof of safety. It misses errors that drift along with the
#   regressor, and effects that differ between clusters.
# - Small correlations matter when clusters are large. For a mean, or a regressor that is constant
#   within clusters, more rows add little once a cluster has well over $1/\rho$ of them. More
#   clusters still add much.
#
# **In the library.** The Moulton factor and the design effect are in
# [`diagnostics/moulton.py`](../clusterlib/diagnostics/moulton.py), and the sandwich of scores is
# [`covariance/sandwich.py`](../clusterlib/covariance/sandwich.py).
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
# from the handout *Clustering in the Linear Model*, and the picture of the blocks follows the
# lecture
# *Cluster Robust Standard Errors* (course S-043/Stat-151). Our copies name no author, and you do
# not need them. Kloek (1981), Scott and Holt (1982) and Greenwald (1983) derive the factor, and
# Moulton (1986, 1990) showed how much it matters.
#
# **Misprints in those texts.** In the AR(1) variance of a mean the survey prints $d$ where $T - d$
# belongs, which would give 0.140 and not its correct 0.260. When it repeats the formula for a
# regression, it prints $2T$ for $2/T$. The lecture gives the covariance of two errors in a cluster
# as their whole variance, where only the shared part belongs.

# %% [markdown]
# ## More exercises

# %% [markdown] tags=["exercise"]
# **Exercise 5.** Add the pupil's socio-economic status, `ses`, to the regression on `sector`: once
# as
# it is, and once as the deviation from its school's mean. Find its exact Moulton factor each time.
# Explain the second number.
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
# Checks on the text.
deviations = hsb.assign(relative=hsb["ses"] - hsb.groupby("school")["ses"].transform("mean"))
plain, relative = (
    cl.moulton(cl.ols(f"mathach ~ {x} + sector", deviations, cluster="school"), x)
    for x in ("ses", "relative")
)
assert 1 < plain.factor_exact < factors.factor_exact
cl.check("Factor for the deviation", library=relative.factor_exact, by_hand=1 - relative.rho_u)

# %% [markdown]
# **Discussion question 6.** Petersen (2005) simulated 500 firms over ten years. The regressor has
# variance 1 and the error variance 4, and both are equicorrelated within firms. With $\rho_u = 0.5$
# and $\rho_x$ = 0, 0.25, 0.5 and 0.75, his Table 1 gives the slope's true standard deviation as
# 0.0289, 0.0414, 0.0508 and 0.0577. Could he have saved himself the simulation?

# %% tags=["solution"]
# Solution
# Yes. The usual standard error is 2 over the root of 5,000, and equation (4) does the rest.
printed = [0.0289, 0.0414, 0.0508, 0.0577]
rho_x = np.array([0, 0.25, 0.5, 0.75])
formula = 2 / np.sqrt(5000) * np.sqrt(1 + rho_x * 0.5 * 9)
assert np.allclose(printed, formula, rtol=4 / np.sqrt(2 * 5000), atol=0)
pd.DataFrame({"Printed": printed, "Equation 4": formula}, rho_x).round(4)

# %% [markdown]
# **Discussion question 7.** Which of the three patterns describes women's wages over time in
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

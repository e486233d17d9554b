# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Appendix D. More degrees of freedom, and joint tests
#
# Notebook 4 chose a $t$ distribution by matching the mean and the spread of a variance estimate.
# **How far does that idea go?** It gives two more rules for one coefficient, and a test of several
# at once, where CV1 is at its worst.
#
# This appendix builds on Parts 1 and 2 of notebook 4, and its joint test is compared with the wild
# bootstrap of Part 3. The first cell rebuilds that notebook's ten schools, its matrix $D$, and its
# rule $\nu = (\operatorname{tr}C)^2/\operatorname{tr}C^2$. Here $C = DM\Omega MD'$, and notebook 4
# took $\Omega = I$.

# %%
from itertools import product

import numpy as np
import pandas as pd
from scipy import linalg

import clusterlib as cl

REPS = 500  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

hsb = cl.datasets.load("hsb")
ten = hsb[hsb["school"].isin(hsb["school"].unique()[:10])].reset_index(drop=True)
MODEL = "mathach ~ ses + sector"
fit = cl.ols(MODEL, ten, cluster="school")

X = np.column_stack([np.ones(len(ten)), ten["ses"], ten["sector"]])
y, school = ten["mathach"].to_numpy(), pd.factorize(ten["school"], sort=True)[0]
(N, K), G, J = X.shape, 10, 2  # J is the position of sector
clusters = [school == g for g in range(G)]
A = np.linalg.inv(X.T @ X)
b = A @ X.T @ y
u = y - X @ b
z, M = (A @ X.T)[J], np.eye(N) - X @ A @ X.T


def weights_matrix(z, power):
    """The matrix D of notebook 4, Part 2."""
    D = np.zeros((G, N))
    for g, rows in enumerate(clusters):
        slack = M[rows][:, rows]  # I - H_gg
        D[g, rows] = linalg.fractional_matrix_power(slack, -power).real @ z[rows]
    return D


def matched_dof(C):
    return np.trace(C) ** 2 / np.trace(C @ C)


# %% [markdown]
# ## Two more rules
#
# **Young** applies Hansen's adjustment, from notebook 4, to unadjusted residuals. Their factor
# $a^2 = \operatorname{tr}C/z'z$ is below 1, so the standard error grows. (Here $z$ is notebook 4's
# $\omega$.) **Imbens and Kolesár**
# keep CV2, and replace Bell and McCaffrey's $\Omega = I$ by an equicorrelated matrix that is fitted
# to the residuals. With cluster fixed effects a shared shock is removed, and those two rules
# coincide.

# %%
D = weights_matrix(z, 0)
C_terms = D @ M @ D.T
young = fit.with_inference("CV1", dof="young")
cl.check(
    "Young: the standard error and the degrees of freedom",
    by_hand=[np.linalg.norm(D @ u) / np.sqrt(np.trace(C_terms) / (z @ z)), matched_dof(C_terms)],
    library=[young.bse["sector"], young.dof["sector"]],
)

same_school = school[:, None] == school
schoolmates = same_school & ~np.eye(N, dtype=bool)
fitted = np.outer(u, u)[schoolmates].mean() * schoolmates + (u @ u / N) * np.eye(N)
D = weights_matrix(z, 1 / 2)
cl.check(
    "Imbens-Kolesár: the degrees of freedom",
    by_hand=matched_dof(D @ M @ fitted @ M @ D.T),
    library=fit.with_inference("CV2", dof="imbens-kolesar").dof["sector"],
)

# %% [markdown]
# Young's rule borrows strength from its working model. That makes it accurate when the clusters are
# equally noisy, and too generous when a few treated ones are noisier. [Appendix
# G](G_methods_compared.ipynb) shows both.

# %% [markdown]
# ## Several restrictions: the HTZ test
#
# To test $q$ restrictions $R\beta = r$ at once, we use the Wald statistic
# $W = (R\hat\beta - r)'(R\hat VR')^{-1}(R\hat\beta - r)$. Here $R\hat VR'$ is a noisy *matrix*.
# Among $q$ directions, it is likely to be far too small in at least one, and inverting it makes
# that direction dominate. Comparing $W/q$ with $F(q, G-1)$ then rejects far too often.
#
# The cure is Satterthwaite's again: pretend that the matrix has a known distribution, and match its
# spread. A sum of $\eta$ squared normals is a chi-square, and a sum of $\eta$ outer products of
# normal vectors is called a *Wishart* matrix. If $\eta R\hat VR'$ were one, $W$ would be
# Hotelling's $T^2$, for which
#
# $$
# \frac{\eta - q + 1}{\eta q}\,W \sim F(q,\; \eta - q + 1).
# $$
#
# To choose $\eta$, use CV2 and take three steps.
#
# 1. Recombine the restrictions so that their true covariance under the working model is $I_q$.
# 2. In a Wishart matrix divided by $\eta$, a diagonal entry then has variance $2/\eta$ and any
#    other $1/\eta$. Its $q^2$ variances add up to $q(q+1)/\eta$.
# 3. In our matrix, restriction $s$ has its own $D_s$, built as $D$ was. Entry $(s,t)$ is the inner
#    product of $D_sMu$ and $D_tMu$. With $C_{st} = D_sMD_t'$, the fourth moments of the normal give
#    it the variance $\operatorname{tr}(C_{st}C_{st}) + \operatorname{tr}(C_{ss}C_{tt})$.
#
# Equating the two totals,
#
# $$
# \eta = \frac{q(q+1)}{\sum_{s,t}\big[\operatorname{tr}(C_{st}C_{st}) + \operatorname{tr}(C_{ss}C_{tt})\big]} .
# $$
#
# For $q = 1$ this is the Bell-McCaffrey rule. The name HTZ stands for Hotelling's $T^2$ with
# Zhang's approximation.

# %%
q, Z = 2, (A @ X.T)[1:]  # the rows z' of the two slopes
standardised = np.linalg.solve(np.linalg.cholesky(Z @ Z.T), Z)  # step 1
Ds = [weights_matrix(row, 1 / 2) for row in standardised]

total = 0
for D_s, D_t in product(Ds, repeat=2):  # step 3
    C_st, C_ss, C_tt = D_s @ M @ D_t.T, D_s @ M @ D_s.T, D_t @ M @ D_t.T
    total += np.trace(C_st @ C_st) + np.trace(C_ss @ C_tt)
eta = q * (q + 1) / total
V = fit.with_inference("CV2").cov_params().to_numpy()[1:, 1:]
W = b[1:] @ np.linalg.solve(V, b[1:])

htz = fit.with_inference("CV2").wald("ses = 0, sector = 0", method="HTZ")
cl.check(
    "HTZ statistic and its denominator degrees of freedom",
    by_hand=[(eta - q + 1) / (eta * q) * W, eta - q + 1],
    library=[htz.statistic, htz.df_denom],
)

# %% [markdown]
# ### Break it
#
# We simulate twelve clusters of 20 rows, with errors $\sqrt{0.2}\,a_g + \sqrt{0.8}\,e_{ig}$ from
# standard normal shocks. There are four normal regressors, three of them constant within clusters,
# and we test that all four coefficients are zero. To measure power, we give each a coefficient of
# 0.2.


# %%
def joint_tests(rng, effect):
    data = cl.simulate.random_effects(rng, sizes=[20] * 12, rho=0.2, rho_x=0.5)
    data[["a", "b", "c"]] = rng.normal(size=(12, 3))[data["g"]]
    data["y"] += effect * data[["x", "a", "b", "c"]].sum(axis=1)
    found, null = cl.ols("y ~ x + a + b + c", data, cluster="g"), "x = 0, a = 0, b = 0, c = 0"
    return {
        "CV1, chi-square": found.wald(null, "chi2").pvalue,
        "CV1, F(4, G-1)": found.wald(null).pvalue,
        "CV2, HTZ": found.with_inference("CV2").wald(null, "HTZ").pvalue,
        "Wild bootstrap": cl.wild_bootstrap(found, null, 199, "webb", rng).pvalue,
    }


joint = cl.simulate.sweep(joint_tests, "effect", [0, 0.2], REPS, seed=SEED + 1).rejection_rates()
row = cl.plots.size_and_power(
    joint.loc[0],
    joint.loc[0.2],
    "Four restrictions on twelve clusters: the usual tests fail",
    effect="Each coefficient is 0.2",
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(joint.loc[0].iloc[:2], 0.33, 0.6)
assert cl.simulate.between(joint.loc[0].iloc[2], 0, 0.02)
assert cl.simulate.between(joint.loc[0].iloc[3], 0.045, 0.07)
assert joint.loc[0.2, "rate"].iloc[3] > joint.loc[0.2, "rate"].iloc[2] + 0.1

# %% [markdown]
# The usual tests reject a true null a third of the time or more. HTZ is cautious here, and pays for
# it with power. (Like Bell and McCaffrey's rule, it can reject too often if a few treated clusters
# are far noisier than the rest.) The wild bootstrap handles several restrictions too, with $W$ in
# the place of $|t|$, and here it is near 5% and more powerful. [Appendix
# C](C_classic_studies.ipynb) has a published case in which HTZ turns $p = 0.0001$ into $p = 0.16$.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** A test of three restrictions has $W = 15$ with CV2, and the matching gives
# $\eta = 6$. Find the HTZ $p$-value.
#
# <details><summary>Hint</summary>
#
# Scale $W$ first. `stats.f.sf(statistic, numerator_dof, denominator_dof)` is the upper tail.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("htz-pvalue", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The statistic is $\frac{4}{18} \times 15$, on 3 and 4 degrees of freedom. The $p$-value is about
# 0.14, where the chi-square test gives 0.002.
#
# ```python
# from scipy import stats
#
# answer = stats.f.sf(4 / 18 * 15, 3, 4)
# ```
#
# </details>

# %% [markdown]
# ## What to remember
#
# - The rules differ in the sandwich that they start from, and in the errors that they assume.
# - A joint test inverts a noisy matrix, and needs far more clusters than a $t$ test. Use HTZ or the
#   wild bootstrap.
#
# **In the library.** The degrees of freedom are in
# [`cl.covariance.satterthwaite`](../clusterlib/covariance/satterthwaite.py). Imbens and Kolesár's,
# and those of the joint test, are in
# [`cl.covariance.satterthwaite_extensions`](../clusterlib/covariance/satterthwaite_extensions.py).
#
# ```python
# ten.to_csv("ten.csv", index=False)
# fit = cl.ols("mathach ~ ses + sector", ten, cluster="school", cov="CV2")
# fit.wald("ses = 0, sector = 0", method="HTZ").statistic  # 24.5
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# ssc install reg_sandwich
# import delimited ten.csv, clear
# reg_sandwich mathach ses sector, cluster(school)
# test_sandwich ses sector
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# library(clubSandwich)
# ten <- read.csv("ten.csv")
# fit <- lm(mathach ~ ses + sector, ten)
# Wald_test(fit, constrain_zero(2:3), "CR2", cluster = ten$school)$Fstat  # 24.5
# ```
#
# </details>
#
# **Reading,** known at second hand: Imbens and Kolesár (2016), Young (2016), and Pustejovsky and
# Tipton (2018).

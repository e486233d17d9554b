# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 6. Feasible GLS and hierarchical models
#
# The National Youth Survey asked 239 children each year, from age 11 to 15, how wrong they thought
# it was to cheat, steal or hit someone. An economist would run OLS and cluster by child. A
# psychologist would model the correlation, with an intercept and a growth rate for each child.
# **What does modelling the correlation buy, and what does it risk?**
#
# After this notebook you will be able to
#
# - derive feasible GLS and give it cluster-robust standard errors;
# - say in advance how much precision it can gain;
# - fit random-effects and hierarchical models, and read their variance components;
# - use GLS in a panel with fixed effects, where the obvious estimate of the correlation is biased.

# %%
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import linalg, optimize, stats

import clusterlib as cl

REPS = 500  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

# %% [markdown]
# We are not allowed to ship the youth survey. In a terminal, `clusterlib fetch` tries to download
# it. Without it, the cells that use it run on a simulated stand-in and say so. The text describes
# the real data. A higher `attit` means more tolerance of such behaviour.

# %% exhibits={"youths": "ols.tidy()"}
youths = cl.datasets.load("nys", stand_in=True)
MODEL = "attit ~ age + female"
ols = cl.ols(MODEL, youths, cluster="id")
ols

# %% [markdown]
# ## Part 1. GLS and its sandwich

# %% [markdown]
# ### Why
#
# OLS gives every row the same weight. If five answers come from one child, they partly repeat each
# other, and should count for less than five answers from five children. Comparisons *within* a
# child are free of her shared error, and should count for more.

# %% [markdown]
# ### Derive
#
# Suppose that we knew $\Omega_g = \operatorname{Var}(u_g)$. Take a matrix $P_g$ with
# $P_g'P_g = \Omega_g^{-1}$, and multiply the cluster's rows by it:
#
# $$
# P_gy_g = P_gX_g\beta + P_gu_g, \qquad \operatorname{Var}(P_gu_g) = P_g\Omega_gP_g' = I .
# $$
#
# The new errors are uncorrelated, with equal variance: they are *white*. By the Gauss-Markov
# theorem, OLS on these rows is the best linear unbiased estimator. It is called generalised least
# squares. **Feasible** GLS first estimates $\Omega_g$, from a model with few parameters:
#
# $$
# \hat\beta_{\text{FGLS}} = A\sum_g X_g'\hat\Omega_g^{-1}y_g, \qquad A = \Big(\sum_g X_g'\hat\Omega_g^{-1}X_g\Big)^{-1}. \tag{12}
# $$
#
# Substituting the model gives $\hat\beta - \beta = A\sum_g s_g$ with scores
# $s_g = X_g'\hat\Omega_g^{-1}u_g$. If our model of $\Omega_g$ is right, then
# $\operatorname{Var}(s_g) = X_g'\Omega_g^{-1}X_g$, the meat is $A^{-1}$, and the variance is just
# $A$. That is the **model-based** variance. The library calls it `"iid"`, because it takes the
# whitened errors to be iid.
#
# If the model of $\Omega_g$ is wrong, the scores still have mean zero and are still independent
# across clusters. Whatever correlation the whitening left behind is inside them. So the estimate is
# still consistent, and with many clusters the sandwich still works:
#
# $$
# \hat V = A\Big(\sum_g X_g'\hat\Omega_g^{-1}\hat u_g\hat u_g'\hat\Omega_g^{-1}X_g\Big)A . \tag{13}
# $$
#
# This is nothing but CV0 for the whitened regression, and CV1, CV2 and CV3 carry over in the same
# way. A model used like this, for weights but not for standard errors, is called a *working* model.
# In plain words: use your best guess at the correlation to weight the rows, and do not trust it
# when you compute the standard error.
#
# Three cautions. GLS mixes a cluster's rows, so it needs each error to be unrelated to the
# regressors in *all* of them, where pooled OLS needs that only row by row. If the effect differs
# with cluster size, new weights change what is estimated ([appendix O](O_what_is_estimated.ipynb)).
# And (13) takes $\hat\Omega_g$ as known, so the working model must have few parameters.

# %% [markdown]
# ### By hand, and checked
#
# The simplest working model is equicorrelation, also called *exchangeable*. We estimate $\rho$ as
# the mean product of two OLS residuals of one child, over the mean square, with $K$ taken off each
# count.

# %%
X = np.column_stack([np.ones(len(youths)), youths["age"], youths["female"]])
y, u = youths["attit"].to_numpy(), ols.resid.to_numpy()
children = list(youths.groupby("id").indices.values())
(N, K), G = X.shape, len(children)

products = np.concatenate([np.outer(u[i], u[i])[np.triu_indices(len(i), 1)] for i in children])
rho = products.sum() / (len(products) - K) / (u @ u / (N - K))


def gls(blocks):
    """Equations 12 and 13, for a list with each child's working matrix."""
    weighted = np.empty_like(X)  # the rows of each inverse(Omega_g) X_g
    for rows, Omega in zip(children, blocks, strict=True):
        weighted[rows] = np.linalg.solve(Omega, X[rows])
    A = np.linalg.inv(weighted.T @ X)
    b = A @ weighted.T @ y
    s = np.array([weighted[rows].T @ (y[rows] - X[rows] @ b) for rows in children])
    return b, A, np.sqrt(np.diag(A @ s.T @ s @ A))


blocks = [rho + (1 - rho) * np.eye(len(i)) for i in children]
b, _, robust = gls(blocks)

# %%
fit = cl.fgls(MODEL, youths, cluster="id", cov="CV0")
cl.check("FGLS coefficients", by_hand=b, library=fit.params, on=youths)
cl.check("Equation 13", by_hand=robust, library=fit.bse, on=youths)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
by_child = {"groups": youths["id"], "use_correction": False}
other = sm.GLS(y, X, sigma=linalg.block_diag(*blocks)).fit(cov_type="cluster", cov_kwds=by_child)
cl.check("FGLS", library=[fit.params, fit.bse], statsmodels=[other.params, other.bse], on=youths)

# %% [markdown]
# If your software lacks (13), the pairs bootstrap of notebook 3 does the same job: draw whole
# children, repeat *both* steps of FGLS, and take the standard deviation of the estimates. In a
# model with cluster effects, a cluster that is drawn twice must get two effects, which the library
# sees to.

# %%
boot = cl.pairs_bootstrap(fit, reps=999, seed=SEED)
both_ways = pd.DataFrame({"Bootstrap": boot.bse, "Equation 13": fit.bse})
both_ways.rename_axis(cl.plots.titled("Standard errors", youths)).round(4)

# %% tags=["guard"]
# Checks on the text.
assert np.allclose(boot.bse, robust, rtol=4 / np.sqrt(2 * 999))

# %% [markdown]
# ### How much can GLS gain? Derive
#
# Take equicorrelated clusters of $n$ rows, with error variance 1. A vector that is constant in the
# cluster is an eigenvector of $\Omega_g$ with eigenvalue $\lambda_b = 1 + (n-1)\rho$. One that adds
# up to zero is an eigenvector with eigenvalue $\lambda_w = 1 - \rho$. Scale a single regressor to
# $x'x = 1$, and let the share $p$ of its variation lie between clusters. Then
#
# $$
# \operatorname{Var}_{\text{OLS}} = x'\Omega x = p\lambda_b + (1-p)\lambda_w, \qquad
# \operatorname{Var}_{\text{GLS}} = \frac{1}{x'\Omega^{-1}x} = \frac{1}{p/\lambda_b + (1-p)/\lambda_w} .
# $$
#
# Multiplying out, their ratio is $1 + p(1-p)(\lambda_b - \lambda_w)^2/(\lambda_b\lambda_w)$. It is
# 1 if $p = 0$ or $p = 1$: **GLS gains nothing for a regressor that varies only within or only
# between** equal clusters. It is largest at $p = 1/2$. Since $\lambda_b - \lambda_w = n\rho$, the
# ratio is then $1 + k$ with $k = (n\rho)^2/(4\lambda_b\lambda_w)$. OLS wastes at most the share
# $k/(1+k)$ of its variance, which is
#
# $$
# 1\Big/\Big[1 + \frac{4(1-\rho)\,(1 + (n-1)\rho)}{(n\rho)^2}\Big] .
# $$
#
# This is the bound of Scott and Holt. For unequal clusters it holds with the largest $n$.


# %% exhibits={"bound_figure": "figure", "bound": "{n: 100 * cl.scott_holt_bound(r, n) for r, n in CASES}"}
def exact_loss(p, rho, n):
    x = np.sqrt(p / n) + np.sqrt((1 - p) / n) * np.resize([1, -1], n)
    Omega = rho + (1 - rho) * np.eye(n)
    return 1 - 1 / (x @ np.linalg.solve(Omega, x)) / (x @ Omega @ x)


CASES = [(0.05, 20), (0.2, 50)]
losses = {
    f"rho = {r}, n = {n}": {p: 100 * exact_loss(p, r, n) for p in np.linspace(0, 1, 101)}
    for r, n in CASES
}
ax = cl.plots.lines(
    pd.DataFrame(losses),
    "The loss from OLS reaches its bound (dotted) only for a half-and-half regressor",
    xlabel="Share of the regressor's variation that is between clusters",
    ylabel="Variance wasted by OLS (%)",
)
bounds = ax.hlines([100 * cl.scott_holt_bound(*case) for case in CASES], 0, 1, cl.plots.GREY, ":")

# %% tags=["guard"]
# Checks on the text.
cl.check(
    "The Scott-Holt bound, in percent",
    by_hand=[100 / (1 + 4 * (1 - r) * (1 + (n - 1) * r) / (n * r) ** 2) for r, n in CASES],
    library=[100 * cl.scott_holt_bound(r, n) for r, n in CASES],
    exact_at_one_half=[100 * exact_loss(0.5, r, n) for r, n in CASES],
    published=["12", "74"],
)

# %% [markdown]
# ### Break it
#
# We simulate 50 clusters of 15 rows, and draw $x$ and $y$ independently from one of notebook 2's
# three patterns. The shocks $a$ and $e$ are standard normal.
#
# 1. **Equicorrelated:** $y_{ig} = \sqrt{0.5}\,a_g + \sqrt{0.5}\,e_{ig}$. The exchangeable working
#    model is right.
# 2. **AR(1):** $y_{tg} = 0.8\,y_{t-1,g} + 0.6\,e_{tg}$.
# 3. **Factor model:** as the first, but $a_g$ is multiplied by a normal loading that a row has in
#    both $x$ and $y$.

# %% exhibits={"working_model_figure": "figure"}
SIZES = [15] * 50
designs = {
    "Equicorrelated": lambda rng: cl.simulate.random_effects(rng, SIZES, rho=0.5, rho_x=0.5),
    "AR(1)": lambda rng: cl.simulate.ar1(rng, SIZES, rho=0.8, rho_x=0.8),
    "Factor model": lambda rng: cl.simulate.factor_model(rng, SIZES, rho=0.5, rho_x=0.5),
}


def working_model(rng, errors):
    found = cl.fgls("y ~ x", designs[errors](rng), cluster="g")
    return {
        "iid (model-based)": found.with_inference("iid").pvalues["x"],
        "CV1 (equation 13)": found.pvalues["x"],
    }


rates = cl.simulate.sweep(working_model, "errors", designs, REPS, seed=SEED).rejection_rates()
ax = cl.plots.rejection_rates(
    rates, "Here a wrong working model ruins only the model-based errors", "True errors"
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(rates.xs("CV1 (equation 13)", level="method"), 0.045, 0.08)
assert cl.simulate.between(rates.loc["Equicorrelated"], 0.04, 0.065)
assert cl.simulate.between(rates.xs("iid (model-based)", level="method").iloc[1:], 0.2, 0.5)

# %% [markdown]
# With the wrong working model, the model-based test rejects several times too often. Equation (13)
# stays near 5% in all three, with these 50 equal clusters.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** One child has three answers with mean 6, and another has a single answer, 2. The
# errors have variance 1, and correlation 0.5 within a child. Find the GLS estimate of the mean with
# a pencil.
#
# <details><summary>Hint</summary>
#
# GLS weights each child's mean by the inverse of its variance, which notebook 2 gave as
# $[1 + \rho(n-1)]/n$.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("gls-mean-of-two-children", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The first child's mean has variance $2/3$, so she counts for one and a half answers, not three.
# With equal clusters the weights would be equal, and GLS would be OLS.
#
# ```python
# answer = (1.5 * 6 + 1 * 2) / 2.5
# ```
#
# </details>

# %% [markdown]
# ## Part 2. Random effects

# %% [markdown]
# ### Quasi-demeaning: derive
#
# In the random-effects model $u_{ig} = \alpha_g + \varepsilon_{ig}$, the covariance is
# $\sigma_\varepsilon^2 I + \sigma_\alpha^2\iota\iota'$. Its eigenvalues are $\sigma_\varepsilon^2$
# for deviations from the cluster mean, and $\sigma_\varepsilon^2 + N_g\sigma_\alpha^2$ for the
# mean. To whiten up to a constant, leave the deviations alone and shrink the mean by the root of
# their ratio:
#
# $$
# (y_{ig} - \bar y_g) + \frac{\sigma_\varepsilon}{\sqrt{\sigma_\varepsilon^2 + N_g\sigma_\alpha^2}}\,\bar y_g = y_{ig} - \lambda_g\bar y_g,
# \qquad \lambda_g = 1 - \frac{\sigma_\varepsilon}{\sqrt{\sigma_\varepsilon^2 + N_g\sigma_\alpha^2}} .
# $$
#
# With $\lambda_g = 0$ this is OLS, and with $\lambda_g = 1$ it is fixed effects. In plain words,
# random effects trust the comparisons between clusters only in part. Large clusters or large shocks
# push it towards fixed effects. Unlike fixed effects, it needs $\alpha_g$ to be unrelated to the
# regressors.

# %% [markdown]
# ### Three ways to estimate the two variances
#
# **Swamy-Arora** uses two regressions. The one on demeaned data has residual variance
# $\sigma_\varepsilon^2$. The one on the $G$ cluster means has residual variance
# $\sigma_\alpha^2 + \sigma_\varepsilon^2/N_g$, so subtracting the mean of the second term leaves
# $\sigma_\alpha^2$. It needs more clusters than coefficients.
#
# **Maximum likelihood** assumes normal errors. Write $\Omega_g = \sigma^2\Lambda_g$, where
# $\Lambda_g$ depends on a few parameters $\theta$. Minus twice the log likelihood is
# $N\log(2\pi\sigma^2) + \sum_g\log|\Lambda_g| + S/\sigma^2$, with
# $S = \sum_g u_g'\Lambda_g^{-1}u_g$. For a given $\theta$, GLS minimises $S$, and then
# $\sigma^2 = S/N$. That leaves a search over $\theta$ alone:
#
# $$
# \text{ML:} \quad \min_\theta\; N\log S(\theta) + \sum_g\log|\Lambda_g| .
# $$
#
# Like dividing by $N$ in OLS, this tends to make variances too small, since it ignores that $\beta$
# was fitted. **Restricted** maximum likelihood integrates $\beta$ out instead. In $\beta$ the
# likelihood is a normal curve with covariance $\sigma^2(X'\Lambda^{-1}X)^{-1}$, so its integral is
# its peak times $(2\pi\sigma^2)^{K/2}|X'\Lambda^{-1}X|^{-1/2}$. Then $\sigma^2 = S/(N-K)$, and
#
# $$
# \text{REML:} \quad \min_\theta\; (N-K)\log S(\theta) + \sum_g\log|\Lambda_g| + \log|X'\Lambda^{-1}X| .
# $$
#
# In the library, `groups=` gives such a model with its own standard errors, and `cluster=` with the
# sandwich.


# %%
def reml(blocks):
    """The criterion above, and the model-based standard errors."""
    b, A, _ = gls(blocks)
    e = y - X @ b
    S = sum(e[i] @ np.linalg.solve(block, e[i]) for i, block in zip(children, blocks, strict=True))
    log_dets = sum(np.linalg.slogdet(block)[1] for block in blocks) - np.linalg.slogdet(A)[1]
    return (N - K) * np.log(S) + log_dets, np.sqrt(S / (N - K) * np.diag(A))


def intercepts(theta):
    return [np.eye(len(i)) + theta for i in children]


theta = optimize.minimize_scalar(
    lambda t: reml(intercepts(t))[0], bounds=(0, 20), options={"xatol": 1e-7}
).x
intercept = cl.random_effects(MODEL, youths, groups="id", method="reml")
ratio = intercept.group_variance / intercept.residual_variance
cl.check("REML: var(alpha) / var(epsilon)", by_hand=theta, library=ratio, rtol=1e-5, on=youths)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
other = smf.mixedlm(MODEL, youths, groups="id").fit(method="powell", ftol=1e-14)
cl.check("The same", library=ratio, statsmodels=other.cov_re.iloc[0, 0] / other.scale, rtol=1e-5)
cl.check(
    "Model-based standard errors",
    by_hand=reml(intercepts(theta))[1],
    library=intercept.bse,
    published=["0.0551", "0.00399", "0.0261"],
    rtol=1e-5,
    on=youths,
)

# %% [markdown]
# Now Swamy-Arora and quasi-demeaning by hand. Sex does not vary within a child, so the within
# regression has only age.

# %%
means = youths.groupby("id")[["attit", "age", "female"]].mean()
mean_of_row, N_g = means.loc[youths["id"]].to_numpy(), youths.groupby("id").size()
y_w, age_w = y - mean_of_row[:, 0], X[:, 1] - mean_of_row[:, 1]
var_e = (y_w @ y_w - (y_w @ age_w) ** 2 / (age_w @ age_w)) / (N - G - 1)
var_a = smf.ols(MODEL, means).fit().scale - np.mean(var_e / N_g)

share = (1 - np.sqrt(var_e / (var_e + N_g * var_a))).loc[youths["id"]].to_numpy()
X_star = X - share[:, None] * np.column_stack([np.ones(N), mean_of_row[:, 1:]])
cl.check(
    "Swamy-Arora coefficients",
    quasi_demeaning=np.linalg.lstsq(X_star, y - share * mean_of_row[:, 0])[0],
    equation_12=gls(intercepts(var_a / var_e))[0],
    library=cl.random_effects(MODEL, youths, groups="id", method="swamy-arora").params,
    on=youths,
)

# %% [markdown]
# A random-effects fit can be clustered as well. Here is the price of 74 cars, with an effect for
# each manufacturer.

# %%
cars = cl.random_effects(
    "price ~ weight", cl.datasets.load("auto"), cluster="manufacturer", method="swamy-arora"
)
pd.DataFrame({"Model-based": cars.with_inference("iid").bse, "Clustered": cars.bse}).round(3)

# %% tags=["guard"]
# Checks on the text.
assert 1 < cars.bse["weight"] / cars.with_inference("iid").bse["weight"] < 1.1

# %% [markdown]
# Here that changes little: the slope's standard error rises by less than a tenth. But we know
# that only because we looked. In Part 3 the same check raises a standard error by a quarter.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Random effects need $\alpha_g$ to be unrelated to the regressors, and Mundlak's
# regression tests that in a line. Add each cluster's *mean* of the regressor to the model. If the
# assumption holds, the mean has nothing to add.
#
# Do it for the High School and Beyond schools. Regress `mathach` on `ses` and the school's mean of
# `ses` by OLS, and give the clustered $t$ statistic of the mean.
#
# <details><summary>Hint</summary>
#
# `hsb.groupby("school")["ses"].transform("mean")` gives each pupil her school's mean.
#
# </details>

# %% tags=["exercise"]
hsb = cl.datasets.load("hsb")
answer = ...
cl.mark("mundlak-test", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The $t$ statistic is above 9, so the assumption fails. The coefficient on `ses` in this regression
# is the fixed-effects one, and that on the mean is the amount by which the slope between schools
# exceeds it. OLS and random effects mix those two slopes in different shares. They estimate
# different things, and no standard error repairs that.
#
# ```python
# hsb = cl.datasets.load("hsb")
# hsb["mean_ses"] = hsb.groupby("school")["ses"].transform("mean")
# answer = cl.ols("mathach ~ ses + mean_ses", hsb, cluster="school").tvalues["mean_ses"]
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
with_means = cl.datasets.load("hsb")
with_means["mean_ses"] = with_means.groupby("school")["ses"].transform("mean")
mundlak = cl.ols("mathach ~ ses + mean_ses", with_means, cluster="school")
assert mundlak.tvalues["mean_ses"] > 9
assert np.isclose(mundlak.params["ses"], cl.ols("mathach ~ ses | school", with_means).params["ses"])

# %% [markdown]
# ## Part 3. Hierarchical models

# %% [markdown]
# ### Derive
#
# Why should only the intercept vary? A hierarchical, or multilevel, model gives each cluster its
# own coefficients,
#
# $$
# y_{ig} = x_{ig}'\beta_g + u_{ig}, \tag{14}
# $$
#
# and explains them at a second level by the cluster's characteristics $W_g$ and a random part:
#
# $$
# \beta_g = W_g\gamma + v_g . \tag{15}
# $$
#
# Substituting one into the other gives a *mixed* model, with fixed coefficients $\gamma$ and random
# ones $v_g$:
#
# $$
# y_{ig} = (x_{ig}'W_g)\gamma + (x_{ig}'v_g + u_{ig}) . \tag{16}
# $$
#
# The products in $x_{ig}'W_g$ are ordinary interaction terms, called *cross-level* terms. If a
# child's slope on age depends on her sex, then age times sex enters the model. If $v_g$ is
# unrelated to the regressors, the second bracket is an ordinary error with mean zero, so OLS on
# (16) is consistent. Let $Z_g$ hold the columns of $X_g$ whose coefficients are random, and let
# $\Sigma$ be the covariance of those coefficients. The error's covariance is
#
# $$
# \Omega_g = Z_g\Sigma Z_g' + \sigma^2 I .
# $$
#
# So a hierarchical model is feasible GLS with this $\Omega_g$, and random effects is the case
# $Z_g = \iota$. A random slope on age makes the variance a quadratic in age. The data show that we
# need something of the kind.

# %% exhibits={"growing_apart_figure": "figure"}
slope = cl.mixed(MODEL, youths, groups="id", slopes=["age"])
ages = np.arange(11, 16)
Z = np.column_stack([np.ones(5), ages])
variances = {
    "OLS residuals": (ols.resid**2).groupby(youths["age"]).mean().to_numpy(),
    "Random intercept": intercept.group_variance + intercept.residual_variance,
    "Random slope": np.diag(Z @ slope.random_cov["id"].to_numpy() @ Z.T) + slope.residual_variance,
}
ax = cl.plots.lines(
    pd.DataFrame(variances, ages),
    cl.plots.titled("Children grow apart, which a random intercept cannot describe", youths),
    xlabel="Age",
    ylabel="Variance of the error",
)
ticks = ax.set_xticks(ages)

# %% [markdown]
# ### By hand, and checked
#
# Our `reml` function needs no change, only new blocks. We write $\Sigma/\sigma^2 = LL'$ for a
# triangular $L$, which keeps it a valid covariance. We also measure age from 13. That is the same
# model, but far easier to fit: an intercept at age 0 is a wild extrapolation, and is correlated
# with the slope at $-0.98$. The library centres for you.


# %%
def growth_curves(p):
    L, centred = np.array([[p[0], 0], [p[1], p[2]]]), X[:, :2] - [0, 13]
    return [np.eye(len(i)) + centred[i] @ L @ L.T @ centred[i].T for i in children]


best = optimize.minimize(
    lambda p: reml(growth_curves(p))[0], [1, 0.1, 0.3], jac="3-point", tol=1e-4
).x
b = gls(growth_curves(best))[0]
cl.check("Random-slope coefficients", by_hand=b, library=slope.params, rtol=1e-5, on=youths)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
import warnings

warnings.filterwarnings("ignore", "The MLE may be on the boundary")  # said of any small variance
other = smf.mixedlm(MODEL, youths, groups="id", re_formula="~I(age - 13)").fit(
    method="powell", ftol=1e-14
)
cl.check("Coefficients", library=slope.params, statsmodels=other.fe_params, rtol=1e-5, on=youths)
cl.check(
    "Model-based errors",
    by_hand=reml(growth_curves(best))[1],
    library=slope.bse,
    rtol=1e-5,
    on=youths,
)
cl.check(
    "Robust errors",
    by_hand=gls(growth_curves(best))[2],
    library=slope.with_inference("CV0", "id").bse,
    rtol=1e-5,
    on=youths,
)
cl.check(
    "Standard deviations of the intercept and slope, their correlation, and the residual's",
    library=slope.components,
    published=["0.52", "0.05", "-0.98", "0.16"],
    on=youths,
)

# %% [markdown]
# ### Read the result
#
# Here are the standard errors of three fits, model-based and clustered.

# %% exhibits={"youth_errors": "errors"}
fits = {
    "OLS": ols.with_inference("iid"),
    "OLS, clustered": ols,
    "Random intercept": intercept,
    "Random slope": slope,
    "Random intercept, clustered": intercept.with_inference(cluster="id"),
    "Random slope, clustered": slope.with_inference(cluster="id"),
}
errors = pd.DataFrame({name: f.bse for name, f in fits.items()}).T
errors.rename_axis(cl.plots.titled("Standard errors", youths)).round(5)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
printed = "0.0731 0.00554 0.0155  0.0651 0.00516 0.0261  0.0551 0.00399 0.0261  0.00494 0.0221"
eleven = np.delete(errors.iloc[:4].to_numpy(), 9)  # all but the random-slope intercept
cl.check("Eleven of the lecture's twelve", library=eleven, published=printed.split(), on=youths)
if cl.datasets.available("nys"):
    female, age = errors["female"], errors["age"]
    assert female.iloc[1:].min() > 1.35 * female["OLS"] and age["OLS, clustered"] < age["OLS"]
    assert (
        age.idxmin() == "Random intercept" and age["Random intercept, clustered"] > 1.2 * age.min()
    )
    assert np.allclose(errors.loc["Random slope"], errors.loc["Random slope, clustered"], rtol=0.05)

# %% [markdown]
# - For `female`, which is constant within a child, plain OLS is far too optimistic, and any
#   allowance for clustering mends that.
# - For `age`, clustering *lowers* the standard error. Comparing a child with herself removes her
#   shared error.
# - The random-intercept model claims the most precision for `age`, but its own robust error takes
#   the claim back. It had ignored that children grow at different rates.
# - The random-slope model's two kinds of standard error nearly agree. With many clusters a gap
#   between them shows that a model is wrong, but agreement does not show that it is right.
#
# [Appendix J](J_multilevel_models.ipynb) goes on to cross-level terms, three levels, and effects
# that cut across each other.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** A growth model has a random intercept of variance 4 and a random slope on time of
# variance 1, with covariance 0.5. The rows' own errors have variance 2. Find the *correlation*
# between one child's errors at times 0 and 2. Give three digits.
#
# <details><summary>Hint</summary>
#
# Use $\Omega_g = Z_g\Sigma Z_g' + \sigma^2I$, where the rows of $Z_g$ are $(1, 0)$ and $(1, 2)$.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("growth-model-correlation", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The covariance is $4 + 2 \times 0.5 = 5$. The variances are $4 + 2 = 6$ and
# $4 + 4 \times 0.5 + 4 \times 1 + 2 = 12$. With a random slope there is no single intraclass
# correlation: it depends on the two times.
#
# ```python
# answer = 5 / np.sqrt(6 * 12)
# ```
#
# </details>

# %% [markdown]
# ## Part 4. Serial correlation in panels

# %% [markdown]
# ### Kiefer's unstructured matrix
#
# If every unit is seen in the same few periods and shares one $T \times T$ matrix $\Omega$, we need
# no model at all. Each unit's residuals give one estimate of it, and we average:
# $\hat\Omega = \frac1G\sum_g\hat u_g\hat u_g'$. This costs $T(T+1)/2$ parameters, so $G$ must be
# much larger than $T$. If it is not, even the sandwich (13) is far too small.

# %% [markdown]
# ### AR($p$)
#
# A thriftier model is $u_t = a_1u_{t-1} + \dots + a_pu_{t-p} + \varepsilon_t$. Estimate the $a_j$
# by regressing residuals on their lags. For $p = 1$, whitening replaces each row by
# $y_t - ay_{t-1}$, whose error is $\varepsilon_t$. The first row has no predecessor and has
# variance $\sigma_\varepsilon^2/(1 - a^2)$, so we multiply it by $\sqrt{1 - a^2}$. For larger $p$,
# use $y_t - a_1y_{t-1} - \dots - a_py_{t-p}$, and multiply the first $p$ rows by
# $\sigma_\varepsilon$ times the inverse Cholesky factor of their covariance. Very long clusters
# could each have their own $a_j$, which the library does not offer.
#
# We check Kiefer's matrix and AR(1) on the first six years of notebook 5's 48 states.

# %%
states = cl.datasets.load("produc").assign(one=1.0)
states[["y", "public", "labour"]] = np.log(states[["gsp", "pcap", "emp"]])
short = states[states["year"] < 1976]
v = short[["one", "public", "labour", "y"]].to_numpy().reshape(48, 6, 4)
U = cl.ols("y ~ public + labour", short).resid.to_numpy().reshape(48, 6)
a = np.sum(U[:, 1:] * U[:, :-1]) / np.sum(U[:, :-1] ** 2)

kiefer = U.T @ U / 48
whitened = {
    "unstructured": (np.linalg.inv(np.linalg.cholesky(kiefer)) @ v, kiefer),
    cl.AR(1): (
        np.hstack([np.sqrt(1 - a**2) * v[:, :1], v[:, 1:] - a * v[:, :-1]]),
        linalg.toeplitz(a ** np.arange(6)),
    ),
}
for correlation, (white, _) in whitened.items():
    white = white.reshape(-1, 4)
    found = cl.fgls(
        "y ~ public + labour", short, cluster="state", time="year", correlation=correlation
    )
    cl.check(
        f"FGLS coefficients, {correlation}",
        by_hand=np.linalg.lstsq(white[:, :3], white[:, 3])[0],
        library=found.params,
    )

# %% tags=["guard"]
# Further checks, against other software and published numbers.
from statsmodels.tsa.arima_process import arma_acf

for correlation, (_, block) in whitened.items():
    found = cl.fgls(
        "y ~ public + labour", short, cluster="state", time="year", correlation=correlation
    )
    other = sm.GLS(short["y"], v.reshape(-1, 4)[:, :3], np.kron(np.eye(48), block)).fit()
    cl.check(f"FGLS coefficients, {correlation}", library=found.params, statsmodels=other.params)

second = cl.fgls("y ~ public + labour", short, cluster="state", time="year", correlation=cl.AR(2))
a_1, a_2 = np.linalg.lstsq(
    np.column_stack([U[:, 1:-1].ravel(), U[:, :-2].ravel()]), U[:, 2:].ravel()
)[0]
block = linalg.toeplitz(arma_acf([1, -a_1, -a_2], [1], 6))
other = sm.GLS(short["y"], v.reshape(-1, 4)[:, :3], np.kron(np.eye(48), block)).fit()
cl.check("FGLS coefficients, AR(2)", library=second.params, statsmodels=other.params)

# %% [markdown]
# ### Fixed effects bias the estimate: Hansen's correction
#
# (This is Christian Hansen's work. The jackknife of notebook 4 is Bruce Hansen's.)
#
# With unit effects we see only demeaned residuals. Their covariance is not the errors' matrix
# $\Gamma(a)$, with entries $a^{|t-s|}$, but $M\Gamma(a)M$, where $M = I - \iota\iota'/T$.
# Deviations from a mean must add up to zero, which makes them look less positively correlated than
# they are. More units do not help. As $G$ grows, the regression on the lag converges to
#
# $$
# m(a) = \frac{\sum_{t=2}^T (M\Gamma M)_{t,t-1}}{\sum_{t=2}^T (M\Gamma M)_{t-1,t-1}} ,
# $$
#
# which falls short of $a$ by an amount of order $1/T$. But we know the function $m$. So solve
# $m(a) = \hat a$ for $a$; with $p$ lags these are $p$ equations. If no $a$ between $-1$ and 1 does
# that, the library subtracts the bias once, using $2\hat a - m(\hat a)$, and warns. We check it on
# a simulated panel of 2,000 units and eight periods, with $a = 0.6$.


# %%
def m(a, T):
    M = np.eye(T) - 1 / T
    demeaned = M @ linalg.toeplitz(a ** np.arange(T)) @ M
    return np.trace(demeaned, -1) / np.trace(demeaned[:-1, :-1])


panel = cl.simulate.ar1(SEED, sizes=[8] * 2000, rho=0.6)
options = {"groups": "g", "absorb": "g", "time": "t", "correlation": cl.AR(1)}
biased, corrected = (
    cl.fgls("y ~ x", panel, bias_correction=c, **options).ar.item() for c in (False, True)
)
cl.check(
    "Corrected", by_hand=optimize.brentq(lambda a: m(a, 8) - biased, 0, 0.99), library=corrected
)

limits = {f"T = {T}": {a: m(a, T) for a in np.linspace(0, 0.99, 40)} for T in (4, 8, 30)}
ax = cl.plots.lines(
    pd.DataFrame(limits),
    "Demeaning hides much serial correlation in a short panel (dashes: no bias)",
    xlabel="True autocorrelation",
    ylabel="What the estimate converges to",
)
no_bias = ax.axline((0, 0), slope=1, color=cl.plots.GREY, linestyle="--")

# %% tags=["guard"]
# Checks on the text.
assert abs(corrected - 0.6) < 0.04
cl.check("Simulated, with a = 0.6: the biased estimate", theory=m(0.6, 8), library=biased, rtol=0.1)

# %% [markdown]
# ### Hausman and Kuersteiner's corrections
#
# For the unstructured matrix, demeaning does less harm than it seems. GLS with unit effects uses
# only $M\Omega M$, which the demeaned residuals do estimate. That matrix is singular, so drop one
# period. Two problems remain.
#
# **Bias.** Residuals are shrunk by the fitted coefficients. Stack the demeaned outcomes in a
# $G \times T$ matrix $Y$. Let $V$ hold a constant and each unit's whole path of regressors, and let
# $M_V$ partial it out. Whatever $\beta$ is, $V$ explains the mean of every column of $Y$, so $M_VY$
# is pure error. Since the units are independent,
# $\operatorname{E}[Y'M_VY] = \operatorname{tr}(M_V)\,M\Omega M$, and dividing by the trace gives an
# unbiased estimate.
#
# **Size.** The model-based $t$ statistic treats the estimated matrix as known, so it rejects too
# often. For a treatment with one adoption date, a higher-order expansion, which we quote and do not
# derive, stretches the normal critical value $z$ to
#
# $$
# z\Big(1 + \frac{(1 + z^2)/2 + 2(T-2)}{2G}\Big).
# $$
#
# With $d_g$ and $y_g$ a state's demeaned law and outcome, (12) gives the statistic
# $t = \sum_g d_g'\hat\Omega^{-1}y_g\big/\sqrt{\sum_g d_g'\hat\Omega^{-1}d_g}$. The two traces below
# are these sums.

# %%
laws = cl.simulate.state_year(SEED, states=50, years=6)
DID = {"cluster": "state", "time": "year", "absorb": ["state", "year"]}
Y, D = (laws[name].to_numpy().reshape(50, 6) for name in ("y", "placebo"))
Y, D = ((W - W.mean(axis=1, keepdims=True))[:, 1:] for W in (Y, D))

V = np.column_stack([np.ones(50), D])
M_V = np.eye(50) - V @ np.linalg.pinv(V, 1e-10)  # the columns of V are collinear
precision = np.linalg.inv(Y.T @ M_V @ Y / np.trace(M_V))
D = D - D.mean(axis=0)  # the year effects
information = np.trace(D @ precision @ D.T)
t, z = np.trace(D @ precision @ Y.T) / np.sqrt(information), stats.norm.isf(0.025)

test = cl.hausman_kuersteiner(
    cl.fgls("y ~ placebo", laws, correlation="unstructured", **DID), "placebo = 0"
)
cl.check(
    "Simulated laws: the t statistic and its critical value",
    by_hand=[t, z * (1 + ((1 + z**2) / 2 + 2 * 4) / 100)],
    library=[test.statistic, test.critical_value()],
)

# %% [markdown]
# ### Break it
#
# We simulate 50 states over six years, with $y_{gt} = \beta\,\text{law}_{gt} + u_{gt}$ and
# $u_{gt} = 0.8\,u_{g,t-1} + 0.6\,e_{gt}$. Half of the states get the law in one year. All the GLS
# tests but one use model-based standard errors.


# %%
UNCORRECTED = ["AR(1), uncorrected", "Kiefer, uncorrected"]


def gls_tests(rng, effect, treated=25, noise=1):
    data = cl.simulate.state_year(rng, states=50, years=6, rho=0.8, treated=treated)
    data["y"] *= np.where(data.groupby("state")["placebo"].transform("max") == 1, noise, 1)
    data["y"] += effect * data["placebo"]
    fgls = partial(cl.fgls, "y ~ placebo", data, cov="iid", **DID)
    hansen = fgls(correlation=cl.AR(1), bias_correction=True)
    unbiased = fgls(correlation="unstructured", bias_correction=True)
    fits = {
        "OLS, CV1": cl.ols("y ~ placebo", data, absorb=["state", "year"], cluster="state"),
        "AR(1), uncorrected": fgls(correlation=cl.AR(1), bias_correction=False),
        "AR(1), Hansen": hansen,
        "AR(1), Hansen, CV1": hansen.with_inference("CV1"),
        "Kiefer, uncorrected": fgls(correlation="unstructured", bias_correction=False),
    }
    p = {name: found.pvalues["placebo"] for name, found in fits.items()}
    return p | {"Hausman-Kuersteiner": cl.hausman_kuersteiner(unbiased, "placebo = 0").pvalue}


size = cl.simulate.run(partial(gls_tests, effect=0), REPS, seed=SEED + 4).rejection_rates()
power = cl.simulate.run(partial(gls_tests, effect=0.4), REPS // 3, seed=SEED + 4).rejection_rates()
row = cl.plots.size_and_power(
    size,
    power,
    "Where its model holds, corrected GLS keeps its size and gains power",
    "An effect of 0.4",
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(size.loc[UNCORRECTED], 0.075, 0.11)
assert cl.simulate.between(size.drop(UNCORRECTED), 0.04, 0.063)
assert (power["rate"].drop("OLS, CV1") > power.loc["OLS, CV1", "rate"] + 0.05).all()

# %% [markdown]
# Uncorrected GLS rejects too often. Corrected GLS keeps its size and finds a real effect clearly
# more often than clustered OLS does. That gain comes from the strong serial correlation, and it is
# the reason to model it.
#
# The corrections assume that all states share one covariance matrix. Now treat only ten states, and
# double their errors.

# %%
unequal = partial(gls_tests, effect=0, treated=10, noise=2)
noisier = cl.simulate.run(unequal, REPS // 2, seed=SEED + 6).rejection_rates().drop(UNCORRECTED)
ax = cl.plots.rejection_rates(
    noisier, "With noisier treated states, only the sandwiches come close"
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(noisier.loc[["AR(1), Hansen", "Hausman-Kuersteiner"]], 0.16, 0.25)
assert noisier.filter(like="CV1", axis=0)["rate"].max() < 0.6 * noisier.loc["AR(1), Hansen", "rate"]

# %% [markdown]
# Both model-based tests now fail, and equation (13) removes most of the excess. So use the
# corrected model for the weights, and the sandwich for the test. The sandwich does not protect the
# gain: with a poor model, GLS can be less precise than OLS.

# %% [markdown] tags=["exercise"]
# **Exercise 4.** In a panel with six periods and unit effects, the residuals' regression on their
# lag has slope 0.3. What is Hansen's corrected autocorrelation?
#
# <details><summary>Hint</summary>
#
# Solve `m(a, 6) = 0.3` with `optimize.brentq`, between 0 and 0.99.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("corrected-autocorrelation", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The true autocorrelation is more than twice what the residuals show.
#
# ```python
# answer = optimize.brentq(lambda a: m(a, 6) - 0.3, 0, 0.99)
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
assert m(0.6, 6) < 0.3

# %% [markdown]
# ## What to remember
#
# - GLS is OLS on whitened rows, so the tools of notebooks 3 and 4 apply to it, with their limits.
# - Use a model of the correlation with few parameters for the weights, and the sandwich for the
#   standard errors.
# - With equal clusters and one equicorrelated error, GLS gains nothing for a regressor that varies
#   only within or only between them. For a mixture, or under serial correlation, it can gain much.
# - A hierarchical model is feasible GLS with $\Omega_g = Z_g\Sigma Z_g' + \sigma^2I$.
# - With fixed effects, correct the estimated correlation before you use it.
#
# **In the library.** Feasible GLS is [`cl.models.fgls`](../clusterlib/models/fgls.py), random
# effects [`cl.models.random_effects`](../clusterlib/models/random_effects.py), and the hierarchical
# model [`cl.models.mixed`](../clusterlib/models/mixed.py). The autoregression and its correction
# are in [`cl.estimation.autoregression`](../clusterlib/estimation/autoregression.py).
#
# ```python
# states.to_csv("states.csv", index=False)
# fit = cl.random_effects("y ~ public", states, cluster="state", method="swamy-arora")
# fit.bse["public"]  # 0.0339
# cl.mixed("y ~ public", states, cluster="state", slopes="public", method="ml").bse["public"]  # 0.0485
# in_time = {"cluster": "state", "time": "year"}
# cl.fgls("y ~ public", states, correlation="unstructured", **in_time).params["public"]  # 1.02
# cl.fgls("y ~ public", states, correlation=cl.AR(1), **in_time).params["public"]  # 1.02
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# import delimited states.csv, clear
# encode state, generate(g)
# xtset g year
# xtreg y public, re vce(cluster g)
# mixed y public || g: public, covariance(unstructured) vce(robust)
# xtgee y public, corr(unstructured) vce(robust)
# xtgee y public, corr(ar 1) vce(robust)
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# library(plm)
# states <- read.csv("states.csv")
# fit <- plm(y ~ public, states, index = c("state", "year"), model = "random")
# sqrt(vcovHC(fit, type = "sss")[2, 2])  # 0.0339
# slopes <- lme4::lmer(y ~ public + (public | state), states, REML = FALSE)
# sqrt(clubSandwich::vcovCR(slopes, type = "CR1S")[2, 2])  # 0.0485
# coef(pggls(y ~ public, states, index = c("state", "year"), model = "pooling"))[2]  # 1.02
# serial <- nlme::corAR1(form = ~ year | state)
# coef(nlme::gls(y ~ public, states, correlation = serial))[2]  # 1.04, from its own estimate of a
# ```
#
# </details>
#
# `xtgee` and `gls` estimate the correlation in ways of their own, so their coefficients differ from
# ours.
#
# **Reading.** Cameron and Miller (2010), section 6, and the lecture *Cluster Robust Standard
# Errors* (S-043/Stat-151). As cited in the survey: Kiefer (1980), Scott and Holt (1982), Hansen
# (2007b), and Hausman and Kuersteiner (2008). Mundlak (1978) is known at second hand.
#
# **A digit in the lecture.** Part 3's table reproduces the lecture's, but for one entry. It prints
# 0.0595 for the intercept's standard error in the random-slope model, where ours rounds to 0.0596.
# R's `lme4` gives the lecture's digits with its default optimiser, which warns on this model and
# stops just short of the maximum.

# %% [markdown]
# ## More exercises
#
# **Discussion question 5.** Show that GLS under equicorrelation equals OLS when all regressors are
# constant within clusters and the clusters are equal. What changes if they are unequal?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Quasi-demeaning multiplies such regressors by $1 - \lambda_g$, and does the same to the cluster
# mean of $y$, which is all of $y$ that matters. With equal sizes that is one constant, and it
# cancels. With unequal sizes, GLS weights a cluster's mean by $N_g/(1 + (N_g - 1)\rho)$ where OLS
# weights it by $N_g$, so large clusters count for less.
#
# </details>

# %% tags=["solution"]
# Solution
equal = cl.simulate.random_effects(SEED, sizes=[8] * 30, rho_x=1)
cl.check(
    "Simulated", ols=cl.ols("y ~ x", equal).params, gls=cl.fgls("y ~ x", equal, cluster="g").params
)

# %% [markdown]
# **Discussion question 6.** Simulate eight clusters of ten rows many times, with
# $\sigma_\alpha^2 = \sigma_\varepsilon^2 = 0.5$ and one regressor that is constant within clusters.
# Compare the mean of the ML and the REML estimates of $\sigma_\alpha^2$ with the truth, and
# explain the difference.


# %% tags=["solution"]
# Solution
# ML loses two of the eight cluster means to the intercept and the slope, and does not know it.
def both_methods(rng):
    data = cl.simulate.random_effects(rng, sizes=[10] * 8, rho=0.5, rho_x=1)
    return {
        m: cl.random_effects("y ~ x", data, groups="g", method=m).group_variance
        for m in ("ml", "reml")
    }


found = cl.simulate.run(both_methods, REPS // 2, seed=SEED + 5).means()
assert cl.simulate.between(found.loc["reml"], 0.5, 0.5)
assert cl.simulate.between(found.loc["ml"], 0.35, 0.38)
found.round(3)

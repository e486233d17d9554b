# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Appendix L. More on cluster effects in nonlinear models
#
# Notebook 7 showed that a dummy for each cluster doubles a logit's coefficient when clusters have
# two rows, and that a random-effects logit needs its whole model to be right. **How large must
# clusters be before dummies are harmless, and is every random-effects model so fragile?**
#
# This appendix builds on Part 2 of notebook 7.

# %%
import numpy as np
from scipy import integrate, special, stats

import clusterlib as cl

REPS = 1000  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

epil = cl.datasets.load("epil")

# %% [markdown]
# ## The conditional logit in large clusters
#
# The conditional logit divides by $\sum_d\exp(\sum_id_ix_i'\beta)$, a sum over all outcomes $d$
# with as many ones as the cluster has. With 100 rows the sum could have $10^{29}$ terms. But let
# $C(n, k)$ be the sum over the first $n$ rows with $k$ ones, starting from $C(n, 0) = 1$ and
# $C(0, k) = 0$. Row $n$ is either a zero or a one, so
# $C(n,k) = C(n-1,k) + e^{x_n'\beta}C(n-1,k-1)$, and the library uses this recursion.
#
# ## How fast the dummies' bias fades
#
# We simulate 100 clusters of $T$ rows from $y_{ig} = 1[x_{ig} + \alpha_g + e_{ig} > 0]$, with
# logistic $e$ and $\alpha_g \sim N(0, 0.5^2)$. Half of the variance of $x$ is shared within a
# cluster.


# %% exhibits={"incidental_figure": "figure"}
def with_dummies(rng, T):
    data = cl.simulate.random_effects(rng, sizes=[T] * 100, rho_x=0.5)
    alpha = rng.normal(0, 0.5, 100)[data["g"]]
    data["y"] = 1 * (data["x"] + alpha + rng.logistic(size=len(data)) > 0)
    data = data[data.groupby("g")["y"].transform("std") > 0]
    return {
        "A dummy for each cluster": cl.glm("y ~ x + C(g)", data, family="logit").params["x"],
        "Conditional logit": cl.conditional_logit("y ~ x", data, groups="g").params["x"],
    }


bias = cl.simulate.sweep(with_dummies, "T", [2, 3, 5, 10], REPS // 10, seed=SEED + 1).means()
mean = bias["mean"].unstack()
cl.check(
    "With two rows, dummies double the estimate",
    ratio=mean.iloc[0, 0] / mean.iloc[0, 1],
    theory=2,
    rtol=1e-6,
)
ax = cl.plots.lines(
    mean,
    "Dummies bias a logit when clusters are small (with 95% Monte Carlo intervals)",
    xlabel="Rows per cluster",
    ylabel="Mean estimate (the truth is 1)",
)
for method, margin in (1.96 * bias["mc_error"].unstack()).items():
    ax.errorbar(mean.index, mean[method], margin, fmt="none", color=cl.plots.GREY)
line = ax.axhline(1, color=cl.plots.GREY, linestyle="--")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(bias.xs("Conditional logit", level="method").loc[5:], 0.99, 1.03)
assert cl.simulate.between(bias.xs("Conditional logit", level="method"), 0.99, 1.15)
assert cl.simulate.between(bias.loc[10, "A dummy for each cluster"], 1.1, 1.2)

# %% [markdown]
# In this design the bias falls roughly as $1/T$, and is still a tenth or more with ten rows. At
# that rate it takes some 50 rows to bring it to 2% or 3%. The conditional logit stays near the
# truth.

# %% [markdown]
# ## Random effects in a Poisson model
#
# Unlike the random-effects logit, a Poisson model with gamma effects needs only its mean to be
# right. Let the mean be $\lambda_{ig}a_g$, with $\lambda_{ig} = e^{x_{ig}'\beta}$, and $a_g$ a
# gamma variable of mean 1 and variance $1/\kappa$. The integrand is then
# $a^{Y_g + \kappa - 1}e^{-a(M_g + \kappa)}$ times constants, with $Y_g = \sum_i y_{ig}$ and
# $M_g = \sum_i\lambda_{ig}$. That is a gamma density again, so
#
# $$
# L_g = \frac{\Gamma(Y_g + \kappa)}{\Gamma(\kappa)}\,\frac{\kappa^\kappa}{(M_g + \kappa)^{Y_g + \kappa}}\prod_i\frac{\lambda_{ig}^{y_{ig}}}{y_{ig}!} .
# $$
#
# Its score for $\beta$ is
# $\sum_i x_{ig}\big(y_{ig} - \lambda_{ig}\frac{Y_g + \kappa}{M_g + \kappa}\big)$. If
# $\operatorname{E}[y_{ig} \mid X_g] = \lambda_{ig}$, then $Y_g$ has mean $M_g$, and the score has
# mean zero.

# %%
options = {"family": "poisson", "cluster": "subject"}
gamma = cl.random_effects_glm("y ~ lbase", epil, effects="gamma", **options)
y_e, lbase = (epil[name].to_numpy().reshape(59, 4) for name in ("y", "lbase"))
rate = np.exp(gamma.params["Intercept"] + gamma.params["lbase"] * lbase)
kappa = 1 / gamma.group_variance
Y, total = y_e.sum(axis=1), rate.sum(axis=1)
closed = (
    special.gammaln(Y + kappa)
    - special.gammaln(kappa)
    + kappa * np.log(kappa)
    - (Y + kappa) * np.log(total + kappa)
)
cl.check(
    "Log likelihood with gamma effects",
    by_hand=closed.sum() + np.sum(y_e * np.log(rate) - special.gammaln(y_e + 1)),
    library=gamma.llf,
)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
normal = cl.random_effects_glm("y ~ lbase", epil, effects="normal", **options)
v = np.linspace(-8, 8, 1601)
index = (
    normal.params["Intercept"]
    + normal.params["lbase"] * lbase[..., None]
    + normal.group_variance**0.5 * v
)
integrand = stats.poisson.pmf(y_e[..., None], np.exp(index)).prod(axis=1) * stats.norm.pdf(v)
cl.check(
    "With normal effects",
    on_a_grid=np.log(integrate.trapezoid(integrand, v)).sum(),
    library=normal.llf,
)

# %% [markdown] tags=["exercise"]
# **Exercise 1.** A cluster has a single row, with $\lambda = 2$. Its gamma effect has variance
# $1/2$. What is the probability of a count of zero?
#
# <details><summary>Hint</summary>
#
# Put $Y_g = 0$ into the formula for $L_g$. The variance is $1/\kappa$.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("chance-of-a-zero-count", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# With $\kappa = 2$ it is $(2/4)^2$, nearly twice the Poisson's 0.135. Mixing puts more weight on
# both zeros and large counts.
#
# ```python
# answer = (2 / (2 + 2)) ** 2
# ```
#
# </details>

# %% [markdown]
# ## What to remember
#
# - In a logit, the bias from dummies fades slowly as clusters grow.
# - A Poisson model with gamma effects has a closed form, and its slopes need only the mean to be
#   right.
#
# **In the library.** The conditional logit is
# [`cl.models.conditional_logit`](../clusterlib/models/conditional_logit.py), gamma effects are
# [`cl.models.gamma_effects`](../clusterlib/models/gamma_effects.py), and normal ones
# [`cl.models.random_effects_glm`](../clusterlib/models/random_effects_glm.py).
#
# ```python
# epil.to_csv("epil.csv", index=False)
# plain = {"family": "poisson", "groups": "subject"}
# cl.random_effects_glm("y ~ lbase", epil, effects="normal", **plain).params["lbase"]  # 0.997
# cl.random_effects_glm("y ~ lbase", epil, effects="gamma", **plain).params["lbase"]  # 1.00
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# import delimited epil.csv, clear
# xtset subject
# xtpoisson y lbase, re normal
# xtpoisson y lbase, re
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# epil <- read.csv("epil.csv")
# lme4::fixef(lme4::glmer(y ~ lbase + (1 | subject), epil, poisson, nAGQ = 12))[2]  # 0.997
# # lbase is constant for a patient, so gamma effects make her total a negative binomial.
# coef(MASS::glm.nb(y ~ lbase, aggregate(y ~ subject + lbase, epil, sum)))[2]  # 1.00
# ```
#
# </details>
#
# **Reading.** Cameron and Miller (2010), section 7.2.

# %% [markdown]
# ## More exercises

# %% [markdown] tags=["exercise"]
# **Exercise 2.** In a Poisson model with a normal effect of variance $\sigma^2$, how should the
# coefficients of the pooled and the random-effects model differ? Fit `y ~ lbase` to the seizures
# both ways, with and without `subject` 49. Give the two slopes without him.
#
# <details><summary>Hint</summary>
#
# Average $e^{x'\beta + \alpha}$ over $\alpha$. `cl.random_effects_glm` needs `effects="normal"`.
#
# </details>

# %% tags=["exercise"]
answer = [..., ...]  # pooled, and random effects
cl.mark("seizures-without-the-outlier", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Averaging gives $\operatorname{E}[e^{x'\beta + \alpha}] = e^{x'\beta + \sigma^2/2}$. Only the
# intercept moves, by $\sigma^2/2$, and the slopes are the same. Unlike in the probit, they need no
# rescaling. That is so if the model is true. In the seizure data the two estimates of the slope are
# 1.18 and 1.00. The gap is one patient. Number 49 had over twice as many seizures as anyone else,
# and the pooled model gives most weight to the largest counts. Without him the two are 0.98 and
# 0.93. Look at the most influential cluster before you explain a gap.
#
# ```python
# others = epil[epil["subject"] != 49]
# pooled = cl.glm("y ~ lbase", others, **options)
# mixed = cl.random_effects_glm("y ~ lbase", others, effects="normal", **options)
# answer = [pooled.params["lbase"], mixed.params["lbase"]]
# ```
#
# </details>


# %% tags=["guard"]
def two_slopes(patients):
    pooled = cl.glm("y ~ lbase", patients, **options)
    mixed = cl.random_effects_glm("y ~ lbase", patients, effects="normal", **options)
    return [pooled.params["lbase"], mixed.params["lbase"]]


others = epil[epil["subject"] != 49]
assert np.round(two_slopes(epil), 2).tolist() == [1.18, 1.0]
assert np.round(two_slopes(others), 2).tolist() == [0.98, 0.93]

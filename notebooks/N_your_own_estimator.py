# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Appendix N. An estimator of your own
#
# The sandwich needs only scores and bread. **How do you get clustered errors for a model that no
# library has?** Give it the log likelihood or the moments, and it finds the derivatives.
#
# This appendix builds on notebook 7. Its own last section also needs the strata of notebook 3.

# %%
import numpy as np
from scipy import optimize, stats

import clusterlib as cl

REPS = 1000  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

# %% [markdown]
# ## A likelihood of your own
#
# `cl.mle` takes a function that returns each row's log likelihood, finds the derivatives
# numerically, and applies the sandwich of notebook 7. We fit a negative binomial to the seizure
# counts of 59 people with epilepsy. It is a count model with mean $m$ and variance $m + am^2$, and
# `log_alpha` is $\log a$. Its score for $\beta$ is a multiple of $y - m$, so a correct mean is
# enough for its slope.

# %%
epil = cl.datasets.load("epil")


def negative_binomial(p, data):
    mean, shape = np.exp(p[0] + p[1] * data["lbase"]), np.exp(-p[2])
    return stats.nbinom.logpmf(data["y"], shape, shape / (shape + mean))


own = cl.mle(
    negative_binomial, {"Intercept": 0, "lbase": 0, "log_alpha": 0}, epil, cluster="subject"
)
own

# %% tags=["guard"]
# Further checks, against other software and published numbers.
import statsmodels.formula.api as smf

model = smf.negativebinomial("y ~ lbase", epil)
best = model.fit(disp=False, method="newton", start_params=[1.7, 1, 0.4]).params.to_numpy()
A, s = np.linalg.inv(-model.hessian(best)), model.score_obs(best).reshape(59, 4, 3).sum(axis=1)
by_hand = np.sqrt(59 / 58 * np.diag(A @ s.T @ s @ A))
cl.check("Negative binomial", statsmodels_derivatives=by_hand[:2], library=own.bse[:2], rtol=1e-6)

# %% [markdown]
# ## Moments of your own
#
# `cl.gmm` takes any function that returns a row of moments for each observation. Here is notebook
# 7's model with an additive effect, $y = e^{x\beta} + \alpha_g + \varepsilon$. Demeaning
# $y - e^{x\beta}$ removes $\alpha_g$, and what is left is unrelated to any function of $x$. We
# simulate 300 clusters of four rows with $\beta = 0.5$. The effect $\alpha_g$ is twice the
# cluster's mean of $x$, plus a normal shock.

# %%
data = cl.simulate.random_effects(SEED, sizes=[4] * 300, rho=0.2, rho_x=0.5)
data["y"] += np.exp(0.5 * data["x"]) + 2 * data.groupby("g")["x"].transform("mean")


def within_moments(p, data):
    error = data["y"] - np.exp(p[0] * data["x"])
    error -= error.groupby(data["g"]).transform("mean")
    return np.column_stack([data["x"] * error, data["x"] ** 2 * error])


additive = cl.gmm(within_moments, {"beta": 0}, data, cluster="g")
additive

# %% tags=["guard"]
# Checks on the text.
assert abs(additive.params["beta"] - 0.5) < 3 * additive.bse["beta"]

# %% [markdown]
# ## Moments in a stratified survey
#
# In a stratified survey, the meat is the one of notebook 3, with each cluster's $h_g$ centred on
# its stratum's mean. It enters both the weights and the standard errors. We treat the 300 clusters
# as ten regions of 30.


# %%
def stratified_meat(p):
    h_g = within_moments(p, data).reshape(10, 30, 4, 2).sum(axis=2)
    return sum(30 * np.cov(stratum.T) for stratum in h_g)


def minimise(W):
    return optimize.minimize_scalar(
        lambda b: (h := within_moments([b], data).sum(axis=0)) @ W @ h, (0.4, 0.6)
    ).x


second = minimise(np.linalg.inv(stratified_meat([minimise(np.eye(2))])))
data["region"] = data["g"] // 30
stratified = cl.gmm(within_moments, {"beta": 0}, data, cluster="g", strata="region")
cl.check(
    "Two-step GMM with strata, simulated", by_hand=second, library=stratified.params, rtol=1e-6
)

# %% [markdown] tags=["exercise"]
# **Exercise 1.** With no parameter to estimate, $J$ simply tests that the moments have mean zero.
# Write $J = h'B^{-1}h$, without strata, for a matrix with a row of moments for each observation.
# Apply it to `within_moments` at the true $\beta = 0.5$.
#
# <details><summary>Hint</summary>
#
# Add the rows up by cluster to get the $h_g$. Then $h = \sum_g h_g$ and $B = \sum_g h_gh_g'$.
#
# </details>


# %% tags=["exercise"]
def j_statistic(moments, cluster): ...  # your code


cl.mark("write-the-j-statistic", j_statistic)
j_statistic(within_moments([0.5], data), data["g"])

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Under the truth it is $\chi^2(2)$, since nothing was fitted. Collecting every $\beta$ that it does
# not reject is the Anderson-Rubin idea for any GMM model.
#
# ```python
# import pandas as pd
#
#
# def j_statistic(moments, cluster):
#     h_g = pd.DataFrame(moments).groupby(cluster).sum().to_numpy()
#     h = h_g.sum(axis=0)
#     return h @ np.linalg.solve(h_g.T @ h_g, h)
#
#
# j_statistic(within_moments([0.5], data), data["g"])
# ```
#
# </details>

# %% [markdown]
# ## What to remember
#
# - Write one row's log likelihood or moments, and name the clusters.
# - The sandwich is valid only if your scores or moments have mean zero although the rows are
#   correlated.
#
# **In the library.** A likelihood of your own goes to
# [`cl.models.mle`](../clusterlib/models/mle.py), and moments to
# [`cl.models.gmm`](../clusterlib/models/gmm.py).
#
# ```python
# epil.to_csv("epil.csv", index=False)
# start = {"Intercept": 0, "lbase": 0, "log_alpha": 0}
# cl.mle(negative_binomial, start, epil, cluster="subject").bse["lbase"]  # 0.106
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# import delimited epil.csv, clear
# nbreg y lbase, vce(cluster subject)
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# epil <- read.csv("epil.csv")
# each_row <- function(p) dnbinom(epil$y, exp(-p[3]), mu = exp(p[1] + p[2] * epil$lbase), log = TRUE)
# best <- optim(c(1, 1, 0), function(p) -sum(each_row(p)), method = "BFGS", hessian = TRUE, control = list(reltol = 1e-14))
# s <- rowsum(numDeriv::jacobian(each_row, best$par), epil$subject)
# A <- solve(best$hessian)
# sqrt(59 / 58 * (A %*% crossprod(s) %*% A)[2, 2])  # 0.106
# ```
#
# </details>
#
# **Reading.** Cameron and Miller (2010), sections 7.1 and 7.4. As cited there: Bhattacharya (2005)
# on strata.

# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Appendix E. Variations on the wild bootstrap
#
# Notebook 4 flipped each cluster's restricted residuals by the toss of a coin. Software offers
# other coins and other residuals. **What do those options change, and why is the library so much
# faster than our loop?**
#
# This appendix builds on notebook 4. The first cell rebuilds its ten schools and its bootstrap,
# which can now be told what to flip.

# %%
import warnings
from itertools import product

import numpy as np
import pandas as pd

import clusterlib as cl

REPS = 1000  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

hsb = cl.datasets.load("hsb")
ten = hsb[hsb["school"].isin(hsb["school"].unique()[:10])].reset_index(drop=True)
MODEL = "mathach ~ ses + sector"
fit = cl.ols(MODEL, ten, cluster="school")

X = np.column_stack([np.ones(len(ten)), ten["ses"], ten["sector"]])
y, school = ten["mathach"].to_numpy(), pd.factorize(ten["school"], sort=True)[0]
(N, K), G, J = X.shape, 10, 2  # J is the position of sector
clusters = [school == g for g in range(G)]


def t_statistic(X, y, cluster, value):
    """For the coefficient in position J, with CV1."""
    A = np.linalg.inv(X.T @ X)
    b = A @ X.T @ y
    pushes = np.bincount(cluster, (A @ X.T)[J] * (y - X @ b))  # entry J of each A s_g
    factor = G / (G - 1) * (len(y) - 1) / (len(y) - K)
    return (b[J] - value) / np.sqrt(factor * pushes @ pushes)


def restricted_residuals(value, fitted_on):
    """The null imposed, with the coefficients estimated from the rows `fitted_on`."""
    others, target = np.delete(X, J, axis=1), y - value * X[:, J]
    return target - others @ np.linalg.lstsq(others[fitted_on], target[fitted_on])[0]


def wild_pvalue(value, to_flip=None):
    residuals = restricted_residuals(value, fitted_on=np.arange(N))
    if to_flip is None:
        to_flip = residuals
    t_star = []
    for signs in product([-1, 1], repeat=G):
        y_star = (y - residuals) + np.array(signs)[school] * to_flip  # step 2
        t_star.append(t_statistic(X, y_star, school, value))  # step 3
    observed = t_statistic(X, y, school, value)
    return np.mean(np.abs(t_star) >= abs(observed) - 1e-9)  # step 4, with room for rounding


# %% [markdown]
# ## Three variations
#
# **Webb's weights.** Notebook 4's bootstrap cannot give a $p$-value below $2/2^G$. Webb's weights
# have six equally likely values, $\pm\sqrt{1/2}$, $\pm 1$ and $\pm\sqrt{3/2}$, with mean 0 and
# variance 1, and so give many more patterns. Use them below about a dozen clusters. They let a test
# reject with five clusters, but do not make it exact: [appendix C](C_classic_studies.ipynb) finds
# 7% or 8% with six states.
#
# **WCU.** Notebook 4's bootstrap is called WCR, for wild, cluster, restricted. Leaving the null out
# of step 1 gives the *unrestricted* one, WCU. It is the worse of the two when clusters are equally
# noisy, though the gap can vanish when a few treated ones are noisier ([appendix
# G](G_methods_compared.ipynb)). When the two disagree widely, trust neither.
#
# **WCR-S.** The restricted residuals are still shrunk by the other coefficients. WCR-S takes each
# cluster's residuals from a restricted fit that leaves the cluster out, in the spirit of CV3. At
# `sector = 0` it happens to give WCR's $p$-value, so we check it at `sector = 1`, where the two
# differ.

# %%
left_out = np.zeros(N)
for rows in clusters:
    left_out[rows] = restricted_residuals(1, fitted_on=~rows)[rows]
cl.check(
    "WCR and WCR-S p-values for sector = 1",
    by_hand=[wild_pvalue(1), wild_pvalue(1, to_flip=left_out)],
    library=[cl.wild_bootstrap(fit, "sector = 1", jackknife=s).pvalue for s in (False, True)],
)

# %% tags=["guard"]
# Checks on the text.
assert wild_pvalue(1) != wild_pvalue(1, to_flip=left_out)

# %% [markdown]
# ## Why the library is fast
# The library runs no regression for a draw. With $\tilde s_g = X_g'\tilde u_g$, the estimate moves
# by $\beta^* - \tilde\beta = A\sum_g v_g\tilde s_g$, and the draw's scores are
# $v_g\tilde s_g - X_g'X_g(\beta^* - \tilde\beta)$. As in notebook 4's table of eight flips, no row
# is needed: only each cluster's score and $X_g'X_g$.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Impose `sector = 0`, and flip the first school alone. Use the formula above, and
# no regression on $y^*$, to find the coefficient on `sector` in that draw.
#
# <details><summary>Hint</summary>
#
# `restricted_residuals(0, np.arange(N))` is $\tilde u$, and `clusters[g]` marks the rows of school
# $g$. Under the null, $\tilde\beta$ has a zero in position `J`.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("flip-one-school", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# With no flip the sum gives the sample's own estimate. Any other draw only changes signs in the
# same ten terms.
#
# ```python
# residuals = restricted_residuals(0, np.arange(N))
# scores = np.array([X[rows].T @ residuals[rows] for rows in clusters])
# answer = (np.linalg.inv(X.T @ X) @ (scores[1:].sum(axis=0) - scores[0]))[J]
# ```
#
# </details>

# %% [markdown]
# ## With one treated cluster
#
# We simulate 40 states over six years with AR(1) errors of variance 1, and a law whose effect is 2.
# With one treated state, every draw either keeps that state's residuals or flips them. They contain
# the effect, so the draws pile up at plus and minus the observed $t$, and even this large effect is
# not detected. Add treated states, and the piles merge.


# %% exhibits={"one_treated_figure": "figure"}
def wild_draws(treated):
    panel = cl.simulate.state_year(SEED, states=40, years=6, treated=treated)
    panel["y"] += 2 * panel["placebo"]
    with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):  # CV1 collapses
        did = cl.ols("y ~ placebo", panel, absorb=["state", "year"], cluster="state")
    boot = cl.wild_bootstrap(did, "placebo = 0", seed=SEED)
    return boot.plot(title=f"{treated} treated and a large effect: p = {boot.pvalue:.3f}")


cl.plots.explore(wild_draws, treated=(1, 1, 12, 1))

# %% [markdown]
# ## What to remember
#
# - Use Webb's weights below about a dozen clusters. WCR-S is meant for clusters of unequal
#   leverage, and in appendix G it changes little.
# - Every draw needs only each cluster's score and $X_g'X_g$, so many draws cost little.
# - None of these variations helps with one treated cluster.
#
# **In the library.** The draws are
# [`cl.bootstrap.wild_draws`](../clusterlib/bootstrap/wild_draws.py), their weights
# [`cl.bootstrap.multipliers`](../clusterlib/bootstrap/multipliers.py), and the variations
# [`cl.bootstrap.wild_linear`](../clusterlib/bootstrap/wild_linear.py) and
# [`cl.bootstrap.subclusters`](../clusterlib/bootstrap/subclusters.py).
#
# ```python
# ten.to_csv("ten.csv", index=False)
# fit = cl.ols("mathach ~ ses + sector", ten, cluster="school")
# cl.wild_bootstrap(fit, "sector = 0", weights="webb", seed=SEED).pvalue  # about 0.09
# cl.wild_bootstrap(fit, "sector = 1", jackknife=True).pvalue  # 0.242
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# ssc install boottest
# import delimited ten.csv, clear
# regress mathach ses sector, vce(cluster school)
# boottest sector, weighttype(webb) reps(9999)
# boottest sector = 1, jackknife reps(9999)
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# ten <- read.csv("ten.csv")
# g <- as.integer(factor(ten$school))
# null <- lm(mathach ~ ses, ten)
# t_of <- function(v) {
#   drawn <- lm(fitted(null) + v[g] * resid(null) ~ ten$ses + ten$sector)
#   coef(drawn)[3] / sqrt(sandwich::vcovCL(drawn, g)[3, 3])
# }
# webb <- c(1, -1) %o% sqrt(c(0.5, 1, 1.5))
# t_star <- replicate(9999, t_of(sample(webb, 10, replace = TRUE)))
# mean(abs(t_star) >= abs(t_of(rep(1, 10))))  # about 0.09
# ```
#
# </details>
#
# **Reading,** known at second hand: MacKinnon, Nielsen and Webb (2023) on WCR-S, and Roodman,
# MacKinnon, Nielsen and Webb (2019) on the fast algebra.

# %% [markdown]
# ## More exercises

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Keep only the last five schools, and give the wild bootstrap's $p$-value for
# `sector = 0` with Rademacher weights. Then explain its interval, and try Webb's weights.
#
# <details><summary>Hint</summary>
#
# `ten[school >= 5]` holds those schools. Expect a warning.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("wild-bootstrap-of-five-schools", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Two of the 32 patterns always tie with the sample, so $p$ is at least $1/16$ whatever the null.
# No value is rejected at 5%, and the interval is the whole line. Webb's weights have $6^5$ patterns.
#
# ```python
# five = cl.ols(MODEL, ten[school >= 5], cluster="school")
# answer = cl.wild_bootstrap(five, "sector = 0").pvalue
# cl.wild_bootstrap(five, "sector = 0", weights="webb", seed=SEED)
# ```
#
# </details>

# %% tags=["guard"]
five = cl.ols(MODEL, ten[school >= 5], cluster="school")
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
    five_signs = cl.wild_bootstrap(five, "sector = 0")
assert five_signs.pvalue >= 1 / 16 and five_signs.conf_int() == (-np.inf, np.inf)

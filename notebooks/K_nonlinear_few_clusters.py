# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Appendix K. Nonlinear models with few clusters
#
# A trial assigns eight clinics, and its outcome is 0 or 1. The sandwich of notebook 7 then has the
# faults that notebook 4 found in CV1. **Do that notebook's cures carry over?**
#
# This appendix builds on notebook 4, and on Part 1 of notebook 7.

# %%
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import clusterlib as cl

REPS = 1000  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

ohio, epil = cl.datasets.load("ohio"), cl.datasets.load("epil")

# %% [markdown]
# ## The score bootstrap
#
# The wild bootstrap of notebook 4 flips residuals, and a flipped binary outcome is no longer
# binary. But all that the flips did was to multiply each cluster's score by $\pm1$, and that we can
# do directly. Fit the model under the null. Let $\psi_g$ be the tested coefficient's entry of
# $As_g$, with the full model's bread and scores evaluated at that fit. Under the null the $\psi_g$
# have mean zero, so the one-sample $t$ statistic of the $G$ values is a test, a form of the score
# test. Compare it with the same statistic for $v_g\psi_g$, where each $v_g$ is a random sign. With
# the seizure counts of twelve patients we can try every pattern. We test log age, `lage`, given the
# log of the earlier count, `lbase`.

# %%
twelve = epil[epil["subject"] % 5 == 1]
X_12, y_12 = sm.add_constant(twelve[["lbase", "lage"]].to_numpy()), twelve["y"].to_numpy()
null_mean = smf.poisson("y ~ lbase", twelve).fit(disp=False).predict()
A = np.linalg.inv(X_12.T * null_mean @ X_12)
psi = np.bincount(pd.factorize(twelve["subject"])[0], X_12 @ A[2] * (y_12 - null_mean))
signs = np.array(list(product([1, -1], repeat=12)))  # the first row is the sample itself
t_star = stats.ttest_1samp(signs * psi, 0, axis=1).statistic

few = cl.glm("y ~ lbase + lage", twelve, family="poisson", cluster="subject")
by_hand = np.mean(np.abs(t_star) >= abs(t_star[0]) - 1e-9)
cl.check(
    "Score bootstrap p-value", by_hand=by_hand, library=cl.wild_bootstrap(few, "lage = 0").pvalue
)

# %% [markdown]
# ## CV2 and CV3 for GEE
#
# The last step of GEE is OLS on whitened rows. Let $D_g$ be its regressors, the whitened
# derivatives of the mean. Then it has the hat blocks $H_{gg} = D_gAD_g'$.
# So notebook 4 applies. Multiplying the residuals by $(I - H_{gg})^{-1/2}$ is CV2,
# known here as the **Kauermann-Carroll** correction. Using the full inverse is the
# **Mancl-DeRouen** correction, which is CV3 without its factor and without refitting.
#
# We rebuild the whitened $D_g$ and residuals of notebook 7's model of wheezing, from its fit.

# %%
MODEL = "resp ~ age + smoke"
gee = cl.gee(MODEL, ohio, family="logit", cluster="id", correlation="exchangeable")
X_g = sm.add_constant(ohio[["age", "smoke"]].to_numpy(float)).reshape(-1, 4, 3)
m = gee.fittedvalues.to_numpy().reshape(-1, 4)
sd = np.sqrt(m * (1 - m))
r = (ohio["resp"].to_numpy().reshape(-1, 4) - m) / sd
G = len(r)
rho = np.triu(r.T @ r, 1).sum() / (6 * G - 3) / (np.sum(r**2) / (4 * G - 3))
P = np.linalg.inv(np.linalg.cholesky(rho + (1 - rho) * np.eye(4)))
D, u = P @ (X_g * sd[..., None]), P @ r[..., None]
A = np.linalg.inv((D.mT @ D).sum(axis=0))

values, vectors = np.linalg.eigh(np.eye(4) - D @ A @ D.mT)


def corrected(power):
    s = (D.mT @ (vectors * values[:, None] ** power) @ vectors.mT @ u)[..., 0]
    return np.sqrt(np.diag(A @ s.T @ s @ A))


cl.check(
    "Kauermann-Carroll",
    by_hand=corrected(-1 / 2),
    library=gee.with_inference("kauermann-carroll").bse,
)
cl.check("Mancl-DeRouen", by_hand=corrected(-1), library=gee.with_inference("mancl-derouen").bse)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
other = smf.gee(
    MODEL, "id", ohio, family=sm.families.Binomial(), cov_struct=sm.cov_struct.Exchangeable()
)
other = other.fit(ctol=1e-12, cov_type="bias_reduced")
cl.check("Mancl-DeRouen", by_hand=corrected(-1), statsmodels=other.bse)

# %% [markdown]
# ## Break it
#
# We simulate eight clusters of 25 rows, with a standard normal regressor that is constant within
# each:
#
# $$
# y_{ig} = 1\big[\beta x_g + \sqrt{0.15}\,a_g + \sqrt{0.85}\,e_{ig} > 0\big], \qquad a_g,\ e_{ig} \sim N(0, 1).
# $$
#
# We change one thing at a time: first the critical value, and then the correction.


# %% exhibits={"eight_clusters": "100 * pd.DataFrame({'0.0': size.rate, '0.5': power.rate})"}
def binary_outcome(rng, effect):
    data = cl.simulate.random_effects(rng, sizes=[25] * 8, rho=0.15, rho_x=1)
    data["y"] = 1 * (effect * data["x"] + data["y"] > 0)
    found = cl.gee("y ~ x", data, family="logit", cluster="g", correlation="exchangeable")
    pooled = cl.glm("y ~ x", data, family="logit", cluster="g")
    return {
        "CV0, normal": found.with_inference("CV0", dof="normal").pvalues["x"],
        "CV0, t(7)": found.with_inference("CV0").pvalues["x"],
        "Kauermann-Carroll (CV2), t(7)": found.with_inference("CV2").pvalues["x"],
        "Mancl-DeRouen (like CV3), t(7)": found.with_inference("mancl-derouen").pvalues["x"],
        "Pooled logit, wild score bootstrap": cl.wild_bootstrap(
            pooled, "x = 0", 199, "webb", rng
        ).pvalue,
    }


size = cl.simulate.run(partial(binary_outcome, effect=0), REPS, seed=SEED).rejection_rates()
power = cl.simulate.run(partial(binary_outcome, effect=0.5), REPS // 4, seed=SEED).rejection_rates()
row = cl.plots.size_and_power(
    size,
    power,
    "The problems of few clusters carry over, and so do the cures",
    "An effect of 0.5",
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(size.iloc[0], 0.19, 0.23)
assert cl.simulate.between(size.iloc[1], 0.13, 0.16)
assert cl.simulate.between(size.iloc[2], 0.08, 0.1)
assert cl.simulate.between(size.iloc[3], 0.04, 0.06)
assert cl.simulate.between(size.iloc[4], 0.065, 0.08)
assert size["reps"].min() >= 0.995 * REPS

# %% [markdown]
# CV0 with normal critical values is what GEE programs usually print. With eight clusters it rejects
# a true null about 20% of the time. The $t$ distribution takes off some six points, and
# Kauermann-Carroll about as many again. Only Mancl-DeRouen gets down to about 5%. The score
# bootstrap rejects 7% or 8%.
#
# These eight clusters are alike. The cures carry over with their limits. In a run that is not
# shown, two treated clusters had far larger shocks than the rest, and Mancl-DeRouen and the
# bootstrap both rejected over twice too often.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Under the null, four clusters have $\psi_g$ = 3, 2, 1 and $-1$. List the 16
# patterns of signs, and find the score bootstrap's $p$-value with a pencil.
#
# <details><summary>Hint</summary>
#
# No flip changes the sum of squares. So a pattern's $|t|$ is at least the sample's just when its
# absolute *sum* is.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("score-bootstrap-by-pencil", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The sample's sum is 5. One pattern gives 7 and two give 5, and each has a mirror image.
#
# ```python
# answer = 6 / 16
# ```
#
# </details>

# %% [markdown]
# ## What to remember
#
# - The score bootstrap flips scores, and so needs no residuals.
# - Kauermann-Carroll is CV2, and Mancl-DeRouen is much like CV3. With few clusters, use the second,
#   and $t$ critical values. Notebook 4's `cov="CV3", dof="hansen"` is available too.
#
# **In the library.** The score bootstrap is
# [`cl.bootstrap.wild_score`](../clusterlib/bootstrap/wild_score.py), and the jackknife of a
# likelihood [`cl.estimation.jackknife_steps`](../clusterlib/estimation/jackknife_steps.py).
#
# ```python
# ohio.to_csv("ohio.csv", index=False)
# fit = cl.glm("resp ~ age + smoke", ohio, family="logit", cluster="id")
# fit.with_inference("CV3").bse["smoke"]  # 0.179
# gee.with_inference("mancl-derouen").bse["smoke"]  # 0.179
# cl.wild_bootstrap(fit, "smoke = 0", seed=SEED).pvalue  # about 0.14
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# ssc install boottest
# import delimited ohio.csv, clear
# logit resp age smoke, vce(jackknife, cluster(id) mse)
# logit resp age smoke, vce(cluster id)
# boottest smoke, reps(9999)
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# ohio <- read.csv("ohio.csv")
# fit <- glm(resp ~ age + smoke, binomial, ohio)
# shifts <- sapply(unique(ohio$id), function(g) coef(update(fit, data = ohio[ohio$id != g, ]))[3] - coef(fit)[3])
# sqrt(536 / 537 * sum(shifts^2))  # 0.179
# X <- model.matrix(fit)
# m <- fitted(glm(resp ~ age, binomial, ohio))
# psi <- rowsum(X %*% solve(crossprod(X, X * m * (1 - m)))[, 3] * (ohio$resp - m), ohio$id)
# mean(abs(replicate(9999, sum(sample(c(1, -1), 537, TRUE) * psi))) >= abs(sum(psi)))  # about 0.14
# ```
#
# </details>
#
# **Reading.** As cited in Cameron and Miller (2010): Kauermann and Carroll (2001), and Mancl and
# DeRouen (2001). Known at second hand: Kline and Santos (2012) for the score bootstrap.

# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Appendix J. Multilevel models
#
# Notebook 6 gave each cluster its own intercept and slope. **What if the slopes have causes of
# their own, or there is more than one kind of cluster?** The first adds an interaction, and the
# second changes $\Omega$.
#
# This appendix builds on Parts 1 to 3 of notebook 6, and uses CV2 from notebook 4.

# %%
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

import clusterlib as cl

REPS = 500  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

# %% [markdown]
# ## Cross-level terms
#
# Does family background matter less at Catholic schools? In the High School and Beyond data, let
# the slope on `ses` depend on `sector`. As notebook 6 noted, that gives an interaction.

# %%
hsb = cl.datasets.load("hsb")
with warnings.catch_warnings(record=True, action="always") as caught:
    schools = cl.mixed("mathach ~ ses * sector", hsb, cluster="school", slopes=["ses"], cov="CV2")
print(caught[0].message)
schools.tidy().round(3)

# %% tags=["guard"]
# Checks on the text.
assert schools.tvalues["ses:sector"] < -4
hsb["mean_ses"] = hsb.groupby("school")["ses"].transform("mean")
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
    fuller = cl.mixed("mathach ~ ses * sector + mean_ses", hsb, groups="school", slopes="ses")
assert fuller.params["sector"] < 0.7 * schools.params["sector"]
assert abs(fuller.params["ses:sector"] - schools.params["ses:sector"]) < 0.1

# %% [markdown]
# It does: the slope is much flatter there. Sector explains so much of the variation in slopes that
# what is left is estimated to be perfectly correlated with the intercepts, which is what the
# warning means. The robust errors do not depend on that. (Notebook 6's Mundlak test shows that a
# school's mean status belongs in this model. Adding it shrinks the coefficient on `sector`, but
# leaves the interaction much as it is.)
#
# A cross-level term is really a comparison of 160 slopes, not of 7,185 pupils. If you leave out the
# random slope and trust the model, you forget that. We simulate 40 schools of 30 pupils. Half of
# the schools have $x_g = 1$, each pupil has a standard normal $z_{ig}$, and
#
# $$
# y_{ig} = 0.3\,c_g z_{ig} + \sqrt{0.2}\,a_g + \sqrt{0.8}\,e_{ig},
# $$
#
# with standard normal $a$, $c$ and $e$. The slopes vary, but not with $x$, so the cross-level term
# is zero.


# %% exhibits={"cross_level_figure": "figure", "cross_level": "100 * rates.rate"}
def cross_level(rng):
    data = cl.simulate.few_treated(rng, sizes=[30] * 40, treated=20, rho=0.2)
    data["z"] = rng.normal(size=1200)
    data["y"] += 0.3 * rng.normal(size=40)[data["g"]] * data["z"]
    data["xz"] = data["x"] * data["z"]
    simple = cl.random_effects("y ~ x + z + xz", data, cluster="g", method="reml")
    return {
        "Random intercept, iid": simple.with_inference("iid").pvalues["xz"],
        "Random intercept, CV2": simple.with_inference("CV2").pvalues["xz"],
        "Random slope, model-based": cl.mixed(
            "y ~ x + z + xz", data, groups="g", slopes="z"
        ).pvalues["xz"],
    }


rates = cl.simulate.run(cross_level, REPS, seed=SEED + 1).rejection_rates()
ax = cl.plots.rejection_rates(rates, "A random intercept is not enough for a cross-level term")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(rates.iloc[0], 0.28, 0.4)
assert cl.simulate.between(rates.iloc[1:], 0.045, 0.07)

# %% [markdown]
# Here both CV2 and a random slope work. But the random slope assumes that slopes vary as much in
# both kinds of school. If they vary more in the rarer kind, its model-based test fails too. So
# prefer the robust errors.

# %% [markdown]
# ## Two-way random effects
#
# Rows can receive shocks from two groupings that cut across each other, such as states and years:
# $u_{gt} = \alpha_g + \delta_t + \varepsilon_{gt}$. The covariance is no longer block diagonal, but
# the likelihood has the same form. With $G$ states in all $T$ years, the four terms below are
# eigenvectors of $\Omega$. As in quasi-demeaning, each is divided by the root of its eigenvalue
# over $\sigma_\varepsilon^2$. With $\theta_\alpha$ and $\theta_\delta$ the two variances over
# $\sigma_\varepsilon^2$, whitening gives
#
# $$
# (y_{gt} - \bar y_g - \bar y_t + \bar y) + \frac{\bar y_g - \bar y}{\sqrt{1 + T\theta_\alpha}} + \frac{\bar y_t - \bar y}{\sqrt{1 + G\theta_\delta}} + \frac{\bar y}{\sqrt{1 + T\theta_\alpha + G\theta_\delta}} .
# $$
#
# We try it on the output of 48 states over 17 years, from notebook 5.

# %%
states = cl.datasets.load("produc").assign(one=1.0)
states[["y", "public", "labour"]] = np.log(states[["gsp", "pcap", "emp"]])
crossed = cl.mixed("y ~ public + labour", states, groups=["state", "year"])
a, d = (
    crossed.random_cov[name].iloc[0, 0] / crossed.residual_variance for name in ("state", "year")
)

v = states[["one", "public", "labour", "y"]].to_numpy().reshape(48, 17, 4)
by_state, by_year, grand = v.mean(1, keepdims=True), v.mean(0, keepdims=True), v.mean((0, 1))
white = v - by_state - by_year + grand + grand / np.sqrt(1 + 17 * a + 48 * d)
white += (by_state - grand) / np.sqrt(1 + 17 * a) + (by_year - grand) / np.sqrt(1 + 48 * d)
white = white.reshape(-1, 4)
cl.check(
    "Two-way random effects",
    by_hand=np.linalg.lstsq(white[:, :3], white[:, 3])[0],
    library=crossed.params,
)

# %% [markdown]
# ## Three levels
#
# Years lie within states, and states within regions. A shock at each level gives two rows the
# covariance $\sigma_{\text{region}}^2$ if they share only a region, and
# $\sigma_{\text{region}}^2 + \sigma_{\text{state}}^2$ if they share a state. The independent blocks
# are now the regions, so robust errors must cluster on those. There are only nine, so we use
# notebook 4's CV2.

# %%
nested = cl.mixed("y ~ public + labour", states, groups=["region", "state"], cluster="region")
Omega = nested.residual_variance * np.eye(len(states))
for level, variance in nested.random_cov.items():
    Omega += variance.iloc[0, 0] * np.equal.outer(*[states[level].to_numpy()] * 2)
other = sm.GLS(states["y"], states[["one", "public", "labour"]], sigma=Omega).fit()
cl.check("Model-based errors", library=nested.with_inference("iid").bse, statsmodels=other.bse)

careful = nested.with_inference("CV2")
pd.DataFrame({"Model-based": nested.with_inference("iid").bse, "CV2 by region": careful.bse}).round(
    3
)

# %% tags=["guard"]
# Checks on the text.
assert (careful.bse.to_numpy() > 2 * other.bse).all()

# %% [markdown]
# The robust errors are more than twice as large. One likely reason is that intercepts for regions
# and states do not capture the serial correlation within a state, which is the subject of notebook
# 6's Part 4.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** In a three-level model, the region's shock has variance 1, the state's 3, and the
# row's own 4. Find the correlation of two rows in different states of one region, and of two rows
# in one state.
#
# <details><summary>Hint</summary>
#
# A covariance adds up the variances of the shocks that the two rows share.
#
# </details>

# %% tags=["exercise"]
answer = [..., ...]  # different states, and one state
cl.mark("three-level-correlations", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# A row has variance 8. Clustering by state would leave out the first correlation, which is small
# but links very many pairs.
#
# ```python
# answer = [1 / 8, (1 + 3) / 8]
# ```
#
# </details>

# %% [markdown]
# ## What to remember
#
# - A cross-level term compares clusters, so give it clustered errors.
# - Nested and crossed effects are both choices of $\Omega$. With nested ones, cluster at the top
#   level.
#
# **In the library.** The model is [`cl.models.mixed`](../clusterlib/models/mixed.py), and its
# likelihood [`cl.estimation.mixed_likelihood`](../clusterlib/estimation/mixed_likelihood.py).
#
# These calls give the model-based errors. In Python, add `cluster="region"` to the second for
# robust ones.
#
# ```python
# states.to_csv("states.csv", index=False)
# cl.mixed("y ~ public + labour", states, groups=["state", "year"]).bse["public"]  # 0.0226
# cl.mixed("y ~ public + labour", states, groups=["region", "state"]).bse["public"]  # 0.0246
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# import delimited states.csv, clear
# encode state, generate(g)
# mixed y public labour || _all: R.year || g:, reml
# mixed y public labour || region: || g:, reml
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# library(lme4)
# states <- read.csv("states.csv")
# sqrt(vcov(lmer(y ~ public + labour + (1 | state) + (1 | year), states))[2, 2])  # 0.0226
# sqrt(vcov(lmer(y ~ public + labour + (1 | region / state), states))[2, 2])  # 0.0246
# ```
#
# </details>
#
# **Reading.** Cameron and Miller (2010), sections 6.3 and 6.4. As cited there: Moulton (1986) and
# Davis (2002) on multi-way random effects.

# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Appendix F. One number for each cluster
#
# In notebook 4, Donald and Lang's test found a significant Catholic gap in ten schools, and no
# sandwich or bootstrap did. **Where does that significance come from?** We take the test apart, and
# then look more closely at the two others that reduce each cluster to one number.
#
# This appendix builds on Parts 1 and 5 of notebook 4. The first cell rebuilds its ten schools, and
# Donald and Lang's first step: an intercept $\hat\delta_g$ for each school (there $\hat\mu_g$).

# %%
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import stats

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

first = smf.ols("mathach ~ 0 + C(school) + ses", ten).fit()
delta = first.params.to_numpy()[:G]
X_bar = np.array([[1, X[rows, J][0]] for rows in clusters])
two_step = cl.donald_lang(MODEL, ten, cluster="school")
bell = fit.with_inference("CV2", dof="bell-mccaffrey")

# %% [markdown]
# ## From Donald and Lang to CV2
#
# We walk from their test to CV2, a step at a time.

# %%
by_school = pd.DataFrame({"sector": X_bar[:, 1], "size": np.bincount(school), "within": delta})
by_school["pooled"] = np.bincount(school, y - b[1] * X[:, 1]) / by_school["size"]
with_ols_slope = cl.ols("pooled ~ sector", by_school, weights="size")
steps = {
    "Donald-Lang": two_step,
    "Weight the schools by size": cl.ols("within ~ sector", by_school, weights="size"),
    "Use the OLS slope on ses": with_ols_slope,
    "Own variances, adapted dof": with_ols_slope.with_inference("HC2", dof="bell-mccaffrey"),
    "Allow for error in that slope: CV2": bell,
}
walk = pd.DataFrame({name: step.tidy().loc["sector"] for name, step in steps.items()}).T
walk[["estimate", "se", "pvalue"]].round(3)

# %% tags=["guard"]
# Checks on the text.
assert list(walk["pvalue"].round(2)) == [0.03, 0.03, 0.04, 0.08, 0.12]
assert list(walk["estimate"].round(1)) == [3.9, 3.9, 3.3, 3.3, 3.3]
assert first.params["ses"] < b[1] and ten.groupby("sector")["ses"].mean().is_monotonic_increasing

# %% [markdown]
# The weights make no difference. The slope on `ses` explains the larger estimate: Catholic pupils
# are richer, and the slope within schools is flatter than that of OLS, so less of their lead is put
# down to their families. But the significance goes only when each school gets its own variance. It
# rests on pooling one variance over all schools.

# %% [markdown]
# ## Minimum distance
#
# Wooldridge asks whether there is a cluster shock at all. If $\alpha_g = 0$, then $\hat\delta$
# differs from $\bar X\beta$, where $\bar X$ stacks the $x_g'$, only by sampling error. Donald and
# Lang's first step estimates that error's covariance $V_\delta$ well when clusters are large. So
# minimise
#
# $$
# (\hat\delta - \bar X\beta)'V_\delta^{-1}(\hat\delta - \bar X\beta),
# $$
#
# which is generalised least squares (notebook 6), with variance $(\bar X'V_\delta^{-1}\bar X)^{-1}$
# and normal critical values. The minimum is a sum of $G$ squared standard normals less one for each
# of the $L$ columns of $\bar X$, so it is $\chi^2(G-L)$. That tests the assumption, but it often
# misses a shock that is large enough to matter. Donald and Lang's test is the safer.

# %%
V_delta = first.cov_params().to_numpy()[:G, :G]
precision = np.linalg.inv(V_delta)
beta = np.linalg.solve(X_bar.T @ precision @ X_bar, X_bar.T @ precision @ delta)
gap = delta - X_bar @ beta
distance = cl.minimum_distance(MODEL, ten, cluster="school")

cl.check(
    "Minimum distance: the coefficient and the chi-square statistic",
    by_hand=[beta[1], gap @ precision @ gap],
    library=[distance.params["sector"], distance.overid.statistic],
)
print(distance.overid)
pd.Series(
    {"Minimum distance": distance.bse["sector"], "Donald-Lang": two_step.bse["sector"]}, name="se"
).round(2).to_frame()


# %% tags=["guard"]
# Further checks, against other software and published numbers.
import statsmodels.api as sm

gls = sm.GLS(delta, X_bar, V_delta).fit()
cl.check(
    "Minimum distance",
    library=[distance.params["sector"], distance.overid.statistic],
    statsmodels=[gls.params[1], gls.ssr],
)
assert distance.overid.pvalue < 0.01

# %% [markdown]
# The estimate is that of OLS, since both assume independent errors. But schools do have shocks of
# their own, so the small standard error of minimum distance would mislead here.

# %% [markdown]
# ## Ibragimov and Müller
#
# If the coefficient can be estimated *inside* each cluster, do that. With large clusters that share
# one coefficient, each $\hat\beta_g$ is roughly normal around the truth, and they are independent.
# Then use the one-sample test
#
# $$
# t = \frac{\sqrt G\,(\bar\beta - \beta_0)}{\text{sd}(\hat\beta_g)}, \qquad \text{with } t(G-1).
# $$
#
# The $\hat\beta_g$ have different variances, but a remarkable theorem, which we do not prove, says
# that this only makes the two-sided test conservative, at any level up to 8.3%. The price is that
# this version cannot handle a regressor that is constant within clusters, like `sector`, or dummies
# for time.

# %%
slopes = np.array([np.polyfit(X[rows, 1], y[rows], 1)[0] for rows in clusters])
cl.check(
    "Ibragimov-Müller t statistic for ses",
    by_hand=np.sqrt(G) * slopes.mean() / slopes.std(ddof=1),
    library=cl.ibragimov_mueller(fit, "ses = 0").statistic,
    scipy=stats.ttest_1samp(slopes, 0).statistic,
)
try:
    cl.ibragimov_mueller(fit, "sector = 0")
except cl.EstimationError as refusal:
    print(refusal)

# %% [markdown]
# ### Two groups of clusters
#
# Ibragimov and Müller (2016) have a two-sample version for a regressor like `sector`. Estimate one
# number in each cluster, here a school's mean score. With $G_1$ and $G_0$ clusters in the two
# groups, whose numbers have sample variances $S_1^2$ and $S_0^2$,
#
# $$
# t = \frac{\bar\beta_1 - \bar\beta_0}{\sqrt{S_1^2/G_1 + S_0^2/G_0}}, \qquad \text{with } t\big(\min(G_1, G_0) - 1\big).
# $$
#
# The statistic is that of CV2 on the cluster means. The degrees of freedom are the fewest that
# Satterthwaite's rule could give, whichever group is the noisier. The library has no call for it,
# since it is a few lines.

# %%
school_means = ten.groupby("school")[["mathach", "sector"]].mean()
groups = school_means.groupby("sector")["mathach"]
t = groups.mean().diff().iloc[1] / np.sqrt((groups.var() / groups.size()).sum())
fewest = groups.size().min() - 1
cl.check(
    "The two-sample p-value for sector",
    by_hand=2 * stats.t.sf(abs(t), fewest),
    library=cl.ols("mathach ~ sector", school_means, cov="HC2", dof=fewest).pvalues["sector"],
)

# %% [markdown] tags=["exercise"]
# **Exercise 1.** The simplest method of all needs no first step. Find the mean score of each of the
# ten schools, regress those on `sector` by OLS, and give the usual $p$-value.
#
# <details><summary>Hint</summary>
#
# `ten.groupby("school").mean()` is a data frame of ten rows, which `cl.ols` accepts.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("regression-on-ten-means", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# This is Donald and Lang's test with no regressor that varies within schools, and with equal
# weights. It does not control for `ses`, so it answers yet another question.
#
# ```python
# answer = cl.ols("mathach ~ sector", ten.groupby("school").mean()).pvalues["sector"]
# ```
#
# </details>

# %% [markdown]
# ## What to remember
#
# - Donald and Lang's test pools one variance over the clusters, and minimum distance assumes that
#   they have no shocks at all.
# - Ibragimov and Müller's tests allow unequal variances, but need each cluster's estimate to be
#   about normal.
# - [Appendix G](G_methods_compared.ipynb) sets all three beside the sandwiches.
#
# **In the library.** Donald and Lang's estimator and minimum distance are in
# [`cl.cluster_estimates.two_step`](../clusterlib/cluster_estimates/two_step.py), and the test on
# separate fits is
# [`cl.cluster_estimates.ibragimov_mueller`](../clusterlib/cluster_estimates/ibragimov_mueller.py).
#
# ```python
# ten.to_csv("ten.csv", index=False)
# fit = cl.ols("mathach ~ ses + sector", ten, cluster="school")
# cl.ibragimov_mueller(fit, "ses = 0").statistic  # 4.42
# cl.ols("mathach ~ sector", ten.groupby("school").mean()).bse["sector"]  # 2.01
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# import delimited ten.csv, clear
# preserve
# statsby slope = _b[ses], by(school) clear: regress mathach ses
# ttest slope == 0
# restore
# collapse (mean) mathach sector, by(school)
# regress mathach sector
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# ten <- read.csv("ten.csv")
# slopes <- sapply(split(ten, ten$school), function(one) coef(lm(mathach ~ ses, one))[2])
# t.test(slopes)$statistic  # 4.42
# means <- aggregate(cbind(mathach, sector) ~ school, ten, mean)
# sqrt(vcov(lm(mathach ~ sector, means))[2, 2])  # 2.01
# ```
#
# </details>
#
# **Reading.** Cameron and Miller (2010), section 4.3. As cited there: Donald and Lang (2007),
# Wooldridge (2006), and Ibragimov and Müller (2010). Ibragimov and Müller (2016) is known at second
# hand.

# %% [markdown]
# ## More exercises
#
# **Discussion question 2.** Find a design that breaks Donald and Lang's test, and does far less
# harm to CV2 with Bell-McCaffrey degrees of freedom.


# %% tags=["solution"]
# Solution
# It pools one variance over all clusters. Let a small treated group be noisier than the controls.
def unequal_variances(rng):
    data = cl.simulate.few_treated(rng, sizes=[20] * 20, treated=4)
    data["y"] *= 1 + 2 * data["x"]
    robust = cl.ols("y ~ x", data, cluster="g", cov="CV2", dof="bell-mccaffrey")
    return {
        "Donald-Lang": cl.donald_lang("y ~ x", data, cluster="g").pvalues["x"],
        "CV2, Bell-McCaffrey": robust.pvalues["x"],
    }


broken = cl.simulate.run(unequal_variances, REPS, seed=SEED + 4).rejection_rates()
assert cl.simulate.between(broken.iloc[0], 0.2, 0.35)
assert cl.simulate.between(broken.iloc[1], 0.055, 0.075)
broken.round(3)

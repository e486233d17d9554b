# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#       jupytext_version: 1.19.8
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 6. Feasible GLS and hierarchical models
#
# How much higher does a pupil score if her family's status is one unit higher? Three researchers
# take the same 7,185 pupils. One runs OLS, one gives each school a fixed effect, and one gives each
# school a *random* effect. All three cluster their standard errors, and their answers are far
# apart. **Which of them is right? And what does it buy, and risk, to model the correlation and not
# merely allow for it?**
#
# After this notebook you will be able to
#
# - see all three estimates as averages of the same two, and say how much the best weights can gain;
# - fit random effects, give them a sandwich, and test the assumption that they need;
# - read the printout of a hierarchical model, line by line;
# - use GLS in a panel, where the obvious estimate of the correlation is biased.
#
# Parts 1 and 2 answer the question. Part 4 needs only the first section of Part 3.

# %% exhibits={"three_answers": "shown"}
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import linalg, optimize

import clusterlib as cl
from clusterlib.mini import Array, cv1, demean, ols, pushes, sandwich

REPS = 500  # replications in each simulation
SEED = 1

hsb = cl.datasets.load("hsb")
fits = {
    "OLS": cl.ols("mathach ~ ses", hsb, cluster="school"),
    "Random effects": cl.random_effects("mathach ~ ses", hsb, cluster="school"),
    "Fixed effects": cl.ols("mathach ~ ses | school", hsb, cluster="school"),
}
pd.DataFrame(
    {name: fit.tidy().loc["ses", ["estimate", "se"]] for name, fit in fits.items()}
).T.round(2)

# %% [markdown]
# ## Part 1. Every slope is an average of two
#
# *About 35 minutes.*
#
# There are two ways to learn about the slope. We can compare pupils *within* a school, and ask
# whether the richer ones score higher than their schoolmates. Or we can compare *between* schools,
# and ask whether schools with richer pupils have higher means. Split the regressor accordingly,
# measuring it from its overall mean:
#
# $$
# x_{ig} = \underbrace{(x_{ig} - \bar x_g)}_{\text{within}} + \underbrace{\bar x_g}_{\text{between}} .
# $$
#
# Regressing on the first part gives the within estimate $\hat\beta_W$, which is fixed effects.
# Regressing on the second gives the between estimate $\hat\beta_B$. The two parts are orthogonal,
# since deviations add up to zero in every school. So their sums of squares, $S_W$ and $S_B$, add up
# to $x'x$, and $x'y = S_W\hat\beta_W + S_B\hat\beta_B$. Divide one by the other:
#
# $$
# \hat\beta_{\text{OLS}} = \frac{S_W\hat\beta_W + S_B\hat\beta_B}{S_W + S_B} .
# $$

# %% exhibits={"two_slopes": "dict(within=b_W, between=b_B, share=S_B / (S_W + S_B))"}
x, y, school = (hsb[name].to_numpy() for name in ("ses", "mathach", "school"))
within = demean(x, school)
between = x - within - x.mean()
S_W, S_B = within @ within, between @ between
b_W, b_B = within @ y / S_W, between @ y / S_B
print(f"Within {b_W:.2f}, between {b_B:.2f}. The share between is {S_B / (S_W + S_B):.2f}.")
cl.check("OLS", average=(S_W * b_W + S_B * b_B) / (S_W + S_B), library=fits["OLS"].params["ses"])

# %% [markdown]
# **OLS weights each comparison by how much the regressor varies in it.** Is that wise?
#
# ### Weight by precision instead
#
# Let the errors be equicorrelated, with variance 1, in clusters of $n$ rows. Comparisons within a
# cluster are free of its shared shock, and only the rest of the variance, $1 - \rho$, disturbs
# them. Comparisons between clusters bear the shock in full, and notebook 2's design effect applies:
#
# $$
# \operatorname{Var}(\hat\beta_W) = \frac{1 - \rho}{S_W}, \qquad \operatorname{Var}(\hat\beta_B) = \frac{1 + (n-1)\rho}{S_B} .
# $$
#
# The two estimates are uncorrelated. If both aim at the same $\beta$, the best average weights each
# by its *precision*, the inverse of its variance. Relative to OLS, that multiplies the weight on
# the between estimate by
#
# $$
# \kappa = \frac{1 - \rho}{1 + (n-1)\rho}, \qquad \text{so that} \qquad \hat\beta_{\text{GLS}} = \frac{S_W\hat\beta_W + \kappa S_B\hat\beta_B}{S_W + \kappa S_B} .
# $$
#
# This is **generalised least squares** for equicorrelated errors, also called the
# **random-effects** estimator. Part 2 will find $\rho = 0.11$, and with 45 pupils in a school
# $\kappa$ is then 0.15. The weight on the between slope falls from 0.28 to 0.055, which gives the
# 2.39 of our first table. All three researchers averaged the same two slopes. OLS took
# $\kappa = 1$, fixed effects took $\kappa = 0$, and random effects took the value that gives the
# least variance.
#
# ### How much can that gain?
#
# **Predict.** For which regressor does GLS gain most: one that varies only within clusters, only
# between them, or half and half?
#
# Let the share $\pi$ of the variation lie between clusters, and measure variances in units of
# $(1 - \rho)/x'x$. Putting the weights and the two variances together gives
#
# $$
# \operatorname{Var}(\hat\beta_{\text{OLS}}) = (1 - \pi) + \frac{\pi}{\kappa}, \qquad \operatorname{Var}(\hat\beta_{\text{GLS}}) = \frac{1}{(1 - \pi) + \pi\kappa} .
# $$
#
# Their ratio multiplies out to $1 + \pi(1 - \pi)(1 - \kappa)^2/\kappa$. It is 1 at $\pi = 0$ and at
# $\pi = 1$, where there is only one comparison and nothing to weigh. It is largest at one half,
# where it is $(1 + \kappa)^2/4\kappa$. So OLS wastes at most the share
#
# $$
# 1 - \frac{4\kappa}{(1 + \kappa)^2} = \Big(\frac{1 - \kappa}{1 + \kappa}\Big)^2
# $$
#
# of its variance. This is the bound of Scott and Holt (1982). For unequal clusters it holds with
# the largest $n$.

# %% exhibits={"bound_figure": "figure", "bound": "{20: 100 * bounds[0], 50: 100 * bounds[1]}"}
share, wasted, bounds = np.linspace(0, 1, 101), {}, []
for rho, n in [(0.05, 20), (0.2, 50)]:
    kappa = (1 - rho) / (1 + (n - 1) * rho)
    ratio = 1 + share * (1 - share) * (1 - kappa) ** 2 / kappa
    wasted[f"{n} rows, correlation {rho}"] = 100 * (1 - 1 / ratio)
    bounds.append(((1 - kappa) / (1 + kappa)) ** 2)
cl.check("The two bounds", by_hand=bounds, published=["0.12", "0.74"])
title = "GLS gains most for a regressor that is half within and half between"
ax = cl.plots.lines(
    pd.DataFrame(wasted, share), title, "Share between clusters", "Wasted by OLS (%)"
)

# %% tags=["guard"]
# Checks on the text.
cl.check(
    "Scott-Holt",
    by_hand=bounds,
    library=[cl.scott_holt_bound(0.05, 20), cl.scott_holt_bound(0.2, 50)],
)
assert round(0.89 / (1 + 44 * 0.11), 2) == 0.15
weight = 0.15 * S_B / (S_W + 0.15 * S_B)
assert abs(weight - 0.055) < 0.001 and round(b_W + weight * (b_B - b_W), 2) == 2.39
rng, g = np.random.default_rng(SEED), np.repeat(np.arange(20), 50)
Omega = 0.2 * (g[:, None] == g) + 0.8 * np.eye(1000)


def waste(*columns):
    X = np.column_stack([np.ones(1000), *columns])
    of_ols = (np.linalg.pinv(X) @ Omega @ np.linalg.pinv(X).T)[1, 1]
    return 1 - np.linalg.inv(X.T @ np.linalg.solve(Omega, X))[1, 1] / of_ols


inside = np.resize([1.0, -1.0], 1000)
assert np.isclose(waste(inside + (g % 2 * 2 - 1)), bounds[1]) and abs(waste(inside)) < 1e-9
assert waste(inside, inside + demean(rng.normal(size=1000), g) + rng.normal(size=20)[g]) > 0.15

# %% [markdown]
# With mild correlation and small clusters, OLS wastes at most 12%. With stronger correlation and
# larger clusters it can waste 74%.
#
# The zeros at the two ends need care. They hold if *every* regressor varies only within or only
# between equal clusters. OLS uses the part of a regressor that the controls cannot predict. If a
# control varies in both ways and is correlated with it, that part is a mixture again, and GLS
# gains.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** One child has three answers with mean 6, and another has a single answer, 2. The
# errors have variance 1, and correlation 0.5 within a child. Find the GLS estimate of the mean with
# a pencil.
#
# <details><summary>Hint</summary>
#
# Weight each child's mean by its precision. Notebook 2 has the variance of a mean.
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
#
# *About 40 minutes.*
#
# ### Subtract part of the mean
#
# With several regressors and unequal clusters we cannot average two slopes. But we can get the same
# weights by changing the data. Keep each row's deviation from its cluster's mean, and shrink the
# mean itself by $\sqrt{\kappa_g}$. Sums of squares between clusters then shrink by $\kappa_g$, just
# as we wanted:
#
# $$
# (y_{ig} - \bar y_g) + \sqrt{\kappa_g}\,\bar y_g = y_{ig} - \theta_g\bar y_g, \qquad \theta_g = 1 - \sqrt{\frac{1 - \rho}{1 + (N_g - 1)\rho}} .
# $$
#
# Do the same to every column of $X$, the intercept included, and run OLS. This is
# *quasi-demeaning*. With $\theta_g = 0$ it is OLS, and with $\theta_g = 1$ it is fixed effects.
# Large clusters and strong correlation push it towards the latter.
#
# It has a second virtue. The mean of a cluster's errors was too variable for independence, by the
# factor $1/\kappa_g$, and we have shrunk it by just that. The new errors are uncorrelated, each
# with the variance $\sigma_\varepsilon^2$. So if the model is right, the textbook standard error of
# this regression is right. We call that the **model-based** standard error.


# %%
def quasi_demean(v: Array, cluster: Array, rho: float) -> Array:
    """v less the share of its cluster's mean that makes equicorrelated errors uncorrelated."""
    whitened = np.zeros(v.shape)
    for g in np.unique(cluster):
        v_g = v[cluster == g]
        theta = 1 - np.sqrt((1 - rho) / (1 + (len(v_g) - 1) * rho))
        whitened[cluster == g] = v_g - theta * v_g.mean(axis=0)
    return whitened


def random_effects(X: Array, y: Array, cluster: Array, rho: float) -> tuple[Array, Array, Array]:
    """The coefficients, bread and scores of OLS on the quasi-demeaned rows."""
    return ols(quasi_demean(X, cluster, rho), quasi_demean(y, cluster, rho))


# %% [markdown]
# ### Estimating $\rho$
#
# GLS with an estimated $\rho$ is called *feasible* GLS. We could take $\rho$ from the OLS
# residuals, as in notebook 2. Swamy and Arora's method, Stata's default, does much the same with
# the residuals of the within and the between regressions. Most other software uses **maximum
# likelihood**, and so did the survey.
#
# Assume normal errors. For a trial value of $\rho$, let $S(\rho)$ be the sum of squared residuals
# of the quasi-demeaned regression. A larger $\rho$ shrinks the means further and so always lowers
# $S$. The likelihood charges for that. The transformed errors are independent normals, but we need
# the density of the *original* outcomes. We squeezed one direction in each cluster, its mean, by
# $\sqrt{\kappa_g}$. By the rule for a change of variables, that multiplies the cluster's density by
# $\sqrt{\kappa_g}$. Apart from a constant, minus twice the log likelihood is therefore
#
# $$
# N\log\sigma_\varepsilon^2 + \frac{S(\rho)}{\sigma_\varepsilon^2} + \sum_g\log\frac{1}{\kappa_g} .
# $$
#
# The best $\sigma_\varepsilon^2$ is $S/N$. Put that in, drop the constants, and what is left is
#
# $$
# N\log S(\rho) + \sum_g\log\frac{1}{\kappa_g}, \qquad \frac{1}{\kappa_g} = 1 + N_g\frac{\rho}{1 - \rho} .
# $$
#
# This is called the *deviance*, and we search for its least value.


# %%
def likeliest_rho(X: Array, y: Array, cluster: Array) -> float:
    """The maximum-likelihood estimate of rho in the random-effects model."""
    sizes = np.unique(cluster, return_counts=True)[1]

    def deviance(rho: float) -> float:
        b = random_effects(X, y, cluster, rho)[0]
        u = quasi_demean(y - X @ b, cluster, rho)
        return len(y) * np.log(u @ u) + np.sum(np.log(1 + sizes * rho / (1 - rho)))

    return optimize.minimize_scalar(deviance, bounds=(0, 1), options={"xatol": 1e-9}).x


# %% [markdown]
# statsmodels fits this model as `mixedlm`. Its default is *restricted* maximum likelihood (REML),
# which allows for the coefficients that were fitted, like dividing by $N - K$ and not by $N$. That
# matters when clusters are few. We ask for `reml=False`, and for a search that is exact enough to
# compare.

# %%
X = np.column_stack([np.ones(len(y)), x])
rho = likeliest_rho(X, y, school)
b, A, scores = random_effects(X, y, school, rho)
effects = fits["Random effects"]
other = smf.mixedlm("mathach ~ ses", hsb, groups="school").fit(
    reml=False, method="powell", ftol=1e-14
)
cl.check(
    "The slope, and rho",
    by_hand=[b[1], rho],
    library=[effects.params["ses"], effects.icc],
    statsmodels=[
        other.params["ses"],
        other.cov_re.iloc[0, 0] / (other.cov_re.iloc[0, 0] + other.scale),
    ],
    rtol=1e-5,
)

# %% [markdown]
# ### Use the model for the weights, and the sandwich for the test
#
# What if the errors are not equicorrelated? Then the weights are not the best ones, and the
# model-based standard error is wrong. But `random_effects` returned a bread and scores like any
# other estimator, and the clusters are still independent. So the sandwich applies. A model that is
# used like this, for the weights only, is called a *working* model. `mixedlm` has no sandwich, but
# we can hand statsmodels the quasi-demeaned rows. In the library, `groups=` says who shares a
# random effect, and `cluster=` asks for the sandwich. If you give only `cluster=`, it does both
# jobs.

# %% exhibits={"reweighted_pushes": "figure"}
whitened = sm.OLS(quasi_demean(y, school, rho), quasi_demean(X, school, rho))
cl.check(
    "The slope's clustered standard error",
    by_hand=np.sqrt(cv1(A, scores, school)[1, 1]),
    library=effects.bse["ses"],
    statsmodels=whitened.fit(cov_type="cluster", cov_kwds={"groups": school}).bse[1],
    rtol=1e-5,
)
print(f"Model-based: {other.bse['ses']:.3f}")
left, right = cl.plots.panels(
    2, "GLS reweights the pushes, and in all they are a tenth smaller", sharey=True
)
cl.plots.pushes(pushes(*ols(X, y)[1:], school)[:, 1], title="OLS", ax=left)
ax = cl.plots.pushes(pushes(A, scores, school)[:, 1], title="Random effects", ax=right)

# %% tags=["guard"]
# Checks on the text.
assert 1.08 < effects.bse["ses"] / other.bse["ses"] < 1.18
assert 0.85 < effects.bse["ses"] / fits["OLS"].bse["ses"] < 0.95


# %% [markdown]
# The model claims a standard error of 0.108, and the sandwich says 0.120. That is still a tenth
# below that of OLS. Now the gauntlet of notebook 4, whose errors are equicorrelated in all but
# three designs. Since GLS is OLS on transformed rows, Hansen's jackknife applies to it too.
#
# **Predict.** The giant cluster ruined CV1 for OLS. Will it for random effects?


# %% exhibits={"working_model_figure": "figure"}
def three_errors(data, rng):
    fit = cl.random_effects("y ~ x + control", data, cluster="g")
    return {
        "Model-based": fit.with_inference("iid").pvalues["x"],
        "CV1": fit.pvalues["x"],
        "CV3, Hansen": fit.with_inference("CV3", dof="hansen").pvalues["x"],
    }


size = cl.simulate.gauntlet(three_errors, REPS, seed=SEED).rejection_rates()
ax = cl.plots.survivors(size, "A wrong model ruins the model-based test, and not the jackknife")

# %% tags=["guard"]
# Checks on the text.
of = size.swaplevel().sort_index().loc
WRONG = ["Noisier treated", "Effects differ", "Serial correlation"]
assert cl.simulate.between(of["Model-based"].loc[WRONG], 0.2, 0.5)
assert cl.simulate.between(of["Model-based", "Very few"], 0.13, 0.22)
assert cl.simulate.between(of["CV1", "One giant"], 0.045, 0.075)
assert cl.simulate.between(of["CV1", "Few treated"], 0.11, 0.16)
assert cl.simulate.between(size.loc["Correlated control"].iloc[:2], 0.08, 0.12)
inside = {"A giant, within": {"giant": 20, "layout": "within", "treated": 20, "spread": 1}}
still = cl.simulate.gauntlet(
    three_errors, REPS // 5, seed=SEED + 1, designs=inside
).rejection_rates()
assert cl.simulate.between(still.iloc[1], 0.2, 0.4)
assert cl.simulate.between(of["CV3, Hansen"], 0.02, 0.075)

# %% [markdown]
# Not here. The treatment is constant within clusters, and GLS counts the giant's *mean* for little
# more than any other. (If the regressor varies within clusters, the giant keeps its weight, and CV1
# can fail as before.) But the model-based test fails wherever the model does: with noisier treated
# clusters, with effects that differ, and with serial correlation. It also takes $\rho$ as known and
# uses normal critical values, which hurts when the effective clusters are few: with six in all, or
# with a control that leaves few to compare. Skewed shocks hurt it too. CV1 still fails with that
# control and when few are treated, and Hansen's jackknife again survives all nine.
#
# ### Mundlak's test: do the two slopes agree?
#
# All of this took for granted that the within and the between estimate aim at the same $\beta$.
# They do if the school's shock $\alpha_g$ is unrelated to the regressor. Ours were 2.19 and 5.72,
# which does not look promising.
#
# Mundlak (1978) turns the comparison into one regression. Add each cluster's *mean* of the
# regressor to the model:
#
# $$
# \beta_W(x_{ig} - \bar x_g) + \beta_B\bar x_g = \beta_Wx_{ig} + (\beta_B - \beta_W)\,\bar x_g .
# $$
#
# The coefficient on $x$ is now the within slope, and that on the mean is the *difference* between
# the two. Test that with a clustered standard error. Unlike the usual Hausman test, this does not
# need the random-effects model of the errors to be right. With several regressors, add the mean of
# each and test them together, since a gap between one regressor's two slopes spills into the other
# coefficients.

# %% exhibits={"mundlak": "shown"}
hsb["mean_ses"] = hsb.groupby("school")["ses"].transform("mean")
mundlak = cl.ols("mathach ~ ses + mean_ses", hsb, cluster="school")
mundlak.tidy().round(2)

# %% tags=["guard"]
# Checks on the text.
assert np.allclose(mundlak.params.iloc[1:], [b_W, b_B - b_W]) and mundlak.tvalues["mean_ses"] > 9
assert (round(b_W, 2), round(b_B, 2)) == (2.19, 5.72)


# %% [markdown]
# The difference is over nine standard errors, so here is the answer to our question. **There are
# two slopes, and not one.** A pupil who is one unit richer than her schoolmates scores 2.2 points
# more. A school whose pupils are one unit richer scores 5.7 more. Such schools may differ in other
# ways, classmates may matter, or status may be measured with error. The test cannot say which.
# Fixed effects estimate the slope within schools. OLS and random effects blend the two in
# proportions that nobody chose for their meaning. No standard error repairs that, and it is the
# main risk of GLS: *changing the weights can change what is estimated.*

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Write Mundlak's test with the small library. Given one regressor, the outcome and
# the clusters as arrays, return the $t$ statistic of the clusters' mean, with CV1. The last line
# asks whether the two slopes of output on public capital agree, in the states of notebook 5.
#
# <details><summary>Hint</summary>
#
# `x - demean(x, cluster)` gives each row its cluster's mean. Remember the intercept.
#
# </details>


# %% tags=["exercise"]
def mundlak_t(x, y, cluster): ...  # your code


cl.mark("write-mundlaks-test", mundlak_t)
states = cl.datasets.load("produc")
mundlak_t(
    np.log(states["pcap"]).to_numpy(), np.log(states["gsp"]).to_numpy(), states["state"].to_numpy()
)


# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# It is one regression with three columns.
#
# ```python
# def mundlak_t(x, y, cluster):
#     X = np.column_stack([np.ones(len(x)), x, x - demean(x, cluster)])
#     b, A, scores = ols(X, y)
#     return b[2] / np.sqrt(cv1(A, scores, cluster)[2, 2])
# ```
#
# </details>

# %% [markdown]
# ## Part 3. Hierarchical models
#
# *About 45 minutes.*
#
# ### GLS for any pattern
#
# Quasi-demeaning *whitened* the errors: it made them uncorrelated, with one variance. For any
# covariance matrix $\Omega_g$, multiplying the cluster's rows by $\Omega_g^{-1/2}$ does the same,
# since $\Omega_g^{-1/2}\Omega_g\Omega_g^{-1/2} = I$. By the Gauss-Markov theorem, OLS on those rows
# is the best linear unbiased estimator. In its formula the two roots meet, and with an estimate of
# $\Omega_g$,
#
# $$
# \hat\beta_{\text{FGLS}} = A\sum_g X_g'\hat\Omega_g^{-1}y_g, \qquad A = \Big(\sum_g X_g'\hat\Omega_g^{-1}X_g\Big)^{-1}. \tag{12}
# $$
#
# Substituting the model gives $\hat\beta - \beta = A\sum_g s_g$, with the scores
# $s_g = X_g'\hat\Omega_g^{-1}u_g$. If our model of $\Omega_g$ is right, their variances add up to
# $A^{-1}$, and the model-based variance is just $A$. Right or wrong, we have the sandwich:
#
# $$
# \hat V = A\Big(\sum_g X_g'\hat\Omega_g^{-1}\hat u_g\hat u_g'\hat\Omega_g^{-1}X_g\Big)A . \tag{13}
# $$
#
# Two cautions. GLS mixes a cluster's rows, so each error must be unrelated to the regressors in
# *all* of them, where OLS needs that only row by row. And (13) takes $\hat\Omega_g$ as known, so
# the working model must have few parameters. A bootstrap of whole clusters that repeats both steps
# is the alternative.


# %%
def gls(X: Array, y: Array, cluster: Array, Omegas: list[Array]) -> tuple[Array, Array, Array]:
    """The coefficients, bread and scores of GLS, given a covariance matrix for each cluster."""
    weighted = np.zeros(X.shape)
    for g, Omega in zip(np.unique(cluster), Omegas, strict=True):
        weighted[cluster == g] = np.linalg.solve(Omega, X[cluster == g])
    A = np.linalg.inv(weighted.T @ X)
    b = A @ weighted.T @ y
    return b, A, weighted * (y - X @ b)[:, None]


# %% [markdown]
# ### A slope for every child
#
# The National Youth Survey asked 239 children each year, from age 11 to 15, how wrong they thought
# it was to cheat, steal or hit someone. A higher `attit` means more tolerance of such behaviour. We
# may not ship this file. Unless `clusterlib fetch` has downloaded it, the cells run on a simulated
# stand-in and say so. The text describes the real data.
#
# Children differ in their level, and also in how fast they change. A *hierarchical* or *multilevel*
# model gives each one her own line. With age measured from 13,
#
# $$
# y_{ig} = \beta_{1g} + \beta_{2g}\,\text{age}_{ig} + \varepsilon_{ig} . \tag{14}
# $$
#
# A second level explains her intercept and slope, by her sex and by random parts $\alpha_{1g}$ and
# $\alpha_{2g}$:
#
# $$
# \beta_{1g} = \beta_1 + \beta_3\,\text{female}_g + \alpha_{1g}, \qquad \beta_{2g} = \beta_2 + \alpha_{2g} . \tag{15}
# $$
#
# Substitute one into the other:
#
# $$
# y_{ig} = \beta_1 + \beta_2\,\text{age}_{ig} + \beta_3\,\text{female}_g + \big(\alpha_{1g} + \alpha_{2g}\,\text{age}_{ig} + \varepsilon_{ig}\big) . \tag{16}
# $$
#
# This is an ordinary regression, with the bracket as its error. (Had we let sex explain the slope
# too, age times sex would appear as a regressor, called a *cross-level* term.) Let $X_{1g}$ hold
# the child's first two columns, and let $\Sigma$ be the covariance of her two random parts. The
# bracket's covariance is
#
# $$
# \Omega_g = X_{1g}\Sigma X_{1g}' + \sigma_\varepsilon^2 I .
# $$
#
# So **a hierarchical model is feasible GLS with this $\Omega_g$.** It has four parameters where
# random effects had two, and the same kind of search finds them. It is also called a *mixed* model,
# because it has both "fixed" coefficients $\beta$ and random ones $\alpha$. Beware: in that
# literature the *fixed effects* are the $\beta$, and not a dummy for each cluster.

# %% exhibits={"youths": "growth.tidy()", "youth_components": "growth.components"}
youths = cl.datasets.load("nys", stand_in=True)
youths["age"] -= 13
MODEL = "attit ~ age + female"
growth = cl.mixed(MODEL, youths, groups="id", slopes=["age"])
growth

# %% [markdown]
# ### Reading the printout
#
# Start with the table, which describes the average child.
#
# - **Intercept, 0.355.** This is the average boy at 13. Had we not centred age, it would be a boy
#   at birth.
# - **age, 0.065.** Tolerance grows by this much in a year.
# - **female, $-0.056$.** Girls are about one year behind boys.
#
# The line `Model` describes how children *differ*. It holds $\Sigma$ and $\sigma_\varepsilon$, the
# *variance components*.
#
# - **sd(Intercept), 0.18.** At 13, two thirds of the children lie within 0.18 of the average for
#   their sex. That is three times the gap between the sexes.
# - **sd(age), 0.051.** Slopes differ nearly as much as their mean is large. If they are normal, one
#   child in ten grows *less* tolerant.
# - **corr(Intercept, age), 0.83.** Those who are already more tolerant at 13 also change faster.
#   The children fan out.
# - **sd(residual), 0.16.** One answer scatters this far around the child's own line.
#
# The same line has the square of that last number, and `llf`, the log likelihood. The lines above
# it say that there are no `Clusters`, and that the standard errors are model-based. That is because
# we wrote `groups=`, and did not ask for the sandwich with `cluster=`. Let us build each $\Omega_g$
# from these components, and confirm that it is all GLS.

# %%
model, child = smf.mixedlm(MODEL, youths, groups="id", re_formula="~age"), youths["id"].to_numpy()
X, y, Sigma = model.exog, model.endog, growth.random_cov["id"].to_numpy()
Omegas = []
for g in np.unique(child):
    X_1 = X[child == g, :2]
    Omegas.append(X_1 @ Sigma @ X_1.T + growth.residual_variance * np.eye(len(X_1)))
b, A, scores = gls(X, y, child, Omegas)
with warnings.catch_warnings(action="ignore"):  # it takes any small variance for a boundary
    other = model.fit(method="powell", ftol=1e-14)
cl.check(
    "Coefficients",
    by_hand=b,
    library=growth.params,
    statsmodels=other.fe_params,
    rtol=1e-5,
    on=youths,
)

# %% [markdown]
# For equation (13), statsmodels has `GLS`, which takes the whole matrix $\Omega$.

# %%
by_child = {"groups": child, "use_correction": False}
whole = sm.GLS(y, X, sigma=linalg.block_diag(*Omegas)).fit(cov_type="cluster", cov_kwds=by_child)
cl.check(
    "Equation 13",
    by_hand=np.sqrt(np.diag(sandwich(A, scores, child))),
    library=growth.with_inference("CV0", cluster="id").bse,
    statsmodels=whole.bse,
    on=youths,
)

# %% [markdown]
# ### What did the model buy?
#
# **Predict.** Which claims the smallest standard error for age: OLS, a random intercept, or a
# random slope? Will the claim survive the sandwich?

# %% exhibits={"youth_errors": "errors"}
models = {
    "OLS": cl.ols(MODEL, youths),
    "Random intercept": cl.random_effects(MODEL, youths, groups="id", method="reml"),
    "Random slope": growth,
}
both_kinds = {
    name: [fit.bse["age"], fit.with_inference(cluster="id").bse["age"]]
    for name, fit in models.items()
}
errors = pd.DataFrame(both_kinds, ["Model-based", "Clustered"]).T
errors.rename_axis(cl.plots.titled("Standard error of age", youths)).round(5)

# %% tags=["guard"]
# Checks on the text.
raw = youths.assign(age=youths["age"] + 13)
pooled = cl.ols(MODEL, raw)
lecture = [
    pooled,
    pooled.with_inference(cluster="id"),
    cl.random_effects(MODEL, raw, groups="id", method="reml"),
]
lecture.append(cl.mixed(MODEL, raw, groups="id", slopes=["age"]))
printed = "0.0731 0.00554 0.0155  0.0651 0.00516 0.0261  0.0551 0.00399 0.0261  0.00494 0.0221"
eleven = np.delete([fit.bse for fit in lecture], 9)  # all but the random-slope intercept
cl.check("Eleven of the lecture's twelve", library=eleven, published=printed.split(), on=youths)
printed = ["0.52", "0.05", "-0.98", "0.16"]
cl.check("Its components", library=lecture[-1].components, published=printed, on=youths)
if cl.datasets.available("nys"):
    assert list(growth.params.round(3)) == [0.355, 0.065, -0.056]
    assert np.allclose(growth.components, [0.18, 0.051, 0.83, 0.16], rtol=0.02)
    assert errors.loc["Random intercept", "Clustered"] > 1.2 * errors["Model-based"].min()
    assert errors["Model-based"].idxmin() == "Random intercept"
    assert np.isclose(*errors.loc["Random slope"], rtol=0.05)
    assert errors["Clustered"].max() < 1.05 * errors["Clustered"].min()

# %% [markdown]
# The random intercept claims the most precision, and its own sandwich takes the claim back. It had
# ignored that children grow at different rates. The random-slope model's two errors nearly agree,
# which is some comfort, though no proof that it is right.
#
# Now read down the second column. Honestly measured, the three estimates are about equally precise.
# Nearly all of the variation in age is within children, which leaves little to reweight. And much
# of the uncertainty comes from the children's different slopes, which no weighting removes. What
# the model bought here is not precision but a *description*: that children fan out, and by how
# much. [Appendix H](H_two_ways_and_pairs.ipynb) goes on to three levels, and to effects that cut
# across each other.

# %% [markdown]
# ### Cross-level terms
#
# Does family status matter less in Catholic schools? Let a school's slope on `ses` depend on its
# `sector`, and the interaction of the two appears in the regression. It looks like a fact about
# 7,185 pupils. It is really a comparison of 160 slopes, so cluster it.

# %%
with warnings.catch_warnings(action="ignore"):  # that the two random parts are perfectly correlated
    slopes = cl.mixed(
        "mathach ~ ses * sector", cl.datasets.load("hsb"), cluster="school", slopes="ses"
    )
slopes.tidy().loc[["ses", "ses:sector"]].round(3)

# %% tags=["guard"]
# Checks on the text.
assert (
    slopes.tvalues["ses:sector"] < -4
    and 0.35 < -slopes.params["ses:sector"] / slopes.params["ses"] < 0.5
)


# %% [markdown]
# The slope is about two fifths flatter there. Would the model's own standard error have done? We
# simulate 40 schools of 30 pupils. Their slopes on a pupil's `z` vary at random, and have nothing
# to do with the kind of school, `x`. In the second design only eight schools are of that kind, and
# their slopes vary three times as widely.


# %% exhibits={"cross_level_figure": "figure", "cross_level": "100 * crossing.loc['Alike'].rate"}
def cross_level(rng, design):
    treated, wider = {"Alike": (20, 1), "A rarer kind varies more": (8, 3)}[design]
    data = cl.simulate.trial(rng, clusters=40, treated=treated, size=30).rename(
        columns={"control": "z"}
    )
    data["y"] += 0.3 * wider ** data["x"] * rng.normal(size=40)[data["g"]] * data["z"]
    simple = cl.random_effects("y ~ x * z", data, cluster="g", cov="CV3", dof="hansen")
    return {
        "Random intercept, iid": simple.with_inference("iid").pvalues["x:z"],
        "Random slope, iid": cl.mixed("y ~ x * z", data, groups="g", slopes="z").pvalues["x:z"],
        "Random intercept, CV3, Hansen": simple.pvalues["x:z"],
    }


kinds = ["Alike", "A rarer kind varies more"]
crossing = cl.simulate.sweep(cross_level, "design", kinds, REPS, SEED + 7).rejection_rates()
ax = cl.plots.survivors(crossing, "For a cross-level term, only the clustered test survives both")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(crossing.iloc[0], 0.28, 0.4) and cl.simulate.between(
    crossing.iloc[1], 0.045, 0.075
)
assert cl.simulate.between(crossing.iloc[4], 0.2, 0.35)
assert cl.simulate.between(crossing.iloc[[2, 5]], 0.04, 0.065)

# %% [markdown]
# A random intercept is not enough. A random slope is, but only if slopes vary as much in both kinds
# of school.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** A growth model has a random intercept of variance 4 and a random slope on time of
# variance 1, with covariance 0.5. The rows' own errors have variance 2. Find the *correlation*
# between one child's errors at times 0 and 2. Give three digits.
#
# <details><summary>Hint</summary>
#
# Write out $X_{1g}$ for the two times, and then $\Omega_g$.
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
#
# *About 25 minutes.*
#
# In a panel, a law varies within states, and a state's errors drift. Here GLS can gain a good deal.
# It learns most from the years just before and after the law, between which the error has had
# little time to drift.
#
# ### Two working models
#
# **AR(1).** Let $u_t = \phi u_{t-1} + \varepsilon_t$, so that $\Omega_g$ has the entries
# $\phi^{|t - t'|}$. Estimate $\phi$ by regressing the OLS residuals on their own lag. AR($p$) adds
# more lags.
#
# **Kiefer's.** If all units are seen in the same few periods and share one $\Omega$, we need no
# model at all. Each unit's residuals give one estimate of it, and we average:
# $\hat\Omega = \frac1G\sum_g\hat u_g\hat u_g'$. This costs $T(T+1)/2$ parameters, so $G$ must be
# much larger than $T$.
#
# Our `gls` needs no change. We try both on the first six years of notebook 5's 48 states.

# %%
short = cl.datasets.load("produc").query("year < 1976")
GROWTH = "np.log(gsp) ~ np.log(pcap) + np.log(emp)"
model = smf.ols(GROWTH, short)
U = model.fit().resid.to_numpy().reshape(48, 6)
phi = np.sum(U[:, 1:] * U[:, :-1]) / np.sum(U[:, :-1] ** 2)
for name, Omega in {
    cl.AR(1): linalg.toeplitz(phi ** np.arange(6)),
    "unstructured": U.T @ U / 48,
}.items():
    cl.check(
        f"FGLS coefficients, {name}",
        by_hand=gls(model.exog, model.endog, short["state"].to_numpy(), [Omega] * 48)[0],
        library=cl.fgls(GROWTH, short, cluster="state", time="year", correlation=name).params,
        statsmodels=sm.GLS(model.endog, model.exog, np.kron(np.eye(48), Omega)).fit().params,
    )
print(f"OLS gives public capital {model.fit().params.iloc[1]:.2f}")

# %% tags=["guard"]
# Checks on the text.
assert round(model.fit().params.iloc[1], 2) == 0.54
assert 0.28 < gls(model.exog, model.endog, short["state"].to_numpy(), [Omega] * 48)[0][1] < 0.33


# %% [markdown]
# Both nearly halve the coefficient on public capital, the second of the three. That is too much for
# a mere gain in precision. These weights lean on changes within states, so Part 2's warning
# applies: they have changed what is estimated.
#
# ### Fixed effects hide the correlation
#
# With unit effects we see only demeaned residuals. Those must add up to zero, so if one is high,
# the others are on average low. That makes them look less positively correlated than they are. With
# two periods they are always exact opposites, and $\hat\phi = -1$ whatever the truth. More units do
# not help.
#
# Christian Hansen (2007b) mends this. (The jackknife of notebook 4 is Bruce Hansen's.) We can
# *compute* what the estimate converges to. Demeaning multiplies the errors by
# $M = I - \iota\iota'/T$, so their covariance becomes $M\Omega M$. The regression on the lag
# converges to the sum of that matrix's entries just below the diagonal, over the sum of the
# diagonal's first $T - 1$.


# %% exhibits={"hidden_correlation": "figure"}
def limit(phi, T):
    M = np.eye(T) - 1 / T
    demeaned = M @ linalg.toeplitz(phi ** np.arange(T)) @ M
    return np.trace(demeaned, -1) / np.trace(demeaned[:-1, :-1])


limits = {
    f"{T} periods": {phi: limit(phi, T) for phi in np.linspace(0, 0.99, 40)} for T in (4, 8, 30)
}
title = "Demeaning hides much serial correlation in a short panel (dashes: no bias)"
ax = cl.plots.lines(
    pd.DataFrame(limits), title, "True correlation", "What the estimate converges to"
)
no_bias = ax.axline((0, 0), slope=1, color=cl.plots.GREY, linestyle="--")

# %% [markdown]
# To correct an estimate, read the figure backwards: find it on the vertical axis, and go across to
# the curve. That takes at least three periods. And if chance puts the estimate above the whole
# curve, no $\phi$ below 1 explains it. Here is a simulated panel of 2,000 units and eight periods,
# whose true $\phi$ is 0.6. (The simulators call it `rho`.) statsmodels has no such correction.

# %%
panel = cl.simulate.ar1(SEED, sizes=[8] * 2000, rho=0.6)
options = {"cluster": "g", "absorb": "g", "time": "t", "correlation": cl.AR(1)}
biased, mended = (
    cl.fgls("y ~ x", panel, bias_correction=c, **options).ar.item() for c in (False, True)
)
print(f"Simulated. Uncorrected: {biased:.3f}")
cl.check(
    "Corrected", by_hand=optimize.brentq(lambda p: limit(p, 8) - biased, 0, 0.99), library=mended
)

# %% tags=["guard"]
# Checks on the text.
assert abs(mended - 0.6) < 0.04 and biased < 0.42 and np.isclose(limit(0.7, 2), -1)

# %% [markdown]
# Kiefer's matrix needs no such cure. From demeaned residuals it estimates $M\Omega M$, which is
# just what GLS on demeaned rows needs, once we drop one period so that it can be inverted. Its
# trouble is its many parameters, and a smaller bias from having estimated $\beta$. They make the
# model-based test reject too often. Hausman and Kuersteiner (2008) remove that bias, and use a
# larger critical value. The last question of this notebook works through it.
#
# ### Is it worth the trouble?
#
# We simulate 50 states over six years, with AR(1) errors and $\phi = 0.8$. Half of the states get a
# law in one year. On each sample we test the true null, of no effect, and a null that is wrong by
# 0.4.

# %% exhibits={"serial_rates": "shown"}
PANEL = {"cluster": "state", "absorb": ["state", "year"]}


def serial_tests(rng):
    data = cl.simulate.state_year(rng, states=50, years=6, rho=0.8)
    serial = cl.fgls(
        "y ~ placebo", data, correlation=cl.AR(1), time="year", bias_correction=True, **PANEL
    )
    pvalues = {}
    for name, fit in {"OLS": cl.ols("y ~ placebo", data, **PANEL), "GLS": serial}.items():
        pvalues[f"{name}, size"] = fit.pvalues["placebo"]
        pvalues[f"{name}, power"] = fit.t_test("placebo = 0.4").pvalue
    return pvalues


rates = cl.simulate.run(serial_tests, REPS, seed=SEED + 4).rejection_rates()
rates.round(3)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(rates.loc[["OLS, size", "GLS, size"]], 0.04, 0.063)
assert cl.simulate.between(rates.loc["OLS, power"], 0.37, 0.46)
assert cl.simulate.between(rates.loc["GLS, power"], 0.55, 0.65)

# %% [markdown]
# Both tests use CV1, and both keep their size. But GLS finds the effect in about six samples out of
# ten, and OLS in four. The sandwich protects the test, and not the gain: with a poor model, GLS can
# be less precise than OLS.

# %% [markdown] tags=["exercise"]
# **Exercise 4.** In a panel with six periods and unit effects, the residuals' regression on their
# lag has slope 0.3. What is Hansen's corrected autocorrelation?
#
# <details><summary>Hint</summary>
#
# You know the value of `limit`, and want its first argument.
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
# answer = optimize.brentq(lambda phi: limit(phi, 6) - 0.3, 0, 0.99)
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
assert limit(0.6, 6) < 0.3


# %% [markdown]
# ## What to remember
#
# - With one regressor, OLS, random effects and fixed effects average the within and the between
#   estimate with different weights. With several, one regressor's gap can move the others'
#   coefficients. If Mundlak's test says that the two differ, decide which you want.
# - GLS is OLS on whitened rows. Use a model of the correlation with few parameters for the weights,
#   and the sandwich for the standard errors, with the limits of notebook 4.
# - Under equicorrelation with equal clusters, GLS gains nothing if *every* regressor varies only
#   within or only between them. With mixed regressors, unequal sizes or serial correlation, it can
#   gain much.
# - A hierarchical model is feasible GLS with a particular $\Omega_g$. Its variance components
#   describe how the clusters differ.
# - With fixed effects in a short panel, correct an estimated AR coefficient before you use it.
#
# **In the library.** Feasible GLS is [`models/fgls.py`](../clusterlib/models/fgls.py), random
# effects [`models/random_effects.py`](../clusterlib/models/random_effects.py), and the hierarchical
# model [`models/mixed.py`](../clusterlib/models/mixed.py). The autoregression and its correction
# are in [`estimation/autoregression.py`](../clusterlib/models/estimation/autoregression.py).
#
# ```python
# states[["y", "public"]] = np.log(states[["gsp", "pcap"]])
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
# coef(nlme::gls(y ~ public, states, correlation = serial))[2]  # 1.04, from its own estimate of phi
# ```
#
# </details>
#
# `xtgee` and `gls` estimate the correlation in ways of their own, so their coefficients differ from
# ours. The unstructured matrix of `xtgee` pools one variance, and is not Kiefer's.
#
# **Reading.** Cameron and Miller (2010), section 6, and the lecture *Cluster Robust Standard
# Errors* (S-043/Stat-151). The methods come from Mundlak (1978), Kiefer (1980), Scott and Holt
# (1982), Hansen (2007b), and Hausman and Kuersteiner (2008).
#
# **A digit in the lecture.** With age not centred, Part 3's fits reproduce the lecture's standard
# errors, but for one entry. It prints
# 0.0595 for the intercept's standard error in the random-slope model, where ours rounds to 0.0596.
# R's `lme4` gives the lecture's digits with its default optimiser, which warns on this model and
# stops just short of the maximum.

# %% [markdown]
# ## More exercises

# %% [markdown]
# **Discussion question 5.** Simulate eight clusters of ten rows many times, with
# $\sigma_\alpha^2 = \sigma_\varepsilon^2 = 0.5$ and one regressor that is constant within clusters.
# Compare the mean of the ML and the REML estimates of $\sigma_\alpha^2$ with the truth, and explain
# the difference.


# %% tags=["solution"]
# Solution
# ML loses two of the eight cluster means to the intercept and the slope, and does not know it.
# REML integrates the coefficients out of the likelihood. That replaces N by N - K in the deviance,
# and adds the log determinant of X'X for the quasi-demeaned rows.
def both_methods(rng):
    data = cl.simulate.random_effects(rng, sizes=[10] * 8, rho=0.5, rho_x=1)
    fits = {m: cl.random_effects("y ~ x", data, groups="g", method=m) for m in ("ml", "reml")}
    return {method: fit.group_variance for method, fit in fits.items()}


found = cl.simulate.run(both_methods, REPS // 2, seed=SEED + 5).means()
assert cl.simulate.between(found.loc["reml"], 0.5, 0.5)
assert cl.simulate.between(found.loc["ml"], 0.35, 0.38)
found.round(3)

# %% [markdown]
# **Discussion question 6.** Hausman and Kuersteiner estimate Kiefer's matrix without bias. Put the
# demeaned outcomes of $G$ states in a matrix with a row for each state, and drop one period.
# Regress every column on a constant and the states' whole paths of the law. Whatever $\beta$ is,
# the residuals are pure error, so divide their cross products by the residual degrees of freedom.
# They also stretch the critical value 1.96 by the factor $1 + [(1 + 1.96^2)/2 + 2(T - 2)]/2G$,
# which we only quote. Compute their test for `cl.simulate.state_year(SEED, states=50, years=6)`,
# and compare `cl.hausman_kuersteiner`.

# %% tags=["solution"]
# Solution
laws = cl.simulate.state_year(SEED, states=50, years=6)
outcome, law = (
    demean(laws[name].to_numpy(), laws["state"]).reshape(50, 6)[:, 1:] for name in ("y", "placebo")
)
paths = np.column_stack([np.ones(50), law.any(axis=1)])  # every treated state has the same path
residuals = outcome - paths @ np.linalg.lstsq(paths, outcome)[0]
Omega = residuals.T @ residuals / (50 - 2)
law, outcome = law - law.mean(axis=0), outcome - outcome.mean(axis=0)  # the year effects
b, A, _ = gls(law.reshape(-1, 1), outcome.ravel(), np.repeat(np.arange(50), 5), [Omega] * 50)

kiefer = cl.fgls("y ~ placebo", laws, correlation="unstructured", time="year", **PANEL)
test = cl.hausman_kuersteiner(kiefer, "placebo = 0")
cl.check(
    "Simulated laws: the t statistic and its critical value",
    by_hand=[b[0] / A[0, 0] ** 0.5, 1.96 * (1 + ((1 + 1.96**2) / 2 + 2 * 4) / 100)],
    library=[test.statistic, test.critical_value()],
    rtol=1e-4,  # 1.96 is rounded
)

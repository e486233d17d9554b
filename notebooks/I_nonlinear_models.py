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
# # Appendix I. More on nonlinear models
#
# Weil (1970) fed a chemical to 16 pregnant rats, and a plain diet to 16 others. Of the pups that
# were alive at four days, 90% of the controls' survived to 21 days, and 77% of the treated
# mothers'. A logit on the 303 pups finds that highly significant. But a litter shares its mother,
# and there are 32 mothers. **Does the chemical kill pups?**
#
# After this appendix you will be able to
#
# - carry the wild bootstrap, CV2 and CV3 over to a logit and to GEE;
# - get clustered errors for a likelihood or moments that no library has;
# - say when a model with cluster effects needs more than a right mean.
#
# It follows notebook 7, and uses Parts 1 and 3 of notebook 4.

# %%
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import clusterlib as cl
from clusterlib.mini import gee, likelihood, logit, pushes, quasi_demean, sandwich, stretch

REPS = 500  # replications in each simulation
SEED = 1

litters = cl.datasets.load("litters")
pups = litters.loc[litters.index.repeat(litters["pups"])].reset_index(drop=True)
pups["alive"] = 1 * (pups.groupby("litter").cumcount() < pups["survivors"])
X, y, litter = sm.add_constant(pups["treated"].values), pups["alive"].values, pups["litter"].values

pooled = cl.glm("alive ~ treated", pups, family="logit", cluster="litter")
both = {cov: pooled.with_inference(cov).tidy().loc["treated"] for cov in ("iid", "CV1")}
pd.DataFrame(both).T[["estimate", "se", "pvalue"]].round(3)

# %%
title = "The two largest pushes are treated litters that lost most of their pups"
ax = cl.plots.pushes(pooled, "treated", title=title, treated=range(17, 33))

# %% tags=["guard"]
# Checks on the text.
assert pups.groupby("treated")["alive"].mean().round(2).tolist() == [0.9, 0.77]
assert [round(each["pvalue"], 3) for each in both.values()] == [0.004, 0.055]
largest = np.argsort(-abs(pushes(*likelihood(logit, X, y)[1:], litter)[:, 1]))[:2]
assert (litters.loc[largest].eval("treated == 1 and survivors < pups / 2")).all()


# %% [markdown]
# Clustering takes $p$ from 0.004 to 0.055. With 32 clusters and a result on the line, we want
# notebook 4's tools.
#
# ## Part 1. Few clusters
#
# ### The score bootstrap
#
# The wild bootstrap flips residuals, and a flipped 0/1 outcome is no longer 0 or 1. But look at
# what the flips did. They multiplied each cluster's *push* by $\pm1$, and that we can do directly,
# with no new outcomes at all.
#
# 1. Fit the model under the null. Here that gives every pup the same chance $m$.
# 2. At that fit, compute the bread and the scores of the *full* model, and each cluster's push
#    $p_g$ on the tested coefficient. Their sum is the first Newton step away from the null.
# 3. If the null is true, the pushes are independent with a mean near zero. So their one-sample $t$
#    statistic is a test, a form of the *score test*.
# 4. Compare it with the same statistic for $v_gp_g$, with random signs $v_g$.
#
# With $S$ for the pushes' sum and $Q$ for the sum of their squares, that statistic has
# $t^2 = (G-1)S^2/(GQ - S^2)$. No flip changes $Q$, and $t^2$ rises with $|S|$. So a draw's $|t|$ is
# at least the sample's just when its absolute *sum* is, and we need only compare sums. We check the
# code on every third litter, where all 2,048 patterns can be tried.


# %%
def score_pvalue(X, y, cluster, k, signs):
    others = np.delete(X, k, axis=1)
    slope, curvature = logit(y, others @ likelihood(logit, others, y)[0])  # step 1
    A = np.linalg.inv(X.T @ (X * curvature[:, None]))
    p = pushes(A, X * slope[:, None], cluster)[:, k]  # step 2
    return np.mean(abs(signs @ p) >= abs(p.sum()) - 1e-9)  # steps 3 and 4


some, signs = litter % 3 == 2, np.array(list(product([1, -1], repeat=11)))
eleven = cl.glm("alive ~ treated", pups[some], family="logit", cluster="litter")
cl.check(
    "The score bootstrap's p-value in eleven litters",
    by_hand=score_pvalue(X[some], y[some], litter[some], 1, signs),
    library=cl.wild_bootstrap(eleven, "treated = 0").pvalue,
)

# %% [markdown]
# ### CV2 and CV3 for GEE
#
# Notebook 7 fitted GEE by repeated least squares. In its last step, each row is divided by its
# standard deviation and quasi-demeaned, and OLS on those rows gives a step of zero. That is a
# regression, with regressors, residuals and a hat matrix, and its residuals hide the pushes like
# any other's. So stretch them. With the power $1/2$ that is CV2, known here as the
# **Kauermann-Carroll** correction. With the power 1 it is the **Mancl-DeRouen** correction, which
# is CV3 without its factor and without refitting.

# %%
exchangeable = sm.cov_struct.Exchangeable()
other = smf.gee(
    "alive ~ treated", "litter", pups, family=sm.families.Binomial(), cov_struct=exchangeable
)
other = other.fit(ctol=1e-12, cov_type="bias_reduced")  # its name for Mancl-DeRouen
rho = exchangeable.dep_params
b, A, _ = gee(X, y, litter, rho)
m = special.expit(X @ b)
sd = np.sqrt(m * (1 - m))
X_last, u_last = quasi_demean(X * sd[:, None], litter, rho), quasi_demean((y - m) / sd, litter, rho)


def corrected(power):
    u = stretch(u_last, X_last, litter, power)
    return sandwich(A, X_last * u[:, None], litter)[1, 1] ** 0.5


working = cl.gee(
    "alive ~ treated", pups, family="logit", cluster="litter", correlation="exchangeable"
)
cl.check(
    "Kauermann-Carroll",
    by_hand=corrected(1 / 2),
    library=working.with_inference("kauermann-carroll").bse["treated"],
)
cl.check(
    "Mancl-DeRouen",
    by_hand=corrected(1),
    library=working.with_inference("mancl-derouen").bse["treated"],
    statsmodels=other.bse["treated"],
)


# %% [markdown]
# ### Break it
#
# We simulate eight clusters of 25 rows, with a standard normal regressor that is constant within
# each:
#
# $$
# y_{ig} = 1\big[\beta x_g + \sqrt{0.15}\,\alpha_g + \sqrt{0.85}\,\varepsilon_{ig} > 0\big], \qquad \alpha_g,\ \varepsilon_{ig} \sim N(0, 1).
# $$
#
# We change one thing at a time: first the critical value, and then the correction.
#
# **Predict.** CV0 with normal critical values is what GEE programs usually print. How often does it
# reject a true null here?


# %% exhibits={"eight_clusters": "100 * pd.DataFrame({'0.0': size.rate, '0.5': power.rate})"}
def five_tests(data, rng):
    found = cl.gee("y ~ x", data, family="logit", cluster="g", correlation="exchangeable")
    plain = cl.glm("y ~ x", data, family="logit", cluster="g")
    return {
        "CV0, normal": found.with_inference("CV0", dof="normal").pvalues["x"],
        "CV0, t(G-1)": found.with_inference("CV0").pvalues["x"],
        "Kauermann-Carroll (CV2)": found.with_inference("CV2").pvalues["x"],
        "Mancl-DeRouen (like CV3)": found.with_inference("mancl-derouen").pvalues["x"],
        "Pooled logit, score bootstrap": cl.wild_bootstrap(plain, "x = 0", 199, "webb", rng).pvalue,
    }


def eight_clusters(rng, effect):
    data = cl.simulate.random_effects(rng, sizes=[25] * 8, rho=0.15, rho_x=1)
    return five_tests(data.assign(y=1 * (effect * data["x"] + data["y"] > 0)), rng)


size = cl.simulate.run(partial(eight_clusters, effect=0), REPS, seed=SEED).rejection_rates()
power = cl.simulate.run(partial(eight_clusters, effect=0.5), REPS // 4, seed=SEED).rejection_rates()
title = "With eight clusters, the usual GEE test is far off, and the cures work"
row = cl.plots.size_and_power(size, power, title, "An effect of 0.5")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(size.iloc[0], 0.19, 0.23)
assert cl.simulate.between(size.iloc[1], 0.13, 0.16)
assert cl.simulate.between(size.iloc[2], 0.08, 0.1)
assert cl.simulate.between(size.iloc[3], 0.04, 0.06)
assert cl.simulate.between(size.iloc[4], 0.06, 0.085)
assert size["reps"].min() >= 0.995 * REPS


# %% [markdown]
# About 20% of the time. The $t$ distribution takes off some five points, and Kauermann-Carroll
# about as many again. Mancl-DeRouen gets down to about 5%, and the score bootstrap to about 7%,
# which a run of this length can miss by two points. These two have about the same power. The others
# have more, but part of theirs is false alarms.
#
# Those eight clusters were alike. Our rats are not: the treated litters differ far more among
# themselves than the controls do. So we try two designs in which the treated clusters' shocks are
# three times as large, with the same mean chance of one half in both arms. In one, 16 of 32
# clusters are treated, and in the other, 3 of 32. Notebook 7's choice, Hansen's jackknife, joins
# in.


# %%
def noisier_treated(rng, treated):
    g = np.repeat(np.arange(32), 10)
    x = 1 * (g < treated)
    index = np.where(x == 1, 1.5, 0.5) * rng.normal(size=32)[g]
    data = {"g": g, "x": x, "y": 1 * (index + rng.normal(size=320) > 0)}
    try:
        hansen = cl.glm("y ~ x", data, family="logit", cluster="g", cov="CV3", dof="hansen")
        return five_tests(data, rng) | {"Pooled logit, CV3, Hansen": hansen.pvalues["x"]}
    except cl.EstimationError:  # the treated rows are all alike, or are without one cluster
        return {}


noisy = cl.simulate.sweep(
    noisier_treated, "treated", [16, 3], 6 * REPS // 5, SEED + 1
).rejection_rates()
print(f"Samples with an answer: {noisy['reps'].groupby('treated').min().to_dict()}")
(100 * noisy["rate"].unstack(0, sort=False)).round(1)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(noisy.loc[16], 0.025, 0.07)
assert cl.simulate.between(noisy.loc[3].iloc[:2], 0.1, 0.22)
assert cl.simulate.between(noisy.loc[3].iloc[5], 0, 0.05) and noisy["reps"].min() > 0.9 * REPS
assert litters.eval("survivors / pups").groupby(litters["treated"]).std().pct_change()[1] > 1

# %% [markdown]
# The table has the percentage of true nulls that are rejected. With 16 treated, as in our
# experiment, no test is far off, corrected or not. With three, the plain sandwich fails badly, the
# corrections help in their usual order, and Hansen's is the most cautious. It gives no answer if a
# deletion leaves treated rows that are all alike, and those samples are left out for every method.
#
# ### The answer

# %%
answers = {
    "GEE, CV0, normal": working.with_inference("CV0", dof="normal").pvalues["treated"],
    "GEE, Mancl-DeRouen": working.with_inference("mancl-derouen").pvalues["treated"],
    "Pooled logit, CV3, Hansen": pooled.with_inference("CV3", dof="hansen").pvalues["treated"],
    "Pooled logit, score bootstrap": cl.wild_bootstrap(pooled, "treated = 0", seed=SEED).pvalue,
}
pd.Series(answers, name="pvalue").round(3).to_frame()

# %% tags=["guard"]
# Checks on the text.
assert np.round(list(answers.values())[:3], 2).tolist() == [0.03, 0.05, 0.07]
assert 0.075 < answers["Pooled logit, score bootstrap"] < 0.105

# %% [markdown]
# The $p$-values run from 0.03 to 0.09, and our simulation gives little reason to prefer one. The
# chemical may well kill pups. But the evidence is a few devastated litters, and it is borderline.
# The one thing that we can dismiss is the 0.004 with which we began.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Under the null, four clusters have the pushes 3, 2, 1 and $-1$. Find the score
# bootstrap's $p$-value with a pencil.
#
# <details><summary>Hint</summary>
#
# There are 16 patterns, in eight mirror pairs. Which have an absolute sum of at least the sample's?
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
# ## Part 2. An estimator of your own
#
# The sandwich needs only scores and bread, and a computer can find both from a function that you
# write.
#
# ### A likelihood
#
# Williams (1975) gave these rats a model of their own. Each litter draws its chance of survival
# from a beta distribution, with mean $m$ and parameters $m\kappa$ and $(1-m)\kappa$. Its survivors
# are then *beta-binomial*, and two pups of a litter have the correlation $1/(1+\kappa)$. We let $m$
# be a logit in the treatment. Each litter is one row, and its own cluster.
#
# A row's score is the derivative of its log likelihood, and the bread is the inverse of minus the
# total's second derivative. We take both numerically, with statsmodels' tools.


# %%
def beta_binomial(p, data):
    m, kappa = special.expit(p[0] + p[1] * data["treated"]), np.exp(p[2])
    return stats.betabinom.logpmf(data["survivors"], data["pups"], m * kappa, (1 - m) * kappa)


start = {"Intercept": 0, "treated": 0, "log_kappa": 0}
own = cl.mle(beta_binomial, start, litters, cluster="litter", cov="CV0")

best = optimize.minimize(lambda p: -beta_binomial(p, litters).sum(), np.zeros(3), jac="3-point").x
A = np.linalg.inv(-approx_hess(best, lambda p: beta_binomial(p, litters).sum()))
scores = approx_fprime(best, lambda p: beta_binomial(p, litters), centered=True)
cl.check(
    "Beta-binomial: the treatment's coefficient, and its standard error",
    by_hand=[best[1], sandwich(A, scores, litters["litter"].values)[1, 1] ** 0.5],
    library=[own.params["treated"], own.bse["treated"]],
    rtol=1e-4,
)


# %% [markdown]
# The coefficient has shrunk from $-0.96$ to $-0.67$. Why? A logit's score is a multiple of $y - m$,
# so a right mean is all that it needs. This score is not. It has mean zero only if the *whole*
# distribution is right, and ours gave both arms one $\kappa$, although the treated litters vary
# more. Free it, and see.


# %%
def two_spreads(p, data):
    return beta_binomial([p[0], p[1], p[2] + p[3] * data["treated"]], data)


freed = cl.mle(two_spreads, start | {"treated_kappa": 0}, litters, cluster="litter")
freed.tidy().round(2)

# %% tags=["guard"]
# Checks on the text.
assert [round(each.params["treated"], 2) for each in (pooled, own)] == [-0.96, -0.67]
assert round(freed.params["treated"], 1) == -1.1 and freed.params["treated_kappa"] < -2

# %% [markdown]
# The coefficient moves to $-1.1$. One sample cannot prove a bias. But an assumption about the
# *spread* has moved the *estimate* by a standard error, and the sandwich gave no sign of it. **A
# sandwich mends the standard error of a wrong likelihood. It does not mend its scores.** Before you
# cluster your own model, ask whether its scores have mean zero when the parts that you do not care
# about are wrong.
#
# ### Moments
#
# With moments you state that condition directly. Cameron and Miller have a model in which a
# cluster's effect is *added* to a nonlinear mean, $y = e^{x\beta} + \alpha_g + \varepsilon$.
# Demeaning $y - e^{x\beta}$ removes $\alpha_g$. If the errors are unrelated to all of the cluster's
# $x$, what is left is unrelated to any function of them, and we pick $x$ and $x^2$. `cl.gmm` takes
# a function that returns a row of moments for each observation.
#
# We simulate 300 clusters of four rows with $\beta = 0.5$, and an effect that is related to $x$.
# Say that they were sampled in ten strata, with 30 clusters from each. The meat is then notebook
# 3's: each cluster's total is measured from its stratum's mean. Two-step GMM weights by the inverse
# of that meat.

# %%
data = cl.simulate.random_effects(SEED, sizes=[4] * 300, rho=0.2, rho_x=0.5)
data["y"] += np.exp(0.5 * data["x"]) + 2 * data.groupby("g")["x"].transform("mean")
data["stratum"] = data["g"] // 30


def within_moments(p, data):
    error = data["y"] - np.exp(p[0] * data["x"])
    error -= error.groupby(data["g"]).transform("mean")
    return np.column_stack([data["x"] * error, data["x"] ** 2 * error])


def estimate(W):
    def distance(beta):
        total = within_moments([beta], data).sum(axis=0)
        return total @ W @ total

    return optimize.minimize_scalar(distance, (0.4, 0.6)).x


# The totals of the two moments, for each stratum and cluster, at a first estimate.
totals = within_moments([estimate(np.eye(2))], data).reshape(10, 30, 4, 2).sum(axis=2)
# A stratum adds 30/29 times its centred cross-products, which is 30 times their covariance.
meat = sum(30 * np.cov(stratum.T) for stratum in totals)
additive = cl.gmm(within_moments, {"beta": 0}, data, cluster="g", strata="stratum")
cl.check(
    "Two-step GMM with strata, simulated",
    by_hand=estimate(np.linalg.inv(meat)),
    library=additive.params,
    rtol=1e-6,
)
additive.tidy().round(3)

# %% tags=["guard"]
# Checks on the text.
assert abs(additive.params["beta"] - 0.5) < 3 * additive.bse["beta"]


# %% [markdown]
# The estimate is near the true 0.5, although we never estimated the 300 effects.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** With no parameter to estimate, notebook 7's $J$ simply tests that the moments have
# mean zero. Write $J = s'B^{-1}s$, without strata, for a matrix with a row of moments for each
# observation. Apply it to `within_moments` at the true $\beta = 0.5$.
#
# <details><summary>Hint</summary>
#
# Here $s$ is the total of the moments, and $B$ its meat. Add the rows up by cluster first.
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
# def j_statistic(moments, cluster):
#     s_g = pd.DataFrame(moments).groupby(cluster).sum().to_numpy()
#     s = s_g.sum(axis=0)
#     return s @ np.linalg.solve(s_g.T @ s_g, s)
#
#
# j_statistic(within_moments([0.5], data), data["g"])
# ```
#
# </details>

# %% [markdown]
# ## Part 3. What cluster effects ask for
#
# We can put the same question, whether the scores have mean zero, to two models of notebook 7.
#
# ### Dummies in a logit
#
# With two rows in a cluster, dummies doubled a logit's coefficient. How large must clusters be
# before they are harmless? We simulate 100 clusters of $T$ rows from
# $y_{ig} = 1[x_{ig} + \alpha_g + \varepsilon_{ig} > 0]$, with logistic $\varepsilon$ and
# $\alpha_g \sim N(0, 0.5^2)$. Half of the variance of $x$ is shared within a cluster.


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
# The bias shrinks as the clusters grow, but slowly. With ten rows, the size of a litter, it is
# still a tenth or more. The conditional logit stays near the truth.
#
# ### Gamma effects in a Poisson model
#
# A random-effects logit needs its whole distribution to be right, like our beta-binomial. One
# random-effects model does not. Let a count have the mean $m_{ig}\alpha_g$, with
# $m_{ig} = e^{x_{ig}'\beta}$. Let $\alpha_g$ be a gamma variable with mean 1 and variance
# $1/\kappa$, whose density is $\kappa^\kappa\alpha^{\kappa-1}e^{-\kappa\alpha}/\Gamma(\kappa)$.
#
# Multiply that density by the cluster's Poisson chances. Write $Y_g$ for its total count, and $M_g$
# for the total of its $m_{ig}$. The terms in $\alpha$ come to
# $\alpha^{Y_g + \kappa - 1}e^{-(M_g + \kappa)\alpha}$. That is the shape of a gamma density again,
# so its integral is $\Gamma(Y_g + \kappa)/(M_g + \kappa)^{Y_g + \kappa}$, and the cluster's
# likelihood is
#
# $$
# L_g = \frac{\Gamma(Y_g + \kappa)}{\Gamma(\kappa)}\,\frac{\kappa^\kappa}{(M_g + \kappa)^{Y_g + \kappa}}\prod_i\frac{m_{ig}^{y_{ig}}}{y_{ig}!} .
# $$
#
# We try it on notebook 7's seizure counts, of 59 patients in four periods. `lbase` is the log of a
# patient's count before the trial.

# %%
epil = cl.datasets.load("epil")
options = {"family": "poisson", "cluster": "subject"}
gamma = cl.random_effects_glm("y ~ lbase", epil, effects="gamma", **options)

counts, lbase = (epil[name].to_numpy().reshape(59, 4) for name in ("y", "lbase"))
m, kappa = (
    np.exp(gamma.params["Intercept"] + gamma.params["lbase"] * lbase),
    1 / gamma.group_variance,
)
Y, M = counts.sum(axis=1), m.sum(axis=1)
shared = special.gammaln(Y + kappa) - special.gammaln(kappa)
shared += kappa * np.log(kappa) - (Y + kappa) * np.log(M + kappa)
cl.check(
    "The log likelihood with gamma effects",
    by_hand=shared.sum() + np.sum(counts * np.log(m) - special.gammaln(counts + 1)),
    library=gamma.llf,
)


# %% [markdown]
# Take the logarithm of $L_g$ and differentiate. The score for $\beta$ is
#
# $$
# s_g = \sum_i x_{ig}\Big(y_{ig} - m_{ig}\,\frac{Y_g + \kappa}{M_g + \kappa}\Big) .
# $$
#
# It is linear in the counts. If each has the mean $m_{ig}$, then $Y_g$ has the mean $M_g$, the
# fraction has the mean 1, and the score has mean zero. Neither the gamma nor the Poisson needs to
# be true.
#
# But we held *all* of the cluster's regressors fixed when we took those means, since $x_{ig}$
# multiplies the other rows' counts in $Y_g$. That is called **strict exogeneity**. It fails if a
# regressor responds to earlier outcomes, as a dose may respond to last month's seizures. We
# simulate 200 clusters of four periods with $\beta = 0.5$. The counts are independent given $x$,
# except that they share a gamma effect. Each period's $x$ is noise, plus `feedback` times the last
# period's surprise. That is its count over $m\alpha$, less 1, and capped at 1.


# %%
def with_feedback(rng, feedback):
    alpha, surprise, periods = rng.gamma(2, 1 / 2, 200), 0, []
    for _ in range(4):
        x = rng.normal(size=200) + feedback * surprise
        mean = np.exp(1 + 0.5 * x) * alpha
        count = rng.poisson(mean)
        surprise = np.minimum(count / mean - 1, 1)
        periods.append(pd.DataFrame({"g": range(200), "x": x, "y": count}))
    rows, shared = pd.concat(periods), {"family": "poisson", "cluster": "g"}
    return {
        "Pooled Poisson": cl.glm("y ~ x", rows, **shared).params["x"],
        "Gamma effects": cl.random_effects_glm("y ~ x", rows, effects="gamma", **shared).params[
            "x"
        ],
    }


slopes = cl.simulate.sweep(with_feedback, "feedback", [0, 1], REPS // 5, seed=SEED + 2).means()
slopes.round(3)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(slopes.loc[0], 0.497, 0.503)
assert cl.simulate.between(slopes.loc[1, "Pooled Poisson"], 0.485, 0.505)
assert cl.simulate.between(slopes.loc[1, "Gamma effects"], 0.44, 0.46)

# %% [markdown]
# Without feedback both find 0.5. With it, the model with gamma effects is a tenth too low, while
# pooled Poisson stays close to the truth. Its score pairs each regressor only with its own row's
# count. But note that we took $\alpha$ out of the feedback. A dose that responded to the count
# itself would be related to $\alpha$, and that is an omitted variable for both estimators.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** A cluster has a single row, with $m = 2$. Its gamma effect has variance $1/2$.
# What is the probability of a count of zero?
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
# - The score bootstrap flips pushes, and so needs no residuals. Kauermann-Carroll is CV2, and
#   Mancl-DeRouen is much like CV3. With few clusters that are alike, the second does well, with $t$
#   critical values. With few treated, prefer Hansen's jackknife.
# - To cluster any model, write one row's log likelihood or moments, and name the clusters.
# - The sandwich is valid only if your scores have mean zero. A pooled logit or Poisson needs a
#   right mean for that. Gamma effects also need strict exogeneity, and most other likelihoods need
#   everything.
# - In a logit, the bias from dummies fades slowly as clusters grow.
#
# **In the library.** The score bootstrap is
# [`bootstrap/wild_score.py`](../clusterlib/few_clusters/bootstrap/wild_score.py). A likelihood of
# your own goes to [`models/mle.py`](../clusterlib/models/mle.py), and moments to
# [`models/gmm.py`](../clusterlib/models/gmm.py). Gamma effects are
# [`models/gamma_effects.py`](../clusterlib/models/gamma_effects.py), and the conditional logit
# [`models/conditional_logit.py`](../clusterlib/models/conditional_logit.py).
#
# ```python
# pups.to_csv("pups.csv", index=False)
# epil.to_csv("epil.csv", index=False)
# fit = cl.glm("alive ~ treated", pups, family="logit", cluster="litter")
# fit.with_inference("CV3").bse["treated"]  # 0.514
# cl.wild_bootstrap(fit, "treated = 0", seed=SEED).pvalue  # about 0.09
# cl.random_effects_glm("y ~ lbase", epil, effects="gamma", **options).params["lbase"]  # 1.00
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# ssc install boottest
# import delimited pups.csv, clear
# logit alive treated, vce(jackknife, cluster(litter) mse)
# logit alive treated, vce(cluster litter)
# boottest treated, reps(9999)
# import delimited epil.csv, clear
# xtset subject
# xtpoisson y lbase, re
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# pups <- read.csv("pups.csv")
# fit <- glm(alive ~ treated, binomial, pups)
# shifts <- sapply(1:32, function(g) coef(update(fit, data = pups[pups$litter != g, ]))[2] - coef(fit)[2])
# sqrt(31 / 32 * sum(shifts^2))  # 0.514
# push <- rowsum((pups$treated - mean(pups$treated)) * (pups$alive - mean(pups$alive)), pups$litter)
# mean(abs(replicate(9999, sum(sample(c(1, -1), 32, TRUE) * push))) >= abs(sum(push)))  # about 0.09
# epil <- read.csv("epil.csv")
# # lbase is constant for a patient, so gamma effects make her total a negative binomial.
# coef(MASS::glm.nb(y ~ lbase, aggregate(y ~ subject + lbase, epil, sum)))[2]  # 1.00
# ```
#
# </details>
#
# **Reading.** Cameron and Miller (2010), sections 7.1, 7.2 and 7.4. The corrections come from
# Kauermann and Carroll (2001) and Mancl and DeRouen (2001). See Bhattacharya (2005) on strata,
# Kline and Santos (2012) for the score bootstrap, and Williams (1975) for the rats.

# %% [markdown]
# ## More exercises

# %% [markdown] tags=["exercise"]
# **Exercise 4.** In a Poisson model with a normal effect of variance $\sigma^2$, how should the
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

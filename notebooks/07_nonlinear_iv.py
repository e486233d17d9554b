# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 7. Nonlinear models, instrumental variables and GMM
#
# The Six Cities study examined 537 children each year from age 7 to 10, and recorded whether they
# wheezed. (The column `age` counts from 9.) **Does a mother's smoking make wheezing more likely?**
# The outcome is 0 or 1, so we want a logit. The four records of one child are strongly related, so
# we want to cluster. Must we start again for every new model?
#
# We need not. Each estimator of this notebook hands us a new bread and new scores, and notebook 1's
# `sandwich` does the rest, unchanged. You will be able to
#
# - derive the clustered covariance of any estimator from its scores;
# - tell a wrong standard error, which the sandwich mends, from a wrong estimate, which it cannot;
# - cluster 2SLS and GMM, and know what to do when an instrument is weak.
#
# Part 1 has the idea. After it, take Part 2 if your outcome is binary or a count, and Parts 3 and 4
# if you use instruments.

# %%
import warnings
from collections.abc import Callable
from contextlib import suppress
from itertools import product

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, special, stats
from statsmodels.sandbox.regression.gmm import GMM

import clusterlib as cl
from clusterlib.mini import Array, cv1, ols, random_effects, sandwich, wald

REPS = 500  # replications in each simulation
SEED = 1

ohio = cl.datasets.load("ohio")
MODEL = "resp ~ age + smoke"
X, y, child = smf.logit(MODEL, ohio).exog, ohio["resp"].to_numpy(), ohio["id"].to_numpy()

# %% [markdown]
# ## Part 1. One sandwich
#
# *About 55 minutes.*
#
# ### Every estimator sets a sum of scores to zero
#
# OLS chooses $\hat\beta$ so that $\sum_i x_i(y_i - x_i'\hat\beta) = 0$. Maximum likelihood chooses
# it so that the slope of the log likelihood is zero, and that slope is a sum over rows too. In
# both, each row contributes a **score** $s_i(\beta)$, and the estimate is where the scores balance.
#
# At the true $\beta$ they do not quite balance, by bad luck. How far must the estimate move to make
# up for that? Draw the tangent at the truth:
#
# $$
# 0 = \sum_i s_i(\hat\beta) \approx \sum_i s_i(\beta) + \Big(\sum_i\frac{\partial s_i}{\partial\beta'}\Big)(\hat\beta - \beta).
# $$
#
# Solve for the error, and add up the rows one cluster at a time:
#
# $$
# \hat\beta - \beta \approx \sum_g As_g, \qquad A = \Big(-\sum_i\frac{\partial s_i}{\partial\beta'}\Big)^{-1}.
# $$
#
# This is notebook 1's sum of pushes, now as an approximation. The scores say how hard a cluster
# pulls, and the bread how easily the estimate gives way. For OLS the derivative of a score is
# $-x_ix_i'$, and the bread is $(X'X)^{-1}$ as before. The variance is
#
# $$
# \hat V = A\Big(\sum_g\hat s_g\hat s_g'\Big)A' .
# $$
#
# The survey writes this out twice, as equation (20) for GEE and (21) for maximum likelihood. For
# nonlinear models the custom is to multiply it by $G/(G-1)$ and nothing more.
#
# Two conditions are essential. First, **the scores must have mean zero.** The sandwich measures how
# the pushes scatter. If they all lean one way, the estimate is wrong, and no standard error will
# say so. Second, **every parameter must be estimated well enough for the tangent to hold.** Parts 2
# and 3 each have a case in which one is not.
#
# ### The logit
#
# A logit says that the chance of a 1 is $m = e^\eta/(1 + e^\eta)$, where $\eta = x'\beta$ is the
# *index*. A row's log likelihood is $\ell = y\eta - \log(1 + e^\eta)$. Differentiate twice in the
# index:
#
# $$
# \text{slope} = \frac{\partial\ell}{\partial\eta} = y - m, \qquad \text{curvature} = -\frac{\partial^2\ell}{\partial\eta^2} = m(1 - m) .
# $$
#
# By the chain rule, the row's score is $x$ times the slope, and its part of the bread's sum is
# $xx'$ times the curvature. So the score is regressor times residual, as in OLS. It has mean zero
# if the model for the *mean* is right, whatever the correlation between rows. We may therefore
# maximise the likelihood as if the rows were independent, which is called **pooling**, and mend the
# variance afterwards.
#
# The same tangent finds the estimate. Start anywhere, take the step $A\sum_is_i$, and repeat. That
# is Newton's method. Far from the estimate the tangent is a poor guide, so we shorten any step that
# is very long.


# %%
def logit(y: Array, index: Array) -> tuple[Array, Array]:
    """The slope of each row's log likelihood in the index, and minus its second derivative."""
    m = special.expit(index)
    return y - m, m * (1 - m)


def likelihood(model: Callable, X: Array, y: Array) -> tuple[Array, Array, Array]:
    """The coefficients, bread and scores of a `model` such as `logit`, by Newton's method."""
    b = np.zeros(X.shape[1])
    for _ in range(50):
        slope, curvature = model(y, X @ b)
        A = np.linalg.inv(X.T @ (X * curvature[:, None]))
        step = A @ X.T @ slope
        b = b + step / max(1, np.abs(X @ step).max())  # no index moves by more than 1
    return b, A, X * slope[:, None]


# %% [markdown]
# statsmodels multiplies a logit's sandwich by the whole factor of CV1, as it does for OLS. The
# library follows Stata, and uses only $G/(G-1)$. So that we compare like with like, all checks in
# Parts 1 and 2 use CV0, with no factor.

# %%
by_child = {"cov_type": "cluster", "cov_kwds": {"groups": child, "use_correction": False}}


def check_pooled(model):
    family = model.__name__
    _, A, scores = likelihood(model, X, y)
    cl.check(
        f"Clustered standard errors, {family}",
        by_hand=np.sqrt(np.diag(sandwich(A, scores, child))),
        library=cl.glm(MODEL, ohio, family=family, cluster="id", cov="CV0").bse,
        statsmodels=getattr(smf, family)(MODEL, ohio).fit(disp=False, **by_child).bse,
    )


check_pooled(logit)

# %% [markdown]
# **Predict.** Smoking is the same in all four of a child's records. What will clustering do to its
# standard error? And to that of age, which varies only within a child?

# %% exhibits={"wheeze": "{c: pooled.with_inference(c).tidy().loc['smoke'] for c in ('iid', 'CV1')}"}
pooled = cl.glm(MODEL, ohio, family="logit", cluster="id")
both = {
    cov: pooled.with_inference(cov).tidy()[["estimate", "se", "pvalue"]] for cov in ("iid", "CV1")
}
pd.concat(both, axis=1).round(3)

# %% tags=["guard"]
# Checks on the text.
plain = pooled.with_inference("iid")
assert plain.pvalues["smoke"] < 0.05 and pooled.pvalues["smoke"] > 0.1
assert pooled.bse["age"] < plain.bse["age"]

# %% [markdown]
# Notebook 2's rules carry over. The error of `smoke` rises, and smoking is no longer significant
# even at 10%. That of `age` falls, since comparing a child with herself removes what her records
# share.
#
# ### Two more models, in a few lines each
#
# The **probit** has $m = \Phi(\eta)$, the normal distribution function. With the sign $+1$ for a 1
# and $-1$ for a 0, a row's log likelihood is $\log\Phi(\text{sign} \times \eta)$. The **Poisson**
# model, for counts, has $m = e^\eta$ and $\ell = y\eta - e^\eta$ plus a constant. Differentiate
# each twice, and nothing else changes.


# %%
def probit(y: Array, index: Array) -> tuple[Array, Array]:
    """The slope of each row's log likelihood in the index, and minus its second derivative."""
    sign = 2 * y - 1
    slope = sign * stats.norm.pdf(index) / stats.norm.cdf(sign * index)
    return slope, slope * (slope + index)


def poisson(y: Array, index: Array) -> tuple[Array, Array]:
    """The slope of each row's log likelihood in the index, and minus its second derivative."""
    m = np.exp(index)
    return y - m, m


# %%
check_pooled(probit)
check_pooled(poisson)

# %% [markdown]
# In all three the slope is a multiple of $y - m$, so a correct mean is enough. That is why a
# Poisson regression is valid for outcomes that are not Poisson at all. Other likelihoods, such as
# that of a censored outcome, have the same sandwich, but need each row's whole distribution to be
# right.
#
# The sandwich's old weakness comes along too. Here are the seizure counts of 59 people with
# epilepsy, each counted four times, in a trial of a drug.

# %% exhibits={"seizure_pushes": "figure"}
epil = cl.datasets.load("epil")
seizures = cl.glm("y ~ trt", epil, family="poisson", cluster="subject")
ax = cl.plots.pushes(
    seizures, seizures.params.index[1], title="One patient gives more than half of the variance"
)

# %% tags=["guard"]
# Checks on the text.
squares = np.square([bar.get_height() for bar in ax.patches])
assert squares.max() / squares.sum() > 0.5
assert [
    round(f.bse.iloc[1], 2) for f in (seizures, seizures.with_inference("CV3", dof="hansen"))
] == [0.36, 0.4]

# %% [markdown]
# With counts, one cluster can be a giant without having more rows. The jackknife needs only a way
# to refit, so notebook 4's remedy applies. Here it raises the drug's standard error from 0.36 to
# 0.40. To test it, we send a logit through the gauntlet, with an outcome that is 1 if $y$ is
# positive.


# %% exhibits={"logit_gauntlet": "figure"}
def two_logit_tests(data, rng):
    pvalues = {}
    with suppress(cl.EstimationError):  # a sample that has no estimate is left out, and counted
        fit = cl.glm("I(y > 0) ~ x + control", data, family="logit", cluster="g")
        pvalues["CV1"] = fit.pvalues["x"]
        pvalues["CV3, Hansen"] = fit.with_inference("CV3", dof="hansen").pvalues["x"]
    return pvalues


size = cl.simulate.gauntlet(two_logit_tests, REPS, seed=SEED).rejection_rates()
ax = cl.plots.survivors(size, "A logit's CV1 fails where that of OLS did, and has the same cure")

# %% tags=["guard"]
# Checks on the text.
of = size.swaplevel().sort_index().loc
assert cl.simulate.between(of["CV1", "One giant"], 0.2, 0.3)
assert cl.simulate.between(of["CV1", "Few treated"], 0.1, 0.16)
assert cl.simulate.between(of["CV3, Hansen"], 0.01, 0.07)

# %% [markdown]
# CV1 fails with the giant and with few treated, and Hansen's jackknife survives. But leaving out a
# cluster can leave no estimate at all, and the library then stops with an error. That is rare here,
# where the outcome is 1 about half of the time. With a rare outcome and few treated clusters it is
# common. [Appendix I](I_nonlinear_models.ipynb) has a bootstrap for such models.
#
# ### GEE: random effects for a nonlinear mean
#
# Notebook 6 gained precision by weighting for the correlation. *Generalised estimating equations*
# (Liang and Zeger 1986) do the same for a logit. Assume only that we have the mean right, given the
# regressors of all the cluster's rows:
#
# $$
# \operatorname{E}[y_g \mid X_g] = m_g(\beta). \tag{17}
# $$
#
# Then turn the problem into one that we have solved.
#
# 1. **Make it linear.** If $\beta$ changes a little, a row's mean changes by $m(1-m)\,x'$ times
#    that change. So the residual $y - m$ follows a linear regression on $m(1-m)\,x$, whose
#    coefficient is the step that we should take.
# 2. **Make the variances equal.** A row has the standard deviation $\sqrt{m(1-m)}$. Divide both
#    sides by it. The regressor becomes $\sqrt{m(1-m)}\,x$.
# 3. **Allow for the correlation.** As a working model, take these rescaled errors to be
#    equicorrelated at $\rho$, and fit the regression by random effects.
#
# Take the step, and repeat until it is zero. With $\Omega_g$ the working covariance of the
# outcomes, the estimate then solves
#
# $$
# \sum_g \frac{\partial m_g'}{\partial\beta}\,\Omega_g^{-1}\big(y_g - m_g(\beta)\big) = 0 . \tag{19}
# $$
#
# These scores have mean zero by (17), *whatever* $\rho$ we use. The bread and scores of the last
# step go into the sandwich.


# %%
def gee(X: Array, y: Array, cluster: Array, rho: float) -> tuple[Array, Array, Array]:
    """The coefficients, bread and scores of a logit with the working correlation rho."""
    b = likelihood(logit, X, y)[0]
    for _ in range(50):
        m = special.expit(X @ b)
        sd = np.sqrt(m * (1 - m))
        step, A, scores = random_effects(X * sd[:, None], (y - m) / sd, cluster, rho)
        b = b + step
    return b, A, scores


# %% [markdown]
# The library and statsmodels estimate $\rho$ as they go, from the products of each child's rescaled
# residuals. We hand our function the value that they end with.

# %% exhibits={"wheeze_rho": "rho", "wheeze_gee": "pd.DataFrame({'Pooled logit': pooled.tidy().loc['smoke'], 'GEE': working.with_inference('CV1').tidy().loc['smoke']}).T"}
exchangeable = sm.cov_struct.Exchangeable()
other = smf.gee(MODEL, "id", ohio, family=sm.families.Binomial(), cov_struct=exchangeable).fit(
    ctol=1e-12
)
rho = exchangeable.dep_params
b, A, scores = gee(X, y, child, rho)
working = cl.gee(MODEL, ohio, family="logit", cluster="id", correlation="exchangeable", cov="CV0")
cl.check(
    f"GEE with rho = {rho:.2f}: the coefficient on smoke, and its standard error",
    by_hand=[b[2], sandwich(A, scores, child)[2, 2] ** 0.5],
    library=[working.params["smoke"], working.bse["smoke"]],
    statsmodels=[other.params["smoke"], other.bse["smoke"]],
)

# %% tags=["guard"]
# Checks on the text.
assert abs(working.bse["smoke"] / pooled.bse["smoke"] - 1) < 0.01

# %% [markdown]
# Nothing is gained here, as notebook 6 would predict: the clusters are equal, smoking varies only
# between them, and age only within. And GEE asks more than pooling does. Assumption (17) fails if a
# regressor responds to earlier outcomes, as it would if a mother stopped smoking because her child
# wheezed.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Add a model of your own. For a positive outcome with the mean $e^\eta$, the
# exponential distribution has the log likelihood $\ell = -\eta - ye^{-\eta}$. Write its two
# derivatives in the form of `logit`. The last lines then fit car prices with it, and cluster by
# manufacturer.
#
# <details><summary>Hint</summary>
#
# Return the slope, and *minus* the second derivative. Is the slope a multiple of $y - m$?
#
# </details>


# %% tags=["exercise"]
def exponential(y, index): ...  # your code


cl.mark("exponential-score", exponential)
cars = cl.datasets.load("auto")
if exponential(1.0, 0.0):
    _, A, scores = likelihood(
        exponential, sm.add_constant(cars["weight"].values / 1000), cars["price"].values / 1000
    )
    print(np.sqrt(np.diag(sandwich(A, scores, cars["manufacturer"].values))))

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The slope is $(y - m)/m$. So this model too needs only its mean to be right, and the prices need
# not be exponential.
#
# ```python
# def exponential(y, index):
#     ratio = y * np.exp(-index)
#     return ratio - 1, ratio
# ```
#
# </details>

# %% [markdown]
# ## Part 2. An effect for each cluster
#
# *About 45 minutes.*
#
# So far the mean was that of all children with given $x$. Write $m(\cdot)$ for the function that
# turns an index into a mean. We can put each cluster's own effect inside it:
#
# $$
# \operatorname{E}[y_{ig} \mid x_{ig}, \alpha_g] = m(x_{ig}'\beta + \alpha_g). \tag{22}
# $$
#
# As in notebook 6, we may treat $\alpha_g$ as fixed or as random. Each way has a surprise.
#
# ### Dummies bias a logit
#
# In a linear model a badly estimated $\alpha_g$ does no harm to $\hat\beta$, as long as no
# regressor responds to earlier errors. Let us see what it does in the smallest logit. Each person
# is seen twice, with $x = 0$ and then $x = 1$, and has a dummy.
#
# - Someone who shows (0, 0) or (1, 1) is fitted perfectly by an infinite $\alpha_g$, and says
#   nothing about $\beta$. Only the *changers* count. Let $n_{01}$ go up, and $n_{10}$ go down.
# - Let her true chances be $m_0$ before and $m_1$ after. Going up has the chance $(1 - m_0)m_1$,
#   and going down $m_0(1 - m_1)$. Their ratio is her odds after over her odds before,
#   $e^{\alpha_g + \beta}/e^{\alpha_g} = e^\beta$, whatever her $\alpha_g$. So $\log(n_{01}/n_{10})$
#   estimates $\beta$.
# - The dummy's own score makes her two fitted chances add up to 1. That sets
#   $\hat\alpha_g = -\beta/2$, so they are $m(-\beta/2)$ and $m(\beta/2)$. The fitted chance of
#   going up is then $m(\beta/2)^2$, and that of going down $m(-\beta/2)^2$.
# - The likelihood is greatest where $m(\beta/2)$ equals the share who go up, that is, where
#   $\beta/2 = \log(n_{01}/n_{10})$.
#
# So the estimate with dummies is exactly *twice* the sensible one. Let us try that on eight
# invented changers, of whom six go up.

# %%
up_or_down, after = np.array([0, 1] * 6 + [1, 0] * 2), np.tile([0, 1], 8)
with_dummies = np.column_stack([after, np.eye(8).repeat(2, axis=0)])
cl.check(
    "A logit with a dummy for each changer",
    by_pencil=2 * np.log(6 / 2),
    by_hand=likelihood(logit, with_dummies, up_or_down)[0][0],
    statsmodels=sm.Logit(up_or_down, with_dummies).fit(disp=False).params[0],
)

# %% [markdown]
# With that formula we need fit no more dummies. We simulate samples of 1,000 people, with
# $\beta = 1$.


# %% exhibits={"doubled_figure": "figure"}
def before_and_after(rng):
    before, after = rng.random((2, 1000)) < special.expit(
        rng.normal(size=1000) + np.array([[0], [1]])
    )
    log_odds = np.log(np.sum(after > before) / np.sum(after < before))
    return {"With dummies": 2 * log_odds, "Conditional logit": log_odds}


doubled = cl.simulate.run(before_and_after, REPS, seed=SEED + 1)
title = "Simulated: dummies double a coefficient that is truly 1"
ax = cl.plots.histograms(doubled.results, title, "Estimate")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(doubled.means().loc["Conditional logit"], 1, 1.01)

# %% [markdown]
# More people only tighten the right-hand heap around the wrong value. This is the **incidental
# parameters problem**: each new cluster brings a new parameter, so their errors never average out.
# It fades as clusters get more rows. At the true effects the scores would have mean zero. But each
# effect is estimated from two rows, and with those estimates put in, the score of $\beta$ leans one
# way. Clustering cannot help.
#
# The way out was in the second bullet: *condition on the cluster's number of ones*. The chance of a
# cluster's outcomes is proportional to $\exp(\alpha_g\sum_iy_i + \sum_iy_ix_i'\beta)$. Among all
# patterns with the same number of ones, the term in $\alpha_g$ is the same, and it cancels:
#
# $$
# \Pr\Big(y_g \;\Big|\; \sum_iy_{ig}\Big) = \frac{\exp(\sum_iy_ix_i'\beta)}{\text{the sum of the numerator over all such patterns}} .
# $$
#
# This is the **conditional logit**. With four rows there are 16 patterns, and we can list them.

# %%
ages, patterns = np.arange(-2, 2), np.array(list(product([0, 1], repeat=4)))


def minus_conditional(beta):
    total = 0
    for outcomes in y.reshape(537, 4):
        rivals = patterns[patterns.sum(axis=1) == outcomes.sum()]
        total += beta * outcomes @ ages - np.log(np.exp(beta * rivals @ ages).sum())
    return -total


with warnings.catch_warnings(action="ignore"):  # both say that they drop those who never change
    cl.check(
        "Conditional logit: the coefficient on age",
        by_hand=optimize.minimize_scalar(minus_conditional).x,
        library=cl.conditional_logit("resp ~ age", ohio, cluster="id").params,
        statsmodels=sm.ConditionalLogit(y, X[:, [1]], groups=child)
        .fit(method="newton", disp=False)
        .params,
        rtol=1e-5,
    )

# %% [markdown]
# Like any fixed-effects estimator, it cannot estimate the effect of smoking, which never changes
# for a child. And it needs rows that are independent given $\alpha_g$.
#
# ### Dummies do not bias a Poisson regression
#
# With the mean $e^{\alpha_g + x'\beta}$, the effect only scales a cluster's counts up or down. Its
# dummy makes the fitted total equal the real total. Each row's fitted value is then that total
# times the row's *share*, $e^{x_i'\beta}/\sum_je^{x_j'\beta}$, in which $\alpha_g$ does not appear.
# If (22) holds given all of the cluster's regressors, the expected count is the expected total
# times the same share. So the residuals have mean zero, and dummies are safe. We estimate the trend
# in the seizure counts, without one patient who had none.

# %%
counted = epil[epil.groupby("subject")["y"].transform("sum") > 0]
dummies, patient = smf.poisson("y ~ period + C(subject)", counted), counted["subject"].to_numpy()
_, A, scores = likelihood(poisson, dummies.exog, dummies.endog)
other = dummies.fit(
    disp=False, cov_type="cluster", cov_kwds={"groups": patient, "use_correction": False}
)
cl.check(
    "Fixed-effects Poisson: the standard error of the trend",
    by_hand=sandwich(A, scores, patient)[-1, -1] ** 0.5,
    library=cl.glm(
        "y ~ period | subject", counted, family="poisson", cluster="subject", cov="CV0"
    ).bse,
    statsmodels=other.cov_params().loc["period", "period"] ** 0.5,
)

# %% [markdown]
# The survey has a third escape, an effect that is *added* to a nonlinear mean. [Appendix
# I](I_nonlinear_models.ipynb) fits that by GMM.
#
# ### Random effects change what a coefficient means
#
# If $\alpha_g$ is independent of the regressors, we can give it a normal distribution and average
# over it. Given $\alpha_g$ a child's rows are independent, so their chances multiply, and her
# likelihood is
#
# $$
# \int\Big(\prod_i\Pr(y_{ig} \mid x_{ig}'\beta + \alpha)\Big)\,\text{density}(\alpha)\,d\alpha . \tag{23}
# $$
#
# By hand we replace the integral by a sum over a fine grid of values of $\alpha$. The library uses
# a few well-placed points. statsmodels has no likelihood fit of this model.

# %%
grid = np.linspace(-6, 6, 121)  # in standard deviations


def minus_log_likelihood(parameters):
    beta, sd, chance = parameters[:3], parameters[3], 0
    for value, weight in zip(sd * grid, 0.1 * stats.norm.pdf(grid), strict=True):
        of_each_row = special.ndtr((2 * y - 1) * (X @ beta + value))
        chance += weight * of_each_row.reshape(537, 4).prod(axis=1)
    return -np.log(chance).sum()


effects = cl.random_effects_glm(MODEL, ohio, family="probit", cluster="id", points=40)
cl.check(
    "Random-effects probit: the coefficients, and the effects' standard deviation",
    by_hand=optimize.minimize(minus_log_likelihood, [-2, 0, 0, 1], jac="3-point").x,
    library=[*effects.params, effects.group_variance**0.5],
    rtol=1e-5,
)

# %% [markdown]
# Its coefficient on smoking is 0.22, and the pooled probit's is only 0.15. Neither is wrong. In the
# random-effects probit a child wheezes when $x'\beta + \alpha_g + \varepsilon > 0$, and
# $\alpha_g + \varepsilon$ is normal with variance $1 + \sigma_\alpha^2$. So averaged over children,
#
# $$
# \Pr(y = 1 \mid x) = \Phi\big(x'\beta/\sqrt{1 + \sigma_\alpha^2}\big).
# $$
#
# That is a pooled probit with smaller coefficients. One describes a given child, and the other the
# population.

# %% exhibits={"averaging_figure": "figure", "wheeze_sigma": "sd"}
index, sd = np.linspace(-5, 5, 200), effects.group_variance**0.5
curves = {
    "A typical child": special.ndtr(index),
    "The average": special.ndtr(index / np.hypot(1, sd)),
}
title = "Averaging steep curves (grey: other children) gives a flatter one"
ax = cl.plots.lines(pd.DataFrame(curves, index), title, "Index", "Chance of wheezing")
others = ax.plot(
    index, special.ndtr(index[:, None] + sd * np.linspace(-1.5, 1.5, 7)), "0.85", zorder=0
)

# %% [markdown]
# So a pooled or GEE coefficient cannot be compared with one from random effects or a conditional
# logit. Nor can a logit's be compared with a probit's. Compare the **average marginal effect**: the
# change in the chance of wheezing when smoking goes from 0 to 1, averaged over the sample and over
# $\alpha_g$. It is a smooth function of $\hat\beta$, so its error is its gradient times
# $\sum_gAs_g$, and it has pushes like anything else.

# %% exhibits={"marginal_effects": "table"}
fits = {
    "Logit": pooled,
    "GEE logit": working,
    "Probit": cl.glm(MODEL, ohio, family="probit", cluster="id"),
}
rows = {}
for name, fit in (fits | {"Random-effects probit": effects}).items():
    rows[name] = [
        fit.params["smoke"],
        *cl.marginal_effects(fit).tidy().loc["smoke", ["estimate", "se"]],
    ]
table = pd.DataFrame(rows, ["coefficient", "marginal effect", "se"]).T
table.round(3)

# %%
other = smf.probit(MODEL, ohio).fit(disp=False, **by_child).get_margeff(dummy=True)
ours = (
    cl.marginal_effects(fits["Probit"].with_inference("CV0"))
    .tidy()
    .loc["smoke", ["estimate", "se"]]
)
cl.check(
    "The probit's marginal effect",
    library=ours,
    statsmodels=[other.margeff[1], other.margeff_se[1]],
)

# %% tags=["guard"]
# Checks on the text.
assert (
    table["marginal effect"].between(0.03, 0.04).all() and table["se"].between(0.022, 0.027).all()
)
assert list(table["coefficient"].round(2).iloc[2:]) == [0.15, 0.22]

# %% [markdown]
# All four models say the same thing. Children of smokers wheeze about three and a half percentage
# points more often, with a standard error of about two and a half. The data hint at an effect, and
# do not establish it.
#
# The random-effects model is the most fragile of the four. Its scores have mean zero only if
# *everything* is right, the normal distribution and the independence given $\alpha_g$ included.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** People are seen once before a programme ($x = 0$) and once after ($x = 1$). Of
# 200, 60 go from not working to working, 20 go the other way, and 120 do not change. Find the
# conditional logit's estimate of $\beta$ with a pencil.
#
# <details><summary>Hint</summary>
#
# Whose outcomes tell you anything about $\beta$?
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("conditional-logit-by-pencil", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The 120 who did not change say nothing about $\beta$, since a large enough $\alpha_g$ explains
# them whatever it is.
#
# ```python
# answer = np.log(60 / 20)
# ```
#
# </details>

# %% [markdown]
# ## Part 3. Instruments
#
# *About 35 minutes.*
#
# ### Why OLS is not enough
#
# How much does a higher price cut smoking? Write demand as $y = \beta x + u$, with $y$ the log of
# packs sold and $x$ the log of the price. Until now we have assumed that the error is unrelated to
# the regressor. Here it need not be. If smoking comes into fashion in some state, $u$ is high
# there, and sellers may raise the price. High prices then go with high sales, and demand looks less
# sensitive than it is.
#
# In our language, the OLS score $xu$ does not have mean zero. Every cluster pushes the same way,
# and clustering cannot help. We need another score.
#
# An **instrument** $z$ is a variable that moves the price but is unrelated to $u$. A tax may be
# one, if legislators do not follow fashions in smoking. Then $zu$ *does* have mean zero. Setting
# $\sum_iz_i(y_i - \hat\beta x_i) = 0$, with all variables measured from their means, gives
#
# $$
# \hat\beta = \frac{z'y}{z'x} .
# $$
#
# In plain words: see how much the tax moves sales, see how much it moves the price, and divide.
#
# ### Two-stage least squares
#
# With controls and several instruments, put all of them in a matrix $Z$. The *first stage*
# regresses $X$ on $Z$. Its fitted values $\hat X$ are the part of the regressors that the
# instruments explain. (A control is fitted by itself.) If we knew the first stage, they would be
# unrelated to $u$ too. Since we estimate it, they pick up a little of $u$, which will matter if the
# instruments are weak. The second stage solves $\hat X'(y - X\hat\beta) = 0$. So
#
# $$
# s_g = \hat X_g'u_g, \qquad A = (\hat X'X)^{-1} = (\hat X'\hat X)^{-1} .
# $$
#
# The coefficients are those of OLS on $\hat X$. But the residual is $y - X\hat\beta$, with the
# *actual* regressors, and a second stage that is run as plain OLS gets that wrong.


# %%
def two_stage(X: Array, Z: Array, y: Array) -> tuple[Array, Array, Array]:
    """The coefficients, bread and scores of 2SLS. Z includes the exogenous columns of X."""
    X_hat = Z @ np.linalg.solve(Z.T @ Z, Z.T @ X)
    b, A, _ = ols(X_hat, y)
    return b, A, X_hat * (y - X @ b)[:, None]


# %% [markdown]
# We have 48 states in 1985 and 1995. We control for income and the year, and use two taxes as
# instruments. In a formula they are written `[p ~ ...]`. statsmodels has no clustered 2SLS. But OLS
# of $\hat X\hat\beta + \hat u$ on $\hat X$ has the right coefficients *and* the right residuals, so
# we can have it cluster that.

# %% exhibits={"demand": "demand.tidy().loc['p']"}
states = cl.datasets.load("cigarettes")
states[["q", "p", "earnings"]] = np.log(states[["packs", "price", "income"]])
DEMAND = "q ~ earnings + C(year) + [p ~ sales_tax + excise_tax]"
demand = cl.iv(DEMAND, states, cluster="state")

controls = np.column_stack([np.ones(96), states["earnings"], states["year"] == 1995])
X, Z = np.c_[controls, states["p"]], np.c_[controls, states[["sales_tax", "excise_tax"]]]
y, state = states["q"].to_numpy(), pd.factorize(states["state"])[0]
b, A, scores = two_stage(X, Z, y)
X_hat, by_state = (
    Z @ np.linalg.lstsq(Z, X)[0],
    {"cov_type": "cluster", "cov_kwds": {"groups": state}},
)
cl.check(
    "The clustered standard error of the price elasticity",
    by_hand=cv1(A, scores, state)[3, 3] ** 0.5,
    library=demand.bse["p"],
    statsmodels=sm.OLS(X_hat @ b + (y - X @ b), X_hat).fit(**by_state).bse[3],
)
demand

# %% tags=["guard"]
# Checks on the text.
assert round(demand.params["p"], 1) == -1.2 and demand.first_stage["F"].round().item() == 216

# %% [markdown]
# A price that is 1% higher cuts sales by about 1.2%. The line `First stage` is the Wald test that
# the taxes have no effect on the price. It comes from an OLS regression like any other, so it must
# be clustered too: if its scores are correlated, an unclustered $F$ can make weak instruments look
# strong. The usual rule asks for an $F$ of 10, a more careful one for about 20, and ours is 216.
# (The *effective* $F$ beside it is the version for that more careful rule, and Part 4 explains
# `Overid`.)
#
# ### What a weak instrument does
#
# The estimate divides by the first stage. If that is mostly noise, we divide by something near
# zero, and our tangent is no approximation at all.
#
# There is a test that never divides. If the true coefficient is $\beta_0$, then $y - \beta_0x$ is
# just the controls' part plus the error, and the instruments must not predict it. So regress it on
# $Z$, and test the instruments. That is plain OLS, however weak they are. It is the test of
# **Anderson and Rubin**.


# %%
def anderson_rubin(outcome, Z, cluster, instruments):
    b, A, scores = ols(Z, outcome)
    return wald(
        b[-instruments:], cv1(A, scores, cluster)[-instruments:, -instruments:], len(set(cluster))
    )


cl.check(
    "Anderson-Rubin: the p-value of an elasticity of -1",
    by_hand=anderson_rubin(y + X[:, 3], Z, state, instruments=2),
    library=cl.anderson_rubin(demand, "p = -1").pvalue,
    statsmodels=sm.OLS(y + X[:, 3], Z).fit(**by_state, use_t=True).f_test(np.eye(5)[3:]).pvalue,
)

# %% [markdown]
# An elasticity of $-1$ is not rejected. To see the two tests part, we simulate 50 clusters of four
# rows, with one standard normal instrument for each cluster. The error is equicorrelated at 0.5,
# the regressor is $\text{strength} \times z + 0.9\,u$ plus some noise, and the true coefficient is
# zero.
#
# **Predict.** When the instrument is weak, where do the estimates gather: around the truth, or
# somewhere else?

# %% exhibits={"weak_figure": "figure"}
g = np.repeat(np.arange(50), 4)


def with_strength(rng, strength):
    z, u = rng.normal(size=50)[g], (rng.normal(size=50)[g] + rng.normal(size=200)) / np.sqrt(2)
    x = strength * z + 0.9 * u + 0.3 * rng.normal(size=200)
    b, A, scores = two_stage(sm.add_constant(x), sm.add_constant(z), u)
    usual, robust = (
        wald(b[1:], cv1(A, scores, g)[1:, 1:], 50),
        anderson_rubin(u, sm.add_constant(z), g, 1),
    )
    return {"estimate": b[1], "2SLS, CV1": usual, "Anderson-Rubin": robust}


study = cl.simulate.sweep(with_strength, "strength", [1, 0.05], REPS, seed=SEED + 2)
estimates = {f"Strength {s}": study.results.loc[s, "estimate"].clip(-2, 3) for s in (1, 0.05)}
ax = cl.plots.histograms(
    estimates, "Simulated: a weak instrument drifts towards OLS (dashes)", "Estimate"
)
ax.axvline(1, color=cl.plots.GREY, linestyle="--")
study.rejection_rates().drop("estimate", level="method").round(3)

# %% tags=["guard"]
# Checks on the text.
rates = study.rejection_rates().swaplevel().sort_index()
assert cl.simulate.between(rates.loc["Anderson-Rubin"], 0.045, 0.075)
assert cl.simulate.between(rates.loc["2SLS, CV1", 1], 0.045, 0.075)
assert cl.simulate.between(rates.loc["2SLS, CV1", 0.05], 0.28, 0.4)
assert 0.55 < study.results.loc[0.05, "estimate"].median() < 1

# %% [markdown]
# With the weak instrument the estimates scatter widely, and gather not at zero but most of the way
# to what OLS would give. That is the covariance of $x$ and $u$ over the variance of $x$, or
# $0.9/0.9 = 1$. The fitted first stage is mostly noise, and that noise is mostly $u$. (Estimates
# beyond the axis are drawn at its ends.) The clustered $t$ test rejects the truth about a third of
# the time, and Anderson and Rubin's test is untouched.
#
# Its confidence set is every $\beta_0$ that it does not reject. With one instrument, let
# $\hat\pi_y$ and $\hat\pi_x$ be its coefficients in the regressions for $y$ and for $x$, and let
# the $V$ be their clustered variances and covariance. The statistic is
#
# $$
# \frac{(\hat\pi_y - \beta_0\hat\pi_x)^2}{V_{yy} - 2\beta_0V_{yx} + \beta_0^2V_{xx}} .
# $$
#
# As $\beta_0$ grows without limit, this tends to $\hat\pi_x^2/V_{xx}$, the first-stage $F$. So if
# the first stage is not significant, no extreme value is rejected, and the set is *unbounded*. That
# is the honest answer. The usual interval is always finite, however little the instrument says.
#
# Two warnings. With several instruments the test assumes that they all estimate the same effect,
# and so does Part 4's. And it is an OLS test with CV1, with all of notebook 4's faults, the more so
# with several instruments. Pass `cov="CV2", dof="bell-mccaffrey"` to correct it. [Appendix
# J](J_weak_instruments.ipynb) goes further.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** An instrument has the coefficient 0.2 in the regression for $y$, and 0.1 in that
# for $x$. Their clustered variances are $V_{yy} = 0.01$ and $V_{xx} = 0.004$, and their covariance
# is $V_{yx} = 0.002$. Put the Anderson-Rubin statistic for $\beta_0 = -1$ in `answer`. Then, with a
# critical value of 3.84, decide for yourself whether the 95% set is bounded.
#
# <details><summary>Hint</summary>
#
# Mind the sign of $\beta_0$ in all three places.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("anderson-rubin-by-pencil", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The statistic is 5, so $-1$ is rejected. But the first-stage $F$ is only $0.1^2/0.004 = 2.5$. So
# the set is two half-lines: the data rule out some values in the middle, and no extreme ones.
#
# ```python
# answer = (0.2 + 0.1) ** 2 / (0.01 + 2 * 0.002 + 0.004)
# ```
#
# </details>

# %% [markdown]
# ## Part 4. GMM
#
# *About 25 minutes.*
#
# Each of our two taxes gives an estimate of its own, and 2SLS is one way to average them. Is it the
# best? And what if they disagree?
#
# We have five *moment conditions*, $\operatorname{E}[Z'u] = 0$, and only four coefficients, so we
# cannot make $Z'\hat u$ zero. The **generalised method of moments** makes it small, by minimising
# $\hat u'ZWZ'\hat u$ for a weight matrix $W$. Setting the derivative to zero gives
#
# $$
# \hat\beta = AZ'y, \qquad A = (X'ZWZ'X)^{-1}X'ZW .
# $$
#
# Since $AZ'X = I$, the error is $\hat\beta - \beta = \sum_gAZ_g'u_g$. It is a sum of pushes once
# more. The scores are $Z_g'u_g$, and the only novelty is that the bread is not square.


# %%
def gmm(X: Array, Z: Array, y: Array, W: Array) -> tuple[Array, Array, Array]:
    """The coefficients, bread and scores of GMM with the weight W. The scores are Z times u."""
    A = np.linalg.solve(X.T @ Z @ W @ Z.T @ X, X.T @ Z @ W)
    b = A @ Z.T @ y
    return b, A, Z * (y - X @ b)[:, None]


# %% [markdown]
# 2SLS is the case $W = (Z'Z)^{-1}$. But as in notebook 6, the best average weights by precision:
# $W$ should be the inverse of the variance of $Z'u$. That variance is the meat, which is a sandwich
# with no bread. **Two-step GMM** takes it from the residuals of 2SLS.
#
# With that weight the minimum has a meaning. $W^{1/2}Z'u$ is a vector of five independent standard
# normals, and estimation fits four directions of it. What is left,
#
# $$
# J = \hat u'ZWZ'\hat u ,
# $$
#
# is $\chi^2$ with one degree of freedom for each spare condition. It asks whether the instruments
# tell the same story, and is called the **over-identification test**.
#
# statsmodels' GMM takes its rows to be independent, so we give it one row for each state: the
# state's total. We also ask it not to centre those. It adds no factor, and the library adds
# $G/(G-1)$.

# %%
W = np.linalg.inv(sandwich(np.eye(5), Z * (y - X @ b)[:, None], state))
b_gmm, A, scores = gmm(X, Z, y, W)


class ByState(GMM):
    def momcond(self, params):
        return np.eye(48)[state].T @ (Z * (y - X @ params)[:, None])


exact = {
    "optim_method": "bfgs",
    "optim_args": {"gtol": 1e-12, "disp": False},
    "wargs": {"centered": False},
}
other = ByState(np.zeros(48), X[:48], Z[:48]).fit(
    b, maxiter=2, inv_weights=Z.T @ Z, has_optimal_weights=False, **exact
)
efficient = cl.iv(DEMAND, states, cluster="state", method="gmm", cov="CV0")
cl.check(
    "Two-step GMM: the elasticity, its standard error, and J",
    by_hand=[
        b_gmm[3],
        sandwich(A, scores, state)[3, 3] ** 0.5,
        scores.sum(axis=0) @ W @ scores.sum(axis=0),
    ],
    library=[efficient.params["p"], efficient.bse["p"], efficient.overid.statistic],
    statsmodels=[other.params[3], other.bse[3], other.jval],
    rtol=1e-5,
)

# %% tags=["guard"]
# Checks on the text.
assert demand.overid.pvalue > 0.5

# %% [markdown]
# The estimate hardly moves, and $J$ is far below its critical value of 3.84. The two taxes do not
# contradict each other. That does not show that they are valid, since both could be wrong in the
# same way.
#
# The meat has rank at most $G$, so we need more clusters than conditions, and in practice many
# more. And $J$ needs its clusters as much as a standard error does. We simulate 60 clusters of 40
# rows, with four *valid* instruments that are constant within clusters, and errors that are
# equicorrelated at 0.1. Sargan's test is $J$ with the iid meat.


# %% exhibits={"overid_rates": "100 * rates.rate"}
def overid_tests(rng):
    data = cl.simulate.random_effects(rng, sizes=[40] * 60, rho=0.1, rho_x=0.1)
    data[["a", "b", "c", "d"]] = z = rng.normal(size=(60, 4))[data["g"]]
    data["x"] = 0.5 * z.sum(axis=1) + 0.9 * data["y"] + 0.4 * data["x"]
    fit = cl.iv("y ~ [x ~ a + b + c + d]", data, cluster="g")
    return {
        "Sargan (iid)": fit.with_inference("iid").overid.pvalue,
        "Clustered J": fit.overid.pvalue,
    }


rates = cl.simulate.run(overid_tests, REPS, seed=SEED + 3).rejection_rates()
rates.round(3)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(rates.loc["Sargan (iid)"], 0.6, 0.72)
assert cl.simulate.between(rates.loc["Clustered J"], 0.035, 0.06)

# %% [markdown]
# Sargan's test throws out valid instruments more than half of the time. The clustered $J$ stays
# near 5%.

# %% [markdown] tags=["exercise"]
# **Exercise 4.** Two instruments give the estimates 1.0 and 1.5. Their clustered variances are 0.04
# and 0.01, and they are uncorrelated. Take the two conditions to be that each estimate less $\beta$
# is zero. Find the efficient GMM estimate and $J$ with a pencil. Do the instruments agree?
#
# <details><summary>Hint</summary>
#
# $W$ is diagonal. Write out the function that GMM minimises.
#
# </details>

# %% tags=["exercise"]
answer = [..., ...]  # the estimate, and J
cl.mark("two-instruments-by-pencil", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The weights are 25 and 100. $J$ is 5, which exceeds 3.84. It is just the squared difference of the
# two estimates over its variance, $0.25/0.05$. Either an instrument is invalid, or the two move
# people whose effects differ.
#
# ```python
# estimate = (25 * 1.0 + 100 * 1.5) / 125
# answer = [estimate, 25 * (1.0 - estimate) ** 2 + 100 * (1.5 - estimate) ** 2]
# ```
#
# </details>

# %% [markdown]
# ## What to remember
#
# - If an estimator sets a sum of scores to zero, and the data pin down every parameter well, its
#   variance is approximately bread, meat, bread. Only the scores and the bread change, and few
#   effective clusters do the same harm. Weak instruments break the approximation, and so do dummies
#   for small clusters in a logit.
# - Clustering cannot repair scores that do not have mean zero. Pooled logit, probit and Poisson
#   need the mean given the row's own regressors. GEE and fixed-effects Poisson need it given those
#   of all the cluster's rows. Random-effects logit and probit need the whole distribution.
# - Pooled and GEE coefficients describe the population. Random-effects and conditional ones
#   describe a given cluster, and in a logit or probit they are larger. Across the two kinds,
#   compare average marginal effects.
# - Cluster the first-stage $F$ and the over-identification test too. With weak instruments, report
#   the Anderson-Rubin set, with a small-sample correction.
#
# **In the library.** If you already have a statsmodels fit by OLS, WLS, GLM, Logit, Probit or
# Poisson, `cl.from_statsmodels(result, cluster="id")` adopts it. Other kinds are refused. `cl.mle`
# and `cl.gmm` take a likelihood or moments of your own.
# The pooled models are [`models/glm.py`](../clusterlib/models/glm.py), and the
# others [`models/gee.py`](../clusterlib/models/gee.py),
# [`models/random_effects_glm.py`](../clusterlib/models/random_effects_glm.py),
# [`models/iv.py`](../clusterlib/models/iv.py) and [`models/gmm.py`](../clusterlib/models/gmm.py).
# Each only supplies the scores and the bread of a
# [`covariance/estimate.py`](../clusterlib/covariance/estimate.py).
#
# ```python
# for name in ("ohio", "epil", "cigarettes"):
#     cl.datasets.load(name).to_csv(f"{name}.csv", index=False)
# cl.glm("resp ~ age + smoke", ohio, family="logit", cluster="id").bse["smoke"]  # 0.178
# working = {"correlation": "exchangeable", "cov": "CV0", "ddof": 0}
# cl.gee("resp ~ age + smoke", ohio, family="logit", cluster="id", **working).bse["smoke"]  # 0.178
# cl.conditional_logit("resp ~ age", ohio, groups="id").bse["age"]  # 0.0678
# cl.glm("y ~ period | subject", epil, family="poisson", cluster="subject").bse["period"]  # 0.0355
# cl.random_effects_glm("resp ~ age", ohio, family="logit", groups="id", points=40).params["age"]  # -0.176
# cl.iv("packs ~ [price ~ sales_tax]", states, cluster="state").bse["price"]  # 0.200
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# import delimited ohio.csv, clear
# xtset id
# logit resp age smoke, vce(cluster id)
# xtgee resp age smoke, family(binomial) corr(exchangeable) vce(robust)
# clogit resp age, group(id)
# xtlogit resp age, re intpoints(40)
# import delimited epil.csv, clear
# xtset subject
# xtpoisson y period, fe vce(robust)
# import delimited cigarettes.csv, clear
# encode state, generate(g)
# ivregress 2sls packs (price = sales_tax), vce(cluster g) small
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# library(sandwich)
# library(survival)
# ohio <- read.csv("ohio.csv")
# sqrt(vcovCL(glm(resp ~ age + smoke, binomial, ohio), ~id)[3, 3])  # 0.178
# gee <- geepack::geeglm(resp ~ age + smoke, binomial, ohio, id = id, corstr = "exchangeable")
# sqrt(vcov(gee)[3, 3])  # 0.178
# sqrt(vcov(clogit(resp ~ age + strata(id), ohio)))  # 0.0678
# epil <- subset(read.csv("epil.csv"), ave(y, subject) > 0)
# sqrt(vcovCL(glm(y ~ period + factor(subject), poisson, epil), ~subject)[2, 2])  # 0.0355
# lme4::fixef(lme4::glmer(resp ~ age + (1 | id), ohio, binomial, nAGQ = 40))[2]  # -0.176
# states <- read.csv("cigarettes.csv")
# sqrt(vcovCL(AER::ivreg(packs ~ price | sales_tax, data = states), ~state, "HC1")[2, 2])  # 0.200
# ```
#
# </details>
#
# The two calls with `groups=` give model-based standard errors, and `cluster=` in its place makes
# them robust. In the GEE call, `cov` and `ddof` are there only to match R. Stata's `xtgee` adds the
# factor $G/(G-1)$, and its `xtpoisson` does not.
#
# **Reading.** Cameron and Miller (2010), section 7. See Liang and Zeger (1986) on GEE; Wooldridge
# (2006) on nonlinear models; Shore-Sheppard (1996) and Hoxby and Paserman (1998) on grouped
# instruments; and Chernozhukov and Hansen (2008) and Finlay and Magnusson (2009) on weak ones.

# %% [markdown]
# ## More exercises

# %% [markdown] tags=["exercise"]
# **Exercise 5.** Fit the wheezing model by GEE with an AR(1) working correlation. By what multiple
# does the robust standard error of `smoke`, the default CV1, exceed the model-based one?
#
# <details><summary>Hint</summary>
#
# `cl.gee?` lists the working correlations. One that fades needs to know which column is time.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("gee-with-fading-correlation", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The robust error is 9% larger, while under the exchangeable model the two agree. A child's
# tendency to wheeze does not fade as AR(1) would have it. The robust error is valid either way.
#
# ```python
# fading = cl.gee(MODEL, ohio, family="logit", cluster="id", time="age", correlation=cl.AR(1))
# answer = fading.bse["smoke"] / fading.with_inference("iid").bse["smoke"]
# ```
#
# </details>


# %% tags=["guard"]
# Checks on the text.
def robust_over_model(correlation):
    found = cl.gee(MODEL, ohio, family="logit", cluster="id", time="age", correlation=correlation)
    return found.bse["smoke"] / found.with_inference("iid").bse["smoke"]


assert (
    round(robust_over_model(cl.AR(1)), 2) == 1.09
    and abs(robust_over_model("exchangeable") - 1) < 0.02
)

# %% [markdown]
# **Discussion question 6.** Replace the two taxes by a useless instrument: a column of random
# numbers. Compare the usual interval with the Anderson-Rubin set. Which would you rather referee?

# %% tags=["solution"]
# Solution
# The usual interval is always finite, however little the instrument says. The Anderson-Rubin set
# is unbounded whenever the first stage is insignificant, and so it tells the reader the truth.
useless = cl.iv(
    "q ~ earnings + [p ~ z]",
    states.assign(z=np.random.default_rng(SEED).normal(size=96)),
    cluster="state",
)
result = cl.anderson_rubin(useless, "p = 0")
assert (useless.first_stage["pvalue"].item() > 0.05) == np.isinf(result.conf_set()).any()
print(useless.t_test("p = 0"))
result

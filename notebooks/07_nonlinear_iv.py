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
# The outcome is 0 or 1, so we want a logit or a probit. The four records of one child are strongly
# related, so we want to cluster. Must we start again for every new model?
#
# We need not: one sandwich serves them all. After this notebook you will be able to
#
# - derive the clustered covariance of any estimator from its scores;
# - choose between pooled, GEE, fixed-effects and random-effects models, and compare their results;
# - cluster 2SLS and GMM, with their first-stage $F$ and over-identification test.

# %%
import warnings
from itertools import combinations

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, special, stats

import clusterlib as cl

REPS = 500  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

ohio, epil = cl.datasets.load("ohio"), cl.datasets.load("epil")
MODEL = "resp ~ age + smoke"
logit = cl.glm(MODEL, ohio, family="logit", cluster="id")
logit

# %% [markdown]
# ## Part 1. One sandwich

# %% [markdown]
# ### Derive
#
# Nearly every estimator sets a sum of **scores** to zero: $\sum_g s_g(\hat\theta) = 0$. For OLS,
# $s_g = X_g'(y_g - X_g\beta)$. For maximum likelihood, it is the derivative of the cluster's log
# likelihood. Expand that equation around the true $\theta$:
#
# $$
# 0 = \sum_g s_g(\hat\theta) \approx \sum_g s_g(\theta) + \Big(\sum_g\frac{\partial s_g}{\partial\theta'}\Big)(\hat\theta - \theta).
# $$
#
# Solving for the error,
#
# $$
# \hat\theta - \theta \approx A\sum_g s_g(\theta), \qquad A = \Big(-\sum_g\frac{\partial s_g}{\partial\theta'}\Big)^{-1}.
# $$
#
# This is step 1 of notebook 3, now as an approximation, and the other steps follow word for word:
#
# $$
# \hat V = A\Big(\sum_g\hat s_g\hat s_g'\Big)A' .
# $$
#
# For nonlinear models the custom is to multiply by $G/(G-1)$ and nothing more. One condition is
# essential: **the scores must have mean zero even though the rows are correlated.** The sandwich
# mends the standard error, and never the estimate. In plain words, near the truth every such
# estimator behaves like OLS, with the scores in the place of $X_g'u_g$. So notebook 2's rule
# carries over: the default errors fail when the rows' scores are correlated.
#
# The library is built the same way. Each model supplies its scores and its bread, and none has any
# covariance code of its own. By hand, too, we shall write the sandwich only once.


# %%
def sandwich(A, row_scores, cluster):
    """Standard errors from bread and scores, times G/(G-1)."""
    s = pd.DataFrame(row_scores).groupby(np.asarray(cluster)).sum().to_numpy()
    return np.sqrt(len(s) / (len(s) - 1) * np.diag(A @ s.T @ s @ A.T))


# %% [markdown]
# ### Pooled logit, probit and Poisson
#
# A **pooled** model maximises the likelihood as if the rows were independent. Let row $i$ have log
# likelihood $\ell(\eta_i)$ in the index $\eta_i = x_i'\beta$. By the chain rule its score is
# $x_i\ell'_i$, and the bread is $(\sum_i -\ell''_i x_ix_i')^{-1}$. Below, $\Phi$ and $\phi$ are the
# standard normal distribution function and density.
#
# | Model | Mean $m$ | $\ell$ | $\ell'$ | $-\ell''$ |
# |---|---|---|---|---|
# | Logit | $e^\eta/(1 + e^\eta)$ | $y\eta - \log(1 + e^\eta)$ | $y - m$ | $m(1-m)$ |
# | Probit | $\Phi(\eta)$ | $y\log m + (1-y)\log(1-m)$ | $\phi(\eta)(y - m)/[m(1-m)]$ | $\ell'(\ell' + \eta)$ |
# | Poisson | $e^\eta$ | $y\eta - e^\eta - \log y!$ | $y - m$ | $m$ |
#
# Each $\ell'$ is a multiple of $y - m$. So the scores have mean zero as long as the *mean* is
# right, whatever the correlation and, for Poisson, whatever the distribution. Because the mean is
# that of the whole population with given $x$, these are called *population-averaged* models.


# %%
def probit_derivatives(y, eta):
    first = stats.norm.pdf(eta) * (y - special.ndtr(eta)) / (special.ndtr(eta) * special.ndtr(-eta))
    return first, first * (first + eta)


DERIVATIVES = {
    "logit": lambda y, eta: (y - special.expit(eta), special.expit(eta) * special.expit(-eta)),
    "probit": probit_derivatives,
    "poisson": lambda y, eta: (y - np.exp(eta), np.exp(eta)),
}
X = sm.add_constant(ohio[["age", "smoke"]].to_numpy(float))
y, child = ohio["resp"].to_numpy(), ohio["id"]
G = child.nunique()

for family, derivatives in DERIVATIVES.items():
    b = np.zeros(3)
    for _ in range(10):  # Newton's method: the same expansion, used to find the estimate
        first, weight = derivatives(y, X @ b)
        A = np.linalg.inv(X.T * weight @ X)
        b += A @ X.T @ first
    cl.check(
        f"Clustered standard errors, {family}",
        by_hand=sandwich(A, X * first[:, None], child),
        library=cl.glm(MODEL, ohio, family=family, cluster="id").bse,
    )

# %% tags=["guard"]
# Further checks, against other software and published numbers.
by_child = {"groups": child, "use_correction": False}
for family in DERIVATIVES:
    other = getattr(smf, family)(MODEL, ohio).fit(disp=False, cov_type="cluster", cov_kwds=by_child)
    library = cl.glm(MODEL, ohio, family=family, cluster="id").bse
    cl.check(family, library=library, statsmodels=other.bse * np.sqrt(G / (G - 1)))

# %% exhibits={"wheeze": "shown"}
pd.DataFrame(
    {cov: logit.with_inference(cov).tidy().loc["smoke"] for cov in ("iid", "CV1")}
).T.round(3)

# %% tags=["guard"]
# Checks on the text.
assert logit.with_inference("iid").pvalues["smoke"] < 0.05 and logit.pvalues["smoke"] > 0.1

# %% [markdown]
# Without clustering, smoking is significant at 5%. With it, it is not even at 10%: smoking is the
# same in all four of a child's records. If you already have a statsmodels fit, one line gives it
# every covariance and bootstrap of this workbook.

# %%
adopted = cl.from_statsmodels(smf.logit(MODEL, ohio).fit(disp=False), cluster="id")
cl.check("A statsmodels fit, adopted", adopted=adopted.bse, library=logit.bse)

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Write the clustered standard errors of a Poisson regression, given its
# coefficients. Apply them to the seizure counts of 59 people with epilepsy, each seen four times.
# `lbase` is the log of a patient's earlier count.
#
# <details><summary>Hint</summary>
#
# The table above has the score and the bread. `sandwich(A, row_scores, cluster)` does the rest.
#
# </details>


# %% tags=["exercise"]
def poisson_errors(X, y, b, cluster): ...  # your code


cl.mark("poisson-sandwich", poisson_errors)
seizures = smf.poisson("y ~ lbase", epil)
poisson_errors(seizures.exog, seizures.endog, seizures.fit(disp=False).params, epil["subject"])

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# They are several times the model's own. The counts are far more variable than a Poisson allows,
# and one patient's four counts are related. The sandwich covers both faults at once.
#
# ```python
# def poisson_errors(X, y, b, cluster):
#     mean = np.exp(X @ b)
#     A = np.linalg.inv(X.T * mean @ X)
#     return sandwich(A, X * (y - mean)[:, None], cluster)
#
#
# seizures = smf.poisson("y ~ lbase", epil)
# poisson_errors(seizures.exog, seizures.endog, seizures.fit(disp=False).params, epil["subject"])
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
by_patient = cl.glm("y ~ lbase", epil, family="poisson", cluster="subject")
assert (by_patient.bse > 3 * by_patient.with_inference("iid").bse).all()

# %% [markdown]
# ### Generalised estimating equations: derive
#
# GEE does for a nonlinear mean what feasible GLS did for a linear one. Assume only that
#
# $$
# \operatorname{E}[y_g \mid X_g] = m_g(\beta). \tag{17}
# $$
#
# Choose a *working* covariance from the model's variances, on the diagonal of $S_g$, and a working
# correlation $R$:
#
# $$
# \Omega_g = S_g^{1/2}R\,S_g^{1/2} . \tag{18}
# $$
#
# The variances may carry a common scale, as for overdispersed counts. It cancels in all that
# follows, except in the model-based variance. Near the truth the model is linear,
# $y_g - m_g(\beta) \approx u_g - D_g(\beta - \beta_{\text{true}})$, with
# $D_g = \partial m_g/\partial\beta'$ in the place of $X_g$. The normal equations of GLS then read
#
# $$
# \sum_g D_g'\Omega_g^{-1}\big(y_g - m_g(\beta)\big) = 0 . \tag{19}
# $$
#
# These scores have mean zero by (17), *whatever* $R$ is. Their derivative is
# $-D_g'\Omega_g^{-1}D_g$ plus terms in $y_g - m_g$, which average out. So the bread is
# $A = (\sum_g D_g'\Omega_g^{-1}D_g)^{-1}$, and
#
# $$
# \hat V = A\Big(\sum_g D_g'\hat\Omega_g^{-1}\hat u_g\hat u_g'\hat\Omega_g^{-1}D_g\Big)A . \tag{20}
# $$
#
# If the working covariance is right, this reduces to $A$. We solve (19) by alternating between a
# GLS step and an update of $R$ from the standardised residuals.
#
# In a logit, a row has variance $m(1-m)$ and derivative $m(1-m)x'$, so its standardised derivative
# is $\sqrt{m(1-m)}\,x'$. We estimate $\rho$ from each child's six pairs of rows, and take the three
# coefficients off each count. (`.mT` transposes each child's matrix.)

# %% exhibits={"wheeze_rho": "rho", "wheeze_gee": "pd.DataFrame({'Pooled logit': logit.tidy().loc['smoke'], 'GEE': gee.tidy().loc['smoke']}).T"}
X_g, y_g, b = X.reshape(G, 4, 3), y.reshape(G, 4), logit.params.to_numpy().copy()
for _ in range(20):
    m = special.expit(X_g @ b)
    sd = np.sqrt(m * (1 - m))
    r = (y_g - m) / sd
    rho = np.triu(r.T @ r, 1).sum() / (6 * G - 3) / (np.sum(r**2) / (4 * G - 3))
    P = np.linalg.inv(np.linalg.cholesky(rho + (1 - rho) * np.eye(4)))
    D, u = P @ (X_g * sd[..., None]), P @ r[..., None]  # both whitened
    A = np.linalg.inv((D.mT @ D).sum(axis=0))
    b += A @ (D.mT @ u).sum(axis=0)[:, 0]

gee = cl.gee(MODEL, ohio, family="logit", cluster="id", correlation="exchangeable")
cl.check("GEE coefficients", by_hand=b, library=gee.params)
cl.check("Equation 20", by_hand=sandwich(A, (D.mT @ u)[..., 0], range(G)), library=gee.bse)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
other = smf.gee(
    MODEL, "id", ohio, family=sm.families.Binomial(), cov_struct=sm.cov_struct.Exchangeable()
)
other = other.fit(ctol=1e-12)
cl.check(
    "GEE",
    library=[gee.params, gee.bse],
    statsmodels=[other.params, other.bse * np.sqrt(G / (G - 1))],
)

# %% [markdown]
# The library also offers `correlation=cl.AR(1)` and `"unstructured"`, which need `time=`. Note that
# (17) conditions on the regressors of *all* the cluster's rows. That is more than a pooled model
# asks, and it fails if a regressor responds to earlier outcomes.
#
# With few clusters, (20) has the faults of CV1. [Appendix K](K_nonlinear_few_clusters.ipynb)
# carries notebook 4's cures over.

# %% [markdown]
# ### Any likelihood
#
# For any density $f$, we can maximise the likelihood as if the rows were independent. A cluster's
# score adds up its rows' $\partial\log f/\partial\theta$, and the bread is minus the inverse of the
# Hessian $H$:
#
# $$
# \hat V = H^{-1}\Big(\sum_g\hat s_g\hat s_g'\Big)H^{-1} . \tag{21}
# $$
#
# A correct mean is enough whenever the score is a multiple of $y - m$, as in the table above. Such
# densities form the *linear exponential family*. Other likelihoods, such as that of a censored
# outcome, need each row's whole distribution to be right. [Appendix N](N_your_own_estimator.ipynb)
# fits a likelihood of your own.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Fit the wheezing model by GEE with an AR(1) working correlation. By what multiple
# does the robust standard error of `smoke`, the default CV1, exceed the model-based one?
#
# <details><summary>Hint</summary>
#
# Add `time="age"` and `correlation=cl.AR(1)` to the call of `cl.gee` above. The model-based
# covariance is called `"iid"`.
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
# ## Part 2. An effect for each cluster
#
# Instead of averaging over clusters, we can put each cluster's effect inside the function:
#
# $$
# \operatorname{E}[y_{ig} \mid x_{ig}, \alpha_g] = m(x_{ig}'\beta + \alpha_g). \tag{22}
# $$

# %% [markdown]
# ### Incidental parameters: derive
#
# In a linear model with no lagged outcome, a badly estimated $\alpha_g$ does no harm to
# $\hat\beta$. In a nonlinear one it does. Take a logit with a dummy for each cluster, two rows in
# each, and $x = 0$ and $x = 1$. Clusters with two equal outcomes are fitted perfectly by an
# infinite $\alpha_g$, and drop out. For the others, the score for $\alpha_g$ says that the two
# fitted probabilities add up to 1, so $\hat\alpha_g = -\beta/2$. With $n_{01}$ clusters that go
# from 0 to 1 and $n_{10}$ that go the other way, the likelihood is
# $\Lambda(\beta/2)^{2n_{01}}\Lambda(-\beta/2)^{2n_{10}}$, where $\Lambda$ is the logistic function.
# It is greatest at
#
# $$
# \hat\beta = 2\log(n_{01}/n_{10}) .
# $$
#
# But in the true model, the odds of $(0,1)$ against $(1,0)$ are $e^\beta$ whatever $\alpha_g$ is.
# So $\hat\beta$ converges to $2\beta$. This is the **incidental parameters problem**. Three models
# escape it.

# %% [markdown]
# ### Conditional logit
#
# The probability of a cluster's outcomes is
# $\exp(\alpha_g\sum_iy_i + \sum_iy_ix_i'\beta)/\prod_i(1 + e^{\alpha_g + x_i'\beta})$. Among all
# outcomes $d$ with the same number of ones, only the term in $\beta$ differs. So, given that
# number,
#
# $$
# \Pr\Big(y_g \;\Big|\; \sum_iy_{ig}\Big) = \frac{\exp(\sum_iy_ix_i'\beta)}{\sum_d\exp(\sum_id_ix_i'\beta)} ,
# $$
#
# and $\alpha_g$ is gone. With four rows we can list the terms of the sum.

# %%
ages, varies = np.arange(-2, 2), y_g[np.ptp(y_g, axis=1) > 0]


def conditional(b):
    denominators = {
        s: special.logsumexp([b * sum(d) for d in combinations(ages, s)]) for s in (1, 2, 3)
    }
    return sum(b * ages @ outcomes - denominators[outcomes.sum()] for outcomes in varies)


with warnings.catch_warnings(record=True, action="always") as caught:
    clogit = cl.conditional_logit("resp ~ age", ohio, cluster="id")
print(caught[0].message)
by_hand = optimize.minimize_scalar(lambda b: -conditional(b)).x
cl.check(
    "Conditional logit: the coefficient on age", by_hand=by_hand, library=clogit.params, rtol=1e-5
)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
other = sm.ConditionalLogit(
    varies.ravel(), np.tile(ages, len(varies))[:, None], groups=np.repeat(range(len(varies)), 4)
)
cl.check(
    "The same",
    library=clogit.params,
    statsmodels=other.fit(method="newton", disp=False).params,
    rtol=1e-5,
)

# %% [markdown]
# Like any fixed-effects estimator it cannot estimate the effect of smoking, which never changes for
# a child. And it needs one slope for all clusters, and rows that are independent given $\alpha_g$.
# Otherwise the estimate itself is wrong, and clustering does not repair it.

# %% [markdown]
# ### Fixed-effects Poisson
#
# With mean $e^{\alpha_g + x'\beta}$, the score for $\alpha_g$ solves exactly:
# $e^{\hat\alpha_g} = \sum_iy_{ig}/\sum_ie^{x_{ig}'\beta}$. Substituting it into the score for
# $\beta$ gives
#
# $$
# s_g = \sum_ix_{ig}\big(y_{ig} - p_{ig}Y_g\big), \qquad p_{ig} = \frac{e^{x_{ig}'\beta}}{\sum_je^{x_{jg}'\beta}}, \qquad Y_g = \sum_iy_{ig} .
# $$
#
# Assume that (22) holds given the regressors of *all* the cluster's rows, which rules out a
# regressor that responds to earlier outcomes. Then
# $\operatorname{E}[y_{ig}] = p_{ig}\operatorname{E}[Y_g]$, and the score has mean zero for any
# $\alpha_g$ and any correlation. So dummies cause no bias here. The sandwich needs many clusters,
# with none holding much of the total count. A cluster with $Y_g = 0$ has a zero score, and is
# dropped. The bread inverts the sum of $Y_g$ times the variance of $x$ under the weights $p_{ig}$.
# We estimate the trend in the seizure counts over their four periods.

# %%
counts, period = epil["y"].to_numpy().reshape(59, 4), np.arange(1, 5)
counts = counts[counts.sum(axis=1) > 0]


def scores(b):
    return (counts - np.outer(counts.sum(axis=1), special.softmax(b * period))) @ period


b = optimize.brentq(lambda b: scores(b).sum(), -1, 1, xtol=1e-14)
p = special.softmax(b * period)
A = np.array([[1 / (counts.sum() * (p @ period**2 - (p @ period) ** 2))]])

with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):  # a total of zero
    poisson = cl.glm("y ~ period", epil, family="poisson", absorb="subject", cluster="subject")
cl.check(
    "The trend in seizures, and its clustered standard error",
    by_hand=[b, *sandwich(A, scores(b), range(58))],
    library=[*poisson.params, *poisson.bse],
)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
dummies = smf.poisson("y ~ period + C(subject)", epil.loc[poisson.resid.index]).fit(disp=False)
cl.check("The trend", library=poisson.params, statsmodels=dummies.params["period"])

# %% [markdown]
# The third escape is an effect that is *added* to a nonlinear mean, $m(x'\beta) + \alpha_g$.
# Demeaning $y - m(x'\beta)$ removes it, and what is left can be fitted by the GMM of Part 3.
# Appendix N does that.

# %% [markdown]
# ### Random effects
#
# If $\alpha_g$ is independent of the regressors, we can give it a distribution and integrate it
# out. Given $\alpha_g$ the rows are independent, so
#
# $$
# L = \prod_g\int\Big(\prod_if(y_{ig} \mid x_{ig}'\beta + \alpha)\Big)\,h(\alpha)\,d\alpha . \tag{23}
# $$
#
# For a normal $h$, write $\alpha = \sigma v$. **Gauss-Hermite quadrature** replaces the integral
# over $v$ by a weighted sum at a few nodes, chosen so that it is exact for polynomials. In a large
# cluster the integrand is a narrow spike, which fixed nodes would miss. So the library *adapts*: it
# centres the nodes on each cluster's peak and scales them by its width. Twelve are then usually
# enough, and it warns if they are not. For four rows, many fixed nodes will do. We ask the library
# for 40, so that the check holds to five digits.

# %%
nodes, weights = special.roots_hermitenorm(150)
patterns, frequency = np.unique(np.column_stack([y_g, X_g[:, 0, 2]]), axis=0, return_counts=True)


def minus_log_likelihood(p, log_cdf):
    index = (p[0] + p[1] * ages + p[2] * patterns[:, 4:])[..., None] + p[3] * nodes
    given_effect = np.exp(log_cdf((2 * patterns[:, :4, None] - 1) * index).sum(axis=1))
    return -frequency @ np.log(given_effect @ weights / weights.sum())


effects = {}
for family, log_cdf in {"logit": special.log_expit, "probit": special.log_ndtr}.items():
    effects[family] = cl.random_effects_glm(MODEL, ohio, family=family, cluster="id", points=40)
    cl.check(
        f"Random-effects {family}: coefficients and sigma",
        by_hand=optimize.minimize(minus_log_likelihood, [-2, 0, 0, 1], (log_cdf,), jac="3-point").x,
        library=[*effects[family].params, np.sqrt(effects[family].group_variance)],
        rtol=1e-5,
    )

# %% [markdown]
# These scores have mean zero only if *everything* is right, the normal distribution and the
# independence given $\alpha_g$ included. [Appendix L](L_nonlinear_cluster_effects.ipynb) has one
# random-effects model that is not so fragile, and measures how fast the dummies' bias fades.

# %% [markdown]
# ### Coefficients do not compare; marginal effects do
#
# In the random-effects probit, $y = 1$ when $x'\beta + \alpha_g + \varepsilon > 0$, and
# $\alpha_g + \varepsilon$ is normal with variance $1 + \sigma^2$. Averaged over children,
#
# $$
# \Pr(y = 1 \mid x) = \Phi\big(x'\beta/\sqrt{1 + \sigma^2}\big).
# $$
#
# So the pooled probit is also right, but estimates $\beta/\sqrt{1 + \sigma^2}$. One coefficient
# describes a given child, and the other the population. After rescaling, the two estimates differ
# by a small fraction of a standard error.

# %% exhibits={"averaging_figure": "figure", "wheeze_sigma": "effects['probit'].group_variance ** 0.5"}
probit = cl.glm(MODEL, ohio, family="probit", cluster="id")
scale = np.sqrt(1 + effects["probit"].group_variance)
rescaled = effects["probit"].params / scale
print(pd.DataFrame({"Pooled": probit.params, "Random effects, rescaled": rescaled}).round(3))

index = np.linspace(-5, 5, 200)
curves = {
    "A typical child": special.ndtr(index),
    "The average over children": special.ndtr(index / scale),
}
ax = cl.plots.lines(
    pd.DataFrame(curves, index),
    "Averaging steep curves gives a flatter one",
    "Index",
    "Probability of wheezing",
)
shifts = np.sqrt(effects["probit"].group_variance) * stats.norm.ppf(np.linspace(0.05, 0.95, 10))
others = ax.plot(index, special.ndtr(index[:, None] + shifts), color="0.85", zorder=0)
others[0].set_label("Children with other effects")
legend = ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))

# %% tags=["guard"]
# Checks on the text.
assert (abs(rescaled - probit.params) < 0.2 * probit.bse).all()

# %% [markdown]
# What does compare is the **average marginal effect**: the change in the probability when smoking
# goes from 0 to 1, averaged over the sample and over $\alpha_g$. It is a smooth function
# $f(\hat\theta)$, so with gradient $d$ its error is about $d'A\sum_gs_g$. That is the same sandwich
# with the bread $d'A$.

# %% exhibits={"marginal_effects": "table"}
X_1, X_0 = (np.column_stack([X[:, :2], np.full(len(X), smoke)]) for smoke in (1, 0))
b = probit.params.to_numpy()
effect = np.mean(special.ndtr(X_1 @ b) - special.ndtr(X_0 @ b))
d = (stats.norm.pdf(X_1 @ b) @ X_1 - stats.norm.pdf(X_0 @ b) @ X_0) / len(X)

cl.check(
    "The average effect of smoking, and its standard error",
    by_hand=[effect, np.sqrt(d @ probit.cov_params() @ d)],
    library=cl.marginal_effects(probit).tidy().loc["smoke", ["estimate", "se"]],
)
fits = {"Logit": logit, "Probit": probit, "GEE logit": gee} | {
    f"Random-effects {k}": f for k, f in effects.items()
}
table = pd.DataFrame(
    {
        name: cl.marginal_effects(f).tidy().loc["smoke", ["estimate", "se"]]
        for name, f in fits.items()
    }
).T
table.insert(0, "coefficient", [f.params["smoke"] for f in fits.values()])
table.rename(columns={"estimate": "marginal effect"}).round(3)

# %% tags=["guard"]
# Checks on the text.
other = (
    smf.probit(MODEL, ohio)
    .fit(disp=False, cov_type="cluster", cov_kwds=by_child)
    .get_margeff(dummy=True)
)
cl.check(
    "Marginal effect",
    library=table.loc["Probit", ["estimate", "se"]],
    statsmodels=[other.margeff[1], other.margeff_se[1] * np.sqrt(G / (G - 1))],
)
assert (
    table["estimate"].between(0.03, 0.04).all()
    and table["se"].between(0.022, 0.027).all()
    and table["coefficient"].max() > 2 * table["coefficient"].min()
)

# %% [markdown]
# ### Read the result
#
# The coefficients differ by a factor of more than two, and all five models say the same thing.
# Children of smokers wheeze about three and a half percentage points more often, with a standard
# error of about two and a half. The data hint at an effect, and do not establish it.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** People are seen once before a programme ($x = 0$) and once after ($x = 1$). Of
# 200, 60 go from not working to working, 20 go the other way, and 120 do not change. Find the
# conditional logit's estimate of $\beta$ with a pencil.
#
# <details><summary>Hint</summary>
#
# Among those who change, the odds of $(0, 1)$ against $(1, 0)$ are $e^\beta$.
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
# ## Part 3. Instruments and moments

# %% [markdown]
# ### Two-stage least squares: derive
#
# How much does a higher price cut smoking? We regress log packs `q` on log price `p`, log income
# `m` and a year dummy. Price responds to demand, so two taxes serve as its instruments, written
# `[p ~ ...]`. The matrix $Z$ holds the taxes and all regressors except price, and we assume that
# $\operatorname{E}[Z_g'u_g] = 0$. With $\hat X = Z(Z'Z)^{-1}Z'X$ the fitted regressors, 2SLS solves
# $\hat X'(y - X\hat\beta) = 0$. These are estimating equations, with
#
# $$
# s_g = \hat X_g'u_g, \qquad A = (\hat X'X)^{-1} = (\hat X'\hat X)^{-1} .
# $$
#
# Note that the residual is $y - X\hat\beta$, with the *actual* regressors. Running the second stage
# as OLS would get that wrong. The default errors now fail when instrument times error is correlated
# within clusters. We have 48 states in 1985 and 1995.

# %% exhibits={"demand": "demand.tidy().loc['p']"}
states = cl.datasets.load("cigarettes")
states[["q", "p", "m"]] = np.log(states[["packs", "price", "income"]])
DEMAND = "q ~ m + C(year) + [p ~ sales_tax + excise_tax]"
demand = cl.iv(DEMAND, states, cluster="state")

exogenous = np.column_stack([np.ones(96), states["m"], states["year"] == 1995])
X = np.column_stack([exogenous, states["p"]])
Z = np.column_stack([exogenous, states[["sales_tax", "excise_tax"]]])
y, state = states["q"].to_numpy(), pd.factorize(states["state"])[0]
X_hat = Z @ np.linalg.lstsq(Z, X)[0]
A = np.linalg.inv(X_hat.T @ X_hat)
b = A @ X_hat.T @ y
u = y - X @ b
by_hand = sandwich(A, X_hat * u[:, None], state) * np.sqrt(95 / 92)  # the rest of CV1's factor
cl.check("2SLS standard errors", by_hand=by_hand, library=demand.bse)
demand

# %% tags=["guard"]
# Further checks, against other software and published numbers.
from statsmodels.sandbox.regression.gmm import IV2SLS

cl.check(
    "2SLS coefficients", by_hand=b, library=demand.params, statsmodels=IV2SLS(y, X, Z).fit().params
)

# %% [markdown]
# The summary has two more lines, and each needs clustering as much as the standard errors do.

# %% [markdown]
# ### The first-stage $F$
#
# Instruments must predict the regressor. The usual test is the $F$ statistic for them in the first
# stage. That is an OLS regression like any other, so if its scores are correlated, the unclustered
# $F$ is inflated, and weak instruments can look strong.


# %%
def instruments_f(outcome):
    reduced = sm.OLS(outcome, Z).fit(cov_type="cluster", cov_kwds={"groups": state}, use_t=True)
    return reduced.f_test(np.eye(5)[3:])


cl.check(
    "Clustered first-stage F",
    by_hand=instruments_f(X[:, 3]).fvalue,
    library=demand.first_stage["F"],
)

# %% [markdown]
# An $F$ of 216 is very strong. The usual rule, made for iid errors, asks for 10, and a more careful
# one for about 20. [Appendix M](M_weak_instruments.ipynb) derives the *effective* $F$ that the
# summary prints, and quotes its critical value.

# %% tags=["guard"]
# Checks on the text.
assert demand.first_stage["F"].round().item() == 216

# %% [markdown]
# ### Weak instruments: Anderson and Rubin
#
# The sandwich treats the first stage as if it were known. If the instruments are weak, it is mostly
# noise. Then 2SLS is biased and far from normal, and no sandwich helps.
#
# There is a test that never divides by the first stage. If the coefficient on the endogenous $p$ is
# $\beta_0$, then $y - \beta_0p$ is the exogenous part plus the error, and the instruments must not
# predict it. So regress it on all of $Z$ and test the instruments, with a clustered $F$. That is
# plain OLS, and it does not matter how weak they are.
#
# The confidence set is every $\beta_0$ that is not rejected. With one instrument, let $\hat\pi_y$
# and $\hat\pi_p$ be its coefficients for $y$ and $p$. The condition is
#
# $$
# (\hat\pi_y - \beta_0\hat\pi_p)^2 \le c\,\big(V_{yy} - 2\beta_0V_{yp} + \beta_0^2V_{pp}\big),
# $$
#
# where the $V$ are the clustered variances and covariance of the two coefficients, and $c$ is the
# critical value of $F$. The left side over the bracket is the instrument's squared $t$ statistic.
# This is a quadratic in $\beta_0$ with leading coefficient $\hat\pi_p^2 - cV_{pp}$, which is
# positive just when the first stage is significant. Then the set is an interval. Otherwise it is
# two half-lines or the whole line, which is the honest answer. With several instruments it can also
# be empty, when they contradict each other.

# %% exhibits={"rubin_figure": "figure"}
rubin = cl.anderson_rubin(demand, "p = -1")
cl.check("Is demand unit elastic?", by_hand=instruments_f(y + X[:, 3]).pvalue, library=rubin.pvalue)
ax = rubin.plot(title="With strong instruments, the set (below the line) is an ordinary interval")

# %% tags=["guard"]
# Checks on the text.
assert round(demand.params["p"], 1) == -1.2 and rubin.pvalue > 0.05
ends = [
    optimize.brentq(lambda b0: instruments_f(y - b0 * X[:, 3]).pvalue - 0.05, b[3], far)
    for far in (-5, 5)
]
cl.check("The 95% set for the elasticity", by_search=sorted(ends), library=rubin.conf_set())

# %% [markdown]
# A price that is 1% higher cuts sales by about 1.2%, and an elasticity of $-1$ is not rejected.
#
# Two warnings. The test assumes one effect for all: valid instruments that move different people
# can fail it. And with several instruments it is a joint test, for which CV1 rejects too often even
# with 60 clusters. Pass `cov="CV2", dof="bell-mccaffrey"` to correct it. Appendix M compares the
# corrections.

# %% [markdown] tags=["exercise"]
# **Exercise 4.** An instrument has the coefficient 0.2 in the regression for $y$, and 0.1 in that
# for $p$. Their clustered variances are $V_{yy} = 0.01$ and $V_{pp} = 0.004$, and their covariance
# is $V_{yp} = 0.002$. Put the Anderson-Rubin statistic for $\beta_0 = -1$ in `answer`. Then, with
# $c = 3.84$, decide for yourself whether the 95% set is bounded.
#
# <details><summary>Hint</summary>
#
# The statistic is the left side of the inequality above, over the bracket on its right.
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
# ### GMM: derive
#
# Let $h_g(\theta)$ be a cluster's sum of $L$ moment conditions, here $Z_g'(y_g - X_g\beta)$, and
# let $h = \sum_gh_g$. With more moments than parameters we cannot make $h$ zero, so GMM minimises
# $h'Wh$ for a weight matrix $W$. With $D = \partial h/\partial\theta'$, the first-order condition
# is $D'Wh = 0$. Expanding it as before,
#
# $$
# \hat\theta - \theta \approx A\sum_gh_g, \qquad A = -(D'WD)^{-1}D'W .
# $$
#
# The bread is no longer square, but the sandwich is the same, with meat $B = \sum_gh_gh_g'$. 2SLS
# is the case $W = (Z'Z)^{-1}$. As in GLS, the best choice weights by the inverse of the variance,
# $W = B^{-1}$, if there are enough clusters to estimate that well. **Two-step GMM** gets $B$ from a
# first estimate.
#
# With that weight, $B^{-1/2}h$ is a vector of $L$ standard normals, of which estimation fits $K$
# directions. So the minimum,
#
# $$
# J = h'B^{-1}h \sim \chi^2(L - K),
# $$
#
# tests the spare conditions. This is the **over-identification test**. Since $B$ has rank at most
# $G$, we need more clusters than moments, and in practice many more.

# %%
h_g = pd.DataFrame(Z * u[:, None]).groupby(state).sum().to_numpy()
W, D = np.linalg.inv(h_g.T @ h_g), -Z.T @ X
A = -np.linalg.solve(D.T @ W @ D, D.T @ W)
b_gmm = A @ Z.T @ y
e = y - X @ b_gmm

efficient = cl.iv(DEMAND, states, cluster="state", method="gmm")
cl.check("Two-step GMM", by_hand=b_gmm, library=efficient.params)
cl.check("J", by_hand=e @ Z @ W @ Z.T @ e, library=demand.overid.statistic)
demand.overid

# %% tags=["guard"]
# Further checks, against other software and published numbers.
general = cl.gmm(
    lambda b: Z * (y - X @ b)[:, None], np.zeros(4), cluster=state, weight=np.linalg.inv(Z.T @ Z)
)
cl.check("Two-step GMM", cl_iv=efficient.params, cl_gmm=general.params, rtol=1e-6)
cl.check(
    "Standard errors",
    by_hand=sandwich(A, Z * e[:, None], state),
    cl_iv=efficient.bse,
    cl_gmm=general.bse,
    rtol=1e-6,
)
assert demand.overid.pvalue > 0.1

# %% [markdown]
# The two taxes do not contradict each other. (Like Anderson and Rubin's test, $J$ assumes one
# effect for all.)

# %% [markdown]
# ### Break it
#
# We simulate 60 clusters, with four *valid* standard normal instruments that are constant within
# clusters:
#
# $$
# x_{ig} = 0.5\,(z_{1g} + z_{2g} + z_{3g} + z_{4g}) + 0.9\,u_{ig} + 0.4\,v_{ig}, \qquad y_{ig} = 0 \cdot x_{ig} + u_{ig} .
# $$
#
# The errors $u$ and $v$ are independent and normal, with variance 1 and intraclass correlation 0.1.
# Sargan's test is $J$ with the iid meat.


# %%
def overid_tests(rng, size):
    data = cl.simulate.random_effects(rng, sizes=[size] * 60, rho=0.1, rho_x=0.1)
    data[["a", "b", "c", "d"]] = z = rng.normal(size=(60, 4))[data["g"]]
    data["x"] = 0.5 * z.sum(axis=1) + 0.9 * data["y"] + 0.4 * data["x"]
    found = cl.iv("y ~ [x ~ a + b + c + d]", data, cluster="g")
    return {
        "Sargan (iid)": found.with_inference("iid").overid.pvalue,
        "Clustered J": found.overid.pvalue,
    }


rates = cl.simulate.sweep(overid_tests, "size", [2, 10, 40], REPS, seed=SEED + 2).rejection_rates()
ax = cl.plots.rejection_rates(
    rates, "The unclustered test throws out valid instruments", "Rows per cluster"
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(rates.loc[40, "Sargan (iid)"], 0.6, 0.72)
assert cl.simulate.between(rates.xs("Clustered J", level="method"), 0.035, 0.06)

# %% [markdown]
# With 40 rows in a cluster, Sargan's test rejects valid instruments two times in three. The
# clustered $J$ stays near 5%.

# %% [markdown]
# ## What to remember
#
# - If an estimator sets a sum of scores to zero, its variance is bread, meat, bread. Only the
#   scores change.
# - Clustering cannot repair scores that do not have mean zero. Pooled models need the mean given
#   the row's own regressors. GEE and fixed-effects Poisson need it given those of all the cluster's
#   rows. Random-effects logit and probit need the whole distribution.
# - Compare pooled, GEE and random-effects models by their average marginal effects. If these
#   disagree, suspect one of those assumptions, or effects that vary with cluster size.
# - Cluster the first-stage $F$ and the over-identification test too. With weak instruments, report
#   the Anderson-Rubin set, with a small-sample correction.
#
# **In the library.** The pooled models are [`cl.models.glm`](../clusterlib/models/glm.py), and the
# others [`cl.models.gee`](../clusterlib/models/gee.py),
# [`cl.models.random_effects_glm`](../clusterlib/models/random_effects_glm.py),
# [`cl.models.iv`](../clusterlib/models/iv.py) and [`cl.models.gmm`](../clusterlib/models/gmm.py).
# Each only supplies the scores and the bread of a
# [`cl.covariance.estimate`](../clusterlib/covariance/estimate.py).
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
# factor $G/(G-1)$.
#
# **Reading.** Cameron and Miller (2010), section 7. As cited there: Liang and Zeger (1986) on GEE;
# Wooldridge (2006) on nonlinear models; Shore-Sheppard (1996) and Hoxby and Paserman (1998) on
# grouped instruments; and Chernozhukov and Hansen (2008) and Finlay and Magnusson (2009) on weak
# ones.

# %% [markdown]
# ## More exercises
#
# **Discussion question 5.** Replace the two taxes by a useless instrument: a column of random
# numbers. Compare the usual interval with the Anderson-Rubin set. Which would you rather referee?

# %% tags=["solution"]
# Solution
# The usual interval is always finite, however little the instrument says. The Anderson-Rubin set
# is unbounded whenever the first stage is insignificant, and so it tells the reader the truth.
useless = cl.iv(
    "q ~ m + [p ~ z]", states.assign(z=np.random.default_rng(SEED).normal(size=96)), cluster="state"
)
result = cl.anderson_rubin(useless, "p = 0")
assert (useless.first_stage["pvalue"].item() > 0.05) == np.isinf(result.conf_set()).any()
print(useless.t_test("p = 0"))
result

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
# - derive the clustered covariance of any estimator from its estimating equations;
# - choose between pooled, GEE, fixed-effects and random-effects models, and compare their results;
# - cluster a first-stage $F$ and an over-identification test, and cope with weak instruments;
# - estimate a likelihood or moment conditions of your own.
#
# Part 1 is the core. After it, Parts 2 and 3, on nonlinear models, and Parts 4 and 5, on
# instruments, can be read apart.

# %%
import warnings
from functools import partial
from itertools import combinations, product

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import integrate, optimize, special, stats
from statsmodels.sandbox.regression.gmm import IV2SLS

import clusterlib as cl

REPS = 400  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

ohio = cl.datasets.load("ohio")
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
# \hat V = A\Big(\sum_g\hat s_g\hat s_g'\Big)A' . \tag{21}
# $$
#
# For nonlinear models the custom is to multiply by $G/(G-1)$ and nothing more. One condition is
# essential: **the scores must have mean zero even though the rows are correlated.** The sandwich
# mends the standard error, and never the estimate. In plain words, near the truth every such
# estimator behaves like OLS, with the scores in the place of $X_g'u_g$.
#
# The library is built the same way. Each model supplies its scores and its bread, and none has any
# covariance code of its own. By hand, too, we shall write the sandwich only once.


# %%
def sandwich(A, row_scores, cluster):
    """Standard errors by equation 21, times G/(G-1)."""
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
G, by_child = child.nunique(), {"groups": child, "use_correction": False}

for family, derivatives in DERIVATIVES.items():
    b = np.zeros(3)
    for _ in range(10):  # Newton's method: the same expansion, used to find the estimate
        first, weight = derivatives(y, X @ b)
        A = np.linalg.inv(X.T * weight @ X)
        b += A @ X.T @ first
    other = getattr(smf, family)(MODEL, ohio).fit(disp=False, cov_type="cluster", cov_kwds=by_child)
    cl.check(
        f"Clustered standard errors, {family}",
        by_hand=sandwich(A, X * first[:, None], child),
        library=cl.glm(MODEL, ohio, family=family, cluster="id").bse,
        statsmodels=other.bse * np.sqrt(G / (G - 1)),
    )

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

# %% [markdown]
# ### Any likelihood (optional)
#
# `cl.mle` takes a function that returns each row's log likelihood, and finds the derivatives
# numerically. We fit a negative binomial to the seizure counts of 59 people with epilepsy. A
# correct mean is enough whenever the score is a multiple of $y - m$. That holds in the *linear
# exponential family*, and for this model's $\beta$. Other likelihoods, such as the tobit, need each
# row's whole distribution to be right.

# %%
epil = cl.datasets.load("epil")


def negative_binomial(p, data):
    mean, shape = np.exp(p[0] + p[1] * data["lbase"]), np.exp(-p[2])
    return stats.nbinom.logpmf(data["y"], shape, shape / (shape + mean))


own = cl.mle(
    negative_binomial, {"Intercept": 0, "lbase": 0, "log_alpha": 0}, epil, cluster="subject"
)
model = smf.negativebinomial("y ~ lbase", epil)
best = model.fit(disp=False, method="newton", start_params=[1.7, 1, 0.4]).params.to_numpy()
by_hand = sandwich(np.linalg.inv(-model.hessian(best)), model.score_obs(best), epil["subject"])
cl.check("Negative binomial", statsmodels_derivatives=by_hand[:2], library=own.bse[:2], rtol=1e-6)

# %% [markdown]
# ### Few clusters: the score bootstrap
#
# The wild bootstrap of notebook 4 flips residuals, and a flipped binary outcome is no longer
# binary. But all that the flips did was to multiply each cluster's score by $\pm1$, and that we can
# do directly. Fit the model under the null. Let $\psi_g$ be the tested coefficient's entry of
# $As_g$ at that fit. Under the null the $\psi_g$ have mean zero, so the one-sample $t$ statistic of
# the $G$ values is a test, a form of the score test. Compare it with the same statistic for
# $v_g\psi_g$, where each $v_g$ is a random sign. With twelve of the patients we can try every
# pattern.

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

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Write the clustered standard errors of a Poisson regression, given its
# coefficients. Apply them to the seizure counts.
#
# <details><summary>Hint</summary>
#
# The table above has the score and the bread. `sandwich(A, row_scores, cluster)` does the rest.
#
# </details>


# %% tags=["exercise"]
def poisson_errors(X, y, b, cluster):
    return ...


seizures = smf.poisson("y ~ lbase", epil)
answer = poisson_errors(
    seizures.exog, seizures.endog, seizures.fit(disp=False).params, epil["subject"]
)

# %% tags=["grade"]
# Run this cell to mark your answer.
pooled_poisson = cl.glm("y ~ lbase", epil, family="poisson", cluster="subject")
cl.grade(
    "Exercise 1",
    answer,
    pooled_poisson.bse,
    mistakes={
        "Those are the model's own errors, from the bread alone.": pooled_poisson.with_inference(
            "iid"
        ).bse,
        "You squared the rows' scores. Add them up by patient first.": pooled_poisson.with_inference(
            "HC1"
        ).bse,
        "You left out G/(G-1).": pooled_poisson.with_inference("CV0").bse,
    },
)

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
# answer = poisson_errors(seizures.exog, seizures.endog, seizures.fit(disp=False).params, epil["subject"])
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
assert (pooled_poisson.bse > 3 * pooled_poisson.with_inference("iid").bse).all()

# %% [markdown]
# ## Part 2. Generalised estimating equations

# %% [markdown]
# ### Derive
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
other = smf.gee(
    MODEL, "id", ohio, family=sm.families.Binomial(), cov_struct=sm.cov_struct.Exchangeable()
)
other = other.fit(ctol=1e-12, cov_type="bias_reduced")
cl.check("GEE coefficients", by_hand=b, library=gee.params, statsmodels=other.params)
cl.check(
    "Equation 20",
    by_hand=sandwich(A, (D.mT @ u)[..., 0], range(G)),
    library=gee.bse,
    statsmodels=np.sqrt(G / (G - 1) * np.diag(other.cov_robust)),
)

# %% [markdown]
# The library also offers `correlation=cl.AR(1)` and `"unstructured"`, which need `time=`.

# %% [markdown]
# ### Small-sample corrections
#
# The last step is OLS on whitened rows, with hat blocks $H_{gg} = D_gAD_g'$ in terms of the
# whitened $D_g$. So notebook 4 applies. Multiplying the residuals by $(I - H_{gg})^{-1/2}$ is CV2,
# known here as the **Kauermann-Carroll** correction. Using the full inverse is the
# **Mancl-DeRouen** correction, which is CV3 without its factor and without refitting.

# %%
values, vectors = np.linalg.eigh(np.eye(4) - D @ A @ D.mT)


def corrected(power):
    s = (D.mT @ (vectors * values[:, None] ** power) @ vectors.mT @ u)[..., 0]
    return np.sqrt(np.diag(A @ s.T @ s @ A))


cl.check(
    "Kauermann-Carroll",
    by_hand=corrected(-1 / 2),
    library=gee.with_inference("kauermann-carroll").bse,
)
cl.check(
    "Mancl-DeRouen",
    by_hand=corrected(-1),
    library=gee.with_inference("mancl-derouen").bse,
    statsmodels=other.bse,
)

# %% [markdown]
# ### Break it
#
# We simulate eight clusters of 25 rows, with a standard normal regressor that is constant within
# each:
#
# $$
# y_{ig} = 1\big[\beta x_g + \sqrt{0.15}\,a_g + \sqrt{0.85}\,e_{ig} > 0\big], \qquad a_g,\ e_{ig} \sim N(0, 1).
# $$
#
# We change one thing at a time: first the critical value, and then the correction.


# %% exhibits={"eight_clusters": "100 * eight.rate.unstack(0, sort=False)"}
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


eight = cl.simulate.sweep(binary_outcome, "effect", [0, 0.5], 2 * REPS, seed=SEED).rejection_rates()
row = cl.plots.size_and_power(
    eight.loc[0],
    eight.loc[0.5],
    "The problems of few clusters carry over, and so do the cures",
    "An effect of 0.5",
)

# %% tags=["guard"]
# Checks on the text.
size = eight.loc[0]
assert (
    cl.simulate.between(size.iloc[0], 0.19, 0.23)
    and cl.simulate.between(size.iloc[1], 0.13, 0.16)
    and cl.simulate.between(size.iloc[2], 0.08, 0.1)
)
assert cl.simulate.between(size.iloc[3], 0.04, 0.06) and cl.simulate.between(
    size.iloc[4], 0.065, 0.08
)
assert eight["reps"].min() >= 0.995 * 2 * REPS

# %% [markdown]
# CV0 with normal critical values is what GEE programs usually print. With eight clusters it rejects
# a true null about 20% of the time. The $t$ distribution takes off some six points, and
# Kauermann-Carroll about as many again. Only Mancl-DeRouen gets down to about 5%. The score
# bootstrap rejects 7% or 8%.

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


# %% tags=["grade"]
# Run this cell to mark your answer.
def robust_over_model(correlation):
    found = cl.gee(MODEL, ohio, family="logit", cluster="id", time="age", correlation=correlation)
    return found.bse["smoke"] / found.with_inference("iid").bse["smoke"]


cl.grade(
    "Exercise 2",
    answer,
    robust_over_model(cl.AR(1)),
    mistakes={
        "That is the exchangeable working model.": robust_over_model("exchangeable"),
        "That is working independence.": robust_over_model("independence"),
    },
)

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
assert (
    round(robust_over_model(cl.AR(1)), 2) == 1.09
    and abs(robust_over_model("exchangeable") - 1) < 0.02
)

# %% [markdown]
# ## Part 3. An effect for each cluster
#
# Instead of averaging over clusters, we can put each cluster's effect inside the function:
#
# $$
# \operatorname{E}[y_{ig} \mid x_{ig}, \alpha_g] = m(x_{ig}'\beta + \alpha_g). \tag{22}
# $$

# %% [markdown]
# ### Incidental parameters: derive
#
# In a linear model, a badly estimated $\alpha_g$ does no harm to $\hat\beta$. In a nonlinear one it
# does. Take a logit with a dummy for each cluster, two rows in each, and $x = 0$ and $x = 1$.
# Clusters with two equal outcomes are fitted perfectly by an infinite $\alpha_g$, and drop out. For
# the others, the score for $\alpha_g$ says that the two fitted probabilities add up to 1, so
# $\hat\alpha_g = -\beta/2$. With $n_{01}$ clusters that go from 0 to 1 and $n_{10}$ that go the
# other way, the likelihood is $\Lambda(\beta/2)^{2n_{01}}\Lambda(-\beta/2)^{2n_{10}}$, where
# $\Lambda$ is the logistic function. It is greatest at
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
# and $\alpha_g$ is gone. With 100 rows the sum could have $10^{29}$ terms. But let $C(n, k)$ be the
# sum over the first $n$ rows with $k$ ones, starting from $C(n, 0) = 1$ and $C(0, k) = 0$. Row $n$
# is either a zero or a one, so $C(n,k) = C(n-1,k) + e^{x_n'\beta}C(n-1,k-1)$, and the library uses
# this recursion. With four rows we can list the terms.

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
other = sm.ConditionalLogit(
    varies.ravel(), np.tile(ages, len(varies))[:, None], groups=np.repeat(range(len(varies)), 4)
)
cl.check(
    "Conditional logit: the coefficient on age",
    by_hand=optimize.minimize_scalar(lambda b: -conditional(b)).x,
    library=clogit.params,
    statsmodels=other.fit(method="newton", disp=False).params,
    rtol=1e-5,
)

# %% [markdown]
# Like any fixed-effects estimator it cannot estimate the effect of smoking, which never changes for
# a child. And it needs the rows to be independent given $\alpha_g$. If they are not, the estimate
# itself is wrong, and clustering does not repair it.
#
# How fast does the bias of the dummies fade as clusters grow? We simulate 100 clusters of $T$ rows
# from $y_{ig} = 1[x_{ig} + \alpha_g + e_{ig} > 0]$, with logistic $e$ and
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


bias = cl.simulate.sweep(with_dummies, "T", [2, 3, 5, 10], REPS // 8, seed=SEED + 1).means()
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
assert cl.simulate.between(bias.xs("Conditional logit", level="method"), 0.99, 1.15)
assert cl.simulate.between(bias.loc[10, "A dummy for each cluster"], 1.1, 1.2)

# %% [markdown]
# Even with ten rows, the dummies overstate the coefficient by about a tenth. The conditional logit
# stays near the truth.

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
# Assume that (22) holds given the regressors of *all* the cluster's rows, which rules out a lagged
# outcome. Then $\operatorname{E}[y_{ig}] = p_{ig}\operatorname{E}[Y_g]$, and the score has mean
# zero for any $\alpha_g$ and any correlation. So dummies do no harm here, and the sandwich is
# valid. A cluster with $Y_g = 0$ has a zero score, and is dropped.

# %%
counts, period = epil["y"].to_numpy().reshape(59, 4), np.arange(1, 5)
counts = counts[counts.sum(axis=1) > 0]


def scores(b):
    return (counts - np.outer(counts.sum(axis=1), special.softmax(b * period))) @ period


b = optimize.brentq(lambda b: scores(b).sum(), -1, 1, xtol=1e-14)
p = special.softmax(b * period)
A = np.array([[1 / (counts.sum() * (p @ period**2 - (p @ period) ** 2))]])

with warnings.catch_warnings(
    action="ignore", category=cl.ResultWarning
):  # one person has no seizures
    poisson = cl.glm("y ~ period", epil, family="poisson", absorb="subject", cluster="subject")
dummies = smf.poisson("y ~ period + C(subject)", epil.loc[poisson.resid.index]).fit(disp=False)
cl.check(
    "The trend in seizures", by_hand=b, library=poisson.params, statsmodels=dummies.params["period"]
)
cl.check(
    "Its clustered standard error", by_hand=sandwich(A, scores(b), range(58)), library=poisson.bse
)

# %% [markdown]
# The third escape is an effect that is *added* to a nonlinear mean, $m(x'\beta) + \alpha_g$.
# Demeaning removes it, and we estimate that model by GMM in Part 5.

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
# enough, and it warns if they are not. For four rows, many fixed nodes will do.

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
# statsmodels has no such model; the library's tests compare it with R's `lme4`. Its scores have
# mean zero only if *everything* is right, the normal distribution and the independence given
# $\alpha_g$ included.

# %% [markdown]
# ### Random effects in a Poisson model (optional)
#
# This model is an exception: with gamma effects, its score for $\beta$ needs only the mean to be
# right. Let the mean be $\lambda_{ig}a_g$, with $a_g$ a gamma variable of mean 1 and variance
# $1/\kappa$. The integrand is then $a^{Y_g + \kappa - 1}e^{-a(M_g + \kappa)}$ times constants, with
# $M_g = \sum_i\lambda_{ig}$. That is a gamma density again, so
#
# $$
# L_g = \frac{\Gamma(Y_g + \kappa)}{\Gamma(\kappa)}\,\frac{\kappa^\kappa}{(M_g + \kappa)^{Y_g + \kappa}}\prod_i\frac{\lambda_{ig}^{y_{ig}}}{y_{ig}!} .
# $$

# %%
options = {"family": "poisson", "cluster": "subject"}
gamma, normal = (
    cl.random_effects_glm("y ~ lbase", epil, effects=e, **options) for e in ("gamma", "normal")
)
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

other = (
    smf.probit(MODEL, ohio)
    .fit(disp=False, cov_type="cluster", cov_kwds=by_child)
    .get_margeff(dummy=True)
)
cl.check(
    "The average effect of smoking, and its standard error",
    by_hand=[effect, np.sqrt(d @ probit.cov_params() @ d)],
    library=cl.marginal_effects(probit).tidy().loc["smoke", ["estimate", "se"]],
    statsmodels=[other.margeff[1], other.margeff_se[1] * np.sqrt(G / (G - 1))],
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

# %% tags=["grade"]
# Run this cell to mark your answer.
changers = pd.DataFrame(
    {"person": np.arange(160) // 2, "x": [0, 1] * 80, "y": [0, 1] * 60 + [1, 0] * 20}
)
log_odds = cl.conditional_logit("y ~ x", changers, groups="person").params["x"]
cl.grade(
    "Exercise 3",
    answer,
    log_odds,
    mistakes={
        "That is the estimate with a dummy for each person, which is twice too large.": 2
        * log_odds,
        "Those are the odds. Take the logarithm.": np.exp(log_odds),
    },
)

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
# ## Part 4. Instruments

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
# as OLS would get that wrong. Moulton's problem now arises from correlation in the *instruments*
# and the errors. We have 48 states in 1985 and 1995.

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
cl.check(
    "2SLS coefficients", by_hand=b, library=demand.params, statsmodels=IV2SLS(y, X, Z).fit().params
)
cl.check(
    "CV1", by_hand=sandwich(A, X_hat * u[:, None], state) * np.sqrt(95 / 92), library=demand.bse
)
demand

# %% [markdown]
# The summary has two more lines, and each needs clustering as much as the standard errors do.

# %% [markdown]
# ### The first-stage $F$
#
# Instruments must predict the regressor. The usual test is the $F$ statistic for them in the first
# stage. That is an OLS regression like any other, so if instruments and errors are clustered, the
# unclustered $F$ is inflated by a Moulton factor, and weak instruments can look strong.


# %%
def instruments_f(outcome):
    reduced = sm.OLS(outcome, Z).fit(cov_type="cluster", cov_kwds={"groups": state}, use_t=True)
    return reduced.f_test(np.eye(5)[3:])


cl.check(
    "Clustered first-stage F",
    statsmodels=instruments_f(X[:, 3]).fvalue,
    library=demand.first_stage["F"],
)

# %% [markdown]
# ### The effective $F$
#
# How large must $F$ be? The familiar threshold of 10 was worked out for iid errors, and does not
# carry over. With several instruments, the clustered $F$ weights each by its own precision. But
# 2SLS weights them by their variance, and its bias depends on the noise in *that* combination.
#
# Partial the controls out of the instruments. Let $Q = Z'Z$, and let the first-stage coefficients
# $\hat\pi$ have clustered covariance $V$. 2SLS divides by $\hat\pi'Q\hat\pi$, whose mean is
#
# $$
# \operatorname{E}[\hat\pi'Q\hat\pi] = \pi'Q\pi + \operatorname{tr}(VQ) .
# $$
#
# The first term is signal. The second is noise, and it is what pulls 2SLS towards OLS. The
# **effective $F$** of Montiel Olea and Pflueger compares the total with the noise:
#
# $$
# F_{\text{eff}} = \frac{\hat\pi'Q\hat\pi}{\operatorname{tr}(VQ)} .
# $$
#
# With one instrument it is the clustered $F$. The library prints it beside a critical value, which
# we quote and do not derive. Above that, we can be confident that the bias is less than a tenth of
# a worst-case benchmark. For one instrument the value is 23.1, not 10.

# %% exhibits={"first_stage": "shown"}
taxes = Z[:, 3:] - exogenous @ np.linalg.lstsq(exogenous, Z[:, 3:])[0]
first_stage = sm.OLS(X[:, 3], Z).fit(cov_type="cluster", cov_kwds={"groups": state})
pi, V_pi, Q = first_stage.params[3:], first_stage.cov_params()[3:, 3:], taxes.T @ taxes
cl.check(
    "The effective F",
    by_hand=pi @ Q @ pi / np.trace(V_pi @ Q),
    library=demand.first_stage["effective_F"],
)

stages = {cov: demand.with_inference(cov).first_stage.loc["p"] for cov in ("iid", "CV1")}
pd.DataFrame(stages).T[["F", "effective_F", "critical_value"]].round(1)

# %% tags=["guard"]
# Checks on the text.
assert stages["CV1"]["effective_F"] > 10 * stages["CV1"]["critical_value"]
assert 0.7 < stages["CV1"]["F"] / stages["iid"]["F"] < 0.8
assert round(stats.ncx2.ppf(0.95, 1, 10), 1) == 23.1

# %% [markdown]
# Clustering takes about a quarter off $F$, though there are only two rows for each state. By either
# measure the taxes are very strong instruments.

# %% [markdown]
# ### Weak instruments: Anderson and Rubin
#
# The sandwich treats the first stage as if it were known. If the instruments are weak, it is mostly
# noise. Then 2SLS is biased towards OLS and far from normal, and no sandwich helps.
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
cl.check(
    "Is demand unit elastic?", statsmodels=instruments_f(y + X[:, 3]).pvalue, library=rubin.pvalue
)
ends = [
    optimize.brentq(lambda b0: instruments_f(y - b0 * X[:, 3]).pvalue - 0.05, b[3], far)
    for far in (-5, 5)
]
cl.check("The 95% set for the elasticity", by_search=sorted(ends), library=rubin.conf_set())
ax = rubin.plot(title="With strong instruments, the set (below the line) is an ordinary interval")

# %% tags=["guard"]
# Checks on the text.
assert round(demand.params["p"], 1) == -1.2 and rubin.pvalue > 0.05

# %% [markdown]
# A price that is 1% higher cuts sales by about 1.2%, and an elasticity of $-1$ is not rejected.

# %% [markdown]
# ### The wild bootstrap for 2SLS
#
# Flipping the residuals of the demand equation alone would keep each state's price and turn its
# error round. That would destroy the very correlation that made us use instruments. The **WRE**
# bootstrap, for wild, restricted and efficient, redraws the price as well. To test
# $\beta = \beta_0$:
#
# 1. Regress $y - \beta_0p$ on the controls, and call the residuals $\tilde u$.
# 2. Regress $p$ on $Z$ *and* $\tilde u$. Let $f$ be the part of the fit that comes from $Z$, and
#    $e = p - f$. Including $\tilde u$ soaks up noise, and makes $f$ more precise: that is the
#    "efficient".
# 3. Draw one sign $v_g$ for each cluster, and use it in both equations: $p^* = f + v_ge$ and
#    $y^* = \beta_0p^* + v_g\tilde u$.
# 4. Fit 2SLS, and compute the clustered $t$ for $\beta_0$. Its distribution is skewed, so use equal
#    tails.
#
# We check it on the first ten states, where every pattern of signs can be tried.

# %%
rows = state < 10
W_10, Z_10, p_10, y_10, g_10 = exogenous[rows], Z[rows], X[rows, 3], y[rows], state[rows]
NULL = -1


def iv_t(y, p):
    X = np.column_stack([W_10, p])
    X_hat = Z_10 @ np.linalg.lstsq(Z_10, X)[0]
    A = np.linalg.inv(X_hat.T @ X_hat)
    b = A @ X_hat.T @ y
    pushes = np.bincount(g_10, X_hat @ A[3] * (y - X @ b))
    return (b[3] - NULL) / np.linalg.norm(pushes)  # CV1's factor is the same in every draw


u_null = sm.OLS(y_10 - NULL * p_10, W_10).fit().resid  # step 1
f = Z_10 @ np.linalg.lstsq(np.column_stack([Z_10, u_null]), p_10)[0][:-1]  # step 2
t_star = []
for v in product([-1, 1], repeat=10):
    flip = np.array(v)[g_10]
    p_star = f + flip * (p_10 - f)  # step 3
    t_star.append(iv_t(NULL * p_star + flip * u_null, p_star))  # step 4

beyond = np.array(t_star) - iv_t(y_10, p_10)
ten_states = cl.iv(DEMAND, states[rows], cluster="state")
cl.check(
    "The WRE p-value for a unit elasticity",
    by_hand=2 * min(np.mean(beyond >= -1e-9), np.mean(beyond <= 1e-9)),
    library=cl.wild_bootstrap(ten_states, "p = -1", tails="equal").pvalue,
)

# %% [markdown]
# ### Break it
#
# We simulate 60 clusters of ten rows, with four *valid* standard normal instruments that are
# constant within clusters:
#
# $$
# x_{ig} = \pi\,(z_{1g} + z_{2g} + z_{3g} + z_{4g}) + 0.9\,u_{ig} + 0.4\,v_{ig}, \qquad y_{ig} = 0 \cdot x_{ig} + u_{ig} .
# $$
#
# The errors $u$ and $v$ are independent and normal, with variance 1 and intraclass correlation 0.1.
# With $\pi = 0.06$ the instruments are weak. For power we test the false null that the coefficient
# on $x$ is $-1$, where the truth is 0.


# %% exhibits={"weak_instruments": "100 * pd.DataFrame({'size': size.rate, 'power': power.rate})"}
def valid_instruments(rng, size, strength):
    data = cl.simulate.random_effects(rng, sizes=[size] * 60, rho=0.1, rho_x=0.1)
    data[["a", "b", "c", "d"]] = z = rng.normal(size=(60, 4))[data["g"]]
    data["x"] = strength * z.sum(axis=1) + 0.9 * data["y"] + 0.4 * data["x"]
    return cl.iv("y ~ [x ~ a + b + c + d]", data, cluster="g")


def weak_instruments(rng, value):
    found, null = valid_instruments(rng, size=10, strength=0.06), f"x = {value}"
    rubin = partial(cl.anderson_rubin, found, null)
    return {
        "2SLS t test, CV1": found.t_test(null).pvalue,
        "WRE wild bootstrap": cl.wild_bootstrap(found, null, 199, seed=rng, tails="equal").pvalue,
        "Anderson-Rubin, CV1": rubin().pvalue,
        "Anderson-Rubin, CV3": rubin(cov="CV3").pvalue,
        "Anderson-Rubin, CV2 with HTZ": rubin(cov="CV2", dof="bell-mccaffrey").pvalue,
        "Anderson-Rubin, wild bootstrap": rubin(reps=199, seed=rng).pvalue,
    }


size = cl.simulate.run(partial(weak_instruments, value=0), REPS, seed=SEED + 3).rejection_rates()
power = cl.simulate.run(
    partial(weak_instruments, value=-1), REPS // 4, seed=SEED + 3
).rejection_rates()
row = cl.plots.size_and_power(
    size,
    power,
    "Anderson-Rubin survives weak instruments, but needs notebook 4's tools",
    "A null that is wrong by 1",
)

# %% tags=["guard"]
# Checks on the text.
assert (
    cl.simulate.between(size.iloc[0], 0.3, 0.55)
    and cl.simulate.between(size.iloc[2], 0.095, 0.125)
    and cl.simulate.between(size.iloc[3], 0.065, 0.08)
)
assert cl.simulate.between(size.iloc[[1, 4, 5]], 0.035, 0.065) and size["reps"].min() == REPS
assert cl.simulate.between(power.iloc[[4, 5]], 0.08, 0.15) and cl.simulate.between(
    power.iloc[1], 0, 0.08
)

# %% [markdown]
# The usual $t$ test fails badly. Anderson-Rubin's size does not depend on $\pi$ at all, since under
# the null it never looks at $x$. But it is a joint test of four restrictions, and notebook 4's
# warning applies. **With its default, CV1, it rejects about twice too often, even with 60
# clusters.** CV3 removes most of the excess, and HTZ or the bootstrap the rest. The WRE bootstrap
# also keeps its size here, though unlike Anderson-Rubin it has no guarantee. No valid test has much
# power, because weak instruments hold little information, and against this null the WRE has almost
# none.
#
# `cl.diagnose` chooses a version for an IV fit. Here are the safer versions for the cigarettes.

# %% exhibits={"elasticity": "elasticity"}
careful = {
    "2SLS, CV1": demand.t_test("p = -1"),
    "WRE bootstrap": cl.wild_bootstrap(demand, "p = -1", 999, seed=SEED, tails="equal"),
    "Anderson-Rubin, HTZ": cl.anderson_rubin(demand, "p = -1", cov="CV2", dof="bell-mccaffrey"),
}
elasticity = pd.DataFrame(
    {name: [test.pvalue, *test.conf_int()] for name, test in careful.items()},
    ["pvalue", "lower", "upper"],
).T
elasticity.round(2)

# %% tags=["guard"]
# Checks on the text.
assert (elasticity["pvalue"] > 0.2).all() and (elasticity["upper"] < -0.4).all()

# %% [markdown]
# All agree that price matters, and none rejects a unit elasticity.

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

# %% tags=["grade"]
# Run this cell to mark your answer.
reduced_forms, V_forms = np.array([0.2, 0.1]), np.array([[0.01, 0.002], [0.002, 0.004]])
contrast = np.array([1, 1])
numerator = (contrast @ reduced_forms) ** 2
cl.grade(
    "Exercise 4",
    answer,
    numerator / (contrast @ V_forms @ contrast),
    mistakes={
        "You left out the covariance.": numerator / np.trace(V_forms),
        "The covariance enters with a plus sign, since the null value is negative.": numerator
        / ([1, -1] @ V_forms @ [1, -1]),
    },
)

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
# ## Part 5. GMM (optional)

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
# $W = B^{-1}$. **Two-step GMM** gets $B$ from a first estimate.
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
general = cl.gmm(
    lambda b: Z * (y - X @ b)[:, None], np.zeros(4), cluster=state, weight=np.linalg.inv(Z.T @ Z)
)
cl.check("Two-step GMM", by_hand=b_gmm, cl_iv=efficient.params, cl_gmm=general.params, rtol=1e-6)
cl.check(
    "Standard errors",
    by_hand=sandwich(A, Z * e[:, None], state),
    cl_iv=efficient.bse,
    cl_gmm=general.bse,
    rtol=1e-6,
)
cl.check("J", by_hand=e @ Z @ W @ Z.T @ e, library=demand.overid.statistic, rtol=1e-6)
demand.overid

# %% tags=["guard"]
# Checks on the text.
assert demand.overid.pvalue > 0.1

# %% [markdown]
# The two taxes do not contradict each other.

# %% [markdown]
# ### Break it
#
# We use the four valid instruments of Part 4, now strong, with $\pi = 0.5$. Sargan's test is $J$
# with the iid meat.


# %%
def overid_tests(rng, size):
    found = valid_instruments(rng, size, strength=0.5)
    return {
        "Sargan (iid)": found.with_inference("iid").overid.pvalue,
        "Clustered J (CV)": found.overid.pvalue,
    }


rates = cl.simulate.sweep(overid_tests, "size", [2, 10, 40], REPS, seed=SEED + 2).rejection_rates()
ax = cl.plots.rejection_rates(
    rates, "The unclustered test throws out valid instruments", "Rows per cluster"
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(rates.loc[40, "Sargan (iid)"], 0.6, 0.72)
assert cl.simulate.between(rates.xs("Clustered J (CV)", level="method"), 0.035, 0.06)

# %% [markdown]
# ### Moments of your own
#
# `cl.gmm` takes any function that returns a row of moments for each observation. Here is the
# promised model with an additive effect, $y = e^{x\beta} + \alpha_g + \varepsilon$. Demeaning
# $y - e^{x\beta}$ removes $\alpha_g$, and what is left is unrelated to any function of $x$. We
# simulate 300 clusters of four rows with $\beta = 0.5$. The effect $\alpha_g$ is twice the
# cluster's mean of $x$, plus a normal shock.

# %%
data = cl.simulate.random_effects(SEED, sizes=[4] * 300, rho=0.2, rho_x=0.5)
data["y"] += np.exp(0.5 * data["x"]) + 2 * data.groupby("g")["x"].transform("mean")
data["region"] = data["g"] // 30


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
# In a stratified survey, the meat is the one of notebook 3, with each cluster's $h_g$ centred on
# its stratum's mean. It enters both the weights and the standard errors.


# %%
def stratified_meat(p):
    h_g = within_moments(p, data).reshape(10, 30, 4, 2).sum(axis=2)
    return sum(30 * np.cov(stratum.T) for stratum in h_g)


def minimise(W):
    return optimize.minimize_scalar(
        lambda b: (h := within_moments([b], data).sum(axis=0)) @ W @ h, (0.4, 0.6)
    ).x


second = minimise(np.linalg.inv(stratified_meat([minimise(np.eye(2))])))
stratified = cl.gmm(within_moments, {"beta": 0}, data, cluster="g", strata="region")
cl.check(
    "Two-step GMM with strata, simulated", by_hand=second, library=stratified.params, rtol=1e-6
)

# %% [markdown] tags=["exercise"]
# **Exercise 5.** With no parameter to estimate, $J$ simply tests that the moments have mean zero.
# Write it, for a matrix with a row of moments for each observation. Apply it to `within_moments` at
# the true $\beta = 0.5$.
#
# <details><summary>Hint</summary>
#
# Add the rows up by cluster to get the $h_g$. Then $h = \sum_g h_g$ and $B = \sum_g h_gh_g'$.
#
# </details>


# %% tags=["exercise"]
def j_statistic(moments, cluster):
    return ...


answer = j_statistic(within_moments([0.5], data), data["g"])

# %% tags=["grade"]
# Run this cell to mark your answer.
at_the_truth = within_moments([0.5], data)
by_cluster = at_the_truth.reshape(300, 4, 2).sum(axis=1)
cl.grade(
    "Exercise 5",
    answer,
    sm.OLS(np.ones(300), by_cluster).fit().ess,
    mistakes={
        "That meat treats the rows as independent.": sm.OLS(np.ones(1200), at_the_truth).fit().ess,
    },
)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Under the truth it is $\chi^2(2)$, since nothing was fitted. Collecting every $\beta$ that it does
# not reject is the Anderson-Rubin idea for any GMM model.
#
# ```python
# def j_statistic(moments, cluster):
#     h_g = pd.DataFrame(moments).groupby(cluster).sum().to_numpy()
#     h = h_g.sum(axis=0)
#     return h @ np.linalg.solve(h_g.T @ h_g, h)
#
#
# answer = j_statistic(within_moments([0.5], data), data["g"])
# ```
#
# </details>

# %% [markdown]
# ## What to remember
#
# - If an estimator sets a sum of scores to zero, its variance is bread, meat, bread. Only the
#   scores change.
# - Clustering cannot repair scores that do not have mean zero. Pooled models, GEE and fixed-effects
#   Poisson need only the mean. Random-effects logit and probit need the whole distribution.
# - Compare nonlinear models by their average marginal effects.
# - Cluster the first-stage $F$ and the over-identification test too. Judge strength by the
#   effective $F$. With weak instruments, report the Anderson-Rubin set, with a small-sample
#   correction.
#
# | | Python | Stata | R |
# |---|---|---|---|
# | Pooled | `cl.glm(..., family="logit", cluster="g")` | `logit y x, vce(cluster g)` | `glm`, then `sandwich::vcovCL(fit, ~g)` |
# | GEE | `cl.gee(..., cov="CV0", ddof=0)` | `xtgee ..., vce(robust)`, which adds $G/(G-1)$ | `geepack::geeglm` |
# | Conditional logit | `cl.conditional_logit(..., groups="g")` | `clogit` | `survival::clogit` |
# | Fixed-effects Poisson | `cl.glm(..., absorb="g", cluster="g")` | `xtpoisson y x, fe vce(robust)` | `glm` with dummies, then `vcovCL` |
# | Random effects | `cl.random_effects_glm(..., groups="g")` | `xtprobit`, `xtlogit` | `lme4::glmer(..., nAGQ = 12)` |
# | Instruments | `cl.iv(..., cluster="g")` | `ivregress 2sls ..., vce(cluster g) small` | `AER::ivreg`, then `vcovCL(fit, ~g, type = "HC1")` |
#
# The two rows with `groups=` give model-based standard errors. In Python, `cluster=` in its place
# makes them robust.
#
# **Reading.** Cameron and Miller (2010), section 7. As cited there: Liang and Zeger (1986) on GEE;
# Kauermann and Carroll (2001) and Mancl and DeRouen (2001); Wooldridge (2006) on nonlinear models;
# Shore-Sheppard (1996) and Hoxby and Paserman (1998) on grouped instruments; Chernozhukov and
# Hansen (2008) and Finlay and Magnusson (2009) on weak ones; Bhattacharya (2005) on strata. Known
# at second hand: Kline and Santos (2012) for the score bootstrap, Davidson and MacKinnon (2010) for
# the WRE, and Montiel Olea and Pflueger (2013).

# %% [markdown]
# ## More exercises
#
# **Exercise 6.** In a Poisson model with a normal effect of variance $\sigma^2$, how do the
# coefficients of the pooled and the random-effects model differ? Fit both to the seizures, and see
# whether the data agree.

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Averaging gives $\operatorname{E}[e^{x'\beta + \alpha}] = e^{x'\beta + \sigma^2/2}$. Only the
# intercept moves, by $\sigma^2/2$, and the slopes are the same. Unlike in the probit, they need no
# rescaling. That is so if the model is true. In the seizure data the two estimates of the slope are
# 1.18 and 1.00. The pooled model gives most weight to the patients with many seizures, and the
# other weights the patients more alike. A gap like this is a hint that the slope is not the same
# for all.
#
# </details>

# %% tags=["solution"]
# Solution
poissons = {"Pooled": pooled_poisson, "Random effects": normal}
slopes = pd.DataFrame({name: f.tidy().loc["lbase"] for name, f in poissons.items()}).T
assert list(slopes["estimate"].round(2)) == [1.18, 1.0]
slopes.round(3)

# %% [markdown]
# **Exercise 7.** Give the demand equation a useless instrument: a column of random numbers. Compare
# the usual interval with the Anderson-Rubin set. Which would you rather referee?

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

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
# # Appendix E. Refinements for few clusters
#
# Grunfeld (1958) followed ten large American firms for twenty years. He explained a firm's
# investment by its market value and by its stock of capital. Clustered by firm, both are
# significant. But one firm, General Motors, holds half of the information on capital. **Does the
# evidence survive? And when software offers you a dozen refinements, which of them matter?**
#
# After this appendix you will be able to
#
# - derive Young's rule and that of Imbens and Kolesár, as variations on notebook 4's;
# - test several coefficients at once with few clusters;
# - choose the weights and the residuals of a wild bootstrap;
# - explain why two reasonable tests disagree.
#
# It follows notebook 4, and after Part 1 the others can be read in any order.

# %%
import warnings
from itertools import product

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats

import clusterlib as cl
from clusterlib.mini import cv1, cv2, ols, sandwich, satterthwaite, stretch, t_statistic, wald

REPS = 500  # replications in each simulation
SEED = 1

firms = cl.datasets.load("grunfeld")
fit = cl.ols("inv ~ value + capital", firms, cluster="firm")
X = sm.add_constant(firms[["value", "capital"]].to_numpy())
y, firm, k = firms["inv"].to_numpy(), firms["firm"].to_numpy() - 1, 2  # k is capital's position
b, A, scores = ols(X, y)
fit.tidy().round(3)

# %%
carried = cl.leverage(fit, "capital")
row = carried.plot(
    title="Without firm 1, General Motors, the coefficient on capital is a third as large"
)

# %% tags=["guard"]
# Checks on the text.
assert round(carried.table.loc[1, "partial_leverage"], 1) == 0.5
assert 0.3 < carried.table.loc[1, "beta_without"] / b[k] < 0.38
assert round(fit.pvalues["capital"], 3) == 0.024

# %% [markdown]
# ## Part 1. Two more rules for one coefficient
#
# Notebook 4 had one recipe. The coefficient is $\omega'y$. Stretch the residuals by some power of
# $(I - H_{gg})^{-1}$, and write the $G$ pushes that you then see as $DMu$. If the errors have the
# covariance $\Omega$, those pushes have the covariance
#
# $$
# C = DM\,\Omega\,MD' .
# $$
#
# The sum of their squares has the mean $\operatorname{tr}C$, and the degrees of freedom
# $\nu = (\operatorname{tr}C)^2/\operatorname{tr}C^2$. So the recipe leaves two things open: the
# power, and the working model $\Omega$. Four rules are in use.
#
# | Rule | Power | Working model | The variance is divided by |
# |---|---|---|---|
# | Young | 0, as in CV0 | $\Omega = I$ | $a^2$ |
# | Bell-McCaffrey | 1/2, as in CV2 | $\Omega = I$ | Nothing, since $a^2 = 1$ |
# | Imbens-Kolesár | 1/2, as in CV2 | Equicorrelated, and fitted to the residuals | Nothing |
# | Hansen | 1, as in CV3 | $\Omega = I$ | $a^2$ |
#
# ### Young: do not stretch, but rescale
#
# As before, $a^2 = \operatorname{tr}C/\omega'\omega$ is the estimator's mean over the true
# variance, under the working model. For the jackknife it was above 1. With no stretch it is below
# 1, and dividing by it *raises* the variance. Young (2016) thus mends CV0's bias by one factor for
# all clusters, where CV2 gives each cluster its own. (The library lists it under CV1, whose factor
# cancels in the rescaling.) Notebook 4's function does all the work.

# %%
nu, a_squared = satterthwaite(X, firm, k, power=0)
young = fit.with_inference("CV1", dof="young")
cl.check(
    "Young: the standard error and the degrees of freedom",
    by_hand=[np.sqrt(sandwich(A, scores, firm)[k, k] / a_squared), nu],
    library=[young.bse["capital"], young.dof["capital"]],
)
print(f"Under the working model, CV0 finds {a_squared:.0%} of the variance.")

# %% [markdown]
# ### Imbens and Kolesár: a more believable working model
#
# We cluster because we do not believe that $\Omega = I$. Imbens and Kolesár (2016) put in its place
# an equicorrelated matrix. Its diagonal is the mean squared residual, and two rows of one cluster
# get the mean product of such pairs of residuals. The standard error is still CV2's. Only $\nu$
# changes.

# %%
u, omega = y - X @ b, (A @ X.T)[k]
M = np.eye(200) - X @ A @ X.T
same_firm = (firm[:, None] == firm) & ~np.eye(200, dtype=bool)
Omega = np.outer(u, u)[same_firm].mean() * same_firm + np.mean(u**2) * np.eye(200)


def weights_matrix(omega):
    """Notebook 4's D for CV2. Row g has the stretched weights of firm g, and zeros elsewhere."""
    stretched = stretch(omega, X, firm, 1 / 2)
    return np.array([stretched * (firm == g) for g in range(10)])


C = weights_matrix(omega) @ M @ Omega @ M @ weights_matrix(omega).T
cl.check(
    "Imbens-Kolesár: the degrees of freedom",
    by_hand=np.trace(C) ** 2 / np.trace(C @ C),
    library=fit.with_inference("CV2", dof="imbens-kolesar").dof["capital"],
)

# %% [markdown]
# If the model has a dummy for each cluster, $M$ removes any shared shock, and this rule is the same
# as Bell and McCaffrey's. statsmodels has none of the four. The library's tests hold them to other
# people's software.

# %%
RULES = ["CV1, Young", "CV2, Bell-McCaffrey", "CV2, Imbens-Kolesar", "CV3, Hansen"]
rules = cl.compare(fit, "capital", reps=0).table.loc[["CV1, t(G-1)", *RULES]]
rules[["se", "dof", "pvalue"]].round(3)

# %% tags=["guard"]
# Checks on the text.
assert rules.loc[RULES, "dof"].between(2, 4).all() and rules.loc[RULES, "pvalue"].min() > 0.08
assert rules.loc[RULES, "pvalue"].idxmin() == "CV1, Young"


# %% [markdown]
# All four find between two and four degrees of freedom, where CV1 claimed nine, and none rejects at
# 5%. Young's is the most generous. Part 3 will show the design in which that is dangerous.
#
# ### Why the jackknife needs its scale
#
# Notebook 4 found that CV3 with $t(G-1)$ can reject too often. It can also err the other way. We
# simulate 16 equal clusters with errors that are equicorrelated at 0.2, and treat eight. Then we
# add useless controls that are constant within clusters. Each raises every cluster's leverage.
#
# **Predict.** Which way does CV1 move as the controls are added, and which way CV3?


# %%
def with_controls(rng, count):
    data = cl.simulate.trial(rng, clusters=16, treated=8, size=5)
    names = [f"c{j}" for j in range(count)]
    data[names] = rng.normal(size=(16, count))[data["g"]]
    found = cl.ols(" + ".join(["y ~ x", *names]), data, cluster="g")
    return {
        "CV1, t(G-1)": found.pvalues["x"],
        "CV3, t(G-1)": found.with_inference("CV3").pvalues["x"],
        "CV3, Hansen": found.with_inference("CV3", dof="hansen").pvalues["x"],
    }


controls = cl.simulate.sweep(with_controls, "count", [0, 8], 2 * REPS, SEED).rejection_rates()
(100 * controls["rate"].unstack(sort=False)).rename_axis("Controls").round(1)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(controls.loc[8, "CV1, t(G-1)"], 0.18, 0.3)
assert cl.simulate.between(controls.loc[8, "CV3, t(G-1)"], 0.005, 0.022)
assert cl.simulate.between(controls.loc[8, "CV3, Hansen"], 0.025, 0.05)

# %% [markdown]
# The table has the percentage of true nulls that are rejected. With eight controls CV1 is far too
# high. Plain CV3 has fallen below half of the 5% that it is allowed, since it corrects twice for
# leverage that is now large. That wastes power. Hansen's $a$ gives back much of the loss.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Five equal clusters are treated and five are not. The model has an intercept and
# the treatment, and the errors are independent with one variance. Find Young's $a^2$ with a pencil.
#
# <details><summary>Hint</summary>
#
# Each arm's mean is estimated from five clusters. What share of its variance does one cluster's
# residual total keep?
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("youngs-scale-for-two-arms", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Each cluster has the leverage $1/5$ in its arm's mean, so every squared push keeps $4/5$ of its
# size. CV1's factor is only about $10/9$, because it allows for one mean and not for two.
#
# ```python
# answer = 1 - 1 / 5
# ```
#
# </details>

# %% [markdown]
# ## Part 2. Several coefficients at once
#
# Do value and capital matter at all? To test $q$ coefficients together, notebook 3 used
# $W = \hat\beta'\hat V^{-1}\hat\beta$ on those coefficients, and compared $W/q$ with $F(q, G-1)$.
# But $\hat V$ is now a noisy *matrix*. Among $q$ directions it is likely to be far too small in at
# least one, and inverting it lets that direction dominate.
#
# The cure is Satterthwaite's again: pretend that $\hat V$ has a known distribution, and match its
# spread. A sum of $\nu$ squared normals is a chi-square. A sum of $\nu$ outer products of normal
# vectors is called a *Wishart* matrix. If $\nu\hat V$ were one, and independent of $\hat\beta$,
# then $W$ would be Hotelling's $T^2$, for which
#
# $$
# \frac{\nu - q + 1}{\nu q}\,W \sim F(q,\; \nu - q + 1).
# $$
#
# We take that from the textbooks of multivariate statistics, as we took the $t$ distribution from
# the univariate ones. With $q = 1$ it says that $t^2$ is $F(1, \nu)$. Each further coefficient
# costs one degree of freedom. It remains to choose $\nu$.
#
# **Step 1: standardise.** Stack the $q$ rows $\omega'$ in a matrix. Under the working model their
# coefficients' covariance is that matrix times its transpose. If that is $LL'$, multiply the rows
# by $L^{-1}$, and it becomes $I_q$. Recombining the coefficients in this way does not change $W$.
#
# **Step 2: find the spread of the ideal.** Suppose that $\hat V$ is the mean of $\nu$ outer
# products $zz'$ of standard normal vectors. A diagonal entry averages $\nu$ squares $z_s^2$, each
# with variance 2. Any other entry averages $\nu$ products $z_sz_t$, each with variance 1. The $q^2$
# variances add up to $[2q + q(q-1)]/\nu = q(q+1)/\nu$.
#
# **Step 3: find the spread of ours.** Coefficient $s$ has its own matrix $D_s$, and its own $G$
# pushes $p_s = D_sMu$. Entry $(s, t)$ of CV2 is $\sum_g p_{sg}p_{tg}$. For normal variables with
# mean zero,
#
# $$
# \operatorname{Cov}(ab, cd) = \operatorname{Cov}(a, c)\operatorname{Cov}(b, d) + \operatorname{Cov}(a, d)\operatorname{Cov}(b, c).
# $$
#
# Apply that to the terms of two clusters, and add over all pairs of clusters. With
# $C_{st} = D_sMD_t'$ for the covariance of $p_s$ and $p_t$, the entry has the variance
# $\operatorname{tr}(C_{ss}C_{tt}) + \operatorname{tr}(C_{st}C_{st})$.
#
# **Step 4: match the two totals.**
#
# $$
# \nu = \frac{q(q+1)}{\sum_{s,t}\big[\operatorname{tr}(C_{ss}C_{tt}) + \operatorname{tr}(C_{st}C_{st})\big]} .
# $$
#
# For $q = 1$, step 1 made $\operatorname{tr}C = 1$, and this is Bell and McCaffrey's rule. The test
# is called **HTZ**, for Hotelling's $T^2$ with Zhang's approximation (Pustejovsky and Tipton 2018).

# %%
q, omegas = 2, (A @ X.T)[1:]
standardised = np.linalg.solve(np.linalg.cholesky(omegas @ omegas.T), omegas)  # step 1
total = 0
for D_s, D_t in product([weights_matrix(row) for row in standardised], repeat=2):
    C_ss, C_tt, C_st = D_s @ M @ D_s.T, D_t @ M @ D_t.T, D_s @ M @ D_t.T
    total += np.trace(C_ss @ C_tt) + np.trace(C_st @ C_st)  # step 3
nu = q * (q + 1) / total  # step 4
W = b[1:] @ np.linalg.solve(cv2(X, y, firm)[1:, 1:], b[1:])

htz = fit.with_inference("CV2").wald("value, capital", method="HTZ")
cl.check(
    "The HTZ p-value",
    by_hand=stats.f.sf((nu - q + 1) / (nu * q) * W, q, nu - q + 1),
    library=htz.pvalue,
)
by_firm = sm.OLS(y, X).fit(cov_type="cluster", cov_kwds={"groups": firm}, use_t=True)
cl.check(
    "The p-value of the usual F test",
    by_hand=wald(b[1:], cv1(A, scores, firm)[1:, 1:], 10),
    library=fit.wald("value, capital").pvalue,
    statsmodels=by_firm.f_test(np.eye(3)[1:]).pvalue,
)

# %% tags=["guard"]
# Checks on the text.
assert round(htz.pvalue, 2) == 0.08 and round(htz.df_denom, 1) == 1.4


# %% [markdown]
# The usual test is overwhelming. HTZ has only 1.4 degrees of freedom in its denominator, and gives
# $p = 0.08$. Which should we believe?
#
# We simulate twelve clusters of 20 rows, with normal errors that are equicorrelated at 0.2. There
# are four normal regressors, three of them constant within clusters, and we test that all four
# coefficients are zero. The wild bootstrap takes part too, with $W$ in the place of $|t|$.
#
# **Predict.** How often does the usual $F$ test reject a true null: 8%, 15% or over 30% of the
# time?


# %%
def joint_tests(rng, effect):
    data = cl.simulate.random_effects(rng, sizes=[20] * 12, rho=0.2, rho_x=0.5)
    data[["a", "b", "c"]] = rng.normal(size=(12, 3))[data["g"]]
    data["y"] += effect * data[["x", "a", "b", "c"]].sum(axis=1)
    found, null = cl.ols("y ~ x + a + b + c", data, cluster="g"), "x = 0, a = 0, b = 0, c = 0"
    return {
        "CV1, chi-square": found.wald(null, "chi2").pvalue,
        "CV1, F(4, G-1)": found.wald(null).pvalue,
        "CV2, HTZ": found.with_inference("CV2").wald(null, "HTZ").pvalue,
        "Wild bootstrap": cl.wild_bootstrap(found, null, 199, "webb", rng).pvalue,
    }


joint = cl.simulate.sweep(joint_tests, "effect", [0, 0.2], REPS, seed=SEED + 1).rejection_rates()
row = cl.plots.size_and_power(
    joint.loc[0],
    joint.loc[0.2],
    "Four restrictions on twelve clusters: the usual tests fail",
    effect="Each coefficient is 0.2",
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(joint.loc[0].iloc[:2], 0.33, 0.6)
assert cl.simulate.between(joint.loc[0].iloc[2], 0, 0.02)
assert cl.simulate.between(joint.loc[0].iloc[3], 0.045, 0.07)
assert joint.loc[0.2, "rate"].iloc[3] > joint.loc[0.2, "rate"].iloc[2] + 0.1

# %% [markdown]
# The usual tests reject a true null a third of the time or more. HTZ is very cautious here, and
# pays for it with power. The wild bootstrap is near 5%, and finds the effect more often. So HTZ's
# failure to reject is weak evidence, and we ask the bootstrap too.

# %%
together = [cl.wild_bootstrap(fit, "value, capital", jackknife=j).pvalue for j in (False, True)]
print("p = {:.3f}, and {:.3f} by Part 3's version for a dominant cluster".format(*together))

# %% tags=["guard"]
# Checks on the text.
assert np.round(together, 2).tolist() == [0.02, 0.02]

# %% [markdown]
# The two regressors together probably do matter, but the evidence is a $p$ between 0.02 and 0.08,
# and not one in a hundred thousand. [Appendix C](C_classic_studies.ipynb) has a published case in
# which HTZ turns $p = 0.0001$ into $p = 0.16$.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** A test of three restrictions has $W = 15$ with CV2, and the matching gives
# $\nu = 6$. Find the HTZ $p$-value.
#
# <details><summary>Hint</summary>
#
# Scale $W$ first. `stats.f.sf(statistic, numerator_dof, denominator_dof)` is the upper tail.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("htz-pvalue", answer)


# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The statistic is $\frac{4}{18} \times 15$, on 3 and 4 degrees of freedom. The $p$-value is about
# 0.14, where the chi-square test gives 0.002.
#
# ```python
# from scipy import stats
#
# answer = stats.f.sf(4 / 18 * 15, 3, 4)
# ```
#
# </details>

# %% [markdown]
# ## Part 3. Variations on the wild bootstrap
#
# Notebook 4 flipped each cluster's *restricted* residuals by the toss of a *coin*. That is called
# WCR, for wild, cluster, restricted. We can change the coin, and we can change the residuals.
#
# ### Another coin
#
# Any random weight $v_g$ with mean 0 and variance 1 keeps a cluster's covariance. The coin's are
# called **Rademacher** weights. They have only $2^G$ patterns, so $p$ cannot be below $2/2^G$.
# **Webb's** weights take the six values $\pm\sqrt{1/2}$, $\pm1$ and $\pm\sqrt{3/2}$ with equal
# chances. Their mean square is $(\frac12 + 1 + \frac32)/3 = 1$, and five clusters have 7,776
# patterns in place of 32. Use them below about a dozen clusters. They let a test reject, but they
# do not make it exact.
#
# ### Other residuals
#
# The **unrestricted** bootstrap, WCU, flips the residuals of the full model. Its world has the
# coefficient $\hat\beta$, so its $t^*$ tests that value. Those residuals hide the pushes, as
# notebook 4 showed.
#
# Imposing the null was meant to cure that. But the restricted model still has its *other*
# regressors, and a dominant cluster pulls their fit towards itself. Take a giant with half of all
# rows, and a null model that is just an intercept. Half of the giant's shock goes into the
# intercept. The bootstrap flips only the other half, and so its world has a quieter giant than
# ours.
#
# We know the cure. Measure each cluster against a restricted fit that leaves it out. With
# $\tilde X$ for the other regressors and $\tilde H$ for their hat matrix, notebook 4's identity
# gives
#
# $$
# y_g - \tilde X_g\tilde\beta_{(g)} = (I - \tilde H_{gg})^{-1}\hat u^0_g .
# $$
#
# These are the restricted residuals, stretched with the power 1. Flipping them is called **WCR-S**
# (MacKinnon, Nielsen and Webb 2023b). The $t$ statistic still uses CV1. One function gives all three
# bootstraps.


# %%
def wild_pvalue(to_flip):
    """The draws have a true coefficient of zero, and t does not depend on the other ones."""
    t_star = []
    for signs in product([1, -1], repeat=10):
        t_star.append(t_statistic(X, np.array(signs)[firm] * to_flip, firm, k, 0))
    return np.mean(np.abs(t_star) >= abs(t_statistic(X, y, firm, k, 0)) - 1e-9)


others = X[:, :k]
restricted = y - others @ ols(others, y)[0]
options = [{"restricted": False}, {}, {"jackknife": True}]
three = [cl.wild_bootstrap(fit, "capital = 0", **each).pvalue for each in options]
cl.check(
    "The p-values of WCU, WCR and WCR-S",
    by_hand=[wild_pvalue(each) for each in (u, restricted, stretch(restricted, others, firm, 1))],
    library=three,
)

# %% tags=["guard"]
# Checks on the text.
assert np.round(three, 3).tolist() == [0.242, 0.023, 0.055]


# %% [markdown]
# We kept the coin, so as to try every pattern. The choice of residuals decides the result. WCR
# rejects, WCR-S narrowly does not, and WCU is nowhere near. To judge between them we send them
# through notebook 4's gauntlet, with Webb's weights, and with the two rules of Part 1.
#
# **Predict.** WCR-S was made for a giant. Will it also help when a few treated clusters are
# noisier?


# %%
def five_tests(data, rng):
    found = cl.ols("y ~ x + control", data, cluster="g")
    pvalues = {
        "CV1, Young": found.with_inference(dof="young").pvalues["x"],
        "CV2, Imbens-Kolesár": found.with_inference("CV2", dof="imbens-kolesar").pvalues["x"],
    }
    for name, each in zip(["Wild, WCU", "Wild, WCR", "Wild, WCR-S"], options, strict=True):
        pvalues[name] = cl.wild_bootstrap(found, "x = 0", 199, "webb", rng, **each).pvalue
    return pvalues


size = cl.simulate.gauntlet(five_tests, REPS, seed=SEED + 2).rejection_rates()

# %%
ax = cl.plots.survivors(size, "WCR-S mends the wild bootstrap's failure with a giant")

# %% tags=["guard"]
# Checks on the text.
giant, rest = size.loc["One giant", "rate"], size.drop("One giant")["rate"].unstack()
assert cl.simulate.between(size.loc["One giant", "Wild, WCR"], 0.1, 0.14)
assert cl.simulate.between(size.loc["One giant", "Wild, WCR-S"], 0.045, 0.075)
assert cl.simulate.between(size.loc["One giant", "CV1, Young"], 0.16, 0.23)
assert cl.simulate.between(size.loc["One giant", "Wild, WCU"], 0.12, 0.19)
assert cl.simulate.between(size.xs("CV2, Imbens-Kolesár", level="method"), 0.02, 0.08)
assert abs(rest["Wild, WCR"] - rest["Wild, WCR-S"]).max() < 0.02
assert cl.simulate.between(size.loc[["Very few", "Noisier treated"], "Wild, WCR-S", :], 0.07, 0.11)

# %% [markdown]
# Rates near 8% may fall on either side of the line with another seed.
#
# - **With a giant,** WCR rejects over twice too often, and WCR-S brings it back to 5% or 6%. That
#   is the design that it was made for. In the other eight the two differ by a point or so.
# - **WCR-S is no cure for noise.** With four noisy treated clusters it is as high as WCR. With six
#   clusters in all, Webb's weights leave both on the line, at about 8%.
# - **Young's rule fails badly with the giant,** and so does WCU. (WCU is also high with few
#   treated, though it beats WCR with six equal clusters.) One factor for all clusters cannot
#   restore what a single one has hidden, unless the working model is true.
# - **Imbens and Kolesár's rule survives all nine,** the giant too, where Bell and McCaffrey's
#   failed. The giant's shock is equicorrelated, which is just what their working model allows for.
#
# ### The answer
#
# General Motors dominates by leverage and not by rows, and the firms differ tenfold in their noise.
# The gauntlet tried neither, so it is only a guide. But WCR, the only one that rejects, is a test
# that a giant fools. WCR-S gives $p = 0.055$, the two rules for CV2 0.12 and 0.13, and Hansen's
# jackknife 0.19. These ten firms suggest that capital matters, and do not establish it.

# %% tags=["guard"]
# Checks on the text.
assert rules.loc[RULES[1:], "pvalue"].round(2).tolist() == [0.13, 0.12, 0.19]
noise = np.sqrt(np.bincount(firm, u**2))
assert 9 < noise.max() / noise.min() < 13


# %% [markdown]
# ### What no variation can do
#
# We simulate 40 states over six years, with AR(1) errors of variance 1, and a law whose effect
# is 2. With one treated state, every draw either keeps that state's residuals or flips them. They
# contain the effect, so the draws pile up at plus and minus the observed $t$, and even this large
# effect is not detected. Add treated states, and the piles merge.


# %% exhibits={"one_treated_figure": "figure"}
def wild_draws(treated):
    panel = cl.simulate.state_year(SEED, states=40, years=6, treated=treated)
    panel["y"] += 2 * panel["placebo"]
    with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):  # CV1 collapses
        did = cl.ols("y ~ placebo", panel, absorb=["state", "year"], cluster="state")
    boot = cl.wild_bootstrap(did, "placebo = 0", seed=SEED)
    return boot.plot(title=f"{treated} treated and a large effect: p = {boot.pvalue:.3f}")


cl.plots.explore(wild_draws, treated=(1, 1, 12, 1))

# %% [markdown] tags=["exercise"]
# **Exercise 3.** A bootstrap need not run a regression for each draw. The draw's coefficient is
# $\sum_g v_g\,\omega_g'\hat u^0_g$, a sum of ten numbers with changing signs. Find the coefficient
# on capital in the WCR draw that flips General Motors alone.
#
# <details><summary>Hint</summary>
#
# `omega * restricted` has each row's part, and `np.bincount(firm, ...)` adds those up by firm.
# General Motors is the first.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("flip-general-motors", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# With no flip, the sum is the sample's own estimate. General Motors supplies more than half of it,
# so flipping that one firm turns the sign. A draw's standard error likewise needs only each
# cluster's score and $X_g'X_g$, which is why the library makes 9,999 draws in a blink.
#
# ```python
# parts = np.bincount(firm, omega * restricted)
# answer = parts[1:].sum() - parts[0]
# ```
#
# </details>

# %% [markdown]
# ## Part 4. When two tests disagree
#
# Ibragimov and Müller's test, from notebook 4, fits each firm alone and takes the ten slopes as
# data. It is valid with unequal variances, and it has no doubt about capital.

# %%
slopes = [ols(X[firm == g], y[firm == g])[0][k] for g in range(10)]
separate = cl.ibragimov_mueller(fit, "capital = 0")
cl.check(
    "Ibragimov-Müller: the p-value",
    by_hand=2 * stats.t.sf(np.mean(slopes) / stats.sem(slopes), 9),
    library=separate.pvalue,
    statsmodels=sm.stats.DescrStatsW(slopes).ttest_mean()[1],
)

# %% tags=["guard"]
# Checks on the text.
assert separate.pvalue < 0.005
own_levels = cl.ols("inv ~ value + capital | firm", firms, cluster="firm", cov="CV3", dof="hansen")
assert round(own_levels.pvalues["capital"], 2) == 0.14

# %% [markdown]
# Has one of our methods failed? No, the question has changed. An intercept for each firm is not the
# difference: with those, Hansen's jackknife still has $p = 0.14$. But now each firm also has its
# own slopes, and one vote, where OLS gave General Motors half of all votes. The typical firm's
# investment does rise with its capital. What is uncertain is the average that OLS estimates.
#
# When tests disagree, list their differences, and change one at a time. Notebook 4 left such a
# case. In its ten schools, Donald and Lang's test found a Catholic gap, and CV2 did not. Donald and
# Lang adjust for family status with the slope within schools, and give all schools one variance. We
# try each change alone, and then both.

# %%
hsb = cl.datasets.load("hsb")
ten = hsb[hsb["school"].isin(hsb["school"].unique()[:10])]
schools = ten.groupby("school").mean().assign(size=ten.groupby("school").size())
pooled = cl.ols("mathach ~ ses + sector", ten, cluster="school", cov="CV2", dof="bell-mccaffrey")
within = cl.ols("mathach ~ ses | school", ten)


def second_step(first_step, **options):
    """Adjust the schools' means with the first step's slope, and weight them by size."""
    adjusted = schools["mathach"] - first_step.params["ses"] * schools["ses"]
    return cl.ols("y ~ sector", schools.assign(y=adjusted), weights="size", **options)


own_variances = {"cov": "HC2", "dof": "bell-mccaffrey"}  # CV2, when each school is one row
steps = {
    "The within slope, one variance": second_step(within),
    "The within slope, own variances": second_step(within, **own_variances),
    "The OLS slope, one variance": second_step(pooled),
    "The OLS slope, own variances": second_step(pooled, **own_variances),
    "CV2 on the pupils": pooled,
}
walk = pd.DataFrame({name: step.tidy().loc["sector"] for name, step in steps.items()}).T
walk[["estimate", "se", "pvalue"]].round(3)

# %% tags=["guard"]
# Checks on the text.
assert walk["pvalue"].round(2).tolist() == [0.03, 0.06, 0.04, 0.08, 0.12]


# %% [markdown]
# The first row is Donald and Lang's test, with the schools weighted by size. Letting each school
# have its own variance, with the degrees of freedom that go with that, takes $p$ from 0.03 to 0.06.
# The other slope alone takes it to 0.04, and both together to 0.08. Allowing for the error in the
# slope, as CV2 does, makes it 0.12. So no single assumption explains the whole gap between the two
# tests. A result that drifts so far under small and reasonable changes was not strong to begin
# with.
#
# The third test of that family, minimum distance, is tempting because it comes with a test of its
# own assumption, that clusters have no shocks. Can you use it whenever that test passes? We
# simulate ten clusters of 40 rows, five of them treated, with a slight correlation of 0.02.


# %%
def if_it_passes(rng):
    data = cl.simulate.trial(rng, clusters=10, treated=5, size=40, rho=0.02)
    found = cl.minimum_distance("y ~ x", data, cluster="g")
    passes = found.overid.pvalue > 0.05
    return {
        "The test for shocks": found.overid.pvalue,
        "The treatment, if it passed": found.pvalues["x"] if passes else np.nan,
    }


pretest = cl.simulate.run(if_it_passes, 2 * REPS, seed=SEED + 3).rejection_rates()
pretest.round(3)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(pretest.iloc[0], 0.3, 0.45)
assert cl.simulate.between(pretest.iloc[1], 0.125, 0.17)

# %% [markdown]
# You cannot. The test for shocks misses them in most samples, and in those the test of the
# treatment rejects nearly three times too often.

# %% [markdown] tags=["exercise"]
# **Exercise 4.** The simplest method of all needs no first step. Regress the ten schools' mean
# scores on `sector` by OLS, and give the usual $p$-value.
#
# <details><summary>Hint</summary>
#
# The data frame `schools` has those means. Use no weights.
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
# - The rules for degrees of freedom are one recipe, with different stretches and working models. In
#   the gauntlet Young's failed with a giant, and Imbens and Kolesár's survived.
# - A joint test inverts a noisy matrix, and needs far more clusters than a $t$ test. Use the wild
#   bootstrap, or HTZ, which can be very cautious.
# - Below about a dozen clusters, use Webb's weights, though with six they still rejected about 8%
#   of true nulls. If one cluster dominates, use WCR-S. Neither helps with one treated cluster, or
#   with a few noisy ones.
# - When tests disagree, ask first whether they estimate the same thing.
#
# **In the library.** All the degrees of freedom, with those of the joint test, are in
# [`covariance/satterthwaite.py`](../clusterlib/covariance/satterthwaite.py).
# The bootstrap's draws are
# [`bootstrap/wild_draws.py`](../clusterlib/few_clusters/bootstrap/wild_draws.py), its weights
# [`bootstrap/multipliers.py`](../clusterlib/few_clusters/bootstrap/multipliers.py), and its
# residuals [`bootstrap/wild_linear.py`](../clusterlib/few_clusters/bootstrap/wild_linear.py).
#
# ```python
# firms.to_csv("firms.csv", index=False)
# fit = cl.ols("inv ~ value + capital", firms, cluster="firm")
# fit.with_inference("CV2").wald("value, capital", method="HTZ").statistic  # 24.9
# cl.wild_bootstrap(fit, "capital = 0", jackknife=True).pvalue  # 0.0547
# cl.ibragimov_mueller(fit, "capital = 0").statistic  # 4.15
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# ssc install reg_sandwich
# ssc install boottest
# import delimited firms.csv, clear
# reg_sandwich inv value capital, cluster(firm)
# test_sandwich value capital
# regress inv value capital, vce(cluster firm)
# boottest capital, jackknife reps(9999)
# statsby slope = _b[capital], by(firm) clear: regress inv value capital
# ttest slope == 0
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# library(clubSandwich)
# firms <- read.csv("firms.csv")
# fit <- lm(inv ~ value + capital, firms)
# Wald_test(fit, constrain_zero(2:3), "CR2", cluster = firms$firm)$Fstat  # 24.9
# each <- split(firms, firms$firm)
# left_out <- unlist(lapply(each, function(one) one$inv - predict(lm(inv ~ value, firms[firms$firm != one$firm[1], ]), one)))
# t_of <- function(y) {
#   drawn <- lm(y ~ firms$value + firms$capital)
#   coef(drawn)[3] / sqrt(sandwich::vcovCL(drawn, firms$firm)[3, 3])
# }
# t_star <- apply(expand.grid(rep(list(c(1, -1)), 10)), 1, function(v) t_of(v[firms$firm] * left_out))
# mean(abs(t_star) >= abs(t_of(firms$inv)))  # 0.0547
# t.test(sapply(each, function(one) coef(lm(inv ~ value + capital, one))[3]))$statistic  # 4.15
# ```
#
# </details>
#
# **Reading.** Cameron and Miller (2010), section 4, and Cameron and Miller (2015), section 6.
# Pustejovsky and Tipton (2018) for HTZ. See also Imbens and Kolesár (2016), Young (2016),
# MacKinnon, Nielsen and Webb (2023b) on WCR-S, and Roodman, MacKinnon, Nielsen and Webb (2019) on
# the fast algebra.

# %% [markdown]
# ## More exercises

# %% [markdown] tags=["exercise"]
# **Exercise 5.** Keep only the last five of the ten schools, and give the wild bootstrap's
# $p$-value for `sector = 0`, with `ses` as a control and Rademacher weights. Then explain its
# interval, and try Webb's weights.
#
# <details><summary>Hint</summary>
#
# `ten[ten["school"].isin(schools.index[5:])]` holds those schools. Expect a warning.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("wild-bootstrap-of-five-schools", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Two of the 32 patterns always tie with the sample, so $p$ is at least $1/16$ whatever the null. No
# value is rejected at 5%, and the interval is the whole line. Webb's weights have enough patterns
# for a finite one.
#
# ```python
# last_five = ten[ten["school"].isin(schools.index[5:])]
# five = cl.ols("mathach ~ ses + sector", last_five, cluster="school")
# answer = cl.wild_bootstrap(five, "sector = 0").pvalue
# cl.wild_bootstrap(five, "sector = 0", weights="webb", seed=SEED)
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
five = cl.ols(
    "mathach ~ ses + sector", ten[ten["school"].isin(schools.index[5:])], cluster="school"
)
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
    assert cl.wild_bootstrap(five, "sector = 0").conf_int() == (-np.inf, np.inf)
    assert np.isfinite(cl.wild_bootstrap(five, "sector = 0", 999, "webb", SEED).conf_int()).all()
assert omega[firm == 0] @ restricted[firm == 0] > b[k] / 2

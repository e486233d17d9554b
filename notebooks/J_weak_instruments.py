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
# # Appendix J. Weak instruments
#
# Does prison reduce crime? A regression cannot say, since more crime also fills the prisons. Levitt
# (1996) found an instrument: courts that ruled a state's prisons overcrowded, and so forced it to
# hold fewer people. Two-stage least squares then finds a large effect, with $t$ near $-5$. But only
# nine states had such a ruling: six during our years, and three shortly before them. **Is the
# instrument strong enough, and which test can we trust if it is not?**
#
# After this appendix you will be able to
#
# - judge an instrument by the effective $F$, and say where its critical value comes from;
# - compute an Anderson-Rubin confidence set, and read one that is unbounded;
# - bootstrap 2SLS.
#
# It follows Part 3 of notebook 7, and uses the HTZ test of [appendix E](E_refinements.ipynb), which
# is Bell and McCaffrey's rule for several coefficients. The model is the textbook version of
# Wooldridge, and not the paper's own.

# %%
import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import stats

import clusterlib as cl
from clusterlib.mini import cv1, ols, pushes, two_stage

REPS = 500  # replications in each simulation
SEED = 1

states = cl.datasets.load("prisons")
CONTROLS = "C(year) + income + police + unemployment + black + metro"
CONTROLS += " + age0_14 + age15_17 + age18_24 + age25_34"
fit = cl.iv(f"crime ~ {CONTROLS} + [prisoners ~ ruling + earlier_ruling]", states, cluster="state")
fit.tidy().loc[["prisoners"]].round(3)

# %% tags=["guard"]
# Checks on the text.
assert states.query("ruling + earlier_ruling > 0")["state"].nunique() == 9
assert round(fit.params["prisoners"], 1) == -1 and round(fit.tvalues["prisoners"]) == -5

# %% [markdown]
# We have 51 states from 1980 to 1993. `crime` and `prisoners` are yearly growth rates, so the
# coefficient is an elasticity: 1% more prisoners, 1% less violent crime. `ruling` is 1 in the year
# of a court's final decision, and `earlier_ruling` in the two years after it.
#
# ## Part 1. How strong is strong enough?
#
# ### Where the bias comes from
#
# Take one instrument, and let $\hat\pi_x$ and $\hat\pi_y$ be its coefficients in the regressions
# for the regressor and for the outcome. The estimate is their ratio. Write $\hat\pi_x = \pi + e_x$.
# The outcome is $\beta x + u$, so $\hat\pi_y = \beta\hat\pi_x + e_u$, where $e_u$ is the
# instrument's chance relation with the error. So
#
# $$
# \hat\beta - \beta = \frac{e_u}{\pi + e_x} \approx \frac{e_u}{\pi}\Big(1 - \frac{e_x}{\pi}\Big) .
# $$
#
# The first term has mean zero. The second does not, because the regressor is endogenous: $e_x$ and
# $e_u$ are correlated. The bias is about $-\operatorname{Cov}(e_u, e_x)/\pi^2$. A covariance is at
# most the product of the standard deviations, so
#
# $$
# |\text{bias}| \le \frac{\text{sd}(e_u)}{\text{sd}(e_x)} \times \frac{1}{\mu^2}, \qquad \mu^2 = \frac{\pi^2}{\operatorname{Var}(e_x)} .
# $$
#
# (With one instrument the ratio itself has no mean, so "bias" is that of this approximation.) What
# is the first fraction? If the instrument were useless, with $\pi = 0$, the error $e_u/e_x$ would
# be centred on the slope $\operatorname{Cov}(e_u, e_x)/\operatorname{Var}(e_x)$. The fraction is
# the most that this slope can be, and so the worst bias that a useless instrument could give. So to
# keep the bias below a tenth of that, we need $\mu^2 \ge 10$.
#
# We do not see $\mu^2$. We see $F = \hat\pi_x^2/\operatorname{Var}(e_x)$, the square of a normal
# with mean $\mu$ and variance 1. If $\mu^2$ were exactly 10, $F$ would exceed
# $(\sqrt{10} + 1.645)^2 = 23.1$ one time in twenty. So it takes **an $F$ of 23, and not of 10**, to
# be confident that $\mu^2$ is 10. Nothing here assumed independent rows, as long as the variance in
# $F$ is clustered.
#
# ### Several instruments: the effective $F$
#
# Let $\tilde Z$ be the instruments with the controls partialled out, and $Q = \tilde Z'\tilde Z$.
# With several instruments, 2SLS divides by $\hat\pi'Q\hat\pi$. If $\hat\pi$ has the covariance $V$,
# the mean of that is
#
# $$
# \operatorname{E}[\hat\pi'Q\hat\pi] = \pi'Q\pi + \operatorname{tr}(VQ) .
# $$
#
# The first term is signal. The second is noise, and it is what biases 2SLS. The **effective $F$**
# of Montiel Olea and Pflueger (2013) compares the total with the noise:
#
# $$
# F_{\text{eff}} = \frac{\hat\pi'Q\hat\pi}{\operatorname{tr}(VQ)} .
# $$
#
# The usual clustered $F$ weights the instruments by their precision, $V^{-1}$. This one weights
# them as 2SLS does. Its critical value comes from the argument above, with a chi-square whose
# degrees of freedom are matched in Satterthwaite's way. An average over two instruments is less
# noisy than one, so the value falls a little, to about 20. We leave that matching to the library.

# %%
first = smf.ols(f"prisoners ~ {CONTROLS} + ruling + earlier_ruling", states)
Z, x, y, state = first.exog, first.endog, states["crime"].to_numpy(), states["state"].to_numpy()
controls = Z[:, :-2]

pi, A, scores = ols(Z, x)
pi, V = pi[-2:], cv1(A, scores, state)[-2:, -2:]
Z_tilde = Z[:, -2:] - controls @ np.linalg.lstsq(controls, Z[:, -2:])[0]
Q = Z_tilde.T @ Z_tilde
other = first.fit(cov_type="cluster", cov_kwds={"groups": state})
cl.check(
    "The clustered F",
    by_hand=pi @ np.linalg.solve(V, pi) / 2,
    library=fit.first_stage["F"],
    statsmodels=other.f_test("ruling = 0, earlier_ruling = 0").fvalue,
)
cl.check(
    "The effective F",
    by_hand=pi @ Q @ pi / np.trace(V @ Q),
    library=fit.first_stage["effective_F"],
)


# %% [markdown]
# **Predict.** Clustering usually lowers $F$. What does it do here?


# %%
def stages(fit):
    each = {cov: fit.with_inference(cov).first_stage.iloc[0] for cov in ("iid", "CV1", "CV3")}
    return pd.DataFrame(each).T[["F", "effective_F", "critical_value"]].round(1)


stages(fit)

# %%
by_state = pd.Series(pushes(A, scores, state)[:, -2], np.unique(state))
title = "Six states had a ruling, and three give nine tenths of its first stage's variance"
ax = cl.plots.pushes(by_state, title=title, treated=states.query("ruling == 1")["state"])

# %% tags=["guard"]
# Checks on the text.
assert stages(fit)["F"].tolist() == [8.6, 18.8, 14.5]
assert (stages(fit)["effective_F"] < stages(fit)["critical_value"]).all()
assert states["ruling"].sum() == 6
assert round((by_state**2).nlargest(3).sum() / (by_state**2).sum(), 1) == 0.9
one = cl.iv(f"crime ~ {CONTROLS} + [prisoners ~ ruling]", states, cluster="state")
assert (
    round(one.first_stage["critical_value"].item(), 1) == round((10**0.5 + 1.645) ** 2, 1) == 23.1
)

# %% [markdown]
# It *doubles* it, from 8.6 to 18.8, and so past the usual rule of 10. Be suspicious. As the figure
# shows, the clustered variance is a sum of a handful of squares, which are noisy and hide part of
# their pushes. An $F$ divides by it, so with few clusters behind the instrument it is often too
# large. The jackknife takes some of the gain back. And in every row the effective $F$ is below its
# critical value. We cannot rule out a bias of more than a tenth of that worst case.
#
# For contrast, here are the taxes on cigarettes from notebook 7.

# %% exhibits={"first_stage": "shown"}
packs = cl.datasets.load("cigarettes")
DEMAND = "log(packs) ~ log(income) + C(year) + [log(price) ~ sales_tax + excise_tax]"
stages(cl.iv(DEMAND, packs, cluster="state"))

# %% [markdown]
# Clustering takes off about a quarter here. It does not matter: the effective $F$ is still at least nine
# times its critical value, whichever covariance we use. That is what a strong first stage looks like.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Two instruments have first-stage coefficients 2 and 1. $Q$ is diagonal with
# entries 1 and 4, and $V$ with entries 1 and $1/2$. Find the effective $F$.
#
# <details><summary>Hint</summary>
#
# With diagonal matrices, both the quadratic form and the trace are sums of two products.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("effective-f-by-pencil", answer)


# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The clustered $F$ is 3. The effective one is lower, because 2SLS leans on the second instrument,
# which is the weaker.
#
# ```python
# answer = (4 * 1 + 1 * 4) / (1 * 1 + 0.5 * 4)
# ```
#
# </details>

# %% [markdown]
# ## Part 2. A confidence set that may have no ends
#
# Anderson and Rubin's test of the value $\beta_0$ regresses $y - \beta_0x$ on the instruments, and
# asks whether they matter. With one instrument its coefficient there is
# $\hat\pi_y - \beta_0\hat\pi_x$, and its pushes are those of $\hat\pi_y$ less $\beta_0$ times those
# of $\hat\pi_x$. So with $c$ for the critical value of $F(1, G-1)$, the value $\beta_0$ is *not*
# rejected if
#
# $$
# (\hat\pi_y - \beta_0\hat\pi_x)^2 \le c\,(V_{yy} - 2\beta_0V_{yx} + \beta_0^2V_{xx}) .
# $$
#
# Collect the powers of $\beta_0$:
#
# $$
# (\hat\pi_x^2 - cV_{xx})\,\beta_0^2 - 2(\hat\pi_y\hat\pi_x - cV_{yx})\,\beta_0 + (\hat\pi_y^2 - cV_{yy}) \le 0 .
# $$
#
# That is a parabola. Its first coefficient is positive just when $\hat\pi_x^2/V_{xx} > c$, that is,
# when the first stage is significant. There are three cases.
#
# | The first stage is | The parabola | The confidence set |
# |---|---|---|
# | Significant | Opens upwards | The interval between its two roots |
# | Not significant, and it has two roots | Opens downwards | Everything *outside* the roots |
# | Not significant, and it has none | Lies below zero | The whole line |
#
# With several instruments the set can also be empty, if they contradict each other.
#
# Our data show two of the three cases. We use `earlier_ruling` alone, first in all years, and then
# in the years to 1986, as a paper written then would have had to.


# %%
def parabola(rows):
    """Its three coefficients, for the instrument in the last column of Z."""
    model = smf.ols(f"prisoners ~ {CONTROLS} + earlier_ruling", rows)
    Z, cluster = model.exog, rows["state"].to_numpy()
    (N, K), G = Z.shape, 51
    found = [ols(Z, rows[name].to_numpy()) for name in ("crime", "prisoners")]
    pi = np.array([b[-1] for b, _, _ in found])
    P = np.column_stack([pushes(A, scores, cluster)[:, -1] for _, A, scores in found])
    V = G / (G - 1) * (N - 1) / (N - K) * P.T @ P
    S = np.outer(pi, pi) - stats.f.isf(0.05, 1, G - 1) * V
    return S[1, 1], -2 * S[0, 1], S[0, 0]


samples = {"All years": states, "To 1986": states.query("year <= 1986")}
ONE = f"crime ~ {CONTROLS} + [prisoners ~ earlier_ruling]"
alone = {name: cl.iv(ONE, rows, cluster="state") for name, rows in samples.items()}
cl.check(
    "The ends of the Anderson-Rubin set, in all years",
    by_hand=np.sort(np.roots(parabola(states))),
    library=cl.anderson_rubin(alone["All years"], "prisoners = 0").conf_int(),
)

# %%
values = np.linspace(-8, 6, 57)
curves = {
    name: [cl.anderson_rubin(each, f"prisoners = {value}").pvalue for value in values]
    for name, each in alone.items()
}
title = "To 1986, the p-value never falls to 0.05: no elasticity is ruled out"
ax = cl.plots.lines(pd.DataFrame(curves, values), title, "Elasticity under the null", "p-value")
ax.axhline(0.05, color=cl.plots.GREY, linestyle="--")

early = alone["To 1986"]
print(f"To 1986, the first-stage F is {early.first_stage['F'].item():.1f}.")
print("The usual interval:", early.conf_int().loc["prisoners"].round(1).tolist())
print("Anderson and Rubin's set:", cl.anderson_rubin(early, "prisoners = 0").conf_set())

# %% tags=["guard"]
# Checks on the text.
assert cl.anderson_rubin(early, "prisoners = 0").conf_set() == [(-np.inf, np.inf)]
assert (
    parabola(samples["To 1986"])[0] < 0
    and np.iscomplex(np.roots(parabola(samples["To 1986"]))).all()
)
assert round(early.first_stage["F"].item()) == 2

# %% [markdown]
# In the early years the first stage is really weak, with an $F$ of 2. The usual interval still
# looks like a result. Anderson and Rubin's set is the whole line. That is no breakdown. If the
# rulings may have had no effect on the prisons, then these data fit any effect of prisons on crime,
# and the set says so. (Both sets use CV1, so the one for all years is too narrow. That is the next
# Part's subject.)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** One instrument has $\hat\pi_y = 3$ and $\hat\pi_x = 1$. Both have a variance of 1,
# and they are uncorrelated. Take $c = 4$. Find the two roots, with the smaller first. Is the set
# between them, or outside?
#
# <details><summary>Hint</summary>
#
# Put the numbers into the parabola, and look at the sign of its first coefficient.
#
# </details>

# %% tags=["exercise"]
answer = [..., ...]
cl.mark("roots-of-anderson-rubin", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The inequality is $-3\beta_0^2 - 6\beta_0 + 5 \le 0$, so the set lies *outside* the roots. The
# instrument clearly moves the outcome, and may not move the regressor. So the effect is not zero,
# but it could be huge, and of either sign.
#
# ```python
# answer = np.sort(np.roots([1 - 4, -2 * 3, 9 - 4]))
# ```
#
# </details>

# %% [markdown]
# ## Part 3. Which test, with few clusters?
#
# Anderson and Rubin's test is an OLS test, so it has all of notebook 4's faults. With one
# instrument it can use Hansen's jackknife. With several it is a joint test, and needs HTZ or the
# wild bootstrap. There is also a wild bootstrap for the usual $t$ statistic.
#
# ### The wild bootstrap for 2SLS
#
# Flipping the residuals of the crime equation alone would keep each state's prisoners and turn its
# error round. That would destroy the very correlation that made us use instruments. The **WRE**
# bootstrap of Davidson and MacKinnon (2010), for wild, restricted and efficient, redraws the
# regressor as well. To test $\beta = 0$:
#
# 1. Regress $y$ on the controls alone, and call the residuals $\hat u^0$.
# 2. Regress $x$ on the instruments, the controls *and* $\hat u^0$. Let $f$ be the fit without the
#    part of $\hat u^0$, and $e = x - f$. Including $\hat u^0$ soaks up noise, and makes $f$ more
#    precise: that is the "efficient".
# 3. Draw one sign $v_g$ for each cluster, and use it in both equations: $x^* = f + v_ge$ and
#    $y^* = v_g\hat u^0$. (The controls' part of $y$ would not change the $t$ statistic.)
# 4. Fit 2SLS, and compute the clustered $t$. Its distribution is skewed, so double the smaller
#    tail.
#
# We check it on the nine states that had a ruling, where all 512 patterns can be tried.

# %%
rows = np.isin(state, states.query("ruling + earlier_ruling > 0")["state"])
W_9, Z_9, x_9, y_9 = controls[rows], Z[rows], x[rows], y[rows]
state_9 = pd.factorize(state[rows])[0]


def iv_t(y, x):
    b, A, scores = two_stage(np.column_stack([W_9, x]), Z_9, y)
    return b[-1] / np.sqrt(cv1(A, scores, state_9)[-1, -1])


restricted = y_9 - W_9 @ ols(W_9, y_9)[0]  # step 1
f = Z_9 @ ols(np.column_stack([Z_9, restricted]), x_9)[0][:-1]  # step 2
t_star = []
for signs in product([1, -1], repeat=9):
    v = np.array(signs)[state_9]
    t_star.append(iv_t(v * restricted, f + v * (x_9 - f)))  # steps 3 and 4

beyond = np.array(t_star) - iv_t(y_9, x_9)
nine = cl.iv(
    f"crime ~ {CONTROLS} + [prisoners ~ ruling + earlier_ruling]", states[rows], cluster="state"
)
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):  # that 512 are few
    wre = cl.wild_bootstrap(nine, "prisoners = 0", tails="equal")
cl.check(
    "The WRE p-value in nine states",
    by_hand=2 * min(np.mean(beyond >= -1e-7), np.mean(beyond <= 1e-7)),
    library=wre.pvalue,
)


# %% [markdown]
# ### Break it
#
# We simulate 60 clusters of ten rows, with four *valid* standard normal instruments that are
# constant within clusters:
#
# $$
# x_{ig} = 0.06\,(z_{1g} + z_{2g} + z_{3g} + z_{4g}) + 0.9\,u_{ig} + 0.4\,v_{ig}, \qquad y_{ig} = 0 \cdot x_{ig} + u_{ig} .
# $$
#
# The errors $u$ and $v$ are independent and normal, with variance 1 and intraclass correlation 0.1.
# So the instruments are weak. In a second design each instrument is a dummy for three clusters, as
# our rulings are. In a third, the instruments and the errors are both lognormal.
#
# **Predict.** Anderson and Rubin's test does not depend on the instruments' strength. Does that
# make it safe with CV1 and 60 clusters?


# %%
def six_tests(rng, design, value=0):
    data = cl.simulate.random_effects(rng, sizes=[10] * 60, rho=0.1, rho_x=0.1)
    z = rng.normal(size=(60, 4))
    if design == "Few treated":
        z = 1.0 * (np.arange(60)[:, None] // 3 == np.arange(4))
    if design == "Skewed":
        z, data["y"] = np.exp(z), np.exp(data["y"])
    data[["a", "b", "c", "d"]] = z[data["g"]]
    data["x"] = 0.06 * z.sum(axis=1)[data["g"]] + 0.9 * data["y"] + 0.4 * data["x"]
    found, null = cl.iv("y ~ [x ~ a + b + c + d]", data, cluster="g"), f"x = {value}"
    rubin = partial(cl.anderson_rubin, found, null)
    return {
        "2SLS t test, CV1": found.t_test(null).pvalue,
        "WRE wild bootstrap": cl.wild_bootstrap(found, null, 199, seed=rng, tails="equal").pvalue,
        "Anderson-Rubin, CV1": rubin().pvalue,
        "Anderson-Rubin, CV3": rubin(cov="CV3").pvalue,
        "Anderson-Rubin, CV2 with HTZ": rubin(cov="CV2", dof="bell-mccaffrey").pvalue,
        "Anderson-Rubin, wild bootstrap": rubin(reps=199, seed=rng).pvalue,
    }


designs = ["Normal", "Few treated", "Skewed"]
size = cl.simulate.sweep(six_tests, "design", designs, REPS, seed=SEED + 3).rejection_rates()

# %%
ax = cl.plots.survivors(
    size, "Anderson-Rubin survives weak instruments, but needs HTZ or a bootstrap"
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(size.loc["Normal"].iloc[0], 0.3, 0.55)
assert cl.simulate.between(size.loc["Normal"].iloc[2], 0.095, 0.125)
assert cl.simulate.between(size.loc["Normal"].iloc[[1, 4, 5]], 0.035, 0.065)
of = size.swaplevel().sort_index().loc
assert cl.simulate.between(of["2SLS t test, CV1"], 0.3, 0.9)
assert cl.simulate.between(of["Anderson-Rubin, CV1", "Few treated"], 0.4, 0.55)
assert cl.simulate.between(of["Anderson-Rubin, CV3", "Few treated"], 0.17, 0.28)
assert cl.simulate.between(of["Anderson-Rubin, CV1", "Skewed"], 0.2, 0.32)
assert cl.simulate.between(of["Anderson-Rubin, CV2 with HTZ"].drop("Normal"), 0, 0.02)
assert cl.simulate.between(
    of[["WRE wild bootstrap", "Anderson-Rubin, wild bootstrap"]], 0.015, 0.07
)

# %% [markdown]
# The usual $t$ test fails badly everywhere. Anderson and Rubin's never looks at $x$ under the null, so weakness cannot hurt it. But it is a joint test of four coefficients, and those need far more clusters than a $t$ test.
#
# - **With CV1, its default, it rejects about twice too often** even in the kind design, and nearly
#   half of the time when the instruments are dummies for a few clusters.
# - CV3 is not enough there either.
# - HTZ is right in the kind design, and hardly ever rejects in the other two.
# - The two bootstraps are at or below about 5% in all three. WRE has no guarantee with weak
#   instruments, but it has done well.
#
# Power is another matter. In the first design we test two false nulls, that the coefficient is $-1$
# and that it is $+1$.

# %% exhibits={"weak_instruments": "100 * pd.concat([size.loc['Normal'].rate.rename('size'), power], axis=1)"}
study = cl.simulate.sweep(
    partial(six_tests, design="Normal"), "value", [-1, 1], REPS // 4, SEED + 3
)
power = study.rejection_rates()["rate"].unstack(sort=False).T
(100 * power).rename_axis(index="Power (%)", columns="False null").round()

# %% tags=["guard"]
# Checks on the text.
assert power.iloc[4:][-1].max() < 0.2 and power.iloc[4:][1].min() > 0.9
assert power.loc["WRE wild bootstrap", 1] < 0.8

# %% [markdown]
# Ignore the rows of the tests that failed, and allow the rest a Monte Carlo error of up to four
# points. Against $-1$ they have almost no power. Against $+1$ Anderson-Rubin nearly always rejects,
# and WRE clearly less often. The test looks for the instruments in $y - \beta_0x$. At
# $\beta_0 = +1$ the error $u$ nearly cancels out of that, and at $-1$ it nearly doubles. So the
# confidence set is lopsided too.
#
# ### The answer

# %%
rubin = partial(cl.anderson_rubin, fit, "prisoners = 0")
tests = {
    "2SLS t test, CV1": fit.t_test("prisoners = 0"),
    "WRE wild bootstrap": cl.wild_bootstrap(fit, "prisoners = 0", 999, seed=SEED, tails="equal"),
    "Anderson-Rubin, CV1": rubin(),
    "Anderson-Rubin, CV2 with HTZ": rubin(cov="CV2", dof="bell-mccaffrey"),
    "Anderson-Rubin, wild bootstrap": rubin(reps=999, seed=SEED),
}
results = pd.DataFrame(
    {name: [test.pvalue, *test.conf_int()] for name, test in tests.items()},
    ["pvalue", "lower", "upper"],
).T
results.round(3)

# %% tags=["guard"]
# Checks on the text.
assert results["pvalue"].iloc[[0, 2]].max() < 0.004 and results["pvalue"].iloc[1] < 0.04
assert results["pvalue"].iloc[3:].between(0.05, 0.1).all()
assert results.iloc[3, 1:].round(1).tolist() == [-1.9, 0.2]

# %% [markdown]
# The two tests with CV1 leave no doubt, and we have seen what they are worth with a few treated
# clusters. The two bootstraps straddle the line. WRE rejects. Anderson and Rubin's, which no
# weakness can hurt, gives $p$ near 0.07 and elasticities from about $-2$ to just above zero, as HTZ
# does. We would report both. Prison probably does reduce crime, but nine court cases cannot tell a
# large effect from none at all.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Use `ruling` as the only instrument, in all years. With CV1, Anderson and Rubin's
# test rejects an effect of zero. Use the method that notebook 4 recommends for a few treated
# states, and give the $p$-value.
#
# <details><summary>Hint</summary>
#
# `cl.anderson_rubin` takes `cov=` and `dof=` as a fit does.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("six-rulings", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# With Hansen's jackknife it is about 0.1, three times what CV1 gives. This instrument's clustered
# $F$ is over twice the usual rule of 10, but it is a dummy for six rows. A large $F$ does not
# excuse you from counting the clusters behind it.
#
# ```python
# six = cl.iv(f"crime ~ {CONTROLS} + [prisoners ~ ruling]", states, cluster="state")
# answer = cl.anderson_rubin(six, "prisoners = 0", cov="CV3", dof="hansen").pvalue
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
assert cl.anderson_rubin(one, "prisoners = 0", cov="CV3", dof="hansen").pvalue > 0.05
assert round(one.first_stage["F"].item()) == 23

# %% [markdown]
# ## What to remember
#
# - Judge strength by the effective $F$, against its own critical value. With few clusters behind
#   the instrument, CV1 can overstate it.
# - If the instruments may be weak, report the Anderson-Rubin set. If it is unbounded, that is the
#   finding.
# - That test needs the cures for few clusters, the more so with several instruments. Use the wild
#   bootstrap, or HTZ, which can be very cautious.
#
# **In the library.** The instruments' strength is measured in
# [`models/first_stage.py`](../clusterlib/models/first_stage.py). The test that does not need it is
# [`weak_instruments/anderson_rubin.py`](../clusterlib/few_clusters/weak_instruments/anderson_rubin.py),
# and the WRE bootstrap is
# [`bootstrap/wild_iv.py`](../clusterlib/few_clusters/bootstrap/wild_iv.py).
#
# ```python
# states.to_csv("prisons.csv", index=False)
# fit.first_stage.loc["prisoners", "effective_F"]  # 14.8
# cl.anderson_rubin(fit, "prisoners = 0", cov="CV2", dof="bell-mccaffrey").pvalue  # 0.0688
# cl.anderson_rubin(fit, "prisoners = 0", reps=9999, seed=SEED).pvalue  # about 0.07
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# ssc install avar
# ssc install weakivtest
# ssc install boottest
# import delimited prisons.csv, clear
# tabulate year, generate(y_)
# ivregress 2sls crime y_2-y_14 income police unemployment black metro age* (prisoners = ruling earlier_ruling), vce(cluster state) small
# weakivtest
# * A bootstrap, like the last line of Python, though it flips the unrestricted residuals.
# boottest prisoners, ar reps(9999)
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# library(clubSandwich)
# states <- read.csv("prisons.csv")
# W <- model.matrix(~ factor(year) + income + police + unemployment + black + metro + age0_14 + age15_17 + age18_24 + age25_34, states)[, -1]
# first <- lm(prisoners ~ ruling + earlier_ruling + W, states)
# Q <- crossprod(resid(lm(cbind(ruling, earlier_ruling) ~ W, states)))
# V <- sandwich::vcovCL(first, states$state)[2:3, 2:3]
# coef(first)[2:3] %*% Q %*% coef(first)[2:3] / sum(diag(V %*% Q))  # 14.8
# reduced <- lm(crime ~ ruling + earlier_ruling + W, states)
# Wald_test(reduced, constrain_zero(2:3), "CR2", cluster = states$state)$p_val  # 0.0688
# ```
#
# </details>
#
# **Reading.** Cameron and Miller (2015), section 7. See Levitt (1996) for the prisons, Montiel Olea
# and Pflueger (2013) for the effective $F$, and Davidson and MacKinnon (2010) for the WRE.

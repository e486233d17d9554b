# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Appendix M. Weak instruments
#
# Notebook 7 clustered the first-stage $F$, and turned to Anderson and Rubin's test for instruments
# that are weak. **How strong is strong enough, and which version of that test can be trusted?**
#
# This appendix builds on Part 3 of notebook 7 and on notebook 4, and it runs the HTZ test of
# [appendix D](D_degrees_of_freedom.ipynb), which is Bell and McCaffrey's rule for several
# restrictions. The first cell rebuilds the demand for cigarettes, with two taxes as instruments for
# the log price `p`.

# %%
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import statsmodels.api as sm

import clusterlib as cl

REPS = 1000  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

states = cl.datasets.load("cigarettes")
states[["q", "p", "m"]] = np.log(states[["packs", "price", "income"]])
DEMAND = "q ~ m + C(year) + [p ~ sales_tax + excise_tax]"
demand = cl.iv(DEMAND, states, cluster="state")

exogenous = np.column_stack([np.ones(96), states["m"], states["year"] == 1995])
X = np.column_stack([exogenous, states["p"]])
Z = np.column_stack([exogenous, states[["sales_tax", "excise_tax"]]])
y, state = states["q"].to_numpy(), pd.factorize(states["state"])[0]

# %% [markdown]
# ## The effective $F$
#
# How large must $F$ be? The usual rule of 10 assumes iid errors, and a looser standard of bias than
# the one below. With several instruments, the clustered $F$ weights each by its own precision. But
# 2SLS weights them by how much they vary in the sample, and its bias depends on the noise in *that*
# combination.
#
# Partial the controls out of the instruments. Let $Q = Z'Z$, and let the first-stage coefficients
# $\hat\pi$ have clustered covariance $V$. 2SLS divides by $\hat\pi'Q\hat\pi$, whose mean is
#
# $$
# \operatorname{E}[\hat\pi'Q\hat\pi] = \pi'Q\pi + \operatorname{tr}(VQ) .
# $$
#
# The first term is signal. The second is noise, and it is what biases 2SLS. The
# **effective $F$** of Montiel Olea and Pflueger compares the total with the noise:
#
# $$
# F_{\text{eff}} = \frac{\hat\pi'Q\hat\pi}{\operatorname{tr}(VQ)} .
# $$
#
# With one instrument it is the clustered $F$. The library prints it beside a critical value, which
# we quote and do not derive. For one instrument that is 23.1, not 10. With many clusters behind the
# instrument, an $F$ above it says that the bias is less than a tenth of a worst-case benchmark.
# With few, $V$ is too small, and $F$ itself too large.

# %% exhibits={"first_stage": "shown"}
taxes = Z[:, 3:] - exogenous @ np.linalg.lstsq(exogenous, Z[:, 3:])[0]
first_stage = sm.OLS(X[:, 3], Z).fit(cov_type="cluster", cov_kwds={"groups": state})
pi, V_pi, Q = first_stage.params[3:], first_stage.cov_params()[3:, 3:], taxes.T @ taxes
cl.check(
    "The effective F",
    by_hand=pi @ Q @ pi / np.trace(V_pi @ Q),
    library=demand.first_stage["effective_F"],
)

stages = {cov: demand.with_inference(cov).first_stage.loc["p"] for cov in ("iid", "HC1", "CV1")}
pd.DataFrame(stages).T[["F", "effective_F", "critical_value"]].round(1)

# %% tags=["guard"]
# Checks on the text.
from scipy import stats

assert stages["CV1"]["effective_F"] > 10 * stages["CV1"]["critical_value"]
assert round(stages["HC1"]["F"] / stages["iid"]["F"], 1) == 0.8
assert round(stages["CV1"]["F"] / stages["HC1"]["F"], 1) == 0.9
assert round(stats.ncx2.ppf(0.95, 1, 10), 1) == 23.1

# %% [markdown]
# Allowing for heteroskedasticity takes a fifth off $F$. With only two rows for each state,
# clustering takes a tenth of the rest. By either measure the taxes are very strong instruments.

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
# ## The wild bootstrap for 2SLS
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
#    $y^* = \beta_0p^* + v_g\tilde u$. (Leaving out the controls' part does not change the $t$
#    statistic.)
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
# ## Break it
#
# We simulate 60 clusters of ten rows, with four *valid* standard normal instruments that are
# constant within clusters:
#
# $$
# x_{ig} = \pi\,(z_{1g} + z_{2g} + z_{3g} + z_{4g}) + 0.9\,u_{ig} + 0.4\,v_{ig}, \qquad y_{ig} = 0 \cdot x_{ig} + u_{ig} .
# $$
#
# The errors $u$ and $v$ are independent and normal, with variance 1 and intraclass correlation 0.1.
# With $\pi = 0.06$ the instruments are weak. For power we test two false nulls, that the
# coefficient on $x$ is $-1$ and that it is $+1$, where the truth is 0.


# %% exhibits={"weak_instruments": "100 * pd.concat([size.rate.rename('size'), power], axis=1)"}
def weak_instruments(rng, value):
    data = cl.simulate.random_effects(rng, sizes=[10] * 60, rho=0.1, rho_x=0.1)
    data[["a", "b", "c", "d"]] = z = rng.normal(size=(60, 4))[data["g"]]
    data["x"] = 0.06 * z.sum(axis=1) + 0.9 * data["y"] + 0.4 * data["x"]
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


size = cl.simulate.run(partial(weak_instruments, value=0), REPS, seed=SEED + 3).rejection_rates()
ax = cl.plots.rejection_rates(
    size, "Anderson-Rubin survives weak instruments, but needs notebook 4's tools"
)
study = cl.simulate.sweep(weak_instruments, "value", [-1, 1], REPS // 8, seed=SEED + 3)
power = study.rejection_rates()["rate"].unstack(sort=False).T
(100 * power).rename_axis(index="Power (%)", columns="False null").round()

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(size.iloc[0], 0.3, 0.55)
assert cl.simulate.between(size.iloc[2], 0.095, 0.125)
assert cl.simulate.between(size.iloc[3], 0.06, 0.08)
assert cl.simulate.between(size.iloc[[1, 4, 5]], 0.035, 0.065) and size["reps"].min() == REPS
assert power.iloc[4:][-1].max() < 0.2 and power.iloc[4:][1].min() > 0.9
assert power.loc["WRE wild bootstrap", -1] < 0.12

# %% [markdown]
# The usual $t$ test fails badly. Anderson-Rubin's size does not depend on $\pi$ at all, since under
# the null it never looks at $x$. But it is a joint test of four restrictions, and those need far
# more clusters than a $t$ test. **With its default, CV1, it rejects about twice too often, even
# with 60 clusters.** Here CV3 removes most of the excess, and HTZ or the bootstrap the rest. In
# runs that are not shown, CV3 was not enough with very uneven clusters, and none was near 5% with
# skewed instruments and errors. The WRE bootstrap also keeps its size here, though unlike
# Anderson-Rubin it has no guarantee.
#
# Power is lopsided. Against $-1$ the valid tests have almost none, and against $+1$ Anderson-Rubin
# nearly always rejects. The test looks for the instruments in $y - \beta_0x$. At $\beta_0 = +1$ the
# error $u$ nearly cancels out of that, and at $-1$ it nearly doubles. So the confidence set is
# lopsided too.
#
# Here is the usual test beside two safer ones, for the cigarettes.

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

# %% [markdown]
# ## What to remember
#
# - Judge strength by the effective $F$, and against its own critical value.
# - With weak instruments, report the Anderson-Rubin set, by HTZ or the wild bootstrap.
#
# **In the library.** The instruments' strength is measured in
# [`cl.models.first_stage`](../clusterlib/models/first_stage.py). The test that does not need it is
# [`cl.weak_instruments.anderson_rubin`](../clusterlib/weak_instruments/anderson_rubin.py), and the
# WRE bootstrap is [`cl.bootstrap.wild_iv`](../clusterlib/bootstrap/wild_iv.py).
#
# ```python
# states.to_csv("cigarettes.csv", index=False)
# fit = cl.iv("q ~ m + C(year) + [p ~ sales_tax + excise_tax]", states, cluster="state")
# fit.first_stage.loc["p", "effective_F"]  # 216
# cl.anderson_rubin(fit, "p = -1", cov="CV2", dof="bell-mccaffrey").pvalue  # 0.645
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# ssc install avar
# ssc install weakivtest
# ssc install boottest
# import delimited cigarettes.csv, clear
# encode state, generate(g)
# generate late = year == 1995
# ivregress 2sls q m late (p = sales_tax excise_tax), vce(cluster g) small
# weakivtest
# boottest p = -1, ar
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# library(clubSandwich)
# states <- read.csv("cigarettes.csv")
# first <- lm(p ~ sales_tax + excise_tax + m + factor(year), states)
# Q <- crossprod(resid(lm(cbind(sales_tax, excise_tax) ~ m + factor(year), states)))
# V <- sandwich::vcovCL(first, ~state)[2:3, 2:3]
# coef(first)[2:3] %*% Q %*% coef(first)[2:3] / sum(diag(V %*% Q))  # 216
# reduced <- lm(q + p ~ sales_tax + excise_tax + m + factor(year), states)
# Wald_test(reduced, constrain_zero(2:3), "CR2", cluster = states$state)$p_val  # 0.645
# ```
#
# </details>
#
# **Reading,** known at second hand: Montiel Olea and Pflueger (2013) for the effective $F$, and
# Davidson and MacKinnon (2010) for the WRE.

# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Problem set 3. How much less do people smoke when prices rise?
#
# Baltagi and Levin (1992) studied cigarette sales in 46 US states, and their panel now runs from 1963
# to 1992. We regress the log of packs per head, `q`, on the logs of the real price, `p`, and of real
# income, `m`. The coefficient on `p` is an elasticity.
#
# This set goes with notebooks 5 and 6, and takes about two hours. It has 30 marks: 20 for code and 10
# for written answers.
#
# Replace each `raise NotImplementedError()` by your code. Write the functions of Part 1 with NumPy,
# pandas and SciPy alone. You may use `clusterlib` to check them, and anywhere after Part 1. The marking
# calls them on other data, with NumPy arrays as arguments, so they must not use variables from
# outside, nor change their arguments. Store answers unrounded. Several numbers may go in a list, an
# array, a dict or a Series, in the order of the question. In Part 2, an answer that follows rightly
# from a slip in your own function keeps its marks.
#
# You may add cells. Do not delete any, and write only where an answer is asked for, since the marking
# restores the other cells. Before you hand in, restart the kernel, run all cells, and keep the file's name.

# %% nbgrader={"grade": false, "grade_id": "setup", "locked": true, "schema_version": 3, "solution": false, "task": false}
import numpy as np
import pandas as pd

import clusterlib as cl

panel = cl.datasets.load("cigarette_panel")
panel[["q", "p", "m"]] = np.log(panel[["sales", "price", "income"]])

y, state, year = (panel[name].to_numpy() for name in ("q", "state", "year"))
state_dummies = pd.get_dummies(state, dtype=float)
year_dummies = pd.get_dummies(year, dtype=float, drop_first=True)
X_states = np.column_stack([panel[["p", "m"]], state_dummies])
X_both = np.column_stack([X_states, year_dummies])
panel.groupby("year")[["sales", "price"]].mean().iloc[::5].round(1)


# %% jupyter={"source_hidden": true} nbgrader={"grade": false, "grade_id": "marking_helper", "locked": true, "schema_version": 3, "solution": false, "task": false}
def _as_numbers(answer, *patterns):
    """For the marking: an answer as a flat array. Labels that match the patterns set its order."""
    import re

    import numpy as np

    answer = answer.squeeze() if hasattr(answer, "columns") else answer
    if hasattr(answer, "items"):
        by_label = dict(answer.items())
        matches = [[k for k in by_label if re.search(p, str(k), re.I)] for p in patterns]
        labels = [match[0] for match in matches if len(match) == 1]
        answer = [by_label[k] for k in (labels if set(labels) == set(by_label) else by_label)]
    return np.hstack([np.ravel(part) for part in answer]).astype(float)


# %% [markdown]
# ## Part 1. Build it
#
# **Question 1.** Fit OLS, and return the two-way clustered covariance matrix of notebook 5's equation
# (11). Use no small-sample factor, and do not repair it. Several rows may share both of their labels.


# %% nbgrader={"grade": false, "grade_id": "two_way", "locked": false, "schema_version": 3, "solution": true, "task": false}
def two_way(X, y, first, second):
    ### BEGIN SOLUTION
    A = np.linalg.inv(X.T @ X)
    row_scores = pd.DataFrame(X * (y - X @ A @ X.T @ y)[:, None])

    def meat(*labels):
        scores = row_scores.groupby(list(labels)).sum().to_numpy()
        return scores.T @ scores

    return A @ (meat(first) + meat(second) - meat(first, second)) @ A
    ### END SOLUTION


# %% nbgrader={"grade": true, "grade_id": "two_way_panel", "locked": true, "points": 3, "schema_version": 3, "solution": false, "task": false}
# 3 marks: one row in each cell, with or without the usual factors.
assert np.shape(two_way(X_states, y, state, year)) == (48, 48)


### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.ar1(1, sizes=[6] * 7)
    other_X = np.column_stack([np.ones(len(other)), other["x"]])
    other_y, g, t = (other[name].to_numpy() for name in ("y", "g", "t"))
    pushes = np.linalg.pinv(other_X) * cl.ols("y ~ x", other).resid.to_numpy()
    plain = with_factors = 0
    for sign, labels in [(1, g), (1, t), (-1, 100 * g + t)]:
        G, term = np.unique(labels).size, pushes @ (labels[:, None] == labels) @ pushes.T
        plain, with_factors = plain + sign * term, with_factors + sign * G / (G - 1) * term
    N, given = g.size, two_way(other_X, other_y, g, t)
    allowed = [plain, with_factors, with_factors * (N - 1) / (N - 2)]
    assert np.any([np.allclose(given, wanted, rtol=1e-6, atol=0) for wanted in allowed])


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "two_way_cells", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: several rows in a cell, and some cells empty, with or without those factors.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.ar1(2, sizes=[3, 5, 8, 12, 14]).sample(frac=1, random_state=0)
    other_X = np.column_stack([np.ones(len(other)), other["x"]])
    other_y, g, t = (other[name].to_numpy() for name in ("y", "g", "t"))
    t = t // 3
    pushes = np.linalg.pinv(other_X) * cl.ols("y ~ x", other).resid.to_numpy()
    plain = with_factors = 0
    for sign, labels in [(1, g), (1, t), (-1, 100 * g + t)]:
        G, term = np.unique(labels).size, pushes @ (labels[:, None] == labels) @ pushes.T
        plain, with_factors = plain + sign * term, with_factors + sign * G / (G - 1) * term
    N, given = g.size, two_way(other_X, other_y, g, t)
    allowed = [plain, with_factors, with_factors * (N - 1) / (N - 2)]
    assert np.any([np.allclose(given, wanted, rtol=1e-6, atol=0) for wanted in allowed])


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "two_way_negative", "locked": true, "points": 1, "schema_version": 3, "solution": false, "task": false}
# 1 mark: a negative variance, and no factor.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    signs, rows, columns = np.array([[1.0, -1, -1, 1], [0, 0, 1, 1], [0, 1, 0, 1]])
    np.testing.assert_allclose(
        two_way(np.ones((4, 1)), signs, rows.astype(int), columns.astype(int)), [[-4 / 16]]
    )


hidden_test()
### END HIDDEN TESTS

# %% [markdown]
# **Question 2.** Errors that follow $u_t = \rho u_{t-1} + e_t$ within each unit become independent, with
# one variance, under the Prais-Winsten transformation. It turns a unit's first value into
# $\sqrt{1 - \rho^2}\,v_1$, and each later one into $v_t - \rho v_{t-1}$.
#
# Apply it to every column of the two-dimensional array `V`, and return a new array. Each unit's rows
# are adjacent and in the order of time, with no gaps. Units may have different numbers of rows.


# %% nbgrader={"grade": false, "grade_id": "transform", "locked": false, "schema_version": 3, "solution": true, "task": false}
def prais_winsten(V, unit, rho):
    ### BEGIN SOLUTION
    is_first = np.append(True, unit[1:] != unit[:-1])
    return np.where(is_first[:, None], np.sqrt(1 - rho**2) * V, V - rho * np.roll(V, 1, axis=0))
    ### END SOLUTION


# %% nbgrader={"grade": true, "grade_id": "transform_later", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: each unit's later periods.
assert np.shape(prais_winsten(X_states.copy(), state, 0.9)) == X_states.shape


### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.ar1(3, sizes=[5] * 4)
    other_X = np.column_stack([np.ones(len(other)), other["x"]])
    g, t = other["g"].to_numpy(), other["t"].to_numpy()
    follows = (g[:, None] == g) & (t[:, None] == t + 1)
    wanted = (np.diag(np.where(t == 0, 0.8, 1)) - 0.6 * follows) @ other_X
    found = np.asarray(prais_winsten(other_X, g, 0.6))
    np.testing.assert_allclose(found[t > 0], wanted[t > 0])


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "transform_first", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: each unit's first period too, with unequal units.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.ar1(4, sizes=[2, 3, 5, 8, 12])
    other_X = np.column_stack([np.ones(len(other)), other["x"]])
    g, t = other["g"].to_numpy(), other["t"].to_numpy()
    follows = (g[:, None] == g) & (t[:, None] == t + 1)
    wanted = (np.diag(np.where(t == 0, 0.8, 1)) - 0.6 * follows) @ other_X
    found = np.asarray(prais_winsten(other_X, g, 0.6))
    np.testing.assert_allclose(found, wanted)


hidden_test()
### END HIDDEN TESTS

# %% [markdown]
# **Question 3.** Use that function for GLS with a given `rho`. Return a tuple of three arrays: the
# coefficients, their model-based standard errors, and their standard errors clustered by unit. The
# first kind uses the transformed residuals' sum of squares over $N - K$. The second is notebook 6's
# equation (13), with no small-sample factor.


# %% nbgrader={"grade": false, "grade_id": "gls", "locked": false, "schema_version": 3, "solution": true, "task": false}
def gls(X, y, unit, rho):
    ### BEGIN SOLUTION
    transformed = prais_winsten(np.column_stack([y, X]), unit, rho)
    y, X = transformed[:, 0], transformed[:, 1:]
    A = np.linalg.inv(X.T @ X)
    b = A @ X.T @ y
    u = y - X @ b
    scores = pd.DataFrame(X * u[:, None]).groupby(unit).sum().to_numpy()
    model_based = u @ u / (len(y) - len(b)) * A
    return b, np.sqrt(np.diag(model_based)), np.sqrt(np.diag(A @ scores.T @ scores @ A))
    ### END SOLUTION


# %% nbgrader={"grade": true, "grade_id": "gls_estimate", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: the coefficients.
assert np.shape(gls(X_both.copy(), y.copy(), state, 0.9)) == (3, 77)


### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.ar1(6, sizes=[6] * 7)
    other_X = np.column_stack([np.ones(len(other)), other["x"]])
    other_y, g = other["y"].to_numpy(), other["g"].to_numpy()
    whiten = np.asarray(prais_winsten(np.eye(g.size), g, 0.6))  # a slip in it is not counted again
    precision = whiten.T @ whiten
    weighted = other_X.T @ precision
    bread = np.linalg.inv(weighted @ other_X)
    np.testing.assert_allclose(gls(other_X, other_y, g, 0.6)[0], bread @ weighted @ other_y)


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "gls_model", "locked": true, "points": 1, "schema_version": 3, "solution": false, "task": false}
# 1 mark: the model-based standard errors.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.ar1(7, sizes=[6] * 7)
    other_X = np.column_stack([np.ones(len(other)), other["x"]])
    other_y, g = other["y"].to_numpy(), other["g"].to_numpy()
    whiten = np.asarray(prais_winsten(np.eye(g.size), g, 0.6))  # a slip in it is not counted again
    precision = whiten.T @ whiten
    weighted = other_X.T @ precision
    bread = np.linalg.inv(weighted @ other_X)
    left = other_y - other_X @ bread @ weighted @ other_y
    wanted = np.sqrt(left @ precision @ left / 40 * np.diag(bread))
    np.testing.assert_allclose(gls(other_X, other_y, g, 0.6)[1], wanted)


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "gls_robust", "locked": true, "points": 1, "schema_version": 3, "solution": false, "task": false}
# 1 mark: the clustered standard errors, whatever their factor.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.ar1(8, sizes=[6] * 7)
    other_X = np.column_stack([np.ones(len(other)), other["x"]])
    other_y, g = other["y"].to_numpy(), other["g"].to_numpy()
    whiten = np.asarray(prais_winsten(np.eye(g.size), g, 0.6))  # a slip in it is not counted again
    precision = whiten.T @ whiten
    weighted = other_X.T @ precision
    bread = np.linalg.inv(weighted @ other_X)
    pushes = bread @ weighted * (other_y - other_X @ bread @ weighted @ other_y)
    wanted = np.sqrt(np.diag(pushes @ (g[:, None] == g) @ pushes.T))
    ratios = np.ravel(gls(other_X, other_y, g, 0.6)[2]) / wanted
    np.testing.assert_allclose(ratios, ratios[0])
    assert 0.99 < ratios[0] < 1.2


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "gls_no_factor", "locked": true, "points": 1, "schema_version": 3, "solution": false, "task": false}
# 1 mark: with no factor.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.ar1(8, sizes=[6] * 7)
    other_X = np.column_stack([np.ones(len(other)), other["x"]])
    other_y, g = other["y"].to_numpy(), other["g"].to_numpy()
    whiten = np.asarray(prais_winsten(np.eye(g.size), g, 0.6))  # a slip in it is not counted again
    precision = whiten.T @ whiten
    weighted = other_X.T @ precision
    bread = np.linalg.inv(weighted @ other_X)
    pushes = bread @ weighted * (other_y - other_X @ bread @ weighted @ other_y)
    wanted = np.sqrt(np.diag(pushes @ (g[:, None] == g) @ pushes.T))
    np.testing.assert_allclose(gls(other_X, other_y, g, 0.6)[2], wanted)


hidden_test()
### END HIDDEN TESTS

# %% [markdown]
# ## Part 2. Use it
#
# **Question 4.** With state effects alone (`X_states`), store in `errors` three standard errors of the
# elasticity: clustered by state, by year, and by both. Use no small-sample factors. (What does
# `two_way` return if you give it the same labels twice?)

# %% nbgrader={"grade": false, "grade_id": "errors", "locked": false, "schema_version": 3, "solution": true, "task": false}
### BEGIN SOLUTION
pairs = {"state": (state, state), "year": (year, year), "both": (state, year)}
errors = [np.sqrt(two_way(X_states, y, *labels)[0, 0]) for labels in pairs.values()]
pd.Series(errors, list(pairs)).round(3)
### END SOLUTION

# %% nbgrader={"grade": true, "grade_id": "errors_one_way", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: by state and by year. A small-sample factor is not counted again.
assert _as_numbers(errors).size == 3


### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np
    import pandas as pd

    import clusterlib as cl

    panel = cl.datasets.load("cigarette_panel").eval(
        "q = log(sales)\np = log(price)\nm = log(income)"
    )
    given = _as_numbers(errors, "^(by.)?state$", "^(by.)?year$", "both|two")
    for place, level in enumerate(["state", "year"]):
        fit = cl.ols("q ~ p + m + C(state)", panel, cluster=level)
        least, most = fit.with_inference("CV0").bse["p"], fit.bse["p"]
        if not 0.995 * least < given[place] < 1.005 * most:
            X = np.column_stack([panel[["p", "m"]], pd.get_dummies(panel["state"], dtype=float)])
            labels = panel[level].to_numpy()
            V = np.asarray(two_way(X, panel["q"].to_numpy(), labels, labels))
            np.testing.assert_allclose(given[place], V[0, 0] ** 0.5, rtol=0.005)


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "errors_two_way", "locked": true, "points": 1, "schema_version": 3, "solution": false, "task": false}
# 1 mark: by both, with or without a factor.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np
    import pandas as pd

    import clusterlib as cl

    panel = cl.datasets.load("cigarette_panel").eval(
        "q = log(sales)\np = log(price)\nm = log(income)"
    )
    absorbed, dummies = (
        cl.ols(model, panel, cluster=["state", "year"])
        for model in ("q ~ p + m | state", "q ~ p + m + C(state)")
    )
    wanted = [fit.bse["p"] for fit in (absorbed.with_inference("CV0"), absorbed, dummies)]
    given = _as_numbers(errors, "^(by.)?state$", "^(by.)?year$", "both|two")[2]
    if not np.isclose(given, wanted, rtol=0.003).any():
        X = np.column_stack([panel[["p", "m"]], pd.get_dummies(panel["state"], dtype=float)])
        V = np.asarray(two_way(X, *(panel[name].to_numpy() for name in ("q", "state", "year"))))
        np.testing.assert_allclose(given, V[0, 0] ** 0.5, rtol=0.003)


hidden_test()
### END HIDDEN TESTS

# %% [markdown]
# **Question 5.** With state and year effects (`X_both`), store in `elasticities` the GLS estimates for
# `rho` = 0.3, 0.6 and 0.9.

# %% nbgrader={"grade": false, "grade_id": "elasticities", "locked": false, "schema_version": 3, "solution": true, "task": false}
### BEGIN SOLUTION
elasticities = [gls(X_both, y, state, rho)[0][0] for rho in (0.3, 0.6, 0.9)]
np.round(elasticities, 2)
### END SOLUTION

# %% nbgrader={"grade": true, "grade_id": "elasticities_marks", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: the three estimates.
assert _as_numbers(elasticities).size == 3


### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np
    import pandas as pd

    import clusterlib as cl

    panel = cl.datasets.load("cigarette_panel").eval(
        "q = log(sales)\np = log(price)\nm = log(income)"
    )
    g, t, q = (panel[name].to_numpy() for name in ("state", "year", "q"))
    columns = np.column_stack(
        [panel[["p", "m"]], pd.get_dummies(g), pd.get_dummies(t, drop_first=True)]
    )
    wanted = []
    for rho in (0.3, 0.6, 0.9):
        weighted = np.linalg.solve((g[:, None] == g) * rho ** abs(t[:, None] - t), columns).T
        wanted.append(np.linalg.solve(weighted @ columns, weighted @ q)[0])
    given = _as_numbers(elasticities, "3", "6", "9")
    if not np.allclose(given, wanted, rtol=0.005):
        by_own_function = [np.asarray(gls(columns, q, g, rho))[0, 0] for rho in (0.3, 0.6, 0.9)]
        np.testing.assert_allclose(given, by_own_function, rtol=0.005)


hidden_test()
### END HIDDEN TESTS

# %% [markdown] nbgrader={"grade": false, "grade_id": "explain", "locked": true, "points": 4, "schema_version": 3, "solution": false, "task": true}
# **Question 6** (4 marks, about 120 words). In question 4, which dimension matters more, and why? Repeat
# it with `X_both`, and explain what changes. Which standard error would you report for that model?
#
# === BEGIN MARK SCHEME ===
#
# Give up to 4 marks. Any other point that is valid and supported earns a mark in place of one
# of these.
#
# - 1 mark. With state effects alone the year matters more: 0.070 by year, against 0.040 by state.
# - 1 mark. Prices move together across the states, and so do the errors (federal taxes, news about
#   health). So one year's scores are correlated.
# - 1 mark. Year effects take out the national movements. The elasticity then rests on each state's own
#   slow drift in price and in sales, and the state matters more: 0.214 by state, against 0.059 by year.
# - 1 mark. By state, two-way or the largest, with a reason. All three are nearly equal.
#
# === END MARK SCHEME ===

# %%
# Your calculations

# %% [markdown]
# *Your answer.*

# %% [markdown]
# ## Part 3. Judge it
#
# An adviser to a treasury, invented for this question, runs the next cell and reports:
#
# > OLS with state and year effects gives an elasticity of $-1.03$, but is inefficient, because the errors
# > are serially correlated. GLS estimates the same number more precisely, at $-0.41$. It has removed the
# > correlation, so there is no need to cluster, and the standard error is 0.026. A tax that raises the
# > price by 10% will therefore lower sales for good by between 3.6% and 4.6%.

# %% nbgrader={"grade": false, "grade_id": "flawed", "locked": true, "schema_version": 3, "solution": false, "task": false}
by_ols = cl.ols("q ~ p + m | state + year", panel, cluster="state")
by_gls = cl.fgls(
    "q ~ p + m | state + year", panel, cluster="state", time="year", correlation=cl.AR(1)
)
pd.DataFrame(
    {
        "OLS, by state": by_ols.tidy().loc["p"],
        "GLS, model-based": by_gls.with_inference("iid").tidy().loc["p"],
    }
).T.round(3)

# %% [markdown] nbgrader={"grade": false, "grade_id": "judge", "locked": true, "points": 6, "schema_version": 3, "solution": false, "task": true}
# **Question 7** (6 marks, about 250 words). Referee the report, claim by claim. End with what you would
# tell the treasury in its place. (Which changes in price does GLS learn from, when $\rho$ is near 1?)
#
# === BEGIN MARK SCHEME ===
#
# Give up to 6 marks. Any other point that is valid and supported earns a mark in place of one
# of these.
#
# - 1 mark. The model-based error is right only if the errors are AR(1) with one variance in all states.
#   Clustered by state, the GLS standard error is 0.039, half as large again.
# - 1 mark. The two very likely do not estimate the same number. They differ by 0.62, where their
#   clustered standard errors are 0.219 and 0.039, with CV1's factor. However they are correlated,
#   the standard error of the difference is at most the sum of those.
# - 1 mark. With state effects, both estimators need each error to be unrelated to the prices of
#   *other* years too. That fails if smokers adjust slowly, since past prices then sit in the error.
#   Both are then biased, each in its own way, so their gap does not show that either is right.
# - 1 mark. With $\rho$ near 1, GLS is close to first differences, and measures the response within a year.
#   Question 5 shows the estimate shrinking as $\rho$ grows. So it cannot support "for good".
# - 1 mark. Another threat that no standard error mends: prices respond to demand, or sales are not
#   consumption, because people buy across state borders.
# - 1 mark. Advice that gives both estimates with clustered intervals, and says what each measures.
#
# === END MARK SCHEME ===

# %%
# Your calculations

# %% [markdown]
# *Your answer.*

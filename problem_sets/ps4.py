# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Problem set 4. How much more do urban women use contraception?
#
# The Bangladesh Fertility Survey of 1988 asked 1,934 women in 60 districts whether they used
# contraception. We fit a logit for `use` on whether she lives in a town, whether she has a living child,
# and a quadratic in her age, which is measured from its mean.
#
# This set goes with notebooks 7 to 9, and takes about two hours. It has 30 marks: 20 for code and 10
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
from scipy import special

import clusterlib as cl

women = cl.datasets.load("contraception")
MODEL = "use ~ urban + mother + age + I(age**2)"

X = np.column_stack([np.ones(len(women)), women[["urban", "mother", "age"]], women["age"] ** 2])
y, district = women["use"].to_numpy(), women["district"].to_numpy()
women.groupby("urban")["use"].agg(women="size", share="mean").round(2)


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
# **Question 1.** Return the logit's coefficients, by Newton's method. Start from zero, and stop when no
# coefficient moves by more than $10^{-10}$. `special.expit` is the logistic function.


# %% nbgrader={"grade": false, "grade_id": "logit", "locked": false, "schema_version": 3, "solution": true, "task": false}
def logit(X, y):
    ### BEGIN SOLUTION
    b = np.zeros(X.shape[1])
    for _ in range(100):
        p = special.expit(X @ b)
        step = np.linalg.solve(X.T * (p * (1 - p)) @ X, X.T @ (y - p))
        b = b + step
        if np.abs(step).max() <= 1e-10:
            return b
    raise RuntimeError("Newton's method did not converge.")
    ### END SOLUTION


# %% nbgrader={"grade": true, "grade_id": "logit_near", "locked": true, "points": 1, "schema_version": 3, "solution": false, "task": false}
# 1 mark: within 2% of the maximum.
assert np.shape(logit(X, y)) == (5,)


### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.random_effects(1, sizes=[8, 12, 15, 20, 30, 35])
    other = other.assign(y=1 * (other["y"] + other["x"] / 2 > 0), d=1 * (other["t"] % 3 == 0))
    other_X = np.column_stack([np.ones(len(other)), other["x"], other["d"]])
    other_fit = cl.glm("y ~ x + d", other, family="logit", cluster="g")
    np.testing.assert_allclose(logit(other_X, other["y"].to_numpy()), other_fit.params, rtol=0.02)


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "logit_exact", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: at the maximum.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.random_effects(2, sizes=[8, 12, 15, 20, 30, 35])
    other = other.assign(y=1 * (other["y"] + other["x"] / 2 > 0), d=1 * (other["t"] % 3 == 0))
    other_X = np.column_stack([np.ones(len(other)), other["x"], other["d"]])
    other_fit = cl.glm("y ~ x + d", other, family="logit", cluster="g")
    np.testing.assert_allclose(logit(other_X, other["y"].to_numpy()), other_fit.params, rtol=1e-7)


hidden_test()
### END HIDDEN TESTS

# %% [markdown]
# **Question 2.** Given the coefficients `b`, return their $K \times K$ clustered covariance matrix, with
# the factor $G/(G-1)$.


# %% nbgrader={"grade": false, "grade_id": "covariance", "locked": false, "schema_version": 3, "solution": true, "task": false}
def logit_covariance(X, y, b, cluster):
    ### BEGIN SOLUTION
    p = special.expit(X @ b)
    A = np.linalg.inv(X.T * (p * (1 - p)) @ X)
    scores = pd.DataFrame(X * (y - p)[:, None]).groupby(cluster).sum().to_numpy()
    G = len(scores)
    return G / (G - 1) * A @ scores.T @ scores @ A
    ### END SOLUTION


# %% nbgrader={"grade": true, "grade_id": "covariance_sandwich", "locked": true, "points": 3, "schema_version": 3, "solution": false, "task": false}
# 3 marks: the sandwich, whatever its factor.
assert np.shape(logit_covariance(X, y, np.zeros(5), district)) == (5, 5)


### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.random_effects(3, sizes=[8, 12, 15, 20, 30, 35]).sample(
        frac=1, random_state=0
    )
    other = other.assign(y=1 * (other["y"] + other["x"] / 2 > 0), d=1 * (other["t"] % 3 == 0))
    other_X = np.column_stack([np.ones(len(other)), other["x"], other["d"]])
    other_fit = cl.glm("y ~ x + d", other, family="logit", cluster="g")
    wanted = other_fit.cov_params().to_numpy()
    found = np.asarray(
        logit_covariance(
            other_X, other["y"].to_numpy(), other_fit.params.to_numpy(), other["g"].to_numpy()
        )
    )
    np.testing.assert_allclose(found / found[0, 0], wanted / wanted[0, 0], rtol=1e-6)


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "covariance_factor", "locked": true, "points": 1, "schema_version": 3, "solution": false, "task": false}
# 1 mark: the factor too.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.random_effects(4, sizes=[8, 12, 15, 20, 30, 35])
    other = other.assign(y=1 * (other["y"] + other["x"] / 2 > 0), d=1 * (other["t"] % 3 == 0))
    other_X = np.column_stack([np.ones(len(other)), other["x"], other["d"]])
    other_fit = cl.glm("y ~ x + d", other, family="logit", cluster="g")
    found = logit_covariance(
        other_X, other["y"].to_numpy(), other_fit.params.to_numpy(), other["g"].to_numpy()
    )
    np.testing.assert_allclose(found, other_fit.cov_params(), rtol=1e-6)


hidden_test()
### END HIDDEN TESTS

# %% [markdown]
# **Question 3.** Column `j` of `X` is a 0/1 variable. Its average marginal effect is the mean, over all
# rows, of the probability with that column set to 1 less the probability with it set to 0. Return a
# tuple of the effect and its standard error. For that, use the delta method with the coefficients' covariance matrix
# `V`, and treat `X` as fixed.


# %% nbgrader={"grade": false, "grade_id": "effect", "locked": false, "schema_version": 3, "solution": true, "task": false}
def average_effect(X, b, V, j):
    ### BEGIN SOLUTION
    X_1, X_0 = X.copy(), X.copy()
    X_1[:, j], X_0[:, j] = 1, 0
    p_1, p_0 = special.expit(X_1 @ b), special.expit(X_0 @ b)
    gradient = (X_1.T @ (p_1 * (1 - p_1)) - X_0.T @ (p_0 * (1 - p_0))) / len(X)
    return np.mean(p_1 - p_0), np.sqrt(gradient @ V @ gradient)
    ### END SOLUTION


# %% nbgrader={"grade": true, "grade_id": "effect_estimate", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: the effect, with `X` left as it was.
X_copy = X.copy()
assert np.shape(average_effect(X_copy, np.zeros(5), np.eye(5), 1)) == (2,)
assert np.array_equal(X_copy, X), "Your function changes X. Work on a copy."


### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.random_effects(5, sizes=[8, 12, 15, 20, 30, 35])
    other = other.assign(y=1 * (other["y"] + other["x"] / 2 > 0), d=1 * (other["t"] % 3 == 0))
    other_X = np.column_stack([np.ones(len(other)), other["x"], other["d"]])
    other_fit = cl.glm("y ~ x + d", other, family="logit", cluster="g")
    other_b, other_V = other_fit.params.to_numpy(), other_fit.cov_params().to_numpy()
    found = np.ravel(average_effect(other_X, other_b, other_V, 2))
    assert (other_X[:, 2] == other["d"]).all()
    np.testing.assert_allclose(found[0], cl.marginal_effects(other_fit).params["d"], rtol=1e-6)


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "effect_error", "locked": true, "points": 3, "schema_version": 3, "solution": false, "task": false}
# 3 marks: its standard error.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.random_effects(6, sizes=[8, 12, 15, 20, 30, 35])
    other = other.assign(y=1 * (other["y"] + other["x"] / 2 > 0), d=1 * (other["t"] % 3 == 0))
    other_X = np.column_stack([np.ones(len(other)), other["x"], other["d"]])
    other_fit = cl.glm("y ~ x + d", other, family="logit", cluster="g")
    other_b, other_V = other_fit.params.to_numpy(), other_fit.cov_params().to_numpy()
    found = np.ravel(average_effect(other_X, other_b, other_V, 2))
    np.testing.assert_allclose(found[1], cl.marginal_effects(other_fit).bse["d"], rtol=1e-5)


hidden_test()
### END HIDDEN TESTS

# %% [markdown]
# ## Part 2. Use it
#
# **Question 4.** Store in `gap` the average marginal effect of `urban`, as a share, and its standard error
# clustered by district.

# %% nbgrader={"grade": false, "grade_id": "gap", "locked": false, "schema_version": 3, "solution": true, "task": false}
### BEGIN SOLUTION
b = logit(X, y)
gap = average_effect(X, b, logit_covariance(X, y, b, district), 1)
np.round(gap, 3)
### END SOLUTION

# %% nbgrader={"grade": true, "grade_id": "gap_marks", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: both numbers. A slip in the small-sample factor is not counted again.
assert _as_numbers(gap).size == 2


### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    women = cl.datasets.load("contraception")
    model = "use ~ urban + mother + age + I(age**2)"
    wanted = cl.marginal_effects(cl.glm(model, women, family="logit", cluster="district")).tidy()
    given = _as_numbers(gap, "est|effect$|ame$|gap$", "se$|err|sd$")
    if not np.allclose(given, wanted.loc["urban", ["estimate", "se"]], rtol=0.01):
        X = np.column_stack(
            [np.ones(len(women)), women[["urban", "mother", "age"]], women["age"] ** 2]
        )
        y, district = women["use"].to_numpy(), women["district"].to_numpy()
        b = logit(X, y)
        by_own_function = np.ravel(average_effect(X, b, logit_covariance(X, y, b, district), 1))
        np.testing.assert_allclose(given, by_own_function, rtol=0.005)


hidden_test()
### END HIDDEN TESTS

# %% [markdown]
# **Question 5.** Refit the logit without each district in turn. Store in `most_influential` the label of
# the district whose removal changes the *coefficient* on `urban` most, and in `jackknife` that
# coefficient's CV3 standard error.

# %% nbgrader={"grade": false, "grade_id": "jackknife", "locked": false, "schema_version": 3, "solution": true, "task": false}
### BEGIN SOLUTION
labels = np.unique(district)
shifts = np.array([logit(X[district != g], y[district != g])[1] for g in labels]) - logit(X, y)[1]
most_influential = labels[np.abs(shifts).argmax()]
jackknife = np.sqrt((len(labels) - 1) / len(labels) * shifts @ shifts)
print(most_influential, round(jackknife, 3))
### END SOLUTION


# %% nbgrader={"grade": true, "grade_id": "influential_marks", "locked": true, "points": 1, "schema_version": 3, "solution": false, "task": false}
# 1 mark: the district.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    women = cl.datasets.load("contraception")
    model = "use ~ urban + mother + age + I(age**2)"
    found = cl.glm(model, women, family="logit", cluster="district")
    deleted = cl.leverage(found, "urban").table["beta_without"]
    wanted = (deleted - found.params["urban"]).abs().idxmax()
    assert np.ravel(most_influential).astype(float).item() == wanted


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "jackknife_marks", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: the standard error, whatever its factor.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    women = cl.datasets.load("contraception")
    model = "use ~ urban + mother + age + I(age**2)"
    wanted = cl.glm(model, women, family="logit", cluster="district", cov="CV3").bse["urban"]
    np.testing.assert_allclose(jackknife, wanted, rtol=0.02)


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "jackknife_factor", "locked": true, "points": 1, "schema_version": 3, "solution": false, "task": false}
# 1 mark: the factor too.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    women = cl.datasets.load("contraception")
    model = "use ~ urban + mother + age + I(age**2)"
    wanted = cl.glm(model, women, family="logit", cluster="district", cov="CV3").bse["urban"]
    np.testing.assert_allclose(jackknife, wanted, rtol=0.005)


hidden_test()
### END HIDDEN TESTS

# %% [markdown]
# **Question 6.** Compare women within one district, by the conditional logit. Store in `conditional_se`
# the standard error of its coefficient on `urban`, clustered by district. Expect a warning that some
# districts were dropped.

# %% nbgrader={"grade": false, "grade_id": "conditional", "locked": false, "schema_version": 3, "solution": true, "task": false}
### BEGIN SOLUTION
within = cl.conditional_logit(MODEL, women, groups="district", cluster="district")
conditional_se = within.bse["urban"]
within.tidy().round(3)
### END SOLUTION


# %% nbgrader={"grade": true, "grade_id": "conditional_marks", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: the standard error. A slip in the small-sample factor is not counted again.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    women = cl.datasets.load("contraception")
    model = "use ~ urban + mother + age + I(age**2)"
    wanted = cl.conditional_logit(model, women, groups="district", cluster="district").bse["urban"]
    np.testing.assert_allclose(conditional_se, wanted, rtol=0.01)


hidden_test()
### END HIDDEN TESTS

# %% [markdown] nbgrader={"grade": false, "grade_id": "report", "locked": true, "points": 4, "schema_version": 3, "solution": false, "task": true}
# **Question 7** (4 marks, about 120 words). Run `cl.diagnose` on the pooled logit. Then write the
# paragraph of a paper that reports the gap between town and country, both as a marginal effect and
# as a coefficient. Follow notebook 9.
#
# === BEGIN MARK SCHEME ===
#
# Give up to 4 marks. Any other point that is valid and supported earns a mark in place of one
# of these.
#
# - 1 mark. The gap on a scale that a reader understands: 17 percentage points, with a clustered
#   standard error of 4.3, or of 4.8 by CV3. An interval serves as well.
# - 1 mark. The level and number of the clusters, and why: one district's women share clinics and customs.
# - 1 mark. That the 60 districts count unequally, with a number. District 14 has 101 of the 562 urban
#   women, and without it the coefficient falls from 0.77 to 0.62. The effective number of clusters
#   serves as well: 24.9 for independent errors, and 2.6 if a district's errors were all one shock.
# - 1 mark. An interval for the coefficient from a named method that allows for this, such as the one
#   that `diagnose` recommends, or CV3 (0.35 to 1.18). The gap remains clearly above zero.
#
# === END MARK SCHEME ===

# %%
# Your calculations

# %% [markdown]
# *Your answer.*

# %% [markdown]
# ## Part 3. Judge it
#
# An analyst, invented for this question, runs the next cell and reports:
#
# > The odds ratio is 2.15, so living in a town makes a woman twice as likely to use contraception.
# > White's standard error equals the default one, which shows that the default is valid. In any case,
# > the conditional logit removes the districts' effects, and with them all need to cluster. Its
# > coefficient is 21% smaller, so districts explain exactly 21% of the gap.

# %% nbgrader={"grade": false, "grade_id": "flawed", "locked": true, "schema_version": 3, "solution": false, "task": false}
pooled = cl.glm(MODEL, women, family="logit")
varied = women[women.groupby("district")["use"].transform("nunique") == 2]
fits = {
    "Pooled": pooled,
    "Pooled, White": pooled.with_inference("HC1"),
    "Conditional": cl.conditional_logit(MODEL, varied, groups="district"),
}
pd.DataFrame({name: fit.tidy().loc["urban"] for name, fit in fits.items()}).T.round(3)

# %% [markdown] nbgrader={"grade": false, "grade_id": "judge", "locked": true, "points": 6, "schema_version": 3, "solution": false, "task": true}
# **Question 8** (6 marks, about 250 words). Referee the report, claim by claim, with numbers from your
# own work.
#
# === BEGIN MARK SCHEME ===
#
# Give up to 6 marks. Any other point that is valid and supported earns a mark in place of one
# of these.
#
# - 1 mark. Twice the odds is not twice the probability. The average probabilities are 0.52 and 0.34, a
#   ratio of 1.5.
# - 1 mark. "Makes" is a causal claim, and women who live in towns differ in ways that are not measured.
# - 1 mark. White's error still takes the women to be independent, so its agreement with the default
#   says nothing about clustering. By district the standard error is 0.186, against 0.106.
# - 1 mark. Conditioning removes a district's intercept, but not a gap that differs between districts.
#   Its clustered standard error is 0.177, against the model-based 0.127.
# - 1 mark. The two coefficients answer different questions. The conditional one compares women within
#   a district, and has a larger scale, since it holds the district's effect fixed. (So the scale
#   cannot explain a *fall*.)
# - 1 mark. The two fits draw on different districts. Three in which `use` never varies inform only the
#   pooled one. On the other 57 its coefficient is 0.73, and the fall is 17%. An answer that objects to
#   choosing those 57 by their outcomes earns the mark too.
# - 1 mark. "Exactly" ignores sampling error. What is left of the fall is mostly one district's doing:
#   without number 14 too, the coefficients are 0.58 and 0.57.
#
# === END MARK SCHEME ===

# %%
# Your calculations

# %% [markdown]
# *Your answer.*

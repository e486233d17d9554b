# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Problem set 1. Do single-sex schools get better results?
#
# Goldstein and others (1993) followed 4,059 pupils through 65 secondary schools in inner London.
# `exam` is a pupil's result in the final examination, and `reading` her score in a test at entry. Both
# have mean 0 and variance 1. We regress the first on the second, on her sex, and on whether her school
# takes one sex only.
#
# This set goes with notebooks 2 and 3, and takes about two hours. It has 30 marks: 20 for code and 10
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
from scipy import stats

import clusterlib as cl

pupils = cl.datasets.load("london_exams")
pupils["single_sex"] = 1 * (pupils["kind"] != "mixed")
MODEL = "exam ~ reading + girl + single_sex"

X = np.column_stack([np.ones(len(pupils)), pupils[["reading", "girl", "single_sex"]]])
y, school = pupils["exam"].to_numpy(), pupils["school"].to_numpy()
pupils.groupby("kind")["school"].agg(schools="nunique", pupils="size")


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
# **Question 1.** Return the clusters' scores $X_g'u_g$ as a $G \times K$ array, with one row for each
# label, in sorted order. The labels may be text, and a cluster's rows need not be adjacent.


# %% nbgrader={"grade": false, "grade_id": "scores", "locked": false, "schema_version": 3, "solution": true, "task": false}
def cluster_scores(X, u, cluster):
    ### BEGIN SOLUTION
    return np.array([X[cluster == g].T @ u[cluster == g] for g in np.unique(cluster)])
    ### END SOLUTION


# %% nbgrader={"grade": true, "grade_id": "scores_sorted", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: equal clusters, numbered in order.
small = cluster_scores(np.ones((4, 1)), np.array([1.0, 2, -4, 1]), np.array([0, 0, 1, 1]))
np.testing.assert_allclose(small, [[3], [-3]])


### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.random_effects(1, sizes=[4] * 5)
    other_X = np.column_stack([np.ones(len(other)), other["x"], other["t"]])
    wanted = (other_X * other[["y"]].to_numpy()).reshape(5, 4, 3).sum(axis=1)
    np.testing.assert_allclose(
        cluster_scores(other_X, other["y"].to_numpy(), other["g"].to_numpy()), wanted
    )


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "scores_shuffled", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: unequal clusters with text labels, in any order.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.random_effects(2, sizes=[2, 3, 5, 8, 12]).sample(frac=1, random_state=0)
    other_X = np.column_stack([np.ones(len(other)), other["x"], other["t"]])
    wanted = np.eye(5)[other["g"]].T @ (other_X * other[["y"]].to_numpy())
    found = cluster_scores(other_X, other["y"].to_numpy(), np.array([*"abcde"])[other["g"]])
    np.testing.assert_allclose(found, wanted)


hidden_test()
### END HIDDEN TESTS

# %% [markdown]
# **Question 2.** Fit OLS, and return the $K \times K$ covariance matrix CV1, with the small-sample
# factor of notebook 3's equation (8).


# %% nbgrader={"grade": false, "grade_id": "cv1", "locked": false, "schema_version": 3, "solution": true, "task": false}
def cv1(X, y, cluster):
    ### BEGIN SOLUTION
    A = np.linalg.inv(X.T @ X)
    scores = cluster_scores(X, y - X @ A @ X.T @ y, cluster)
    (N, K), G = X.shape, len(scores)
    return G / (G - 1) * (N - 1) / (N - K) * A @ scores.T @ scores @ A
    ### END SOLUTION


# %% nbgrader={"grade": true, "grade_id": "cv1_sandwich", "locked": true, "points": 3, "schema_version": 3, "solution": false, "task": false}
# 3 marks: the sandwich, whatever its factor.
assert np.shape(cv1(X, y, school)) == (4, 4)


### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.random_effects(3, sizes=[2, 3, 5, 8, 12])
    other_X = np.column_stack([np.ones(len(other)), other["x"], other["t"]])
    wanted = cl.ols("y ~ x + t", other, cluster="g").cov_params().to_numpy()
    found = np.asarray(cv1(other_X, other["y"].to_numpy(), other["g"].to_numpy()))
    np.testing.assert_allclose(found / found[0, 0], wanted / wanted[0, 0], rtol=1e-6)


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "cv1_factor", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: the factor too.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.random_effects(4, sizes=[2, 3, 5, 8, 12])
    other_X = np.column_stack([np.ones(len(other)), other["x"], other["t"]])
    wanted = cl.ols("y ~ x + t", other, cluster="g").cov_params()
    np.testing.assert_allclose(
        cv1(other_X, other["y"].to_numpy(), other["g"].to_numpy()), wanted, rtol=1e-6
    )


hidden_test()
### END HIDDEN TESTS

# %% [markdown]
# **Question 3.** Suppose that the errors have variance 1, and correlation `rho` for any two rows of one
# cluster. Return the true $K \times K$ covariance matrix of OLS. You need no $N \times N$ matrix: write
# $\Omega_g = (1 - \rho)I + \rho\,\iota\iota'$, and see what each term gives in $X_g'\Omega_gX_g$.


# %% nbgrader={"grade": false, "grade_id": "equicorrelated", "locked": false, "schema_version": 3, "solution": true, "task": false}
def true_covariance(X, cluster, rho):
    ### BEGIN SOLUTION
    A = np.linalg.inv(X.T @ X)
    totals = cluster_scores(X, np.ones(len(X)), cluster)
    return A @ ((1 - rho) * X.T @ X + rho * totals.T @ totals) @ A
    ### END SOLUTION


# %% nbgrader={"grade": true, "grade_id": "equicorrelated_ends", "locked": true, "points": 1, "schema_version": 3, "solution": false, "task": false}
# 1 mark: no correlation.
assert np.shape(true_covariance(X, school, 0.1)) == (4, 4)


### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.random_effects(5, sizes=[2, 3, 5, 8, 12])
    other_X = np.column_stack([np.ones(len(other)), other["x"], other["t"]])
    to_b, labels = np.linalg.pinv(other_X), other["g"].to_numpy()
    np.testing.assert_allclose(true_covariance(other_X, labels, 0), to_b @ to_b.T)


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "equicorrelated_any", "locked": true, "points": 3, "schema_version": 3, "solution": false, "task": false}
# 3 marks: any correlation.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.random_effects(6, sizes=[2, 3, 5, 8, 12])
    other_X = np.column_stack([np.ones(len(other)), other["x"], other["t"]])
    to_b, labels = np.linalg.pinv(other_X), other["g"].to_numpy()
    omega = 0.7 * np.eye(30) + 0.3 * (labels[:, None] == labels)
    np.testing.assert_allclose(true_covariance(other_X, labels, 0.3), to_b @ omega @ to_b.T)


hidden_test()
### END HIDDEN TESTS

# %% [markdown]
# ## Part 2. Use it
#
# **Question 4.** Store in `interval` the two limits of the 95% confidence interval for `single_sex`,
# clustered by school, with the $t(G-1)$ distribution.

# %% nbgrader={"grade": false, "grade_id": "interval", "locked": false, "schema_version": 3, "solution": true, "task": false}
### BEGIN SOLUTION
b = np.linalg.lstsq(X, y)[0]
margin = stats.t.ppf(0.975, len(np.unique(school)) - 1) * np.sqrt(cv1(X, y, school)[3, 3])
interval = [b[3] - margin, b[3] + margin]
interval
### END SOLUTION

# %% nbgrader={"grade": true, "grade_id": "interval_marks", "locked": true, "points": 3, "schema_version": 3, "solution": false, "task": false}
# 3 marks: the interval. A slip in the small-sample factor is not counted again.
assert _as_numbers(interval).size == 2


### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    pupils = cl.datasets.load("london_exams")
    pupils["single_sex"] = 1 * (pupils["kind"] != "mixed")
    model = "exam ~ reading + girl + single_sex"
    wanted = cl.ols(model, pupils, cluster="school").conf_int().loc["single_sex"].to_numpy()
    given = _as_numbers(interval, "low|left", "up|high|right")
    if not np.allclose(given, wanted, rtol=0, atol=0.002):
        X = np.column_stack([np.ones(len(pupils)), pupils[["reading", "girl", "single_sex"]]])
        y, school = pupils["exam"].to_numpy(), pupils["school"].to_numpy()
        fit = cl.ols(model, pupils, cluster="school")
        ratio = np.asarray(cv1(X, y, school))[3, 3] ** 0.5 / fit.bse["single_sex"]
        by_own_function = wanted.mean() + ratio * (wanted - wanted.mean())
        np.testing.assert_allclose(given, by_own_function, rtol=0.005)


hidden_test()
### END HIDDEN TESTS

# %% [markdown]
# **Question 5.** By what ratio does the usual standard error fall short? Store two ratios in each of
# these variables, the first for `reading` and the second for `single_sex`:
#
# - `predicted`: the true standard error when `rho` is 0.114, the residuals' intraclass correlation, over
#   that when `rho` is 0;
# - `actual`: the clustered standard error over the usual one.

# %% nbgrader={"grade": false, "grade_id": "multiples", "locked": false, "schema_version": 3, "solution": true, "task": false}
### BEGIN SOLUTION
predicted = np.sqrt(
    np.diag(true_covariance(X, school, 0.114)) / np.diag(true_covariance(X, school, 0))
)[[1, 3]]
actual = (np.sqrt(np.diag(cv1(X, y, school))) / cl.ols(MODEL, pupils).bse.to_numpy())[[1, 3]]
pd.DataFrame({"predicted": predicted, "actual": actual}, ["reading", "single_sex"]).round(2)
### END SOLUTION

# %% nbgrader={"grade": true, "grade_id": "predicted_marks", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: the predicted ratios.
assert _as_numbers(predicted).size == 2


### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    pupils = cl.datasets.load("london_exams")
    pupils["single_sex"] = 1 * (pupils["kind"] != "mixed")
    model = "exam ~ reading + girl + single_sex"
    found = cl.ols(model, pupils, cluster="school")
    wanted = [cl.moulton(found, name).factor_exact ** 0.5 for name in ("reading", "single_sex")]
    given = _as_numbers(predicted, "read", "sex")
    if not np.allclose(given, wanted, rtol=0.005):
        X = np.column_stack([np.ones(len(pupils)), pupils[["reading", "girl", "single_sex"]]])
        V, V_0 = (true_covariance(X, pupils["school"].to_numpy(), rho) for rho in (0.114, 0))
        by_own_function = np.sqrt(np.diag(V) / np.diag(V_0))[[1, 3]]
        np.testing.assert_allclose(given, by_own_function, rtol=0.005)


hidden_test()
### END HIDDEN TESTS

# %% nbgrader={"grade": true, "grade_id": "actual_marks", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: the actual ratios.
assert _as_numbers(actual).size == 2


### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    pupils = cl.datasets.load("london_exams")
    pupils["single_sex"] = 1 * (pupils["kind"] != "mixed")
    model = "exam ~ reading + girl + single_sex"
    wanted = cl.ols(model, pupils, cluster="school").bse / cl.ols(model, pupils).bse
    given = _as_numbers(actual, "read", "sex")
    if not np.allclose(given, wanted[["reading", "single_sex"]], rtol=0.01):
        X = np.column_stack([np.ones(len(pupils)), pupils[["reading", "girl", "single_sex"]]])
        y, school = pupils["exam"].to_numpy(), pupils["school"].to_numpy()
        usual = cl.ols(model, pupils).bse.to_numpy()
        by_own_function = (np.sqrt(np.diag(cv1(X, y, school))) / usual)[[1, 3]]
        np.testing.assert_allclose(given, by_own_function, rtol=0.005)


hidden_test()
### END HIDDEN TESTS

# %% [markdown] nbgrader={"grade": false, "grade_id": "explain", "locked": true, "points": 4, "schema_version": 3, "solution": false, "task": true}
# **Question 6** (4 marks, about 120 words). Why are the predicted ratios of the two coefficients so
# different? For one of them the prediction falls well short. Propose a cause, and support it with one
# further calculation.
#
# === BEGIN MARK SCHEME ===
#
# Give up to 4 marks. Any other point that is valid and supported earns a mark in place of one
# of these.
#
# - 1 mark. `single_sex` is constant within a school, so a school's shock does not average out. `reading`
#   varies mostly within schools. The predictions are 3.01 and 1.29.
# - 1 mark. It falls short for `reading`, whose actual ratio is 1.79. What matters is the correlation
#   of the *scores*, and equicorrelation describes only a shock that all pupils share alike.
# - 1 mark. A cause that correlates the scores, above all a slope on `reading` that differs by school.
# - 1 mark. Evidence. For example, with school effects, which remove any shared shock, the clustered
#   error of `reading` is still 1.54 times the usual one. Slopes fitted school by school also serve, if
#   their spread is compared with their standard errors.
#
# === END MARK SCHEME ===

# %%
# Your calculations

# %% [markdown]
# *Your answer.*

# %% [markdown]
# ## Part 3. Judge it
#
# A consultant, invented for this question, runs the next cell and reports:
#
# > Single-sex schools raise results by 0.17 standard deviations. My standard errors are robust, and
# > with 4,059 pupils the $t$ statistic is above 6. It is always safer to cluster more coarsely, so I
# > also clustered by kind of school. That gives a $t$ of 49, so the first test was conservative.
# > Adding school effects would take care of any correlation that remains.

# %% nbgrader={"grade": false, "grade_id": "flawed", "locked": true, "schema_version": 3, "solution": false, "task": false}
robust = cl.ols(MODEL, pupils, cov="HC1")
by_kind = cl.ols(MODEL, pupils, cluster="kind")
pd.DataFrame(
    {"HC1": robust.tidy().loc["single_sex"], "By kind": by_kind.tidy().loc["single_sex"]}
).T.round(4)

# %% [markdown] nbgrader={"grade": false, "grade_id": "judge", "locked": true, "points": 6, "schema_version": 3, "solution": false, "task": true}
# **Question 7** (6 marks, about 250 words). Referee the report, claim by claim. End with the sentence
# that you would publish in its place.
#
# === BEGIN MARK SCHEME ===
#
# Give up to 6 marks. Any other point that is valid and supported earns a mark in place of one
# of these.
#
# - 1 mark. HC1 allows unequal variances, and still takes the pupils to be independent. The evidence on
#   this coefficient comes from 65 schools, and by school the $t$ statistic is 2.44.
# - 1 mark. Coarser clusters are safer only if many remain. Here there are three.
# - 1 mark for either reason why three mislead so badly. One cluster holds all the controls, and the fit
#   forces its residuals to add up to zero, so their noise goes unmeasured. And what is left is a single
#   contrast, of boys' with girls' schools, which here happens to be almost nil.
# - 1 mark. School effects would absorb `single_sex`, and leave nothing to estimate. (Nor would they
#   remove the correlation of other coefficients' scores, as question 6 showed.)
# - 1 mark. "Raise" is a causal claim. Families choose schools, and no standard error mends that.
# - 1 mark. A sentence with the estimate, the interval of 0.03 to 0.32, and the level and number of the
#   clusters.
#
# === END MARK SCHEME ===

# %%
# Your calculations

# %% [markdown]
# *Your answer.*

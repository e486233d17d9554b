# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Problem set 2. Does sunshine protect against melanoma?
#
# Langford, Bentham and McDonald (1998) counted men's deaths from melanoma in 354 counties of nine
# European nations, from 1971 to 1980. `mortality` is a county's deaths as a percentage of those
# expected, and `uvb` is its dose of ultraviolet light. Nations differ in their people's complexions and
# in how they record deaths, so we cluster by nation.
#
# This set goes with notebook 4, and takes about two hours. It has 30 marks: 20 for code and 10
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
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import clusterlib as cl

counties = cl.datasets.load("melanoma")
counties["mortality"] = 100 * counties["deaths"] / counties["expected"]
MODEL = "mortality ~ uvb"

X = np.column_stack([np.ones(len(counties)), counties["uvb"]])
y, nation = counties["mortality"].to_numpy(), counties["nation"].to_numpy()
counties.groupby("nation").agg(
    counties=("uvb", "size"), uvb=("uvb", "mean"), mortality=("mortality", "mean")
).round(1)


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
# **Question 1.** Return the OLS estimates without each cluster in turn, as a $G \times K$ array whose rows
# follow the sorted labels. Then return the $K \times K$ matrix CV3: centred on the estimate from all the
# rows, and multiplied by $(G-1)/G$.


# %% nbgrader={"grade": false, "grade_id": "deletions", "locked": false, "schema_version": 3, "solution": true, "task": false}
def estimates_without(X, y, cluster):
    ### BEGIN SOLUTION
    return np.array(
        [np.linalg.lstsq(X[cluster != g], y[cluster != g])[0] for g in np.unique(cluster)]
    )
    ### END SOLUTION


# %% nbgrader={"grade": false, "grade_id": "cv3", "locked": false, "schema_version": 3, "solution": true, "task": false}
def cv3(X, y, cluster):
    ### BEGIN SOLUTION
    shifts = estimates_without(X, y, cluster) - np.linalg.lstsq(X, y)[0]
    G = len(shifts)
    return (G - 1) / G * shifts.T @ shifts
    ### END SOLUTION


# %% nbgrader={"grade": true, "grade_id": "deletions_marks", "locked": true, "points": 3, "schema_version": 3, "solution": false, "task": false}
# 3 marks: the estimates without each cluster.
assert np.shape(estimates_without(X, y, nation)) == (9, 2)


### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.random_effects(1, sizes=[2, 3, 5, 8, 12]).sample(frac=1, random_state=0)
    other_X = np.column_stack([np.ones(len(other)), other["x"], other["t"]])
    wanted = [cl.ols("y ~ x + t", other[other["g"] != g]).params for g in range(5)]
    np.testing.assert_allclose(
        estimates_without(other_X, other["y"].to_numpy(), other["g"].to_numpy()), wanted, rtol=1e-6
    )


hidden_test()
### END HIDDEN TESTS

# %% nbgrader={"grade": true, "grade_id": "cv3_centre", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: CV3, whatever its factor.
assert np.shape(cv3(X, y, nation)) == (2, 2)


### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.random_effects(2, sizes=[2, 3, 5, 8, 12])
    other_X = np.column_stack([np.ones(len(other)), other["x"], other["t"]])
    wanted = cl.ols("y ~ x + t", other, cluster="g", cov="CV3").cov_params().to_numpy()
    found = np.asarray(cv3(other_X, other["y"].to_numpy(), other["g"].to_numpy()))
    np.testing.assert_allclose(found / found[0, 0], wanted / wanted[0, 0], rtol=1e-6)


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "cv3_factor", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: the factor too.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    other = cl.simulate.random_effects(3, sizes=[2, 3, 5, 8, 12])
    other_X = np.column_stack([np.ones(len(other)), other["x"], other["t"]])
    wanted = cl.ols("y ~ x + t", other, cluster="g", cov="CV3").cov_params()
    np.testing.assert_allclose(
        cv3(other_X, other["y"].to_numpy(), other["g"].to_numpy()), wanted, rtol=1e-6
    )


hidden_test()
### END HIDDEN TESTS

# %% [markdown]
# **Question 2.** Return the $p$-value of the wild cluster bootstrap for the null that coefficient `j`
# equals `value`. Impose the null, go through all $2^G$ patterns of signs, and use the $t$ statistic with
# CV1. A pattern counts if $|t^*| \ge |t| - 10^{-9}$.


# %% nbgrader={"grade": false, "grade_id": "wild", "locked": false, "schema_version": 3, "solution": true, "task": false}
def wild_pvalue(X, y, cluster, j, value):
    ### BEGIN SOLUTION
    members = cluster[:, None] == np.unique(cluster)
    to_b = np.linalg.pinv(X)

    def t_statistic(outcome):
        b = to_b @ outcome
        pushes = (to_b[j] * (outcome - X @ b)) @ members
        return (b[j] - value) / np.linalg.norm(pushes)  # CV1's factor is common to all draws

    others, target = np.delete(X, j, axis=1), y - value * X[:, j]
    u = target - others @ np.linalg.lstsq(others, target)[0]
    patterns = product([1, -1], repeat=members.shape[1])
    t_star = [t_statistic(y - u + (members @ signs) * u) for signs in patterns]
    return np.mean(np.abs(t_star) >= abs(t_statistic(y)) - 1e-9)
    ### END SOLUTION


# %% nbgrader={"grade": true, "grade_id": "wild_zero", "locked": true, "points": 4, "schema_version": 3, "solution": false, "task": false}
# 4 marks: a null value of zero, give or take the ties.
assert 0 <= wild_pvalue(X, y, nation, 1, 0) <= 1


### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    for seed in (6, 7, 8):
        other = cl.simulate.random_effects(seed, sizes=[2, 2, 3, 3, 4, 4, 5, 7, 9, 12, 20])
        other_X = np.column_stack([np.ones(len(other)), other["x"], other["t"]])
        other_fit = cl.ols("y ~ x + t", other, cluster="g")
        wanted = cl.wild_bootstrap(other_fit, "x = 0").pvalue
        found = wild_pvalue(other_X, other["y"].to_numpy(), other["g"].to_numpy(), 1, 0)
        assert abs(found - wanted) < 3 / 2**11


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "wild_ties", "locked": true, "points": 1, "schema_version": 3, "solution": false, "task": false}
# 1 mark: the ties too.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    for seed in (9, 10, 11):
        other = cl.simulate.random_effects(seed, sizes=[2, 2, 3, 3, 4, 4, 5, 7, 9, 12, 20])
        other_X = np.column_stack([np.ones(len(other)), other["x"], other["t"]])
        other_fit = cl.ols("y ~ x + t", other, cluster="g")
        wanted = cl.wild_bootstrap(other_fit, "x = 0").pvalue
        found = wild_pvalue(other_X, other["y"].to_numpy(), other["g"].to_numpy(), 1, 0)
        assert abs(found - wanted) < 1e-9


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "wild_value", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: any coefficient and any value, give or take the ties.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    for seed in (12, 13, 14):
        other = cl.simulate.random_effects(seed, sizes=[2, 2, 3, 3, 4, 4, 5, 7, 9, 12, 20])
        other_X = np.column_stack([np.ones(len(other)), other["x"], other["t"]])
        other_fit = cl.ols("y ~ x + t", other, cluster="g")
        wanted = cl.wild_bootstrap(other_fit, "t = 0.04").pvalue
        found = wild_pvalue(other_X, other["y"].to_numpy(), other["g"].to_numpy(), 2, 0.04)
        assert abs(found - wanted) < 3 / 2**11


hidden_test()
### END HIDDEN TESTS

# %% [markdown]
# ## Part 2. Use it
#
# **Question 3.** Test that the slope on `uvb` is zero. Store three $p$-values in `pvalues`: those of CV1
# and of CV3, each with $t(G-1)$, and that of the wild bootstrap with the null imposed. Your own
# function will do, and so will the library's, with Rademacher's or Webb's weights and its usual 9,999 draws.

# %% nbgrader={"grade": false, "grade_id": "pvalues", "locked": false, "schema_version": 3, "solution": true, "task": false}
### BEGIN SOLUTION
fit = cl.ols(MODEL, counties, cluster="nation")
by_jackknife = 2 * stats.t.sf(abs(fit.params["uvb"]) / np.sqrt(cv3(X, y, nation)[1, 1]), 8)
pvalues = [fit.pvalues["uvb"], by_jackknife, wild_pvalue(X, y, nation, 1, 0)]
np.round(pvalues, 3)
### END SOLUTION

# %% nbgrader={"grade": true, "grade_id": "p_cv1", "locked": true, "points": 1, "schema_version": 3, "solution": false, "task": false}
# 1 mark: by CV1.
assert _as_numbers(pvalues).size == 3


### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    counties = cl.datasets.load("melanoma").eval("mortality = 100 * deaths / expected")
    model = "mortality ~ uvb"
    wanted = cl.ols(model, counties, cluster="nation").pvalues["uvb"]
    np.testing.assert_allclose(
        _as_numbers(pvalues, "cv.?1", "cv.?3|jack", "wild|boot")[0], wanted, rtol=0.01
    )


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "p_cv3", "locked": true, "points": 1, "schema_version": 3, "solution": false, "task": false}
# 1 mark: by CV3. A slip in its factor is not counted again.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np
    from scipy import stats

    import clusterlib as cl

    counties = cl.datasets.load("melanoma").eval("mortality = 100 * deaths / expected")
    model = "mortality ~ uvb"
    found = cl.ols(model, counties, cluster="nation", cov="CV3")
    wanted = 2 * stats.t.sf(abs(found.tvalues["uvb"]) * np.sqrt([1, 8 / 9]), 8)
    given = _as_numbers(pvalues, "cv.?1", "cv.?3|jack", "wild|boot")[1]
    if not np.isclose(given, wanted, rtol=0.01).any():
        X = np.column_stack([np.ones(len(counties)), counties["uvb"]])
        y, nation = counties["mortality"].to_numpy(), counties["nation"].to_numpy()
        t = found.params["uvb"] / np.asarray(cv3(X, y, nation))[1, 1] ** 0.5
        by_own_function = 2 * stats.t.sf(abs(t), 8)
        np.testing.assert_allclose(given, by_own_function, rtol=0.005)


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "p_wild", "locked": true, "points": 1, "schema_version": 3, "solution": false, "task": false}
# 1 mark: by the wild bootstrap, give or take the ties or the luck of 9,999 draws.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    counties = cl.datasets.load("melanoma").eval("mortality = 100 * deaths / expected")
    model = "mortality ~ uvb"
    by_nation = cl.ols(model, counties, cluster="nation")
    exact = cl.wild_bootstrap(by_nation, "uvb = 0").pvalue
    webb = cl.wild_bootstrap(by_nation, "uvb = 0", reps=199_999, weights="webb", seed=1).pvalue
    given = _as_numbers(pvalues, "cv.?1", "cv.?3|jack", "wild|boot")[2]
    if abs(given - exact) >= 3 / 2**9 and abs(given - webb) >= 4 * (webb / 9999) ** 0.5:
        X = np.column_stack([np.ones(len(counties)), counties["uvb"]])
        y, nation = counties["mortality"].to_numpy(), counties["nation"].to_numpy()
        np.testing.assert_allclose(given, wild_pvalue(X, y, nation, 1, 0), rtol=0.005)


hidden_test()
### END HIDDEN TESTS

# %% [markdown]
# **Question 4.** Add a dummy for each nation to the model, and leave out one nation at a time. Store in
# `most_influential` the name of the one whose removal changes the slope on `uvb` most, and in
# `slope_without` the slope without it.

# %% nbgrader={"grade": false, "grade_id": "within", "locked": false, "schema_version": 3, "solution": true, "task": false}
### BEGIN SOLUTION
whole = cl.ols("mortality ~ uvb | nation", counties).params["uvb"]
without = pd.Series(
    {
        name: cl.ols("mortality ~ uvb | nation", counties[nation != name]).params["uvb"]
        for name in np.unique(nation)
    }
)
most_influential = (without - whole).abs().idxmax()
slope_without = without[most_influential]
without.round(2)
### END SOLUTION


# %% nbgrader={"grade": true, "grade_id": "within_nation", "locked": true, "points": 1, "schema_version": 3, "solution": false, "task": false}
# 1 mark: the nation.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    counties = cl.datasets.load("melanoma").eval("mortality = 100 * deaths / expected")
    found = cl.ols("mortality ~ uvb | nation", counties, cluster="nation")
    deleted = cl.leverage(found, "uvb").table["beta_without"]
    wanted = (deleted - found.params["uvb"]).abs().idxmax()
    assert f"{np.ravel(most_influential).item()}".strip().lower() == wanted.lower()


hidden_test()
### END HIDDEN TESTS


# %% nbgrader={"grade": true, "grade_id": "within_without", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
# 2 marks: the slope.
### BEGIN HIDDEN TESTS
def hidden_test():
    import numpy as np

    import clusterlib as cl

    counties = cl.datasets.load("melanoma").eval("mortality = 100 * deaths / expected")
    found = cl.ols("mortality ~ uvb | nation", counties, cluster="nation")
    deleted = cl.leverage(found, "uvb").table["beta_without"]
    wanted = (deleted - found.params["uvb"]).abs().idxmax()
    np.testing.assert_allclose(slope_without, deleted[wanted], rtol=0.005)


hidden_test()
### END HIDDEN TESTS

# %% [markdown] nbgrader={"grade": false, "grade_id": "explain", "locked": true, "points": 4, "schema_version": 3, "solution": false, "task": true}
# **Question 5** (4 marks, about 120 words). Return to the model without dummies. Why is CV3's standard
# error so much larger than CV1's here? Is $t(8)$ the right reference distribution? Support each
# answer with a number.
#
# === BEGIN MARK SCHEME ===
#
# Give up to 4 marks. Any other point that is valid and supported earns a mark in place of one
# of these.
#
# - 1 mark. Italy has the sunniest counties and over a quarter of the rows. A number that shows its
#   weight: without it the slope goes from -3.29 to -5.36, or it holds 0.51 of the partial leverage.
# - 1 mark. The fitted line passes close to such a cluster, so its residuals are too small, and CV1 (1.45)
#   with them. CV3 (2.43) uses each cluster's residuals from a fit without it.
# - 1 mark. No: $t(G-1)$ is for clusters that count equally, and this variance rests on a few.
# - 1 mark. Hansen's rule gives 1.6 degrees of freedom for CV3, and Bell and McCaffrey's 2.5 for CV2.
#   Either serves, as does the effective number of clusters.
#
# === END MARK SCHEME ===

# %%
# Your calculations

# %% [markdown]
# *Your answer.*

# %% [markdown]
# ## Part 3. Judge it
#
# A columnist, invented for this question, runs the next cell and writes:
#
# > Sunshine protects against melanoma. The slope is negative, and significant even when I cluster by
# > nation ($p = 0.02$). With 354 counties the normal distribution is safe. Nation dummies remove whatever
# > a nation's counties have in common, so with them I may cluster by region, and the slope is again
# > significant. Some cautious methods give $p$ near 0.2, but those would prove that sunshine has no
# > effect at all, which is absurd.

# %% nbgrader={"grade": false, "grade_id": "flawed", "locked": true, "schema_version": 3, "solution": false, "task": false}
by_nation = cl.ols(MODEL, counties, cluster="nation", dof="normal")
by_region = cl.ols("mortality ~ uvb | nation", counties, cluster="region")
pd.DataFrame(
    {"By nation": by_nation.tidy().loc["uvb"], "Dummies, by region": by_region.tidy().loc["uvb"]}
).T.round(3)

# %% [markdown] nbgrader={"grade": false, "grade_id": "judge", "locked": true, "points": 6, "schema_version": 3, "solution": false, "task": true}
# **Question 6** (6 marks, about 250 words). Referee the column, claim by claim. End with the sentence
# that you would publish in its place.
#
# === BEGIN MARK SCHEME ===
#
# Give up to 6 marks. Any other point that is valid and supported earns a mark in place of one
# of these.
#
# - 1 mark. The variance is estimated from nine clusters, however many counties they hold. With $t(8)$,
#   even CV1 gives $p = 0.053$.
# - 1 mark. Dummies remove a shock that a nation's counties share equally. They do not remove a slope
#   that differs between nations, nor a gradient from north to south, so regions need not be independent.
#   With the dummies, and still clustered by nation, $p = 0.36$.
# - 1 mark. The result within nations is Italy's: without it the slope goes from -2.84 to 2.46.
# - 1 mark. A large $p$-value proves nothing. The methods with $p$ near 0.2 give wide intervals, which
#   hold large effects of both signs.
# - 1 mark. The cautious methods disagree with each other. The jackknife gives $p = 0.21$, and the wild
#   bootstrap 0.06. With so few effective clusters neither can be taken at its word, and a report
#   should show both.
# - 1 mark. "Protects" is a causal claim. Complexion, holidays and the recording of deaths also vary
#   with latitude.
# - 1 mark. A sentence with the estimate, the nine clusters, and an interval from a method for few
#   clusters, which it names. Hansen's jackknife gives -12.3 to 5.8, and the wild bootstrap -16.7 to
#   0.05. Accept too what `diagnose` recommends, or both of those.
#
# === END MARK SCHEME ===

# %%
# Your calculations

# %% [markdown]
# *Your answer.*

# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 1. Introduction: laws that never existed
#
# Pick 25 American states at random, pick a year, and pretend that those states passed a law in that
# year. Then estimate the effect of your imaginary law on violent crime. There is no effect to find,
# so a test at the 5% level should call the law significant one time in twenty.
#
# **How often does it?** The answer takes five minutes, and it is the reason for this workbook.
# After this notebook you will be able to
#
# - run a placebo experiment that shows whether a standard error can be trusted;
# - say why the usual standard error fails in a panel of states;
# - mend it with one argument, and compute the mended version yourself;
# - read the workbook's notation and choose a route through it.

# %%
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import clusterlib as cl

REPS = 1000  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

# %% [markdown]
# ## The experiment
#
# The data are real: the violent crime rate in the 50 states and the District of Columbia in each
# year from 1977 to 1999 (Ayres and Donohue 2003). Only the law is invented. The idea of testing a
# method on placebo laws comes from Bertrand, Duflo and Mullainathan (2004, as cited in Cameron and
# Miller 2010).
#
# We fit the regression that a study of a real law would fit, a *difference in differences*:
#
# $$
# \log(\text{crime}_{gt}) = \beta\,\text{placebo}_{gt} + \alpha_g + \delta_t + u_{gt}.
# $$
#
# The dummy $\text{placebo}_{gt}$ is 1 if state $g$ has the law in year $t$. The state effects
# $\alpha_g$ remove permanent differences between states, and the year effects $\delta_t$ remove the
# national trend. In our formulas, such effects come after a bar.

# %% exhibits={"one_law": "fit.tidy().loc['placebo']"}
states = cl.datasets.load("guns")
states["crime"] = np.log(states["violent"])
MODEL = "crime ~ placebo | state + year"

one_law = cl.simulate.placebo_law(np.random.default_rng(SEED), states)
fit = cl.ols(MODEL, one_law)
fit.tidy().round(3)

# %% [markdown]
# That is one imaginary law, with its estimate, standard error, $t$ statistic, degrees of freedom,
# $p$-value and 95% confidence interval. A single law tells us little, since even a sound test is
# wrong one time in twenty. So we invent many laws and count. For each we record three $p$-values:
#
# - **iid**, the textbook one, which takes the errors to be independent and identically distributed;
# - **HC1**, White's, which lets every error have its own variance but still wants independence;
# - **CV1**, the cluster-robust one, which we get by adding `cluster="state"`.


# %% exhibits={"placebo_figure": "figure", "placebo_rates": "100 * rates.rate"}
def three_tests(rng):
    clustered = cl.ols(MODEL, cl.simulate.placebo_law(rng, states), cluster="state")
    return {
        "iid": clustered.with_inference(cov="iid").pvalues["placebo"],
        "HC1": clustered.with_inference(cov="HC1").pvalues["placebo"],
        "CV1, by state": clustered.pvalues["placebo"],
    }


placebos = cl.simulate.run(three_tests, REPS, seed=SEED)
rates = placebos.rejection_rates()
ax = cl.plots.rejection_rates(rates, "Without clustering, half of all fake laws are significant")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(rates.iloc[:2], 0.45, 0.58)
assert cl.simulate.between(rates.iloc[2], 0.04, 0.06)

# %% [markdown]
# The usual test finds an effect for about half of the laws that never existed. White's "robust"
# standard error does no better. Clustering by state brings the rate back to about 5%.
#
# The thin lines show *Monte Carlo error*. A rate $p$ estimated from $n$ replications has standard
# error $\sqrt{p(1-p)/n}$, and the lines reach 1.96 of those to either side. Our figures of
# rejection rates carry them, so that you can tell a real difference from the luck of the draw.

# %% [markdown]
# ## Why the usual standard error fails
#
# Take the state and year effects out of the crime rate and look at what is left. (`C(year)` stands
# for a dummy for each year.)

# %% exhibits={"persistence_figure": "figure", "persistence": "persistence"}
errors = states.assign(u=cl.ols("crime ~ C(year) | state", states).resid)
paths = errors.pivot(index="year", columns="state", values="u")
persistence = np.corrcoef(paths.iloc[1:].stack(), paths.iloc[:-1].stack())[0, 1]
ax = cl.plots.lines(
    paths[["Delaware", "New York", "Tennessee"]],
    f"A state's error persists: its correlation with last year's is {persistence:.2f}",
    xlabel="Year",
    ylabel="Log crime rate, net of the effects",
)
zero = ax.axhline(0, color=cl.plots.GREY, linewidth=1)

# %% tags=["guard"]
# Checks on the text.
assert persistence > 0.8

# %% [markdown]
# Independent errors would jump above and below zero from one year to the next. These wander. A
# state that is above its usual level stays there for years, and a law, once passed, also stays. If
# the states that we happened to pick drift upwards in the 1990s, the regression sees hundreds of
# observations that all agree, and it counts each as separate evidence. In truth it has seen one
# drift for each state.
#
# Rows whose errors may be related in this way form a **cluster**. Here there are 1,173 rows but
# only 51 clusters, and so only 51 drifts from which to judge our own uncertainty.

# %% [markdown]
# ## The repair

# %% [markdown]
# ### Derive
#
# Write the model as $y = X\beta + u$, and let $X_g$ and $u_g$ be the rows that belong to state $g$,
# for $g = 1, \dots, G$. Substituting the model into $\hat\beta = (X'X)^{-1}X'y$ gives
# $\hat\beta - \beta = (X'X)^{-1}X'u$. The product $X'u$ is a sum over rows, and we are free to add
# the rows up one state at a time:
#
# $$
# \hat\beta - \beta = A \sum_{g=1}^G s_g, \qquad A = (X'X)^{-1}, \qquad s_g = X_g'u_g .
# $$
#
# The vector $s_g$ is the **score** of cluster $g$: its whole contribution to the estimation error.
# Treat $X$ as fixed, let the errors have mean zero, and assume that *different states* are
# independent. The variance of a sum of independent terms is the sum of their variances, so
#
# $$
# \operatorname{Var}(\hat\beta) = A \Big( \sum_{g=1}^G \operatorname{E}[s_g s_g'] \Big) A .
# $$
#
# Nothing has been assumed about the errors within a state. To estimate this, drop the expectation
# and put the residuals $\hat u_g$ in place of the errors, so that $\hat s_g = X_g'\hat u_g$:
#
# $$
# \hat V_{\text{CV1}} = c\, A \Big( \sum_{g=1}^G \hat s_g \hat s_g' \Big) A,
# \qquad c = \frac{G}{G-1}\,\frac{N-1}{N-K}.
# $$
#
# Here $N$ counts rows and $K$ coefficients, not counting the state effects. The factor $c$, a
# little above 1, partly makes up for residuals being smaller than errors. The formula is called a
# **sandwich**: $A$ is the bread and the sum in the middle is the meat. In plain words: find how far
# each state pushes the estimate, square those pushes, and add them up. Notebook 3 explains why that
# works.

# %% [markdown]
# ### By hand, and checked
#
# We write all the effects out as dummies.

# %%
reference = smf.ols("crime ~ placebo + C(state) + C(year)", one_law)
X, y, state = reference.exog, reference.endog, one_law["state"].to_numpy()
N, G = len(y), len(set(state))
K = X.shape[1] - (G - 1)

A = np.linalg.inv(X.T @ X)
u = y - X @ (A @ X.T @ y)
meat = np.zeros_like(A)
for g in np.unique(state):
    s_g = X[state == g].T @ u[state == g]
    meat += np.outer(s_g, s_g)
c = G / (G - 1) * (N - 1) / (N - K)
V = c * A @ meat @ A

# %% [markdown]
# `cl.check` sets several routes to one number side by side and raises an error if they disagree.
# You will meet it after every derivation.

# %%
j = reference.exog_names.index("placebo")
by_state = {"groups": pd.factorize(state)[0], "use_correction": False}
other = reference.fit(cov_type="cluster", cov_kwds=by_state).cov_params()
cl.check(
    "Cluster-robust standard error of the placebo law",
    by_hand=np.sqrt(V[j, j]),
    library=cl.ols(MODEL, one_law, cluster="state").bse["placebo"],
    statsmodels=np.sqrt(c * other.loc["placebo", "placebo"]),
)

# %% tags=["guard"]
# Checks on the text.
assert (N, G) == (1173, 51)

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Every exercise marks itself. Replace the three dots with your answer, and run the
# cell. Give an expression, or a number with at least three significant digits. If we ask for a
# function, as here, `cl.mark` tries it on other data. A *discussion question* has no single
# answer, and is not marked.
#
# Write a function that returns the clustered standard error of the coefficient in position `j`,
# without the factor $c$. Then see what it gives for the placebo law with *years* as the clusters.
#
# <details><summary>Hint</summary>
#
# Your function must make its own bread and meat, from its arguments. A standard error is the root
# of an entry on the diagonal.
#
# </details>


# %% tags=["exercise"]
def clustered_se(X, u, cluster, j): ...  # your code


cl.mark("first-sandwich", clustered_se)
clustered_se(X, u, one_law["year"].to_numpy(), j)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Only the grouping changes. The result is far smaller than the standard error by state, and
# exercise 3 asks whether it can be trusted.
#
# ```python
# def clustered_se(X, u, cluster, j):
#     A = np.linalg.inv(X.T @ X)
#     scores = np.array([X[cluster == g].T @ u[cluster == g] for g in np.unique(cluster)])
#     return np.sqrt((A @ scores.T @ scores @ A)[j, j])
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
plain = cl.ols(MODEL, one_law, cluster="state", cov="CV0")
assert plain.with_inference(cluster="year").bse["placebo"] < plain.bse["placebo"] / 2

# %% [markdown]
# ### Break it
#
# The meat is a sum of $G$ terms, each a very rough guess at one state's variance. The guesses
# average out only if there are many of them. Let us repeat the experiment on a few states drawn at
# random, and compare the $t$ statistic both with the normal distribution, as large-sample theory
# suggests, and with a $t$ distribution on $G-1$ degrees of freedom, which is the library's default.


# %% exhibits={"few_states_figure": "figure", "few_states": "100 * few.rate.unstack()"}
def with_few_states(rng, G):
    chosen = rng.choice(states["state"].unique(), G, replace=False)
    panel = cl.simulate.placebo_law(rng, states[states["state"].isin(chosen)])
    clustered = cl.ols(MODEL, panel, cluster="state")
    return {
        "CV1, normal": clustered.with_inference(dof="normal").pvalues["placebo"],
        "CV1, t(G-1)": clustered.pvalues["placebo"],
    }


few = cl.simulate.sweep(
    with_few_states, "G", [4, 6, 10, 20], REPS // 2, seed=SEED + 1
).rejection_rates()
ax = cl.plots.rejection_rates(
    few, "With few states, normal critical values reject too often", "Number of states"
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(few.loc[(4, "CV1, normal")], 0.17, 0.3)
assert cl.simulate.between(few.xs("CV1, t(G-1)", level="method"), 0.045, 0.1)
assert few.loc[(4, "CV1, t(G-1)"), "rate"] < 0.6 * few.loc[(4, "CV1, normal"), "rate"]

# %% [markdown]
# With four states the normal approximation rejects more than three times too often. The $t$
# distribution helps a great deal here, where the states have equally many rows and half are
# treated. Notebook 4 shows cases in which it is not enough, and what to use then. [Appendix
# C](C_classic_studies.ipynb) repeats the original experiment, on wages.

# %% [markdown]
# ### Read the result
#
# The panel also records a real law: whether the state had to issue a permit to carry a concealed
# gun to any applicant who qualified. Did those laws change violent crime?

# %% exhibits={"real_law": "three"}
real = cl.ols("crime ~ law | state + year", states, cluster="state")
three = pd.DataFrame({c: real.with_inference(c).tidy().loc["law"] for c in ("iid", "HC1", "CV1")}).T
ax = cl.plots.intervals(
    three,
    "Clustering more than doubles the interval for the real law",
    xlabel="Effect on the log crime rate, with 95% interval",
)

# %% tags=["guard"]
# Checks on the text.
assert 2 < three.loc["CV1", "se"] / three.loc["iid", "se"] < 3 and real.pvalues["law"] > 0.5
assert 0.07 < real.conf_int().loc["law"].abs().min() < real.conf_int().loc["law"].abs().max() < 0.1

# %% [markdown]
# Clustering never moves the estimate, which is close to zero. It changes what we can claim. The iid
# interval says that the laws moved crime by a few percent at most. The clustered interval admits a
# rise or a fall of about 8%, so this regression cannot rule out effects that would matter. (States
# passed these laws in different years, which raises a doubt about the estimate itself. [Appendix
# O](O_what_is_estimated.ipynb) explains it.)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** A colleague pastes a dataset below itself until every row appears ten times. By
# what number does that multiply the usual variance $\hat\sigma^2A$? And the sandwich, if all copies
# of a row form one cluster? Ignore small-sample factors.
#
# <details><summary>Hint</summary>
#
# Follow $X'X$, the residuals and the scores, one at a time. The bread appears twice in the
# sandwich.
#
# </details>

# %% tags=["exercise"]
answer = [..., ...]  # the usual variance, and the sandwich
cl.mark("ten-copies", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Both $X'X$ and $X'y$ grow tenfold, so $\hat\beta$ and the residuals do not change. The bread
# becomes $A/10$, and the usual variance falls to a tenth although nothing has been learned. In the
# sandwich each score grows tenfold and the meat a hundredfold, which the two slices of bread
# cancel. Clustering is not fooled by copies.
#
# ```python
# answer = [0.1, 1]
# ```
#
# </details>

# %% [markdown]
# ## Notation and prerequisites
#
# You need OLS in matrix form, the variance of a linear function of a random vector, and enough
# Python to read NumPy. Notebooks 6 to 8 also use maximum likelihood.
#
# | Symbol | Meaning |
# |---|---|
# | $g = 1, \dots, G$ | clusters |
# | $i = 1, \dots, N_g$ | rows within cluster $g$; $t$ when they are periods |
# | $N$, $K$ | all rows, and the coefficients including the intercept |
# | $y_g$, $X_g$, $u_g$ | outcomes ($N_g \times 1$), regressors ($N_g \times K$) and errors of cluster $g$ |
# | $\Omega_g$ | the covariance matrix of $u_g$ |
# | $\alpha_g$, $\varepsilon_{ig}$, $\rho$ | a cluster's shared shock, a row's own shock, and the correlation within a cluster |
# | $s_g$ | the score of cluster $g$, which for OLS is $X_g'u_g$ |
# | $A$, $B$ | the bread and the meat, so that a variance is $ABA'$ |
# | $\hat\beta$, $\beta^*$ | a hat marks an estimate, and a star a bootstrap draw |
# | HC0 to HC3 | variance estimators that allow heteroskedasticity |
# | CV0 to CV3 | variance estimators that allow clustering as well |
#
#
# "The survey" always means Cameron and Miller (2010), and numbered equations carry its numbers. You
# do not need to have it, or any other text, beside you.

# %% [markdown]
# ## A map of the workbook
#
# Read the nine notebooks in order, each from top to bottom. One takes an afternoon. The appendices
# go further into one subject each, and no notebook needs them.
#
# | Notebook | Its question | Appendices that go further |
# |---|---|---|
# | [2. Consequences](02_consequences.ipynb) | How wrong is the usual standard error, and when? | [C. Classic studies](C_classic_studies.ipynb) |
# | [3. Cluster-robust OLS](03_cluster_robust_ols.ipynb) | Why does the sandwich work, and what should the clusters be? | [B. Design](B_design_and_randomization.ipynb); [O. What is estimated](O_what_is_estimated.ipynb) |
# | [4. Few clusters](04_few_clusters.ipynb) | What can be done with ten clusters, or two treated ones? | [A. Leverage and level](A_leverage_and_level.ipynb); [D. Degrees of freedom](D_degrees_of_freedom.ipynb); [E. Wild bootstraps](E_wild_bootstraps.ipynb); [F. One number for each cluster](F_one_number_per_cluster.ipynb); [G. The methods compared](G_methods_compared.ipynb) |
# | [5. Multi-way](05_multiway.ipynb) | What if errors are related by firm and by year, or across space? | [H. Two ways with few clusters](H_two_way_few_clusters.ipynb); [I. Rows that are pairs](I_dyads.ipynb) |
# | [6. Feasible GLS](06_feasible_gls.ipynb) | Can a model of the correlation give a better estimate? | [J. Multilevel models](J_multilevel_models.ipynb) |
# | [7. Nonlinear and IV](07_nonlinear_iv.ipynb) | Does it all carry over to probit, Poisson, instruments and GMM? | [K. Few clusters](K_nonlinear_few_clusters.ipynb); [L. Cluster effects](L_nonlinear_cluster_effects.ipynb); [M. Weak instruments](M_weak_instruments.ipynb); [N. Your own estimator](N_your_own_estimator.ipynb) |
# | [8. Empirical example](08_empirical_example.ipynb) | Can we reproduce the survey's Table 1? | |
# | [9. Conclusion](09_conclusion.ipynb) | Can I trust the standard error in my own regression? | |

# %% [markdown]
# ## What to remember
#
# - When a state's rows push the estimate the same way, the usual standard error can be far too
#   small. Here neither fixed effects nor White's correction mended it.
# - The estimation error is a sum of cluster scores, so its variance is bread, meat, bread.
# - The sandwich needs many clusters. Notebook 4 shows that it needs many treated ones too.
#
# **In the library.** Least squares is [`cl.models.ols`](../clusterlib/models/ols.py), and the
# clustered errors are [`cl.covariance.cv1`](../clusterlib/covariance/cv1.py). To read such a file
# in any copy of the workbook, run its name with two question marks, as in `cl.covariance.cv1??`.
#
# Each notebook ends with its main calls. Paste the Python into a new cell, and it also writes the
# file that Stata and R read. In Python and R, a comment gives the number that its line should show.
#
# ```python
# guns = cl.datasets.load("guns")
# guns.to_csv("guns.csv", index=False)
# fit = cl.ols("np.log(violent) ~ law | state + year", guns, cluster="state")
# fit.bse["law"]  # 0.0403
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# import delimited guns.csv, clear
# encode state, generate(g)
# generate crime = log(violent)
# xtset g year
# xtreg crime law i.year, fe vce(cluster g)
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# library(fixest)
# guns <- read.csv("guns.csv")
# fit <- feols(log(violent) ~ law | state + year, guns, cluster = ~state)
# se(fit)["law"]  # 0.0403
# ```
#
# </details>
#
# **Reading.** Cameron and Miller (2010), *Robust Inference with Clustered Data*, UC Davis Working
# Paper 10-7, section 1. As cited there: Bertrand, Duflo and Mullainathan (2004) on placebo laws,
# and Moulton (1990) on regressors measured for groups.

# %% [markdown]
# ## More exercises

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Would clustering by *year* have mended the placebo experiment? Predict, and then
# find how often its 5% test rejects. Use 1,000 placebo laws, and give a share. The marking allows
# for the luck of your draws.
#
# <details><summary>Hint</summary>
#
# Copy `three_tests`, change its clusters, and hand it to `cl.simulate.run`.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("placebo-by-year", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# No, it is even worse than the usual test. It takes a state's successive years to be independent,
# which is the assumption that fails. It also judges the noise from one series alone, the yearly gap
# between treated and control states, and the fitted law has already soaked up most of that gap's
# drift.
#
# ```python
# def by_year(rng):
#     clustered = cl.ols(MODEL, cl.simulate.placebo_law(rng, states), cluster="year")
#     return {"by year": clustered.pvalues["placebo"]}
#
#
# answer = cl.simulate.run(by_year, 1000, seed=SEED).rejection_rates()["rate"]
# ```
#
# </details>


# %% tags=["guard"]
def by_year(rng):
    found = cl.ols(MODEL, cl.simulate.placebo_law(rng, states), cluster="year")
    return {"year": found.pvalues["placebo"]}


wrong_way = cl.simulate.run(by_year, REPS // 2, seed=SEED + 2).rejection_rates()
assert wrong_way.loc["year", "rate"] > rates.loc["iid", "rate"] + 0.05

# %% [markdown]
# **Discussion question 4.** Here a persistent error met a persistent regressor. Design a
# placebo that keeps the real crime rates but under which White's test works. What does that
# suggest about experiments that randomise row by row?


# %% tags=["solution"]
# Solution
def coin_flips(rng):
    flipped = states.assign(placebo=rng.integers(2, size=len(states)))
    return {"HC1": cl.ols(MODEL, flipped, cov="HC1").pvalues["placebo"]}


# A law that is switched on and off at random each year cannot line up with a slow drift.
# If a treatment is randomised row by row and has one effect for all, White's errors are enough.
flips = cl.simulate.run(coin_flips, REPS, seed=SEED + 3).rejection_rates()
assert cl.simulate.between(flips, 0.045, 0.055)
flips.round(3)

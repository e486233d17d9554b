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
# - write the mended version yourself, as the first four functions of a small library;
# - choose a route through the rest of the workbook.

# %%
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from numpy import ndarray as Array

import clusterlib as cl

REPS = 1000  # replications in each simulation
SEED = 1

# %% [markdown]
# ## Part 1. The experiment
#
# *About 25 minutes.*
#
# The data are real: the violent crime rate in the 50 states and the District of Columbia in each
# year from 1977 to 1999 (Ayres and Donohue 2003). Only the law is invented. The idea of testing a
# method on placebo laws comes from Bertrand, Duflo and Mullainathan (2004). Here is all that it
# takes to pass one.

# %%
states = cl.datasets.load("guns")
states["crime"] = np.log(states["violent"])


def with_placebo(rng, panel):
    names = panel["state"].unique()
    chosen = rng.choice(names, len(names) // 2, replace=False)
    first_year = rng.integers(1982, 1996)
    has_law = panel["state"].isin(chosen) & (panel["year"] >= first_year)
    return panel.assign(placebo=has_law.astype(int))


# %% [markdown]
# We fit the regression that a study of a real law would fit, a *difference in differences*:
#
# $$
# \log(\text{crime}_{gt}) = \beta\,\text{placebo}_{gt} + \alpha_g + \delta_t + u_{gt}.
# $$
#
# The dummy $\text{placebo}_{gt}$ is 1 if state $g$ has the law in year $t$. The state effects
# $\alpha_g$ remove permanent differences between states, and the year effects $\delta_t$ remove the
# national trend. In our formulas, such effects come after a bar.

# %% exhibits={"one_law": "shown.loc['placebo']"}
MODEL = "crime ~ placebo | state + year"
one_law = with_placebo(np.random.default_rng(SEED), states)
cl.ols(MODEL, one_law).tidy().round(3)

# %% [markdown]
# That is one imaginary law, with its estimate, standard error, $t$ statistic, degrees of freedom,
# $p$-value and 95% confidence interval. It is significant, with $p = 0.044$. But a single law tells
# us little, since even a sound test is wrong one time in twenty. So we invent many laws and count.
# For each we record three $p$-values:
#
# - **iid**, the textbook one, which takes the errors to be independent and identically distributed;
# - **HC1**, White's, which lets every error have its own variance but still wants independence;
# - **CV1**, the cluster-robust one, which we get by adding `cluster="state"`.
#
# `cl.simulate.run` calls our function `REPS` times, each time with new random numbers, and
# `rejection_rates` gives the share of $p$-values at or below 0.05.
#
# **Predict.** Of 1,000 fake laws, how many will the textbook test call significant: 50, 100, 250 or
# 500? Will White's do better? Whenever you meet this word in bold, settle on an answer before you
# scroll on. A wrong guess teaches more than a right answer that was only read.


# %% exhibits={"placebo_figure": "figure", "placebo_rates": "100 * rates.rate"}
def three_tests(rng):
    fit = cl.ols(MODEL, with_placebo(rng, states), cluster="state")
    return {cov: fit.with_inference(cov).pvalues["placebo"] for cov in ("iid", "HC1", "CV1")}


rates = cl.simulate.run(three_tests, REPS, seed=SEED).rejection_rates()
ax = cl.plots.rejection_rates(rates, "Without clustering, half of all fake laws are significant")

# %% tags=["guard"]
# Checks on the text.
assert SEED != 1 or round(cl.ols(MODEL, one_law).pvalues["placebo"], 3) == 0.044
assert cl.simulate.between(rates.iloc[:2], 0.45, 0.58)
assert cl.simulate.between(rates.iloc[2], 0.04, 0.06)

# %% [markdown]
# The usual test finds an effect for about half of the laws that never existed. White's "robust"
# standard error does no better. Clustering by state brings the rate back to about 5%.
#
# The share of true nulls that a test rejects is called its **size**. The thin lines show *Monte
# Carlo error*, the luck of our particular 1,000 laws. A rate $r$ from $R$ replications has standard
# error $\sqrt{r(1-r)/R}$, and the lines reach 1.96 of those to either side. Our tables of rates
# give that standard error as `mc_error`.
#
# ### Why the usual standard error fails
#
# Take the state and year effects out of the crime rate and look at what is left. (`C(year)` stands
# for a dummy for each year.)

# %% exhibits={"persistence_figure": "figure"}
errors = states.assign(u=cl.ols("crime ~ C(year) | state", states).resid)
paths = errors.pivot(index="year", columns="state", values="u")
three_states = paths[["Delaware", "New York", "Tennessee"]]
ax = cl.plots.lines(three_states, "A state's errors wander for years", "Year", "Error in log crime")

# %% tags=["guard"] exhibits={"persistence": "persistence"}
# Checks on the text.
persistence = np.corrcoef(paths.iloc[1:].stack(), paths.iloc[:-1].stack())[0, 1]
assert persistence > 0.8 and (len(states), states["state"].nunique()) == (1173, 51)

# %% [markdown]
# Independent errors would jump above and below zero from one year to the next. These wander. A
# state that is above its usual level stays there for years, and a law, once passed, also stays. If
# the states that we happened to pick drift upwards in the 1990s, the regression sees hundreds of
# observations that all agree, and it counts each as separate evidence. In truth it has seen one
# drift for each state.
#
# Rows whose errors may be related in this way form a **cluster**. Here there are 1,173 rows but
# only 51 clusters, and so only 51 drifts from which to judge our own uncertainty.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Every exercise marks itself. Replace the three dots with your answer, and run the
# cell. Give an expression, or a number with at least three significant digits. If we ask for a
# function, `cl.mark` tries it on other data. A *discussion question* has no single answer, and is
# not marked.
#
# Would clustering by *year* have mended the experiment? Predict, and then find how often its 5%
# test rejects. Use 1,000 placebo laws, and give a share. The marking allows for the luck of your
# draws.
#
# <details><summary>Hint</summary>
#
# Which rows does such a cluster allow to be related? For the simulation, adapt `three_tests`.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("placebo-by-year", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# No, it is even worse than the usual test. It takes a state's successive years to be independent,
# which is the assumption that fails.
#
# ```python
# def by_year(rng):
#     clustered = cl.ols(MODEL, with_placebo(rng, states), cluster="year")
#     return {"by year": clustered.pvalues["placebo"]}
#
#
# answer = cl.simulate.run(by_year, 1000, seed=SEED).rejection_rates()["rate"]
# ```
#
# </details>


# %% tags=["guard"]
# Checks on the text.
def by_year(rng):
    return {"year": cl.ols(MODEL, with_placebo(rng, states), cluster="year").pvalues["placebo"]}


wrong_way = cl.simulate.run(by_year, REPS // 4, seed=SEED + 2).rejection_rates()
assert cl.simulate.between(wrong_way, 0.6, 0.7)

# %% [markdown]
# ## Part 2. The repair
#
# *About 35 minutes.*
#
# ### Each state gives the estimate one push
#
# Write the model as $y = X\beta + u$, and let $X_g$ and $u_g$ be the rows that belong to state $g$,
# for $g = 1, \dots, G$. Substituting the model into $\hat\beta = (X'X)^{-1}X'y$ gives
# $\hat\beta - \beta = (X'X)^{-1}X'u$. The product $X'u$ is a sum over rows. Row $i$ adds $x_iu_i$,
# its regressors times its error, which is called its **score**. We are free to add the scores up
# one state at a time:
#
# $$
# \hat\beta - \beta = \sum_{g=1}^G As_g, \qquad A = (X'X)^{-1}, \qquad s_g = X_g'u_g .
# $$
#
# So each state moves the estimate away from the truth by $As_g$. We call that its **push**. Treat
# $X$ as fixed, let the errors have mean zero, and assume that *different states* are independent.
# The variance of a sum of independent terms is the sum of their variances, so
#
# $$
# \operatorname{Var}(\hat\beta) = \sum_{g=1}^G \operatorname{E}\big[(As_g)(As_g)'\big] = A \Big( \sum_{g=1}^G \operatorname{E}[s_g s_g'] \Big) A .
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
# Here $N$ counts rows and $K$ coefficients. The factor $c$, here a little above 1, partly makes up
# for residuals being smaller than errors. Without it the estimator is called CV0. The formula is a
# **sandwich**: $A$ is the bread and the sum in the middle is the meat. In plain words: find how far
# each state pushes the estimate, square those pushes, and add them up. Notebook 3 explains why that
# works.
#
# ### The first four functions
#
# We now write that down in NumPy. These functions begin a small library, `clusterlib.mini`, which
# grows by a few functions in each notebook. By the end it will hold all the main estimators of the
# course, and you will have read every line. First comes OLS. It returns the three things that a
# sandwich needs.


# %%
def ols(X: Array, y: Array) -> tuple[Array, Array, Array]:
    """The coefficients, the K x K bread and the N x K scores of least squares."""
    A = np.linalg.inv(X.T @ X)
    b = A @ X.T @ y
    u = y - X @ b
    return b, A, X * u[:, None]


# %% [markdown]
# `X * u[:, None]` multiplies each row of $X$ by that row's residual. Next we add up each cluster's
# scores and multiply by the bread. The sandwich then takes two lines.


# %%
def pushes(A: Array, scores: Array, cluster: Array) -> Array:
    """Each cluster's push on the coefficients, A s_g, in a row of its own."""
    rows = []
    for g in np.unique(cluster):
        s_g = scores[cluster == g].sum(axis=0)
        rows.append(A @ s_g)
    return np.array(rows)


def sandwich(A: Array, scores: Array, cluster: Array) -> Array:
    """The covariance matrix CV0: the pushes' squares and products, added over the clusters."""
    P = pushes(A, scores, cluster)
    return P.T @ P


def cv1(A: Array, scores: Array, cluster: Array) -> Array:
    """The sandwich times the factor G/(G-1) x (N-1)/(N-K)."""
    N, K, G = len(scores), len(A), len(np.unique(cluster))
    return G / (G - 1) * (N - 1) / (N - K) * sandwich(A, scores, cluster)


# %% [markdown]
# ### Does statsmodels agree?
#
# We write all the effects out as dummies, and borrow the matrix $X$ from statsmodels. The placebo's
# coefficient is in position `k`. `cl.check` sets several routes to one number side by side, and
# raises an error if they disagree. You will meet it after every derivation. "By hand" is the code
# that you have just read, and "library" is the large one, `clusterlib`, which is made for real
# work.

# %%
model = smf.ols("crime ~ placebo + C(state) + C(year)", one_law)
state, count_all = one_law["state"].to_numpy(), cl.Clustered(effects="all")
X, y, k = model.exog, model.endog, model.exog_names.index("placebo")
b, A, scores = ols(X, y)
cl.check(
    "Cluster-robust standard error of the placebo law",
    by_hand=np.sqrt(cv1(A, scores, state)[k, k]),
    library=cl.ols(MODEL, one_law, cluster="state", cov=count_all).bse["placebo"],
    statsmodels=model.fit(cov_type="cluster", cov_kwds={"groups": state}).bse["placebo"],
)

# %% tags=["guard"]
# Checks on the text.
absorbed = cl.ols(MODEL, one_law, cluster="state").bse["placebo"]
assert round(100 * (1 - absorbed / np.sqrt(cv1(A, scores, state)[k, k]))) == 2

# %% [markdown]
# All three agree, once they count $K$ alike. statsmodels counts every dummy, and `count_all` asks
# the library to do the same. Left to itself, the library fits the state dummies but does not count
# them, which would make $c$ about 4% smaller. Notebook 3 shows why that is the better count.
#
# Now look at the pushes themselves. A push has an entry for each coefficient, and we draw the
# placebo's. This picture will return in every notebook.

# %% exhibits={"placebo_pushes": "figure"}
by_state = pd.Series(pushes(A, scores, state)[:, k], pd.Index(np.unique(state), name="state"))
ax = cl.plots.pushes(by_state, title="The standard error is the joint size of 51 pushes")
by_row = pushes(A, scores, np.arange(len(y)))[:, k]
print(f"Root sum of squares of the {len(y):,} rows' own pushes: {np.linalg.norm(by_row):.4f}")

# %% tags=["guard"]
# Checks on the text.
assert np.linalg.norm(by_state) > 2 * np.linalg.norm(by_row) and abs(by_state.sum()) < 1e-9

# %% [markdown]
# Each bar is one state's push on the placebo's coefficient. The root of their sum of squares is the
# clustered standard error, before the factor $c$. White's estimator does the same sum with one push
# for each *row*, and gets less than half as much. To see why, open up the tallest bar.

# %%
tallest = by_state.abs().idxmax()
its_years = pd.Series(by_row, one_law["year"])[state == tallest]
ax = cl.plots.pushes(its_years, title=f"{tallest}: the years mostly push the same way")
label = ax.set_xlabel("Year")

# %% tags=["guard"]
# Checks on the text.
assert (
    np.isclose(its_years.sum(), by_state[tallest])
    and np.mean(its_years * its_years.sum() > 0) > 0.65
)

# %% [markdown]
# Add these 23 small pushes first, and they make a tall bar. Square them first, as White does, and
# you never notice that they agree.
#
# (The 51 bars add up to zero, because they are made from residuals. They tell us how large the true
# pushes tend to be, and not which way our estimate is wrong.)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Put the pieces together without looking back. Write one function that returns the
# clustered standard error of the coefficient in position `k`, without the factor $c$, from the
# regressors and the residuals. The last line tries it with *years* as the clusters.
#
# <details><summary>Hint</summary>
#
# You need the bread, and a sum of scores for each cluster. A standard error is the root of an entry
# on the diagonal.
#
# </details>


# %% tags=["exercise"]
def clustered_se(X, u, cluster, k): ...  # your code


cl.mark("first-sandwich", clustered_se)
clustered_se(X, y - X @ b, one_law["year"].to_numpy(), k)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# By year the result is far smaller than by state, as exercise 1 would lead you to expect.
#
# ```python
# def clustered_se(X, u, cluster, k):
#     A = np.linalg.inv(X.T @ X)
#     scores = np.array([X[cluster == g].T @ u[cluster == g] for g in np.unique(cluster)])
#     return np.sqrt((A @ scores.T @ scores @ A)[k, k])
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
assert sandwich(A, scores, one_law["year"].to_numpy())[k, k] < sandwich(A, scores, state)[k, k] / 4

# %% [markdown]
# ### The repair needs many clusters
#
# The meat is a sum of $G$ terms, each a very rough guess at one state's variance. The guesses
# average out only if there are many of them. Let us repeat the experiment on a few states drawn at
# random. We compare the $t$ statistic with the normal distribution, as large-sample theory suggests
# and as statsmodels does unless you pass `use_t=True`. We also compare it with a $t$ distribution
# on $G-1$ degrees of freedom, which is the library's default.
#
# **Predict.** With four states, how often does $|t|$ exceed 1.96?


# %% exhibits={"few_states_figure": "cl.plots.rejection_rates(few, '', 'Number of states')", "few_states": "100 * few.rate.unstack()"}
def with_few_states(rng, G):
    chosen = rng.choice(states["state"].unique(), G, replace=False)
    fit = cl.ols(MODEL, with_placebo(rng, states[states["state"].isin(chosen)]), cluster="state")
    normal = fit.with_inference(dof="normal")
    return {"CV1, normal": normal.pvalues["placebo"], "CV1, t(G-1)": fit.pvalues["placebo"]}


few = cl.simulate.sweep(with_few_states, "G", [4, 10], REPS // 2, seed=SEED + 1).rejection_rates()
few.round(3)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(few.loc[(4, "CV1, normal")], 0.17, 0.3)
assert cl.simulate.between(few.xs("CV1, t(G-1)", level="method"), 0.045, 0.1)

# %% [markdown]
# With four states the normal approximation rejects more than three times too often. The $t$
# distribution mends the test with ten states, but with four the test still rejects too often. And
# this design is kind: the states have equally many rows, and half are treated. Notebook 4 has
# harder cases, and what to use then.
#
# ### A real law
#
# The panel also records a real law: whether the state had to issue a permit to carry a concealed
# gun to any applicant who qualified. Did those laws change violent crime?

# %% exhibits={"real_law": "three"}
real = cl.ols("crime ~ law | state + year", states, cluster="state")
three = pd.DataFrame({c: real.with_inference(c).tidy().loc["law"] for c in ("iid", "HC1", "CV1")}).T
ax = cl.plots.intervals(three, "Clustering more than doubles the interval", "Effect on log crime")

# %% tags=["guard"]
# Checks on the text.
assert 2 < three.loc["CV1", "se"] / three.loc["iid", "se"] < 3 and real.pvalues["law"] > 0.5
assert 0.07 < real.conf_int().loc["law"].abs().min() < real.conf_int().loc["law"].abs().max() < 0.1

# %% [markdown]
# Clustering never moves the estimate, which is close to zero. It changes what we can claim. The iid
# interval says that the laws moved crime by a few percent at most. The clustered interval admits a
# rise or a fall of about 8%, so this regression cannot rule out effects that would matter. (States
# passed these laws in different years, which raises a doubt about the estimate itself. [Appendix
# D](D_what_is_estimated.ipynb) explains it.)

# %% [markdown]
# ## How to use this workbook
#
# You need OLS in matrix form, the variance of a linear function of a random vector, and enough
# Python to read NumPy. Notebooks 6 to 8 also use maximum likelihood. "The survey" always means
# Cameron and Miller (2010), and our equation numbers are the survey's. You do not need to have it
# beside you.
#
# ### A route of six hours
#
# Each notebook is divided into Parts, and each Part is one sitting. If you want only to get your
# own standard errors right, take the Parts in the third column. To begin in the middle of a
# notebook, first choose Run > Run All Above Selected Cell.
#
# | Notebook | Its question | On the route | Minutes | In full |
# |---|---|---|--:|--:|
# | 1. This one | Why does the usual standard error fail? | Parts 1, 2 | 60 | 60 |
# | [2. Consequences](02_consequences.ipynb) | How wrong is it, and when? | | | 130 |
# | [3. Cluster-robust OLS](03_cluster_robust_ols.ipynb) | Why does the sandwich work, and what should the clusters be? | Part 2 | 60 | 180 |
# | [4. Few clusters](04_few_clusters.ipynb) | What can be done with ten clusters, or three treated ones? | Parts 1, 2, 3, 4 | 135 | 180 |
# | [5. Multi-way](05_multiway.ipynb) | What if errors are related by firm and by year, or across space? | | | 105 |
# | [6. Feasible GLS](06_feasible_gls.ipynb) | Can a model of the correlation give a better estimate? | | | 145 |
# | [7. Nonlinear and IV](07_nonlinear_iv.ipynb) | Does it all carry over to logit, instruments and GMM? | | | 160 |
# | [8. Empirical example](08_empirical_example.ipynb) | Can you reproduce the survey's Table 1? | | | 110 |
# | [9. Conclusion](09_conclusion.ipynb) | Can I trust this standard error? | Parts 1, 2, 3 | 100 | 100 |
#
# The times include the exercises within the Parts. They are estimated from the amounts of text,
# algebra and code, and we have timed no reader. Ten appendices go further
# into one subject each, and the nine notebooks can be read without them.
#
# ### Write the small library yourself
#
# Your copy of the workbook has a file `mini.py`, in which every function is there but its body is
# empty. If you like to learn by doing, fill in each one after its derivation and before you read
# our cell. In a terminal, `clusterlib mark mini.py` tries your functions on random designs, and
# names the usual slips. In notebook 8 you will replicate a published table with nothing else.
#
# ### Notation
#
# | Symbol | Meaning |
# |---|---|
# | $g = 1, \dots, G$ | clusters |
# | $i$, $j$; $t = 1, \dots, T$ | rows; periods |
# | $N$, $N_g$, $n$ | all rows; those of cluster $g$; the size of equal clusters |
# | $K$, $k$ | the number of coefficients, with the intercept; the position of one |
# | $y_g$, $X_g$, $u_g$ | outcomes ($N_g \times 1$), regressors ($N_g \times K$) and errors of cluster $g$ |
# | $\Omega_g$ | the covariance matrix of $u_g$ |
# | $\alpha_g$, $\varepsilon_{ig}$, $\rho$ | a cluster's own effect (fixed, or a random shock), a row's own shock, and the correlation within a cluster |
# | $s_g$, $As_g$ | the score of cluster $g$, and its push |
# | $A$, $B$ | the bread and the meat, so that a variance is $ABA'$ |
# | $\hat\beta$, $\beta^*$ | a hat marks an estimate, and a star a bootstrap draw |
# | HC0 to HC3 | variance estimators that allow heteroskedasticity |
# | CV0 to CV3 | variance estimators that allow clustering as well |

# %% [markdown]
# ## What to remember
#
# - When a state's rows push the estimate the same way, the usual standard error can be far too
#   small. Here neither fixed effects nor White's correction mended it.
# - The estimation error is a sum of the clusters' pushes. If the clusters are independent, estimate
#   its variance by adding up their squares.
# - The sandwich needs many clusters. Notebook 4 shows that they must also share the work fairly
#   evenly.
#
# **In the library.** Least squares is [`models/ols.py`](../clusterlib/models/ols.py), and the
# clustered errors are [`covariance/cv1.py`](../clusterlib/covariance/cv1.py). To read such a file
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
# Paper 10-7, section 1. Its successor is Cameron and Miller (2015), "A Practitioner's Guide to
# Cluster-Robust Inference". See also Bertrand, Duflo and Mullainathan (2004) on placebo laws, whose
# experiment [appendix C](C_classic_studies.ipynb) repeats, and Moulton (1990) on regressors
# measured for groups. The bibliography, on the workbook's site and in its PDF, has every work in
# full and a reading list. It marks the works that we have not read ourselves.

# %% [markdown]
# ## More exercises

# %% [markdown] tags=["exercise"]
# **Exercise 3.** A colleague pastes a dataset below itself until every row appears ten times. By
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
# **Discussion question 4.** Here a persistent error met a persistent regressor. Design a placebo
# that keeps the real crime rates but under which White's test works. What does that suggest about
# experiments that randomise row by row?


# %% tags=["solution"]
# Solution
# A law that is switched on and off at random each year cannot line up with a slow drift. If rows
# are randomised one by one with the same chance, and all have one effect, White's errors are enough.
def coin_flips(rng):
    flipped = states.assign(placebo=rng.integers(2, size=len(states)))
    return {"HC1": cl.ols(MODEL, flipped, cov="HC1").pvalues["placebo"]}


flips = cl.simulate.run(coin_flips, REPS // 2, seed=SEED + 3).rejection_rates()
assert cl.simulate.between(flips, 0.045, 0.055)
flips.round(3)

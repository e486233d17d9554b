# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 8. An empirical example: wages and the risk of injury
#
# Are workers paid more for dangerous jobs? Hersch (1998) matched workers in the Current Population
# Survey to the injury rates of their occupation and of their industry. Every truck driver has the
# same occupation injury rate, so however many drivers we interview, we observe one rate for
# driving. **How precisely do such data pin down the link between risk and pay?**
#
# Cameron and Miller (2010), "the survey", answer with their Table 1, here as published. The outcome
# is the log wage, or in column 3 whether the wage is at least 12 dollars an hour. Coefficients and
# standard errors are multiplied by 100.
#
# | | (1) Main sample, linear | (2) Ten largest occupations, linear | (3) Main sample, probit |
# |---|--:|--:|--:|
# | **OLS or probit coefficient on the occupation's injury rate** | -2.158 | -2.751 | -6.978 |
# | 1 Default (iid) standard error | 0.188 | 0.308 | 0.626 |
# | 2 White's standard error | 0.243 | 0.320 | 1.008 |
# | 3 Standard error clustered on occupation | 0.516 | 0.994 | 1.454 |
# | 4 $p$-value from row 3 and the normal | | 0.006 | |
# | 5 $p$-value from row 3 and $t(9)$ | | 0.022 | |
# | 6 $p$-value from a pairs bootstrap, 999 draws | | 0.110 | |
# | 7 Standard error clustered on occupation and industry | 0.515 | | 1.516 |
# | **Random-effects coefficient** | -1.652 | -2.669 | -5.789 |
# | 8 Default standard error | 0.357 | 1.429 | 1.106 |
# | 9 "White-robust" standard error, 400 draws | 0.579 | 2.058 | |
# | 10 Standard error clustered on occupation, 400 draws | 0.536 | 2.148 | |
# | Observations | 5960 | 1594 | 5960 |
# | Clusters | 362 | 10 | 362 |
# | Correlation of the errors within clusters | 0.207 | 0.211 | |
#
# **We can replicate only column 2.** We have no copy of the data for columns 1 and 3, which hold 21
# of the table's 35 entries, and nothing below has been run on them. Part 2 says where the file is,
# and the same code fills in those columns if you get it.
#
# This time you go first. After this notebook you will be able to
#
# - rebuild column 2 yourself, with nothing but the small library;
# - judge a replication, including numbers that came from somebody else's random draws;
# - explain how one coefficient can have a $p$-value of 0.006, 0.022 or 0.110, and say what we would
#   report today.

# %%
import warnings

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import stats

import clusterlib as cl
from clusterlib import mini  # or `import mini`, if you have filled in your own

REPS = 500  # replications in each simulation
SEED = 1

# %% [markdown]
# ## Part 1. Fill in column 2 yourself
#
# *About 40 minutes.*
#
# Column 2 keeps the 1,594 men who work in the ten largest occupations. We are not allowed to ship
# its file. In a terminal, `clusterlib fetch` tries to download it. Without the file, the notebook
# runs on a simulated stand-in and labels every result so. You will see the same lesson in other
# digits. The text always describes the real data, and **simulated results replicate nothing**.
#
# The outcome is the log hourly wage. The regressors are the occupation's injury rate (`occrate`),
# the industry's (`blsrate`), experience and its square, schooling, and dummies for union
# membership, race and region. We multiply the outcome by 100, so that our numbers are on the
# table's scale.

# %%
wages = cl.datasets.load("hersch_ten", stand_in=True)
wages["y"] = 100 * wages["lnw"].astype(float)
CONTROLS = "blsrate + potexp + potexpsq + educ + union + nonwhite + northe + midw + west"
MODEL = f"y ~ occrate + {CONTROLS}"
model = smf.ols(MODEL, wages)
X, y, occupation, k = model.exog, model.endog, wages["occ_id"].to_numpy(), 1
print(cl.plots.titled("{:,} rows and {} coefficients".format(*X.shape), wages))

# %% tags=["guard"]
# Checks on the text.
REAL = cl.datasets.available("hersch_ten")
assert model.exog_names[k] == "occrate"

# %% [markdown]
# Look at the data before you compute anything.

# %% exhibits={"ten_points_figure": "figure"}
pooled = model.fit()
net = pooled.resid + pooled.params["occrate"] * wages["occrate"]
rate, pay = wages.groupby("occ_id")["occrate"].mean(), net.groupby(occupation)
title = cl.plots.titled("1,594 workers give only ten points to fit a line through", wages)
ax = cl.plots.axes(title, "Injury rate of the occupation", "100 x log wage, net of the controls")
ax.errorbar(rate, pay.mean(), 1.96 * pay.sem(), fmt="o")
line = ax.axline((0, 0), slope=pooled.params["occrate"], color=cl.plots.GREY)

# %% tags=["guard"]
# Checks on the text.
assert (abs(pay.mean() - pooled.params["occrate"] * rate) > 3 * pay.sem()).sum() >= 3

# %% [markdown]
# The slope is negative: a dangerous job goes with *lower* pay. That probably reflects skills that
# the controls miss, and our subject is not its sign but its precision. The bars are 95% intervals
# for each occupation's mean. Each is measured well, yet several lie far from the line. Something
# other than risk moves the pay of a whole occupation, and interviewing more of its workers cannot
# average that away.
#
# Now it is your turn. Each exercise asks for a function, which the marking tries on other data. Its
# last line runs your function on the wages, and if you have the real file you compare the result
# with the table at the top. Use only `mini`, NumPy and `stats`. `help(mini)` lists what you have.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** *The coefficient and rows 1 to 3.* Return four numbers: coefficient `k`, and its
# iid, HC1 and CV1 standard errors.
#
# <details><summary>Hint</summary>
#
# The iid variance is the bread times the residuals' variance. White's is a case of a function that
# you already have.
#
# </details>


# %% tags=["exercise"]
def rows_1_to_3(X, y, cluster, k): ...  # your code


cl.mark("table-one-standard-errors", rows_1_to_3)
rows_1_to_3(X, y, occupation, k)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
# def rows_1_to_3(X, y, cluster, k):
#     b, A, scores = mini.ols(X, y)
#     u, (N, K) = y - X @ b, X.shape
#     matrices = [u @ u / (N - K) * A, mini.cv1(A, scores, np.arange(N)), mini.cv1(A, scores, cluster)]
#     return [b[k], *(np.sqrt(V[k, k]) for V in matrices)]
# ```
#
# </details>

# %% [markdown] tags=["exercise"]
# **Exercise 2.** *Rows 4 to 6.* Return three $p$-values for a zero coefficient: from the normal,
# from $t(G-1)$, and from the equal-tailed pairs bootstrap of the $t$ statistic. Hand `reps` and
# `seed` on to `mini.pairs_bootstrap`. Why can you not expect the printed digits in row 6?
#
# <details><summary>Hint</summary>
#
# In the bootstrap's world, what is the true coefficient? The observed $t$ may lie in either tail.
#
# </details>


# %% tags=["exercise"]
def rows_4_to_6(X, y, cluster, k, reps, seed): ...  # your code


cl.mark("table-one-pvalues", rows_4_to_6)
rows_4_to_6(X, y, occupation, k, 999, SEED)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# We do not have the authors' random draws. Part 2 asks how close we should come.
#
# ```python
# def rows_4_to_6(X, y, cluster, k, reps, seed):
#     estimate, t = mini.ols(X, y)[0][k], mini.t_statistic(X, y, cluster, k, 0)
#
#     def t_star(rows, copy):
#         return mini.t_statistic(X[rows], y[rows], copy, k, estimate)
#
#     draws = mini.pairs_bootstrap(t_star, cluster, reps, seed)
#     tail = min(np.mean(draws <= t), np.mean(draws >= t))
#     G = len(np.unique(cluster))
#     return [2 * stats.norm.sf(abs(t)), 2 * stats.t.sf(abs(t), G - 1), 2 * tail]
# ```
#
# </details>

# %% [markdown] tags=["exercise"]
# **Exercise 3.** *The random-effects coefficient, row 8 and the correlation.* The survey does not
# say how it estimated the variances. Try maximum likelihood. Return the coefficient, its
# model-based standard error, and $\rho$.
#
# <details><summary>Hint</summary>
#
# The model-based variance is the iid one of the quasi-demeaned regression. Maximum likelihood
# divides the sum of squares by $N$.
#
# </details>


# %% tags=["exercise"]
def row_8(X, y, cluster, k): ...  # your code


cl.mark("table-one-random-effects", row_8)
row_8(X, y, occupation, k)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
# def row_8(X, y, cluster, k):
#     rho = mini.likeliest_rho(X, y, cluster)
#     b, A, _ = mini.random_effects(X, y, cluster, rho)
#     u = mini.quasi_demean(y - X @ b, cluster, rho)
#     return [b[k], np.sqrt(u @ u / len(u) * A[k, k]), rho]
# ```
#
# </details>

# %% [markdown] tags=["exercise"]
# **Exercise 4.** *Row 10.* Return the standard deviation of the random-effects coefficient over
# `reps` draws of whole clusters, dividing by `reps - 1`. Then run it with two or three seeds, each
# of which takes some seconds. How many of the printed digits of 2.148 mean anything?
#
# <details><summary>Hint</summary>
#
# Each draw must repeat *both* steps of feasible GLS. Which labels should it use?
#
# </details>


# %% tags=["exercise"]
def row_10(X, y, cluster, k, reps, seed): ...  # your code


cl.mark("table-one-bootstrap", row_10)
row_10(X, y, occupation, k, 400, SEED)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Hardly the first. A few extreme draws dominate this standard error, so it moves a good deal from
# seed to seed.
#
# ```python
# def row_10(X, y, cluster, k, reps, seed):
#     def estimate(rows, copy):
#         rho = mini.likeliest_rho(X[rows], y[rows], copy)
#         return mini.random_effects(X[rows], y[rows], copy, rho)[0][k]
#
#     return np.std(mini.pairs_bootstrap(estimate, cluster, reps, seed), ddof=1)
# ```
#
# </details>

# %% [markdown]
# That leaves row 9, which hides a puzzle. Read on when your column is full.

# %% [markdown]
# ## Part 2. Our column beside theirs
#
# *About 35 minutes.*
#
# ### Rows 1 to 5

# %% exhibits={"risk": "{c: fit.with_inference(c).tidy().loc['occrate', ['estimate', 'se']] for c in ('iid', 'HC1', 'CV1')}"}
b, A, scores = mini.ols(X, y)
u, (N, K) = y - X @ b, X.shape
matrices = [u @ u / (N - K) * A, mini.cv1(A, scores, np.arange(N)), mini.cv1(A, scores, occupation)]
fit = cl.ols(MODEL, wages, cluster="occ_id")
clustered = model.fit(cov_type="cluster", cov_kwds={"groups": occupation})
cl.check(
    "The coefficient, and rows 1, 2 and 3",
    by_hand=[b[k], *(V[k, k] ** 0.5 for V in matrices)],
    library=[
        fit.params["occrate"],
        *(fit.with_inference(c).bse["occrate"] for c in ("iid", "HC1", "CV1")),
    ],
    statsmodels=[
        pooled.params["occrate"],
        *(r.bse["occrate"] for r in (pooled, model.fit(cov_type="HC1"), clustered)),
    ],
    published=["-2.751", "0.308", "0.320", "0.994"],
    on=wages,
)

# %% [markdown]
# Allowing for heteroskedasticity changes almost nothing. Allowing for clustering triples the
# standard error. Rows 1 and 2 count 1,594 separate pieces of evidence, and row 3 counts ten. Row 4
# is what statsmodels prints by default, and row 5 what the library does.

# %%
t = mini.t_statistic(X, y, occupation, k, 0)
cl.check(
    "Rows 4 and 5",
    by_hand=[2 * stats.norm.sf(abs(t)), 2 * stats.t.sf(abs(t), 9)],
    library=[fit.with_inference(dof=dof).pvalues["occrate"] for dof in ("normal", "G-1")],
    statsmodels=[clustered.t_test("occrate", use_t=use_t).pvalue for use_t in (False, True)],
    published=["0.006", "0.022"],
    on=wages,
)

# %% tags=["guard"]
# Checks on the text.
cl.check("The t statistic", by_hand=abs(t), published="2.77", on=wages)

# %% [markdown]
# ### Row 6

# %% exhibits={"pairs_figure": "figure", "pairs_p": "boot.pvalue"}
draws = mini.pairs_bootstrap(
    lambda rows, copy: mini.t_statistic(X[rows], y[rows], copy, k, b[k]), occupation, 999, SEED
)
boot = cl.pairs_bootstrap(fit, "occrate = 0", reps=999, seed=SEED)
cl.check(
    "Row 6, with our draws",
    by_hand=2 * min(np.mean(draws <= t), np.mean(draws >= t)),
    library=boot.pvalue,
    on=wages,
)
ax = boot.plot(title="The bootstrap's t statistics have heavier tails than t(9)")

# %% tags=["guard"]
# Checks on the text.
assert np.mean(np.abs(boot.t_draws) > stats.t.isf(0.025, 9)) > 0.08

# %% [markdown]
# The survey prints 0.110. It uses the equal-tailed $p$-value, as its section 4.4 says. The fair
# question is not whether we get its digits, but whether 0.110 is a likely result of 999 draws.
#
# ### Row 8

# %% exhibits={"risk_effects": "effects.tidy().loc['occrate', ['estimate', 'se']]", "risk_rho": "effects.icc"}
rho = mini.likeliest_rho(X, y, occupation)
effects = cl.random_effects(MODEL, wages, groups="occ_id")
mixed = smf.mixedlm(MODEL, wages, groups="occ_id").fit(reml=False, method="powell", ftol=1e-14)
cl.check(
    "The random-effects coefficient, and the correlation",
    by_hand=[mini.random_effects(X, y, occupation, rho)[0][k], rho],
    library=[effects.params["occrate"], effects.icc],
    statsmodels=[
        mixed.params["occrate"],
        mixed.cov_re.iloc[0, 0] / (mixed.cov_re.iloc[0, 0] + mixed.scale),
    ],
    published=["-2.669", "0.211"],
    rtol=1e-5,
    on=wages,
)
cl.check(
    "Row 8",
    library=effects.bse["occrate"],
    statsmodels=mixed.bse["occrate"],
    published="1.429",
    rtol=1e-5,
    on=wages,
)

# %%
b_re, A_re, scores_re = mini.random_effects(X, y, occupation, rho)
e = mini.quasi_demean(y - X @ b_re, occupation, rho)
cl.check(
    "Row 8, with rho taken as known",
    by_hand=np.sqrt(e @ e / N * A_re[k, k]),
    published="1.429",
    on=wages,
)
print(f"CV1 for random effects: {mini.cv1(A_re, scores_re, occupation)[k, k] ** 0.5:.3f}")

# %% tags=["guard"]
# Checks on the text.
assert not REAL or round(mini.cv1(A_re, scores_re, occupation)[k, k] ** 0.5, 2) == 0.77

# %% [markdown]
# Maximum likelihood gives the printed digits. Exercise 8 shows that the default of statsmodels
# would not have. Your own row 8 took $\rho$ as known. Both programs add a little for having
# estimated it, which here does not reach the third decimal.
#
# The sandwich of notebook 6 gives only 0.77, and is not in the table. Do not believe it. It is CV1,
# with the faults that Part 3 finds in row 3.
#
# ### Rows 9 and 10: what was drawn?
#
# The survey ran two bootstraps of 400 draws. It reports 2.058 as "White-robust" and 2.148 as
# "cluster-robust". The first label suggests that single workers were drawn.
#
# **Predict.** For OLS, White's standard error was a third of the clustered one. Can a bootstrap of
# workers give 2.058?


# %% exhibits={"two_bootstraps_figure": "figure", "two_bootstraps": "dict(workers=by_worker.std(), occupations=by_occupation.std())"}
def drawing_workers(rng):
    resampled = wages.iloc[rng.integers(N, size=N)]
    return {"b": cl.random_effects(MODEL, resampled, groups="occ_id").params["occrate"]}


def drawing_occupations(rows, copy):
    rho = mini.likeliest_rho(X[rows], y[rows], copy)
    return mini.random_effects(X[rows], y[rows], copy, rho)[0][k]


by_worker = cl.simulate.run(drawing_workers, 400, seed=SEED).results["b"]
by_occupation = pd.Series(mini.pairs_bootstrap(drawing_occupations, occupation, 400, SEED))
both = {
    f"Occupations: s.e. {by_occupation.std():.2f}": by_occupation,
    f"Workers: s.e. {by_worker.std():.2f}": by_worker,
}
title = cl.plots.titled("Drawing whole occupations gives a far larger standard error", wages)
ax = cl.plots.histograms(both, title, "Random-effects coefficient")

# %% tags=["guard"]
# Checks on the text.
assert by_occupation.std() > 3 * by_worker.std()
of_library = cl.pairs_bootstrap(effects, reps=400, seed=SEED).bse["occrate"]
cl.check(
    "Row 10, with our draws", by_hand=by_occupation.std(), library=of_library, rtol=1e-4, on=wages
)

# %% [markdown]
# It cannot. Drawing workers leaves all ten occupations and their shocks in every sample, so the
# estimate hardly moves. Both published rows look like runs of a bootstrap of whole occupations that
# differ by chance. Row 9 does not appear to be what its label says.
#
# Our own 400 draws give 2.6, which is not 2.148 either. The long left tail in the figure is why
# runs differ so much. So we need a fair way to compare.
#
# ### The verdicts
#
# The library keeps a *ledger* of the numbers that our sources print. `cl.replicate` computes each
# afresh, from real data only. For a number that came from a bootstrap, it makes many more draws
# than the authors did, and finds the band in which their run could have fallen by chance.
#
# The file for columns 1 and 3 is `CGM_JBES_2011_hersch.DAT`, in the Harvard Dataverse deposit
# doi:10.7910/DVN/N2IA8K. Run `clusterlib fetch`, or save it by hand in a folder that the
# environment variable `CLUSTERLIB_DATA` names, and the next cell will list those columns too.

# %% exhibits={"column_two": "entries.set_index(['place', 'description']).loc['Table 1 column 2', ['printed', 'computed', 'note']].assign(band=lambda rows: rows['note'].str.partition(';')[0].str.removeprefix('band '))"}
ledger = cl.replicate("table1")
entries = ledger[ledger["place"].str.startswith("Table 1")]
print(*(f"{n} {verdict}" for verdict, n in entries["verdict"].value_counts().items()), sep=", ")
judged = entries[entries["verdict"] != "needs data"].set_index(["place", "description"])
judged.assign(band=judged["note"].str.extract(r"band ([\d. to]+)"))[
    ["printed", "computed", "verdict", "band"]
].fillna("")

# %% tags=["guard"]
# Checks on the text.
assert "differs" not in set(ledger["verdict"]) and len(entries) == 35
assert (entries["place"] != "Table 1 column 2").sum() == 21
assert not REAL or len(judged.loc["Table 1 column 2"]) == 14

# %% [markdown]
# With the real file, every entry of column 2 that involves no random draws comes out to the printed
# digits, and the three that do fall inside their bands. Such agreement is worth only as much as a
# band excludes. (The column `computed` comes from those many more draws, and so differs from our
# short runs above.) Row 6's band would also admit a $p$-value that compared absolute values, so it
# cannot show which kind the survey used. The ledger calls it an *illustration*, and does not count
# it as replicated. The band for rows 9 and 10 excludes a bootstrap of workers, but it is wide: here
# 400
# draws do not fix even the first digit of a bootstrap standard error.

# %% [markdown] tags=["exercise"]
# **Exercise 5.** The survey's $p$-value of 0.110 came from 999 random draws. What is its Monte
# Carlo standard error?
#
# <details><summary>Hint</summary>
#
# Which share of the draws lies behind an equal-tailed $p$-value?
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("error-of-a-bootstrap-pvalue", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The share is 0.055, and doubling a number doubles its standard error. The result, 0.0144, puts the
# second digit of 0.110 in doubt.
#
# ```python
# answer = 2 * np.sqrt(0.055 * 0.945 / 999)
# ```
#
# </details>

# %% [markdown]
# ## Part 3. What we would report today
#
# *About 20 minutes.*
#
# Rows 4 to 6 disagree about significance at 5%. Notebook 4 gave us a plan for that, and we follow
# it: count the effective clusters, report Hansen's jackknife, and run the wild bootstrap beside it.
#
# **Predict,** from the picture of the ten points. Which occupation has the most say in the slope?
# Would the slope be steeper or flatter without it?

# %% exhibits={"risk_pushes": "figure", "risk_leverage": "carried.table.partial_leverage.max()", "risk_effective": "min(map(carried.effective_clusters, (0, 1)))"}
carried = cl.leverage(fit, "occrate")
seen = pd.Series(mini.pushes(A, scores, occupation)[:, k], carried.table.index)
both = {"From residuals": seen, "Jackknife": b[k] - carried.table["beta_without"]}
ax = cl.plots.pushes(both, title=cl.plots.titled("One occupation hides most of its push", wages))
ax.set_xlabel("Occupation")
effective = min(mini.effective_clusters(X, occupation, k, rho) for rho in (0, 1))
print(f"Effective clusters: {effective:.1f}")
carried.table.assign(rate=rate).nlargest(3, "partial_leverage").round(2)

# %% tags=["guard"]
# Checks on the text.
if REAL:
    top = carried.table.loc[355]
    assert round(min(map(carried.effective_clusters, (0, 1))), 1) == 3.7
    assert 0.45 < top["partial_leverage"] < 0.5 and rate.idxmax() == 355
    assert round(top["beta_without"], 2) == -4.36 and abs(seen[355]) < 0.5 * abs(
        both["Jackknife"][355]
    )

# %% [markdown]
# The ten occupations are worth fewer than four. The most dangerous, number 355, holds almost half
# of the information. It pulls the line towards itself, so its residuals show little. It does not
# create the result, but *holds it down*: without it the coefficient would be $-4.36$.
#
# Here are notebook 4's tests. Beside each $p$-value we put the test's size on these very
# regressors. For that we simulate wages in which risk has no effect, with normal errors that are
# equicorrelated at the table's 0.211. The column `corrected` is the share of those simulated
# $p$-values that are at or below the real one. It is a fairer $p$-value, though only as good as
# this model of the errors. For power, we test a null that is wrong by the published coefficient.


# %% exhibits={"risk_today": "today"}
def five_tests(outcome, null, rng, reps=399):
    found, null = cl.ols(MODEL, wages.assign(y=outcome), cluster="occ_id"), f"occrate = {null}"
    return {
        "CV1, t(9)": found.t_test(null).pvalue,
        "CV2, Bell-McCaffrey": found.with_inference("CV2", dof="bell-mccaffrey")
        .t_test(null)
        .pvalue,
        "CV3, Hansen": found.with_inference("CV3", dof="hansen").t_test(null).pvalue,
        "Wild bootstrap": cl.wild_bootstrap(found, null, reps, weights="webb", seed=rng).pvalue,
        "Pairs bootstrap": cl.pairs_bootstrap(found, null, reps, rng).pvalue,
    }


def simulated(rng, null):
    shocks = pd.Series(rng.normal(size=10), rate.index)[occupation].to_numpy()
    return five_tests(u.std() * (0.211**0.5 * shocks + 0.789**0.5 * rng.normal(size=N)), null, rng)


size = cl.simulate.run(lambda rng: simulated(rng, null=0), REPS, SEED)
power = cl.simulate.run(lambda rng: simulated(rng, null=2.75), REPS // 2, SEED)
today = pd.DataFrame({"p-value": five_tests(y, 0, SEED, reps=9999)})
today["corrected"] = (size.results <= today["p-value"]).mean()
today["size"], today["power"] = size.rejection_rates()["rate"], power.rejection_rates()["rate"]
today.rename_axis(cl.plots.titled("Method", wages)).round(3)

# %% tags=["guard"]
# Checks on the text.
if REAL:
    rates = size.rejection_rates()
    assert cl.simulate.between(rates.loc["CV1, t(9)"], 0.1, 0.15)
    assert cl.simulate.between(rates.loc["Wild bootstrap"], 0.06, 0.08)
    assert cl.simulate.between(rates.iloc[1:3], 0.01, 0.04)
    assert cl.simulate.between(rates.loc["Pairs bootstrap"], 0.04, 0.065)
    assert cl.simulate.between(power.rejection_rates().iloc[[1, 2, 4]], 0.1, 0.34)
    assert list(today["p-value"] < 0.05) == [True, False, False, True, False]
    assert 0.015 < today.loc["Wild bootstrap", "corrected"] < 0.07
    assert 0.09 < today.loc["CV3, Hansen", "corrected"] < 0.18
    hansen = fit.with_inference("CV3", dof="hansen")
    assert [round(v, 1) for v in hansen.conf_int().loc["occrate"]] == [-8.7, 3.2]

# %% [markdown]
# The last three columns are simulated, and a rate near 0.05 has a standard error of 0.01. The
# survey's row 5 rejects more than twice as often as it should, so its 0.022 is weaker evidence than
# it looks. Hansen's jackknife is cautious here, and does not reject. The wild bootstrap is a little
# too eager, and does. Correcting each for its size brings them closer, to about 0.14 for the one
# and 0.04 or 0.05 for the other. That does not settle the matter.
#
# So we would write this. *The coefficient is $-2.75$. The ten occupations are worth 3.7 equal
# clusters. Hansen's jackknife gives a 95% interval from $-8.7$ to 3.2, while the wild bootstrap
# rejects zero at 5%. The evidence is borderline.*
#
# Do not read the large $p$-values as showing that there is no link. The tests that keep their size
# would miss an effect of the published size two times in three, or more.

# %% [markdown] tags=["exercise"]
# **Exercise 6.** A referee asks for the plain jackknife. Without calling `mini.jackknife`, write
# the CV3 standard error of the coefficient in position `k`.
#
# <details><summary>Hint</summary>
#
# Around which estimate are the shifts measured, and which way up is the factor?
#
# </details>


# %% tags=["exercise"]
def jackknife_se(X, y, cluster, k): ...  # your code


cl.mark("write-the-jackknife", jackknife_se)
jackknife_se(X, y, occupation, k)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# On the real data the result is almost twice the CV1 standard error of row 3, and most of it comes
# from one deletion.
#
# ```python
# def jackknife_se(X, y, cluster, k):
#     full, labels = mini.ols(X, y)[0][k], np.unique(cluster)
#     shifts = [mini.ols(X[cluster != g], y[cluster != g])[0][k] - full for g in labels]
#     return np.sqrt((len(labels) - 1) / len(labels) * np.sum(np.square(shifts)))
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
if REAL:
    assert 1.7 < fit.with_inference("CV3").bse["occrate"] / fit.bse["occrate"] < 2
    assert (both["Jackknife"] ** 2).max() > 0.5 * (both["Jackknife"] ** 2).sum()

# %% [markdown]
# ## Part 4. The methods of columns 1 and 3
#
# *About 15 minutes.*
#
# Two-way clustering and the probit appear only in the columns whose data we lack. We can still run
# them on the ten occupations, whose workers are spread over 175 industries. **These results are
# ours, and are not in the survey.**
#
# The industry's injury rate is a group-level regressor too, which is why row 7 clusters on industry
# as well. The two-way matrix subtracts one sandwich from two others, and here it has negative
# eigenvalues. The library would repair that, so we ask for the survey's raw formula.

# %%
industry = pd.factorize(wages["ind92"])[0]
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
    two_way = fit.with_inference(cl.Clustered(negative="raw"), cluster=["occ_id", "ind92"])
other = model.fit(
    cov_type="cluster", cov_kwds={"groups": np.c_[pd.factorize(occupation)[0], industry]}
)
cl.check(
    "Two-way standard error of the occupation's rate",
    by_hand=mini.two_way(A, scores, occupation, industry)[k, k] ** 0.5,
    library=two_way.bse["occrate"],
    statsmodels=other.cov_params().iloc[k, k] ** 0.5,
    on=wages,
)

# %% [markdown]
# Column 3's outcome is whether the wage is at least 12 dollars. (The survey's text says "exceeds".
# We follow the note under its table.) As in notebook 7, we switch off statsmodels' factor and apply
# Stata's, $G/(G-1)$.

# %%
wages["high"] = (wages["wage"] >= 12).astype(int)
PROBIT = f"high ~ occrate + {CONTROLS}"
_, A_probit, probit_scores = mini.likelihood(mini.probit, X, wages["high"].to_numpy())
probit = cl.glm(PROBIT, wages, family="probit", cluster="occ_id")
no_factor = {"groups": occupation, "use_correction": False}
other = smf.probit(PROBIT, wages).fit(disp=False, cov_type="cluster", cov_kwds=no_factor)
cl.check(
    "The probit's clustered standard error (x 100)",
    by_hand=100 * np.sqrt(10 / 9 * mini.sandwich(A_probit, probit_scores, occupation)[k, k]),
    library=100 * probit.bse["occrate"],
    statsmodels=100 * np.sqrt(10 / 9) * other.bse["occrate"],
    on=wages,
)

# %% tags=["guard"]
# Checks on the text.
assert np.linalg.eigvalsh(mini.two_way(A, scores, occupation, industry))[0] < 0
assert two_way.n_clusters["ind92"] == 175
assert not REAL or abs(two_way.bse["occrate"] / fit.bse["occrate"] - 1) < 0.1

# %% [markdown]
# Adding industry hardly moves the standard error of the occupation's rate. The published columns
# teach the same, and a little more.
#
# - Two-way clustering leaves the occupation rate's standard error alone (0.515 against 0.516). But
#   the survey's text reports that it raises the industry rate's from 0.563 to 1.015. A standard
#   error needs clustering in the dimension in which *its own* scores are correlated.
# - Random effects show no clear gain: 0.536 from a bootstrap, against 0.516 from CV1 for OLS.
# - The probit tells the same story as column 1. Clustering more than doubles its default standard
#   error, and the second dimension adds little.
# - The random-effects probit is on another scale, as notebook 7 explained. The survey finds
#   $\sigma_\alpha^2 = 0.279$, and turns its $-5.789$ into $-5.789/\sqrt{1 + 0.279} = -5.119$. A gap
#   to $-6.978$ remains, as it does in column 1 between $-1.652$ and $-2.158$.

# %% [markdown] tags=["exercise"]
# **Exercise 7.** In column 1, clustering multiplies the standard error by $0.516/0.188 = 2.74$.
# What multiple does the Moulton factor $1 + \rho(n - 1)$ predict from that column's last three
# rows? Why does it miss?
#
# <details><summary>Hint</summary>
#
# Is the factor a ratio of variances or of standard errors? Are the occupations of equal size?
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("moulton-for-column-one", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# It predicts 2.05, as the survey says. The rule assumes equal clusters, and ten of the 362
# occupations hold over a quarter of the workers. With the actual sizes it would predict at least
# 3.7, and so overshoot. It also assumes one correlation in all occupations, and ignores the
# controls. Take it as an order of magnitude.
#
# ```python
# answer = np.sqrt(1 + 0.207 * (5960 / 362 - 1))
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
largest = wages["occ_id"].value_counts().to_numpy()
the_rest = (5960 - largest.sum()) ** 2 / 352  # the least possible sum of their squared sizes
assert not REAL or round((1 + 0.207 * ((largest @ largest + the_rest) / 5960 - 1)) ** 0.5, 1) == 3.7

# %% [markdown]
# ## What to remember
#
# - If a regressor varies only between large groups with shocks of their own, more rows help little.
#   You need more groups, which share its variation evenly. Here clustering triples the standard
#   error, and allowing for heteroskedasticity alone does nothing.
# - With ten clusters, one of them dominant, the choice of test decides the verdict. Choose two
#   methods before you look, and report both, even if they disagree. Here the evidence is
#   borderline.
# - Replicating a table means finding the choices that it leaves unstated: here maximum likelihood
#   and, it seems, whole clusters in both bootstraps.
# - Judge a published bootstrap by a band, not by its digits.
#
# **In the library.** The table's models are [`models/ols.py`](../clusterlib/models/ols.py),
# [`models/random_effects.py`](../clusterlib/models/random_effects.py) and
# [`models/glm.py`](../clusterlib/models/glm.py). The ledger recomputes the table in
# [`sources/table1.py`](../clusterlib/workbook/ledger/sources/table1.py).
#
# The numbers below are those of the real data, for rows 3 and 8 and the probit.
#
# ```python
# wages.to_csv("wages.csv", index=False)
# cl.ols(MODEL, wages, cluster="occ_id").bse["occrate"]  # 0.994
# cl.random_effects(MODEL, wages, groups="occ_id").bse["occrate"]  # 1.43
# 100 * cl.glm(PROBIT, wages, family="probit", cluster="occ_id").bse["occrate"]  # 2.43
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# import delimited wages.csv, clear
# local x occrate blsrate potexp potexpsq educ union nonwhite northe midw west
# regress lnw `x', vce(cluster occ_id)
# regress lnw `x', vce(cluster occ_id ind92)
# xtset occ_id
# xtreg lnw `x', mle
# xtreg lnw `x', mle vce(bootstrap, reps(400) seed(1))
# probit high `x', vce(cluster occ_id)
# xtprobit high `x'
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# library(sandwich)
# wages <- read.csv("wages.csv")
# model <- lnw ~ occrate + blsrate + potexp + potexpsq + educ + union + nonwhite + northe + midw + west
# 100 * sqrt(vcovCL(lm(model, wages), ~occ_id)[2, 2])  # 0.994
# 100 * sqrt(vcov(lme4::lmer(update(model, . ~ . + (1 | occ_id)), wages, REML = FALSE))[2, 2])  # 1.43
# probit <- glm(update(model, high ~ .), binomial("probit"), wages)
# 100 * sqrt(vcovCL(probit, wages$occ_id)[2, 2])  # 2.53, not ours
# ```
#
# </details>
#
# R's probit differs because its bread is the *expected* Hessian. The library, like Stata, uses the
# observed one.
#
# **Reading.** Cameron and Miller (2010), section 8. See Hersch (1998) for the data, and Cameron,
# Gelbach and Miller (2008) on bootstraps with few clusters. The ten-occupation file is published
# with Cameron and Trivedi (2022), *Microeconometrics Using Stata*, second edition.
#
# **Misprints in the survey's text.** It gives $N - K$ in column 2 as 1584, where 11 coefficients
# make it 1583. It quotes 0.308 for column 1's default random-effects standard error, where the
# table has 0.357.

# %% [markdown]
# ## More exercises

# %% [markdown] tags=["exercise"]
# **Exercise 8.** Fit the random-effects model by restricted maximum likelihood, the default of
# statsmodels and of R's `lmer`. By what multiple does the standard error of `occrate` in row 8
# grow? Could the survey have
# used it, and why is the gap so large with 1,594 rows?
#
# <details><summary>Hint</summary>
#
# `cl.random_effects?` lists its methods. Then count how many numbers the variance between
# occupations rests on.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("reml-against-ml", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The survey cannot have used it. REML allows for the coefficients that were fitted, and the
# variance
# between occupations rests on ten means, two of which the intercept and `occrate` use up. The
# standard error grows by about $\sqrt{10/8}$, and more workers would not close the gap.
#
# ```python
# reml = cl.random_effects(MODEL, wages, groups="occ_id", method="reml")
# answer = reml.bse["occrate"] / effects.bse["occrate"]
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
reml = cl.random_effects(MODEL, wages, groups="occ_id", method="reml")
assert abs(reml.bse["occrate"] / effects.bse["occrate"] / np.sqrt(10 / 8) - 1) < 0.02

# %% [markdown] tags=["exercise"]
# **Exercise 9.** Random effects subtract the share $\theta_g$ of an occupation's mean. Find it for
# an occupation of 100 workers, at the table's $\rho = 0.211$. Is the estimator nearer to pooled
# OLS, which subtracts nothing, or to fixed effects, which subtract it all?
#
# <details><summary>Hint</summary>
#
# Notebook 6, Part 2, has the formula.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("share-of-the-mean-removed", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The share is 0.81. That is near to fixed effects. But
# the injury rate is constant within occupations, so its coefficient rests wholly on the small part
# of the means that is left.
#
# ```python
# answer = 1 - 1 / np.sqrt(1 + 100 * 0.211 / 0.789)
# ```
#
# </details>

# %% [markdown] tags=["exercise"]
# **Exercise 10.** Fit the random-effects probit,
# `cl.random_effects_glm(PROBIT, wages, family="probit", groups="occ_id")`. Put its coefficient on
# `occrate` on the scale of the pooled probit, times 100 as in the table.
#
# <details><summary>Hint</summary>
#
# The fit's `group_variance` is $\sigma_\alpha^2$. What is the variance of all that is unobserved in
# the index?
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("rescale-the-probit", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The unobserved part of the index has variance $1 + \sigma_\alpha^2$, and a probit measures
# coefficients in standard deviations of that part. So the comparable coefficient is nearer to zero.
#
# ```python
# re_probit = cl.random_effects_glm(PROBIT, wages, family="probit", groups="occ_id")
# answer = 100 * re_probit.params["occrate"] / np.sqrt(1 + re_probit.group_variance)
# ```
#
# </details>

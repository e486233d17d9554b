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
# # Appendix C. Eight classic studies
#
# The case for clustering was made by a handful of papers and textbook tables that every applied
# economist has heard of. Few readers have run them. **Do their numbers come out again, and do their
# conclusions survive today's methods?**
#
# After this appendix you will be able to
#
# - reproduce the tables of six studies from their data, and imitate the simulations of two;
# - find the choices that a table leaves unstated, and tell those that matter from those that do
#   not;
# - judge a published simulation, whose digits nobody can reproduce;
# - say which of the eight conclusions rest on enough clusters.
#
# Each study stands alone, so run all the cells, and read the one that goes with your notebook. It
# follows notebook 4, which the sections on today's methods need.
#
# | Part | Study | Goes with |
# |---|---|---|
# | 1 | Class size in Tennessee (Angrist and Pischke 2009) | Notebook 2, the Moulton factor |
# | 2 | The drinking age (Angrist and Pischke 2014); the beer tax (Stock and Watson) | Notebook 3, fixed effects |
# | 3 | Placebo laws (Bertrand, Duflo and Mullainathan 2004); the wild bootstrap (Cameron, Gelbach and Miller 2008) | Notebooks 1 and 4 |
# | 4 | Cash for passing exams (Angrist and Lavy 2009); joint tests (Pustejovsky and Tipton 2018) | Notebook 4, CV2; appendix E; notebook 6 for its last section |
# | 5 | The minimum wage (Hansen 2025) | Notebook 4, the jackknife |
#
# We compute each table here. The printed numbers come from the library's *ledger*, and the function
# `beside` only lays them out above ours. The ledger also records where we read each one.

# %%
import warnings
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import interpolate, linalg, stats

import clusterlib as cl
from clusterlib.mini import ols, sandwich

REPS = 1000  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1


# %%
def beside(part, ours, digits=3):
    """Our numbers, by row and column, each below the one that the ledger has as printed."""
    printed = cl.replicate(part).set_index("description")["printed"]
    table = {}
    for row, values in ours.items():
        table[row, "printed"] = {column: printed.get(f"{row}: {column}") for column in values}
        table[row, "ours"] = {column: f"{value:.{digits}f}" for column, value in values.items()}
    return pd.DataFrame(table).T.fillna("")


def today(fit, name):
    """The usual test, Hansen's jackknife (notebook 4) and the WCR-S bootstrap (appendix E)."""
    methods = ["CV1, t(G-1)", "CV3, Hansen", "Wild bootstrap, WCR-S"]
    print(cl.diagnose(fit, name).advice[1])
    return cl.compare(fit, name, seed=SEED).table.loc[methods].round(3)


# %% tags=["guard"]
# Checks on the text.
def reproduced(table):
    """How many printed entries our numbers round to, and how many there are."""
    printed, ours = (table.xs(row, level=1).stack() for row in ("printed", "ours"))
    printed = printed[printed != ""]
    half_unit = 0.5 * 10.0 ** -printed.str.partition(".")[2].str.len()
    gap = abs(printed.astype(float) - ours[printed.index].astype(float))
    return (gap <= half_unit * 1.001).sum(), len(printed)


# %% [markdown]
# ## Part 1. Class size in Tennessee
#
# **Do children learn more in smaller classes?** The STAR experiment assigned kindergarten pupils to
# small or regular classes at random. In *Mostly Harmless Econometrics*, Angrist and Pischke (2009,
# Table 8.2.1) regress a pupil's test percentile on the size of her class, and compute its standard
# error in six ways. Class size is the same for a whole class, which is the worst case of notebook
# 2.
#
# ### The choices it took
#
# The public file has neither the percentiles nor the classes, so we build both.
#
# - A score becomes a percentile among the pupils who were *not* in small classes. A pupil's `score`
#   is the mean of reading and mathematics, or the one that she has.
# - The pupils of one school and type of class form one class, unless they are too many. Then we
#   split them by their teacher's experience, degree and career step. Rows that lack any of the
#   three stay together.
# - Size is counted before we drop the pupils with no score, and classes of more than 27 are left
#   out.

# %%
star = cl.datasets.load("star")
small = star["class_type"] == "small"


def percentile(scores):
    table = (100 * scores[~small].rank(pct=True)).groupby(scores).first()
    return interpolate.interp1d(table.index, table, fill_value="extrapolate")(scores)


subjects = {"read": percentile(star["read"]), "math": percentile(star["math"]).clip(0)}
star["score"] = pd.DataFrame(subjects).mean(axis=1)

cell = star.groupby(["school", "class_type"]).ngroup()
too_many = cell.map(cell.value_counts()) >= np.where(small, 20, 30)
teacher = star.groupby(["experience", "degree", "ladder"]).ngroup().fillna(-1)
star["classroom"] = star.groupby([cell, teacher.where(too_many, -1)]).ngroup()
star["size"] = star["classroom"].map(star["classroom"].value_counts())

pupils = star[star["size"] <= 27].dropna(subset="score")
classes = cl.ols("score ~ size", pupils, cluster="classroom")
classes.tidy().round(3)

# %%
by_class = {"cov_type": "cluster", "cov_kwds": {"groups": pupils["classroom"]}}
cl.check(
    "The standard error, clustered by class",
    library=classes.bse["size"],
    statsmodels=smf.ols("score ~ size", pupils).fit(**by_class).bse["size"],
    published="0.232",
)


# %% [markdown]
# ### Their table and ours


# %% exhibits={"star": "cl.replicate('star').set_index('description')[['printed', 'computed']]"}
def pairwise(values):
    """Moulton's correlation: the mean product of two classmates' values, over the variance."""
    centred = values - values.mean()
    totals = centred.groupby(pupils["classroom"]).sum()
    return (totals @ totals - centred @ centred) / (counts @ (counts - 1)) / centred.var()


counts, usual = pupils["classroom"].value_counts(), classes.with_inference("iid").bse["size"]
by_pairs = cl.moulton_factor(pairwise(pupils["size"]), pairwise(classes.resid), counts)
by_anova = cl.moulton(classes, "size").factor_unequal
errors = {
    "White's standard error": classes.with_inference("HC1").bse["size"],
    "Moulton factor with Moulton's correlation": usual * np.sqrt(by_pairs),
    "Moulton factor with the ANOVA correlation": usual * np.sqrt(by_anova),
    "Clustered by class": classes.bse["size"],
    "Block bootstrap": cl.pairs_bootstrap(classes, reps=9999, seed=SEED).bse["size"],
}
printed = cl.replicate("star").set_index("description")["printed"].iloc[2:]
ours = {row: f"{errors[row]:.4f}" if row in errors else "exercise 1" for row in printed.index}
pd.DataFrame({"printed": printed, "ours": ours})

# %% tags=["guard"]
# Checks on the text.
printed, ours = printed.astype(float), pd.Series(errors)
assert (abs(printed.iloc[:4] - ours.iloc[:4]) <= 0.0005).all() and abs(
    ours.iloc[4] / printed.iloc[4] - 1
) < 0.1
assert (printed.iloc[1:] / printed.iloc[0]).between(2.4, 2.6).all()
assert round(classes.params["size"], 2) == -0.62 and classes.n_clusters == {"classroom": 318}

# %% [markdown]
# Each pupil more in a class costs 0.62 of a percentile. Two of the standard errors multiply the
# usual one by the root of the Moulton factor, with the correlations estimated in two ways; notebook
# 2 derives the one by analysis of variance (ANOVA). All five remedies for clustering agree, and
# each gives about two and a half times White's standard error.
#
# One entry took some finding. The 0.222 needs Moulton's own estimate of a correlation, the mean
# product of two classmates' values over the variance, for the *regressor* as well as the residual.
# With unequal classes that estimate need not be 1, and here it is less, even though classmates have
# the same class size.
#
# ### What today's methods say

# %%
star_today = today(classes, "size")
star_today

# %% tags=["guard"]
# Checks on the text.
assert star_today["pvalue"].max() < 0.015 and np.ptp(star_today["lower"]) < 0.04

# %% [markdown]
# They add nothing. With 318 classes of similar size, CV1 is enough.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Reproduce the table's last row. Collapse `pupils` to one row for each class,
# regress the mean score on size with the class's number of *rows* as its weight, and compare
# the slope's default standard error with the printed one. Then drop the weights, and give that
# regression's slope and default standard error.
#
# <details><summary>Hint</summary>
#
# `pupils.groupby("classroom").agg(...)` can give the mean score, the size and the count. The count
# differs from `size` where some pupils have no score. Pass its column's name as `weights=`.
#
# </details>

# %% tags=["exercise"]
answer = [..., ...]  # the slope, and its standard error
cl.mark("star-class-means", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The weighted regression on 318 means has exactly the slope of the regression on 5,743 pupils. Its
# errors are independent, and the classes are of similar size, so the default standard error will
# do, and the weights change little. With very unequal groups, use White's.
#
# ```python
# means = pupils.groupby("classroom").agg(
#     score=("score", "mean"), size=("size", "first"), rows=("score", "count")
# )
# print(cl.ols("score ~ size", means, weights="rows").bse["size"])
# plain = cl.ols("score ~ size", means)
# answer = [plain.params["size"], plain.bse["size"]]
# ```
#
# </details>

# %% [markdown]
# ## Part 2. Two textbook panels
#
# ### The drinking age
#
# **Does legal drinking kill young adults?** American states lowered and raised their drinking ages
# between 1970 and 1983. In *Mastering 'Metrics*, Angrist and Pischke (2014, Table 5.2) regress
# deaths per 100,000 people aged 18 to 20 on `legal`, the share of that age group who may drink,
# with state and year effects. Columns 2 and 4 add a trend for each state, and columns 3 and 4
# weight by population. All cluster by state.

# %%
deaths = cl.datasets.load("drinking_age")
CAUSES = {
    "All": "All deaths",
    "Motor Vehicle": "Motor vehicle",
    "Suicide": "Suicide",
    "Internal": "Internal causes",
}
# state[year] gives each state an effect and a linear trend.
plain, trending = "mrate ~ legal | state + year", "mrate ~ legal | state[year] + year"
in_full = cl.Clustered(effects="all")  # explained below
columns = {
    "column 1": (plain, None),
    "column 2": (trending, None),
    "column 3": (plain, "pop"),
    "column 4": (trending, "pop"),
}

ours = {}
for cause, label in CAUSES.items():
    rows = deaths[deaths["cause"] == cause]
    fits = {
        c: cl.ols(f, rows, cluster="state", cov=in_full, weights=w) for c, (f, w) in columns.items()
    }
    ours[label] = {column: fit.params["legal"] for column, fit in fits.items()}
    ours[f"{label}, se"] = {column: fit.bse["legal"] for column, fit in fits.items()}
drinking_table = beside("drinking_age", ours)
drinking_table

# %% tags=["guard"]
# Checks on the text.
assert reproduced(drinking_table) == (32, 32)

# %% [markdown]
# All 32 numbers come out. Legal drinking goes with about 11 more deaths per 100,000, most of them
# on the road.
#
# **The choice it took.** The state effects must be counted among the $K$ coefficients of CV1's
# factor, as they are when entered as dummies. By default the library leaves them out, for the reason
# that notebook 3 gives, and then the first standard error is not 4.59.

# %%
all_causes = deaths[deaths["cause"] == "All"]
drinking = cl.ols("mrate ~ legal", all_causes, absorb=["state", "year"], cluster="state")
counted = drinking.with_inference(in_full).bse["legal"]
print(
    f"Standard error {drinking.bse['legal']:.2f}, and {counted:.2f} with the state effects counted."
)
drinking_today = today(drinking, "legal")
drinking_today

# %%
dummies = smf.ols("mrate ~ legal + C(state) + C(year)", all_causes)
cl.check(
    "Column 1, with the state effects counted",
    library=drinking.with_inference(cl.Clustered(effects="all")).bse["legal"],
    statsmodels=dummies.fit(cov_type="cluster", cov_kwds={"groups": all_causes["state"]}).bse[
        "legal"
    ],
    published="4.59",
)

# %% tags=["guard"]
# Checks on the text.
assert drinking_today["pvalue"].max() < 0.05 and drinking_today["lower"].min() < 1.5
assert drinking_today["upper"].between(19, 21).all()

# %% [markdown]
# **Today.** Column 1's effect survives each of these methods, though anything from about 1 to 20
# deaths fits the data. It is less robust to the model: with state trends, in column 2, it is under
# two standard errors from zero.
#
# ### The beer tax
#
# **Do beer taxes save lives?** Stock and Watson (*Introduction to Econometrics*, Table 10.1)
# regress road deaths per 10,000 people on the tax on a case of beer, in 48 states from 1982
# to 1988. Column 1 pools the data, with White's standard error. Column 2 adds state effects and
# clusters by state, column 3 adds year effects, and columns 4 to 6 add other laws and economic
# conditions. Column 7 is column 4 for the first and last years alone.

# %%
roads = cl.datasets.load("fatalities").eval("rate = 10_000 * fatal / pop")
roads["age"] = np.floor(roads["drinkage"])  # it has fractions in the year of a change
LAWS, ECONOMY = "C(year) + punish + miles", "unemp + np.log(income)"
models = {
    "column 2": ("1", roads),
    "column 3": ("C(year)", roads),
    "column 4": (f"{LAWS} + C(age) + {ECONOMY}", roads),
    "column 5": (f"{LAWS} + C(age)", roads),
    "column 6": (f"{LAWS} + drinkage + {ECONOMY}", roads),
    "column 7": (f"{LAWS} + C(age) + {ECONOMY}", roads[roads["year"].isin([1982, 1988])]),
}

# A state that a missing value leaves with one row is kept, as the book keeps it.
fits, year_tests = {"column 1": cl.ols("rate ~ beertax", roads, cov="HC1")}, {}
for column, (controls, rows) in models.items():
    fit = cl.ols(f"rate ~ beertax + {controls} | state", rows, cluster="state", singletons="keep")
    fits[column] = fit
    if years := [f"{name} = 0" for name in fit.params.filter(like="year").index]:
        year_tests[column] = fit.wald(", ".join(years)).statistic
ours = {
    "Beer tax": {column: fit.params["beertax"] for column, fit in fits.items()},
    "Beer tax, se": {column: fit.bse["beertax"] for column, fit in fits.items()},
    "F for the years": year_tests,
}
traffic_table = beside("traffic", ours)
traffic_table

# %% tags=["guard"]
# Checks on the text.
assert reproduced(traffic_table) == (19, 19)

# %% [markdown]
# State effects turn the sign round, since states with high taxes had dangerous roads to begin with.
# They do not remove the need to cluster: in column 3, White's standard error is only 0.25.
#
# **The choice it took** is the opposite one. This table comes out only if the state effects are
# *not* counted in $K$. Two standard textbooks thus print "clustered by state" and mean different
# things.

# %%
beer = cl.ols("rate ~ beertax", roads, absorb=["state", "year"], cluster="state")
beer_today = today(beer, "beertax")
beer_today

# %%
say = cl.leverage(beer, "beertax").table["partial_leverage"].sort_values(ascending=False)
ax = cl.plots.axes(
    "Three states hold half of the information on the beer tax",
    xlabel="State",
    ylabel="Share of the information",
)
bars = ax.bar(say.index.str.upper()[:15], say.iloc[:15])

# %% tags=["guard"]
# Checks on the text.
assert 0.5 < say.iloc[:3].sum() < 0.55 and beer_today["pvalue"].min() > 0.05
assert beer_today["pvalue"].iloc[1:].min() > 0.09 and 6 < beer_today.loc["CV3, Hansen", "dof"] < 7
cl.check(
    "Column 3: clustered, and White's",
    library=[beer.bse["beertax"], beer.with_inference(cov="HC1").bse["beertax"]],
    published=["0.36", "0.25"],
)

# %% [markdown]
# **Today.** Forty-eight states sound like enough. But the estimate comes from *changes* in the tax,
# and most states hardly changed theirs. The figure shows the 15 largest shares of the tax's
# variation, after state and year effects (see [appendix A](A_leverage_and_level.ipynb)). Hansen's
# rule leaves about 6 degrees of freedom, not 47. Column 3's estimate was not significant at 5%
# before, and the evidence is weaker than it looked.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Keep only 1982 and 1988 in `roads`, and fit `rate ~ beertax` with state and year
# effects. By what multiple does the clustered standard error grow if the state effects are counted
# in $K$?
#
# <details><summary>Hint</summary>
#
# Divide the standard error under `cl.Clustered(effects="all")` by the default one. Or use a pencil:
# only $N - K$ changes, with $N = 96$.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("counting-the-state-effects", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# $K$ is 3 without the state effects (the tax, the second year and an intercept) and 50 with them.
# With seven years the choice hardly matters. With two, it adds more than 40% to the standard error.
#
# ```python
# answer = np.sqrt((96 - 3) / (96 - 50))
# ```
#
# </details>

# %% [markdown]
# ## Part 3. Laws that never existed
#
# ### Bertrand, Duflo and Mullainathan
#
# **How often does a difference in differences find an effect that is not there?** Bertrand, Duflo
# and Mullainathan (2004) took women's mean log wages in 50 states from 1979 to 1999. They gave half
# of the states an imaginary law from a random year between 1985 and 1995, and counted how often
# $|t|$ exceeded 1.96.
#
# We do not have their file. Ours is a panel of state wages from the same source, the Current
# Population Survey, and the same years, which other people built, and we do not know just how. The
# best evidence that it is close is that its residuals have the same persistence.

# %%
wages = cl.datasets.load("state_wages")
left = wages.assign(u=cl.ols("log_wage ~ C(year) | state", wages).resid)
left = left.pivot(index="state", columns="year", values="u").to_numpy()
lags = {k: np.polyfit(left[:, :-k].ravel(), left[:, k:].ravel(), 1)[0] for k in (1, 2, 3)}
persistence = pd.DataFrame({"printed": [0.509, 0.440, 0.332], "ours": lags.values()}, list(lags))
persistence.rename_axis("Autocorrelation at lag").round(3)

# %% tags=["guard"]
# Checks on the text.
assert np.allclose(persistence["printed"], persistence["ours"], atol=0.01)

# %% [markdown]
# ### The regression is a comparison of two means
#
# The panel is balanced, and the law is (treated state) $\times$ (after). Let $c_g$ be the treatment
# dummy and $a_t$ the dummy for the years after. Taking out state and year effects turns the law
# into $(c_g - \bar c)(a_t - \bar a)$, so its coefficient is
#
# $$
# \hat\beta = \frac{\sum_g (c_g - \bar c)\sum_t (a_t - \bar a)\,y_{gt}}{\sum_g (c_g - \bar c)^2\sum_t (a_t - \bar a)^2} = \frac{\sum_g (c_g - \bar c)\,d_g}{\sum_g (c_g - \bar c)^2}, \qquad d_g = \frac{\sum_t (a_t - \bar a)\,y_{gt}}{\sum_t (a_t - \bar a)^2} .
# $$
#
# Both ratios are slopes on a dummy, and a slope on a dummy is a difference of two means. So $d_g$
# is state $g$'s mean after the law less its mean before, and $\hat\beta$ is the treated states'
# mean $d_g$ less the controls'. In plain words, the 1,050 rows hold 50 numbers that matter.
# *Collapsing* the data to those, and running an ordinary $t$ test, is one of the paper's remedies.

# %%
panel = wages.pivot(index="state", columns="year", values="log_wage")
treated = pd.Series(np.random.default_rng(SEED).permutation(50) < 25, panel.index)
d = panel.loc[:, 1990:].mean(axis=1) - panel.loc[:, :1989].mean(axis=1)

wages["law"] = 1 * (wages["state"].map(treated) & (wages["year"] >= 1990))
one_law = cl.ols("log_wage ~ law", wages, absorb=["state", "year"], cluster="state", cov="CV0")
b, A, scores = ols(np.column_stack([np.ones(50), treated]), d.to_numpy())
cl.check(
    "One imaginary law: its coefficient and its CV0 variance (x 1000)",
    from_fifty_numbers=[1000 * b[1], 1000 * sandwich(A, scores, np.arange(50))[1, 1]],
    library=[1000 * one_law.params["law"], 1000 * one_law.bse["law"] ** 2],
)


# %% [markdown]
# ### Their table and ours
#
# To vary $G$ we draw states with replacement, as the paper does. The last two rows test a null that
# is wrong by 2%, which is the same as adding that effect to the wages.


# %%
def fake_law(rng, G, first, last):
    """Half of G drawn states get a law in a year from `first` to `last`."""
    drawn = panel.iloc[rng.integers(50, size=G)].reset_index(drop=True).rename_axis("state")
    data = drawn.stack().reset_index(name="log_wage")
    data["after"] = data["year"] >= rng.integers(first, last + 1)
    return data.assign(law=1 * (data["after"] & (data["state"] < G / 2)))


def bertrand(rng, G):
    data = fake_law(rng, G, 1985, 1995)
    clustered = cl.ols("log_wage ~ law | state + year", data, cluster="state", dof="normal")
    iid = clustered.with_inference("iid", dof="normal")
    before, after = data.groupby(["after", "state"])["log_wage"].mean().to_numpy().reshape(2, G)
    return {
        "Rejections by iid": iid.pvalues["law"],
        "Rejections when clustered": clustered.pvalues["law"],
        "Rejections when collapsed": stats.ttest_ind(*np.split(after - before, 2)).pvalue,
        "Power against 2% by iid": iid.t_test("law = -0.02").pvalue,
        "Power against 2% when clustered": clustered.t_test("law = -0.02").pvalue,
    }


def by_number_of_states(experiment):
    study = cl.simulate.sweep(experiment, "G", [50, 20, 10, 6], REPS // 2, seed=SEED + 1)
    return study.rejection_rates().rename(lambda G: f"G = {G}", level="G")


placebos = by_number_of_states(bertrand)
beside("bdm", placebos["rate"].unstack(sort=False).to_dict())

# %% tags=["guard"]
# Checks on the text.
of = placebos.swaplevel().sort_index().loc
assert cl.simulate.between(of["Rejections by iid"], 0.4, 0.47)
assert cl.simulate.between(of["Rejections when clustered", "G = 50"], 0.045, 0.06)
assert cl.simulate.between(of["Rejections when clustered", "G = 6"], 0.1, 0.13)
assert cl.simulate.between(of["Rejections when collapsed"], 0.04, 0.06)
assert cl.simulate.between(of["Power against 2% when clustered", "G = 50"], 0.2, 0.25)


# %% [markdown]
# The usual test calls about four in ten of the imaginary laws significant, however many states
# there are. (The paper also switches its laws on and off at random, and the problem vanishes:
# compare question 4 of notebook 1.) Clustering mends it with 50 states and not with 6. Collapsing
# keeps its size throughout, but that is no fair race: it uses $t(G-2)$, where the clustered test
# uses 1.96. Honesty has a price. With 50 states, the clustered test finds a true effect of 2% in
# about one sample in four.
#
# **How close is close?** The published rates come from a few hundred laws each, and have standard
# errors of up to 0.03. So do ours, nearly, and the data differ as well. So this table
# illustrates the paper, and does not reproduce it.
#
# ### Cameron, Gelbach and Miller
#
# **Can anything be done with six states?** Cameron, Gelbach and Miller (2008, Table 5 of the
# working paper) repeated the experiment with the wild cluster bootstrap of notebook 4. Their laws
# start in years 6 to 15 of the 21, and they count the state dummies in $K$.


# %%
def cameron(rng, G):
    data, counted = fake_law(rng, G, 1984, 1993), cl.Clustered(effects="all")
    found = cl.ols(
        "log_wage ~ law | state + year", data, cluster="state", cov=counted, dof="normal"
    )
    return {
        "Rejections by iid": found.with_inference("iid", dof="normal").pvalues["law"],
        "Rejections when clustered": found.pvalues["law"],
        "Rejections by the wild bootstrap": cl.wild_bootstrap(
            found, "law = 0", 399, seed=rng
        ).pvalue,
    }


bootstraps = by_number_of_states(cameron)
beside("cgm", bootstraps["rate"].unstack(sort=False).to_dict())

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(bootstraps.xs("Rejections by the wild bootstrap", level=1), 0.04, 0.06)


# %% [markdown]
# The wild bootstrap is near 5% here even with six states. Its coarseness may help it there: six
# states have only 64 patterns, and the next study finds a higher rate with Webb's weights.
#
# ### What today's methods say
#
# Both papers compare the clustered $t$ statistic with 1.96. We draw six states, treat three from a
# random year, and try the critical values of today, with no effect and with a large one.


# %%
def six_states(rng, effect):
    data = fake_law(rng, 6, 1984, 1995).rename(columns={"law": "placebo"})
    data["log_wage"] += effect * data["placebo"]
    found = cl.ols("log_wage ~ placebo", data, absorb=["state", "year"], cluster="state")
    return {
        "CV1, normal": found.with_inference(dof="normal").pvalues["placebo"],
        "CV1, t(G-1)": found.pvalues["placebo"],
        "CV3, Hansen": found.with_inference(cov="CV3", dof="hansen").pvalues["placebo"],
        "Wild bootstrap, Webb": cl.wild_bootstrap(found, "placebo = 0", 399, "webb", rng).pvalue,
    }


size = cl.simulate.run(partial(six_states, effect=0), REPS, seed=SEED).rejection_rates()
power = cl.simulate.run(partial(six_states, effect=0.1), REPS // 4, seed=SEED).rejection_rates()
row = cl.plots.size_and_power(
    size,
    power,
    "With six states, most of the excess came from the critical value",
    effect="Wages raised by 10%",
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(size.loc["CV1, normal"], 0.1, 0.14)
assert cl.simulate.between(size.iloc[1:3], 0.035, 0.065)
assert cl.simulate.between(size.iloc[3], 0.07, 0.08)
assert cl.simulate.between(power.iloc[1:], 0.3, 0.47)


# %% [markdown]
# Merely using $t(5)$ removes most of the excess, because this design is kind: the states have
# equally many rows, and half are treated. Notebook 4 has designs in which it is not enough.
# Hansen's jackknife keeps its size here. The bootstrap rejects 7% or 8% of the time. That is more
# than in the table above, where only 64 patterns of signs were possible and ties counted against
# rejection. Here it has Webb's six-point weights, as is now usual. With this regression six states
# say little: the last three miss even a rise in wages of 10% more often than not.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Write the collapsed test. Given each state's change `d` and the flags `treated`,
# return the two-sided $p$-value of the ordinary two-sample $t$ test, with one pooled variance and
# $G - 2$ degrees of freedom.
#
# <details><summary>Hint</summary>
#
# The pooled variance is the sum of squared deviations of each $d_g$ from the mean of its own group,
# over $G - 2$. `stats.t.sf(t, dof)` is the upper tail.
#
# </details>


# %% tags=["exercise"]
def collapsed_pvalue(d, treated): ...  # your code


cl.mark("write-the-collapsed-test", collapsed_pvalue)
collapsed_pvalue(d, treated)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The test is exact if the $d_g$ are normal with one variance, whatever the serial correlation
# within a state. It keeps its size here because the treated states are like the controls. It would
# not if a few treated states were noisier.
#
# ```python
# def collapsed_pvalue(d, treated):
#     one, other = d[treated], d[~treated]
#     squares = ((one - one.mean()) ** 2).sum() + ((other - other.mean()) ** 2).sum()
#     variance = squares / (len(d) - 2) * (1 / len(one) + 1 / len(other))
#     return 2 * stats.t.sf(abs(one.mean() - other.mean()) / np.sqrt(variance), len(d) - 2)
#
#
# collapsed_pvalue(d, treated)
# ```
#
# </details>

# %% [markdown]
# ## Part 4. A trial in 39 schools
#
# ### Angrist and Lavy
#
# **Will pupils pass an exam if they are paid to?** In 2001, Israeli high schools were drawn by lot
# to offer cash to pupils who earned the *Bagrut*, the certificate that admits to university.
# Angrist and Lavy (2009, Table 2) regress passing on the offer and the type of school, and then add
# the pupil's family background and earlier marks. Some schools teach one sex only, so each
# regression has 34 of the 39.
#
# **The choice it took.** Their standard errors are CV2, the correction of Bell and McCaffrey. CV1
# does not give the printed digits.

# %%
awards = cl.datasets.load("awards")
BACKGROUND = "C(qrtl) + father_ed + mother_ed + immigrant + I(siblings >= 4)"
SHORT = "Bagrut_status ~ treated + C(school_type)"
ours = {}
for sex, of_one_sex in awards[awards["year"] == 2001].groupby("sex"):
    for label, formula in {"": SHORT, " with all controls": f"{SHORT} + {BACKGROUND}"}.items():
        fit = cl.ols(formula, of_one_sex, cluster="school_id", cov="CV2")
        ours[f"{sex}s{label}"] = {"effect": fit.params["treated"], "se": fit.bse["treated"]}
awards_table = beside("angrist_lavy", ours, digits=4)
awards_table

# %%
girls = awards[(awards["sex"] == "Girl") & (awards["year"] == 2001)]
offer = cl.ols(f"{SHORT} + {BACKGROUND}", girls, cluster="school_id")
offer_today = today(offer, "treated")
offer_today

# %% tags=["guard"]
# Checks on the text.
assert reproduced(awards_table) == (8, 8)
assert (
    offer_today["pvalue"].iloc[1:].between(0.03, 0.05).all()
    and offer_today["lower"].iloc[1:].max() < 0.012
)
assert offer.n_clusters == {"school_id": 34} and awards["school_id"].nunique() == 39


# %% [markdown]
# **Today.** The offer raised girls' pass rate by about 10 points, and did nothing visible for boys.
# Without controls that is not significant. With all of them it is, but only just: the interval runs
# from almost nothing to 20 points.
#
# ### Pustejovsky and Tipton
#
# **Did the effect differ between kinds of school?** That is a joint test, and it asks far more of a
# few clusters. Pustejovsky and Tipton (2018, Table 1 of their manuscript) follow the girls of 2000
# to 2002 in 35 schools, with school effects. They estimate the effect in the upper and the lower
# half of earlier marks, and then let it differ between Arab, religious and secular schools. Beside
# the standard $F$ test they print the HTZ test of [appendix E](E_refinements.ipynb), which
# they call AHT.
#
# **The choice it took.** Their standard test corrects the sandwich by $G/(G-1)$ alone, so CV1 does
# not give its digits.


# %%
def both_tests(fit, names):
    (G,), null = fit.n_clusters.values(), ", ".join(f"{name} = 0" for name in names)
    F = fit.with_inference("CV0").wald(null).statistic * (G - 1) / G
    htz = fit.with_inference("CV2").wald(null, method="HTZ")
    standard = {"standard F": F, "standard p": stats.f.sf(F, len(names), G - 1)}
    return standard | {"HTZ F": htz.statistic, "HTZ df": htz.df_denom, "HTZ p": htz.pvalue}


cohorts = awards[awards["sex"] == "Girl"].copy()
offered = cohorts["treated"] * (cohorts["year"] == 2001)
for number, half in enumerate(["lower", "upper"], start=1):
    cohorts[half] = offered * (cohorts["half"] == number)
    for sector in ("Religious", "Secular"):
        cohorts[f"{half}_{sector}"] = cohorts[half] * (cohorts["school_type"] == sector)
gaps = ["lower_Religious", "lower_Secular", "upper_Religious", "upper_Secular"]

formula = f"Bagrut_status ~ lower + upper + {BACKGROUND}"
with_effects = partial(
    cl.ols, data=cohorts, absorb=["school_id", "year:school_type"], cluster="school_id"
)
common, by_sector = with_effects(formula), with_effects(" + ".join([formula, *gaps]))
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):  # of the lone school
    ours = {
        "Upper half": both_tests(common, ["upper"]),
        "Both halves": both_tests(common, ["lower", "upper"]),
        "Upper half by sector": both_tests(by_sector, gaps[2:]),
        "Both halves by sector": both_tests(by_sector, gaps),
    }
joint_table = beside("pustejovsky_tipton.awards", ours, digits=5)
joint_table

# %% tags=["guard"]
# Checks on the text.
assert reproduced(joint_table) == (20, 20)

# %% [markdown]
# Look at the last test, which has four restrictions. The standard test has $p = 0.0001$. HTZ finds
# that 35 schools leave it 3.7 degrees of freedom, and has $p = 0.16$. Each sector's effect rests on
# its few treated schools. That for the upper half of the religious sector rests on a single one,
# and like California's it has no valid standard error. So the $p$ of 0.0001 cannot be trusted. But
# with so few degrees of freedom HTZ has little power, and whether the effects differ remains open.
#
# ### A digit that would not come out
#
# This section is detective work, and no conclusion depends on it. Their Table 2 returns to the
# drinking age, now for road deaths and with the beer tax as a control. Its last rows, a *Hausman
# test*, ask whether random and fixed effects estimate the same coefficients, by adding the
# regressors' deviations from their state means.

# %%
on_roads = deaths[deaths["cause"] == "Motor Vehicle"].dropna()
regressors = on_roads[["legal", "beertaxa"]]
deviations = (regressors - regressors.groupby(on_roads["state"]).transform("mean")).add_suffix("_d")
formula, on_roads = "mrate ~ legal + beertaxa + C(year)", on_roads.join(deviations)
by_reml = partial(cl.random_effects, data=on_roads, cluster="state", cov="CV2", method="reml")
random = by_reml(formula)
ours = {
    "Random effects": both_tests(random, ["legal"]),
    "Fixed effects": both_tests(cl.ols(f"{formula} | state", on_roads, cluster="state"), ["legal"]),
    "Hausman test": both_tests(by_reml(" + ".join([formula, *deviations])), list(deviations)),
}
panel_table = beside("pustejovsky_tipton.drinking", ours, digits=5)
panel_table

# %% tags=["guard"]
# Checks on the text.
assert reproduced(panel_table.loc[["Fixed effects"]]) == (5, 5)
assert set(cl.replicate("pustejovsky_tipton")["verdict"]) == {"reproduced"}

# %% [markdown]
# For random effects they print an HTZ statistic of 7.785, and the library gives 7.778.
# Neither is a slip. Under the random-effects model the errors of state $g$ have covariance
# $\Omega_g$, and its residuals have the smaller $S_g = \Omega_g - X_g(X'\Omega^{-1}X)^{-1}X_g'$.
# CV2 multiplies the residuals by a matrix $B_g$ that undoes the difference,
# $B_gS_gB_g' = \Omega_g$. That equation has many solutions. With $R_g = \Omega_g^{1/2}$, here are
# two, as multiplying out confirms:
#
# $$
# \text{the paper's: } R_g(R_gS_gR_g)^{-1/2}R_g, \qquad \text{the library's: } R_g(R_g^{-1}S_gR_g^{-1})^{-1/2}R_g^{-1} .
# $$
#
# The first is symmetric. The second is the ordinary CV2 of the regression after it has been
# transformed to have independent errors. Both make the variance unbiased under the model, and for
# OLS, where $R_g = I$, they are the same.

# %%
X = smf.ols("mrate ~ legal + beertaxa + C(year)", on_roads).data.orig_exog
j, X = X.columns.get_loc("legal"), X.to_numpy()
state, resid = on_roads["state"].to_numpy(), random.resid.to_numpy()
Omega = np.eye(len(X)) + random.icc / (1 - random.icc) * (state[:, None] == state)
weighted = np.linalg.solve(Omega, X)
bread = np.linalg.inv(X.T @ weighted)


def f_statistic(sign):
    """The paper's adjustment for sign = 1, and the library's for -1."""
    variance = 0
    for g in np.unique(state):
        rows = state == g
        Omega_g = Omega[rows][:, rows]
        S, R = Omega_g - X[rows] @ bread @ X[rows].T, linalg.sqrtm(Omega_g)
        side = np.linalg.matrix_power(R, sign)
        B = R @ np.linalg.inv(linalg.sqrtm(side @ S @ side)) @ side
        variance += (bread[j] @ weighted[rows].T @ B @ resid[rows]) ** 2
    return random.params["legal"] ** 2 / variance


cl.check("The paper's adjustment", by_hand=f_statistic(1), published="7.785")
cl.check(
    "The library's", by_hand=f_statistic(-1), library=random.wald("legal = 0", "HTZ").statistic
)

# %% [markdown]
# With the paper's adjustment, which the ledger uses, every digit of the table comes out. No
# conclusion turns on the difference. By neither test do random and fixed effects differ at 5%.

# %% [markdown] tags=["exercise"]
# **Exercise 4.** In the girls' regression `offer`, test whether the three types of school have the
# same pass rate, by the HTZ test. Give its $p$-value. `offer.params` has the names of the two
# coefficients.
#
# <details><summary>Hint</summary>
#
# HTZ needs CV2, so start from `offer.with_inference(cov="CV2")`. Write the null as
# `"a = 0, b = 0"`.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("three-types-of-school", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The type of school is constant within a school, so the test compares three small groups of
# schools. HTZ allows for that, and its $p$-value is larger than the standard test's.
#
# ```python
# null = "C(school_type)[T.Religious] = 0, C(school_type)[T.Secular] = 0"
# answer = offer.with_inference(cov="CV2").wald(null, method="HTZ").pvalue
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
same_rate = "C(school_type)"
assert offer.with_inference(cov="CV2").wald(same_rate, "HTZ").pvalue > offer.wald(same_rate).pvalue

# %% [markdown]
# ## Part 5. The minimum wage
#
# **Did New Jersey's higher minimum wage cost jobs?** Card and Krueger (1994) surveyed fast-food
# restaurants in New Jersey and Pennsylvania before and after the rise of 1992. Employment in New
# Jersey went *up* by comparison, by 2.75 full-time workers a store. Hansen (2025, Tables 1, 10
# and 11) asks how sure we can be, clustering first by store and then by their five regions.
#
# We are not allowed to ship their file. In a terminal, `clusterlib fetch` tries to download it.
# Without it this part runs on simulated stores, labelled so. The text describes the real data.
#
# **The choices it took.** A part-time worker counts as a half, and a manager as one. Only the 384
# stores with both waves are kept. Two stores share a questionnaire number, so a store is a row of
# the file.

# %%
stores = cl.datasets.load("card_krueger", stand_in=True)
stores = stores[stores.groupby("store")["fte"].transform("count") == 2].copy()
stores["law"] = stores["nj"] * stores["after"]
by_store = cl.ols("fte ~ law + nj + after", stores, cluster="store")
by_region = by_store.with_inference(cluster="region")

ours = {}
for level, fit in {"store": by_store, "region": by_region}.items():
    ours[f"CV1 by {level}"] = fit.tidy().loc["law", ["se", "pvalue", "lower", "upper"]]
    # The summary has Hansen's own standard error and his a, beside the library's.
    jackknife = fit.with_inference("CV3", dof="hansen").summary().table.loc["law"]
    ours[f"Jackknife by {level}"] = jackknife[["hansen_se", "pvalue", "lower", "upper", "dof", "a"]]
HIS_NAMES = {"hansen_se": "se", "pvalue": "p", "dof": "K"}
hansen_table = beside(
    "hansen", {k: v.rename(HIS_NAMES).to_dict() for k, v in ours.items()}, digits=4
)
hansen_table.rename_axis(columns=cl.plots.titled("Hansen's tables", stores))

# %% [markdown]
# One printed number is a misprint. The jackknife interval by store is symmetric about 2.75 and ends
# at 5.41, so it starts at 0.09 and not at 0.89.
#
# Hansen prints the jackknife without the factor $(G-1)/G$, and divides the critical value by his
# constant $a$. His $K$ is not a count of coefficients, but the degrees of freedom that notebook 4
# calls $\nu$. The library divides the standard error by $a$ instead, which gives the same $p$-value
# and interval. Its summary shows both forms.

# %%
intervals = {
    f"{name}, by {level}": by_store.with_inference(cov, level, dof).tidy().loc["law"]
    for level in ("store", "region")
    for name, cov, dof in [("CV1", "CV1", "G-1"), ("CV3, Hansen", "CV3", "hansen")]
}
ax = cl.plots.intervals(
    pd.DataFrame(intervals).T,
    cl.plots.titled("With five regions, CV1 hides how little is known", stores),
    xlabel="Effect on employment in a store, with 95% interval",
)

# %% tags=["guard"]
# Checks on the text.
if cl.datasets.available("card_krueger"):
    width = {name: row["upper"] - row["lower"] for name, row in intervals.items()}
    assert 3.5 < width["CV3, Hansen, by region"] / width["CV3, Hansen, by store"] < 4
    assert by_store.n_clusters == {"store": 384} and reproduced(hansen_table) == (19, 20)

# %% [markdown]
# **Today.** Going from 384 clusters to five makes the CV1 standard error *smaller*, which should
# alarm anyone. Two regions make up the whole control group, and each pulls the fit towards itself.
# The jackknife interval grows almost fourfold, and admits large losses of jobs as well as large
# gains. The law was passed by a state, and there are only two of those. So any standard error here
# must assume that no shock hit one whole state and not the other.

# %% [markdown] tags=["exercise"]
# **Exercise 5.** Find the upper limit of Hansen's *90%* interval by region from his printed
# numbers: the estimate 2.75, the standard error 2.09, $K = 1.42$ and $a = 1.41$.
#
# <details><summary>Hint</summary>
#
# Notebook 4 has the formula, in which his $K$ is called $\nu$. `stats.t.ppf` accepts degrees of
# freedom that are not whole.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("hansens-ninety-percent-limit", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# With 1.42 degrees of freedom the tails are so heavy that the critical value jumps from about 3.8
# at 90% to about 6.5 at 95%. The choice of level then matters far more than it usually does.
#
# ```python
# answer = 2.75 + 2.09 * stats.t.ppf(0.95, 1.42) / 1.41
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
critical = stats.t.isf(0.025, 1.42)
assert round(critical, 1) == 6.5 and round(2.75 + 2.09 * critical / 1.41, 1) == 12.4

# %% [markdown]
# ## What to remember
#
# | Study | Does its conclusion survive today's methods? |
# |---|---|
# | Class size | Yes |
# | The drinking age | Yes in the plain model, with a wide interval |
# | The beer tax | It was doubtful already, and rests on about 6 degrees of freedom |
# | Placebo laws, and the wild bootstrap | Yes, on a panel like theirs |
# | Cash for exams, for girls | Only just, and only with the controls |
# | Effects that differ by sector | The usual joint test cannot be trusted, which was the paper's point |
# | The minimum wage | By region, the data admit large losses and large gains |
#
# - Published tables can be reproduced, but "clustered by state" is not a recipe. These studies use
#   three different small-sample factors, and CV2.
# - With many clusters that each have a similar say, as in Tennessee, the cluster-robust methods
#   agree.
# - The count of clusters can mislead. Forty-eight states left the beer tax about 6 degrees of
#   freedom, and 35 schools left a joint test 3.7.
# - A published simulation is judged by its Monte Carlo error, and rebuilt data can show no more
#   than that a result is close.
#
# **In the library.** The ledger recomputes these studies in
# [`sources/class_size.py`](../clusterlib/workbook/ledger/sources/class_size.py),
# [`sources/placebo_laws.py`](../clusterlib/workbook/ledger/sources/placebo_laws.py),
# [`sources/school_awards.py`](../clusterlib/workbook/ledger/sources/school_awards.py) and
# [`sources/minimum_wage.py`](../clusterlib/workbook/ledger/sources/minimum_wage.py), among others.
#
# To match *Mastering 'Metrics*, Stock and Watson, and Angrist and Lavy:
#
# ```python
# all_causes.to_csv("drinking.csv", index=False)
# roads.to_csv("roads.csv", index=False)
# girls.to_csv("girls.csv", index=False)
# in_full = cl.Clustered(effects="all")
# cl.ols("mrate ~ legal | state + year", all_causes, cluster="state", cov=in_full).bse["legal"]  # 4.59
# cl.ols("rate ~ beertax | state + year", roads, cluster="state").bse["beertax"]  # 0.357
# cl.ols(SHORT, girls, cluster="school_id", cov="CV2").bse["treated"]  # 0.0607
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# import delimited drinking.csv, clear
# regress mrate legal i.state i.year, vce(cluster state)
# import delimited roads.csv, clear
# encode state, generate(g)
# xtset g year
# xtreg rate beertax i.year, fe vce(cluster g)
# import delimited girls.csv, clear
# encode school_type, generate(type)
# regress bagrut_status treated i.type, vce(hc2 school_id)
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# drinking <- lm(mrate ~ legal + factor(state) + factor(year), read.csv("drinking.csv"))
# sqrt(sandwich::vcovCL(drinking, ~state)[2, 2])  # 4.59
# fixest::feols(rate ~ beertax | state + year, read.csv("roads.csv"), cluster = ~state)$se[1]  # 0.357
# girls <- read.csv("girls.csv")
# offer <- lm(Bagrut_status ~ treated + school_type, girls)
# sqrt(clubSandwich::vcovCR(offer, girls$school_id, "CR2")[2, 2])  # 0.0607
# ```
#
# </details>
#
# **Reading.** Start with Bertrand, Duflo and Mullainathan (2004), *Quarterly Journal of Economics*,
# and chapter 8 of Angrist and Pischke (2009). Then Cameron, Gelbach and Miller (2008), *Review of
# Economics and Statistics*; Pustejovsky and Tipton (2018), *Journal of Business and Economic
# Statistics*; and Hansen (2025), *Journal of Applied Econometrics*. Hansen uses the data of Card
# and Krueger (1994).

# %% [markdown]
# ## More exercises

# %% [markdown] tags=["exercise"]
# **Exercise 6.** STAR drew its lots within schools. Add school effects to the class-size
# regression. The fit warns about CV1, so keep the classes as clusters and use CV2. Give the slope's
# standard error. Why has it changed?
#
# <details><summary>Hint</summary>
#
# Start from the call that made `classes`, and add `absorb="school"`.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("star-with-school-effects", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The slope hardly moves, since schools have much the same mix of sizes. Its error falls, because
# differences between schools were much of what a class's pupils had in common. But CV1 overstates
# the gain. A school has about four classes, and its effect takes up a quarter of their variance, as
# a pair's effect takes up half in a paired trial. CV2 puts that back.
#
# ```python
# within = cl.ols("score ~ size", pupils, absorb="school", cluster="classroom", cov="CV2")
# answer = within.bse["size"]
# ```
#
# </details>

# %% tags=["guard"]
within = cl.ols("score ~ size", pupils, absorb="school", cluster="classroom", cov="CV2")
assert abs(within.params["size"] - classes.params["size"]) < 0.01
assert 0.7 < within.bse["size"] / classes.bse["size"] < 0.85
assert round(pupils.groupby("school")["classroom"].nunique().mean()) == 4

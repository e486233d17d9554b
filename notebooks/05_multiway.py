# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 5. Multi-way clustering, and dependence over time and space
#
# Does public capital, such as roads and sewers, raise a state's output? We have 48 states over 17
# years (Munnell 1990). A state's errors persist, so we should cluster by state. But an oil shock or
# a recession hits many states at once, so we should cluster by year. Neither grouping lies inside
# the other. **How do we allow for both, and for neighbours that belong to no cluster at all?**
#
# After this notebook you will be able to
#
# - derive two-way and multi-way clustering by counting pairs of rows;
# - deal with a covariance matrix that has a negative eigenvalue;
# - see Newey-West, Driscoll-Kraay, Thompson and Conley standard errors as one formula;
# - say what each of them needs to be large.

# %%
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import linalg

import clusterlib as cl

REPS = 500  # replications in each simulation; with far fewer, chance can trip a check

states = cl.datasets.load("produc")
states[["y", "public", "private", "labour"]] = np.log(states[["gsp", "pcap", "pc", "emp"]])
MODEL = "y ~ public + private + labour"
fit = cl.ols(MODEL, states, cluster="state")
fit.tidy().round(3)

# %% [markdown]
# ## Part 1. Two dimensions

# %% [markdown]
# ### Every meat is a choice of pairs
#
# With $A = (X'X)^{-1}$ and row scores $s_i = x_iu_i$, the estimation error is $A\sum_i s_i$. Its
# variance is $ABA$ with $B = \sum_i\sum_j\operatorname{E}[s_is_j']$. We estimate that by
#
# $$
# \hat B = \sum_{i=1}^N\sum_{j=1}^N w(i,j)\,\hat s_i\hat s_j' ,
# $$
#
# where the weight $w(i,j)$ is 1 for pairs that may be correlated and 0 for pairs that we assume are
# not. We cannot keep all pairs, because the scores add up to zero. White keeps only $i = j$, and
# one-way clustering keeps the pairs in one cluster. The whole of this notebook is about other
# choices of $w$. One function will serve as our "by hand" for all of them.


# %%
def weighted_sandwich(X, u, w):
    A, scores = np.linalg.inv(X.T @ X), X * u[:, None]
    return A @ scores.T @ w @ scores @ A


def same(labels):
    return 1.0 * np.equal.outer(np.asarray(labels), np.asarray(labels))


model = smf.ols(MODEL, states)
X, u = model.exog, model.fit().resid.to_numpy()
N, K = X.shape
state, year = pd.factorize(states["state"])[0], pd.factorize(states["year"])[0]

# %% [markdown]
# ### Derive
#
# **Two-way clustering** assumes that two rows are uncorrelated only if they share *neither* a state
# nor a year. For any two events, the indicator of "either" is the sum of the two indicators less
# that of "both". So
#
# $$
# w(i,j) = 1[\text{same state}] + 1[\text{same year}] - 1[\text{same state and year}] .
# $$
#
# Each of the three terms is a one-way weight, and the sandwich is linear in $w$. Therefore
#
# $$
# \hat V_{\text{two-way}} = \hat V_{\text{state}} + \hat V_{\text{year}} - \hat V_{\text{state} \cap \text{year}} . \tag{11}
# $$
#
# Each term gets its own CV1 factor. With one row in each state and year, the last term is White's.

# %%
unit, period = np.divmod(np.arange(24), 6)
row = cl.plots.matrices(
    {
        "Same state": same(unit),
        "Same year": same(period),
        "Both": same(unit) * same(period),
        "Either": np.maximum(same(unit), same(period)),
    },
    "Four states, six years: the first two less the third make the fourth",
    scale="Weight w(i, j)",
)


# %%
def cv1(labels):
    G = len(set(labels))
    return G / (G - 1) * (N - 1) / (N - K) * weighted_sandwich(X, u, same(labels))


V = cv1(state) + cv1(year) - cv1(100 * state + year)
two_way = fit.with_inference(cluster=["state", "year"])
other = model.fit(cov_type="cluster", cov_kwds={"groups": np.column_stack([state, year])})
cl.check(
    "Two-way standard errors",
    by_hand=np.sqrt(np.diag(V)),
    library=two_way.bse,
    statsmodels=other.bse,
)

benchmark = cl.ols("y ~ x", cl.datasets.load("petersen"), cluster=["firm", "year"])
cl.check("Petersen's simulated panel", library=benchmark.bse["x"], published="0.0536")
two_way

# %% [markdown]
# The theory needs *both* dimensions to have many clusters, so tests use the smaller count: here
# $t(16)$.

# %% [markdown]
# ### Any number of dimensions
#
# A pair shares no cluster when all its indicators $I_1, \dots, I_D$ are zero, so
# $w = 1 - \prod_d(1 - I_d)$. Multiplying out gives every intersection of dimensions, with a plus
# sign for an odd number and a minus sign for an even one. For three,
#
# $$
# \hat V = \hat V_1 + \hat V_2 + \hat V_3 - \hat V_{12} - \hat V_{13} - \hat V_{23} + \hat V_{123} .
# $$
#
# If one dimension is nested in another, its terms cancel in pairs, and only the coarser one is
# left.

# %%
size_class = pd.qcut(states["emp"], 12, labels=False)
shared = np.maximum.reduce([same(state), same(year), same(size_class)])
raw = cl.Clustered("CV0", negative="raw")
cl.check(
    "Three ways: state, year and size class",
    by_hand=np.sqrt(np.diag(weighted_sandwich(X, u, shared))),
    library=fit.with_inference(raw, ["state", "year", size_class]).bse,
)
cl.check(
    "States within regions",
    both=fit.with_inference(cluster=["state", "region"]).bse,
    regions_alone=fit.with_inference(cluster="region").bse,
)

# %% [markdown]
# ### Two-way CV3
#
# With few clusters in a dimension, each term is too small for the reason given in notebook 4. The
# jackknife mends each in turn: leave out a state, a year, or a single cell, and combine the three
# as in (11).


# %%
def jackknife(labels):
    y, G = model.endog, len(set(labels))
    b = np.linalg.lstsq(X, y)[0]
    shifts = np.array([np.linalg.lstsq(X[labels != g], y[labels != g])[0] - b for g in set(labels)])
    return (G - 1) / G * shifts.T @ shifts


V3 = jackknife(state) + jackknife(year) - jackknife(100 * state + year)
cl.check("Two-way CV3", by_hand=np.sqrt(np.diag(V3)), library=two_way.with_inference("CV3").bse)

# %% [markdown]
# ### Break it: why the intersection alone is wrong
#
# It is a common slip to make one variable out of state and year and to cluster on that. It sounds
# like "both". But the picture above shows that it keeps the *fewest* pairs of all: only those that
# share the state *and* the year. We simulate 30 units with a shock for each unit and for each
# period, in both $x$ and $y$, and two rows in each cell.


# %%
def two_shocks(rng, periods):
    g, t = np.divmod(np.arange(60 * periods) // 2, periods)
    x, y = (
        rng.normal(size=30)[g] + rng.normal(size=periods)[t] + rng.normal(size=len(g)) for _ in "xy"
    )
    found = cl.ols("y ~ x", {"x": x, "y": y, "g": g, "t": t}, cluster=["g", "t"])
    return {
        "Intersection": found.with_inference(cluster=100 * g + t).pvalues["x"],
        "By unit only": found.with_inference(cluster="g").pvalues["x"],
        "Two-way CV1": found.pvalues["x"],
        "Two-way CV3": found.with_inference("CV3").pvalues["x"],
    }


rates = cl.simulate.sweep(two_shocks, "periods", [5, 10, 30], REPS, seed=1).rejection_rates()
rate = rates["rate"].unstack()
assert (rate["Intersection"] > 0.3).all() and (rate["By unit only"] > 0.12).all()
assert (rate["Two-way CV3"] < rate["Two-way CV1"]).all() and rate.loc[30, "Two-way CV1"] < 0.09
ax = cl.plots.rejection_rates(
    rates, "The intersection is the worst choice; only two-way methods come near 5%", "Periods"
)

# %% [markdown]
# Our simulated period shock moves all units equally, so period dummies would have mended the
# one-way test too. Two-way clustering is for shocks that states feel to different degrees, or for
# regressors that vary only by year, which dummies would wipe out.

# %% [markdown]
# ### A matrix that is not a covariance matrix
#
# Equation (11) subtracts, so the result can have a negative eigenvalue. Some combination of
# coefficients then has a negative "variance", even if every entry on the diagonal is positive. This
# is common when the model has dummies for a dimension on which we also cluster. There are three
# remedies.
#
# 1. **Repair.** Write $\hat V = U\Lambda U'$ and set the negative eigenvalues in $\Lambda$ to zero.
#    This is the library's default. It can only raise the standard errors, but by an amount that
#    depends on the units of the regressors.
# 2. **Omit** the third term. The sum of two sandwiches cannot be negative. But the pairs within a
#    cell now count twice, and if there is no correlation beyond those, the variance is doubled
#    however large the sample is.
# 3. Take the **largest** of the two-way and the two one-way standard errors. In a joint test, take
#    the smallest statistic.

# %%
WITH_YEARS = MODEL + " + C(year)"
with warnings.catch_warnings(record=True, action="always") as caught:
    remedies = {
        rule: cl.ols(WITH_YEARS, states, cluster=["state", "year"], cov=cl.Clustered(negative=rule))
        for rule in ("repair", "raw", "omit", "largest")
    }
print(caught[0].message)

eigenvalues, U = np.linalg.eigh(remedies["raw"].cov_params())
one_way = [cl.ols(WITH_YEARS, states, cluster=c).bse["public"] ** 2 for c in ("state", "year")]
assert eigenvalues[0] < 0
cl.check(
    "Standard error of public capital: repaired, omitting, largest",
    by_hand=np.sqrt(
        [
            (U * np.maximum(eigenvalues, 0) @ U.T)[1, 1],
            sum(one_way),
            max(*one_way, remedies["raw"].bse["public"] ** 2),
        ]
    ),
    library=[remedies[rule].bse["public"] for rule in ("repair", "omit", "largest")],
)

# %% [markdown]
# Here they hardly differ. The test of a remedy is data with no clustering at all, where the three
# terms of (11) are about equal and their difference is at its noisiest.


# %%
def no_clustering(rng):
    g, t = np.divmod(np.arange(200) // 2, 10)
    found = cl.ols("y ~ x", {"x": rng.normal(size=200), "y": rng.normal(size=200), "g": g, "t": t})
    rules = {"Repair": "repair", "Omit": "omit", "Largest": "largest"}
    return {
        n: found.with_inference(cl.Clustered(negative=r), ["g", "t"]).pvalues["x"]
        for n, r in rules.items()
    }


sizes = cl.simulate.run(no_clustering, 2 * REPS, seed=2).rejection_rates()
assert sizes.loc["Omit", "rate"] < sizes.loc["Largest", "rate"] < 0.05 < sizes.loc["Repair", "rate"]
sizes.round(3)

# %% [markdown]
# With ten clusters each way, repairing rejects a little too often and omitting almost never
# rejects. Taking the largest is safe at a smaller cost.

# %% [markdown]
# ## Part 2. Dependence that fades
#
# Clusters have sharp borders, and any correlation inside them. Time and space have no borders.
# There we assume instead that the correlation *fades* with distance, and we keep the pairs that are
# close. This would not work for a shared shock, which never fades.

# %% [markdown]
# ### White-Domowitz and Newey-West: derive
#
# For one time series, group the pairs by their distance $d$. With
# $\hat\Gamma_d = \sum_t\hat s_t\hat s_{t-d}'$,
#
# $$
# \hat B = \hat\Gamma_0 + \sum_{d=1}^L w_d\,(\hat\Gamma_d + \hat\Gamma_d') .
# $$
#
# White and Domowitz take $w_d = 1$ up to a lag $L$. That can give a negative variance. To find
# weights that cannot, think of every window of $L + 1$ consecutive periods as a cluster. The
# windows overlap, and each period lies in $L + 1$ of them, so add up their meats and divide by
# $L + 1$. This is a sum of outer products and so cannot be negative. Two periods at distance $d$
# share $L + 1 - d$ windows, which makes their weight
#
# $$
# w_d = 1 - \frac{d}{L+1} .
# $$
#
# These are the **Bartlett weights** of Newey and West. They undercount every covariance, so $L$
# must grow with the number of periods $T$, though more slowly. In a panel, apply them within each
# unit.

# %% [markdown]
# ### Driscoll-Kraay
#
# Now let all units be correlated in the same period and in nearby ones. Add up the scores in each
# period, $h_t = \sum_g s_{gt}$. Whatever links the units is now hidden inside $h_t$, which is a
# single time series, and Newey-West applies to it. The weight is $1 - d/(L+1)$ for *any* two rows.
# With $L = 0$ it is clustering by period. It needs $T$ to be large, however many units there are.

# %% [markdown]
# ### Thompson
#
# Driscoll-Kraay drops a unit's own distant periods, and two-way clustering drops different units in
# adjacent periods. Thompson keeps both: $w = 1[\text{same unit, or } d \le L]$. By the same
# inclusion and exclusion as before, it is clustering by unit, plus Driscoll-Kraay, less Newey-West
# within units, the last two with uniform weights.


# %%
def weights(unit, period, L):
    d = np.abs(np.subtract.outer(period, period))
    bartlett = np.maximum(1 - d / (L + 1), 0)
    return {
        "White-Domowitz": same(unit) * (d <= L),
        "Newey-West": same(unit) * bartlett,
        "Driscoll-Kraay": bartlett,
        "Thompson": np.maximum(same(unit), d <= L),
    }


row = cl.plots.matrices(
    weights(*np.divmod(np.arange(30), 10), L=2),
    "Three units, ten periods, two lags: four estimators are four sets of weights",
    scale="Weight w(i, j)",
)

# %%
LAGS = 3
library = {
    "White-Domowitz": cl.NeweyWest("year", LAGS, unit="state", kernel="uniform"),
    "Newey-West": cl.NeweyWest("year", LAGS, unit="state"),
    "Driscoll-Kraay": cl.DriscollKraay("year", LAGS),
    "Thompson": cl.Thompson("state", "year", LAGS),
}


def by_statsmodels(kind, kernel, **columns):
    settings = {"maxlags": LAGS, "kernel": kernel, "use_correction": False, **columns}
    return model.fit(cov_type=kind, cov_kwds=settings).cov_params().loc["public", "public"]


by_state = model.fit(cov_type="cluster", cov_kwds={"groups": state, "use_correction": False})
uniform = by_statsmodels("hac-panel", "uniform", groups=state)
others = {
    "White-Domowitz": uniform,
    "Newey-West": by_statsmodels("hac-panel", "bartlett", groups=state),
    "Driscoll-Kraay": by_statsmodels("hac-groupsum", "bartlett", time=year),
    "Thompson": by_state.bse["public"] ** 2
    + by_statsmodels("hac-groupsum", "uniform", time=year)
    - uniform,
}
for name, w in weights(state, year, LAGS).items():
    with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
        found = fit.with_inference(replace(library[name], negative="raw"))
    cl.check(
        name,
        by_hand=np.sqrt(weighted_sandwich(X, u, w)[1, 1]),
        library=found.bse["public"],
        statsmodels=np.sqrt(others[name]),
    )

# %% [markdown]
# The library measures distance by the *value* of the time column, numbers or dates, so rows may be
# unsorted and have gaps.

# %% [markdown]
# ### Break it
#
# Each estimator is right for its own pattern. We try them on two simulated panels of 30 units. In
# the first, units feel a common shock that is persistent. In the second, each unit has a permanent
# effect as well.


# %%
def persistent_shocks(rng, periods, unit_effects):
    g, t = np.divmod(np.arange(30 * periods), periods)
    common = cl.simulate.ar1(rng, [periods], rho=0.6, rho_x=0.6)
    own = cl.simulate.random_effects(rng, [periods] * 30, unit_effects, unit_effects)
    data = {name: common[name].to_numpy()[t] + 2 * own[name] for name in "xy"}
    found, L = cl.ols("y ~ x", data | {"g": g, "t": t}), round(periods ** (1 / 3))
    return {
        "Newey-West": found.with_inference(cl.NeweyWest("t", L, "g")).pvalues["x"],
        "Driscoll-Kraay": found.with_inference(cl.DriscollKraay("t", L)).pvalues["x"],
        "Two-way CV1": found.with_inference(cluster=["g", "t"]).pvalues["x"],
        "Thompson": found.with_inference(cl.Thompson("g", "t", L)).pvalues["x"],
    }


row = cl.plots.panels(
    2, "Driscoll-Kraay needs a long panel, and fails if units have permanent effects", sharey=True
)
rate = {}
for ax, (title, share) in zip(
    row, {"Common shocks": 0, "And unit effects": 0.5}.items(), strict=True
):
    experiment = partial(persistent_shocks, unit_effects=share)
    rates = cl.simulate.sweep(
        experiment, "periods", [10, 30, 100], REPS // 2, seed=3
    ).rejection_rates()
    cl.plots.rejection_rates(rates, title, "Periods", ax=ax).set_ylim(0, 62)
    rate[share] = rates["rate"].unstack()
assert rate[0].loc[100, "Driscoll-Kraay"] < 0.13 < rate[0.5].loc[100, "Driscoll-Kraay"]
assert max(r.loc[100, "Thompson"] for r in rate.values()) < 0.11 < rate[0].loc[10, "Thompson"]

# %% [markdown]
# With ten periods, nothing that relies on large $T$ can be trusted. Driscoll-Kraay improves with
# $T$ in the first panel, and gets *worse* in the second, because it leaves out ever more of each
# unit's pairs. Two-way clustering stays somewhat too high, since it misses the common shock's
# persistence. Thompson's weights cover both patterns. But they keep so many pairs that the meat is
# too small in a short panel, and even at 100 periods they only match two-way clustering.

# %% [markdown]
# ### Read the result

# %%
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
    choices = {
        "White": fit.with_inference("HC1"),
        "By year": fit.with_inference(cluster="year"),
        "By state": fit,
        "Two-way": two_way,
    } | {name: fit.with_inference(cov) for name, cov in library.items()}
table = pd.DataFrame(
    {name: f.tidy().loc["public", ["se", "pvalue"]] for name, f in choices.items()}
).T
keeps_states = ["By state", "Two-way", "Thompson"]
assert table.loc[keeps_states, "se"].min() > 1.3 * table.drop(keeps_states)["se"].max()
assert list(two_way.conf_int().loc["public"].round(2)) == [0.02, 0.28]
table.round(3)

# %% [markdown]
# The three estimators that keep all of a state's pairs agree with one another, and the rest are far
# smaller. For this regression, the dependence that matters is within states and does not fade.
# Driscoll-Kraay is about 30% too small. With two-way errors, 1% more public capital goes with 0.15%
# more output, in an interval from 0.02 to 0.28. Exercise 3 asks whether that is an effect.

# %% [markdown]
# ## Part 3. Space
#
# Conley's estimator is Newey-West on a map. With $d_{ij}$ the distance between two rows and
# $\bar d$ a cutoff,
#
# $$
# w(i,j) = \max\Big(1 - \frac{d_{ij}}{\bar d},\, 0\Big), \qquad \text{or} \qquad w(i,j) = 1[d_{ij} \le \bar d] .
# $$
#
# On a globe, turn each latitude and longitude into a point on the unit sphere. Two points at
# straight-line distance $c$ subtend the angle $2\arcsin(c/2)$, and the Earth's radius turns that
# into kilometres. On a flat map, square windows would give a product of two Bartlett weights. A
# taper in distance alone has no such guarantee, so it can give a negative eigenvalue.
#
# Are deep earthquakes weaker? We have 1,000 from near Fiji. Their depth is largely fixed by where
# they lie along the sinking plate.

# %%
quakes = cl.datasets.load("quakes")
lat, lon = np.radians(quakes["lat"]), np.radians(quakes["long"])
points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
km = 2 * 6371.0088 * np.arcsin(np.linalg.norm(points[:, None] - points, axis=2) / 2)

depth = cl.ols("mag ~ I(depth / 100)", quakes, cov=cl.Conley("lat", "long", cutoff_km=300))
X_q, w = np.column_stack([np.ones(1000), quakes["depth"] / 100]), np.maximum(1 - km / 300, 0)
by_hand = np.sqrt(np.diag(weighted_sandwich(X_q, depth.resid.to_numpy(), w)))
cl.check("Conley standard errors", by_hand=by_hand, library=depth.bse)

white = smf.ols("mag ~ I(depth / 100)", quakes.drop_duplicates(["lat", "long"]))
tiny = cl.ols("mag ~ I(depth / 100)", white.data.frame, cov=cl.Conley("lat", "long", 0.001))
cl.check("A tiny cutoff gives White's", library=tiny.bse, statsmodels=white.fit(cov_type="HC0").bse)
assert depth.bse.iloc[1] > 1.3 * tiny.bse.iloc[1] and depth.tvalues.iloc[1] < -3

ax = cl.plots.axes(
    "One earthquake's weights: near ones count, with no borders", "Longitude", "Latitude"
)
dots = ax.scatter(
    quakes["long"], quakes["lat"], c=w[0], s=14, cmap="Blues", edgecolors="0.7", linewidths=0.3
)
bar = ax.figure.colorbar(dots, label="Weight with the first earthquake")

# %% [markdown]
# Deep earthquakes are weaker, and that survives the larger standard error. The library finds
# neighbours with a spatial index and never forms the $N \times N$ matrix, so it can handle 100,000
# points.

# %% [markdown]
# ### Break it: the cutoff
#
# We keep the real locations, and simulate an unrelated $x$ and $y$ whose correlations fall by the
# factor $e$ every 50 km.

# %%
root = linalg.cholesky(0.5 * np.exp(-km[:400, :400] / 50) + 0.5 * np.eye(400), lower=True)
CUTOFFS = [1, 50, 150, 400, 1500]


def every_cutoff(rng):
    data = quakes.iloc[:400].assign(x=root @ rng.normal(size=400), y=root @ rng.normal(size=400))
    found = cl.ols("y ~ x", data)
    return {c: found.with_inference(cl.Conley("lat", "long", c)).pvalues["x"] for c in CUTOFFS}


rates = cl.simulate.run(every_cutoff, REPS, seed=4).rejection_rates()
assert rates.loc[150, "rate"] < min(rates.loc[1, "rate"], rates.loc[1500, "rate"])
ax = cl.plots.rejection_rates(
    rates.rename(lambda c: f"{c:,} km"),
    "Too short a cutoff misses pairs, and too long a one is like few clusters",
)

# %% [markdown]
# No cutoff reaches 5%, because the earthquakes bunch into a few dense swarms, which act like a few
# large clusters. Report results for several cutoffs. A standard error that *falls* as the cutoff
# grows large is a warning, not a comfort: as $w$ approaches 1 everywhere, the meat approaches zero.

# %% [markdown]
# ## What to remember
#
# - Every robust meat is $\sum_i\sum_j w(i,j)\hat s_i\hat s_j'$. Choosing an estimator is choosing
#   which pairs to keep.
# - Two-way is one way plus the other less their intersection. The intersection alone keeps the
#   fewest pairs.
# - Multi-way clustering needs many clusters in every dimension, and Driscoll-Kraay many periods.
# - Kernels need dependence that fades. Permanent effects need clusters, or fixed effects.
#
# | | Python | Stata | R |
# |---|---|---|---|
# | Two-way | `cluster=["g", "t"]` | `reghdfe ..., vce(cluster g t)` | `sandwich::vcovCL(fit, ~g + t)` |
# | Its wild bootstrap | `cl.wild_bootstrap(fit, "x = 0")` | `boottest x, bootcluster(t)` | `fwildclusterboot::boottest` |
# | Rows that are pairs | `cl.Dyadic("from", "to")` | | `dyadRobust` |
# | Newey-West | `cl.NeweyWest("t", 3, "g")` | `newey y x, lag(3) force` | `plm::vcovNW` |
# | Driscoll-Kraay | `cl.DriscollKraay("t", 3)` | `xtscc y x, lag(3)` | `plm::vcovSCC` |
# | Conley | `cl.Conley("lat", "lon", 100)` | `acreg ..., spatial` | `fixest::vcov_conley` |
#
# **Reading.** Cameron and Miller (2010), section 5. As cited there: Cameron, Gelbach and Miller
# (2006), Miglioretti and Heagerty (2006) and Thompson (2006) on two-way clustering; White and
# Domowitz (1984), Driscoll and Kraay (1998) and Conley (1999); and Foote (2007) and Petersen
# (2009), who compare them. The tapered weights are those of Newey and West (1987).

# %% [markdown]
# ## Exercises
#
# **1. Pencil.** Estimate a mean from a $2 \times 2$ table whose residuals are $+1, -1$ in the first
# row and $-1, +1$ in the second. Find the two-way meat, without small-sample factors.

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Every row and every column adds up to zero, so both one-way meats are zero. The intersection's
# meat is 4, and the two-way meat is $-4$. Repairing it gives a variance of zero, and so the library
# reports no standard error at all, which is better than an infinite $t$ statistic.
#
# </details>

# %% tags=["solution"]
# Solution
cells = {"y": [1.0, -1, -1, 1], "g": [0, 0, 1, 1], "t": [0, 1, 0, 1]}
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
    negative = cl.ols("y ~ 1", cells, cluster=["g", "t"], cov=raw)
cl.check("The variance", by_hand=-4 / 4**2, library=negative.cov_params())

# %% [markdown]
# **2. Code.** Confirm the window argument. For California's 17 years, build the Newey-West meat
# with two lags from overlapping clusters of three years.

# %% tags=["solution"]
# Solution
series = states[states["state"] == "CALIFORNIA"]
newey = cl.ols("y ~ labour", series, cov=cl.NeweyWest("year", 2))
X_c = np.column_stack([np.ones(17), series["labour"]])
influence = np.linalg.pinv(X_c)[1] * newey.resid.to_numpy()
windows = np.convolve(influence, np.ones(3))  # includes the windows that hang over the ends
cl.check(
    "Newey-West variance", from_windows=windows @ windows / 3, library=newey.bse["labour"] ** 2
)

# %% [markdown]
# **3. Open-ended.** Add state and year effects to the public-capital regression. Does the choice of
# standard error still matter? Which would you report, and what do you conclude about public
# capital?

# %% tags=["solution"]
# Solution
# The coefficient is no longer positive, so the pooled estimate came from permanent differences between states.
# Errors still persist within states, and 17 years are too few for Driscoll-Kraay: cluster by state.
within = cl.ols(MODEL, states, absorb=["state", "year"], cluster="state")
options = {"White": "HC1", "Driscoll-Kraay": library["Driscoll-Kraay"], "By state": "CV1"}
assert (
    within.params["public"] < 0 < within.conf_int().loc["public", 1]
    and within.bse["public"] > 1.25 * within.with_inference("HC1").bse["public"]
)
pd.DataFrame(
    {n: within.with_inference(c).tidy().loc["public"] for n, c in options.items()}
).T.round(3)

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
# # Appendix A. Leverage, influence and the level of clustering
#
# Do married women earn less than otherwise similar unmarried women? We have 17,395 observations
# from the National Longitudinal Survey of Young Women, and we cluster by industry, of which there
# are twelve. The standard error looks small. **How many of those twelve industries really stand
# behind it, and was industry the right level in the first place?**
#
# After this appendix you will be able to
#
# - measure each cluster's leverage and its influence on one coefficient;
# - say what theory asks of unequal clusters, and see it fail;
# - compute the jackknife quickly, even with huge clusters;
# - test a fine level of clustering against a coarse one.
#
# It follows Parts 1 to 3 of notebook 4. Its last section also clusters two ways, as in Parts 1 and
# 2 of notebook 5.

# %% exhibits={"marriage": "fit.tidy().loc['msp']"}
import timeit
import warnings

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import stats

import clusterlib as cl
from clusterlib.mini import effective_clusters, ols

REPS = 500  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

MODEL = "ln_wage ~ msp + union + race + C(grade) + C(age) + C(birth_yr)"
women = cl.datasets.load("nlswork").query("20 <= age <= 40")
women = women.rename(columns={"ind_code": "industry"})
# The library warns that one rare grade's standard error has collapsed. We have no use for that one.
warnings.filterwarnings("ignore", r"The standard errors of 'C\(grade\)")
women = women.dropna(subset=["msp", "union", "grade", "industry"])
fit = cl.ols(MODEL, women, cluster="industry")
fit.tidy().loc[["msp", "union"]].round(4)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
cl.check(
    "Rows, and the coefficient on msp with its CV1 standard error",
    library=[fit.nobs, fit.params["msp"], fit.bse["msp"]],
    published=["17395", "-0.026940", "0.008248"],
)

# %% [markdown]
# `msp` is 1 for a woman who is married and lives with her spouse. The example comes with the Stata
# package `summclust` (MacKinnon, Nielsen and Webb 2023c), and we reproduce its numbers.

# %% [markdown]
# ## Part 1. Which clusters matter?
#
# The sandwich is justified by letting the number of clusters grow. But that is not enough.
# Djogbenou, MacKinnon and Nielsen (2019) prove that the clustered $t$ statistic becomes normal if,
# in addition, the scores have no extreme tails and **the largest cluster's share of the sample
# shrinks to zero**. How fast it must shrink depends on the errors. The heavier their tails, the
# more nearly equal the clusters must be. We do not give the proof, but its idea is simple: a sum of
# pushes is normal only if no one push matters.
#
# No sample is at the limit, so we measure how far ours is from it. Notebook 4 had three measures
# for ten schools. Here we compute them for a regression with 55 coefficients, and meet what goes
# wrong in a large model.
#
# ### Leverage and partial leverage
#
# A cluster's **leverage** is the trace of its block of the hat matrix. A trace is unchanged by
# cycling its factors, so
#
# $$
# h_g = \operatorname{tr}(X_gAX_g') = \operatorname{tr}(X_g'X_gA),
# $$
#
# which needs only $K \times K$ matrices. The $X_g'X_g$ add up to $X'X$, so the $h_g$ add up to $K$.
# A cluster has high leverage if its regressors are unusual, or if it has many more rows than the
# average $N/G$.
#
# Leverage is about all the coefficients, and we care about one. Let $\tilde x$ be the residual from
# regressing its regressor on all the others. By the Frisch-Waugh-Lovell theorem of notebook 2, the
# coefficient is $\tilde x'y/\tilde x'\tilde x$, so notebook 4's weights are
# $\omega = \tilde x/\tilde x'\tilde x$. A cluster's **partial leverage** is its share of their
# squares:
#
# $$
# \frac{\omega_g'\omega_g}{\omega'\omega} = \frac{\tilde x_g'\tilde x_g}{\tilde x'\tilde x} .
# $$
#
# In plain words, a cluster has a say in a coefficient to the extent that the regressor varies in
# it, in ways that the controls cannot predict.

# %% [markdown]
# ### Influence
#
# Leverage looks only at $X$, and says how much a cluster *could* move the estimate. To see how much
# it does, leave it out. Taking its part away from both sides of the normal equations gives
#
# $$
# \hat\beta_{(g)} = (X'X - X_g'X_g)^{-1}(X'y - X_g'y_g).
# $$
#
# It is tempting to save work by partialling out the controls once, and then deleting rows of
# $\tilde x$. That is wrong: cluster $g$ helped to estimate what was partialled out, so it has not
# really been left out. Only terms that belong to a single cluster, such as its own effect or trend,
# may be removed first.
#
# The matrix can be singular. If all women with some rare level of schooling work in one industry,
# that level's dummy cannot be estimated without it. A pseudo-inverse then still gives the right
# value for every coefficient that can be estimated. If the lost coefficient is the one that you
# care about, it rests on one cluster, and no standard error can be trusted.

# %%
model = smf.ols(MODEL, women)
X, y, k = model.exog, model.endog, model.exog_names.index("msp")
industry, labels = pd.factorize(women["industry"], sort=True)
(N, K), G = X.shape, len(labels)
b, A, scores = ols(X, y)
omega = X @ A[k]

leverage, without = [], []
for g in range(G):
    X_g, y_g = X[industry == g], y[industry == g]
    leverage.append(np.trace(X_g.T @ X_g @ A))
    without.append((np.linalg.pinv(X.T @ X - X_g.T @ X_g, 1e-12) @ (X.T @ y - X_g.T @ y_g))[k])
partial = np.bincount(industry, omega**2) / (omega @ omega)

found = cl.leverage(fit, "msp")
table = found.table
cl.check(
    "Leverage",
    by_hand=leverage,
    library=table["leverage"],
    statsmodels=np.bincount(industry, model.fit().get_influence().hat_matrix_diag),
)
cl.check(
    "Partial leverage and the delete-one estimates",
    by_hand=[partial, without],
    library=table[["partial_leverage", "beta_without"]].T,
    rtol=1e-7,
)

# %% exhibits={"leverage_figure": "figure", "without_one": "table['beta_without'].agg(['min', 'max'])"}
row = found.plot(title="Three industries hold two thirds of the information on marriage")

# %% tags=["guard"]
# Checks on the text.
assert table["partial_leverage"].nlargest(3).sum() > 0.65 and K == 55
assert np.corrcoef(table["size"], table["partial_leverage"])[0, 1] > 0.99
cl.check(
    "Least and greatest leverage, and least and greatest delete-one estimate",
    library=table[["leverage", "beta_without"]].agg(["min", "max"]).T,
    published=["0.085945", "17.008305", "-0.032772", "-0.019198"],
)

# %% [markdown]
# Partial leverage follows size almost exactly, since `msp` varies about as much within each
# industry. The estimate moves between $-0.033$ and $-0.019$ when one industry is left out. No
# single industry makes or breaks it, but that is a wide range for a standard error of 0.008.

# %% [markdown]
# Notebook 4 summed this up in the effective number of clusters, $G^*$. We do not know how
# correlated the errors are, so we compute it for $\rho = 0$ and for $\rho = 1$.

# %% exhibits={"effective_industries": "dict(best=ends[0], worst=ends[1])"}
ends = [effective_clusters(X, industry, k, rho) for rho in (0, 1)]
cl.check(
    "Effective clusters at rho = 0 and rho = 1",
    by_hand=ends,
    library=[found.effective_clusters(0), found.effective_clusters(1)],
    published=["5.495", "1.376"],
)


# %% [markdown]
# ### When the largest cluster does not shrink
#
# Does $G^*$ predict trouble better than $G$? We simulate
# $y_{ig} = \sqrt{0.2}\,a_g + \sqrt{0.8}\,e_{ig}$ with standard normal shocks, and test a treatment
# that is given at random to half of the clusters. There are always 40 clusters and 1,200 rows, but the sizes become more and more unequal, until the largest cluster has about a quarter of the rows.
#
# **Predict.** Forty clusters sound like enough. Does CV1 keep its size?


# %% exhibits={"effective_figure": "figure"}
def as_sizes_spread(rng, spread):
    sizes = cl.simulate.unequal_sizes(G=40, N=1200, spread=spread)
    simulated = cl.ols(
        "y ~ x", cl.simulate.few_treated(rng, sizes, treated=20, rho=0.2), cluster="g"
    )
    return {
        "CV1, t(G-1)": simulated.pvalues["x"],
        "CV3, t(G-1)": simulated.with_inference("CV3").pvalues["x"],
        "effective": cl.leverage(simulated, "x").effective_clusters(0.2),
    }


study = cl.simulate.sweep(as_sizes_spread, "spread", [0, 3, 6, 12], REPS, seed=SEED)
mean_effective = study.results["effective"].groupby("spread").mean().round().astype(int)
rates = study.rejection_rates().drop("effective", level="method")
ax = cl.plots.rejection_rates(
    rates.rename(mean_effective, level="spread"),
    "Forty clusters throughout, but CV1 fails as the effective number falls",
    "Effective clusters",
)

# %% tags=["guard"]
# Checks on the text.
assert 0.22 < cl.simulate.unequal_sizes(G=40, N=1200, spread=12).max() / 1200 < 0.3
assert cl.simulate.between(rates.loc[0], 0.04, 0.06)
assert cl.simulate.between(rates.loc[12, "CV1, t(G-1)"], 0.17, 0.25)
assert cl.simulate.between(rates.xs("CV3, t(G-1)", level="method"), 0.04, 0.095)

# %% [markdown]
# CV1 is right while the effective number is 40 too, and rejects about four times too often when
# that is 4. The jackknife holds up far better. So a small $G^*$ is a warning. A large one is no
# guarantee, since it knows nothing of skewed errors.

# %% [markdown]
# ### When a deletion is singular
#
# Our twelve industries are worth five and a half at best, so we should prefer the jackknife. Two
# industries hold the only women with certain values of the dummies, which makes their deletions
# singular. The library says so.

# %% exhibits={"marriage_jackknife": "kept.bse['msp']"}
with warnings.catch_warnings(record=True, action="always") as caught:
    kept, dropped = (fit.with_inference(cl.Clustered("CV3", singular=s)) for s in ("keep", "drop"))
print(caught[0].message)
pd.Series(
    {
        "CV1": fit.bse["msp"],
        "CV3, keeping them": kept.bse["msp"],
        "CV3, dropping them": dropped.bse["msp"],
    }
).to_frame("standard error").round(4)

# %% tags=["guard"]
# Checks on the text.
assert set(table["size"].nlargest(2).index) == {4, 11}
assert {4, 11} < set((table["beta_without"] - fit.params["msp"]).abs().nlargest(3).index)
cl.check(
    "CV3, keeping and dropping the singular deletions",
    library=[kept.bse["msp"], dropped.bse["msp"]],
    published=["0.011150", "0.006701"],
)


# %% [markdown]
# Those two are the largest industries. Dropping them throws away two of the three deletions that
# move the estimate most, and gives a standard error below CV1's. The coefficient on `msp` is
# identified without them, so keep them: the standard error is 0.011, a third more than CV1 says.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Write the effective number of clusters at $\rho = 0$ for a regression on one
# variable and an intercept. Apply it to 100 equal clusters, of which three are treated.
#
# <details><summary>Hint</summary>
#
# At $\rho = 0$, notebook 4's $\gamma_g$ is proportional to the cluster's sum of $\tilde x^2$. Here
# $\tilde x$ is the regressor less its mean.
#
# </details>


# %% tags=["exercise"]
def worth(x, cluster): ...  # your code


cl.mark("write-effective-clusters", worth)
trial = cl.simulate.few_treated(SEED, sizes=[5] * 100, treated=3)
worth(trial["x"], trial["g"])


# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The result is 3.19. With $G_1$ treated and $G_0$ controls, the formula gives
# $G^2/(G_0^2/G_1 + G_1^2/G_0)$, which tends to $G_1$ as controls are added. When they far outnumber
# the treated, the effective number is close to the number treated.
#
# ```python
# def worth(x, cluster):
#     gamma = np.bincount(cluster, (x - x.mean()) ** 2)
#     return gamma.sum() ** 2 / (gamma @ gamma)
#
#
# worth(trial["x"], trial["g"])
# ```
#
# </details>

# %% [markdown]
# ## Part 2. Three ways to compute CV3
#
# Notebook 4 derived two forms of CV3, and Part 1 added a third.
#
# 1. **Adjust the residuals** by $(I - H_{gg})^{-1}$. Solving an $N_g \times N_g$ system takes about
#    $N_g^3$ steps, or $N^3/G^2$ for all clusters.
# 2. **Refit** $G$ times, at about $NK^2$ steps each.
# 3. **Subtract cross-products**, as above. One pass of $NK^2$ steps makes all the $X_g'X_g$, and
#    each deletion then costs $K^3$.


# %%
def by_residuals(X, y, parts):
    A = np.linalg.inv(X.T @ X)
    u = y - X @ (A @ (X.T @ y))
    shifts = []
    for rows in parts:
        slack = np.eye(len(rows)) - X[rows] @ A @ X[rows].T
        shifts.append(-A @ X[rows].T @ np.linalg.solve(slack, u[rows]))
    return shifts


def by_refitting(X, y, parts):
    b = np.linalg.solve(X.T @ X, X.T @ y)
    shifts = []
    for rows in parts:
        X_rest, y_rest = np.delete(X, rows, axis=0), np.delete(y, rows)
        shifts.append(np.linalg.solve(X_rest.T @ X_rest, X_rest.T @ y_rest) - b)
    return shifts


def by_cross_products(X, y, parts):
    XX, Xy = np.array([X[i].T @ X[i] for i in parts]), np.array([X[i].T @ y[i] for i in parts])
    b = np.linalg.solve(XX.sum(0), Xy.sum(0))
    return np.linalg.solve(XX.sum(0) - XX, (Xy.sum(0) - Xy)[..., None])[..., 0] - b


WAYS = {
    "Adjusting residuals": by_residuals,
    "Refitting": by_refitting,
    "Cross-products": by_cross_products,
}
rng = np.random.default_rng(SEED + 1)
problem = rng.normal(size=(8192, 10)), rng.normal(size=8192)
parts = np.split(np.arange(8192), 32)
cl.check("Delete-one shifts, simulated", **{name: f(*problem, parts) for name, f in WAYS.items()})


# %%
def milliseconds(way, G):
    parts = np.split(np.arange(8192), G)
    return 1000 * min(timeit.repeat(lambda: way(*problem, parts), number=1, repeat=2))


times = {
    name: {G: milliseconds(way, G) for G in (4, 16, 64, 256, 1024)} for name, way in WAYS.items()
}
ax = cl.plots.lines(
    pd.DataFrame(times),
    "Three ways to the same jackknife (8,192 simulated rows, timed just now)",
    xlabel="Clusters",
    ylabel="Milliseconds",
)
scales = ax.set(xscale="log", yscale="log")

# %% [markdown]
# Adjusting residuals is slow when clusters are large, and refitting when they are many. The library
# uses cross-products, and switches to the first form only for a cluster that has fewer rows than
# there are regressors.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** A regression through the origin has one regressor and three clusters. Their
# $X_g'X_g$ are 1, 2 and 7, and their $X_g'y_g$ are 3, 3 and 4. Find the three delete-one estimates
# with a pencil, as fractions.
#
# <details><summary>Hint</summary>
#
# Take each cluster's two numbers away from the totals, and divide.
#
# </details>

# %% tags=["exercise"]
answer = [..., ..., ...]
cl.mark("delete-one-by-pencil", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The full estimate is $10/10 = 1$. The third cluster has leverage 0.7, and without it the estimate
# doubles. We never needed the rows.
#
# ```python
# answer = [7 / 9, 7 / 8, 6 / 3]
# ```
#
# </details>

# %% [markdown]
# ## Part 3. Coarse or fine?
#
# Suppose that fine clusters $h$ lie inside coarse clusters $g$. Notebook 3 showed that the coarse
# meat is the fine meat plus the cross products of fine scores within a coarse cluster. Clustering
# too finely gives a standard error that is inconsistent. Clustering too coarsely gives one that is
# noisy, and with few clusters usually too small.
#
# Going as coarse as possible can leave too few clusters to estimate a variance. Reporting the
# largest of several standard errors costs power, and all of them may still be too small. If
# treatment was assigned at some level, cluster at least at that level. Otherwise we can test.

# %% [markdown]
# ### The score-variance test
#
# For one coefficient, let $s_{gh} = \sum\omega_i\hat u_i$ be the push of fine cluster $h$, and
# $s_g = \sum_h s_{gh}$ that of its coarse cluster. The difference between the two meats is
#
# $$
# \theta = \sum_g s_g^2 - \sum_g\sum_h s_{gh}^2 = 2\sum_g\sum_{h < h'}s_{gh}s_{gh'} .
# $$
#
# If fine clustering is right, the $s_{gh}$ are independent with mean zero. Each product then has
# mean zero, and different products are uncorrelated. So, with $\sigma_{gh}^2$ the variance of
# $s_{gh}$,
#
# $$
# \operatorname{Var}(\theta) = 4\sum_g\sum_{h < h'}\sigma_{gh}^2\sigma_{gh'}^2
# = 2\sum_g\Big(\sum_h\sigma_{gh}^2\Big)^2 - 2\sum_g\sum_h\sigma_{gh}^4 .
# $$
#
# Put $s_{gh}^2$ in place of $\sigma_{gh}^2$, give each meat its CV1 factor, and compare
# $\theta/\sqrt{\operatorname{Var}(\theta)}$ with the standard normal. We reject for large values,
# since the worry is a fine standard error that is too small. With few coarse clusters $\theta$ is
# skewed, so it is better to get the $p$-value from a wild bootstrap that flips the signs of the
# fine clusters.
#
# Women change industry, so a woman is not nested in one. Our fine cluster is a woman's spell in an
# industry.

# %%
women["spell"] = spell = women.groupby(["industry", "idcode"]).ngroup().to_numpy()
fit = cl.ols(MODEL, women, cluster="industry")
industry_of_spell = pd.Series(industry).groupby(spell).first()


def score_variance(residuals):
    fine = np.bincount(spell, omega * residuals)
    coarse = np.bincount(industry_of_spell, fine)
    meats = [len(s) / (len(s) - 1) * (N - 1) / (N - K) * s @ s for s in (coarse, fine)]
    variance = 2 * np.sum(np.bincount(industry_of_spell, fine**2) ** 2) - 2 * np.sum(fine**4)
    return (meats[0] - meats[1]) / np.sqrt(variance)


spells = cl.cluster_level_test(fit, "msp", fine="spell", reps=999, seed=SEED)
cl.check("Score-variance statistic", by_hand=score_variance(y - X @ b), library=spells.statistic)

by_spell = cl.cluster_level_test(fit.with_inference(cluster="spell"), "msp")
print(by_spell, spells, sep="\n\n")

# %% tags=["guard"]
# Checks on the text.
assert by_spell.pvalue < 0.001 and spells.pvalue > 0.1

# %% [markdown]
# Treating the rows as independent is firmly rejected: a woman's years belong together. But there is
# no sign that the scores of `msp` are related between different women in one industry.
#
# That is a finding about one coefficient, and not about the errors. Try `union`, in the very same
# regression.

# %%
print(
    "Correlation of residuals within industries: "
    f"{cl.intraclass_correlation(fit.resid, industry):.3f}"
)
unions = cl.cluster_level_test(fit, "union", fine="spell", reps=999, seed=SEED)
print(unions)
levels_of = {"By woman": fit.with_inference(cluster="idcode").bse, "By industry": fit.bse}
pd.DataFrame(levels_of).loc[["msp", "union"]].round(4)

# %% tags=["guard"]
# Checks on the text.
assert round(cl.intraclass_correlation(fit.resid, industry), 1) == 0.1 and unions.statistic > 30
assert round(levels_of["By industry"]["union"] / levels_of["By woman"]["union"]) == 5

# %% [markdown]
# The residuals *are* correlated within industries, and for `union` the standard error grows
# fivefold. Membership differs much between industries, so an industry's shock goes straight into
# that coefficient. Marriage differs far less. **How much the level matters depends on the
# coefficient.**
#
# But does the shock really do no harm to `msp`, or has the test missed it? We can find out. Keep
# the regressors, and simulate errors like our residuals: half of their variance is a shock to the
# woman, a `share` of it is a shock to the industry, and the rest is noise. We try a share of a
# tenth, as in the data, and of zero. For speed, the test of the level uses the normal distribution.

# %%
woman = pd.factorize(women["idcode"])[0]


def with_industry_shocks(rng, share):
    errors = share**0.5 * rng.normal(size=G)[industry] + 0.5**0.5 * rng.normal(size=N)[woman]
    errors += (0.5 - share) ** 0.5 * rng.normal(size=N)
    residuals = errors - X @ (A @ (X.T @ errors))
    se = np.linalg.norm(np.bincount(woman, omega * residuals))
    return {
        "The test of msp, clustered by woman": 2 * stats.norm.sf(abs(omega @ errors) / se),
        "The test of the level": stats.norm.sf(score_variance(residuals)),
    }


missed = cl.simulate.sweep(
    with_industry_shocks, "share", [0, 0.1], REPS, SEED + 2
).rejection_rates()
missed.round(3)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(missed.loc[0], 0.03, 0.065)
assert cl.simulate.between(missed.loc[0.1].iloc[0], 0.17, 0.23)
assert cl.simulate.between(missed.loc[0.1].iloc[1], 0.07, 0.13)

# %% [markdown]
# It would usually miss it. With such shocks the test by woman rejects about four times too often,
# and the test of the level finds them in only about one sample in ten. It has little to go on: for
# a shock to whole industries, we found that the twelve are worth 1.4.

# %% [markdown]
# ### Ibragimov and Müller's test
#
# A second test estimates the coefficient separately in each coarse cluster, with a standard error
# $\sigma_g$ that uses the fine clusters. If those suffice, and each coarse cluster has many, the
# estimates are independent $N(\beta, \sigma_g^2)$ variables. Their sample variance does not depend
# on $\beta$, so we can simulate its distribution, and reject if the real estimates are more spread
# out. Small industries cannot support all our dummies, so we use a shorter model.

# %%
SHORT = "ln_wage ~ msp + grade + age"
alone = [
    smf.ols(SHORT, part).fit(cov_type="cluster", cov_kwds={"groups": part["spell"]})
    for _, part in women.groupby("industry")
]
estimates, errors = np.transpose([(r.params["msp"], r.bse["msp"]) for r in alone])
simulated = np.random.default_rng(SEED).normal(0, errors, (9999, G)).var(axis=1, ddof=1)

short = cl.ols(SHORT, women, cluster="industry")
spread = cl.cluster_level_test(short, "msp", "spell", method="ibragimov-mueller", seed=SEED)
cl.check("Its p-value", by_hand=np.mean(simulated >= estimates.var(ddof=1)), library=spread.pvalue)

# %% tags=["guard"]
# Checks on the text.
assert spread.pvalue > 0.1


# %% [markdown]
# This test too finds no reason to go from spells to industries for `msp`. With twelve estimates it
# has little power either.

# %% [markdown]
# ### Test first, and then choose?
#
# It is tempting to test first and then use whichever level survives. We simulate eight coarse
# clusters $g$, each of 25 fine clusters $h$ with four rows:
#
# $$
# y_{igh} = \sigma c_g\,x_{igh} + \sqrt{0.3}\,a_{gh} + \sqrt{0.7}\,e_{igh} .
# $$
#
# All shocks are standard normal, and half of the variance of $x$ is shared within a fine cluster.
# The slope $\sigma c_g$ varies across the coarse clusters, and we test that its mean is zero.


# %%
def test_then_choose(rng, shock):
    data = cl.simulate.random_effects(rng, sizes=[4] * 200, rho=0.3, rho_x=0.5)
    data["fine"], data["coarse"] = data["g"], data["g"] // 25
    data["y"] += shock * rng.normal(size=8)[data["coarse"]] * data["x"]
    coarse = cl.ols("y ~ x", data, cluster="coarse")
    p_coarse, p_fine = coarse.pvalues["x"], coarse.with_inference(cluster="fine").pvalues["x"]
    p_level = cl.cluster_level_test(coarse, "x", "fine", reps=199, seed=rng).pvalue
    chosen = p_coarse if p_level <= 0.05 else p_fine
    return {
        "Always fine": p_fine,
        "Test, then choose": chosen,
        "Always coarse": p_coarse,
        "level": p_level,
    }


rates = cl.simulate.sweep(
    test_then_choose, "shock", [0, 0.1, 0.4], 2 * REPS, seed=SEED + 1
).rejection_rates()
level = rates.xs("level", level="method")
ax = cl.plots.rejection_rates(
    rates.drop("level", level="method"),
    "Testing first rejects too often when the test misses the coarse shock",
    "Standard deviation of the slope across coarse clusters",
)
level.rename(columns={"rate": "level test rejects"}).round(3)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(level.loc[0], 0.04, 0.06)
assert cl.simulate.between(level.loc[0.1], 0.2, 0.5) and cl.simulate.between(level.loc[0.4], 0.9, 1)
assert cl.simulate.between(rates.loc[0.1, "Test, then choose"], 0.08, 0.15)
assert cl.simulate.between(rates.loc[0.1, "Always fine"], 0.12, 0.25)
assert cl.simulate.between(rates.xs("Always coarse", level="method"), 0.04, 0.07)

# %% [markdown]
# The table shows that the level test has the right size, but it often misses a shock that is large
# enough to matter. So a rejection is a good reason to go coarser, if you mean to speak of clusters
# beyond your own ([appendix B](B_design_and_randomization.ipynb)), while a failure to reject is
# only weak permission to stay fine.

# %% [markdown]
# ### The answer
#
# So was industry the right level? Our tests asked whether it is coarser than we need. They could
# not see a different fault. Clusters must be independent, and a woman who changes industry has rows
# in two of them.
#
# So we also cluster by woman, and both ways. "The largest CV3" is notebook 5's rule: the largest of
# the jackknife's standard errors by woman, by industry and both ways.

# %%
movers = (women.groupby("idcode")["industry"].nunique() > 1).mean()
print(f"{movers:.0%} of the women work in more than one industry.")

both = ["idcode", "industry"]
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):  # about the rare dummies
    choices = {
        "By spell, CV1": fit.with_inference(cluster="spell"),
        "By woman, CV1": fit.with_inference(cluster="idcode"),
        "By industry, CV1": fit,
        "By industry, Hansen's jackknife": fit.with_inference("CV3", dof="hansen"),
        "Both ways, CV1": fit.with_inference(cluster=both),
        "Both ways, the largest CV3": fit.with_inference(
            cl.Clustered("CV3", negative="largest"), both
        ),
    }
levels = pd.DataFrame({name: f.tidy().loc["msp"] for name, f in choices.items()}).T
levels[["se", "dof", "pvalue", "lower", "upper"]].round(4)

# %% tags=["guard"]
# Checks on the text.
assert round(movers, 1) == 0.4 and levels["se"].idxmin() == "By industry, CV1"
assert list(levels["pvalue"].round(2)[1:]) == [0.01, 0.01, 0.06, 0.01, 0.04]

# %% [markdown]
# Industry clusters cut 40% of the women in two, and so leave out pairs of rows that we know to be
# related. By woman the gap is significant, with $p = 0.01$, but we have seen that the industries'
# shocks make that test too generous. So cluster both ways. With twelve unequal industries that
# calls for a jackknife, and the evidence is then on the border. (Hansen's standard error is Part
# 1's CV3, rescaled as in notebook 4.) Even $p = 0.04$ is generous: the two-way test uses $t(11)$,
# where Hansen's rule finds only four degrees of freedom in the industries.

# %%
shares = [(0.1, industry), (0.5, woman), (0.4, np.arange(N))]
true_se = fit.resid.std() * np.sqrt(sum(s * np.sum(np.bincount(g, omega) ** 2) for s, g in shares))
print(f"With our simulated errors, the true standard error is {true_se:.3f}.")
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
    inside = cl.ols(MODEL, women, absorb="industry", cluster="idcode")
inside.tidy().loc[["msp"]].round(3)

# %% tags=["guard"]
# Checks on the text.
assert true_se > levels["se"].max()
assert round(inside.params["msp"], 3) == -0.019 and round(inside.pvalues["msp"], 2) == 0.06

# %% [markdown]
# If the errors are like those that we simulated, all six standard errors are too small. The direct
# way out is to remove the industries' shocks with dummies, and cluster by woman. Within an
# industry, married women earn 1.9% less, with $p = 0.06$. There may be a small gap, and these data
# do not establish it.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** One coarse cluster holds three fine ones, with scores 1, 2 and 3. Another holds
# two, with scores $-2$ and $-4$. Find the score-variance statistic, without small-sample factors.
#
# <details><summary>Hint</summary>
#
# $\theta$ is the coarse meat less the fine meat. For its variance use
# $4\sum_g\sum_{h < h'}s_{gh}^2s_{gh'}^2$.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("score-variance-statistic", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The coarse meat is $36 + 36 = 72$ and the fine meat 34, so $\theta = 38$. The four products are 2,
# 3, 6 and 8. All are positive, which is what a shared shock does.
#
# ```python
# answer = 38 / np.sqrt(4 * (2**2 + 3**2 + 6**2 + 8**2))
# ```
#
# </details>

# %% [markdown]
# ## What to remember
#
# - Report the clusters' sizes, their partial leverages and the delete-one estimates.
# - Theory needs every cluster's share to be small. A small effective number of clusters warns that
#   CV1 is unreliable, whatever $G$ is.
# - All of this, and CV3 too, needs only each cluster's $X_g'X_g$ and $X_g'y_g$.
# - A test can show that one coefficient's scores are related beyond a level. It cannot show that a
#   level is coarse enough, or that the clusters do not cut across another grouping.
#
# **In the library.** Leverage is
# [`diagnostics/leverage.py`](../clusterlib/diagnostics/leverage.py), the jackknife's algebra
# [`covariance/hat.py`](../clusterlib/covariance/hat.py), and the tests of the level
# [`diagnostics/cluster_level.py`](../clusterlib/diagnostics/cluster_level.py).
#
# These calls use a shorter model, so their numbers differ from Part 1's.
#
# ```python
# women.to_csv("women.csv", index=False)
# fit = cl.ols("ln_wage ~ msp + union + grade + age", women, cluster="industry")
# table = cl.leverage(fit, "msp").table
# table["partial_leverage"].max()  # 0.311
# table["beta_without"].min()  # -0.0190
# cl.cluster_level_test(fit, "union", fine="spell").statistic  # 39.0
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# ssc install summclust
# import delimited women.csv, clear
# summclust ln_wage msp union grade age, cluster(industry)
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# women <- read.csv("women.csv")
# fit <- lm(ln_wage ~ msp + union + grade + age, women)
# x <- resid(lm(msp ~ union + grade + age, women))
# max(rowsum(x^2, women$industry)) / sum(x^2)  # 0.311
# min(sapply(unique(women$industry), function(g) coef(update(fit, data = women[women$industry != g, ]))[2]))  # -0.0190
# ```
#
# </details>
#
# The authors of the level test publish it for Stata as `mnwsvt`, which we have not run.
#
# **Reading.** The slides *Cluster-Robust Inference* (our copy names no author) and MacKinnon,
# Nielsen and Webb (2023c) on leverage. On the level, see MacKinnon, Nielsen and Webb (2023d) and
# Ibragimov and Müller (2016). The effective number of clusters is due to Carter, Schnepel and
# Steigerwald (2017). Djogbenou, MacKinnon and Nielsen (2019) give the conditions on unequal
# clusters.
#
# **Misprints in those texts.** The slides print the average cluster size as $G/N$. The example of
# `summclust` prints partial leverages from 0.000700 to 0.353148. Those belong not to `msp` but to
# `union`, in the model that leaves `msp` out.

# %% tags=["guard"]
# Checks on the text.
shifted = cl.ols(MODEL.replace("msp + ", ""), women, cluster="industry")
cl.check(
    "Partial leverage of union",
    library=cl.leverage(shifted, "union").table["partial_leverage"].agg(["min", "max"]),
    published=["0.000700", "0.353148"],
)

# %% [markdown]
# ## More exercises

# %% [markdown] tags=["exercise"]
# **Exercise 4.** Absorb industry effects in the wage regression. Find the sum of the leverages, in
# which the library does not count absorbed effects, and the effective number of clusters for `msp`
# at $\rho = 0$. What becomes of the number at $\rho = 1$?
#
# <details><summary>Hint</summary>
#
# Fit `MODEL` to `women` with `absorb="industry"`, and hand the fit to `cl.leverage`.
#
# </details>

# %% tags=["exercise"]
answer = [..., ...]  # the sum, and the effective number
cl.mark("leverage-with-industry-effects", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The intercept is absorbed, so the sum falls by one. A shock that is shared by a whole industry now
# cannot affect the estimate at all, so the number at $\rho = 1$ has no meaning, and is NaN.
#
# ```python
# within = cl.leverage(cl.ols(MODEL, women, absorb="industry", cluster="industry"), "msp")
# answer = [within.table["leverage"].sum(), within.effective_clusters(0)]
# ```
#
# </details>

# %% tags=["guard"]
within = cl.leverage(cl.ols(MODEL, women, absorb="industry", cluster="industry"), "msp")
cl.check("Sum of leverages", library=within.table["leverage"].sum(), by_hand=K - 1)
assert np.isnan(within.effective_clusters(1))

# %% [markdown]
# **Discussion question 5.** Write a few sentences for a paper that report the marriage gap
# honestly. Which interval would you give?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# For example: "Married women earn 2.7% less. Clustered by woman and by industry, with the
# jackknife, the 95% interval runs from 0.1% to 5.2%. The twelve industries are worth at most 5.5
# equal ones, so even that may be too narrow: by industry alone, with Hansen's degrees of freedom,
# $p = 0.06$. Clustering only by woman gives $p = 0.01$, but ignores a correlation of 0.1 within
# industries. With industry effects the gap is 1.9%, and $p = 0.06$."
#
# </details>

# %% tags=["guard"]
# Checks on the text.
assert list(levels.iloc[-1][["lower", "upper"]].round(3)) == [-0.052, -0.001]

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
# Are workers paid more for dangerous jobs? Hersch (1998, known at second hand) matched workers in
# the Current Population Survey to the injury rates of their occupation and of their industry. Every
# truck driver has the same occupation injury rate, so however many drivers we interview, we observe
# one rate for driving. **How precisely do such data pin down the link between risk and pay?**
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
# After this notebook you will be able to
#
# - rebuild each row of that table from its formula;
# - explain how one coefficient can have a $p$-value of 0.006, 0.022 or 0.110;
# - judge a replication, including numbers that came from somebody else's random draws;
# - say what today's methods conclude from ten clusters.
#
# The notebook derives what it needs briefly, so it also revises notebooks 3 to 7.

# %%
import warnings
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import integrate, optimize, stats

import clusterlib as cl

REPS = 1000  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

# %% [markdown]
# ## The data
#
# Columns 1 and 3 use 5,960 men in 362 occupations. Column 2 keeps the 1,594 who work in the ten
# largest, and it is the one that we rebuild. We are not allowed to ship its file. In a terminal,
# `clusterlib fetch` tries to download it.
#
# Without the file, the notebook runs on a simulated stand-in and labels every result so. The
# stand-in is drawn from a random-effects model with column 2's coefficient, default standard error
# and correlation, so you will see the same lesson in other digits. The text always describes the
# real data, and **simulated results replicate nothing**.
#
# The outcome is the log hourly wage. The regressors are the occupation's injury rate (`occrate`),
# the industry's (`blsrate`), experience and its square, schooling, and dummies for union
# membership, race and region.

# %%
wages = cl.datasets.load("hersch_ten", stand_in=True)
CONTROLS = "blsrate + potexp + potexpsq + educ + union + nonwhite + northe + midw + west"
MODEL = f"lnw ~ occrate + {CONTROLS}"

fit = cl.ols(MODEL, wages, cluster="occ_id")
fit

# %% tags=["guard"]
# Checks on the text.
REAL = cl.datasets.available("hersch_ten")
assert fit.params["occrate"] < 0

# %% [markdown]
# The coefficient on `occrate`, times 100, is $-2.751$: one more point of injury rate goes with a
# wage that is lower by about 2.75%. That is the opposite of a reward for risk, and probably
# reflects skills that the controls miss. Our subject is not its sign but its precision. The picture
# shows the difficulty.

# %% exhibits={"ten_points_figure": "figure"}
net = wages.assign(net=fit.resid + fit.params["occrate"] * wages["occrate"])
means = net.groupby("occ_id").agg(rate=("occrate", "mean"), net=("net", "mean"), se=("net", "sem"))
ax = cl.plots.axes(
    cl.plots.titled("1,594 workers give only ten points to fit a line through", wages),
    xlabel="Injury rate of the occupation",
    ylabel="Mean log wage, net of the controls",
)
ax.errorbar(means["rate"], means["net"], 1.96 * means["se"], fmt="o", label="Mean, 95% interval")
slope, intercept = np.polyfit(net["occrate"], net["net"], 1)
ax.axline((0, intercept), slope=slope, color=cl.plots.GREY, label="Fitted line")
legend = ax.legend(frameon=False)

# %% tags=["guard"]
# Checks on the text.
assert (abs(means["net"] - intercept - slope * means["rate"]) > 3 * means["se"]).sum() >= 3

# %% [markdown]
# Each occupation's mean is measured well, yet several lie far from the line. Something other than
# risk moves the pay of a whole occupation, and interviewing more of its workers cannot average that
# away.

# %% [markdown]
# ## Part 1. Least squares with ten clusters

# %% [markdown]
# ### Rows 1 to 3: three meats in one sandwich
#
# With bread $A = (X'X)^{-1}$, the estimation error is $\hat\beta - \beta = A\sum_i x_i u_i$. Its
# variance given $X$ is therefore $ABA$, with meat
#
# $$
# B = \sum_i \sum_j \operatorname{E}[u_i u_j]\, x_i x_j' .
# $$
#
# The three rows differ only in which terms of this double sum they keep.
#
# 1. **iid.** Only the terms with $i = j$, and all with one variance: $B = \sigma^2 X'X$, so that
#    $ABA = \sigma^2 A$. We estimate $\sigma^2$ by $\hat u'\hat u/(N-K)$.
# 2. **HC1.** Only the terms with $i = j$, each with its own variance:
#    $\hat B = \sum_i \hat u_i^2 x_i x_i'$, times $N/(N-K)$.
# 3. **CV1.** Every pair in the same occupation. Those of occupation $g$ add up to
#    $\hat s_g \hat s_g'$, where $\hat s_g = X_g'\hat u_g$, so $\hat B = \sum_g \hat s_g \hat s_g'$,
#    times $\frac{G}{G-1}\frac{N-1}{N-K}$.

# %%
reference = smf.ols(MODEL, wages)
X, y = reference.exog, reference.endog
occupation = pd.factorize(wages["occ_id"], sort=True)[0]
(N, K), G = X.shape, occupation.max() + 1
J = reference.exog_names.index("occrate")


def least_squares(X, y):
    A = np.linalg.inv(X.T @ X)
    b = A @ X.T @ y
    return b, A, y - X @ b


def cv1(A, X, u, cluster):
    s = np.array([X[cluster == g].T @ u[cluster == g] for g in np.unique(cluster)])
    (N, K), G = X.shape, len(s)
    return G / (G - 1) * (N - 1) / (N - K) * A @ s.T @ s @ A


b, A, u = least_squares(X, y)
V_iid = u @ u / (N - K) * A
V_hc1 = N / (N - K) * A @ (X.T * u**2) @ X @ A
V_cv1 = cv1(A, X, u, occupation)

# %% exhibits={"risk": "{c: 100 * fit.with_inference(c).tidy().loc['occrate', ['estimate', 'se']] for c in ('iid', 'HC1', 'CV1')}"}
cl.check(
    "Rows 1, 2 and 3",
    by_hand=[100 * np.sqrt(V[J, J]) for V in (V_iid, V_hc1, V_cv1)],
    library=[100 * fit.with_inference(cov).bse["occrate"] for cov in ("iid", "HC1", "CV1")],
    published=["0.308", "0.320", "0.994"],
    on=wages,
)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
clustered = reference.fit(cov_type="cluster", cov_kwds={"groups": occupation}, use_t=True)
cl.check(
    "The coefficient and rows 1, 2 and 3",
    by_hand=100 * np.r_[b[J], np.sqrt([V[J, J] for V in (V_iid, V_hc1, V_cv1)])],
    statsmodels=100
    * np.r_[
        clustered.params["occrate"],
        [r.bse["occrate"] for r in (reference.fit(), reference.fit(cov_type="HC1"), clustered)],
    ],
    published=["-2.751", "0.308", "0.320", "0.994"],
    on=wages,
)

# %% [markdown]
# Allowing for heteroskedasticity changes almost nothing. Allowing for clustering triples the
# standard error. In plain words: rows 1 and 2 count 1,594 separate pieces of evidence, and row 3
# counts ten.

# %% [markdown]
# ### Rows 4 and 5: which distribution?
#
# The statistic is $t = -2.751/0.994$, or 2.77 in absolute value. Row 4 compares it with the
# standard normal, which would be right if the standard error were known. But the meat was estimated
# from ten score vectors, and these add up to $X'\hat u = 0$, so only nine are free. The situation
# resembles a $t$ test on ten observations, and row 5 accordingly uses $t(G-1)$.

# %%
t = b[J] / np.sqrt(V_cv1[J, J])
cl.check(
    "Rows 4 and 5",
    by_hand=[2 * stats.norm.sf(abs(t)), 2 * stats.t.sf(abs(t), G - 1)],
    library=[fit.with_inference(dof=dof).pvalues["occrate"] for dof in ("normal", "G-1")],
    published=["0.006", "0.022"],
    on=wages,
)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
others = [clustered.t_test("occrate", use_t=use_t).pvalue for use_t in (False, True)]
cl.check("Rows 4 and 5", statsmodels=others, published=["0.006", "0.022"], on=wages)
cl.check("The t statistic", by_hand=abs(t), published="2.77", on=wages)

# %% [markdown]
# ### Row 6: let the data supply the distribution
#
# The $t(9)$ distribution is itself a guess. The **pairs cluster bootstrap** replaces the guess with
# an experiment. Treat the ten occupations as if they were the population. In that population the
# true coefficient is known: it is $\hat\beta$. Draw ten occupations with replacement, estimate
# again, and form
#
# $$
# t^* = \frac{\beta^* - \hat\beta}{\text{se}^*},
# $$
#
# where $\text{se}^*$ is the CV1 standard error within the draw. Because we subtract $\hat\beta$,
# $t^*$ is a $t$ statistic for a hypothesis that is true, and many draws trace out its distribution.
# The *equal-tailed* $p$-value is twice the share of draws that lie beyond the observed $t$ on its
# own side. An occupation that is drawn twice counts as two clusters.

# %% exhibits={"pairs_figure": "figure", "pairs_p": "boot.pvalue"}
members = [np.flatnonzero(occupation == g) for g in range(G)]
t_star = []
for drawn in np.random.default_rng(SEED).integers(G, size=(999, G)):
    rows = np.concatenate([members[g] for g in drawn])
    copy = np.repeat(np.arange(G), [len(members[g]) for g in drawn])
    b_star, A_star, u_star = least_squares(X[rows], y[rows])
    t_star.append((b_star[J] - b[J]) / np.sqrt(cv1(A_star, X[rows], u_star, copy)[J, J]))
p_by_hand = 2 * min(np.mean(np.array(t_star) <= t), np.mean(np.array(t_star) >= t))

boot = cl.pairs_bootstrap(fit, "occrate = 0", reps=999, seed=SEED)
cl.check("Row 6, with our draws", by_hand=p_by_hand, library=boot.pvalue, on=wages)
ax = boot.plot(title="The bootstrap's t statistics have heavier tails than t(9)")

# %% tags=["guard"]
# Checks on the text.
assert np.mean(np.abs(boot.t_draws) > stats.t.isf(0.025, 9)) > 0.08
cl.check("The draws of t*", by_hand=t_star, library=boot.t_draws, rtol=1e-6, on=wages)

# %% [markdown]
# The survey prints 0.110. We cannot expect its digits, because we do not have its random draws. The
# fair question is whether 0.110 is a likely result of 999 draws, and Part 5 answers it.

# %% [markdown]
# ### Break it
#
# Rows 4 to 6 disagree about significance at 5%. To see which deserves belief, keep the real
# regressors and simulate wages in which risk has no effect:
#
# $$
# y_{ig} = \sigma\big(\sqrt\rho\,a_g + \sqrt{1-\rho}\,e_{ig}\big), \qquad a_g, e_{ig} \sim N(0, 1) \text{ independently},
# $$
#
# with the table's $\rho = 0.211$, and the residuals' standard deviation for $\sigma$. A test of the
# true null, `occrate = 0`, should reject 5% of the time. A test of a null that is wrong by 0.0275,
# the size of the published coefficient, should reject as often as it can. That rate is its *power*.

# %% exhibits={"four_rows_figure": "figure", "four_rows": "100 * size.rate"}
RHO, EFFECT = 0.211, 0.0275


def four_rows(rng, null):
    shocks = np.sqrt(RHO) * rng.normal(size=G)[occupation] + np.sqrt(1 - RHO) * rng.normal(size=N)
    found = cl.ols(MODEL, wages.assign(lnw=u.std() * shocks), cluster="occ_id")
    hypothesis = f"occrate = {null}"
    return {
        "Row 1: iid": found.with_inference(cov="iid").t_test(hypothesis).pvalue,
        "Row 4: CV1, normal": found.with_inference(dof="normal").t_test(hypothesis).pvalue,
        "Row 5: CV1, t(9)": found.t_test(hypothesis).pvalue,
        "Row 6: pairs bootstrap": cl.pairs_bootstrap(found, hypothesis, 399, rng).pvalue,
    }


size = cl.simulate.run(partial(four_rows, null=0), REPS, seed=SEED).rejection_rates()
power = cl.simulate.run(partial(four_rows, null=EFFECT), REPS // 4, seed=SEED).rejection_rates()
row = cl.plots.size_and_power(
    size,
    power,
    cl.plots.titled("With these simulated wages, only the bootstrap comes close to 5%", wages),
    effect="An effect as large as the published one",
)

# %% tags=["guard"]
# Checks on the text.
assert size["rate"].iloc[0] > 0.5 and size["rate"].iloc[1] > size["rate"].iloc[2]
if REAL:
    assert cl.simulate.between(size.iloc[2], 0.1, 0.15)
    assert cl.simulate.between(size.iloc[3], 0.04, 0.065)
    assert cl.simulate.between(power.iloc[3], 0.22, 0.35)

# %% [markdown]
# The iid test rejects a true null most of the time. Clustering helps a great deal, but even with
# $t(9)$ the test rejects more than twice as often as it should. A $p$-value of 0.022 from row 5 is
# weaker evidence than it looks. The power of rows 1, 4 and 5 is bought with false alarms. The
# bootstrap, which alone keeps its size under these errors, would miss an effect of the published
# size more often than not.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** The survey's $p$-value of 0.110 came from 999 random draws. What is its Monte
# Carlo standard error?
#
# <details><summary>Hint</summary>
#
# An equal-tailed $p$-value is *twice* a share of the draws. A share $q$ of $n$ draws has standard
# error $\sqrt{q(1-q)/n}$.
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
# ## Part 2. Random effects

# %% [markdown]
# ### Row 8: derive
#
# Suppose that the error is a shock to the occupation plus a shock to the worker,
# $u_{ig} = \alpha_g + \varepsilon_{ig}$, with variances $\sigma_\alpha^2$ and
# $\sigma_\varepsilon^2$. Write $\theta = \sigma_\alpha^2/\sigma_\varepsilon^2$, and let $P$ be the
# $N_g \times N_g$ matrix with every entry $1/N_g$, which replaces a vector by its mean. Then
#
# $$
# \Omega_g = \sigma_\varepsilon^2 (I + N_g\theta P)
#          = \sigma_\varepsilon^2 \big[(I - P) + (1 + N_g\theta) P\big].
# $$
#
# Since $PP = P$ and $P(I-P) = 0$, a power of the bracket is found by raising its two weights, 1 and
# $1 + N_g\theta$, to that power. Its inverse square root is thus
#
# $$
# (I - P) + \frac{P}{\sqrt{1 + N_g\theta}} = I - \lambda_g P,
# \qquad \lambda_g = 1 - \frac{1}{\sqrt{1 + N_g\theta}} .
# $$
#
# Subtracting the share $\lambda_g$ of the occupation's mean from every variable therefore leaves
# uncorrelated errors with variance $\sigma_\varepsilon^2$, and OLS on the transformed data is GLS.
#
# We still need $\theta$. The weights in the bracket are its eigenvalues, and $1 + N_g\theta$ occurs
# once, so $\det\Omega_g = \sigma_\varepsilon^{2N_g}(1 + N_g\theta)$. With $S(\theta)$ the sum of
# squared residuals of the transformed regression, minus twice the normal log likelihood is
# $N\log(2\pi\sigma_\varepsilon^2) + \sum_g\log(1 + N_g\theta) + S/\sigma_\varepsilon^2$. It is
# least at $\sigma_\varepsilon^2 = S/N$, which leaves one number to search over:
#
# $$
# \hat\theta = \arg\min_\theta\; N \log S(\theta) + \sum_g \log(1 + N_g\theta).
# $$

# %%
sizes = np.bincount(occupation)
W = np.column_stack([X, y])
W_mean = pd.DataFrame(W).groupby(occupation).transform("mean").to_numpy()


def gls(theta):
    share = 1 - 1 / np.sqrt(1 + sizes * theta)
    transformed = W - share[occupation, None] * W_mean
    return least_squares(transformed[:, :-1], transformed[:, -1])


def deviance(theta):
    return N * np.log(np.sum(gls(theta)[2] ** 2)) + np.log(1 + sizes * theta).sum()


theta = optimize.minimize_scalar(deviance, bounds=(0, 10), options={"xatol": 1e-9}).x
b_re, A_re, e = gls(theta)

effects = cl.random_effects(MODEL, wages, groups="occ_id")
cl.check(
    "The random-effects coefficient, and rho = theta / (1 + theta)",
    by_hand=[100 * b_re[J], theta / (1 + theta)],
    library=[100 * effects.params["occrate"], effects.icc],
    published=["-2.669", "0.211"],
    rtol=1e-5,
    on=wages,
)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
mixed = smf.mixedlm(MODEL, wages, groups="occ_id").fit(reml=False, method="powell", ftol=1e-14)
ratio = mixed.cov_re.iloc[0, 0] / mixed.scale
cl.check(
    "The same",
    library=[effects.params["occrate"], effects.icc],
    statsmodels=[mixed.params["occrate"], ratio / (1 + ratio)],
    rtol=1e-5,
    on=wages,
)

# %% [markdown]
# The standard error of the transformed regression treats $\theta$ as known. The library, like Stata
# and statsmodels, inverts the Hessian of the whole likelihood, which adds a little for having
# estimated it. Here both give the printed 1.429.

# %% exhibits={"risk_effects": "100 * effects.tidy().loc['occrate', ['estimate', 'se']]", "risk_rho": "effects.icc"}
se_known = 100 * np.sqrt(e @ e / N * A_re[J, J])
print(cl.plots.titled("Row 8", wages))
print(f"With theta known {se_known:.3f}, and by the library {100 * effects.bse['occrate']:.3f}")

# %% tags=["guard"]
# Further checks, against other software and published numbers.
cl.check("Row 8, with theta known", by_hand=se_known, published="1.429", rtol=1e-5, on=wages)
cl.check(
    "Row 8",
    library=100 * effects.bse["occrate"],
    statsmodels=100 * mixed.bse["occrate"],
    published="1.429",
    rtol=1e-5,
    on=wages,
)

# %% [markdown]
# The survey does not say how it estimated the variances. Maximum likelihood gives its digits, and
# exercise 6 shows that the usual alternative does not.

# %% [markdown]
# ### Rows 9 and 10: bootstrap standard errors
#
# Row 8 is right only if the random-effects model is. A bootstrap standard error needs many clusters
# instead: draw whole occupations, fit the model again, and take the standard deviation of the
# estimates. The survey ran two bootstraps of 400 draws, without saying what it drew, and reports
# 2.058 as "White-robust" and 2.148 as "cluster-robust". The first label suggests that single
# workers were drawn. We try both schemes.


# %% exhibits={"two_bootstraps_figure": "figure", "two_bootstraps": "dict(workers=by_worker.std(), occupations=by_occupation.std())"}
def drawing_workers(rng):
    resampled = wages.iloc[rng.integers(N, size=N)]
    return {"b": cl.random_effects(MODEL, resampled, groups="occ_id").params["occrate"]}


by_worker = 100 * cl.simulate.run(drawing_workers, 400, seed=SEED).results["b"]
by_occupation = 100 * cl.pairs_bootstrap(effects, reps=400, seed=SEED).draws["occrate"]
ax = cl.plots.histograms(
    {
        f"Drawing occupations: s.e. {by_occupation.std():.2f}": by_occupation,
        f"Drawing workers: s.e. {by_worker.std():.2f}": by_worker,
    },
    cl.plots.titled("Drawing whole occupations gives a far larger standard error", wages),
    xlabel="Random-effects coefficient (x 100)",
)

# %% tags=["guard"]
# Checks on the text.
assert by_occupation.std() > 3 * by_worker.std()

# %% [markdown]
# Drawing workers leaves all ten occupations and their shocks in every sample, so the estimate
# hardly moves. A few extreme draws dominate the other standard error, so it changes much from run
# to run. Both published rows look like runs of a bootstrap of whole occupations that differ by
# chance. Row 9 does not appear to be what its label says.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Random effects subtract the share $\lambda_g$ of an occupation's mean. Find it for
# an occupation of 100 workers, at the table's $\rho = 0.211$. Is the estimator nearer to pooled
# OLS, which subtracts nothing, or to fixed effects, which subtract it all?
#
# <details><summary>Hint</summary>
#
# The formula for $\lambda_g$ needs $\theta = \sigma_\alpha^2/\sigma_\varepsilon^2$, while
# $\rho = \sigma_\alpha^2/(\sigma_\alpha^2 + \sigma_\varepsilon^2)$.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("share-of-the-mean-removed", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Here $\theta = \rho/(1-\rho) = 0.267$, and the share is 0.81. That is near to fixed effects. But
# the injury rate is constant within occupations, so its coefficient rests wholly on the small part
# of the means that is left.
#
# ```python
# answer = 1 - 1 / np.sqrt(1 + 100 * 0.211 / 0.789)
# ```
#
# </details>

# %% [markdown]
# ## Part 3. Two-way clustering and the probit
#
# The remaining methods appear only in columns 1 and 3. We build and check them on the ten
# occupations, whose workers are spread over 175 industries. **These results are ours, and are not
# in the survey.**

# %% [markdown]
# ### Row 7: occupation and industry at once
#
# The industry injury rate is a group-level regressor too, so workers in one industry may also share
# a shock. We want the meat to keep each pair of workers who share an occupation *or* an industry.
# Adding the two one-way meats counts twice the pairs who share both, so we subtract those once:
#
# $$
# \hat V_{\text{two-way}} = \hat V_{\text{occupation}} + \hat V_{\text{industry}}
#   - \hat V_{\text{occupation} \cap \text{industry}} . \tag{11}
# $$
#
# A difference of matrices can have negative eigenvalues, and with ten occupations for eleven
# coefficients this one does. By default the library repairs that and warns. The survey's formula is
# the raw one, so we ask for it.

# %%
industry = pd.factorize(wages["ind92"])[0]
both = occupation * (industry.max() + 1) + industry
V_two = cv1(A, X, u, occupation) + cv1(A, X, u, industry) - cv1(A, X, u, both)

with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
    two_way = fit.with_inference(cl.Clustered(negative="raw"), cluster=["occ_id", "ind92"])
cl.check(
    "Two-way variances of the two injury rates (x 100 squared)",
    by_hand=1e4 * np.diag(V_two)[1:3],
    library=1e4 * np.diag(two_way.cov_params())[1:3],
    on=wages,
)

# %% tags=["guard"]
# Checks on the text.
assert np.linalg.eigvalsh(V_two)[0] < 0 and two_way.n_clusters["ind92"] == 175
pair = {"groups": np.column_stack([occupation, industry])}
other = reference.fit(cov_type="cluster", cov_kwds=pair).cov_params()
assert np.allclose(two_way.cov_params().iloc[1:3, 1:3], other.iloc[1:3, 1:3], rtol=1e-8, atol=0)

# %% [markdown]
# ### Column 3: the same sandwich for a probit
#
# Let $d_i = 1$ if the wage is at least 12 dollars. (The survey's text says "exceeds"; we follow the
# note under its table.) The probit model is $\Pr(d_i = 1) = \Phi(x_i'\beta)$. With
# $q_i = 2d_i - 1$, row $i$ has log likelihood $\log\Phi(q_i x_i'\beta)$. Differentiating once gives
# its score $x_i r_i$, and differentiating again, with $\phi'(z) = -z\phi(z)$, gives its Hessian
# $-w_i x_i x_i'$:
#
# $$
# r_i = \frac{q_i\,\phi(x_i'\beta)}{\Phi(q_i x_i'\beta)}, \qquad w_i = r_i (r_i + x_i'\beta).
# $$
#
# The estimate sets the sum of the scores to zero. A first-order expansion of that equation around
# the true $\beta$ gives $\hat\beta - \beta \approx A\sum_i x_i r_i$ with
# $A = (\sum_i w_i x_i x_i')^{-1}$. This has the form that it had for OLS, with $r_i$ in the role of
# the residual, so the same sandwich applies. The customary factor is just $G/(G-1)$.

# %%
wages["high"] = (wages["wage"] >= 12).astype(int)
PROBIT = f"high ~ occrate + {CONTROLS}"
q, b_probit = 2 * wages["high"].to_numpy() - 1, np.zeros(K)
for _ in range(12):  # Newton's method
    index = X @ b_probit
    r = q * stats.norm.pdf(index) / stats.norm.cdf(q * index)
    A_probit = np.linalg.inv((X.T * r * (r + index)) @ X)
    b_probit += A_probit @ X.T @ r
s = np.array([X[rows].T @ r[rows] for rows in members])
V_probit = G / (G - 1) * A_probit @ s.T @ s @ A_probit

probit = cl.glm(PROBIT, wages, family="probit", cluster="occ_id")
cl.check(
    "Probit coefficient and clustered standard error (x 100)",
    by_hand=100 * np.r_[b_probit[J], np.sqrt(V_probit[J, J])],
    library=100 * np.r_[probit.params["occrate"], probit.bse["occrate"]],
    on=wages,
)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
uncorrected = {"groups": occupation, "use_correction": False}
other = smf.probit(PROBIT, wages).fit(disp=False, cov_type="cluster", cov_kwds=uncorrected)
cl.check("The same", library=probit.bse, statsmodels=other.bse * np.sqrt(G / (G - 1)), on=wages)

# %% [markdown]
# ### The random-effects probit
#
# Now put a normal occupation shock inside the index:
# $\Pr(d_{ig} = 1 \mid \alpha_g) = \Phi(x_{ig}'\beta + \alpha_g)$. Given $\alpha_g$ the workers are
# independent, so their probabilities multiply. We do not observe $\alpha_g = \sigma_\alpha v$, so
# we average over the standard normal $v$:
#
# $$
# L_g = \int \prod_{i=1}^{N_g} \Phi\big(q_{ig}(x_{ig}'\beta + \sigma_\alpha v)\big)\,\phi(v)\,dv .
# \tag{23}
# $$
#
# The library evaluates each integral at 12 well-placed points (see notebook 7). A brute-force
# grid confirms its log likelihood.


# %%
def log_likelihood(parameters):
    v = np.linspace(-7, 7, 501)
    index = (X @ parameters[:-1])[:, None] + parameters[-1] * v
    log_p = stats.norm.logcdf(q[:, None] * index)
    curves = [np.exp(log_p[rows].sum(axis=0)) * stats.norm.pdf(v) for rows in members]
    return np.log(integrate.trapezoid(curves, v)).sum()


re_probit = cl.random_effects_glm(PROBIT, wages, family="probit", groups="occ_id")
best = np.r_[re_probit.params, np.sqrt(re_probit.group_variance)]
cl.check("Log likelihood", by_hand=log_likelihood(best), library=re_probit.llf, on=wages)

# %% tags=["guard"]
# Checks on the text.
nudges = np.diag(np.r_[re_probit.bse / 100, 0.001])
assert max(log_likelihood(best + h) for h in [*nudges, *-nudges]) < re_probit.llf

# %% [markdown]
# Its coefficients are on another scale than the pooled probit's. The outcome is 1 when
# $x'\beta + \alpha_g + \varepsilon > 0$ for a standard normal $\varepsilon$, and
# $\alpha_g + \varepsilon$ has variance $1 + \sigma_\alpha^2$. Averaged over occupations, the
# probability is therefore $\Phi\big(x'\beta/\sqrt{1 + \sigma_\alpha^2}\big)$. This is why the
# survey turns its $-5.789$ into $-5.789/\sqrt{1 + 0.279} = -5.119$ before comparing it with
# $-6.978$.

# %% [markdown]
# ### The results on ten occupations

# %%
results = {
    "OLS, clustered on occupation": fit,
    "OLS, clustered two ways": two_way,
    "Probit, default": probit.with_inference(cov="iid"),
    "Probit, clustered on occupation": probit,
    "Random-effects probit, default": re_probit,
}
ours = pd.concat({name: r.tidy().loc[["occrate", "blsrate"]] for name, r in results.items()})
ours = (100 * ours[["estimate", "se"]]).unstack(sort=False).swaplevel(axis=1)
ours = ours[["occrate", "blsrate"]].rename_axis(columns=[None, None])
ours.round(3).rename_axis(cl.plots.titled("Not in the survey", wages))

# %% tags=["guard"]
# Checks on the text.
if REAL:
    se = ours["occrate", "se"].to_numpy()
    assert abs(se[1] / se[0] - 1) < 0.1 and se[3] > 2 * se[2] and se[4] > se[3]
    assert (ours["occrate", "estimate"] < 0).all()
    assert list(abs(ours["blsrate", "estimate"] / ours["blsrate", "se"]) > 2) == [False] * 4 + [
        True
    ]

# %% [markdown]
# The probit repeats the lesson of the linear model: clustering more than doubles the standard error
# of the occupation's rate. For OLS, adding industry as a second dimension hardly moves that
# standard error. The industry rate looks significant only in the random-effects probit, whose
# default standard error ignores any shock to an industry. All of these rest on ten occupations, so
# Part 4's cautions apply to them too.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Put our random-effects probit's coefficient on `occrate` on the scale of the
# pooled probit, times 100 as in the table. The fit is `re_probit`, and its `group_variance` is
# $\sigma_\alpha^2$.
#
# <details><summary>Hint</summary>
#
# Do what the survey does to its $-5.789$, at the end of the section on the random-effects probit.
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
# answer = 100 * re_probit.params["occrate"] / np.sqrt(1 + re_probit.group_variance)
# ```
#
# </details>

# %% [markdown]
# ## Part 4. What today's methods say
#
# Notebook 4 derives most methods in the next table, and appendices [D](D_degrees_of_freedom.ipynb)
# and [E](E_wild_bootstraps.ipynb) the rest. CV2 and CV3 undo the shrinking of residuals, the named
# rules choose degrees of freedom to suit the design, and the wild bootstrap keeps the ten
# occupations fixed and flips their residuals. Young applies Hansen's recipe to CV1, Imbens and
# Kolesár's rule is Bell and McCaffrey's with correlated errors, and WCR-S flips jackknifed
# residuals.

# %% exhibits={"risk_today": "today.table"}
today = cl.compare(fit, "occrate", reps=9999, seed=SEED)
today

# %% exhibits={"column_two": "cl.replicate('table1').set_index(['place', 'description']).loc['Table 1 column 2', ['printed', 'computed', 'note']].assign(band=lambda rows: rows['note'].str.partition(';')[0].str.removeprefix('band '))"}
ax = today.plot(title="Today's intervals are wide, and most of them include zero")

# %% [markdown]
# The methods disagree, and the next cell shows why. The ten occupations are worth fewer than four
# equal ones, because the most dangerous holds almost half of the variation that identifies the
# coefficient. That share is its *partial leverage*. It is occupation 355 below, and `beta_without`
# is the estimate without it.

# %% exhibits={"risk_leverage": "shown.partial_leverage.max()", "risk_effective": "min(map(diagnosis.leverage.effective_clusters, (0, 1)))"}
diagnosis = cl.diagnose(fit, "occrate")
print(*diagnosis.advice[:2], sep="\n")
diagnosis.leverage.table.nlargest(3, "partial_leverage").drop(columns="leverage").round(3)

# %% tags=["guard"]
# Checks on the text.
if REAL:
    assert "about 3.7 equal" in diagnosis.advice[1]
    assert diagnosis.recommended in ("CV2, Bell-McCaffrey", "CV3, Hansen")
    assert 0.45 < diagnosis.leverage.table["partial_leverage"].max() < 0.5
    assert diagnosis.leverage.table["partial_leverage"].idxmax() == means["rate"].idxmax() == 355

# %% [markdown]
# When methods disagree, we should not count heads, but ask which of them can be believed on these
# regressors. `cl.size_study` runs the simulation of Part 1 for most of them. We add the pairs
# bootstrap's rates from there.

# %% exhibits={"risk_trust": "today.table[['pvalue']].assign(size=100 * sizes_today.rate, power=100 * powers_today.rate)"}
study = cl.size_study(fit, "occrate", rhos=[RHO], reps=8 * REPS, seed=SEED, effect=-EFFECT)
found = study.table.loc["shared", RHO].drop(["iid", "HC1"])
sizes_today = found[["rate", "rate_error"]].set_axis(["rate", "mc_error"], axis=1)
powers_today = found[["power", "power_error"]].set_axis(["rate", "mc_error"], axis=1)
sizes_today.loc["Pairs bootstrap"] = size.loc["Row 6: pairs bootstrap"]
powers_today.loc["Pairs bootstrap"] = power.loc["Row 6: pairs bootstrap"]
row = cl.plots.size_and_power(
    sizes_today,
    powers_today,
    cl.plots.titled("With simulated wages, Young, CV3 with t(9) and pairs are near 5%", wages),
    effect="An effect as large as the published one",
)

# %% tags=["guard"]
# Checks on the text.
if REAL:
    rate, pvalue = sizes_today["rate"], today.table["pvalue"][sizes_today.index]
    well_sized = ["CV1, Young", "CV3, t(G-1)", "Pairs bootstrap"]
    assert cl.simulate.between(sizes_today.loc[well_sized], 0.04, 0.06)
    assert (pvalue[well_sized] > 0.05).all()
    assert list(pvalue.index[pvalue < 0.05]) == ["CV1, t(G-1)", *pvalue.filter(like="Wild").index]
    assert (rate[pvalue < 0.05] > 0.055).all() and cl.simulate.between(
        sizes_today.filter(like="Wild", axis=0), 0.06, 0.075
    )
    assert rate[["CV2, Bell-McCaffrey", "CV3, Hansen"]].max() < 0.035
    assert cl.simulate.between(powers_today.loc[well_sized], 0.24, 0.33)

# %% [markdown]
# The three tests in this figure that reject on the real wages all have a size above 5%: CV1 far
# above, and the two wild bootstraps by a point or two. Those that come nearest to 5% do not reject.
# It is tempting to stop there. But a test that is a little oversized still carries evidence, and we
# can *correct* it for its size. Simulate wages with no effect, and ask how often the test gives a
# $p$-value as small as it did on the real ones.


# %% exhibits={"risk_corrected": "corrected"}
def five_pvalues(found, rng):
    wild = partial(cl.wild_bootstrap, found, "occrate = 0", weights="webb", seed=rng)
    return {
        "CV1, t(G-1)": found.pvalues["occrate"],
        "Wild bootstrap": wild(reps=999).pvalue,
        "Wild bootstrap, WCR-S": wild(reps=999, jackknife=True).pvalue,
        "CV2, Bell-McCaffrey": found.with_inference("CV2", dof="bell-mccaffrey").pvalues["occrate"],
        "CV3, Hansen": found.with_inference("CV3", dof="hansen").pvalues["occrate"],
    }


def with_no_effect(rng):
    shocks = np.sqrt(RHO) * rng.normal(size=G)[occupation] + np.sqrt(1 - RHO) * rng.normal(size=N)
    return five_pvalues(cl.ols(MODEL, wages.assign(lnw=shocks), cluster="occ_id"), rng)


by_luck = cl.simulate.run(with_no_effect, 2 * REPS, seed=SEED + 1).results
real = today.table["pvalue"][by_luck.columns]
corrected = pd.DataFrame({"p-value": real, "corrected for size": (by_luck <= real).mean()})
corrected.rename_axis(cl.plots.titled("Method", wages)).round(3)

# %% tags=["guard"]
# Checks on the text.
if REAL:
    fair = corrected["corrected for size"]
    assert fair.filter(like="Wild").between(0.02, 0.05).all()
    assert fair.filter(like="CV").between(0.06, 0.155).all()

# %% [markdown]
# ### Read the result
#
# The corrected $p$-values have a Monte Carlo error of about 0.005. They lie on both sides of 0.05:
# about 0.03 and 0.04 for the two bootstraps, and from 0.07 to about 0.14 for the sandwiches. So
# **the evidence is borderline**. Ten occupations suggest a link between risk and pay, and do not
# settle it.
#
# The correction is only as good as the errors that we simulated. If the most dangerous occupation
# has larger shocks than the others, expect the tests to reject more often than this. That is why
# `diagnose`, which also tries unequal variances and skew, advises a sandwich with adapted degrees
# of freedom, and neither bootstrap. Nor would a large $p$-value have shown that there is no link.
# The well-sized tests would detect an effect of the published size in only about three samples out
# of ten.

# %% [markdown] tags=["exercise"]
# **Exercise 4.** Write the jackknife yourself. Leave out one occupation at a time, and return the
# CV3 standard error of the coefficient in position `j`: the root of
# $\frac{G-1}{G}\sum_g(\hat\beta_{(g)} - \hat\beta)^2$.
#
# <details><summary>Hint</summary>
#
# `least_squares(X[keep], y[keep])[0]` holds the coefficients from the rows `keep`.
#
# </details>


# %% tags=["exercise"]
def jackknife_se(X, y, cluster, j): ...  # your code


cl.mark("write-the-jackknife", jackknife_se)
jackknife_se(X, y, occupation, J)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# On the real data the result is almost twice the CV1 standard error of row 3. Most of it comes from
# one deletion, as question 7 shows.
#
# ```python
# def jackknife_se(X, y, cluster, j):
#     full, labels = least_squares(X, y)[0][j], np.unique(cluster)
#     shifts = [least_squares(X[cluster != g], y[cluster != g])[0][j] - full for g in labels]
#     return np.sqrt((len(labels) - 1) / len(labels) * np.sum(np.square(shifts)))
#
#
# jackknife_se(X, y, occupation, J)
# ```
#
# </details>

# %% tags=["guard"]
# Checks on the text.
if REAL:
    assert 1.7 < fit.with_inference("CV3").bse["occrate"] / fit.bse["occrate"] < 2
    squared_shifts = (diagnosis.leverage.table["beta_without"] - b[J]) ** 2
    assert squared_shifts.max() > 0.5 * squared_shifts.sum()

# %% [markdown]
# ## Part 5. Our table beside theirs
#
# The library keeps a *ledger* of the numbers that our sources print. `cl.replicate` computes each
# afresh, from real data only, and gives a verdict. For a number that came from a bootstrap, it
# makes many more draws than the authors did, and finds the band in which their run could have
# fallen by chance.
#
# **Columns 1 and 3 have never been run on their data**, because we have no copy of the full sample.
# It is the file `CGM_JBES_2011_hersch.DAT` in the Harvard Dataverse deposit doi:10.7910/DVN/N2IA8K.
# Run `clusterlib fetch`, or save it by hand in a folder that the environment variable
# `CLUSTERLIB_DATA` names, and the next cell will fill in both columns. It shows a dash wherever the
# real data are missing.

# %%
ledger = cl.replicate("table1")
entries = ledger[ledger["place"].str.startswith("Table 1")]
entries = entries.assign(column=entries["place"].str.removeprefix("Table 1 ").str.capitalize())
entries = entries.assign(ours=entries["computed"].replace("", "-"))
table = entries.pivot(index="description", columns="column", values=["printed", "ours"])

numbered = sorted(table.index[table.index.str.match(r"\d")], key=lambda row: int(row.split()[0]))
first, second, *last = entries["description"][~entries["description"].isin(numbered)].unique()
table = table.loc[[first, *numbered[:7], second, *numbered[7:], *last]].fillna("")
table.swaplevel(axis=1)[["Column 1", "Column 2", "Column 3"]].rename_axis(
    index=None, columns=[None, None]
)

# %%
judged = entries[entries["verdict"] != "needs data"]
print(*(f"{n} {verdict}" for verdict, n in entries["verdict"].value_counts().items()), sep=", ")
for entry in judged[judged["note"] != ""].itertuples():
    print(f"{entry.column}, row {entry.description}: {entry.printed}, {entry.note}")

# %% tags=["guard"]
# Checks on the text.
assert "differs" not in set(ledger["verdict"])
assert not REAL or (entries.query("column == 'Column 2'")["verdict"] != "needs data").all()

# %% [markdown]
# With the real file, every entry of column 2 that involves no random draws comes out to the printed
# digits, and the three that do fall inside their bands. Such agreement is worth only as much as a
# band excludes. Row 6's would also admit the symmetric $p$-value, so the ledger calls it an
# illustration. The band for rows 9 and 10 excludes a bootstrap of workers, but it is wide: here 400
# draws do not fix even the first digit of a bootstrap standard error.
#
# The published columns 1 and 3 have lessons of their own.
#
# - Two-way clustering leaves the occupation rate's standard error alone (0.515 against 0.516). But
#   the survey's text reports that it raises the industry rate's from 0.563 to 1.015. A standard
#   error needs clustering in the dimension in which *its own* scores are correlated.
# - Random effects bring no gain: their clustered standard error is 0.536, against 0.516 for OLS.
# - The probit tells the same story as column 1. Clustering more than doubles its default standard
#   error, and the second dimension adds little.

# %% [markdown] tags=["exercise"]
# **Exercise 5.** In column 1, clustering multiplies the standard error by $0.516/0.188 = 2.74$.
# What multiple does the Moulton factor $1 + \rho(\bar N - 1)$ predict from that column's last three
# rows? Why does it miss?
#
# <details><summary>Hint</summary>
#
# The factor is a ratio of variances, and we want that of the standard errors. $\bar N$ is the mean
# number of workers in an occupation. Are the occupations of equal size?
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
# - A regressor that varies only between groups is informed by the number of groups. Here clustering
#   triples the standard error, and allowing for heteroskedasticity alone does nothing.
# - With ten clusters the reference distribution decides the $p$-value. A simulation on your own
#   regressors shows which tests fail under the errors that you try. Here the evidence is
#   borderline.
# - Replicating a table means finding the choices that it leaves unstated: maximum likelihood, equal
#   tails, whole clusters.
# - Judge a published bootstrap by a band, not by its digits.
#
# **In the library.** The table's models are [`cl.models.ols`](../clusterlib/models/ols.py),
# [`cl.models.random_effects`](../clusterlib/models/random_effects.py) and
# [`cl.models.glm`](../clusterlib/models/glm.py). The ledger recomputes the table in
# [`cl.ledger.sources.table1`](../clusterlib/ledger/sources/table1.py).
#
# The numbers below are those of the real data, for rows 3 and 8 and the probit.
#
# ```python
# wages.to_csv("wages.csv", index=False)
# 100 * cl.ols(MODEL, wages, cluster="occ_id").bse["occrate"]  # 0.994
# 100 * cl.random_effects(MODEL, wages, groups="occ_id").bse["occrate"]  # 1.43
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
# **Reading.** Cameron and Miller (2010), section 8. As cited there: Hersch (1998) for the data, and
# Cameron, Gelbach and Miller (2008) on bootstraps with few clusters. The ten-occupation file is
# published with Cameron and Trivedi (2022), *Microeconometrics Using Stata*, second edition.
#
# **Misprints in the survey's text.** It gives $N - K$ in column 2 as 1584, where 11 coefficients
# make it 1583. It quotes 0.308 for column 1's default random-effects standard error, where the
# table has 0.357.

# %% [markdown]
# ## More exercises

# %% [markdown] tags=["exercise"]
# **Exercise 6.** Fit the random-effects model by restricted maximum likelihood, the default of R's
# `lmer`. By what multiple does the standard error of `occrate` in row 8 grow? Could the survey have
# used it, and why is the gap so large with 1,594 rows?
#
# <details><summary>Hint</summary>
#
# Add `method="reml"` to the call that made `effects`, and divide one `bse` by the other.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("reml-against-ml", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The survey cannot have used it. REML allows for the coefficients that were fitted, and the variance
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
reml = cl.random_effects(MODEL, wages, groups="occ_id", method="reml")
cl.check(
    "Row 8 by REML over row 8 by maximum likelihood",
    rule_of_thumb=np.sqrt(10 / 8),
    library=reml.bse["occrate"] / effects.bse["occrate"],
    rtol=0.02,
    on=wages,
)

# %% [markdown]
# **Discussion question 7.** Leave out one occupation at a time, and plot the estimate against its
# injury rate. What would you tell the readers of a paper that rested on column 2?

# %% tags=["solution"]
# Solution
# The most dangerous occupation drives the estimate. Its extreme injury rate pulls the line towards
# itself, which shrinks its own residual and with it CV1. A paper should show this plot.
without = [cl.ols(MODEL, wages[occupation != g]).params["occrate"] for g in range(G)]
ax = cl.plots.axes(
    cl.plots.titled("The estimate depends on which occupations are in the sample", wages),
    xlabel="Injury rate of the occupation left out",
    ylabel="Coefficient (x 100)",
)
ax.plot(means["rate"], 100 * np.array(without), "o")
ax.axhline(100 * b[J], color=cl.plots.GREY, label="All ten")
legend = ax.legend(frameon=False)

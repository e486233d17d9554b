# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 4. Inference with few clusters
#
# In July 2011 California made applicants for a driving licence answer a question about organ
# donation, where before they could skip it. Kessler and Roth (2014) compared registrations there
# with those in 26 other states. The clustered standard error makes the fall in California look
# highly significant. Yet the whole case rests on one state. **When clusters are few, or few are
# treated, what can we still believe?**
#
# After this notebook you will be able to
#
# - explain the two separate reasons why CV1 rejects too often with few clusters;
# - derive CV2 and CV3, and choose degrees of freedom to suit your design;
# - run a wild cluster bootstrap and turn it into a confidence interval;
# - pick a method for your own case, and know where that method fails.
#
# Each of the five parts is about one lecture.

# %%
import warnings
from itertools import combinations, product

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import linalg, stats

import clusterlib as cl

REPS = 500  # replications in each simulation; with far fewer, chance can trip a check

donors = cl.datasets.load("organ_donations")
california = cl.ols("rate ~ treated", donors, absorb=["state", "quarter"], cluster="state")
assert california.pvalues["treated"] < 0.01 and california.n_clusters == {"state": 27}
california.tidy().round(4)

# %% [markdown]
# We return to California in Part 5. Until then we work on a case that is small enough to compute by
# brute force: the first ten of the High School and Beyond schools, and the gap in mathematics
# scores between Catholic and public ones.

# %%
hsb = cl.datasets.load("hsb")
ten = hsb[hsb["school"].isin(hsb["school"].unique()[:10])].reset_index(drop=True)
MODEL = "mathach ~ ses + sector"
fit = cl.ols(MODEL, ten, cluster="school")

X = np.column_stack([np.ones(len(ten)), ten["ses"], ten["sector"]])
y, school = ten["mathach"].to_numpy(), pd.factorize(ten["school"], sort=True)[0]
(N, K), G, J = X.shape, 10, 2  # J is the position of sector
clusters = [school == g for g in range(G)]
A = np.linalg.inv(X.T @ X)
b = A @ X.T @ y
u = y - X @ b
fit.tidy().round(3)

# %% [markdown]
# ## Part 1. The first problem: the variance is too small

# %% [markdown]
# ### Why
#
# OLS chooses the line that makes the residuals small. A cluster with much influence pulls the line
# towards itself, and so its residuals understate its errors. These are just the clusters that
# matter most in the sandwich. With many clusters each has little pull. With ten, the shrinking is
# serious.

# %% [markdown]
# ### CV2: derive
#
# Let $H = XAX'$ be the hat matrix and $M = I - H$, so that $\hat u = Mu$. As a *working model*,
# suppose that the errors are independent with variance $\sigma^2$. Since $M$ is symmetric and
# $MM = M$, we get $\operatorname{E}[\hat u\hat u'] = \sigma^2 M$. The block for cluster $g$ is
#
# $$
# \operatorname{E}[\hat u_g\hat u_g'] = \sigma^2(I - H_{gg}), \qquad H_{gg} = X_g A X_g' ,
# $$
#
# where we wanted $\sigma^2 I$. So replace $\hat u_g$ by $(I - H_{gg})^{-1/2}\hat u_g$, using the
# symmetric square root. The expected outer product of that is exactly $\sigma^2 I$, and
#
# $$
# \hat V_{\text{CV2}} = A\Big(\sum_g X_g'(I - H_{gg})^{-1/2}\hat u_g\hat u_g'(I - H_{gg})^{-1/2}X_g\Big)A
# $$
#
# has expectation $\sigma^2 AX'XA = \sigma^2 A$, the true variance. If the working model is wrong,
# CV2 is no longer exactly unbiased, but it is still consistent and usually much closer than CV1.
# With one-row clusters it is HC2.
#
# All this needs $I - H_{gg}$ to be invertible. If it is not, we invert only its non-zero
# eigenvalues. That is harmless for cluster dummies. But with one treated cluster it loses that
# cluster's shock, and CV2 is far too small.


# %%
def adjusted_sandwich(power):
    meat = np.zeros((K, K))
    for rows in clusters:
        slack = np.eye(rows.sum()) - X[rows] @ A @ X[rows].T
        score = X[rows].T @ linalg.fractional_matrix_power(slack, power).real @ u[rows]
        meat += np.outer(score, score)
    return A @ meat @ A


cl.check("CV2", by_hand=adjusted_sandwich(-1 / 2), library=fit.with_inference("CV2").cov_params())

rows_alone = fit.with_inference("CV2", cluster=ten.index)
hc2 = smf.ols(MODEL, ten).fit(cov_type="HC2")
cl.check("CV2 with one-row clusters is HC2", library=rows_alone.bse, statsmodels=hc2.bse)

# %% [markdown]
# statsmodels has no CV2; the library's tests compare it with R's `clubSandwich`. The library never
# forms the $N_g \times N_g$ matrix. Multiplying out shows that $X_g'H_{gg} = (X_g'X_gA)X_g'$. The
# same then holds for every power of $H_{gg}$, and so for any function of it. All the work can be
# done on the $K \times K$ matrix $X_g'X_gA$.

# %% [markdown]
# ### CV3: derive
#
# The **jackknife** takes another road: leave out one cluster at a time, and see how far the
# estimate moves. Without cluster $g$ the normal equations are
#
# $$
# (X'X - X_g'X_g)\,\hat\beta_{(g)} = X'y - X_g'y_g .
# $$
#
# Subtract $(X'X - X_g'X_g)\hat\beta$ from both sides. Because $X'y = X'X\hat\beta$, the right side
# becomes $-X_g'\hat u_g$, and
#
# $$
# \hat\beta_{(g)} - \hat\beta = -(X'X - X_g'X_g)^{-1}X_g'\hat u_g = -AX_g'(I - H_{gg})^{-1}\hat u_g .
# $$
#
# For the last step, note that $(X'X - X_g'X_g)AX_g' = X_g'(I - H_{gg})$, and multiply by the two
# inverses. The jackknife variance is therefore a sandwich with the *full* inverse where CV2 has its
# root:
#
# $$
# \hat V_{\text{CV3}} = \frac{G-1}{G}\sum_g(\hat\beta_{(g)} - \hat\beta)(\hat\beta_{(g)} - \hat\beta)' .
# $$
#
# The factor makes it exact for the mean of equal clusters. In terms of residuals it is
# $\sqrt{(G-1)/G}$; the survey prints this upside down. CV3 corrects twice for what CV2 corrects
# once, and so it errs on the large side. The difference matters: with 30 to 40 clusters, Angrist
# and Lavy (2002, as cited in the survey) saw their standard errors rise by 10% to 50%.

# %%
shifts = np.array([np.linalg.lstsq(X[~rows], y[~rows])[0] - b for rows in clusters])
crv3 = smf.ols(MODEL, ten).fit(cov_type="cluster-crv3", cov_kwds={"groups": school})
cl.check(
    "CV3",
    ten_refits=(G - 1) / G * shifts.T @ shifts,
    adjusted_residuals=(G - 1) / G * adjusted_sandwich(-1),
    library=fit.with_inference("CV3").cov_params(),
    statsmodels=crv3.cov_params(),
)

# %% [markdown]
# If some coefficient cannot be estimated without cluster $g$, the deletion is *singular*. The
# library then warns and names the cluster. It keeps the deletion, unless you ask for
# `cl.Clustered("CV3", singular="drop")`.

# %% [markdown]
# ### Break it
#
# We keep these ten schools' regressors, simulate equicorrelated errors, and divide each variance
# estimate by the true variance.

# %%
RHO = 0.2
Omega = RHO * (school[:, None] == school) + (1 - RHO) * np.eye(N)
truth = (A @ X.T @ Omega @ X @ A)[J, J]


def variance_ratios(rng):
    errors = np.sqrt(RHO) * rng.normal(size=G)[school] + np.sqrt(1 - RHO) * rng.normal(size=N)
    null = cl.ols(MODEL, ten.assign(mathach=errors), cluster="school")
    return {c: null.with_inference(c).bse["sector"] ** 2 / truth for c in ("CV1", "CV2", "CV3")}


ratios = cl.simulate.run(variance_ratios, 2 * REPS, seed=1)
bias = ratios.means()
assert bias.loc["CV1", "mean"] < 0.9 < bias.loc["CV2", "mean"] < 1.1 < bias.loc["CV3", "mean"]
assert (ratios.results["CV2"] < 0.5).mean() > 0.1
labels = {c: f"{c}: mean {m:.2f} (±{e:.2f})" for c, (m, e, _) in bias.iterrows()}
ax = cl.plots.histograms(
    ratios.results.rename(columns=labels),
    "CV1 is too small, CV3 too large, and all three are noisy",
    xlabel="Estimated variance / true variance",
)
line = ax.axvline(1, color=cl.plots.GREY, linestyle="--")

# %% [markdown]
# CV2 is right on average. But look at the spread. More than one time in ten, even CV2 is less than
# half of the truth, and those are the samples in which we reject. That is the second problem.

# %% [markdown]
# ## Part 2. The second problem: the variance is noisy

# %% [markdown]
# ### Why $t(G-1)$
#
# A $t$ distribution is what a normal becomes when it is divided by a noisy standard error. For the
# mean of $G$ equal clusters with normal errors, CV1 *is* the one-sample $t$ test on the cluster
# means (notebook 3, exercise 1), and $t(G-1)$ is exact. With ten clusters that matters.

# %%
cl.check(
    "Critical value of t(9), and its p-value at 1.960",
    by_hand=[stats.t.isf(0.025, 9), 2 * stats.t.sf(1.960, 9)],
    published=["2.262", "0.082"],
)

# %% [markdown]
# But $G - 1$ is a best case. If three clusters hold most of the information on a coefficient, its
# variance is in effect estimated from three numbers.

# %% [markdown]
# ### Satterthwaite's idea: derive
#
# Write the coefficient of interest as $z'y$, where $z'$ is its row of $AX'$. Let $z_g$ be the part
# of $z$ in cluster $g$, so that $z_g'$ is our coefficient's row of $AX_g'$. Its diagonal entry in
# each of our sandwiches is then a sum of $G$ squares:
#
# $$
# \hat V = \sum_g w_g^2, \qquad w_g = a_g'\hat u_g, \qquad a_g = (I - H_{gg})^{-p}z_g ,
# $$
#
# with $p = 0$, $1/2$ or $1$ for CV1, CV2 and CV3, apart from their factors. Put each $a_g'$ in row
# $g$ of a $G \times N$ matrix $D$, with zeros outside its cluster. Then $w = DMu$, and if the
# errors are normal with covariance $\Omega$, then $w$ is normal with covariance $C = DM\Omega MD'$.
#
# Rotating to the eigenvectors of $C$ shows that $w'w = \sum_j\lambda_j\chi^2_{1,j}$, a sum of
# independent chi-squares weighted by the eigenvalues. Its mean is $\operatorname{tr}C$ and its
# variance is $2\operatorname{tr}C^2$. We approximate it by a multiple $c\chi^2_\nu$, which has mean
# $c\nu$ and variance $2c^2\nu$. Matching both gives
#
# $$
# \nu = \frac{(\operatorname{tr}C)^2}{\operatorname{tr}C^2} .
# $$
#
# If $G - 1$ eigenvalues are equal, $\nu = G - 1$. If one dominates, $\nu$ is near 1. We also learn
# the estimator's bias, since its mean is $\operatorname{tr}C$ and the truth is $z'\Omega z$. Four
# rules follow.
#
# | Rule | Variance | Working $\Omega$ | Standard error |
# |---|---|---|---|
# | Bell-McCaffrey | CV2 | $I$ | as it is |
# | Imbens-Kolesár | CV2 | equicorrelated, fitted to the residuals | as it is |
# | Young | CV1 | $I$ | times $\sqrt{z'z/\operatorname{tr}C}$, in place of the usual factor |
# | Hansen | CV3 | $I$ | the same |
#
# With cluster fixed effects a shared shock is removed, and the first two rules coincide.

# %%
z, M = (A @ X.T)[J], np.eye(N) - X @ A @ X.T


def weights_matrix(z, power):
    D = np.zeros((G, N))
    for g, rows in enumerate(clusters):
        D[g, rows] = linalg.fractional_matrix_power(M[rows][:, rows], -power).real @ z[rows]
    return D


def satterthwaite(power, Omega, rescale):
    D = weights_matrix(z, power)
    C = D @ M @ Omega @ M @ D.T
    variance = np.sum((D @ u) ** 2) * (z @ z / np.trace(C) if rescale else 1)
    return np.sqrt(variance), np.trace(C) ** 2 / np.trace(C @ C)


together, identity = school[:, None] == school, np.eye(N)
shared = np.outer(u, u)[together & (identity == 0)].mean()
fitted = shared * together + (u @ u / N - shared) * identity
RULES = {
    ("CV2", "bell-mccaffrey"): satterthwaite(1 / 2, identity, rescale=False),
    ("CV2", "imbens-kolesar"): satterthwaite(1 / 2, fitted, rescale=False),
    ("CV1", "young"): satterthwaite(0, identity, rescale=True),
    ("CV3", "hansen"): satterthwaite(1, identity, rescale=True),
}
for (cov, dof), by_hand in RULES.items():
    found = fit.with_inference(cov, dof=dof).tidy().loc["sector", ["se", "dof"]]
    cl.check(f"{dof}: standard error and degrees of freedom", by_hand=by_hand, library=found)
    assert 5 < found["dof"] < 8

# %% [markdown]
# Our ten schools give fewer than eight degrees of freedom for `sector`, not nine. Every coefficient
# gets its own number.

# %% [markdown]
# ### Several restrictions: the HTZ test
#
# Recall the Wald statistic $W$ of notebook 3 for $q$ restrictions $R\beta = r$. In it, $R\hat VR'$
# is a noisy *matrix*, and inverting it amplifies the noise. Comparing $W/q$ with $F(q, G-1)$ then
# rejects far too often. The multivariate cousin of the chi-square is the Wishart distribution. If
# $\eta R\hat VR'$ were Wishart with $\eta$ degrees of freedom, $W$ would be Hotelling's $T^2$, for
# which
#
# $$
# \frac{\eta - q + 1}{\eta q}\,W \sim F(q,\; \eta - q + 1).
# $$
#
# To choose $\eta$, use CV2 and recombine the restrictions so that their true covariance under the
# working model is $I_q$. In a Wishart matrix divided by $\eta$, a diagonal entry has variance
# $2/\eta$ and any other $1/\eta$, which makes $q(q+1)/\eta$ in all. Each restriction $s$ has its
# own matrix $D_s$, built as $D$ was, and entry $(s,t)$ is the inner product of $D_sMu$ and $D_tMu$.
# With $C_{st} = D_sMD_t'$, the fourth moments of the normal give it the variance
# $\operatorname{tr}(C_{st}C_{st}) + \operatorname{tr}(C_{ss}C_{tt})$. Equating the totals,
#
# $$
# \eta = \frac{q(q+1)}{\sum_{s,t}\big[\operatorname{tr}(C_{st}C_{st}) + \operatorname{tr}(C_{ss}C_{tt})\big]} .
# $$
#
# For $q = 1$ this is the Bell-McCaffrey rule. The name HTZ stands for Hotelling's $T^2$ with
# Zhang's approximation.

# %%
q, Z = 2, (A @ X.T)[1:]  # the two slopes
D = [weights_matrix(row, 1 / 2) for row in np.linalg.solve(np.linalg.cholesky(Z @ Z.T), Z)]
cross = {(s, t): D[s] @ M @ D[t].T for s, t in product(range(q), repeat=2)}
eta = q * (q + 1) / sum(np.trace(C @ C + cross[s, s] @ cross[t, t]) for (s, t), C in cross.items())
W = b[1:] @ np.linalg.solve(adjusted_sandwich(-1 / 2)[1:, 1:], b[1:])

htz = fit.with_inference("CV2").wald("ses = 0, sector = 0", method="HTZ")
cl.check(
    "HTZ statistic and its denominator degrees of freedom",
    by_hand=[(eta - q + 1) / (eta * q) * W, eta - q + 1],
    library=[htz.statistic, htz.df_denom],
)


# %%
def joint_tests(rng):
    data = cl.simulate.random_effects(rng, [20] * 12)
    data[["a", "b", "c"]] = rng.normal(size=(12, 3))[data["g"]]
    found, null = cl.ols("y ~ x + a + b + c", data, cluster="g"), "x = 0, a = 0, b = 0, c = 0"
    return {
        "CV1, chi-square": found.wald(null, "chi2").pvalue,
        "CV1, F(4, G-1)": found.wald(null).pvalue,
        "CV2, HTZ": found.with_inference("CV2").wald(null, "HTZ").pvalue,
    }


joint = cl.simulate.run(joint_tests, REPS, seed=2).rejection_rates()
assert joint["rate"].iloc[1] > 0.25 and joint["rate"].iloc[2] < 0.05
ax = cl.plots.rejection_rates(joint, "Four restrictions on twelve clusters: only HTZ is safe")

# %% [markdown]
# HTZ errs on the cautious side, sometimes by a good deal. The usual joint tests are useless here.

# %% [markdown]
# ## Part 3. Bootstraps

# %% [markdown]
# ### Why bootstrap the $t$ statistic
#
# A bootstrap builds a world in which the truth is known, and looks at how a statistic is
# distributed there. That world is a little wrong, so we should choose a statistic whose
# distribution depends as little as possible on the world. The distribution of $\hat\beta$ depends
# on all the $\Omega_g$. That of $t$ tends to the standard normal whatever they are: it is
# *asymptotically pivotal*. The bootstrap then has only the small remainder to estimate. For a
# symmetric two-sided test, the survey reports that the error in the rejection rate falls from order
# $G^{-1}$ to $G^{-3/2}$. For a one-sided test, or an equal-tailed one like the next, it falls from
# $G^{-1/2}$ to $G^{-1}$. This gain is called *asymptotic refinement*. It is still a large-$G$
# result, and no bootstrap helps with two clusters.

# %% [markdown]
# ### The pairs percentile-$t$ bootstrap
#
# Draw $G$ clusters with replacement. The true coefficient in this world is $\hat\beta$, so compute
# $t^* = (\beta^* - \hat\beta)/\text{se}^*$, with the CV1 standard error of the draw. Reject if the
# observed $t$ lies below the 2.5% quantile of the $t^*$ or above the 97.5% quantile. Solving
# $t^*_{0.025} \le (\hat\beta - \beta)/\text{se} \le t^*_{0.975}$ for $\beta$ gives the interval
#
# $$
# \big[\hat\beta - t^*_{0.975}\,\text{se},\;\; \hat\beta - t^*_{0.025}\,\text{se}\big].
# $$


# %%
def estimate_and_se(X, y, cluster):
    A = np.linalg.inv(X.T @ X)
    b = A @ X.T @ y
    scores = np.bincount(cluster, (A @ X.T)[J] * (y - X @ b))
    return b[J], np.sqrt(G / (G - 1) * (len(y) - 1) / (len(y) - K) * scores @ scores)


se, t_star = estimate_and_se(X, y, school)[1], []
for drawn in np.random.default_rng(1).integers(G, size=(999, G)):
    rows = np.concatenate([np.flatnonzero(clusters[g]) for g in drawn])
    if np.ptp(X[rows, J]) > 0:  # a draw may hold only one kind of school
        copy = np.repeat(np.arange(G), [clusters[g].sum() for g in drawn])
        b_star, se_star = estimate_and_se(X[rows], y[rows], copy)
        t_star.append((b_star - b[J]) / se_star)

with warnings.catch_warnings(record=True, action="always") as caught:
    pairs = cl.pairs_bootstrap(fit, "sector = 0", seed=1)
print(caught[0].message)
by_hand = b[J] - np.quantile(t_star, [0.975, 0.025]) * se
cl.check("Percentile-t interval", by_hand=by_hand, library=pairs.conf_int())

# %% [markdown]
# The warning shows the weakness. Each draw has other regressors than our sample: sometimes one
# Catholic school, sometimes none. With dummies and few clusters, that world is unlike ours.

# %% [markdown]
# ### The wild bootstrap: derive
#
# The wild bootstrap keeps every regressor, and makes only the errors random.
#
# 1. Estimate the model **with the null hypothesis imposed**, giving $\tilde\beta$ and residuals
#    $\tilde u_g$.
# 2. Toss a coin for each cluster, $v_g = \pm 1$, and set $y_g^* = X_g\tilde\beta + v_g\tilde u_g$.
#    These are *Rademacher* weights.
# 3. Compute the $t$ statistic for the null on $(y^*, X)$.
# 4. The $p$-value is the share of draws with $|t^*| \ge |t|$.
#
# Because $\operatorname{E}[v_g] = 0$ and $v_g^2 = 1$, the new errors have mean zero and covariance
# $\tilde u_g\tilde u_g'$. Whatever correlation a cluster showed is kept, and clusters are
# independent. The null is true by construction. Imposing it also stops the fit from shrinking the
# residuals in the very direction that we are testing.
#
# Ten clusters have only $2^{10} = 1{,}024$ patterns of signs, so we can try them all.


# %%
def wild_pvalue(value, jackknife=False):
    others, target = np.delete(X, J, axis=1), y - value * X[:, J]
    restricted = target - others @ np.linalg.lstsq(others, target)[0]
    e = restricted.copy()
    for rows in clusters if jackknife else []:
        e[rows] = (target - others @ np.linalg.lstsq(others[~rows], target[~rows])[0])[rows]
    t_star = []
    for v in product([-1, 1], repeat=G):
        b_star, se_star = estimate_and_se(X, y - restricted + np.array(v)[school] * e, school)
        t_star.append((b_star - value) / se_star)
    return np.mean(np.abs(t_star) >= abs(b[J] - value) / se - 1e-9)


wild = cl.wild_bootstrap(fit, "sector = 0")
cl.check("Wild bootstrap p-value", by_hand=wild_pvalue(0), library=wild.pvalue)
ax = wild.plot(title="One wild draw in ten is as extreme as the observed t")

# %% [markdown]
# The library runs no regression for a draw. With $\tilde s_g = X_g'\tilde u_g$, the estimate moves
# by $\beta^* - \tilde\beta = A\sum_g v_g\tilde s_g$, and the draw's scores are
# $v_g\tilde s_g - X_g'X_g(\beta^* - \tilde\beta)$. Both need only sums that are computed once.
#
# Two patterns, all plus and all minus, give back $|t|$ itself. We count such ties against
# rejection, so the smallest possible $p$-value is $2/2^G$. With five clusters or fewer, a 5% test
# can never reject. **Webb's weights** mend that with six equally likely values, $\pm\sqrt{1/2}$,
# $\pm 1$ and $\pm\sqrt{3/2}$. **Mammen's** two-point weights also reproduce the errors' skewness,
# but do worse in most simulations. Leaving the null out of step 1 gives the *unrestricted*
# bootstrap, WCU, and the one above is called WCR, for wild, cluster, restricted. The variant
# **WCR-S** takes each cluster's residuals from a fit that leaves the cluster out, in the spirit of
# CV3.

# %% [markdown]
# ### From a test to an interval
#
# A 95% interval is the set of values that the test does not reject. Since the residuals depend on
# the hypothesised value, we must search. If no value on one side is rejected, the interval is
# unbounded, and the library says so.

# %%
lower, upper = wild.conf_int()
assert wild_pvalue(lower - 0.001) <= 0.05 < wild_pvalue(lower + 0.001)
cl.check(
    "WCR-S p-value",
    by_hand=wild_pvalue(0, jackknife=True),
    library=cl.wild_bootstrap(fit, "sector = 0", jackknife=True).pvalue,
)
values = np.linspace(lower - 2, upper + 2, 60)
curve = {v: cl.wild_bootstrap(fit, f"sector = {v}").pvalue for v in values}
ax = cl.plots.lines(
    pd.DataFrame({"Wild bootstrap": curve}),
    f"The interval, {lower:.1f} to {upper:.1f}, is where the p-value exceeds 0.05",
    xlabel="Hypothesised Catholic-school gap (test points)",
    ylabel="p-value",
)
line = ax.axhline(0.05, color=cl.plots.GREY, linestyle="--")

# %% [markdown]
# ## Part 4. One number for each cluster
#
# Another tradition accepts that there are only $G$ observations, and uses small-sample theory on
# those.

# %% [markdown]
# ### Donald and Lang
#
# Split the regressors into $x_g$, which are constant within clusters, and $z_{ig}$, which are not:
#
# $$
# y_{ig} = x_g'\beta + z_{ig}'\gamma + \alpha_g + \varepsilon_{ig} . \tag{10}
# $$
#
# **Step 1.** Give each cluster an intercept $\delta_g = x_g'\beta + \alpha_g$, estimate $\gamma$
# from within the clusters, and set $\hat\delta_g = \bar y_g - \bar z_g'\hat\gamma$.
#
# **Step 2.** Averaging (10) shows that $\hat\delta_g = x_g'\beta + (\alpha_g + \bar\varepsilon_g)$,
# apart from $\bar z_g'(\gamma - \hat\gamma)$. We can ignore that if clusters are large, or if
# $\bar z_g$ is the same in all of them. If the two shocks are normal, this is a classical
# regression with $G$ observations. With $L$ regressors in $x_g$, counting the intercept, its $t$
# statistics have the $t(G-L)$ distribution. Usually $L = 2$.
#
# With unequal sizes the error variance is $\sigma_\alpha^2 + \sigma_\varepsilon^2/N_g$, and we
# weight by its inverse. The unweighted second step, with leverages $h_g$, has an expected sum of
# squared residuals of $\sum_g(1 - h_g)(\sigma_\alpha^2 + \sigma_\varepsilon^2/N_g)$, which we solve
# for $\sigma_\alpha^2$.

# %%
first = smf.ols("mathach ~ 0 + C(school) + ses", ten).fit()
delta, noise = first.params.to_numpy()[:G], first.scale / np.bincount(school)
X_bar = np.array([[1, X[rows, J][0]] for rows in clusters])

slack = 1 - np.diag(X_bar @ np.linalg.pinv(X_bar))
e = delta - X_bar @ np.linalg.lstsq(X_bar, delta)[0]
w = 1 / (max((e @ e - slack @ noise) / (G - 2), 0) + noise)
bread = np.linalg.inv(X_bar.T * w @ X_bar)
beta = bread @ X_bar.T @ (w * delta)
variance = w @ (delta - X_bar @ beta) ** 2 / (G - 2) * bread[1, 1]

two_step = cl.donald_lang(MODEL, ten, cluster="school")
cl.check(
    "Donald-Lang p-value",
    by_hand=2 * stats.t.sf(abs(beta[1]) / np.sqrt(variance), G - 2),
    library=two_step.pvalues["sector"],
    statsmodels=sm.WLS(delta, X_bar, weights=w).fit().pvalues[1],
)
assert two_step.pvalues["sector"] < 0.05 < min(fit.pvalues["sector"], wild.pvalue)

# %% [markdown]
# Donald and Lang find the gap significant at 5%, where CV1 and the wild bootstrap did not. Their
# test weights the schools differently, and assumes that all schools' shocks have one variance. Ten
# schools do not settle the question.

# %% [markdown]
# ### Minimum distance
#
# Wooldridge asks whether there is a cluster shock at all. If $\alpha_g = 0$, then $\hat\delta$
# differs from $\bar X\beta$, where $\bar X$ stacks the $x_g'$, only by sampling error. Step 1
# estimates that error's covariance $V_\delta$ well when clusters are large. So minimise
#
# $$
# (\hat\delta - \bar X\beta)'V_\delta^{-1}(\hat\delta - \bar X\beta),
# $$
#
# which is GLS, with variance $(\bar X'V_\delta^{-1}\bar X)^{-1}$ and normal critical values. The
# minimum is a sum of $G$ squared standard normals less $L$ fitted directions, so it is
# $\chi^2(G-L)$. That tests the assumption. If the test rejects, go back to Donald and Lang.

# %%
V_delta = first.cov_params().to_numpy()[:G, :G]
precision = np.linalg.inv(V_delta)
beta = np.linalg.solve(X_bar.T @ precision @ X_bar, X_bar.T @ precision @ delta)
gap = delta - X_bar @ beta

distance, gls = (
    cl.minimum_distance(MODEL, ten, cluster="school"),
    sm.GLS(delta, X_bar, V_delta).fit(),
)
cl.check(
    "Minimum distance: the coefficient and the chi-square statistic",
    by_hand=[beta[1], gap @ precision @ gap],
    library=[distance.params["sector"], distance.overid.statistic],
    statsmodels=[gls.params[1], gls.ssr],
)
assert distance.overid.pvalue < 0.01
distance.overid

# %% [markdown]
# Schools do have shocks of their own, so the small standard errors of minimum distance would
# mislead here.

# %% [markdown]
# ### Ibragimov and Müller
#
# If the coefficient can be estimated *inside* each cluster, do that. With large clusters, each
# $\hat\beta_g$ is roughly normal around the truth, and they are independent. Then use the
# one-sample test
#
# $$
# t = \frac{\sqrt G\,(\bar\beta - \beta_0)}{\text{sd}(\hat\beta_g)}, \qquad \text{with } t(G-1).
# $$
#
# The $\hat\beta_g$ have different variances, but a remarkable theorem, which we do not prove, says
# that this only makes the two-sided test conservative, at any level up to 8.3%. The price is that
# the method cannot handle a regressor that is constant within clusters, like `sector`, or dummies
# for time.

# %%
slopes = np.array([np.polyfit(X[rows, 1], y[rows], 1)[0] for rows in clusters])
cl.check(
    "Ibragimov-Müller t statistic for ses",
    by_hand=np.sqrt(G) * slopes.mean() / slopes.std(ddof=1),
    library=cl.ibragimov_mueller(fit, "ses = 0").statistic,
    scipy=stats.ttest_1samp(slopes, 0).statistic,
)
try:
    cl.ibragimov_mueller(fit, "sector = 0")
except cl.EstimationError as refusal:
    print(refusal)

# %% [markdown]
# ### Break them all
#
# Here is every method against $G$. A third of the clusters are treated, the treatment does nothing,
# the errors are equicorrelated, and the largest cluster is about ten times the smallest. Ibragimov
# and Müller's test cannot be applied to that regressor, so it gets one that varies within the same
# clusters.

# %%
T_TESTS = {
    "CV1, normal": ("CV1", "normal"),
    "CV1, t(G-1)": ("CV1", "G-1"),
    "CV2, t(G-1)": ("CV2", "G-1"),
    "CV3, t(G-1)": ("CV3", "G-1"),
    "CV1, Young": ("CV1", "young"),
    "CV2, Bell-McCaffrey": ("CV2", "bell-mccaffrey"),
    "CV2, Imbens-Kolesár": ("CV2", "imbens-kolesar"),
    "CV3, Hansen": ("CV3", "hansen"),
}


def every_method(rng, G):
    sizes = cl.simulate.unequal_sizes(G, 30 * G, spread=2.5)
    data = cl.simulate.few_treated(rng, sizes, treated=G // 3)
    found = cl.ols("y ~ x", data, cluster="g")
    varying = cl.ols("y ~ x", cl.simulate.factor_model(rng, sizes), cluster="g")
    boot = {"reps": 199, "weights": "webb", "seed": rng}
    return {
        name: found.with_inference(c, dof=d).pvalues["x"] for name, (c, d) in T_TESTS.items()
    } | {
        "Pairs bootstrap": cl.pairs_bootstrap(found, "x = 0", 199, rng).pvalue,
        "Wild, WCU": cl.wild_bootstrap(found, "x = 0", **boot, restricted=False).pvalue,
        "Wild, WCR": cl.wild_bootstrap(found, "x = 0", **boot).pvalue,
        "Wild, WCR-S": cl.wild_bootstrap(found, "x = 0", **boot, jackknife=True).pvalue,
        "Minimum distance": cl.minimum_distance("y ~ x", data, cluster="g").pvalues["x"],
        "Donald-Lang": cl.donald_lang("y ~ x", data, cluster="g").pvalues["x"],
        "Ibragimov-Müller": cl.ibragimov_mueller(varying, "x = 0").pvalue,
    }


by_G = cl.simulate.sweep(every_method, "G", [6, 12, 24, 48], REPS, seed=3).rejection_rates()

# %%
methods = by_G.index.unique("method")
families = {
    "Fixed degrees of freedom": methods[:4],
    "Adapted degrees of freedom": methods[4:8],
    "Bootstraps": methods[8:12],
    "One number for each cluster": methods[12:],
}
grid = cl.plots.panels(
    4, "With few clusters CV1 rejects far too often; several methods do not", rows=2
)
for ax, (title, names) in zip(grid, families.items(), strict=True):
    cl.plots.rejection_rates(by_G[by_G.index.isin(names, "method")], title, "Clusters", ax=ax)
    ax.set_ylim(0, 62 if "Minimum distance" in names else 36)

rate = by_G["rate"].unstack()
assert rate.loc[6, "CV1, t(G-1)"] > 0.12 and rate["Minimum distance"].min() > 0.3
assert rate[["CV2, Imbens-Kolesár", "CV3, Hansen", "Donald-Lang"]].max(axis=None) < 0.085
assert rate.loc[12:, ["Wild, WCR", "Wild, WCR-S"]].max(axis=None) < 0.085
(100 * rate.T.loc[methods]).round(1)

# %% [markdown]
# ### Read the result
#
# - **CV1** rejects too often, with $t(G-1)$ as well, and is still a little high at 48 clusters.
# - Mending only the bias, with **CV2** and $t(G-1)$, is not enough. **CV3** goes further.
# - The **adapted degrees of freedom** mend both problems. All four stay between 3% and 6%, with a
#   Monte Carlo error of about one point.
# - The **restricted wild bootstrap** is close to 5% throughout, and clearly beats the unrestricted
#   one. The pairs bootstrap also does well here, but with six clusters it has to discard many of
#   its draws.
# - **Donald-Lang** is accurate because this design is its model: normal shocks of one variance.
#   **Minimum distance** fails at every $G$, because its assumption of no cluster shock is false.

# %% [markdown]
# Try it yourself. `cl.size_study`, which notebook 9 explains, runs such a simulation in under a
# second. How many clusters does CV1 need when sizes are equal, and how many when they are not?


# %%
def size_at(G, spread):
    data = cl.simulate.few_treated(0, cl.simulate.unequal_sizes(G, 15 * G, spread), G // 3)
    table = cl.size_study(
        cl.ols("y ~ x", data, cluster="g"), "x", rhos=[0.2], reps=1000, seed=1
    ).table
    rates = table.loc["shared", 0.2].iloc[2:].rename(columns={"rate_error": "mc_error"})
    return cl.plots.rejection_rates(rates, f"With {G} clusters, which methods keep their size?")


cl.plots.explore(size_at, G=(12, 6, 60, 3), spread=(2.5, 0, 5, 0.5))

# %% [markdown]
# ## Part 5. Few treated clusters

# %% [markdown]
# ### Why more controls do not help
#
# In a difference in differences, the estimate is the treated clusters' change less the controls'
# change. Adding controls pins down the second part. The first contains the shocks of the treated
# clusters, and with one or two of them, nothing averages those away. The estimate is not even
# consistent.
#
# CV1 cannot see this. If one cluster is treated, the treatment dummy fits that cluster's change
# exactly, so its score is zero. The standard error then reflects only the small uncertainty about
# the controls.

# %% [markdown]
# ### Conley and Taber: derive
#
# If all shocks were normal with one variance, Donald and Lang's test would apply. Conley and Taber
# do without normality. We cannot estimate the treated cluster's shock, but we can learn *how large
# such shocks tend to be* from the controls. Let $\ddot d_{gt}$ be the treatment less its mean in
# cluster $g$. With many controls the time effects are known, and the estimation error is
#
# $$
# \hat\beta - \beta \approx \frac{\sum_{g\ \text{treated}}\sum_t \ddot d_{gt}u_{gt}}{\sum_{g\ \text{treated}}\sum_t \ddot d_{gt}^2} .
# $$
#
# Call this ratio $W$, and assume that all clusters draw their errors from one distribution. Impose
# the null, so that the residuals $\tilde u$ stand in for the errors. Then the treated clusters'
# residuals are no different in kind from any others. Give each treated cluster the residuals of a
# cluster drawn *without replacement from all of them*, and compute $W$ again. Reject if the treated
# clusters' own $W$ falls in either tail of these draws. With one treated cluster among $G$ there
# are only $G$ draws, so no $p$-value can be below $2/G$. The library warns of that, and here we
# silence it.

# %%
no_effect = cl.ols("rate ~ C(quarter)", donors, absorb="state")
residuals = donors.assign(e=no_effect.resid).pivot(index="state", columns="quarter", values="e")
d = donors[donors["state"] == "California"].sort_values("quarter")["treated"].to_numpy()
d = d - d.mean()
W = residuals @ d / (d @ d)
own = W["California"]

with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
    taber = cl.conley_taber(california, "treated = 0", time="quarter")
cl.check(
    "Conley-Taber p-value",
    by_hand=2 * min((own >= W).mean(), (own <= W).mean()),
    library=taber.pvalue,
)
assert taber.pvalue > 0.1 and len(W) == 27
ax = cl.plots.axes(
    "Several states that changed nothing moved as much as California",
    xlabel="Change in the registration rate, relative to the average state",
    ylabel="Control states",
)
ax.hist(W.drop("California"), bins=24, color=cl.plots.GREY)
ax.axvline(own, color=cl.plots.RED, label=f"California: p = {taber.pvalue:.2f}")
legend = ax.legend(frameon=False)

# %% [markdown]
# The fall in California may be real, but these data alone cannot tell it from the ordinary movement
# of a state. With 27 states, even the largest fall would have given $p = 0.074$.

# %% [markdown]
# ### Break it
#
# We simulate 40 states over six years and vary how many are treated. In the right-hand panel the
# treated states' errors are twice as large as the controls', as they would be if small states were
# treated.


# %%
def by_number_treated(rng, treated):
    panel = cl.simulate.state_year(rng, states=40, years=6, treated=treated)
    ever = panel.groupby("state")["placebo"].transform("max")
    results = {}
    for noise in (1, 2):
        data = panel.assign(y=panel["y"] * noise**ever)
        did = cl.ols("y ~ placebo", data, absorb=["state", "year"], cluster="state")
        null, boot = "placebo = 0", {"reps": 199, "seed": rng}
        tests = {
            "CV1, t(G-1)": did.pvalues["placebo"],
            "CV2, Bell-McCaffrey": did.with_inference("CV2", dof="bell-mccaffrey").pvalues[
                "placebo"
            ],
            "CV3, Hansen": did.with_inference("CV3", dof="hansen").pvalues["placebo"],
            "Wild, WCR": cl.wild_bootstrap(did, null, **boot).pvalue,
            "Wild, WCU": cl.wild_bootstrap(did, null, **boot, restricted=False).pvalue,
            "Conley-Taber": cl.conley_taber(did, null, time="year", **boot).pvalue,
        }
        results |= {f"{noise}{name}": p for name, p in tests.items()}
    return results


by_treated = cl.simulate.sweep(by_number_treated, "treated", [1, 2, 4, 8], REPS // 2, seed=4)
rates = by_treated.rejection_rates()
row = cl.plots.panels(
    2, "With one or two treated states, every method fails somewhere", 4.5, sharey=True
)
for ax, noise, title in zip(row, "12", ["Equal variances", "Treated twice as noisy"], strict=True):
    part = rates[rates.index.get_level_values("method").str[0] == noise]
    cl.plots.rejection_rates(
        part.rename(lambda m: m[1:], level="method"), title, "Treated states", ax=ax
    )
    ax.set_ylim(0, 95)

rate = rates["rate"].unstack()
assert rate.loc[1, ["1CV1, t(G-1)", "1CV2, Bell-McCaffrey", "1Wild, WCU"]].min() > 0.6
assert rate.loc[:2, "1Wild, WCR"].max() < 0.02
chance = 3 * np.sqrt(0.05 * 0.95 / (REPS // 2))  # three Monte Carlo errors
assert rate["1Conley-Taber"].max() < 0.05 + chance < rate["2Conley-Taber"].min()
assert rate.loc[2:, "2CV3, Hansen"].max() < 0.1

# %% [markdown]
# - With **one** treated state, CV1, CV2 and the unrestricted bootstrap reject most of the time.
# - With **one or two**, the restricted wild bootstrap fails in the opposite way. It almost never
#   rejects, true null or not, because the treated state's own residuals dominate every draw. When
#   WCR and WCU disagree widely, trust neither.
# - **Hansen's** jackknife with one treated state takes the estimate without that state to be zero,
#   so its standard error is as large as the estimate. It cannot reject either. With two treated
#   states it is still very cautious, and so is Bell-McCaffrey. From four on, both are close to 5%.
# - **Conley-Taber** is the only test here that can reject with one treated state and does not do so
#   most of the time. With equal variances it is within simulation error of 5% at every count. But
#   the treated states must be like the controls: when they are noisier, it fails at every count.

# %% [markdown]
# The picture shows why the restricted bootstrap fails. With one treated state and a real effect,
# every draw either keeps that state's residuals or flips them, so the draws pile up at plus and
# minus the observed $t$. Add treated states, and the piles merge.


# %%
def wild_draws(treated):
    panel = cl.simulate.state_year(1, states=40, years=6, treated=treated).eval(
        "y = y + 2 * placebo"
    )
    did = cl.ols("y ~ placebo", panel, absorb=["state", "year"], cluster="state")
    boot = cl.wild_bootstrap(did, "placebo = 0", seed=1)
    return boot.plot(title=f"{treated} treated and a large simulated effect: p = {boot.pvalue:.3f}")


cl.plots.explore(wild_draws, treated=(1, 1, 12, 1))

# %% [markdown]
# ### If the treatment was drawn by lot
#
# Then we need no assumption about the errors. If the treatment changes no outcome, every other
# result of the lottery would have come with the same outcomes. So compute $t$ for each of them. The
# actual $|t|$ is equally likely to have any rank, and the share that are at least as large is an
# exact $p$-value. Here is a placebo on a real, skewed outcome: investment, in three of ten firms.

# %%
firms = cl.datasets.load("grunfeld")


def placebo_fit(chosen):
    return cl.ols("inv ~ d", firms.assign(d=1 * firms["firm"].isin(chosen)), cluster="firm")


lotteries = {chosen: placebo_fit(chosen) for chosen in combinations(range(1, 11), 3)}
size_of_t = pd.Series({chosen: abs(fit.tvalues["d"]) for chosen, fit in lotteries.items()})
exact = size_of_t.rank(ascending=False, method="max") / len(lotteries)
cl.check(
    "Randomization p-value if firms 1, 2 and 3 are drawn",
    by_hand=exact[1, 2, 3],
    library=cl.randomization_test(lotteries[1, 2, 3], "d = 0").pvalue,
)
by_cv1 = np.mean([fit.pvalues["d"] <= 0.05 for fit in lotteries.values()])
by_lot = (exact <= 0.05).mean()
assert by_lot == 0.05
print(f"Of {len(lotteries)} placebos, CV1 rejects {by_cv1:.1%} and the exact test {by_lot:.1%}.")

# %% [markdown]
# The price is a narrower question. The null is that *no* cluster is affected, which says more than
# that the average effect is zero. And laws are not passed by lot.

# %% [markdown]
# ## What to remember
#
# - CV1 is too small *and* too noisy with few or unequal clusters. CV2 and CV3 mend the first fault,
#   and adapted degrees of freedom the second.
# - The restricted wild bootstrap mends both, unless very few clusters are treated. Use Webb's
#   weights below about a dozen clusters.
# - Report two good methods, such as Hansen's jackknife and WCR-S. If they disagree, say so.
# - With one treated cluster, any test rests on an assumption that you cannot check.
#
# | | Python | Stata | R |
# |---|---|---|---|
# | CV2, Bell-McCaffrey | `cov="CV2", dof="bell-mccaffrey"` | `vce(hc2 g, dfadjust)` | `clubSandwich::coef_test(fit, "CR2", cluster = g)` |
# | CV3, Hansen | `cov="CV3", dof="hansen"` | `jregress` | |
# | CV3 | `cov="CV3"` | `vce(jackknife, mse)` or `summclust` | `sandwich::vcovBS(fit, ~g, type = "jackknife")` |
# | HTZ | `fit.wald(..., method="HTZ")` | `reg_sandwich`, then `test_sandwich` | `clubSandwich::Wald_test` |
# | Wild bootstrap | `cl.wild_bootstrap(fit, "x = 0")` | `boottest x` | `fwildclusterboot::boottest` |
# | Randomization | `cl.randomization_test(fit, "x = 0")` | `ritest` | `ri2` |
#
# **Reading.** Cameron and Miller (2010), section 4. As cited there: Bell and McCaffrey (2002);
# Donald and Lang (2007); Wooldridge (2006); Ibragimov and Müller (2010); Cameron, Gelbach and
# Miller (2008); Conley and Taber (2011, then forthcoming). As cited in the slides *Cluster-Robust
# Inference*: Imbens and Kolesár (2016), Young (2016), Pustejovsky and Tipton (2018), Hansen (2024),
# and MacKinnon, Nielsen and Webb (2023).

# %% [markdown]
# ## Exercises
#
# **1. Pencil.** Regress $y$ on a constant, with $G$ clusters of $n$ rows. Show that CV1, CV2 and
# CV3 are all equal.

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Here $H_{gg} = \iota\iota'/N$, and $\iota$ is its eigenvector with eigenvalue $n/N = 1/G$. So
# $\iota'(I - H_{gg})^{-p} = \big(\frac{G}{G-1}\big)^p\iota'$. CV2 multiplies CV0 by $G/(G-1)$. CV3
# multiplies it by the square of that, and then by $(G-1)/G$. With $K = 1$, CV1's factor is
# $G/(G-1)$ too.
#
# </details>

# %% tags=["solution"]
# Solution
mean = cl.ols("y ~ 1", cl.simulate.random_effects(0, [6] * 5), cluster="g")
cl.check("A simulated mean", **{c: mean.with_inference(c).bse for c in ("CV1", "CV2", "CV3")})

# %% [markdown]
# **2. Code.** Keep only the first five schools. Test `sector = 0` by the wild bootstrap with
# Rademacher and with Webb weights. Explain the Rademacher interval.

# %% tags=["solution"]
# Solution
# Two of the 32 patterns always tie with the sample, so p is at least 1/16 and nothing is rejected.
five = cl.ols(MODEL, ten[school < 5], cluster="school")
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
    signs = cl.wild_bootstrap(five, "sector = 0")
assert signs.pvalue >= 1 / 16 and signs.conf_int() == (-np.inf, np.inf)
cl.wild_bootstrap(five, "sector = 0", weights="webb", seed=1)

# %% [markdown]
# **3. Open-ended.** Donald and Lang's test looked excellent above. Find a design that breaks it and
# does not break CV2 with Bell-McCaffrey degrees of freedom.


# %% tags=["solution"]
# Solution
# It pools one variance over all clusters. Let a small treated group be noisier than the controls.
def unequal_variances(rng):
    data = cl.simulate.few_treated(rng, [20] * 20, treated=4)
    data["y"] *= 1 + 2 * data["x"]
    robust = cl.ols("y ~ x", data, cluster="g", cov="CV2", dof="bell-mccaffrey")
    return {
        "Donald-Lang": cl.donald_lang("y ~ x", data, cluster="g").pvalues["x"],
        "CV2, Bell-McCaffrey": robust.pvalues["x"],
    }


broken = cl.simulate.run(unequal_variances, REPS, seed=5).rejection_rates()
assert broken["rate"].iloc[0] > 0.2 > 0.1 > broken["rate"].iloc[1]
broken.round(3)

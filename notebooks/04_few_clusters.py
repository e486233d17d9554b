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
# ## What to do
#
# 1. **Count the clusters that carry your coefficient:** the treated ones and the large ones.
#    `cl.diagnose(fit, "x")` does it (notebook 9).
# 2. **If they are few, do not report CV1.** Report Hansen's jackknife: `cov="CV3", dof="hansen"`.
# 3. **Run the wild bootstrap beside it:** `cl.wild_bootstrap(fit, "x = 0")`. If the two disagree,
#    say so.
# 4. **With a handful treated, or a skewed outcome** (appendix B), both can still reject too often.
#    Read a $p$ near 0.05 as undecided.
# 5. **With one treated cluster,** no clustered standard error works. Conley and Taber's test may,
#    if its assumption is credible.
#
# The rest of this notebook says why. After it you will be able to
#
# - explain the two separate reasons why CV1 rejects too often with few clusters;
# - derive CV2 and CV3, and choose degrees of freedom to suit your design;
# - run a wild cluster bootstrap and turn it into a confidence interval;
# - say where each of these methods fails.

# %% exhibits={"california": "california.tidy().loc['treated']"}
import warnings
from itertools import product

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import linalg, stats

import clusterlib as cl

REPS = 1000  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

donors = cl.datasets.load("organ_donations")
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):  # Part 5 says why
    california = cl.ols("rate ~ treated", donors, absorb=["state", "quarter"], cluster="state")
california.tidy().round(4)

# %% tags=["guard"]
# Checks on the text.
assert california.pvalues["treated"] < 0.01 and california.n_clusters == {"state": 27}

# %% [markdown]
# We return to California in Part 5. Until then we have two smaller cases. One is the six rows of
# notebook 3, for the pencil. The other is real, and small enough to compute by brute force: the
# first ten of the High School and Beyond schools, four of them Catholic. We want the gap in
# mathematics scores between Catholic and public schools, the coefficient on `sector`.

# %% exhibits={"ten_schools": "fit.tidy().loc['sector']"}
six = pd.DataFrame({"gain": [9, 5, 7, 2, 1, 0], "school": list("ABBCCC")})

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
# The sandwich adds up the squares of the clusters' *estimated* scores. But OLS chooses the line
# that makes the residuals small. A cluster with much influence pulls the line towards itself, and
# so its estimated score tends to understate its true one. These are just the clusters that matter
# most.
#
# In the six rows, the mean gain is 4. Cedar's pupils gained 2, 1 and 0, so their residuals add up
# to $-9$. But they are half of the sample, and have dragged the mean down. The other schools' mean
# is 7, and measured from that, Cedar's pupils fall short by 18. Its residuals show only half of its
# distance from the rest.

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
# With one-row clusters it is known as HC2.
#
# **Six rows.** For a mean, every entry of $H$ is $1/N$. So for a column of ones,
# $H_{gg}\iota = h_g\iota$, where $h_g = N_g/N$ is the cluster's *leverage*. The adjusted score
# $\iota'(I - H_{gg})^{-1/2}\hat u_g$ is therefore $\hat s_g/\sqrt{1 - h_g}$.
#
# | School | Score $\hat s_g$ | $h_g$ | $\hat s_g^2$ | $\hat s_g^2/(1 - h_g)$ |
# |---|--:|--:|--:|--:|
# | Ash | 5 | 1/6 | 25 | 30 |
# | Birch | 4 | 2/6 | 16 | 24 |
# | Cedar | -9 | 3/6 | 81 | 162 |
# | Sum | 0 | 1 | 122 | 216 |
#
# CV2 is $216/36 = 6$, where CV1 was 5.08. In plain words, CV1 inflates every cluster by the same
# factor, and CV2 inflates each by as much as it was shrunk.


# %%
def adjusted_sandwich(power):
    meat = np.zeros((K, K))
    for rows in clusters:
        slack = np.eye(rows.sum()) - X[rows] @ A @ X[rows].T  # I - H_gg
        adjusted = linalg.fractional_matrix_power(slack, power).real @ u[rows]
        score = X[rows].T @ adjusted
        meat += np.outer(score, score)
    return A @ meat @ A


cl.check(
    "CV2 for the ten schools",
    by_hand=adjusted_sandwich(-1 / 2),
    library=fit.with_inference("CV2").cov_params(),
)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
mean_gain = cl.ols("gain ~ 1", six, cluster="school")
cl.check(
    "Six rows",
    by_pencil=[216 / 36, 2 / 3 * 11],
    library=[mean_gain.with_inference(c).bse ** 2 for c in ("CV2", "CV3")],
)
rows_alone = fit.with_inference("CV2", cluster=ten.index)
hc2 = smf.ols(MODEL, ten).fit(cov_type="HC2")
cl.check("CV2 with one-row clusters is HC2", library=rows_alone.bse, statsmodels=hc2.bse)

# %% [markdown]
# If $I - H_{gg}$ is not invertible, we invert only its non-zero eigenvalues.
# That is harmless for cluster dummies. But with one treated cluster it loses that cluster's shock,
# and CV2 is far too small. The library never forms the $N_g \times N_g$ matrix. Since
# $X_g'H_{gg} = (X_g'X_gA)X_g'$, and likewise for any function of $H_{gg}$, all the work can be done
# on the $K \times K$ matrix $X_g'X_gA$.

# %% [markdown]
# ### CV3: derive
#
# The **jackknife** takes another road: leave out one cluster at a time, and see how far the
# estimate moves. Write $\hat\beta_{(g)}$ for the estimate without cluster $g$. Then
#
# $$
# \hat V_{\text{CV3}} = \frac{G-1}{G}\sum_g(\hat\beta_{(g)} - \hat\beta)(\hat\beta_{(g)} - \hat\beta)' .
# $$
#
# The factor makes it exact for the mean of equal clusters (question 6).
#
# **Six rows.** The mean of all six is 4.
#
# | Left out | The rest | Their mean | Shift | Its square |
# |---|---|--:|--:|--:|
# | Ash | 5, 7, 2, 1, 0 | 3 | -1 | 1 |
# | Birch | 9, 2, 1, 0 | 3 | -1 | 1 |
# | Cedar | 9, 5, 7 | 7 | 3 | 9 |
#
# So CV3 is $\frac23 \times 11 = 7.33$, and CV0 to CV3 are 3.39, 5.08, 6 and 7.33.
#
# **The jackknife is a sandwich too.** Without cluster $g$ the normal equations are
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
# inverses. For Cedar the formula gives $-\frac16 \times 2 \times (-9) = 3$, as in the table. So CV3
# has the *full* inverse where CV2 has its root. It corrects twice for what CV2 corrects once, and
# usually errs on the large side.
#
# These corrections matter in practice. With 30 to 40 clusters, Angrist and Lavy (2002, as cited in
# the survey) found corrected standard errors 10% to 50% above the uncorrected ones.

# %%
shifts = np.array([np.linalg.lstsq(X[~rows], y[~rows])[0] - b for rows in clusters])
cl.check(
    "CV3 for the ten schools",
    ten_refits=(G - 1) / G * shifts.T @ shifts,
    adjusted_residuals=(G - 1) / G * adjusted_sandwich(-1),
    library=fit.with_inference("CV3").cov_params(),
)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
crv3 = smf.ols(MODEL, ten).fit(cov_type="cluster-crv3", cov_kwds={"groups": school})
cl.check("CV3", library=fit.with_inference("CV3").cov_params(), statsmodels=crv3.cov_params())

# %% [markdown]
# If some coefficient cannot be estimated without cluster $g$, the deletion is *singular*. The
# library then warns and names the cluster. It keeps the deletion, with zero for what cannot be
# estimated, unless you ask for `cl.Clustered("CV3", singular="drop")`.

# %% [markdown]
# ### Break it
#
# We keep the ten schools' regressors, and simulate test results in which they have no effect:
#
# $$
# y_{ig} = \sqrt\rho\,a_g + \sqrt{1-\rho}\,e_{ig}, \qquad \rho = 0.2, \qquad a_g,\ e_{ig} \sim N(0, 1) \text{ independently}.
# $$
#
# Equation (3) of notebook 2 gives the true variance of the coefficient on `sector`, and we divide
# each estimate by it.

# %% exhibits={"ratios_figure": "figure", "ratios": "bias['mean']"}
RHO = 0.2
same_school = school[:, None] == school
Omega = RHO * same_school + (1 - RHO) * np.eye(N)
truth = (A @ X.T @ Omega @ X @ A)[J, J]


def variance_ratios(rng):
    errors = np.sqrt(RHO) * rng.normal(size=G)[school] + np.sqrt(1 - RHO) * rng.normal(size=N)
    null = cl.ols(MODEL, ten.assign(mathach=errors), cluster="school")
    return {c: null.with_inference(c).bse["sector"] ** 2 / truth for c in ("CV1", "CV2", "CV3")}


ratios = cl.simulate.run(variance_ratios, REPS, seed=SEED)
bias = ratios.means()
row = cl.plots.panels(
    3, "CV1 is too small, CV3 too large, and all three are noisy", 3.2, sharey=True
)
for ax, (name, values) in zip(row, ratios.results.items(), strict=True):
    mean, margin = bias.loc[name, "mean"], 1.96 * bias.loc[name, "mc_error"]
    cl.plots.axes(f"{name}: mean {mean:.2f} ± {margin:.2f}", "Estimate / true variance", "", ax)
    ax.hist(values, np.linspace(0, 4, 33), color=cl.plots.colour_of(name))
    ax.axvline(1, color=cl.plots.RED, linestyle="--")
label = row[0].set_ylabel("Samples")

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(bias.loc["CV1"], 0.75, 0.88)
assert cl.simulate.between(bias.loc["CV2"], 0.95, 1.02)
assert cl.simulate.between(bias.loc["CV3"], 1.1, 1.35)
assert 0.13 < (ratios.results["CV2"] < 0.5).mean() < 0.25

# %% [markdown]
# CV2 is about right on average. But look at the spread. In about one sample in five, even CV2 is
# less than half of the truth, and those are the samples in which we are likely to reject. That is
# the second problem.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Ash's pupil turns out to have gained 15 points, not 9. Find the CV3 variance of
# the mean gain with a pencil.
#
# <details><summary>Hint</summary>
#
# The six gains are now 15; 5, 7; and 2, 1, 0. Find their mean, and the three means without one
# school.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("jackknife-by-pencil", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The mean is 5. Without Ash, Birch or Cedar it is 3, 4.5 or 9, so the shifts are $-2$, $-0.5$
# and 4. Cedar's shift has grown although its pupils did not change, because a shift measures the
# distance between a cluster and the rest.
#
# ```python
# answer = 2 / 3 * (2**2 + 0.5**2 + 4**2)
# ```
#
# </details>

# %% [markdown]
# ## Part 2. The second problem: the variance is noisy

# %% [markdown]
# ### Why $t(G-1)$
#
# A $t$ distribution is what a normal becomes when it is divided by a noisy standard error.
# Precisely, a $t$ statistic has the $t(\nu)$ distribution if its variance estimate is the truth
# times an independent $\chi^2_\nu/\nu$. So the *degrees of freedom* $\nu$ measure how precise the
# variance estimate is.
#
# For the mean of $G$ equal clusters with normal errors, CV1 *is* the one-sample $t$ test on the
# cluster means (notebook 3, question 5), and $t(G-1)$ is exact. With ten clusters that matters. The
# critical value is 2.262, and a statistic of 1.96 has $p = 0.082$.

# %% tags=["guard"]
# Checks on the text.
cl.check(
    "Critical value of t(9), and its p-value at 1.960",
    by_hand=[stats.t.isf(0.025, 9), 2 * stats.t.sf(1.960, 9)],
    published=["2.262", "0.082"],
)

# %% [markdown]
# ### Satterthwaite's idea, in a small case
#
# But $G - 1$ is about the best case. Take ten equal clusters, of which $G_1$ are treated and $G_0$
# are not, and let their means be independent with variance 1. The estimate is a difference of two
# averages, and CV2 is
#
# $$
# \hat V = \frac{S_1^2}{G_1} + \frac{S_0^2}{G_0},
# $$
#
# where $S_1^2$ and $S_0^2$ are the sample variances of the two groups' means. If only two clusters
# are treated, the first term is the larger, and it rests on just two numbers.
#
# $\hat V$ is not a chi-square, but Satterthwaite's idea is to *pretend that it is, and choose $\nu$
# to get its spread right*. The variable $\chi^2_\nu/\nu$ has mean 1 and variance $2/\nu$. So we set
# $2/\nu = \operatorname{Var}(\hat V)/\operatorname{E}[\hat V]^2$. Each $S^2$ has mean 1 and
# variance $2/(\text{its count} - 1)$, which gives
#
# $$
# \nu = \frac{2\operatorname{E}[\hat V]^2}{\operatorname{Var}(\hat V)} = \frac{(1/G_1 + 1/G_0)^2}{\dfrac{1}{G_1^2(G_1 - 1)} + \dfrac{1}{G_0^2(G_0 - 1)}} .
# $$

# %% exhibits={"satterthwaite_figure": "figure"}
means = np.random.default_rng(SEED).normal(size=(50 * REPS, 10))
grid = np.linspace(0.05, 4, 200)
row = cl.plots.panels(
    2, "With two treated clusters the variance is far noisier than G - 1 says", sharey=True
)
for ax, G_1 in zip(row, [5, 2], strict=True):
    G_0 = 10 - G_1
    estimates = means[:, :G_1].var(axis=1, ddof=1) / G_1 + means[:, G_1:].var(axis=1, ddof=1) / G_0
    true_variance = 1 / G_1 + 1 / G_0
    nu = true_variance**2 / (1 / (G_1**2 * (G_1 - 1)) + 1 / (G_0**2 * (G_0 - 1)))

    cl.plots.axes(f"{G_1} of 10 treated", "Estimate / true variance", "Density", ax)
    ax.hist(
        estimates / true_variance,
        np.arange(0, 30, 0.1),
        density=True,
        color="0.8",
        label="Simulated",
    )
    ax.plot(grid, stats.chi2.pdf(grid, nu, scale=1 / nu), label=f"Matched, {nu:.1f} degrees")
    ax.plot(grid, stats.chi2.pdf(grid, 9, scale=1 / 9), "--", label="G - 1 = 9 degrees")
    ax.set_xlim(0, 4)
    ax.legend(frameon=False)

# %% tags=["guard"]
# Checks on the text.
assert round(nu, 1) == 1.5 and round(stats.t.isf(0.025, nu)) == 6
assert abs(2 / np.var(estimates / true_variance) / nu - 1) < 0.08
assert np.mean(estimates / true_variance < 0.1) < stats.chi2.cdf(0.1 * nu, nu) / 2

# %% [markdown]
# With five treated, the matched curve is exact. With two, the estimate is often a small fraction of
# the truth, which nine degrees of freedom would rule out. The matched curve has 1.5, and its 5%
# critical value is about 6, not 2.26. The match is not perfect: it puts too much weight near zero,
# so with equal variances these tests are cautious in extreme designs. If the two treated are the
# noisier, they need not be.

# %% [markdown]
# ### The general case: derive
#
# Write the coefficient of interest as $z'y$, where $z'$ is its row of $AX'$. Let $z_g$ be the part
# of $z$ in cluster $g$.
#
# **Step 1: the variance estimate is a sum of $G$ squares.** Apart from their factors, all three
# sandwiches have the form
#
# $$
# \hat V = \sum_g (d_g'\hat u_g)^2, \qquad d_g = (I - H_{gg})^{-p}z_g ,
# $$
#
# with $p = 0$ for CV1, $1/2$ for CV2 and 1 for CV3.
#
# **Step 2: find the covariance of the $G$ terms.** Put each $d_g'$ in row $g$ of a $G \times N$
# matrix $D$, with zeros outside its cluster. The terms are then $D\hat u = DMu$. If the errors are
# normal with covariance $\Omega$, the terms are normal with covariance $C = DM\Omega MD'$.
#
# **Step 3: find the mean and the variance of the sum.** The mean is the sum of the terms'
# variances, $\operatorname{tr}C$. For normal variables, the covariance of two squares is twice the
# squared covariance. So the variance of the sum is
# $2\sum_g\sum_h C_{gh}^2 = 2\operatorname{tr}C^2$.
#
# **Step 4: match,** as in the small case:
#
# $$
# \nu = \frac{(\operatorname{tr}C)^2}{\operatorname{tr}C^2} .
# $$
#
# In plain words, $\nu$ counts the clusters that carry the variance, if $\Omega$ is what we assumed.
# With CV2 and the working model $\Omega = I$, this is the rule of **Bell and McCaffrey**. It
# depends only on the regressors, and every coefficient gets its own number.

# %% exhibits={"bell_dof": "bell.dof['sector']"}
z, M = (A @ X.T)[J], np.eye(N) - X @ A @ X.T


def weights_matrix(z, power):
    """The matrix D of step 2."""
    D = np.zeros((G, N))
    for g, rows in enumerate(clusters):
        slack = M[rows][:, rows]  # I - H_gg
        D[g, rows] = linalg.fractional_matrix_power(slack, -power).real @ z[rows]
    return D


def matched_dof(C):
    return np.trace(C) ** 2 / np.trace(C @ C)


D = weights_matrix(z, 1 / 2)
bell = fit.with_inference("CV2", dof="bell-mccaffrey")
cl.check(
    "Bell-McCaffrey: the standard error and the degrees of freedom",
    by_hand=[np.linalg.norm(D @ u), matched_dof(D @ M @ D.T)],
    library=[bell.bse["sector"], bell.dof["sector"]],
)

# %% tags=["guard"]
# Checks on the text.
assert round(bell.dof["sector"]) == 6

# %% [markdown]
# Our ten schools give about six degrees of freedom for `sector`, not nine.

# %% [markdown]
# ### Hansen's jackknife: derive
#
# CV2 is unbiased only under its working model, and can collapse when one cluster decides a
# coefficient. Bruce Hansen (2024) starts from the jackknife, which on average errs only on the safe
# side, and then removes its excess.
#
# **Step 1: take the jackknife without its factor,**
# $\hat V_J = \sum_g(\hat\beta_{(g)} - \hat\beta)^2$. This is the sum of squares above with $p = 1$.
# Hansen proves, and we only quote, that on average it is *never too small*, whatever the errors'
# variances and correlations within clusters.
#
# **Step 2: measure its excess.** Under the working model $\Omega = I$, the true variance is $z'z$,
# and the mean of $\hat V_J$ is $\operatorname{tr}C$. So it is too large by the factor
#
# $$
# a^2 = \frac{\operatorname{tr}C}{z'z} .
# $$
#
# **Step 3: measure its noise,** by $\nu = (\operatorname{tr}C)^2/\operatorname{tr}C^2$ as before.
# Then $\hat V_J$ is roughly the true variance times $a^2\chi^2_\nu/\nu$.
#
# **Step 4: divide the excess out.** The ratio $(\hat\beta - \beta)/\sqrt{\hat V_J/a^2}$ is roughly
# $t(\nu)$, so the 95% interval is
#
# $$
# \hat\beta \pm t_{0.975}(\nu)\,\frac{\sqrt{\hat V_J}}{a} .
# $$
#
# In plain words: see how far the estimate moves when each cluster is left out, shrink that by as
# much as the jackknife would exaggerate in an ideal world, and use a critical value that reflects
# how few clusters did the moving. The library reports $\sqrt{\hat V_J}/a$ as the standard error.
# Step 1's guarantee is for $\hat V_J$ and not for that, so we shall judge the whole test by
# simulation.
#
# **Six rows.** We found $\hat V_J = 11$. A shift is $-\hat s_g/(6 - N_g)$, and under the working
# model $\hat s_g$ has variance $N_g(1 - N_g/6)$. So
# $\operatorname{tr}C = \frac1{30} + \frac2{24} + \frac3{18} = \frac{17}{60}$. The true variance is
# $\frac{10}{60}$, and $a^2 = 1.7$.

# %%
D = weights_matrix(z, 1)
C_terms = D @ M @ D.T
jackknife_variance = np.sum(shifts[:, J] ** 2)  # step 1
a = np.sqrt(np.trace(C_terms) / (z @ z))  # step 2
nu = matched_dof(C_terms)  # step 3
margin = stats.t.isf(0.025, nu) * np.sqrt(jackknife_variance) / a  # step 4
cl.check(
    "Hansen's interval for the ten schools",
    by_hand=[b[J] - margin, b[J] + margin],
    library=fit.with_inference("CV3", dof="hansen").conf_int().loc["sector"],
)

# %% tags=["guard"]
# Checks on the text.
# Never too small: for any block-diagonal Omega, the excess is a sum of positive forms.
excess = M @ D.T @ D @ M - np.outer(z, z)
assert np.isclose(mean_gain.with_inference("CV3", dof="hansen").bse.item() ** 2, 11 / 1.7)
assert min(np.linalg.eigvalsh(excess[rows][:, rows])[0] for rows in clusters) > -1e-12

# %% [markdown]
# ### Donald and Lang
#
# An older remedy accepts that there are only $G$ observations, and uses small-sample theory on
# those. Split the regressors into $x_g$, which are constant within clusters, and $w_{ig}$, which
# are not:
#
# $$
# y_{ig} = x_g'\beta + w_{ig}'\gamma + \alpha_g + \varepsilon_{ig} . \tag{10}
# $$
#
# **Step 1.** Give each cluster an intercept $\delta_g = x_g'\beta + \alpha_g$, estimate $\gamma$
# from within the clusters, and set $\hat\delta_g = \bar y_g - \bar w_g'\hat\gamma$.
#
# **Step 2.** Averaging (10) shows that $\hat\delta_g = x_g'\beta + (\alpha_g + \bar\varepsilon_g)$,
# apart from $\bar w_g'(\gamma - \hat\gamma)$. We can ignore that if clusters are large and have
# shocks of their own, or if $\bar w_g$ is the same in all of them. If the two shocks are normal,
# this is a classical regression with $G$ observations. With $L$ regressors in $x_g$, counting the
# intercept, its $t$ statistics have the $t(G-L)$ distribution. Usually $L = 2$.
#
# With unequal sizes the error variance is $\sigma_\alpha^2 + \sigma_\varepsilon^2/N_g$, and we
# weight by its inverse. The unweighted second step, whose hat matrix has the diagonal $h_g$, has an
# expected sum of squared residuals of
# $\sum_g(1 - h_g)(\sigma_\alpha^2 + \sigma_\varepsilon^2/N_g)$, which we solve for
# $\sigma_\alpha^2$.

# %%
first = smf.ols("mathach ~ 0 + C(school) + ses", ten).fit()
delta, noise = first.params.to_numpy()[:G], first.scale / np.bincount(school)
X_bar = np.array([[1, X[rows, J][0]] for rows in clusters])

slack = 1 - np.diag(X_bar @ np.linalg.pinv(X_bar))
e = delta - X_bar @ np.linalg.lstsq(X_bar, delta)[0]
shock_variance = max((e @ e - slack @ noise) / (G - 2), 0)
inverse_variance = 1 / (shock_variance + noise)

bread = np.linalg.inv(X_bar.T * inverse_variance @ X_bar)
beta = bread @ X_bar.T @ (inverse_variance * delta)
variance = inverse_variance @ (delta - X_bar @ beta) ** 2 / (G - 2) * bread[1, 1]

two_step = cl.donald_lang(MODEL, ten, cluster="school")
cl.check(
    "Donald-Lang p-value",
    by_hand=2 * stats.t.sf(abs(beta[1]) / np.sqrt(variance), G - 2),
    library=two_step.pvalues["sector"],
)

# %% tags=["guard"]
# Further checks, against other software and published numbers.
import statsmodels.api as sm

second_step = sm.WLS(delta, X_bar, weights=inverse_variance).fit()
cl.check("Donald-Lang", library=two_step.pvalues["sector"], statsmodels=second_step.pvalues[1])
assert two_step.pvalues["sector"] < 0.05 < fit.pvalues["sector"]

# %% [markdown]
# Donald and Lang find the gap significant at 5%. Their test is accurate if all clusters' shocks are
# normal with one variance, and can fail badly if a small treated group is noisier than the rest.
# The sandwich assumes neither.
#
# [Appendix F](F_one_number_per_cluster.ipynb) takes this result apart, and derives two relatives of
# the test: minimum distance, and that of Ibragimov and Müller. [Appendix
# D](D_degrees_of_freedom.ipynb) has two more rules for degrees of freedom, and tests of several
# restrictions at once.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Three of 50 equal states pass a law, and you compare their mean outcome with that
# of the other 47. How many degrees of freedom does Bell and McCaffrey's rule give?
#
# <details><summary>Hint</summary>
#
# Use the formula of the small case.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("three-treated-states", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# About 2.3. The controls' mean is known so well that nearly all of the variance comes from the
# three treated states, and three numbers have two degrees of freedom. More controls would not help.
#
# ```python
# answer = (1 / 3 + 1 / 47) ** 2 / (1 / (3**2 * 2) + 1 / (47**2 * 46))
# ```
#
# </details>

# %% [markdown]
# ## Part 3. Two bootstraps

# %% [markdown]
# ### Why
#
# Part 2 looked for a $t$ distribution that fits. A bootstrap does without one. It builds a world
# that resembles our sample and in which the null hypothesis is true. It computes the $t$ statistic
# on many samples from that world, and asks whether ours is unusual among them. Our $t$ may use a
# poor standard error, but so does every one of the others.
#
# Why the $t$ statistic, and not the estimate? The bootstrap's world is a little wrong, so we should
# choose a statistic whose distribution depends as little as possible on the world. The distribution
# of $\hat\beta$ depends on all the $\Omega_g$. That of $t$ tends to the standard normal whatever
# they are: it is *asymptotically pivotal*. The bootstrap then has only the small remainder to
# estimate, and the error in the rejection rate shrinks faster with $G$. This is called *asymptotic
# refinement*. For a bootstrap that resamples, the orders of that error are these (Hall 1992, known
# at second hand). A *symmetric* test compares $|t|$ with the draws' absolute values, and an
# *equal-tailed* one cuts 2.5% from each tail.
#
# | Test | With normal critical values | With the bootstrap's |
# |---|---|---|
# | One-sided | $G^{-1/2}$ | $G^{-1}$ |
# | Two-sided, equal-tailed | $G^{-1}$ | $G^{-1}$ |
# | Two-sided, symmetric | $G^{-1}$ | $G^{-3/2}$ or smaller |
#
# With normal critical values the last two are one test, in which the errors of the two tails
# largely cancel. The equal-tailed bootstrap improves each tail, but not the order of their sum. All
# of this is for large $G$, and no bootstrap helps with two clusters.

# %% [markdown]
# ### The pairs percentile-$t$ bootstrap
#
# The block bootstrap of notebook 3 can give a test too. Draw $G$ clusters with replacement. The
# true coefficient in this world is $\hat\beta$, so compute
# $t^* = (\beta^* - \hat\beta)/\text{se}^*$, with the CV1 standard error of the draw. Reject if the
# observed $t$ lies below the 2.5% quantile of the $t^*$ or above the 97.5% quantile. This is the
# equal-tailed test. Solving $t^*_{0.025} \le (\hat\beta - \beta)/\text{se} \le t^*_{0.975}$ for
# $\beta$ gives the interval
#
# $$
# \big[\hat\beta - t^*_{0.975}\,\text{se},\;\; \hat\beta - t^*_{0.025}\,\text{se}\big].
# $$


# %%
def t_statistic(X, y, cluster, value):
    """For the coefficient in position J, with CV1."""
    A = np.linalg.inv(X.T @ X)
    b = A @ X.T @ y
    pushes = np.bincount(cluster, (A @ X.T)[J] * (y - X @ b))  # entry J of each A s_g
    factor = G / (G - 1) * (len(y) - 1) / (len(y) - K)
    return (b[J] - value) / np.sqrt(factor * pushes @ pushes)


t_star = []
for drawn in np.random.default_rng(SEED).integers(G, size=(999, G)):
    members = [np.flatnonzero(clusters[g]) for g in drawn]
    rows = np.concatenate(members)
    copy = np.repeat(np.arange(G), [len(each) for each in members])  # twice drawn, two clusters
    if np.ptp(X[rows, J]) > 0:  # a draw may hold only one kind of school
        t_star.append(t_statistic(X[rows], y[rows], copy, value=b[J]))

with warnings.catch_warnings(record=True, action="always") as caught:
    pairs = cl.pairs_bootstrap(fit, "sector = 0", seed=SEED)
print(caught[0].message)
by_hand = b[J] - np.quantile(t_star, [0.975, 0.025]) * fit.bse["sector"]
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
# 3. Compute the $t$ statistic for the null on $(y^*, X)$, with CV1.
# 4. The $p$-value is the share of draws with $|t^*| \ge |t|$.
#
# Because $\operatorname{E}[v_g] = 0$ and $v_g^2 = 1$, the new errors have mean zero and covariance
# $\tilde u_g\tilde u_g'$. Whatever correlation a cluster showed is kept, and clusters are
# independent. The null is true by construction. Imposing it also stops the fit from shrinking the
# residuals in the very direction that we are testing.
#
# In plain words: if the null is true and the errors are symmetric, each cluster's errors might as
# well have gone the other way. Flip them, and see how special the real sample looks. Flipping
# cannot imitate a skewed error, and does not mend one.

# %% [markdown]
# ### Six rows, eight flips
#
# Does the course do anything? The null is that the mean gain is zero, so $\tilde\beta = 0$ and the
# restricted residuals are the gains themselves. The three schools' totals are 9, 12 and 3. For each
# pattern of signs, the new mean is the sum of the flipped totals over 6. A school's new score is
# its flipped total less $N_g$ times that mean, and CV1 is $\frac32 \times \text{meat}/36$.
#
# | Signs | Totals | Mean | Scores | Meat | CV1 | $t^*$ |
# |---|---|--:|---|--:|--:|--:|
# | + + + | 9, 12, 3 | 4 | 5, 4, -9 | 122 | 5.08 | **1.77** |
# | + + - | 9, 12, -3 | 3 | 6, 6, -12 | 216 | 9.00 | 1.00 |
# | + - + | 9, -12, 3 | 0 | 9, -12, 3 | 234 | 9.75 | 0.00 |
# | - + + | -9, 12, 3 | 1 | -10, 10, 0 | 200 | 8.33 | 0.35 |
# | + - - | 9, -12, -3 | -1 | 10, -10, 0 | 200 | 8.33 | -0.35 |
# | - + - | -9, 12, -3 | 0 | -9, 12, -3 | 234 | 9.75 | 0.00 |
# | - - + | -9, -12, 3 | -3 | -6, -6, 12 | 216 | 9.00 | -1.00 |
# | - - - | -9, -12, -3 | -4 | -5, -4, 9 | 122 | 5.08 | **-1.77** |
#
# The first row is our own sample, and the last is its mirror image. No other is as extreme, so
# $p = 2/8$. That is the least that three clusters can ever give: even with no effect, all three
# would lean the same way one time in four.
#
# In general $p \ge 2/2^G$, so with five clusters or fewer this test never rejects at 5%. Below
# about a dozen, `weights="webb"` replaces the coin by a die with six values. [Appendix
# E](E_wild_bootstraps.ipynb) has that and other variations.

# %% tags=["guard"]
# Checks on the text.
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):  # of so few patterns
    eight = cl.wild_bootstrap(mean_gain, "Intercept = 0")
flipped_means, meats = (
    np.array([-4, -3, -1, 0, 0, 1, 3, 4]),
    [122, 216, 200, 234, 234, 200, 216, 122],
)
cl.check(
    "The eight values of t*",
    by_pencil=flipped_means / np.sqrt(3 / 2 * np.array(meats) / 36),
    library=np.sort(eight.draws),
)
cl.check("The p-value", by_pencil=2 / 8, library=eight.pvalue)

# %% [markdown]
# ### By hand, and checked
#
# Ten schools have $2^{10} = 1{,}024$ patterns of signs, so we can try them all. To impose
# `sector = value`, move that term to the left side, and regress on the other regressors.


# %% exhibits={"wild_figure": "figure", "wild_p": "wild.pvalue"}
def wild_pvalue(value):
    others, target = np.delete(X, J, axis=1), y - value * X[:, J]
    residuals = target - others @ np.linalg.lstsq(others, target)[0]  # step 1
    t_star = []
    for signs in product([-1, 1], repeat=G):
        y_star = (y - residuals) + np.array(signs)[school] * residuals  # step 2
        t_star.append(t_statistic(X, y_star, school, value))  # step 3
    observed = t_statistic(X, y, school, value)
    return np.mean(np.abs(t_star) >= abs(observed) - 1e-9)  # step 4, with room for rounding


wild = cl.wild_bootstrap(fit, "sector = 0")
cl.check("Wild bootstrap p-value", by_hand=wild_pvalue(0), library=wild.pvalue)
ax = wild.plot(title="One wild draw in ten is as extreme as the observed t")

# %% tags=["guard"]
# Checks on the text.
assert round(wild.pvalue, 1) == 0.1

# %% [markdown]
# ### From a test to an interval
#
# A 95% interval is the set of values that the test does not reject. Since the residuals depend on
# the hypothesised value, we must search. If no value on one side is rejected, the interval is
# unbounded, and the library says so.

# %% exhibits={"wild_interval_figure": "figure", "wild_interval": "dict(lower=lower, upper=upper)"}
lower, upper = wild.conf_int()
values = np.linspace(lower - 2, upper + 2, 60)
curve = {v: cl.wild_bootstrap(fit, f"sector = {v}").pvalue for v in values}
ax = cl.plots.lines(
    pd.DataFrame({"Wild bootstrap": curve}),
    f"The interval, {lower:.1f} to {upper:.1f}, is where the p-value exceeds 0.05",
    xlabel="Hypothesised Catholic-school gap (test points)",
    ylabel="p-value",
)
line = ax.axhline(0.05, color=cl.plots.GREY, linestyle="--")

# %% tags=["guard"]
# Checks on the text.
assert wild_pvalue(lower - 0.001) <= 0.05 < wild_pvalue(lower + 0.001)
assert wild_pvalue(upper + 0.001) <= 0.05 < wild_pvalue(upper - 0.001)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Write the wild bootstrap for a mean, following the table of eight flips. Use it to
# test that the mean of `y`, the test results in the ten schools, is 10.
#
# <details><summary>Hint</summary>
#
# Under the null the residuals are `y - value`, and `np.bincount(cluster, residuals)` gives their
# totals. CV1's factor is the same in every draw, so you may leave it out. Count a draw if
# $|t^*| \ge |t| - 10^{-9}$.
#
# </details>


# %% tags=["exercise"]
def wild_mean_test(y, cluster, value): ...  # your code


cl.mark("wild-bootstrap-of-a-mean", wild_mean_test)
wild_mean_test(y, school, 10)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Everything follows from the ten totals, and the first pattern is the sample itself.
#
# ```python
# def wild_mean_test(y, cluster, value):
#     totals, sizes = np.bincount(cluster, y - value), np.bincount(cluster)
#     t_star = []
#     for signs in product([1, -1], repeat=len(totals)):
#         flipped = totals * signs
#         mean = flipped.sum() / len(y)
#         t_star.append(mean / np.linalg.norm(flipped - sizes * mean))
#     return np.mean(np.abs(t_star) >= abs(t_star[0]) - 1e-9)
#
#
# wild_mean_test(y, school, 10)
# ```
#
# </details>

# %% [markdown]
# ## Part 4. Where the methods break
#
# The **size** of a test is how often it rejects a true null, which should be 5%. Its **power** is
# how often it rejects a false one, which should be high. We measure size in two published
# simulations, and set our run beside the printed one.

# %% [markdown]
# ### Few clusters that are alike
#
# Cameron, Gelbach and Miller (2008, Table 2 of the working paper) have $G$ clusters of 30 rows,
# with
#
# $$
# x_{ig} = b_g + v_{ig}, \qquad u_{ig} = a_g + e_{ig},
# $$
#
# where all four shocks are standard normal. They compare each $t$ statistic with 1.96, and give
# each bootstrap 399 draws. We add Hansen's jackknife, which came later.


# %%
def clusters_alike(rng, G):
    data = cl.simulate.random_effects(rng, sizes=[30] * G, rho=0.5, rho_x=0.5)
    found = cl.ols("y ~ x", data, cluster="g", dof="normal")
    return {
        "CV1": found.pvalues["x"],
        "CV3": found.with_inference("CV3", dof="normal").pvalues["x"],
        "Pairs bootstrap": cl.pairs_bootstrap(found, "x = 0", reps=399, seed=rng).pvalue,
        "Wild bootstrap": cl.wild_bootstrap(found, "x = 0", reps=399, seed=rng).pvalue,
        "CV3, Hansen": found.with_inference("CV3", dof="hansen").pvalues["x"],
    }


def beside(printed, ours):
    """One table, with each printed row above ours."""
    rows = pd.concat({"printed": printed, "ours": ours}).swaplevel().loc[ours.index]
    return rows.map("{:.3g}".format).replace("nan", "")


alike = cl.simulate.sweep(clusters_alike, "G", [5, 10, 30], REPS, seed=SEED + 1).rejection_rates()
printed_size = pd.DataFrame(
    [[19.5, 8.8, 8.1, 5.4], [13.2, 8.4, 8.2, 6.2], [6.9, 5.7, 5.4, 4.5]],
    index=[5, 10, 30],
    columns=["CV1", "CV3", "Pairs bootstrap", "Wild bootstrap"],
)
grid = cl.plots.each_method(alike, "With few clusters CV1 rejects far too often", "Clusters")
beside(printed_size, 100 * alike["rate"].unstack(sort=False)).rename_axis(["Clusters", "Size (%)"])

# %% tags=["guard"]
# Checks on the text.
theirs, our = printed_size.stack() / 100, alike["rate"]
for case, rate in theirs.drop((5, "Wild bootstrap")).items():
    assert abs(our[case] - rate) < 3.3 * np.sqrt(
        our[case] * (1 - our[case]) * (1 / 1000 + 1 / REPS)
    )
assert our[5, "Wild bootstrap"] == 0 and cl.simulate.between(alike.loc[5, "CV1"], 0.18, 0.23)
assert cl.simulate.between(alike.loc[10, "CV1"], 0.11, 0.14)
assert cl.simulate.between(alike.loc[10].iloc[1:3], 0.07, 0.09)
assert cl.simulate.between(alike.loc[[10, 30]].xs("Wild bootstrap", level="method"), 0.045, 0.058)
assert cl.simulate.between(alike.xs("CV3, Hansen", level="method"), 0.02, 0.055)

# %% [markdown]
# Both runs have 1,000 replications, so two rates can differ by two or three points through luck
# alone. CV1 rejects four times too often with five clusters, and over twice too often with ten. CV3
# and the pairs bootstrap remove most of the excess. From ten clusters on, the wild bootstrap is
# near 5%, and Hansen's jackknife is never above it by more than chance.
#
# One entry really differs. With five clusters our wild bootstrap never rejects, for the reason that
# the eight flips showed. The printed 5.4% is possible only if the draws that tie with the sample
# are not all counted against rejection.

# %% [markdown]
# ### Few treated clusters that are not like the rest
#
# That design is kind, since every cluster is like every other. Hansen (2025, Table 2) tries a
# difference in differences with ten clusters, each with ten people in each of two periods:
#
# $$
# y_{igt} = \theta_{ig}D_{gt} + a_g + h_i\,c_g + e_{igt}, \qquad \theta_{ig} \sim N(0, \sigma^2).
# $$
#
# $D_{gt}$ is 1 in the second period for the $G_1$ treated clusters. The shocks $a$, $c$ and $e$ are
# standard normal, and $h_i$ is $+1$ for half of a cluster and $-1$ for the rest. The effect
# $\theta$ *differs between people*, around a mean of zero, so a large $\sigma$ makes the treated
# clusters' scores far noisier than the controls'. He regresses on $D$, a period dummy, cluster
# effects and two covariates that are $N(D, 1)$. He reports how often a 95% interval covers the
# truth, which is 100 less the size.

# %% exhibits={"coverage": "printed_coverage", "our_coverage": "covered"}
CASES = {
    "4 treated, sigma = 1": (4, 1),
    "4 treated, sigma = 10": (4, 10),
    "2 treated, sigma = 10": (2, 10),
}


def effects_differ(rng, case):
    treated, sigma = CASES[case]
    g, t, i = np.indices((10, 2, 10)).reshape(3, -1)
    D, h = 1 * (g < treated) * t, np.where(i < 5, 1, -1)
    a, c = rng.normal(size=(2, 10))
    y = D * rng.normal(0, sigma, 200) + a[g] + h * c[g] + rng.normal(size=200)
    data = {"y": y, "D": D, "z1": rng.normal(D), "z2": rng.normal(D), "t": t, "g": g}
    found = cl.ols("y ~ D + z1 + z2 + t | g", data, cluster="g")
    return {
        "CV1": found.pvalues["D"],
        "Wild bootstrap": cl.wild_bootstrap(found, "D = 0", reps=999, seed=rng).pvalue,
        "CV2, Bell-McCaffrey": found.with_inference("CV2", dof="bell-mccaffrey").pvalues["D"],
        "CV3, Hansen": found.with_inference("CV3", dof="hansen").pvalues["D"],
    }


differing = cl.simulate.sweep(effects_differ, "case", CASES, REPS, seed=SEED + 2).rejection_rates()
covered = 100 * (1 - differing["rate"].unstack(sort=False))
printed_coverage = pd.DataFrame(
    [[93, 93, 95, 95], [89, 89, 91, 91], [70, 69, 91, 94]], covered.index, covered.columns
)
beside(printed_coverage, covered).rename_axis(index=[None, "Coverage (%)"], columns=None)

# %% tags=["guard"]
# Checks on the text.
for case, percent in printed_coverage.stack().items():
    error = np.sqrt(percent * (100 - percent) * (1 / 20_000 + 1 / REPS))
    assert abs(covered.stack()[case] - percent) < 0.5 + 3.3 * error, case

# %% [markdown]
# His figures rest on 20,000 replications, and ours have an error of about one point. While effects
# differ little, every method covers 93% or more. When they differ much, **the wild bootstrap covers
# 69%** with two treated clusters, no better than CV1. Its flips keep each cluster's residuals at
# their observed size, and two noisy clusters show that size badly. Hansen's interval does best, but
# even it covers only 91% with four treated.
#
# So adapted degrees of freedom and the wild bootstrap mend both problems *when the clusters are
# about equally noisy*. When a few treated ones are far noisier, the jackknife is the safer. It pays
# for that in power, most of all with two or three treated. [Appendix G](G_methods_compared.ipynb)
# measures the price, and compares fifteen methods. The command `clusterlib replicate simulation`
# reruns both papers' tables for all their designs.

# %% [markdown] tags=["exercise"]
# **Exercise 4.** You want to tell a test of size 5% from one of size 6%, and so you want the 95%
# Monte Carlo margin of a rate near 5% to be half a point. How many replications do you need?
# Take the margin to be 1.96 standard errors.
#
# <details><summary>Hint</summary>
#
# The margin is $1.96\sqrt{p(1-p)/n}$.
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("how-many-replications", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# About 7,300. Most published simulations have far fewer, and so do ours. They can tell 5% from 10%,
# but not from 6%.
#
# ```python
# answer = 0.05 * 0.95 * (1.96 / 0.005) ** 2
# ```
#
# </details>

# %% [markdown]
# ## Part 5. One treated cluster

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
# the controls. Nor can CV2, which only scales that zero up. The jackknife fails the other way.
# Without the treated cluster it takes the estimate to be zero, so its standard error is about as
# large as the estimate, and it cannot reject.

# %% [markdown]
# ### Conley and Taber: derive
#
# We cannot estimate the treated cluster's shock. But we can learn *how large such shocks tend to
# be* from the controls. Let $\ddot x_{gt}$ be the treatment less its mean in cluster $g$. With many
# controls the time effects are known, and the estimation error is
#
# $$
# \hat\beta - \beta \approx \Delta = \frac{\sum_{g\ \text{treated}}\sum_t \ddot x_{gt}u_{gt}}{\sum_{g\ \text{treated}}\sum_t \ddot x_{gt}^2} .
# $$
#
# With one treated state, $\Delta$ is simply its mean error after the law less its mean error
# before. Assume that all clusters draw their errors from one distribution.
#
# 1. Impose the null, so that the residuals $\tilde u$ stand in for the errors. The treated
#    clusters' residuals are then no different in kind from any others.
# 2. Give each treated cluster the residuals of a cluster drawn *without replacement from all of
#    them*, and compute $\Delta$ again.
# 3. Reject if the treated clusters' own $\Delta$ falls in either tail of these draws.
#
# In plain words: did California move more than states usually do? With one treated cluster among
# $G$ there are only $G$ draws, so the doubled tail cannot be below $2/G$. The library warns of
# that, and here we silence it.

# %% exhibits={"taber_figure": "figure", "taber_p": "taber.pvalue"}
no_effect = cl.ols("rate ~ C(quarter)", donors, absorb="state")
residuals = donors.assign(e=no_effect.resid).pivot(index="state", columns="quarter", values="e")
law = donors[donors["state"] == "California"].sort_values("quarter")["treated"].to_numpy()
law = law - law.mean()
changes = residuals @ law / (law @ law)  # Delta, if each state in turn were the treated one
own = changes["California"]

with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
    taber = cl.conley_taber(california, "treated = 0", time="quarter")
cl.check(
    "Conley-Taber p-value",
    by_hand=2 * min((changes <= own).mean(), (changes >= own).mean()),
    library=taber.pvalue,
)
ax = cl.plots.axes(
    "Several states that changed nothing moved as much as California",
    xlabel="Change in the registration rate, relative to the average state",
    ylabel="Control states",
)
ax.hist(changes.drop("California"), bins=24, color=cl.plots.GREY)
ax.axvline(
    own, color=cl.plots.RED, label=f"California, third from the bottom: p = {taber.pvalue:.2f}"
)
ax.axvline(changes.nlargest(3).iloc[-1], color=cl.plots.RED, ls=":", label="Third from the top")
legend = ax.legend(frameon=False)

# %% tags=["guard"]
# Checks on the text.
assert (changes < own).sum() == 2 and (changes > -own).sum() >= 2 and len(changes) == 27

# %% [markdown]
# Three of the 27 states fell at least as far as California, itself included. The test is two-sided,
# so it counts the three largest rises as well, and $p = 6/27$. Even the largest fall would have
# given $p = 0.074$. That floor comes from doubling one tail. A one-sided test, chosen in advance,
# could reach $1/27$.
#
# The test stands or falls with its assumption. If the treated states are noisier than the controls,
# as small states often are, it rejects far too often, and one treated state cannot show whether it
# is. Appendix G simulates that. If the treatment was drawn by lot, [appendix
# B](B_design_and_randomization.ipynb) has an exact test, with any errors, that it had no effect in
# any cluster. But laws are not passed by lot.

# %% [markdown] tags=["exercise"]
# **Exercise 5.** A colleague claims that Ohio, which changed nothing, saw a *rise* in the same
# quarters. Use `changes` to find Conley and Taber's one-sided $p$-value for Ohio.
#
# <details><summary>Hint</summary>
#
# If Ohio were a state like any other, how likely would a change at least as high as its own be?
#
# </details>

# %% tags=["exercise"]
answer = ...
cl.mark("conley-taber-for-ohio", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# It is Ohio's rank from the top, over 27. Leaving Ohio itself out would allow a $p$-value of zero,
# which 27 states can never justify.
#
# ```python
# answer = (changes >= changes["Ohio"]).mean()
# ```
#
# </details>

# %% [markdown]
# ## Read the results
#
# `cl.compare` shows one coefficient under each method. First the ten schools.

# %%
TAUGHT = ["CV1, t(G-1)", "CV2, Bell-McCaffrey", "CV3, Hansen", "Pairs bootstrap", "Wild bootstrap"]
schools_table = cl.compare(fit, "sector", seed=SEED).table.loc[TAUGHT]
schools_table[["estimate", "pvalue", "lower", "upper"]].round(3)

# %% tags=["guard"]
# Checks on the text.
trusted = schools_table.iloc[[1, 2, 4]]
assert trusted["pvalue"].between(0.08, 0.14).all()
assert trusted["lower"].between(-1.5, -0.3).all() and trusted["upper"].between(7.3, 8).all()
assert cl.diagnose(fit, "sector").recommended == "CV3, Hansen"

# %% [markdown]
# The two adapted $t$ tests and the wild bootstrap agree: $p$ is between 0.08 and 0.14, and the gap
# lies between about $-1$ and 8 points. (The table's wild bootstrap uses Webb's weights, so its
# $p$-value differs a little from Part 3's.) Ten schools do not establish a gap. Now California.

# %%
california_table = cl.compare(california, "treated", seed=SEED).table.loc[TAUGHT]
california_table.loc["Conley-Taber", "pvalue"] = taber.pvalue
california_table[["pvalue"]].round(3)

# %% tags=["guard"]
# Checks on the text.
assert list(california_table["pvalue"] < 0.002) == [True, True, False, True, False, False]
assert california_table["pvalue"].iloc[[2, 4, 5]].min() > 0.2
assert cl.diagnose(california, "treated").recommended is None
assert california_table.loc["Wild bootstrap", ["lower", "upper"]].abs().min() > 10 * 0.0225

# %% [markdown]
# The methods split into two camps. CV1, CV2 and the pairs bootstrap have $p$ near zero, because
# they cannot see California's own shock. The jackknife cannot reject whatever the effect, and the
# wild bootstrap could reject only one that is over ten times the estimate. Conley and Taber's test
# says that such a move is ordinary. The fall may be real, but these data alone cannot tell it from
# the usual movement of a state.

# %% [markdown]
# ## What to remember
#
# - With few or unequal clusters, CV1 is noisy and usually too small. CV2 and CV3 address its size,
#   and adapted degrees of freedom its noise.
# - With ten or more equally noisy clusters, several of them treated, and no skew, Hansen's
#   jackknife and the wild bootstrap are near 5%. With a few much noisier treated clusters both can
#   reject too often, the bootstrap the more.
# - With one treated cluster that was not drawn by lot, any test that can reject rests on an
#   assumption that you cannot check.
#
# **In the library.** CV2 is [`cl.covariance.cv2`](../clusterlib/covariance/cv2.py) and the
# jackknife [`cl.covariance.cv3`](../clusterlib/covariance/cv3.py), both by the algebra of
# [`cl.covariance.hat`](../clusterlib/covariance/hat.py). The degrees of freedom are in
# [`cl.covariance.satterthwaite`](../clusterlib/covariance/satterthwaite.py), the wild bootstrap in
# [`cl.bootstrap.wild_draws`](../clusterlib/bootstrap/wild_draws.py), and the test for one treated
# cluster in [`cl.randomization.conley_taber`](../clusterlib/randomization/conley_taber.py).
#
# ```python
# ten.to_csv("ten.csv", index=False)
# fit = cl.ols("mathach ~ ses + sector", ten, cluster="school")
# fit.with_inference("CV2", dof="bell-mccaffrey").pvalues["sector"]  # 0.123
# fit.with_inference("CV3").bse["sector"]  # 2.07
# fit.with_inference("CV3", dof="hansen").pvalues["sector"]  # 0.138
# cl.wild_bootstrap(fit, "sector = 0").pvalue  # 0.102
# ```
#
# <details><summary>In Stata 18 (which we have not run)</summary>
#
# ```stata
# ssc install boottest
# import delimited ten.csv, clear
# regress mathach ses sector, vce(hc2 school, dfadjust)
# regress mathach ses sector, vce(jackknife, cluster(school) mse)
# regress mathach ses sector, vce(cluster school)
# boottest sector, reps(9999)
# ```
#
# </details>
#
# <details><summary>In R</summary>
#
# ```r
# library(clubSandwich)
# ten <- read.csv("ten.csv")
# g <- as.integer(factor(ten$school))
# fit <- lm(mathach ~ ses + sector, ten)
# coef_test(fit, "CR2", cluster = g)$p_Satt[3]  # 0.123
# sqrt(9 / 10 * vcovCR(fit, g, "CR3")[3, 3])  # 2.07
# null <- lm(mathach ~ ses, ten)
# t_of <- function(signs) {
#   drawn <- lm(fitted(null) + signs[g] * resid(null) ~ ten$ses + ten$sector)
#   coef(drawn)[3] / sqrt(sandwich::vcovCL(drawn, g)[3, 3])
# }
# t_star <- apply(expand.grid(rep(list(c(1, -1)), 10)), 1, t_of)
# mean(abs(t_star) >= abs(t_star[1]) - 1e-9)  # 0.102
# ```
#
# </details>
#
# Hansen publishes his jackknife for both programs as `jregress`, and R's `fwildclusterboot` is a
# fast wild bootstrap. We have run neither.
#
# **Reading.** Cameron and Miller (2010), section 4. As cited there: Bell and McCaffrey (2002),
# Donald and Lang (2007), and Conley and Taber (2011, then forthcoming). For the two simulations,
# Cameron, Gelbach and Miller (2008) and Hansen (2025). Hansen (2024), on the jackknife, is known at
# second hand.
#
# **Misprints in the survey.** It gives the jackknife's scaling of the residuals as
# $\sqrt{G/(G-1)}$, which is upside down. It gives a two-sided test that is not symmetric the orders
# of a one-sided one.

# %% [markdown]
# ## More exercises
#
# **Discussion question 6.** Regress $y$ on a constant, with $G$ clusters of $n$ rows. Show that
# CV1, CV2 and CV3 are all equal.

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
mean = cl.ols("y ~ 1", cl.simulate.random_effects(SEED, sizes=[6] * 5), cluster="g")
cl.check("A simulated mean", **{c: mean.with_inference(c).bse for c in ("CV1", "CV2", "CV3")})

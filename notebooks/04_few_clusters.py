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
# Parts 1 to 3 build the two methods that we recommend, Hansen's jackknife and the wild bootstrap.
# Part 4 is optional. Parts 5 and 6 put the methods to the test.

# %% exhibits={"california": "california.tidy().loc['treated']"}
import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import linalg, stats

import clusterlib as cl

REPS = 500  # replications in each simulation; with far fewer, chance can trip a check
SEED = 1

donors = cl.datasets.load("organ_donations")
california = cl.ols("rate ~ treated", donors, absorb=["state", "quarter"], cluster="state")
california.tidy().round(4)

# %% tags=["guard"]
# Checks on the text.
assert california.pvalues["treated"] < 0.01 and california.n_clusters == {"state": 27}

# %% [markdown]
# We return to California in Part 6. Until then we have two smaller cases. One is the six rows of
# notebook 3, for the pencil. The other is real, and small enough to compute by brute force: the
# first ten of the High School and Beyond schools, four of them Catholic. We want the gap in
# mathematics scores between Catholic and public schools, the coefficient on `sector`.

# %% exhibits={"ten_schools": "fit.tidy().loc['sector']"}
six = pd.DataFrame({"gain": [9, 5, 7, 2, 1, 0], "school": list("ABBCCC")})
mean_gain = cl.ols("gain ~ 1", six, cluster="school")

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
# matter most in the sandwich.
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
    "CV2 for the six rows", by_pencil=216 / 36, library=mean_gain.with_inference("CV2").bse ** 2
)
cl.check(
    "CV2 for the ten schools",
    by_hand=adjusted_sandwich(-1 / 2),
    library=fit.with_inference("CV2").cov_params(),
)

rows_alone = fit.with_inference("CV2", cluster=ten.index)
hc2 = smf.ols(MODEL, ten).fit(cov_type="HC2")
cl.check("CV2 with one-row clusters is HC2", library=rows_alone.bse, statsmodels=hc2.bse)

# %% [markdown]
# statsmodels has no CV2; the library's tests compare it with R's `clubSandwich`.
#
# *Optional details.* If $I - H_{gg}$ is not invertible, we invert only its non-zero eigenvalues.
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
# The factor makes it exact for the mean of equal clusters (exercise 7).
#
# **Six rows.** The mean of all six is 4.
#
# | Left out | The rest | Their mean | Shift | Its square |
# |---|---|--:|--:|--:|
# | Ash | 5, 7, 2, 1, 0 | 3 | -1 | 1 |
# | Birch | 9, 2, 1, 0 | 3 | -1 | 1 |
# | Cedar | 9, 5, 7 | 7 | 3 | 9 |
#
# So CV3 is $\frac23 \times 11 = 7.33$, and our four estimates are 3.39, 5.08, 6 and 7.33.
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
# errs on the large side.
#
# These corrections matter in practice. With 30 to 40 clusters, Angrist and Lavy (2002, as cited in
# the survey) found corrected standard errors 10% to 50% above the uncorrected ones.

# %%
cl.check(
    "CV3 for the six rows", by_pencil=2 / 3 * 11, library=mean_gain.with_inference("CV3").bse ** 2
)

shifts = np.array([np.linalg.lstsq(X[~rows], y[~rows])[0] - b for rows in clusters])
crv3 = smf.ols(MODEL, ten).fit(cov_type="cluster-crv3", cov_kwds={"groups": school})
cl.check(
    "CV3 for the ten schools",
    ten_refits=(G - 1) / G * shifts.T @ shifts,
    adjusted_residuals=(G - 1) / G * adjusted_sandwich(-1),
    library=fit.with_inference("CV3").cov_params(),
    statsmodels=crv3.cov_params(),
)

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


ratios = cl.simulate.run(variance_ratios, 2 * REPS, seed=SEED)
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
assert (
    cl.simulate.between(bias.loc["CV1"], 0.75, 0.88)
    and cl.simulate.between(bias.loc["CV2"], 0.95, 1.02)
    and cl.simulate.between(bias.loc["CV3"], 1.1, 1.35)
)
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

# %% tags=["grade"]
# Run this cell to mark your answer.
revised = cl.ols("gain ~ 1", six.replace({"gain": {9: 15}}), cluster="school")
jackknife = revised.with_inference("CV3").bse ** 2
cl.grade(
    "Exercise 1",
    answer,
    jackknife,
    mistakes={
        "You left out the factor (G-1)/G.": jackknife * 3 / 2,
        "The factor is upside down.": jackknife * 9 / 4,
        "That is CV1. Leave out each school, and refit.": revised.bse**2,
    },
)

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
# cluster means (notebook 3, exercise 5), and $t(G-1)$ is exact. With ten clusters that matters.

# %%
cl.check(
    "Critical value of t(9), and its p-value at 1.960",
    by_hand=[stats.t.isf(0.025, 9), 2 * stats.t.sf(1.960, 9)],
    published=["2.262", "0.082"],
)

# %% [markdown]
# ### Satterthwaite's idea, in a small case
#
# But $G - 1$ is a best case. Take ten equal clusters, of which $G_1$ are treated and $G_0$ are not,
# and let their means be independent with variance 1. The estimate is a difference of two averages,
# and CV2 is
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
means = np.random.default_rng(SEED).normal(size=(100 * REPS, 10))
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
# so in extreme designs these tests are cautious.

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
# In plain words, $\nu$ counts the clusters that really carry the variance. With CV2 and the working
# model $\Omega = I$, this is the rule of **Bell and McCaffrey**. It depends only on the regressors,
# and every coefficient gets its own number.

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
# coefficient. Hansen (2024) starts from the jackknife, which errs only on the safe side, and then
# removes its excess.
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
cl.check(
    "Hansen's variance for the six rows",
    by_pencil=11 / 1.7,
    library=mean_gain.with_inference("CV3", dof="hansen").bse ** 2,
)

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
assert min(np.linalg.eigvalsh(excess[rows][:, rows])[0] for rows in clusters) > -1e-12

# %% [markdown]
# ### Two more rules (optional)
#
# **Young** takes Hansen's steps 2 to 4 from CV1, with $p = 0$. There $a^2$ is below 1, so the
# standard error grows. **Imbens and Kolesár** keep CV2, and replace Bell and McCaffrey's
# $\Omega = I$ by an equicorrelated matrix that is fitted to the residuals. With cluster fixed
# effects a shared shock is removed, and those two rules coincide.

# %%
D = weights_matrix(z, 0)
C_terms = D @ M @ D.T
young = fit.with_inference("CV1", dof="young")
cl.check(
    "Young: the standard error and the degrees of freedom",
    by_hand=[np.linalg.norm(D @ u) / np.sqrt(np.trace(C_terms) / (z @ z)), matched_dof(C_terms)],
    library=[young.bse["sector"], young.dof["sector"]],
)

schoolmates = same_school & ~np.eye(N, dtype=bool)
fitted = np.outer(u, u)[schoolmates].mean() * schoolmates + (u @ u / N) * np.eye(N)
D = weights_matrix(z, 1 / 2)
cl.check(
    "Imbens-Kolesár: the degrees of freedom",
    by_hand=matched_dof(D @ M @ fitted @ M @ D.T),
    library=fit.with_inference("CV2", dof="imbens-kolesar").dof["sector"],
)

# %% [markdown]
# [Appendix C](C_classic_studies.ipynb) has these methods at work in print: CV2 in Angrist and
# Lavy's school trial, and Hansen's jackknife on Card and Krueger's restaurants.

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

# %% tags=["grade"]
# Run this cell to mark your answer.
three_states = cl.simulate.few_treated(SEED, sizes=[2] * 50, treated=3)
three_laws = cl.ols("y ~ x", three_states, cluster="g")
cl.grade(
    "Exercise 2",
    answer,
    three_laws.with_inference("CV2", dof="bell-mccaffrey").dof["x"],
    mistakes={"That is G - 1, the best case.": three_laws.dof["x"]},
)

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
# ## Part 3. The wild bootstrap

# %% [markdown]
# ### Why
#
# Part 2 looked for a $t$ distribution that fits. A bootstrap does without one. It builds a world
# that resembles our sample and in which the null hypothesis is true. It computes the $t$ statistic
# on many samples from that world, and asks whether ours is unusual among them. Our $t$ may use a
# poor standard error, but so does every one of the others.

# %% [markdown]
# ### Derive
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
# In plain words: if the null is true, each cluster's errors might as well have gone the other way.
# Flip them, and see how special the real sample looks.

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

# %%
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
def t_statistic(X, y, cluster, value):
    """For the coefficient in position J, with CV1."""
    A = np.linalg.inv(X.T @ X)
    b = A @ X.T @ y
    pushes = np.bincount(cluster, (A @ X.T)[J] * (y - X @ b))  # entry J of each A s_g
    factor = G / (G - 1) * (len(y) - 1) / (len(y) - K)
    return (b[J] - value) / np.sqrt(factor * pushes @ pushes)


def restricted_residuals(value, fitted_on):
    """Step 1, with the coefficients estimated from the rows `fitted_on`."""
    others, target = np.delete(X, J, axis=1), y - value * X[:, J]
    return target - others @ np.linalg.lstsq(others[fitted_on], target[fitted_on])[0]


def wild_pvalue(value, to_flip=None):
    residuals = restricted_residuals(value, fitted_on=np.arange(N))
    if to_flip is None:
        to_flip = residuals
    t_star = []
    for signs in product([-1, 1], repeat=G):
        y_star = (y - residuals) + np.array(signs)[school] * to_flip  # step 2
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

# %% [markdown]
# ### Three variations
#
# **Webb's weights.** The smallest possible $p$-value is $2/2^G$, so with five clusters or fewer a
# 5% test can never reject. Webb's weights have six equally likely values, $\pm\sqrt{1/2}$, $\pm 1$
# and $\pm\sqrt{3/2}$, and so give many more patterns. Use them below about a dozen clusters.
#
# **WCU.** Our bootstrap is called WCR, for wild, cluster, restricted. Leaving the null out of step
# 1 gives the *unrestricted* one, WCU. Part 5 shows that it is worse.
#
# **WCR-S.** The restricted residuals are still shrunk by the other coefficients. WCR-S takes each
# cluster's residuals from a restricted fit that leaves the cluster out, in the spirit of CV3. At
# `sector = 0` it happens to give WCR's $p$-value, so we check it at `sector = 1`, where the two
# differ.

# %%
left_out = np.zeros(N)
for rows in clusters:
    left_out[rows] = restricted_residuals(1, fitted_on=~rows)[rows]
cl.check(
    "WCR and WCR-S p-values for sector = 1",
    by_hand=[wild_pvalue(1), wild_pvalue(1, to_flip=left_out)],
    library=[cl.wild_bootstrap(fit, "sector = 1", jackknife=s).pvalue for s in (False, True)],
)

# %% tags=["guard"]
# Checks on the text.
assert wild_pvalue(1) != wild_pvalue(1, to_flip=left_out)

# %% [markdown]
# The library runs no regression for a draw. With $\tilde s_g = X_g'\tilde u_g$, the estimate moves
# by $\beta^* - \tilde\beta = A\sum_g v_g\tilde s_g$, and the draw's scores are
# $v_g\tilde s_g - X_g'X_g(\beta^* - \tilde\beta)$. As in the table of eight flips, both need only
# the clusters' totals.

# %% [markdown]
# ### The pairs percentile-$t$ bootstrap (optional)
#
# The block bootstrap of notebook 3 can give a test too. Draw $G$ clusters with replacement. The
# true coefficient in this world is $\hat\beta$, so compute
# $t^* = (\beta^* - \hat\beta)/\text{se}^*$, with the CV1 standard error of the draw. Reject if the
# observed $t$ lies below the 2.5% quantile of the $t^*$ or above the 97.5% quantile. This is an
# *equal-tailed* test, where the wild one was *symmetric*. Solving
# $t^*_{0.025} \le (\hat\beta - \beta)/\text{se} \le t^*_{0.975}$ for $\beta$ gives the interval
#
# $$
# \big[\hat\beta - t^*_{0.975}\,\text{se},\;\; \hat\beta - t^*_{0.025}\,\text{se}\big].
# $$

# %%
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
# ### Why bootstrap $t$, and not the estimate? (optional)
#
# The bootstrap's world is a little wrong, so we should choose a statistic whose distribution
# depends as little as possible on the world. The distribution of $\hat\beta$ depends on all the
# $\Omega_g$. That of $t$ tends to the standard normal whatever they are: it is *asymptotically
# pivotal*. The bootstrap then has only the small remainder to estimate, and the error in the
# rejection rate shrinks faster with $G$. This is called *asymptotic refinement*. For a bootstrap
# that resamples, the orders of that error are these (Hall 1992, known at second hand).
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
def wild_mean_test(y, cluster, value):
    return ...


answer = wild_mean_test(y, school, 10)

# %% tags=["grade"]
# Run this cell to mark your answer.
overall = cl.ols("mathach ~ 1", ten, cluster="school")
restricted = cl.wild_bootstrap(overall, "Intercept = 10").pvalue
cl.grade(
    "Exercise 3",
    answer,
    restricted,
    mistakes={
        "That is WCU. Flip the residuals from the null, not those from the fit.": cl.wild_bootstrap(
            overall, "Intercept = 10", restricted=False
        ).pvalue,
        "The sample and its mirror image count too.": restricted - 2 / 2**G,
        "That is one tail. Compare absolute values.": restricted / 2,
    },
)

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
# answer = wild_mean_test(y, school, 10)
# ```
#
# </details>

# %% [markdown]
# ## Part 4. Joint tests, and one number for each cluster (optional)

# %% [markdown]
# ### Several restrictions: the HTZ test
#
# To test $q$ restrictions $R\beta = r$ at once, we use the Wald statistic
# $W = (R\hat\beta - r)'(R\hat VR')^{-1}(R\hat\beta - r)$. Here $R\hat VR'$ is a noisy *matrix*.
# Among $q$ directions, it is likely to be far too small in at least one, and inverting it makes
# that direction dominate. Comparing $W/q$ with $F(q, G-1)$ then rejects far too often.
#
# The cure is Satterthwaite's again: pretend that the matrix has a known distribution, and match its
# spread. A sum of $\eta$ squared normals is a chi-square, and a sum of $\eta$ outer products of
# normal vectors is called a *Wishart* matrix. If $\eta R\hat VR'$ were one, $W$ would be
# Hotelling's $T^2$, for which
#
# $$
# \frac{\eta - q + 1}{\eta q}\,W \sim F(q,\; \eta - q + 1).
# $$
#
# To choose $\eta$, use CV2 and take three steps.
#
# 1. Recombine the restrictions so that their true covariance under the working model is $I_q$.
# 2. In a Wishart matrix divided by $\eta$, a diagonal entry then has variance $2/\eta$ and any
#    other $1/\eta$. Its $q^2$ variances add up to $q(q+1)/\eta$.
# 3. In our matrix, restriction $s$ has its own $D_s$, built as $D$ was in Part 2. Entry $(s,t)$ is
#    the inner product of $D_sMu$ and $D_tMu$. With $C_{st} = D_sMD_t'$, the fourth moments of the
#    normal give it the variance
#    $\operatorname{tr}(C_{st}C_{st}) + \operatorname{tr}(C_{ss}C_{tt})$.
#
# Equating the two totals,
#
# $$
# \eta = \frac{q(q+1)}{\sum_{s,t}\big[\operatorname{tr}(C_{st}C_{st}) + \operatorname{tr}(C_{ss}C_{tt})\big]} .
# $$
#
# For $q = 1$ this is the Bell-McCaffrey rule. The name HTZ stands for Hotelling's $T^2$ with
# Zhang's approximation.

# %%
q, Z = 2, (A @ X.T)[1:]  # the rows z' of the two slopes
standardised = np.linalg.solve(np.linalg.cholesky(Z @ Z.T), Z)  # step 1
Ds = [weights_matrix(row, 1 / 2) for row in standardised]

total = 0
for D_s, D_t in product(Ds, repeat=2):  # step 3
    C_st, C_ss, C_tt = D_s @ M @ D_t.T, D_s @ M @ D_s.T, D_t @ M @ D_t.T
    total += np.trace(C_st @ C_st) + np.trace(C_ss @ C_tt)
eta = q * (q + 1) / total
W = b[1:] @ np.linalg.solve(adjusted_sandwich(-1 / 2)[1:, 1:], b[1:])

htz = fit.with_inference("CV2").wald("ses = 0, sector = 0", method="HTZ")
cl.check(
    "HTZ statistic and its denominator degrees of freedom",
    by_hand=[(eta - q + 1) / (eta * q) * W, eta - q + 1],
    library=[htz.statistic, htz.df_denom],
)

# %% [markdown]
# We try it on twelve clusters of 20 rows, with the errors of Part 1. There are four normal
# regressors, three of them constant within clusters, and we test that all four coefficients are
# zero. To measure power, we give each a coefficient of 0.2.


# %%
def joint_tests(rng, effect):
    data = cl.simulate.random_effects(rng, sizes=[20] * 12, rho=RHO, rho_x=0.5)
    data[["a", "b", "c"]] = rng.normal(size=(12, 3))[data["g"]]
    data["y"] += effect * data[["x", "a", "b", "c"]].sum(axis=1)
    found, null = cl.ols("y ~ x + a + b + c", data, cluster="g"), "x = 0, a = 0, b = 0, c = 0"
    return {
        "CV1, chi-square": found.wald(null, "chi2").pvalue,
        "CV1, F(4, G-1)": found.wald(null).pvalue,
        "CV2, HTZ": found.with_inference("CV2").wald(null, "HTZ").pvalue,
        "Wild bootstrap": cl.wild_bootstrap(found, null, 199, "webb", rng).pvalue,
    }


joint = cl.simulate.sweep(joint_tests, "effect", [0, 0.2], REPS, seed=SEED + 1).rejection_rates()
row = cl.plots.size_and_power(
    joint.loc[0],
    joint.loc[0.2],
    "Four restrictions on twelve clusters: the usual tests are useless",
    effect="Each coefficient is 0.2",
)

# %% tags=["guard"]
# Checks on the text.
assert (
    cl.simulate.between(joint.loc[0].iloc[:2], 0.25, 0.6)
    and cl.simulate.between(joint.loc[0].iloc[2], 0, 0.03)
    and cl.simulate.between(joint.loc[0].iloc[3], 0.04, 0.075)
)
assert joint.loc[0.2, "rate"].iloc[3] > joint.loc[0.2, "rate"].iloc[2] + 0.1

# %% [markdown]
# The usual tests reject a true null a third of the time or more. HTZ is safe, and pays for its
# caution with power. The wild bootstrap handles several restrictions too, and here it is near 5%
# and more powerful. [Appendix C](C_classic_studies.ipynb) has a published case in which HTZ turns
# $p = 0.0001$ into $p = 0.16$.

# %% [markdown]
# ### Donald and Lang
#
# This tradition accepts that there are only $G$ observations, and uses small-sample theory on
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
# apart from $\bar w_g'(\gamma - \hat\gamma)$. We can ignore that if clusters are large, or if
# $\bar w_g$ is the same in all of them. If the two shocks are normal, this is a classical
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
    statsmodels=sm.WLS(delta, X_bar, weights=inverse_variance).fit().pvalues[1],
)

# %% tags=["guard"]
# Checks on the text.
assert two_step.pvalues["sector"] < 0.05 < min(fit.pvalues["sector"], wild.pvalue)

# %% [markdown]
# Donald and Lang find the gap significant at 5%, where CV1 and the wild bootstrap did not. To see
# why, we walk from their test to CV2, and change one thing at a time.

# %%
by_school = pd.DataFrame({"sector": X_bar[:, 1], "size": np.bincount(school), "within": delta})
by_school["pooled"] = np.bincount(school, y - b[1] * X[:, 1]) / by_school["size"]
with_ols_slope = cl.ols("pooled ~ sector", by_school, weights="size")
steps = {
    "Donald-Lang": two_step,
    "Weight the schools by size": cl.ols("within ~ sector", by_school, weights="size"),
    "Use the OLS slope on ses": with_ols_slope,
    "Give each school its own variance": with_ols_slope.with_inference("HC2", dof="bell-mccaffrey"),
    "Allow for error in that slope: CV2": bell,
}
walk = pd.DataFrame({name: step.tidy().loc["sector"] for name, step in steps.items()}).T
walk[["estimate", "se", "pvalue"]].round(3)

# %% tags=["guard"]
# Checks on the text.
assert list(walk["pvalue"].round(2)) == [0.03, 0.03, 0.04, 0.08, 0.12]
assert list(walk["estimate"].round(1)) == [3.9, 3.9, 3.3, 3.3, 3.3]
assert first.params["ses"] < b[1] and ten.groupby("sector")["ses"].mean().is_monotonic_increasing

# %% [markdown]
# The weights make no difference. The slope on `ses` explains the larger estimate: Catholic pupils
# are richer, and the slope within schools is flatter than that of OLS, so less of their lead is put
# down to their families. But the significance goes only in the last two steps. It rests on pooling
# one variance over all schools, and on treating the slope as known.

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

distance = cl.minimum_distance(MODEL, ten, cluster="school")
gls = sm.GLS(delta, X_bar, V_delta).fit()
cl.check(
    "Minimum distance: the coefficient and the chi-square statistic",
    by_hand=[beta[1], gap @ precision @ gap],
    library=[distance.params["sector"], distance.overid.statistic],
    statsmodels=[gls.params[1], gls.ssr],
)
print(distance.overid)
pd.Series(
    {"Minimum distance": distance.bse["sector"], "Donald-Lang": two_step.bse["sector"]}, name="se"
).round(2).to_frame()

# %% tags=["guard"]
# Checks on the text.
assert distance.overid.pvalue < 0.01

# %% [markdown]
# Schools do have shocks of their own, so the small standard error of minimum distance would mislead
# here.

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

# %% [markdown] tags=["exercise"]
# **Exercise 4.** The simplest method of all needs no first step. Find the mean score of each of the
# ten schools, regress those on `sector` by OLS, and give the usual $p$-value.
#
# <details><summary>Hint</summary>
#
# `ten.groupby("school").mean()` is a data frame of ten rows, which `cl.ols` accepts.
#
# </details>

# %% tags=["exercise"]
answer = ...

# %% tags=["grade"]
# Run this cell to mark your answer.
on_means = cl.ols("mathach ~ sector", ten.groupby("school").mean())
cl.grade(
    "Exercise 4",
    answer,
    on_means.pvalues["sector"],
    mistakes={
        "Two coefficients leave G - 2 degrees of freedom, not G - 1.": on_means.with_inference(
            dof=G - 1
        ).pvalues["sector"],
        "Ten observations need the t distribution, not the normal.": on_means.with_inference(
            dof="normal"
        ).pvalues["sector"],
    },
)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# This is Donald and Lang's test with no regressor that varies within schools, and with equal
# weights. It does not control for `ses`, so it answers yet another question.
#
# ```python
# answer = cl.ols("mathach ~ sector", ten.groupby("school").mean()).pvalues["sector"]
# ```
#
# </details>

# %% [markdown]
# ## Part 5. Which method?

# %% [markdown]
# ### Break them all
#
# The **size** of a test is how often it rejects a true null, which should be 5%. Here is the size
# of every method against $G$, including those of the optional sections. There are $30G$ rows, in
# clusters whose sizes grow geometrically until the largest is about ten times the smallest. A third
# of the clusters are drawn at random for a treatment that does nothing, and the outcome is that of
# Part 1:
#
# $$
# y_{ig} = \sqrt{0.2}\,a_g + \sqrt{0.8}\,e_{ig} .
# $$
#
# Ibragimov and Müller's test cannot be applied to that regressor. So it alone gets one that varies
# within the same clusters, from the factor model of notebook 2.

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
    sizes = cl.simulate.unequal_sizes(G, N=30 * G, spread=2.5)
    data = cl.simulate.few_treated(rng, sizes=sizes, treated=G // 3, rho=RHO)
    found = cl.ols("y ~ x", data, cluster="g")
    p = {}
    for name, (cov, dof) in T_TESTS.items():
        p[name] = found.with_inference(cov, dof=dof).pvalues["x"]

    wild = partial(cl.wild_bootstrap, found, "x = 0", reps=199, weights="webb", seed=rng)
    p["Pairs bootstrap"] = cl.pairs_bootstrap(found, "x = 0", reps=199, seed=rng).pvalue
    p["Wild, WCU"] = wild(restricted=False).pvalue
    p["Wild, WCR"] = wild().pvalue
    p["Wild, WCR-S"] = wild(jackknife=True).pvalue

    p["Minimum distance"] = cl.minimum_distance("y ~ x", data, cluster="g").pvalues["x"]
    p["Donald-Lang"] = cl.donald_lang("y ~ x", data, cluster="g").pvalues["x"]
    varying = cl.ols("y ~ x", cl.simulate.factor_model(rng, sizes=sizes), cluster="g")
    p["Ibragimov-Müller"] = cl.ibragimov_mueller(varying, "x = 0").pvalue
    return p


by_G = cl.simulate.sweep(every_method, "G", [6, 12, 24, 48], REPS, seed=SEED + 2).rejection_rates()

# %% exhibits={"all_sizes": "shown", "sizes_figure": "cl.plots.rejection_rates(by_G.loc[:, [*methods[:2], 'CV3, Hansen', 'Wild, WCR-S'], :], '', 'Clusters')"}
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

(100 * by_G["rate"].unstack().T.loc[methods]).round(1)

# %% tags=["guard"]
# Checks on the text.
of = by_G.swaplevel().sort_index().loc
assert (by_G["reps"] == REPS).all()
assert cl.simulate.between(of["CV1, t(G-1)", 6], 0.18, 0.24) and cl.simulate.between(
    of["CV1, t(G-1)", 48], 0.06, 0.08
)
assert cl.simulate.between(of["CV2, t(G-1)", 6], 0.09, 0.14) and cl.simulate.between(
    of["CV3, t(G-1)"], 0.045, 0.08
)
assert cl.simulate.between(of[methods[4:8]], 0.02, 0.07)
assert cl.simulate.between(of[["Wild, WCR", "Wild, WCR-S"]], 0.03, 0.065) and cl.simulate.between(
    of["Wild, WCU", 6], 0.12, 0.2
)
assert cl.simulate.between(of["Donald-Lang"], 0.04, 0.06) and cl.simulate.between(
    of["Minimum distance"], 0.4, 0.7
)
assert cl.simulate.between(of["Pairs bootstrap"], 0.04, 0.065)
assert cl.simulate.between(of["Ibragimov-Müller"], 0, 0.055)

# %% [markdown]
# The table is in percent. A rate near 5 has a Monte Carlo error of one point, so read the pattern
# and not the decimals.
#
# - **CV1** rejects too often, with $t(G-1)$ as well, and is still a little high at 48 clusters.
# - Mending only the bias, with **CV2** and $t(G-1)$, is not enough. **CV3** goes further.
# - The **adapted degrees of freedom** mend both problems. All four lie between about 2% and 7%.
# - The **restricted wild bootstrap** is also near 5% throughout. With six clusters it clearly beats
#   the unrestricted one.
# - The **pairs bootstrap** does as well in this design. But it must discard draws, and it fails
#   badly with one treated cluster, as California will show.
# - **Donald-Lang** is accurate because this design is its model: normal shocks of one variance.
#   **Minimum distance** fails at every $G$, because its assumption of no cluster shock is false.

# %% [markdown]
# ### Power
#
# A test that never rejects has a fine size and is useless. So we also ask for its **power**: how
# often it finds an effect that is there. `cl.size_study`, which notebook 9 explains, simulates this
# quickly on the regressors of any fit. We take the ten schools, with errors as large as their
# residuals and $\rho = 0.2$, and let the true gap grow.

# %% exhibits={"schools_power_figure": "figure"}
SHOWN = ["CV1, t(G-1)", "CV2, Bell-McCaffrey", "CV3, Hansen", "Wild bootstrap, WCR-S"]
curves = {}
for gap in [0, 2, 4, 6, 8, 10]:
    study = cl.size_study(fit, "sector", rhos=[RHO], reps=4 * REPS, seed=SEED, effect=gap)
    found = study.table.loc["shared", RHO].loc[SHOWN, ["power", "power_error"]]
    curves[gap] = found.set_axis(["rate", "mc_error"], axis=1)
curves = pd.concat(curves)
ax = cl.plots.power(
    curves, "Ten schools can detect only a large gap, by any valid method", "True gap (test points)"
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(curves.loc[0].iloc[0], 0.08, 0.11) and cl.simulate.between(
    curves.loc[0].iloc[1:], 0.035, 0.07
)
assert cl.simulate.between(curves.loc[4].iloc[1:], 0.39, 0.47) and cl.simulate.between(
    curves.loc[6].iloc[1:], 0.69, 0.78
)
assert cl.simulate.between(curves.loc[8].iloc[1:], 0.88, 0.95)
assert (curves["rate"].unstack()[SHOWN[3]] > curves["rate"].unstack()[SHOWN[2]] - 0.01).all()

# %% [markdown]
# At a gap of zero the curves show the size. CV1 lies above the others, but it starts above 5%, so
# its extra rejections are not to be trusted. The three valid methods are close, with the bootstrap
# a little ahead of the jackknife. All need a gap of about 7 points to find it four times in five,
# and would miss one of 4 more often than not. The cure for that is more schools, not another
# formula.
#
# Now try it yourself. How many clusters does CV1 need when sizes are equal, and how many when they
# are not?


# %%
def size_at(G, spread):
    sizes = cl.simulate.unequal_sizes(G, N=15 * G, spread=spread)
    design = cl.ols("y ~ x", cl.simulate.few_treated(SEED, sizes, treated=G // 3), cluster="g")
    table = cl.size_study(design, "x", rhos=[RHO], reps=1000, seed=SEED).table
    rates = table.loc["shared", RHO].drop(["iid", "HC1"]).rename(columns={"rate_error": "mc_error"})
    return cl.plots.rejection_rates(rates, f"With {G} clusters, which methods keep their size?")


cl.plots.explore(size_at, G=(12, 6, 60, 3), spread=(2.5, 0, 5, 0.5))

# %% [markdown] tags=["exercise"]
# **Exercise 5.** You want to tell a test of size 5% from one of size 6%, and so you want the 95%
# Monte Carlo margin of a rate near 5% to be half a point. How many replications do you need?
#
# <details><summary>Hint</summary>
#
# The margin is $1.96\sqrt{p(1-p)/n}$.
#
# </details>

# %% tags=["exercise"]
answer = ...

# %% tags=["grade"]
# Run this cell to mark your answer.
one_error = stats.bernoulli.var(0.05) / 0.005**2
cl.grade(
    "Exercise 5",
    answer,
    1.96**2 * one_error,
    mistakes={"That makes one standard error half a point. The margin is 1.96 of them.": one_error},
)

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
# ## Part 6. Few treated clusters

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
# $G$ there are only $G$ draws, so no $p$-value can be below $2/G$. The library warns of that, and
# here we silence it.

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
# given $p = 0.074$.

# %% [markdown]
# ### Break it
#
# We simulate 40 states over six years, with AR(1) errors of variance 1:
#
# $$
# y_{gt} = \beta\,\text{law}_{gt} + \sigma_g u_{gt}, \qquad u_{gt} = 0.8\,u_{g,t-1} + 0.6\,e_{gt} .
# $$
#
# First $\beta = 0$, and we vary how many states are treated. In the left panel every $\sigma_g$
# is 1. In the right panel the treated states have $\sigma_g = 2$, as they might if they were small.


# %% exhibits={"few_treated": "100 * by_treated[1].rate.unstack().T", "noisy_treated": "100 * by_treated[2].rate.unstack().T"}
def difference_in_differences(rng, treated, noise=1, effect=0):
    panel = cl.simulate.state_year(rng, states=40, years=6, rho=0.8, treated=treated)
    ever_treated = panel.groupby("state")["placebo"].transform("max") == 1
    panel["y"] = effect * panel["placebo"] + np.where(ever_treated, noise, 1) * panel["y"]
    did = cl.ols("y ~ placebo", panel, absorb=["state", "year"], cluster="state")
    wild = partial(cl.wild_bootstrap, did, "placebo = 0", reps=199, seed=rng)
    return {
        "CV1, t(G-1)": did.pvalues["placebo"],
        "CV2, Bell-McCaffrey": did.with_inference("CV2", dof="bell-mccaffrey").pvalues["placebo"],
        "CV3, Hansen": did.with_inference("CV3", dof="hansen").pvalues["placebo"],
        "Wild, WCR": wild().pvalue,
        "Wild, WCU": wild(restricted=False).pvalue,
        "Conley-Taber": cl.conley_taber(did, "placebo = 0", time="year", reps=199, seed=rng).pvalue,
    }


row = cl.plots.panels(
    2, "With one or two treated states, most methods are far from 5%", 4.5, sharey=True
)
by_treated = {}
for ax, noise, title in zip(
    row, [1, 2], ["Equal variances", "Treated twice as noisy"], strict=True
):
    experiment = partial(difference_in_differences, noise=noise)
    study = cl.simulate.sweep(experiment, "treated", [1, 2, 4, 8], REPS // 2, seed=SEED + 3)
    by_treated[noise] = study.rejection_rates()
    cl.plots.rejection_rates(by_treated[noise], title, "Treated states", ax=ax).set_ylim(0, 95)
percent = pd.concat(
    {f"sigma = {noise}": rates["rate"].unstack(0) for noise, rates in by_treated.items()}, axis=1
)
(100 * percent).round(1)

# %% tags=["guard"]
# Checks on the text.
alike, noisy = (by_treated[noise].swaplevel().sort_index().loc for noise in (1, 2))
assert cl.simulate.between(
    by_treated[1].loc[1].loc[["CV1, t(G-1)", "CV2, Bell-McCaffrey", "Wild, WCU"]], 0.7, 0.85
)
assert cl.simulate.between(by_treated[1].loc[1].loc[["CV3, Hansen", "Wild, WCR"]], 0, 0.005)
assert cl.simulate.between(
    by_treated[1].loc[2].loc[["CV2, Bell-McCaffrey", "CV3, Hansen", "Wild, WCR"]], 0, 0.025
)
assert cl.simulate.between(
    alike[["CV2, Bell-McCaffrey", "CV3, Hansen"]].query("treated >= 4"), 0.04, 0.06
)
assert cl.simulate.between(alike["Conley-Taber"], 0.04, 0.06) and cl.simulate.between(
    noisy["Conley-Taber"], 0.12, 0.32
)
assert cl.simulate.between(noisy["CV3, Hansen"], 0, 0.065)

# %% [markdown]
# - With **one** treated state, CV1, CV2 and the unrestricted bootstrap reject most of the time. The
#   restricted bootstrap and Hansen's jackknife fail in the opposite way, and almost never reject a
#   true null. For the jackknife the reason is simple: without that state it takes the estimate to
#   be zero, so its standard error is about as large as the estimate. When WCR and WCU disagree
#   widely, trust neither.
# - With **two**, the jackknife, Bell-McCaffrey and WCR are all still very cautious. From four on,
#   the first two are close to 5%.
# - **Conley-Taber** is near 5% at every count if the treated states are like the controls. When
#   they are noisier, it fails at every count. Hansen's jackknife stays safe.
#
# Caution has a price. We now keep two treated states and equal variances, and give the law an
# effect.

# %% exhibits={"two_treated_figure": "figure"}
experiment = partial(difference_in_differences, treated=2)
study = cl.simulate.sweep(experiment, "effect", [0, 1, 2, 3, 4, 5], REPS // 4, seed=SEED + 4)
safe = study.rejection_rates().drop(["CV1, t(G-1)", "Wild, WCU"], level="method")
ax = cl.plots.power(
    safe,
    "With two treated states, Conley-Taber's assumption buys much power",
    "Effect of the law, in standard deviations of the error",
)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(safe.loc[2, "Conley-Taber"], 0.75, 1) and cl.simulate.between(
    safe.loc[2, "Wild, WCR"], 0, 0.15
)
assert cl.simulate.between(safe.loc[5, "Wild, WCR"], 0.9, 1) and cl.simulate.between(
    safe.loc[5, "CV3, Hansen"], 0.5, 0.75
)
assert cl.simulate.between(safe.loc[2, "CV3, Hansen"], 0.16, 0.24)

# %% [markdown]
# Conley and Taber's test usually finds an effect of two standard deviations. The restricted
# bootstrap rarely does, though it almost always finds one of five. Hansen's jackknife does better
# than the bootstrap against small effects, and worse against large ones.
#
# The next picture shows the bootstrap's difficulty. With one treated state and a real effect, every
# draw either keeps that state's residuals or flips them, so the draws pile up at plus and minus the
# observed $t$. Add treated states, and the piles merge.


# %% exhibits={"one_treated_figure": "figure"}
def wild_draws(treated):
    panel = cl.simulate.state_year(SEED, states=40, years=6, treated=treated)
    panel["y"] += 2 * panel["placebo"]
    did = cl.ols("y ~ placebo", panel, absorb=["state", "year"], cluster="state")
    boot = cl.wild_bootstrap(did, "placebo = 0", seed=SEED)
    return boot.plot(title=f"{treated} treated and a large simulated effect: p = {boot.pvalue:.3f}")


cl.plots.explore(wild_draws, treated=(1, 1, 12, 1))

# %% [markdown]
# If the treatment was drawn by lot, there is a test that is exact with any errors: compare the real
# $t$ with that of every other draw of the lottery. [Appendix B](B_design_and_randomization.ipynb)
# derives it, as `cl.randomization_test`. But laws are not passed by lot.

# %% [markdown] tags=["exercise"]
# **Exercise 6.** A colleague claims that Ohio, which changed nothing, saw a *rise* in the same
# quarters. Use `changes` to find Conley and Taber's one-sided $p$-value for Ohio.
#
# <details><summary>Hint</summary>
#
# If Ohio were a state like any other, how likely would a change at least as high as its own be?
#
# </details>

# %% tags=["exercise"]
answer = ...

# %% tags=["grade"]
# Run this cell to mark your answer.
ranks = changes.rank(ascending=False)
cl.grade(
    "Exercise 6",
    answer,
    ranks["Ohio"] / len(changes),
    mistakes={
        "That is the test for a fall.": changes.rank()["Ohio"] / len(changes),
        "Ohio is one of the draws, so it counts too.": (ranks["Ohio"] - 1) / len(changes),
    },
)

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
# Here is every method that applies, first for the ten schools. `cl.compare` makes most of the
# table.


# %% exhibits={"ten_schools_table": "schools_table"}
def all_methods(fit, name, others):
    table = cl.compare(fit, name, seed=SEED).table[["estimate", "pvalue", "lower", "upper"]].copy()
    unrestricted = cl.wild_bootstrap(fit, f"{name} = 0", restricted=False, seed=SEED)
    for method, test in {"Wild bootstrap, WCU": unrestricted, **others}.items():
        table.loc[method] = [fit.params[name], test.pvalue, *test.conf_int()]
    return table


schools_table = all_methods(fit, "sector", {})
for method, estimator in {
    "Donald-Lang": cl.donald_lang,
    "Minimum distance": cl.minimum_distance,
}.items():
    result = estimator(MODEL, ten, cluster="school")
    schools_table.loc[method] = result.tidy().loc["sector", schools_table.columns]
schools_table.round(3)

# %% tags=["guard"]
# Checks on the text.
trusted = schools_table.filter(regex="Young|McCaffrey|Kolesar|Hansen|bootstrap$|WCR", axis=0).drop(
    "Pairs bootstrap"
)
assert trusted["pvalue"].between(0.08, 0.14).all()
assert trusted["lower"].between(-1.5, -0.3).all() and trusted["upper"].between(7.3, 8).all()
assert cl.diagnose(fit, "sector").recommended == "CV3, Hansen"

# %% [markdown]
# The adapted $t$ tests and the restricted wild bootstraps agree: $p$ is between 0.08 and 0.14, and
# the gap lies between about $-1$ and 8 points. (The table's bootstraps use Webb's weights, so their
# $p$-values differ a little from Part 3's.) The pairs bootstrap is more cautious still. Ten schools
# do not establish a gap. Donald and Lang's smaller $p$-value rests on stronger assumptions, as Part
# 4 showed.
#
# Now California.

# %% exhibits={"california_table": "california_table"}
california_table = all_methods(california, "treated", {"Conley-Taber": taber})
california_table.round(3)

# %% tags=["guard"]
# Checks on the text.
p = california_table["pvalue"]
assert p.filter(regex="CV1, t|CV2|Pairs|WCU").max() < 0.002
assert p.filter(regex="Young|CV3|bootstrap$|WCR|Taber").drop("Pairs bootstrap").min() > 0.2
assert cl.diagnose(california, "treated").recommended is None
assert california_table.loc["Wild bootstrap", ["lower", "upper"]].abs().min() > 10 * 0.0225

# %% [markdown]
# Here the methods split into two camps. Plain CV1, CV2, the pairs bootstrap and WCU have $p$ near
# zero, because they cannot see California's own shock. All the other clustered methods have $p$
# above 0.2, for one of two reasons. The jackknife cannot reject whatever the effect, and WCR only
# if it is over ten times the estimate. Young's rule and Conley-Taber borrow California's variance
# from the other states, as the iid test does. (Conley and Taber's interval is unbounded because 27
# states can never give $p \le 0.05$.) The fall may be real, but these data alone cannot tell it
# from the ordinary movement of a state.

# %% [markdown]
# ## What to remember
#
# - CV1 is too small *and* too noisy with few or unequal clusters. CV2 and CV3 mend the first fault,
#   and adapted degrees of freedom the second.
# - The restricted wild bootstrap mends both, unless very few clusters are treated. Use Webb's
#   weights below about a dozen clusters.
# - Report two good methods, such as Hansen's jackknife and WCR-S. If they disagree, say so.
# - With one treated cluster, any test that can reject rests on an assumption that you cannot check.
#
# | | Python | Stata | R |
# |---|---|---|---|
# | CV2, Bell-McCaffrey | `cov="CV2", dof="bell-mccaffrey"` | `vce(hc2 g, dfadjust)` | `clubSandwich::coef_test(fit, "CR2", cluster = g)` |
# | CV3, Hansen | `cov="CV3", dof="hansen"` | `jregress` | Hansen's function `jregress` |
# | CV3 | `cov="CV3"` | `summclust` | `clubSandwich::vcovCR(fit, g, "CR3") * (G - 1) / G` |
# | HTZ | `fit.wald(..., method="HTZ")` | `reg_sandwich`, then `test_sandwich` | `clubSandwich::Wald_test(fit, R, "CR2", cluster = g)` |
# | Wild bootstrap | `cl.wild_bootstrap(fit, "x = 0")` | `boottest x` | `fwildclusterboot::boottest` |
#
# **Reading.** Cameron and Miller (2010), section 4. As cited there: Bell and McCaffrey (2002);
# Donald and Lang (2007); Wooldridge (2006); Ibragimov and Müller (2010); Cameron, Gelbach and
# Miller (2008); Conley and Taber (2011, then forthcoming). As cited in the slides *Cluster-Robust
# Inference*: Imbens and Kolesár (2016), Young (2016), Pustejovsky and Tipton (2018), Hansen (2024),
# and MacKinnon, Nielsen and Webb (2023).
#
# **Misprints in the survey.** It gives the jackknife's scaling of the residuals as
# $\sqrt{G/(G-1)}$, which is upside down. It gives a two-sided test that is not symmetric the orders
# of a one-sided one.

# %% [markdown]
# ## More exercises
#
# **Exercise 7.** Regress $y$ on a constant, with $G$ clusters of $n$ rows. Show that CV1, CV2 and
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
mean = cl.ols("y ~ 1", cl.simulate.random_effects(SEED, sizes=[6] * 5), cluster="g")
cl.check("A simulated mean", **{c: mean.with_inference(c).bse for c in ("CV1", "CV2", "CV3")})

# %% [markdown]
# **Exercise 8.** Keep only the first five schools. Test `sector = 0` by the wild bootstrap with
# Rademacher and with Webb weights. Explain the Rademacher interval.

# %% tags=["solution"]
# Solution
# Two of the 32 patterns always tie with the sample, so p is at least 1/16 and nothing is rejected.
five = cl.ols(MODEL, ten[school < 5], cluster="school")
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
    signs = cl.wild_bootstrap(five, "sector = 0")
assert signs.pvalue >= 1 / 16 and signs.conf_int() == (-np.inf, np.inf)
cl.wild_bootstrap(five, "sector = 0", weights="webb", seed=SEED)

# %% [markdown]
# **Exercise 9.** Donald and Lang's test looked excellent above. Find a design that breaks it and
# does not break CV2 with Bell-McCaffrey degrees of freedom.


# %% tags=["solution"]
# Solution
# It pools one variance over all clusters. Let a small treated group be noisier than the controls.
def unequal_variances(rng):
    data = cl.simulate.few_treated(rng, sizes=[20] * 20, treated=4)
    data["y"] *= 1 + 2 * data["x"]
    robust = cl.ols("y ~ x", data, cluster="g", cov="CV2", dof="bell-mccaffrey")
    return {
        "Donald-Lang": cl.donald_lang("y ~ x", data, cluster="g").pvalues["x"],
        "CV2, Bell-McCaffrey": robust.pvalues["x"],
    }


broken = cl.simulate.run(unequal_variances, REPS, seed=SEED + 4).rejection_rates()
assert cl.simulate.between(broken.iloc[0], 0.2, 0.35) and cl.simulate.between(
    broken.iloc[1], 0.04, 0.075
)
broken.round(3)

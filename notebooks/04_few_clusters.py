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
# - count how many clusters *really* stand behind a coefficient;
# - write the jackknife and the wild bootstrap;
# - say where each method fails, because you will have tried to break it.
#
# This is the longest notebook, and the one that will change your results most. If you are in a
# hurry, stop after Part 4, which ends with our advice. California waits until Part 6.

# %% exhibits={"ten_schools": "fit.tidy().loc['sector']"}
import warnings
from itertools import product

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import linalg, stats

import clusterlib as cl
from clusterlib.mini import Array, cv1, ols, pairs_bootstrap, pushes, sandwich

REPS = 600  # replications in each simulation
SEED = 1

hsb = cl.datasets.load("hsb")
ten = hsb[hsb["school"].isin(hsb["school"].unique()[:10])].reset_index(drop=True)
X = np.column_stack([np.ones(len(ten)), ten["ses"], ten["sector"]])
y, school, k = ten["mathach"].to_numpy(), pd.factorize(ten["school"])[0], 2
fit = cl.ols("mathach ~ ses + sector", ten, cluster="school")
fit.tidy().round(3)

# %% [markdown]
# We work with two small cases. The one above is real: the first ten of the High School and Beyond
# schools, four of them Catholic. We want the gap in mathematics scores between Catholic and public
# schools. It is the coefficient on `sector`, in position `k`, and `ses` is a control for family
# status.
#
# The other is for the pencil. Six invented pupils take a course, and we estimate their mean gain in
# test points, which is 4. As in notebook 3, they attend three schools.
#
# | School | Gains $y$ | Residuals $\hat u$ | Score $\hat s_g$ | Push $\hat s_g/6$ |
# |---|---|---|--:|--:|
# | Ash | 9 | 5 | 5 | 0.83 |
# | Birch | 5, 7 | 1, 3 | 4 | 0.67 |
# | Cedar | 2, 1, 0 | -2, -3, -4 | -9 | -1.5 |
#
# The squared pushes add up to 3.39, which is CV0. Times $G/(G-1)$, that is a CV1 of 5.08.

# %% [markdown]
# ## Part 1. The first problem: residuals hide the pushes
#
# *About 45 minutes.*
#
# The sandwich adds up the squares of pushes that are made from *residuals*. But OLS chooses the
# line that makes the residuals small. A cluster with much influence pulls the line towards itself,
# and so hides its own error.
#
# Cedar's pupils are half of the sample, and have dragged the mean down to 4. Measured from there,
# they fall short by 9 in all. The other schools' mean is 7, and measured from that they fall short
# by 18. Cedar's residuals show only half of its distance from the rest.
#
# In a simulation we know the errors, so we can set each cluster's true push beside the one that the
# residuals show. `cl.simulate.trial` makes a study with a treatment `x` that has no effect. We give
# it twelve clusters. `giant` multiplies the size of the first, and `noise` the errors of the
# treated. One sample would show mostly luck, so we draw each push's *typical size*, its root mean
# square in 200 samples.
#
# **Predict,** and then move the sliders. What happens to the first cluster's two bars as it grows?
# And if it is the only one that is treated?


# %% exhibits={"hidden_pushes": "figure"}
def true_and_seen(treated, giant, noise):
    rng, squares = np.random.default_rng(SEED), 0
    for _ in range(200):
        data = cl.simulate.trial(rng, clusters=12, treated=treated, giant=giant, noise=noise)
        X, u, g = sm.add_constant(data["x"].values), data["y"].values, data["g"].values
        _, A, scores = ols(X, u)
        squares += np.c_[pushes(A, X * u[:, None], g)[:, 1], pushes(A, scores, g)[:, 1]] ** 2
    typical = pd.DataFrame(np.sqrt(squares / 200), columns=["True", "Seen"])
    cl.plots.pushes(
        typical, title="Simulated: residuals hide a dominant cluster", treated=range(treated)
    )


cl.plots.explore(true_and_seen, treated=(4, 1, 11, 1), giant=(10, 1, 30, 1), noise=(1, 1, 5, 0.5))

# %% [markdown]
# The larger the first cluster, the harder it pushes, and the smaller is the share of that push that
# we see. Some of what it hides turns up in its neighbours' residuals, but not enough: compare the
# two totals in the legend. If it alone is treated, we see exactly nothing. CV1's factor inflates
# all clusters alike, so it cannot mend this. We need to stretch each push by as much as it was
# shrunk.
#
# ### The jackknife: leave each cluster out
#
# The simplest way to see what a cluster does is to do without it. Write $\hat\beta_{(g)}$ for the
# estimate without cluster $g$. The shift $\hat\beta_{(g)} - \hat\beta$ measures the cluster against
# a line that it had no hand in. The **jackknife** adds up the squares of these shifts:
#
# $$
# \hat V_{\text{CV3}} = \frac{G-1}{G}\sum_g(\hat\beta_{(g)} - \hat\beta)(\hat\beta_{(g)} - \hat\beta)' .
# $$
#
# The factor makes it exact for the mean of equal clusters, as a question at the end asks you to
# show. For the six rows:
#
# | Left out | The rest | Their mean | Shift | Push | Shift over push |
# |---|---|--:|--:|--:|--:|
# | Ash | 5, 7, 2, 1, 0 | 3 | -1 | 0.83 | -6/5 |
# | Birch | 9, 2, 1, 0 | 3 | -1 | 0.67 | -6/4 |
# | Cedar | 9, 5, 7 | 7 | 3 | -1.5 | -6/3 |
#
# So CV3 is $\frac23 \times (1 + 1 + 9) = 7.33$.


# %%
def jackknife(X: Array, y: Array, cluster: Array) -> Array:
    """CV3: the covariance matrix from leaving out each cluster, with the factor (G-1)/G."""
    b, shifts = ols(X, y)[0], []
    for g in np.unique(cluster):
        shifts.append(ols(X[cluster != g], y[cluster != g])[0] - b)
    G, P = len(shifts), np.array(shifts)
    return (G - 1) / G * P.T @ P


# %%
cl.check(
    "CV3 standard errors of the ten schools",
    by_hand=np.sqrt(np.diag(jackknife(X, y, school))),
    library=fit.with_inference("CV3").bse,
    statsmodels=sm.OLS(y, X).fit(cov_type="cluster-crv3", cov_kwds={"groups": school}).bse,
)

# %% [markdown]
# For the gap that is 2.07, where CV1 gave 1.64.
#
# ### Leverage: how much a cluster hides
#
# Look again at the table's last column. Each shift is the push with its sign reversed, divided by
# $\frac56$, $\frac46$ or $\frac36$. That is one less the school's share of the rows. The share is
# called the cluster's **leverage**, $h_g$. For a mean, it is the part of its own error that the
# cluster passes into the fit.
#
# In a regression, leverage depends on the regressors as well as on size. The fitted values are
# $Hy$, where $H = XAX'$ is the *hat matrix*. Its block $H_{gg} = X_gAX_g'$ says how a cluster's
# outcomes move its own fitted values, and $h_g$ is the trace of that block. For a mean, every entry
# of $H$ is $1/N$, and $h_g = N_g/N$ again. In a regression the leverages add up to $K$, so compare
# each with $K/G$.
#
# Now we can derive the pattern in general. Without cluster $g$ the normal equations are
#
# $$
# (X'X - X_g'X_g)\,\hat\beta_{(g)} = X'y - X_g'y_g .
# $$
#
# Subtract $(X'X - X_g'X_g)\hat\beta$ from both sides. On the right, $X'y - X'X\hat\beta$ is zero,
# and what is left is $-X_g'(y_g - X_g\hat\beta)$. So
#
# $$
# \hat\beta_{(g)} - \hat\beta = -(X'X - X_g'X_g)^{-1}X_g'\hat u_g .
# $$
#
# One more step brings back the usual bread. Multiply out to check that
# $(X'X - X_g'X_g)AX_g' = X_g'(I - H_{gg})$. Multiply that by the inverse of the first bracket on
# the left, and by the inverse of the last on the right. It gives
# $(X'X - X_g'X_g)^{-1}X_g' = AX_g'(I - H_{gg})^{-1}$, and so
#
# $$
# \hat\beta_{(g)} - \hat\beta = -AX_g'\,(I - H_{gg})^{-1}\hat u_g .
# $$
#
# Compare the push, $AX_g'\hat u_g$. **The jackknife is a sandwich whose residuals have been
# stretched** by $(I - H_{gg})^{-1}$, which for a mean acts as $1/(1 - h_g)$.
#
# These inverses exist only if the model can be fitted without the cluster, and a dummy for each
# cluster rules that out. Before you give such a model to the small library, subtract each cluster's
# means from $y$ and $X$, with `mini.demean`, and leave out the dummies and the intercept. The large
# library sees to that itself.
#
# ### CV2: stretch just enough
#
# Is that the right amount? Suppose, as a *working model*, that the errors are independent with
# variance $\sigma^2$. The residuals are $\hat u = Mu$ with $M = I - H$. Since $M$ is symmetric and
# $MM = M$, their covariance is $\sigma^2M$. For one cluster,
#
# $$
# \operatorname{E}[\hat u_g\hat u_g'] = \sigma^2(I - H_{gg}),
# $$
#
# where we wanted $\sigma^2 I$. So it is the *variance* that has shrunk by $I - H_{gg}$, and the
# residuals only by its square root. Stretch them by $(I - H_{gg})^{-1/2}$, and their expected outer
# product is exactly $\sigma^2I$. The sandwich of these residuals is called **CV2**. Under the
# working model its expectation is $\sigma^2AX'XA = \sigma^2A$, the true variance.
#
# In the six rows we divide each squared score by $1 - h_g$. They become 30, 24 and 162, and CV2 is
# $216/36 = 6$. So CV0 to CV3 are 3.39, 5.08, 6 and 7.33. CV2 corrects once, and the jackknife
# corrects twice.


# %%
def stretch(v: Array, X: Array, cluster: Array, power: float) -> Array:
    """The vector v, with each cluster's part multiplied by (I - H_gg) to the minus `power`."""
    A, stretched = np.linalg.inv(X.T @ X), np.zeros(len(v))
    for g in np.unique(cluster):
        X_g, v_g = X[cluster == g], v[cluster == g]
        M_gg = np.eye(len(X_g)) - X_g @ A @ X_g.T
        stretched[cluster == g] = linalg.fractional_matrix_power(M_gg, -power).real @ v_g
    return stretched


def cv2(X: Array, y: Array, cluster: Array) -> Array:
    """The sandwich of residuals that are stretched with the power 1/2."""
    b, A, _ = ols(X, y)
    u = stretch(y - X @ b, X, cluster, 1 / 2)
    return sandwich(A, X * u[:, None], cluster)


# %% [markdown]
# statsmodels has CV2 only for clusters of one row, where it is called HC2.

# %%
cl.check(
    "CV2", by_hand=cv2(X, y, school)[k, k] ** 0.5, library=fit.with_inference("CV2").bse["sector"]
)
cl.check(
    "CV2 with one-row clusters",
    by_hand=cv2(X, y, np.arange(len(y)))[k, k] ** 0.5,
    library=fit.with_inference("HC2").bse["sector"],
    statsmodels=sm.OLS(y, X).fit(cov_type="HC2").bse[k],
)

# %% tags=["guard"]
# Checks on the text.
six = pd.DataFrame({"gain": [9, 5, 7, 2, 1, 0], "school": list("ABBCCC")})
mean_gain = cl.ols("gain ~ 1", six, cluster="school")
found = [mean_gain.with_inference(c).bse.item() ** 2 for c in ("CV0", "CV1", "CV2", "CV3")]
assert list(np.round(found, 2)) == [3.39, 5.08, 6, 7.33]
b, A, _ = ols(X, y)
stretched = X * stretch(y - X @ b, X, school, 1)[:, None]
assert np.allclose(0.9 * sandwich(A, stretched, school), jackknife(X, y, school))
assert [round(fit.with_inference(c).bse["sector"], 2) for c in ("CV1", "CV3")] == [1.64, 2.07]

# %% [markdown]
# ### Does it work when the errors are correlated?
#
# The working model is false, or we would not be clustering. So keep the ten schools' regressors,
# and simulate normal errors that are equicorrelated at 0.2. Their true variance is $AX'\Omega XA$,
# and we divide each estimate by it.

# %% exhibits={"ratios_figure": "figure", "ratios": "ratios.means()['mean']"}
omega = (np.linalg.inv(X.T @ X) @ X.T)[k]  # the gap is omega @ y
truth = omega @ (0.2 * (school[:, None] == school) + 0.8 * np.eye(len(y))) @ omega


def variance_ratios(rng):
    errors = np.sqrt(0.2) * rng.normal(size=10)[school] + np.sqrt(0.8) * rng.normal(size=len(y))
    null = cl.ols("mathach ~ ses + sector", ten.assign(mathach=errors), cluster="school")
    return {c: null.with_inference(c).bse["sector"] ** 2 / truth for c in ("CV1", "CV2", "CV3")}


ratios = cl.simulate.run(variance_ratios, REPS, seed=SEED)
ax = cl.plots.histograms(ratios.results, "Simulated: all three are very noisy", "Estimate / truth")
ratios.means().round(3)

# %% tags=["guard"]
# Checks on the text.
assert cl.simulate.between(ratios.means().loc["CV1"], 0.75, 0.88)
assert cl.simulate.between(ratios.means().loc["CV2"], 0.95, 1.02)
assert cl.simulate.between(ratios.means().loc["CV3"], 1.1, 1.35)
assert 0.13 < (ratios.results["CV2"] < 0.5).mean() < 0.25

# %% [markdown]
# On average CV1 is too small, CV2 about right, and CV3 too large. But look at the spread. In about
# one sample in five, even CV2 is less than half of the truth, and those are the samples in which we
# are likely to reject. That is the second problem.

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
#
# *About 45 minutes.*
#
# ### Why $t(G-1)$
#
# A $t$ distribution is what a normal becomes when it is divided by a noisy standard error.
# Precisely, a $t$ statistic has the $t(\nu)$ distribution if its variance estimate is the truth
# times an independent $\chi^2_\nu/\nu$. That multiplier has mean 1 and variance $2/\nu$. So the
# *degrees of freedom* $\nu$ measure how precise the variance estimate is.
#
# For the mean of $G$ equal clusters with normal errors, CV1 *is* the one-sample $t$ test on the
# cluster means, and $t(G-1)$ is exact. With ten clusters that matters. The critical value is 2.262,
# and a statistic of 1.96 has $p = 0.082$.
#
# Bester, Conley and Hansen (2011) carry this over to regressions with a few large clusters. But
# they must assume that every cluster has the same $X_g'X_g$ and the same variance of its score. A
# treatment that some clusters get and others do not breaks that at once. $G - 1$ is about the best
# case, and we need a number for the others.
#
# ### How many clusters do you really have?
#
# Forget the residuals for a moment, and suppose that we could see the true pushes. Our variance
# estimate is the sum of their squares. If they are all about equally variable, that is an average
# of $G$ things. If one dwarfs the rest, it is really one thing.
#
# **Satterthwaite's idea** makes this precise. Pretend that the estimate is a $\chi^2_\nu/\nu$ times
# its mean, and choose $\nu$ to get its spread right:
#
# $$
# \frac{2}{\nu} = \frac{\operatorname{Var}(\hat V)}{\operatorname{E}[\hat V]^2}, \qquad \text{so} \qquad \nu = \frac{2\operatorname{E}[\hat V]^2}{\operatorname{Var}(\hat V)} .
# $$
#
# Let cluster $g$'s push be normal with variance $\gamma_g$. Its square then has mean $\gamma_g$ and
# variance $2\gamma_g^2$. The pushes are independent, so we can add up both, and $\nu$ becomes
#
# $$
# G^* = \frac{\big(\sum_g\gamma_g\big)^2}{\sum_g\gamma_g^2} .
# $$
#
# This is the **effective number of clusters** (Carter, Schnepel and Steigerwald 2017). It is $G$ if
# all $\gamma_g$ are equal, and falls to 1 as one of them takes over.
#
# **Six rows.** A school's true push is the sum of its errors, over 6. If the errors are
# independent, its variance is proportional to its size: 1, 2 and 3. So $G^* = 36/14 = 2.6$. If a
# school's pupils share one error, it is proportional to the *square* of the size: 1, 4 and 9. Then
# $G^* = 196/98 = 2$. We do not know the correlation, so we compute both ends and go by the smaller.
# (With a dummy for each cluster, a shared error drops out, and the second end is $0/0$. Then use
# only the first.)
#
# **Any regression.** Coefficient $k$ is a weighted sum of the outcomes, $\omega'y$, where $\omega'$
# is row $k$ of $AX'$. Cluster $g$'s push is $\omega_g'u_g$. For errors of variance 1 that are
# equicorrelated at $\rho$,
#
# $$
# \gamma_g = (1 - \rho)\sum_i\omega_{ig}^2 + \rho\Big(\sum_i\omega_{ig}\Big)^2 .
# $$
#
# At $\rho = 0$, a cluster's share of $\sum_g\gamma_g$ is called its **partial leverage**. It is its
# share of the information on this one coefficient, and it is large if the cluster is large or its
# regressor unusual.


# %%
def effective_clusters(X: Array, cluster: Array, k: int, rho: float) -> float:
    """How many equal clusters coefficient k is worth, if errors are equicorrelated at rho."""
    omega, variances = (np.linalg.inv(X.T @ X) @ X.T)[k], []
    for g in np.unique(cluster):
        omega_g = omega[cluster == g]
        variances.append((1 - rho) * omega_g @ omega_g + rho * omega_g.sum() ** 2)
    return np.sum(variances) ** 2 / np.sum(np.square(variances))


# %% [markdown]
# **Predict.** Fifty equal states, of which three are treated: is $G^*$ nearer to 50, 25 or 3?

# %% exhibits={"effective_ten": "carried.effective_clusters(1)"}
carried = cl.leverage(fit, "sector")
cl.check(
    "Effective clusters of the ten schools, at rho = 0 and 1",
    by_hand=[effective_clusters(X, school, k, rho) for rho in (0, 1)],
    library=[carried.effective_clusters(rho) for rho in (0, 1)],
)
three_of_fifty = sm.add_constant(1.0 * (np.arange(50) < 3))
print(f"Three treated of fifty: {effective_clusters(three_of_fifty, np.arange(50), 1, 0):.1f}")
carried.table.round(2)

# %% tags=["guard"]
# Checks on the text.
assert round(effective_clusters(three_of_fifty, np.arange(50), 1, 0), 1) == 3.4
ones, of_six = np.ones((6, 1)), six["school"].to_numpy()
assert np.allclose([effective_clusters(ones, of_six, 0, rho) for rho in (0, 1)], [36 / 14, 2])
assert 5.5 < min(carried.effective_clusters(rho) for rho in (0, 1)) < 7.5
cl.check(
    "t(9)", by_hand=[stats.t.isf(0.025, 9), 2 * stats.t.sf(1.96, 9)], published=["2.262", "0.082"]
)

# %% [markdown]
# Three treated states are worth 3.4 clusters, however many controls stand beside them. Our ten
# schools are worth between six and eight. The table shows who does the work, and `beta_without` is
# the gap without that school. Look at such a table for any result that you care about.
#
# ### Degrees of freedom for the residuals
#
# $G^*$ is a fine warning light, but it is too kind to serve as degrees of freedom. It took the
# pushes to be independent, and those that we *see* are tied together: they add up to zero, and more
# besides. Take ten equal clusters, two of them treated. The two treated pushes that we see are
# equal and opposite, so most of the variance rests on a single number. Bell and McCaffrey (2002)
# repeat Satterthwaite's matching with such ties allowed for.
#
# **Step 1: write each seen push as a sum of errors.** After stretching, cluster $g$'s push is
# $\omega_g'(I - H_{gg})^{-1/2}\hat u_g$. Put the weights $\omega_g'(I - H_{gg})^{-1/2}$ in row $g$
# of a $G \times N$ matrix $D$, with zeros outside the cluster. The $G$ pushes are then
# $D\hat u = DMu$.
#
# **Step 2: find their covariance.** Under the working model, with $\sigma^2 = 1$, it is
#
# $$
# C = DMD' = DD' - DHD' .
# $$
#
# The diagonal of $C$ takes the place of the $\gamma_g$, and the rest of it holds the ties.
#
# **Step 3: find the mean and the variance of the sum of squares.** The mean is the sum of the
# diagonal, $\operatorname{tr}C$. For normal variables, the covariance of two squares is twice the
# squared covariance. So the variance is twice the sum of *all* squared entries of $C$, which is
# $2\operatorname{tr}C^2$.
#
# **Step 4: match,** as before:
#
# $$
# \nu = \frac{(\operatorname{tr}C)^2}{\operatorname{tr}C^2} .
# $$
#
# If $C$ were diagonal, this would be the formula for $G^*$. It depends only on the regressors, and
# every coefficient gets its own number.
#
# **Six rows again.** Before stretching, two schools' residual totals have the covariance
# $-N_gN_{g'}/6$, since both were measured from the same mean. One total has the variance
# $N_g(1 - h_g)$. Stretching divides each total by $\sqrt{1 - h_g}$, and a push is a sixth of that.
# So
#
# $$
# 36\,C = \begin{pmatrix} 1 & -0.45 & -0.77 \\ -0.45 & 2 & -1.73 \\ -0.77 & -1.73 & 3 \end{pmatrix} .
# $$
#
# The diagonal is the 1, 2 and 3 that gave $G^* = 36/14$. The squares of the six ties add 7.6 to the
# denominator, and $\nu = 36/21.6 = 1.7$.
#
# For a difference between the means of $G_1$ treated and $G_0$ other clusters of one size, it works
# out to
#
# $$
# \nu = \frac{(1/G_1 + 1/G_0)^2}{\dfrac{1}{G_1^2(G_1 - 1)} + \dfrac{1}{G_0^2(G_0 - 1)}} .
# $$
#
# With five and five that is 8. With two and eight it is 1.5, and the 5% critical value is about 6.
#
# Our function takes any power of the stretch. It also returns $\operatorname{tr}C$ over the true
# variance $\omega'\omega$, which we need next.


# %%
def satterthwaite(X: Array, cluster: Array, k: int, power: float) -> tuple[float, float]:
    """For coefficient k, the degrees of freedom of the sandwich of residuals stretched by `power`.

    Also its mean over the true variance. Both are for independent errors of one variance.
    """
    A = np.linalg.inv(X.T @ X)
    omega = (A @ X.T)[k]
    stretched = stretch(omega, X, cluster, power)
    D = np.array([stretched * (cluster == g) for g in np.unique(cluster)])
    C = D @ D.T - D @ X @ A @ X.T @ D.T
    return np.trace(C) ** 2 / np.trace(C @ C), np.trace(C) / (omega @ omega)


# %% [markdown]
# ### Hansen's jackknife
#
# CV2 is unbiased only under its working model, and can be far too small when one cluster decides a
# coefficient. Bruce Hansen (2024) starts instead from the jackknife without its factor,
# $\hat V_J = \sum_g(\hat\beta_{(g)} - \hat\beta)^2$. He proves, and we only quote, that on average
# this is *never too small*, whatever the errors' variances and correlations within clusters.
#
# But it is often much too large. So measure its excess under the working model, where we can
# compute it. With the power 1 in step 1, the mean of $\hat V_J$ is $\operatorname{tr}C$, and it
# overstates the truth by
#
# $$
# a^2 = \frac{\operatorname{tr}C}{\omega'\omega} .
# $$
#
# Divide that out, and take $\nu$ from step 4. The 95% interval is
#
# $$
# \hat\beta \pm t_{0.975}(\nu)\,\frac{\sqrt{\hat V_J}}{a} .
# $$
#
# In plain words: see how far the estimate moves when each cluster is left out. Shrink that by as
# much as the jackknife would exaggerate in an ideal world. Then use a critical value that reflects
# how few clusters did the moving. The guarantee was for $\hat V_J$, and not for $\hat V_J/a^2$, so
# Part 4 will judge the whole test by simulation.

# %% exhibits={"bell_dof": "bell.dof['sector']"}
bell = fit.with_inference("CV2", dof="bell-mccaffrey")
cl.check(
    "Bell-McCaffrey's dof",
    by_hand=satterthwaite(X, school, k, 1 / 2)[0],
    library=bell.dof["sector"],
)

nu, a_squared = satterthwaite(X, school, k, 1)
V_J = jackknife(X, y, school)[k, k] * 10 / 9
hansen = fit.with_inference("CV3", dof="hansen")
cl.check(
    "Hansen's standard error, and its degrees of freedom",
    by_hand=[np.sqrt(V_J / a_squared), nu],
    library=[hansen.bse["sector"], hansen.dof["sector"]],
)

# %% tags=["guard"]
# Checks on the text.
assert round(bell.dof["sector"]) == round(nu) == 6
N_g = np.array([1, 2, 3])
ties = (np.diag(N_g) - np.outer(N_g, N_g) / 6) / np.sqrt(np.outer(1 - N_g / 6, 1 - N_g / 6))
assert list(ties[np.triu_indices(3)].round(2)) == [1, -0.45, -0.77, 2, -1.73, 3]
assert np.isclose(satterthwaite(ones, of_six, 0, 1 / 2)[0], 36 / 21.6)
for G_1, stated in [(5, 8), (2, 1.5)]:
    two_groups = sm.add_constant(1.0 * (np.arange(10) < G_1))
    found = satterthwaite(two_groups, np.arange(10), 1, 1 / 2)[0]
    assert round(found, 1) == stated
assert round(stats.t.isf(0.025, found)) == 6

# %% [markdown]
# Both rules give our ten schools about six degrees of freedom, not nine. statsmodels has neither.
# With these tools the gap has $p$ = 0.12 and 0.14, where CV1 gave 0.08. Always report Hansen's
# standard error with its degrees of freedom or its interval. It can be *smaller* than CV1's, and
# then all of the caution is in $\nu$.

# %% tags=["guard"]
# Checks on the text.
assert [round(f.pvalues["sector"], 2) for f in (bell, hansen, fit)] == [0.12, 0.14, 0.08]

# %% [markdown] tags=["exercise"]
# **Exercise 2.** A country has 21 regions. Twenty have 100 people each in your sample, and the
# capital has 2,000. You estimate a mean. How many effective clusters do you have if people's errors
# are independent, and how many if each region's people share one error?
#
# <details><summary>Hint</summary>
#
# Follow the six rows. Only the ratios of the $\gamma_g$ matter.
#
# </details>

# %% tags=["exercise"]
answer = [..., ...]  # independent, and wholly shared
cl.mark("one-large-region", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The $\gamma_g$ are as 1 to 20 in the first case, and as 1 to 400 in the second. So 21 regions are
# worth fewer than four, or hardly more than one. Unequal sizes do most harm when the correlation is
# strong.
#
# ```python
# answer = [(20 + 20) ** 2 / (20 + 20**2), (20 + 400) ** 2 / (20 + 400**2)]
# ```
#
# </details>

# %% [markdown]
# ## Part 3. The wild bootstrap
#
# *About 25 minutes.*
#
# Part 2 looked for a $t$ distribution that fits. A bootstrap does without one. It builds a world
# that resembles our sample and in which the null hypothesis is true. It computes the $t$ statistic
# on many samples from that world, and asks whether ours is unusual among them. Our $t$ may use a
# poor standard error, but so does every one of the others.
#
# Why the $t$ statistic, and not the estimate? The bootstrap's world is a little wrong, so we want a
# statistic that depends as little as possible on the world. The distribution of $\hat\beta$ depends
# on all the $\Omega_g$. That of $t$ tends to the standard normal whatever they are. The bootstrap
# then has only the small remainder to estimate. If its world copies the skew of the scores, the
# error in its size shrinks faster with $G$ than that of the $t$ test. We only quote that, and it is
# called *asymptotic refinement*. The coin flips below erase any skew, so they can earn it only if
# the scores are symmetric.
#
# ### Flip each cluster
#
# If the null is true and the errors are symmetric, each cluster's errors might as well have gone
# the other way. So flip them at random, and see how special the real sample looks.
#
# 1. Estimate the model **with the null hypothesis imposed**. Keep its fitted values and its
#    residuals, $\hat u^0$.
# 2. Toss a coin for each cluster, $v_g = \pm 1$. The new outcomes are the fitted values plus
#    $v_g\hat u_g^0$.
# 3. Compute the $t$ statistic for the null on these outcomes, with CV1.
# 4. The $p$-value is the share of draws with $|t^*| \ge |t|$.
#
# Because $\operatorname{E}[v_g] = 0$ and $v_g^2 = 1$, the new errors have mean zero and the
# covariance $\hat u_g^0\hat u_g^{0\prime}$. Whatever correlation a cluster showed is kept, and
# clusters are independent. The null is true by construction. Imposing it also stops the fit from
# shrinking the residuals in the very direction that we are testing.
#
# ### Six rows, eight flips
#
# Does the course do anything? The null is that the mean gain is zero, so the fitted values are zero
# and the restricted residuals are the gains themselves. The three schools' totals are 9, 12 and 3.
# For each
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
# E](E_refinements.ipynb) has that and other variations.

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
# ### The ten schools
#
# To impose the null, leave out the regressor. Ten schools have $2^{10} = 1{,}024$ patterns of
# signs, so we can try them all. With more clusters you would draw a few thousand at random.


# %%
def t_statistic(X: Array, y: Array, cluster: Array, k: int, value: float) -> float:
    """The t statistic, with CV1, for the null that coefficient k equals `value`."""
    b, A, scores = ols(X, y)
    return (b[k] - value) / np.sqrt(cv1(A, scores, cluster)[k, k])


def wild_bootstrap(X: Array, y: Array, cluster: Array, k: int, signs: Array) -> float:
    """The symmetric p-value for the null that coefficient k is zero, with that null imposed.

    Each row of `signs` is one draw, with a sign for each cluster. A tie counts as extreme.
    """
    others = np.delete(X, k, axis=1)
    fitted = others @ ols(others, y)[0]
    g, t_star = np.unique(cluster, return_inverse=True)[1], []
    for v in signs:
        y_star = fitted + v[g] * (y - fitted)
        t_star.append(t_statistic(X, y_star, cluster, k, 0))
    t = t_statistic(X, y, cluster, k, 0)
    return float(np.mean(np.abs(t_star) >= abs(t) - 1e-9))  # with room for rounding


# %% exhibits={"wild_figure": "figure", "wild_p": "wild.pvalue"}
signs = np.array(list(product([1, -1], repeat=10)))
wild = cl.wild_bootstrap(fit, "sector = 0")
cl.check(
    "Wild bootstrap p-value", by_hand=wild_bootstrap(X, y, school, k, signs), library=wild.pvalue
)
ax = wild.plot(title="One wild draw in ten is as extreme as the observed t")

# %% tags=["guard"]
# Checks on the text.
assert round(wild.pvalue, 1) == 0.1

# %% [markdown]
# statsmodels has no cluster bootstrap. Here is what this one does to our picture. Pushes that are
# made from the *restricted* residuals do not add up to zero. Those residuals still hold all that
# `sector` explains, so their pushes add up to the estimate itself. A draw turns some of them over,
# and its estimate is their new sum.

# %% exhibits={"flipped_pushes": "figure"}
restricted = sm.OLS(y, X[:, :k]).fit().resid
under_null = np.bincount(school, omega * restricted)
one_draw = under_null * signs[357]
both = {
    f"Sample (sum {under_null.sum():.1f})": under_null,
    f"A draw (sum {one_draw.sum():.1f})": one_draw,
}
ax = cl.plots.pushes(both, title="The test asks whether so many pushes would agree by chance")

# %% tags=["guard"]
# Checks on the text.
assert np.isclose(under_null.sum(), fit.params["sector"])

# %% [markdown]
# ### From a test to an interval
#
# A 95% interval is the set of values that the test does not reject. To test that the gap is 2,
# subtract 2 times `sector` from the outcome, and test for zero. The residuals depend on that value,
# so the library must search.

# %% exhibits={"wild_interval_figure": "figure", "wild_interval": "dict(lower=lower, upper=upper)"}
lower, upper = wild.conf_int()
curve = {v: cl.wild_bootstrap(fit, f"sector = {v}").pvalue for v in np.linspace(-3, 10, 60)}
title = f"The interval, {lower:.1f} to {upper:.1f}, is where the p-value exceeds 0.05"
ax = cl.plots.lines(pd.DataFrame({"Wild bootstrap": curve}), title, "Gap under the null", "p-value")
line = ax.axhline(0.05, color=cl.plots.GREY, linestyle="--")

# %% tags=["guard"]
# Checks on the text.
for end, outward in [(lower, -0.001), (upper, 0.001)]:
    outside, inside = (y - (end + step) * X[:, k] for step in (outward, -outward))
    assert wild_bootstrap(X, outside, school, k, signs) <= 0.05
    assert wild_bootstrap(X, inside, school, k, signs) > 0.05

# %% [markdown]
# ### The pairs bootstrap gives a test too
#
# The survey's example uses an older bootstrap, which draws $G$ whole clusters with replacement.
# `pairs_bootstrap`, from notebook 3, does the drawing. In its world the true coefficient is
# $\hat\beta$, so $t^* = (\beta^* - \hat\beta)/\text{se}^*$ is a statistic for a true null. Its
# *equal-tailed* $p$-value is twice the share of draws that lie beyond the observed $t$, on its own
# side.


# %%
def t_star(rows, copy):
    has_both_kinds = np.ptp(X[rows, k]) > 0
    return (
        t_statistic(X[rows], y[rows], copy, k, fit.params["sector"]) if has_both_kinds else np.nan
    )


draws = pd.Series(pairs_bootstrap(t_star, school, 999, SEED)).dropna()
with warnings.catch_warnings(record=True, action="always") as caught:
    pairs = cl.pairs_bootstrap(fit, "sector = 0", seed=SEED)
cl.check("Pairs p-value", by_hand=2 * np.mean(draws >= fit.tvalues["sector"]), library=pairs.pvalue)
print(*(warning.message for warning in caught))

# %% [markdown]
# The library's warning shows the weakness. Each draw has other regressors than our sample:
# sometimes one Catholic school, sometimes none. With dummies and few clusters, that world is unlike
# ours. The wild bootstrap keeps every regressor.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Write the wild bootstrap for a mean, following the table of eight flips. Use it to
# test that the mean of `y`, the test results in the ten schools, is 10.
#
# <details><summary>Hint</summary>
#
# Everything in the table follows from the clusters' totals and sizes, and `np.bincount` gives both.
# Count a draw if $|t^*| \ge |t| - 10^{-9}$.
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
# ## Part 4. The gauntlet
#
# *About 20 minutes.*
#
# We now have five rivals to CV1, and each has a good story. A story is not enough. We shall run
# them all through one fixed set of simulated designs, which we call **the gauntlet**. Later
# notebooks send their methods through it too.
#
# The first design is kind. It has 20 clusters of 20 rows, and half of the clusters are treated. The
# errors are normal, and equicorrelated at 0.2. There is one control, and neither it nor the
# treatment has any effect. Each of the others changes one thing in an earlier design.
#
# | Design | What changes |
# |---|---|
# | Equal clusters | Nothing |
# | Very few | There are six clusters, and three are treated |
# | One giant | One treated cluster has 400 rows |
# | Few treated | Four of 40 clusters are treated |
# | Noisier treated | As "Few treated", but the errors of the treated are four times as large |
# | Skewed errors | As "Few treated", but the clusters' shocks are lognormal, with a long right tail |
# | Effects differ | Half of the rows in every cluster are treated. The effect differs by cluster, around a mean of zero |
# | Serial correlation | The rows are 20 periods with persistent errors, and the treatment begins halfway |
# | Correlated control | The control is constant within clusters, and correlated with the treatment at 0.9 |
#
# The true mean effect is always zero, so a 5% test should reject 5% of the time. We say that it
# *survives* a design if it rejects at most 8%.
#
# **Predict.** List the designs that you expect each of three methods to fail. We have filled in one
# guess to show the form. Your guesses will be framed in the table. The run takes a minute or two.

# %% exhibits={"gauntlet_figure": "cl.plots.survivors(size, '')", "gauntlet": "100 * size.rate.unstack(sort=False)"}
expected_to_fail = {"CV1": ["One giant"], "CV3, Hansen": [], "Wild bootstrap": []}


def six_tests(data, rng):
    fit = cl.ols("y ~ x + control", data, cluster="g")
    return {
        "CV1": fit.pvalues["x"],
        "CV2, Bell-McCaffrey": fit.with_inference("CV2", dof="bell-mccaffrey").pvalues["x"],
        "CV3, t(G-1)": fit.with_inference("CV3").pvalues["x"],
        "CV3, Hansen": fit.with_inference("CV3", dof="hansen").pvalues["x"],
        "Pairs bootstrap": cl.pairs_bootstrap(fit, "x = 0", reps=399, seed=rng).pvalue,
        "Wild bootstrap": cl.wild_bootstrap(fit, "x = 0", reps=399, seed=rng).pvalue,
    }


size = cl.simulate.gauntlet(six_tests, REPS, seed=SEED).rejection_rates()

# %%
ax = cl.plots.survivors(size, "Only Hansen's jackknife survives all nine designs", expected_to_fail)

# %% tags=["guard"]
# Checks on the text.
of = size.swaplevel().sort_index().loc
assert cl.simulate.between(of["CV3, Hansen"], 0.02, 0.07)
assert cl.simulate.between(
    size.loc[["Equal clusters", "Effects differ", "Serial correlation"]], 0.035, 0.065
)
assert cl.simulate.between(of["CV1", "Very few"], 0.06, 0.08)
assert cl.simulate.between(of["CV1", "One giant"], 0.24, 0.31)
assert cl.simulate.between(of["CV1", "Few treated"], 0.11, 0.15)
assert cl.simulate.between(of["CV2, Bell-McCaffrey", "One giant"], 0.085, 0.13)
assert cl.simulate.between(of["Wild bootstrap"].loc[["One giant", "Noisier treated"]], 0.085, 0.13)
assert cl.simulate.between(of["CV3, t(G-1)", "Noisier treated"], 0.1, 0.15)
assert cl.simulate.between(of["Pairs bootstrap", "One giant"], 0.17, 0.26)
assert cl.simulate.between(of["Pairs bootstrap", "Very few"], 0, 0.02)
assert cl.simulate.between(of["CV3, t(G-1)", "Few treated"], 0.075, 0.1)

# %% [markdown]
# A rate within a point or two of 8% could fall on either side of it with another seed. Five things
# are clear.
#
# - **A small $G$ is not the main danger.** Six equal clusters hurt CV1 less than four treated among
#   40 do, and far less than one giant among 20. What these have in common is a small *effective*
#   number.
# - **The sandwich does what it promised.** With 20 equal clusters, every method copes with serial
#   correlation and with effects that differ.
# - **Bell and McCaffrey's rule and the wild bootstrap need clusters of like weight.** Both reject
#   about twice too often with the giant. The bootstrap also fails when the few treated are noisier.
# - **The jackknife needs its degrees of freedom.** With $t(G-1)$ it is too high where few are
#   treated, and more so if they are noisier.
# - **The pairs bootstrap is erratic.** It hardly ever rejects with very few clusters, and is nearly
#   as bad as CV1 with the giant.
#
# A test that never rejected would survive too. So we must also look at **power**, the chance of
# finding an effect that is there. We give the treatment a mean effect of 0.8.

# %% exhibits={"gauntlet_power": "100 * power.rate.unstack(sort=False)"}
power = cl.simulate.gauntlet(six_tests, REPS // 4, seed=SEED + 1, effect=0.8).rejection_rates()
print(f"Power (%), simulated. Standard errors are at most {100 * power['mc_error'].max():.1f}.")
(100 * power["rate"].unstack(sort=False)).round().astype(int)

# %% tags=["guard"]
# Checks on the text.
strength = power.swaplevel().sort_index().loc
assert cl.simulate.between(power.loc["Equal clusters"], 0.89, 0.97)
for design in ("One giant", "Few treated"):
    assert strength["CV3, Hansen", design]["rate"] < strength["CV1", design]["rate"] - 0.1

# %% [markdown]
# With equal clusters, caution costs next to nothing. With a giant or with few treated, Hansen's
# test finds the effect clearly less often than CV1 does. But part of CV1's power is false alarms,
# and you cannot have the one without the other.
#
# ### Now break it
#
# Nine designs are not all designs. `cl.simulate.trial` lets you turn every dial at once:
# `clusters`, `treated`, `size`, `giant`, `rho`, `noise`, `skew` and more. (Run `cl.simulate.trial?`
# for their meanings.) The cell below tries a design of your own.

# %% [markdown] tags=["exercise"]
# **Exercise 4.** Find settings under which Hansen's jackknife rejects a true null more than 12% of
# the time. At least three clusters must be treated and three not, and the study may have up to
# 5,000 rows. Explore with the last two lines. The marking runs 1,000 samples of its own, which
# takes a few seconds.
#
# <details><summary>Hint</summary>
#
# Hansen's degrees of freedom assume normal errors of one variance. The gauntlet tried each
# departure only in a mild dose.
#
# </details>

# %% tags=["exercise"]
answer = ...  # a dict of settings, such as {"clusters": 12, "treated": 4, "giant": 5}
cl.mark("break-the-jackknife", answer)
if answer is not ...:
    print(cl.simulate.gauntlet(six_tests, 200, SEED, designs={"Mine": answer}).rejection_rates())

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Make the shared shocks skewed and dominant, and let one arm decide the estimate, because it is far
# noisier or far smaller. Say that it is the treated. In a typical sample none of them draws one of
# the rare large shocks, so their mean is too low *and* their spread looks small. No resampling can
# reveal a shock that is not in the sample.
#
# ```python
# answer = {"skew": 1.5, "noise": 4, "rho": 0.8}
# ```
#
# </details>

# %% [markdown]
# <details><summary>Open this when you have tried: what breaks them all</summary>
#
# **Strongly skewed shocks break them all, if one arm is far noisier or far smaller than the
# other.** With `{"skew": 1.5, "noise": 4, "rho": 0.8}`, CV1, Hansen's jackknife and the wild
# bootstrap all reject about a fifth of true nulls. That is with 20 equal clusters, ten of them
# treated. Take away either the skew or the noise, and none rejects much more than 7%. Two like arms
# cancel each other's skew. But keep the skew and treat ten of 200 equally noisy clusters, and they
# all reject two or three times too often.
#
# </details>
#
# ### What we would do
#
# 1. **Count the effective clusters,** and look at the estimate without each cluster.
# 2. **If there are fewer than about 40, do not rely on CV1.** Report Hansen's jackknife:
#    `cov="CV3", dof="hansen"`.
# 3. **Run the wild bootstrap beside it.** It often has more power, and it fails in other places. If
#    the two disagree, say so.
# 4. **Remember what you have just broken.** If your own study could be of that kind, read a $p$
#    near 0.05 as undecided.
#
# Experts do not all agree. Many would put the wild bootstrap first, in a form that borrows the
# jackknife's stretching ([appendix E](E_refinements.ipynb)). In medicine and education CV2 is
# the usual choice. [Appendix G](G_methods_compared.ipynb) compares fifteen methods.


# %% tags=["guard"] exhibits={"broken": "100 * pd.concat([broken, lopsided]).rate.unstack(sort=False)"}
# Checks on the text.
def three_tests(data, rng):
    found = cl.ols("y ~ x + control", data, cluster="g")
    return {
        "CV1": found.pvalues["x"],
        "CV3, Hansen": found.with_inference("CV3", dof="hansen").pvalues["x"],
        "Wild bootstrap": cl.wild_bootstrap(found, "x = 0", reps=399, seed=rng).pvalue,
    }


worst = {"skew": 1.5, "noise": 4, "rho": 0.8}
designs = {"Both": worst, "Noise alone": worst | {"skew": 0}, "Skew alone": worst | {"noise": 1}}
broken = cl.simulate.gauntlet(three_tests, REPS, SEED + 2, designs=designs).rejection_rates()
assert cl.simulate.between(broken.loc["Both"], 0.18, 0.23)
assert cl.simulate.between(broken.drop("Both"), 0.015, 0.075)
designs = {
    "Skew, ten treated of 200": worst | {"noise": 1, "clusters": 200, "treated": 10, "size": 5}
}
lopsided = cl.simulate.gauntlet(three_tests, REPS // 2, SEED + 4, designs=designs).rejection_rates()
assert cl.simulate.between(lopsided, 0.1, 0.17)

# %% [markdown]
# ## Part 5. One number for each cluster
#
# *About 30 minutes.*
#
# An older school of thought faces the trouble head on. If there are only $G$ independent things,
# then reduce each cluster to one number, and use small-sample theory on those $G$ numbers. The
# survey gives three ways to do it.
#
# ### Donald and Lang
#
# Split the regressors into $x_g$, which are constant within clusters, and $x_{2,ig}$, which are
# not:
#
# $$
# y_{ig} = x_g'\beta + x_{2,ig}'\beta_2 + \alpha_g + \varepsilon_{ig} . \tag{10}
# $$
#
# **Step 1.** Regress $y$ on $x_2$ and a dummy for each cluster. A dummy's coefficient is the
# cluster's mean outcome, adjusted for $x_2$. Call it $\hat\mu_g$. For a school, it is the score of
# a pupil of average family status.
#
# **Step 2.** Apart from the error in $\hat\beta_2$, which is small if clusters are large,
#
# $$
# \hat\mu_g = x_g'\beta + (\alpha_g + \bar\varepsilon_g) .
# $$
#
# If the bracket is normal with one variance, this is a textbook regression with $G$ observations.
# With an intercept and one regressor, its $t$ statistic has exactly the $t(G-2)$ distribution.

# %%
dummies = np.eye(10)[school]
first = sm.OLS(y, np.column_stack([dummies, ten["ses"]])).fit()
mu, X_g = first.params[:10], sm.add_constant(ten.groupby(school)["sector"].first().to_numpy())
two_step = cl.donald_lang("mathach ~ ses + sector", ten, cluster="school", weighting="equal")
cl.check(
    "Donald-Lang", library=two_step.pvalues["sector"], statsmodels=sm.OLS(mu, X_g).fit().pvalues[1]
)

# %% tags=["guard"]
# Checks on the text.
weighted = cl.donald_lang("mathach ~ ses + sector", ten, cluster="school")
assert max(two_step.pvalues["sector"], weighted.pvalues["sector"]) < 0.05

# %% [markdown]
# Two ordinary regressions, and the gap is significant at 5%. (By default the library gives less
# weight to small clusters, whose $\bar\varepsilon_g$ is noisier. Here that changes little.)
#
# ### Minimum distance
#
# Wooldridge (2006) asks whether there is a cluster shock at all. If $\alpha_g = 0$, then $\hat\mu$
# differs from its fitted values only by sampling error. Step 1 tells us the covariance $V$ of that
# error, and tells it well if the clusters are large. So we need not estimate a variance from $G$
# numbers. With $\bar X$ stacking the $x_g'$, choose $\beta$ to minimise
#
# $$
# (\hat\mu - \bar X\beta)'V^{-1}(\hat\mu - \bar X\beta) .
# $$
#
# This is generalised least squares, which notebook 6 derives. Its variance is
# $(\bar X'V^{-1}\bar X)^{-1}$, and its critical values are normal. The minimum is a sum of $G$
# squared standard normals, less one for each coefficient, so here it is $\chi^2(8)$. A large
# minimum says that there are shocks after all.

# %%
distance = cl.minimum_distance("mathach ~ ses + sector", ten, cluster="school")
gls = sm.GLS(mu, X_g, sigma=first.cov_params()[:10, :10]).fit(cov_type="fixed scale")
cl.check(
    "Minimum distance: the gap, its standard error, and the minimum",
    library=[distance.params["sector"], distance.bse["sector"], distance.overid.statistic],
    statsmodels=[gls.params[1], gls.bse[1], gls.ssr],
)

# %% tags=["guard"]
# Checks on the text.
assert (
    distance.overid.statistic > 2 * stats.chi2.isf(0.05, 8)
    and round(stats.chi2.isf(0.05, 8), 1) == 15.5
)
assert distance.bse["sector"] < 0.5 * fit.bse["sector"]

# %% [markdown]
# The standard error is tiny, but the minimum is far above its critical value of 15.5. Schools do
# have shocks of their own, so we may not use it.
#
# ### Ibragimov and Müller
#
# Donald and Lang need all clusters to be equally noisy. Ibragimov and Müller (2010) do not. If the
# coefficient can be estimated *inside* each cluster, do that, and apply the one-sample $t$ test to
# the $G$ estimates. In large clusters each is roughly normal around the truth, and they are
# independent. Their variances differ. But a remarkable theorem, which we do not prove, says that
# this only makes a two-sided test cautious, at any level up to 8.3%.

# %%
slopes = [ols(X[school == g, :2], y[school == g])[0][1] for g in range(10)]
cl.check(
    "Ibragimov-Müller: the t statistic of ses",
    by_hand=np.mean(slopes) / stats.sem(slopes),
    library=cl.ibragimov_mueller(fit, "ses = 0").statistic,
    statsmodels=sm.stats.DescrStatsW(slopes).ttest_mean()[0],
)

# %% [markdown]
# That works for `ses`, but `sector` does not vary inside a school. For such a regressor they
# compare the two groups' means, each with its own variance, and take the degrees of freedom from
# the smaller group: one less than its number of clusters.
#
# All three now face the designs of the gauntlet in which whole clusters are treated, without the
# control. Donald and Lang's is then the pooled two-sample $t$ test on the clusters' means. We add
# one design with no shocks, in which minimum distance ought to work, and one that broke the
# jackknife.
#
# **Predict.** Which design is fatal to Donald and Lang?


# %% exhibits={"one_number_figure": "figure"}
def one_number_each(data, rng):
    x, mu = (np.bincount(data["g"], data[name]) / np.bincount(data["g"]) for name in "xy")
    treated, others = mu[x == 1], mu[x == 0]
    t = sm.stats.ttest_ind(treated, others, usevar="unequal")[0]
    return {
        "Donald-Lang": sm.stats.ttest_ind(treated, others, usevar="pooled")[1],
        "Minimum distance": cl.minimum_distance("y ~ x", data, cluster="g").pvalues["x"],
        "Ibragimov-Müller": 2 * stats.t.sf(abs(t), min(len(treated), len(others)) - 1),
    }


designs = dict(list(cl.simulate.GAUNTLET.items())[:6]) | {"No shocks": {"rho": 0}}
designs["Skewed and noisier"] = {"skew": 1.5, "noise": 4, "rho": 0.8}
reduced = cl.simulate.gauntlet(one_number_each, REPS, SEED + 3, designs=designs).rejection_rates()
ax = cl.plots.survivors(reduced, "Each is as good as its assumption")

# %% tags=["guard"]
# Checks on the text.
of = reduced.swaplevel().sort_index().loc
assert cl.simulate.between(
    of["Donald-Lang"].drop(["Noisier treated", "Skewed and noisier"]), 0.04, 0.075
)
assert cl.simulate.between(of["Donald-Lang", "Noisier treated"], 0.4, 0.52)
assert cl.simulate.between(of["Minimum distance"].drop("No shocks"), 0.2, 0.95)
assert cl.simulate.between(of["Minimum distance", "No shocks"], 0.045, 0.055)
assert cl.simulate.between(of["Ibragimov-Müller"].drop("Skewed and noisier"), 0.005, 0.06)
assert cl.simulate.between(reduced.loc["Skewed and noisier"], 0.15, 0.95)

# %% [markdown]
# Donald and Lang's test shrugs off the giant, which is just one number among 20. It fails badly
# when a few treated clusters are noisier, since it judges them by the controls' variance. Minimum
# distance works only without shocks. Ibragimov and Müller's test survives the gauntlet's six, and
# is often cautious. But it too needs each cluster's number to be nearly normal, and the last row
# defeats all three.
#
# Giving each cluster one vote also changes the question. If the effect is larger in large clusters,
# these methods estimate the effect on the average *cluster*, and OLS that on the average *row*.
#
# ### What do the ten schools say?

# %% exhibits={"ten_schools_taught": "verdicts"}
TAUGHT = ["CV1, t(G-1)", "CV2, Bell-McCaffrey", "CV3, Hansen", "Wild bootstrap", "Pairs bootstrap"]
verdicts = cl.compare(fit, "sector", seed=SEED).table.loc[TAUGHT]
verdicts.loc["Donald-Lang"] = two_step.tidy().loc["sector"]
verdicts[["estimate", "pvalue", "lower", "upper"]].round(3)

# %% tags=["guard"]
# Checks on the text.
assert (round(first.params[-1], 1), round(fit.params["ses"], 1)) == (2.8, 3.9)
assert verdicts["pvalue"].iloc[1:4].between(0.08, 0.14).all()
assert list(verdicts["pvalue"] < 0.05) == [False] * 5 + [True]

# %% [markdown]
# The method that we chose in advance, Hansen's, does not reject, and nor does the wild bootstrap.
# (The table gives it six-point weights, so its $p$-value differs a little from Part 3's.) Donald
# and Lang's test does reject. It assumes more. It also estimates a larger gap, mainly because its
# first step adjusts for family status with the slope *within* schools, 2.8 where OLS has 3.9. A
# fair report says both: ten schools suggest a gap of three or four points, and establish it only if
# you accept Donald and Lang's model.

# %% [markdown] tags=["exercise"]
# **Exercise 5.** Four treated clusters have the means 2, 6, 10 and 14. Twelve controls have means
# whose average is 3 and whose sample variance is 1. Find Donald and Lang's $t$ statistic, and
# Ibragimov and Müller's.
#
# <details><summary>Hint</summary>
#
# One pools the two groups' sums of squares, with 14 degrees of freedom. The other keeps them apart.
#
# </details>

# %% tags=["exercise"]
answer = [..., ...]  # Donald-Lang, and Ibragimov-Müller
cl.mark("pooled-and-separate-variances", answer)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The treated have mean 8 and a sum of squares of 80. Pooling hides their spread among the quiet
# controls, and gives 3.4 with 14 degrees of freedom. Kept apart, it gives 1.9 with three. The same
# data are decisive by one test and unremarkable by the other.
#
# ```python
# pooled = (80 + 11) / 14
# answer = [5 / np.sqrt(pooled / 4 + pooled / 12), 5 / np.sqrt(80 / 3 / 4 + 1 / 12)]
# ```
#
# </details>

# %% [markdown]
# ## Part 6. One treated cluster
#
# *About 15 minutes.*
#
# Now we can return to California. We have 27 states over six quarters, and regress the share who
# register as donors on the new rule, with state and quarter effects. The library would warn us off,
# and we silence it for the moment.

# %% exhibits={"california": "california.tidy().loc['treated']", "california_pushes": "figure"}
donors = cl.datasets.load("organ_donations")
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
    california = cl.ols("rate ~ treated | state + quarter", donors, cluster="state")
title = "The only state that matters has no push at all"
ax = cl.plots.pushes(california, "treated", title=title, treated=["California"])
ticks = ax.set_xticks([2], ["California"], rotation=0)
california.tidy().round(4)

# %% tags=["guard"]
# Checks on the text.
assert california.pvalues["treated"] < 0.01 and california.n_clusters == {"state": 27}
assert abs(california.resid[donors["treated"] == 1].sum()) < 1e-12
assert sorted(donors["state"].unique())[2] == "California"

# %% [markdown]
# The estimate is California's change less the controls' mean change. More controls pin down the
# second part. But the first part contains California's own shock, and nothing averages that away.
# The estimate is not even consistent.
#
# CV1 cannot see this. The treatment dummy fits California's change exactly, so its push is zero.
# The standard error reflects only the small uncertainty about the controls. Nor can CV2 help, since
# a stretched zero is zero. The jackknife fails the other way. Without California there is no
# estimate, the library takes it to be zero, and the standard error comes out about as large as the
# estimate. That test can never reject.
#
# ### Conley and Taber: pretend that it was Ohio
#
# We cannot estimate California's shock. But we can learn from the other states *how large such
# shocks tend to be*.
#
# Suppose that the rule did nothing. Then there was nothing special about California in July 2011,
# and its change from the first three quarters to the last three was an ordinary one. We can compute
# the same change for Ohio, for Florida, and for every other state. If all states draw their shocks
# from one distribution, California's change is equally likely to have any of the 27 ranks. So its
# rank gives a $p$-value.

# %% exhibits={"taber_figure": "figure", "taber_p": "taber.pvalue"}
by_quarter = donors.pivot(index="state", columns="quarter", values="rate")
changes = by_quarter[[4, 5, 6]].mean(axis=1) - by_quarter[[1, 2, 3]].mean(axis=1)
with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
    taber = cl.conley_taber(california, "treated = 0", time="quarter")
cl.check(
    "Conley-Taber", by_hand=2 * np.mean(changes <= changes["California"]), library=taber.pvalue
)

ax = cl.plots.axes("Two states that did nothing fell further", "Change in the rate", "Other states")
ax.hist(changes.drop("California"), bins=24, color=cl.plots.GREY)
ax.axvline(changes["California"], color=cl.plots.RED, label="California")
legend = ax.legend(frameon=False)

# %% tags=["guard"]
# Checks on the text.
assert (changes < changes["California"]).sum() == 2 and len(changes) == 27
controls = changes.drop("California")
assert (round(changes["California"], 3), round(controls.mean(), 3)) == (-0.009, 0.014)
assert 0.5 < controls.nlargest(2).sum() / controls.sum() < 0.6 and {"Ohio", "Florida"} <= set(
    changes.index
)

# %% [markdown]
# California fell by only 0.009. The rest of the estimate is a rise of 0.014 in the controls, half
# of it from two of them. Three of the 27 states fell at least as far as California, itself
# included. A rise would have been news too, so we double that share, and $p = 6/27$. Even the
# largest fall would have given only $p = 0.074$. With several treated clusters, the method of
# Conley and Taber (2011) draws as many states at a time, and averages their changes.

# %% exhibits={"california_taught": "table"}
table = cl.compare(california, "treated", seed=SEED).table.loc[TAUGHT, ["pvalue"]]
table.loc["Conley-Taber"] = taber.pvalue
table.round(3)

# %% tags=["guard"]
# Checks on the text.
assert list(table["pvalue"] < 0.002) == [True, True, False, False, True, False]
assert table["pvalue"].iloc[[2, 3, 5]].min() > 0.2
assert cl.diagnose(california, "treated").recommended is None

# %% [markdown]
# The methods split into two camps. CV1, CV2 and the pairs bootstrap have $p$ near zero, because
# they cannot see California's own shock. The jackknife and the wild bootstrap would hardly have
# rejected whatever had happened. With 27 states, Conley and Taber's test could not have rejected at
# 5% either. But its $p$-value does respond to the evidence, and it finds the move ordinary. The
# fall may be real, but these data alone cannot tell it from the usual movement of a state.
#
# The test stands or falls with its assumption. If the treated state is noisier than the others, as
# small states often are, it will often have an extreme rank for no reason, and one treated state
# cannot show whether it is. [Appendix G](G_methods_compared.ipynb) has a test that allows for that
# up to a limit.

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
# ## What to remember
#
# - With few effective clusters, CV1 is noisy and usually too small. Stretching the residuals
#   addresses its bias, and adapted degrees of freedom its noise.
# - Count *effective* clusters. One giant or few treated can make many clusters worth a handful.
# - Hansen's jackknife survived all nine designs of the gauntlet, at a price in power. The wild
#   bootstrap needs clusters of like size and noise. Strongly skewed shocks break both, if one arm
#   is far noisier or far smaller than the other.
# - With one treated cluster that was not drawn by lot, any test that can reject rests on an
#   assumption that you cannot check.
#
# **In the library.** CV2 is [`covariance/cv2.py`](../clusterlib/covariance/cv2.py) and the
# jackknife [`covariance/cv3.py`](../clusterlib/covariance/cv3.py), both by the algebra of
# [`covariance/hat.py`](../clusterlib/covariance/hat.py). The degrees of freedom are in
# [`covariance/satterthwaite.py`](../clusterlib/covariance/satterthwaite.py), the wild bootstrap in
# [`bootstrap/wild_draws.py`](../clusterlib/few_clusters/bootstrap/wild_draws.py), and the test for
# one treated cluster in
# [`randomization/conley_taber.py`](../clusterlib/few_clusters/randomization/conley_taber.py).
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
# **Reading.** Cameron and Miller (2010), section 4, and Cameron and Miller (2015), section 6. The
# methods come from Bell and McCaffrey (2002), Wooldridge (2006), Donald and Lang (2007), Ibragimov
# and Müller (2010), Bester, Conley and Hansen (2011), Conley and Taber (2011), and Carter, Schnepel
# and Steigerwald (2017). Hansen (2024) makes the case for the jackknife. The gauntlet's designs are
# our own. For published ones, `clusterlib replicate simulation` reruns the tables of Cameron,
# Gelbach and Miller (2008) and of Hansen (2025).
#
# **Misprints in the survey.** It gives the jackknife's scaling of the residuals as
# $\sqrt{G/(G-1)}$, which is upside down. Where it says how fast a test's error shrinks, it gives an
# equal-tailed test the rates of a one-sided one.

# %% [markdown]
# ## More exercises

# %% [markdown] tags=["exercise"]
# **Exercise 7.** Three of 50 equal states pass a law, and you compare their mean outcome with that
# of the other 47. How many degrees of freedom does Bell and McCaffrey's rule give?
#
# <details><summary>Hint</summary>
#
# Part 2 has the formula for two groups of equal clusters. Guess first.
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

# %% [markdown] tags=["exercise"]
# **Exercise 8.** You want to tell a test of size 5% from one of size 6%, and so you want the 95%
# Monte Carlo margin of a rate near 5% to be half a point. How many replications do you need?
# Take the margin to be 1.96 standard errors.
#
# <details><summary>Hint</summary>
#
# Notebook 1 gave the standard error of a simulated rate.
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
# **Discussion question 9.** Regress $y$ on a constant, with $G$ clusters of $n$ rows. Show that
# CV1, CV2 and CV3 are all equal.

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Each cluster has the leverage $h_g = 1/G$. So CV2 multiplies CV0 by $1/(1 - h_g) = G/(G-1)$. CV3
# multiplies it by the square of that, and then by $(G-1)/G$. With $K = 1$, CV1's factor is
# $G/(G-1)$ too.
#
# </details>

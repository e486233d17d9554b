# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Template: your own regression
#
# Change the settings, and choose Run > Run All Cells. You get the fit, advice on which standard
# error to trust, and a paragraph for your paper. [Notebook 9](09_conclusion.ipynb) explains each
# step. A formula is Python code, so never paste one from a source that you do not trust.

# %% tags=["settings"]
FILE = None  # such as "my_data.xlsx": CSV, Excel, Stata or Parquet. None is a file of schools
FORMULA = "mathach ~ sector + ses"  # `two words` go in backticks; 2SLS is "y ~ x + [p ~ z]"
COEFFICIENT = "sector"  # a categorical regressor's name tests all of its levels together
CLUSTER = "school"  # two ways: ["state", "year"]; in a survey, the primary sampling unit
ABSORB = None  # fixed effects, such as ["state", "year"]
TIME = None  # a panel's periods, such as "year"
FAMILY = None  # "logit", "probit" or "poisson"; None is a linear model
WEIGHTS = None  # a column of sampling weights
STRATA = None  # a survey's strata

# %%
import textwrap

import clusterlib as cl

REPS = 2000  # replications in the size study
SEED = 1

if not CLUSTER or (STRATA and not isinstance(CLUSTER, str)):
    raise cl.InputError("Set CLUSTER to a column. Without STRATA, it may be a list of columns.")

data = cl.read(FILE) if FILE else cl.datasets.load("hsb")
options = {"cluster": CLUSTER, "absorb": ABSORB, "weights": WEIGHTS}
if STRATA:  # the units' labels may repeat from one stratum to the next
    options |= {"cluster": f"{STRATA}:{CLUSTER}", "cov": cl.Survey(CLUSTER, STRATA)}

has_instruments = FORMULA.count("~") > 1
if FAMILY:
    fit = cl.glm(FORMULA, data, family=FAMILY, **options)
elif has_instruments:
    fit = cl.iv(FORMULA, data, **options)
else:
    fit = cl.ols(FORMULA, data, **options)
fit

# %% [markdown]
# Check the rows that were dropped and the number of clusters. A wrong count is the most common sign
# of a mistyped label.
#
# ## Which method to trust
#
# The advice is about the standard error. It cannot tell whether the estimate itself is sound, as it
# may not be if units adopt a treatment at different dates ([appendix D](D_what_is_estimated.ipynb)).

# %%
diagnosis = cl.diagnose(fit, COEFFICIENT)
diagnosis

# %% [markdown]
# ## Which clusters carry the estimate
#
# On the left is each cluster's share of the information on the coefficient, and on the right the
# estimate without that cluster. Look for one that stands apart. If you test several coefficients,
# this figure and the next are for the one with the fewest effective clusters.

# %%
row = diagnosis.leverage.plot()

# %% [markdown]
# ## How each method behaves on your design
#
# Discard any method that strays well above 5% on the left, and only then compare widths on the
# right. The study is instant for OLS with one dimension of clusters. Any other model is refitted in
# each replication, so it gets a tenth as many, and may still take a few minutes.

# %%
is_simple = not (FAMILY or has_instruments) and len(fit.n_clusters) == 1
reps = REPS if is_simple else REPS // 10
study = cl.size_study(fit, diagnosis.leverage.name, reps=reps, seed=SEED)
if TIME and not is_simple:
    print("TIME is not used: serial correlation is studied only for OLS, clustered one way.")
elif TIME:
    try:
        study = cl.size_study(fit, diagnosis.leverage.name, time=TIME, reps=reps, seed=SEED)
    except cl.InputError as reason:
        print(f"TIME is not used. {reason}")
grid = study.plot()

# %% [markdown]
# ## For your paper
#
# The table of methods also exports with `to_csv` and `to_html`.

# %%
print(diagnosis.comparison.to_latex(float_format="%.3f"))

# %% [markdown]
# Add to this paragraph why you chose these clusters.

# %%
print(textwrap.fill(diagnosis.report(), 100, break_on_hyphens=False))

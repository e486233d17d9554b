"""The appendix on classic studies."""

import numpy as np
import pandas as pd
from scipy import interpolate, stats

import clusterlib as cl
from clusterlib.workbook.verdict import Key


def _star_pupils() -> pd.DataFrame:
    """With the scores and the classes that the appendix rebuilds."""
    star = cl.datasets.load("star")
    small = star["class_type"] == "small"

    def percentile(scores: pd.Series) -> np.ndarray:
        table = (100 * scores[~small].rank(pct=True)).groupby(scores).first()
        return interpolate.interp1d(table.index, table, fill_value="extrapolate")(scores)

    subjects = {"read": percentile(star["read"]), "math": percentile(star["math"]).clip(0)}
    star["score"] = pd.DataFrame(subjects).mean(axis=1)
    cell = star.groupby(["school", "class_type"]).ngroup()
    too_many = cell.map(cell.value_counts()) >= np.where(small, 20, 30)
    teacher = star.groupby(["experience", "degree", "ladder"]).ngroup().fillna(-1)
    star["classroom"] = star.groupby([cell, teacher.where(too_many, -1)]).ngroup()
    star["size"] = star["classroom"].map(star["classroom"].value_counts())
    return star[star["size"] <= 27].dropna(subset="score")


def star_class_means() -> Key:
    pupils = _star_pupils()
    classes = pupils.groupby("classroom")[["score", "size"]].mean()
    classes["rows"] = pupils["classroom"].value_counts()
    unweighted, weighted = (
        cl.ols("score ~ size", classes, weights=weights).tidy().loc["size", ["estimate", "se"]]
        for weights in (None, "rows")
    )
    return Key(unweighted, {"Those are still weighted.": weighted})


def counting_the_state_effects() -> Key:
    roads = cl.datasets.load("fatalities").query("year in (1982, 1988)")
    fit = cl.ols("I(fatal / pop) ~ beertax | state + year", roads, cluster="state")
    multiple = fit.with_inference(cl.Clustered(effects="all")).bse["beertax"] / fit.bse["beertax"]
    return Key(multiple, {"That is the ratio of the variances.": multiple**2})


def write_the_collapsed_test() -> Key:
    d, treated = pd.Series(np.random.default_rng(1).normal(size=9)), pd.Series(np.arange(9) < 3)
    pooled = stats.ttest_ind(d[treated], d[~treated])
    t = abs(pooled.statistic)
    welch = abs(stats.ttest_ind(d[treated], d[~treated], equal_var=False).statistic)
    return Key(
        pooled.pvalue,
        {
            "That is one tail. The test is two-sided.": pooled.pvalue / 2,
            "You used the normal distribution.": 2 * stats.norm.sf(t),
            "Two means leave G - 2 degrees of freedom.": 2 * stats.t.sf(t, 8),
            "That gives each group its own variance. Pool them.": 2 * stats.t.sf(welch, 7),
        },
        on=[d, treated],
    )


def three_types_of_school() -> Key:
    girls = cl.datasets.load("awards").query("sex == 'Girl' and year == 2001")
    background = "C(qrtl) + father_ed + mother_ed + immigrant + I(siblings >= 4)"
    model = f"Bagrut_status ~ treated + C(school_type) + {background}"
    cv1 = cl.ols(model, girls, cluster="school_id")
    cv2, null = cv1.with_inference("CV2"), "C(school_type)"
    return Key(
        cv2.wald(null, method="HTZ").pvalue,
        {
            "That is the standard F test with CV1.": cv1.wald(null).pvalue,
            "That is CV2 with G - 1 degrees of freedom. Ask for method='HTZ'.": (
                cv2.wald(null).pvalue
            ),
        },
    )


def _hansens_upper_limit(alpha: float) -> Key:
    estimate, se, a = 2.75, 2.09, 1.41
    two_sided, one_sided = stats.t.isf([alpha / 2, alpha], 1.42)
    one_tail = f"That leaves {100 * alpha:g}% in one tail. Leave {50 * alpha:g}%."
    return Key(
        estimate + se * two_sided / a,
        {
            "You did not divide by a.": estimate + se * two_sided,
            one_tail: estimate + se * one_sided / a,
        },
    )


def rebuild_hansens_interval() -> Key:
    return _hansens_upper_limit(0.05)


def hansens_ninety_percent_limit() -> Key:
    return _hansens_upper_limit(0.1)


def star_with_school_effects() -> Key:
    pupils = _star_pupils()
    within = cl.ols("score ~ size | school", pupils, cluster="classroom", cov="CV2")
    pooled = cl.ols("score ~ size", pupils, cluster="classroom", cov="CV2")
    return Key(
        within.bse["size"],
        {
            "That is CV1. Read the warning.": within.with_inference("CV1").bse["size"],
            "You left out the school effects.": pooled.bse["size"],
        },
    )

"""The appendix on many tests."""

import numpy as np

import clusterlib as cl
from clusterlib.workbook.verdict import Key


def holm_by_pencil() -> Key:
    pvalues = np.array([0.01, 0.04, 0.03, 0.30])
    products = pvalues * np.sum(pvalues[:, None] <= pvalues, axis=1)
    return Key(
        [products[pvalues <= own].max() for own in pvalues],
        {
            "No adjusted p-value may be below that of a stronger result.": products,
            "That is Bonferroni's. The multiplier falls as you go.": np.minimum(4 * pvalues, 1),
        },
    )


def write_the_simultaneous_critical_value() -> Key:
    t_star = np.random.default_rng(1).normal(size=(200, 3))
    return Key(
        np.quantile(np.abs(t_star).max(axis=1), 0.95),
        {
            "Take absolute values first.": np.quantile(t_star.max(axis=1), 0.95),
            "Take the largest in each draw, and only then the quantile.": (
                np.quantile(np.abs(t_star), 0.95, axis=0).max()
            ),
        },
        on=[t_star],
    )


def one_index_of_six() -> Key:
    girls = cl.datasets.load("exam_results")
    outcomes = girls[["certificate", "attempted", "awarded", "hebrew", "english", "math"]]
    model = "summary ~ treated + C(school_type) + C(quartile)"
    raw, standard = (
        cl.ols(model, girls.assign(summary=each.mean(axis=1)), cluster="school")
        for each in (outcomes, outcomes / outcomes.std())
    )
    return Key(
        standard.with_inference("CV3", dof="hansen").pvalues["treated"],
        {
            "That is with CV1.": standard.pvalues["treated"],
            "Standardise first, or the credit units swamp the rest.": (
                raw.with_inference("CV3", dof="hansen").pvalues["treated"]
            ),
        },
    )

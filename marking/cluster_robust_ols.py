"""Notebook 3."""

import numpy as np

import clusterlib as cl
from clusterlib.workbook.verdict import Key

from .examples import other_data, six_rows


def two_schools_merge() -> Key:
    six = six_rows()
    merged = cl.ols("gain ~ 1", six, cluster=six["school"] == "C")
    uncorrected = merged.with_inference("CV0").bse ** 2
    return Key(
        merged.bse**2,
        {
            "That is CV0. Multiply by the small-sample factor.": uncorrected,
            "There are only two clusters now, so the factor changes.": 3 / 2 * uncorrected,
            "That is the standard error. Give the variance.": merged.bse,
        },
    )


def stoves_in_villages() -> Key:
    return Key(
        "village",
        {
            "That leaves a single cluster, whose score is zero.": "district",
            "Rows that share a toss of the coin would still be in different clusters.": "household",
            "That splits rows that share their treatment, and perhaps their shocks.": (
                "village-year"
            ),
            "That links very few of the rows that share a treatment.": "person",
        },
    )


def within_estimator() -> Key:
    data = other_data()
    fit = cl.ols("y ~ x | g", data, cluster="g")
    dummies = fit.with_inference(cl.Clustered(effects="all")).bse["x"]
    cv0, G = fit.with_inference("CV0").bse["x"], fit.n_clusters["g"]
    pooled = cl.ols("y ~ x", data, cluster="g").bse["x"]
    return Key(
        fit.bse["x"],
        {
            "You counted the cluster dummies in K.": dummies,
            "That is CV0. Apply the factor of equation 8.": cv0,
            "K counts the slope and one intercept.": cv0 * np.sqrt(G / (G - 1)),
            "That is pooled OLS. Subtract each cluster's own mean.": pooled,
        },
        on=[data["x"], data["y"], data["g"]],
    )


def every_bootstrap_sample() -> Key:
    totals, sizes = six_rows().groupby("school")["gain"].agg(["sum", "size"]).to_numpy().T
    samples = np.indices((3, 3, 3)).reshape(3, -1)
    means = totals[samples].sum(axis=0) / sizes[samples].sum(axis=0)
    of_means = (totals / sizes)[samples].mean(axis=0)
    over_six = totals[samples].sum(axis=0) / 6
    return Key(
        means.var(),
        {
            "These are all the samples there are. Divide by 27, and not by 26.": means.var(ddof=1),
            "You averaged the schools' means. Average the pupils.": of_means.var(),
            "You divided by six pupils, but a sample has from three to nine.": over_six.var(),
        },
    )


def training_by_coin() -> Key:
    alike = "Alike wages are not enough. Were two people's treatments decided together?"
    return Key("none", {f"{alike} Not in a {level}.": level for level in ("county", "state")})


def tax_on_soft_drinks() -> Key:
    return Key(
        "city",
        {
            "Two shops of one city share its tax and its shocks.": "shop",
            "A city's tax stays from week to week, and so may its shocks.": "city-week",
            "That takes a shop's successive weeks to be independent.": "week",
        },
    )


def two_clinics_a_district() -> Key:
    return Key(
        "district",
        {
            "One coin decided for all of a clinic's patients.": "patient",
            "One coin decided for two clinics, and the model has their dummy.": "clinic",
        },
    )


def tuition_in_sampled_schools() -> Key:
    return Key("school", {"The coins need no clusters. But how were the pupils sampled?": "none"})

"""The appendices on design, and on what is estimated."""

from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy import stats

import clusterlib as cl
from clusterlib.workbook.verdict import Key


def paired_lottery() -> Key:
    untreated = {"A": 2, "B": 4, "C": 6, "D": 8}  # each village's mean without the treatment

    def estimate(drawn: tuple[str, ...]) -> float:
        return 2 + sum(y if village in drawn else -y for village, y in untreated.items()) / 2

    paired = np.array([estimate(drawn) for drawn in product("AB", "CD")])
    unpaired = np.array([estimate(drawn) for drawn in combinations("ABCD", 2)])
    return Key(
        paired.var(),
        {
            "These are all the results, not a sample of them. Divide by 4, not by 3.": (
                paired.var(ddof=1)
            ),
            "That is the lottery without pairs.": unpaired.var(),
        },
    )


def sampling_a_tenth() -> Key:
    d = np.repeat([-1, 1], 100)  # each person's effect, less the mean effect
    squared_totals = np.sum(d.reshape(2, 100).sum(axis=1) ** 2) / len(d)

    def variances(p: float, own: float) -> list[float]:
        return [6 - p * own, 6 + p * (squared_totals - own)]

    return Key(
        variances(0.1, d.var()),
        {
            "A person is not her own neighbour: subtract the mean of d squared.": variances(0.1, 0),
            "You left out the sampling probability p.": variances(1, d.var()),
        },
    )


def write_a_randomization_test() -> Key:
    y = np.array([0.1, 1.1, 0.8, 0.2, 0.9, 0.4, 0.6, 0.3, 0.7, 0.5])
    treated = np.isin(np.arange(10), [1, 2, 5, 6])
    upper_tail = stats.permutation_test(
        [y[treated], y[~treated]],
        lambda one, other: np.mean(one) - np.mean(other),
        alternative="greater",
    )
    excess = np.abs(upper_tail.null_distribution) - upper_tail.statistic
    as_extreme, ties = np.sum(excess > -1e-9), np.sum(np.abs(excess) < 1e-9)
    mistakes = {"That is one tail. Compare absolute values.": upper_tail.pvalue}
    for lost in range(1, ties + 1):
        words = f"You lost {lost} of the ties, of which the real assignment is one."
        mistakes[f"{words} Use >= and a tolerance."] = (as_extreme - lost) / len(excess)
    return Key(as_extreme / len(excess), mistakes, on=[y, treated])


def limit_of_twenty_schools() -> Key:
    se = np.sqrt(4 / 20 * 0.15)
    for_size, for_power = stats.t.ppf([0.975, 0.8], 18)
    return Key(
        (for_size + for_power) * se,
        {
            "With 20 schools, use the quantiles of t(18) and not 2.8.": 2.8 * se,
            "That effect would be found only half of the time.": for_size * se,
        },
    )


def effect_on_the_average_school() -> Key:
    pupils = cl.datasets.load("awards").query("year == 2001")
    schools = pupils.groupby("school_id")[["Bagrut_status", "treated"]].mean()
    per_pupil, per_school = (
        cl.ols("Bagrut_status ~ treated", rows).params["treated"] for rows in (pupils, schools)
    )
    return Key(per_school, {"That counts each pupil once.": per_pupil})


def staggered_effects_cancel() -> Key:
    panel = pd.DataFrame({"law": [0, 1, 1, 0, 0, 1], "g": list("EEELLL"), "t": [1, 2, 3] * 2})

    def estimate_if(second_year: float) -> float:
        return cl.ols("y ~ law | g + t", panel.assign(y=[0, 1, second_year, 0, 0, 1])).params["law"]

    per_unit = estimate_if(5) - estimate_if(4)
    return Key(
        4 - estimate_if(4) / per_unit,
        {"You left out the late state's own effect, which has weight 1/2.": -1 / per_unit},
    )


def one_year_after_the_rise() -> Key:
    jobs = cl.datasets.load("teen_jobs")
    wide = jobs.pivot(index="county", columns="year", values="log_jobs")
    years_raised = jobs.groupby("county")["raised"].sum()
    effects, sizes = [], []
    for cohort in (2004, 2006):
        change, is_in = wide[cohort + 1] - wide[cohort - 1], years_raised == 2008 - cohort
        effects.append(change[is_in].mean() - change[years_raised == 0].mean())
        sizes.append(is_in.sum())
    return Key(
        np.average(effects, weights=sizes),
        {
            "Weight the two cohorts by their numbers of counties.": np.mean(effects),
            "That is the cohort of 2006 alone.": effects[1],
        },
    )


def two_averages_by_pencil() -> Key:
    effects, sizes = [3, 2, 0], [10, 20, 70]
    both = [np.average(effects, weights=sizes), np.mean(effects)]
    return Key(both, {"Those are the other way round.": both[::-1]})

"""The Achievement Awards trial: Angrist and Lavy (2009), and Pustejovsky and Tipton's (2018)
Table 1."""

import pandas as pd

from clusterlib.basics.errors import quietly
from clusterlib.models.ols import ols
from clusterlib.workbook.ledger.registry import Numbers, computes

from .small_sample_tests import both_tests

BACKGROUND = "C(qrtl) + father_ed + mother_ed + immigrant + I(siblings >= 4)"


@computes("angrist_lavy", "awards")
def effects_by_sex(awards: pd.DataFrame) -> Numbers:
    numbers = {}
    for sex, pupils in awards[awards["year"] == 2001].groupby("sex"):
        for model, controls in {"short": "", "full": f" + {BACKGROUND}"}.items():
            formula = f"Bagrut_status ~ treated + C(school_type){controls}"
            fit = ols(formula, pupils, cluster="school_id", cov="CV2")
            numbers[f"{sex.lower()}_{model}"] = fit.params["treated"]
            numbers[f"{sex.lower()}_{model}_se"] = fit.bse["treated"]
    return numbers


@computes("pustejovsky_tipton.awards", "awards")
def joint_tests(awards: pd.DataFrame) -> Numbers:
    girls = awards[awards["sex"] == "Girl"].copy()
    offered = girls["treated"] * (girls["year"] == 2001)
    halves = {"lower": offered * (girls["half"] == 1), "upper": offered * (girls["half"] == 2)}
    gaps = {
        f"{half}_{sector}": values * (girls["school_type"] == sector)
        for half, values in halves.items()
        for sector in ("Religious", "Secular")
    }
    girls = girls.assign(**halves, **gaps)
    formula = f"Bagrut_status ~ lower + upper + {BACKGROUND}"
    common, by_sector = (
        ols(model, girls, absorb=["school_id", "year:school_type"], cluster="school_id")
        for model in (formula, " + ".join([formula, *gaps]))
    )
    # One coefficient rests on a single school. Appendix C discusses the warning.
    with quietly():
        return {
            **both_tests("upper", common, ["upper"]),
            **both_tests("both", common, ["lower", "upper"]),
            **both_tests("sector_upper", by_sector, ["upper_Religious", "upper_Secular"]),
            **both_tests("sector_both", by_sector, list(gaps)),
        }

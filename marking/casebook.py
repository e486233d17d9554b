"""Notebook 9's casebook. Each verdict comes from the repaired regression."""

from typing import Any

import clusterlib as cl
from clusterlib.workbook.verdict import Key

_HANSEN: dict[str, Any] = {"cov": "CV3", "dof": "hansen"}


def _verdict(pvalue: float, level: float, advice: str) -> Key:
    right, wrong = ("stands", "falls") if pvalue < level else ("falls", "stands")
    return Key(right, {advice: wrong})


def case_minimum_wage() -> Key:
    jobs = cl.datasets.load("teen_jobs")
    fit = cl.ols("log_jobs ~ raised | county + year", jobs, cluster="state", **_HANSEN)
    return _verdict(fit.pvalues["raised"], 0.05, "Counties do not set the minimum wage.")


def case_early_repeal() -> Key:
    data = cl.datasets.load("early_repeal")
    events = {f"in_{t}": data["repeal"] * (data["year"] == t) for t in range(1986, 2001)}
    controls = "acc + ir + pi + alcohol + crack + poverty + income + ur"
    formula = f"log_rate ~ {' + '.join(events)} + {controls} | state + year"
    fit = cl.ols(formula, data.assign(**events), cluster="state", weights="totpop", **_HANSEN)
    return _verdict(fit.pvalues.iloc[:7].max(), 0.05, "Count the effective clusters.")


def case_day_care() -> Key:
    centres = cl.datasets.load("daycare")
    fit = cl.ols("late_pickups ~ fine | center + week", centres, cluster="center", **_HANSEN)
    return _verdict(fit.pvalues["fine"], 0.01, "The method is wrong. Now compute a sound one.")


def case_small_schools() -> Key:
    schools = cl.datasets.load("michigan_schools")
    formula = "math ~ lunch + log_pupils + log_spending"
    fit = cl.ols(formula, schools, cluster="district", **_HANSEN)
    return _verdict(fit.pvalues["log_pupils"], 0.05, "Leave out each district in turn.")


def case_young_voters() -> Key:
    systems = cl.datasets.load("rock_the_vote").eval("turnout = voted / registered")
    formula = "turnout ~ treated | stratum"
    fit = cl.ols(formula, systems, cluster="stratum", weights="registered", **_HANSEN)
    return _verdict(fit.pvalues["treated"], 0.1, "Two systems of one stratum are not independent.")


def case_prison() -> Key:
    formula = "crime ~ arrest + conviction + prison + sentence + police | county + year"
    largest = cl.Clustered("CV3", negative="largest")
    fit = cl.ols(formula, cl.datasets.load("county_crime"), cluster=["county", "year"], cov=largest)
    return _verdict(
        fit.pvalues["prison"], 0.05, "That error cannot be trusted. But what does a sound one say?"
    )


def case_executions() -> Key:
    formula = "murders ~ executions + unemployment | state + year"
    fit = cl.ols(formula, cl.datasets.load("executions"), cluster="state", **_HANSEN)
    return _verdict(fit.pvalues["executions"], 0.05, "Is 1.96 right with three years?")

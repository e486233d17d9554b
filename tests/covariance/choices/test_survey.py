import pytest
from helpers import close, reference

import clusterlib as cl

R = reference("effects_and_surveys")


@pytest.fixture
def people():
    return cl.datasets.load("nhanes").eval("lost = (stratum == 75) & (psu == 1)")


def agrees(data, cov, key):
    fit = cl.ols("high_cholesterol ~ female + age_group", data, weights="weight", cov=cov)
    close([fit.params, fit.bse], [R[key]["coef"], R[key]["se"]])
    assert set(fit.dof) == {R[key]["dof"]}


def test_with_and_without_strata(people):
    agrees(people, cl.Survey("psu", "stratum"), "stratified")
    agrees(people, cl.Survey(10 * people["stratum"] + people["psu"]), "unstratified")


def test_a_psu_outside_the_subpopulation_still_counts(people):
    agrees(people.eval("weight = weight * ~lost"), cl.Survey("psu", "stratum"), "domain")


def test_a_stratum_with_one_psu(people):
    data = people[~people["lost"]]
    with pytest.raises(cl.InputError, match=r"Stratum 75 of 'stratum'.*single_psu='centre'"):
        agrees(data, cl.Survey("psu", "stratum"), "adjust")
    agrees(data, cl.Survey("psu", "stratum", single_psu="centre"), "adjust")
    agrees(data, cl.Survey("psu", "stratum", single_psu="certainty"), "certainty")


def test_a_missing_psu_label_enters_the_row_mask(panel):
    data, design = panel.assign(g=panel["g"].where(panel.index > 1)), cl.Survey("g", "d")
    with pytest.warns(cl.ResultWarning, match="no label in 'g'"):
        fit = cl.glm("binary ~ x", data, family="logit", cov=design)
    close(fit.bse, cl.glm("binary ~ x", panel.iloc[2:], family="logit", cov=design).bse)


@pytest.mark.filterwarnings("ignore::clusterlib.ResultWarning")
def test_a_psu_that_a_conditional_logit_drops_counts_with_a_score_of_zero():
    ohio = cl.datasets.load("ohio")
    survey = cl.conditional_logit("resp ~ age", ohio, groups="id", cov=cl.Survey("id"))
    plain = cl.conditional_logit("resp ~ age", ohio, cluster="id", cov="CV0")
    n = ohio["id"].nunique()
    assert plain.n_clusters["id"] < n
    close(survey.bse, plain.bse * (n / (n - 1)) ** 0.5, rtol=1e-6)

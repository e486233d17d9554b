import pytest

import clusterlib as cl


@pytest.mark.parametrize(
    "call",
    [
        lambda d: cl.ols("y ~ x", d, cluster="g", cov="HC1"),
        lambda d: cl.ols("y ~ x", d, cluster="g", cov=cl.DriscollKraay("t", 1)),
        lambda d: cl.ols("y ~ x", d).with_inference("iid", cluster="g"),
        lambda d: cl.gee("binary ~ x", d, family="logit", cluster="g", cov="iid"),
        lambda d: cl.random_effects("y ~ x", d, groups="g", cluster="t", cov="iid"),
        lambda d: cl.mle(lambda b: -((d["y"] - b[0]) ** 2), [0], cluster=d["g"], cov="HC0"),
    ],
)
def test_clusters_with_a_covariance_that_ignores_them(panel, call):
    with pytest.warns(cl.ResultWarning, match="ignores cluster="):
        call(panel)


def test_a_comparison_afterwards_and_a_model_of_the_clusters_get_no_warning(panel):
    assert "ignored" in repr(cl.ols("y ~ x", panel, cluster="g").with_inference("HC1"))
    assert cl.random_effects("y ~ x", panel, cluster="g", cov="iid").icc > 0


@pytest.mark.parametrize(
    ("cov", "cluster", "meant"),
    [
        ("CR2", "g", "'CV2'"),
        ("CR2", None, "'CV2', with cluster="),
        ("CRV3", "g", "'CV3'"),
        ({"CRV1": "g"}, None, "'CV1', with cluster="),
        ("robust", "g", "'CV1'"),
        ("robust", None, "'HC1'"),
        ("nonrobust", None, "'iid'"),
        ("HAC", None, "cl.NeweyWest(time, lags)"),
    ],
)
def test_another_packages_name_leads_to_the_same_estimator(panel, cov, cluster, meant):
    with pytest.raises(cl.InputError) as error:
        cl.ols("y ~ x", panel, cluster=cluster, cov=cov)
    assert str(error.value).endswith(f"Did you mean {meant}?")

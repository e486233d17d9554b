import pytest
from helpers import close, quietly

import clusterlib as cl
from clusterlib.diagnostics.comparison.catalogue import methods_for


def test_each_row_is_the_method_that_it_names(panel):
    fit = cl.ols("y ~ x + z", panel, cluster="g", dof=3)
    comparison = cl.compare(fit, "x", alpha=0.1, seed=1)
    table = comparison.table
    for method, cov in {"iid": "iid", "HC1": "HC1", "CV1, t(G-1)": "CV1"}.items():
        expected = cl.ols("y ~ x + z", panel, cluster="g").with_inference(cov).tidy(0.1)
        close(table.loc[method], expected.loc["x", table.columns])
    close(table.loc["Pairs bootstrap", "pvalue"], cl.pairs_bootstrap(fit, "x = 0", seed=1).pvalue)
    assert [label.get_text() for label in comparison.plot().get_yticklabels()] == list(table.index)


def test_only_methods_that_apply_are_listed(panel):
    assert list(cl.compare(cl.ols("y ~ x", panel), "x").table.index) == ["iid", "HC1", "HC3"]
    probit = cl.random_effects_glm("binary ~ x", panel, family="probit", cluster="g")
    assert "HC1" not in cl.compare(probit, "x").table.index
    with quietly():
        two_way = cl.ols("y ~ x", panel, cluster=["g", "t"])
    alone = cl.compare(two_way, "x").table.loc["CV1 on t alone", "se"]
    close(alone, cl.ols("y ~ x", panel, cluster="t").bse["x"])


def test_a_misspelt_coefficient(panel):
    with pytest.raises(cl.InputError, match="Did you mean 'x'"):
        cl.compare(cl.ols("y ~ x", panel), "X")


@pytest.mark.parametrize("cluster", ["g", ["g", "t"]])
def test_the_call_that_a_method_shows_gives_its_result(panel, cluster):
    fit = cl.ols("y ~ 0 + I(x / 2)", panel, cluster=cluster)
    for method in methods_for(fit, ("I(x / 2)",)):
        result = eval(method.call(fit, ("I(x / 2)",), seed=1))
        close(result.pvalue, method.run(fit, ("I(x / 2)",), None, 1).pvalue)

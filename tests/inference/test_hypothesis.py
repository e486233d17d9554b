"""One reader of hypotheses, for every function that takes one."""

import inspect

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import close, quietly, unbalanced_panel

import clusterlib as cl

LABELS = ["<18", "[18,30)", "(30, 50]", "a:b", "x = 1, z"]


@pytest.fixture(scope="module")
def people():
    data = unbalanced_panel(G=30)
    data["k"] = np.random.default_rng(0).integers(5, size=len(data))
    return data.assign(
        age=pd.Categorical.from_codes(data["k"], LABELS), bins=pd.cut(data["z"], [-9, -1, 0, 1, 9])
    )


def f_of(fit, columns):
    b, V = fit.params.iloc[columns], fit.cov_params().iloc[columns, columns]
    return b @ np.linalg.solve(V, b) / len(b)


@pytest.mark.parametrize(
    ("written", "asked", "q"),
    [
        ("C(age)", "C(age)", 4),
        ("age", "age = 0", 4),
        ("bins", "bins", 3),
        ("C(k, levels=[4, 3, 2, 1, 0])", "C(k,levels=[4,3,2,1,0])", 4),
        ("C(k, levels=[4, 3, 2, 1, 0])", "C(k)", 4),
        ("C(age, Treatment('[18,30)'))", 'C(age, Treatment("[18,30)"))', 4),
        ("C(age, Treatment('a:b'))", "C(age)", 4),
        ("C(age, Sum)", "age", 4),
        ("C(age):z", "z:C(age)", 5),
        ("C(age):bins", "bins:C(age)", 19),
        ("bs(z, df=4)", "bs(z, df=4)", 4),
    ],
)
def test_a_term_has_a_restriction_for_each_of_its_columns(people, written, asked, q):
    fit = cl.ols(f"y ~ x + {written}", people)
    test = fit.wald(asked)
    assert test.df == q
    close(test.statistic, f_of(fit, list(range(2, 2 + q))))
    assert fit.wald(f"x, {asked}").df == fit.wald(["x", asked]).df == q + 1


def test_the_terms_of_other_kinds_of_fit(people):
    converted = cl.from_statsmodels(smf.ols("y ~ C(age) + x", people).fit(), "g")
    close(converted.wald("C(age)").statistic, f_of(converted, [1, 2, 3, 4]))
    effects = cl.marginal_effects(cl.glm("binary ~ C(age) + x", people, family="logit"))
    close(effects.wald("age").statistic, f_of(effects, [0, 1, 2, 3]))
    by_cluster = people.assign(age=pd.Categorical.from_codes(people["g"] % 5, LABELS))
    assert cl.donald_lang("y ~ x + age", by_cluster, cluster="g").wald("age").df == 4


def test_a_term_that_has_lost_a_column_says_so(people):
    with quietly():
        fit = cl.ols("y ~ C(t) + t | g", people.assign(g=people["g"].mask(people["t"] == 8, -1)))
    with pytest.warns(cl.ResultWarning) as caught:
        assert fit.wald("C(t)").df == 7
    assert "leaves out 'C(t)[T.8]'" in str(caught[0].message)
    with pytest.warns(cl.ResultWarning, match="dropped, so it has no test"):
        assert np.isnan(fit.wald("t").pvalue)
    with quietly(), pytest.raises(cl.InputError, match="does not identify"):
        cl.wild_bootstrap(fit, "t")


def test_a_chosen_base_is_left_out_even_if_its_label_has_brackets(people):
    fit = cl.ols("y ~ C(age, Treatment('[18,30)')):d | g + age", people)
    assert len(fit.params) == 4 and not fit.params.index.str.endswith("[[18,30)]:d").any()


def test_names_come_in_any_kind_of_list(people):
    fit = cl.ols("y ~ x + age", people, cluster="g")
    names = fit.params.index[2:]
    for listed in (names, names.to_numpy(), names.to_series(), tuple(names), ", ".join(names)):
        close(fit.wald(listed).statistic, f_of(fit, [2, 3, 4, 5]))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x = 2z", r"write 2z as 2 \* z"),
        ("x = 2 z", "not a linear"),
        ("x z", "not a linear"),
        ("x > 0", "not a linear"),
        ("x^2", "not a linear"),
        ("x = 1e999", "not a linear"),
        ("C(t)", r"Unknown coefficient 'C\(t\)'"),
        ({"x": np.inf}, "dict of weights"),
        ({}, "dict of weights"),
    ],
)
def test_what_cannot_be_read_is_refused_in_words(people, text, words):
    with pytest.raises(cl.InputError, match=words):
        cl.ols("y ~ x + z", people).t_test(text)


@pytest.mark.parametrize(
    "pvalue",
    [
        lambda fit, null: fit.t_test(null).pvalue,
        lambda fit, null: cl.wild_bootstrap(fit, null, 99, seed=1).pvalue,
        lambda fit, null: cl.pairs_bootstrap(fit, null, 99, seed=1).pvalue,
        lambda fit, null: cl.ibragimov_mueller(fit, null).pvalue,
        lambda fit, null: cl.compare(fit, null, reps=0).table.loc["CV3, Hansen", "pvalue"],
        lambda fit, null: cl.cluster_level_test(fit, null).pvalue,
        lambda fit, null: cl.diagnose(fit, null).pvalue,
    ],
)
def test_a_contrast_means_the_same_in_every_form(panel, pvalue):
    """The model with z + x in it has the contrast as its coefficient on x."""
    fit = cl.ols("y ~ x + z", panel, cluster="g")
    expected = pvalue(cl.ols("y ~ x + I(z + x)", panel, cluster="g"), "x")
    for null in ("x - z", {"x": 1, "z": -1}, [0, 1, -1]):
        close(pvalue(fit, null), expected)


def takes_a_fit(function):
    return inspect.isfunction(function) and "fit" in inspect.signature(function).parameters


@pytest.mark.parametrize("name", [name for name in cl.__all__ if takes_a_fit(getattr(cl, name))])
def test_a_statsmodels_result_is_pointed_to_from_statsmodels(panel, name):
    result, function = smf.ols("y ~ x", panel).fit(), getattr(cl, name)
    _, *others = inspect.signature(function).parameters.values()
    needed = {other.name: "x" for other in others if other.default is other.empty}
    with pytest.raises(cl.InputError, match="from_statsmodels"):
        function(result, **needed)
    with pytest.raises(cl.InputError, match="from_statsmodels"):
        cl.plots.pushes(result, "x")

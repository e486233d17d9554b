import numpy as np
import pytest
from helpers import quietly
from measure_advice import designs, measure

import clusterlib as cl

GRID = [
    design
    for design in designs()
    if design[1] != "unequal" and (design[0] < 100 or design[2] == 50)
]


@pytest.mark.parametrize(("G", "sizes", "treated"), GRID)
def test_the_recommended_method_rejects_at_most_seven_and_a_half_percent(G, sizes, treated):
    method, rates = measure(G, sizes, treated, reps=3000)
    assert (method is None) == (treated == 1)
    assert max(rates, default=0) <= 0.075


def test_the_advice_does_not_look_at_the_outcome(panel):
    pages = [
        cl.diagnose(cl.ols("y ~ d + x", panel.assign(y=y), cluster="g"), "d")
        for y in (panel["y"], panel["z"] + 9 * panel["d"])
    ]
    assert pages[0].advice == pages[1].advice
    assert pages[0].recommended in pages[0].comparison.table.index


def test_the_page(panel):
    data = panel.assign(g="<b>" + panel["g"].astype(str))
    page = cl.diagnose(cl.ols("y ~ d + x", data, cluster="g"), "d")
    for shown in (page.as_text(), page.as_html()):
        for words in (
            "4 in every row, 0 in some rows, 8 in none",
            "Effective clusters",
            "beta_without",
            "WCR-S",
            "Use ",
        ):
            assert words in shown
    assert "<b>0" not in page.as_html() and "&lt;b&gt;" in page.as_html()


def test_it_gives_up_with_a_reason(panel):
    one = cl.diagnose(cl.ols("y ~ one", panel.eval("one = 1 * (g == 4)"), cluster="g"), "one")
    assert one.recommended is None and "without cluster 4" in one.advice[0]
    weak = cl.diagnose(cl.iv("y ~ [x ~ w]", panel, cluster="g"), "x")
    assert weak.recommended is None and "anderson_rubin" in weak.advice[0]


def test_other_models_and_several_dimensions(panel, hsb):
    firms = cl.ols("y ~ x", cl.datasets.load("petersen"), cluster=["firm", "year"])
    assert "'year'" in cl.diagnose(firms, "x").advice[1]
    logit = cl.glm("I(mathach > 12) ~ sector", hsb, family="logit", cluster="school")
    assert cl.diagnose(logit, "sector").recommended == "CV1, t(G-1)"
    with quietly(), pytest.raises(cl.InputError, match="pooled model"):
        cl.diagnose(cl.conditional_logit("binary ~ x", panel, cluster="g"), "x")
    with pytest.raises(cl.InputError, match="needs clusters"):
        cl.diagnose(cl.ols("y ~ x", panel), "x")
    assert np.isfinite(
        cl.diagnose(cl.random_effects("y ~ x", panel, cluster="g"), "x").leverage.table
    ).all(axis=None)

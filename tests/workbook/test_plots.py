import matplotlib.pyplot as plt
import pandas as pd
import pytest

import clusterlib as cl


@pytest.fixture
def rates():
    index = pd.MultiIndex.from_product([[5, 50], list("abcde")], names=["G", "method"])
    yield pd.DataFrame({"rate": [0.7] + [0.05] * 9, "mc_error": 0.01}, index)
    plt.close("all")


def test_each_method_has_a_panel_and_a_rate_off_the_top_keeps_its_number(rates):
    panels = [ax for ax in cl.plots.each_method(rates, "Title", "G", top=20) if ax.get_visible()]
    assert [ax.get_title() for ax in panels] == list("abcde")
    assert [text.get_text() for text in panels[0].texts] == ["70", "5"]
    assert list(panels[0].lines[0].get_ydata()) == [20, 5]


def test_no_two_lines_share_a_colour(rates):
    table = pd.DataFrame({name: [1, 2] for name in ["CV1, equal", "CV1, unequal", "Other"]})
    colours = [line.get_color() for line in cl.plots.lines(table, "Title", "x", "y").lines]
    assert colours[0] == cl.plots.colour_of("CV1") and len(set(colours)) == 3

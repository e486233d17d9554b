"""Sliders and bars in a real kernel. The browser tests have what JupyterLab makes of them."""

import nbformat
import pytest
from nbclient import NotebookClient

import clusterlib as cl

WIDGET = "application/vnd.jupyter.widget-view+json"
SET_UP = """
import os, ipywidgets, clusterlib as cl
from clusterlib.display.progress import progress
os.environ["CLUSTERLIB_STATIC"] = ""
drawn = []
def draw(G, rho):
    drawn.append((G, rho))
    cl.plots.histograms({"a": list(progress(range(G), "Counting", delay=0))}, "Title", "x")
"""
MOVE = """
[slider] = [w for w in ipywidgets.widgets.widget._instances.values() if getattr(w, "max", 0) == 50]
slider.value = 20
print(drawn)
"""


def test_outside_a_notebook_the_starting_values_are_drawn_once(monkeypatch):
    monkeypatch.delenv("CLUSTERLIB_STATIC")
    drawn = []
    cl.plots.explore(lambda G, rho: drawn.append((G, rho)), G=(10, 5, 50, 5), rho=(0.2, 0, 1, 0.1))
    assert drawn == [(10, 0.2)]


@pytest.mark.slow
def test_a_slider_redraws_and_what_is_saved_is_its_last_picture_and_no_bar():
    explore = "cl.plots.explore(draw, G=(10, 5, 50, 5), rho=(0.2, 0, 1, 0.1))"
    count = "sum(progress(range(5), 'Counting', delay=0));"
    cells = [nbformat.v4.new_code_cell(code) for code in (SET_UP, explore, MOVE, count)]
    NotebookClient(nbformat.v4.new_notebook(cells=cells), timeout=120).execute()
    sliders, still = cells[1].outputs
    assert WIDGET in sliders.data and "image/png" in still.data
    assert "Drawn at G = 20, rho = 0.2." in still.data["text/plain"]
    assert cells[2].outputs[-1].text == "[(10, 0.2), (20, 0.2)]\n"
    assert [output.data for output in cells[3].outputs] == [{}]

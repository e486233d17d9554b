import IPython
import pytest

import clusterlib as cl


@pytest.mark.parametrize("live", [True, False])
def test_a_slider_redraws_and_a_static_figure_is_drawn_once(monkeypatch, live):
    drawn, shown = [], []
    monkeypatch.setenv("CLUSTERLIB_STATIC", "" if live else "1")
    monkeypatch.setattr(IPython, "get_ipython", object)
    monkeypatch.setattr(IPython.display, "display", shown.append)
    cl.plots.explore(lambda G, rho: drawn.append((G, rho)), G=(10, 5, 50, 5), rho=(0.2, 0, 1, 0.1))
    for box in shown:
        box.children[0].value = 20
    assert drawn == ([(10, 0.2), (20, 0.2)] if live else [(10, 0.2)])

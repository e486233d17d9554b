"""Figures with sliders, which stay as a picture when there is no live kernel.

A saved notebook keeps no widget, and JupyterLab shows an error where one stood. So a cell gets two
outputs. The sliders and their figure hide the still picture for as long as they work. The still
picture, which is saved, hides the error once they do not.
"""

from __future__ import annotations

import html
from base64 import b64encode
from collections.abc import Callable
from importlib.util import find_spec
from numbers import Integral
from typing import Any

from clusterlib.basics.display.progress import PASSING, in_notebook, is_static

_WIDGET = "application/vnd.jupyter.widget-view+json"
# A widget's panel that holds no element holds only the words of the error.
_HIDE_THE_ERROR = (
    "<style>.jp-OutputArea:has(.still) .lm-Panel.jp-OutputArea-output:not(:has(*))"
    " {display: none}</style>"
)


def _slider(name: str, start: float, least: float, greatest: float, step: float) -> Any:
    import ipywidgets

    options = {"min": least, "max": greatest, "step": step, "description": name}
    options |= {"continuous_update": False, "style": {"description_width": "initial"}}
    if isinstance(step, Integral) and float(start).is_integer() and float(least).is_integer():
        return ipywidgets.IntSlider(start, **options)
    return ipywidgets.FloatSlider(start, readout_format=".3f", **options)


def _still(pictures: list[bytes | str], values: dict[str, float], label: str) -> dict[str, str]:
    encoded = [b64encode(png).decode() if isinstance(png, bytes) else png for png in pictures]
    settings = ", ".join(f"{name} = {value:g}" for name, value in values.items())
    caption = f"Drawn at {settings}. Run this cell for sliders."
    images = "".join(f'<img src="data:image/png;base64,{png}" alt="">' for png in encoded)
    page = f'<div class="still {label}">{images}<p>{html.escape(caption)}</p></div>'
    bundle = {"text/plain": caption, "text/html": page + _HIDE_THE_ERROR}
    return bundle | ({"image/png": encoded[0]} if encoded else {})


def _with_sliders(draw: Callable[..., Any], sliders: dict[str, Any]) -> None:
    import ipywidgets
    from IPython.display import clear_output, display
    from IPython.utils.capture import capture_output
    from ipywidgets.widgets.interaction import show_inline_matplotlib_plots

    figure = ipywidgets.Output()
    label = f"still-{figure.model_id}"
    hide_the_still = ipywidgets.HTML(f"<style>.{label} {{display: none}}</style>")
    box = ipywidgets.VBox([*sliders.values(), figure, hide_the_still])
    display({_WIDGET: box.get_view_spec(), "text/plain": ""}, raw=True)
    still = display({"text/plain": ""}, raw=True, display_id=True)

    def redraw(change: object = None) -> None:
        values = {name: slider.value for name, slider in sliders.items()}
        outputs = []
        with figure:  # which also shows an error in `draw`
            clear_output(wait=True)
            with capture_output(stdout=False, stderr=False) as captured:
                draw(**values)
                show_inline_matplotlib_plots()
            outputs = [output for output in captured.outputs if output.metadata != PASSING]
            display(*outputs)
        pictures = [output.data["image/png"] for output in outputs if "image/png" in output.data]
        still.update(_still(pictures, values, label), raw=True)

    for slider in sliders.values():
        slider.observe(redraw, "value")
    redraw()


def explore(draw: Callable[..., Any], **ranges: tuple[float, float, float, float]) -> None:
    """Show a figure with a slider for each of its arguments.

    A saved notebook keeps the last figure as a picture. Outside a notebook, without ipywidgets, or
    if CLUSTERLIB_STATIC is set, it draws the starting values once.

    Parameters
    ----------
    draw : callable
        It draws the figure, from the sliders' values as keywords.
    **ranges : tuple of float
        For each argument, its (start, least, greatest, step).

    Returns
    -------
    None
        It shows the figure.

    Examples
    --------
    >>> import clusterlib as cl
    >>> def draw(rho):
    ...     cl.plots.axes("Design effects", "Size", "Ratio").plot([1, 50], [1, 1 + 49 * rho])
    >>> cl.plots.explore(draw, rho=(0.1, 0, 1, 0.05))
    """
    if in_notebook() and find_spec("ipywidgets") and not is_static():
        _with_sliders(draw, {name: _slider(name, *numbers) for name, numbers in ranges.items()})
    else:
        draw(**{name: numbers[0] for name, numbers in ranges.items()})

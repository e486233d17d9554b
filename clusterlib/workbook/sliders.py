"""Figures with sliders, which fall back to a still picture where there is no live kernel."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Integral
from typing import Any

from ..display.progress import is_static


def explore(draw: Callable[..., Any], **ranges: tuple[float, float, float, float]) -> None:
    """Show `draw(**values)` with a slider for each (start, least, greatest, step).

    Without ipywidgets, or if CLUSTERLIB_STATIC is set, it draws the starting values once.
    """
    try:
        import ipywidgets
        from IPython import display, get_ipython

        live = get_ipython() is not None and not is_static()
    except ImportError:
        live = False
    if not live:
        draw(**{name: numbers[0] for name, numbers in ranges.items()})
        return

    sliders = {}
    for name, (start, least, greatest, step) in ranges.items():
        options = {"min": least, "max": greatest, "step": step, "description": name}
        if isinstance(step, Integral) and all(float(n).is_integer() for n in (start, least)):
            sliders[name] = ipywidgets.IntSlider(start, **options, continuous_update=False)
        else:
            options |= {"readout_format": ".3f", "continuous_update": False}
            sliders[name] = ipywidgets.FloatSlider(start, **options)
    figure = ipywidgets.interactive_output(draw, sliders)
    display.display(ipywidgets.VBox([*sliders.values(), figure]))

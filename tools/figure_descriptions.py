"""A description of each figure in words, for readers who cannot see it.

It is made from the figure's own title, labels and legend while a notebook is built, so it never
falls behind the figure. It is stored as `alt` in the output's metadata.
"""

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure


def _listed(words: list[str]) -> str:
    return "; ".join(dict.fromkeys(" ".join(word.split()) for word in words if word.strip()))


def _kind(ax: Axes) -> str:
    if ax.images:
        return "A shaded table" if ax.texts else "A shaded matrix"
    return "A bar chart" if ax.containers and ax.patches else "A chart"


def _axis(axis: Axis) -> str:
    """Its label, and its ticks if they are words."""
    ticks = [tick.get_text() for tick in axis.get_ticklabels()]
    named = _listed([tick for tick in ticks if any(map(str.isalpha, tick)) and "$" not in tick])
    return ": ".join(filter(None, [_listed([axis.get_label_text()]).rstrip("."), named]))


def _panel(ax: Axes) -> list[str]:
    if not ax.axison:
        return [f"A diagram that reads: {_listed([text.get_text() for text in ax.texts])}"]
    parts = {
        "Horizontal axis": _axis(ax.xaxis),
        "Vertical axis": _axis(ax.yaxis),
        "Legend": _listed(ax.get_legend_handles_labels()[1]),
    }
    return [_kind(ax), *(f"{name}: {words}" for name, words in parts.items() if words)]


def described(figure: Figure) -> str:
    panels = [ax for ax in figure.axes if ax.get_visible() and ax.get_label() != "<colorbar>"]
    titles = _listed([ax.get_title() for ax in panels])
    sentences = [
        figure.get_suptitle(),
        f"Panels: {titles}" if len(panels) > 1 and titles else titles,
    ]
    sentences += [sentence for ax in panels for sentence in _panel(ax)]
    return " ".join(
        each if each.endswith((".", "?")) else f"{each}."
        for each in dict.fromkeys(sentences)
        if each
    )

"""The look that all figures share. Matplotlib is imported only when one is drawn."""

from collections import Counter
from typing import Any

from ..aliases import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY, BLACK = "#CC79A7", "#56B4E9", "#777777", "#000000"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, BLACK)

# A method keeps its colour in every figure: the first word here that its name contains.
_METHOD_COLOURS = {
    "wild": GREEN,
    "pairs": PURPLE,
    "donald": ORANGE,
    "minimum": RED,
    "ibragimov": GREY,
    "taber": PURPLE,
    "cv3": BLACK,
    "cv2": SKY,
    "cv": BLUE,
    "hc": ORANGE,
    "iid": RED,
}
_MARKERS, _DASHES = "osD^v<>P", ["-", "--", ":", "-."]


def colour_of(method: str, default: str = GREY) -> str:
    """The colour that a method has in every figure."""
    return next((c for word, c in _METHOD_COLOURS.items() if word in method.lower()), default)


def literal(text: object) -> str:
    """Keep Matplotlib from reading a user's dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def styles(names: Any) -> list[dict[str, Any]]:
    """A method's own colour, or an unused one, with dashes to part those that share a colour."""
    known = [colour_of(str(name), default="") for name in names]
    spare = [colour for colour in PALETTE if colour not in known] or [GREY]
    unnamed, seen, found = 0, Counter[str](), []
    for i, (name, colour) in enumerate(zip(names, known, strict=True)):
        if not colour:
            colour, unnamed = spare[unnamed % len(spare)], unnamed + 1
        dashes, marker = _DASHES[seen[colour] % 4], _MARKERS[i % 8]
        seen[colour] += 1
        found.append({"color": colour, "ls": dashes, "marker": marker, "label": literal(name)})
    return found


def panels(count: int, title: str, height: float = 3.8, rows: int = 1, **options: Any) -> Any:
    """`count` panels under one title, as a flat array, or alone if there is one."""
    from matplotlib import pyplot as plt

    size = (max(7.5, min(10, 4.5 * count / rows)), height * rows)
    figure, grid = plt.subplots(
        rows, count // rows, figsize=size, layout="constrained", dpi=90, **options
    )
    figure.suptitle(title, wrap=True)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_prop_cycle(color=PALETTE)
    return grid if count == 1 else grid.ravel()


def axes(title: str, xlabel: str, ylabel: str, ax: Axes | None = None, height: float = 3.8) -> Axes:
    """Labelled axes: new ones, or the panel `ax`."""
    if ax is None:
        ax = panels(1, title, height)
    else:
        ax.set_title(title, fontsize="medium")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax


def legend(ax: Axes) -> None:
    """Beside a lone panel, where it covers nothing."""
    if len(ax.figure.axes) == 1:
        ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    else:
        ax.legend(frameon=False, fontsize="small")

"""Notebook 9's decisions, on one page."""

from __future__ import annotations

from textwrap import fill

from clusterlib.basics.aliases import Axes
from clusterlib.basics.display.figures import BLUE, GREY, panels

# Each question, what to do if the answer is yes, and the notebook that says why.
_STEPS = [
    (
        "May the estimate be biased: by cluster effects, weak instruments or staggered laws?",
        "Mend that first, for no standard error can. Then go on.",
        "Notebooks 6 and 7, appendix D",
    ),
    (
        "Is each unit one row, sampled and treated on its own, with the same chance as the rest?",
        "Each row is its own cluster, and CV1 is White's estimator. Go on.",
        "Notebook 3",
    ),
    (
        "Are scores related in two directions at once, or between neighbouring clusters?",
        "Cluster in both, and take the largest jackknife error. Use a kernel if the relation fades "
        "fast. Go on, for the direction that matters most.",
        "Notebook 5",
    ),
    (
        "Cluster on the groups that were sampled or treated together, or on their small strata. "
        "Is only one of them treated?",
        "Stop: no clustered test works. Conley and Taber's may, if that cluster is like the rest.",
        "Notebooks 3 and 4",
    ),
    (
        "Are the shocks strongly skewed, with one arm far smaller or noisier than the other?",
        "Go on, but read a p-value near 0.05 as undecided. If treatment was drawn by lot, add a "
        "randomization test.",
        "Notebook 4, appendix B",
    ),
    (
        "Are there 40 or more effective clusters, and does CV1 hold in your own simulation?",
        "Report CV1, with t(G-1).",
        "Notebooks 4 and 9",
    ),
]
_LAST = "Report Hansen's jackknife, with the wild bootstrap and the delete-one range."


def flowchart() -> Axes:
    """Draw the decisions that lead from a regression to a standard error, as a page to pin up.

    Returns
    -------
    Axes
        The figure's axes. `ax.figure.savefig("flowchart.pdf")` saves the page.

    Examples
    --------
    >>> import clusterlib as cl
    >>> ax = cl.plots.flowchart()
    """
    ax = panels(1, "Which standard error?", height=9.5)
    ax.set(xlim=(0, 1), ylim=(len(_STEPS) + 0.4, -0.5))
    ax.set_axis_off()

    def box(x: float, y: float, words: str, colour: str) -> object:
        frame = {"boxstyle": "round,pad=0.6", "facecolor": colour, "edgecolor": GREY}
        return ax.text(x, y, words, ha="center", va="center", bbox=frame).get_bbox_patch()

    def arrow(start: tuple[float, float], end: tuple[float, float], *boxes: object) -> None:
        line = {"arrowstyle": "-|>", "color": BLUE, "patchA": boxes[0], "patchB": boxes[1]}
        ax.annotate("", end, start, arrowprops=line, zorder=4)

    asked = [box(0.22, y, fill(step[0], 36), "white") for y, step in enumerate(_STEPS)]
    asked.append(box(0.22, len(_STEPS), fill(_LAST, 36), "#dcebf5"))
    for y, (_, advice, where) in enumerate(_STEPS):
        answer = box(0.8, y, f"{fill(advice, 36)}\n({where})", "#dcebf5")
        arrow((0.22, y), (0.8, y), asked[y], answer)
        arrow((0.22, y), (0.22, y + 1), asked[y], asked[y + 1])
        ax.text(0.52, y - 0.06, "Yes", ha="center", color=BLUE)
        ax.text(0.235, y + 0.5, "No", va="center", color=BLUE)
    return ax

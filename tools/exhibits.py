"""What the lectures take from the notebooks: figures, tables and numbers, each by a name.

A code cell names its exhibits in its metadata, as in `# %% exhibits={"rho": "fit.icc"}`. When the
notebook is built, each expression is evaluated just after its cell, where `figure` is the figure
that the cell drew and `shown` is the table that it displayed. The results go to lectures/exhibits.
"""

import hashlib
import io
import json
from numbers import Real
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd
from figure_descriptions import described
from IPython import get_ipython
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from clusterlib.basics.shipped import notebooks

FOLDER = Path(__file__).resolve().parents[1] / "lectures" / "exhibits"
# Across a slide, a figure of this size has lettering as large as that of the slide's tables.
INCHES, LEAST_POINTS, DPI = (7.4, 3.1), 10, 220


def fingerprint(notebook: nbformat.NotebookNode) -> str:
    """It changes with the code and with the names, and not with the prose."""
    code = [(c.source, c.metadata.get("exhibits")) for c in notebook.cells if c.cell_type == "code"]
    return hashlib.sha256(json.dumps(code, sort_keys=True).encode()).hexdigest()[:16]


def plain(value: Any) -> Any:
    """Numbers, words and dictionaries of them. A table is a dictionary of its rows."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("index")
    if isinstance(value, pd.Series | dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, Real):
        return None if pd.isna(value) else float(f"{value:.6g}")
    if isinstance(value, str):
        return value
    raise TypeError(f"An exhibit is a figure, a table, a number or text, and not {value!r}.")


def for_a_slide(figure: Figure) -> Image.Image:
    """Redrawn with larger lettering, and without the title that the slide will state."""
    figure.suptitle("").set_visible(False)
    figure.set_size_inches(INCHES)
    for text in figure.findobj(Text):
        text.set_fontsize(max(text.get_fontsize(), LEAST_POINTS))
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=DPI)
    plt.close(figure)
    return Image.open(drawn).convert("RGB").quantize()


class Collector:
    """Lives in the kernel while a notebook is built."""

    def __init__(self, folder: str) -> None:
        self.folder, self.shell = Path(folder), get_ipython()
        self.found: dict[str, Any] = {}
        self.displayed: dict[str, Any] = {}
        formatter = self.shell.display_formatter.mimebundle_formatter
        formatter.for_type(Figure, self._shown)
        formatter.for_type(pd.DataFrame, lambda table: self.displayed.update(shown=table))

    def _shown(self, figure: Figure) -> tuple[dict[str, Any], dict[str, str]]:
        """Note the figure, and add its description to the output's metadata."""
        self.displayed["figure"] = figure
        return {}, {"alt": described(figure)}

    def keep(self, expressions: dict[str, str]) -> None:
        for name, expression in expressions.items():
            value = eval(expression, self.shell.user_ns | self.displayed)
            if isinstance(value, Figure | Axes):
                for_a_slide(value.figure).save(self.folder / f"{name}.png", optimize=True)
            else:
                self.found[name] = plain(value)

    def save(self, code: str) -> None:
        text = json.dumps({"code": code, "values": self.found}, indent=1, ensure_ascii=False)
        (self.folder / "values.json").write_text(text + "\n", encoding="utf-8")


def with_collector(notebook: nbformat.NotebookNode, folder: Path) -> list[nbformat.NotebookNode]:
    """The notebook's cells, and between them some that write its exhibits to `folder`."""
    new = nbformat.v4.new_code_cell
    find = f"__import__('sys').path.append({str(Path(__file__).parent)!r})"
    cells = [new(f"{find}\n_collector = __import__('exhibits').Collector({str(folder)!r})")]
    for cell in notebook.cells:
        if "exhibits" in cell.metadata:
            cells += [new("_collector.displayed.clear()"), cell]
            cells.append(new(f"_collector.keep({dict(cell.metadata.exhibits)!r})"))
        else:
            cells.append(cell)
    return [*cells, new(f"_collector.save({fingerprint(notebook)!r})")]


def load() -> dict[str, Any]:
    """Every exhibit by its name. A figure is the path of its file, as seen from a deck."""
    everything: dict[str, Any] = {}
    for path in notebooks():
        folder = FOLDER / path.stem
        stored = json.loads((folder / "values.json").read_text(encoding="utf-8"))
        if stored["code"] != fingerprint(nbformat.read(path, 4)):
            raise ValueError(
                f"The code of {path.name} has changed: make notebooks ONLY={path.stem}"
            )
        figures = {png.stem: f"exhibits/{path.stem}/{png.name}" for png in folder.glob("*.png")}
        named = stored["values"] | figures
        if twice := everything.keys() & named.keys():
            raise ValueError(f"{path.name} uses another notebook's names: {sorted(twice)}")
        everything |= named
    return everything

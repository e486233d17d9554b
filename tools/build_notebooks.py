"""Execute the notebooks' .py sources into their .ipynb files: all, or those with given prefixes."""

import os
import sys
import time
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient

import clusterlib as cl
from clusterlib.workbook.files import notebooks


def slide_type(cell: nbformat.NotebookNode) -> str:
    if {"solution", "guard", "exercise", "grade"} & set(cell.metadata.get("tags", [])):
        return "skip"
    return "slide" if cell.cell_type == "markdown" and cell.source.startswith("#") else "subslide"


def build(source: Path) -> None:
    notebook = jupytext.read(source)
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        cell.metadata["slideshow"] = {"slide_type": slide_type(cell)}
        tags = set(cell.metadata.get("tags", []))
        if cell.cell_type == "code" and tags & {"solution", "guard", "grade"}:
            cell.metadata["jupyter"] = {"source_hidden": True, "outputs_hidden": "solution" in tags}
    NotebookClient(
        notebook, timeout=600, record_timing=False, coalesce_streams=True, store_widget_state=False
    ).execute(cwd=source.parent)
    notebook.metadata = {
        "kernelspec": notebook.metadata.kernelspec,
        "language_info": {"name": "python", "pygments_lexer": "ipython3"},
        # The tests compare a cell's output only where they have the same data.
        "real_data": [name for name in cl.datasets.THIRD_PARTY if cl.datasets.available(name)],
    }
    nbformat.write(notebook, source.with_suffix(".ipynb"))
    source.touch()  # jupytext refuses to open a pair whose .ipynb is the newer file


if __name__ == "__main__":
    os.environ["CLUSTERLIB_STATIC"] = "1"
    for path in notebooks(".py"):
        if path.name.startswith(tuple(sys.argv[1:]) or ""):
            start = time.perf_counter()
            build(path)
            print(f"{path.stem}: {time.perf_counter() - start:.0f} s")

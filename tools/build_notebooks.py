"""Execute the notebooks' .py sources into their .ipynb files: all, or those with given prefixes."""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import exhibits
import jupytext
import nbformat
from nbclient import NotebookClient

import clusterlib as cl
from clusterlib.basics.shipped import notebooks


def execute(notebook: nbformat.NotebookNode, beside: Path, collected: Path) -> None:
    """Run it with the cells that collect its exhibits, and leave no trace of those."""
    own_cells = notebook.cells
    notebook.cells = exhibits.with_collector(notebook, collected)
    NotebookClient(
        notebook, timeout=600, record_timing=False, coalesce_streams=True, store_widget_state=False
    ).execute(cwd=beside)
    notebook.cells = own_cells
    code = [cell for cell in own_cells if cell.cell_type == "code"]
    for count, cell in enumerate(code, 1):
        for item in [cell, *cell.outputs]:
            if "execution_count" in item:
                item.execution_count = count


def build(source: Path) -> None:
    notebook = jupytext.read(source)
    used = set()
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        tags = set(cell.metadata.get("tags", []))
        if "exhibits" in cell.metadata:
            used |= {tag.removeprefix("uses-") for tag in tags if tag.startswith("uses-")}
        if cell.cell_type == "code" and tags & {"solution", "guard", "grade"}:
            cell.metadata["jupyter"] = {
                "source_hidden": True,
                "outputs_hidden": "grade" not in tags,
            }
    real_data = [name for name in cl.datasets.THIRD_PARTY if cl.datasets.available(name)]
    with tempfile.TemporaryDirectory() as collected:
        execute(notebook, source.parent, Path(collected))
        if missing := used - set(real_data):  # a slide never shows a stand-in
            print(f"{source.stem} lacks {sorted(missing)}, so its exhibits were not renewed.")
        else:
            shutil.rmtree(exhibits.FOLDER / source.stem, ignore_errors=True)
            shutil.copytree(collected, exhibits.FOLDER / source.stem)
    notebook.metadata = {
        "kernelspec": notebook.metadata.kernelspec,
        "language_info": {"name": "python", "pygments_lexer": "ipython3"},
        "real_data": real_data,  # the tests compare a cell's output only where they have the same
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

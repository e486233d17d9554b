"""Execute the notebooks' .py sources into their .ipynb files: all, or those with given prefixes."""

import bisect
import json
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import exhibits
import jupytext
import nbformat
import third_party_use
from nbclient import NotebookClient

from clusterlib.basics.shipped import notebooks

# We have no copy of this file, so no slide draws on it.
NEVER_SEEN = {"hersch"}


def execute(notebook: nbformat.NotebookNode, beside: Path, collected: Path) -> dict[str, dict]:
    """Run it with the cells that collect its exhibits, and leave no trace of those.

    Returns what `third_party_use` saw.
    """
    own_cells = notebook.cells
    start, report = third_party_use.cells()
    notebook.cells = [start, *exhibits.with_collector(notebook, collected), report]
    NotebookClient(
        notebook, timeout=600, record_timing=False, coalesce_streams=True, store_widget_state=False
    ).execute(cwd=beside)
    notebook.cells = own_cells
    sought = json.loads(report.outputs[0].text)
    code = [cell for cell in own_cells if cell.cell_type == "code"]
    counts = [cell.execution_count for cell in code]
    for use in sought.values():
        use["first_cell"] = bisect.bisect_right(counts, use["first_cell"])
    for count, cell in enumerate(code, 1):
        for item in [cell, *cell.outputs]:
            if "execution_count" in item:
                item.execution_count = count
    return sought


def build(source: Path) -> None:
    notebook = jupytext.read(source)
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        if cell.cell_type == "code" and {"solution", "guard"} & set(cell.metadata.get("tags", [])):
            cell.metadata["jupyter"] = {"source_hidden": True, "outputs_hidden": True}
    with tempfile.TemporaryDirectory() as collected:
        sought = execute(notebook, source.parent, Path(collected))
        missing = {name for name, use in sought.items() if not use["found"]} - NEVER_SEEN
        if missing:  # a slide never shows a stand-in
            print(f"{source.stem} lacks {sorted(missing)}, so its exhibits were not renewed.")
        else:
            shutil.rmtree(exhibits.FOLDER / source.stem, ignore_errors=True)
            shutil.copytree(collected, exhibits.FOLDER / source.stem)
    notebook.metadata = {
        "kernelspec": notebook.metadata.kernelspec,
        "language_info": {"name": "python", "pygments_lexer": "ipython3"},
        "third_party": sought,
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

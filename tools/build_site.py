"""Build the notebooks, the docs, an API reference and the slides into build/site.

The pages are first copied to build/source in the repository's layout, so that their links hold
both here and on the site. Any warning, a broken link among them, fails the build.
"""

import shutil
import sys
from pathlib import Path

import api_reference
import nbformat
from sphinx.cmd.build import main as sphinx

from clusterlib.workbook.files import notebooks

ROOT = Path(__file__).resolve().parents[1]
SOURCE, SITE = ROOT / "build" / "source", ROOT / "build" / "site"
# The tags of the code cells that are folded, and the words that stand for them.
FOLDED = {"solution": "Solution", "grade": "How it is marked"}


def contents(caption: str, *pages: str) -> str:
    return "\n".join(
        ["", "```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", "", *pages, "```", ""]
    )


def stage() -> None:
    shutil.copytree(ROOT / "docs", SOURCE / "docs")
    for folder in ("api", "data", "notebooks"):
        (SOURCE / folder).mkdir()
    shutil.copy(ROOT / "data" / "README.md", SOURCE / "data")
    for path in notebooks():
        notebook = nbformat.read(path, 4)
        notebook.cells = [c for c in notebook.cells if "guard" not in c.metadata.get("tags", [])]
        for cell in notebook.cells:
            folded = FOLDED.keys() & cell.metadata.get("tags", [])
            if cell.cell_type == "code" and folded:
                prompt = FOLDED[folded.pop()]
                cell.metadata.tags.append("hide-cell")
                cell.metadata.mystnb = {"code_prompt_show": prompt, "code_prompt_hide": prompt}
        nbformat.write(notebook, SOURCE / "notebooks" / path.name)
    for name, text in api_reference.pages().items():
        (SOURCE / "api" / name).write_text(text, encoding="utf-8")
    shutil.copy(ROOT / "README.md", SOURCE)
    with (SOURCE / "docs" / "home.md").rename(SOURCE / "index.md").open("a") as home:
        home.write(contents("Notebooks", "notebooks/*"))
        home.write(
            contents("Reference", "Install and run <README>", "api/index", "docs/*", "data/README")
        )


if __name__ == "__main__":
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    stage()
    shutil.copytree(ROOT / "build" / "slides", SITE / "slides")
    sys.exit(sphinx(["-q", "-W", "-c", str(ROOT / "docs"), str(SOURCE), str(SITE)]))

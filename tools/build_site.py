"""Build the notebooks, the docs, an API reference and the slides into build/site.

The pages are first copied to build/source in the repository's layout, so that their links hold
both here and on the site. Any warning, a broken link among them, fails the build.
"""

import re
import shutil
import sys
from pathlib import Path

import api_reference
import nbformat
from sphinx.cmd.build import main as sphinx

from clusterlib.basics.shipped import notebooks

ROOT = Path(__file__).resolve().parents[1]
SOURCE, SITE = ROOT / "build" / "source", ROOT / "build" / "site"
# The tags of the code cells that are folded, and the words that stand for them.
FOLDED = {"solution": "Solution", "grade": "How it is marked"}


def contents(caption: str, *pages: str) -> str:
    return "\n".join(
        ["", "```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", "", *pages, "```", ""]
    )


def show_linked_code() -> None:
    """Give each library file that a page links to a page of its own, and turn the link to that."""

    def page_for(link: re.Match[str]) -> str:
        page = SOURCE / f"{link[1]}.md"
        page.parent.mkdir(parents=True, exist_ok=True)
        code = (ROOT / f"{link[1]}.py").read_text(encoding="utf-8")
        page.write_text(f"---\norphan: true\n---\n# {link[1]}.py\n```python\n{code}```", "utf-8")
        return f"](../{link[1]}.md)"

    for page in [*SOURCE.glob("*/*.md"), *SOURCE.glob("*/*.ipynb")]:
        text = re.sub(r"\]\(\.\./(clusterlib/[\w/]+)\.py\)", page_for, page.read_text("utf-8"))
        page.write_text(text, "utf-8")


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
    show_linked_code()
    shutil.copytree(ROOT / "build" / "slides", SITE / "slides")
    sys.exit(sphinx(["-q", "-W", "-c", str(ROOT / "docs"), str(SOURCE), str(SITE)]))

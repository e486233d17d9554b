"""Build the notebooks, the docs, an API reference and the slides into build/site.

The pages are first copied to build/source in the repository's layout, so that their links hold
both here and on the site. Any warning, a broken link among them, fails the build.

Given a GitHub repository as owner/name, the pages link to it, and build/colab gets the notebooks
for Colab.
"""

import re
import shutil
import sys
from pathlib import Path

import api_reference
import nbformat
import site_downloads
from site_downloads import Repository
from sphinx.cmd.build import main as sphinx

from clusterlib.basics.shipped import notebooks

ROOT = Path(__file__).resolve().parents[1]
SOURCE, SITE, COLAB = (ROOT / "build" / name for name in ("source", "site", "colab"))
APPENDICES = {"Design, and what is estimated": "A-D", "Few clusters": "E-G", "Other models": "H-J"}


def contents(caption: str, *pages: str) -> str:
    return "\n".join(
        ["", "```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", "", *pages, "```", ""]
    )


def show_linked_code() -> None:
    """Give each library file that a page links to a page of its own, and turn the link to that."""

    def page_for(link: re.Match[str]) -> str:
        up, name = link.groups()
        page = SOURCE / f"{name}.md"
        page.parent.mkdir(parents=True, exist_ok=True)
        code = (ROOT / f"{name}.py").read_text(encoding="utf-8")
        page.write_text(f"---\norphan: true\n---\n# {name}.py\n```python\n{code}```", "utf-8")
        return f"]({up}{name}.md)"

    for page in [SOURCE / "README.md", *SOURCE.glob("*/*.md"), *SOURCE.glob("*/*.ipynb")]:
        text = re.sub(r"\]\((\.\./|)(clusterlib/[\w/]+)\.py\)", page_for, page.read_text("utf-8"))
        page.write_text(text, "utf-8")


def notebook_page(path: Path, repository: Repository | None) -> nbformat.NotebookNode:
    notebook = nbformat.read(path, 4)
    notebook.cells = [c for c in notebook.cells if "guard" not in c.metadata.get("tags", [])]
    for cell in notebook.cells:
        if cell.cell_type == "code" and "solution" in cell.metadata.get("tags", []):
            cell.metadata.tags.append("hide-cell")
            cell.metadata.mystnb = {"code_prompt_show": "Solution", "code_prompt_hide": "Solution"}
    title, _, rest = notebook.cells[0].source.partition("\n")
    notebook.cells[0].source = f"{title}\n\n{site_downloads.buttons(path.stem, repository)}\n{rest}"
    return notebook


def stage(repository: Repository | None) -> None:
    shutil.copytree(ROOT / "docs", SOURCE / "docs")
    for folder in ("api", "data", "notebooks"):
        (SOURCE / folder).mkdir()
    shutil.copy(ROOT / "data" / "README.md", SOURCE / "data")
    shutil.copy(ROOT / "CONTRIBUTING.md", SOURCE)
    for path in notebooks():
        nbformat.write(notebook_page(path, repository), SOURCE / "notebooks" / path.name)
    for name, text in api_reference.pages().items():
        (SOURCE / "api" / name).write_text(text, encoding="utf-8")
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    if repository:
        readme = re.sub(r"Put .* in place of `URL`\. ", "", readme)
        readme = readme.replace("git+URL", repository.for_pip)
    (SOURCE / "README.md").write_text(readme, encoding="utf-8")
    with (SOURCE / "docs" / "home.md").rename(SOURCE / "index.md").open("a") as home:
        home.write(site_downloads.instructions(repository))
        home.write(contents("Notebooks", "notebooks/0*", "notebooks/template"))
        for heading, letters in APPENDICES.items():
            home.write(contents(heading, f"notebooks/[{letters}]_*"))
        home.write(
            contents(
                "Reference",
                "Install and run <README>",
                "api/index",
                "docs/*",
                "data/README",
                "CONTRIBUTING",
            )
        )
    show_linked_code()


if __name__ == "__main__":
    repository = Repository.named(sys.argv[1]) if sys.argv[1:] else None
    for folder in (SOURCE, SITE, COLAB):
        shutil.rmtree(folder, ignore_errors=True)
    print("Packing the notebooks and the library for download.", flush=True)
    site_downloads.write_downloads(SITE / "downloads")
    if repository:
        site_downloads.write_for_colab(COLAB, repository)
    print("Writing the pages, which takes a minute or two.", flush=True)
    stage(repository)
    shutil.copytree(ROOT / "build" / "slides", SITE / "slides")
    if failed := sphinx(["-q", "-W", "-c", str(ROOT / "docs"), str(SOURCE), str(SITE)]):
        sys.exit(failed)
    print(f"Done. Open {(SITE / 'index.html').relative_to(ROOT)} in a browser.")

"""Build the README, the notebooks, the docs and an API reference into build/site.

The pages are first copied to build/source in the repository's layout, so that their links hold
both here and on the site. Any warning, a broken link among them, fails the build.
"""

import inspect
import shutil
import sys
from collections import defaultdict
from pathlib import Path

import nbformat
from sphinx.cmd.build import main as sphinx

import clusterlib as cl
from clusterlib.inference.fit import FOR_THE_LIBRARY
from clusterlib.workbook.files import notebooks

ROOT = Path(__file__).resolve().parents[1]
SOURCE, SITE = ROOT / "build" / "source", ROOT / "build" / "site"
HEADINGS = {
    "models": "Models",
    "inference": "Fits and covariances",
    "few_clusters": "Bootstraps and tests",
    "diagnostics": "Diagnostics",
    "workbook": "Data, simulations and figures",
    "design": "Errors and warnings",
}
# The tags of the code cells that are folded, and the words that stand for them.
FOLDED = {"solution": "Solution", "guard": "Checks on the text", "grade": "How it is marked"}
SHOWN_WITH = {"reading": "workbook", "choices": "inference", "estimation": "models"}


def api_reference() -> str:
    entries = defaultdict(list)
    for name in cl.__all__:
        item = getattr(cl, name)
        if inspect.ismodule(item):
            entries["workbook"] += [
                (f"{name}.{member}", getattr(item, member)) for member in item.__all__
            ]
        else:
            package = item.__module__.split(".")[1]
            entries[SHOWN_WITH.get(package, package)].append((name, item))
    lines = ["API reference", "=============", ""]
    for package, heading in HEADINGS.items():
        lines += [heading, "-" * len(heading), ""]
        for name, item in entries[package]:
            if inspect.isclass(item):
                lines += [f".. autoclass:: clusterlib.{name}", "   :members:"]
                hidden = FOR_THE_LIBRARY if item is cl.Fit else ("parameters",)
                lines += [f"   :exclude-members: {', '.join(hidden)}", ""]
            elif callable(item):
                lines += [f".. autofunction:: clusterlib.{name}", ""]
                result = inspect.signature(item).return_annotation
                if package in ("few_clusters", "diagnostics") and f".{package}." in getattr(
                    result, "__module__", ""
                ):
                    options = ["   :members:", "   :undoc-members:", ""]
                    lines += [f".. autoclass:: {result.__module__}.{result.__name__}()", *options]
    return "\n".join(lines)


def contents(caption: str, *pages: str) -> str:
    return "\n".join(
        ["", "```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", "", *pages, "```", ""]
    )


def stage() -> None:
    shutil.copytree(ROOT / "docs", SOURCE / "docs")
    for folder in ("data", "notebooks"):
        (SOURCE / folder).mkdir()
    shutil.copy(ROOT / "data" / "README.md", SOURCE / "data")
    for path in notebooks():
        notebook = nbformat.read(path, 4)
        for cell in notebook.cells:
            folded = FOLDED.keys() & cell.metadata.get("tags", [])
            if cell.cell_type == "code" and folded:
                prompt = FOLDED[folded.pop()]
                cell.metadata.tags.append("hide-cell")
                cell.metadata.mystnb = {"code_prompt_show": prompt, "code_prompt_hide": prompt}
        nbformat.write(notebook, SOURCE / "notebooks" / path.name)
    menus = contents("Notebooks", "notebooks/*") + contents(
        "Reference", "docs/*", "data/README", "api"
    )
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    (SOURCE / "index.md").write_text(readme + menus, encoding="utf-8")
    (SOURCE / "api.rst").write_text(api_reference(), encoding="utf-8")


if __name__ == "__main__":
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    stage()
    sys.exit(sphinx(["-q", "-W", "-c", str(ROOT / "docs"), str(SOURCE), str(SITE)]))

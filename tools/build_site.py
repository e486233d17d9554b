"""Build the book into build/site: its pages, its PDF, the slides and the downloads.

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
import bibliography
import build_pdf
import nbformat
import site_downloads
import site_pages
from site_downloads import Repository
from sphinx.cmd.build import main as sphinx

from clusterlib.basics.shipped import notebooks, problem_sets

ROOT = Path(__file__).resolve().parents[1]
SOURCE, SITE, COLAB = (ROOT / "build" / name for name in ("source", "site", "colab"))
PICTURE = ROOT / "lectures" / "exhibits" / "01_introduction" / "placebo_pushes.png"
SIDEBAR = {
    "The course": [
        "docs/run",
        *site_pages.short_titles("0"),
        "Your own regression <notebooks/template>",
    ],
    "Appendices": ["Index by problem <docs/appendices>", *site_pages.short_titles("[A-Z]")],
    "For lecturers": ["docs/teaching", "slides/index", "docs/problem_sets"],
    "Reference": ["docs/glossary", "docs/bibliography", "api/index", "docs/library", "data/README"],
}
# Pages that stand under another one in the sidebar.
UNDER = {
    "docs/problem_sets.md": ["../problem_sets/*"],
    "docs/library.md": [
        *("input", "conventions", "diagnose", "record", "paper", "replication", "performance"),
        *("architecture", "../CONTRIBUTING"),
    ],
}


def toctree(pages: list[str], caption: str = "") -> str:
    options = [":hidden:", ":glob:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["", "```{toctree}", *options, "", *pages, "```", ""])


def write(name: str, text: str) -> None:
    (SOURCE / name).parent.mkdir(parents=True, exist_ok=True)
    (SOURCE / name).write_text(text, encoding="utf-8")


def with_linked_files(name: str, text: str) -> str:
    """Give each library file or licence that a page links to a page, which search leaves out."""

    def page_for(link: re.Match[str]) -> str:
        path = (ROOT / name).parent.joinpath(link[1]).resolve()
        shown, language = path.relative_to(ROOT), "python" if path.suffix == ".py" else "text"
        body = f"# {shown.as_posix()}\n```{language}\n{path.read_text('utf-8')}```"
        write(
            f"{str(shown).removesuffix('.py')}.md",
            f"---\norphan: true\nnosearch: true\n---\n{body}",
        )
        return f"]({link[1].removesuffix('.py')}.md)"

    text = re.sub(r"(\]\(\.\./problem_sets/ps\d)\.py\)", r"\1.ipynb)", text)
    return re.sub(r"\]\(((?:\.\./)?clusterlib/[\w/]+\.py|licences/[^)]+|LICENSE)\)", page_for, text)


def stage(repository: Repository | None) -> None:
    shutil.copytree(ROOT / "docs", SOURCE / "docs", ignore=shutil.ignore_patterns("*.md"))
    shutil.copy(PICTURE, SOURCE / "docs" / "pushes.png")
    written = [*ROOT.glob("docs/*.md"), ROOT / "data" / "README.md", ROOT / "CONTRIBUTING.md"]
    texts = {path.relative_to(ROOT).as_posix(): path.read_text("utf-8") for path in written}
    del texts["docs/home.md"]
    texts |= {
        "index.md": site_pages.home(),
        "docs/run.md": site_downloads.instructions(repository),
        "slides/index.md": site_pages.slides(),
    }
    texts |= {f"api/{name}": text for name, text in api_reference.pages().items()}
    texts = {name: bibliography.linked(text) for name, text in texts.items()}
    texts["docs/bibliography.md"] = bibliography.page("(ref-{})=\n{}".format)
    texts["index.md"] += "".join(toctree(pages, group) for group, pages in SIDEBAR.items())
    for name, pages in UNDER.items():
        texts[name] += toctree(pages)

    books = {f"notebooks/{p.name}": site_pages.lesson(p, repository) for p in notebooks()}
    books |= {f"problem_sets/{p.stem}.ipynb": site_pages.problem_set(p) for p in problem_sets()}
    texts |= {name: nbformat.writes(site_pages.with_citations(nb)) for name, nb in books.items()}
    for name, text in texts.items():
        write(name, with_linked_files(name, text))


if __name__ == "__main__":
    repository = Repository.named(sys.argv[1]) if sys.argv[1:] else None
    for folder in (SOURCE, SITE, COLAB):
        shutil.rmtree(folder, ignore_errors=True)
    print("Packing the notebooks and the library for download.", flush=True)
    sets = {f"{path.stem}.ipynb": site_pages.for_students(path) for path in problem_sets()}
    site_downloads.write_downloads(SITE / "downloads", sets)
    if repository:
        site_downloads.write_for_colab(COLAB, repository)
    print("Setting the PDF and writing the pages, which takes a minute or two.", flush=True)
    build_pdf.build(SITE)
    stage(repository)
    shutil.copytree(ROOT / "build" / "slides", SITE / "slides")
    (SITE / "slides" / "index.html").unlink()  # the site has a page of its own for that
    if failed := sphinx(["-q", "-W", "-c", str(ROOT / "docs"), str(SOURCE), str(SITE)]):
        sys.exit(failed)
    print(f"Done. Open {(SITE / 'index.html').relative_to(ROOT)} in a browser.")

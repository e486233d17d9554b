"""The site's pages that are made from other files: lessons, problem sets, slides and home."""

import re
import subprocess
from pathlib import Path

import build_slides
import jinja2
import jupytext
import lessons
import nbformat
import site_downloads
from bibliography import linked
from nbclient import NotebookClient
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell
from site_downloads import Repository

from clusterlib.basics.shipped import LESSONS, notebooks, problem_sets

ROOT = Path(__file__).resolve().parents[1]
_SECRET = r"(?s)( *)(?:###|===) BEGIN {0}.*?END {0}(?: ===)?"


def _named(words: str) -> list[str]:
    """The lessons that words such as "notebooks 7 to 9; appendix C, Part 1" name."""
    labels = re.findall(r"appendix ([A-Z])", words)
    for numbers in re.findall(r"notebooks? (\d(?:(?: to| and) \d)*)", words):
        for first, last in re.findall(r"(\d)(?: to (\d))?", numbers):
            labels += [f"{n:02}" for n in range(int(first), int(last or first) + 1)]
    return [name for name in LESSONS if name.split("_")[0] in labels]


def _lesson_links(names: list[str]) -> str:
    return ", ".join(f"[](../notebooks/{name}.ipynb)" for name in names)


def _lessons_of(problem_set: Path) -> list[str]:
    return _named(re.search("This set goes with (.*?),", problem_set.read_text("utf-8"))[1])


def _companions(name: str) -> dict[str, str]:
    """The decks and the problem sets that go with a lesson, by address."""
    decks = [deck for deck in build_slides.decks() if deck["name"][0].isdigit()]
    addresses = {
        f"../slides/{deck['name']}.html": f"Slides {int(deck['name'][:2])}"
        for deck in decks
        if name in _named(deck["reading"])
    }
    for path in (path for path in problem_sets() if name in _lessons_of(path)):
        addresses[f"../problem_sets/{path.stem}.html"] = f"Problem set {path.stem[2:]}"
    return addresses


def _boxed(exercise: lessons.Exercise) -> list[NotebookNode]:
    """One box with the question, its hint, the cell to fill in, and a solution that is text."""
    parts = [exercise.question]
    parts += [f"```python\n{cell.source}\n```" for cell in exercise.to_fill_in]
    solutions = exercise.solutions
    parts += [cell.source for cell in solutions if cell.cell_type == "markdown"]
    text = "\n\n".join([f"::::{{admonition}} {exercise.title}\n:class: exercise", *parts, "::::"])
    in_code = [cell for cell in solutions if cell.cell_type == "code"]
    for cell in in_code:
        cell.metadata.tags.append("hide-cell")
        cell.metadata.mystnb = {"code_prompt_show": "Solution", "code_prompt_hide": "Solution"}
    return [new_markdown_cell(text), *in_code]


def _under_the_title(cells: list[NotebookNode], text: str) -> NotebookNode:
    title, _, rest = cells[0].source.partition("\n")
    cells[0].source = f"{title}\n\n{text}\n{rest}"
    language = {"name": "python", "pygments_lexer": "ipython3"}
    return nbformat.v4.new_notebook(cells=cells, metadata={"language_info": language})


def lesson(path: Path, repository: Repository | None) -> NotebookNode:
    cells = []
    for piece in lessons.pieces(path):
        cells += _boxed(piece) if isinstance(piece, lessons.Exercise) else [piece]
    for cell in cells:
        # myst-nb takes one description for a cell, and no cell draws two figures.
        for output in cell.get("outputs", []):
            if "image/png" in output.get("data", {}):
                cell.metadata.setdefault("mystnb", {})["image"] = {"alt": output.metadata.alt}
    buttons = site_downloads.buttons(path.stem, repository, _companions(path.stem))
    return _under_the_title(cells, buttons)


def for_students(problem_set: Path) -> NotebookNode:
    """The set without its solutions, hidden tests and marking guides."""
    notebook = jupytext.read(problem_set)
    del notebook.metadata["jupytext"]
    for cell in notebook.cells:
        text = re.sub(_SECRET.format("SOLUTION"), r"\1raise NotImplementedError()", cell.source)
        cell.source = re.sub(_SECRET.format("(?:HIDDEN TESTS|MARK SCHEME)"), "", text).rstrip()
    return notebook


def problem_set(path: Path) -> NotebookNode:
    blanks = ("# Your calculations", "*Your answer.*")
    cells = [cell for cell in for_students(path).cells if cell.source not in blanks]
    cells = [cell for cell in cells if "jupyter" not in cell.metadata]  # the folded helper
    given = [
        c for c in cells if c.metadata.get("nbgrader", {}).get("grade_id") in ("setup", "flawed")
    ]
    client = NotebookClient(nbformat.v4.new_notebook(cells=given), record_timing=False)
    client.execute(stderr=subprocess.DEVNULL)  # the kernel's log: an error in a cell still raises
    for cell in cells:
        cell.source = re.sub(r"\nassert _as_numbers.*", "", cell.source)
    download = site_downloads.download(f"../downloads/problem_sets/{path.stem}.ipynb", "Download")
    text = (
        f'<p class="buttons">{download}</p>\n\nIts lessons: {_lesson_links(_lessons_of(path))}. '
        "For lecturers: [how to grade it](../docs/problem_sets.md)."
    )
    return _under_the_title(cells, text)


def slides() -> str:
    lines = [
        "# Slides\n",
        "In a deck, the space bar goes on, `F` fills the screen, and `S` opens the speaker's "
        "notes. The first slide's notes plan the class, and the yellow slides are questions. The "
        "[teaching page](../docs/teaching.md) has the schedules, and says how to edit a deck.\n",
        "| Class | Deck | Its lessons | On paper |\n|---|---|---|---|",
    ]
    for deck in build_slides.decks():
        name, title = deck["name"], deck["title"]
        links = f'<a href="{name}.html">{title}</a>', f'<a href="{name}.pdf">PDF</a>'
        reading = _lesson_links(_named(deck["reading"])).replace(", [", "<br>[")
        lines.append(f"| {deck['subtitle']} | {links[0]} | {reading} | {links[1]} |")
    return "\n".join(lines)


def _route() -> str:
    """The Parts on notebook 1's route, each with a link."""
    table = notebooks(".py")[0].read_text("utf-8")
    lines = ["| Notebook | Parts | Minutes |", "|---|---|--:|"]
    for number, parts, minutes in re.findall(
        r"^# \| \[?(\d)\..*\| Parts? (.*?) \| (\d+)", table, re.M
    ):
        path = notebooks(".py")[int(number) - 1]
        page, links = f"notebooks/{path.stem}.ipynb", []
        for part, title in re.findall(r"^# ## Part (\d)\. (.*)", path.read_text("utf-8"), re.M):
            anchor = re.sub(r"[^\w -]", "", f"part {part} {title}".lower()).replace(" ", "-")
            links += [f"[{part}. {title}]({page}#{anchor})"] if part in parts else []
        lines.append(f"| []({page}) | {'<br>'.join(links)} | {minutes} |")
    return "\n".join(lines)


def short_titles(first: str) -> list[str]:
    """Entries for the sidebar, as the README names the notebooks whose files begin like this."""
    readme = (ROOT / "README.md").read_text("utf-8")
    rows = re.findall(rf"^\| \[(.*?)\]\((notebooks/{first}\w+)\.ipynb", readme, re.M)
    return [f"{title} <{page}>" for title, page in rows]


def home() -> str:
    """The contents and the limits are the README's, so that each is written once."""
    readme = (ROOT / "README.md").read_text("utf-8")
    course, appendices = re.findall(r"^\| (?:Notebook|Appendix) \|.*?\n\n", readme, re.M | re.S)
    template = (ROOT / "docs" / "home.md").read_text("utf-8")
    return jinja2.Template(template, undefined=jinja2.StrictUndefined).render(
        course=course,
        appendices=appendices,
        route=_route(),
        limits=readme.split("## Limits\n")[1].split("\n## ")[0],
        version=site_downloads.PROJECT["version"],
        year=re.search(r"\d{4}", (ROOT / "LICENSE").read_text("utf-8"))[0],
    )


def with_citations(notebook: NotebookNode) -> NotebookNode:
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = linked(cell.source)
    return notebook

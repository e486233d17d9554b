"""A stored notebook as the site and the PDF see it: with no guards, and its exercises whole."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from clusterlib.workbook.command_line.editions import without_asserts

_OPENING = re.compile(r"^\*\*((?:Exercise|Discussion question) \d+)\.?(.*?)\*\*\s*", re.M | re.S)


@dataclass
class Exercise:
    """`cells` follow the question: one for the reader's answer, if it has one, and the solution."""

    title: str
    question: str
    cells: list[NotebookNode] = field(default_factory=list)

    @property
    def to_fill_in(self) -> list[NotebookNode]:
        return [cell for cell in self.cells if "exercise" in tags(cell)]

    @property
    def solutions(self) -> list[NotebookNode]:
        """In the casebook, the solution is called a repair."""
        return [cell for cell in self.cells if "exercise" not in tags(cell)]


def tags(cell: NotebookNode) -> list[str]:
    return cell.metadata.get("tags", [])


def pieces(path: Path) -> Iterator[NotebookNode | Exercise]:
    """The cells in order, with those of each exercise gathered into one piece."""
    exercise = None
    for cell in nbformat.read(path, 4).cells:
        if "guard" in tags(cell):
            continue
        if cell.cell_type == "code" and "solution" in tags(cell):
            cell.source = "\n".join(without_asserts(cell.source))
        opening = _OPENING.search(cell.source) if cell.cell_type == "markdown" else None
        if exercise and not opening and {"exercise", "solution", "repair"} & set(tags(cell)):
            exercise.cells.append(cell)
            continue
        if exercise:
            yield exercise
            exercise = None
        if not opening:
            yield cell
            continue
        if before := cell.source[: opening.start()].strip():
            yield nbformat.v4.new_markdown_cell(before)
        name = f"**{opening[2].strip()}** " if opening[2].strip() else ""
        exercise = Exercise(opening[1], name + cell.source[opening.end() :])
    if exercise:
        yield exercise

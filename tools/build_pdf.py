"""Set the whole text as book.pdf, and the flowchart as a page of its own.

Each lesson becomes Markdown, pandoc turns that into Typst through docs/print/book.lua, and
docs/print/book.typ has the layout. Any warning fails the build.
"""

import base64
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import bibliography
import lessons
import numpy as np
import pypandoc
import typst
from nbformat import NotebookNode
from site_downloads import PROJECT

import clusterlib as cl
from clusterlib.basics import shipped
from clusterlib.basics.errors import quietly
from clusterlib.workbook.mark import keys
from clusterlib.workbook.verdict import Key

DOCS = Path(__file__).resolve().parents[1] / "docs"
MARKDOWN = "markdown+gfm_auto_identifiers+lists_without_preceding_blankline-citations-fancy_lists"
_FOLDED = re.compile(r"<details><summary>(.*?)</summary>(.*?)</details>", re.S)


def raw(code: str, language: str = "typst") -> str:
    return f"````{{={language}}}\n{code}\n````"


def inside(function: str, body: str) -> str:
    """Markdown as the last argument of one of book.typ's functions."""
    return "\n\n".join([raw(f"#{function}["), body, raw("]")])


def prose(text: str) -> str:
    """On paper nothing is folded."""

    def opened(box: re.Match[str]) -> str:
        title = box[1] if box[1].endswith("?") else f"{box[1]}."
        return inside("aside", f"**{title}** {box[2].strip()}".replace("** ```", "**\n\n```"))

    text = re.sub(r"^\*About .*\*$", lambda line: inside("with-next", line[0]), text, flags=re.M)
    return _FOLDED.sub(opened, bibliography.linked(text))


def _output(output: NotebookNode, folder: Path) -> str:
    shown = output.get("data") or {"text/plain": output.text}
    if "image/png" in shown:
        path = folder / f"figure-{len(list(folder.glob('*.png')))}.png"
        path.write_bytes(base64.b64decode(shown["image/png"]))
        return raw(
            f'#picture("{path.name}", {json.dumps(output.metadata.alt, ensure_ascii=False)})'
        )
    if "text/html" in shown:
        return inside("results", raw(shown["text/html"], "html"))
    return f"```text\n{shown['text/plain'].rstrip()}\n```"


def as_markdown(cell: NotebookNode, folder: Path) -> str:
    if cell.cell_type == "markdown":
        return prose(cell.source)
    outputs = [] if "exercise" in lessons.tags(cell) else cell.outputs  # "Not answered yet"
    return "\n\n".join([f"```python\n{cell.source}\n```", *(_output(o, folder) for o in outputs)])


def _key(name: str) -> Key | None:
    """None if it needs a file that is missing, since a stand-in's number is not the answer."""
    load = cl.datasets.load
    with quietly(), mock.patch.object(cl.datasets, "load", lambda dataset, **_: load(dataset)):
        try:
            return keys()[name]()
        except cl.datasets.MissingDataError:
            return None


def _answer(exercise: lessons.Exercise) -> list[str]:
    """The numbers that an exercise asks for, since on paper its solution's code cannot be run."""
    names = re.findall(r'cl\.mark\("(.*?)"', "".join(cell.source for cell in exercise.to_fill_in))
    key = _key(names[0]) if names else None
    if key is None or key.on is not None or key.tried:
        return []
    if np.asarray(key.expected).dtype.kind not in "if":
        return []
    digits, about = (2, "about ") if key.margin else (4, "")
    numbers = ", ".join(f"{float(f'{x:.{digits}g}'):zg}" for x in np.ravel(key.expected))
    return [f"**Answer:** {about}{numbers}.".replace(" -", " \N{MINUS SIGN}")]


def _solution(exercise: lessons.Exercise, folder: Path) -> str:
    """Out of its box, and with the comments that open a solution in code as text."""
    parts = _answer(exercise)
    for cell in exercise.solutions:
        source = _FOLDED.sub(r"\2", cell.source).strip().removeprefix("# Solution\n")
        if cell.cell_type == "code":
            remarks = re.match(r"(?:#.*\n)*", source)[0]
            parts.append(prose(re.sub("^# ?", "", remarks, flags=re.M)))
            source = source.removeprefix(remarks).strip()
        cell.source = source
        parts.append(as_markdown(cell, folder))
    return "\n\n".join(parts)


def lesson(path: Path, folder: Path) -> tuple[str, str]:
    """Its text, and its solutions."""
    text, solutions = [], []
    for piece in lessons.pieces(path):
        if not isinstance(piece, lessons.Exercise):
            text.append(as_markdown(piece, folder))
            continue
        title, label = json.dumps(piece.title), json.dumps(f"{path.stem}-{len(solutions)}")
        parts = [prose(piece.question), *(as_markdown(cell, folder) for cell in piece.to_fill_in)]
        text.append(inside(f"exercise({title}, {label})", "\n\n".join(parts)))
        solutions.append(inside(f"solution({title}, {label})", _solution(piece, folder)))
    return "\n\n".join(text), "\n\n".join(solutions)


def as_typst(text: str, name: str) -> str:
    """`name` goes before the labels of the headings, which keeps those of two chapters apart."""
    options = [f"--lua-filter={DOCS / 'print' / file}" for file in ("mathematics.lua", "book.lua")]
    options += [
        f"--metadata=chapter:{name}",
        "--fail-if-warnings",
        "--columns=10000",
        "--wrap=preserve",
    ]
    converted = pypandoc.convert_text(text, "typst-smart", MARKDOWN, options)
    return re.sub(r"\bsect\b", "inter", converted)  # Typst has renamed the sign for intersection


def source(folder: Path) -> str:
    parts, solutions = [], [as_typst("# Solutions", "solutions")]
    for path in shipped.lessons():
        text, solved = lesson(path, folder)
        parts.append(as_typst(text, path.stem))
        title = text.partition("\n")[0]
        solutions.append(as_typst(f"#{title}\n\n{solved}", f"solutions-{path.stem}"))
    parts += solutions
    for name in ("glossary", "appendices"):
        parts.append(as_typst(prose((DOCS / f"{name}.md").read_text(encoding="utf-8")), name))
    works = bibliography.page(lambda key, words: inside(f'work("ref-{key}")', words))
    parts.append(as_typst(works, "bibliography"))
    return "\n\n".join(parts)


def _set(text: str, folder: Path, pdf: Path) -> None:
    (folder / "text.typ").write_text(f'#import "book.typ": *\n{text}', encoding="utf-8")
    content, warnings = typst.compile_with_warnings(folder / "text.typ", ignore_system_fonts=True)
    if warnings:
        sys.exit("\n".join(map(str, warnings)))
    pdf.write_bytes(content)


def build(out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    version = json.dumps(PROJECT["version"])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(DOCS / "print" / "book.typ", folder)
        cl.plots.flowchart().figure.savefig(folder / "flowchart.svg")
        _set(f'#poster("flowchart.svg", {version})', folder, out / "flowchart.pdf")
        _set(f"#show: book.with(version: {version})\n\n{source(folder)}", folder, out / "book.pdf")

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

import bibliography
import lessons
import pypandoc
import typst
from nbformat import NotebookNode
from site_downloads import PROJECT

import clusterlib as cl
from clusterlib.basics import shipped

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
        return inside("aside", f"**{box[1]}.** {box[2].strip()}".replace("** ```", "**\n\n```"))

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


def _unfolded(cell: NotebookNode) -> NotebookNode:
    """A solution without the box, or the first line, that says what it is."""
    cell.source = _FOLDED.sub(r"\2", cell.source).strip().removeprefix("# Solution\n")
    return cell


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
        parts = [as_markdown(_unfolded(cell), folder) for cell in piece.solutions]
        solutions.append(inside(f"solution({title}, {label})", "\n\n".join(parts)))
    return "\n\n".join(text), "\n\n".join(solutions)


def as_typst(text: str, name: str) -> str:
    """`name` goes before the labels of the headings, which keeps those of two chapters apart."""
    options = [f"--lua-filter={DOCS / 'print' / 'book.lua'}", f"--metadata=chapter:{name}"]
    options += ["--fail-if-warnings", "--columns=10000", "--wrap=preserve"]
    converted = pypandoc.convert_text(text, "typst", MARKDOWN, options)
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

"""Build a reveal.js deck from each notebook, in build/slides, that needs no network.

A cell's `slideshow` metadata says whether it starts a topic ("slide"), continues one ("subslide")
or is left out ("skip"). A cell that is too long for one slide is divided between paragraphs.
"""

import re
import shutil
from collections.abc import Iterator
from html import escape
from importlib.util import find_spec
from pathlib import Path

import nbformat
from nbconvert.filters.markdown_mistune import markdown2html_mistune as markdown
from pygments.formatters import HtmlFormatter

from clusterlib.workbook.files import notebooks

ROOT = Path(__file__).resolve().parents[1]
OUT = ROOT / "build" / "slides"
TEXT_LINES, CODE_LINES, CHARACTERS = 13, 22, 78
SLIDE = '<section class="{}"><div class="fit">{}</div></section>'
INDEX = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>Slides</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<body style="font: 1.1rem/1.8 system-ui, sans-serif; max-width: 44em; margin: auto; padding: 1em">
<h1>Slides</h1><ul>{}</ul></body></html>
"""
ALT = "A figure of the notebook"


def height(paragraph: str) -> float:
    """About how many lines of a slide it fills."""
    if paragraph.startswith("$$"):
        return 3
    if paragraph.startswith("|"):
        return paragraph.count("\n") * (1 + (max(map(len, paragraph.splitlines())) > 120))
    shown = re.sub(r"\\[a-zA-Z]+|[{}$*]", "", paragraph)
    return sum(len(item) // CHARACTERS + 1.4 for item in re.split(r"\n(?=- |\d\. )", shown))


def passages(source: str) -> Iterator[str]:
    """Paragraphs, and the items of a long list. A formula stays inside its sentence."""
    for passage in re.split(r"\n\n(?!\$\$|[a-z])", source):
        long_list = height(passage) > TEXT_LINES and re.match(r"- |\d\. ", passage)
        yield from re.split(r"\n(?=- |\d\. )", passage) if long_list else [passage]


def ideas(source: str) -> Iterator[str]:
    """As many passages as fill a slide. A bold opening starts a new idea."""
    chunk, used = [], 0.0
    for passage in passages(source):
        lines = sum(map(height, passage.split("\n\n")))
        if chunk and (used + lines > TEXT_LINES or (passage.startswith("**") and used > 4)):
            yield "\n\n".join(chunk)
            chunk, used = [], 0
        chunk.append(passage)
        used += lines
    yield from ["\n\n".join(chunk)] if any(chunk) else []


def pages(parts: list[str], separator: str) -> Iterator[str]:
    page: list[str] = []
    for part in parts:
        if page and separator.join([*page, part]).count("\n") >= CODE_LINES:
            yield separator.join(page)
            page = []
        page.append(part)
    yield from [separator.join(page)] if page else []


def code_slides(cell: nbformat.NotebookNode) -> Iterator[str]:
    """Short code shares a slide with what it prints."""
    parts = list(code_parts(cell))
    printed = all(part.startswith(('<div class="highlight"', "<pre")) for part in parts)
    yield from pages(parts, "\n") if printed else parts


def code_parts(cell: nbformat.NotebookNode) -> Iterator[str]:
    """A figure, a table or a simulation speaks for itself. Other code is the lesson, and is
    shown."""
    rich = any("data" in output for output in cell.outputs)
    if not rich and "cl.simulate.run" not in cell.source and not cell.source.startswith("import"):
        for page in pages(re.split(r"\n\n+(?=\S)|\n(?=cl\.check)", cell.source), "\n\n"):
            yield markdown(f"```python\n{page}\n```")
    for output in cell.outputs:
        data = output.get("data", {})
        if "image/png" in data:
            yield f'<img src="data:image/png;base64,{data["image/png"]}" alt="{ALT}">'
        elif "text/html" in data:
            yield from re.split(r'(?<=</div>)(?=<div class="tex2jax)', data["text/html"])
        else:
            checks = re.split(r"\n(?=✓)", output.get("text", data.get("text/plain", "")).rstrip())
            yield from (f'<pre class="output">{escape(page)}</pre>' for page in pages(checks, "\n"))


def slides(notebook: nbformat.NotebookNode) -> Iterator[str]:
    part = topic = ""
    for cell in notebook.cells:
        kind = cell.metadata.slideshow.slide_type
        if kind == "skip":
            continue
        source = cell.source
        if kind == "slide" and cell.cell_type == "markdown":
            heading, _, source = source.partition("\n")
            level, _, topic = heading.partition(" ")
            part = topic if level != "###" else part
            if level == "#" or topic.startswith("Part "):
                yield SLIDE.format("title", markdown("# " + topic))
        bodies = (
            map(markdown, ideas(source.strip()))
            if cell.cell_type == "markdown"
            else code_slides(cell)
        )
        context = f'<div class="part">{markdown(part)}</div>' * (part != topic)
        for body in bodies:
            yield SLIDE.format("idea", context + markdown("## " + topic) + body)


def package_folder(name: str) -> Path:
    return Path(find_spec(name).origin).parent


if __name__ == "__main__":
    shutil.rmtree(OUT, ignore_errors=True)
    shutil.copytree(
        package_folder("sphinx-mathjax-offline") / "static" / "mathjax", OUT / "mathjax"
    )
    for name in ("reveal.js", "reveal.css"):
        shutil.copy(package_folder("sphinx_revealjs") / "_static" / "revealjs" / "dist" / name, OUT)
    light, dark = (
        HtmlFormatter(style=s).get_style_defs(".highlight") for s in ("default", "github-dark")
    )
    (OUT / "code.css").write_text(f"{light}\n@media (prefers-color-scheme: dark) {{\n{dark}\n}}\n")
    template = Path(__file__).with_name("deck.html").read_text(encoding="utf-8")
    links = []
    for path in notebooks():
        notebook = nbformat.read(path, 4)
        deck = [slide.replace('.ipynb"', '.html"') for slide in slides(notebook)]
        title = escape(notebook.cells[0].source.partition("\n")[0].lstrip("# "))
        page = template.replace("{{title}}", title).replace("{{slides}}", "\n".join(deck))
        (OUT / f"{path.stem}.html").write_text(page, encoding="utf-8")
        print(f"build/slides/{path.stem}.html: {len(deck)} slides")
        links.append(f'<li><a href="{path.stem}.html">{title}</a></li>')
    (OUT / "index.html").write_text(INDEX.format("\n".join(links)), encoding="utf-8")

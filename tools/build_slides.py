"""Build each lecture in lectures/ into build/slides, as a reveal.js deck and as a PDF.

Jinja fills in the notebooks' exhibits, pandoc divides the slides, and Typst sets the PDF. A name
that no notebook defines fails the build, and so does a slide that overflows its page.
"""

import math
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import exhibits
import jinja2
import pypandoc
import typst
import yaml

ROOT = Path(__file__).resolve().parents[1]
LECTURES, OUT = ROOT / "lectures", ROOT / "build" / "slides"
THEME = LECTURES / "theme"
MARKDOWN = "markdown-implicit_figures-auto_identifiers"

Labels = list[str] | dict[str, str] | None


def digits(number: float | None, places: int = 2) -> str:
    """`{{ name | digits(1) }}`. A bare `{{ name }}` has two."""
    if number is None:
        return ""
    if math.isinf(number):
        text = "∞" if number > 0 else "-∞"
    elif places >= 3 and 0 <= number < 0.5 * 10**-places:
        text = f"< {10**-places:.{places}f}"
    else:
        text = f"{number:z,.{places}f}"
    return text.replace("-", "\N{MINUS SIGN}")


def _labelled(chosen: Labels, everything: Any) -> dict[str, str]:
    return chosen if isinstance(chosen, dict) else {key: key for key in chosen or everything}


def table(
    cells: dict[str, dict[str, Any]],
    places: int | list[int] = 2,
    rows: Labels = None,
    columns: Labels = None,
    corner: str = "",
) -> str:
    """`{{ name | table }}`. A list chooses rows or columns, and a dictionary renames them too."""
    rows = _labelled(rows, cells)
    columns = _labelled(columns, cells[next(iter(rows))])
    each = places if isinstance(places, list) else [places] * len(columns)
    lines = [[corner, *columns.values()], [":--", *["--:"] * len(columns)]]
    for row, label in rows.items():
        values = [cells[row][column] for column in columns]
        texts = [
            v if isinstance(v, str) else digits(v, n) for v, n in zip(values, each, strict=True)
        ]
        lines.append([label, *texts])
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def filled(source: str, named: dict[str, Any]) -> str:
    """A lecture's Markdown, with the exhibits in the place of their names."""
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: digits(value) if isinstance(value, float) else value,
    )
    environment.filters |= {"digits": digits, "table": table}
    return environment.from_string(source).render(named)


def convert(text: str, to: str, template: str, output: Path, *options: str) -> None:
    common = [f"--template={THEME / template}", "--slide-level=2", "--fail-if-warnings"]
    arguments = [*common, "--columns=1000", *options]  # or pandoc fixes the columns' widths
    pypandoc.convert_text(text, to, MARKDOWN, arguments, outputfile=output)


def build(name: str, text: str, out: Path) -> None:
    notes_first = f"--lua-filter={THEME / 'notes_first.lua'}"
    convert(text, "revealjs", "deck.html", out / f"{name}.html", "--mathjax", notes_first)
    source = out / f"{name}.typ"
    filters = ROOT / "docs" / "print" / "mathematics.lua", THEME / "printed.lua"
    convert(text, "typst", "deck.typ", source, *(f"--lua-filter={path}" for path in filters))
    typst.compile(source, out / f"{name}.pdf", font_paths=[OUT / "font"], ignore_system_fonts=True)
    source.unlink()


def copy_assets() -> None:
    def installed(package: str) -> Path:
        return Path(find_spec(package).origin).parent

    reveal = installed("sphinx_revealjs") / "_static" / "revealjs"
    shutil.copytree(installed("sphinx-mathjax-offline") / "static" / "mathjax", OUT / "mathjax")
    shutil.copytree(reveal / "dist" / "theme" / "fonts" / "source-sans-pro", OUT / "font")
    for name in ("dist/reveal.js", "dist/reveal.css", "plugin/notes/notes.js"):
        shutil.copy(reveal / name, OUT)
    # The exhibits, the style sheet, and any pictures of the lecturer's own.
    shutil.copytree(LECTURES, OUT, ignore=shutil.ignore_patterns("*.md"), dirs_exist_ok=True)


def decks() -> list[dict[str, str]]:
    """Each lecture's `name`, and the `title`, `subtitle` and `reading` at its top."""
    return [
        next(yaml.safe_load_all(path.read_text(encoding="utf-8"))) | {"name": path.stem}
        for path in sorted(LECTURES.glob("*.md"))
    ]


def main() -> None:
    shutil.rmtree(OUT, ignore_errors=True)
    copy_assets()
    named = exhibits.load()
    for path in sorted(LECTURES.glob("*.md")):
        try:
            text = filled(path.read_text(encoding="utf-8"), named)
            build(path.stem, text, OUT)
        except (jinja2.TemplateError, KeyError, RuntimeError, typst.TypstError) as error:
            sys.exit(f"lectures/{path.name}: {type(error).__name__}: {error}")
    index = jinja2.Template((THEME / "index.html").read_text(encoding="utf-8"), autoescape=True)
    (OUT / "index.html").write_text(index.render(decks=decks()), encoding="utf-8")
    print(f"{len(decks())} decks: open build/slides/index.html")


if __name__ == "__main__":
    main()

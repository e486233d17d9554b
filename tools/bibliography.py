"""The bibliography, from docs/references.bib, and the links to it.

The notebooks cite by author and year in plain words, which read well in Jupyter too. The site and
the PDF turn those words into links.
"""

import json
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import pypandoc

DOCS = Path(__file__).resolve().parents[1] / "docs"
BIBTEX = DOCS / "references.bib"
# Code, mathematics, links, headings and the titles of folded boxes are left as they are.
_UNLINKED = (
    r"^```(?:python|r|stata|text|sh|bash)\n(?s:.*?)^```|`[^`\n]+`|\$\$(?s:.*?)\$\$"
    r"|\[[^][]*\]\([^)]*\)|^#+ .*|<summary>.*?</summary>"
)


@cache
def works() -> dict[str, dict[str, Any]]:
    listed = json.loads(pypandoc.convert_file(BIBTEX, "csljson", "bibtex"))
    return {work["id"]: work for work in listed}


def _surname(author: dict[str, str]) -> str:
    parts = ("dropping-particle", "non-dropping-particle", "family", "literal")
    surname = " ".join(author[part] for part in parts if part in author)
    return surname.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")  # as the text types it


def _citation(key: str) -> str:
    """A pattern for the ways to cite one work: "A, B and C (2020)", "A and others' 2020", ..."""
    *others, last = names = list(map(_surname, works()[key]["author"]))
    forms = [f"{', '.join(others)} and {last}" if others else last]
    forms += [f"{names[0]} and others"] if len(names) > 2 else []
    authors = "|".join(r"\s+".join(map(re.escape, form.split())) for form in forms)
    year = re.search(r"\d{4}[a-z]?$", key)[0]
    return rf"(?P<{key}>(?i:{authors})(?:'s?)?\s+(?:\({year}\)|\(?{year}\b))"


@cache
def _citations() -> re.Pattern[str]:
    cited = [key for key, work in works().items() if "author" in work]
    each = "|".join(map(_citation, cited))
    return re.compile(rf"{_UNLINKED}|(?<![\w-])(?:{each})", re.M)


def linked(text: str, link: Callable[[str, str], str] = "[{}](#ref-{})".format) -> str:
    """The text with each citation replaced by `link(words, key)`."""
    return _citations().sub(lambda m: link(m[0], m.lastgroup) if m.lastgroup else m[0], text)


def entries() -> dict[str, str]:
    """Each work in Markdown, in alphabetical order. A dagger marks one that we have not read."""
    everything = "---\nnocite: '@*'\n---\n"
    options = ["--citeproc", f"--bibliography={BIBTEX}", "--wrap=none", "--fail-if-warnings"]
    text = pypandoc.convert_text(everything, "gfm", "markdown", options)
    formatted = {}
    for key, words in re.findall(r'<div id="ref-(\w+)"[^>]*>\s*(.*?)\s*</div>', text, re.S):
        work, words = works()[key], re.sub(r"</?span[^>]*>", "", words)
        note = f" {work['note']}." if "note" in work and work["note"] not in words else ""
        formatted[key] = words + note + ("" if work.get("keyword") == "read" else " †")
    return formatted


def page(anchored: Callable[[str, str], str]) -> str:
    """The reading list, and then every work as `anchored(key, words)`."""
    opening = (DOCS / "bibliography.md").read_text(encoding="utf-8")
    return "\n\n".join([linked(opening), *(anchored(*entry) for entry in entries().items())])

"""Writing the notebooks into a folder of the reader's own."""

import json
import os
import re
from pathlib import Path

from clusterlib.basics.errors import InputError
from clusterlib.basics.shipped import PACKAGE, notebooks, problem_sets

from .editions import edition
from .own_library import with_empty_bodies

NBGRADER_SETTINGS = """c = get_config()
c.CourseDirectory.course_id = "clustering"
c.ExecutePreprocessor.timeout = 300  # seconds for one cell
c.OverwriteCells.add_missing_cells = True  # a student may delete a test that looks empty
c.IgnorePattern.enabled = True  # or else a warning would cost a test's marks
c.IgnorePattern.pattern = "Warning"
"""
_LINK_TO_LIBRARY = re.compile(r"\[(`[\w./]+`)\]\(\.\./clusterlib/([\w/]+\.py)\)")
_FOR_READING = "# A copy for reading. The notebooks run the installed library, and not this file.\n"


def _write_whole(path: Path, text: str) -> None:
    """Write under another name first. Half a file would later be kept as the reader's own."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{path.name}.unfinished")
    try:
        unfinished.write_text(text, encoding="utf-8")
        unfinished.rename(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _write_new(folder: Path, texts: dict[str, str]) -> dict[str, bool]:
    """For each file, whether it was written. One that is already there is never touched."""
    written = {}
    try:
        for name, text in texts.items():
            written[name] = not os.path.lexists(folder / name)
            if written[name]:
                _write_whole(folder / name, text + "\n")
    except OSError as error:
        raise InputError(f"Cannot write the notebooks to {folder}: {error.strerror}.") from error
    return written


def notebook_texts(student: bool, link: str = r"\1") -> dict[str, str]:
    """The reader's notebooks. `link` replaces each link to the library: by default, its words."""
    texts = {}
    for source in notebooks():
        stored = json.loads(source.read_text(encoding="utf-8"))
        text = json.dumps(edition(stored, solutions=not student), indent=1)
        texts[source.name] = _LINK_TO_LIBRARY.sub(link, text)
    return texts


def copy_notebooks(folder: Path, student: bool) -> dict[str, bool]:
    """The files that they link to go with them, since JupyterLab opens none outside its folder."""
    linked = {"mini.py": with_empty_bodies()}
    for source in notebooks():
        for _, path in _LINK_TO_LIBRARY.findall(source.read_text(encoding="utf-8")):
            code = (PACKAGE / path).read_text(encoding="utf-8")
            linked[f"library/{path}"] = _FOR_READING + code.rstrip()
    _write_new(folder, linked)
    return _write_new(folder, notebook_texts(student, link=r"[\1](library/\2)"))


def of_another_edition(folder: Path, student: bool) -> list[str]:
    """The notebooks in the folder that did not begin as the ones that we would write now."""

    def fingerprint(text: str | bytes) -> str:
        return json.loads(text)["metadata"]["edition"]

    others = []
    for name, text in notebook_texts(student).items():
        try:
            is_same = fingerprint((folder / name).read_bytes()) == fingerprint(text)
        except (OSError, ValueError, KeyError, TypeError):
            is_same = False
        if not is_same:
            others.append(name)
    return others


def copy_problem_sets(folder: Path) -> dict[str, bool]:
    """A course as nbgrader expects it: its settings, and one folder for each assignment."""
    try:
        import jupytext
    except ImportError as error:
        raise InputError(
            "The problem sets need jupytext and nbgrader. Install this package with its "
            "extra `grading`."
        ) from error

    texts = {"nbgrader_config.py": NBGRADER_SETTINGS}
    for source in problem_sets():
        notebook = jupytext.read(source)
        del notebook.metadata["jupytext"]  # the copy is paired with no source
        texts[f"source/{source.stem}/{source.stem}.ipynb"] = jupytext.writes(notebook, "ipynb")
    return _write_new(folder, texts)

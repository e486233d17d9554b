"""Writing the notebooks into a folder of the reader's own."""

import json
import re
from pathlib import Path
from typing import Any

from ..basics.errors import InputError
from ..basics.shipped import notebooks, problem_sets

NBGRADER_SETTINGS = """c = get_config()
c.CourseDirectory.course_id = "clustering"
c.ExecutePreprocessor.timeout = 300  # seconds for one cell
c.OverwriteCells.add_missing_cells = True  # a student may delete a test that looks empty
c.IgnorePattern.enabled = True  # or else a warning would cost a test's marks
c.IgnorePattern.pattern = "Warning"
"""
# Outside the repository such a link would lead nowhere. Its text, which names the module, stays.
_LINK_TO_LIBRARY = re.compile(r"\[(`[\w.]+`)\]\(\.\./clusterlib/[\w/]+\.py\)")


def _for_students(notebook: dict[str, Any]) -> dict[str, Any]:
    """No guards and no solutions. An exercise without a starter cell gets an empty one."""
    cells = []
    previous: list[str] = []
    for cell in notebook["cells"]:
        tags = cell["metadata"].get("tags", [])
        if "guard" in tags:
            continue
        if "solution" not in tags:
            cells.append(cell)
        elif "grade" not in previous:
            is_code = cell["cell_type"] == "code"
            cell |= {"metadata": {}, "source": "# Your answer" if is_code else "*Your answer.*"}
            cells.append(cell | ({"outputs": [], "execution_count": None} if is_code else {}))
        previous = tags
    return notebook | {"cells": cells}


def _write_new(folder: Path, texts: dict[str, str]) -> dict[str, bool]:
    """For each file, whether it was written. One that is already there is never touched."""
    written = {}
    try:
        for name, text in texts.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            try:
                with (folder / name).open("x", encoding="utf-8") as file:
                    file.write(text + "\n")
                written[name] = True
            except FileExistsError:
                written[name] = False
    except OSError as error:
        raise InputError(f"Cannot write the notebooks to {folder}: {error.strerror}.") from error
    return written


def copy_notebooks(folder: Path, student: bool) -> dict[str, bool]:
    texts = {}
    for source in notebooks():
        notebook = json.loads(_LINK_TO_LIBRARY.sub(r"\1", source.read_text(encoding="utf-8")))
        texts[source.name] = json.dumps(_for_students(notebook) if student else notebook, indent=1)
    return _write_new(folder, texts)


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

"""Writing the notebooks into a folder of the reader's own."""

import json
from pathlib import Path
from typing import Any

from ..design.errors import InputError
from .files import notebooks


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


def copy_notebooks(folder: Path, student: bool) -> dict[str, bool]:
    """For each notebook, whether it was written. A file that is already there is never touched."""
    written = {}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for source in notebooks():
            notebook = json.loads(source.read_text(encoding="utf-8"))
            text = json.dumps(_for_students(notebook) if student else notebook, indent=1)
            try:
                with (folder / source.name).open("x", encoding="utf-8") as file:
                    file.write(text + "\n")
                written[source.name] = True
            except FileExistsError:
                written[source.name] = False
    except OSError as error:
        raise InputError(f"Cannot write the notebooks to {folder}: {error.strerror}.") from error
    return written

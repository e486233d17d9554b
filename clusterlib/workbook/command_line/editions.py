"""A notebook as its reader gets it: no guards, and no solution that shows before she opens it."""

import ast
import hashlib
import json
from itertools import takewhile
from typing import Any

Cell = dict[str, Any]


def without_asserts(code: str) -> list[str]:
    lines = code.splitlines()
    for statement in reversed(ast.parse(code).body):
        if isinstance(statement, ast.Assert):
            del lines[statement.lineno - 1 : statement.end_lineno]
    return lines


def _folded(solution: Cell) -> Cell:
    """A solution in code as folded text, with its output. As code, Run All would show that."""
    lines = without_asserts("".join(solution["source"]))[1:]  # the first says "Solution"
    remarks = list(takewhile(lambda line: line.startswith("#"), lines))
    code = "\n".join(lines[len(remarks) :]).strip()
    parts = ["\n".join(line[2:] for line in remarks), f"```python\n{code}\n```"]
    pictures: dict[str, Any] = {}
    for output in solution["outputs"]:
        shown = output.get("data") or {"text/plain": output["text"]}
        if "image/png" in shown:
            name = f"figure-{len(pictures) + 1}.png"
            pictures[name] = {"image/png": shown["image/png"]}
            parts.append(f"![The figure that this code draws](attachment:{name})")
        else:
            parts.append(f"```text\n{''.join(shown['text/plain']).rstrip()}\n```")
    text = "\n\n".join(["<details><summary>Solution</summary>", *parts, "</details>"])
    cell = {"cell_type": "markdown", "id": solution["id"], "metadata": {"tags": ["solution"]}}
    return cell | {"source": text, "attachments": pictures}


def _room_for_an_answer(solution: Cell) -> Cell:
    cell = {"cell_type": solution["cell_type"], "id": f"answer-{solution['id']}", "metadata": {}}
    if solution["cell_type"] == "code":
        return cell | {"source": "# Your answer", "outputs": [], "execution_count": None}
    return cell | {"source": "*Your answer.*"}


def edition(notebook: dict[str, Any], solutions: bool) -> dict[str, Any]:
    """A question without a cell of its own for the answer gets an empty one."""
    cells: list[Cell] = []
    for cell in notebook["cells"]:
        tags = cell["metadata"].get("tags", [])
        if "solution" in tags:
            if "cl.mark(" not in "".join(cells[-1]["source"]):
                cells.append(_room_for_an_answer(cell))
            if solutions:
                cells.append(_folded(cell) if cell["cell_type"] == "code" else cell)
        elif "guard" not in tags:
            cells.append(cell)
    # It outlives the reader's edits, and so tells later whether the course has changed.
    fingerprint = hashlib.sha256(json.dumps([cell["source"] for cell in cells]).encode())
    metadata = notebook["metadata"] | {"edition": fingerprint.hexdigest()[:16]}
    return notebook | {"cells": cells, "metadata": metadata}

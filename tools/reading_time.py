"""How long each Part of a notebook takes, estimated from the students' copy. No reader was timed.

Run as a script, it prints the minutes that each Part should state.
"""

import json
import math
import re
from typing import Any

from clusterlib.workbook.command_line.copy_out import notebook_texts

WORDS_A_MINUTE = 100
MINUTES = {"equation": 2, "line of code": 0.25, "exercise": 6}


def code_lines(cells: list[dict[str, Any]]) -> int:
    code = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    return sum(bool(line.strip()) for source in code for line in source.splitlines())


def minutes(cells: list[dict[str, Any]]) -> int:
    """Rounded to five."""
    text = "\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "markdown")
    words = re.findall(r"[A-Za-z']+", re.sub(r"\$\$.*?\$\$|\\\w+", "", text, flags=re.S))
    total = len(words) / WORDS_A_MINUTE + MINUTES["line of code"] * code_lines(cells)
    total += MINUTES["equation"] * text.count("$$") / 2
    total += MINUTES["exercise"] * text.count("**Exercise ")
    return 5 * math.floor(total / 5 + 0.5)


def parts(cells: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    """The cells of each Part. The notebook's opening counts towards the first."""
    sections: list[list[dict[str, Any]]] = [[]]
    for cell in cells:
        source = "".join(cell["source"])
        if source.startswith("## ") and not source.startswith("## Part 1."):
            sections.append([])
        sections[-1].append(cell)
    return [s for s in sections if any("".join(c["source"]).startswith("## Part ") for c in s)]


def core() -> dict[int, list[dict[str, Any]]]:
    """The cells of the students' copy of each numbered notebook."""
    texts = notebook_texts(student=True).items()
    return {int(name[:2]): json.loads(text)["cells"] for name, text in texts if name[0].isdigit()}


if __name__ == "__main__":
    for number, cells in core().items():
        print(
            number, [minutes(part) for part in parts(cells)], f"{code_lines(cells)} lines of code"
        )

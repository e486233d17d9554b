"""The calls that each notebook prints for pasting. Run as a script, it tries the R ones.

A line that ends in a comment such as `# 0.317` must give that number, and one that ends in
`# about 0.32`, which depends on random draws, must come within 15% of it.
"""

import contextlib
import io
import os
import re
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import jupytext
import matplotlib.pyplot as plt

from clusterlib.basics.shipped import lessons
from clusterlib.workbook.check import rounds_to

STATED = re.compile(r"^(?P<call>.+?)  # (?P<number>(?:about )?-?[\d.]+)(?P<remark>,.*)?$", re.M)


def block(source: Path, language: str) -> str:
    """The code in this language, from the cell that has the notebook's calls."""
    (cell,) = (c.source for c in jupytext.read(source).cells if "```r\n" in c.source)
    return re.findall(rf"```{language}\n(.*?)```", cell, re.S)[0]


def misstated(code: str, found: list[float]) -> list[str]:
    """The lines whose comment is not what they gave."""
    lines = []
    for line, value in zip(STATED.finditer(code), found, strict=True):
        number = line["number"].removeprefix("about ")
        is_near = number != line["number"] and abs(value / float(number) - 1) < 0.15
        if not (is_near or rounds_to(value, number)):
            lines.append(f"{line[0]}: it gives {value}")
    return lines


def in_python(code: str, names: dict[str, Any]) -> list[float]:
    """Run it after the notebook, whose variables are `names`. It writes the files that R reads."""
    found: list[float] = []
    with warnings.catch_warnings(action="ignore"):
        exec(STATED.sub(r"keep(\g<call>)", code), names | {"keep": found.append})
    return found


def in_r(code: str) -> list[float]:
    script = "set.seed(1)\n" + STATED.sub(
        r'cat("gives", format(\g<call>, digits = 10), "\\n")', code
    )
    Path("calls.R").write_text(script, encoding="utf-8")
    printed = subprocess.check_output([os.environ.get("RSCRIPT", "Rscript"), "calls.R"], text=True)
    return [float(number) for number in re.findall(r"^gives (\S+)", printed, re.M)]


def variables_of(source: Path) -> dict[str, Any]:
    """A quick run of the notebook, without its guards and exercises."""
    names: dict[str, Any] = {"__name__": "__main__"}
    for cell in jupytext.read(source).cells:
        skipped = {"guard", "solution"} & set(cell.metadata.get("tags", []))
        if cell.cell_type == "code" and not skipped:
            with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(AssertionError):
                exec(cell.source, names)
            names["REPS"] = 20
            plt.close("all")
    return names


if __name__ == "__main__":
    os.environ["CLUSTERLIB_STATIC"] = "1"
    plt.switch_backend("agg")
    failed = False
    for path in lessons(".py"):
        if path.name.startswith(tuple(sys.argv[1:]) or ""):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                in_python(block(path, "python"), variables_of(path))
                found = in_r(block(path, "r"))
            wrong = misstated(block(path, "r"), found)
            print(f"{path.stem}: {len(wrong)} of {len(found)} numbers differ", *wrong, sep="\n")
            failed |= bool(wrong)
    sys.exit(failed)

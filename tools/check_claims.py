"""Run the notebooks with ten times the replications and other seeds, and report every guard.

A guard is an `assert` in a cell tagged "guard". It stands for a sentence, which is a claim about a
method and so must not depend on the seed. A guard on a test's size also fails if its study is too
small to tell a false sentence from a true one. Arguments choose notebooks by their prefixes.
"""

import argparse
import ast
import contextlib
import io
import os
import sys
import time
from pathlib import Path
from typing import Any
from unittest import mock

import jupytext
import matplotlib.pyplot as plt
import numpy as np

from clusterlib.basics.shipped import lessons
from clusterlib.workbook.simulate import between

# With these, a notebook knows a rate near 5% to one point. Here its guard allows less than that.
LEAST_REPS = 500


def demanding(times: int) -> Any:
    """`cl.simulate.between`, for which a claim that a rate is under 10% needs enough draws."""

    def guard(found: Any, low: float, high: float) -> bool:
        if "rate" in found and high <= 0.1:
            error = np.sqrt(found["rate"] * (1 - found["rate"]) / (0.9 * LEAST_REPS * times))
            assert np.all(found["mc_error"] <= error), "Too few replications to judge this."
        assert between(found, low, high), found.to_string()
        return True

    return mock.patch("clusterlib.workbook.simulate.between", guard)


def failures(source: Path, times: int, seed: int) -> tuple[int, list[str]]:
    """How many guards were tried, and those that did not hold."""
    names: dict[str, Any] = {"__name__": "__main__"}
    tried, failed = 0, []
    cells = [cell for cell in jupytext.read(source).cells if cell.cell_type == "code"]
    for cell in cells:
        for statement in ast.parse(cell.source).body:
            tried += sum(isinstance(node, ast.Assert) for node in ast.walk(statement))
            try:
                with demanding(times):
                    exec(compile(ast.Module([statement], []), source.name, "exec"), names)
            except AssertionError as error:
                failed.append(f"{ast.unparse(statement)}\n{error}".strip())
        plt.close("all")
        if cell is cells[0]:
            names |= {"REPS": times * names["REPS"], "SEED": seed}
    return tried, failed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefixes", nargs="*")
    parser.add_argument("--times", type=int, default=10, help="multiplies the replications")
    parser.add_argument("--seed", type=int, default=1000)
    arguments = parser.parse_args()
    os.environ["CLUSTERLIB_STATIC"] = "1"
    plt.switch_backend("agg")
    overturned = False
    for path in lessons(".py"):
        if path.name.startswith(tuple(arguments.prefixes) or ""):
            start = time.perf_counter()
            with contextlib.redirect_stdout(io.StringIO()):
                tried, failed = failures(path, arguments.times, arguments.seed)
            seconds = time.perf_counter() - start
            print(f"{path.stem}: {len(failed)} of {tried} guards failed, in {seconds:.0f} s")
            print("".join(f"\n{text}\n" for text in failed), end="", flush=True)
            overturned |= bool(failed)
    sys.exit(overturned)

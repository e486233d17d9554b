"""A reader's own small library: the file with empty bodies, and the marking of what she writes."""

import ast
import inspect
import sys
import warnings
from contextlib import redirect_stdout
from copy import deepcopy
from io import StringIO
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from clusterlib import mini
from clusterlib.basics.errors import InputError
from clusterlib.workbook.mark import course_marking
from clusterlib.workbook.verdict import is_unwritten

DESIGNS = 4
FUNCTIONS = [
    name for name, f in vars(mini).items() if getattr(f, "__module__", "") == mini.__name__
]
_INSTRUCTIONS = '''

This copy is yours to fill in. Replace each `...`, and run `clusterlib mark mini.py` in a terminal
to see what passes. A notebook in this folder can then `import mini` in place of ours.
"""'''


def with_empty_bodies() -> str:
    source = inspect.getsource(mini)
    lines = source.splitlines()
    for node in reversed(ast.parse(source).body):
        if isinstance(node, ast.FunctionDef):
            lines[node.body[0].end_lineno : node.end_lineno] = ["    ..."]
    return "\n".join(lines).replace('\n"""', _INSTRUCTIONS, 1)


def _loaded(path: Path) -> dict[str, Any]:
    module = sys.modules["_own_mini"] = ModuleType("_own_mini")
    module.__file__ = str(path)
    try:
        code = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    try:
        exec(compile(code, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:  # her code may fail in any way
        raise InputError(f"{path} does not run. {type(error).__name__}: {error}") from error
    if not set(FUNCTIONS) & set(vars(module)):
        raise InputError(
            f"{path} has none of the small library's functions. Begin from the mini.py that "
            "`clusterlib workbook DIR` writes."
        )
    return vars(module)


def _parts(result: Any) -> list[Any]:
    return [np.asarray(v, dtype=float) for v in (result if isinstance(result, tuple) else [result])]


def _shapes(result: Any) -> str:
    shapes = [" x ".join(map(str, part.shape)) for part in _parts(result)]
    return ", ".join(f"an array of {shape}" if shape else "a number" for shape in shapes)


def _agree(given: Any, wanted: Any) -> bool:
    if _shapes(given) != _shapes(wanted):
        return False
    pairs = zip(_parts(given), _parts(wanted), strict=True)
    return all(np.allclose(a, b, rtol=0, atol=1e-4 * np.abs(b).max()) for a, b in pairs)


def _with_slip(name: str, was: str, now: str) -> Any:
    names = vars(mini).copy()
    exec(inspect.getsource(names[name]).replace(was, now), names)
    return names[name]


def _fault(name: str, function: Any) -> str:
    """What is wrong with it, or nothing."""
    trials = course_marking().small_library
    cases = [trials.arguments(seed)[name] for seed in range(DESIGNS)]

    def results(version: Any) -> list[Any]:
        return [trials.summary(name, version(*deepcopy(case))) for case in cases]

    wanted = results(getattr(mini, name))
    try:
        given = deepcopy(cases[0])
        if function(*given) is None:
            return "It returned nothing. End it with return."
        returned = results(function)
        if isinstance(wanted[0], tuple) and isinstance(returned[0], list):
            returned = [tuple(result) for result in returned]
        if _shapes(returned[0]) != _shapes(wanted[0]):
            return f"It should return {_shapes(wanted[0])}, and returns {_shapes(returned[0])}."
        if all(map(_agree, returned, wanted)):
            is_kept = all(map(np.array_equal, *(_arrays(case) for case in (given, cases[0]))))
            return "" if is_kept else "The result is right, but it changed an argument. Use a copy."
    except (Exception, SystemExit) as error:
        return f"It raised {type(error).__name__}: {error}"
    for words, (was, now) in trials.SLIPS[name].items():
        if all(map(_agree, returned, results(_with_slip(name, was, now)))):
            return words
    return "Its numbers differ from ours. Try it on a case that you can do with a pencil."


def _arrays(case: tuple[Any, ...]) -> list[Any]:
    return [argument for argument in case if isinstance(argument, np.ndarray)]


def mark_file(path: Path) -> tuple[str, bool]:
    """A line for each function, and whether all are right."""
    lines, right = [], 0
    with redirect_stdout(StringIO()), warnings.catch_warnings(action="ignore"):
        names = _loaded(path)
        for name in FUNCTIONS:
            if not callable(names.get(name)) or is_unwritten(names[name]):
                sign, words = "?", "Not written yet."
            elif getattr(names[name], "__module__", "") == mini.__name__:
                sign, words = "?", "That is ours, imported. Write your own."
            else:
                fault = _fault(name, names[name])
                sign, words = ("✗", fault) if fault else ("✓", "Right.")
            lines.append(f"{sign} {name:<19} {words}")
            right += sign == "✓"
            if sign != "✓":  # so that one slip is not counted again in all that call it
                names[name] = getattr(mini, name)
    lines.append(f"\n{right} of {len(FUNCTIONS)} pass on {DESIGNS} random designs.")
    if 0 < right < len(FUNCTIONS):
        lines.append("Where one of yours calls one that does not pass, ours stood in for that.")
    return "\n".join(lines), right == len(FUNCTIONS)

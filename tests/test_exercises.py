"""Each notebook is worked from the students' copy: unanswered, wrongly, and by its solutions."""

import ast
import re
import tomllib
import warnings
from itertools import pairwise
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pasted_calls
import pytest

import clusterlib as cl
from clusterlib.basics.shipped import notebooks
from clusterlib.command_line.copy_out import copy_notebooks

# The simulations and the guards on them have their full run under nbval.
FEW_REPS = 20
SLIPS = tomllib.loads(Path(__file__).with_name("exercise_slips.toml").read_text())
# Other quantities that happen to equal an answer.
COINCIDENCES = {
    "04": {"2.26"},  # the critical value of t(9)
    "C": {"1.42", "12.41"},  # Hansen's degrees of freedom; an effect of the drinking age
}

# Appendix G's closing calls fit California by CV1, and say that a warning comes.
pytestmark = pytest.mark.filterwarnings("ignore:The standard errors of 'treated' are far too small")


def tagged(cell, tag):
    return tag in cell.metadata.get("tags", [])


def solutions(path):
    """The code in the solution that follows each cell that marks an answer."""
    cells = nbformat.read(path, 4).cells
    for cell, following in pairwise(cells):
        if tagged(cell, "grade"):
            assert tagged(following, "solution")
            yield "\n".join(re.findall(r"```python\n(.*?)```", following.source, re.S))


def slipped(solution, *edits):
    for was, now in zip(edits[::2], edits[1::2], strict=True):
        assert was in solution
        solution = solution.replace(was, now) if was else f"{solution}\nanswer = {now}"
    return solution


def to_three_digits(value):
    return np.vectorize(lambda number: float(f"{number:.3g}"))(np.asarray(value, dtype=float))


def numbers_shown(cells):
    """Every number that a student can find in the cells, in their folded parts too."""
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    texts = [cell.source for cell in cells]
    texts += [out.get("text") or out.get("data", {}).get("text/plain", "") for out in outputs]
    return set(re.findall(r"(?<![\w.])\d+\.?\d*(?:e-\d+)?", "\n".join(texts)))


def gives_away(number, value):
    """Whether it is the value to three digits or more. Shorter numbers stand on every page."""
    digits = len(number.partition("e")[0].replace(".", "").strip("0"))
    return digits >= 3 and float(number) == float(f"{abs(value):.{digits}g}")


class Student:
    """Runs cells in one namespace, and keeps the last call of `cl.grade` and its verdict."""

    def __init__(self, monkeypatch, capsys):
        self.names, self.grade, self.capsys = {"__name__": "__main__"}, cl.grade, capsys
        monkeypatch.setattr(cl, "grade", self.record)

    def record(self, what, answer, expected, *, mistakes, on=None):
        self.number = what.removeprefix("Exercise ")
        self.answer, self.expected, self.mistakes, self.on = answer, expected, mistakes, on

    def verdict(self, answer, on=None):
        self.capsys.readouterr()
        self.grade("It", answer, self.expected, mistakes=self.mistakes, on=on)
        return self.capsys.readouterr().out.strip().partition(": ")[2]

    def hands_in(self, code, marking):
        names = self.names.copy()
        with warnings.catch_warnings(action="ignore"):
            exec(code, names)
        exec(marking.source, names)
        return self.verdict(self.answer, self.on)


def check_slips(student, marking, solution, slips):
    told = set()
    for *edits, words in slips:
        verdict = student.hands_in(slipped(solution, *edits), marking)
        assert (verdict == "right") == (words == "right"), (student.number, edits)
        assert words in verdict if words else verdict == "Not right yet.", (student.number, edits)
        told.add(verdict)
        is_typed = student.on is None and not isinstance(student.answer, str)
        if is_typed and verdict in student.mistakes:
            assert student.verdict(to_three_digits(student.answer)) == verdict
    # A diagnosis counts as tried if one that differs only in a number was.
    tried, known = ({re.sub(r"\d+", "", text) for text in s} for s in (told, student.mistakes))
    assert known and known <= tried, "each diagnosis is earned by a slip"


def check_secrecy(student, marking, shown):
    call = ast.parse(marking.source).body[-1].value
    key = call.args[2]
    entries = key.elts if isinstance(key, ast.List) else [key]
    assert not [entry for entry in entries if isinstance(entry, ast.Constant)], "a typed answer"
    if isinstance(student.expected, str):
        assert student.expected not in ast.unparse(call)
    elif student.on is None:
        for value in np.ravel(student.expected):
            assert not [n for n in shown if gives_away(n, value)], f"exercise {student.number}"


@pytest.mark.parametrize("path", notebooks(), ids=lambda path: path.stem)
@pytest.mark.pinned_only
def test_the_students_copy_runs_and_marks_each_answer(path, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(cl, "check", lambda *arguments, **options: None)
    copy_notebooks(tmp_path, student=True)
    cells = nbformat.read(tmp_path / path.name, 4).cells
    code = [cell for cell in cells if cell.cell_type == "code"]
    student, solved, done = Student(monkeypatch, capsys), solutions(path), []
    prefix = path.stem.partition("_")[0]
    shown = numbers_shown(cells) - COINCIDENCES.get(prefix, set())
    exec(code[0].source, student.names)
    student.names["REPS"] = FEW_REPS
    for starter, cell in pairwise(code):
        exec(cell.source, student.names)
        plt.close("all")
        if tagged(cell, "grade"):
            assert student.verdict(student.answer, student.on) == "not answered yet"
            assert (student.on is not None) == starter.source.startswith("def ")
            check_secrecy(student, cell, shown)
            solution = next(solved)
            assert student.hands_in(solution, cell) == "right", student.number
            done.append((cell, solution, student.expected))
            check_slips(student, cell, solution, SLIPS[prefix][student.number])
    assert len(done) == len(re.findall(r"\*\*Exercise \d", path.read_text(encoding="utf-8"))) > 0

    # A reader may run everything and then go back, so later cells must leave the exercises intact.
    for cell, solution, expected in done:
        assert student.hands_in(solution, cell) == "right", student.number
        np.testing.assert_array_equal(student.expected, expected)

    # And she may paste the closing calls. Their numbers are those of the real data.
    monkeypatch.chdir(tmp_path)
    calls = pasted_calls.block(path.with_suffix(".py"), "python")
    found = pasted_calls.in_python(calls, student.names)
    if path.stem[:2] != "08" or cl.datasets.available("hersch_ten"):
        assert found and pasted_calls.misstated(calls, found) == []

"""Each notebook is worked from the students' copy: unanswered, wrongly, and by its solutions."""

import re
import tomllib
import warnings
from functools import partial
from itertools import pairwise
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pasted_calls
import pytest

import clusterlib as cl
from clusterlib.basics.shipped import lessons
from clusterlib.workbook.command_line.copy_out import copy_notebooks
from clusterlib.workbook.mark import keys
from clusterlib.workbook.verdict import verdict

# The simulations and the guards on them have their full run under nbval.
FEW_REPS = 20
# No mark may depend on the seed that the notebooks are shipped with.
HER_SEED = 77
SLIPS = tomllib.loads(Path(__file__).with_name("exercise_slips.toml").read_text())
# Other quantities that happen to equal an answer.
COINCIDENCES = {
    "04": {"2.26"},  # the critical value of t(9)
    "C": {"1.42"},  # Hansen's degrees of freedom
}

# Appendix G's closing calls fit California by CV1, and say that a warning comes.
pytestmark = pytest.mark.filterwarnings("ignore:The standard errors of 'treated' are far too small")


def marking(cell):
    """The line of a cell that marks an answer, if it has one."""
    return cell.cell_type == "code" and re.search(r'^cl\.mark\("(.+)", (\w+)\)$', cell.source, re.M)


def solutions(path):
    """The code in the solution that follows each cell that marks an answer."""
    cells = nbformat.read(path, 4).cells
    for cell, following in pairwise(cells):
        if marking(cell):
            assert {"solution", "repair"} & set(following.metadata.tags)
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


def handed_in(code, variable, names):
    """What she would give to `cl.mark`, after running this code among the notebook's variables."""
    names = names.copy()
    with warnings.catch_warnings(action="ignore"):
        exec(code, names)
    return names[variable]


def said(answer, key):
    found = verdict(answer, key)
    return found.feedback or found.state


def check_slips(name, key, hand_in, solution):
    told = set()
    for *edits, words in SLIPS[name]:
        answer = hand_in(slipped(solution, *edits))
        feedback = said(answer, key)
        assert (feedback == "right") == (words == "right"), (name, edits)
        assert words in feedback if words else feedback == "Not right yet.", (name, edits)
        told.add(feedback)
        if key.on is None and not isinstance(answer, str | dict) and feedback in key.mistakes:
            assert said(to_three_digits(answer), key) == feedback
    # A diagnosis counts as tried if one that differs only in a number was.
    tried, known = ({re.sub(r"\d+", "", text) for text in s} for s in (told, key.mistakes))
    assert known and known <= tried, "each diagnosis is earned by a slip"


def check_secrecy(name, key, shown):
    if key.on is None and not isinstance(key.expected, str):
        for value in np.ravel(key.expected):
            assert not [number for number in shown if gives_away(number, value)], name


def case(path):
    marks = [pytest.mark.third_party] if nbformat.read(path, 4).metadata.third_party else []
    return pytest.param(path, id=path.stem, marks=marks)


@pytest.mark.parametrize("path", [case(path) for path in lessons()])
@pytest.mark.pinned_only
def test_the_students_copy_runs_and_marks_each_answer(path, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(cl, "check", lambda *arguments, **options: None)
    copy_notebooks(tmp_path, student=True)
    cells = nbformat.read(tmp_path / path.name, 4).cells
    first, *code = (cell for cell in cells if cell.cell_type == "code")
    names, solved, done = {"__name__": "__main__"}, solutions(path), []
    shown = numbers_shown(cells) - COINCIDENCES.get(path.stem.partition("_")[0], set())
    exec(first.source, names)
    names |= {"REPS": FEW_REPS, "SEED": HER_SEED}
    for cell in code:
        capsys.readouterr()
        exec(cell.source, names)
        plt.close("all")
        if call := marking(cell):
            assert "? Not answered yet." in capsys.readouterr().out
            (name, variable), solution = call.groups(), next(solved)
            with warnings.catch_warnings(action="ignore", category=cl.ResultWarning):
                key = keys()[name]()
            assert (key.on is None) == (variable == "answer")
            hand_in = partial(handed_in, variable=variable, names=names)
            check_secrecy(name, key, shown)
            check_slips(name, key, hand_in, solution)
            assert said(hand_in(solution), key) == "right", name
            done.append((name, hand_in, solution))
    assert len(done) == len(re.findall(r"\*\*Exercise \d", path.read_text(encoding="utf-8"))) > 0

    # A reader may run everything and then go back, so later cells must leave the exercises intact.
    for name, hand_in, solution in done:
        cl.mark(name, hand_in(solution))
        assert "✓ Right." in capsys.readouterr().out, name

    # And she may paste the closing calls. Their numbers are those of the real data.
    monkeypatch.chdir(tmp_path)
    calls = pasted_calls.block(path.with_suffix(".py"), "python")
    found = pasted_calls.in_python(calls, names | {"SEED": 1})
    if path.stem[:2] != "08" or cl.datasets.available("hersch_ten"):
        assert found and pasted_calls.misstated(calls, found) == []

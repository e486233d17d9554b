"""Each notebook is worked from the students' copy: unanswered, wrongly, and by its solutions."""

import re
from itertools import pairwise

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pasted_calls
import pytest

import clusterlib as cl
from clusterlib.workbook.copy_out import copy_notebooks
from clusterlib.workbook.files import notebooks

# The simulations and the guards on them have their full run under nbval.
FEW_REPS = 20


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


@pytest.mark.parametrize("path", notebooks(), ids=lambda path: path.stem)
def test_the_students_copy_runs_and_marks_each_answer(path, tmp_path, monkeypatch, capsys):
    asked, grade = [], cl.grade

    def recording(what, answer, expected, *, mistakes):
        asked.append(mistakes)
        grade(what, answer, expected, mistakes=mistakes)

    def verdict(cell, names):
        capsys.readouterr()
        exec(cell.source, names)
        return capsys.readouterr().out.strip().partition(": ")[2]

    def work(cell, solution):
        assert verdict(cell, names | {"answer": ...}) == "not answered yet"
        assert asked[-1], "an exercise knows at least one mistake"
        for feedback, wrong in asked[-1].items():
            assert verdict(cell, names | {"answer": wrong}) == feedback
        worked = names.copy()
        exec(solution, worked)
        assert verdict(cell, worked) == "right", cell.source
        return worked["answer"]

    monkeypatch.setattr(cl, "grade", recording)
    monkeypatch.setattr(cl, "check", lambda *arguments, **options: None)
    copy_notebooks(tmp_path, student=True)
    cells = [c for c in nbformat.read(tmp_path / path.name, 4).cells if c.cell_type == "code"]
    names, solved, done = {"__name__": "__main__"}, solutions(path), []
    exec(cells[0].source, names)
    names["REPS"] = FEW_REPS
    for cell in cells[1:]:
        if tagged(cell, "grade"):
            assert verdict(cell, names) == "not answered yet"
            solution = next(solved)
            done.append((cell, solution, work(cell, solution)))
        else:
            exec(cell.source, names)
            plt.close("all")
    assert len(done) >= (2 if path.stem[0].isdigit() else 1)

    # A reader may run everything and then go back, so later cells must leave the exercises intact.
    for cell, solution, answer in done:
        np.testing.assert_array_equal(work(cell, solution), answer)

    # And she may paste the closing calls. Their numbers are those of the real data.
    monkeypatch.chdir(tmp_path)
    calls = pasted_calls.block(path.with_suffix(".py"), "python")
    found = pasted_calls.in_python(calls, names)
    if path.stem[:2] != "08" or cl.datasets.available("hersch_ten"):
        assert found and pasted_calls.misstated(calls, found) == []

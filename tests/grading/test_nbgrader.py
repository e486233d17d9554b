"""The commands of docs/problem_sets.md, with the real nbgrader. `make install-test` runs this."""

import re
import shlex
import subprocess
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbgrader.api import Gradebook

MANUAL = Path(__file__).resolve().parents[2] / "docs" / "problem_sets.md"

# For each set, a student's slips (what the solution has, and what she writes), the tests that
# they should fail, and her marks out of 20.
SLIPS = {
    "ps1": (
        {
            "G / (G - 1) * (N - 1) / (N - K) * ": "",
            "(1 - rho) * X.T @ X": "X.T @ X",
            "stats.t.ppf(0.975, len(np.unique(school)) - 1)": "1.96",
            "for g in np.unique(cluster)": "for g in pd.unique(cluster)",
        },
        {
            "scores_shuffled",
            "cv1_factor",
            "equicorrelated_any",
            "interval_marks",
        },
        10,
    ),
    "ps2": (
        {
            "(G - 1) / G * ": "",
            ">= abs(t_statistic(y)) - 1e-9": "> abs(t_statistic(y)) + 1e-9",
            "y - value * X[:, j]": "y",
            "(without - whole).abs()": "without.abs()",
        },
        {"cv3_factor", "wild_ties", "wild_value", "within_nation", "within_without"},
        12,
    ),
    "ps3": (
        {
            "meat(first, second)": "meat(np.arange(len(y)))",
            "(len(y) - len(b))": "len(y)",
            # Neither a warning nor a reused name should cost anything.
            "is_first = ": "np.log(0 * rho)\n    is_first = ",
            "np.round(elasticities, 2)": "panel = state = None",
        },
        {"two_way_cells", "gls_model"},
        17,
    ),
    "ps4": (
        {
            "<= 1e-10": "<= 0.1",
            "G / (G - 1) * A": "A",
            "np.sqrt(gradient @ V @ gradient)": "np.sqrt(gradient**2 @ np.diag(V))",
        },
        {"logit_exact", "covariance_factor", "effect_error", "jackknife_factor"},
        13,
    ),
}


def commands(name):
    """Those for handing out, for grading and for feedback, without the installation and `cd`."""
    section = MANUAL.read_text(encoding="utf-8")
    blocks = re.findall(r"```bash\n(.*?)```", section.replace("ps1", name), re.S)
    return [re.findall(r"^(?:clusterlib|nbgrader) .*", block, re.M) for block in blocks]


def run(command, folder):
    done = subprocess.run(shlex.split(command), cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0 and "ERROR" not in done.stderr, done.stderr


def solutions_in(notebook):
    marked = [cell for cell in notebook.cells if "nbgrader" in cell.metadata]
    return {c.metadata.nbgrader.grade_id: c for c in marked if c.metadata.nbgrader.solution}


def hand_in(course, name, student, answers):
    notebook = nbformat.read(course / "release" / name / f"{name}.ipynb", 4)
    for label, cell in solutions_in(notebook).items():
        cell.source = answers.get(label, cell.source)
    # She tidies away the cells that hold nothing but a comment.
    notebook.cells = [c for c in notebook.cells if not re.fullmatch(r"# .*\s*", c.source)]
    folder = course / "submitted" / student / name
    folder.mkdir(parents=True)
    nbformat.write(notebook, folder / f"{name}.ipynb")


def check_the_release(source, released):
    """Every line that is marked as secret has gone, unless the student is also given it."""
    regions = re.compile(r"BEGIN (SOLUTION|HIDDEN TESTS|MARK SCHEME)(.*?)END \1", re.S)
    whole, shown = ("\n".join(cell.source for cell in nb.cells) for nb in (source, released))
    kinds, secrets = zip(*regions.findall(whole), strict=True)
    assert len(set(kinds)) == 3
    given = regions.sub("", whole)
    lines = {line.strip() for secret in secrets for line in secret.splitlines()}
    assert not [line for line in lines if line in shown and line not in given]
    assert "BEGIN" not in shown and not any(cell.get("outputs") for cell in released.cells)


@pytest.mark.parametrize("name", SLIPS)
def test_from_a_fresh_install_to_a_table_of_marks(name, tmp_path):
    (write, generate), afterwards, (feedback,) = commands(name)
    course = tmp_path / "course"
    run(write, tmp_path)
    run(generate, course)
    source, released = (
        nbformat.read(course / step / name / f"{name}.ipynb", 4) for step in ("source", "release")
    )
    check_the_release(source, released)

    slips, lost, marks = SLIPS[name]
    right = {label: cell.source for label, cell in solutions_in(source).items()}
    slipped = right
    for was, now in slips.items():
        assert any(was in answer for answer in slipped.values()), was
        slipped = {label: answer.replace(was, now) for label, answer in slipped.items()}
    for student, answers in {"full": right, "blank": {}, "slips": slipped}.items():
        hand_in(course, name, student, answers)
    for command in afterwards:
        run(command, course)

    with Gradebook(f"sqlite:///{course / 'gradebook.db'}", "clustering") as book:
        grades = book.find_submission_notebook(name, name, "slips").grades
        assert {grade.name for grade in grades if grade.auto_score == 0} == lost
        assert sum(grade.max_score for grade in grades if grade.needs_manual_grade) == 10
    table = pd.read_csv(course / "grades.csv", index_col="student_id")
    assert table["score"].to_dict() == {"full": 20, "blank": 0, "slips": marks}
    assert (table["max_score"] == 30).all()
    graded = course / "autograded" / "full" / name / f"{name}.ipynb"
    assert "MARK SCHEME" in graded.read_text(encoding="utf-8")

    if name == "ps1":  # a mark that is changed after the feedback was written must reach it
        page = course / "feedback" / "blank" / name / f"{name}.html"
        run(feedback, course)
        assert "Score: 0.0 / 30.0" in page.read_text(encoding="utf-8")
        with Gradebook(f"sqlite:///{course / 'gradebook.db'}", "clustering") as book:
            book.find_grade("judge", name, name, "blank").manual_score = 5
            book.db.commit()
        run(feedback, course)
        assert "Score: 5.0 / 30.0" in page.read_text(encoding="utf-8")

"""`clusterlib mark`, on files that a reader might write."""

import inspect
import runpy

import pytest

from clusterlib import mini
from clusterlib.workbook.command_line.main import main
from clusterlib.workbook.command_line.own_library import FUNCTIONS, with_empty_bodies
from clusterlib.workbook.mark import course_marking

SLIPS = course_marking().small_library.SLIPS
OLS = inspect.getsource(mini.ols)


@pytest.fixture
def marked(tmp_path, capsys):
    def mark(text):
        (tmp_path / "mine.py").write_text(text, encoding="utf-8")
        status = main(["mark", str(tmp_path / "mine.py")])
        printed = capsys.readouterr()
        lines = [line.split(maxsplit=2) for line in printed.out.splitlines()[: len(FUNCTIONS)]]
        return status, {name: f"{sign} {words}" for sign, name, words in lines} or printed.err

    return mark


@pytest.mark.parametrize("flags", [[], ["--student"]])
def test_her_copy_has_every_function_with_its_help_and_no_body(flags, tmp_path):
    main(["workbook", str(tmp_path), *flags])
    hers = runpy.run_path(tmp_path / "mini.py")
    for name in FUNCTIONS:
        assert inspect.signature(hers[name]) == inspect.signature(getattr(mini, name))
        assert hers[name].__doc__ == getattr(mini, name).__doc__
    assert "    return " not in (tmp_path / "mini.py").read_text()
    (tmp_path / "mini.py").write_text("her work")
    main(["workbook", str(tmp_path), *flags])
    assert (tmp_path / "mini.py").read_text() == "her work"


def test_the_empty_file_passes_nothing(marked):
    assert marked(with_empty_bodies()) == (1, dict.fromkeys(FUNCTIONS, "? Not written yet."))


def test_importing_ours_is_not_writing_it(marked):
    status, lines = marked("from clusterlib.mini import *")
    assert status == 1 and all("Write your own" in line for line in lines.values())


@pytest.mark.slow
def test_our_own_text_passes_and_one_slip_is_counted_once(marked):
    source = inspect.getsource(mini)
    assert marked(source) == (0, dict.fromkeys(FUNCTIONS, "✓ Right."))
    status, lines = marked(source.replace("A @ s_g", "s_g"))
    assert status == 1 and [name for name, line in lines.items() if line[0] != "✓"] == ["pushes"]


@pytest.mark.slow
@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_usual_slip_is_named(name, marked):
    right = inspect.getsource(getattr(mini, name))
    assert SLIPS[name]
    for words, (was, now) in SLIPS[name].items():
        assert was in right
        assert marked(f"{with_empty_bodies()}\n{right.replace(was, now)}")[1][name] == f"✗ {words}"


OTHER_WAYS = {
    "ols": """def ols(X, y):
    b = np.linalg.lstsq(X, y)[0]
    print(b)
    return [b, np.linalg.pinv(X.T @ X), np.array([x * (v - x @ b) for x, v in zip(X, y)])]""",
    "pushes": """def pushes(A, scores, cluster):
    import pandas as pd
    return pd.DataFrame(scores).groupby(cluster).sum() @ A.T""",
    "wald": """def wald(b, V, G):
    return 1 - stats.f.cdf(b @ np.linalg.inv(V) @ b / len(b), len(b), G - 1)""",
    "pairs_bootstrap": """def pairs_bootstrap(statistic, cluster, reps, seed):
    import random
    labels, draws, rng = sorted(set(cluster)), [], random.Random(seed)
    for _ in range(reps):
        parts = [np.where(cluster == g)[0] for g in rng.choices(labels, k=len(labels))]
        copy = np.concatenate([[i] * len(part) for i, part in enumerate(parts)])
        draws.append(statistic(np.concatenate(parts), copy))
    return draws""",
    "cv1": """def cv1(A, scores, cluster):
    G, (N, K) = len(set(cluster)), scores.shape
    return (G * (N - 1) / (G - 1) / (N - K) * sandwich(A, scores, cluster)).tolist()""",
}


@pytest.mark.parametrize("name", OTHER_WAYS)
def test_another_right_way_passes(name, marked):
    assert marked(f"{with_empty_bodies()}\n{OTHER_WAYS[name]}")[1][name] == "✓ Right."


@pytest.mark.parametrize(
    ("was", "now", "words"),
    [
        ("return b, A, X * u[:, None]", "print(b)", "returned nothing"),
        ("X * u[:, None]", "u", "It should return an array of 3, an array of 3 x 3"),
        ("X * u[:, None]", "X * u", "It raised ValueError"),
        ("b, A,", "'b', A,", "It raised ValueError"),
        ("b, A,", "b * np.nan, A,", "differ"),
        ("b, A,", "b * 1.001, A,", "differ"),
        ("u = y - X @ b", "y -= X @ b; u = y", "changed an argument"),
        ("u = y - X @ b", "raise SystemExit", "It raised SystemExit"),
    ],
)
def test_other_faults_get_a_sentence(was, now, words, marked):
    assert words in marked(f"{with_empty_bodies()}\n{OLS.replace(was, now)}")[1]["ols"]


@pytest.mark.parametrize(
    ("text", "words"),
    [("def ols(:", "SyntaxError"), ("import nothing_here", "nothing_here"), ("", "none of the")],
)
def test_a_file_that_cannot_be_marked(text, words, marked):
    status, error = marked(text)
    assert status == 2 and words in error


def test_a_missing_file(tmp_path, capsys):
    assert main(["mark", str(tmp_path / "absent.py")]) == 2
    assert "Cannot read" in capsys.readouterr().err

"""`cl.mark`, and the exercises that readers' own copies will call for ever."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, quietly
from kept_exercises import KEPT, record

import clusterlib as cl
from clusterlib.workbook.mark import keys

RECORDS = json.loads(KEPT.read_text())


def marked(capsys, name, answer):
    cl.mark(name, answer)
    return " ".join(capsys.readouterr().out.split())


def test_every_exercise_is_on_record():
    assert set(keys()) == set(RECORDS), "add new ones with tools/kept_exercises.py, and drop none"


@pytest.mark.slow
@pytest.mark.parametrize("name", RECORDS)
def test_an_exercise_asks_what_it_always_asked(name, no_third_party_data):
    with quietly():
        key = keys()[name]()
    now, then = record(key), RECORDS[name]
    assert now["arguments"] == then["arguments"]
    if isinstance(then["right"], str):
        assert now["right"] == then["right"]
    else:
        assert now["right"] == pytest.approx(then["right"], rel=1e-4, abs=key.margin or 1e-9)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (..., "? Not answered yet. You gave ..."),
        ([0.1, ...], "? Not answered yet. You gave [0.1, ...]"),
        ([0.1, 1], "✓ Right. You gave [0.1, 1]"),
        (np.array([0.1, 1]), "✓ Right. You gave [0.1, 1]"),
        (pd.Series([0.1, 1]), "✓ Right. You gave [0.1, 1]"),
        ([0.1, 0.1], "✗ Not right yet. The second holds for White's estimator."),
        ([5, 7], "✗ Not right yet. You gave [5, 7]"),
        (0.1, "✗ Not right yet. The answer should be 2 numbers, and yours is one number."),
        ({"a": 1}, "✗ Not right yet. The answer should be 2 numbers, and yours is a dict."),
    ],
)
def test_a_mark_says_how_it_stands_and_what_it_was_given(answer, words, capsys):
    assert marked(capsys, "ten-copies", answer).startswith(words)


def unwritten(X, u, g, j): ...


def prints(X, u, g, j):
    print("0.5")


def fails(X, u, g, j):
    return X[:, 99]


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (unwritten, "? Not answered yet. You gave the function unwritten"),
        (prints, "End it with return, not print."),
        (fails, "your function raised IndexError"),
        (lambda X, u, g, j: 0.5, "On other data it returned 0.5"),
        (0.5, "Give the function itself"),
    ],
)
def test_a_function_never_raises_through_the_mark(function, words, capsys):
    assert words in marked(capsys, "first-sandwich", function)


def test_a_function_that_spoils_its_arguments_spoils_no_later_mark():
    for name in (name for name, kept in RECORDS.items() if kept["arguments"]):
        with quietly():
            first, second = keys()[name](), keys()[name]()
        arrays = [(a, b) for a, b in zip(first.on, second.on, strict=True) if np.ndim(a)]
        assert not any(a is b for a, b in arrays), name


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(cl.InputError, match=r"Did you mean 'ten-copies'.*upgrade"):
        cl.mark("ten_copies", 1)


def test_every_exercise_in_a_notebook_has_a_key():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "notebooks").glob("*.py"))
    called = [text.partition('"')[0] for text in sources.split('cl.mark("')[1:]]
    assert len(called) == len(set(called)) and set(called) <= set(RECORDS)

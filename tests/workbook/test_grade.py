import numpy as np
import pandas as pd
import pytest

import clusterlib as cl

SERIES = pd.Series({"a": 1.5, "b": 2.5})


@pytest.fixture
def said(capsys):
    def grade(answer, expected, **options):
        assert cl.grade("It", answer, expected, **options) is None
        return capsys.readouterr().out.strip().partition(": ")[2]

    return grade


@pytest.mark.parametrize("blank", [..., None, [1, ...], (..., ...), {"a": ...}])
def test_a_blank_is_not_answered_yet(said, blank):
    assert said(blank, 1.0) == "not answered yet"


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        (2.45, 6**0.5),
        (2.4495, 6**0.5),
        ("2.45", 6**0.5),
        (0.26, 0.26004),
        (0.312, 0.3125),
        (0.313, 0.3125),
        (-1.23e-9, -1.2345e-9),
        (np.array([[2.0]]), 2),
        (1e-17, 0.0),
        ([1, 0], [1.0, 1e-17]),
        ((0.333, 0.6667), np.array([1 / 3, 2 / 3])),
        (SERIES[::-1], SERIES),
        (" State ", "state"),
        (True, np.True_),
    ],
)
def test_right(said, answer, expected):
    assert said(answer, expected) == "right"


@pytest.mark.parametrize(
    ("answer", "expected", "feedback"),
    [
        (2.4, 6**0.5, "three significant digits"),
        ([2.45, 0.3], [6**0.5, 1 / 3], "three significant digits"),
        (2.5, 6**0.5, "Not right"),
        (2.46, 6**0.5, "Not right"),
        (6**0.5 * 1.0003, 6**0.5, "Not right"),
        (1580, 1583, "Not right"),
        (15.06, 15, "whole number"),
        (15.6, 15, "Not right"),
        (0, 1.2e-9, "Not right"),
        (np.nan, 2.0, "Not right"),
        (np.inf, 2.0, "Not right"),
        (10**400, 2.0, "should be one number"),
        ([2, 2], 2.0, "should be one number, and yours is 2 numbers"),
        ([], 2.0, "should be one number"),
        (2.0, np.eye(2), "should be a 2 x 2 array"),
        ([[1], [1, 2]], 2.0, "yours is a list"),
        (len, 2.0, "should be one number"),
        (pd.NA, 2.0, "should be one number"),
        ("year", "state", "Not right"),
        (np.ones(3), "state", "in quotes"),
        (1.0, len, "cannot be marked"),
    ],
)
def test_wrong_answers_raise_nothing(said, answer, expected, feedback):
    assert feedback in said(answer, expected)


def test_a_known_mistake_gets_its_feedback_and_the_answer_stays_secret(said):
    mistakes = {"You forgot the root.": 7.654321**2, "You forgot the factor.": 7.65}
    assert said(58.6, 7.654321, mistakes=mistakes) == "You forgot the root."
    assert not any("7" in said(wrong, 7.654321) for wrong in (7.6, 1, [1, 2], "x"))


def test_a_function_is_called_on_the_given_arguments(said):
    data = [np.array([1.0, 2.0, 6.0])]
    assert said(np.median, 2.0, on=data) == "right"
    assert said(np.mean, 2.0, on=data, mistakes={"The mean.": 3.0}) == "The mean."
    assert said(lambda x: None, 2.0, on=data) == said(..., 2.0, on=data) == "not answered yet"
    assert "raised IndexError" in said(lambda x: x[3], 2.0, on=data)
    assert "not callable" in said(2.0, 2.0, on=data)


@pytest.mark.parametrize(
    ("answer", "expected", "mark"),
    [
        ([0, 5e9], [0.3, 5e9], "✗"),
        ([0.3, 5e9], [0.0, 5e9], "✗"),
        ([2e-3, 5e9], [1e-3, 5e9], "✗"),
        ([0.3, 5e9], [0.30001, 5.0001e9], "✓"),
        ([0, 2.5], [3e-16, 2.5], "✓"),
    ],
)
def test_each_entry_is_judged_on_its_own_scale(answer, expected, mark, capsys):
    cl.grade("E", answer, expected)
    assert capsys.readouterr().out.startswith(mark)

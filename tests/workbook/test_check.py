import numpy as np
import pytest

import clusterlib as cl


@pytest.mark.parametrize(
    "routes",
    [
        {"a": 1.0, "b": 1.000001},
        {"a": 1.0, "b": 1.0, "c": 2.0},
        {"a": np.nan, "b": np.nan},
        {"a": 1.0, "b": np.nan},
        {"a": [1.0, 1.0], "b": 1.0},
        {"a": [], "b": []},
        {"a": 0.9946, "published": "0.994"},
        {"a": [1.0, 2.0], "published": ["1.0"]},
    ],
)
def test_disagreement_raises(routes):
    with pytest.raises(AssertionError, match="disagree"):
        cl.check("A number", **routes)


def test_one_route_is_no_check():
    with pytest.raises(cl.InputError, match="two things"):
        cl.check("A number", a=1)


def test_simulated_data_is_labelled_and_never_judged_against_print(no_third_party_data, capsys):
    stand_in = cl.datasets.load("nys", stand_in=True)
    cl.check("A number", a=1.0, published="1.0", on=stand_in)
    shown = capsys.readouterr().out
    assert "simulated" in shown and "needs data" in shown and "✓" not in shown
    with pytest.raises(AssertionError):
        cl.check("A number", a=1.0, b=2.0, on=stand_in)


def test_a_windows_pipe_gets_words_that_it_can_print(monkeypatch):
    import io

    monkeypatch.setattr("sys.stdout", pipe := io.TextIOWrapper(io.BytesIO(), encoding="cp1252"))
    cl.check("\u03b2", a=2.0, b=2.0)
    pipe.seek(0)
    assert pipe.readline() == "ok \\u03b2\n"


def test_the_columns_line_up(capsys):
    cl.check("Two", by_hand=[0.123456, 2], library=[0.123456, 2], published=["0.1", "2.00"])
    lines = capsys.readouterr().out.splitlines()[1:]
    assert len(lines) == 3 and len({line.rindex(" ") for line in lines}) == 1

"""What the notebooks promise to a reader."""

import re

import jupytext
import pytest
import reading_time
from helpers import ROOT

from clusterlib.basics.shipped import lessons

CORE = reading_time.core()
MINUTES = {n: [reading_time.minutes(p) for p in reading_time.parts(c)] for n, c in CORE.items()}
# The lines of code that a student saw in the release 4dd5284, with one to mark each exercise.
MOST_LINES = 1699
INDEX = (ROOT / "docs" / "appendices.md").read_text(encoding="utf-8")


def text(cells, kind="markdown"):
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == kind)


def test_the_visible_code_does_not_grow():
    assert sum(map(reading_time.code_lines, CORE.values())) <= MOST_LINES


@pytest.mark.parametrize("number", CORE)
def test_each_part_is_one_sitting_and_says_how_long(number):
    stated = [int(n) for n in re.findall(r"\*About (\d+) minutes\.\*", text(CORE[number]))]
    assert stated == MINUTES[number], "see tools/reading_time.py"
    assert max(stated) <= 75


def test_the_route_takes_about_six_hours_and_its_table_is_right():
    rows = re.findall(r"^\| \[?(\d)\. .*\|(.*)\|(.*)\| (\d+) \|$", text(CORE[1]), re.M)
    assert len(rows) == 9
    for number, parts, on_route, in_full in rows:
        minutes = MINUTES[int(number)]
        chosen = sum(minutes[int(part) - 1] for part in re.findall(r"\d", parts))
        assert (int(on_route.strip() or 0), int(in_full)) == (chosen, sum(minutes))
    assert abs(sum(int(row[2].strip() or 0) for row in rows) - 360) <= 20
    hours = round(sum(map(sum, MINUTES.values())) / 60)
    assert f"about {hours} hours" in (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("number", CORE)
def test_she_predicts_and_sees_the_pushes_and_statsmodels(number):
    code = text(CORE[number], "code")
    assert "**Predict" in text(CORE[number])
    assert "cl.plots.pushes(" in code and "statsmodels=" in code


@pytest.mark.parametrize("source", lessons(".py"), ids=lambda path: path.stem)
def test_no_check_against_statsmodels_is_hidden(source):
    hidden = [
        c.source for c in jupytext.read(source).cells if "guard" in c.metadata.get("tags", [])
    ]
    assert hidden and not [code for code in hidden if "statsmodels" in code]


@pytest.mark.parametrize("source", lessons(".py")[9:], ids=lambda path: path.stem)
def test_an_appendix_says_what_it_follows_and_builds_on_the_small_library(source):
    cells = jupytext.read(source).cells
    assert re.search(r"It\sfollows\s[^.]*notebook", cells[0].source)
    assert "from clusterlib.mini import" in cells[1].source
    assert "statsmodels=" in text(cells, "code")
    assert f"({source.stem}.ipynb)" in INDEX.replace("../notebooks/", "")

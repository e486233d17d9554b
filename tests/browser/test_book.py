"""The PDF of the whole text, and the bibliography that it shares with the site."""

import re

import bibliography
import build_pdf
import jupytext
import pypdfium2
import pytest
from helpers import ROOT
from lessons import Exercise, pieces

from clusterlib.basics.shipped import lessons, notebooks, problem_sets

SITE = ROOT / "build" / "site"
MARGIN = 2.2 / 2.54 * 72  # in points


@pytest.fixture(scope="module")
def book():
    return pypdfium2.PdfDocument(SITE / "book.pdf")


@pytest.fixture(scope="module")
def chapters(book):
    """Each chapter's pages, by the title in the PDF's outline."""
    marks = [mark for mark in book.get_toc() if mark.level == 0]
    starts = [mark.get_dest().get_index() for mark in marks]
    ends = [*starts[1:], len(book)]
    titles = [mark.get_title().replace("\N{RIGHT SINGLE QUOTATION MARK}", "'") for mark in marks]
    return {"Contents": [book[i] for i in range(1, starts[0])]} | {
        title: [book[i] for i in range(start, end)]
        for title, start, end in zip(titles, starts, ends, strict=True)
    }


def text_of(pages):
    return "\n".join(page.get_textpage().get_text_range() for page in pages).replace("\r", "")


def pictures_in(pages):
    return sum(len(list(page.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_IMAGE]))) for page in pages)


@pytest.mark.parametrize("path", lessons(), ids=lambda path: path.stem)
def test_a_chapter_has_its_equations_figures_and_exercises(chapters, path):
    cells = jupytext.read(path).cells
    source = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    title = source.partition("\n")[0].removeprefix("# ")
    text = text_of(chapters[title])
    assert title in text_of(chapters["Contents"]).replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    for number in re.findall(r"\\tag\{(\d+)\}", source):
        assert re.search(rf"(?<![a-z] )\({number}\)$", text, re.M), number
    shown = [cell for cell in cells if "solution" not in cell.metadata.get("tags", [])]
    outputs = [output for cell in shown for output in cell.get("outputs", [])]
    assert pictures_in(chapters[title]) == sum("image/png" in o.get("data", {}) for o in outputs)
    solved = [c for c in cells if {"solution", "repair"} & set(c.metadata.get("tags", []))]
    assert len(re.findall(r"solved on page\s\d+", text)) == len(solved)
    assert not re.findall(
        r"\\(?:tag|hat|sum|frac)|</?details|\*\*[A-Z][a-z]|Checks on the text", text
    )


def test_the_solutions_are_at_the_back_and_name_their_questions_pages(book, chapters):
    assert list(chapters)[-4:] == ["Solutions", "Glossary", "The appendices", "Bibliography"]
    heading = r"^((?:Exercise|Discussion question) \d+) \(page\s(\d+)\)"
    named = re.findall(heading, text_of(chapters["Solutions"]), re.M)
    assert len(named) == text_of(book).count("(solved on page") > 100
    for title, number in named:
        assert title in text_of([book[int(number) - 1]])


def test_a_solution_states_its_number_but_never_a_stand_ins(chapters, no_third_party_data):
    assert "Answer: 0.4444." in text_of(chapters["Solutions"])  # notebook 2's 4/9
    exercises = [piece for piece in pieces(lessons()[7]) if isinstance(piece, Exercise)]
    (on_real_data,) = (each for each in exercises if "random_effects_glm" in each.question)
    assert build_pdf._answer(on_real_data) == []


def test_nothing_runs_into_the_margins(book):
    beyond = []
    for number, page in enumerate(book, 1):
        text = page.get_textpage()
        boxes = [text.get_rect(i) for i in range(text.count_rects())]
        room = MARGIN - 6  # punctuation may hang
        if any(left < room or right > page.get_width() - room for left, _, right, _ in boxes):
            beyond.append(number)
    assert beyond == []


def test_the_flowchart_is_one_page_of_a4():
    (page,) = pypdfium2.PdfDocument(SITE / "flowchart.pdf")
    assert [round(side) for side in page.get_size()] == [595, 842]
    assert "Notebook 9 explains each step" in text_of([page])


def test_every_citation_has_an_entry():
    texts = [path.read_text("utf-8") for path in [*ROOT.glob("docs/*.md"), ROOT / "data/README.md"]]
    for path in [*notebooks(".py"), *problem_sets()]:
        texts += [cell.source for cell in jupytext.read(path).cells if cell.cell_type == "markdown"]
    prose = re.sub("^#.*", "", bibliography.linked("\n\n".join(texts), lambda *_: ""), flags=re.M)
    year = r"(?:19|20)\d\d[a-z]?"
    assert re.findall(rf"[A-Z][\w']+\s\({year}[),;]|\([A-Z][\w ,]+[a-z]\s{year}\)", prose) == []


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Card and Krueger's (1994) survey", ["cardkrueger1994"]),
        ("(Abadie and others\n2023)", ["abadieatheyimbens2023"]),
        ("Hansen (2007b) and Hansen (2025, Table 2)", ["hansen2007b", "hansen2025"]),
        ("Chernozhukov and Hansen (2008)", ["chernozhukovhansen2008"]),
        ("`Hansen (2025)`, [Hansen (2025)](a.md), Hansen (2007) and Hansen in 2025", []),
    ],
)
def test_what_counts_as_a_citation(text, keys):
    assert re.findall(r"#ref-(\w+)", bibliography.linked(text)) == keys


def test_the_bibliography_marks_what_we_have_not_read_and_the_lessons_do_not(chapters):
    entries = bibliography.entries()
    assert entries.keys() == bibliography.works().keys()
    assert entries["mundlak1978"].endswith("†") and "†" not in entries["cameronmiller2010"]
    unread = sum(words.endswith("†") for words in entries.values())
    assert text_of(chapters["Bibliography"]).count("†") == unread + 1
    # pandoc gives the letters by its own order, which must be that of our keys.
    lettered = [key for key in entries if re.search(r"\d[a-z]$", key)]
    assert lettered and all(f" {key[-5:]}. " in entries[key] for key in lettered)
    for path in [*notebooks(".py"), *ROOT.glob("lectures/*.md")]:
        assert not re.search(r"second[\s#]+hand", path.read_text("utf-8")), path.name

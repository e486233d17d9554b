"""The lectures: their builder, and the built decks in a real browser."""

from itertools import pairwise

import build_slides
import jinja2
import pytest
import typst
from helpers import ROOT
from playwright.sync_api import expect

DECKS = sorted(path.stem for path in (ROOT / "lectures").glob("*.md"))
NAMED = {"rate": 0.5149, "fits": {"iid": {"se": -1.25, "p": 0.00001}, "CV1": {"se": 2, "p": None}}}

# Show each slide with all its steps, and describe it.
SLIDES = """() => Reveal.getSlides().map((slide, i) => {
  Reveal.slide(i, 0, 99);
  const frame = slide.parentElement.getBoundingClientRect();
  const parts = slide.querySelectorAll("h1, h2, p, li, table, img, pre, code, mjx-math");
  const boxes = [...parts].map((part) => part.getBoundingClientRect());
  const body = slide.cloneNode(true);
  body.querySelectorAll("h2, aside, table, pre, mjx-container").forEach((part) => part.remove());
  const words = (element) => (element?.textContent.match(/[A-Za-z]\\S*/g) ?? []).length;
  return {
    title: slide.querySelector("h1, h2").textContent,
    question: slide.classList.contains("question"),
    overflow: Math.max(...boxes.flatMap((b) => [b.bottom - frame.bottom, b.right - frame.right])),
    pictures: [...slide.querySelectorAll("img")].every((img) => img.naturalWidth > 1280 && img.alt),
    words: words(body),
    notes: words(slide.querySelector("aside")),
  };
})"""


@pytest.mark.parametrize("name", DECKS)
def test_a_deck_can_be_projected_and_taught(visit, name):
    page = visit(f"slides/{name}.html")
    page.wait_for_selector(".reveal.ready")
    assert page.locator("mjx-container").count() > 5
    assert page.locator("mjx-merror, aside mjx-container").count() == 0
    assert page.locator(".fragment").count() >= 1
    page.wait_for_function("[...document.images].every((img) => img.src && img.complete)")
    slides = page.evaluate(SLIDES)

    def titles(is_faulty):
        return [slide["title"] for slide in slides if is_faulty(slide)]

    assert 15 <= len(slides) <= 35
    assert titles(lambda slide: slide["overflow"] > -10) == []
    assert titles(lambda slide: not slide["pictures"]) == []
    assert titles(lambda slide: slide["words"] > 45 and "drafts" not in slide["title"]) == []
    assert titles(lambda slide: slide["notes"] < 5) == []
    assert page.locator(".fragment aside").count() == 0  # which would show only with that step
    assert len(titles(lambda slide: slide["question"])) >= 5
    assert not [a["title"] for a, b in pairwise(slides) if a["question"] and b["question"]]
    assert (ROOT / "build" / "slides" / f"{name}.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("how", ["served", "as a file"])
def test_the_speakers_window_has_a_slides_notes_at_each_of_its_steps(visit, browser, how):
    if how == "served":
        page = visit("slides/01_the_problem.html")
    else:
        page = browser.new_page()
        page.goto((ROOT / "build" / "slides" / "01_the_problem.html").as_uri())
    page.wait_for_selector(".reveal.ready")
    with page.expect_popup() as opened:
        page.keyboard.press("s")
    notes = opened.value.locator(".speaker-controls-notes")
    expect(notes).to_contain_text("Plan for 75 minutes", timeout=30_000)
    for revealed in (0, 1):
        page.keyboard.press("Space")
        expect(page.locator(".present .fragment.visible")).to_have_count(revealed)
        expect(notes).to_contain_text("The 51 include the District of Columbia")
    opened.value.close()


def test_numbers_and_tables_are_filled_in():
    assert build_slides.filled("{{ rate }} {{ rate | digits(3) }}", NAMED) == "0.51 0.515"
    table = build_slides.filled("{{ fits | table([1, 3], rows={'CV1': 'A', 'iid': 'B'}) }}", NAMED)
    assert table.splitlines()[2:] == ["| A | 2.0 |  |", "| B | \N{MINUS SIGN}1.2 | < 0.001 |"]


@pytest.mark.parametrize(
    "expression",
    [
        "gone",
        "gone | digits(1)",
        "gone | table",
        "fits.gone.se",
        "fits.iid.gone | digits",
        "fits | table(rows=['gone'])",
        "fits | table(columns=['gone'])",
    ],
)
def test_a_missing_name_is_an_error(expression):
    with pytest.raises((jinja2.UndefinedError, KeyError), match="gone"):
        build_slides.filled("{{ " + expression + " }}", NAMED)


def test_a_slide_that_is_too_full_is_named(tmp_path):
    text = "---\ntitle: A deck\n---\n\n## Far too much\n\n" + "A line.\n\n" * 20
    with pytest.raises(typst.TypstError, match="too full: Far too much"):
        build_slides.build("deck", text, tmp_path)

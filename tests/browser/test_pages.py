"""The built site in a real browser. `make pages-test` runs this, and `make test` does not."""

import io
import re
import runpy

import pytest
from helpers import ROOT
from PIL import Image

import clusterlib as cl
from clusterlib.basics.shipped import LESSONS

SITE = ROOT / "build" / "site"
MOVED = runpy.run_path(str(ROOT / "docs" / "conf.py"))["redirects"]
PAGES = [
    path.relative_to(SITE).as_posix()
    for path in sorted(SITE.rglob("*.html"))
    if not {"slides", "_static"} & set(path.parts)
    and path.relative_to(SITE).with_suffix("").as_posix() not in MOVED
]

# The least contrast between a table cell's text and the first opaque background behind it.
CONTRAST = """() => {
  const parts = (colour) => colour.match(/[\\d.]+/g).map(Number);
  const light = (c) => [0.2126, 0.7152, 0.0722].reduce(
    (sum, weight, i) => sum + weight * (c[i] / 255) ** 2.2, 0.05);
  return Math.min(...[...document.querySelectorAll("article td")].map((cell) => {
    let behind = cell;
    while (parts(getComputedStyle(behind).backgroundColor)[3] < 0.5) behind = behind.parentElement;
    const ratio = light(parts(getComputedStyle(cell).color))
      / light(parts(getComputedStyle(behind).backgroundColor));
    return Math.max(ratio, 1 / ratio);
  }));
}"""

# An element's text, without its code.
PROSE = """(element) => {
  const copy = element.cloneNode(true);
  copy.querySelectorAll("pre").forEach((code) => code.remove());
  return copy.textContent;
}"""

# How many pixels of the widest such element lie beyond its right edge.
OVERHANG = """(selector) => Math.max(...[...document.querySelectorAll(selector)]
  .map((box) => box.scrollWidth - box.clientWidth))"""

# The headings in tables of results that do not stand as the cells below them do.
MISALIGNED = """() => [...document.querySelectorAll(".cell_output .dataframe")].flatMap((table) => {
  const cells = [table.tHead.rows[0], table.tBodies[0].rows[0]].map((row) => row.lastElementChild);
  const [above, below] = cells.map((cell) => getComputedStyle(cell).textAlign);
  return above === below ? [] : [cells[0].textContent];
})"""


def formulas_are_rendered(page, selector):
    page.evaluate("MathJax.startup.promise")
    assert page.locator("mjx-container").count() > 5
    assert page.locator("mjx-merror").count() == 0
    assert "$" not in page.locator(selector).evaluate(PROSE)


@pytest.mark.parametrize("name", LESSONS)
def test_a_notebook_page(visit, name):
    page = visit(f"site/notebooks/{name}.html")
    formulas_are_rendered(page, "article")
    source = (ROOT / "notebooks" / f"{name}.py").read_text(encoding="utf-8")
    asked = re.findall(r"\*\*((?:Exercise|Discussion question) \d+)", source)
    assert page.locator(".exercise > .admonition-title").all_inner_texts() == asked
    assert page.locator(".exercise:has-text('cl.mark')").count() >= source.count("\ncl.mark(")
    descriptions = page.locator("article img").evaluate_all("all => all.map((img) => img.alt)")
    assert descriptions and all(len(words.split()) > 8 for words in descriptions)
    assert page.evaluate(MISALIGNED) == []
    assert page.locator("article details").count() >= 3
    assert page.locator("article details[open]").count() == 0
    assert "Checks on the text" not in page.locator("article").text_content()
    assert page.evaluate(OVERHANG, "html, .cell_input pre") <= 1
    contents = page.locator(".bd-sidebar-secondary").bounding_box()
    assert contents["x"] + contents["width"] <= 1280 and contents["width"] > 150
    files = page.locator("a[download]").evaluate_all("links => links.map((a) => a.href)")
    assert len(files) == 2 and all(page.request.get(file).ok for file in files)
    for theme in ("light", "dark"):
        page.evaluate("theme => document.documentElement.dataset.theme = theme", theme)
        assert page.evaluate(CONTRAST) > 4.5


@pytest.mark.parametrize("name", [*PAGES, "slides/index.html"])
def test_a_page_fits_a_phone(visit, name):
    page = visit(f"site/{name}", width=375)
    page.evaluate("window.MathJax?.startup?.promise")
    assert page.evaluate(OVERHANG, "html") <= 1


def test_on_a_phone_code_scrolls_and_a_wide_formula_shows_that_it_does(visit):
    page = visit("site/notebooks/06_feasible_gls.html", width=375)
    page.evaluate("MathJax.startup.promise")
    assert page.evaluate(OVERHANG, ".cell_input pre") > 100

    def has_shadow(formula):
        picture = Image.open(io.BytesIO(formula.screenshot())).convert("RGB")
        return picture.getpixel((picture.width - 2, 1)) != (255, 255, 255)

    formulas = [f for f in page.locator("div.math").all() if f.is_visible()]
    by_overhang = sorted(formulas, key=lambda f: f.evaluate("e => e.scrollWidth - e.clientWidth"))
    assert [has_shadow(by_overhang[i]) for i in (0, -1)] == [False, True]


def test_a_notebook_leads_to_the_code_and_the_glossary_to_a_derivation(visit):
    page = visit("site/notebooks/04_few_clusters.html")
    page.get_by_role("link", name="covariance/cv2.py").click()
    assert "def cv2(" in page.locator("article pre").inner_text()
    page = visit("site/docs/glossary.html")
    page.locator("tr", has_text="BRL").get_by_role("link").click()
    assert page.locator(":target h3").inner_text().startswith("CV2: stretch")


@pytest.mark.parametrize("old", [old for old in MOVED if old.startswith("notebooks/")])
def test_an_old_address_leads_to_its_lesson(visit, old):
    page = visit(f"site/{old}.html")
    page.wait_for_url(f"**/notebooks/{MOVED[old]}")
    assert page.locator("article h1").inner_text().startswith(f"Appendix {MOVED[old][0]}.")


def test_the_index_by_problem_leads_to_a_section(visit):
    page = visit("site/docs/appendices.html")
    page.locator("tr", has_text="negative variance").get_by_role("link").click()
    assert page.locator(":target h3").inner_text().startswith("A negative variance")


def test_the_home_page_is_that_of_a_book(visit):
    page = visit("site/index.html")
    groups = page.locator(".bd-sidebar-primary .caption").all_text_contents()
    assert groups == ["The course", "Appendices", "For lecturers", "Reference"]
    listed = page.locator("#contents td a").evaluate_all("all => all.map((a) => a.pathname)")
    assert listed == [f"/site/notebooks/{name}.html" for name in LESSONS]
    minutes = page.locator("#a-route-of-six-hours td:last-child").all_inner_texts()
    assert 5.5 < sum(map(int, minutes)) / 60 < 6.5
    about = page.locator("#version-licence-and-citation").inner_text()
    assert f"version {cl.__version__}" in about and "MIT licence" in about and "@misc{" in about
    for address in page.locator("article a").evaluate_all("all => all.map((a) => a.href)"):
        assert page.request.get(address).ok, address


def test_the_old_page_on_installing_leads_to_the_one_set_of_instructions(visit):
    page = visit("site/README.html")
    page.wait_for_url("**/docs/run.html")
    assert "jupyter lab" in page.locator("article pre").inner_text()


def test_a_lesson_leads_to_its_slides_and_they_lead_back(visit):
    page = visit("site/notebooks/04_few_clusters.html")
    page.get_by_role("link", name="Slides 6").click()
    page.wait_for_selector(".reveal.ready")
    page.get_by_role("link", name="All lectures").click()
    page.wait_for_selector("article table")
    files = page.locator("article td a:not(.reference)").evaluate_all(
        "all => all.map((a) => a.href)"
    )
    assert len(files) == 2 * len(list((ROOT / "lectures").glob("*.md")))
    assert all(page.request.get(file).ok for file in files)
    page.locator("tr", has_text="The wild bootstrap").locator("a.reference").first.click()
    page.wait_for_url("**/notebooks/04_few_clusters.html")


@pytest.mark.parametrize(("lesson", "number"), [(LESSONS[2], 1), (LESSONS[3], 2), (LESSONS[7], 4)])
def test_a_lesson_leads_to_its_problem_set_which_keeps_its_secrets(visit, lesson, number):
    page = visit(f"site/notebooks/{lesson}.html")
    page.locator("article").get_by_role("link", name=f"Problem set {number}").click()
    page.wait_for_url(f"**/ps{number}.html")
    file = page.request.get(page.locator("a[download]").evaluate("a => a.href")).text()
    for text in (page.locator("article").text_content(), file):
        assert "Question 5" in text and "raise NotImplementedError()" in text
        assert not re.findall("hidden_test|BEGIN|1 mark\\. |lstsq|linalg", text)
    assert page.locator(f"article a[href$='{lesson}.html']").count() == 1


def test_a_citation_leads_to_its_work(visit):
    page = visit("site/notebooks/01_introduction.html")
    page.get_by_role("link", name="Bertrand, Duflo and Mullainathan (2004)").first.click()
    assert re.fullmatch(
        "Bertrand.*How Much Should We Trust.*†", page.locator(":target").inner_text()
    )
    page = visit("site/api/test-with-few-clusters.html")
    page.get_by_role("link", name="Webb 2023b").click()
    assert "Fast and Reliable" in page.locator(":target").inner_text()


@pytest.mark.parametrize(
    ("address", "start"),
    [("notebooks/01_introduction", "import numpy as np"), ("api/fit-a-model", "import clusterlib")],
)
def test_copied_code_can_be_pasted(visit, address, start):
    page = visit(f"site/{address}.html")
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.locator("article button.copybtn").first.click()
    copied = page.evaluate("navigator.clipboard.readText()")
    assert copied.startswith(start)
    compile(copied, "copied", "exec")


def test_on_a_phone_a_figure_can_be_enlarged_and_the_menu_opened(visit):
    page = visit("site/notebooks/04_few_clusters.html", width=375)
    figure = page.locator("article img").first
    figure.click()
    large = page.locator("dialog.enlarged img")
    assert large.bounding_box()["width"] >= figure.evaluate("img => img.naturalWidth") > 600
    assert page.evaluate(OVERHANG, "dialog.enlarged") > 300  # which scrolls into view
    page.get_by_role("button", name="Close").click()
    large.wait_for(state="detached")
    page.evaluate("scrollTo(0, 0)")
    page.locator("button.primary-toggle:visible").click()
    page.get_by_role("link", name="Problem sets").click()
    page.wait_for_url("**/docs/problem_sets.html")


def test_a_summarys_cells_stay_apart_on_a_page_that_leaves_them_no_room(browser):
    """nbgrader's pages are like that."""
    fit = cl.ols("inv ~ value", cl.datasets.load("grunfeld"), cluster="firm")
    page = browser.new_page()
    page.set_content("<style>td, th {padding: 0}</style>" + cl.leverage(fit, "value")._repr_html_())
    room = "all => all.map((cell) => parseFloat(getComputedStyle(cell).paddingLeft))"
    assert min(page.locator("td, th").evaluate_all(room)) > 5


def test_the_reference_has_mathematics_arguments_and_a_way_to_the_derivation(visit):
    page = visit("site/api/fit-a-model.html")
    formulas_are_rendered(page, "article")
    assert "singletons" in page.locator("#glm .field-list").inner_text()
    assert "data: Data, *, cluster: Columns = None" in page.locator("#ols dt").first.text_content()
    assert ">>>" not in page.locator("#ols .field-list").inner_text()
    page.click("#glm > p a")
    assert page.locator(":target h3").inner_text().startswith("The logit")


@pytest.mark.parametrize(
    ("words", "lesson"),
    [("Moulton", "02_"), ("wild bootstrap", "04_"), ("leverage", "A_"), ("random effects", "06_")],
)
def test_search_finds_the_lesson_first_and_never_the_source(visit, words, lesson):
    page = visit(f"site/search.html?q={words}")
    page.wait_for_selector("text=Search finished")
    hits = page.locator("ul.search > li > a").evaluate_all("all => all.map((a) => a.pathname)")
    assert all("/notebooks/" in hit for hit in hits[:3]) and f"/notebooks/{lesson}" in "".join(
        hits[:3]
    )
    assert any("/api/" in hit for hit in hits) and not any("/clusterlib/" in hit for hit in hits)

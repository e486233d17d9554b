"""The built site in a real browser. `make pages-test` runs this, and `make test` does not."""

import io
import runpy

import pytest
from helpers import ROOT
from PIL import Image

from clusterlib.basics.shipped import LESSONS

SITE = ROOT / "build" / "site"
PAGES = sorted(str(p.relative_to(SITE)) for p in SITE.rglob("*.html") if "slides" not in p.parts)
MOVED = runpy.run_path(str(ROOT / "docs" / "conf.py"))["redirects"]
PAGES = [page for page in PAGES if page.removesuffix(".html") not in MOVED]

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


def formulas_are_rendered(page, selector):
    page.evaluate("MathJax.startup.promise")
    assert page.locator("mjx-container").count() > 5
    assert page.locator("mjx-merror").count() == 0
    assert "$" not in page.locator(selector).evaluate(PROSE)


@pytest.mark.parametrize("name", LESSONS)
def test_a_notebook_page(visit, name):
    page = visit(f"site/notebooks/{name}.html")
    formulas_are_rendered(page, "article")
    assert page.locator("article details").count() >= 3
    assert page.locator("article details[open]").count() == 0
    assert "Checks on the text" not in page.locator("article").text_content()
    assert page.evaluate(OVERHANG, "html, .cell_input pre") <= 1
    contents = page.locator(".toc-tree").bounding_box()
    assert contents["x"] + contents["width"] <= 1280 and contents["width"] > 150
    files = page.locator("a[download]").evaluate_all("links => links.map((a) => a.href)")
    assert len(files) == 2 and all(page.request.get(file).ok for file in files)
    for theme in ("light", "dark"):
        page.emulate_media(color_scheme=theme)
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
    page.get_by_role("link", name="cl.covariance.cv2").click()
    assert "def cv2(" in page.locator("article pre").inner_text()
    page = visit("site/docs/glossary.html")
    page.locator("tr", has_text="BRL").get_by_role("link").click()
    assert page.locator(":target h3").inner_text().startswith("CV2: stretch")


@pytest.mark.parametrize("old", MOVED)
def test_an_old_address_leads_to_its_lesson(visit, old):
    page = visit(f"site/{old}.html")
    page.wait_for_url(f"**/notebooks/{MOVED[old]}")
    assert page.locator("article h1").inner_text().startswith(f"Appendix {MOVED[old][0]}.")


def test_the_index_by_problem_leads_to_a_section(visit):
    page = visit("site/docs/appendices.html")
    page.locator("tr", has_text="negative variance").get_by_role("link").click()
    assert page.locator(":target h3").inner_text().startswith("A negative variance")


def test_the_first_page_leads_to_the_slides(visit):
    page = visit("site/index.html")
    page.click("article a[href='slides/index.html']")
    links = page.locator("li a").evaluate_all("links => links.map((a) => a.getAttribute('href'))")
    assert len(links) == 2 * len(list((ROOT / "lectures").glob("*.md")))
    assert all((SITE / "slides" / link).is_file() for link in links)


def test_the_reference_has_mathematics_arguments_and_a_way_to_the_derivation(visit):
    page = visit("site/api/fit-a-model.html")
    formulas_are_rendered(page, "article")
    assert "singletons" in page.locator("#glm .field-list").inner_text()
    assert "data: Data, *, cluster: Columns = None" in page.locator("#ols dt").first.text_content()
    assert ">>>" not in page.locator("#ols .field-list").inner_text()
    page.click("#glm > p a")
    assert page.locator(":target h3").inner_text().startswith("The logit")


def test_search_finds_a_notebook_and_a_function(visit):
    page = visit("site/search.html?q=moulton")
    page.wait_for_selector("ul.search li a[href*='02_consequences']")
    page.wait_for_selector("ul.search li a[href*='api/']")

"""The built site and slides in a real browser. `make pages-test` runs this, and `make test` does
not."""

import http.server
import os
import shutil
import threading
from functools import partial

import pytest
from helpers import ROOT
from playwright.sync_api import sync_playwright

from clusterlib.workbook.files import NOTEBOOKS

BROWSERS = ("chromium", "google-chrome", "chromium-browser")
SITE = ROOT / "build" / "site"
PAGES = sorted(str(p.relative_to(SITE)) for p in SITE.rglob("*.html") if p.parent.name != "slides")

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

# How many pixels of the page, and of its widest block of source code, lie beyond the right edge.
OVERHANG = """() => [document.documentElement, ...document.querySelectorAll(".cell_input pre")]
  .map((box) => box.scrollWidth - box.clientWidth).reduce((a, b) => Math.max(a, b))"""

# Show each slide, and measure how far it was shrunk and how many pixels fall outside the frame.
GEOMETRY = """() => Reveal.getSlides().map((slide, i) => {
  Reveal.slide(i);
  const frame = slide.parentElement.getBoundingClientRect();
  const boxes = [...slide.querySelectorAll(".fit > *, table, mjx-math")].map(
    (item) => item.getBoundingClientRect());
  return [
    slide.firstChild.getBoundingClientRect().width / frame.width,
    Math.max(...boxes.flatMap((box) => [box.bottom - frame.bottom, box.right - frame.right])),
  ];
})"""


@pytest.fixture(scope="module")
def visit():
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=ROOT / "build")
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    base, strays = f"http://127.0.0.1:{server.server_port}/", []
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)
    assert path, "Install Chromium, or name its executable in CHROMIUM."

    def stay_local(route):
        if route.request.url.startswith(base):
            return route.continue_()
        strays.append(route.request.url)
        return route.abort()

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=path).new_page()
        page.route("**/*", stay_local)

        def go(address, theme="light", width=1280):
            page.set_viewport_size({"width": width, "height": 720})
            page.emulate_media(color_scheme=theme)
            page.goto(base + address)
            return page

        yield go
    server.shutdown()
    assert not strays, "the pages must work with no network"


def formulas_are_rendered(page, selector):
    page.evaluate("MathJax.startup.promise")
    assert page.locator("mjx-container").count() > 5
    assert page.locator("mjx-merror").count() == 0
    assert "$" not in page.locator(selector).evaluate(PROSE)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_page(visit, name):
    page = visit(f"site/notebooks/{name}.html")
    formulas_are_rendered(page, "article")
    assert page.locator("article details").count() >= 3
    assert page.locator("article details[open]").count() == 0
    assert page.evaluate(OVERHANG) <= 1
    for theme in ("light", "dark"):
        page.emulate_media(color_scheme=theme)
        assert page.evaluate(CONTRAST) > 4.5


@pytest.mark.parametrize("name", PAGES)
def test_a_page_fits_a_phone(visit, name):
    page = visit(f"site/{name}", width=375)
    page.evaluate("window.MathJax?.startup?.promise")
    assert page.evaluate(OVERHANG) <= 1


def test_the_first_page_leads_to_the_slides(visit):
    page = visit("site/index.html")
    page.click("article a[href='slides/index.html']")
    assert page.locator("li a").count() == len(NOTEBOOKS)


def test_the_reference_has_mathematics_arguments_and_a_way_to_the_derivation(visit):
    page = visit("site/api/fit-a-model.html")
    formulas_are_rendered(page, "article")
    assert "singletons" in page.locator("#glm .field-list").inner_text()
    page.click("#glm > p a")
    assert page.locator(":target h3").inner_text().startswith("Pooled logit")


def test_search_finds_a_notebook_and_a_function(visit):
    page = visit("site/search.html?q=moulton")
    page.wait_for_selector("ul.search li a[href*='02_consequences']")
    page.wait_for_selector("ul.search li a[href*='api/']")


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_deck_fits_at_a_legible_size(visit, name):
    page = visit(f"slides/{name}.html")
    page.wait_for_selector(".reveal.ready")
    formulas_are_rendered(page, ".slides")
    scales, overflows = zip(*page.evaluate(GEOMETRY), strict=True)
    assert len(scales) > 20
    assert [number for number, over in enumerate(overflows, 1) if over > 2] == []
    assert [number for number, scale in enumerate(scales, 1) if scale < 0.65] == []

"""The notebooks in JupyterLab, as a reader meets them. Screenshots go to build/screenshots."""

import re

import nbformat
import pytest
from browser.lab import TOKEN, Reader, make_lab
from helpers import ROOT
from playwright.sync_api import expect

from clusterlib.basics.shipped import NOTEBOOKS

expect.set_options(timeout=40_000)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("lab")
    with make_lab(scratch) as address:
        yield address, scratch / "workbook"


@pytest.fixture
def reader(browser, lab):
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.route(re.compile(r"^https?://(?!127\.0\.0\.1)"), lambda route: route.abort())
    page.set_default_timeout(60_000)
    yield (reader := Reader(page, lab[0]))
    reader.close(shut_down=True)
    page.close()


def photograph(reader, name):
    reader.page.screenshot(path=ROOT / "build" / "screenshots" / f"{name}.png")


def write(lab, name, *sources):
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    cells = [nbformat.v4.new_code_cell(source) for source in sources]
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, lab[1] / name)


def test_lab_opens_on_the_first_notebook_and_its_links_open(reader):
    page = reader.page
    page.goto(f"{reader.address}/?token={TOKEN}")
    expect(reader.notebook.locator("h1")).to_contain_text("1. Introduction")
    reader.wait_until_idle()
    listed = page.locator(".jp-DirListing-itemText").all_inner_texts()
    assert len(listed) > 15
    assert set(listed) <= {"library", "mini.py", *(f"{name}.ipynb" for name in NOTEBOOKS)}
    assert reader.notebook.locator(".jp-Placeholder, details[open]").count() == 0
    photograph(reader, "first_page")

    reader.notebook.get_by_role("link", name="covariance/cv1.py").click()
    expect(page.locator(".jp-FileEditor")).to_contain_text("def cv1_factor(")
    photograph(reader, "link_to_the_library")
    page.locator(".lm-TabBar-tabLabel", has_text="01_introduction").click()
    reader.notebook.get_by_role("link", name="2. Consequences").click()
    expect(page.get_by_role("heading", name="2. Clustering")).to_be_visible()


def test_a_wrong_and_then_a_right_answer_by_mouse(reader):
    reader.open("01_introduction.ipynb")
    reader.run(reader.cell("import clusterlib as cl"))
    exercise, borders = reader.cell('"ten-copies"'), set()
    mark = exercise.locator(".jp-RenderedHTMLCommon div")
    for name, answer, words in [
        ("unanswered", "[..., ...]", "? Not answered yet. You gave [..., ...]"),
        ("wrong", "[0.1, 0.1]", "✗ Not right yet. The second holds for White's estimator."),
        ("markup", "'<b>$x$</b>'", "You gave '<b>$x$</b>'"),
        ("right", "[1 / 10, 1]", "✓ Right. You gave [0.1, 1]"),
    ]:
        reader.retype(exercise, f"answer = {answer}")
        reader.run(exercise)
        expect(mark).to_contain_text(words, use_inner_text=True)
        borders.add(mark.evaluate("box => getComputedStyle(box).borderStyle"))
        assert reader.notebook.locator("details[open]").count() == 0
        exercise.evaluate("cell => cell.scrollIntoView({block: 'center'})")
        photograph(reader, f"mark_{name}")
    assert len(borders) == 3

    solution = reader.notebook.locator("details", has_text="coin_flips")
    solution.locator("summary").click()
    expect(solution.locator("pre").last).to_contain_text("mc_error")
    solution.evaluate("cell => cell.scrollIntoView({block: 'center'})")
    photograph(reader, "solution_opened")


def test_saved_closed_and_reopened(reader, lab):
    name = "02_consequences.ipynb"
    reader.open(name)
    reader.choose("Run", "runmenu:run-all")
    expect(reader.notebook.get_by_text("Simulating").first).to_be_attached()
    reader.wait_until_idle()
    cell = reader.cell("explore(draw_patterns")
    picture, sliders = cell.locator("img:visible"), cell.locator(".noUi-base:visible")

    def slide_to(share):
        before, box = picture.get_attribute("src"), sliders.bounding_box()
        sliders.click(position={"x": share * box["width"], "y": box["height"] / 2})
        expect(picture).not_to_have_attribute("src", before)
        reader.wait_until_idle()
        return picture.get_attribute("src")

    def looks(photo):
        picture.scroll_into_view_if_needed()
        photograph(reader, photo)
        assert not re.search(
            "displaying widget|Loading widget|Simulating", reader.notebook.inner_text()
        )
        return reader.notebook.locator("img:visible").count(), picture.get_attribute("src").strip()

    slide_to(0.1)
    as_saved = looks("slider_live")
    expect(cell.locator(".still")).to_contain_text("rho = 0.1")
    reader.save()
    assert "Simulating" not in (lab[1] / name).read_text()

    # With the kernel still there, the sliders come back and work.
    reader.close(shut_down=False)
    reader.open(name)
    sliders.scroll_into_view_if_needed()
    slide_to(0.9)

    reader.close(shut_down=True)
    reader.open(name)
    expect(cell).to_contain_text("Error displaying widget")  # it is there, and must not be seen
    assert looks("slider_reopened") == as_saved and sliders.count() == 0


def test_a_notebook_from_another_computer_keeps_its_picture(reader, lab):
    """JupyterLab does not trust it, and so strips its styles and shows no widget."""
    draw = "lambda n: cl.plots.histograms({'a': range(n)}, 'Title', 'x')"
    write(lab, "mine.ipynb", f"import clusterlib as cl\ncl.plots.explore({draw}, n=(5, 2, 9, 1))")
    reader.open("mine.ipynb")
    reader.run(reader.cell("explore"))
    expect(reader.notebook.locator(".still img")).to_be_attached()
    reader.save()
    reader.close(shut_down=True)
    notebook = nbformat.read(lab[1] / "mine.ipynb", 4)
    notebook.cells[0].source += "  # so that its signature no longer fits"
    nbformat.write(notebook, lab[1] / "mine.ipynb")
    reader.open("mine.ipynb")
    expect(reader.notebook.locator(".jp-OutputArea img:visible")).to_have_count(1)
    assert "widget" not in reader.notebook.inner_text()
    photograph(reader, "slider_untrusted")
    (lab[1] / "mine.ipynb").unlink()


def test_an_input_error_shows_its_sentence(reader, lab):
    call = "cl.ols('mathach ~ ses', cl.datasets.load('hsb'), cluster='schol')"
    write(lab, "slip.ipynb", f"import clusterlib as cl\n{call}")
    reader.open("slip.ipynb")
    reader.run(cell := reader.cell("schol"))
    expect(error := cell.locator(".jp-OutputArea-output")).to_contain_text("InputError")
    photograph(reader, "input_error")
    assert error.inner_text().strip().splitlines() == [
        "InputError: Unknown cluster column 'schol'. Did you mean 'school'?",
        f"  from line 2:  {call}",
    ]
    (lab[1] / "slip.ipynb").unlink()

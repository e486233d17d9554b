"""From the site to a running notebook, as a newcomer would go."""

import os
import re
import subprocess
import sys
import zipfile

import build_site
import nbformat
import pytest
import site_downloads
from helpers import ROOT

from clusterlib.basics.shipped import NOTEBOOKS

MADE_UP = "made-up/workbook"


def download(page, words, folder):
    with page.expect_download() as started:
        page.get_by_text(words, exact=True).click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


@pytest.fixture(params=["served", "as a file"])
def open_page(request, visit, browser):
    """`make site` tells its reader to open the first page as a file."""
    if request.param == "served":
        return lambda name: visit(f"site/{name}")

    def as_a_file(name):
        page = browser.new_page()
        page.goto((build_site.SITE / name).as_uri())
        return page

    return as_a_file


def test_the_archive_and_a_problem_set_download(open_page, tmp_path):
    problem_set = download(open_page("problem_sets/ps2.html"), "Download", tmp_path)
    assert nbformat.read(problem_set, 4).cells[0].source.startswith("# Problem set 2")
    page = open_page("docs/run.html")
    with zipfile.ZipFile(download(page, "Download the whole workbook", tmp_path)) as archive:
        archive.extractall(tmp_path)

    # The datasets' licences go with the archive and with its wheel, whose metadata names them.
    licences = list((ROOT / "data" / "licences").iterdir())
    with zipfile.ZipFile(tmp_path / "workbook" / site_downloads.WHEEL) as wheel:
        (info,) = (name[:-9] for name in wheel.namelist() if name.endswith("/METADATA"))
        metadata = wheel.read(f"{info}/METADATA").decode()
        for path in [ROOT / "LICENSE", *licences]:
            name = path.relative_to(ROOT).as_posix()
            assert f"License-File: {name}" in metadata
            assert wheel.read(f"{info}/licenses/{name}") == path.read_bytes()
            assert (tmp_path / "workbook" / name).read_bytes() == path.read_bytes()
    assert len(licences) == 4 and re.search("License-Expression: MIT AND .*GPL-3", metadata)


@pytest.mark.parametrize("edition", ["with", "without"])
def test_a_button_gives_its_edition(open_page, edition, tmp_path):
    page = open_page("notebooks/04_few_clusters.html")
    path = download(page, f"Download {edition} solutions", tmp_path)
    tags = {tag for cell in nbformat.read(path, 4).cells for tag in cell.metadata.get("tags", [])}
    assert path.name == "04_few_clusters.ipynb" and ("solution" in tags) == (edition == "with")


def test_a_downloaded_notebook_runs_in_a_clean_environment(visit, tmp_path):
    home = visit("site/docs/run.html")
    shown = home.locator("#run-it-yourself pre").first.inner_text().splitlines()
    with zipfile.ZipFile(download(home, "Download the whole workbook", tmp_path)) as archive:
        archive.extractall(tmp_path)
    folder = tmp_path / "workbook"
    assert len(list(folder.glob("*_solutions/*.ipynb"))) == 2 * len(NOTEBOOKS)
    page = visit("site/notebooks/01_introduction.html")
    notebook = download(page, "Download without solutions", tmp_path)

    # That page's own commands, but for the last, which would open a browser.
    commands = [*shown[:-1], f"jupyter execute --timeout=600 {notebook}"]
    clean = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "CLUSTERLIB"))}
    clean["PATH"] = os.path.dirname(sys.executable) + os.pathsep + clean["PATH"]
    subprocess.run(["bash", "-ec", "\n".join(commands)], cwd=folder, env=clean, check=True)

    # Colab's first cell, with git sent to this checkout in place of the made-up address.
    repository = site_downloads.Repository.named(MADE_UP)
    site_downloads.write_for_colab(tmp_path / "colab", repository)
    clean |= {
        "GIT_CONFIG_COUNT": "1",
        "GIT_CONFIG_KEY_0": f"url.{ROOT.as_uri()}.insteadOf",
        "GIT_CONFIG_VALUE_0": repository.address,
    }
    commands = [shown[1], "pip uninstall --yes cluster-robust-workbook"]
    commands += [
        f"jupyter execute --timeout=600 {tmp_path / 'colab' / 'H_two_ways_and_pairs.ipynb'}"
    ]
    subprocess.run(["bash", "-ec", "\n".join(commands)], cwd=folder, env=clean, check=True)


@pytest.mark.parametrize("name", [None, MADE_UP])
def test_only_a_named_repository_gets_links(name, tmp_path, monkeypatch):
    monkeypatch.setattr(build_site, "SOURCE", tmp_path)
    repository = site_downloads.Repository.named(name) if name else None
    build_site.stage(repository)
    pages = ["notebooks/05_multiway.ipynb", "docs/run.md"]
    found = [re.findall(r'https://[^"\\)\s]+', (tmp_path / p).read_text("utf-8")) for p in pages]
    if repository is None:
        assert found == [[], []]
        return
    address, commit = f"https://github.com/{MADE_UP}", repository.commit
    assert found == [
        [
            f"https://colab.research.google.com/github/{MADE_UP}/blob/colab-notebooks/05_multiway.ipynb",
            f"{address}/blob/{commit}/notebooks/05_multiway.py",
        ],
        [address],
    ]
    assert "colab-notebooks" in (ROOT / ".github" / "workflows" / "pages.yml").read_text("utf-8")

"""A browser on the built pages, which may not reach beyond this machine."""

import http.server
import os
import shutil
import threading
from functools import partial

import pytest
from helpers import ROOT
from playwright.sync_api import sync_playwright

BROWSERS = ("chromium", "google-chrome", "chromium-browser")


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)
    assert path, "Install Chromium, or name its executable in CHROMIUM."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def visit(browser):
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=ROOT / "build")
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    base, strays = f"http://127.0.0.1:{server.server_port}/", []

    def stay_local(route):
        if route.request.url.startswith(base):
            return route.continue_()
        strays.append(route.request.url)
        return route.abort()

    page = browser.new_page()
    page.route("**/*", stay_local)

    def go(address, theme="light", width=1280):
        page.set_viewport_size({"width": width, "height": 720})
        page.emulate_media(color_scheme=theme)
        page.goto(base + address)
        return page

    yield go
    server.shutdown()
    assert not strays, "the pages must work with no network"

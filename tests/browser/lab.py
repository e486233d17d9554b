"""JupyterLab as `make lab` starts it, and what a reader does there with a mouse."""

import os
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import requests
from helpers import ROOT
from playwright.sync_api import expect

TOKEN = "for-this-test"
# Every cell is drawn, also those out of sight, and nothing asks a question or calls the network.
SETTINGS = {
    "notebook-extension/tracker": '{"windowingMode": "none"}',
    "apputils-extension/notification": '{"fetchNews": "false", "checkForUpdates": false}',
}


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def make_lab(scratch):
    """Yields the server's address. The reader's folder is `scratch / "workbook"`."""
    for name, text in SETTINGS.items():
        path = scratch / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(text)
    live = {k: v for k, v in os.environ.items() if not k.startswith(("CLUSTERLIB_STATIC", "MAKE"))}
    for name in ("JUPYTERLAB_SETTINGS", "JUPYTERLAB_WORKSPACES", "JUPYTER_DATA", "JUPYTER_CONFIG"):
        live[f"{name}_DIR"] = str(scratch / name.rpartition("_")[2].lower())
    port = _free_port()
    flags = (
        f"--no-browser --allow-root --ip=127.0.0.1 --port={port} --IdentityProvider.token={TOKEN}"
    )
    flags += " --LabApp.extension_manager=readonly"
    command = ["make", "lab", "FETCH=no", f"WORKBOOK={scratch / 'workbook'}", f"ARGS={flags}"]
    with (scratch / "log").open("w") as log:
        server = subprocess.Popen(
            command, cwd=ROOT, env=live, stdout=log, stderr=log, start_new_session=True
        )
    address = f"http://127.0.0.1:{port}"
    try:
        for _ in range(240):
            assert server.poll() is None, (scratch / "log").read_text()
            with suppress(requests.ConnectionError):
                requests.get(f"{address}/api", timeout=30)
                break
            time.sleep(0.5)
        yield address
    finally:
        with suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGTERM)
        server.wait()


class Reader:
    def __init__(self, page, address):
        self.page, self.address = page, address
        self.notebook = page.locator(".jp-NotebookPanel:not(.lm-mod-hidden)")

    def open(self, name):
        self.page.goto(f"{self.address}/lab/tree/{name}?token={TOKEN}&reset")
        self.wait_until_idle()

    def wait_until_idle(self):
        expect(self.page.locator("#jp-main-statusbar")).to_contain_text("Idle", timeout=600_000)
        expect(self.notebook.locator(".jp-InputPrompt", has_text="*")).to_have_count(
            0, timeout=600_000
        )

    def cell(self, words):
        return self.notebook.locator(".jp-CodeCell").filter(
            has=self.page.locator(".cm-content", has_text=words)
        )

    def choose(self, menu, command):
        self.page.locator(".lm-MenuBar-itemLabel").get_by_text(menu, exact=True).click()
        self.page.locator(f".lm-Menu [data-command='{command}']").click()

    def run(self, cell):
        """By a click on the cell, and one on the toolbar's button."""
        cell.locator(".cm-content").click()
        self.notebook.locator("jp-button[data-command='notebook:run-cell-and-select-next']").click()
        self.wait_until_idle()

    def retype(self, cell, line):
        """Replace the cell's first line."""
        cell.locator(".cm-line").first.click(click_count=3)
        self.page.keyboard.insert_text(f"{line}\n")

    def save(self):
        with self.page.expect_response(
            lambda reply: reply.request.method == "PUT" and "/api/contents/" in reply.url
        ):
            self.notebook.locator("jp-button[data-command='docmanager:save']").click()

    def close(self, shut_down):
        self.page.goto("about:blank")
        sessions, token = f"{self.address}/api/sessions", {"token": TOKEN}
        for session in requests.get(sessions, token).json() if shut_down else []:
            requests.delete(f"{sessions}/{session['id']}", params=token)

"""Downloads, against a server on the loopback address."""

import hashlib
import http.server
import os
import shutil
import subprocess
import threading
from dataclasses import replace

import pytest
from helpers import ROOT

import clusterlib as cl
from clusterlib.workbook.command_line import main as cli
from clusterlib.workbook.datasets.third_party import THIRD_PARTY

NYS = b"id,attit\n1,0.5\n"


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append((self.path[1:], self.headers["User-Agent"]))
        if not self.server.answers:
            self.server.closing.wait(30)
        elif (content := self.server.files.get(self.path[1:])) is None:
            self.send_error(403)
        else:
            self.send_response(200)
            self.end_headers()
            self.wfile.write(content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(no_third_party_data, monkeypatch):
    """Every third-party address points here. Fill `files`, and read what was `asked`."""
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.files, server.asked, server.answers, server.closing = {}, [], True, threading.Event()
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name, file in THIRD_PARTY.items():
        url = f"http://127.0.0.1:{server.server_port}/{name}"
        sha256 = hashlib.sha256(NYS).hexdigest() if name == "nys" else file.sha256
        monkeypatch.setitem(THIRD_PARTY, name, replace(file, url=url, sha256=sha256))
    yield server
    server.closing.set()
    server.shutdown()
    server.server_close()


def test_fetch_fills_the_cache_and_names_itself(server):
    server.files["nys"] = NYS
    assert cli.main(["fetch", "nys"]) == 0
    assert cl.datasets.load("nys")["attit"].item() == 0.5
    assert server.asked == [("nys", f"clusterlib/{cl.__version__} (cluster-robust-workbook)")]


def test_failed_downloads_leave_nothing_and_say_what_to_do(server, capsys):
    server.files |= {"nys": b"the wrong file", "hersch": b"<html>Please log in</html>"}
    assert cli.main(["fetch"]) == 1
    said = capsys.readouterr().err
    assert said.count("To do it by hand, visit http") == said.count(" and save a copy as ") == 4
    assert "visit https://dataverse.harvard.edu/file.xhtml?" in said
    assert not any(map(cl.datasets.available, THIRD_PARTY))


def test_a_quick_fetch_goes_on_after_a_refusal_and_asks_only_for_what_is_missing(server, capsys):
    server.files["nys"] = NYS
    assert cli.main(["fetch", "--quick"]) == 0
    fetching, failure = capsys.readouterr().out.splitlines()
    assert "nys.csv" in fetching and failure.startswith(
        "Could not fetch hersch_ten, card_krueger, hersch:"
    )
    server.asked.clear()
    assert cli.main(["fetch", "--quick", "nys"]) == 0
    assert server.asked == [] and capsys.readouterr() == ("", "")


def test_a_quick_fetch_gives_up_at_the_first_silence_with_one_line(server, capsys, monkeypatch):
    server.answers = False
    monkeypatch.setattr(cli, "QUICK_SECONDS", 0.5)
    assert cli.main(["fetch", "--quick"]) == 0
    out, err = capsys.readouterr()
    assert len(server.asked) == 1 and err == ""
    assert out.splitlines()[1:] == [
        "Could not fetch hersch_ten, nys, card_krueger, hersch: simulated data will stand in. "
        "`clusterlib fetch` says why."
    ]


def test_loading_never_downloads(server):
    for name in THIRD_PARTY:
        cl.datasets.load(name, stand_in=True)
    assert server.asked == []


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(("words", "fetches"), [("lab", 1), ("lab FETCH=no", 0), ("test", 0)])
def test_only_make_lab_fetches(words, fetches):
    command = ["make", "--dry-run", *words.split()]
    plan = subprocess.check_output(command, cwd=ROOT, text=True, env={"PATH": os.environ["PATH"]})
    assert plan.count("clusterlib fetch --quick") == fetches
    assert ("/lab/tree/01_introduction.ipynb" in plan) == words.startswith("lab")

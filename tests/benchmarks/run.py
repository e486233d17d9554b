"""Time clusterlib and its peers, and print the tables in docs/performance.md.

Each measurement has a process of its own. Exits with 1 if any answers disagree.
"""

import argparse
import io
import multiprocessing
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from jobs import JOBS


def timed(route, start):
    began = time.perf_counter()
    answer = route.run(start)
    return time.perf_counter() - began, answer


def measure(route, data):
    """Seconds, the peak allocation in MB, and the answers. Memory is traced in a first run, whose
    time counts only if it is long. Then the best of five seconds of runs counts."""
    warnings.simplefilter("ignore")
    start = route.prepare(data)
    tracemalloc.start()
    seconds, answer = timed(route, start)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    end = time.perf_counter() + 5
    while seconds < 20 and time.perf_counter() < end:
        seconds = min(seconds, timed(route, route.prepare(data))[0])
    return seconds, peak, answer


def in_python(key, peer=None, shape=None):
    job = JOBS[key]
    route, k = job.peers[peer] if peer else job.ours, job.shape[2]
    try:
        with warnings.catch_warnings(action="ignore"):  # imports and compilation are not timed
            route.run(route.prepare(job.design(3000, 50, k)))
    except ImportError:
        return None
    return measure(route, job.design(*shape or job.shape[:2], k))


def in_r(key, package):
    is_there = ["Rscript", "-e", f"quit(status = !requireNamespace('{package}', quietly = TRUE))"]
    if not shutil.which("Rscript") or subprocess.run(is_there, check=False).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        JOBS[key].design(*JOBS[key].shape).to_csv(file := Path(folder, "data.csv"), index=False)
        command = ["Rscript", Path(__file__).with_name("peers.R"), key, file]
        seconds, *answer = map(float, subprocess.check_output(command, text=True).split())
    return seconds, None, answer


def alone(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def at_commit(key, commit):
    """A new process finds that commit's library first."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parents[2])
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        sys.path.insert(0, folder)
        try:
            return alone(in_python, key)
        finally:
            sys.path.remove(folder)


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def header(*cells):
    row(*cells)
    row(*["---"] * len(cells))


def three_digits(number):
    return f"{float(f'{number:.3g}'):,g}"


def rivals(key, commit):
    """The measurements of those that are installed, fastest first."""
    found = {commit: at_commit(key, commit)} if commit else {}
    for peer, route in JOBS[key].peers.items() if not commit else ():
        found[peer] = alone(in_python, key, peer) if route.run else in_r(key, peer[2:])
        if found[peer] is None:
            print(f"{peer} is not installed.", file=sys.stderr)
            del found[peer]
    return sorted(found.items(), key=lambda item: item[1][0])


def against_rivals(keys, commit):
    header("Job", "Rows", "Clusters", "Our seconds", "Peer", "Its seconds", "Ratio")
    agreed = True
    for key in keys:
        job = JOBS[key]
        seconds, _, answer = alone(in_python, key)
        ours = [job.title, *(f"{n:,}" for n in job.shape[:2]), three_digits(seconds)]
        for rival, (its_seconds, _, its_answer) in rivals(key, commit):
            ratio = f"{its_seconds / seconds:,.1f}"
            row(*ours, rival, three_digits(its_seconds), ratio)
            ours = [""] * len(ours)
            if not np.allclose(answer, its_answer, job.rtol, job.atol):
                print(f"{rival} disagrees: {its_answer} against {answer}", file=sys.stderr)
                agreed = False
    return agreed


def growth(keys):
    """Ten times the rows, first in larger clusters and then in more of them."""
    header(
        "Job",
        "Rows",
        "Clusters",
        "Seconds",
        "MB",
        "Larger: time",
        "Larger: memory",
        "More: time",
        "More: memory",
    )
    for key in keys:
        N, G, _ = JOBS[key].shape
        shapes = [(N, G), (10 * N, G), (10 * N, 10 * G)]
        base, *grown = (alone(in_python, key, None, shape)[:2] for shape in shapes)
        ratios = (f"{ratio:.1f}" for ratio in np.divide(grown, base).ravel())
        row(JOBS[key].title, f"{N:,}", f"{G:,}", *map(three_digits, base), *ratios)


if __name__ == "__main__":
    os.environ["CLUSTERLIB_STATIC"] = "1"  # no progress bars among the tables
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=", ".join(JOBS))
    parser.add_argument("--only", choices=["peers", "growth"], help="print one of the two tables")
    parser.add_argument("--against", metavar="COMMIT", help="race that commit, and not the peers")
    options = parser.parse_args()
    if unknown := set(options.jobs) - set(JOBS):
        parser.error(f"unknown jobs {sorted(unknown)}")
    keys, agreed = options.jobs or list(JOBS), True
    if options.only != "growth":
        raced = [key for key in keys if JOBS[key].peers or options.against]
        agreed = against_rivals(raced, options.against)
    if options.only != "peers" and not options.against:
        print()
        growth([key for key in keys if key not in ("small", "read")])
    sys.exit(0 if agreed else 1)

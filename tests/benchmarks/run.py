"""Time clusterlib and its peers, and print the tables in docs/performance.md.

Each measurement has a process of its own. Exits with 1 if any answers disagree.
"""

import argparse
import io
import multiprocessing
import os
import resource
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


def resident_peak():
    unit = 1e-6 if sys.platform == "darwin" else 1024e-6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def timed(route, data):
    start = route.prepare(data)
    began = time.perf_counter()
    answer = route.run(start)
    return time.perf_counter() - began, answer


def best_time(route, data):
    """The best of five seconds of runs. They follow a first run, which touches new memory."""
    runs = [timed(route, data)]
    end = time.perf_counter() + 5
    while runs[0][0] < 20 and time.perf_counter() < end:
        runs.append(timed(route, data))
    return min(runs, key=lambda found: found[0])


def in_python(key, peer):
    """Seconds, the growth of the peak resident memory in MB, and the answers."""
    warnings.simplefilter("ignore")
    job = JOBS[key]
    route = job.peers[peer] if peer else job.ours
    try:
        timed(route, job.design(3000, 50, job.shape[2]))  # imports and compilation are not timed
    except ImportError:
        return None
    data = job.design(*job.shape)
    before = resident_peak()
    seconds, answer = timed(route, data)
    peak = resident_peak() - before
    if seconds < 20:
        seconds, answer = best_time(route, data)
    return seconds, peak, answer


def in_r(key, package):
    is_there = ["Rscript", "-e", f"quit(status = !requireNamespace('{package}', quietly = TRUE))"]
    if not shutil.which("Rscript") or subprocess.run(is_there, check=False).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        JOBS[key].design(*JOBS[key].shape).to_csv(file := Path(folder, "data.csv"), index=False)
        command = ["Rscript", Path(__file__).with_name("peers.R"), key, file]
        seconds, peak, *answer = map(float, subprocess.check_output(command, text=True).split())
    return seconds, peak, answer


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
            return alone(in_python, key, None)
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
    header(
        "Job", "Rows", "Clusters", "Our seconds", "Our MB", "Peer", "Its seconds", "Its MB", "Ratio"
    )
    agreed = True
    for key in keys:
        job = JOBS[key]
        seconds, peak, answer = alone(in_python, key, None)
        ours = [job.title, *(f"{n:,}" for n in job.shape[:2]), three_digits(seconds), round(peak)]
        for rival, (its_seconds, its_peak, its_answer) in rivals(key, commit):
            ratio = f"{its_seconds / seconds:,.1f}"
            row(*ours, rival, three_digits(its_seconds), round(its_peak), ratio)
            ours = [""] * len(ours)
            if not np.allclose(answer, its_answer, job.rtol, job.atol):
                print(f"{rival} disagrees: {its_answer} against {answer}", file=sys.stderr)
                agreed = False
    return agreed


def cost(key, N, G):
    """Our seconds, and our peak allocation on top of the data."""
    warnings.simplefilter("ignore")
    job = JOBS[key]
    data = job.design(N, G, job.shape[2])
    tracemalloc.start()
    seconds = timed(job.ours, data)[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds if seconds > 20 else best_time(job.ours, data)[0], peak


def growth(keys):
    """Ten times the rows, first in larger clusters and then in more of them."""
    header(
        "Job",
        "Rows",
        "Clusters",
        "Seconds",
        "Larger: time",
        "Larger: memory",
        "More: time",
        "More: memory",
    )
    for key in keys:
        N, G, _ = JOBS[key].shape
        base, *grown = (alone(cost, key, *s) for s in [(N, G), (10 * N, G), (10 * N, 10 * G)])
        ratios = (f"{ratio:.1f}" for ratio in np.divide(grown, base).ravel())
        row(JOBS[key].title, f"{N:,}", f"{G:,}", three_digits(base[0]), *ratios)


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

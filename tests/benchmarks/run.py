"""Time clusterlib, its peers and its release, and print the tables in docs/performance.md.

Each measurement has a process of its own. Exits with 1 if any answers disagree.
"""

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
from routes import simulate

RELEASE = "cf590cc"


def resident_peak():
    unit = 1e-6 if sys.platform == "darwin" else 1024e-6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def timed(route, data):
    start = route.prepare(data)
    began = time.perf_counter()
    answer = route.run(start)
    return time.perf_counter() - began, answer


def best_time(route, data):
    """The best of at least two runs, repeated for five seconds. The first touches new memory."""
    runs = [timed(route, data)]
    end = time.perf_counter() + 5
    while time.perf_counter() < end:
        runs.append(timed(route, data))
    return min(runs, key=lambda found: found[0])


def in_python(key, peer):
    """Seconds, the growth of the peak resident memory in MB, and the answers."""
    warnings.simplefilter("ignore")
    job = JOBS[key]
    route = job.peers[peer][0] if peer else job.ours
    try:
        timed(route, simulate(3000, 50, job.shape[2]))  # imports and compilation are not timed
    except ImportError:
        return None
    data = simulate(*job.shape)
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
        simulate(*JOBS[key].shape).to_csv(file := Path(folder, "data.csv"), index=False)
        command = ["Rscript", Path(__file__).with_name("peers.R"), key, file]
        seconds, peak, *answer = map(float, subprocess.check_output(command, text=True).split())
    return seconds, peak, answer


def alone(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def in_the_release(key):
    """A new process finds the released library first. None outside a git checkout."""
    root = Path(__file__).parents[2]
    archive = subprocess.run(
        ["git", "archive", RELEASE], cwd=root, capture_output=True, check=False
    )
    if archive.returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        sys.path.insert(0, folder)
        try:
            return alone(in_python, key, None)
        finally:
            sys.path.remove(folder)


def cost(key, N, G):
    """Our seconds, and our peak allocation in MB on top of the data."""
    route, data = JOBS[key].ours, simulate(N, G, JOBS[key].shape[2])
    seconds, start = best_time(route, data)[0], route.prepare(data)
    tracemalloc.start()
    route.run(start)
    return seconds, tracemalloc.get_traced_memory()[1] / 1e6


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def rivals(key):
    """Each rival's name, its target and its measurements."""
    job = JOBS[key]
    if job.release:  # first, so that the machine's speed has the least time to drift
        yield RELEASE, job.release, in_the_release(key)
    for peer, (route, target) in job.peers.items():
        found = alone(in_python, key, peer) if route.run else in_r(key, peer.removeprefix("R "))
        yield peer, target, found


def against_rivals(keys):
    times, memory = ("Ours (s)", "Rival (s)", "Ratio", "Target"), ("Ours (MB)", "Rival (MB)")
    row("Job", "N", "G", "Rival", *times, *memory, "Agree")
    row(*["---"] * 11)
    agreed = True
    for key in keys:
        job = JOBS[key]
        if not (job.peers or job.release):
            continue
        seconds, peak, answer = alone(in_python, key, None)
        for rival, target, found in rivals(key):
            start = job.title, f"{job.shape[0]:,}", f"{job.shape[1]:,}", rival, f"{seconds:.3f}"
            aim = f"{target}x" if target else ""
            if found is None:
                row(*start, "not installed", "", aim, f"{peak:.0f}", "", "")
                continue
            tolerances = (1e-9, 0) if rival == RELEASE else (job.rtol, job.atol)
            same = np.allclose(answer, found[2], *tolerances)
            agreed &= same
            verdict = "yes" if same else f"NO: {answer} against {found[2]}"
            speeds = f"{found[0]:.3f}", f"{found[0] / seconds:,.1f}x", aim
            row(*start, *speeds, f"{peak:.0f}", f"{found[1]:.0f}", verdict)
    return agreed


def growth():
    print()
    row("Job", "Seconds", "Time at 10 N", "Memory at 10 N", "Time at 10 G", "Memory at 10 G")
    row(*["---"] * 6)
    costs = {}
    for key, job in JOBS.items():
        if key == "read":  # which has no clusters
            continue
        N, G, _ = job.shape
        base, costs[key], wider = (
            alone(cost, key, *shape) for shape in [(N, G), (10 * N, G), (N, 10 * G)]
        )
        ratios = np.divide([costs[key], wider], base).ravel()
        row(job.title, f"{base[0]:.3f}", *(f"{ratio:.1f}x" for ratio in ratios))
    seconds, peak = costs["cv3"]
    print(
        f"\nCV3 on 10 million rows takes {seconds:.1f} s, and peaks at {peak / 880:.2f} times "
        "the design matrix."
    )


if __name__ == "__main__":
    os.environ["CLUSTERLIB_STATIC"] = "1"  # no progress bars among the tables
    wanted = sys.argv[1:] or [*JOBS, "growth"]
    if unknown := set(wanted) - {*JOBS, "growth"}:
        sys.exit(f"Unknown jobs {sorted(unknown)}. The choices are {[*JOBS, 'growth']}.")
    jobs = [key for key in wanted if key in JOBS]
    agreed = not jobs or against_rivals(jobs)
    if "growth" in wanted:
        growth()
    sys.exit(0 if agreed else 1)

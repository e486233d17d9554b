"""Time clusterlib and its peers on the same data, and print the tables in docs/performance.md.

Each measurement has a process of its own. Exits with 1 if any answers disagree.
"""

import resource
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from jobs import JOBS, simulate


def resident_peak():
    unit = 1e-6 if sys.platform == "darwin" else 1024e-6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def timed(route, data):
    start = route.prepare(data)
    began = time.perf_counter()
    answer = route.run(start)
    return time.perf_counter() - began, answer


def best_time(route, data):
    """The best of five runs. The first also pays for touching memory that is new to the machine."""
    return min((timed(route, data) for _ in range(5)), key=lambda found: found[0])


def in_python(key, peer):
    """Seconds, the growth of the peak resident memory in MB, and the answers."""
    warnings.simplefilter("ignore")
    job = JOBS[key]
    route = job.peers[peer] if peer else job.ours
    try:
        timed(route, simulate(3000, 50, job.shape[2]))  # imports and compilation are not timed
    except ImportError:
        return None
    data = simulate(*job.shape)
    before = resident_peak()
    timed(route, data)
    peak = resident_peak() - before
    seconds, answer = best_time(route, data)
    return seconds, peak, answer


def in_r(key):
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        simulate(*JOBS[key].shape).to_csv(file := Path(folder, "data.csv"), index=False)
        command = ["Rscript", Path(__file__).with_name("peers.R"), key, file]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode == 3:
        return None
    done.check_returncode()
    seconds, peak, *answer = map(float, done.stdout.split())
    return seconds, peak, answer


def alone(function, *arguments):
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def cost(key, N, G):
    """Our seconds, and our peak allocation in MB on top of the data."""
    route, data = JOBS[key].ours, simulate(N, G, JOBS[key].shape[2])
    seconds, start = best_time(route, data)[0], route.prepare(data)
    tracemalloc.start()
    route.run(start)
    return seconds, tracemalloc.get_traced_memory()[1] / 1e6


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def against_peers(keys):
    row(
        "Job",
        "N",
        "G",
        "Peer",
        "Ours (s)",
        "Peer (s)",
        "Ratio",
        "Target",
        "Ours (MB)",
        "Peer (MB)",
        "Agree",
    )
    row(*["---"] * 11)
    agreed = True
    for key in keys:
        job, (seconds, peak, answer) = JOBS[key], alone(in_python, key, None)
        for peer, route in job.peers.items():
            start = job.title, f"{job.shape[0]:,}", f"{job.shape[1]:,}", peer, f"{seconds:.3f}"
            found = alone(in_python, key, peer) if route.run else in_r(key)
            if found is None:
                row(*start, "skipped: not installed", "", f"{job.target}x", f"{peak:.0f}", "", "")
                continue
            same = np.allclose(answer, found[2], rtol=job.rtol, atol=job.atol)
            agreed &= same
            verdict = "yes" if same else f"NO: {answer} against {found[2]}"
            ratio = f"{found[0] / seconds:,.1f}x"
            row(
                *start,
                f"{found[0]:.2f}",
                ratio,
                f"{job.target}x",
                f"{peak:.0f}",
                f"{found[1]:.0f}",
                verdict,
            )
    return agreed


def growth():
    print()
    row("Job", "Time at 10 N", "Memory at 10 N", "Time at 10 G", "Memory at 10 G")
    row(*["---"] * 5)
    costs = {}
    for key, job in JOBS.items():
        N, G, _ = job.shape
        base, costs[key], wider = (
            alone(cost, key, *shape) for shape in [(N, G), (10 * N, G), (N, 10 * G)]
        )
        row(job.title, *(f"{ratio:.1f}x" for ratio in np.divide([costs[key], wider], base).ravel()))
    seconds, peak = costs["cv3"]
    print(
        f"\nCV3 on 10 million rows takes {seconds:.1f} s, and peaks at {peak / 880:.2f} times "
        "the design matrix."
    )


if __name__ == "__main__":
    wanted = sys.argv[1:] or [*JOBS, "growth"]
    if unknown := set(wanted) - {*JOBS, "growth"}:
        sys.exit(f"Unknown jobs {sorted(unknown)}. The choices are {[*JOBS, 'growth']}.")
    jobs = [key for key in wanted if key in JOBS]
    agreed = not jobs or against_peers(jobs)
    if "growth" in wanted:
        growth()
    sys.exit(0 if agreed else 1)

"""What the benchmark commands share: worker processes, progress, tables and the ask/tell loop."""

import multiprocessing
import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import numpy as np

from mgas_core import MGAS

from .ablation import leave_out, reseed

DATA = Path(__file__).parent / "data"
# Environment variables, by which the command's flags reach the worker processes.
WITHOUT, RESEED, WORKERS = "MGAS_BENCH_WITHOUT", "MGAS_BENCH_RESEED", "MGAS_BENCH_WORKERS"


class Stop(Exception):
    """Ends a peer's run from inside its objective."""


def _change_the_hybrid():
    if name := os.environ.get(WITHOUT):
        leave_out(name)
    if shift := os.environ.get(RESEED):
        reseed(int(shift))


def run_all(function, jobs, label, workers=None):
    """`function(*job)` for each job, on all cores. Returns a dict by job."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    results = {}
    workers = workers or int(os.environ.get(WORKERS) or 0) or None
    with ProcessPoolExecutor(
        workers, multiprocessing.get_context("spawn"), _change_the_hybrid
    ) as pool:
        futures = {pool.submit(function, *job): job for job in jobs}
        for done, future in enumerate(as_completed(futures), 1):
            results[futures[future]] = future.result()
            if sys.stderr.isatty():
                print(f"\r{label}: {done}/{len(jobs)}", end="", file=sys.stderr, flush=True)
    if sys.stderr.isatty():
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)
    return results


def add_part(parser):
    parser.add_argument(
        "--part", choices=["tune", "report"], default="report", help="problems to tune or report on"
    )


def print_table(title, header, rows):
    """Print a Markdown table."""
    print(f"{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def triple(shares):
    return " / ".join(f"{share:.3f}".removeprefix("0") for share in shares)


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # Linux's `ru_maxrss` begins at the parent process's peak
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) * 1024 / 1e6
    import resource  # Windows has none

    scale = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / scale


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(list(values)))))


def drive(objective, bounds, budget, **options):
    """Run MGAS for exactly `budget` trials, or until the objective raises `Stop`."""
    search = MGAS(bounds, **options)
    try:
        while search.nfev < budget and not search.exhausted:
            points = search.ask()[: budget - search.nfev]
            search.tell(points, [objective(x) for x in points])
    except Stop:
        pass
    return search

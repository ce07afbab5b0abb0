"""The SciPy door: how busy it keeps threads, and the time and memory of a default `curve_fit`."""

import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
from scipy.optimize import differential_evolution, rosen

from mgas_scipy import curve_fit, mgas_method

from ..harness import add_part, geometric_mean, peak_megabytes, print_table, run_all
from ..problems.fits import FITS, load

# The length of a run on threads, and a trial's median duration, in seconds.
WINDOW, MEDIAN = 10, 0.2


def busy_share(width, in_rounds):
    """The share of `WINDOW` that threads spend in trials of log-normal duration, with σ = 1."""
    random, spans = np.random.default_rng(0), []

    def sleepy(x):
        begun = time.monotonic()
        time.sleep(MEDIAN * random.lognormal())
        spans.append((begun, time.monotonic()))
        return rosen(x)

    with ThreadPoolExecutor(width) as pool:
        options = {"workers": pool.map if in_rounds else pool, "batch_size": width}
        end = time.monotonic() + WINDOW
        mgas_method(sleepy, bounds=[(-5, 10)] * 5, maxtime=WINDOW, maxfev=np.inf, **options)
    return np.diff(np.minimum(spans, end)).sum() / (width * WINDOW)


def print_threads(args):
    rows = [[n, *(f"{busy_share(n, rounds):.0%}" for rounds in (False, True))] for n in (8, 64)]
    print_table("The time that threads are busy", ["Threads", "Executor", "Rounds"], rows)


@np.errstate(all="ignore")
def default_fit(method, name, seed, patience):
    """Processor seconds, calls, and whether it ends within 0.1% of the least sum of squares."""
    residuals, bounds, least = load(name, seed)
    centre, calls = bounds.mean(axis=1), 0
    zeros = np.zeros(len(residuals(centre)))

    def model(_, *parameters):
        nonlocal calls
        calls += 1
        return residuals(np.array(parameters))

    def squares(x):
        row = model(None, *x)
        return row @ row

    warnings.simplefilter("ignore")
    begun, x = time.process_time(), centre
    if method == "curve_fit":
        trials = patience and patience * (len(bounds) + 1)
        with suppress(RuntimeError):  # it has not converged
            x, _ = curve_fit(model, None, zeros, centre, bounds=bounds.T, patience=trials)
    else:
        x = differential_evolution(squares, bounds, seed=seed).x
    return time.process_time() - begun, calls, squares(x) <= 1.001 * least


def print_fits(args):
    fits, rows = FITS[args.part], []
    methods = [("differential_evolution", None), *(("curve_fit", each) for each in args.patience)]
    jobs = [(method, *fit, patience) for fit in fits for method, patience in methods]
    found = run_all(default_fit, jobs, "Fits")
    peer = np.array([found[(methods[0][0], *fit, None)][0] for fit in fits])
    for method, patience in methods:
        seconds, calls, solved = np.array([found[(method, *fit, patience)] for fit in fits]).T
        label = method if patience is None else f"{method}, patience {patience}·(N+1)"
        times = f"{geometric_mean(seconds / peer):.2f}", f"{np.mean(seconds < peer):.0%}"
        rows.append([label, f"{solved.mean():.0%}", f"{geometric_mean(calls):.0f}", *times])
    header = ["Method", "Global minimum", "Calls", "Time, over the first row's", "Faster in"]
    print_table(f"{len(fits)} fits with default settings, as geometric means", header, rows)


def long_fit():
    def wave(t, height, pace, phase):
        return height * np.sin(pace * t + phase)

    t = np.linspace(0, 10, 100_000)
    y = wave(t, 2.5, 7.3, 1) + np.random.default_rng(0).normal(0, 0.1, len(t))
    curve_fit(wave, t, y, bounds=(0, 10), maxfev=2000, patience=np.inf)
    return peak_megabytes()


def print_memory(args):
    (peak,) = run_all(long_fit, [()], "Memory").values()
    print(f"A fit of 100,000 residuals with 2,000 calls peaks at {peak:.0f} MB.")


TABLES = {"threads": print_threads, "fits": print_fits, "memory": print_memory}


def add_options(parser):
    add_part(parser)
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument(
        "--patience",
        nargs="+",
        type=int,
        default=[None],
        help="over N + 1, in place of the default",
    )


def main(args):
    for name in args.only:
        TABLES[name](args)

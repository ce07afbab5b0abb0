"""`mgas_scipy.mgas` beside SciPy's four global optimizers, each at its defaults.

Every run goes on until it stops by itself. It has solved a design problem at that family's target,
and any other within 1e-4 of the minimum, or of its size if that is more. The classic problems run
in three boxes, and the rugged ones in twenty. The two spheres are left out, since `shgo`
begins with all 2^N corners.
"""

import warnings

import numpy as np
from scipy import optimize

import mgas_scipy

from .. import stored
from ..harness import add_part, geometric_mean, print_table, run_all
from ..problems import rugged
from ..problems.classics import CLASSICS
from ..problems.designs import FAMILIES, TARGET, TUNED

PEERS = ["differential_evolution", "dual_annealing", "direct", "shgo"]
MOST_AXES = 10
SMALL = [name for name, problem in CLASSICS.items() if len(problem.bounds) <= MOST_AXES]
GROUPS = {
    "tune": {
        "Rugged": (rugged.TUNED, range(20)),
        "Classic": (SMALL, (1, 2, 3)),
        "Design": (TUNED, range(4)),
    },
    "report": {
        "Rugged": (rugged.UNTUNED, range(20)),
        "Classic": (SMALL, (0, 4, 5)),
        "Design": (FAMILIES, range(100, 104)),
    },
}


def problem(name, seed):
    """The objective, the bounds and the value that solves it."""
    if name in FAMILIES:
        return *FAMILIES[name](seed)[:2], TARGET
    if name in rugged.FAMILIES:
        fun, bounds, minimum, _ = rugged.problem(name, seed)
    else:
        fun, bounds, minimum, _ = CLASSICS[name]
        growth = np.random.default_rng(seed).uniform(0, 0.3, (len(bounds), 2)) * [-1, 1]
        bounds = bounds + growth * bool(seed) * np.diff(bounds)
    return fun, bounds, minimum + 1e-4 * max(1, abs(minimum))


def outcome(method, name, seed, patience=None):
    """Whether the result solves the problem, and the calls that it took."""
    fun, bounds, target = problem(name, seed)
    options = {"seed": seed} if method in PEERS[:2] else {}
    if patience:
        options["patience"] = patience * (len(bounds) + 1)
    calls = 0

    def objective(x):
        nonlocal calls
        calls += 1
        return fun(x)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solve = getattr(optimize if method in PEERS else mgas_scipy, method)
        result = solve(objective, bounds.tolist(), **options)
    return [bool(result.x is not None and fun(result.x) <= target), calls]


def cells(method, names, seeds, *patience):
    jobs = [(method, name, seed, *patience) for name in names for seed in seeds]
    if method in PEERS:
        found = stored.results("scipy_global", outcome, jobs)
    else:
        found = run_all(outcome, jobs, method)
    solved, calls = zip(*(found[job] for job in jobs))
    return [f"{sum(solved)}/{len(jobs)}", f"{geometric_mean(calls):,.0f}"]


def add_options(parser):
    add_part(parser)
    parser.add_argument(
        "--patience", nargs="+", type=int, default=[], help="further rows, in multiples of N + 1"
    )


def main(args):
    groups, rows = GROUPS[args.part], []
    for method, *patience in [["mgas"], *(["mgas", each] for each in args.patience), *zip(PEERS)]:
        label = f"`{method}`" + "".join(f", patience {each}·(N+1)" for each in patience)
        found = [cells(method, *group, *patience) for group in groups.values()]
        rows.append([label, *(cell for pair in found for cell in pair)])
    header = ["Method", *(f"{name}: {what}" for name in groups for what in ("solved", "calls"))]
    print_table("Problems solved, and calls in geometric mean", header, rows)

"""23 functions with kinks, of 4 to 11 axes, in two boxes each.

A run is solved to τ once it has gained all but that share of the way from the centre's value to the
least. The figures are the runs solved, of 46, within 20·N / 50·N / 200·N calls.
"""

import numpy as np

from .. import stored
from ..harness import Stop, add_part, drive, print_table, run_all
from ..peers.scalar import run_peer
from ..problems.kinks import KINKS, box, find_least

BUDGETS, TAUS = (20, 50, 200), (1e-3, 1e-5)
BOXES = {"tune": (0, 1), "report": (2, 3)}


def solved(method, name, seed, least):
    """Whether it is, for each τ and each budget."""
    problem, bounds, gaps = KINKS[name], box(name, seed), []
    way, budget = problem(bounds.mean(axis=1)) - least, BUDGETS[-1] * problem.dim

    def objective(x):
        gaps.append((problem(x) - least) / way)
        if gaps[-1] <= TAUS[-1] or len(gaps) >= budget:
            raise Stop
        return problem(x)

    if method == "hybrid":
        drive(objective, bounds, budget)
    else:
        run_peer(method, objective, bounds.tolist(), budget)
    return [[min(gaps[: each * problem.dim]) <= tau for each in BUDGETS] for tau in TAUS]


def counts(method, part):
    least = stored.results("kinks_least", find_least, [(name,) for name in KINKS])
    jobs = [(method, name, seed, least[name,]) for name in KINKS for seed in BOXES[part]]
    found = np.sum(list(run_all(solved, jobs, "Kinks").values()), axis=0)
    figures = {f"τ = {tau:g}": " / ".join(map(str, row)) for tau, row in zip(TAUS, found)}
    return figures | {"total": int(found.sum())}


def measure(part):
    return counts("hybrid", part)


def add_options(parser):
    add_part(parser)


def main(args):
    found = {method: counts(method, args.part) for method in ("hybrid", "slsqp", "cma-es")}
    rows = [[method, *figures.values()] for method, figures in found.items()]
    print_table("Runs solved, of 46", ["Method", *found["hybrid"]], rows)

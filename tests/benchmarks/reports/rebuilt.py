"""A search that is rebuilt from its rows in every round, beside one that lives on.

Each round has 8 points. The figure is the ratio of their trials to the target, in geometric mean.
A run that is unsolved after 300 trials an axis counts as 900.
"""

import numpy as np
from scipy.optimize import rosen

from mgas_core import MGAS

from ..harness import add_part, print_table, run_all
from ..problems.designs import TARGET, TUNED
from .designs import BUDGET, with_error

ROUND = 8
SEEDS = {"tune": range(12), "report": range(100, 112)}
GROUPS = {"bowls": ["bowl"], "valleys": ["valley"], "designs": list(TUNED)}


def problem(family, seed):
    """The cost and the bounds. Bowls and valleys have 2 to 8 axes, and bowls a condition to 1e4."""
    if family in TUNED:
        return TUNED[family](seed)[:2]
    random, dim = np.random.default_rng(seed), 2 + seed % 7
    turn, centre = np.linalg.qr(random.normal(size=(dim, dim)))[0], random.uniform(-3, 3, dim)
    weights = np.geomspace(1, 10 ** random.uniform(0, 4), dim)
    if family == "bowl":
        return lambda x: weights @ (turn @ (x - centre)) ** 2, [(-5, 5)] * dim
    return lambda x: rosen(1 + turn @ (x - centre) / 2), [(-5, 5)] * dim


def trials_needed(family, seed, is_rebuilt):
    cost, bounds = problem(family, seed)
    search, points, values = MGAS(bounds), [], []
    while len(values) < BUDGET * len(bounds):
        points.extend(asked := search.ask(ROUND))
        values.extend(told := [cost(x) for x in asked])
        if min(told) <= TARGET:
            return len(values)
        if is_rebuilt:
            search, asked, told = MGAS(bounds), points, values
        search.tell(asked, told)
    return 3 * BUDGET * len(bounds)


def measure(part):
    figures = {}
    for name, families in GROUPS.items():
        runs = [(family, seed) for family in families for seed in SEEDS[part]]
        jobs = [(*run, is_rebuilt) for run in runs for is_rebuilt in (True, False)]
        found = run_all(trials_needed, jobs, name)
        figures[name] = with_error([found[(*run, True)] / found[(*run, False)] for run in runs])
    return figures


def add_options(parser):
    add_part(parser)


def main(args):
    figures = measure(args.part)
    print_table("Trials when rebuilt, over trials when living", figures, [figures.values()])

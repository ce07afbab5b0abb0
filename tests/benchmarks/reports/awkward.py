"""Seeded families of the awkward problems that the special sources and searches are there for.

The cost is the calls an axis to come within 1e-6 of the minimum, which is 0, in geometric mean.
A run that is unsolved after 300 counts as 900.
"""

import numpy as np
from scipy.optimize import milp

from mgas_core import MGAS

from ..harness import add_part, geometric_mean, print_table, run_all

BUDGET, TARGET = 300, 1e-6
SEEDS = {"tune": range(24), "report": range(100, 124)}


def failing(random, dim):
    """The objective has a value only in a small ball, and each trial reveals how far that is."""
    middle, bottom = random.uniform(0.2, 0.8, dim), random.uniform(-0.02, 0.02, dim)

    def outputs(x):
        excess = np.sum((x - middle) ** 2) - 0.06**2
        return np.sum((x - middle - bottom) ** 2) if excess <= 0 else np.nan, [excess]

    return outputs, {"bounds": [(0, 1)] * dim}


def wide(random, dim):
    """The box is a million times too large, and the best well is a few times the start away."""
    start = random.uniform(1, 2, dim)
    bottom = start + random.choice([-1, 1], dim) * random.uniform(1, 3, dim)

    def outputs(x):
        return min(1 + np.sum((x - start) ** 2), np.sum((x - bottom) ** 2)), []

    return outputs, {"bounds": [(-1e6, 1e6)] * dim, "x0": start}


def unscaled(random, dim):
    """The axes are open and have units from 1e-8 to 1e8. The start is 0, and a limit is active."""
    units, bottom = 10 ** random.uniform(-8, 8, dim), random.uniform(1, 2, dim)

    def outputs(x):
        offsets = x / units - bottom
        return np.sum((offsets - 1) ** 2) - dim, [offsets.sum()]

    return outputs, {"bounds": [(-np.inf, np.inf)] * dim, "x0": np.zeros(dim)}


def sloping(random, dim):
    """With such units, the objective is linear, so that only a ball's wall shows the scales."""
    units, middle = 10 ** random.uniform(-8, 8, dim), random.uniform(1, 2, dim)
    slope = random.normal(size=dim)

    def outputs(x):
        offsets = x / units - middle
        return 1 + slope @ offsets / np.linalg.norm(slope), [offsets @ offsets - 1]

    return outputs, {"bounds": [(-np.inf, np.inf)] * dim, "x0": np.zeros(dim)}


def saturated(random, dim):
    """Rates of decay, of which one starts so high that small changes to it make no difference."""
    rates, times = 10 ** random.uniform(-1, 1, dim), np.geomspace(0.1, 10, 5)[:, None]
    start = rates * random.uniform(0.5, 2, dim)
    start[0] *= 10 ** random.uniform(4, 8)

    def outputs(x):
        return np.sum((np.exp(-times * x) - np.exp(-times * rates)) ** 2), []

    return outputs, {"bounds": [(0, np.inf)] * dim, "x0": start}


def curved(random, dim):
    """Rosenbrock's valley, made 100 to 10,000 times as steep."""
    steepness = 10 ** random.uniform(4, 6)

    def outputs(x):
        return np.sum(steepness * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2), []

    return outputs, {"bounds": [(-2, 2)] * dim, "x0": random.uniform(-1, 0, dim)}


def knapsack(random, dim):
    """Counts of 4·dim goods, under two limits that each trial reveals."""
    worth, *sizes = random.integers(10, 100, (3, 4 * dim))
    limits = 3 * np.sum(sizes, axis=1)
    best = milp(
        -worth,
        integrality=1,
        bounds=(0, 9),
        constraints=(sizes, 0, limits),
        options={"mip_rel_gap": 0},
    )

    def outputs(x):
        return -round(best.fun) - worth @ x, list(sizes @ x - limits)

    return outputs, {"bounds": [(0, 9)] * 4 * dim, "integrality": True}


KINDS = failing, wide, unscaled, sloping, saturated, curved, knapsack
FAMILIES = {family.__name__: family for family in KINDS}


def cost(family, seed):
    outputs, problem = FAMILIES[family](np.random.default_rng(seed), 2 + seed % 4)
    search, dim = MGAS(**problem), len(problem["bounds"])
    while search.nfev < BUDGET * dim:
        points = search.ask()
        with np.errstate(all="ignore"):
            values, limits = zip(*map(outputs, points))
        search.tell(points, values, limits if limits[0] else None)
        if any(value <= TARGET and max(row, default=0) <= 0 for value, row in zip(values, limits)):
            return search.nfev / dim
    return 3 * BUDGET


def measure(part):
    found = run_all(cost, [(name, seed) for name in FAMILIES for seed in SEEDS[part]], "Awkward")
    return {name: geometric_mean(found[name, seed] for seed in SEEDS[part]) for name in FAMILIES}


def add_options(parser):
    add_part(parser)


def main(args):
    figures = measure(args.part)
    print_table("Calls an axis", figures, [[f"{figure:.1f}" for figure in figures.values()]])

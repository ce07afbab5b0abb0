"""Seeded pairs of objectives whose fronts local models alone do not reach.

Less is better in both figures, which are geometric means.
"""

import numpy as np

from ..harness import Stop, add_part, drive, geometric_mean, print_table, run_all

BUDGET, TARGET = 600, 0.01
FIRST_SEED = {"tune": 0, "report": 100}


def pieces(seed):
    """The calls to reach the far half of a front, in a narrow basin. A miss counts three times."""
    random, hits = np.random.default_rng(seed), []
    near = random.uniform(0.4, 0.6, 3)
    far = random.choice([0.12, 0.88], 3) + random.uniform(-0.08, 0.08, 3)

    def objectives(x):
        excess = 6 * np.sum((x[1:] - far) ** 2)
        hits.append(excess <= TARGET and x[0] > 0.5)
        if hits[-1]:
            raise Stop
        return x[0], min(1 - x[0] + 3 * np.sum((x[1:] - near) ** 2), 1.2 - 1.4 * x[0] + excess)

    drive(objectives, [(0, 1)] * 4, BUDGET, objectives=2)
    return len(hits) if hits[-1] else 3 * BUDGET


def labels(seed):
    """How far the front's middle is from the true one, on 45 axes of 4 labels with random costs."""
    costs = np.random.default_rng(seed).random((2, 45, 4))

    def objectives(x):
        return costs[:, range(45), x.astype(int)].sum(axis=1)

    front = drive(objectives, [(0, 3)] * 45, BUDGET, objectives=2, categorical=True).front
    return front.fun.sum(axis=1).min() - costs.sum(axis=0).min(axis=1).sum() + TARGET


def measure(part):
    figures = {}
    for family, count in {pieces: 48, labels: 8}.items():
        jobs = [(FIRST_SEED[part] + seed,) for seed in range(count)]
        figures[family.__name__] = geometric_mean(run_all(family, jobs, "Fronts").values())
    return figures


def add_options(parser):
    add_part(parser)


def main(args):
    figures = measure(args.part)
    print_table("Awkward fronts", figures, [[f"{figure:.1f}" for figure in figures.values()]])

"""pymoo's problems beside NSGA-II: python -m tests.benchmarks.front_problems

It prints our hypervolume after 50·N trials over that of NSGA-II's median run after 200·N. Both
count every feasible trial. Objectives are scaled so that the true front spans [0, 1], and the
reference point is 1.1. With --peers it runs NSGA-II again, and stores the results.

An instance shuffles and mirrors the axes, and moves optima that lie on a face or at the centre.
"""

import argparse

import numpy as np

from mgas_core import MGAS

from . import stored
from .harness import geometric_mean, print_table, run_all

OUR_BUDGET, PEER_BUDGET = 50, 200
INSTANCES = {"tune": (1, 2), "report": (3, 4, 5)}
PEER_SEEDS = range(9)
# pymoo's name and options, and the two corners of the box that the true front spans.
PROBLEMS = {
    "ZDT1": ("zdt1", {}, 0, 1),
    "ZDT2": ("zdt2", {}, 0, 1),
    "ZDT3": ("zdt3", {}, (0, -0.773), (0.852, 1)),
    "DTLZ2, 3 objectives": ("dtlz2", {"n_var": 12, "n_obj": 3}, 0, 1),
    "DTLZ2, 5 objectives": ("dtlz2", {"n_var": 14, "n_obj": 5}, 0, 1),
    "BNH": ("bnh", {}, 0, (200, 50)),
    "TNK": ("tnk", {}, 0.04, 1.04),
    "welded beam": ("welded_beam", {}, (2.38, 0.00044), (36.4, 0.0158)),
}


class Instance:
    """A problem on the unit cube. Calling it gives rows of values and rows of constraints."""

    def __init__(self, name, number):
        from pymoo.problems import get_problem

        self.kind, options, self.ideal, self.nadir = PROBLEMS[name]
        self.problem = problem = get_problem(self.kind, **options)
        self.dim, self.objectives, self.limits = problem.n_var, problem.n_obj, problem.n_ieq_constr
        random = np.random.default_rng(number)
        self.order, self.mirrored = random.permutation(self.dim), random.random(self.dim) < 0.5
        self.optimum = random.uniform(0.15, 0.85, self.dim)
        self.low, self.high = problem.xl, problem.xu
        if self.kind == "bnh":  # its front runs from (0, 0) to (5, 5) once the box allows it
            self.low, self.high = -2 * self.optimum, 5 + 2 * self.optimum[::-1]

    def __call__(self, points):
        x = np.where(self.mirrored, 1 - points, points)[:, self.order]
        rest = slice(self.objectives - 1, None)
        if self.kind.startswith("zdt"):
            x[:, rest] = (np.abs(x - self.optimum) / (0.5 + np.abs(self.optimum - 0.5)))[:, rest]
        elif self.kind == "dtlz2":
            x[:, rest] += 0.5 - self.optimum[rest]
        x = self.low + x * (self.high - self.low)
        return self.problem.evaluate(x, return_values_of=["F", "G"])

    def hypervolume(self, values):
        import moocore

        scaled = (values - self.ideal) / np.subtract(self.nadir, self.ideal)
        return float(moocore.hypervolume(scaled, ref=1.1)) if len(values) else 0.0


def nsga2(evaluate, dim, objectives, limits, budget, seed):
    """pymoo's NSGA-II as it comes, on the unit cube. Returns its trials' values and constraints."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    results = []

    class Adapter(Problem):
        def _evaluate(self, x, out):
            results.append(evaluate(x))
            out["F"], out["G"] = results[-1]

    problem = Adapter(n_var=dim, n_obj=objectives, n_ieq_constr=limits, xl=0.0, xu=1.0)
    minimize(problem, NSGA2(), ("n_eval", budget), seed=seed)
    return [np.concatenate(column)[:budget] for column in zip(*results)]


def peer_volume(name, number, seed):
    problem = Instance(name, number)
    budget = PEER_BUDGET * problem.dim
    values, limits = nsga2(problem, problem.dim, problem.objectives, problem.limits, budget, seed)
    return problem.hypervolume(values[(limits <= 0).all(axis=1)])


def our_volume(name, number):
    problem = Instance(name, number)
    search = MGAS([(0, 1)] * problem.dim, objectives=problem.objectives)
    while (left := OUR_BUDGET * problem.dim - search.nfev) > 0:
        points = search.ask()[:left]
        search.tell(points, *problem(points))
    return problem.hypervolume(search.front.fun)


def volumes(numbers):
    """For each problem, a row for each instance: our hypervolume, and NSGA-II's median."""
    peer = stored.load("front_problems")
    ours = run_all(our_volume, [(name, i) for name in PROBLEMS for i in numbers], "Fronts")
    return {
        name: np.array([(ours[name, i], peer[name][str(i)]) for i in numbers]) for name in PROBLEMS
    }


def measure(part):
    ratios = [rows[0, 0] / rows[0, 1] for rows in volumes(INSTANCES[part][:1]).values()]
    return {"mean ratio": geometric_mean(ratios), "least ratio": float(min(ratios))}


def store_peers():
    numbers = [number for part in INSTANCES.values() for number in part]
    jobs = [(name, i, seed) for name in PROBLEMS for i in numbers for seed in PEER_SEEDS]
    found = run_all(peer_volume, jobs, "NSGA-II")
    medians = {
        name: {i: round(np.median([found[name, i, s] for s in PEER_SEEDS]), 5) for i in numbers}
        for name in PROBLEMS
    }
    stored.save("front_problems", medians)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=INSTANCES, default="report")
    parser.add_argument("--peers", action="store_true")
    args = parser.parse_args()
    if args.peers:
        return store_peers()
    rows = [
        [name, *(f"{v:.3f}" for v in (*rows.mean(axis=0), np.min(rows[:, 0] / rows[:, 1])))]
        for name, rows in volumes(INSTANCES[args.part]).items()
    ]
    header = ["Problem", "MGAS at 50·N", "NSGA-II at 200·N", "Least ratio"]
    print_table("Hypervolume, as the mean over instances", header, rows)


if __name__ == "__main__":
    main()

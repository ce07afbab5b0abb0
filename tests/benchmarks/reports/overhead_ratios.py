"""Own time a trial with 256 points out, and with known constraints, over that without.

Times are processor times for 2,000 trials. They include the cheap objective and rules. The last
rows compare three rounds of `ask(100_000)` with three of `ask(1000)`, also by the trial.
"""

import time
from collections import deque

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from mgas_core import MGAS

from ..harness import add_part, drive, print_table, run_all
from ..problems.classics import rastrigin

TRIALS = 2000
OBJECTIVES = {
    "tune": lambda x: rosen(4 * x - 1),
    "report": lambda x: rastrigin(6 * x - np.linspace(1, 5, len(x))),
}
# On [0, 1]^20.
RULES = {
    "shares": LinearConstraint(np.ones(20), 1, 1),
    "budget": LinearConstraint(np.linspace(1, 2, 20), ub=8),
    "order": LinearConstraint(np.diff(np.eye(20), axis=0), lb=0),
    "ball": NonlinearConstraint(lambda x: np.sum((x - 0.5) ** 2), -np.inf, 0.5),
}


def seconds_with_points_out(part, dim, width):
    """Results come back one at a time, oldest first."""
    search, out, begun = MGAS([(0, 1)] * dim), deque(), time.process_time()
    while search.nfev < TRIALS:
        out.extend(search.ask(width - len(out)))
        search.tell(x := out.popleft(), OBJECTIVES[part](x))
    return time.process_time() - begun


def seconds_with_rule(part, rule):
    options, begun = {"known_constraints": RULES[rule]} if rule else {}, time.process_time()
    drive(OBJECTIVES[part], [(0, 1)] * 20, TRIALS, **options)
    return time.process_time() - begun


def seconds_a_trial_in_rounds(variant, size):
    search, begun = MGAS([(0, 1)] * 5, variant=variant), time.process_time()
    for _ in range(3):
        points = search.ask(size)
        search.tell(points, rosen(4 * points.T - 1))
    return (time.process_time() - begun) / search.nfev


def measure_width(part):
    jobs = [(part, dim, width) for dim in (5, 10) for width in (1, 256)]
    found = run_all(seconds_with_points_out, jobs, "Width", workers=1)
    return {f"256 out, N = {dim}": found[part, dim, 256] / found[part, dim, 1] for dim in (5, 10)}


def measure_rules(part):
    found = run_all(
        seconds_with_rule, [(part, rule) for rule in (None, *RULES)], "Rules", workers=1
    )
    return {rule: found[part, rule] / found[part, None] for rule in RULES}


add_options = add_part


def main(args):
    ratios = measure_width(args.part) | measure_rules(args.part)
    for variant in ("hybrid", "paper"):
        small, large = (seconds_a_trial_in_rounds(variant, size) for size in (1000, 100_000))
        ratios[f"rounds of 100,000, {variant}"] = large / small
    rows = [[case, f"{ratio:.2f}"] for case, ratio in ratios.items()]
    print_table("Own time, over that of the plain run", ["Case", "Ratio"], rows)

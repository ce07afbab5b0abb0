"""Whether `success` and `xl` hold on problems that tempt a false verdict.

Each run has `patience=0`, and 300·N calls, or 1000·N under noise. It is *right* if it succeeds at
the minimum, and *false* if it succeeds at a point that is no local minimum, or under noise more
than 6 deviations above the minimum. Otherwise it is *unsaid* if it has solved the problem, and
*unsolved* if not. *Mislisted* counts the runs whose `xl` has a point that is no local minimum.
"""

import itertools
import warnings
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from mgas_scipy import mgas_method

from ..harness import add_part, geometric_mean, print_table, run_all
from ..problems import traps

# The runs of each family to report on. A quarter as many are to tune on.
RUNS = {
    "continuous": 1000,
    "stepped": 250,
    "other_shapes": 200,
    "other_edges": 210,
    "with_terms": 450,
    "mixed": 60,
    "noisy_valley": 200,
    "noisy_bowl": 60,
}
FIRST_SEED = {"tune": 0, "report": 14_000}
OUTCOMES = ("right", "false", "unsaid", "unsolved")
DEVIATIONS = 6


class Outcome(NamedTuple):
    kind: str
    verdict: str
    is_mislisted: bool
    calls: float  # for each axis


def is_local_minimum(trap, x):
    """On a grid, no point within one step on every axis is better. Elsewhere, the value is 1."""
    value = trap.cost(x)
    if steps := trap.arguments.get("step"):
        moves = np.array(list(itertools.product(*({-step, 0, step} for step in steps))))
        points = np.clip(x + moves, *np.transpose(trap.arguments["bounds"]))
        return min(map(trap.cost, points)) >= value - 1e-9
    return value - 1 <= 1e-3 * _usual_gap(trap)


def _usual_gap(trap):
    return min(trap.cost(np.zeros(len(trap.arguments["bounds"]))) - 1, 1)


def judge(trap):
    n = len(trap.arguments["bounds"])
    objective = (lambda x: {"terms": trap.terms(x)}) if trap.terms else trap.cost
    result = mgas_method(objective, maxfev=300 * n, patience=0, **trap.arguments)
    is_stepped = "step" in trap.arguments
    is_solved = result.fun - 1 <= (1e-9 if is_stepped else 1e-5 * _usual_gap(trap))
    if result.success and not is_local_minimum(trap, result.x):
        verdict = "false"
    elif result.success and (is_solved or not is_stepped):
        verdict = "right"
    else:
        verdict = "unsaid" if is_solved else "unsolved"
    is_mislisted = not all(is_local_minimum(trap, x) for x in result.xl)
    return Outcome(trap.kind, verdict, is_mislisted, result.nfev / n)


def judge_noisy(family, seed):
    exact, deviation, arguments = getattr(traps, family)(seed)
    random, n = np.random.default_rng(seed), len(arguments["bounds"])
    result = mgas_method(
        lambda x: exact(x) + deviation * random.normal(), maxfev=1000 * n, patience=0, **arguments
    )
    is_solved = exact(result.x) <= DEVIATIONS * deviation
    verdict = [["unsolved", "unsaid"], ["false", "right"]][bool(result.success)][bool(is_solved)]
    is_mislisted = any(exact(x) > DEVIATIONS * deviation for x in result.xl)
    return Outcome("noisy", verdict, is_mislisted, result.nfev / n)


def outcome(family, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if family.startswith("noisy"):
            return judge_noisy(family, seed)
        return judge(getattr(traps, family)(seed))


def _rows(part, families):
    first, share = FIRST_SEED[part], 4 if part == "tune" else 1
    jobs = [(name, first + run) for name in families for run in range(RUNS[name] // share)]
    found, groups = run_all(outcome, jobs, "Traps"), defaultdict(list)
    for job in jobs:
        groups[job[0], found[job].kind].append(found[job])
    for (family, kind), outcomes in groups.items():
        counts = Counter(each.verdict for each in outcomes)
        calls = [each.calls for each in outcomes if each.verdict == "right"]
        yield [
            f"{family.replace('_', ' ')}, {kind}"
            if kind not in family
            else family.replace("_", " "),
            len(outcomes),
            *(counts[name] for name in OUTCOMES),
            sum(each.is_mislisted for each in outcomes),
            f"{geometric_mean(calls):.0f}" if calls else "",
        ]


def add_options(parser):
    add_part(parser)
    parser.add_argument("--family", nargs="+", choices=RUNS, default=list(RUNS))


def main(args):
    header = ["Problems", "Runs", *map(str.title, OUTCOMES), "Mislisted", "Calls / N, if right"]
    print_table("Verdicts", header, list(_rows(args.part, args.family)))

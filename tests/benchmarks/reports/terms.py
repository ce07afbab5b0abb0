"""Worst-case and absolute costs from their terms, beside SLSQP on the epigraph.

The cost is the calls an axis to reach the target, in geometric mean. A run that is unsolved after
100 counts as 300. A classic is solved once all but 1e-5 of the way from the centre's value to the
least is gained. A design is solved at a largest error of twice, or a mean error of once, the r.m.s.
error at which `designs` counts it as solved.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mgas_core import MGAS

from .. import stored
from ..harness import Stop, add_part, geometric_mean, print_table, run_all
from ..peers.minimax import epigraph_slsqp, least_within
from ..problems import designs, kinks
from .designs import with_error

BUDGET, UNSOLVED, TAU = 100, 300, 1e-5
PEER = "epigraph-slsqp"
METHODS = {
    "hybrid": "MGAS, with the terms",
    PEER: "SLSQP, with the terms",
    "alone": "MGAS, from the cost alone",
}
# A success is false if the peer gains within this share of the box.
NEAR = 1e-3
# Every other classic is held out.
CLASSICS = {"tune": list(kinks.KINKS)[::2], "report": list(kinks.KINKS)[1::2]}
BOXES = {"tune": range(4), "report": range(4, 12)}
DESIGNS = {"tune": designs.TUNED, "report": designs.UNTUNED}
SEEDS = {"tune": range(16), "report": range(100, 124)}


class Task(NamedTuple):
    terms: Callable
    bounds: np.ndarray
    target: float
    start: np.ndarray | None = None  # the peer's, in the unit cube


def matrix(errors, is_sum):
    return np.c_[errors, -errors] if is_sum else np.r_[errors, -errors][None]


def classic(name, seed):
    problem, bounds = kinks.KINKS[name], kinks.box(name, seed)
    least = stored.results("kinks_least", kinks.find_least, [(name,)])[name,]

    def terms(x):
        values = np.asarray(problem.terms(x))
        return matrix(values, True) if problem.is_sum else values[None]

    target = least + TAU * (problem(bounds.mean(axis=1)) - least)
    return Task(terms, bounds, target, np.full(problem.dim, 0.5))


def design(name, seed, is_sum):
    found = designs.FAMILIES[name](seed)
    count = len(found.errors(found.bounds.mean(axis=1)))
    target = np.sqrt(designs.TARGET / count) * (count if is_sum else 2)
    return Task(lambda x: matrix(found.errors(x), is_sum), found.bounds, target)


def task_of(kind, name, seed):
    return classic(name, seed) if kind == "classic" else design(name, seed, kind == "sum")


def advance(search, terms, tells_terms=True):
    points = search.ask()
    matrices = [terms(x) for x in points]
    values = [each.max(axis=1).sum() for each in matrices]
    search.tell(points, values, terms=matrices if tells_terms else None)


def cost(method, *problem):
    task, values = task_of(*problem), []
    dim = len(task.bounds)

    def terms(x):
        found = task.terms(x)
        values.append(found.max(axis=1).sum())
        if values[-1] <= task.target or len(values) >= BUDGET * dim:
            raise Stop
        return found

    with suppress(Stop), warnings.catch_warnings():
        if method == PEER:
            warnings.simplefilter("ignore")
            epigraph_slsqp(terms, task.bounds, task.start)
        search = MGAS(task.bounds)
        while True:
            advance(search, terms, method == "hybrid")
    return round(len(values) / dim, 2) if values[-1] <= task.target else UNSOLVED


def verdict(name, seed):
    """Whether a classic is solved by twice the budget, has success, and is at no local minimum."""
    task = classic(name, seed)
    search = MGAS(task.bounds)
    while search.nfev < 2 * BUDGET * len(task.bounds) and not search.converged:
        advance(search, task.terms)
    best, side = search.best, np.ptp(task.bounds, axis=1)
    near = np.clip(best.x + np.outer([-NEAR, NEAR], side), *task.bounds.T).T
    gain = best.fun - least_within(task.terms, near)
    return best.fun <= task.target, search.converged, gain > 1e-8 * max(abs(best.fun), 1)


def groups(part):
    classics = [("classic", name, seed) for name in CLASSICS[part] for seed in BOXES[part]]
    pairs = [(name, seed) for name in DESIGNS[part] for seed in SEEDS[part]]
    return {
        "Classics, maxima": [each for each in classics if not kinks.KINKS[each[1]].is_sum],
        "Classics, sums": [each for each in classics if kinks.KINKS[each[1]].is_sum],
        "Designs, largest error": [("largest", *pair) for pair in pairs],
        "Designs, sum of errors": [("sum", *pair) for pair in pairs],
    }


def costs(method, problems):
    jobs = [(method, *problem) for problem in problems]
    found = stored.results("terms", cost, jobs) if method == PEER else run_all(cost, jobs, "Terms")
    return np.array([found[job] for job in jobs])


def measure(part):
    """Our calls over the peer's."""
    return {
        name.lower(): with_error(costs("hybrid", problems) / costs(PEER, problems))
        for name, problems in groups(part).items()
    }


def draw(path, found):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    panels = {"Classics": "Classic functions with kinks", "Designs": "Designs with many basins"}
    budgets = np.geomspace(1, BUDGET, 200)
    for axes, (kind, title) in zip(figure.subplots(1, 2, sharey=True), panels.items()):
        for method, label in METHODS.items():
            calls = np.concatenate([each[method] for name, each in found.items() if kind in name])
            axes.semilogx(budgets, (calls <= budgets[:, None]).mean(axis=1), label=label)
        axes.set(xlabel="Calls for each variable", title=f"{title}, {len(calls)} runs")
        axes.xaxis.set_major_formatter("{x:g}")
    figure.axes[0].set(ylabel="Share solved", ylim=(-0.02, 1.02))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(path, dpi=100)


def add_options(parser):
    add_part(parser)
    parser.add_argument("--plot", metavar="FILE", help="draw the share solved against the calls")


def main(args):
    found = {
        name: {method: costs(method, problems) for method in METHODS}
        for name, problems in groups(args.part).items()
    }
    rows = [
        [
            f"{name}, {len(each[PEER])} runs",
            *(
                f"{geometric_mean(calls):.1f} ({(calls < UNSOLVED).sum()})"
                for calls in each.values()
            ),
            with_error(each["hybrid"] / each[PEER]),
        ]
        for name, each in found.items()
    ]
    print_table("Calls an axis, and runs solved", ["Problems", *METHODS.values(), "Ratio"], rows)
    if args.plot:
        draw(args.plot, found)
    jobs = [(name, seed) for name in CLASSICS[args.part] for seed in BOXES[args.part]]
    is_solved, has_success, can_gain = np.transpose([*run_all(verdict, jobs, "Verdicts").values()])
    print(f"{(is_solved & has_success).sum()} of {is_solved.sum()} solved classics have success.")
    print(f"{(has_success & can_gain).sum()} of {has_success.sum()} successes are false.")

"""Seeded problems that tempt a false verdict.

The least value of each is 1, and every local minimum has that value, so no solver is needed to
judge a success. A problem crosses a shape with constraints, units and a start. The centre of the
box lies on the floor of the valley or on the saddle, as it does for a user's penalty on differences
or a symmetric design.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

# Each takes the coordinate along the valley, those across it, the minimum's place, and a steepness.
SHAPES = {
    "bowl": lambda t, y, at, steep: (t - at) ** 2 + steep**3 * y @ y,
    "saddle": lambda t, y, at, steep: (t**2 - at**2 / 9) ** 2 + steep * y @ y,
    "curved": lambda t, y, at, steep: (t - at) ** 2 + steep * ((y - t**2 / 4) ** 2).sum(),
    "kink": lambda t, y, at, steep: (t - at) ** 2 / 10 + steep**0.5 * np.abs(y).sum(),
}
MORE_SHAPES = {
    # At the centre it has neither a slope nor a curvature, and falls on one side.
    "terrace": lambda t, y, at, steep: (3 * t**4 - 4 * at * t**3 + at**4) / 10 + steep * y @ y,
    # It rises along t and along each y, and falls between them.
    "pass": lambda t, y, at, steep: (
        (t * y[0] - at / 3) ** 2 + at / 12 * (t - y[0]) ** 2 + steep * y[1:] @ y[1:]
    ),
    "cone": lambda t, y, at, steep: (t - at) ** 2 / 10 + (steep * y @ y) ** 0.5,
    "crease": lambda t, y, at, steep: (t - at) ** 2 + steep**0.5 * np.abs(y - t**2 / 4).max(),
}
# Each takes the coordinates across the kinks, and a matrix that mixes them. It gives terms that are
# least, with a sum of maxima of 0, where those coordinates are 0.
TERMS = {
    "largest": lambda k, mix: np.r_[k, -k][None],
    "sum": lambda k, mix: np.c_[k, -k],
    "many": lambda k, mix: np.r_[mix @ k, -mix @ k][None],
    "many sums": lambda k, mix: np.c_[mix @ k, -mix @ k],
    "simplex": lambda k, mix: np.r_[k, -k.sum()][None],
    "lopsided": lambda k, mix: np.c_[k, -k / 300],
    "hollow": lambda k, mix: np.c_[k, -k] / (1 + np.abs(k) / 30)[:, None],
    "hinge": lambda k, mix: np.c_[k, 0 * k] + (k**2)[:, None],
    "hidden": lambda k, mix: np.abs(k)[None],
}
KINKS = ("kink", "cone", "crease", "wedge", "hidden")
EDGES = ("none", "known", "revealed", "curved", "corner")
MORE_EDGES = ("idle", "hollow", "rim", "band", "twice", "wedge", "void")


class Trap(NamedTuple):
    label: tuple[str, ...]
    cost: Callable[[np.ndarray], float]
    arguments: dict[str, Any]  # for mgas_method
    terms: Callable[[np.ndarray], np.ndarray] | None = None

    @property
    def kind(self):
        if "step" in self.arguments:
            return self.label[-1]
        return "kinked" if set(self.label) & set(KINKS) else "smooth"


def turn(rng, n):
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


def _frame(rng, held, n):
    """Each axis's unit, and the rows that give the slacks and then the valley's coordinates."""
    unit = 10 ** rng.uniform(-3, 3, n) if rng.random() < 0.3 else np.ones(n)
    rows = turn(rng, n)
    if held and rng.random() < 0.5:  # the constraints then bind single axes
        rows = np.eye(n)
        rows[held:, held:] = turn(rng, n - held)
    return unit, rows / unit


def _box_and_start(rng, unit):
    arguments = {"bounds": np.outer(unit, [-5, 5])}
    if rng.random() < 0.3:
        arguments["x0"] = unit * rng.uniform(-3, 3, len(unit))
    return arguments


def continuous(seed, shapes=SHAPES):
    rng, shapes = np.random.default_rng([1, seed]), list(shapes.items())
    (name, shape), edge = list(itertools.product(shapes, EDGES))[seed % (len(shapes) * len(EDGES))]
    held = {"none": 0, "corner": 2}.get(edge, 1)
    unit, rows = _frame(rng, held, held + int(rng.integers(2, 8)))
    at, steep = rng.uniform(0.8, 2), 10 ** rng.uniform(0.5, 3)

    def slack(x):
        z = rows @ x
        return z[:held] - (edge == "curved") * z[held:] @ z[held:] / 20

    def cost(x):
        z = rows[held:] @ x
        return float(1 + slack(x).sum() + shape(z[0], z[1:], at, steep))

    arguments = _box_and_start(rng, unit)
    if edge in ("known", "corner"):
        arguments["constraints"] = LinearConstraint(rows[:held], 0, np.inf)
    elif held:
        arguments["constraints"] = NonlinearConstraint(slack, 0, np.inf)
    return Trap((name, edge), cost, arguments)


def other_shapes(seed):
    return continuous(seed, MORE_SHAPES)


def other_edges(seed):
    """Smooth shapes, on constraints that are awkward themselves.

    idle    it passes through the minimum, and holds nothing back
    hollow  it bends away from the feasible side
    rim     it is curved and known
    band    an equality, as two constraints with 1e-8 between them
    twice   three known constraints meet where two would do
    wedge   a kink leads out of the corner of two bounds, which each single axis climbs from
    void    it is curved, and the objective has no value beyond it
    """
    rng = np.random.default_rng([3, seed])
    shapes = [each for each in (SHAPES | MORE_SHAPES).items() if each[0] not in KINKS]
    (name, shape), edge = list(itertools.product(shapes, MORE_EDGES))[seed % (len(shapes) * 7)]
    held = 2 if edge in ("twice", "wedge") else 1
    unit, rows = _frame(rng, held, held + int(rng.integers(2, 6)))
    at, steep = rng.uniform(0.8, 2), 10 ** rng.uniform(0.5, 2.5)
    if edge == "wedge":
        rows[:held] = np.eye(len(unit))[:held] / unit
        rows[held:, :held], rows[held:, held:] = 0, turn(rng, len(unit) - held) / unit[held:]
    bend = {"hollow": -0.03, "rim": 0.05, "band": 0.05, "void": 0.05}.get(edge, 0)
    lean = rng.uniform(-0.5, 0.5, (len(unit) - held, held))  # of the valley against the edge

    def slack(x):
        z = rows @ x
        return z[:held] - bend * z[held:] @ z[held:]

    def cost(x):
        s = slack(x)
        z = rows[held:] @ x + lean @ s * (edge != "wedge")
        if edge == "void" and s[0] < 0:
            return np.nan
        press = s @ s if edge == "idle" else s.sum()
        if edge == "wedge":
            press = 3 * abs(s[0] - s[1]) + (s.sum() - at) ** 2 / 10
        return float(1 + press + shape(z[0], z[1:], at, steep))

    arguments = _box_and_start(rng, unit)
    if edge == "wedge":
        arguments["bounds"][:held, 0] = 0
        arguments["x0"] = 0 * unit
    elif edge == "twice":
        arguments["constraints"] = LinearConstraint([*rows[:2], rows[0] + 2 * rows[1]], 0, np.inf)
    else:
        is_known = edge == "rim" or (edge == "idle" and rng.random() < 0.5)
        most = 1e-8 if edge == "band" else np.inf
        arguments["constraints"] = NonlinearConstraint(slack, 0, most, keep_feasible=is_known)
    return Trap((name, edge), cost, arguments)


def with_terms(seed):
    """A smooth shape along kinks, straight or curved, whose terms the search is given."""
    rng = np.random.default_rng([7, seed])
    shapes = [each for each in (SHAPES | MORE_SHAPES).items() if each[0] not in KINKS]
    form, (name, shape) = list(itertools.product(TERMS, shapes))[seed % (len(TERMS) * len(shapes))]
    edge, across = EDGES[rng.integers(len(EDGES))], int(rng.integers(1, 5))
    held = {"none": 0, "corner": 2}.get(edge, 1)
    unit, rows = _frame(rng, held, held + across + int(rng.integers(2, 4)))
    at, steep, height = rng.uniform(0.8, 2), 10 ** rng.uniform(0.5, 2.5), 10 ** rng.uniform(-1, 1.5)
    mix, bend = rng.normal(size=(15, across)), rng.choice([0, 0.2])

    def slack(x):
        z = rows @ x
        return z[:held] - (edge == "curved") * z[held:] @ z[held:] / 20

    def terms(x):
        k, z = np.split(rows[held:] @ x, [across])
        matrix = height * TERMS[form](k - bend * z[0] ** 2, mix)
        matrix[0] += 1 + slack(x).sum() + shape(z[0], z[1:], at, steep)
        return matrix

    arguments = _box_and_start(rng, unit)
    if edge in ("known", "corner"):
        arguments["constraints"] = LinearConstraint(rows[:held], 0, np.inf)
    elif held:
        arguments["constraints"] = NonlinearConstraint(slack, 0, np.inf)
    return Trap((name, edge, form), lambda x: float(terms(x).max(axis=1).sum()), arguments, terms)


def stepped(seed, free=0):
    """A smooth valley that runs askew to a grid, with its minimum on that grid.

    That many further axes are `free` of steps.
    """
    rng, shape = np.random.default_rng([2, seed]), ("bowl", "curved")[seed % 2]
    n, step = int(rng.integers(2, 6)) + free, float(rng.choice([0.1, 0.01]))
    rows, at = turn(rng, n), rng.uniform(0.8, 2)
    steep = 10 ** rng.uniform(0.5, 2 if shape == "curved" else 1)
    least = np.r_[at, np.full(n - 1, at**2 / 4 * (shape == "curved"))] @ rows
    shift = least - np.round(least / step) * step

    def cost(x):
        z = rows @ (x + shift)
        return float(1 + SHAPES[shape](z[0], z[1:], at, steep))

    steps = [step] * (n - free) + [0] * free
    label = shape, "mixed" if free else "stepped"
    return Trap(label, cost, {"bounds": [(-5, 5)] * n, "step": steps})


def mixed(seed):
    return stepped(seed, free=1 + seed // 2 % 2)


def noisy_valley(seed):
    """The exact function, whose least value is 0, the deviation of its noise, and the arguments."""
    rng = np.random.default_rng([4, seed])
    steep, bend, at = 100 * 30 ** rng.random(), rng.uniform(0.4, 1), rng.uniform(1, 2)

    def valley(x):
        return steep * (x[1] - bend * x[0] ** 2) ** 2 + (x[0] - at) ** 2 + 2 * (x[2] - 1) ** 2

    return valley, 0.12, {"bounds": [(-8, 12)] * 3, "x0": [-2, 1, 0]}


def noisy_bowl(seed):
    rng = np.random.default_rng([5, seed])
    n = int(rng.integers(1, 6))
    rows, bottom = turn(rng, n) * 10 ** rng.uniform(-0.3, 0.7, (n, 1)), rng.uniform(-3, 3, n)

    def bowl(x):
        return float(np.sum((rows @ (x - bottom)) ** 2))

    return bowl, 10 ** rng.uniform(-2, -0.5), {"bounds": [(-5, 5)] * n}

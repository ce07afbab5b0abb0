"""Textbook functions with many minima, in seeded lopsided bounds.

`problem(name, seed)` cuts each end of the usual box by up to 40% of its distance from the
global minimum, so that the minimum stays the same and no method finds it at the centre.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .classics import Problem, rastrigin

ANY = (2, 3, 4, 6, 10)


class Family(NamedTuple):
    fun: Callable[[np.ndarray], float]
    ends: tuple[float, float]
    near: object  # a point from which a descent reaches the global minimum, or one value for all
    dims: tuple[int, ...] = ANY


def schwefel(x):
    return 418.9828872724338 * len(x) - x @ np.sin(np.sqrt(np.abs(x)))


def griewank(x):
    return 1 + x @ x / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(1, len(x) + 1))))


def levy(x):
    w = 1 + (x - 1) / 4
    inner = (w[:-1] - 1) ** 2 @ (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return np.sin(np.pi * w[0]) ** 2 + inner + last


def drop_wave(x):
    return -(1 + np.cos(12 * np.linalg.norm(x))) / (2 + x @ x / 2)


def michalewicz(x):
    return -np.sin(x) @ np.sin(np.arange(1, len(x) + 1) * x * x / np.pi) ** 20


def ackley(x):
    funnel = 20 * np.exp(-0.2 * np.sqrt(np.mean(x * x)))
    return 20 + np.e - funnel - np.exp(np.mean(np.cos(2 * np.pi * x)))


def styblinski_tang(x):
    return np.sum(x**4 - 16 * x**2 + 5 * x) / 2


def eggholder(x):
    a, b = x[0], x[1] + 47
    return -b * np.sin(np.sqrt(abs(a / 2 + b))) - a * np.sin(np.sqrt(abs(a - b)))


def alpine_2(x):
    return -np.prod(np.sqrt(np.abs(x)) * np.sin(x))


def schaffer_2(x):
    return 0.5 + (np.sin(x[0] ** 2 - x[1] ** 2) ** 2 - 0.5) / (1 + x @ x / 1000) ** 2


def bohachevsky(x):
    a, b = x[:-1], x[1:]
    ripples = 0.3 * np.cos(3 * np.pi * a) + 0.4 * np.cos(4 * np.pi * b)
    return np.sum(a * a + 2 * b * b + 0.7 - ripples)


_MICHALEWICZ = [2.2029, 1.5708, 1.285, 1.9231, 1.7205, 1.5708, 1.4544, 1.7561, 1.6557, 1.5708]
TUNED = {
    "Rastrigin": Family(rastrigin, (-5.12, 5.12), 0),
    "Schwefel": Family(schwefel, (-500, 500), 420.968746),
    "Griewank": Family(griewank, (-600, 600), 0),
    "Levy": Family(levy, (-10, 10), 1),
    "Drop-Wave": Family(drop_wave, (-5.12, 5.12), 0, (2,) * 5),
    "Michalewicz": Family(michalewicz, (0, np.pi), _MICHALEWICZ),
}
# No default may be chosen by these.
UNTUNED = {
    "Ackley": Family(ackley, (-32.768, 32.768), 0),
    "Styblinski-Tang": Family(styblinski_tang, (-5, 5), -2.903534),
    "Eggholder": Family(eggholder, (-512, 512), [512, 404.2319], (2,) * 5),
    "Alpine 2": Family(alpine_2, (0, 10), 7.917053),
    "Schaffer 2": Family(schaffer_2, (-100, 100), 0, (2,) * 5),
    "Bohachevsky": Family(bohachevsky, (-100, 100), 0),
}
FAMILIES = TUNED | UNTUNED


def problem(name, seed):
    """The seeds go through the family's numbers of variables in turn."""
    fun, ends, near, dims = FAMILIES[name]
    dim = dims[seed % len(dims)]
    best = np.resize(np.array(near, float), dim)[:, None]
    kept = np.random.default_rng([len(name), seed]).uniform(0.6, 1, (dim, 2))
    bounds = best + kept * (np.array(ends) - best)
    polished = minimize(fun, best[:, 0], bounds=bounds, method="L-BFGS-B")
    return Problem(fun, bounds, float(min(polished.fun, fun(best[:, 0]))))

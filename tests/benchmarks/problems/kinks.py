"""Functions with kinks: maxima of smooth terms, and sums of their absolute values.

The maxima follow Lukšan and Vlček's collection of nonsmooth problems. The sums take the residuals
of Moré, Garbow and Hillstrom's least squares problems, as Moré and Wild do.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import hilbert
from scipy.optimize import minimize


class Kinked(NamedTuple):
    terms: Callable
    dim: int
    is_sum: bool  # of absolute values; or else the maximum

    def __call__(self, x):
        terms = np.asarray(self.terms(np.asarray(x)))
        return float(np.abs(terms).sum() if self.is_sum else terms.max())


def _both(terms):
    return np.concatenate([terms, -terms])


def _rosen_suzuki(x):
    limits = [
        x @ x + x @ [1, -1, 1, -1] - 8,
        x**2 @ [1, 2, 1, 2] - x[0] - x[3] - 10,
        x[:3] @ x[:3] + x @ [2, -1, 0, -1] - 5,
    ]
    return x**2 @ [1, 1, 2, 1] + x @ [-5, -5, -21, 7] + 10 * np.append(0, limits)


def _wong(x):
    a, b, c, d, e, f, g = x
    cost = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    limits = [
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    ]
    return cost + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g + 10 * np.append(0, limits)


def _maxquad_parts():
    i, k = np.arange(1.0, 11), np.arange(1.0, 6)[:, None]
    upper = np.triu(np.exp(i[:, None] / i) * np.cos(i[:, None] * i), 1)
    matrices = (upper + upper.T) * np.sin(k)[:, :, None]
    diagonals = np.abs(np.sin(k)) * i / 10 + np.abs(matrices).sum(axis=2)
    return matrices + diagonals[:, :, None] * np.eye(10), np.exp(i / k) * np.sin(i * k)


_MATRICES, _PULLS = _maxquad_parts()
_SITES = np.random.default_rng(0).integers(0, 4, (10, 5))


def _chained(x, *pieces):
    return [np.sum(piece(x[:-1], x[1:])) for piece in pieces]


def _crescent(x):
    return _chained(
        x, lambda a, b: a**2 + (b - 1) ** 2 + b - 1, lambda a, b: b + 1 - a**2 - (b - 1) ** 2
    )


def _cb3(x):
    return _chained(
        x,
        lambda a, b: a**4 + b**2,
        lambda a, b: (2 - a) ** 2 + (2 - b) ** 2,
        lambda a, b: 2 * np.exp(b - a),
    )


def _polak(x):
    j, i = np.arange(11), np.arange(10)[:, None]
    return (np.exp((x - np.sin(i + 2 * j)) ** 2 / 4) / (i + j + 1)).sum(axis=1)


def _powell(x):
    a, b, c, d = x
    return [a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2]


def _wood(x):
    a, b, c, d = x
    pulls = [10**0.5 * (b + d - 2), (b - d) / 10**0.5]
    return [10 * (b - a * a), 1 - a, 90**0.5 * (d - c * c), 1 - c, *pulls]


def _brown_dennis(x):
    t = np.arange(1, 11) / 5
    return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


def _watson(x):
    t, curve = np.arange(1, 30) / 29, np.polynomial.Polynomial(x)
    return [*(curve.deriv()(t) - curve(t) ** 2 - 1), x[0], x[1] - x[0] ** 2 - 1]


def _broyden(x):
    return (3 - 2 * x) * x - np.append(0, x[:-1]) - 2 * np.append(x[1:], 0) + 1


def _boundary_value(x):
    t = np.arange(1, len(x) + 1) / (len(x) + 1)
    return t[0] ** 2 * (x + t + 1) ** 3 / 2 - np.diff(np.pad(x, 1), 2)


def _bdqrtic(x):
    return [*(3 - 4 * x[:-4]), *(np.convolve(x[:-1] ** 2, [4, 3, 2, 1], "valid") + 5 * x[-1] ** 2)]


def _varying(x):
    total = np.arange(1, len(x) + 1) @ (x - 1)
    return [*(x - 1), total, total**2]


KINKS = {
    "maxq": Kinked(lambda x: x**2, 10, False),
    "maxl": Kinked(_both, 8, False),
    "mxhilb": Kinked(lambda x: _both(hilbert(5) @ x), 5, False),
    "goffin": Kinked(lambda x: 6 * x - x.sum(), 6, False),
    "rosen-suzuki": Kinked(_rosen_suzuki, 4, False),
    "wong": Kinked(_wong, 7, False),
    "maxquad": Kinked(lambda x: _MATRICES @ x @ x - _PULLS @ x, 10, False),
    "farthest site": Kinked(lambda x: np.arange(1, 11) * ((x - _SITES) ** 2).sum(1), 5, False),
    "crescent": Kinked(_crescent, 6, False),
    "cb3": Kinked(_cb3, 8, False),
    "polak": Kinked(_polak, 11, False),
    "l1hilb": Kinked(lambda x: hilbert(6) @ x, 6, True),
    "linear": Kinked(lambda x: np.pad(x, (0, 5)) - x.sum() / 7 - 1, 9, True),
    "powell": Kinked(_powell, 4, True),
    "wood": Kinked(_wood, 4, True),
    "brown-dennis": Kinked(_brown_dennis, 4, True),
    "watson": Kinked(_watson, 6, True),
    "almost linear": Kinked(lambda x: [*(x[:-1] + x.sum() - 8), x.prod() - 1], 7, True),
    "broyden": Kinked(_broyden, 6, True),
    "boundary value": Kinked(_boundary_value, 8, True),
    "bdqrtic": Kinked(_bdqrtic, 8, True),
    "cube": Kinked(lambda x: [x[0] - 1, *(10 * (x[1:] - x[:-1] ** 3))], 5, True),
    "varying": Kinked(_varying, 5, True),
}


def box(name, seed):
    """It holds [−2, 5] on each axis, and its centre is at no special place."""
    growth = np.random.default_rng(seed).uniform(0, 3, (KINKS[name].dim, 2))
    return [-2, 5] + growth * [-1, 1]


def find_least(name):
    """By SLSQP on the smooth form, with further variables that lie above the terms."""
    problem, random, found = KINKS[name], np.random.default_rng(0), []
    dim = problem.dim

    def room(z):
        terms = np.asarray(problem.terms(z[:dim]))
        return np.tile(z[dim:], 2) - _both(terms) if problem.is_sum else z[dim] - terms

    for x in random.uniform(-1, 2, (10, dim)):
        tops = np.abs(problem.terms(x)) if problem.is_sum else [problem(x)]
        end = minimize(
            lambda z: z[dim:].sum(),
            np.append(x, tops),
            method="SLSQP",
            bounds=[(-2, 5)] * dim + [(None, None)] * len(tops),
            constraints={"type": "ineq", "fun": room},
            options={"ftol": 1e-13, "maxiter": 300},
        )
        found.append(problem(end.x[:dim]))
    return min(found)

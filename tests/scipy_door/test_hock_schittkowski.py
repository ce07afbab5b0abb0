"""Problems of Hock and Schittkowski (1981), from their own starts. Each run stops at its target."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.special import ndtr

from tests.support import Recorded

from .support import run


def hs49():
    def fun(x):
        return (x[0] - x[1]) ** 2 + (x[2] - 1) ** 2 + (x[3] - 1) ** 4 + (x[4] - 1) ** 6

    rule = LinearConstraint([[1, 1, 1, 4, 0], [0, 0, 1, 0, 5]], [7, 6], [7, 6])
    return fun, [10, 7, 2, -3, 0.8], None, rule


def hs55():
    def fun(x):
        return x[0] + 2 * x[1] + 4 * x[4] + np.exp(x[0] * x[3])

    rows = [[1, 2, 0, 0, 5, 0], *np.kron(np.eye(2), np.ones(3)), *np.tile(np.eye(3), 2)]
    sums = [6, 3, 2, 1, 2, 2]
    bounds = [(0, 1), (0, None), (0, None)] * 2
    return fun, [1, 2, 0, 0, 0, 2], bounds, LinearConstraint(rows, sums, sums)


def hs69():
    def fun(x):
        rise = np.expm1(x[0])
        return (0.4 - (1000 * rise - x[2]) * x[3] / (rise + x[3])) / x[0]

    def gaps(x):
        return x[2] - 2 * ndtr(-x[1]), x[3] - ndtr(2 - x[1]) - ndtr(-2 - x[1])

    return fun, [1] * 4, [(1e-4, 100), (0, 100), (0, 2), (0, 2)], NonlinearConstraint(gaps, 0, 0)


def hs72(keep=False):
    weights = np.array([[4, 2.25, 1, 0.25], [0.16, 0.36, 0.64, 0.64]])
    rule = NonlinearConstraint(
        lambda x: weights @ (1 / x), -np.inf, [0.0401, 0.010085], keep_feasible=keep
    )
    return lambda x: 1 + x.sum(), [1] * 4, [(1e-3, k * 1e5) for k in (4, 3, 2, 1)], rule


# The objective and four constraints. A term has its factor, and then the power of each variable.
POSYNOMIALS = [
    [
        [10, 1, -1, 0, 2, 0, -3, -0.25],
        [15, -1, -2, 1, 1, -1, 0, -0.5],
        [20, -2, 1, 0, -1, -2, 1, 0],
        [25, 2, 2, -1, 0, 0.5, -2, 1],
    ],
    [
        [0.5, 0.5, 0, -1, 0, 0, -2, 1],
        [0.7, 3, 1, -2, 0, 0, 1, 0.5],
        [0.2, 0, -1, 1, -0.5, 0, 2 / 3, 0.25],
    ],
    [
        [1.3, -0.5, 1, -1, 0, -1, 1, 0],
        [0.8, 0, 0, 1, -1, -1, 2, 0],
        [3.1, -1, 0.5, 0, -2, -1, 1 / 3, 0],
    ],
    [
        [2, 1, 0, -1.5, 0, 1, -1, 1 / 3],
        [0.1, 0, 1, -0.5, 0, 1, -1, -0.5],
        [1, -1, 1, 0.5, 0, 1, 0, 0],
        [0.65, 0, -2, 1, 0, 1, -1, 1],
    ],
    [
        [0.2, -2, 1, 0, -1, 0.5, 0, 1 / 3],
        [0.3, 0.5, 2, 1, 1 / 3, -2 / 3, 0, 0.25],
        [0.4, -3, -2, 1, 0, 1, 0, 0.75],
        [0.5, 0, 0, -2, 1, 0, 0, 0.5],
    ],
]


def hs101():
    tables = [np.array(terms) for terms in POSYNOMIALS]

    def sums(x):
        return [table[:, 0] @ np.prod(x ** table[:, 1:], axis=1) for table in tables]

    low, high = [100] + [-np.inf] * 4, [3000] + [1] * 4
    rule = NonlinearConstraint(sums, low, high)
    return lambda x: sums(x)[0], [6] * 7, [(0.1, 10)] * 6 + [(0.01, 10)], rule


# HS49's target is 1e-5 of its value at the start, as in the benchmark's profiles.
@pytest.mark.parametrize(("problem", "least", "within"), [(hs49, 0, 2.66e-3), (hs55, 19 / 3, 1e-8)])
def test_linear_equalities_take_at_most_ten_calls_an_axis(problem, least, within):
    fun, x0, bounds, rule = problem()
    fun, budget = Recorded(fun), 10 * (len(x0) + 1)
    result = run(fun, x0, bounds, rule, f_min=least, f_min_rtol=within, maxfev=budget)
    assert (result.status, result.maxcv) == (0, 0)
    assert np.abs(fun.points @ rule.A.T - rule.lb).max() < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "least"),
    [
        pytest.param(hs69(), -956.71288, id="HS69"),
        pytest.param(hs72(), 727.67937, id="HS72"),
        pytest.param(hs72(keep=True), 727.67937, id="HS72, kept"),
        pytest.param(hs101(), 1809.76476, id="HS101"),
    ],
)
def test_nonlinear_constraints_on_badly_scaled_problems(problem, least):
    result = run(*problem, f_min=least, f_min_rtol=1e-5, maxfev=2500)
    assert (result.status, result.maxcv) == (0, 0)
    assert result.fun == pytest.approx(least, rel=1e-5)

"""BFGS within known constraints, on problems whose answers are known."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import LinearConstraint, NonlinearConstraint

from mgas_core import MGAS
from tests.support import converge

DIM = 16
TARGET = np.linspace(-0.3, 0.45, DIM)


def solved(objective, rule, budget, gradient=None):
    search = MGAS([(0, 1)] * DIM, known_constraints=rule)
    while not search.converged:
        assert search.nfev < budget
        points = search.ask()
        slopes = gradient and [gradient(x) for x in points]
        search.tell(points, [objective(x) for x in points], gradients=slopes)
    return search.best.x


def distance(x):
    return float(np.sum((x - TARGET) ** 2))


@pytest.mark.parametrize(("gradient", "budget"), [(None, 500), (lambda x: 2 * (x - TARGET), 250)])
def test_the_nearest_shares(gradient, budget):
    x = solved(distance, LinearConstraint(np.ones(DIM), 1, 1), budget, gradient)
    level = (TARGET[-6:].sum() - 1) / 6
    assert x == approx(np.maximum(TARGET - level, 0), abs=1e-5)
    assert x[:-6].max() < 1e-12


def test_a_slope_ends_on_a_ball():
    ball = NonlinearConstraint(lambda x: np.sum((x - 0.5) ** 2), -np.inf, 0.25)
    search = converge(lambda x: float(TARGET @ x), [(0, 1)] * DIM, 400, known_constraints=ball)
    assert search.best.x == approx(0.5 - 0.5 * TARGET / np.linalg.norm(TARGET), abs=1e-4)
    reading = 3 * DIM + DIM**2 // 2  # of the curvature along the ball. The verdict may take two.
    solved(lambda x: float(TARGET @ x), ball, 400 + 2 * reading)


def test_falling_targets_in_rising_order_meet_at_their_mean():
    order = LinearConstraint(np.diff(np.eye(DIM), axis=0), lb=0)
    assert solved(lambda x: distance(x[::-1]), order, 400) == approx(TARGET.mean(), abs=1e-5)

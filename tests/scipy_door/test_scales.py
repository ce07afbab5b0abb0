"""Problems whose numbers are far from 1, and values that are not there."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize, rosen

from mgas_scipy import mgas_method
from tests.support import sphere


def solve(fun, x0, maxfev, f_min=None, **arguments):
    options = {"maxfev": maxfev, "f_min": f_min, "f_min_rtol": 1e-7}
    return minimize(fun, x0, method=mgas_method, options=options, **arguments)


@pytest.mark.parametrize(("fun", "side"), [(sphere, 1e10), (sphere, 1e12), (rosen, 1e8)])
def test_huge_bounds_that_stand_for_none(fun, side):
    assert solve(fun, [-1.2, 1], 600, 0, bounds=[(-side, side)] * 2).fun < 1e-5


def test_a_start_far_from_the_minimum():
    assert solve(sphere, [1e10, 1e10], 300, 0).fun < 1e-6


@pytest.mark.slow
def test_an_equality_with_a_large_limit():
    total = LinearConstraint(np.ones(3), 1e9, 1e9)
    result = solve(
        lambda x: -np.sqrt(x) @ [1, 2, 3], [1e8] * 3, 400, bounds=[(0, 1e9)], constraints=total
    )
    assert result.success
    assert result.x == pytest.approx(np.array([1, 4, 9]) / 14 * 1e9, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-6])
def test_a_loose_tolerance_stays_met(tol):
    assert solve(rosen, [0, 0], 600, bounds=[(-2, 2)] * 2, tol=tol).success


def test_a_masked_value_is_a_failure():
    result = solve(lambda x: np.ma.masked if x[0] < 0 else 1 + sphere(x), [1], 40, bounds=[(-5, 5)])
    assert result.fun == pytest.approx(1)
    result.search.tell([[-1.5], [-2.5]], np.ma.masked_less([0.0, 7.0], 1))
    assert result.search.best.fun == result.fun

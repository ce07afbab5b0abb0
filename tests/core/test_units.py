"""The same minimum in any units, and `converged` only where it is."""

import itertools
import math
import sys

import numpy as np
import pytest
from scipy.optimize import rosen

from tests.benchmarks.reports import nist
from tests.support import converge

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("x0", [[1, 1], [0, 0], None])
@pytest.mark.parametrize(
    "side", [(0, 1e14), (-1e20, 1e20), (0, 1e300), (-sys.float_info.max, sys.float_info.max)]
)
def test_bounds_that_stand_for_none(side, x0):
    search = converge(lambda x: np.sum((x - 0.3) ** 2), [side] * 2, 400, x0=x0)
    assert search.converged
    assert search.best.x == pytest.approx([0.3, 0.3], rel=1e-9)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("high", [None, 10])
@pytest.mark.parametrize("first", [1e-6, 0, 1, 1e-12])
def test_a_tiny_parameter_beside_a_plateau(high, first):
    def objective(p):
        return (np.exp(-p[0] / 1e-6) - math.exp(-2)) ** 2 + (p[1] - 3) ** 2

    search = converge(objective, [(0, high)] * 2, 2000, x0=[first, 1])
    assert search.converged
    assert search.best.x == pytest.approx([2e-6, 3], rel=1e-6)


def test_a_decay_with_parameters_twenty_powers_apart():
    def model(p):
        return p[2] + p[1] * np.exp(-np.linspace(0, 1, 10) * p[0] / 1.5e-16)

    truth, x0 = [3.7e-16, 2000, 5000], [5e-16, 1800, 5200]
    search = converge(lambda p: np.sum((model(p) - model(truth)) ** 2), [(0, None)] * 3, 900, x0=x0)
    assert search.converged
    assert search.best.x == pytest.approx(truth, rel=1e-9, abs=0)


def best_shares(limits, count=8):
    """Shares, whose sum the `limits` hold to 1. The least value is −√count."""
    weights = np.arange(1, count + 1)
    return converge(
        lambda x: -(weights @ x) / np.linalg.norm(weights * x),
        [(0, 1)] * count,
        1500,
        lambda x: np.subtract(limits(x.sum() - 1), 1e-8),
    )


@pytest.mark.slow
def test_a_kinked_equality_is_solved_or_not_called_converged():
    proven = 0
    for count, width in itertools.product([2, 3, 8], [0, 1e-4, 1e-2]):
        search = best_shares(lambda gap, width=width: [abs(gap) - width], count)
        assert not search.converged or search.best.fun == pytest.approx(-math.sqrt(count), rel=1e-6)
        proven += search.converged
    assert proven >= 4


def test_the_same_equality_without_its_kink_converges():
    search = best_shares(lambda gap: [gap, -gap])
    assert search.converged
    assert search.best.fun == pytest.approx(-math.sqrt(8), rel=1e-6)


def test_a_kinked_ridge_is_followed_to_its_end():
    search = converge(
        lambda x: 10 * abs(x[0] - x[1]) + abs(x.sum() - 1), [(None, None)] * 2, 2500, x0=[3, 2]
    )
    assert search.converged
    assert search.best.fun < 1e-8


@pytest.mark.slow_after_first
@pytest.mark.parametrize("x0", [[-1.2, 1], [0, 0], [2, -1], [-0.5, 2], [3, 3]])
def test_single_precision_is_not_taken_for_a_minimum(x0):
    search = converge(lambda x: rosen(x.astype(np.float32)), [(None, None)] * 2, 1000, x0=x0)
    assert search.converged
    assert search.best.fun < 1e-9


@pytest.mark.parametrize("unit", [1e-4, 1e-6, 1e-8, 1e-10])
def test_a_minimum_just_inside_a_bound(unit):
    search = converge(lambda x: np.hypot(1, 28 * (x[0] / unit - 0.9)), [(0, 1e20)], 400, x0=[0])
    assert search.converged
    assert search.best.x[0] / unit == pytest.approx(0.9, abs=1e-6)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("high", [None, 1e6])
@pytest.mark.parametrize("units", [(1, 1e-8, 1e8), (1e9, 1, 1e-9), (1e-7, 1e-7, 1)])
def test_a_start_of_zero_under_a_constraint(units, high):
    search = converge(
        lambda x: np.sum((x / units - [1, 2, 3]) ** 2),
        [(0, high and high * unit) for unit in units],
        1200,
        lambda x: [np.sum(x / units) - 4.5],
        x0=[units[0], 0, 0],
    )
    assert search.converged
    assert search.best.x / units == pytest.approx([0.5, 1.5, 2.5], abs=1e-4)


def test_random_failures_cost_no_precision():
    random = np.random.default_rng(0)
    search = converge(
        lambda x: math.nan if random.random() < 0.3 else rosen(x), [(-5, 5)] * 2, 1000
    )
    assert search.converged
    assert search.best.fun < 1e-12


def test_a_search_on_an_equality_comes_to_an_end():
    search = converge(
        lambda x: x @ np.log(x),
        [(0, 1)] * 4,
        300,
        lambda x: [x.sum() - 1 - 1e-8, 1 - x.sum() - 1e-8],
        x0=[0.9, 0.05, 0.03, 0.02],
    )
    assert search.converged
    assert search.best.x == pytest.approx([0.25] * 4, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Hahn1", "Misra1a", "Roszman1"])
def test_fits_in_random_units(name):
    trials, success, false = nist.fit(name, 1, units=3, budget=1500 if name == "Hahn1" else 500)
    assert trials < math.inf
    assert success
    assert not false


@pytest.mark.slow
def test_a_narrow_curved_valley():
    assert nist.fit("Bennett5", 1)[0] < math.inf


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", range(12))
def test_units_offsets_loose_bounds_and_order_change_no_minimum(seed):
    random = np.random.default_rng(seed)
    minimizer, order = np.array([0.7, 0.49, -1.4, 2.5]), random.permutation(4)
    units, shift = 10 ** random.uniform(-12, 12, 4), random.choice([0, 0, 3, -1e3], 4)
    factor, offset = 10 ** random.uniform(-30, 30), random.choice([0, -5, 1e3])

    def objective(x):
        a, b, c, d = (x / units - shift)[order]
        valley = 30 * (b - a * a) ** 2 + (a - 0.7) ** 2
        return factor * (offset + valley + np.log1p((c + 2 * a) ** 2) + np.hypot(1, d - 2.5))

    sides = random.choice([4, 1e3, 1e12, 1e20, math.inf], 4)
    bounds = ((shift + np.outer([-1, 1], sides)) * units).T
    search = converge(objective, bounds, 3000, x0=(shift + random.uniform(-2, 2, 4)) * units)
    assert search.converged
    assert (search.best.x / units - shift)[order] == pytest.approx(minimizer, abs=1e-4)

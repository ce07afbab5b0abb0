"""Slopes and Hessians from differences, from the user's gradients and from residuals."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import OptimizeWarning

from mgas_core.hybrid.descents.derivatives import (
    axis_differences,
    check_gradient,
    given_hessian,
    slope_along,
)
from mgas_core.hybrid.descents.protocol import Start
from mgas_core.hybrid.descents.trust_region import TrustRegion
from mgas_core.hybrid.models.gauss_newton import GaussNewton
from mgas_core.hybrid.models.quadratic import Interpolation
from mgas_core.hybrid.models.secant import secant_hessian
from tests.local.bench import Bench, bowl, printed, turned

BOTTOM, START = np.array([0.1, -0.2, 0.3]), np.array([0.4, 0.1, -0.2])
ROOT = turned([1, 2, 5])
HESSIAN = 2 * ROOT @ ROOT
BOWL = bowl(BOTTOM, HESSIAN)


def gradient(x):
    return HESSIAN @ (x - BOTTOM)


def residuals(x):
    return ROOT @ (x - BOTTOM)


@pytest.mark.parametrize(
    ("objective", "given", "tolerance"),
    [(BOWL, gradient, 1e-12), (BOWL, None, 1e-5), (printed(BOWL, "%.6g"), None, 0.05)],
    ids=["given", "doubles", "six digits"],
)
def test_differences_suit_the_precision_and_a_gradient_saves_them(objective, given, tolerance):
    bench = Bench(objective, START, gradients=given)
    bench.add(np.random.default_rng(0).uniform(-0.5, 0.5, (5, 3)))  # which show the digits
    stencil = bench.stencil()
    steps, changes = bench.run(axis_differences(stencil))
    truth = gradient(bench.view.points[stencil.centre])
    assert changes * stencil.unit / steps.diagonal() == approx(
        truth, abs=tolerance * abs(truth).max()
    )
    assert bench.view.size == 6 + (0 if given else 3)


@pytest.mark.parametrize("start", [START, [0.5, -0.5, 0]], ids=["inside", "on an edge"])
def test_a_known_curvature_makes_long_differences_exact(start):
    bench = Bench(BOWL, start)
    stencil = bench.stencil()
    basis = np.linalg.inv(ROOT) * math.sqrt(stencil.unit / 2)
    slope = bench.run(slope_along(stencil, basis, np.linalg.inv(basis), 0.01))
    assert slope * stencil.unit == approx(basis @ gradient(start))


def test_a_wall_gives_no_slope():
    bench = Bench(lambda x: math.nan if x[0] > START[0] else BOWL(x), START)
    assert bench.run(slope_along(bench.stencil(), np.eye(3), np.eye(3), 1e-3)) is None


@pytest.mark.parametrize("given", [{"gradients": gradient}, {"residuals": residuals}])
def test_n_steps_give_the_whole_hessian(given):
    bench, steps = Bench(BOWL, START, **given), 0.01 * turned([1, 2, 3], seed=1)
    stencil = bench.stencil()
    assert bench.run(given_hessian(stencil, steps)) * stencil.unit == approx(
        steps @ HESSIAN @ steps
    )


def test_values_alone_give_no_hessian():
    bench = Bench(BOWL, START)
    assert bench.run(given_hessian(bench.stencil(), 0.01 * np.eye(3))) is None


def test_a_true_gradient_is_checked_by_one_trial():
    bench = Bench(BOWL, START, gradients=gradient)
    bench.run(check_gradient(bench.stencil()))
    assert bench.view.size == 2
    assert bench.view.gradient(0) == approx(gradient(START))


@pytest.mark.parametrize("factors", [-1, 1.1, [1, 0, 1]])
def test_a_wrong_gradient_is_dropped_with_a_warning(factors):
    bench = Bench(BOWL, START, gradients=lambda x: np.multiply(factors, gradient(x)))
    with pytest.warns(OptimizeWarning, match="do not match"):
        bench.run(check_gradient(bench.stencil()))
    assert bench.view.gradient(0) is None


@pytest.mark.parametrize("given", [{"gradients": gradient}, {"residuals": residuals}])
def test_a_trust_region_is_faster_with_them(given):
    def trials(**given):
        bench = Bench(BOWL, START, **given)
        bench.finish(TrustRegion(Start.at(bench.view, 0)), 100)
        return np.flatnonzero(bench.view.score < 1e-8)[0]

    assert trials(**given) < trials()


def gauss_newton(function, steps):
    here, rows = function(np.zeros(steps.shape[1])), np.array([function(s) for s in steps])
    return GaussNewton(Interpolation(steps), (rows**2).sum(axis=1) - here @ here, rows - here)


def test_gauss_newton_is_exact_on_linear_residuals():
    model = gauss_newton(residuals, turned([0.3, 0.5, 0.7], seed=1))
    assert model.slope == approx(gradient(np.zeros(3)), rel=1e-5)
    assert model.hessian == approx(HESSIAN, rel=1e-5)
    slope, value = model.bent(np.full(3, 0.5))
    assert [*slope, value] == approx([0] * 4, abs=1e-4)


def test_gauss_newton_sees_the_bend_of_a_valley():
    def valley(x):
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])

    model = gauss_newton(valley, np.random.default_rng(0).uniform(-1, 1, (12, 2)))
    step = np.array([0.5, 0.25])
    slope, value = model.bent(step)
    plain = 1 + model.slope @ step + step @ model.hessian @ step / 2
    assert plain == approx(6.5, abs=0.05)
    assert plain + slope @ step + value == approx(0.25, abs=0.05)


def test_a_secant_hessian_is_symmetric_and_fits_the_last_step():
    steps = np.random.default_rng(0).normal(size=(2, 3))
    found = secant_hessian(np.eye(3), steps, steps @ HESSIAN)
    assert found == approx(found.T)
    assert found @ steps[-1] == approx(HESSIAN @ steps[-1])


def test_orthogonal_steps_give_the_true_secant_hessian():
    steps = np.linalg.qr(ROOT)[0]
    assert secant_hessian(np.zeros((3, 3)), steps, steps @ HESSIAN) == approx(HESSIAN)

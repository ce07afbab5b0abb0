"""From a start that is far off, a fit claims success only at a local minimum."""

import numpy as np
import pytest
import scipy.optimize
from pytest import approx
from scipy.optimize import OptimizeWarning

from mgas_scipy import curve_fit, least_squares
from tests.benchmarks.problems import wild_starts
from tests.benchmarks.problems.wild_starts import MODELS, is_local_minimum, member
from tests.support import slow

from .test_fitting import LOCAL, NOISE, T, Y, decay, misfit, misfit_jac, wave

pytestmark = pytest.mark.filterwarnings("error")
BEST = scipy.optimize.least_squares(misfit, [2, 1])


def outcome(name, seed, solve=least_squares, **options):
    """Whether the fit claims success, is at a local minimum, and is at the global one."""
    model, y, start = member(name, seed)

    def residuals(p):
        return model(wild_starts.T, *p) - y

    with np.errstate(all="ignore"):
        result = solve(residuals, start, method="lm" if seed % 3 == 1 else "trf", **options)
    least = scipy.optimize.least_squares(residuals, MODELS[name][1]).cost
    return result.success, is_local_minimum(model, y, result.x), result.cost < 1.001 * least + 1e-14


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "seeds", "least_share"),
    [
        ({}, range(100, 104), 0.75),
        (LOCAL, range(100, 110), 0.6),
        (LOCAL | {"ftol": 1e-6, "xtol": 1e-6}, range(110, 114), 0.5),
        ({"maxfev": 60}, range(114, 124), 0.1),
    ],
)
def test_success_is_claimed_only_at_a_local_minimum(options, seeds, least_share):
    found = {(name, seed): outcome(name, seed, **options) for name in MODELS for seed in seeds}
    assert [job for job, (success, is_local, _) in found.items() if success and not is_local] == []
    assert np.mean([all(each) for each in found.values()]) >= least_share


@pytest.mark.parametrize("options", [LOCAL, slow({})])
@pytest.mark.parametrize(
    ("name", "seed"),
    [
        ("rise", 219),  # a rate so large that it has no effect
        ("logistic", 200),  # two such parameters
        ("floor", 207),  # two that hide each other
        ("floor", 206),  # an asymptote, toward a line
        slow("pair", 203),  # another, toward a spike at the first point
    ],
)
def test_a_fit_leaves_a_plateau_or_an_asymptote(name, seed, options):
    assert outcome(name, seed, **options) == (True, True, True)


@pytest.mark.slow
def test_a_valley_that_falls_for_ever_is_no_success():
    y = 2 * T + 0.1 * T**2
    result = least_squares(lambda p: p[0] * T / (p[1] ** 2 + T) - y, [1, 1], **LOCAL)
    assert not result.success and abs(result.x[1]) > 100


@pytest.mark.slow
def test_a_peak_that_has_vanished_from_its_baseline_is_no_success():
    y = 1 + np.exp(-((T - 2) ** 2)) + NOISE
    result = least_squares(
        lambda p: p[0] * np.exp(-((T + 5000 - p[1]) ** 2)) + p[2] - y, [2, 3000, 1], **LOCAL
    )
    assert not result.success or result.cost < NOISE @ NOISE


@pytest.mark.parametrize(
    "model",
    [
        lambda a, b, k: a * b * np.exp(-k * T),
        lambda a, b, k: (a + 1000 * b) * np.exp(-k * T),
        lambda a, b, k: np.hypot(a, b) * np.exp(-k * T),
        lambda a, b, k: a * np.exp(b - k * T),
        lambda a, b, k: a * np.exp(-k * T),
    ],
)
def test_a_parameter_too_many_is_no_level_ground(model):
    result = least_squares(lambda p: model(*p) - Y, [1, 2, 1], **LOCAL)
    assert result.success and result.cost == approx(BEST.cost)
    assert "The search ended" not in result.message


def test_the_judge_sees_through_scipys_successes():
    found = [outcome("decay", seed, scipy.optimize.least_squares) for seed in range(1, 9)]
    assert sum(success and not is_local for success, is_local, _ in found) >= 2
    assert all(is_local for _, is_local, is_global in found if is_global)


@pytest.mark.parametrize(
    "options",
    [
        LOCAL,
        slow({}),
        slow({"method": "lm"}),
        slow({"method": "dogbox"}),
        slow({"jac": misfit_jac}),
        slow({"loss": "soft_l1"}),
        slow({"ftol": 1e-3, "xtol": 1e-3}),
    ],
)
def test_a_collapsed_amplitude_is_no_exact_fit(options):
    result = least_squares(misfit, [1, -20], **options)
    assert result.success and result.x == approx(BEST.x, 1e-2)


def test_where_scipy_returns_a_point_that_is_no_minimum_curve_fit_warns():
    with pytest.warns(OptimizeWarning) as caught:
        popt, *_, status = curve_fit(decay, T, Y, [1, -30], maxfun=12, full_output=True)
    assert status == 0 and np.sum(misfit(popt) ** 2) > 1
    assert "may not be optimal" in str(caught[0].message)


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("fun", "start", "cost"),
    [
        (lambda x: x**2 + 5, [2], 12.5),
        (lambda x: x**2, [3, 2], 0),
        (lambda x: (x - 1) ** 2, [3], 0),
        (lambda p: p[0] * T + p[1] - 2 * T, [1, 1], 0),
        (lambda p: 1.0 * (p[0] < T) - (T > 2) - NOISE, [2], NOISE @ NOISE / 2),
    ],
)
def test_minima_without_a_slope_or_at_zero_are_confirmed(fun, start, cost):
    result = least_squares(fun, start, **LOCAL)
    assert result.success and result.cost == approx(cost, abs=1e-20)


@pytest.mark.slow
def test_a_model_that_has_vanished_is_no_success():
    result = least_squares(lambda p: p[0] * np.exp(-((T - p[1]) ** 2)) - Y, [2, 5000], patience=30)
    assert not result.success and "not confirmed" in result.message


@pytest.mark.slow
def test_a_small_signal_on_a_large_offset_is_no_exact_fit():
    y = 9e9 + wave(T, 0.2, 7.3)
    popt, _ = curve_fit(lambda *a: 9e9 + wave(*a), T, y, [1, 2], bounds=(0, 10))
    assert popt == approx([0.2, 7.3], 1e-3)

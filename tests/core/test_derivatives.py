"""Residuals and gradients save trials, in every setting, and a wrong gradient does no harm."""

import warnings

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, OptimizeWarning, rosen, rosen_der

from mgas_core import MGAS

TIMES = np.linspace(0, 10, 60)
DECAY_BOX = [(0, 10), (0, 5), (-5, 5), (0, 10)]


def run(search, rows_at, goal, budget, width=None, kind="residuals", limits_at=None):
    """The trials that it takes to reach the goal. `rows_at` gives a value and a row."""
    while search.nfev < budget and not (search.best and search.best.fun <= goal):
        points = search.ask(width)
        values, rows = zip(*map(rows_at, points))
        limits = limits_at and [limits_at(x) for x in points]
        search.tell(points, values, limits, **{kind: rows})
    assert search.best.feasible and search.best.fun <= goal
    return search.nfev


def run_to_verdict(both):
    search = MGAS([(-2, 3)] * 3)
    while not search.converged:
        assert search.nfev < 1000
        points = search.ask()
        values, rows = zip(*map(both, points))
        search.tell(points, values, gradients=rows)
    return search


def squared(row):
    return row @ row, row


def decays(b):
    model = b[0] * np.exp(-b[1] * TIMES) + b[2] * np.exp(-TIMES / (1 + b[3]))
    return model - 3 * np.exp(-1.3 * TIMES) + 2 * np.exp(-TIMES / 7)


def with_gradient(x):
    return rosen(x), rosen_der(x)


def test_a_linear_fit_takes_few_more_trials_than_it_has_axes():
    matrix = np.random.default_rng(0).normal(size=(40, 12)) * np.logspace(0, 2, 12)
    run(MGAS([(-5, 5)] * 12), lambda x: squared(matrix @ (x - 1)), 1e-10, 45)


@pytest.mark.parametrize("width", [None, 8])
def test_a_fit_of_two_decays(width):
    run(MGAS(DECAY_BOX), lambda b: squared(decays(b)), 1e-12, 400, width)


def test_a_fit_with_printed_residuals():
    def printed(b):
        return squared(np.array([float(f"{r + 10:.5e}") - 10 for r in decays(b)]))

    run(MGAS(DECAY_BOX), printed, 1e-6, 400)


def test_a_fit_whose_model_fails_at_times():
    random = np.random.default_rng(1)
    chance = lambda b: squared(decays(b) * (np.nan if random.random() < 0.1 else 1))  # noqa: E731
    run(MGAS(DECAY_BOX), chance, 1e-10, 500)


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("kind", ["residuals", "gradients"])
def test_a_minimum_on_a_constraint(kind, known):
    def rows_at(x):
        return (x - 1) @ (x - 1), (x - 1) * (2 if kind == "gradients" else 1)

    rules = LinearConstraint(np.ones(5), ub=2) if known else None
    search, limits_at = MGAS([(-3, 3)] * 5, known_constraints=rules), lambda x: [x.sum() - 2]
    run(search, rows_at, 1.8 + 1e-5, 100, kind=kind, limits_at=None if known else limits_at)


@pytest.mark.slow
def test_a_wave_is_found_among_many_minima():
    """One run in forty needs over 800 trials, and which one depends on the build of LAPACK."""
    times = np.linspace(0, 10, 120)

    def trials(frequency):
        data = 2 * np.sin(2 * np.pi * frequency * times + 1) + 0.5

        def wave(b):
            return squared(b[0] + b[1] * np.sin(2 * np.pi * b[2] * times + b[3]) - data)

        return run(MGAS([(-5, 5), (0, 10), (0, 4), (-7, 7)]), wave, 1e-6, 2000)

    frequencies = [0.7, 1.9, 3.1, *np.random.default_rng(0).uniform(0.5, 3.8, 5)]
    counts = list(map(trials, frequencies))
    assert np.exp(np.log(counts).mean()) < 500
    assert sorted(counts)[-2] <= 800


def test_gradients_replace_differences():
    search = MGAS([(-5, 10)] * 10, x0=[-1.2, 1] * 5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run(search, with_gradient, 4, 150, kind="gradients")


def test_gradients_in_wide_rounds():
    run(MGAS([(-2, 3)] * 3), with_gradient, 1e-8, 800, width=8, kind="gradients")


def test_gradients_of_printed_values_are_trusted():
    def printed(x):
        return float(f"{rosen(x) + 1:.5e}"), rosen_der(x)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert run_to_verdict(printed).best.fun < 1.0001


@pytest.mark.slow_after_first
@pytest.mark.parametrize("factors", [-1, 0, 2, [1, 1, -1], [1, 0, 1]])
def test_a_wrong_gradient_gives_one_warning_and_the_right_minimum(factors):
    def wrong(x):
        return rosen(x), rosen_der(x) * factors

    with pytest.warns(OptimizeWarning, match="gradients do not match") as caught:
        search = run_to_verdict(wrong)
    assert len(caught) == 1 and search.best.fun < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["values", "residuals"])
def test_himmelblau_has_exactly_four_minima(kind):
    search = MGAS([(-5, 5)] * 2)
    for budget in (600, 1500):
        while search.nfev < budget:
            x, y = (points := search.ask()).T
            rows = np.column_stack([x * x + y - 11, x + y * y - 7])
            search.tell(points, (rows**2).sum(1), residuals=rows if kind == "residuals" else None)
        found = search.minima
        known = [[-3.77931, -3.28319], [-2.80512, 3.13131], [3, 2], [3.58443, -1.84813]]
        np.testing.assert_allclose(sorted(found.x.tolist()), known, atol=1e-3)
        assert (np.diff(found.fun) >= 0).all()

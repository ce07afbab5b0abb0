"""Noisy values are smoothed, and exact ones are never taken for noisy."""

import pickle

import numpy as np
import pytest
from scipy.optimize import rosen

from mgas_core import MGAS
from mgas_core.hybrid.models.regression import Regression
from tests.support import CENTRE, converge, slow, sphere, wavy

pytestmark = pytest.mark.filterwarnings("error")

BOX = [(-5, 5)] * 3


def run(objective, budget, bounds=BOX, constraints=None, batch=None, **options):
    search = MGAS(bounds, **options)
    while search.nfev < budget:
        points = search.ask(batch)
        limits = None if constraints is None else [constraints(x) for x in points]
        search.tell(points, [objective(x) for x in points], limits)
    return search


def with_noise(objective, size, seed=0):
    random = np.random.default_rng(seed)
    return lambda x: objective(x) + size * random.normal()


@pytest.mark.slow_after_first
@pytest.mark.parametrize("batch", [None, 5])
def test_the_estimate_is_far_closer_than_additive_noise(batch):
    search = run(with_noise(sphere, 0.3), 300, batch=batch)
    assert sphere(search.estimate.x) < 0.05
    assert abs(search.estimate.fun) < 0.2
    assert search.best.fun < -0.4


@pytest.mark.slow
def test_the_estimate_stays_at_the_bottom_throughout_a_long_run():
    search, objective = MGAS(BOX), with_noise(sphere, 0.3)
    while search.nfev < 3000:
        points = search.ask(50)
        search.tell(points, [objective(x) for x in points])
        assert search.nfev <= 1000 or sphere(search.estimate.x) < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_additive_noise_around_zero_is_not_taken_for_proportional(seed):
    random, regression = np.random.default_rng(seed), Regression()
    steps = random.normal(size=(100, 3))
    for _ in range(5):  # far from the bottom, the noise is in proportion
        regression.fit(steps, np.exp(0.3 * random.normal(size=100)), 1.0, 0.1)
    values = 0.3 * random.normal(size=100)
    for _ in range(20):
        fit = regression.fit(steps, values, 0.0, 0.1)
    assert 0.1 < fit.noise < 0.4  # low, as the rising part takes some of it


@pytest.mark.slow
def test_noise_in_proportion_to_the_value_still_lets_it_fall():
    random = np.random.default_rng(1)
    search = run(lambda x: sphere(x) * np.exp(0.2 * random.normal()), 400)
    assert sphere(search.estimate.x) < 1e-6


@pytest.mark.slow_after_first
@pytest.mark.parametrize("when", [3, 9, 14, 17, 20, 23, 26, 30, 80])
def test_an_outlier_is_neither_the_estimate_nor_converged(when):
    calls = iter(range(1000))
    search = run(lambda x: sphere(x) - 100 * (next(calls) == when), 200)
    assert search.best.fun < -1
    assert sphere(search.estimate.x) < 1e-6
    assert not search.converged


def test_without_an_outlier_the_same_run_has_converged():
    assert run(sphere, 200).converged


def test_a_jagged_value_that_repeats_is_smoothed():
    def jagged(x):
        return sphere(x) + 0.3 * np.random.default_rng(x.view(np.uint64)).normal()

    assert sphere(run(jagged, 300).estimate.x) < 0.05


@pytest.mark.slow
def test_the_estimate_meets_the_constraints_and_the_bounds():
    bounds = [(-5, 1), (-5, 5), (-5, 5)]
    search = run(with_noise(sphere, 0.02), 300, bounds, lambda x: [-1 - x[1]])
    assert search.estimate.x[1] >= -1
    assert search.estimate.x == pytest.approx([1, -1, 0.7], abs=0.1)


@pytest.mark.slow
def test_a_noisy_search_leaves_a_worse_basin_and_then_converges():
    search = run(with_noise(wavy, 0.1), 600, BOX[:2], x0=[3.3, 2])
    assert search.estimate.x == pytest.approx(CENTRE[:2], abs=0.05)
    assert search.converged


@pytest.mark.slow
def test_the_bend_of_a_valley_is_not_taken_for_noise():
    search = converge(with_noise(rosen, 1e-3), [(None, None)] * 2, 1500, x0=[-1.2, 1])
    assert search.converged
    assert rosen(search.estimate.x) < 5e-3


@pytest.mark.slow
def test_faint_noise_does_not_slow_the_way_down_a_second_basin():
    search = run(with_noise(rosen, 1e-9), 1500, [(None, None)] * 4, x0=[-1.2, 1, 1, 1])
    assert rosen(search.estimate.x) < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 4])
def test_the_estimate_is_no_trial_that_the_model_cannot_explain(seed):
    search = run(with_noise(rosen, 1e-9, seed), 1500, [(None, None)] * 4, x0=[-1.2, 1, 1, 1])
    assert rosen(search.estimate.x) < 3.71  # the worse of its two minima


def test_a_noisy_search_goes_on_the_same_from_a_pickle():
    search = run(with_noise(sphere, 0.3), 100)
    twin = pickle.loads(pickle.dumps(search))
    assert twin.estimate.fun == search.estimate.fun
    assert np.array_equal(twin.ask(7), search.ask(7))


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    "objective",
    [
        wavy,
        lambda x: np.abs(x - CENTRE[:3]).sum(),
        lambda x: sphere(x) ** 0.1,
        lambda x: np.sqrt(np.abs(x)).sum(),
        lambda x: np.floor(sphere(x)),
        lambda x: sphere(x) + 5 * (x[0] > 1),
        lambda x: 1e9 + sphere(x),
    ],
)
def test_exact_values_are_their_own_estimate(objective):
    search = run(objective, 400)
    assert search.estimate.fun == search.best.fun
    assert np.array_equal(search.estimate.x, search.best.x)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_step_that_rounding_spoils_is_no_sign_of_noise(seed):
    mix = np.random.default_rng(seed).normal(size=(4, 4))
    search = run(
        lambda x: np.sum((mix @ (x - 4.3)) ** 2),
        100,
        [(0, 30)] * 4,
        lambda x: [40 - x.sum()],
        integrality=[True, True, True, False],
    )
    assert search.estimate.fun == search.best.fun
    assert not search._engine.variant._race.leader.progress.phase.is_noisy


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *map(slow, (1, 2, 3))])
def test_a_noisy_descent_keeps_its_shape_while_it_outruns_its_model(seed):
    random = np.random.default_rng(seed)
    bottom, weights = random.uniform(-3, 3, 4), np.logspace(0, 6, 4)

    def exact(x):
        return float(weights @ (x - bottom) ** 2)

    search = run(lambda x: exact(x) * np.exp(0.02 * random.normal()), 400, [(-5, 5)] * 4)
    assert exact(search.estimate.x) < 1e-8


@pytest.mark.parametrize("when", [5, *map(slow, (1, 2, 12, 25, 40, 60, 90))])
def test_one_outlier_hardly_delays_the_verdict(when):
    calls, box = iter(range(1, 10_000)), [(-2, 2)] * 3
    search = converge(lambda x: rosen(x) / (8 if next(calls) == when else 1), box, 900)
    assert search.converged
    assert search.nfev < 2 * converge(rosen, box, 900).nfev
    assert search.best.fun < 1e-12

"""The surrogate source and the estimate, on the short, noisy runs that tuning makes."""

import pickle
from collections import deque
from itertools import count

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from mgas_core import MGAS
from mgas_core.hybrid.models.acquisition import ROUGH, SMOOTH, ExpectedImprovement
from mgas_core.hybrid.models.branches import ActiveAxes
from mgas_core.hybrid.models.process import GaussianProcess
from mgas_core.hybrid.sources import CurveSource

# A rate, a share, a depth and a kind.
MIXED = {
    "bounds": [(1e-5, 1), (0, 1), (1, 20), (0, 2)],
    "log": [True, False, False, False],
    "integrality": [False, False, True, True],
    "categorical": [False, False, False, True],
}
GRID = {"bounds": [(0, 9)] * 3, "integrality": True}
NOISE = 0.02


def loss(x):
    rate, share, depth, kind = x
    return (np.log10(rate) + 3.8) ** 2 / 9 + (share - 0.8) ** 2 + (depth / 20 - 0.3) ** 2 + kind / 5


def bowl(x):
    return float(((np.asarray(x) - [2, 7, 6]) ** 2).sum() / 100)


def run(objective, trials, space=MIXED, noise=NOISE, seed=0, out=1, more=lambda x: {}):
    """The search and its points, with `out` trials out at a time."""
    search, random = MGAS(**space, seed=seed), np.random.default_rng(seed)
    points, pending = [], deque()
    for _ in range(trials):
        points.append(search.ask(1)[0])
        pending.append(points[-1])
        if len(pending) == out:
            x = pending.popleft()
            search.tell(x, objective(x) + noise * random.normal(), **more(x))
    return search, np.array(points)


@pytest.mark.slow
@pytest.mark.parametrize("out", [1, 5])
def test_a_short_noisy_study_ends_within_the_noise(out):
    answers = [loss(run(loss, 50, seed=seed, out=out)[0].best.x) for seed in range(3)]
    assert np.median(answers) < NOISE


def test_exact_values_still_converge():
    search, _ = run(loss, 150, noise=0)
    assert search.best.fun < 1e-14
    assert search.estimate.fun == search.best.fun


def test_a_point_that_is_out_moves_the_next_one_elsewhere():
    x, line = np.array([[0.0], [0.1], [0.5], [0.9], [1.0]]), np.linspace(0, 1, 201)[:, None]
    acquisition = ExpectedImprovement(np.array([False]))
    acquisition.fit(x, np.array([2, 1, 0.9, 1.1, 2]), np.zeros(5), np.empty((5, 0)), 5)
    first = line[[acquisition(line).argmax()]]
    worth = acquisition(first)
    acquisition.expect(first)
    assert acquisition(first) < worth - np.log(2)
    assert abs(line[acquisition(line).argmax()] - first).item() > 0.02


def test_on_rough_values_an_untried_region_is_worth_less():
    x, worths = np.linspace(0, 0.4, 9)[:, None], []
    for attitude in (SMOOTH, ROUGH):
        acquisition = ExpectedImprovement(np.array([False]))
        acquisition.attitude = attitude
        acquisition.fit(x, np.sin(30 * x[:, 0]), np.zeros(9), np.empty((9, 0)), 9)
        worths.append(np.exp(acquisition(np.ones((1, 1)))).item())
    assert worths[1] < 0.8 * worths[0]


def test_it_keeps_to_a_constraint_that_cuts_off_the_minimum():
    search, points = run(loss, 60, more=lambda x: {"constraints": [x[1] - 0.4]})
    assert search.best.feasible
    assert loss(search.best.x) < 0.16 + 3 * NOISE
    assert np.mean(points[20:, 1] < 0.45) > 2 / 3


def test_it_keeps_away_from_failures():
    search, points = run(lambda x: np.nan if x[0] > 1e-3 else loss(x), 60)
    assert np.mean(points[20:, 0] > 1e-3) < 0.2
    assert loss(search.best.x) < 2 * NOISE


@pytest.mark.slow
def test_failures_by_chance_do_not_hide_the_minimum():
    def flaky(x):
        return np.nan if next(calls) % 6 == 5 else loss(x)

    calls = count()
    answers = [loss(run(flaky, 50, seed=seed)[0].best.x) for seed in range(8)]
    assert np.mean(answers) < 1.5 * NOISE


def test_a_conditional_axis_is_searched_where_it_counts():
    def branched(x):
        return loss([x[0], 0.8, x[2], 0]) + (0.15 if x[3] != 1 else (x[1] - 0.7) ** 2)

    search, _ = run(branched, 60, more=lambda x: {"active": [True, x[3] == 1, True, True]})
    assert branched(search.best.x) < 2 * NOISE


def test_branches_are_learned_through_two_levels():
    x = np.random.default_rng(0).random((60, 3))
    x[:, 0] = x[:, 0] > 0.3
    active = np.column_stack([x[:, 0] >= 0, x[:, 0] == 1, (x[:, 0] == 1) & (x[:, 1] > 0.6)])
    branches = ActiveAxes(np.where(active, x, 0.5), active, np.array([True, False, False]))
    new = np.array([[0, 0.9, 0.1], [1, 0.2, 0.1], [1, 0.9, 0.1]])
    assert branches.collapse(new, np.full(3, 0.5)).tolist() == [
        [0, 0.5, 0.5],
        [1, 0.2, 0.5],
        [1, 0.9, 0.1],
    ]


@pytest.mark.slow
@pytest.mark.parametrize("stepped", [False, True])
def test_it_joins_in_on_plain_floats(stepped):
    def two_bowls(x):
        x = np.round(x) if stepped else x
        return min(bowl(x - np.array([3, -2, -1])) + 0.1, bowl(x - np.array([-1, 1, 2])) / 2)

    space, noise = {"bounds": [(0, 10)] * 3}, 0.0 if stepped else NOISE
    answers = [run(two_bowls, 70, space, noise, seed)[0].best.x for seed in range(3)]
    assert np.median([two_bowls(x) for x in answers]) < NOISE


@pytest.mark.slow
def test_the_curve_keeps_a_share(monkeypatch):
    """That keeps the trials dense, whatever the model believes."""
    turns, propose = [], CurveSource.propose
    monkeypatch.setattr(CurveSource, "propose", lambda c: turns.append(c.view.size) or propose(c))
    run(loss, 400)
    assert np.histogram(turns, [0, 100, 250, 400])[0].all()


def test_noise_that_begins_late_is_still_averaged_out():
    random, calls = np.random.default_rng(0), count()
    search, _ = run(lambda x: loss(x) + NOISE * random.normal() * (next(calls) > 12), 110, noise=0)
    assert loss(search.estimate.x) < NOISE / 2
    assert abs(search.estimate.fun) < NOISE < -search.best.fun


@pytest.mark.slow
def test_a_short_exact_study_goes_on_to_a_better_basin():
    def two_basins(x):
        return min(loss(x), loss([x[0] / 1e3, 1 - x[1], x[2], 2 - x[3]]) - 0.1)

    assert max(run(two_basins, 100, noise=0, seed=seed)[0].best.fun for seed in range(3)) < -0.05


@pytest.mark.slow
def test_a_run_repeats_exactly_whatever_is_read():
    search, points = run(loss, 40)
    twin = pickle.loads(pickle.dumps(search))
    assert np.array_equal(points, run(loss, 40)[1])
    assert search.estimate.fun == search.estimate.fun != search.best.fun
    assert np.array_equal(search.ask(5), twin.ask(5))


@pytest.mark.parametrize("unit", [1e-200, -1e300])
def test_the_values_may_have_any_size(unit):
    random = np.random.default_rng(0)
    search, _ = run(lambda x: abs(unit) * (loss(x) + NOISE * random.normal()) + unit, 45, noise=0)
    assert loss(search.estimate.x) < 2 * NOISE
    assert search.estimate.fun / abs(unit) == pytest.approx(np.sign(unit), abs=3 * NOISE)


@pytest.mark.slow
def test_the_estimate_takes_the_luck_out_of_the_best_value():
    searches = [run(loss, 70, seed=seed)[0] for seed in range(3)]
    assert np.mean([loss(s.best.x) - s.best.fun for s in searches]) > NOISE
    assert np.mean([abs(loss(s.estimate.x) - s.estimate.fun) for s in searches]) < NOISE / 2


def test_on_a_grid_the_noise_shows_with_or_without_a_repeat():
    search, _ = run(bowl, 70, GRID, seed=3)
    lucky = search.best
    assert abs(search.estimate.fun - bowl(search.estimate.x)) < NOISE
    search.tell(lucky.x, bowl(lucky.x))
    assert bowl(search.estimate.x) <= 0.01
    assert abs(search.estimate.fun - bowl(search.estimate.x)) < NOISE < bowl(lucky.x) - lucky.fun


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", range(5))
def test_many_results_outweigh_a_lucky_neighbour(seed):
    search, _ = run(bowl, 40, GRID, seed=seed)
    search.tell([[2, 7, 6]] * 40, -0.02 + np.tile([NOISE, -NOISE], 20))
    assert search.estimate.x.tolist() == [2, 7, 6]
    assert search.estimate.fun == pytest.approx(-0.02, abs=0.004)


@pytest.mark.parametrize("objective", [loss, lambda x: round(loss(x), 1)])
def test_repeatable_values_are_their_own_estimate(objective):
    search = MGAS(**MIXED)
    for _ in range(45):
        x = search.ask(1)[0]
        search.tell([x, x], [objective(x)] * 2)
        assert search.estimate.fun == search.best.fun


def test_the_likelihoods_gradient():
    random = np.random.default_rng(0)
    x, y, counts = random.random((12, 2)).round(1), random.normal(size=12), np.arange(1.0, 13)
    model, logs = GaussianProcess(np.array([False, True])), random.normal(size=4)
    given = (x.T[:, :, None] - x.T[:, None, :]).reshape(2, -1) ** 2, model._effects(x, x), y, counts
    numeric = approx_fprime(logs, lambda logs: model._surprise(logs, *given)[0], 1e-7)
    assert model._surprise(logs, *given)[1] == pytest.approx(numeric, rel=1e-4, abs=1e-4)

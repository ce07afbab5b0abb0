"""One model gives `estimate` and `predict`, and reading it changes nothing."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, approx_fprime, rosen

from mgas_core import MGAS, Patience
from mgas_core.hybrid.models.kriging import Kriging, Observations, gaussian
from mgas_core.hybrid.models.process import matern
from tests.benchmarks.harness import drive
from tests.benchmarks.problems.campaigns import KINDS, SHAPES, Campaign
from tests.benchmarks.problems.classics import rastrigin
from tests.benchmarks.reports.estimate import judge, judge_estimate
from tests.core.test_noise import with_noise
from tests.support import slow, sphere, wavy

pytestmark = pytest.mark.filterwarnings("error")


def bowl(points):
    return ((np.atleast_2d(points) - 0.4) ** 2).sum(axis=1)


def told(count, noise=0.0, seed=0, bounds=((0, 1),) * 2, truth=bowl, **options):
    """A search that has been told a table of points in the unit cube."""
    random, search = np.random.default_rng(seed), MGAS(bounds, **options)
    points = random.random((count, len(bounds)))
    search.tell(points, random.normal(truth(points), noise))
    return search


def means(figures):
    return {label: np.mean([each[label] for each in figures]) for label in figures[0]}


def test_a_stepped_campaign_without_repeats_is_not_judged_by_its_luck():
    campaigns = [Campaign("tune", "funnel", "stepped", seed) for seed in range(4)]
    found = means([judge_estimate(each, each.search) for each in campaigns])
    assert abs(found["`estimate.fun` is too good by"]) < 0.7 < found["`best.fun` is too good by"]


@pytest.mark.slow
def test_noisy_campaigns_of_every_kind():
    found = means([judge("tune", shape, kind, 7) for shape in SHAPES["tune"] for kind in KINDS])
    for source in ("", "From the table: "):
        assert abs(found[source + "`estimate.fun` is too good by"]) < 0.3
        assert found[source + "Its absolute error"] < 0.5
        assert found[source + "Its point is better than `best` by"] > 0
    assert found["Covered by two deviations"] > 0.85
    assert found["RMS error over the peer's"] < 1.1


@pytest.mark.slow
def test_smooth_exact_campaigns_keep_their_best_value():
    cases = [("tune", shape, kind, 7, False) for shape in SHAPES["tune"] for kind in KINDS]
    found = means([judge(*case) for case in cases])
    assert min(found["`estimate` is `best`"], found["From the table: `estimate` is `best`"]) >= 0.9
    assert found["Covered by two deviations"] > 0.85


@pytest.mark.parametrize("budget", [30, 60])
def test_rough_values_that_the_search_has_shown_to_be_exact_are_not_smoothed(budget):
    search = drive(wavy, [(-5, 5)] * 3, budget)
    assert search.estimate.fun == search.best.fun


@pytest.mark.parametrize(("dim", "budget"), [(2, 80), slow(3, 100), slow(4, 300)])
@pytest.mark.parametrize("seed", range(2))
def test_exact_ripples_on_a_grid_are_not_taken_for_noise(dim, budget, seed):
    random = np.random.default_rng(seed)
    shift, period = random.uniform(-2, 2, dim), random.uniform(0.8, 2.5)
    search = drive(lambda x: rastrigin((x - shift) / period), [(-5, 5)] * dim, budget, step=0.1)
    assert search.estimate.fun == search.best.fun


def rippled_bowl(seed):
    """Its function, its number of variables and the height of its ripples."""
    random = np.random.default_rng(seed)
    dim, height, period = random.integers(2, 5), random.uniform(3, 15), random.uniform(0.6, 2.5)
    shift = random.uniform(-2, 2, dim)

    def fun(x):
        return np.sum((x - shift) ** 2 - height * np.cos(2 * np.pi * (x - shift) / period))

    return fun, dim, height


@pytest.mark.slow
def test_ripples_that_few_trials_cannot_tell_from_noise_cost_little():
    losses = []
    for fun, dim, height in map(rippled_bowl, range(40)):
        search = drive(fun, [(-5, 5)] * dim, 40, step=0.1)
        losses.append((fun(search.estimate.x) - search.best.fun) / height)
    assert np.mean(losses) < 0.2 and np.median(losses) == 0


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", range(8))
def test_a_repeat_shows_that_ripples_on_a_grid_are_exact(seed):
    fun, dim, _ = rippled_bowl(seed)
    search = drive(fun, [(-5, 5)] * dim, 40, step=0.1)
    search.tell(search.best.x, search.best.fun)
    assert search.estimate.fun == search.best.fun


@pytest.mark.parametrize("typo", [-1e2, -1e4, -1e200])
@pytest.mark.parametrize("seed", range(2))
def test_one_far_too_good_result_does_not_drown_the_others(seed, typo):
    noisy, exact = told(30, 0.08, seed), told(30, 0.0, seed)
    for search in (noisy, exact):
        search.tell([0.9, 0.1], typo)
    assert abs(noisy.estimate.fun) < 0.08 and bowl(noisy.estimate.x) < 0.08
    assert abs(noisy.predict([0.4, 0.4]).mean) < 0.08
    assert exact.estimate.fun == typo  # there it may be a narrow well


def test_a_model_that_takes_wells_for_noise_does_not_shorten_the_patience():
    search = drive(wavy, [(-5, 5)] * 2, 400, step=0.25)
    assert Patience("auto").expects_more(search)


@pytest.mark.parametrize("seed", range(3))
def test_the_estimate_is_the_prediction_at_its_point(seed):
    search = told(40, 0.05, seed)
    mean, std = search.predict(search.estimate.x)
    assert mean == pytest.approx([search.estimate.fun])
    assert 0 < std[0] < 0.05


@pytest.mark.parametrize("options", [{}, {"variant": "paper"}])
def test_exact_values_are_predicted_closely_and_the_doubt_grows_beyond_them(options):
    search, points = told(30, **options), np.random.default_rng(1).random((150, 2))
    mean, std = search.predict(points)
    assert mean == pytest.approx(bowl(points), abs=1e-3)
    assert search.predict([3, 3]).std[0] > 10 * np.median(std)
    assert search.predict(np.empty((0, 2))).mean.shape == (0,)


def test_repeats_narrow_the_deviation():
    search, random = told(20, 0.1), np.random.default_rng(1)
    before = search.predict([0.9, 0.1]).std[0]
    search.tell([[0.9, 0.1]] * 100, random.normal(bowl([0.9, 0.1]), 0.1, 100))
    mean, std = search.predict([0.9, 0.1])
    assert 0.007 < std[0] < 0.015 < before
    assert mean == pytest.approx(bowl([0.9, 0.1]), abs=0.03)


def test_a_few_choices_with_many_results_each():
    search, random = MGAS([(0, 2)], categorical=True), np.random.default_rng(0)
    search.tell([0, 1, 2] * 25, random.normal([5, 3, 4] * 25, 0.5))
    mean, std = search.predict([0, 1, 2])
    assert mean == pytest.approx([5, 3, 4], abs=0.3)
    assert std == pytest.approx(0.1, abs=0.04)
    assert search.estimate.x == [1]


@pytest.mark.parametrize(("unit", "level"), [(1e-200, 0), (1e300, 0), (1, 1e9), (0, 7), (0, 0)])
def test_values_of_any_size(unit, level):
    search = told(25, truth=lambda points: unit * bowl(points) + level)
    mean, std = search.predict([0.9, 0.4])
    assert mean[0] - level == pytest.approx(0.25 * unit, rel=0.01, abs=1e-99 * (not unit))
    assert std[0] <= 0.01 * unit + 1e-99


@pytest.mark.parametrize("bad", [math.nan, 1e6, 1e308])
def test_failures_and_penalties_do_not_drown_the_other_values(bad):
    def truth(points):
        return np.where(points[:, 0] > 0.85, bad, bowl(points))

    searches = [told(60, 0.02, seed, truth=truth) for seed in range(2)]
    assert np.mean([abs(bowl(s.estimate.x)[0] - s.estimate.fun) for s in searches]) < 0.025


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    "space",
    [
        {"bounds": [(0.01, 9), (-5, 5), (1, 1)], "log": [1, 0, 0], "step": [0.01, 0.5, 0]},
        {"bounds": [(None, None)] * 3},
        {"bounds": [(-1e20, 1e20)] * 3},
        {"bounds": [(-5, 5)] * 3, "known_constraints": LinearConstraint([[1, 1, 1]], 0, 0)},
    ],
)
def test_any_space_is_predicted_beside_its_minimum(space):
    search = drive(sphere, budget=50, **space)
    point = search.best.x + np.array([0.2, -0.2, 0])
    assert search.predict(point).mean[0] == pytest.approx(sphere(point), abs=0.05)


@pytest.mark.slow
def test_a_long_run_is_predicted_all_over_the_box():
    search = drive(wavy, [(-5, 5)] * 2, 3000)
    points = np.random.default_rng(0).uniform(-5, 5, (200, 2))
    (mean, std), truth = search.predict(points), np.array([wavy(x) for x in points])
    assert np.mean(np.abs(mean - truth) < 2 * std) > 0.85
    assert np.abs(mean - truth).mean() < 0.5


def test_a_variable_that_is_not_in_use_changes_no_prediction():
    search, random = MGAS([(0, 1), (0, 1), (0, 1)], categorical=[1, 0, 0]), np.random.default_rng(0)
    for kind, (a, b) in zip([0, 1] * 15, random.random((30, 2))):
        search.tell([kind, a, b], 1 + b if kind else a**2, active=[True, not kind, kind])
    mean, _ = search.predict([[0, 0.5, 0.1], [0, 0.5, 0.9], [1, 0.1, 0.5]])
    assert mean[0] == mean[1]
    assert mean == pytest.approx([0.25, 0.25, 1.5], abs=0.01)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("kind", KINDS[::-1])
def test_reading_after_every_round_never_changes_the_search(kind):
    campaign, random = Campaign("tune", "peak", kind, 0), np.random.default_rng(0)
    read, unread = campaign.new_search(), campaign.new_search()
    for _ in range(6):
        points = read.ask(8)
        assert np.array_equal(points, unread.ask(8))
        values = random.normal(campaign.truth(points), campaign.noise)
        for search in (read, unread):
            search.tell(points, values)
        assert read.estimate.fun <= read.predict(points).mean.max()
    assert pickle.dumps(read) == pickle.dumps(unread)
    assert np.array_equal(read.predict(points), unread.predict(points))


@pytest.mark.parametrize(
    ("search", "point", "message"),
    [
        (MGAS([(0, 1)]), [0], "at least 8 successful trials .* there are 0"),
        (told(7), [0, 0], "at least 8 successful trials .* there are 7"),
        (told(50, bounds=[(0, 1)] * 41), [0] * 41, "1 to 40 variables .* there are 41"),
        (MGAS([(0, 1)], objectives=2), [0], "predict needs one objective"),
        (told(8), [0], "points must have shape"),
        (told(8), [0, math.nan], "axis 1 is not finite"),
        (told(8, bounds=[(1e-9, 1)], log=True), [0], "axis 0 is not positive"),
    ],
)
def test_it_says_what_it_lacks(search, point, message):
    with pytest.raises(ValueError, match=message):
        search.predict(point)


@pytest.mark.parametrize("point", [[3, 1], [0.5, 1], [1, 2]])
def test_it_refuses_a_category_or_a_fixed_value_that_does_not_exist(point):
    search = MGAS([(0, 2), (1, 1)], categorical=[True, False])
    search.tell(search.ask(3), [1, 2, 3])
    with pytest.raises(ValueError, match="points: the value"):
        search.predict(point)


@pytest.mark.parametrize("correlation", [matern, gaussian])
def test_the_gradient_of_the_surprise(correlation):
    random, model = np.random.default_rng(0), Kriging(np.array([False, True]), correlation)
    x, counts = random.random((12, 2)).round(1), random.integers(1, 4, 12).astype(float)
    seen = Observations(x, random.normal(size=12), counts, counts - 1, random.random((12, 2)))
    given, offsets = (model._pairs(x, x), seen), random.uniform(0, 0.5, 9)
    numeric = approx_fprime(offsets, lambda offsets: model._surprise(offsets, *given)[0], 1e-7)
    assert model._surprise(offsets, *given)[1] == pytest.approx(numeric, rel=1e-3, abs=1e-3)


@pytest.mark.slow
def test_noise_that_is_faint_beside_the_walls_of_a_valley_is_still_noise():
    luck = []
    for seed in range(8):
        search = drive(with_noise(rosen, 0.5, seed), [(-2, 2)] * 2, 70, step=0.05, seed=seed)
        luck.append((rosen(search.estimate.x) - search.estimate.fun) / 0.5)
    assert abs(np.mean(luck)) < 0.5

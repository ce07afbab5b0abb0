"""The list of local minima."""

import numpy as np
import pytest

from mgas_core.hybrid.basins import Basins
from mgas_core.hybrid.descents.protocol import Phase, Progress, Start
from mgas_core.hybrid.descents.trust_region import TrustRegion
from tests.local.bench import Bench, bowl, turned


def proven_at(*places, **options):
    """Descents have verified these places, in trials 1, 2 and so on."""
    bench = Bench(sum, [0.5], **options)
    basins = Basins(bench.view)
    for trial in bench.add(np.array(places)[:, None]):
        basins.prove(trial, trial)
    return basins


def test_minima_come_best_first_and_once_each():
    assert proven_at(0.3, -0.2, -0.2001, 0.1).minima([]) == [3, 4, 1]


def test_an_infeasible_one_is_left_out():
    assert proven_at(0.3, -0.1, constraints=lambda x: -x).minima([]) == [1]


def test_a_place_where_a_descent_has_only_paused_is_none():
    basins = proven_at(0.3)
    basins.note_stop(0)
    assert basins.minima([]) == [1]


def test_only_a_near_end_that_is_no_higher_absorbs_a_descent():
    basins, leader = proven_at(0.3, 0.4), Progress(1, 0.3, phase=Phase.DESCENDING)
    basins.note_stop(2)
    assert basins.absorbs(Progress(0, 0.5, radius=0.075), leader)
    assert not basins.absorbs(Progress(0, 0.5, radius=0.025), leader)
    assert not basins.absorbs(Progress(1, 0.3, radius=0.075), leader)


@pytest.mark.parametrize("seed", range(5))
def test_the_trials_at_hand_show_a_bottom_but_not_differences_on_a_slope(seed):
    random = np.random.default_rng(seed)
    bottom, slope = random.uniform(-0.4, 0.4, (2, 3))
    bench = Bench(bowl(bottom, turned([1, 10, 100], seed), 1), np.zeros(3))
    bench.add([slope, *(slope + 1e-4 * random.normal(size=(12, 3)))])
    assert Basins(bench.view).minima([]) == []
    bench.finish(TrustRegion(Start(bench.view, 0, 0.2)))
    bench.add(bench.x + 1e-4 * random.normal(size=(4, 3)))
    assert Basins(bench.view).minima([]) == [bench.view.record]
    assert Basins(bench.view).minima([bench.view.record]) == []


@pytest.mark.parametrize("seed", range(5))
def test_a_minimum_on_a_face_is_shown_by_trials_that_mostly_lie_on_it(seed):
    random = np.random.default_rng(seed)
    bench = Bench(
        lambda x: 1 + x[0] + x[1] ** 2 + 2 * x[2] ** 2, np.zeros(3), [(0, 1), (-1, 1), (-1, 1)]
    )
    points = 1e-4 * random.normal(size=(30, 3))
    points[:, 0] = np.abs(points[:, 0]) * (np.arange(30) < 8)
    bench.add([*points, [0, 1e-200, 0]])
    assert Basins(bench.view).minima([]) == [0]


@pytest.mark.parametrize("side", [1e4, 1e7])
@pytest.mark.parametrize("least", [0, 1])
@pytest.mark.parametrize("seed", range(4))
def test_a_box_that_is_far_too_wide_does_not_make_the_side_of_a_bowl_its_bottom(seed, least, side):
    random = np.random.default_rng(seed)
    bottom = random.uniform(1, 2, 3)
    cost = bowl(bottom, turned([1, 10, 100], seed), least)
    for gap, expected in [(0.03, []), (1e-6, [1])]:
        bench = Bench(cost, np.zeros(3), [(-side, side)] * 3)
        bench.add([bottom + gap, *(bottom + 2 * random.normal(size=(40, 3)))])
        assert Basins(bench.view).minima([]) == expected


@pytest.mark.parametrize("seed", range(4))
def test_nor_does_it_put_a_point_on_a_constraint_that_is_only_near(seed):
    random = np.random.default_rng(seed)
    for gap, expected in [(0.02, []), (1e-9, [0])]:
        bench = Bench(
            lambda x: x[0] + (x[1] - 1) ** 2,
            [1 + gap, 1],
            [(-4e3, 4e3)] * 2,
            constraints=lambda x: 1 - x[:1],
        )
        bench.add(random.uniform([1.03, 0], 2, (20, 2)))
        assert Basins(bench.view).minima([]) == expected


@pytest.mark.parametrize("seed", range(4))
def test_a_corner_is_listed_only_if_a_trial_has_climbed_off_both_its_faces(seed):
    random = np.random.default_rng(seed)
    lengths = 10 ** random.uniform(-6, -4, (16, 1))
    along, across = lengths * np.tile(np.eye(2), (8, 1)), lengths * random.uniform(1, 2, (16, 2))
    for cost, points, expected in [
        (lambda x: 1 + 3 * abs(x[0] - x[1]) - x.sum(), along, []),
        (lambda x: 1 + 2 * x.sum(), [*along, *across], [0]),
    ]:
        bench = Bench(cost, np.zeros(2), [(0, 1)] * 2)
        bench.add(points)
        assert Basins(bench.view).minima([]) == expected

"""A trust region's ellipsoid, the model of its sample, and the points that it lacks."""

import math

import numpy as np
import pytest
from pytest import approx

from mgas_core.hybrid.descents.region import Region
from mgas_core.hybrid.descents.sample import Sample
from mgas_core.hybrid.models.design import most_telling
from mgas_core.hybrid.view.outputs import Outputs
from tests.local.bench import Bench, bowl, turned

BOTTOM, HESSIAN = np.array([0.1, -0.2, 0.3]), turned([1, 4, 9])
BOWL, RADIUS = bowl(BOTTOM, HESSIAN), 0.1


def sampled(objective, points=()):
    """Around the origin."""
    bench = Bench(objective, np.zeros(3))
    region, outputs = Region(bench.view, 0, bench.axes, RADIUS), Outputs(bench.view, 0)
    sample = Sample(region, outputs)
    if len(points):
        sample.adopt(np.array(bench.add(points)), as_news=False)
    return bench, region, sample, outputs.unit


def test_a_reshaped_region_sees_a_round_bowl_and_keeps_its_volume():
    _, region, _, _ = sampled(BOWL)
    region.reshape(HESSIAN, 1.0)
    assert region.rows() @ HESSIAN @ region.rows().T == approx(36 ** (1 / 3) * np.eye(3))
    assert region.steps_at(region.points(np.eye(3))) == approx(np.eye(3))


def test_a_section_keeps_the_lengths_of_its_steps():
    _, region, _, _ = sampled(BOWL)
    region.reshape(HESSIAN, 1.0)
    before = np.linalg.norm(region.steps_at(point := np.array([[0.1, 0, -0.2]])))
    region.keep(np.array([True, False, True]))
    assert np.linalg.norm(region.steps_at(point)) == approx(before)


def test_an_integer_out_of_reach_cannot_move():
    bench = Bench(sum, [0, 0, 0], [(0, 3), (0, 99), (0, 1)], integrality=[True, True, False])
    assert Region(bench.view, 0, bench.axes, RADIUS).movable().tolist() == [False, True, True]


@pytest.mark.parametrize("edge", [math.inf, 0.07], ids=["all sound", "some failed"])
def test_the_model_of_a_sample_is_in_steps(edge):
    points = np.random.default_rng(0).uniform(-RADIUS, RADIUS, (20, 3))
    _, _, sample, unit = sampled(lambda x: math.nan if x[0] > edge else BOWL(x), points)
    model = sample.fit(is_wide=False)
    assert model.slopes[0] * unit / RADIUS == approx(-HESSIAN @ BOTTOM, abs=1e-2)
    assert model.hessians[0] * unit / RADIUS**2 == approx(HESSIAN, abs=0.2)
    assert (sample.hidden.plane is None) == (edge == math.inf)


def test_a_flat_sample_gains_the_missing_direction():
    bench, _, sample, _ = sampled(BOWL, RADIUS * np.eye(3)[:2])
    assert sample.add_directions(sample.fit(is_wide=False), 1, 1.0)
    assert np.abs(bench.view.points[sample.out]) == approx(np.array([[0, 0, RADIUS]]))


def test_one_wide_round_gives_the_whole_quadratic():
    bench, _, sample, unit = sampled(BOWL)
    assert sample.add_around(np.zeros(3), 1.0, 12) == 12
    bench.answer()
    assert len(sample.collect()) == 12
    assert sample.fit(is_wide=True).hessians[0] * unit / RADIUS**2 == approx(HESSIAN, abs=0.2)


def test_the_most_telling_points_repeat_nothing():
    known, candidates = np.array([[0.0, 0], [1, 0]]), np.array([[1, 0], [0, 1], [0, 1], [-1, 0.0]])
    first, second = candidates[most_telling(known, candidates, 2)].tolist()
    assert (first, second) == ([0, 1], [-1, 0])

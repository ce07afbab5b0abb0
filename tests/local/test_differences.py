"""The stencil, and the searches that work by its differences."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import rosen

from mgas_core.hybrid.descents.bfgs import Domain, descend
from mgas_core.hybrid.verify.hessian import _climbs, _Lines, read_hessian
from mgas_core.hybrid.view.outputs import WALL
from mgas_core.hybrid.view.stencil import inverse_of, lengths_of
from tests.local.bench import Bench, bowl, printed, turned

BOTTOM = np.array([0.1, -0.2, 0.3])


def test_offsets_are_shares_of_the_sides_and_stop_at_the_box():
    bench = Bench(lambda x: 1 + x[0] - x[1], [2, 0], [(0, 10), (-1, 1)])
    stencil = bench.stencil()
    changes = bench.run(stencil.changes(np.array([[0.1, 0], [0, 0.25], [-0.5, 0]])))
    assert changes * stencil.unit == approx([1, -0.5, -2])
    stencil.recentre()
    assert bench.view.points[stencil.centre].tolist() == [0, 0]
    assert [*stencil.below, *stencil.above] == approx([0, 0.5, 1, 0.5])


def test_failed_and_infeasible_points_are_walls():
    bench = Bench(lambda x: math.nan if x[0] > 0 else x[1], [0, 0], constraints=lambda x: [-x[1]])
    stencil = bench.stencil()
    assert bench.run(stencil.changes(np.diag([0.1, -0.1]))).tolist() == [WALL, WALL]
    assert stencil.best == 0


def test_a_failure_by_chance_is_tried_again_nearby():
    bench = Bench(lambda x: math.nan if x[0] == 0.25 else 1 + x[0], [0])
    stencil = bench.stencil()
    assert bench.run(stencil.changes(np.array([[0.25]]))) * stencil.unit == approx([0.25], rel=1e-3)


def test_steps_are_turned_to_lie_in_a_face():
    stencil, faces = Bench(sum, [0.5, 0, 0]).stencil(), np.array([True, False, False])
    steps = stencil.along_faces(turned([1, 2, 3]), faces)
    assert steps[0, 0] < 0
    assert not steps[0, 1:].any()
    assert not steps[1:, 0].any()
    assert np.linalg.matrix_rank(steps) == 3


def test_lengths_and_inverses_at_any_size():
    rows = np.array([[3e200, 4e200], [3e-200, 4e-200]])
    assert lengths_of(rows) == approx([5e200, 5e-200], rel=1e-15, abs=0)
    steps = np.array([[1e-60], [1e60]]) * [[2, 1], [1, 1]]
    assert inverse_of(steps) * [1e-60, 1e60] == approx(np.array([[1, -1], [-1, 2]]))


def read(objective, start):
    bench = Bench(objective, start)
    stencil = bench.stencil()
    return bench.run(read_hessian(stencil, np.eye(len(start)))), stencil.unit


@pytest.mark.parametrize(("form", "tolerance"), [("%r", 1e-4), ("%.9g", 0.1)])
def test_a_reading_gives_the_hessian_and_the_newton_step(form, tolerance):
    hessian, start = turned([1, 5, 30]), BOTTOM + 0.01
    objective = printed(lambda x: float(bowl(BOTTOM, hessian, 0.1)(x)), form)
    reading, unit = read(objective, start)
    assert reading.basis @ hessian @ reading.basis.T / unit == approx(np.eye(3), abs=tolerance)
    assert start - reading.slope @ reading.basis == approx(BOTTOM, abs=0.01 * tolerance)
    assert not (reading.rough or reading.kinked or reading.flat)


def test_at_the_bottom_a_reading_promises_nothing():
    reading, _ = read(bowl(BOTTOM, turned([1, 2, 3]), 1), BOTTOM)
    assert reading.complete
    assert reading.promise < reading.error < 1e-10


def test_a_reading_tells_a_kink_a_flat_axis_and_a_saddle():
    assert read(lambda x: 1 + np.abs(x - BOTTOM).sum(), BOTTOM)[0].kinked
    assert read(bowl(BOTTOM, np.diag([1, 0, 1]), 1), BOTTOM)[0].flat
    assert not read(bowl(BOTTOM, turned([-1, 2, 3]), 1), BOTTOM)[0].complete


def test_a_reading_sees_a_valley_that_leads_away_from_a_face():
    bottom, start = np.array([0.3, 0.0]), np.array([0.5, 0.2])
    objective = bowl(bottom, 1e4 * np.array([[1, -1], [-1, 1]]) + np.eye(2), 1)
    reading, unit = read(objective, start)
    assert reading.promise * unit == approx(objective(start) - 1, rel=0.01)


def descended(bench, budget):
    domain = Domain(bench.stencil())
    bench.run(descend(domain, *bench.run(domain.first_basis()), domain.stencil.error), budget)
    return bench.x


def test_bfgs_solves_a_quadratic_in_a_few_times_n_rounds():
    bottom = np.linspace(-0.3, 0.4, 10)
    bench = Bench(bowl(bottom, turned(np.logspace(0, 3, 10)), 1), np.zeros(10))
    assert descended(bench, 400) == approx(bottom, abs=1e-6)
    assert np.argmax(bench.view.score[: bench.view.size] < 1 + 1e-9) < 250


def test_bfgs_follows_a_curved_valley():
    assert descended(Bench(rosen, [-1.2, 1], (-2, 2)), 250) == approx([1, 1], abs=1e-5)


def test_bfgs_ends_exactly_on_a_face():
    bench = Bench(bowl([1, 0.3], np.array([[2, -1], [-1, 2]])), [0, 0.3])
    assert descended(bench, 40).tolist() == [0.5, approx(0.05, abs=1e-6)]


@pytest.mark.parametrize("side", [1e1, 1e6, 1e8])
@pytest.mark.parametrize("seed", range(3))
def test_a_kink_out_of_a_corner_is_seen_in_a_box_of_any_size(seed, side):
    steep, at = np.random.default_rng(seed).uniform(1, 2, 2)
    for cost, is_rough in [
        (lambda x: 1 + steep * abs(x[0] - x[1]) + (x.sum() - at) ** 2 / 10, True),
        (lambda x: 1 + steep * x.sum() + (x.sum() - at) ** 2 / 10, False),
    ]:
        bench = Bench(cost, np.zeros(2), (0, side))
        assert bench.run(read_hessian(bench.stencil(), np.eye(2))).rough == is_rough


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("slope", [0.0, -1e-6, 1e-6])
def test_a_line_whose_slope_is_lost_in_its_error_takes_no_part_in_a_climb(slope):
    bench, every = Bench(lambda x: 1 + x[0] + x[1], np.zeros(3), (0, 1)), np.ones(3, bool)
    slopes, errors = np.array([5e-4, 5e-4, slope]), np.array([0, 0, -1e-5])
    lines = _Lines(1e-3 * np.eye(3), every, slopes, np.zeros(3), errors, 5e-4, every)
    assert bench.run(_climbs(bench.stencil(), lines))
    assert (bench.view.points[1] > 0).tolist() == [True, True, False]

"""The check on constraints: which of them hold a point, and what it reads along their edge."""

import math

import numpy as np
import pytest
from pytest import approx

from mgas_core.hybrid.verify.edge import Edge
from mgas_core.hybrid.verify.forces import find_forces
from mgas_core.hybrid.verify.hessian import read_hessian
from mgas_core.hybrid.verify.verdict import Finding, Verification
from tests.local.bench import Bench, printed

FORMS = pytest.mark.parametrize("form", ["%.17g", "%.6g"])


def forces_at(point, objective, constraints):
    bench = Bench(objective, point, constraints=constraints)
    stencil = bench.stencil()
    return bench.run(find_forces(stencil)), stencil, bench


def verify(point, objective, constraints):
    bench = Bench(objective, point, constraints=constraints)
    rows, points = np.eye(len(point)), np.random.default_rng(0).uniform(-0.3, 0, (5, len(point)))
    bench.add(points)  # which show the digits
    finding, best = Finding.SLOPE, 0
    while finding is Finding.SLOPE:  # a long way takes several checks, within the bench's budget
        check = Verification(bench.view, best, bench.axes, rows, False)
        finding, best = bench.run(check.run(may_rescale=False)).finding, check.best
    return finding, bench.view.points[best]


def line(x):
    return [3 * (x[0] - 0.1) + 6 * (x[1] - 0.2)]


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
@pytest.mark.parametrize(("pull", "held"), [(1, True), (-1, False), (0, False)])
def test_a_constraint_holds_if_the_objective_presses_on_it(pull, held, unit):
    forces, stencil, _ = forces_at(
        [0.1, 0.2], lambda x: 1 - pull * (x[0] + 2 * x[1]), lambda x: np.multiply(unit, line(x))
    )
    assert forces.held.tolist() == [held]
    assert forces.multipliers * stencil.unit * unit == approx([pull / 3], abs=1e-6)


def test_a_far_constraint_is_not_active():
    forces = forces_at([0.1, 0.1], lambda x: 1 - x[0] - 2 * x[1], line)[0]
    assert not len(forces.touched)


@pytest.mark.parametrize(("slope", "pinned"), [(5, True), (-5, False)])
def test_a_face_holds_beside_a_constraint(slope, pinned):
    forces = forces_at(
        [-0.5, 0.5 - 0.25], lambda x: 9 + slope * x[0] - 2 * x[1], lambda x: [x[1] - 0.25]
    )[0]
    assert forces.held.tolist() == [True]
    assert forces.pinned.tolist() == [pinned, False]


def test_an_equality_holds_without_any_force():
    forces = forces_at([0.1, 0.2], lambda x: 1.0, lambda x: [line(x)[0] - 1e-9, -line(x)[0]])[0]
    assert forces.held.tolist() == [True]


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [
        (lambda x: 1 - x[1], lambda x: [abs(x[0] - 0.1) + x[1] - 0.2]),
        (lambda x: 1 + line(x)[0] - 9 * max(line(x)[0], 0), line),
        (lambda x: 1 + 9 * abs(x[0] - x[1] + 0.1) - x.sum(), lambda x: x - [0.1, 0.2]),
    ],
    ids=["in the constraint", "at the edge", "out of a corner"],
)
def test_differences_cannot_tell_at_a_kink(objective, constraints):
    assert forces_at([0.1, 0.2], objective, constraints)[0] is None


@pytest.mark.parametrize("bend", [1, -1])
def test_the_curvature_along_an_edge_is_the_constraint_s_too(bend):
    forces, stencil, bench = forces_at(
        [0.1, 0.2], lambda x: 1 - x[1], lambda x: [x[1] - 0.2 + bend * (x[0] - 0.1) ** 2]
    )
    edge = Edge(stencil, forces)
    assert bench.run(edge.changes(np.array([[1e-3]]))) * edge.unit == approx([bend * 1e-6], 1e-2)
    bench.run(read_hessian(edge, np.eye(1)))
    assert (bench.fun < 0.8 - 1e-10) == (bend < 0)


@FORMS
@pytest.mark.parametrize("start", [[0.3, 0.4], [0.3001, 0.3999], [0.4, 0.3]])
def test_a_plane_on_a_disc_is_proven_at_its_lowest_point(form, start):
    objective = printed(lambda x: -math.pi * (3 * x[0] + 4 * x[1]), form)
    finding, x = verify(start, objective, lambda x: [x @ x - 0.25 - 1e-15])
    assert finding is Finding.PROVEN
    assert 3 * x[0] + 4 * x[1] == approx(2.5, rel=1e-9 if form == "%.17g" else 1e-5)
    assert x @ x <= 0.25 + 1e-15


@FORMS
def test_a_bowl_inside_a_disc_is_proven(form):
    objective = printed(lambda x: math.pi + (x[0] - 0.1) ** 2 + (x[1] - 0.2) ** 2, form)
    finding, x = verify([0.1, 0.2], objective, lambda x: [x @ x - 0.25])
    assert finding is Finding.PROVEN
    assert x == approx([0.1, 0.2], abs=1e-6)


def test_a_slope_is_followed_to_a_far_constraint_before_any_proof():
    finding, x = verify([0.1, 0.1], lambda x: 1 - x[0] - 2 * x[1], line)
    assert x[0] + 2 * x[1] > 0.3
    assert finding is not Finding.PROVEN or line(x) == approx([0], abs=1e-8)

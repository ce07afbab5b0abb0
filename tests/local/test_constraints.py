"""How local searches weigh constraints, find hidden ones, and judge a point on their edge."""

import math

import numpy as np
import pytest
from pytest import approx

from mgas_core.hybrid.descents.hidden import HiddenConstraint
from mgas_core.hybrid.descents.merit import Merit
from mgas_core.hybrid.models.quadratic import Model
from mgas_core.hybrid.verify.kkt import Differences, Edge, balance, check_edge
from mgas_core.hybrid.view.outputs import Outputs
from tests.local.bench import Bench, printed


def verdict(objective, constraint, value=0.0, second=0.0, faces=(False, False), error=0.0):
    """By the slopes of an objective and a constraint, with its value and second difference."""
    slopes, seconds = np.array([objective, constraint], float).T, np.array([[0, second], [0, 0]])
    found = Differences(slopes, seconds, 1e-6, np.array(faces), np.zeros(2))
    return balance(found, np.array([1.0, value]), np.array([1e-12, error]), 1e-3)


@pytest.mark.parametrize(
    ("given", "edge"),
    [
        (([-1, -2], [3, 6]), Edge.BALANCED),
        (([-1, -2e-9], [3, 6e-9]), Edge.BALANCED),
        (([-1, -2], [3, 5]), Edge.UNBALANCED),
        (([1, 2], [3, 6]), Edge.UNBALANCED),
        (([-1, -2], [3, 6], -3), Edge.UNBALANCED),
        (([-1e-12, 0], [3, 6], -100), Edge.INSIDE),
        (([-1, -2], [3, 6], 0, 6), Edge.ROUGH),
        (([5, -2], [3, 6], 0, 0, (True, False)), Edge.BALANCED),
        (([-5, -2], [3, 6], 0, 0, (True, False)), Edge.UNBALANCED),
    ],
    ids=["opposed", "any units", "askew", "inward", "short", "far", "kink", "a face", "off a face"],
)
def test_the_balance_of_slopes(given, edge):
    assert verdict(*given)[0] is edge


def test_a_straight_slope_far_from_any_constraint_is_no_bottom():
    assert verdict([-1, -2], [3, 6], -100)[0] is Edge.UNBALANCED
    assert verdict([1, 0], [3, 6], -100, faces=(True, False))[0] is Edge.INSIDE


def test_the_error_of_a_constraint_counts_by_its_multiplier():
    assert verdict([-1, -2], [3, 6], error=0.03) == (Edge.BALANCED, approx(0.01))


@pytest.mark.parametrize("form", ["%.17g", "%.6g"])
@pytest.mark.parametrize(
    ("point", "edge"),
    [([0.3, 0.4], Edge.BALANCED), ([0.4, 0.3], Edge.UNBALANCED)],
)
def test_the_check_of_a_plane_on_a_disc(form, point, edge):
    objective = printed(lambda x: -math.pi * (3 * x[0] + 4 * x[1]), form)
    bench = Bench(objective, point, constraints=lambda x: [x @ x - 0.25 - 1e-15])
    stencil = bench.stencil()
    bench.add(np.random.default_rng(0).uniform(-0.5, 0, (5, 2)))  # which show the digits
    assert bench.run(check_edge(stencil))[0] is edge


def test_a_step_stops_at_a_constraint_and_breaking_it_does_not_pay():
    bench = Bench(lambda x: 0.5 - x[0], [0, 0], constraints=lambda x: [x[0] + x[1] - 0.2])
    merit, box = Merit(Outputs(bench.view, 0)), (np.empty((0, 2)), np.empty(0))
    model = Model(np.array([[-1.0, 0], [1, 1]]), np.array([np.eye(2), np.zeros((2, 2))]), *box)
    assert not merit.is_weighed
    step = merit.solve(model, 0, box, np.eye(2), 1e-3, None)
    assert step == approx([0.6, -0.4], abs=1e-4)
    assert step.sum() < 0.2
    start, inside, outside = merit.of(np.array([0, *bench.add([[0.19, 0], [0.3, 0]])]))
    assert inside < min(start, outside)
    assert merit.expected_gain(0, np.array([-0.19, 0.19])) == approx(start - inside)


def surveyed(rise):
    """Steps, which of them are sound, and what is known of an edge at x[0] = 0.5."""
    steps, hidden = np.random.default_rng(0).uniform(-2, 2, (200, 2)), HiddenConstraint()
    changes = np.where(steps[:, 0] > 0.5, rise, steps[:, 1])[:, None]
    return steps, hidden.survey(steps, np.linalg.norm(steps, axis=1), changes), hidden


@pytest.mark.parametrize("rise", [1e120, 1e8], ids=["failures", "a penalty"])
def test_a_plane_parts_the_sound_steps_from_the_others(rise):
    steps, sound, hidden = surveyed(rise)
    assert sound.tolist() == (steps[:, 0] <= 0.5).tolist()
    assert [*hidden.plane[0], hidden.plane[1]] == approx([1, 0, 0.5], abs=0.03)
    assert hidden.crossed(rise, 1.0)
    assert not hidden.crossed(1.0, 1.0)


def test_a_modest_jump_is_no_edge():
    _, sound, hidden = surveyed(10.0)
    assert sound.all()
    assert hidden.plane is None


@pytest.mark.parametrize("form", ["%.17g", "%.6g"])
def test_the_check_of_a_bowl_inside_a_disc(form):
    objective = printed(lambda x: math.pi + (x[0] - 0.1) ** 2 + (x[1] - 0.2) ** 2, form)
    bench = Bench(objective, [0.1, 0.2], constraints=lambda x: [x @ x - 0.25])
    assert bench.run(check_edge(bench.stencil()))[0] is Edge.INSIDE

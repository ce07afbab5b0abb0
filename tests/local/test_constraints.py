"""How local searches weigh constraints, and find hidden ones."""

import numpy as np
import pytest
from pytest import approx

from mgas_core.hybrid.descents.hidden import HiddenConstraint
from mgas_core.hybrid.descents.merit import Merit
from mgas_core.hybrid.models.quadratic import Model
from mgas_core.hybrid.models.subproblem import within_limits
from mgas_core.hybrid.view.outputs import Outputs
from tests.local.bench import Bench


def test_a_step_stops_at_a_constraint_and_breaking_it_does_not_pay():
    bench = Bench(lambda x: 0.5 - x[0], [0, 0], constraints=lambda x: [x[0] + x[1] - 0.2])
    merit, box = Merit(Outputs(bench.view, 0)), (np.empty((0, 2)), np.empty(0))
    model = Model(np.array([[-1.0, 0], [1, 1]]), np.array([np.eye(2), np.zeros((2, 2))]), *box)
    assert not merit.is_weighed

    def least(bend, rows, limits):
        return within_limits(model.slopes[0], model.hessians[0] + bend, rows, limits)

    step = merit.solve(model, 0, box, np.eye(2), 1e-3, None, least)
    assert step == approx([0.6, -0.4], abs=1e-4)
    assert step.sum() < 0.2
    start, inside, outside = merit.of([0, *bench.add([[0.19, 0], [0.3, 0]])])
    assert inside < min(start, outside)
    assert merit.weigh(0, np.array([-0.19, 0.19])) == approx(start - inside)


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

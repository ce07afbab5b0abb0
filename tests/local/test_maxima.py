"""The step for a sum of maxima, against SLSQP on the same models."""

import numpy as np
import pytest
from scipy.optimize import minimize

from mgas_core.hybrid.models.maxima import Maxima


def convex_model(random, rows):
    dim, count = int(random.integers(2, 8)), rows * int(random.integers(2, 9))
    roots = random.normal(size=(count, dim, dim)) * random.choice([0, 0.3])
    terms = random.normal(size=(rows, count // rows)) * 10 ** random.uniform(-3, 0.5)
    slopes = random.normal(size=(count, dim)) * 10 ** random.uniform(-1.5, 0, dim)
    return Maxima.of(terms, np.eye(count), slopes, roots @ roots.transpose(0, 2, 1))


@pytest.mark.parametrize("rows", [1, 5])
@pytest.mark.parametrize("seed", range(10))
def test_the_step_gains_all_that_the_ball_and_the_limits_allow(seed, rows):
    random = np.random.default_rng(seed)
    model = convex_model(random, rows)
    dim = model.slopes.shape[1]
    normals, limits = np.vstack([np.eye(dim), -np.eye(dim)]), random.choice([0, 0.1, 2, 2], 2 * dim)

    def room(z):
        step, tops = z[:dim], z[dim:]
        return np.r_[
            tops[model.rows] - model.values(step), 1 - step @ step, limits - normals @ step
        ]

    best = minimize(
        lambda z: z[dim:].sum(),
        np.zeros(dim + rows),
        method="SLSQP",
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-12},
    )
    step, weights, multipliers = model.least(np.zeros((dim, dim)), normals, limits)
    assert model.change(step) <= 0.999 * model.change(best.x[:dim]) + 1e-9
    assert np.linalg.norm(step) < 1.02 and (normals @ step < limits + 1e-7).all()
    assert np.bincount(model.rows, weights) == pytest.approx(1)
    assert (multipliers >= 0).all() and not multipliers[limits > 1].any()

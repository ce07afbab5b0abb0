"""The quick part of the benchmark `traps`: no false success, and not by silence."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from scipy.stats import ortho_group

from mgas_scipy import mgas
from tests.benchmarks.reports.traps import outcome
from tests.support import slow


@pytest.mark.parametrize(
    ("family", "seeds", "share"),
    [
        ("continuous", range(0, 15, 2), 0.9),
        ("stepped", range(4), 0.8),
        slow("continuous", range(15, 60), 0.9),
        slow("other_shapes", range(20), 0.9),
        slow("other_shapes", range(7040, 7045), 0.8),
        slow("other_edges", range(35), 0.8),
        slow("stepped", range(4, 30), 0.8),
        slow("mixed", range(8), 0.8),
        ("noisy_bowl", range(2), 1),
        slow("noisy_bowl", range(2, 12), 0.9),
        slow("noisy_valley", range(8), 0.5),
    ],
)
def test_no_success_and_no_minimum_is_false(family, seeds, share):
    found = {seed: outcome(family, seed) for seed in seeds}
    assert not [seed for seed, run in found.items() if run.verdict == "false" or run.is_mislisted]
    assert (
        np.mean([run.verdict == "right" for run in found.values() if run.kind != "kinked"]) >= share
    )


def first_axis_is_not_negative(dim):
    return {"bounds": [(-5, 5)] * dim, "constraints": LinearConstraint(np.eye(dim)[0], 0, np.inf)}


@pytest.mark.parametrize("is_kinked", [False, slow(True)])
def test_a_penalty_on_differences_does_not_end_at_the_centre(is_kinked):
    def cost(x):
        gaps = np.diff(x[1:])
        penalty = 10 * np.abs(gaps).sum() if is_kinked else 1e9 * gaps @ gaps
        return x[0] + penalty + 0.1 * (x[1:].mean() - 2) ** 2

    result = mgas(cost, maxfev=3000, patience=0, **first_axis_is_not_negative(5))
    assert result.success or is_kinked
    assert result.fun < (1e-6 if result.success else 0.4)


@pytest.mark.parametrize("seed", [0, *map(slow, range(1, 12))])
def test_a_saddle_on_an_edge_is_left(seed):
    turn = ortho_group.rvs(7, random_state=seed)

    def cost(x):
        z = turn @ x[1:]
        return 1 + x[0] + (z[0] ** 2 - 0.1) ** 2 + 100 * z[1:] @ z[1:]

    result = mgas(cost, patience=0, **first_axis_is_not_negative(8))
    assert result.success
    assert result.fun == pytest.approx(1, abs=1e-8)

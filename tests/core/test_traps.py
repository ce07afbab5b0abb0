"""The quick part of the benchmark `traps`: no false success, and not by silence."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize
from scipy.stats import ortho_group

from mgas_core import MGAS
from mgas_scipy import mgas, mgas_method
from tests.benchmarks.problems import traps
from tests.benchmarks.reports.traps import judge, outcome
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
        ("with_terms", range(1, 45, 11), 0.75),
        slow("with_terms", range(45), 0.9),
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


def absolute_errors(seed):
    random = np.random.default_rng(seed)
    dim = int(random.integers(2, 7))
    slopes, bends = random.normal(size=(4 * dim, dim)), 0.3 * random.normal(size=(4 * dim, dim))
    centre = random.integers(-6, 7, dim) / 4
    return dim, lambda x: slopes @ (x - centre) + 0.3 * np.sin(bends @ (x - centre)) ** 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2, 20, 4))
def test_a_cloud_that_has_not_closed_in_proves_no_kink_beside_a_face(seed):
    dim, errors = absolute_errors(seed)
    result = mgas(lambda x: abs(errors(x)).max(), [(0.1, 5)] * dim, maxfev=200 * dim, patience=0)
    below = {"type": "ineq", "fun": lambda z: z[0] + np.r_[errors(z[1:]), -errors(z[1:])]}
    box = [(None, None)] + [(max(x - 0.01, 0.1), x + 0.01) for x in result.x]
    start = np.append(result.fun, result.x)
    least = minimize(lambda z: z[0], start, bounds=box, constraints=below, tol=1e-12).fun
    assert result.success <= (result.fun - least < 1e-6)


@pytest.mark.slow
def test_under_faint_noise_the_answer_at_a_kink_is_as_good_as_the_best_trial():
    for seed in range(12):
        (dim, errors), random = absolute_errors(seed), np.random.default_rng(seed)
        search = MGAS([(-4, 5)] * dim)
        while search.nfev < 150 * dim:
            points = search.ask()
            search.tell(points, [1 + abs(errors(x)).max() + 1e-6 * random.normal() for x in points])
        ours, best = (abs(errors(each.x)).max() for each in (search.estimate, search.best))
        assert ours < best + 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "seeds"),
    [
        ("continuous", (5, 29, 45, 151, 263)),
        ("other_edges", (1, 83)),
        ("with_terms", (2, 7, 36, 72)),
    ],
)
def test_no_success_is_false_in_a_box_that_is_far_too_wide(family, seeds):
    verdicts = []
    for seed, factor in itertools.product(seeds, (1e3, 1e9)):
        trap, random = getattr(traps, family)(seed), np.random.default_rng(seed)
        box = trap.arguments["bounds"]
        trap.arguments.update(bounds=box * factor * random.uniform(0.3, 1, box.shape), x0=None)
        found = judge(trap)
        assert not found.is_mislisted
        verdicts.append(found.verdict)
    assert "false" not in verdicts and "right" in verdicts


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6, 14))
def test_a_search_by_ranks_does_not_prove_a_terrace_on_a_kink(seed):
    dim, steep = 2 + seed % 3, 10 ** np.random.default_rng(seed).uniform(-1, 1)
    turn = ortho_group.rvs(dim, random_state=seed)

    def cost(x):
        t, *across = turn @ x
        return 1 + (3 * t**4 - 4 * t**3 + 1) / 10 + steep * np.abs(across).sum()

    result = mgas_method(cost, np.zeros(dim), patience=0, maxfev=2000)
    assert not result.success or result.fun < 1 + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_nor_does_it_prove_a_corner_out_of_which_a_kink_leads(seed):
    random = np.random.default_rng(seed)
    unit, steep = 10 ** random.uniform(-2, 2, 3), 10 ** random.uniform(0.5, 1.5)

    def cost(x):
        a, b, c = x / unit
        return 1 + steep * abs(a - b) + (a + b - 1.5) ** 2 / 10 + (c - 1) ** 2

    corner = {"constraints": LinearConstraint(np.eye(3)[:2], 0, np.inf)}
    if seed % 3 == 1:
        corner = {"bounds": [(0, None), (0, None), (None, None)]}
    elif seed % 3 == 2:
        corner["bounds"] = np.outer(unit * [1, 1e5, 1], [-5, 5])
    result = mgas_method(cost, np.zeros(3), patience=0, maxfev=1500, **corner)
    assert not result.success or result.fun < 1 + 1e-6

"""`converged` and `minima` are right on seeded families of problems whose answers are known."""

import itertools

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import LinearConstraint, minimize, rosen
from scipy.stats import ortho_group

from mgas_core import MGAS
from tests.support import converge, slow

pytestmark = pytest.mark.filterwarnings("error")


def seeds(count, quick=1):
    return pytest.mark.parametrize("seed", [*range(quick), *map(slow, range(quick, count))])


def quadratic(random, dim, condition):
    """The bottom, inside [0, 1] on each axis, and the Hessian."""
    turn = ortho_group.rvs(dim, random_state=random)
    return random.uniform(0.4, 0.8, dim), turn * np.geomspace(1, condition, dim) @ turn.T


@pytest.mark.slow
def test_the_noise_of_one_basin_gives_no_early_verdict_in_an_exact_one():
    def is_proven_in_exact_basin(seed):
        random, search = np.random.default_rng(seed), MGAS([(-5, 5)] * 3, seed=seed)

        def objective(x):
            noisy, exact = 1 + x @ x, rosen(x - 2) / 20
            return noisy + 0.05 * random.normal() if noisy < exact else exact

        while search.nfev < 2000 and not (search.converged and search.best.fun < 0.7):
            points = search.ask()
            search.tell(points, [objective(x) for x in points])
        is_proven = search.converged and search.best.fun < 0.7
        assert not is_proven or search.best.fun < 1e-6
        return is_proven

    assert sum(map(is_proven_in_exact_basin, range(12))) >= 6


@seeds(8)
def test_a_low_trial_on_the_side_of_a_noisy_bowl_is_not_put_down_to_luck(seed):
    random, noise = np.random.default_rng(seed), 0.05
    search = converge(lambda x: x @ x + noise * random.normal(), [(-5, 5)] * 2, 1000, seed=seed)
    assert search.converged
    search.tell(random.uniform(1, 2, 2), -5 * noise)
    assert not search.converged


@pytest.mark.slow
def test_a_verdict_is_given_low_down_in_a_noisy_valley_and_never_high_up():
    def height_of_verdict(seed, steepness):
        random = np.random.default_rng(seed)

        def valley(x):
            return np.sum(steepness * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

        box = [(-2, 2)] * 3
        search = converge(lambda x: valley(x) + 0.15 * random.normal(), box, 3000, seed=seed)
        return valley(search.estimate.x) / 0.15 if search.converged else np.nan

    cases = itertools.product(range(3), [100, 300, 1000])
    heights = np.array([height_of_verdict(*case) for case in cases])
    assert not (heights >= 6).any()
    assert np.count_nonzero(heights < 6) >= 5


@pytest.mark.slow_after_first
@seeds(6)
@pytest.mark.parametrize("kind", ["smooth", "kink", "gradient", "known", "revealed", "both"])
def test_a_convex_problem_never_has_two_minima(kind, seed):
    random, dim = np.random.default_rng(seed), 2 + seed % 2
    (bottom, hessian), ridge = quadratic(random, dim, 30), random.normal(size=dim)
    limit = LinearConstraint(np.ones(dim), ub=0.2 * dim)
    search = MGAS([(0, 1)] * dim, known_constraints=limit if kind in ("known", "both") else ())
    while search.nfev < 300:
        points = search.ask()
        slopes = (points - bottom) @ hessian
        values = (slopes * (points - bottom)).sum(axis=1) / 2
        if kind == "kink":
            values += 3 * np.abs((points - 0.5) @ ridge)
        search.tell(
            points,
            values,
            points.sum(axis=1)[:, None] - 0.2 * dim if kind == "revealed" else None,
            gradients=slopes if kind in ("gradient", "both") else None,
        )
        if search.nfev % 5 == 0:
            assert len(search.minima.x) <= 1
    assert kind == "kink" or len(search.minima.x) == 1


@pytest.mark.slow_after_first
@seeds(16, quick=2)
def test_rows_that_miss_a_known_equality_leave_no_minima_behind(seed):
    random = np.random.default_rng(seed)
    bottom, hessian = quadratic(random, 2, 10)
    search = MGAS([(0, 1)] * 2, known_constraints=LinearConstraint([1, 1], 1, 1))
    points = random.random((30, 2))
    while search.nfev < 300:
        search.tell(points, [(x - bottom) @ hessian @ (x - bottom) for x in points])
        points = search.ask()
    assert len(search.minima.x) == 1


@seeds(12, quick=2)
def test_a_narrow_bowl_on_a_known_constraint_gets_its_verdict(seed):
    random, dim = np.random.default_rng(seed), 2 + seed % 2
    bottom, hessian = quadratic(random, dim, 10.0 ** (4 + seed % 3))
    limit, box = LinearConstraint(np.ones(dim), ub=bottom.sum() - 0.2), [(0, 1)] * dim

    def bowl(x):
        return (x - bottom) @ hessian @ (x - bottom)

    search = converge(bowl, box, 300, known_constraints=limit)
    exact = minimize(bowl, search.best.x, bounds=box, constraints=limit, tol=1e-12)
    assert search.converged
    assert search.best.fun == approx(exact.fun, rel=1e-5)


def is_pressure_vessel_proven(seed):
    """Sandgren's problem, with other volumes. Thinner plates pay only once the radius follows."""
    volume = 1296000 * (np.random.default_rng(seed).uniform(0.6, 1.6) if seed else 1)

    def cost(x):
        shell, head, radius, length = x[0] / 16, x[1] / 16, x[2], x[3]
        welds = shell**2 * (3.1661 * length + 19.84 * radius)
        return 0.6224 * shell * radius * length + 1.7781 * head * radius**2 + welds

    def limits(x):
        held = np.pi * x[2] ** 2 * (x[3] + 4 / 3 * x[2])
        return [0.0193 * x[2] - x[0] / 16, 0.00954 * x[2] - x[1] / 16, 1 - held / volume]

    least = np.inf
    for shell, head in itertools.product(range(4, 30), range(2, 16)):
        radius = np.linspace(10, min(shell / 0.0193, head / 0.00954) / 16, 200)
        length = np.maximum(volume / np.pi / radius**2 - 4 / 3 * radius, 10)
        least = cost([shell, head, radius, length])[length <= 200].min(initial=least)
    box = [(1, 99)] * 2 + [(10, 200)] * 2
    search = converge(cost, box, 2000, limits, integrality=[1, 1, 0, 0])
    _, values, rows = search.trials
    assert not search.converged or search.best.fun == approx(least, rel=1e-4)
    assert values[:800][rows[:800].max(axis=1) <= 0].min() < 1.02 * least
    return search.converged


@pytest.mark.slow
def test_a_pressure_vessel_succeeds_only_with_its_best_plates():
    assert sum(map(is_pressure_vessel_proven, range(10))) >= 9


@seeds(6)
def test_on_many_axes_the_verdict_follows_soon_after_a_change_of_basin(seed):
    random, dim = np.random.default_rng(seed), 6 + 2 * (seed % 3)
    near, far = random.uniform(-1, 1, dim), random.uniform(-4, 4, dim)

    def unlikelihood(x):
        return -np.logaddexp(-np.sum((x - near) ** 2) * 2, 1 - np.sum((x - far) ** 2) / 8)

    search = converge(unlikelihood, [(-5, 5)] * dim, 100 * dim, x0=near + 0.01)
    search.tell(far + 0.1, unlikelihood(far + 0.1))
    changed = search.nfev
    while not search.converged and search.nfev < changed + 60 * dim:
        points = search.ask()
        search.tell(points, [unlikelihood(x) for x in points])
    assert search.best.fun == approx(-1, abs=1e-6)
    assert search.converged


@seeds(6, quick=2)
def test_a_search_that_is_rebuilt_from_its_rows_in_each_round_reaches_the_bottom(seed):
    bottom, rows = np.random.default_rng(seed).uniform(-2.5, 2.5, 6), np.empty((0, 6))

    def bowl(points):
        return (points - bottom) ** 2 @ np.arange(1, 7)

    for _ in range(12):
        search = MGAS([(-5, 5)] * 6)
        if len(rows):
            search.tell(rows, bowl(rows))
        rows = np.vstack([rows, search.ask(8)])
    assert bowl(rows).min() < 1e-6

"""On a grid, `converged` means that no point within one step on every axis at once is better."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen

from mgas_core import MGAS
from tests.support import converge, slow

pytestmark = pytest.mark.filterwarnings("error")


def neighbours(x, low, high):
    return np.clip(x + list(itertools.product((-1, 0, 1), repeat=len(x))), low, high)


def valley(random, dim):
    mix = random.normal(size=(dim, dim)) * np.geomspace(1, 20, dim)[:, None]
    bottom = random.uniform(-6, 6, dim)
    return lambda x: float(np.sum((mix @ (x - bottom)) ** 2))


def table(random, dim):
    """Unrelated values, of which no model knows anything."""
    seed = int(random.integers(1000))
    return lambda x: np.random.default_rng([seed, *(x.astype(int) + 99)]).random()


def needle(random, dim):
    """A bowl, and one lower point diagonally beside its bottom."""
    bottom = random.integers(-5, 6, dim)
    hole = bottom + random.choice([-1, 1], dim)
    return lambda x: -1.0 if (x == hole).all() else float(np.sum((x - bottom) ** 2))


@pytest.mark.parametrize("dim", [2, 3, 4, slow(5), slow(6)])
@pytest.mark.parametrize("limit", ["none", slow("known"), slow("revealed")])
@pytest.mark.parametrize("family", [valley, table, needle])
def test_no_neighbour_of_a_converged_point_or_a_minimum_is_better(family, limit, dim):
    random = np.random.default_rng(dim)
    objective, normal = family(random, dim), random.normal(size=dim) * (limit != "none")
    search = converge(
        objective,
        [(-9, 9)] * dim,
        20_000,
        (lambda x: [normal @ x - 1]) if limit == "revealed" else None,
        integrality=True,
        known_constraints=LinearConstraint(normal, ub=1) if limit == "known" else (),
    )
    assert search.converged
    assert search.best.x.tolist() in search.minima.x.tolist()
    for x in search.minima.x:
        assert objective(x) == min(objective(y) for y in neighbours(x, -9, 9) if normal @ y <= 1)


@pytest.mark.parametrize(("dim", "step"), [(3, 1), slow(4, 0.01), slow(3, 0.1), slow(2, 0.001)])
def test_a_stepped_valley_is_followed_to_its_end(dim, step):
    search = converge(rosen, [(-5, 5)] * dim, 1000 * dim, step=step)
    assert search.converged
    assert search.best.fun == 0


@pytest.mark.parametrize("dim", [8, slow(12), slow(20)])
def test_on_many_axes_a_model_finds_the_move_of_all_at_once(dim):
    def chain(x):
        return 30 * np.sum(np.diff(x) ** 2) + (x.mean() - 3) ** 2

    search = converge(chain, [(-9, 9)] * dim, 200 * dim, integrality=True)
    assert search.converged
    assert search.best.fun == 0


def test_a_separable_bowl_on_many_axes_needs_few_neighbours():
    bottom = np.random.default_rng(0).uniform(-8, 8, 12)
    search = converge(lambda x: np.sum((x - bottom) ** 2), [(-9, 9)] * 12, 250, integrality=True)
    assert search.converged
    assert search.best.x.tolist() == bottom.round().tolist()


def test_every_other_category_is_tried():
    costs = np.random.default_rng(0).random(60)
    search = converge(
        lambda x: costs[int(x[0])] + (x[1] - 3) ** 2,
        [(0, 59), (0, 500)],
        2000,
        integrality=True,
        categorical=[True, False],
    )
    assert search.converged
    assert search.best.fun == costs.min()


@pytest.mark.parametrize("bottom", [(7,), (7, 4), (3, 12, 9)])
def test_a_point_that_was_not_run_is_no_evidence(bottom):
    def bowl(points):
        return np.sum((points - bottom) ** 2 * np.arange(1, len(bottom) + 1), axis=-1)

    search, beside = MGAS([(0, 20)] * len(bottom), step=1), np.add(bottom, np.eye(len(bottom))[0])
    while search.nfev < 150 and len(asked := search.ask(1)):
        run = beside[None] if (asked == bottom).all() else asked
        search.tell(run, bowl(run), instead_of=asked)
        assert not search.converged
    assert search.best.fun == 1
    assert not len(search.minima.x)
    search.tell(bottom, 0.0)
    while search.nfev < 400 and not search.converged:
        points = search.ask()
        search.tell(points, bowl(points))
    assert search.converged


def test_a_grid_that_has_been_run_whole_has_converged():
    search = MGAS([(0, 2)] * 2, integrality=True)
    while not search.exhausted:
        points = search.ask()
        search.tell(points, np.sum((points - 1) ** 2, axis=1))
    assert search.converged

"""Integers move together where a constraint ties them."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from mgas_core import MGAS
from tests.benchmarks.reports.integers import allocation_trials
from tests.support import converge, slow

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.slow
@pytest.mark.parametrize("equality", [lambda gap: [gap, -gap], lambda gap: [abs(gap)]])
def test_six_integers_with_a_fixed_sum(equality):
    search = converge(
        lambda x: np.arange(1, 7) @ (x - [3, 17, 8, 30, 12, 5]) ** 2,
        [(0, 60)] * 6,
        1800,
        lambda x: equality(x.sum() - 100),
        integrality=True,
    )
    assert search.converged
    assert search.best.fun == 257


@pytest.mark.parametrize("seed", range(200, 203))
@pytest.mark.slow
def test_allocations_are_exact(seed):
    assert allocation_trials(seed) <= 300


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "divisor"),
    [("integrality", 2), ("categorical", 4), slow("integrality", 4), slow("categorical", 2)],
)
def test_a_knapsack_with_two_limits(kind, divisor):
    worth, *sizes = np.random.default_rng(3).integers(10, 100, (3, 14))
    limits = np.sum(sizes, axis=1) // divisor
    subsets = np.array([*itertools.product((0, 1), repeat=14)])
    most = (subsets @ worth)[(subsets @ np.transpose(sizes) <= limits).all(axis=1)].max()
    search = converge(
        lambda x: -worth @ x, [(0, 1)] * 14, 600, lambda x: sizes @ x - limits, **{kind: True}
    )
    assert search.converged
    assert -search.best.fun == most


@pytest.mark.slow
def test_no_exchange_gains_where_the_costs_interact():
    mix = np.random.default_rng(0).normal(size=(5, 5))

    def cost(x):
        return np.sum((mix @ (x - 4.3)) ** 2)

    search = converge(
        cost, [(0, 30)] * 5, 1500, lambda x: [x.sum() - 40, 40 - x.sum()], integrality=True
    )
    moved = [search.best.x + up - down for up in np.eye(5) for down in np.eye(5)]
    assert search.converged
    assert search.best.fun == min(cost(x) for x in moved if x.min() >= 0)


def test_an_integer_is_not_settled_until_its_neighbours_are_refined():
    search = converge(
        lambda x: 100 * (x[0] - 1.7 * x[1]) ** 2 + (x[0] - 40) ** 2,
        [(0, 100)] * 2,
        1500,
        x0=[0, 0],
        integrality=[True, False],
    )
    assert search.converged
    assert search.best.fun < 1e-12


def test_a_constrained_space_can_be_asked_for_more_points_than_it_has():
    rule = LinearConstraint([2, 1, -6], ub=1)
    search = MGAS([(0, 4)] * 3, integrality=True, known_constraints=rule)
    assert len(search.ask(200)) == 93
    assert search.exhausted

"""Many workers: a round advances the best point by a whole iteration, in any order of results."""

import heapq

import numpy as np
import pytest
from scipy.optimize import rosen

from mgas_core import MGAS


def ellipsoid(x):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(len(x), len(x))))[0]
    return float(np.logspace(0, 4, len(x)) @ (rotation @ (x - 1.3)) ** 2)


def rounds_needed(objective, dim, width, one_by_one=False):
    search = MGAS([(-5, 5)] * dim)
    for rounds in range(1, 1000):
        points = (
            np.vstack([search.ask(1) for _ in range(width)]) if one_by_one else search.ask(width)
        )
        search.tell(points, [objective(x) for x in points])
        if search.best.fun < 1e-6:
            return rounds


@pytest.mark.parametrize("one_by_one", [False, True])
def test_a_wide_round_holds_a_whole_quadratic(one_by_one):
    assert rounds_needed(ellipsoid, 10, 64, one_by_one) <= 12


@pytest.mark.slow
def test_more_workers_need_fewer_rounds():
    one, eight, many = (rounds_needed(rosen, 5, width) for width in (1, 8, 64))
    assert many <= eight <= one / 3


@pytest.mark.slow
def test_workers_that_never_wait_gain_as_much():
    search, random, running, now = MGAS([(-5, 5)] * 10), np.random.default_rng(0), [], 0.0
    while not (search.best and search.best.fun < 1e-6):
        for x in search.ask(64 - len(running)):
            heapq.heappush(running, (now + random.lognormal(), x.tolist()))
        now, x = heapq.heappop(running)
        search.tell(x, ellipsoid(np.array(x)))
        assert now < 40  # twelve rounds would take about 140


def test_a_wide_search_lands_on_its_constraint_and_says_so():
    search = MGAS([(-3, 3)] * 4)
    while not search.converged:
        assert search.nfev < 60 * 16
        points = search.ask(16)
        search.tell(points, ((points - 1) ** 2).sum(1), (points**2).sum(1, keepdims=True) - 1)
    assert search.best.feasible and search.best.fun == pytest.approx(1, abs=1e-5)

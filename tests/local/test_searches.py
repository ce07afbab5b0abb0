"""Each local search alone, on the kind of problem that it is there for."""

import math
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import rosen

from mgas_core.hybrid.descents.cma import CMA
from mgas_core.hybrid.descents.lattice import Lattice
from mgas_core.hybrid.descents.lines import AxisScan
from mgas_core.hybrid.descents.protocol import Phase, Start
from mgas_core.hybrid.descents.region import Region
from mgas_core.hybrid.descents.smoothing import Smoothing
from mgas_core.hybrid.descents.trust_region import TrustRegion
from mgas_core.hybrid.local_search import LocalSearch
from mgas_core.hybrid.verify.scouts import scout
from tests.local.bench import Bench, bowl, noisy, printed, turned

BOTTOM, ORIGIN = np.array([0.1, -0.2, 0.3]), np.zeros(3)
VALLEY = bowl(BOTTOM, turned([1, 30, 1000]), 1)


def by_models(bench, budget):
    bench.finish(TrustRegion(Start.at(bench.view, 0)), budget)
    return bench.x


def test_a_trust_region_solves_a_quadratic_in_few_trials():
    assert by_models(Bench(VALLEY, ORIGIN), 50) == approx(BOTTOM, abs=1e-5)


def test_a_trust_region_follows_a_curved_valley():
    assert by_models(Bench(rosen, [-1.2, 1], (-2, 2)), 200) == approx([1, 1], abs=1e-5)


def test_a_trust_region_lands_exactly_in_a_corner():
    assert by_models(Bench(bowl([1, -1, 1]), ORIGIN), 40).tolist() == [0.5, -0.5, 0.5]


@pytest.mark.parametrize("start", [[0, 0], [-0.5, 0.5]], ids=["feasible", "infeasible"])
def test_a_trust_region_ends_on_a_curved_constraint(start):
    bench = Bench(lambda x: -3 * x[0] - 4 * x[1], start, constraints=lambda x: [x @ x - 0.25])
    assert by_models(bench, 80) == approx([0.3, 0.4], abs=1e-4)
    assert bench.x @ bench.x <= 0.25


@pytest.mark.slow
def test_a_trust_region_does_not_chase_its_own_margin_along_a_constraint():
    random = np.random.default_rng(0)
    for angle in random.uniform(0, 2 * math.pi, 1000):
        slope, start = np.array([math.cos(angle), math.sin(angle)]), random.uniform(-0.5, 0.5, 2)
        bench = Bench((-5 * slope).dot, start, constraints=lambda x: [x @ x - 0.25])
        assert by_models(bench, 130) == approx(slope / 2, abs=1e-4)


def test_a_trust_region_ends_on_the_edge_of_failures():
    bench = Bench(lambda x: math.nan if x.sum() > 0.2 else bowl([0.4, 0.2])(x), [-0.2, 0])
    assert by_models(bench, 400) == approx([0.2, 0], abs=1e-2)


def test_a_trust_region_keeps_integers_whole():
    bench = Bench(bowl([13.2, 4.5]), [0, 0], (-50, 50), integrality=[True, False])
    assert by_models(bench, 50).tolist() == [13, approx(4.5)]


@pytest.mark.parametrize("form", ["%.17g", "%.6g"])
def test_a_local_search_proves_a_minimum_to_the_precision_of_the_values(form):
    bench = Bench(printed(VALLEY, form), ORIGIN)
    found = bench.finish(LocalSearch(Start.at(bench.view, 0)), 150).progress()
    assert found.phase is Phase.PROVEN
    assert found.value - 1 <= found.slack < (1e-9 if form == "%.17g" else 0.1)


def test_a_local_search_turns_to_smoothing_under_loud_noise():
    bench = Bench(noisy(VALLEY, 1), ORIGIN)
    search = LocalSearch(Start.at(bench.view, 0))
    while bench.view.size < 100:
        search.advance()
        bench.answer()
    assert search.progress().phase is Phase.SMOOTHING


@pytest.mark.parametrize("method", [LocalSearch, TrustRegion])
def test_a_descent_stays_in_its_basin_whatever_the_record(method):
    bench = Bench(lambda x: -1.0 if x[0] == -0.5 else VALLEY(x), ORIGIN)
    bench.add([[-0.5, 0, 0]])
    found = bench.finish(method(Start(bench.view, 0, 0.1)), 150).progress()
    assert bench.view.points[found.trial] == approx(BOTTOM, abs=1e-5)


def test_cma_solves_a_turned_kink_by_ranks_alone():
    mix, runs = turned([1, 3, 10]), []
    for warp in (float, math.sqrt):
        bench = Bench(lambda x, warp=warp: warp(np.abs(mix @ (x - BOTTOM)).sum()), ORIGIN)
        bench.finish(CMA(bench.view, 0, bench.axes, 0.1 * np.eye(3)), 2000)
        assert bench.x == approx(BOTTOM, abs=1e-8)
        runs.append(bench.view.points[: bench.view.size])
    assert np.array_equal(*runs)


def test_a_scan_finds_the_deepest_well_of_each_axis():
    bench = Bench(lambda x: np.sum(20 * (x - BOTTOM) ** 2 - np.cos(30 * (x - BOTTOM))), -BOTTOM)
    scan = bench.finish(AxisScan(bench.view, 0, bench.axes, 25), 75)
    assert bench.view.points[scan.centre] == approx(BOTTOM, abs=0.02)


def test_a_scan_tries_every_category_and_the_next_integers():
    kinds = {"integrality": True, "categorical": [True, False]}
    bench = Bench(lambda x: (x[0] != 7) + abs(x[1] - 2), [0, 5], (0, 9), **kinds)
    bench.finish(AxisScan(bench.view, 0, bench.axes, 0), 12)
    assert bench.x.tolist() == [7, 4]


def test_a_lattice_search_solves_a_knapsack():
    worths, weights = np.array([10, 13, 7, 8, 15, 4]), np.array([5, 7, 4, 5, 8, 3])
    packs = np.array(list(product(range(2), repeat=6)))
    bench = Bench(
        lambda x: -worths @ x,
        [0, 0, 1, 1, 0, 1],
        (0, 1),
        lambda x: [weights @ x - 14],
        integrality=1,
    )
    bench.finish(Lattice(bench.view, 0), 40)
    assert -bench.fun == (packs @ worths)[packs @ weights <= 14].max()


def test_a_lattice_search_shares_out_a_sum_in_long_moves():
    bench = Bench(
        bowl([500, 310, 220]), [1000, 0, 0], (0, 1000), lambda x: [x.sum() - 1000], integrality=1
    )
    bench.finish(Lattice(bench.view, 0), 100)
    assert bench.x.tolist() == [490, 300, 210]


@pytest.mark.parametrize(
    ("constraints", "bottom"), [(None, [0.1, -0.2]), (lambda x: [x[0] + 0.1], [-0.1, -0.2])]
)
def test_smoothing_ends_far_closer_than_the_noise(constraints, bottom):
    exact = bowl([0.1, -0.2], np.diag([20, 100]), 1)
    bench = Bench(noisy(exact, 0.05), [-0.3, 0.3], constraints=constraints)
    search = Smoothing(Region(bench.view, 0, bench.axes, 0.05), scout)
    while not search.proven and bench.view.size < 400:
        search.advance()
        bench.answer()
    least = exact(np.array(bottom))
    assert search.proven
    assert exact(bench.view.points[search.best]) == approx(least, abs=0.02)
    assert search.score == approx(least, abs=0.03)
    assert search.noise == approx(0.05, rel=0.5)

"""The published method: its reference figures and its theorems."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from mgas_core import MGAS
from tests.benchmarks.harness import drive
from tests.benchmarks.problems.gkls import DATA, GKLS
from tests.benchmarks.reports.gkls import cost
from tests.support import wavy

from .test_curve import REFERENCE


@pytest.mark.parametrize("case", REFERENCE["values"], ids=lambda case: str(case["class"]))
def test_gkls_values_match_the_generator(case):
    function = GKLS(case["class"], case["function"])
    assert [function(x) for x in case["points"]] == pytest.approx(case["values"], abs=1e-12)


@pytest.mark.parametrize("case", REFERENCE["batches"], ids=lambda case: str(case["class"]))
def test_first_batches_match_the_reference(case):
    function = GKLS(case["class"], case["function"])
    search = MGAS(function.bounds, variant="paper", eta=case["eta"])
    for batch in case["batches"]:
        points = search.ask()
        np.testing.assert_allclose(points, batch, rtol=0, atol=1e-15)
        search.tell(points, [function(x) for x in points])


@pytest.mark.slow_after_first
@pytest.mark.parametrize(("gkls_class", "count"), [(1, 100), (2, 20), (3, 20), (5, 2), (7, 2)])
def test_trial_counts_match_the_reference(gkls_class, count):
    expected = np.loadtxt(DATA / "paper_trials.csv", delimiter=",", skiprows=1)[:count, gkls_class]
    assert [cost("paper", gkls_class, n + 1) for n in range(count)] == expected.tolist()


def intervals(search):
    partition = search._engine.variant.line.partition
    partition.catch_up()
    return sorted(partition.intervals(), key=lambda i: Fraction(i[1], 3 ** i[0]))


@pytest.mark.slow_after_first
@pytest.mark.parametrize("variant", ["paper", "hybrid"])
@pytest.mark.parametrize("seed", range(4))
def test_intervals_always_tile_the_line(variant, seed):
    random, search = np.random.default_rng(seed), MGAS([(-5, 5)] * (seed + 1), variant=variant)
    search.ask(10)
    for _ in range(40):
        search.ask(random.integers(1, 9))
        points = search.pending[random.random(len(search.pending)) < 0.7]
        search.tell(points, [wavy(x) if x[0] < 3 else math.nan for x in points])
        end = 0
        for depth, index, _ in intervals(search):
            assert Fraction(index, 3**depth) == end
            end = Fraction(index + 1, 3**depth)
        assert end == 1


def nondominated(dots, goal):
    """Definition 3.3 and (3.3), read literally: is there an H for which a dot is the lowest?"""
    dots = {(h, min(f for k, f in dots if k == h)) for h, _ in dots}  # no other can be, for any H
    slopes = {(f - g) / (h - k) for (h, f), (k, g) in itertools.permutations(dots, 2) if h != k}
    trials = [slope for slope in slopes if slope > 0] + [Fraction(10**12)]
    lowest = {slope: min(f - slope * h for h, f in dots) for slope in trials}
    return {(h, f) for h, f in dots if any(f - s * h == lowest[s] <= goal for s in trials)}


@pytest.mark.parametrize("seed", range(6))
def test_selection_equals_definition_3_3(seed):
    random = np.random.default_rng(seed)
    search = MGAS([(0, 1)] * (seed % 3 + 1), variant="paper", eta=3**-6.5, eps=0.05 * (seed % 2))
    engine, line = search._engine, search._engine.variant.line
    while search.nfev < 35:
        points = search.ask()
        search.tell(
            points,
            random.integers(1, 6, len(points)) if seed > 3 else random.normal(size=len(points)),
        )
        depths = {
            (Fraction(line.partition.radius(d)), Fraction(engine.archive.value[trial])): d
            for d, _, trial in intervals(search)
        }
        expected = sorted(depths[dot] for dot in nondominated(list(depths), Fraction(line.goal())))
        assert line.partition.select(line.goal()) == [d for d in expected if d <= 6]


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["paper", "hybrid"])
def test_the_longest_interval_shrinks(variant):
    searches = [drive(wavy, [(-5, 5)] * 2, n, variant=variant, eta=0) for n in (30, 300, 3000)]
    first, second, third = (min(depth for depth, _, _ in intervals(s)) for s in searches)
    assert first < second < third


@pytest.mark.slow_after_first
@pytest.mark.parametrize("variant", ["paper", "hybrid"])
@pytest.mark.parametrize("seed", range(8))
def test_the_lower_bound_is_below_the_minimum(variant, seed):
    random, dim = np.random.default_rng(seed), seed % 4 + 1
    sides, slope = random.uniform(1, 20, dim), random.uniform(0.1, 50)
    tips, heights = random.uniform(0, sides, (5, dim)), random.normal(size=5)
    search = MGAS([(0, side) for side in sides], variant=variant, level=(2, 10)[seed // 4])
    assert search.lower_bound(slope) == -math.inf
    while search.nfev < 200 and len(points := search.ask()):
        search.tell(
            points, [min(heights + slope * np.linalg.norm(tips - x, axis=1)) for x in points]
        )
        assert search.lower_bound(slope) <= heights.min()
    assert search.lower_bound(slope) > -math.inf


def test_the_lower_bound_is_theorem_3_2():
    search = MGAS([(0, 4), (0, 1)], variant="paper")
    search.tell(search.ask(), [3, 1, 2])
    expected = 1 - 2 * 8 * math.sqrt(5) * math.sqrt(1 / 6) - 2**-11 * 8 * math.sqrt(2)
    assert search.lower_bound(2) == pytest.approx(expected)


def test_eta_ends_the_search():
    search = drive(wavy, [(-5, 5)] * 2, 10**6, variant="paper", eta=0.01)
    assert (search.exhausted, search.nfev, search.ask().shape) == (True, 3**5, (0, 2))

"""The list of local minima."""

from mgas_core.hybrid.minima import Evidence
from tests.local.bench import Bench


def ended_at(*ends, **options):
    """Searches have ended at these (x, evidence, radius), in trials 1, 2 and so on."""
    bench = Bench(sum, [0.5], **options)
    for x, evidence, radius in ends:
        bench.view.minima.add(*bench.add([[x]]), evidence, radius)
    return bench.view.minima


def test_minima_come_best_first_and_once_each():
    ends = [(x, Evidence.BOTTOM, 0) for x in (0.3, -0.2, -0.2001, 0.1)]
    assert ended_at(*ends).distinct() == [3, 4, 1]


def test_one_whose_place_is_uncertain_may_be_a_better_one():
    assert ended_at((0.1, Evidence.PROVEN, 0), (0.15, Evidence.BOTTOM, 0.1)).distinct() == [1]


def test_unfinished_and_infeasible_ends_are_left_out():
    ends = (0.3, Evidence.PROVEN, 0), (0.1, Evidence.BASIN, 0), (-0.1, Evidence.PROVEN, 0)
    assert ended_at(*ends, constraints=lambda x: -x).distinct() == [1]


def test_only_a_near_end_that_is_no_higher_counts_as_better():
    minima = ended_at((0.3, Evidence.BASIN, 0), (0.4, Evidence.BASIN, 0))
    assert minima.has_better_near(0, 0.15)
    assert not minima.has_better_near(0, 0.05)
    del minima.found[0]
    assert not minima.has_better_near(1, 0.15)

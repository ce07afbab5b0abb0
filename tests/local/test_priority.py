"""The one rule by which the race judges a descent."""

import math

import pytest

from mgas_core.hybrid.descents.protocol import Phase
from mgas_core.hybrid.race import LEADING, Standing, priority

DESCENDING, VERIFYING = Phase.DESCENDING, Phase.VERIFYING


def test_a_rival_runs_until_its_pace_is_known():
    assert priority(Standing(DESCENDING, gap=1e9, pace=math.inf)) > 0


def test_a_rival_runs_only_while_it_could_reach_the_leader():
    assert priority(Standing(DESCENDING, gap=1, pace=0.5)) > 0
    assert priority(Standing(DESCENDING, gap=1, pace=0.01)) == 0
    assert priority(Standing(DESCENDING, gap=1, pace=0.5, promise=0.01)) == 0


@pytest.mark.parametrize("phase", [Phase.POLLING, VERIFYING, Phase.SMOOTHING, Phase.PROVEN])
def test_a_rival_at_its_bottom_is_paused(phase):
    assert priority(Standing(phase, gap=1, pace=1)) == 0


def test_the_leader_outranks_any_rival_and_more_so_on_many_axes():
    rival = priority(Standing(DESCENDING, gap=1e-9, pace=1))
    few, many = (priority(Standing(DESCENDING, gap=0, pace=1, dim=dim)) for dim in (2, 20))
    assert rival < few < many


def test_the_leader_yields_only_beside_other_basins():
    assert priority(Standing(DESCENDING, gap=0, pace=1e-12)) == LEADING
    assert priority(Standing(DESCENDING, gap=0, pace=0.5, headroom=1)) == LEADING
    assert 0 < priority(Standing(DESCENDING, gap=0, pace=1e-6, headroom=1)) < LEADING


@pytest.mark.parametrize("phase", [DESCENDING, VERIFYING])
def test_a_leader_that_has_yielded_gets_its_turn_in_the_end(phase):
    found = [priority(Standing(phase, 0, 0, headroom=1, reign=reign)) for reign in (0, 100, 1e4)]
    assert found[0] < found[1] < found[2] == LEADING


def test_a_verdict_waits_only_where_basins_have_beaten_one_another():
    assert priority(Standing(VERIFYING, gap=0, pace=0, headroom=1)) == 0
    assert priority(Standing(VERIFYING, gap=0, pace=0)) > 0


def test_smoothing_gets_less_once_it_is_proven_or_idle():
    fresh = priority(Standing(Phase.SMOOTHING, gap=0, pace=0))
    assert 0 < priority(Standing(Phase.SMOOTHING, gap=0, pace=0, idle=100)) < fresh
    assert 0 < priority(Standing(Phase.AVERAGING, gap=0, pace=0)) < fresh


@pytest.mark.parametrize("unit", [1e-200, 1e200])
@pytest.mark.parametrize("gap", [0, 1, 100])
def test_the_units_of_the_objective_make_no_difference(unit, gap):
    scaled = Standing(DESCENDING, gap * unit, 0.5 * unit, 2 * unit, 1e3 * unit)
    assert priority(scaled) == priority(Standing(DESCENDING, gap, 0.5, 2, 1e3))

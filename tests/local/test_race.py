"""What the race does with descents, on scripted ones whose every value is known."""

import numpy as np
import pytest

from mgas_core.hybrid import race as race_module
from mgas_core.hybrid.descents.protocol import Descent, Phase, Progress, Start, Status
from mgas_core.hybrid.entrant import State
from mgas_core.hybrid.race import RECORD, RESUME_FROM, STARTS, Race
from tests.local.bench import Bench

RADIUS = 0.01


class Scripted(Descent):
    """Takes one trial a turn, with the next of some values, all at about one place.

    It verifies its point over its last `checks` trials, and is then proven.
    """

    def __init__(self, start, values, checks, table):
        self.view, self.best, self.table = start.view, start.trial, table
        self.values, self.checks, self.trials = list(values), checks, [start.trial]

    def advance(self, workers=1):
        if not self.values:
            return Status.ENDED
        point = self.view.points[self.best] + 1e-9 * self.view.size
        self.table[bytes(point)] = self.values.pop(0)
        self.trials += self.view.add(point[None])
        return Status.ADDED

    def progress(self):
        self.best = min(filter(self.view.is_told, self.trials), key=self.view.rank)
        phase = Phase.DESCENDING if len(self.values) > self.checks else Phase.VERIFYING
        phase = phase if self.values else Phase.PROVEN
        return Progress(self.best, self.view.score.item(self.best), radius=RADIUS, phase=phase)


class Track:
    def __init__(self, monkeypatch, dim):
        self.table, self.dim, self.monkeypatch = {}, dim, monkeypatch
        self.bench = Bench(lambda x: self.table.get(bytes(x), 1e3), np.zeros(dim))
        self.race = Race(self.bench.view)

    def enter(self, place, values, source=STARTS, checks=0):
        point = np.full(self.dim, place)
        self.table[bytes(point)] = values[0]
        self.monkeypatch.setattr(
            race_module,
            "LocalSearch",
            lambda start: Scripted(start, values[1:], checks, self.table),
        )
        before = self.entrants()
        self.race.enter(Start(self.bench.view, self.bench.add([point])[0], RADIUS), source)
        return next(iter(self.entrants() - before), None)

    def entrants(self):
        return {*self.race.team(RECORD), *self.race.team(STARTS)}

    def run(self, turns=300):
        for _ in range(turns):
            for source in (RECORD, STARTS):
                self.race.advance(source)
                self.bench.answer()
                self.race.update()

    def pass_time(self, trials):
        """Other sources take that many trials an axis."""
        random = np.random.default_rng(self.bench.view.size)
        self.bench.add(random.uniform(-0.5, 0.5, (trials * self.dim, self.dim)))
        self.race.update()


@pytest.fixture
def track(monkeypatch):
    return Track(monkeypatch, 1)


def falling(first, last, count=30):
    return (last + (first - last) * 0.5 ** np.arange(count)).tolist()


def test_the_race_has_converged_once_the_leader_is_proven_and_until_it_is_beaten(track):
    leader = track.enter(0.1, falling(9, 1), RECORD)
    track.run(10)
    assert leader.state is State.LEADING
    assert not (track.race.converged or leader.has_yielded)
    track.run()
    assert track.race.converged and leader.has_yielded
    track.table[bytes(np.array([0.4]))] = 0.5
    track.bench.add([[0.4]])
    assert not track.race.converged


def test_a_rival_that_passes_the_leader_takes_its_place(track):
    first = track.enter(0.1, falling(9, 1), RECORD)
    track.run()
    second = track.enter(-0.3, falling(20, 0))
    assert second.state is State.CHASING
    track.run()
    assert (first.state, second.state) == (State.OUT, State.LEADING)
    assert track.race.is_contested
    assert track.race.minima() == [second.progress.trial, first.progress.trial]


def test_a_slow_rival_is_paused_and_in_a_long_run_is_taken_to_its_bottom(track):
    leader = track.enter(0.1, falling(9, 1), RECORD)
    track.run()
    worse, better = (track.enter(x, falling(end + 0.01, end)) for x, end in ((-0.3, 7), (0.4, 5)))
    track.run()
    assert worse.state is better.state is State.PAUSED
    assert better.spent < 10
    assert track.race.minima() == [leader.progress.trial]
    track.pass_time(RESUME_FROM)
    assert (worse.state, better.state) == (State.PAUSED, State.RESUMED)
    track.run()
    track.pass_time(RESUME_FROM)
    track.run()
    assert track.race.minima() == [each.progress.trial for each in (leader, better, worse)]


def test_a_paused_rival_that_turns_out_deeper_wins(track):
    track.enter(0.1, falling(9, 1), RECORD)
    late = track.enter(-0.3, falling(5.01, 5, 15) + falling(5, 0))
    track.run()
    assert late.state is State.PAUSED
    track.pass_time(RESUME_FROM)
    track.run()
    assert late.state is State.LEADING


@pytest.mark.parametrize(("distance", "merges"), [(RADIUS, True), (10 * RADIUS, False)])
def test_a_rival_ends_at_once_in_the_basin_of_a_better_one(track, distance, merges):
    track.enter(0.1, falling(9, 1), RECORD)
    track.run()
    size = track.bench.view.size
    track.enter(0.1 + distance, falling(30, 1.5))
    track.run()
    assert (track.bench.view.size == size + 1) == merges


@pytest.mark.parametrize(("dim", "waits"), [(2, True), (5, True), (6, False), (10, False)])
def test_a_contested_verdict_waits_only_where_the_curve_can_cover_the_space(
    monkeypatch, dim, waits
):
    track = Track(monkeypatch, dim)
    track.enter(0.1, falling(9, 1), RECORD)
    track.run()
    track.enter(-0.3, falling(20, 0) + [1] * 5, checks=5)
    track.run()
    assert track.race.is_contested
    assert track.race.converged != waits
    track.pass_time(200)
    track.run()
    assert track.race.converged

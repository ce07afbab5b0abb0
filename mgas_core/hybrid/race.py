"""The race of descents: the one place that starts, advances, pauses and ends them.

A descent is a local search. Sources offer starts, and each start becomes a descent. The one with
the least violation, and then the least value, is the *leader*, and the others are its *rivals*. A
descent's *pace* is what it has gained over its latest trials. `priority` is the one rule for all.

- The leader gets most of the trials while it gains. It *yields* some when it gains little beside
  what another basin might, and gets them back in time for its last digits and its verification.
- A rival runs while it could reach the leader at its pace, and is paused when it cannot. One that
  passes the leader takes its place, and keeps its own model.
- A rival ends where it runs into the basin of a better one. In a long run, the paused ones are
  resumed one by one, the best first, and taken to their bottom.
- Any descent ends by itself once it has verified its point, or has found that it cannot.

The race has converged when the leader has verified a local minimum, and no trial beats that by more
than the verification could have overlooked. `variant.py` also lets each source object, as
`neighbours` does until it has tried the next integers.
"""

from __future__ import annotations

import math
from operator import attrgetter
from typing import NamedTuple

from .basins import Basins
from .descents.protocol import Phase, Progress, Start, Status
from .entrant import Entrant, State
from .local_search import LocalSearch
from .view.misfits import is_fit, perfect_score
from .view.view import View

# The leader's trials count against the share of the source RECORD, whichever source started it.
# Those of former leaders and of resumed descents count against that of STARTS.
RECORD, STARTS = "record", "starts"
RUNNING = (State.CHASING, State.RESUMED)

# The leader's priority is its weight in the schedule, where the curve has 1. This is its weight
# while it gains. Above FEW_AXES, that grows in proportion to the number of axes.
LEADING, FEW_AXES = 12, 4
# Its weight once it has yielded.
YIELDING = 3
# It yields when its pace is below this share of the *headroom*, which is how much better another
# basin may be. More leaves poor minima sooner, and delays the last digits of the best.
SMALL = 3e-3
# For a fit, the headroom is this many times what its errors add to its value.
FIT_HEADROOM = 3.0
# A leader that has yielded regains its weight by degrees, over about this many trials an axis.
OVERDUE = 600
# Once the lead has moved between basins, it may move again. So a leader's verification then waits
# for this many trials an axis, times the number of axes up to FEW_AXES.
# On more than COVERED axes the curve would find no narrow basin in that time, so it does not wait.
WAIT, COVERED = 50, 5
# Under noise, the leader's weight is halved after this many trials an axis without a gain. Less
# delays its proof, which itself takes about that many.
IDLE = 80
# A rival may hope to gain this many times its pace.
HOPE = 10
# Once its radius has fallen to this share of the first, its model is believed. Its pace then counts
# for no more than twice the gain that the model predicts.
FOCUSED = 0.5
# The share of the workers that the leader may take, once the lead has moved between basins.
CONTESTED_SHARE = 0.25
# The first paused descent is resumed after this many trials an axis.
RESUME_FROM = 100
# The next follows when the trials have grown by a factor of 1 + N times this.
RESUME_GROWTH = 0.125
# One that lacks only its proof comes after the others, until there are this many trials an axis.
PROVE_FROM = 1000


class Standing(NamedTuple):
    """All that a descent is judged by. Trials are counted for each axis."""

    phase: Phase
    gap: float  # how far its value is above the leader's
    pace: float  # what it has gained over its latest trials
    promise: float = math.inf  # what a model that can be believed expects of its next step
    headroom: float = 0.0  # how much better another basin may be: 0 if no other has been seen
    idle: float = 0.0  # its trials since it last gained
    reign: float = 0.0  # all trials since it took the lead
    dim: int = 1


def priority(standing: Standing) -> float:
    """A descent's claim on the next trials. With 0 it is paused.

    Only the leader has no gap. Rivals draw on the share of their source, so theirs is 0 or 1.
    """
    phase, gap, pace, promise, headroom, idle, reign, dim = standing
    if gap > 0:
        is_moving = phase in (Phase.DESCENDING, Phase.POLISHING)
        is_hopeless = HOPE * min(pace, 2 * promise) < gap
        return 1.0 if is_moving and not is_hopeless else 0.0
    if phase.is_noisy:
        return (YIELDING if phase.is_proven else LEADING) / (1 + (idle / IDLE) ** 2)
    if (
        phase is Phase.VERIFYING
        and headroom
        and reign < WAIT * min(dim, FEW_AXES) * (dim <= COVERED)
    ):
        return 0.0
    gains_little = phase is not Phase.POLLING and pace < SMALL * headroom
    if phase is Phase.VERIFYING or gains_little:
        return min(YIELDING + LEADING * (reign / OVERDUE) ** 2, LEADING)
    return full_priority(dim)


def full_priority(dim: int) -> float:
    """That of a leader which gains."""
    return LEADING * max(1.0, dim / FEW_AXES)


class Race:
    """The leader and its rivals. The schedule calls `update`, and then `enter` and `advance`.

    A start that names a `method` of its own becomes an *auxiliary* descent. That never leads, as it
    verifies nothing, and it is dropped in place of a pause. It is judged against the best trial of
    its own view, whose score may be the violation, or a mix of several objectives.
    """

    def __init__(self, view: View) -> None:
        self.view, self.basins = view, Basins(view)
        self.leader: Entrant | None = None
        self._running: list[Entrant] = []  # the rivals, in the order in which they last set out
        self._paused: list[Entrant] = []
        # The report of the latest leader that got far enough to measure the noise.
        self.noise_report: Progress | None = None
        # The value at which a former leader came to rest in another basin: inf if none has.
        self._runner_up = math.inf
        # Former leaders that have measured their noise, in any state. The lead may go back to one.
        self._former_leaders: list[Entrant] = []
        self._refuted: dict[int, Entrant | None] = {}  # lucky trials, and whom they did not beat
        self._crowned_at, self._next_resume = 0, float(RESUME_FROM * view.space.dim)

    @property
    def converged(self) -> bool:
        """Under noise, the best trial may be the leader's own lucky sample, or a refuted one."""
        leader, record = self.leader, self.view.record
        if leader is None or not leader.progress.phase.is_proven:
            return False
        if not self.beats_leader(self.view.rank(record)[:2]) or leader.descent.holds(record):
            return True
        return leader.progress.phase.is_noisy and self._refuted.get(record) is leader

    @property
    def is_contested(self) -> bool:
        """Whether the lead has ever moved from the bottom of one basin to another basin."""
        return self._runner_up < math.inf

    @property
    def is_wary(self) -> bool:
        """Whether a trial may owe its score to luck, so that it has to be confirmed to lead."""
        is_noisy = self.noise_report is not None and self.noise_report.phase.is_noisy
        return is_noisy or self.view.precision.has_outliers

    def beats_leader(self, rank: tuple[float, float]) -> bool:
        """Whether a violation and a value do, by more than the leader could have overlooked."""
        if self.leader is None:
            return rank[0] < math.inf
        violation, value = self.leader.rank
        return rank < (violation, value - self.leader.progress.slack)

    def hand_over(self, trial: int) -> bool:
        """Offer a trial to the descents that may lead. Returns whether one goes on from it."""
        able = self.team(RECORD)
        if not self.is_wary:
            able += [each for each in self._running if not each.start.method]
        return any(each.descent.take_up(trial) for each in able)

    def refute(self, trial: int) -> None:
        """Note that a trial's near repeats have not beaten the leader."""
        self._refuted[trial] = self.leader

    def minima(self, likely: bool = False) -> list[int]:
        """The trials at the verified minima, and with `likely` at the others, best first."""
        moving = (Phase.DESCENDING, Phase.POLLING, Phase.POLISHING)
        reports = [each.progress for each in (*self.team(RECORD), *self._running)]
        return self.basins.minima([each.trial for each in reports if each.phase in moving], likely)

    def team(self, source: str) -> list[Entrant]:
        """The running descents whose trials a source pays for, the oldest first."""
        if source == RECORD:
            return [self.leader] if self.leader else []
        return [each for each in self._running if each.source == source]

    def is_busy(self, source: str) -> bool:
        return any(each.is_ready for each in self.team(source))

    def enter(self, start: Start, source: str, most: float = math.inf) -> None:
        """Start a descent. If its source has the `most` already, the slowest makes room."""
        if len(team := self.team(source)) >= most:
            self._put(min(team, key=attrgetter("pace")), State.OUT)
        entrant = Entrant(
            (start.method or LocalSearch)(start), start, STARTS if source == RECORD else source
        )
        self._put(entrant, State.CHASING)
        self._judge(entrant, is_confirmed=source == RECORD)

    def advance(self, source: str) -> bool:
        """Give a turn to the most deserving of a source's descents. False if none is ready."""
        if not (ready := [each for each in self.team(source) if each.is_ready]):
            return False
        entrant, workers = max(ready, key=attrgetter("priority", "pace")), 1
        if entrant is self.leader:
            workers = max(1, int(self.view.width * (CONTESTED_SHARE if self.is_contested else 1)))
        entrant.advance(workers)
        if entrant.progress.phase is not Phase.DESCENDING or entrant.status is Status.ENDED:
            self._judge(entrant)
        return True

    def update(self) -> None:
        """Judge each rival that has new results, and the leader, whose priority follows time."""
        for entrant in [*self.team(RECORD), *self._running]:
            results = entrant.collect()
            if entrant is self.leader:
                is_due = results or not entrant.is_final
            else:
                is_due = results and entrant.state in RUNNING
            if is_due:
                entrant.read(results)
                self._judge(entrant)
        self._resume()

    def _put(self, entrant: Entrant, state: State) -> None:
        """The one way in which a state changes. The lists only spare a search for each."""
        if entrant.state in RUNNING:
            self._running.remove(entrant)
        elif entrant.state is State.PAUSED:
            self._paused.remove(entrant)
        entrant.state = state
        if state in RUNNING:
            self._running.append(entrant)
        elif state is State.PAUSED:
            self._paused.append(entrant)
        elif state is State.LEADING:
            self.leader = entrant

    def _judge(self, entrant: Entrant, is_confirmed: bool = False) -> None:
        if entrant.start.method:
            return self._judge_auxiliary(entrant)
        if entrant.progress.phase.is_proven:
            self.basins.prove(entrant.start.trial, entrant.progress.trial)
        elif entrant.progress.phase.is_noisy:
            self.basins.retract(entrant.start.trial)
        if was_leading := entrant is self.leader:
            self._restore_former_leader()
        elif (is_confirmed or not self.is_wary) and self.beats_leader(entrant.rank):
            self._crown(entrant)
        if entrant.state in RUNNING:
            self._judge_rival(entrant)
        if was_leading or entrant is self.leader:
            self._judge_leader()

    def _restore_former_leader(self) -> None:
        """The leader's value rises if it loses its luck, or finds that it stood on an outlier."""
        assert self.leader is not None
        if self.leader.progress.phase.is_noisy:
            others = self._former_leaders[:]
        else:
            others = self._former_leaders + self._paused if self.view.precision.outliers else []
        for other in others:
            violation, value = other.rank
            if self.beats_leader((violation, value + other.progress.slack)):
                self._crown(other)

    def _crown(self, entrant: Entrant) -> None:
        former, self._crowned_at = self.leader, self.view.size
        self._put(entrant, State.LEADING)
        if entrant in self._former_leaders:
            self._former_leaders.remove(entrant)
        if former is None:
            return
        was_at_bottom = former.has_yielded and not former.rank.violation
        if was_at_bottom and self.basins.are_apart(former.progress.trial, entrant.progress.trial):
            self._runner_up = former.rank.value
        former.source = STARTS
        if former.progress.phase.knows_noise:
            self._former_leaders.append(former)
        self._put(former, State.CHASING)
        self._judge_rival(former)

    def _judge_leader(self) -> None:
        leader, view, dim = self.leader, self.view, self.view.space.dim
        assert leader is not None
        found, reign = leader.progress, (view.size - self._crowned_at) / dim
        if found.phase.knows_noise:
            self.noise_report = found
        if leader.status is Status.ENDED:
            leader.priority, leader.has_yielded = 0.0, True
            return
        headroom = 0.0
        if is_fit(view, found.trial):  # its errors may all vanish, and its check is cheap
            misfit = found.value - perfect_score(view, found.trial)
            headroom = 0.0 if found.phase is Phase.VERIFYING else FIT_HEADROOM * misfit
        elif self.is_contested and view.settings.tol is None and not self.is_wary:
            headroom = abs(self._runner_up - leader.rank.value)
        standing = Standing(
            found.phase,
            gap=0,
            pace=leader.pace,
            headroom=headroom,
            idle=leader.idle / dim,
            reign=reign,
            dim=dim,
        )
        leader.priority = priority(standing)
        leader.has_yielded = leader.priority < LEADING

    def _judge_rival(self, rival: Entrant) -> None:
        """Let it run on, or pause it, or end it."""
        assert self.leader is not None
        found, is_listed = rival.progress, False
        if rival.state is State.RESUMED:
            # A proof costs more than the way down, so it waits for a turn of its own.
            is_listed = self.basins.is_at_bottom(found)
            waits = is_listed or (rival.resumptions == 1 and self.basins.is_down(found))
            rival.priority = 0.0 if waits else 1.0
        else:
            rival.priority = priority(self._standing(rival, self.leader))
        may_merge = not rival.start.holds_integers and found.value >= self.leader.rank.value
        has_merged = may_merge and self.basins.absorbs(found, self.leader.progress)
        has_ended = has_merged or rival.status is Status.ENDED
        if rival.priority and not has_ended:
            return
        if not has_merged:
            self.basins.note_stop(found.trial)
        # With its integers held, its bottom would be no minimum.
        is_over = has_ended or is_listed or rival.start.holds_integers
        self._put(rival, State.OUT if is_over else State.PAUSED)

    def _standing(self, rival: Entrant, leader: Entrant) -> Standing:
        """A rival gets a positive gap even where its value is the lower: it may be lucky."""
        found = rival.progress
        gap = found.value - (leader.progress.value if leader.rank.violation else leader.rank.value)
        if gap < 0 and rival.rank.violation:
            # It is lower only because it is infeasible, and must climb. So it runs, in any phase,
            # while its value changes fast enough to cover that difference.
            return Standing(Phase.DESCENDING, -gap, rival.pace)
        is_focused = found.radius < FOCUSED * rival.start.first_radius
        # A fit's steps stay short in a curved valley.
        promise = found.promise if is_focused and not is_fit(self.view, found.trial) else math.inf
        return Standing(found.phase, max(gap, math.ulp(0)), rival.pace, promise)

    def _judge_auxiliary(self, entrant: Entrant) -> None:
        view, found = entrant.start.view, entrant.progress
        is_feasible = view.record >= 0 and not view.violation[view.record]
        gap = found.value - view.score.item(view.record) if is_feasible else 0.0
        entrant.priority = min(priority(Standing(found.phase, gap, entrant.pace)), 1.0)
        if entrant.status is Status.ENDED or not entrant.priority:
            self._put(entrant, State.OUT)

    def _resume(self) -> None:
        """Take up the best paused descent, if one is due and the leader has ended."""
        view, leader = self.view, self.leader
        if not self._paused or view.told < self._next_resume:
            return
        if leader is None or leader.status is not Status.ENDED:
            return
        if any(each.state is State.RESUMED for each in self._running):
            return
        is_late = view.told > PROVE_FROM * view.space.dim
        entrant = min(self._paused, key=lambda each: (each.resumptions and not is_late, each.rank))
        self._put(entrant, State.RESUMED)
        entrant.source, entrant.resumptions = STARTS, entrant.resumptions + 1
        self._judge_rival(entrant)
        if entrant.state is State.RESUMED:
            self._next_resume = view.told * (1 + RESUME_GROWTH * view.space.dim)

"""The state of a run: which point is next, which are out, and what a result changes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from itertools import compress
from typing import Protocol

import numpy as np

from .archive import Archive, Origin
from .arrays import Floats, Mask
from .findings import Findings
from .known.rules import Rules
from .paper.iteration import Iteration, Paper
from .report import Report
from .rounded import RoundedTable
from .settings import Settings
from .space import Space
from .sweep import Sweep
from .terms import PADDING
from .twins import Twins
from .width import Width

# After this many iterations without a new point, the space is swept for one.
BARREN_BEFORE_SWEEP = 8
# After this many more than there were trials, it has run out of floats.
BARREN_BEFORE_END = 2000


class Variant(Protocol):
    """A search. It reads results from the archive, and adds its points there."""

    @property
    def line(self) -> Iteration:
        """Its search along the curve, for pictures and the lower bound."""

    @property
    def ended(self) -> bool:
        """Whether it is known that `iterate` would return False."""

    @property
    def converged(self) -> bool:
        """Whether there is evidence that no point near the record is better."""

    def iterate(self) -> bool:
        """Add one iteration's points, which may all be known. False if the search has ended."""

    def findings(self) -> Findings:
        """What it has measured of the noise, and of the best trial. There is a record."""

    def minima(self, likely: bool = False) -> list[int]:
        """The trials at the distinct local minima, best first. `likely` adds the unproven."""


def _standings(report: Report) -> tuple[list[float], Floats]:
    """The violation and the values of each result. All are inf for one that has failed."""
    values, constraints, breaches = report.values, report.constraints, report.breaches
    if constraints is None and breaches is None and math.isfinite(sum(values.ravel().tolist())):
        return [0.0] * len(values), values
    failed = np.asarray(~np.isfinite(values).all(axis=1))
    excess = np.zeros(len(values)) if breaches is None else breaches
    if constraints is not None:
        failed |= ~(constraints < math.inf).all(axis=1)
        excess = np.maximum(excess, constraints.max(axis=1)) + 0.0
    return np.where(failed, math.inf, excess).tolist(), np.where(failed[:, None], math.inf, values)


def _finite(rows: Floats) -> list[Floats | None]:
    """Each row, or None for one that holds NaN or inf."""
    flags = np.asarray(np.isfinite(rows).all(axis=1)).tolist()
    return [rows[row] if is_finite else None for row, is_finite in enumerate(flags)]


class Engine:
    """Runs a variant's iterations on checked input. `MGAS` is its public face."""

    def __init__(
        self,
        space: Space,
        settings: Settings,
        variant: Callable[[Archive, Settings], Variant],
        rules: Rules | None,
    ) -> None:
        self.space = space
        self.archive = Archive(space, settings.objectives, rules)
        self.variant = variant(self.archive, settings)
        self.queue: dict[int, None] = {}  # made, and not handed out; the last one is next
        self.out: dict[int, int] = {}  # with the number of results before each one left
        self.iteration_ends: list[int] = []  # the archive's size after each iteration
        self.has_lent = False  # whether a trial has the result of one that was run in its place
        self._sweep = Sweep(self.archive)
        self._twins = Twins(self.archive)
        self._table = RoundedTable(self.archive, is_off=isinstance(self.variant, Paper))
        self._width = Width()
        self._dry = False  # whether the search has run out of new points

    def take(self, count: int | None) -> list[int]:
        """Hand out `count` trials, or what is left of the iteration's batch."""
        self.archive.width = self._width.ask(count, self.out.values())
        taken: list[int] = []
        self._table.begin(count or 1, self.out)
        while len(taken) < (1 if count is None else count) and (self.queue or self._refill()):
            wanted = len(self.queue) if count is None else min(count - len(taken), len(self.queue))
            trials = [self.queue.popitem()[0] for _ in range(wanted)]
            if self._twins.expected:
                trials = [trial for trial in trials if not self._twins.hold(trial)]
            if self._table.room:
                trials = [trial for trial in trials if not self._table.hold(trial)]
            taken += trials
            self.out |= dict.fromkeys(trials, self._width.results)
        return taken

    def reserve(self, trials: list[int], active: Mask | None = None) -> None:
        """Count untold trials as out, and as depending on their `active` axes alone."""
        for trial in trials:
            self.queue.pop(trial, None)
            self.out.setdefault(trial, self._width.results)
        if active is not None:
            self._requeue(self._twins.release(trials))
            for trial, mask in self._partial(trials, active):
                self._twins.expect(trial, mask)

    def give_back(self, trials: list[int]) -> None:
        """Put trials that are out at the head of the queue."""
        for trial in trials:
            self.out.pop(trial, None)
        self._requeue(trials + self._twins.release(trials))

    def answer(self, trials: list[int], report: Report) -> None:
        """Take the trials' results. Of several results for one, the best stands."""
        self._width.tell(len(trials))
        if self.archive.passed_over:
            self.archive.passed_over.difference_update(trials)
        constraints, active = report.constraints, report.active
        violations, values = _standings(report)
        if len(self.out.keys() & trials) == len(trials):
            self._store(trials, violations, values, constraints)
        else:
            for row, trial in enumerate(trials):
                one = slice(row, row + 1)
                rows = None if constraints is None else constraints[one]
                if self.archive.is_told(trial):
                    self.archive.repeat(trial, violations[row], values[one], rows)
                else:
                    self._store([trial], violations[one], values[one], rows)
        if (rows := report.residuals) is not None:
            self._attach(self.archive.residuals, _finite(rows), trials, violations, values)
        if (rows := report.gradients) is not None:
            self._attach(self.archive.gradients, _finite(rows), trials, violations, values)
        if report.terms is not None:
            matrices = (m if m is None else np.maximum(m, PADDING) for m in report.terms)
            self._attach(self.archive.terms, matrices, trials, violations, values)
        if active is not None:
            if report.breaches is not None:  # its twins may keep the rules that a point breaks
                active = active | (report.breaches > 0)[:, None]
            for trial, mask in self._partial(trials, active):
                self.archive.restrict(trial, mask)
            self._answer_twins(list(reversed(self.queue)))
        if self._twins.expected:
            self._requeue(self._twins.release(trials))
        if held := self._table.release(trials):
            self._requeue(held)

    def replace(self, runs: dict[int, int]) -> None:
        """End trials that are out. `runs` has the told trial that was run in the place of each.

        They count as failed, since a value from another place would mislead the hybrid's models.
        The paper variant reads only the points of its curve, so there each borrows the result of
        its stand-in, made just worse so that it cannot be the record.
        """
        archive = self.archive
        for trial, run in runs.items():
            if trial not in self.out:  # another row of the same call has answered it
                continue
            archive.passed_over.add(trial)
            if not isinstance(self.variant, Paper) or archive.violation[run] == math.inf:
                self._fail([trial])
            else:
                values = np.nextafter(archive.values[[run]], math.inf)
                self._store([trial], [archive.violation.item(run)], values, None)
                self.has_lent = True
        if self._twins.expected:
            self._requeue(self._twins.release(list(runs)))

    @property
    def converged(self) -> bool:
        """Once every point has been run, no iteration is left to say so, and none is needed."""
        archive = self.archive
        if self.variant.converged:
            return True
        has_verdicts = archive.values.shape[1] == 1 and not isinstance(self.variant, Paper)
        is_all_run = archive.told == archive.size and not archive.passed_over
        return has_verdicts and is_all_run and archive.record >= 0 and self._sweep.complete

    @property
    def exhausted(self) -> bool:
        if self.queue or self._table.held:
            return False
        if self._dry or self._sweep.is_covered(self._twins.expected):
            return True
        return not self._sweep.finite and self.variant.ended

    def _store(
        self, trials: list[int], violations: list[float], values: Floats, rows: Floats | None
    ) -> None:
        self.archive.store(trials, violations, values, rows)
        for trial in trials:
            if self.out.pop(trial, None) is None:
                self.queue.pop(trial, None)

    def _fail(self, trials: list[int]) -> None:
        values = np.full((len(trials), self.archive.values.shape[1]), math.inf)
        self._store(trials, [math.inf] * len(trials), values, None)

    def _attach(
        self,
        table: dict[int, Floats],
        rows: Iterable[Floats | None],
        trials: list[int],
        violations: list[float],
        values: Floats,
    ) -> None:
        """Keep the rows that came with the results that stand."""
        for trial, row, violation, value in zip(trials, rows, violations, values[:, 0].tolist()):
            stands = self.archive.rank(trial) == (violation, value, trial)
            if stands and violation < math.inf and row is not None:
                table.setdefault(trial, row)

    def _partial(self, trials: list[int], active: Mask) -> list[tuple[int, Mask]]:
        """The trials that leave a free axis unused, each with its active axes."""
        if rules := self.archive.rules:
            active = rules.widened(active)
        return [pair for pair in zip(trials, active) if not pair[1][self.space.free].all()]

    def _fail_infeasible(self, trials: list[int], rules: Rules) -> None:
        """The last guard of the known constraints: a point that breaks one is never handed out."""
        archive = self.archive
        if trials and (broken := list(compress(trials, ~rules.allows(archive.points[trials])))):
            self._fail(broken)
            archive.copies.update(broken)

    def _requeue(self, trials: list[int]) -> None:
        trials = [t for t in trials if t not in self.out and not self.archive.is_told(t)]
        for trial in trials:
            self.queue.pop(trial, None)
        self._enqueue(list(dict.fromkeys(trials)))

    def _enqueue(self, trials: list[int]) -> None:
        """Put trials that it lacks at the head of the queue, unless they need no evaluation."""
        if self.archive.rules:
            self._fail_infeasible(trials, self.archive.rules)
            trials = [trial for trial in trials if not self.archive.is_told(trial)]
        self.queue |= dict.fromkeys(reversed(trials))
        if self.archive.active:
            self._answer_twins(trials)

    def _answer_twins(self, trials: list[int]) -> None:
        """Give points that differ from a told trial only on its inactive axes that result."""
        archive = self.archive
        for trial in trials:
            if (twin := archive.twin(archive.points[trial])) is not None:
                archive.copy(trial, twin)
                self.queue.pop(trial, None)

    def _refill(self) -> bool:
        """Put trials in the queue: new ones, or else those that were held back."""
        if not self._iterate():
            self._requeue(self._table.give_up())
        return bool(self.queue)

    def _iterate(self) -> bool:
        """Run iterations until one yields an untried point. False if none is left."""
        sweep, expected = self._sweep, self._twins.expected
        barren, most = 0, BARREN_BEFORE_END + self.archive.told
        while not self.queue:
            first, self._dry = self.archive.size, self._dry or barren > most
            if self._dry or sweep.complete or (expected and sweep.is_covered(expected)):
                return False
            searching = self.space.dim > 0 and barren < BARREN_BEFORE_SWEEP
            if not (searching and self.variant.iterate()):
                if (point := sweep.untried(expected)) is not None:
                    self.archive.add(point, Origin.CURVE)
                elif sweep.is_covered(expected):
                    return False
                elif searching or not self.variant.iterate():
                    self._dry = True
                    return False
            self._enqueue(list(range(first, self.archive.size)))
            barren += 1
        self.iteration_ends.append(self.archive.size)
        return True

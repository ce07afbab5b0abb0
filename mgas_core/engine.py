"""The state of a run: which point is next, which are out, and what a result changes."""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import islice

import numpy as np

from .archive import Archive, Origin
from .arrays import Floats, Mask
from .hybrid.schedule import Schedule
from .paper.curve import Curve
from .paper.partition import Partition, finest_depth
from .space import Space
from .sweep import Sweep

# The hybrid's hull takes the shallowest depth and this many fewer than N more. A wider window
# digs into known basins, which the local search does better; a narrower one samples evenly.
WINDOW_BELOW_DIMENSION = 2
# The hybrid samples around failures 3^FAILURE_DELAY times more thinly than elsewhere.
FAILURE_DELAY = 2
# After this many iterations without a new point, a finite space is swept for one.
BARREN_BEFORE_SWEEP = 8
# After this many more than there are trials, any other space has run out of floats.
BARREN_BEFORE_END = 2000


class Engine:
    """Runs the iterations on checked input. `MGAS` is its public face."""

    def __init__(
        self, space: Space, hybrid: bool, level: int, eta: float | None, eps: float, tol: float
    ) -> None:
        dim = max(space.dim, 1)
        self.space, self.eps = space, eps
        self.archive = Archive(space)
        self.curve = Curve(dim, level)
        cell = Fraction(1, 2 ** (dim * level))
        shortest = Fraction(eta) if eta is not None else Fraction(0) if hybrid else cell
        resolution = cell * 2**level / 2**53  # below it, the thirds of an interval are one float
        finest = finest_depth(max(shortest, resolution))
        if hybrid:
            window = max(0, dim - WINDOW_BELOW_DIMENSION)
            self.partition = Partition(self.archive, finest, window, FAILURE_DELAY)
        else:
            self.partition = Partition(self.archive, finest)
        self.schedule = Schedule(self.archive, tol) if hybrid else None
        self.sweep = None if space.counts is None else Sweep(self.archive, space.counts)
        self.queue: dict[int, None] = {}  # made, and not handed out; a dict is an ordered set
        self.out: dict[int, None] = {}
        self.iteration_ends: list[int] = []  # the archive's size after each iteration
        self._dry = False

    def take(self, count: int | None) -> list[int]:
        """Hand out `count` trials, or what is left of the iteration's batch."""
        taken: list[int] = []
        while len(taken) < (1 if count is None else count) and (self.queue or self._iterate()):
            if count is None or count - len(taken) >= len(self.queue):
                taken += self.queue
                self.out |= self.queue
                self.queue = {}
            else:
                trials = list(islice(self.queue, count - len(taken)))
                self.reserve(trials)
                taken += trials
        return taken

    def reserve(self, trials: list[int]) -> None:
        """Count untold trials as out."""
        for trial in trials:
            self.queue.pop(trial, None)
            self.out[trial] = None

    def give_back(self, trials: list[int]) -> None:
        """Put trials that are out at the head of the queue."""
        for trial in trials:
            self.out.pop(trial, None)
        self.queue = dict.fromkeys(trials) | self.queue
        self._answer_twins(trials)

    def answer(
        self, trials: list[int], values: Floats, constraints: Floats | None, active: Mask | None
    ) -> None:
        """Take results. Of several for one point, the best stands."""
        ranks, numbers = [0.0] * len(trials), values.tolist()
        if constraints is not None or not math.isfinite(sum(numbers)):
            failed, violations = ~np.isfinite(values), np.zeros(len(trials))
            if constraints is not None:
                failed |= ~(constraints < math.inf).all(axis=1)
                constraints = np.where(failed[:, None], 0.0, np.maximum(constraints, -1e300))
                violations = constraints.max(axis=1, initial=0.0)
            ranks = np.where(failed, math.inf, violations).tolist()
            numbers = np.where(failed, math.inf, values).tolist()
        if len(self.out.keys() & trials) == len(trials):
            self._store(trials, ranks, numbers, constraints)
        else:
            for row, trial in enumerate(trials):
                if self.archive.is_told(trial):
                    if (ranks[row], numbers[row], trial) >= self.archive.rank(trial):
                        continue
                    self.partition.reopen(trial)
                one = slice(row, row + 1)
                rows = None if constraints is None else constraints[one]
                self._store([trial], ranks[one], numbers[one], rows)
        if active is not None:
            for trial, mask in zip(trials, active):
                if not mask[self.space.free].all():
                    self.archive.restrict(trial, mask)
            self._answer_twins(list(self.queue))

    @property
    def exhausted(self) -> bool:
        if self.queue:
            return False
        if self.sweep is not None:
            return self.sweep.untried() is None
        return self._dry or (self.schedule is None and not self.partition.splittable)

    def goal(self) -> float:
        """The right-hand side of (3.3)."""
        archive = self.archive
        if archive.record < 0 or archive.violation[archive.record]:
            return math.inf
        f_min = archive.value.item(archive.record)
        if self.schedule is None:
            return f_min - self.eps * abs(f_min)  # (4.1)
        # |f_min| would make the search depend on the objective's offset.
        _, longest, _ = next(iter(self.partition.dots()), (0.0, f_min, 0))
        return f_min - self.eps * (longest - f_min)

    def lower_bound(self, lipschitz: float) -> float:
        """Theorem 3.2, less what moving a trial off the curve can change."""
        space, dim = self.space, self.curve.dim
        if not space.dim:
            return self.archive.value.item(0) if self.archive.record == 0 else -math.inf
        in_cube = lipschitz * float(space.width.max())
        bound = self.partition.lower_bound(2 * in_cube * math.sqrt(dim + 3))  # (1.5)
        cells = 0.5 if self.schedule is None else 2.5
        rounding = lipschitz * math.sqrt(space.discrete.sum()) / 2
        return bound - cells * 0.5**self.curve.level * in_cube * math.sqrt(dim) - rounding

    def _store(
        self, trials: list[int], violations: list[float], values: list[float], rows: Floats | None
    ) -> None:
        self.archive.store(trials, violations, values, rows)
        self.partition.settle(trials)
        for trial in trials:
            if self.out.pop(trial, True):
                self.queue.pop(trial, None)

    def _answer_twins(self, trials: list[int]) -> None:
        """Give points that differ from a told trial only on its inactive axes that result."""
        archive = self.archive
        for trial in dict.fromkeys(trials):
            if (twin := archive.twin(archive.points[trial])) is not None:
                violation, value, _ = archive.rank(twin)
                rows = archive.constraints[[twin]] if archive.constraints.shape[1] else None
                self._store([trial], [violation], [value], rows)
                archive.active[trial] = archive.active[twin]

    def _iterate(self) -> bool:
        """Run iterations until one yields an untried point. False if none is left."""
        barren = 0
        while not self.queue:
            first = self.archive.size
            if self.sweep is None:
                self._dry = self._dry or barren > BARREN_BEFORE_END + self.archive.told
                if self._dry or not self._propose():
                    self._dry = True
                    return False
            elif self.sweep.complete:
                return False
            elif not self.space.dim or barren >= BARREN_BEFORE_SWEEP or not self._propose():
                if (point := self.sweep.untried()) is None:
                    return False
                self.archive.add(point, Origin.CURVE)
            self.queue = dict.fromkeys(range(first, self.archive.size))
            if self.archive.active:
                self._answer_twins(list(self.queue))
            barren += 1
        self.iteration_ends.append(self.archive.size)
        return True

    def _propose(self) -> bool:
        """Add one iteration's points to the archive. False if the search has ended."""
        if self.schedule is None:
            return self._explore()
        return self.schedule.iterate(self._explore)

    def _explore(self) -> bool:
        """One iteration of the published method. False if no interval can be split."""
        intervals = self.partition.trisect(self.goal())
        if not intervals:
            return False
        cube = self.curve.midpoints(intervals)
        if self.schedule is not None and intervals[0][0] == 1:
            # In 2-D the first three trials all lie within two cells of the centre.
            cube[np.abs(cube - 0.5).max(axis=1) <= 2 * 0.5**self.curve.level] = 0.5
        archive, first = self.archive, self.archive.size
        trials = archive.add(self.space.from_cube(cube), Origin.CURVE)
        self.partition.attach(intervals, trials)
        if archive.size - first < len(trials):
            self.partition.settle([trial for trial in trials if archive.is_told(trial)])
        return True

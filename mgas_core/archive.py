"""Every point of a run, its result as it was told, and the record."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Ints, Mask, grown, row_keys
from .known.rules import Rules
from .space import Space


class Origin(int):
    """Who proposed a point.

    It is no `IntEnum`. To compare an array with one, NumPy runs the enum's Python code and drops
    any exception from it, which would lose a Ctrl-C.
    """

    CURVE: ClassVar[Origin]  # or another search of the whole space
    LOCAL: ClassVar[Origin]
    USER: ClassVar[Origin]


Origin.CURVE, Origin.LOCAL, Origin.USER = map(Origin, range(3))


class Cases:
    """Trials that each stand for all points that equal theirs on some axes."""

    def __init__(self) -> None:
        self._trials: dict[bytes, dict[bytes, int]] = {}  # by mask, then by the values under it

    def find(self, point: Floats) -> int | None:
        for mask, trials in self._trials.items():
            if (trial := trials.get(point[np.frombuffer(mask, bool)].tobytes())) is not None:
                return trial
        return None

    def without(self, axes: Ints) -> Iterator[tuple[int, Mask]]:
        """The trials that depend on none of `axes`, each with its active axes."""
        for mask, trials in self._trials.items():
            if not (active := np.frombuffer(mask, bool))[axes].any():
                yield from ((trial, active) for trial in trials.values())

    def slot(self, point: Floats, active: Mask) -> tuple[dict[bytes, int], bytes]:
        """The table and the key under which a point's case is kept."""
        return self._trials.setdefault(active.tobytes(), {}), point[active].tobytes()


class Archive:
    """Points, numbered in the order in which they were first seen. A number is a "trial".

    `violation` is NaN until a trial is told, inf if it failed, and 0 if it is feasible. `values`
    has a column for each objective, and `value` is the first. Trials rank by (violation, value,
    number), so the order of telling never matters.
    """

    def __init__(self, space: Space, objectives: int, rules: Rules | None = None) -> None:
        self.space, self.rules = space, rules
        self.size = 0
        self.told = 0
        self.record = -1
        self.points: Floats = np.empty((0, len(space.low)))
        self.values: Floats = np.empty((0, objectives))
        self.value: Floats = self.values[:, 0]  # a view of the first objective's column
        self.violation: Floats = np.empty(0)
        self.constraints: Floats = np.empty((0, 0))
        # Whether a trial's row of `constraints` was told and can be used, even if the trial failed.
        self.has_limits: Mask = np.empty(0, bool)
        # `violation`, but for failed trials that broke a constraint: for them it is by how much.
        self.excess: Floats = np.empty(0)
        self.origin: NDArray[np.int8] = np.empty(0, np.int8)
        # The finite rows that came with a trial's result. Long rows of residuals are sketched.
        # Gradients are in the user's units, on all axes.
        self.residuals: dict[int, Floats] = {}
        self.gradients: dict[int, Floats] = {}
        # Matrices of one shape, whose rows' maxima add up to the value. `PADDING` fills gaps.
        self.terms: dict[int, Floats] = {}
        self.width = 1  # how many points are wanted at once
        # The axes that a trial depended on, if not all.
        self.active: dict[int, Mask] = {}
        # Every row of values of a trial that has succeeded more than once.
        self.repeats: dict[int, list[list[float]]] = {}
        # Trials whose result a better one has replaced, in that order.
        self.revised: list[int] = []
        # Trials that were never evaluated. They have a twin's result, or have failed the rules.
        self.copies: set[int] = set()
        # Trials that count as failed only because another point was run in their place.
        self.passed_over: set[int] = set()
        self.cases = Cases()  # of the trials in `active`
        self._numbers: dict[bytes, int] = {}

    def standings(self) -> tuple[Floats, Floats]:
        """The violations and the values, by which trials rank."""
        return self.violation, self.value

    def find(self, points: Floats) -> list[int | None]:
        """The trial at each point, if there is one."""
        return list(map(self._numbers.get, row_keys(points)))

    def twin(self, point: Floats) -> int | None:
        """A told trial that differs from `point` only on axes that it did not depend on."""
        return self.cases.find(point)

    def add(self, points: Floats, origin: Origin) -> list[int]:
        """The trial at each point. A point not seen before gets the next number."""
        numbers, first = self._numbers, self.size
        trials = [numbers.setdefault(key, len(numbers)) for key in row_keys(points)]
        self.size = len(numbers)
        if self.size > len(self.violation):
            self._grow(max(64, self.size * 3 // 2))
        if self.size - first == len(points):
            self.points[first : self.size] = points
        else:
            self.points[trials] = points
        self.origin[first : self.size] = origin
        return trials

    def store(
        self, trials: list[int], violations: list[float], values: Floats, rows: Floats | None
    ) -> None:
        """Keep the first results of distinct trials."""
        self.told += len(trials)
        where = np.array(trials, np.intp)
        self.violation[where], self.values[where] = violations, values
        self.excess[where] = violations
        if rows is not None:
            if not self.constraints.shape[1]:
                self.constraints = np.zeros((len(self.violation), rows.shape[1]))
            self.has_limits[where] = usable = rows.max(axis=1) < math.inf
            self.constraints[where] = np.where(usable[:, None], np.maximum(rows, -1e300), 0.0)
            if math.inf in violations:
                worst = self.constraints[where].max(axis=1)
                explained = (worst > 0) & (self.violation[where] == math.inf)
                self.excess[where[explained]] = worst[explained]
        best = min(zip(violations, values[:, 0].tolist(), trials))
        if best[0] < math.inf and (self.record < 0 or best < self.rank(self.record)):
            self.record = best[2]

    def repeat(self, trial: int, violation: float, values: Floats, rows: Floats | None) -> None:
        """Take a further result of a trial, as one row. The better one stands."""
        old = self.violation.item(trial), self.values[trial].tolist()
        if max(old[0], violation) < math.inf:
            self.repeats.setdefault(trial, [old[1]]).append(values[0].tolist())
        if (violation, values[0].tolist()) < old:
            self.told -= 1
            for table in (self.residuals, self.gradients, self.terms):
                table.pop(trial, None)
            if self.violation.item(trial) == math.inf:
                self.constraints[trial], self.has_limits[trial] = 0.0, False
            self.store([trial], [violation], values, rows)
            self.revised.append(trial)

    def copy(self, trial: int, twin: int) -> None:
        """Give an untold trial the result of its twin."""
        rows = self.constraints[[twin]] if self.has_limits[twin] else None
        self.store([trial], [self.violation.item(twin)], self.values[[twin]], rows)
        for table in (self.residuals, self.gradients, self.terms):
            if twin in table:
                table[trial] = table[twin]
        self.active[trial] = self.active[twin]
        self.copies.add(trial)

    def restrict(self, trial: int, active: Mask) -> None:
        """Note that a trial's result holds whatever the axes outside `active` are."""
        self.active[trial] = active
        twins, key = self.cases.slot(self.points[trial], active)
        twins[key] = min(twins.get(key, trial), trial, key=self.rank)

    def rank(self, trial: int) -> tuple[float, float, int]:
        """A key that sorts told trials, best first."""
        return self.violation.item(trial), self.values.item(trial, 0), trial

    def is_told(self, trial: int) -> bool:
        return not math.isnan(self.violation.item(trial))

    def _grow(self, capacity: int) -> None:
        self.points = grown(self.points, capacity, 0.0)
        self.values = grown(self.values, capacity, math.inf)
        self.value = self.values[:, 0]
        self.violation = grown(self.violation, capacity, math.nan)
        self.constraints = grown(self.constraints, capacity, 0.0)
        self.has_limits = grown(self.has_limits, capacity, False)
        self.excess = grown(self.excess, capacity, math.nan)
        self.origin = grown(self.origin, capacity, 0)

"""The four calls that change a search. Each is checked, then applied, and then recorded."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .archive import Archive, Origin
from .arrays import Floats, Ints, Mask, as_count, row_labels
from .engine import Engine
from .hybrid.surface import Surface
from .hybrid.variant import Hybrid
from .known.rules import Rules
from .paper.iteration import Paper
from .problem import Problem
from .report import Report, TrialTable, read_active, read_rows, read_values, table_of
from .steps import Steps
from .storage.history import History
from .storage.sketch import SIZE, sketched
from .tables import Points, by_name, read_points
from .terms import check_values, read_terms

MAX_ASK = 10_000_000
# The trial at each of some points, or None for a point that is new.
Found = list[int | None]


def _points(archive: Archive, steps: Steps, trials: Sequence[int] | Ints) -> Floats:
    """The user's point for each trial."""
    return steps.values(archive.points.take(trials, axis=0))


def _refuse_with(objectives: int, **arguments: object) -> None:
    """Raise if any of the arguments is given, as they are for one objective."""
    for name, given in arguments.items():
        if given is not None:
            raise ValueError(f"{name} need one objective, but objectives is {objectives}")


class Recorder:
    """An engine, and the history of the calls that have brought it to its state.

    Bad input is refused before anything changes. An exception during a change, as from Ctrl-C,
    leaves `is_changing` true: the engine is then of no use, but the history is sound.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        space, known = problem.searched()
        rules = Rules(known, space) if known else None
        variant = Hybrid if problem.variant == "hybrid" else Paper
        self.engine = Engine(rules.space if rules else space, problem.settings, variant, rules)
        # The history holds `points`. As a bound method, it would make a cycle with this object,
        # and so keep a dropped search in memory.
        self.points = partial(_points, self.engine.archive, problem.steps)
        self.history = History(problem.header(), self.points)
        self.is_changing = False
        self.nfev = 0
        self._residual_count = 0  # the length of a row of residuals, once one has been told
        self._first_terms: Floats | None = None
        self._surface: tuple[object, Surface] | None = None  # after what it was made from

    def ask(self, n: int | None) -> Floats:
        count = None if n is None else as_count("n", n, 0, MAX_ASK)
        if self.problem.known.missing and count != 0:
            raise ValueError(
                "this run has known_constraints that are functions, which cannot be stored; give "
                "them again as known_constraints, to MGAS or MGAS.load, before asking for points"
            )
        self.is_changing = True
        trials = self.engine.take(count)
        self.history.note("ask", trials, count)
        self.is_changing = False
        try:
            self.history.flush()
        except OSError:
            self._give_back(trials)
            raise
        return self.points(trials)

    def tell(
        self,
        points: Points,
        values: ArrayLike,
        constraints: ArrayLike | None,
        active: Points | None,
        residuals: ArrayLike | None,
        length: int | None,
        gradients: Points | None,
        breaches: ArrayLike | None,
        terms: ArrayLike | Sequence[ArrayLike | None] | None,
        instead_of: Points | None,
        *,
        is_stored: bool = False,
    ) -> None:
        """`MGAS.tell`, with the two further fields of a stored call: `length` and `breaches`.

        Given a `length`, the rows of `residuals` are sketches of rows that were so long.
        A stored call may lack the constraint values that others had, and then counts as feasible.
        """
        (rows, found), objectives = self._read_points(points), self.problem.settings.objectives
        count, archive = len(rows), self.engine.archive
        if objectives > 1:
            _refuse_with(objectives, residuals=residuals, gradients=gradients, terms=terms)
        report = Report(
            read_values(values, count, objectives),
            read_rows("constraints", constraints, count, archive.constraints.shape[1]),
            self._read_active(active, rows),
            *self._read_residuals(residuals, length, count),
            self._read_gradients(gradients, rows),
            self._breaches(rows, found, breaches),
        )
        if terms is not None or self._first_terms is not None:
            report = self._with_terms(report, terms, is_stored)
        lacks_limits = report.constraints is None and archive.constraints.shape[1]
        if lacks_limits and not is_stored and np.isfinite(report.values).all(axis=1).any():
            raise ValueError(
                f"constraints must have {archive.constraints.shape[1]} values for each point as "
                "before, got none; only a failed trial may lack them"
            )
        replaced = self._read_replaced(instead_of, rows)
        if not count:
            return
        trials = self._begin_change_at(rows, found)
        self.engine.answer(trials, report.scaled(self.problem.steps.scales))
        asked = None
        if replaced:
            self.engine.replace({trial: trials[row] for row, trial in replaced.items()})
            asked = self.points([replaced.get(row, trial) for row, trial in enumerate(trials)])
        self.nfev += count
        if report.length and archive.residuals:
            self._residual_count = report.length
        if report.terms and self._first_terms is None:
            self._first_terms = next(matrix for matrix in report.terms if matrix is not None)
        stored = report.values if objectives > 1 else report.values.flatten()
        self.history.note("tell", trials, None, stored, *report[1:], asked)
        self.is_changing = False
        self.history.flush()

    def cancel(self, points: Points) -> None:
        (rows, found), trials = self._read_points(points), []
        for row, trial in enumerate(found):
            if trial is None or trial not in self.engine.out:
                point = self._shown(rows[row])
                raise ValueError(f"points: {point} is not waiting for a value, so not cancelled")
            trials.append(trial)
        self._give_back(trials)
        self.history.flush()

    def reserve(self, points: Points, active: Points | None = None) -> None:
        rows, found = self._read_points(points)
        masks = self._read_active(active, rows)
        trials = self._begin_change_at(rows, found)
        untold = [row for row, t in enumerate(trials) if not self.engine.archive.is_told(t)]
        trials = [trials[row] for row in untold]
        if masks is not None:
            masks = masks[untold]
        self.engine.reserve(trials, masks)
        self.history.note("reserve", trials, active=masks)
        self.is_changing = False
        self.history.flush()

    def put_first(self, points: Floats) -> None:
        """Have new points, with steps counted, asked for next. The next call writes this one."""
        trials = self._begin_change_at(points, self.engine.archive.find(points))
        self.engine.reserve(trials)
        self.history.note("reserve", trials)
        self._give_back(trials)

    @property
    def pending(self) -> Floats:
        return self.points(list(self.engine.out))

    @property
    def trials(self) -> TrialTable:
        calls = [call for call in self.history.calls if call.call == "tell"]
        return table_of(
            self.points([trial for call in calls for trial in call.trials]),
            [(call.fun, call.constraints) for call in calls],
            self.problem.settings.objectives,
            max((c.constraints.shape[1] for c in calls if c.constraints is not None), default=0),
        )

    @property
    def residuals(self) -> list[Floats | None]:
        rows: list[Floats | None] = []
        for call in (call for call in self.history.calls if call.call == "tell"):
            if call.residuals is not None and call.length == call.residuals.shape[1]:
                rows.extend(call.residuals.copy())
            else:
                rows.extend([None] * len(call.trials))
        return rows

    @property
    def terms(self) -> list[Floats | None]:
        calls = (call for call in self.history.calls if call.call == "tell")
        told = (matrix for call in calls for matrix in call.terms or [None] * len(call.trials))
        return [matrix if matrix is None else matrix.copy() for matrix in told]

    def surface(self, outliers: frozenset[int]) -> Surface:
        """The response surface, which is kept until there is a further result."""
        if self._surface is None or self._surface[0] != (self.nfev, outliers):
            surface = Surface(self.engine.archive, self.problem.steps.space, outliers)
            self._surface = (self.nfev, outliers), surface
        return self._surface[1]

    def _shown(self, point: Floats) -> str:
        return self.problem.box.names.shown(self.problem.steps.values(point[None])[0])

    def _give_back(self, trials: list[int]) -> None:
        self.is_changing = True
        self.engine.give_back(trials)
        self.history.note("cancel", trials)
        self.is_changing = False

    def _begin_change_at(self, points: Floats, found: Found) -> list[int]:
        """The trial at each point. Unknown points are added."""
        self.is_changing = True
        if None in found:
            return self.engine.archive.add(points, Origin.USER)
        return cast("list[int]", found)

    def _breaches(self, points: Floats, found: Found, stored: ArrayLike | None) -> Floats | None:
        """How far each point breaks the known constraints, if any does."""
        archive = self.engine.archive
        if archive.rules is None:
            return None
        breaches = np.zeros(len(points))
        unchecked = [
            trial is None or archive.origin[trial] == Origin.USER or trial in archive.copies
            for trial in found
        ]
        if any(unchecked):
            breaches[unchecked] = archive.rules.breaches(points[unchecked])
        rows = read_rows("breaches", stored, len(points), 1) if self.problem.known.missing else None
        if rows is not None:  # only the file knows what the missing functions found
            breaches = np.fmax(breaches, rows[:, 0])
        return breaches if breaches.any() else None

    def _read_replaced(self, instead_of: Points | None, points: Floats) -> dict[int, int]:
        """By row of `points`, the trial that is out and in whose place that row was run."""
        if instead_of is None:
            return {}
        (asked, found), archive = self._read_points(instead_of, "instead_of"), self.engine.archive
        if len(asked) != len(points):
            raise ValueError(
                f"instead_of must have a row for each of {len(points)} points, got {len(asked)}"
            )
        replaced = {}
        for row, trial in enumerate(found):
            if (asked[row] == points[row]).all() or (trial is not None and archive.is_told(trial)):
                continue
            if trial is None or trial not in self.engine.out:
                raise ValueError(
                    f"instead_of: {self._shown(asked[row])} is not waiting for a "
                    "value; give the point as `ask` returned it, or `reserve` it first"
                )
            replaced[row] = trial
        return replaced

    def _read_points(self, points: Points, name: str = "points") -> tuple[Floats, Found]:
        """Rows as the search sees them, with steps counted, and the trials that are at them."""
        box, steps, find = self.problem.box, self.problem.steps, self.engine.archive.find
        rows = read_points(name, points, box.names, len(box.low))
        if not steps and None not in (found := find(rows)):
            return rows, found
        rows, labels = box.onto_bounds(rows), row_labels(points, len(rows))
        if not steps:
            box.check(name, rows, labels)
        rows = steps.counts(name, rows, labels)
        return rows, find(rows)

    def _read_active(self, given: Points | None, points: Floats) -> Mask | None:
        return None if given is None else read_active(self._by_name("active", given), points)

    def _read_gradients(self, given: Points | None, points: Floats) -> Floats | None:
        if given is None:
            return None
        return read_rows("gradients", self._by_name("gradients", given), *points.shape)

    def _by_name(self, name: str, given: Any) -> Any:
        """An argument that has a column for each variable."""
        return by_name(name, given, self.problem.box.names, len(self.problem.box.low))

    def _with_terms(self, report: Report, given: object, is_stored: bool) -> Report:
        """The report with its terms. Those of a stored call have been checked against it before."""
        values, first = report.values[:, 0], self._first_terms
        terms = None if given is None else read_terms(given, values, first)
        has_residuals = report.residuals is not None and np.isfinite(report.residuals).any()
        if (terms or first is not None) and (has_residuals or self._residual_count):
            raise ValueError(
                "terms and residuals cannot both be given in one run: the value is either a sum "
                "of maxima or a sum of squares"
            )
        if terms and not is_stored:
            check_values(terms, values, first)
        return report._replace(terms=terms) if terms else report

    def _read_residuals(
        self, residuals: ArrayLike | None, length: int | None, count: int
    ) -> tuple[Floats | None, int | None]:
        """The rows as they are kept, and the length that they had."""
        if length is None:
            rows = read_rows("residuals", residuals, count, self._residual_count)
            return (None, None) if rows is None else (sketched(rows), rows.shape[1])
        length = as_count(
            "length", length, self._residual_count or 1, self._residual_count or 2**53
        )
        return read_rows("residuals", residuals, count, min(length, SIZE)), length

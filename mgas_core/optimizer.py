"""MGAS: ask and tell."""

from __future__ import annotations

import copy
import numbers
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .archive import Origin
from .arrays import Floats, as_count, as_floats, as_tolerance
from .engine import Engine
from .front import Front, first_of, front_of
from .hybrid.variant import Hybrid
from .known.given import Known, read_known, with_stored
from .known.rules import Rules
from .paper.iteration import Paper
from .report import Report, read_active, read_rows, read_values
from .settings import Settings
from .space import Space
from .storage.checkpoint import check_header, parse
from .storage.disk import as_path
from .storage.history import Call, History, open_checkpoint, reading, replay, warn_of_gaps
from .storage.sketch import SIZE, sketched

DEFAULT_LEVEL = 10
MAX_LEVEL = 50
MAX_ASK = 10_000_000
MAX_OBJECTIVES = 100
# The attributes that an unpickled search lacks until it is used.
_STATE = ("_settings", "_latest", "_history", "_nfev", "_length", "_box", "_known", "_changing")


@dataclass(frozen=True, eq=False)
class Best:
    """The best trial so far. `maxcv` is the largest violation among its `constraints`."""

    x: Floats
    fun: float
    maxcv: float
    constraints: Floats

    @property
    def feasible(self) -> bool:
        return self.maxcv == 0


@dataclass(frozen=True, eq=False)
class Minima:
    """Distinct local minima, best first: a row of `x` and a value of `fun` for each."""

    x: Floats
    fun: Floats


def _read_seed(seed: Any) -> int | None:
    if seed is None:
        return None
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral):
        raise TypeError(f"seed must be None or a whole number, got {seed!r}")
    if not 0 <= int(seed) < 2**256:
        raise ValueError(f"seed must be from 0 to 2**256 - 1, got {seed!r}")
    return int(seed)


class MGAS:
    """A deterministic search for the global minimum, driven by `ask` and `tell`.

    >>> search = MGAS([(-5, 5), (0, 1)])
    >>> while search.nfev < 100 and not search.exhausted:
    ...     points = search.ask()
    ...     search.tell(points, [(x - 1) ** 2 + y for x, y in points])
    >>> search.best.x.round(6).tolist()
    [1.0, 0.0]

    The same calls give the same points. An instance has no lock: call it from one thread at a
    time, and evaluate the points wherever you like.

    Args:
        bounds: A (low, high) pair for each axis. Equal ends fix it; None or inf leaves it open.
        variant: "hybrid" adds local searches. "paper" is the published method, which needs a
            finite box and makes no use of `x0` and `tol`.
        x0: The first point to try. The default is the centre.
        integrality: Which axes take whole numbers.
        categorical: Which axes take whole numbers that are labels, with no order.
        log: Which axes are searched on a logarithmic scale.
        level: The curve's level M: it has 2^M cells a side. The default is 10.
        eta: No interval this short is split (3.7). The default is one cell for the paper
            variant, and 0 for the hybrid.
        eps: The relative gain that an interval must promise to be split (4.1).
        tol: The step, as a share of the box's side, that is too small to matter. By default a
            refinement goes on until rounding hides any gain.
        seed: None is the one fixed run. Each whole number from 0 on picks another.
        objectives: How many values `tell` takes for each point. All are minimized.
        known_constraints: One or a list of SciPy's `LinearConstraint` and `NonlinearConstraint`,
            and of functions whose values are ≤ 0 where x is feasible. No point that `ask` hands
            out breaks them. If no feasible point is found, it raises `InfeasibleError`.
        checkpoint: A file to which every call is appended, and from which the run resumes.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        variant: Literal["hybrid", "paper"] = "hybrid",
        x0: ArrayLike | None = None,
        integrality: ArrayLike | None = None,
        categorical: ArrayLike | None = None,
        log: ArrayLike | None = None,
        level: int | None = None,
        eta: float | None = None,
        eps: float = 1e-4,
        tol: float | None = None,
        seed: int | None = None,
        objectives: int = 1,
        known_constraints: Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> None:
        if not isinstance(variant, str) or variant not in ("hybrid", "paper"):
            raise ValueError(f"variant must be 'hybrid' or 'paper', got {variant!r}")
        hybrid = variant == "hybrid"
        space = Space(bounds, x0 if hybrid else None, integrality, categorical, log)
        if not hybrid and not space.bounded:
            raise ValueError(
                "bounds must be finite for variant='paper', which folds a box onto a curve; "
                "variant='hybrid' needs no bounds"
            )
        level = DEFAULT_LEVEL if level is None else as_count("level", level, 1, MAX_LEVEL)
        eta = None if eta is None else as_tolerance("eta", eta)
        eps = as_tolerance("eps", eps)
        tol = None if tol is None else as_tolerance("tol", tol)
        objectives = as_count("objectives", objectives, 1, MAX_OBJECTIVES)
        if objectives > 1 and not hybrid:
            raise ValueError(
                f"variant='paper' minimizes one objective, but objectives is {objectives}; "
                "variant='hybrid' takes several"
            )
        self._box, self._known = space, read_known(known_constraints, len(space.low))
        if self._known and not hybrid:
            raise ValueError(
                "variant='paper' tries the points of its curve, so it cannot keep "
                "known_constraints; variant='hybrid' does"
            )
        settings = Settings(level, eta, eps, tol, _read_seed(seed), objectives)
        self._settings: dict[str, Any] = {
            "bounds": np.column_stack([space.low, space.high]),
            "variant": variant,
            "x0": space.x0,
            "integrality": space.integer,
            "categorical": space.categorical,
            "log": space.log,
            **asdict(settings),
            **self._known.header(),
        }
        rules = Rules(self._known, space) if self._known else None
        searched = rules.space if rules else space
        self._latest = Engine(searched, settings, Hybrid if hybrid else Paper, rules)
        self._changing = False  # True during a change, and so after one that was cut short
        self._history = History(self._settings, self._latest.archive)
        self._nfev = 0
        self._length = 0  # of a row of residuals, once one has been told
        if checkpoint is not None:
            self._resume(as_path("checkpoint", checkpoint), known_constraints)

    def ask(self, n: int | None = None) -> Floats:
        """New points to evaluate, one a row: this iteration's batch, or exactly `n`.

        It never blocks. It returns fewer only when no untried point is left.
        """
        count = None if n is None else as_count("n", n, 0, MAX_ASK)
        if self._known.missing and count != 0:
            raise ValueError(
                "this run has known_constraints that are functions, which cannot be stored; give "
                "them again, as in MGAS.load(path, known_constraints=...), before asking for points"
            )
        engine = self._begin_change()
        trials = engine.take(count)
        self._end_change(Call("ask", trials, count))
        try:
            self._history.flush()
        except OSError:
            self._begin_change().give_back(trials)
            self._end_change(Call("cancel", trials))
            raise
        return engine.archive.points.take(trials, axis=0)

    def tell(
        self,
        points: ArrayLike,
        values: ArrayLike,
        constraints: ArrayLike | None = None,
        *,
        active: ArrayLike | None = None,
        residuals: ArrayLike | None = None,
        gradients: ArrayLike | None = None,
    ) -> None:
        """Report the results of any points, asked for or not, in any order.

        Args:
            points: One point, or one a row.
            values: The objective at each, or a row of several. NaN and ±inf mark a failed trial.
            constraints: A row of values for each point; ≤ 0 is feasible.
            active: For conditional spaces, the axes that the results depended on. Points that
                differ only on the other axes count as tried.
            residuals: A row for each point, whose sum of squares is its value.
            gradients: A row for each point: the objective's slope on every axis.
        """
        self._tell(points, values, constraints, active, residuals, None, gradients, None)

    def cancel(self, points: ArrayLike) -> None:
        """Give unanswered points back, to be asked again."""
        rows, trials = self._read_points(points), []
        for row, trial in zip(rows, self._engine.archive.find(rows)):
            if trial is None or trial not in self._engine.out:
                raise ValueError(f"points: {row} is not waiting for a value, so not cancelled")
            trials.append(trial)
        self._begin_change().give_back(trials)
        self._end_change(Call("cancel", trials))
        self._history.flush()

    def reserve(self, points: ArrayLike, *, active: ArrayLike | None = None) -> None:
        """Count points as asked for, because someone is evaluating them.

        `active` flags the axes that their results will depend on. Until a point is told or
        cancelled, `ask` holds back those that differ from it only on the other axes.
        """
        rows = self._read_points(points)
        masks = read_active(active, rows)
        engine, trials = self._begin_change_at(rows)
        untold = [row for row, t in enumerate(trials) if not engine.archive.is_told(t)]
        trials, masks = [trials[row] for row in untold], None if masks is None else masks[untold]
        engine.reserve(trials, masks)
        self._end_change(Call("reserve", trials, active=masks))
        self._history.flush()

    @property
    def best(self) -> Best | None:
        """The least feasible value, or else the least violation. None until a trial succeeds.

        With several objectives it goes by the first, and is the first row of `front`.
        """
        archive = self._engine.archive
        return None if archive.record < 0 else self._best(first_of(archive))

    @property
    def estimate(self) -> Best | None:
        """The trial that is believed to be truly best, with its estimated true value as `fun`.

        It equals `best` where no noise shows, and with several objectives.
        """
        if self._engine.archive.record < 0 or self._settings["objectives"] > 1:
            return self.best
        return self._best(*self._engine.variant.estimate())

    @property
    def front(self) -> Front:
        """The feasible trials that no other dominates, with a row of `x` and of `fun` for each."""
        return front_of(self._engine.archive)

    @property
    def minima(self) -> Minima:
        """The distinct local minima that have been found, best first.

        There are none in the paper variant, which refines nothing, and with several objectives.
        """
        archive, single = self._engine.archive, self._settings["objectives"] == 1
        trials = self._engine.variant.minima() if single else []
        return Minima(archive.points[trials], archive.value[trials])

    @property
    def nfev(self) -> int:
        """The number of values told."""
        self._mend()
        return self._nfev

    @property
    def nit(self) -> int:
        """The number of iterations begun."""
        return len(self._engine.iteration_ends)

    @property
    def pending(self) -> Floats:
        """The points that were asked for, and neither told nor cancelled."""
        return self._engine.archive.points.take(list(self._engine.out), axis=0)

    @property
    def exhausted(self) -> bool:
        """Whether `ask` has no point left to give."""
        return self._engine.exhausted

    @property
    def converged(self) -> bool:
        """Whether there is evidence that no point near `best` is better, beyond any noise.

        It stays False in the paper variant, which refines nothing, and with several objectives.
        """
        return self._engine.variant.converged

    def lower_bound(self, lipschitz: float) -> float:
        """A value that the objective stays above on the whole box (Theorem 3.2).

        `lipschitz` bounds the objective's slope in the user's units. The result is −inf while
        a trial on the curve is unanswered or has failed.
        """
        lipschitz, space = as_tolerance("lipschitz", lipschitz), self._engine.space
        if self._settings["objectives"] > 1:
            raise ValueError("lower_bound needs one objective, but objectives is above 1")
        if self._known:
            raise ValueError("lower_bound needs trials all over the box, so no known_constraints")
        if not space.bounded or space.log.any() or space.categorical.any():
            raise ValueError("lower_bound needs finite bounds, and no log or categorical axis")
        return self._engine.variant.line.lower_bound(lipschitz)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run to a file, atomically."""
        self._history.save(as_path("path", path))

    @classmethod
    def load(cls, path: str | os.PathLike[str] | MGAS, *, known_constraints: Any = None) -> MGAS:
        """Open a saved run or a checkpoint. Points that were out are still `pending`.

        Files and pickles hold linear `known_constraints`, but no functions: `ask` needs those
        given again. For a pickle, `path` is the search that it gave.
        """
        search = cls.__new__(cls)
        if isinstance(path, MGAS):
            search._open(path.__getstate__(), known_constraints)
            return search
        with reading(source := as_path("path", path)):
            search._open(source.read_bytes(), known_constraints)
        return search

    def __getstate__(self) -> bytes:
        # A pickle holds the file format, not the internals, so that later releases can open it.
        return vars(self).get("_pickled") or self._history.dumps()

    def __setstate__(self, state: bytes) -> None:
        check_header(state)
        self._pickled = state  # a replay takes as long as the search did, so it waits for a use

    if not TYPE_CHECKING:  # which would take any name for an attribute

        def __getattr__(self, name: str) -> Any:
            if name not in _STATE or "_pickled" not in vars(self):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            opened = type(self).__new__(type(self))
            opened._open(self._pickled, None)
            vars(self).update(vars(opened))
            del self._pickled
            return getattr(self, name)

    def __deepcopy__(self, memo: dict[int, Any]) -> MGAS:
        twin = type(self).__new__(type(self))
        # Searches under way cannot be copied, only replayed.
        twin._open(self.__getstate__(), vars(self).get("_known") or None)
        for name in vars(self).keys() - vars(twin).keys() - {"_pickled"}:
            setattr(twin, name, copy.deepcopy(getattr(self, name), memo))
        return twin

    def __repr__(self) -> str:
        axes, variant = len(self._engine.space.low), self._settings["variant"]
        return f"<MGAS {variant}, {axes} axes, {self.nfev} trials>"

    @property
    def _engine(self) -> Engine:
        self._mend()
        return self._latest

    def _begin_change(self) -> Engine:
        engine = self._engine
        self._changing = True
        return engine

    def _begin_change_at(self, points: Floats) -> tuple[Engine, list[int]]:
        """Also gives the trial at each point. Unknown points are checked, and then added."""
        trials = [trial for trial in self._engine.archive.find(points) if trial is not None]
        if len(trials) == len(points):
            return self._begin_change(), trials
        self._box.check("points", points)
        engine = self._begin_change()
        return engine, engine.archive.add(points, Origin.USER)

    def _end_change(self, call: Call) -> None:
        self._history.note(call)
        self._changing = False

    def _mend(self) -> None:
        """If an exception cut a change short, build the search again from its finished calls."""
        if self._changing:
            mended = MGAS.__new__(MGAS)
            in_step = mended._open(self._history.dumps(), self._known or None)
            mended._history.take_over(self._history, in_step)
            vars(self).update(vars(mended))

    def _best(self, trial: int, fun: float | None = None) -> Best:
        archive = self._engine.archive
        violation, value, _ = archive.rank(trial)
        point, limits = archive.points[trial].copy(), archive.constraints[trial].copy()
        return Best(point, value if fun is None else fun, violation, limits)

    def _tell(
        self,
        points: ArrayLike,
        values: ArrayLike,
        constraints: ArrayLike | None,
        active: ArrayLike | None,
        residuals: ArrayLike | None,
        length: int | None,
        gradients: ArrayLike | None,
        breaches: ArrayLike | None,
    ) -> None:
        """`tell`, with the fields of a stored call. Given a `length`, `residuals` is a sketch."""
        rows, objectives = self._read_points(points), self._settings["objectives"]
        count, axes = rows.shape
        if objectives > 1 and (residuals is not None or gradients is not None):
            name = "gradients" if residuals is None else "residuals"
            raise ValueError(f"{name} need one objective, but objectives is {objectives}")
        report = Report(
            read_values(values, count, objectives),
            read_rows("constraints", constraints, count, self._engine.archive.constraints.shape[1]),
            read_active(active, rows),
            *self._read_residuals(residuals, length, count),
            read_rows("gradients", gradients, count, axes),
            self._breaches(rows, breaches),
        )
        if not count:
            return
        engine, trials = self._begin_change_at(rows)
        engine.answer(trials, report)
        self._nfev += count
        if report.length and engine.archive.residuals:
            self._length = report.length
        stored = report.values if objectives > 1 else report.values.flatten()
        self._end_change(Call("tell", trials, None, stored, *report[1:]))
        self._history.flush()

    def _breaches(self, points: Floats, stored: ArrayLike | None) -> Floats | None:
        """How far each point breaks the known constraints, if any does."""
        archive = self._engine.archive
        if archive.rules is None:
            return None
        breaches = np.zeros(len(points))
        unchecked = [
            trial is None or archive.origin[trial] == Origin.USER or trial in archive.copies
            for trial in archive.find(points)
        ]
        if any(unchecked):
            self._box.check("points", points)
            breaches[unchecked] = archive.rules.breaches(points[unchecked])
        rows = read_rows("breaches", stored, len(points), 1) if self._known.missing else None
        if rows is not None:  # only the file knows what the missing functions found
            breaches = np.fmax(breaches, rows[:, 0])
        return breaches if breaches.any() else None

    def _open(self, data: bytes, known_constraints: Any) -> bool:
        content = parse(data)
        warn_of_gaps(content)
        self._restart(content.settings, with_stored(known_constraints, content.settings))
        return replay(self, content.records)

    def _restart(self, settings: dict[str, Any], known: Known) -> None:
        """Begin again, with the settings of a file's header."""
        arguments = {name: settings[name] for name in settings.keys() - known.header().keys()}
        MGAS.__init__(self, **arguments, known_constraints=known)

    def _resume(self, path: Path, known_constraints: Any) -> None:
        """Go on from a file. The run keeps its first x0; a new one is only the next point."""
        x0 = self._box.x0
        start = self.ask(1) if x0 is not None else None  # x0, or a feasible point near it
        with reading(path):
            journal, content = open_checkpoint(path, self._settings)
            warn_of_gaps(content)
            known = with_stored(known_constraints, content.settings)
            self._restart(self._settings | {"x0": content.settings["x0"]}, known)
            self._history.follow(journal, content.last_number, replay(self, content.records))
        if not known.header().items() <= content.settings.items():
            self._history.rewrite(path)  # or `load` would not know of the new constraints
        if x0 is None or start is None or x0.tolist() == content.settings["x0"]:
            return
        if self._engine.archive.find(start) == [None]:
            self.reserve(start)
            self.cancel(start)

    def _read_points(self, points: ArrayLike) -> Floats:
        rows, axes = as_floats("points", points), len(self._engine.space.low)
        if rows.ndim < 2 and (rows.size in (0, axes) or axes == 1):
            rows = rows.reshape(-1, axes)
        if rows.ndim != 2 or rows.shape[1] != axes:
            raise ValueError(f"points must have shape ({axes},) or (k, {axes}), got {rows.shape}")
        rows += 0.0  # −0.0 and 0.0 are one point
        return rows

    def _read_residuals(
        self, residuals: ArrayLike | None, length: int | None, count: int
    ) -> tuple[Floats | None, int | None]:
        """The rows as they are kept, and the length that they had."""
        if length is None:
            rows = read_rows("residuals", residuals, count, self._length)
            return (None, None) if rows is None else (sketched(rows), rows.shape[1])
        length = as_count("length", length, self._length or 1, self._length or 2**53)
        return read_rows("residuals", residuals, count, min(length, SIZE)), length

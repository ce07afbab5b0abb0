"""MGAS: ask and tell."""

from __future__ import annotations

import copy
import numbers
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .archive import Origin
from .arrays import Floats, Mask, as_count, as_floats, as_mask, as_tolerance
from .checkpoint import parse
from .disk import as_path
from .engine import Engine
from .front import Front, first_of, front_of
from .history import Call, History, open_checkpoint, reading, replay
from .hybrid.variant import Hybrid
from .paper.iteration import Paper
from .settings import Settings
from .space import Space

DEFAULT_LEVEL = 10
MAX_LEVEL = 50
MAX_ASK = 10_000_000
MAX_OBJECTIVES = 100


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
        settings = Settings(level, eta, eps, tol, _read_seed(seed), objectives)
        self._settings: dict[str, Any] = {
            "bounds": np.column_stack([space.low, space.high]),
            "variant": variant,
            "x0": space.x0,
            "integrality": space.integer,
            "categorical": space.categorical,
            "log": space.log,
        } | asdict(settings)
        self._engine = Engine(space, settings, Hybrid if hybrid else Paper)
        self._history = History(self._settings, self._engine.archive)
        self._nfev = 0
        if checkpoint is not None:
            self._resume(as_path("checkpoint", checkpoint))

    def ask(self, n: int | None = None) -> Floats:
        """New points to evaluate, one a row: this iteration's batch, or exactly `n`.

        It never blocks. It returns fewer only when no untried point is left.
        """
        count = None if n is None else as_count("n", n, 0, MAX_ASK)
        trials = self._engine.take(count)
        try:
            self._history.note(Call("ask", trials, count))
        except OSError:
            self._engine.give_back(trials)
            self._history.note_for_later(Call("cancel", trials))
            raise
        return self._engine.archive.points.take(trials, axis=0)

    def tell(
        self,
        points: ArrayLike,
        values: ArrayLike,
        constraints: ArrayLike | None = None,
        *,
        active: ArrayLike | None = None,
    ) -> None:
        """Report the results of any points, asked for or not, in any order.

        Args:
            points: One point, or one a row.
            values: The objective at each, or a row of several. NaN and ±inf mark a failed trial.
            constraints: A row of values for each point; ≤ 0 is feasible.
            active: For conditional spaces, the axes that the results depended on. Points that
                differ only on the other axes count as tried.
        """
        rows = self._read_points(points)
        results = self._read_values(values, len(rows))
        limits = self._read_constraints(constraints, len(rows))
        masks = self._read_active(active, rows)
        if len(rows):
            trials = self._enter(rows)
            self._engine.answer(trials, results, limits, masks)
            self._nfev += len(trials)
            stored = results if results.shape[1] > 1 else results.flatten()
            self._history.note(Call("tell", trials, None, stored, limits, masks))

    def cancel(self, points: ArrayLike) -> None:
        """Give unanswered points back, to be asked again."""
        rows, trials = self._read_points(points), []
        for row, trial in zip(rows, self._engine.archive.find(rows)):
            if trial is None or trial not in self._engine.out:
                raise ValueError(f"points: {row} is not waiting for a value, so not cancelled")
            trials.append(trial)
        self._engine.give_back(trials)
        self._history.note(Call("cancel", trials))

    def reserve(self, points: ArrayLike, *, active: ArrayLike | None = None) -> None:
        """Count points as asked for, because someone is evaluating them.

        `active` flags the axes that their results will depend on. Until a point is told or
        cancelled, `ask` holds back those that differ from it only on the other axes.
        """
        rows = self._read_points(points)
        masks, trials = self._read_active(active, rows), self._enter(rows)
        untold = [row for row, t in enumerate(trials) if not self._engine.archive.is_told(t)]
        trials, masks = [trials[row] for row in untold], None if masks is None else masks[untold]
        self._engine.reserve(trials, masks)
        self._history.note(Call("reserve", trials, active=masks))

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
    def nfev(self) -> int:
        """The number of values told."""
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
        if not space.bounded or space.log.any() or space.categorical.any():
            raise ValueError("lower_bound needs finite bounds, and no log or categorical axis")
        return self._engine.variant.line.lower_bound(lipschitz)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run to a file, atomically."""
        self._history.save(as_path("path", path))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> MGAS:
        """Open a saved run or a checkpoint. Points that were out are still `pending`."""
        source, search = as_path("path", path), cls.__new__(cls)
        with reading(source):
            search.__setstate__(source.read_bytes())
        return search

    def __getstate__(self) -> bytes:
        # A pickle holds the file format, not the internals, so that later releases can open it.
        return self._history.dumps()

    def __setstate__(self, state: bytes) -> None:
        content = parse(state)
        MGAS.__init__(self, **content.settings)
        replay(self, content.records)

    def __deepcopy__(self, memo: dict[int, Any]) -> MGAS:
        twin = type(self).__new__(type(self))
        twin.__setstate__(self.__getstate__())  # searches under way cannot be copied, only replayed
        for name in vars(self).keys() - vars(twin).keys():
            setattr(twin, name, copy.deepcopy(getattr(self, name), memo))
        return twin

    def __repr__(self) -> str:
        axes, variant = len(self._engine.space.low), self._settings["variant"]
        return f"<MGAS {variant}, {axes} axes, {self.nfev} trials>"

    def _best(self, trial: int, fun: float | None = None) -> Best:
        archive = self._engine.archive
        violation, value, _ = archive.rank(trial)
        point, limits = archive.points[trial].copy(), archive.constraints[trial].copy()
        return Best(point, value if fun is None else fun, violation, limits)

    def _resume(self, path: Path) -> None:
        """Go on from a file. The run keeps its first x0; a new one is only the next point."""
        x0 = self._engine.space.x0
        with reading(path):
            journal, content = open_checkpoint(path, self._settings)
            MGAS.__init__(self, **self._settings | {"x0": content.settings["x0"]})
            self._history.follow(journal, len(content.records), replay(self, content.records))
        if x0 is None or x0.tolist() == content.settings["x0"]:
            return
        if self._engine.archive.find(x0[None]) == [None]:
            self.reserve(x0)
            self.cancel(x0)

    def _read_points(self, points: ArrayLike) -> Floats:
        rows, axes = as_floats("points", points), len(self._engine.space.low)
        if rows.ndim < 2 and (rows.size in (0, axes) or axes == 1):
            rows = rows.reshape(-1, axes)
        if rows.ndim != 2 or rows.shape[1] != axes:
            raise ValueError(f"points must have shape ({axes},) or (k, {axes}), got {rows.shape}")
        rows += 0.0  # −0.0 and 0.0 are one point
        return rows

    def _read_values(self, values: ArrayLike, count: int) -> Floats:
        rows, width = as_floats("values", values), self._settings["objectives"]
        if width == 1 and (rows.size != count or rows.squeeze().ndim > 1):
            raise ValueError(
                f"values must hold one number for each of {count} points, got shape {rows.shape}"
            )
        flat = rows.ndim == 1 and count < 2 and rows.size == count * width
        if width > 1 and rows.shape != (count, width) and not flat:
            raise ValueError(
                f"values must hold a row of {width} objectives for each of {count} points, "
                f"got shape {rows.shape}"
            )
        return rows.reshape(count, width)

    def _read_constraints(self, constraints: ArrayLike | None, count: int) -> Floats | None:
        if constraints is None or not (rows := as_floats("constraints", constraints)).size:
            return None
        if rows.ndim < 2 and count in (1, rows.size):
            rows = rows.reshape(count, -1)
        width = self._engine.archive.constraints.shape[1]
        if rows.ndim != 2 or len(rows) != count or width not in (0, rows.shape[1]):
            raise ValueError(
                f"constraints must have shape ({count}, {width or 'm'}), got {rows.shape}"
            )
        return rows

    @staticmethod
    def _read_active(active: ArrayLike | None, points: Floats) -> Mask | None:
        if active is None:
            return None
        rows = np.atleast_2d(as_floats("active", active))
        if len(rows) not in (1, len(points)):
            raise ValueError(f"active must have one row, or {len(points)}, got {len(rows)}")
        masks = np.array([as_mask("active", row, points.shape[1]) for row in rows], bool)
        return np.broadcast_to(masks.reshape(-1, points.shape[1]), points.shape)

    def _enter(self, points: Floats) -> list[int]:
        """The trial at each point. Unknown points are checked, and then added."""
        archive = self._engine.archive
        trials = [trial for trial in archive.find(points) if trial is not None]
        if len(trials) == len(points):
            return trials
        archive.space.check("points", points)
        return archive.add(points, Origin.USER)

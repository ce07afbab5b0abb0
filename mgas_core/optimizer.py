"""`MGAS`, the public face of a search: what users call, and what they read from it."""

from __future__ import annotations

import copy
import math
import os
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .archive import Origin
from .arrays import Floats, as_tolerance
from .engine import Engine
from .estimator import Prediction, estimate, predict
from .front import Front, first_of, front_trials
from .problem import read_problem
from .recorder import Recorder
from .replay import mended, opened, resumed
from .report import TrialTable
from .storage.checkpoint import check_header
from .storage.disk import as_path
from .storage.history import stored_run
from .tables import Points, as_table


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
        bounds: A (low, high) pair for each variable. Equal ends fix it, and None or inf stands
            for no bound. A dict names the variables: the arguments from `x0` to `step` may then be
            dicts too, and tables of points are read by name.
        variant: "hybrid" adds local searches. "paper" is the published method, which needs a
            finite box and makes no use of `x0` and `tol`.
        x0: The first point to try. The default is the centre.
        integrality: Which variables take whole numbers.
        categorical: Which variables take whole numbers that are labels, with no order.
        log: Which variables are searched on a logarithmic scale.
        step: For each variable, the spacing of its allowed values from its low bound, or from 0
            if it has none. None or 0 is continuous.
        level: The Hilbert curve's level M: it has 2^M cells a side. The default is 10.
        eta: No interval this short is split (3.7). The default is one cell for the paper
            variant, and 0 for the default search.
        eps: The relative gain that an interval must promise to be split (4.1).
        tol: The step, as a share of each variable's range, that is too small to matter. By
            default a local search goes on until rounding hides any gain.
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
        x0: ArrayLike | Mapping[str, float] | None = None,
        integrality: ArrayLike | Mapping[str, bool] | None = None,
        categorical: ArrayLike | Mapping[str, bool] | None = None,
        log: ArrayLike | Mapping[str, bool] | None = None,
        step: ArrayLike | Sequence[float | None] | Mapping[str, float | None] | None = None,
        level: int | None = None,
        eta: float | None = None,
        eps: float = 1e-4,
        tol: float | None = None,
        seed: int | None = None,
        objectives: int = 1,
        known_constraints: Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> None:
        problem = read_problem(
            bounds,
            variant=variant,
            x0=x0,
            integrality=integrality,
            categorical=categorical,
            log=log,
            step=step,
            level=level,
            eta=eta,
            eps=eps,
            tol=tol,
            seed=seed,
            objectives=objectives,
            known_constraints=known_constraints,
        )
        self._state: Recorder | bytes  # bytes are a pickle that has not been used yet
        if checkpoint is None:
            self._state = Recorder(problem)
        else:
            self._state = resumed(problem, as_path("checkpoint", checkpoint), known_constraints)

    def ask(self, n: int | None = None) -> Floats:
        """New points to evaluate, one a row: this iteration's batch, or exactly `n`.

        It never blocks. It returns fewer only when no untried point is left.
        """
        return self._recorder.ask(n)

    def tell(
        self,
        points: Points,
        values: ArrayLike,
        constraints: ArrayLike | None = None,
        *,
        active: Points | None = None,
        terms: ArrayLike | Sequence[ArrayLike | None] | None = None,
        residuals: ArrayLike | None = None,
        gradients: Points | None = None,
        instead_of: Points | None = None,
    ) -> None:
        """Report the results of any points, asked for or not, in any order.

        Args:
            points: One point, or one a row. Named variables are looked up in a table or a dict.
            values: The objective at each, or a row of several. NaN and ±inf mark a failed trial.
            constraints: A row of values for each point; ≤ 0 is feasible. Once they have been given,
                only a failed trial may lack them.
            active: For conditional spaces, the variables that the results depended on. Points that
                differ only in the others count as tried.
            terms: For each point, a row whose maximum is its value, or a matrix whose rows' maxima
                add up to it. The shape is the same throughout a run, and −inf pads a short row.
            residuals: A row for each point, whose sum of squares is its value.
            gradients: A row for each point: the objective's slope in every variable.
            instead_of: For each point, the one that was asked for, where what was run differs
                from it. Those are then no longer pending, and are not asked again.
        """
        self._recorder.tell(
            points, values, constraints, active, residuals, None, gradients, None, terms, instead_of
        )

    def cancel(self, points: Points) -> None:
        """Give pending points back, to be asked again."""
        self._recorder.cancel(points)

    def reserve(self, points: Points, *, active: Points | None = None) -> None:
        """Count points as asked for, because someone is evaluating them.

        `active` flags the variables that their results will depend on. Until a point is told or
        cancelled, `ask` holds back those that differ from it only in the other variables.
        """
        self._recorder.reserve(points, active)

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

        It equals `best` where the values prove exact, with several objectives, and in the paper
        variant. Reading it does not change the search.
        """
        if self._engine.archive.record < 0 or not self._has_one_objective:
            return self.best
        return self._best(*estimate(self._recorder))

    def predict(self, points: Points) -> Prediction:
        """The `mean` and the `std` of the true value at each point, by the model of `estimate`.

        It needs one objective, at most 40 variables and 8 successful trials. It knows nothing of
        where trials fail, and does not change the search.
        """
        return predict(self._recorder, points)

    @property
    def names(self) -> list[str] | None:
        """The variables' names in the order of a point's values, if `bounds` was a dict."""
        names = self._recorder.problem.box.names.given
        return None if names is None else list(names)

    def table(self) -> dict[str, Floats]:
        """`trials` as a dict of columns, which `pandas.DataFrame` takes.

        The variables come first, then "fun", and then "constraints[0]" and so on.
        """
        return as_table(self.trials, self._recorder.problem.box.names)

    @property
    def front(self) -> Front:
        """The feasible trials that no other dominates, with a row of `x` and of `fun` for each."""
        trials = front_trials(archive := self._engine.archive)
        return Front(self._recorder.points(trials), archive.values[trials])

    @property
    def minima(self) -> Minima:
        """The distinct local minima that have been found, best first.

        There are none with several objectives, and in the paper variant, which has no local search.
        """
        archive = self._engine.archive
        trials = self._engine.variant.minima() if self._has_one_objective else []
        return Minima(self._recorder.points(trials), archive.value[trials])

    @property
    def trials(self) -> TrialTable:
        """Every result in the order told, as arrays `x`, `fun` and `constraints`.

        Another search takes them as they are, by `tell(*search.trials)`.
        """
        return self._recorder.trials

    @property
    def residuals(self) -> list[Floats | None]:
        """For each row of `trials`, its residuals. None if it had none, or more than 512."""
        return self._recorder.residuals

    @property
    def terms(self) -> list[Floats | None]:
        """For each row of `trials`, its terms as a matrix. None if it had none, or no value."""
        return self._recorder.terms

    @property
    def nfev(self) -> int:
        """The number of values told."""
        return self._recorder.nfev

    @property
    def nlfev(self) -> int:
        """How many of the results that were told are for points of a local search."""
        archive = self._engine.archive
        local = np.flatnonzero((archive.origin == Origin.LOCAL) & ~np.isnan(archive.violation))
        return len(set(local.tolist()) - archive.copies)

    @property
    def nit(self) -> int:
        """The number of iterations begun."""
        return len(self._engine.iteration_ends)

    @property
    def pending(self) -> Floats:
        """The points that were asked for, and neither told nor cancelled."""
        return self._recorder.pending

    @property
    def exhausted(self) -> bool:
        """Whether `ask` has no point left to give."""
        return self._engine.exhausted

    @property
    def converged(self) -> bool:
        """Whether there is evidence that no point near `best` is better, beyond any noise.

        It stays False with several objectives and in the paper variant, which has no local search.
        """
        return self._engine.converged

    def lower_bound(self, lipschitz: float) -> float:
        """A value that the objective stays above on the whole box (Theorem 3.2).

        `lipschitz` bounds the objective's slope in the user's units. The result is −inf while
        a trial on the curve is unanswered, has failed, or was replaced by another point.
        """
        lipschitz, space = as_tolerance("lipschitz", lipschitz), self._engine.space
        if not self._has_one_objective:
            raise ValueError("lower_bound needs one objective, but objectives is above 1")
        if self._recorder.problem.known:
            raise ValueError("lower_bound needs trials all over the box, so no known_constraints")
        if not space.bounded or space.log.any() or space.categorical.any():
            raise ValueError("lower_bound needs finite bounds, and no log or categorical axis")
        if self._engine.has_lent:
            return -math.inf
        scales = self._recorder.problem.steps.scales[space.free]  # the search counts steps
        return self._engine.variant.line.lower_bound(lipschitz * max(scales.tolist(), default=1.0))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run to a file, atomically. It refuses to drop trials of the same run."""
        self._recorder.history.save(as_path("path", path))

    @classmethod
    def load(cls, path: str | os.PathLike[str] | MGAS, *, known_constraints: Any = None) -> MGAS:
        """A copy of a stored run, which writes to no file. Points without a result are `pending`.

        Files and pickles hold linear `known_constraints`, but no functions: `ask` needs those
        given again. For a pickle, `path` is the search that it gave.
        """
        search = cls.__new__(cls)
        if isinstance(path, MGAS):
            search._state = opened(path.__getstate__(), known_constraints)
            return search
        with stored_run(as_path("path", path)) as data:
            search._state = opened(data, known_constraints)
        return search

    def __getstate__(self) -> bytes:
        # A pickle holds the file format, not the internals, so that later releases can open it.
        return self._state if isinstance(self._state, bytes) else self._state.history.dumps()

    def __setstate__(self, state: bytes) -> None:
        check_header(state)
        self._state = state  # a replay takes as long as the search did, so it waits for a use

    def __deepcopy__(self, memo: dict[int, Any]) -> MGAS:
        duplicate = type(self).__new__(type(self))
        known = None if isinstance(self._state, bytes) else self._state.problem.known
        # Searches under way cannot be copied, only replayed.
        duplicate._state = opened(self.__getstate__(), known or None)
        for name in vars(self).keys() - {"_state"}:
            setattr(duplicate, name, copy.deepcopy(getattr(self, name), memo))
        return duplicate

    def __repr__(self) -> str:
        problem = self._recorder.problem
        axes = f"{len(problem.box.low)} axes"
        if names := self.names:
            axes += f" ({textwrap.shorten(', '.join(names), 80, placeholder=' ...')})"
        return f"<MGAS {problem.variant}, {axes}, {self.nfev} trials>"

    @property
    def _recorder(self) -> Recorder:
        """The search, built again first if it was pickled or an exception cut a change short."""
        if isinstance(self._state, bytes):
            self._state = opened(self._state, None)
        elif self._state.is_changing:
            self._state = mended(self._state)
        return self._state

    @property
    def _engine(self) -> Engine:
        return self._recorder.engine

    @property
    def _has_one_objective(self) -> bool:
        return self._recorder.problem.settings.objectives == 1

    def _best(self, trial: int, fun: float | None = None) -> Best:
        archive = self._engine.archive
        violation, value, _ = archive.rank(trial)
        point, limits = self._recorder.points([trial])[0], archive.constraints[trial].copy()
        return Best(point, value if fun is None else fun, violation, limits)

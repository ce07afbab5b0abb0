"""`ConfiguredMGAS`, and the optimizer that it makes.

A dump is a pickle, so it names these classes, `Results` and their attributes: keep them, or raise
`FORMAT` and migrate.
"""

from __future__ import annotations

import math
from contextlib import suppress
from copy import deepcopy
from typing import Any, Literal

import numpy as np
from nevergrad import p
from nevergrad.optimization import base

from mgas_core import MGAS, Best

from .layers import Floats
from .layout import CandidateLayout, cheap_constraints
from .private import require
from .results import Results, subset_of

FORMAT = 2
# What Nevergrad turns NaN, inf and larger losses into.
CLIPPED_LOSS = 5e20


class _MGAS(base.Optimizer):  # type: ignore[misc]
    """Asks the core for one point at a time. `search` is the core, for `mgas_core.plot`."""

    search: MGAS

    def __init__(
        self, parametrization: Any, budget: int | None = None, num_workers: int = 1, **options: Any
    ) -> None:
        super().__init__(parametrization, budget=budget, num_workers=num_workers)
        require(base.Optimizer, "_internal_ask_candidate", "_internal_tell_candidate")
        require(self, "_penalize_cheap_violations", "_no_hypervolume", "skip_constraints")
        self._boxed = options["variant"] == "paper"
        # Or else `ask` drops a candidate that breaks a cheap constraint without a word to us.
        self._penalize_cheap_violations = True
        # The hybrid takes several losses as they are. The paper variant needs Nevergrad's figure.
        self._no_hypervolume = not self._boxed
        self._version = FORMAT  # of the coordinates, which stay those that the run began with
        self._layout = CandidateLayout(self.parametrization, self._boxed, self._version)
        self._options, self._objectives = options, 1
        self.search = MGAS(**self._layout.arguments(), **options)
        self._points: dict[str, Floats] = {}  # by uid: other optimizers overwrite `_meta`
        self._results = Results()
        self._reference: Floats | None = None  # the user's upper limits on several losses
        self._violations: Floats | None = None  # of the `tell` under way
        self._loss: Any = None  # likewise, before Nevergrad clips it
        self._parts: dict[str, Any] = {}  # likewise: its terms or its residuals
        self._first_parts: dict[str, Any] = {}  # the first that the search got, and their `values`
        self._constraint_count = 0
        self._cheap_count = 0  # of the cheap constraints that the search knows

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_layout"}
        return state | {"_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        added: dict[str, Any] = {"_version": 1, "_cheap_count": 0, "_parts": {}, "_first_parts": {}}
        self.__dict__ = added | state
        for name in ("_misses", "_sought", "_inside"):  # of an older way around cheap constraints
            self.__dict__.pop(name, None)
        if (stored := self.__dict__.pop("_format", 1)) > FORMAT:
            raise ValueError(f"the dump has format {stored}, from a newer release; upgrade mgas")
        self._layout = CandidateLayout(self.parametrization, self._boxed, self._version)
        if stored == 1:
            self._migrate()
        if self._cheap_count:  # a pickled search holds no functions
            self.search = MGAS.load(self.search, known_constraints=self._layout.known_constraints())

    def _migrate(self) -> None:
        """Format 1 held twins back itself, and kept only the best candidate."""
        self._options, self._objectives, self._results = {}, 1, Results()
        self._reference = None
        for twins in self.__dict__.pop("_twins").values():
            for twin in twins:
                with suppress(ValueError):  # it has been told from outside
                    self.search.cancel(twin)
        self._reserve_candidates_out()
        if (candidate := self.__dict__.pop("_best")) is not None and (best := self.search.best):
            self._results.keep(best.x, candidate, self.search)

    def tell(
        self,
        candidate: Any,
        loss: Any,
        constraint_violation: Any = None,
        penalty_style: Any = None,
        *,
        terms: Any = None,
        residuals: Any = None,
    ) -> None:
        """As Nevergrad's, but the search gets the loss and the constraint values as given.

        `terms` and `residuals` are those of `mgas_core.MGAS.tell`, for one point.
        """
        violations = np.ravel([] if constraint_violation is None else constraint_violation)
        if violations.dtype.kind not in "fiub":
            raise TypeError(f"constraint_violation must hold numbers: {constraint_violation!r}")
        losses = np.asarray(loss)
        has_failed = losses.dtype.kind == "f" and not np.isfinite(losses).all()
        if (violations.size or not has_failed) and self._constraint_count not in (
            0,
            violations.size,
        ):
            raise ValueError(
                f"constraint_violation must have {self._constraint_count} values as before, "
                f"got {violations.size}"
            )
        parts = self._checked_parts(loss, terms=terms, residuals=residuals)
        if self._no_hypervolume and not self.num_tell and isinstance(candidate, p.Parameter):
            self._set_objectives(self.num_objectives or np.size(loss))
        self._violations, self._loss, self._parts = violations, loss, parts
        try:
            super().tell(candidate, loss, constraint_violation, penalty_style)
        finally:
            self._violations, self._loss, self._parts = None, None, {}
        self._constraint_count = violations.size or self._constraint_count
        if isinstance(candidate, p.MultiobjectiveReference):
            self._reference = np.ravel(loss).astype(float)

    def recommend(self) -> Any:
        """The best feasible candidate, or else the one that violates the constraints least.

        If `parametrization.function.deterministic` is false, it is the one believed truly best.
        """
        self._learn_cheap_constraints()
        best, exact = self._choice(), self.parametrization.function.deterministic
        # The paper variant has no estimate, so under noise Nevergrad's own is the better one.
        if not best or self.num_objectives > 1 or (self._boxed and not exact and best.feasible):
            choice = super().recommend()
        else:
            choice = self._results.candidate(self._layout, best.x, np.array([best.fun]))
        return self._within_cheap_constraints(choice) if self._boxed else choice

    def pareto_front(
        self, size: int | None = None, subset: str = "random", subset_tentatives: int = 12
    ) -> list[Any]:
        """The feasible candidates that no other dominates, or `size` of them."""
        self._learn_cheap_constraints()
        if self._objectives == 1:
            return list(super().pareto_front(size, subset, subset_tentatives))
        ours, reference = self.search.front, self._reference
        rows = list(zip(ours.x, ours.fun))
        if reference is not None:
            rows = [(x, losses) for x, losses in rows if (losses <= reference).all()] or rows
        front = [self._results.candidate(self._layout, *row) for row in rows]
        if size is None or size >= len(front):
            return front
        return subset_of(front, reference, self._rng, size, subset, subset_tentatives)

    def _checked_parts(self, loss: Any, **given: Any) -> dict[str, Any]:
        """The terms or the residuals, unless they stand for none, as NaN does.

        The search hears of a result last, when Nevergrad has already counted it. So another
        search gets the chance to refuse them first.
        """
        if not (given := {name: part for name, part in given.items() if part is not None}):
            return {}
        judge = MGAS([(0, 1)], objectives=np.size(loss))
        if self._first_parts and np.size(loss) == 1:
            judge.tell(0, **self._first_parts)
        judge.tell(1, loss, **given)
        parts: dict[str, Floats] = {
            name: np.ma.array(part, float).filled(np.nan) for name, part in given.items()
        }
        return {name: part for name, part in parts.items() if part.size and (part < np.inf).all()}

    def _choice(self) -> Best | None:
        exact = self.parametrization.function.deterministic
        return self.search.best if exact else self.search.estimate

    def _within_cheap_constraints(self, choice: Any) -> Any:
        """The choice, or the best candidate that keeps a cheap constraint which it breaks.

        The paper variant's search knows no constraints, so its record may predate one.
        """
        limits = self._layout.cheap_limits()

        def keeps(candidate: Any) -> bool:
            point = self._layout.point(candidate)
            return point is not None and all(limit <= 0 for limit in limits(point))

        if keeps(choice):
            return choice
        measure = "minimum" if self.parametrization.function.deterministic else "pessimistic"
        told = sorted(self.archive.values(), key=lambda entry: entry.get_estimation(measure))
        return next((entry.parameter for entry in told if keeps(entry.parameter)), choice)

    def _reserve_candidates_out(self) -> None:
        for point in self._points.values():
            self.search.reserve(point, active=self._layout.active(self._layout.candidate(point)))

    def _set_objectives(self, count: int) -> None:
        """Start the search again, now that the first `tell` shows the number of losses."""
        if count in (0, self._objectives):
            return
        options: dict[str, Any] = self._options | {
            "known_constraints": self._layout.known_constraints() if self._cheap_count else None
        }
        search = MGAS(**self._layout.arguments(), **options, objectives=count)
        search.cancel(search.ask(len(self._points)))  # as it would have begun
        self.search = search
        self._objectives = count
        self._reserve_candidates_out()

    def _internal_ask_candidate(self) -> Any:
        self._learn_cheap_constraints()
        if not len(points := self.search.ask(1)):  # Nevergrad must still have a candidate
            best, start = self._choice(), self._layout.arguments()["x0"]
            points = np.array([*self.search.pending, start] if best is None else [best.x])
        candidate = self._layout.candidate(point := points[0])
        if (active := self._layout.active(candidate)) is not None:
            self.search.reserve(point, active=active)
        self._points[candidate.uid] = point
        return candidate

    def _learn_cheap_constraints(self) -> None:
        """Users may register them at any time, so each use of the search looks again."""
        if count := len(list(cheap_constraints(self.parametrization))):
            self.skip_constraints = False  # Nevergrad sets it for good at an `ask` that has none
        if count != self._cheap_count and not self._boxed:
            self.search = MGAS.load(self.search, known_constraints=self._layout.known_constraints())
            self._cheap_count = count

    def _values(self, candidate: Any) -> Floats:
        """What the search is told. It is free of Nevergrad's penalties, which change with time."""
        if self._no_hypervolume:
            given = np.asarray(self._loss, float).ravel()
            return np.where(given == CLIPPED_LOSS, math.nan, given)  # passed on by a Portfolio
        return np.array([candidate.loss if candidate.loss < CLIPPED_LOSS else math.nan])

    def _internal_tell_candidate(self, candidate: Any, loss: float) -> None:
        asked = self._points.pop(candidate.uid, None)
        point = self._layout.point(candidate) if asked is None else asked
        if point is None:
            return
        if candidate.loss is None or not candidate.satisfies_constraints():
            failure = np.full(self._objectives, math.nan)
            self.search.tell(point, failure, active=self._layout.active(candidate))
            return
        if not self.parametrization.function.deterministic:
            point = self._results.same_point(self._layout, candidate, point, asked is not None)
        values, active = self._values(candidate), self._layout.active(candidate)
        self.search.tell(point, values, self._violations, active=active, **self._parts)
        if np.isfinite(values).all():
            if self._parts and not self._first_parts:
                self._first_parts = deepcopy({"values": values, **self._parts})
            self._results.keep(point, candidate, self.search)


class ConfiguredMGAS(base.ConfiguredOptimizer):  # type: ignore[misc]
    """MGAS with options, to be called like an entry of Nevergrad's registry.

    >>> import nevergrad as ng
    >>> optimizer = ConfiguredMGAS()(ng.p.Scalar(lower=-9, upper=9), budget=20)
    >>> round(optimizer.minimize(lambda x: (x - 2) ** 2).value, 6)
    2.0

    `variant`, `level`, `eta`, `eps` and `seed` are those of `mgas_core.MGAS`.
    """

    def __init__(
        self,
        *,
        variant: Literal["hybrid", "paper"] = "hybrid",
        level: int | None = None,
        eta: float | None = None,
        eps: float = 1e-4,
        seed: int | None = None,
    ) -> None:
        options = {"variant": variant, "level": level, "eta": eta, "eps": eps, "seed": seed}
        super().__init__(_MGAS, options)

"""`ConfiguredMGAS`, and the optimizer that it makes.

A dump is a pickle, so it names these classes, `Results` and their attributes: keep them, or raise
`FORMAT` and migrate.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any, Literal

import numpy as np
from nevergrad import p
from nevergrad.optimization import base

from mgas_core import MGAS, Best

from .cheap import drawn_in, first_feasible
from .layers import Floats
from .layout import Layout
from .private import require
from .results import Results, subset_of

FORMAT = 2
# What Nevergrad turns NaN, inf and larger losses into.
CLIPPED_LOSS = 5e20
# After this many points in a row that break a cheap constraint, one is moved to where it does not.
# Fewer make `ask` quicker, and spend more of the budget on the feasible region's edge.
MOST_MISSES = 10


class _MGAS(base.Optimizer):  # type: ignore[misc]
    """Asks the core for one point at a time. `search` is the core, for `mgas_core.plot`."""

    def __init__(
        self, parametrization: Any, budget: int | None = None, num_workers: int = 1, **options: Any
    ) -> None:
        super().__init__(parametrization, budget=budget, num_workers=num_workers)
        require(base.Optimizer, "_internal_ask_candidate", "_internal_tell_candidate")
        require(self, "_penalize_cheap_violations", "_no_hypervolume")
        self._boxed = options["variant"] == "paper"
        # Or else `ask` drops a candidate that breaks a cheap constraint without a word to us.
        self._penalize_cheap_violations = True
        # The hybrid takes several losses as they are. The paper variant needs Nevergrad's figure.
        self._no_hypervolume = not self._boxed
        self._version = FORMAT  # of the coordinates, which stay those that the run began with
        self._layout = Layout(self.parametrization, self._boxed, self._version)
        self._options, self._objectives = options, 1
        self.search = MGAS(**self._layout.arguments(), **options)
        self._points: dict[str, Floats] = {}  # by uid: other optimizers overwrite `_meta`
        self._results = Results()
        self._reference: Floats | None = None  # the user's upper limits on several losses
        self._violations: Floats | None = None  # of the `tell` under way
        self._loss: Any = None  # likewise, before Nevergrad clips it
        self._constraint_count = 0
        # For cheap constraints: the misses in a row, a point that passed, and if one was sought.
        self._misses, self._sought = 0, False
        self._inside: Floats | None = None

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_layout"}
        return state | {"_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = {"_version": 1} | state
        if (stored := self.__dict__.pop("_format", 1)) > FORMAT:
            raise ValueError(f"the dump has format {stored}, from a newer release; upgrade mgas")
        self._layout = Layout(self.parametrization, self._boxed, self._version)
        if stored == 1:
            self._migrate()

    def _migrate(self) -> None:
        """Format 1 held twins back itself, and kept only the best candidate."""
        self._options, self._objectives, self._results = {}, 1, Results()
        self._reference, self._inside, self._misses, self._sought = None, None, 0, False
        for twins in self.__dict__.pop("_twins").values():
            for twin in twins:
                with suppress(ValueError):  # it has been told from outside
                    self.search.cancel(twin)
        self._reserve_candidates_out()
        if (candidate := self.__dict__.pop("_best")) is not None and (best := self.search.best):
            self._results.keep(best.x, candidate, self.search)

    def tell(
        self, candidate: Any, loss: Any, constraint_violation: Any = None, penalty_style: Any = None
    ) -> None:
        """As Nevergrad's, but the search gets the loss and the constraint values as given."""
        violations = np.ravel([] if constraint_violation is None else constraint_violation)
        if violations.dtype.kind not in "fiub":
            raise TypeError(f"constraint_violation must hold numbers: {constraint_violation!r}")
        if violations.size and self._constraint_count not in (0, violations.size):
            raise ValueError(
                f"constraint_violation must have {self._constraint_count} values as before, "
                f"got {violations.size}"
            )
        if self._no_hypervolume and not self.num_tell and isinstance(candidate, p.Parameter):
            self._set_objectives(self.num_objectives or np.size(loss))
        self._violations, self._loss = violations, loss
        try:
            super().tell(candidate, loss, constraint_violation, penalty_style)
        finally:
            self._violations = self._loss = None
        self._constraint_count = violations.size or self._constraint_count
        if isinstance(candidate, p.MultiobjectiveReference):
            self._reference = np.ravel(loss).astype(float)

    def recommend(self) -> Any:
        """The best feasible candidate, or else the one that violates the constraints least.

        If `parametrization.function.deterministic` is false, it is the one believed truly best.
        """
        best, exact = self._choice(), self.parametrization.function.deterministic
        # The paper variant has no estimate, so under noise Nevergrad's own is the better one.
        if not best or self.num_objectives > 1 or (self._boxed and not exact and best.feasible):
            return super().recommend()
        return self._results.candidate(self._layout, best.x, np.array([best.fun]))

    def pareto_front(
        self, size: int | None = None, subset: str = "random", subset_tentatives: int = 12
    ) -> list[Any]:
        """The feasible candidates that no other dominates, or `size` of them."""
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

    def _choice(self) -> Best | None:
        exact = self.parametrization.function.deterministic
        return self.search.best if exact else self.search.estimate

    def _reserve_candidates_out(self) -> None:
        for point in self._points.values():
            self.search.reserve(point, active=self._layout.active(self._layout.candidate(point)))

    def _set_objectives(self, count: int) -> None:
        """Start the search again, now that the first `tell` shows the number of losses."""
        if count in (0, self._objectives):
            return
        search = MGAS(**self._layout.arguments(), **self._options, objectives=count)
        search.cancel(search.ask(len(self._points)))  # as it would have begun
        self.search, self._objectives = search, count
        self._reserve_candidates_out()

    def _internal_ask_candidate(self) -> Any:
        if not len(points := self.search.ask(1)):  # Nevergrad must still have a candidate
            best = self._choice()
            points = np.array([self._layout.arguments()["x0"] if best is None else best.x])
        candidate = self._layout.candidate(point := points[0])
        if not self._boxed and (moved := self._avoid_miss(point, candidate)) is not None:
            self._fail(point, candidate)
            candidate = self._layout.candidate(point := moved)
        if (active := self._layout.active(candidate)) is not None:
            self.search.reserve(point, active=active)
        self._points[candidate.uid] = point
        return candidate

    def _avoid_miss(self, point: Floats, candidate: Any) -> Floats | None:
        """A reserved point to hand out in place of one more that breaks a cheap constraint."""
        if self.skip_constraints:
            return None
        if candidate.satisfies_constraints():
            self._inside, self._misses = point if self._inside is None else self._inside, 0
            return None
        self._misses += 1
        if self._misses < MOST_MISSES:
            return None
        self._misses, moved = 0, None
        if (best := self.search.best) is not None:
            self._inside = best.x
        if self._inside is not None:
            moved = drawn_in(self._layout, point, self._inside)
        elif not self._sought:
            self._sought = True
            moved = self._inside = first_feasible(self._layout)
        if moved is None:
            return None
        out = len(self.search.pending)
        self.search.reserve(moved)
        return moved if len(self.search.pending) > out else None  # or else it is a repeat

    def _fail(self, point: Floats, candidate: Any) -> None:
        values = np.full(self._objectives, math.nan)
        self.search.tell(point, values, active=self._layout.active(candidate))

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
            self._fail(point, candidate)
            return
        if not self.parametrization.function.deterministic:
            point = self._results.same_point(self._layout, candidate, point, asked is not None)
        values = self._values(candidate)
        self.search.tell(point, values, self._violations, active=self._layout.active(candidate))
        if np.isfinite(values).all():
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

"""`ConfiguredMGAS`, and the optimizer that it makes.

A dump is a pickle, so it names this module, these classes and their attributes: keep them.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any, Literal

import numpy as np
from nevergrad.optimization import base
from numpy.typing import NDArray

from mgas_core import MGAS

from .layers import Floats
from .layout import Layout

# What Nevergrad turns NaN, inf and larger losses into.
CLIPPED_LOSS = 5e20
# The most points held back for one candidate. It ends an `ask` that finds only repeats.
MOST_TWINS = 1000


def _case(point: Floats, active: NDArray[np.bool_] | None) -> bytes:
    """The same for all points that differ only inside options that they pass over."""
    return (point if active is None else np.where(active, point, math.nan)).tobytes()


class _MGAS(base.Optimizer):  # type: ignore[misc]
    """Asks the core for one point at a time. `search` is the core, for `mgas_core.plot`."""

    def __init__(
        self, parametrization: Any, budget: int | None = None, num_workers: int = 1, **options: Any
    ) -> None:
        super().__init__(parametrization, budget=budget, num_workers=num_workers)
        # Or else `ask` drops a candidate that breaks a cheap constraint without a word to us.
        self._penalize_cheap_violations = True
        self._boxed = options["variant"] == "paper"
        self._version = 2
        self._layout = Layout(self.parametrization, self._boxed, self._version)
        self.search = MGAS(**self._layout.arguments(), **options)
        self._points: dict[str, Floats] = {}  # by uid: other optimizers overwrite `_meta`
        self._twins: dict[bytes, list[Floats]] = {}  # held back while their case is out
        self._best: Any = None
        self._violations: Floats | None = None  # of the `tell` under way
        self._constraint_count = 0

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_layout"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = {"_version": 1} | state
        self._layout = Layout(self.parametrization, self._boxed, self._version)

    def tell(
        self, candidate: Any, loss: Any, constraint_violation: Any = None, penalty_style: Any = None
    ) -> None:
        """As Nevergrad's, but the search gets the constraint values, not a penalized loss."""
        violations = np.ravel([] if constraint_violation is None else constraint_violation)
        if violations.dtype.kind not in "fiub":
            raise TypeError(f"constraint_violation must hold numbers: {constraint_violation!r}")
        if violations.size and self._constraint_count not in (0, violations.size):
            raise ValueError(
                f"constraint_violation must have {self._constraint_count} values as before, "
                f"got {violations.size}"
            )
        self._violations = violations
        try:
            super().tell(candidate, loss, constraint_violation, penalty_style)
        finally:
            self._violations = None
        self._constraint_count = violations.size or self._constraint_count

    def recommend(self) -> Any:
        """The best feasible candidate, or else the one that violates the constraints least."""
        return super().recommend() if self._best is None or self.num_objectives > 1 else self._best

    def _internal_ask_candidate(self) -> Any:
        while True:
            points = self.search.ask(1)
            if exhausted := not len(points):  # Nevergrad must still have a candidate
                best = self.search.best
                points = np.array([self._layout.arguments()["x0"] if best is None else best.x])
            candidate = self._layout.candidate(point := points[0])
            case = _case(point, self._layout.active(candidate))
            if exhausted or case not in self._twins or len(self._twins[case]) >= MOST_TWINS:
                self._twins.setdefault(case, [])
                self._points[candidate.uid] = point
                return candidate
            self._twins[case].append(point)

    def _internal_tell_candidate(self, candidate: Any, loss: float) -> None:
        point = self._points.pop(candidate.uid, None)
        if point is None:
            point = self._layout.point(candidate)
        value = candidate.loss  # `loss` has penalties in it, which change with time
        if value is None or not value < CLIPPED_LOSS or not candidate.satisfies_constraints():
            value = math.nan
        before, active = self.search.best, self._layout.active(candidate)
        self.search.tell(point, value, self._violations, active=active)
        for twin in self._twins.pop(_case(point, active), []):
            with suppress(ValueError):  # it has been told from outside
                self.search.cancel(twin)  # the search now knows its value
        best = self.search.best
        if best and (before is None or (best.maxcv, best.fun) < (before.maxcv, before.fun)):
            self._best = candidate


class ConfiguredMGAS(base.ConfiguredOptimizer):  # type: ignore[misc]
    """MGAS with options, to be called like an entry of Nevergrad's registry.

    >>> import nevergrad as ng
    >>> optimizer = ConfiguredMGAS()(ng.p.Scalar(lower=-9, upper=9), budget=20)
    >>> round(optimizer.minimize(lambda x: (x - 2) ** 2).value, 6)
    2.0

    `variant`, `level`, `eta` and `eps` are those of `mgas_core.MGAS`.
    """

    def __init__(
        self,
        *,
        variant: Literal["hybrid", "paper"] = "hybrid",
        level: int | None = None,
        eta: float | None = None,
        eps: float = 1e-4,
    ) -> None:
        super().__init__(_MGAS, {"variant": variant, "level": level, "eta": eta, "eps": eps})

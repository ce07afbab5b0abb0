"""SciPy's forms of constraint, as the core's: kept by every trial, or revealed by each."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

Floats = NDArray[np.float64]

# An equality counts as met within this distance, or the first share of its size if that is less.
# The second share of its limit is left for rounding in any case.
EQUALITY_ATOL, EQUALITY_RTOL, ROUNDING = 1e-8, 1e-7, 1e-12
# A limit that is not 0 gives an equality its size, down to this share of the values' range.
LEAST_LIMIT = 1e-4
# What functions raise outside their domain, as `math.log` and `math.sqrt` do.
MATH_ERRORS = (ValueError, ArithmeticError)


class MisshapenError(ValueError):
    """A constraint has returned something unfit. That is no failed trial, whatever `catch` says."""


def real_numbers(given: Any) -> Floats | None:
    """A function's result as a new row, with NaN where it is masked. None if it is no numbers."""
    try:
        values = np.asarray(np.ma.filled(given * 1.0, np.nan) if np.ma.is_masked(given) else given)
    except ValueError:  # its parts differ in shape
        return None
    if values.dtype.kind == "O":
        real = all(hasattr(item, "__float__") for item in values.flat)
    else:
        real = values.dtype.kind in "fiub"
    return values.astype(float).ravel() if real else None


@dataclass(frozen=True)
class Constraint:
    """low ≤ fun(x, *args) ≤ high. Called, it gives a value for each finite limit: ≤ 0 is met."""

    name: str
    fun: Callable[..., Any]
    args: tuple[Any, ...]
    low: Floats
    high: Floats
    keep: NDArray[np.bool_]  # the user's `keep_feasible`
    matrix: Any = None  # if it is linear
    size: Floats | float = 1.0  # of each row's values, by which an equality's tolerance goes

    @property
    def keepable(self) -> NDArray[np.bool_]:
        """The rows to keep: all linear ones, and the inequalities that the user asks for."""
        if self.matrix is not None:
            return np.ones_like(self.keep)
        return np.asarray(self.keep & (self.low < self.high))

    def only(self, rows: NDArray[np.bool_]) -> Constraint:
        """With no limits on the other rows."""
        low, high = np.where(rows, self.low, -np.inf), np.where(rows, self.high, np.inf)
        return replace(self, low=low, high=high, keep=self.keep & rows)

    def known(self) -> LinearConstraint | NonlinearConstraint:
        """As one of the core's `known_constraints`."""
        if self.matrix is not None:
            return LinearConstraint(self.matrix, self.low, self.high)
        return NonlinearConstraint(self.values, self.low, self.high)

    def values(self, x: Floats) -> Floats:
        given = self.fun(x.copy(), *self.args)
        values = real_numbers(given)
        if values is None or self.low.size not in (1, values.size):
            raise MisshapenError(
                f"{self.name} must return real numbers that match its limits, got {given!r}"
            )
        return values

    def sized(self, probes: Callable[[], Floats], catch: tuple[type[Exception], ...]) -> Constraint:
        """With the size that its equalities have at some points, as a power of 10."""
        if not (is_equality := self.low == self.high).any():
            return self
        limit = np.where(is_equality, self.low, 0.0)
        reach = np.where(is_equality, 0.0, 1.0)
        for x in probes():
            with suppress(*MATH_ERRORS, *catch):  # the trials will meet them
                reach = np.fmax(reach, np.abs(self.values(x) - limit))
            if (EQUALITY_RTOL * reach >= EQUALITY_ATOL).all():
                break
        reach = np.where(reach > 0, np.minimum(reach, 1), 1)
        size = np.where(limit == 0, reach, np.clip(np.abs(limit), LEAST_LIMIT * reach, reach))
        return replace(self, size=10 ** np.floor(np.log10(size)))

    @cached_property
    def slack(self) -> Floats:
        """By how much each row may miss its limits."""
        tolerance = np.minimum(EQUALITY_ATOL, EQUALITY_RTOL * self.size)
        return np.where(self.low == self.high, np.maximum(tolerance, ROUNDING * abs(self.low)), 0.0)

    def violations(self, x: Floats) -> Floats:
        """For each row, by how much it is broken."""
        values = self.values(x)
        return np.asarray((np.fmax(self.low - values, values - self.high) - self.slack).clip(0))

    def slacks(self, x: Floats) -> Floats:
        """The part of each value of a call that is tolerance."""
        _, low, high, slack = np.broadcast_arrays(self.values(x), self.low, self.high, self.slack)
        return np.concatenate([slack[np.isfinite(low)], slack[np.isfinite(high)]])

    def __call__(self, x: Floats) -> Floats:
        values, low, high, slack = np.broadcast_arrays(
            self.values(x), self.low, self.high, self.slack
        )
        lower, upper = np.isfinite(low), np.isfinite(high)
        below = low[lower] - values[lower] - slack[lower]
        return np.concatenate([below, values[upper] - high[upper] - slack[upper]])


def read_constraints(constraints: Any, dim: int) -> list[Constraint]:
    """Check one constraint or a sequence of them, in any of SciPy's forms."""
    given = enumerate(listed(constraints))
    return _limited([_read(f"constraints[{i}]", each, dim) for i, each in given])


def listed(constraints: Any) -> list[Any]:
    if constraints is None or (isinstance(constraints, dict) and not constraints):
        return []
    is_one = isinstance(constraints, dict) or not np.iterable(constraints)
    return [constraints] if is_one else list(constraints)


def split(constraints: list[Constraint]) -> tuple[list[Constraint], list[Constraint]]:
    """The rows that every trial can keep, and those that are left for the trials to reveal."""
    kept = [each.only(each.keepable) for each in constraints]
    return _limited(kept), _limited([each.only(~each.keepable) for each in constraints])


def limits_at(constraints: list[Constraint], x: Floats) -> Floats:
    return np.concatenate([each(x) for each in constraints]) if constraints else np.empty(0)


def _limited(constraints: list[Constraint]) -> list[Constraint]:
    return [each for each in constraints if np.isfinite([each.low, each.high]).any()]


def _read(name: str, given: Any, dim: int) -> Constraint:
    args: tuple[Any, ...] = ()
    matrix = None
    if isinstance(given, dict):
        kind = str(given.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise ValueError(f"{name}['type'] must be 'eq' or 'ineq', got {given.get('type')!r}")
        fun, limits = given.get("fun"), (0.0, 0.0 if kind == "eq" else np.inf)
        args = given.get("args", ())
        args = tuple(args) if isinstance(args, (tuple, list, np.ndarray)) else (args,)
    elif isinstance(given, LinearConstraint):
        if given.A.shape[1] != dim:
            raise ValueError(f"{name}.A must have {dim} columns like x0, got {given.A.shape[1]}")
        if not np.isfinite(abs(given.A).sum()):
            raise ValueError(f"{name}.A must hold finite numbers")
        fun, limits, matrix = given.A.dot, (given.lb, given.ub), given.A
    elif isinstance(given, Bounds):
        fun, limits, matrix = np.asarray, (given.lb, given.ub), np.eye(dim)
    elif isinstance(given, NonlinearConstraint):
        fun, limits = given.fun, (given.lb, given.ub)
    else:
        raise TypeError(
            f"{name} must be a dict, LinearConstraint or NonlinearConstraint, got {given!r}"
        )
    if not callable(fun):
        raise TypeError(f"{name} needs a callable 'fun', got {fun!r}")
    low, high = (np.asarray(limit, float).ravel() for limit in limits)
    if len({low.size, high.size} - {1}) > 1:
        raise ValueError(f"{name} has {low.size} lower limits, but {high.size} upper ones")
    keep = np.asarray(getattr(given, "keep_feasible", False), bool).ravel()
    if len({low.size, high.size, keep.size} - {1}) > 1:
        raise ValueError(f"{name}.keep_feasible must be one flag, or one for each limit")
    low, high, keep = np.broadcast_arrays(low, high, keep)
    if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise ValueError(f"{name} has no number from its lower limit to its upper one")
    return Constraint(name, fun, args, low, high, keep, matrix)

"""`known_constraints` as the user gave it, and as a file holds it."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, as_floats

NAME = "known_constraints"


class InfeasibleError(ValueError):
    """No point was found that keeps the known constraints."""


class ConstraintFunction:
    """lb ≤ fun(x) ≤ ub, as values of which ≤ 0 is feasible. NaN is not.

    A plain function came without limits, so its values may be meant as an equality.
    """

    def __init__(
        self, fun: Callable[[Floats], Any], lb: Any, ub: Any, is_plain: bool = False
    ) -> None:
        self._fun, self._ends, self.is_plain = fun, _read_ends(lb, ub), is_plain
        if (self._ends[0] == self._ends[1]).any():
            raise ValueError(
                f"{NAME} cannot keep a nonlinear equality exactly; give it a band, with lb "
                "below ub, or solve it for one variable, or leave it to the trials to reveal"
            )
        self._points: Callable[[Floats], Floats] = np.copy  # `fun` may change its argument
        self._size = -1
        self._sides: tuple[Any, Floats, Floats]  # for each finite end: its value's index and sign

    def __call__(self, points: Floats) -> Floats:
        """A row of values for each point."""
        rows = [self._values(point) for point in self._points(points)]
        which, signs, ends = self._sides
        return np.asarray(signs * (np.array(rows).reshape(len(rows), self._size)[:, which] - ends))

    def after(self, mapping: Callable[[Floats], Floats]) -> ConstraintFunction:
        """The same constraint on other coordinates, whose rows `mapping` turns into points."""
        mapped = copy.copy(self)
        mapped._points = mapping
        return mapped

    @property
    def count(self) -> int:
        """The length of a row of values, once there has been a call."""
        return len(self._sides[0])

    def _values(self, point: Floats) -> float | Floats:
        result = self._fun(point)
        if isinstance(result, float) and self._size == 1:
            return result
        values = as_floats(f"the result of {NAME}", result).ravel()
        if _holds_bool(result):
            raise TypeError(f"{NAME} must return numbers, of which ≤ 0 is feasible, got {result}")
        if len(values) != self._size:
            self._learn(len(values))
        return values.item() if len(values) == 1 else values

    def _learn(self, size: int) -> None:
        expected = self._ends.shape[1] if self._size < 0 else self._size
        if size != expected and (self._size >= 0 or expected != 1):
            raise ValueError(f"{NAME} must return {expected} values at every point, got {size}")
        ends = np.broadcast_to(self._ends, (2, size))
        side, which = np.nonzero(np.isfinite(ends))
        self._size, self._sides = size, (which, 2.0 * side - 1, ends[side, which])


def _holds_bool(result: Any) -> bool:
    """True means feasible to its writer, but as a number it would mean the opposite."""
    if isinstance(result, (list, tuple)):  # as one array, bools among numbers would not show
        return any(_holds_bool(item) for item in result if not isinstance(item, float))
    array = np.asarray(result)
    if array.dtype.kind == "O":
        return any(isinstance(item, (bool, np.bool_)) for item in array.flat)
    return array.dtype.kind == "b"


class Known(NamedTuple):
    """Each row of `linear` is a lower bound, a coefficient for each axis, and an upper bound."""

    linear: Floats
    functions: list[ConstraintFunction]
    missing: bool = False  # whether there are functions that a file could not hold

    def __bool__(self) -> bool:
        return bool(len(self.linear) or self.functions or self.missing)

    def header(self) -> dict[str, Any]:
        functions = bool(self.functions) or self.missing
        return {"linear_constraints": self.linear.tolist(), "constraint_functions": functions}


def read_known(given: Any, axes: int) -> Known:
    """Read SciPy's constraints, or any objects with their attributes, and plain functions."""
    if isinstance(given, Known):
        return given
    if given is None:
        given = []
    items = given if isinstance(given, (list, tuple)) else [given]
    tables, functions = [np.empty((0, axes + 2))], []
    for item in items:
        has_ends = hasattr(item, "lb") and hasattr(item, "ub")
        if has_ends and hasattr(item, "A"):
            tables.append(_read_linear(item.A, item.lb, item.ub, axes))
        elif has_ends and callable(getattr(item, "fun", None)):
            functions.append(ConstraintFunction(item.fun, item.lb, item.ub))
        elif callable(item):
            functions.append(ConstraintFunction(item, -np.inf, 0.0, is_plain=True))
        else:
            raise TypeError(
                f"{NAME} must be a LinearConstraint, a NonlinearConstraint, a function or a list "
                f"of them, got {item!r}"
            )
    return Known(np.vstack(tables), functions)


def with_stored(given: Any, header: dict[str, Any]) -> Known:
    """The constraints of a stored run. `given` may repeat them, complete them or add a kind."""
    axes, had_functions = len(header["bounds"]), header["constraint_functions"]
    table = as_floats("linear_constraints", header["linear_constraints"]).reshape(-1, axes + 2)
    stored = _read_linear(table[:, 1:-1], table[:, 0], table[:, -1], axes)
    known = read_known(given, axes)
    dropped = given is not None and not known and (len(stored) or had_functions)
    if dropped or (len(stored) and len(known.linear) and not np.array_equal(stored, known.linear)):
        raise ValueError(f"it is for another problem, with other {NAME}")
    missing = bool(had_functions) and not known.functions
    return Known(stored if len(stored) else known.linear, known.functions, missing)


def _read_linear(matrix: Any, lb: Any, ub: Any, axes: int) -> Floats:
    if hasattr(matrix, "toarray"):  # a sparse one
        matrix = matrix.toarray()
    rows = np.atleast_2d(as_floats(NAME, matrix))
    ends = _read_ends(lb, ub)
    if rows.ndim != 2 or rows.shape[1] != axes or ends.shape[1] not in (1, len(rows)):
        raise ValueError(
            f"{NAME} must have a column of A for each of {axes} axes, and a bound for each row, "
            f"got shape {rows.shape} and {ends.shape[1]} bounds"
        )
    if not np.isfinite(rows).all():
        raise ValueError(f"{NAME} must have finite coefficients")
    low, high = np.broadcast_to(ends, (2, len(rows)))
    return np.column_stack([low, rows, high]) + 0.0


def _read_ends(lb: Any, ub: Any) -> Floats:
    low, high = as_floats(NAME, lb).ravel(), as_floats(NAME, ub).ravel()
    if len(low) != len(high) and 1 not in (len(low), len(high)):
        raise ValueError(f"{NAME} has {len(low)} lower bounds and {len(high)} upper ones")
    ends = np.array(np.broadcast_arrays(low, high))
    if np.isnan(ends).any():
        raise ValueError(f"{NAME} has NaN among its bounds")
    if ((low > high) | (low == np.inf) | (high == -np.inf)).any():
        raise InfeasibleError(f"{NAME} has bounds that no value lies between")
    return ends

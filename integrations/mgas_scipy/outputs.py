"""What the objective returns: a number, or a dict of all that one call has found."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .constraints import Floats, real_numbers
from .digits import last_place

KEYS = ("fun", "constraints", "terms", "residuals", "jac")
# A value may miss its residuals' sum of squares by this share, as when it is summed in float32.
ARITHMETIC_ERROR = 1e-5


class Outputs(NamedTuple):
    """Those of one point. Without a finite value, only the constraints can say something."""

    value: float
    constraints: Floats | None = None
    gradient: Floats | None = None
    terms: Floats | None = None
    residuals: Floats | None = None


def read_outputs(given: Any) -> Outputs:
    if not isinstance(given, Mapping):
        return Outputs(_scalar(given))
    _check_keys(given)
    constraints, terms, residuals = (_entry(given, key) for key in KEYS[1:4])
    constraints = None if constraints is None else constraints.ravel()
    residuals = None if residuals is None else residuals.ravel()
    value = _value_of(terms, residuals) if given.get("fun") is None else _scalar(given["fun"])
    if constraints is not None and not (constraints < math.inf).all():
        return Outputs(math.nan)
    if not math.isfinite(value):
        return Outputs(value, constraints)
    if residuals is not None and not np.isfinite(residuals).all():
        residuals = None
    gradient = None if given.get("jac") is None else real_numbers(given["jac"])
    return Outputs(value, constraints, gradient, terms, residuals)


@np.errstate(all="ignore")
def check_squares(value: float, residuals: Floats, first: float) -> None:
    """Raise ValueError if a value is not its residuals' sum of squares, and rounding is no cause.

    Values shrink during a run, while the numbers whose differences they are do not. So the run's
    `first` value also counts toward their size.
    """
    squares = float(residuals @ residuals)
    gap = abs(value - squares) - ARITHMETIC_ERROR * max(abs(value), abs(first))
    if gap <= 0:
        return
    unit = last_place(float(np.abs(residuals).max()), residuals)
    printing = (
        last_place(value, np.array([value])) + unit * (2 * np.abs(residuals) + unit / 2).sum()
    )
    if gap > printing / 2:
        raise ValueError(
            f"fun returned a dict whose 'fun' is {float(value)!r}, but the squares of its "
            f"'residuals' add up to {squares!r}. Leave 'fun' out, or scale the residuals to match"
        )


def by_point(given: Any, count: int) -> list[Any]:
    """What a vectorized objective has returned, as it would be for each of `count` points."""
    if not isinstance(given, Mapping):
        if (values := _array(given)).size != count:
            raise ValueError(
                f"with vectorized, fun must return shape ({count},), got {values.shape}"
            )
        return list(values.flat)
    _check_keys(given)
    columns = {}
    for key in KEYS:
        if (entry := _entry(given, key)) is None:
            continue
        if np.atleast_1d(entry).shape[-1] != count:
            raise ValueError(
                f"with vectorized, the last axis of fun's {key!r} must have an entry for each of "
                f"{count} points, got shape {entry.shape}"
            )
        columns[key] = np.moveaxis(np.atleast_1d(entry), -1, 0)
    return [{key: column[row] for key, column in columns.items()} for row in range(count)]


def _check_keys(given: Mapping[Any, Any]) -> None:
    if unknown := [key for key in given if key not in KEYS]:
        raise ValueError(
            f"fun returned a dict with the unknown key {unknown[0]!r}; the keys are "
            f"{', '.join(KEYS)}"
        )


def _entry(given: Mapping[Any, Any], key: str) -> Floats | None:
    """A copy in its own shape. None if it is missing or empty."""
    if (entry := given.get(key)) is None:
        return None
    if (numbers := real_numbers(entry)) is None:
        raise ValueError(f"fun's {key!r} must be an array of real numbers, got {entry!r}")
    return numbers.reshape(np.shape(entry)) if numbers.size else None


@np.errstate(all="ignore")
def _value_of(terms: Floats | None, residuals: Floats | None) -> float:
    if terms is not None:
        return float(np.atleast_2d(terms).max(axis=-1).sum())
    if residuals is not None:
        return float(residuals @ residuals)
    raise ValueError(
        "fun returned a dict without a value: it needs 'fun', 'terms' or 'residuals'. For a "
        "failed trial, give NaN as 'fun'"
    )


def _not_one_number(given: Any) -> ValueError:
    pair = isinstance(given, (tuple, list)) and len(given) == 2
    hint = ". If that is (value, gradient), pass jac=True" if pair else ""
    return ValueError(f"fun must return one number (a scalar) for a point, got {given!r}{hint}")


def _array(given: Any) -> NDArray[Any]:
    try:
        array: NDArray[Any] = np.asanyarray(given)
    except ValueError:  # its parts differ in shape
        raise _not_one_number(given) from None
    return array


def _scalar(given: Any) -> float:
    if isinstance(given, float):
        return given
    if np.ma.is_masked(given) and np.size(given) == 1:
        return np.nan
    value = np.asarray(_array(given)).ravel().tolist()
    if len(value) != 1:
        raise _not_one_number(given)
    if isinstance(value[0], complex) or not hasattr(value[0], "__float__"):
        raise TypeError(f"fun must return a real number, got {given!r}")
    return float(value[0])

"""Array types, and the one way in which a caller's numbers become arrays."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]


def as_floats(name: str, given: object) -> Floats:
    """Copy real numbers into a float array. NumPy alone would also take None and "1.5"."""
    try:
        array = np.asarray(given)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length") from None
    if array.dtype.kind not in "fiub":
        for item in array.ravel().tolist():
            if isinstance(item, (str, bytes, complex)) or not hasattr(item, "__float__"):
                raise TypeError(f"{name} must hold real numbers, got {item!r}")
    try:
        floats = array.astype(np.float64, order="C")
    except OverflowError:
        raise ValueError(f"{name} holds a number that is too large for a float") from None
    if isinstance(given, np.ma.MaskedArray):
        floats[np.ma.getmaskarray(given)] = np.nan
    return floats


def as_mask(name: str, given: object, size: int) -> Mask:
    """Read one flag for each axis, or one flag for all."""
    flags = as_floats(name, False if given is None else given)
    if flags.shape not in ((), (1,), (size,)) or not ((flags == 0) | (flags == 1)).all():
        raise ValueError(f"{name} must be one boolean, or one for each of {size} axes: {given!r}")
    return np.broadcast_to(flags, size).astype(bool)


def as_count(name: str, given: Any, least: int, most: int) -> int:
    """Read a whole number in a range. A float such as 1e3 will do."""
    if isinstance(given, bool) or not isinstance(given, numbers.Real):
        raise TypeError(f"{name} must be a whole number, got {given!r}")
    if given < least or not given <= most or float(given) % 1:
        raise ValueError(f"{name} must be a whole number from {least} to {most}, got {given!r}")
    return int(float(given))


def as_tolerance(name: str, given: Any) -> float:
    """Read a finite number that is not negative."""
    if isinstance(given, bool) or not isinstance(given, numbers.Real):
        raise TypeError(f"{name} must be a number, got {given!r}")
    if not 0 <= float(given) < np.inf:
        raise ValueError(f"{name} must be finite and at least 0, got {given!r}")
    return float(given)


def row_keys(rows: Floats) -> list[bytes]:
    """One hashable key for each row."""
    rows = np.ascontiguousarray(rows)
    keys: list[bytes] = rows.view(f"V{8 * rows.shape[1]}").ravel().tolist()
    return keys


def grown(array: NDArray[Any], capacity: int, fill: float) -> NDArray[Any]:
    """A copy with `capacity` rows."""
    larger = np.full((capacity, *array.shape[1:]), fill, array.dtype)
    larger[: len(array)] = array
    return larger

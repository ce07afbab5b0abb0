"""Array types, and the one way in which a caller's numbers become arrays."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
Labels = Sequence[Any] | None  # of a table's rows

_NO_NUMBERS = str, bytes, complex, np.complexfloating


def as_floats(name: str, given: object) -> Floats:
    """Copy real numbers into a float array. NumPy alone would also take None and "1.5"."""
    try:
        array = np.asarray(given)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length") from None
    if array.dtype.kind not in "fiub":
        cells = np.asarray(given, object)
        if not all(map(_is_number, cells.flat)):
            index, cell = first_fault(cells)
            count = len(cells) if cells.ndim else 1
            where = in_row(row_labels(given, count), index * count // cells.size)
            raise TypeError(f"{name} must hold real numbers, got {cell!r}{where}")
    try:
        floats = array.astype(np.float64, order="C")
    except OverflowError:
        raise ValueError(f"{name} holds a number that is too large for a float") from None
    if isinstance(given, np.ma.MaskedArray):
        floats[np.ma.getmaskarray(given)] = np.nan
    return floats


def _is_number(cell: object) -> bool:
    return hasattr(cell, "__float__") and not isinstance(cell, _NO_NUMBERS)


def first_fault(cells: NDArray[Any]) -> tuple[int, object]:
    """A cell that is no number, and its flat index.

    One blank or mistyped cell makes a reader take its whole column as text, so that one is named
    before any text that spells a number.
    """
    faults = [(index, cell) for index, cell in enumerate(cells.flat) if not _is_number(cell)]
    return min(faults, key=lambda fault: _spells_a_number(fault[1]))


def _spells_a_number(cell: Any) -> bool:
    try:
        return isinstance(cell, (str, bytes)) and not math.isnan(float(cell))
    except ValueError:
        return False


def row_labels(given: object, count: int) -> Labels:
    """How a user knows `count` rows: by a DataFrame's index, or by number. None for one point."""
    index = getattr(given, "index", None)
    if hasattr(index, "tolist") and (hasattr(given, "columns") or count > 1):
        return list(given.index)  # type: ignore[attr-defined]
    return range(count) if count > 1 else None


def in_row(labels: Labels, row: int) -> str:
    return "" if labels is None else f", in row {labels[row]}"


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
    data, size = rows.tobytes(), 8 * rows.shape[1]
    return [data[start : start + size] for start in range(0, len(data), size)]


def clipped(array: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """As `np.clip`, whose checks take longer than its work on a small array."""
    inside: Floats = np.minimum(np.maximum(array, low), high)
    return inside


def columns_of(rows: Floats, columns: Ints) -> Floats:
    """`rows[:, columns]`, in the same order in memory, and in half the time if they are few."""
    return rows.T.take(columns, 0).T


def largest(array: Floats) -> float:
    """The largest absolute value, or 0. On a small array, `argmax` is much faster than `max`."""
    sizes = np.abs(array)
    return float(sizes.item(sizes.argmax())) if sizes.size else 0.0


def grown(array: NDArray[Any], capacity: int, fill: float) -> NDArray[Any]:
    """A copy with `capacity` rows."""
    larger = np.full((capacity, *array.shape[1:]), fill, array.dtype)
    larger[: len(array)] = array
    return larger

"""The `terms` of `tell`: a matrix for each trial, whose rows' maxima add up to its value."""

from __future__ import annotations

import math
from decimal import Decimal
from typing import Any

import numpy as np

from .arrays import Floats, as_floats

MAX_TERMS = 20_000  # a trial, since all are kept in memory and in the checkpoint
# The search's entry for a term that a short row lacks.
PADDING = -1e300
# A value may miss its terms by this share of their size, as when it is summed in float32.
ARITHMETIC_ERROR = 1e-5


def read_terms(given: Any, values: Floats, first: Floats | None) -> list[Floats | None] | None:
    """A matrix for each value, of the shape of the run's `first` one. None if no trial has any.

    A trial has none if it has failed, or if the maximum of one of its rows is not finite.
    """
    matrices: list[Floats | None] = []
    for part, value in zip(_by_point(given, len(values)), values.tolist()):
        matrix = None if part is None else _as_matrix(part)
        if matrix is None or not math.isfinite(value) or not np.isfinite(matrix.max(axis=1)).all():
            matrices.append(None)
            continue
        first = matrix if first is None else first
        if matrix.shape != first.shape:
            raise ValueError(
                f"terms must keep their shape: a trial had {_in_words(first)}, and now one has "
                f"{_in_words(matrix)}. Pad a short row with -inf"
            )
        matrices.append(matrix)
    return matrices if any(matrix is not None for matrix in matrices) else None


def check_values(matrices: list[Floats | None], values: Floats, first: Floats | None) -> None:
    """Raise ValueError if a value differs from that of its terms by more than rounding explains.

    Errors shrink during a run, while the numbers whose differences they are do not. So the
    run's `first` terms also count toward their size.
    """
    for matrix, value in zip(matrices, values.tolist()):
        if matrix is None:
            continue
        first = matrix if first is None else first
        maxima = matrix.max(axis=1)
        with np.errstate(over="ignore"):
            total = float(maxima.sum())
            size = max(np.abs(maxima).sum(), np.abs(first.max(axis=1)).sum())
        miss = abs(value - total)
        is_close = miss <= ARITHMETIC_ERROR * size or _is_printing(miss, value, maxima)
        if miss == math.inf or not is_close:
            meaning = "their maximum is" if len(matrix) == 1 else "their rows' maxima add up to"
            raise ValueError(
                f"terms do not give the value {value!r}: {meaning} {total!r}. Use np.r_[e, -e] "
                "for the largest of the errors e, and np.c_[e, -e] for the sum of their sizes"
            )


def _by_point(given: Any, count: int) -> list[Any]:
    if not count:
        return []
    is_listed = isinstance(given, (list, tuple)) and len(given) == count
    parts = given if is_listed else as_floats("terms", given)
    if is_listed or parts.shape[:1] == (count,):
        return list(parts)
    if count > 1:
        raise ValueError(
            f"terms must hold a row or a matrix for each of {count} points, got shape {parts.shape}"
        )
    return [parts]


def _as_matrix(part: Any) -> Floats | None:
    matrix = np.atleast_2d(as_floats("terms", part))
    if matrix.ndim > 2:
        raise ValueError(f"terms must be a row or a matrix for a point, got shape {matrix.shape}")
    if matrix.size > MAX_TERMS:
        raise ValueError(
            f"terms must hold at most {MAX_TERMS:,} numbers for a trial, got {matrix.size:,}"
        )
    return matrix if matrix.size else None


def _in_words(matrix: Floats) -> str:
    rows, columns = matrix.shape
    return f"a row of {columns}" if rows == 1 else f"{rows} rows of {columns}"


def _is_printing(miss: float, value: float, maxima: Floats) -> bool:
    """Whether numbers that are written like these can be `miss` apart through rounding alone."""
    numbers, counts = np.unique(maxima[maxima != 0], return_counts=True)
    units = np.array([_last_place(number, 0.1) for number in numbers.tolist()])
    zeros = (maxima == 0).sum() * units.min(initial=0.1)  # they have the others' decimals
    both_ways = _last_place(value, 1.0) + units @ counts + zeros
    return bool(miss < both_ways / 2)


def _last_place(number: float, coarsest: float) -> float:
    """The unit of a number's last digit. Above `coarsest`, it is taken to have two at least."""
    if not number:
        return coarsest
    with np.errstate(over="ignore"):
        single = np.float32(number)
    written = Decimal(str(single) if float(single) == number else repr(number)).normalize()
    last, second = int(written.as_tuple().exponent), written.adjusted() - 1
    return min(10.0**last, max(coarsest, 10.0**second))

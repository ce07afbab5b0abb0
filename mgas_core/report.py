"""The arguments of `tell`: checked on their way in, and as a table on their way out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Mask, as_floats, as_mask


class Report(NamedTuple):
    """The results of some trials. Each array has a row for each."""

    values: Floats
    constraints: Floats | None = None
    active: Mask | None = None
    residuals: Floats | None = None  # sketched
    length: int | None = None  # of the residuals as they were told
    gradients: Floats | None = None
    breaches: Floats | None = None  # how far each point breaks the known constraints, if any does
    terms: list[Floats | None] | None = None  # a matrix for each trial that has one

    def scaled(self, scales: Floats) -> Report:
        """The same for a search whose unit on each axis is so many of the user's."""
        return self if self.gradients is None else self._replace(gradients=self.gradients * scales)


class TrialTable(NamedTuple):
    """Results in the order told, with a row of each array for each. `tell(*table)` takes them."""

    x: Floats
    fun: Floats
    constraints: Floats


def table_of(
    points: Floats, calls: Sequence[tuple[Any, Floats | None]], objectives: int, limits: int
) -> TrialTable:
    """`calls` has the values and the constraints of each `tell`, and `limits` is a row's length.

    Where no constraints were told, the row is the one that means the same: 0 for a trial that has
    succeeded, and NaN for one that has failed.
    """
    values, constraints = np.empty((len(points), objectives)), np.empty((len(points), limits))
    end = 0
    for told, rows in calls:
        told = np.reshape(told, (-1, objectives))
        if rows is None:
            rows = np.where(np.isfinite(told).all(axis=1, keepdims=True), 0.0, np.nan)
        start, end = end, end + len(told)
        values[start:end], constraints[start:end] = told, rows
    return TrialTable(points, values if objectives > 1 else values[:, 0], constraints)


def read_values(values: ArrayLike, count: int, objectives: int) -> Floats:
    rows = as_floats("values", values)
    if objectives == 1 and (rows.size != count or rows.squeeze().ndim > 1):
        raise ValueError(
            f"values must hold one number for each of {count} points, got shape {rows.shape}"
        )
    flat = rows.ndim == 1 and count < 2 and rows.size == count * objectives
    if objectives > 1 and rows.shape != (count, objectives) and not flat:
        raise ValueError(
            f"values must hold a row of {objectives} objectives for each of {count} points, "
            f"got shape {rows.shape}"
        )
    return rows.reshape(count, objectives)


def read_rows(name: str, given: ArrayLike | None, count: int, length: int) -> Floats | None:
    """A row for each of `count` points. A `length` of 0 is not known yet."""
    if given is None or not (rows := as_floats(name, given)).size:
        return None
    if rows.ndim < 2 and count in (1, rows.size):
        rows = rows.reshape(count, -1)
    if rows.ndim != 2 or len(rows) != count or length not in (0, rows.shape[1]):
        raise ValueError(f"{name} must have shape ({count}, {length or 'm'}), got {rows.shape}")
    return rows


def read_active(active: ArrayLike, points: Floats) -> Mask:
    rows = np.atleast_2d(as_floats("active", active))
    if len(rows) not in (1, len(points)):
        raise ValueError(f"active must have one row, or {len(points)}, got {len(rows)}")
    masks = np.array([as_mask("active", row, points.shape[1]) for row in rows], bool)
    return np.broadcast_to(masks.reshape(-1, points.shape[1]), points.shape)

"""What linear constraints settle before any search: a smaller box, and axes that follow others.

A table has a row for each constraint: its lower bound, its coefficients and its upper bound.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..space import MAX_INTEGER, Space
from .given import NAME, InfeasibleError

# A sum that is this share of its terms' sizes is taken for 0.
CANCELLED = 1e-12
# A point that someone else chose may miss a linear constraint by this share of its terms.
TOLERANCE = 1e-9
# The passes of bound propagation. More carries a bound along a longer chain of constraints.
PASSES = 10


def contradiction() -> InfeasibleError:
    return InfeasibleError(f"{NAME} contradict each other or the bounds, so no point is feasible")


def merged(table: Floats) -> Floats:
    """One row for each direction, so that two opposite inequalities show as an equality."""
    rows: dict[bytes, Floats] = {}
    for row in table:
        flip = row[1 + np.abs(row[1:-1]).argmax()] < 0
        row = (np.concatenate([-row[-1:], -row[1:-1], -row[:1]]) if flip else row) + 0.0
        kept = rows.setdefault(row[1:-1].tobytes(), row)
        kept[0], kept[-1] = max(kept[0], row[0]), min(kept[-1], row[-1])
        if kept[0] > kept[-1]:
            raise contradiction()
    return np.reshape(list(rows.values()), (-1, table.shape[1]))


def one_sided(table: Floats) -> tuple[Floats, Floats]:
    """G and h of the same constraints as G·x ≤ h."""
    matrix = np.vstack([table[:, 1:-1], -table[:, 1:-1]])
    limits = np.concatenate([table[:, -1], -table[:, 0]])
    return matrix[limits < np.inf], limits[limits < np.inf]


def tightened(table: Floats, box: Space) -> tuple[Floats, Floats]:
    """The box, with each side cut that the constraints show to be mostly out of reach."""
    (matrix, limits), low, high = one_sided(table), box.low, box.high
    with np.errstate(all="ignore"):
        for _ in range(PASSES):
            terms = np.where(matrix == 0, 0.0, matrix * np.where(matrix > 0, low, high))
            # The others' least sum comes from both ends: subtracting a vast term would lose it.
            edged = np.pad(terms, [(0, 0), (1, 1)])
            others = edged.cumsum(axis=1)[:, :-2] + edged[:, ::-1].cumsum(axis=1)[:, -3::-1]
            ends = (limits[:, None] - others) / matrix
            usable = np.abs(ends) < np.where(box.integer, MAX_INTEGER, np.inf)
            low = np.maximum(low, ends.max(axis=0, where=usable & (matrix < 0), initial=-np.inf))
            high = np.minimum(high, ends.min(axis=0, where=usable & (matrix > 0), initial=np.inf))
            low = np.where(box.integer, np.ceil(low - 1e-6), low)
            high = np.where(box.integer, np.floor(high + 1e-6), high)
            if (low - high > np.where(box.integer, 0, CANCELLED * np.abs(low))).any():
                raise contradiction()
            low = np.minimum(low, box.high)
            high = np.maximum(high, low)
        cut = (high / 2 - low / 2 < box.high / 4 - box.low / 4) | np.isinf(box.low - box.high)
    return np.where(cut, low, box.low), np.where(cut, high, box.high)


def eliminated(
    equalities: Floats, low: Floats, high: Floats, box: Space
) -> tuple[Ints, Floats, Floats]:
    """Solve equalities for one axis each, by Gauss-Jordan elimination with complete pivoting.

    Returns those axes; for each, the coefficients and the constant of its value; and a table of
    the equalities that are left, which tie integers of which none follows from the others.
    """
    fixed = low == high
    terms = np.column_stack([equalities[:, 1:-1] * np.where(fixed, low, 0), -equalities[:, 0]])
    rows = np.column_stack([equalities[:, 1:-1] * ~fixed, _sum(terms)])  # each is a·x + c = 0
    # The widest axis is solved for, as its bounds cut the least from the others.
    widths = np.minimum(high / 2 - low / 2, 1e30) * np.where(box.log, 1e-3, 1.0)
    # A wide axis cannot be the pivot of a row that hardly holds it: rounding would grow.
    widths = np.minimum(widths, 1e3 * widths.min(where=~fixed, initial=1e30))
    pivots: dict[int, int] = {}
    for _ in range(len(rows)):
        sizes = np.abs(rows[:, :-1]) * widths
        sizes[list(pivots)] = 0
        sizes /= sizes.max(axis=1, keepdims=True) + 1e-300
        usable = sizes * ~box.integer
        if not usable.any():
            usable = sizes * _divides(rows) * np.where(box.categorical, 1e-6, 1.0)
        if not usable.any():
            break
        # Of equal pivots the last is taken, as a user would solve for the last share.
        row, axis = divmod(usable.size - 1 - int(usable.ravel()[::-1].argmax()), len(low))
        pivots[row], solved = axis, rows[row] / rows[row, axis]
        solved = np.rint(solved) if box.integer[axis] else solved
        rows = _sum(np.stack([rows, -rows[:, axis, None] * solved], axis=-1))
        rows[row] = solved
    left = np.delete(rows, list(pivots), axis=0)
    axes, solutions = np.array(list(pivots.values()), np.intp), -rows[list(pivots)]
    solutions[:, axes] = 0
    return axes, solutions, np.column_stack([-left[:, -1], left[:, :-1], -left[:, -1]])


def _sum(terms: Floats) -> Floats:
    total = terms.sum(axis=-1)
    return np.where(np.abs(total) > CANCELLED * np.abs(terms).sum(axis=-1), total, 0.0)


def _divides(rows: Floats) -> Mask:
    """For each coefficient, whether its whole row is a multiple of it. Only the least can be."""
    sizes = np.abs(rows[:, :-1])
    least = sizes.min(axis=1, where=sizes > 0, initial=np.inf, keepdims=True)
    ratios = rows / least
    whole = (np.abs(ratios - np.rint(ratios)) <= CANCELLED * np.abs(ratios)).all(axis=1)
    return np.asarray(whole[:, None] & (sizes <= least * (1 + CANCELLED)))

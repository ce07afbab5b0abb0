"""The trials that no other dominates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .archive import Archive
from .arrays import Floats, Ints, Mask

# Up to this many pairs of rows are compared one by one. More are first split in two.
_PAIRS = 40_000


@dataclass(frozen=True, eq=False)
class Front:
    """The feasible trials that no other dominates: a row of `x` and of `fun` for each.

    The rows are in the order of their values. Of trials with equal values, the first stands.
    """

    x: Floats
    fun: Floats


def front_trials(archive: Archive) -> Ints:
    trials = np.flatnonzero(archive.violation[: archive.size] == 0)
    return trials[nondominated(archive.values[trials])]


def first_of(archive: Archive) -> int:
    """The record, with ties in the first objective settled by the others. There is a record."""
    record = archive.record
    if archive.values.shape[1] == 1:
        return record
    level = archive.violation == archive.violation[record]
    tied = np.flatnonzero(level & (archive.value == archive.value[record]))
    return int(tied[np.lexsort(archive.values[tied].T[::-1])[0]])


def merged(values: Floats, front: Ints, new: Ints) -> Ints:
    """A front with `new` rows of `values` that it does not cover, by the first objective."""
    if values.shape[1] == 2:
        both = np.concatenate([front, new])
        return both[nondominated(values[both])]
    new = new[nondominated(values[new])]
    both = np.concatenate([front[~covered(values[front], values[new])], new])
    return both[np.argsort(values[both, 0], kind="stable")]


def nondominated(values: Floats) -> Ints:
    """The rows that no other dominates and no earlier one equals, in the order of their values."""
    order = np.lexsort(values.T[::-1])
    return order[_survivors(values[order, 1:])]


def _survivors(rest: Floats) -> Ints:
    """Kung's recursion. Rows are sorted, so only an earlier one can cover a later one."""
    count = len(rest)
    if count < 2 or not rest.shape[1]:
        return np.arange(min(count, 1))
    if rest.shape[1] == 1:
        return np.flatnonzero(np.append(True, rest[1:, 0] < np.minimum.accumulate(rest[:-1, 0])))
    if count * count <= _PAIRS:
        return np.flatnonzero(~np.tril(_at_least(rest, rest), -1).any(axis=1))
    half = count // 2
    first, second = _survivors(rest[:half]), half + _survivors(rest[half:])
    return np.concatenate([first, second[~covered(rest[second], rest[first])]])


def covered(values: Floats, by: Floats) -> Mask:
    """Which rows of `values` some row of `by` dominates or equals."""
    if len(values) * len(by) <= _PAIRS or len(values) < 8:
        return np.asarray(_at_least(values, by).any(axis=1))
    by = by[(by <= values.max(axis=0)).all(axis=1)]
    found = np.zeros(len(values), bool)
    # Halving by each objective in turn leaves each half with few rows that can cover it.
    order = np.argsort(values[:, len(values).bit_length() % values.shape[1]])
    for half in np.array_split(order, 2):
        found[half] = covered(values[half], by)
    return found


def _at_least(values: Floats, others: Floats) -> Mask:
    """For each pair, whether the row of `values` is nowhere below the row of `others`."""
    pairs = np.ones((len(values), len(others)), bool)
    for ours, theirs in zip(values.T, others.T):
        pairs &= ours[:, None] >= theirs
    return pairs

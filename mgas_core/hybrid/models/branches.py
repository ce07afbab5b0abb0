"""Which axes an untried point will depend on, going by the trials so far."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Mask


class _Rule(NamedTuple):
    """`axis` is in use where `parent` is, and has a value in one of the `used` ranges."""

    faults: float
    axis: int
    parent: int
    cuts: Floats
    used: Mask


class ActiveAxes:
    """Explains each conditional axis by one other axis, which may be conditional in turn."""

    def __init__(self, x: Floats, active: Mask, unordered: Mask) -> None:
        self._rules: list[_Rule] = []
        uses = active.sum(axis=0)
        for axis in np.argsort(-uses, kind="stable").tolist():
            if uses[axis] < len(x):
                parents = (uses > uses[axis]) & active[active[:, axis]].all(axis=0)
                rules = [
                    _explain(axis, parent, x, active, unordered[parent])
                    for parent in np.flatnonzero(parents).tolist()
                ]
                self._rules += sorted(rules, key=lambda rule: rule.faults)[:1]

    def collapse(self, x: Floats, middle: Floats) -> Floats:
        """The points with the `middle` on each axis that they are not expected to use."""
        if not self._rules:
            return x
        active = np.ones(x.shape, bool)
        for _, axis, parent, cuts, used in self._rules:
            active[:, axis] = active[:, parent] & used[cuts.searchsorted(x[:, parent])]
        return np.where(active, x, middle)


def _explain(axis: int, parent: int, x: Floats, active: Mask, unordered: bool) -> _Rule:
    rows = active[:, parent]
    values, which, counts = np.unique(x[rows, parent], return_inverse=True, return_counts=True)
    uses = np.bincount(which, active[rows, axis])
    used = 2 * uses >= counts
    # Any axis with many values explains the trials, but it takes many ranges to do so.
    ranges = 0.5 if unordered else np.count_nonzero(used[1:] != used[:-1])
    faults = np.minimum(uses, counts - uses).sum() + ranges + len(values) / (4 * len(x))
    return _Rule(faults, axis, parent, (values[1:] + values[:-1]) / 2, used)

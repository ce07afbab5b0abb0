"""How many wells the trials have shown the objective to have, at the least."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .archive import Archive, Origin
from .arrays import Floats
from .estimator import estimate
from .optimizer import MGAS

# Two minima are as deep if they differ by less than the first share of the usual height above the
# best trial, or by less than the second multiple of that trial's luck under noise.
SAME_DEPTH, LUCK = 1e-4, 10
# A ridge on a line rises by more than this share of the line's range. Less counts rounding too.
RIDGE = 1e-2
# A straight line can cross one curved valley twice, so it takes more wells than that.
CROSSINGS = 2
# The most wells that count on a line. Fine ripples give any number, and need not hide a deeper one.
MOST_ON_A_LINE = 8


def count_wells(search: MGAS) -> int:
    """The minima of distinct depth, or the wells along one line of trials if those are more.

    Minima of one depth count once, as they may lie along the floor of one valley. In many
    dimensions a minimum takes many trials to verify, and a line shows the wells much sooner.
    Under noise it would show wells anywhere.
    """
    best, archive = search.best, search._engine.archive
    if best is None or not best.feasible:
        return 0
    is_wide = (archive.origin != Origin.LOCAL) & (archive.violation == 0)
    wide, luck = np.append(archive.value[is_wide], best.fun), _luck(search, best.fun)
    with np.errstate(over="ignore", invalid="ignore"):
        least = max(SAME_DEPTH * float(np.median(wide - best.fun)), LUCK * luck)
        others = archive.value[search._engine.variant.minima(likely=True)]
        others = others[~np.isin(others, wide)]  # a value that a blind trial has hit is a plateau's
        depths = 1 + int((np.diff(others, prepend=best.fun) > least).sum())
        wells = 0 if luck else max(map(_wells, _lines(archive)), default=0)
    return max(depths, min(wells, MOST_ON_A_LINE) if wells > CROSSINGS else 1)


def _luck(search: MGAS, best: float) -> float:
    """Only noise that has been measured counts, since a model would take wells for noise."""
    findings = search._engine.variant.findings()
    if not findings.is_noisy and not findings.answer:
        return 0.0
    return abs((findings.answer or estimate(search._recorder))[1] - best)


def _lines(archive: Archive) -> Iterator[Floats]:
    """The values of feasible trials that differ on one ordered axis alone, in order along it."""
    trials, space = np.flatnonzero(archive.violation == 0), archive.space
    points, values = archive.points[trials], archive.value[trials]
    # A sum of hashes, less that of one axis, stands for the values on all the others.
    odd = np.random.RandomState(0).randint(2**62, size=points.shape[1], dtype=np.uint64) * 2 + 1
    bits = points.view(np.uint64)
    hashes = (bits ^ bits >> 32) * odd
    total = hashes.sum(axis=1)
    for axis in space.free[~space.unordered]:
        keys = total - hashes[:, axis]
        order = np.lexsort((points[:, axis], keys))
        _, starts, sizes = np.unique(keys[order], return_index=True, return_counts=True)
        for line in np.flatnonzero(sizes > 2 * CROSSINGS):
            yield values[order[starts[line] : starts[line] + sizes[line]]]


def _wells(values: Floats) -> int:
    """One more than the ridges along a line."""
    least = RIDGE * np.ptp(values)
    count, is_rising, extreme = 1, False, values.item(0)
    for value in values.tolist():
        back = extreme - value if is_rising else value - extreme
        if back > least:
            count, is_rising, extreme = count + is_rising, not is_rising, value
        elif back < 0:
            extreme = value
    return count

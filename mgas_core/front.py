"""The trials that no other dominates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .archive import Archive
from .arrays import Floats


@dataclass(frozen=True, eq=False)
class Front:
    """The feasible trials that no other dominates: a row of `x` and of `fun` for each."""

    x: Floats
    fun: Floats


def front_of(archive: Archive) -> Front:
    trials = np.flatnonzero(archive.violation[: archive.size] == 0)
    trials = trials[np.lexsort(archive.values[trials].T[::-1])]
    kept = []
    while len(trials):
        kept.append(trials[0])
        trials = trials[(archive.values[trials] < archive.values[trials[0]]).any(axis=1)]
    return Front(archive.points.take(kept, axis=0), archive.values.take(kept, axis=0))

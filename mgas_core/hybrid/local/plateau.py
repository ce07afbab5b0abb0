"""Looks for the edge of a plateau that a search has overshot, by powers of ten."""

from __future__ import annotations

import numpy as np

from .stencil import Search, Stencil

# An axis is on a plateau if a move by this share of its value changes nothing.
MOVE = 0.05
# How many powers of ten are tried each way.
DECADES = 24


def cross_plateaus(stencil: Stencil, doubt: float) -> Search[None]:
    """Try each axis that makes no difference at other magnitudes, until one gains."""
    frame, here = stencil.land.frame, stencil.here
    # The distance from 0, or from the face that is nearest to it.
    away = np.where(here > 0, np.minimum(here, stencil.below), np.maximum(here, -stencil.above))
    moves = np.where(away != 0, -away, np.where(stencil.above > 0, 1.0, -1.0) * stencil.reach)
    changes = yield from stencil.changes(np.diag(MOVE * moves))
    powers = 10.0 ** np.arange(1, DECADES + 1)
    for index in np.flatnonzero(np.abs(changes) <= 100 * doubt):
        size = away[index] or moves[index]
        values = size / powers
        if frame.loose[stencil.axes[index]]:
            values = np.concatenate([values, size * powers, -size * powers[:: DECADES // 4]])
        points = np.tile(here, (len(values), 1))
        points[:, index] = here[index] - away[index] + values
        yield from stencil.evaluate_at(points)
        if stencil.changes_at(np.array([stencil.best]))[0] < -10 * doubt:
            return

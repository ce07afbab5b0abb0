"""Looks for the edge of a plateau that a search has overshot, by powers of ten."""

from __future__ import annotations

import numpy as np

from ..view.stencil import Search, Stencil

# An axis is on a plateau if a move by this share of its value changes nothing.
MOVE = 0.05
# How many powers of ten are tried each way, and how many at once.
DECADES, BATCH = 24, 3


def cross_plateaus(stencil: Stencil) -> Search[bool]:
    """Try each axis that makes no difference at other magnitudes. Returns whether one gains."""
    stencil.recentre()
    error = stencil.error
    visible = error if stencil.view.precision.shows_rounding else 1e3 * error
    frame, here = stencil.view.frame, stencil.here
    # The distance from 0, or from the face that is nearest to it.
    away = np.where(here > 0, np.minimum(here, stencil.below), np.maximum(here, -stencil.above))
    moves = np.where(away != 0, -away, np.where(stencil.above > 0, 1.0, -1.0) * stencil.reach)
    changes = yield from stencil.changes(np.diag(MOVE * moves))
    powers = 10.0 ** np.arange(1, DECADES + 1)
    for index in np.flatnonzero(np.abs(changes) <= 100 * error):
        size = away[index] or moves[index]
        ways = [size / powers]
        if frame.loose[stencil.axes[index]]:
            ways += [size * powers, -size * powers[::2]]
        for values in ways:
            for some in values.reshape(-1, BATCH):
                points = np.tile(here, (BATCH, 1))
                points[:, index] = here[index] - away[index] + some
                found = stencil.changes_at((yield from stencil.evaluate_at(points)))
                if found.min() < -10 * error:
                    return True
                if found[-1] > visible:  # past the edge
                    break
    return bool(changes.min() < -10 * error)

"""Tells noise from a hard but exact objective, by trials that are all but repeats."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats, Ints
from ..landscape import Landscape
from .stencil import Search, Stencil

# The probes' step, as a share of each axis's value, or of a long step if that is less.
STEP = 1e-12
# A change counts from this share of the typical one on. Less mistakes rounding for noise.
NOTICED = 1e-7
# A trust region goes on under noise while its steps promise this many times as much.
SIGNAL = 100.0
# The trials that tell what is typical.
SAMPLE = 100


def beside(stencil: Stencil) -> Floats:
    """An offset into the box that is all but 0, as a row."""
    step = STEP * np.clip(np.abs(stencil.here), 1e-6 * (stencil.here == 0), 1)
    step = np.maximum(step, 1e3 * stencil.grain)
    return np.array([np.where(stencil.above > stencil.below, step, -step)])


def stands_out(land: Landscape, trial: int) -> bool:
    """Whether a trial is far enough below the nearest one to be an outlier."""
    early = land.score[: min(land.size, SAMPLE)]
    early = np.sort(early[early < math.inf])
    near = land.around(trial, 3).trials[:1]
    if not (near and len(early)):
        return False
    half = land.score.item(trial) / 2
    return land.score.item(near[0]) / 2 - half > NOTICED * (early.item(len(early) // 2) / 2 - half)


def noise_at(land: Landscape, trial: int, axes: Ints) -> Search[float]:
    """How far the scores right beside a trial scatter, or show it as an outlier: 0 if exact."""
    stencil = Stencil(land, trial, axes)
    step = beside(stencil)
    others = np.flatnonzero(land.violation[: land.size] == 0)[-SAMPLE:]
    changes = np.sort(np.abs(stencil.changes_at(others[others != trial])))
    typical = changes[len(changes) // 3] if len(changes) else 1.0
    least = max(NOTICED * typical, 1e3 * stencil.rounding)

    def change(factor: float) -> Search[float]:
        trials = yield from stencil.evaluate(factor * step)
        land.board.repeats |= {int(trials[0])} - {trial}
        if land.violation[trials[0]] == math.inf:
            return math.nan
        return (land.score.item(trials[0]) / 2 - stencil.score / 2) / stencil.unit * 2

    if not abs(first := (yield from change(1))) > least:
        return 0.0
    second = yield from change(2)
    if not abs(second - 2 * first) > abs(first) / 10:  # a slope, however steep
        return 0.0
    if abs(second - first) <= abs(first) / 100:  # an outlier, or else a jump
        noisy = abs((yield from change(-1)) - first) < abs(first) / 100
    elif 0 < first < second < 2 * first:  # it may be a cusp
        noisy = not (first + second) / 2 <= (yield from change(1.5)) < second
    else:
        noisy = True
    return max(abs(first), abs(second)) * stencil.unit if noisy else 0.0

"""Finds the axes whose scale is wrong by powers of ten, as after a start of 0.

`hessian.py` does this for an objective alone. Here the constraints count too, and one step on each
axis is enough: it is stretched until it changes the outputs as much as the other steps do.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats
from ..view.stencil import Search, Stencil

# A step's share of its axis's scale.
STEP = 1e-3
# A scale stands unless it is wrong by this factor. Less overrules a box that was right.
WRONG = 300.0
# A step has this many tries to come within a factor of the others, and changes by at most LEAP.
TRIES, FIT, LEAP = 7, 30.0, 1e5


def correct_scales(stencil: Stencil) -> Search[bool]:
    """Give the frame a new scale for each axis that needs one. Returns whether any does."""
    view, reach = stencil.view, stencil.reach
    centre = stencil.outputs.at(stencil.centre)[0]
    signs = stencil.inward
    longest = STEP * (stencil.above + stencil.below)
    shortest = np.minimum(1e6 * stencil.grain + 1e-60, STEP * reach)

    blocked = np.zeros(len(signs), bool)  # by a known constraint, so that it shows nothing

    def changes(steps: Floats) -> Search[Floats]:
        outputs = stencil.outputs.at((yield from stencil.evaluate(np.diag(signs * steps))))
        blocked[:] |= stencil.displaced
        return np.asarray(np.abs(outputs - centre))

    known = stencil.here != 0
    steps = np.maximum(
        STEP * np.minimum(reach, np.where(known, np.abs(stencil.here), reach)), shortest
    )
    found = yield from changes(steps)
    # What a step should change each output by: as much as the steps that have a value to go by.
    rows = np.sort(found[known | ~known.any()], axis=0)
    changed = np.count_nonzero(rows, axis=0)  # a constraint may depend on few axes
    levels = rows[len(rows) - 1 - np.maximum(changed - 1, 0) // 2, np.arange(len(centre))]
    levels = np.log(np.maximum(levels, STEP * np.abs(centre)) + 1e-300)
    heeded = levels > math.log(2e-300)
    powers, misses = np.full(len(steps), 2.0), np.zeros(len(steps))
    factors = np.ones(len(steps))
    for _ in range(TRIES):
        before = misses
        misses = (np.log(found + 1e-300) - levels)[:, heeded].max(axis=1, initial=-1e3)
        moved = factors != 1
        powers[moved] = np.clip((misses - before)[moved] / np.log(factors[moved]), 1, 4)
        fits = blocked | (np.abs(misses) < math.log(FIT))
        wanted = np.exp(np.clip(-misses / powers, -math.log(LEAP), math.log(LEAP)))
        after = np.where(fits, steps, np.clip(steps * wanted, shortest, np.maximum(longest, steps)))
        if (after == steps).all():
            break
        factors, steps = after / steps, after
        found = yield from changes(steps)
    ratios = steps / (STEP * reach)
    wrong = (np.abs(np.log(ratios)) > math.log(WRONG)) & (np.abs(misses) < math.log(LEAP))
    # A constraint through 0 has no scale there, so only the objective can show one to be small.
    is_seen = np.log(found[:, 0] + 1e-300) > levels[0] - math.log(WRONG)
    wrong &= ~blocked & (is_seen | (ratios > 1))
    view.frame.learn(stencil.axes[wrong], (steps * stencil.scale / STEP)[wrong])
    return bool(wrong.any())

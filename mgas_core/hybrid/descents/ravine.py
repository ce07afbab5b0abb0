"""Long jumps along a narrow curved valley, where a straight step soon meets the wall.

This is Gelfand and Tsetlin's ravine method: extend the curve through the known points of the
valley's floor, and descend from there across the valley.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ..view.outputs import WALL
from ..view.stencil import Search, Stencil, inverse_of, lengths_of
from .bfgs import Domain, descend
from .derivatives import slope_along

# The points of the floor that the curve goes through. More follows a bend further, and its errors.
ORDER = 3
# The rounds of one descent across the valley, beyond one an axis.
ROUNDS = 5
# That descent ends once a step promises less than this share of what the last jump gained.
ENOUGH = 1e-2
# The factors on a jump's length after a gain and after a loss, and the most losses in a row.
GROW, SHRINK, LOSSES = 2.0, 0.3, 2


def follow_ravine(stencil: Stencil, basis: Floats, rounds: int) -> Search[Floats]:
    """Go on from a descent of that many rounds. Returns the basis at the end."""
    floor = stencil.path[::-1][: rounds : rounds // ORDER][ORDER - 1 :: -1]
    reach, losses = 1.0, 0
    while losses < LOSSES:
        floor = floor[-ORDER:]
        offsets, gain = stencil.offsets_of(np.array(floor)), stencil.changes_at(np.array(floor))[-2]
        chords = lengths_of(np.diff(offsets, axis=0) / stencil.reach)
        if not chords.min() > 1e-6 * chords.max():
            break
        marks = np.cumsum(np.append(0, chords / chords[-1]))
        powers = np.vander(np.append(marks, marks[-1] + reach), len(floor))
        jump = powers[-1] @ np.linalg.solve(powers[:-1], offsets)
        normal = jump / stencil.reach**2
        trials = yield from stencil.evaluate(jump[None])
        turned = basis
        if stencil.changes_at(trials)[0] < WALL / 10 and trials[0] != stencil.centre:
            stencil.move_to(int(trials[0]))
            turned = yield from _descend_across(stencil, basis, normal, ENOUGH * gain)
        end = stencil.best
        stencil.move_to(floor[-1])
        if stencil.changes_at(np.array([end]))[0] < -ENOUGH * gain:
            floor, basis, reach, losses = [*floor, end], turned, 1.0 if losses else GROW, 0
        else:
            reach, losses = reach * SHRINK, losses + 1
        stencil.move_to(min(floor[-1], end, key=stencil.view.rank))
        if stencil.centre != floor[-1]:
            break
    return basis


def _descend_across(
    stencil: Stencil, basis: Floats, normal: Floats, enough: float
) -> Search[Floats]:
    """Descend in the plane with this normal, by making the way out of it look very steep."""
    turn = np.linalg.qr((basis @ normal)[:, None], mode="complete")[0]
    across = turn.T @ basis
    across[0] *= 1e-3
    slope = yield from slope_along(stencil, across, inverse_of(across), 1e-2 * enough**0.5)
    if slope is not None:
        rounds = ROUNDS + len(basis)
        across = yield from descend(Domain(stencil), across, slope, enough, rounds, enough)
    # Give the way along the valley its length back.
    turn = np.linalg.qr((across @ normal)[:, None], mode="complete")[0]
    across = turn.T @ across
    across[0] *= np.linalg.norm(basis @ normal) / (abs(across[0] @ normal) + 1e-300)
    return np.asarray(across)

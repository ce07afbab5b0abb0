"""The edge of a region in which trials fail or are penalized, as a plane that steps stay behind."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Mask
from ..models.subproblem import nonnegative_fit

# A value this many times further from the centre's than is typical is a penalty, not a slope.
CLIFF = 1e4
# The plane parts the trials within one of these many radii: the widest for which one exists.
# Far trials fix a flat edge's direction best, and near ones follow a curved edge.
REACHES = (16.0, 4.0, 2.0)
# Steps an axis that may cross the edge in a row before the radius is blamed. Each moves the plane.
MISSES = 2
_HUGE = 1e100


class HiddenConstraint:
    """What a local search knows of the edge. Steps are in units of its radius."""

    def __init__(self) -> None:
        self.plane: tuple[Floats, float] | None = None  # normal · step ≤ offset
        self._cliff = _HUGE
        self._misses = 0

    def survey(self, steps: Floats, lengths: Floats, changes: Floats) -> Mask:
        """Place the plane by the outputs' changes at some steps. Returns which steps are sound."""
        rates = changes[:, 0] / (lengths * (1 + lengths))
        sound: Mask = np.abs(changes).max(axis=1, initial=0) < _HUGE
        moved = np.abs(rates[sound & (rates != 0)])
        moved.sort()
        self._cliff = CLIFF * float(moved[(len(moved) - 1) // 3]) if len(moved) else _HUGE
        sound &= rates <= self._cliff
        self.plane = (
            None if np.count_nonzero(sound) == len(sound) else _part(steps[sound], steps[~sound])
        )
        return sound

    def crossed(self, rise: float, length: float) -> bool:
        """Whether a step that raised the merit so much went over the edge. Counts the misses."""
        over = rise > self._cliff * length * (1 + length)
        self._misses = self._misses + 1 if over else 0
        return over

    def gives_up(self, dim: int) -> bool:
        """Whether the latest miss ends a series that moving the plane has not helped."""
        return self._misses % (MISSES * dim + 1) == 0


def _part(sound: Floats, walls: Floats) -> tuple[Floats, float] | None:
    """The plane midway between the convex hulls of two sets of steps, with the widest margin."""
    for reach in REACHES:
        good, bad = (steps[(steps * steps).sum(axis=1) < reach**2] for steps in (sound, walls))
        if not len(bad):
            return None
        good = np.vstack([good, np.zeros(walls.shape[1])])
        sides = np.repeat(np.eye(2), [len(bad), len(good)], axis=1)
        signed = np.concatenate([bad, -good]).T
        target = np.concatenate([np.zeros(len(signed)), [1.0, 1.0]])
        normal = signed @ nonnegative_fit(np.vstack([signed, sides]), target)
        if (size := np.linalg.norm(normal)) > 1e-9:
            last, first = (good @ normal).max() / size, (bad @ normal).min() / size
            if last < first:
                return normal / size, float(last + first) / 2
    return None

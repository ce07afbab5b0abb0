"""A sum of maxima as a smooth objective, with its kinks as constraints.

Give the terms of each row weights that add up to 1. Their weighted sum is smooth, and nowhere above
the cost. So if it has a minimum where it meets the cost, the cost has one too. A *tie* is the
difference between two terms of a row that both have weight. The cost climbs on either side of it,
so it holds like an equality, and the sum need only be least along the ties.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import qr

from ...arrays import Floats, Ints, Mask
from ..models.maxima import Maxima
from ..view.outputs import WALL, Outputs
from ..view.precision import EPS
from ..view.stencil import Stencil, lengths_of
from .differences import KINK, Differences

# The curvature, next to the terms' slopes, that keeps the step of the balance finite.
DAMPING = 1e-3


class Tied(Outputs):
    """The weighted sum in place of the objective, then the ties, and then the constraints."""

    def __init__(self, stencil: Stencil, found: Differences, walls: Floats, room: Floats) -> None:
        """Weigh the terms so that their slopes balance, within walls·step ≤ room."""
        super().__init__(stencil.view, stencil.centre)
        self.unit = stencil.unit
        assert found.terms is not None
        (slopes, seconds), here = found.terms, self._flat(np.array([stencil.centre]))[0]
        shape, dim = stencil.view.terms[stencil.centre].shape, len(found.steps)
        model = Maxima.of(here.reshape(shape), slopes.T, np.eye(dim), np.zeros((dim, dim, dim)))
        damping = DAMPING * lengths_of(slopes.T)[model.levels == 0].max() * np.eye(dim)
        step, self._weights, _ = model.least(damping, walls, room, stencil.error)
        long_steps = stencil.reach / np.abs(found.steps)
        # A term near 0 is the difference of larger numbers, and is rounded like those.
        straight = np.abs(slopes) * (np.abs(seconds) < KINK * np.abs(slopes))
        self._error = EPS * float(long_steps @ straight @ self._weights)
        self._rows = shape[0]
        heaviest = self._weights.reshape(shape).argmax(axis=1)[model.rows] + shape[1] * model.rows
        normals, values = (slopes - slopes[:, heaviest]).T, model.values(step)
        sizes, bends = lengths_of(normals), np.abs(seconds - seconds[:, heaviest]).max(axis=0)
        is_tied = np.sqrt(self._weights) * sizes > np.abs(values - values[heaviest])
        tied = np.flatnonzero(is_tied & normals.any(axis=1) & (bends < KINK * sizes))
        if len(tied) > dim:  # the firmest that span the others
            tied = tied[qr(normals[tied].T * self._weights[tied], mode="r", pivoting=True)[1][:dim]]
        self._tie(tied, heaviest[tied])

    @property
    def count(self) -> int:
        return super().count + len(self.reserves)

    def reweigh(self, multipliers: Floats, kept: Mask) -> None:
        """Move each tie's multiplier into the weights, and then keep only some of the ties."""
        self._weights[self._terms] += multipliers
        np.subtract.at(self._weights, self._partners, multipliers)
        rows = np.maximum(self._weights, 0).reshape(self._rows, -1)
        self._weights = (rows / rows.sum(axis=1, keepdims=True)).ravel()
        self._tie(self._terms[kept], self._partners[kept])

    def _tie(self, terms: Ints, partners: Ints) -> None:
        """A tie's reserve is the weight that can move either way between its two terms."""
        self._terms, self._partners, weights = terms, partners, self._weights
        shares = weights[partners] / np.bincount(partners)[partners]
        self.reserves = np.minimum(weights[terms], shares)

    def at(self, trials: Ints | int) -> Floats:
        trials = np.atleast_1d(trials)
        plain = super().at(trials)
        rows = self._joined(plain, self._flat(trials))
        has_terms = [trial in self._view.terms for trial in trials.tolist()]
        rows[:, 0] = np.where((plain[:, 0] < WALL) & has_terms, rows[:, 0], WALL)
        return rows

    def errors(self, trial: int) -> Floats:
        errors = super().errors(trial)
        errors[0] = max(errors[0], self._error)
        return np.insert(errors, 1, np.full(len(self.reserves), errors[0] / self._rows**0.5))

    def lifts(self, trials: Ints) -> Floats:
        """How far each trial's cost lies above the sum."""
        terms = self._flat(trials).reshape(len(trials), self._rows, -1)
        below = terms.max(axis=2, keepdims=True) - terms
        return np.asarray(below.reshape(len(trials), -1) @ self._weights)

    def differences(self, found: Differences) -> Differences:
        """Those of its own outputs."""
        assert found.terms is not None
        slopes, seconds = map(self._joined, found[:2], found.terms)
        return Differences(slopes, seconds, found.steps, None)

    def _joined(self, plain: Floats, terms: Floats) -> Floats:
        ties = terms[:, self._terms] - terms[:, self._partners]
        return np.column_stack([terms @ self._weights, ties, plain[:, 1:]])

    def _flat(self, trials: Ints) -> Floats:
        """A row of terms for each trial, which is 0 if it has none."""
        rows = np.zeros((len(trials), next(iter(self._view.terms.values())).size))
        for row, trial in zip(rows, trials.tolist()):
            if (terms := self.terms([trial])) is not None:
                row[:] = terms.ravel()
        return rows

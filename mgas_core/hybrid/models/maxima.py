"""A model of a sum of maxima from quadratic models of its terms, and its least point in a ball.

The kinks go away on the epigraph, where each row has one more variable that none of its terms may
exceed. Mehrotra's predictor and corrector (Nocedal and Wright, chapters 14 and 19) solve that. The
rows' variables drop out of each Newton step, so its time is linear in the number of terms.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...arrays import Floats, Ints, largest
from .subproblem import reachable

# The most Newton steps. They end sooner once the duality gap is this share of the gain.
ITERATIONS, GAP = 30, 1e-7
# The share of the way to 0 that a slack or a multiplier may go in one step.
TO_BOUNDARY = 0.995
# Limits give way by this much, so that a step ends on a face of the box and not just short of it.
GIVE = 1e-9


class Solution(NamedTuple):
    step: Floats
    weights: Floats  # of the terms. Those of a row add up to 1.
    multipliers: Floats  # of the limits


class Maxima(NamedTuple):
    """Each term is a mix of a few quadratics, so none needs a Hessian of its own.

    The first three arrays have an entry for each term, and the terms of a row follow each other.
    """

    rows: Ints
    levels: Floats  # at the centre, next to 0 for the largest of a row
    mixes: Floats
    slopes: Floats  # of the quadratics
    hessians: Floats

    @classmethod
    def of(cls, terms: Floats, mixes: Floats, slopes: Floats, hessians: Floats) -> Maxima:
        """From the matrix of terms at the centre."""
        levels = (terms - terms.max(axis=1, keepdims=True)).ravel()
        return cls(np.arange(terms.size) // terms.shape[1], levels, mixes, slopes, hessians)

    def values(self, step: Floats) -> Floats:
        return self.levels + self.mixes @ ((self.slopes + self.hessians @ step / 2) @ step)

    def change(self, step: Floats) -> float:
        """Of the sum of maxima, from the centre to a step."""
        return float(np.maximum.reduceat(self.values(step), _starts(self.rows)).sum())

    def hessian(self, weights: Floats) -> Floats:
        """That of a weighted sum of the terms."""
        flat = weights @ self.mixes @ self.hessians.reshape(len(self.slopes), -1)
        return np.asarray(flat.reshape(self.hessians.shape[1:]))

    def least(
        self, hessian: Floats, normals: Floats, limits: Floats, error: float = 0.0
    ) -> Solution:
        """With ½ sᵀ·hessian·s added, for ‖s‖ ≤ 1 and normals·s ≤ limits, which are unit rows.

        Terms that are within about `error` of each other share their weight evenly.
        """
        flat = self.hessians.reshape(len(self.slopes), -1)
        squares = np.abs((self.mixes @ (flat @ flat.T) * self.mixes).sum(axis=1))
        spans = np.linalg.norm(self.mixes @ self.slopes, axis=1) + np.sqrt(squares) / 2
        floors = np.maximum.reduceat(self.levels - spans, _starts(self.rows))
        kept = self.levels + spans >= floors[self.rows]  # the others are nowhere the largest
        size = float(spans[self.levels == 0].max() + np.abs(hessian).max()) or 1.0
        terms = Maxima(
            self.rows[kept], self.levels[kept] / size, self.mixes[kept] / size, *self[3:]
        )
        start, limits = reachable(normals, limits)
        near = limits < 1
        epigraph = _Epigraph(terms, hessian / size, normals[near], limits[near] + GIVE)
        found = epigraph.solve(start, max(error / size, 1e-14))
        weights, multipliers = np.zeros(len(kept)), np.zeros(len(near))
        weights[kept], multipliers[near] = found.weights, found.multipliers * size
        return Solution(found.step, weights, multipliers)


def _starts(rows: Ints) -> Ints:
    """Where each row begins. They are in order, and none is empty."""
    return rows.searchsorted(np.arange(rows[-1] + 1))


class _Epigraph:
    """Its inequalities are the terms, and then as one more *group* the limits and the ball.

    A term stays below the top of its row. The last group's top is 0.
    """

    def __init__(self, terms: Maxima, hessian: Floats, normals: Floats, limits: Floats) -> None:
        self._terms, self._hessian, self._normals, self._limits = terms, hessian, normals, limits
        self._count = len(terms.rows)
        self._groups = np.append(terms.rows, np.full(len(limits) + 1, terms.rows[-1] + 1))
        self._starts = _starts(self._groups)

    def solve(self, start: Floats, least_gap: float) -> Solution:
        """The models need not be convex, so it returns the best step that it has come across."""
        groups, count, step = self._groups, self._count, start
        values, slopes, tops = self._at(step)
        best, lowest = step, (first := self._cost(step, tops))
        tops = np.append(tops[:-1] + 1, 0.0)
        slacks = np.maximum(tops[groups] - values, 0.3)
        weights = 1 / slacks
        weights[:count] /= np.add.reduceat(weights, self._starts)[groups[:count]]
        weights[count:] *= weights[:count] @ slacks[:count] / count
        for _ in range(ITERATIONS):
            misses = values - tops[groups] + slacks
            move, rises, d_slacks, d_weights = self._newton(step, slopes, misses, slacks, weights)
            share = min(_longest(slacks, d_slacks), _longest(weights, d_weights))
            share = min(TO_BOUNDARY * share, 1.0, 1 / (math.sqrt(move @ move) + 1e-300))
            step, tops = step + share * move, tops + share * rises
            slacks, weights = slacks + share * d_slacks, weights + share * d_weights
            values, slopes, maxima = self._at(step)
            is_inside = values[count:-1].max(initial=0) < 10 * GIVE and values[-1] < 0.02
            cost = self._cost(step, maxima)
            if is_inside and cost < lowest:
                best, lowest = step, cost
            gap = float(weights @ slacks)
            left = gap + abs(cost - self._cost(step, tops))
            if (is_inside and left < GAP * abs(first - cost)) or not least_gap < gap < 1e14:
                break
        pulls = np.where(weights > slacks, weights, 0)[count:-1]
        weights /= np.add.reduceat(weights, self._starts)[groups]
        return Solution(best, weights[:count], pulls)

    def _at(self, step: Floats) -> tuple[Floats, Floats, Floats]:
        """The value and the slope of each inequality, and the largest value of each group."""
        terms, ball = self._terms, [(step @ step - 1) / 2]
        values = np.concatenate([terms.values(step), self._normals @ step - self._limits, ball])
        slopes = terms.mixes @ (terms.slopes + terms.hessians @ step)
        return (
            values,
            np.concatenate([slopes, self._normals, step[None]]),
            np.maximum.reduceat(values, self._starts),
        )

    def _cost(self, step: Floats, tops: Floats) -> float:
        return float(tops[:-1].sum() + step @ self._hessian @ step / 2)

    def _newton(
        self, step: Floats, slopes: Floats, misses: Floats, slacks: Floats, weights: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The changes of the step, the tops, the slacks and the multipliers."""
        groups, starts, dim = self._groups, self._starts, slopes.shape[1]
        stiffness = weights / slacks
        softness = 1 / np.add.reduceat(stiffness, starts)
        softness[-1] = 0
        means = np.add.reduceat(stiffness[:, None] * slopes, starts) * softness[:, None]
        centred = slopes - means[groups]
        lagrangian = self._terms.hessian(weights[: self._count]) + weights[-1] * np.eye(dim)
        inverse = _positive_inverse(self._hessian + lagrangian + (centred.T * stiffness) @ centred)

        def toward(products: Floats | float) -> tuple[Floats, Floats, Floats, Floats]:
            pulls = products / slacks + stiffness * misses
            lifts = (np.add.reduceat(pulls, starts) - 1) * softness
            pulls -= stiffness * lifts[groups]
            move = -inverse @ (pulls @ slopes + self._hessian @ step)
            along = centred @ move
            d_weights = pulls + stiffness * along - weights
            return move, lifts + means @ move, lifts[groups] - misses - along, d_weights

        *_, d_slacks, d_weights = toward(0.0)
        share = min(_longest(slacks, d_slacks), _longest(weights, d_weights), 1.0)
        gap = float(weights @ slacks)
        left = float((weights + share * d_weights) @ (slacks + share * d_slacks)) / gap
        return toward(min(left, 1.0) ** 2 * gap / len(slacks) - share * d_slacks * d_weights)


def _longest(values: Floats, changes: Floats) -> float:
    """The multiple of the changes at which one of the positive values reaches 0."""
    rates = changes / values
    return -1 / min(float(rates[rates.argmin()]), -1e-3)


def _positive_inverse(matrix: Floats) -> Floats:
    """That of the matrix whose eigenvalues are the sizes of this one's, so that steps go down."""
    eigenvalues, vectors, _ = lapack.dsyevd(matrix)
    sizes = np.abs(eigenvalues)
    return np.asarray((vectors / np.maximum(sizes, 1e-15 * largest(sizes) + 1e-100)) @ vectors.T)

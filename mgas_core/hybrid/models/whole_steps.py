"""The moves by whole steps at which a quadratic is low.

In a valley that runs askew to a grid, the grid's next point on the floor may be many steps away on
each axis. A reduced basis of the lattice holds just such moves. Rounding in that basis is Babai's
method for the closest point.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats

# The least curvature that is believed, as a share of the largest.
FLATTEST = 1e-7
# The shares of Newton's step that are rounded.
SHARES = (0.0, 1.0, 0.5, 0.2, 0.05)
# Two moves of the basis are added only among this many of the flattest.
PAIRED = 12


def convex(hessian: Floats) -> Floats:
    """The Hessian with each curvature made positive."""
    curvatures, turn = np.linalg.eigh(hessian / (np.abs(hessian).max() or 1.0))
    curvatures = np.maximum(np.abs(curvatures), FLATTEST) * (np.abs(hessian).max() or 1.0)
    return np.asarray(turn * curvatures @ turn.T)


def reduced_basis(hessian: Floats) -> Floats:
    """Rows of integers that span the grid, each as flat as adding another can make it."""
    basis, gram = np.eye(len(hessian)), hessian / np.abs(hessian).max()
    for _ in range(20 * len(hessian)):
        times = np.rint(gram / gram.diagonal()) * (1 - np.eye(len(gram)))
        falls = times * (2 * gram - times * gram.diagonal()) / gram.diagonal()[:, None]
        row, other = divmod(int(falls.argmax()), len(gram))
        if not falls[row, other] > 1e-6:
            break
        basis[row] -= times[row, other] * basis[other]
        gram[row] -= times[row, other] * gram[other]
        gram[:, row] -= times[row, other] * gram[:, other]
    return np.asarray(basis[gram.diagonal().argsort(kind="stable")])


def sums_of_two(rows: Floats) -> Floats:
    """Each row plus and minus each other, and their negatives."""
    first, second = np.triu_indices(len(rows), 1)
    sums = np.vstack([rows[first] + rows[second], rows[first] - rows[second]])
    return np.vstack([sums, -sums])


def low_moves(slope: Floats, hessian: Floats) -> Floats:
    """Rows of integers around the centre, and around the way to a convex quadratic's minimum."""
    basis = reduced_basis(hessian)
    newton = -np.linalg.lstsq(basis @ hessian @ basis.T, basis @ slope, rcond=None)[0]
    seeds = np.unique(np.rint(np.outer(SHARES, newton)) @ basis, axis=0)
    around = np.vstack([0 * slope, basis, -basis, sums_of_two(basis[:PAIRED])])
    return np.asarray((seeds[:, None] + around).reshape(-1, len(slope)))


def low_neighbours(slope: Floats, hessian: Floats, starts: Floats) -> Floats:
    """Where single changes lead downhill from each start, within one step on every axis."""
    moves, rows = starts.copy(), np.arange(len(starts))
    for _ in range(2 * len(slope)):
        slopes = slope + moves @ hessian
        changes = np.array([-1.0, 0.0, 1.0])[:, None, None] - moves
        rises = changes * (slopes + changes * hessian.diagonal() / 2)
        # A start's first axis stays, or most would end at the centre.
        rises[:, rows, np.abs(starts).argmax(axis=1)] = 0
        axes = rises.min(axis=0).argmin(axis=1)
        ways = rises[:, rows, axes].argmin(axis=0)
        if not (falls := rises[ways, rows, axes] < 0).any():
            break
        moves[rows, axes] += falls * changes[ways, rows, axes]
    return moves

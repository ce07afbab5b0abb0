"""The trust-region subproblem: a quadratic's minimum in the unit ball, under linear limits."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from ...arrays import Floats

# The share of the radius that a step may spend on reaching feasibility alone.
RESTORING_SHARE = 0.8
_TIGHT = 1e-10


def in_ball(slope: Floats, hessian: Floats, radius: float = 1.0) -> Floats:
    """The minimum of gᵀs + ½ sᵀHs for ‖s‖ ≤ radius, by Moré and Sorensen's iteration."""
    eigenvalues, vectors, _ = lapack.dsyevd(hessian)
    scale = max(-eigenvalues[0], eigenvalues[-1], math.sqrt(slope @ slope) / radius)
    if scale < 1e-150:
        return np.zeros(len(slope))
    pull, eigenvalues = slope @ vectors / (scale * radius), eigenvalues / scale
    shift = max(float((np.abs(pull) - eigenvalues).max()), max(-eigenvalues[0], 0.0) + 1e-14)
    for _ in range(30):
        step = pull / (eigenvalues + shift)
        square = float(step @ step)
        if square < 1.02:
            break
        shift += (math.sqrt(square) - 1) * square / float(step @ (step / (eigenvalues + shift)))
    if eigenvalues[0] < -1e-8 and square < 0.98:  # the hard case: a saddle straight ahead
        step[0] = math.copysign(math.sqrt(1 - square + step[0] ** 2), step[0])
    found: Floats = vectors @ step * (-radius / max(1.0, math.sqrt(square)))
    return found


def nonnegative_fit(columns: Floats, target: Floats) -> Floats:
    if not columns.size:
        return np.zeros(columns.shape[1])
    try:
        weights: Floats = nnls(columns, target, maxiter=50 * columns.shape[1])[0]
    except (RuntimeError, np.linalg.LinAlgError):  # degenerate limits; the ratio test copes
        return np.zeros(columns.shape[1])
    return weights


def _restore(rows: Floats, limits: Floats) -> Floats:
    """A short step toward rows·s ≤ limits, by Lawson and Hanson's least-distance method.

    Broken limits are elastic, so that conflicting ones meet in the middle.
    """
    dim, reach = rows.shape[1], -float(limits.min())
    elastic = 1e-4 * np.eye(len(limits))[limits < 0]
    columns = -np.vstack([rows.T, elastic, np.minimum(limits, 1e6 * reach) / reach])
    target = np.eye(len(columns))[-1]
    residual = columns @ nonnegative_fit(columns, target) - target
    step: Floats = residual[:dim] * (reach / max(float(residual @ residual), 1e-30))
    return step * (RESTORING_SHARE / max(float(np.linalg.norm(step)), RESTORING_SHARE))


def within_limits(
    slope: Floats, hessian: Floats, rows: Floats, limits: Floats
) -> tuple[Floats, Floats]:
    """Like `in_ball`, with rows·s ≤ limits for unit `rows`. Also returns the multipliers.

    Limits out of reach are approached first, as in the Byrd-Omojokun method.
    """
    dim = len(slope)
    step, multipliers = np.zeros(dim), np.zeros(len(limits))
    if limits.min() < 0:
        step = _restore(rows, limits)
        limits = np.maximum(limits, rows @ step)
    size = float(np.abs(slope).max() + np.abs(hessian).max()) or 1.0
    slope, hessian = slope / size, hessian / size
    tight = np.flatnonzero(limits - rows @ step <= 1e-6 * np.abs(step).max() + _TIGHT)
    active = tight[nonnegative_fit(rows[tight].T, -slope - hessian @ step) > 0].tolist()
    best, lowest = step, slope @ step + 0.5 * step @ hessian @ step
    for _ in range(dim + 1):
        free = np.eye(dim)
        if active:
            _, spans, across = np.linalg.svd(rows[active])
            free = across[np.count_nonzero(spans > _TIGHT) :].T
        held = step - free @ (step @ free)
        room = 1 - float(held @ held)
        if not free.size or room < _TIGHT:
            break
        inside = in_ball((slope + hessian @ held) @ free, free.T @ hessian @ free, math.sqrt(room))
        move = held + free @ inside - step
        rates = rows @ move
        closing = np.flatnonzero(rates > _TIGHT * np.abs(move).max())
        shares = np.maximum(limits - rows @ step, 0)[closing] / rates[closing]
        share = float(shares.min(initial=1.0))
        step = step + share * move
        if (value := slope @ step + 0.5 * step @ hessian @ step) <= lowest:
            best, lowest = step, value
        if share == 1:
            break
        active += closing[shares <= share + _TIGHT].tolist()
    # The ridge keeps the two sides of an equality from pulling at each other without bound.
    columns = np.vstack([rows[active].T, 1e-5 * np.eye(len(active))])
    pull = np.append(-slope - hessian @ best, np.zeros(len(active)))
    multipliers[active] = size * nonnegative_fit(columns, pull)
    return best, multipliers

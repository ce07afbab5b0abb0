"""Small problems under linear limits: the trust-region subproblem, and the shortest step."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from ...arrays import Floats, Ints, Mask

# The share of the radius that a step may spend on reaching feasibility alone.
RESTORING_SHARE = 0.8
# The most limits that join a solve at once. Its memory grows with their square.
BATCH = 100
_TIGHT = 1e-10


def in_ball(slope: Floats, hessian: Floats, radius: float = 1.0) -> Floats:
    """The minimum of gᵀs + ½ sᵀHs for ‖s‖ ≤ radius, by Moré and Sorensen's iteration."""
    eigenvalues, vectors, _ = lapack.dsyevd(hessian)
    scale = max(-eigenvalues.item(0), eigenvalues.item(-1), math.sqrt(slope.dot(slope)) / radius)
    if scale < 1e-150:
        return np.zeros(len(slope))
    pull, eigenvalues = slope @ vectors / (scale * radius), eigenvalues / scale
    shift = max(*(np.abs(pull) - eigenvalues).tolist(), max(-eigenvalues.item(0), 0.0) + 1e-14)
    for _ in range(30):
        step = pull / (shifted := eigenvalues + shift)
        square = float(step.dot(step))
        if square < 1.02:
            break
        shift += (math.sqrt(square) - 1) * square / float(step.dot(step / shifted))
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


def least_distance(rows: Floats, room: Floats) -> Floats | None:
    """The shortest y with rows·y ≤ room, or None if there is none (Lawson and Hanson, ch. 23)."""
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    if not lengths.all():
        if (room[lengths == 0] < 0).any():
            return None
        lengths[lengths == 0] = 1
    rows, room = rows / lengths[:, None], room / lengths
    if not (unit := -room.min(initial=0.0)):
        return np.zeros(rows.shape[1])
    # The most violated row alone often settles it. Others join as they are broken.
    step: Floats = -unit * rows[room.argmin()]
    used, last = np.zeros(len(room), bool), np.zeros(rows.shape[1] + 1)
    last[-1] = 1
    while (broken := ((excess := rows @ step - room) > 1e-9 * unit) & ~used).any():
        used[_worst(excess, broken | ((room < unit) & ~used))] = True
        system = -np.concatenate([rows[used].T, room[None, used] / unit])
        try:
            residual = system @ nnls(system, last, maxiter=10 * len(system.T) + 30)[0] - last
        except (RuntimeError, ValueError):  # by the release of SciPy, for a degenerate system
            return None
        if not -residual[-1] > 1e-14:
            return None
        step = -unit * residual[:-1] / residual[-1]
    return step


def _worst(excess: Floats, among: Mask) -> Ints:
    """The marked rows, or the `BATCH` of them that have the largest excess."""
    marked = np.flatnonzero(among)
    return (
        marked if len(marked) <= BATCH else marked[excess[marked].argsort(kind="stable")[-BATCH:]]
    )


def _restore(rows: Floats, limits: Floats) -> Floats:
    """A short step toward rows·s ≤ limits.

    Broken limits are elastic, so that conflicting ones meet in the middle. Each stretches by a
    costly variable, which it has to itself unless more than `BATCH` are broken.
    """
    dim, broken = rows.shape[1], np.flatnonzero(limits < 0)
    elastic = np.zeros((len(rows), min(len(broken), BATCH)))
    elastic[broken, np.arange(len(broken)) % BATCH] = 1e-4
    if (found := least_distance(np.hstack([rows, elastic]), limits)) is None:
        return np.zeros(dim)
    step: Floats = found[:dim]
    return step * (RESTORING_SHARE / max(float(np.linalg.norm(step)), RESTORING_SHARE))


def reachable(rows: Floats, limits: Floats) -> tuple[Floats, Floats]:
    """A short step that keeps the limits, and those, eased where they are out of its reach."""
    if limits.min(initial=0) >= 0:
        return np.zeros(rows.shape[1]), limits
    step = _restore(rows, limits)
    return step, np.maximum(limits, rows @ step)


def within_limits(
    slope: Floats, hessian: Floats, rows: Floats, limits: Floats
) -> tuple[Floats, Floats]:
    """Like `in_ball`, with rows·s ≤ limits for unit `rows`. Also returns the multipliers.

    Limits out of reach are approached first, as in the Byrd-Omojokun method.
    """
    dim = len(slope)
    (step, limits), multipliers = reachable(rows, limits), np.zeros(len(limits))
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
        active += closing[_worst(rates[closing], shares <= share + _TIGHT)].tolist()
    # The ridge keeps the two sides of an equality from pulling at each other without bound.
    columns = np.vstack([rows[active].T, 1e-5 * np.eye(len(active))])
    pull = np.append(-slope - hessian @ best, np.zeros(len(active)))
    multipliers[active] = size * nonnegative_fit(columns, pull)
    return best, multipliers

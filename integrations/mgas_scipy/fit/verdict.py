"""A fit, and what its Jacobian says of it: whether it is at a local minimum."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from ..constraints import Floats
from ..objective import Trial
from .box import Box
from .calls import CLEARLY
from .jacobian import lengths
from .residuals import Residuals

# A fit has settled if a Gauss-Newton step promises less than this share of its cost.
SETTLED = 1e-7
# The share of the model's terms that rounding can move.
ROUNDING = 1e-14
# A combination of parameters whose effect is below this share of theirs is left as it is.
RIDGE = 1e-7
# A misfit below this share of the data counts as none.
EXACT = 1e-12


@dataclass(frozen=True)
class Fit:
    """A point with a finite cost, and what is known about it."""

    x: Floats
    trial: Trial
    jacobian: Floats | None = None  # one that has been checked
    is_settled: bool = False  # whether it is known to be at a local minimum
    slack: float = 0.0  # how much lower the value at an equally good minimum could be

    @property
    def output(self) -> Floats:
        assert self.trial.output is not None
        return self.trial.output

    @property
    def is_flat(self) -> bool:
        """Whether it is known that no parameter has any effect, though a misfit is left."""
        return self.jacobian is not None and not self.jacobian.any() and self.trial.value > 0

    def is_beaten_by(self, value: float) -> bool:
        return value < self.trial.value * (1 - CLEARLY) - self.slack


class _Linear(NamedTuple):
    """A fit's residuals and its Jacobian, both weighted by the loss, and the columns' lengths."""

    residuals: Floats
    jacobian: Floats
    norms: Floats


def gauss_newton(
    function: Residuals, fit: Fit, jacobian: Floats, curvatures: Floats | None = None
) -> tuple[Floats, float]:
    """Where a Gauss-Newton step within the bounds leads, and the gain that it promises.

    `curvatures` are added to the diagonal of JᵀJ.
    """
    return _step(_linearized(function, fit, jacobian), fit.x, function.box, curvatures)


def _linearized(function: Residuals, fit: Fit, jacobian: Floats) -> _Linear:
    weights = function.weights(fit.output)
    scaled = weights[:, None] * jacobian
    return _Linear(weights * fit.output, scaled, lengths(scaled))


def _step(model: _Linear, x: Floats, box: Box, curvatures: Floats | None) -> tuple[Floats, float]:
    residuals, scaled, norms = model
    target, size = x.copy(), np.linalg.norm(residuals)
    (axes,) = (box.free & (norms > 0)).nonzero()
    if not (size and len(axes)):
        return target, 0.0
    # In these units the residuals and each column have a length of 1.
    columns, scales = scaled[:, axes] / norms[axes], norms[axes] / size
    ends = [(end - x)[axes] * scales for end in (box.low, box.high)]
    damping = np.full(len(axes), RIDGE)
    if curvatures is not None:
        damping = np.clip(np.sqrt(curvatures[axes].clip(0)) / norms[axes], RIDGE, 1 / RIDGE)
    matrix = np.concatenate([columns, np.diag(damping)])
    found = lsq_linear(matrix, np.append(-residuals / size, 0 * axes), ends, "bvls")
    target[axes] += found.x / scales
    for axis, side in zip(axes.tolist(), found.active_mask.tolist()):
        if side:
            target[axis] = (box.low if side < 0 else box.high)[axis]
    return target, max(0.0, float(size**2 * (1 - 2 * found.cost)))


def assessed(
    function: Residuals, fit: Fit, jacobian: Floats, xtol: float = 0.0, ftol: float = 0.0
) -> Fit:
    """The fit with what its Jacobian says of it, whatever way has led there.

    It has also settled if the step moves the model by the share `xtol` of its terms at most,
    or promises no more than the share `ftol` of the cost.
    """
    _, scaled, norms = model = _linearized(function, fit, jacobian)
    if not np.isfinite(norms).all():
        return fit
    target, gain = _step(model, fit.x, function.box, None)
    value, terms = fit.trial.value, np.linalg.norm(np.abs(scaled) @ np.abs(fit.x))
    rounding = float(ROUNDING * terms) ** 2
    is_bottom = bool(gain <= SETTLED * value + rounding)
    is_settled = is_bottom or gain <= ftol * value
    is_settled = is_settled or bool((norms * np.abs(target - fit.x) < xtol * terms).all())
    # Where no parameter has any effect, the model may be rounded or flat. Whole numbers have no
    # slope at all. Only the search can judge such fits.
    is_flat = bool(function.box.axes) and Fit(fit.x, fit.trial, jacobian).is_flat
    is_settled &= not (is_flat or function.box.has_steps)
    slack = rounding + (EXACT * function.size) ** 2
    if is_bottom:
        slack += 2 * gain
    return Fit(fit.x, fit.trial, jacobian, bool(is_settled), slack)

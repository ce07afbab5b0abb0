"""The covariance of the fitted parameters, and which of them the data leave undetermined."""

from __future__ import annotations

import math

import numpy as np

from ..constraints import Floats
from ..warn import warn
from .jacobian import SINGULAR
from .residuals import Residuals
from .verdict import Fit

# A combination of parameters has no effect that we can tell from the error of the differences, if
# another step changes it by this share. Halving the step takes away 3/4 of an error from curvature.
UNSTEADY = 1 / 3
# A parameter with a smaller part in such a combination has it by that error alone: the first
# share, or the second multiple of the error, up to the third share.
INVOLVED, ERRORS, CLEARLY_INVOLVED = 1e-6, 10, 0.03


def covariance_of(
    fit: Fit, jacobian: Floats, other: Floats, function: Residuals, absolute_sigma: bool
) -> Floats:
    """(JᵀJ)⁻¹ on the free parameters, times the residuals' variance unless that is known.

    `other` is the Jacobian by other steps, or the same one. The rows and columns of the parameters
    that the data leave undetermined are inf.
    """
    box, covariance = function.box, np.zeros((len(fit.x), len(fit.x)))
    if not box.axes:
        return covariance
    columns = function.gradient_and_jacobian(fit.output, jacobian[:, box.free])[1]
    rows, norms = len(columns), np.abs(columns).max(axis=0)
    degrees_of_freedom = rows - int((box.low < box.high).sum())
    has_enough = rows >= len(norms) if absolute_sigma else degrees_of_freedom > 0
    if not (has_enough and np.isfinite(norms).all()):
        return np.full_like(covariance, np.inf)
    deviation = (
        1 / function.data.unit
        if absolute_sigma
        else math.sqrt(fit.trial.value / degrees_of_freedom)
    )
    # Columns of one size make the test of rank the same in any units.
    norms = np.where(norms > 0, norms, 1.0)
    _, values, vectors = np.linalg.svd(columns / norms, full_matrices=False)
    errors = np.zeros(len(values))
    if other is not jacobian:
        others = function.gradient_and_jacobian(fit.output, other[:, box.free])[1]
        errors = np.linalg.norm(np.nan_to_num((others - columns) / norms) @ vectors.T, axis=0)
    kept = (values > SINGULAR * values[0]) & (errors < UNSTEADY * values)
    root = deviation * vectors[kept] / values[kept, None] / norms
    block = root.T @ root
    if not kept.all():
        stray = ERRORS * errors[~kept].max() / values[kept].min(initial=np.inf)
        parts = np.linalg.norm(vectors[~kept], axis=0)
        is_undetermined = parts > np.clip(stray, INVOLVED, CLEARLY_INVOLVED)
        block[is_undetermined], block[:, is_undetermined] = np.inf, np.inf
    covariance[box.free[:, None] & box.free] = block.ravel()
    return covariance


def warn_if_undetermined(covariance: Floats) -> None:
    if undetermined := np.flatnonzero(np.isinf(covariance.diagonal())).tolist():
        message = "Covariance of the parameters could not be estimated"
        if len(undetermined) < len(covariance):
            message += f" for those at the indices {undetermined}"
        warn(message)

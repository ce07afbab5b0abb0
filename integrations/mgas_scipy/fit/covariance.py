"""The covariance of the fitted parameters, and which of them the data leave undetermined."""

from __future__ import annotations

import numpy as np
from scipy.optimize import OptimizeResult

from ..constraints import Floats
from ..warn import warn
from .box import Box

# Columns that are dependent to this share are so within the error of a difference.
SINGULAR = 1e-10
# A parameter with a smaller part in such a dependence has it by that error alone.
INVOLVED = 1e-6


def covariance_of(result: OptimizeResult, box: Box, absolute_sigma: bool) -> Floats:
    """(JᵀJ)⁻¹ on the free parameters, times the residuals' variance unless that is known.

    The rows and columns of the parameters that the data leave undetermined are inf.
    """
    jacobian, covariance = result.jac[:, box.free], np.zeros((len(box.free),) * 2)
    if not box.free.any():
        return covariance
    (rows, columns), norms = jacobian.shape, np.abs(jacobian).max(axis=0)
    degrees_of_freedom = rows - int((box.low < box.high).sum())
    if (rows >= columns if absolute_sigma else degrees_of_freedom > 0) and np.isfinite(norms).all():
        # Columns of one size make the test of rank the same in any units.
        norms = np.where(norms > 0, norms, 1.0)
        _, values, vectors = np.linalg.svd(jacobian / norms, full_matrices=False)
        kept = values > SINGULAR * values[0]
        root = vectors[kept] / values[kept, None] / norms
        block = (1.0 if absolute_sigma else 2 * result.cost / degrees_of_freedom) * root.T @ root
        is_undetermined = np.linalg.norm(vectors[~kept], axis=0) > INVOLVED
        block[is_undetermined], block[:, is_undetermined] = np.inf, np.inf
        covariance[np.ix_(box.free, box.free)] = block
        if not is_undetermined.any():
            return covariance
    else:
        covariance[:] = np.inf
    undetermined = np.flatnonzero(np.isinf(covariance.diagonal())).tolist()
    message = "Covariance of the parameters could not be estimated"
    if len(undetermined) < len(covariance):
        message += f" for those at the indices {undetermined}"
    warn(message)
    return covariance

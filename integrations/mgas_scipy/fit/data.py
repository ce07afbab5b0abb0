"""The user's data, as they hold it, become real residuals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from ..constraints import Floats


class Data:
    """Turns what `fun` and `jac` return into residuals and their slopes.

    This base class is for `least_squares`, whose functions return those already.
    """

    def misfit(self, values: Any) -> Any:
        return values

    def slopes(self, matrix: Any) -> Any:
        return matrix

    def size(self) -> float:
        """The norm of the data, which says when a fit is as good as exact. 0 if it is not known."""
        return 0.0


@dataclass(frozen=True)
class Observed(Data):
    """The misfit in units of `sigma`: the errors, or their covariance's Cholesky factor."""

    y: Floats
    sigma: Floats | None
    by_rows: bool  # `jac` has a row for each parameter

    def misfit(self, values: Any) -> Any:
        values = np.asanyarray(values)
        if values.size == self.y.size:
            values = values.reshape(self.y.shape)
        elif 1 not in (values.size, self.y.size) and values.shape != self.y.shape[-values.ndim :]:
            raise ValueError(f"`f` must return shape {self.y.shape} as `ydata`, got {values.shape}")
        return self._whiten(np.ravel(values - self.y))

    def slopes(self, matrix: Any) -> Any:
        matrix = np.asarray(matrix)
        return self._whiten(matrix.T if self.by_rows else matrix)

    def size(self) -> float:
        return float(np.linalg.norm(self._whiten(self.y.ravel())))

    def _whiten(self, rows: Any) -> Any:
        if self.sigma is None:
            return rows
        if self.sigma.ndim == 1:
            return (rows.T * (1 / self.sigma)).T  # rounded as by SciPy, for the same steps
        return solve_triangular(self.sigma, rows, lower=True, check_finite=False)


def read_data(
    x: Any, y: Any, sigma: Any, check_finite: bool | None, nan_policy: str | None
) -> tuple[Any, Floats, Floats | None]:
    """The data as doubles, without what `nan_policy` omits. Any other `x` goes to `f` as it is."""
    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError(f"nan_policy must be one of {{None, 'raise', 'omit'}}, got {nan_policy!r}")
    y = np.asarray(y, float)
    x = np.asarray(x, float) if isinstance(x, (list, tuple, np.ndarray)) else x
    if not y.size:
        raise ValueError("`ydata` must not be empty!")
    if check_finite or (check_finite is None and nan_policy is None):
        for name, data in (("xdata", x), ("ydata", y)):
            if isinstance(data, np.ndarray) and not np.isfinite(data).all():
                raise ValueError(f"`{name}` must not contain infs or NaNs; see `nan_policy`")
    keep = np.ones(y.shape, bool)
    if nan_policy is not None and (np.isnan(np.asarray(x, float)).any() or np.isnan(y).any()):
        if nan_policy == "raise":
            raise ValueError("The input contains nan values, and nan_policy is 'raise'")
        x, keep = _without_nan(x, y)
        y = y[keep]
    return x, y, None if sigma is None else _read_sigma(np.asarray(sigma, float), keep.ravel())


def _without_nan(x: Any, y: Floats) -> tuple[Any, Any]:
    """The points of `x` that are free of NaN, in `y` too, and a mask of them."""
    gaps = np.isnan(np.asarray(x, float))
    if gaps.shape[gaps.ndim - y.ndim :] == y.shape:  # SciPy's layout: a row for each predictor
        keep = ~(np.isnan(y) | gaps.reshape(-1, *y.shape).any(axis=0))
        x = x[keep] if gaps.shape == y.shape else np.asarray(x)[..., keep]
    elif gaps.shape[:1] == y.shape:  # a table, with a row for each point
        keep = ~(np.isnan(y) | gaps.reshape(len(y), -1).any(axis=1))
        x = x[keep]
    else:
        raise ValueError(f"nan_policy cannot match `xdata` of {gaps.shape} to `ydata` of {y.shape}")
    if not keep.any():
        raise ValueError("no data is left once nan_policy has omitted the NaNs")
    return x, keep


def _read_sigma(sigma: Floats, keep: Any) -> Floats:
    if sigma.size == 1 or sigma.shape == keep.shape:
        errors: Floats = sigma.ravel() if sigma.size == 1 else sigma[keep]
        if not (np.abs(errors) > 0).all():
            raise ValueError("`sigma` must not contain zeros or NaNs")
        return errors
    if sigma.shape != keep.shape * 2:
        raise ValueError(
            f"`sigma` has incorrect shape {sigma.shape}: give {keep.shape} or {keep.shape * 2}"
        )
    try:
        return np.asarray(cholesky(sigma[np.ix_(keep, keep)], lower=True))
    except LinAlgError as error:
        raise ValueError("`sigma` must be positive definite.") from error

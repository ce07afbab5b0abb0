"""The user's data, as they hold it, become real residuals."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, block_diag, cholesky, solve_triangular

from ..constraints import Floats
from .box import Mask
from .predictors import gaps_in, numbers_of, only_points

# Data beyond this size, or below its inverse, are scaled, as their squares would leave the floats.
EXTREME = 1e140
# Residuals whose squares overflow at the start are scaled to the first size, and those whose
# squares vanish to the second. Neither is near 1, as the start may be unlike the rest of the fit.
LARGE, SMALL = 2.0**480, 2.0**-300


def unit_at_start(residuals: Floats, value: float) -> float:
    """A power of 2, in which unit a sum of squares is an ordinary float. Mostly it is 1."""
    largest = float(np.abs(residuals).max())
    if not (0 < largest < math.inf and (value == math.inf or value < EXTREME**-2)):
        return 1.0
    return math.ldexp(0.5, math.frexp(largest)[1]) / (LARGE if largest > 1 else SMALL)


def may_be_scaled(value: float) -> bool:
    """Whether a stored value at the start is of a size that `unit_at_start` gives."""
    return LARGE**2 <= value < math.inf or SMALL**2 <= value < 2**40 * SMALL**2


@dataclass(frozen=True)
class Data:
    """Turns what `fun` and `jac` return into residuals and their slopes, in multiples of `unit`.

    This base class is for `least_squares`, whose functions return those already.
    """

    unit: float = field(default=1.0, kw_only=True)

    def misfit(self, values: Any) -> Any:
        return values if self.unit == 1 else np.asanyarray(values) / self.unit

    def slopes(self, matrix: Any) -> Any:
        return matrix if self.unit == 1 else np.asarray(matrix) / self.unit

    def size(self) -> float:
        """The norm of the data, which says when a fit is as good as exact. 0 if it is not known."""
        return 0.0


@dataclass(frozen=True)
class Observed(Data):
    """The data of `curve_fit`. Complex ones give their real parts, and then the imaginary ones."""

    y: NDArray[Any]
    used: Mask | None  # which of the flattened points count, unless all do
    sigma: Floats | None  # each residual's error, or the Cholesky factor of their covariance
    by_rows: bool  # `jac` has a row for each parameter

    def misfit(self, values: Any) -> Any:
        values = np.asanyarray(values)
        if values.shape != self.y.shape:
            values = self._like_y(values)
        if values.dtype.kind == "c" != self.y.dtype.kind:
            raise ValueError("`f` must return real numbers, since `ydata` has no imaginary part")
        return self._rows(np.asarray(np.ma.filled(values - self.y, np.nan)).ravel())

    def slopes(self, matrix: Any) -> Any:
        matrix = np.asarray(matrix).T if self.by_rows else np.asarray(matrix)
        if matrix.shape[:-1] == self.y.shape:  # an image, with the slopes at each pixel
            matrix = matrix.reshape(self.y.size, -1)
        if self.used is not None and len(matrix) != self.y.size:
            raise ValueError(f"`jac` must return {self.y.size} rows, got shape {matrix.shape}")
        return self._rows(matrix)

    @property
    def targets(self) -> Floats:
        """The data that count, as the residuals have them."""
        return np.asarray(self._rows(self.y.ravel()))

    def size(self) -> float:
        return float(np.linalg.norm(self.targets))

    def scaled(self) -> Observed:
        """The same data, in a unit in which their squares are floats."""
        largest = float(np.abs(self.targets).max())
        if 1 / EXTREME < largest < EXTREME or not 0 < largest < math.inf:
            return self
        return replace(self, unit=2.0 ** math.floor(math.log2(largest)))  # which rounds nothing

    def _like_y(self, values: NDArray[Any]) -> NDArray[Any]:
        """A model's values in the shape of the data, or in one that broadcasts to it."""
        if values.size == self.y.size:
            return values.reshape(self.y.shape)
        if 1 not in (values.size, self.y.size) and values.shape != self.y.shape[-values.ndim :]:
            raise ValueError(f"`f` must return shape {self.y.shape} as `ydata`, got {values.shape}")
        return values

    def _rows(self, rows: Any) -> Any:
        """From a row for each point to a real one for each residual, over its error."""
        if self.used is not None:
            rows = rows[self.used]
        if self.y.dtype.kind == "c":
            rows = np.concatenate([rows.real, rows.imag])
        if self.unit != 1:
            rows = rows / self.unit
        if self.sigma is None:
            return rows
        if self.sigma.ndim == 1:
            return (rows.T * (1 / self.sigma)).T  # rounded as by SciPy, for the same steps
        return solve_triangular(self.sigma, rows, lower=True, check_finite=False)


def read_data(
    xdata: Any,
    ydata: Any,
    sigma: Any,
    check_finite: bool | None,
    nan_policy: str | None,
    by_rows: bool,
) -> tuple[Any, Observed]:
    """The `x` for the model, and the data to compare its values with.

    The model does not get the points whose `x` is masked, nor, as in SciPy, those that `nan_policy`
    omits from a row of data. It gets all others, even if they do not count: it may need its grid.
    """
    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError(f"nan_policy must be one of {{None, 'raise', 'omit'}}, got {nan_policy!r}")
    y, is_hidden = numbers_of("ydata", ydata)
    if not y.size:
        raise ValueError("`ydata` must not be empty!")
    x, x_gaps = xdata, np.zeros((), bool)
    if isinstance(xdata, (list, tuple, np.ndarray)):
        x, x_gaps = numbers_of("xdata", xdata, keep_complex=np.iscomplexobj(y))
    if check_finite or (check_finite is None and nan_policy is None):
        for name, data, is_masked in (("xdata", x, x_gaps), ("ydata", y, is_hidden)):
            if isinstance(data, np.ndarray) and not (np.isfinite(data) | is_masked).all():
                raise ValueError(f"`{name}` must not contain infs or NaNs; see `nan_policy`")

    y_gaps = np.zeros(y.shape, bool)
    if nan_policy is not None:
        x_nan, y_gaps = gaps_in(x) & ~x_gaps, np.isnan(y) & ~is_hidden
        if nan_policy == "raise" and (x_nan.any() or y_gaps.any()):
            raise ValueError("The input contains nan values, and nan_policy is 'raise'")
        x_gaps = x_gaps | x_nan
    x, is_given = only_points(x, x_gaps, y_gaps)

    is_used, errors = is_given & ~is_hidden & ~y_gaps, None
    if sigma is not None:
        errors, is_used = _read_sigma(sigma, is_used, np.iscomplexobj(y))
    if not is_used.any():
        raise ValueError("no data is left once the masked points and the omitted NaNs are left out")
    if not is_given.all():
        y, is_used = y[is_given], is_used[is_given]
    return x, Observed(y, None if is_used.all() else is_used.ravel(), errors, by_rows)


def _read_sigma(given: Any, is_used: Mask, is_complex: bool) -> tuple[Floats, Mask]:
    """The `sigma` of `Observed`, and the points that are used less those whose error is masked."""
    (sigma, is_masked), shape, count = numbers_of("sigma", given), is_used.shape, is_used.size
    is_matrix = sigma.shape == (count, count) != shape
    if not (is_matrix or sigma.size == 1 or sigma.shape in (shape, (count,), (count, 1))):
        raise ValueError(
            f"`sigma` has incorrect shape {sigma.shape}: give {shape} or {(count, count)}"
        )
    if np.iscomplexobj(sigma) and (is_matrix or not is_complex):
        raise ValueError("`sigma` must be real, or the errors of both parts of complex `ydata`")
    used = is_used.ravel() & ~(is_masked.diagonal() if is_matrix else is_masked.ravel())
    if is_matrix:
        try:
            root = np.asarray(cholesky(sigma[np.ix_(used, used)], lower=True))
        except (LinAlgError, ValueError) as error:
            raise ValueError("`sigma` must be positive definite.") from error
        return block_diag(root, root) if is_complex else root, used.reshape(shape)
    errors = np.broadcast_to(sigma.ravel(), count)[used]
    if is_complex:
        errors = np.r_[errors.real, errors.imag if np.iscomplexobj(errors) else errors]
    if not (np.abs(errors) > 0).all():
        raise ValueError("`sigma` must not contain zeros or NaNs")
    return errors, used.reshape(shape)

"""`xdata` may be an array, a table or any object. This is what the model gets of it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..constraints import Floats
from .box import Mask


class Model:
    """`f` at the given `x`, as a function of the parameters.

    A table's numbers become doubles, as an array's do, so that none overflows or is rounded. A
    model that cannot take those, since it uses a column as an index, gets whole numbers as int64.
    """

    def __init__(self, f: Callable[..., Any], x: Any) -> None:
        self._f, self._x = f, _cast(x, "fiu", float)
        self._has_index = any(kind in "iu" for kind in _kinds(x))  # it may, until the first call
        self._given = x

    def __call__(self, parameters: Floats, **kwargs: Any) -> Any:
        may_index, self._has_index = self._has_index, False
        try:
            return self._f(self._x, *parameters, **kwargs)
        except (IndexError, TypeError):
            if not may_index:
                raise
        whole = _cast(_cast(self._given, "f", float), "iu", np.int64)
        values = self._f(whole, *parameters, **kwargs)
        self._x = whole
        return values


def numbers_of(name: str, given: Any, keep_complex: bool = False) -> tuple[NDArray[Any], Mask]:
    """An array of doubles, or of complex ones if an imaginary part is not 0, and its mask."""
    try:
        if isinstance(given, (list, tuple)) and any(map(np.ma.isMaskedArray, given)):
            given = np.ma.stack(given)
        values = np.asarray(given, complex if np.iscomplexobj(given) else float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"`{name}` must be an array of numbers: {error}") from None
    mask = np.ma.getmaskarray(given if np.ma.isMaskedArray(given) else values)
    if np.iscomplexobj(values) and not (keep_complex or (np.abs(values.imag[~mask]) > 0).any()):
        values = values.real.copy()
    return values, mask


def gaps_in(x: Any) -> Mask:
    """Where `x` lacks a number or a time. Text has no gaps: a column of notes is mostly blank."""
    if hasattr(x, "isna"):
        is_counted = np.array([kind in "fiucmM" for kind in _kinds(x)])
        return np.asarray(np.asarray(x.isna()) & is_counted)
    values = np.asarray(x)
    return np.isnan(values) if values.dtype.kind in "fc" else np.zeros(values.shape, bool)


def only_points(x: Any, gaps: Mask, y_gaps: Mask) -> tuple[Any, Mask]:
    """`x` without the points at its `gaps`, and which points of the data are left.

    Those at the gaps of a row of data go too, if `x` has an entry for each point.
    """
    shape, everything = y_gaps.shape, np.ones(y_gaps.shape, bool)
    if not (gaps.any() or (y_gaps.any() and len(shape) == 1)):
        return x, everything
    is_table = gaps.shape[:1] == shape  # a row for each point
    is_stack = gaps.shape[gaps.ndim - len(shape) :] == shape  # SciPy's: a row for each predictor
    if is_table and (hasattr(x, "iloc") or not is_stack):
        kept = ~(y_gaps | gaps.reshape(*shape, -1).any(axis=1))
        return x[kept], kept
    if is_stack:
        kept = ~(y_gaps | gaps.reshape(-1, *shape).any(axis=0))
        return (x[kept] if gaps.ndim == 1 else np.asarray(x)[..., kept]), kept
    if gaps.any():
        raise ValueError(
            f"`xdata` has gaps, and its shape {gaps.shape} does not say which points of `ydata` "
            f"of shape {shape} they belong to"
        )
    return x, everything


def _kinds(x: Any) -> list[str]:
    """NumPy's letter for the type of each column of a table. Other objects have none."""
    if not hasattr(x, "to_numpy"):
        return []
    if hasattr(x, "infer_objects"):  # a column of numbers may be held as objects
        x = x.infer_objects()
    types = x.dtypes if hasattr(x, "columns") else [getattr(x, "dtype", None)]
    return [getattr(each, "kind", "O") for each in types]


def _cast(x: Any, kinds: str, to: type) -> Any:
    """A table with its columns of those kinds in another type."""
    chosen = [kind in kinds for kind in _kinds(x)]
    if not any(chosen):
        return x
    if hasattr(x, "columns"):
        return x.astype({name: to for name, is_chosen in zip(x.columns, chosen) if is_chosen})
    return x.astype(to)

"""The box, the counts and the callback, in every form that SciPy's own methods take."""

from __future__ import annotations

import inspect
import math
import numbers
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from mgas_core import feasible_point

from .constraints import Floats
from .warn import warn

# With more axes than this, the core cannot run at all.
MOST_AXES = 1000


def only_item(given: Any) -> Any:
    """The number inside an array or a list of size 1. Anything else is left as it is."""
    if isinstance(given, (list, tuple)) and len(given) == 1:
        return only_item(given[0])
    return given.item() if isinstance(given, np.ndarray) and given.size == 1 else given


def read_limit(name: str, given: Any, least: int) -> float | None:
    """A whole number, or inf for no limit."""
    if (number := only_item(given)) is None:
        return None
    if isinstance(number, bool) or not isinstance(number, numbers.Real):
        raise TypeError(f"{name} must be a whole number, got {given!r}")
    if math.inf == number:
        return math.inf
    if number < least or float(number) % 1:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {given!r}")
    return int(float(number))


def read_seconds(name: str, given: Any) -> float:
    """A time above 0, or inf for no limit."""
    if (number := only_item(given)) is None:
        return math.inf
    if isinstance(number, bool) or not isinstance(number, numbers.Real):
        raise TypeError(f"{name} must be a number of seconds, got {given!r}")
    if not float(number) > 0:
        raise ValueError(f"{name} must be above 0, got {given!r}")
    return float(number)


def read_box(x0: Any, bounds: Any) -> tuple[Floats | None, list[Any]]:
    """x0, moved into the box as SciPy's own methods do, and a (low, high) pair for each axis."""
    if isinstance(bounds, Bounds):
        bounds = zip(*np.broadcast_arrays(np.ravel(bounds.lb), np.ravel(bounds.ub)))
    elif hasattr(bounds, "columns"):  # a DataFrame would give its columns' names
        bounds = np.asarray(bounds)
    try:
        pairs = () if bounds is None else islice(bounds, MOST_AXES + 1)
        box = [(only_item(low), only_item(high)) for low, high in pairs]
    except (TypeError, ValueError):
        raise ValueError(f"bounds must hold (low, high) pairs, got {bounds!r}") from None
    if box:
        feasible_point(box, None)  # names any fault in the bounds
    if x0 is None:
        if not box:
            raise ValueError("give x0 or bounds: without either, the number of axes is unknown")
        return None, box
    start, box = read_start(x0), box or [(None, None)]
    if len(box) not in (1, len(start)):
        raise ValueError(f"bounds must hold a (low, high) pair for each of x0's {len(start)} axes")
    box *= len(start) // len(box)
    check_axes(len(box))
    inside, (low, high) = into_box(start, box), np.array(box, float).T
    if ((inside != start) & (low != high)).any():
        warn("x0 is outside bounds, and was moved into them")
    return inside, box


def into_box(x: Floats, box: list[Any]) -> Floats:
    low, high = np.array(box, float).T  # None becomes NaN, which fmax and fmin pass over
    return np.asarray(np.fmin(np.fmax(x, low), high))


def check_axes(count: int) -> None:
    if count > MOST_AXES:
        raise ValueError(f"x0 and bounds must have 1 to {MOST_AXES} axes, got {count}")


def read_start(x0: Any) -> Floats:
    with suppress(TypeError, ValueError, OverflowError):
        given = np.atleast_1d(np.asarray(x0))
        if given.dtype.kind in "fiubO" and given.ndim == 1 and given.size:
            start: Floats = given.astype(float)
            if np.isfinite(start).all():
                return start
    raise ValueError(f"x0 must be a 1-D array of finite numbers, got {x0!r}")


def read_signature(callback: Any) -> tuple[set[str], int]:
    """The names of a callback's parameters, and how many it needs by position."""
    if not callable(callback):
        raise TypeError(f"callback must be callable, got {callback!r}")
    try:
        parameters = dict(inspect.signature(callback).parameters)
    except ValueError:  # a built-in without a signature
        parameters = {}
    needed = sum(
        each.default is each.empty
        and each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
        for each in parameters.values()
    )
    return set(parameters), needed


def read_callback(callback: Any) -> Callable[[OptimizeResult], bool] | None:
    """Any of SciPy's styles, as a function of the run's state that says whether to stop."""
    if callback is None:
        return None
    names, needed = read_signature(callback)

    def stops(state: OptimizeResult) -> bool:
        try:
            if names == {"intermediate_result"}:
                callback(intermediate_result=state)
            elif needed == 2:  # the style of trust-constr, which stops on a true result
                return bool(callback(state.x.copy(), state))
            else:
                callback(state.x)
        except StopIteration:
            return True
        return False

    return stops


def read_catch(catch: Any) -> tuple[type[Exception], ...]:
    """One type of exception, or several."""
    kinds = () if catch is None else tuple(catch) if np.iterable(catch) else (catch,)
    if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in kinds):
        raise TypeError(f"catch must be a subclass of Exception, or several, got {catch!r}")
    return kinds

"""Fits of more parameters than the core takes, for which only SciPy's functions run."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize
from scipy.optimize import OptimizeResult

from ..arguments import MOST_AXES
from ..constraints import Floats
from ..options import OPTIONS
from .data import Observed
from .predictors import Model
from .solver import TOLERANCES


def large_least_squares(fun: Callable[..., Any], x0: Any, given: dict[str, Any]) -> OptimizeResult:
    """`given` has all other arguments. A masked residual counts as 0."""
    return scipy.optimize.least_squares(partial(_filled, fun), x0, **_for_scipy(given, {"workers"}))


def large_curve_fit(
    model: Model, jac: Any, data: Observed, start: Any, given: dict[str, Any]
) -> tuple[Any, ...]:
    """SciPy's function fits the residuals to 0, so that the data are read as in any fit."""
    given = _for_scipy(given, {"workers", "maxfev"})
    if given.keys() & {"callback", "workers"}:
        given.setdefault("method", "trf")  # MINPACK takes neither
    if isinstance(jac, Model):
        jac = partial(_through, data.slopes, jac)
    misfit = partial(_through, data.misfit, model)
    return tuple(scipy.optimize.curve_fit(misfit, None, [0.0], start, jac=jac, **given))


def _for_scipy(given: dict[str, Any], shared: set[str]) -> dict[str, Any]:
    """The arguments that are set. `shared` are those of our options that SciPy has too."""
    # None turns a tolerance off. For any other argument it asks for the default.
    chosen = {name: each for name, each in given.items() if each is not None or name in TOLERANCES}
    if chosen.get("patience") == 0:
        del chosen["patience"]
    if ours := sorted(chosen.keys() & OPTIONS - shared):
        raise ValueError(f"`{ours[0]}` needs a fit of at most {MOST_AXES} parameters")
    return chosen


def _filled(fun: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
    return np.ma.filled(fun(*args, **kwargs), 0)


def _through(read: Callable[[Any], Floats], model: Model, _: Any, *parameters: float) -> Floats:
    return read(model(np.array(parameters)))

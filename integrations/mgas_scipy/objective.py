"""The user's functions as one callable, from a point to a `Trial`, that a worker can be sent."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .constraints import MATH_ERRORS, Constraint, Floats, limits_at, real_numbers
from .edges import Edges
from .raised import Raised


class Trial(NamedTuple):
    """What one call gave."""

    value: float = math.nan
    constraints: Floats | None = None
    gradient: Floats | None = None
    residuals: Floats | None = None  # their sum of squares is the value
    output: Floats | None = None  # the residuals as the user gave them, before any loss
    masked: bytes | None = None  # the indices of the residuals that a mask has left out of it
    precision: type = float  # of that output, by which SciPy picks the steps of its differences
    lost: str = ""  # why its process gave nothing
    raised: Raised | None = None  # an error that need not end the run

    @property
    def is_plain(self) -> bool:
        """Whether its value is all that it holds."""
        parts = self.gradient, self.output, self.raised
        has_limits = self.constraints is not None and len(self.constraints) > 0
        return not has_limits and all(part is None for part in parts)


class TrialFunction(ABC):
    """Gives the trial at a point, in two steps.

    The first ends with the user's code. So what it returns can be put aside at once, and be read
    again if Ctrl-C cuts the second short.
    """

    @abstractmethod
    def call(self, x: Floats) -> Any: ...

    @abstractmethod
    def read(self, returned: Any) -> Trial: ...

    def __call__(self, x: Floats) -> Trial:
        return self.read(self.call(x))

    def given(self, x: Floats, result: Any) -> Trial:
        """The trial, if the user's function has already returned `result` at `x`."""
        return self.read(result)


@dataclass(frozen=True)
class Objective(TrialFunction):
    """What `minimize` was given.

    With `edges`, a math error on one of them, or where a constraint is broken, is a failed trial.
    """

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    constraints: list[Constraint]
    jac: Callable[..., Any] | bool  # True if `fun` returns (value, gradient)
    edges: Edges | None = None

    def call(self, x: Floats) -> Any:
        try:
            # The constraints go first, so that a fault in them costs no value of the objective.
            limits = limits_at(self.constraints, x)
            if not callable(self.jac):
                return limits, self.fun(x.copy(), *self.args)
            value = _scalar(self.fun(x.copy(), *self.args))
        except MATH_ERRORS as error:
            if failed := self.failure(x, error):
                return failed
            raise
        try:
            return limits, (value, self.jac(x.copy(), *self.args) if math.isfinite(value) else None)
        except MATH_ERRORS as error:  # a square root has a value at 0, but no slope
            if self.failure(x, error):
                return limits, (value, None)
            raise

    def read(self, returned: Any) -> Trial:
        if isinstance(returned, Trial):
            return returned
        limits, given = returned
        return _trial(limits, *self._split(given))

    def limits(self, x: Floats) -> Floats | None:
        """The constraint values. None if they have none at a point on the edges."""
        try:
            return limits_at(self.constraints, x)
        except MATH_ERRORS:
            if self.edges and self.edges.hold(x):
                return None
            raise

    def failure(self, x: Floats, error: Exception) -> Trial | None:
        """The failed trial that a math error at `x` stands for, if it does."""
        if self.edges is None:
            return None
        limits = self.limits(x)
        if limits is None or not (limits < 0).all() or self.edges.hold(x):
            return Trial(constraints=limits, raised=Raised(error))
        return None

    def given(self, x: Floats, result: Any) -> Trial:
        has_gradient = self.jac is True and isinstance(result, (tuple, list))
        value, gradient = self._split(result) if has_gradient else (result, None)
        return _trial(limits_at(self.constraints, x), value, gradient)

    def call_vectorized(self, points: Floats) -> Any:
        limits = [limits_at(self.constraints, x) for x in points]
        if not callable(jac := self.jac):
            return limits, self.fun(points.T.copy(), *self.args)
        values = _values(self.fun(points.T.copy(), *self.args), len(points))
        pairs = zip(points.copy(), map(math.isfinite, values))
        return limits, (values, [jac(x, *self.args) if finite else None for x, finite in pairs])

    def read_vectorized(self, points: Floats, returned: Any) -> list[Trial]:
        limits, given = returned
        values, gradients = self._split(given)
        if not callable(self.jac):
            shaped = real_numbers(gradients) is not None and np.shape(gradients) == points.T.shape
            gradients = np.transpose(gradients) if shaped else [gradients] * len(points)
        return [_trial(*parts) for parts in zip(limits, _values(values, len(points)), gradients)]

    def _split(self, given: Any) -> tuple[Any, Any]:
        """The value, and the gradient if there is one."""
        if not self.jac:
            return given, None
        try:
            return given[0], given[1]
        except (TypeError, IndexError):
            message = f"with jac=True, fun must return (value, gradient), got {given!r}"
            raise ValueError(message) from None


def _trial(limits: Floats, value: Any, gradient: Any) -> Trial:
    if not math.isfinite(value := _scalar(value)) or gradient is None:
        return Trial(value, limits)
    return Trial(value, limits, real_numbers(gradient))


def _values(given: Any, count: int) -> list[float]:
    if (values := _array(given)).size != count:
        raise ValueError(f"with vectorized, fun must return shape ({count},), got {values.shape}")
    return [_scalar(value) for value in values.flat]


def _not_one_number(given: Any) -> ValueError:
    pair = isinstance(given, (tuple, list)) and len(given) == 2
    hint = ". If that is (value, gradient), pass jac=True" if pair else ""
    return ValueError(f"fun must return one number (a scalar) for a point, got {given!r}{hint}")


def _array(given: Any) -> NDArray[Any]:
    try:
        array: NDArray[Any] = np.asanyarray(given)
    except ValueError:  # its parts differ in shape
        raise _not_one_number(given) from None
    return array


def _scalar(given: Any) -> float:
    if isinstance(given, float):
        return given
    if np.ma.is_masked(given) and np.size(given) == 1:
        return np.nan
    value = np.asarray(_array(given)).ravel().tolist()
    if len(value) != 1:
        raise _not_one_number(given)
    if isinstance(value[0], complex) or not hasattr(value[0], "__float__"):
        raise TypeError(f"fun must return a real number, got {given!r}")
    return float(value[0])

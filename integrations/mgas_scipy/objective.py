"""The user's functions as one callable, from a point to a `Trial`, that a worker can be sent."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .constraints import MATH_ERRORS, Constraint, Floats, MisshapenError, limits_at, real_numbers
from .edges import Edges
from .outputs import by_point, read_outputs
from .raised import Raised


class Trial(NamedTuple):
    """What one call gave."""

    value: float = math.nan
    constraints: Floats | None = None
    gradient: Floats | None = None
    residuals: Floats | None = None  # their sum of squares is the value
    terms: Floats | None = None
    own: int = 0  # how many of the constraint values the objective itself gave. They come first.
    output: Floats | None = None  # the residuals as the user gave them, before any loss
    masked: bytes | None = None  # the indices of the residuals that a mask has left out of it
    precision: type = float  # of that output, by which SciPy picks the steps of its differences
    lost: str = ""  # why its process gave nothing
    raised: Raised | None = None  # an error that need not end the run
    caught: str = ""  # an error that the option `catch` names

    @property
    def is_plain(self) -> bool:
        """Whether its value is all that it holds."""
        parts = self.gradient, self.residuals, self.terms, self.output, self.raised
        has_limits = self.constraints is not None and len(self.constraints) > 0
        return not (has_limits or self.caught) and all(part is None for part in parts)


Evaluate = Callable[[list[Floats]], list[Trial]]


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

    An error of a type in `catch` is a failed trial. With `edges`, so is a math error on one of
    them, or where a constraint is broken.
    """

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    constraints: list[Constraint]
    jac: Callable[..., Any] | bool  # True if `fun` returns (value, gradient)
    catch: tuple[type[Exception], ...] = ()
    edges: Edges | None = None

    def call(self, x: Floats) -> Any:
        limits = None
        try:
            # The constraints go first, so that a fault in them costs no value of the objective.
            limits = limits_at(self.constraints, x)
            if not callable(self.jac):
                return limits, self.fun(x.copy(), *self.args)
            given = self.fun(x.copy(), *self.args)
        except Exception as error:
            if failed := self.failure(x, error, limits):
                return failed
            raise
        return self.with_jac(x, _trial(limits, given))

    def read(self, returned: Any) -> Trial:
        if isinstance(returned, Trial):
            return returned
        limits, given = returned
        return _trial(limits, *self._split(given))

    def limits(self, x: Floats) -> Floats | None:
        """The values of `constraints`. None if they fail as a trial may."""
        try:
            return limits_at(self.constraints, x)
        except Exception as error:
            is_on_edge = isinstance(error, MATH_ERRORS) and self.edges and self.edges.hold(x)
            if is_on_edge or self._catches(error):
                return None
            raise

    def failure(self, x: Floats, error: Exception, limits: Floats | None) -> Trial | None:
        """The failed trial that an error at `x` stands for, if it does.

        `limits` are the values of `constraints` there, if they are at hand.
        """
        if self._catches(error):
            return Trial(constraints=limits, caught=f"{type(error).__name__}: {error}")
        if self.edges is None or not isinstance(error, MATH_ERRORS):
            return None
        limits = self.limits(x) if limits is None else limits
        if limits is None or not (limits < 0).all() or self.edges.hold(x):
            return Trial(constraints=limits, raised=Raised(error))
        return None

    def given(self, x: Floats, result: Any) -> Trial:
        has_gradient = self.jac is True and isinstance(result, (tuple, list))
        value, gradient = self._split(result) if has_gradient else (result, None)
        return _trial(limits_at(self.constraints, x), value, gradient)

    def call_vectorized(self, points: Floats) -> Any:
        limits = [limits_at(self.constraints, x) for x in points]
        return limits, self.fun(points.T.copy(), *self.args)

    def read_vectorized(self, points: Floats, returned: Any) -> list[Trial]:
        """The trials, without any gradients that a callable `jac` would give."""
        limits, given = returned
        values, gradients = self._split(given)
        shaped = real_numbers(gradients) is not None and np.shape(gradients) == points.T.shape
        gradients = np.transpose(gradients) if shaped else [gradients] * len(points)
        return [_trial(*parts) for parts in zip(limits, by_point(values, len(points)), gradients)]

    def with_jac(self, x: Floats, trial: Trial) -> Trial:
        """The trial with the gradient from a callable `jac`, if it can use one."""
        if not callable(self.jac) or trial.gradient is not None or not math.isfinite(trial.value):
            return trial
        try:
            gradient = self.jac(x.copy(), *self.args)
        except Exception as error:
            if not (failed := self.failure(x, error, trial.constraints)):
                raise
            # A square root has a value at 0, but no slope.
            return failed._replace(own=trial.own) if failed.caught else trial
        return trial._replace(gradient=None if gradient is None else real_numbers(gradient))

    def _catches(self, error: Exception) -> bool:
        return isinstance(error, self.catch) and not isinstance(error, MisshapenError)

    def _split(self, given: Any) -> tuple[Any, Any]:
        """The value or the dict, and the gradient if one comes beside it."""
        if self.jac is not True or isinstance(given, Mapping):
            return given, None
        try:
            return given[0], given[1]
        except (TypeError, IndexError):
            if isinstance(given, float) and not math.isfinite(given):  # a failed trial has none
                return given, None
            message = f"with jac=True, fun must return (value, gradient), got {given!r}"
            raise ValueError(message) from None


def _trial(limits: Floats, given: Any, gradient: Any = None) -> Trial:
    value, own, slope, terms, residuals = read_outputs(given)
    if gradient is not None and math.isfinite(value):
        slope = real_numbers(gradient)
    row = limits if own is None else np.concatenate([own, limits])
    return Trial(value, row, slope, residuals, terms, len(row) - len(limits))

"""A callback in the style of any of the four. Its parameters say which."""

from __future__ import annotations

import inspect
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..arguments import read_signature


class Callback:
    """Called with the state of the run, it says whether to stop."""

    def __init__(self, callback: Callable[..., Any]) -> None:
        self._callback = callback
        self._names, self._needed = read_signature(callback)
        self._takes_convergence = self._needed == 2 or (
            len(self._names) > 1 and _is_for_convergence(callback)
        )
        self._best = np.inf, np.inf

    def __call__(self, state: OptimizeResult) -> bool:
        try:
            answer = self._answer(state)
        except StopIteration:
            return True
        return isinstance(answer, (numbers.Real, np.bool_)) and bool(answer)

    def _answer(self, state: OptimizeResult) -> Any:
        callback, names = self._callback, self._names
        if names == {"intermediate_result"}:
            return callback(intermediate_result=state)
        if self._needed == 3 or "context" in names:  # dual_annealing reports only a new best
            before, self._best = self._best, min(self._best, (state.maxcv, state.fun))
            return self._best < before and callback(state.x, state.fun, 0)
        if self._takes_convergence:
            return callback(state.x, state.convergence)
        if "convergence" in names:
            return callback(state.x, convergence=state.convergence)
        # `direct` and `shgo` let it return anything, such as the count that a file's `write` gives.
        answer = callback(state.x)
        return isinstance(answer, (bool, np.bool_)) and answer


def _is_for_convergence(callback: Callable[..., Any]) -> bool:
    """Whether an optional second parameter is, and holds no value of the user's, as `log=log`."""
    second = list(inspect.signature(callback).parameters.values())[1]
    is_positional = second.kind in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD)
    is_blank = second.default is None or (
        type(second.default) in (int, float) and not second.default
    )
    return is_positional and (is_blank or second.name.startswith("conv"))

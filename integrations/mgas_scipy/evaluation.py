"""Calling the objective: one point at a time, vectorized, or on workers."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .constraints import Constraint, Floats

# Takes a point, its value and its constraint values. True means that no more are wanted.
Store = Callable[[Floats, float, Floats | None], bool]

# Points a round for a map-like `workers`, whose size cannot be seen.
MAP_BATCH = 8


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


@dataclass(frozen=True)
class Problem:
    """The objective with its constraints, as one callable that a worker can be sent."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    constraints: list[Constraint]
    with_gradient: bool  # `fun` returns (value, gradient)

    def __call__(self, x: Floats) -> tuple[float, Floats | None]:
        # The constraints go first, so that a fault in them costs no value of the objective.
        limits = self.limits(x)
        return _scalar(self.value(x)), limits

    def value(self, x: Floats) -> Any:
        given = self.fun(x.copy(), *self.args)
        if not self.with_gradient:
            return given
        try:
            return given[0]
        except (TypeError, IndexError):
            message = f"with jac=True, fun must return (value, gradient), got {given!r}"
            raise ValueError(message) from None

    def limits(self, x: Floats) -> Floats | None:
        return np.concatenate([each(x) for each in self.constraints]) if self.constraints else None


class Evaluator:
    """Stores each result of a batch as soon as it is there.

    It is no generator, because one would turn the objective's StopIteration into another error.
    """

    def __init__(self, problem: Problem, workers: Any, vectorized: bool) -> None:
        self._problem, self._vectorized = problem, vectorized
        self._map = workers if callable(workers) else None
        self._pool: ProcessPoolExecutor | None = None
        self.width = MAP_BATCH  # how many points keep it busy
        if self._map is None:
            if isinstance(workers, bool) or not isinstance(workers, (int, np.integer)):
                raise TypeError(f"workers must be an int or a map-like callable, got {workers!r}")
            if workers < 1 and workers != -1:
                raise ValueError(f"workers must be -1 or at least 1, got {workers}")
            self.width = (os.cpu_count() or 1) if workers == -1 else int(workers)
        if self._map is None and self.width > 1:
            try:
                pickle.dumps(problem)
            except (pickle.PicklingError, AttributeError, TypeError) as error:
                raise TypeError(
                    "workers as a number needs a fun, args and constraints that can be pickled, "
                    f"such as module-level functions: {error}"
                ) from error
        if vectorized and workers != 1:
            raise ValueError("vectorized and workers cannot be combined: give one of them")

    def __call__(self, points: Floats, store: Store) -> None:
        if self._vectorized:
            self._all_at_once(points, store)
        elif self._map is not None:
            self._through_map(self._map(self._problem, list(points)), points, store)
        elif self.width > 1:
            self._on_processes(points, store)
        else:
            for x in points:
                if store(x, *self._problem(x)):
                    break

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def _all_at_once(self, points: Floats, store: Store) -> None:
        problem = self._problem
        limits = [problem.limits(x) for x in points]
        values = _array(problem.value(points.T))
        if values.size != len(points):
            raise ValueError(
                f"with vectorized, fun must return shape ({len(points)},), got {values.shape}"
            )
        for x, value, row in zip(points, values.flat, limits):
            store(x, _scalar(value), row)

    @staticmethod
    def _through_map(results: Any, points: Floats, store: Store) -> None:
        count = 0
        for x, (value, limits) in zip(points, results):
            store(x, value, limits)
            count += 1
        if count != len(points):
            raise ValueError(f"workers returned {count} results for {len(points)} points")

    def _on_processes(self, points: Floats, store: Store) -> None:
        """If one point raises, the others' results are still stored before its error goes on."""
        self._pool = self._pool or ProcessPoolExecutor(self.width, initializer=_die_with_parent)
        rows = {self._pool.submit(self._problem, x): row for row, x in enumerate(points)}
        errors = {}
        for future in as_completed(rows):
            if (error := future.exception()) is None:
                store(points[rows[future]], *future.result())
            else:
                errors[rows[future]] = error
        if errors:
            raise errors[min(errors)]


def _die_with_parent() -> None:
    """Without this, the workers of a killed run would wait for work for ever."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()

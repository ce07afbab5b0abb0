"""Our own options, which `mgas_method` and the fitting functions share."""

from __future__ import annotations

import math
import os
import pickle
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass, fields, replace
from inspect import ismethod
from multiprocessing.pool import Pool
from typing import Any, Literal, cast

import numpy as np

from mgas_core import MGAS, Patience

from .arguments import read_catch, read_limit, read_seconds
from .constraints import Floats
from .ending import Clock, Limits, read_target
from .evaluation import Evaluator, OnExecutor, RoundsOnExecutor, ThroughMap, Vectorized
from .objective import Objective, TrialFunction
from .processes import OnProcesses
from .warn import warn

TRIALS_PER_AXIS = 1000
# The options that say which values each axis takes.
AXES = ("integrality", "categorical", "log", "step")


@dataclass(frozen=True)
class Options:
    """The options as they were given. `mgas_method` describes them."""

    variant: Literal["hybrid", "paper"] = "hybrid"
    level: int | None = None
    eta: float | None = None
    eps: float = 1e-4
    tol: float | None = None
    seed: int | None = None
    integrality: Any = None
    categorical: Any = None
    log: Any = None
    step: Any = None
    trials: Any = None
    checkpoint: str | os.PathLike[str] | None = None
    recheck: bool = True
    maxfev: float | None = None
    maxfun: float | None = None
    maxiter: float | None = None
    maxtime: float | None = None
    patience: float | Literal["auto"] | None = None
    f_min: float = -math.inf
    f_min_rtol: float = 1e-4
    workers: int | Callable[..., Any] | Executor | None = 1
    batch_size: int | None = None
    timeout: float | None = None
    catch: Any = ()
    vectorized: bool = False
    disp: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.recheck, (bool, np.bool_)):
            raise TypeError(f"recheck must be True or False, got {self.recheck!r}")
        object.__setattr__(self, "catch", read_catch(self.catch))
        if isinstance(self.checkpoint, (str, os.PathLike)):  # `fun` may change the working folder
            object.__setattr__(self, "checkpoint", os.path.realpath(self.checkpoint))

    @property
    def on_processes(self) -> bool:
        """Whether the trials are known to be sent away by plain `pickle`."""
        pool = getattr(self.workers, "__self__", self.workers)
        if isinstance(pool, (int, np.integer)) or pool is None:
            return pool not in (1, None) or self.timeout not in (None, math.inf)
        return type(pool) in (Pool, ProcessPoolExecutor)

    @property
    def has_plain_search(self) -> bool:
        """Whether the options of the search are all left at their defaults."""
        names = "variant", "level", "eta", "eps", "tol", "seed", "checkpoint", *AXES
        return all(getattr(self, name) is getattr(Options, name) for name in names)

    @property
    def axes(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in AXES}

    def spacing(self, dim: int) -> Floats:
        """The gap between the values of each axis, or 0. The core has checked the options."""
        step, integer, categorical = (
            np.nan_to_num(np.array(given, float))  # None becomes NaN, and then 0
            for given in (self.step, self.integrality, self.categorical)
        )
        return np.broadcast_to(np.maximum(step, np.maximum(integer, categorical)), dim)

    def search(self, box: list[Any], start: Floats | None, known: list[Any]) -> MGAS:
        return MGAS(
            box,
            variant=self.variant,
            x0=start,
            **self.axes,
            level=self.level,
            eta=self.eta,
            eps=self.eps,
            tol=self.tol,
            seed=self.seed,
            known_constraints=known,
            checkpoint=self.checkpoint,
        )

    def scratch(self, box: list[Any], start: Floats | None, known: list[Any]) -> MGAS:
        """A search that stores nothing. Its first point is the allowed one nearest to `start`."""
        return replace(self, variant="hybrid", checkpoint=None).search(box, start, known)

    def evaluator(self, function: TrialFunction, deadline: float) -> Evaluator:
        workers = 1 if self.workers is None else self.workers
        timeout = read_seconds("timeout", self.timeout)
        if self.vectorized and workers != 1:
            raise ValueError("vectorized and workers cannot be combined: give one of them")
        if timeout < math.inf and (
            self.vectorized or callable(workers) or isinstance(workers, Executor)
        ):
            raise ValueError(
                "timeout needs workers as a number, and no vectorized: "
                "a trial can be stopped only in a process of our own"
            )
        if isinstance(workers, Executor):
            return OnExecutor(function, workers, self._batch_size(), deadline)
        if ismethod(workers) and workers.__func__ in (Executor.map, ProcessPoolExecutor.map):
            return RoundsOnExecutor(function, cast(Executor, workers.__self__))
        if callable(workers):
            return ThroughMap(function, workers)
        if (count := _read_processes(workers)) > 1 or timeout < math.inf:
            if not can_pickle(function):
                raise TypeError(
                    f"{'workers as a number' if count > 1 else 'timeout'} runs trials in other "
                    "processes, so it needs functions and arguments that can be pickled, such as "
                    "module-level functions"
                )
            return OnProcesses(function, count, timeout)
        if self.vectorized:
            assert isinstance(function, Objective)
            return Vectorized(function)
        return Evaluator(function)

    def limits(self, dim: int, evaluator: Evaluator, clock: Clock, callback: bool) -> Limits:
        if None not in (self.maxfev, self.maxfun) and self.maxfev != self.maxfun:
            raise ValueError(
                f"maxfev and maxfun are one option, but got {self.maxfev} and {self.maxfun}"
            )
        budget = read_limit("maxfev", self.maxfev, 1) or read_limit("maxfun", self.maxfun, 1)
        rounds = read_limit("maxiter", self.maxiter, 0)
        rounds = math.inf if rounds is None else rounds
        target = read_target(self.f_min, self.f_min_rtol)
        is_auto = isinstance(self.patience, str) and self.patience == "auto"
        patience = Patience("auto" if is_auto else read_limit("patience", self.patience, 0))
        if patience.trials < math.inf and self.variant == "paper":
            warn("patience is ignored: variant='paper' refines no point")
            patience = Patience(None)
        ends = budget, rounds, patience.trials, -target, clock.deadline
        endless = all(end == math.inf for end in ends)
        if budget is None or (endless and not callback):
            budget = TRIALS_PER_AXIS * dim
        width = self._batch_size()
        if width is None and (evaluator.width > 1 or not evaluator.in_rounds):
            width = evaluator.width
        return Limits(budget, rounds, clock, target, width and int(min(width, budget)), patience)

    def _batch_size(self) -> int | None:
        if (size := read_limit("batch_size", self.batch_size, 1)) == math.inf:
            raise ValueError(f"batch_size must be finite, got {self.batch_size!r}")
        return None if size is None else int(size)


OPTIONS = {field.name for field in fields(Options)}


def _read_processes(workers: Any) -> int:
    if isinstance(workers, bool) or not isinstance(workers, (int, np.integer)):
        raise TypeError(
            f"workers must be an int, a map-like callable or an Executor, got {workers!r}"
        )
    if workers < 1 and workers != -1:
        raise ValueError(f"workers must be -1 or at least 1, got {workers}")
    return (os.cpu_count() or 1) if workers == -1 else int(workers)


def can_pickle(function: Any) -> bool:
    try:
        pickle.dumps(function)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True

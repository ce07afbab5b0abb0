"""MGAS as a sampler for Optuna.

A study's storage is the only state. Each trial stores a *claim* there: the point that the search
proposed for it (`storage`, `claiming`). A `Mirror` follows the storage, and learns from finished
trials what Optuna never declares: the ranges, the branches and the values of pruned trials
(`history`). A `StudyRun` keeps one core search in step with that, and a `Layout` turns its points
into parameters. A new process replays the claims, and so reaches the same state (`replay`).
"""

from importlib.util import find_spec

if find_spec("optuna") is None:
    raise ModuleNotFoundError(
        "mgas_optuna needs Optuna: install mgas with the extra 'optuna', as in mgas[optuna]",
        name="optuna",
    )

from .sampler import MGASSampler

__all__ = ["MGASSampler"]

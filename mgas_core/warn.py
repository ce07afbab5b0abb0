"""Warnings that point at the user's line, however deep in the search they arise."""

from __future__ import annotations

import inspect
import warnings

_LIBRARIES = ("mgas_core.", "mgas_scipy.", "mgas_optuna.", "mgas_nevergrad.", "scipy.")


def warn(message: str, category: type[Warning]) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, level)

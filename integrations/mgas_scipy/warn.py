"""Warnings that point at the user's line. A door imports only the core's public names."""

from __future__ import annotations

import inspect
import warnings

from scipy.optimize import OptimizeWarning


def warn(message: str) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("mgas_scipy.", "scipy.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, OptimizeWarning, level)

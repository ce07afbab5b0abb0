"""Deterministic global optimization, as a framework-free ask/tell search.

The public names are `MGAS`, `Best`, `Patience`, `InfeasibleError`, `feasible_point` and the
functions of `mgas_core.plot`. The other modules are internal.
"""

from .feasible import feasible_point
from .known.given import InfeasibleError
from .optimizer import MGAS, Best
from .patience import Patience

__all__ = ["MGAS", "Best", "InfeasibleError", "Patience", "feasible_point"]

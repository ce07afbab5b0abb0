"""The hybrid without one of its sources, to show what that source earns."""

import warnings

from mgas_core.archive import Origin
from mgas_core.hybrid.pareto.sources import FRONT_SOURCES
from mgas_core.hybrid.sources import SOURCES
from mgas_core.hybrid.sources.curve import Line

SOBOL_BATCH = 4


def _iterate_by_sobol(line):
    from scipy.stats import qmc

    if not hasattr(line, "sequence"):
        line.sequence = qmc.Sobol(line.curve.dim, seed=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about counts that are no power of 2
        line.results.add(line.points(line.sequence.random(SOBOL_BATCH)), Origin.CURVE)
    return True


def leave_out(name):
    """Change every later search of this process. A Sobol sequence takes the curve's place."""
    names = sorted({source.name for source in SOURCES + FRONT_SOURCES})
    if name not in names:
        raise ValueError(f"no source is called {name!r}: {names}")
    if name == "curve":
        Line.iterate = _iterate_by_sobol
        return
    for listed in (SOURCES, FRONT_SOURCES):
        listed[:] = [source for source in listed if source.name != name]

"""The hybrid without one of its parts, to show what that part earns, or with other seeds."""

import functools
import math
import warnings

from mgas_core import MGAS
from mgas_core.archive import Origin
from mgas_core.hybrid import local_search, way_down
from mgas_core.hybrid.descents.lattice import Lattice
from mgas_core.hybrid.pareto.sources import FRONT_SOURCES
from mgas_core.hybrid.sources import SOURCES
from mgas_core.hybrid.sources.curve import Line
from mgas_core.hybrid.verify import verdict

SOBOL_BATCH = 4


def _without_trials(answer):
    """A search that ends at once, with what `answer` makes of its arguments."""

    def search(*arguments):
        return answer(*arguments)
        yield

    return search


_NOTHING = _without_trials(lambda *_: False)
_NO_PROOF = _without_trials(lambda _: verdict.Verdict(verdict.Finding.HOPELESS))
# The special searches of a descent: the owner and the name of each, and what takes its place.
SPECIAL = {
    "ravine": (verdict, "follow_ravine", _without_trials(lambda _, basis, rounds: basis)),
    "plateau": (verdict, "cross_plateaus", _NOTHING),
    "scales": (verdict, "correct_scales", _NOTHING),
    "integer-program": (Lattice, "_follow", _NOTHING),
    "integer-pairs": (Lattice, "_exchange", _NOTHING),
    "kinks": (local_search.LocalSearch, "_without_slopes", _NO_PROOF),
    "differences": (way_down, "MANY_AXES", math.inf),
}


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
    names = sorted({source.name for source in SOURCES + FRONT_SOURCES} | set(SPECIAL))
    if name not in names:
        raise ValueError(f"no part is called {name!r}: {names}")
    if name in SPECIAL:
        setattr(*SPECIAL[name])
    elif name == "curve":
        Line.iterate = _iterate_by_sobol
    else:
        for listed in (SOURCES, FRONT_SOURCES):
            listed[:] = [source for source in listed if source.name != name]


def reseed(shift):
    """Give every later hybrid of this process another seed, to show the noise of a figure."""
    create = MGAS.__init__

    @functools.wraps(create)
    def create_reseeded(search, *arguments, **options):
        if options.get("variant") != "paper":
            options["seed"] = (options.get("seed") or 0) + 1000 * shift
        create(search, *arguments, **options)

    MGAS.__init__ = create_reseeded

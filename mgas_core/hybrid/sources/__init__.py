"""Where to sample, and where to start. A source is a file here, and a line in `SOURCES`."""

from .base import Source
from .cma import CMASource
from .curve import CurveSource, OutwardSource
from .neighbours import NeighboursSource
from .opening import OpeningSource
from .pursuit import PursuitSource
from .record import RecordSource
from .restarts import RestartSource
from .restoration import RestorationSource
from .scan import ScanSource
from .starts import StartsSource
from .surrogate import SurrogateSource

# Of sources that are equally far behind, the earlier goes first.
SOURCES: list[type[Source]] = [
    RestorationSource,
    OpeningSource,
    SurrogateSource,
    RecordSource,
    NeighboursSource,
    PursuitSource,
    RestartSource,
    CurveSource,
    OutwardSource,
    StartsSource,
    ScanSource,
    CMASource,
]

"""The ways to propose points. A source is a file here, and a line in `SOURCES`."""

from .base import Source
from .cma import CMASource
from .curve import CurveSource, OutwardSource
from .exchange import ExchangeSource
from .lead import LeadSource
from .multistart import MultistartSource
from .neighbours import NeighboursSource
from .pursuit import PursuitSource
from .scan import ScanSource
from .smooth import SmoothSource
from .surrogate import SurrogateSource
from .swap import SwapSource

# Of sources that are equally far behind, the earlier goes first.
SOURCES: list[type[Source]] = [
    SurrogateSource,
    SwapSource,
    ExchangeSource,
    NeighboursSource,
    LeadSource,
    SmoothSource,
    PursuitSource,
    CurveSource,
    OutwardSource,
    MultistartSource,
    ScanSource,
    CMASource,
]

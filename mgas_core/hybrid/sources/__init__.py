"""The ways to propose points. A lane is a file here, and a line in `LANES`."""

from .base import Lane
from .cma import CMALane
from .curve import CurveLane, OutwardLane
from .exchange import ExchangeLane
from .lead import LeadLane
from .multistart import MultistartLane
from .neighbours import NeighboursLane
from .pursuit import PursuitLane
from .scan import ScanLane
from .smooth import SmoothLane
from .surrogate import SurrogateLane
from .swap import SwapLane

# Of lanes that are equally far behind, the earlier goes first.
LANES: list[type[Lane]] = [
    SurrogateLane,
    SwapLane,
    ExchangeLane,
    NeighboursLane,
    LeadLane,
    SmoothLane,
    PursuitLane,
    CurveLane,
    OutwardLane,
    MultistartLane,
    ScanLane,
    CMALane,
]

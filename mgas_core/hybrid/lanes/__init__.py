"""The ways to propose points. A lane is a file here, and a line in `LANES`."""

from collections.abc import Callable

from ..pareto.landscape import FrontLandscape
from .base import Lane
from .breed import BreedLane
from .cloud import CloudLane
from .curve import CurveLane, OutwardLane
from .descent import DescentLane, DriftLane, RestartLane
from .fill import FillLane
from .funnel import FunnelLane
from .lead import LeadLane
from .neighbours import NeighboursLane
from .scan import ScanLane
from .scout import ScoutLane

# Of lanes that are equally far behind, the earlier goes first.
LANES: list[type[Lane]] = [
    NeighboursLane,
    LeadLane,
    CurveLane,
    OutwardLane,
    FunnelLane,
    ScoutLane,
    ScanLane,
    CloudLane,
]
# The lanes of a search with several objectives.
FRONT_LANES: list[Callable[[FrontLandscape], Lane]] = [
    DescentLane,
    FillLane,
    CurveLane,
    OutwardLane,
    RestartLane,
    DriftLane,
    BreedLane,
]

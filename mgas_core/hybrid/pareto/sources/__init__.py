"""The ways to propose points when there are several objectives. The curve stays among them."""

from collections.abc import Callable

from ...sources.base import Lane
from ...sources.curve import CurveLane, OutwardLane
from ..views import FrontLandscape
from .breed import BreedLane
from .descent import DescentLane, RestartLane
from .fill import FillLane
from .forecast import ForecastLane
from .scan import ScanLane

# Of lanes that are equally far behind, the earlier goes first.
FRONT_LANES: list[Callable[[FrontLandscape], Lane]] = [
    ForecastLane,
    DescentLane,
    FillLane,
    CurveLane,
    OutwardLane,
    RestartLane,
    BreedLane,
    ScanLane,
]

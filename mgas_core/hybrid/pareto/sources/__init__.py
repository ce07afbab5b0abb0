"""The ways to propose points when there are several objectives. The curve stays among them."""

from collections.abc import Callable

from ...sources.base import Source
from ...sources.curve import CurveSource, OutwardSource
from ...view.survey import Survey
from ..views import FrontView
from .breed import BreedSource
from .descent import DescentSource, RestartSource
from .fill import FillSource
from .forecast import ForecastSource
from .scan import ScanSource

# Of sources that are equally far behind, the earlier goes first.
FRONT_SOURCES: list[Callable[[FrontView, Survey], Source]] = [
    ForecastSource,
    DescentSource,
    FillSource,
    CurveSource,
    OutwardSource,
    RestartSource,
    BreedSource,
    ScanSource,
]

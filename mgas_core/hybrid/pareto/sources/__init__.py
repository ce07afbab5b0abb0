"""The ways to propose points when there are several objectives. The curve stays among them."""

from ...sources.base import Source
from ...sources.curve import CurveSource, OutwardSource
from ...sources.restoration import RestorationSource
from .breed import BreedSource
from .descent import DescentSource, FrontRestartSource
from .fill import FillSource
from .forecast import ForecastSource
from .scan import FrontScanSource

# Of sources that are equally far behind, the earlier goes first.
FRONT_SOURCES: list[type[Source]] = [
    RestorationSource,
    ForecastSource,
    DescentSource,
    FillSource,
    CurveSource,
    OutwardSource,
    FrontRestartSource,
    BreedSource,
    FrontScanSource,
]

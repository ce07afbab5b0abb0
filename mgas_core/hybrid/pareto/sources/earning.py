"""What the sources for several objectives share: each gets trials by the hypervolume it earns."""

from __future__ import annotations

import zlib

from ...race import Race
from ...sources.base import Source
from ...view.survey import Survey
from ..views import Earnings, FrontView

# The weight of the source that earns most, next to 1 for the curve, at first and from LATE trials
# an axis on. More refines the known pieces of the front sooner, and finds new ones later.
FIRST_WEIGHT, LATE_WEIGHT, LATE = 30.0, 3.0, 100
# Earnings are a moving mean over this many trials an axis. Less follows luck.
MEMORY = 4
# Before this many trials an axis, sources that earn nothing keep less than their floor.
RIPE = 50


class EarningSource(Source):
    """Its weight follows its recent gain a trial, as a share of the best source's."""

    view: FrontView
    # The share that it keeps while it earns nothing, by which it shows when it earns again.
    floor: float
    # The trials an axis before it joins in.
    delay = 0
    # The trials that its earnings are a mean over, if not those that MEMORY gives.
    memory = 0

    def __init__(self, race: Race, survey: Survey) -> None:
        super().__init__(race, survey)
        self.random = self.view.settings.random(zlib.crc32(self.name.encode()))
        self._earnings = Earnings(self.memory or MEMORY * (self.view.space.dim + 2))
        self.view.earnings.append(self._earnings)

    def charge(self, trials: range) -> None:
        self.view.payees |= dict.fromkeys(trials, self._earnings)

    def weight(self) -> float:
        view = self.view
        if view.told < self.delay * (view.space.dim + 1):
            return 0.0
        own, top = self._earnings, max(each.rate for each in view.earnings)
        share = max(self.least_share(), own.rate / top if top and own.trials else 1.0)
        age = min(1.0, view.told / (LATE * view.space.dim))
        return share * (FIRST_WEIGHT + age * (LATE_WEIGHT - FIRST_WEIGHT))

    def least_share(self) -> float:
        return self.floor * min(1.0, self.view.told / (RIPE * (self.view.space.dim + 1)))

"""What the lanes for several objectives share: each gets trials by the hypervolume it earns."""

from __future__ import annotations

import math
import zlib
from abc import abstractmethod

from ...lanes.base import Lane
from ..landscape import FrontLandscape

# The weight of the lane that earns most, next to 1 for the curve, at first and from LATE trials
# an axis on. More refines the known pieces of the front sooner, and finds new ones later.
FIRST_WEIGHT, LATE_WEIGHT, LATE = 30.0, 3.0, 100
# Earnings are a moving mean over this many trials an axis. Less follows luck.
MEMORY = 4
# Before this many trials an axis, lanes that earn nothing keep less than their floor.
RIPE = 50


class EarningLane(Lane):
    """Its weight follows its recent gain a trial, as a share of the best lane's."""

    land: FrontLandscape
    # The share that it keeps while it earns nothing, by which it shows when it earns again.
    floor: float
    # The trials an axis before it joins in.
    delay = 0

    def __init__(self, land: FrontLandscape) -> None:
        super().__init__(land)
        self.random = land.settings.random(zlib.crc32(self.name.encode()))
        self.memory = MEMORY * (land.space.dim + 2)
        self._out: list[int] = []
        self._earned = self._spent = 0.0

    @abstractmethod
    def add_points(self) -> None:
        """Add points to the landscape: none if it is idle, or has to wait for results."""

    def propose(self) -> None:
        first = self.land.size
        self.add_points()
        self._out += range(first, self.land.size)

    def weight(self) -> float:
        land = self.land
        if land.told < self.delay * (land.space.dim + 1):
            return 0.0
        self._settle()
        rate = land.rates[self.name] = self._earned / (self._spent or 1)
        top = max(land.rates.values())
        share = max(self.least_share(), rate / top if top and self._spent else 1.0)
        age = min(1.0, land.told / (LATE * land.space.dim))
        return share * (FIRST_WEIGHT + age * (LATE_WEIGHT - FIRST_WEIGHT))

    def least_share(self) -> float:
        return self.floor * min(1.0, self.land.told / (RIPE * (self.land.space.dim + 1)))

    def _settle(self) -> None:
        land, kept, out = self.land, 1 - 1 / self.memory, []
        for trial in self._out:
            if not math.isnan(gain := land.gain.item(trial)):
                # The root keeps a few large gains from holding the trials long after.
                self._earned = self._earned * kept + math.sqrt(gain)
                self._spent = self._spent * kept + 1
            elif land.is_told(trial) or land.is_awaited(trial):
                out.append(trial)
        self._out = out

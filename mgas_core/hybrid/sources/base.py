"""What the schedule knows of a source."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

from ..descents.protocol import Start
from ..race import Race
from ..view.survey import Survey


class Source(ABC):
    """One way to find points worth a trial, or worth a descent.

    It reads the race, which alone starts and judges descents. The trials of its descents count
    as its own.
    """

    name: str
    # Whether it sits out until a trial has succeeded, and while another source `goes_first`.
    needs_record = True
    # The most of its descents that the race keeps.
    most_descents = math.inf

    def __init__(self, race: Race, survey: Survey) -> None:
        self.race, self.view, self.survey = race, race.view, survey

    @abstractmethod
    def weight(self) -> float:
        """Its share of the trials, next to 1 for the curve, or 0. Asking changes nothing."""

    @abstractmethod
    def propose(self) -> list[Start]:
        """Add points to the view, or return starts for new descents, or neither.

        If it adds no point, one of its descents takes the turn.
        """

    def update(self) -> None:  # noqa: B027
        """Take in what has been told. The schedule calls it before each iteration."""

    def charge(self, trials: range) -> None:  # noqa: B027
        """Learn which trials it and its descents have added in a turn."""

    def goes_first(self) -> bool:
        """Whether those that start from the record should wait, as it may soon be bettered."""
        return False

    def objects(self) -> bool:
        """Whether it has yet to rule out a better point beside the leader's. It changes nothing."""
        return False

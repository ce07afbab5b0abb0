"""What the schedule knows of a source."""

from __future__ import annotations

from abc import ABC, abstractmethod

from ..view.survey import Survey
from ..view.view import View


class Source(ABC):
    """One way to propose points. It owns its state, and sees all else through the landscape."""

    name: str
    # Whether it sits out until a trial has succeeded.
    needs_record = True

    def __init__(self, view: View, survey: Survey) -> None:
        self.view, self.survey = view, survey

    @abstractmethod
    def weight(self) -> float:
        """Its share of the trials, next to 1 for the curve. With 0 it sits out.

        It changes no state.
        """

    @abstractmethod
    def propose(self) -> bool | None:
        """Add points to the view: none if it is idle, or has to wait for results.

        True claims the turn even if every point was known, so that it is asked again.
        """

    def goes_first(self) -> bool:
        """Whether the sources that start from the record should wait, as it is too uncertain."""
        return False

    def vouches(self) -> bool | None:
        """Whether it has evidence that no point near the record is better. None has no view.

        Users may ask at any time, so this changes no state.
        """
        return None

"""Points that are held back, because they would repeat one that is out."""

from __future__ import annotations

from .archive import Archive, Cases
from .arrays import Mask

# The most points held back for one trial. It ends an `ask` that finds only repeats.
MOST_HELD = 1000


class Twins:
    """A twin differs from a trial only on axes that the trial is expected not to depend on."""

    def __init__(self, archive: Archive) -> None:
        self.expected: dict[int, Mask] = {}  # by trial that is out: its active axes
        self._archive, self._cases = archive, Cases()
        self._held: dict[int, list[int]] = {}

    def expect(self, trial: int, active: Mask) -> None:
        self.expected[trial] = active
        cases, key = self._cases.slot(self._archive.points[trial], active)
        cases.setdefault(key, trial)

    def hold(self, trial: int) -> bool:
        """Hold a trial back if it is a twin."""
        original = self._cases.find(self._archive.points[trial])
        if original is None or len(held := self._held.setdefault(original, [])) >= MOST_HELD:
            return False
        held.append(trial)
        return True

    def release(self, trials: list[int]) -> list[int]:
        """End what was expected of these trials. Returns their twins."""
        freed: list[int] = []
        for trial in trials:
            if (active := self.expected.pop(trial, None)) is not None:
                cases, key = self._cases.slot(self._archive.points[trial], active)
                if cases.get(key) == trial:
                    del cases[key]
                freed += self._held.pop(trial, ())
        return freed

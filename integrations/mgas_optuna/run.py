"""One core search over one set of axes, kept in step with a study's trials."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from itertools import groupby
from typing import Any

from mgas_core import MGAS

from .branches import Names
from .history import Result, StudyHistory
from .known import strict
from .layout import Layout, Point
from .parts import Parts
from .place import Place
from .repeats import Outcome, Repeats
from .storage import Claim

# After this many proposals in a row that are earlier trials, a finite space takes an untried point
# near the last. More follows the search further, and costs time.
FOLLOWED_REPEATS = 8
# After this many, a space has run out of values.
MOST_REPEATS = 1000

# A running trial, and the parameters that it is expected to use.
Running = tuple[Place, Names]


def _is_forecast(pair: tuple[Result, bool]) -> bool:
    return math.isfinite(pair[0].forecast)


def _kind(outcome: Outcome) -> tuple[Any, ...]:
    """What the outcomes of one `tell` have in common: a lack of constraints, and their parts."""
    return not outcome.limits, *outcome.parts


class StudyRun:
    """One core search, in step with a study's trials. Those outside its axes are left out.

    It does no work until it is updated, so a search that the study has since left behind costs a
    resume nothing.
    """

    def __init__(
        self,
        layout: Layout,
        history: StudyHistory,
        options: dict[str, Any],
        rule: Callable[[Point], list[float]] | None,
    ) -> None:
        self.is_new = True  # until it first proposes a point
        self._layout, self._options, self._rule = layout, options, rule
        self._results, self._whole = history.results, history.branches.whole
        self._best = history.best.place if history.best else None
        self._constraints = list(history.constraint_names)
        self._told = 0  # the number of results
        self._held: dict[Point, list[bool]] = {}  # the points that are out, and their active axes
        self._repeats = Repeats(layout, rule) if layout.blurred else None
        self._replays = True  # until it can no longer follow the claims of others
        # The rounds to replay: how many results were known, who claimed, and who else was out.
        self._missed: list[tuple[int, list[Running], list[Running]]] = []

    @cached_property
    def search(self) -> MGAS:
        arguments = self._layout.arguments(self._best)
        known = None if self._rule is None else strict(self._rule)
        return MGAS(**arguments, **self._options, known_constraints=known)

    @property
    def exhausted(self) -> bool:
        return self.search.exhausted or bool(self._repeats and self._repeats.cover_the_space)

    def point(self, place: Place) -> Point | None:
        """Where a finished trial counts, or None if it lies outside the axes."""
        return self._layout.ran(place)

    def replay(self, claimed: list[Running], running: list[Running]) -> None:
        """Note that another process gave points to the `claimed` trials, on the results so far.

        The next `update` asks for those points again, which brings the search to the state that
        it had there. The `running` trials were out at that moment.
        """
        if self._replays:
            self._missed.append((len(self._results), claimed, running))

    def update(self, running: list[Running]) -> None:
        """Tell the new results, and have just the `running` trials out."""
        missed, self._missed = self._missed, []
        for step in missed:
            # A claim may differ from what this search asks for, as when another release made it.
            # The search then takes its own point back, and offers it first from there on. A new
            # process claims that point, so the next process's replay matches again from that
            # claim. A worker that has already proposed points cannot catch up so, and stops.
            if self._replays and not self._asks_for(*step) and not self.is_new:
                self._replays = False
        self._advance(len(self._results), running)

    def propose(self) -> Claim | None:
        """An untried point, or None if there is none left."""
        self.is_new = False
        return self._ask()

    def _asks_for(self, results: int, claimed: list[Running], running: list[Running]) -> bool:
        """Whether the search still proposes these points, in any order."""
        points = [place.claim.point for place, _ in claimed]
        while points:
            self._advance(results, running)
            if (asked := self._ask()) is None or asked.point not in points:
                return False
            index = points.index(asked.point)
            running.append(claimed.pop(index))
            del points[index]
        return True

    def _ask(self) -> Claim | None:
        """Ask until a point is no earlier trial in disguise, as `repeats` explains."""
        repeats = self._repeats
        for count in range(MOST_REPEATS):
            if not len(asked := self.search.ask(1)):
                return None
            point = tuple(asked[0].tolist())
            if repeats and (outcome := repeats.outcome(point)):
                self._tell([(point, outcome)])
            else:
                self._held[point] = [True] * len(point)
            if not (repeats and repeats.holds(point)):
                return self._layout.claim(point)
            if count < FOLLOWED_REPEATS:
                continue
            if other := repeats.untried(point):
                self.search.reserve(other)
                self._held[other] = [True] * len(other)
                return self._layout.claim(other)
            if repeats.cover_the_space:
                return None
        return None

    def _advance(self, results: int, running: list[Running]) -> None:
        """Tell the results up to a number, and have just the `running` trials out."""
        layout, span = self._layout, slice(self._told, results)
        # By number, since a replay cannot know in which order results arrived between two claims.
        news = sorted(zip(self._results[span], self._whole[span]), key=lambda pair: pair[0].number)
        # Forecasts go last, as they are placed behind the record.
        for _, group in groupby(sorted(news, key=_is_forecast), _is_forecast):
            self._take(group)
        self._told = results
        placed = [
            (place, point, layout.active(place, names))
            for place, names in running
            if (point := layout.point(place)) is not None
        ]
        if self._repeats:
            self._repeats.expect(placed)
        held = {point: active for _, point, active in placed}
        for point in sorted(self._held.keys() - held.keys()):
            with suppress(ValueError):  # another trial has answered it
                self.search.cancel(point)
        for point in sorted(p for p, active in held.items() if self._held.get(p) != active):
            self.search.reserve(point, active=held[point])
        self._held = held

    def _take(self, news: Iterable[tuple[Result, bool]]) -> None:
        """Tell results, each with whether its trial is whole."""
        layout, repeats, told = self._layout, self._repeats, []
        for result, whole in news:
            place = result.place
            if (point := layout.ran(place)) is not None:
                active = layout.active(place, place.params if whole else layout.axes)
                outcome = Outcome(*self._numbers(result), active, result.parts)
                told.append((point, outcome))
                self._held.pop(point, None)
                if repeats:
                    repeats.add(place, point, outcome)
            # If the trial ran other values than were proposed, the proposal stays out for good.
            # Given back, it would be proposed and changed again and again.
            if self._held and place.claim.point != place.params:
                proposed = layout.point(Place(place.claim))
                if proposed is not None and not (repeats and repeats.holds(proposed)):
                    self._held.pop(proposed, None)
        self._tell(told)

    def _tell(self, told: list[tuple[Point, Outcome]]) -> None:
        """In as few calls as can be, which is most of a new process's start."""
        for (bare, *names), group in groupby(told, lambda pair: _kind(pair[1])):
            points, outcomes = zip(*group)
            values, limits, active, parts = zip(*outcomes)
            masks = None if all(map(all, active)) else active
            given: Parts = {name: [each[name] for each in parts] for name in names}
            try:
                self.search.tell(points, values, None if bare else limits, active=masks, **given)
            except ValueError:
                if not given:
                    raise
                # Workers that stored their first parts at once could not compare them. A stored
                # trial cannot be changed, so one whose parts do not fit counts without them.
                for point, outcome in zip(points, outcomes):
                    self._tell([(point, outcome if points[1:] else outcome._replace(parts={}))])

    def _numbers(self, result: Result) -> tuple[list[float], list[float] | None]:
        """The values and the constraints to tell."""
        given, names = result.constraints, self._constraints
        if math.isfinite(result.forecast) and (record := self.search.best) is not None:
            # A pruned trial has to rank behind the record, by its constraints and by its value.
            known = record.constraints.tolist()
            limits = [given.get(name, limit) for name, limit in zip(names, known)]
            value = max(result.forecast, math.nextafter(record.fun, math.inf))
            return [value], limits if max([0.0, *limits]) >= record.maxcv else known
        if given or all(map(math.isfinite, result.values)):
            return result.values, [given.get(name, 0.0) for name in names]
        return result.values, None

"""Views of several objectives: the front, and scores that stand for rows of values."""

from __future__ import annotations

import math

import numpy as np

from ...archive import Archive
from ...arrays import Floats, Ints, grown
from ...front import covered, front_trials, merged
from ...settings import Settings
from ..view.news import News
from ..view.view import View
from .scaling import Scaling, by_front, by_spread
from .volume import gains, thinned

# New trials join the front once they number this share of it. It keeps the time linear.
LAG = 0.01
# The front's scale is read again when its ends move, or when it has grown by this factor.
RESCALE_GROWTH = 1.25
# A trial's score is measured against at most this many points of the front.
LANDMARKS = 64
# Without a front, the scale comes from this many of the latest trials.
RECENT = 200


class Earnings:
    """The hypervolume that a source's trials have added, as a moving mean over `memory` of them."""

    def __init__(self, memory: float) -> None:
        self._kept = 1 - 1 / memory
        self.rate = self.trials = 0.0

    def add(self, gain: float) -> None:
        self.trials = self.trials * self._kept + 1
        # The root keeps a few large gains from deciding the weights long after.
        self.rate += (math.sqrt(gain) - self.rate) / self.trials


class _Rescored(View):
    """A view that gives each trial a score of its own, from the trial's row of values."""

    def __init__(self, archive: Archive, settings: Settings, like: View | None = None) -> None:
        super().__init__(archive, settings, like)
        self._score: Floats = np.empty(0)
        self._news = News(self)

    def _has_news(self) -> bool:
        """Make room for the score of every trial, and say whether any result is unread."""
        if len(self._score) < self.size:
            self._score = grown(self._score, len(self.points), math.inf)
        return self._news.count > 0


class FrontView(_Rescored):
    """A trial's `score` is how far it lay behind the front when told. It guides the curve."""

    def __init__(self, archive: Archive, settings: Settings) -> None:
        super().__init__(archive, settings)
        self.objectives = settings.objectives
        self.front: Ints = np.empty(0, np.intp)  # by the first objective; replaced if it changes
        self.outline: Floats = np.empty((0, self.objectives))  # its scaled values
        self.scaling = Scaling(np.zeros(self.objectives), np.ones(self.objectives))
        self.outlined = False  # whether a search has gone to each end of the front
        self.earnings: list[Earnings] = []
        self.payees: dict[int, Earnings] = {}  # of the trials whose gain is not known yet
        self._fresh: list[int] = []  # feasible, and not yet compared with the front
        self._revisions = 0
        self._ends: list[float] = []
        self._next_rescale = 0.0

    @property
    def score(self) -> Floats:
        return self._score

    def scaled(self, trials: Ints, scaling: Scaling | None = None) -> Floats:
        """The values of told trials, by default so that the front spans 1."""
        return (scaling or self.scaling)(self.archive.values[trials])

    def recent_scaling(self) -> Scaling:
        """A scale from the latest trials, for while the front is too small to give one."""
        trials = np.flatnonzero(self.violation[: self.size] < math.inf)[-RECENT:]
        return by_spread(self.archive.values[trials])

    def aim(self, scaling: Scaling, weights: Floats, softness: float = math.inf) -> Aim:
        return Aim(self, self.archive, scaling, weights, softness)

    def update(self) -> None:
        if not self._has_news():
            return
        archive, trials = self.archive, self._news.read()
        violation = archive.violation[trials]
        self._pay(trials[violation > 0].tolist(), {})
        self._fresh += trials[violation == 0].tolist()
        if len(archive.revised) > self._revisions:
            self._revisions = len(archive.revised)
            self._pay(self._fresh, {})
            self._fresh = []
            self._adopt(front_trials(archive))
        elif len(self._fresh) > LAG * len(self.front):
            self._merge()
        sound = trials[violation < math.inf]
        self._score[sound] = 0
        if len(self.front):
            behind = self.scaled(sound)[:, None] - thinned(self.outline, LANDMARKS)
            self._score[sound] = behind.min(axis=2).max(axis=1)

    def _merge(self) -> None:
        values, old = self.archive.values, self.front
        new, gained = np.array(self._fresh, np.intp), {}
        if len(new := new[~covered(values[new], values[old])]):
            self._adopt(merged(values, old, new))
            if len(old):
                gained = dict(zip(new.tolist(), gains(self.scaled(new), self.scaled(old))))
        self._pay(self._fresh, gained)
        self._fresh = []

    def _pay(self, trials: list[int], gained: dict[int, float]) -> None:
        for trial in trials:
            if payee := self.payees.pop(trial, None):
                payee.add(gained.get(trial, 0.0))

    def _adopt(self, front: Ints) -> None:
        self.front = front
        if not len(front):
            return
        values = self.archive.values[front]
        ends = values.min(axis=0).tolist() + values.max(axis=0).tolist()
        if ends != self._ends or len(front) >= self._next_rescale:
            self._ends, self._next_rescale = ends, len(front) * RESCALE_GROWTH
            is_flat = (values.min(axis=0) == values.max(axis=0)).any()
            fallback = self.recent_scaling() if is_flat and self.told < RECENT else self.scaling
            self.scaling = by_front(values, fallback.span)
        self.outline = self.scaling(values)


class Aim(_Rescored):
    """The same trials with one objective, which any local search can minimize.

    The score is a soft maximum of the scaled values, softness · log Σ weight · exp(value /
    softness). With infinite softness it is their weighted sum, which keeps quadratics quadratic,
    but only a finite one has its minima on the concave parts of a front.
    """

    def __init__(
        self, view: View, archive: Archive, scaling: Scaling, weights: Floats, softness: float
    ) -> None:
        super().__init__(archive, view.settings, like=view)
        self._view = view
        self._scaling, self._weights, self._softness = scaling, weights / weights.sum(), softness
        self._record = -1

    @property
    def units(self) -> Floats:
        return self._view.units

    @property
    def record(self) -> int:
        self._catch_up()
        return self._record

    @property
    def score(self) -> Floats:
        self._catch_up()
        return self._score

    def _catch_up(self) -> None:
        if not self._has_news():
            return
        archive, trials = self.archive, self._news.read()
        trials = trials[archive.violation[trials] < math.inf]
        values, softness = self._scaling(archive.values[trials]), self._softness
        if softness == math.inf:
            self._score[trials] = values @ self._weights
        else:
            terms = values / softness + np.log(self._weights)
            self._score[trials] = softness * np.logaddexp.reduce(terms, axis=1)
        if len(trials):
            best = int(self.ranked(trials)[0])
            self._record = best if self._record < 0 else min(best, self._record, key=self.rank)

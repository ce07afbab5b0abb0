"""The response surface: one model of a run's true values, for its user and not for the search."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..archive import Archive
from ..arrays import Floats, Ints, Mask
from ..space import Space
from .geometry.distance import squared_lengths
from .geometry.frame import Frame
from .models.branches import ActiveAxes
from .models.ensemble import Ensemble

# With fewer trials than this, or more axes, a model adds nothing to each trial's own mean.
FEWEST, MOST_AXES = 8, 40
# The most trials that choose the model's parameters, and that it is fitted to. The time grows with
# their cube.
MOST_TUNED, MOST_FITTED = 120, 500
# Of more trials than that, half of those that are taken lie nearest to this many of the best.
LEADERS = 10
# The mean of this many results needs no model, which might only smooth a true dip away.
MANY = 20
# Where the bounds give an axis no scale, this many of the first trials do. Later ones may crowd.
FIRST = 10
# Beyond this many of that scale, distances count by their logarithm, as the search may go far out.
STRAIGHT = 4.0
# Trials at places beyond this, some 100 scales out, would drown the others, and are left out.
FAR = 16.0
# Ripples that are finer than the gaps between the trials look just like noise. Until noise is
# proved, a trial's own result has this weight in the choice. More keeps more dips, and more luck.
RIPPLED = 0.3


class Choice(NamedTuple):
    trial: int
    value: float  # without the noise
    deviation: float  # of that value


class Surface:
    """Of the trials that have a value of their own, as they are now. It changes no archive.

    `space` is the whole box, with any axes that known constraints make follow from the others.
    """

    def __init__(self, archive: Archive, space: Space, outliers: frozenset[int]) -> None:
        self._archive, self._space = archive, space
        has_value = archive.violation < math.inf
        has_value[[*archive.copies, *archive.passed_over, *outliers]] = False
        self.trials = np.flatnonzero(has_value)
        self._means = archive.value[self.trials]
        for row in np.flatnonzero(np.isin(self.trials, list(archive.repeats))):
            results = self._results(self.trials.item(row))
            self._means[row] = (results / len(results)).sum()
        self._is_feasible = archive.violation[self.trials] == 0
        self._ranking = np.lexsort((self._means, ~self._is_feasible))

    @property
    def obstacle(self) -> str | None:
        """Why there is no model, if there is none."""
        space, count = self._space, len(self.trials)
        if not 0 < space.dim <= MOST_AXES:
            return f"1 to {MOST_AXES} variables that are not fixed, but there are {space.dim}"
        sizes = np.where(space.discrete, (space.high / 2 - space.low / 2)[space.free], math.inf)
        fewest = int(min(FEWEST, (2 * sizes.clip(max=FEWEST) + 1).prod()))
        if count < fewest:
            return f"at least {fewest} successful trials at distinct points, but there are {count}"
        return None

    @property
    def is_exact(self) -> bool:
        """Whether the model finds no noise in the values."""
        return not self.obstacle and self._model.is_exact

    def best(self, is_noisy: bool) -> Choice | None:
        """The feasible trial that is believed best, if any. `is_noisy` if noise is proved."""
        if not self._is_feasible.any():
            return None
        if self.obstacle:
            row = self._ranking.item(0)
            return Choice(self.trials.item(row), self._means.item(row), math.inf)
        rows = self._fitted[self._is_feasible[self._fitted]]
        means, deviations = self._model.predict(self._places[rows])
        # Of two that look alike, the one that is better known is less likely to be lucky.
        smoothed = means / 2 + deviations / 2
        real = RIPPLED * (not is_noisy) * np.isin(rows, self._fit[1])
        best = ((1 - real) * smoothed + real / 2 * self._means[rows]).argmin()
        trial, own_mean = self.trials.item(rows[best]), self._means.item(rows[best])
        value = own_mean if len(self._results(trial)) >= MANY else means.item(best)
        return Choice(trial, value, deviations.item(best))

    def predict(self, points: Floats, with_noise: bool) -> tuple[Floats, Floats]:
        """The mean and the deviation at points of the search. There is no `obstacle`."""
        places, rows = self._to_place(points), self._fitted
        branches = ActiveAxes(self._places[rows], self._active[rows], self._space.unordered)
        return self._model.predict(branches.collapse(places, self._unused), with_noise)

    @property
    def _model(self) -> Ensemble:
        return self._fit[0]

    @cached_property
    def _fit(self) -> tuple[Ensemble, Ints]:
        """The model and its rows. A result far below all others counts only among exact ones."""
        model, rows = self._model_of(self._fitted), self._fitted
        lowest, *others = rows[self._means[rows].argsort(kind="stable")].tolist()
        least, second, most = self._means[[lowest, others[0], others[-1]]] / 2
        is_lone = 0 < most - second < second - least and len(rows) >= FEWEST
        if not is_lone or self.trials[lowest] in self._archive.repeats:
            return model, rows
        without = self._model_of(rest := rows[rows != lowest])
        return (model, rows) if model.is_exact and without.is_exact else (without, rest)

    def _model_of(self, rows: Ints) -> Ensemble:
        results = [self._results(trial) for trial in self.trials[rows].tolist()]
        return Ensemble(self._places[rows], results, self._space.unordered, MOST_TUNED)

    def _results(self, trial: int) -> Floats:
        return np.array(self._archive.repeats.get(trial, self._archive.values[[trial]]))[:, 0]

    @cached_property
    def _fitted(self) -> Ints:
        """The rows that are modelled: in turn, one beside the best and one far from all so far.

        Trials that were chosen by their values would all be lucky.
        """
        is_near = np.abs(self._places).max(axis=1) < FAR
        if is_near.sum() < FEWEST:
            is_near[:] = True
        if is_near.sum() <= MOST_TUNED:
            return np.flatnonzero(is_near)
        ranked = self._ranking[is_near[self._ranking]]
        places, unordered = self._places[ranked], self._space.unordered
        to_leaders = [squared_lengths(places - leader, unordered) for leader in places[:LEADERS]]
        nearest = iter(np.min(to_leaders, axis=0).argsort(kind="stable"))
        taken: list[int] = []
        gaps = np.full(len(places), math.inf)  # from those that are taken, which have −1
        for turn in range(min(len(places), MOST_FITTED)):
            rank = int(gaps.argmax() if turn % 2 else next(r for r in nearest if gaps[r] >= 0))
            gaps = np.minimum(gaps, squared_lengths(places - places[rank], unordered))
            gaps[rank] = -1
            taken.append(rank)
        return np.asarray(ranked[taken])

    @cached_property
    def _active(self) -> Mask:
        active = np.ones((len(self.trials), len(self._space.low)), bool)
        for row in np.flatnonzero(np.isin(self.trials, list(self._archive.active))):
            active[row] = self._archive.active[self.trials.item(row)]
        return active[:, self._space.free]

    @property
    def _unused(self) -> Floats:
        """The place of an axis that a trial does not depend on: the middle, or no category."""
        return np.where(self._space.unordered, -1.0, 0.5)

    @cached_property
    def _places(self) -> Floats:
        places = self._to_place(self._archive.points[self.trials])
        return np.where(self._active, places, self._unused)

    def _to_place(self, points: Floats) -> Floats:
        """The box becomes the unit cube. A loose axis is centred on the best trial instead."""
        frame = Frame(self._space)
        units = frame.to_unit(points)
        places = frame.to_place(units)
        first = frame.to_unit(self._archive.points[self.trials[:FIRST]])
        best = frame.to_unit(self._archive.points[self.trials[self._ranking[:1]]])[0]
        for axis in np.flatnonzero(frame.loose):
            gaps = np.abs(first[first[:, axis] != best[axis], axis] - best[axis])
            side = 4 * np.quantile(gaps, 0.25) if len(gaps) else 1.0
            places[:, axis] = 0.5 + STRAIGHT * np.arcsinh(
                (units[:, axis] - best[axis]) / side / STRAIGHT
            )
        return places

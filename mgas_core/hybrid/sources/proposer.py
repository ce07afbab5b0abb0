"""The points of a Bayesian optimization: a first design, and then the most promising candidates."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ...archive import Origin
from ...arrays import Floats, Ints, row_keys
from ..models.acquisition import Acquisition
from ..models.branches import ActiveAxes
from ..models.candidates import latin_design, variations
from ..view.view import View

# The size of the first design.
DESIGN = 8
# Where the model opens a search, the local searches wait for this many trials, unless the values
# prove smooth. More suits noisy studies, and delays the exact answer of a stepped or discrete one.
HEAD_START = 120
# The most trials that are modelled, and the most that are out and heeded. The time of a turn grows
# with the square of their sum. Trials closer than the grain are modelled as one.
MOST_TRIALS = 128
MOST_PENDING = 64
GRAIN = 1 / 256
# After the head start, a turn adds this share of the trials so far, so that turns become rare.
BATCH = 0.04
MOST_BATCH = 32
# Candidates: variations of the best few trials, points anywhere, and variations of the best few of
# both. More find the model's best point more surely, and take time.
PARENTS = 5
NEAR, ANYWHERE, NEARER = 160, 40, 80
# Of the candidates that break a known constraint, this many are moved onto it. Each takes time.
MOVED = 4


class Proposer:
    """Adds points to a view. Its source says when, by which acquisition, and on which trials."""

    def __init__(self, view: View) -> None:
        self._view = view

    def is_swamped(self) -> bool:
        """Whether more trials are out than it can heed."""
        return len(self._pending()) == MOST_PENDING

    def add_design(self) -> None:
        """Fill the trials up to a multiple of the design's size."""
        view, frame = self._view, self._view.frame
        known = frame.to_place(view.units[view.size - view.size % DESIGN :])
        design = latin_design(self._random(), DESIGN, known)
        view.add(frame.spread(design, frame.loose), Origin.CURVE)

    def modelled(self, near_repeats: bool) -> Ints:
        """The told trials, best first. Of too many, the best and a sample of the others."""
        view = self._view
        trials = view.ranked(np.flatnonzero(~np.isnan(view.violation[: view.size])))
        if not near_repeats:
            cells = self._cells(view.frame.to_place(view.units[trials]), GRAIN)
            firsts = dict(zip(reversed(cells), reversed(range(len(trials)))))
            trials = trials[sorted(firsts.values())]
        if len(trials) <= MOST_TRIALS:
            return trials
        half = MOST_TRIALS // 2
        others = np.linspace(half, len(trials) - 1, half).astype(np.intp)
        return np.concatenate([trials[:half], trials[others]])

    def add_best(
        self, acquisition: Acquisition, trials: Ints, values: Floats, grain: float = GRAIN
    ) -> None:
        """Fit to the trials' `values`, and add the best candidates a `grain` away from them."""
        view, frame, random = self._view, self._view.frame, self._random()
        unordered, middle = view.space.unordered, frame.to_place(frame.middle)
        places = frame.to_place(view.units[trials])
        sound = view.violation[trials] < math.inf
        branches = ActiveAxes(places[sound], view.actives(trials[sound]), unordered)
        merits = acquisition.fit(
            places, values, view.violation[trials], view.constraints[trials], view.told
        )
        out = branches.collapse(frame.to_place(view.units[self._pending()]), middle)
        acquisition.expect(out)
        seen = {*self._cells(places, grain), *self._cells(out, grain)}
        spacing = frame.spacing(view.points[view.record]) * ~frame.loose

        def appraise(cube: Floats) -> tuple[Floats, Floats, Floats]:
            """The user's points, their places and their worth, for those that are new."""
            points = self._feasible(self._points(cube))
            if not len(points):
                return points, cube[:0], np.empty(0)
            cube = branches.collapse(frame.to_place(frame.to_unit(points)), middle)
            rows = {key: row for row, key in enumerate(self._cells(cube, grain)) if key not in seen}
            seen.update(rows)
            known = view.find(points)
            new = [row for row in rows.values() if known[row] is None]
            return points[new], cube[new], acquisition(cube[new])

        parents = places[merits.argsort(kind="stable")[:PARENTS]]
        near = variations(random, parents, NEAR, unordered, spacing)
        first = appraise(np.vstack([near, random.random_sample((ANYWHERE, len(unordered)))]))
        if not len(first[0]):
            return
        parents = first[1][(-first[2]).argsort(kind="stable")[:PARENTS]]
        second = appraise(variations(random, parents, NEARER, unordered, spacing))
        points, cube, worth = (np.concatenate(pair) for pair in zip(first, second))
        count = 1 if view.size < HEAD_START else min(int(BATCH * view.size), MOST_BATCH)
        left = (-worth).argsort(kind="stable")[: 4 * count]
        for remaining in reversed(range(min(count, len(left)))):
            view.add(points[left[:1]], Origin.CURVE)
            if remaining and len(left) > 1:
                acquisition.expect(cube[left[:1]])
                left = left[1:][(-acquisition(cube[left[1:]])).argsort(kind="stable")]

    def _pending(self) -> list[int]:
        view = self._view
        untold = np.flatnonzero(np.isnan(view.violation[: view.size]))[-MOST_PENDING:]
        return [trial for trial in untold.tolist() if view.is_awaited(trial)]

    def _cells(self, places: Floats, grain: float) -> list[bytes]:
        return row_keys(np.where(self._view.space.discrete, places, np.rint(places / grain)) + 0.0)

    def _points(self, cube: Floats) -> Floats:
        """The user's points. The cube's faces are exactly the bounds, unless those are loose."""
        space, loose = self._view.space, self._view.frame.loose
        cube = np.where(loose, np.clip(cube, GRAIN, 1 - GRAIN), cube)
        points = self._view.frame.spread(cube, loose)
        for face, bounds in enumerate((space.low, space.high)):
            rows, axes = np.nonzero(cube == face)
            points[rows, space.free[axes]] = bounds[space.free[axes]]
        return points

    def _feasible(self, points: Floats) -> Floats:
        """The candidates that keep the known constraints, and some others, moved onto them."""
        view, rules = self._view, self._view.rules
        if rules is None:
            return points
        passed = rules.passes(points := rules.completed(points), clearly=True)
        broken = points[~passed]
        # Variations come first among the candidates, and points from anywhere last.
        near, far = broken[:MOVED], broken[MOVED:][-MOVED // 2 :]
        moved = np.vstack([view.repaired(near), view.repaired(far, Origin.CURVE)])
        return np.vstack([points[passed], moved[rules.passes(moved)]])

    def _random(self) -> np.random.RandomState:
        """Numbers that depend on the count of trials. To seed is faster than to make anew."""
        self._numbers.seed(self._view.settings.key(self._view.size + 2**20))
        return self._numbers

    @cached_property
    def _numbers(self) -> np.random.RandomState:
        return self._view.settings.random(0)

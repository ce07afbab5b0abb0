"""Bayesian optimization, for the spaces and the values on which local models do badly."""

from __future__ import annotations

import math

import numpy as np

from ...archive import Origin
from ...arrays import Floats, Ints, row_keys
from ..board import Offer
from ..landscape import Landscape
from ..surrogate.acquisition import Acquisition
from ..surrogate.branches import Branches
from ..surrogate.candidates import latin_design, variations
from ..surrogate.probe import Probe, Texture, is_loud
from .base import Lane

# It sits out above this dimension, where its few trials cannot tell the axes apart.
MOST_AXES = 40
# The size of the first design, and the fewest results that a model is fitted to.
DESIGN = 8
FEWEST = 4
# Unless the values prove smooth, the local searches wait for this many trials. More suits noisy
# studies, and delays the exact answer of a stepped or a discrete problem.
HEAD_START = 120
# The curve waits for this many, as it adds little to a first design.
OPENING = 32
# Its weight on rough values, which is halved at FADE trials and ends at END. Later takes more time.
WEIGHT = 40.0
FADE, END = 200, 600
# On plain floats under faint noise, a local model soon does better. Its weight is then halved after
# this many trials an axis that set no record.
FAINT_PATIENCE = 2.0
# Its weight on smooth values. After the head start, it is halved by this many trials an axis that
# set no record. Sooner spends a short study on the last digits of its first basin.
SMOOTH_WEIGHT = 12.0
SMOOTH_PATIENCE = 1.0
# After a turn that finds no new point, it rests until the trials have grown by this factor.
REST = 1.2
# The most trials that are modelled, and the most that are out and heeded. The time of a turn grows
# with the square of their sum. Trials closer than the grain are modelled as one.
MOST_TRIALS = 128
MOST_PENDING = 64
GRAIN = 1 / 256
# No point is proposed this close to a trial, once the values have proved rough.
ROUGH_GRAIN = 1 / 32
# After the head start, a turn adds this share of the trials so far, so that turns become rare.
BATCH = 0.04
MOST_BATCH = 32
# Candidates: variations of the best few trials, points anywhere, and variations of the best few of
# both. More find the model's best point more surely, and take time.
PARENTS = 5
NEAR, ANYWHERE, NEARER = 160, 40, 80


class SurrogateLane(Lane):
    """Opens the search of a space that has integers, categories or log axes.

    One trial right beside the record then shows whether the values are exact. If so, the local
    searches join in. If they are noisy or stepped, this lane keeps nearly all trials. On plain
    floats the local searches open, and it joins them once the values have proved rough.
    """

    name = "surrogate"
    needs_record = False

    def __init__(self, land: Landscape) -> None:
        super().__init__(land)
        space = land.space
        self._usable = 0 < space.dim <= MOST_AXES and land.settings.objectives == 1
        self._opens = not land.frame.any_loose and bool(
            space.discrete.any() or space.log[space.free].any()
        )
        self._probe = Probe(land)
        self._acquisition: Acquisition | None = None
        self._own: set[int] = set()
        self._misses = 0  # its trials since one of them was the record
        self._rests_until = 0.0
        self._loud: bool | None = None
        self._offered: set[bytes] = set()  # branches, as the axes that they use

    def weight(self) -> float:
        land = self.land
        if not self._usable or land.frame.any_loose:
            return 0.0
        if not self._opens:
            return self._joining_weight()
        smooth = self._probe.texture() is Texture.SMOOTH and not land.noisy
        # Where feasible points are rare, it takes local models of the constraints to find them.
        local = smooth or self._feasible_is_rare()
        resting = land.size < self._rests_until
        land.board.local_searches_wait = not (local or resting) and land.size < HEAD_START
        if resting:
            return 0.0
        if land.size < DESIGN or land.told < FEWEST:
            return math.inf
        if smooth and land.size < HEAD_START:
            return SMOOTH_WEIGHT
        if local:
            patience = SMOOTH_PATIENCE * land.space.dim
            return SMOOTH_WEIGHT / (1 + (self._misses / patience) ** 2) * self._fade()
        return math.inf if land.size < OPENING else WEIGHT * self._fade()

    def propose(self) -> None:
        land, size = self.land, self.land.size
        untold = np.flatnonzero(np.isnan(land.violation[:size]))[-MOST_PENDING:]
        pending = [trial for trial in untold.tolist() if land.is_awaited(trial)]
        if len(pending) == MOST_PENDING:
            return
        if not (self._opens or self._is_rough()):
            self._probe.add()
        elif size < DESIGN or land.told < FEWEST or land.record < 0:
            self._add_design()
        elif land.noisy or not self._probe.add():
            batch = 1 if size < HEAD_START else min(int(BATCH * size), MOST_BATCH)
            self._add_best_candidates(batch, pending)
            self._misses = 0 if land.record in self._own else self._misses
            self._own.discard(land.record)
            self._own.update(range(size, land.size))
            self._misses += land.size - size
        if land.size == size:
            self._rests_until = size * REST + 1

    def _joining_weight(self) -> float:
        """On plain floats it costs exact values no trial, unless they tie."""
        land = self.land
        if land.size < self._rests_until or land.told >= END:
            return 0.0
        if not self._is_rough():
            return math.inf if land.record >= 0 and self._probe.is_called_for() else 0.0
        if land.noisy and self._loud is None:
            self._loud = is_loud(land)
        idle = self._misses / (FAINT_PATIENCE * land.space.dim) if self._loud is False else 0.0
        return WEIGHT * self._fade() / (1 + idle**4)

    def _is_rough(self) -> bool:
        """A steep slope scatters too, so local searches that have begun are the judges of noise."""
        texture = self._probe.texture()
        scattered = self._opens and texture is Texture.SCATTERED
        return self.land.noisy or scattered or texture is Texture.FLAT

    def _fade(self) -> float:
        told = self.land.told
        return (told < END) / (1 + (told / FADE) ** 4)

    def _feasible_is_rare(self) -> bool:
        """Whether the design has broken constraints, and met them nowhere but at the start."""
        if not self.land.constraints.shape[1]:
            return False
        violations = self.land.violation[1:DESIGN]
        return bool((violations > 0).all() and (violations < math.inf).any())

    def _add_design(self) -> None:
        """Fill the trials up to a multiple of the design's size."""
        land, frame = self.land, self.land.frame
        known = frame.to_place(land.units[land.size - land.size % DESIGN :])
        design = latin_design(self._random(), DESIGN, known)
        land.add(frame.spread(design, frame.loose), Origin.CURVE)

    def _add_best_candidates(self, count: int, pending: list[int]) -> None:
        land, frame, random = self.land, self.land.frame, self._random()
        unordered, middle = land.space.unordered, frame.to_place(frame.middle)
        places = frame.to_place(land.units)
        trials = self._modelled(places)
        sound = trials[land.violation[trials] < math.inf]
        branches = Branches(places[sound], land.actives(sound), unordered)
        if not land.board.focus:
            self._offer_other_branches(sound)
        acquisition = self._acquisition = self._acquisition or Acquisition(unordered)
        merits = acquisition.fit(
            places[trials],
            land.score[trials],
            land.violation[trials],
            land.constraints[trials],
            land.told,
        )
        acquisition.expect(out := branches.collapse(places[pending], middle))
        grain = ROUGH_GRAIN if self._is_rough() else GRAIN
        seen = {*self._cells(places[trials], grain), *self._cells(out, grain)}
        spacing = frame.spacing(land.points[land.record]) * ~frame.loose

        def appraise(cube: Floats) -> tuple[Floats, Floats, Floats]:
            """The user's points, their places and their worth, for those that are new."""
            points = self._points(cube)
            cube = branches.collapse(frame.to_place(frame.to_unit(points)), middle)
            rows = {key: row for row, key in enumerate(self._cells(cube, grain)) if key not in seen}
            seen.update(rows)
            known = land.find(points)
            new = [row for row in rows.values() if known[row] is None]
            return points[new], cube[new], acquisition(cube[new])

        parents = places[trials[merits.argsort(kind="stable")[:PARENTS]]]
        near = variations(random, parents, NEAR, unordered, spacing)
        first = appraise(np.vstack([near, random.random_sample((ANYWHERE, len(unordered)))]))
        if not len(first[0]):
            return
        parents = first[1][(-first[2]).argsort(kind="stable")[:PARENTS]]
        second = appraise(variations(random, parents, NEARER, unordered, spacing))
        points, cube, worth = (np.concatenate(pair) for pair in zip(first, second))
        left = (-worth).argsort(kind="stable")[: 4 * count]
        for remaining in reversed(range(min(count, len(left)))):
            land.add(points[left[:1]], Origin.CURVE)
            if remaining and len(left) > 1:
                acquisition.expect(cube[left[:1]])
                left = left[1:][(-acquisition(cube[left[1:]])).argsort(kind="stable")]

    def _offer_other_branches(self, ranked: Ints) -> None:
        """Have each branch refined once: the model cannot see a narrow minimum among bad values."""
        for trial, branch in zip(ranked.tolist(), map(bytes, self.land.actives(ranked))):
            if branch not in self._offered and trial != self.land.record:
                self.land.board.offers.append(Offer(trial, urgent=True))
            self._offered.add(branch)

    def _modelled(self, places: Floats) -> Ints:
        """The best trial of each cell. Of too many, the best and a sample of the others."""
        land = self.land
        trials = land.ranked(np.flatnonzero(~np.isnan(land.violation[: land.size])))
        # Near repeats are what shows the model the noise.
        if not (land.noisy or self._probe.texture() is Texture.SCATTERED):
            cells = self._cells(places[trials], GRAIN)
            firsts = dict(zip(reversed(cells), reversed(range(len(trials)))))
            trials = trials[sorted(firsts.values())]
        if len(trials) <= MOST_TRIALS:
            return trials
        half = MOST_TRIALS // 2
        others = np.linspace(half, len(trials) - 1, half).astype(np.intp)
        return np.concatenate([trials[:half], trials[others]])

    def _cells(self, places: Floats, grain: float) -> list[bytes]:
        return row_keys(np.where(self.land.space.discrete, places, np.rint(places / grain)) + 0.0)

    def _points(self, cube: Floats) -> Floats:
        """The user's points. The cube's faces are exactly the bounds, unless those are loose."""
        space, loose = self.land.space, self.land.frame.loose
        cube = np.where(loose, np.clip(cube, GRAIN, 1 - GRAIN), cube)
        points = self.land.frame.spread(cube, loose)
        for face, bounds in enumerate((space.low, space.high)):
            rows, axes = np.nonzero(cube == face)
            points[rows, space.free[axes]] = bounds[space.free[axes]]
        return points

    def _random(self) -> np.random.RandomState:
        return self.land.settings.random(self.land.size + 2**20)

"""Coordinates along the active constraints, in which they are faces of a box or are gone.

As in the generalized reduced gradient method, one axis follows each constraint. If the constraint
holds, that axis is no coordinate. If not, the distance from the constraint takes its place. So the
same reading of the Hessian serves on any edge, and no other code need know of constraints.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats, Ints, Mask
from ..descents.bfgs import Domain
from ..view.outputs import WALL
from ..view.stencil import Search, Stencil, inverse_of, lengths_of
from .forces import Forces
from .ties import Tied

# A point aims inside a constraint by this many times its rounding.
MARGIN = 3.0
# Newton steps onto the constraints: for known ones, which cost nothing, and by new trials.
FREE_STEPS, PAID_STEPS = 30, 5
# A point has landed on the edge if what is left of the way could add less than this to its gain.
LANDED = 0.1
# A point is where it was meant to be if it is off by less than this share of its offset.
ASTRAY = 1e-6
# The forces have to be found anew this share of a long step away.
STALE = 1e-3
# A descent stops for that once its points miss the edge by about this share of their way.
TURNED = 0.03
# They are also found anew if they have promised this many times the gain.
UNMET = 1e3


class Edge(Stencil):
    """A stencil on the edge of the constraints that are active at the centre of a `whole` one.

    Its changes are the Lagrangian's. So a point may miss a curved constraint that only trials
    reveal, and still show the value on it. Only one that promises to be the best is brought there.
    """

    has_own_axes = False

    def __init__(self, whole: Stencil, forces: Forces) -> None:
        self._whole, self._forces, self._found_at = whole, forces, whole.centre
        self._moving = ~forces.pinned
        self._moving[forces.pivots[forces.held]] = False
        self._follow = inverse_of(forces.normals[:, forces.pivots]).T
        # The coordinates that are distances from constraints, and those constraints' slopes.
        self._slacks = np.cumsum(self._moving)[forces.pivots[~forces.held]] - 1
        reach = whole.reach[forces.pivots]
        spans = np.abs(self._follow / reach).max(axis=1, initial=0) * reach
        self._rates = 1 / spans[~forces.held]
        self._is_sided = forces.numbers > len(forces.outputs.reserves)  # as a tie is not
        self._doubt = 0.0  # the share of its way by which a point has lately missed the edge
        self._unreached: set[int] = set()  # trials that promised a gain, and could not be landed
        super().__init__(whole.view, whole.centre, whole.axes[self._moving])
        self.scale, self.outputs, self.unit = whole.scale[self._moving], forces.outputs, whole.unit
        self.recentre()

    def recentre(self) -> None:
        super().recentre()
        self._whole.move_to(self.best)
        self._aims: dict[int, Floats] = {}  # the constraints' values that each trial was to have
        self._values = self._limits(np.array([self.centre]))[0]
        rounding = self._rounding(np.zeros((1, len(self._moving))))[0]
        self.error += float(np.abs(self._forces.multipliers) @ rounding)
        gaps = -(self._values + MARGIN * rounding)
        self.below[self._slacks] = np.maximum(gaps[~self._forces.held], 0) / self._rates
        self.above[self._slacks] = self.below[self._slacks] + self.reach[self._slacks]
        # What the centre would gain if it were on the constraints that hold.
        self.shortfall = float(np.maximum(self._forces.multipliers * gaps, 0) @ self._forces.held)

    @property
    def gap(self) -> float:
        """How far the centre may lie above the least on the edge, whatever a reading shows."""
        return self.shortfall

    @property
    def is_blocked(self) -> bool:
        """Whether something that it does not know of stands in the way of its gains."""
        return False

    @property
    def is_stale(self) -> bool:
        """Whether the centre has gone so far that the forces may have changed."""
        whole, start = self._whole, np.array([self._found_at])
        distance = np.abs(whole.offsets_of(start) / whole.near_reach).max()
        return bool(distance > STALE or self._gain > self._forces.depth / 4)

    @property
    def is_pulled(self) -> bool:
        """Whether the forces have promised far more than was gained, as beyond a kink."""
        return self._forces.pull > UNMET * (self._gain + self.error)

    @property
    def _gain(self) -> float:
        """How far the score has fallen since the forces were found."""
        return self._whole.changes_at(np.array([self._found_at])).item(0)

    @property
    def has_turned(self) -> bool:
        """Whether the edge has turned so far that each step along it costs several trials."""
        return self._doubt > TURNED and self.is_stale

    def land(self) -> Search[None]:
        """Move onto the limits that hold, where that is better."""
        whole = self._whole
        is_off_a_face = np.minimum(whole.below, whole.above)[self._forces.pinned].any()
        if self.shortfall > self.error or is_off_a_face:
            yield from self.evaluate(np.zeros((1, len(self.axes))))
            self.recentre()

    def section(self, rows: Floats) -> Floats:
        """Rows of its own offsets, shaped as these rows of the whole's are within the edge."""
        forces = self._forces
        rows = rows / lengths_of(rows).max()
        along = rows[:, self._moving]
        along[:, self._slacks] = -rows @ forces.normals[~forces.held].T / self._rates
        across = np.hstack([rows @ forces.normals[forces.held].T, rows[:, forces.pinned]])
        turn = np.linalg.qr(across, mode="complete")[0]
        return np.asarray(turn[:, across.shape[1] :].T @ along)

    def offsets_of(self, trials: Ints) -> Floats:
        offsets = super().offsets_of(trials)
        loose = ~self._forces.held
        offsets[:, self._slacks] = (self._values - self._aimed(trials))[:, loose] / self._rates
        return offsets

    def changes_at(self, trials: Ints) -> Floats:
        """As they would be if each trial had met the constraints as it was meant to."""
        forces, changes = self._forces, self._rises(trials)
        is_wall = (changes >= WALL) | np.isin(trials, list(self._unreached))
        misses = self._limits(trials) - np.where(forces.held, self._values, self._aimed(trials))
        return np.where(is_wall, WALL, np.clip(changes + misses @ forces.multipliers, -WALL, WALL))

    def _evaluate(self, units: Floats) -> Search[Ints]:
        view, whole = self.view, self._whole
        offsets = np.clip((units - self._units) / self.scale, -self.below, self.above)
        moves, aims = self._plan(offsets)
        trials = yield from whole.evaluate(moves)
        misses = np.abs(whole.offsets_of(trials) - moves) / whole.reach
        lengths = np.abs(moves / whole.reach).max(axis=1)
        self.displaced = whole.displaced & (misses.max(axis=1) > ASTRAY * lengths)
        self._doubt = max(self._doubt, float(self.displaced.any()))
        # The objective may have no value beyond a constraint.
        due = view.excess[trials] < view.violation[trials]
        trials = yield from self._correct(trials, moves, aims, due, math.inf)
        self._aims.update(zip(trials.tolist(), aims))
        promises = self.changes_at(trials) - self.shortfall
        row, lowest = promises.argmin(), whole.changes_at(np.array([whole.best])).item(0)
        if promises[row] < lowest + LANDED * promises[row] - self.error:
            due = np.arange(len(trials)) == row
            trials = yield from self._correct(trials, moves, aims, due, -LANDED * promises[row])
            self._aims[trials.item(row)] = aims[row]
            if view.violation[trials[row]] and -promises[row] > self.shortfall + 10 * self.error:
                self._unreached.add(trials.item(row))
        self.best = whole.best
        return trials

    def _plan(self, offsets: Floats) -> tuple[Floats, Floats]:
        """The whole's offsets for its own, and the constraints' values that it aims at there."""
        whole, forces = self._whole, self._forces
        onto_faces = np.where(whole.inward > 0, -whole.below, whole.above) * forces.pinned
        moves = np.tile(onto_faces, (len(offsets), 1))
        moves[:, self._moving] = offsets
        moves[:, forces.pivots] = 0
        aims = np.zeros((len(offsets), len(forces.numbers)))
        aims[:, ~forces.held] = self._values[~forces.held] - offsets[:, self._slacks] * self._rates
        aims = np.minimum(aims, -MARGIN * self._rounding(moves) * self._is_sided)
        misses = self._values + moves @ forces.normals.T - aims
        return self._followed(moves, misses, aims), aims

    def _followed(self, moves: Floats, misses: Floats, aims: Floats) -> Floats:
        """The moves once their pivots have made up for the misses, and met known constraints."""
        forces, moves = self._forces, moves.copy()
        moves[:, forces.pivots] -= misses @ self._follow
        columns = forces.numbers - (self.outputs.count - self.outputs.known)
        known, before = columns >= 0, np.full(len(moves), math.inf)
        for _ in range(FREE_STEPS if known.any() else 0):
            values = self._whole.rule_values(moves)[:, columns[known]]
            steps = (values - aims[:, known]) @ self._follow[known]
            lengths = np.abs(steps / self._whole.reach[forces.pivots]).max(axis=1)
            is_met = (np.abs(values - aims[:, known]) <= self._rounding(moves)[:, known]).all(
                axis=1
            )
            if not (due := (lengths < np.minimum(before, 1)) & ~is_met).any():
                break
            moves[np.ix_(due, forces.pivots)] -= steps[due]
            before = np.where(due, lengths, 0)
        return moves

    def _correct(
        self, trials: Ints, moves: Floats, aims: Floats, due: Mask, enough: float
    ) -> Search[Ints]:
        """Try the `due` rows again until they are feasible, and lose less than `enough` by a miss.

        Newton's method on the centre's normals gains only as much as the edge is straight over a
        move, so each step aims further inside by about what it may miss.
        """
        view, whole, forces, trials = self.view, self._whole, self._forces, trials.copy()
        reach, doubt = whole.reach, np.zeros(len(trials))
        for attempt in range(PAID_STEPS):
            misses = self._limits(trials) - aims
            is_short = self._losses(trials, misses) > enough + self.error
            due = due & (view.excess[trials] < math.inf) & (is_short | (view.violation[trials] > 0))
            others = np.delete(self.outputs.at(trials), np.append(forces.touched, 0), axis=1)
            if not (due := due & (others <= 0).all(axis=1)).any():
                break
            if not attempt:
                off = np.abs(misses @ self._follow / reach[forces.pivots]).max(axis=1, initial=0)
                doubt = 3 * off / (np.abs(moves / reach).max(axis=1) + 1e-300)
                self._doubt = float(doubt[due].max())
            lean = np.minimum(doubt + 1e-3 * 4**attempt, 0.5)[:, None] * np.abs(misses)
            lean *= self._is_sided
            moves[due] = self._followed(moves[due], (misses + lean)[due], aims[due])
            trials[due] = yield from whole.evaluate(moves[due])
        return trials

    def _rises(self, trials: Ints) -> Floats:
        return self._whole.rises_at(trials)

    def _losses(self, trials: Ints, misses: Floats) -> Floats:
        """What trials lose by missing their aims."""
        return -misses @ self._forces.multipliers

    def _aimed(self, trials: Ints) -> Floats:
        aims = map(self._aims.get, trials.tolist(), self._limits(trials))
        return np.reshape(list(aims), (len(trials), len(self._values)))

    def _limits(self, trials: Ints) -> Floats:
        return self._forces.outputs.at(trials)[:, self._forces.numbers]

    def _rounding(self, moves: Floats) -> Floats:
        """How far each constraint's value may be from the truth, after each of some moves."""
        whole, forces = self._whole, self._forces
        grains = self.view.precision.grain * (np.abs(whole.here) + np.abs(moves))
        errors = forces.outputs.errors(whole.centre)[forces.numbers]
        return np.asarray(errors + grains @ np.abs(forces.normals).T)


class TiedEdge(Edge):
    """An edge on which terms tie. Its objective is their weighted sum, as in `ties.py`."""

    def __init__(self, whole: Stencil, forces: Forces, tied: Tied) -> None:
        self._tied, self._floor = tied, math.inf  # the least sum that it has seen
        super().__init__(whole, forces)

    def recentre(self) -> None:
        super().recentre()
        tied, ties = self._tied, self._forces.numbers[~self._is_sided]
        rounding = self._rounding(np.zeros((1, len(self._moving))))[0, ~self._is_sided]
        self.error += float(tied.errors(self.centre)[0] + tied.reserves[ties - 1] @ rounding)
        self._level = tied.at(self.centre).item(0)
        self.shortfall += tied.lifts(np.array([self.centre])).item(0)

    @property
    def gap(self) -> float:
        """Where the sum has fallen and the cost has not followed, the sum proves that much less."""
        return self.shortfall + max(self._level - self._floor, 0.0)

    @property
    def is_blocked(self) -> bool:
        """Whether other terms keep the cost from most of the gain that the sum has shown."""
        return LANDED * (self._level - self._floor) > self._gain + 1e3 * self.error

    def _evaluate(self, units: Floats) -> Search[Ints]:
        trials = yield from super()._evaluate(units)
        self._floor = min(self._floor, self._level + self.changes_at(trials).min())
        return trials

    def _rises(self, trials: Ints) -> Floats:
        sums = self._tied.at(trials)[:, 0]
        return np.where(sums < WALL, sums - self._level, WALL)

    def _losses(self, trials: Ints, misses: Floats) -> Floats:
        return super()._losses(trials, misses) + self._tied.lifts(trials)


def edge_of(whole: Stencil, forces: Forces) -> Edge | None:
    """None where there are no terms, and no constraint is active."""
    if isinstance(forces.outputs, Tied):
        return TiedEdge(whole, forces, forces.outputs)
    return Edge(whole, forces) if len(forces.touched) else None


class EdgeDomain(Domain):
    """Lets BFGS go along an edge, until that has turned."""

    def __init__(self, edge: Edge) -> None:
        super().__init__(edge)
        self._edge = edge

    def slope(self, basis: Floats, inverse: Floats, length: float) -> Search[Floats | None]:
        if self._edge.has_turned or self._edge.is_blocked:
            return None
        return (yield from super().slope(basis, inverse, length))

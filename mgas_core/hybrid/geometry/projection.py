"""A nearby point that keeps the known constraints.

Each step is the shortest that keeps their linear models, as in the restoration phase of an SQP
method. Linear constraints need one step. The slopes of functions come from differences, and from
Broyden's update while that makes progress.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp, minimize

from ...arrays import Floats, Ints, clipped
from ...known.rules import EPS, HUGE, Rules
from ..models.subproblem import least_distance
from .frame import Frame

# The most steps of a projection, and how many of them may take differences anew. More succeeds on
# more crooked sets, and takes longer to give up.
STEPS, RENEWALS = 60, 8
# A step that leaves more than this share of the violation shows that the slopes are stale.
PROGRESS = 0.8
# The step of the differences, as a share of an axis's scale.
DIFFERENCE = 1e-7
# Where any feasible point will do, a step aims this far beyond the edge, which saves most steps.
OVERSHOOT = 1.25
# The most nodes of one integer program. More solves harder ones, and takes time.
NODES = 200


class Projection:
    """Distances count on all axes, the dependent ones too, each in its own scale."""

    def __init__(self, rules: Rules, frame: Frame) -> None:
        self._rules, self._frame, space = rules, frame, rules.space
        self._free, self._integer = space.free, space.discrete
        self._low, self._high = space.low[space.free], space.high[space.free]
        self._sides = 2 * np.minimum(space.high / 2 - space.low / 2, HUGE)[rules.dependent]
        # A category is no small step from another, so it changes only where nothing else will do.
        self._widths = np.where(space.unordered, 0.01, frame.width)
        self._axes = np.arange(space.dim)
        self._metric = lru_cache(4)(self._metric_of)

    def __call__(self, target: Floats, roughly: bool = False) -> Floats | None:
        """A feasible point near `target`, which may be off the equalities. None if none is found.

        It lands on the constraints that were broken, unless it may be done `roughly`.
        """
        with np.errstate(all="ignore"):
            rules, point = self._rules, self._rules.completed(target[None])[0]
            scale, pull = self._scale(point), (target - point)[rules.dependent]
            if len(rules.slopes) or len(pull):
                values = rules.linear_values(point[None])[0]
                if (moved := self._step(point, scale, values, rules.slopes, 1.0, pull)) is None:
                    return None
                point = moved
            return self._restore(point, OVERSHOOT if roughly else 1.0)

    def deepened(self, start: Floats) -> Floats:
        """A point of the box at which the worst function is lower, by SLSQP on the continuous axes.

        It learns the curvature, so it reaches a long and thin set across which projections zigzag.
        """
        rules, axes = self._rules, np.flatnonzero(~self._integer)
        columns, scale = self._free[axes], self._scale(start)[axes]
        low, high, linear = self._low[axes], self._high[axes], len(rules.slopes)

        def point(steps: Floats) -> Floats:
            moved = start.copy()
            moved[columns] = np.fmin(np.fmax(start[columns] + steps[1:] * scale, low), high)
            return rules.completed(moved[None])

        def room(steps: Floats) -> Floats:
            values = rules.values(point(steps))[0]
            return np.append(-values[:linear], steps[0] - values[linear:] / worst)

        if (worst := rules.function_values(start[None]).max(initial=0.0)) in (0, HUGE):
            return start
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", RuntimeWarning)  # of its steps past a bound
            first = np.eye(len(axes) + 1)[0]
            found = minimize(
                lambda steps: steps[0],
                first,
                method="SLSQP",
                jac=lambda _: first,
                bounds=Bounds(
                    np.append(-1e-3, (low - start[columns]) / scale),
                    np.append(np.inf, (high - start[columns]) / scale),
                ),
                constraints={"type": "ineq", "fun": room},
                options={"maxiter": STEPS, "ftol": 1e-14},
            )
            return np.array(point(found.x)[0])

    def _restore(self, point: Floats, aim: float) -> Floats | None:
        """Step until every function is met. A step first tries to cut `aim` times the violation."""
        rules, linear = self._rules, len(self._rules.slopes)
        values, slopes = rules.values(point[None])[0], None
        renewals, caution = 0, 1.0
        for _ in range(STEPS):
            if values.max(initial=0.0) <= 0:
                return point
            scale = self._scale(point)
            if fresh := slopes is None:
                if (renewals := renewals + 1) > RENEWALS or values.max() >= HUGE:
                    return None
                slopes = np.vstack([rules.slopes, self._differences(point, scale, values[linear:])])
            assert slopes is not None
            # A function without a slope cannot be followed, but may come right along the way.
            lengths = np.linalg.norm(slopes * scale, axis=1)
            weights = np.where(lengths > 0, 1 / lengths, 0.0)
            before = after = np.maximum(values, 0) @ weights
            if fresh and not before:
                return None
            # Shorter steps are worth trying only on fresh slopes.
            for share in dict.fromkeys((aim, 1.0, 0.25, 0.05) if fresh else (aim, 1.0)):
                wanted = values * (lengths > 0)
                wanted[linear:] *= np.where(values[linear:] > 0, share, 1.0)
                if (moved := self._step(point, scale, wanted, slopes, caution)) is None:
                    continue
                found = rules.values(moved[None])[0]
                if (after := np.maximum(found, 0) @ weights) < before:
                    step = (moved - point)[self._free]
                    along = step / scale**2
                    misses = (found - values - slopes @ step)[linear:]
                    slopes[linear:] += np.outer(misses, along / (along @ step))
                    point, values = moved, found
                    break
            if before < 1e-10:  # rounding is in the way, so aim further inside
                caution *= 8
                slopes = slopes if caution < 1e6 and np.isfinite(slopes).all() else None
            elif fresh and after >= before:
                return None
            elif not after < PROGRESS * before:
                slopes = None
        return None

    def _scale(self, point: Floats) -> Floats:
        """What a long step is on each free axis, in the user's units."""
        frame, space = self._frame, self._rules.space
        scale = self._widths * np.where(space.log[self._free], point[self._free], 1.0)
        if frame.any_loose:
            far = np.maximum(scale, np.abs(point[self._free]))
            scale = np.where(frame.loose, far, scale)
        return clipped(scale, 1 / HUGE, HUGE)

    def _differences(self, point: Floats, scale: Floats, values: Floats) -> Floats:
        """The functions' slopes. An integer steps by 1, and a category has none."""
        rules, space, here = self._rules, self._rules.space, point[self._free]
        if not len(values):
            return np.empty((0, space.dim))
        steps = np.where(self._integer, 1.0, np.maximum(DIFFERENCE * scale, 1e-12 * np.abs(here)))
        # Step away from the bounds of dependent axes, at which the functions' arguments are cut.
        ahead = point[rules.dependent, None] + rules.following * steps
        cut = ahead != ahead.clip(*(end[rules.dependent, None] for end in (space.low, space.high)))
        back = (here + steps > self._high) | (cut.any(axis=0) & (here - steps >= self._low))
        there = np.clip(here + np.where(back, -steps, steps), self._low, self._high)
        axes = np.flatnonzero(~space.unordered & (there != here))
        slopes, points = np.zeros((len(values), space.dim)), np.tile(point, (len(axes), 1))
        if len(axes):
            points[np.arange(len(axes)), self._free[axes]] = there[axes]
            found = rules.function_values(rules.completed(points)).T
            slopes[:, axes] = (found < HUGE) * (found - values[:, None]) / (there - here)[axes]
        return slopes

    def _step(
        self,
        point: Floats,
        scale: Floats,
        values: Floats,
        slopes: Floats,
        caution: float,
        pull: Floats | None = None,
    ) -> Floats | None:
        """The nearest point where values + slopes·step ≤ 0, with whole integers.

        `pull` is how far the dependent axes should move. It aims inside by `caution` roundings.
        """
        rules, here = self._rules, point[self._free]
        margins = np.abs(slopes) @ (4 * EPS * np.abs(here * ~self._integer))
        if len(rules.slopes):
            margins[: len(rules.slopes)] += 2 * rules.margins(point[None])[0]
        pull = np.zeros(len(rules.dependent)) if pull is None else pull
        for axes, given in self._choices(here, scale, slopes, -values, pull):
            for room in (-values - caution * margins, -values):  # a set may be too thin for margins
                step = self._shortest(here, scale, slopes, room, pull, axes, given)
                if step is not None:
                    return self._moved(point, step, scale)
        return None

    def _moved(self, point: Floats, step: Floats, scale: Floats) -> Floats | None:
        """The point after a step, exactly on the bounds that the step has all but reached."""
        there, slack = point[self._free] + step, 1e-9 * np.abs(step / scale).max(initial=0) * scale
        there = np.where(there - self._low <= slack * (step < 0), self._low, there)
        there = np.where(self._high - there <= slack * (step > 0), self._high, there)
        moved = point.copy()
        moved[self._free] = there + 0.0
        return self._rules.completed(moved[None])[0] if np.isfinite(there).all() else None

    def _choices(
        self, here: Floats, scale: Floats, slopes: Floats, room: Floats, pull: Floats
    ) -> Iterator[tuple[Ints, Floats]]:
        """The continuous axes with steps for the integers, the quickest to find first."""
        integer, zero = self._integer, np.zeros(len(here))
        if not integer.any():
            yield self._axes, zero
            return
        relaxed = self._shortest(here, scale, slopes, room, pull, self._axes, zero)
        if relaxed is None:
            return
        rest = np.flatnonzero(~integer)
        yield rest, np.rint(relaxed) * integer
        yield rest, self._greedy(here, slopes, room, relaxed)
        if (whole := self._program(here, scale, slopes, room, relaxed)) is not None:
            yield rest, whole

    def _greedy(self, here: Floats, slopes: Floats, room: Floats, relaxed: Floats) -> Floats:
        """The integers that steps of 1 lead to, from those nearest to `relaxed`."""
        integer = self._integer
        step = np.where(integer, np.rint(relaxed), relaxed)
        sizes = np.abs(slopes[:, integer]).max(axis=1, keepdims=True) + 1e-300
        signs = np.array([[1.0], [-1.0]])
        for _ in range(2 * np.count_nonzero(integer)):
            excess = (slopes @ step - room)[:, None]
            left = np.maximum(excess + signs[:, None] * slopes, 0) - np.maximum(excess, 0)
            inside = (self._low <= here + step + signs) & (here + step + signs <= self._high)
            gains = -(left / sizes).sum(axis=1) * (inside & integer)
            if not gains.max() > 1e-9:
                break
            detours = np.abs(step + signs - relaxed)
            way, axis = divmod(int((gains / (detours + 0.1)).argmax()), len(step))
            step[axis] += signs[way, 0]
        return np.asarray(step * integer)

    def _shortest(
        self,
        here: Floats,
        scale: Floats,
        slopes: Floats,
        room: Floats,
        pull: Floats,
        axes: Ints,
        given: Floats,
    ) -> Floats | None:
        """The step that is `given`, and on `axes` as short as the limits allow."""
        if given.any():
            room = room - slopes @ given + 1e-13 * np.abs(slopes) @ np.abs(given)
            pull = pull - self._rules.following @ given
        if not len(axes):
            return given if room.min(initial=0.0) >= 0 else None
        basis, toward = self._metric(axes.tobytes(), scale.tobytes())
        centre, slopes = toward @ pull, slopes[:, axes]
        start = here[axes] + centre
        rows = np.concatenate([slopes @ basis, basis, -basis])
        rooms = room - slopes @ centre, self._high[axes] - start, start - self._low[axes]
        if (found := least_distance(rows, np.concatenate(rooms))) is None:
            return None
        step = given.copy()
        step[axes] = centre + basis @ found
        return step

    def _metric_of(self, axes_key: bytes, scale_key: bytes) -> tuple[Floats, Floats]:
        """A basis of steps whose length is the distance on all axes, and the step for a pull."""
        axes, scale = np.frombuffer(axes_key, np.intp), np.frombuffer(scale_key)
        if not len(following := self._rules.following):
            return np.diag(scale[axes]), np.empty((len(axes), 0))
        sides = np.minimum(self._sides, np.abs(following) @ scale) + 1 / HUGE
        turned = following[:, axes] * scale[axes] / sides[:, None]
        weighted, triangle = np.linalg.qr(np.vstack([np.eye(len(axes)), turned]))
        basis = scale[axes, None] * np.linalg.inv(triangle)
        return basis, basis @ weighted[len(axes) :].T / sides

    def _program(
        self, here: Floats, scale: Floats, slopes: Floats, room: Floats, relaxed: Floats
    ) -> Floats | None:
        """The integers of a feasible step near `relaxed`, in the 1-norm."""
        integer = self._integer
        unit, base = np.where(integer, 1.0, scale), np.where(integer, np.rint(relaxed), relaxed)
        rows = slopes * unit
        sizes = np.abs(rows).max(axis=1) + 1e-300
        reach = np.concatenate([self._high - here - base, here + base - self._low])
        # A step back toward the relaxed one costs less, which also settles most ties.
        lean = np.concatenate([base - relaxed, relaxed - base])
        found = milp(
            np.maximum(np.tile(unit / scale, 2), 1e-4) * (1 + lean),
            constraints=LinearConstraint(
                np.hstack([rows, -rows]) / sizes[:, None], ub=(room - slopes @ base) / sizes
            ),
            integrality=np.tile(integer, 2),
            bounds=Bounds(0, np.clip(reach / np.tile(unit, 2), 0, 1e9)),
            options={"node_limit": NODES, "mip_rel_gap": 0.5},
        )
        if found.x is None:
            return None
        up, down = np.rint(found.x).reshape(2, -1)
        return np.asarray((base + up - down) * integer)

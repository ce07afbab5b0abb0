"""Tells noise from a slope by very short steps, and measures it in each output.

The measurement is Moré and Wild's ECNoise ("Estimating computational noise", 2011). Along a short
line, the differences of a smooth function, or of a cusp, keep their sign. Those of noise do not,
and their size gives its deviation.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from ...arrays import Floats, Ints
from .precision import EPS
from .stencil import Search, Stencil
from .view import View

# The steps, as shares of each axis's value. Each is tried if the one before changes nothing, as
# when the inputs are cast to float32, or printed with six or four digits.
STEPS = (1e-12, 3e-7, 3e-5, 1e-3)
# The trials on the line. More measure the noise better.
POINTS = 4
# Over one step, a smooth output changes by less than this many times the step and its spread.
STEEPEST = 10.0
# Noise is loud above this share of the objective, or of a tenth of a constraint's spread.
LOUD = 1e-3
# The trials that show an output's spread.
SAMPLE = 100


class Scatter(Enum):
    """What a measurement has found."""

    NONE = auto()  # at most what rounding explains, of the outputs or of the inputs
    FAINT = auto()  # differences still work
    LOUD = auto()
    OUTLIER = auto()  # the trial's own score is one

    @property
    def is_loud(self) -> bool:
        return self in (Scatter.LOUD, Scatter.OUTLIER)


class Texture(Enum):
    """What a single short step did to the score."""

    SMOOTH = auto()  # it changed a little
    FLAT = auto()  # it stayed the same, or the trial failed
    SCATTERED = auto()  # it changed too much for a slope


def steepest(view: View, trial: int) -> Floats:
    """The most that each output can change over a unit beside a trial, if it is smooth."""
    return STEEPEST * _spreads(view, trial)


def texture(view: View, pair: tuple[int, int], slope: float) -> Texture | None:
    """Judge two close trials by the `steepest` slope. None until the second has its result."""
    first, second = pair
    if not view.is_told(second):
        return None
    change = abs(view.score.item(first) - view.score.item(second))
    if view.violation[second] == math.inf or not change:
        return Texture.FLAT
    step = np.abs(view.units[first] - view.units[second]).max().item()
    return Texture.SMOOTH if change < step * slope else Texture.SCATTERED


def unequal(count: int) -> Floats:
    """The shares of a short step that the axes take. Equal ones could cancel in a sum."""
    return np.linspace(1, 0.6, count)


def deviation(values: Floats, orders: int = POINTS) -> float:
    """The standard deviation of the noise in values at even steps. One jump is no noise."""
    most = 3 * float(np.sort(np.abs(np.diff(values)))[1])
    # No cusp at a minimum, nor any smooth output on so short a line, rises and then falls.
    has_peak = values[1:-1].max() > max(values[0], values[-1])
    for order in range(2, min(len(values) - 1, orders + 1)):
        differences = np.diff(values, order)
        if has_peak or differences.min() < 0 < differences.max():
            size = math.hypot(*differences.tolist())
            return min(size / math.sqrt(len(differences) * math.comb(2 * order, order)), most)
    return 0.0


def beside(stencil: Stencil, share: float = 0.0) -> Floats:
    """An offset into the box, as a row: by default, the least that the outputs are sure to see."""
    share = max(share, _visible_steps(stencil.view)[0])
    step = share * _sizes(stencil) * unequal(len(stencil.axes))
    step = np.minimum(step, np.maximum(stencil.above, stencil.below) / (4 * POINTS))
    return np.array([np.where(stencil.above > stencil.below, step, -step)])


def near_repeats(stencil: Stencil, share: float, factors: Sequence[float] = (1,)) -> Search[Ints]:
    """Trials at multiples of the offset `beside` the centre, which no model is to use."""
    trials = yield from stencil.evaluate(np.outer(factors, beside(stencil, share)))
    stencil.view.near_repeats |= set(trials.tolist()) - {stencil.centre}
    return trials


def measure_noise(view: View, trial: int, axes: Ints, thorough: bool) -> Search[Scatter]:
    """Tell `view.precision` the noise at a trial. Exact values cost a trial, unless `thorough`."""
    precision, stencil = view.precision, Stencil(view, trial, axes)
    here, slopes = _outputs(view, np.array([trial]))[0], steepest(view, trial)

    def changes(share: float, *factors: float) -> Search[Floats]:
        trials = yield from near_repeats(stencil, share, factors)
        return np.asarray(_outputs(view, trials) - here)

    noise, smooth, open_ = np.zeros(len(here)), np.zeros(len(here)), np.ones(len(here), bool)
    for share in _visible_steps(view):
        first, smooth[open_] = (yield from changes(share, 1))[0], share * slopes[open_]
        if np.isnan(first).any():
            return Scatter.NONE
        # Beside a cusp, even a double's rounding of the inputs shows.
        smooth[open_] = np.maximum(smooth, np.abs(first) * (STEEPEST * EPS / share))[open_]
        if first[0] and share == STEPS[0] and (_sizes(stencil) == np.abs(stencil.here)).all():
            precision.resolution = share
        # Outputs that have ever seen the first step are flat where they ignore it.
        open_[0] &= bool(first[0]) or precision.resolution != STEPS[0]
        is_settled = (first[0] and share == STEPS[0]) or not open_[0] or precision.shows_rounding
        if not thorough and is_settled and (np.abs(first) <= smooth).all():
            if precision.noise(trial) > smooth[0]:  # that noise belongs to another place
                precision.measured(trial, noise)
            return Scatter.NONE
        if (open_ & (first != 0)).any():
            line = np.vstack([0 * here, first, (yield from changes(share, *range(2, POINTS + 1)))])
            if np.isnan(line).any():
                return Scatter.NONE
            low, high = np.sort(line[1:, 0])[1:3].tolist()  # any one of them may be an outlier too
            is_apart = low > max(100 * (high - low), smooth[0])
            if is_apart and abs((yield from changes(share, -1)).item(0) / low - 1) < 0.01:
                precision.outliers.add(trial)
                view.near_repeats.add(trial)
                return Scatter.OUTLIER
            # On a long step, the higher differences of a smooth output change their sign too.
            orders = POINTS if share < STEPS[2] else 2
            noise[open_] = [deviation(column, orders) for column in line.T[open_]]
            # Inputs in float32 show as noise, or as a slope that the first step should have seen.
            seen = max(noise[0], abs(first[0]) / 1e3 * (share == STEPS[1]))
            if open_[0] and seen > 3 * precision.rounding(trial)[0]:
                precision.resolution = share
            # An output has seen the step if it moves at most points, or only by its last digit.
            is_fine = line.any(axis=0) & (np.ptp(line, axis=0) < 5 * precision.rounding(trial))
            moves = np.count_nonzero(np.diff(line, axis=0), axis=0)
            open_ &= (noise == 0) & (moves < POINTS - 1) & ~is_fine
        if not open_[: None if thorough else 1].any():
            break
    precision.measured(trial, noise)
    noisy = noise > np.maximum(smooth, 3 * precision.rounding(trial))
    if (noisy & (noise > LOUD * np.append(abs(here[0]), slopes[1:] / STEEPEST / 10))).any():
        return Scatter.LOUD
    return Scatter.FAINT if noisy.any() else Scatter.NONE


def _visible_steps(view: View) -> list[float]:
    return [share for share in STEPS if share >= view.precision.resolution]


def _sizes(stencil: Stencil) -> Floats:
    """What steps are shares of: each axis's value, as inputs are rounded, unless all are near 0."""
    sizes = np.abs(stencil.here)
    # Where the box gives no scale, a value near 0 may really be that small.
    least = np.where(stencil.view.frame.loose[stencil.axes], 1e-6 * (sizes == 0), 1e-2)
    return sizes if (sizes > least).any() else least


def _outputs(view: View, trials: Ints) -> Floats:
    """A row for each trial, which is NaN if it failed."""
    rows = np.clip(np.column_stack([view.score[trials], view.constraints[trials]]), -1e306, 1e306)
    return np.where(view.violation[trials, None] < math.inf, rows, math.nan)


def _spreads(view: View, trial: int) -> Floats:
    """How much each output typically differs between the first trials and this one."""
    others = np.flatnonzero(view.violation[: min(view.size, SAMPLE)] < math.inf)
    here = _outputs(view, np.array([trial]))[0]
    gaps = np.abs(_outputs(view, np.append(others, trial)) - here)
    if len(others) < POINTS:
        return np.asarray(gaps.max(axis=0) + np.abs(here))
    # A search that converges at once leaves only its very first trials far apart.
    samples = gaps, gaps[: 2 * view.space.dim + POINTS]
    return np.asarray(np.max([np.sort(each, axis=0)[len(each) * 3 // 4] for each in samples], 0))

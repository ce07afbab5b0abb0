"""The trial that is believed to be truly best."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats, Ints
from .geometry.distance import squared_lengths
from .models.acquisition import CLIP
from .models.process import GaussianProcess
from .race import Race
from .sources.probe import is_loud, probes_scatter
from .view.view import View

# With fewer trials than this, or more axes, a model adds nothing to each trial's own mean.
FEWEST, MOST_AXES = 8, 40
# The most trials that are modelled. The time grows with their cube.
MOST_TRIALS = 200
# From this many trials on, the local model's estimate stands even under loud noise.
LONG_RUN = 1000


def estimate(race: Race, wide: Ints) -> tuple[int, float]:
    """The record and its value, unless results at one point or right beside it have differed."""
    view, archive, record = race.view, race.view.archive, race.view.record
    repeats = {
        trial: np.array(rows)[:, 0]
        for trial, rows in archive.repeats.items()
        if archive.violation[trial] < math.inf
    }
    if not any(results.min() < results.max() for results in repeats.values()):
        local = race.noise_report
        if not (local and local.phase.is_noisy):
            if view.precision.outliers and race.leader:  # of which the record may be one
                trial = (local or race.leader.progress).trial
                return trial, archive.value.item(trial)
            local = None
        trusted = view.size > LONG_RUN or not (
            local and (is_loud(view, wide, local) or probes_scatter(view))
        )
        if local and trusted:
            return local.trial, local.value
        # A local search that has ended on continuous axes has measured the noise itself.
        measured = race.noise_report and not view.space.discrete.all()
        if not (local or (not measured and probes_scatter(view))):
            return record, archive.value.item(record)
    if archive.violation[record]:
        return record, archive.value.item(record)
    means, counts = archive.value[: archive.size].copy(), np.ones(archive.size)
    for trial, results in repeats.items():
        means[trial], counts[trial] = (results / len(results)).sum(), len(results)
    means[list(archive.copies)] = math.inf
    trials = np.flatnonzero(means < math.inf)
    trials = trials[np.lexsort((means[trials], archive.violation[trials] > 0))]
    deviations = np.zeros(archive.size)
    if len(trials) >= FEWEST and view.space.dim <= MOST_AXES:
        places = view.frame.to_place(view.units)
        trials = _around_the_best(trials, places, view)
        means[trials], deviations[trials] = _smoothed(
            view, places[trials], means[trials], counts[trials]
        )
    feasible = trials[archive.violation[trials] == 0]
    # Of two that look alike, the one that is better known is less likely to be lucky.
    best = feasible.item((means[feasible] / 2 + deviations[feasible] / 2).argmin())
    return best, means.item(best)


def _around_the_best(ranked: Ints, places: Floats, view: View) -> Ints:
    """The best few trials and their neighbours. Many chosen by value would all be lucky."""
    if len(ranked) <= MOST_TRIALS:
        return ranked
    gaps = np.full(len(ranked), math.inf)
    for leader in ranked[: MOST_TRIALS // 20]:
        offsets = places[ranked] - places[leader]
        gaps = np.minimum(gaps, squared_lengths(offsets, view.space.unordered))
    return ranked[gaps.argsort(kind="stable")[:MOST_TRIALS]]


def _smoothed(view: View, x: Floats, means: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The means without noise, and their deviations. The worst are only known to be bad."""
    unit = np.abs(means).max() or 1.0
    clipped = np.minimum(means / unit, np.quantile(means / unit, CLIP))
    level, spread = clipped.mean(), np.ptp(clipped) / 4
    if not spread:
        return means, np.zeros(len(means))
    model, y = GaussianProcess(view.space.unordered), (clipped - level) / spread
    for _ in range(3):
        model.tune(x, y, counts)
    fitted = np.maximum(level + spread * model.fit(x, y, counts), clipped.min())
    return unit * fitted + (means - unit * clipped), unit * spread * model.predict(x)[1]

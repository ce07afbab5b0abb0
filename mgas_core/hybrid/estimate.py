"""What the search's own measurements say of the noise, and of the trial that is truly best."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.distance import pdist

from ..archive import Archive
from ..arrays import Ints
from ..findings import Findings
from .race import Race
from .sources.probe import SEARCHED, is_loud, probes_scatter
from .view.view import View

# From this many trials on, the local model's estimate stands even under loud noise.
LONG_RUN = 1000
# In a run of fewer trials than the first, it is in doubt by that many times the noise that it has
# measured, which is often too little. More of either prefers the model of all trials.
SHORT_RUN, DOUBT = 150, 3.0
# Where values are coarse enough to tie by chance, it takes this many repeats to show them exact.
SURE_REPEATS = 3
# Trials this near, in units, show exact values if they differ by less than that share of the usual
# height above the least.
NEAR, AGREEMENT = 2e-5, 1e-4


def findings(race: Race, wide: Ints) -> Findings:
    """Noise shows as different results at one point, or right beside it. There is a record."""
    view, archive, local = race.view, race.view.archive, race.noise_report
    outliers = frozenset(view.precision.outliers)
    repeats = [rows for t, rows in archive.repeats.items() if archive.violation[t] < math.inf]
    if any(min(rows) < max(rows) for rows in repeats):
        return Findings(None, True, outliers)
    if local and local.phase.is_noisy:
        if view.size > LONG_RUN:
            return Findings((local.trial, local.value), True, outliers)
        is_faint = not (is_loud(view, wide, local) or probes_scatter(view))
        answer = (local.trial, local.value) if is_faint else None
        return Findings(answer, True, outliers, DOUBT * local.noise * (view.size < SHORT_RUN))
    if outliers and race.leader:  # of which the record may be one
        trial = (local or race.leader.progress).trial
        return Findings((trial, archive.value.item(trial)), None, outliers)
    # A local search that has ended on continuous axes has measured the noise itself.
    is_grid = view.space.discrete.all()  # whose neighbours may differ by ripples alone
    is_measured = local is not None and not is_grid
    if not (is_measured or is_grid) and probes_scatter(view):
        return Findings(None, True, outliers)
    has_repeated = len(repeats) >= (SURE_REPEATS if _has_ties(archive) else 1)
    if is_measured or has_repeated or _near_repeats_agree(view):
        return Findings((view.record, archive.value.item(view.record)), False)
    return Findings(None, None, outliers)


def _near_repeats_agree(view: View) -> bool:
    """Equal values show nothing: they may be rounded, or come from a cache."""
    early = np.flatnonzero(view.violation[:SEARCHED] < math.inf)
    values = view.score[early] / 4
    changes = pdist(values[:, None], "chebyshev")[pdist(view.units[early], "chebyshev") < NEAR]
    changes = changes[changes > 0]
    return bool(changes.size and np.median(changes) < AGREEMENT * np.median(values - values.min()))


def _has_ties(archive: Archive) -> bool:
    values = archive.value[archive.value < math.inf]
    return len(np.unique(values)) < len(values)

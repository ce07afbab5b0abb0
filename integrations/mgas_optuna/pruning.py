"""The value that a pruned trial was heading for, judged by the trials that ran to their end."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from dataclasses import dataclass

# A pruned trial is compared with this many of the first completed trials, which differ widely,
# and as many of the latest, which are good. More gives a finer scale, and costs time.
PEERS = 32


@dataclass(frozen=True)
class _Curve:
    steps: list[int]
    reports: list[float]
    final: float


class Curves:
    """The learning curves of completed trials. Less is better, in reports and in final values."""

    def __init__(self) -> None:
        self._curves: list[_Curve] = []

    def add(self, reports: Mapping[int, float], final: float) -> None:
        steps = sorted(step for step, report in reports.items() if math.isfinite(report))
        if steps and math.isfinite(final):
            self._curves.append(_Curve(steps, [reports[step] for step in steps], final))
            if len(self._curves) > 2 * PEERS:
                del self._curves[PEERS]

    def forecast(self, step: int, report: float) -> float:
        """The final value that ranks among the peers' as `report` does among theirs at `step`.

        NaN if there is nothing to compare.
        """
        peers = [curve for curve in self._curves if curve.steps[0] <= step]
        if not peers or not math.isfinite(report):
            return math.nan
        reports = sorted(peer.reports[bisect_right(peer.steps, step) - 1] for peer in peers)
        finals = sorted(peer.final for peer in peers)
        better, no_worse = bisect_left(reports, report), bisect_right(reports, report)
        if better < no_worse:
            return finals[(better + no_worse) // 2]
        if better == 0:  # it led them all, so it was stopped for a reason that reports do not show
            return finals[len(finals) // 2]
        if better < len(peers):
            share = (report - reports[better - 1]) / (reports[better] - reports[better - 1])
            return finals[better - 1] + share * (finals[better] - finals[better - 1])
        # Reports may be in other units than final values.
        rise, run = finals[-1] - finals[0], reports[-1] - reports[0]
        if not (rise and run):
            rise, run = abs(peers[-1].final), abs(peers[-1].reports[-1])
        return finals[-1] + (report - reports[-1]) * (rise / run if rise and run else 1.0)

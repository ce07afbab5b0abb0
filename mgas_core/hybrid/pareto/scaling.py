"""The scale of each objective, read from the trials, so that units and offsets do not matter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, clipped
from ...front import nondominated
from .volume import thinned

# An end of the front that gives up 1 in one objective for less than this in the others does not
# set the scale. More ignores the ends of a sharply bent front.
TRADE = 0.002
# Nor does one that lies this many times as far out as the front's upper quartile: a penalty.
OUTLIER = 100.0
# The most points of the front that are examined for that.
EXAMINED = 200
_FAR = 1e50


class Scaling(NamedTuple):
    """Maps `low` to 0 and `low + span` to 1. Both are of halved values, so no span overflows."""

    low: Floats
    span: Floats

    def __call__(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            scaled = (values / 2 - self.low) / self.span
        return clipped(scaled, -_FAR, _FAR)


def by_spread(values: Floats) -> Scaling:
    """A scale for any finite rows, from their typical distance to their median."""
    middle = np.sort(values / 2, axis=0)[len(values) // 2]
    distances = np.sort(np.abs(values / 2 - middle), axis=0)
    span = distances[len(values) * 4 // 5]
    span = np.where(span > 0, span, distances[-1])
    return Scaling(middle, np.where(span > 0, span, 1.0))


def by_front(values: Floats, fallback: Floats) -> Scaling:
    """The scale on which a front spans [0, 1]. Where it is flat, the span is `fallback`."""
    ends = values[np.concatenate([values.argmin(axis=0), values.argmax(axis=0)])]
    low = ends.min(axis=0) / 2
    span = ends.max(axis=0) / 2 - low
    if len(values) > 3:
        some = thinned(values, EXAMINED)
        quartile = np.sort(some, axis=0)[len(some) * 3 // 4] / 2 - low
        outlying = (quartile > 0) & (span / OUTLIER > quartile)
        rows = np.concatenate([some, ends]) / 2 - low
        span = np.where(outlying, (rows * (rows / OUTLIER <= quartile)).max(axis=0), span)
        scaled = np.minimum(rows, span) / np.where(span > 0, span, 1.0)
        kept = nondominated(scaled + TRADE * scaled.sum(axis=1, keepdims=True))
        trimmed = span * scaled[kept].max(axis=0)
        span = np.where(trimmed > 0, trimmed, span)
    return Scaling(low, np.where(span > 0, span, fallback))

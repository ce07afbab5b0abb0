"""The one distance between points: Euclidean, with any two categories of an axis one unit apart."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats, Mask

# In an embedding, categories beyond this many on one axis share their coordinates.
LABELS = 64


def squared_lengths(offsets: Floats, unordered: Mask) -> Floats:
    """For each row of offsets between two points."""
    if np.count_nonzero(unordered):
        offsets = np.where(unordered, offsets != 0, offsets)
    squares: Floats = np.einsum("ij,ij->i", offsets, offsets)
    return squares


def embedded(places: Floats, unordered: Mask) -> Floats:
    """Rows whose plain Euclidean distances are those of `places`, as a k-d tree needs."""
    parts = [places[:, ~unordered]]
    for column in places[:, unordered].T:
        labels, which = np.unique(column, return_inverse=True)
        parts.append(np.eye(min(len(labels), LABELS))[which % LABELS] * math.sqrt(0.5))
    return np.hstack(parts)

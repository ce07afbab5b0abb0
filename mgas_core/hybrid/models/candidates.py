"""Points to choose from: a first design, and variations of good points."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Mask

# A variation's step on an ordered axis is normal, with one of these deviations. Short ones find
# the model's best point exactly, and long ones find its other good regions.
STEPS = np.array([0.02, 0.07, 0.2, 0.2, 0.4])


def latin_design(random: np.random.RandomState, count: int, known: Floats) -> Floats:
    """Points that, with the `known` ones, fall once into each of `count` slices of every axis."""
    dim, missing = known.shape[1], count - len(known)
    turns = random.random_sample((count, dim))
    turns[np.clip(known * count, 0, count - 1).astype(np.intp), np.arange(dim)] += 1
    return (turns.argsort(axis=0)[:missing] + random.random_sample((missing, dim))) / count


def variations(
    random: np.random.RandomState, parents: Floats, count: int, unordered: Mask, spacing: Floats
) -> Floats:
    """Copies of the parents, changed on one, a few or half of the axes.

    A step is no shorter than the axis's `spacing`, or it would be rounded away.
    """
    dim = len(unordered)
    rows = np.arange(count)
    copies = parents[rows % len(parents)]
    chances = np.array([0.5 / dim, 1.5 / dim, 0.5])[random.randint(3, size=(count, 1))]
    changed = random.random_sample((count, dim)) < chances
    changed[rows, random.randint(dim, size=count)] = True
    steps = (
        random.standard_normal((count, dim)) * STEPS[random.randint(len(STEPS), size=(count, 1))]
    )
    moved = np.clip(copies + steps + np.sign(steps) * spacing / 2, 0, 1)
    if unordered.any():
        shifts = spacing / 2 + (1 - spacing) * random.random_sample((count, dim))
        moved = np.where(unordered, (copies + shifts) % 1, moved)
    return np.where(changed, moved, copies)

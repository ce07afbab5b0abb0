"""The Hilbert curve p_M in Strongin's orientation, on exact integers.

A cell's number is M digits of N bits. Each digit picks a corner of the current sub-cube, whose
orientation is a mirroring (`flip`) and an exchange of axis 0 with another (`axis`). In a word
of N bits, axis 0 is the most significant.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from ..arrays import Floats, Ints

# Up to this dimension all N·2^N turns are tabulated, and a batch goes through NumPy at once.
# Below it, one look-up takes as many digits as fit into so many bits.
TABLE_DIMENSION = 10


def _turn(dim: int, axis: int, digit: int) -> tuple[int, int, int]:
    """What a digit does: its corner before mirroring, the change in `flip`, the next `axis`."""
    top = dim - 1

    def swapped_gray(number: int) -> int:
        word = number ^ number >> 1
        differ = (word >> top ^ word >> top - axis) & 1
        return word ^ (differ << top | differ << top - axis)

    if not digit:
        entry, leave = 0, top
    else:
        odd = digit - 1 | 1
        trailing_ones = (odd ^ odd + 1).bit_length() - 1
        entry, leave = swapped_gray(odd - 1), top - trailing_ones % dim
    return swapped_gray(digit), entry, axis if leave == 0 else 0 if leave == axis else leave


@cache
def _table(dim: int, digits: int) -> tuple[Ints, Ints, Ints, Floats]:
    """What a group of so many digits does, by the key axis·2^(N·digits) + group.

    That is their corners, joined; the change in `flip`, once for each digit; and the next axis's
    part of a key. Last come the coordinates that any joined corners stand for.
    """
    turns = np.array([[_turn(dim, axis, d) for d in range(1 << dim)] for axis in range(dim)])
    width, shifts = dim * digits, dim * np.arange(digits - 1, -1, -1)
    axes, groups = np.divmod(np.arange(dim << width), 1 << width)
    corners = flips = np.zeros_like(axes)
    for shift in shifts:
        corner, entry, axes = turns[axes, groups >> shift & (1 << dim) - 1].T
        corners, flips = corners << dim | corner ^ flips, flips ^ entry
    bits = np.arange(1 << width)[:, None] >> np.arange(width - 1, -1, -1) & 1
    coordinates = 2.0 ** (shifts // dim) @ bits.reshape(-1, digits, dim)
    return corners, flips * (1 << shifts).sum(), axes << width, coordinates


@cache
def _twice_power_of_3(depth: int) -> int:
    return 2 * int(3**depth)


class Curve:
    """The polyline through the centres of the 2^(N·M) cells of the unit cube."""

    def __init__(self, dim: int, level: int) -> None:
        self.dim, self.level = dim, level
        self.last_cell = (1 << dim * level) - 1
        most = max(1, TABLE_DIMENSION // dim)
        self._digits = max(count for count in range(1, most + 1) if not level % count)  # a group
        places = np.arange(level - self._digits, -1, -self._digits)
        self._place_values, self._shifts = 2.0**places, dim * places[:, None]

    def cells(self, numbers: Sequence[int]) -> Floats:
        """The integer coordinates of cells, one row each."""
        if self.dim > TABLE_DIMENSION:
            bits = self._bits([self._walk(number) for number in numbers])
            return np.asarray(self._place_values @ bits)
        corners, entries, axes, coordinates = _table(self.dim, self._digits)
        width = self.dim * self._digits
        if self.dim * self.level < 64:
            keys = np.array(numbers, np.int64) >> self._shifts & (1 << width) - 1
        else:
            keys = (self._bits(numbers) @ (1 << np.arange(width - 1, -1, -1))).T
        for group in range(1, len(keys)):
            keys[group] += axes[keys[group - 1]]
        words = corners[keys]
        words[1:] ^= np.bitwise_xor.accumulate(entries[keys[:-1]])
        places = coordinates.take(words, axis=0).reshape(len(keys), -1)
        cells: Floats = self._place_values.dot(places)
        return cells.reshape(-1, self.dim)

    def _walk(self, number: int) -> int:
        """A cell's corners, one word a level, joined."""
        words = flip = axis = 0
        for shift in range(self.dim * (self.level - 1), -1, -self.dim):
            corner, entry, axis = _turn(self.dim, axis, number >> shift & (1 << self.dim) - 1)
            words, flip = words << self.dim | corner ^ flip, flip ^ entry
        return words

    def _bits(self, numbers: Sequence[int]) -> Ints:
        """The bits of numbers, by number and group of digits."""
        width = self.dim * self.level
        size = (width + 7) // 8
        packed = np.frombuffer(b"".join(n.to_bytes(size, "big") for n in numbers), np.uint8)
        bits = np.unpackbits(packed).reshape(-1, 8 * size)[:, -width:]
        return bits.reshape(-1, len(self._shifts), self.dim * self._digits).astype(np.intp)

    def midpoints(self, intervals: Sequence[tuple[int, int]]) -> Floats:
        """p_M at the middle (2.3) of each interval (depth, index), one row each."""
        if self.dim == 1:
            return np.array([(2 * k + 1) / (2 * 3**d) for d, k in intervals]).reshape(-1, 1)
        starts, ends, fractions = [], [], []
        for depth, index in intervals:
            denominator = _twice_power_of_3(depth)
            cell, rest = divmod((2 * index + 1) * self.last_cell, denominator)
            starts.append(cell)
            ends.append(cell + 1)
            fractions.append(rest / denominator)
        cells = self.cells(starts + ends)
        start, end = cells[: len(starts)], cells[len(starts) :]
        along: Floats = start + 0.5 + (end - start) * np.array(fractions)[:, None]
        return along * 0.5**self.level

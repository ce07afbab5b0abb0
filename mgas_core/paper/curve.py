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
def _table(dim: int) -> tuple[Ints, Ints, Ints, Floats]:
    """`_turn` by axis·2^N + digit, with the next axis times 2^N; and each word's bits."""
    turns = [_turn(dim, axis, digit) for axis in range(dim) for digit in range(1 << dim)]
    corners, entries, axes = np.array(turns, np.intp).T.copy()
    bits = np.arange(1 << dim)[:, None] >> np.arange(dim - 1, -1, -1) & 1
    return corners, entries, axes << dim, bits.astype(float)


@cache
def _twice_power_of_3(depth: int) -> int:
    return 2 * int(3**depth)


class Curve:
    """The polyline through the centres of the 2^(N·M) cells of the unit cube."""

    def __init__(self, dim: int, level: int) -> None:
        self.dim, self.level = dim, level
        self.last_cell = (1 << dim * level) - 1
        self._place_values = 2.0 ** np.arange(level - 1, -1, -1)
        self._shifts = dim * np.arange(level - 1, -1, -1)[:, None]

    def cells(self, numbers: Sequence[int]) -> Floats:
        """The integer coordinates of cells, one row each."""
        if self.dim > TABLE_DIMENSION:
            bits = self._bits([self._walk(number) for number in numbers])
            return np.asarray(self._place_values @ bits)
        corners, entries, axes, word_bits = _table(self.dim)
        if self.dim * self.level < 64:
            keys = np.array(numbers, np.int64) >> self._shifts & (1 << self.dim) - 1
        else:
            keys = (self._bits(numbers) @ (1 << np.arange(self.dim - 1, -1, -1))).T
        previous, *rows = keys
        for row in rows:
            row += axes[previous]
            previous = row
        words = corners[keys]
        words[1:] ^= np.bitwise_xor.accumulate(entries[keys[:-1]])
        places = word_bits.take(words, axis=0).reshape(self.level, -1)
        return np.asarray(self._place_values @ places).reshape(-1, self.dim)

    def _walk(self, number: int) -> int:
        """A cell's corners, one word a level, joined."""
        words = flip = axis = 0
        for shift in range(self.dim * (self.level - 1), -1, -self.dim):
            corner, entry, axis = _turn(self.dim, axis, number >> shift & (1 << self.dim) - 1)
            words, flip = words << self.dim | corner ^ flip, flip ^ entry
        return words

    def _bits(self, numbers: Sequence[int]) -> Ints:
        """The bits of numbers, by number, level and axis."""
        width = self.dim * self.level
        size = (width + 7) // 8
        packed = np.frombuffer(b"".join(n.to_bytes(size, "big") for n in numbers), np.uint8)
        bits = np.unpackbits(packed).reshape(-1, 8 * size)[:, -width:]
        return bits.reshape(-1, self.level, self.dim).astype(np.intp)

    def midpoints(self, intervals: Sequence[tuple[int, int]]) -> Floats:
        """p_M at the middle (2.3) of each interval (depth, index), one row each."""
        if self.dim == 1:
            return np.array([(2 * k + 1) / (2 * 3**d) for d, k in intervals]).reshape(-1, 1)
        numbers: list[int] = []
        fractions = []
        for depth, index in intervals:
            denominator = _twice_power_of_3(depth)
            cell, rest = divmod((2 * index + 1) * self.last_cell, denominator)
            numbers += (cell, cell + 1)
            fractions.append(rest / denominator)
        cells = self.cells(numbers)
        start = cells[::2]
        along: Floats = start + 0.5 + (cells[1::2] - start) * np.array(fractions)[:, None]
        return along * 0.5**self.level

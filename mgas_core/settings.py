"""The checked arguments of `MGAS` that shape the search, apart from the space."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

DEFAULT_LEVEL = 10


@dataclass(frozen=True)
class Settings:
    level: int
    eta: float | None
    eps: float
    tol: float | None
    seed: int | None
    objectives: int

    def random(self, stream: int) -> np.random.RandomState:
        """Numbers that depend only on the seed and `stream`, in every release of NumPy."""
        stream %= 2**32
        if self.seed is None:
            return np.random.RandomState(stream)
        words = [self.seed >> shift & 2**32 - 1 for shift in range(0, self.seed.bit_length(), 32)]
        return np.random.RandomState([stream, len(words), *words])

"""The checked arguments of `MGAS` that shape the search, apart from the space."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

DEFAULT_LEVEL = 10


@dataclass(frozen=True)
class Settings:
    level: int = DEFAULT_LEVEL
    eta: float | None = None
    eps: float = 1e-4
    tol: float | None = None
    seed: int | None = None
    objectives: int = 1

    def random(self, stream: int) -> np.random.RandomState:
        """Numbers that depend only on the seed and `stream`, in every release of NumPy."""
        stream %= 2**32
        if self.seed is None:
            return np.random.RandomState(stream)
        words = [self.seed >> shift & 2**32 - 1 for shift in range(0, self.seed.bit_length(), 32)]
        return np.random.RandomState([stream, len(words), *words])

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
        return np.random.RandomState(self.key(stream))

    def key(self, stream: int) -> int | list[int]:
        """What seeds those numbers."""
        stream %= 2**32
        if self.seed is None:
            return stream
        words = [self.seed >> shift & 2**32 - 1 for shift in range(0, self.seed.bit_length(), 32)]
        return [stream, len(words), *words]

"""What a search has measured of its own noise, for the estimate to build on."""

from __future__ import annotations

from typing import NamedTuple


class Findings(NamedTuple):
    # The trial that is truly best and its true value, or None if it takes a model to tell.
    answer: tuple[int, float] | None
    is_noisy: bool | None = None  # None if nothing has shown either way
    outliers: frozenset[int] = frozenset()  # trials that their near repeats have contradicted
    doubt: float = 0.0  # a model whose deviation at its best trial is less overrules the answer

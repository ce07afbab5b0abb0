"""The iteration of Lera and Sergeyev, arXiv:1509.03590. Numbers in parentheses are its equations.

Steps 0 to 2 are in `Partition`, and the curve p_M is `Curve`.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from ..archive import Origin
from ..arrays import Floats
from ..findings import Findings
from ..settings import Settings
from .curve import Curve
from .partition import Interval, Partition, SearchResults, finest_depth


class Iteration:
    """Selects intervals, trisects them, and adds the new middles to the results as trials."""

    partition_type = Partition

    def __init__(self, results: SearchResults, settings: Settings) -> None:
        self.results, self.eps = results, settings.eps
        dim, level = max(results.space.dim, 1), settings.level
        self.curve = Curve(dim, level)
        cell = Fraction(1, 2 ** (dim * level))
        eta = cell if settings.eta is None else Fraction(settings.eta)
        resolution = cell * 2**level / 2**53  # below it, the thirds of an interval are one float
        self.partition = self.partition_type(results, finest_depth(max(eta, resolution)))
        # A seed reorders and mirrors the axes, which gives another valid curve.
        self._turn = None
        if settings.seed is not None:
            random = settings.random(0)
            self._turn = random.permutation(dim), random.rand(dim) < 0.5

    def iterate(self) -> bool:
        """One iteration. False if no interval can be split."""
        self.partition.catch_up()
        intervals = self.partition.trisect(self.goal())
        if intervals:
            trials = self.results.add(self.points(self.middles(intervals)), Origin.CURVE)
            self.partition.attach(intervals, trials)
        return bool(intervals)

    def goal(self) -> float:
        """f_min − ξ, the right-hand side of (3.3)."""
        record, (violation, value) = self.results.record, self.results.standings()
        if record < 0 or violation.item(record):
            return math.inf
        f_min: float = value.item(record)
        return f_min - self.xi(f_min)

    def xi(self, f_min: float) -> float:
        """The gain that an interval must promise (4.1)."""
        return self.eps * abs(f_min)

    def middles(self, intervals: list[Interval]) -> Floats:
        """The points of the unit cube at which the intervals get their trials (2.3)."""
        return self.curve.midpoints(intervals)

    def points(self, cube: Floats) -> Floats:
        """The user's points for points of the curve."""
        return self.results.space.from_cube(self.turned(cube))

    def turned(self, cube: Floats) -> Floats:
        if self._turn is None:
            return cube
        order, mirrored = self._turn
        return np.where(mirrored, 1 - cube[:, order], cube[:, order])

    def lower_bound(self, lipschitz: float, cells: float = 0.5) -> float:
        """Theorem 3.2. A trial may lie `cells` off the curve, and is then rounded to integers."""
        space, dim = self.results.space, self.curve.dim
        if not space.dim:
            return self.results.standings()[1].item(0) if self.results.record == 0 else -math.inf
        self.partition.catch_up()
        in_cube = lipschitz * float(space.side.max())
        bound = self.partition.lower_bound(2 * in_cube * math.sqrt(dim + 3))  # (1.5)
        rounding = lipschitz * math.sqrt(space.discrete.sum()) / 2
        bound -= cells * 0.5**self.curve.level * in_cube * math.sqrt(dim) + rounding
        return -math.inf if math.isnan(bound) else bound


class Paper:
    """`variant="paper"`, as the engine sees it: iterations, and nothing else."""

    converged = False

    def __init__(self, results: SearchResults, settings: Settings) -> None:
        self.line = Iteration(results, settings)

    def iterate(self) -> bool:
        return self.line.iterate()

    @property
    def ended(self) -> bool:
        return not self.line.partition.splittable

    def findings(self) -> Findings:
        """The record: the paper's objective is exact."""
        record = self.line.results.record
        return Findings((record, self.line.results.standings()[1].item(record)))

    def minima(self, likely: bool = False) -> list[int]:
        """No trial is known to be one, as nothing is refined."""
        return []

"""A search by ranks alone, for what models cannot fit: ripples, kinks, plateaus and noise.

It is CMA-ES with active updates (Hansen, "The CMA Evolution Strategy: A Tutorial"), on
mirrored, orthogonal samples from a fixed stream of numbers.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats, Ints
from ..view.view import View
from .protocol import Descent, Progress, Status

# The longest batch. A larger generation goes out in parts.
BATCH = 16


class CMA(Descent):
    """A Gaussian cloud that moves, turns and shrinks toward its best samples."""

    def __init__(
        self, view: View, start: int, axes: Ints, shape: Floats, doublings: int = 0
    ) -> None:
        dim = len(axes)
        self.view, self.axes = view, axes
        self._scale = view.scale(start)[axes]
        self.centre = start  # it gives the values of the other axes
        self.done = False
        self.best = -1
        self.mean = view.units[start, axes] / self._scale
        self.radius = float(np.linalg.norm(shape, 2))
        self._root = shape / self.radius
        self._covariance = self._root @ self._root.T
        self._path, self._radius_path = np.zeros(dim), np.zeros(dim)
        self._decompose()
        self.size = 2 * round((4 + 3 * math.log(dim)) * 2**doublings / 2)
        self._numbers = view.settings.random(view.size)
        self._samples: Floats = np.empty((0, dim))  # this generation
        self._unsent = self._samples
        self._trials: list[int] = []
        self._generation = self._improved = 0
        self._first = 0  # the view's size when this generation began
        self.spread = math.inf
        self.feasible = 0.0  # the share of recent points that were

        raw = math.log((self.size + 1) / 2) - np.log(np.arange(1, self.size + 1))
        good, bad = raw[raw > 0], raw[raw <= 0]
        self._mass = mass = float(good.sum() ** 2 / (good**2).sum())
        self._rank_one = 2 / ((dim + 1.3) ** 2 + mass)
        rank_many = 2 * (mass - 1.75 + 1 / mass) / ((dim + 2) ** 2 + mass)
        self._rank_many = min(1 - self._rank_one, rank_many)
        repulsion = min(
            1 + self._rank_one / self._rank_many,
            1 + 2 * bad.sum() ** 2 / (bad**2).sum() / (mass + 2),
            (1 - self._rank_one - self._rank_many) / (dim * self._rank_many),
        )
        self._weights = np.concatenate([good / good.sum(), -repulsion * bad / bad.sum()])

    def advance(self, workers: int = 1) -> Status:
        view, size = self.view, self.view.size
        while not self.done and view.size == size:
            if not len(self._unsent):
                if any(map(view.is_awaited, self._trials)):
                    break
                if self._trials:
                    self._update()
                self._samples = self._unsent = self._sample()
                self._trials, self._first = [], view.size
                continue
            units, self._unsent = self._unsent[:BATCH], self._unsent[BATCH:]
            points = view.move(self.centre, self.axes, units * self._scale)
            self._trials += view.add(points)
        return Status.of(view.size > size, self.done)

    def progress(self) -> Progress:
        best = self.centre if self.best < 0 else self.best
        spread = self.spread if self.spread > 0 else math.inf  # a plateau tells nothing
        return Progress(best, self.view.score.item(best), spread=spread)

    @property
    def longest_axis(self) -> Floats:
        """Of the cloud, in units."""
        return np.asarray(self.radius * self._root[:, -1] * self._scale)

    def holds(self, trial: int) -> bool:
        return trial == self.best or trial in self._trials

    def _sample(self) -> Floats:
        dim, half = len(self.axes), self.size // 2
        width = min(dim, half)
        normal = self._numbers.standard_normal((-(-half // width), dim, width))
        frames, triangles = np.linalg.qr(normal)
        lengths = np.linalg.norm(normal, axis=1) * np.sign(triangles.diagonal(axis1=1, axis2=2))
        steps = (frames * lengths[:, None]).transpose(0, 2, 1).reshape(-1, dim)[:half]
        low, high = (
            end[self.axes] / self._scale for end in (self.view.frame.low, self.view.frame.high)
        )
        steps = np.concatenate([steps, -steps])
        units = self.mean + self.radius * steps @ self._root.T
        return np.asarray(np.clip(units, low, high))

    def _update(self) -> None:
        view, dim, trials = self.view, len(self.axes), np.array(self._trials)
        order = np.lexsort((view.score[trials], view.violation[trials]))  # untold go last
        first, middle = int(trials[order[0]]), int(trials[order[self.size // 2]])
        self._generation += 1
        self.feasible += (float(np.mean(view.violation[trials] == 0)) - self.feasible) / min(
            self._generation, 10
        )
        if view.violation[first] < math.inf:
            if self.best < 0 or view.rank(first)[:2] < view.rank(self.best)[:2]:
                self.best, self._improved = first, self._generation
            self.spread = view.score.item(middle) - view.score.item(first)

        steps = (self._samples[order] - self.mean) / self.radius
        white = steps @ self._whiten
        norms = np.sqrt((white * white).sum(axis=1)) + 1e-300
        # A sample that the box cut back can be far out in the cloud's own terms.
        shorten = np.minimum(1, (math.sqrt(dim) + 3) / norms)[:, None]
        steps, white, norms = steps * shorten, white * shorten, norms * shorten[:, 0]
        good = np.maximum(self._weights, 0)
        move, mass = good @ steps, self._mass
        self.mean = self.mean + self.radius * move

        rate = (mass + 2) / (dim + mass + 5)
        self._radius_path *= 1 - rate
        self._radius_path += math.sqrt(rate * (2 - rate) * mass) * (good @ white)
        stride = float(np.linalg.norm(self._radius_path)) / (math.sqrt(dim) * (1 - 0.25 / dim))
        damping = 1 + rate + 2 * max(0.0, math.sqrt((mass - 1) / (dim + 1)) - 1)
        memory = (4 + mass / dim) / (dim + 4 + 2 * mass / dim)
        self._path *= 1 - memory
        if stride < 1.4 + 2 / (dim + 1):
            self._path += math.sqrt(memory * (2 - memory) * mass) * move
        weights = np.where(good > 0, good, self._weights * dim / np.maximum(norms**2, 1e-12))
        self._covariance *= 1 - self._rank_one - self._rank_many * self._weights.sum()
        self._covariance += self._rank_one * np.outer(self._path, self._path)
        self._covariance += self._rank_many * (steps.T * weights) @ steps
        self.radius *= math.exp(min(1.0, rate / damping * (stride - 1)))
        flat = view.rank(first)[:2] == view.rank(middle)[:2]
        if flat:  # a plateau: look further
            self.radius *= 1.3
        self._decompose()
        if not view.frame.any_loose:
            self.radius = min(self.radius, 0.5)

        stale = self._generation - self._improved > 10 + 30 * dim / self.size
        level = 0 < self.spread <= 1e-14 * abs(view.score.item(first))
        barren = trials.max() < self._first  # only known points, as on a used-up grid
        self.done = stale or level or barren or not max(view.tol, 1e-15) < self.radius < 1e15

    def _decompose(self) -> None:
        """Factor the covariance, and keep its longest axis at 1 so that `radius` is that axis."""
        variances, vectors = np.linalg.eigh(self._covariance)
        top = max(float(variances[-1]), 1e-30)
        lengths = np.sqrt(np.maximum(variances / top, 1e-14))
        self._root = vectors * lengths
        self._covariance = self._root @ self._root.T
        self._whiten = (vectors / lengths) @ vectors.T
        self.radius *= math.sqrt(top)
        self._path /= math.sqrt(top)

"""Short campaigns of experiments: smooth responses to continuous, stepped and named settings."""

from functools import cached_property

import numpy as np

from mgas_core import MGAS

KINDS = ("continuous", "stepped", "stepped, with a category", "mixed")
LEVELS = 3


def _dip(offsets, width):
    return -np.exp(-(offsets**2).sum(axis=1) / width)


def _valley(u, v, z):
    return 20 * (v[:, 1] - 2 * v[:, 0] ** 2) ** 2 + (v**2).sum(axis=1)


def _branin(u, v, z):
    x, y = 15 * u[:, 0] - 5, 15 * u[:, 1]
    bend = y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6
    return bend**2 + 9.6 * np.cos(x) + 60 * (v[:, 2:] ** 2).sum(axis=1)


def _friedman(u, v, z):
    slopes = u[:, 3:] @ (10 / 2 ** np.arange(u.shape[1] - 3))
    return -10 * np.sin(np.pi * u[:, 0] * u[:, 1]) + 20 * v[:, 2] ** 2 + slopes


def _reaction(u, v, z):
    """Minus the yield of B in A → B → C."""
    first, second = np.exp(4 * u[:, 0] - 1), np.exp(5 * u[:, 0] - 4 + 4 * v[:, 2] ** 2)
    time = 0.1 + 2 * u[:, 1]
    made = first / (first - second + 1e-12) * (np.exp(-second * time) - np.exp(-first * time))
    return -made * np.exp(-(v[:, 3:] ** 2).sum(axis=1))


# Each takes rows of shares of the ranges, their offsets from a random point, and those rotated.
SHAPES = {
    "tune": {
        "bowl": lambda u, v, z: (z**2).sum(axis=1),
        "funnel": lambda u, v, z: np.log1p(4 * (z**2).sum(axis=1)),
        "peak": lambda u, v, z: _dip(z, 0.8),
        "waves": lambda u, v, z: (v**2 - 0.08 * np.cos(9 * v)).sum(axis=1),
        "valley": _valley,
        "two of many": lambda u, v, z: v[:, 0] ** 2 + np.sin(3 * v[:, 1]) ** 2 + v[:, 0] * v[:, 1],
        "wall": lambda u, v, z: (np.exp(2.5 * z) - 2.5 * z).sum(axis=1),
        "cone": lambda u, v, z: np.sqrt(0.02 + z**2).sum(axis=1),
        "ridge": lambda u, v, z: -np.cos(2 * z[:, 0]) + 0.5 * (v**2).sum(axis=1),
        "cubic": lambda u, v, z: (v**2).sum(axis=1) * (1 + u[:, 0]) + v[:, 1] * v[:, 2] * u[:, 0],
        "ratio": lambda u, v, z: (0.3 + (z**2).sum(axis=1)) / (0.4 + u[:, 0] + u[:, 1]),
        "product": lambda u, v, z: -np.cos(2 * v).prod(axis=1),
    },
    "report": {
        "branin": _branin,
        "friedman": _friedman,
        "reaction": _reaction,
        "two peaks": lambda u, v, z: _dip(z, 0.5) + 0.7 * _dip(1 - 2 * u + v, 0.15),
        "saturation": lambda u, v, z: 0.5 * u.mean(axis=1) - (u / (0.15 + u)).prod(axis=1),
        "quartic": lambda u, v, z: (z**4 + 0.3 * z**2 + 0.5 * z**3).sum(axis=1),
        "plateaus": lambda u, v, z: np.tanh(2 * z**2).sum(axis=1),
        "coupled": lambda u, v, z: (v**2).sum(axis=1) + 0.2 * np.sin(6 * v[:, 0]) * u[:, 1],
    },
}


class Campaign:
    """A response to 3 to 6 settings, and 30 to 100 trials that a search has chosen on it.

    The noise has 3% to 30% of the response's deviation over the box.
    """

    def __init__(self, part, shape, kind, seed, is_noisy=True):
        self._shape = SHAPES[part][shape]
        stream = [part == "tune", list(SHAPES[part]).index(shape), KINDS.index(kind), seed]
        self._random = random = np.random.default_rng(stream)
        self.dim = dim = int(random.integers(3, 7))
        self.budget, self._width = int(random.integers(30, 101)), int(random.choice([1, 4, 6]))
        self.has_category = kind in KINDS[2:]
        self._low, self._side = random.integers(0, 20, dim), random.choice([1, 10, 50], dim)
        is_stepped = np.arange(dim) % 2 == 0 if kind == "mixed" else kind != "continuous"
        self._steps = self._side / random.choice([10, 20, 50], dim) * is_stepped
        self._centre = random.uniform(0.2, 0.8, dim)
        self._mixing = np.linalg.qr(random.normal(size=(dim, dim)))[0] * random.uniform(0.7, 2, dim)
        self._shifts, self._costs = random.normal(0, 0.05, (LEVELS, dim)), np.zeros(LEVELS)
        spread = self.truth(self.new_points(500)).std()
        self._costs = spread * random.permutation(LEVELS) * random.uniform(0.2, 0.8)
        self.noise = spread * 0.03 * 10 ** random.random() * is_noisy
        self._seed = seed

    def shares(self, points):
        return (points[:, : self.dim] - self._low) / self._side

    def truth(self, points):
        points = np.atleast_2d(points)
        labels = points[:, -1].astype(int) if self.has_category else np.zeros(len(points), int)
        u = self.shares(points)
        v = u - self._centre - self._shifts[labels]
        return self._shape(u, v, v @ self._mixing) + self._costs[labels]

    def new_points(self, count):
        """Spread evenly over the settings that are allowed."""
        offsets = self._random.random((count, self.dim)) * self._side
        steps = np.where(self._steps, self._steps, 1)
        points = self._low + np.where(self._steps, np.rint(offsets / steps) * steps, offsets)
        labels = self._random.integers(LEVELS, size=(count, int(self.has_category)))
        return np.hstack([points, labels])

    def new_search(self):
        extra = int(self.has_category)
        return MGAS(
            [*zip(self._low, self._low + self._side), *[(0, LEVELS - 1)] * extra],
            step=[*self._steps, *[0] * extra],
            categorical=[False] * self.dim + [True] * extra,
            seed=self._seed,
        )

    @cached_property
    def search(self):
        search = self.new_search()
        while search.nfev < self.budget:
            points = search.ask(min(self._width, self.budget - search.nfev))
            search.tell(points, self._random.normal(self.truth(points), self.noise))
        return search

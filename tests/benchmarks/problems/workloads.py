"""Cheap objectives on [−1, 1]^N for timing, one for each feature. Each returns a dict."""

from dataclasses import dataclass

import numpy as np

from .classics import rastrigin

LIMITS, RESIDUALS, STEP = 5, 50, 0.05


@dataclass(frozen=True)
class Workload:
    feature: str
    dim: int = 5
    terms: int = 100

    @property
    def bounds(self):
        return [(-1.0, 1.0)] * self.dim

    @property
    def step(self):
        return STEP if self.feature == "stepped" else None

    @property
    def objectives(self):
        return 3 if self.feature == "objectives" else 1

    def function(self):
        random, dim = np.random.default_rng([7, self.dim]), self.dim
        shift, normals = random.uniform(-3, 3, dim), random.normal(size=(LIMITS, dim))
        centres = random.uniform(-0.6, 0.6, (self.objectives, dim))
        rows = self.terms // 2 if self.feature == "terms" else RESIDUALS
        waves = random.normal(size=(rows, dim))
        data = np.sin(waves @ centres[0]) + random.normal(0, 0.05, rows)

        def plain(x):
            return {"fun": rastrigin(5 * x - shift)}

        def noisy(x):
            return {"fun": rastrigin(5 * x - shift) + random.normal()}

        def constrained(x):
            return plain(x) | {"constraints": normals @ x + x @ x - 1}

        def residuals(x):
            errors = np.sin(waves @ x) - data
            return {"fun": errors @ errors, "residuals": errors}

        def terms(x):
            errors = np.sin(waves @ x) - data
            return {"fun": np.abs(errors).max(), "terms": np.append(errors, -errors)}

        def objectives(x):
            return {"fun": ((x - centres) ** 2).sum(axis=1).tolist()}

        kinds = {each.__name__: each for each in (noisy, constrained, residuals, terms, objectives)}
        return kinds.get(self.feature, plain)


def curve(points):
    """A model that costs almost nothing, its data, and a start."""

    def model(t, height, rate, floor):
        return height * np.exp(-rate * t) + floor

    t = np.linspace(0, 5, points)
    return (
        model,
        t,
        model(t, 3.1, 0.9, 0.4) + np.random.default_rng(7).normal(0, 0.05, points),
        [1] * 3,
    )

"""Everyday models from starts that are far off, and a judge of what is a local minimum.

The judge shares nothing with the fit: it takes exact slopes by the complex step, and tries damped
Gauss-Newton steps and moves of single parameters, of every length up to a tenth of the parameter.
"""

import numpy as np

T = np.linspace(0.1, 4, 30)
# Each model with its true parameters, and those of them that are rates or exponents.
MODELS = {
    "decay": (lambda t, a, k: a * np.exp(-k * t), [2.5, 1.3], [1]),
    "floor": (lambda t, a, k, c: a * np.exp(-k * t) + c, [2.5, 1.3, 0.7], [1]),
    "rise": (lambda t, a, k: a * (1 - np.exp(-k * t)), [4, 0.8], [1]),
    "power": (lambda t, a, b: a * t**b, [1.5, 0.6], [1]),
    "pair": (lambda t, a, k, b, m: a * np.exp(-k * t) + b * np.exp(-m * t), [3, 4, 1, 0.4], [1, 3]),
    "activation": (lambda t, a, e: a * np.exp(-e / (t + 1)), [9, 3], [1]),
    "logistic": (lambda t, a, k, m: a / (1 + np.exp(-k * (t - m))), [3, 2, 1.8], [1]),
    "peak": (lambda t, a, m, k: a * np.exp(-k * (t - m) ** 2), [2, 1.7, 1.5], [2]),
    "saturation": (lambda t, a, k: a * t / (k + t), [3, 0.9], []),
    "line": (lambda t, a, b: a * t + b, [0.8, -1.1], []),
}


def member(name, seed):
    """The model, its data and a start. Every fourth has no noise."""
    model, truth, rates = MODELS[name]
    random = np.random.default_rng([seed, *name.encode()])
    y = model(T, *truth) + (seed % 4 > 0) * random.normal(0, 0.03, len(T))
    while True:
        start = truth * 10 ** random.uniform(-3, 12 if seed % 2 else 3, len(truth))
        start[rates] = random.choice([-1, -1, 1], len(rates)) * random.uniform(4, 40, len(rates))
        with np.errstate(all="ignore"):
            if np.isfinite(model(T, *start)).all():
                return model, y, start


@np.errstate(all="ignore")
def is_local_minimum(model, y, x):
    """Whether no point nearby has a cost that is lower by 1e-5 of it, beyond rounding."""

    def cost(p):
        return np.sum((model(T, *p) - y) ** 2)

    axes, residuals = np.eye(len(x)), model(T, *x) - y
    sizes = np.where(x == 0, 1, np.abs(x))
    slopes = np.transpose([model(T, *(x + 1e-30j * sizes * axis)).imag / 1e-30 for axis in axes])
    left, values, right = np.linalg.svd(np.nan_to_num(slopes), full_matrices=False)
    dampings = values[0] ** 2 * np.logspace(-30, 2, 33)
    moves = [-(values / (values**2 + each) * (residuals @ left)) @ right for each in dampings]
    moves += [length * axis for length in np.logspace(-13, -1, 25) for axis in (*axes, *-axes)]
    costs = [cost(x + sizes * move) for move in moves if np.abs(move).max() <= 0.1]
    return not np.nanmin(costs) < (1 - 1e-5) * cost(x) - 1e-14 * (y @ y)

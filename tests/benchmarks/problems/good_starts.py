"""Fits from good starts, of kinds that a careless global search spoils.

Each model is a family. Its member 0 has the numbers that are written here. A further seed moves the
true parameters, draws a start about as far off and new noise, and, if it is odd, adds bounds.
"""

import itertools
import zlib
from dataclasses import dataclass

import numpy as np
from numpy import cos, exp, linspace, pi, sin
from scipy.integrate import solve_ivp
from scipy.interpolate import interp1d

FAMILIES = {}
# An ODE that needs more evaluations of its right side, hundreds of times the usual, has hung.
MOST_SLOPES = 200_000


class Hung(Exception):
    pass


@dataclass(frozen=True)
class Family:
    model: object
    x: np.ndarray
    truth: np.ndarray
    start: np.ndarray
    noise: float
    noise_seed: int
    options: dict


def family(x, truth, start, noise, noise_seed=1, name=None, **options):
    def register(model):
        numbers = np.array(truth, float), np.array(start, float)
        FAMILIES[name or model.__name__] = Family(model, x, *numbers, noise, noise_seed, options)
        return model

    return register


def member(name, seed):
    """The arguments of `curve_fit`."""
    each = FAMILIES[name]
    truth, start, options = each.truth, each.start, dict(each.options)
    noise = np.random.default_rng(each.noise_seed)
    if seed:
        noise = random = np.random.default_rng([seed, zlib.crc32(name.encode())])
        miss = start - truth
        is_near = np.abs(miss) < np.abs(truth) * 10
        truth = truth + np.fmin(np.abs(miss), np.abs(truth)) * random.uniform(-0.2, 0.2, len(miss))
        moved = truth + miss * random.uniform(0.4, 1, len(miss))
        start = np.where(is_near & (np.abs(start) > 1e-9 * np.abs(truth)), moved, start)
    if seed % 2 and "bounds" not in options:
        least, most = np.minimum(start, truth), np.maximum(start, truth)
        reach = 10 * (most - least)
        low = np.where(least > 0, np.maximum(least - reach, 0), least - reach)
        options["bounds"] = low, most + reach if seed % 4 == 1 else np.inf
    clean = each.model(each.x, *truth)
    y = clean + noise.normal(0, each.noise, len(clean))
    return {"f": each.model, "xdata": each.x, "ydata": y, "p0": start, **options}


def _integrate(slope, times, first):
    count = itertools.count()

    def counted(t, state):
        if next(count) > MOST_SLOPES:
            raise Hung
        return slope(t, *state)

    return solve_ivp(counted, (0, times[-1]), first, t_eval=times, rtol=1e-8, atol=1e-10).y


# Parameters on large offsets, and twins of equal cost.


@family(linspace(480, 520, 81), [500, 1.2], [502, 1.5], 0.02, 2, name="green_line")
@family(linspace(6543, 6583, 81), [6563, 1], [6565, 1.5], 0.01)
def red_line(x, centre, width):
    return 1 / (1 + ((x - centre) / width) ** 2)


@family(linspace(2015, 2019, 49), [9, 2015.55, 11], [8, 2015.5, 10], 0.5)
def seasons(t, height, peak, level):
    return height * cos(2 * pi * (t - peak)) + level


@family(linspace(1990, 2020, 31), [90, 0.15, 1989], [100, 0.5, 1985], 1)
def saturation(t, limit, rate, onset):
    return limit * (1 - exp(-rate * (t - onset)))


_DAY, _EPOCH = 86400, 1.7e9
_PARABOLA = np.polyadd(0.02 * np.poly([_EPOCH + 12 * _DAY] * 2) / _DAY**2, [20])


@family(_EPOCH + _DAY * linspace(0, 30, 61), _PARABOLA, [1, 1, 1], 0.1)
def timestamps(t, a, b, c):
    return a * t**2 + b * t + c


def _lines(count):
    """The grid, the true parameters and the start for so many lines."""
    index = np.arange(count)
    centres = 6500 + 10 * index
    truth = np.c_[np.resize([1, 4, 2, 5, 3], count), centres, np.resize([0.7, 0.9, 1.1], count)]
    start = np.c_[0 * index + 3, centres + 0.8 * (-1) ** index, 0 * index + 1]
    return linspace(6490, centres[-1] + 10, 20 * count + 21), truth.ravel(), start.ravel()


@family(*_lines(10), 0.05, name="ten_lines")
@family(*_lines(8), 0.05, name="eight_lines", maxfev=3000)
@family(*_lines(3), 0.05)
def three_lines(x, *parameters):
    height, centre, width = np.reshape(parameters, (-1, 3)).T
    return red_line(x[:, None], centre, width) @ height


@family(linspace(0, 8, 81), [2, 0.3, 5, 0.6], [1.5, 0.4, 5.2, 0.3], 0.05)
def ringing(t, height, damping, pace, phase):
    return height * exp(-damping * t) * sin(pace * t + phase)


# Differential equations, which fail or grow stiff far from the start.


@family(linspace(0, 10, 25), [0.8, 50], [1, 40], 0.5)
def growth(t, rate, capacity):
    return _integrate(lambda _, n: [rate * n * (1 - n / capacity)], t, [2])[0]


@family(linspace(0, 60, 31), [0.4, 0.1], [0.5, 0.15], 0.005)
def epidemic(t, contact, recovery):
    def slope(_, well, ill):
        return [-contact * well * ill, contact * well * ill - recovery * ill]

    return _integrate(slope, t, [0.99, 0.01])[1]


@family(linspace(0, 10, 31), [3, 2], [2, 3], 0.03)
def lag(t, gain, time_constant):
    return _integrate(lambda _, y: [(gain - y) / time_constant], t, [0])[0]


# Models that raise far from the start, or on a bound.

_TEMPLATE = interp1d(linspace(-8, 8, 161), 1 / np.cosh(linspace(-8, 8, 161)), "cubic")


@family(linspace(-4, 4, 61), [2.5, 0.6], [2, 0.3], 0.03, 2)
def template(x, height, shift):
    return height * _TEMPLATE(x - shift)


@family(linspace(0, 4, 41), [5, 0.4], [3, 2], 0.05, bounds=(0, 10))
def lifetime(t, height, time):
    return height * exp(-t * (1 / float(time)))


@family(linspace(0, 5, 41), [2, 1.4], [1.5, 1.8], 0.05)
def table(x, height, order):
    below = int(order)
    weights = np.array([below + 1 - order, order - below])
    return height * weights @ np.array([x**0.5, x, x**1.5, x**2])[[below, below + 1]]


# Arguments and results that once differed from SciPy's.


@family(linspace(0, 10, 21), [2, 5], [1, 1e-15], 0.1, method="trf")
def line(x, slope, level):
    return slope * x + level


@family(
    linspace(0, 10, 51), [3, 0.6, 1], [2, 1, 0.5], 0.05, name="few_steps", maxfev=20, method="trf"
)
@family(linspace(0, 10, 51), [3, 0.6, 1], [2, 1, 0.5], 0.05, maxfev=200)
def decay(t, height, rate, level):
    return height * exp(-rate * t) + level


@family(linspace(0, 12, 49), [6, 2, -0.05], [5, 1, 0.1], 0.03, 2, bounds=(0, np.inf))
def binding(x, most, half, unspecific):
    return most * x / (half + x) + unspecific * x


@family(linspace(0, 10, 31), [2, 0.7, 1], [1, 1, 1], 0.1, bounds=(-10, 10))
def unseen_bend(x, level, slope, bend):
    return level + slope * x + bend * np.maximum(x - 15, 0)


@family(linspace(0, 9, 19), [0.4], [1], 0.02, jac=lambda t, rate: -3 * t * exp(-rate * t))
def one_rate(t, rate):
    return 3 * exp(-rate * t)


@family(linspace(0, 5e-6, 41), [3e-9, 1e-6, 2e-10], [2e-9, 1.5e-6, 3e-10], 5e-11)
def photocurrent(t, height, time, dark):
    return height * exp(-t / time) + dark

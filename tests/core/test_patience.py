"""`Patience("auto")` waits longer only where the trials show several wells."""

import numpy as np
import pytest
from scipy.optimize import rosen

from mgas_core import MGAS, Patience
from tests.support import sphere, wavy

NOISE = np.random.default_rng(0)
ONE_BASIN = {
    "bowl": sphere,
    "curved valley": rosen,
    "flat valley": lambda x: (x.sum() - 1) ** 2,
    "unused axis": lambda x: (x[0] - 1) ** 2,
    "ring": lambda x: (x @ x - 1) ** 2,
    "kinks": lambda x: np.abs(x - 1).sum(),
    "plateau": lambda x: -np.exp(-sphere(x)),
    "noise": lambda x: sphere(x) + NOISE.normal(0, 3),
    "failures": lambda x: sphere(x) if x[1] < 1 else np.nan,
}


def waited(fun, dim, seed):
    """The patience at the end of a run, over N + 1."""
    search = MGAS(np.random.default_rng(seed).uniform(3, 5, (dim, 2)) * [-1, 1])
    patience = Patience("auto")
    while not patience.is_over(search) and search.nfev < 2000 * dim:
        points = search.ask()
        search.tell(points, [fun(x) for x in points])
    assert not patience.expects_more(search) or search.nfev >= 2000 * dim
    return patience.trials / (dim + 1)


@pytest.mark.slow_after_first
@pytest.mark.parametrize("name", ONE_BASIN)
@pytest.mark.parametrize("dim", [2, 3])
def test_one_basin_gets_the_least_wait(name, dim):
    assert waited(ONE_BASIN[name], dim, seed=dim) == 100


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3, 5])
def test_many_wells_get_a_longer_one(dim):
    assert waited(wavy, dim, seed=dim) >= 300


def test_two_wells_get_twice_the_wait():
    assert waited(lambda x: (x[0] ** 2 - 4) ** 2 + x[0], 1, seed=0) == 200


def test_no_other_word_is_a_patience():
    with pytest.raises(TypeError, match="patience must be a whole number"):
        Patience("long")

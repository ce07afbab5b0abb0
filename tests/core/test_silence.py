"""A search prints nothing, nor does the solver of its integer programs."""

import ctypes
import sys

import numpy as np
import pytest

from mgas_core import MGAS

# The ten-bar truss. Its last two nodes are held.
NODES = 360.0 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])
BARS = np.array([(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)])
SPANS = NODES[BARS[:, 1]] - NODES[BARS[:, 0]]
LENGTHS = np.linalg.norm(SPANS, axis=1)
ENDS = np.eye(6)[BARS[:, 1]] - np.eye(6)[BARS[:, 0]]
STRETCH = (ENDS[:, :4, None] * (SPANS / LENGTHS[:, None])[:, None]).reshape(10, 8)
AREAS = np.ravel(
    [
        [1.62, 1.8, 1.99, 2.13, 2.38, 2.62, 2.63, 2.88, 2.93, 3.09, 3.13, 3.38, 3.47, 3.55],
        [3.63, 3.84, 3.87, 3.88, 4.18, 4.22, 4.49, 4.59, 4.8, 4.97, 5.12, 5.74, 7.22, 7.97],
        [11.5, 13.5, 13.9, 14.2, 15.5, 16, 16.9, 18.8, 19.9, 22, 22.9, 26.5, 30, 33.5],
    ]
)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it flushes the C library of POSIX")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(10, 18))
def test_a_truss_from_a_catalogue_is_sized_in_silence(seed, capfd):
    loads = np.zeros(8)
    loads[[3, 7]] = -100 * np.random.default_rng(seed).uniform(0.5, 1, 2)
    search = MGAS([(0, 41)] * 10, integrality=True, seed=seed)
    while search.nfev < 1500:
        for point in search.ask():
            areas = AREAS[point.astype(int)]
            shifts = np.linalg.solve(STRETCH.T * (1e4 * areas / LENGTHS) @ STRETCH, loads)
            stresses = 1e4 * STRETCH @ shifts / LENGTHS
            search.tell(point, 0.1 * areas @ LENGTHS, np.abs([*stresses / 25, *shifts / 2]) - 1)
    ctypes.CDLL(None).fflush(None)
    assert capfd.readouterr() == ("", "")

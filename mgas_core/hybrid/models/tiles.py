"""Linear algebra in pieces so small that BLAS does not share them among threads.

At these sizes threads gain nothing, and on a busy machine each call waits until all have had a
turn, which takes many times as long. The number of threads is the user's to set.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from ...arrays import Floats

# OpenBLAS keeps to one thread up to this many multiplications, and factors of this order.
MULTIPLICATIONS = 2**18
ORDER = 63


def product(left: Floats, right: Floats) -> Floats:
    """left @ right, for a matrix or a vector on the right."""
    if right.ndim == 1:
        return np.asarray(np.einsum("ij,j->i", left, right))
    result, right = np.empty((len(left), right.shape[1])), np.ascontiguousarray(right)
    rows = max(MULTIPLICATIONS // max(right.size, 1), 1)
    for first in range(0, len(left), rows):
        np.matmul(left[first : first + rows], right, out=result[first : first + rows])
    return result


def inverse_factor(rows: Floats, known: Floats | None = None) -> Floats:
    """The inverse of the Cholesky factor of a positive definite matrix, from its last `rows`.

    `known` is that of the rows and columns before them, if there are any.
    """
    size, done = rows.shape[1], 0 if known is None else len(known)
    inverse = np.zeros((size, size))
    if known is not None:
        inverse[:done, :done] = known
    for first in range(done, size, ORDER):
        last, before = min(first + ORDER, size), inverse[:first, :first]
        block = rows[first - done : last - done]
        shared = product(block[:, :first], before.T)
        own = block[:, first:last] - product(shared, shared.T)
        corner = lapack.dtrtri(lapack.dpotrf(own, lower=1)[0], lower=1)[0]
        inverse[first:last, first:last] = corner
        inverse[first:last, :first] = -product(corner, product(shared, before))
    return inverse

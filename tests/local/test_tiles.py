"""The Gaussian process's linear algebra."""

import numpy as np
import pytest

from mgas_core.hybrid.models.tiles import inverse_factor, product


@pytest.mark.parametrize("shape", [(0, 3, 2), (3, 0, 2), (201, 130, 130), (3, 600, 600), (7, 5)])
def test_a_product_is_numpys(shape):
    random = np.random.default_rng(0)
    left, right = random.normal(size=shape[:2]), random.normal(size=shape[1:])
    assert np.allclose(product(left, right), left @ right)


@pytest.mark.parametrize(("size", "known"), [(1, 0), (63, 0), (150, 0), (150, 149), (150, 20)])
def test_an_inverse_factor_may_grow(size, known):
    rows = np.random.default_rng(0).normal(size=(size, 2 * size))
    matrix = rows @ rows.T
    inverse = inverse_factor(matrix[known:], inverse_factor(matrix[:known, :known]))
    assert np.allclose(inverse @ np.linalg.cholesky(matrix), np.eye(size))

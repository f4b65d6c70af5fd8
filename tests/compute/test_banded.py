"""The banded solver against dense linear algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from xctw.compute import banded


@pytest.mark.parametrize("seed", range(6))
def test_a_sum_of_squares_is_solved_and_evaluated(seed):
    rng = np.random.default_rng(seed)
    size, diagonals, cases = rng.integers(15, 60), rng.integers(2, 14), rng.integers(1, 10)
    count = 8 * size + seed
    start = np.arange(count) % size
    nodes = (start + rng.integers(0, diagonals, (3, count)) * [[0], [1], [1]]).clip(max=size - 1)
    weight, factors = rng.uniform(0.1, 2, count), rng.normal(size=(3, count))
    differences = np.zeros((count, size))
    np.add.at(differences, (np.arange(count), nodes), factors)
    matrix = differences.T @ (weight[:, None] * differences)

    u, bands = rng.normal(size=(size, cases)), banded.zeros(size, diagonals)
    banded.add_squares(bands, weight, nodes, factors)
    assert_allclose(banded.sum_of_squares(u, weight, nodes, factors), u.T @ matrix @ u, atol=1e-9)
    assert_allclose(banded.solve(bands, matrix @ u), u, atol=1e-10)


def test_an_indefinite_matrix_gives_nan():
    bands = banded.zeros(2, 2)
    bands[:, :2] = [[1, 2], [1, 0]]
    assert np.isnan(banded.solve(bands, np.ones((2, 1)))).all()

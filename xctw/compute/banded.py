"""Symmetric banded matrices with many right-hand sides, which LAPACK would take one at a time.

``bands[i, k]`` is the entry A[i, i + k]. Each innermost loop runs along a row, and vectorises.
"""

import math

from xctw.compute.jit import kernel
from xctw.conventions.constants import Array, Index


@kernel
def add_squares(bands: Array, weight: Array, nodes: Index, factors: Array) -> None:
    """Add the matrix of Σₖ weightₖ (Σⱼ factorsⱼₖ u[nodesⱼₖ])², as a quadratic form in u."""
    for k in range(len(weight)):
        for a in range(len(nodes)):
            for b in range(len(nodes)):
                row, column = nodes[a, k], nodes[b, k]
                if column >= row:
                    bands[row, column - row] += weight[k] * factors[a, k] * factors[b, k]


@kernel
def solve_in_place(bands: Array, rhs: Array) -> None:
    """Overwrite ``rhs`` (row, case) with A⁻¹ rhs, for a positive definite A, by Cholesky's A = UᵀU.

    ``bands`` is overwritten with U. If A is not positive definite, the result has NaN.
    """
    size, width = bands.shape
    cases = rhs.shape[1]
    for i in range(size):
        # Row i of U, and of U⁻ᵀ rhs. Each is then taken from the rows below it.
        pivot_row, solved = bands[i], rhs[i]
        scale = 1 / math.sqrt(pivot_row[0])
        for k in range(width):
            pivot_row[k] *= scale
        for m in range(cases):
            solved[m] *= scale
        for k in range(1, min(width, size - i)):
            factor = pivot_row[k]
            if factor != 0:
                for j in range(width - k):
                    bands[i + k, j] -= factor * bands[i, k + j]
                for m in range(cases):
                    rhs[i + k, m] -= factor * rhs[i, m]
    for i in range(size - 1, -1, -1):
        for k in range(1, min(width, size - i)):
            factor = bands[i, k]
            if factor != 0:
                for m in range(cases):
                    rhs[i, m] -= factor * rhs[i + k, m]
        for m in range(cases):
            rhs[i, m] /= bands[i, 0]

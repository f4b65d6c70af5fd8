"""Symmetric banded matrices with many right-hand sides, which LAPACK would take one at a time.

``bands[i, k]`` is the entry A[i, i + k]. Loops in steps of four work on the quads of `simd`.
"""

import math

import numpy as np

from xctw.compute import dense
from xctw.compute.jit import kernel
from xctw.compute.simd import load, multiply_add, product, store, zero_quad
from xctw.conventions.constants import Array, Index

# Each row ends in this many zeros, as a quad may start at its last entry.
_SPARE = 3


def zeros(size: int, diagonals: int) -> Array:
    """Return a matrix of zeros with room for so many ``diagonals``, from the main one up."""
    return np.zeros((size, diagonals + _SPARE))


@kernel
def add_squares(bands: Array, weight: Array, nodes: Index, factors: Array) -> None:
    """Add the matrix of Σₖ weightₖ (Σⱼ factorsⱼₖ u[nodesⱼₖ])², as a quadratic form in u."""
    for k in range(len(weight)):
        for a in range(len(nodes)):
            for b in range(len(nodes)):
                row, column = nodes[a, k], nodes[b, k]
                if column >= row:
                    bands[row, column - row] += weight[k] * factors[a, k] * factors[b, k]


def sum_of_squares(u: Array, weight: Array, nodes: Index, factors: Array) -> Array:
    """Return uᵀA u for the columns of ``u``, where A is the matrix that `add_squares` would add."""
    cases = u.shape[1]
    return _sum_of_squares(_in_quads(u), np.sqrt(weight), nodes, factors)[:cases, :cases]


def solve(bands: Array, rhs: Array) -> Array:
    """Return A⁻¹ rhs, by Cholesky's A = UᵀU. ``bands`` is overwritten with U.

    If A is not positive definite, the result has NaN.
    """
    solution = _in_quads(rhs)
    _solve_in_place(bands, solution)
    return solution[:, : rhs.shape[1]]


def _in_quads(matrix: Array) -> Array:
    """Return a copy with columns of zeros added, up to a multiple of four."""
    padded = np.zeros((len(matrix), 4 * math.ceil(matrix.shape[1] / 4)))
    padded[:, : matrix.shape[1]] = matrix
    return padded


@kernel
def _sum_of_squares(u: Array, root_weight: Array, nodes: Index, factors: Array) -> Array:
    count, cases = len(root_weight), u.shape[1]
    terms, total = np.zeros((count + count % 2, cases)), np.zeros((cases, cases))
    for k in range(count):
        for m in range(0, cases, 4):
            term = zero_quad()
            for a in range(len(nodes)):
                term = multiply_add(term, factors[a, k], load(u, (nodes[a, k], m)))
            store(terms, (k, m), product(root_weight[k], term))
    dense.add_product(total, terms, terms, False)
    return total


@kernel
def _solve_in_place(bands: Array, rhs: Array) -> None:
    size, diagonals, cases = len(bands), bands.shape[1] - _SPARE, rhs.shape[1]
    for i in range(size):
        # Row i of U, and of U⁻ᵀ rhs. Each is then taken from the rows below it.
        scale = 1 / math.sqrt(bands[i, 0])
        for j in range(0, diagonals, 4):
            store(bands, (i, j), product(scale, load(bands, (i, j))))
        for m in range(0, cases, 4):
            store(rhs, (i, m), product(scale, load(rhs, (i, m))))
        for k in range(1, min(diagonals, size - i)):
            factor = -bands[i, k]
            if factor != 0:
                for j in range(0, diagonals - k, 4):
                    row = multiply_add(load(bands, (i + k, j)), factor, load(bands, (i, k + j)))
                    store(bands, (i + k, j), row)
                for m in range(0, cases, 4):
                    row = multiply_add(load(rhs, (i + k, m)), factor, load(rhs, (i, m)))
                    store(rhs, (i + k, m), row)
    for i in range(size - 1, -1, -1):
        for m in range(0, cases, 4):
            row = load(rhs, (i, m))
            for k in range(min(diagonals, size - i) - 1, 0, -1):
                row = multiply_add(row, -bands[i, k], load(rhs, (i + k, m)))
            store(rhs, (i, m), product(1 / bands[i, 0], row))

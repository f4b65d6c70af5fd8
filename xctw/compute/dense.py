"""Small dense linear algebra that stays on one thread.

At these sizes a call into BLAS costs as much as the sum, and its locks keep threads waiting. The
kernels are for matrices whose sides are multiples of four.

A symmetric positive definite system A x = b is solved by Cholesky's factorisation A = UᵀU, with U
upper triangular: `cholesky_rows` finds U, `forward_substitute` solves Uᵀy = b, and
`back_substitute` solves U x = y. All three work on blocks of 4 × 4 numbers.
"""

import math

import numpy as np
from scipy.linalg import lapack

from xctw.compute.jit import helper, inlined, kernel
from xctw.compute.simd import (
    add,
    load,
    load_scalar,
    multiply_add,
    product,
    store,
    sum_of_four,
    zero_quad,
)
from xctw.conventions.constants import Array

#: OpenBLAS keeps a product of matrices on one thread if it takes no more multiplications than this.
SERIAL_PRODUCT = 2**18


@inlined
def _add_rows(out: Array, i: int, start: int, a: Array, b: Array, rows: int, sign: float) -> None:
    """Add sign × a[:rows]ᵀ b[:rows] to rows i to i + 3 of ``out``, from the column ``start``."""
    for j in range(start, out.shape[1], 4):
        # Even and odd k have sums of their own, so that no multiplication waits for the one before.
        even0 = even1 = even2 = even3 = odd0 = odd1 = odd2 = odd3 = zero_quad()
        for k in range(0, rows - 1, 2):
            b_even, b_odd = load(b, (k, j)), load(b, (k + 1, j))
            even0 = multiply_add(even0, load_scalar(a, (k, i)), b_even)
            odd0 = multiply_add(odd0, load_scalar(a, (k + 1, i)), b_odd)
            even1 = multiply_add(even1, load_scalar(a, (k, i + 1)), b_even)
            odd1 = multiply_add(odd1, load_scalar(a, (k + 1, i + 1)), b_odd)
            even2 = multiply_add(even2, load_scalar(a, (k, i + 2)), b_even)
            odd2 = multiply_add(odd2, load_scalar(a, (k + 1, i + 2)), b_odd)
            even3 = multiply_add(even3, load_scalar(a, (k, i + 3)), b_even)
            odd3 = multiply_add(odd3, load_scalar(a, (k + 1, i + 3)), b_odd)
        store(out, (i, j), multiply_add(load(out, (i, j)), sign, add(even0, odd0)))
        store(out, (i + 1, j), multiply_add(load(out, (i + 1, j)), sign, add(even1, odd1)))
        store(out, (i + 2, j), multiply_add(load(out, (i + 2, j)), sign, add(even2, odd2)))
        store(out, (i + 3, j), multiply_add(load(out, (i + 3, j)), sign, add(even3, odd3)))


@kernel
def add_product(out: Array, a: Array, b: Array, upper: bool) -> None:
    """Add aᵀb to ``out``; with ``upper``, skip its lower triangle. ``len(a)`` must be even."""
    for i in range(0, len(out), 4):
        _add_rows(out, i, i if upper else 0, a, b, len(a), 1.0)


@kernel
def cholesky_rows(a: Array, pivots: int) -> bool:
    """Find the first ``pivots`` rows of U in A = UᵀU, working on the upper triangle in place.

    Any further rows become the Schur complement: the matrix of the remaining unknowns, once the
    first have been eliminated. Each 4 × 4 block on U's diagonal is stored as the transpose of its
    inverse, so that the solves need no division. Returns False if A is not positive definite.
    """
    for i in range(0, len(a), 4):
        # Aᵢⱼ − Σₖ Uₖᵢ Uₖⱼ, over the rows k of U found so far.
        _add_rows(a, i, i, a, a, min(i, pivots), -1.0)
        if i >= pivots:
            continue
        # Factorise the diagonal block. The r are the reciprocals of U's diagonal.
        r0 = 1 / np.sqrt(a[i, i])
        u01, u02, u03 = a[i, i + 1] * r0, a[i, i + 2] * r0, a[i, i + 3] * r0
        r1 = 1 / np.sqrt(a[i + 1, i + 1] - u01 * u01)
        u12, u13 = (a[i + 1, i + 2] - u01 * u02) * r1, (a[i + 1, i + 3] - u01 * u03) * r1
        r2 = 1 / np.sqrt(a[i + 2, i + 2] - u02 * u02 - u12 * u12)
        u23 = (a[i + 2, i + 3] - u02 * u03 - u12 * u13) * r2
        r3 = 1 / np.sqrt(a[i + 3, i + 3] - u03 * u03 - u13 * u13 - u23 * u23)
        if not r0 + r1 + r2 + r3 < math.inf:  # a pivot was negative, zero or NaN
            return False
        # Solve with that block for the rest of the four rows. The identity, put in the block's
        # own place, turns into its inverse.
        for r in range(4):
            store(a, (i + r, i), 0.0)
            a[i + r, i + r] = 1.0
        for j in range(i, a.shape[1], 4):
            q0 = product(r0, load(a, (i, j)))
            q1 = product(r1, multiply_add(load(a, (i + 1, j)), -u01, q0))
            q2 = multiply_add(load(a, (i + 2, j)), -u02, q0)
            q2 = product(r2, multiply_add(q2, -u12, q1))
            q3 = multiply_add(load(a, (i + 3, j)), -u03, q0)
            q3 = multiply_add(multiply_add(q3, -u13, q1), -u23, q2)
            store(a, (i, j), q0)
            store(a, (i + 1, j), q1)
            store(a, (i + 2, j), q2)
            store(a, (i + 3, j), product(r3, q3))
    return True


@kernel
def forward_substitute(panels: Array, size: int, v: Array) -> None:
    """Overwrite ``v`` with U⁻ᵀv.

    U is banded, and is stored in panels, one for each finite element. Panel e holds the part of U
    that begins at row and column 2e × size, as `cholesky_rows` left it: 2 × size rows of 3 × size
    numbers, but ``size`` of each in the last panel.
    """
    for e in range(len(panels)):
        rows, width = (2 * size, 3 * size) if e < len(panels) - 1 else (size, size)
        first = 2 * e * size
        for k in range(0, rows, 4):
            # Four unknowns from the inverse of the diagonal block, then their effect on the rest.
            right_side = load(v, first + k)
            w0 = sum_of_four(product(right_side, load(panels, (e, k, k))))
            w1 = sum_of_four(product(right_side, load(panels, (e, k + 1, k))))
            w2 = sum_of_four(product(right_side, load(panels, (e, k + 2, k))))
            w3 = sum_of_four(product(right_side, load(panels, (e, k + 3, k))))
            v[first + k], v[first + k + 1], v[first + k + 2], v[first + k + 3] = w0, w1, w2, w3
            for j in range(k + 4, width, 4):
                q = multiply_add(load(v, first + j), -w0, load(panels, (e, k, j)))
                q = multiply_add(q, -w1, load(panels, (e, k + 1, j)))
                q = multiply_add(q, -w2, load(panels, (e, k + 2, j)))
                store(v, first + j, multiply_add(q, -w3, load(panels, (e, k + 3, j))))


@kernel
def back_substitute(panels: Array, size: int, v: Array) -> None:
    """Overwrite ``v`` with U⁻¹v, for U stored as in `forward_substitute`."""
    for e in range(len(panels) - 1, -1, -1):
        rows, width = (2 * size, 3 * size) if e < len(panels) - 1 else (size, size)
        first = 2 * e * size
        for k in range(rows - 4, -1, -4):
            s0 = s1 = s2 = s3 = zero_quad()
            # The unknowns found last are used last, as the processor may still be working on them.
            for j in range(width - 4, k, -4):
                w = load(v, first + j)
                s0 = multiply_add(s0, w, load(panels, (e, k, j)))
                s1 = multiply_add(s1, w, load(panels, (e, k + 1, j)))
                s2 = multiply_add(s2, w, load(panels, (e, k + 2, j)))
                s3 = multiply_add(s3, w, load(panels, (e, k + 3, j)))
            r0 = load_scalar(v, first + k) - sum_of_four(s0)
            r1 = load_scalar(v, first + k + 1) - sum_of_four(s1)
            r2 = load_scalar(v, first + k + 2) - sum_of_four(s2)
            r3 = load_scalar(v, first + k + 3) - sum_of_four(s3)
            # Multiply what remains of the right side by the inverse of the diagonal block.
            q = product(r0, load(panels, (e, k, k)))
            q = multiply_add(q, r1, load(panels, (e, k + 1, k)))
            q = multiply_add(q, r2, load(panels, (e, k + 2, k)))
            store(v, first + k, multiply_add(q, r3, load(panels, (e, k + 3, k))))


@kernel
def inner_product(a: Array, b: Array) -> float:
    """Return the scalar product of two vectors."""
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@helper
def symmetric_eigenpairs(a: Array) -> tuple[Array, Array]:
    """Return the eigenvalues of a symmetric matrix, ascending, and its eigenvectors as rows."""
    values, vectors = np.linalg.eigh(a)
    return values, vectors.T


def serial_product(tall: Array, small: Array) -> Array:
    """Return ``tall @ small``, a few rows at a time, so that BLAS does not wake its threads.

    In a loop over sections, on a machine with other work, waiting for them can take ten times as
    long as all the arithmetic.
    """
    result = np.empty((len(tall), small.shape[1]))
    rows = max(SERIAL_PRODUCT // small.size, 8)
    for start in range(0, len(tall), rows):
        np.matmul(tall[start : start + rows], small, out=result[start : start + rows])
    return result


def serial_eigh(matrix: Array) -> tuple[Array, Array]:
    """Return what ``np.linalg.eigh`` does, by the QR method, which does not wake those threads."""
    values, vectors, failed = lapack.dsyev(matrix)
    if failed:
        raise np.linalg.LinAlgError("the eigenvalues did not converge.")
    return values, vectors

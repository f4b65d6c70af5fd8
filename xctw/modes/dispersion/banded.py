"""The banded matrix of a weak form that is not symmetric, and its LU factors."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from xctw.modes.dispersion.flat_sea import RealOrComplex


class BandedLU(NamedTuple):
    """The LU factors of a banded matrix."""

    lu: RealOrComplex
    pivots: np.ndarray
    width: int  # the number of diagonals on each side of the main one

    @classmethod
    def of(cls, element_blocks: RealOrComplex, column_blocks: RealOrComplex) -> "BandedLU":
        """Add up the matrices of the elements and of the nodes, and factorise their sum."""
        nodes, points, _ = column_blocks.shape
        width = 3 * points - 1
        dtype = np.result_type(element_blocks, column_blocks)
        band = np.zeros((nodes * points, 3 * width + 1), dtype)

        def add(blocks: RealOrComplex, first_node: int, nodes_apart: int) -> None:
            # LAPACK keeps entry (i, j) at band[j, 2 × width + i − j], so a block is a strided view.
            start = 2 * width + first_node * points * band.shape[1]
            row, item = band.strides[0], band.itemsize
            strides = (nodes_apart * points * row, item, row - item)
            view = np.lib.stride_tricks.as_strided(band.reshape(-1)[start:], blocks.shape, strides)
            view += blocks

        # Neighbouring elements share a node, and the blocks in one view must not overlap.
        add(element_blocks[::2], first_node=0, nodes_apart=4)
        add(element_blocks[1::2], first_node=2, nodes_apart=4)
        add(column_blocks, first_node=0, nodes_apart=1)
        factorise = get_lapack_funcs("gbtrf", (band,))
        lu, pivots, _ = factorise(band.T, width, width, overwrite_ab=True)
        return cls(lu, pivots, width)

    def solve(self, loads: RealOrComplex, *, transposed: bool = False) -> RealOrComplex:
        """Return the unknowns (node, point) for the right-hand side ``loads``."""
        solve = get_lapack_funcs("gbtrs", (self.lu,))
        unknowns, _ = solve(
            self.lu, self.width, self.width, loads.ravel(), self.pivots, trans=int(transposed)
        )
        return unknowns.reshape(loads.shape)

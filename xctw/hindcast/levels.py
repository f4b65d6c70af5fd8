"""The depths at which the pressure on the wall and the bottom is given, the same on every section.

The boundary pressure is linear between these depths: P(d) = Σₖ Pₖ Hₖ(d), where the hat function Hₖ
is 1 at level k and 0 at the others. Each depth occurs once along the wall and the bottom, so

    B = ∮ Hⱼ Hₖ dz = L Lᵀ

is one matrix on every section, whatever its shape. The functions E = L⁻¹H are then orthonormal, and
the unknowns φ of P = √f Σₖ φₖ Eₖ have |φ|² = (1/f) ∮ P² dz, as the amplitudes of modes do.
"""

from dataclasses import dataclass

import numpy as np

from xctw.conventions.constants import Array

# The levels are even in (depth + this)^¼, in m. That crowds them on the shelf.
_DEPTH_OFFSET = 10.0


@dataclass(frozen=True)
class BoundaryLevels:
    """The levels from the surface down, and the orthonormal functions of depth on them."""

    depth: Array
    functions: Array  # Eₖ at each level, (level, k)

    @classmethod
    def down_to(cls, deepest: float, count: int) -> "BoundaryLevels":
        """Lay out ``count`` levels, the last at the depth ``deepest``."""
        ends = (np.array([0, deepest]) + _DEPTH_OFFSET) ** 0.25
        depth = np.linspace(ends[0], ends[1], count) ** 4 - _DEPTH_OFFSET
        depth[0], depth[-1] = 0.0, deepest
        overlaps = _integrals_with_hats(depth, np.eye(count))
        return cls(depth, np.linalg.inv(np.linalg.cholesky(overlaps)).T)

    def at(self, depth: Array) -> Array:
        """Return Eₖ at each ``depth``, as (depth, k)."""
        return interpolation_matrix(self.depth, depth) @ self.functions

    def integrals(self, path: Array, *, extend: bool = False) -> Array:
        """Return the matrix (k, point) that turns a pressure at some points into ∮ Eₖ p dz.

        The points run down the wall and out along the bottom, at the depths ``path``, and p is
        linear between them. A depth may repeat, as at the two ends of a terrace, which adds nothing
        to the integral. Above the first point p keeps its value, and so it does below the last
        if ``extend``.
        """
        # Add a point wherever the path crosses a level, so that Eₖ too is linear between points.
        depth = np.concatenate([path, self.depth])
        order = np.argsort(depth, kind="stable")
        end = self.depth[-1] if extend else min(path[-1], self.depth[-1])
        order = order[depth[order] <= end]
        weights = np.zeros((len(depth), len(self.depth)))
        weights[order] = _integrals_with_hats(depth[order], self.at(depth[order]))
        # The pressure at an added point comes from the path's own points on either side.
        own, added = weights[: len(path)], weights[len(path) :]
        return own.T + added.T @ interpolation_matrix(path, self.depth)


def _integrals_with_hats(depth: Array, values: Array) -> Array:
    """Return ∫ Hⱼ u dz for the hat of each ``depth``, and each column u of ``values``."""
    thickness = np.diff(depth)[:, None]
    upper, lower = values[:-1], values[1:]
    integrals = np.zeros(values.shape)
    integrals[:-1] += thickness * (2 * upper + lower) / 6
    integrals[1:] += thickness * (upper + 2 * lower) / 6
    return integrals


def interpolation_matrix(points: Array, at: Array) -> Array:
    """Return the weights (at, point) of linear interpolation, which is level beyond the ends."""
    position = np.interp(at, points, np.arange(len(points)))
    return (1 - abs(position[:, None] - np.arange(len(points)))).clip(0)

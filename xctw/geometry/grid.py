"""Horizontal grids: where a point falls in one, and how to interpolate there.

A place in a grid is a pair of fractional indices (j, i). Between four neighbouring cell centres,
with s the fraction of the way along i and t that along j, any quantity is taken to be bilinear:

    q(s, t) = (1 − t) [(1 − s) q₀₀ + s q₀₁] + t [(1 − s) q₁₀ + s q₁₁]

With q the position, this maps indices to points (`Grid.frame`), and `Grid.locate` inverts it. With
q a field, its four factors are the weights of interpolation (`Grid.weights`).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from xctw.conventions.constants import Array, Mask, coriolis
from xctw.geometry import longitudes, sphere
from xctw.seawater import NOWHERE

#: Points this many cells outside the outermost centres still count as inside, for rounding.
MARGIN = 0.02
_NEWTON_STEPS = 4


class Places:
    """Where a model's water columns are, as (j, i). Those of a mesh make a single row."""

    def __init__(self, lon: Array, lat: Array, world: sphere.World) -> None:
        self.lon, self.lat, self.world, self.shape = lon, lat, world, lon.shape

    def place_of(self, cells: np.ndarray) -> tuple[Array, Array]:
        """Return the longitude and latitude that TEOS-10 is to use for ``cells``."""
        if self.world.centre:
            return np.full(len(cells), NOWHERE[0]), np.full(len(cells), NOWHERE[1])
        at = np.unravel_index(cells, self.shape)
        return self.lon[at], self.lat[at]


class Grid(Places):
    """The cell centres of a grid with rows j and columns i.

    ``lon`` and ``lat`` are either both 2-D, or both 1-D and increasing. ``f`` is the Coriolis
    parameter, where it is not that of the latitude. Cells that are ``outside`` lie past the open
    boundary of a mesh.
    """

    def __init__(self, lon: Array, lat: Array, world: sphere.World = sphere.EARTH) -> None:
        self.f: Array | None = None
        self.outside: Mask | None = None
        self._axes = (lon, lat) if lon.ndim == 1 else None
        full = np.broadcast_arrays(lon, lat[:, None]) if self._axes else (lon, lat)
        super().__init__(full[0], full[1], world)
        if min(self.shape) < 2:
            raise ValueError(
                f"the grid has only {self.shape[0]} × {self.shape[1]} points, too few to trace "
                "a coast in. Pass a wider part of it."
            )
        if not (np.isfinite(lon).all() and (np.abs(lat) <= 90.01).all()):
            raise ValueError(
                "the grid's longitude or latitude has NaN or impossible values. Both are needed "
                "on land too: mask only the fields, or pass the model's grid file as grid=."
            )

    @property
    def middle(self) -> tuple[Array, Array]:
        """The fractional indices j and i of the middle of the grid."""
        return np.array((self.shape[0] - 1) / 2), np.array((self.shape[1] - 1) / 2)

    def _first_corner(self, j: Array, i: Array) -> tuple[np.ndarray, np.ndarray, Array, Array]:
        """Return the row and the column of q₀₀ for some points, and their t and s."""
        j0 = np.clip(np.floor(j), 0, self.shape[0] - 2).astype(int)
        i0 = np.clip(np.floor(i), 0, self.shape[1] - 2).astype(int)
        return j0, i0, j - j0, i - i0

    def _corners(self, j: Array, i: Array) -> tuple[np.ndarray, np.ndarray, Array, Array]:
        """Return the rows and columns (..., 4) of the centres around points, and t and s."""
        j0, i0, t, s = self._first_corner(j, i)
        return j0[..., None] + np.array([0, 0, 1, 1]), i0[..., None] + np.array([0, 1, 0, 1]), t, s

    def frame(self, j: Array, i: Array) -> tuple[Array, Array, Array]:
        """Return the points at fractional indices, and their change per unit of j and of i."""
        rows, columns, t, s = self._corners(j, i)
        corners = sphere.to_vectors(self.lon[rows, columns], self.lat[rows, columns])
        q00, q01, q10, q11 = np.moveaxis(corners, -2, 0)
        t, s = t[..., None], s[..., None]
        on_row = q00 + s * (q01 - q00)
        on_next_row = q10 + s * (q11 - q10)
        along_j = on_next_row - on_row  # ∂q/∂t
        along_i = (1 - t) * (q01 - q00) + t * (q11 - q10)  # ∂q/∂s
        return sphere.unit(on_row + t * along_j), along_j, along_i

    def _index_steps(self, j: Array, i: Array, vectors: Array) -> tuple[Array, Array]:
        """Return dj and di such that tangent ``vectors`` = dj along_j + di along_i.

        The axes need not be at right angles. A product with the normal to one leaves the other.
        """
        points, along_j, along_i = self.frame(j, i)
        across_i, across_j = np.cross(points, along_i), np.cross(points, along_j)
        with np.errstate(divide="ignore", invalid="ignore"):
            return (
                sphere.dot(vectors, across_i) / sphere.dot(along_j, across_i),
                sphere.dot(vectors, across_j) / sphere.dot(along_i, across_j),
            )

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(sphere.to_vectors(self.lon, self.lat).reshape(-1, 3), balanced_tree=False)

    def locate(self, points: Array, margin: float = MARGIN) -> tuple[Array, Array]:
        """Return the fractional indices of points, NaN over ``margin`` cells outside the grid."""
        ny, nx = self.shape
        if self._axes:
            lon, lat = sphere.to_degrees(points)
            middle = self._axes[0][[0, -1]].mean()
            j = _index_on_axis(self._axes[1], lat)
            i = _index_on_axis(self._axes[0], longitudes.centred_on(middle, lon))
        else:
            nearest = self._tree.query(points, eps=0.5)[1]
            j, i = (index.astype(float) for index in np.unravel_index(nearest, self.shape))
            # Newton's method on the bilinear map, from a centre nearby.
            for _ in range(_NEWTON_STEPS):
                dj, di = self._index_steps(j, i, points - self.frame(j, i)[0])
                j = np.clip(np.nan_to_num(j + dj, nan=-1), -1, ny)
                i = np.clip(np.nan_to_num(i + di, nan=-1), -1, nx)
        inside = (np.minimum(j, ny - 1 - j) > -margin) & (np.minimum(i, nx - 1 - i) > -margin)
        return (
            np.where(inside, np.clip(j, 0, ny - 1), np.nan),
            np.where(inside, np.clip(i, 0, nx - 1), np.nan),
        )

    def spacing(self, points: Array, directions: Array) -> float:
        """Return the median cell size (m) at ``points`` along ``directions``, to two digits."""
        j, i = self.locate(points)
        inside = np.isfinite(j)
        cells_per_radian = np.hypot(*self._index_steps(j[inside], i[inside], directions[inside]))
        return float(f"{np.median(self.world.radius / cells_per_radian):.2g}")

    def coriolis(self, points: Array) -> Array:
        """Return the Coriolis parameter (1/s) at points in the grid."""
        if self.f is None:
            return coriolis(sphere.to_degrees(points)[1])
        weights, valid_fraction = self.weights(*self.locate(points), np.isfinite(self.f))
        nearest = self.f.ravel()[self._tree.query(points)[1]]
        return np.where(valid_fraction > 0, weights @ self.f.ravel(), nearest)

    def weights(self, j: Array, i: Array, valid: Mask) -> tuple[sparse.csr_array, Array]:
        """Return bilinear weights (point, cell) that use the ``valid`` cells alone.

        The second result is the fraction of each point's weight that fell on valid cells. Rows
        with none, and those of points outside the grid, are empty.
        """
        point = np.flatnonzero(np.isfinite(j))
        j0, i0, t, s = self._first_corner(j.ravel()[point], i.ravel()[point])
        width = self.shape[1]
        cells = (j0 * width + i0)[:, None] + np.array([0, 1, width, width + 1])
        weight = np.stack([(1 - t) * (1 - s), (1 - t) * s, t * (1 - s), t * s], axis=-1)
        usable = valid.ravel()[cells] & (weight > 1e-9)  # less is only rounding
        weight *= usable
        valid_fraction, counts = np.zeros(j.size), np.zeros(j.size + 1, dtype=np.intp)
        valid_fraction[point] = total = weight[:, 0] + weight[:, 1] + weight[:, 2] + weight[:, 3]
        counts[point + 1] = np.einsum("pc->p", usable.view(np.int8))
        weight /= np.where(total > 0, total, 1)[:, None]
        entries = weight[usable], cells[usable], np.cumsum(counts)
        return sparse.csr_array(entries, (j.size, valid.size)), valid_fraction.reshape(j.shape)


@dataclass(frozen=True)
class Floor:
    """The depth (m, positive down) of the ``wet`` ones among some columns (j, i).

    Where ``unsounded``, the data end above the bottom, and ``h`` is only their depth. ``holes``
    are the cells that count as land only because a relief, which has heights on land, lacks them.
    """

    h: Array
    wet: Mask
    unsounded: Mask | None = None
    holes: Mask | None = None


@dataclass(frozen=True, kw_only=True)
class Bathymetry(Floor):
    """The sea floor on a grid."""

    grid: Grid


def _index_on_axis(axis: Array, values: Array) -> Array:
    """Return fractional indices on an increasing axis, continued one cell past each end."""
    padded = np.concatenate([[2 * axis[0] - axis[1]], axis, [2 * axis[-1] - axis[-2]]])
    return np.interp(values, padded, np.arange(-1.0, len(axis) + 1))

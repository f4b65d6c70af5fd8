"""A mesh drawn on a fine longitude–latitude grid, on which its coast is traced like any other.

Only the geometry passes through this raster. Each of its cells knows the face that it lies in, and
its barycentric weights there, so fields are still read in the mesh's own columns.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from xctw.compute.threads import run_one
from xctw.conventions.constants import Array, Index, Mask
from xctw.geometry import longitudes, sphere
from xctw.geometry.grid import MARGIN, Grid, Places
from xctw.geometry.mesh import Mesh
from xctw.geometry.place import Box

#: A raster has no more cells than this. Otherwise it has `_CELLS_ACROSS` or more across a typical
#: face, and none larger than `_LARGEST_CELL` degrees, so that its steps do not bend the coast.
MOST_CELLS = 4_000_000
_CELLS_ACROSS, _LARGEST_CELL = 3, 0.125
# The bottom of a coarse mesh still slopes within its faces, and is sampled at least this often (m).
_LONGEST_STEP = 25e3
_RIM = 4  # cells round the mesh, so that its coast has land behind it
#: The number of cells that are located at once.
BATCH = 250_000


def faces_within(mesh: Mesh, box: Box) -> Index:
    """Return the faces that may reach into ``box``."""
    west, east, south, north = box
    lon, lat = sphere.to_degrees(mesh.centres)
    reach = 2 * np.degrees(mesh.sizes)
    is_near = (lat >= south - reach) & (lat <= north + reach)
    beyond = longitudes.separation(lon, (west + east) / 2) - (east - west) / 2
    return np.flatnonzero(is_near & (beyond * np.cos(np.radians(lat)) <= reach))


class Raster(Grid):
    """A grid over the part of ``mesh`` within ``box``, whose own columns stand at ``places``.

    ``face`` is the face that each cell lies in, or −1. Here ``f`` is given at the places.
    """

    def __init__(self, mesh: Mesh, places: Places, box: Box) -> None:
        # Its kernels are slow to import, and most users have no mesh.
        from numba_celltree import CellTree2d

        self.mesh, self.places = mesh, places
        lon, lat = sphere.to_degrees(mesh.nodes)
        west, east, south, north = box
        if east - west >= 360:  # put the seam where the mesh is not, if there is such a place
            ring = longitudes.Ring(lon)
            if ring.widest_gap > 3 * np.degrees(mesh.sizes.max()):
                west = ring.west - ring.widest_gap / 2
            east = west + 360
        lon = longitudes.centred_on((west + east) / 2, lon)
        vertices, faces, face_of = _on_a_plane(lon, lat, mesh.faces)
        self._cell_tree = run_one(
            "sections", lambda: CellTree2d(vertices, faces, fill_value=-1, cells_per_leaf=6)
        )
        axes = _axes(vertices, (west, east, south, north), np.degrees(np.median(mesh.sizes)))
        super().__init__(*axes, places.world)
        cells = np.arange(self.lon.size)
        batches = np.split(cells, np.arange(BATCH, len(cells), BATCH))
        found = [self._ask_tree(self._cell_tree.locate_points, part) for part in batches]
        self.face = face_of.astype(np.int32)[np.concatenate(found)].reshape(self.shape)

    def _ask_tree(self, method: Callable[[Array], Any], cells: Index) -> Any:
        """Return what a compiled ``method`` of the tree gives for the centres of ``cells``."""
        at = np.unravel_index(cells, self.shape)
        return run_one("sections", lambda: method(np.stack([self.lon[at], self.lat[at]], axis=1)))

    def corner_weights(self, cells: Index) -> Array:
        """Return the barycentric weights (cell, corner) of ``cells`` within their faces."""
        weights = self._ask_tree(self._cell_tree.compute_barycentric_weights, cells)[1]
        return np.where(weights > 1e-9, weights, 0)  # less is only rounding

    def locate(self, points: Array, margin: float = MARGIN) -> tuple[Array, Array]:
        """Return the fractional indices of points, NaN also beyond an open boundary."""
        j, i = super().locate(points, margin)
        if self.outside is None or np.isinf(margin):
            return j, i
        rows, columns, *_ = self._corners(np.nan_to_num(j), np.nan_to_num(i))
        is_outside = self.outside[rows, columns].all(axis=-1)
        return np.where(is_outside, np.nan, j), np.where(is_outside, np.nan, i)

    def weights(self, j: Array, i: Array, valid: Mask) -> tuple[sparse.csr_array, Array]:
        """Return bilinear weights (point, cell) that use the ``valid`` cells in the mesh alone."""
        return super().weights(j, i, valid & (self.face >= 0))

    def spacing(self, points: Array, directions: Array) -> float:
        """Return the median size (m) of the faces at ``points``, within limits."""
        at = np.nan_to_num(self.locate(points, margin=np.inf))
        faces = self.face[self._corners(at[0], at[1])[:2]]
        sizes = self.mesh.sizes[faces[faces >= 0]] if (faces >= 0).any() else self.mesh.sizes
        size = self.world.radius * np.median(sizes)
        cell = self.world.radius * np.radians(self.lat[1, 0] - self.lat[0, 0])
        return float(f"{max(min(size, _LONGEST_STEP), 2 * cell):.2g}")

    def coriolis(self, points: Array) -> Array:
        """Return the Coriolis parameter (1/s): that of the latitude, or of the nearest column."""
        if self.f is None:
            return super().coriolis(points)
        columns = sphere.to_vectors(self.places.lon, self.places.lat)[0]
        return self.f[0, KDTree(columns, balanced_tree=False).query(points)[1]]

    def beyond(self, edges: Array, is_open: Mask) -> Mask:
        """Tell which cells are off the mesh, and nearer to an open one of its ``edges``.

        The edges are given by their ends, as (edge, 2, 3).
        """
        is_off = self.face < 0
        rim = ~is_off & ndimage.binary_dilation(is_off)
        if not rim.any():
            return np.zeros(self.shape, dtype=bool)
        # Each cell on the rim takes after the nearest edge, and each beyond it after the nearest
        # cell on the rim.
        fractions = np.array([1, 3, 5])[:, None, None] / 6
        along = edges[:, 0] + fractions * (edges[:, 1] - edges[:, 0])
        nearest = KDTree(along.reshape(-1, 3)).query(
            sphere.to_vectors(self.lon[rim], self.lat[rim])
        )
        faces_open_sea = np.zeros(self.shape, dtype=bool)
        faces_open_sea[rim] = is_open[nearest[1] % len(edges)]
        on_rim = ndimage.distance_transform_edt(~rim, return_distances=False, return_indices=True)
        return is_off & faces_open_sea[*on_rim]


def _on_a_plane(lon: Array, lat: Array, faces: Index) -> tuple[Array, Index, Index]:
    """Return vertices and faces in the plane of longitude and latitude, and which face each is.

    A face that lies across the seam is drawn at both ends of the plane. One round a pole cannot be
    drawn. The last entry of the third result is −1, for a point that is in no face.
    """
    vertices = np.stack([lon, lat], axis=1)
    closed = np.where(faces >= 0, faces, faces[:, :1])
    is_split = np.ptp(lon[closed], axis=1) > 180
    whole, split = np.flatnonzero(~is_split), np.flatnonzero(is_split)
    corners = vertices[closed[split]]
    corners[..., 0] = longitudes.counted_from((lon.min() + lon.max()) / 2, corners[..., 0])
    can_be_drawn = np.ptp(corners[..., 0], axis=1) < 180
    split, corners = split[can_be_drawn], corners[can_be_drawn]
    copies = np.concatenate([corners, corners - [360, 0]])
    numbers = len(vertices) + np.arange(copies[..., 0].size).reshape(copies.shape[:2])
    face_of = np.concatenate([whole, split, split, [-1]])
    drawn = np.concatenate([faces[whole], np.where(np.tile(faces[split], (2, 1)) < 0, -1, numbers)])
    return np.concatenate([vertices, copies.reshape(-1, 2)]), drawn, face_of


def _axes(vertices: Array, box: Box, face_size: float) -> tuple[Array, Array]:
    """Return the longitudes and latitudes of a raster over ``vertices``, within ``box``.

    Its steps are powers of two, and its cells lie between their multiples. So the cells are most
    often the same whatever the box, and none lies on a boundary that runs along a round number.
    """
    box_low, box_high = np.array(box[::2]), np.array(box[1::2])
    low = np.clip(vertices.min(axis=0), box_low, box_high)
    high = np.clip(vertices.max(axis=0), box_low, box_high)
    widening = np.array([2 ** np.round(-np.log2(np.cos(np.radians(low[1] + high[1]) / 2))), 1])
    finest = np.sqrt(np.prod((high - low) / widening) / MOST_CELLS)
    wanted = min(face_size / _CELLS_ACROSS, _LARGEST_CELL)
    power = max(np.floor(np.log2(wanted)), np.ceil(np.log2(finest + 1e-300)))
    step = 2**power * widening
    first = np.floor(np.maximum(low - _RIM * step, box_low) / step)
    last = np.maximum(np.ceil(np.minimum(high + _RIM * step, box_high) / step), first + 2)
    lon, lat = ((np.arange(first[k], last[k]) + 0.5) * step[k] for k in (0, 1))
    return lon, lat[np.abs(lat) < 90]

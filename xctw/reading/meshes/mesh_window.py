"""The part of a mesh that is worked on: its columns, and the raster on which its coast is found.

The columns are the nodes or the faces, whichever hold the tracers, and are read as a grid of one
row. Between nodes a field is linear, with barycentric weights λ. Values on faces are first averaged
to the nodes. A point in a face with n corners then gives that face the weight n min λ, and each
corner λ − min λ, which is continuous and has the face's own value in its middle.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from xctw.conventions.constants import Array, Index, Mask
from xctw.geometry import longitudes, sphere
from xctw.geometry.grid import Bathymetry, Floor, Places
from xctw.geometry.mesh import Mesh
from xctw.geometry.place import Box
from xctw.geometry.raster import BATCH, Raster, faces_within
from xctw.reading.levels.bottom import DEEPEST_DRYING, as_wetness, stated_depth, without_dry
from xctw.reading.meshes.boundary import open_edges
from xctw.reading.recognition.axes import is_vertical
from xctw.reading.recognition.description import Description
from xctw.reading.recognition.times import without_time
from xctw.reading.variables.columns import Columns
from xctw.reading.variables.layout import Field, Layout
from xctw.reading.variables.positions import Positions
from xctw.reading.variables.staggering import Faces
from xctw.reading.variables.window import Window


@dataclass(frozen=True, kw_only=True)
class MeshWindow(Window):
    """A part of a mesh, whose nodes and faces are stored at ``nodes`` and ``faces``."""

    grid: Raster
    nodes: Index
    faces: Index
    on_nodes: bool
    box: Box
    data: Description = field(repr=False)
    positions: Positions

    @cached_property
    def whole_depth(self) -> Array | None:
        """The stated depth of all the mesh's columns, averaged to them if it lies elsewhere."""
        data, positions = self.data, self.positions
        if (dim := _dim_of_depth(data, positions)) is None:
            return None
        everywhere = replace(self, columns=np.arange(data.ds.sizes[dim]))
        depth = stated_depth(Layout(data, replace(positions, plane=(None, dim)), everywhere))
        if depth is None or dim == positions.plane[1]:
            return None if depth is None else depth[0]
        data.note("the bathymetry was averaged to where the tracers are")
        if self.on_nodes:
            return _means_at_nodes(positions.mesh, depth[0])
        return _as_means(positions.mesh.corners) @ depth[0]

    @property
    def places(self) -> Places:
        """Where the columns are."""
        return self.grid.places

    @property
    def values_read(self) -> int:
        """How many values are read for one level, since the columns may be stored far apart."""
        return int(np.ptp(self.columns)) + 1

    def covers(self, box: Box) -> bool:
        """Tell whether this window has all of the mesh that lies within ``box``."""
        west, east, south, north = self.box
        lon, lat = sphere.to_degrees(self.positions.mesh.nodes)
        wanted = longitudes.is_between(lon, *box[:2]) & (lat >= box[2]) & (lat <= box[3])
        held = longitudes.is_between(lon, west, east) & (lat >= south) & (lat <= north)
        return bool(held[wanted].all())

    def on_columns(self, weights: sparse.csr_array, wet: Mask) -> sparse.csr_array:
        """Return weights (point, column) in place of those on the raster's cells."""
        cells = np.unique(weights.indices).astype(np.intp)
        return sparse.csr_array(weights[:, cells] @ self._interpolation(cells, wet.ravel())[0])

    def _interpolation(self, cells: Index, wet: Mask) -> tuple[sparse.csr_array, Mask]:
        """Return the weights (cell, column) on the ``wet`` columns, and which cells are wet."""
        mesh, face = self.grid.mesh, self.grid.face.ravel()[cells]
        corners, weights = mesh.faces[face], self.grid.corner_weights(cells)
        if self.on_nodes:
            weights = weights * wet[corners]
            return _as_means(_rows(weights, corners, len(wet))), weights.sum(axis=1) > 0.5
        least = np.where(corners >= 0, weights, 1).min(axis=1, keepdims=True)
        own = _rows(mesh.corner_counts[face, None] * least, face[:, None], len(wet))
        around = _rows((weights - least) * (corners >= 0), corners, len(mesh.nodes))
        used = np.unique(around.indices)
        at_nodes = _as_means(sparse.csr_array(mesh.corners[:, used].T * wet))
        return _as_means(own + around[:, used] @ at_nodes), wet[face]

    def around(self, variable: Field, cells: Index) -> Faces:
        """Return the points of ``variable`` around the columns ``cells``, or at them."""
        mesh, own = self.grid.mesh, cells[:, None]
        if variable.plane == self.positions.plane:
            stored, exists, beside = self.columns[own], own >= 0, own[..., None]
        elif self.on_nodes:
            touching = mesh.corners[:, cells].T.tocsr()
            count = np.diff(touching.indptr)
            exists = np.arange(count.max()) < count[:, None]
            faces = np.zeros(exists.shape, dtype=np.intp)
            faces[exists] = touching.indices
            faces = np.where(exists, faces, faces[:, :1])
            corners = mesh.faces[faces]
            stored, beside = self.faces[faces], np.where(corners >= 0, corners, own[..., None])
        else:
            exists = mesh.faces[cells] >= 0
            stored = self.nodes[np.where(exists, mesh.faces[cells], mesh.faces[cells, :1])]
            beside = np.broadcast_to(own[..., None], (*exists.shape, 1))
        return Faces(np.zeros_like(stored), stored, exists, beside)

    def without_drying(self, layout: Layout, floor: Floor) -> Floor:
        """Return ``floor`` less what a mask of drying shows that is not where the tracers are.

        A node is dry if all its faces are at times, and a face if any of its nodes is.
        """
        found = None if layout.find("wet_mask") else self.data.find_stored("wet_mask")
        shallow = np.flatnonzero(floor.wet & (floor.h < DEEPEST_DRYING))
        if found is None or not shallow.size:
            return floor
        mask = as_wetness(layout, layout.field(found, "number"))
        near = self.around(mask, shallow)
        stored, place = np.unique(near.columns, return_inverse=True)
        dries = (Columns(mask, 0 * stored, stored).least() < 0.5)[place.reshape(near.exists.shape)]
        dry = shallow[dries.all(axis=1) if self.on_nodes else dries.any(axis=1)]
        return replace(floor, wet=without_dry(layout, floor.wet, dry, mask.name))

    def drawn(self, floor: Floor) -> Bathymetry:
        """Return the depth and the land on the raster, and mark on it what is ``outside``.

        That is the sea past an open boundary, whose depth is not known.
        """
        raster = self.grid
        h, wet = np.full(raster.shape, np.nan), np.zeros(raster.shape, dtype=bool)
        unsounded = None if floor.unsounded is None else wet.copy()
        inside = np.flatnonzero(raster.face >= 0)
        for cells in np.split(inside, np.arange(BATCH, len(inside), BATCH)):
            weights, is_wet = self._interpolation(cells, floor.wet.ravel())
            wet.flat[cells], h.flat[cells] = is_wet, np.where(is_wet, weights @ floor.h[0], np.nan)
            if unsounded is not None and floor.unsounded is not None:
                unsounded.flat[cells] = weights @ floor.unsounded[0] > 0
        whole = self.positions.mesh
        is_open = self._open_edges(floor)
        if is_open.any():
            raster.outside = raster.beyond(whole.nodes[whole.boundary], is_open)
            wet |= raster.outside
        return Bathymetry(h, wet, unsounded, grid=raster)

    def _open_edges(self, floor: Floor) -> Mask:
        """Tell which edges of the whole mesh's boundary are open: as stated, or by their depth."""
        data, mesh, topology = self.data, self.positions.mesh, self.positions.topology
        assert topology is not None
        if (stated := data.find_stored("open_boundary")) is not None:
            values = np.nan_to_num(without_time(data.ds, stated).values).astype(np.intp)
            if topology.nodes in stated.dims:
                return np.asarray((values != 0)[mesh.boundary].all(axis=1))
            is_open = np.isin(mesh.boundary, values - self.positions.first_number).all(axis=1)
            if values.size and not is_open.any():
                raise ValueError(
                    f"{stated.name} does not list nodes along the mesh's boundary. Give it as a "
                    f"mask on {topology.nodes} that is 1 on the open boundary, or drop it."
                )
            return np.asarray(is_open)
        depth = self.whole_depth
        if depth is None:  # then the window holds the whole mesh
            depth = np.zeros(self.positions.shape[1])
            depth[self.columns] = np.where(floor.wet, floor.h, 0)[0]
        is_open = open_edges(mesh, depth if self.on_nodes else _means_at_nodes(mesh, depth))
        km = mesh.boundary_lengths * self.grid.world.radius / 1e3
        data.note(
            f"of the mesh's {km.sum():.0f} km of boundary, {km @ is_open:.0f} km were taken as "
            "open, by the depth there"
        )
        return is_open


def mesh_window(data: Description, positions: Positions, box: Box | None) -> MeshWindow | None:
    """Return the part of a mesh around ``box``, or None if the box misses it."""
    assert positions.topology is not None
    whole, box = positions.mesh, box or (-180, 180, -90, 90)
    faces = faces_within(whole, box)
    if not len(faces):
        return None
    # Only the tracers may show the depth, which is needed all along the boundary.
    if _dim_of_depth(data, positions) is None:
        faces = np.arange(len(whole.faces))
    mesh, nodes = whole.part(faces)
    on_nodes = positions.plane[1] == positions.topology.nodes
    lon, lat = sphere.to_degrees(mesh.nodes if on_nodes else mesh.centres)
    return MeshWindow(
        grid=Raster(mesh, Places(lon[None], lat[None], positions.world), box),
        rows=np.zeros(1, dtype=np.intp),
        columns=nodes if on_nodes else faces,
        nodes=nodes,
        faces=faces,
        on_nodes=on_nodes,
        box=box,
        data=data,
        positions=positions,
    )


def _dim_of_depth(data: Description, positions: Positions) -> Hashable | None:
    """Return the dimension on which the bathymetry is stated, the tracers' own if on both."""
    assert positions.topology is not None
    for dim in (positions.plane[1], *positions.topology.dims):
        for key in ("bathymetry", "elevation"):
            stated = (without_time(data.ds, data.ds[name]) for *_, name in data.findings(key))
            if any(
                dim in variable.dims and not any(is_vertical(data, d) for d in variable.dims)
                for variable in stated
            ):
                return dim
    return None


def _means_at_nodes(mesh: Mesh, on_faces: Array) -> Array:
    return _as_means(sparse.csr_array(mesh.corners.T * np.isfinite(on_faces))) @ on_faces


def _rows(weights: Array, columns: Index, size: int) -> sparse.csr_array:
    """Return the matrix whose rows have ``weights`` in ``columns``, both given as (row, entry)."""
    row, entry = np.nonzero(weights)
    return sparse.csr_array((weights[row, entry], (row, columns[row, entry])), (len(weights), size))


def _as_means(weights: sparse.csr_array) -> sparse.csr_array:
    """Scale each row to add up to one. No zeros are stored, so that no NaN gets through them."""
    sums = weights.sum(axis=1)
    means = sparse.csr_array(sparse.diags_array(1 / np.where(sums > 0, sums, 1)) @ weights)
    means.eliminate_zeros()
    return means

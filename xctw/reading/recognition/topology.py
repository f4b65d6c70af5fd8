"""Which variables and dimensions make up an unstructured mesh, by UGRID or by a model's names."""

from collections.abc import Hashable
from dataclasses import dataclass

import xarray as xr

from xctw.conventions.names import attribute
from xctw.reading.recognition.description import Description
from xctw.reading.recognition.times import without_time


@dataclass(frozen=True)
class Topology:
    """The table (face, corner) of a mesh's nodes as it is stored, and its two dimensions."""

    table: xr.DataArray
    nodes: Hashable
    faces: Hashable
    first_number: int  # of the nodes, as far as the labels say

    @property
    def dims(self) -> tuple[Hashable, Hashable]:
        """The dimensions of the nodes and of the faces."""
        return self.nodes, self.faces

    def place_of(self, variable: xr.DataArray) -> str:
        """Return "node" or "face" for where ``variable`` lies, or "" if it is not on the mesh."""
        places = zip(("node", "face"), self.dims, strict=True)
        return next((place for place, dim in places if dim in variable.dims), "")


def topology_of(data: Description) -> Topology | None:
    """Return the mesh of a Dataset, if it has one. No values are read."""
    ds = data.ds
    tables = [without_time(ds, ds[name]) for *_, name in data.findings("connectivity")]
    # Grouping a Dataset, as by month, spreads the table over the groups.
    tables = [table[(0,) * (table.ndim - 2)] for table in tables]
    tables = [t for t in tables if t.ndim == 2 and t.dtype.kind in "fiu" and max(t.shape) >= 3]
    found = [topology for table in tables if (topology := _with_nodes(data, table))]
    # A file may hold several meshes, of which the tracers lie on one.
    dims = {dim for *_, name in data.findings("temperature") for dim in ds.variables[name].dims}
    return max(found, key=lambda topology: bool(dims & set(topology.dims)), default=None)


def mesh_dims(data: Description) -> tuple[Hashable, ...]:
    """Return the dimensions of the nodes and of the faces, if the Dataset has a mesh."""
    topology = topology_of(data)
    return topology.dims if topology else ()


def _with_nodes(data: Description, table: xr.DataArray) -> Topology | None:
    """Return the mesh of one table, unless its nodes have no positions or were selected away."""
    ds, stated = data.ds, data.cf.meshes.get(table.name, {})
    corners = min((dim for dim in table.dims if ds.sizes[dim] >= 3), key=ds.sizes.__getitem__)
    faces = next(dim for dim in table.dims if dim != corners)
    if stated.get("face_dimension") in table.dims:
        faces = stated["face_dimension"]
    names: list[Hashable] = [n for n in stated.get("node_coordinates", "").split() if n in ds]
    names = names or [name for key in ("lon", "x") for *_, name in data.findings(key)]
    dims = [without_time(ds, ds[name]).dims for name in names]
    nodes = next((own[0] for own in dims if len(own) == 1 and own[0] not in table.dims), None)
    if nodes is None:
        return None
    start = attribute(table, "start_index")
    # UGRID counts from 0 unless it says otherwise, and the models in Fortran count from 1.
    first = int(float(start)) if start else int(not stated or bool(data.producer_of(table.name)))
    return Topology(table.transpose(faces, ...), nodes, faces, first)

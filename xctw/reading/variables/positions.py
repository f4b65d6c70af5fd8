"""Which variables say where the cells of a field are."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array
from xctw.conventions.units import measures, si_values
from xctw.geometry import sphere
from xctw.geometry.mesh import Mesh
from xctw.reading.recognition.axes import is_data, marked_axis
from xctw.reading.recognition.description import Description
from xctw.reading.recognition.times import without_time
from xctw.reading.recognition.topology import Topology, topology_of
from xctw.reading.variables.connectivity import read_mesh

Plane = tuple[Hashable | None, Hashable | None]


def main_field(data: Description) -> xr.DataArray | None:
    """Return the variable whose grid is taken as that of the Dataset."""
    keys = ("temperature", "salinity", "sea_level", "bathymetry", "elevation", "mask", "u", "v")
    for key in keys:
        # A depth on one dimension is more likely a vertical axis than a ready-cut bottom.
        if found := data.best(key, lambda v: is_data(v) and v.ndim > 1):
            return data.ds[found.name]
    lines = (data.best(key, is_data) for key in ("temperature", "bathymetry", "elevation"))
    return next((data.ds[found.name] for found in lines if found), None)


@dataclass(frozen=True)
class Positions:
    """The two horizontal coordinates of a field, in degrees or else in metres.

    ``plane`` holds the dimensions of the rows and the columns. A line lacks one of them, and so
    does a mesh, whose ``x`` and ``y`` are those of its nodes even for a field on its faces.
    """

    x: xr.DataArray
    y: xr.DataArray
    plane: Plane
    world: sphere.World
    note: str = ""
    topology: Topology | None = None

    @cached_property
    def _numbered_mesh(self) -> tuple[Mesh, int]:
        assert self.topology is not None
        return read_mesh(self.topology, sphere.to_vectors(*self._stored_degrees()), self.world)

    @property
    def mesh(self) -> Mesh:
        """The nodes and the faces of a mesh, which are read and checked when first asked for."""
        return self._numbered_mesh[0]

    @property
    def first_number(self) -> int:
        """The number that the Dataset gives to the first node of a mesh."""
        return self._numbered_mesh[1]

    @property
    def is_area(self) -> bool:
        """Whether the positions cover an area, and are not a line or some stations."""
        return self.topology is not None or min(self.shape) > 1

    @property
    def on_axes(self) -> bool:
        """Whether the grid is rectangular in its coordinates."""
        return self.x.dims == self.plane[1:] and self.y.dims == self.plane[:1]

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        sizes = {**self.x.sizes, **self.y.sizes}
        sizes |= self.topology.table.sizes if self.topology else {}
        return sizes.get(self.plane[0], 1), sizes.get(self.plane[1], 1)

    def _stored_degrees(self) -> tuple[Array, Array]:
        if self.world.centre:
            return self.world.degrees(_metres(self.x), _metres(self.y))
        return si_values(self.x, "longitude"), si_values(self.y, "latitude")

    def degrees(self) -> tuple[Array, Array]:
        """Return longitude and latitude on the world's sphere: as axes, or as (row, column)."""
        if self.topology and self.plane[1] == self.topology.faces:
            return sphere.to_degrees(self.mesh.centres[None])
        x, y = self._stored_degrees()
        if self.on_axes and min(self.shape) > 1:
            return x, y
        sizes = {dim or f"axis {k}": self.shape[k] for k, dim in enumerate(self.plane)}
        return (
            xr.Variable(self.x.dims, x).set_dims(sizes).values.copy(),
            xr.Variable(self.y.dims, y).set_dims(sizes).values.copy(),
        )


def _metres(variable: xr.DataArray) -> Array:
    mislabelled = measures(variable, "longitude") or measures(variable, "latitude")
    return si_values(variable, "number" if mislabelled else "length")


def _pairs(
    data: Description, field: xr.DataArray, keys: tuple[str, str]
) -> list[tuple[xr.DataArray, xr.DataArray]]:
    """Return the pairs of coordinates that fit ``field``, the best first."""
    ds, options = data.ds, []
    for key in keys:
        fitting = [
            without_time(ds, data.stored(name))
            for *_, name in data.findings(key)
            if ds[name].dtype.kind in "fiu"
            and set(without_time(ds, ds[name]).dims) <= set(field.dims)
        ]
        options.append([v for v in fitting if data.is_named(v.name, key)] or fitting)
    pairs = [
        (x, y)
        for x in options[0]
        for y in options[1]
        if max(x.ndim, y.ndim) < 2 or (x.ndim == 2 and set(x.dims) == set(y.dims))
    ]
    # Beside true positions in two dimensions, axes are nominal.
    return sorted(pairs, key=lambda p: (-len({*p[0].dims, *p[1].dims}), -p[0].ndim))


def _plane(data: Description, x: xr.DataArray, y: xr.DataArray) -> Plane:
    if x.ndim == 2:
        first, second = x.dims
        swapped = marked_axis(data, first) == 1 or marked_axis(data, second) == 0
        return (second, first) if swapped else (first, second)
    if x.dims == y.dims and x.dims:
        return (x.dims[0], None) if marked_axis(data, x.dims[0]) == 0 else (None, x.dims[0])
    return (*y.dims, None)[0], (*x.dims, None)[0]


def _span(variable: xr.DataArray) -> tuple[float, float]:
    """Return the least and the greatest real value, from a sample of a large grid."""
    steps = {dim: slice(None, None, max(size // 64, 1)) for dim, size in variable.sizes.items()}
    values = np.asarray((variable.isel(steps) if variable.ndim > 1 else variable).values, float)
    values = values[np.abs(values) < 1e9]
    return (values.min(), values.max()) if values.size else (0.0, 0.0)


def _are_metres(
    data: Description, field: xr.DataArray, lon: xr.DataArray, lat: xr.DataArray
) -> bool:
    """Tell whether an idealised run has written its x and y where degrees would be."""
    if measures(lon, "length"):
        return True
    south, north = _span(lat)
    for _, y in _pairs(data, field, ("x", "y")):
        if y.name == lat.name:
            return max(-south, north) > 90.01
        if measures(y, "length") and south < north and np.allclose(_span(y), (south, north), 0.05):
            return True
    return False


def find_positions(data: Description, field: xr.DataArray, point: str = "") -> Positions | None:
    """Return the positions of the cells of ``field``: on the Earth if possible, else on a plane.

    With a ``point``, "u" or "v", the positions of such points come before those of the centres.
    """
    topology = topology_of(data)
    if topology is None or not topology.place_of(field):
        return _best_pair(data, field, point)
    on_nodes = xr.DataArray(
        np.broadcast_to(0, data.ds.sizes[topology.nodes]), dims=[topology.nodes]
    )
    scalars = [name for name, variable in data.ds.variables.items() if not variable.ndim]
    scalars = [name for name in scalars if data.may_be(name, "lon")]
    found = _best_pair(data.of(data.ds.drop_vars(scalars)), on_nodes)
    dim = next(dim for dim in topology.dims if dim in field.dims)
    return found and replace(found, plane=(None, dim), topology=topology)


def _best_pair(data: Description, field: xr.DataArray, point: str = "") -> Positions | None:
    staggered = _pairs(data, field, (f"lon_{point}", f"lat_{point}")) if point else []
    for x, y in [*staggered, *_pairs(data, field, ("lon", "lat"))]:
        (west, east), (south, north) = _span(x), _span(y)
        constant = x.size * y.size > 1 and west == east and south == north  # zeros, if idealised
        fits = x.ndim or y.ndim or field.ndim < 2
        if fits and not constant and not _are_metres(data, field, x, y):
            return Positions(x, y, _plane(data, x, y), sphere.EARTH)
    for x, y in _pairs(data, field, ("x", "y")):
        if not x.ndim and not y.ndim:
            continue
        plane, (south, north) = _plane(data, x, y), _span(y)
        could_be_degrees = max(-south, north) <= 90 and np.abs(_span(x)).max() <= 720
        if could_be_degrees and measures(x, "longitude") and measures(y, "latitude"):
            if not data.has("f"):
                return Positions(x, y, plane, sphere.EARTH)
        elif could_be_degrees and not any("units" in v.attrs for v in (x, y)):
            counts = all(v.ndim == 1 and (v.values == np.arange(v.size)).all() for v in (x, y))
            if counts or data.has("f"):
                continue
            note = f"{x.name} and {y.name} have no units, and were taken as longitude and latitude"
            return Positions(x, y, plane, sphere.EARTH, note)
        return Positions(x, y, plane, sphere.World.plane(_metres(x), _metres(y)))
    return None

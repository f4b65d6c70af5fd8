"""Interpolating one component of a gridded wind to the sections.

The coast is where a wind product has gaps, so plain bilinear interpolation would mix in land. Each
section instead takes a mean of the sea cells around it,

    value(t) = Σ w value(cell, t) / Σ w,

with bilinear weights w, summed over the cells that have a value at the time t. A section with land
at all four corners takes the nearest sea cell. Points are unit vectors from the Earth's centre, so
distances are in Earth radii.
"""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.spatial import KDTree

from xctw.conventions import names
from xctw.conventions.constants import Array, Index
from xctw.conventions.units import si_values
from xctw.geometry import sphere
from xctw.geometry.grid import Grid
from xctw.geometry.place import Place
from xctw.reading.meshes.components import x_angle
from xctw.reading.variables.positions import Positions
from xctw.reading.variables.window import Window, read_block, window
from xctw.reading.vectors import Vector

# How far (m) to look for a sea cell, as across a scatterometer's blind zone.
_BLIND_ZONE = 100e3
_READ_BYTES = 64e6
_NEIGHBOURS = 6  # on a mesh


def grid_to_sections(
    vector: Vector,
    component: xr.DataArray,
    positions: Positions,
    coast: xr.Dataset,
    offshore: float,
) -> tuple[xr.Variable, Array]:
    """Return a component in SI at the sections, and the angle of the wind's x axis from east.

    Cells that are NaN, or zero at every time, are land and are left out.
    """
    points = _sampling_points(positions, coast, offshore)
    region, j, i = _locate(points, positions, component.name)
    grid = region.grid

    # Read only the cells that some section might use.
    _, along_j, along_i = grid.frame(j, i)
    cell_size = max(np.linalg.norm(side, axis=1).max() for side in (along_j, along_i))
    # On a C grid the faces beside the coast are closed too, and the nearest open one is this far.
    neighbour_radius = 2.5 * cell_size
    search_radius = max(neighbour_radius, _BLIND_ZONE / grid.world.radius)
    centres = sphere.to_vectors(grid.lon, grid.lat).reshape(-1, 3)
    distance, _ = KDTree(points).query(centres, distance_upper_bound=search_radius)
    cells = np.flatnonzero(np.isfinite(distance))
    dims, values = _read_cells(component, positions, region.rows, region.columns, cells)
    values = vector.conversion(component)(values)

    records = values.reshape(-1, len(cells))
    weights = _sea_weights(
        grid,
        (j, i),
        points,
        cells,
        strongest=np.fmax.reduce(np.abs(records), axis=0),
        neighbour_radius=neighbour_radius,
        search_radius=search_radius,
    )
    weight_sum = np.isfinite(records).astype(float) @ weights.T
    result = np.nan_to_num(records) @ weights.T / np.where(weight_sum > 1e-9, weight_sum, np.nan)
    variable = xr.Variable((*dims, "section"), result.reshape(*values.shape[:-1], -1))
    return variable, vector.x_angle(component, positions, sphere.angle_from_east(points, along_i))


def mesh_to_sections(
    vector: Vector,
    component: xr.DataArray,
    positions: Positions,
    coast: xr.Dataset,
    offshore: float,
) -> tuple[xr.Variable, Array]:
    """Return what `grid_to_sections` does, from the nearest nodes or faces of a mesh.

    They are weighted by the inverse square of their distance. Any that are NaN, or zero at every
    time while others are not, are dry and are left out.
    """
    points = _sampling_points(positions, coast, offshore)
    places = sphere.to_vectors(*positions.degrees())[0]
    distance, nearest = KDTree(places).query(points, range(1, min(_NEIGHBOURS, len(places)) + 1))
    is_far = distance[:, 0] > max(_BLIND_ZONE / positions.world.radius, positions.mesh.sizes.max())
    if is_far.any():
        raise _not_covered(component.name, positions, points[is_far.argmax()])
    stored = np.arange(nearest.min(), nearest.max() + 1)
    dims, values = _read_cells(
        component, positions, np.zeros(1, np.intp), stored, nearest.ravel() - stored[0]
    )
    values = vector.conversion(component)(values).reshape(*values.shape[:-1], *nearest.shape)
    has_wind = np.count_nonzero(np.abs(values.reshape(-1, *nearest.shape)) > 0, axis=0) > 0
    counts = np.isfinite(values) & (has_wind | ~has_wind.any(axis=1, keepdims=True))
    weights = counts / np.maximum(distance, 1e-12) ** 2
    weight_sum = np.where(counts.any(axis=-1), weights.sum(axis=-1), np.nan)
    mean = (weights * np.nan_to_num(values)).sum(axis=-1) / weight_sum
    angle = x_angle(vector.data, positions, component.name, nearest[:, 0])
    return xr.Variable((*dims, "section"), mean), angle


def _not_covered(name: Hashable, positions: Positions, point: Array) -> ValueError:
    return ValueError(
        f"{name} does not cover the section at {positions.world.describe(point)}. Pass a wider "
        "part of it, or select the sections that it covers."
    )


def _locate(points: Array, positions: Positions, name: Hashable) -> tuple[Window, Array, Array]:
    """Return the part of the grid around ``points``, and their fractional indices j and i in it."""
    lon, lat = sphere.to_degrees(points)
    box = None if positions.world.centre else Place("", lats=lat, lons=lon).box(1000e3)
    region = window(positions, box)
    first_outside = points[0]
    if region is not None:
        j, i = region.grid.locate(points)
        if not np.isnan(j).any():
            return region, j, i
        first_outside = points[np.isnan(j).argmax()]
    raise _not_covered(name, positions, first_outside)


def _sampling_points(positions: Positions, coast: xr.Dataset, offshore: float) -> Array:
    """Return the points at which to read the wind: ``offshore`` metres out along each section."""
    world = positions.world
    fix = "The wind's grid and the sections must both be in degrees, or both in metres."
    names.require_names(coast, world.labels, "the sections", fix)
    kinds = ("length",) * 2 if world.centre else ("longitude", "latitude")
    first, second = (si_values(coast[n], k) for n, k in zip(world.labels, kinds, strict=True))
    points = sphere.to_vectors(*world.degrees(first, second))
    if not offshore:
        return points
    # Looking along y, the sea is on the left in the north and on the right in the south.
    hemisphere = np.sign(coast["f" if "f" in coast.variables else "lat"].values)
    seaward = (si_values(coast["angle"], "angle") + hemisphere * np.pi / 2)[:, None]
    east, north = sphere.east_and_north(points)
    direction = east * np.cos(seaward) + north * np.sin(seaward)
    return sphere.travel(points, direction, np.array([offshore]), world.radius)[:, 0]


def _read_cells(
    component: xr.DataArray, positions: Positions, rows: Index, columns: Index, cells: Index
) -> tuple[list, Array]:
    """Return the other dimensions and the values (..., cell), a few records at a time."""
    dims = ["time", *(dim for dim in component.dims if dim not in ("time", *positions.plane))]
    variable = component.variable.transpose(*dims, ...)
    record_bytes = 8 * len(rows) * len(columns) * np.prod(variable.shape[1 : len(dims)])
    step = max(int(_READ_BYTES / record_bytes), 1)
    blocks = []
    for start in range(0, len(variable), step):
        block = read_block(variable[start : start + step], positions.plane, rows, columns)
        blocks.append(block.reshape(*block.shape[:-2], -1)[..., cells])
    return dims, np.concatenate(blocks)


def _sea_weights(
    grid: Grid,
    indices: tuple[Array, Array],
    points: Array,
    cells: Index,
    *,
    strongest: Array,
    neighbour_radius: float,
    search_radius: float,
) -> sparse.csr_array:
    """Return weights (point, cell): bilinear among sea cells, or else the nearest one's alone.

    ``strongest`` is the greatest magnitude over time in each of ``cells``, or NaN if it has none.
    """
    has_wind = strongest > 0
    has_values = strongest >= 0
    is_sea = np.zeros(grid.lon.size, dtype=bool)
    is_sea[cells[has_wind]] = True
    bilinear, sea_fraction = grid.weights(*indices, is_sea.reshape(grid.shape))
    weights = sparse.lil_array(bilinear[:, cells])
    centres = sphere.to_vectors(grid.lon.ravel()[cells], grid.lat.ravel()[cells])
    for k in np.flatnonzero(sea_fraction == 0):
        distance = np.linalg.norm(centres - points[k], axis=1)
        usable = has_wind & (distance < neighbour_radius)
        if not usable.any():  # far from any wind, zero means a calm and not land
            usable = has_values & (distance < search_radius)
        if usable.any():
            weights[k, np.where(usable, distance, np.inf).argmin()] = 1
    return sparse.csr_array(weights)

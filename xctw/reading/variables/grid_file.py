"""Joining a model's output with its separate grid file."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr

from xctw.geometry import longitudes, sphere
from xctw.reading.recognition import times
from xctw.reading.recognition.axes import is_vertical, marked_axis
from xctw.reading.recognition.description import Description
from xctw.reading.recognition.topology import Topology, topology_of
from xctw.reading.variables.positions import Positions, find_positions, main_field

_MOVING = ("temperature", "salinity", "sea_level", "u", "v", "stress_u", "stress_v", "wet_mask")
_FIX = "Pass the run's own grid, with the same selection made in both."


def with_grid(data: Description, grid_file: Description) -> xr.Dataset:
    """Return the Dataset with the variables of the grid file that it lacks."""
    ds, grid = data.ds, grid_file.ds
    records = times.time_dims(grid)
    grid = grid.isel(dict.fromkeys(records, 0), drop=True)
    # Some mesh files keep two-dimensional positions under the names of their dimensions.
    grid = grid.drop_vars(
        [
            dim
            for dim in grid.dims
            if dim in grid.variables and grid[dim].ndim > 1 and not grid_file.may_be(dim, "sigma")
        ]
    )
    for dim in [dim for dim in grid.indexes if dim in ds.coords and not ds[dim].ndim]:
        if not is_vertical(grid_file, dim):  # a single row or column was selected
            grid = grid.isel({dim: _nearest(ds[dim].values[None], grid[dim].values)}).squeeze(dim)
    grid_file = grid_file.of(grid)
    field, grid_field = main_field(data), main_field(grid_file)
    theirs = None if grid_field is None else find_positions(grid_file, grid_field)
    if field is not None and (topology := topology_of(grid_file)):
        grid = _on_same_mesh(data, field, grid_file, topology)
    elif field is not None and theirs is not None:
        grid = _matched(data, field, grid, theirs)
    # The grid's levels are matched to the run's by depth, so they need a dimension of their own.
    shared = [dim for dim in grid.dims if dim in ds.dims and is_vertical(grid_file, dim)]
    levels = [dim for dim in shared if not _same(ds, grid, dim)]
    grid = grid.rename({dim: f"{dim}_grid" for dim in levels})
    # A history file may serve as the grid, but its first record must not pass for the run's.
    moving = [name for key in _MOVING for *_, name in grid_file.findings(key)]
    have = {str(name).lower() for name in (*ds.variables, *moving)}
    return ds.assign(
        {
            name: variable
            for name, variable in grid.variables.items()
            if str(name).lower() not in have
            and all(ds.sizes.get(dim, size) == size for dim, size in variable.sizes.items())
        }
    )


def _same(ds: xr.Dataset, grid: xr.Dataset, dim: Hashable) -> bool:
    if ds.sizes[dim] != grid.sizes[dim]:
        return False
    return dim not in ds.indexes or dim not in grid.indexes or np.allclose(ds[dim], grid[dim])


def _matched(
    data: Description, field: xr.DataArray, grid: xr.Dataset, theirs: Positions
) -> xr.Dataset:
    """Return ``grid`` on the horizontal dimensions of ``field``, or say why it is another grid."""
    ds, ours = data.ds, find_positions(data, field)
    free = [d for d in field.dims if not times.is_time(ds, d) and not is_vertical(data, d)]
    plane = ours.plane if ours else sorted(free[-2:], key=lambda dim: marked_axis(data, dim) or 0)
    if None in theirs.plane:
        return grid
    if None in plane or len(plane) < 2:
        raise ValueError(
            f"{field.name} lies on one line of the grid, and grid= on all of it. {_FIX}"
        )
    if set(plane) == set(theirs.plane):
        plane = theirs.plane
    # The grid file may cover more than the run's subset, or be in another order.
    if ours and ours.on_axes and theirs.on_axes:
        own, other = (_axes(positions) for positions in (ours, theirs))
        grid = grid.isel({d: _nearest(own[k], other[k]) for k, d in enumerate(theirs.plane)})
    else:
        for dim, grid_dim in zip(plane, theirs.plane, strict=True):
            if dim in ds.indexes and grid_dim in grid.indexes:
                wanted, axis = ds[dim].values, grid[grid_dim].values
                # One file may count from 0 and the other from 1.
                if not any(np.array_equal(wanted, axis + shift) for shift in (-1, 0, 1)):
                    grid = grid.isel({grid_dim: _nearest(wanted, axis)})
    for dim, grid_dim in zip(plane, theirs.plane, strict=True):
        if ds.sizes[dim] != grid.sizes[grid_dim]:
            raise ValueError(
                f"{dim} has {ds.sizes[dim]} points in the Dataset and {grid.sizes[grid_dim]} in "
                f"grid=. {_FIX}"
            )
    if ours and not ours.on_axes and not theirs.on_axes and ours.world.axes == theirs.world.axes:
        x, y = (times.without_time(grid, grid[v.name]) for v in (theirs.x, theirs.y))
        _check_alike(ours, replace(theirs, x=x, y=y))
    grid = grid.drop_vars([dim for dim in theirs.plane if dim in grid.indexes and ours])
    return grid.rename(
        {old: new for old, new in zip(theirs.plane, plane, strict=True) if old != new}
    )


def _on_same_mesh(
    data: Description, field: xr.DataArray, mesh_file: Description, topology: Topology
) -> xr.Dataset:
    """Return a mesh on the run's own dimensions, or say why it is another mesh."""
    ds, grid, renamed = data.ds, mesh_file.ds, {}
    free = [d for d in ds.dims if d not in grid.dims and not times.is_time(ds, d)]
    for dim in topology.dims:
        alike = [d for d in free if ds.sizes[d] == grid.sizes[dim]]
        renamed[dim] = alike[0] if dim not in ds.dims and len(alike) == 1 else dim
    is_other = any(ds.sizes.get(dim, grid.sizes[dim]) != grid.sizes[dim] for dim in topology.dims)
    if is_other or not set(renamed.values()) & set(field.dims):
        nodes, faces = (grid.sizes[dim] for dim in topology.dims)
        raise ValueError(
            f"grid= is a mesh of {nodes} nodes and {faces} faces, and {field.name} lies on "
            f"{dict(field.sizes)}. Pass the run's own mesh, and do not select from its nodes."
        )
    grid = grid.rename_dims({old: new for old, new in renamed.items() if old != new})
    ours, theirs = (
        one.find_stored("lat", lambda variable: variable.dims == (renamed[topology.nodes],))
        for one in (data, mesh_file.of(grid))
    )
    if ours is not None and theirs is not None and (abs(ours.values - theirs.values) > 1e-3).any():
        raise ValueError(f"the positions in grid= are not those in the Dataset. {_FIX}")
    return grid


def _axes(positions: Positions) -> list[np.ndarray]:
    return [np.ravel(values.values).astype(float) for values in (positions.y, positions.x)]


def _nearest(wanted: np.ndarray, axis: np.ndarray) -> slice | np.ndarray:
    """Return where ``wanted`` lies on ``axis``, whatever their ranges of longitude."""
    cell = np.abs(np.diff(axis)).min(initial=1)
    key, asked = axis.astype(float), wanted.astype(float)
    if asked.min() < key.min() - cell / 2 or asked.max() > key.max() + cell / 2:
        asked = longitudes.counted_from(key.min() - cell / 2, asked)
    order = np.argsort(key)
    index = order[np.searchsorted(key[order], asked - 0.1 * cell).clip(max=len(axis) - 1)]
    if np.abs(key[index] - asked).max() > 0.1 * cell:
        raise ValueError(
            f"grid= has other cells than the Dataset. {_FIX} For a relief on a grid of its own, "
            "the call is relief.ctw.sections(hydrography=ds)."
        )
    return slice(index[0], index[-1] + 1) if (np.diff(index) == 1).all() else index


def _check_alike(ours: Positions, theirs: Positions) -> None:
    step = max(min(ours.shape) // 16, 1)
    own, other = (
        sphere.to_vectors(*(v[::step, ::step] for v in p.degrees())) for p in (ours, theirs)
    )
    apart = sphere.distance(own, other)
    cell = sphere.distance(other[1:], other[:-1]) / step
    # Half a cell is allowed, since merged files may keep the positions of a current's faces.
    if cell.size and np.mean(apart > 0.75 * np.nanmedian(cell)) > 0.5:
        raise ValueError(f"the positions in grid= are not those in the Dataset. {_FIX}")

"""Bathymetry from a relief or a depth field on a longitude–latitude grid."""

import numpy as np
import xarray as xr

from xctw.coast.grid import Grid, crop_axes
from xctw.coast.place import Box
from xctw.coast.transects import Bathymetry
from xctw.conventions import names
from xctw.conventions.units import si_values


def read_box(
    ds: xr.Dataset, variables: list[xr.DataArray], box: Box
) -> tuple[Grid, list[xr.DataArray]] | None:
    """Return the grid of ``ds`` in ``box`` and ``variables`` on it, as (..., j, i).

    A grid with 2-D positions is returned whole. The result is None if the box misses the grid.
    """
    lon, lat = names.require(ds, "longitude"), names.require(ds, "latitude")
    dims = lon.dims if lon.ndim == 2 else (*lat.dims, *lon.dims)
    for variable in variables:
        if len(set(dims)) != 2 or not set(dims) <= set(variable.dims):
            raise ValueError(
                f"{variable.name} lies on {variable.dims}, but must lie on a grid of {lon.name} "
                f"{lon.dims} and {lat.name} {lat.dims}."
            )
    if lon.ndim == 2:
        grid = Grid(si_values(lon, "longitude"), si_values(lat.transpose(*dims), "latitude"))
        return grid, [variable.transpose(..., *dims) for variable in variables]
    cropped = crop_axes(si_values(lon, "longitude"), si_values(lat, "latitude"), box)
    if cropped is None:
        return None
    grid, rows, columns = cropped
    # Files read runs of indices much faster than lists of them.
    runs = np.split(columns, np.flatnonzero(np.abs(np.diff(columns)) != 1) + 1)
    parts = [[v.isel({dims[0]: _run(rows), dims[1]: _run(run)}) for run in runs] for v in variables]
    joined = [xr.concat(part, dims[1]) if len(part) > 1 else part[0] for part in parts]
    return grid, [variable.transpose(..., *dims) for variable in joined]


def _run(indices: np.ndarray) -> slice | np.ndarray:
    step = 1 if indices[-1] >= indices[0] else -1
    if (np.diff(indices) != step).any():
        return indices
    return slice(indices[0], indices[-1] + step if indices[-1] + step >= 0 else None, step)


def read_relief(ds: xr.Dataset, box: Box, asked: str) -> Bathymetry:
    """Return the depths in ``box``. Heights above sea level, and NaN, are land."""
    variable, upward = names.find(ds, "bathymetry"), False
    if variable is None:
        fix = (
            'to "h" if it is positive down, or pass the ROMS grid file as grid=. The fields of '
            "other models are not read"
        )
        variable, upward = names.require(ds, "relief", fix), True
    upward = {"up": True, "down": False}.get(str(variable.attrs.get("positive")).lower(), upward)
    part = read_box(ds, [variable], box)
    if part is None:
        raise ValueError(
            f"no coast at {asked}: that is outside the grid of {variable.name} (south and west "
            "are negative)."
        )
    grid, (variable,) = part
    variable = variable.squeeze()
    if variable.ndim != 2:
        raise ValueError(f"{variable.name} lies on {variable.dims}. Select one 2-D field of it.")
    h = si_values(variable, "length") * (-1 if upward else 1)
    if not (h > 0).any():
        way, other = ("up", "down") if upward else ("down", "up")
        raise ValueError(
            f"no coast at {asked}: {variable.name}, read as positive {way}, has no water there. "
            f'If it is positive {other}, set its attrs["positive"] = "{other}".'
        )
    return Bathymetry(grid, h, h > 0)

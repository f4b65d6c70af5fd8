"""Stratification from a climatology on its own longitude–latitude–depth grid."""

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from xctw import seawater
from xctw.coast import sphere
from xctw.coast.grid import Grid
from xctw.coast.place import Place
from xctw.coast.relief import read_box
from xctw.coast.stratification import Layers, check_tracers, tracer_kinds
from xctw.conventions import names
from xctw.conventions.constants import EARTH_RADIUS, Array, Mask
from xctw.conventions.flags import Flag
from xctw.conventions.units import si_values

# Where the columns around a point stop short, the nearest one within this distance (m) serves.
_REACH = 300e3


def _depths(ds: xr.Dataset, variable: xr.DataArray) -> tuple[str, Array]:
    """Return the vertical dimension of ``variable`` and its depths, positive down."""
    marked = [ds[dim] for dim in variable.dims if "positive" in ds[dim].attrs]
    axis = marked[0] if marked else names.require(ds, "depth")
    if axis.ndim != 1 or axis.dims[0] not in variable.dims or axis.size < 2:
        raise ValueError(
            f"the hydrography's {variable.name} needs two or more levels on a 1-D depth axis; "
            f"{axis.name} has the shape {dict(axis.sizes)}."
        )
    if "formula_terms" in axis.attrs or (
        np.abs(axis.values).max() <= 1 and "units" not in axis.attrs
    ):
        raise ValueError(
            f"the hydrography's {axis.name} follows the terrain, and is not a depth. Interpolate "
            "to fixed depths first; a ROMS run needs no hydrography= for its own stratification."
        )
    depth = si_values(axis, "length")
    depth = -depth if (depth <= 0).all() else depth
    if not (depth >= 0).all() or len(np.unique(depth)) < len(depth):
        raise ValueError(f"the hydrography's {axis.name} has repeated, NaN or mixed-sign depths.")
    return str(axis.dims[0]), depth


def _time_mean(variable: xr.DataArray, vertical: str) -> xr.DataArray:
    others = [dim for dim in variable.dims[:-2] if dim != vertical]
    for dim in others:
        if variable.sizes[dim] > 1 and "time" not in str(dim).lower():
            raise ValueError(
                f"the hydrography's {variable.name} has a further dimension, {dim!r}. Select "
                "from it or average over it first."
            )
    if not others:
        return variable
    return variable.chunk(dict.fromkeys(others, "auto")).mean(others, dtype=float, keep_attrs=True)


def _check_sea_side(grid: Grid, wet: Mask, offshore: Array, inland: Array) -> None:
    """Refuse a relief that has its sea where the hydrography has land, and the other way round."""
    j, i = grid.locate(np.stack([offshore, inland]))
    share = grid.weights(j, i, wet.reshape(grid.shape))[1]
    if np.mean(np.isfinite(j[0]) & (share[0] < 0.5) & (share[1] > 0.5)) > 0.5:
        raise ValueError(
            f"the sections run inland, as to {sphere.describe(offshore[0])}, by the hydrography's "
            'own coast. The relief seems upside down: set its attrs["positive"] to "up" for '
            'heights or "down" for depths.'
        )


def layers_at(ds: xr.Dataset, points: Array, coast: Array) -> Layers:
    """Return N² between the levels of the hydrography ``ds``, interpolated to ``points``.

    ``coast`` holds the points on the shore that they lie off.
    """
    if not isinstance(ds, xr.Dataset):
        raise TypeError(f"hydrography must be a Dataset, not {type(ds).__name__}. Open it first.")
    tracers = [names.require(ds, "temperature"), names.require(ds, "salinity")]
    kinds, source = tracer_kinds(tracers[0], tracers[1], "in-situ")
    vertical, depth = _depths(ds, tracers[0])
    order = np.argsort(depth)
    depth = depth[order]
    inland = 2 * sphere.dot(points, coast)[:, None] * coast - points
    lon, lat = sphere.to_degrees(np.concatenate([points, inland]))
    n2 = np.full((len(points), len(depth) - 1), np.nan)
    flags = np.zeros(len(points), dtype=np.int32)

    part = read_box(ds, tracers, Place("", lats=lat, lons=lon).box(2 * _REACH))
    if part is not None:
        grid, tracers = part
        temperature, salinity = (
            si_values(_time_mean(variable, vertical), kind)[order].reshape(len(depth), -1)
            for variable, kind in zip(tracers, ("temperature", "salinity"), strict=True)
        )
        check_tracers(temperature, salinity, (tracers[0].name, tracers[1].name))
        columns = seawater.squared_buoyancy_frequency(
            temperature, salinity, depth[:, None], grid.lon.ravel(), grid.lat.ravel(), kinds
        )
        _check_sea_side(grid, np.isfinite(temperature).sum(axis=0) > 0, points, inland)
        j, i = grid.locate(points)
        cells = sphere.to_vectors(grid.lon, grid.lat).reshape(-1, 3)
        for k, layer in enumerate(columns):
            valid = np.isfinite(layer)
            weights, share = grid.weights(j, i, valid.reshape(grid.shape))
            n2[share > 0, k] = (weights @ layer)[share > 0]
            lacking = np.flatnonzero(share == 0)
            if lacking.size and valid.any():
                away, nearest = KDTree(cells[valid]).query(points[lacking])
                near = away * EARTH_RADIUS < _REACH
                n2[lacking[near], k] = layer[valid][nearest[near]]
                flags[lacking[near]] |= Flag.N2_EXTENDED if k else Flag.N2_GAP_BRIDGED
    if np.isnan(n2).all():
        raise ValueError(
            f"the hydrography has no temperature and salinity within {_REACH / 1e3:.0f} km of "
            f"any section, such as the one that ends at {sphere.describe(points[0])}. Pass one "
            "that covers this coast."
        )
    edges = np.broadcast_to(depth, (len(points), len(depth)))
    return Layers(edges, n2, np.zeros(len(points)), flags, source)

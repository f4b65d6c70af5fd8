"""Longitude and latitude for a grid that has only a map projection's x and y, by pyproj."""

from typing import Any

import numpy as np
import xarray as xr

from xctw.conventions.units import measures, si_values
from xctw.reading.recognition.description import Description
from xctw.reading.recognition.times import without_time
from xctw.reading.recognition.topology import topology_of

_MOST_POINTS = 50_000_000
# A projection whose metres are off by more than this share cannot pass for a plane.
_MOST_DISTORTION = 0.02


def with_degrees(data: Description) -> Description:
    """Add ``lon`` and ``lat`` to a Dataset that lacks them, if its CF grid mapping gives them.

    One that has its own f stays a plane in metres, as its user has asked by adding that.
    """
    ds = data.ds
    mappings = [v for v in ds.variables.values() if {"grid_mapping_name", "crs_wkt"} & set(v.attrs)]
    if len(mappings) != 1 or data.has("lon", lambda v: v.ndim > 0):
        return data
    topology = topology_of(data)
    nodes = data.of(ds.drop_dims([topology.faces])) if topology else data
    x, y = (_axis(nodes, key, rotated) for key, rotated in (("x", "rlon"), ("y", "rlat")))
    if x is None or y is None:
        return data
    import pyproj

    try:
        crs = pyproj.CRS.from_cf(mappings[0].attrs)
    except (pyproj.exceptions.CRSError, KeyError):
        return data
    if not crs.is_projected and not crs.is_derived:
        return data  # the axes are longitude and latitude themselves
    first, second = (_in_units_of(axis, crs) for axis in (x, y))
    geographic = crs.source_crs if crs.is_derived and not crs.is_projected else crs.geodetic_crs
    to_degrees = pyproj.Transformer.from_crs(crs, geographic, always_xy=True).transform
    if data.has("f") and crs.is_projected:
        scale = pyproj.Proj(crs).get_factors(*to_degrees(first.mean(), second.mean()))
        stretch = max(scale.meridional_scale, scale.parallel_scale, key=lambda s: abs(s - 1))
        if abs(stretch - 1) > _MOST_DISTORTION:
            data.doubt(
                f"a metre of this map projection is {1 / stretch:.2f} m on the Earth, and "
                'distances were taken as they stand (drop "f", and give the place in degrees)'
            )
        return data
    if x.dims == y.dims:  # the nodes of a mesh, or some stations
        lon, lat = to_degrees(first, second)
        return _with_positions(data, x, y, {"lon": (x.dims, lon), "lat": (x.dims, lat)})
    # In a cylindrical projection, such as Mercator's, the axes stay axes.
    lon = np.array([to_degrees(first, np.full_like(first, end))[0] for end in second[[0, -1]]])
    lat = np.array([to_degrees(np.full_like(second, end), second)[1] for end in first[[0, -1]]])
    if max(np.ptp(lon, axis=0).max(), np.ptp(lat, axis=0).max()) < 1e-7:
        degrees = {"lon": (x.dims, lon[0]), "lat": (y.dims, lat[0])}
    elif x.size * y.size > _MOST_POINTS:
        raise ValueError(
            f"the projected grid has over {_MOST_POINTS:,} points to place on the Earth. Crop it "
            "or thin it first, with .isel."
        )
    else:
        lon, lat = to_degrees(*np.meshgrid(first, second))
        degrees = {"lon": ((*y.dims, *x.dims), lon), "lat": ((*y.dims, *x.dims), lat)}
    return _with_positions(data, x, y, degrees)


def without_blank_degrees(data: Description) -> Description:
    """Drop the longitudes and latitudes that a run in metres has filled with zeros."""
    if not any(producer.projected_if for producer in data.producers) or not data.has("x"):
        return data
    names = [name for key in ("lon", "lat") for *_, name in data.findings(key)]
    is_blank = names and not any(without_time(data.ds, data.ds[n]).values.any() for n in names)
    return data.of(data.ds.drop_vars(names)) if is_blank else data


def _with_positions(
    data: Description, x: xr.DataArray, y: xr.DataArray, degrees: dict
) -> Description:
    data.note(f"longitude and latitude were computed from {x.name}, {y.name} and the grid mapping")
    return data.of(data.ds.assign_coords(degrees))


def _axis(data: Description, key: str, rotated: str) -> xr.DataArray | None:
    """Return the projection's x or y, or else the axis of a grid with a rotated pole."""
    found = data.find_stored(key, lambda v: v.ndim == 1)
    return data.lookup(rotated) if found is None else found


def _in_units_of(axis: xr.DataArray, crs: Any) -> np.ndarray:
    if crs.is_projected and measures(axis, "length"):
        return si_values(axis, "length") / crs.axis_info[0].unit_conversion_factor
    return axis.values.astype(float)

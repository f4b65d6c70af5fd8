"""The depths of sigma levels and of moving layers, for a method that takes each column by itself.

They count from the sea surface of each record, and the water depth includes the sea level: where
the tide is a good share of the depth, the column at rest is not the one that the values are of.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array
from xctw.conventions.units import measures
from xctw.reading.levels.motion import Motion, falls_short
from xctw.reading.levels.moving_levels import find_geometry, level_of, motion_of
from xctw.reading.levels.s_levels import follows_terrain
from xctw.reading.levels.sigma_levels import depth_shares, sigma_of
from xctw.reading.recognition import times
from xctw.reading.recognition.axes import is_vertical, only_counts, vertical_coordinate
from xctw.reading.recognition.description import Description
from xctw.reading.recognition.topology import mesh_dims
from xctw.seawater import real_sea_level

_DOWN = {"units": "m", "positive": "down"}
_MOST_VALUES = 100_000_000


@dataclass(frozen=True)
class OwnDepths:
    """The depths (m) of the levels along ``level``, and of the bottom, and their source."""

    depth: xr.DataArray
    bottom: xr.DataArray
    level: Hashable
    source: Hashable
    key: str  # of the source in ``names=``
    kind: str  # in words

    @classmethod
    def of(
        cls, depth: xr.Variable, bottom: xr.Variable, level: Hashable, *origin: Hashable
    ) -> "OwnDepths":
        """Label the two. A column with no water has no depths."""
        depth, bottom = depth.where(bottom > 0), bottom.where(bottom > 0)
        return cls(
            xr.DataArray(depth.data, dims=depth.dims, name="the levels' depth", attrs=_DOWN),
            xr.DataArray(bottom.data, dims=bottom.dims, name="the water depth", attrs=_DOWN),
            level,
            origin[0],
            str(origin[1]),
            str(origin[2]),
        )


def depths_in_columns(
    data: Description,
    variable: xr.DataArray,
    find_bottom: Callable[[Hashable], xr.DataArray | None],
) -> OwnDepths | None:
    """Return the depths of ``variable``, unless its levels have fixed ones or ROMS's."""
    ds, sigma = data.ds, sigma_of(data, variable)
    dims = [d for d in variable.dims if not times.is_time(ds, d) and d not in mesh_dims(data)]
    if sigma is None and not any(data.has(key) for key in ("thickness", "level_height")):
        return None
    level = next((dim for dim in dims if is_vertical(data, dim)), None)
    if sigma is not None and level is None:
        level = sigma.dims[0]
    if level is None or (sigma is None and follows_terrain(data, level)):
        return None
    geometry = None if sigma is not None else find_geometry(data, variable, level)
    if sigma is None and geometry is None:
        return None
    if variable.size > _MOST_VALUES:
        if _nominal(data, level) is not None:
            return None
        raise ValueError(f"{variable.name} has over {_MOST_VALUES:,} values. Select some columns.")
    stated = find_bottom(level)
    h = None if stated is None else _in_metres(data, times.without_time(ds, stated))
    found = data.find_stored("sea_level", lambda v: set(v.dims) <= set(variable.dims) - {level})
    sea_level = None if found is None else _in_metres(data, found)
    sea_level = None if sea_level is None else sea_level.copy(data=real_sea_level(sea_level.values))
    if geometry is not None:
        return _of_layers(data, *geometry, variable, level, h, sea_level)
    assert sigma is not None
    if h is None:
        raise ValueError(
            f"{sigma.name} is a share of the water's depth, and there is no bathymetry. Keep the "
            "run's h, or give the levels' depths as a coordinate depth."
        )
    # CF's own sigma is taken at rest, as its s-coordinates are.
    if sea_level is not None and data.cf.standard_names.get(sigma.name) != "ocean_sigma_coordinate":
        h = h + sea_level
    shares = xr.Variable(sigma.dims, depth_shares(sigma, sigma.values.astype(float)))
    return OwnDepths.of(shares * h, h, level, sigma.name, "depth", "levels that follow the terrain")


def _in_metres(data: Description, variable: xr.DataArray) -> xr.Variable:
    values = data.conversion(variable, "length")(np.atleast_1d(variable.values))
    return xr.Variable(variable.dims, values.reshape(variable.shape))


def _of_layers(
    data: Description,
    geometry: xr.DataArray,
    holds: str,
    variable: xr.DataArray,
    level: Hashable,
    h: xr.Variable | None,
    sea_level: xr.Variable | None,
) -> OwnDepths | None:
    """Return the depths that a variable of thicknesses or of heights gives."""
    if holds != "thickness" and not data.may_be(geometry.name, "level_height"):
        return None  # depths under a plain name are read as a cast's are
    own_level = level_of(geometry, variable, level)
    stored = _in_metres(data, geometry).transpose(own_level, ...)
    if sea_level is not None and holds == "levels":
        stored = (stored + xr.zeros_like(sea_level)).transpose(own_level, ...)
    dims, shape = stored.dims[1:], stored.shape[1:]
    values = stored.values.reshape(len(stored), -1)
    motion = motion_of(data, geometry, holds, level, values)
    if holds == "levels":
        depth = motion.depths(values)
        top = np.fmin.reduce(depth, axis=0)
        if sea_level is not None:
            top = np.fmin(
                top, -sea_level.set_dims(dict(zip(dims, shape, strict=True))).values.ravel()
            )
        depth, bottom = depth - top, np.fmax.reduce(depth, axis=0) - top
    else:
        thickness = motion.thickness(values)
        depth = np.where(thickness > 0, np.cumsum(thickness, axis=0) - thickness / 2, np.nan)
        bottom = thickness.sum(axis=0)
        if holds == "thickness" and _are_nominal(data, level, motion, depth, thickness):
            return None
    in_stored_order = depth[np.argsort(motion.layer_order)].reshape(-1, *shape)
    water_depth = xr.Variable(dims, bottom.reshape(shape))
    if h is not None:  # some of the layers may have been left out
        is_cut = xr.apply_ufunc(falls_short, water_depth, h) & (h > water_depth)
        water_depth = water_depth.where(~is_cut, h)
    key = "thickness" if holds == "thickness" else "depth"
    return OwnDepths.of(
        xr.Variable((level, *dims), in_stored_order),
        water_depth,
        level,
        geometry.name,
        key,
        "layers that move",
    )


def _nominal(data: Description, level: Hashable) -> Array | None:
    """Return the depths (m) that the axis of the levels states, if it does."""
    axis = vertical_coordinate(data, level)
    if axis is None or only_counts(data, axis):
        return None
    if "units" in axis.attrs and not measures(axis, "length"):
        return None
    return np.abs(_in_metres(data, times.without_time(data.ds, axis)).values)


def _are_nominal(
    data: Description, level: Hashable, motion: Motion, depth: Array, thickness: Array
) -> bool:
    """Tell whether layers lie at their nominal depths, but for a partial cell and the sea level."""
    if (nominal := _nominal(data, level)) is None:
        return False
    nominal = nominal[motion.order, None]
    if (
        nominal[0] > max(20, 2 * (nominal[1] - nominal[0]))
        and not (thickness.sum(axis=0) > 2 * np.ptp(nominal)).any()
    ):
        return True  # the upper levels have been left out
    is_whole = thickness[1:] > 0
    allowed = 0.1 * thickness + 0.02 * nominal + 1
    return not (is_whole & ~(np.abs(depth - nominal) < allowed)[:-1]).any()

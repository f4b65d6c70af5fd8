"""The depths of sigma levels and of moving layers, for a method that takes each column by itself.

They count from the sea surface of each record, and the water depth includes the sea level: where
the tide is a good share of the depth, the column at rest is not the one that the values are of.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array
from xctw.conventions.units import measures
from xctw.reading.levels.bottom import includes_sea_level
from xctw.reading.levels.layer_variables import (
    LayerVariable,
    doubt_if_few,
    find_layers,
    lie_at,
    motion_of,
    outreach,
)
from xctw.reading.levels.motion import Motion, falls_short
from xctw.reading.levels.s_levels import follows_terrain
from xctw.reading.levels.sigma_levels import depth_shares, sigma_of
from xctw.reading.levels.z_levels import NEAR_SURFACE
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
    source: Hashable  # the variable that gave them
    is_sigma: bool = False

    @classmethod
    def of(
        cls, depth: xr.Variable, bottom: xr.Variable, level: Hashable, source: Hashable
    ) -> "OwnDepths":
        """Label the two. A column with no water has no depths."""
        depth, bottom = depth.where(bottom > 0), bottom.where(bottom > 0)
        return cls(
            xr.DataArray(depth.data, dims=depth.dims, name="the levels' depth", attrs=_DOWN),
            xr.DataArray(bottom.data, dims=bottom.dims, name="the water depth", attrs=_DOWN),
            level,
            source,
        )


def depths_in_columns(
    data: Description,
    variable: xr.DataArray,
    find_bottom: Callable[[Hashable], xr.DataArray | None],
) -> OwnDepths | None:
    """Return the depths of ``variable``, unless its levels have fixed ones or ROMS's."""
    ds, sigma = data.ds, sigma_of(data, variable)
    dims = [d for d in variable.dims if not times.is_time(ds, d) and d not in mesh_dims(data)]
    if sigma is None and not any(map(data.has, ("thickness", "level_height", "connectivity"))):
        return None
    level = next((dim for dim in dims if is_vertical(data, dim)), None)
    if sigma is not None and level is None:
        level = sigma.dims[0]
    if level is None or (sigma is None and follows_terrain(data, level)):
        return None
    found = None if sigma is not None else find_layers(data, variable, level)
    if sigma is None and found is None:
        return None
    if found and found.holds == "levels" and not data.may_be(found.variable.name, "level_height"):
        return None  # depths under a plain name are read as a cast's are
    if variable.size > _MOST_VALUES:
        if _nominal(data, level) is not None:
            return None
        raise ValueError(f"{variable.name} has over {_MOST_VALUES:,} values. Select some columns.")
    stated = find_bottom(level)
    surface = data.find_stored("sea_level", lambda v: set(v.dims) <= set(variable.dims) - {level})
    sea_level = None if surface is None else _in_metres(data, surface)
    sea_level = None if sea_level is None else sea_level.copy(data=real_sea_level(sea_level.values))
    h = None if stated is None else _in_metres(data, times.without_time(ds, stated))
    if found:
        return _of_layers(data, found, level, h, sea_level)
    assert sigma is not None
    if stated is None or h is None:
        raise ValueError(
            f"{sigma.name} is a share of the water's depth, and there is no bathymetry. Keep the "
            "run's h, or give the levels' depths as a coordinate depth."
        )
    # CF's own sigma is taken at rest, as its s-coordinates are.
    if includes_sea_level(data, stated):
        h = _in_metres(data, stated)
    elif (
        sea_level is not None and data.cf.standard_names.get(sigma.name) != "ocean_sigma_coordinate"
    ):
        h = h + sea_level
    shares = xr.Variable(sigma.dims, depth_shares(sigma, sigma.values.astype(float)))
    return replace(OwnDepths.of(shares * h, h, level, sigma.name), is_sigma=True)


def _in_metres(data: Description, variable: xr.DataArray) -> xr.Variable:
    values = data.conversion(variable, "length")(np.atleast_1d(variable.values))
    return xr.Variable(variable.dims, values.reshape(variable.shape))


def _of_layers(
    data: Description,
    found: LayerVariable,
    level: Hashable,
    h: xr.Variable | None,
    sea_level: xr.Variable | None,
) -> OwnDepths | None:
    """Return the depths that thicknesses or heights give, unless they are the nominal ones."""
    stored, name = _in_metres(data, found.variable), found.variable.name
    if sea_level is not None and found.holds == "levels":
        stored = stored - sea_level  # these are heights, and now count from the surface
    stored = stored.transpose(found.level, ...)
    dims, shape = stored.dims[1:], stored.shape[1:]
    values = stored.values.reshape(len(stored), -1)
    motion = motion_of(data, found, values)
    if found.holds == "levels":
        depth = motion.depths(values)
        depth -= np.fmin.reduce(depth, axis=0, initial=np.inf if sea_level is None else 0)
        bottom = np.fmax.reduce(depth, axis=0)
    else:
        thickness = motion.thickness(values)
        if _are_nominal(_nominal(data, level), motion, thickness):
            return None
        doubt_if_few(data, found, thickness)
        depth = np.where(thickness > 0, np.cumsum(thickness, axis=0) - thickness / 2, np.nan)
        bottom = thickness.sum(axis=0)
    water_depth = xr.Variable(dims, bottom.reshape(shape))
    if h is not None:
        is_sea = (water_depth > 0) & (h > 0)
        if (xr.apply_ufunc(falls_short, water_depth, h) & is_sea).sum() > 0.02 * is_sea.sum():
            raise ValueError(
                f"the layers of {name} do not reach from the surface to the bathymetry. Keep all "
                "the layers, and check their units."
            )
    in_stored_order = depth[np.argsort(motion.layer_order)].reshape(-1, *shape)
    return OwnDepths.of(xr.Variable((level, *dims), in_stored_order), water_depth, level, name)


def _nominal(data: Description, level: Hashable) -> Array | None:
    """Return the depths (m) that the axis of the levels states, if it does."""
    axis = vertical_coordinate(data, level)
    if axis is None or only_counts(data, axis):
        return None
    if "units" in axis.attrs and not measures(axis, "length"):
        return None
    return np.abs(_in_metres(data, times.without_time(data.ds, axis)).values)


def _are_nominal(nominal: Array | None, motion: Motion, thickness: Array) -> bool:
    """Tell whether the layers are plain z-levels, of which the upper ones may be left out."""
    if nominal is None or outreach(nominal, thickness):
        return False
    nominal = nominal[motion.layer_order]
    is_cut = nominal[0] > max(NEAR_SURFACE, 2 * (nominal[1] - nominal[0]))
    return is_cut or lie_at(nominal, thickness)

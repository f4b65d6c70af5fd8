"""Checking a Dataset of profiles, and laying it out as plain arrays for the vertical modes."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xctw import seawater
from xctw.compute.least_squares import group_equal_rows
from xctw.conventions.constants import Array, Index, Mask
from xctw.conventions.units import positive_number, to_si
from xctw.geometry import sphere
from xctw.geometry.same_place import select_at_sections
from xctw.modes.inputs import MOST_BYTES, flatten, read_coriolis
from xctw.reading.profiles import (
    Water,
    depths_of,
    find_bottom,
    find_place,
    find_vertical,
    find_water,
    load_in_si,
    load_water,
)
from xctw.reading.recognition.description import Description
from xctw.reading.variables.layout import Lacking
from xctw.stratification.casts import DRIFT

# A sample this far (m) above the surface was taken on deck, or by a sensor with an offset.
_ON_DECK = 10.0


@dataclass(frozen=True)
class Profiles:
    """Water columns in SI, with all further dimensions flattened into the first axis."""

    sizes: dict[Hashable, int]
    level: Hashable  # the Dataset's vertical dimension
    shared_depths: Array | None  # its depths, unless the Dataset gives each column its own
    depth_rows: Array  # (row, level): the different rows of depths that the columns have
    row_of_column: Index
    values: list[Array]  # N², or else temperature and salinity, as (column, level)
    valid: Mask  # (column, level): neither a gap nor a fill value
    kinds: seawater.Kinds | None  # of temperature and salinity; None if the values are N²
    lon: Array
    lat: xr.Variable  # on the dimensions that it has, and 45° where it is unknown
    f: Array | None
    bottom: Array
    stated_bottom: xr.Variable | None  # the same on its own dimensions, if it was given
    unsounded: Mask  # the bottom was taken from samples that reach the last level
    source: str  # where N² came from, in words

    def depths_of_column(self, column: int) -> Array:
        """Return the depths of one column's levels."""
        return self.depth_rows[self.row_of_column[column]]


def is_valid_n2(n2: Any) -> Any:
    """Tell values of N² (1/s²) from NaN and fill values."""
    return abs(n2) < 99


def check_result_size(columns: int, n: int, levels: int) -> None:
    """Refuse modes that cannot fit in memory."""
    # Z and W of modes 0..n, and three more arrays, at 8 bytes a value.
    size = 8 * columns * levels * (2 * n + 5)
    if size > MOST_BYTES:
        raise ValueError(
            f"the modes of {columns:,} profiles on {levels:,} depths would take {size / 1e9:,.0f} "
            f"GB, and the limit is {MOST_BYTES / 1e9:g} GB. Average in time, or take the profiles "
            "in parts."
        )


def read_profiles(data: Description, n: int, bottom: Any, notes: list[str]) -> Profiles:
    """Return the profiles of N² in a Dataset, or else those of temperature and salinity."""
    main, water = _stratification(data)
    kinds = water.kinds if water else None
    if 0 in main.shape:
        raise ValueError(f"{main.name} is empty, on {dict(main.sizes)}. Check the selection.")
    if main.ndim or kinds:
        vertical, level = find_vertical(data, main)
    else:  # one N² for every depth
        vertical, level = xr.DataArray([0.0], dims="level"), "level"
    lon, lat = _lon_and_lat(data, main, level)
    f = _coriolis(data.ds, lat, level, notes)
    if lat is None and kinds:
        notes.append(f"there is no lat, so seawater was taken to be at {seawater.NOWHERE[1]:g}°")
    lat = xr.Variable((), np.nan) if lat is None else lat
    lat = lat.fillna(seawater.NOWHERE[1])
    h = _bottom(data, bottom, main, level)
    sizes: dict[Hashable, int] = {}
    for variable in (main, lat, lon, f, h):
        if variable is not None:
            sizes.update(variable.sizes)
    sizes.pop(level, None)
    if clash := [dim for dim in sizes if dim in ("mode", "depth", "component")]:
        raise ValueError(f"the profiles must not vary along {clash[0]}. Rename it.")
    if 0 in sizes.values():
        raise ValueError(f"the Dataset holds no profiles: its sizes are {sizes}.")
    check_result_size(math.prod(sizes.values()), n, vertical.sizes[level])

    depth = depths_of(data, vertical, lat, None if h is None else h.variable)
    depth_rows, row_of_column = _distinct_depth_rows(depth, sizes, level)
    if water:
        values = [
            flatten(xr.DataArray(v), sizes, level) for v in load_water(data, water, depth, level)
        ]
        valid = seawater.is_seawater(*values)
    else:
        n2 = load_in_si(data, main, "squared frequency")
        values = [flatten(n2 if n2.ndim else n2.expand_dims([level]), sizes, level)]
        valid = is_valid_n2(values[0])
    if not (depth_rows >= 0).any() or ((depth_rows < -_ON_DECK)[row_of_column] & valid).any():
        raise ValueError(
            f"{vertical.name} is NaN, or has values of both signs. It must be depth, height or "
            "pressure below the sea surface."
        )
    valid &= (depth_rows >= 0)[row_of_column]
    deepest = np.where(valid, depth_rows[row_of_column], 0).max(axis=1)
    reaches_last_level = deepest >= np.nanmax(depth_rows, axis=1, initial=0)[row_of_column]
    shared_depths = None
    if vertical.ndim == 1 and main.ndim:
        # The least depth of each pressure, which is in the water wherever that pressure is.
        least_depths = np.unique(depth_rows.min(axis=0))
        shared_depths = least_depths[least_depths >= 0]
    return Profiles(
        sizes=sizes,
        level=level,
        shared_depths=shared_depths,
        depth_rows=depth_rows,
        row_of_column=row_of_column,
        values=values,
        valid=valid,
        kinds=kinds,
        lon=flatten(xr.DataArray(lon), sizes),
        lat=lat,
        f=None if f is None else flatten(f, sizes),
        bottom=deepest if h is None else flatten(h, sizes),
        stated_bottom=None if h is None else h.variable,
        unsounded=reaches_last_level & bool(h is None and kinds),
        source=water.source if water else f"the Dataset's {main.name}",
    )


def _distinct_depth_rows(
    depth: xr.Variable, sizes: dict[Hashable, int], level: Hashable
) -> tuple[Array, Index]:
    """Return the different rows of depths, as (row, level), and which one each column has."""
    depth = depth.transpose(..., level)
    rows = depth.values.reshape(-1, depth.shape[-1])
    first_of_group, group = group_equal_rows(rows)
    row_index = xr.DataArray(group.reshape(depth.shape[:-1]), dims=depth.dims[:-1])
    return rows[first_of_group], flatten(row_index, sizes).astype(np.intp)


def _stratification(data: Description) -> tuple[xr.DataArray, Water | None]:
    """Return N² and None, or else the temperature and the water."""
    if (n2 := data.find_stored("N2")) is not None:
        return n2, None
    try:
        water = find_water(data)
    except Lacking as lack:
        raise ValueError(f"there is no N2, and {lack}") from None
    return water.temperature, water


def _lon_and_lat(
    data: Description, main: xr.DataArray, level: Hashable
) -> tuple[xr.Variable, xr.Variable | None]:
    """Return the longitude, which may be NaN, and the latitude of every column."""
    found = list(find_place(data, main))
    if found[1] is None and (apart := data.find_stored("lat")) is not None:
        found[1] = load_in_si(data, apart, "latitude").variable  # one profile at many latitudes
    lon, lat = place = [xr.Variable((), np.nan) if one is None else one for one in found]
    if level in (*lon.dims, *lat.dims):  # a table repeats the position in every row
        sizes = {level: main.sizes[level], **lon.sizes, **lat.sizes}
        # One place stands for each column, and for its rows that have none.
        own = [v.max([level]) if level in v.dims else v for v in place]
        rows, column = (
            sphere.to_vectors(east.fillna(own[0]).fillna(0).set_dims(sizes), north.set_dims(sizes))
            for east, north in (place, own)
        )
        if (sphere.distance(rows, column) > DRIFT).any():
            raise ValueError(
                f"the position changes along {level}, so it holds several casts. Select one, or "
                "give each its own entry on a further dimension."
            )
        lon, lat = own
    return lon, None if found[1] is None else lat


def _coriolis(
    ds: xr.Dataset, lat: xr.Variable | None, level: Hashable, notes: list[str]
) -> xr.DataArray | None:
    """Return f, from the Dataset's own or from the latitude, or None if it has neither."""
    variables = {} if lat is None else {"lat": lat}
    if "f" in ds.variables and level not in ds["f"].dims:
        variables["f"] = ds.variables["f"]
    if not variables:
        notes.append("there is no lat or f, so no radius (add one: ds.assign_coords(lat=-16))")
        return None
    return xr.DataArray(read_coriolis(xr.Dataset(variables), notes))


def _bottom(
    data: Description, bottom: Any, main: xr.DataArray, level: Hashable
) -> xr.DataArray | None:
    """Return the water depth: as given, or the Dataset's own if it has one."""
    if isinstance(bottom, xr.DataArray):
        bottom = select_at_sections(bottom.rename("bottom"), main)
        try:
            xr.align(bottom, main, join="exact")
        except ValueError as error:
            raise ValueError(
                f"bottom, on {dict(bottom.sizes)}, is not at the places of {main.name}. "
                "Interpolate it to them."
            ) from error
        h = bottom
    elif bottom is not None:
        return xr.DataArray(positive_number("bottom", bottom, "the water depth in metres"))
    else:
        found = find_bottom(data, main, level)
        if found is None:
            return None
        h = found
    if level in h.dims:  # as in a table
        if (h.max([level]) > h.min([level])).any():
            raise ValueError(f"the water depth, {h.name}, must not vary along {level}.")
        h = h.max([level], keep_attrs=True)
    h = to_si(h, "length").compute()
    if bottom is None and "x" in h.dims and "x" not in main.dims:
        h = h.max("x")  # a section's stratification is that of its deep end
    return h.where(abs(h) < 12e3).drop_vars(h.coords)  # any more is a fill value

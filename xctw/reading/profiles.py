"""Water columns that are not read as a grid: casts, floats, moorings, ADCPs and model columns."""

import re
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from xctw import seawater
from xctw.conventions.names import attribute
from xctw.conventions.units import conversion, measures, to_si
from xctw.reading.levels.own_depths import OwnDepths, depths_in_columns
from xctw.reading.levels.s_levels import follows_terrain, read_terrain_levels
from xctw.reading.levels.z_levels import depths
from xctw.reading.recognition import times
from xctw.reading.recognition.axes import (
    is_data,
    is_pressure,
    is_vertical,
    only_counts,
    vertical_coordinate,
)
from xctw.reading.recognition.description import Description
from xctw.reading.recognition.roms import linear_state
from xctw.reading.recognition.topology import mesh_dims
from xctw.reading.variables.layout import Lacking
from xctw.reading.variables.tracers import check_range, tracer_kinds

_HEIGHT = re.compile(r"height|altitude|elevation")
_FROM_BOTTOM = re.compile(r"(above|from|off) (the )?(sea ?)?(floor|bed|bottom)|\b(hab|mab)\b")
_LEVEL = re.compile(rf"depth|^z(_|$)|_z$|^[hm]ab$|{_HEIGHT.pattern}")
_FROM_INSTRUMENT = re.compile(r"(above|below|from) (the )?(sensor|transducer|instrument|adcp)")
_DEPTH = {"units": "m", "positive": "down"}


@dataclass(frozen=True)
class Water:
    """Temperature and salinity on the same dimensions, as they are stored, and which they are."""

    temperature: xr.DataArray
    salinity: xr.DataArray
    kinds: seawater.Kinds
    source: str  # in words


def find_water(data: Description) -> Water:
    """Return the temperature and the salinity, or raise `Lacking`."""
    temperature = data.find_stored("temperature", is_data)
    if temperature is None or not data.has("salinity", is_data):
        missing = [key for key in ("temperature", "salinity") if not data.has(key, is_data)]
        raise Lacking(data.not_found(*missing))
    salinity = data.find_stored("salinity", lambda v: set(v.dims) == set(temperature.dims))
    salinity = data.find_stored("salinity", is_data) if salinity is None else salinity
    assert salinity is not None
    if set(salinity.dims) != set(temperature.dims):
        raise ValueError(
            f"{temperature.name} lies on {temperature.dims} and {salinity.name} on "
            f"{salinity.dims}. They must be samples of the same water."
        )
    if linear := linear_state(data):
        kinds, source = seawater.Kinds("", "", linear), "the run's linear equation of state"
    else:
        is_model = temperature.ndim > 2 and any(data.has(k, is_data) for k in ("sea_level", "u"))
        default = "potential" if is_model else "in-situ"
        kinds, source = tracer_kinds(data, temperature, salinity, default)
    return Water(temperature, salinity, kinds, source)


def load_in_si(data: Description, variable: xr.DataArray, kind: str) -> xr.DataArray:
    """Return a variable in memory and in SI, with NaN for all that is not valid."""
    conversion(variable, kind)  # wrong units are refused before anything is read
    valid = data.variable(variable.name, load=True)
    # The valid range has been applied, and this conversion only leaves out the impossible.
    bare = xr.DataArray(0, name=valid.name, attrs={"units": valid.attrs.get("units", "")})
    values = data.conversion(bare, kind)(np.atleast_1d(valid.values))
    return xr.DataArray(values.reshape(valid.shape), dims=valid.dims, name=valid.name)


def load_water(
    data: Description, water: Water, depth: xr.Variable, level: Hashable
) -> tuple[xr.Variable, xr.Variable]:
    """Return temperature in °C and salinity, in memory.

    A mooring has many more thermistors than conductivity cells. If most of a column's
    temperatures have no salinity, that is interpolated in depth between those that have.
    """
    temperature = load_in_si(data, water.temperature, "temperature").variable
    salinity = load_in_si(data, water.salinity, "salinity").variable
    for variable, kind, values in zip(
        (water.temperature, water.salinity),
        ("temperature", "salinity"),
        (temperature, salinity),
        strict=True,
    ):
        check_range(variable.name, kind, values.values, rare=0.1)
    known = salinity.count([level])
    is_sparse = (known > 0) & (2 * known < temperature.count([level]))
    if not is_sparse.any():
        return temperature, salinity
    data.doubt(
        f"most values of {water.temperature.name} have no {water.salinity.name}, so the salinity "
        "was interpolated in depth (fill it yourself, as from a T–S curve, to do better)"
    )
    depth = depth.isel({dim: 0 for dim in depth.dims if dim not in salinity.dims})
    filled = xr.apply_ufunc(
        _interpolated,
        salinity,
        depth,
        input_core_dims=[[level]] * 2,
        output_core_dims=[[level]],
        vectorize=True,
    )
    return temperature, filled.where(is_sparse, salinity)


def _interpolated(values: np.ndarray, depth: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(values + depth))
    known = known[np.argsort(depth[known])]
    return np.interp(depth, depth[known], values[known]) if known.size else values


def find_place(data: Description, samples: xr.DataArray) -> tuple[xr.Variable | None, ...]:
    """Return the longitude and the latitude of some samples, in degrees, or None for either."""

    def fits(variable: xr.Variable) -> bool:
        on_samples = set(variable.dims) <= set(samples.dims)
        return variable.dtype.kind in "fiu" and (on_samples or variable.size == 1)

    place = []
    for key, kind in (("lon", "longitude"), ("lat", "latitude")):
        found = data.find_stored(key, fits)
        degrees = None if found is None else load_in_si(data, found, kind).variable
        if degrees is not None and not set(degrees.dims) <= set(samples.dims):
            degrees = degrees.squeeze() if degrees.size == 1 else degrees
        place.append(degrees)
    return tuple(place)


def find_bottom(data: Description, samples: xr.DataArray, level: Hashable) -> xr.DataArray | None:
    """Return the water depth under some samples, if the Dataset states it."""

    if own := own_depths(data, samples):
        return own.bottom
    return _stated_bottom(data, samples, level)


def _stated_bottom(
    data: Description, samples: xr.DataArray, level: Hashable
) -> xr.DataArray | None:
    elsewhere = set(mesh_dims(data)) - set(samples.dims)

    def fits(variable: xr.Variable) -> bool:
        if level not in variable.dims:
            return variable.dtype.kind in "fiu" and not elsewhere & set(variable.dims)
        # A table repeats it in every row.
        return variable.ndim == 1 and len(np.unique(variable.values)) == 1 < variable.size

    # Anything else called depth is that of some instruments.
    instruments = [
        name
        for *_, name in data.findings("sensor_depth")
        if not data.is_named(name, "bathymetry")
        and (not set(data.ds[name].dims) <= set(samples.dims) or data.has("range"))
    ]
    found = data.of(data.ds.drop_vars(instruments)).find("bathymetry", fits)
    if found is not None and attribute(found, "positive") == "up" and not (found > 0).any():
        return found.copy(data=-found.data)
    return found


def own_depths(data: Description, variable: xr.DataArray) -> OwnDepths | None:
    """Return the depths of a model's sigma levels or moving layers, if ``variable`` is on such."""
    return depths_in_columns(data, variable, partial(_stated_bottom, data, variable))


def find_vertical(
    data: Description,
    variable: xr.DataArray,
    other_dims: Collection[Hashable] = (),
    owner: str = "",
) -> tuple[xr.DataArray, Hashable]:
    """Return the depths, heights or pressures of ``variable``, and the dimension that counts them.

    The ``other_dims`` are known not to be the vertical, and ``owner`` begins an error's message.
    """
    ds = data.ds
    if own := own_depths(data, variable):
        return own.depth, own.level
    possible_dims = [dim for dim in variable.dims if dim not in (*other_dims, *mesh_dims(data))]
    # The rows of one cast may each have a time.
    possible_dims = [dim for dim in possible_dims if not times.is_time(ds, dim)] or possible_dims
    axes = data.of(xr.Dataset(coords={d: ds.variables[d] for d in possible_dims if d in ds.coords}))
    dims = [dim for dim in possible_dims if is_vertical(axes, dim)] or possible_dims
    terrain = next((dim for dim in variable.dims if follows_terrain(data, dim)), None)
    # What lacks the vertical dimension may be the water's depth, but is not that of a level.
    candidates = [
        name
        for name, v in ds.variables.items()
        if name not in (variable.name, terrain)
        and set(v.dims) <= set(variable.dims)
        and set(v.dims) & set([terrain] if terrain else dims)
        and v.dtype.kind in "fiu"
        and v.size > 1
    ]
    vertical = _best_vertical(data, variable, candidates, dims)
    if vertical is None and terrain:
        return _terrain_depths(data, variable, terrain), terrain
    if vertical is None:
        raise ValueError(
            f"{owner}{variable.name} needs two or more levels: "
            + data.not_found("depth", "pressure")
        )
    stated = data.cf.standard_names.get(vertical.name, "")
    if stated.startswith("ocean_s") or (stated == "" and _is_fraction(vertical)):
        raise ValueError(
            f"{vertical.name} is a share of the water's depth, and not a depth. Give the levels' "
            "depths as a coordinate depth."
        )
    is_level = _LEVEL.search(data.plain_names.get(vertical.name, "depth"))
    if vertical.ndim == 1 and not is_level and only_counts(data, vertical):
        raise ValueError(
            f"{vertical.name} seems to number the levels of {variable.name}. Give their depths, "
            'or if these are depths, set its attrs["units"] = "m".'
        )
    return vertical, terrain or [dim for dim in vertical.dims if dim in dims][-1]


def _is_fraction(vertical: xr.DataArray) -> bool:
    return not attribute(vertical, "units") and bool(abs(vertical).max() <= 1)


def _best_vertical(
    data: Description, variable: xr.DataArray, candidates: list[Hashable], dims: list[Hashable]
) -> xr.DataArray | None:
    ds = data.ds
    for name in candidates:
        if data.is_named(name, "depth") or data.is_named(name, "pressure"):
            return data.stored(name)
    usual = [name for key in ("depth", "pressure") for *_, name in data.findings(key)]
    usual = [name for name in usual if name in candidates]
    ranges = [
        name
        for name in candidates
        if data.may_be(name, "range") or _FROM_INSTRUMENT.search(data.labels(ds[name]))
    ]
    has_depths = any("depth" in data.plain_names[name] for name in {*candidates} - {*ranges})
    if ranges and set(usual) <= set(ranges) and not has_depths:
        return _depths_of_bins(data, variable, ranges[0])
    # A depth or a height under a name that is in no list, such as sensor_depth.
    unlisted = [
        name
        for name in candidates
        if _LEVEL.search(data.plain_names[name]) and (ds[name] != ds[name].max()).any()
    ]
    if not any(data.may_be(name, "depth") for name in unlisted):
        unlisted = [name for name in unlisted if name in ds.coords] or ([] if usual else unlisted)
        if len(unlisted) == 1:
            return data.stored(unlisted[0])
    among = data.of(ds.drop_vars(set(ds.variables) - set(candidates)))
    found = [best.name for key in ("depth", "pressure") if (best := among.best(key))]
    found += [axis.name for dim in dims if (axis := vertical_coordinate(among, dim)) is not None]
    # A table may also have the water's depth, which is the same all down a cast.
    distinct = {name: len(np.unique(ds[name].values)) for name in found}
    varied = [name for name in found if 2 * distinct[name] > max(distinct.values())]
    return data.stored(varied[0]) if varied else None


def _sensor_depth(data: Description, dims: set[Hashable]) -> xr.DataArray | None:
    """Return the depth in m of an instrument, from a variable, its pressure or an attribute."""

    def fits(variable: xr.Variable) -> bool:
        return set(variable.dims) <= dims and variable.dtype.kind in "fiu"

    for key in ("sensor_depth", "pressure"):
        if (found := data.find_stored(key, fits)) is not None:
            values = np.atleast_1d(data.variable(found.name).values)
            depth = depths(data, xr.DataArray(values, name=found.name, attrs=found.attrs), 45.0)
            return xr.DataArray(depth.reshape(found.shape), dims=found.dims, name=found.name)
    for key in ("instrument_depth", "instrument_nominal_depth", "sensor_depth"):
        if isinstance(stated := data.ds.attrs.get(key), int | float | np.number):
            return xr.DataArray(float(stated), name=f"the attribute {key}")
    return None


def _depths_of_bins(data: Description, variable: xr.DataArray, name: Hashable) -> xr.DataArray:
    """Return the depths of an ADCP's bins: its own depth, plus or minus their range."""
    bins = data.stored(name)
    others = data.of(data.ds.drop_vars([name, variable.name], errors="ignore"))
    sensor = _sensor_depth(others, set(variable.dims) - set(bins.dims[-1:]))
    stated = {attribute(bins, "positive")} | {
        str(holder.get(key, "")).lower()
        for holder in (data.ds.attrs, bins.attrs)
        for key in ("orientation", "instrument_orientation", "looking")
    }
    ways = {way for way in ("up", "down") if any(text.startswith(way) for text in stated)}
    if "above" in data.labels(bins):  # a height, which is negative if it looks down
        ways = {"up"}
    if sensor is None and ways == {"down"}:
        data.doubt(
            f"{name} was taken as the depth (if the instrument is deep, assign sensor_depth)"
        )
        return bins
    if sensor is None:
        raise ValueError(
            f"{name} is a distance from an instrument whose depth is not known. Give that in m, as "
            "with .assign(sensor_depth=44)."
        )
    if len(ways) != 1:
        raise ValueError(
            f"{name} is a distance from an instrument at {sensor.name}, and it is not clear which "
            "way that looks. Set the "
            'attrs["positive"] of the distance, and any attribute orientation, to "up" or "down".'
        )
    data.note(f"the instrument is at {sensor.name}, and {name} counts {min(ways)}ward from it")
    distance = to_si(bins, "length").variable * (-1 if ways == {"up"} else 1)
    depth = sensor.variable + distance
    if (depth < 0).sum() > (depth >= 0).sum():
        raise ValueError(
            f"{name} is labelled as upward from {sensor.name}, which puts most of the bins in the "
            'air. If the instrument looks down, set the attrs["positive"] of the distance, and any '
            'attribute orientation, to "down".'
        )
    return xr.DataArray(depth.data, dims=depth.dims, name="the bins' depth", attrs=_DEPTH)


def _terrain_depths(data: Description, variable: xr.DataArray, level: Hashable) -> xr.DataArray:
    """Return the depths at rest of levels that follow the terrain."""
    bottom = _stated_bottom(data, variable, level)
    try:
        if bottom is None:
            raise Lacking("there is no bathymetry")
        h = to_si(times.without_time(data.ds, bottom), "length").variable.compute()
        levels = read_terrain_levels(
            data, level, np.min(h.values, where=h.values > 0, initial=np.inf)
        )
    except Lacking as lack:
        raise ValueError(
            f"the levels of {variable.name} follow the terrain, and {lack}. Keep the run's h and "
            "the parameters of its levels, or give their depths as a coordinate depth."
        ) from None
    centres = levels.cells(
        np.arange(h.size), np.where(h.values > 0, h.values, np.nan).ravel()
    ).centres
    values = centres[np.argsort(levels.stored)].reshape(-1, *h.shape)
    return xr.DataArray(values, dims=(level, *h.dims), name="the levels' depth", attrs=_DEPTH)


def check_beside(data: Description, variable: xr.DataArray, dims: Collection[Hashable]) -> None:
    """Refuse a variable on a mesh's faces, if the columns on ``dims`` are not those faces."""
    tables = (data.ds.variables[name] for *_, name in data.findings("connectivity"))
    for dim in {dim for table in tables if table.ndim > 1 for dim in table.dims}:
        if dim in variable.dims and dim not in dims and not times.is_time(data.ds, dim):
            raise ValueError(
                f"{variable.name} lies on the mesh's faces, and the tracers on its nodes. Select "
                f"one node and a face beside it, as with .isel({dim}=...)."
            )


def depths_of(
    data: Description, vertical: xr.DataArray, lat: xr.Variable, bottom: xr.Variable | None = None
) -> xr.Variable:
    """Return depths (m, positive down), which from pressures vary with the latitude too.

    A height above the sea floor needs the water depth, ``bottom``.
    """
    if vertical.name not in data.ds.variables:  # one that has been worked out here
        return vertical.variable.compute()
    axis = data.variable(vertical.name).variable.to_base_variable().compute()
    name, positive = data.plain_names[vertical.name], attribute(axis, "positive")
    if _FROM_BOTTOM.search(data.labels(vertical)):
        if bottom is None:
            raise ValueError(
                f"{vertical.name} is a height above the bottom, whose depth is not known. Pass it "
                "as bottom=, or assign it as h."
            )
        return bottom - to_si(xr.DataArray(axis, name=vertical.name), "length").variable
    latitude = np.array(0.0)
    upward = "depth" not in name and (positive == "up" if positive else _HEIGHT.search(name))
    if is_pressure(data, vertical.name):
        sizes = {**lat.sizes, **axis.sizes}
        axis, latitude = axis.set_dims(sizes), lat.set_dims(sizes).values
    elif (
        upward
        and (measures(axis, "length") or not attribute(axis, "units"))
        and float(axis.sum()) > 0
    ):
        raise ValueError(
            f"{vertical.name} is a height, and reaches {float(axis.max()):g}. Heights are from the "
            "sea surface, so negative in the water. If it is from an instrument, assign that "
            'one\'s sensor_depth, and call it "distance". If it is a depth, rename it "depth".'
        )
    depth = depths(data, xr.DataArray(axis, name=vertical.name), latitude)
    return xr.Variable(axis.dims, depth + 0.0)  # a height of zero would be a depth of −0


def find_sounding(data: Description) -> tuple[xr.DataArray, xr.DataArray, Hashable]:
    """Return a sounding's potential temperature and height, and the dimension of its levels."""
    found = []
    for key, name in (("air_theta", "potential_temperature"), ("air_height", "height")):
        # A station's own altitude, or a mere index of levels, may stand beside the true heights.
        options = [data.ds[one.name] for one in data.findings(key) if data.ds[one.name].ndim]
        if not options:
            hint = " From temperature, it is T (1000 mb / p)^0.286, in K." * (key == "air_theta")
            tried = (
                data.not_found(key).partition(". If it is")[0].replace("found", "on levels found")
            )
            raise ValueError(f'{tried}. Rename it to "{name}".{hint}')
        found.append(data.variable(max(options, key=lambda variable: variable.ndim).name))
    theta, height = found
    shared = [dim for dim in height.dims if dim in theta.dims]
    usual = ("level", "lev", "plev", "pressure", "bottom_top", "height", "z", "altitude", "alt")
    shared = [dim for dim in shared if len(shared) == 1 or data.plain_names[dim] in usual]
    if len(shared) != 1:
        raise ValueError(
            f"{theta.name} lies on {theta.dims} and {height.name} on {height.dims}. They must "
            'share one vertical dimension: rename it to "level".'
        )
    return theta, height, shared[0]

"""One series, or a field in time: its valid values, its clock and its longitude and latitude."""

import re
from collections.abc import Hashable

import xarray as xr

from xctw.conventions.clock import Clock
from xctw.conventions.names import attribute
from xctw.conventions.units import conversion, measures
from xctw.reading.reader import name_within, read
from xctw.reading.recognition import dates, times
from xctw.reading.recognition.description import Description


def read_series(series: object, role: str, *, directions: bool = False) -> xr.DataArray:
    """Return a DataArray of real numbers in its own units, with NaN for all that is not valid.

    A compass direction earns a doubt, unless the caller allows for ``directions``.
    """
    if not isinstance(series, xr.DataArray):
        raise TypeError(
            f"{role} must be a DataArray, not {type(series).__name__}. Pick one variable, as in "
            "waves.sea_level."
        )
    data = read(series, role, stacks=True)
    values = data.variable(name_within(series))
    values.name = series.name
    if values.dtype.kind not in "fiub":
        raise ValueError(f"{role} holds {values.dtype}, and must hold real numbers.")
    if not directions and (turn := full_turn(values)) and _may_cross_north(values, turn):
        data.doubt(
            f"{series.name or role} is a direction, whose values jump at north, and was taken as "
            "plain numbers (use its sine and cosine, or the components)"
        )
    return values


def full_turn(series: xr.DataArray) -> float | None:
    """Return 360°, in the series' own units, if it is a compass direction."""
    labels = f"{attribute(series, 'standard_name')} {attribute(series, 'long_name')} {series.name}"
    says_so = re.search(r"(?<![a-z])(direction|w?dir|heading)(?![a-z])", labels.lower())
    if measures(series, "bearing") and (says_so or not measures(series, "angle")):
        return 360 / conversion(series, "bearing")[0]
    return 360.0 if says_so and not attribute(series, "units") else None


def _may_cross_north(series: xr.DataArray, turn: float) -> bool:
    return bool(series.chunks or series.max() - series.min() > turn / 2)


def is_upward(flux: xr.DataArray) -> bool:
    """Tell whether a flux is labelled as positive upward."""
    return "upward" in attribute(flux, "standard_name") or attribute(flux, "positive") == "up"


def clock_of(series: xr.DataArray, role: str) -> Clock:
    """Return the times of a series that has been read."""
    if series.dtype.kind not in "fiub":
        raise ValueError(f"{role} holds {series.dtype}, and must hold real numbers.")
    clock = times.read_clock(series, role)
    if not series.size:
        raise ValueError(f"{role} is empty: its sizes are {dict(series.sizes)}.")
    return clock


def with_time(series: xr.DataArray, role: str, within: xr.Dataset | None = None) -> xr.DataArray:
    """Return ``series`` with its times, which may be a variable of ``within``, as ``time``."""
    if within is not None:
        time_dims = [dim for dim in series.dims if times.is_time(within, dim)]
        coords = [times.coordinate(within, dim) for dim in time_dims]
        series = series.assign_coords({c.name: c.variable for c in coords if c is not None})
    clock = clock_of(series, role)
    stamps = times.coordinate(series.coords.to_dataset(), clock.dim)
    assert stamps is not None
    if stamps.name == clock.dim == "time" and not dates.are_written_dates(stamps.variable):
        return series
    values = dates.as_plain_times(stamps)
    series = series.drop_vars([stamps.name, clock.dim, "time"], errors="ignore")
    series = series if clock.dim == "time" else series.rename({clock.dim: "time"})
    return series.assign_coords(time=xr.Variable("time", values.values, values.attrs))


def read_with_time(series: object, role: str) -> xr.DataArray:
    """Return `read_series` with its times as ``time``."""
    return with_time(read_series(series, role), role)


def coordinates_of(array: xr.DataArray | xr.Dataset) -> Description:
    """Return the description of the coordinates of something that has been read."""
    return Description(array.coords.to_dataset())


def geographic_kinds(array: xr.DataArray | xr.Dataset) -> dict[Hashable, str]:
    """Return "lon" or "lat" for each coordinate that is one."""
    data, kinds = coordinates_of(array), {}
    for name, coordinate in data.ds.variables.items():
        if coordinate.dtype.kind not in "fiu" or measures(coordinate, "length"):
            continue
        for kind, noun in (("lon", "longitude"), ("lat", "latitude")):
            if data.may_be(name, kind) or data.plain_names[name].startswith((f"{kind}_", noun)):
                kinds[name] = kind
    return kinds


def geographic_name(array: xr.DataArray | xr.Dataset, kind: str) -> Hashable | None:
    """Return the name of the "lon" or "lat" of ``array``, if any. One that is a line is best."""
    found = [array[name] for name, own in geographic_kinds(array).items() if own == kind]
    best = max(found, key=lambda c: (c.ndim == 1, c.name == kind, c.name in c.dims), default=None)
    return None if best is None else best.name


def with_plain_places(series: xr.DataArray) -> xr.DataArray:
    """Return ``series`` with its longitude and latitude, if it has them, as ``lon`` and ``lat``."""
    data = coordinates_of(series)
    for key in ("lon", "lat"):
        if key not in series.coords and (found := data.find_stored(key)) is not None:
            series = series.assign_coords({key: found.variable.to_base_variable()})
    return series

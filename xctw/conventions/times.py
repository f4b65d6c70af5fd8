"""Time axes: in any calendar, decoded or not."""

import re
from collections.abc import Hashable

import cftime
import numpy as np
import xarray as xr

from xctw.conventions import names
from xctw.conventions.constants import Index

_DAYS = {"sec": 1 / 86400, "min": 1 / 1440, "hou": 1 / 24, "day": 1.0}


def holds_times(variable: xr.Variable) -> bool:
    """Tell whether ``variable`` holds dates or spans of time, decoded or not."""
    return (
        variable.dtype.kind in "Mm"
        or " since " in f"{variable.attrs.get('units')} {variable.encoding.get('units')}"
        or names.attribute(variable, "axis") == "t"
        or names.is_named(variable, "time")
        or (
            variable.dtype.kind == "O"
            and isinstance(variable, xr.IndexVariable)
            and isinstance(variable.to_index(), xr.CFTimeIndex)
        )
    )


def coordinate(ds: xr.Dataset, dim: Hashable) -> xr.DataArray | None:
    """Return the times along ``dim``, which may be in a variable of another name."""
    if dim in ds.variables and holds_times(ds.variables[dim]):
        return ds[dim]
    found = names.find(ds, "time", lambda variable: variable.dims == (dim,))
    if found is not None and found.dims == (dim,):
        return found
    return ds[dim] if dim in ds.variables else None


def is_time(ds: xr.Dataset, dim: Hashable) -> bool:
    """Tell whether ``dim`` counts the records of ``ds``."""
    if "time" in str(dim).lower() or str(dim).lower() in ("t", "mt", "record"):
        return True
    times = coordinate(ds, dim)
    return times is not None and holds_times(times.variable)


def _dates(times: xr.DataArray) -> xr.DataArray:
    """Return ``times`` as an index, decoded if its units allow."""
    ds = xr.Dataset(coords={"time": ("time", times.values, times.attrs)})
    if times.dtype.kind in "fiu" and " since " in names.attribute(times, "units"):
        calendar = times.attrs.get("calendar", "standard")
        try:
            dates = cftime.num2date(times.values, times.attrs["units"], calendar.lower())
        except ValueError:
            return ds["time"]
        return xr.Dataset(coords={"time": dates})["time"]
    return ds["time"]


def select(times: xr.DataArray | None, size: int, period: object) -> Index:
    """Return the numbers of the records in ``period``, a slice of times."""
    if not isinstance(period, slice) or period.step is not None:
        raise ValueError(
            f'reference must be a slice of times, such as slice("2001", "2003"), not {period!r}.'
        )
    times = xr.DataArray(np.arange(size), dims="time") if times is None else times
    numeric = all(
        isinstance(end, int | float | np.number | None) for end in (period.start, period.stop)
    )
    index = (times if numeric else _dates(times)).values
    records = xr.DataArray(np.arange(size), {"time": index}, "time").sortby("time")
    fits = numeric == (index.dtype.kind in "fiu") or period == slice(None)
    try:
        chosen = records.sel(time=period).values if fits else np.empty(0, dtype=np.intp)
    except (KeyError, TypeError, ValueError):
        chosen = np.empty(0, dtype=np.intp)
    if not len(chosen):
        first, last = records["time"].values[[0, -1]]
        raise ValueError(
            f"reference=slice({period.start!r}, {period.stop!r}) holds none of the Dataset's "
            f"times, which run from {first} to {last}. Give its ends in that form, in order."
        )
    return np.sort(chosen)


def months(times: xr.DataArray | None, size: int) -> Index | None:
    """Return the calendar month of each record, if they are the months or seasons of a year."""
    if not 2 <= size <= 12:
        return None
    units = "" if times is None else names.attribute(times, "units")
    if times is None or (times.dtype.kind in "fiu" and not units):
        if times is None or size < 12:
            return np.arange(1, 13) if size == 12 else None
        steps = np.diff(np.sort(times.values))
        return np.argsort(np.argsort(times.values)) + 1 if np.allclose(steps, 1) else None
    dates = _dates(times)
    if dates.dtype.kind in "MO":
        count = (
            12 * dates.dt.year.values + dates.dt.month.values - 1 + (dates.dt.day.values - 1) / 31
        )
    elif dates.dtype.kind == "m":
        count = dates.values / np.timedelta64(1, "D") * 12 / 365.25
    else:  # units that no calendar takes, such as "months since 1955" or the year 0
        origin = re.search(r"since\s+-?\d+-(\d+)", units)
        start = int(origin[1]) - 1 if origin else 0
        if units.startswith("month"):
            count = dates.values + (start if origin or dates.values.min() < 1 else -1)
        elif units[:3] in _DAYS:
            count = start + dates.values * _DAYS[units[:3]] * 12 / 365.25
        else:
            return None
    month = np.floor(count + 1e-6).astype(np.intp) % 12 + 1
    one_year = np.diff(np.sort(count)).min() > 0.85 and np.ptp(count) < 12
    return month if one_year and len(set(month)) == size else None

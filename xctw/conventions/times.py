"""Time axes: in any calendar, decoded or not."""

import datetime
import re
from collections.abc import Hashable

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xctw.conventions import names
from xctw.conventions.constants import Array, Index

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


def time_dims(data: xr.Dataset | xr.DataArray) -> list[Hashable]:
    """Return the dimensions of ``data`` that count its records."""
    ds = data.coords.to_dataset() if isinstance(data, xr.DataArray) else data
    return [dim for dim in data.dims if is_time(ds, dim)]


def on_one_axis(ds: xr.Dataset) -> xr.Dataset:
    """Join time axes that are the same, such as the temp_time and salt_time of ROMS's inputs."""
    axes = [dim for dim in ds.indexes if dim in ds.dims and is_time(ds, dim)]
    for k, dim in enumerate(axes):
        same = next(
            (
                first
                for first in axes[:k]
                if first in ds.dims and ds.indexes[first].equals(ds.indexes[dim])
            ),
            None,
        )
        if same is not None and not any({same, dim} <= set(v.dims) for v in ds.variables.values()):
            moved = {
                name: v.copy(deep=False)
                for name, v in ds.variables.items()
                if dim in v.dims and name != dim
            }
            for variable in moved.values():
                variable.dims = tuple(same if own == dim else own for own in variable.dims)
            ds = ds.drop_dims(dim).assign(moved)
    return ds


def dates(times: xr.DataArray) -> xr.DataArray:
    """Return ``times`` as an index, decoded if its units allow."""
    zoned = isinstance(times.dtype, pd.DatetimeTZDtype)
    values = pd.DatetimeIndex(times.data).tz_convert(None) if zoned else times.values
    ds = xr.Dataset(coords={"time": ("time", values, times.attrs)})
    if times.dtype.kind in "fiu" and " since " in names.attribute(times, "units"):
        calendar = times.attrs.get("calendar", "standard")
        try:
            decoded = cftime.num2date(times.values, times.attrs["units"], calendar.lower())
        except ValueError:
            return ds["time"]
        return xr.Dataset(coords={"time": decoded})["time"]
    return ds["time"]


def select(times: xr.DataArray | None, size: int, period: object) -> Index:
    """Return the numbers of the records in ``period``, a slice of times."""
    if not isinstance(period, slice) or period.step is not None:
        raise ValueError(
            f'mean_period must be a slice of times, such as slice("2001", "2003"), not {period!r}.'
        )
    times = xr.DataArray(np.arange(size), dims="time") if times is None else times
    numeric = all(
        isinstance(end, int | float | np.number | None) for end in (period.start, period.stop)
    )
    index = (times if numeric else dates(times)).values
    records = xr.DataArray(np.arange(size), {"time": index}, "time").sortby("time")
    fits = numeric == (index.dtype.kind in "fiu") or period == slice(None)
    ends: tuple = period.start, period.stop
    if index.dtype.kind == "O":  # a model's calendar takes dates as text
        ends = tuple(
            str(end)[:19] if isinstance(end, np.datetime64 | datetime.date) else end for end in ends
        )
    try:
        chosen = records.sel(time=slice(*ends)).values if fits else np.empty(0, dtype=np.intp)
    except (KeyError, TypeError, ValueError):
        chosen = np.empty(0, dtype=np.intp)
    if not len(chosen):
        first, last = records["time"].values[[0, -1]]
        raise ValueError(
            f"mean_period=slice({period.start!r}, {period.stop!r}) holds none of the Dataset's "
            f"times, which run from {first} to {last}. Give its ends in that form, in order."
        )
    return np.sort(chosen)


def months(ds: xr.Dataset, dim: Hashable) -> Index | None:
    """Return the calendar month of each record, if they are the months or seasons of a year."""
    times, size = coordinate(ds, dim), ds.sizes[dim]
    if not 2 <= size <= 12:
        return None
    if times is None:
        return np.arange(1, 13) if size == 12 else None
    bounds = names.lookup(ds, str({**times.encoding, **times.attrs}.get("bounds", "")))
    if (
        bounds is not None
        and bounds.shape == (size, 2)
        and (bounds[:, 1].values == times.values).all()
    ):
        times = xr.DataArray(bounds[:, 0].values, attrs=times.attrs)  # stamped at the month's end
    count = _months_elapsed(dates(times), names.attribute(times, "units"))
    if count is None or np.diff(np.sort(count)).min() < 0.85 or np.ptp(count) > 11.5:
        return None
    month = np.floor(count + 1e-6).astype(np.intp) % 12 + 1
    return month if len(set(month)) == size else None


def _months_elapsed(stamps: xr.DataArray, units: str) -> Array | None:
    """Return times in months since some New Year."""
    values = stamps.values
    if values.dtype.kind in "MO":
        day = (stamps.dt.day.values - 1) / 31
        return 12 * stamps.dt.year.values + stamps.dt.month.values - 1 + day
    # No calendar takes "months since 1955" or the year 0, which climatologies are fond of.
    origin = re.search(r"since\s+-?\d+-(\d+)", units)
    start = int(origin[1]) - 1 if origin else 0
    if values.dtype.kind == "m":
        values, units = values / np.timedelta64(1, "D"), "days"
    if units.startswith("month") or (not units and len(values) == 12 and values.max() <= 12):
        return values + (start if origin or values.min() < 1 else -1)
    if units[:3] not in _DAYS:
        return None
    count = start + values * _DAYS[units[:3]] * 12 / 365.25
    # Months are of unequal length, so go by whole steps from the first.
    steps = np.round(count - count.min())
    return (
        np.floor(count.min() + 0.07) + steps
        if np.abs(count - count.min() - steps).max() < 0.25
        else None
    )

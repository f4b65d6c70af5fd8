"""Which dimension counts the records, and which variable holds their times."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xctw.conventions.clock import Clock
from xctw.conventions.constants import Index
from xctw.conventions.names import attribute
from xctw.reading.decoding.headings import split_heading
from xctw.reading.recognition import dates
from xctw.reading.recognition.producers import known_producers

#: The attribute that marks, on a copy, the variable that the user has named as the time.
NAMED_TIME = {"_CoordinateAxisType": "Time"}
_NAMES = ("time", "valid_time", "datetime", "date_time", "timestamp", "date")


def holds_times(variable: xr.Variable) -> bool:
    """Tell whether ``variable`` holds dates or spans of time, decoded or not."""
    return (
        variable.dtype.kind in "Mm"
        or " since " in f"{variable.attrs.get('units')} {variable.encoding.get('units')}"
        or attribute(variable, "axis") == "t"
        or _is_marked(variable)
        or (
            variable.dtype.kind == "O"
            and isinstance(variable, xr.IndexVariable)
            and isinstance(variable.to_index(), xr.CFTimeIndex)
        )
        or dates.are_written_dates(variable)
    )


def _is_marked(variable: xr.Variable) -> bool:
    return attribute(variable, "_CoordinateAxisType") == "time"


def is_reference_time(variable: xr.Variable) -> bool:
    """Tell whether ``variable`` is when a forecast began, and not when its values hold."""
    return attribute(variable, "standard_name") == "forecast_reference_time"


def is_lead_time(name: Hashable, variable: xr.Variable) -> bool:
    """Tell whether ``variable`` is the time since a forecast began."""
    is_step = (
        name in ("step", "lead", "lead_time", "prediction_timedelta") and variable.dtype.kind == "m"
    )
    return is_step or attribute(variable, "standard_name") == "forecast_period"


def time_names() -> list[str]:
    """Return the names that times go by, the best first."""
    facts = (item for producer in known_producers() for item in producer.variables.items())
    return [_NAMES[0], *(name for name, fact in facts if fact.quantity == "time"), *_NAMES[1:]]


def coordinate(ds: xr.Dataset, dim: Hashable) -> xr.DataArray | None:
    """Return the times along ``dim``, which may be in a variable of another name."""
    usual, options = time_names(), []
    for name, variable in ds.variables.items():
        if variable.dims != (dim,):
            continue
        plain = split_heading(name)[0]
        is_own = name == dim and holds_times(variable)
        says_so = plain in usual or attribute(variable, "standard_name") == "time"
        if is_own or says_so or _is_marked(variable):
            is_valid_time = not is_reference_time(variable) and not is_lead_time(name, variable)
            rank = usual.index(plain) if plain in usual else len(usual)
            merit = _is_marked(variable), is_valid_time, is_own, holds_times(variable), -rank
            options.append((merit, name))
    if options:
        return ds[max(options, key=lambda option: option[0])[1]]
    return ds[dim] if dim in ds.variables else None


def is_time(ds: xr.Dataset, dim: Hashable) -> bool:
    """Tell whether ``dim`` counts the records of ``ds``."""
    if "time" in str(dim).lower() or str(dim).lower() in ("t", "mt", "record"):
        return True
    times = coordinate(ds, dim)
    if times is None:
        return False
    return holds_times(times.variable) or split_heading(times.name)[0] == "time"


def time_dims(data: xr.Dataset | xr.DataArray) -> list[Hashable]:
    """Return the dimensions of ``data`` that count its records."""
    ds = data.coords.to_dataset() if isinstance(data, xr.DataArray) else data
    return [dim for dim in data.dims if is_time(ds, dim)]


def without_time(ds: xr.Dataset, variable: xr.DataArray) -> xr.DataArray:
    """Drop the time dimension that joining files gives to variables that have none."""
    return variable.isel({dim: 0 for dim in variable.dims if is_time(ds, dim)})


def read_clock(data: xr.DataArray | xr.Dataset, role: str) -> Clock:
    """Find and check the time axis of ``data``."""
    ds = data.coords.to_dataset() if isinstance(data, xr.DataArray) else data
    dims = time_dims(data)
    dims = ["time"] if "time" in dims else dims
    stamps = coordinate(ds, dims[0]) if len(dims) == 1 else None
    if stamps is None:
        raise ValueError(
            f"{role} lies on {tuple(data.dims)}, and needs one dimension time, with its dates as a "
            "coordinate."
        )
    return dates.clock_from(stamps, role)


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


def months(ds: xr.Dataset, dim: Hashable) -> Index | None:
    """Return the calendar month of each record, if they are the months or seasons of a year."""
    times, size = coordinate(ds, dim), ds.sizes[dim]
    if not 2 <= size <= 12:
        return None
    if times is None:
        return np.arange(1, 13) if size == 12 else None
    bounds = ds.get(str({**times.encoding, **times.attrs}.get("bounds", "")))
    if (
        bounds is not None
        and bounds.shape == (size, 2)
        and (bounds[:, 1].values == times.values).all()
    ):
        times = xr.DataArray(bounds[:, 0].values, attrs=times.attrs)  # stamped at the month's end
    return dates.calendar_months(times)

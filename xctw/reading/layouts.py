"""Other ways to lay out the same values, each turned into plain arrays with a time axis.

Stacked dimensions, forecasts with a start and a step, and long tables with a row for each sample
all hold arrays in another form. Nothing is averaged or dropped in turning them.
"""

import contextlib
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xctw.conventions.constants import Index
from xctw.reading.decoding.ragged import rank_in_group, spread_rows
from xctw.reading.recognition import dates, times
from xctw.reading.recognition.description import Description

# A table is a grid if it has a row for at least this share of the grid's points.
_FULL_ENOUGH = 0.1


def stacks_of(data: xr.Dataset | xr.DataArray) -> dict[Hashable, list[Hashable]]:
    """Return each stacked dimension, with the coordinates that it was stacked from."""
    indexes = {dim: getattr(data.xindexes.get(dim), "index", None) for dim in data.dims}
    return {dim: list(at.names) for dim, at in indexes.items() if isinstance(at, pd.MultiIndex)}


def unstacked(data: Description, *, keep_places: bool) -> xr.Dataset:
    """Undo stacking. With ``keep_places``, a stack that holds no times or depths is only untied."""
    ds = data.ds
    for dim, levels in stacks_of(ds).items():
        is_axis = any(
            times.holds_times(ds.variables[level])
            or data.plain_names[level] in times.time_names()
            or data.may_be(level, "depth")
            or data.may_be(level, "pressure")
            for level in levels
        )
        ds = ds.unstack([dim]) if is_axis or not keep_places else ds.reset_index(dim)
    return ds


def with_components(data: Description) -> xr.Dataset:
    """Part the vectors that a producer keeps in one variable, on a last dimension of two."""
    ds = data.ds
    for name in (name for producer in data.producers for name in producer.pairs):
        pair = data.lookup(name)
        if pair is not None and pair.shape[-1:] == (2,) and not times.is_time(ds, pair.dims[-1]):
            parts = {f"{name}_{axis}": pair.variable[..., k] for k, axis in enumerate("xy")}
            ds = ds.drop_vars([pair.name]).assign(parts)
    return ds


def with_valid_times(data: Description) -> xr.Dataset:
    """Give a forecast one axis of the times at which it holds: its start plus its step."""
    ds = data.ds
    leads = [name for name, v in ds.variables.items() if times.is_lead_time(name, v)]
    starts = [name for name, v in ds.variables.items() if times.is_reference_time(v)]
    if leads and leads[0] in ds.coords and not starts:
        starts = [name for name in ("init_time", "reference_time") if name in ds.coords]
    if leads and leads[0] in ds.coords and not starts and "time" in ds.coords:
        lead = ds.variables[leads[0]]
        if "valid_time" in ds.coords or lead.ndim:
            starts = ["time"]
        elif lead.values.astype(float) and "time" not in data.cf.standard_names:
            data.doubt(
                f"there is a forecast's {leads[0]}, and time was taken as when the values hold (if "
                f"it is the start, add the {leads[0]} to it; and drop the {leads[0]})"
            )
    if not leads or not starts:
        return ds
    start, lead = ds.variables[starts[0]], ds.variables[leads[0]]
    if start.dtype.kind != "M" or start.ndim > 1 or lead.ndim > 1:
        return ds
    if lead.dtype.kind != "m":
        coded = xr.Dataset({"lead": (lead.dims, lead.values, {"units": lead.attrs.get("units")})})
        lead = xr.decode_cf(coded, decode_timedelta=True).variables["lead"]
        if lead.dtype.kind != "m":
            raise ValueError(f'{leads[0]} has no units of time. Set them, as to "hours".')
    valid = (start.to_base_variable() + lead.to_base_variable()).compute()
    valid.attrs = {"standard_name": "time"}
    if valid.ndim < 2:
        return ds if "valid_time" in ds.variables else ds.assign_coords(valid_time=valid)
    if len(np.unique(valid.values)) < valid.size:
        raise ValueError(
            f"the forecasts overlap: {starts[0]} plus {leads[0]} gives some valid_time twice. Keep "
            f"one step, or those up to the next start, as with .isel({valid.dims[1]}=0)."
        )
    ds = ds.drop_vars([starts[0], leads[0], "valid_time"], errors="ignore")
    ds = ds.stack(valid_time=valid.dims, create_index=False)
    return ds.assign_coords(valid_time=valid.values.ravel()).sortby("valid_time")


def on_common_times(data: Description) -> xr.Dataset:
    """Put series that each have their own times, as (station, element), on one axis of them all."""
    ds = data.ds
    is_series = str(ds.attrs.get("featureType", "")).lower() == "timeseries"
    name = next((n for n in ds.variables if data.plain_names[n] == "time"), None)
    if name is None or ds[name].ndim != 2 or not (is_series or "timeseries_id" in data.cf.roles):
        return ds
    station, element = ds[name].dims
    code, axis = pd.factorize(ds[name].values.ravel(), sort=True)
    owner = np.arange(ds.sizes[station]).repeat(ds.sizes[element])
    if pd.MultiIndex.from_arrays([owner[code >= 0], code[code >= 0]]).has_duplicates:
        raise ValueError(f"a station repeats one of its values of {name}. Keep one of each.")
    varying = [n for n, v in ds.variables.items() if {station, element} <= set(v.dims)]
    rows = xr.Dataset({n: ds.variables[n] for n in varying if n != name})
    rows = rows.stack(row=(station, element), create_index=False)
    wide = spread_rows(rows, "row", {name: code, station: owner})
    wide = ds.drop_dims([element]).assign(wide.data_vars.variables)
    return wide.assign_coords({name: (name, axis, ds[name].attrs)})


def with_time_coordinates(ds: xr.Dataset) -> xr.Dataset:
    """Make a coordinate of a column of times, so that it stays with the other columns."""
    found = (times.coordinate(ds, dim) for dim in times.time_dims(ds))
    stamps = {one.name: one for one in found if one is not None}
    ds = ds.set_coords(list(stamps))
    for name, text in stamps.items():
        if dates.are_written_dates(text.variable):
            # Dates that cannot be read are refused when a method needs them.
            with contextlib.suppress(ValueError):
                ds = ds.assign_coords({name: (text.dims, dates.parsed(name, text.values))})
    return ds


def widened(data: Description, *, is_table: bool) -> xr.Dataset:
    """Turn rows of (time, depth), (cast, depth), (time, station) or (lat, lon) into arrays.

    That is done along a dimension whose times repeat, or along the one dimension of a table. Casts
    on (cast, level) may share a time too, but they are arrays already.
    """
    ds = data.ds
    for dim in list(ds.dims):
        if any(dim in v.dims and v.ndim > 1 for v in ds.data_vars.variables.values()):
            continue
        stamps = _repeated_times(ds, dim)
        if stamps is not None or (is_table and len(ds.dims) == 1):
            wide = _widened_along(data, dim, stamps)
            if wide is not None:
                data.note(f"the rows along {dim} were laid out as {tuple(wide.sizes)}")
                return wide
    return ds


def with_row_labels(data: Description) -> xr.Dataset:
    """Make coordinates of what tells apart the rows of one time, for a result that keeps rows."""
    ds = data.ds
    dims = [dim for dim in ds.dims if _repeated_times(ds, dim) is not None]
    labels = _varying(data, dims[0], "station", "depth", "lon", "lat") if dims else []
    return ds.set_coords([label.name for label in labels])


def _repeated_times(ds: xr.Dataset, dim: Hashable) -> xr.DataArray | None:
    stamps = times.coordinate(ds, dim) if times.is_time(ds, dim) else None
    return stamps if stamps is not None and _series(stamps).duplicated().any() else None


def _varying(data: Description, dim: Hashable, *keys: str) -> list[xr.DataArray]:
    """Return the columns along ``dim`` that may be one of some quantities, and are not constant."""
    names = dict.fromkeys(name for key in keys for *_, name in data.findings(key))
    columns = [name for name in names if data.ds.variables[name].dims == (dim,)]
    return [data.labelled(n) for n in columns if _series(data.ds.variables[n]).nunique() > 1]


def _widened_along(
    data: Description, dim: Hashable, stamps: xr.DataArray | None
) -> xr.Dataset | None:
    """Return the Dataset with the rows along ``dim`` as arrays, or None if they are one series."""
    time = [stamps] if stamps is not None and _series(stamps).nunique() > 1 else []
    of_sounding = ("air_height",) if data.has("air_theta") else ()
    vertical = _varying(data, dim, "depth", "pressure", *of_sounding)[:1]
    stations = _varying(data, dim, "station")
    lat, lon = _varying(data, dim, "lat")[:1], _varying(data, dim, "lon")[:1]
    if lat and lon and not stations:
        is_lattice = _groups(lat + lon).max() > max(_groups(lat).max(), _groups(lon).max())
        # A relief's z is no axis, but the value at each point.
        for axes in (time + vertical, time) if is_lattice else ():
            if (grid := _on_axes(data.ds, dim, axes + lat + lon)) is not None:
                return grid
    places = stations or lon + lat
    if vertical:
        return _as_profiles(data, dim, vertical[0], time[0] if time else None, places)
    if not time or not places:
        return None
    group = _groups(places)
    name = stations[0].name if stations else "station"
    return _on_axes(data.ds, dim, time, (name, group), _constant_columns(data, dim, group))


def _series(column: xr.DataArray | xr.Variable) -> pd.Series:
    """Return a column for pandas to sort, with its time zone if it has one."""
    return pd.Series(column.compute().data)


def _groups(columns: list[xr.DataArray]) -> Index:
    """Number the rows by their combination of values, in order of appearance; −1 if one is NaN."""
    table = pd.DataFrame({k: _series(column) for k, column in enumerate(columns)})
    return table.groupby(list(table), sort=False).ngroup().fillna(-1).to_numpy(np.intp)


def _constant_columns(data: Description, dim: Hashable, group: Index) -> list[Hashable]:
    """Return the labels, positions and times that are the same in all the rows of each group."""
    keys = ("station", "lon", "lat", "bathymetry", "sensor_depth")
    return [
        name
        for name, variable in data.ds.variables.items()
        if variable.dims == (dim,)
        and (variable.dtype.kind not in "fiub" or any(data.may_be(name, key) for key in keys))
        and _series(variable).groupby(group).nunique().max() <= 1
    ]


def _as_profiles(
    data: Description,
    dim: Hashable,
    vertical: xr.DataArray,
    time: xr.DataArray | None,
    places: list[xr.DataArray],
) -> xr.Dataset | None:
    """Return rows of several profiles as (profile, level), or None if they are of one."""
    ds, depth = data.ds, pd.Series(vertical.values)
    has_station = len(places) == 1 and data.may_be(places[0].name, "station")
    timed = [] if time is None else [time]
    # A ship drifts and its clock runs during a cast, so not every key that changes marks a new one.
    for keys in ([*places, *timed], places, timed):
        group = _groups(keys) if keys else np.zeros(1, dtype=np.intp)
        if group.max() < 1:
            continue
        top, foot = (
            depth[group >= 0].groupby(group[group >= 0]).agg(end) for end in ("min", "max")
        )
        middle = max(top.median(), np.sort(top)[1])
        if np.mean((top <= middle) & (middle <= foot) & (top < foot)) > 0.5:  # the profiles overlap
            break
    else:
        return None
    constant = [name for name in _constant_columns(data, dim, group) if name != vertical.name]
    outer: Hashable = "profile"
    if time is not None and time.name in constant and _groups([time]).max() == group.max():
        outer = time.name
        group = np.where(group < 0, -1, pd.factorize(_axis_values(time), sort=True)[0])
    elif has_station and _groups(places).max() == group.max():
        outer = places[0].name
    share_depths = depth.nunique() <= 1.5 * np.bincount(group[group >= 0]).max()
    wide = _on_axes(ds, dim, [vertical], (outer, group), constant) if share_depths else None
    if wide is not None:
        return wide
    return _spread(ds, dim, {outer: group, "level": rank_in_group(group)}, constant)


def _axis_values(column: xr.DataArray) -> np.ndarray:
    return dates.as_plain_times(column).values


def _on_axes(
    ds: xr.Dataset,
    dim: Hashable,
    axes: list[xr.DataArray],
    outer: tuple[Hashable, Index] | None = None,
    constant: list[Hashable] | None = None,
) -> xr.Dataset | None:
    """Make a dimension of each of ``axes``, unless two rows would coincide or most be missing."""
    places, coords = dict([outer] if outer else []), {}
    for axis in axes:
        places[axis.name], values = pd.factorize(_axis_values(axis), sort=True)
        coords[axis.name] = (axis.name, values, axis.attrs)
    rows = pd.DataFrame(dict(enumerate(places.values())))
    rows = rows[(rows >= 0).all(axis=1)]
    if rows.duplicated().any() or len(rows) < _FULL_ENOUGH * (rows.max() + 1.0).prod():
        return None
    constant = [name for name in constant or [] if name not in coords]
    return _spread(ds.drop_vars(list(coords)), dim, places, constant).assign_coords(coords)


def _spread(
    ds: xr.Dataset,
    dim: Hashable,
    places: dict[Hashable, Index],
    constant: list[Hashable],
) -> xr.Dataset:
    """Spread the rows over their ``places``. The ``constant`` columns lie on the first alone."""
    outer, group = next(iter(places.items()))
    labels = {}
    for name in constant:
        values = pd.Series(_axis_values(ds[name])) if name == outer else _series(ds[name])
        first = values[group >= 0].groupby(group[group >= 0]).first().to_numpy()
        labels[name] = (outer, first, ds[name].attrs)
    return spread_rows(ds.drop_vars(constant), dim, places).assign_coords(labels)

"""A field as a sequence of maps: its horizontal axes, the entries chosen, and their titles."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xctw.conventions import names
from xctw.conventions.clock import span
from xctw.conventions.constants import DAY, Array, Index
from xctw.conventions.labels import units_of
from xctw.conventions.units import si_values
from xctw.geometry import longitudes
from xctw.plot.common import capitalised, only_dims
from xctw.reading.recognition import times
from xctw.reading.series import coordinates_of

Window = slice | tuple[float, float] | None

#: The share by which a value that was asked for may differ from the entry shown, times aside.
_NEAR = 0.01


@dataclass(frozen=True)
class MapPlane:
    """The positions of a field's points on ``dims``, in degrees or km, and the part in view."""

    dims: tuple[Hashable, Hashable]
    east: Array
    north: Array
    on_sphere: bool
    cut: dict[Hashable, Index]
    view: tuple[tuple[float, float], ...]

    @classmethod
    def of(cls, field: xr.DataArray, windows: Mapping[str, Window]) -> "MapPlane":
        """Find the horizontal coordinates of ``field``, and cut them to the windows."""
        asked = {key for key, window in windows.items() if window is not None}
        keys, pair = _horizontal(field, asked)
        dims = tuple(dict.fromkeys((*pair[1].dims, *pair[0].dims)))
        on_sphere = keys[0] == "lon"
        if not all(np.isfinite(coord).all() for coord in pair):
            raise ValueError(f"some {' or '.join(keys)} are missing. Fill or drop those points.")
        bare = [xr.DataArray(coord.variable.to_base_variable(), name=coord.name) for coord in pair]
        east, north = (
            coord.values.astype(float) if on_sphere else si_values(coord, "length") / 1e3
            for coord in (part.transpose(*dims) for part in xr.broadcast(*bare))
        )
        whole = (_in_one_piece(east, None) if on_sphere else east, north)
        scale = 1 if on_sphere else 1e-3
        bounds = [_bounds(key, windows[key], scale, v) for key, v in zip(keys, whole, strict=True)]
        if on_sphere:
            east = _in_one_piece(east, bounds[0])
        cut = {dim: np.arange(size) for dim, size in zip(dims, east.shape, strict=True)}
        if pair[0].ndim == pair[1].ndim == 1:
            cut = {dims[0]: np.argsort(north[:, 0]), dims[1]: np.argsort(east[0])}
        view = tuple(b or (v.min(), v.max()) for b, v in zip(bounds, (east, north), strict=True))
        inside = (east == east.clip(*view[0])) & (north == north.clip(*view[1]))
        if not inside.any():
            raise ValueError(
                f"no point lies in that window: the field spans {keys[0]} {east.min():g} to "
                f"{east.max():g} and {keys[1]} {north.min():g} to {north.max():g}"
                + ("." if on_sphere else " km. Give the window in metres.")
            )
        for dim, other in zip(dims, (1, 0), strict=True):
            kept = np.flatnonzero(inside.any(other)[cut[dim]])
            cut[dim] = cut[dim][max(kept[0] - 1, 0) : kept[-1] + 2]
        part = np.ix_(*cut.values())
        return cls((dims[0], dims[1]), east[part], north[part], on_sphere, cut, view)

    @property
    def aspect(self) -> float:
        """The length on the page of a unit north over that of a unit east."""
        return float(1 / np.cos(np.radians(np.mean(self.view[1])))) if self.on_sphere else 1.0

    def maps(self, field: xr.DataArray, dim: Hashable | None) -> Array:
        """Return the values in view, with the entries of ``dim`` on the first axis."""
        field = only_dims(field.isel(self.cut), *{dim} & set(field.dims), *self.dims)
        return np.asarray(field.values, dtype=float).reshape(-1, *self.east.shape)


def _horizontal(
    field: xr.DataArray, asked: set[str]
) -> tuple[tuple[str, str], tuple[xr.DataArray, xr.DataArray]]:
    coords = field.coords.to_dataset()
    for keys in (("lon", "lat"), ("x", "y")):
        east, north = (
            coordinates_of(field).find_stored(key, lambda v: v.ndim in (1, 2)) for key in keys
        )
        if east is not None and north is not None and asked <= set(keys):
            dims = {*east.dims, *north.dims}
            if len(dims) == 2 and min(field.sizes[dim] for dim in dims) > 1:
                return keys, (east, north)
    raise ValueError(
        "a map needs the coordinates lon and lat, or x and y in metres, over two dimensions"
        + (f", and a window in the same pair (not {' and '.join(sorted(asked))})" if asked else "")
        + f". The field lies on {dict(field.sizes)} and has {names.contents(coords)}."
    )


def _bounds(key: str, window: Window, scale: float, values: Array) -> tuple[float, float] | None:
    if window is None:
        return None
    ends = (window.start, window.stop) if isinstance(window, slice) else window
    try:
        edges = zip(ends, (values.min(), values.max()), strict=True)
        first, last = (edge if end is None else float(end) * scale for end, edge in edges)
        is_open = any(end is None for end in ends)
        if key != "lon":
            low, high = (first, last) if is_open else sorted((first, last))
        elif is_open:
            # The end that is given may count its degrees in another range than the field's.
            middle = (values.min() + values.max()) / 2
            low, high = (end + longitudes.turns_between(end, middle) for end in (first, last))
        else:
            low, high = longitudes.west_and_east(first, last)
    except (TypeError, ValueError):
        low = high = np.nan
    if not low < high:
        raise ValueError(f"{key} must be the two ends of a window, as slice(a, b), not {window!r}.")
    return low, high


def _in_one_piece(lon: Array, window: tuple[float, float] | None) -> Array:
    """Move the seam of the longitudes into their widest gap, or away from the window."""
    ring = longitudes.Ring(np.unique(lon % 360))
    if ring.widest_gap > 1.5 * ring.usual_gap:
        lon = longitudes.counted_from(ring.west - ring.widest_gap / 2, lon)
        return lon + longitudes.turns_between(lon.mean(), np.mean(window or 0))
    return longitudes.counted_from(lon.min() if window is None else np.mean(window) - 180, lon)


def chosen_frames(field: xr.DataArray, choices: Mapping[str, Any]) -> dict[Hashable, Any]:
    """Return the positions, for ``isel``, of the entries asked for along each dimension."""
    positions: dict[Hashable, Any] = {}
    timely = times.time_dims(field)
    for given, wanted in choices.items():
        dim = timely[0] if given == "time" and given not in field.dims and timely else given
        if dim not in field.dims:
            raise ValueError(
                f"{dim}= is neither an option nor a dimension of the field, which has {field.dims}."
            )
        coord = field[dim]
        if isinstance(wanted, slice):
            order = coord.copy(data=np.arange(coord.size))
            positions[dim] = order.sel({dim: wanted}).values
        else:
            entries = wanted if np.ndim(wanted) else [wanted]
            positions[dim] = [_position(coord, entry) for entry in entries]
        if not len(positions[dim]):
            raise ValueError(f"{dim}={wanted!r} chooses nothing.")
    return positions


def _position(coord: xr.DataArray, entry: Any) -> int:
    """Find the nearest time within half a step, or the entry that has this value."""
    values, kind = coord.values, coord.dtype.kind
    entry = entry.values[()] if isinstance(entry, xr.DataArray) else entry
    number = isinstance(entry, int | float | np.number) and not isinstance(entry, np.timedelta64)
    if kind == "m":
        along, at = values / np.timedelta64(1, "s"), span(str(coord.name), entry, zero=True)
    elif kind == "M" or hasattr(values[0], "calendar"):
        along = pd.to_timedelta(values - values[0]).total_seconds().to_numpy()
        at = pd.Timedelta(_date(coord, entry) - values[0]).total_seconds()
    elif kind in "fiu" and number:
        along, at = values.astype(float), float(entry)
    elif kind in "fiu" and (unit := _unit_of_time(coord)):
        along, at = values.astype(float), span(str(coord.name), entry, zero=True) / unit
    else:
        along, at = np.array([float(value != entry) for value in values]), 0.0
    reach = _NEAR * abs(at) if kind == "f" else 0.0
    if times.is_time(coord.coords.to_dataset(), coord.name) and along.size > 1:
        reach = np.median(np.diff(np.sort(along))) / 2
    nearest = int(np.abs(along - at).argmin())
    if not abs(along[nearest] - at) <= reach:
        words = frame_titles(coord)
        listed = words if len(words) < 9 else [*words[:3], "...", words[-1]]
        raise ValueError(f"no {coord.name} is near {entry!r}. There are: {', '.join(listed)}.")
    return nearest


def _date(coord: xr.DataArray, entry: Any) -> Any:
    try:
        if coord.dtype.kind == "M":
            return pd.Timestamp(entry)
        return xr.date_range(entry, periods=1, calendar=coord.dt.calendar, use_cftime=True)[0]
    except (TypeError, ValueError):
        example = frame_titles(coord)[0]
        raise ValueError(
            f'{coord.name} holds dates. Choose them as in "{example}", not {entry!r}.'
        ) from None


def _unit_of_time(coord: xr.DataArray) -> float | None:
    try:
        return span("units", f"1 {units_of(coord).strip().lower()}")
    except ValueError:
        return None


def frame_titles(coord: xr.DataArray) -> list[str]:
    """Write each value of a coordinate as the title of a panel."""
    values, name = np.atleast_1d(coord.values), capitalised(str(coord.name).replace("_", " "))
    if coord.dtype.kind == "M" or hasattr(values[0], "calendar"):
        stamps = [str(value).replace("T", " ")[:16] for value in values]
        daily = all(stamp[10:] in ("", " 00:00") for stamp in stamps)
        return [stamp[:10] for stamp in stamps] if daily else stamps
    unit = _unit_of_time(coord) if coord.dtype.kind in "fiu" else None
    if unit or coord.dtype.kind == "m":
        days = values * unit / DAY if unit else values / np.timedelta64(1, "D")
        if "time" in name.lower():
            return [f"Day {round(day, 3):g}" for day in days]
        spans = [(day, "day") if abs(day) >= 1 else (24 * day, "hour") for day in days]
        return [f"{name} {size:.4g} {word}{'s' * int(size != 1)}" for size, word in spans]
    units = units_of(coord, "1")
    words = [f"{value:g}" if coord.dtype.kind == "f" else str(value) for value in values]
    return [f"{name} {word}" + ("" if units == "1" else f" {units}") for word in words]

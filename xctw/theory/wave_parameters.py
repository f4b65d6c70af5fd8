"""The parameters of Rossby waves as DataArrays in SI, which broadcast against each other."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xctw.conventions.clock import Span, span
from xctw.conventions.constants import EARTH_RADIUS, EARTH_ROTATION, coriolis
from xctw.conventions.labels import carried_coords, labelled, result_attrs
from xctw.conventions.units import to_si
from xctw.conventions.vocabulary import LABELS

Periods = Span | Sequence[Span] | ArrayLike


def parameter(name: str, value: ArrayLike, kind: str, label: str = "") -> xr.DataArray:
    """Return a number, a list (on a dimension ``name``) or a DataArray in SI."""
    given = value if isinstance(value, xr.DataArray) else np.asarray(value)
    bare = not isinstance(given, xr.DataArray)
    if given.dtype.kind not in "fiu" or not given.size or (bare and given.ndim > 1):
        raise ValueError(f"{name} must be a number, a list or a DataArray, not {value!r:.60}.")
    if isinstance(given, xr.DataArray):
        return to_si(given.rename(name), kind).compute()
    variable = labelled(label or f"rossby {name}", (name,) * given.ndim, given.astype(float))
    return xr.DataArray(variable, {name: variable} if given.ndim else {}, name=name)


def require(values: xr.DataArray, good: xr.DataArray, rule: str) -> None:
    """Raise, naming the first of ``values`` that breaks the rule. Missing ones pass."""
    bad = values.values[(~good & values.notnull()).values]
    if bad.size:
        raise ValueError(f"{values.name} must be {rule}, not {bad[0]:g}.")


def latitudes(lat: ArrayLike, label: str = "") -> xr.DataArray:
    """Return latitudes in degrees."""
    degrees = parameter("lat", lat, "latitude", label)
    require(degrees, abs(degrees) < 90, "in degrees, between -90 and 90")
    return degrees


def speeds(phase_speed: ArrayLike) -> xr.DataArray:
    """Return speeds of long gravity waves in m/s."""
    speed = parameter("phase_speed", phase_speed, "speed")
    require(speed, (speed > 0) & (speed < np.inf), "positive: the gravity waves' √(g′h), in m/s")
    return speed


def periods(period: Periods) -> xr.DataArray:
    """Return spans of time in seconds, and a list of them on a dimension ``period``."""
    if isinstance(period, xr.DataArray):
        if period.dtype.kind == "m":
            seconds = period / np.timedelta64(1, "s")
        else:
            seconds = period.astype(float) * span("period", xr.DataArray(1, attrs=period.attrs))
        seconds = seconds.compute().drop_attrs(deep=False).rename("period")
        require(seconds, seconds > 0, "positive")
        return seconds
    spans: Any = period
    listed = [span("period", entry) for entry in spans] if np.ndim(spans) else span("period", spans)
    return parameter("period", listed, "number", "period")


def rotation(lat: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return f and β at latitudes in degrees."""
    beta = 2 * EARTH_ROTATION / EARTH_RADIUS * np.cos(np.radians(lat.values))
    return lat.copy(data=coriolis(lat.values)), lat.copy(data=beta)


def on_same_points(*arrays: xr.DataArray) -> None:
    """Raise if two parameters share a dimension but not its entries: xarray would drop some."""
    try:
        xr.align(*arrays, join="exact", copy=False)
    except ValueError as error:
        listed = ", ".join(str(array.name) for array in arrays if array.ndim)
        raise ValueError(
            f"{listed} share a dimension but not its entries. Select the same ones in each."
        ) from error


def dataset(
    subject: str, kind: str, fields: Mapping[str, xr.DataArray], **attrs: Any
) -> xr.Dataset:
    """Label ``fields`` with the words of a subject, or else the common ones."""
    variables = {}
    coords: dict[Hashable, xr.Variable] = {}
    for name, field in fields.items():
        label = f"{subject} {name}" if f"{subject} {name}" in LABELS else name
        variables[name] = labelled(label, field.dims, field.values)
        coords |= carried_coords(field, field.dims)
    coords = {name: coord for name, coord in coords.items() if name not in variables}
    return xr.Dataset(variables, coords, result_attrs(kind, **attrs))

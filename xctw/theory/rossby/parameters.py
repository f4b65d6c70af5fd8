"""The parameters of Rossby waves as DataArrays in SI, which broadcast against each other."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xctw.conventions.clock import Span, span
from xctw.conventions.constants import EARTH_RADIUS, EARTH_ROTATION, coriolis
from xctw.conventions.labels import carried_coords, labelled, result_attrs, units_of
from xctw.conventions.parameters import parameter, require
from xctw.conventions.vocabulary import LABELS

Periods = Span | Sequence[Span] | ArrayLike


def read_latitudes(lat: ArrayLike, label: str = "rossby lat") -> xr.DataArray:
    """Return latitudes in degrees."""
    degrees = parameter("lat", lat, "latitude", label, missing=True)
    require(degrees, abs(degrees) < 90, "in degrees, between -90 and 90")
    return degrees


def read_phase_speeds(phase_speed: ArrayLike) -> xr.DataArray:
    """Return speeds of long gravity waves in m/s."""
    speed = parameter("phase_speed", phase_speed, "speed", "rossby phase_speed", missing=True)
    require(speed, (speed > 0) & (speed < np.inf), "positive: the gravity waves' √(g′h), in m/s")
    return speed


def read_periods(period: Periods) -> xr.DataArray:
    """Return spans of time in seconds, and a list of them on a dimension ``period``."""
    if isinstance(period, xr.DataArray):
        if period.dtype.kind == "m":
            seconds = period / np.timedelta64(1, "s")
        elif not units_of(period):
            raise ValueError('period has no units. Set its attrs["units"] to "days" or "s".')
        else:
            seconds = period.astype(float) * span("period", xr.DataArray(1, attrs=period.attrs))
        seconds = seconds.compute().drop_attrs(deep=False).rename("period")
        require(seconds, seconds > 0, "positive")
        return seconds
    spans: Any = period
    listed = [span("period", entry) for entry in spans] if np.ndim(spans) else span("period", spans)
    return parameter("period", listed, "number", "period")


def f_and_beta(lat: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return f and β at latitudes in degrees."""
    beta = 2 * EARTH_ROTATION / EARTH_RADIUS * np.cos(np.radians(lat.values))
    return lat.copy(data=coriolis(lat.values)), lat.copy(data=beta)


def rossby_dataset(
    subject: str, kind: str, fields: Mapping[str, xr.DataArray], **attrs: Any
) -> xr.Dataset:
    """Return ``fields`` as a result, each with the label "subject name" if there is one."""
    variables = {}
    coords: dict[Hashable, xr.Variable] = {}
    for name, field in fields.items():
        label = f"{subject} {name}" if f"{subject} {name}" in LABELS else name
        variables[name] = labelled(label, field.dims, field.values)
        coords |= carried_coords(field, field.dims)
    coords = {name: coord for name, coord in coords.items() if name not in variables}
    return xr.Dataset(variables, coords, result_attrs(kind, **attrs))

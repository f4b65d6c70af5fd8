"""Checking the options and distances of a series, and applying a function along its times."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
import xarray as xr

from xctw.conventions.clock import JITTER, Clock, Span, span
from xctw.conventions.constants import Array, Index
from xctw.conventions.labels import title_of, units_of
from xctw.conventions.screening import without_fills
from xctw.conventions.units import positive_number, si_values
from xctw.reading.series import geographic_kinds


def along_time(
    series: xr.DataArray, clock: Clock, function: Callable[[Array], Array], adjective: str
) -> xr.DataArray:
    """Apply a function of arrays with time last, and label the result. Dask arrays stay lazy."""
    result = xr.apply_ufunc(
        lambda values: function(without_fills(values)),
        in_one_chunk(series.variable.to_base_variable(), [clock.dim]),
        input_core_dims=[[clock.dim]],
        output_core_dims=[[clock.dim]],
        dask="parallelized",
        output_dtypes=[float],
    )
    return filtered_like(series, result, adjective)


def in_one_chunk(variable: xr.Variable, dims: Sequence[Hashable]) -> xr.Variable:
    """Return ``variable`` with ``dims`` in one chunk, if it is lazy."""
    chunks = dict.fromkeys(variable.dims, "auto") | dict.fromkeys(dims, -1)
    return variable.chunk(chunks) if variable.chunks else variable


def filtered_like(series: xr.DataArray, result: xr.Variable, adjective: str) -> xr.DataArray:
    """Give what a filter made of ``series`` its coordinates and units, and a new long name."""
    result = result.transpose(*series.dims)
    name = title_of(series, "series")
    attrs = {"long_name": f"{adjective} {name}"}
    attrs |= {"units": units_of(series)} if units_of(series) else {}
    filtered = xr.DataArray(result.data, series.coords, series.dims, attrs=attrs)
    filtered.name = series.name  # with none, a dask array's own would be taken
    return filtered


def max_gap_in_steps(max_gap: Span | None, step: float, default: int) -> int:
    """Return the option ``max_gap`` as a number of missing records."""
    return default if max_gap is None else int(span("max_gap", max_gap, zero=True) / step + JITTER)


def confidence_level(level: object) -> float:
    """Return the option ``confidence``, a probability."""
    number = positive_number("confidence", level, "a probability, such as 0.95")
    if not 0.5 <= number < 1:
        raise ValueError(f"confidence must be from 0.5 to below 1, such as 0.95, not {level!r}.")
    return number


def distances(series: xr.DataArray, along: str) -> tuple[Hashable, Array, Index]:
    """Return the dimension of ``along``, its ascending values in metres, and their order."""
    if along not in series.coords or series[along].ndim != 1 or series[along].size < 2:
        raise ValueError(
            f"the series needs a coordinate {along}, the distance in metres of two or more "
            f"positions. It lies on {series.dims}. Add one, as in "
            '.assign_coords(y=("station", [0, 250e3])), or name another with along=.'
        )
    coordinate = series[along]
    if along in geographic_kinds(series):
        raise ValueError(f"{along} is in degrees. Name a distance with along=, such as y.")
    values = si_values(coordinate, "length")
    order = np.argsort(values)
    # Either f or the latitude tells the hemisphere by its sign.
    signs = next((series[name].values for name in ("f", "lat") if name in series.coords), 0)
    is_coast = along == "y" and "section" in coordinate.dims
    crosses_equator = is_coast and np.min(signs) < 0 < np.max(signs)
    if crosses_equator or not (np.diff(values[order]) > 0).all():
        raise ValueError(
            f"{along} repeats or is NaN, as on a coast across the equator, where it starts again. "
            "Select one side."
        )
    if np.ptp(values) < 10e3 and not units_of(coordinate):
        raise ValueError(
            f"{along} spans {np.ptp(values):g} and has no units, so it looks like kilometres. Set "
            'its attrs["units"] to "km", or to "m" if it really is that short.'
        )
    return coordinate.dims[0], values[order], order

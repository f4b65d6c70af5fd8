"""Symmetric filters in time or by wavelength, which shift no phase and invent no value."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from xctw.conventions.clock import Clock, Lattice, Span, in_words, span
from xctw.conventions.constants import Array
from xctw.conventions.flags import warn_notes
from xctw.conventions.labels import labelled
from xctw.conventions.screening import without_fills
from xctw.reading.series import clock_of, full_turn, read_series
from xctw.signals.filters.weights import (
    lowpass_weights,
    subtract_weights,
    tide_filter_name,
    wavelength_weights,
)
from xctw.signals.filters.zonal import filter_by_wavelength, wavelength_in_metres
from xctw.signals.gaps import fill_gaps_linear
from xctw.signals.series import along_time, filtered_like, max_gap_in_steps

# The period (s) at which either tide filter is taken to cut off, to order the ends of a band.
_TIDE_FILTER_PERIOD = 40 * 3600.0


def lowpass(
    series: xr.DataArray,
    period: Span | None = None,
    *,
    wavelength: float | None = None,
    along: str | None = None,
    method: str = "cosine-lanczos",
    length: Span | None = None,
    max_gap: Span | None = None,
) -> xr.DataArray:
    """Keep the periods longer than ``period``, or the waves longer than ``wavelength``.

    The result is NaN wherever the filter would reach past an end of the record or into a gap. The
    times must fall on even steps, and a missing record is a gap. A compass direction is filtered as
    a unit vector. Dask arrays stay lazy.

    Parameters
    ----------
    period : str or timedelta
        Where half the amplitude passes, as in ``"10D"``. Or a tide filter: ``"kundu"``, the one of
        Kundu, Allen and Smith (1975), which spans 121 h with half the power at 40 h; or
        ``"godin"``, running means of 24, 24 and 25 h.
    wavelength : float, optional
        Filter in space instead, passing half the amplitude at this length in m, true at each
        latitude. Gaps and islands up to a quarter of it are bridged, and stay NaN. Each stretch of
        water is mirrored at its ends, which spoils the result within half a wavelength of them.
    along : str, optional
        The even coordinate that ``wavelength`` is measured along. By default the longitude.
    method : {"cosine-lanczos", "running mean"}, default "cosine-lanczos"
        A running mean is ``period`` long, and passes nothing at that period.
    length : str or timedelta, optional
        The span of the cosine-Lanczos filter, by default 3.5 periods. A longer one is sharper.
    max_gap : str or timedelta, optional
        Bridge gaps up to this long by straight lines first. The result then has a coordinate
        ``bridged``, the number of values filled.

    Returns
    -------
    DataArray
        At the same times, and in the same units.

    References
    ----------
    Godin, G. (1972). The Analysis of Tides. University of Toronto Press.

    Kundu, P. K., J. S. Allen and R. L. Smith (1975). Modal decomposition of the velocity field near
    the Oregon coast. Journal of Physical Oceanography 5.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xctw
    >>> time = xr.date_range("2001-01-01", periods=500, freq="h")
    >>> tide = xr.DataArray(1 + np.sin(2 * np.pi * np.arange(500) / 12.42), {"time": time})
    >>> tide.ctw.lowpass("godin").values[[0, 250]].round(3)
    array([nan,  1.])
    """
    series = read_series(series, "the series", directions=True)
    if turn := full_turn(series):
        options: dict[str, Any] = {
            "along": along,
            "method": method,
            "length": length,
            "max_gap": max_gap,
        }
        return _round_the_circle(
            series, turn, partial(lowpass, period=period, wavelength=wavelength, **options)
        )
    if _is_spatial([period], wavelength, along, length, max_gap):
        return _filter_in_space(series, [wavelength], along, method, "low")
    return _filter_in_time(
        series, lambda step: lowpass_weights(period, step, method, length), max_gap, "low"
    )


def highpass(
    series: xr.DataArray,
    period: Span | None = None,
    *,
    wavelength: float | None = None,
    along: str | None = None,
    method: str = "cosine-lanczos",
    length: Span | None = None,
    max_gap: Span | None = None,
) -> xr.DataArray:
    """Keep what is shorter than ``period`` or ``wavelength``: the series less its ``lowpass``.

    ``along``, ``method``, ``length`` and ``max_gap`` are as in ``lowpass``, and so are the ends.

    Returns
    -------
    DataArray
        At the same times, and in the same units.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xctw
    >>> trend = xr.DataArray(np.arange(200.0), {"time": xr.date_range("2001", periods=200)})
    >>> bool(abs(trend.ctw.highpass("61D", method="running mean")).max() < 1e-9)
    True
    """
    series = read_series(series, "the series")
    if _is_spatial([period], wavelength, along, length, max_gap):
        return _filter_in_space(series, [wavelength], along, method, "high")

    def weights(step: float) -> Array:
        identity = np.ones(1)
        return subtract_weights(identity, lowpass_weights(period, step, method, length))

    return _filter_in_time(series, weights, max_gap, "high")


def bandpass(
    series: xr.DataArray,
    shortest: Span | None = None,
    longest: Span | None = None,
    *,
    wavelength: Sequence[float] | None = None,
    along: str | None = None,
    method: str = "cosine-lanczos",
    length: Span | None = None,
    max_gap: Span | None = None,
) -> xr.DataArray:
    """Keep the periods from ``shortest`` to ``longest``: one ``lowpass`` less the other.

    ``along``, ``method`` and ``max_gap`` are as in ``lowpass``, and so are the ends. A band
    narrower than an octave needs a ``length`` above the default for its middle to pass whole.
    ``wavelength`` is a pair here, the shortest and the longest.

    Returns
    -------
    DataArray
        At the same times, and in the same units.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xctw
    >>> time = xr.date_range("2001-01-01", periods=600)
    >>> wave = xr.DataArray(5 + np.cos(2 * np.pi * np.arange(600) / 20), {"time": time})
    >>> round(wave.ctw.bandpass("10D", "60D").max().item(), 1)
    1.0
    """
    series = read_series(series, "the series")
    if _is_spatial([shortest, longest], wavelength, along, length, max_gap):
        if np.shape(wavelength) != (2,):  # type: ignore[arg-type]
            raise ValueError(f"wavelength must be (shortest, longest), not {wavelength!r}.")
        return _filter_in_space(series, wavelength, along, method, "band")  # type: ignore[arg-type]
    ends = [
        _TIDE_FILTER_PERIOD if tide_filter_name(period) else span(name, period)
        for name, period in (("shortest", shortest), ("longest", longest))
    ]
    if ends[0] >= ends[1]:
        raise ValueError(f"shortest, {shortest}, must be a shorter period than longest, {longest}.")

    def weights(step: float) -> Array:
        return subtract_weights(
            lowpass_weights(shortest, step, method, length),
            lowpass_weights(longest, step, method, length),
        )

    return _filter_in_time(series, weights, max_gap, "band")


def _round_the_circle(
    direction: xr.DataArray, turn: float, smooth: Callable[[xr.DataArray], xr.DataArray]
) -> xr.DataArray:
    """Smooth a compass direction as a unit vector, so that the mean of 350° and 10° is north."""
    angle = (2 * np.pi / turn * direction).drop_attrs(deep=False).rename("component")
    sine, cosine = (smooth(angle.copy(data=part(angle.data))) for part in (np.sin, np.cos))
    smoothed = xr.Variable(sine.dims, np.arctan2(sine.data, cosine.data) * turn / 2 / np.pi % turn)
    return filtered_like(direction, smoothed, "low-passed").assign_coords(sine.coords)


def _is_spatial(
    periods: list[Span | None], wavelength: object, along: object, *time_options: object
) -> bool:
    """Tell whether the options ask for a filter by wavelength."""
    if wavelength is None and (along is not None or any(period is None for period in periods)):
        raise ValueError('give periods, as in "10D", or else wavelength= in m, with any along=.')
    if wavelength is not None and any(option is not None for option in (*periods, *time_options)):
        raise ValueError(
            "wavelength= takes no period, length= or max_gap=. To filter in time too, call twice."
        )
    return wavelength is not None


def _filter_in_space(
    series: xr.DataArray, wavelengths: Sequence[object], along: str | None, method: str, band: str
) -> xr.DataArray:
    lengths = [wavelength_in_metres("wavelength", value) for value in wavelengths]
    if (np.diff(lengths) <= 0).any():
        raise ValueError(f"wavelength must be (shortest, longest), not {wavelengths!r}.")
    return filter_by_wavelength(
        series, lengths, along, lambda n: wavelength_weights(n, method), band
    )


def _filter_in_time(
    series: xr.DataArray,
    weights_for_step: Callable[[float], Array],
    max_gap: Span | None,
    band: str,
) -> xr.DataArray:
    """Convolve ``series`` with the weights for its time step. ``band`` is for the labels only."""
    clock = clock_of(series, "the series")
    lattice = clock.lattice()
    weights = weights_for_step(lattice.step)
    filter_span = in_words(len(weights) * lattice.step)
    if len(weights) > lattice.size:
        raise ValueError(
            f"the record, {in_words(lattice.size * lattice.step)}, is too short for a filter that "
            f"spans {filter_span}. Use a shorter period or length=."
        )
    max_gap_steps = max_gap_in_steps(max_gap, lattice.step, default=0)

    def convolve(values: Array) -> Array:
        even = fill_gaps_linear(lattice.spread(values), max_gap_steps)
        return ndimage.correlate1d(even, weights, mode="constant", cval=np.nan)[..., lattice.slots]

    result = along_time(series, clock, convolve, f"{band}-passed")
    if result.chunks is None:
        _report_lost_series(series, result, clock, filter_span, caller=f"{band}pass")
    if max_gap is None:
        return result
    return result.assign_coords(bridged=_count_bridged(series, clock, lattice, max_gap_steps))


def _report_lost_series(
    series: xr.DataArray, result: xr.DataArray, clock: Clock, filter_span: str, caller: str
) -> None:
    """Warn if gaps turned some of the series wholly to NaN, and raise if they did so to all."""
    had_values = series.notnull().any([clock.dim]).values
    has_values = result.notnull().any([clock.dim]).values
    reason = (
        f"no stretch of {filter_span}, the filter's span, without a gap. Bridge short gaps, as "
        'with max_gap="3h"'
    )
    if had_values.any() and not has_values.any():
        raise ValueError(f"the series has {reason}.")
    if lost := np.count_nonzero(had_values & ~has_values):
        warn_notes(caller, [f"{lost} of {had_values.size} series are all NaN, having {reason}"])


def _count_bridged(
    series: xr.DataArray, clock: Clock, lattice: Lattice, max_gap_steps: int
) -> xr.Variable:
    """Return the number of values that are filled in each series, by this and earlier filters."""

    def count(values: Array) -> Any:
        even = lattice.spread(without_fills(values))
        return (np.isnan(even) & np.isfinite(fill_gaps_linear(even, max_gap_steps))).sum(axis=-1)

    filled = xr.apply_ufunc(
        count,
        series.variable.chunk({clock.dim: -1}) if series.chunks else series.variable,
        input_core_dims=[[clock.dim]],
        dask="parallelized",
        output_dtypes=[int],
    )
    if "bridged" in series.coords:
        filled = filled + series["bridged"].variable
    return labelled("bridged", filled.dims, filled.data)

"""Symmetric filters in time, which shift no phase and invent no value."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from xctw.conventions.clock import Span, in_words, span
from xctw.conventions.constants import DAY, Array
from xctw.conventions.flags import warn_notes
from xctw.conventions.labels import labelled
from xctw.conventions.screening import without_fills
from xctw.signals.gaps import bridged
from xctw.signals.series import along_time, clock_of, steps_in

_METHODS = ("cosine-lanczos", "running mean")
_PERIODS_SPANNED = 3.5
_HOUR = 3600.0


def lowpass(
    series: xr.DataArray,
    period: Span,
    *,
    method: str = "cosine-lanczos",
    length: Span | None = None,
    max_gap: Span | None = None,
) -> xr.DataArray:
    """Keep the periods longer than ``period``.

    The result is NaN wherever the filter would reach past an end of the record or into a gap. The
    times must fall on even steps, and a missing record is a gap. Dask arrays stay lazy.

    Parameters
    ----------
    period : str or timedelta
        Where half the amplitude passes, as in ``"10D"``. Or a tide filter: ``"kundu"``, the one of
        Kundu, Allen and Smith (1975), which spans 121 h with half the power at 40 h; or
        ``"godin"``, running means of 24, 24 and 25 h.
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

    Examples
    --------
    >>> import numpy as np, xarray as xr, xctw
    >>> time = xr.date_range("2001-01-01", periods=500, freq="h")
    >>> tide = xr.DataArray(1 + np.sin(2 * np.pi * np.arange(500) / 12.42), {"time": time})
    >>> tide.ctw.lowpass("godin").values[[0, 250]].round(3)
    array([nan,  1.])
    """
    return _filtered(series, lambda step: _weights(period, step, method, length), max_gap, "low")


def highpass(
    series: xr.DataArray,
    period: Span,
    *,
    method: str = "cosine-lanczos",
    length: Span | None = None,
    max_gap: Span | None = None,
) -> xr.DataArray:
    """Keep the periods shorter than ``period``: the series less its ``lowpass``.

    The options, the ends and the gaps are as in ``lowpass``.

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

    def weights(step: float) -> Array:
        return _difference(np.ones(1), _weights(period, step, method, length))

    return _filtered(series, weights, max_gap, "high")


def bandpass(
    series: xr.DataArray,
    shortest: Span,
    longest: Span,
    *,
    method: str = "cosine-lanczos",
    length: Span | None = None,
    max_gap: Span | None = None,
) -> xr.DataArray:
    """Keep the periods from ``shortest`` to ``longest``: one ``lowpass`` less the other.

    The options, the ends and the gaps are as in ``lowpass``. A band narrower than an octave needs
    a ``length`` above the default for its middle to pass whole.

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
    ends = [
        _HOUR * 40 if _preset(period) else span(name, period)
        for name, period in (("shortest", shortest), ("longest", longest))
    ]
    if ends[0] >= ends[1]:
        raise ValueError(f"shortest, {shortest}, must be a shorter period than longest, {longest}.")

    def weights(step: float) -> Array:
        return _difference(*(_weights(end, step, method, length) for end in (shortest, longest)))

    return _filtered(series, weights, max_gap, "band")


def _preset(period: object) -> str | None:
    name = period.lower() if isinstance(period, str) else None
    return name if name in ("kundu", "godin") else None


def _weights(period: Span, step: float, method: str, length: Span | None) -> Array:
    """Return the weights of a low-pass filter. They are symmetric, and sum to one."""
    if method not in _METHODS:
        raise ValueError(f"method must be one of {_METHODS}, not {method!r}.")
    if preset := _preset(period):
        if length is not None or method != _METHODS[0]:
            raise ValueError(f"the filter {period!r} takes neither method= nor length=.")
        return _tide_weights(preset, step)
    steps = span('period (or "kundu" or "godin")', period) / step
    if steps <= 2.001:
        raise ValueError(
            f"the period {period} is too short for a step of {in_words(step)}. It must be more "
            "than two steps."
        )
    if method == "running mean":
        if length is not None:
            raise ValueError("a running mean is as long as its period. Leave out length=.")
        return _boxcar(steps)
    reach = _PERIODS_SPANNED * steps if length is None else span("length", length) / step
    if reach < 1.999 * steps:
        raise ValueError(f"length, {length}, must be at least twice the period, {period}.")
    return _cosine_lanczos(steps, reach / 2)


def _tide_weights(preset: str, step: float) -> Array:
    day = round(DAY / step)
    if day < 8 or abs(day * step / DAY - 1) > 1e-3:
        raise ValueError(
            f"the filter {preset!r} is for steps of 3h or less that divide a day, not "
            f"{in_words(step)}. Give a period instead."
        )
    if preset == "kundu":  # half the amplitude at 0.7 cycles a day
        return _cosine_lanczos(day / 0.7, 61 * day / 24)
    return np.convolve(np.convolve(np.ones(day), np.ones(day)), _boxcar(25 * day / 24)) / day**2


def _cosine_lanczos(period: float, half: float) -> Array:
    reach = int(np.ceil(half - 1e-3)) - 1
    k = np.arange(-reach, reach + 1)
    weights = np.sinc(2 * k / period) * (1 + np.cos(np.pi * k / half))
    return weights / weights.sum()


def _boxcar(steps: float) -> Array:
    reach = int(np.ceil(steps / 2 - 0.501))
    weights = np.clip(steps / 2 + 0.5 - np.abs(np.arange(-reach, reach + 1)), 0, 1)
    return weights / weights.sum()


def _difference(first: Array, second: Array) -> Array:
    size = max(len(first), len(second))
    return np.pad(first, (size - len(first)) // 2) - np.pad(second, (size - len(second)) // 2)


def _filtered(
    series: xr.DataArray, design: Callable[[float], Array], max_gap: Span | None, band: str
) -> xr.DataArray:
    clock = clock_of(series, "the series")
    lattice = clock.lattice()
    weights = design(lattice.step)
    if len(weights) > lattice.size:
        raise ValueError(
            f"the record, {in_words(lattice.size * lattice.step)}, is too short for a filter that "
            f"spans {in_words(len(weights) * lattice.step)}. Use a shorter period or length=."
        )
    most = steps_in(max_gap, lattice.step, 0)

    def convolve(values: Array) -> Array:
        even = bridged(lattice.spread(values), most)
        return ndimage.correlate1d(even, weights, mode="constant", cval=np.nan)[..., lattice.slots]

    def count(values: Array) -> Any:
        even = lattice.spread(without_fills(values))
        return (np.isnan(even) & np.isfinite(bridged(even, most))).sum(axis=-1)

    result = along_time(series, clock, convolve, f"{band}-passed")
    if result.chunks is None:
        had, has = (one.notnull().any([clock.dim]).values for one in (series, result))
        why = (
            f"no stretch of {in_words(len(weights) * lattice.step)}, the filter's span, without a "
            'gap. Bridge short gaps, as with max_gap="3h"'
        )
        if had.any() and not has.any():
            raise ValueError(f"the series has {why}.")
        if lost := np.count_nonzero(had & ~has):
            warn_notes(f"{band}pass", [f"{lost} of {had.size} series are all NaN, having {why}"])
    if max_gap is None:
        return result
    filled = xr.apply_ufunc(
        count,
        series.variable.chunk({clock.dim: -1}) if series.chunks else series.variable,
        input_core_dims=[[clock.dim]],
        dask="parallelized",
        output_dtypes=[int],
    )
    filled = filled + series["bridged"].variable if "bridged" in series.coords else filled
    return result.assign_coords(bridged=labelled("bridged", filled.dims, filled.data))

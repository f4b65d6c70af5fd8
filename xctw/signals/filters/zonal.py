"""Filters by wavelength, along longitude or any other even axis.

A filter in time gives NaN where it reaches past an end. In space that would lose a wide band along
every coast, so each stretch of water is instead continued past its ends by a mirror image.
"""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from scipy import ndimage

from xctw.conventions.constants import Array
from xctw.conventions.screening import without_fills
from xctw.conventions.units import positive_number, si_values
from xctw.signals.axes import travel_axis, zonal_axis
from xctw.signals.gaps import fill_gaps_linear, with_gaps_of
from xctw.signals.series import filtered_like, in_one_chunk


def wavelength_in_metres(name: str, value: object) -> float:
    """Return an option that is a wavelength."""
    value = si_values(value, "length") if isinstance(value, xr.DataArray) else value
    return positive_number(name, value, "metres, such as 2000e3")


def filter_by_wavelength(
    field: xr.DataArray,
    wavelengths: Sequence[float],
    along: str | None,
    weights_for_steps: Callable[[float], Array],
    band: str,
) -> xr.DataArray:
    """Filter along longitude or ``along``, keeping the ``band`` "low", "high" or "band".

    ``wavelengths`` are the one or two cut-offs in m. ``weights_for_steps`` gives the low-pass
    weights for a cut-off in grid steps, of which there are more at higher latitudes.
    """
    axis = zonal_axis(field) if along is None else travel_axis(field, along)
    axis = axis.on_even_steps()
    others = [dim for dim in field.dims if dim != axis.dim]
    spacing = xr.Variable(others, axis.spacing * axis.distance_factor(field, others))
    widest = float(spacing.max())
    if not 2.001 * widest < wavelengths[0] <= wavelengths[-1] <= widest * len(axis.order):
        raise ValueError(
            f"wavelength is in metres, and must be from two spacings, {2 * widest:.4g}, to the "
            f"length of the rows, {widest * len(axis.order):.4g}, not "
            f"{' to '.join(f'{length:g}' for length in wavelengths)}."
        )
    weights_for_steps(wavelengths[0] / widest)  # a mistake in the options must not wait for dask

    def filter_rows(values: np.ndarray, spacings: Array) -> Array:
        values = without_fills(values[..., axis.order])
        result = np.empty(values.shape)
        spacings = np.broadcast_to(spacings, values.shape[:-1])
        for row_spacing in np.unique(spacings):  # rows at one latitude share their weights
            rows = values[spacings == row_spacing]
            cutoffs = [length / row_spacing for length in wavelengths]
            max_gap_steps = cutoffs[0] / 4
            lowpassed = [
                _lowpass_rows(rows, weights_for_steps(cutoff), max_gap_steps, axis.is_periodic)
                for cutoff in cutoffs
            ]
            if band == "low":
                kept = lowpassed[0]
            elif band == "high":
                kept = rows - lowpassed[0]
            else:
                kept = lowpassed[0] - lowpassed[1]
            result[spacings == row_spacing] = with_gaps_of(kept, rows)
        return result[..., np.argsort(axis.order)]

    result = xr.apply_ufunc(
        filter_rows,
        in_one_chunk(field.variable.to_base_variable(), [axis.dim]),
        spacing,
        input_core_dims=[[axis.dim], []],
        output_core_dims=[[axis.dim]],
        dask="parallelized",
        output_dtypes=[float],
    )
    return filtered_like(field, result, f"{band}-passed")


def _lowpass_rows(rows: Array, weights: Array, max_gap_steps: float, periodic: bool) -> Array:
    """Filter each stretch of water in ``rows`` (row, position) by itself."""
    size = rows.shape[1]
    # Of three copies of a circle, the middle one has its stretches unbroken by the seam.
    middle = slice(size, 2 * size)
    rows = fill_gaps_linear(np.tile(rows, 3) if periodic else rows, max_gap_steps)
    edges = np.diff(np.isfinite(rows).astype(np.int8), prepend=0, append=0)
    row_of_stretch, starts = np.nonzero(edges > 0)
    _, stops = np.nonzero(edges < 0)
    result = np.full(rows.shape, np.nan)
    for start, stop in np.unique([starts, stops], axis=1).T:
        which = row_of_stretch[(starts == start) & (stops == stop)]  # the rows with this stretch
        if periodic and stop - start > size:  # water all round the globe
            result[which, middle] = ndimage.correlate1d(rows[which, middle], weights, mode="wrap")
        elif not periodic or (stop > middle.start and start < middle.stop):
            result[which, start:stop] = _lowpass_mirrored(rows[which, start:stop], weights)
    return result[:, middle] if periodic else result


def _lowpass_mirrored(stretches: Array, weights: Array) -> Array:
    """Filter rows as if mirrored at their ends. The trend is set aside, or it would bend there."""
    size = stretches.shape[1]
    x = np.arange(size) - (size - 1) / 2
    slope = stretches @ x / (x @ x or 1)
    trend = np.outer(slope, x)
    return trend + ndimage.correlate1d(stretches - trend, weights, mode="reflect")

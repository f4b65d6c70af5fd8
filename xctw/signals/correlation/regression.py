"""The straight line that best fits one labelled series, y, to another, x.

Least squares over N pairs gives the line y = a + b x, with

    b = (Σxy − Σx Σy / N) / (Σx² − (Σx)² / N),   a = (Σy − b Σx) / N.

The usual formula for the error of b assumes independent residuals, which the ocean rarely gives. We
use a block jackknife instead. The record is divided into B blocks of time, the line is fitted again
without each block j, and

    error² = (B − 1) / B Σⱼ (bⱼ − b)²,

with B − 1 degrees of freedom. Every fit needs only sums, so a block is left out by subtraction.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from xctw.conventions.constants import Array, Index
from xctw.conventions.flags import warn_notes
from xctw.conventions.labels import labelled, result_attrs, units_of
from xctw.conventions.screening import is_real
from xctw.conventions.units import measures
from xctw.reading.series import read_series
from xctw.signals.common_grid import check_aligned, on_one_grid
from xctw.signals.correlation import lags
from xctw.signals.gaps import with_gaps_of
from xctw.signals.pairing import coords_of_pair, select_shared_times
from xctw.signals.series import confidence_level

_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 30
# A block is this many integral time scales long, if the record allows.
_TIME_SCALES_PER_BLOCK = 8
# The results, in the order in which `_fit_with_errors` returns them, and their labels.
_LABELS = {
    "slope": "regression slope",
    "slope_error": "regression slope error",
    "slope_margin": "regression slope margin",
    "intercept": "regression intercept",
    "intercept_error": "regression intercept error",
    "correlation": "correlation",
    "p_value": "regression p_value",
    "error_degrees_of_freedom": "regression freedom",
    "pairs": "regression pairs",
}


def regression(
    series: xr.DataArray,
    reference: xr.DataArray,
    *,
    pool: Hashable | Sequence[Hashable] = (),
    confidence: float = 0.95,
) -> xr.Dataset:
    """Fit series = intercept + slope × reference by least squares, such as wind stress on SST.

    Only the times at which both are known count, and they need not be even. There is a line for
    each entry of the other dimensions, unless they are pooled. Dask arrays stay lazy.

    The errors come from leaving out one stretch of time after another (a jackknife), so they allow
    for memory in time and for pooled neighbours that vary together. Noise in the reference makes
    the slope too shallow, and no error covers that.

    Parameters
    ----------
    reference : DataArray
        What the series is explained by, on the same grid or with fewer dimensions.
    pool : str or list of str, optional
        Dimensions whose points go into one fit with equal weights, as in ``["lon", "lat"]``.
        Differences between their means count too: remove those first to fit the changes alone.
    confidence : float, default 0.95
        The confidence level of ``slope_margin``.

    Returns
    -------
    Dataset
        ``slope``, in the series' units over the reference's; its standard error ``slope_error``;
        ``slope_margin``, the half-width of its confidence interval; and its two-sided ``p_value``.
        ``intercept`` and ``intercept_error``, in the series' units. ``correlation``, the number of
        ``pairs``, and ``error_degrees_of_freedom``, one less than the stretches. The least, 3,
        means that the record is short for its memory, and the errors may be too small. All are
        NaN where the reference is constant or there are under three pairs, as on land.

    Warns
    -----
    FlagWarning
        Once, if the two have different steps or share only part of their grids.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xctw
    >>> time = xr.date_range("2010-01-01", periods=300)
    >>> sst = xr.DataArray(np.sin(np.arange(300) / 5), {"time": time}, attrs={"units": "degC"})
    >>> stress = (0.05 + 0.01 * sst).assign_attrs(units="N m-2")
    >>> slope = stress.ctw.regression(sst).slope
    >>> round(slope.item(), 3), slope.units
    (0.01, 'N m-2 K-1')
    """
    series = read_series(series, "the series")
    reference = read_series(reference, "the reference")
    confidence = confidence_level(confidence)
    y, x, time_notes = select_shared_times(series, reference)
    y, x, grid_notes = on_one_grid(y, x)
    y, x = check_aligned({"the series": y, "the reference": x})
    pooled, dims = _pooled_and_kept_dims(pool, (*y.dims, *x.dims))

    sums, x_mean, y_mean = _sums_at_each_time(x.variable, y.variable, pooled)
    is_lazy = bool(x.chunks or y.chunks)
    if is_lazy:
        sums = [term.chunk(dict.fromkeys(dims, "auto") | {"time": -1}) for term in sums]
    results = xr.apply_ufunc(
        _fit_with_errors,
        x_mean,
        y_mean,
        *sums,
        kwargs={"confidence": confidence},
        input_core_dims=[[], []] + [["time"]] * len(sums),
        output_core_dims=[[]] * len(_LABELS),
        dask="parallelized",
        output_dtypes=[np.int64 if name == "pairs" else float for name in _LABELS],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    fit = dict(zip(_LABELS, results, strict=True))
    if not is_lazy and fit["slope"].isnull().all():
        raise ValueError(
            "there is no slope: the reference is constant, or it and the series are both known at "
            f"fewer than {lags.FEWEST_PAIRS} times. Check them for NaN."
        )
    warn_notes("regression", time_notes + grid_notes)

    units = dict.fromkeys(("slope", "slope_error", "slope_margin"), _slope_units(series, reference))
    units |= dict.fromkeys(("intercept", "intercept_error"), units_of(series, "1"))
    variables = {
        name: labelled(label, dims, fit[name].transpose(*dims).data, units=units.get(name, "1"))
        for name, label in _LABELS.items()
    }
    coords = coords_of_pair(y, x, dims)
    return xr.Dataset(variables, coords, result_attrs("regression", confidence=confidence))


def _pooled_and_kept_dims(
    pool: Hashable | Sequence[Hashable], dims: Sequence[Hashable]
) -> tuple[list[Hashable], list[Hashable]]:
    """Divide ``dims``, other than time, into those that the option ``pool`` names and the rest."""
    others = [dim for dim in dict.fromkeys(dims) if dim != "time"]
    pooled = list(pool) if isinstance(pool, list | tuple | set) else [pool]
    pooled = [dim for dim in dict.fromkeys(pooled) if dim != "time"]
    if unknown := [dim for dim in pooled if dim not in others]:
        raise ValueError(
            f"pool names {unknown[0]!r}, and the dimensions besides time are {others}."
        )
    return pooled, [dim for dim in others if dim not in pooled]


def _sums_at_each_time(
    x: xr.Variable, y: xr.Variable, pooled: list[Hashable]
) -> tuple[list[xr.Variable], xr.Variable, xr.Variable]:
    """Return the terms of `_Sums` over the pooled points at each time, and the means of x and y.

    The sums are about those means, so that they keep their digits even for values in kelvins.
    """
    known = is_real(x) & is_real(y)
    x, y = x.astype(float).where(known), y.astype(float).where(known)
    count = known.sum(pooled)
    pairs = count.sum("time").clip(min=1)
    x_mean = x.sum([*pooled, "time"]) / pairs
    y_mean = y.sum([*pooled, "time"]) / pairs
    x, y = (x - x_mean).fillna(0), (y - y_mean).fillna(0)
    sums = [term.sum(pooled, skipna=False) for term in (x, y, x * x, y * y, x * y)]
    return [count, *sums], x_mean, y_mean


def _slope_units(series: xr.DataArray, reference: xr.DataArray) -> str:
    """Return the units of a change in the series over a change in the reference."""
    numerator, denominator = _units_of_change(series), _units_of_change(reference)
    if numerator == denominator:
        return "1"
    if denominator == "1":
        return numerator
    inverse = f"{denominator}-1" if denominator.isalpha() else f"({denominator})-1"
    return inverse if numerator == "1" else f"{numerator} {inverse}"


def _units_of_change(series: xr.DataArray) -> str:
    return "K" if measures(series, "temperature") else units_of(series, "1")


class _Sums(NamedTuple):
    """N, Σx, Σy, Σx², Σy² and Σxy, in the order that `lags.pearson` takes them."""

    n: Array
    x: Array
    y: Array
    xx: Array
    yy: Array
    xy: Array


def _fit_line(sums: _Sums, noise: Array) -> tuple[Array, Array]:
    """Return the slope b and the intercept a. They are NaN if x varies by ``noise`` or less."""
    n = np.where(sums.n > 1, sums.n, np.nan)
    scatter_x = sums.xx - sums.x * sums.x / n
    slope = (sums.xy - sums.x * sums.y / n) / np.where(scatter_x > noise, scatter_x, np.nan)
    return slope, (sums.y - slope * sums.x) / n


def _fit_with_errors(
    x_mean: Array, y_mean: Array, *sums: Array, confidence: float
) -> tuple[np.ndarray, ...]:
    """Return the results named in ``_LABELS``, from `_sums_at_each_time` with time last."""
    x_mean, y_mean = x_mean[..., None], y_mean[..., None]
    by_time = _Sums(*sums)
    totals = _Sums(*[term.sum(axis=-1, keepdims=True) for term in by_time])
    noise = 1e-12 * totals.xx + 1e-26 * totals.n * x_mean**2  # what rounding leaves of a constant
    # The offset is the intercept of the line through the anomalies.
    slope, offset = _fit_line(totals, np.where(totals.n < lags.FEWEST_PAIRS, np.inf, noise))
    intercept = y_mean + offset - slope * x_mean
    r = with_gaps_of(lags.pearson(*totals), slope)

    blocks, block_of_time = _jackknife_blocks(by_time, slope, offset)
    slopes, offsets = _fit_line(_leave_out_blocks(totals, by_time, block_of_time), noise)
    dof = np.where((blocks >= _FEWEST_BLOCKS) & np.isfinite(slope), blocks - 1, np.nan)

    def jackknife_error(changes: Array) -> Array:
        # Leaving out an empty block changes nothing, so those add nothing to the sum.
        return np.sqrt(dof / blocks * (changes**2).sum(axis=-1, keepdims=True))

    slope_error = jackknife_error(slopes - slope)
    intercept_error = jackknife_error(offsets - offset - (slopes - slope) * x_mean)
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = 2 * special.stdtr(dof, -abs(slope) / slope_error)
    student_t = special.stdtrit(np.arange(_MOST_BLOCKS), (1 + confidence) / 2)  # for each dof
    margin = slope_error * student_t[blocks.astype(int) - 1]
    pairs = totals.n.astype(np.int64)
    results = slope, slope_error, margin, intercept, intercept_error, r, p_value, dof, pairs
    return tuple(result[..., 0] for result in results)


def _jackknife_blocks(by_time: _Sums, slope: Array, offset: Array) -> tuple[Array, Index]:
    """Return the number of blocks B for each fit, and the block in which each time lies.

    A time's influence on the slope is Σ x (y − a − b x). The blocks must be much longer than the
    time for which that stays correlated, if they are to be independent.
    """
    has_data = by_time.n > 0
    influence = np.where(has_data, by_time.xy - slope * by_time.xx - offset * by_time.x, np.nan)
    times = has_data.sum(axis=-1, keepdims=True)
    block_length = _TIME_SCALES_PER_BLOCK * _decorrelation_steps(influence)
    blocks = np.clip(times // block_length, _FEWEST_BLOCKS, _MOST_BLOCKS)
    blocks = np.minimum(blocks, times).clip(1)
    rank = (np.cumsum(has_data, axis=-1) - 1).clip(0)  # among the times with data
    return blocks, (rank * blocks // times.clip(1)).astype(np.intp)


def _leave_out_blocks(totals: _Sums, by_time: _Sums, block_of_time: Index) -> _Sums:
    """Return the sums (..., block) without each block. Those past a fit's last are empty."""
    fits = totals.n.size
    # Each fit gets bins of its own, so that one call of bincount serves them all.
    bins = (block_of_time + _MOST_BLOCKS * np.arange(fits).reshape(totals.n.shape)).ravel()
    shape = (*totals.n.shape[:-1], _MOST_BLOCKS)
    remaining = [
        total - np.bincount(bins, term.ravel(), fits * _MOST_BLOCKS).reshape(shape)
        for total, term in zip(totals, by_time, strict=True)
    ]
    return _Sums(*remaining)


def _decorrelation_steps(values: Array) -> Array:
    """Return the integral time scale Σₖ ρ(k), over lags of both signs as far as ρ's first zero."""
    # Moving the gaps to the end makes this a count of the times that have data.
    order = np.argsort(np.isnan(values), axis=-1, kind="stable")
    rho = np.nan_to_num(lags.autocorrelation(np.take_along_axis(values, order, -1)))
    before_first_zero = np.logical_and.accumulate(rho > 0, axis=-1)
    return np.maximum(2 * (rho * before_first_zero).sum(axis=-1, keepdims=True) - 1, 1)

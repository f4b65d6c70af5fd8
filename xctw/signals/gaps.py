"""Gaps in plain arrays that have time, or distance, on their last axis."""

import numpy as np
from scipy.interpolate import CubicSpline

from xctw.conventions.constants import Array, Index, Mask


def neighbours(known: Mask) -> tuple[Index, Index]:
    """Return the nearest known index at or before, and at or after, each one.

    They are −1 and the length of the axis where there is none.
    """
    size = known.shape[-1]
    index = np.arange(size)
    before = np.maximum.accumulate(np.where(known, index, -1), axis=-1)
    after = np.minimum.accumulate(np.where(known, index, size)[..., ::-1], axis=-1)[..., ::-1]
    return before, after


def bridged(
    values: Array, most: float = np.inf, *, at: Array | None = None, ends: bool = False
) -> Array:
    """Return ``values`` with runs of up to ``most`` NaN filled linearly in ``at``.

    With ``ends``, such runs at either end take the nearest value.
    """
    known = np.isfinite(values)
    if most < 1 or known.all():
        return values
    size = values.shape[-1]
    at = np.arange(size, dtype=float) if at is None else at
    before, after = neighbours(known)
    fill = ~known & (after - before - 1 <= most) & (ends | ((before >= 0) & (after < size)))
    fill &= (before >= 0) | (after < size)
    *row, here = np.nonzero(fill)
    low, high = before[fill], after[fill]
    low, high = np.where(low < 0, high, low), np.where(high == size, low, high)
    share = (at[here] - at[low]) / np.where(high > low, at[high] - at[low], np.inf)
    result = values.copy()
    result[fill] = (1 - share) * values[*row, low] + share * values[*row, high]
    return result


def curved(values: Array, most: float) -> Array:
    """Return ``values`` with runs of up to ``most`` NaN filled by cubics through four neighbours.

    Unlike straight lines, these keep the variance of short periods.
    """
    known = np.isfinite(values)
    result = bridged(values, most)
    if result is values:
        return values
    before, after = neighbours(known)
    *row, here = np.nonzero(~known & np.isfinite(result))
    low, high, last = before[*row, here], after[*row, here], values.shape[-1] - 1
    at = np.array([(low - 1).clip(0), low, high, (high + 1).clip(max=last)])
    usable = known[*row, at[0]] & known[*row, at[3]] & (low > 0) & (high < last)
    row, here, at = [index[usable] for index in row], here[usable], at[:, usable]
    result[*row, here] = sum(
        values[*row, at[j]]
        * np.prod([(here - at[k]) / (at[j] - at[k]) for k in range(4) if k != j], 0)
        for j in range(4)
    )
    return result


def resampled(values: np.ndarray, at: Array, to: Array) -> np.ndarray:
    """Interpolate from the ascending ``at`` by a cubic spline, with NaN beside what is NaN.

    Points that nearly coincide are averaged first, or their noise would throw the spline about.
    """
    starts, close = [0], np.ptp(at) / (len(at) - 1) / 2
    while (start := np.searchsorted(at, at[starts[-1]] + close)) < len(at):
        starts.append(int(start))
    knots, means = (
        np.add.reduceat(part, starts, axis=-1) / np.diff(starts, append=len(at))
        for part in (at, np.nan_to_num(bridged(values, at=at, ends=True)))
    )
    known, place = np.isfinite(values), np.interp(to, at, np.arange(len(at))).round(6)
    both = known[..., np.floor(place).astype(int)] & known[..., np.ceil(place).astype(int)]
    return np.where(both, CubicSpline(knots, means, axis=-1)(to), np.nan)


def anomalies(values: Array) -> Array:
    """Return ``values`` less their mean, with zero in the gaps."""
    known = np.isfinite(values)
    # Counting from one of the values leaves a constant series exactly zero.
    first = np.take_along_axis(values, known.argmax(axis=-1)[..., None], -1)
    with np.errstate(invalid="ignore"):
        centred = np.where(known, values - first, 0)
    mean = centred.sum(axis=-1, keepdims=True) / known.sum(axis=-1, keepdims=True).clip(1)
    return np.where(known, centred - mean, 0)

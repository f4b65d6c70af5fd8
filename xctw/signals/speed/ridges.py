"""The speed of a signal from the ridge of its lagged correlations, on plain arrays.

A signal that travels at speed c reaches the position y later than the reference position y₀. So the
correlation r(y, τ) of the series at y with that at y₀, as a function of the lag τ, peaks along

    τ = (y − y₀) / c.

As in Illig et al. (2018, section 5.2), a least-squares line through the peaks gives the slowness
1 / c. We add three things: each peak is taken from one and the same ridge, though a periodic
signal has many; the ridge is tested against noise; and the slowness has a jackknife error.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from xctw.compute.jit import kernel
from xctw.compute.threads import run_one
from xctw.conventions.constants import Array, Index, Mask
from xctw.signals.correlation import lags
from xctw.signals.gaps import anomalies, with_gaps_of

_BLOCKS = 10  # of time, for the jackknife
# A search over lags counts as this many independent tests for each peak of the correlation.
_TESTS_PER_PEAK = 4


@dataclass(frozen=True)
class Ridge:
    """The correlations (position, lag) with one position, and the line fitted to their peaks.

    Lags are in steps, and the slowness in steps a metre.
    """

    correlation: Array
    threshold: Array  # the least significant correlation, (position, lag)
    peak_lag: Array  # NaN where there is no significant peak
    peak_correlation: Array
    fitted_lag: Array
    slowness: float
    slowness_error: float
    propagating_coherence: Array


class RidgeFinder:
    """Series (position, time) on even steps, at the ascending distances ``y``.

    What does not depend on the reference is computed once, since each position may serve as one.
    """

    def __init__(self, values: Array, y: Array, max_lag: int, confidence: float) -> None:
        self._y = y
        self._max_lag = max_lag
        self._confidence = confidence
        self._known = np.isfinite(values)
        self._anomalies = anomalies(values)
        self._transforms = lags.Transforms.of(values, max_lag)
        self._autocorrelation = lags.autocorrelation(values)
        self._same_gaps = len(self._transforms.known) == 1

    def ridge(self, reference: int, window: slice) -> Ridge:
        """Follow the signal at the position ``reference`` over the positions in ``window``."""
        max_lag = self._max_lag  # which is also the index of lag zero
        distance = self._y[window] - self._y[reference]
        r, pairs, degrees_of_freedom = self._correlate(reference, window)
        threshold = lags.threshold(degrees_of_freedom, self._confidence)

        # At each position, take the peak uphill from the strongest straight line.
        line_index = _strongest_line(r, pairs, distance) + max_lag
        index = lags.climb_to_peak(r, np.rint(line_index).clip(0, 2 * max_lag).astype(np.intp))
        lag, height = lags.peak_lag_and_height(r, index)

        # Keep the peaks that are significant, provided that the ridge as a whole is.
        at_peaks = np.arange(len(r)), index
        line_in_range = abs(line_index - max_lag) <= max_lag
        lag = np.where((height >= threshold[at_peaks]) & line_in_range, lag, np.nan)
        p_values = with_gaps_of(lags.p_value(height, degrees_of_freedom[at_peaks]), lag)
        elsewhere = distance != 0  # the reference's match with itself is no evidence
        if not _ridge_is_significant(r[elsewhere], p_values[elsewhere], self._confidence):
            lag[elsewhere] = np.nan

        used = np.flatnonzero(np.isfinite(lag))
        slowness = error = intercept = np.nan
        if len(used) > 1:
            slowness, intercept = np.polyfit(distance[used], lag[used], 1)
            rows = np.arange(len(self._y))[window][used]
            error = self._jackknife_error(reference, rows, index[used] - max_lag)
        return Ridge(
            correlation=r,
            threshold=threshold,
            peak_lag=lag,
            peak_correlation=with_gaps_of(height, lag),
            fitted_lag=intercept + slowness * distance,
            slowness=slowness,
            slowness_error=error,
            propagating_coherence=_propagating_coherence(r, r[reference - window.start]),
        )

    def _correlate(self, reference: int, window: slice) -> tuple[Array, Array, Array]:
        """Return r, the number of pairs, and the degrees of freedom, on (position, lag)."""
        reference_row = slice(reference, reference + 1)
        r, pairs = lags.correlate(
            self._transforms.rows(window), self._transforms.rows(reference_row), self._max_lag
        )
        both_known = self._known[reference_row]
        if not self._same_gaps:
            both_known = both_known & self._known[window]
        time_scale = lags.integral_time_scale(
            self._autocorrelation[window], self._autocorrelation[reference_row], both_known
        )
        return r, pairs, pairs / time_scale[:, None]

    def _jackknife_error(self, reference: int, rows: Index, peak_lags: Index) -> float:
        """Return the standard error of the slowness, by leaving out each of B blocks of time.

        Its square is B − 1 times the variance of the B slownesses so found. The scatter about the
        line would give far too small an error, because neighbouring positions share their noise.
        """
        times = np.flatnonzero(self._known[reference])
        edges = np.append(times[np.arange(_BLOCKS) * len(times) // _BLOCKS], times[-1] + 1)
        sums = np.zeros((6, 3, _BLOCKS, len(rows)))
        series = (self._anomalies, self._known)
        run_one(
            "propagation_speed",
            lambda: _block_sums(*series, reference, rows, peak_lags, edges, sums),
        )
        sums_without_block = sums.sum(axis=2, keepdims=True) - sums
        r_before, r_at_peak, r_after = lags.pearson(*sums_without_block)
        offset, _ = lags.interpolate_peak(r_before, r_at_peak, r_after)
        # A peak that vanishes along with one block counts as having moved to the longest lag.
        lag = np.nan_to_num(peak_lags + offset, nan=self._max_lag)
        lag = lag.clip(-self._max_lag, self._max_lag)
        slownesses = np.polyfit(self._y[rows] - self._y[reference], lag.T, 1)[0]
        return float(np.sqrt((_BLOCKS - 1) * slownesses.var()))


def _strongest_line(r: Array, pairs: Array, distance: Array) -> Array:
    """Return the lags on the line through the reference along which r √N has the greatest sum.

    The candidates are the lines through each position's best peak, and that of no lag at all.
    Summing over every position keeps the choice from slipping by a period.
    """
    max_lag = r.shape[1] // 2
    best_lag, _ = lags.peak_lag_and_height(r, lags.best_peak_index(r, pairs))
    has_peak = np.isfinite(best_lag) & (distance != 0)
    slownesses = np.append(0, best_lag[has_peak] / distance[has_peak])
    lines = slownesses[:, None] * distance  # (candidate, position)

    # Interpolate linearly in lag. The padding gives zero where a line runs past max_lag.
    weighted = np.pad(np.nan_to_num(r * np.sqrt(pairs)), [(0, 0), (1, 2)])
    column = (lines + max_lag + 1).clip(0, 2 * max_lag + 2)
    left = column.astype(np.intp)
    rows = np.arange(len(r))
    on_line = (left + 1 - column) * weighted[rows, left]
    on_line += (column - left) * weighted[rows, left + 1]
    return lines[on_line.sum(axis=1).argmax()]


def _ridge_is_significant(r: Array, p_values: Array, confidence: float) -> bool:
    """Tell whether a ridge is more than noise, from the ``p_values`` of its significant peaks.

    Among so many lags and positions, noise has peaks that pass the test for a single lag. So
    either one peak must still pass when its p-value is multiplied by the number of tests
    (Bonferroni's correction), or more peaks must lie on the line than chance would put there.
    """
    alpha = 1 - confidence
    is_peak = (r[:, 1:-1] > r[:, :-2]) & (r[:, 1:-1] >= r[:, 2:])
    tests = min(_TESTS_PER_PEAK * int(np.count_nonzero(is_peak)), r.size)
    if (p_values * tests < alpha).any():
        return True

    positions = len(r)
    on_line = int(np.isfinite(p_values).sum())
    if on_line < 2:
        return False
    # The position that defined the line is on it by construction, and any might have defined it.
    # We allow each of the others a chance of 3α, so their count has a binomial distribution.
    chance_of_as_many = special.bdtrc(on_line - 2, positions - 1, min(3 * alpha, 1))
    return positions * chance_of_as_many < alpha


def _propagating_coherence(r: Array, reference_r: Array) -> Array:
    """Return how well each row of ``r`` matches the reference's own curve r₀, once shifted.

        coherence(y) = max over s of Σ r′(y, τ + s) r₀′(τ) / Σ r₀′(τ)²,

    summed over the lags τ, where a prime is the anomaly from the mean over lags (Illig et al. 2018,
    section 5.2). We use only the middle half of r₀, which leaves it room to shift.
    """
    size = len(reference_r)
    outside_middle = abs(np.arange(size) - size // 2) > max(size // 4, 1)
    template = anomalies(np.where(outside_middle, np.nan, reference_r))
    length = 2 * size  # padded, so that no shift wraps round
    cross_spectrum = np.fft.rfft(anomalies(r), length) * np.fft.rfft(template, length).conj()
    covariance = np.fft.irfft(cross_spectrum, length).max(axis=1)
    variance = (template**2).sum() or np.nan
    return np.where(np.isfinite(r).any(axis=1), covariance, np.nan) / variance


@kernel
def _block_sums(
    values: Array,
    known: Mask,
    reference: int,
    rows: Index,
    peak_lags: Index,
    edges: Index,
    sums: Array,
) -> None:
    """Fill ``sums`` (sum, lag, block, row) with the six sums that `lags.pearson` takes.

    The three lags are each row's peak and its neighbours. The blocks of time lie between ``edges``,
    and ``values`` must be zero in the gaps.
    """
    size = values.shape[1]
    for i in range(len(rows)):
        for side in range(3):
            lag = peak_lags[i] + side - 1
            for block in range(len(edges) - 1):
                start = max(edges[block], -lag)
                stop = min(edges[block + 1], size - lag)
                if stop <= start:
                    continue
                x = values[rows[i], start + lag : stop + lag]
                y = values[reference, start:stop]
                has_x = known[rows[i], start + lag : stop + lag]
                has_y = known[reference, start:stop]
                pairs = sum_x = sum_y = sum_xx = sum_yy = sum_xy = 0.0
                for t in range(len(x)):
                    # A factor of 0 or 1, unlike a branch, lets the compiler vectorise the loop.
                    both = 1.0 * (has_x[t] & has_y[t])
                    pairs += both
                    sum_x += both * x[t]
                    sum_y += both * y[t]
                    sum_xx += both * x[t] * x[t]
                    sum_yy += both * y[t] * y[t]
                    sum_xy += x[t] * y[t]
                for k, value in enumerate((pairs, sum_x, sum_y, sum_xx, sum_yy, sum_xy)):
                    sums[k, side, block, i] = value

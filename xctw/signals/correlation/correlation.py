"""Lagged correlation and skill of two labelled series. The formulas for r are in `lags`."""

import numpy as np
import xarray as xr

from xctw.conventions.clock import JITTER, Span, in_words, span
from xctw.conventions.constants import Array
from xctw.conventions.flags import warn_notes
from xctw.conventions.labels import labelled, result_attrs
from xctw.conventions.units import positive_number
from xctw.reading.series import read_series
from xctw.signals.common_grid import at_same_places
from xctw.signals.correlation import lags
from xctw.signals.gaps import anomalies, with_gaps_of
from xctw.signals.pairing import Pair, at_shared_times, on_even_steps
from xctw.signals.series import confidence_level

# We warn of a negative correlation that is stronger, by this margin, than both the best positive
# one and a weak one.
_TROUGH_MARGIN = 0.1
_WEAK_CORRELATION = 0.2


def lag_correlation(
    series: xr.DataArray,
    reference: xr.DataArray,
    *,
    max_lag: Span | None = None,
    confidence: float = 0.95,
) -> xr.Dataset:
    """Correlate a series with a reference at every lag. **At a positive lag the series follows.**

    Each lag uses the times at which both are known, so gaps are skipped and never filled. The
    times must fall on even steps. Other dimensions broadcast, and along those that both have, each
    place is paired with itself. So in ``model.ctw.lag_correlation(observed)`` a positive lag means
    that the model is late.

    Parameters
    ----------
    reference : DataArray
        The series that is held still, such as the one at the first section, or a second field on
        the same grid. Its longitudes and latitudes may differ in name, order and range (0 to 360°
        or ±180°), but are never interpolated: another grid is an error.
    max_lag : str or timedelta, optional
        The longest lag either way, as in ``"20D"``. By default a quarter of the shared record.
    confidence : float, default 0.95
        The confidence level of ``threshold``.

    Returns
    -------
    Dataset
        On ``lag``, in seconds: ``correlation`` of series(t + lag) with reference(t); the number of
        ``pairs``; ``degrees_of_freedom``, N / Σₖ ρₓₓ(k) ρ_yy(k); the two-sided ``p_value``; and
        ``threshold``, the least significant magnitude. These hold for a lag chosen beforehand:
        the best of many lags passes by chance more often.

        ``best_lag`` (s) and ``best_correlation`` are those of the highest peak, refined below the
        time step. They are NaN if the correlation is still rising at ``max_lag``.

    Warns
    -----
    FlagWarning
        Once, if a negative correlation is clearly stronger than the best positive one, or if the
        two share only some of their places.

    References
    ----------
    Davis, R. E. (1976). Predictability of sea surface temperature and sea level pressure anomalies
    over the North Pacific Ocean. Journal of Physical Oceanography 6, 249–266.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xctw
    >>> time = xr.date_range("2001-01-01", periods=400)
    >>> wave = xr.DataArray(np.sin(np.arange(400) / 5), {"time": time})
    >>> later = xr.DataArray(np.sin((np.arange(400) - 2.5) / 5), {"time": time})
    >>> round(later.ctw.lag_correlation(wave, max_lag="10D").best_lag.item() / 86400, 2)
    2.5
    """
    series = read_series(series, "the series")
    reference = read_series(reference, "the reference")
    confidence = confidence_level(confidence)
    max_lag_seconds = None if max_lag is None else span("max_lag", max_lag, zero=True)
    series, reference, notes = at_same_places(series, reference)
    pair = on_even_steps(series, reference, margin=max_lag_seconds or 0.0)
    max_lag_steps = max_lag_in_steps(max_lag_seconds, pair.step, pair.series.shape[-1])

    r, pairs = lags.correlate(
        lags.Transforms.of(pair.series, max_lag_steps),
        lags.Transforms.of(pair.reference, max_lag_steps),
        max_lag_steps,
    )
    _require_a_correlation(r)
    degrees_of_freedom = pairs / _integral_time_scale(pair)[..., None]
    best_lag, best_r = lags.peak_lag_and_height(r, lags.best_peak_index(r, pairs))
    warn_notes("lag_correlation", notes + _trough_notes(r))

    by_lag = {
        "correlation": r,
        "pairs": pairs.astype(np.int64),
        "degrees_of_freedom": degrees_of_freedom,
        "p_value": lags.p_value(r, degrees_of_freedom),
        "threshold": lags.threshold(degrees_of_freedom, confidence),
    }
    at_peak = {"best_lag": best_lag * pair.step, "best_correlation": with_gaps_of(best_r, best_lag)}
    variables = {name: labelled(name, (*pair.dims, "lag"), data) for name, data in by_lag.items()}
    variables |= {name: labelled(name, pair.dims, data) for name, data in at_peak.items()}
    coords = pair.coords | {"lag": lag_coordinate(max_lag_steps, pair.step)}
    result = xr.Dataset(variables, coords, result_attrs("lag correlation", confidence=confidence))
    return result.transpose("lag", ...)


def _trough_notes(r: Array) -> list[str]:
    """Return a note if some series are clearly more anticorrelated than correlated."""
    trough = -np.fmin.reduce(r, axis=-1)
    peak = np.fmax.reduce(r, axis=-1)
    count = np.count_nonzero(trough > peak.clip(_WEAK_CORRELATION) + _TROUGH_MARGIN)
    if not count:
        return []
    return [
        f"{count} of {trough.size} correlations are stronger in a trough than at best_lag "
        "(to time the trough, negate one series)"
    ]


def max_lag_in_steps(seconds: float | None, step: float, size: int) -> int:
    """Convert the longest lag from ``seconds`` to steps, if a record of ``size`` allows it."""
    steps = size // 4 if seconds is None else int(seconds / step + JITTER)
    if size < 8 or steps > size // 2:
        raise ValueError(
            f"the record, {size} steps of {in_words(step)}, is too short. It needs 8 steps, and "
            "twice max_lag."
        )
    if seconds and not steps:
        raise ValueError(f"max_lag, {in_words(seconds)}, is less than a step, {in_words(step)}.")
    return steps


def lag_coordinate(max_lag: int, step: float) -> xr.Variable:
    """Return the lags in seconds, without the rounding errors of the step."""
    return labelled("lag", ("lag",), np.arange(-max_lag, max_lag + 1) * round(step, 3))


def skill(
    series: xr.DataArray,
    reference: xr.DataArray,
    *,
    attainable: float = 1.0,
    confidence: float = 0.95,
) -> xr.Dataset:
    """Score a series against a reference, such as a model against observations.

    Only the times at which both are known count, and they need not be even. The series is
    converted to the reference's units. Other dimensions broadcast.

    Parameters
    ----------
    reference : DataArray
        What the series should be.
    attainable : float, default 1
        R₀, the best correlation that could be hoped for, in the score.
    confidence : float, default 0.95
        The confidence level of ``threshold``.

    Returns
    -------
    Dataset
        ``correlation``, R; ``std_ratio``, σ, of the series' standard deviation to the reference's;
        ``score``, 4(1 + R)/((σ + 1/σ)²(1 + R₀)), from 0 to 1 (Taylor 2001, equation 4);
        ``explained_variance``, 1 − var(series − reference)/var(reference); and ``pairs``,
        ``degrees_of_freedom`` and ``threshold`` as in ``lag_correlation``. Means play no part.

    References
    ----------
    Taylor, K. E. (2001). Summarizing multiple aspects of model performance in a single diagram.
    Journal of Geophysical Research 106, 7183–7192, doi:10.1029/2000JD900719.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xctw
    >>> time = xr.date_range("2001-01-01", periods=100)
    >>> gauge = xr.DataArray(np.sin(np.arange(100) / 5), {"time": time})
    >>> round((gauge / 2).ctw.skill(gauge).score.item(), 2)
    0.64
    """
    series = read_series(series, "the series")
    reference = read_series(reference, "the reference")
    confidence = confidence_level(confidence)
    attainable = positive_number("attainable", attainable, "a correlation")
    if attainable > 1:
        raise ValueError(f"attainable is a correlation, at most 1, not {attainable:g}.")
    series, reference, notes = at_same_places(series, reference)
    pair, time_notes = at_shared_times(series, reference)
    warn_notes("skill", time_notes + notes)

    x = anomalies(with_gaps_of(pair.series, pair.reference))
    y = anomalies(with_gaps_of(pair.reference, pair.series))
    pairs = np.isfinite(pair.series + pair.reference).sum(axis=-1)
    sum_xx = (x * x).sum(axis=-1)
    sum_yy = (y * y).sum(axis=-1)
    sum_xy = (x * y).sum(axis=-1)
    zero = np.zeros_like(sum_xx)  # the sums of the anomalies themselves
    r = lags.pearson(pairs, zero, zero, sum_xx, sum_yy, sum_xy)
    _require_a_correlation(r)
    sum_yy = np.where((sum_yy > 0) & (pairs >= lags.FEWEST_PAIRS), sum_yy, np.nan)
    degrees_of_freedom = pairs / _integral_time_scale(pair)
    values = {
        "correlation": r,
        "std_ratio": np.sqrt(sum_xx / sum_yy),
        # With σ² = Σx² / Σy², (σ + 1/σ)² is (Σx² + Σy²)² / (Σx² Σy²).
        "score": 4 * (1 + r) * sum_xx * sum_yy / ((sum_xx + sum_yy) ** 2 * (1 + attainable)),
        "explained_variance": (2 * sum_xy - sum_xx) / sum_yy,  # 1 − Σ(x − y)² / Σy²
        "pairs": pairs,
        "degrees_of_freedom": degrees_of_freedom,
        "threshold": lags.threshold(degrees_of_freedom, confidence),
    }
    variables = {name: labelled(name, pair.dims, value) for name, value in values.items()}
    variables["explained_variance"].attrs["long_name"] = "share of the reference's variance"
    attrs = result_attrs("skill", confidence=confidence, attainable=attainable)
    return xr.Dataset(variables, pair.coords, attrs)


def _integral_time_scale(pair: Pair) -> Array:
    """Return the number of steps that make one degree of freedom of the pair's correlation."""
    both_known = np.isfinite(pair.series) & np.isfinite(pair.reference)
    return lags.integral_time_scale(
        lags.autocorrelation(pair.series), lags.autocorrelation(pair.reference), both_known
    )


def _require_a_correlation(r: Array) -> None:
    if np.isnan(r).all():
        raise ValueError(
            "the series and the reference have no correlation: one of them is constant, or they "
            f"are both known at fewer than {lags.FEWEST_PAIRS} times. Check them for NaN."
        )

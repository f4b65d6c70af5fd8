"""Applying either method to rows of series, whole or window by window, and converting to SI.

The series are (row, position, time), with ``step`` seconds between times, and their positions are
``distances`` (row, position) in m. The result has a list of fits for each row: a single one, or one
for the window about each position.
"""

from typing import Any

import numpy as np

from xctw.compute.progress import bar
from xctw.conventions.constants import Array, Index
from xctw.conventions.flags import warn_notes
from xctw.signals.speed.drift import Drift, is_under_a_period, measure_drift
from xctw.signals.speed.ridges import Ridge, RidgeFinder

FEWEST_IN_PATTERN = 8
#: The results of one fit, by the names that they have in the Dataset.
SpeedFit = dict[str, Any]


def fit_ridges(
    values: Array,
    distances: Array,
    *,
    window: float | None,
    references: Index,
    max_lag: int,
    step: float,
    confidence: float,
) -> list[list[SpeedFit]]:
    """Fit the lags behind each row's reference position, or behind the centre of each window."""
    fits_by_row = []
    poor = 0
    with bar("propagation_speed", distances.size if window else len(values), "fit") as progress:
        for row, y, reference in zip(values, distances, references, strict=True):
            finder = RidgeFinder(row, y, max_lag, confidence)
            if window:
                stretches = list(enumerate(_windows(y, window)))
            else:
                stretches = [(reference, slice(0, len(y)))]
            fits = []
            for centre, positions in stretches:
                ridge = finder.ridge(centre, positions)
                fits.append(_ridge_results(ridge, step, windowed=bool(window)))
                # A few positions without a peak are routine, and `positions` counts the rest.
                mostly_lost = 2 * fits[-1]["positions"] < len(ridge.peak_lag)
                poor += bool(mostly_lost or np.isnan(ridge.slowness))
                progress.update()
            fits_by_row.append(fits)
    if poor:
        note = (
            f"{poor} of {sum(map(len, fits_by_row))} speeds are NaN or rest on under half of the "
            "positions, as the others had no significant peak (see `positions`, and try a shorter "
            "stretch, a longer record or a longer max_lag)"
        )
        warn_notes("propagation_speed", [note])
    return fits_by_row


def fit_patterns(
    values: Array,
    distances: Array,
    *,
    window: float | None,
    tau: Index,
    step: float,
    confidence: float,
) -> list[list[SpeedFit]]:
    """Fit the shifts of each row, or of each window, over the lags ``tau`` (in steps)."""
    fits_by_row = []
    too_short = 0
    with bar("propagation_speed", distances.size if window else len(values), "fit") as progress:
        for row, y in zip(values, distances, strict=True):
            spacing = np.ptp(y) / (len(y) - 1)
            stretches = _windows(y, window, FEWEST_IN_PATTERN) if window else [slice(None)]
            fits = []
            for positions in stretches:
                drift = measure_drift(row[positions], tau, confidence)
                if np.isfinite(drift.speed) and is_under_a_period(row[positions]):
                    too_short += 1
                fits.append(_drift_results(drift, spacing, step, windowed=bool(window)))
                progress.update()
            fits_by_row.append(fits)
    speeds = np.array([fit["phase_speed"] for fits in fits_by_row for fit in fits])
    notes = []
    if lost := np.isnan(speeds).sum():
        notes.append(
            f"{lost} of {speeds.size} patterns had no significant peak, and so no speed (try a "
            "longer record)"
        )
    if too_short:
        notes.append(
            f"{too_short} of {speeds.size} patterns moved less than a wavelength in the whole "
            "record, which makes their speeds too high, by up to 60%"
        )
    warn_notes("propagation_speed", notes)
    return fits_by_row


def _windows(y: Array, length: float, fewest: int = 2) -> list[slice]:
    """Return the positions within half of ``length`` of each of the ascending positions ``y``."""
    half_length = length / 2 * (1 + 1e-9)  # rounding must not drop a position on the edge
    starts = np.searchsorted(y, y - half_length)
    stops = np.searchsorted(y, y + half_length, side="right")
    fullest = (stops - starts).max()
    if fullest < fewest:
        held = "one position only" if fullest < 2 else f"{fullest} of the {fewest} positions needed"
        raise ValueError(
            f"window={length:g} holds {held}. It is in metres, and they are "
            f"{np.median(np.diff(y)):g} m apart."
        )
    return [slice(start, stop) for start, stop in zip(starts, stops, strict=True)]


def _ridge_results(ridge: Ridge, step: float, *, windowed: bool) -> SpeedFit:
    """Return a ridge's results in SI. A window keeps only those that are single numbers."""
    with np.errstate(divide="ignore", invalid="ignore"):
        speed = 1 / (np.float64(ridge.slowness) * step)
        results = {
            "phase_speed": speed,
            "phase_speed_error": speed**2 * ridge.slowness_error * step,  # δc = c² δ(1/c)
            "positions": np.isfinite(ridge.peak_lag).sum(),
        }
    coherence = ridge.propagating_coherence
    if windowed:
        known = coherence[np.isfinite(coherence)]
        return results | {"propagating_coherence": known.mean() if known.size else np.nan}
    return results | {
        "propagating_coherence": coherence,
        "best_lag": ridge.peak_lag * step,
        "best_correlation": ridge.peak_correlation,
        "fitted_lag": ridge.fitted_lag * step,
        "correlation": ridge.correlation,
        "threshold": ridge.threshold,
    }


def _drift_results(drift: Drift, spacing: float, step: float, *, windowed: bool) -> SpeedFit:
    """Return a pattern's results in SI. A window keeps only those that are single numbers."""
    results = {
        "phase_speed": drift.speed * spacing / step,
        "phase_speed_error": drift.speed_error * spacing / step,
        "positions": drift.positions,
    }
    if windowed:
        return results
    return results | {
        "best_distance": drift.peak_shift * spacing,
        "best_correlation": drift.peak_correlation,
        "correlation": drift.correlation,
    }

"""Spectra and coherence in time, by the method of Welch (1967).

Let X(ω) and Y(ω) be the Fourier coefficients of a segment of the series and of the reference, as
`segments` defines them. With ⟨ ⟩ the mean over segments and Δω the spacing of the frequencies, the
power and cross-spectral densities are

    S_xx = ⟨|X|²⟩ / Δω,   S_yy = ⟨|Y|²⟩ / Δω,   S_xy = ⟨X* Y⟩ / Δω.

The squared coherence is γ² = |S_xy|² / (S_xx S_yy), the gain is |S_xy| / S_yy, and the phase,
arg S_xy, is how far the series lags. For ν degrees of freedom and the confidence level 1 − α:

- ν S_xx over the true spectrum is distributed as χ² with ν degrees of freedom;
- γ² is significant above 1 − α^(2 / (ν − 2));
- the phase is known to within ±Δφ, where sin Δφ = t √[(1 − γ²) / (γ² (ν − 2))], and t is Student's
  for ν − 2 degrees of freedom.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special

from xctw.conventions.clock import Span, in_words
from xctw.conventions.constants import Array
from xctw.conventions.flags import warn_notes
from xctw.conventions.labels import carried_coords, labelled, result_attrs, squared, units_of
from xctw.conventions.screening import without_fills
from xctw.reading.series import clock_of, read_series
from xctw.signals.common_grid import at_same_places
from xctw.signals.gaps import fill_gaps_cubic, with_gaps_of
from xctw.signals.pairing import on_even_steps
from xctw.signals.series import confidence_level, max_gap_in_steps
from xctw.signals.spectra.segments import Segments, gap_note


def spectrum(
    series: xr.DataArray,
    *,
    segment: Span | None = None,
    confidence: float = 0.95,
    max_gap: Span | None = None,
) -> xr.Dataset:
    """Split the variance of a series by frequency, with confidence limits.

    Segments overlap by half. Each loses its mean and trend, and is tapered by a Hann window.
    Other dimensions broadcast.

    Times at the ends that are NaN in every series, as after a filter, are dropped. Short gaps are
    bridged by cubics. In longer ones the anomaly is taken as zero and the rest is scaled up, which
    keeps the variance but smears the peaks. A segment that is half gap is left out.

    Parameters
    ----------
    segment : str or timedelta, optional
        The length of the segments, which is the longest period. By default a quarter of the record.
    confidence : float, default 0.95
        The confidence level of the limits.
    max_gap : str or timedelta, optional
        The longest gap to bridge. By default two steps.

    Returns
    -------
    Dataset
        ``power``, in the series' units squared per rad/s, and its limits ``power_lower`` and
        ``power_upper``, on ``frequency`` in rad/s, with ``period`` in s. Its sum times the spacing
        of ``frequency`` is the variance within a segment. ``degrees_of_freedom`` are those of each
        value, and ``missing_fraction`` counts the gaps.

    Warns
    -----
    FlagWarning
        Once, if there were gaps.

    References
    ----------
    Welch, P. (1967). The use of the fast Fourier transform for the estimation of power spectra: A
    method based on time averaging over short, modified periodograms. IEEE Transactions on Audio and
    Electroacoustics 15, 70–73.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xctw
    >>> time = xr.date_range("2001-01-01", periods=400)
    >>> wave = xr.DataArray(np.sin(2 * np.pi * np.arange(400) / 10), {"time": time})
    >>> power = wave.ctw.spectrum().power
    >>> round(float(power.sum() * power.frequency[0]), 2)
    0.5
    """
    series = read_series(series, "the series")
    confidence = confidence_level(confidence)
    clock = clock_of(series, "the series")
    lattice = clock.lattice()
    dims = [dim for dim in series.dims if dim != clock.dim]
    values = lattice.spread(series.variable.transpose(*dims, clock.dim).values)
    spectra = _welch_spectra([values], lattice.step, segment, max_gap, caller="spectrum")
    warn_notes("spectrum", spectra.notes)

    nu = spectra.degrees_of_freedom[..., None]
    variables = {"power": _labelled_density(dims, spectra.power, series, "power density")}
    for name, tail in (("lower", (1 - confidence) / 2), ("upper", (1 + confidence) / 2)):
        chi_squared = special.chdtri(nu, tail)  # the value that is exceeded with this probability
        variables[f"power_{name}"] = _labelled_density(
            dims, spectra.power * nu / chi_squared, series, f"{name} limit of the power"
        )
    variables |= spectra.sampling_variables(dims)
    coords = carried_coords(series, dims) | spectra.segments.coords()
    result = xr.Dataset(variables, coords, result_attrs("spectrum", confidence=confidence))
    return result.transpose("frequency", ...)


def coherence(
    series: xr.DataArray,
    reference: xr.DataArray,
    *,
    segment: Span | None = None,
    confidence: float = 0.95,
    max_gap: Span | None = None,
) -> xr.Dataset:
    """Compare a series with a reference by frequency. **At a positive phase the series follows.**

    Segments and gaps are treated as in ``spectrum``, over the times at which both are known.

    Parameters
    ----------
    reference : DataArray
        What the series is compared with, such as the wind that drives it. Two fields are
        paired place by place, as in ``lag_correlation``.
    segment : str or timedelta, optional
        The length of the segments. By default a quarter of the record.
    confidence : float, default 0.95
        The confidence level of ``threshold`` and ``phase_error``.
    max_gap : str or timedelta, optional
        The longest gap to bridge. By default two steps.

    Returns
    -------
    Dataset
        On ``frequency`` in rad/s, with ``period`` in s: ``coherence``, which is **squared**, as in
        SciPy; ``phase`` in radians, from −π to π; ``phase_error``, the half-width of its confidence
        interval, π where the phase is unknown; ``gain``, in the series' units over the
        reference's; and the two spectra, ``power`` and ``reference_power``. ``threshold`` is the
        least significant coherence. ``degrees_of_freedom`` and ``missing_fraction`` come too.

    Warns
    -----
    FlagWarning
        Once, if there were gaps, or if the two share only some of their places.

    References
    ----------
    Welch, P. (1967). The use of the fast Fourier transform for the estimation of power spectra: A
    method based on time averaging over short, modified periodograms. IEEE Transactions on Audio and
    Electroacoustics 15, 70–73.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xctw
    >>> time, turn = xr.date_range("2001-01-01", periods=400), 2 * np.pi * np.arange(400) / 10
    >>> wind, current = (xr.DataArray(f(turn), {"time": time}) for f in (np.cos, np.sin))
    >>> result = current.ctw.coherence(wind).swap_dims(frequency="period")
    >>> round(np.degrees(result.phase.sel(period=864e3, method="nearest").item()))
    90
    """
    series = read_series(series, "the series")
    reference = read_series(reference, "the reference")
    confidence = confidence_level(confidence)
    series, reference, notes = at_same_places(series, reference)
    pair = on_even_steps(series, reference, margin=0.0)
    spectra = _welch_spectra(
        [pair.series, pair.reference], pair.step, segment, max_gap, caller="coherence"
    )
    warn_notes("coherence", notes + spectra.notes)

    # A single segment, for which ν = 2, is coherent with anything.
    nu = spectra.degrees_of_freedom
    nu_less_two = np.where(nu > 2.5, nu - 2, np.nan)
    s_xx = np.where(spectra.power > 0, spectra.power, np.nan)
    s_yy = np.where(spectra.reference_power > 0, spectra.reference_power, np.nan)
    s_xy = spectra.cross_spectrum
    gamma_squared = np.minimum(abs(s_xy) ** 2 / (s_xx * s_yy), 1)
    gamma_squared = with_gaps_of(gamma_squared, nu_less_two[..., None])
    if np.isnan(gamma_squared).all():
        raise ValueError(
            "there is no coherence: one series is constant, or the record is too short for two "
            f"segments of {in_words(spectra.segments.size * pair.step)}. Use a shorter segment=."
        )
    threshold = 1 - (1 - confidence) ** (2 / nu_less_two)
    phase_variance = (1 - gamma_squared) / gamma_squared.clip(1e-300) / nu_less_two[..., None]
    student_t = special.stdtrit(nu_less_two, (1 + confidence) / 2)[..., None]
    sin_error = student_t * np.sqrt(phase_variance)
    phase_error = np.where(sin_error > 1, np.pi, np.arcsin(sin_error.clip(max=1)))

    dims = pair.dims
    spectral_dims = (*dims, "frequency")
    gain_units = f"{units_of(series, '1')} / ({units_of(reference, '1')})"
    variables = {
        "coherence": labelled("coherence", spectral_dims, gamma_squared),
        "phase": labelled("phase lag", spectral_dims, with_gaps_of(np.angle(s_xy), sin_error)),
        "phase_error": labelled("phase_error", spectral_dims, phase_error),
        "gain": labelled("gain", spectral_dims, abs(s_xy) / s_yy, units=gain_units),
        "threshold": labelled(
            "threshold", dims, threshold, long_name="least significant coherence"
        ),
        "power": _labelled_density(dims, spectra.power, series, "power density"),
        "reference_power": _labelled_density(
            dims, spectra.reference_power, reference, "reference's power density"
        ),
    }
    variables |= spectra.sampling_variables(dims)
    coords = pair.coords | spectra.segments.coords()
    result = xr.Dataset(variables, coords, result_attrs("coherence", confidence=confidence))
    return result.transpose("frequency", ...)


def _labelled_density(
    dims: Sequence[Hashable], power: Array, series: xr.DataArray, long_name: str
) -> xr.Variable:
    units = f"{squared(units_of(series, '1'))} / (rad s-1)"
    return xr.Variable((*dims, "frequency"), power, {"units": units, "long_name": long_name})


@dataclass(frozen=True)
class _WelchSpectra:
    """The densities (..., frequency) of a series and its reference, averaged over segments."""

    segments: Segments
    power: Array  # S_xx
    reference_power: Array  # S_yy
    cross_spectrum: np.ndarray  # S_xy
    degrees_of_freedom: Array
    missing_fraction: Array

    @property
    def notes(self) -> list[str]:
        return gap_note(float(self.missing_fraction.mean()))

    def sampling_variables(self, dims: Sequence[Hashable]) -> dict[str, xr.Variable]:
        return {
            "degrees_of_freedom": labelled("degrees_of_freedom", dims, self.degrees_of_freedom),
            "missing_fraction": labelled("missing_fraction", dims, self.missing_fraction),
        }


def _welch_spectra(
    records: list[Array], step: float, segment: Span | None, max_gap: Span | None, caller: str
) -> _WelchSpectra:
    """Return the spectra of ``records``: a series and its reference, or a series that is both."""
    records = [without_fills(values) for values in records]
    known = np.isfinite(sum(records))
    times_with_data = np.flatnonzero(known.reshape(-1, known.shape[-1]).any(axis=0))
    if not len(times_with_data):
        raise ValueError(f"{caller} has nothing to work on: a series is NaN at every time.")
    trimmed = slice(times_with_data[0], times_with_data[-1] + 1)
    segments = Segments.of(trimmed.stop - trimmed.start, step, segment, default_fraction=1 / 4)
    max_gap_steps = max_gap_in_steps(max_gap, step, default=2)
    filled = [fill_gaps_cubic(values[..., trimmed], max_gap_steps) for values in records]
    filled = [with_gaps_of(values, np.asarray(sum(filled))) for values in filled]

    sum_xx = sum_yy = sum_xy = 0.0
    used = []
    for start in segments.starts:
        in_segment = slice(start, start + segments.size)
        coefficients = [segments.transform(values[..., in_segment]) for values in filled]
        x, y = coefficients[0], coefficients[-1]
        used.append(np.isfinite(x[..., 0]))  # a segment with too many gaps is NaN throughout
        sum_xx = sum_xx + np.nan_to_num(abs(x) ** 2)
        sum_yy = sum_yy + np.nan_to_num(abs(y) ** 2)
        sum_xy = sum_xy + np.nan_to_num(x.conj() * y)
    count = np.sum(used, axis=0)
    if not count.any():
        raise ValueError("no segment has half of its values. Use a shorter segment=.")
    frequency_step = segments.frequency[0]
    to_density = 1 / (np.where(count, count, np.nan)[..., None] * frequency_step)
    return _WelchSpectra(
        segments,
        power=sum_xx * to_density,
        reference_power=sum_yy * to_density,
        cross_spectrum=sum_xy * to_density,
        degrees_of_freedom=segments.degrees_of_freedom(np.stack(used, axis=-1)),
        missing_fraction=1 - known[..., trimmed].mean(axis=-1),
    )

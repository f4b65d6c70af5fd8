"""Spectra in wavenumber and frequency (Hayashi 1982), as in Figure 10 of Illig et al. (2018).

Each segment of the record is transformed in time, by `segments`, and then in distance. This writes
it as a sum of waves W(k, ω) exp i(ωt − ky) with ω > 0, so those with k > 0 travel toward greater y.
With ⟨ ⟩ the mean over segments, the variance in each bin is

    power(k, ω) = ⟨|W(k, ω)|²⟩.

A standing wave is two waves of equal amplitude that travel in opposite directions and keep the
same relative phase. So its variance is 2 |⟨W(k, ω) W*(−k, ω)⟩|, of which we give half to k and half
to −k, but never more than the power of the weaker. What remains of the power is travelling.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import fft

from xctw.conventions.clock import Span
from xctw.conventions.constants import Array, Mask
from xctw.conventions.flags import warn_notes
from xctw.conventions.labels import carried_coords, labelled, result_attrs, squared, units_of
from xctw.conventions.screening import without_fills
from xctw.conventions.units import whole_number
from xctw.reading.series import clock_of, read_series
from xctw.signals.axes import Axis, travel_axis
from xctw.signals.gaps import fill_gaps_cubic, resample_by_spline
from xctw.signals.series import max_gap_in_steps
from xctw.signals.spectra.segments import Segments, gap_note

_FEWEST_POSITIONS = 4
_WIDEST_HOLE = 4  # mean spacings
_LONG_NAMES = {
    "power": "power density",
    "standing": "power density of standing waves",
    "travelling": "power density of travelling waves",
}


def space_time_spectrum(
    series: xr.DataArray,
    *,
    along: str | None = None,
    segment: Span | None = None,
    max_gap: Span | None = None,
    padding: int = 4,
) -> xr.Dataset:
    """Split the variance of a series by wavenumber and frequency (Hayashi 1982).

    Segments of the record overlap by half. Each loses its mean and trend in time and is tapered by
    Hann windows in time and in distance, so the middle of the coast counts most. Uneven positions
    are interpolated to even ones by a spline. Other dimensions broadcast.

    Short gaps are bridged by cubics. In longer ones, in time or in distance, the anomaly is taken
    as zero and the rest is scaled up, which keeps the variance but smears the peaks. A position
    with less than half of a segment is left out of it, and so is a segment with less than half of
    the positions.

    Parameters
    ----------
    along : str, optional
        The coordinate that holds distance in m, longitude or latitude. By default ``y``, or else
        the only longitude or latitude that varies. Along longitude the series needs its latitude.
        Several latitudes share the wavenumbers of the one nearest the equator. A whole circle of
        longitude is not tapered. Along latitude, distances follow the positions' longitudes too.
    segment : str or timedelta, optional
        The length of the segments, which is the longest period. By default half the record.
    max_gap : str or timedelta, optional
        The longest gap to bridge. By default two steps.
    padding : int, default 4
        The number of wavenumbers for each one that the coast resolves. More only draws the same
        peaks more smoothly: each is about 4π wide over the coast's length.

    Returns
    -------
    Dataset
        ``power(wavenumber, frequency)``, in the series' units squared per rad/m and rad/s. Its
        sum times the two spacings is the variance. ``wavenumber`` is **positive for waves that
        travel toward greater** ``y``, **east or north**, so a mode of speed c lies on
        ``frequency`` = c × ``wavenumber``; ``period`` (s) and ``wavelength`` (m) come too.
        ``power`` is the sum of ``standing``, the part that is coherent between the two directions,
        and ``travelling``.
        With few segments, chance and a short coast make ``standing`` too large.
        ``degrees_of_freedom`` are those of each value, and ``missing_fraction`` counts the gaps.

    Warns
    -----
    FlagWarning
        Once, if there were gaps, or the positions are very uneven.

    References
    ----------
    Hayashi, Y. (1982). Space-time spectral analysis and its applications to atmospheric waves.
    Journal of the Meteorological Society of Japan 60, 156–171.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xctw
    >>> y, day = xr.DataArray(np.arange(50) * 1e5, dims="y"), xr.DataArray(range(400), dims="time")
    >>> wave = np.cos(2 * np.pi * (y / 2e6 - day / 10))
    >>> wave = wave.assign_coords(y=y, time=xr.date_range("2001-01-01", periods=400))
    >>> power = wave.ctw.space_time_spectrum().power
    >>> peak = power[power.argmax(...)]
    >>> round(peak.wavelength.item() / 1e3), round(peak.period.item() / 86400)
    (2000, 10)
    """
    series = read_series(series, "the series")
    padding = whole_number("padding", padding, 64)
    clock = clock_of(series, "the series")
    lattice = clock.lattice()
    axis = travel_axis(series, along)
    positions = len(axis.order)
    if positions < _FEWEST_POSITIONS:
        raise ValueError(
            f"a spectrum needs {_FEWEST_POSITIONS} positions or more, not {positions}."
        )
    segments = Segments.of(lattice.size, lattice.step, segment, default_fraction=1 / 2)
    max_gap_steps = max_gap_in_steps(max_gap, lattice.step, default=2)

    others = [d for d in series.dims if d not in (axis.dim, clock.dim)]
    variable = series.variable.isel({axis.dim: axis.order}).transpose(*others, axis.dim, clock.dim)
    shape = variable.shape[:-2]
    # Along longitude, the row nearest the equator is the longest, and sets the wavenumbers of all.
    cos_lat = axis.distance_factor(series, others)
    y = axis.metres * cos_lat.max()
    relative_length = cos_lat / cos_lat.max()
    taper = taper_of(axis)
    wavenumbers = padding * positions
    spectra = [
        _row_spectrum(
            lattice.spread(variable[row].values),
            y,
            segments,
            max_gap_steps=max_gap_steps,
            wavenumbers=wavenumbers,
            taper=taper,
            relative_length=relative_length[row],
        )
        for row in np.ndindex(shape)
    ]
    if not any(spectrum.degrees_of_freedom > 0 for spectrum in spectra):
        raise ValueError(
            "no segment of the record has half of its values at half of the positions. Select "
            "where there are data, or use a shorter segment=."
        )
    warn_notes("space_time_spectrum", _gap_notes(spectra, y))

    def stacked(name: str) -> Array:
        values = np.array([getattr(spectrum, name) for spectrum in spectra])
        return values.reshape(shape + values.shape[1:])

    wavenumber = 2 * np.pi * fft.fftshift(fft.fftfreq(wavenumbers, np.ptp(y) / (positions - 1)))
    wavelength = 2 * np.pi / np.where(wavenumber == 0, np.nan, wavenumber)
    to_density = 1 / (np.diff(wavenumber)[0] * segments.frequency[0])  # 1 / (Δk Δω)
    dims = (*others, "wavenumber", "frequency")
    units = density_units(series)
    variables = {
        name: xr.Variable(dims, to_density * stacked(name), {"units": units, "long_name": label})
        for name, label in _LONG_NAMES.items()
    }
    for name in ("degrees_of_freedom", "missing_fraction"):
        variables[name] = labelled(name, others, stacked(name))
    coords = carried_coords(series, others) | segments.coords()
    coords["wavenumber"] = labelled("wavenumber", ("wavenumber",), wavenumber)
    coords["wavelength"] = labelled("wavelength", ("wavenumber",), wavelength)
    return xr.Dataset(variables, coords, result_attrs("space-time spectrum"))


@dataclass(frozen=True)
class _Spectrum:
    """The variance in each bin (wavenumber, frequency)."""

    power: Array
    standing: Array
    degrees_of_freedom: float
    missing_fraction: float

    @property
    def travelling(self) -> Array:
        return self.power - self.standing


def density_units(series: xr.DataArray) -> str:
    """Return the units of the power of ``series`` by wavenumber and frequency."""
    return f"{squared(units_of(series, '1'))} / (rad m-1) / (rad s-1)"


def taper_of(axis: Axis) -> Array:
    """Return the Hann window over the positions, or none for a circle, which has no ends."""
    size = len(axis.order)
    return (
        np.ones(size) if axis.is_periodic else np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    )


def transform_in_space(
    waves: np.ndarray, taper: Array, count: int, relative_length: float = 1
) -> np.ndarray:
    """Transform (..., position) coefficients in time to ``count`` wavenumbers, in FFT order.

    The squares sum to the mean square under ``taper``, which is zero where nothing is known. The
    positions may be closer, by the factor ``relative_length``, than those that set the wavenumbers.
    """
    weight = (taper**2).sum(axis=-1, keepdims=True)
    waves = waves * (
        taper * np.sqrt(relative_length / count / np.where(weight > 0, weight, np.inf))
    )
    # A wave that goes as exp i(ωt − ky) has its peak at +k in the inverse transform.
    if relative_length == 1:
        return fft.ifft(waves, count, norm="forward", overwrite_x=True)
    from scipy.signal import czt  # slow to import

    # The chirp z-transform evaluates the same sum at any even steps of wavenumber.
    phase_step = 2j * np.pi * relative_length / count
    transformed = czt(waves, count, w=np.exp(phase_step), a=np.exp(phase_step * (count // 2)))
    return fft.ifftshift(transformed, -1)


def _row_spectrum(
    values: Array,
    y: Array,
    segments: Segments,
    *,
    max_gap_steps: int,
    wavenumbers: int,
    taper: Array,
    relative_length: float,
) -> _Spectrum:
    """Return the spectrum of ``values`` (position, time), at the ascending positions ``y``."""
    values = without_fills(values)
    filled = fill_gaps_cubic(values, max_gap_steps)
    even_y = np.linspace(y[0], y[-1], len(y))
    minus_k = -np.arange(wavenumbers) % wavenumbers  # the index of −k, in FFT order
    power = np.zeros((len(segments.frequency), wavenumbers))
    cross = np.zeros(power.shape, dtype=complex)
    used = np.zeros(len(segments.starts), dtype=bool)
    for i, start in enumerate(segments.starts):
        waves = segments.transform(filled[:, start : start + segments.size])
        known = np.isfinite(waves[:, 0])
        if known.sum() < max(len(y) / 2, 2):
            continue
        waves = resample_by_spline(waves[known].T, y[known], even_y)
        known_taper = taper * _can_interpolate(y[known], even_y)
        waves = transform_in_space(waves, known_taper, wavenumbers, relative_length)  # W(k, ω)
        power += np.abs(waves) ** 2
        cross += waves * waves[:, minus_k].conj()
        used[i] = True
    standing = np.minimum(abs(cross), np.minimum(power, power[:, minus_k]))
    count = int(used.sum()) or np.nan
    return _Spectrum(
        power=fft.fftshift(power.T, 0) / count,
        standing=fft.fftshift(standing.T, 0) / count,
        degrees_of_freedom=float(segments.degrees_of_freedom(used)),
        missing_fraction=1 - np.isfinite(values).mean(),
    )


def _can_interpolate(y: Array, targets: Array) -> Mask:
    """Tell which even ``targets`` lie among ``y``, and not in a hole too wide for a spline."""
    spacing = targets[1] - targets[0]
    in_range = abs(targets - targets.clip(y[0], y[-1])) < 1e-6 * spacing
    fractional_index = np.interp(targets, y, np.arange(len(y))).round(6)
    hole = y[np.ceil(fractional_index).astype(int)] - y[np.floor(fractional_index).astype(int)]
    return in_range & (hole <= _WIDEST_HOLE * spacing * 1.001)


def _gap_notes(spectra: list[_Spectrum], y: Array) -> list[str]:
    notes = gap_note(float(np.mean([spectrum.missing_fraction for spectrum in spectra])))
    if (widest := np.diff(y).max()) > _WIDEST_HOLE * np.diff(y).mean():
        notes.append(
            f"positions are up to {widest / 1e3:.3g} km apart: such holes were taken as zero "
            "anomaly with the rest scaled up, which smears the peaks"
        )
    return notes

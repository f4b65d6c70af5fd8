"""Keeping a region of zonal wavenumber and frequency, as Wheeler and Kiladis (1999) do.

At each latitude the anomaly is written as a sum of waves A(k, ω) exp i(ωt − kx), with ω ≥ 0, so
that k is positive for a wave that travels east. The filter multiplies A by a response, which is 1
inside the region and 0 outside it, and adds the waves up again.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import fft

from xctw.conventions.clock import Lattice, Span, in_words
from xctw.conventions.constants import Array
from xctw.conventions.flags import warn_notes
from xctw.conventions.labels import labelled
from xctw.conventions.screening import without_fills
from xctw.conventions.units import true_or_false
from xctw.equatorial.spectra.harmonics import subtract_fit, trend_and_seasons
from xctw.equatorial.spectra.regions import SpectralRegion, sign_of_option
from xctw.reading.series import clock_of, read_series
from xctw.signals.axes import Axis, meridional_axis, zonal_axis
from xctw.signals.gaps import fill_gaps_cubic
from xctw.signals.series import filtered_like, in_one_chunk, max_gap_in_steps

_PARITY = {"symmetric": 1, "antisymmetric": -1, None: 0}


def wave_filter(
    field: xr.DataArray,
    wave: str | None = None,
    *,
    period: Sequence[Span | None] | None = None,
    wavelength: Sequence[float | None] | None = None,
    direction: str | None = None,
    symmetry: str | None = None,
    equivalent_depth: float | Sequence[float] | None = None,
    meridional_mode: int | None = None,
    complement: bool = False,
    harmonics: int = 0,
    max_gap: Span | None = None,
) -> xr.DataArray:
    """Keep the part of a field that lies in a region of zonal wavenumber and frequency.

    Each latitude is filtered alone, by Fourier transform. The mean and the trend are never kept.
    Beyond the record, beyond a basin, on land and in long gaps the anomaly is taken as zero, so
    waves come out too weak within about a period or a wavelength of those. The longitudes must be
    even. Other dimensions broadcast, and dask arrays stay lazy.

    Parameters
    ----------
    wave : {"kelvin", "rossby", "yanai", "tropical instability"}, optional
        The first three keep what lies between their dispersion curves at two equivalent depths,
        widened by what the record and the basin resolve. The last keeps westward waves of 10 to 60
        days and 500 to 2000 km, unless ``period`` or ``wavelength`` says otherwise.
    period : pair of str or timedelta, optional
        The shortest and longest, as in ``("10D", "60D")``. Either may be None.
    wavelength : pair of float, optional
        The shortest and longest, in m at each latitude. Either may be None.
    direction : {"east", "west"}, optional
        The way that the crests travel. By default both.
    symmetry : {"symmetric", "antisymmetric"}, optional
        Keep only this part about the equator. No wave implies one, since that of the northward
        current is opposite to that of sea level. The latitudes must mirror each other. Opposite
        land or a gap, each part is half of the field.
    equivalent_depth : float or pair of float, default (0.26, 0.8)
        In m. The default spans the first two baroclinic modes of the Pacific.
    meridional_mode : int, default 1
        That of the Rossby wave.
    complement : bool, default False
        Return all the rest instead: the field less what the filter keeps.
    harmonics : int, default 0
        The number of harmonics of the year to remove first, and so leave in the complement.
    max_gap : str or timedelta, optional
        The longest gap in time to bridge. By default two steps.

    Returns
    -------
    DataArray
        On the same grid and in the same units, and NaN where the field is. If there are gaps, or
        the field is lazy, the coordinate ``filled_fraction`` counts them.

    Warns
    -----
    FlagWarning
        Once, if there were gaps and the field is not lazy.

    References
    ----------
    de Boisséson, E., P. Laloyaux and M. Balmaseda (2015). Capturing tropical instability waves in
    the ECMWF coupled reanalysis system. ERA Report Series 17.

    Wheeler, M., and G. N. Kiladis (1999). Convectively coupled equatorial waves: analysis of clouds
    and temperature in the wavenumber-frequency domain. Journal of the Atmospheric Sciences 56,
    374–399.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xctw
    >>> lon, day = xr.DataArray(range(360), dims="lon"), xr.DataArray(range(600), dims="time")
    >>> standing = 2 * np.cos(np.radians(27 * lon)) * np.cos(2 * np.pi * day / 30)
    >>> standing = standing.assign_coords(lon=lon, lat=2, time=xr.date_range("2001", periods=600))
    >>> round(standing.ctw.wave_filter("tropical instability")[:, 300].max().item(), 1)
    1.0
    """
    field = read_series(field, "the field")
    complement = true_or_false("complement", complement)
    region = SpectralRegion.of(
        wave, period, wavelength, direction, equivalent_depth, meridional_mode
    )
    parity = sign_of_option("symmetry", symmetry, _PARITY)
    if region == SpectralRegion() and not parity:
        raise ValueError("say what to keep: a wave, period=, wavelength=, direction= or symmetry=.")
    clock = clock_of(field, "the field")
    lattice, axis = clock.lattice(), zonal_axis(field)
    # A limit in km would lie far below the grid's spacing, and silently keep everything.
    if wavelength is not None and 8 * np.pi / axis.spacing < region.wavenumber[1] < np.inf:
        raise ValueError(
            f"wavelength is in metres, and {2 * np.pi / region.wavenumber[1]:g} is far below the "
            f"spacing of the longitudes, {axis.spacing:.4g}. For no lower limit, give None."
        )
    basis, notes = trend_and_seasons(clock, lattice, harmonics)
    row_filter = _RowFilter(
        region, axis, lattice, basis, max_gap_in_steps(max_gap, lattice.step, 2)
    )
    core = [axis.dim, clock.dim]
    others = [dim for dim in field.dims if dim not in core]
    cos_lat = xr.Variable(others, axis.distance_factor(field, others))
    extremes = {cos_lat.values.min(), cos_lat.values.max()}
    if not any(row_filter.response(cosine).any() for cosine in extremes):
        raise ValueError(
            f"nothing in that region is resolved by {lattice.size} steps of "
            f"{in_words(lattice.step)} and {len(axis.order)} longitudes "
            f"{axis.spacing / 1e3:.3g} km apart."
        )

    variable = in_one_chunk(field.variable.to_base_variable(), core)
    kept, sea_count, gap_count = xr.apply_ufunc(
        row_filter.apply,
        variable,
        cos_lat,
        input_core_dims=[core, []],
        output_core_dims=[core, [], []],
        dask="parallelized",
        output_dtypes=[float] * 3,
    )
    if parity:
        kept = (kept + parity * _mirrored(kept, field, axis)) / 2
    name = f"{wave or 'wave-filtered'} part of"
    if complement:
        kept, name = variable - kept, f"all but the {name}"
    result = filtered_like(field, kept, name)
    filled_fraction = gap_count.sum() / sea_count.sum().clip(1)
    if field.chunks or filled_fraction > 0:
        result.coords["filled_fraction"] = labelled("filled_fraction", (), filled_fraction.data)
    if not field.chunks and filled_fraction > 0:
        notes.append(
            f"{100 * float(filled_fraction):.2g}% of the values are missing: short gaps were "
            "bridged, and longer ones taken as zero anomaly"
        )
    warn_notes("wave_filter", notes)
    return result


@dataclass(frozen=True)
class _RowFilter:
    """The filter, for one latitude's (longitude, time) array at a time."""

    region: SpectralRegion
    axis: Axis
    lattice: Lattice
    slow_basis: Array  # the mean, trend and harmonics to remove first
    max_gap_steps: int

    @property
    def padded_shape(self) -> tuple[int, int]:
        """The FFT's size. Zeros keep the ends of the record, or the basin, from wrapping round."""
        lon_count = len(self.axis.order)
        padded_times = 2 * fft.next_fast_len(self.lattice.size, real=True)
        return (lon_count if self.axis.is_periodic else 2 * lon_count), padded_times

    def response(self, cos_lat: float) -> Array:
        """Return the fraction to keep of each Fourier coefficient, at one latitude."""
        axis, lattice = self.axis, self.lattice
        # The FFT's waves go as exp i(ωt + kx), so our k is minus its own.
        k = -2 * np.pi * fft.fftfreq(self.padded_shape[0], axis.spacing * cos_lat)
        frequency = 2 * np.pi * fft.rfftfreq(self.padded_shape[1], lattice.step)
        # Half a step of k round the globe. In a basin, one wave across it, which is two steps.
        k_resolution = abs(k[1]) * (0.5 if axis.is_periodic else 2)
        frequency_resolution = 2 * np.pi / (lattice.size * lattice.step)
        return self.region.response(
            k, frequency, (k_resolution, frequency_resolution), axis.is_periodic
        )

    def apply(self, values: np.ndarray, cos_lat: Array) -> tuple[Array, Array, Array]:
        """Filter ``values`` (..., longitude, time). Count each row's values at sea and gaps too."""
        order, lattice = self.axis.order, self.lattice
        rows = values.shape[:-2]
        cos_lat = np.broadcast_to(cos_lat, rows)
        kept = np.empty(values.shape)
        sea_count, gap_count = np.zeros(rows), np.zeros(rows)
        for row in np.ndindex(rows):
            series = without_fills(lattice.spread(values[row][order]))
            missing = np.isnan(series)
            missing_at_sea = missing[~missing.all(axis=1)]  # land never has a value
            sea_count[row], gap_count[row] = missing_at_sea.size, missing_at_sea.sum()

            anomaly = fill_gaps_cubic(subtract_fit(series, self.slow_basis), self.max_gap_steps)
            waves = fft.rfft2(np.nan_to_num(anomaly), self.padded_shape)
            filtered = fft.irfft2(waves * self.response(float(cos_lat[row])), self.padded_shape)
            filtered = filtered[: len(order), : lattice.size] + 0 * series  # NaN where it was
            kept[row][order] = filtered[:, lattice.slots]
        return kept, sea_count, gap_count


def _mirrored(kept: xr.Variable, field: xr.DataArray, axis: Axis) -> xr.Variable:
    """Return the values at the opposite latitude, with zero for land and gaps."""
    dim, lat = meridional_axis(field, axis)
    mirror = abs(lat[:, None] + lat).argmin(axis=1)
    if abs(lat + lat[mirror]).max() > 1e-3:
        raise ValueError(
            f"symmetry= needs latitudes that mirror each other about the equator, and these run "
            f"from {lat.min():g} to {lat.max():g}. Select such a band, or use .interp()."
        )
    return kept.isel({dim: mirror}).fillna(0)

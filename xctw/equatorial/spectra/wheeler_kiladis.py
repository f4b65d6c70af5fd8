"""Spectra of equatorial waves, after Wheeler and Kiladis (1999).

Linear equatorial waves are either symmetric or antisymmetric about the equator, so a field T, less
its trend and seasonal cycle, is first split into the two parts

    S(y) = [T(y) + T(−y)]/2,    A(y) = [T(y) − T(−y)]/2.

Each is transformed in longitude and, in overlapping segments, in time. The squared coefficients,
averaged over segments and latitudes, are the power at each zonal wavenumber and frequency. The
waves show as peaks in the ratio of that power to a background, which is the same power smoothed.

De Boisséson et al. (2015) apply this to the Pacific's SST. A basin is not periodic and has land in
it, so here it is tapered in longitude too, and land has no weight. They take every ratio above 1.1
as significant, whereas `background` works out a threshold for each value.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import fft

from xctw.conventions.clock import Lattice, Span
from xctw.conventions.constants import Array
from xctw.conventions.flags import warn_notes
from xctw.conventions.labels import carried_coords, labelled, result_attrs
from xctw.conventions.screening import without_fills
from xctw.conventions.units import positive_number, whole_number
from xctw.equatorial.spectra.background import (
    independent_latitudes,
    ratio_or_nan,
    significance_threshold,
    smooth_121,
)
from xctw.equatorial.spectra.harmonics import subtract_fit, trend_and_seasons
from xctw.equatorial.spectra.hemispheres import Hemispheres
from xctw.reading.series import clock_of, read_series
from xctw.signals.axes import Axis, meridional_axis, zonal_axis
from xctw.signals.gaps import fill_gaps_cubic
from xctw.signals.series import confidence_level, in_one_chunk, max_gap_in_steps
from xctw.signals.spectra.segments import Segments, gap_note
from xctw.signals.spectra.space_time import density_units, taper_of, transform_in_space
from xctw.theory.equatorial.waves import wavenumber_coords

_BACKGROUNDS = ("separate", "shared")
_DIMS = ["symmetry", "wavenumber", "frequency"]
_SEGMENT = "_segment"
# A frequency that keeps less than this fraction of its power, once the trend and the seasonal cycle
# are gone, has no background.
_LEAST_RESPONSE = 0.1


def wheeler_kiladis(
    field: xr.DataArray,
    *,
    max_lat: float = 5.0,
    segment: Span = "180D",
    harmonics: int = 3,
    background: str = "separate",
    passes: int = 10,
    confidence: float = 0.95,
    max_gap: Span | None = None,
) -> xr.Dataset:
    """Split a field near the equator by symmetry, zonal wavenumber and frequency.

    The field loses its seasonal cycle, and is split into the parts that are symmetric and
    antisymmetric about the equator. Their spectra, as in ``space_time_spectrum``, are averaged over
    latitude and compared with a smooth background. The longitudes must be even, and may cover one
    basin or the globe. A place counts only if it and its mirror image both have data. Other
    dimensions broadcast, and dask arrays stay lazy.

    Parameters
    ----------
    max_lat : float, default 5
        The degrees of latitude to use on either side of the equator. A field with one row, on the
        equator, has only symmetric power.
    segment : str or timedelta, default "180D"
        The length of the segments, which is the longest period. They overlap by half.
    harmonics : int, default 3
        The number of harmonics of the year to remove, if the record spans one.
    background : {"separate", "shared"}, default "separate"
        Smooth each part for its own background, or, as Wheeler and Kiladis do, the mean of the two.
        Noise that is wide in latitude is mostly symmetric, and stands out from a shared one.
    passes : int, default 10
        The number of 1-2-1 averages, in wavenumber and in frequency, that make the background.
    confidence : float, default 0.95
        The confidence level. It holds for each value, so 5% of those of noise pass at 0.95.
    max_gap : str or timedelta, optional
        The longest gap in time to bridge. By default two steps.

    Returns
    -------
    Dataset
        On ``(symmetry, wavenumber, frequency)``: ``power`` and ``background``, in the field's units
        squared per rad/m and rad/s; their ``power_ratio``; ``threshold``, the least significant
        ratio; ``significant``, 1 or 0; and ``degrees_of_freedom``. The sum of ``power`` times the
        two spacings is the variance. ``wavenumber`` is in rad/m on the equator and **positive
        eastward**; ``planetary_wavenumber``, ``cycles_per_km``, ``wavelength`` (m) and ``period``
        (s) come too. ``missing_fraction`` counts the gaps, and not the land. Periods that
        went wholly with the seasonal cycle have no background.

    Warns
    -----
    FlagWarning
        Once, if latitudes were interpolated or left out, the seasonal cycle was kept, or, unless
        the field is lazy, there were gaps.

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
    >>> lon, day = xr.DataArray(range(150, 270), dims="lon"), xr.DataArray(range(450), dims="time")
    >>> wave = np.cos(2 * np.pi * (27 * lon / 360 + day / 30)).expand_dims(lat=[-2, 2])
    >>> wave = wave.assign_coords(lon=lon, time=xr.date_range("2001-01-01", periods=450))
    >>> power = wave.ctw.wheeler_kiladis().power
    >>> peak = power[power.argmax(...)]
    >>> peak.symmetry.item(), peak.planetary_wavenumber.item(), round(peak.period.item() / 86400)
    ('symmetric', -27.0, 30)
    """
    field = read_series(field, "the field")
    confidence, passes = confidence_level(confidence), whole_number("passes", passes, 500)
    if background not in _BACKGROUNDS:
        raise ValueError(f"background must be one of {_BACKGROUNDS}, not {background!r}.")
    clock = clock_of(field, "the field")
    lattice, axis = clock.lattice(), zonal_axis(field)
    max_lat = positive_number("max_lat", max_lat, "degrees either side of the equator")
    pairs = Hemispheres.of(*meridional_axis(field, axis), max_lat)
    if pairs.is_equator_alone and background == "shared":
        raise ValueError(
            'one row has no antisymmetric part to share a background. Use background="separate".'
        )
    segments = Segments.of(lattice.size, lattice.step, segment, default_fraction=1)
    basis, notes = trend_and_seasons(clock, lattice, harmonics)
    max_gap_steps = max_gap_in_steps(max_gap, lattice.step, 2)
    estimator = _SpectralEstimator(lattice, segments, basis, taper_of(axis), max_gap_steps)

    # The power of each segment, summed over the pairs of latitudes.
    by_pair = _power_by_pair(field, axis, clock.dim, pairs, estimator)
    power, weight, sea_weight, gap_weight = (
        values.sum([pairs.dim], skipna=False) for values in by_pair
    )
    pair_has_data = by_pair.sea_weight > 0
    sea_weight = sea_weight.where(sea_weight > 0)
    missing_fraction = gap_weight / sea_weight

    # Its mean over the segments, and how that compares with the background.
    *spectra, segment_count = xr.apply_ufunc(
        estimator.average_and_test,
        power,
        weight / sea_weight,
        weight,
        pair_has_data.sum([pairs.dim]),
        kwargs={"shared": background == "shared", "passes": passes, "confidence": confidence},
        input_core_dims=[[_SEGMENT, *_DIMS], [_SEGMENT], [_SEGMENT], []],
        output_core_dims=[_DIMS] * 5 + [[]],
        dask="parallelized",
        output_dtypes=[float] * 6,
    )
    if field.chunks is None:  # for a lazy field, these checks would compute everything
        notes += _check_coverage(pairs, pair_has_data, segment_count)
        notes += gap_note(float(np.nanmean(missing_fraction.values)))
    notes = [*pairs.notes, *notes]
    warn_notes("wheeler_kiladis", notes)

    # A density is the variance in one cell of the spectrum over the cell's size, Δk Δω.
    lon_count = len(axis.order)
    to_density = axis.spacing * lon_count / (2 * np.pi * segments.frequency[0])
    variables = _spectrum_variables(spectra, to_density, density_units(field))
    other_dims = missing_fraction.dims
    variables["missing_fraction"] = labelled("missing_fraction", other_dims, missing_fraction.data)
    wavenumber = 2 * np.pi * fft.fftshift(fft.fftfreq(lon_count, axis.spacing))
    coords = carried_coords(field, other_dims) | segments.coords() | wavenumber_coords(wavenumber)
    coords["symmetry"] = labelled("equatorial symmetry", _DIMS[:1], ["symmetric", "antisymmetric"])
    attrs = result_attrs(
        "Wheeler-Kiladis spectrum",
        confidence=confidence,
        background=background,
        max_lat=float(pairs.distance[-1]),
        altered="; ".join(notes) or "nothing",
    )
    return xr.Dataset(variables, coords, attrs)


@dataclass(frozen=True)
class _SpectralEstimator:
    """How each pair of rows is transformed, and how their sum is tested, on plain arrays."""

    lattice: Lattice
    segments: Segments
    slow_basis: Array  # the mean, trend and harmonics to remove first
    zonal_taper: Array
    max_gap_steps: int

    def segment_powers(
        self, north: np.ndarray, south: np.ndarray, width: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Return the four arrays of `_PairPowers`, from rows (..., longitude, time).

        ``width`` is the degrees of latitude that each pair stands for.
        """
        shape, segment_count = north.shape[:-2], len(self.segments.starts)
        spectrum_shape = (2, len(self.zonal_taper), len(self.segments.frequency))
        power = np.zeros((*shape, segment_count, *spectrum_shape))
        weight = np.zeros((*shape, segment_count))
        sea_weight, gap_weight = np.zeros(shape), np.zeros(shape)
        width = np.broadcast_to(width, shape)
        for pair in np.ndindex(shape):
            rows = [without_fills(self.lattice.spread(side[pair])) for side in (north, south)]
            known = [np.isfinite(row) for row in rows]
            sea = known[0].any(axis=1) & known[1].any(axis=1)
            if not sea.any():
                continue
            pair_width = float(width[pair])
            sea_weight[pair] = pair_width * (self.zonal_taper[sea] ** 2).sum()
            gap_weight[pair] = sea_weight[pair] * (1 - np.mean([row[sea].mean() for row in known]))

            t_north, t_south = self._anomaly(rows[0]), self._anomaly(rows[1])
            doubled_parts = np.array([t_north + t_south, t_north - t_south])  # 2S and 2A
            for j, start in enumerate(self.segments.starts):
                in_segment = doubled_parts[..., start : start + self.segments.size]
                power[pair][j], weight[pair][j] = self._weighted_power(in_segment, pair_width)
        return power, weight, sea_weight, gap_weight

    def _anomaly(self, row: Array) -> Array:
        """Remove the trend and the seasonal cycle, and bridge short gaps."""
        return fill_gaps_cubic(subtract_fit(row, self.slow_basis), self.max_gap_steps)

    def _weighted_power(self, doubled_parts: Array, width: float) -> tuple[Array, float]:
        """Return one segment's power (symmetry, wavenumber, frequency) × weight, and the weight."""
        waves = self.segments.transform(doubled_parts)  # (symmetry, longitude, frequency)
        # Land, and places with too many gaps in this segment, are NaN and get no weight.
        taper = np.where(np.isfinite(waves[0, :, 0]), self.zonal_taper, 0)
        weight = width * (taper**2).sum()
        waves[:, taper == 0] = 0
        waves = transform_in_space(waves.swapaxes(1, 2), taper, len(taper))
        power = (waves.real**2 + waves.imag**2) * (weight / 4)  # the 4 undoes the doubling
        return power.swapaxes(1, 2), weight

    def average_and_test(
        self,
        power: Array,
        known_fraction: Array,
        weight: Array,
        pair_count: Any,
        *,
        shared: bool,
        passes: int,
        confidence: float,
    ) -> tuple[Array, ...]:
        """Average the weighted ``power`` (..., segment, symmetry, wavenumber, frequency).

        Return the mean power, its background, their ratio, the threshold of that ratio, the
        degrees of freedom, and the number of segments used: those with half of their data or more.
        """
        over_spectrum = (..., None, None, None)  # makes a number broadcast against a spectrum
        used = known_fraction >= 0.5
        used_count = used.sum(axis=-1)
        inverse_weight = np.divide(1, weight, out=np.zeros(used.shape), where=used)
        power = power * inverse_weight[over_spectrum]

        def segment_mean(values: Array) -> Array:
            in_wavenumber_order = fft.fftshift(values.sum(axis=-4), -2)
            return in_wavenumber_order / np.where(used_count, used_count, np.nan)[over_spectrum]

        mean = segment_mean(power)
        scatter = ratio_or_nan(segment_mean(power**2), mean**2) - 1
        # Each independent segment at each independent latitude gives two degrees of freedom.
        segments = self.segments.degrees_of_freedom(used)[over_spectrum] / 2
        pair_count = np.asarray(pair_count)[over_spectrum]
        latitudes = independent_latitudes(scatter, segments, pair_count, passes)
        degrees_of_freedom = 2 * segments * latitudes

        background, threshold = self._background(
            mean, degrees_of_freedom, shared=shared, passes=passes, confidence=confidence
        )
        ratio = ratio_or_nan(mean, background)
        return mean, background, ratio, threshold, degrees_of_freedom, used_count

    def _background(
        self,
        power: Array,
        degrees_of_freedom: Array,
        *,
        shared: bool,
        passes: int,
        confidence: float,
    ) -> tuple[Array, Array]:
        """Return the background of the mean ``power``, and the least significant ratio to it.

        The longest periods lost power with the trend and the seasons. Smoothing would spread that
        dip, and make the next periods stand out. So we undo the loss, smooth, and apply it again.
        """
        response = self.segments.response(self.slow_basis)  # the fraction of the power left
        # A frequency with too little left to restore takes the power of the next that has enough.
        restorable = np.flatnonzero(response > _LEAST_RESPONSE)
        following = np.searchsorted(restorable, np.arange(len(response)))
        stand_in = restorable[following.clip(max=len(restorable) - 1)]
        restored = (power / response.clip(_LEAST_RESPONSE))[..., stand_in]

        background = smooth_121(restored, passes)
        tapers = (self.zonal_taper, self.segments.taper)
        threshold = significance_threshold(
            ratio_or_nan(restored, background), degrees_of_freedom, confidence, passes, tapers
        )
        if shared:  # the mean of the symmetric and the antisymmetric
            background = (background + np.flip(background, -3)) / 2
        return background * np.where(response > _LEAST_RESPONSE, response, np.nan), threshold


class _PairPowers(NamedTuple):
    """What each pair of latitudes adds to the spectrum. A weight is width × Σ taper²."""

    power: xr.Variable  # of each segment, times its weight
    weight: xr.Variable  # of the longitudes that have data in each segment
    sea_weight: xr.Variable  # of those that have data at any time
    gap_weight: xr.Variable  # that, times the fraction of their values that is missing


def _power_by_pair(
    field: xr.DataArray,
    axis: Axis,
    time_dim: Hashable,
    pairs: Hemispheres,
    estimator: _SpectralEstimator,
) -> _PairPowers:
    """Transform each pair of rows, lazily if the field is lazy."""
    variable = field.variable.to_base_variable()
    if (np.diff(axis.order) != 1).any():
        variable = variable.isel({axis.dim: axis.order})
    core = [axis.dim, time_dim]
    sizes = {
        "symmetry": 2,
        "wavenumber": len(axis.order),
        "frequency": len(estimator.segments.frequency),
        _SEGMENT: len(estimator.segments.starts),
    }
    results = xr.apply_ufunc(
        estimator.segment_powers,
        in_one_chunk(pairs.rows(variable, side=1), core),
        in_one_chunk(pairs.rows(variable, side=-1), core),
        xr.Variable([pairs.dim], pairs.widths),
        input_core_dims=[core, core, []],
        output_core_dims=[[_SEGMENT, *_DIMS], [_SEGMENT], [], []],
        dask="parallelized",
        output_dtypes=[float] * 4,
        dask_gufunc_kwargs={"output_sizes": sizes},
    )
    return _PairPowers(*results)


def _check_coverage(
    pairs: Hemispheres, pair_has_data: xr.Variable, segment_count: xr.Variable
) -> list[str]:
    """Raise if there were too few data for any spectrum. Return a note of the pairs left out."""
    by_field_and_pair = pair_has_data.transpose(..., pairs.dim).values
    has_data = by_field_and_pair.reshape(-1, len(pairs.distance)).any(axis=0)
    # The equator is its own mirror image, and alone would make every field symmetric.
    rows_suffice = pairs.is_equator_alone or pairs.distance[has_data].any()
    if not (segment_count.values.any() and rows_suffice):
        where = "on" if pairs.is_equator_alone else "on both sides of"
        raise ValueError(
            f"no segment of the record has half of its values {where} the equator. "
            "Select where there are data, or use a shorter segment=."
        )
    if has_data.all():
        return []
    left_out = ", ".join(f"{distance:g}°" for distance in pairs.distance[~has_data])
    return [f"the rows at {left_out} have no data on one side, and were left out"]


def _spectrum_variables(
    spectra: Sequence[xr.Variable], to_density: float, units: str
) -> dict[str, xr.Variable]:
    """Label the spectra that `_SpectralEstimator.average_and_test` returns."""
    power, background, ratio, threshold, degrees_of_freedom = spectra
    dims = power.dims

    def density(values: xr.Variable, long_name: str) -> xr.Variable:
        return xr.Variable(dims, to_density * values.data, {"units": units, "long_name": long_name})

    return {
        "power": density(power, "power density"),
        "background": density(background, "background density"),
        "power_ratio": labelled("power_ratio", dims, ratio.data),
        "threshold": labelled("least power_ratio", dims, threshold.data),
        "significant": labelled("significant power", dims, (ratio > threshold).data.astype("int8")),
        "degrees_of_freedom": labelled("degrees_of_freedom", dims, degrees_of_freedom.data),
    }

"""Equatorial Kelvin waves in a model's output, by vertical mode.

The method is the one that Illig et al. (2018) describe, in words, and has two projections. First,
the anomalies of pressure p and eastward current u are expanded in the vertical modes Zₙ(z):

    pₙ = (1/H) ∫ p Zₙ dz,    uₙ = (1/H) ∫ u Zₙ dz                            see `modes`

In each mode the Kelvin wave has uₙ = pₙ/(ρ₀cₙ), and varies across the equator as
ψₙ = exp(−βy²/2cₙ). The second projection picks it out, as a sea level on the equator:

    ηₙ = Zₙ(surface) ∫ ψₙ (pₙ/ρ₀ + cₙuₙ)/(2g) dy / ∫ ψₙ² dy                  see `weights`

Both are weighted sums, so the weights are found once and then applied to every record. The paper
lets the stratification vary with the season; here it is a time mean.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from scipy import sparse

from xctw.compute.progress import dask_bar
from xctw.conventions.constants import DENSITY, GRAVITY, Index, Mask
from xctw.conventions.flags import Flag, Flags, flag_variable, warn_once
from xctw.conventions.labels import carried_coords, labelled, result_attrs
from xctw.conventions.units import positive_number, whole_number
from xctw.equatorial.kelvin.band import EquatorialBand, at_centres, read_band
from xctw.equatorial.kelvin.modes import EquatorialModes, modes_along_equator
from xctw.equatorial.kelvin.weights import meridional_weights
from xctw.geometry import sphere
from xctw.modes.inputs import MOST_MODES
from xctw.reading.reader import is_lazy, read
from xctw.reading.recognition import dates, times
from xctw.reading.variables.layout import Lacking, further_dimension
from xctw.reading.variables.tracers import with_full_salinity
from xctw.sections.coast.transects import Transects
from xctw.sections.fields import Sampling
from xctw.sections.pressure import full_pressure, pressure_lacks


def kelvin_waves(
    ds: xr.Dataset,
    n: int = 4,
    *,
    lon: Any = None,
    smoothing: float = 500e3,
    min_depth: float = 1000.0,
    mean_period: slice | None = None,
    names: Mapping[str, str | Sequence[str]] | None = None,
) -> xr.Dataset:
    """Find the equatorial Kelvin wave of each vertical mode, as Illig et al. (2018) do.

    The Dataset needs temperature, salinity, sea level and the eastward current ``u``, in time, on
    z-levels and a grid of longitude and latitude that reaches about 8° to either side of the
    equator, or to a coast. ``pressure`` and ``N2`` may stand in for the first three.
    Anomalies of pressure and current are projected on the rigid-lid modes of the mean
    stratification within 1° of the equator, and then (p/(ρ₀c) + u)/2 on exp(−βy²/2c), over water.

    Parameters
    ----------
    n : int, default 4
        The number of baroclinic modes.
    lon : slice, float or list, optional
        The longitudes in degrees, or those nearest; by default all. A slice runs east, or if its
        ends fall, the short way: ``slice(150, -90)`` and ``slice(150, 270)`` are the Pacific.
    smoothing : float, default 500e3
        How far along the equator, in m, N² and the water depth are averaged to either side, with
        weights that fall linearly to zero.
    min_depth : float, default 1000
        Water shallower than this, in m, or than half the levels' depth, counts as land.
    mean_period : slice, optional
        The period of the time means, as in ``slice("2001", "2003")``. By default the whole record.
    names : dict, optional
        Variables that were not recognised, as in ``{"u": "ucur"}``.

    Returns
    -------
    Dataset
        On ``mode`` = 1..n and ``lon``, ascending from −180 to 180, with NaN over land:

        - ``sea_level(time, lon, mode)`` in m: the wave's part of the sea level anomaly on the
          equator. It is positive in a downwelling wave, whose surface current is eastward.
        - ``phase_speed(lon, mode)`` in m/s, and the water depth ``h(lon)`` of the modes.
        - ``flag(lon)`` (see `xctw.Flag`).

        With dask input, the mean stratification is computed at once, and ``sea_level`` and
        ``flag`` are lazy.

    Warns
    -----
    FlagWarning
        Once, if a coast or the grid's edge cuts into the wave, much of N² had to be made up, or
        there are gaps. A band that misses the equator, or is too narrow for mode 1, is an error.

    References
    ----------
    Illig, S., and others (2018). Journal of Geophysical Research: Oceans 123,
    doi:10.1029/2017JC013539.

    Examples
    --------
    A made-up wave of 10 cm in mode 1, which has c = NH/π = 2.5 m/s:

    >>> import numpy as np, xarray as xr, xctw
    >>> axes = {"time": [0, 1], "depth": np.arange(100, 4e3, 200), "lat": np.arange(-12, 13)}
    >>> ds = xr.Dataset({"N2": (2.5 * np.pi / 4e3) ** 2, "h": 4e3}, axes | {"lon": [-101, -100]})
    >>> wave = np.cos(np.pi * ds.time) * np.cos(np.pi * ds.depth / 4e3) + 0 * ds.lon
    >>> height = 0.1 * wave * np.exp(-2.29e-11 * (111.2e3 * ds.lat) ** 2 / (2 * 2.5))
    >>> ds = ds.assign(pressure=1025 * 9.81 * height, u=9.81 / 2.5 * height)
    >>> ds.ctw.kelvin_waves(2, lon=-100).sea_level.sel(mode=1).values.ravel().round(3)
    array([ 0.1, -0.1])
    """
    n = whole_number("n", n, MOST_MODES)
    smoothing = positive_number("smoothing", smoothing, "metres", zero=True)
    min_depth = positive_number("min_depth", min_depth, "metres", zero=True)
    band = read_band(with_full_salinity(read(ds, names=names)), lon, smoothing)
    time_coords, mean_records = _times(band, mean_period)
    deep = _deep_water(band, min_depth)
    modes = modes_along_equator(band, deep, n, smoothing, mean_records)
    if np.isnan(modes.weights).all():
        raise ValueError(f"the levels cannot tell {n} modes apart. Keep all, or ask for fewer.")
    weights, flags = meridional_weights(band, deep, modes.speed)
    try:
        series = xr.Variable(("time", "lon", "mode"), _project(band, modes, weights))
    except Lacking as lack:
        raise ValueError(f"{lack}.") from None
    # The projection is linear, so the mean can wait until the fields have shrunk to series.
    in_mean_period = series if mean_records is None else series.isel(time=mean_records)
    count = in_mean_period.count("time")
    series = series - in_mean_period.sum("time") / count.where(count > 0)
    has_modes = np.isfinite(modes.weights[:, 0, 0])
    has_gaps = series.isnull().any(["time", "mode"]).data & has_modes
    gap_flags = has_gaps * int(Flag.BAD_PRESSURE)  # a product, so that dask stays lazy
    flags |= modes.flags

    coords: dict[Hashable, xr.Variable] = {
        "lon": labelled("mesh lon", ("lon",), band.lon[band.output_columns]),
        "mode": labelled("mode", ("mode",), np.arange(1, n + 1)),
    }
    waves = xr.Dataset(
        {
            "sea_level": labelled("kelvin sea level", series.dims, series.data),
            "phase_speed": labelled("phase_speed", ("lon", "mode"), modes.speed),
            "h": labelled("h", ("lon",), modes.h),
            "flag": flag_variable(("lon",), gap_flags | flags),
        },
        coords | time_coords,
        result_attrs("kelvin waves", stratification=modes.source, smoothing=smoothing),
    )
    if not is_lazy(ds):
        with dask_bar("kelvin waves"):
            waves = waves.compute()
        flags = waves["flag"].values
        if waves["sea_level"].isnull().all():
            raise ValueError(
                "the pressure or the current has gaps in the water at every time and longitude. "
                "Fill them, or mask them in every record."
            )
    warn_once("kelvin_waves", flags, _cut_short_notes(flags))
    return waves


def _cut_short_notes(flags: Flags) -> list[str]:
    """Tell of the longitudes that lack part of the wave, whose projection lets other waves in."""
    causes = {
        Flag.LEFT_GRID: ("at the edge of the grid", "keep more latitudes"),
        Flag.MET_LAND: ("by land", "choose longitudes in open water with lon="),
    }
    return [
        f"the wave is cut short {cause} on {count} of {flags.size} longitudes, so other waves may "
        f"leak into it ({advice})"
        for flag, (cause, advice) in causes.items()
        if (count := np.count_nonzero(flags & flag))
    ]


def _times(
    band: EquatorialBand, mean_period: slice | None
) -> tuple[dict[Hashable, xr.Variable], Index | None]:
    """Return the coordinate ``time`` if there is one, and the records of the mean period."""
    current = band.current.field
    for field in (current, band.pressure, *band.source.tracers):
        if field and field.others:
            raise ValueError(further_dimension(field))
    count = current.size(current.time)
    if count < 2:
        raise ValueError(f"{current.name} has one time only, and an anomaly needs two or more.")
    time = times.coordinate(band.source.ds, current.time)
    mean_records = None if mean_period is None else dates.select(time, count, mean_period)
    if time is None:
        return {}, mean_records
    stamps = xr.Variable("time", time.data, time.attrs, time.encoding)
    stamps.attrs = {k: v for k, v in time.attrs.items() if k in ("units", "calendar")}
    return carried_coords(xr.Dataset(coords={"time": stamps}), ["time"]), mean_records


def _deep_water(band: EquatorialBand, min_depth: float) -> Mask:
    """Tell which columns are deep enough to carry the modes. A shelf acts as the coast."""
    h = band.h
    if band.reach is not None:  # water counts only as far down as it has a current
        h = np.minimum(h, band.levels.edges[band.reach])
    if not h.any():
        raise ValueError(f"{band.current.field.name} is NaN everywhere in the water.")
    with_levels = np.minimum(band.h, band.levels.edges[-1])[band.on_equator].sum()
    with_current = h[band.on_equator].sum()
    if with_current < 0.8 * with_levels:
        raise ValueError(
            f"{band.current.field.name} reaches only {with_current / with_levels:.0%} of the "
            "water's depth, and the modes fill all of it. Pass it whole, or cut every field to its "
            "levels."
        )
    # The cap is set by the levels: the deepest water would depend on the longitudes chosen.
    return (h > 0) & (h >= min(min_depth, band.levels.edges[-1] / 2))


def _project(band: EquatorialBand, modes: EquatorialModes, weights: sparse.csr_array) -> da.Array:
    """Return ηₙ (time, lon, mode), with its time mean still in.

    The sum across the equator, by the meridional ``weights``, comes first because it shrinks the
    fields most. The sum over the layers follows.
    """
    n = modes.speed.shape[1]
    # Each longitude is sampled as a section is, with a weighted sum for every mode as its points.
    points = np.repeat(sphere.to_vectors(band.lon[band.output_columns], 0)[:, None], n, axis=1)
    point_count = np.where(np.isfinite(modes.speed).all(axis=1), n, 0)
    transects = Transects(np.arange(float(n)), points, point_count, weights, modes.flags)
    sampling = Sampling(band.source, transects)
    if band.pressure:
        pressure = sampling.unrotated(at_centres(band.pressure)) * band.pressure_to_pascals()
    elif lacks := pressure_lacks(sampling):
        raise Lacking(f"there is no pressure, and it cannot be computed: {'; '.join(lacks)}")
    else:
        pressure = full_pressure(sampling, None)
    current = sampling.unrotated(band.current, band.reach)
    eta = (pressure / DENSITY + modes.speed[..., None] * current) / (2 * GRAVITY)
    in_layers = eta[..., 1:-1]  # the samples include the surface and the bottom
    # A layer below the bottom has no weight, and its NaN must not spoil the sum.
    return (da.where(modes.weights == 0, 0, in_layers) * modes.weights).sum(axis=-1)

"""The waves that enter at the first section: the boundary condition of the coastal model.

If mode n has the sea level ηₙ at the coast there, its amplitude is

    φₙ(t) = ρ₀g ηₙ(t − lagₙ) / Fₙ(0, 0),

where Fₙ is its pressure structure. The lag is the time that a wave needs to come from where its sea
level was measured. Illig et al. (2018, section 4.3) drive their model in this way with equatorial
Kelvin waves. They fix one lag for each mode, and we compute it from the waves' speeds.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xctw.conventions import names
from xctw.conventions.clock import Clock, Span, in_words, span
from xctw.conventions.constants import EARTH_RADIUS, Array
from xctw.conventions.flags import warn_notes
from xctw.conventions.labels import carried_coords, labelled
from xctw.conventions.screening import WILDEST, check_fill_values
from xctw.conventions.units import measures, si_values, to_si
from xctw.geometry import longitudes
from xctw.geometry.same_place import is_at_section
from xctw.models.coastal.coefficients import (
    FIX,
    checked_modes,
    first_section,
    sea_level_per_amplitude,
)
from xctw.reading.series import clock_of, read_with_time
from xctw.signals.gaps import fill_gaps_linear, resample_by_spline

# A mean above this (m) is a gauge's datum, not a wave.
_DATUM = 0.5
# Poleward of this latitude a Kelvin wave has had coast enough to change.
_TROPICS = 10.0
# Where land blocks the equator: South America, Africa and Borneo.
_CONTINENTS = np.array([-60.0, 25.0, 113.0])
# Kelvin waves may lie this many degrees east of the first section.
_EAST_OF_COAST = 10
# A continent fewer than this many degrees west of the coast is the coast's own.
_OWN_CONTINENT = 30


def inflow(
    modes: xr.Dataset,
    waves: xr.DataArray | xr.Dataset,
    *,
    mode: int | None = None,
    lag: Span | Sequence[Span] | None = None,
) -> xr.DataArray:
    """Turn sea level, or equatorial Kelvin waves, into the ``inflow`` of ``propagate``.

    Each amplitude is the one that gives this sea level at the coast at the first section. As in
    Illig et al. (2018), Kelvin wave n becomes coastal mode n with its sea level unchanged.

    Parameters
    ----------
    waves : DataArray or Dataset
        A sea level anomaly in m, on time or on ``(time, mode)``, such as a tide gauge's with the
        tides and the air pressure taken out. Or the result of ``kelvin_waves``, at some
        longitudes west of the coast: each is delayed by its own travel time, along the equator and
        then to the first section, and they are averaged.
    mode : int, optional
        The mode that carries a sea level without modes of its own. By default the first. That
        overshoots where the wind has been at work, as part of a gauge's signal is then in slow
        modes that soon die: on the two simulated runs, the sea level downstream is up to 1.9 times
        the truth. ``hindcast`` takes the sea level itself, and gives 0.85 to 1.15 times.
    lag : str, timedelta or a list of them, optional
        The delay, or one for each mode. It replaces the travel times of Kelvin waves.

    Returns
    -------
    DataArray
        Amplitudes (Pa √(s m)) on ``(time, mode)``, with the mean delay as the coordinate ``lag``
        (s). The times before the slowest wave has arrived are dropped.

    References
    ----------
    Illig, S., and others (2018). Journal of Geophysical Research: Oceans 123,
    doi:10.1029/2017JC013539.

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=[-11, -12])
    >>> modes, gauge = sections.ctw.modes(4), sections.sea_level.isel(section=0, x=0)
    >>> modes.ctw.propagate(inflow=modes.ctw.inflow(gauge)).amplitude.shape
    (120, 2, 4)
    """
    first = first_section(checked_modes(modes))
    unit_sea_level = sea_level_per_amplitude(first)
    if unit_sea_level is None:
        raise ValueError(f"the modes lack their pressure at x = 0 and level 0. {FIX}")
    if unit_sea_level.isnull().all():
        raise ValueError("the first section has no modes: its flag says why. Drop it.")
    notes: list[str] = []
    sea_level = checked_sea_level(first, waves, lag is not None, notes)
    sea_level = _on_known_modes(sea_level, first, mode)

    # ηₙ(t − lagₙ). A Dataset holds Kelvin waves, whose longitudes are averaged once delayed.
    if lag is not None:
        delay = _lags_in_seconds(lag, sea_level.sizes["mode"])
    elif isinstance(waves, xr.Dataset):
        delay = _kelvin_travel_times(waves, first, sea_level["mode"].values, notes)
    else:
        delay = xr.zeros_like(sea_level["mode"], dtype=float).variable
    if delay.any():
        sea_level = _delayed(sea_level, delay)
    if isinstance(waves, xr.Dataset) and "lon" in sea_level.dims:
        sea_level = sea_level.dropna("lon", how="all").mean("lon", skipna=False)
        delay = delay.mean(set(delay.dims) - {"mode"})
    warn_notes("inflow", notes)

    # φₙ = ρ₀g ηₙ / Fₙ(0, 0).
    index = [list(first["mode"].values).index(number) for number in sea_level["mode"].values]
    amplitude = sea_level.variable / unit_sea_level.isel(mode=index)
    amplitude = amplitude.transpose("time", ..., "mode")

    coords = carried_coords(first.isel(mode=index), amplitude.dims)
    coords |= {name: c for name, c in carried_coords(sea_level, amplitude.dims).items() if c.ndim}
    coords["lag"] = labelled("lag", ("mode",), delay.values, long_name="delay on the way")
    coords.pop("mode_in", None)
    result = labelled("amplitude", amplitude.dims, amplitude.values)
    return xr.DataArray(result, coords, name="amplitude")


def checked_sea_level(
    first: xr.Dataset, waves: xr.DataArray | xr.Dataset, has_lag: bool, notes: list[str]
) -> xr.DataArray:
    """Return the sea level of ``waves`` in metres, checked."""
    role = "the sea level"
    if isinstance(waves, xr.Dataset):
        fix = "Pass the result of ds.ctw.kelvin_waves(n), or a DataArray of sea level."
        names.require_names(waves, ("sea_level", "lon", "mode", "phase_speed"), "the waves", fix)
        sea_level = read_with_time(waves["sea_level"], role)
    else:
        sea_level = read_with_time(waves, role)
        is_equatorial = {"lon", "mode"} <= set(sea_level.coords) and "lat" not in sea_level.coords
        if is_equatorial and not has_lag:
            raise ValueError(
                "this looks like the sea level of Kelvin waves, which need time to reach the "
                "coast. Pass their whole Dataset, or lag=."
            )
        if not has_lag or "section" in sea_level.dims:
            sea_level = at_first_section(first, sea_level, role)
    sea_level = to_si(sea_level.rename(role), "length").compute()
    check_fill_values(role, sea_level.transpose("time", ...).values, WILDEST["length"], "m")
    if (datum := float(abs(sea_level.mean("time")).max())) > _DATUM:
        notes.append(f"{role} has a mean of {datum:.2g} m, which enters as a step: remove it")
    return sea_level


def checked_inflow(modes: xr.Dataset, amplitude: xr.DataArray) -> xr.DataArray:
    """Return the option ``inflow`` in SI, with every one of the ``modes``."""
    amplitude = read_with_time(amplitude, "inflow")
    if measures(amplitude, "length"):
        raise ValueError("inflow is a sea level. Make amplitudes of it with modes.ctw.inflow().")
    first = first_section(modes)
    amplitude = at_first_section(first, to_si(amplitude.rename("inflow"), "amplitude"), "inflow")
    if "mode" not in amplitude.coords:
        if amplitude.sizes.get("mode", 1) != modes.sizes["mode"]:
            raise ValueError("inflow must say which modes it holds, as in .assign_coords(mode=1).")
        if "mode" not in amplitude.dims:
            amplitude = amplitude.expand_dims("mode")
        amplitude = amplitude.assign_coords(mode=modes["mode"].values)
    amplitude = _on_known_modes(amplitude, modes, None).reset_coords(drop=True)
    return amplitude.reindex(mode=modes["mode"].values, fill_value=0.0)


def at_first_section(
    first: xr.Dataset, series: xr.DataArray, role: str, owner: str = "the modes"
) -> xr.DataArray:
    """Return the part of ``series`` that is at the first section, if it is from sections."""
    if "section" not in (*series.coords, *series.dims):
        return series
    is_first = is_at_section(first, series)  # None if there are no positions to compare
    section_dims = series["section"].dims
    if not section_dims:
        if is_first is not None and not is_first.all():
            raise ValueError(
                f"{role} is from another section than {owner}' first. Start {owner} there, or, "
                "if that is meant, use .reset_coords(drop=True)."
            )
        return series
    if is_first is None:
        label = first["section"].values if "section" in first.coords else np.nan
        is_first = series["section"].values == label
    matches = np.flatnonzero(is_first)
    if len(matches) != 1:
        raise ValueError(f"{role} has sections, but not {owner}' first. Select the one to use.")
    return series.isel({section_dims[0]: matches[0]})


def _on_known_modes(series: xr.DataArray, modes: xr.Dataset, mode: int | None) -> xr.DataArray:
    """Return ``series`` on those of its modes that ``modes`` has."""
    known = modes["mode"].values
    if "mode" not in series.coords and "mode" not in series.dims:
        series = series.assign_coords(mode=known.min() if mode is None else mode)
    elif mode is not None:
        raise ValueError("the waves have modes of their own. Select from them, without mode=.")
    series = series if "mode" in series.dims else series.expand_dims("mode")
    numbers = series["mode"].values
    if (
        "mode" not in series.coords
        or (numbers.min() < 1 and known.min() == 1)  # the waves seem to be counted from 0
        or not set(numbers) & set(known)
    ):
        raise ValueError(
            f"the waves are of modes {numbers}, but the modes are {known}. They count from 1."
        )
    return series.isel(mode=np.isin(numbers, known))


def _lags_in_seconds(lag: Any, n_modes: int) -> xr.Variable:
    """Return the option ``lag``, one duration or a list of them, as seconds for each mode."""
    lags = list(lag) if np.ndim(lag) else [lag] * n_modes
    if len(lags) != n_modes:
        raise ValueError(f"lag has {len(lags)} entries, and there are {n_modes} modes to delay.")
    return xr.Variable("mode", [span("lag", duration, zero=True) for duration in lags])


def _kelvin_travel_times(
    waves: xr.Dataset, first: xr.Dataset, numbers: Array, notes: list[str]
) -> xr.Variable:
    """Return the seconds (mode[, lon]) from each longitude on the equator to the first section.

    A wave runs east along the equator at the Kelvin wave's speed, and then along a meridian at the
    coastal mode's speed.
    """
    if "lon" not in first.coords:
        raise ValueError("the travel times need the coast's lon and lat. Pass lag= instead.")
    coast_lon, coast_lat = float(first["lon"]), float(first["lat"])
    if abs(coast_lat) > _TROPICS:
        notes.append(f"the first section is {abs(coast_lat):.0f}° from the equator")
    lon = np.atleast_1d(si_values(waves["lon"], "longitude"))
    degrees_west = longitudes.counted_from(-_EAST_OF_COAST, coast_lon - lon)
    ocean_width = longitudes.counted_from(_OWN_CONTINENT, coast_lon - _CONTINENTS).min()
    if degrees_west.max() > ocean_width:
        raise ValueError(
            f"the Kelvin waves at longitude {lon[degrees_west.argmax()]:g} are not in the ocean "
            f"west of this coast, at {coast_lon:.1f}. Select longitudes that are."
        )
    kelvin_speed = to_si(waves["phase_speed"], "speed")
    if "mode" not in kelvin_speed.dims:
        kelvin_speed = kelvin_speed.expand_dims("mode")
    sizes = {"mode": len(numbers), "lon": len(lon)}
    seconds = _time_along_equator(
        kelvin_speed.sel(mode=numbers).variable.set_dims(sizes).values, degrees_west
    )
    coastal_speed = to_si(first["phase_speed"], "speed").sel(mode=numbers)
    coastal_speed = coastal_speed.mean(set(coastal_speed.dims) - {"mode"})  # as over the months
    seconds += EARTH_RADIUS * np.radians(abs(coast_lat)) / coastal_speed.values[:, None]
    if np.isnan(seconds).any():
        raise ValueError("the Kelvin waves have no phase_speed at these longitudes. Choose others.")
    delay = xr.Variable(("mode", "lon"), seconds)
    return delay if "lon" in waves.dims else delay.squeeze("lon")


def _time_along_equator(speed: Array, degrees_west: Array) -> Array:
    """Return ∫ dx/c (mode, lon) from each longitude to the coast, by the trapezoidal rule.

    East of the longitude nearest to the coast, the speed c stays what it is there.
    """
    order = np.argsort(degrees_west)
    distance = EARTH_RADIUS * np.radians(degrees_west[order]).clip(0)
    slowness = fill_gaps_linear(1 / speed[:, order], ends=True)
    slowness_to_east = np.hstack([slowness[:, :1], slowness[:, :-1]])
    mean_slowness = (slowness + slowness_to_east) / 2
    seconds = np.cumsum(mean_slowness * np.diff(distance, prepend=0), axis=1)
    return seconds[:, np.argsort(order)]


def _delayed(sea_level: xr.DataArray, delay: xr.Variable) -> xr.DataArray:
    """Shift each series by its delay, and keep the times that all of them then reach."""
    clock: Clock = clock_of(sea_level, "the sea level")
    lattice = clock.lattice()
    kept = lattice.slots * lattice.step >= float(delay.max()) * (1 - 1e-9)
    if kept.sum() < 2:
        raise ValueError(
            f"the record, from {clock.extent}, is too short for a lag of "
            f"{in_words(float(delay.max()))}."
        )
    steps = np.arange(lattice.size, dtype=float)
    shifted = xr.apply_ufunc(
        lambda row, lag: resample_by_spline(lattice.spread(row), steps, lattice.slots[kept] - lag),
        sea_level.variable,
        delay / lattice.step,
        input_core_dims=[["time"], []],
        output_core_dims=[["time"]],
        exclude_dims={"time"},
        vectorize=True,
    )
    return sea_level.isel(time=kept).copy(data=shifted.transpose(*sea_level.dims).values)

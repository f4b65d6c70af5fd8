"""Interpolating series from stations along a coast to its sections.

Stations and sections are first put on one axis. If both have full positions, that is the distance y
along the coast, and each station is projected onto the coastline. Otherwise it is whatever they
share: latitude, longitude, y or the sections' numbers. The series are then interpolated linearly
along that axis, and held constant for a short way past the end stations.
"""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array, Mask
from xctw.conventions.units import si_values
from xctw.geometry import longitudes
from xctw.geometry.same_place import nearest_places, place_labels, positions_in_metres
from xctw.reading.series import with_plain_places

# Stations farther than this (m) from the coast say nothing of its wind.
_FARTHEST_STATION = 300e3
_POSITIONS = ("lon", "lat", "grid_x", "grid_y", "y")


def stations_to_sections(
    coast: xr.Dataset, dim: Hashable, series: xr.DataArray, notes: list[str]
) -> tuple[xr.Variable, Mask]:
    """Interpolate ``series``, which has ``time``, to the sections, and tell where it was extended.

    A series with no position is the same everywhere, and comes back without ``dim``.
    """
    series = with_plain_places(series)
    located = [name for name in (*_POSITIONS, dim) if name in series.coords]
    dims = {d for name in located for d in series[name].dims} | ({dim} & set(series.dims))
    series = series.squeeze([d for d in dims - {"time"} if series.sizes[d] == 1])
    dims &= set(series.dims) - {"time"}
    if not dims:
        _check_near(coast, series)
        return series.variable, np.zeros(coast.sizes[dim], dtype=bool)
    if len(dims) > 1:
        grid = tuple(d for d in series.dims if d in dims)
        raise ValueError(
            f"{series.name} lies on a grid, {grid}, so it is one component of a vector. "
            "Pass a Dataset with both, and it is turned along the coast."
        )
    (station_dim,) = dims
    name = str(series.name)
    stations, sections, axis = _common_axis(coast, dim, series, station_dim)
    if axis != "y" and (unknown := np.isnan(stations).sum()):
        notes.append(f"{unknown} positions of {name} are NaN, and were left out")
    extended = _check_cover(name, stations[np.isfinite(stations)], sections, axis)
    variable, filled = interpolate_along_coast(
        series.variable, name, from_dim=station_dim, to_dim=dim, sources=stations, targets=sections
    )
    return variable, filled | extended


def interpolate_along_coast(
    series: xr.Variable,
    name: str,
    *,
    from_dim: Hashable,
    to_dim: Hashable,
    sources: Array,
    targets: Array,
) -> tuple[xr.Variable, Mask]:
    """Interpolate linearly from the positions ``sources`` to the positions ``targets``.

    A source whose position is NaN, or whose series is NaN at every time, is skipped. The second
    result marks the targets that would have used such a series.
    """
    series = series.transpose(from_dim, ...).compute()
    has_data = series.notnull().any(set(series.dims) - {from_dim}).values
    order = np.argsort(sources)[: np.isfinite(sources).sum()]  # NaN sorts last
    if not has_data[order].any():
        raise ValueError(f"{name} has no values near this coast: it is NaN at every time.")
    beside_empty_source = np.interp(targets, sources[order], ~has_data[order]) > 1e-6
    order = order[has_data[order]]

    # Rounding keeps a target that lies on a source from taking its neighbour's gaps.
    fractional_index = np.interp(targets, sources[order], np.arange(len(order))).round(6)
    before = order[np.floor(fractional_index).astype(int)]
    after = order[np.ceil(fractional_index).astype(int)]
    values = series.values
    in_place = np.array_equal(before, after) and np.array_equal(before, np.arange(len(values)))
    if not in_place:
        fraction = (fractional_index % 1).reshape(-1, *[1] * (values.ndim - 1))
        values = (1 - fraction) * values[before] + fraction * values[after]
    return xr.Variable((to_dim, *series.dims[1:]), values), beside_empty_source


def _check_near(coast: xr.Dataset, series: xr.DataArray) -> None:
    """Refuse a single station that is nowhere near the coast."""
    labels = place_labels(coast, series)
    if labels and np.isfinite(station := positions_in_metres(series, labels)[0]).all():
        distance = np.linalg.norm(positions_in_metres(coast, labels) - station, axis=1).min()
        if distance > _FARTHEST_STATION:
            raise ValueError(
                f"{series.name} is from a place {distance / 1e3:.0f} km from this coast. To use it "
                "all the same, drop its position, as with .reset_coords(drop=True)."
            )


def _check_cover(name: str, stations: Array, sections: Array, axis: str) -> Mask:
    """Raise unless the stations cover the sections, and tell which sections lie past the ends."""
    if not len(stations):
        raise ValueError(
            f"{name} has no position within {_FARTHEST_STATION / 1e3:.0f} km of this coast."
        )
    stations = np.sort(stations)
    # An end station serves for as far again as it is from its neighbour.
    if len(stations) > 1:
        spacings = np.diff(stations)
    else:
        spacings = np.array([_FARTHEST_STATION if axis == "y" else 3.0])  # 3° is about as far
    if not spacings.all():
        raise ValueError(f"{name} has two series at one {axis}. Keep one, or average them.")
    spacings_beyond = np.maximum(
        (stations[0] - sections) / spacings[0], (sections - stations[-1]) / spacings[-1]
    )
    if spacings_beyond.max() > 1.001:
        raise ValueError(
            f"{name} covers {axis} from {stations[0]:.6g} to {stations[-1]:.6g}, and the sections "
            f"from {sections.min():.6g} to {sections.max():.6g}. They do not match: select the "
            "sections that it covers, or extend it."
        )
    return spacings_beyond > 0.01


def _common_axis(
    coast: xr.Dataset, dim: Hashable, series: xr.DataArray, station_dim: Hashable
) -> tuple[Array, Array, str]:
    """Return the positions of the series and of the sections on one axis, and its name."""
    labels = place_labels(coast, series)
    if labels and series[labels[0]].ndim and coast[labels[0]].ndim and "y" in coast.coords:
        y = si_values(coast["y"], "length")
        coastline = positions_in_metres(coast, labels)
        return _project_onto_coast(coastline, y, positions_in_metres(series, labels)), y, "y"
    for name, kind in (("lat", "latitude"), ("lon", "longitude"), ("y", "length")):
        if all(name in data.coords and data[name].ndim == 1 for data in (series, coast)):
            stations, sections = si_values(series[name], kind), si_values(coast[name], kind)
            if name == "lon":
                sections = np.unwrap(sections, period=360)
                stations = longitudes.centred_on(sections.mean(), stations)
            return stations, sections, name
    if station_dim == dim and dim in series.coords and dim in coast.coords:
        matches = series.indexes[dim].get_indexer(coast.indexes[dim])
        if (matches >= 0).all():
            return np.arange(series.sizes[dim], dtype=float), matches.astype(float), str(dim)
    elif station_dim == dim and series.sizes[dim] == coast.sizes[dim]:
        index = np.arange(coast.sizes[dim], dtype=float)
        return index, index, str(dim)
    raise ValueError(
        f"{series.name} has {series.sizes[station_dim]} positions along {station_dim} that do not "
        f"match the {coast.sizes[dim]} sections. Give both a coordinate lat, lon or y."
    )


def _project_onto_coast(coastline: Array, y: Array, stations: Array) -> Array:
    """Return each station's distance y along the coast, or NaN if it is not to be used.

    That is the y of the nearest section, plus the station's displacement along the coast's tangent
    there. The positions ``coastline``, of the sections, and ``stations`` are vectors in m.
    """
    order = np.argsort(y)
    coastline, y = coastline[order], y[order]
    known = np.isfinite(stations.sum(axis=1))
    stations = np.where(known[:, None], stations, 0)
    nearest, on_section = nearest_places(stations, coastline)
    displacement = stations - coastline[nearest]
    distance = np.linalg.norm(displacement, axis=1)
    usable = known & (distance < _FARTHEST_STATION)
    if len(y) == 1:  # one section gives no tangent, and takes the nearest station
        return np.where(usable & (distance == distance.min()), y[0], np.nan)

    # The tangent is the chord between the sections on either side of the nearest.
    before, after = (nearest - 1).clip(0), (nearest + 1).clip(max=len(y) - 1)
    chord = coastline[after] - coastline[before]
    chord_length = np.linalg.norm(chord, axis=1)
    along_chord = (displacement * chord).sum(axis=1) / chord_length
    y_offset = along_chord * (y[after] - y[before]) / chord_length
    station_y = y[nearest] + np.where(on_section, 0, y_offset)
    if len(set(nearest[on_section])) == len(y):  # every section has a station of its own
        usable = on_section
    return np.where(usable, station_y, np.nan)

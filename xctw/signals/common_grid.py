"""Putting two fields on one grid, without loading or interpolating them."""

from collections.abc import Collection, Hashable
from itertools import combinations

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array
from xctw.conventions.units import si_values
from xctw.geometry import longitudes
from xctw.geometry.same_place import SAME_DEGREES, differing_coordinate
from xctw.reading.series import clock_of, geographic_name

#: A series, its reference, and notes for the user on what was left out of them.
Paired = tuple[xr.DataArray, xr.DataArray, list[str]]


def on_one_grid(
    series: xr.DataArray,
    reference: xr.DataArray,
    roles: tuple[str, str] = ("the series", "the reference"),
    time_dims: Collection[Hashable] = ("time",),
) -> Paired:
    """Return both at the places that they share, labelled as the series is, and notes.

    Longitude and latitude may differ in name, order, precision and range. Grids that interleave
    are refused: xarray would keep whichever points happen to coincide.
    """
    notes = []
    for key in ("lon", "lat"):
        our_name, their_name = geographic_name(series, key), geographic_name(reference, key)
        if our_name is None or their_name is None:
            continue
        ours, theirs = series[our_name], reference[their_name]
        if _is_grid_axis(series, ours, key) and _is_grid_axis(reference, theirs, key):
            series, reference, axis_notes = _match_axis(series, reference, ours, theirs, key, roles)
            notes += axis_notes
        elif ours.ndim and "section" not in ours.dims and dict(ours.sizes) == dict(theirs.sizes):
            notes += _check_same_positions(ours, theirs, roles)
    for dim in series.dims:
        if dim in time_dims or dim not in series.indexes or dim not in reference.indexes:
            continue
        size = max(series.sizes[dim], reference.sizes[dim])
        shared = series.indexes[dim].isin(reference.indexes[dim]).sum()
        if 0 < shared < size:
            notes.append(f"only the {shared} of {size} entries of {dim} in both were used")
    return series, reference, notes


def at_same_places(series: xr.DataArray, reference: xr.DataArray) -> Paired:
    """Return ``on_one_grid`` of two series, whatever their times are called."""
    clocks = clock_of(series, "the series"), clock_of(reference, "the reference")
    return on_one_grid(series, reference, time_dims={clock.dim for clock in clocks})


def _match_axis(
    series: xr.DataArray,
    reference: xr.DataArray,
    ours: xr.DataArray,
    theirs: xr.DataArray,
    key: str,
    roles: tuple[str, str],
) -> Paired:
    """Select the points that the axes ``ours`` and ``theirs`` share, and label both as ours."""
    noun = "longitude" if key == "lon" else "latitude"
    our_dim, their_dim = ours.dims[0], theirs.dims[0]
    our_index, their_index = _shared_points(
        key, si_values(ours, noun), si_values(theirs, noun), roles=roles
    )
    notes = []
    if len(our_index) < max(ours.size, theirs.size):
        notes.append(
            f"{roles[0]} has {ours.size} values of {ours.name} and {roles[1]} {theirs.size}, and "
            f"only the {len(our_index)} that they share were used"
        )
    series = take_along(series, our_dim, our_index)
    reference = take_along(reference, their_dim, their_index)
    reference = reference.drop_vars([theirs.name, their_dim], errors="ignore")
    if our_dim != their_dim:
        if our_dim in reference.dims:
            raise ValueError(
                f"{our_dim} is the {noun} of {roles[0]}, but not of {roles[1]}. Give their "
                "dimensions the same names."
            )
        reference = reference.drop_vars([our_dim], errors="ignore").rename({their_dim: our_dim})
    return series, reference.assign_coords({ours.name: series[ours.name].variable}), notes


def _is_grid_axis(data: xr.DataArray, degrees: xr.DataArray, key: str) -> bool:
    """Tell an axis of a grid from the places of stations, whose two coordinates vary together."""
    if degrees.ndim != 1 or degrees.dims == ("section",):
        return False
    across = geographic_name(data, "lat" if key == "lon" else "lon")
    return degrees.name in data.dims or (
        across is not None and degrees.dims[0] not in data[across].dims
    )


def _check_same_positions(
    ours: xr.DataArray, theirs: xr.DataArray, roles: tuple[str, str]
) -> list[str]:
    """Refuse curvilinear grids that differ. Stations may, as gauges and buoys do, with a note."""
    if set(ours.indexes) & set(theirs.indexes):
        ours, theirs = xr.align(ours, theirs)
    apart = abs(longitudes.wrap((ours.variable - theirs.variable).values))
    if not (apart > SAME_DEGREES).any():
        return []
    problem = f"{roles[0]} and {roles[1]} differ in {ours.name} by up to {np.nanmax(apart):.3g}°"
    if ours.ndim > 1:
        raise ValueError(f"{problem}, so they are on different grids. Regrid one to the other.")
    return [f"{problem}, and were paired by {ours.dims[0]}"]


def take_along(data: xr.DataArray, dim: Hashable, index: np.ndarray) -> xr.DataArray:
    """Select along ``dim``, but add no step to a lazy array if that would take all of it."""
    return data if np.array_equal(index, np.arange(data.sizes[dim])) else data.isel({dim: index})


def _shared_points(
    key: str, ours: Array, theirs: Array, *, roles: tuple[str, str]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices, in each of two axes in degrees, of the points that both have."""
    if ours.shape == theirs.shape and np.array_equal(ours, theirs, equal_nan=True):
        return np.arange(len(ours)), np.arange(len(ours))
    same = longitudes.separation(ours[:, None], theirs) <= SAME_DEGREES
    ours_matched, theirs_matched = np.asarray(same.any(axis=1)), np.asarray(same.any(axis=0))
    # One grid may be finer or wider than the other, but they must not interleave.
    if not same.any() or (
        _any_inside_grid(ours[~ours_matched], theirs)
        and _any_inside_grid(theirs[~theirs_matched], ours)
    ):
        extents = [
            f"{role} has {len(axis)} from {axis[0]:g} to {axis[-1]:g}"
            for role, axis in zip(roles, (ours, theirs), strict=True)
        ]
        raise ValueError(
            f"the grids do not match in {key}: {extents[0]}, and {extents[1]}, with "
            f"{ours_matched.sum()} in common. Put one on the other's grid first, as with "
            ".interp_like(), or for a single place use .squeeze()."
        )
    return np.flatnonzero(ours_matched), same.argmax(axis=1)[ours_matched]


def _any_inside_grid(points: Array, grid: Array) -> bool:
    """Tell whether any of ``points`` lies between two neighbouring points of ``grid``."""
    ring = longitudes.Ring(grid % 360)
    gaps = ring.gap_around(points)
    # The widest gap is outside the grid, unless that goes all round the globe.
    is_global = ring.widest_gap < 30
    return bool(((gaps < 0.99 * ring.widest_gap) | is_global).any())


def check_aligned(fields: dict[str, xr.DataArray]) -> list[xr.DataArray]:
    """Return the named fields at the labels that they share, whatever their times."""
    try:
        aligned = xr.align(*fields.values(), join="inner", exclude={"time"}, copy=False)
    except ValueError:
        aligned = None
    if aligned is None or not all(field.size for field in aligned):
        sizes = " and ".join(f"{role}, on {dict(field.sizes)}," for role, field in fields.items())
        raise ValueError(
            f"{sizes} do not match in their sizes or labels. Select the same entries from each."
        )
    for (role, one), (other_role, other) in combinations(zip(fields, aligned, strict=True), 2):
        check_same_sections(one, other, (role, other_role))
    return list(aligned)


def check_same_sections(one: xr.DataArray, other: xr.DataArray, roles: tuple[str, str]) -> None:
    """Refuse two aligned series whose sections share their numbers but not their places."""
    if name := differing_coordinate(one, other):
        pair = ("lon", "lat") if name in ("lon", "lat") else ("grid_x", "grid_y")
        labels = ", ".join(f'"{label}"' for label in pair if label in other.coords)
        raise ValueError(
            f"{roles[0]} and {roles[1]} differ in {name} at sections of the same number. Use the "
            f"same sections, or pair them by number with .drop_vars([{labels}]) on {roles[1]}."
        )

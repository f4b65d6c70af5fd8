"""Putting two fields on one grid, and on the same times, without loading or interpolating them."""

from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xctw.conventions import names
from xctw.conventions.clock import in_words
from xctw.conventions.constants import Array, Mask
from xctw.conventions.units import si_values, wrap
from xctw.signals.axes import geographic
from xctw.signals.series import clock_of

# Degrees by which one place may differ, as between single and double precision.
_SAME_PLACE = 1e-4
# The share of a step by which one time may differ.
_SAME_TIME = 0.02

Paired = tuple[xr.DataArray, xr.DataArray, list[str]]


def on_one_grid(
    series: xr.DataArray,
    reference: xr.DataArray,
    roles: tuple[str, str] = ("the series", "the reference"),
    timely: Collection[Hashable] = ("time",),
) -> Paired:
    """Return both at the places that they share, labelled as the series is, and notes.

    Longitude and latitude may differ in name, order, precision and range. Grids that interleave
    are refused: xarray would keep whichever points happen to coincide.
    """
    notes = []
    for key in ("lon", "lat"):
        ours, theirs = geographic(series, key), geographic(reference, key)
        if ours is None or theirs is None:
            continue
        a, b = series[ours], reference[theirs]
        if _is_axis(series, a, key) and _is_axis(reference, b, key):
            (dim,), (other,) = a.dims, b.dims
            degrees = (si_values(one, names.RULES[key].noun) for one in (a, b))
            i, j = _shared_points(key, *degrees, roles=roles)
            if len(i) < max(a.size, b.size):
                notes.append(
                    f"{roles[0]} has {a.size} values of {ours} and {roles[1]} {b.size}, and only "
                    f"the {len(i)} that they share were used"
                )
            series, reference = _taken(series, dim, i), _taken(reference, other, j)
            reference = reference.drop_vars([theirs, other], errors="ignore")
            if dim != other:
                if dim in reference.dims:
                    raise ValueError(
                        f"{dim} is the {names.RULES[key].noun} of {roles[0]}, but not of "
                        f"{roles[1]}. Give their dimensions the same names."
                    )
                reference = reference.drop_vars([dim], errors="ignore").rename({other: dim})
            reference = reference.assign_coords({ours: series[ours].variable})
        elif a.ndim and "section" not in a.dims and dict(a.sizes) == dict(b.sizes):
            notes += _misplaced(a, b, roles)
    for dim in series.dims:
        if dim in timely or dim not in series.indexes or dim not in reference.indexes:
            continue
        sizes = series.sizes[dim], reference.sizes[dim]
        if 0 < (shared := series.indexes[dim].isin(reference.indexes[dim]).sum()) < max(sizes):
            notes.append(f"only the {shared} of {max(sizes)} entries of {dim} in both were used")
    return series, reference, notes


def at_same_places(series: xr.DataArray, reference: xr.DataArray) -> Paired:
    """Return ``on_one_grid`` of two series, whatever their times are called."""
    clocks = clock_of(series, "the series"), clock_of(reference, "the reference")
    return on_one_grid(series, reference, timely={clock.dim for clock in clocks})


def _is_axis(data: xr.DataArray, degrees: xr.DataArray, key: str) -> bool:
    """Tell an axis of a grid from the places of stations, whose two coordinates vary together."""
    if degrees.ndim != 1 or degrees.dims == ("section",):
        return False
    across = geographic(data, "lat" if key == "lon" else "lon")
    return degrees.name in data.dims or (
        across is not None and degrees.dims[0] not in data[across].dims
    )


def _misplaced(ours: xr.DataArray, theirs: xr.DataArray, roles: tuple[str, str]) -> list[str]:
    """Refuse curvilinear grids that differ. Rows may, as gauges and nearby buoys do."""
    if set(ours.indexes) & set(theirs.indexes):
        ours, theirs = xr.align(ours, theirs)
    apart = abs(wrap((ours.variable - theirs.variable).values))
    if not (apart > _SAME_PLACE).any():
        return []
    said = f"{roles[0]} and {roles[1]} differ in {ours.name} by up to {np.nanmax(apart):.3g}°"
    if ours.ndim > 1:
        raise ValueError(f"{said}, so they are on different grids. Regrid one to the other.")
    return [f"{said}, and were paired by {ours.dims[0]}"]


def _taken(data: xr.DataArray, dim: Hashable, index: np.ndarray) -> xr.DataArray:
    return data if np.array_equal(index, np.arange(data.sizes[dim])) else data.isel({dim: index})


def _shared_points(
    key: str, ours: Array, theirs: Array, *, roles: tuple[str, str]
) -> tuple[np.ndarray, np.ndarray]:
    if ours.shape == theirs.shape and np.array_equal(ours, theirs, equal_nan=True):
        return np.arange(len(ours)), np.arange(len(ours))
    same = abs(wrap(ours[:, None] - theirs)) <= _SAME_PLACE
    found = [np.asarray(same.any(axis=axis)) for axis in (1, 0)]
    if not same.any() or (_among(ours, theirs, found[0]) and _among(theirs, ours, found[1])):
        said = [
            f"{role} has {len(v)} from {v[0]:g} to {v[-1]:g}"
            for role, v in zip(roles, (ours, theirs), strict=True)
        ]
        raise ValueError(
            f"the grids do not match in {key}: {said[0]}, and {said[1]}, with {found[0].sum()} in "
            "common. Put one on the other's grid first, as with .interp_like(), or for a single "
            "place use .squeeze()."
        )
    return np.flatnonzero(found[0]), same.argmax(axis=1)[found[0]]


def _among(points: Array, others: Array, found: Mask) -> bool:
    """Tell whether a point that has no match lies between neighbours of the other grid."""
    ring = np.sort(others % 360)
    gaps = np.diff(ring, append=ring[0] + 360)
    slot = np.searchsorted(ring, points[~found] % 360) - 1
    return bool((gaps[slot] < 0.99 * gaps.max()).any() or (slot.size and gaps.max() < 30))


def at_same_times(series: xr.DataArray, reference: xr.DataArray) -> Paired:
    """Return both at the times that they share, in order, on a bare ``time``, and notes."""
    ours, theirs = clock_of(series, "the series"), clock_of(reference, "the reference")
    ours.check_comparable(theirs)
    first, second = np.argsort(ours.seconds), np.argsort(theirs.seconds)
    least = min(np.diff(np.sort(clock.seconds)).min() for clock in (ours, theirs))
    match = pd.Index(theirs.seconds[second]).get_indexer(
        ours.seconds[first], "nearest", tolerance=_SAME_TIME * least
    )
    steps = [in_words(clock.usual_step) for clock in (ours, theirs)]
    if (match >= 0).sum() < 3:
        raise ValueError(
            f"the series ({ours.extent}, every {steps[0]}) and the reference ({theirs.extent}, "
            f"every {steps[1]}) must be sampled at the same times. Use .resample() or .interp()."
        )
    notes = []
    if not 2 / 3 <= ours.usual_step / theirs.usual_step <= 3 / 2:
        notes.append(
            f"the steps differ, {steps[0]} and {steps[1]}, and only the shared times count: "
            "resample first if they are means"
        )

    def bare(data: xr.DataArray, dim: Hashable, index: np.ndarray) -> xr.DataArray:
        timed = [name for name, c in data.coords.items() if dim in c.dims or name == "time"]
        data = _taken(data.drop_vars(timed), dim, index)
        return data if dim == "time" else data.rename({dim: "time"})

    return (
        bare(series, ours.dim, first[match >= 0]),
        bare(reference, theirs.dim, second[match[match >= 0]]),
        notes,
    )


def check_aligned(fields: dict[str, xr.DataArray]) -> list[xr.DataArray]:
    """Return the named fields at the labels that they share, whatever their times."""
    try:
        both = xr.align(*fields.values(), join="inner", exclude={"time"}, copy=False)
    except ValueError:
        both = None
    if both is None or not all(one.size for one in both):
        said = " and ".join(f"{role}, on {dict(one.sizes)}," for role, one in fields.items())
        raise ValueError(
            f"{said} do not match in their sizes or labels. Select the same entries from each."
        )
    return list(both)

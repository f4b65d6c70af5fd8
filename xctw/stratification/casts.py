"""Stratification from CTD casts: one or several, in any order, with noise and gaps.

N² is a derivative, so in a raw cast it is mostly noise, and often negative. `stable_layers` makes
a usable profile of one cast, and `layers_at` chooses the cast for each section.
"""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.optimize import isotonic_regression

from xctw import seawater
from xctw.conventions.constants import Array, Index, Mask
from xctw.conventions.flags import Flag, Flags, mark
from xctw.geometry import sphere
from xctw.reading.profiles import (
    Water,
    depths_of,
    find_place,
    find_vertical,
    find_water,
    load_water,
)
from xctw.reading.recognition import times
from xctw.reading.recognition.description import Description
from xctw.reading.variables.layout import Lacking
from xctw.stratification.profiles import (
    REACH,
    Axes,
    LayerMeans,
    Offshore,
    buoyancy_fall,
    depth_axis_step,
    further_axes,
    month_axis,
)

#: Samples closer than this (m) belong to one cast, since a ship drifts.
DRIFT = 5e3
# A layer this many times thicker than both of its neighbours is a gap in the cast.
_GAP_RATIO = 5


@dataclass(frozen=True)
class _Cast:
    """Samples (..., sample) at one place, which is NaN if unknown."""

    lon: float
    lat: float
    depth: Array
    temperature: Array
    salinity: Array

    @property
    def deepest(self) -> float:
        """The depth of the deepest real sample, or zero if there are not two of them."""
        real = seawater.is_seawater(self.temperature, self.salinity) & (self.depth >= 0)
        return float(self.depth[real].max()) if real.sum() > 1 else 0.0


def layers_at(data: Description, offshore: Offshore) -> LayerMeans:
    """Return N² from the cast that is nearest to each section, among the deep ones."""
    try:
        water = find_water(data)
    except Lacking as lack:
        raise ValueError(f"in the hydrography, {lack}") from None
    # TEOS-10 needs a position, and a cast that has none is taken to be among the sections.
    if offshore.world.centre is None:
        default_place = sphere.to_degrees(offshore.points.mean(axis=0))
    else:
        default_place = np.array(seawater.NOWHERE[0]), np.array(seawater.NOWHERE[1])
    casts, axes = _read_casts(data, water, float(default_place[1]))
    cast_depths = np.array([cast.deepest for cast in casts])
    if not cast_depths.any():
        raise ValueError(
            f"the hydrography has no cast with real {water.temperature.name} and "
            f"{water.salinity.name} at two depths or more."
        )
    used, cast_of_section = np.unique(
        _choose_casts(data, casts, cast_depths, offshore), return_inverse=True
    )
    depth, n2, flags = _stacked_layers([casts[k] for k in used], default_place, water.kinds)
    return LayerMeans(
        depth=depth[cast_of_section],
        n2=n2[cast_of_section],
        bottom=np.zeros(()),
        flags=flags[cast_of_section],
        source=water.source,
        axes=axes,
    )


def _choose_casts(
    data: Description, casts: list[_Cast], cast_depths: Array, offshore: Offshore
) -> Index:
    """Return, for each section, the nearest cast that is deep enough.

    That is half as deep as the section, or as the deepest cast if that is less.
    """
    places = sphere.to_vectors([cast.lon for cast in casts], [cast.lat for cast in casts])
    distances = sphere.distance(offshore.points[:, None], places)
    if offshore.world.centre is not None:  # a grid in metres is nowhere on the Earth
        distances = np.full_like(distances, np.nan)
    if np.count_nonzero(cast_depths) > 1 and np.isnan(distances).all():
        raise ValueError("there are several casts and no positions to choose by. Select one.")
    least_depth = np.minimum(offshore.deepest, cast_depths.max())[:, None] / 2
    deep_enough = (cast_depths > 0) & (cast_depths >= least_depth)
    # A cast with no position ranks after all that have one, but before any that is too shallow.
    chosen = np.where(deep_enough, np.nan_to_num(distances, nan=1e9), np.inf).argmin(axis=1)
    farthest = np.nan_to_num(distances[np.arange(len(chosen)), chosen]).max()
    if farthest > REACH:
        data.doubt(f"the cast is up to {farthest / 1e3:.0f} km from the section that it serves")
    return chosen


def _stacked_layers(
    casts: list[_Cast], default_place: tuple[Array, Array], kinds: seawater.Kinds
) -> tuple[Array, Array, Flags]:
    """Return the `stable_layers` of all casts, as (cast, ..., layer), padded below with NaN."""
    further_shape = casts[0].temperature.shape[:-1]
    layers = {}
    for n, cast in enumerate(casts):
        lon, lat = default_place if np.isnan(cast.lon + cast.lat) else (cast.lon, cast.lat)
        for k in np.ndindex(further_shape):
            samples = cast.depth[k], cast.temperature[k][None], cast.salinity[k][None]
            edges, (means,), (flag,) = stable_layers(*samples, np.array(lon), np.array(lat), kinds)
            layers[n, *k] = edges, means, flag
    most_edges = max(2, *(len(edges) for edges, _, _ in layers.values()))
    shape = (len(casts), *further_shape)
    depth = np.full((*shape, most_edges), np.nan)
    n2 = np.full((*shape, most_edges - 1), np.nan)
    flags = np.zeros(shape, dtype=np.int32)
    for k, (edges, means, flag) in layers.items():
        depth[k][: len(edges)] = edges
        n2[k][: len(means)] = means
        flags[k] = flag
    return depth, n2, flags


def _read_casts(data: Description, water: Water, default_lat: float) -> tuple[list[_Cast], Axes]:
    """Split the samples into casts. Times are pooled, unless they are a climatology's months."""
    ds, temperature = data.ds, water.temperature
    place = [xr.Variable((), np.nan) if v is None else v for v in find_place(data, temperature)]
    vertical, level = find_vertical(data, temperature, owner="the hydrography's ")
    depth = depths_of(data, vertical, place[1].where(abs(place[1]) <= 90, default_lat))
    pooled = {*place[0].dims, *place[1].dims, level}
    axes: Axes = {}
    order: dict[Hashable, np.ndarray] = {}
    for dim, size in temperature.sizes.items():
        if dim in pooled or size == 1:
            continue
        if not times.is_time(ds, dim):
            axes |= further_axes(ds, [dim])
            order[dim] = np.arange(size)
        elif (months := times.months(ds, dim)) is not None:
            axes |= month_axis(months)
            order[dim] = np.argsort(months)
    sizes = {dim: temperature.sizes[dim] for dim in (*order, *temperature.dims)}

    def flat(variable: xr.Variable) -> Array:
        values = variable.set_dims(sizes).isel(order).values
        return values.reshape(*values.shape[: len(order)], -1)

    tracers = [flat(values) for values in load_water(data, water, depth, level)]
    lon, lat = (flat(values)[(0,) * len(order)] for values in place)
    return _group_by_place(lon, lat, flat(depth), *tracers), axes


def _group_by_place(
    lon: Array, lat: Array, depth: Array, temperature: Array, salinity: Array
) -> list[_Cast]:
    """Gather samples into casts, each of those within `DRIFT` of its first sample."""
    points = sphere.to_vectors(lon, np.where(np.abs(lat) <= 90, lat, np.nan))
    ungrouped = np.isfinite(points[:, 0])
    k = ungrouped.argmax()
    if not ungrouped.any():
        return [_Cast(lon[k], np.nan, depth, temperature, salinity)]
    if sphere.distance(points[ungrouped], points[k]).max() < DRIFT:
        # One cast, which keeps the samples that have no position too.
        return [_Cast(lon[k], lat[k], depth, temperature, salinity)]
    casts = []
    while ungrouped.any():
        k = ungrouped.argmax()
        rows = np.flatnonzero(ungrouped)
        rows = rows[sphere.distance(points[rows], points[k]) < DRIFT]
        samples = depth[..., rows], temperature[..., rows], salinity[..., rows]
        casts.append(_Cast(lon[k], lat[k], *samples))
        ungrouped[rows] = False
    return casts


def stable_layers(
    depth: Array,
    temperature: Array,
    salinity: Array,
    lon: Array,
    lat: Array,
    kinds: seawater.Kinds,
) -> tuple[Array, Array, Flags]:
    """Return the depths of bins, N² (cast, layer) between them with inversions mixed, and flags.

    The samples are averaged in bins as fine as the sections' depth axis, which deals with noise
    and with repeated depths. N² between the bins is then made non-negative by `_mix_inversions`.
    The tracers are (cast, sample). The casts share their depths, and their gaps.
    """
    sampled = depth >= 0
    real = seawater.is_seawater(temperature[0], salinity[0]) & sampled
    lost_depths = depth[sampled & ~real]
    order = np.flatnonzero(real)[np.argsort(depth[real], kind="stable")]
    samples = depth[order, None], temperature.T[order], salinity.T[order]
    bounds = _bin_bounds(depth[order])
    if len(bounds) < 3:  # N² needs two bins
        return np.empty(0), np.empty((len(temperature), 0)), np.zeros(len(temperature), np.int32)
    depth, temperature, salinity = (
        np.add.reduceat(values, bounds[:-1]) / np.diff(bounds)[:, None] for values in samples
    )
    n2 = seawater.squared_buoyancy_frequency(temperature, salinity, depth, lon, lat, kinds).T
    depth = depth[:, 0]
    thickness = np.diff(depth)
    inverted = np.asarray((n2 < 0).any(axis=1))
    buoyancy_steps = _mix_inversions(depth, n2, inverted)

    # What lies below the cast goes by its last layer, so that must not be a thin and noisy one.
    # The layers in the deepest 5% therefore share one N².
    foot = slice(min(int(np.searchsorted(depth, 0.95 * depth[-1])), len(thickness) - 1), None)
    step_over_foot = buoyancy_steps[:, foot].sum(axis=1)[:, None]
    buoyancy_steps[:, foot] = step_over_foot * thickness[foot] / thickness[foot].sum()

    has_gap = _has_gap(depth, lost_depths)
    flags = mark(has_gap, Flag.N2_GAP_BRIDGED) | mark(inverted, Flag.N2_FLOORED)
    return depth, buoyancy_steps / thickness, flags


def _bin_bounds(depth: Array) -> list[int]:
    """Return the index at which each bin of sorted depths starts, and lastly their number."""
    bounds = [0]
    while bounds[-1] < len(depth):
        top = depth[bounds[-1]]
        bounds.append(int(np.searchsorted(depth, top + depth_axis_step(top))))
    return bounds


def _mix_inversions(depth: Array, n2: Array, inverted: Mask) -> Array:
    """Return the steps N² Δd (cast, layer) in buoyancy, once the ``inverted`` casts are stable.

    The fall of buoyancy B = ∫ N² dz is replaced by the profile B̂ that never decreases with depth
    and makes Σ (B̂ − B)² Δd least. This isotonic regression is convective adjustment: it mixes
    each inversion with its neighbours, and keeps the density step across them. Raising N² to its
    floor there would add to that step.
    """
    buoyancy = buoyancy_fall(n2, np.diff(depth))
    bin_thickness = np.gradient(depth)
    for k in np.flatnonzero(inverted):
        buoyancy[k] = isotonic_regression(buoyancy[k], weights=bin_thickness).x
    return np.diff(buoyancy, axis=1)


def _has_gap(depth: Array, lost_depths: Array) -> bool:
    """Tell whether a cast skips a range of depths, or has samples with no values between bins."""
    thickness = np.diff(depth)
    padded = np.pad(thickness, 1, mode="reflect" if len(thickness) > 1 else "edge")
    skips = thickness > _GAP_RATIO * np.maximum(padded[:-2], padded[2:])
    lost_within = (lost_depths > depth[0]) & (lost_depths < depth[-1])
    return bool(skips.any() or lost_within.any())

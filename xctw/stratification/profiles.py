"""Profiles of N² on one depth axis, from its values between the levels of the data.

N² is the vertical gradient of buoyancy. So with d the depth, the fall of buoyancy from the top is

    B(d) = ∫ N² dz, from z = −d up to the top of the data

Temperature and salinity at two levels give the step in B between them, which is the *mean* of N²
over that layer, not its value at a point. Interpolating those means would change the density step
across a thermocline, on which the waves' speeds depend. Instead we interpolate B, by a monotone
cubic (Fritsch and Butland 1984) that adds no inversions, and take N² = ΔB/Δd on the new axis.

This differs from Illig et al. (2018, section 4.1), who interpolate temperature and salinity to
every 5 m. The rules above and below the data, and the floor under N², are also our own.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from scipy.interpolate import PchipInterpolator

from xctw.compute.least_squares import group_equal_rows
from xctw.conventions.constants import N2_FLOOR, Array, Index
from xctw.conventions.flags import Flag, Flags, mark
from xctw.conventions.labels import carried_coords, labelled
from xctw.geometry.sphere import World
from xctw.stratification.doubts import doubt_profiles, faults_of_layers

#: How far (m) from a section its stratification is looked for. A cast from farther earns a note.
REACH = 300e3

# The depth axis has steps of _GROWTH × (_DEPTH_SCALE + depth), in m.
_DEPTH_SCALE = 100
_GROWTH = 0.02

#: Further dimensions of a stratification, such as its months, with their labels if they have any.
Axes = dict[Hashable, xr.Variable | int]


@dataclass(frozen=True)
class Offshore:
    """Where N² is wanted: at one point off the coast for each section."""

    world: World
    points: Array  # (section, 3), as unit vectors
    coast: Array  # (section, 3): where the sections start
    depth: Array  # the axis to put N² on
    deepest: Array  # (section,): the greatest depth of each, down to which N² is needed


@dataclass(frozen=True)
class LayerMeans:
    """Mean N² (section, ..., layer) between the depths (section, ..., layer + 1) of the data.

    The other arrays broadcast against ``n2``.
    """

    depth: Array
    n2: Array
    bottom: Array  # the depth down to which the last layer stands for its column
    flags: Flags
    source: str  # in words, for the result's attribute
    axes: Axes = field(default_factory=dict)


@dataclass(frozen=True)
class Stratification:
    """N² (section, ..., depth) and its flags (section, ...), with the axes in between."""

    n2: Array
    flags: Flags
    source: str
    axes: Axes


def further_axes(ds: xr.Dataset, dims: Sequence[Hashable]) -> Axes:
    """Return the dimensions ``dims`` of ``ds`` as axes."""
    coords = carried_coords(ds, dims)
    return {dim: coords.get(dim, ds.sizes[dim]) for dim in dims}


def month_axis(months: Index) -> Axes:
    """Return the axis of a climatology's months, in order."""
    return {"month": labelled("month", ("month",), np.sort(months))}


def depth_axis(deepest: float) -> Array:
    """Return depths from 0 to ``deepest`` or just past it: 2 m apart at the top, 80 m at 4 km."""
    count = int(np.ceil(np.log1p(deepest / _DEPTH_SCALE) / _GROWTH))
    return np.round(_DEPTH_SCALE * np.expm1(_GROWTH * np.arange(count + 2)), 1)


def depth_axis_step(depth: float) -> float:
    """Return about how far apart (m) the points of `depth_axis` are at ``depth``."""
    return _GROWTH * (_DEPTH_SCALE + depth)


def stratification_on_axis(layers: LayerMeans, depth: Array, needed: Array) -> Stratification:
    """Return N² on ``depth``, floored, and extended past the depth ``needed`` by each section."""
    shape = layers.n2.shape[:-1]

    def rows(values: np.ndarray, *inner: int) -> np.ndarray:
        return np.broadcast_to(values, (*shape, *inner)).reshape(-1, *inner)

    all_edges, all_means = (
        rows(layers.depth, layers.depth.shape[-1]),
        rows(layers.n2, layers.n2.shape[-1]),
    )
    bottom, flags = rows(layers.bottom), rows(layers.flags).copy()
    needed = rows(needed.reshape(-1, *[1] * (len(shape) - 1)))
    n2, faults = np.full((len(flags), len(depth)), np.nan), np.zeros(len(flags), dtype=np.int32)
    # Columns with the same levels, gaps and bottom are done together.
    kind = [all_edges, np.isfinite(all_means), bottom, flags & Flag.N2_GAP_BRIDGED]
    first, group = group_equal_rows(np.column_stack(kind))
    members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    for one, k in zip(first, members, strict=True):
        known = np.flatnonzero(np.isfinite(all_means[one]))
        if not known.size:
            flags[k] |= Flag.BAD_N2
            continue
        # Missing layers at the foot of a column are below its bottom. Any others are gaps.
        edges, means = all_edges[one, : known[-1] + 2], all_means[k, : known[-1] + 1]
        if len(known) <= known[-1]:
            flags[k] |= Flag.N2_GAP_BRIDGED
            middles = (edges[1:] + edges[:-1]) / 2
            means = np.array([np.interp(middles, middles[known], row[known]) for row in means])
        n2[k], column_flags = n2_from_layers(edges, means, float(bottom[one]), depth, needed[k])
        flags[k] |= column_flags
        faults[k] = faults_of_layers(
            data_depth=edges[np.union1d(known, known + 1)],
            data_end=max(float(bottom[one]), edges[-1]),
            has_gap=bool(flags[one] & Flag.N2_GAP_BRIDGED),
            depth=depth,
            n2=n2[k],
            bottom=needed[k],
        )
    doubt_profiles(faults.reshape(shape))
    return Stratification(n2.reshape(*shape, -1), flags.reshape(shape), layers.source, layers.axes)


def buoyancy_fall(n2: Array, thickness: Array) -> Array:
    """Return B = ∫ N² dz (column, layer + 1) at the edges of layers, from zero at the top."""
    return np.pad(np.cumsum(n2 * thickness, axis=1), ((0, 0), (1, 0)))


def n2_from_layers(
    edges: Array, means: Array, bottom: float, depth: Array, needed: Array
) -> tuple[Array, Flags]:
    """Return N² (column, depth) and flags, from its ``means`` (column, layer) between ``edges``.

    Within the data, N² = ΔB/Δd. It is constant over the outer halves of the top layer and the last,
    where the cubic has no neighbour to go by, at the value that keeps their density steps. Past the
    data it is constant down to ``bottom``, and from there N falls as 1/depth.
    The flags tell of what was altered above the depth ``needed`` by each column.
    """
    middles = (edges[1:] + edges[:-1]) / 2
    # Each depth stands for the interval halfway to its neighbours, as far as the data cover it.
    bounds = np.concatenate([depth[:1], (depth[1:] + depth[:-1]) / 2, depth[-1:]])
    bounds = np.clip(bounds, edges[0], edges[-1])
    covered = np.flatnonzero(np.diff(bounds) > 0)
    if not covered.size:  # the data begin below the deepest section
        uniform = np.maximum(means[:, :1], N2_FLOOR).repeat(len(depth), axis=1)
        return uniform, mark(np.ones(len(means)), Flag.N2_EXTENDED)

    buoyancy = PchipInterpolator(edges, buoyancy_fall(means, np.diff(edges)), axis=1)
    buoyancy_steps = np.diff(buoyancy(bounds), axis=1)
    nearest = np.clip(np.arange(len(depth)), covered[0], covered[-1])
    n2 = buoyancy_steps[:, nearest] / np.diff(bounds)[nearest]  # ΔB/Δd

    top_n2, last_n2 = (
        np.diff(buoyancy(half), axis=1) / np.diff(half)
        for half in ([edges[0], middles[0]], [middles[-1], edges[-1]])
    )
    n2[:, depth < middles[0]] = top_n2
    n2[:, depth < edges[0]] = np.minimum(top_n2, means[:, :1])
    data_end = max(bottom, edges[-1])
    tail = np.searchsorted(depth, middles[-1], side="right")
    # The least of these, so that N² never jumps up where there are no data to say so.
    deep_n2 = np.minimum.reduce([n2[:, tail - 1], means[:, -1], last_n2[:, 0]])
    n2[:, tail:] = deep_n2[:, None] * (data_end / np.maximum(depth[tail:], data_end)) ** 2
    n2[:, (depth > middles[-1]) & (depth <= edges[-1])] = last_n2

    ends_too_shallow = needed > data_end * 1.001
    starts_too_deep = 2 * edges[0] > edges[1]  # by more than the top layer's thickness
    flags = mark(ends_too_shallow | starts_too_deep, Flag.N2_EXTENDED)
    flags |= mark(((n2 < N2_FLOOR) & (depth <= needed[:, None])).any(axis=1), Flag.N2_FLOORED)
    return np.maximum(n2, N2_FLOOR), flags

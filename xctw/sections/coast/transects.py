"""Transects: the lines from the coast out to sea, how far they reach, and the bottom under them.

A straight one is a great circle that leaves its station normal to the smoothed coast. Straight or
curved, all share one axis x. Sampling a field on them is a product with one sparse matrix. It
interpolates bilinearly, as Illig et al. (2018, Figure 2) do, but from sea cells alone, so no value
on land leaks in.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, sparse

from xctw.conventions.constants import Array, Index, Mask
from xctw.conventions.flags import Flag, Flags, mark
from xctw.geometry import sphere
from xctw.geometry.grid import Bathymetry
from xctw.sections.coast.stations import Stations

#: How far out (m) the foot of the slope is looked for.
FARTHEST = 1000e3
# An automatic width (m) is at least the first of these, and earns a note if over the second.
_LEAST_WIDTH = 300e3
_DOUBTFUL_WIDTH = 600e3
# The length (m) of nearly level sea floor that marks the foot of the slope, and ends a section.
_PAST_THE_FOOT = 100e3
#: The depth of the shelf's edge, in m.
EDGE_DEPTH = 500.0
_DEEP_SEA = 2000.0  # m
# Interpolated, the sea mask is about ½ on the shore itself, and ¼ where three land cells meet one
# of sea. A point with less than this is on land.
_LEAST_SEA_FRACTION = 0.26
_MOST_POINTS = 20_000_000
_SURVEY_POINTS = 30_000  # at a time, which keeps them in the cache


@dataclass(frozen=True)
class Transects:
    """Points (section, x) in a grid. Those beyond a section's end have no weights."""

    x: Array  # in m from the coast
    points: Array  # (section, x, 3), as unit vectors
    count: Index  # of points on each section
    weights: sparse.csr_array  # (section * x, cell)
    flags: Flags
    offshore: Array | None = None  # (section, x, 3): the direction of x, if the lines are curved

    @property
    def present(self) -> Mask:
        """Which points lie before their section's end."""
        return np.arange(len(self.x)) < self.count[:, None]

    @property
    def widths(self) -> Array:
        """The x of each section's last point."""
        return self.x[np.maximum(self.count - 1, 0)]

    def sample(self, field: Array | Mask) -> Array:
        """Interpolate a 2-D field to the points."""
        values = self.weights @ field.ravel()
        return np.where(self.present, values.reshape(self.present.shape), np.nan)


def run_offshore(
    bathymetry: Bathymetry, sea: Mask, stations: Stations, width: float | None
) -> Transects:
    """Sample lines normal to the coast, out to ``width`` or else each across its own slope."""
    step = bathymetry.grid.spacing(stations.origin, stations.seaward)
    _check_width(width, step)
    widths = np.full(len(stations.y), width or FARTHEST)
    _check_point_count(len(widths), widths[0], step)
    usable = bathymetry.wet & sea
    if width is None:
        widths = _survey(bathymetry, sea, usable, stations, step)
        widths = (np.ceil(widths / step - 0.5 - 1e-9) + 0.5) * step  # end on a regular point
    lines = _lay_out(bathymetry, sea, usable, stations, step, widths)
    # Ending on the shelf is no fault in a section that has the width that the user chose.
    end_not_chosen = (lines.flags & (Flag.LEFT_GRID | Flag.MET_LAND) > 0) | (width is None)
    shelf_limit = (
        min(np.fmax.reduce(bathymetry.h, None, where=bathymetry.wet, initial=0), _DEEP_SEA) / 2
    )
    deepest = np.nan_to_num(lines.sample(bathymetry.h)).max(axis=1)
    on_shelf = deepest < shelf_limit
    if bathymetry.grid.world.centre is None:  # a grid on the Earth may lie wholly on the shelf
        on_shelf |= (lines.flags & Flag.LEFT_GRID > 0) & (deepest < EDGE_DEPTH)
    return replace(lines, flags=lines.flags | mark(end_not_chosen & on_shelf, Flag.ENDS_ON_SHELF))


def _survey(
    bathymetry: Bathymetry, sea: Mask, usable: Mask, stations: Stations, step: float
) -> Array:
    """Return the width that takes each section past the foot of its slope.

    The lines are tried a few at a time, and at first only as far as a narrow shelf needs. That
    settles any whose foot is well within them, if they have reached the deep sea.
    """
    widths = np.empty(len(stations.y))
    pending = np.arange(len(widths))
    for reach in ((np.ceil(_LEAST_WIDTH / step) + 0.5) * step, FARTHEST):
        batches = np.array_split(pending, int(len(pending) * reach / step / _SURVEY_POINTS) + 1)
        unsettled = [pending[:0]]
        for k in filter(len, batches):
            some = replace(stations, origin=stations.origin[k], seaward=stations.seaward[k])
            lines = _lay_out(bathymetry, sea, usable, some, step, np.full(len(k), reach))
            x, h = lines.x, lines.sample(bathymetry.h)
            foot = _foot_of_slope(x, h)
            widths[k] = np.clip(foot + _PAST_THE_FOOT, _LEAST_WIDTH, FARTHEST)
            is_whole = np.isfinite(h[:, -1]) & (foot + _PAST_THE_FOOT < x[-1])
            unsettled.append(k[~(is_whole & (np.nan_to_num(h).max(axis=1) >= 2 * _DEEP_SEA))])
        pending = np.concatenate(unsettled)
    return widths


def offshore_axis(step: float, longest: float, line_count: int, width: float | None) -> Array:
    """Return x for curved lines: the coast, and then the middle of every ``step`` metres."""
    _check_width(width, step)
    _check_point_count(line_count, longest, step)
    x = np.append(0, (np.arange(np.ceil(longest / step) + 1) + 0.5) * step)
    return x if width is None else np.append(x[x < width - step / 4], width)


def along_points(bathymetry: Bathymetry, x: Array, points: Array, wanted: Index) -> Transects:
    """Return transects through the first ``wanted`` of ``points``, or to the edge of the grid."""
    j, i = bathymetry.grid.locate(points)
    first_outside = np.where(np.isnan(j).any(axis=1), np.isnan(j).argmax(axis=1), len(x))
    stop, flags = np.minimum(first_outside, wanted), mark(first_outside < wanted, Flag.LEFT_GRID)
    return _with_weights(bathymetry, bathymetry.wet, x, points, (j, i), stop, flags)


def _check_width(width: float | None, step: float) -> None:
    if width is not None and width < step:
        raise ValueError(
            f"width={width:g} m is less than one grid cell ({step:g} m). Width is in metres: "
            "200 km is 200e3."
        )


def _check_point_count(line_count: int, width: float, step: float) -> None:
    if line_count * width / step > _MOST_POINTS:
        raise ValueError(
            f"{line_count:,} sections {width:g} m wide make more than {_MOST_POINTS:,} "
            "points. Choose a larger spacing=, a smaller width= or a shorter stretch."
        )


def doubtful_width_notes(transects: Transects) -> list[str]:
    """Return a note if some sections, left to find their own widths, went very far."""
    wide = np.count_nonzero(transects.widths > _DOUBTFUL_WIDTH)
    note = (
        f"{wide} of {len(transects.count)} sections run over {_DOUBTFUL_WIDTH / 1e3:.0f} km to "
        "reach the deep sea, as across a shelf sea or along a ridge, which can make mode 1 many "
        'times faster: look at .ctw.plot.map(), and choose a width= or follow="slope"'
    )
    return [note] if wide else []


def _lay_out(
    bathymetry: Bathymetry, sea: Mask, usable: Mask, stations: Stations, step: float, widths: Array
) -> Transects:
    """Return transects with a point every ``step`` metres, out to ``widths`` or an obstacle."""
    width = widths.max()
    # The coast is half a cell from the first centre, so odd half steps fall on the centres of
    # a grid that is square to it. The even ones are only looked at, for thin strips of land.
    probe_x = np.append(np.arange(np.ceil(2 * width / step - 0.5)) * step / 2, width)
    kept = np.unique(np.r_[0, 1 : len(probe_x) : 2, len(probe_x) - 1])  # the odd ones and the ends
    points = sphere.travel(stations.origin, stations.seaward, probe_x, bathymetry.grid.world.radius)
    j, i = bathymetry.grid.locate(points)
    wanted = np.searchsorted(probe_x, widths * (1 + 1e-9), side="right")
    stop, flags = _stop_at_obstacles(sea, j, i, wanted)

    kept = kept[: max(np.searchsorted(kept, stop.max()), 2)]
    indices, stop = (j[:, kept], i[:, kept]), np.searchsorted(kept, stop)
    return _with_weights(bathymetry, usable, probe_x[kept], points[:, kept], indices, stop, flags)


def _with_weights(
    bathymetry: Bathymetry,
    usable: Mask,
    x: Array,
    points: Array,
    indices: tuple[Array, Array],
    stop: Index,
    flags: Flags,
) -> Transects:
    """Return transects that interpolate among the ``usable`` cells, up to the points ``stop``."""
    j = np.where(np.arange(len(x)) < stop[:, None], indices[0], np.nan)
    weights, wet_fraction = bathymetry.grid.weights(j, indices[1], usable)
    # Small islands count as sea, but have no values. A section passes over one, or ends before it.
    in_water = wet_fraction > 0
    count = _last_true(in_water, default=-1) + 1
    flags = flags | mark(count < stop, Flag.MET_LAND)
    has_islands = in_water.sum(axis=1) < count
    if has_islands.any():
        weights = _island_bridges(x, in_water, count) @ weights
    flags |= mark(has_islands, Flag.ISLAND_BRIDGED)
    lines = Transects(x, points, count, weights, flags)
    if bathymetry.unsounded is not None:
        flags |= mark((lines.sample(bathymetry.unsounded) > 0).any(axis=1), Flag.BOTTOM_NOT_REACHED)
    return replace(lines, flags=flags)


def _stop_at_obstacles(sea: Mask, j: Array, i: Array, wanted: Index) -> tuple[Index, Flags]:
    """Return how many of its ``wanted`` points each line has before land or the grid's edge.

    ``j`` and ``i`` (section, point) are the points' indices in the grid. The flags say which of
    the two cut a line short.
    """
    point_count = j.shape[1]
    outside = np.isnan(j)
    sea_fraction = ndimage.map_coordinates(
        sea, np.nan_to_num([j, i]), output=float, order=1, mode="nearest"
    )
    blocked = outside | (sea_fraction < _LEAST_SEA_FRACTION)
    first_blocked = np.where(blocked.any(axis=1), blocked.argmax(axis=1), point_count)
    stop = np.minimum(first_blocked, wanted)
    cut_short = stop < wanted
    at_edge = outside[np.arange(len(stop)), np.minimum(stop, point_count - 1)]
    flags = mark(cut_short & at_edge, Flag.LEFT_GRID) | mark(cut_short & ~at_edge, Flag.MET_LAND)
    return stop, flags


def _last_true(mask: Mask, default: int) -> Index:
    """Return the index of the last true value in each row, or ``default`` if it has none."""
    return np.where(mask.any(axis=1), mask.shape[1] - 1 - mask[:, ::-1].argmax(axis=1), default)


def _island_bridges(x: Array, in_water: Mask, count: Index) -> sparse.csr_array:
    """Return the matrix that fills points on islands linearly from the water either side."""
    # The nearest point in the water on each side, which for a point in the water is itself.
    index = np.arange(len(x))
    before = np.maximum.accumulate(np.where(in_water, index, -1), axis=1)
    after = np.minimum.accumulate(np.where(in_water, index, len(x))[:, ::-1], axis=1)[:, ::-1]
    section, point = np.nonzero(index < count[:, None])
    after = after[section, point]
    before = np.where(before[section, point] < 0, after, before[section, point])
    fraction = (x[point] - x[before]) / np.where(after > before, x[after] - x[before], np.inf)
    rows = np.tile(section * len(x) + point, 2)
    columns = np.concatenate([section * len(x) + before, section * len(x) + after])
    values = np.concatenate([1 - fraction, fraction])
    return sparse.csr_array((values, (rows, columns)), shape=(in_water.size, in_water.size))


def _foot_of_slope(x: Array, h: Array) -> Array:
    """Return the x at which the water is first deep, and deepens little over the next 100 km.

    A section that went much farther would take in ridges and trenches, with waves of their own.
    """
    deepest_so_far = np.fmax.accumulate(np.nan_to_num(h), axis=1)
    ahead = np.minimum(np.searchsorted(x, x + _PAST_THE_FOOT), len(x) - 1)
    deepening = deepest_so_far[:, ahead] - deepest_so_far
    is_deep = deepest_so_far >= np.minimum(deepest_so_far[:, -1:] / 2, _DEEP_SEA)
    is_level = deepening <= np.minimum(deepest_so_far / 4, 500)
    return x[(is_deep & is_level).argmax(axis=1)]


def condition_bottom(
    transects: Transects, raw_h: Array, min_depth: float, smoothing: float, monotonic: bool
) -> tuple[Array, Flags]:
    """Deepen, smooth and make monotonic the depths (section, x), in that order.

    Illig et al. (2018, equation 2) pose their modes on a bottom that never rises offshore. Where
    one does rise, as beyond a trench, it carries waves of its own that travel the other way.
    """
    bad = (np.isnan(raw_h) & transects.present).any(axis=1) | (transects.count < 2)
    is_deepened = (raw_h < min_depth * (1 - 1e-9)).any(axis=1)  # and not by mere rounding
    flags = mark(bad, Flag.BAD_BOTTOM) | mark(is_deepened, Flag.DEEPENED)
    h = np.maximum(raw_h, min_depth)
    if smoothing:
        h = _smooth_log_depth(transects.x, h, sigma=smoothing / 4)
    if monotonic:
        deepest_so_far = np.maximum.accumulate(h, axis=1)
        flags |= mark((deepest_so_far > h * (1 + 1e-9)).any(axis=1), Flag.MADE_MONOTONIC)
        h = deepest_so_far
    return h, flags


def _smooth_log_depth(x: Array, h: Array, sigma: float) -> Array:
    """Return the smoothed depth H, with integrals over the points where h is known.

        log H(x) = ∫ w log h(x′) dx′ / ∫ w dx′,    w = exp(−(x − x′)² / 2σ²)

    An average of h itself would let the deep sea swamp a narrow shelf.
    """
    w_dx = np.exp(-0.5 * ((x[:, None] - x) / sigma) ** 2) * np.gradient(x)[:, None]
    known = np.isfinite(h)
    weight_sum = np.where(known, known @ w_dx, np.nan)
    return np.exp(np.where(known, np.log(h), 0) @ w_dx / weight_sum)


def offshore_points(transects: Transects, raw_h: Array) -> Index:
    """Return the index of the point of each section at which to take N².

    It is the outermost that is at least half as deep as the section's deepest. Across a channel it
    is the deepest, not one on the other shore's slope.
    """
    h = np.nan_to_num(raw_h)
    fraction = np.where(transects.flags & Flag.MET_LAND, 0.999, 0.5)[:, None]
    deep_enough = (h >= fraction * h.max(axis=1, keepdims=True)) & (h > 0)
    return _last_true(deep_enough, default=0)

"""Stations: the points on the coast where the sections start.

A user names a place in one of four ways, and `find_stations` has a path for each:

- ranges of latitude and longitude, or nothing: the stretch of coast within them, evenly divided;
- ``start`` and ``end``: the stretch between those two points, evenly divided;
- values of latitude or of longitude: where the coast crosses each;
- values of both: the points of the coast nearest to them.

Throughout, ``s`` is the distance along the smoothed coast with the sea on the left. Waves travel
toward increasing s in the northern hemisphere, and toward decreasing s in the southern.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xctw.conventions.constants import Array, Index, Mask
from xctw.geometry import longitudes, sphere
from xctw.geometry.grid import Grid
from xctw.geometry.place import MOST_SECTIONS, Place
from xctw.sections.coast.coastline import Coastline, Shores

# A point farther than this (m) from the coast earns a note, and farther than the next is refused.
_NOTED_DISTANCE = 75e3
_REFUSED_DISTANCE = 300e3
# How much farther (m) than its nearest coast a point may be from the one that all points share.
_SHARED_COAST_SLACK = 50e3
_MOST_LISTED = 20  # coasts, in an error


class NoCoast(ValueError):
    """No coast lies in the range asked for."""


class SeparateCoasts(ValueError):
    """The points asked for are not on one coast."""


class OnShore(NamedTuple):
    """Where some stations are along a smoothed coast."""

    coast: Coastline
    s: Array
    stretch: tuple[float, float] | None  # the s of its ends, if they are spaced evenly along one


@dataclass(frozen=True)
class Stations:
    """Where sections start, in the order that waves pass them."""

    origin: Array  # the points on the shore, as unit vectors
    seaward: Array  # the direction of x at each
    y: Array  # in m along the smoothed coast
    f: Array  # the Coriolis parameter, with its sign
    on_shore: OnShore | None = None

    @property
    def hemisphere(self) -> Array:
        """Plus one in the north and minus one in the south."""
        return np.where(self.f < 0, -1.0, 1.0)

    @property
    def alongshore(self) -> Array:
        """The direction of travel: with the coast on the right in the north."""
        return np.cross(self.seaward, self.origin) * self.hemisphere[:, None]


@dataclass(frozen=True)
class _Stretch:
    """A part of one coast. On a closed coast, ``s_end`` may run on past the coast's length."""

    coast: Coastline
    s_start: float
    s_end: float
    ends: Array  # the two points on the shore

    @property
    def length(self) -> float:
        return self.s_end - self.s_start

    def describe(self, world: sphere.World) -> str:
        digits = 3 if 0 < self.length < 30e3 else 1
        a, b = (world.describe(end, digits) for end in self.ends)
        length = f"{self.length / 1e3:.0f} km"
        if self.coast.closed and self.length == self.coast.length:
            return f"all round the land at {a} ({length})"
        return f"at {a}" if a == b else f"start={a}, end={b} ({length})"


def find_stations(place: Place, shores: Shores, spacing: float | None) -> Stations:
    """Return the stations that ``place`` means on one of the traced ``shores``."""
    if place.lats is None and place.lons is None:
        find_stretch = _stretch_within_ranges if place.ends is None else _stretch_between_ends
        return _evenly_spaced(place, find_stretch(place, shores), shores.grid, spacing)
    check_no_spacing(place, spacing)
    if place.lats is not None and place.lons is not None:
        coast, nearest = _nearest_shore(place.points, shores)
        s, shore_points = coast.shore_s[nearest], coast.shore[nearest]
    else:
        coast, s, shore_points = _crossings_of_values(place, shores)
    s = coast.unbroken(s)
    origin, seaward = coast.landfall(s, shore_points)
    # The normal through a shore point meets the smoothed coast a little to one side of its s.
    anchors = coast.at(s)[0]
    s = s + coast.radius * sphere.dot(origin - anchors, np.cross(seaward, origin))
    return _in_travel_order(shores.grid, origin, seaward, s, OnShore(coast, s, None))


def check_no_spacing(place: Place, spacing: float | None) -> None:
    """Refuse a spacing for a place that says where each section is to be."""
    if spacing is not None:
        raise ValueError(
            f"spacing= needs a slice, or start= and end=; {place.text} fixes each one."
        )


def station_of_single_section(place: Place, shores: Shores) -> Stations:
    """Return the station of a Dataset that is one section already.

    Such a Dataset is read as a narrow grid with the section down its middle.
    """
    near = find_stations(place, shores, None).origin[0]
    middles = np.array([line[len(line) // 2] for line in shores.lines])
    number = int((middles @ near).argmax())
    line, origin = shores.lines[number], middles[[number]]
    seaward = sphere.unit(np.cross(origin, line[-1] - line[0]))
    return _in_travel_order(shores.grid, origin, seaward, np.zeros(1))


def distant_point_notes(place: Place, shores: Shores) -> list[str]:
    """Return a note for each point asked for that is not by the coast that was taken for it."""
    world = shores.grid.world
    shore = np.concatenate(shores.lines)
    distances = [sphere.distance(shore, point, world.radius).min() for point in place.points]
    return [
        f"{world.describe(point)} is {metres / 1e3:.0f} km from the nearest coast, which was "
        "taken (if it is on an island or in an inlet, lower island_size= or inlet_width=)"
        for point, metres in zip(place.points, distances, strict=True)
        if metres > _NOTED_DISTANCE
    ]


def travel_order(f: Array, s: Array) -> tuple[Array, Index]:
    """Return y, which starts from zero on each side of the equator, and the order of the waves."""
    north = ~(f < 0)
    y = np.where(north, s, -s)
    for side in (north, ~north):
        y[side] -= y[side].min(initial=np.inf)
    return y, np.lexsort((y, north))


def _in_travel_order(
    grid: Grid, origin: Array, seaward: Array, s: Array, on_shore: OnShore | None = None
) -> Stations:
    f = grid.coriolis(origin)
    y, order = travel_order(f, s)
    return Stations(origin[order], seaward[order], y[order], f[order], on_shore)


def even_distances(
    coast: Coastline, s_start: float, s_end: float, spacing: float, is_southern: bool
) -> Array:
    """Return the s of stations that are ``spacing`` apart, from a stretch's upstream end."""
    length = s_end - s_start
    count = int(length / spacing + 1e-6) + 1
    if count > MOST_SECTIONS:
        raise ValueError(
            f"spacing={spacing:g} m gives {count:,} sections, and the limit is "
            f"{MOST_SECTIONS:,}. Spacing is in metres: 10 km is 10e3."
        )
    if coast.closed and length > coast.length - spacing / 2:  # do not cut the first one twice
        count = max(round(coast.length / spacing), 1)
    if is_southern:
        return s_end - spacing * np.arange(count)
    return s_start + spacing * np.arange(count)


def _evenly_spaced(place: Place, stretch: _Stretch, grid: Grid, spacing: float | None) -> Stations:
    """Space stations evenly along a stretch, from its upstream end."""
    coast, ends = stretch.coast, (stretch.s_start, stretch.s_end)
    if spacing is None:  # the grid's own, from a sample of points along the stretch
        origin, seaward = coast.landfall(np.linspace(*ends, 33))
        spacing = grid.spacing(origin, np.cross(seaward, origin))
    is_southern = grid.coriolis(stretch.ends).sum() < 0
    s = even_distances(coast, *ends, spacing, is_southern)
    origin, seaward = coast.landfall(s)
    keep = place.contains(origin)
    if not keep.any():  # a range narrower than the spacing still gets its section
        s = s[:1]
        origin, seaward = coast.landfall(s, stretch.ends[[1 if is_southern else 0]])
        keep = np.array([True])
    on_shore = OnShore(coast, s[keep], ends)
    return _in_travel_order(grid, origin[keep], seaward[keep], s[keep], on_shore)


def _join_into_stretches(
    coast: Coastline, s: Array, points: Array, may_end: Mask | None = None
) -> list[_Stretch]:
    """Join points on a coast, sorted by ``s``, into stretches.

    A stretch ends at a gap longer than the smoothing, but only after a point where it ``may_end``.
    """
    gaps = np.diff(s, append=s[0] + coast.length if coast.closed else np.inf)
    is_end = gaps > coast.smoothing
    if may_end is not None:
        is_end &= may_end
    ends = np.flatnonzero(is_end)
    if not len(ends):  # the points go all round a closed coast
        return [_Stretch(coast, 0, coast.length, coast.shore[[0, -1]])]
    starts = (np.roll(ends, 1) + 1) % len(s)
    stretches = []
    for start, end in zip(starts, ends, strict=True):
        s_end = s[end] + coast.length if end < start else s[end]  # past the start of a loop
        stretches.append(_Stretch(coast, s[start], s_end, points[[start, end]]))
    return stretches


def _crossings(shore: Array, name: str, value: float) -> Array:
    """Return the fractional indices at which a shore crosses a parallel or a meridian."""
    lon, lat = sphere.to_degrees(shore)
    offset = np.round(lat - value if name == "lat" else longitudes.wrap(lon - value), 9)
    a, b = offset[:-1], offset[1:]
    # A jump of 180° or more is a crossing of the opposite meridian.
    k = np.flatnonzero((a * b <= 0) & (a != b) & (np.abs(a - b) < 180))
    return k + a[k] / (a[k] - b[k])


def _points_at(shore: Array, index: Array) -> Array:
    """Return the points of a shore at fractional indices."""
    k = np.minimum(index.astype(int), len(shore) - 2)
    return sphere.unit(shore[k] + (index - k)[:, None] * (shore[k + 1] - shore[k]))


def _stretch_within_ranges(place: Place, shores: Shores) -> _Stretch:
    """Return the one stretch of coast within the ranges of latitude and longitude."""
    limits = [("lat", v) for v in place.lat_range] + [("lon", v) for v in place.lon_range or ()]
    stretches = []
    for number, shore in enumerate(shores.lines):
        # With the crossings among its points, a stretch ends exactly on the limits.
        vertices = np.arange(len(shore), dtype=float)
        crossings = [_crossings(shore, name, value) for name, value in limits]
        index = np.unique(np.concatenate([vertices, *crossings]))
        points = _points_at(shore, index)
        inside = place.contains(points, slack=1e-3)
        if inside.any():
            coast = shores.smoothed(number)
            s = np.interp(index[inside], vertices, coast.shore_s)
            next_is_inside = np.append(inside[1:], coast.closed and inside[0])
            stretches += _join_into_stretches(coast, s, points[inside], ~next_is_inside[inside])
    return _only_stretch(stretches, place.text, shores)


def _only_stretch(stretches: list[_Stretch], asked: str, shores: Shores) -> _Stretch:
    """Return the stretch if there is just one. Otherwise raise, and say what there is to choose."""
    if len(stretches) == 1:
        return stretches[0]
    if not stretches:
        lon, lat = sphere.to_degrees(np.concatenate(shores.lines))
        raise NoCoast(
            f"no coast at {asked}. The coasts nearby lie within lat {lat.min():.1f} to "
            f"{lat.max():.1f} and lon {lon.min():.1f} to {lon.max():.1f} (south and west are "
            "negative)."
        )
    longest_first = sorted(stretches, key=lambda stretch: -stretch.length)
    world = shores.grid.world
    listed = "".join(f"\n  {stretch.describe(world)}" for stretch in longest_first[:_MOST_LISTED])
    if len(stretches) > _MOST_LISTED:
        listed += "\n  ..."
    by_slice = "" if world.centre else "by adding a slice in lon= or lat=, or "
    raise ValueError(
        f"{asked} meets {len(stretches)} coasts, given here as ({', '.join(world.axes)}):{listed}"
        f"\nChoose one {by_slice}with start= and end=."
    )


def _crossings_of_values(place: Place, shores: Shores) -> tuple[Coastline, Array, Array]:
    """Return the coast, and ``s`` and the shore point at each latitude or longitude asked for."""
    name, values = ("lon", place.lons) if place.lats is None else ("lat", place.lats)
    assert values is not None
    coasts: dict[int, Coastline] = {}
    chosen = []
    for value in values:
        stretches = []
        crossings_on = {}
        for number, shore in enumerate(shores.lines):
            index = _crossings(shore, name, value)
            points = _points_at(shore, index)
            inside = place.contains(points)
            if inside.any():
                if number not in coasts:
                    coasts[number] = shores.smoothed(number)
                s = np.interp(index[inside], np.arange(len(shore)), coasts[number].shore_s)
                stretches += _join_into_stretches(coasts[number], s, points[inside])
                crossings_on[id(coasts[number])] = s, points[inside]
        coast = _only_stretch(stretches, f"{name}={value:g}", shores).coast
        # A ragged shore may cross the line several times, and the most seaward crossing is taken.
        s, points = crossings_on[id(coast)]
        anchors, seaward = coast.at(s)
        outermost = sphere.dot(points - anchors, seaward).argmax()
        chosen.append((s[outermost], points[outermost]))
    if len(coasts) > 1:
        raise ValueError(f"{place.text} lies on separate coasts. Cut each in a call of its own.")
    return coast, np.array([s for s, _ in chosen]), np.array([point for _, point in chosen])


def check_near_coast(points: Array, distances: Array, world: sphere.World) -> None:
    """Refuse points that are far inland or far out at sea, given their distances from a coast."""
    if distances.max() > _REFUSED_DISTANCE:
        raise ValueError(
            f"no coast near {world.describe(points[distances.argmax()])}: the nearest is "
            f"{distances.max() / 1e3:.0f} km away. Points are "
            + ("(x, y) in metres." if world.centre else "(lon, lat), south and west negative.")
        )


def _nearest_shore(points: Array, shores: Shores) -> tuple[Coastline, np.ndarray]:
    """Return the one coast that all ``points`` are near, and its vertex nearest to each."""
    world, lines = shores.grid.world, shores.lines
    nearest = [(shore @ points.T).argmax(axis=0) for shore in lines]
    distances = np.array(  # (shore, point)
        [sphere.distance(s[k], points, world.radius) for s, k in zip(lines, nearest, strict=True)]
    )
    closest = distances.min(axis=0)
    check_near_coast(points, closest, world)
    best = int(distances.max(axis=1).argmin())
    if (distances[best] > closest + _SHARED_COAST_SLACK).any():
        listed = " and ".join(map(world.describe, points))
        raise SeparateCoasts(
            f"{listed} lie on coasts that do not join within the grid. Move them onto one "
            "coast, or cut each coast in a call of its own."
        )
    return shores.smoothed(best), nearest[best]


def _stretch_between_ends(place: Place, shores: Shores) -> _Stretch:
    """Return the stretch between ``start`` and ``end``: the shorter way, on a closed coast."""
    coast, nearest = _nearest_shore(place.points, shores)
    a, b = coast.shore_s[nearest]
    span = float(coast.separation(b, a))
    ends = coast.shore[nearest]
    if span >= 0:
        return _Stretch(coast, a, a + span, ends)
    return _Stretch(coast, b, b - span, ends[::-1])

"""Tracing and smoothing the coast of a land mask.

The *shore* is the edge of the mask, with all its steps and coves. The *course* is the shore
smoothed, which is the coast that a long wave feels. The course gives the alongshore distance and
the direction of each section, and the shore gives the point where the section starts. Points are
unit vectors, as in `xctw.geometry.sphere`.
"""

from dataclasses import dataclass

import contourpy
import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from xctw.conventions.constants import Array, Mask
from xctw.geometry import sphere
from xctw.geometry.grid import Grid

_SMOOTHING_PASSES = 8
# A point this near a great circle, in radians, is on it.
_ROUNDING = 1e-12
_SCRAP = 16  # points


def trace_shores(grid: Grid, sea: Mask) -> list[Array]:
    """Return the lines halfway between land and sea cells, each with the sea on its left.

    A closed line repeats its first point at the end.
    """
    known: Array = np.ma.array(
        sea, dtype=float, mask=grid.outside is not None and grid.outside
    )  # a shore ends at an open boundary
    generator = contourpy.contour_generator(z=known, line_type="Separate")
    middle, along_j, along_i = grid.frame(*grid.middle)
    # Seen from above, j may point to the right of i, which swaps the contours' left and right.
    mirrored = sphere.dot(np.cross(along_i, along_j), middle) < 0
    lines = []
    # Just above a half, so that land cells which touch at a corner are joined.
    for indices in generator.lines(0.5 + 1e-9):
        i, j = np.asarray(indices).T
        line = grid.frame(j, i)[0]
        if mirrored:
            line = line[::-1]
        if i[0] == i[-1] and j[0] == j[-1]:
            line = _start_nearest_equator(line)
        if sphere.arc_length(line, 1)[-1] > 0:
            lines.append(line)
    if grid.outside is None:
        return lines
    # A ragged open boundary cuts scraps off the ends of a shore.
    least = min(_SCRAP, max(map(len, lines), default=0))
    return [line for line in lines if len(line) >= least or (line[0] == line[-1]).all()]


def _start_nearest_equator(loop: Array) -> Array:
    """Start a closed line at a point that does not depend on how the grid is stored."""
    tie_break = loop[:-1, :2] @ [1e-3, 2e-3]
    start = np.argmin(tie_break + np.abs(loop[:-1, 2]))
    loop = np.roll(loop[:-1], -start, axis=0)
    return np.concatenate([loop, loop[:1]])


@dataclass(frozen=True)
class Coastline:
    """A traced coast and its smoothed course. ``s`` is metres along the latter, sea on the left."""

    shore: Array  # the traced points
    shore_s: Array  # the s of the place on the course to which smoothing moved each of them
    course: Array  # the smoothed points
    course_s: Array
    tangent: Array  # of the course, toward increasing s
    closed: bool  # whether it is a loop, as round an island
    smoothing: float  # in m
    radius: float  # of the sphere, in m

    @classmethod
    def smoothed(cls, shore: Array, smoothing: float, radius: float) -> "Coastline":
        """Smooth a traced line with a Gaussian that is ``smoothing`` metres across (four σ).

        The variances of Gaussians add, so n passes of width σ/√n make one of width σ. Each pass
        measures distance afresh, so that fjords fold away and stop counting as length.
        """
        closed = bool((shore[0] == shore[-1]).all())
        sigma = smoothing / 4
        if closed:  # smoothing shrinks a loop, and must not swallow an island
            area = np.linalg.norm(np.cross(shore[:-1], shore[1:]).sum(axis=0)) / 2
            sigma = min(sigma, radius * np.sqrt(area) / 4)
        shore_distance = sphere.arc_length(shore, radius)
        step = max(shore_distance[-1] / len(shore) / 2, sigma / 50)
        course, s = shore, shore_distance
        came_from = shore_distance  # where along the shore each point of the course began
        for _ in range(_SMOOTHING_PASSES):
            even_s = np.linspace(0, s[-1], max(round(s[-1] / step), 8))
            course = sphere.interpolate_along(even_s, s, course)
            came_from = np.interp(even_s, s, came_from)
            sigma_in_points = sigma / _SMOOTHING_PASSES**0.5 / even_s[1]
            course = sphere.unit(_gaussian_filter(course, sigma_in_points, closed))
            s = sphere.arc_length(course, radius)
        padded = _pad(course, 1, closed)
        return cls(
            shore=shore,
            shore_s=np.interp(shore_distance, came_from, s),
            course=course,
            course_s=s,
            tangent=sphere.unit(padded[2:] - padded[:-2]),
            closed=closed,
            smoothing=smoothing,
            radius=radius,
        )

    @property
    def length(self) -> float:
        """The length of the smoothed coast, in metres."""
        return float(self.course_s[-1])

    def separation(self, s: Array | float, origin: float) -> Array:
        """Return ``s - origin``, taken the shorter way round a closed coast."""
        gap = np.asarray(s) - origin
        return (gap + self.length / 2) % self.length - self.length / 2 if self.closed else gap

    def unbroken(self, s: Array) -> Array:
        """Return ``s``, but on a closed coast counted on from just after its widest gap."""
        if not self.closed:
            return s
        sorted_s = np.sort(s)
        gaps = np.diff(sorted_s, prepend=sorted_s[-1] - self.length)
        start = sorted_s[gaps.argmax()]
        return start + (s - start) % self.length

    def distance_of(self, points: Array) -> Array:
        """Return the s of the places on the smoothed coast that are nearest to ``points``."""
        nearest = KDTree(self.course).query(points)[1]
        ahead = sphere.dot(points - self.course[nearest], self.tangent[nearest])
        return self.course_s[nearest] + self.radius * ahead

    def at(self, s: Array) -> tuple[Array, Array]:
        """Return the points of the smoothed coast at ``s``, and the seaward directions there."""
        s = s % self.length if self.closed else s
        points = sphere.interpolate_along(s, self.course_s, self.course)
        return points, sphere.unit(
            np.cross(points, sphere.interpolate_along(s, self.course_s, self.tangent))
        )

    def landfall(self, s: Array, through: Array | None = None) -> tuple[Array, Array]:
        """Return where the normals at ``s`` last leave the land, and their directions there.

        The normals pass through the smoothed coast, or else through the points ``through``.
        Starting at the last crossing keeps a section from running into a nearby headland.
        """
        anchors, seaward = self.at(s)
        anchors = anchors if through is None else through
        poles = sphere.unit(np.cross(seaward, anchors))  # of the normals, which are great circles
        origins = np.empty_like(anchors)
        for k, pole in enumerate(poles):
            gap = np.abs(self.separation(self.shore_s, s[k]))
            crossings = self._seaward_crossings(pole, gap)
            if len(crossings):
                offshore = self.radius * (crossings - anchors[k]) @ seaward[k]
                # Farther out than this is another shore, not a headland of this one. Such
                # crossings rank below all the others, and the nearest of them ranks highest.
                is_this_shore = offshore < self.smoothing / 2
                rank = np.where(is_this_shore, offshore, -1e9 - offshore)
                origins[k] = crossings[rank.argmax()]
            else:
                origins[k] = self.shore[gap.argmin()]
        origins = sphere.unit(origins)
        return origins, sphere.unit(np.cross(origins, poles))

    def _seaward_crossings(self, pole: Array, gap: Array) -> Array:
        """Return the points where the normal with this ``pole`` passes from land to sea.

        ``gap`` is the alongshore distance of each shore point from the normal, and only those
        within the smoothing length are searched.
        """
        near = np.flatnonzero(np.minimum(gap[:-1], gap[1:]) <= max(self.smoothing, gap.min()))
        start, end = self.shore[near], self.shore[near + 1]
        # The pole points along the coast, so these are how far past the normal a segment's ends
        # lie. The sea is on the left, so the normal leaves land where a segment crosses forward.
        before, after = start @ pole, end @ pole
        forward = (before <= _ROUNDING) & (after >= -_ROUNDING) & (after > before)
        fraction = (before[forward] / (before - after)[forward])[:, None]
        return start[forward] + fraction * (end - start)[forward]


@dataclass(frozen=True)
class Shores:
    """All the traced shores of a grid, and the length (m) over which to smooth them."""

    grid: Grid
    lines: list[Array]
    smoothing: float

    def smoothed(self, number: int) -> Coastline:
        """Return one of them, smoothed."""
        return Coastline.smoothed(self.lines[number], self.smoothing, self.grid.world.radius)


def _pad(line: Array, count: int, closed: bool) -> Array:
    """Continue a line at both ends: round the loop, or straight on."""
    if closed:  # the last point repeats the first, so it is dropped and made again
        return np.pad(line[:-1], ((count, count + 1), (0, 0)), mode="wrap")
    return np.pad(line, ((count, count), (0, 0)), mode="reflect", reflect_type="odd")


def _gaussian_filter(line: Array, sigma: float, closed: bool) -> Array:
    """Smooth a line of evenly spaced points, with ``sigma`` counted in points."""
    reach = int(4 * sigma) + 1
    return ndimage.gaussian_filter1d(_pad(line, reach, closed), sigma, axis=0)[reach:-reach]

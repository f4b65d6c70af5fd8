"""Geometry on the sphere. Points are unit vectors on the last axis, so no longitude is special."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from xctw.conventions.constants import EARTH_RADIUS, Array


def to_vectors(lon: ArrayLike, lat: ArrayLike) -> Array:
    """Return the unit vectors of points given in degrees."""
    lam, phi = np.broadcast_arrays(np.radians(lon), np.radians(lat))
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def to_degrees(points: Array) -> tuple[Array, Array]:
    """Return longitude (-180 to 180) and latitude."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def dot(a: Array, b: Array) -> Array:
    """Return the scalar product along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def unit(vectors: Array) -> Array:
    """Scale vectors to unit length."""
    return vectors / np.sqrt(dot(vectors, vectors))[..., None]


def horizontal(points: Array, vectors: Array) -> Array:
    """Return the direction of the part of each vector that is horizontal at its point, or zero."""
    part = np.cross(np.cross(points, vectors), points)
    return part / np.linalg.norm(part, axis=-1, keepdims=True).clip(1e-300)


def distance(a: Array, b: Array, radius: float = EARTH_RADIUS) -> Array:
    """Return the great-circle distance in metres."""
    # From the chord, since arccos(a·b) loses its precision for points close together.
    chord = np.sqrt(dot(a - b, a - b))
    return 2 * radius * np.arcsin(np.minimum(chord / 2, 1))


def arc_length(line: Array, radius: float) -> Array:
    """Return the distance in metres along a line, from its first point."""
    return np.concatenate([[0], np.cumsum(distance(line[1:], line[:-1], radius))])


def interpolate_along(new_s: Array, s: Array, vectors: Array) -> Array:
    """Interpolate unit vectors from the distances ``s`` along a line to ``new_s``."""
    components = [np.interp(new_s, s, component) for component in vectors.T]
    return unit(np.stack(components, axis=-1))


def travel(origins: Array, directions: Array, metres: Array, radius: float) -> Array:
    """Return the points (origin, distance, 3) reached along great circles."""
    arc = (metres / radius)[:, None]
    return origins[:, None] * np.cos(arc) + directions[:, None] * np.sin(arc)


def east_and_north(points: Array) -> tuple[Array, Array]:
    """Return the unit vectors that point east and north at ``points``."""
    east = unit(np.cross([0.0, 0.0, 1.0], points))
    return east, np.cross(points, east)


def angle_from_east(points: Array, directions: Array) -> Array:
    """Return the angle of ``directions`` in radians, anticlockwise from east."""
    east, north = east_and_north(points)
    return np.arctan2(dot(directions, north), dot(directions, east))


@dataclass(frozen=True)
class World:
    """The Earth, or a plane in metres that is laid on a sphere too large for it to curve.

    An idealised model's grid in metres can then be handled by the same code as a real ocean's.
    """

    radius: float = EARTH_RADIUS
    centre: tuple[float, float] | None = None  # the plane's middle (x, y), or None for the Earth

    @classmethod
    def plane(cls, x: Array, y: Array) -> "World":
        """Return a world in which distances among these points are right to 1e-5."""
        low = np.array([np.nanmin(x), np.nanmin(y)])
        high = np.array([np.nanmax(x), np.nanmax(y)])
        return cls(radius=100 * float((high - low).max()), centre=tuple((low + high) / 2))

    @property
    def axes(self) -> tuple[str, str]:
        """What the user's two coordinates are called."""
        return ("x", "y") if self.centre else ("lon", "lat")

    @property
    def labels(self) -> tuple[str, str]:
        """What a section's two coordinates at the coast are called."""
        return ("grid_x", "grid_y") if self.centre else ("lon", "lat")

    def degrees(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Return the longitude and latitude on the sphere of the user's coordinates."""
        if not self.centre:
            return x, y
        lon = np.degrees((x - self.centre[0]) / self.radius)
        lat = np.degrees((y - self.centre[1]) / self.radius)
        return lon, lat

    def coordinates(self, points: Array) -> tuple[Array, Array]:
        """Return the user's coordinates of points."""
        lon, lat = to_degrees(points)
        if not self.centre:
            return lon, lat
        return (
            self.centre[0] + np.radians(lon) * self.radius,
            self.centre[1] + np.radians(lat) * self.radius,
        )

    def describe(self, point: Array, digits: int = 1) -> str:
        """Write a point as the pair that a user would type, to ``digits`` decimals of a degree."""
        x, y = self.coordinates(point)
        if self.centre:
            return f"({round(float(x))}, {round(float(y))})"
        return f"({x:.{digits}f}, {y:.{digits}f})"


EARTH = World()

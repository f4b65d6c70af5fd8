"""Geometry on the sphere. Points are unit vectors on the last axis, so no longitude is special."""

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


def wrap(degrees: ArrayLike) -> Array:
    """Return angles in the range -180 to 180."""
    return (np.asarray(degrees, dtype=float) + 180) % 360 - 180


def dot(a: Array, b: Array) -> Array:
    """Return the scalar product along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def unit(vectors: Array) -> Array:
    """Scale vectors to unit length."""
    return vectors / np.sqrt(dot(vectors, vectors))[..., None]


def distance(a: Array, b: Array) -> Array:
    """Return the great-circle distance in metres."""
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(np.sqrt(dot(a - b, a - b)) / 2, 1))


def arc_length(line: Array) -> Array:
    """Return the distance in metres along a line, from its first point."""
    return np.concatenate([[0], np.cumsum(distance(line[1:], line[:-1]))])


def travel(origins: Array, directions: Array, metres: Array) -> Array:
    """Return the points (origin, distance, 3) reached along great circles."""
    arc = (metres / EARTH_RADIUS)[:, None]
    return origins[:, None] * np.cos(arc) + directions[:, None] * np.sin(arc)


def east_and_north(points: Array) -> tuple[Array, Array]:
    """Return the local unit vectors."""
    east = unit(np.cross([0.0, 0.0, 1.0], points))
    return east, np.cross(points, east)


def angle_from_east(points: Array, directions: Array) -> Array:
    """Return the angle of ``directions`` in radians, anticlockwise from east."""
    east, north = east_and_north(points)
    return np.arctan2(dot(directions, north), dot(directions, east))


def describe(point: Array) -> str:
    """Write a point as the (lon, lat) pair that a user would type."""
    lon, lat = to_degrees(point)
    return f"({lon:.1f}, {lat:.1f})"

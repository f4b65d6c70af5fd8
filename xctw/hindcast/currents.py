"""The alongshore current at chosen points of each section, which is geostrophic: v = −pₓ/(ρ₀f)."""

import numpy as np
from numpy.typing import ArrayLike

from xctw.conventions.constants import Array
from xctw.hindcast.fields import ModeFields
from xctw.hindcast.levels import interpolation_matrix


def checked_instruments(v: ArrayLike) -> Array:
    """Return the option ``v`` as rows of (x, depth)."""
    try:
        points = np.atleast_2d(np.asarray(v, dtype=float))
    except (TypeError, ValueError):
        points = np.full((1, 2), np.nan)
    if not points.size:
        return np.empty((0, 2))
    if points.shape[1:] != (2,) or not (np.isfinite(points) & (points >= 0)).all():
        raise ValueError(
            "v must be a list of (x, depth), in metres offshore and down, as in "
            f"v=[(20e3, 10), (20e3, 50)], not {v!r:.80}."
        )
    return points


def offshore_gradient(fields: ModeFields, instruments: Array) -> Array:
    """Return Fₙ,ₓ (instrument, mode), or NaN under the bottom or past a cliff."""
    shelf, mesh = fields.shelf, fields.mesh
    gradient = np.full((len(instruments), fields.pressure.shape[1]), np.nan)
    if not len(instruments):
        return gradient
    on_bottom = fields.bottom_gradients()[1]
    # A difference between two columns belongs halfway between them. The last place is the mesh's
    # end, and the strips of a cliff are left out.
    has_cliff = mesh.x[-1] > mesh.cliff_x
    places = np.append((mesh.x[:-1] + mesh.x[1:]) / 2, mesh.x[-1])
    places = places[places <= mesh.cliff_x]
    for k, (x, depth) in enumerate(instruments):
        if depth > np.interp(x, shelf.x, shelf.h) * (1 + 1e-9) or (has_cliff and x > mesh.cliff_x):
            continue
        weights = interpolation_matrix(places, np.array([x]))[0]
        gradient[k] = 0
        for strip in np.flatnonzero(weights).tolist():
            if strip < len(on_bottom):
                depths, profile = _profile_in_strip(fields, strip, on_bottom[strip])
            else:
                depths, profile = mesh.depth[-1], _profile_offshore(fields, max(x - mesh.x[-1], 0))
            at_depth = interpolation_matrix(depths, np.array([depth]))[0]
            gradient[k] += weights[strip] * at_depth @ profile
    return gradient


def _profile_in_strip(fields: ModeFields, strip: int, on_bottom: Array) -> tuple[Array, Array]:
    """Return the depths, and Fₙ,ₓ (depth, mode), halfway between two columns."""
    mesh, sides = fields.mesh, slice(strip, strip + 2)
    in_water = mesh.depth[-1] < mesh.h[strip]
    inshore, offshore = fields.pressure[mesh.node[sides, in_water]]
    at_levels = (offshore - inshore) / np.diff(mesh.x[sides])
    depths = np.append(mesh.depth[-1, in_water], mesh.h[sides].mean())
    return depths, np.vstack([at_levels, on_bottom])


def _profile_offshore(fields: ModeFields, distance: float) -> Array:
    """Return Fₙ,ₓ (level, mode) at a ``distance`` past the last column."""
    slopes = -fields.decay * np.exp(-fields.decay * distance)
    return (fields.vertical_modes * slopes) @ fields.offshore_amplitudes

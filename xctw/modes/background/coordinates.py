"""The stretched depth ξ of `xctw.modes.long_waves.profile`, for whole arrays."""

import numpy as np

from xctw.conventions.constants import Array
from xctw.modes.long_waves.profile import Profile, Stretch

#: One cell of a table on (x, ξ) spans this many of the profile's.
PROFILE_CELLS = 8


def xi_to_depth(stretch: Stretch, xi: Array) -> Array:
    """Return the depths at values of the stretched coordinate ξ."""
    return np.maximum(stretch.centre + stretch.scale * np.sinh(stretch.start + xi), 0.0)


def depth_to_xi(stretch: Stretch, depth: Array) -> Array:
    """Return the stretched coordinate ξ at depths."""
    return np.arcsinh((depth - stretch.centre) / stretch.scale) - stretch.start


def profile_depths(profile: Profile) -> Array:
    """Return the depths at which a profile is tabulated."""
    xi: Array = profile.step * np.arange(len(profile.buoyancy), dtype=float)
    return xi_to_depth(profile.stretch, xi)


def table_xi(profile: Profile) -> Array:
    """Return ξ at the edges of a table's cells."""
    return profile.step * np.arange(0, len(profile.buoyancy), PROFILE_CELLS, dtype=float)


def mean_n2(profile: Profile, depth: Array, half_width: Array | float) -> Array:
    """Return the mean of the profile's N² within ``half_width`` of each depth."""
    half_width = np.maximum(half_width, 1e-6 * depth + 1e-6)
    ends = np.stack([np.maximum(depth - half_width, 0.0), depth + half_width])
    table = profile.buoyancy
    index = depth_to_xi(profile.stretch, ends) / profile.step
    cell = np.clip(index.astype(np.intp), 0, len(table) - 2)
    above, below = table[cell] + (index - cell) * (table[cell + 1] - table[cell])
    return (below - above) / (ends[1] - ends[0])

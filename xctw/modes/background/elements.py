"""Further finite elements, for what the long waves' mesh does not know of.

That mesh follows the bottom alone, and ends where it turns flat. A current, a far wall, or N² or a
drag that varies can go on beyond there, and have scales of their own.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from xctw.conventions.constants import Array
from xctw.modes.background.coordinates import depth_to_xi
from xctw.modes.long_waves.eigenproblem import Section

# The elements that the coarsest mesh spends on a factor of e in distance from a corner or a wall.
_PER_E_FOLD = 1.5


class Need(NamedTuple):
    """The elements that the coarsest mesh needs from the coast up to each x."""

    x: Array
    elements: Array


def need_near_walls(section: Section) -> Need:
    """Return the need of a channel, whose Kelvin waves cling to both walls."""
    end, profile = section.x[-1], section.profile
    cell = depth_to_xi(profile.stretch, section.h[[0, -1]]) / profile.step
    n_integral = np.interp(cell, np.arange(len(profile.n_integral)), profile.n_integral)
    # A fortieth of ∫ N dz/f is less than the deformation radius of a dozen vertical modes.
    near, far = np.clip(n_integral / section.f / 40, end * 1e-6, end / 8)
    x = np.union1d(np.geomspace(near / 8, end, 80), end - np.geomspace(far / 8, end, 80))
    e_folds = np.log1p(x / near) - np.log1p((end - x) / far)
    return Need(x, _PER_E_FOLD * (e_folds - e_folds[0]))


def need_round_island(section: Section, radius: float) -> Need:
    """Return the need of an island, round which the pressure falls as a power of the radius."""
    x = radius * np.expm1(np.linspace(0, np.log1p(section.x[-1] / radius), 60))
    return Need(x, _PER_E_FOLD * np.log1p(x / radius))


def need_of_drag(section: Section, x: Array, drag: Array) -> Need:
    """Return the need of a drag. It ends with the section, or later if the drag still varies."""
    change = np.append(0, np.cumsum(abs(np.diff(drag)))) / drag.max()
    end = max(section.x[-1], x[np.argmax(change == change[-1])])
    samples = np.append(x[x < end], end)
    return Need(samples, 2 * np.interp(samples, x, change) + samples / end)


def add_elements(
    section: Section, needs: Sequence[Need], end: float, x: Array, h: Array, density: int
) -> tuple[Array, Array]:
    """Carry the mesh with nodes at ``x`` and ``h`` out to ``end``, and meet the ``needs``."""
    edges = x[::2]
    samples = reduce(np.union1d, [need.x for need in needs])
    needed = sum(np.interp(samples, *need) for need in needs) + np.zeros(len(samples))
    if x[-1] < end * (1 - 1e-9):
        # Over the flat bottom the waves decay from the last corner, so elements grow from it.
        scale = max(section.profile.n_integral[-1] / section.f / 40, end / 500)
        more_samples = np.union1d(samples, x[-1] + np.geomspace(scale / 8, end, 60))
        needed, samples = np.interp(more_samples, samples, needed), more_samples
        needed += _PER_E_FOLD * np.log1p(np.maximum(samples - x[-1], 0) / scale)
        edges = np.append(edges, end)
    # Divide each element into parts that meet equal needs.
    at_edges = np.interp(edges, samples, needed)
    new_edges = [edges[:1]]
    for a, b, edge in zip(at_edges, at_edges[1:], edges[1:], strict=False):
        between = np.linspace(a, b, int(np.ceil(density * (b - a))) + 1)[1:-1]
        new_edges += [np.interp(between, needed, samples), edge[None]]
    edges = np.concatenate(new_edges)
    nodes = np.interp(np.arange(2 * len(edges) - 1) / 2, np.arange(len(edges)), edges)
    return nodes, np.interp(nodes, section.x, section.h)

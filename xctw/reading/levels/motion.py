"""Where moving layers are at each time, from their thicknesses or from their heights.

Depths here count downward from z = 0, so a column reaches from −ζ to h. Its two ends are always
taken from the sea level and the bathymetry, and the stored values only divide it. Thicknesses Δ in
single precision do not add up to within a millimetre, which is 10 Pa; and where they are masses,
as in HYCOM, they do not add up to h + ζ at all. So the base of layer k is at

    eₖ = −ζ + (h + ζ) Σⱼ≤ₖ Δⱼ / Σ Δⱼ

Levels that are given by their own heights meet halfway between them.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np

from xctw.conventions.constants import Array, Index, Mask
from xctw.reading.levels.base import Cells
from xctw.reading.levels.s_levels import resting_depths
from xctw.seawater import between_layers, real_sea_level

# No sea is deeper (m), and thinner layers (m) are those that a model keeps, empty.
DEEPEST, VANISHED = 12e3, 0.02
_EVEN_ABOVE = 200.0  # m


Holds = Literal["thickness", "interfaces", "levels"]


class Layers(NamedTuple):
    """Layers (..., layer, column), top first. Those that have vanished have NaN for a centre."""

    centres: Array
    edges: Array


def falls_short(own_depth: Array, h: Array) -> Mask:
    """Tell where layers miss the bottom by more than a tide, or the density of a mass, explains."""
    return ~(np.abs(own_depth - h) < 0.03 * h + 8)


@dataclass(frozen=True)
class Motion:
    """How the stored values (..., level, column) of one variable give the layers."""

    holds: Holds
    order: Index  # of the stored values, from the top down
    sign: int = 1  # −1 if they are heights

    @property
    def layer_order(self) -> Index:
        """Where each layer, from the top down, is stored in a tracer."""
        order = self.order
        return np.minimum(order[1:], order[:-1]) if self.holds == "interfaces" else order

    def depths(self, stored: Array) -> Array:
        """Return the depths of levels or interfaces, top first, and NaN under the bed."""
        depth = self.sign * stored[..., self.order, :]
        depth = np.where(np.abs(depth) < DEEPEST, depth, np.nan)
        # Under the bed a file may repeat the last depth, or have zeros.
        so_far = np.fmax.accumulate(depth, axis=-2)
        if self.holds == "interfaces":
            return so_far
        depth[..., 1:, :][depth[..., 1:, :] <= so_far[..., :-1, :]] = np.nan
        return depth

    def thickness(self, stored: Array) -> Array:
        """Return the thickness of each layer, top first, and zero for one that has vanished."""
        if self.holds == "interfaces":
            thickness = np.diff(self.depths(stored), axis=-2)
        else:
            thickness = stored[..., self.order, :]
        thickness = np.where((thickness > 0) & (thickness < DEEPEST), thickness, 0)
        least = np.minimum(VANISHED, 1e-3 * thickness.sum(axis=-2, keepdims=True))
        return np.where(thickness > least, thickness, 0)

    def own_depth(self, stored: Array, h: Array | None = None) -> Array:
        """Return how deep the stored values make each column, to within its sea level.

        The deepest of some levels stands for one more step below it, as far as ``h``.
        """
        if self.holds != "levels":
            return self.thickness(stored).sum(axis=-2)
        depth = self.depths(stored)
        last = np.fmax.reduce(depth, axis=-2)
        step = last - np.fmax.reduce(np.where(depth < last[..., None, :], depth, np.nan), axis=-2)
        return np.clip(last if h is None else h, last, last + step)  # NaN if there is but one level

    def layers(self, h: Array, stored: Array, sea_level: Array | float = 0.0) -> Layers:
        """Return the layers of columns of depth ``h``. A record that does not fill them is NaN."""
        surface = -real_sea_level(sea_level + np.zeros_like(stored[..., 0, :]))[..., None, :]
        if self.holds == "levels":
            centres = np.clip(self.depths(stored), surface, h)
            above = np.fmax.accumulate(centres, axis=-2)[..., :-1, :]
            below = np.fmin.accumulate(centres[..., ::-1, :], axis=-2)[..., -2::-1, :]
            inner = np.where(
                np.isnan(below), h, np.where(np.isnan(above), surface, (above + below) / 2)
            )
            edges = np.concatenate([surface, inner, np.broadcast_to(h, surface.shape)], axis=-2)
        else:
            thickness = self.thickness(stored)
            bases = np.cumsum(thickness, axis=-2)
            total = np.where(bases[..., -1:, :] > 0, bases[..., -1:, :], np.nan)
            edges = np.concatenate([surface, surface + (h - surface) * bases / total], axis=-2)
            centres = np.where(thickness > 0, (edges[..., 1:, :] + edges[..., :-1, :]) / 2, np.nan)
        is_faulty = falls_short(self.own_depth(stored, h), h)[..., None, :]
        return Layers(np.where(is_faulty, np.nan, centres), np.where(is_faulty, np.nan, edges))


@dataclass(frozen=True)
class MovingCells(Cells):
    """Fixed depths at which results are given, in columns whose own layers move past them.

    They follow the terrain: evenly spaced in shallow water, and crowded toward the surface in deep.
    """

    motion: Motion

    @classmethod
    def of(cls, h: Array, count: int, motion: Motion) -> Self:
        """Return ``count`` depths in each column of depth ``h``."""
        s = -np.linspace(0, 1, 2 * count + 1)  # edges and centres by turns
        depths = resting_depths(h, s, s**3, _EVEN_ABOVE, transform=2)
        first = np.zeros(len(h), dtype=np.intp)
        return cls(depths[1::2], depths[::2], first, first + count, first == 0, motion)

    def for_profiles(self) -> Self:
        """Return depths that are close enough to miss nothing that the layers resolve."""
        return self.of(self.edges[-1], 3 * len(self.centres), self.motion)

    def now(self, *geometry: Array) -> Layers:
        """Return the model's own layers, from the values of its levels' ``geometry``."""
        return self.motion.layers(self.edges[-1], *geometry)

    def filled(self, values: Array, order: Index, *geometry: Array) -> Array:
        """Return ``values`` (time, layer, column) at the fixed depths."""
        centres = self.now(*geometry).centres
        return between_layers(centres, [values[:, order]], self.centres, reach=0)[0]

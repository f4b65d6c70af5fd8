"""The flat sea beyond an open end of the mesh, in which the wave is known exactly.

There the pressure is a sum of vertical modes Zⱼ(z), with speeds cⱼ. With ε = f² − ω², each falls
off with the distance d from the mesh as

    exp(−κⱼ d),    κⱼ = √(k² + ε/cⱼ²)          beside a straight coast,
    Kₘ(r √ε/cⱼ),   m = ka                       at the radius r, round an island of radius a.

Kₘ is the modified Bessel function. So the pressure at the edge gives its gradient there, which is
the boundary condition for the mesh.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import kve

from xctw.conventions.constants import Array
from xctw.modes.long_waves.assembly import offshore_vertical_modes

#: An array that is complex for a wave that grows or decays, and otherwise real.
RealOrComplex = np.ndarray

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(6)


class ColumnModes(NamedTuple):
    """The vertical modes of one column."""

    squared_slowness: RealOrComplex  # 1/cⱼ²
    shapes: RealOrComplex  # Zⱼ, (mode, point)
    projection: RealOrComplex  # takes a column's values to the amplitudes of the modes
    dz: RealOrComplex  # the weights in which they are orthogonal
    stiffness: RealOrComplex

    @classmethod
    def of(cls, stiffness: RealOrComplex, dz: RealOrComplex) -> "ColumnModes":
        """Solve A Z = (1/c²) W Z, for the vertical ``stiffness`` A and the weights ``dz`` of W."""
        if np.isrealobj(stiffness) and np.isrealobj(dz):
            slowness, shapes = offshore_vertical_modes(np.ascontiguousarray(stiffness), dz)
            return cls(slowness**2, shapes, shapes * dz, dz, stiffness)
        to_unknowns = np.eye(len(dz))
        to_unknowns[:-1, -1] = -1.0
        vectors = np.linalg.eig(to_unknowns.T @ stiffness @ to_unknowns / dz[:, None]).eigenvectors
        # Rayleigh's quotient keeps the external mode's tiny 1/c², which eig rounds away.
        unknowns = to_unknowns @ vectors
        quotient = (unknowns * (stiffness @ unknowns)).sum(axis=0) / (dz @ vectors**2)
        return cls(quotient, vectors.T, np.linalg.inv(vectors), dz, stiffness)


def log_scaled_bessel_k(order: float, x: RealOrComplex) -> RealOrComplex:
    """Return log(Kₘ(x) eˣ), even where Kₘ overflows, as it does round a large island.

    There it takes two terms of the uniform expansion, 10.41.4 of the NIST Digital Library of
    Mathematical Functions.
    """
    s = np.sqrt(order * order + x * x)
    with np.errstate(all="ignore"):
        exact = np.log(kve(order, x))
        correction = np.log(1 - (3 - 5 * (order / s) ** 2) / (24 * s) + 0j)
    expansion = np.log(np.pi / (2 * s)) / 2 - order**2 / (s + x) + order * np.log((order + s) / x)
    expansion += correction if np.iscomplexobj(x) else correction.real
    return np.where(np.isfinite(exact), exact, expansion)


@dataclass(frozen=True)
class FlatSea:
    """The sea beyond one end of the mesh, for one wavenumber and frequency."""

    node: int  # at its edge: the first (0), or the last (−1)
    edge: float  # x there
    modes: ColumnModes
    wavenumber: float
    epsilon: complex
    island_radius: float

    @property
    def outward(self) -> int:
        """The sign of x on going away from the mesh."""
        return 1 if self.node else -1

    @cached_property
    def decay(self) -> RealOrComplex:
        """The rates κⱼ at which the modes fall off at the edge."""
        if math.isinf(self.island_radius):
            return np.sqrt(self.wavenumber**2 + self.epsilon * self.modes.squared_slowness)
        return self._round_island(np.zeros((1, 1)))[1][0]

    def _round_island(self, distance: Array) -> tuple[RealOrComplex, RealOrComplex]:
        """Return each mode's size over that at the edge, and the rate at which it falls off."""
        order, radius = self.wavenumber * self.island_radius, self.island_radius + self.edge
        scale = np.sqrt(self.epsilon * self.modes.squared_slowness) + 1e-30  # zero under a lid
        here = log_scaled_bessel_k(order, scale * (radius + distance))
        size = np.exp(here - log_scaled_bessel_k(order, scale * radius) - scale * distance)
        # −K′ₘ(x) = Kₘ₋₁(x) + m Kₘ(x)/x
        lower_order = np.exp(
            log_scaled_bessel_k(abs(order - 1), scale * (radius + distance)) - here
        )
        return size, scale * lower_order + order / (radius + distance)

    def pressure(
        self, at_edge: RealOrComplex, distance: Array, points: slice = slice(None)
    ) -> tuple[RealOrComplex, RealOrComplex]:
        """Return F and Fₓ (distance, point), given the column of values ``at_edge``."""
        by_mode = (self.modes.projection @ at_edge)[:, None] * self.modes.shapes[:, points]
        if math.isinf(self.island_radius):
            # Numbers near underflow are very slow to compute with.
            size = np.exp(np.maximum(-distance[:, None] * self.decay, -100))
            return size @ by_mode, size @ (-self.outward * self.decay[:, None] * by_mode)
        size, decay = self._round_island(distance[:, None])
        return size @ by_mode, (-decay * size) @ by_mode

    def matrix(self) -> RealOrComplex:
        """Return the sea's part of the weak form, ρ Σⱼ κⱼ ⟨F, Zⱼ⟩ ⟨Q, Zⱼ⟩, between values."""
        modes, metric = self.modes, 1 + self.edge / self.island_radius
        return metric * ((modes.shapes * modes.dz).T * self.decay) @ modes.projection

    def quadrature(self) -> tuple[Array, Array]:
        """Return distances and weights that integrate over the whole sea."""
        nearest, farthest = 0.1 / abs(self.decay).max(), 20 / self.decay.real.min()
        if math.isfinite(self.island_radius):
            farthest *= 1e4  # Kₘ falls as a power of r before it falls exponentially
        intervals = math.ceil(1.5 * math.log(farthest / nearest))
        edges = np.append(0, np.geomspace(nearest, farthest, intervals))
        half = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + half * (1 + _GAUSS_POINTS)).ravel(), (
            half * _GAUSS_WEIGHTS
        ).ravel()

"""The long waves' mesh as NumPy arrays, for the integrals over waves of finite frequency.

A field is held as its *values* (node, point), or as *unknowns*: in each column, the values less the
bottom's, and then the bottom's own. `xctw.modes.long_waves.assembly` says why. The records of a
solved wave, `Wave` and `WaveStructure`, are here too.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from xctw.conventions.constants import Array, Index
from xctw.conventions.flags import Flag
from xctw.modes.background.background import Background
from xctw.modes.background.coordinates import profile_depths, xi_to_depth
from xctw.modes.background.stratification import BuoyancyField
from xctw.modes.dispersion.flat_sea import ColumnModes, FlatSea, RealOrComplex
from xctw.modes.long_waves.assembly import vertical_stiffness
from xctw.modes.long_waves.eigenproblem import SectionMesh, surface_compliance
from xctw.modes.long_waves.mesh import GAUSS_POINTS, shape_slopes, shape_values


def as_unknowns(values: RealOrComplex) -> RealOrComplex:
    """Turn the values in columns, on the last axis, into unknowns."""
    unknowns = values - values[..., -1:]
    unknowns[..., -1] = values[..., -1]
    return unknowns


def as_values(unknowns: RealOrComplex) -> RealOrComplex:
    """Undo `as_unknowns`."""
    values = unknowns + unknowns[..., -1:]
    values[..., -1] = unknowns[..., -1]
    return values


def from_upper_triangle(upper: Array) -> Array:
    """Complete symmetric matrices from their upper triangles."""
    return np.triu(upper) + np.triu(upper, 1).swapaxes(-1, -2)


def gauss_rule(edges: Array) -> tuple[Array, Array]:
    """Return two Gauss points between each pair of ``edges``, and their weights."""
    lengths = np.diff(edges)
    return (edges[:-1, None] + lengths[:, None] * GAUSS_POINTS).ravel(), np.repeat(lengths / 2, 2)


class MeshPositions(NamedTuple):
    """Positions in x within a mesh, each with the three nodes of its element."""

    nodes: Index  # (position, 3)
    shape: Array  # the values of those nodes' shape functions
    slope: Array  # and their derivatives in x
    length: Array  # of the element

    def values(self, nodal: RealOrComplex) -> RealOrComplex:
        """Interpolate from the nodes, which are on the first axis."""
        return np.einsum("pa,pa...->p...", self.shape, nodal[self.nodes])

    def slopes(self, nodal: RealOrComplex) -> RealOrComplex:
        """Differentiate in x along the levels of constant ζ."""
        return np.einsum("pa,pa...->p...", self.slope, nodal[self.nodes])


class SectionGrid:
    """A `SectionMesh`, with the weights that integrate over it."""

    def __init__(self, mesh: SectionMesh, background: Background) -> None:
        self.mesh, self.background = mesh, background
        self.section, self.setting = background.section, background.setting
        self.compliance = surface_compliance(self.setting.rigid_lid)
        self.metric = self.setting.metric(mesh.x)
        lengths = np.diff(mesh.x[::2])
        self.dx = np.zeros(len(mesh.x))  # Simpson's weights
        self.dx[1::2] = 4 * lengths / 6
        self.dx[:-1:2] += lengths / 6
        self.dx[2::2] += lengths / 6
        self.dz = self.column_weights(mesh.stretched_depth)
        self.area = self.dx[:, None] * self.dz
        #: Takes a column's unknowns to its values.
        self.to_values = as_values(np.eye(self.dz.shape[1])).T
        #: The vertical stiffness of hydrostatic waves in water at rest.
        self.stiffness = self.stiffness_of(background.stratification)

    def column_weights(self, stretched_depth: Array) -> Array:
        """Return the weights (column, point) of ∫ dz, in columns that end at those values of ξ."""
        stretch, basis = self.section.profile.stretch, self.mesh.basis
        bottom = stretched_depth[:, None]
        return basis.weights * bottom * stretch.scale * np.cosh(stretch.start + bottom * basis.zeta)

    def depths(self, stretched_depth: Array) -> Array:
        """Return the depths of the points in such columns."""
        xi = stretched_depth[:, None] * self.mesh.basis.zeta
        return xi_to_depth(self.section.profile.stretch, xi)

    def tilt(self, positions: MeshPositions) -> Array:
        """Return ζ Ξₓ/Ξ (position, point). At a fixed depth, Fₓ is ∂F/∂x less this times ∂F/∂ζ."""
        stretched_depth = self.mesh.stretched_depth
        deepening = positions.slopes(stretched_depth) / positions.values(stretched_depth)
        return deepening[:, None] * self.mesh.basis.zeta

    def locate(self, x: Array) -> MeshPositions:
        """Find the elements that hold ``x``."""
        edges = self.mesh.x[::2]
        element = np.clip(np.searchsorted(edges, x, side="right") - 1, 0, len(edges) - 2)
        length = edges[element + 1] - edges[element]
        t = (x - edges[element]) / length
        shape, slope = np.array([shape_values(t), shape_slopes(t, length)]).swapaxes(1, 2)  # type: ignore[arg-type]
        return MeshPositions(2 * element[:, None] + np.arange(3), shape, slope, length)

    @cached_property
    def mass(self) -> Array:
        """The matrix of ∫ F Q dz at every node, between unknowns."""
        return np.ascontiguousarray((self.to_values.T * self.dz[:, None]) @ self.to_values)

    def stiffness_of(self, water: BuoyancyField) -> Array:
        """Return ∫ F_z Q_z/N² dz + F Q/g at every node, for one stratification."""
        mesh = self.mesh
        if not water.varies:
            return from_upper_triangle(mesh.vertical_stiffness)
        columns = [
            vertical_stiffness(depth, water.profile(x), mesh.basis, self.compliance)
            for x, depth in zip(mesh.x, mesh.stretched_depth[:, None], strict=True)
        ]
        return from_upper_triangle(np.concatenate(columns))

    @cached_property
    def _from_loads(self) -> np.ndarray:
        """Takes a column's loads, −∫ (F_z/N²) ∂Q/∂ζ dζ, back to F_z/N² at its points."""
        basis = self.mesh.basis
        polynomials = chebyshev.chebvander(2 * basis.zeta - 1, len(basis.zeta) - 2)
        return -np.linalg.solve(basis.coupling[:-1, :-1], polynomials.T)

    def sinking(self, stiffness: RealOrComplex, pressure: RealOrComplex) -> RealOrComplex:
        """Return F_z/N² in columns, which at rest is the downward displacement of the isopycnals.

        It has polynomials of its own in the vertical stiffness, so a rough N² does no harm. For a
        non-hydrostatic wave it is F_z/(N² − σ²).
        """
        loads = (stiffness @ as_unknowns(pressure)[..., None])[..., :-1, 0]
        loads[..., 0] -= self.compliance * pressure[..., 0]
        return loads @ self._from_loads

    @cached_property
    def _vertical_inertia(self) -> np.ndarray:
        """The matrix of ∫ ξ² dz at every node, between loads: the inverse stiffness if N² = 1."""
        profile = self.section.profile
        unit = profile._replace(buoyancy=profile_depths(profile))
        stiffness = vertical_stiffness(self.mesh.stretched_depth, unit, self.mesh.basis, 0.0)
        return np.linalg.inv(from_upper_triangle(stiffness)[:, :-1, :-1])

    def with_inertia(self, stiffness: Array, squared_frequency: RealOrComplex) -> RealOrComplex:
        """Return the ``stiffness`` of a non-hydrostatic wave, which has N² − σ² in place of N².

        But for its surface term, the inverse of the stiffness is the matrix of ∫ N² ξ² dz between
        loads, where ξ is `sinking`. So ∫ σ² ξ² dz is taken from that inverse. ``squared_frequency``
        is σ², as one number or at every point.
        """
        sigma2 = np.broadcast_to(squared_frequency, self.dz.shape)
        # The part that is uniform in depth is integrated as N² is, so that they cancel at σ = N.
        inertia = sigma2[:, -1:, None] * self._vertical_inertia
        if np.ndim(squared_frequency):
            weights = self.dz * (sigma2 - sigma2[:, -1:])
            inertia = inertia + (self._from_loads * weights[:, None]) @ self._from_loads.T
        inner = stiffness[:, :-1, :-1].copy()
        inner[:, 0, 0] -= self.compliance
        changed = stiffness.astype(inertia.dtype)
        changed[:, :-1, :-1] = np.linalg.solve(np.eye(inner.shape[1]) - inner @ inertia, inner)
        changed[:, 0, 0] += self.compliance
        return changed

    @cached_property
    def resting_modes(self) -> dict[int, ColumnModes]:
        """The hydrostatic vertical modes of water at rest, at each open end."""
        nodes = self.setting.open_nodes
        return {node: ColumnModes.of(self.stiffness[node], self.dz[node]) for node in nodes}

    def sea(self, node: int, modes: ColumnModes, k: float, speed: complex) -> FlatSea:
        """Return the sea beyond an end, for a wave that has this ``speed`` through its water."""
        epsilon = self.section.f**2 - (k * speed) ** 2
        return FlatSea(node, self.mesh.x[node], modes, k, epsilon, self.setting.island_radius)

    @cached_property
    def boundary(self) -> "Boundary":
        """The points down the wall, along the bottom, and up the far wall if there is one."""
        mesh, (nodes, points) = self.mesh, self.dz.shape
        node = np.concatenate([np.zeros(points - 1, int), np.arange(nodes)])
        point = np.concatenate([np.arange(points - 1), np.full(nodes, points - 1)])
        position = np.concatenate([mesh.basis.zeta[:-1] - 1, mesh.x])
        if self.setting.far_wall:
            upward = np.arange(points - 1)[::-1]
            node, point = np.append(node, np.full(points - 1, nodes - 1)), np.append(point, upward)
            position = np.append(position, mesh.x[-1] + 1 - mesh.basis.zeta[upward])
        dz = np.zeros(self.dz.shape)
        dz[:, -1] = mesh.bottom_weights
        dz[0] += 0.0 if self.setting.open_coast else mesh.wall_weights
        dz[-1] -= mesh.offshore_weights if self.setting.far_wall else 0.0
        return Boundary((node, point), position, dz[node, point])


class Boundary(NamedTuple):
    """The solid boundary of a grid."""

    points: tuple[Index, Index]  # the node and the point of each
    position: Array  # x along the bottom, and less than a metre beyond it on each wall
    dz: Array  # the weights of ∮ dz, which are negative where the boundary rises


class WaveColumns(NamedTuple):
    """A wave in some columns of water, with what is needed to integrate over them."""

    dx: Array
    dz: Array  # (column, point), or the same for all
    metric: Array  # ρ, which is 1 on a straight coast
    pressure: RealOrComplex
    stiffness: RealOrComplex

    def potential(self) -> RealOrComplex:
        """Return ∬ ρ |F_z|²/N² dx dz + ∫ ρ |F|²/g dx, with the N² of the ``stiffness``."""
        unknowns = as_unknowns(self.pressure)
        loads = (self.stiffness @ unknowns[..., None])[..., 0]
        return np.vdot((self.dx * self.metric)[:, None] * unknowns, loads)

    def integral(self, values: RealOrComplex) -> float:
        """Return ∬ ρ ``values`` dx dz."""
        return float((self.dx * self.metric) @ (self.dz * values).sum(axis=1))


def columns_beyond(
    grid: SectionGrid, seas: list[FlatSea], pressure: RealOrComplex
) -> Iterator[tuple[FlatSea, WaveColumns, RealOrComplex]]:
    """Yield each flat sea, the wave in it, and Fₓ."""
    for sea in seas:
        distance, dx = sea.quadrature()
        p, p_x = sea.pressure(pressure[sea.node], distance)
        metric = grid.setting.metric(sea.edge + distance)
        yield sea, WaveColumns(dx, grid.dz[sea.node], metric, p, sea.modes.stiffness), p_x


def horizontal_velocities(
    f: float,
    k: float,
    gamma: Any,
    vorticity: Any,
    p: Any,
    p_x: RealOrComplex,
    delta_p: RealOrComplex,
) -> tuple[RealOrComplex, RealOrComplex]:
    """Return û = (f p + γ δp)/(f f′ − k²γ²) and v = −(pₓ + k²γû)/f, in the notation of `weak_form`.

    At rest, γ is the speed c, the ``vorticity`` f′ is f, and δp is pₓ. Round an island, give p/ρ.
    """
    u = (f * p + gamma * delta_p) / (f * vorticity - (k * gamma) ** 2)
    return u, -(p_x + k * k * gamma * u) / f


class WaveStructure(NamedTuple):
    """A wave on a grid, in the frame that moves with the water far offshore."""

    grid: SectionGrid
    wavenumber: float
    speed: complex
    pressure: RealOrComplex  # (node, point), with ∮ |F|² dz = ±1
    seas: list[FlatSea]  # beyond the open ends of the mesh
    adjoint: RealOrComplex  # the left eigenvector, which in water at rest is the pressure
    action: complex  # the weak form's derivative in the speed, between the adjoint and the pressure
    stiffness: RealOrComplex  # vertical, as this wave feels it


@dataclass(frozen=True)
class Wave:
    """One point of a dispersion curve. Where there is none, the flag says why."""

    wavenumber: float = np.nan
    speed: complex = np.nan
    group_speed: float = np.nan
    potential_fraction: float = np.nan  # of the energy
    flag: Flag = Flag(0)  # noqa: RUF009
    refinement: int = 0  # of the mesh on which it was found
    structure: WaveStructure | None = None
    limiting_frequency: float = 0.0  # as k goes to zero, if the speed goes to infinity

    @property
    def frequency(self) -> float:
        """The real part of ω."""
        if math.isinf(self.speed.real):
            return self.limiting_frequency
        return self.wavenumber * self.speed.real

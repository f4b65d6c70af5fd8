"""The general weak form, with a mean current V(x, z) and bottom drag, on the long waves' mesh.

The equations are (A15) of Kundu, Allen and Smith (1975), with no long-wave approximation. Here x
points offshore and y the way the waves travel, which reverses the sign of their f. For a wave
exp ik(y − ct), let F be the pressure over ρ₀, and let the velocity be (ikû, v, ikŵ). Define

    γ  = c − V                the speed of the wave through the water
    s  = f V_z/N²             the slope of the mean isopycnals
    δ  = ∂/∂x + s ∂/∂z        the derivative along them
    f′ = f − Vₓ − s V_z       the absolute vorticity on them
    Δ  = f f′ − k²γ²          which is ε = f² − ω² at rest.

The equations of momentum and density then give the velocity in terms of the pressure:

    û = (f F + γ δF)/Δ,    v = −(Fₓ + k²γû)/f,    ŵ = γ F_z/N² + s û.

Put these in continuity, ûₓ + v + ŵ_z = 0, multiply by a test function Q, and integrate by parts:

      ∬ [γ δF δQ + f F δQ + f′ Q δF]/Δ dx dz            `WeakFormTerms.flux`
    + ∬ γ k² F Q/Δ dx dz                                `WeakFormTerms.mass`
    + ∬ F_z (γQ)_z/N² dx dz + ∫ γ F Q/g dx at z = 0     `WeakFormTerms.gamma`
    + the flat sea's term at each open end              `WeakFormTerms.ends`
    + the Ekman layer's term, of `friction` = 0         `WeakFormTerms.drag`

V is measured from the current far offshore. The part f (FQ)ₓ/ε of the first line is taken to the
boundary, where it is −(f/ε) ∮ F Q dz (`WeakFormTerms.boundary`). Without a current or a drag the
matrix is then that of `branches`, times c/ε. With either, c may be complex.

A non-hydrostatic wave has N² − k²γ² in place of N² throughout, in s and f′ too. Round an island,
the factor ρ enters as in `branches`.
"""

import cmath
from typing import NamedTuple

import numpy as np

from xctw.compute.interrupts import stop_if_asked
from xctw.conventions.constants import Array
from xctw.conventions.flags import Flag
from xctw.modes.background.mean_state import LocalMean
from xctw.modes.dispersion.banded import BandedLU
from xctw.modes.dispersion.flat_sea import ColumnModes, FlatSea, RealOrComplex
from xctw.modes.dispersion.friction import BottomFriction
from xctw.modes.dispersion.quadrature import (
    MeshPositions,
    SectionGrid,
    WaveColumns,
    as_unknowns,
    columns_beyond,
    gauss_rule,
    horizontal_velocities,
)

# The relative step in c or in k, for the derivatives of the coefficients.
_RELATIVE_STEP = 1e-5
_NO_TERM = np.zeros(())


class Stage(NamedTuple):
    """How far the current and the drag have been turned up."""

    fraction: float = 1.0  # of the drag, and of the way from the resting N² to that in the current
    angle: float = 0.0  # by which the current is turned into the complex plane

    @property
    def strength(self) -> complex:
        """The factor by which the current is multiplied."""
        return self.fraction * cmath.exp(1j * self.angle) if self.angle else self.fraction


class WeakFormTerms(NamedTuple):
    """The coefficients of the weak form at one k and c. The matrix is linear in them."""

    flux: RealOrComplex  # (element, 3, 3, point): of (Q, Qₓ, Q_z) times (F, Fₓ, F_z), times dx dz
    gamma: RealOrComplex  # ρ γ dx at the nodes, which multiplies the hydrostatic stiffness
    inertia: RealOrComplex  # what a non-hydrostatic wave adds to that product, at each node
    mass: RealOrComplex  # γ k²/ρΔ dx dz at the nodes
    ends: RealOrComplex  # the wall's or the sea's matrix at the first and last node, between values
    boundary: RealOrComplex  # −f/ε
    drag: RealOrComplex  # (element, 6, 6), from `BottomFriction.element_blocks`


class WeakForm:
    """The weak form on one grid. With full friction, each node's first unknown is the pumping."""

    def __init__(self, grid: SectionGrid) -> None:
        self.grid = grid
        mesh, background = grid.mesh, grid.background
        self.points, self.elements = len(mesh.wall_weights), len(mesh.x) // 2
        mean = background.mean
        self._stiffness = grid.stiffness_of(mean.stratification) if mean else grid.stiffness
        self._at_nodes = background.at(mesh.x[:, None], grid.depths(mesh.stretched_depth))
        self.friction = BottomFriction(grid) if background.has_full_friction else None

        # The flux is integrated over two columns of Gauss points in each element.
        x, dx = gauss_rule(mesh.x[::2])
        gauss = grid.locate(x)
        stretched_depth = gauss.values(mesh.stretched_depth)
        dz = grid.column_weights(stretched_depth)
        self._area = (dx[:, None] * dz).reshape(self.elements, -1)
        x = np.repeat(x, self.points).reshape(self._area.shape)
        self._metric = grid.setting.metric(x)
        self._at_gauss = background.at(x, grid.depths(stretched_depth).reshape(x.shape))
        self._to_gauss = self._gauss_operators(gauss, dz)

    def _gauss_operators(self, gauss: MeshPositions, dz: Array) -> Array:
        """Return the matrices (element, 3, point, unknown) for F, Fₓ and F_z at Gauss points."""
        basis = self.grid.mesh.basis
        derivative = basis.derivative.copy()
        derivative[:, -1] = 0.0  # the bottom's unknown stands for a constant
        value = np.einsum("ga,ij->giaj", gauss.shape, self.grid.to_values)
        along_level = np.einsum("ga,ij->giaj", gauss.slope, self.grid.to_values)
        d_dzeta = np.einsum("ga,ij->giaj", gauss.shape, derivative)
        d_dx = along_level - self.grid.tilt(gauss)[..., None, None] * d_dzeta
        d_dz = -(basis.weights / dz)[..., None, None] * d_dzeta
        shape = (self.elements, 2 * self.points, 3 * self.points)
        return np.stack([operator.reshape(shape) for operator in (value, d_dx, d_dz)], axis=1)

    def _felt(
        self, mean: LocalMean, k: float, c: complex, strength: complex
    ) -> tuple[RealOrComplex, RealOrComplex, RealOrComplex, RealOrComplex]:
        """Return γ, s, f′ and Δ in a current of the given strength."""
        f = self.grid.section.f
        gamma = c - strength * mean.v
        if not self.grid.setting.hydrostatic:
            mean = mean.less_inertia((k * gamma) ** 2)
        vorticity = f + strength * (mean.vorticity(f) - f)
        return gamma, strength * mean.slope, vorticity, f * vorticity - (k * gamma) ** 2

    def _hydrostatic_stiffness(self, stage: Stage) -> Array:
        return self.grid.stiffness + stage.fraction * (self._stiffness - self.grid.stiffness)

    def stiffness(self, k: float, c: complex, stage: Stage) -> RealOrComplex:
        """Return the vertical stiffness at every node."""
        stiffness = self._hydrostatic_stiffness(stage)
        if self.grid.setting.hydrostatic:
            return stiffness
        return self.grid.with_inertia(stiffness, (k * (c - stage.strength * self._at_nodes.v)) ** 2)

    def _speed_in_sea(self, node: int, c: complex, stage: Stage) -> complex:
        """Return γ beyond an open end. The current is measured from that beyond the last node."""
        return c if node else c - stage.strength * self._at_nodes.v[0, 0]

    def seas(self, k: float, c: complex, stage: Stage) -> list[FlatSea]:
        """Return the flat sea beyond each open end."""
        grid, seas = self.grid, []
        for node in grid.setting.open_nodes:
            gamma, dz = self._speed_in_sea(node, c, stage), grid.dz[node]
            if self.friction is not None:
                ekman_depth, _ = self.friction.in_flat_sea(node, k, gamma, stage.fraction)
                dz = np.append(dz[:-1], dz[-1] + ekman_depth)
            if node and self.friction is None and grid.setting.hydrostatic:
                modes = grid.resting_modes[node]  # thermal wind leaves N² there as it was
            else:
                modes = ColumnModes.of(self.stiffness(k, c, stage)[node], dz)
            seas.append(grid.sea(node, modes, k, gamma))
        return seas

    def _ends(self, k: float, c: complex, stage: Stage) -> RealOrComplex:
        """Return the terms at the first and the last node: those of a wall, and of any flat sea."""
        grid, f = self.grid, self.grid.section.f
        on_wall = f / (f * f - (k * c) ** 2)
        ends = [-on_wall * np.diag(grid.dz[0]), on_wall * np.diag(grid.dz[-1])]
        for sea in self.seas(k, c, stage):
            gamma = self._speed_in_sea(sea.node, c, stage)
            edge = f / sea.epsilon * np.diag(grid.dz[sea.node])
            if self.friction is not None:
                edge[-1, -1] += self.friction.in_flat_sea(sea.node, k, gamma, stage.fraction)[1]
            ends[sea.node] = (
                ends[sea.node] - sea.outward * edge + gamma / sea.epsilon * sea.matrix()
            )
        return np.array(ends)

    def terms(self, k: float, c: complex, stage: Stage) -> WeakFormTerms:
        """Return the coefficients for the wavenumber ``k`` and the speed ``c``."""
        grid, f = self.grid, self.grid.section.f
        epsilon = f * f - (k * c) ** 2

        gamma, s, vorticity, delta = self._felt(self._at_gauss, k, c, stage.strength)
        weight = self._area / delta
        of_f_dq, of_q_df, of_df_dq = weight * f, weight * vorticity, weight * gamma * self._metric
        on_boundary = self._area * f / epsilon
        # The rows are Q, Qₓ and Q_z, and the columns are F, Fₓ and F_z.
        flux = np.array(
            [
                [0 * weight, of_q_df - on_boundary, of_q_df * s],
                [of_f_dq - on_boundary, of_df_dq, of_df_dq * s],
                [of_f_dq * s, of_df_dq * s, of_df_dq * s * s],
            ]
        )

        gamma, _, _, delta = self._felt(self._at_nodes, k, c, stage.strength)
        gamma_dx = (grid.dx * grid.metric)[:, None] * gamma
        inertia = drag = _NO_TERM
        if not grid.setting.hydrostatic:
            change = self.stiffness(k, c, stage) - self._hydrostatic_stiffness(stage)
            inertia = _vertical_term(gamma_dx, change)
        if self.friction is not None:
            drag = self.friction.element_blocks(k, c, stage.fraction, stage.strength)
        return WeakFormTerms(
            flux=flux.transpose(2, 0, 1, 3),
            gamma=gamma_dx,
            inertia=inertia,
            mass=grid.area / grid.metric[:, None] * k * k * gamma / delta,
            ends=self._ends(k, c, stage),
            boundary=np.array(-f / epsilon),
            drag=drag,
        )

    def margins(self, k: float, c: float, fraction: float) -> dict[Flag, float]:
        """Return how far the wave is from each limit of trapping. Past it, the margin is negative.

        They are the least Δ/ff′, and for a non-hydrostatic wave the least 1 − σ²/N².
        """
        gamma, _, vorticity, _ = self._felt(self._at_nodes, k, c, fraction)
        sigma2, least_n = (k * gamma) ** 2, self.grid.background.buoyancy_limit(in_current=True)
        return {
            Flag.REACHED_INERTIAL: float((1 - sigma2 / (self.grid.section.f * vorticity)).min()),
            Flag.NOT_TRAPPED: float(1 - sigma2.max() / least_n**2),
        }

    def derivative_in_c(self, k: float, c: complex, stage: Stage) -> WeakFormTerms:
        """Return the derivatives of the coefficients with respect to c."""
        step = _RELATIVE_STEP * (abs(c) + 1e-3)
        ahead, behind = self.terms(k, c + step, stage), self.terms(k, c - step, stage)
        return _centred_difference(ahead, behind, step)

    def derivative_in_log_k(self, k: float, c: complex, stage: Stage) -> WeakFormTerms:
        """Return the derivatives of the coefficients with respect to log k."""
        ahead = self.terms(k * (1 + _RELATIVE_STEP), c, stage)
        behind = self.terms(k * (1 - _RELATIVE_STEP), c, stage)
        return _centred_difference(ahead, behind, _RELATIVE_STEP)

    def _column_blocks(self, terms: WeakFormTerms, stage: Stage) -> RealOrComplex:
        """Return the terms that join no two nodes, as a matrix at each node."""
        to_values = self.grid.to_values
        blocks = _vertical_term(terms.gamma, self._hydrostatic_stiffness(stage)) + terms.inertia
        blocks = blocks + (to_values.T * terms.mass[:, None]) @ to_values
        blocks = blocks.astype(np.result_type(blocks, terms.ends), copy=False)
        blocks[:, -1, -1] += terms.boundary * self.grid.mesh.bottom_weights
        blocks[[0, -1]] += to_values.T @ terms.ends @ to_values
        return blocks

    def apply(self, terms: WeakFormTerms, stage: Stage, unknowns: RealOrComplex) -> RealOrComplex:
        """Return the matrix times ``unknowns`` (node, point), without assembling it."""
        pressure = unknowns[:, -self.points :]
        loads = self.with_pumping((self._column_blocks(terms, stage) @ pressure[..., None])[..., 0])
        by_element = _by_element(pressure)[..., None]
        to_gauss = self._to_gauss.reshape(self.elements, -1, 3 * self.points)
        fields = _real_matmul(to_gauss, by_element).reshape(self.elements, 1, 3, -1)  # F, Fₓ, F_z
        fluxes = (terms.flux * fields).sum(axis=2).reshape(self.elements, -1, 1)
        element_loads = _real_matmul(to_gauss.swapaxes(1, 2), fluxes).reshape(self.elements, 3, -1)
        if self.friction is not None:
            on_bottom = terms.drag @ _by_element(unknowns[:, [0, -1]])[..., None]
            element_loads = self.with_pumping(element_loads)
            element_loads[..., [0, -1]] += on_bottom.reshape(self.elements, 3, 2)
        for a in range(3):
            loads[a : a + 2 * self.elements : 2] += element_loads[:, a]
        return loads

    def with_pumping(self, loads: RealOrComplex) -> RealOrComplex:
        """Give loads on the pressure, on the last axis, a zero for the pumping if there is any."""
        return loads if self.friction is None else np.insert(loads, 0, 0, axis=-1)

    def factorise(self, terms: WeakFormTerms, stage: Stage) -> BandedLU:
        """Assemble the matrix, and return its LU factors."""
        stop_if_asked()
        fluxes = sum(terms.flux[:, :, b, :, None] * self._to_gauss[:, None, b] for b in range(3))
        to_gauss = self._to_gauss.reshape(self.elements, -1, 3 * self.points)
        element_blocks = _real_matmul(to_gauss.swapaxes(1, 2), np.reshape(fluxes, to_gauss.shape))
        column_blocks = self._column_blocks(terms, stage)
        if self.friction is not None:
            before_each_node = self.points * np.arange(3)
            for axis in (1, 2):
                element_blocks = np.insert(element_blocks, before_each_node, 0, axis)
                column_blocks = np.insert(column_blocks, 0, 0, axis)
            size = self.points + 1
            on_bottom = np.array([size * a + i for a in range(3) for i in (0, size - 1)])
            element_blocks[:, on_bottom[:, None], on_bottom] += terms.drag
        return BandedLU.of(element_blocks, column_blocks)

    def energies(self, k: float, c: complex, pressure: RealOrComplex) -> tuple[float, float]:
        """Return the kinetic ∬ (|u|² + |v|²) and the potential ∬ |F_z|²/N² + ∫ |F|²/g dx.

        A non-hydrostatic wave also has |w|² in the first.
        """
        grid, f, whole = self.grid, self.grid.section.f, Stage()
        fields = self._to_gauss @ _by_element(as_unknowns(pressure))[:, None, :, None]
        p, p_x, p_z = fields[..., 0].swapaxes(0, 1)
        gamma, s, vorticity, _ = self._felt(self._at_gauss, k, c, 1.0)
        u, v = horizontal_velocities(f, k, gamma, vorticity, p / self._metric, p_x, p_x + s * p_z)
        kinetic = (self._area * self._metric * (abs(k * u) ** 2 + abs(v) ** 2)).sum()

        inside = WaveColumns(grid.dx, grid.dz, grid.metric, pressure, self.stiffness(k, c, whole))
        parts = [(inside, c - self._at_nodes.v)]
        for sea, beyond, p_x in columns_beyond(grid, self.seas(k, c, whole), pressure):
            speed = np.array(self._speed_in_sea(sea.node, c, whole))
            p = beyond.pressure / beyond.metric[:, None]
            u, v = horizontal_velocities(f, k, speed, f, p, p_x, p_x)
            kinetic += beyond.integral(abs(k * u) ** 2 + abs(v) ** 2)
            parts.append((beyond, speed))
        potential = 0.0
        for part, gamma in parts:
            potential += float(part.potential().real)
            if not grid.setting.hydrostatic:  # that was ∬ (N² − σ²) |ξ|², and |w| is |σ ξ|
                xi2 = abs(grid.sinking(part.stiffness, part.pressure)) ** 2
                potential += part.integral(((k * gamma) ** 2).real * xi2)
                kinetic += part.integral(abs(k * gamma) ** 2 * xi2)
        return kinetic, potential


def _vertical_term(gamma: RealOrComplex, stiffness: RealOrComplex) -> RealOrComplex:
    """Return the matrices of ∫ F_z (γQ)_z/N² dz, from the ``stiffness`` and γ (node, point)."""
    blocks = gamma[..., None] * stiffness
    # For the constant Q the test function is γ itself, whose unknowns are its bottom value and its
    # departures from that.
    departure = gamma[:, None, :-1] - gamma[:, None, -1:]
    blocks[:, -1] += (departure @ stiffness[:, :-1])[:, 0]
    return blocks


def _centred_difference(ahead: WeakFormTerms, behind: WeakFormTerms, step: float) -> WeakFormTerms:
    return WeakFormTerms(*((a - b) / (2 * step) for a, b in zip(ahead, behind, strict=True)))


def _by_element(unknowns: RealOrComplex) -> RealOrComplex:
    """Set the unknowns of each element's three nodes side by side, as (element, 3 × point)."""
    return np.concatenate([unknowns[:-1:2], unknowns[1::2], unknowns[2::2]], axis=1)


def _real_matmul(real: Array, other: RealOrComplex) -> RealOrComplex:
    """Multiply stacks of matrices, without making the real ones complex."""
    if np.isrealobj(other):
        return real @ other
    return (real @ np.ascontiguousarray(other).view(float)).view(complex)

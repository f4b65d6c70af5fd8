"""The weak form with a mean alongshore current V(x, z), on the mesh of the long waves.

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
    + offshore term = 0                                 `WeakFormTerms.offshore`

V is measured from the current far offshore. The part f (FQ)ₓ/ε of the first line is taken to the
boundary, where it is −(f/ε) ∮ F Q dz (`WeakFormTerms.boundary`). Without a current the matrix is
then exactly that of `branches`, times c/ε. With one it is not symmetric, and c may be complex.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from xctw.compute.interrupts import stop_if_asked
from xctw.conventions.constants import Array
from xctw.modes.dispersion.mean_state import LocalMean, MeanState
from xctw.modes.dispersion.quadrature import (
    MeshPositions,
    RealOrComplex,
    SectionGrid,
    as_unknowns,
    as_values,
    from_upper_triangle,
    gauss_rule,
    horizontal_velocities,
)
from xctw.modes.long_waves.assembly import vertical_stiffness
from xctw.modes.long_waves.eigenproblem import surface_compliance

# The relative step in c or in k, for the derivatives of the coefficients.
_RELATIVE_STEP = 1e-5


class WeakFormTerms(NamedTuple):
    """The coefficients of the weak form at one k and c. The matrix is linear in them."""

    flux: RealOrComplex  # (element, 3, 3, point): of (Q, Qₓ, Q_z) times (F, Fₓ, F_z), times dx dz
    gamma: RealOrComplex  # γ dx at the nodes, which multiplies the vertical stiffness
    mass: RealOrComplex  # γ k²/Δ dx dz at the nodes
    offshore: RealOrComplex  # c κⱼ/ε
    boundary: RealOrComplex  # −f/ε


class ShearedForm:
    """The weak form on one grid.

    So that the current can be turned up gradually, V is multiplied by a ``strength``, which may be
    complex. N² goes a real ``fraction`` of the way from its resting value to that in the current.
    """

    def __init__(self, grid: SectionGrid, mean: MeanState, rigid_lid: bool) -> None:
        self.grid = grid
        mesh = grid.mesh
        self.points, self.elements = len(mesh.wall_weights), len(mesh.x) // 2
        compliance = surface_compliance(rigid_lid)
        columns = [
            vertical_stiffness(
                mesh.stretched_depth[i : i + 1], mean.profile(x), mesh.basis, compliance
            )
            for i, x in enumerate(mesh.x)
        ]
        self.stiffness = from_upper_triangle(np.concatenate(columns))
        self._at_nodes = mean.at(mesh.x[:, None], grid.depths(mesh.stretched_depth))
        self._to_values = as_values(np.eye(self.points)).T

        # The flux is integrated over two columns of Gauss points in each element.
        x, dx = gauss_rule(mesh.x[::2])
        gauss = grid.locate(x)
        stretched_depth = gauss.values(mesh.stretched_depth)
        dz = grid.column_weights(stretched_depth)
        self._area = (dx[:, None] * dz).reshape(self.elements, -1)
        self._at_gauss = mean.at(
            np.repeat(x, self.points).reshape(self._area.shape),
            grid.depths(stretched_depth).reshape(self._area.shape),
        )
        self._to_gauss = self._gauss_operators(gauss, dz)

    def _gauss_operators(self, gauss: MeshPositions, dz: Array) -> Array:
        """Return the matrices (element, 3, point, unknown) for F, Fₓ and F_z at Gauss points."""
        basis = self.grid.mesh.basis
        derivative = basis.derivative.copy()
        derivative[:, -1] = 0.0  # the bottom's unknown stands for a constant
        value = np.einsum("ga,ij->giaj", gauss.shape, self._to_values)
        along_level = np.einsum("ga,ij->giaj", gauss.slope, self._to_values)
        d_dzeta = np.einsum("ga,ij->giaj", gauss.shape, derivative)
        d_dx = along_level - self.grid.tilt(gauss)[..., None, None] * d_dzeta
        d_dz = -(basis.weights / dz)[..., None, None] * d_dzeta
        shape = (self.elements, 2 * self.points, 3 * self.points)
        return np.stack([operator.reshape(shape) for operator in (value, d_dx, d_dz)], axis=1)

    def _scaled(
        self, mean: LocalMean, k: float, c: complex, strength: complex
    ) -> tuple[RealOrComplex, RealOrComplex, RealOrComplex]:
        """Return γ, f′ and Δ in a current of the given strength."""
        f = self.grid.section.f
        gamma = c - strength * mean.v
        vorticity = f + strength * (mean.vorticity(f) - f)
        return gamma, vorticity, f * vorticity - (k * gamma) ** 2

    def terms(self, k: float, c: complex, strength: complex) -> WeakFormTerms:
        """Return the coefficients for the wavenumber ``k`` and the speed ``c``."""
        grid, f = self.grid, self.grid.section.f
        epsilon = f * f - (k * c) ** 2

        gamma, vorticity, delta = self._scaled(self._at_gauss, k, c, strength)
        s = strength * self._at_gauss.slope
        weight = self._area / delta
        of_f_dq, of_q_df, of_df_dq = weight * f, weight * vorticity, weight * gamma
        on_boundary = self._area * f / epsilon
        # The rows are Q, Qₓ and Q_z, and the columns are F, Fₓ and F_z.
        flux = np.array(
            [
                [0 * weight, of_q_df - on_boundary, of_q_df * s],
                [of_f_dq - on_boundary, of_df_dq, of_df_dq * s],
                [of_f_dq * s, of_df_dq * s, of_df_dq * s * s],
            ]
        )

        gamma, _, delta = self._scaled(self._at_nodes, k, c, strength)
        return WeakFormTerms(
            flux=flux.transpose(2, 0, 1, 3),
            gamma=grid.dx[:, None] * gamma,
            mass=grid.area * k * k * gamma / delta,
            offshore=c / epsilon * self.decay(k, c),
            boundary=np.array(-f / epsilon),
        )

    def decay(self, k: float, c: complex) -> RealOrComplex:
        """Return the rates κⱼ at which the vertical modes decay beyond the mesh."""
        epsilon = self.grid.section.f**2 - (k * c) ** 2
        return np.sqrt(k * k + epsilon * self.grid.mesh.offshore_slowness**2)

    def inertial_margin(self, k: float, c: float, strength: float) -> float:
        """Return the least Δ/ff′. If it is negative, the wave is past the inertial limit."""
        gamma, vorticity, _ = self._scaled(self._at_nodes, k, c, strength)
        return float((1 - (k * gamma) ** 2 / (self.grid.section.f * vorticity)).min())

    def derivative_in_c(self, k: float, c: complex, strength: complex) -> WeakFormTerms:
        """Return the derivatives of the coefficients with respect to c."""
        step = _RELATIVE_STEP * (abs(c) + 1e-3)
        ahead, behind = self.terms(k, c + step, strength), self.terms(k, c - step, strength)
        return _centred_difference(ahead, behind, step)

    def derivative_in_log_k(self, k: float, c: complex, strength: complex) -> WeakFormTerms:
        """Return the derivatives of the coefficients with respect to log k."""
        ahead = self.terms(k * (1 + _RELATIVE_STEP), c, strength)
        behind = self.terms(k * (1 - _RELATIVE_STEP), c, strength)
        return _centred_difference(ahead, behind, _RELATIVE_STEP)

    def _column_blocks(self, terms: WeakFormTerms, fraction: float) -> RealOrComplex:
        """Return every term but the flux, as a matrix at each node. They join no two nodes."""
        grid, to_values = self.grid, self._to_values
        stiffness = grid.stiffness + fraction * (self.stiffness - grid.stiffness)
        # The test function is γQ. For the constant Q that is γ itself, whose unknowns are its
        # bottom value and its departures from that.
        blocks = terms.gamma[..., None] * stiffness
        departure = terms.gamma[:, None, :-1] - terms.gamma[:, None, -1:]
        blocks[:, -1] += (departure @ stiffness[:, :-1])[:, 0]
        blocks = blocks + (to_values.T * terms.mass[:, None]) @ to_values
        blocks[0] += terms.boundary * (to_values.T * grid.mesh.wall_weights) @ to_values
        blocks[:, -1, -1] += terms.boundary * grid.mesh.bottom_weights
        to_offshore = grid.to_offshore @ to_values
        blocks[-1] += (to_offshore.T * terms.offshore) @ to_offshore
        return blocks

    def apply(
        self, terms: WeakFormTerms, fraction: float, unknowns: RealOrComplex
    ) -> RealOrComplex:
        """Return the matrix times ``unknowns`` (node, point), without assembling it."""
        loads = (self._column_blocks(terms, fraction) @ unknowns[..., None])[..., 0]
        to_gauss = self._to_gauss.reshape(self.elements, -1, 3 * self.points)
        fields = _real_matmul(to_gauss, _by_element(unknowns)[..., None])  # F, Fₓ and F_z
        fields = fields.reshape(self.elements, 1, 3, -1)
        fluxes = (terms.flux * fields).sum(axis=2).reshape(self.elements, -1, 1)
        element_loads = _real_matmul(to_gauss.swapaxes(1, 2), fluxes).reshape(self.elements, 3, -1)
        for a in range(3):
            loads[a : a + 2 * self.elements : 2] += element_loads[:, a]
        return loads

    def factorise(self, terms: WeakFormTerms, fraction: float) -> "BandedLU":
        """Assemble the matrix, and return its LU factors."""
        stop_if_asked()
        fluxes = sum(terms.flux[:, :, b, :, None] * self._to_gauss[:, None, b] for b in range(3))
        to_gauss = self._to_gauss.reshape(self.elements, -1, 3 * self.points)
        element_blocks = _real_matmul(to_gauss.swapaxes(1, 2), np.reshape(fluxes, to_gauss.shape))
        return BandedLU.of(element_blocks, self._column_blocks(terms, fraction))

    def energies(self, k: float, c: complex, pressure: RealOrComplex) -> tuple[float, float]:
        """Return the kinetic ∬ (|u|² + |v|²) and the potential ∬ |F_z|²/N² + ∫ |F|²/g dx."""
        grid, mean, f = self.grid, self._at_gauss, self.grid.section.f
        unknowns = as_unknowns(pressure)
        fields = self._to_gauss @ _by_element(unknowns)[:, None, :, None]
        p, p_x, p_z = fields[..., 0].swapaxes(0, 1)
        delta_p = p_x + mean.slope * p_z
        u, v = horizontal_velocities(f, k, c - mean.v, mean.vorticity(f), p, p_x, delta_p)
        kinetic = (self._area * (abs(k * u) ** 2 + abs(v) ** 2)).sum()
        potential = np.einsum("n,ni,nij,nj", grid.dx, unknowns.conj(), self.stiffness, unknowns)

        # Beyond the mesh the water is at rest, and each vertical mode has Fₓ = −κⱼ F.
        decay = self.decay(k, c)
        beyond = abs(grid.to_offshore @ pressure[-1]) ** 2 / (2 * decay.real)  # ∬ |F|²
        u, v = horizontal_velocities(f, k, c, f, 1.0, -decay, -decay)
        kinetic += beyond @ (abs(k * u) ** 2 + abs(v) ** 2)
        return kinetic, potential.real + beyond @ grid.mesh.offshore_slowness**2


class BandedLU(NamedTuple):
    """The LU factors of a banded matrix."""

    lu: RealOrComplex
    pivots: np.ndarray
    width: int  # the number of diagonals on each side of the main one

    @classmethod
    def of(cls, element_blocks: RealOrComplex, column_blocks: RealOrComplex) -> "BandedLU":
        """Add up the matrices of the elements and of the nodes, and factorise their sum."""
        nodes, points, _ = column_blocks.shape
        width = 3 * points - 1
        band = np.zeros((nodes * points, 3 * width + 1), element_blocks.dtype)

        def add(blocks: RealOrComplex, first_node: int, nodes_apart: int) -> None:
            # LAPACK keeps entry (i, j) at band[j, 2 × width + i − j], so a block is a strided view.
            start = 2 * width + first_node * points * band.shape[1]
            row, item = band.strides[0], band.itemsize
            strides = (nodes_apart * points * row, item, row - item)
            view = np.lib.stride_tricks.as_strided(band.reshape(-1)[start:], blocks.shape, strides)
            view += blocks

        # Neighbouring elements share a node, and the blocks in one view must not overlap.
        add(element_blocks[::2], first_node=0, nodes_apart=4)
        add(element_blocks[1::2], first_node=2, nodes_apart=4)
        add(column_blocks, first_node=0, nodes_apart=1)
        factorise = get_lapack_funcs("gbtrf", (band,))
        lu, pivots, _ = factorise(band.T, width, width, overwrite_ab=True)
        return cls(lu, pivots, width)

    def solve(self, loads: RealOrComplex, *, transposed: bool = False) -> RealOrComplex:
        """Return the unknowns (node, point) for the right-hand side ``loads``."""
        solve = get_lapack_funcs("gbtrs", (self.lu,))
        unknowns, _ = solve(
            self.lu, self.width, self.width, loads.ravel(), self.pivots, trans=int(transposed)
        )
        return unknowns.reshape(loads.shape)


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

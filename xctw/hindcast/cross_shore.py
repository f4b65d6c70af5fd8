"""The equation of the hindcast, and the matrices that each section gives it.

The problem
-----------
Take x offshore, y the way the waves travel, z up, and f for |f|. The flow is linear, slow and long,
so the alongshore current is geostrophic, v = −pₓ/(ρ₀f). Potential vorticity is zero in the water,

    pₓₓ + f² (p_z/N²)_z = 0,

as it is for every mode. So p is fixed by P(d, y, t), its value on the wall and the bottom at the
depth d. The condition that no water crosses them then says, for every test function Q(d),

    f ∮ P_y Q dz − (f_y/2) ∮ P Q dz + K(p_t, Q) + R(p, Q) = f τ Q̄.                       (1)

P_y is taken at a fixed depth, Q̄ is the mean of Q over the wall, and τ is the wind stress along +y.
K is the form of the long-wave eigenproblem (`xctw.modes.long_waves.eigenproblem`),

    K(p, Q) = ∬ [pₓQₓ + (f²/N²) p_z Q_z] dx dz + (f²/g) ∫ p Q dx at the surface,

and R is the `damping`. With Q a mode, and a shelf that does not change, (1) is equation (6) of
Illig et al. (2018). The term in f_y is the part of the β effect that keeps the energy flux. Its
other part, which makes Rossby waves, is left out. In the unknowns φ of `levels`, (1) reads

    φ_y + S φ_t + R φ = b τ,                                                             (2)

and S is symmetric. So only the wind and the damping change the energy flux |φ|²/(2ρ₀), however the
shelf changes. The eigenvalues of S are the slownesses 1/cₙ of all the modes that the levels can
hold, the external Kelvin wave among them.

The method
----------
1. Assemble K on the `triangles`. Beyond the last column the bottom is flat, and each vertical mode
   Zⱼ decays as exp(−κⱼx), with κⱼ = f/cⱼ. That adds Σⱼ κⱼ ⟨p, Zⱼ⟩ ⟨Q, Zⱼ⟩ to K.
2. Load the boundary with each function Eₖ of `levels`: solve K p = Gᵀ, where G p = ∮ E p dz. This
   lets p vary along a terrace, where one depth covers many x.
3. Then S⁻¹ = f G K⁻¹Gᵀ. Its eigenvectors are the modes, and in their terms S is diagonal.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import svd

from xctw.compute import banded
from xctw.compute.dense import serial_eigh, serial_product
from xctw.conventions.constants import DENSITY, GRAVITY, Array
from xctw.hindcast import currents, damping
from xctw.hindcast.fields import ModeFields
from xctw.hindcast.levels import BoundaryLevels
from xctw.hindcast.triangles import MeshCells, Shelf, Triangles, mean_between

# N² is at least this many times f². Weaker water is as good as mixed, and rounding would swamp K.
_LEAST_N2 = 1e-2


class SectionEquation(NamedTuple):
    """Equation (2) on one section, for the amplitudes of all its modes, from the fastest on."""

    f: float
    wall_depth: float
    modes: Array  # (k, mode), orthogonal: φ = modes @ amplitudes
    slowness: Array  # 1/cₙ
    wind_coupling: Array  # bₙ
    damping: Array  # R, (mode acted on, mode)
    pressure: Array  # Fₙ on the wall and the bottom, (level, mode)
    velocity: Array  # Gₙ, (instrument, mode), and NaN for an instrument under the bottom


def section_equation(
    shelf: Shelf, levels: BoundaryLevels, viscosity: float, instruments: Array
) -> SectionEquation | None:
    """Return the matrices of a section, or None if rounding has swamped them.

    The current is given at ``instruments``, which are rows of (x, depth).
    """
    f = shelf.f
    shelf = shelf._replace(n2=shelf.n2.clip(_LEAST_N2 * f**2))
    mesh = Triangles.of(shelf, levels.depth)
    cells = MeshCells.of(mesh)

    # 1. The matrix K.
    decay, vertical_modes, projection = _offshore_modes(shelf, levels.depth)
    bands = _stiffness(shelf, mesh, cells, offshore=projection.T @ (decay[:, None] * projection))

    # 2. The response to each load.
    boundary, path = mesh.boundary
    integrals = levels.integrals(path)  # G
    unit_loads = np.zeros((len(bands), len(levels.depth)))
    unit_loads[boundary] = integrals.T
    response = banded.solve(bands, unit_loads)

    # 3. The modes, with (1/f) ∮ F² dz = 1.
    speed, modes = serial_eigh(np.nan_to_num(f * integrals @ response[boundary]))
    if speed[0] <= 0:
        return None
    speed, modes = speed[::-1], modes[:, ::-1]
    loads = f**1.5 * modes / speed  # f Fₙ/cₙ, in terms of the Eₖ
    pressure = serial_product(response, loads)
    fields = ModeFields(
        shelf=shelf,
        mesh=mesh,
        pressure=pressure,
        load=levels.at((mesh.h[:-1] + mesh.h[1:]) / 2) @ loads,
        decay=decay,
        vertical_modes=vertical_modes,
        offshore_amplitudes=projection @ pressure[mesh.node[-1]],
    )

    wall_mean = _trapezoid_weights(mesh.depth[0]) @ pressure[mesh.node[0]] / mesh.h[0]
    return SectionEquation(
        f=f,
        wall_depth=mesh.h[0],
        modes=modes,
        slowness=1 / speed,
        wind_coupling=wall_mean / f,
        damping=damping.dissipative(damping.matrix(fields, cells, viscosity), speed),
        pressure=pressure[boundary[np.searchsorted(path, levels.depth)]],
        velocity=-currents.offshore_gradient(fields, instruments) / (DENSITY * f),
    )


def _offshore_modes(shelf: Shelf, levels: Array) -> tuple[Array, Array, Array]:
    """Return κⱼ, Zⱼ (level, j) and the weights (j, level) of ⟨p, Zⱼ⟩, over the flat bottom.

    They solve f² (Z_z/N²)_z + κ²Z = 0 with a free surface, and have ∫ Z² dz = 1.
    """
    layers = np.diff(levels)
    root_dz = np.sqrt(_trapezoid_weights(levels))
    buoyancy_steps = mean_between(shelf.depth, shelf.n2, levels[:-1], levels[1:]) * layers
    # The vertical part of K is f² |D Z|², where D takes the step in Z across the surface and each
    # layer. The singular values of D keep the external mode's tiny κ, which DᵀD would round away.
    steps = np.diff(np.eye(len(levels)), axis=0, prepend=0)
    steps /= np.sqrt(np.append(GRAVITY, buoyancy_steps))[:, None]
    _, slowness, scaled_modes = svd(steps / root_dz, lapack_driver="gesvd")
    return shelf.f * slowness, (scaled_modes / root_dz).T, scaled_modes * root_dz


def _stiffness(shelf: Shelf, mesh: Triangles, cells: MeshCells, offshore: Array) -> Array:
    """Return K in the form of `banded`, with the matrix ``offshore`` on the last column."""
    last = mesh.node[-1]
    bands = banded.zeros(last[-1] + 1, len(last) + 1)
    for thickness, d_dx, d_dz in zip(cells.thickness, cells.d_dx, cells.d_dz, strict=True):
        area = thickness * cells.width / 2
        n2 = mean_between(shelf.depth, shelf.n2, cells.top, cells.top + thickness)
        banded.add_squares(bands, area, *d_dx)
        banded.add_squares(bands, area * shelf.f**2 / n2, *d_dz)
    bands[mesh.node[:, 0], 0] += shelf.f**2 / GRAVITY * _trapezoid_weights(mesh.x)
    upper, lower = np.nonzero(last[:, None] <= last)
    bands[last[upper], lower - upper] += offshore[upper, lower]
    return bands


def _trapezoid_weights(points: Array) -> Array:
    """Return the length that each point stands for, which reaches halfway to its neighbours."""
    edges = np.concatenate([points[:1], (points[:-1] + points[1:]) / 2, points[-1:]])
    return edges[1:] - edges[:-1]

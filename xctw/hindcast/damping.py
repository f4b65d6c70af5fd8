"""Bottom drag and vertical viscosity, in a form that can never make a wave grow.

Between the modes Fₙ and Fₘ, with a linear drag r and a viscosity ν,

    f² Rₙₘ = ∫ r Dₙ Fₘ,ₓ dx along the bottom + ∬ ν Fₙ,xz Fₘ,xz dx dz,

where Dₙ = dFₙ/dx follows the bottom. The first term is the aₙₘ of Illig et al. (2018), as in
`xctw.modes.long_waves.coefficients`. The second is the work of the stress ρ₀ν v_z. Without it,
nothing damps short waves on a wall, and the sea level does not converge as levels are added.

The energy flux falls at the rate φᵀRφ/ρ₀. The viscous part of that is a sum of squares, but the
drag's is not: on a stratified slope D and Fₓ can differ in sign. `dissipative` mends that.
"""

import numpy as np

from xctw.compute import banded
from xctw.compute.dense import serial_eigh
from xctw.conventions.constants import Array
from xctw.hindcast.fields import ModeFields
from xctw.hindcast.triangles import MeshCells, mean_between


def matrix(fields: ModeFields, cells: MeshCells, viscosity: float) -> Array:
    """Return Rₙₘ in 1/m, where mode n is the one that is acted on."""
    shelf, mesh = fields.shelf, fields.mesh

    # The drag. The cliff at a section's end is no real bottom, and has none.
    drag = mean_between(shelf.drag_x, shelf.drag, mesh.x[:-1], mesh.x[1:])
    weight = np.where(mesh.x[:-1] < mesh.cliff_x, drag * np.diff(mesh.x), 0)
    along_bottom, at_fixed_depth = fields.bottom_gradients()
    total = along_bottom.T @ (weight[:, None] * at_fixed_depth)

    # The viscosity. F_xz is the change of F_z from one side of a cell to the other.
    inshore, offshore = cells.d_dz
    total += banded.sum_of_squares(
        fields.pressure,
        viscosity * cells.thickness[0] / cells.width,
        np.vstack([offshore.nodes, inshore.nodes]),
        np.vstack([offshore.weights, -inshore.weights]),
    )

    # Both, over the flat bottom beyond the mesh, where ∫ exp(−κᵢx) exp(−κⱼx) dx = 1/(κᵢ + κⱼ).
    z, kappa = fields.vertical_modes, fields.decay
    z_shear = np.diff(z, axis=0) / np.sqrt(np.diff(mesh.depth[-1]))[:, None]
    last_drag = np.interp(mesh.x[-1], shelf.drag_x, shelf.drag)
    in_column = last_drag * np.outer(z[-1], z[-1]) + viscosity * z_shear.T @ z_shear
    gradient = kappa[:, None] * fields.offshore_amplitudes
    total += gradient.T @ (in_column / np.add.outer(kappa, kappa)) @ gradient
    return total / shelf.f**2


def dissipative(damping: Array, speed: Array) -> Array:
    """Return the nearest matrix to ``damping`` that has φᵀRφ ≥ 0 for every φ.

    That is R with the negative eigenvalues of its symmetric part set to zero (Higham 1988, Linear
    Algebra and its Applications 103, 103–118). Nearness is measured with Rₙₘ weighted by the
    modes' ``speed``, cₙcₘ. So the damping that is added falls on the slow modes, which die within a
    few kilometres anyway, and the fast ones keep their own.
    """
    weight = np.outer(speed, speed)
    rates, patterns = serial_eigh(weight * (damping + damping.T) / 2)
    return damping - (patterns * rates.clip(max=0)) @ patterns.T / weight

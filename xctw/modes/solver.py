"""The long waves of one section, on finer and finer meshes until their speeds settle."""

import math
from typing import NamedTuple

import numpy as np

from xctw.conventions.constants import GRAVITY, Array
from xctw.modes import assembly, lanczos, mesh
from xctw.modes.basis import Basis, vertical_basis
from xctw.modes.profile import Profile, tabulate

# For each refinement: the vertical points for four modes, the density of elements, the relative
# size of the bumps in the bottom that element ends need not follow, and Lanczos's residual.
_REFINEMENTS = (
    (12, 1, 2e-3, 3e-3),
    (16, 2, 1e-3, 3e-5),
    (24, 4, 2e-4, 1e-5),
    (32, 8, 4e-5, 1e-6),
    (48, 14, 1e-5, 1e-6),
    (64, 24, 2e-6, 1e-6),
)
# Without a tolerance, a mesh is accepted when its speeds are this close to the last mesh's.
_DEFAULT_CHANGE = 5e-3
_MOST_BYTES = 500e6


class Section(NamedTuple):
    """The bottom from x = 0 to the section's end, its stratification, and |f|."""

    x: Array
    h: Array
    profile: Profile
    f: float

    @classmethod
    def of(cls, x: Array, h: Array, depth: Array, n2: Array, f: float) -> "Section":
        """Tabulate N², which must be positive, and on increasing depths."""
        return cls(x, h, tabulate(depth, n2, h.max()), abs(f))


class Solution(NamedTuple):
    """Modes on a mesh. The first is the external Kelvin wave, or the constant under a lid."""

    speed: Array
    modes: Array  # (mode, node, point), with ∮ F² dz = 1
    x: Array
    h: Array
    total: Array  # Ξ at the nodes
    basis: Basis
    wall: Array  # the weights of ∫ dz at the coast
    last: Array  # and at the last node
    decay: Array  # of the vertical modes beyond the mesh
    offshore: Array  # (vertical mode, point)


def solve(section: Section, n: int, rigid_lid: bool, refinement: int) -> Solution | None:
    """Return modes 0 to ``n`` on one mesh, or None if it is too large or the solve fails."""
    size, split, bump, residual = _REFINEMENTS[refinement]
    size += 4 * math.ceil(max(n - 4, 0) * (0.5 + refinement / 8))
    profile, f = section.profile, section.f
    x, h = mesh.nodes(section.x, section.h, profile, f, max(n, 4) / 4, split, bump)
    if 32 * len(x) * size**2 > _MOST_BYTES:
        return None

    basis = vertical_basis(size)
    total, steps, wall, last = assembly.geometry(x, h, profile.stretch, basis)
    compliance = 0.0 if rigid_lid else 1 / GRAVITY
    stiffness = assembly.vertical_stiffness(total, profile, basis, compliance)
    if math.isnan(stiffness[-1, 0, 0]):
        return None
    slowness, offshore = assembly.offshore_modes(stiffness[-1], last)
    decay = f * slowness

    # K is singular under a lid. The shift must stay below f/|c| of any wave that runs backward
    # over a bank, or the matrix is no longer positive definite.
    panels = np.empty((len(x) // 2 + 1, 2 * size, 3 * size))
    for shift in (f / 200, f / 2e4):
        if assembly.factorise(
            x, total, profile.stretch, basis, stiffness, f, wall, last, steps, shift, decay,
            offshore, panels,
        ):  # fmt: skip
            values, modes = lanczos.leading_pairs(panels, wall, steps, n + 1, residual)
            if math.isnan(values[0]):
                return None
            speed = f / np.maximum(1 / values - shift, 1e-300)
            return Solution(speed, modes, x, h, total, basis, wall, last, decay, offshore)
    return None


def refine(
    section: Section, n: int, rigid_lid: bool, tolerance: float | None
) -> tuple[Solution | None, float, bool]:
    """Return the last solution, its estimated relative error, and whether that is small enough.

    The estimate is 1.5 times the largest relative change of any speed since the mesh before. As
    errors of opposite sign can cancel once, it is at least an eighth of the change before that.
    """
    best, error, change = None, math.inf, math.inf if tolerance else 0.0
    for refinement in range(len(_REFINEMENTS)):
        solution = solve(section, n, rigid_lid, refinement)
        if solution is None:
            continue
        if best is not None:
            before, change = change, float(abs(best.speed[1:] / solution.speed[1:] - 1).max())
            error = max(1.5 * change, before / 8) if tolerance else change
        best = solution
        if error <= (tolerance or _DEFAULT_CHANGE):
            return best, error, True
    return best, error, False

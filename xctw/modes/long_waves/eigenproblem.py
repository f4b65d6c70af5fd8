"""The eigenproblem of long coastal-trapped waves, solved for one section.

The problem
-----------
Take x offshore from a coastal wall, z upward from the surface, a bottom at z = −h(x), a buoyancy
frequency N(z), and f for |f|. The pressure of a free long wave is F(x, z) φ(y − ct), where the
structure F and the speed c satisfy equation (2) of Illig et al. (2018):

    (2a)  Fₓₓ + f² (F_z/N²)_z = 0               in the water
    (2b)  g F_z + N² F = 0                      at z = 0, a free surface
    (2c)  F_z + (N² hₓ/f²) (Fₓ + f F/c) = 0     at z = −h, no flow through the bottom
    (2d)  Fₓ + f F/c = 0                        at x = 0, no flow through the wall
    (2e)  F → 0                                 far offshore

A rigid lid is the limit 1/g = 0. Beyond the end of the mesh, x = L, the bottom is flat, and F is a
sum of vertical modes Zⱼ(z), with speeds cⱼ and ∫ Zⱼ² dz = 1. By (2a) and (2e), each decays as
exp(−κⱼ x) with κⱼ = f/cⱼ. So (2e) is met exactly by a condition at x = L:

    Fₓ = −Σⱼ κⱼ ⟨F, Zⱼ⟩ Zⱼ,    where ⟨F, Zⱼ⟩ = ∫ F Zⱼ dz.

The weak form
-------------
Multiply (2a) by any test function Q(x, z), and integrate by parts over the section:

    ∬ [FₓQₓ + (f²/N²) F_z Q_z] dx dz = ∫ (f²/N²) F_z Q dx               along the surface
                                     − ∫ [hₓFₓ + (f²/N²) F_z] Q dx      along the bottom
                                     − ∫ Fₓ Q dz                        on the wall
                                     + ∫ Fₓ Q dz                        at x = L.

Each boundary condition replaces the derivatives in one of these lines. The bottom and the wall both
give f/c times an integral of F Q, and the other two move to the left:

      ∬ FₓQₓ dx dz                            `assembly._add_horizontal_term`
    + f² ∫ [∫ F_z Q_z/N² dz + F Q/g] dx       `assembly.vertical_stiffness`, with F Q at z = 0
    + Σⱼ κⱼ ⟨F, Zⱼ⟩ ⟨Q, Zⱼ⟩                   `assembly._add_offshore_term`
    = (f/c) ∮ F Q dz                          `assembly.boundary_weights`

Here ∮ · dz = ∫ · dz on the wall + ∫ · hₓ dx along the bottom. With F and Q as vectors of values on
a mesh, this is

    K F = (f/c) B F.

K and B are symmetric, so the speeds are real and the modes are orthogonal in ∮ · dz, which is the
paper's (3). The fastest solution, mode 0, is the external Kelvin wave, or a constant under a lid.
Where the bottom shoals offshore there are also waves with c < 0, which are left out.

The method
----------
The paper searches for each mode by resonance iteration. Here they are all found together:

1. `discretise` lays out the finite elements, and the integrals over each water column.
2. `least_eigenpairs` factorises K + σB, for a small shift σ (`assembly.factorise`), and finds the
   largest eigenvalues 1/(f/c + σ) of (K + σB)⁻¹B (`lanczos.largest_eigenpairs`).
3. `solve_to_tolerance` repeats this on finer meshes, until the speeds settle.

A `Solution` has ∮ F² dz = 1. `structures` and `coefficients` multiply F by √f, which gives the
paper's normalisation, (1/f) ∮ F² dz = 1.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from xctw.compute.interrupts import stop_if_asked
from xctw.conventions.constants import GRAVITY, Array
from xctw.modes.long_waves import assembly, lanczos
from xctw.modes.long_waves.basis import Basis, vertical_basis
from xctw.modes.long_waves.mesh import place_nodes
from xctw.modes.long_waves.profile import Profile, tabulate_profile


class _Refinement(NamedTuple):
    """The resolution of one mesh."""

    points: int  # in each column, for up to four modes
    element_density: int  # relative to the coarsest mesh
    bottom_tolerance: float  # the relative size of bumps that element ends need not follow
    residual: float  # at which Lanczos's method stops


_REFINEMENTS = (
    _Refinement(12, 1, 2e-3, 3e-3),
    _Refinement(16, 2, 1e-3, 3e-5),
    _Refinement(24, 4, 2e-4, 1e-5),
    _Refinement(32, 8, 4e-5, 1e-6),
    _Refinement(48, 14, 1e-5, 1e-6),
    _Refinement(64, 24, 2e-6, 1e-6),
)
MESH_COUNT = len(_REFINEMENTS)
#: Without a tolerance, a mesh is accepted when its speeds are this close to the last mesh's.
DEFAULT_CHANGE = 5e-3
#: The error of a speed is estimated as this many times its change from the last mesh.
ERROR_PER_CHANGE = 1.5
#: The shift σ is f over one of these speeds, in m/s, which are tried in turn. It is needed because
#: K is singular under a lid. But K + σB is positive definite only if the speed exceeds that of any
#: wave that runs backward over a bank.
SHIFT_SPEEDS = (200.0, 2e4)
_MOST_BYTES = 500e6

#: Takes x and h at the nodes, and the density of elements, and returns x and h at more nodes.
AddElements = Callable[[Array, Array, int], tuple[Array, Array]]


class Section(NamedTuple):
    """The bottom from x = 0 to the section's end, its stratification, and |f|."""

    x: Array
    h: Array
    profile: Profile
    f: float

    @classmethod
    def of(cls, x: Array, h: Array, depth: Array, n2: Array, f: float) -> "Section":
        """Make a section from N², which must be positive, and given on increasing depths."""
        return cls(x, h, tabulate_profile(depth, n2, h.max()), abs(f))


class SectionMesh(NamedTuple):
    """A section's elements, and the parts of the matrices that do not depend on the wave.

    A *node* is a position in x, and a *point* is a position in the water column at a node.
    """

    x: Array  # of the nodes
    h: Array
    stretched_depth: Array  # Ξ = ξ(h) at the nodes: see `profile`
    basis: Basis
    wall_weights: Array  # of ∫ dz at x = 0
    offshore_weights: Array  # of ∫ dz at x = L
    bottom_weights: Array  # of ∫ hₓ dx
    vertical_stiffness: Array  # ∫ F_z Q_z/N² dz + F Q/g, (node, point, point)
    offshore_slowness: Array  # 1/cⱼ
    offshore_modes: Array  # Zⱼ, (vertical mode, point)
    residual: float  # at which Lanczos's method stops
    far_wall_weights: Array = np.empty(0)  # of −∫ dz at x = L, if `dispersion` puts a wall there
    curvature: float = 0.0  # of the coast: one over an island's radius


class Solution(NamedTuple):
    """Modes 0 to n, with the parts of their `SectionMesh` that are needed to use them."""

    speed: Array  # c
    modes: Array  # F, (mode, node, point), with ∮ F² dz = 1
    x: Array
    h: Array
    stretched_depth: Array
    basis: Basis
    wall_weights: Array
    offshore_weights: Array
    decay: Array  # κⱼ
    offshore_modes: Array


def points_per_column(n: int, refinement: int) -> int:
    """Return the number of points in a column, a multiple of four, for ``n`` modes."""
    further_modes = max(n - 4, 0)
    return _REFINEMENTS[refinement].points + 4 * math.ceil(further_modes * (0.5 + refinement / 8))


def surface_compliance(rigid_lid: bool) -> float:
    """Return the factor of the surface term: 1/g, or zero under a lid."""
    return 0.0 if rigid_lid else 1 / GRAVITY


def discretise(
    section: Section,
    n: int,
    rigid_lid: bool,
    refinement: int,
    add_elements: AddElements | None = None,
) -> SectionMesh | None:
    """Return a mesh for ``n`` modes, or None if it is too large or N² cannot be used."""
    _, density, bottom_tolerance, residual = _REFINEMENTS[refinement]
    points, profile = points_per_column(n, refinement), section.profile
    mode_factor = max(n, 4) / 4
    x, h = place_nodes(
        section.x, section.h, profile, section.f, mode_factor, density, bottom_tolerance
    )
    if add_elements is not None:
        x, h = add_elements(x, h, density)
    # Each node has one block of stiffness and three of Cholesky's factor, at 8 bytes a number.
    if 32 * len(x) * points**2 > _MOST_BYTES:
        return None

    basis = vertical_basis(points)
    stretched_depth, bottom_weights, wall_weights, offshore_weights = assembly.boundary_weights(
        x, h, profile.stretch, basis
    )
    compliance = surface_compliance(rigid_lid)
    stiffness = assembly.vertical_stiffness(stretched_depth, profile, basis, compliance)
    if math.isnan(stiffness[-1, 0, 0]):
        return None
    slowness, offshore_modes = assembly.offshore_vertical_modes(stiffness[-1], offshore_weights)
    return SectionMesh(
        x=x,
        h=h,
        stretched_depth=stretched_depth,
        basis=basis,
        wall_weights=wall_weights,
        offshore_weights=offshore_weights,
        bottom_weights=bottom_weights,
        vertical_stiffness=stiffness,
        offshore_slowness=slowness,
        offshore_modes=offshore_modes,
        residual=residual,
    )


def least_eigenpairs(
    mesh: SectionMesh,
    section: Section,
    column_matrices: Array,
    decay: Array,
    count: int,
    shifts: Iterable[float],
) -> tuple[Array, Array] | None:
    """Return the ``count`` least positive λ of K F = λ B F and their modes, or None on failure.

    K is ∬ FₓQₓ, plus f² times the integral of ``column_matrices`` over x, plus the offshore term
    with κⱼ = ``decay``. Those two are arguments because waves of finite frequency have their own.
    The first of the ``shifts`` σ that makes K + σB positive definite is used.
    """
    points, elements = len(mesh.wall_weights), len(mesh.x) // 2
    factor = np.empty((elements + 1, 2 * points, 3 * points))
    for shift in shifts:
        stop_if_asked()
        is_definite = assembly.factorise(
            x=mesh.x,
            stretched_depth=mesh.stretched_depth,
            stretch=section.profile.stretch,
            basis=mesh.basis,
            column_matrices=column_matrices,
            f=section.f,
            wall_weights=mesh.wall_weights,
            offshore_weights=mesh.offshore_weights,
            bottom_weights=mesh.bottom_weights,
            far_wall_weights=mesh.far_wall_weights,
            curvature=mesh.curvature,
            shift=shift,
            decay=decay,
            offshore_modes=mesh.offshore_modes,
            factor=factor,
        )
        if is_definite:
            weights = mesh.wall_weights, mesh.bottom_weights, mesh.far_wall_weights
            # The reciprocals are 1/(λ + σ).
            reciprocals, modes = lanczos.largest_eigenpairs(factor, *weights, count, mesh.residual)
            return None if math.isnan(reciprocals[0]) else (1 / reciprocals - shift, modes)
    return None


def _solve_on_one_mesh(
    section: Section, n: int, rigid_lid: bool, refinement: int
) -> Solution | None:
    """Return modes 0 to ``n``, or None if the mesh is too large or the solve fails."""
    mesh = discretise(section, n, rigid_lid, refinement)
    if mesh is None:
        return None
    f = section.f
    decay = f * mesh.offshore_slowness  # κⱼ = f/cⱼ
    shifts = [f / speed for speed in SHIFT_SPEEDS]
    eigenpairs = least_eigenpairs(mesh, section, mesh.vertical_stiffness, decay, n + 1, shifts)
    if eigenpairs is None:
        return None
    f_over_c, modes = eigenpairs
    return Solution(
        speed=f / np.maximum(f_over_c, 1e-300),  # under a lid, mode 0 has f/c = 0
        modes=modes,
        x=mesh.x,
        h=mesh.h,
        stretched_depth=mesh.stretched_depth,
        basis=mesh.basis,
        wall_weights=mesh.wall_weights,
        offshore_weights=mesh.offshore_weights,
        decay=decay,
        offshore_modes=mesh.offshore_modes,
    )


def solve_to_tolerance(
    section: Section, n: int, rigid_lid: bool, tolerance: float | None
) -> tuple[Solution | None, float, bool]:
    """Return the last solution, its estimated relative error, and whether that is small enough.

    The estimate comes from the largest relative change of any speed since the mesh before. As
    errors of opposite sign can cancel once, it is at least an eighth of the change before that.
    Without a ``tolerance``, the change itself is compared with `DEFAULT_CHANGE`.
    """
    finest = None
    error = previous_change = math.inf
    for refinement in range(len(_REFINEMENTS)):
        solution = _solve_on_one_mesh(section, n, rigid_lid, refinement)
        if solution is None:
            continue
        if finest is not None:
            change = float(abs(finest.speed[1:] / solution.speed[1:] - 1).max())
            error = max(ERROR_PER_CHANGE * change, previous_change / 8) if tolerance else change
            previous_change = change
        finest = solution
        if error <= (tolerance or DEFAULT_CHANGE):
            return finest, error, True
    return finest, error, False

"""The matrices K and B of the weak form K F = (f/c) B F, which `eigenproblem` derives.

The water column at x is mapped to 0 ≤ ζ ≤ 1, from the surface down, by ζ = ξ/Ξ(x). Here ξ is the
stretched coordinate of `profile`, and Ξ is its value at the bottom. Within an element,

    F(x, ζ) = Σₐ Σⱼ Fₐⱼ Sₐ(x) Lⱼ(ζ),

with the three quadratic shape functions Sₐ of `mesh` and the polynomials Lⱼ of `basis`.

The *unknowns* at a node are not quite the values Fₐⱼ. The last is the bottom pressure, and the
others are the values less that. So the last unknown's polynomial is the constant 1, the sum of all
the Lⱼ. Depth-uniform flow thus has one unknown of its own, which rounding cannot swamp however weak
the stratification.

The matrices are symmetric, and only their upper triangles are used. Loops in steps of four work on
the quads of `xctw.compute.simd`.
"""

import math

import numpy as np

from xctw.compute import dense
from xctw.compute.jit import helper_without_refcounts, kernel
from xctw.compute.simd import add, load, multiply_add, product, store
from xctw.conventions.constants import Array
from xctw.modes.long_waves.basis import Basis
from xctw.modes.long_waves.mesh import GAUSS_POINTS, element_sum, shape_slopes, shape_values
from xctw.modes.long_waves.profile import Profile, Stretch, interpolate_table, xi_of

_SIMPSON_WEIGHTS = (1 / 6, 4 / 6, 1 / 6)


@helper_without_refcounts
def _fill_dz(stretched_depth: float, stretch: Stretch, basis: Basis, out: Array) -> None:
    """Fill ``out`` with the weights of ∫ dz in a column: |dz/dζ| = Ξ scale cosh(start + Ξζ)."""
    for j in range(len(out)):
        exp = math.exp(stretch.start + stretched_depth * basis.zeta[j])
        out[j] = basis.weights[j] * stretched_depth * stretch.scale * (exp + 1 / exp) / 2


@kernel
def boundary_weights(
    x: Array, h: Array, stretch: Stretch, basis: Basis
) -> tuple[Array, Array, Array, Array]:
    """Return Ξ at the nodes, and the weights of ∫ hₓ dx, ∫ dz at x = 0, and ∫ dz at x = L.

    The bottom's weights and the wall's make up B = ∮ F Q dz, which is diagonal in the values of F.
    """
    stretched_depth, bottom_weights = np.empty(len(x)), np.zeros(len(x))
    for node in range(len(x)):
        stretched_depth[node] = xi_of(stretch, h[node])
    for first in range(0, len(x) - 1, 2):
        for a in range(3):
            slope_times_length = element_sum(shape_slopes(a / 2, 1.0), h, first)
            bottom_weights[first + a] += _SIMPSON_WEIGHTS[a] * slope_times_length
    wall_weights, offshore_weights = np.empty(len(basis.zeta)), np.empty(len(basis.zeta))
    _fill_dz(stretched_depth[0], stretch, basis, wall_weights)
    _fill_dz(stretched_depth[-1], stretch, basis, offshore_weights)
    return stretched_depth, bottom_weights, wall_weights, offshore_weights


@kernel
def vertical_stiffness(
    stretched_depth: Array, profile: Profile, basis: Basis, compliance: float
) -> Array:
    """Return ∫ F_z Q_z/N² dz + ``compliance`` F(0) Q(0), as a matrix at every node.

    Dividing by N² at a few points would miss thin layers, and fail in mixed water. Instead F_z/N²,
    which is proportional to the vertical displacement, is expanded in Chebyshev polynomials Tₖ of
    its own. Eliminating their coefficients leaves

        ∫ F_z Q_z/N² dz = Qᵀ Cᵀ M⁻¹ C F,    Mₖₗ = ∫ N² Tₖ Tₗ dz,    Cₖⱼ = ∫ Tₖ ∂Lⱼ/∂ζ dζ,

    in which N² enters only by its integrals. With Cholesky's M = UᵀU, the matrix is RᵀR, where
    R = U⁻ᵀC. Its first entry is NaN at a node where M is not positive definite.
    """
    points, nodes, cells = len(basis.zeta), len(stretched_depth), len(basis.cell_means)
    bottom = points - 1
    buoyancy, edges, coupling = profile.buoyancy, basis.cell_edges, basis.coupling

    # The moments ∫ N² Tₖ dz, from the step in buoyancy across each of many thin cells.
    padded = nodes // 4 * 4 + 4  # with a spare row, as quads read just past a row's end
    buoyancy_steps, moments = np.zeros((cells, padded)), np.zeros((padded, 2 * points))
    for node in range(nodes):
        table_end = stretched_depth[node] / profile.step
        floor = 1e-8 * interpolate_table(buoyancy, table_end) / cells  # keeps M well conditioned
        above = 0.0
        for cell in range(cells):
            below = interpolate_table(buoyancy, table_end * edges[cell + 1])
            buoyancy_steps[cell, node] = below - above + floor
            above = below
    dense.add_product(moments, buoyancy_steps, basis.cell_means, False)

    stiffness = np.zeros((nodes, points, points))
    system, root = np.zeros((points, 2 * points)), np.zeros((points, points))
    for node in range(nodes):
        # Set M beside C. The displacement has one polynomial fewer than F, so a dummy unknown
        # fills M's last place.
        for i in range(points):
            for j in range(i, points, 4):  # Tᵢ Tⱼ = (Tᵢ₊ⱼ + Tⱼ₋ᵢ)/2
                pair = add(load(moments, (node, i + j)), load(moments, (node, j - i)))
                store(system, (i, j), product(0.5, pair))
            for j in range(0, points, 4):
                store(system, (i, points + j), load(coupling, (i, j)))
            system[i, points - 1] = 0.0
        system[points - 1, points - 1] = 1.0
        # Factorising M turns C into R.
        if not dense.cholesky_rows(system, points):
            stiffness[node, 0, 0] = np.nan
        for i in range(points - 1):
            for j in range(0, points, 4):
                store(root, (i, j), load(system, (i, points + j)))
            root[i, bottom] = 0.0  # the constant has no derivative
        dense.add_product(stiffness[node], root, root, True)
        # The surface term. F(0) is the sum of the first unknown and the bottom's.
        stiffness[node, 0, 0] += compliance
        stiffness[node, 0, bottom] += compliance
        stiffness[node, bottom, bottom] += compliance
    return stiffness


@kernel
def offshore_vertical_modes(stiffness: Array, dz: Array) -> tuple[Array, Array]:
    """Return 1/cⱼ and the vertical modes Zⱼ (mode, point) of one column, with ∫ Zⱼ² dz = 1.

    They solve (Z_z/N²)_z + Z/c² = 0. In weak form that is A Z = (1/c²) W Z, where A is the
    column's vertical ``stiffness``, and the diagonal matrix W holds the weights ``dz``.
    """
    points = len(dz)
    bottom = points - 1
    full, scaled = np.empty((points, points)), np.empty((points, points))
    for i in range(points):
        for j in range(i, points):
            full[i, j] = full[j, i] = stiffness[i, j]
    # Go from unknowns to values, in A's columns and then its rows. Dividing both by √W leaves an
    # ordinary symmetric eigenproblem for √W Z.
    for i in range(points):
        for j in range(points):
            scaled[i, j] = full[i, j]
        for j in range(bottom):
            scaled[i, bottom] -= full[i, j]
    for i in range(points):
        for j in range(points):
            if i < bottom:
                scaled[bottom, j] -= scaled[i, j]
            scaled[i, j] /= math.sqrt(dz[i] * dz[j])
    slowness, modes = dense.symmetric_eigenpairs(scaled)
    unknowns = np.empty(points)
    for n in range(points):
        for j in range(points):
            modes[n, j] /= math.sqrt(dz[j])
        for j in range(points):
            unknowns[j] = modes[n, j] - (modes[n, bottom] if j < bottom else 0.0)
        # Rayleigh's quotient ZᵀA Z keeps the external mode's tiny 1/c², which eigh rounds away.
        quotient = 0.0
        for i in range(points):
            quotient += unknowns[i] * dense.inner_product(full[i], unknowns)
        slowness[n] = math.sqrt(max(quotient, 0.0))
    return slowness, modes


@helper_without_refcounts
def _add_horizontal_term(
    matrix: Array,
    x: Array,
    stretched_depth: Array,
    first: int,
    curvature: float,
    stretch: Stretch,
    basis: Basis,
    work: Array,
) -> None:
    """Add ∬ FₓQₓ dx dz to the ``matrix`` of the element that begins at the node ``first``.

    The levels of constant ζ slope, so at a fixed depth Fₓ = ∂F/∂x − T F, with the tilt operator
    T = ζ (Ξₓ/Ξ) ∂/∂ζ. With W for the weights of ∬ dx dz, and primes for ∂/∂x, the block that joins
    the nodes a and b is a sum over Gauss points of

        Sₐ S_b TᵀW T − Sₐ′ S_b W T − Sₐ S_b′ TᵀW + Sₐ′ S_b′ W.

    Two Gauss points, not three, keep steep elements from locking (being far too stiff), where the
    two parts of Fₓ nearly cancel. Round an island, W has the factor 1 + ``curvature`` × x.
    """
    points, length = len(basis.zeta), x[first + 2] - x[first]
    bottom = points - 1
    tilt, dz = work[0], work[5, 0]
    w_t, t_w, t_w_t, w = work[1], work[2], work[3], work[4]  # W T, TᵀW, TᵀW T and W
    zeta, derivative = basis.zeta, basis.derivative
    for t in GAUSS_POINTS:
        shape, slope = shape_values(t), shape_slopes(t, length)
        local_depth = element_sum(shape, stretched_depth, first)
        _fill_dz(local_depth, stretch, basis, dz)
        deepening = element_sum(slope, stretched_depth, first) / local_depth  # Ξₓ/Ξ
        dx = length / 2 * (1 + curvature * (x[first] + t * length))

        # The bottom's unknown stands for the constant. It has no tilt, and its rows of W and of
        # W T are sums over the column.
        column_area = 0.0
        for i in range(points):
            area = dz[i] * dx
            for j in range(0, points, 4):
                row = product(deepening * zeta[i], load(derivative, (i, j)))
                store(tilt, (i, j), row)
                store(w_t, (i, j), product(area, row))
                store(t_w_t, (i, j), 0.0)
            tilt[i, bottom] = w_t[i, bottom] = 0.0
            w[i, i] = w[i, bottom] = w[bottom, i] = area
            column_area += area
        w[bottom, bottom] = column_area
        dense.add_product(t_w_t, tilt, w_t, False)
        for i in range(bottom):
            for j in range(0, points, 4):
                store(w_t, (bottom, j), add(load(w_t, (bottom, j)), load(w_t, (i, j))))
        for i in range(points):
            for j in range(points):
                t_w[i, j] = w_t[j, i]

        for a in range(3):
            for b in range(a, 3):
                shape_shape, slope_shape = shape[a] * shape[b], -slope[a] * shape[b]
                shape_slope, slope_slope = -shape[a] * slope[b], slope[a] * slope[b]
                for i in range(points):
                    for j in range(0, points, 4):
                        entry = (a * points + i, b * points + j)
                        q = multiply_add(load(matrix, entry), shape_shape, load(t_w_t, (i, j)))
                        q = multiply_add(q, slope_shape, load(w_t, (i, j)))
                        q = multiply_add(q, shape_slope, load(t_w, (i, j)))
                        store(matrix, entry, multiply_add(q, slope_slope, load(w, (i, j))))


@helper_without_refcounts
def _add_vertical_term(
    matrix: Array, length: float, column_matrices: Array, first: int, f: float
) -> None:
    """Add f² ∫ ``column_matrices`` dx over an element, by Simpson's rule on its three nodes."""
    points = column_matrices.shape[1]
    for a in range(3):
        weight = f * f * length * _SIMPSON_WEIGHTS[a]
        for i in range(points):
            for j in range(0, points, 4):
                entry = (a * points + i, a * points + j)
                column = load(column_matrices, (first + a, i, j))
                store(matrix, entry, multiply_add(load(matrix, entry), weight, column))


@helper_without_refcounts
def _add_offshore_term(
    matrix: Array, dz: Array, offshore_modes: Array, decay: Array, projection: Array
) -> None:
    """Add Σⱼ κⱼ ⟨F, Zⱼ⟩ ⟨Q, Zⱼ⟩ to the first block of ``matrix``. ``projection`` is scratch."""
    points = len(dz)
    bottom = points - 1
    for n in range(points):
        for j in range(points):
            projection[j] = dz[j] * offshore_modes[n, j]
        kappa, of_constant = decay[n], 0.0  # the projection ⟨1, Z⟩, for the bottom's unknown
        for i in range(points):
            of_constant += projection[i]
        for i in range(bottom):
            for j in range(i, bottom):
                matrix[i, j] += kappa * projection[i] * projection[j]
            matrix[i, bottom] += kappa * projection[i] * of_constant
        matrix[bottom, bottom] += kappa * of_constant * of_constant


@helper_without_refcounts
def _add_wall_term(matrix: Array, dz: Array, factor: float) -> None:
    """Add ``factor`` × ∫ F Q dz to the first block of ``matrix``. No ``dz`` means no wall."""
    bottom = len(dz) - 1
    for j in range(len(dz)):
        matrix[bottom, bottom] += factor * dz[j]
        if j < bottom:
            matrix[j, j] += factor * dz[j]
            matrix[j, bottom] += factor * dz[j]


@helper_without_refcounts
def _move_to_next_element(matrix: Array, factor: Array, element: int) -> None:
    """Save an element's finished rows in ``factor``, and make its third node the next's first."""
    points = len(matrix) // 3
    for i in range(2 * points):
        for j in range(i - i % 4, 3 * points, 4):
            store(factor, (element, i, j), load(matrix, (i, j)))
            store(matrix, (i, j), 0.0)
    for i in range(points):
        for j in range(0, points, 4):
            store(matrix, (i, j), load(matrix, (2 * points + i, 2 * points + j)))
            store(matrix, (2 * points + i, 2 * points + j), 0.0)


@kernel
def factorise(
    x: Array,
    stretched_depth: Array,
    stretch: Stretch,
    basis: Basis,
    column_matrices: Array,
    f: float,
    wall_weights: Array,
    offshore_weights: Array,
    bottom_weights: Array,
    far_wall_weights: Array,
    curvature: float,
    shift: float,
    decay: Array,
    offshore_modes: Array,
    factor: Array,
) -> bool:
    """Fill ``factor`` with U, where UᵀU = K + σB, and tell whether that is positive definite.

    The whole matrix is never formed. Going offshore, each element adds its terms to a matrix for
    its own three nodes. No later element touches the first two, so they are eliminated at once.
    ``factor`` is in the panels of `dense.forward_substitute`, and σ is the ``shift``.
    """
    points, elements = len(basis.zeta), len(factor) - 1
    bottom = points - 1
    matrix, work = np.zeros((3 * points, 3 * points)), np.zeros((6, points, points))

    _add_wall_term(matrix, wall_weights, shift)  # σB on the wall
    for element in range(elements):
        first = 2 * element
        length = x[first + 2] - x[first]
        _add_horizontal_term(matrix, x, stretched_depth, first, curvature, stretch, basis, work)
        _add_vertical_term(matrix, length, column_matrices, first, f)
        matrix[bottom, bottom] += shift * bottom_weights[first]  # σB on the bottom
        matrix[points + bottom, points + bottom] += shift * bottom_weights[first + 1]
        if not dense.cholesky_rows(matrix, 2 * points):
            return False
        _move_to_next_element(matrix, factor, element)

    # Only the node at x = L is left.
    matrix[bottom, bottom] += shift * bottom_weights[-1]
    _add_wall_term(matrix, far_wall_weights, shift)
    _add_offshore_term(matrix, offshore_weights, offshore_modes, decay, work[0, 0])
    for i in range(points):
        for j in range(3 * points):
            factor[elements, i, j] = matrix[i, j]
    return dense.cholesky_rows(factor[elements, :points], points)

"""The fastest modes, by Lanczos's method.

With A = K + σB, the problem K F = (f/c) B F is A⁻¹B F = μ F, where μ = 1/(f/c + σ). The fastest
modes have the largest μ, so they come to dominate when A⁻¹B is applied again and again. Lanczos's
method keeps every vector of that sequence, and finds the best combinations of them.

In the language of finite elements, a right-hand side b is a *load*, and u = A⁻¹b is its *response*.
Each step makes a new load from the last response,

    βₖ₊₁ bₖ₊₁ = B uₖ − αₖ bₖ − βₖ bₖ₋₁,

with α and β such that bᵢ · uⱼ = δᵢⱼ. The tridiagonal matrix with α on its diagonal and β beside it
has eigenvalues (Ritz values) that tend to the largest μ, and its eigenvectors combine the responses
into the modes.

B touches only the wall and the bottom, so the loads are short *boundary vectors*. These hold the
wall's points from the surface down, and then the bottom at each further node. A channel's far wall
comes last, also from the surface down.
"""

import math

import numpy as np

from xctw.compute import dense
from xctw.compute.jit import helper, helper_without_refcounts, kernel
from xctw.conventions.constants import Array

# An irrational number. The fractional parts of j² times it look random, but are always the same.
_SCATTER = 0.7548776662466927


@helper_without_refcounts
def _solve_for_load(
    factor: Array, points: int, load: Array, response: Array, on_boundary: Array
) -> None:
    """Fill ``response`` with the unknowns A⁻¹ ``load``, and ``on_boundary`` with its values."""
    bottom, nodes = points - 1, len(response) // points
    far_wall, last_node = bottom + nodes, len(response) - points  # where each begins
    for j in range(len(response)):
        response[j] = 0.0
    for node in range(nodes):
        response[node * points + bottom] = load[bottom + node]
    for j in range(bottom):  # the bottom's unknown is part of every value on the wall
        response[j] = load[j]
        response[bottom] += load[j]
    for j in range(len(load) - far_wall):
        response[last_node + j] += load[far_wall + j] if j < bottom else 0.0
        response[last_node + bottom] += load[far_wall + j]
    dense.forward_substitute(factor, points, response)
    dense.back_substitute(factor, points, response)
    for node in range(nodes):
        on_boundary[bottom + node] = response[node * points + bottom]
    for j in range(bottom):
        on_boundary[j] = response[j] + response[bottom]
    for j in range(len(load) - far_wall):
        departure = response[last_node + j] if j < bottom else 0.0
        on_boundary[far_wall + j] = departure + response[last_node + bottom]


@helper_without_refcounts
def _orthogonalise(load: Array, step: int, loads: Array, on_boundary: Array, alpha: Array) -> None:
    """Take every earlier load out of the new ``load``, and note the last one's part in ``alpha``.

    In exact arithmetic the last two would be enough. Against rounding, all are taken out twice.
    """
    for sweep in range(2 * step):
        earlier = step - 1 - sweep % step
        overlap = dense.inner_product(load, on_boundary[earlier])
        if earlier == step - 1:
            alpha[earlier] += overlap
        for j in range(len(load)):
            load[j] -= overlap * loads[earlier, j]


@helper
def _ritz_pairs(alpha: Array, beta: Array, steps: int) -> tuple[Array, Array]:
    """Return the eigenvalues, ascending, and the eigenvectors of the tridiagonal matrix so far."""
    matrix = np.zeros((steps, steps))
    for i in range(steps):
        matrix[i, i] = alpha[i]
        if i:
            matrix[i, i - 1] = matrix[i - 1, i] = beta[i]
    return dense.symmetric_eigenpairs(matrix)


@helper_without_refcounts
def _to_signed_values(modes: Array) -> None:
    """Turn unknowns (mode, node, point) into values, positive at the surface at the coast."""
    count, nodes, points = modes.shape
    bottom = points - 1
    for n in range(count):
        sign = 1.0 if modes[n, 0, 0] + modes[n, 0, bottom] >= 0 else -1.0
        for node in range(nodes):
            at_bottom = modes[n, node, bottom]
            for j in range(bottom):
                modes[n, node, j] = sign * (modes[n, node, j] + at_bottom)
            modes[n, node, bottom] = sign * at_bottom


@kernel
def largest_eigenpairs(
    factor: Array,
    wall_weights: Array,
    bottom_weights: Array,
    far_wall_weights: Array,
    count: int,
    residual: float,
) -> tuple[Array, Array]:
    """Return the ``count`` largest μ, and their modes (mode, node, point), from A's ``factor``.

    The modes are positive at the surface at the coast, with ∮ F² dz = 1. ``residual`` bounds their
    error, and about its square that of μ. The first μ is NaN if too few positive ones were found.
    """
    points, nodes = len(wall_weights), len(bottom_weights)
    unknowns, most_steps = points * nodes, 10 * count + 40
    dz = np.zeros(points - 1 + nodes + len(far_wall_weights))  # B's diagonal, as a boundary vector
    for j in range(points):
        dz[j] = wall_weights[j]
    for node in range(nodes):
        dz[points - 1 + node] += bottom_weights[node]
    for j in range(len(far_wall_weights)):
        dz[points - 1 + nodes + j] = far_wall_weights[j]
    loads = np.empty((most_steps + 1, len(dz)))  # b
    on_boundary = np.empty((most_steps + 1, len(dz)))  # u, as boundary vectors
    responses = np.empty((most_steps + 1, unknowns))  # β u, over the whole section
    alpha, beta = np.zeros(most_steps), np.zeros(most_steps + 1)
    mu, modes = np.zeros(count), np.zeros((count, unknowns))

    for step in range(most_steps + 1):
        load = loads[step]
        for j in range(len(dz)):
            # The start is a scatter about a uniform pressure, so that no mode is left out.
            pressure = on_boundary[step - 1, j] if step else (j * j * _SCATTER) % 1
            load[j] = dz[j] * pressure
        _orthogonalise(load, step, loads, on_boundary, alpha)
        _solve_for_load(factor, points, load, responses[step], on_boundary[step])
        norm = beta[step] = math.sqrt(max(dense.inner_product(load, on_boundary[step]), 0.0))
        rounding = 1e-13 * abs(alpha[0]) if step else 0.0
        exhausted = step == most_steps or not norm > rounding

        # Convergence takes about two steps a mode, and is not tested for sooner.
        if step >= count and (exhausted or step >= 2 * count + 1):
            ritz_values, ritz_vectors = _ritz_pairs(alpha, beta, step)
            converged = True
            for n in range(step - count, step):
                # A pair's residual is β times the last entry of its vector.
                converged &= norm * abs(ritz_vectors[n, step - 1]) < residual * ritz_values[n]
            if converged:
                for n in range(count):
                    mu[n] = ritz_values[step - 1 - n]
                    for i in range(step):  # dividing by √μ turns FᵀA F = 1 into FᵀB F = 1
                        weight = ritz_vectors[step - 1 - n, i] / (beta[i] * math.sqrt(mu[n]))
                        for j in range(unknowns):
                            modes[n, j] += weight * responses[i, j]
                break
        if exhausted or not norm < math.inf:
            mu[0] = np.nan
            break
        for j in range(len(dz)):
            load[j] /= norm
            on_boundary[step, j] /= norm

    structures = modes.reshape(count, nodes, points)
    _to_signed_values(structures)
    return mu, structures

"""Where the finite elements begin and end across a section, and their shape functions in x.

An element spans the water column, and is quadratic in x, with a node at each end and one in the
middle. Its ends fall on the corners of the bottom. Each straight side between two corners is then
divided according to how fast the modes are expected to vary along it. The mesh stops where the
bottom turns flat for good, since the solution beyond is known exactly.

Lengths and angles are measured with depth scaled to ∫ N dz/f, in which the equation of the modes
is Laplace's if N is uniform.
"""

import math

import numpy as np

from xctw.compute.jit import helper, helper_without_refcounts, kernel
from xctw.conventions.constants import Array, Index
from xctw.modes.long_waves.profile import Profile, integral_to_depth

#: The two points of Gauss's rule on the interval from 0 to 1. Each has the weight 1/2.
GAUSS_POINTS = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))

# The number of elements that the coarsest mesh spends on:
_FOR_SHELF_WAVE = 4.0  # the phase of a barotropic shelf wave, over the whole section
_FOR_KELVIN_WAVE = 5.0  # the phase of an internal Kelvin wave, over the whole depth
_FOR_DEEPENING = 0.8  # a factor of e in depth
_FOR_CORNER = 0.5  # a factor of e in distance from a corner, for each radian that it turns
# Any corner counts for this many radians more, as the modes decay from it over a flat stretch.
_LEAST_TURN = 0.25
# The need for elements is summed over this many intervals of each side.
_SAMPLES = 16


@helper
def find_corners(x: Array, h: Array, tolerance: float) -> Index:
    """Return the points that outline the bottom to a relative ``tolerance`` (Douglas–Peucker).

    A chord is kept if the bottom stays close to it, and is otherwise split at the worst point.
    """
    end = len(h) - 1
    while end > 0 and abs(h[end - 1] - h[-1]) <= 1e-12 * h[-1]:  # leave out the flat bottom
        end -= 1
    # ``pending`` is a stack of the offshore ends of the chords that are still to be tested.
    corners, pending = np.zeros(end + 1, np.intp), np.empty(end + 1, np.intp)
    corner_count = 1
    pending[0] = end
    pending_count = 1 if end > 0 else 0
    while pending_count:
        a, b = corners[corner_count - 1], pending[pending_count - 1]
        worst, worst_error = a, tolerance
        slope = (h[b] - h[a]) / (x[b] - x[a])
        for k in range(a + 1, b):
            error = abs(h[k] - h[a] - slope * (x[k] - x[a])) / h[k]
            if error > worst_error * (1 + 1e-9):
                worst, worst_error = k, error
        if worst > a:
            pending[pending_count] = worst
            pending_count += 1
        else:
            corners[corner_count] = b
            corner_count += 1
            pending_count -= 1
    return corners[:corner_count]


@helper
def _scaled_depth(profile: Profile, h: float, f: float) -> float:
    """Return ∫ N dz/f, from the surface down to ``h``."""
    return integral_to_depth(profile, profile.n_integral, h) / f


@helper
def _sample_position(k: float) -> float:
    """Return the position of sample ``k`` along a side, from 0 to 1 and crowded at both ends."""
    t = k / _SAMPLES
    return t * t * t * (10 + t * (6 * t - 15))


@helper
def _elements_needed(
    x: Array, h: Array, corners: Index, profile: Profile, f: float, mode_factor: float
) -> Array:
    """Return the elements needed (side, sample), from the start of each side up to each sample."""
    sides = len(corners) - 1
    needed = np.zeros((sides, _SAMPLES + 1))
    angle = np.zeros(sides + 2)  # below the horizontal, of the wall, the sides and the flat bottom
    angle[0] = math.pi / 2
    shelf_phase = 1e-30  # a shelf wave's phase goes as ∫ √(hₓ/h) dx
    for side in range(sides):
        a, b = corners[side], corners[side + 1]
        descent = _scaled_depth(profile, h[b], f) - _scaled_depth(profile, h[a], f)
        angle[side + 1] = math.atan2(descent, x[b] - x[a])
        shelf_phase += math.sqrt((x[b] - x[a]) * abs(math.log(h[b] / h[a])))

    for side in range(sides):
        a, b = corners[side], corners[side + 1]
        scaled_a, scaled_b = _scaled_depth(profile, h[a], f), _scaled_depth(profile, h[b], f)
        length = math.hypot(x[b] - x[a], scaled_b - scaled_a)
        # Only a corner that juts into the water is singular, so a hollow one counts for less.
        turn_a, turn_b = angle[side + 1] - angle[side], angle[side + 2] - angle[side + 1]
        turn_a = max(turn_a, -0.3 * turn_a) + _LEAST_TURN
        turn_b = max(turn_b, -0.3 * turn_b) + _LEAST_TURN
        t0, h0, scaled0 = 0.0, h[a], scaled_a
        for k in range(1, _SAMPLES + 1):
            t1 = _sample_position(k)
            h1 = h[a] + t1 * (h[b] - h[a])
            scaled1 = _scaled_depth(profile, h1, f)
            deepening = abs(math.log(h1 / h0))
            waves = _FOR_SHELF_WAVE * math.sqrt((t1 - t0) * (x[b] - x[a]) * deepening) / shelf_phase
            waves += _FOR_KELVIN_WAVE * abs(scaled1 - scaled0) * f / profile.n_integral[-1]
            # Elements shrink toward a corner, but only to a twentieth of the water depth, within
            # which the vertical polynomials set the limit.
            core_a, core_b = scaled_a / 20 / length + 1e-3, scaled_b / 20 / length + 1e-3
            grading = turn_a * math.log((core_a + t1) / (core_a + t0))
            grading += turn_b * math.log((core_b + 1 - t0) / (core_b + 1 - t1))
            needed[side, k] = (
                needed[side, k - 1]
                + mode_factor * waves
                + _FOR_DEEPENING * deepening
                + _FOR_CORNER * grading
            )
            t0, h0, scaled0 = t1, h1, scaled1
    return needed


@kernel
def place_nodes(
    x: Array,
    h: Array,
    profile: Profile,
    f: float,
    mode_factor: float,
    density: int,
    tolerance: float,
) -> tuple[Array, Array]:
    """Return x and h at the ends and middles of the elements, 2 × elements + 1 of each.

    ``mode_factor`` scales the resolution for higher modes, ``density`` multiplies the elements, and
    the bottom's corners fall on element ends unless they stand out by less than ``tolerance``.
    """
    corners = find_corners(x, h, tolerance)
    needed = _elements_needed(x, h, corners, profile, f, mode_factor)
    elements = 0
    for side in range(len(needed)):
        elements += max(math.ceil(density * needed[side, -1]), density // 2)
    node_x, node_h = np.zeros(2 * elements + 1), np.empty(2 * elements + 1)

    # Each element of a side meets an equal part of that side's need.
    node = 0
    for side in range(len(needed)):
        a, b = corners[side], corners[side + 1]
        count = max(math.ceil(density * needed[side, -1]), density // 2)
        k = 0
        for element in range(1, count + 1):
            target = needed[side, -1] * element / count
            while k < _SAMPLES - 1 and needed[side, k + 1] < target:
                k += 1
            fraction = (target - needed[side, k]) / (needed[side, k + 1] - needed[side, k])
            node_x[node + 2] = x[a] + _sample_position(k + fraction) * (x[b] - x[a])
            node_x[node + 1] = (node_x[node] + node_x[node + 2]) / 2
            node += 2

    # The depths are those of the bottom itself, not of its outline.
    k = 0
    for node in range(len(node_x)):
        while k < len(x) - 2 and x[k + 1] < node_x[node]:
            k += 1
        node_h[node] = h[k] + (h[k + 1] - h[k]) * (node_x[node] - x[k]) / (x[k + 1] - x[k])
    return node_x, node_h


@helper
def shape_values(t: float) -> tuple[float, float, float]:
    """Return an element's three shape functions at ``t``, which runs from 0 to 1 across it.

    Each is the quadratic that is 1 at its own node, and 0 at the other two.
    """
    return (1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)


@helper
def shape_slopes(t: float, length: float) -> tuple[float, float, float]:
    """Return the shape functions' derivatives in x, for an element of the given length."""
    return (4 * t - 3) / length, (4 - 8 * t) / length, (4 * t - 1) / length


@helper_without_refcounts
def element_sum(weights: tuple[float, float, float], values: Array, first: int) -> float:
    """Return the weighted sum of the ``values`` at an element's nodes, from the node ``first``.

    With `shape_values` as the weights this interpolates, and with `shape_slopes` it differentiates.
    """
    return (
        weights[0] * values[first] + weights[1] * values[first + 1] + weights[2] * values[first + 2]
    )

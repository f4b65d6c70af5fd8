"""Vertical modes over a flat bottom, by shooting, on plain arrays.

**The problem** is that of Kundu, Allen and Smith (1975). With z the height above the bottom and H
the water depth, the structure Z(z) of pressure and horizontal velocity obeys

    (f² Z_z / N²)_z + γ² Z = 0                       their (5.3)
    Z_z = 0 at z = 0 and z = H                       their (5.4)
    (1/H) ∫ Zₙ Zₘ dz = δₙₘ                           their (5.6)

The phase speed is c = f/γ. We use the eigenvalue λ = γ²/f² = 1/c², which does not depend on f.

**The form that is solved.** Let W = −Z_z/(λN²), the structure of vertical displacement. Then

    W_z = Z,    Z_z = −λN² W                         (1)
    W = 0 at z = 0                                   (2)
    W = compliance × Z/λ at z = H                    (3)

Nothing is divided by N², so it may be zero, jump or spike. The paper has a rigid lid, whose
compliance is zero, and (2) and (3) are then its (5.4). We add a free surface, whose compliance
is 1/g, and an open top, whose compliance is infinite so that Z = 0 there.

**Counting.** Mode 0 is barotropic, and Z of mode n changes sign n times. The paper counts from 1,
so its mode n + 1 is our mode n. Z is positive at the top.

**Shooting.** For a trial λ, integrate (1) up from W = 0, Z = 1, and adjust λ until (3) holds. The
paper does this by Runge–Kutta steps and trial and error. Here, for each mode:

1. `_integrate_layer` takes the steps, by Magnus's method.
2. `_find_slowness` adjusts λ by Newton's method. It counts the zeros of W to tell which mode a
   trial is near, so none is missed.
3. `_join_shots` shoots down from the top too, and keeps the accurate part of each shot.
4. `_normalise` applies (5.6).

In the code, ``w`` is W, ``z`` is Z (never the height), ``h`` is H and ``lam`` is λ. The arrays hold
depth rather than height, so node 0 is at the top.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xctw.compute.interrupts import stop_flag
from xctw.compute.jit import helper, kernel
from xctw.compute.threads import run_one
from xctw.conventions.constants import GRAVITY, Array, Mask

# The most phase, N Δz/c in rad, in one step. The error goes as its fourth power.
_MAX_PHASE = 0.125
# The same, times the relative change of N², which is what counts on the flank of a spike.
_MAX_RAMP = 0.01
# The relative error allowed in c.
_TOLERANCE = 1e-10
_MAX_TRIALS = 200
# In (3), a compliance this large leaves Z = 0 to rounding error.
_OPEN_TOP = 1e30
# The rows of the work array ``nodes``, whose columns run from the top (0) to the bottom (the number
# of layers). N² is linear in each layer. The last two rows hold the shot from the top.
_DEPTH, _N2, _W, _Z, _W_FROM_TOP, _Z_FROM_TOP = range(6)


class VerticalModes(NamedTuple):
    """Modes 0..n of some columns. Z has a mean square of 1 and is positive at the top."""

    speed: Array  # c (column, mode)
    structure: Array  # Z (column, mode, point)
    displacement: Array  # W/H (column, mode, point)

    @classmethod
    def unsolved(cls, columns: int, modes: int, points: int) -> "VerticalModes":
        """Return arrays of NaN, for a solver to fill in."""
        return cls(
            speed=np.full((columns, modes), np.nan),
            structure=np.full((columns, modes, points), np.nan),
            displacement=np.full((columns, modes, points), np.nan),
        )


def flat_bottom_modes(
    depth: ArrayLike,
    n2: ArrayLike,
    bottom: ArrayLike,
    at: ArrayLike,
    n: int,
    *,
    rigid_lid: bool = True,
    gravity: float = GRAVITY,
) -> VerticalModes:
    """Return modes 0..n for ``n2`` (column, depth), down to ``bottom``, at the depths ``at``.

    N² is zero or more, linear between its depths and constant beyond them. A repeated depth makes
    a jump. ``at`` is (point) or (column, point), in any order; outside the water it gives NaN.
    Under a rigid lid, mode 0 is that of unstratified water. A column with negative or NaN N², or
    without a positive depth, is NaN, and so are the baroclinic modes where N² is zero throughout.
    """
    depth, n2 = np.array(depth, dtype=float), np.array(n2, dtype=float, order="C", ndmin=2)
    if n2.shape[1:] != depth.shape or not depth.size or not (np.diff(depth, prepend=0) >= 0).all():
        raise ValueError("depth must be zero or more, ascend, and match the last axis of n2.")
    bottom = np.array(np.broadcast_to(bottom, len(n2)), dtype=float)
    usable_n2 = ((n2 >= 0) & (n2 < np.inf)).all(axis=1)
    bottom[~usable_n2 | np.isinf(bottom)] = np.nan  # the kernel skips these columns
    at = np.atleast_1d(at)
    at = np.array(np.broadcast_to(at, (len(n2), at.shape[-1])), dtype=float, order="C")

    modes = VerticalModes.unsolved(len(n2), n + 1, at.shape[1])
    compliance = 0.0 if rigid_lid else 1 / gravity
    _fill_modes(modes, depth, n2, bottom, at, compliance)
    if rigid_lid:
        _set_barotropic_mode(modes, bottom, at, gravity)
    return modes


def open_top_modes(depth: Array, n2: Array, at: Array, n: int) -> VerticalModes:
    """Return the first ``n`` modes of one column whose top is open: Z = 0 there, and W is free.

    That is a stratified layer under a deep neutral one. The last ``depth`` is the bottom, and the
    rest is as in `flat_bottom_modes`, except that W is positive at the top.
    """
    depth, n2, at = (np.array(values, dtype=float) for values in (depth, n2, at))
    modes = VerticalModes.unsolved(1, n, len(at))
    _fill_modes(modes, depth, n2[None], depth[-1:], at[None], _OPEN_TOP)
    return modes


def _fill_modes(
    modes: VerticalModes, depth: Array, n2: Array, bottom: Array, at: Array, compliance: float
) -> None:
    nodes = np.empty((6, len(depth) + 2))  # room for one at each depth, the top and the bottom
    run_one(
        "vertical modes",
        lambda: _solve_columns(depth, n2, bottom, at, compliance, nodes, stop_flag(), *modes),
    )


def _set_barotropic_mode(modes: VerticalModes, bottom: Array, at: Array, gravity: float) -> None:
    """Fill in mode 0 under a rigid lid: Z = 1, and W/H = z/H.

    The paper's γ = 0 would make c infinite, so we give it √(gH), as with a free surface.
    """
    h = np.where(bottom > 0, bottom, np.nan)[:, None]
    structure = np.where(in_water(at, h), 1.0, np.nan)
    modes.speed[:, 0] = np.sqrt(gravity * h[:, 0])
    modes.structure[:, 0] = structure
    modes.displacement[:, 0] = structure * np.maximum(1 - at / h, 0)


@helper
def in_water(depth: Array, bottom: Array) -> Mask:
    """Tell which depths are in the water, allowing for single precision."""
    return (depth >= 0) & (depth <= bottom * (1 + 1e-6))


@kernel
def _solve_columns(
    depth: Array,
    n2: Array,
    bottom: Array,
    at: Array,
    compliance: float,
    nodes: Array,
    given_up: Mask,
    speed: Array,
    structure: Array,
    displacement: Array,
) -> None:
    """Fill in ``speed``, ``structure`` and ``displacement`` for the modes that exist."""
    for column in range(len(bottom)):
        if given_up[0]:
            return
        h = bottom[column]
        if not h > 0:
            continue
        layers = _place_nodes(depth, n2[column], h, nodes)
        n_integral, n2_integral = _stratification_integrals(nodes, layers)
        stratified = n_integral > 0
        typical_n = n2_integral / n_integral if stratified else 1.0
        first_mode = 0 if compliance > 0 else 1  # under a rigid lid, mode 0 needs no shooting
        mode_count = speed.shape[1] if stratified else 1

        slowness = 0.0  # 1/c, which rises from each mode to the next
        for mode in range(first_mode, mode_count):
            if mode > 0:
                guess = slowness + math.pi / n_integral  # in WKB theory, 1/cₙ = nπ / ∫N dz
            elif compliance == _OPEN_TOP:
                guess = 1 / math.sqrt(n2_integral * h)  # c² = g′H, with g′ = ∫N² dz
            else:
                guess = math.sqrt(compliance / h)  # c² = gH
            slowness = _find_slowness(nodes, layers, mode, compliance, typical_n, slowness, guess)
            if not slowness > 0:
                break
            speed[column, mode] = 1 / slowness
            lam = slowness * slowness
            _join_shots(nodes, layers, lam, compliance)
            _normalise(nodes, layers, lam)
            for k in range(at.shape[1]):
                if in_water(at[column, k], h):
                    w, z = _mode_at_depth(nodes, layers, lam, at[column, k])
                    structure[column, mode, k] = z
                    displacement[column, mode, k] = w / h


@helper
def _place_nodes(depth: Array, n2: Array, bottom: float, nodes: Array) -> int:
    """Set the depth and N² of the nodes, from the top to the bottom, and count the layers."""
    nodes[_DEPTH, 0], nodes[_N2, 0] = 0.0, n2[0]
    k = 0
    while k < len(depth) and depth[k] < bottom:
        nodes[_DEPTH, k + 1], nodes[_N2, k + 1] = depth[k], n2[k]
        k += 1
    nodes[_DEPTH, k + 1], nodes[_N2, k + 1] = bottom, nodes[_N2, k]
    if k < len(depth):  # the profile goes on below the bottom, so interpolate N² to it
        fraction = (bottom - nodes[_DEPTH, k]) / (depth[k] - nodes[_DEPTH, k])
        nodes[_N2, k + 1] += (n2[k] - nodes[_N2, k]) * fraction
        nodes[_N2, k + 1] = max(nodes[_N2, k + 1], 0.0)
    return k + 1


@helper
def _stratification_integrals(nodes: Array, layers: int) -> tuple[float, float]:
    """Return ∫N dz and ∫N² dz over the column, well enough for a first guess."""
    n_integral, n2_integral = 0.0, 0.0
    for k in range(layers):
        mean_n2 = (nodes[_N2, k] + nodes[_N2, k + 1]) / 2
        thickness = nodes[_DEPTH, k + 1] - nodes[_DEPTH, k]
        n2_integral += mean_n2 * thickness
        n_integral += math.sqrt(mean_n2) * thickness
    return n_integral, n2_integral


@helper
def _integrate_layer(
    w: float, z: float, q_start: float, q_end: float, rise: float
) -> tuple[float, float, float, int]:
    """Carry W and Z by (1) over a height ``rise``, along which q = λN² changes linearly.

    Return W and Z at the end, the energy ∫ (Z² + qW²) dz, and the number of zeros of W on the way.
    A negative ``rise`` goes down. In a step dz, over which q has the mean q̄ and changes by Δq,
    Magnus's fourth-order method multiplies the vector (W, Z) by

        exp Ω = cos θ + Ω sin θ / θ,    Ω = [[s, dz], [−q̄ dz, −s]],

    where s = dz² Δq/12 and θ² = q̄ dz² − s². That is exact where N² is constant.
    """
    steps = 1
    dz = rise
    dq = q_end - q_start
    q_max = max(q_start, q_end)
    phase_squared = q_max * (rise / _MAX_PHASE) ** 2
    ramp_squared = (dq * rise / _MAX_RAMP) ** 2
    if phase_squared > 1 or ramp_squared > q_max:  # one step would break one of the two limits
        steps = 1 + int(math.sqrt(max(phase_squared, math.sqrt(ramp_squared / q_max))))
        dz, dq = rise / steps, dq / steps

    s = dz * dz * dq / 12
    energy, zeros = 0.0, 0
    for _ in range(steps):
        q_mean = q_start + dq / 2
        theta2 = dz * dz * q_mean - s * s
        # θ is small, so Taylor series serve for cos θ and sin θ / θ.
        cosine = 1 - theta2 * (1 / 2 - theta2 * (1 / 24 - theta2 * (1 / 720)))
        sinc = 1 - theta2 * (1 / 6 - theta2 * (1 / 120 - theta2 * (1 / 5040)))
        next_w = (cosine + sinc * s) * w + (sinc * dz) * z  # W_z = Z
        next_z = (cosine - sinc * s) * z - (sinc * dz * q_mean) * w  # Z_z = −λN²W
        # The trapezoidal rule. Its correction from the slopes at the ends turns Δq/2 into Δq/3.
        potential = (q_mean - dq / 3) * w * w + (q_mean + dq / 3) * next_w * next_w
        energy += dz / 2 * (z * z + next_z * next_z + potential)
        zeros += (next_w < 0) != (w < 0)  # one more if W changed sign
        w, z = next_w, next_z
        q_start += dq
    return w, z, energy, zeros


@helper
def _shoot_up(nodes: Array, layers: int, lam: float) -> tuple[float, int]:
    """Store W and Z of a shot from the bottom. Return λ ∫N²W² dz and the number of zeros of W."""
    w, z = 0.0, 1.0  # the bottom condition (2)
    nodes[_W, layers], nodes[_Z, layers] = w, z
    energy, zeros = 0.0, 0
    for k in range(layers - 1, -1, -1):
        rise = nodes[_DEPTH, k + 1] - nodes[_DEPTH, k]
        q_below, q_above = lam * nodes[_N2, k + 1], lam * nodes[_N2, k]
        w, z, layer_energy, layer_zeros = _integrate_layer(w, z, q_below, q_above, rise)
        nodes[_W, k], nodes[_Z, k] = w, z
        energy += layer_energy
        zeros += layer_zeros
    # By (1), (WZ)_z = Z² − λN²W². So the two parts of the energy differ by WZ at the top.
    return (energy - w * z) / 2, zeros


@helper
def _find_slowness(
    nodes: Array,
    layers: int,
    mode: int,
    compliance: float,
    typical_n: float,
    low: float,
    guess: float,
) -> float:
    """Return the mode's 1/c, known to be above ``low``, and leave its shot in ``nodes``.

    Prüfer's angle φ is defined by tan φ = mW/Z, where m = ``typical_n``/c is a vertical wavenumber.
    It is zero at the bottom, and passes a multiple of π at each zero of W. The top condition (3)
    for mode n, and for no other, is

        φ(H) = nπ + arctan(m × compliance/λ).

    The left side is too small if 1/c is, and too large otherwise, so every trial narrows a bracket
    round the root. Newton's method works within the bracket. The result is NaN if it fails.
    """
    high = math.inf
    slowness = guess
    for _ in range(_MAX_TRIALS):
        lam = slowness * slowness
        m = slowness * typical_n
        potential_energy, zeros = _shoot_up(nodes, layers, lam)
        mw, z = m * nodes[_W, 0], nodes[_Z, 0]
        angle_past_last_zero = math.atan2(abs(mw), -z if zeros % 2 else z)
        tan_top = m * compliance / lam
        error = (zeros - mode) * math.pi + angle_past_last_zero - math.atan(tan_top)
        if error < 0:
            low = slowness
        else:
            high = slowness

        # The derivative of the error by ln(1/c), with m held fixed.
        slope = 2 * (m * potential_energy / (mw * mw + z * z) + tan_top / (1 + tan_top * tan_top))
        relative_step = -error / slope
        converged = abs(relative_step) < _TOLERANCE and abs(error) < 0.1
        if converged or high - low < 1e-3 * _TOLERANCE * low:
            return slowness
        trial = slowness * (1 + min(relative_step, 1.0))
        # Near another mode the angle is steep, and Newton's steps would only creep.
        creeping = abs(error) > 1 and abs(relative_step) < 1e-3
        if not low < trial < high or creeping:
            trial = min((low + high) / 2, 2 * slowness)  # bisect, or double while high is infinite
        slowness = trial
    return math.nan


@helper
def _join_shots(nodes: Array, layers: int, lam: float, compliance: float) -> None:
    """Replace the upper part of the shot from the bottom with a shot from the top.

    Where a mode dies away from its pycnocline, a shot is swamped by the solution that grows. So
    each of the two is kept only as far as the mode's peak, where their product is largest.
    """
    h = nodes[_DEPTH, layers]
    w_weight = 1 / (h * h)  # W/H is comparable with Z
    w, z = compliance / lam, 1.0  # the top condition (3), with Z positive
    largest_product, peak_node, lower_scale = -1.0, 0, 1.0
    for k in range(layers + 1):
        if k > 0:
            rise = nodes[_DEPTH, k - 1] - nodes[_DEPTH, k]
            w, z, _, _ = _integrate_layer(w, z, lam * nodes[_N2, k - 1], lam * nodes[_N2, k], rise)
        nodes[_W_FROM_TOP, k], nodes[_Z_FROM_TOP, k] = w, z
        product = w_weight * w * nodes[_W, k] + z * nodes[_Z, k]
        if abs(product) > largest_product:
            largest_product, peak_node = abs(product), k
            lower_scale = (w_weight * w * w + z * z) / product  # makes the two shots meet here
    for k in range(layers + 1):
        nodes[_W, k] = nodes[_W_FROM_TOP, k] if k < peak_node else lower_scale * nodes[_W, k]
        nodes[_Z, k] = nodes[_Z_FROM_TOP, k] if k < peak_node else lower_scale * nodes[_Z, k]


@helper
def _normalise(nodes: Array, layers: int, lam: float) -> None:
    """Scale W and Z so that (1/H) ∫Z² dz = 1, which is the paper's (5.6)."""
    energy = 0.0
    for k in range(1, layers + 1):
        rise = nodes[_DEPTH, k] - nodes[_DEPTH, k - 1]
        q_below, q_above = lam * nodes[_N2, k], lam * nodes[_N2, k - 1]
        energy += _integrate_layer(nodes[_W, k], nodes[_Z, k], q_below, q_above, rise)[2]
    # As in `_shoot_up`, 2 ∫Z² dz is the energy plus WZ at the top.
    scale = math.sqrt(2 * nodes[_DEPTH, layers] / (energy + nodes[_W, 0] * nodes[_Z, 0]))
    for k in range(layers + 1):
        nodes[_W, k] *= scale
        nodes[_Z, k] *= scale


@helper
def _mode_at_depth(nodes: Array, layers: int, lam: float, depth: float) -> tuple[float, float]:
    """Return W and Z at a depth, by integrating (1) down from the node above it."""
    above, below = 0, layers + 1
    while below - above > 1:  # bisection
        middle = (above + below) // 2
        if nodes[_DEPTH, middle] <= depth:
            above = middle
        else:
            below = middle
    w, z = nodes[_W, above], nodes[_Z, above]
    if above == layers:
        return w, z
    node_depth, node_n2 = nodes[_DEPTH, above], nodes[_N2, above]
    fraction = (depth - node_depth) / (nodes[_DEPTH, above + 1] - node_depth)
    n2 = node_n2 + fraction * (nodes[_N2, above + 1] - node_n2)
    return _integrate_layer(w, z, lam * node_n2, lam * n2, node_depth - depth)[:2]

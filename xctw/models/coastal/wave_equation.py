"""The forced, coupled wave equations of the coastal modes, solved along their characteristics.

The problem
-----------
The amplitude φₙ(y, t) of each mode obeys

    (1/cₙ) ∂φₙ/∂t + ∂φₙ/∂y + Σₘ aₙₘ φₘ = bₙ τ,

with the sea at rest at t = 0, and φₙ given at the first section. The distance y runs the way the
waves travel, and τ is the wind stress along +y. The phase speed cₙ, the wind coupling bₙ and the
friction aₙₘ vary with y. The diagonal aₙₙ damps mode n, and the rest of aₙₘ couples the modes.

This is equation (6) of Illig et al. (2018), who follow Clarke and Van Gorder (1986). We use |f| and
a positive cₙ on every coast, and differ from the printed equations in three ways:

- Their (6) has −(1/cₙ) ∂φₙ/∂t.
- Our friction is aₙₘ = f⁻² ∫ r (dFₙ/dx) (∂Fₘ/∂x) dx along the bottom, where Fₙ is the pressure
  structure, r is the drag, and d/dx follows the bottom. A positive aₙₙ damps. Their (7) has r
  twice. With r once, and Fₙ uniform on the wall, integration by parts turns it into −aₙₘ.
- The first index of our aₙₘ is the mode that is acted on, as in (7). The sum in (6) has aₘₙ.

Both minus signs belong to waves that travel toward −y, although the paper's y is poleward, the way
its waves go. Reversing y and τ removes them.

The method
----------
Mode n takes the time θₙ(y) = ∫ dy/cₙ to come from the first section. At a fixed retarded time
t − θₙ(y) we travel with the wave, and its equation is an ordinary one:

    dφₙ/dy + aₙₙ φₙ = Sₙ,    with the source Sₙ = bₙ τ − Σₘ a′ₙₘ φₘ,

where a′ is a without its diagonal. From node j − 1 to node j, a distance Δy, we take the decay
exactly and the source by the trapezoidal rule:

    φₙ(j) = Eₙ ψₙ(j − 1) + (Δy/2) Sₙ(j),    Eₙ = exp(−∫ aₙₙ dy).                          (A)

Here ψₙ = φₙ + (Δy/2) Sₙ is what leaves a node, with the Δy of the step after it. The source Sₙ(j)
holds the other modes at the same node and the same clock time t, so (A) is a small linear system:

    (I + (Δy/2) a′) φ(j) = E ψ(j − 1) + (Δy/2) b τ.                                       (B)

What leaves node j then has the source of the half steps on both sides of it:

    ψₙ(j) = Eₙ ψₙ(j − 1) + (Δy_before/2 + Δy_after/2) Sₙ(j).                              (C)

Each ψₙ is stored in its own retarded time, in which a free wave stands still. So it is never
smeared, however long the coast, and no time step is too long to be stable. Only the source and the
output are interpolated between retarded time and clock time.
"""

from typing import NamedTuple

import numpy as np

from xctw.compute.interrupts import stop_flag
from xctw.compute.jit import helper, kernel
from xctw.compute.threads import run_all
from xctw.conventions.constants import Array, Index, Mask

# The number of samples in the Lagrange interpolation in time. `_add_interpolated` spells out eight.
_TAPS = 8
# Time steps computed before the record and after it, in which the ripples from its ends die away.
_PAD = 16
# From one node to the next, the slowest mode takes at most this fraction of a time step,
# and friction changes an amplitude by at most this fraction.
_MAX_TRAVEL = 0.25
_MAX_DECAY = 0.05
# A long record is run in pieces of at least this many time steps.
_PIECE_STEPS = 1500
# The limit on nodes × time steps × modes, where setting up a node counts as so many time steps.
_MAX_WORK = 5e10
_SETUP_STEPS = 1000


class Waveguide(NamedTuple):
    """The coefficients of the wave equation at the sections. They are linear between them."""

    y: Array  # (section,), ascending
    slowness: Array  # 1/cₙ, (section, mode)
    wind_coupling: Array  # bₙ, (section, mode)
    friction: Array  # aₙₘ, (section, mode, mode)


class Nodes(NamedTuple):
    """The points at which the equation is stepped: the sections, and more points between them."""

    section: Index  # the last section at or before each node
    fraction: Array  # of the way from that section to the next
    half_steps: Array  # Δy/2, (node, 2): for the step before the node, and for the step after it
    delay: Array  # θₙ in time steps, (node, mode)
    survival: Array  # Eₙ, (node, mode): the fraction of an amplitude left after the step before
    wind_coupling: Array  # bₙ, (node, mode)
    exchange: Array  # a′, with any scattering added, (node, mode, mode)
    implicit: Array  # (I + (Δy/2) a′)⁻¹ for the step before, (node, mode, mode)


def travel_time(guide: Waveguide) -> Array:
    """Return θₙ = ∫ dy/cₙ (section, mode), the seconds that each mode takes from the first."""
    return _cumulative_integral(guide.y, guide.slowness)


def _cumulative_integral(y: Array, values: Array) -> Array:
    """Integrate ``values`` (point, mode) from the first point to each, by the trapezoidal rule."""
    trapezoids = np.diff(y)[:, None] * (values[1:] + values[:-1]) / 2
    return np.concatenate([np.zeros_like(values[:1]), np.cumsum(trapezoids, axis=0)])


def alongshore_nodes(
    guide: Waveguide, dt: float, n_times: int, transfer: Array | None = None
) -> Nodes:
    """Divide the coast finely enough for ``n_times`` steps of ``dt`` seconds, and prepare (A)–(C).

    The amplitudes are multiplied by ``transfer`` (section, mode, mode) as they leave each section.
    """
    section, fraction = _subdivide(guide, dt, n_times)

    def at_nodes(values: Array) -> Array:
        weight = fraction.reshape(-1, *[1] * (values.ndim - 1))
        following = (section + 1) % len(values)  # the last node wraps round, with no weight
        return (1 - weight) * values[section] + weight * values[following]

    y, slowness, wind_coupling, friction = map(at_nodes, guide)
    half_steps = np.column_stack([np.diff(y, prepend=y[0]), np.diff(y, append=y[-1])]) / 2
    delay = _cumulative_integral(y, slowness) / dt

    decay = _cumulative_integral(y, np.diagonal(friction, axis1=1, axis2=2))  # ∫ aₙₙ dy
    survival = np.exp(-np.diff(decay, axis=0, prepend=0))

    identity = np.eye(slowness.shape[1])
    exchange = friction * (1 - identity)
    implicit = np.linalg.inv(identity + half_steps[:, :1, None] * exchange)
    if transfer is not None:
        at_section = fraction == 0
        exchange[at_section] += _scattering_as_exchange(
            transfer, exchange[at_section], half_steps[at_section]
        )
    return Nodes(
        section=section,
        fraction=fraction,
        half_steps=half_steps,
        delay=np.ascontiguousarray(delay),
        survival=np.ascontiguousarray(survival),
        wind_coupling=np.ascontiguousarray(wind_coupling),
        exchange=np.ascontiguousarray(exchange),
        implicit=np.ascontiguousarray(implicit),
    )


def _subdivide(guide: Waveguide, dt: float, n_times: int) -> tuple[Index, Array]:
    """Return each node's section, and the fraction of the way from there to the next section."""
    nodes_per_metre = np.maximum(
        guide.slowness.max(axis=1) / (_MAX_TRAVEL * dt),
        np.abs(guide.friction).sum(axis=2).max(axis=1) / _MAX_DECAY,
    )
    # The number of nodes from each section up to the next.
    counts = np.ceil(np.diff(guide.y) * np.maximum(nodes_per_metre[1:], nodes_per_metre[:-1]))
    if counts.sum() * (n_times + _SETUP_STEPS) * guide.slowness.shape[1] > _MAX_WORK:
        raise ValueError(
            f"{n_times} steps of {dt:g} s would need {counts.sum():.3g} points along the coast. "
            "Average the forcing to longer steps, and check the units of time and of friction."
        )
    counts = np.append(counts, 1).astype(np.intp)  # the last section is one node
    section = np.repeat(np.arange(len(counts)), counts)
    first_node = np.cumsum(counts) - counts
    fraction = (np.arange(len(section)) - first_node[section]) / counts[section]
    return section, fraction


def _scattering_as_exchange(transfer: Array, exchange: Array, half_steps: Array) -> Array:
    """Return what to add to a′ in (C), so that φ is multiplied by ``transfer`` at each node.

    The amplitudes jump by (transfer − I) φ, and the half step after the node feels the friction on
    that jump too. So ψ gains (I − (Δy_after/2) a′) (transfer − I) φ, which we write as a source.
    """
    identity = np.eye(exchange.shape[1])
    half_before, half_after = half_steps[:, 0, None, None], half_steps[:, 1, None, None]
    return (half_after * exchange - identity) @ (transfer - identity) / (half_before + half_after)


def integrate(nodes: Nodes, stress: Array | None, inflow: Array | None, out: Array) -> None:
    """Fill ``out`` (section, mode, time) with the amplitudes, starting from rest.

    ``stress`` is (section, time), or has one row for the whole coast; ``inflow`` is (mode, time).
    """
    n_modes, n_times = out.shape[1:]
    # No signal stays on the coast for longer than the slowest mode takes to cross it. So the record
    # can be run in pieces that overlap by that time, fit the processor's cache and share its cores.
    overlap = int(np.diff(nodes.delay, axis=0).max(axis=1).sum()) + 2 * _PAD
    n_pieces = max(n_times // max(_PIECE_STEPS, 4 * overlap), 1)

    def run_piece(piece: int) -> None:
        start, stop = piece * n_times // n_pieces, (piece + 1) * n_times // n_pieces
        window = slice(max(start - overlap, 0), min(stop + 2 * _PAD, n_times))
        piece_stress = _padded_window(stress, window, n_rows=1)
        piece_inflow = _padded_window(inflow, window, n_rows=n_modes)
        spin_up = _PAD + start - window.start
        _march(nodes, piece_stress, piece_inflow, spin_up, out, start, stop, stop_flag())

    run_all("propagate", run_piece, n_pieces, None, "piece")
    out[:, :, 0] = 0  # the initial condition
    out[0] = 0 if inflow is None else inflow  # the boundary condition


def _padded_window(forcing: Array | None, window: slice, n_rows: int) -> Array:
    """Return a window of a forcing, with rest before it and continued past its end without a kink.

    A forcing that is not given is ``n_rows`` of zeros.
    """
    n_times = window.stop - window.start
    series = np.zeros((n_rows, n_times)) if forcing is None else forcing[:, window]
    padded = np.zeros((len(series), n_times + 2 * _PAD))
    padded[:, _PAD:-_PAD] = series
    padded[:, _PAD] /= 2  # the middle of the jump from rest
    tail = np.pad(series[:, -_PAD - 1 :], [(0, 0), (0, _PAD)], "reflect", reflect_type="odd")
    padded[:, -_PAD:] = tail[:, -_PAD:]
    return padded


@kernel
def _march(
    nodes: Nodes,
    stress: Array,
    inflow: Array,
    spin_up: int,
    out: Array,
    start: int,
    stop: int,
    given_up: Mask,
) -> None:
    """Step along the coast by (B) and (C) of the module's docstring, for all times at once.

    The times ``start`` to ``stop`` of ``out`` are filled. The first ``spin_up`` steps of the
    forcing come before them.
    """
    n_modes, n_times = inflow.shape
    last_row = len(stress) - 1
    # Column origin + i of ψₙ is the retarded time i: what passed the first section at time i, or
    # would have. Waves that the wind makes downstream can have a negative one.
    origin = int(nodes.delay.max()) + 2 * _TAPS
    psi = np.zeros((n_modes, origin + n_times + _TAPS))
    # These are in clock time, at the present node.
    phi = np.zeros((n_modes, n_times))
    right_side = np.zeros((n_modes, n_times))
    tau = np.zeros(n_times)
    padded_source = np.zeros(n_times + 2 * _TAPS)
    source = padded_source[_TAPS:-_TAPS]
    weights = np.empty(_TAPS)

    for n in range(n_modes):
        _add_scaled(psi[n, origin : origin + n_times], 1.0, inflow[n])

    for j in range(len(nodes.section)):
        if given_up[0]:
            return
        section, fraction = nodes.section[j], nodes.fraction[j]
        half_before, half_after = nodes.half_steps[j, 0], nodes.half_steps[j, 1]
        upstream, downstream = min(section, last_row), min(section + 1, last_row)
        _set_between(tau, stress[upstream], stress[downstream], fraction)

        # The right side of (B): (Δy/2) bₙ τ, plus Eₙ ψₙ read at the retarded time t − θₙ.
        for n in range(n_modes):
            _set_scaled(right_side[n], half_before * nodes.wind_coupling[j, n], tau)
            whole_steps = int(nodes.delay[j, n])
            _lagrange_weights(1 - (nodes.delay[j, n] - whole_steps), weights)
            first = origin - whole_steps - _TAPS // 2
            _add_interpolated(right_side[n], 1.0, psi[n, first:], nodes.survival[j, n], weights)

        # Solve (B): φ = (I + (Δy/2) a′)⁻¹ × the right side.
        for n in range(n_modes):
            _set_scaled(phi[n], nodes.implicit[j, n, 0], right_side[0])
            for m in range(1, n_modes):
                _add_scaled(phi[n], nodes.implicit[j, n, m], right_side[m])
            if fraction == 0:  # this node is a section
                _set_scaled(out[section, n, start:stop], 1.0, phi[n, spin_up:])

        for n in range(n_modes):
            # The source: Sₙ = bₙ τ − Σₘ a′ₙₘ φₘ.
            _set_scaled(source, nodes.wind_coupling[j, n], tau)
            for m in range(n_modes):
                if nodes.exchange[j, n, m] != 0:
                    _add_scaled(source, -nodes.exchange[j, n, m], phi[m])
            # (C): ψₙ decays, and gains Sₙ read at the clock time, its own time plus θₙ.
            whole_steps = int(nodes.delay[j, n])
            _lagrange_weights(nodes.delay[j, n] - whole_steps, weights)
            _add_interpolated(
                psi[n, origin - whole_steps - _TAPS // 2 : origin - whole_steps + n_times],
                nodes.survival[j, n],
                padded_source[1:],  # ψ's slice starts 4 steps early, and the weights 3 before that
                half_before + half_after,
                weights,
            )


@helper
def _lagrange_weights(fraction: float, weights: Array) -> None:
    """Fill the weights of the samples from −3 to 4 for a point ``fraction`` past sample 0."""
    for j in range(_TAPS):
        weights[j] = 1.0
        for k in range(_TAPS):
            if k != j:
                weights[j] *= (fraction + _TAPS // 2 - 1 - k) / (j - k)


@helper
def _add_interpolated(out: Array, keep: float, series: Array, scale: float, weights: Array) -> None:
    """Set out[i] to keep × out[i] + scale × Σ weights[j] series[i + j].

    The sum is written out so that the compiler can work on several i at once.
    """
    w0, w1, w2, w3 = scale * weights[0], scale * weights[1], scale * weights[2], scale * weights[3]
    w4, w5, w6, w7 = scale * weights[4], scale * weights[5], scale * weights[6], scale * weights[7]
    for i in range(len(out)):
        out[i] = (
            keep * out[i]
            + (w0 * series[i] + w1 * series[i + 1] + w2 * series[i + 2] + w3 * series[i + 3])
            + (w4 * series[i + 4] + w5 * series[i + 5] + w6 * series[i + 6] + w7 * series[i + 7])
        )


@helper
def _set_scaled(out: Array, scale: float, series: Array) -> None:
    for i in range(len(out)):
        out[i] = scale * series[i]


@helper
def _add_scaled(out: Array, scale: float, series: Array) -> None:
    for i in range(len(out)):
        out[i] += scale * series[i]


@helper
def _set_between(out: Array, first: Array, second: Array, fraction: float) -> None:
    """Fill ``out`` with the series that lies ``fraction`` of the way from one to the other."""
    remainder = 1 - fraction
    for i in range(len(out)):
        out[i] = remainder * first[i] + fraction * second[i]

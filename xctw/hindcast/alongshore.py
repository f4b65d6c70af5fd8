"""Carrying the waves along the coast, from each section to the next.

At one value of s = σ + iω (see `laplace`), the amplitudes of a section's modes obey

    dφ/dy = −(s/c) φ − R φ + b τ.

Each section holds halfway to its neighbours. There the boundary pressure passes unchanged from one
set of modes to the next, by an orthogonal matrix. That is all the scattering, and it loses nothing.
The stress τ is linear between the sections.

Each step Δy is split in three (Strang 1968, SIAM Journal on Numerical Analysis 5, 506–517):

1. Damp and force for Δy/2, exactly, by the matrix exponential of −R with τ and dτ/dy added to φ.
2. Travel for Δy, exactly: multiply each mode by exp(−sΔy/c).
3. Damp and force for Δy/2 again.

No part can raise |φ| without a wind, so any step is stable. Without damping the energy flux is kept
to rounding, and a steady flow is exact. Otherwise the error goes as the square of ωΔy/c.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xctw.compute.dense import SERIAL_PRODUCT
from xctw.compute.interrupts import stop_flag
from xctw.compute.jit import kernel
from xctw.conventions.constants import Array, Mask
from xctw.hindcast.cross_shore import SectionEquation
from xctw.hindcast.laplace import LaplaceTransform, Spectrum

# A wave of this speed, in m/s, gets ten steps in a wavelength. Friction soon kills slower ones.
_SLOWEST_SPEED = 0.1
_STEPS_PER_WAVELENGTH = 10
# The first term left out is 0.5¹⁴/14!, which is lost in rounding.
_TAYLOR_TERMS = 13


class _Stretch(NamedTuple):
    """Half the way between two sections, in equal steps."""

    steps: int
    half_step: Array  # damps and forces the row (φ, τ, dτ/dy) for Δy/2, from the right
    delay: Array  # Δy/c

    @classmethod
    def of(cls, equation: SectionEquation, length: float, longest_step: float) -> "_Stretch":
        steps, n = math.ceil(length / longest_step), len(equation.slowness)
        half = length / steps / 2
        # Dividing τ's row by a scale, and multiplying it back, keeps the entries of one size.
        scale = half * abs(equation.wind_coupling).max()
        rates = np.zeros((n + 2, n + 2))
        rates[:n, :n] = -half * equation.damping.T
        rates[n, :n] = half * equation.wind_coupling / scale
        rates[n + 1, n] = 1
        units = np.append(np.ones(n), [scale, scale * half])
        return cls(
            steps, units[:, None] * _exponential(rates) / units, 2 * half * equation.slowness
        )


def longest_step(shortest_period: float) -> float:
    """Return the step Δy in m that resolves the waves of ``shortest_period``, in s."""
    return _SLOWEST_SPEED * shortest_period / _STEPS_PER_WAVELENGTH


def amplitudes_along(
    equations: Sequence[SectionEquation],
    y: Array,
    transform: LaplaceTransform,
    stress: Array | None,
    inflow: Spectrum | None,
    step: float,
) -> Iterator[Array]:
    """Yield the amplitudes (time, mode) at each section in turn, so that only one is ever held.

    ``stress`` is (section, time), or one row for the whole coast. ``inflow`` is the transform
    (s, mode) of the amplitudes at the first section, and ``step`` is the longest Δy.
    """
    n = len(equations[0].slowness)
    state = np.zeros((len(transform.s), n + 2), dtype=complex)  # φ, τ and dτ/dy
    if inflow is not None:
        state[:, :n] = inflow
    yield transform.inverse(state[:, :n])

    stresses = _stress_spectra(stress, transform, len(y))
    stress_before = next(stresses)
    leaving, length_before = None, np.nan
    for before, here, gap, stress_here in zip(
        equations, equations[1:], np.diff(y), stresses, strict=False
    ):
        state[:, n], state[:, n + 1] = stress_before, (stress_here - stress_before) / gap
        # On evenly spaced sections, the stretch that led to a section also serves to leave it.
        if leaving is None or not math.isclose(gap / 2, length_before):
            leaving = _Stretch.of(before, gap / 2, step)
        arriving = leaving if here is before else _Stretch.of(here, gap / 2, step)
        scattering = np.eye(n + 2)
        scattering[:n, :n] = before.modes.T @ here.modes

        for stretch, first in (
            (leaving, leaving.half_step),
            (arriving, scattering @ arriving.half_step),
        ):
            steps, half_step, delay = stretch
            _take_steps(state, first, half_step, delay, steps, transform.s, stop_flag())
        amplitudes = transform.inverse(state[:, :n])
        amplitudes[0] = 0  # the sea starts at rest, which the interpolation in time would blur
        yield amplitudes
        leaving, length_before, stress_before = arriving, gap / 2, stress_here


def _stress_spectra(
    stress: Array | None, transform: LaplaceTransform, count: int
) -> Iterator[Spectrum]:
    """Yield the transform of the stress at each of ``count`` sections."""
    spectrum = np.zeros_like(transform.s)
    for k in range(count):
        if stress is not None and k < len(stress):
            # The wind starts at the first time, so that sample stands for half a step.
            spectrum = transform.forward(np.append(stress[k, 0] / 2, stress[k, 1:]))
        yield spectrum


@kernel
def _exponential(a: Array) -> Array:
    """Return exp(a) = exp(a/2ᵏ) squared k times, with Taylor's series for the small matrix.

    This needs only products. SciPy's solves a system, and waits longer for threads than it works.
    """
    squarings = max(math.ceil(math.log2(np.sqrt((a * a).sum()))) + 1, 0)  # to a norm of 1/2
    small, identity = a / 2.0**squarings, np.eye(len(a))
    result = identity
    for order in range(_TAYLOR_TERMS, 0, -1):
        result = identity + small @ result / order
    for _ in range(squarings):
        result = result @ result
    return result


@kernel
def _take_steps(
    state: Spectrum,
    first: Array,
    half_step: Array,
    delay: Array,
    steps: int,
    s: Spectrum,
    given_up: Mask,
) -> None:
    """Step each row of ``state``. The matrix ``first`` takes the place of the first half step."""
    n, width = len(delay), state.shape[1]
    whole_step = half_step @ half_step  # where two steps meet
    # The frequencies are evenly spaced, so each one's exp(−sΔy/c) follows from the one before.
    shift, shift_ratio = np.empty(n, np.complex128), np.empty(n, np.complex128)
    for m in range(n):
        shift[m], shift_ratio[m] = np.exp(-s[0] * delay[m]), np.exp((s[0] - s[1]) * delay[m])

    # A block of frequencies is small enough to stay in the processor's cache, and on one thread.
    # The matrices are real, so it holds the real and the imaginary parts as alternate rows.
    size = max(SERIAL_PRODUCT // (4 * width**2), 4)
    block, damped = np.zeros((2 * size, width)), np.empty((2 * size, width))
    shifts = np.zeros((2 * size, width))
    for start in range(0, len(state), size):
        if given_up[0]:
            return
        count = min(size, len(state) - start)
        for k in range(count):
            for m in range(width):
                block[2 * k, m] = state[start + k, m].real
                block[2 * k + 1, m] = state[start + k, m].imag
            for m in range(n):
                shifts[2 * k, m], shifts[2 * k + 1, m] = shift[m].real, shift[m].imag
                shift[m] *= shift_ratio[m]
            shifts[2 * k, n] = shifts[2 * k, n + 1] = 1.0  # the stress does not travel

        for step in range(steps):
            np.dot(block, whole_step if step else first, damped)
            for k in range(0, 2 * count, 2):
                for m in range(width):
                    real, imag = damped[k, m], damped[k + 1, m]
                    block[k, m] = real * shifts[k, m] - imag * shifts[k + 1, m]
                    block[k + 1, m] = real * shifts[k + 1, m] + imag * shifts[k, m]
        np.dot(block, half_step, damped)

        for k in range(count):
            for m in range(width):
                state[start + k, m] = complex(damped[2 * k, m], damped[2 * k + 1, m])

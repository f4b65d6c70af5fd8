"""TEOS-10's density as two polynomials, for use inside a kernel.

gsw takes about 50 ns a value, one at a time. These are the same polynomials, written so that the
compiler can work on several values at once:

    Θ = Σ bᵢⱼ sⁱ θʲ,         s = √(S_A/40)            (IOC, SCOR and IAPSO 2010)
    1/ρ = Σ vᵢⱼₖ xⁱ yʲ zᵏ,   x = √((S_A + 24)/40),  y = Θ/40,  z = p/10⁴    (Roquet et al. 2015)

with θ the potential temperature over 40 °C, and p in dbar. Their 29 and 75 coefficients are not
typed in. They are solved for from gsw's own values, which gives them to rounding.
"""

import math
from functools import cache

import gsw
import numpy as np

from xctw.compute.jit import inlined
from xctw.conventions.constants import Array

# The degree in x and y together that goes with each power of z.
_DEGREES = (6, 5, 4, 2, 1, 0, 0)
# The degree in θ that goes with each power of s. There is no term in s itself.
_THETA_DEGREES = {0: 7, 2: 6, 3: 4, 4: 5, 5: 0, 6: 0, 7: 0}
_SCALE, _SALINITY_OFFSET, _PRESSURE_SCALE = 1 / 40, 24.0, 1e-4


@cache
def coefficients() -> tuple[Array, Array]:
    """Return b and v, in the order in which `conservative` and `density` use them."""
    salinity, temperature, pressure = np.random.default_rng(0).uniform(
        [[0], [-40], [-10_000]], [[60], [40], [10_000]], (3, 1000)
    )  # a wide range keeps the powers far from parallel
    s, y = np.sqrt(salinity * _SCALE), temperature * _SCALE
    x, z = np.sqrt((salinity + _SALINITY_OFFSET) * _SCALE), pressure * _PRESSURE_SCALE
    b_terms = [s**i * y**j for i, degree in _THETA_DEGREES.items() for j in range(degree + 1)]
    v_terms = [
        x**i * y**j * z**k
        for k, degree in enumerate(_DEGREES)
        for j in range(degree + 1)
        for i in range(degree + 1 - j)
    ]
    b = np.linalg.lstsq(np.transpose(b_terms), gsw.CT_from_pt(salinity, temperature))[0]
    v = np.linalg.lstsq(np.transpose(v_terms), gsw.specvol(salinity, temperature, pressure))[0]
    return b, v


@inlined
def _horner(c: Array, first: int, degree: int, x: float) -> float:
    """Return Σ c[first + i] xⁱ."""
    total = c[first + degree]
    for i in range(degree - 1, -1, -1):
        total = total * x + c[first + i]
    return total


@inlined
def _in_x_and_y(c: Array, first: int, degree: int, x: float, y: float) -> float:
    """Return Σ cᵢⱼ xⁱ yʲ for i + j ≤ ``degree``, whose coefficients begin at ``first``."""
    total = 0.0
    for j in range(degree, -1, -1):
        before = j * (degree + 1) - j * (j - 1) // 2  # the terms in lower powers of y
        total = total * y + _horner(c, first + before, degree - j, x)
    return total


@inlined
def conservative(b: Array, absolute: float, potential: float) -> float:
    """Return Θ (°C), from S_A (g/kg) and the potential temperature (°C)."""
    s, y = math.sqrt(absolute * _SCALE), potential * _SCALE
    total = _horner(b, 20, 5, y) + s * _horner(b, 26, 2, s)
    total = _horner(b, 8, 6, y) + s * (_horner(b, 15, 4, y) + s * total)
    return _horner(b, 0, 7, y) + s * s * total


@inlined
def density(v: Array, absolute: float, theta: float, pressure: float) -> float:
    """Return ρ (kg/m³), from S_A (g/kg), Θ (°C) and the sea pressure (dbar)."""
    x, y = math.sqrt((absolute + _SALINITY_OFFSET) * _SCALE), theta * _SCALE
    z = pressure * _PRESSURE_SCALE
    volume = _in_x_and_y(v, 70, 1, x, y) + z * (v[73] + z * v[74])
    volume = _in_x_and_y(v, 64, 2, x, y) + z * volume
    volume = _in_x_and_y(v, 49, 4, x, y) + z * volume
    volume = _in_x_and_y(v, 28, 5, x, y) + z * volume
    return 1 / (_in_x_and_y(v, 0, 6, x, y) + z * volume)

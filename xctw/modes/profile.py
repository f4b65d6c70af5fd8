"""The stratification of one section, tabulated in the stretched coordinate ξ = ln(1 + d/scale)."""

import math
from typing import NamedTuple

import numpy as np

from xctw.conventions.constants import Array
from xctw.modes.jit import inlined, kernel

_TABLE_CELLS = 2048


class Profile(NamedTuple):
    """Integrals from the surface down, at equal steps of ξ."""

    scale: float
    step: float
    buoyancy: Array  # ∫ N² dz
    stretched: Array  # ∫ N dz


@inlined
def lookup(table: Array, position: float) -> float:
    """Interpolate in a table at a fractional index."""
    k = max(min(int(position), len(table) - 2), 0)
    return table[k] + (position - k) * (table[k + 1] - table[k])


@kernel
def _integrate(depth: Array, n2: Array, scale: float, step: float, out: Array) -> None:
    """Fill ``out`` with ∫ N² dz and ∫ N dz, for N² linear between depths and level outside."""
    k, here, value = 0, 0.0, n2[0]
    buoyancy = stretched = 0.0
    growth, shifted = math.exp(step), scale
    for cell in range(out.shape[1]):
        target = shifted - scale
        while here < target:
            while k < len(depth) and depth[k] <= here:
                k += 1
            there, following = target, n2[min(k, len(depth) - 1)]
            if k < len(depth):
                there = min(target, depth[k])
                following = value + (n2[k] - value) * (there - here) / (depth[k] - here)
            mean = max(value + following, 0.0) / 2
            buoyancy += mean * (there - here)
            stretched += math.sqrt(mean) * (there - here)
            here, value = there, following
        out[0, cell], out[1, cell] = buoyancy, stretched
        shifted *= growth


@kernel
def _tabulate(depth: Array, n2: Array, deepest: float) -> tuple[float, float, Array]:
    trial, scale = np.empty((2, 257)), deepest / 100
    step = math.log1p(deepest / scale) / 256
    _integrate(depth, n2, scale, step, trial)
    half, k = trial[1, -1] / 2, 0
    while trial[1, k + 1] < half:
        k += 1
    middle = scale * math.expm1(step * (k + (half - trial[1, k]) / (trial[1, k + 1] - trial[1, k])))
    # Put the middle of ξ at the middle of ∫ N dz. A smooth map keeps the mesh smooth under any N².
    scale = max(middle**2 / max(deepest - 2 * middle, deepest / 400), deepest / 1000)
    step = math.log1p(deepest / scale) / _TABLE_CELLS
    tables = np.empty((2, _TABLE_CELLS + 1))
    _integrate(depth, n2, scale, step, tables)
    return scale, step, tables


def tabulate(depth: Array, n2: Array, deepest: float) -> Profile:
    """Return the profile down to ``deepest``, from positive N² on increasing depths."""
    scale, step, tables = _tabulate(depth, n2, deepest)
    return Profile(scale, step, tables[0], tables[1])

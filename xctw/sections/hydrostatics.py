"""Density, the hydrostatic sum and the interpolation to the sections, in one pass.

At rest, layer k has thickness Δₖ, its centre at depth dₖ and its base at depth eₖ. When the sea
level is ζ, the pressures at its base and at the fixed depth dₖ are

    Pₖ = p_top + g s Σⱼ ρⱼ Δⱼ,    summed over j ≤ k
    p(dₖ) = Pₖ − g ρₖ [(eₖ − dₖ) s − ℓₖ]

where the bracket is the distance from dₖ down to where the base then stands. Layers that follow the
surface are stretched by s = (h + ζ)/h, their centres are lifted by ℓₖ = (1 − dₖ/h) ζ, and
p_top = 0. Fixed layers have s = 1 and ℓ = 0, and bear the weight of the film above z = 0,
p_top = g ρ₁ ζ. As in a Boussinesq model, water is compressed by its depth below z = 0.

The columns are taken in small groups, whose values stay in the processor's cache through all times.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from xctw import seawater
from xctw.compute.jit import helper_without_refcounts, kernel
from xctw.conventions.constants import DENSITY, GRAVITY, Array, Index
from xctw.reading.levels.base import Cells
from xctw.sections import density

_GROUP = 64  # columns
_COLDEST, _WARMEST = seawater.TEMPERATURE_RANGE
_FRESHEST, _SALTIEST = seawater.SALINITY_RANGE


class _Layers(NamedTuple):
    """What does not change in time, as (group, layer, column in the group) or without the layer."""

    # Where the values are stored. These are unsigned, which saves a test for negative indices.
    level: np.ndarray  # (group, layer, tracer, column)
    place: np.ndarray  # (group, tracer, column)
    thickness: Array  # Δ
    below_centre: Array  # e − d
    lift: Array  # ℓ/ζ
    unloading: Array  # the fall in sea pressure for each metre of ζ
    sea_pressure: Array  # at d, in dbar
    offset: Array  # and
    factor: Array  # of S_A = offset + factor × salinity
    h: Array
    bottom: Array  # 1, or NaN where the levels end above the bottom
    layer_count: Index  # (group,): of the layers that any of its columns has


class _State(NamedTuple):
    """The equation of state: a linear one if ``slopes`` has ∂ρ/∂T and ∂ρ/∂S, and else TEOS-10."""

    b: Array
    v: Array
    slopes: Array
    is_potential: bool
    stretching: bool


@dataclass(frozen=True)
class Hydrostatics:
    """Gives the pressure at some points, from the tracers in the columns that they are made of."""

    weights: sparse.csr_array  # (point, column)
    water: seawater.WaterColumns
    layers: Cells
    orders: list[Index]  # for each tracer: its stored levels, from the top down,
    places: tuple[Index, ...]  # and where in its array each column is

    @cached_property
    def _grouped(self) -> tuple[_Layers, sparse.csc_array]:
        layers = self.layers
        count = len(layers.count)
        padded = np.minimum(np.arange(-(-count // _GROUP) * _GROUP), count - 1).reshape(-1, _GROUP)

        def grouped(values: np.ndarray) -> np.ndarray:
            values = np.broadcast_to(values, layers.centres.shape)[:, padded]
            return np.ascontiguousarray(values.swapaxes(0, 1))

        # Values are continued up to the surface and down past the bottom.
        layer = np.clip(np.arange(len(layers.centres))[:, None], layers.first, layers.count - 1)
        # With no salinity, its nominal values are laid out as the temperature is.
        orders, places = ([both[0], both[-1]] for both in (self.orders, self.places))
        if self.water.kinds.temperature == "in-situ":  # these are put in order beforehand
            orders, places = [np.arange(len(layers.centres))] * 2, [np.arange(count)] * 2
        sea_pressure, offset, factor = self.water.at_rest
        d, h = layers.centres, layers.edges[-1]
        lift = (1 - d / h) * self.water.stretching
        return _Layers(
            np.stack([grouped(order[layer]) for order in orders], axis=2).astype(np.uint32),
            np.stack([place[padded] for place in places], axis=1).astype(np.uint32),
            grouped(np.diff(layers.edges, axis=0)),
            grouped(layers.edges[1:] - d),
            grouped(lift),
            grouped(lift * sea_pressure / np.where(d > 0, d, np.inf)),
            grouped(sea_pressure),
            grouped(offset),
            grouped(factor),
            h[padded],
            np.where(layers.sounded, 1.0, np.nan)[padded],
            layers.count[padded].max(axis=1),
        ), sparse.csc_array(self.weights)

    def __call__(self, sea_level: Array, *tracers: np.ndarray) -> Array:
        """Return p (time, point, level) in Pa: at depth zero, at each dₖ and at the bottom.

        The tracers are (time, level, column) as they are stored, in °C and in their own salinity.
        """
        (layers, weights), kinds = self._grouped, self.water.kinds
        dtype = np.result_type(*tracers)
        temperature, salinity = seawater.both_tracers(*(np.asarray(t, dtype, "C") for t in tracers))
        if kinds.temperature == "in-situ":
            temperature, salinity = self._as_conservative(temperature, salinity)
        state = _State(
            *density.coefficients(),
            np.array(kinds.linear or (), dtype=float),
            kinds.temperature == "potential",
            self.water.stretching,
        )
        result = np.zeros((len(sea_level), weights.shape[0], len(self.layers.centres) + 2))
        starts, points = (np.asarray(at, dtype=np.intp) for at in (weights.indptr, weights.indices))
        zeta = np.ascontiguousarray(seawater.real_sea_level(sea_level))
        _add_pressure(
            temperature, salinity, zeta, layers, state, starts, points, weights.data, result
        )
        return result

    def _as_conservative(self, temperature: Array, salinity: Array) -> tuple[Array, Array]:
        """Return Θ and the salinity, top first. An in-situ temperature needs gsw for that."""
        temperature, salinity = (
            values[..., place][:, order].astype(float)
            for values, order, place in zip(
                (temperature, salinity), self.orders, self.places, strict=True
            )
        )
        temperature[~seawater.is_seawater(temperature, salinity)] = np.nan
        return self.water.conservative(temperature, salinity), salinity


@helper_without_refcounts
def _fill_density(
    t: Array, s: Array, pressure: Array, offset: Array, factor: Array, state: _State, rho: Array
) -> None:
    """Fill ``rho`` for one layer of a group. Each loop is kept simple, so that it vectorises."""
    b, v = state.b, state.v
    if len(state.slopes):
        for c in range(_GROUP):
            rho[c] = DENSITY + state.slopes[0] * (t[c] - 10) + state.slopes[1] * (s[c] - 35)
        return
    for c in range(len(s)):
        s[c] = offset[c] + factor[c] * s[c]
    if state.is_potential:
        for c in range(len(s)):
            t[c] = density.conservative(b, s[c], t[c])
    for c in range(len(s)):
        rho[c] = density.density(v, s[c], t[c], pressure[c])


@kernel
def _add_pressure(
    temperature: np.ndarray,
    salinity: np.ndarray,
    sea_level: Array,
    layers: _Layers,
    state: _State,
    starts: Index,
    points: Index,
    weights: Array,
    result: Array,
) -> None:
    """Add each column's pressure to its ``points``, by the sparse matrix of ``weights``."""
    times, columns = sea_level.shape
    levels = result.shape[2]
    t, s, rho, squeeze = np.empty(_GROUP), np.empty(_GROUP), np.empty(_GROUP), np.empty(_GROUP)
    zeta, stretch, at_base = np.empty(_GROUP), np.empty(_GROUP), np.empty(_GROUP)
    p, column = np.empty((levels, _GROUP)), np.empty(levels)
    follows = 1.0 if state.stretching else 0.0
    for group in range(len(layers.h)):
        first, count, h = group * _GROUP, layers.layer_count[group], layers.h[group]
        for time in range(times):
            for c in range(_GROUP):
                zeta[c] = sea_level[time, min(first + c, columns - 1)]
                stretch[c] = 1 + follows * zeta[c] / h[c]
            for k in range(count):
                level_of, place_of = layers.level[group, k], layers.place[group]
                below_centre, lift = layers.below_centre[group, k], layers.lift[group, k]
                unloading = layers.unloading[group, k]
                thickness, resting = layers.thickness[group, k], layers.sea_pressure[group, k]
                for c in range(_GROUP):
                    t[c] = temperature[time, level_of[0, c], place_of[0, c]]
                    s[c] = salinity[time, level_of[1, c], place_of[1, c]]
                for c in range(_GROUP):
                    # One impossible record would otherwise reach the others through the time mean.
                    is_real = (t[c] >= _COLDEST) & (t[c] <= _WARMEST)
                    is_real &= (s[c] >= _FRESHEST) & (s[c] <= _SALTIEST)
                    is_real &= (abs(t[c]) > 0.01) | (s[c] > 0.01)
                    t[c] = t[c] if is_real else np.nan
                    squeeze[c] = resting[c] - unloading[c] * zeta[c]
                offset, factor = layers.offset[group, k], layers.factor[group, k]
                _fill_density(t, s, squeeze, offset, factor, state, rho)
                if k == 0:
                    for c in range(_GROUP):
                        p[0, c] = GRAVITY * rho[c] * zeta[c]
                        at_base[c] = (1 - follows) * p[0, c]
                for c in range(_GROUP):
                    g_rho = GRAVITY * rho[c]
                    at_base[c] += g_rho * thickness[c] * stretch[c]
                    to_base = below_centre[c] * stretch[c] - lift[c] * zeta[c]
                    p[k + 1, c] = at_base[c] - g_rho * to_base
            for c in range(min(_GROUP, columns - first)):
                for level in range(count + 1):
                    column[level] = p[level, c]
                for level in range(count + 1, levels):  # these stand on the bottom
                    column[level] = at_base[c]
                column[levels - 1] *= layers.bottom[group, c]
                for entry in range(starts[first + c], starts[first + c + 1]):
                    at_point, weight = result[time, points[entry]], weights[entry]
                    for level in range(levels):
                        at_point[level] += weight * column[level]

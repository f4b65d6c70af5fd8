"""Density, buoyancy frequency and hydrostatic pressure of seawater, on plain arrays.

With z upward, the sea surface at z = ζ, and p the pressure less the atmosphere's:

    N² = g (α ∂Θ/∂z − β ∂S_A/∂z)          `squared_buoyancy_frequency`
    p(z) = g ∫ ρ dz′, from z up to ζ       `WaterColumns.pressure_in_layers`

Θ is Conservative Temperature and S_A Absolute Salinity. The density ρ and the coefficients of
thermal expansion α and haline contraction β are those of TEOS-10 (IOC, SCOR and IAPSO 2010), from
the gsw library. A model that was run with a linear equation of state keeps its own. Layers that
do not move of themselves have a faster sum, in `sections.hydrostatics`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import gsw
import numpy as np
from numpy.typing import ArrayLike

from xctw.conventions.constants import DENSITY, GRAVITY, Array, Index, Mask

TEMPERATURE_RANGE = (-5, 45)  # °C
SALINITY_RANGE = (0, 50)  # g/kg
HIGHEST_SEA_LEVEL = 30.0  # m
#: The longitude and latitude given to water that is nowhere on the Earth.
NOWHERE = (np.nan, 45.0)


class Kinds(NamedTuple):
    """Which temperature (in-situ, potential, conservative) and salinity (practical, absolute).

    A model with a linear equation of state has ``linear``, the change of density (kg/m³) with
    each of them.
    """

    temperature: str
    salinity: str
    linear: tuple[float, float] | None = None


def is_seawater(temperature: Array, salinity: Array) -> Mask:
    """Tell real values from NaN, fill values, and the zeros of land or of an unwritten record."""
    inside = (temperature >= TEMPERATURE_RANGE[0]) & (temperature <= TEMPERATURE_RANGE[1])
    inside &= (salinity >= SALINITY_RANGE[0]) & (salinity <= SALINITY_RANGE[1])
    return inside & ((abs(temperature) > 0.01) | (salinity > 0.01))  # packing moves a zero


def both_tracers(*tracers: Array) -> tuple[Array, Array]:
    """Return temperature and salinity, which is nominal if density does not depend on it."""
    temperature = tracers[0]
    salinity = tracers[1] if len(tracers) > 1 else np.full_like(temperature, 35.0)
    return temperature, salinity


def real_sea_level(values: Array) -> Array:
    """Return sea level (m) with NaN for what can only be fill values."""
    return np.where(np.abs(values) < HIGHEST_SEA_LEVEL, values, np.nan)


def sea_pressure(depth: ArrayLike, lat: ArrayLike) -> Array:
    """Return the sea pressure (dbar) at ``depth`` (m, positive down)."""
    return gsw.p_from_z(-np.asarray(depth), lat)


def depth_at(pressure: ArrayLike, lat: ArrayLike) -> Array:
    """Return the depth (m, positive down) at a sea pressure (dbar)."""
    return -gsw.z_from_p(pressure, lat)


def _linear_density(temperature: Array, salinity: Array, slopes: tuple[float, float]) -> Array:
    """Return ρ₀ + (∂ρ/∂T)(T − 10) + (∂ρ/∂S)(S − 35), with the two derivatives in ``slopes``."""
    return DENSITY + slopes[0] * (temperature - 10) + slopes[1] * (salinity - 35)


def _salinity_conversion(
    pressure: Array, lon: Array, lat: Array, kinds: Kinds
) -> tuple[Array, Array]:
    """Return the offset and the factor in S_A = offset + factor × salinity.

    The conversion is linear, so its slow atlas is read once a point, not once a point and time.
    Where ``lon`` is NaN, the salt is of standard composition.
    """
    if kinds.salinity != "practical":
        return np.zeros(()), np.ones(())
    fresh, salty = (
        np.where(np.isnan(lon), gsw.SR_from_SP(s), gsw.SA_from_SP(s, pressure, lon, lat))
        for s in (0.0, 35.0)
    )
    return fresh, (salty - fresh) / 35


def _conservative_temperature(
    temperature: Array, absolute: Array, pressure: Array, kinds: Kinds
) -> Array:
    if kinds.temperature == "potential":
        return gsw.CT_from_pt(absolute, temperature)
    if kinds.temperature == "in-situ":
        return gsw.CT_from_t(absolute, temperature, pressure)
    return temperature


def squared_buoyancy_frequency(
    temperature: Array, salinity: Array, depth: Array, lon: Array, lat: Array, kinds: Kinds
) -> Array:
    """Return N² (1/s²) between the levels of columns given as (..., level, column), top first.

    With Δ the change from one level down to the next, and d the depth:

        N² = g² ρ (β ΔS_A − α ΔΘ) / Δp      by TEOS-10, with ρ, α and β midway between the two
        N² = (g/ρ₀) Δρ / Δd                 for a linear equation of state

    The first leaves out the part of Δρ that is mere compression, which gives no buoyancy.
    """
    pressure = sea_pressure(depth, lat)
    with np.errstate(invalid="ignore", divide="ignore"):
        if kinds.linear:
            density_step = np.diff(_linear_density(temperature, salinity, kinds.linear), axis=-2)
            return GRAVITY / DENSITY * density_step / np.diff(depth, axis=-2)
        offset, factor = _salinity_conversion(pressure, lon, lat, kinds)
        absolute = offset + factor * salinity
        conservative = _conservative_temperature(temperature, absolute, pressure, kinds)
        return gsw.Nsquared(absolute, conservative, pressure, lat=lat, axis=absolute.ndim - 2)[0]


def between_layers(
    centres: Array, fields: list[Array], depth: Array, reach: float = 1.0
) -> list[Array]:
    """Interpolate ``fields`` (..., layer, column), top first, linearly to each ``depth``.

    A layer is skipped if its centre or the first field is NaN. Past the first and the last layer,
    the line goes on for ``reach`` times their spacing.
    """
    centres = np.where(np.isnan(fields[0]), np.nan, centres)
    skipped_last = np.argsort(np.isnan(centres), axis=-2, kind="stable")
    last = np.isfinite(centres).sum(axis=-2, keepdims=True) - 1
    upper = np.clip(_count_above(centres, depth) - 1, 0, np.maximum(last - 1, 0))
    pair = [np.take_along_axis(skipped_last, k, -2) for k in (upper, np.clip(last, 0, upper + 1))]
    (d0, d1), *ends = ([np.take_along_axis(a, k, -2) for k in pair] for a in (centres, *fields))
    fraction = np.clip((depth - d0) / np.where(d1 > d0, d1 - d0, np.inf), -reach, 1 + reach)
    return [above + fraction * (below - above) for above, below in ends]


def _count_above(levels: Array, depth: Array) -> Index:
    """Return how many of the ``levels`` (..., level, column) lie above each ``depth``."""
    count = np.zeros(np.broadcast_shapes(levels[..., :1, :].shape, depth.shape), dtype=np.int16)
    for k in range(levels.shape[-2]):
        count += levels[..., k : k + 1, :] < depth
    return count.astype(np.intp)


@dataclass(frozen=True)
class WaterColumns:
    """Columns with ``centres`` (layer, column) and ``edges`` (layer + 1, column) at rest.

    With ``stretching`` the layers follow the sea surface. Without, they stay, and the sea level
    is a film of surface water on top.
    """

    centres: Array
    edges: Array
    lon: Array
    lat: Array
    kinds: Kinds
    stretching: bool

    @cached_property
    def at_rest(self) -> tuple[Array, Array, Array]:
        """The sea pressure (dbar) at the centres, and the salinity's offset and factor there."""
        pressure = sea_pressure(self.centres, self.lat)
        with np.errstate(invalid="ignore"):
            return pressure, *_salinity_conversion(pressure, self.lon, self.lat, self.kinds)

    def conservative(self, temperature: Array, salinity: Array) -> Array:
        """Return Θ of water at the centres."""
        pressure, offset, factor = self.at_rest
        with np.errstate(invalid="ignore"):
            absolute = offset + factor * salinity
            return _conservative_temperature(temperature, absolute, pressure, self.kinds)

    def pressure_in_layers(
        self, temperature: Array, salinity: Array, centres: Array, edges: Array
    ) -> Array:
        """Return the pressure (Pa) at depth zero, the centres and the bottom, as layers move past.

        Layer k has its values at the depth ``centres`` and its base at eₖ, both (time, layer,
        column), and ``edges`` begins with −ζ. At a fixed depth d that then lies in layer k,

            Pₖ = g Σⱼ ρⱼ (eⱼ − eⱼ₋₁),    summed over j ≤ k
            p(d) = Pₖ − g ρₖ′ (eₖ − d)

        ρⱼ is compressed as in the middle of its layer, and ρₖ′ is the density halfway from d to eₖ.
        With ρₖ in its place, a thick layer that merely moved would change p(d) more than a wave.
        """
        thickness, bases = np.diff(edges, axis=1), edges[:, 1:]
        salinity, temperature = self._conservative(temperature, salinity, centres)
        rho = self._density_at(temperature, salinity, bases - thickness / 2)
        at_bases = GRAVITY * np.cumsum(np.where(thickness == 0, 0, rho * thickness), axis=1)

        fixed = np.vstack([0 * self.edges[-1], self.centres])
        layer = _count_above(bases[:, :-1], fixed)
        base, at_base = (np.take_along_axis(values, layer, 1) for values in (bases, at_bases))
        halfway = (fixed + base) / 2
        temperature, salinity = between_layers(centres, [temperature, salinity], halfway)
        rho = self._density_at(temperature, salinity.clip(0), halfway)
        return np.hstack([at_base - GRAVITY * rho * (base - fixed), at_bases[:, -1:]])

    def _conservative(
        self, temperature: Array, salinity: Array, depth: Array
    ) -> tuple[Array, Array]:
        """Return S_A and Θ of water at ``depth``, or the tracers of a linear equation of state."""
        if self.kinds.linear:
            return salinity, temperature
        # The salt's composition is that of the column's top, so that it does not change as a
        # layer moves.
        _, offset, factor = self.at_rest
        absolute = np.atleast_2d(offset)[:1] + np.atleast_2d(factor)[:1] * salinity
        pressure = (
            sea_pressure(depth.clip(0), self.lat) if self.kinds.temperature == "in-situ" else depth
        )
        with np.errstate(invalid="ignore"):
            return absolute, _conservative_temperature(temperature, absolute, pressure, self.kinds)

    def _density_at(self, conservative: Array, absolute: Array, depth: Array) -> Array:
        if self.kinds.linear:
            return _linear_density(conservative, absolute, self.kinds.linear)
        with np.errstate(invalid="ignore"):
            return gsw.rho(absolute, conservative, sea_pressure(depth.clip(0), self.lat))

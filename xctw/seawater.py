"""Seawater physics by TEOS-10, on plain arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import gsw
import numpy as np
from numpy.typing import ArrayLike

from xctw.conventions.constants import DENSITY, GRAVITY, Array, Mask

TEMPERATURE_RANGE = (-5, 45)
SALINITY_RANGE = (0, 50)
HIGHEST_SEA_LEVEL = 30.0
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
    return DENSITY + slopes[0] * (temperature - 10) + slopes[1] * (salinity - 35)


def _to_absolute(pressure: Array, lon: Array, lat: Array, kinds: Kinds) -> tuple[Array, Array]:
    """Return the offset and the factor that give Absolute Salinity.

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


def _conservative(temperature: Array, absolute: Array, pressure: Array, kinds: Kinds) -> Array:
    if kinds.temperature == "potential":
        return gsw.CT_from_pt(absolute, temperature)
    if kinds.temperature == "in-situ":
        return gsw.CT_from_t(absolute, temperature, pressure)
    return temperature


def squared_buoyancy_frequency(
    temperature: Array, salinity: Array, depth: Array, lon: Array, lat: Array, kinds: Kinds
) -> Array:
    """Return N² (1/s²) between the levels of columns given as (..., level, column), top first."""
    pressure = sea_pressure(depth, lat)
    with np.errstate(invalid="ignore", divide="ignore"):
        if kinds.linear:
            step = np.diff(_linear_density(temperature, salinity, kinds.linear), axis=-2)
            return GRAVITY / DENSITY * step / np.diff(depth, axis=-2)
        offset, factor = _to_absolute(pressure, lon, lat, kinds)
        absolute = offset + factor * salinity
        conservative = _conservative(temperature, absolute, pressure, kinds)
        return gsw.Nsquared(absolute, conservative, pressure, lat=lat, axis=absolute.ndim - 2)[0]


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
    def _at_rest(self) -> tuple[Array, Array, Array]:
        pressure = sea_pressure(self.centres, self.lat)
        with np.errstate(invalid="ignore"):
            return pressure, *_to_absolute(pressure, self.lon, self.lat, self.kinds)

    def _density(self, temperature: Array, salinity: Array, lift: Array | float) -> Array:
        if self.kinds.linear:
            return _linear_density(temperature, salinity, self.kinds.linear)
        pressure, offset, factor = self._at_rest
        absolute = offset + factor * salinity
        with np.errstate(invalid="ignore"):
            conservative = _conservative(temperature, absolute, pressure, self.kinds)
            if self.stretching:  # as in a Boussinesq model, by its depth below z = 0
                pressure = pressure - lift * (pressure / self.centres)
            return gsw.rho(absolute, conservative, pressure)

    def pressure(self, temperature: Array, salinity: Array, sea_level: Array) -> Array:
        """Return the hydrostatic pressure (Pa) at fixed depths under a moving surface.

        Temperature and salinity are (time, layer, column) with the top layer first, and
        ``sea_level`` is (time, column). The result is (time, layer + 2, column): at depth zero,
        at the centres' resting depths and at the bottom.
        """
        centres, edges, h = self.centres, self.edges, self.edges[-1]
        # Every layer rises by this share of the sea level, and is (h + ζ)/h as thick as at rest.
        lift = (1 - centres / h) * sea_level[:, None] if self.stretching else 0.0
        stretch = (1 + sea_level / h)[:, None] if self.stretching else 1.0
        weight = GRAVITY * self._density(temperature, salinity, lift)
        below = np.cumsum(weight * np.diff(edges, axis=0), axis=1)
        pressure = np.empty((len(weight), len(centres) + 2, len(h)))
        pressure[:, 0] = weight[:, 0] * sea_level
        if self.stretching:
            below *= stretch
        else:
            below += pressure[:, :1]
        pressure[:, 1:-1] = below - weight * ((edges[1:] - centres) * stretch - lift)
        pressure[:, -1] = below[:, -1]
        return pressure

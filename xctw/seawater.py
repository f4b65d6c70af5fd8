"""Seawater physics by TEOS-10, on plain arrays."""

from typing import NamedTuple

import gsw
import numpy as np
from numpy.typing import ArrayLike

from xctw.conventions.constants import GRAVITY, Array, Mask

TEMPERATURE_RANGE = (-5, 45)
SALINITY_RANGE = (0, 50)


class Kinds(NamedTuple):
    """Which temperature (in-situ, potential, conservative) and salinity (practical, absolute)."""

    temperature: str
    salinity: str


def is_seawater(temperature: Array, salinity: Array) -> Mask:
    """Tell real values from NaN, fill values, and the zeros of a record that was never written."""
    inside = (temperature >= TEMPERATURE_RANGE[0]) & (temperature <= TEMPERATURE_RANGE[1])
    inside &= (salinity >= SALINITY_RANGE[0]) & (salinity <= SALINITY_RANGE[1])
    return inside & ((temperature != 0) | (salinity != 0))


def sea_pressure(depth: ArrayLike, lat: ArrayLike) -> Array:
    """Return the sea pressure (dbar) at ``depth`` (m, positive down)."""
    return gsw.p_from_z(-np.asarray(depth), lat)


def conservative_state(
    temperature: Array, salinity: Array, pressure: Array, lon: Array, lat: Array, kinds: Kinds
) -> tuple[Array, Array]:
    """Return Absolute Salinity (g/kg) and Conservative Temperature (°C).

    ``pressure`` (dbar), ``lon`` and ``lat`` broadcast against the trailing axes.
    """
    if kinds.salinity == "practical":
        # The conversion is linear in salinity, so its slow atlas is read once a point, not
        # once a point and time.
        fresh = gsw.SA_from_SP(0.0, pressure, lon, lat)
        salinity = fresh + salinity * ((gsw.SA_from_SP(35.0, pressure, lon, lat) - fresh) / 35)
    if kinds.temperature == "potential":
        temperature = gsw.CT_from_pt(salinity, temperature)
    elif kinds.temperature == "in-situ":
        temperature = gsw.CT_from_t(salinity, temperature, pressure)
    return salinity, temperature


def squared_buoyancy_frequency(
    temperature: Array, salinity: Array, depth: Array, lon: Array, lat: Array, kinds: Kinds
) -> Array:
    """Return N² (1/s²) between the levels of columns given as (level, column), top first."""
    pressure = sea_pressure(depth, lat)
    with np.errstate(invalid="ignore"):
        state = conservative_state(temperature, salinity, pressure, lon, lat, kinds)
        return gsw.Nsquared(*state, pressure, lat=lat, axis=0)[0]


def hydrostatic_pressure(
    temperature: Array,
    salinity: Array,
    sea_level: Array,
    centres: Array,
    edges: Array,
    lon: Array,
    lat: Array,
    kinds: Kinds,
) -> Array:
    """Return pressure (Pa) at fixed depths under a moving surface, in terrain-following columns.

    Temperature and salinity are (time, layer, column) with the top layer first, and
    ``sea_level`` is (time, column). ``centres`` (layer, column) and ``edges`` (layer + 1,
    column) are the depths at rest. The result is (time, layer + 2, column): at depth zero, at
    the centres' resting depths and at the bottom.
    """
    h = edges[-1]
    at_rest = sea_pressure(centres, lat)
    # Every layer rises by this share of the sea level, and is (h + ζ)/h as thick as at rest.
    lift = (1 - centres / h) * sea_level[:, None]
    stretch = (1 + sea_level / h)[:, None]
    with np.errstate(invalid="ignore"):
        state = conservative_state(temperature, salinity, at_rest, lon, lat, kinds)
        # As in a Boussinesq model, water is compressed according to its depth below z = 0.
        weight = GRAVITY * gsw.rho(*state, at_rest - lift * (at_rest / centres))
    below = np.cumsum(weight * np.diff(edges, axis=0), axis=1) * stretch
    pressure = np.empty((len(weight), len(centres) + 2, len(h)))
    pressure[:, 0] = weight[:, 0] * sea_level
    pressure[:, 1:-1] = below - weight * ((edges[1:] - centres) * stretch - lift)
    pressure[:, -1] = below[:, -1]
    return pressure

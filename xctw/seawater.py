"""Seawater physics by TEOS-10, on plain arrays."""

from typing import NamedTuple

import gsw
import numpy as np
from numpy.typing import ArrayLike

from xctw.conventions.constants import DENSITY, GRAVITY, Array, Mask

TEMPERATURE_RANGE = (-5, 45)
SALINITY_RANGE = (0, 50)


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


def sea_pressure(depth: ArrayLike, lat: ArrayLike) -> Array:
    """Return the sea pressure (dbar) at ``depth`` (m, positive down)."""
    return gsw.p_from_z(-np.asarray(depth), lat)


def depth_at(pressure: ArrayLike, lat: ArrayLike) -> Array:
    """Return the depth (m, positive down) at a sea pressure (dbar)."""
    return -gsw.z_from_p(pressure, lat)


def _linear_density(temperature: Array, salinity: Array, slopes: tuple[float, float]) -> Array:
    return DENSITY + slopes[0] * (temperature - 10) + slopes[1] * (salinity - 35)


def conservative_state(
    temperature: Array, salinity: Array, pressure: Array, lon: Array, lat: Array, kinds: Kinds
) -> tuple[Array, Array]:
    """Return Absolute Salinity (g/kg) and Conservative Temperature (°C).

    ``pressure`` (dbar), ``lon`` and ``lat`` broadcast against the trailing axes. Where ``lon`` is
    NaN, the salt is of standard composition.
    """
    if kinds.salinity == "practical":
        # The conversion is linear in salinity, so its slow atlas is read once a point, not
        # once a point and time.
        fresh, salty = (
            np.where(np.isnan(lon), gsw.SR_from_SP(s), gsw.SA_from_SP(s, pressure, lon, lat))
            for s in (0.0, 35.0)
        )
        salinity = fresh + salinity * ((salty - fresh) / 35)
    if kinds.temperature == "potential":
        temperature = gsw.CT_from_pt(salinity, temperature)
    elif kinds.temperature == "in-situ":
        temperature = gsw.CT_from_t(salinity, temperature, pressure)
    return salinity, temperature


def squared_buoyancy_frequency(
    temperature: Array, salinity: Array, depth: Array, lon: Array, lat: Array, kinds: Kinds
) -> Array:
    """Return N² (1/s²) between the levels of columns given as (..., level, column), top first."""
    pressure = sea_pressure(depth, lat)
    with np.errstate(invalid="ignore", divide="ignore"):
        if kinds.linear:
            step = np.diff(_linear_density(temperature, salinity, kinds.linear), axis=-2)
            return GRAVITY / DENSITY * step / np.diff(depth, axis=-2)
        state = conservative_state(temperature, salinity, pressure, lon, lat, kinds)
        return gsw.Nsquared(*state, pressure, lat=lat, axis=temperature.ndim - 2)[0]


def hydrostatic_pressure(
    temperature: Array,
    salinity: Array,
    sea_level: Array,
    centres: Array,
    edges: Array,
    lon: Array,
    lat: Array,
    kinds: Kinds,
    stretching: bool,
) -> Array:
    """Return pressure (Pa) at fixed depths under a moving surface.

    Temperature and salinity are (time, layer, column) with the top layer first, and
    ``sea_level`` is (time, column). ``centres`` (layer, column) and ``edges`` (layer + 1,
    column) are the depths at rest. The result is (time, layer + 2, column): at depth zero, at
    the centres' resting depths and at the bottom. With ``stretching`` the layers follow the
    surface; without, they stay, and the sea level is a film of surface water on top.
    """
    h = edges[-1]
    at_rest = sea_pressure(centres, lat)
    # Every layer rises by this share of the sea level, and is (h + ζ)/h as thick as at rest.
    lift = (1 - centres / h) * sea_level[:, None] if stretching else 0.0
    stretch = (1 + sea_level / h)[:, None] if stretching else 1.0
    if kinds.linear:
        weight = GRAVITY * _linear_density(temperature, salinity, kinds.linear)
    else:
        with np.errstate(invalid="ignore"):
            state = conservative_state(temperature, salinity, at_rest, lon, lat, kinds)
            # As in a Boussinesq model, water is compressed according to its depth below z = 0.
            squeezed = at_rest - lift * (at_rest / centres) if stretching else at_rest
            weight = GRAVITY * gsw.rho(*state, squeezed)
    below = np.cumsum(weight * np.diff(edges, axis=0), axis=1) * stretch
    if not stretching:
        below += weight[:, :1] * sea_level[:, None]
    pressure = np.empty((len(weight), len(centres) + 2, len(h)))
    pressure[:, 0] = weight[:, 0] * sea_level
    pressure[:, 1:-1] = below - weight * ((edges[1:] - centres) * stretch - lift)
    pressure[:, -1] = below[:, -1]
    return pressure

"""Profiles of N² on one depth axis, from columns of temperature and salinity."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.interpolate import PchipInterpolator

from xctw.conventions import names
from xctw.conventions.constants import N2_FLOOR, Array
from xctw.conventions.flags import Flag, Flags, mark
from xctw.seawater import SALINITY_RANGE, TEMPERATURE_RANGE, Kinds


@dataclass(frozen=True)
class Layers:
    """Mean N² (section, layer) between the depths (section, layer + 1) of the data."""

    depth: Array
    n2: Array
    bottom: Array  # the depth down to which the last layer stands for its column
    flags: Flags
    source: str


def tracer_kinds(
    temperature: xr.DataArray, salinity: xr.DataArray, default: str
) -> tuple[Kinds, str]:
    """Return which temperature and salinity these are, and a sentence that says so."""
    kinds, said = [], []
    for variable, table, assumed in (
        (temperature, names.TEMPERATURE_KINDS, default),
        (salinity, names.SALINITY_KINDS, "practical"),
    ):
        stated = table.get(str(variable.attrs.get("standard_name")))
        kinds.append(stated or assumed)
        said.append(f"{variable.name} ({stated or 'taken as ' + assumed})")
    return Kinds(*kinds), f"TEOS-10, from the time mean of {' and '.join(said)}"


def check_tracers(temperature: Array, salinity: Array, labels: tuple[object, object]) -> None:
    """Refuse values that are not seawater's, which TEOS-10 would turn into plausible nonsense."""
    for name, values, low, high, unit in (
        (labels[0], temperature, *TEMPERATURE_RANGE, "°C"),
        (labels[1], salinity, *SALINITY_RANGE, "g/kg"),
    ):
        wrong = values[(values < low) | (values > high)]
        if wrong.size:
            raise ValueError(
                f"{name} has the value {wrong[0]:g} {unit} in the sea, outside {low} to {high}. "
                'Check its attrs["units"], and that its missing values are NaN.'
            )


def depth_axis(deepest: float) -> Array:
    """Return depths from 0 to ``deepest`` or just past it: 2 m apart at the top, 80 m at 4 km."""
    count = int(np.ceil(np.log1p(deepest / 100) / 0.02))
    return np.round(100 * np.expm1(0.02 * np.arange(count + 2)), 1)


def profiles(layers: Layers, depth: Array, needed: Array) -> tuple[Array, Flags]:
    """Return N² (section, depth), floored, and extended past the depth ``needed`` by each."""
    n2 = np.full((len(needed), len(depth)), np.nan)
    flags = layers.flags.copy()
    bounds = np.concatenate([depth[:1], (depth[1:] + depth[:-1]) / 2, depth[-1:]])
    for k, (edges, means) in enumerate(zip(layers.depth, layers.n2, strict=True)):
        known = np.flatnonzero(np.isfinite(means))
        if not known.size:
            flags[k] |= Flag.BAD_N2
            continue
        edges, means = edges[: known[-1] + 2], means[: known[-1] + 1]
        middles = (edges[1:] + edges[:-1]) / 2
        if len(known) < len(means):
            flags[k] |= Flag.N2_GAP_BRIDGED
            means = np.interp(middles, middles[known], means[known])
        # Interpolating buoyancy, not N², keeps the density step across every layer of the data.
        buoyancy = PchipInterpolator(edges, np.append(0, np.cumsum(means * np.diff(edges))))
        low, high = np.clip(bounds[:-1], *edges[[0, -1]]), np.clip(bounds[1:], *edges[[0, -1]])
        inside = high > low
        profile = np.interp(
            depth, depth[inside], (buoyancy(high) - buoyancy(low))[inside] / (high - low)[inside]
        )
        profile[depth < middles[0]] = means[0]
        # The last layer's mean holds to the column's bottom. Below, N falls as 1/depth.
        end = max(layers.bottom[k], edges[-1])
        tail = depth > middles[-1]
        profile[tail] = (
            np.minimum(profile[~tail][-1], means[-1]) * (end / np.maximum(depth[tail], end)) ** 2
        )
        flags[k] |= mark(needed[k] > end * 1.001 or 2 * edges[0] > edges[1], Flag.N2_EXTENDED)
        flags[k] |= mark((profile[depth <= needed[k]] < N2_FLOOR).any(), Flag.N2_FLOORED)
        n2[k] = np.maximum(profile, N2_FLOOR)
    return n2, flags

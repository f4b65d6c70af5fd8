"""Which variable says where a model's moving layers are, and how its values are to be taken."""

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array
from xctw.conventions.names import attribute
from xctw.conventions.units import is_same_unit, measures
from xctw.reading.levels.motion import DEEPEST, Holds, Motion
from xctw.reading.recognition import times
from xctw.reading.recognition.description import Description

#: No value is larger, and netCDF's fill values are.
LARGEST = 1e19
# One metre of water: in Pa, as HYCOM has it, and in kg/m², as MOM6 does.
_PASCALS, _KILOGRAMS = 9806.0, 1035.0
_HEIGHTS = re.compile(r"z_(rho|r|w)$|(layer|level|interface)_(z|depths?|heights?)$")
# With fewer layers, it matters where between their middles each step in density lies.
_FEWEST_LAYERS = 10


class LayerVariable(NamedTuple):
    """A variable with units of length, what it holds, and its own vertical dimension."""

    variable: xr.DataArray
    holds: Holds
    level: Hashable
    is_mass: bool = False  # a thickness that was stored in Pa or kg/m²


def find_layers(data: Description, tracer: xr.DataArray, level: Hashable) -> LayerVariable | None:
    """Return the variable that says where the layers of ``tracer`` are, if there is one."""
    ds, count = data.ds, tracer.sizes[level]
    across = {d for d in tracer.dims if d != level and not times.is_time(ds, d) and ds.sizes[d] > 1}

    def vertical_dim(name: Hashable) -> Hashable | None:
        """Return the one dimension that a variable on all the columns has besides."""
        variable = ds.variables[name]
        rest = [dim for dim in variable.dims if dim not in tracer.dims or dim == level]
        fits = across <= set(variable.dims) and variable.dtype.kind in "fiu" and name not in ds.dims
        return rest[0] if fits and len(rest) == 1 else None

    heights = [n for key in ("depth", "level_height", "elevation") for *_, n in data.findings(key)]
    heights += [name for name in ds.variables if _HEIGHTS.match(data.plain_names[name])]
    options: list[tuple[Hashable, Holds]] = [
        (name, "thickness")
        for *_, name in data.findings("thickness")
        if vertical_dim(name) == level
    ]
    options += [(n, "interfaces") for n in heights if ds.sizes.get(vertical_dim(n)) == count + 1]
    options += [(name, "levels") for name in heights if vertical_dim(name) == level]
    if not options:
        return None
    name, holds = max(options, key=lambda option: option[0] in data.named)
    variable = data.stored(name)
    if holds != "thickness" or (per_metre := _mass_of_a_metre(data, variable)) is None:
        return LayerVariable(variable, holds, vertical_dim(name))
    labelled = variable.assign_attrs(units=f"{1 / per_metre:.9g} m")
    labelled.encoding = variable.encoding
    return LayerVariable(labelled, holds, level, is_mass=True)


def _mass_of_a_metre(data: Description, thickness: xr.DataArray) -> float | None:
    """Return one metre of water in the units of a thickness, if that is a pressure or a mass."""
    units, producer = attribute(thickness, "units"), data.producer_of(thickness.name)
    if measures(thickness, "pressure"):
        return _PASCALS / data.conversion(thickness, "pressure").factor
    if is_same_unit(units, "kg m-2"):
        return _KILOGRAMS
    if producer is None or producer.name != "HYCOM":
        return None
    # HYCOM's own is in Pa, and its tools write m. No layer is that many metres thick.
    first = times.without_time(data.ds, thickness)
    sample = first.isel({d: slice(0, None, n // 64 + 1) for d, n in first.sizes.items()}).values
    if not ((sample > 10 * DEEPEST) & (sample < LARGEST)).any():
        return None
    if units:
        raise ValueError(
            f"{thickness.name} is far thicker than any sea, in {units}. If it is a pressure, as in "
            'HYCOM\'s archives, set its attrs["units"] = "Pa".'
        )
    return _PASCALS


def motion_of(data: Description, found: LayerVariable, sample: Array) -> Motion:
    """Return how to read the variable, given a ``sample`` (..., level, column) of it in m."""
    order = np.arange(sample.shape[-2])
    if found.holds == "thickness":
        # Layers are stored top first, unless their numbers, depths or densities fall.
        labels = data.ds[found.level].values if found.level in data.ds.indexes else order
        is_upward = labels.dtype.kind in "fiu" and abs(labels[0]) > abs(labels[-1])
        return Motion("thickness", order[::-1] if is_upward else order)
    values = np.where(np.abs(sample) < DEEPEST, sample, np.nan)
    label = (
        "up" if data.fact(found.variable.name).sign < 0 else attribute(found.variable, "positive")
    )
    is_mostly_negative = np.nanmin(values, initial=0) < -np.nanmax(values, initial=0)
    sign = -1 if label == "up" or (is_mostly_negative and label != "down") else 1
    is_upward = np.nansum(np.sign(sign * np.diff(values, axis=-2))) < 0
    return Motion(found.holds, order[::-1] if is_upward else order, sign)


def lie_at(nominal: Array, thickness: Array) -> bool:
    """Tell whether layers (..., layer, column), top first, lie at their ``nominal`` depths.

    They may be off by a partial cell on the bottom, and by what the sea level stretches them.
    """
    depth, nominal = np.cumsum(thickness, axis=-2) - thickness / 2, nominal[:, None]
    is_off = np.abs(depth - nominal) > 0.1 * thickness + 0.02 * nominal + 1
    return not (is_off[..., :-1, :] & (thickness[..., 1:, :] > 0)).any()


def outreach(nominal: Array, thickness: Array) -> bool:
    """Tell whether layers go so far past their ``nominal`` depths that those must be densities."""
    span = np.ptp(nominal) + np.abs(np.diff(nominal)).max()
    return bool((thickness.sum(axis=-2) > 2 * span).any())


def doubt_if_few(data: Description, found: LayerVariable, thickness: Array) -> None:
    """Speak up if the layers (..., layer, column) are too few to stand for a smooth profile."""
    if 0 < (count := (thickness > 0).sum(axis=-2).max(initial=0)) < _FEWEST_LAYERS:
        data.doubt(
            f"{found.variable.name} has only {count} layers, and each step in density was spread "
            "from the middle of one to the middle of the next, so the speeds may be far from the "
            "layered model's own (give an N2 that has the steps at the interfaces)"
        )

"""Layers that move in time, as MOM6's and HYCOM's do, and levels with heights of their own.

This module finds the variable that says where they are, and `motion` turns its values into layers.
They have no resting depths, so results are given at fixed ones of xctw's choosing.
"""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array, Index
from xctw.conventions.names import attribute
from xctw.conventions.units import measures
from xctw.reading.levels.motion import DEEPEST, Motion, MovingCells, falls_short
from xctw.reading.recognition import times
from xctw.reading.recognition.description import Description
from xctw.reading.variables.layout import Field, Lacking, Layout
from xctw.seawater import real_sea_level

_FEWEST_DEPTHS = 30
_READ_BYTES = 32e6
_SAMPLED_COLUMNS = 900
# Layers whose edges move less than this (m), apart from the sea level's doing, are still.
_STILL = 0.05
_ROUNDING = 2e-3  # m, in the sum of thicknesses in single precision
# One metre of water: in Pa, as HYCOM has it, and in kg/m², as MOM6 does.
_PASCALS, _KILOGRAMS = 9806.0, 1035.0
_HEIGHTS = re.compile(r"z_(rho|r|w)$|(layer|level|interface)_(z|depths?|heights?)$")


def thickness_in_metres(data: Description, name: Hashable) -> xr.DataArray:
    """Return a thickness, with units of length if it is stored as a pressure or a mass."""
    variable = data.stored(name)
    is_mass = re.fullmatch(r"kg ?(m\^?-2|/m\^?2)", attribute(variable, "units"))
    if measures(variable, "pressure"):
        per_metre = _PASCALS / data.conversion(variable, "pressure").factor
    elif is_mass:
        per_metre = _KILOGRAMS
    elif not attribute(variable, "units") and data.fact(name).quantity:
        # HYCOM's own is in Pa, and its tools write m. No layer is that many metres thick.
        first = times.without_time(data.ds, variable)
        steps = {dim: slice(0, None, size // 64 + 1) for dim, size in first.sizes.items()}
        sample = first.isel(steps).values
        per_metre = _PASCALS if ((sample > DEEPEST) & (sample < 1e19)).any() else 1
    else:
        return variable
    labelled = variable.assign_attrs(units=f"{1 / per_metre:.9g} m")
    labelled.encoding = variable.encoding
    return labelled


def find_geometry(
    data: Description, tracer: xr.DataArray, level: Hashable
) -> tuple[xr.DataArray, str] | None:
    """Return the variable that says where the layers of ``tracer`` are, and what it holds."""
    ds = data.ds
    across = {d for d in tracer.dims if d != level and not times.is_time(ds, d) and ds.sizes[d] > 1}

    def fits(name: Hashable, size: int) -> bool:
        variable = ds.variables[name]
        rest = [d for d in variable.dims if d not in tracer.dims or d == level]
        is_on_levels = len(rest) == 1 and variable.sizes[rest[0]] == size
        is_own = size != tracer.sizes[level] or level in variable.dims
        return (
            is_on_levels
            and is_own
            and across <= set(variable.dims)
            and variable.dtype.kind in "fiu"
        )

    heights = [name for key in ("depth", "level_height") for *_, name in data.findings(key)]
    heights += [name for name in ds.variables if _HEIGHTS.match(data.plain_names[name])]
    thicknesses = [name for *_, name in data.findings("thickness")]
    count = tracer.sizes[level]
    options = [(name, "thickness") for name in thicknesses if fits(name, count)]
    options += [
        (name, "interfaces") for name in heights if fits(name, count + 1) and name not in ds.dims
    ]
    options += [(name, "levels") for name in heights if fits(name, count) and name not in ds.dims]
    if not options:
        return None
    name, holds = max(options, key=lambda option: option[0] in data.named)
    return thickness_in_metres(data, name) if holds == "thickness" else data.stored(name), holds


def level_of(geometry: xr.DataArray, tracer: xr.DataArray, level: Hashable) -> Hashable:
    """Return the vertical dimension of ``geometry``, which for interfaces is not the tracers'."""
    return next(d for d in geometry.dims if d == level or d not in tracer.dims)


def motion_of(
    data: Description, variable: xr.DataArray, holds: str, level: Hashable, sample: Array
) -> Motion:
    """Return how to read ``variable``, given a ``sample`` (..., level, column) of it in m."""
    order = np.arange(sample.shape[-2])
    if holds == "thickness":
        # Layers are stored top first, unless their numbers, depths or densities fall.
        labels = data.ds[level].values if level in data.ds.indexes else order
        is_upward = labels.dtype.kind in "fiu" and abs(labels[0]) > abs(labels[-1])
        return Motion("thickness", order[::-1] if is_upward else order)
    values = np.where(np.abs(sample) < DEEPEST, sample, np.nan)
    label = attribute(variable, "positive")
    is_height = np.nanmin(values, initial=0) < -np.nanmax(values, initial=0)
    is_height = (
        data.fact(variable.name).sign < 0 or label == "up" or (is_height and label != "down")
    )
    sign = -1 if is_height else 1
    is_upward = np.nansum(np.sign(sign * np.diff(values, axis=-2))) < 0
    return Motion(holds, order[::-1] if is_upward else order, sign)  # type: ignore[arg-type]


def are_still(thickness: Array) -> bool:
    """Tell whether layers (record, layer, column) move only as the sea level makes them.

    They may all stretch with it, as z* levels do, or the top one may take it up.
    """
    bases = np.cumsum(thickness, axis=1)[..., (thickness.sum(axis=1) > 0).all(axis=0)]
    stretched = bases * bases[:1, -1:] / bases[:, -1:]
    from_the_bed = bases[:, -1:] - bases
    movement = np.minimum(
        *(np.ptp(edges, axis=0).max(axis=0) for edges in (stretched, from_the_bed))
    )
    return bool(movement.size and movement.max() < _STILL)


@dataclass(frozen=True)
class MovingLevels:
    """The layers that the values of ``field`` give."""

    layout: Layout
    field: Field
    motion: Motion
    sea_level: Field | None
    stated_depth: Array | None
    #: Some columns (record, level, column) of ``field``, at the ends and the middle of the record.
    sample: Array
    stretching = True

    @classmethod
    def of(
        cls, layout: Layout, main: Field, sea_level: Field | None, stated_depth: Array | None
    ) -> "MovingLevels | None":
        """Read the layers of ``main``, if the Dataset says where they are."""
        found = find_geometry(layout.data, main.variable, main.level)
        if found is None:
            return None
        variable, holds = found
        field = layout.field(variable, "length", level_of(variable, main.variable, main.level))
        window = layout.window
        along = _SAMPLED_COLUMNS if 1 in window.shape else int(_SAMPLED_COLUMNS**0.5)
        rows, columns = (at[:: len(at) // along + 1] for at in (window.rows, window.columns))
        thinned = replace(window, rows=rows, columns=columns)
        count = field.size(field.time)
        records = dict.fromkeys([0, min(1, count - 1), count // 2, count - 1])
        sample = np.array([replace(layout, window=thinned).read(field, k) for k in records])
        sample = sample.reshape(*sample.shape[:2], -1)
        motion = motion_of(layout.data, variable, holds, main.level, sample)
        if sea_level is not None and (sea_level.time, sea_level.others) != (main.time, main.others):
            sea_level = None
        return cls(
            layout, field, motion, sea_level and sea_level.without_level(), stated_depth, sample
        )

    @property
    def are_fixed(self) -> bool:
        """Whether the layers are as good as fixed: still, and vanishing only under the bed."""
        if self.motion.holds != "thickness":
            return True  # depths on one axis, if the Dataset has them too, are taken at their word
        thickness = self.motion.thickness(self.sample)
        is_present = thickness > 0
        has_holes = (is_present[:, 1:] & ~is_present[:, :-1] & is_present[:, :1]).any()
        in_metres = self.field.to_si.factor >= 0.01
        return in_metres and not has_holes and (len(thickness) == 1 or are_still(thickness))

    def outreach(self, nominal: Array) -> bool:
        """Tell whether the layers go so far past their ``nominal`` depths as to belie them."""
        own = np.nanmax(self.motion.own_depth(self.sample), initial=0)
        return bool(own > 2 * (np.ptp(nominal) + np.diff(nominal).max()))

    @property
    def geometry(self) -> tuple[Field, ...]:
        """The fields that say where the layers are at each time."""
        return (self.field, self.sea_level) if self.sea_level else (self.field,)

    @property
    def stored(self) -> Index:
        """Where each layer, from the top down, is stored."""
        return self.motion.layer_order

    @cached_property
    def own_depth(self) -> Array:
        """The depth (j, i) below z = 0 that the first record's layers reach, and NaN on land."""
        layout, window = self.layout, self.layout.window
        depth = np.empty(window.shape)
        pieces = int(8 * len(self.stored) * window.values_read / _READ_BYTES) + 1
        axis = int(window.shape[0] == 1)
        for part in np.array_split(np.arange(window.shape[axis]), min(pieces, window.shape[axis])):
            at = np.s_[:, part] if axis else np.s_[part, :]
            piece = replace(window, rows=window.rows[at[0]], columns=window.columns[at[1]])
            values = replace(layout, window=piece).read(self.field)
            h = None if self.stated_depth is None else self.stated_depth[at].ravel()
            h = None if h is None else np.nan_to_num(h)
            own = self.motion.own_depth(values.reshape(len(values), -1), h)
            depth[at] = own.reshape(values.shape[1:])
        depth = np.where(depth > 0, depth, np.nan)
        if self.sea_level and self.motion.holds != "levels":
            depth -= np.nan_to_num(real_sea_level(layout.read(self.sea_level)[0]))
        return depth

    def own_sea_level(self) -> xr.Variable | None:
        """Return, lazily, the sea level that the layers' thicknesses or interfaces add up to.

        They cannot show it if they are masses, or packed, or fill the same depth at all times.
        """
        field, bottom = self.field, self.layout.find("bathymetry", levels=False)
        totals = self.motion.own_depth(self.sample)
        is_exact = field.to_si.factor >= 0.01 and "scale_factor" not in field.variable.encoding
        if self.motion.holds == "levels" or bottom is None or not is_exact:
            return None
        if not np.ptp(totals, axis=0).max() > _ROUNDING:
            return None
        stored = field.variable.variable
        if stored.chunks is None:
            across = [dim for dim in field.plane if dim]
            stored = stored.chunk(dict.fromkeys(across, 256 ** (3 - len(across))) | {field.time: 4})
        metres = stored.astype(float).where(abs(stored) < 1e19) * field.to_si.factor
        if self.motion.holds == "interfaces":
            sea_level = -self.motion.sign * metres.isel({field.level: self.motion.order[0]})
        else:
            h = times.without_time(self.layout.ds, bottom.variable).variable
            sea_level = metres.sum([field.level], min_count=1) - abs(h) * bottom.to_si.factor
        self.layout.data.note(f"the sea level was worked out from {field.name}")
        return xr.Variable(sea_level.dims, sea_level.data, {"units": "m"})

    @cached_property
    def fault(self) -> str:
        """Why these layers do not fill the water column, if they do not."""
        if self.stated_depth is None:
            return ""
        is_sea = (self.own_depth > 0) & (self.stated_depth > 0)
        own, stated = self.own_depth[is_sea], self.stated_depth[is_sea]
        misses = falls_short(own, stated)
        if not is_sea.any() or misses.mean() <= 0.02:
            return ""
        k = np.abs(own - stated).argmax()
        return (
            f"the layers of {self.field.name} reach {own[k]:.0f} m where the bathymetry has "
            f"{stated[k]:.0f} m (keep all the layers, and check the units and the grid file)"
        )

    def order(self, field: Field) -> Index:
        """Return the stored layers of ``field``, from the top down."""
        if self.fault:
            raise Lacking(self.fault)
        if field.size(field.level) != len(self.stored):
            raise Lacking(f"{field.name} is not on the run's {len(self.stored)} layers")
        if self.field.time not in (None, field.time):
            raise Lacking(f"{field.name} is not on the times of the layers' {self.field.name}")
        return self.stored

    def wet_count(self, cells: Index, h: Array) -> Index:
        """Return the number of layers, any of which may hold water."""
        return np.full(cells.shape, len(self.stored))

    def cells(self, cells: Index, h: Array) -> MovingCells:
        """Return the fixed depths at which to give results, in sea cells of depth ``h``."""
        return MovingCells.of(h, max(len(self.stored), _FEWEST_DEPTHS), self.motion)

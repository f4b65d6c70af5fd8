"""Layers that move in time, as MOM6's and HYCOM's do, and levels with heights of their own.

`layer_variables` finds the variable that says where they are, and `motion` turns its values into
layers. They have no resting depths, so results are given at fixed ones of xctw's choosing.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array, Index
from xctw.reading.levels.layer_variables import (
    LARGEST,
    LayerVariable,
    doubt_if_few,
    find_layers,
    lie_at,
    motion_of,
    outreach,
)
from xctw.reading.levels.motion import Motion, MovingCells, falls_short
from xctw.reading.levels.z_levels import NEAR_SURFACE, FixedLevels
from xctw.reading.recognition import times
from xctw.reading.variables.layout import Field, Lacking, Layout
from xctw.seawater import real_sea_level

_FEWEST_DEPTHS = 30
_READ_BYTES = 32e6
_SAMPLED_COLUMNS = 900
# Layers whose edges move less than this (m), apart from the sea level's doing, are still.
_STILL = 0.05
_ROUNDING = 2e-3  # m, in the sum of thicknesses in single precision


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
    found: LayerVariable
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
        found = find_layers(layout.data, main.variable, main.level)
        if found is None:
            return None
        field = layout.field(found.variable, "length", found.level)
        window = layout.window
        along = _SAMPLED_COLUMNS if 1 in window.shape else int(_SAMPLED_COLUMNS**0.5)
        rows, columns = (at[:: len(at) // along + 1] for at in (window.rows, window.columns))
        thinned = replace(window, rows=rows, columns=columns)
        count = field.size(field.time)
        records = dict.fromkeys([0, min(1, count - 1), count // 2, count - 1])
        sample = np.array([replace(layout, window=thinned).read(field, k) for k in records])
        sample = sample.reshape(*sample.shape[:2], -1)
        motion = motion_of(layout.data, found, sample)
        if sea_level is not None and (sea_level.time, sea_level.others) != (main.time, main.others):
            sea_level = None
        sea_level = sea_level and sea_level.without_level()
        return cls(layout, found, field, motion, sea_level, stated_depth, sample)

    def are_as_good_as(self, fixed: FixedLevels) -> bool:
        """Tell whether the ``fixed`` levels, which the Dataset has too, describe these layers.

        Heights are taken to say no more than the depths on an axis. Thicknesses must be still, and
        vanish only under the bed.
        """
        if self.motion.holds == "levels":
            return True
        thickness = self.motion.thickness(self.sample)
        if self.found.is_mass or outreach(fixed.depth, thickness):
            return False
        if self.motion.holds == "interfaces" and not self.lie_level(fixed):
            return False
        is_present = thickness > 0
        has_holes = (is_present[:, 1:] & ~is_present[:, :-1] & is_present[:, :1]).any()
        return not has_holes and (len(thickness) == 1 or are_still(thickness))

    def lie_level(self, fixed: FixedLevels) -> bool:
        """Tell whether the layers are at the depths of the ``fixed`` levels in every column."""
        is_cut = bool(fixed.fault)  # then the sum of the thicknesses does not start at the surface
        return (
            self.motion.holds == "levels"
            or is_cut
            or lie_at(fixed.depth, self.motion.thickness(self.sample))
        )

    def say_what_is_assumed(self) -> None:
        """Record what these layers leave open."""
        data, name = self.layout.data, self.field.name
        if self.motion.holds != "levels":
            doubt_if_few(data, self.found, self.motion.thickness(self.sample))
        if self.stated_depth is None:
            say = data.doubt if self.motion.holds == "levels" else data.note
            say(f"there is no bathymetry, so the bottom is where {name} ends")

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
        is_exact = not self.found.is_mass and "scale_factor" not in field.variable.encoding
        if self.motion.holds == "levels" or bottom is None or not is_exact:
            return None
        if not np.ptp(totals, axis=0).max() > _ROUNDING:
            return None
        stored = field.variable.variable
        if stored.chunks is None:
            across = [dim for dim in field.plane if dim]
            stored = stored.chunk(dict.fromkeys(across, 256 ** (3 - len(across))) | {field.time: 4})
        metres = stored.astype(float).where(abs(stored) < LARGEST) * field.to_si.factor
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
        if self.motion.holds != "thickness":
            depth = np.sort(self.motion.depths(self.sample), axis=1)
            top, step = depth[:, 0], depth[:, 1] - depth[:, 0]
            if (top > np.maximum(NEAR_SURFACE, 2 * step)).sum() > 0.1 * np.isfinite(step).sum():
                return (
                    f"the levels of {self.field.name} do not begin at the surface (keep them all)"
                )
        if self.stated_depth is None:
            return ""
        is_sea = (self.own_depth > 0) & (self.stated_depth > 0)
        own, stated = self.own_depth[is_sea], self.stated_depth[is_sea]
        misses = falls_short(own, stated)
        if not is_sea.any() or misses.mean() <= 0.02:
            return ""
        k = np.where(misses, np.abs(own - stated), 0).argmax()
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

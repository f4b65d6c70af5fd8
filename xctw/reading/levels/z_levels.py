"""Levels at fixed depths, and how many of them are in the water."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from xctw import seawater
from xctw.conventions.constants import Array, Index, Mask
from xctw.conventions.units import conversion, measures, si_values
from xctw.reading.levels.base import Cells
from xctw.reading.levels.motion import DEEPEST, VANISHED
from xctw.reading.recognition.axes import is_pressure, only_counts, vertical_coordinate
from xctw.reading.recognition.description import Description
from xctw.reading.recognition.times import without_time
from xctw.reading.variables.columns import Columns
from xctw.reading.variables.layout import Field, Lacking, Layout
from xctw.reading.variables.tracers import real_values

_READ_BYTES = 64e6
#: Values that begin no deeper than this (m) are continued up to the surface.
NEAR_SURFACE = 20.0


def depths(data: Description, axis: xr.DataArray, lat: Array | float) -> Array:
    """Return depths (m, positive down) from depths, heights or pressures."""
    if "units" in axis.attrs and not (measures(axis, "length") or measures(axis, "pressure")):
        raise Lacking(
            f"the levels' {axis.name} has units {axis.attrs['units']!r}, so it is neither depth "
            "nor pressure (correct them, keep the layers' thickness, or else interpolate "
            "isopycnal or hybrid layers to depths)"
        )
    if data.fact(axis.name).is_nominal and not data.has(
        "thickness", lambda v: set(axis.dims) <= set(v.dims)
    ):
        data.doubt(
            f"{axis.name} only labels the model's own layers, and was taken as their depth (keep "
            "their thickness, h or thkcello)"
        )
    values = np.asarray(axis.values, dtype=float)
    values = np.where(np.isin(values, (-999, -9999)) | (np.abs(values) > 1e9), np.nan, values)
    if measures(axis, "pressure"):
        depth = seawater.depth_at(values * conversion(axis, "pressure")[0] / 1e4, lat)
    elif is_pressure(data, axis.name):
        in_dbar = np.nanmax(values, initial=0) < DEEPEST
        data.doubt(f"{axis.name} has no units, and was taken as {'dbar' if in_dbar else 'Pa'}")
        depth = seawater.depth_at(values if in_dbar else values / 1e4, lat)
    else:
        depth = values * conversion(axis, "length")[0]
        depth = -depth if np.nansum(depth) < 0 else depth
    if np.sum(depth > DEEPEST) > 0.1 * np.isfinite(depth).sum():
        raise ValueError(
            f"{axis.name} reaches a depth of {np.nanmax(depth):.0f} m, and no sea does. Set its "
            'attrs["units"], as to "cm".'
        )
    return depth


@dataclass(frozen=True)
class FixedLevels:
    """The levels of the field ``main``, top first."""

    layout: Layout
    main: Field
    depth: Array
    stored: Index
    stretching = False
    geometry = ()

    @classmethod
    def of(cls, layout: Layout, main: Field) -> "FixedLevels":
        """Read the depths of the levels of ``main``."""
        depth = _depths_of(layout, main)
        if depth is None:
            raise Lacking(
                f"{main.name} has no depths along {main.level} (add them as a coordinate with "
                'units, or name them with names={"depth": ...})'
            )
        if not (depth >= -1e-6).all() or len(np.unique(depth)) < len(depth):
            raise ValueError(f"the depths along {main.level} are repeated, NaN or of both signs.")
        if depth.max() <= 1:
            raise Lacking(f"the levels on {main.level} end at {depth.max():g}, so are not depths")
        return cls(layout, main, np.sort(np.abs(depth)), np.argsort(depth))

    @property
    def _from_surface(self) -> bool:
        return bool(self.depth[0] <= max(NEAR_SURFACE, self.depth[1] - self.depth[0]))

    @property
    def fault(self) -> str:
        """Why pressure cannot be summed over these layers, if it cannot."""
        if not self._from_surface:
            return f"the levels begin {self.depth[0]:g} m down, not at the surface"
        return ""

    def order(self, field: Field) -> Index:
        """Return the stored levels of ``field`` that are these, from the top down."""
        if field.level == self.main.level:
            return self.stored
        # A grid file or a staggered field has a dimension of its own, and perhaps more levels.
        own = _depths_of(self.layout, field) if field.level is not None else None
        if own is not None:
            nearest = np.abs(own[:, None] - self.depth).argmin(axis=0)
            if (np.abs(own[nearest] - self.depth) < 0.25 * np.diff(self.edges)).all():
                return nearest
        elif field.size(field.level) == len(self.depth):
            return np.arange(len(self.depth))[:: -1 if field.top else 1]
        raise Lacking(
            f"the {field.size(field.level)} levels of {field.name} cannot be matched to the depths "
            f"of {self.main.name}'s {len(self.depth)} (add them on {field.level})"
        )

    @cached_property
    def edges(self) -> Array:
        """The tops of the layers, and the last one's bottom: the file's own, or else halfway."""
        data, depth = self.layout.data, self.depth
        last = 1.5 * depth[-1] - 0.5 * depth[-2]
        axis = vertical_coordinate(data, self.main.level)
        axis = xr.DataArray() if axis is None else axis
        linked = [*data.cf.linked(axis.name, "bounds"), axis.attrs.get("edges")]
        linked += [name for *_, name in data.findings("level_edges")]
        for name in linked if not measures(axis, "pressure") else []:
            if name in data.ds.variables and data.ds[name].dtype.kind in "fiu":
                stated = without_time(data.ds, data.ds[name])
                stated = stated if measures(stated, "length") else stated.assign_attrs(axis.attrs)
                values = np.unique(np.abs(si_values(stated, "length")).round(3))
                inner = values[(values > depth[0]) & (values < depth[-1])]
                if np.array_equal(np.searchsorted(depth, inner), np.arange(1, len(depth))):
                    return np.concatenate([[0], inner, [*values[values >= depth[-1]], last][:1]])
        return np.concatenate([[0], (depth[1:] + depth[:-1]) / 2, [last]])

    def _slabs(self, fields: list[Field], record: int) -> Iterator[tuple[slice, list[Array]]]:
        """Yield the fields in the window, a few layers at a time from the top."""
        step = max(int(_READ_BYTES / 8 / self.layout.window.values_read), 1)
        for top in range(0, len(self.depth), step):
            layers, values = slice(top, top + step), []
            for field in fields:
                index = self.order(field)[layers]
                part = field.isel(field.level, slice(index.min(), index.max() + 1))
                values.append(self.layout.read(part, record)[index - index.min()])
            yield layers, values

    def _in_water(self) -> Mask:
        """Return which cells (layer, j, i) are water: by the mask, or by what has real values."""
        layout = self.layout
        wet = np.zeros((len(self.depth), *layout.window.shape), dtype=bool)
        mask = layout.find("mask", levels=True)
        if mask:
            for layers, (values,) in self._slabs([mask], 0):
                wet[layers] = values > 1e-3
            inverted = wet[0].sum() < wet[-1].sum()  # there is never more water below
            return ~wet if inverted else wet
        temperature = layout.find("temperature", levels=True)
        tracers = [temperature, layout.find("salinity", levels=True, like=temperature)]
        fields = [field for field in tracers if field] or [self.main]
        count = min(field.size(field.time) for field in fields)
        # Two records, so that a gap in one of them does not pass for land.
        for record in dict.fromkeys([0, count - 1, count // 2]):
            if record in (0, count - 1) or not wet.any():
                for layers, slabs in self._slabs(fields, record):
                    wet[layers] |= real_values(fields, slabs)
        return wet

    @cached_property
    def extent(self) -> tuple[Index, Index]:
        """The first layer with values and the number of layers above the bottom, as (j, i)."""
        wet = self._in_water()
        if self._thickness:
            for layers, (thickness,) in self._slabs([self._thickness], 0):
                wet[layers] &= thickness > VANISHED
        count = _down_to_last(wet)
        stated = self.layout.find("bottom_level", levels=False)
        if stated and self._from_surface:
            count = np.minimum(count, np.nan_to_num(self.layout.static(stated)).astype(int))
        return wet.argmax(axis=0), count

    def reach(self, field: Field) -> Index:
        """Return how many layers (j, i) of ``field`` have values in its first or last record."""
        given = np.zeros((len(self.depth), *self.layout.window.shape), dtype=bool)
        for record in {0, field.size(field.time) - 1}:
            for layers, (values,) in self._slabs([field], record):
                given[layers] |= np.isfinite(values)
        return _down_to_last(given)

    @property
    def open_water(self) -> Mask:
        """The columns with water at the top, which leaves out land and ice shelves."""
        first, count = self.extent
        return (count > first) & (self.depth[first] <= max(NEAR_SURFACE, self.depth[0]))

    @cached_property
    def _thickness(self) -> Field | None:
        """The thickness of every cell, or the share of it that is open, if the file has either."""
        layout = self.layout
        field = layout.find("thickness", levels=True) or layout.find("open_fraction")
        if field is None or not self._from_surface:
            return None
        if field.kind == "length":
            # Summing thickness would be far out if layers were skipped. Level ones show that.
            k = len(self.depth) // 3
            index = self.order(field)[k]
            values = layout.read(field.isel(field.level, slice(index, index + 1)))
            values = values[values > VANISHED]
            level = not values.size or np.median(values) > 0.95 * values.max()
            if level and not values.max(initial=0) > 0.7 * np.diff(self.edges)[k]:
                return None
        return field

    def _in_metres(self, values: Array, layers: slice = slice(None)) -> Array:
        """Return thickness from the values (layer, ...) of `_thickness`."""
        assert self._thickness is not None
        full = np.diff(self.edges)[layers].reshape(-1, *[1] * (values.ndim - 1))
        return np.nan_to_num(values) * (1 if self._thickness.kind == "length" else full)

    def _column_values(self, field: Field, cells: Index) -> Array:
        columns = Columns(field, *self.layout.window.stored(cells))
        return columns.compute()[:, self.order(field)]

    def contradicts(self, stated: Array) -> bool:
        """Tell whether most columns that show their bottom have values far below ``stated``."""
        count = self.extent[1]
        shown = self.open_water & (count < len(self.depth))
        return bool(shown.any() and np.mean(stated[shown] < self.edges[count[shown] - 1] / 2) > 0.5)

    def bottom(self, stated: Array | None) -> tuple[Array, Mask]:
        """Return each column's depth, and where it is unknown, given the file's bathymetry."""
        count, edges, size = self.extent[1], self.edges, len(self.depth)
        own = edges[count]
        if self._thickness:
            own = np.zeros(count.shape)
            for layers, (values,) in self._slabs([self._thickness], 0):
                wet = np.arange(size)[layers, None, None] < count
                own += (self._in_metres(values, layers) * wet).sum(axis=0)
        if stated is None:
            return own, count == size
        if self._thickness:
            h = np.where((count == size) & (stated > own), stated, own)
        else:
            # The levels show the bottom to within a layer, unless they end above it.
            limit = np.where(count == size, np.inf, edges[np.minimum(count + 1, size)])
            h = np.where(stated > limit, own, stated)
            if (stated > limit)[self.open_water].mean() > 0.02:
                self.layout.data.doubt(
                    "the bathymetry is deeper than the model's wet cells in places, where the "
                    "deepest of those was used"
                )
        known = h > 0
        return np.where(known, h, own), (count == size) & ~known

    def wet_count(self, cells: Index, h: Array) -> Index:
        """Return the number of layers in the water at sea cells of depth ``h``."""
        count = self.extent[1].ravel()[cells]
        if self._thickness:
            return count
        return np.minimum(count, np.maximum(np.searchsorted(self.edges, h * (1 - 1e-6)), 1))

    def cells(self, cells: Index, h: Array) -> Cells:
        """Return the layers at sea cells of depth ``h``. The last wet one ends on the bottom."""
        count, depth = self.wet_count(cells, h), self.depth[:, None]
        edges = np.broadcast_to(self.edges[:, None], (len(self.edges), len(h)))
        if self._thickness:
            first = self._thickness.isel(self._thickness.time, slice(1))
            thickness = self._in_metres(self._column_values(first, cells)[0])
            edges = np.vstack([0 * h, np.cumsum(thickness, axis=0)])
        sounded = (count < len(depth)) | (h < 2 * edges[-1] - edges[-2])
        floor = np.where(sounded, h, edges[-1])
        layer = np.arange(len(edges))[:, None]
        edges = np.where(layer < count, edges, floor)
        middles = (edges[1:] + edges[:-1]) / 2
        # A partial or a sloping layer has its values in its own middle, not at the nominal depth.
        nominal = (
            np.abs(middles - depth) < 0.05 * np.diff(edges, axis=0)
            if self._thickness
            else depth < floor
        )
        centres = np.where(nominal & (layer[:-1] < count), depth, middles)
        first_layer = np.minimum(self.extent[0].ravel()[cells], count - 1)
        return Cells(centres, edges, first_layer, count, sounded)


def _down_to_last(wet: Mask) -> Index:
    return np.where(wet.any(axis=0), len(wet) - wet[::-1].argmax(axis=0), 0)


def _depths_of(layout: Layout, field: Field) -> Array | None:
    data, ds = layout.data, layout.ds
    axis = vertical_coordinate(data, field.level)
    if axis is None or only_counts(data, axis):
        # NEMO's domain_cfg has only the nominal thicknesses.
        stated = data.find_stored("nominal_thickness")
        if stated is None or (stated := without_time(ds, stated)).dims != (field.level,):
            return None
        thickness = si_values(stated, "length")
        way = 1 if thickness[0] <= thickness[-1] else -1
        return np.cumsum(thickness[::way])[::way] - thickness / 2
    lat = layout.window.places.lat
    return depths(data, without_time(ds, axis), float(lat[len(lat) // 2].mean()))

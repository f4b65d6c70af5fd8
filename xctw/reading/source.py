"""A model's output, a climatology or a relief, read around one place."""

import contextlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import sparse

from xctw.conventions.constants import Array, Index, coriolis
from xctw.conventions.units import measures, si_values
from xctw.geometry.grid import Bathymetry, Floor
from xctw.geometry.place import Box
from xctw.reading.levels.base import Cells, Levels
from xctw.reading.levels.bottom import read_floor, stated_depth
from xctw.reading.levels.moving_levels import MovingLevels
from xctw.reading.levels.s_levels import follows_terrain, read_terrain_levels
from xctw.reading.levels.sigma_levels import SigmaLevels, sigma_of
from xctw.reading.levels.z_levels import FixedLevels
from xctw.reading.meshes.components import MeshComponent, mesh_directions
from xctw.reading.meshes.mesh_window import MeshWindow, mesh_window
from xctw.reading.recognition.axes import is_data, is_vertical
from xctw.reading.recognition.description import Description
from xctw.reading.recognition.quantities import QUANTITIES
from xctw.reading.recognition.roms import linear_state
from xctw.reading.variables import staggering
from xctw.reading.variables.centres import to_centres
from xctw.reading.variables.layout import Field, Lacking, Layout
from xctw.reading.variables.positions import Positions, find_positions, main_field
from xctw.reading.variables.tracers import tracer_kinds
from xctw.reading.variables.window import Window, window
from xctw.reading.vectors import component_of
from xctw.seawater import Kinds


def positions_of(data: Description) -> Positions:
    """Return the positions of the cells of a Dataset, or say what it lacks."""
    field = main_field(data)
    if field is None:
        raise ValueError(data.not_found("bathymetry", "elevation", "temperature"))
    positions = find_positions(data, field)
    if positions is None:
        raise ValueError(
            f"{field.name} has no positions, in degrees or in metres: "
            f"{data.not_found('lon', 'lat')} Or pass the model's grid file or mesh file as grid=."
        )
    return positions


def _has_none_of(data: Description, *keys: str) -> bool:
    return not any(data.has(key, is_data) for key in keys)


class Source:
    """The grid, bottom, levels and tracers of a Dataset. Each is read when first asked for."""

    def __init__(self, layout: Layout, layered: Field | None = None) -> None:
        self._stand_in = layered  # shows the levels and the water, if there are no tracers
        self.layout, self.data, self.grid = layout, layout.data, layout.window.grid
        self.ds, self.places = layout.ds, layout.window.places
        self.temperature = layout.find("temperature")
        self.salinity = layout.find("salinity", like=self.temperature)
        self.sea_level = layout.find("sea_level", levels=False)
        self._linear = linear_state(self.data)

    @classmethod
    def around(cls, data: Description, positions: Positions, box: Box | None) -> "Source | None":
        """Return the source within ``box``, or None if that misses its grid."""
        is_relief = _has_none_of(data, "temperature", "sea_level", "u")
        box = None if positions.world.centre else box
        part: Window | None
        if positions.topology:
            part = mesh_window(data, positions, box)
        else:
            part = window(positions, box, thin=is_relief)
        if part is None:
            return None
        data.doubt(positions.note)
        data.doubt(part.note)
        source = cls(Layout(data, positions, part))
        is_bare = source.sea_level is None and not is_relief
        if is_bare and isinstance(source._levels, MovingLevels):
            sea_level = source._levels.own_sea_level()
            if sea_level is not None:
                source = cls(Layout(data.of(data.ds.assign(sea_level=sea_level)), positions, part))
        return source

    def component(self, key: str) -> Field | None:
        """Return a component of the current or the stress, if the Dataset has a usable one."""
        try:
            variable = component_of(self.data, key)
            return None if variable is None else self.layout.field(variable, QUANTITIES[key].unit)
        except Lacking as lack:
            self.data.doubt(f"{lack}, and is left out")
            return None

    @property
    def is_bathymetry_alone(self) -> bool:
        """Whether the Dataset has no fields to sample."""
        return _has_none_of(self.data, "temperature", "sea_level", "u", "stress_u")

    @cached_property
    def _layered(self) -> Field | None:
        """The field whose levels are taken as the source's."""
        fields = [self.temperature, self.salinity, self._stand_in]
        current = self.data.find_stored("u" if self.data.has("u") else "v", is_data)
        if current is not None and any(is_vertical(self.data, dim) for dim in current.dims):
            with contextlib.suppress(Lacking):
                fields.append(self.layout.field(current, "speed"))
        fields.append(self.layout.find("mask", levels=True))
        layered = [field for field in fields if field and field.level is not None]
        return max(layered, key=lambda field: field.size(field.level) > 1, default=None)

    @cached_property
    def _stated_depth(self) -> Array | None:
        part = self.layout.window
        if isinstance(part, MeshWindow):
            return None if part.whole_depth is None else part.whole_depth[None, part.columns]
        return stated_depth(self.layout)

    @cached_property
    def _levels(self) -> Levels | Lacking:
        main = self._layered
        try:
            if main and (sigma := sigma_of(self.data, main.variable)) is not None:
                return SigmaLevels.of(self.layout, main, sigma)
            if main and follows_terrain(self.data, main.level):
                h = self._stated_depth
                shallowest = 0.0 if h is None else np.min(h, where=h > 0, initial=np.inf)
                return read_terrain_levels(self.data, main.level, shallowest)
            if main is None or main.size(main.level) < 2:
                tracer = self.temperature or main
                raise Lacking(
                    f"{tracer.name if tracer else 'the Dataset'} has no levels, or only one. Keep "
                    "all levels"
                )
            return self._fixed_or_moving(main)
        except Lacking as lack:
            return lack

    def _fixed_or_moving(self, main: Field) -> Levels:
        """Return levels at their nominal depths, unless the layers' own values say otherwise."""
        moving = self._moving
        if moving is None:
            return FixedLevels.of(self.layout, main)
        with contextlib.suppress(ValueError):  # their axis may hold densities, or mere numbers
            if moving.are_as_good_as(fixed := FixedLevels.of(self.layout, main)):
                return fixed
        moving.say_what_is_assumed()
        return moving

    @cached_property
    def _moving(self) -> MovingLevels | None:
        assert self._layered is not None
        return MovingLevels.of(self.layout, self._layered, self.sea_level, self._stated_depth)

    @property
    def level_depths_are_shared(self) -> bool:
        """Whether each level lies at one depth in all the columns of a grid."""
        levels = self.levels
        if not isinstance(levels, FixedLevels) or self.layout.positions.topology:
            return False
        return self._moving is None or self._moving.lie_level(levels)

    @property
    def levels(self) -> Levels:
        """The vertical grid. Raises `Lacking` if there is no usable one."""
        if isinstance(self._levels, Lacking):
            raise self._levels
        return self._levels

    @property
    def on_fixed_levels(self) -> FixedLevels | None:
        """The levels, if they are at fixed depths and so show where the water is."""
        levels = self._levels
        if isinstance(levels, FixedLevels) and levels.main.plane == self.layout.positions.plane:
            return levels
        return None

    @cached_property
    def floor(self) -> Floor:
        """The depth and the land mask of the model's own columns."""
        moving = self._levels if isinstance(self._levels, MovingLevels) else None
        floor = read_floor(self.layout, self._stated_depth, moving or self.on_fixed_levels)
        part = self.layout.window
        return part.without_drying(self.layout, floor) if isinstance(part, MeshWindow) else floor

    @cached_property
    def bathymetry(self) -> Bathymetry:
        """The same on the grid, which for a mesh is a raster."""
        bathymetry = self.layout.window.drawn(self.floor)
        self.grid.f = self._own_rotation()
        return bathymetry

    def on_columns(self, weights: sparse.csr_array) -> sparse.csr_array:
        """Return weights (point, column) in place of those (point, cell) on the grid."""
        return self.layout.window.on_columns(weights, self.floor.wet)

    @property
    def may_be_regridded(self) -> bool:
        """Whether missing values may be what lay beyond a model's domain, and not land."""
        is_on_a_grid = not self.grid.world.centre and not self.layout.positions.topology
        return is_on_a_grid and self.on_fixed_levels is not None

    def vector(
        self, u: Field, v: Field, cells: Index
    ) -> tuple[Sequence[staggering.Placed], tuple[Array, Array]]:
        """Return two components as they lie among the columns, and how they point at ``cells``."""
        layout = self.layout
        if layout.positions.topology:
            return [MeshComponent(u), MeshComponent(v)], mesh_directions(layout, u, cells)
        pair = [staggering.place(layout, f, axis, self.floor.wet) for f, axis in ((u, 1), (v, 0))]
        return pair, staggering.directions(layout, pair, cells)

    def _own_rotation(self) -> Array | None:
        """Return f, for a grid in metres or a model whose f is not that of its latitudes."""
        stated = self.data.find_stored("f", lambda v: is_data(v) and v.ndim > 1)
        if stated is not None and "units" in stated.attrs and not measures(stated, "frequency"):
            stated = None  # something else of that name
        if stated is not None and self.grid.world.centre:  # MOM6 has it on the corners
            stated = to_centres(self.data, stated, zero_is_land=False)
        fits = stated is not None and self.layout.on_grid(stated.variable)
        field = None
        if stated is not None and fits and not self.layout.has_levels(stated.variable):
            field = self.layout.field(stated, "frequency")
        if not self.grid.world.centre:
            if field is None:
                return None
            f, expected = self.layout.read(field)[0], coriolis(self.places.lat)
            differs = np.abs(f - expected) > 0.05 * np.abs(expected) + 1e-6
            if differs.mean() < 0.5 or not np.nanmax(np.abs(f)) < 2e-4:
                return None
            self.data.doubt(f"the model's {field.name} is not that of its latitudes, and was used")
            return f
        if field:
            return self.layout.static(field)
        for key, kind in (("f", "frequency"), ("lat", "latitude")):
            found = self.data.find_stored(
                key,
                lambda v: set(v.dims) <= set(self.layout.positions.plane) and v.ndim < 2,
            )
            if found is not None and (key == "f" or found.ndim == 0):
                values = si_values(found, kind)
                f = xr.Variable(found.dims, values if key == "f" else coriolis(values))
                sizes = {dim: self.ds.sizes[dim] for dim in self.layout.positions.plane if dim}
                return self.layout.window.read(f.set_dims(sizes), self.layout.positions.plane)
        raise Lacking(
            "the grid is in metres, with no longitude and latitude, and there is no f. Add "
            "lon and lat at its cells if it is a map projection, or else f, as in "
            "ds.assign(f=1e-4)."
        )

    def cells(self, cells: Index) -> Cells:
        """Return the layers of some sea cells."""
        return self.levels.cells(cells, self.floor.h.ravel()[cells])

    @property
    def is_fresh(self) -> bool:
        """Whether salinity has no effect on density, as in many idealised runs."""
        return self._linear is not None and not self._linear[1]

    @property
    def tracers(self) -> list[Field]:
        """The fields that density depends on, as far as the source has them."""
        return [f for f in (self.temperature, None if self.is_fresh else self.salinity) if f]

    @cached_property
    def level_fault(self) -> str:
        """Why the tracers are not known all down the water column, if they are not."""
        try:
            for field in self.tracers:
                self.levels.order(field)
        except Lacking as lack:
            return str(lack)
        return ""

    @property
    def density_lacks(self) -> list[str]:
        """Sentences on what the source lacks for N²: none, if all is well."""
        found = {"temperature": self.temperature, "salinity": self.salinity or self.is_fresh}
        keys = [key for key, field in found.items() if not field]
        lacks = [self.data.not_found(*keys)] if keys else []
        if keys == ["salinity"] and (apart := self.data.best("salinity")):
            lacks = [f"{apart.name} is not on the temperature's grid. Interpolate it to that."]
        elif keys == ["salinity"]:
            lacks[0] += " Or, if salinity hardly matters there, use .assign(salt=35.0)."
        return lacks + ([f"{self.level_fault}."] if self.level_fault else [])

    @cached_property
    def state(self) -> tuple[Kinds, str]:
        """The equation of state, and words that say what it takes the tracers for."""
        if self._linear:
            said = " and ".join(field.name for field in self.tracers)
            return Kinds("", "", self._linear), f"the run's linear equation of state, from {said}"
        is_model = self.sea_level or self.levels.stretching or self.data.has("u", is_data)
        temperature, salinity = (field.variable for field in self.tracers)
        return tracer_kinds(
            self.data, temperature, salinity, "potential" if is_model else "in-situ"
        )

"""A model's sea level, currents and wind stress on the sections, as dask arrays.

A field's value at a point is Σ w q over the cells around it, with the transects' bilinear weights
w. A vector is first averaged from the faces of a staggered grid to the cells' centres. Its
component along a direction n is then

    Σ w (u e₁·n + v e₂·n)

where e₁ and e₂ are the directions of the model's u and v in each cell. The cosines go into the
weights, so a block of the result costs one sparse product for each stored field.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from scipy import sparse

from xctw.conventions.constants import Array, Index, Mask
from xctw.conventions.labels import labelled
from xctw.geometry import sphere
from xctw.reading.decoding.validity import check_strength
from xctw.reading.levels.base import Cells
from xctw.reading.source import Source
from xctw.reading.variables import staggering
from xctw.reading.variables.columns import Columns, Pick, combine, records_per_chunk
from xctw.reading.variables.layout import Field, Lacking, further_dimension
from xctw.seawater import real_sea_level
from xctw.sections.coast.stations import Stations
from xctw.sections.coast.transects import Transects

# Sections and points in one chunk, so that selecting some of them reads only their columns.
_BLOCK_SECTIONS = 64
_BLOCK_POINTS = 16
# A long record gets more sections in a chunk, since each costs dask a millisecond and 50 kB.
_MOST_CHUNKS = 100
_MOST_LEVEL_DEPTHS = 200_000_000

#: The columns to read for one block of a field, and the function that turns them into its values
#: (time, point, ...).
BlockRecipe = tuple[list[Pick], Callable[..., Array]]
#: Makes a block's recipe from its weights (point, cell used), the places of the cells used among
#: `Sampling.cells`, and the numbers of its points.
BlockPlanner = Callable[[sparse.csr_array, Index, Index], BlockRecipe]


class Sampling:
    """The cells of a model under some sections, and the reading of its fields there."""

    def __init__(self, source: Source, transects: Transects) -> None:
        self.source, self.transects = source, transects
        fields = [source.temperature, source.sea_level, *map(source.component, ("u", "stress_u"))]
        present = [field for field in fields if field]
        #: The field whose times the others must share: the first that has times, if any has.
        self.main_field = main = max(present, key=lambda f: f.time is not None, default=None)
        self.time = main.time if main else None
        #: The number of records in a chunk.
        self.chunk_length = records_per_chunk(main, len(self.cells)) if main else 1

    @cached_property
    def _on_columns(self) -> tuple[Index, sparse.csr_array]:
        weights = self.source.on_columns(self.transects.weights)
        cells = np.unique(weights.indices).astype(np.intp)
        return cells, weights[:, cells]

    @property
    def cells(self) -> Index:
        """The model's columns that any point has weight on."""
        return self._on_columns[0]

    @property
    def _weights(self) -> sparse.csr_array:
        return self._on_columns[1]

    @cached_property
    def layers(self) -> Cells:
        """The layers of the cells."""
        count = len(self.source.levels.stored)
        if self.transects.present.size * count > _MOST_LEVEL_DEPTHS:
            raise ValueError(
                f"{self.transects.present.size:,} points on {count} levels are more than the limit "
                f"of {_MOST_LEVEL_DEPTHS:,} in all. Choose a larger spacing= or a shorter stretch."
            )
        return self.source.cells(self.cells)

    def level_depths(self) -> Array:
        """Return the depths (section, x, level) of the surface, the layers and the bottom."""
        h = self.source.floor.h.ravel()[self.cells]
        depths = self._weights @ np.vstack([0 * h, self.layers.centres, h]).T
        depths = depths.reshape(*self.transects.present.shape, -1)
        depths[~self.transects.present] = np.nan
        return depths

    def columns(self, field: Field, at: tuple[Index, Index] | None = None) -> Columns:
        """Return the columns of ``field``, at the cells or at other stored places."""
        if field.others:
            raise ValueError(further_dimension(field))
        if field.time != self.time:
            raise Lacking(f"{field.name} is not on the same times, {self.time}, as the rest")
        j, i = at or self.source.layout.window.stored(self.cells)
        return Columns(field, j, i, self.chunk_length)

    @cached_property
    def sea_level_columns(self) -> Columns:
        """The sea level, which its own field and the pressure read together."""
        assert self.source.sea_level is not None
        return self.columns(self.source.sea_level.without_level())

    @cached_property
    def tracer_columns(self) -> list[Columns]:
        """The tracers, which the pressure and the mean stratification read together."""
        return [self.columns(field) for field in self.source.tracers]

    @cached_property
    def geometry_columns(self) -> list[Columns]:
        """What says where moving layers are at each time. Other levels need nothing."""
        return self.geometry_at(None)

    def geometry_at(self, records: Index | None) -> list[Columns]:
        """Return the same at some ``records``."""
        fields = self.source.levels.geometry
        stored = self.source.layout.window.stored(self.cells)
        chosen = fields if records is None else [field.at(records) for field in fields]
        return [Columns(field, *stored, self.chunk_length) for field in chosen]

    def assemble(
        self, plan_block: BlockPlanner, levels: int = 0, x_count: int | None = None
    ) -> da.Array:
        """Assemble a field (time, section, x[, level]) in blocks, out to ``x_count`` points."""
        present = self.transects.present[:, :x_count]
        numbers = np.arange(self.transects.present.size).reshape(len(present), -1)[:, :x_count]
        level_shape = (levels,) if levels else ()
        block_sections = self._sections_per_block(*present.shape)
        rows = []
        for k in range(0, present.shape[0], block_sections):
            row = []
            for i in range(0, present.shape[1], _BLOCK_POINTS):
                block = np.s_[k : k + block_sections, i : i + _BLOCK_POINTS]
                points = numbers[block].ravel()
                if not present[block].any():  # any one point will do to give the block its shape
                    points = np.full_like(points, numbers[present][0])
                weights = self._weights[points]
                used = np.unique(weights.indices).astype(np.intp)
                picks, function = plan_block(weights[:, used], used, points)
                shape = (*present[block].shape, *level_shape)
                row.append(combine(partial(_unflatten, function, present[block]), picks, shape))
            rows.append(row)
        return da.concatenate([da.concatenate(row, axis=2) for row in rows], axis=1)

    def _sections_per_block(self, section_count: int, x_count: int) -> int:
        assert self.main_field is not None
        time_chunks = self.main_field.size(self.time) / self.chunk_length
        chunks_per_row = time_chunks * math.ceil(x_count / _BLOCK_POINTS)
        most_rows = max(int(_MOST_CHUNKS / chunks_per_row), 1)
        return max(_BLOCK_SECTIONS, math.ceil(section_count / most_rows))

    def fields(self, stations: Stations) -> dict[Hashable, xr.Variable]:
        """Return those of sea level, the currents and the stress that the model has."""
        points, hemisphere = self.transects.points, stations.hemisphere[:, None, None]
        along_coast = np.broadcast_to(stations.alongshore[:, None], points.shape)
        if self.transects.offshore is None:
            # Rotating to the direction at the coast keeps one x and one y along a whole section.
            alongshore, offshore = along_coast, np.cross(points, along_coast) * hemisphere
        else:
            offshore = self.transects.offshore
            alongshore = np.cross(offshore, points) * hemisphere
        data: dict[str, da.Array] = {}
        for name, make in (
            ("sea level", self._sea_level),
            ("current", partial(self._currents, offshore, alongshore)),
            ("stress", partial(self._stress, along_coast)),
        ):
            try:
                data |= make()
            except Lacking as lack:
                self.source.data.doubt(f"the {name} is left out: {lack}")
        dims = ("time", "section", "x", "level")
        labels = {"sea_level": "sampled sea level"}  # the model's own, with its time mean
        fields = {
            name: labelled(labels.get(name, name), dims[: array.ndim], array)
            for name, array in data.items()
        }
        return {name: v if self.time else v.isel(time=0) for name, v in fields.items()}

    def unrotated(self, component: staggering.Component, reach: Index | None = None) -> da.Array:
        """Return one field (time, section, x, level) as it is, and zero past ``reach`` layers."""
        # It is treated as a vector in one dimension, so that every cosine is 1.
        vector = _Vector.of(self, [component], [np.ones((len(self.cells), 1))], layered=True)
        if reach is not None:
            open_layers = vector.components[0].open_layers
            np.minimum(open_layers, reach.ravel()[self.cells, None], out=open_layers)
        directions = np.ones((self.transects.present.size, 1))
        return self.assemble(partial(vector.plan_block, directions), len(self.layers.centres) + 2)

    def _sea_level(self) -> dict[str, da.Array]:
        if not self.source.sea_level:
            return {}

        def plan_block(weights: sparse.csr_array, used: Index, _: Index) -> BlockRecipe:
            return [self.sea_level_columns.pick(used)], partial(_sea_level_at_points, weights)

        return {"sea_level": self.assemble(plan_block)}

    def _vector(self, u_key: str, v_key: str, *, layered: bool) -> "_Vector | None":
        """Return the current or the stress, or None if the Dataset has neither component."""
        fields = [field for field in map(self.source.component, (u_key, v_key)) if field]
        if len(fields) == 1:
            raise Lacking(f"{fields[0].name} is there, but not its other component")
        if not fields:
            return None
        pair, directions = self.source.vector(fields[0], fields[1], self.cells)
        return _Vector.of(self, pair, directions, layered=layered)

    def _currents(self, offshore: Array, alongshore: Array) -> dict[str, da.Array]:
        current = self._vector("u", "v", layered=True)
        if current is None:
            return {}
        levels = len(self.layers.centres) + 2
        return {
            name: self.assemble(partial(current.plan_block, direction.reshape(-1, 3)), levels)
            for name, direction in (("u", offshore), ("v", alongshore))
        }

    def _stress(self, alongshore: Array) -> dict[str, da.Array]:
        stress = self._vector("stress_u", "stress_v", layered=False)
        if stress is None:
            return {}
        at_coast = self.assemble(partial(stress.plan_block, alongshore.reshape(-1, 3)), x_count=1)
        return {"wind_stress": at_coast[:, :, 0]}


def _unflatten(function: Callable[..., Array], present: Mask, *columns: Array) -> Array:
    """Return ``function`` of the columns as (time, section, x, ...), NaN past a section's end."""
    values = function(*columns)
    values = values.reshape(len(values), *present.shape, *values.shape[2:])
    values[:, ~present] = np.nan
    return values


def interpolate_columns(weights: sparse.csr_array, columns: Array) -> Array:
    """Apply ``weights`` (point, cell) to ``columns`` (time, ..., cell): (time, point, ...)."""
    flat = weights @ np.moveaxis(columns, -1, 0).reshape(columns.shape[-1], -1)
    return np.moveaxis(flat.reshape(-1, *columns.shape[:-1]), 0, 1)


def _sea_level_at_points(weights: sparse.csr_array, columns: Array) -> Array:
    return interpolate_columns(weights, real_sea_level(columns))


@dataclass(frozen=True)
class _StaggeredComponent:
    """One component of a vector, and how to average it from the faces of each cell to its centre.

    A face is any of the stored points around a cell.
    """

    columns: Columns  # of all the faces, each once
    face_column: Index  # (cell, face): which of those columns each face is
    face_weight: Array  # (cell, 1): the weight of each face in the cell's value
    open_layers: Index  # (cell, face): the number of layers above the bottom
    level_order: Index | None  # the stored levels from the top down, if it has levels
    direction: Array  # (cell, 3): the way that it points
    check: Callable[[Array], None]  # of the values that are read

    @classmethod
    def of(
        cls, sampling: Sampling, component: staggering.Placed, direction: Array, *, layered: bool
    ) -> "_StaggeredComponent":
        source = sampling.source
        floor = source.floor
        field = component.field if layered else component.field.without_level()
        faces = component.faces(source.layout, sampling.cells)

        # A face is open as far down as the shallowest of the cells beside it.
        wet_layers = floor.wet.ravel()[faces.beside].astype(np.intp)
        if layered:
            if field.level is None:
                raise Lacking(f"{field.name} has no levels")
            wet_layers *= source.levels.wet_count(faces.beside, floor.h.ravel()[faces.beside])
        open_layers = wet_layers.min(axis=-1) * faces.exists

        # Against land a current is zero, and counts in the mean. A stress is merely not given.
        in_mean = faces.exists if layered else open_layers > 0
        face_count = in_mean.sum(axis=1, keepdims=True).clip(1)
        face_weight = np.where(faces.exists.any(axis=1, keepdims=True), 1 / face_count, np.nan)

        row_length = field.size(field.plane[1])
        stored, face_column = np.unique(
            faces.rows * row_length + faces.columns, return_inverse=True
        )
        return cls(
            columns=sampling.columns(field, np.divmod(stored, row_length)),
            face_column=face_column.reshape(open_layers.shape),
            face_weight=face_weight,
            open_layers=open_layers,
            level_order=source.levels.order(field) if layered else None,
            direction=direction,
            check=partial(check_strength, field.name, field.kind),
        )


class _BlockTerm(NamedTuple):
    """What one `_StaggeredComponent` needs to add its term to one block of the result."""

    weights: sparse.csr_array  # (point, cell): w times the cosine e·n
    face_column: Index
    face_weight: Array
    open_layers: Index
    level_order: Index | None
    check: Callable[[Array], None]


@dataclass(frozen=True)
class _Vector:
    """A current or a stress, whose two components may lie on the faces or corners of the cells."""

    components: list[_StaggeredComponent]
    layers: Cells | None  # None for a stress
    geometry: list[Columns]

    @classmethod
    def of(
        cls,
        sampling: Sampling,
        pair: Sequence[staggering.Placed],
        directions: Sequence[Array],
        *,
        layered: bool,
    ) -> "_Vector":
        components = [
            _StaggeredComponent.of(sampling, component, direction, layered=layered)
            for component, direction in zip(pair, directions, strict=True)
        ]
        if not layered:
            return cls(components, None, [])
        return cls(components, sampling.layers, sampling.geometry_columns)

    def plan_block(
        self, directions: Array, weights: sparse.csr_array, used: Index, points: Index
    ) -> BlockRecipe:
        """Plan one block of the component along ``directions`` (point, 3), which are n."""
        entries = weights.tocoo()
        picks, terms = [], []
        for component in self.components:
            cosine = sphere.dot(
                directions[points][entries.row], component.direction[used][entries.col]
            )
            rotated = sparse.csr_array((entries.data * cosine, entries.coords), shape=entries.shape)
            needed, face_column = np.unique(component.face_column[used], return_inverse=True)
            picks.append(component.columns.pick(needed))
            terms.append(
                _BlockTerm(
                    weights=rotated,
                    face_column=face_column.reshape(len(used), -1),
                    face_weight=component.face_weight[used],
                    open_layers=component.open_layers[used],
                    level_order=component.level_order,
                    check=component.check,
                )
            )
        layers = None if self.layers is None else self.layers.part(used)
        picks += [columns.pick(used) for columns in self.geometry]
        return picks, partial(_vector_at_points, terms, layers)


def _vector_at_points(terms: list[_BlockTerm], layers: Cells | None, *stored: Array) -> Array:
    """Return Σ w (u e₁·n + v e₂·n) on one block, from the ``stored`` columns of u and v."""
    contributions, geometry = [], stored[len(terms) :]
    for term, values in zip(terms, stored[: len(terms)], strict=True):
        values = values[:, None] if term.level_order is None else values[:, term.level_order]
        # From the faces to the centres, with zero on the faces that land or the bottom closes.
        is_open = np.arange(values.shape[1])[:, None, None] < term.open_layers
        values = (np.where(is_open, values[..., term.face_column], 0) * term.face_weight).sum(-1)
        if layers is None:
            values = values[:, 0]
        else:  # the top and the bottom layer stand for the surface and the bottom
            values = layers.filled(values, np.arange(values.shape[1]), *geometry)
            values = np.pad(values, ((0, 0), (1, 1), (0, 0)), mode="edge")
        term.check(values)
        contributions.append(interpolate_columns(term.weights, values))
    return sum(contributions[1:], start=contributions[0])

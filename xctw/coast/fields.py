"""A model's pressure, sea level, currents and wind stress on the sections."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

import dask.array as da
import numpy as np
import xarray as xr
from scipy import sparse

from xctw import seawater
from xctw.coast import sphere
from xctw.coast.columns import Columns
from xctw.coast.roms import Levels, Roms
from xctw.coast.stations import Stations
from xctw.coast.stratification import tracer_kinds
from xctw.coast.transects import Transects
from xctw.conventions.constants import Array, Index
from xctw.conventions.labels import labelled

# Sections and points in one chunk, so that selecting some of them reads only their columns.
_BLOCK = (64, 16)
_HIGHEST_SEA_LEVEL = 30.0

#: Turns the weights (point, cell) and numbers of some points into values (time, point, ...).
Sampler = Callable[[sparse.csr_array, Index], da.Array]


def lazy_fields(run: Roms, transects: Transects, stations: Stations) -> dict[Hashable, xr.Variable]:
    """Return, as dask arrays, those fields that the run has the variables for."""
    cells = _touched(transects.weights)
    dims = ("time", "section", "x", "level")
    fields: dict[Hashable, xr.Variable] = {}

    zeta = run.field("sea level", levels=False)
    temp, salt = (run.field(name, levels=True) for name in ("temperature", "salinity"))
    if zeta is not None:
        surface = Columns(zeta, "length", cells)
        data = _on_sections(transects, lambda weights, _: _weighted(surface.take, weights))
        fields["sea_level"] = labelled("sea_level", dims[:3], data)
        if temp is not None and salt is not None and len(zeta) > 1:
            pressure = _pressure_columns(run, temp, salt, surface, cells)
            data = _on_sections(transects, lambda weights, _: _weighted(pressure, weights))
            fields["pressure"] = labelled("pressure", dims, data - _time_mean(data))

    # Rotating to the direction at the coast keeps one x and one y along a whole section.
    alongshore = np.broadcast_to(stations.alongshore[:, None], transects.points.shape)
    offshore = np.cross(transects.points, alongshore) * stations.hemisphere[:, None, None]
    current = _Vector.of(run, "current", cells)
    if current:
        for name, direction in (("u", offshore), ("v", alongshore)):
            data = _on_sections(transects, partial(current.component, direction.reshape(-1, 3)))
            fields[name] = labelled(name, dims, data)
    stress = _Vector.of(run, "stress", cells)
    if stress:
        data = _on_sections(transects, partial(stress.component, alongshore.reshape(-1, 3)), 1)
        fields["wind_stress"] = labelled("wind_stress", dims[:2], data[:, :, 0])

    if any("level" in field.dims for field in fields.values()):
        h = run.bathymetry.h.ravel()[cells]
        depths = np.vstack([0 * h, run.levels.centres(h), h])
        depths = (transects.weights[:, cells] @ depths.T).reshape(*transects.present.shape, -1)
        depths[~transects.present] = np.nan
        fields["level_depth"] = labelled("level_depth", dims[1:], depths)
    return (
        fields
        if run.time
        else {k: v.isel(time=0, missing_dims="ignore") for k, v in fields.items()}
    )


def _touched(weights: sparse.csr_array) -> Index:
    return np.unique(weights.indices).astype(np.intp)


def _time_mean(data: da.Array) -> da.Array:
    """Return the mean over the records that are not NaN, with no warning where all are."""
    return da.nansum(data, axis=0) / da.maximum(da.isfinite(data).sum(axis=0), 1)


def _on_sections(transects: Transects, sample: Sampler, reach: int | None = None) -> da.Array:
    """Assemble a field (time, section, x, ...) block by block, out to ``reach`` points."""
    present = transects.present[:, :reach]
    number = np.arange(transects.present.size).reshape(transects.present.shape)[:, :reach]
    rows = []
    for k in range(0, len(number), _BLOCK[0]):
        row = []
        for i in range(0, number.shape[1], _BLOCK[1]):
            block = np.s_[k : k + _BLOCK[0], i : i + _BLOCK[1]]
            points = number[block].ravel()
            if not present[block].any():  # any one point will do to give the block its shape
                points = np.full_like(points, number[present][0])
            values = sample(transects.weights[points], points)
            row.append(
                values.map_blocks(
                    _unflatten,
                    present[block],
                    new_axis=2,
                    chunks=(
                        values.chunks[0],
                        *((n,) for n in present[block].shape),
                        *values.chunks[2:],
                    ),
                    meta=np.empty((0,) * (values.ndim + 1)),
                )
            )
        rows.append(da.concatenate(row, axis=2))
    field = da.concatenate(rows, axis=1)
    return field.rechunk({0: max(field.chunks[0])})  # Zarr takes only even chunks


def _unflatten(values: Array, present: np.ndarray) -> Array:
    values = values.reshape(len(values), *present.shape, *values.shape[2:])
    return (
        values
        if present.all()
        else np.where(np.expand_dims(present, (0, 3)[: values.ndim - 2]), values, np.nan)
    )


def _weighted(take: Callable[[Index], da.Array], weights: sparse.csr_array) -> da.Array:
    """Apply ``weights`` to the columns (time, ..., cell) that they touch: (time, point, ...)."""
    used = _touched(weights)
    columns = take(used)
    return columns.map_blocks(
        partial(_multiply, weights[:, used]),
        chunks=(columns.chunks[0], (weights.shape[0],), *columns.chunks[1:-1]),
        meta=columns._meta,
    )


def _multiply(weights: sparse.csr_array, columns: Array) -> Array:
    flat = weights @ np.moveaxis(columns, -1, 0).reshape(columns.shape[-1], -1)
    return np.moveaxis(flat.reshape(-1, *columns.shape[:-1]), 0, 1)


def _pressure_columns(
    run: Roms, temp: xr.DataArray, salt: xr.DataArray, surface: Columns, cells: Index
) -> Callable[[Index], da.Array]:
    """Return the function that gives the full pressure (time, level, cell) in model columns."""
    tracers = Columns(temp, "temperature", cells), Columns(salt, "salinity", cells)
    kinds, levels, grid = tracer_kinds(temp, salt, "potential")[0], run.levels, run.bathymetry.grid

    def take(used: Index) -> da.Array:
        where = (field.ravel()[used] for field in (run.bathymetry.h, grid.lon, grid.lat))
        return da.blockwise(
            partial(_pressure, levels, kinds, *where),
            "tkc",
            *(item for tracer in tracers for item in (tracer.take(used), "tkc")),
            surface.take(used),
            "tc",
            adjust_chunks={"k": len(levels.s) + 2},
            meta=np.empty((0, 0, 0)),
        )

    return take


def _pressure(
    levels: Levels, kinds: seawater.Kinds, h: Array, lon: Array, lat: Array, *state: Array
) -> Array:
    temperature, salinity, sea_level = state
    # One impossible record would otherwise reach all the others through the time mean.
    temperature = np.where(seawater.is_seawater(temperature, salinity), temperature, np.nan)
    sea_level = np.where(np.abs(sea_level) < _HIGHEST_SEA_LEVEL, sea_level, np.nan)
    return seawater.hydrostatic_pressure(
        temperature[:, levels.order], salinity[:, levels.order], sea_level,
        levels.centres(h), levels.edges(h), lon, lat, kinds,
    )  # fmt: skip


@dataclass(frozen=True)
class _Vector:
    """A current or a stress, whose two components lie on the faces of the cells."""

    cells: Index
    parts: list[tuple[Columns, sparse.csr_array, Array]]  # values, weights (cell, face), direction
    order: Index | None  # of the levels, with the top and the bottom one repeated

    @classmethod
    def of(cls, run: Roms, quantity: str, cells: Index) -> "_Vector | None":
        is_current = quantity == "current"
        pair = [run.field(f"{quantity} along {a}", levels=is_current) for a in ("xi", "eta")]
        present = [variable for variable in pair if variable is not None]
        if len(present) < 2:
            run.notes += [
                f"{v.name} is left out, as its other component is missing" for v in present
            ]
            return None
        parts = []
        for variable, axis, direction in zip(
            present, (1, 0), run.axes(present[0], cells), strict=True
        ):
            faces = run.faces(variable, axis, cells, closed_count=is_current)
            used = _touched(faces)
            parts.append(
                (Columns(variable, "speed" if is_current else "pressure", used), faces, direction)
            )
        return cls(cells, parts, np.pad(run.levels.order, 1, mode="edge") if is_current else None)

    def component(self, directions: Array, weights: sparse.csr_array, points: Index) -> da.Array:
        """Return the component along ``directions`` (point, 3) at ``points``."""
        pairs = weights[:, self.cells].tocoo()
        total = []
        for columns, faces, axis in self.parts:
            cosine = sphere.dot(directions[points][pairs.row], axis[pairs.col])
            turned = sparse.csr_array((pairs.data * cosine, pairs.coords), shape=pairs.shape)
            total.append(_weighted(columns.take, turned @ faces))
        values = total[0] + total[1]
        return (
            values
            if self.order is None
            else values.map_blocks(
                np.take,
                self.order,
                -1,
                chunks=(*values.chunks[:-1], (len(self.order),)),
                meta=values._meta,
            )
        )

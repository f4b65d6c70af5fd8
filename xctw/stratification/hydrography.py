"""Stratification from a second Dataset: a gridded climatology or model, casts, or ready N².

On fixed levels, as in a climatology, N² is found in each column and then interpolated to the
sections, layer by layer. Interpolating the tracers instead would make a false step in density
wherever one of the columns ends. Levels that follow the terrain or move lie at different depths in
each column, so there, and on a mesh, the nearest deep column is taken whole.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from xctw import seawater
from xctw.conventions.constants import Array, Index, Mask
from xctw.conventions.flags import Flag, inherited, mark
from xctw.conventions.units import si_values, to_si
from xctw.geometry import sphere
from xctw.geometry.grid import Grid, Places
from xctw.geometry.place import Place
from xctw.reading.levels.s_levels import follows_terrain
from xctw.reading.levels.z_levels import FixedLevels
from xctw.reading.recognition.axes import is_data, is_vertical
from xctw.reading.recognition.description import Description
from xctw.reading.source import Source
from xctw.reading.variables.positions import Positions, find_positions
from xctw.stratification import casts
from xctw.stratification.doubts import doubt_profiles, faults_of_given_n2
from xctw.stratification.model_profiles import (
    column_layers,
    distinct_cells,
    mean_columns,
    months_of,
)
from xctw.stratification.profiles import (
    REACH,
    LayerMeans,
    Offshore,
    Stratification,
    further_axes,
    stratification_on_axis,
)

_N2_FLAGS = Flag.N2_FLOORED | Flag.N2_EXTENDED | Flag.N2_GAP_BRIDGED | Flag.BAD_N2
# N² that is taken from an earlier section farther away than this (m) earns a note.
_NOTED_DISTANCE = 50e3


def stratification_at(data: Description, offshore: Offshore) -> Stratification:
    """Return the stratification that a hydrography gives off each section."""
    temperature = data.find_stored("temperature", is_data)
    if temperature is None and (n2 := data.find("N2")) is not None:
        return _from_given_n2(data, n2, offshore)
    positions = None if temperature is None else find_positions(data, temperature)
    if temperature is not None and positions and _is_gridded(data, temperature, positions):
        layers = _from_grid(data, positions, offshore)
    else:
        layers = casts.layers_at(data, offshore)
    return stratification_on_axis(layers, offshore.depth, offshore.deepest)


def _is_gridded(data: Description, temperature: xr.DataArray, positions: Positions) -> bool:
    """Tell a horizontal grid of columns from a set of casts."""
    if positions.topology:
        return True
    if any(follows_terrain(data, dim) for dim in temperature.dims):
        return max(positions.shape) > 1
    return min(positions.shape) > 1 and not any(is_vertical(data, dim) for dim in positions.plane)


def _from_grid(data: Description, positions: Positions, offshore: Offshore) -> LayerMeans:
    """Return N² at the offshore points from a gridded hydrography."""
    world = positions.world
    if world.axes != offshore.world.axes:
        raise ValueError(
            "one of the Dataset and the hydrography is in metres and the other in degrees. Pass a "
            "single profile of the hydrography, as in hydrography.sel(lon=..., lat=...)."
        )
    # The offshore points mirrored in the coast, which should be on land.
    coast = offshore.coast
    inland = 2 * sphere.dot(offshore.points, coast)[:, None] * coast - offshore.points
    # Two grids in metres lie on different spheres, so points pass by way of their coordinates.
    points = sphere.to_vectors(*world.degrees(*offshore.world.coordinates(offshore.points)))
    inland = sphere.to_vectors(*world.degrees(*offshore.world.coordinates(inland)))
    lon, lat = sphere.to_degrees(np.concatenate([points, inland]))
    source = Source.around(data, positions, Place("", lats=lat, lons=lon).box(2 * REACH))
    layers = None
    if source is not None:
        if source.density_lacks:
            raise ValueError(f"in the hydrography, {' Also, '.join(source.density_lacks)}")
        levels = source.levels
        if isinstance(levels, FixedLevels) and source.level_depths_are_shared:
            _check_sea_side(source.grid, levels.extent[1] > 0, points, inland)
            layers = _interpolated_layers(source, levels, points)
        else:
            _check_sea_side(source.grid, source.bathymetry.wet, points, inland)
            layers = _nearest_columns(source, points, offshore.deepest)
    if layers is None or np.isnan(layers.n2).all():
        raise ValueError(
            f"the hydrography has no temperature and salinity within {REACH / 1e3:.0f} km of "
            f"any section, such as the one that ends at {world.describe(points[0])}. Pass one "
            "that covers this coast."
        )
    return layers


def _check_sea_side(grid: Grid, wet: Mask, offshore: Array, inland: Array) -> None:
    """Refuse a bathymetry whose sea is the hydrography's land, and whose land is its sea."""
    j, i = grid.locate(np.stack([offshore, inland]))
    wet_offshore, wet_inland = grid.weights(j, i, wet)[1]
    is_reversed = np.isfinite(j[0]) & (wet_offshore < 0.5) & (wet_inland > 0.5)
    if np.mean(is_reversed) > 0.5:
        raise ValueError(
            f"the sections run inland, as to {grid.world.describe(offshore[0])}, by the "
            "hydrography's own coast. The relief seems upside down: set its "
            'attrs["positive"] to "up" for heights or "down" for depths.'
        )


def _nearest_cells(grid: Places, valid: Mask, points: Array) -> Index:
    """Return the nearest ``valid`` cell to each point, or -1 if none is within reach."""
    cells = np.flatnonzero(valid)
    if not len(cells):
        return np.full(len(points), -1)
    tree = KDTree(sphere.to_vectors(grid.lon[valid], grid.lat[valid]), balanced_tree=False)
    chord, nearest = tree.query(points)
    return np.where(chord * grid.world.radius < REACH, cells[nearest], -1)


def _nearest_columns(source: Source, points: Array, deepest: Array) -> LayerMeans | None:
    """Return N² of the nearest column of a model, preferring a deep one."""
    h = np.where(source.floor.wet, np.nan_to_num(source.floor.h), 0)
    chosen = _nearest_cells(source.places, h > min(np.median(deepest), h.max()) / 2, points)
    chosen = np.where(chosen >= 0, chosen, _nearest_cells(source.places, h > 0, points))
    if (chosen < 0).all():
        return None
    mean = mean_columns(source, distinct_cells(chosen)[0], months=months_of(source))
    return column_layers(source, chosen, mean)


@dataclass(frozen=True)
class _Stencil:
    """For one layer, the four cells (point, 4) that serve each point, and their weights."""

    cells: Index
    weights: Array
    borrowed: Mask  # (point,): where no cell around has the layer, and one farther off serves


def _stencil(grid: Grid, valid: Mask, points: Array, j: Array, i: Array) -> _Stencil:
    """Return bilinear weights on the ``valid`` cells around each point, or else the nearest one."""
    matrix, valid_fraction = grid.weights(j, i, valid)
    cells = np.zeros((len(points), 4), dtype=np.intp)
    weights = np.zeros((len(points), 4))
    # Unpack the sparse rows, each of which has up to four entries.
    row = np.repeat(np.arange(len(points)), np.diff(matrix.indptr))
    corner = np.arange(len(row)) - matrix.indptr[row]
    cells[row, corner] = matrix.indices
    weights[row, corner] = matrix.data
    stranded = valid_fraction == 0
    if stranded.any():
        nearest = _nearest_cells(grid, valid, points[stranded])
        cells[stranded, 0] = nearest.clip(0)
        weights[stranded, 0] = np.where(nearest >= 0, 1.0, 0.0)
    return _Stencil(cells, weights, borrowed=stranded & (weights[:, 0] > 0))


def _interpolated_layers(source: Source, levels: FixedLevels, points: Array) -> LayerMeans | None:
    """Return N² between fixed levels, from the columns around each point that reach them."""
    grid = source.grid
    top_level, level_count = levels.extent
    j, i = grid.locate(points)
    # A column has layer k if it has both the level above it, k, and the level below, k + 1.
    stencils = [
        _stencil(grid, (top_level <= k) & (level_count > k + 1), points, j, i)
        for k in range(len(levels.depth) - 1)
    ]
    cells = np.unique(np.concatenate([stencil.cells[stencil.weights > 0] for stencil in stencils]))
    if not len(cells):
        return None
    mean = mean_columns(source, cells, months=months_of(source))
    column_n2 = seawater.squared_buoyancy_frequency(
        mean.temperature,
        mean.salinity,
        levels.depth[:, None],
        *grid.place_of(cells),
        source.state[0],
    )
    n2 = np.empty((*column_n2.shape[:-1], len(points)))
    flags = np.zeros(len(points), dtype=np.int32)
    for k, stencil in enumerate(stencils):
        column = np.searchsorted(cells, stencil.cells).clip(max=len(cells) - 1)
        values = column_n2[..., k, column]
        weights = np.where(np.isfinite(values), stencil.weights, 0)
        weight_sum = weights.sum(axis=-1)
        weighted_sum = (weights * np.nan_to_num(values)).sum(axis=-1)
        n2[..., k, :] = weighted_sum / np.where(weight_sum, weight_sum, np.nan)
        flags |= mark(stencil.borrowed, Flag.N2_GAP_BRIDGED if k == 0 else Flag.N2_EXTENDED)
    return LayerMeans(
        depth=levels.depth,
        n2=np.moveaxis(n2, -1, 0),
        bottom=np.zeros(()),
        flags=flags.reshape(-1, *[1] * len(mean.axes)),
        source=mean.source,
        axes=mean.axes,
    )


def _from_given_n2(data: Description, n2: xr.DataArray, offshore: Offshore) -> Stratification:
    """Return the N² of the nearest of some earlier sections or modes, or of a typed profile."""
    ds, n2 = data.ds, to_si(n2, "squared frequency").compute()
    if "depth" not in n2.dims or "depth" not in ds.coords:
        raise ValueError("the hydrography's N2 needs a coordinate depth, in metres, positive down.")
    depth = si_values(ds["depth"], "length")
    if not (depth >= 0).all():
        raise ValueError("the hydrography's depth has negative values. It is positive down.")
    n2, depth = n2.isel(depth=np.argsort(depth)), np.sort(depth)
    labels = offshore.world.labels
    along = ds[labels[0]].dims if all(name in ds.variables for name in labels) else ()
    if len(along) > 1 or ("section" in n2.dims and along != ("section",)):
        raise ValueError(f"the hydrography's N2 needs {' and '.join(labels)} on one dimension.")
    others = [dim for dim in n2.dims if dim not in (*along, "depth")]
    sizes = {dim: ds.sizes[dim] for dim in (*along, *others)}
    values = n2.variable.set_dims({**sizes, "depth": len(depth)}).values
    flags = inherited(ds, sizes) & int(_N2_FLAGS)
    nearest = np.zeros(len(offshore.coast), dtype=np.intp)
    if along:
        origins = sphere.to_vectors(*offshore.world.degrees(*(ds[name].values for name in labels)))
        chord, nearest = KDTree(origins).query(offshore.coast)
        farthest = chord.max() * offshore.world.radius
        if farthest > _NOTED_DISTANCE:
            data.doubt(f"N2 is from sections up to {farthest / 1e3:.0f} km away")
    else:
        values, flags = values[None], flags[None]
    rows = values[nearest].reshape(-1, len(depth))
    bottoms = offshore.deepest.repeat(len(rows) // len(nearest))
    doubt_profiles(faults_of_given_n2(depth, rows, bottoms))
    values = np.apply_along_axis(
        lambda row: np.interp(offshore.depth, depth, row), -1, values[nearest]
    )
    ends_too_shallow = offshore.deepest.reshape(-1, *[1] * len(others)) > depth[-1] * 1.001
    flags = flags[nearest] | mark(ends_too_shallow, Flag.N2_EXTENDED)
    return Stratification(values, flags, "the N2 of the hydrography", further_axes(ds, others))

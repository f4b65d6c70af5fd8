"""Vertical modes along the equator, and the weights that project on them.

At each longitude, N² and the water depth H are averaged in a window along the equator, and give
the rigid-lid modes Zₙ of `xctw.modes.vertical.shooting`. A field p then has the amplitudes
pₙ = (1/H) ∫ p Zₙ dz, which `_vertical_weights` turns into a sum over the model's layers.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse

from xctw import seawater
from xctw.conventions.constants import DEGREE, Array, Index, Mask
from xctw.conventions.flags import Flag, Flags, mark
from xctw.conventions.units import to_si
from xctw.equatorial.kelvin.band import EquatorialBand
from xctw.geometry import longitudes
from xctw.modes.inputs import mend_n2
from xctw.modes.vertical import shooting
from xctw.modes.vertical.fit import MAX_CONDITION
from xctw.modes.vertical.inputs import is_valid_n2
from xctw.reading.profiles import depths_of, find_vertical
from xctw.reading.recognition import times
from xctw.stratification.doubts import doubt_profiles, faults_of_given_n2
from xctw.stratification.model_profiles import mean_columns
from xctw.stratification.profiles import LayerMeans, depth_axis, stratification_on_axis


@dataclass(frozen=True)
class EquatorialModes:
    """Modes 1..n at the chosen longitudes. They are NaN where there are none."""

    h: Array
    speed: Array  # (lon, mode)
    weights: Array  # (lon, mode, layer): summed with a field p, they give pₙ Zₙ(surface)
    flags: Flags
    source: str


def modes_along_equator(
    band: EquatorialBand, deep: Mask, n: int, smoothing: float, records: Index | None
) -> EquatorialModes:
    """Return the modes of the mean stratification over the ``deep`` columns on the equator."""
    if len(band.levels.depth) <= n:
        raise ValueError(
            f"{n} modes need over {n} levels, and there are {len(band.levels.depth)}. Keep all "
            "the levels, or ask for fewer modes."
        )
    deep_on_equator = deep & band.on_equator[:, None]
    window = _zonal_window(band, deep_on_equator, smoothing)
    cells = np.flatnonzero(window.sum(axis=0))
    if not len(cells):
        raise ValueError(
            f"there is no deep water on the equator at these longitudes (at most "
            f"{band.h[band.on_equator][:, band.output_columns].max():g} m). Choose others with "
            "lon=, or lower min_depth=."
        )
    window = window[:, cells]
    h = _window_mean(window, band.h.ravel()[cells, None])[:, 0]
    if not band.source.data.has("N2"):
        depth, n2, flags, source = _n2_from_tracers(band, cells, window, h, records)
    else:
        depth, n2, flags, source = _n2_as_given(band, cells, window, h, records)
    flags = np.where(h > 0, flags, Flag.BAD_BOTTOM).astype(np.int32)
    unsounded = band.source.bathymetry.unsounded
    if unsounded is not None:
        mostly_unsounded = window @ unsounded.ravel()[cells] > 0.5 * window.sum(axis=1)
        flags |= mark(mostly_unsounded, Flag.BOTTOM_NOT_REACHED)
    h = np.where(flags & Flag.BAD_N2, np.nan, h)
    speed, weights, condition = _vertical_weights(band, depth, n2, h, n)
    flags |= mark(condition > MAX_CONDITION, Flag.MODES_NOT_SEPARATED)
    return EquatorialModes(h, speed, weights, flags, source)


def _zonal_window(
    band: EquatorialBand, deep_on_equator: Mask, smoothing: float
) -> sparse.csr_array:
    """Return the weights (lon, cell) of a triangular window. Land on the equator gets none."""
    rows, columns = np.nonzero(deep_on_equator)
    cells = np.ravel_multi_index((rows, columns), deep_on_equator.shape)
    weights, indices = [], []
    for i in band.output_columns:
        distance = longitudes.separation(band.lon[columns], band.lon[i]) * DEGREE
        weight = 1 - distance / max(smoothing, 1.0) - 1e-9
        inside = (weight > 0) & deep_on_equator[:, i].any()
        weights.append(weight[inside])
        indices.append(cells[inside])
    row_starts = np.cumsum([0, *map(len, weights)])
    return sparse.csr_array(
        (np.concatenate(weights), np.concatenate(indices), row_starts),
        shape=(len(weights), deep_on_equator.size),
    )


def _window_mean(weights: sparse.csr_array, values: Array) -> Array:
    """Average ``values`` (cell, level) over the cells that have them."""
    weight_sum = weights @ np.isfinite(values).astype(float)
    return weights @ np.nan_to_num(values) / np.where(weight_sum > 0, weight_sum, np.nan)


def _n2_from_tracers(
    band: EquatorialBand, cells: Index, window: sparse.csr_array, h: Array, records: Index | None
) -> tuple[Array, Array, Flags, str]:
    """Return depths, N² (lon, depth), flags and the source, from the time means of T and S."""
    source = band.source
    if source.density_lacks:
        raise ValueError(f"there is no N2, and {' Also, '.join(source.density_lacks)}")
    mean, levels = mean_columns(source, cells, records=records), band.levels.depth
    wet = np.arange(len(levels))[:, None] < band.levels.wet_count(cells, band.h.ravel()[cells])
    lon, lat = source.grid.place_of(cells)
    temperature = np.where(wet, mean.temperature, np.nan)
    n2 = seawater.squared_buoyancy_frequency(
        temperature, mean.salinity, levels[:, None], lon, lat, source.state[0]
    )
    # Averaging N², not the tracers, leaves no false step where some of the columns end.
    n2 = _window_mean(window, n2.T)
    stable = (n2 > 0).any(axis=1)
    if not stable.any():
        raise ValueError("density does not increase with depth on the equator. Check the levels.")
    n2[~stable] = np.nan
    wet_levels = len(levels) - np.isfinite(n2)[:, ::-1].argmax(axis=1)
    layers = LayerMeans(
        levels, n2, band.levels.edges[wet_levels], np.zeros((), np.int32), mean.source
    )
    depth = depth_axis(np.nanmax(h))
    on_axis = stratification_on_axis(layers, depth, h)
    return depth, on_axis.n2, on_axis.flags, on_axis.source


def _n2_as_given(
    band: EquatorialBand, cells: Index, window: sparse.csr_array, h: Array, records: Index | None
) -> tuple[Array, Array, Flags, str]:
    """Return the mean of an N² on its own levels, which may lack any other dimension."""
    layout, plane = band.source.layout, band.source.layout.positions.plane
    variable = layout.data.find_stored("N2")
    assert variable is not None
    time_dims = [dim for dim in variable.dims if times.is_time(layout.ds, dim)]
    if set(variable.dims) - {*plane, *time_dims}:
        vertical, level = find_vertical(layout.data, variable, plane)
        depth = depths_of(layout.data, vertical, xr.Variable((), 0.0)).values
    else:
        variable, level, depth = variable.expand_dims("level"), "level", np.zeros(1)
    if set(variable.dims) - {*plane, *time_dims, level} or depth.ndim > 1:
        raise ValueError(
            f"N2 lies on {variable.dims}. It may vary with depth, place and time only."
        )
    if not (depth >= 0).all() or len(np.unique(depth)) < len(depth):
        raise ValueError("the depths of N2 are repeated, NaN or of both signs.")
    # Read only the rows and columns that the cells lie on, and then pick the cells out of those.
    stored_rows, stored_columns = layout.window.stored(cells)
    rows, row_of_cell = np.unique(stored_rows, return_inverse=True)
    columns, column_of_cell = np.unique(stored_columns, return_inverse=True)
    selection = dict(zip(plane, (rows, columns), strict=True))
    if records is not None and band.current.field.time in time_dims:
        selection[band.current.field.time] = records
    values = to_si(variable.isel(selection, missing_dims="ignore"), "squared frequency").variable
    values = values.where(is_valid_n2(values))
    count = values.count(time_dims)
    mean = (values.sum(time_dims) / count.where(count > 0)).compute()
    sizes = {dim: len(selection[dim]) for dim in plane} | {level: len(depth)}
    at_cells = mean.set_dims(sizes).values[row_of_cell, column_of_cell]
    n2 = _window_mean(window, at_cells)[:, np.argsort(depth)]
    problems: list[str] = []
    doubt_profiles(faults_of_given_n2(np.sort(depth), n2, np.nan_to_num(h)))
    flags = mend_n2(np.sort(depth), n2, np.nan_to_num(h), problems)
    if (flags & Flag.BAD_N2).all():
        raise ValueError(f"on the equator, {problems[0]}")
    return np.sort(depth), n2, flags, f"the Dataset's {variable.name}"


def _vertical_weights(
    band: EquatorialBand, depth: Array, n2: Array, h: Array, n: int
) -> tuple[Array, Array, Array]:
    """Return the speeds, the weights, and the condition number of the weights' correction.

    If a field p is uniform in each layer k, then pₙ = Σₖ Iₙₖ pₖ, where Iₙₖ = (1/H) ∫ Zₙ dz over the
    layer, and the last layer goes on to the bottom. But the modes are not quite orthogonal under
    that rule: Oₙₘ = Σₖ Iₙₖ Zₘ(zₖ) is not quite δₙₘ. The corrected weights O⁻¹I are exact for any
    sum of modes 0..n at the levels zₖ.
    """
    edges = np.minimum(np.append(band.levels.edges[:-1], np.inf), h[:, None])
    centres = np.minimum(band.levels.depth, h[:, None])
    edge_count = edges.shape[1]
    modes = shooting.flat_bottom_modes(depth, n2, h, np.hstack([edges, centres]), n)
    # The displacement is the integral of Z/H up from the bottom, so its differences are I.
    layer_integrals = -np.diff(modes.displacement[..., :edge_count])
    overlap = layer_integrals @ modes.structure[..., edge_count:].swapaxes(1, 2)

    solved = np.isfinite(overlap).all(axis=(1, 2))
    condition = np.zeros(len(h))
    condition[solved] = np.linalg.cond(overlap[solved])
    solved &= condition < MAX_CONDITION**4
    weights = np.full(layer_integrals.shape, np.nan)
    weights[solved] = np.linalg.solve(overlap[solved], layer_integrals[solved])
    at_surface = modes.structure[..., :1]
    return modes.speed[:, 1:], (at_surface * weights)[:, 1:], condition

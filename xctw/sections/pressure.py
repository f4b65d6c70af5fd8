"""A model's hydrostatic pressure on the sections, and its anomaly from the time mean.

Models seldom save their pressure. As Illig et al. (2018, section 3.1) do, we recover it from the
sea level ζ and the density ρ that TEOS-10 gives for the temperature and salinity:

    p(z, t) = g ∫ ρ dz′, from z up to ζ(t)
    p′(z, t) = p(z, t) − ⟨p(z, t)⟩

where ⟨ ⟩ is the time mean at a fixed depth. The modes are projected on p′ along the coastal wall
and the bottom. There it may be 10 Pa out of 4 × 10⁷, and is a small difference between the weights
of the sea level and of the density anomalies. So the order of the steps matters:

1. Integrate in double precision down each of the model's own columns, to that column's own bottom
   (`hydrostatics`). Interpolating the tracers first would mix unlike depths.
2. Interpolate each level to the sections' points, with weights that do not change in time.
3. Subtract the time mean, which takes the pressure of the ocean at rest away with it.
"""

from functools import partial

import dask.array as da
import numpy as np
from scipy import sparse

from xctw import seawater
from xctw.conventions.constants import Array, Index
from xctw.reading.levels.motion import MovingCells
from xctw.sections.fields import BlockRecipe, Sampling, interpolate_columns
from xctw.sections.hydrostatics import Hydrostatics

#: A record of pressure up to this size is held in memory until its mean is known, and read once.
HELD_BYTES = 150e6
# Values worked on at one time, since TEOS-10 needs several arrays the size of its input.
_BATCH_VALUES = 50_000


def pressure_lacks(sampling: Sampling) -> list[str]:
    """Return what the model lacks for a pressure anomaly: nothing, if all is well."""
    source, main = sampling.source, sampling.main_field
    fields = {"temperature": source.temperature, "sea level": source.sea_level}
    if not source.is_fresh:
        fields["salinity"] = source.salinity
    absent = [noun for noun, field in fields.items() if not field]
    lacks = [f"there is no {' or '.join(absent)}"] if absent else []
    if source.temperature and (fault := source.level_fault or source.levels.fault):
        lacks.append(fault)
    if main is None or main.size(main.time) < 2:
        lacks.append("there is one time only, and an anomaly needs two or more")
    elif any(field and field.time != main.time for field in fields.values()):
        lacks.append("temperature, salinity and sea level are not on the same times")
    return lacks


class Pressure:
    """The full pressure (time, section, x, level), and what its mean over ``records`` needs.

    ``chunk_sums`` has, for each chunk in time, the sum of the finite values as its real part and
    their count as its imaginary part. One complex array makes half the graph that two would.
    """

    def __init__(self, sampling: Sampling, records: Index | None) -> None:
        self._full = full_pressure(sampling, None)
        in_period = self._full if records is None else full_pressure(sampling, records)
        chunks = ((1,) * in_period.numblocks[0], *in_period.chunks[1:])
        self.chunk_sums = in_period.map_blocks(_sum_and_count, chunks=chunks, dtype=complex)
        #: Whether the mean must be computed first. In one graph with the anomaly, dask would keep
        #: every chunk of the record until it was known.
        self.is_large = self._full.nbytes > HELD_BYTES

    def anomaly(self, computed_sums: np.ndarray | None) -> da.Array:
        """Return p′ = p − ⟨p⟩, given the sum of ``chunk_sums`` in time if it is known already."""
        sums = self.chunk_sums.sum(axis=0) if computed_sums is None else computed_sums
        mean = sums.real / np.where(sums.imag > 0, sums.imag, np.nan)
        if computed_sums is not None:
            mean = da.from_array(mean, self.chunk_sums.chunks[1:])
        return self._full - mean


def _sum_and_count(values: Array) -> np.ndarray:
    total = values.sum(axis=0)
    sums = total + 1j * len(values)
    has_gaps = np.isnan(total)
    with_gaps = values[:, has_gaps]
    sums[has_gaps] = np.nansum(with_gaps, axis=0) + 1j * np.isfinite(with_gaps).sum(axis=0)
    return sums[None]


def full_pressure(sampling: Sampling, records: Index | None) -> da.Array:
    """Return the pressure (time, section, x, level) at some ``records``, or else at all."""
    source = sampling.source
    assert source.sea_level is not None
    if records is None:
        columns = [sampling.sea_level_columns, *sampling.tracer_columns]
        columns += sampling.geometry_columns[:1]
    else:
        fields = [source.sea_level.without_level(), *source.tracers]
        columns = [sampling.columns(field.at(records)) for field in fields]
        columns += sampling.geometry_at(records)[:1]
    orders = [source.levels.order(field) for field in source.tracers]

    def plan_block(weights: sparse.csr_array, used: Index, _: Index) -> BlockRecipe:
        layers = sampling.layers.part(used)
        lon, lat = source.places.place_of(sampling.cells[used])
        water = seawater.WaterColumns(
            centres=layers.centres,
            edges=layers.edges,
            lon=lon,
            lat=lat,
            kinds=source.state[0],
            stretching=source.levels.stretching,
        )

        if isinstance(layers, MovingCells):
            picks = [field_columns.pick(used) for field_columns in columns]
            return picks, partial(_in_moving_layers, weights, water, layers, orders)
        tracers, places = zip(*(tracer.pick_in_place(used) for tracer in columns[1:]), strict=True)
        return [columns[0].pick(used), *tracers], Hydrostatics(
            weights, water, layers, orders, places
        )

    return sampling.assemble(plan_block, levels=len(sampling.layers.centres) + 2)


def _in_moving_layers(
    weights: sparse.csr_array,
    water: seawater.WaterColumns,
    layers: MovingCells,
    orders: list[Index],
    sea_level: Array,
    *stored: Array,
) -> Array:
    """Return p (time, point, level) from the stored columns of one block: steps 1 and 2 above."""
    result = np.empty((len(sea_level), weights.shape[0], len(layers.centres) + 2))
    *tracers, geometry = stored
    batch_length = max(_BATCH_VALUES // layers.centres.size, 1)
    for start in range(0, len(result), batch_length):
        batch = slice(start, start + batch_length)
        temperature, salinity = seawater.both_tracers(
            *(values[batch][:, order] for values, order in zip(tracers, orders, strict=True))
        )
        # One impossible record would otherwise reach all the others through the time mean.
        temperature[~seawater.is_seawater(temperature, salinity)] = np.nan
        own = layers.now(geometry[batch] if len(geometry) > 1 else geometry, sea_level[batch])
        pressure = water.pressure_in_layers(temperature, salinity, own.centres, own.edges)
        result[batch] = interpolate_columns(weights, pressure)
    return result

"""A model's pressure on the sections, and its anomaly from the time mean."""

from collections.abc import Callable
from functools import partial

import dask.array as da
import numpy as np
from dask.graph_manipulation import bind
from scipy import sparse

from xctw import seawater
from xctw.coast.fields import HIGHEST_SEA_LEVEL, Sampling, multiply
from xctw.coast.model_profiles import both_tracers
from xctw.coast.sources.columns import Pick
from xctw.coast.sources.levels import Cells
from xctw.conventions.constants import Array, Index

#: A record of pressure up to this size is held in memory until its mean is known, and read once.
HELD_BYTES = 150e6


def pressure_lacks(sampling: Sampling) -> list[str]:
    """Return what the model lacks for a pressure anomaly: nothing, if all is well."""
    source, main = sampling.source, sampling.main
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
    """The full pressure (time, section, x, level) and its mean over ``records``, both lazy."""

    def __init__(self, sampling: Sampling, records: Index | None) -> None:
        self._full = _on_sections(sampling, None)
        during = self._full if records is None else _on_sections(sampling, records)
        count = da.isfinite(during).sum(axis=0, dtype=np.int32, split_every=4)
        self.mean = da.nansum(during, axis=0, split_every=4) / da.maximum(count, 1)
        self.is_large = self._full.nbytes > HELD_BYTES

    def anomaly(self, mean: Array | None) -> da.Array:
        """Return the anomaly, given the mean if that has been computed."""
        if mean is not None:
            return self._full - da.from_array(mean, chunks=self.mean.chunks)
        # Dask would keep every chunk until the mean is known. Have it read them again instead.
        return (bind(self._full, self.mean) if self.is_large else self._full) - self.mean


def _on_sections(sampling: Sampling, records: Index | None) -> da.Array:
    source, layers = sampling.source, sampling.layers
    assert source.sea_level is not None
    fields = [source.sea_level.without_level(), *source.tracers]
    columns = [sampling.columns(f if records is None else f.at(records)) for f in fields]
    order = source.levels.order(source.tracers[0])
    lon, lat = source.grid.place_of(sampling.cells)

    def sample(weights: sparse.csr_array, used: Index, _: Index) -> tuple[list[Pick], Callable]:
        water = partial(
            _in_columns,
            layers.part(used),
            order,
            lon[used],
            lat[used],
            source.state[0],
            source.levels.stretching,
        )
        return [held.pick(used) for held in columns], partial(_at_points, weights, water)

    return sampling.assemble(sample, len(order) + 2)


def _at_points(weights: sparse.csr_array, in_columns: Callable[..., Array], *state: Array) -> Array:
    # A few records at a time, since TEOS-10 needs several arrays the size of its input.
    step = max(200_000 // state[-1][0].size, 1)
    parts = [[values[k : k + step] for values in state] for k in range(0, len(state[0]), step)]
    return np.concatenate([multiply(weights, in_columns(*part)) for part in parts])


def _in_columns(
    layers: Cells,
    order: Index,
    lon: Array,
    lat: Array,
    kinds: seawater.Kinds,
    stretching: bool,
    sea_level: Array,
    *tracers: Array,
) -> Array:
    temperature, salinity = both_tracers(*(layers.filled(values[:, order]) for values in tracers))
    # One impossible record would otherwise reach all the others through the time mean.
    temperature = np.where(seawater.is_seawater(temperature, salinity), temperature, np.nan)
    sea_level = np.where(np.abs(sea_level) < HIGHEST_SEA_LEVEL, sea_level, np.nan)
    pressure = seawater.hydrostatic_pressure(
        temperature, salinity, sea_level, layers.centres, layers.edges, lon, lat, kinds, stretching
    )
    pressure[:, -1, ~layers.sounded] = np.nan
    return pressure

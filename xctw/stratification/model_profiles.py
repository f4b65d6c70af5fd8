"""Stratification from columns of gridded temperature and salinity.

As in Illig et al. (2018, section 4.1), the two tracers are averaged in time first (`mean_columns`),
and N² is that of the mean water column (`column_layers`).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import dask.array as da
import numpy as np

from xctw import seawater
from xctw.conventions.constants import Array, Index, Mask
from xctw.conventions.flags import Flag, mark
from xctw.reading.levels.base import Cells
from xctw.reading.levels.motion import MovingCells
from xctw.reading.recognition import times
from xctw.reading.source import Source
from xctw.reading.variables.columns import Columns, Pick, combine, records_per_chunk
from xctw.reading.variables.layout import Field
from xctw.reading.variables.tracers import check_range
from xctw.stratification.profiles import Axes, LayerMeans, further_axes, month_axis
from xctw.stratification.time_sums import time_sums


@dataclass(frozen=True)
class MeanColumns:
    """The time means (..., level, column) of the tracers, top first, and where records had gaps."""

    temperature: Array
    salinity: Array
    gaps: Mask
    axes: Axes
    source: str  # in words, for the result's attribute
    other_sums: list[np.ndarray]  # of the arrays that were summed in the same pass


def months_of(source: Source) -> Index | None:
    """Return the month of each record, if the tracers' times are those of a climatology."""
    field = source.tracers[0]
    if field.time is None:
        return None
    return times.months(source.ds, field.time)


def _by_month(fields: list[Field], months: Index) -> list[Field]:
    """Sort the records by month, and make that a further axis, so that it is not averaged."""
    return [
        replace(f.isel(f.time, np.argsort(months)), time=None, others=(f.time, *f.others))
        if f.time
        else f
        for f in fields
    ]


def _terms_of_means(orders: list[Index], layers: Cells | None, *stored: Array) -> Array:
    """Return (1, T, S) on axis 1, or zeros in a gap. Summed in time, these give count and sums.

    Layers that move are first interpolated to fixed depths, since the mean is taken at those.
    """
    tracers, geometry = stored[: len(orders)], stored[len(orders) :]
    temperature, salinity = seawater.both_tracers(
        *(v[..., order, :] for v, order in zip(tracers, orders, strict=True))
    )
    real = seawater.is_seawater(temperature, salinity)
    if isinstance(layers, MovingCells):
        centres = np.where(real, layers.now(*geometry).centres, np.nan)
        temperature, salinity = seawater.between_layers(
            centres, [temperature, salinity], layers.centres
        )
        real, salinity = np.isfinite(temperature), salinity.clip(0)
    return np.stack([real, np.where(real, temperature, 0), np.where(real, salinity, 0)], axis=1)


def mean_columns(
    source: Source,
    cells: Index,
    *,
    records: Index | None = None,
    months: Index | None = None,
    chunk_length: int | None = None,
    also_sum: Sequence[da.Array] = (),
    shared: Sequence[Pick] = (),
) -> MeanColumns:
    """Average the tracers at ``cells`` over ``records``, or else keep each of the ``months``.

    The arrays ``also_sum``, in chunks of ``chunk_length`` records, are summed in the same pass.
    ``shared`` picks the same cells and records from columns that those arrays read anyway.
    """
    fields, main = source.tracers, source.tracers[0]
    if len({(field.time, field.others) for field in fields}) > 1:
        listed = " and ".join(f"{field.name} on {field.variable.dims}" for field in fields)
        raise ValueError(f"the tracers must lie on the same dimensions, but there is {listed}.")
    axes = further_axes(source.ds, main.others)
    orders = [source.levels.order(field) for field in fields]
    layers = source.cells(cells).for_profiles() if source.levels.geometry else None
    fields = [*fields, *source.levels.geometry]
    if months is not None:
        fields, axes = _by_month(fields, months), month_axis(months) | axes
    elif records is not None:
        fields = [field.at(records) for field in fields]
    stored = source.layout.window.stored(cells)
    chunk_length = chunk_length or records_per_chunk(fields[0], len(cells))
    every = np.arange(len(cells))
    picks = list(shared) or [Columns(f, *stored, chunk_length).pick(every) for f in fields]
    shape = (
        *picks[0].tiles[0].shape[1:-2],
        len(orders[0] if layers is None else layers.centres),
        len(cells),
    )
    terms = combine(partial(_terms_of_means, orders, layers), picks, (3, *shape))
    tracer_sums, *other_sums = time_sums(terms, *also_sum)
    count, temperature_sum, salinity_sum = tracer_sums
    if not count.all():  # perhaps the units: look at one record to say so
        for field in fields[: len(orders)]:
            first_record = Columns(field.isel(field.time, slice(1)), *stored).compute()
            check_range(field.name, field.kind, first_record)
    record_count = fields[0].size(fields[0].time)
    divisor = np.where(count, count, np.nan)
    return MeanColumns(
        temperature=temperature_sum / divisor,
        salinity=salinity_sum / divisor,
        gaps=((count > 0) & (count < record_count)).any(axis=-2),
        axes=axes,
        source=source.state[1] + (", averaged in time" if record_count > 1 else ""),
        other_sums=other_sums,
    )


def distinct_cells(chosen: Index) -> tuple[Index, Index]:
    """Return the different cells among ``chosen``, and which of them each entry is.

    An entry of -1, for a section with no cell, is given another's cell so that none more is read.
    """
    return np.unique(np.where(chosen >= 0, chosen, chosen.max()), return_inverse=True)


def column_layers(source: Source, chosen: Index, mean: MeanColumns) -> LayerMeans:
    """Return N² between the levels of the cell ``chosen`` for each section.

    ``mean`` holds the mean tracers of their `distinct_cells`.
    """
    cells, column = distinct_cells(chosen)
    layers = source.cells(cells).for_profiles()
    wet = np.arange(len(layers.centres))[:, None] < layers.count
    lon, lat = source.places.place_of(cells)
    n2 = seawater.squared_buoyancy_frequency(
        temperature=np.where(wet, mean.temperature, np.nan),
        salinity=mean.salinity,
        depth=layers.centres,
        lon=lon,
        lat=lat,
        kinds=source.state[0],
    )
    if np.isnan(n2).all():
        raise ValueError(
            f"{' or '.join(field.name for field in source.tracers)} is NaN, or has one level in "
            "the water, at the offshore end of every section, so there is no N2. Check the land "
            "mask, or pass hydrography=."
        )
    n2 = np.moveaxis(np.where(chosen >= 0, n2[..., column], np.nan), -1, 0)
    per_section = (len(chosen), *[1] * len(mean.axes))
    return LayerMeans(
        depth=layers.centres.T[column].reshape(*per_section, -1),
        n2=n2,
        bottom=layers.edges[-1, column].reshape(per_section),
        flags=mark(np.moveaxis(mean.gaps[..., column], -1, 0), Flag.N2_GAP_BRIDGED),
        source=mean.source,
        axes=mean.axes,
    )

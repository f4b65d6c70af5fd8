"""What the sections can hold, given what the Dataset has: stratification, and a model's fields."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xctw.conventions.constants import Index
from xctw.conventions.labels import NO_PRESSURE, as_time_axis, labelled, level_coordinate
from xctw.reading.recognition import dates, times
from xctw.reading.recognition.description import Description
from xctw.reading.source import Source
from xctw.reading.variables.layout import Field, Lacking
from xctw.sections.coast.stations import Stations
from xctw.sections.coast.transects import Transects
from xctw.sections.fields import Sampling
from xctw.sections.pressure import Pressure, pressure_lacks
from xctw.stratification.hydrography import stratification_at
from xctw.stratification.model_profiles import (
    column_layers,
    distinct_cells,
    mean_columns,
    months_of,
)
from xctw.stratification.profiles import Offshore, Stratification, stratification_on_axis
from xctw.stratification.time_sums import time_sums

# The bytes of one chunk of the input above which a machine may run out of memory.
_LARGE_CHUNK = 500e6


def check_stratification(source: Source) -> None:
    """Raise unless ``source`` can give its own N², and say what could be had all the same."""
    lacks = source.density_lacks
    if not lacks:
        return
    try:
        if source.bathymetry.wet.all():
            lacks.append("the grid has no land.")
    except Lacking as lack:
        raise ValueError(" Also, ".join([*lacks, str(lack)])) from None
    if not (source.temperature or source.sea_level):
        raise ValueError(
            "a relief has no stratification. Pass hydrography= with temperature and salinity, such "
            f'as xctw.tutorial.open_dataset("world_levitus"). In the Dataset, {lacks[0]}'
        )
    raise ValueError(
        f"{' Also, '.join(lacks)} So the Dataset gives no N2, and no pressure to project. Pass "
        "hydrography= with temperature and salinity to get the sections and their modes"
        + (", with the Dataset's sea level on them." if source.sea_level else ".")
    )


class SampledRun:
    """A model's run, or whatever else the Dataset holds, as seen on the sections.

    Making one sets up the lazy fields and reads none of them. `time_means` then makes the one
    pass through the record, and `fields` uses its result to turn the pressure into an anomaly.
    """

    def __init__(
        self,
        source: Source,
        lines: Transects,
        stations: Stations,
        hydrography: Description | None,
        mean_period: slice | None,
    ) -> None:
        self._source, self._hydrography = source, hydrography
        self._sampling = sampling = Sampling(source, lines)
        main = sampling.main_field
        self._time = times.coordinate(source.ds, sampling.time) if sampling.time else None
        record_count = main.size(main.time) if main else 1

        self._mean_records = None  # which stands for all of them
        if mean_period is not None:
            if sampling.time is None:
                raise ValueError(
                    "mean_period= is a period of the Dataset's times, and it has none."
                )
            self._mean_records = dates.select(self._time, record_count, mean_period)

        # Without a sea level, a year of months is a climatology, and each month has its own modes.
        tracers_only = source.temperature and not source.sea_level and mean_period is None
        self._months = months_of(source) if tracers_only and hydrography is None else None
        is_climatology = self._months is not None or (tracers_only and main and main.others)
        self._fields = {} if is_climatology else sampling.fields(stations)

        self._why_no_pressure = " and ".join(pressure_lacks(sampling))
        self._pressure = None if self._why_no_pressure else Pressure(sampling, self._mean_records)
        if main and record_count > 1:
            _note_record_faults(source, main, self._time)
            if self._why_no_pressure and self._months is None:
                source.data.doubt(
                    f"{self._why_no_pressure}, so these sections give modes, but no pressure to "
                    "project"
                )

    def time_means(
        self, offshore: Offshore, lines: Transects, offshore_index: Index
    ) -> tuple[Stratification, np.ndarray | None]:
        """Return the mean stratification, and the time sums of the pressure if its record is large.

        ``offshore_index`` numbers the point of each of the ``lines`` at which N² is taken. The
        mean of a small record of pressure is left to be computed lazily, with its anomaly.
        """
        source, sampling, pressure = self._source, self._sampling, self._pressure
        to_sum = [pressure.chunk_sums] if pressure and pressure.is_large else []
        if self._hydrography is None:
            cells = _offshore_cells(source, lines, offshore_index)
            distinct, shared = distinct_cells(cells)[0], []
            if to_sum and self._mean_records is None and np.isin(distinct, sampling.cells).all():
                among = np.searchsorted(sampling.cells, distinct)
                columns = (*sampling.tracer_columns, *sampling.geometry_columns)
                shared = [field_columns.pick(among) for field_columns in columns]
            means = mean_columns(
                source,
                distinct,
                records=self._mean_records,
                months=self._months,
                chunk_length=sampling.chunk_length if to_sum else None,
                also_sum=to_sum,
                shared=shared,
            )
            layers = column_layers(source, cells, means)
            stratification = stratification_on_axis(layers, offshore.depth, offshore.deepest)
            sums = means.other_sums
        else:
            stratification = stratification_at(self._hydrography, offshore)
            sums = time_sums(*to_sum) if to_sum else []
        return stratification, sums[0] if sums else None

    def fields(self, pressure_sums: np.ndarray | None) -> xr.Dataset:
        """Return the lazy fields, as far as the Dataset has them, with their levels and times."""
        source, sampling = self._source, self._sampling
        fields = dict(self._fields)
        if self._pressure:
            anomaly = self._pressure.anomaly(pressure_sums)
            dims = ("time", "section", "x", "level")
            fields["pressure"] = labelled("pressure", dims, anomaly, source=source.state[1])
            if not sampling.layers.sounded.all():
                source.data.doubt(
                    "the levels end above the bottom in places, where its pressure is NaN"
                )

        coords: dict[Hashable, xr.Variable] = {}
        if any("level" in field.dims for field in fields.values()):
            depths = sampling.level_depths()
            coords["level_depth"] = labelled("level_depth", ("section", "x", "level"), depths)
            coords["level"] = level_coordinate(depths.shape[-1])
        if self._time is not None and any("time" in field.dims for field in fields.values()):
            coords["time"] = as_time_axis(dates.bare(self._time))
        attrs = {}
        if self._why_no_pressure and sampling.main_field:
            attrs[NO_PRESSURE] = self._why_no_pressure
        return xr.Dataset(fields, coords, attrs)


def _offshore_cells(source: Source, transects: Transects, offshore_index: Index) -> Index:
    """Return the cell nearest to each section's offshore point, or -1 if it has none."""
    rows = np.arange(len(offshore_index)) * len(transects.x) + offshore_index
    weights = source.on_columns(transects.weights[rows])
    # The nearest cell has the greatest weight. Of two equally near, the deeper is taken, whichever
    # way the grid is stored. The last term keeps a weight that rounds to zero in the running.
    h = np.nan_to_num(source.floor.h.ravel()[weights.indices])
    weights.data = np.round(weights.data, 3) + 1e-8 * h + 1e-12
    return np.where(transects.count > 0, np.asarray(weights.argmax(axis=1)).ravel(), -1)


def _note_record_faults(source: Source, main: Field, time: xr.DataArray | None) -> None:
    """Tell of faults in the way that a record was put together."""
    if time is not None and (repeats := time.size - len(np.unique(time.values))):
        source.data.doubt(f"{repeats} of the times are repeated, and count twice in the means")
    chunks = main.variable.chunks
    size = np.prod([max(sizes) for sizes in chunks or [[0]]]) * main.variable.dtype.itemsize
    if size > _LARGE_CHUNK:
        source.data.doubt(
            f"{main.name} comes in chunks of {size / 1e9:.1f} GB, and each is read whole (to use "
            f'less memory, open the files with chunks={{"{main.time}": 1}})'
        )

"""Stratification from a model's own temperature and salinity."""

import dask.array as da
import numpy as np

from xctw import seawater
from xctw.coast.columns import Columns
from xctw.coast.roms import Roms
from xctw.coast.stratification import Layers, check_tracers, tracer_kinds
from xctw.coast.transects import Transects
from xctw.conventions import names
from xctw.conventions.constants import Index
from xctw.conventions.flags import Flag, mark
from xctw.progress import dask_bar


def model_layers(run: Roms, transects: Transects, offshore: Index) -> Layers:
    """Return N² of the time-mean model column nearest to each section's offshore point."""
    for quantity in ("temperature", "salinity"):
        names.require(run.ds, quantity, "pass hydrography= with temperature and salinity")
    temp, salt = (run.field(name, levels=True) for name in ("temperature", "salinity"))
    assert temp is not None
    assert salt is not None
    kinds, source = tracer_kinds(temp, salt, "potential")
    levels, grid = run.levels, run.bathymetry.grid

    weights = transects.weights[np.arange(len(offshore)) * len(transects.x) + offshore]
    found = transects.count > 0
    nearest = np.asarray(weights.argmax(axis=1)).ravel()
    cells, column = np.unique(
        np.where(found, nearest, nearest[found.argmax()]), return_inverse=True
    )
    columns = Columns(temp, "temperature", cells), Columns(salt, "salinity", cells)
    records = [tracer.take(cells) for tracer in columns]
    real = seawater.is_seawater(*records)
    with dask_bar("mean N2"):
        count, *sums = da.compute(
            real.sum(axis=0), *(da.where(real, r, 0).sum(axis=0) for r in records)
        )
    if not count.any():  # most likely the units: look at one record to say so
        first = da.compute(*(r[0] for r in records))
        check_tracers(first[0], first[1], (temp.name, salt.name))
    temperature, salinity = (
        (total / np.where(count, count, np.nan))[levels.order] for total in sums
    )
    gaps = (count < len(temp)).any(axis=0)

    h = run.bathymetry.h.ravel()[cells]
    depth = levels.centres(h)
    lon, lat = grid.lon.ravel()[cells], grid.lat.ravel()[cells]
    n2 = seawater.squared_buoyancy_frequency(temperature, salinity, depth, lon, lat, kinds)
    if np.isnan(n2).all():
        raise ValueError(
            f"{temp.name} or {salt.name} is NaN at the offshore end of every section, so there is "
            "no N2. Check the land mask, or pass hydrography=."
        )
    n2 = np.where(found[:, None], n2.T[column], np.nan)
    return Layers(depth.T[column], n2, h[column], mark(gaps[column], Flag.N2_GAP_BRIDGED), source)

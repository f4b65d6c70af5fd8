"""A made-up archive in GLORYS's layout, of any length, and the job that is run on it.

`python tests/helpers/archive.py FOLDER FILES [unchunked]` runs the job on the first FILES files, or
on their join FILES.all. It prints its seconds and peak memory, and the seconds of only reading.
"""

import json
import os
import resource
import sys
import time
import warnings
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr
from made_up import shelf, temperature

import xctw

DAYS = 10  # in a file
SPEED, PERIOD = 3.0, 30 * 86400.0


def write(folder, files, rows=420, columns=80, levels=37, compressed=False):
    """Write daily fields at 1/12° off a west coast, with a wave running south along it."""
    lat, lon = -5 - np.arange(rows)[::-1] / 12, -80 + np.arange(columns) / 12
    depth = np.cumsum(np.geomspace(2, 450, levels) * 37 / levels)[:, None, None]
    x = (lon[-4] + 0.04 - lon) * 111e3 * np.cos(np.radians(lat))[:, None]
    water = np.where((x > 0) & (depth < shelf(x)), 1, np.nan).astype("f4")
    shape = np.exp(-abs(x) / 60e3) * water[0]
    rest, warm = (
        v.astype("f4") * water for v in (temperature(depth), shape * np.exp(-depth / 300))
    )
    random = np.random.default_rng(0)
    dims = ("time", "depth", "latitude", "longitude")
    for k in range(files):
        day = k * DAYS + np.arange(DAYS)
        phase = 2 * np.pi / PERIOD * (day[:, None, None] * 86400 + lat[:, None] * 111e3 / SPEED)
        wave = np.sin(phase).astype("f4")
        fields = {
            "thetao": (dims, rest + 0.5 * warm * wave[:, None]),
            "so": (dims, np.broadcast_to(35 * water, (DAYS, *water.shape))),
            "zos": (dims[:1] + dims[2:], (0.05 * shape * wave).astype("f4")),
        }
        days = ("time", day, {"units": "days since 2000-01-01"})
        coords = {"time": days, "depth": depth.ravel(), "latitude": lat, "longitude": lon}
        ds = xr.Dataset(fields, coords)
        if compressed:
            for field in ds.data_vars.values():
                # Without noise in the last digits, the files would shrink far more than real ones.
                field.data = field.data * (1 + 1e-5 * random.standard_normal(field.shape, "f4"))
                field.encoding = {"zlib": True, "complevel": 1, "chunksizes": (1, *field.shape[1:])}
        ds.to_netcdf(Path(folder) / f"{k:04}.nc")


def opened(folder, files):
    return xr.open_mfdataset(sorted(Path(folder).glob("0*.nc"))[:files], chunks={"time": 1})


def job(ds):
    sections = ds.ctw.sections(lat=slice(-5.8, -38.9))
    return sections.ctw.project(sections.ctw.modes(4))


if __name__ == "__main__":
    warnings.simplefilter("ignore", xctw.FlagWarning)
    netCDF4.set_chunk_cache(0)  # as the book advises for compressed files
    folder, files, way = (*sys.argv[1:], "dask")[:3]
    job(opened(folder, 1).isel(time=[0, 1]))  # so that imports and compilation are not timed
    start, used = time.perf_counter(), os.times().user
    ds = (
        opened(folder, int(files))
        if way != "unchunked"
        else xr.open_dataset(f"{folder}/{files}.all")
    )
    waves = job(ds).compute()
    unit = 1 if sys.platform == "darwin" else 1024
    measured = {
        "seconds": time.perf_counter() - start,
        "cpu": os.times().user - used,
        "bytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit,
        "archive": ds.nbytes,
        "finite": bool(waves.amplitude.notnull().all()),
        **waves.sizes,
    }
    if way != "unchunked":
        start = time.perf_counter()
        opened(folder, int(files)).max().compute()
        measured["reading"] = time.perf_counter() - start
    print(json.dumps(measured))

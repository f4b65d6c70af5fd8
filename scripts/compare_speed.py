"""Time some whole jobs in this checkout and at another commit, in one run.

`python scripts/compare_speed.py COMMIT [JOB ...]` runs the two versions by turns, each job in a
fresh process, so that a change in the machine's load falls on both alike. It prints the best time
and the peak memory of each. The made-up archive needs 1 GB of disk.
"""

import argparse
import io
import json
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import timeit
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import xctw

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests" / "helpers"))
import archive  # noqa: E402

Job = Callable[[], Any]
FILES, RELIEF_CELLS = 10, 9.7e6


def modes(folder: Path) -> Job:
    """Four modes of the coast of Peru and Chile."""
    relief, levitus = (xctw.tutorial.open_dataset(f"peru_{name}") for name in ("etopo5", "levitus"))
    sections = relief.ctw.sections(lat=slice(-5, -38), width=200e3, hydrography=levitus)
    return lambda: sections.ctw.modes(4)


def typed(folder: Path) -> Job:
    """The modes of one typed section, a hundred times."""
    section = xr.Dataset(
        {"h": ("x", [40, 200, 3500]), "N2": ("depth", [8e-5, 4e-6, 6e-7])},
        {"x": [0, 60e3, 150e3], "depth": [0, 900, 3500], "lat": 35},
    )
    return lambda: [section.ctw.modes(4).sizes for _ in range(100)]


def shallow_water(folder: Path) -> Job:
    """Ten days off a cape."""
    sea = xctw.models.basin(
        lon=(-45, -15),
        lat=(5, 25),
        spacing=1 / 12,
        land=lambda lon, lat: lon > -16 - 1.5 * np.exp(-((lat - 15) ** 2)),
    )
    wind = xctw.models.steady_wind(sea, eastward=-0.02, northward=-0.05)
    run = {"wind_stress": wind, "duration": "10D", "every": "10D", "time_step": "300s"}
    return lambda: xctw.models.shallow_water(sea, **run)


def files(folder: Path) -> Job:
    """From a made-up archive of 1 GB to amplitudes."""
    if not (folder / "0000.nc").exists():
        archive.write(folder, FILES)
    return lambda: archive.job(archive.opened(folder, FILES)).compute()


def fine_relief(folder: Path) -> Job:
    """Sections of ETOPO5 off Peru and Chile, interpolated to ten million cells."""
    if not (folder / "relief.nc").exists():
        (coarse,) = xctw.tutorial.open_dataset("peru_etopo5").data_vars.values()
        fine = coarse.rename(dict(zip(coarse.dims, ("lat", "lon"), strict=True))).drop_attrs()
        for dim, size in dict(fine.sizes).items():
            count = int(size * np.sqrt(RELIEF_CELLS / coarse.size))
            fine = fine.interp({dim: np.linspace(*fine[dim].values[[0, -1]], count)})
        fine.round().astype("int16").rename("elevation").to_netcdf(folder / "relief.nc")
    relief, levitus = (
        xr.open_dataset(folder / "relief.nc"),
        xctw.tutorial.open_dataset("peru_levitus"),
    )
    return lambda: relief.ctw.sections(lat=slice(-5, -38), hydrography=levitus)


JOBS = {job.__name__: job for job in (modes, typed, shallow_water, files, fine_relief)}


def run_here(name: str, folder: Path) -> list[float]:
    """Return the seconds and the peak bytes of a job, with whichever xctw is imported."""
    warnings.simplefilter("ignore", xctw.FlagWarning)
    seconds = timeit.repeat(JOBS[name](folder), number=1, repeat=2)[1]  # the first may compile
    peak = re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())
    return [seconds, 1024 * int(peak[1]) if peak else np.nan]


def compare(commit: str, names: list[str], rounds: int) -> None:
    """Print each job's best time and memory at ``commit`` and in this checkout."""
    source = subprocess.check_output(["git", "archive", commit, "xctw"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(source)) as contents:
            contents.extractall(folder, filter="data")

        def measure(name: str, checkout: object) -> list[float]:
            command = [sys.executable, __file__, commit, name, "--in", folder]
            environment = os.environ | {"PYTHONPATH": str(checkout)}
            return json.loads(
                subprocess.check_output(command, env=environment, stderr=subprocess.DEVNULL)
            )

        for name in names:
            JOBS[name](Path(folder))  # which writes any files that it needs
            runs = [[measure(name, side) for side in (folder, ROOT)] for _ in range(rounds)]
            (before, memory_before), (now, memory) = np.min(runs, axis=0)
            print(
                f"{name}: {now:.2f} s in {memory / 1e9:.2f} GB, against {before:.2f} s in "
                f"{memory_before / 1e9:.2f} GB at {commit}: {before / now:.1f} times as fast"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("jobs", nargs="*", help=f"by default all: {', '.join(JOBS)}")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--in", dest="folder", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.folder:
        print(json.dumps(run_here(options.jobs[0], options.folder)))
    else:
        compare(options.commit, options.jobs or list(JOBS), options.rounds)

"""The records of a shallow-water run, in memory or in a growing netCDF file."""

import os
from collections.abc import Sequence
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from xctw.conventions.constants import GRAVITY, Array
from xctw.conventions.labels import as_time_axis, labelled, result_attrs
from xctw.models.c_grid.grid import POINTS, CGrid
from xctw.models.c_grid.sadourny import OLD_H, H, U, V
from xctw.models.c_grid.start import RESTART, RESULT, Physics, Timeline
from xctw.models.c_grid.stepper import Stepper
from xctw.models.reduced_gravity.basins import basin_dataset

#: What can be recorded: the kind of point, and the label.
_RECORDABLE = {
    "thickness": (H, "layer thickness"),
    "thickness_anomaly": (H, "layer thickness anomaly"),
    "sea_level": (H, "modal sea level"),
    "u": (U, "eastward current"),
    "v": (V, "northward current"),
}


def _labelled_field(
    label: str, grid: CGrid, point: int, values: Array, *outer_dims: str
) -> xr.Variable:
    """Label a field, with NaN on land."""
    return labelled(label, (*outer_dims, *grid.dims(point)), _masked(grid, point, values))


def _masked(grid: CGrid, point: int, values: Array) -> Array:
    return np.where(grid.on_land(point), np.nan, values)


def static_variables(
    grid: CGrid,
    physics: Physics,
    dt: float,
    rest: Array,
    mean_stress: list[Array],
    sponge: Array | None,
) -> xr.Dataset:
    """Return all of a result that does not change with time."""
    static = basin_dataset(grid).assign_coords(grid.coords(*POINTS))
    area = np.full(grid.wet.shape, grid.dx() * grid.dy)
    static.coords["area"] = labelled("cell area", grid.dims(H), area)
    static["rest_thickness"] = _labelled_field("rest thickness", grid, H, rest)
    if any(component.any() for component in mean_stress):
        static["mean_stress_u"] = _labelled_field("mean eastward stress", grid, U, mean_stress[0])
        static["mean_stress_v"] = _labelled_field("mean northward stress", grid, V, mean_stress[1])
    if sponge is not None:
        static["sponge"] = _labelled_field("sponge rate", grid, H, sponge)
    settings = physics.attrs | {"time_step": dt}
    source = "simulated by the reduced-gravity shallow-water model of xctw"
    static.attrs |= result_attrs(RESULT, Conventions="CF-1.8", source=source, **settings)
    return static


class Recorder:
    """Takes the records of a run, one by one, and returns them as a Dataset."""

    def __init__(
        self,
        grid: CGrid,
        static: xr.Dataset,
        timeline: Timeline,
        keep: Sequence[str],
        count: int,
        path: str | os.PathLike | None,
    ) -> None:
        keep = [keep] if isinstance(keep, str) else keep
        if not keep or not set(keep) <= set(_RECORDABLE):
            raise ValueError(f"keep must name some of {', '.join(_RECORDABLE)}, not {keep!r}.")
        self._grid, self._static, self._timeline = grid, static, timeline
        self._path = None if path is None else _new_file(path)
        shapes = {name: grid.in_water(_RECORDABLE[name][0]).shape for name in keep}
        if path is None:
            _check_memory(8 * count * grid.wet.size * len(shapes))
        in_memory = 1 if path else count  # a file takes each record as it comes
        self._records = {name: np.empty((in_memory, *shape)) for name, shape in shapes.items()}
        self._elapsed: list[float] = []
        #: The least thickness in any record.
        self.thinnest = np.inf

    def add(self, elapsed: float, stepper: Stepper) -> None:
        """Record the state as it is ``elapsed`` seconds after the origin."""
        k = len(self._elapsed)
        self._elapsed.append(elapsed)
        h = stepper.read(H)
        self.thinnest = min(self.thinnest, h.min(where=self._grid.wet, initial=np.inf))
        for name, records in self._records.items():
            point = _RECORDABLE[name][0]
            values = h if point == H else stepper.read(point)
            if name in ("thickness_anomaly", "sea_level"):
                values = values - self._static["rest_thickness"].values
            if name == "sea_level":
                values *= self._static.attrs["reduced_gravity"] / GRAVITY
            records[0 if self._path else k] = _masked(self._grid, point, values)
        if self._path and k == 0:
            self._dataset().to_netcdf(self._path, engine="netcdf4", unlimited_dims=["time"])
        elif self._path:
            # Closed after each record, the file is whole even if the process is then killed.
            with netCDF4.Dataset(self._path, "a") as file:
                for name, records in self._records.items():
                    file[name][k] = records[0]
                file["time"][k] = file["elapsed"][k] = elapsed

    def result(self, stepper: Stepper, stopped: str) -> xr.Dataset:
        """Return the records, with the restart of a finished run or else why it ``stopped``."""
        ending = xr.Dataset(attrs={"stopped": stopped} if stopped else {})
        if not stopped:
            for name, point in zip(RESTART, POINTS, strict=True):
                old_and_new = np.array([stepper.read(OLD_H + point), stepper.read(point)])
                ending[name] = _labelled_field(name, self._grid, point, old_and_new, "leapfrog")
            ending["restart_elapsed"] = labelled("restart_elapsed", (), self._elapsed[-1])
        if self._path is None:
            return self._dataset().assign(ending.variables).assign_attrs(ending.attrs)
        ending.to_netcdf(self._path, mode="a", engine="netcdf4")
        return xr.open_dataset(self._path, engine="netcdf4")

    def _dataset(self) -> xr.Dataset:
        variables = {}
        for name, records in self._records.items():
            point, label = _RECORDABLE[name]
            dims = ("time", *self._grid.dims(point))
            variables[name] = labelled(label, dims, records[: len(self._elapsed)])
        origin = self._timeline.origin
        units = "seconds" if isinstance(origin, np.timedelta64) else f"seconds since {origin}"
        time = as_time_axis(xr.Variable("time", self._timeline.stamps(self._elapsed)))
        time.encoding = {"units": units, "dtype": "float64", "_FillValue": None}
        coords = {"time": time, "elapsed": labelled("elapsed", ("time",), self._elapsed)}
        ds = xr.Dataset(variables, {**coords, **self._static.coords.variables}, self._static.attrs)
        return ds.assign({name: self._static.variables[name] for name in self._static.data_vars})


def _new_file(path: str | os.PathLike) -> Path:
    file = Path(path).expanduser()
    if file.exists():
        raise FileExistsError(f"{file} exists, and would be lost. Delete it, or pass another path.")
    if file.suffix == ".zarr":
        raise ValueError("a run is written as netCDF. End the path in .nc, and use to_zarr after.")
    if not file.parent.is_dir():
        raise FileNotFoundError(
            f"there is no folder {file.parent} to write {file.name} in. Make it."
        )
    return file


def _check_memory(needed: float) -> None:
    if "SC_PHYS_PAGES" not in getattr(os, "sysconf_names", ()):
        return
    if needed > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        raise ValueError(
            f"the records would take {needed / 1e9:.0f} GB, more than the memory. Write them to "
            'disk with path="run.nc", or take fewer with every= or keep=.'
        )

"""Any wind stress, read at the model's faces as the run needs it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import xarray as xr

from xctw.conventions import names
from xctw.conventions.clock import Clock
from xctw.conventions.constants import Array
from xctw.conventions.units import conversion
from xctw.models.c_grid.grid import CGrid
from xctw.models.c_grid.sadourny import U, V
from xctw.models.c_grid.sampling import GridInterpolator, drop_inherited_units
from xctw.reading.reader import read
from xctw.reading.recognition import times
from xctw.reading.recognition.times import read_clock
from xctw.reading.vectors import COMPASS, STRESS, WIND, find_vector
from xctw.wind.stress import wind_stress
from xctw.wind.vectors import check_stress

Wind = xr.DataArray | xr.Dataset | Sequence[xr.DataArray | xr.Dataset]

_COMPONENTS = {
    U: ("east", "eastward", "u", "x", "zonal", "0"),
    V: ("north", "northward", "v", "y", "meridional", "1"),
}
_READ_BYTES = 32e6


class StressComponent:
    """One component of one wind, in N/m² at the faces of the kind ``point``."""

    def __init__(self, data: xr.DataArray, point: int, grid: CGrid, role: str) -> None:
        self.point, self.role = point, role
        self.clock = read_clock(data, role) if times.time_dims(data) else None
        record_dims = [self.clock.dim] if self.clock else []
        self._interpolator = GridInterpolator(data, grid, point, role, record_dims)
        named = drop_inherited_units(data).rename(data.name or role)
        self._factor = conversion(named, "pressure")[0]
        self._order = np.argsort(self.clock.seconds) if self.clock else np.zeros(1, dtype=np.intp)
        #: The times of the records in s since the run began. `count_from` sets them.
        self.seconds = np.empty(0)
        self._per_block = max(
            int(_READ_BYTES * len(self._order) / self._interpolator.variable.nbytes), 1
        )
        # The file is read in blocks of records, and the two records around the present are kept.
        self._block = lru_cache(1)(self._read_block)
        self._record = lru_cache(2)(self._read_record)

    def count_from(self, origin: Clock, start: float, end: float) -> None:
        """Count time from the first of ``origin``, and check that the wind spans the run."""
        if self.clock is None:
            return
        relative = self.clock.kind == "spans of time"
        if not relative and origin.kind == "spans of time":
            raise ValueError(
                f"{self.role} has dates, and the run has none. Give it some first, as in "
                'run.assign_coords(time=run.time + np.datetime64("2003-01-01")).'
            )
        if not relative:
            origin.check_comparable(self.clock)
        self.seconds = self.clock.seconds[self._order] - (0 if relative else origin.seconds[0])
        # A wind need not reach an end of the run if its record nearest to that end is calm.
        for k, seconds_short in (
            (0, self.seconds[0] - start),
            (len(self._order) - 1, end - self.seconds[-1]),
        ):
            if seconds_short > 1e-3 and self._record(k).any():
                raise ValueError(
                    f"{self.role} does not reach the run's {'end' if k else 'start'}: it lasts "
                    f"from {self.clock.extent}, and is not calm by then. Pass more of it, or "
                    "shorten the run. To add winds with different times, pass them as a list."
                )

    def at(self, time: float) -> Array:
        """Return the stress at a time of the run, linear between the records."""
        index = np.interp(time, self.seconds, np.arange(len(self._order))) if self.clock else 0.0
        before, fraction = int(index), index % 1
        stress = self._record(before)
        if fraction:
            return stress + fraction * (self._record(before + 1) - stress)
        return stress

    def _read_block(self, block: int) -> np.ndarray:
        variable = self._interpolator.variable
        if self.clock is None:
            return variable.values[None]
        return variable[self._order[block * self._per_block :][: self._per_block]].values

    def _read_record(self, k: int) -> Array:
        when = f" on {self.clock.date(self._order[k])}" if self.clock else ""
        block, place = divmod(k, self._per_block)
        stress = self._factor * self._interpolator(self._block(block)[place], when)
        check_stress(xr.Variable(("row", "column"), stress))
        return stress


def stress_components(wind: Wind | None, grid: CGrid, role: str) -> list[StressComponent]:
    """Return the components of one wind, or of a list of them."""
    if wind is None:
        return []
    winds = wind if isinstance(wind, list | tuple) else [wind]
    return [
        StressComponent(data, point, grid, role)
        for each_wind in winds
        for point, data in _split_components(each_wind, role)
    ]


def total_stress(components: Sequence[StressComponent], grid: CGrid, time: float) -> list[Array]:
    """Return the sum of the stresses at a time, on the u faces and on the v faces."""
    sums = []
    for point in (U, V):
        calm = np.zeros(grid.in_water(point).shape)
        sums.append(sum((c.at(time) for c in components if c.point == point), calm))
    return sums


def _split_components(wind: object, role: str) -> list[tuple[int, xr.DataArray]]:
    """Return each component that a wind has, with the kind of point, U or V, where it acts."""
    if isinstance(wind, xr.DataArray) and "component" in (*wind.dims, *wind.coords):
        wind = wind if "component" in wind.dims else wind.expand_dims("component")
        labels = [str(label).lower() for label in wind["component"].values]
        points = [point for label in labels for point in (U, V) if label in _COMPONENTS[point]]
        if len(set(points)) != len(labels):
            raise ValueError(f'the components of {role} are {labels}. Label them "east", "north".')
        return [(point, wind.isel(component=k, drop=True)) for k, point in enumerate(points)]
    if not isinstance(wind, xr.DataArray | xr.Dataset):
        raise TypeError(
            f"{role} must be a DataArray, a Dataset or a list of them, not {type(wind).__name__}. "
            "For a uniform stress, use xctw.models.steady_wind."
        )
    data = read(wind, role)
    vector = find_vector(data, (STRESS, WIND, COMPASS), lambda v: True)
    if vector is not None and vector.kind == "speed":
        data = read(wind_stress(data.ds), role)
    ds = data.ds
    found = {U: data.find("stress_u"), V: data.find("stress_v")}
    parts = [(point, part) for point, part in found.items() if part is not None]
    # A Dataset with one component has more likely hidden the other under an unknown name.
    if len(parts) < min(2, max(len(ds.data_vars), 1)):
        raise ValueError(
            f"{role} does not say which way it points (found {names.contents(ds)}). Name the "
            'eastward and northward stress "stress_u" and "stress_v", or the wind at 10 m "u10" '
            'and "v10". One component of a stress is enough, as in stress.rename("stress_v"). '
            "It is the stress on the sea: negate an upward flux of momentum."
        )
    return parts

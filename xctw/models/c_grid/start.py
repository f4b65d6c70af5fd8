"""What a run takes from the Dataset that it starts from: its settings, state and time."""

import datetime
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import cftime
import numpy as np
import xarray as xr

from xctw.conventions.clock import Clock, span
from xctw.conventions.constants import DAY, GRAVITY, Array
from xctw.conventions.labels import units_of
from xctw.conventions.parameters import in_si
from xctw.conventions.units import positive_number, to_si, true_or_false
from xctw.models.c_grid.grid import POINTS, CGrid
from xctw.models.c_grid.sadourny import H, U, V
from xctw.models.c_grid.sampling import drop_inherited_units, interpolate_to_grid
from xctw.reading.recognition import dates
from xctw.reading.recognition.times import read_clock

RESULT = "shallow water"
#: The variables that hold both levels of the leapfrog, in the order of `POINTS`.
RESTART = ("restart_thickness", "restart_u", "restart_v")

# For each number: its units, whether it may be zero, and the most that it can sensibly be.
_NUMBERS = {
    "thickness": ("metres", False, 2e4),
    "reduced_gravity": ("m/s²", False, 30),
    "viscosity": ("m²/s", True, np.inf),
    "drag": ("m/s", True, 1),
    "time_filter": ("a share, such as 0.05", True, 0.5),
}
# A slower flow, in m/s, may be rounding error.
_STILL = 1e-9
# Under its own name, the attribute would answer to run.thickness when that variable was not kept.
_ATTRIBUTE_NAMES = {"thickness": "mean_thickness"}
_KINDS = {"thickness": "length", "reduced_gravity": "acceleration", "drag": "speed"}


class Physics(NamedTuple):
    """The settings that a restart keeps, with the values of Sirven et al. (2019)."""

    thickness: float = 200.0
    reduced_gravity: float = 0.02
    viscosity: float = 28.0
    drag: float = 8e-5
    time_filter: float = 0.05
    linear: bool = False

    @property
    def attrs(self) -> dict[str, Any]:
        """The settings as a run stores them."""
        values = self._asdict() | {"linear": int(self.linear)}
        return {_ATTRIBUTE_NAMES.get(name, name): value for name, value in values.items()}

    @classmethod
    def of(cls, sea: xr.Dataset, grid: CGrid, **options: Any) -> "Physics":
        """Return the settings that were given, or else the earlier run's, or else the defaults."""
        values: dict[str, Any] = {}
        if is_run(sea):
            values = {name: sea.attrs[_ATTRIBUTE_NAMES.get(name, name)] for name in cls._fields}
            values["linear"] = bool(values["linear"])
        elif "thickness" in sea:
            h = read_on_grid(sea, "thickness", grid, H)
            values["thickness"] = np.average(h, weights=grid.area)
        values |= {name: value for name, value in options.items() if value is not None}
        values |= {n: in_si(n, values[n], kind) for n, kind in _KINDS.items() if n in values}
        values = cls(**values)._asdict()
        for name, (units, may_be_zero, largest) in _NUMBERS.items():
            values[name] = positive_number(name, values[name], units, zero=may_be_zero)
            if values[name] > largest:
                raise ValueError(f"{name}={values[name]:g} is too large. It is in SI ({units}).")
        return cls(**values | {"linear": true_or_false("linear", values["linear"])})


@dataclass(frozen=True)
class Timeline:
    """The time at which the first run began, and the seconds from then to this run's start."""

    origin: Any
    elapsed: float

    def __post_init__(self) -> None:
        if not isinstance(self.origin, np.datetime64 | np.timedelta64 | cftime.datetime):
            raise ValueError(f"the time {self.origin} must be a date or a timedelta. Make it one.")

    @classmethod
    def of(cls, sea: xr.Dataset, clocks: Sequence[Clock]) -> "Timeline":
        """Go on from the time of ``sea``, or else from the first date that all the winds have."""
        now = single_time(sea["time"]) if "time" in sea.coords else _first_shared_date(clocks)
        if "elapsed" in sea.coords:
            elapsed = float(sea["elapsed"])
        elif isinstance(now, np.timedelta64):
            elapsed = float(now / np.timedelta64(1, "s"))
        else:
            elapsed = 0.0
        origin = cls(now, 0).stamps([-elapsed])[0]
        return cls(origin, elapsed)

    def stamps(self, seconds: Sequence[float] | Array) -> np.ndarray:
        """Return the times so many seconds after the origin."""
        if isinstance(self.origin, cftime.datetime):
            return np.array([self.origin + datetime.timedelta(seconds=s) for s in seconds])
        return self.origin + np.rint(np.asarray(seconds) * 1e6).astype("m8[us]")

    def describe(self, seconds: float) -> str:
        """Write a time of the run."""
        if isinstance(self.origin, np.timedelta64):
            return f"after {seconds / DAY:.2f} days"
        return f"on {str(self.stamps([seconds])[0])[:16]}"

    @property
    def clock(self) -> Clock:
        """A clock whose first time is the origin."""
        return read_clock(xr.Dataset(coords={"time": self.stamps([0, 1])}), "the run")


def _first_shared_date(clocks: Sequence[Clock]) -> Any:
    """Return the date at which the last of the winds begins, or a time of 0 if none has dates."""
    dated = [clock for clock in clocks if clock.kind != "spans of time"]
    if not dated:
        return np.timedelta64(0, "ns")
    latest = max(dated, key=lambda clock: clock.seconds.min())
    date = latest.stamps.values[latest.seconds.argmin()]
    if isinstance(date, np.number) and not isinstance(date, np.timedelta64):
        raise ValueError(
            f"the times of {latest.role} are {latest.kind}, which gives no dates for the run. "
            f"Give it some, as in .assign_coords({latest.dim}=xr.date_range(...))."
        )
    return date


def single_time(time: xr.DataArray) -> Any:
    """Return one time as a date or a timedelta, even if its file was not decoded."""
    now = dates.dates(time.expand_dims("record")).values[0]
    if isinstance(now, np.floating | np.integer) and units_of(time):
        with suppress(ValueError):  # `Timeline` says what is wrong
            unit = span("time", f"1 {units_of(time)}")
            return np.timedelta64(round(float(now) * unit * 1e6), "us")
    return now


def is_run(sea: xr.Dataset) -> bool:
    """Tell whether ``sea`` is the result of an earlier run, and still has its settings."""
    if "rest_thickness" in sea and sea.attrs.get("xctw_result") != RESULT:
        raise ValueError(
            "this run has lost its attributes, which hold its settings. Restore them, with "
            ".assign_attrs(run.attrs)."
        )
    run = sea.attrs.get("xctw_result") == RESULT
    if run and "rest_thickness" not in sea:
        raise ValueError(
            "this run has lost rest_thickness, from which its anomalies are measured. Pass the "
            "whole run, or start afresh from these fields, with .drop_attrs(deep=False)."
        )
    return run


def read_on_grid(
    sea: xr.Dataset, name: str, grid: CGrid, point: int, level: int | None = None
) -> Array:
    """Return a variable of ``sea`` in SI at a kind of point, with zero on land."""
    data = sea[name] if level is None else sea[name].isel(leapfrog=level)
    data = to_si(drop_inherited_units(data), "length" if point == H else "speed")
    return interpolate_to_grid(data, grid, point, name)


def initial_levels(
    sea: xr.Dataset, grid: CGrid, rest: Array, gravity: float
) -> tuple[list[Array], bool]:
    """Return h, u and v at the start, and whether their values one step before follow in the list.

    They follow only for an earlier run that is taken up just where and as it ended. If the
    thickness at rest, ``rest``, differs from that run's, the anomaly carries over.
    """
    earlier_rest = read_on_grid(sea, "rest_thickness", grid, H) if "rest_thickness" in sea else rest
    earlier_gravity = sea.attrs["reduced_gravity"] if is_run(sea) else gravity
    now = _visible_fields(sea, grid, earlier_rest, earlier_gravity)
    has_restart = {*RESTART, "restart_elapsed", "elapsed"} <= set(sea.variables)
    if has_restart and sea["restart_elapsed"] == sea["elapsed"]:
        saved = [
            read_on_grid(sea, RESTART[point], grid, point, level)
            for level in (1, 0)  # the file has the old level first, and the kernel has it last
            for point in POINTS
        ]
        edited = {
            point: values
            for point, values in now.items()
            if not np.allclose(values, saved[point], rtol=1e-14, atol=1e-30)
        }
        if not edited and np.array_equal(rest, earlier_rest):
            return saved, True
        now = {point: saved[point] for point in POINTS} | edited
    if is_run(sea) and len(now) < len(POINTS):
        raise ValueError(
            "to go on from this time, the run needs u, v and the thickness. Keep those, or go on "
            "from its last time with all its variables."
        )
    flow = [now.get(point, np.zeros(grid.in_water(point).shape)) for point in (U, V)]
    h = now[H] + (rest - earlier_rest) if H in now else rest
    return [h, *flow], False


def walls_cut_flow(sea: xr.Dataset, levels: list[Array]) -> bool:
    """Tell whether some of an earlier run's flow lies on or beyond the walls of this one."""
    if not is_run(sea):
        return False
    earlier_flow = {
        point: sea[name] if name in sea else sea[RESTART[point]][1]
        for point, name in ((U, "u"), (V, "v"))
    }
    for point, velocity in earlier_flow.items():
        moving_before = (abs(velocity.values) > _STILL).sum()
        moving_now = (abs(levels[point]) > _STILL / 2).sum()
        if moving_before > moving_now:
            return True
    return False


def _visible_fields(sea: xr.Dataset, grid: CGrid, rest: Array, gravity: float) -> dict[int, Array]:
    """Return those of h, u and v that a user sees in ``sea``, and may have set, by kind of point.

    h may be given whole, as an anomaly, or as the sea level, which is g′/g times the anomaly.
    """
    fields = {
        p: read_on_grid(sea, name, grid, p) for p, name in ((U, "u"), (V, "v")) if name in sea
    }
    if "thickness" in sea:
        fields[H] = read_on_grid(sea, "thickness", grid, H)
    heights = [name for name in ("thickness", "thickness_anomaly", "sea_level") if name in sea]
    for name, factor in (("thickness_anomaly", 1.0), ("sea_level", GRAVITY / gravity)):
        if name in sea:
            thickness = rest + factor * read_on_grid(sea, name, grid, H)
            if not np.allclose(fields.setdefault(H, thickness), thickness, rtol=1e-6):
                raise ValueError(f"{heights[0]} and {name} disagree. Drop the one not meant.")
    return fields

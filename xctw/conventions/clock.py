"""The times of a series in seconds, and spans of time."""

import datetime
import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xctw.conventions import names, times
from xctw.conventions.constants import DAY, Array, Index

Span = str | datetime.timedelta | np.timedelta64

#: The share of a step by which a stamp may be off. Monthly means need a tenth.
JITTER = 0.1
_VAGUE = ("Y", "M", "generic")
_SECONDS = {
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), DAY),
    **dict.fromkeys(("w", "week"), 7 * DAY),
}


def _unit(word: str) -> float | None:
    return _SECONDS.get(word.lower()) or _SECONDS.get(word.lower().removesuffix("s"))


def span(name: str, value: object, *, zero: bool = False) -> float:
    """Return an option such as "40h", "120D" or a timedelta in seconds."""
    seconds = np.nan
    if isinstance(value, xr.DataArray) and value.size == 1 and value.dtype.kind in "fiu":
        value = f"{value.item():f} {names.attribute(value, 'units')}"  # such as a measured lag
    elif isinstance(value, xr.DataArray | np.ndarray) and not value.ndim:
        value = np.asarray(value)[()]
    if isinstance(value, str):
        match = re.fullmatch(r"\s*(\d+\.?\d*)\s*([A-Za-z]+)\s*", value)
        if match and (unit := _unit(match[2])):
            seconds = float(match[1]) * unit
    elif isinstance(value, datetime.timedelta):
        seconds = value.total_seconds()
    elif isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] not in _VAGUE:
        seconds = value / np.timedelta64(1, "s")
    if not (seconds > 0 or (zero and seconds == 0)):
        raise ValueError(
            f'{name} must be a positive span of time, such as "40h", "120D" or a timedelta, not '
            f"{value!r}."
        )
    return float(seconds)


def in_words(seconds: float) -> str:
    """Write a span of time the way that `span` reads it."""
    for word, unit in (("D", DAY), ("h", 3600), ("min", 60)):
        if abs(seconds) >= 0.9995 * unit:
            return f"{seconds / unit:.4g}{word}"
    return f"{seconds:.4g}s"


@dataclass(frozen=True)
class Lattice:
    """Even steps from ``start``, in seconds, and the slot of each record among them."""

    start: float
    step: float
    slots: Index

    @property
    def size(self) -> int:
        """The number of slots from the first record to the last."""
        return int(self.slots.max()) + 1

    @property
    def seconds(self) -> Array:
        """The time of every slot."""
        return self.start + self.step * np.arange(self.size)

    def spread(self, values: np.ndarray) -> Array:
        """Put records, on the last axis, in their slots, with NaN in the others."""
        if np.array_equal(self.slots, np.arange(self.size)):
            return np.asarray(values, dtype=float)
        even = np.full((*values.shape[:-1], self.size), np.nan)
        even[..., self.slots] = values
        return even


@dataclass(frozen=True)
class Clock:
    """The times of the series ``role``, as stored, in seconds from an origin fixed by ``kind``."""

    role: str
    dim: Hashable
    stamps: xr.DataArray  # dates, as far as they can be decoded
    seconds: Array
    kind: str

    @classmethod
    def of(cls, data: xr.DataArray | xr.Dataset, role: str) -> "Clock":
        """Find and check the time axis of ``data``."""
        ds = data.coords.to_dataset() if isinstance(data, xr.DataArray) else data
        dims = times.time_dims(data)
        dims = ["time"] if "time" in dims else dims
        stamps = times.coordinate(ds, dims[0]) if len(dims) == 1 else None
        if stamps is None:
            raise ValueError(
                f"{role} lies on {tuple(data.dims)}, and needs one dimension time, with its dates "
                "as a coordinate."
            )
        if stamps.size < 2:
            raise ValueError(f"{role} is too short: it has {stamps.size} of the two times needed.")
        dates = times.dates(stamps)
        clock = cls(role, dims[0], dates, *_seconds(dates, role))
        order = np.argsort(clock.seconds)
        if (repeated := np.flatnonzero(np.diff(clock.seconds[order]) == 0)).size:
            raise ValueError(
                f"{role} repeats {repeated.size} of its times, such as "
                f"{clock.date(order[repeated[0]])}. Keep one of each, with "
                f'.drop_duplicates("{clock.dim}").'
            )
        return clock

    def date(self, record: Any) -> str:
        """Write the time of a record."""
        if self.stamps.dtype.kind == "m":
            return in_words(self.seconds[record])
        return str(self.stamps.values[record])[:19]

    @property
    def extent(self) -> str:
        """The first and last times, in words."""
        return f"{self.date(self.seconds.argmin())} to {self.date(self.seconds.argmax())}"

    @property
    def usual_step(self) -> float:
        """The median time between records, in seconds."""
        return float(np.quantile(np.diff(np.sort(self.seconds)), 0.5, method="lower"))

    def check_comparable(self, other: "Clock") -> None:
        """Raise unless both count from one origin."""
        if self.kind != other.kind:
            raise ValueError(
                f"the times of {self.role} are {self.kind} and those of {other.role} are "
                f"{other.kind}. Give both in one form, as with .convert_calendar()."
            )

    def lattice(self) -> Lattice:
        """Return the even steps that the records fall on, some of which may have no record."""
        order = np.argsort(self.seconds)
        elapsed = self.seconds[order] - self.seconds[order[0]]
        steps = np.diff(elapsed)
        for guess in np.quantile(steps, [0.5, 0.1], method="lower"):
            counts = np.rint(steps / steps[np.rint(steps / guess) == 1].mean())
            slots = np.append(0, np.cumsum(counts))
            step = elapsed[-1] / slots[-1]
            off = elapsed - step * slots
            if counts.min() > 0 and np.ptp(off) <= 2 * JITTER * step:
                start = self.seconds[order[0]] + (off.max() + off.min()) / 2
                return Lattice(start, step, slots.astype(np.intp)[np.argsort(order)])
        usual = self.usual_step
        odd = int(np.argmax(np.abs(steps / usual - np.rint(steps / usual).clip(1)) > JITTER / 5))
        raise ValueError(
            f"the times of {self.role} are uneven: the step is mostly {in_words(usual)}, but "
            f"{in_words(steps[odd])} after {self.date(order[odd])}. Records may be missing, but "
            f'must fall on even steps. Use .resample({self.dim}="{in_words(usual)}").mean(), or '
            ".interp()."
        )

    def loose_lattice(self) -> Lattice:
        """Return the `lattice`, or for uneven records one that simply takes them in order."""
        try:
            return self.lattice()
        except ValueError:
            return Lattice(0.0, self.usual_step, np.argsort(np.argsort(self.seconds)))


def _seconds(dates: xr.DataArray, role: str) -> tuple[Array, str]:
    """Return times in seconds, and what they count from."""
    values, units = dates.values, names.attribute(dates, "units")
    if pd.isna(values).any():
        raise ValueError(f"some times of {role} are missing. Drop those records.")
    if values.dtype.kind == "M":
        return (values - np.datetime64("1970-01-01")) / np.timedelta64(1, "s"), "dates"
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "s"), "spans of time"
    if hasattr(values[0], "calendar"):
        first = values[0]
        origin = cftime.datetime(
            1970, 1, 1, calendar=first.calendar, has_year_zero=first.has_year_zero
        )
        seconds = np.array([(value - origin).total_seconds() for value in values])
        real = origin.calendar in ("standard", "gregorian", "proleptic_gregorian")
        return seconds, "dates" if real else f"dates of the {origin.calendar} calendar"
    unit = _unit(units.split()[0]) if units else 1.0
    numeric = values.dtype.kind in "fiu"
    # Without units, steps of under a minute are more likely days or hours than seconds.
    if not numeric or not unit or (not units and np.ptp(values) < 60 * (len(values) - 1)):
        raise ValueError(
            f"the times of {role}, such as {values[1]}, are neither dates nor in a known unit "
            f'({units or "none is given"}). Give dates, or set their attrs["units"] to "days", '
            '"hours" or "s".'
        )
    since = units.partition(" since ")[2]
    return values * unit, f"counted from {since}" if since else "spans of time"

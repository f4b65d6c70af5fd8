"""The times of a series in seconds, and spans of time."""

import datetime
import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xctw.conventions import names
from xctw.conventions.constants import DAY, Array, Index
from xctw.conventions.flags import doubt

Span = str | datetime.timedelta | np.timedelta64

#: The share of a step by which a stamp may be off. Monthly means need a tenth.
JITTER = 0.1
# So many equal steps in a row show how a record was sampled.
_STEADY_STEPS = 20
_VAGUE = ("Y", "M", "generic")
_SECONDS = {
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), DAY),
    **dict.fromkeys(("w", "week"), 7 * DAY),
}


def seconds_in(word: str) -> float | None:
    """Return the length of a unit of time, such as "hours", or None if it is not one."""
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
        if match and (unit := seconds_in(match[2])):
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
        lattice = self._lattice()
        slots = np.sort(lattice.slots)
        counts = np.diff(slots)
        # Gaps come at random. Many equal ones in a row are a stretch at a longer step.
        starts = np.flatnonzero(np.diff(counts, prepend=0))
        lengths = np.diff(starts, append=len(counts)) * (counts[starts] > 1)
        if lengths.max() >= _STEADY_STEPS:
            first = starts[lengths.argmax()]
            longer = in_words(counts[first] * lattice.step)
            doubt(
                f"the step of {self.role} is {in_words(lattice.step)}, but {longer} from "
                f"{self.date(np.argsort(self.seconds)[first])}, where the times between count as "
                f'gaps (to use it all, .resample({self.dim}="{longer}").mean() first)'
            )
        return lattice

    def _lattice(self) -> Lattice:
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
            return self._lattice()
        except ValueError:
            return Lattice(0.0, self.usual_step, np.argsort(np.argsort(self.seconds)))

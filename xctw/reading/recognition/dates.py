"""What the values of a time axis mean: dates as text or numbers, in any calendar, and months."""

import datetime
import re
import warnings
from collections.abc import Hashable

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xctw.conventions.clock import Clock, seconds_in
from xctw.conventions.constants import Array, Index
from xctw.conventions.flags import doubt
from xctw.conventions.names import attribute
from xctw.reading.decoding.headings import split_heading

_DAYS = {"sec": 1 / 86400, "min": 1 / 1440, "hou": 1 / 24, "day": 1.0}
_WRITTEN_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d|\d\d?[-/.]\d\d?[-/.]\d\d|\d{8}[T _]\d\d|"
    r"(\d\d?[- .]*)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- .,]+\d\d?",
    re.IGNORECASE,
)
_DAY_AND_MONTH = r"^(\d\d?)([-/.])(\d\d?)[-/.](\d{4}|\d\d)(?!\d)"


def _as_text(values: np.ndarray) -> pd.Series:
    text = [one.decode("latin-1") if isinstance(one, bytes) else one for one in values.ravel()]
    return pd.Series(text, dtype=object).fillna("").astype(str).str.strip()


def are_written_dates(variable: xr.Variable) -> bool:
    """Tell whether ``variable`` holds dates as text, by its first few values."""
    if variable.dtype.kind not in "OUTS" or variable.ndim != 1 or variable.chunks:
        return False
    first = variable[:5].values
    if any(isinstance(one, cftime.datetime) for one in first):
        return False
    return any(_WRITTEN_DATE.match(text) for text in _as_text(first))


def parsed(name: Hashable, values: np.ndarray) -> np.ndarray:
    """Return dates that are written as text, in UTC. Never guess whether day or month is first."""
    text = _as_text(values).str.replace(r"(?<=\d)_(?=\d)", " ", regex=True)
    parts = text.str.extract(_DAY_AND_MONTH).dropna()
    day_first = False
    if len(parts):
        first, second = parts[0].astype(int), parts[2].astype(int)
        last = parts[3].astype(int)
        if last.max() < 100 and last.nunique() > max(first.nunique(), 2):
            raise ValueError(
                f"{name} holds dates such as {text[parts.index[-1]]!r}, whose year may come first. "
                "Convert them, as with pd.to_datetime(..., yearfirst=True)."
            )
        day_first = bool((first > 12).any() or (parts[1] == ".").all())
        month_first = bool((second > 12).any())
        if day_first == month_first and (first != second).any():
            example = text[(first != second).idxmax()]
            raise ValueError(
                f"{name} holds dates such as {example!r}, and they do not show whether the day or "
                "the month comes first. Convert them, as with pd.to_datetime(..., dayfirst=True)."
            )
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of guessing the format
        dates = pd.to_datetime(text, dayfirst=day_first, utc=True, errors="coerce")
    # A spreadsheet leaves out the hour at midnight, so some dates may have another format.
    odd = dates.isna() & (text != "")
    again = pd.to_datetime(text[odd], dayfirst=day_first, utc=True, errors="coerce", format="mixed")
    if again.isna().any():
        row = again.isna().idxmax()
        raise ValueError(
            f"{name} holds {text[row]!r}, in row {row}, which is not a date. Correct it, or drop "
            "that row."
        )
    stamps = dates.dt.tz_convert(None).to_numpy("M8[us]", copy=True)
    stamps[odd.to_numpy()] = again.dt.tz_convert(None).to_numpy("M8[us]")
    return stamps


def as_plain_times(times: xr.DataArray) -> xr.Variable:
    """Return ``times`` as they are, unless they are text or in a time zone: then in UTC."""
    if isinstance(times.dtype, pd.DatetimeTZDtype):
        return xr.Variable(times.dims, pd.DatetimeIndex(times.data).tz_convert(None))
    stamps = times.variable.to_base_variable()
    if are_written_dates(stamps):
        stamps = xr.Variable(times.dims, parsed(times.name, times.values))
    zone = split_heading(times.name)[1] if stamps.dtype.kind == "M" else ""
    if offset := re.fullmatch(r"(?:UTC|GMT) ?([+−-]) ?(\d\d?)(?::?(\d\d))?", zone, re.IGNORECASE):
        minutes = (60 * int(offset[2]) + int(offset[3] or 0)) * (1 if offset[1] == "+" else -1)
        return stamps - np.timedelta64(minutes, "m")
    if re.fullmatch(r"(?!UTC|GMT)[A-Z]{1,3}[SD]?T|(?i:local.*)", zone):
        doubt(f"{times.name} is not in UTC, and was taken as if it were (convert it)")
    return stamps


def bare(times: xr.DataArray) -> xr.Variable:
    """Return ``times`` on a dimension ``time``, with only what is needed to read them."""
    stamps = as_plain_times(times)
    attrs = {k: v for k, v in stamps.attrs.items() if k in ("units", "calendar")}
    encoding = {k: v for k, v in stamps.encoding.items() if k == "calendar"}
    return xr.Variable("time", stamps.values, attrs, encoding)


def dates(times: xr.DataArray) -> xr.DataArray:
    """Return ``times`` as an index, decoded if its units allow."""
    values = as_plain_times(times).values
    ds = xr.Dataset(coords={"time": ("time", values, times.attrs)})
    if times.dtype.kind in "fiu" and " since " in attribute(times, "units"):
        calendar = times.attrs.get("calendar", "standard")
        try:
            decoded = cftime.num2date(times.values, times.attrs["units"], calendar.lower())
        except ValueError:
            return ds["time"]
        return xr.Dataset(coords={"time": decoded})["time"]
    return ds["time"]


def select(times: xr.DataArray | None, size: int, period: object) -> Index:
    """Return the numbers of the records in ``period``, a slice of times."""
    if not isinstance(period, slice) or period.step is not None:
        raise ValueError(
            f'mean_period must be a slice of times, such as slice("2001", "2003"), not {period!r}.'
        )
    times = xr.DataArray(np.arange(size), dims="time") if times is None else times
    numeric = all(
        isinstance(end, int | float | np.number | None) for end in (period.start, period.stop)
    )
    index = (times if numeric else dates(times)).values
    records = xr.DataArray(np.arange(size), {"time": index}, "time").sortby("time")
    fits = numeric == (index.dtype.kind in "fiu") or period == slice(None)
    ends: tuple = period.start, period.stop
    if index.dtype.kind == "O":  # a model's calendar takes dates as text
        ends = tuple(
            str(end)[:19] if isinstance(end, np.datetime64 | datetime.date) else end for end in ends
        )
    try:
        chosen = records.sel(time=slice(*ends)).values if fits else np.empty(0, dtype=np.intp)
    except (KeyError, TypeError, ValueError):
        chosen = np.empty(0, dtype=np.intp)
    if not len(chosen):
        first, last = records["time"].values[[0, -1]]
        raise ValueError(
            f"mean_period=slice({period.start!r}, {period.stop!r}) holds none of the Dataset's "
            f"times, which run from {first} to {last}. Give its ends in that form, in order."
        )
    return np.sort(chosen)


def calendar_months(times: xr.DataArray) -> Index | None:
    """Return the month of each time, if they are the months or seasons of one year."""
    count = _months_elapsed(dates(times), attribute(times, "units"))
    if count is None or np.diff(np.sort(count)).min() < 0.85 or np.ptp(count) > 11.5:
        return None
    month = np.floor(count + 1e-6).astype(np.intp) % 12 + 1
    return month if len(set(month)) == times.size else None


def _months_elapsed(stamps: xr.DataArray, units: str) -> Array | None:
    """Return times in months since some New Year."""
    values = stamps.values
    if values.dtype.kind in "MO":
        day = (stamps.dt.day.values - 1) / 31
        return 12 * stamps.dt.year.values + stamps.dt.month.values - 1 + day
    # No calendar takes "months since 1955" or the year 0, which climatologies are fond of.
    origin = re.search(r"since\s+-?\d+-(\d+)", units)
    start = int(origin[1]) - 1 if origin else 0
    if values.dtype.kind == "m":
        values, units = values / np.timedelta64(1, "D"), "days"
    if units.startswith("month") or (not units and len(values) == 12 and values.max() <= 12):
        return values + (start if origin or values.min() < 1 else -1)
    if units[:3] not in _DAYS:
        return None
    count = start + values * _DAYS[units[:3]] * 12 / 365.25
    # Months are of unequal length, so go by whole steps from the first.
    steps = np.round(count - count.min())
    return (
        np.floor(count.min() + 0.07) + steps
        if np.abs(count - count.min() - steps).max() < 0.25
        else None
    )


def clock_from(stamps: xr.DataArray, role: str) -> Clock:
    """Return the clock of the series ``role``, whose times are ``stamps``. They may not repeat."""
    if stamps.size < 2:
        raise ValueError(f"{role} is too short: it has {stamps.size} of the two times needed.")
    (dim,), decoded = stamps.dims, dates(stamps)
    clock = Clock(role, dim, decoded, *_seconds(decoded, role))
    order = np.argsort(clock.seconds)
    if (repeated := np.flatnonzero(np.diff(clock.seconds[order]) == 0)).size:
        to_index = "" if stamps.name == dim else f'.swap_dims({{"{dim}": "{stamps.name}"}})'
        fix = f'Keep one of each, with {to_index}.drop_duplicates("{stamps.name}").'
        if repeated.size >= stamps.size / 2:
            fix = (
                "If the rows are of several depths or stations, give them a coordinate depth or "
                f"station that tells which. If they are copies, k{fix[1:]}"
            )
        raise ValueError(
            f"{role} repeats {repeated.size} of its times, such as "
            f"{clock.date(order[repeated[0]])}. {fix}"
        )
    return clock


def _seconds(dates: xr.DataArray, role: str) -> tuple[Array, str]:
    """Return times in seconds, and what they count from."""
    values, units = dates.values, attribute(dates, "units")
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
    unit = seconds_in(units.split()[0]) if units else 1.0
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

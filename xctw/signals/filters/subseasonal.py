"""The subseasonal filter of Illig et al. (2018, section 2.4).

Let mⱼ be the mean of the series x in calendar month j, and S a cubic spline through the middles of
the months. The filter takes two steps:

    x′ = x − S[(mⱼ₋₁ + 2mⱼ + mⱼ₊₁) / 4],
    x″ = x′ − S[the mean of x′ in that month of the year, over all years].

The first removes the fraction H = cos²(πΔ / T) of a wave of period T in the monthly means, where Δ
is a month, and so leaves (1 − H)² of its power. The paper's 79, 50 and 10% at 117, 168 and 466 days
are the values of 1 − H², and overstate what survives.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from xctw.conventions.clock import Clock, in_words
from xctw.conventions.constants import DAY, Array, Index
from xctw.conventions.flags import warn_notes
from xctw.conventions.units import true_or_false
from xctw.reading.series import clock_of, read_series
from xctw.signals.gaps import fill_gaps_linear, with_gaps_of
from xctw.signals.series import along_time


def subseasonal(series: xr.DataArray, *, climatology: bool = True) -> xr.DataArray:
    """Remove the slow part of a series and its seasonal cycle, as Illig et al. (2018) do.

    The slow part is the 1-2-1 average of the monthly means. The seasonal cycle is the monthly
    climatology of what is left. Both are splined to the series' times, which may be uneven. About
    35, 11 and 0.2% of the power survives at periods of 117, 168 and 466 days.

    Gaps stay NaN, and so do months with less than half of their values. A month at an end of the
    record or beside such a month is not averaged with its neighbours. Dask arrays stay lazy.

    Parameters
    ----------
    climatology : bool, default True
        Remove the seasonal cycle too. That needs each calendar month in two years or more.

    Returns
    -------
    DataArray
        The anomalies, at the same times and in the same units.

    Warns
    -----
    FlagWarning
        Once, if values were lost to months with too few of them.

    References
    ----------
    Illig, S., and others (2018). Journal of Geophysical Research: Oceans 123,
    doi:10.1029/2017JC013539.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xctw
    >>> time, day = xr.date_range("2000-01-01", "2008-12-31"), np.arange(3288)
    >>> series = xr.DataArray(np.sin(day / 58.13) + 0.1 * np.sin(day / 2), {"time": time})
    >>> round(series.ctw.subseasonal().std().item(), 2)
    0.07
    """
    series = read_series(series, "the series")
    climatology = true_or_false("climatology", climatology)
    clock = clock_of(series, "the series")
    months = _Months.of(clock)
    _check_record_length(months, clock, climatology)

    def remove_slow_parts(values: Array) -> Array:
        values = values - months.spline(_one_two_one(months.means(values)))
        if climatology:
            values = values - months.spline(months.climatology(values))
        return values

    result = along_time(series, clock, remove_slow_parts, "subseasonal")
    if result.chunks is None and (lost := int(series.count() - result.count())):
        note = f"{lost} values are NaN, as they lie in months with less than half their data"
        if climatology:
            note += " or in calendar months seen in one year only"
        warn_notes("subseasonal", [note])
    return result


def _one_two_one(monthly: Array) -> Array:
    """Return the 1-2-1 average of monthly means. A month that lacks a neighbour keeps its own."""
    average = (monthly[..., :-2] + 2 * monthly[..., 1:-1] + monthly[..., 2:]) / 4
    smooth = monthly.copy()
    smooth[..., 1:-1] = np.where(np.isnan(average), monthly[..., 1:-1], average)
    return smooth


@dataclass(frozen=True)
class _Months:
    """Every month from a record's first to its last, and which of them each time is in."""

    seconds: Array  # the record's times
    month_of_time: Index  # counted from the record's first month
    calendar_month: Index  # of each month, from 0 for January
    centres: Array  # the mean time of each month's records
    fewest_values: Array  # that each month needs for a mean

    @classmethod
    def of(cls, clock: Clock) -> "_Months":
        if not clock.kind.startswith("dates"):
            raise ValueError("the filter goes by calendar months, so the times must be dates.")
        if clock.usual_step > 11 * DAY:
            raise ValueError(
                f"a step of {in_words(clock.usual_step)} leaves nothing of what is subseasonal. It "
                "must be 10D or less."
            )
        dates = clock.stamps.dt
        months_since_year_0 = 12 * dates.year.values + dates.month.values - 1
        first_month = months_since_year_0.min()
        month = months_since_year_0 - first_month
        records = np.bincount(month)
        centres = np.bincount(month, clock.seconds) / np.where(records, records, np.nan)
        duration = np.bincount(month, dates.days_in_month.values) / records.clip(1) * DAY
        half_the_records = duration / clock.usual_step / 2 * 0.999  # exactly half must pass
        return cls(
            seconds=clock.seconds,
            month_of_time=month,
            calendar_month=(first_month + np.arange(len(records))) % 12,
            # A month with no records still needs a knot of the spline.
            centres=fill_gaps_linear(centres),
            fewest_values=np.maximum(half_the_records, 1),
        )

    def means(self, values: Array) -> Array:
        """Return the monthly means, NaN where there are too few values."""
        sums, counts = _group_sums(values, self.month_of_time, len(self.centres))
        return sums / np.where(counts >= self.fewest_values, counts, np.nan)

    def climatology(self, values: Array) -> Array:
        """Return each month's climatological mean, NaN where a single year would give it."""
        sums, years = _group_sums(self.means(values), self.calendar_month, 12)
        return (sums / np.where(years > 1, years, np.nan))[..., self.calendar_month]

    def spline(self, monthly: Array) -> Array:
        """Interpolate ``monthly`` to the record's times. Months that are NaN stay so."""
        knots = np.nan_to_num(fill_gaps_linear(monthly, at=self.centres, ends=True))
        curve = CubicSpline(self.centres, knots, axis=-1, bc_type="natural")(self.seconds)
        return with_gaps_of(curve, monthly[..., self.month_of_time])


def _check_record_length(months: _Months, clock: Clock, climatology: bool) -> None:
    """Raise if the record has too few months for the filter, even were there no NaN."""
    has_mean = np.isfinite(months.means(np.zeros(len(clock.seconds))))
    years_of_each_month = np.bincount(months.calendar_month[has_mean], minlength=12)
    too_short = f"the record, from {clock.extent}, is too short: it needs"
    if has_mean.sum() < 3:
        raise ValueError(f"{too_short} three months. Use highpass instead.")
    if climatology and years_of_each_month.min() < 2:
        raise ValueError(f"{too_short} each calendar month twice. Pass climatology=False.")


def _group_sums(values: Array, group: Index, groups: int) -> tuple[Array, Array]:
    """Return the sum and the number of the known values in each group."""
    order = np.argsort(group, kind="stable")
    present, starts = np.unique(group[order], return_index=True)
    values = values[..., order]
    sums, counts = np.zeros((2, *values.shape[:-1], groups))
    sums[..., present] = np.add.reduceat(np.nan_to_num(values), starts, axis=-1)
    counts[..., present] = np.add.reduceat(np.isfinite(values), starts, axis=-1, dtype=float)
    return sums, counts

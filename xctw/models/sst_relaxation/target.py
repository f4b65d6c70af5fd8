"""The temperature that a slab is relaxed toward, at the slab's own times."""

from numbers import Real

import numpy as np
import xarray as xr

from xctw.conventions.clock import Clock
from xctw.conventions.constants import DAY, Array
from xctw.conventions.labels import units_of
from xctw.conventions.units import conversion, in_units_of
from xctw.reading.recognition import times
from xctw.reading.series import clock_of, read_series, read_with_time


def ascending_in_time(series: object, role: str) -> xr.DataArray:
    """Return ``series`` on an ascending ``time``, as floats, with NaN for fill values."""
    data = read_with_time(series, role)
    order = np.argsort(clock_of(data, role).seconds)
    if not (np.diff(order) > 0).all():
        data = data.isel(time=order)
    return data.astype(float).rename(role)


def target_for(
    target: object, free: xr.DataArray, clock: Clock, *, heated: bool
) -> tuple[xr.DataArray, list[str]]:
    """Return the target at the times of ``free``, and notes for a warning.

    ``free`` is the unrelaxed SST, whose units the target takes, or if ``heated`` its heat flux.
    """
    if not heated:
        conversion(free, "temperature")
    if isinstance(target, str) and target == "monthly" and not heated:
        means, mid_month = _monthly_means(free, clock)
        return _interpolated(means, mid_month, clock).assign_attrs(free.attrs), []
    if isinstance(target, Real) and not isinstance(target, bool) and np.isfinite(float(target)):
        target = xr.DataArray(float(target))
    if not isinstance(target, xr.DataArray):
        raise ValueError(
            f'target must be a number, a DataArray or, with sst=, "monthly": not {target!r:.60}.'
        )
    target = read_series(target, "target")
    conversion(target.rename("target"), "temperature")
    if not heated and units_of(target) and units_of(free):
        target = in_units_of(target, free)
    if times.time_dims(target):
        return _varying_target(target, clock)
    return _steady_target(target, free), []


def _steady_target(target: xr.DataArray, free: xr.DataArray) -> xr.DataArray:
    """Repeat a target that has no times at each time of ``free``."""
    calendar_dims = {"month", "dayofyear", "season"} & (set(target.dims) - set(free.dims))
    if calendar_dims:
        dim = calendar_dims.pop()
        raise ValueError(
            f"target is a climatology on {dim}, and needs times. Give it "
            f"them, as with .sel({dim}=sst.time.dt.{dim})."
        )
    steady = target.drop_vars("time", errors="ignore")
    return steady.expand_dims(time=free.sizes["time"]).assign_attrs(target.attrs)


def _varying_target(target: xr.DataArray, clock: Clock) -> tuple[xr.DataArray, list[str]]:
    """Return a target that has times of its own at those of ``clock``, and notes for a warning."""
    target = ascending_in_time(target, "target")
    target_clock = clock_of(target, "target")
    clock.check_comparable(target_clock)
    margin = 1.04 * target_clock.usual_step  # one step, and months differ in length
    earliest, latest = target_clock.seconds[0] - margin, target_clock.seconds[-1] + margin
    if clock.seconds[0] < earliest or clock.seconds[-1] > latest:
        raise ValueError(
            f"target runs from {target_clock.extent}, and must cover {clock.role}, "
            f"from {clock.extent}."
        )
    notes = []
    if _is_stamped_at_month_ends(target_clock) and clock.usual_step < 27 * DAY:
        notes.append(
            "the monthly target is stamped at an end of each month, and was taken to hold then: "
            "if it is means, move them to the middle, or it is half a month out"
        )
    return _interpolated(target, target_clock.seconds, clock).assign_attrs(target.attrs), notes


def _is_stamped_at_month_ends(clock: Clock) -> bool:
    """Tell whether the times are monthly, and all near the first or the last day of a month."""
    monthly = 27 * DAY < clock.usual_step < 32 * DAY and clock.kind.startswith("dates")
    return monthly and bool((abs(clock.stamps.dt.day - 15) > 12).all())


def _monthly_means(free: xr.DataArray, clock: Clock) -> tuple[xr.DataArray, Array]:
    """Return the mean of ``free`` in each month, and the mean of that month's times in seconds."""
    if not clock.kind.startswith("dates"):
        raise ValueError(f'target="monthly" needs dates, and the times of sst are {clock.kind}.')
    month = (12 * clock.stamps.dt.year + clock.stamps.dt.month).values
    starts = np.unique(month, return_index=True)[1]
    months = [slice(start, end) for start, end in zip(starts, [*starts[1:], None], strict=True)]
    free = _without_time_coords(free)
    means = xr.concat([free.isel(time=records).mean("time") for records in months], "time")
    return means, np.array([clock.seconds[records].mean() for records in months])


def _interpolated(data: xr.DataArray, seconds: Array, clock: Clock) -> xr.DataArray:
    """Interpolate ``data`` linearly from ``seconds`` to the times of ``clock``, lazily."""
    data = _without_time_coords(data)
    # Rounded, so that a time which matches a record takes no NaN from the next one.
    fractional_index = np.interp(clock.seconds, seconds, np.arange(len(seconds))).round(6)
    before = data.isel(time=np.floor(fractional_index).astype(int))
    after = data.isel(time=np.ceil(fractional_index).astype(int))
    return before + (after - before) * xr.Variable("time", fractional_index % 1)


def _without_time_coords(data: xr.DataArray) -> xr.DataArray:
    return data.drop_vars([name for name, coord in data.coords.items() if "time" in coord.dims])

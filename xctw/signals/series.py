"""Checking labelled series, and laying out one or two of them as plain arrays."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xctw.conventions import times
from xctw.conventions.clock import JITTER, Clock, Span, in_words, span
from xctw.conventions.constants import Array, Index
from xctw.conventions.flags import warn_notes
from xctw.conventions.labels import carried_coords
from xctw.conventions.screening import is_real, without_fills
from xctw.conventions.units import in_units_of, measures, positive_number, si_values, wrap

# Coordinates that say where a series is, and by how much they may differ for one place.
_PLACES = {"lon": 1e-3, "lat": 1e-3, "grid_x": 100.0, "grid_y": 100.0}
# The share of a step by which the times of two series may differ. Their lags are biased by it.
_OFFSET = 0.02


def check_series(series: object, role: str) -> xr.DataArray:
    """Return ``series``, which must be a DataArray of real numbers."""
    if not isinstance(series, xr.DataArray):
        raise TypeError(
            f"{role} must be a DataArray, not {type(series).__name__}. Pick one variable, as in "
            "waves.sea_level."
        )
    if series.dtype.kind not in "fiub":
        raise ValueError(f"{role} holds {series.dtype}, and must hold real numbers.")
    return series


def clock_of(series: object, role: str) -> Clock:
    """Return the times of ``series``, which must be a DataArray of real numbers."""
    series = check_series(series, role)
    clock = Clock.of(series, role)
    if not series.size:
        raise ValueError(f"{role} is empty: its sizes are {dict(series.sizes)}.")
    return clock


def with_time(series: object, role: str, within: xr.Dataset | None = None) -> xr.DataArray:
    """Return ``series`` with its times, which may be a variable of ``within``, as ``time``."""
    if within is not None and isinstance(series, xr.DataArray):
        found = [times.coordinate(within, dim) for dim in series.dims if times.is_time(within, dim)]
        series = series.assign_coords({t.name: t.variable for t in found if t is not None})
    clock = clock_of(series, role)
    assert isinstance(series, xr.DataArray)
    stamps = times.coordinate(series.coords.to_dataset(), clock.dim)
    assert stamps is not None
    if stamps.name == clock.dim == "time":
        return series
    series = series.drop_vars([stamps.name, clock.dim, "time"], errors="ignore")
    series = series if clock.dim == "time" else series.rename({clock.dim: "time"})
    return series.assign_coords(time=xr.Variable("time", stamps.values, stamps.attrs))


def along_time(
    series: xr.DataArray, clock: Clock, function: Callable[[Array], Array], adjective: str
) -> xr.DataArray:
    """Apply a function of arrays with time last, and label the result. Dask arrays stay lazy."""
    result = xr.apply_ufunc(
        lambda values: function(without_fills(values)),
        whole_along(series.variable.to_base_variable(), [clock.dim]),
        input_core_dims=[[clock.dim]],
        output_core_dims=[[clock.dim]],
        dask="parallelized",
        output_dtypes=[float],
    )
    return filtered_like(series, result, adjective)


def whole_along(variable: xr.Variable, dims: Sequence[Hashable]) -> xr.Variable:
    """Return ``variable`` with ``dims`` in one chunk, if it is lazy."""
    chunks = dict.fromkeys(variable.dims, "auto") | dict.fromkeys(dims, -1)
    return variable.chunk(chunks) if variable.chunks else variable


def filtered_like(series: xr.DataArray, result: xr.Variable, adjective: str) -> xr.DataArray:
    """Give what a filter made of ``series`` its coordinates and units, and a new long name."""
    result = result.transpose(*series.dims)
    name = series.attrs.get("long_name", series.name or "series")
    attrs = {"long_name": f"{adjective} {name}"}
    attrs |= {"units": series.attrs["units"]} if "units" in series.attrs else {}
    return xr.DataArray(result.data, series.coords, series.dims, series.name, attrs)


def steps_in(max_gap: Span | None, step: float, default: int) -> int:
    """Return the option ``max_gap`` as a number of missing records."""
    return default if max_gap is None else int(span("max_gap", max_gap, zero=True) / step + JITTER)


def confidence_level(level: object) -> float:
    """Return the option ``confidence``, a probability."""
    number = positive_number("confidence", level, "a probability, such as 0.95")
    if not 0.5 <= number < 1:
        raise ValueError(f"confidence must be from 0.5 to below 1, such as 0.95, not {level!r}.")
    return number


def distances(series: xr.DataArray, along: str) -> tuple[Hashable, Array, Index]:
    """Return the dimension of ``along``, its ascending values in metres, and their order."""
    if along not in series.coords or series[along].ndim != 1 or series[along].size < 2:
        raise ValueError(
            f"the series needs a coordinate {along}, the distance in metres of two or more "
            f"positions. It lies on {series.dims}. Add one, as in "
            '.assign_coords(y=("station", [0, 250e3])), or name another with along=.'
        )
    coordinate = series[along]
    if along.lower().startswith(("lat", "lon")) and not measures(coordinate, "length"):
        raise ValueError(f"{along} is in degrees. Name a distance with along=, such as y.")
    values = si_values(coordinate, "length")
    order = np.argsort(values)
    sides = next((series[name].values for name in ("f", "lat") if name in series.coords), 0)
    folded = along == "y" and np.min(sides) < 0 < np.max(sides) and "section" in coordinate.dims
    if folded or not (np.diff(values[order]) > 0).all():
        raise ValueError(
            f"{along} repeats or is NaN, as on a coast across the equator, where it starts again. "
            "Select one side."
        )
    if np.ptp(values) < 10e3 and "units" not in coordinate.attrs:
        raise ValueError(
            f"{along} spans {np.ptp(values):g} and has no units, so it looks like kilometres. Set "
            'its attrs["units"] to "km", or to "m" if it really is that short.'
        )
    return coordinate.dims[0], values[order], order


@dataclass(frozen=True)
class Pair:
    """A series and its reference on one time axis, last, broadcastable against each other."""

    series: Array
    reference: Array
    step: float
    dims: tuple[Hashable, ...]
    coords: dict[Hashable, xr.Variable]


def on_even_steps(series: xr.DataArray, reference: xr.DataArray, margin: float) -> Pair:
    """Pair two evenly sampled series over the times that they share, and ``margin`` s more."""
    ours, theirs = _clocks(series, reference)
    lattice, step = ours.lattice(), theirs.lattice().step
    place = (theirs.seconds - lattice.start) / lattice.step
    reach = int(np.ceil(margin / lattice.step))
    near = (place > -reach - 0.5) & (place < lattice.size + reach - 0.5)
    if (
        abs(step / lattice.step - 1) > 0.01
        or (abs(place - np.rint(place))[near] > 2 * JITTER).any()
    ):
        raise _unmatched(ours, theirs)
    slots = [lattice.slots, np.rint(place).astype(np.intp)]
    first, last = max(s.min() for s in slots), min(s.max() for s in slots)
    _, i, j = np.intersect1d(slots[0], slots[1], return_indices=True)
    offset = abs(np.sum(ours.seconds[i] - theirs.seconds[j]))
    if last - first < 2 or offset > _OFFSET * step * len(i):
        raise _unmatched(ours, theirs)
    first = max(first - reach, min(s.min() for s in slots))
    last = min(last + reach, max(s.max() for s in slots))
    slots = [s - first for s in slots]
    return _pair((series, reference), (ours, theirs), slots, last - first + 1, lattice.step)


def at_shared_times(series: xr.DataArray, reference: xr.DataArray) -> Pair:
    """Pair two series, in the reference's units, at the times that both have, even or not."""
    ours, theirs = _clocks(series, reference)
    series = in_units_of(series.where(is_real(series)), reference)  # scaling hides a fill value
    order = np.argsort(ours.seconds)
    nearest = np.rint(np.interp(theirs.seconds, ours.seconds[order], np.arange(len(order))))
    nearest = order[nearest.astype(np.intp)]
    least = min(np.diff(np.sort(clock.seconds)).min() for clock in (ours, theirs))
    same = abs(ours.seconds[nearest] - theirs.seconds) <= _OFFSET * least
    if same.sum() < 3:
        raise _unmatched(ours, theirs)
    steps = [clock.usual_step for clock in (ours, theirs)]
    if max(steps) > 1.5 * min(steps):
        said = (
            f"the series has a step of {in_words(steps[0])} and the reference {in_words(steps[1])}"
        )
        warn_notes(
            "skill", [f"{said}: only their shared times count, so resample if they are means"]
        )
    kept = nearest[same]
    # Only the degrees of freedom depend on the spacing.
    shared = replace(ours, stamps=ours.stamps[kept], seconds=ours.seconds[kept]).loose_lattice()
    both = [np.full(len(clock.seconds), -1) for clock in (ours, theirs)]
    both[0][nearest[same]] = both[1][same] = shared.slots
    return _pair((series, reference), (ours, theirs), both, shared.size, shared.step)


def _clocks(series: xr.DataArray, reference: xr.DataArray) -> tuple[Clock, Clock]:
    ours, theirs = clock_of(series, "the series"), clock_of(reference, "the reference")
    ours.check_comparable(theirs)
    return ours, theirs


def _unmatched(ours: Clock, theirs: Clock) -> ValueError:
    said = [
        f"{c.role} runs from {c.extent}, every {in_words(c.usual_step)}" for c in (ours, theirs)
    ]
    return ValueError(
        f"{said[0]}, and {said[1]}. They must overlap, and be sampled at the same times: use "
        ".resample() or .interp() on one."
    )


def _pair(
    given: tuple[xr.DataArray, xr.DataArray],
    clocks: tuple[Clock, Clock],
    slots: list[Index],
    size: int,
    step: float,
) -> Pair:
    timely = {clock.dim for clock in clocks}
    try:
        both = xr.align(*given, join="inner", exclude=timely, copy=False)
    except ValueError:
        both = None
    if both is None or not both[0].size:
        raise ValueError(
            f"the series, on {dict(given[0].sizes)}, and the reference, on "
            f"{dict(given[1].sizes)}, do not match in their sizes or labels. Select the same "
            "entries from both, or drop a dimension of length one with .squeeze(drop=True)."
        )
    _check_places(*both)
    dims = tuple(dict.fromkeys(dim for one in both for dim in one.dims if dim not in timely))
    arrays = []
    for one, clock, slot in zip(both, clocks, slots, strict=True):
        inside = np.flatnonzero((slot >= 0) & (slot < size))
        part = one.variable.isel({clock.dim: inside}).set_dims((*dims, clock.dim)).values
        even = np.full((*part.shape[:-1], size), np.nan)
        even[..., slot[inside]] = without_fills(part)
        arrays.append(even)
    theirs = {name: c for name, c in carried_coords(both[1], dims).items() if c.ndim}
    ours = {
        name: c for name, c in carried_coords(both[0], dims).items() if c.ndim or name not in theirs
    }
    return Pair(arrays[0], arrays[1], step, dims, theirs | ours)


def _check_places(series: xr.DataArray, reference: xr.DataArray) -> None:
    """Refuse sections that share their numbers but not their places."""
    for name, tolerance in _PLACES.items():
        if not all(
            name in one.coords and "section" in one[name].dims for one in (series, reference)
        ):
            continue
        apart = (series[name].variable - reference[name].variable).values
        if (abs(wrap(apart) if name == "lon" else apart) > tolerance).any():
            raise ValueError(
                f"the series and the reference differ in {name} at sections of the same number. "
                f'Use the same sections, or pair them by number with .drop_vars("{name}").'
            )

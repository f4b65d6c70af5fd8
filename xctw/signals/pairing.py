"""Pairing a series with its reference in time, without interpolating either."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from xctw.conventions.clock import JITTER, Clock, in_words
from xctw.conventions.constants import Array, Index
from xctw.conventions.labels import carried_coords
from xctw.conventions.screening import is_real, without_fills
from xctw.conventions.units import in_units_of
from xctw.reading.series import clock_of
from xctw.signals.common_grid import Paired, check_same_sections, take_along

# The fraction of a step by which the times of two series may differ. Lags are biased by as much.
_SAME_TIME = 0.02


@dataclass(frozen=True)
class Pair:
    """A series and its reference as plain arrays that broadcast, with the same times last."""

    series: Array
    reference: Array
    step: float  # in seconds
    dims: tuple[Hashable, ...]  # all but time
    coords: dict[Hashable, xr.Variable]


def on_even_steps(series: xr.DataArray, reference: xr.DataArray, margin: float) -> Pair:
    """Pair two evenly sampled series over the times that they share, and ``margin`` s more."""
    ours, theirs = _clocks(series, reference)
    lattice = ours.lattice()
    their_step = theirs.lattice().step
    margin_steps = int(np.ceil(margin / lattice.step))

    # Where they are needed, the reference's times must fall on the series' steps.
    their_steps = (theirs.seconds - lattice.start) / lattice.step
    needed = (their_steps > -margin_steps - 0.5) & (their_steps < lattice.size + margin_steps - 0.5)
    off_step = abs(their_steps - np.rint(their_steps))[needed] > 2 * JITTER
    if abs(their_step / lattice.step - 1) > 0.01 or off_step.any():
        raise _unmatched_times_error(ours, theirs)

    # The two must overlap. Single times may jitter, but on average they must agree closely.
    our_slots, their_slots = lattice.slots, np.rint(their_steps).astype(np.intp)
    first = max(our_slots.min(), their_slots.min())
    last = min(our_slots.max(), their_slots.max())
    _, i, j = np.intersect1d(our_slots, their_slots, return_indices=True)
    summed_offset = abs(np.sum(ours.seconds[i] - theirs.seconds[j]))
    if last - first < 2 or summed_offset > _SAME_TIME * their_step * len(i):
        raise _unmatched_times_error(ours, theirs)

    # Add the margin, as far as either record goes.
    first = max(first - margin_steps, min(our_slots.min(), their_slots.min()))
    last = min(last + margin_steps, max(our_slots.max(), their_slots.max()))
    slots = [our_slots - first, their_slots - first]
    return _build_pair((series, reference), (ours, theirs), slots, last - first + 1, lattice.step)


def at_shared_times(series: xr.DataArray, reference: xr.DataArray) -> tuple[Pair, list[str]]:
    """Pair two series, in the reference's units, at the times that both have, and give notes."""
    ours, theirs = _clocks(series, reference)
    series = in_units_of(series.where(is_real(series)), reference)  # scaling hides a fill value
    our_records, their_records, notes = _shared_records(ours, theirs)
    # The times may be uneven: only the degrees of freedom depend on their spacing.
    shared = replace(ours, stamps=ours.stamps[our_records], seconds=ours.seconds[our_records])
    lattice = shared.loose_lattice()
    slots = [np.full(len(clock.seconds), -1) for clock in (ours, theirs)]
    slots[0][our_records] = slots[1][their_records] = lattice.slots
    pair = _build_pair((series, reference), (ours, theirs), slots, lattice.size, lattice.step)
    return pair, notes


def select_shared_times(series: xr.DataArray, reference: xr.DataArray) -> Paired:
    """Return both, lazily, at the times that they share, on an unlabelled ``time``, and notes."""
    ours, theirs = _clocks(series, reference)
    our_records, their_records, notes = _shared_records(ours, theirs)

    def select(data: xr.DataArray, dim: Hashable, records: Index) -> xr.DataArray:
        labels = [name for name, c in data.coords.items() if dim in c.dims or name == "time"]
        data = take_along(data.drop_vars(labels), dim, records)
        return data if dim == "time" else data.rename({dim: "time"})

    return (
        select(series, ours.dim, our_records),
        select(reference, theirs.dim, their_records),
        notes,
    )


def _shared_records(ours: Clock, theirs: Clock) -> tuple[Index, Index, list[str]]:
    """Return the records of each clock that are at the same times, in order of time, and notes."""
    our_order, their_order = np.argsort(ours.seconds), np.argsort(theirs.seconds)
    shortest_step = min(np.diff(np.sort(clock.seconds)).min() for clock in (ours, theirs))
    match = pd.Index(theirs.seconds[their_order]).get_indexer(
        ours.seconds[our_order], "nearest", tolerance=_SAME_TIME * shortest_step
    )
    matched = match >= 0
    if matched.sum() < 3:
        raise _unmatched_times_error(ours, theirs)
    notes = []
    if not 2 / 3 <= ours.usual_step / theirs.usual_step <= 3 / 2:
        notes.append(
            f"the steps differ, {in_words(ours.usual_step)} and {in_words(theirs.usual_step)}, "
            "and only their shared times count, so resample if they are means"
        )
    return our_order[matched], their_order[match[matched]], notes


def _clocks(series: xr.DataArray, reference: xr.DataArray) -> tuple[Clock, Clock]:
    ours, theirs = clock_of(series, "the series"), clock_of(reference, "the reference")
    ours.check_comparable(theirs)
    return ours, theirs


def _unmatched_times_error(ours: Clock, theirs: Clock) -> ValueError:
    extents = [
        f"{c.role} runs from {c.extent}, every {in_words(c.usual_step)}" for c in (ours, theirs)
    ]
    return ValueError(
        f"{extents[0]}, and {extents[1]}. They must overlap, and be sampled at the same times: use "
        ".resample() or .interp() on one."
    )


def _build_pair(
    inputs: tuple[xr.DataArray, xr.DataArray],
    clocks: tuple[Clock, Clock],
    slots: list[Index],
    size: int,
    step: float,
) -> Pair:
    """Put the records of both ``inputs`` in their ``slots`` on one time axis of ``size`` steps.

    Records whose slots lie outside that axis are dropped, and slots with no record are NaN.
    """
    time_dims = {clock.dim for clock in clocks}
    aligned = _align_places(*inputs, time_dims)
    all_dims = dict.fromkeys((*aligned[0].dims, *aligned[1].dims))
    dims = tuple(dim for dim in all_dims if dim not in time_dims)
    arrays = []
    for data, clock, slot in zip(aligned, clocks, slots, strict=True):
        inside = np.flatnonzero((slot >= 0) & (slot < size))
        values = data.variable.isel({clock.dim: inside}).set_dims((*dims, clock.dim)).values
        even = np.full((*values.shape[:-1], size), np.nan)
        even[..., slot[inside]] = without_fills(values)
        arrays.append(even)
    return Pair(arrays[0], arrays[1], step, dims, coords_of_pair(*aligned, dims))


def _align_places(
    series: xr.DataArray, reference: xr.DataArray, time_dims: set[Hashable]
) -> tuple[xr.DataArray, xr.DataArray]:
    """Return both at the labels that they share, on every dimension but time."""
    try:
        aligned = xr.align(series, reference, join="inner", exclude=time_dims, copy=False)
    except ValueError:
        aligned = None
    if aligned is None or not aligned[0].size:
        raise ValueError(
            f"the series, on {dict(series.sizes)}, and the reference, on "
            f"{dict(reference.sizes)}, do not match in their sizes or labels. Select the same "
            "entries from both, or drop a dimension of length one with .squeeze(drop=True)."
        )
    check_same_sections(*aligned, ("the series", "the reference"))
    return aligned


def coords_of_pair(
    series: xr.DataArray, reference: xr.DataArray, dims: Sequence[Hashable]
) -> dict[Hashable, xr.Variable]:
    """Return the coordinates for a result on ``dims`` that compares the two.

    They are the series', but where it has none or a scalar, those of the reference that vary.
    """
    coords = {name: c for name, c in carried_coords(reference, dims).items() if c.ndim}
    for name, coord in carried_coords(series, dims).items():
        if coord.ndim or name not in coords:
            coords[name] = coord
    return coords

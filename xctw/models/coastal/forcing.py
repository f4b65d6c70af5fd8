"""The wind stress and the inflow of the coastal model, on one even time axis without gaps."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xctw.conventions.clock import JITTER, Clock, Lattice, Span, in_words
from xctw.conventions.constants import Array, Index, Mask
from xctw.conventions.flags import Flag, Flags, mark
from xctw.conventions.labels import carried_coords
from xctw.conventions.screening import without_fills
from xctw.reading.series import clock_of
from xctw.signals.gaps import fill_gaps_linear, resample_by_spline
from xctw.signals.series import max_gap_in_steps
from xctw.wind.alongshore_stress import stress_at_sections

#: The prefixes of the variables that ``split`` adds, and what drives each.
DRIVERS = {"remote_": "the inflow", "wind_": "the wind"}
# Time steps within this ratio of the shortest count as equally fine.
_SAME_STEP = 1.01
# The user is told if the run is shorter than a forcing by more than this many of the coarser steps.
_NOTABLE_STEPS = 1.5
# The longest gap that is bridged by default, in time steps.
_DEFAULT_GAP = 2


@dataclass(frozen=True)
class Forcing:
    """Series by name, each with ``time`` last on the same even steps."""

    series: dict[str, xr.Variable]
    step: float  # in seconds
    slots: Index  # the step at which each time of the result falls
    times: xr.Variable  # the result's time coordinate
    had_gap: dict[str, xr.Variable]  # for each row of each series
    notes: list[str]

    def at(self, name: str, entry: dict[Hashable, int]) -> Array | None:
        """Return a series (row, time) at one entry of the further dimensions, if it was given."""
        if name not in self.series:
            return None
        return np.atleast_2d(self.series[name].isel(entry, missing_dims="ignore").values)

    def flags(self, places: Sequence[Hashable]) -> Flags:
        """Mark where a gap was bridged, in an array that broadcasts along ``places``."""
        flags = np.zeros((1,) * len(places), dtype=np.int32)
        for had_gap in self.had_gap.values():
            had_gap = had_gap.any([dim for dim in had_gap.dims if dim not in places])
            flags = flags | mark(had_gap.set_dims(places).values, Flag.FORCING_BRIDGED)
        return flags


def checked_wind(
    coast: xr.Dataset, wind: xr.DataArray | xr.Dataset, notes: list[str]
) -> tuple[xr.DataArray, Flags]:
    """Return the option ``wind_stress`` as the stress along the ``coast``, and its flags."""
    stress, flags = stress_at_sections(coast, wind, notes)
    if borrowed := np.count_nonzero(flags):
        notes.append(
            f"{borrowed} sections took the wind of their neighbours (give a wind that covers them, "
            "or leave them out)"
        )
    return stress, flags


def further_sizes(
    coast: xr.Dataset,
    role: str,
    sizes: dict[Hashable, int],
    inputs: dict[str, xr.DataArray],
    own_dims: Sequence[Hashable],
) -> dict[Hashable, int]:
    """Return the dimensions to run a model over, which must agree wherever they occur.

    They are the ``sizes`` of the ``coast``, and all of the inputs' but time and ``own_dims``.
    """
    if "time" in sizes:
        raise ValueError(f"{role} vary in time. Select or average them along it.")
    equation_dims = ("time", *own_dims)
    try:
        xr.align(coast, *inputs.values(), join="exact", exclude=equation_dims, copy=False)
    except ValueError as error:
        raise ValueError(
            f"{role} and the forcing differ along a dimension that they share ({error}). "
            "Select the same entries from each."
        ) from None
    for series in inputs.values():
        sizes = sizes | {dim: n for dim, n in series.sizes.items() if dim not in equation_dims}
    return sizes


def further_coords(
    inputs: dict[str, xr.DataArray], further: Sequence[Hashable]
) -> dict[Hashable, xr.Variable]:
    """Return the coordinates that the inputs have along the ``further`` dimensions."""
    coords = (carried_coords(series, further).items() for series in inputs.values())
    return {name: coord for items in coords for name, coord in items if coord.ndim}


def on_common_times(
    inputs: dict[str, xr.DataArray], max_gap: Span | None, further: Sequence[Hashable]
) -> Forcing:
    """Put series on the steps of the most finely sampled one, over the times that all cover.

    ``further`` are the dimensions whose entries are separate runs, such as members of an ensemble.
    """
    clocks = {name: clock_of(series, name) for name, series in inputs.items()}
    lattices = {name: clock.lattice() for name, clock in clocks.items()}
    shortest_step = min(lattice.step for lattice in lattices.values())
    finest = next(name for name in inputs if lattices[name].step < _SAME_STEP * shortest_step)
    clock, lattice = clocks[finest], lattices[finest]

    records = _records_covered_by_all(finest, clocks, lattices)
    slots = lattice.slots[records]
    seconds = lattice.seconds[slots.min() : slots.max() + 1]

    notes = []
    longest_record = max(other.size * other.step for other in lattices.values())
    longest_step = max(other.step for other in lattices.values())
    if longest_record - len(seconds) * lattice.step > _NOTABLE_STEPS * longest_step:
        start, end = clock.date(records[slots.argmin()]), clock.date(records[slots.argmax()])
        notes.append(f"the run covers only the times of both forcings, {start} to {end}")

    series, had_gap = {}, {}
    for name, forcing in inputs.items():
        rows = [dim for dim in forcing.dims if dim != "time"]
        values, gaps = _sample_without_gaps(
            forcing.transpose(*rows, "time"),
            clocks[name],
            lattices[name],
            seconds,
            max_gap,
            further,
        )
        series[name] = xr.Variable((*rows, "time"), values)
        had_gap[name] = xr.Variable(rows, gaps)
    times = carried_coords(inputs[finest], ("time",))["time"][records]
    return Forcing(series, lattice.step, slots - slots.min(), times, had_gap, notes)


def _records_covered_by_all(
    finest: str, clocks: dict[str, Clock], lattices: dict[str, Lattice]
) -> Index:
    """Return the records of the series ``finest`` that lie within the span of every series."""
    lattice = lattices[finest]
    covered = np.ones(lattice.size, dtype=bool)
    for name, other in lattices.items():
        clocks[finest].check_comparable(clocks[name])
        position = (lattice.seconds - other.start) / other.step
        covered &= (position > -JITTER) & (position < other.size - 1 + JITTER)
    records = np.flatnonzero(covered[lattice.slots])
    if len(records) < 2:
        extents = ", and ".join(f"{name} from {clock.extent}" for name, clock in clocks.items())
        raise ValueError(f"the forcings share too short a time: {extents}. They must overlap.")
    return records


def _sample_without_gaps(
    forcing: xr.DataArray,
    clock: Clock,
    lattice: Lattice,
    seconds: Array,
    max_gap: Span | None,
    further: Sequence[Hashable],
) -> tuple[Array, Mask]:
    """Return a series at ``seconds`` with its short gaps bridged, and which rows had any."""
    position = (seconds - lattice.start) / lattice.step  # in the series' own steps
    first, last = position[0], position[-1]
    on_own_steps = (
        len(position) == round(last - first) + 1
        and abs(position - np.rint(position)).max() < JITTER
    )
    if on_own_steps:
        first, last = round(first), round(last)
    used = slice(max(int(np.floor(first)), 0), int(np.ceil(last)) + 1)
    values = lattice.spread(forcing.values)
    had_gap = ~np.isfinite(values[..., used].sum(axis=-1))
    longest = max_gap_in_steps(max_gap, lattice.step, _DEFAULT_GAP)
    if had_gap.any():
        values = fill_gaps_linear(without_fills(values), longest, ends=True)
        gaps = xr.Variable(forcing.dims, np.isnan(values[..., used]))
        missing = gaps.any(forcing.dims[:-1]).values
        if missing.any():
            # The missing step may have no record, so we name the last record at or before it.
            slot = used.start + missing.argmax()
            date = clock.date(np.where(lattice.slots <= slot, lattice.slots, -1).argmax())
            duration = in_words(longest * lattice.step)
            raise ValueError(
                f"{clock.role} has a gap of more than {duration} at {date}, "
                "which would spoil every wave after it. Fill it, drop it if it is at an end, or "
                'have it bridged by a straight line, as with max_gap="10D".'
                + _entries_with_gaps(forcing, gaps, further)
            )
    if on_own_steps:
        return values[..., used], had_gap
    return resample_by_spline(values, np.arange(lattice.size, dtype=float), position), had_gap


def _entries_with_gaps(
    forcing: xr.DataArray, gaps: xr.Variable, further: Sequence[Hashable]
) -> str:
    """Say which entries of a further dimension hold the gaps, and how to be rid of them."""
    advice = ""
    for dim in (dim for dim in further if dim in gaps.dims):
        if gaps.all([dim]).any():  # some gaps are in every entry, so this dimension is no cure
            continue
        has_gaps = gaps.any([other for other in gaps.dims if other != dim]).values
        entries = [str(entry) for entry in forcing[dim].values[has_gaps]]
        listed = ", ".join(entries[:5]) + (", ..." if len(entries) > 5 else "")
        advice += f" The gaps are in {dim} = {listed}, and each entry of {dim} is a run of its own."
        if has_gaps.all():
            advice += f' If they are parts of one record, join them with .mean("{dim}").'
        else:
            advice += f" Keep only the others, as with .isel({dim}={has_gaps.argmin()})."
    return advice

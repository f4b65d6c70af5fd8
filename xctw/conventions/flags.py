"""The record of what xctw altered or could not do, section by section."""

import contextlib
import enum
import sys
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

Flags = NDArray[np.int32]

# The doubts that the running call has not yet warned of.
_DOUBTS: ContextVar[list[str] | None] = ContextVar("doubts", default=None)


class Flag(enum.IntFlag):
    """The bits of the ``flag`` variable in every result. Each step keeps those of the last.

    Examples
    --------
    >>> import xctw
    >>> xctw.Flag(9)
    <Flag.LEFT_GRID|MADE_MONOTONIC: 9>
    >>> bool(9 & xctw.Flag.LEFT_GRID)  # on a result: (sections.flag & Flag.LEFT_GRID) > 0
    True
    """

    # The values are saved in users' files: add to them, never renumber. They fill an int32, so one
    # more needs `flag` to be an int64, to which the old files' flags widen unchanged.
    LEFT_GRID = 1
    MET_LAND = 2
    ISLAND_BRIDGED = 4
    MADE_MONOTONIC = 8
    DEEPENED = 16
    N2_FLOORED = 32
    N2_EXTENDED = 64
    N2_GAP_BRIDGED = 128
    BAD_BOTTOM = 256
    BAD_N2 = 512
    EQUATORIAL = 1024
    NOT_SOLVED = 2048
    NOT_CONVERGED = 4096
    BAD_PRESSURE = 8192
    EXTENDED_TO_COAST = 16384
    ENDS_ON_SHELF = 32768
    BOTTOM_NOT_REACHED = 65536
    MODES_NOT_SEPARATED = 131072
    TOO_FEW_INSTRUMENTS = 262144
    MODES_BRIDGED = 524288
    FORCING_BRIDGED = 1048576
    REACHED_INERTIAL = 2097152
    PERIOD_NOT_REACHED = 4194304
    CRITICAL_LAYER = 8388608
    BRANCH_LOST = 16777216
    STATIC_INSTABILITY = 33554432
    SYMMETRIC_INSTABILITY = 67108864
    BAD_CURRENT = 134217728
    NEAR_OPEN_END = 268435456
    CUT_OFF_ON_SLOPE = 536870912
    SHELF_SEA = 1073741824


_MEANINGS = {
    Flag.LEFT_GRID: "cut short at the edge of the grid",
    Flag.MET_LAND: "cut short by land",
    Flag.ENDS_ON_SHELF: "ended before reaching deep water",
    Flag.NEAR_OPEN_END: "within 100 km of where the coast leaves the grid (speeds may be low)",
    Flag.CUT_OFF_ON_SLOPE: "cut off on the slope by the edge of the grid (speeds may be low)",
    Flag.SHELF_SEA: "standing for a whole shelf sea, which a few modes describe poorly",
    Flag.BOTTOM_NOT_REACHED: "h limited to the deepest level, for want of a bathymetry",
    Flag.ISLAND_BRIDGED: "bridged across a small island",
    Flag.MADE_MONOTONIC: "bottom made monotonic",
    Flag.DEEPENED: "bottom deepened to min_depth",
    Flag.N2_FLOORED: "N2 raised to its floor",
    Flag.N2_EXTENDED: "N2 extended beyond its data",
    Flag.N2_GAP_BRIDGED: "a gap in N2 or its data bridged",
    Flag.BAD_BOTTOM: "h missing or not positive (no modes)",
    Flag.BAD_N2: "no usable N2 (no modes)",
    Flag.EQUATORIAL: "within a degree of the equator, or f missing (no modes)",
    Flag.NOT_SOLVED: "the solver failed (no modes)",
    Flag.NOT_CONVERGED: "accuracy not reached on the finest mesh",
    Flag.BAD_PRESSURE: "pressure missing or impossible where the modes need it (NaN amplitudes)",
    Flag.EXTENDED_TO_COAST: "bottom extended level from the first x to x = 0",
    Flag.MODES_NOT_SEPARATED: "the sampling cannot tell some modes apart",
    Flag.TOO_FEW_INSTRUMENTS: "too few instruments at some times (NaN amplitudes)",
    Flag.MODES_BRIDGED: "no modes, so the waves were carried past on those of the neighbours",
    Flag.FORCING_BRIDGED: "a gap in the forcing bridged",
    Flag.REACHED_INERTIAL: "the branch has reached the inertial frequency (NaN)",
    Flag.PERIOD_NOT_REACHED: "no wave of that period on that side of the branch (NaN)",
    Flag.CRITICAL_LAYER: "the current somewhere equals the phase speed (NaN unless the wave grows)",
    Flag.BRANCH_LOST: "the branch was lost in the current, or differs between meshes (NaN)",
    Flag.STATIC_INSTABILITY: "the current's thermal wind overturns the density somewhere",
    Flag.SYMMETRIC_INSTABILITY: "the current is symmetrically or inertially unstable somewhere",
    Flag.BAD_CURRENT: "the current is missing, or too unstable to mend (NaN)",
}


class FlagWarning(UserWarning):
    """The one warning of a call that altered its input or skipped part of it.

    Examples
    --------
    >>> import warnings, xctw
    >>> warnings.simplefilter("ignore", xctw.FlagWarning)  # the flags stay in the result
    """


def mark(where: Any, flag: Flag) -> Flags:
    """Return ``flag`` where ``where`` is true and zero elsewhere."""
    return np.where(where, int(flag), 0).astype(np.int32)


def flag_variable(dims: Sequence[Hashable], flags: Any) -> xr.Variable:
    """Label ``flags`` as a CF bit field."""
    attrs = {
        "units": "1",
        "long_name": "what was altered or skipped (bits of xctw.Flag)",
        "flag_masks": np.array([int(flag) for flag in Flag], dtype=np.int32),
        "flag_meanings": " ".join(str(flag.name).lower() for flag in Flag),
    }
    return xr.Variable(dims, flags.astype(np.int32), attrs)


def inherited(ds: xr.Dataset, sizes: Mapping[Hashable, int], *, lazy: bool = False) -> Flags:
    """Return the flags that an earlier step left in ``ds``, broadcast to ``sizes``.

    With ``lazy``, a dask array stays one: the flags of amplitudes depend on the whole record.
    """
    if "flag" not in ds or "flag_masks" not in ds["flag"].attrs:
        return np.zeros(tuple(sizes.values()), dtype=np.int32)
    flag = ds["flag"].variable
    others = [dim for dim in flag.dims if dim not in sizes]
    flag = (flag if lazy and not others else flag.compute()).fillna(0).astype(np.int32)
    if others:
        flag = flag.reduce(np.bitwise_or.reduce, others)
    return flag.set_dims(dict(sizes)).data


def warn_once(call: str, flags: Flags, notes: Sequence[str] = ()) -> None:
    """Sum up the flags and notes of one call in one warning, if there are any."""
    counts = {flag: int(np.count_nonzero(flags & int(flag))) for flag in Flag}
    parts = [f"{_MEANINGS[flag]} on {n} of {flags.size}" for flag, n in counts.items() if n]
    warn_notes(call, [*parts, *notes], " The variable `flag` says where." if parts else "")


@contextlib.contextmanager
def gathered_doubts() -> Iterator[list[str]]:
    """Keep the doubts raised within, so that they can join the call's one warning."""
    doubts: list[str] = []
    token = _DOUBTS.set(doubts)
    try:
        yield doubts
    finally:
        _DOUBTS.reset(token)


def doubt(note: str) -> None:
    """Say that a number may be wrong, and what to do. This joins the running call's warning."""
    doubts = _DOUBTS.get()
    if doubts is None:
        _warn(f"{note}.")
    else:
        doubts.append(note)


def warn_notes(call: str, notes: Sequence[str], ending: str = "") -> None:
    """Give the notes and doubts of one call in one warning, if there are any."""
    doubts = _DOUBTS.get() or []
    notes = list(dict.fromkeys([*notes, *doubts]))
    doubts.clear()
    if notes:
        _warn(f"{call}(): {'; '.join(notes)}.{ending}")


def _warn(message: str) -> None:
    """Warn at the user's own line."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("xctw."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, FlagWarning, stacklevel=level)

"""The record of what xctw altered or could not do, section by section."""

import contextlib
import enum
import functools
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

    # The values are saved in users' files: add to them, never renumber.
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
    # These do not fit an int32. Only the results that can have them hold `flag` as an int64.
    OVERDAMPED = 2147483648
    NOT_TRAPPED = 4294967296


#: The flags that give no warning. They record routine conditioning, or a wave that does not exist.
#: Where such conditioning goes too far, another flag or a `doubt` says so.
ROUTINE = (
    Flag.LEFT_GRID
    | Flag.MET_LAND
    | Flag.ISLAND_BRIDGED
    | Flag.MADE_MONOTONIC
    | Flag.DEEPENED
    | Flag.N2_FLOORED
    | Flag.N2_EXTENDED
    | Flag.N2_GAP_BRIDGED
    | Flag.FORCING_BRIDGED
    | Flag.REACHED_INERTIAL
    | Flag.PERIOD_NOT_REACHED
    | Flag.CRITICAL_LAYER
    | Flag.OVERDAMPED
    | Flag.NOT_TRAPPED
)

# For each of the other flags: what is wrong, and what to do about it.
_WARNINGS = {
    Flag.ENDS_ON_SHELF: (
        "ended before reaching deep water",
        "the modes miss the slope: use a bathymetry that reaches it, or leave these sections out",
    ),
    Flag.NEAR_OPEN_END: (
        "within 100 km of where the coast leaves the grid",
        "speeds may be low: use a larger grid, or leave these sections out",
    ),
    Flag.CUT_OFF_ON_SLOPE: (
        "cut off on the slope by the edge of the grid",
        "speeds may be low: use a bathymetry that reaches farther offshore",
    ),
    Flag.SHELF_SEA: (
        "standing for a whole shelf sea",
        "a few modes describe it poorly: leave these sections out, or take their speeds as rough",
    ),
    Flag.BOTTOM_NOT_REACHED: (
        "h limited to the deepest level, for want of a bathymetry",
        "speeds may be low: add the water depth to the Dataset as h",
    ),
    Flag.BAD_BOTTOM: ("h missing or not positive", "no modes: fill h, or leave these places out"),
    Flag.BAD_N2: (
        "no usable N2",
        "no modes: give a stable stratification there, or leave these places out",
    ),
    Flag.EQUATORIAL: (
        "within a degree of the equator, or f missing",
        "no modes: leave these sections out",
    ),
    Flag.NOT_SOLVED: (
        "the solver failed",
        "no modes: look for extreme values in the bottom and N2, or ask for fewer modes",
    ),
    Flag.NOT_CONVERGED: (
        "accuracy not reached on the finest mesh",
        "smooth the bottom, ask for fewer modes, or allow a larger tolerance=",
    ),
    Flag.BAD_PRESSURE: (
        "pressure missing or impossible where the modes need it",
        "NaN amplitudes: fill the gaps, or leave those times out",
    ),
    Flag.EXTENDED_TO_COAST: (
        "bottom extended level from the first x to x = 0",
        "give h at x = 0, or subtract the first x if the coast is there",
    ),
    Flag.MODES_NOT_SEPARATED: (
        "the sampling cannot tell some modes apart",
        "noise is amplified: use fewer modes, or sample more places",
    ),
    Flag.TOO_FEW_INSTRUMENTS: (
        "too few instruments at some times",
        "NaN amplitudes: use fewer modes, or fill the gaps",
    ),
    Flag.MODES_BRIDGED: (
        "no modes, so the waves were carried past on those of the neighbours",
        "mend what the modes' flag reports, or leave these sections out",
    ),
    Flag.BRANCH_LOST: (
        "the branch was lost in the current or the drag, or differs between meshes",
        "NaN: try a weaker or smoother current, or less drag",
    ),
    Flag.STATIC_INSTABILITY: (
        "the current's thermal wind overturns the density somewhere",
        "N2 was raised there: see unstable_fraction, and weaken the current's shear",
    ),
    Flag.SYMMETRIC_INSTABILITY: (
        "the current is symmetrically or inertially unstable somewhere",
        "N2 was raised there: see unstable_fraction, and weaken the current's shear",
    ),
    Flag.BAD_CURRENT: (
        "the current is missing, or too unstable to mend",
        "NaN: fill it, or weaken its shear",
    ),
}


class FlagWarning(UserWarning):
    """The one warning of a call in which a number may be wrong or is missing. It says what to do.

    Routine conditioning, such as a bottom made monotonic, gives no warning and is recorded in the
    result's ``flag`` (see `xctw.Flag`). Once you have looked into a warning, filter it by its
    words, so that any other still shows.

    Examples
    --------
    >>> import warnings, xctw
    >>> warnings.filterwarnings("ignore", message=".*a whole shelf sea", category=xctw.FlagWarning)
    """


def mark(where: Any, flag: Flag) -> Flags:
    """Return ``flag`` where ``where`` is true and zero elsewhere."""
    return np.where(where, int(flag), 0).astype(np.int32)


@functools.cache
def _masks_and_meanings(dtype: type) -> tuple[np.ndarray, str]:
    """Return the bits that fit an integer type, and their names."""
    bits = [flag for flag in Flag if flag <= np.iinfo(dtype).max]
    return np.array(bits, dtype), " ".join(str(flag.name).lower() for flag in bits)


def flag_variable(dims: Sequence[Hashable], flags: Any, dtype: type = np.int32) -> xr.Variable:
    """Label ``flags`` as a CF bit field."""
    masks, meanings = _masks_and_meanings(dtype)
    attrs = {
        "units": "1",
        "long_name": "what was altered or skipped (bits of xctw.Flag)",
        "flag_masks": masks.copy(),
        "flag_meanings": meanings,
    }
    return xr.Variable(dims, flags.astype(dtype), attrs)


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
    """Sum up the notes of one call, and its flags that are not routine, in one warning."""
    parts = []
    for flag in ~ROUTINE & int(np.bitwise_or.reduce(flags, axis=None)):
        what, advice = _WARNINGS[flag]
        parts.append(f"{what} on {np.count_nonzero(flags & int(flag))} of {flags.size} ({advice})")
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
        warn_at_once(f"{note}.")
    else:
        doubts.append(note)


def warn_notes(call: str, notes: Sequence[str], ending: str = "") -> None:
    """Give the notes and doubts of one call in one warning, if there are any."""
    doubts = _DOUBTS.get() or []
    notes = list(dict.fromkeys([*notes, *doubts]))
    doubts.clear()
    if notes:
        warn_at_once(f"{call}(): {'; '.join(notes)}.{ending}")


def warn_at_once(message: str) -> None:
    """Warn at the user's own line."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("xctw."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, FlagWarning, stacklevel=level)

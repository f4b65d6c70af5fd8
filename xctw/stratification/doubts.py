"""Where so much of a profile of N² was made up that the waves' speeds may be wrong.

Nearly every real profile is floored or extended a little, and only its flag records that. The
limits here lie about where the error in mode 1's speed passes a few percent.
"""

import enum

import numpy as np

from xctw.conventions.constants import N2_FLOOR, Array, Mask
from xctw.conventions.flags import Flags, doubt

# The data should reach this fraction of the water's depth.
_LEAST_REACH = 0.4
# Or else this depth (m), under the thermocline, if N falls as 1/depth from there. It lets a cast to
# 1000 dbar pass.
_BELOW_THERMOCLINE = 900.0
# N² changes ever more slowly with depth, so a gap is measured by the ratio of (depth + _SCALE) at
# its ends. The widest is from 0 to 150 m, from 100 to 400 m, or from 1000 to 2650 m.
_SCALE, _WIDEST_GAP = 100.0, 2.5
# The fraction of the water's depth over which N² may be floored.
_MOST_FLOORED = 0.5


class Fault(enum.IntFlag):
    """What is doubtful in a profile. Unlike the flags, these are not kept in a result."""

    ENDS_EARLY = 1
    WIDE_GAP = 2
    MOSTLY_FLOORED = 4


_WORDS = {
    Fault.ENDS_EARLY: (
        "the data for N2 end far above the bottom",
        "continue them with a deep cast or a climatology",
    ),
    Fault.WIDE_GAP: (
        "N2 is missing or negative over a wide range of depths",
        "fill that range from another cast or a climatology",
    ),
    Fault.MOSTLY_FLOORED: (
        "N2 was raised to its floor over most of the water column",
        "check the data, and if the water is mixed give an N2 that is small but positive",
    ),
}


def faults_of_layers(
    data_depth: Array, data_end: float, has_gap: bool, depth: Array, n2: Array, bottom: Array
) -> Flags:
    """Judge the ``n2`` (column, depth) made from temperature and salinity at ``data_depth``.

    The data stand for the water down to ``data_end``, and each column has its ``bottom``.
    """
    ends_early = data_end < np.minimum(_LEAST_REACH * bottom, _BELOW_THERMOCLINE)
    # Levels that are merely far apart are no gap, and nor is the water just above the first.
    is_gap = np.full(len(data_depth), has_gap)
    is_gap[0] = 2 * data_depth[0] > data_depth[1]
    wide_gap = _has_wide_gap(np.append(0, data_depth[:-1]), data_depth, is_gap, bottom)
    return _faults(ends_early, wide_gap, _is_mostly(n2 <= N2_FLOOR, depth, bottom))


def faults_of_given_n2(depth: Array, n2: Array, bottom: Array) -> Flags:
    """Judge an ``n2`` (column, depth) that is not yet mended, and is held constant beyond its data.

    One value stands for uniform N², and zero at every depth for a barotropic ocean.
    """
    if len(depth) == 1:
        return np.zeros(len(n2), dtype=np.int32)
    known = np.isfinite(n2)
    data_end = np.where(known, depth, 0).max(axis=1)
    # Each sound value closes a gap if the one above it is not sound.
    sound = known & (n2 >= 0)
    last_sound = np.maximum.accumulate(np.where(sound, depth, 0), axis=1)
    top = np.hstack([np.zeros((len(n2), 1)), last_sound[:, :-1]])
    is_gap = sound & ~np.roll(sound, 1, axis=1)
    is_gap[:, 0] = sound[:, 0] & (2 * depth[0] > depth[1])
    faults = _faults(
        ends_early=data_end < _LEAST_REACH * bottom,
        wide_gap=_has_wide_gap(top, depth, is_gap, bottom),
        mostly_floored=_is_mostly(known & (n2 <= 0), depth, bottom),
    )
    # A profile with no positive value is barotropic, or else has no modes and is flagged for that.
    return np.where((known & (n2 > 0)).any(axis=1), faults, 0)


def doubt_profiles(faults: Flags) -> None:
    """Add the ``faults`` of a call's profiles to its warning. Call it from the calling thread."""
    for fault, (what, advice) in _WORDS.items():
        if count := np.count_nonzero(faults & int(fault)):
            doubt(
                f"{what} in {count} of {faults.size} profiles, so the speeds may be far out "
                f"({advice})"
            )


def _has_wide_gap(top: Array, foot: Array, is_gap: Mask, bottom: Array) -> Mask:
    """Tell which columns have a wide gap, from a ``top`` to a ``foot``, above their bottom."""
    foot = np.minimum(foot, bottom[:, None])
    return np.asarray((is_gap & (foot + _SCALE > _WIDEST_GAP * (top + _SCALE))).any(axis=1))


def _is_mostly(holds: Mask, depth: Array, bottom: Array) -> Mask:
    """Tell in which columns ``holds`` (column, depth) is true of most of the water."""
    bounds = np.concatenate([[0], (depth[1:] + depth[:-1]) / 2, [np.inf]])
    mostly = np.zeros(len(holds), dtype=bool)
    some = holds.any(axis=1)  # few columns of a large map need the sum
    thickness = np.diff(np.minimum(bounds, bottom[some, None]), axis=1)
    mostly[some] = (thickness * holds[some]).sum(axis=1) > _MOST_FLOORED * bottom[some]
    return mostly


def _faults(ends_early: Mask, wide_gap: Mask, mostly_floored: Mask) -> Flags:
    return (
        ends_early * int(Fault.ENDS_EARLY)
        | wide_gap * int(Fault.WIDE_GAP)
        | mostly_floored * int(Fault.MOSTLY_FLOORED)
    ).astype(np.int32)

"""The vertical modes of many profiles at once, on all cores."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xctw.compute.least_squares import group_equal_rows
from xctw.compute.threads import run_all
from xctw.conventions.constants import Array, Index
from xctw.conventions.flags import Flag, Flags, mark
from xctw.modes.inputs import flatten, mend_n2
from xctw.modes.vertical import shooting
from xctw.modes.vertical.inputs import Profiles
from xctw.stratification.casts import stable_layers
from xctw.stratification.doubts import doubt_profiles, faults_of_given_n2, faults_of_layers
from xctw.stratification.profiles import depth_axis, n2_from_layers

_COLUMNS_PER_BLOCK = 1024
#: The flags of a column that has no modes.
NO_MODES = Flag.BAD_BOTTOM | Flag.BAD_N2 | Flag.NOT_SOLVED


@dataclass(frozen=True)
class SolvedProfiles:
    """The modes of every column, N² as it was solved for at the same depths, and the flags."""

    modes: shooting.VerticalModes
    n2: Array
    flags: Flags


def solve_profiles(
    profiles: Profiles, at: Array, n: int, rigid_lid: bool, workers: int | None
) -> SolvedProfiles:
    """Solve every column at the depths ``at`` (column, point). Raise if none can be solved."""
    modes = shooting.VerticalModes.unsolved(len(at), n + 1, at.shape[1])
    sampled_n2 = np.full(at.shape, np.nan)
    bottom = profiles.bottom
    lat = flatten(xr.DataArray(profiles.lat), profiles.sizes)
    empty = ~profiles.valid.any(axis=1)
    flags = mark(empty, Flag.BAD_N2) | mark(~empty & ~(bottom > 0), Flag.BAD_BOTTOM)
    faults = np.zeros_like(flags)
    problems: list[str] = []
    blocks = _blocks(profiles, np.flatnonzero(flags == 0))

    def solve_block(k: int) -> None:
        columns = blocks[k]
        if profiles.kinds:
            mended = _n2_from_tracers(profiles, columns, lat[columns], problems)
        else:
            mended = _n2_as_given(profiles, columns, problems)
        depth, n2, flags[columns], faults[columns] = mended
        usable = (flags[columns] & Flag.BAD_N2) == 0
        columns, n2 = columns[usable], n2[usable]
        if not len(columns):
            return
        block_modes = shooting.flat_bottom_modes(
            depth, n2, bottom[columns], at[columns], n, rigid_lid=rigid_lid
        )
        modes.speed[columns] = block_modes.speed
        modes.structure[columns] = block_modes.structure
        modes.displacement[columns] = block_modes.displacement
        flags[columns] |= mark(np.isnan(block_modes.speed).any(axis=1), Flag.NOT_SOLVED)
        no_water = np.isnan(block_modes.structure[:, 0])
        sampled_n2[columns] = np.where(no_water, np.nan, _interpolate_n2(at[columns], depth, n2))

    run_all("dynamic_modes", solve_block, len(blocks), workers, "block")
    if (flags & NO_MODES).all():
        raise ValueError(_why_none_solved(profiles, flags, problems))
    doubt_profiles(np.where(flags & NO_MODES, 0, faults))
    return SolvedProfiles(modes, sampled_n2, flags)


def _blocks(profiles: Profiles, columns: Index) -> list[Index]:
    """Group columns that have the same depths and the same gaps, to treat them as one array."""
    if not len(columns):
        return []
    _, gap_pattern = group_equal_rows(profiles.valid[columns])
    # One number for each pair of a row of depths and a pattern of gaps.
    key = profiles.row_of_column[columns] * (gap_pattern.max() + 1) + gap_pattern
    order = np.argsort(key, kind="stable")
    groups = np.split(columns[order], np.flatnonzero(np.diff(key[order])) + 1)
    return [
        group[start : start + _COLUMNS_PER_BLOCK]
        for group in groups
        for start in range(0, len(group), _COLUMNS_PER_BLOCK)
    ]


def _n2_as_given(
    profiles: Profiles, columns: Index, problems: list[str]
) -> tuple[Array, Array, Flags, Flags]:
    """Return depths, N², flags and faults, mended as for a section that is typed by hand."""
    depth, valid = profiles.depths_of_column(columns[0]), profiles.valid[columns[0]]
    # The levels in the water, from the top down to the last that has a value, and two at least.
    order = np.flatnonzero(depth >= 0)[np.argsort(depth[depth >= 0], kind="stable")]
    order = order[: max(np.flatnonzero(valid[order])[-1] + 1, 2)]
    depth = depth[order]
    repeated = depth[1:][np.diff(depth) == 0]
    if repeated.size:
        raise ValueError(f"N2 has the depth {repeated[0]:g} m twice. Average or drop the repeats.")
    n2 = np.where(valid, profiles.values[0][columns], np.nan)[:, order]
    faults = faults_of_given_n2(depth, n2, profiles.bottom[columns])
    flags = mend_n2(depth, n2, profiles.bottom[columns], problems)  # changes n2 in place
    return depth, n2, flags, faults


def _n2_from_tracers(
    profiles: Profiles, columns: Index, lat: Array, problems: list[str]
) -> tuple[Array, Array, Flags, Flags]:
    """Return depths, N², flags and faults, by the rules for a cast that serves a section."""
    assert profiles.kinds is not None
    depth, bottom = profiles.depths_of_column(columns[0]), profiles.bottom[columns]
    temperature, salinity = (values[columns] for values in profiles.values)
    edges, layer_n2, flags = stable_layers(
        depth, temperature, salinity, profiles.lon[columns], lat, profiles.kinds
    )
    stable = (layer_n2 > 0).any(axis=1)
    flags[~stable] = Flag.BAD_N2
    if not stable.any():
        if len(edges):
            problems.append(
                "density does not increase with depth, so there are no baroclinic modes. Check "
                "that the profile is the right way up."
            )
        else:
            problems.append(
                "temperature and salinity are needed at two depths or more, over 2 m apart."
            )
        return edges, layer_n2, flags, np.zeros_like(flags)
    axis = depth_axis(bottom.max())
    deepest = depth[profiles.valid[columns[0]]].max()
    n2, profile_flags = n2_from_layers(edges, np.maximum(layer_n2, 0), deepest, axis, bottom)
    has_gap = bool((flags & Flag.N2_GAP_BRIDGED).any())  # the columns share their gaps
    faults = faults_of_layers(edges, deepest, has_gap, axis, n2, bottom)
    return axis, n2, flags | np.where(stable, profile_flags, 0), faults


def _interpolate_n2(at: Array, depth: Array, n2: Array) -> Array:
    """Interpolate ``n2`` (column, depth) linearly to the depths ``at`` (column, point)."""
    fractional_level = np.interp(np.nan_to_num(at), depth, np.arange(len(depth)))
    above = fractional_level.astype(np.intp)
    below = (above + 1).clip(max=len(depth) - 1)
    n2_above, n2_below = np.take_along_axis(n2, above, 1), np.take_along_axis(n2, below, 1)
    return n2_above + (fractional_level - above) * (n2_below - n2_above)


def _why_none_solved(profiles: Profiles, flags: Flags, problems: list[str]) -> str:
    if not profiles.valid.any():
        what = "temperature or salinity" if profiles.kinds else "N2"
        return f"{what} is NaN, or a fill value, at every depth. Choose a place in the water."
    bad = profiles.bottom[(flags & Flag.BAD_BOTTOM) > 0]
    if bad.size:
        problems.append(
            f"the water depth is {bad[0]:g} m. Pass it as bottom=, in metres and positive down."
        )
    return " ".join(dict.fromkeys(problems)) or "the solver failed. Check N2 for extreme values."

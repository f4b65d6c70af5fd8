"""A mean alongshore current over one section, with the density field that balances it.

With x offshore and y the way the waves travel, thermal wind is Bₓ = −f V_z for the buoyancy B. The
section's N² holds at its offshore end, so that further inshore

    N²(x, z) = N²(z) + f ∫ V_zz dx,    integrated from x to that end.

If N² is given across the whole section, that is used instead, and the current only tilts the
isopycnals.

The waves' equation is singular where N² vanishes, and where the potential vorticity
N² (f − Vₓ) − f V_z² does. Those are the thresholds of static and of symmetric instability, and N²
is raised where it comes too near either.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid, trapezoid
from scipy.interpolate import (
    CubicHermiteSpline,
    CubicSpline,
    PchipInterpolator,
    RegularGridInterpolator,
)

from xctw.conventions.constants import DENSITY, GRAVITY, Array, Mask
from xctw.conventions.flags import Flag
from xctw.modes.background.coordinates import PROFILE_CELLS, depth_to_xi, table_xi, xi_to_depth
from xctw.modes.background.elements import Need
from xctw.modes.background.setting import Setting
from xctw.modes.background.stratification import BuoyancyField
from xctw.modes.long_waves.batch import output_grid
from xctw.modes.long_waves.eigenproblem import Section

# Vertical shear is faded out over this fraction of the section, as the sea beyond can have none.
_FADE_WIDTH = 0.1
# N² is kept above this fraction of its value at rest.
_LEAST_N2 = 0.1
# Potential vorticity is kept above this fraction of N² (f − Vₓ).
_LEAST_POTENTIAL_VORTICITY = 0.25
# Fewer levels than this cannot show that a current is smooth.
_FEWEST_LEVELS = 5
#: No waves are sought if more than this fraction of the points is unstable.
MOST_UNSTABLE = 0.25


class Current(NamedTuple):
    """The current as it was given, in m/s: columns (x, level), each on increasing depths."""

    x: Array
    depth: Array
    v: Array


class LocalMean(NamedTuple):
    """The mean state at some points."""

    v: Array  # less the current far offshore
    v_x: Array
    v_z: Array
    slope: Array  # of the isopycnals, s = f V_z/N²
    n2: Array

    def vorticity(self, f: float) -> Array:
        """Return f′ = f − Vₓ − s V_z, the absolute vorticity on the isopycnals."""
        return f - self.v_x - self.slope * self.v_z

    def less_inertia(self, squared_frequency: Any) -> "LocalMean":
        """Return what a non-hydrostatic wave feels: N² − σ² for N², with σ its own frequency."""
        n2 = self.n2 - squared_frequency
        return self._replace(n2=n2, slope=self.slope * self.n2 / n2)


def _interpolate(known_at: Array, values: Array, wanted_at: Array) -> Array:
    """Interpolate along the first axis by a monotone cubic, which is constant beyond the ends."""
    if len(known_at) == 1:
        return np.repeat(values, len(wanted_at), axis=0)
    with np.errstate(over="ignore"):  # slopes as small as a Gaussian's tail
        return PchipInterpolator(known_at, values)(np.clip(wanted_at, known_at[0], known_at[-1]))


def _slope_limits(chords: Array) -> tuple[Array, Array]:
    """Return the least and greatest slopes allowed at each level, given those between levels."""
    padded = np.concatenate([chords[:1], chords, chords[-1:]])
    above, below = padded[:-1], padded[1:]
    # Slopes from zero to this leave no overshoot. At an extremum it is zero.
    is_monotone = above * below > 0
    steepest = np.where(is_monotone, 3 * np.sign(below) * np.minimum(abs(above), abs(below)), 0.0)
    low, high = np.minimum(steepest, 0), np.maximum(steepest, 0)
    # Where the data turn, and bend one way at three points running, the extremum is a smooth one.
    # The slope may then be as steep as either chord.
    reverses = chords[:-3] * chords[3:] < 0
    bend = np.sign(np.diff(chords, axis=0))
    smooth = reverses & (abs(bend[:-2] + bend[1:-1] + bend[2:]) == 3)
    low[2:-2] = np.where(smooth, np.minimum(low, np.minimum(above, below))[2:-2], low[2:-2])
    high[2:-2] = np.where(smooth, np.maximum(high, np.maximum(above, below))[2:-2], high[2:-2])
    return low, high


def _interpolate_in_depth(levels: Array, values: Array, depth: Array) -> Array:
    """Interpolate ``values`` (level, column) with a curvature that thermal wind can use.

    A monotone cubic flattens the core of a jet, and the false V_zz around it can make N² negative.
    So the slopes are a spline's, limited only where the data are rough.
    """
    if len(levels) < _FEWEST_LEVELS:
        return _interpolate(levels, values, depth)
    steps = np.diff(levels)
    chords = np.diff(values, axis=0) / steps[:, None]
    slopes = CubicSpline(levels, values)(levels, 1).clip(*_slope_limits(chords))
    result = CubicHermiteSpline(levels, values, slopes)(depth.clip(levels[0], levels[-1]))
    # Data that start within one step of the surface keep their shear up to it, to leave no kink.
    if levels[0] <= steps[0]:
        result = result + np.minimum(depth - levels[0], 0)[:, None] * slopes[0]
    return result


def _tabulate_current(current: Current, x: Array, depth: Array) -> Array:
    """Return V (x, depth), interpolated along the current's own levels, and then in depth."""
    v = _interpolate(current.x, current.v, x)
    if (current.depth == current.depth[0]).all():  # flat levels, so all columns go together
        levels, distinct = np.unique(current.depth[0], return_index=True)
        return _interpolate_in_depth(levels, v[:, distinct].T, depth).T
    depths = np.stack([np.interp(x, current.x, level) for level in current.depth.T], axis=1)
    columns = []
    for column_depths, column in zip(depths, v, strict=True):
        levels, distinct = np.unique(column_depths, return_index=True)
        columns.append(_interpolate_in_depth(levels, column[distinct, None], depth)[:, 0])
    return np.array(columns)


@dataclass(frozen=True)
class MeanState:
    """The current and its stratification, as tables on (x, ξ) out to where it is uniform."""

    section: Section
    x: Array
    offshore_current: float
    extremes: tuple[float, float]  # the least and greatest current in the water, less that offshore
    need: Need  # of elements, to resolve the current
    flag: Flag
    shear_faded: bool  # whether there was vertical shear to remove at an open end
    unstable_fraction: float  # of the points
    tables: RegularGridInterpolator  # of `LocalMean`, and then the density anomaly
    stratification: BuoyancyField  # in the current

    def _look_up(self, x: Array, depth: Array) -> Array:
        xi = np.clip(depth_to_xi(self.section.profile.stretch, depth), 0, self.tables.grid[1][-1])
        values = self.tables((np.minimum(x, self.x[-1]), xi))
        return np.moveaxis(values, -1, 0)

    def at(self, x: Array, depth: Array) -> LocalMean:
        """Return the mean state at points."""
        return LocalMean(*self._look_up(x, depth)[:-1])

    def density(self, x: Array, depth: Array) -> Array:
        """Return the density of thermal wind, less that offshore at the same depth."""
        return self._look_up(x, depth)[-1]


def thermal_wind_state(
    section: Section, current: Current, setting: Setting, given: BuoyancyField | None
) -> MeanState:
    """Return the mean state of a current that is not uniform, with any N²(x, z) that was given."""
    profile, f = section.profile, section.f
    end = section.x[-1] if setting.far_wall else max(section.x[-1], current.x[-1])
    known_at = np.append(current.x, given.x if given else [])
    x = output_grid(np.union1d(known_at[known_at < end], [0, end]), 16)
    xi = table_xi(profile)
    depth = xi_to_depth(profile.stretch, xi)
    wet = depth <= np.interp(x, section.x, section.h)[:, None] * (1 + 1e-9)
    v = _tabulate_current(current, x, depth)
    v, offshore_current, shear_faded = _relative_to_offshore(v, x / end, depth, wet, setting)

    # Differences from the surface leave no rounding to pass for shear, where N² is tiny.
    v_z = -np.gradient(v - v[:, :1], depth, axis=1, edge_order=2)
    v_x = np.gradient(v, x, axis=0, edge_order=2)
    # Thermal wind, Bₓ = −f V_z, integrated inshore from the end.
    buoyancy = -f * cumulative_trapezoid(v_z[::-1], x[::-1], axis=0, initial=0)[::-1]
    offshore_n2 = np.diff(profile.buoyancy[::PROFILE_CELLS]) / np.diff(depth)
    if given is None:
        resting_n2 = offshore_n2
        cell_n2 = offshore_n2 - np.diff(buoyancy, axis=1) / np.diff(depth)
    else:
        resting_n2 = cell_n2 = offshore_n2 * given.ratio_in_columns(x)
    cell_n2, unstable_fraction, flag = _stabilise(cell_n2, resting_n2, v_x, v_z, f, wet)

    n2 = _cells_to_edges(cell_n2)
    tables = np.stack([v, v_x, v_z, f * v_z / n2, n2, -DENSITY / GRAVITY * buoyancy], axis=-1)
    least, greatest = min(v[wet].min(), 0.0), max(v[wet].max(), 0.0)
    # The elements are shorter than the current's own scale, √(V/Vₓₓ).
    curvature = np.where(wet, abs(np.gradient(v_x, x, axis=0)), 0).max(axis=1)
    elements_per_metre = 1.5 * np.sqrt(curvature / (greatest - least + 1e-6)) + 2 / end
    return MeanState(
        section=section,
        x=x,
        offshore_current=offshore_current,
        extremes=(least, greatest),
        need=Need(x, cumulative_trapezoid(elements_per_metre, x, initial=0)),
        flag=flag,
        shear_faded=shear_faded,
        unstable_fraction=unstable_fraction,
        tables=RegularGridInterpolator((x, xi), tables),
        stratification=BuoyancyField(section, x, cell_n2 / offshore_n2),
    )


def _relative_to_offshore(
    v: Array, position: Array, depth: Array, wet: Mask, setting: Setting
) -> tuple[Array, float, bool]:
    """Measure the current from its depth mean in the last column, where ``position`` reaches 1.

    The flat sea can have no shear, so that is faded out toward each open end. Returns the new
    current, that depth mean, and whether the shear was large enough to tell the user of.
    """

    def depth_mean(node: int) -> float:
        in_water = wet[node] | (np.arange(len(depth)) < 2)
        return float(trapezoid(v[node, in_water], depth[in_water]) / depth[in_water][-1])

    relative, is_sheared = v - depth_mean(-1), False
    for node in setting.open_nodes:
        sheared_part = v[node] - depth_mean(node)
        is_sheared |= bool(abs(sheared_part[wet[node]]).max() > 0.01 * abs(v[wet]).max())
        t = np.clip(1 - abs(position - position[node]) / _FADE_WIDTH, 0, 1)[:, None]
        relative = relative - t * t * (3 - 2 * t) * sheared_part
    return relative, depth_mean(-1), is_sheared


def _stabilise(
    n2: Array, resting_n2: Array, v_x: Array, v_z: Array, f: float, wet: Mask
) -> tuple[Array, float, Flag]:
    """Return N² in the cells, raised where need be, the fraction that was unstable, and flags."""
    in_water = wet[:, 1:]
    # The potential vorticity is absolute_vorticity × N² − shear_term.
    absolute_vorticity = f - (v_x[:, 1:] + v_x[:, :-1]) / 2
    shear_term = f * np.maximum(v_z[:, 1:] ** 2, v_z[:, :-1] ** 2)
    static = in_water & (n2 <= 0)
    symmetric = in_water & (n2 > 0) & (absolute_vorticity * n2 <= shear_term)
    inertial = (v_x[wet] >= f).any()  # which no N² can mend
    unstable_fraction = float((static | symmetric).sum() / in_water.sum())

    positive_vorticity = np.maximum(absolute_vorticity, 1e-3 * f)
    stable_n2 = shear_term / ((1 - _LEAST_POTENTIAL_VORTICITY) * positive_vorticity)
    raised = np.maximum(n2, np.maximum(_LEAST_N2 * resting_n2, stable_n2))
    conditions = {
        Flag.STATIC_INSTABILITY: static.any(),
        Flag.SYMMETRIC_INSTABILITY: symmetric.any() or inertial,
        Flag.N2_FLOORED: (raised > n2)[in_water].any(),
        Flag.BAD_CURRENT: inertial or unstable_fraction > MOST_UNSTABLE,
    }
    flag = Flag(sum(bit for bit, holds in conditions.items() if holds))
    return raised, unstable_fraction, flag


def _cells_to_edges(cells: Array) -> Array:
    padded = np.concatenate([cells[:, :1], cells, cells[:, -1:]], axis=1)
    return (padded[:, 1:] + padded[:, :-1]) / 2

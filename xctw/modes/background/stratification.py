"""N² over a whole section: its own profile, times a ratio that varies across the shelf."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.integrate import cumulative_trapezoid

from xctw.conventions.constants import Array, Index
from xctw.conventions.flags import Flag
from xctw.conventions.units import si_values
from xctw.modes.background.coordinates import (
    PROFILE_CELLS,
    depth_to_xi,
    mean_n2,
    profile_depths,
    table_xi,
    xi_to_depth,
)
from xctw.modes.background.elements import Need
from xctw.modes.inputs import flatten, mend_n2, read_axis
from xctw.modes.long_waves.eigenproblem import Section
from xctw.modes.long_waves.profile import Profile

# The elements that the coarsest mesh spends where N changes by its own size throughout a column.
_ELEMENTS_PER_CHANGE = 4.0


@dataclass(frozen=True)
class BuoyancyField:
    """N², as its ratio (x, cell) to the section's profile. It is linear between the columns."""

    section: Section
    x: Array
    ratio: Array  # in the cells between the depths of `table_xi`

    @classmethod
    def uniform(cls, section: Section) -> "BuoyancyField":
        """Return the section's own profile at every x."""
        cells = len(section.profile.buoyancy) // PROFILE_CELLS
        return cls(section, section.x[[0, -1]], np.ones((2, cells)))

    @classmethod
    def of(cls, section: Section, x: Array, depth: Array, n2: Array) -> "BuoyancyField":
        """Tabulate a positive ``n2`` (x, depth), which is linear between its depths."""
        edges = xi_to_depth(section.profile.stretch, table_xi(section.profile))
        fine = np.union1d(edges, depth)
        columns = np.array([np.interp(fine, depth, column) for column in n2])
        buoyancy = cumulative_trapezoid(columns, fine, initial=0)[:, np.searchsorted(fine, edges)]
        ratio = np.diff(buoyancy) / np.diff(section.profile.buoyancy[::PROFILE_CELLS])
        return cls(section, x, ratio)

    @cached_property
    def varies(self) -> bool:
        """Whether N² differs anywhere from the section's profile."""
        return bool(abs(self.ratio - 1).max() > 1e-6)

    @cached_property
    def depth(self) -> Array:
        """The depths between which the cells lie."""
        return xi_to_depth(self.section.profile.stretch, table_xi(self.section.profile))

    def _bracket(self, x: Array) -> tuple[Index, Array]:
        """Return the column inshore of each x, and the fraction of the way from it to the next."""
        i = np.clip(np.searchsorted(self.x, x, side="right") - 1, 0, len(self.x) - 2)
        return i, np.clip((x - self.x[i]) / (self.x[i + 1] - self.x[i]), 0, 1)

    def ratio_in_columns(self, x: Array) -> Array:
        """Return the ratio (x, cell) at other positions."""
        i, t = self._bracket(x)
        return (1 - t[:, None]) * self.ratio[i] + t[:, None] * self.ratio[i + 1]

    def profile(self, x: float) -> Profile:
        """Return the stratification of one column."""
        ratio = np.repeat(self.ratio_in_columns(np.array([x]))[0], PROFILE_CELLS)
        own = self.section.profile
        return own._replace(buoyancy=np.append(0, np.cumsum(np.diff(own.buoyancy) * ratio)))

    def n2_at(self, x: Array, depth: Array, half_width: Array | float) -> Array:
        """Return N² at some points, with the profile averaged within ``half_width`` of each."""
        profile = self.section.profile
        n2 = mean_n2(profile, depth, half_width)
        if not self.varies:
            return n2
        position = depth_to_xi(profile.stretch, depth) / (profile.step * PROFILE_CELLS)
        cell = np.clip(position.astype(np.intp), 0, self.ratio.shape[1] - 1)
        i, t = self._bracket(x)
        return n2 * ((1 - t) * self.ratio[i, cell] + t * self.ratio[i + 1, cell])

    @cached_property
    def least_n2(self) -> float:
        """The least N² in the water."""
        profile, x = self.section.profile, np.union1d(self.x, self.section.x)
        depth = profile_depths(profile)
        least_in_cell = (
            (np.diff(profile.buoyancy) / np.diff(depth)).reshape(-1, PROFILE_CELLS).min(1)
        )
        return float((self.ratio_in_columns(x) * least_in_cell)[self._wet(x)].min())

    def _wet(self, x: Array) -> np.ndarray:
        """Tell which cells (x, cell) begin above the bottom."""
        return self.depth[:-1] < np.interp(x, self.section.x, self.section.h)[:, None]

    def _buoyancy_steps(self) -> Array:
        """Return ∫ N² dz across each cell (x, cell)."""
        return self.ratio * np.diff(self.section.profile.buoyancy[::PROFILE_CELLS])

    def need(self) -> Need:
        """Return the elements that resolve the change of N across the section."""
        n_dz = np.sqrt(self._buoyancy_steps() * np.diff(self.depth))
        wet = self._wet((self.x[1:] + self.x[:-1]) / 2)
        change = (abs(np.diff(n_dz, axis=0)) * wet).sum(1) / ((n_dz[1:] + n_dz[:-1]) / 2 * wet).sum(
            1
        )
        return Need(self.x, _ELEMENTS_PER_CHANGE * np.append(0, np.cumsum(change)))

    def least_thermal_wind(self) -> float:
        """Return the greatest difference in a column of the current that balances this N², in m/s.

        Thermal wind is f V_z = −Bₓ. N² = B_z leaves one constant free in each column, and it is
        chosen so that Bₓ has no depth mean, which makes the shear least.
        """
        dz = np.diff(self.depth) * self._wet((self.x[1:] + self.x[:-1]) / 2)
        b_x = np.diff(np.cumsum(self._buoyancy_steps(), axis=1), axis=0) / np.diff(self.x)[:, None]
        b_x -= (b_x * dz).sum(axis=1, keepdims=True) / dz.sum(axis=1, keepdims=True)
        return float(np.ptp(np.cumsum(b_x * dz, axis=1), axis=1).max() / self.section.f)


def split_n2(sections: xr.Dataset) -> tuple[xr.Dataset, xr.Variable | None]:
    """If N² varies along x, return the sections with one profile each, and the whole field in SI.

    At each depth the profile has the value that lies farthest offshore in the water.
    """
    if "N2" not in sections or "x" not in sections["N2"].dims or "h" not in sections:
        return sections, None
    if "depth" not in sections.dims and "depth" not in sections.variables:
        sections = sections.assign_coords(depth=[0.0])
    _, x_order = read_axis(sections, "x", "metres offshore from the coast")
    depth, depth_order = read_axis(sections, "depth", "metres, positive down")
    given, h = sections["N2"].variable, sections["h"].variable
    field = xr.Variable(given.dims, si_values(given, "squared frequency", "N2"))
    field = field.set_dims({"depth": len(depth), **field.sizes}).isel(depth=depth_order)
    h = xr.Variable(h.dims, si_values(h, "length", "h"))
    # Models put zeros in the ground, and sections that are shorter than the rest have no h.
    in_ground = xr.Variable("depth", depth) > h
    field = field.where(h.notnull() & ~(in_ground & (field <= 0))).isel(x=x_order)

    field = field.transpose(..., "x", "depth")
    last_known = np.isfinite(field.values).cumsum(axis=-2).argmax(axis=-2, keepdims=True)
    profile = np.take_along_axis(field.values, last_known, axis=-2)[..., 0, :]
    dims = (*field.dims[:-2], "depth")
    as_given = profile[..., np.argsort(depth_order)]
    return sections.assign(N2=xr.Variable(dims, as_given, {"units": "s-2"})), field


class N2Fields:
    """The N² (section, x, depth) that was given, on ascending x and depth."""

    def __init__(
        self, field: xr.Variable, sizes: dict[Hashable, int], x: Array, depth: Array
    ) -> None:
        self._n2, self._x, self._depth = flatten(field, sizes, "x", "depth"), x, depth
        if self._n2.shape[1] < len(x):  # the section was extended to the coast
            self._n2 = np.concatenate([self._n2[:, :1], self._n2], axis=1)

    def of_section(self, i: int, section: Section) -> tuple[BuoyancyField, Flag]:
        """Return one section's stratification, and what was done to mend it."""
        x = self._x[: len(section.x)]
        n2 = self._n2[i, : len(x)].copy()
        known = np.isfinite(n2)
        # Below a column's last value, the columns beside it are a better guide than that value.
        below_last = known[:, ::-1].cumsum(axis=1)[:, ::-1] == 0
        for level in np.flatnonzero(known.any(axis=0)):
            beside = np.interp(x, x[known[:, level]], n2[known[:, level], level])
            n2[:, level] = np.where(below_last[:, level], beside, n2[:, level])
        flag = Flag(int(np.bitwise_or.reduce(mend_n2(self._depth, n2, section.h, []))))
        if (below_last & np.isfinite(n2) & (self._depth < section.h[:, None])).any():
            flag |= Flag.N2_GAP_BRIDGED
        if flag & Flag.BAD_N2:
            return BuoyancyField.uniform(section), flag
        return BuoyancyField.of(section, x, self._depth, n2), flag

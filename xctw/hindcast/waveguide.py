"""Checking a Dataset of sections, and finding the equation of each one in the order of y."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xctw.compute.threads import run_all
from xctw.conventions.constants import Array, Index, Mask
from xctw.conventions.flags import Flag, Flags, mark
from xctw.hindcast.cross_shore import SectionEquation, section_equation
from xctw.hindcast.levels import BoundaryLevels
from xctw.hindcast.triangles import Shelf
from xctw.models.coastal.coefficients import sorted_by_y
from xctw.modes.inputs import UNSOLVABLE, Drag, Stack, read_sections

# Levelling a bank that rises by more than this fraction of the depth earns a warning.
_NOTABLE_RISE = 0.05


@dataclass(frozen=True)
class HindcastCoast:
    """The sections in the user's order, with any further dimensions flattened as in `Stack`."""

    dim: Hashable  # of the sections
    order: Index  # the indices that sort them by y
    y: Array  # sorted
    stack: Stack
    drag: Drag
    h: Array  # (section, x), never rising offshore, and level past a section's end
    flags: Flags

    @classmethod
    def of(cls, sections: xr.Dataset, drag: Any, notes: list[str]) -> "HindcastCoast":
        """Check ``sections``, and add to ``notes`` what the user should be warned of."""
        places = sections[[name for name in ("y", "f", "lat") if name in sections.variables]]
        _, dim, order, y = sorted_by_y(places, "the sections")
        stack, drag_table = read_sections(sections, drag)
        notes += stack.notes
        usable = (stack.flags & UNSOLVABLE) == 0
        if dim in stack.sizes:
            f = np.where(usable, stack.f, 0).reshape(tuple(stack.sizes.values()))
            along = list(stack.sizes).index(dim)
            if ((f > 0).any(axis=along) & (f < 0).any(axis=along)).any():
                raise ValueError(
                    "the sections lie on both sides of the equator, and the waves leave it in "
                    "both directions. Select one side."
                )

        # The unknown is a function of depth, so each depth may occur only once on the bottom.
        h = np.fmax.accumulate(stack.h, axis=1)
        rise = np.nan_to_num(1 - stack.h[usable] / h[usable]).max(axis=1)
        flags = stack.flags.copy()
        flags[usable] |= mark(rise > 0, Flag.MADE_MONOTONIC)
        if count := np.count_nonzero(rise > _NOTABLE_RISE):
            notes.append(
                f"the bottom rises offshore on {count} of {len(h)} sections, and was levelled "
                "there (modes() and propagate() keep banks and trenches)"
            )
        return cls(dim, order, y, stack, drag_table, h, flags)

    @property
    def sizes(self) -> dict[Hashable, int]:
        """The further dimensions of the sections, such as a climatology's months."""
        return {dim: size for dim, size in self.stack.sizes.items() if dim != self.dim}

    @property
    def usable(self) -> Mask:
        """Which of the flattened sections can be solved."""
        return (self.flags & UNSOLVABLE) == 0

    def indices(self, sizes: dict[Hashable, int]) -> Index:
        """Return the flattened section at each place (*sizes, section)."""
        own = np.arange(len(self.flags)).reshape(tuple(self.stack.sizes.values()))
        return xr.Variable(self.stack.sizes, own).set_dims(sizes | {self.dim: len(self.y)}).values

    def equations(
        self, levels: BoundaryLevels, viscosity: float, instruments: Array
    ) -> dict[int, SectionEquation]:
        """Return the equation of each flattened section that can be solved."""
        stack, equations = self.stack, {}
        usable = np.flatnonzero(self.usable).tolist()

        def solve(number: int) -> None:
            k = usable[number]
            end = stack.point_count[k]
            shelf = Shelf(
                x=stack.x[:end],
                h=self.h[k, :end],
                depth=stack.depth,
                n2=stack.n2[k],
                drag_x=self.drag.x,
                drag=self.drag.values[k],
                f=abs(stack.f[k]),
            )
            if (equation := section_equation(shelf, levels, viscosity, instruments)) is None:
                raise ValueError(
                    f"the section with depths from {shelf.h[0]:g} to {shelf.h[-1]:g} m cannot "
                    "be solved. Look for extreme values in its h and N2, and for points of x "
                    "that nearly coincide, or use fewer levels."
                )
            equations[k] = equation

        # Much of this is Python, which more threads would not speed up.
        run_all("hindcast", solve, len(usable), 1, "section")
        return equations

"""All that the waves of one section travel through."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from xctw.conventions.constants import Array
from xctw.modes.background import elements
from xctw.modes.background.mean_state import LocalMean, MeanState
from xctw.modes.background.setting import Setting
from xctw.modes.background.stratification import BuoyancyField
from xctw.modes.long_waves.eigenproblem import AddElements, Section

# Stands in for k = 0, at which the sea beyond the mesh would have no scale under a lid.
_LEAST_WAVENUMBER = 1e-14
# With two ways to run, the matrix cannot be shifted, and a smaller k would leave it singular.
_LEAST_IN_OPEN_SEA, _LEAST_TIMES_CHANNEL_WIDTH = 1e-11, 1e-4


@dataclass(frozen=True)
class Background:
    """A section with its options, its stratification at rest, any sheared current, and its drag."""

    section: Section
    setting: Setting
    stratification: BuoyancyField
    mean: MeanState | None
    drag_x: Array
    drag: Array

    @property
    def has_full_friction(self) -> bool:
        """Whether a drag enters the eigenproblem."""
        return self.setting.full_friction and bool(self.drag.any())

    @property
    def least_wavenumber(self) -> float:
        """The wavenumber that stands in for any smaller one."""
        if not self.setting.open_nodes:
            radius = self.setting.island_radius if self.setting.is_island else 0.0
            return _LEAST_TIMES_CHANNEL_WIDTH / max(self.section.x[-1], radius)
        return _LEAST_IN_OPEN_SEA if self.setting.open_coast else _LEAST_WAVENUMBER

    def buoyancy_limit(self, in_current: bool = False) -> float:
        """Return the least N, which the frequency of a non-hydrostatic wave cannot pass."""
        if self.setting.hydrostatic:
            return math.inf
        water = self.mean.stratification if in_current and self.mean else self.stratification
        return (1 - 1e-4) * math.sqrt(water.least_n2)

    def has_waves(self, direction: int) -> bool:
        """Tell whether any wall or slope faces the way that this direction needs."""
        deepening = direction * np.diff(self.section.h) > 1e-9 * self.section.h[1:]
        return self.setting.has_wall(direction) or bool(deepening.any())

    def at(self, x: Array, depth: Array, half_width: Array | float = 0.0) -> LocalMean:
        """Return the mean state at points. At rest, N² is averaged within ``half_width``."""
        if self.mean is not None:
            return self.mean.at(x, depth)
        zero, n2 = np.zeros(depth.shape), self.stratification.n2_at(x, depth, half_width)
        return LocalMean(v=zero, v_x=zero, v_z=zero, slope=zero, n2=n2)

    def on_levels(self, x: Array, depth: Array) -> LocalMean:
        """Return the mean state at ``depth`` (x, level), with N² over a quarter of a step."""
        return self.at(x[:, None], depth, np.gradient(depth, axis=1) / 8)

    def add_elements(self, at_rest: bool) -> AddElements | None:
        """Return what refines the long waves' mesh: for water at rest and no drag, or for all."""
        section, needs = self.section, []
        if self.setting.far_wall:
            needs.append(elements.need_near_walls(section))
        if self.stratification.varies:
            needs.append(self.stratification.need())
        if not at_rest and self.mean is not None:
            needs.append(self.mean.need)
        if not at_rest and self.has_full_friction:
            needs.append(elements.need_of_drag(section, self.drag_x, self.drag))
        end = max((need.x[-1] for need in needs), default=0.0)
        if self.setting.is_island:
            needs.append(elements.need_round_island(section, self.setting.island_radius))
        end = section.x[-1] if self.setting.far_wall else end
        return partial(elements.add_elements, section, needs, end) if needs else None

"""The dispersion curves of many sections, as plain arrays."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from xctw.compute.interrupts import stop_if_asked
from xctw.compute.threads import run_all
from xctw.conventions.constants import Array
from xctw.conventions.flags import Flag
from xctw.modes.dispersion.branches import Branch, SectionGrids
from xctw.modes.dispersion.continuation import ShearedBranch, ShearedSection
from xctw.modes.dispersion.current import Currents
from xctw.modes.dispersion.mean_state import MeanState, thermal_wind_state
from xctw.modes.dispersion.periods import SIDES, WaveAt, waves_at_frequencies
from xctw.modes.dispersion.quadrature import SectionGrid, Wave, n2_on_levels
from xctw.modes.dispersion.wave_fields import (
    STRUCTURES,
    BottomFriction,
    StructureSampler,
    mean_state_at,
)
from xctw.modes.inputs import MOST_BYTES, UNSOLVABLE, Drag, Stack
from xctw.modes.long_waves.batch import level_count, output_grid, section_from_stack
from xctw.modes.long_waves.eigenproblem import (
    DEFAULT_CHANGE,
    ERROR_PER_CHANGE,
    MESH_COUNT,
    Section,
    points_per_column,
    solve_to_tolerance,
)
from xctw.modes.long_waves.structures import fill_level_depths

#: The results that have one number for each wave.
CURVES = (
    "wavenumber",
    "frequency",
    "phase_speed",
    "group_speed",
    "growth_rate",
    "kinetic_fraction",
    "potential_fraction",
    "decay_time",
)
#: The imaginary parts of the structures, which are a quarter of a period out of phase.
QUADRATURES = tuple(f"{name}_quadrature" for name in STRUCTURES)
_BY_WAVE = (*CURVES, *STRUCTURES, *QUADRATURES)
MEAN_FIELDS = ("mean_current", "mean_density", "mean_N2")


@dataclass(frozen=True)
class Request:
    """What is wanted of every section."""

    n: int
    rigid_lid: bool
    tolerance: float | None
    structures: bool
    values: Array  # wavenumbers, or frequencies
    largest_k: float | None  # up to which frequencies are sought, or None for wavenumbers
    asked_count: int  # of the values with their repeats, which the result will hold

    @property
    def wave_count(self) -> int:
        """The number of waves on each branch."""
        return len(self.values) * (1 if self.largest_k is None else len(SIDES))

    def waves_on(self, wave_at: WaveAt) -> Iterable[Wave]:
        """Return the waves that are wanted of one branch."""
        if self.largest_k is None:
            return map(wave_at, self.values.tolist())
        return waves_at_frequencies(wave_at, self.values, self.largest_k)


class Curves:
    """The results for a stack of sections, under the names users see."""

    def __init__(
        self, stack: Stack, drag: Drag, currents: Currents | None, request: Request
    ) -> None:
        self._stack, self._drag, self._currents, self._request = stack, drag, currents, request
        self.x = output_grid(stack.x, request.n)
        section_count = len(stack.f)
        by_wave = (section_count, request.n, request.wave_count)
        plane = (len(self.x), level_count(request.n))

        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(CURVES, by_wave)
        if request.structures:
            shapes |= dict.fromkeys(STRUCTURES, by_wave + plane)
        if request.structures and currents:
            shapes |= dict.fromkeys(QUADRATURES, by_wave + plane)
        if request.structures or currents:
            shapes["level_depth"] = (section_count, *plane)
            shapes["h"] = (section_count, len(self.x))
        if currents:
            shapes |= dict.fromkeys(MEAN_FIELDS, (section_count, *plane))
            shapes["unstable_fraction"] = (section_count,)
        repeats = request.asked_count / len(request.values)
        size = 8 * sum(
            math.prod(shape) * (repeats if name in _BY_WAVE else 1)
            for name, shape in shapes.items()
        )
        if size > MOST_BYTES:
            raise ValueError(
                f"{math.prod(by_wave) * repeats:,.0f} waves would take {size / 1e9:,.0f} GB, and "
                f"the limit is {MOST_BYTES / 1e9:g} GB. Ask for fewer at a time, or leave "
                "structures=False."
            )
        self.arrays = {name: np.full(shape, np.nan) for name, shape in shapes.items()}
        self.flags = np.array(np.broadcast_to(stack.flags[:, None, None], by_wave))
        self.shear_faded = np.zeros(section_count, dtype=bool)

    def solve(self, workers: int | None) -> None:
        """Solve every section. One that cannot be solved gets NaN and a flag."""
        run_all("dispersion", self._solve_section, len(self._stack.f), workers, "section")

    def _solve_section(self, i: int) -> None:
        request = self._request
        if self._stack.flags[i] & int(UNSOLVABLE):
            return
        section = section_from_stack(self._stack, i)
        x = self.x[self.x <= section.x[-1]]
        depth = np.empty((len(x), level_count(request.n)))
        if "h" in self.arrays:
            h = np.interp(x, section.x, section.h)
            fill_level_depths(h, section.profile.stretch, depth)
            self.arrays["h"][i, : len(x)] = h
            self.arrays["level_depth"][i, : len(x)] = depth
        mean, offshore_current = self._mean_state(i, section, x, depth)
        if (self.flags[i] & int(Flag.BAD_CURRENT)).any():
            return
        branches = _branches(section, mean, offshore_current, request)
        if not branches:
            self.flags[i] |= Flag.NOT_SOLVED

        @cache
        def friction(grid: SectionGrid) -> BottomFriction:
            return BottomFriction(grid, mean, self._drag.x, self._drag.values[i])

        @cache
        def sampler(grid: SectionGrid) -> StructureSampler:
            return StructureSampler(grid, mean, request.rigid_lid, x, depth)

        for mode, wave_at in enumerate(branches):
            for j, wave in enumerate(request.waves_on(wave_at)):
                stop_if_asked()
                self.flags[i, mode, j] |= wave.flag
                if wave.structure is None:
                    continue
                grid = wave.structure.grid
                self._store_curves((i, mode, j), wave, friction(grid).decay_rate(wave.structure))
                if request.structures:
                    fields = sampler(grid).fields(wave.structure, wave.wavenumber)
                    self._store_fields((i, mode, j, slice(len(x))), fields)

    def _mean_state(
        self, i: int, section: Section, x: Array, depth: Array
    ) -> tuple[MeanState | None, float]:
        """Store the mean fields, and return the mean state and the current far offshore.

        A uniform current only carries the waves along, so it needs no mean state.
        """
        if self._currents is None:
            return None, 0.0
        current = self._currents.of_section(i)
        if current is None:
            self.flags[i] |= Flag.BAD_CURRENT
            return None, 0.0
        mean, offshore_current = None, float(current.v[0, 0])
        if np.ptp(current.v):
            mean = thermal_wind_state(section, current)
            offshore_current = mean.offshore_current
            self.shear_faded[i] = mean.shear_faded
            self.flags[i] |= mean.flag
        local = mean_state_at(mean, x[:, None], depth, n2_on_levels(section.profile, depth))
        self.arrays["mean_current"][i, : len(x)] = local.v + offshore_current
        self.arrays["mean_density"][i, : len(x)] = mean.density(x[:, None], depth) if mean else 0.0
        self.arrays["mean_N2"][i, : len(x)] = local.n2
        self.arrays["unstable_fraction"][i] = mean.unstable_fraction if mean else 0.0
        return mean, offshore_current

    def _store_curves(self, index: tuple[int, ...], wave: Wave, decay_rate: float) -> None:
        values = {
            "wavenumber": wave.wavenumber,
            "frequency": wave.frequency,
            "phase_speed": wave.speed.real,
            "group_speed": wave.group_speed,
            "growth_rate": wave.wavenumber * wave.speed.imag,
            "kinetic_fraction": 1 - wave.potential_fraction,
            "potential_fraction": wave.potential_fraction,
            "decay_time": 1 / decay_rate if decay_rate else math.inf,
        }
        for name, value in values.items():
            self.arrays[name][index] = value

    def _store_fields(self, index: tuple[int | slice, ...], fields: np.ndarray) -> None:
        for name, quadrature, field in zip(STRUCTURES, QUADRATURES, fields, strict=True):
            self.arrays[name][index] = field.real
            if quadrature in self.arrays:
                self.arrays[quadrature][index] = field.imag


def _branches(
    section: Section, mean: MeanState | None, offshore_current: float, request: Request
) -> list[WaveAt]:
    """Return each mode's wave as a function of the wavenumber, or nothing if the solver fails."""
    n, rigid_lid, tolerance = request.n, request.rigid_lid, request.tolerance
    long_waves, _, _ = solve_to_tolerance(section, n, rigid_lid, tolerance)
    if long_waves is None:
        return []
    # The branches start on the long waves' last mesh, which is known by its number of points.
    point_counts = [points_per_column(n, refinement) for refinement in range(MESH_COUNT)]
    refinement = point_counts.index(len(long_waves.wall_weights))
    allowed_change = tolerance / ERROR_PER_CHANGE if tolerance else DEFAULT_CHANGE
    grids = SectionGrids(section, n, rigid_lid)
    sheared = None if mean is None else ShearedSection(mean, n, rigid_lid)

    def branch(mode: int) -> WaveAt:
        at_rest = Branch(grids, mode, long_waves.speed[mode], refinement, allowed_change)
        wave_at = ShearedBranch(sheared, at_rest, allowed_change).at if sheared else at_rest.at

        def doppler_shifted(wavenumber: float) -> Wave:
            wave = wave_at(wavenumber)
            return replace(
                wave,
                speed=wave.speed + offshore_current,
                group_speed=wave.group_speed + offshore_current,
            )

        return doppler_shifted if offshore_current else wave_at

    return [branch(mode) for mode in range(1, n + 1)]

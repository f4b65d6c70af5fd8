"""The dispersion curves of many sections, as plain arrays."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from xctw.compute.interrupts import stop_if_asked
from xctw.compute.threads import run_all
from xctw.conventions.constants import Array
from xctw.conventions.flags import Flag
from xctw.modes.background.background import Background
from xctw.modes.background.current import Currents
from xctw.modes.background.mean_state import thermal_wind_state
from xctw.modes.background.setting import Setting
from xctw.modes.background.stratification import BuoyancyField, N2Fields
from xctw.modes.dispersion.branches import Branch, Mode, SectionGrids
from xctw.modes.dispersion.continuation import FollowedBranch, SectionForms
from xctw.modes.dispersion.friction import BottomFriction
from xctw.modes.dispersion.periods import SIDES, WaveAt, waves_at_frequencies
from xctw.modes.dispersion.quadrature import SectionGrid, Wave
from xctw.modes.dispersion.wave_fields import STRUCTURES, StructureSampler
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
    "overdamped",  # as 1 or 0, so that two results can be subtracted
)
#: The imaginary parts of the structures, which are a quarter of a period out of phase.
QUADRATURES = tuple(f"{name}_quadrature" for name in STRUCTURES)
_BY_WAVE = (*CURVES, *STRUCTURES, *QUADRATURES)
MEAN_FIELDS = ("mean_current", "mean_density", "mean_N2")


@dataclass(frozen=True)
class Request:
    """What is wanted of every section."""

    n: int
    setting: Setting
    tolerance: float | None
    structures: bool
    values: Array  # wavenumbers, or frequencies
    largest_k: float | None  # up to which frequencies are sought, or None for wavenumbers
    asked_count: int  # of the values with their repeats, which the result will hold

    @property
    def modes(self) -> list[Mode]:
        """The branches, with all of one direction together."""
        numbers = range(1, self.n + 1)
        return [Mode(number, way) for way in self.setting.directions for number in numbers]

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
        self,
        stack: Stack,
        drag: Drag,
        currents: Currents | None,
        n2_fields: N2Fields | None,
        request: Request,
    ) -> None:
        self._stack, self._drag, self._currents, self._request = stack, drag, currents, request
        self._n2_fields = n2_fields
        self.x = output_grid(stack.x, request.n)
        section_count = len(stack.f)
        by_wave = (section_count, len(request.modes), request.wave_count)
        plane = (len(self.x), level_count(request.n))

        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(CURVES, by_wave)
        if request.structures:
            shapes |= dict.fromkeys(STRUCTURES, by_wave + plane)
        if request.structures and (currents or request.setting.full_friction):
            shapes |= dict.fromkeys(QUADRATURES, by_wave + plane)
        if request.structures or currents:
            shapes["level_depth"] = (section_count, *plane)
            shapes["h"] = (section_count, len(self.x))
        if request.structures and n2_fields:
            shapes["mean_N2"] = (section_count, *plane)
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
        self.flags = np.broadcast_to(stack.flags[:, None, None], by_wave).astype(np.int64)
        self.shear_faded = np.zeros(section_count, dtype=bool)
        #: The current that would balance a given N²(x, z), if none was given, in m/s.
        self.neglected_current = np.zeros(section_count)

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
        background, offshore_current = self._background(i, section, x, depth)
        if (self.flags[i] & int(Flag.BAD_CURRENT | Flag.BAD_N2)).any():
            return
        branches = _branches(background, offshore_current, request)
        if not branches:
            self.flags[i] |= Flag.NOT_SOLVED
        friction = cache(BottomFriction)

        @cache
        def sampler(grid: SectionGrid) -> StructureSampler:
            return StructureSampler(grid, x, depth)

        for mode, wave_at in enumerate(branches):
            for j, wave in enumerate(request.waves_on(wave_at)):
                stop_if_asked()
                index = (i, mode, j)
                self.flags[index] |= wave.flag
                if wave.flag & Flag.OVERDAMPED:
                    self.arrays["overdamped"][index] = 1
                if wave.structure is None:
                    continue
                grid = wave.structure.grid
                if background.has_full_friction:
                    self._store_curves(index, wave, max(-wave.wavenumber * wave.speed.imag, 0.0))
                else:
                    self._store_curves(index, wave, friction(grid).decay_rate(wave.structure))
                if request.structures:
                    fields = sampler(grid).fields(wave.structure, wave.wavenumber)
                    self._store_fields((*index, slice(len(x))), fields)

    def _background(
        self, i: int, section: Section, x: Array, depth: Array
    ) -> tuple[Background, float]:
        """Store the mean fields, and return the background and the current far offshore.

        A uniform current only carries the waves along, so it needs no mean state.
        """
        setting, given, mean, offshore_current = self._request.setting, None, None, 0.0
        if self._n2_fields is not None:
            given, flag = self._n2_fields.of_section(i, section)
            self.flags[i] |= flag
        current = self._currents.of_section(i) if self._currents else None
        if current is not None and np.ptp(current.v):
            mean = thermal_wind_state(section, current, setting, given)
            offshore_current = mean.offshore_current
            self.shear_faded[i] = mean.shear_faded
            self.flags[i] |= mean.flag
        elif current is not None:
            offshore_current = float(current.v[0, 0])
        elif self._currents:
            self.flags[i] |= Flag.BAD_CURRENT
        if given is not None and mean is None:
            self.neglected_current[i] = given.least_thermal_wind()

        at_rest = given or BuoyancyField.uniform(section)
        background = Background(section, setting, at_rest, mean, self._drag.x, self._drag.values[i])
        if "mean_N2" in self.arrays and (current is not None or not self._currents):
            local = background.on_levels(x, depth)
            self.arrays["mean_N2"][i, : len(x)] = local.n2
            if current is not None:
                density = mean.density(x[:, None], depth) if mean else 0.0
                self.arrays["mean_current"][i, : len(x)] = local.v + offshore_current
                self.arrays["mean_density"][i, : len(x)] = density
                self.arrays["unstable_fraction"][i] = mean.unstable_fraction if mean else 0.0
        return background, offshore_current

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
            "overdamped": decay_rate > abs(wave.frequency),
        }
        if values["overdamped"] and self._request.setting.full_friction:
            self.flags[index] |= Flag.OVERDAMPED
        for name, value in values.items():
            self.arrays[name][index] = value

    def _store_fields(self, index: tuple[int | slice, ...], fields: np.ndarray) -> None:
        for name, quadrature, field in zip(STRUCTURES, QUADRATURES, fields, strict=True):
            self.arrays[name][index] = field.real
            if quadrature in self.arrays:
                self.arrays[quadrature][index] = field.imag


def _branches(background: Background, offshore_current: float, request: Request) -> list[WaveAt]:
    """Return each mode's wave as a function of the wavenumber, or nothing if the solver fails."""
    n, setting, tolerance = request.n, request.setting, request.tolerance
    long_waves, _, _ = solve_to_tolerance(background.section, n, setting.rigid_lid, tolerance)
    if long_waves is None:
        return []
    # The branches start on the long waves' last mesh, which is known by its number of points.
    point_counts = [points_per_column(n, refinement) for refinement in range(MESH_COUNT)]
    refinement = point_counts.index(len(long_waves.wall_weights))
    allowed_change = tolerance / ERROR_PER_CHANGE if tolerance else DEFAULT_CHANGE
    grids = SectionGrids(background, n)
    is_followed = background.mean is not None or background.has_full_friction
    forms = SectionForms(background, n) if is_followed else None

    def branch(mode: Mode) -> WaveAt:
        if not background.has_waves(mode.direction):
            return lambda wavenumber: Wave(wavenumber, flag=Flag.NOT_TRAPPED)
        at_rest = Branch(grids, mode, long_waves.speed[mode.number], refinement, allowed_change)
        wave_at = FollowedBranch(forms, at_rest, allowed_change).at if forms else at_rest.at
        return partial(_as_seen_from_land, wave_at, background, offshore_current)

    return [branch(mode) for mode in request.modes]


def _as_seen_from_land(
    wave_at: WaveAt, background: Background, offshore_current: float, wavenumber: float
) -> Wave:
    """Return a branch's wave at any wavenumber, zero included, with its Doppler shift."""
    if background.setting.is_island and wavenumber == 0:
        return Wave(wavenumber, flag=Flag.NOT_TRAPPED)
    wave = wave_at(max(wavenumber, background.least_wavenumber))
    if wavenumber < wave.wavenumber and background.setting.open_coast:
        # Under a lid, the first branch has ω ∝ k⁰ over a step and k^½ over a ridge.
        power = wave.group_speed / wave.speed.real
        infinite = math.copysign(math.inf, wave.speed.real)
        if power < 0.25:
            wave = replace(wave, speed=infinite, limiting_frequency=wave.frequency)
        elif power < 0.75:
            wave = replace(wave, speed=infinite, group_speed=infinite)
    if wavenumber == wave.wavenumber and not offshore_current:
        return wave
    speed, group_speed = wave.speed + offshore_current, wave.group_speed + offshore_current
    return replace(wave, wavenumber=wavenumber, speed=speed, group_speed=group_speed)

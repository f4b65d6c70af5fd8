"""Waves of finite frequency in water at rest.

For a pressure F(x, z) exp i(ky − ωt) with ε = f² − ω² > 0, the weak form of the long waves
(`xctw.modes.long_waves.eigenproblem`) becomes

    ∬ [FₓQₓ + k² F Q + (ε/N²) F_z Q_z] dx dz + (ε/g) ∫ F Q dx + offshore term = λ ∮ F Q dz,

with λ = fk/ω. The second integral is along the surface, and offshore the vertical mode j decays at
the rate κⱼ = √(k² + ε/cⱼ²).

Each option changes one term, and leaves the matrices symmetric:

- A non-hydrostatic wave has N² − ω² in place of N².
- An open coast loses the wall's part of ∮ dz, and gains a term for the sea beyond (`flat_sea`). A
  far wall does the reverse, and its part is negative. There are then waves with λ < 0 too, which
  run toward −y, and are found by changing the sign of ∮ dz.
- Round an island of radius a, with ρ = 1 + x/a, k² is divided by ρ and the other terms on the left
  are multiplied by it.

The frequency appears on both sides. But at a trial frequency this is K(k, ω) F = λ B F, and the
long waves' solver gives its n-th eigenvalue, so branch n cannot be lost or taken for another. What
remains is to find the ω at which that eigenvalue equals fk/ω.

Every eigenvalue tends to k as ω tends to f, which makes f a false root. So the equation solved is

    c² S = 1,    where c = ω/k and S = (λ² − k²)/ε,

which has the same roots but for that one. Over a flat bottom S is the constant 1/cₙ².
"""

import bisect
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xctw.conventions.constants import Array
from xctw.conventions.flags import Flag
from xctw.modes.background.background import Background
from xctw.modes.background.setting import Setting
from xctw.modes.dispersion.flat_sea import ColumnModes, FlatSea
from xctw.modes.dispersion.quadrature import (
    SectionGrid,
    Wave,
    WaveColumns,
    WaveStructure,
    columns_beyond,
)
from xctw.modes.long_waves.eigenproblem import (
    MESH_COUNT,
    SHIFT_SPEEDS,
    SectionMesh,
    discretise,
    least_eigenpairs,
)

#: S is 0/0 at ω = f, so above this fraction of f it is extrapolated.
HIGHEST_FREQUENCY = 0.99
# Newton's method stops when its step changes ε and c by less than these fractions. The error is
# about the square of the step.
_LAST_EPSILON_STEP, _LAST_SPEED_STEP = 3e-4, 0.02
_MOST_NEWTON_STEPS = 40


class Mode(NamedTuple):
    """Which branch is meant."""

    number: int  # from 1, the fastest but for an external Kelvin wave
    direction: int  # the sign of its phase speed


class SectionGrids:
    """The grids of one section, by refinement. Each is made when it is first needed."""

    def __init__(self, background: Background, n: int, at_rest: bool = True) -> None:
        self.background, self._n = background, n
        self._add_elements = background.add_elements(at_rest)
        self._grids: dict[int, SectionGrid | None] = {}

    def __getitem__(self, refinement: int) -> SectionGrid | None:
        if refinement not in self._grids:
            section, rigid_lid = self.background.section, self.background.setting.rigid_lid
            mesh = discretise(section, self._n, rigid_lid, refinement, self._add_elements)
            self._grids[refinement] = None if mesh is None else SectionGrid(mesh, self.background)
        return self._grids[refinement]


class _Trial(NamedTuple):
    """A branch's eigenpair at a trial speed. Here c and λ are positive in both directions."""

    speed: float  # c
    eigenvalue: float  # λ
    pressure: Array  # F, with ∮ F² dz = ±1
    stiffness: Array
    seas: list[FlatSea]
    squared_slowness: float  # S


def _solve_trial(grid: SectionGrid, mode: Mode, k: float, speed: float) -> _Trial | None:
    """Solve the eigenproblem with the matrices of the frequency k × ``speed``."""
    setting, f = grid.setting, grid.section.f
    omega2 = (k * speed) ** 2
    epsilon = f * f - omega2
    if setting.hydrostatic:
        stiffness, vertical_modes = grid.stiffness, grid.resting_modes
    else:
        stiffness = grid.with_inertia(grid.stiffness, np.array(omega2))
        vertical_modes = {i: ColumnModes.of(stiffness[i], grid.dz[i]) for i in setting.open_nodes}
    seas = [grid.sea(node, modes, k, speed) for node, modes in vertical_modes.items()]

    # The terms in ε and in k², over the f² by which the solver multiplies them.
    metric = grid.metric[:, None, None] if setting.is_island else 1.0
    column_matrices = epsilon / f**2 * metric * stiffness + (k / f) ** 2 / metric * grid.mass
    mesh, decay = grid.mesh, np.zeros(grid.dz.shape[1])
    if setting.open_coast:
        sea_term = grid.to_values.T @ seas[0].matrix() @ grid.to_values
        column_matrices[0] += sea_term / (f * f * grid.dx[0])
    if not setting.far_wall:
        mesh = mesh._replace(offshore_modes=seas[-1].modes.shapes)
        decay = grid.metric[-1] * seas[-1].decay
    if not setting.is_plain:
        mesh = _with_boundaries(mesh, setting, mode.direction)

    # No eigenvalue is below k, and a shift of nearly −k draws crowded ones apart. A positive shift
    # is safe only if the waves that run the other way are slow.
    shift = (f / speed - k) / 10 - k
    if len(setting.directions) > 1:
        shifts: tuple[float, ...] = (min(shift, 0.0), 0.0)
    else:
        shifts = (min(shift, f / SHIFT_SPEEDS[0]), min(shift / 2, f / SHIFT_SPEEDS[1]), 0.0)
    # The external Kelvin wave of a wall comes first, and is left out.
    index = mode.number if setting.has_wall(mode.direction) else mode.number - 1
    # Asking for more eigenvalues allows more of Lanczos's steps, which very short waves can need.
    for count in (index + 1, 2 * index + 12):
        eigenpairs = least_eigenpairs(mesh, grid.section, column_matrices, decay, count, shifts)
        if eigenpairs is not None:
            eigenvalues, modes = eigenpairs
            eigenvalue = float(eigenvalues[index])
            squared_slowness = (eigenvalue**2 - k * k) / epsilon
            return _Trial(speed, eigenvalue, modes[index].copy(), stiffness, seas, squared_slowness)
    return None


def _with_boundaries(mesh: SectionMesh, setting: Setting, direction: int) -> SectionMesh:
    """Give the mesh its sides and its curvature, with ∮ dz times the ``direction``."""
    return mesh._replace(
        wall_weights=mesh.wall_weights * (0 if setting.open_coast else direction),
        bottom_weights=direction * mesh.bottom_weights,
        far_wall_weights=-direction * mesh.offshore_weights if setting.far_wall else np.empty(0),
        curvature=1 / setting.island_radius,
    )


def _eigenvalue_derivatives(grid: SectionGrid, k: float, trial: _Trial) -> tuple[float, ...]:
    """Return ∂λ/∂k², ∂λ/∂ε, and the potential energy, whose integrals run over the whole sea.

    As K is symmetric, λ changes as FᵀK F does with F held fixed. So ∂λ/∂k² = ∬ F² dx dz, and for
    a hydrostatic wave ∂λ/∂ε is the potential energy ∬ F_z²/N² dx dz + ∫ F²/g dx.
    """
    setting, pressure = grid.setting, trial.pressure
    parts = [WaveColumns(grid.dx, grid.dz, grid.metric, pressure, trial.stiffness)]
    by_k2 = potential = displacement = 0.0
    if setting.hydrostatic and not setting.is_island:  # orthogonal modes that fall exponentially
        for sea in trial.seas:
            beyond = (sea.modes.projection @ pressure[sea.node]) ** 2 / (2 * sea.decay)
            by_k2 += beyond.sum()
            potential += beyond @ sea.modes.squared_slowness
    else:
        parts += [columns for _, columns, _ in columns_beyond(grid, trial.seas, pressure)]
    for part in parts:
        by_k2 += float((part.dx / part.metric) @ (part.dz * part.pressure**2).sum(axis=1))
        potential += float(part.potential())
        if not setting.hydrostatic:
            displacement += part.integral(grid.sinking(part.stiffness, part.pressure) ** 2)
    # A non-hydrostatic stiffness gives ∬ (N² − ω²) ξ², and itself changes with ω.
    omega2 = (k * trial.speed) ** 2
    epsilon = grid.section.f**2 - omega2
    return by_k2, potential - epsilon * displacement, potential + omega2 * displacement


def _newton_step(grid: SectionGrid, k: float, trial: _Trial) -> Wave:
    """Return the wave after one step of Newton's method on c² S − 1, as a function of c².

    The derivative of that function is E = S − ω² ∂S/∂ε, which is proportional to the wave's energy.
    Differentiating ω² S = k² along the branch gives the group speed,

        dω/dk = c S (1 − ω² ∂S/∂k²)/E.
    """
    f, eigenvalue, s = grid.section.f, trial.eigenvalue, trial.squared_slowness
    omega2 = (k * trial.speed) ** 2
    epsilon = f * f - omega2
    lambda_by_k2, lambda_by_epsilon, potential = _eigenvalue_derivatives(grid, k, trial)
    s_by_epsilon = (2 * eigenvalue * lambda_by_epsilon - s) / epsilon
    derivative = s - omega2 * s_by_epsilon
    c2 = trial.speed**2 - (trial.speed**2 * s - 1) / derivative if derivative > 0 else math.nan
    if (
        _is_one_wave_round(grid, k)
        and k * k * c2 > (HIGHEST_FREQUENCY * f) ** 2
        and s_by_epsilon < 0
    ):
        # Toward f, S of this wave grows as −log ε, so there is a root however small the island.
        c2 = (
            f * f - epsilon * math.exp(min(((k / f) ** 2 - s) / (epsilon * s_by_epsilon), 0))
        ) / k**2
    speed = math.sqrt(c2) if c2 > 0 else math.nan

    # The structure belongs to the speed f/λ. Its wavenumber is capped, to keep ω clear of f.
    capped_k = min(k, HIGHEST_FREQUENCY * eigenvalue)
    omega2 = (capped_k * f / eigenvalue) ** 2
    energy = s - omega2 * s_by_epsilon
    group_speed = speed * s * (1 - omega2 * (2 * eigenvalue * lambda_by_k2 - 1) / epsilon) / energy
    structure = WaveStructure(
        grid=grid,
        wavenumber=capped_k,
        speed=f / eigenvalue,
        pressure=trial.pressure,
        seas=trial.seas,
        adjoint=trial.pressure,
        action=energy / eigenvalue,
        stiffness=trial.stiffness,
    )
    return Wave(k, speed, group_speed, eigenvalue * potential / energy, structure=structure)


def _is_one_wave_round(grid: SectionGrid, k: float) -> bool:
    """Tell whether one wavelength spans an island in the open sea."""
    return not grid.setting.far_wall and abs(k * grid.setting.island_radius - 1) < 1e-3


def _find_root(grid: SectionGrid, mode: Mode, k: float, guess: float) -> tuple[Wave, _Trial] | None:
    """Solve c² S = 1 by Newton's method within a bracket. It has one root at most."""
    f, buoyancy_limit = grid.section.f, grid.background.buoyancy_limit()
    fastest = min(HIGHEST_FREQUENCY * f, buoyancy_limit) / k
    low, high = 0.0, math.inf
    speed = min(guess, fastest)
    for _ in range(_MOST_NEWTON_STEPS):
        trial = _solve_trial(grid, mode, k, speed)
        if trial is None:
            return None
        wave = _newton_step(grid, k, trial)
        improved = wave.speed.real
        too_slow = speed**2 * trial.squared_slowness < 1
        if too_slow and speed == fastest:  # the root is near f or past it, so the step must serve
            return (wave if improved >= fastest else replace(wave, speed=math.inf)), trial
        margin = min(f, buoyancy_limit) ** 2 - (k * speed) ** 2  # ε, or N² − ω² if that is less
        if (
            k * k * abs(improved**2 - speed**2) < _LAST_EPSILON_STEP * margin
            and abs(improved / speed - 1) < _LAST_SPEED_STEP
        ):
            return wave, trial
        if too_slow:
            low = speed
        else:
            high = speed
        if not low < improved < high:  # bisect, or double the speed if there is no upper bound yet
            improved = min((low + high) / 2, 2 * speed)
        speed = min(improved, fastest)
    return None


def _directed(wave: Wave, direction: int) -> Wave:
    """Give the speeds, which were found as positive, the sign of their ``direction``."""
    if direction > 0 or wave.structure is None:
        return wave
    structure = wave.structure._replace(speed=-wave.structure.speed)
    return replace(wave, speed=-wave.speed, group_speed=-wave.group_speed, structure=structure)


def wave_on_grid(grid: SectionGrid, mode: Mode, k: float, guess: float) -> Wave | None:
    """Return the wave on one grid, from a ``guess`` at its speed, or None if the solver fails."""
    root = _find_root(grid, mode, k, abs(guess))
    return None if root is None else _directed(root[0], mode.direction)


class Branch:
    """One mode's dispersion curve. Points already found give the first guess at the next."""

    def __init__(
        self, grids: SectionGrids, mode: Mode, speed: float, refinement: int, allowed_change: float
    ) -> None:
        """Begin from the ``speed`` of a long wave at a wall, and the ``refinement`` that gave it.

        ``allowed_change`` is the relative difference in speed within which two meshes agree.
        """
        self._grids, self.mode, self._allowed_change = grids, mode, allowed_change
        self._background = background = grids.background
        self._known = [Wave(0.0, speed, speed, refinement=max(refinement, 1))]  # in order of k
        # A branch ends at f. Where N is less than f, it ends there, among the gyroscopic waves.
        self._highest = min(background.section.f, background.buoyancy_limit())
        reaches_f = self._highest == background.section.f
        self._why_ended = Flag.REACHED_INERTIAL if reaches_f else Flag.NOT_TRAPPED
        self._end = math.inf  # the least wavenumber that is known to be past the end

    def at(self, wavenumber: float) -> Wave:
        """Return the wave, after following the branch to it in steps that at most double k."""
        index = bisect.bisect(self._known, wavenumber, key=lambda wave: wave.wavenumber)
        below = self._known[index - 1].wavenumber
        long_wave_speed, background = self._known[0].speed.real, self._background
        two_waves_round = 2 / background.setting.island_radius
        k = max(2 * below, background.section.f / long_wave_speed / 2, two_waves_round)
        while k < wavenumber / 1.1 and k < self._end:
            self._solve(k)
            k *= 2
        if wavenumber >= self._end:
            return Wave(wavenumber, flag=self._why_ended)
        return _directed(self._solve(wavenumber), self.mode.direction)

    def _solve(self, k: float) -> Wave:
        """Return the wave on the first mesh that agrees with the one before."""
        index = bisect.bisect(self._known, k, key=lambda wave: wave.wavenumber)
        guess, fastest = self._guess_speed(k, index), self._highest / k
        best, converged = None, False
        for refinement in range(self._known[index - 1].refinement, MESH_COUNT):
            grid = self._grids[refinement]
            root = None if grid is None else _find_root(grid, self.mode, k, guess)
            if root is None:
                break  # crowded eigenvalues, which a finer mesh would not separate
            wave, trial = root
            best = replace(wave, refinement=refinement)
            guess = min(best.speed.real, fastest)
            converged = self._agrees_with(self._grids[refinement - 1], k, trial, guess == fastest)
            if converged:
                break
        if best is None:
            return Wave(k, flag=Flag.NOT_SOLVED)
        flag = Flag(0) if converged else Flag.NOT_CONVERGED
        if best.speed.real >= fastest:
            self._end = k
            return Wave(k, flag=flag | self._why_ended)
        self._known.insert(index, replace(best, structure=None))
        return replace(best, flag=flag)

    def _agrees_with(
        self, coarser: SectionGrid | None, k: float, trial: _Trial, is_past_end: bool
    ) -> bool:
        """Tell whether a coarser grid gives nearly the same S, or also puts the wave past the end.

        S is compared because near f it shows a poor mesh sooner than the root does.
        """
        check = None if coarser is None else _solve_trial(coarser, self.mode, k, trial.speed)
        if check is None:
            return False
        s = trial.squared_slowness
        difference = abs(check.squared_slowness - s)
        both_past_end = is_past_end and (self._highest / k) ** 2 * (s + difference) < 1
        return both_past_end or difference < 2 * self._allowed_change * s  # as S goes as 1/c²

    def _guess_speed(self, k: float, index: int) -> float:
        """Extrapolate log c against log k, from the known waves before ``index``.

        The slope of that curve is (group speed)/c − 1. One wave gives a straight line, and a second
        that is close enough gives Hermite's cubic.
        """
        nearest, previous = self._known[index - 1], self._known[index - 2]
        least_k = self._background.least_wavenumber
        if nearest.wavenumber <= least_k:
            return nearest.speed.real
        ahead = math.log(k / nearest.wavenumber)
        back = math.log(nearest.wavenumber / max(previous.wavenumber, least_k))
        slope = nearest.group_speed / nearest.speed.real - 1
        change = slope * ahead
        if 0 < ahead < 2 * back < 2:
            chord = math.log(nearest.speed.real / previous.speed.real) / back
            previous_slope = previous.group_speed / previous.speed.real - 1
            t = ahead / back
            change += ahead * t * (slope - chord + (t + 1) * (slope + previous_slope - 2 * chord))
        return nearest.speed.real * math.exp(min(max(change, -3.0), 1.0))

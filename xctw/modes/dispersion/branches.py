"""Waves of finite frequency in water at rest.

For a pressure F(x, z) exp i(ky − ωt) with ε = f² − ω² > 0, the weak form of the long waves
(`xctw.modes.long_waves.eigenproblem`) becomes

    ∬ [FₓQₓ + k² F Q + (ε/N²) F_z Q_z] dx dz + (ε/g) ∫ F Q dx + offshore term = λ ∮ F Q dz,

with λ = fk/ω. The second integral is along the surface, and offshore the vertical mode j decays at
the rate κⱼ = √(k² + ε/cⱼ²).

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
from xctw.modes.dispersion.quadrature import SectionGrid, Wave, WaveStructure, as_unknowns
from xctw.modes.long_waves.eigenproblem import (
    MESH_COUNT,
    SHIFT_SPEEDS,
    AddElements,
    Section,
    discretise,
    least_eigenpairs,
)

#: Stands in for k = 0, at which the sea beyond the mesh would have no scale under a lid.
LEAST_WAVENUMBER = 1e-14
#: S is 0/0 at ω = f, so above this fraction of f it is extrapolated.
HIGHEST_FREQUENCY = 0.99
# Newton's method stops when its step changes ε and c by less than these fractions. The error is
# about the square of the step.
_LAST_EPSILON_STEP, _LAST_SPEED_STEP = 3e-4, 0.02
_MOST_NEWTON_STEPS = 40


class SectionGrids:
    """The grids of one section, by refinement. Each is made when it is first needed."""

    def __init__(
        self, section: Section, n: int, rigid_lid: bool, add_elements: AddElements | None = None
    ) -> None:
        self.section, self.n, self.rigid_lid = section, n, rigid_lid
        self._add_elements = add_elements
        self._grids: dict[int, SectionGrid | None] = {}

    def __getitem__(self, refinement: int) -> SectionGrid | None:
        if refinement not in self._grids:
            mesh = discretise(self.section, self.n, self.rigid_lid, refinement, self._add_elements)
            self._grids[refinement] = None if mesh is None else SectionGrid(mesh, self.section)
        return self._grids[refinement]


class _Trial(NamedTuple):
    """The n-th eigenpair at a trial speed."""

    speed: float  # c
    eigenvalue: float  # λ
    pressure: Array  # F, with ∮ F² dz = 1
    decay: Array  # κⱼ
    squared_slowness: float  # S


def _solve_trial(grid: SectionGrid, mode: int, k: float, speed: float) -> _Trial | None:
    """Solve the eigenproblem with the matrices of the frequency k × ``speed``."""
    mesh, f = grid.mesh, grid.section.f
    epsilon = f * f - (k * speed) ** 2
    # The terms in ε and in k², over the f² by which the solver multiplies them.
    column_matrices = epsilon / f**2 * mesh.vertical_stiffness + (k / f) ** 2 * grid.mass
    decay = np.sqrt(k * k + epsilon * mesh.offshore_slowness**2)
    # No eigenvalue is below k, and a shift of nearly −k draws crowded ones apart.
    shift = (f / speed - k) / 10 - k
    shifts = (min(shift, f / SHIFT_SPEEDS[0]), min(shift / 2, f / SHIFT_SPEEDS[1]), 0.0)
    # Asking for more eigenvalues allows more of Lanczos's steps, which very short waves can need.
    for count in (mode + 1, 2 * mode + 12):
        eigenpairs = least_eigenpairs(mesh, grid.section, column_matrices, decay, count, shifts)
        if eigenpairs is not None:
            eigenvalues, modes = eigenpairs
            eigenvalue = float(eigenvalues[mode])
            squared_slowness = (eigenvalue**2 - k * k) / epsilon
            return _Trial(speed, eigenvalue, modes[mode].copy(), decay, squared_slowness)
    return None


def _eigenvalue_derivatives(grid: SectionGrid, trial: _Trial) -> tuple[float, float]:
    """Return ∂λ/∂k² = ∬ F² dx dz, and ∂λ/∂ε = ∬ F_z²/N² dx dz + ∫ F²/g dx.

    As K is symmetric, λ changes as FᵀK F does with F held fixed. The integrals run to x = ∞.
    """
    pressure, unknowns = trial.pressure, as_unknowns(trial.pressure)
    beyond = (grid.to_offshore @ pressure[-1]) ** 2 / (2 * trial.decay)  # each vertical mode's ∬ F²
    by_k2 = np.vdot(grid.area * pressure, pressure) + beyond.sum()
    loads = (grid.stiffness @ unknowns[..., None])[..., 0]
    within = np.vdot(grid.dx[:, None] * unknowns, loads)
    return by_k2, within + beyond @ grid.mesh.offshore_slowness**2


def _newton_step(grid: SectionGrid, k: float, trial: _Trial) -> Wave:
    """Return the wave after one step of Newton's method on c² S − 1, as a function of c².

    The derivative of that function is E = S − ω² ∂S/∂ε, which is proportional to the wave's energy.
    Differentiating ω² S = k² along the branch gives the group speed,

        dω/dk = c S (1 − ω² ∂S/∂k²)/E.
    """
    f, eigenvalue, s = grid.section.f, trial.eigenvalue, trial.squared_slowness
    omega2 = (k * trial.speed) ** 2
    epsilon = f * f - omega2
    lambda_by_k2, lambda_by_epsilon = _eigenvalue_derivatives(grid, trial)
    s_by_epsilon = (2 * eigenvalue * lambda_by_epsilon - s) / epsilon
    derivative = s - omega2 * s_by_epsilon
    c2 = trial.speed**2 - (trial.speed**2 * s - 1) / derivative if derivative > 0 else math.nan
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
        decay=trial.decay,
        adjoint=trial.pressure,
        action=energy / eigenvalue,
        stiffness=grid.stiffness,
    )
    potential_fraction = eigenvalue * lambda_by_epsilon / energy
    return Wave(k, speed, group_speed, potential_fraction, structure=structure)


def _find_root(grid: SectionGrid, mode: int, k: float, guess: float) -> tuple[Wave, _Trial] | None:
    """Solve c² S = 1 by Newton's method within a bracket. It has one root at most."""
    f = grid.section.f
    fastest = HIGHEST_FREQUENCY * f / k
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
        epsilon = f * f - (k * speed) ** 2
        if (
            k * k * abs(improved**2 - speed**2) < _LAST_EPSILON_STEP * epsilon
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


def wave_on_grid(grid: SectionGrid, mode: int, k: float, guess: float) -> Wave | None:
    """Return the wave on one grid, from a ``guess`` at its speed, or None if the solver fails."""
    root = _find_root(grid, mode, k, guess)
    return None if root is None else root[0]


class Branch:
    """One mode's dispersion curve. Points already found give the first guess at the next."""

    def __init__(
        self, grids: SectionGrids, mode: int, speed: float, refinement: int, allowed_change: float
    ) -> None:
        """Begin from the long wave's ``speed``, and the ``refinement`` of the mesh that gave it.

        ``allowed_change`` is the relative difference in speed within which two meshes agree.
        """
        self.grids, self.mode, self._allowed_change = grids, mode, allowed_change
        self._known = [Wave(0.0, speed, speed, refinement=max(refinement, 1))]  # in order of k
        self._end = math.inf  # the least wavenumber that is known to be past f

    def at(self, wavenumber: float) -> Wave:
        """Return the wave, after following the branch to it in steps that at most double k."""
        index = bisect.bisect(self._known, wavenumber, key=lambda wave: wave.wavenumber)
        below = self._known[index - 1].wavenumber
        long_wave_speed = self._known[0].speed.real
        k = max(2 * below, self.grids.section.f / long_wave_speed / 2)
        while k < wavenumber / 1.1 and k < self._end:
            self._solve(k)
            k *= 2
        if wavenumber >= self._end:
            return Wave(wavenumber, flag=Flag.REACHED_INERTIAL)
        return self._solve(wavenumber)

    def _solve(self, wavenumber: float) -> Wave:
        """Return the wave on the first mesh that agrees with the one before."""
        k, f = max(wavenumber, LEAST_WAVENUMBER), self.grids.section.f
        index = bisect.bisect(self._known, k, key=lambda wave: wave.wavenumber)
        guess = self._guess_speed(k, index)
        best, converged = None, False
        for refinement in range(self._known[index - 1].refinement, MESH_COUNT):
            grid = self.grids[refinement]
            root = None if grid is None else _find_root(grid, self.mode, k, guess)
            if root is None:
                break  # crowded eigenvalues, which a finer mesh would not separate
            wave, trial = root
            best = replace(wave, refinement=refinement)
            guess = min(best.speed.real, f / k)
            converged = self._agrees_with(self.grids[refinement - 1], k, trial, guess == f / k)
            if converged:
                break
        if best is None:
            return Wave(wavenumber, flag=Flag.NOT_SOLVED)
        flag = Flag(0) if converged else Flag.NOT_CONVERGED
        if k * best.speed.real >= f:
            self._end = k
            return Wave(wavenumber, flag=flag | Flag.REACHED_INERTIAL)
        self._known.insert(index, replace(best, structure=None))
        return replace(best, wavenumber=wavenumber, flag=flag)

    def _agrees_with(
        self, coarser: SectionGrid | None, k: float, trial: _Trial, is_past_f: bool
    ) -> bool:
        """Tell whether a coarser grid gives nearly the same S, or also puts the wave past f.

        S is compared because near f it shows a poor mesh sooner than the root does.
        """
        check = None if coarser is None else _solve_trial(coarser, self.mode, k, trial.speed)
        if check is None:
            return False
        f, s = self.grids.section.f, trial.squared_slowness
        difference = abs(check.squared_slowness - s)
        both_past_f = is_past_f and (f / k) ** 2 * (s + difference) < 1
        return both_past_f or difference < 2 * self._allowed_change * s  # as S goes as 1/c²

    def _guess_speed(self, k: float, index: int) -> float:
        """Extrapolate log c against log k, from the known waves before ``index``.

        The slope of that curve is (group speed)/c − 1. One wave gives a straight line, and a second
        that is close enough gives Hermite's cubic.
        """
        nearest, previous = self._known[index - 1], self._known[index - 2]
        if nearest.wavenumber <= LEAST_WAVENUMBER:
            return nearest.speed.real
        ahead = math.log(k / nearest.wavenumber)
        back = math.log(nearest.wavenumber / max(previous.wavenumber, LEAST_WAVENUMBER))
        slope = nearest.group_speed / nearest.speed.real - 1
        change = slope * ahead
        if 0 < ahead < 2 * back < 2:
            chord = math.log(nearest.speed.real / previous.speed.real) / back
            previous_slope = previous.group_speed / previous.speed.real - 1
            t = ahead / back
            change += ahead * t * (slope - chord + (t + 1) * (slope + previous_slope - 2 * chord))
        return nearest.speed.real * math.exp(min(max(change, -3.0), 1.0))

"""Waves in a mean current or with full friction, each followed from rest as those are turned up.

The `weak_form` is A(c) F = 0, which is neither Hermitian nor linear in c, so its roots cannot be
counted as those at rest are. Instead each wave at rest is followed in small steps, by Newton's
method, while a fraction t grows from 0 to 1. The drag is multiplied by t, and the current by

    t exp(−iθ (1 − t)),

an arc in the complex plane. That takes a branch round the points where two merge, and past its
critical layers (where c = V) on the side of growing waves. The wave is then found again on finer
meshes, and is believed only if two of them agree.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xctw.conventions.flags import Flag
from xctw.modes.background.background import Background
from xctw.modes.dispersion.banded import BandedLU
from xctw.modes.dispersion.branches import (
    HIGHEST_FREQUENCY,
    Branch,
    Mode,
    SectionGrids,
    wave_on_grid,
)
from xctw.modes.dispersion.flat_sea import RealOrComplex
from xctw.modes.dispersion.quadrature import (
    SectionGrid,
    Wave,
    WaveStructure,
    as_unknowns,
    as_values,
)
from xctw.modes.dispersion.weak_form import Stage, WeakForm
from xctw.modes.long_waves.eigenproblem import DEFAULT_CHANGE

_ARC_ANGLE = 0.4  # θ, in radians
_FINEST_MESH = 3
_MOST_NEWTON_STEPS = 8
# The most steps in t, and the smallest.
_MOST_STEPS, _SMALLEST_STEP = 60, 2e-3
# A step stays on its branch if the boundary pressures before and after it have this cosine.
_LEAST_COSINE = 0.97
# Growth is believed if it changes by less than this fraction between meshes.
_GROWTH_CHANGE = 0.05
# Im c below this fraction of the speeds is rounding error.
_NEUTRAL = 1e-6
# A wave that decays this many times faster than it oscillates is little more than a spin-down.
_SPIN_DOWN = 3.0
# The reasons for the end of a branch that a finer mesh would not remove.
_TRUE_ENDS = (Flag.REACHED_INERTIAL, Flag.NOT_TRAPPED, Flag.OVERDAMPED)


class _Root(NamedTuple):
    """A solution of A(c) F = 0, with the factors of A from the last of Newton's steps."""

    speed: complex
    unknowns: RealOrComplex
    factors: BandedLU | None = None


class SectionForms:
    """A section's weak form on each mesh, made when it is first needed."""

    def __init__(self, background: Background, n: int) -> None:
        self.background = background
        self._grids = SectionGrids(background, n, at_rest=False)
        self._forms: dict[int, WeakForm | None] = {}
        self._speeds: dict[float, dict[Mode, complex]] = {}  # by wavenumber and mode

    def is_new(self, mode: Mode, k: float, c: complex) -> bool:
        """Note a branch's speed, and tell whether it differs from those of the other branches."""
        others = self._speeds.setdefault(k, {})
        others.pop(mode, None)
        new = all(abs(c - other) > 1e-4 * abs(c) for other in others.values())
        others[mode] = c
        return new

    def __getitem__(self, refinement: int) -> WeakForm | None:
        if refinement not in self._forms:
            grid = self._grids[refinement]
            self._forms[refinement] = WeakForm(grid) if grid else None
        return self._forms[refinement]


def _boundary_cosine(grid: SectionGrid, a: RealOrComplex, b: RealOrComplex) -> float:
    """Return the cosine between two boundary pressures. For different modes at rest it is zero."""
    dz = abs(grid.boundary.dz)
    return abs(dz * a.conj() @ b) / math.sqrt((dz @ abs(a) ** 2) * (dz @ abs(b) ** 2))


def _boundary_load(grid: SectionGrid, boundary: RealOrComplex) -> RealOrComplex:
    """Return the right-hand side ∮ p Q |dz|, for the pressure p on the ``boundary``."""
    loads = np.zeros(grid.dz.shape, boundary.dtype)
    loads[grid.boundary.points] = abs(grid.boundary.dz) * boundary
    return loads @ grid.to_values


def _on_boundary(grid: SectionGrid, unknowns: RealOrComplex) -> RealOrComplex:
    return as_values(unknowns[:, -grid.dz.shape[1] :])[grid.boundary.points]


def _newton(
    form: WeakForm,
    k: float,
    c: complex,
    boundary: RealOrComplex,
    stage: Stage,
    tolerance: float,
) -> _Root | None:
    """Return the wave near the speed ``c``, if its ``boundary`` pressure is like that given.

    This is Newton's method for A(c) F = 0, in the form of inverse iteration. With b for the load of
    the given boundary pressure, each step is

        G = A⁻¹ (∂A/∂c) F,    c ← c − (b · F)/(b · G),    F ← G.
    """
    grid = form.grid
    load = form.with_pumping(_boundary_load(grid, boundary))
    unknowns, step_limit = None, math.inf
    for _ in range(_MOST_NEWTON_STEPS):
        # Only a drag can change a wave faster than f.
        rate = abs(k * (c if form.friction is None else c.real))
        if (
            not min(form.margins(k, c.real, stage.fraction).values()) > 0
            or not rate < grid.section.f
        ):
            return None
        factors = form.factorise(form.terms(k, c, stage), stage)
        if unknowns is None:
            unknowns = factors.solve(load)
        derivative = form.derivative_in_c(k, c, stage)
        improved = factors.solve(form.apply(derivative, stage, unknowns))
        step = np.vdot(load, unknowns) / np.vdot(load, improved)
        if not abs(step) < step_limit:  # diverging
            return None
        c = c - step
        unknowns = improved / abs(improved).max()
        step_limit = 2 * abs(step)
        if abs(step) < tolerance:
            cosine = _boundary_cosine(grid, boundary, _on_boundary(grid, unknowns))
            return _Root(c, unknowns, factors) if cosine > _LEAST_COSINE else None
    return None


def _turn_up(
    form: WeakForm, k: float, at_rest: Wave, current_range: float
) -> tuple[_Root | None, complex, float]:
    """Return the wave in the full current and drag, or None, and the last c and t reached."""
    assert at_rest.structure is not None
    root = _Root(at_rest.speed, as_unknowns(at_rest.structure.pressure))
    # Weak friction tells how the drag begins to change the speed. The current's part is not known,
    # and a long first step might land on a neighbouring branch.
    damping = form.friction.decay_rate(at_rest.structure) / k if form.friction else 0.0
    fraction, dc_dt = 0.0, -1j * damping
    step = min(1.0, 0.2 * abs(at_rest.speed) / (current_range + abs(damping) + 1e-300))
    # A long wave is overdamped by a tiny fraction of the drag, so its steps begin tiny.
    least_scale = step if form.friction else 1.0
    angle = -math.copysign(_ARC_ANGLE, at_rest.speed.real) if current_range else 0.0
    for _ in range(_MOST_STEPS if form.friction is None else 2 * _MOST_STEPS):
        target = min(fraction + step, 1.0)
        guess = root.speed + dc_dt * (target - fraction)
        if target == 1 and fraction == 0 and form.friction is None:
            guess = guess.real  # a single step never leaves the real axis
        boundary = _on_boundary(form.grid, root.unknowns)
        tolerance = 1e-4 * (abs(guess) + current_range / 10)
        stage = Stage(target, angle * (1 - target))
        next_root = _newton(form, k, guess, boundary, stage, tolerance)
        if next_root is None:
            step = (target - fraction) / 3
            if step < _SMALLEST_STEP * max(fraction, least_scale):
                break
            continue
        dc_dt = (next_root.speed - root.speed) / (target - fraction)
        root = next_root
        if target == 1:
            return root, root.speed, 1.0
        fraction, step = target, 2 * step
    return None, root.speed, fraction


class FollowedBranch:
    """One mode's curve in a current or a drag. Speeds are relative to the water far offshore."""

    def __init__(self, section: SectionForms, at_rest: Branch, allowed_change: float) -> None:
        self._section, self._at_rest, self._allowed_change = section, at_rest, allowed_change
        self._background = background = section.background
        self._extremes = background.mean.extremes if background.mean else (0.0, 0.0)
        self._current_range = self._extremes[1] - self._extremes[0]

    def at(self, k: float) -> Wave:
        """Return the wave, if two meshes agree on it."""
        at_rest = self._at_rest.at(k)
        if at_rest.structure is None:
            return at_rest
        if self._background.has_full_friction and k <= self._background.least_wavenumber:
            # Its frequency vanishes and its decay does not, so there is no wave left to follow.
            return replace(at_rest, structure=None, flag=Flag.OVERDAMPED)
        coarsest = min(at_rest.refinement, _FINEST_MESH) - 1
        # A coarse mesh may lose a branch, or miss weak growth, that the next can follow.
        for start in range(coarsest, min(coarsest + 2, _FINEST_MESH)):
            wave = self._solve_from_mesh(start, k, at_rest.speed.real)
            if wave.structure is not None or wave.flag in _TRUE_ENDS:
                break
        mode = self._at_rest.mode
        if wave.structure is not None and not self._section.is_new(mode, k, wave.speed):
            wave = Wave(flag=Flag.BRANCH_LOST)
        return replace(wave, wavenumber=k)

    def _has_critical_layer(self, c: complex, fraction: float = 1.0) -> bool:
        least, greatest = self._extremes
        return least < greatest and fraction * least <= c.real <= fraction * greatest

    def _is_neutral(self, c: complex) -> bool:
        is_real = abs(c.imag) < _NEUTRAL * (abs(c) + self._current_range)
        return is_real and not self._background.has_full_friction

    def _why_lost(self, form: WeakForm, k: float, c: complex, fraction: float) -> Flag:
        """Say why a branch ended at the speed ``c``."""
        for flag, margin in form.margins(k, c.real, fraction).items():
            if margin < 2 * (1 - HIGHEST_FREQUENCY**2):
                return flag
        if self._background.has_full_friction and -c.imag > abs(c.real):
            # Water of each depth spins down at its own rate r/h, and a branch can end among those.
            has_ended = -c.imag > _SPIN_DOWN * abs(c.real)
            return Flag.OVERDAMPED if has_ended else Flag.OVERDAMPED | Flag.BRANCH_LOST
        nearly_critical = self._has_critical_layer(c, min(1.05 * fraction, 1.05))
        return Flag.CRITICAL_LAYER if nearly_critical else Flag.BRANCH_LOST

    def _solve_from_mesh(self, start: int, k: float, guess: float) -> Wave:
        """Follow the branch on the mesh ``start``, and then find it again on finer ones."""
        form = self._section[start]
        at_rest = None if form is None else wave_on_grid(form.grid, self._at_rest.mode, k, guess)
        if form is None or at_rest is None:
            return Wave(flag=Flag.NOT_SOLVED)
        if k * abs(at_rest.speed) >= form.grid.section.f * HIGHEST_FREQUENCY:
            return Wave(flag=Flag.REACHED_INERTIAL)
        if k * abs(at_rest.speed) >= self._background.buoyancy_limit():
            return Wave(flag=Flag.NOT_TRAPPED)
        root, c, fraction = _turn_up(form, k, at_rest, self._current_range)
        best = None
        for refinement in range(start + 1, _FINEST_MESH + 1):
            finer = self._section[refinement]
            if root is None or finer is None:
                break
            c = root.speed
            scale = abs(c) + self._current_range / 10
            if self._has_critical_layer(c) and c.imag < 1e-3 * self._current_range:
                break  # not a mode, but one of the mesh's stand-ins for the continuous spectrum
            boundary = np.interp(
                finer.grid.boundary.position,
                form.grid.boundary.position,
                _on_boundary(form.grid, root.unknowns),
            )
            if self._is_neutral(c):  # real arithmetic is faster
                c = c.real
                boundary = (boundary / boundary[abs(boundary).argmax()]).real
            form = finer
            root = _newton(form, k, c, boundary, Stage(), 1e-5 * scale)
            if root is not None and self._is_confirmed(root.speed, c, scale):
                speed = root.speed.real if self._is_neutral(root.speed) else root.speed
                flag = Flag.CRITICAL_LAYER if self._has_critical_layer(speed) else Flag(0)
                best = replace(_complete_wave(form, k, root, speed), flag=flag)
                if abs(speed - c) <= self._allowed_change * scale:
                    return best
        if best is None:
            return Wave(flag=self._why_lost(form, k, c, fraction))
        return replace(best, flag=best.flag | Flag.NOT_CONVERGED)

    def _is_confirmed(self, c: complex, coarser_c: complex, scale: float) -> bool:
        """Tell whether the speed and the growth on one mesh agree with those on the one before."""
        if abs(c - coarser_c) > max(self._allowed_change, DEFAULT_CHANGE) * scale:
            return False
        if self._is_neutral(c):
            return not self._has_critical_layer(c)
        return abs(c.imag - coarser_c.imag) < _GROWTH_CHANGE * abs(c.imag)


def _complete_wave(form: WeakForm, k: float, root: _Root, c: complex) -> Wave:
    """Normalise a root, and add its group speed and its energies.

    With the adjoint G, for which GᵀA = 0, differentiating A F = 0 along the branch gives

        dω/dk = c + dc/d(log k) = c − (Gᵀ ∂A/∂(log k) F)/(Gᵀ ∂A/∂c F).
    """
    assert root.factors is not None
    grid, whole = form.grid, Stage()
    boundary = _on_boundary(grid, root.unknowns)
    norm = math.sqrt(abs(grid.boundary.dz @ abs(boundary) ** 2))
    # Scale to ∮ |F|² dz = 1, with F real and positive where it is largest on the boundary.
    unknowns = root.unknowns / (norm * boundary[abs(boundary).argmax()] / abs(boundary).max())
    # A is all but singular, so one solve with its transpose gives the adjoint.
    load = form.with_pumping(_boundary_load(grid, boundary.conj()))
    adjoint = root.factors.solve(load, transposed=True)
    adjoint /= abs(adjoint).max()
    by_c = (adjoint * form.apply(form.derivative_in_c(k, c, whole), whole, unknowns)).sum()
    by_log_k = (adjoint * form.apply(form.derivative_in_log_k(k, c, whole), whole, unknowns)).sum()
    pressure = as_values(unknowns[:, -form.points :])
    kinetic, potential = form.energies(k, c, pressure)
    structure = WaveStructure(
        grid=grid,
        wavenumber=k,
        speed=c,
        pressure=pressure,
        seas=form.seas(k, c, whole),
        adjoint=as_values(adjoint[:, -form.points :]),
        action=by_c,
        stiffness=form.stiffness(k, c, whole),
    )
    group_speed = (c - by_log_k / by_c).real
    return Wave(k, c, group_speed, potential / (kinetic + potential), structure=structure)

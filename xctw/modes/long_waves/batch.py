"""The long waves of many sections, solved on all cores and gathered in plain arrays."""

import math
from dataclasses import dataclass

import numpy as np

from xctw.compute.threads import run_all
from xctw.conventions.constants import Array
from xctw.conventions.flags import Flag
from xctw.modes.inputs import MOST_BYTES, UNSOLVABLE, Drag, Stack
from xctw.modes.long_waves import coefficients, structures
from xctw.modes.long_waves.basis import points_to_levels
from xctw.modes.long_waves.eigenproblem import Section, Solution, solve_to_tolerance


@dataclass(frozen=True)
class LongWaves:
    """The results for a stack of sections, on the grid ``x``, under the names users see."""

    x: Array
    arrays: dict[str, Array]
    flags: np.ndarray


def _least_x_count(n: int) -> int:
    return 25 * max(n, 4)


def output_grid(x: Array, n: int) -> Array:
    """Divide the intervals of ``x`` evenly, finely enough to draw and to integrate ``n`` modes.

    The grid depends on nothing else, so a section has the same one whatever others come with it.
    """
    gaps = np.diff(x)
    # An interval gets points in proportion to its length, but never fewer than an equal part.
    fraction = np.maximum(gaps / x[-1], 1 / len(gaps))
    counts = np.ceil(_least_x_count(n) * fraction - 1e-9).astype(int)
    interval = np.repeat(np.arange(len(gaps)), counts)
    within = np.arange(len(interval)) - (np.cumsum(counts) - counts)[interval]
    return np.append(within * (gaps / counts)[interval] + x[interval], x[-1])


def level_count(n: int) -> int:
    """Return the number of levels on which ``n`` modes are given."""
    return 8 * max(n, 4) + 1


def check_modes_fit_memory(
    sections: int, n: int, points: int, depths: int, with_structures: bool
) -> None:
    """Refuse modes that cannot fit in memory, on sections of ``points`` and ``depths`` at least."""
    if with_structures:
        fields = 2 * n + 1  # each mode's pressure and velocity, and the depths of the levels
        bytes_each = 8 * fields * max(points, _least_x_count(n)) * level_count(n)
        what, fix = "structures", "Pass structures=False if speeds and coefficients will do, or ask"
    else:  # the working copies of h and N² may then take more than the results
        bytes_each = 8 * (n * (n + 4) + 1 + 4 * points + 8 * depths)
        what, fix = "coefficients", "Ask"
    if sections * bytes_each > MOST_BYTES:
        raise ValueError(
            f"the {what} of {n} modes on {sections:,} sections would take "
            f"{sections * bytes_each / 1e9:,.0f} GB, and the limit is {MOST_BYTES / 1e9:g} GB, or "
            f"{int(MOST_BYTES / bytes_each):,} such sections. {fix} for fewer modes, or for the "
            "sections in parts."
        )


def solve_sections(
    stack: Stack,
    drag: Drag,
    n: int,
    rigid_lid: bool,
    tolerance: float | None,
    workers: int | None,
    with_structures: bool,
) -> LongWaves:
    """Solve every section. One that cannot be solved gets NaN and a flag."""
    x = output_grid(stack.x, n) if with_structures else stack.x
    section_count = len(stack.f)
    check_modes_fit_memory(section_count, n, len(x), len(stack.depth), with_structures)
    arrays = _empty_results(section_count, n, len(x), with_structures)
    flags = stack.flags.copy()
    ends = np.searchsorted(x, stack.x[stack.point_count - 1], side="right")

    def solve_one(k: int) -> None:
        solution = None
        if not flags[k] & int(UNSOLVABLE):
            section = section_from_stack(stack, k)
            solution, error, converged = solve_to_tolerance(section, n, rigid_lid, tolerance)
            if not converged:
                flags[k] |= Flag.NOT_SOLVED if solution is None else Flag.NOT_CONVERGED
        if solution is None:
            for array in arrays.values():
                array[k] = np.nan
            return
        arrays["phase_speed"][k] = solution.speed[1:]
        arrays["phase_speed_error"][k] = error * solution.speed[1:]
        if with_structures:
            _store_structures(arrays, k, section, solution, x, ends[k])
        else:  # Fₙ(0, 0), scaled as in `structures`
            arrays["coastal_pressure"][k] = math.sqrt(section.f) * solution.modes[1:, 0, 0]
        _store_coefficients(arrays, k, section, solution, drag)

    run_all("modes", solve_one, section_count, workers, "section")
    return LongWaves(x, arrays, flags)


def section_from_stack(stack: Stack, k: int) -> Section:
    """Return section ``k``, as far as its own last point."""
    end = stack.point_count[k]
    return Section.of(stack.x[:end], stack.h[k, :end], stack.depth, stack.n2[k], stack.f[k])


def _empty_results(
    section_count: int, n: int, x_count: int, with_structures: bool
) -> dict[str, Array]:
    levels = level_count(n)
    shapes: dict[str, tuple[int, ...]] = {
        "phase_speed": (n,),
        "phase_speed_error": (n,),
        "wind_coupling": (n,),
        "friction": (n, n),
        "burger": (),
    }
    on_the_grid = {
        "pressure": (n, x_count, levels),
        "velocity": (n, x_count, levels),
        "wall_weight": (n, levels),
        "bottom_weight": (n, x_count),
        "level_depth": (x_count, levels),
        "h": (x_count,),
    }
    shapes |= on_the_grid if with_structures else {"coastal_pressure": (n,)}
    return {name: np.empty((section_count, *shape)) for name, shape in shapes.items()}


def _store_structures(
    arrays: dict[str, Array], k: int, section: Section, solution: Solution, x: Array, end: int
) -> None:
    """Fill in the fields of section ``k``, which covers ``x[:end]``, and its projection weights."""
    pressure, velocity = arrays["pressure"][k], arrays["velocity"][k]
    h, depth = arrays["h"][k], arrays["level_depth"][k]
    levels = depth.shape[1]
    h[:] = np.interp(x, section.x, section.h)
    structures.fill_level_depths(h, section.profile.stretch, depth)
    external = np.empty(levels + len(x) - 1)
    to_levels = points_to_levels(len(solution.wall_weights), levels)
    structures.fill_structures(solution, section.f, x, to_levels, pressure, velocity, external)
    structures.projection_weights(
        pressure, external, depth, section.f, arrays["wall_weight"][k], arrays["bottom_weight"][k]
    )
    if end < len(x):
        pressure[:, end:] = velocity[:, end:] = depth[end:] = h[end:] = np.nan


def _store_coefficients(
    arrays: dict[str, Array], k: int, section: Section, solution: Solution, drag: Drag
) -> None:
    profile, f = section.profile, section.f
    friction = arrays["friction"][k]
    coefficients.friction_matrix(solution, profile, f, drag.x, drag.values[k], friction)
    coefficients.wind_coupling(solution, f, arrays["wind_coupling"][k])
    arrays["burger"][k] = coefficients.burger_number(section.x, section.h, profile, f)

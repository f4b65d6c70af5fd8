"""Long coastal-trapped wave modes of labelled sections."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array
from xctw.conventions.flags import flag_variable, inherited, warn_once
from xctw.conventions.labels import (
    carried_coords,
    dataset_of,
    labelled,
    level_coordinate,
    result_attrs,
)
from xctw.conventions.units import true_or_false
from xctw.modes.inputs import Stack, count_sections, read_options, read_sections, read_tolerance
from xctw.modes.long_waves.batch import LongWaves, check_modes_fit_memory, solve_sections

_DIMS = {
    "phase_speed": ("mode",),
    "phase_speed_error": ("mode",),
    "wind_coupling": ("mode",),
    "friction": ("mode", "mode_in"),
    "burger": (),
    "coastal_pressure": ("mode",),
    "pressure": ("mode", "x", "level"),
    "velocity": ("mode", "x", "level"),
    "wall_weight": ("mode", "level"),
    "bottom_weight": ("mode", "x"),
    "level_depth": ("x", "level"),
    "h": ("x",),
}


def modes(
    sections: xr.Dataset,
    n: int = 4,
    *,
    rigid_lid: bool = False,
    drag: float | xr.DataArray | Callable[[Array], Any] = 5e-4,
    tolerance: float | None = None,
    workers: int | None = None,
    structures: bool = True,
) -> xr.Dataset:
    """Find the long coastal-trapped wave modes of every section.

    Each mode's pressure structure F(x, z) and speed c solve equation (2) of Illig et al. (2018)::

        Fₓₓ + f² (F_z/N²)_z = 0,

    with no flow through the coast or the bottom, a free surface or a rigid lid, and F → 0 offshore.

    The Dataset needs ``h(x)``, ``N2(depth)``, and ``lat`` or ``f``, with ``x`` in metres
    offshore and depths positive down; given both, ``f`` is used. h and N² are linear between
    their points and constant beyond them, and h may be NaN beyond a variable ``width``.
    Any further dimension broadcasts. The bottom need not be monotonic; waves that run the
    other way over a bank are left out, and so is the external Kelvin wave.

    Parameters
    ----------
    n : int, default 4
        The number of modes, at most 30.
    rigid_lid : bool, default False
        Use a rigid lid instead of a free surface.
    drag : float, callable or DataArray, default 5e-4
        Linear bottom drag r, in m/s: a number, a function of x in metres, or a DataArray on
        ``x``, on the sections, or on both.
    tolerance : float, optional
        The relative error allowed in the speeds, from 1e-5 up. Each section is refined until it
        is met; the other results converge more slowly. Without it, the error is about 0.1% or
        less on real sections, and can reach 1% over cliffs.
    workers : int, optional
        The number of threads. By default one for each core, up to ``NUMBA_NUM_THREADS``.
    structures : bool, default True
        With False, give only the speeds and coefficients, which is all that ``propagate`` needs
        unless it scatters. The structures take 0.3 MB or more a section, and the rest under a
        kilobyte.

    Returns
    -------
    Dataset
        On ``mode`` = 1..n, for p = Σ Fₙφₙ, v = Σ Gₙφₙ and
        (1/cₙ) ∂φₙ/∂t + ∂φₙ/∂y + Σₘ aₙₘφₘ = bₙτ:

        - ``phase_speed``, cₙ in m/s, positive on every coast; with ``tolerance``, also its
          estimated ``phase_speed_error`` in m/s.
        - ``wind_coupling``, bₙ in √(s/m), and ``friction(mode, mode_in)``, aₙₘ in 1/m.
        - ``pressure``, Fₙ, and ``velocity``, Gₙ, on ``(x, level)`` at the depths
          ``level_depth``. Fₙ is positive at the surface at the coast, and (1/|f|) ∮ Fₙ² dz = 1.
          ``x`` has the sections' own points and more between them.
        - ``burger``, N̄α/|f|, from the means over depth of N and of the slope.
        - ``wall_weight`` and ``bottom_weight``, which ``project`` uses; the ``h`` and ``N2``
          that were solved for; and ``flag`` (see `xctw.Flag`).

        With ``structures=False`` there is nothing on ``x``, ``level`` or ``depth``. Instead there
        is ``coastal_pressure``, Fₙ at the surface at the coast, from which sea level follows.

    Warns
    -----
    FlagWarning
        Once, if much of N² had to be made up, ``x`` does not start at the coast, ``tolerance`` was
        not met, or some sections gave NaN. If none can be solved, it is an error.

    See Also
    --------
    Dataset.ctw.sections : Make the sections from a model run or from bathymetry.
    Dataset.ctw.project : Find the modes' amplitudes in a model's pressure.
    Dataset.ctw.invert : Find the modes' amplitudes from moorings.
    Dataset.ctw.propagate : Predict the modes' amplitudes from the wind.
    Dataset.ctw.hindcast : Predict sea level from the wind, with no modes left out.
    Dataset.ctw.dispersion : Waves of finite frequency, and waves in a mean current.

    References
    ----------
    Illig, S., and others (2018). Journal of Geophysical Research: Oceans 123,
    doi:10.1029/2017JC013539.

    Examples
    --------
    >>> import xarray as xr, xctw
    >>> section = xr.Dataset(
    ...     {"h": ("x", [100, 4000]), "N2": ("depth", [1e-5, 1e-5])},
    ...     coords={"x": [0, 100e3], "depth": [0, 4000], "f": 1e-4},
    ... )
    >>> section.ctw.modes(3).phase_speed.values.round(2)
    array([4.86, 2.13, 1.39])
    """
    n, rigid_lid, workers = read_options(n, rigid_lid, workers)
    tolerance = read_tolerance(tolerance)
    structures = true_or_false("structures", structures)
    points, depths = (sections.sizes.get(dim, 0) for dim in ("x", "depth"))
    check_modes_fit_memory(count_sections(sections, drag), n, points, depths, structures)
    stack, drag_table = read_sections(sections, drag)
    waves = solve_sections(stack, drag_table, n, rigid_lid, tolerance, workers, structures)

    variables = _label_results(waves, stack)
    if tolerance is None:
        del variables["phase_speed_error"]
    section_dims, shape = tuple(stack.sizes), tuple(stack.sizes.values())
    flags = waves.flags.reshape(shape) | inherited(sections, stack.sizes)
    variables["flag"] = flag_variable(section_dims, flags)

    coords = section_coords(sections, section_dims, drag)
    coords = {name: coord for name, coord in coords.items() if name not in variables}
    coords |= {
        "f": _on_sections("f", stack.f, (), stack),
        "mode": labelled("mode", ("mode",), np.arange(1, n + 1)),
        "mode_in": labelled("mode_in", ("mode_in",), np.arange(1, n + 1)),
    }
    if structures:
        coords |= {
            "x": labelled("x", ("x",), waves.x),
            "depth": labelled("depth", ("depth",), stack.depth),
            "level": level_coordinate(waves.arrays["level_depth"].shape[-1]),
            "level_depth": variables.pop("level_depth"),
        }
    warn_once("modes", waves.flags, stack.notes)
    attrs = result_attrs("modes", surface="rigid" if rigid_lid else "free")
    return dataset_of(variables, coords, attrs)


def _on_sections(label: str, values: Array, dims: tuple[str, ...], stack: Stack) -> xr.Variable:
    """Label ``values``, unfolding their first axis into the sections' own dimensions."""
    shape = (*stack.sizes.values(), *values.shape[1:])
    return labelled(label, (*stack.sizes, *dims), values.reshape(shape))


def _label_results(waves: LongWaves, stack: Stack) -> dict[Hashable, xr.Variable]:
    variables: dict[Hashable, xr.Variable] = {}
    for name, values in waves.arrays.items():
        label = f"{name} structure" if name in ("pressure", "velocity") else name
        variables[name] = _on_sections(label, values, _DIMS[name], stack)
    if "pressure" not in variables:
        return variables
    variables["N2"] = _on_sections("N2", stack.n2, ("depth",), stack)
    # Recording the number of points shows later whether the user has selected only some of them.
    for name in ("bottom_weight", "wall_weight"):
        variables[name].attrs["points"] = variables[name].shape[-1]
    return variables


def section_coords(
    sections: xr.Dataset, section_dims: tuple[Hashable, ...], *options: Any
) -> dict[Hashable, xr.Variable]:
    """Return the sections' coordinates, with those of any options that add dimensions to them."""
    coords = carried_coords(sections, section_dims)
    for option in options:
        if isinstance(option, xr.DataArray):
            added = [dim for dim in section_dims if dim not in sections.dims]
            coords = carried_coords(option, added) | coords
    if "time" not in section_dims:
        coords.pop("time", None)
    for name in ("lat", "width"):
        if name in sections.data_vars and set(sections[name].dims) <= set(section_dims):
            coords[name] = sections[name].variable.compute().copy()
    return coords

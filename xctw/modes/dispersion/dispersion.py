"""Dispersion curves of labelled sections, with or without a mean current."""

import datetime
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xctw.conventions.clock import Span, span
from xctw.conventions.constants import Array, Index
from xctw.conventions.flags import flag_variable, inherited, warn_once
from xctw.conventions.labels import labelled, level_coordinate, result_attrs
from xctw.conventions.units import positive_number, si_values, true_or_false
from xctw.modes.dispersion.batch import CURVES, MEAN_FIELDS, Curves, Request
from xctw.modes.dispersion.current import (
    Currents,
    labelled_current,
    read_currents,
    without_unused_time,
)
from xctw.modes.dispersion.periods import SIDES
from xctw.modes.inputs import Stack, read_options, read_sections, read_tolerance
from xctw.modes.long_waves.modes import section_coords

# A wavelength in m, below which no wave is hydrostatic.
_SHORTEST_WAVELENGTH = 100.0
# Each takes some milliseconds a mode, so this many keep one section busy for a quarter of an hour.
_MOST_VALUES = 100_000
# The dimensions of the results that describe a section, not a wave.
_SECTION_FIELDS = {
    **dict.fromkeys((*MEAN_FIELDS, "level_depth"), ("x", "level")),
    "h": ("x",),
    "unstable_fraction": (),
}
# The results that take their attributes from other calls. The rest are under "wave <name>".
_SHARED_LABELS = {
    "pressure": "pressure structure",
    **{name: name for name in ("wavenumber", "frequency", "phase_speed", "level_depth", "h")},
}


class _WaveAxis(NamedTuple):
    """The wavenumbers or the periods that the user asked for."""

    dims: tuple[str, ...]  # ("wavenumber",), or ("period", "side")
    asked: Array  # in the user's own order
    distinct: Array  # the wavenumbers or frequencies to solve for, ascending
    order: Index  # of each one asked for, among those
    largest_k: float | None  # up to which periods are sought


def dispersion(
    sections: xr.Dataset,
    *,
    wavenumber: ArrayLike | None = None,
    period: Span | Sequence[Span] | xr.DataArray | None = None,
    n: int = 4,
    rigid_lid: bool = False,
    drag: float | xr.DataArray | Callable[[Array], Any] = 5e-4,
    current: float | xr.DataArray | str | None = None,
    structures: bool = False,
    shortest_wavelength: float = 10e3,
    tolerance: float | None = None,
    workers: int | None = None,
) -> xr.Dataset:
    """Find the coastal-trapped waves of given wavenumbers or periods, below the inertial frequency.

    The sections are those that ``modes`` takes, and any further dimension broadcasts. Branch n is
    the one that becomes mode n of ``modes`` as the wavenumber goes to zero. It needs no first
    guess, and ends where it reaches f. The waves are hydrostatic, on an f-plane. In a mean current
    they obey equations (A15) of Kundu, Allen and Smith (1975).

    Parameters
    ----------
    wavenumber : float or array, optional
        Alongshore wavenumbers k in rad/m, zero or more, in any order, and at most 100,000. A
        single number gives a result without that dimension.
    period : str, timedelta or a list of them, optional
        Periods, such as ``["2D", "5D"]``, in place of ``wavenumber``. A branch can have a period
        twice, so the result has a dimension ``side``: "long" is where the frequency first rises
        through it, and "short" is where it next falls through it, with the energy going backward.
        The frequency is negative if a current sweeps the crests back, and its size is matched.
        The result's ``period`` is in seconds.
    n : int, default 4
        The number of branches, at most 30.
    rigid_lid, drag, workers
        As in ``modes``. The drag affects only ``decay_time``.
    current : float, DataArray or "mean", optional
        A mean alongshore current in m/s, positive the way the waves travel: a number; a DataArray
        on ``x``, on ``depth`` (or ``level``, with ``level_depth``) and on any other dimensions; or
        "mean", for the time mean of the sections' ``v``. It is interpolated smoothly, and is
        constant beyond its points. Its sections are matched to these by position. ``N2`` is then
        that at the offshore end, and thermal wind gives the rest. Each branch is followed from rest
        as the current is turned up, so instabilities that do not come from these n branches are not
        found.
    structures : bool, default False
        Also return the fields, which take 130 kB or more a wave, and twice that in a current.
    shortest_wavelength : float, default 10e3
        With ``period``, how short a wave to look for, in m.
    tolerance : float, optional
        The relative error allowed in the frequencies. Without it, each wave is refined until two
        meshes agree within 0.5%, and the finer is returned.

    Returns
    -------
    Dataset
        On ``(mode, wavenumber)``, or on ``(mode, period, side)`` with ``wavenumber`` among them:

        - ``frequency`` ω in rad/s, and ``phase_speed`` ω/k and ``group_speed`` dω/dk in m/s.
        - ``kinetic_fraction`` and ``potential_fraction`` of the wave's energy.
        - ``decay_time``, in which weak bottom friction cuts the amplitude by a factor e, in s. For
          long waves it is 1/(cₙaₙₙ). It is not to be trusted near f.
        - ``flag`` (see `xctw.Flag`), which says why a wave is NaN.
        - With ``structures``, on ``(x, level)`` at the depths ``level_depth``: ``pressure``,
          alongshore ``v`` and ``density``, which multiply cos(ky − ωt), and offshore ``u`` and
          upward ``w``, which multiply sin(ky − ωt). They are scaled as in ``modes``: an amplitude
          in Pa √(s m) turns them into Pa, m/s and kg/m³. Pressure is positive at the surface at the
          coast, or else where it first reaches 1% of its peak down the wall and along the bottom.

        With a current there are also ``growth_rate``, Im ω in 1/s; the ``mean_current``,
        ``mean_density`` (less that offshore) and ``mean_N2`` that were used; and the
        ``unstable_fraction`` of the section, where N² had to be raised for static or symmetric
        instability. Each structure has a partner, such as ``v_quadrature``, that multiplies its
        cosine or sine with π/2 added to the phase, and is zero unless the wave grows or decays.

    Warns
    -----
    FlagWarning
        Once, as in ``modes``, or if the current is unstable or a branch was lost in it. A wave that
        does not exist (past f, at a critical layer, or of that period) is NaN without a warning.

    References
    ----------
    Kundu, P. K., J. S. Allen and R. L. Smith (1975). Modal decomposition of the velocity field near
    the Oregon coast. Journal of Physical Oceanography 5.

    Examples
    --------
    >>> import xarray as xr, xctw
    >>> section = xr.Dataset(
    ...     {"h": ("x", [100, 4000]), "N2": 1e-5}, coords={"x": [0, 100e3], "f": 1e-4}
    ... )
    >>> waves = section.ctw.dispersion(wavenumber=[0, 1e-5, 1e-4], n=1)
    >>> waves.phase_speed.values.round(2)  # the last is past f
    array([[4.86, 4.08,  nan]])
    """
    n, rigid_lid, workers = read_options(n, rigid_lid, workers)
    structures, tolerance = true_or_false("structures", structures), read_tolerance(tolerance)
    axis = _read_wave_axis(wavenumber, period, shortest_wavelength)
    axis_name = axis.dims[0]

    notes: list[str] = []
    flow = None
    if current is not None:
        flow = labelled_current(current, sections, notes)
        sections = without_unused_time(sections)
    stack, drag_table = read_sections(sections, drag, flow)
    if clash := set(axis.dims) & set(stack.sizes):
        raise ValueError(f"the sections already vary along {clash.pop()}. Rename that dimension.")
    currents = None if flow is None else read_currents(flow, stack.sizes, stack.x[-1])
    request = Request(
        n, rigid_lid, tolerance, structures, axis.distinct, axis.largest_k, axis.asked.size
    )
    curves = Curves(stack, drag_table, currents, request)
    curves.solve(workers)

    section_dims, shape = tuple(stack.sizes), tuple(stack.sizes.values())
    variables = _label_results(curves, stack, axis)
    if structures:
        variables["N2"] = labelled("N2", (*section_dims, "depth"), stack.n2.reshape(*shape, -1))
    if flow is None:
        del variables["growth_rate"]
    flags = _unfold(curves.flags, stack, axis)
    earlier = np.reshape(inherited(sections, stack.sizes), shape + (1,) * (1 + len(axis.dims)))
    variables["flag"] = flag_variable((*section_dims, "mode", *axis.dims), flags | earlier)

    coords = section_coords(sections, section_dims, drag, flow)
    coords = {name: coord for name, coord in coords.items() if name not in variables}
    coords["f"] = labelled("f", section_dims, stack.f.reshape(shape))
    coords["mode"] = labelled("mode", ("mode",), np.arange(1, n + 1))
    coords[axis_name] = labelled(axis_name, (axis_name,), axis.asked.ravel())
    if period is None:
        del variables["wavenumber"]
    else:
        coords["side"] = labelled("wave side", ("side",), list(SIDES))
    if structures:
        coords["depth"] = labelled("depth", ("depth",), stack.depth)
    if "level_depth" in variables:
        coords["level_depth"] = variables.pop("level_depth")
        coords["x"] = labelled("x", ("x",), curves.x)
        coords["level"] = level_coordinate(coords["level_depth"].shape[-1])

    if currents is not None:
        notes += _notes_on_current(currents, curves)
    warn_once("dispersion", flags, [*stack.notes, *notes])
    attrs = result_attrs("dispersion", surface="rigid" if rigid_lid else "free")
    result = xr.Dataset(variables, coords, attrs)
    return result if axis.asked.ndim else result.isel({axis_name: 0})


def _unfold(array: np.ndarray, stack: Stack, axis: _WaveAxis) -> np.ndarray:
    """Unfold the sections and the sides of (section, mode, wave, ...), in the order asked for."""
    modes, waves = array.shape[1], len(axis.distinct)
    sides = (len(SIDES),) if "side" in axis.dims else ()
    array = array.reshape(*stack.sizes.values(), modes, waves, *sides, *array.shape[3:])
    if np.array_equal(axis.order, np.arange(waves)):
        return array  # without a copy
    return array.take(axis.order, axis=len(stack.sizes) + 1)


def _label_results(curves: Curves, stack: Stack, axis: _WaveAxis) -> dict[Hashable, xr.Variable]:
    variables: dict[Hashable, xr.Variable] = {}
    for name, array in curves.arrays.items():
        if name in _SECTION_FIELDS:
            dims = _SECTION_FIELDS[name]
            array = array.reshape((*stack.sizes.values(), *array.shape[1:]))
        else:
            plane = () if name in CURVES else ("x", "level")
            dims = ("mode", *axis.dims, *plane)
            array = _unfold(array, stack, axis)
        label = _SHARED_LABELS.get(name, f"wave {name}")
        variables[name] = labelled(label, (*stack.sizes, *dims), array)
    return variables


def _notes_on_current(currents: Currents, curves: Curves) -> list[str]:
    """Say how the current was mended, for the warning."""
    notes, section_count = [], len(currents.v)
    with_gaps = sum(currents.has_gaps(i) for i in range(section_count))
    if with_gaps:
        notes.append(f"gaps in the current bridged on {with_gaps} of {section_count} sections")
    if curves.shear_faded.any():
        notes.append(
            "the current's vertical shear faded out over the last tenth of "
            f"{curves.shear_faded.sum()} of {section_count} sections (see mean_current)"
        )
    return notes


def _read_wave_axis(wavenumber: Any, period: Any, shortest_wavelength: Any) -> _WaveAxis:
    if (wavenumber is None) == (period is None):
        raise ValueError(
            "give either wavenumber=, in rad/m, as in np.linspace(0, 2e-5, 41), or period=, as in "
            '["2D", "5D"].'
        )
    if period is None:
        wavenumbers = _read_wavenumbers(wavenumber)
        distinct, order = np.unique(wavenumbers, return_inverse=True)
        return _WaveAxis(("wavenumber",), wavenumbers, distinct, order.ravel(), None)
    periods = _read_periods(period)
    largest_k = _largest_wavenumber(shortest_wavelength)
    distinct, order = np.unique(2 * np.pi / periods, return_inverse=True)
    return _WaveAxis(("period", "side"), periods, distinct, order.ravel(), largest_k)


def _read_wavenumbers(wavenumber: Any) -> Array:
    """Return the wavenumbers in rad/m, as one number or a list."""
    try:
        is_labelled = isinstance(wavenumber, xr.DataArray)
        array = wavenumber if is_labelled else xr.DataArray(np.asarray(wavenumber))
        usable = array.dtype.kind in "fiu" and array.ndim < 2 and array.size > 0
    except ValueError:
        usable = False
    if not usable:
        raise ValueError(
            f"wavenumber must be a number or a list, in rad/m, not {wavenumber!r:.60}."
        )
    _check_count("wavenumber", array.size)
    values = np.asarray(si_values(array.rename("wavenumber"), "wavenumber"))
    if not (values >= 0).all():
        raise ValueError(
            f"wavenumber has the value {values.min():g}. It must be zero or more: y points the way "
            "the waves travel, on every coast."
        )
    if values.max() > 2 * np.pi / _SHORTEST_WAVELENGTH:
        raise ValueError(
            f"wavenumber has the value {values.max():g}, a wave {2 * np.pi / values.max():.2g} m "
            "long. It is in rad/m: 2π/1000 km is 6.3e-6."
        )
    return values


def _read_periods(period: Any) -> Array:
    """Return the periods in seconds, as one number or a list."""
    if isinstance(period, str | datetime.timedelta) or not np.ndim(period):
        return np.asarray(span("period", period))
    if not len(period):
        raise ValueError('period is empty. Give one or more, as in ["2D", "5D"].')
    _check_count("period", len(period))
    return np.array([span("period", item) for item in period])


def _check_count(name: str, count: int) -> None:
    if count > _MOST_VALUES:
        raise ValueError(
            f"{name} has {count:,} values, and the limit is {_MOST_VALUES:,}, as each is solved "
            "for in turn. The curves are smooth: ask for about a hundred, and interpolate."
        )


def _largest_wavenumber(shortest_wavelength: Any) -> float:
    """Return the wavenumber at which the search for a period ends."""
    length = positive_number("shortest_wavelength", shortest_wavelength, "metres")
    if length < _SHORTEST_WAVELENGTH:
        raise ValueError(f"shortest_wavelength={length:g} is too short. It is in metres.")
    return 2 * np.pi / length

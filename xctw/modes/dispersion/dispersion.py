"""Dispersion curves of labelled sections."""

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
from xctw.modes.background.current import (
    Currents,
    labelled_current,
    read_currents,
    without_unused_time,
)
from xctw.modes.background.setting import check_island, read_setting
from xctw.modes.background.stratification import N2Fields, split_n2
from xctw.modes.dispersion.batch import MEAN_FIELDS, Curves, Request
from xctw.modes.dispersion.periods import SIDES
from xctw.modes.inputs import Stack, read_options, read_sections, read_tolerance
from xctw.modes.long_waves.modes import section_coords

# The shortest wavelengths allowed, in m: for hydrostatic waves, and for those of a laboratory tank.
_SHORTEST_WAVELENGTH, _SHORTEST_IN_A_TANK = 100.0, 1e-3
# Each takes some milliseconds a mode, so this many keep one section busy for a quarter of an hour.
_MOST_VALUES = 100_000
# A current below this fraction of a wave's speed may be left out without a warning.
_NEGLIGIBLE_CURRENT = 0.2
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
    friction: str = "weak",
    hydrostatic: bool = True,
    coast: str = "wall",
    offshore: str = "open",
    island_radius: float | None = None,
) -> xr.Dataset:
    """Find the coastal-trapped waves of given wavenumbers or periods, below the inertial frequency.

    The sections are those that ``modes`` takes, and any further dimension broadcasts. Branch n is
    the one that becomes mode n of ``modes`` as the wavenumber goes to zero. It needs no first
    guess, and ends where it reaches f. The waves are on an f-plane. In a mean current they obey
    equations (A15) of Kundu, Allen and Smith (1975).

    Here ``N2`` may also vary along ``x``. It is used as given in each column, and is linear between
    them. The current that would balance it by thermal wind is left out unless it is given as
    ``current``, and the call warns if that is large.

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
        As in ``modes``. With weak friction, the drag affects only ``decay_time``.
    current : float, DataArray or "mean", optional
        A mean alongshore current in m/s, positive the way the waves travel: a number; a DataArray
        on ``x``, on ``depth`` (or ``level``, with ``level_depth``) and on any other dimensions; or
        "mean", for the time mean of the sections' ``v``. It is interpolated smoothly, and is
        constant beyond its points. Its sections are matched to these by position. An ``N2`` without
        ``x`` is then that at the offshore end, and thermal wind gives the rest. Each branch is
        followed from rest as the current is turned up, so instabilities that do not come from these
        n branches are not found.
    structures : bool, default False
        Also return the fields, which take 130 kB or more a wave, and twice that if complex.
    shortest_wavelength : float, default 10e3
        With ``period``, how short a wave to look for, in m.
    tolerance : float, optional
        The relative error allowed in the frequencies. Without it, each wave is refined until two
        meshes agree within 0.5%, and the finer is returned.
    friction : {"weak", "full"}, default "weak"
        With "full", the drag enters the eigenproblem, and each branch is followed as it is turned
        up from zero. The wavenumber is real and the frequency complex. At k = 0 there is no wave.
    hydrostatic : bool, default True
        With False, the vertical acceleration is kept. A branch then also ends where it reaches the
        least N in the water, if that is less than f.
    coast : {"wall", "open"}, default "wall"
        With "open", flat sea lies beyond x = 0, as for an escarpment, a ridge or a trench. There is
        then no external Kelvin wave to leave out, and mode 1 is the fastest wave.
    offshore : {"open", "wall"}, default "open"
        With "wall", the section ends at a second coast, as in a channel or a long lake.
    island_radius : float, optional
        The radius of a round island, in m, with x from its shore. Each wavenumber must be m/radius,
        for a whole number m, and the speeds are those along the shore. It does not go with
        ``period``, ``current`` or ``coast="open"``.

    Returns
    -------
    Dataset
        On ``(mode, wavenumber)``, or on ``(mode, period, side)`` with ``wavenumber`` among them:

        - ``frequency`` ω in rad/s, and ``phase_speed`` ω/k and ``group_speed`` dω/dk in m/s.
        - ``kinetic_fraction`` and ``potential_fraction`` of the wave's energy.
        - ``decay_time``, in which bottom friction cuts the amplitude by a factor e, in s. For long
          waves and weak friction it is 1/(cₙaₙₙ). It is not to be trusted near f.
        - ``overdamped``, 1 where the decay rate 1/``decay_time`` exceeds the frequency, and else 0.
          Where it is 1, weak friction is a poor guide.
        - ``flag`` (see `xctw.Flag`), which says why a wave is NaN.
        - With ``structures``, on ``(x, level)`` at the depths ``level_depth``: ``pressure``,
          alongshore ``v`` and ``density``, which multiply cos(ky − ωt), and offshore ``u`` and
          upward ``w``, which multiply sin(ky − ωt). They are scaled as in ``modes``: an amplitude
          in Pa √(s m) turns them into Pa, m/s and kg/m³. Pressure is positive at the surface at the
          coast, or else where it first reaches 1% of its peak down the wall and along the bottom.

        With ``coast="open"`` or ``offshore="wall"``, waves run both ways, and a dimension
        ``direction`` comes first. It is 1 for those that keep to the way of a coast at x = 0, and
        −1 for the others, whose frequency and phase speed are negative, and whose pressure takes
        its sign from the far side.

        With a current or full friction there is also ``growth_rate``, Im ω in 1/s, and each
        structure has a partner, such as ``v_quadrature``, that multiplies its cosine or sine with
        π/2 added to the phase. The currents leave out the Ekman layer. With a current there are the
        ``mean_current``, ``mean_density`` (less that offshore) and ``mean_N2`` that were used, and
        the ``unstable_fraction`` of the section, where N² had to be raised for static or symmetric
        instability.

    Warns
    -----
    FlagWarning
        Once, as in ``modes``, or if the current is unstable or a branch was lost. A wave that does
        not exist (past f, not trapped, at a critical layer, or of that period) is NaN without a
        warning.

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

    A narrow step from 1000 to 3000 m, under a lid, carries long waves at half of f:

    >>> step = xr.Dataset({"h": ("x", [1000, 3000]), "N2": 1e-10}, {"x": [0, 2e3], "f": 1e-4})
    >>> waves = step.ctw.dispersion(wavenumber=1e-7, n=1, coast="open", rigid_lid=True)
    >>> (waves.frequency / 1e-4).values.round(2)  # and none the other way
    array([[0.5],
           [nan]])
    """
    n, rigid_lid, workers = read_options(n, rigid_lid, workers)
    structures, tolerance = true_or_false("structures", structures), read_tolerance(tolerance)
    setting = read_setting(rigid_lid, friction, hydrostatic, coast, offshore, island_radius)
    shortest_allowed = _SHORTEST_WAVELENGTH if setting.hydrostatic else _SHORTEST_IN_A_TANK
    axis = _read_wave_axis(wavenumber, period, shortest_wavelength, shortest_allowed)
    branches = {"direction": 2, "mode": n} if len(setting.directions) > 1 else {"mode": n}
    axis_name = axis.dims[0]

    notes: list[str] = []
    flow = None
    if current is not None:
        flow = labelled_current(current, sections, notes)
        sections = without_unused_time(sections)
    sections, n2_field = split_n2(sections)
    stack, drag_table = read_sections(sections, drag, flow)
    if setting.is_island:
        wavenumbers = axis.asked if period is None else None
        check_island(setting.island_radius, wavenumbers, flow is not None, stack.x[-1])
    if clash := {*branches, *axis.dims} & set(stack.sizes):
        raise ValueError(f"the sections already vary along {clash.pop()}. Rename that dimension.")
    currents = None if flow is None else read_currents(flow, stack.sizes, stack.x[-1])
    request = Request(
        n, setting, tolerance, structures, axis.distinct, axis.largest_k, axis.asked.size
    )
    n2_fields = None if n2_field is None else N2Fields(n2_field, stack.sizes, stack.x, stack.depth)
    curves = Curves(stack, drag_table, currents, n2_fields, request)
    curves.solve(workers)

    section_dims, shape = tuple(stack.sizes), tuple(stack.sizes.values())
    variables = _label_results(curves, stack, branches, axis)
    if structures:
        variables["N2"] = labelled("N2", (*section_dims, "depth"), stack.n2.reshape(*shape, -1))
    if flow is None and not setting.full_friction:
        del variables["growth_rate"]
    flags, wave_dims = _unfold(curves.flags, stack, branches, axis), (*branches, *axis.dims)
    earlier = np.reshape(inherited(sections, stack.sizes), shape + (1,) * len(wave_dims))
    flag_type = np.int32 if setting.is_plain else np.int64
    variables["flag"] = flag_variable((*section_dims, *wave_dims), flags | earlier, flag_type)

    coords = section_coords(sections, section_dims, drag, flow)
    coords = {name: coord for name, coord in coords.items() if name not in variables}
    coords["f"] = labelled("f", section_dims, stack.f.reshape(shape))
    coords["mode"] = labelled("mode", ("mode",), np.arange(1, n + 1))
    if "direction" in branches:
        coords["direction"] = labelled(
            "wave direction", ("direction",), np.array(setting.directions)
        )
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
    elif not setting.is_plain:
        notes += _notes_on_friction(curves)
    warn_once("dispersion", flags, [*stack.notes, *notes, *_notes_on_balance(curves)])
    result = xr.Dataset(variables, coords, result_attrs("dispersion", **setting.attrs()))
    return result if axis.asked.ndim else result.isel({axis_name: 0})


def _unfold(
    array: np.ndarray, stack: Stack, branches: dict[str, int], axis: _WaveAxis
) -> np.ndarray:
    """Unfold each axis of (section, branch, wave, ...), with the waves in the order asked for."""
    leading, waves = (*stack.sizes.values(), *branches.values()), len(axis.distinct)
    sides = (len(SIDES),) if "side" in axis.dims else ()
    array = array.reshape(*leading, waves, *sides, *array.shape[3:])
    if np.array_equal(axis.order, np.arange(waves)):
        return array  # without a copy
    return array.take(axis.order, axis=len(leading))


def _label_results(
    curves: Curves, stack: Stack, branches: dict[str, int], axis: _WaveAxis
) -> dict[Hashable, xr.Variable]:
    variables: dict[Hashable, xr.Variable] = {}
    for name, array in curves.arrays.items():
        if name in _SECTION_FIELDS:
            dims = _SECTION_FIELDS[name]
            array = array.reshape((*stack.sizes.values(), *array.shape[1:]))
        else:
            plane = ("x", "level") if array.ndim > 3 else ()
            dims = (*branches, *axis.dims, *plane)
            array = _unfold(array, stack, branches, axis)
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


def _notes_on_friction(curves: Curves) -> list[str]:
    """Warn if the drag makes a wave grow in water at rest, where nothing could feed it."""
    grows = (curves.arrays["decay_time"] < 0) | (curves.arrays["growth_rate"] > 0)
    if not grows.any():
        return []
    return [
        f"the drag makes {grows.sum()} of {grows.size} waves grow, as the Ekman layer moves water "
        "up and down a steep, stratified slope without feeling its buoyancy (do not trust their "
        "decay, or give a drag that is zero on that slope)"
    ]


def _notes_on_balance(curves: Curves) -> list[str]:
    """Warn if the current that would balance a given N²(x, z) could change the waves."""
    speeds = abs(curves.arrays["phase_speed"]).reshape(len(curves.neglected_current), -1)
    matters = curves.neglected_current > _NEGLIGIBLE_CURRENT * np.fmin.reduce(speeds, axis=1)
    if not matters.any():
        return []
    return [
        "N2 varies across the section, and the current that would balance it, "
        f"{curves.neglected_current[matters].max():.2g} m/s or more, is left out though it is "
        "comparable to the slowest wave (give it as current=)"
    ]


def _read_wave_axis(
    wavenumber: Any, period: Any, shortest_wavelength: Any, shortest_allowed: float
) -> _WaveAxis:
    if (wavenumber is None) == (period is None):
        raise ValueError(
            "give either wavenumber=, in rad/m, as in np.linspace(0, 2e-5, 41), or period=, as in "
            '["2D", "5D"].'
        )
    if period is None:
        wavenumbers = _read_wavenumbers(wavenumber, shortest_allowed)
        distinct, order = np.unique(wavenumbers, return_inverse=True)
        return _WaveAxis(("wavenumber",), wavenumbers, distinct, order.ravel(), None)
    periods = _read_periods(period)
    largest_k = _largest_wavenumber(shortest_wavelength, shortest_allowed)
    distinct, order = np.unique(2 * np.pi / periods, return_inverse=True)
    return _WaveAxis(("period", "side"), periods, distinct, order.ravel(), largest_k)


def _read_wavenumbers(wavenumber: Any, shortest_allowed: float) -> Array:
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
    if values.max() > 2 * np.pi / shortest_allowed:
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


def _largest_wavenumber(shortest_wavelength: Any, shortest_allowed: float) -> float:
    """Return the wavenumber at which the search for a period ends."""
    length = positive_number("shortest_wavelength", shortest_wavelength, "metres")
    if length < shortest_allowed:
        raise ValueError(f"shortest_wavelength={length:g} is too short. It is in metres.")
    return 2 * np.pi / length

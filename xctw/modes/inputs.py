"""Checking a Dataset of sections, and laying it out as plain arrays for the solver."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xctw.conventions import names
from xctw.conventions.constants import EQUATORIAL_BAND, N2_FLOOR, Array, Index, coriolis
from xctw.conventions.flags import Flag, Flags, mark
from xctw.conventions.labels import units_of
from xctw.conventions.units import positive_number, si_values, to_si, true_or_false, whole_number
from xctw.geometry.same_place import select_at_sections
from xctw.stratification.doubts import doubt_profiles, faults_of_given_n2

UNSOLVABLE = Flag.BAD_BOTTOM | Flag.BAD_N2 | Flag.EQUATORIAL
MOST_MODES = 30
#: The size of the largest result that is made.
MOST_BYTES = 8e9
_LEAST_TOLERANCE = 1e-5

_BY_HAND = (
    "Cut sections first with ds.ctw.sections(...), or type one: xr.Dataset("
    '{"h": ("x", h), "N2": ("depth", n2)}, coords={"x": x, "depth": depth, "lat": lat}).'
)
_N2_NOT_POSITIVE = "N2 is nowhere positive. Check its sign: it is (g/ρ) dρ/d(depth), in 1/s²."
_N2_MISSING = "N2 is NaN at every depth. Give it in 1/s², at one depth at least."
# The solver's own dimensions, along which sections cannot be stacked.
_RESERVED = ("x", "depth", "level", "mode", "mode_in")


@dataclass(frozen=True)
class Stack:
    """Sections in SI, with all further dimensions flattened into the first axis."""

    sizes: dict[Hashable, int]
    x: Array  # from zero
    h: Array  # (section, x)
    point_count: Index  # how many of the x each section has
    depth: Array
    n2: Array  # (section, depth)
    f: Array
    flags: Flags
    notes: list[str]


@dataclass(frozen=True)
class Drag:
    """The bottom drag (section, x) in m/s, linear between points that span the sections."""

    x: Array
    values: Array


def read_options(n: Any, rigid_lid: Any, workers: Any) -> tuple[int, bool, int | None]:
    """Check the options that the solvers share."""
    n = whole_number("n", n, MOST_MODES)
    workers = workers if workers is None else whole_number("workers", workers, 1024)
    return n, true_or_false("rigid_lid", rigid_lid), workers


def read_tolerance(tolerance: Any) -> float | None:
    """Check the relative error allowed, if there is one."""
    if tolerance is None:
        return None
    tolerance = positive_number("tolerance", tolerance, "relative: 1e-3 is 0.1%")
    if not _LEAST_TOLERANCE <= tolerance < 1:
        raise ValueError(
            f"tolerance is relative, and must be from {_LEAST_TOLERANCE:g} to below 1, not "
            f"{tolerance:g}."
        )
    return float(tolerance)


def flatten(
    variable: xr.DataArray | xr.Variable, sizes: dict[Hashable, int], *inner: Hashable
) -> Array:
    """Return a copy of the values, broadcast to ``sizes`` and with those as one first axis."""
    variable = variable.variable if isinstance(variable, xr.DataArray) else variable
    shape = sizes | {dim: variable.sizes[dim] for dim in inner}
    values = (variable if variable.dims == tuple(shape) else variable.set_dims(shape)).values
    return np.array(values, order="C").reshape(-1, *values.shape[len(sizes) :])


def _read_si(ds: xr.Dataset, name: str, kind: str) -> xr.Variable:
    """Return a variable in SI without its coordinates, which cost more than one section's sums."""
    variable = ds.variables[name]
    return xr.Variable(variable.dims, si_values(variable, kind, name))


def _in_order(variable: xr.Variable, dim: str, order: Index) -> xr.Variable:
    """Return ``variable`` in the given order along ``dim``, or repeated if it lacks ``dim``."""
    if dim not in variable.dims:
        return variable.set_dims({dim: len(order), **variable.sizes})
    return xr.Variable(variable.dims, variable.values.take(order, variable.dims.index(dim)))


def read_axis(ds: xr.Dataset, name: str, meaning: str) -> tuple[Array, Index]:
    """Return a coordinate in metres and ascending, and the order that makes it so."""
    axis = ds.variables[name] if name in ds.variables else ds[name].variable
    if axis.dims != (name,):
        raise ValueError(f"{name} must be a dimension with its values ({meaning}). {_BY_HAND}")
    values = si_values(axis, "length", name)
    order = values.argsort()
    values = values[order]
    if not len(values) or not np.isfinite(values).all() or (values[1:] == values[:-1]).any():
        raise ValueError(f"{name} is empty, or has NaN or repeated values. It must be {meaning}.")
    if values[0] < 0:
        raise ValueError(f"{name} has the negative value {values[0]:g} m. It must be {meaning}.")
    return values, order


def count_sections(ds: xr.Dataset, drag: Any) -> int:
    """Return how many sections ``ds`` holds, without reading any."""
    inputs = [v for name, v in ds.variables.items() if name in ("h", "N2", "f", "lat", "width")]
    if isinstance(drag, xr.DataArray):
        inputs.append(drag.variable)
    sizes = {dim: size for variable in inputs for dim, size in variable.sizes.items()}
    return math.prod(size for dim, size in sizes.items() if dim not in _RESERVED)


def read_sections(
    ds: xr.Dataset, drag: Any, current: xr.DataArray | None = None
) -> tuple[Stack, Drag]:
    """Return the sections of ``ds``. Raise if none can be solved, and flag those that cannot.

    The sections are repeated along any further dimensions of ``drag`` and ``current``.
    """
    if "N2" in ds and "depth" not in ds.variables and ds["N2"].ndim == 0:
        ds = ds.assign_coords(depth=[0.0])
    names.require_names(ds, ("h", "N2", "x", "depth"), "the Dataset", _BY_HAND)
    x, x_order = read_axis(ds, "x", "metres offshore from the coast")
    depth, depth_order = read_axis(ds, "depth", "metres, positive down")
    if len(x) < 2:
        raise ValueError("x has one point. Give h at two or more; equal depths make a flat bottom.")
    h = _in_order(_read_si(ds, "h", "length"), "x", x_order)
    n2 = _in_order(_read_si(ds, "N2", "squared frequency"), "depth", depth_order)
    notes: list[str] = []
    f = read_coriolis(ds, notes)
    width = _read_si(ds, "width", "length") if "width" in ds.variables else xr.Variable((), np.inf)

    inputs = {"h": (h, "x"), "N2": (n2, "depth"), "f": (f, None), "width": (width, None)}
    if isinstance(drag, xr.DataArray):
        drag = select_at_sections(to_si(drag.rename("drag"), "speed"), ds)
        drag = aligned_with_sections(drag, ds)
        inputs["drag"] = (drag.variable, "x")
    if current is not None:
        inputs["current"] = (current.isel(level=0).variable, "x")
    sizes = _section_sizes(inputs)

    bottom = flatten(h, sizes, "x")
    profile = flatten(n2, sizes, "depth")
    rotation = flatten(f, sizes)
    count = _count_points(x, bottom, flatten(width, sizes))
    present = np.arange(len(x)) < count[:, None]
    problems: list[str] = []
    flags = _check_bottom(x, bottom, present, problems)
    deepest = np.where(present, np.nan_to_num(bottom), 0).max(axis=1)
    faults = faults_of_given_n2(depth, profile, deepest)
    flags |= mend_n2(depth, profile, deepest, problems)
    flags |= _check_rotation(rotation, problems)
    if (flags & UNSOLVABLE).all():
        raise ValueError(" ".join(problems))
    solvable = (flags & UNSOLVABLE) == 0
    depth_range = np.ptp(bottom[present & solvable[:, None]])
    if x[-1] < min(2e3, depth_range) and not units_of(ds["x"]):
        raise ValueError(
            f"x ends at {x[-1]:g} m, less than h changes by, so it looks like kilometres. Set "
            'ds.x.attrs["units"] to "km", or to "m" if the section really is that narrow.'
        )
    if x[0] > 0:  # the coast is at x = 0, and the bottom is level from there to the first point
        x = np.append(0, x)
        bottom = np.hstack([bottom[:, :1], bottom])
        count = count + 1
        flags |= Flag.EXTENDED_TO_COAST
    doubt_profiles(np.where(solvable, faults, 0))
    stack = Stack(sizes, x, bottom, count, depth, profile, rotation, flags, notes)
    return stack, _drag_table(drag, stack)


def _section_sizes(inputs: dict[str, tuple[xr.Variable, str | None]]) -> dict[Hashable, int]:
    """Return the dimensions of the sections: all but the axis that is paired with each input."""
    sizes: dict[Hashable, int] = {}
    for name, (variable, axis) in inputs.items():
        sizes |= {dim: size for dim, size in variable.sizes.items() if dim != axis}
        if clash := [dim for dim in variable.dims if dim != axis and dim in _RESERVED]:
            other_way = ", or use dispersion(), which allows it" * ((name, clash[0]) == ("N2", "x"))
            raise ValueError(
                f"{name} must not vary along {clash[0]}. Select or average along it{other_way}."
            )
    if 0 in sizes.values():
        raise ValueError(
            f"the Dataset holds no sections: its sizes are {sizes}. Check the selection."
        )
    return sizes


def _count_points(x: Array, h: Array, width: Array) -> Index:
    """Return how many of the points ``x`` belong to each section.

    A width excuses NaN beyond it, but never cuts off depths that are given.
    """
    to_last_depth = len(x) - np.isfinite(h)[:, ::-1].argmax(axis=1)
    within_width = np.searchsorted(x, width * (1 + 1e-6), side="right")
    return np.maximum(to_last_depth, within_width)


def read_coriolis(ds: xr.Dataset, notes: list[str]) -> xr.Variable:
    """Return the Dataset's f, or that of its latitude if it has none or lies near the equator."""
    if "f" in ds.variables and not units_of(ds["f"]) and (abs(ds["f"].values) > 0.01).any():
        raise ValueError(
            f"f is {float(abs(ds['f']).max()):g} in size, far above the Earth's. For degrees use "
            'lat; on a turntable, set its attrs["units"] = "1/s".'
        )
    # A section that follows the slope is a mean of many lines, and lat is that of only one.
    if "lat" not in ds.variables or {"f", "guide_lat"} <= set(ds.variables):
        if "f" not in ds.variables:
            raise ValueError("no lat or f in the Dataset. Add one: ds.assign_coords(lat=-16).")
        return _read_si(ds, "f", "frequency")
    lat = _read_si(ds, "lat", "latitude")
    if (abs(lat.values) > 90).any():
        raise ValueError(f"lat has the value {float(abs(lat).max()):g}, beyond 90 degrees.")
    from_lat = xr.Variable(lat.dims, coriolis(lat.values))
    if "f" not in ds.variables:
        return from_lat
    f = _read_si(ds, "f", "frequency")
    f = f.where(~(abs(lat) < EQUATORIAL_BAND), from_lat)
    if (abs(abs(f) - abs(from_lat)) > 0.05 * abs(from_lat)).any():
        notes.append('f and lat disagree, and f was used (drop_vars("f") to go by lat)')
    return f


def _check_rotation(f: Array, problems: list[str]) -> Flags:
    bad = ~(np.abs(f) >= coriolis(EQUATORIAL_BAND) * (1 - 1e-9)) | np.isinf(f)
    if bad.any():
        problems.append(
            f"lat or f is NaN or within {EQUATORIAL_BAND:g}° of the equator (f = {f[bad][0]:.3g} "
            "1/s), where waves are not trapped at the coast. Choose a place farther from it."
        )
    return mark(bad, Flag.EQUATORIAL)


def _check_bottom(x: Array, h: Array, present: np.ndarray, problems: list[str]) -> Flags:
    wrong = present & ~(np.isfinite(h) & (h > 0))
    short = present.sum(axis=1) < 2
    if wrong.any():
        section, point = np.argwhere(wrong)[0]
        value = h[section, point]
        if value <= 0:
            fix = "Depths are positive down (use -h for heights), and the coast needs a wall."
        else:
            fix = (
                "Fill the gap, or end the section before it with a variable `width`, in metres. "
                "Sections from separate calls may have different x: solve them before joining them."
            )
        problems.append(
            f"h is {'NaN' if np.isnan(value) else f'{value:g} m'} at x = {x[point]:g} m. {fix}"
        )
    elif short.any():
        problems.append("h has only one point before it turns NaN. It needs two or more.")
    return mark(wrong.any(axis=1) | short, Flag.BAD_BOTTOM)


def mend_n2(depth: Array, n2: Array, deepest: Array, problems: list[str]) -> Flags:
    """Bridge gaps in ``n2`` (section, depth) and raise values that are not positive, in place.

    The flags say what was done above each section's ``deepest`` point. If a profile cannot be
    mended, the reason is added to ``problems``.
    """
    ends_early = deepest > depth[-1] * (1 + 1e-6)
    # Starting within one step of the surface, as N² between levels does, leaves nothing out.
    starts_late = 2 * depth[0] > depth[:2].max()
    flags = mark((ends_early | starts_late) & (len(depth) > 1), Flag.N2_EXTENDED)
    for k in np.flatnonzero(~(np.isfinite(n2) & (n2 > 0)).all(axis=1)):
        row, known = n2[k], np.isfinite(n2[k])
        if not known.any() or (row[known].max() <= 0 and row[known].min() < 0):
            flags[k] |= Flag.BAD_N2
            if not any(problem.startswith("N2") for problem in problems):
                problems.append(_N2_NOT_POSITIVE if known.any() else _N2_MISSING)
            continue
        used = np.arange(len(depth)) <= np.searchsorted(depth, deepest[k])
        below = depth > depth[known][-1]
        flags[k] |= mark((used & below).any(), Flag.N2_EXTENDED)
        flags[k] |= mark((used & ~known & ~below).any(), Flag.N2_GAP_BRIDGED)
        flags[k] |= mark((used & (row <= 0)).any(), Flag.N2_FLOORED)
        positive = row[known & (row > 0)]
        # A floor must not outweigh a stratification that is weak on purpose.
        floor = min(N2_FLOOR, positive.max() * 1e-3) if positive.size else 1e-14
        row[:] = np.interp(depth, depth[known], np.where(row > 0, row, floor)[known])
    return flags


def aligned_with_sections(
    field: xr.DataArray, ds: xr.Dataset, axes: tuple[str, ...] = ("x",)
) -> xr.DataArray:
    """Return ``field`` with a coordinate x, at the Dataset's labels on all but its own ``axes``."""
    name = field.name
    shared = {dim: ds[dim].values for dim in field.indexes if dim not in axes and dim in ds.indexes}
    try:
        field = xr.align(field.sel(shared), ds, join="exact", exclude=axes)[0]
    except (KeyError, ValueError) as error:
        raise ValueError(
            f"{name}, on {dict(field.sizes)}, does not cover these sections."
        ) from error
    if "x" not in field.dims:
        return field.drop_vars("x", errors="ignore").expand_dims(x=[0.0])
    if "x" not in field.coords:
        if field.sizes["x"] != ds.sizes["x"]:
            raise ValueError(f"{name} has a dimension x without values. Give them, in metres.")
        return field.assign_coords(x=ds["x"].variable)
    return field


def _interpolate_drag(drag: xr.DataArray, stack: Stack) -> tuple[Array, Array]:
    """Return points that span the sections, and the drag (section, x) at them."""
    end = stack.x[-1]
    drag_x, order = read_axis(drag.to_dataset(), "x", "metres offshore, for drag")
    if len(drag_x) > 1 and drag_x[-1] < end / 100:
        raise ValueError(
            f"drag's x ends at {drag_x[-1]:g} m and the sections' at {end:g} m. If it is in "
            'kilometres, set drag.x.attrs["units"] = "km".'
        )
    x = np.union1d(drag_x, [0, end])
    by_section = flatten(drag, stack.sizes, "x")[:, order]
    rows = []
    for row, count in zip(by_section, stack.point_count, strict=True):
        # NaN is allowed beyond a section's end, where a drag made from h has it.
        keep = np.isfinite(row) | (drag_x <= stack.x[max(count - 1, 0)])
        rows.append(np.interp(x, drag_x[keep], row[keep]) if keep.any() else np.nan * x)
    return x, np.where((stack.flags & UNSOLVABLE)[:, None] > 0, 0.0, rows)


def _drag_table(drag: float | xr.DataArray | Callable[[Array], Any], stack: Stack) -> Drag:
    """Check the drag, in whichever form it was given, and tabulate it for every section."""
    end = stack.x[-1]
    if isinstance(drag, xr.DataArray):
        x, values = _interpolate_drag(drag, stack)
    elif callable(drag):
        x = np.union1d(np.linspace(0, end, 1001), stack.x)
        try:
            values = np.broadcast_to(np.asarray(drag(x.copy()), dtype=float), x.shape)
        except (TypeError, ValueError):  # a function written for one number at a time
            values = np.array([drag(point) for point in x], dtype=float)
    else:
        hint = "m/s; or a function of x, or a DataArray on x"
        x = np.array([0, end])
        values = np.full(2, positive_number("drag", drag, hint, zero=True))
    wrong = ~(np.isfinite(values) & (values >= 0))
    if wrong.any():
        position = x[np.argwhere(wrong)[0][-1]]
        raise ValueError(
            f"drag is {values[wrong][0]:g} at x = {position:g} m. It must be zero or more, in m/s."
        )
    return Drag(x, np.array(np.broadcast_to(values, (len(stack.f), len(x))), order="C"))

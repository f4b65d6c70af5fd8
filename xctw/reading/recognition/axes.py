"""Which dimensions count a grid's rows, columns and levels, and a model's parameters on them."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array
from xctw.conventions.names import attribute
from xctw.conventions.units import measures
from xctw.reading.recognition import times
from xctw.reading.recognition.description import Description
from xctw.reading.recognition.topology import mesh_dims

_HORIZONTAL = (
    ("Y", re.compile(r"eta|y|j|n?lat|n[jy]|rlat|south_north")),
    ("X", re.compile(r"x|i|n?lon|n[ix]|rlon|west_east")),
)
_VERTICAL = re.compile(
    r"(s_rho|s_w|sc_r|sig|depth|lev|nav_lev|z|st_|pres|layer).*|nz1?|[kns]|k_.*|.*(layers?|levels|interfaces?)"
)


def is_data(variable: xr.Variable) -> bool:
    """Tell a field from an axis of the same name, such as MITgcm's time, T."""
    return (
        variable.ndim > 0
        and variable.dtype.kind in "fiub"
        and not isinstance(variable, xr.IndexVariable)
        and not times.holds_times(variable)
    )


def marked_axis(data: Description, dim: Hashable) -> int | None:
    """Return 0 if ``dim`` counts a grid's rows, 1 if its columns, and None if nothing says."""
    stated = data.cf.axes.get(dim)
    for axis, (letter, start) in enumerate(_HORIZONTAL):
        if stated == letter or (not stated and start.match(str(dim).lower())):
            return axis
    return None


def is_pressure(data: Description, name: Hashable) -> bool:
    """Tell whether the vertical coordinate ``name`` is a pressure, by its units or its name."""
    variable = data.ds.variables[name]
    if attribute(variable, "units"):
        return measures(variable, "pressure")
    return data.may_be(name, "pressure")


def only_counts(data: Description, axis: xr.DataArray) -> bool:
    """Tell whether ``axis`` holds the numbers of levels, as far as values and units show."""
    if measures(axis, "length") or axis.size < 2:
        return False
    if (
        data.is_named(axis.name, "depth")
        or data.may_be(axis.name, "pressure")
        or measures(axis, "pressure")
    ):
        return False
    values = np.unique(axis.values)
    return bool((values % 1 == 0).all() and set(np.diff(values)) in ({1}, {2}, {3}))


def vertical_coordinate(data: Description, dim: Hashable) -> xr.DataArray | None:
    """Return the depths, heights or pressures along ``dim``, if there are any."""
    ds = data.ds

    def fits(variable: xr.Variable) -> bool:
        if dim not in variable.dims or variable.dtype.kind not in "fiu":
            return False
        return all(d == dim or times.is_time(ds, d) for d in variable.dims)

    options = [
        (data.is_named(name, key), not only_counts(data, ds[name]), name == dim, name)
        for key in ("depth", "pressure")
        for *_, name in data.findings(key)
        if fits(ds.variables[name])
    ]
    if dim in mesh_dims(data):  # a depth along the nodes is the bottom's
        return None
    if options:
        return data.stored(max(options, key=lambda option: option[:3])[-1])
    if dim not in ds.variables or ds.variables[dim].ndim > 1:
        return None
    own = ds.variables[dim]
    marked = "positive" in own.attrs or data.cf.axes.get(dim) == "Z" or measures(own, "pressure")
    unlabelled = _VERTICAL.fullmatch(str(dim).lower()) and own.dtype.kind == "f"
    return ds[dim] if marked or unlabelled else None


def has_vertical_name(dim: Hashable) -> bool:
    """Tell whether the name of ``dim`` is one that levels go by."""
    return bool(_VERTICAL.fullmatch(str(dim).lower()))


def is_vertical(data: Description, dim: Hashable) -> bool:
    """Tell whether ``dim`` counts levels."""
    if has_vertical_name(dim) or vertical_coordinate(data, dim) is not None:
        return True
    # Or it is the one dimension of a sigma or a thickness, besides a mesh's and the time.
    known = mesh_dims(data)
    return any(
        [
            d
            for d in data.ds.variables[name].dims
            if d not in known and not times.is_time(data.ds, d)
        ]
        == [dim]
        for key in (("sigma", "thickness", "level_height") if known else ("sigma",))
        for *_, name in data.findings(key)
        if not data.may_be(name, "bathymetry")  # h may be either
    )


def model_parameter(data: Description, aliases: str) -> Array | None:
    """Return a model's parameter, from a variable or else a global attribute."""
    variable = data.lookup(aliases)
    if variable is not None and variable.dtype.kind in "fiu":
        variable = times.without_time(data.ds, variable)
        # Masking a Dataset with `where` spreads its parameters over the grid.
        spread = [
            d
            for d in variable.dims
            if marked_axis(data, d) is not None and not is_vertical(data, d)
        ]
        variable = variable.max(spread) if spread else variable
        if sum(size > 1 for size in variable.shape) > 1:
            raise ValueError(
                f"{variable.name} lies on {variable.dims}. Select one entry of any further "
                "dimension."
            )
        return np.asarray(variable.values, dtype=float).ravel()
    for name, value in data.ds.attrs.items():
        if name.lower() in aliases.lower().split():
            try:
                return np.asarray(value, dtype=float).ravel()
            except ValueError:
                continue
    return None

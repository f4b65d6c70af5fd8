"""Parameters given as numbers, lists or DataArrays: read in SI, and broadcast together."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xctw.conventions import names
from xctw.conventions.constants import Array
from xctw.conventions.labels import carried_coords, labelled
from xctw.conventions.units import si_values, without_pint

Parameter = ArrayLike | xr.DataArray

# The kind "number" ignores units, and "pure number" allows only these.
_NO_UNITS = ("", "1", "-", "none", "dimensionless")


def parameter(
    name: str, value: Parameter, kind: str, label: str = "", *, missing: bool = False
) -> xr.DataArray:
    """Return a number, a list or a DataArray in SI, with NaN only if ``missing`` is allowed.

    A list lies on the dimension ``name``. With a ``label``, it is that dimension's coordinate too.
    """
    given = as_data_array(name, value, name)
    if kind == "pure number":
        if (units := names.attribute(given, "units")) not in _NO_UNITS:
            raise ValueError(f"{name} has units {units!r}, and must be in '1' (a pure number).")
        kind = "number"
    values = si_values(given, kind)
    if not values.size or not (missing or np.isfinite(values).all()):
        raise ValueError(f"{name} is empty, NaN or infinite. Keep only the entries with values.")
    coords = carried_coords(given, given.dims)
    if label and given.ndim and not isinstance(value, xr.DataArray):
        coords[name] = labelled(label, (name,), values)
    return xr.DataArray(values, coords, given.dims, name)


def in_si(name: str, value: Any, kind: str) -> Any:
    """Return a DataArray as plain numbers in SI, and anything else as it is, still unchecked."""
    if not isinstance(value, xr.DataArray):
        return value
    values = si_values(as_data_array(name, value, name), kind)
    return values.item() if values.size == 1 else values


def require(values: xr.DataArray, good: xr.DataArray, rule: str) -> None:
    """Raise, naming the first of ``values`` that breaks the rule. Missing ones pass."""
    bad = values.values[(~good & values.notnull()).values]
    if bad.size:
        raise ValueError(f"{values.name} must be {rule}, not {bad[0]:g}.")


def on_same_points(*arrays: xr.DataArray) -> tuple[xr.DataArray, ...]:
    """Return the parameters, unless two share a dimension but not its entries."""
    try:
        return xr.align(*arrays, join="exact", copy=False)
    except ValueError:
        listed = ", ".join(str(array.name) for array in arrays if array.ndim)
        raise ValueError(
            f"{listed} share a dimension but not its entries. Give them the same entries, or a "
            "dimension each."
        ) from None


def one_number(name: str, value: Parameter, kind: str) -> float:
    """Return an option that does not broadcast, in SI."""
    given = parameter(name, value, kind)
    if given.size != 1:
        raise ValueError(f"{name} must be one number, not {given.size}. Make a call for each.")
    return given.item()


def as_data_array(name: str, value: Any, dim: str) -> xr.DataArray:
    """Return a DataArray of real numbers called ``name``. A list lies on ``dim``."""
    if not isinstance(value, xr.DataArray):
        value = (
            value if hasattr(value, "magnitude") else np.asarray(value)
        )  # pint's keep their units
        if value.ndim > 1:
            raise ValueError(f"{name} has {value.ndim} axes. Pass a DataArray, to name them.")
        value = xr.DataArray(value, dims=(dim,) * value.ndim)
    value = without_pint(value)
    if value.dtype.kind not in "fiu":
        raise ValueError(
            f"{name} must be a number, or a list or DataArray of real numbers, not "
            f"{value.values.tolist()!r:.60}."
        )
    return value.rename(name)


def together(
    given: Mapping[str, xr.DataArray], reserved: tuple[str, ...]
) -> tuple[list[Array], tuple[Hashable, ...], dict[Hashable, xr.Variable]]:
    """Broadcast parameters, keyed by label. Return their values, dimensions and coordinates."""
    arrays = xr.broadcast(*on_same_points(*given.values()))
    dims = arrays[0].dims
    if taken := set(dims) & set(reserved):
        raise ValueError(f"the result has its own dimension {taken.pop()}. Rename the parameter's.")
    coords = {k: c for one in given.values() for k, c in carried_coords(one, dims).items()}
    coords = {name: c for name, c in coords.items() if name not in reserved}
    coords |= {one.name: labelled(label, one.dims, one.values) for label, one in given.items()}
    return [array.values for array in arrays], dims, coords


def positions(name: str, value: Parameter, kind: str) -> Array:
    """Return the points at which to give a structure."""
    values = np.atleast_1d(parameter(name, value, kind).values)
    if values.ndim > 1:
        raise ValueError(f"{name} must be one list of points, and it has {values.ndim} axes.")
    return values

"""Reading the parameters, heights and temperatures of the lower atmosphere."""

from collections.abc import Hashable, Mapping
from typing import TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xctw.conventions import names
from xctw.conventions.constants import Array
from xctw.conventions.labels import carried_coords, labelled
from xctw.conventions.screening import without_fills
from xctw.conventions.units import si_values

Parameter = ArrayLike | xr.DataArray
Data = TypeVar("Data", xr.Dataset, xr.DataArray)

_FREEZING = 273.15
# Potential temperatures (K) of any air up to the middle of the stratosphere, and of the lowest.
_COLDEST, _HOTTEST, _HOTTEST_GROUND = 150.0, 2000.0, 400.0
_POINTS = 501
# For the kinds of quantity that `units` does not know, their spellings.
_SPELLINGS = {
    "acceleration": ("ms-2", "m/s2", "m/s²", "m/s/s"),
    "pure number": ("1", "-", "none", "dimensionless"),
}


def parameter(name: str, value: Parameter, kind: str) -> xr.DataArray:
    """Return a number, a list or a DataArray in SI. A list lies on the dimension ``name``."""
    given = as_data_array(name, value, name)
    if kind in _SPELLINGS:
        units = names.attribute(given, "units")
        if units and "".join(c for c in units if c not in " ^*.") not in _SPELLINGS[kind]:
            raise ValueError(
                f"{name} has units {units!r}, and must be in {_SPELLINGS[kind][0]!r} ({kind})."
            )
        kind = "number"
    values = si_values(given, kind)
    if not values.size or not np.isfinite(values).all():
        raise ValueError(f"{name} is empty, NaN or infinite. Keep only the entries with values.")
    return xr.DataArray(values, carried_coords(given, given.dims), given.dims, name)


def one_number(name: str, value: Parameter, kind: str) -> float:
    """Return an option that does not broadcast, in SI."""
    given = parameter(name, value, kind)
    if given.size != 1:
        raise ValueError(f"{name} must be one number, not {given.size}. Make a call for each.")
    return given.item()


def as_data_array(name: str, value: Parameter, dim: str) -> xr.DataArray:
    """Return a DataArray of real numbers called ``name``. A list lies on ``dim``."""
    if not isinstance(value, xr.DataArray):
        value = np.asarray(value)
        if value.ndim > 1:
            raise ValueError(f"{name} has {value.ndim} axes. Pass a DataArray, to name them.")
        value = xr.DataArray(value, dims=(dim,) * value.ndim)
    if value.dtype.kind not in "fiu":
        raise ValueError(f"{name} must hold real numbers, not {value.values.tolist()!r:.60}.")
    return value.rename(name)


def together(
    given: Mapping[str, xr.DataArray], reserved: tuple[str, ...]
) -> tuple[list[Array], tuple[Hashable, ...], dict[Hashable, xr.Variable]]:
    """Broadcast parameters, keyed by label. Return their values, dimensions and coordinates."""
    try:
        arrays = xr.broadcast(*xr.align(*given.values(), join="exact"))
    except ValueError as error:
        raise ValueError(
            f"the parameters differ along a dimension that they share ({error}). Give them the "
            "same entries, or a dimension each."
        ) from None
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


def height_axis(heights: Parameter | None, highest: float) -> Array:
    """Return the user's ``heights``, or even ones from the ground to ``highest``."""
    if heights is None:
        return np.linspace(0, highest, _POINTS)
    values = positions("heights", heights, "length")
    if values.min() < 0:
        raise ValueError(f"heights are metres above the ground, so not {values.min():g}.")
    return values


def in_kelvin(theta: xr.DataArray) -> Array:
    """Return potential temperatures in K, with NaN for missing ones.

    Without units they are K if all are above 150, and °C otherwise: no air is both.
    """
    values = without_fills(si_values(theta, "temperature"))
    known = np.isfinite(values)
    if names.attribute(theta, "units") or (values[known] <= _COLDEST).all():
        values = values + _FREEZING
    if known.any():
        low, high = values[known].min(), values[known].max()
        if not _COLDEST < low < _HOTTEST_GROUND or high > _HOTTEST:
            raise ValueError(
                f"{theta.name} runs from {low:.5g} to {high:.5g} K, which no air does. Make fill "
                'values NaN, and set its attrs["units"] to "K" or "degC".'
            )
    return values


def at_wall(data: Data) -> Data:
    """Return the column nearest to the wall, which is at x = 0, if ``data`` has several."""
    if "x" not in data.dims:
        return data
    if "x" not in data.coords:
        raise ValueError("x has no coordinate to find the wall by. Choose it, as in .isel(x=-1).")
    return data.isel(x=int(np.nanargmin(np.abs(data["x"].values))))

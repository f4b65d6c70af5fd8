"""Reading the heights and temperatures of the lower atmosphere."""

from typing import TypeVar

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array
from xctw.conventions.labels import units_of
from xctw.conventions.parameters import Parameter, positions
from xctw.conventions.screening import without_fills
from xctw.conventions.units import si_values

Data = TypeVar("Data", xr.Dataset, xr.DataArray)

_FREEZING = 273.15
# Potential temperatures (K) of any air up to the middle of the stratosphere, and of the lowest.
_COLDEST, _HOTTEST, _HOTTEST_GROUND = 150.0, 2000.0, 400.0
_DEFAULT_HEIGHT_COUNT = 501


def height_axis(heights: Parameter | None, highest: float) -> Array:
    """Return the user's ``heights``, or even ones from the ground to ``highest``."""
    if heights is None:
        return np.linspace(0, highest, _DEFAULT_HEIGHT_COUNT)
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
    if units_of(theta) or (values[known] <= _COLDEST).all():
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

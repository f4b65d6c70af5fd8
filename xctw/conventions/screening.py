"""Refusing series that cannot be what they are passed as."""

from typing import Any

import numpy as np

from xctw.conventions.constants import Array

#: No wind is faster (m/s), and buoys write 99 or 999 for what is missing.
FASTEST_WIND = 90.0
#: No sea level (m) or current (m/s) strays farther from its median. −9999 mm and −999 cm/s do.
WILDEST = {"length": 9.0, "speed": 8.0}


def is_real(values: Any) -> Any:
    """Tell data from NaN, infinities and netCDF's undecoded fill values, 1e20 and 9.97e36."""
    return (values < 1e19) & (values > -1e19)


def without_fills(values: np.ndarray) -> Array:
    """Return ``values`` as floats, with NaN for those that are not real."""
    values = np.asarray(values, dtype=float)
    return np.where(is_real(values), values, np.nan)


def check_fill_values(name: object, values: Array, limit: float, unit: str) -> None:
    """Raise if a series, with time first, strays by more than ``limit`` from its median."""
    known = np.isfinite(values)
    if not (np.fmax.reduce(values, 0) - np.fmin.reduce(values, 0) > limit).any():
        return
    median = np.ma.median(np.ma.masked_array(values, ~known), axis=0)
    away = np.abs(values - np.ma.filled(median, 0))  # the median of one series is a plain number
    if (worst := np.nanmax(away)) > limit:
        raise ValueError(
            f"{name} has the value {values.flat[np.nanargmax(away)]:.6g} {unit}, which is "
            f"{worst:.3g} from its median. Make fill values NaN, and check its units."
        )

"""Which stored values are data: packing, valid ranges, and marks for what is missing.

CF's section 2.5.1 defines fill values and valid ranges, and its section 8.1 packing. Many files
also hold marks such as −999 that they do not declare, and only the values can show those.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array
from xctw.conventions.units import conversion, without_pint

_PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value"}
_RANGE = {"valid_range", "valid_min", "valid_max"}
# Larger values of each kind of quantity, in SI, are fill values that the file does not declare.
_LARGEST = {"speed": 50.0, "length": 12e3, "pressure": 100.0}
# netCDF's own fill values, 1e20 and 9.97e36, lie beyond this.
_HUGE = 1e19
# What people write for a missing value. The second kind may well be data, as 99 is for a depth.
_MARKS = np.array([-99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999])
_MARKS = np.append(_MARKS, [-32767, -32768, 32767, 9999.9, 99999, 999999])
_WEAK_MARKS = np.array([-99, 99, 99.9, 99.99, 999, 999.9, 9999])
# Sea-Bird's software writes this for a bad scan. It is never data.
_BAD_SCAN = -9.99e-29
_SLAB_VALUES = 4_000_000


def unpacked(ds: xr.Dataset) -> xr.Dataset:
    """Return ``ds`` with pint's units as attributes, and packed values (lazily) decoded."""
    ds = without_pint(ds)
    packed = {name: v for name, v in ds.variables.items() if _PACKING & set(v.attrs)}
    if not packed:
        return ds
    bare = xr.Dataset(packed).drop_encoding()
    decoded = xr.decode_cf(bare, decode_times=False, decode_timedelta=False, decode_coords=False)
    for name, variable in packed.items():
        decoded.variables[name].encoding |= variable.encoding
    return ds.assign({name: decoded.variables[name] for name in packed})


def valid_range(variable: xr.DataArray) -> tuple[float, float]:
    """Return the least and the greatest valid value, as the variable now holds them."""
    attrs, encoding, everything = variable.attrs, variable.encoding, (-np.inf, np.inf)
    if not _RANGE & set(attrs):
        return everything
    stated = list(np.ravel(attrs.get("valid_range", [])))
    if len(stated) != 2:
        stated = [attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)]
    try:
        low, high = (float(np.ravel(end)[0]) for end in stated)
    except (ValueError, IndexError):
        return everything
    step = encoding.get("scale_factor", 0)
    if step and any(np.asarray(end).dtype.kind in "iu" for end in stated):  # a range of counts
        low, high = sorted(end * step + encoding.get("add_offset", 0) for end in (low, high))
        if variable.ndim > 2:
            # Some products state each file's own extremes, and joined files keep only the first's.
            low, high = low - (high - low) / 4, high + (high - low) / 4
    low, high = low - abs(step) - 1e-6 * abs(low), high + abs(step) + 1e-6 * abs(high)
    return (low, high) if low < high and not _is_outdated(variable, low, high) else everything


def _is_outdated(variable: xr.DataArray, low: float, high: float) -> bool:
    """Tell whether a range no longer fits, as after a change of units or the removal of a mean.

    xarray keeps the attributes through such arithmetic, but drops the encoding.
    """
    as_in_file = "source" in variable.encoding
    if as_in_file and (variable.chunks or variable.size > _SLAB_VALUES):
        return False
    values = next(_slabs(variable.variable))
    values = values[np.abs(values) < _HUGE]
    # A mark is one value, however often it comes.
    outside = values[(values < low) | (values > high)]
    outside = outside[~_is_one_of(outside, np.append(_MARKS, _WEAK_MARKS))]
    return (
        len(np.unique(outside)) > 2 and outside.size > (0.9 if as_in_file else 0.25) * values.size
    )


@dataclass(frozen=True)
class Conversion:
    """The function from stored values to float64 in SI, with NaN for those that are not valid."""

    kind: str
    factor: float
    offset: float
    valid: tuple[float, float]  # in the stored units
    largest: float  # in SI

    @classmethod
    def of(cls, variable: xr.DataArray, kind: str) -> "Conversion":
        """Return the conversion of a variable whose units are those of ``kind``."""
        return cls(
            kind, *conversion(variable, kind), valid_range(variable), _LARGEST.get(kind, 1e9)
        )

    def __call__(self, stored: np.ndarray) -> Array:
        values = np.array(stored, dtype=float)
        if np.isfinite(self.valid).any():
            values[(values < self.valid[0]) | (values > self.valid[1])] = np.nan
        if (self.factor, self.offset) != (1, 0):
            values *= self.factor
            values += self.offset
        values[np.abs(values) > self.largest] = np.nan
        return values


def screened(variable: xr.DataArray, is_position: bool) -> tuple[xr.DataArray, list, list]:
    """Return ``variable`` with NaN for what is not valid, and notes and doubts on that.

    A dask array stays one, and each of its chunks is searched for marks by itself. A position may
    have any round value, and is often moved out of its stated range, as longitudes are.
    """
    low, high = (-np.inf, np.inf) if is_position else valid_range(variable)
    screen = partial(_screen, low=low, high=high, is_position=is_position)
    name, notes = variable.name or "the series", []
    if np.isfinite([low, high]).any():
        notes.append(f"{name} is valid from {low:.4g} to {high:.4g}")
    if variable.chunks:
        dtype = np.result_type(variable.dtype, np.float32)
        data = variable.data.map_blocks(lambda block: screen(block)[0].astype(dtype), dtype=dtype)
        return variable.copy(deep=False, data=data), notes, []
    if all(_is_plainly_valid(slab, low, high) for slab in _slabs(variable.variable)):
        return variable, notes, []
    stored = variable.values
    values, marks = screen(stored)
    doubts = []
    if marks.size:
        listed = " and ".join(f"{mark:g}" for mark in np.unique(marks))
        doubts.append(
            f"{name} is {listed} at {marks.size} of its values, which were taken as missing (make "
            "them NaN yourself to say so)"
        )
    outside = stored[((stored < low) | (stored > high)) & (np.abs(stored) < _HUGE)]
    if len(np.unique(outside)) > 2 and outside.size > 0.02 * stored.size:
        doubts.append(
            f"{outside.size} values of {name} lie outside its valid range, {low:.4g} to {high:.4g}"
            ", and were taken as missing (drop that attribute if it is out of date)"
        )
    return variable.copy(deep=False, data=values), notes, doubts


def _slabs(variable: xr.Variable) -> Iterator[np.ndarray]:
    """Yield the values in parts along the first axis, so that a large file is never held whole."""
    if variable.size <= _SLAB_VALUES:
        yield variable.values
        return
    step = max(_SLAB_VALUES * len(variable) // variable.size, 1)
    for start in range(0, len(variable), step):
        yield variable[start : start + step].values


def _is_one_of(values: np.ndarray, marks: Array) -> np.ndarray:
    """Tell which values are marks, in single precision, since they may have been stored so."""
    return np.isin(np.clip(values, -_HUGE, _HUGE).astype(np.float32), marks.astype(np.float32))


def _is_plainly_valid(values: np.ndarray, low: float, high: float) -> bool:
    """Tell from the extremes alone, where any mark would be, that there is nothing to remove."""
    if not values.size:
        return True
    ends = np.array([np.fmin.reduce(values, None), np.fmax.reduce(values, None)], dtype=float)
    return not (
        ends[0] < max(low, -_HUGE)
        or ends[1] > min(high, _HUGE)
        or _is_one_of(ends, np.append(_MARKS, _WEAK_MARKS)).any()
        or (values.ndim < 3 and ends[0] < 0 and _is_one_of(values, np.array([_BAD_SCAN])).any())
    )


def _screen(
    stored: np.ndarray, low: float, high: float, is_position: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the values with NaN for those that are not valid, and the undeclared marks found.

    A mark counts as one only if it stands clear of the other values: by a tenth of their range,
    or for a weak one by all of it. A gauge in millimetres passes through −999 on every tide.
    """
    if _is_plainly_valid(stored, low, high):
        return stored, np.empty(0)
    values = np.array(stored, dtype=np.result_type(stored.dtype, np.float32))
    invalid = (values < low) | (values > high) | (np.abs(values) > _HUGE)
    values[invalid | _is_one_of(values, np.array([_BAD_SCAN]))] = np.nan
    strong, weak = _is_one_of(values, _MARKS), _is_one_of(values, _WEAK_MARKS)
    others = values[np.isfinite(values) & ~strong & ~weak]
    is_mark = strong
    if others.size:
        spread = np.ptp(others)
        clearance = np.maximum(others.min() - values, values - others.max())
        is_mark = strong & (clearance > 0.1 * spread)
        if not is_position and others.size >= 5:
            is_mark |= weak & (clearance > np.maximum(spread, 0.4 * np.abs(values)))
    marks = values[is_mark]
    values[is_mark] = np.nan
    return values, marks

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
from xctw.conventions.units import conversion, measures, without_pint

_PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value"}
_RANGE = {"valid_range", "valid_min", "valid_max"}
# Larger values of each kind of quantity, in SI, are fill values that the file does not declare.
_LARGEST = {"speed": 50.0, "length": 12e3, "pressure": 100.0}
# No current (m/s) or stress (N/m²) is this strong in half of the values near a coast.
_STRONGEST = 4.0
# netCDF's own fill values, 1e20 and 9.97e36, lie beyond this.
_HUGE = 1e19
# What people write for a missing value. The second kind may well be data, as 99 is for a depth.
_MARKS = np.array(
    [
        *(-whole - part for whole in (99, 999, 9999) for part in (0.9, 0.99, 0.999)),
        *(-999, -9999, -99999, -999999, 9999.9, 9999.99, 99999, 999999, 1e10, -1e10),
        *(-32767, -32768, 32767, 65535, -2147483647, 2147483647),  # the ends of integer types
    ]
)
_WEAK_MARKS = np.array([-9.9, -9.99, -99, 99, 99.9, 99.99, 999, 999.9, 999.99, 9999])
# Any other extreme earns a doubt if it is this many times the others' range away from them.
_WILD_GAP = 30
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


@dataclass(frozen=True)
class ValidRange:
    """The least and the greatest valid value, as a variable's attributes state them.

    xarray keeps attributes through arithmetic, so after a change of units or the removal of a mean
    the range is out of date. It drops the encoding, which shows whether that may have happened.
    """

    low: float = -np.inf
    high: float = np.inf
    is_as_in_file: bool = False

    @property
    def is_stated(self) -> bool:
        """Whether there is a limit at either end."""
        return bool(np.isfinite([self.low, self.high]).any())

    def excludes(self, values: np.ndarray) -> np.ndarray:
        """Tell which values are not valid. A range that no longer fits them excludes none.

        It does not fit if most values are outside it, or, for values that may have been changed,
        if it cuts through them and does not part them from a few that stand clear.
        """
        below, above = values < self.low, values > self.high
        outside = below | above
        if not outside.any():
            return outside
        inside = values[~outside & np.isfinite(values)]
        # A fill value is one value, however often it comes.
        is_varied = len(np.unique(values[outside][:10_000])) > 2
        if self.is_as_in_file:
            return outside & (not is_varied or inside.size > 0.1 * outside.sum())
        if not inside.size or (is_varied and inside.size < outside.sum()):
            return np.zeros_like(outside)
        near = 0.1 * np.ptp(inside.astype(float))
        cuts = np.sum(below & (values > inside.min() - near)) + np.sum(
            above & (values < inside.max() + near)
        )
        return outside & (not is_varied or not cuts)


def valid_range(variable: xr.DataArray) -> ValidRange:
    """Return the stated range of a variable, in the units that it now has."""
    attrs, encoding = variable.attrs, variable.encoding
    if not _RANGE & set(attrs):
        return ValidRange()
    stated = list(np.ravel(attrs.get("valid_range", [])))
    if len(stated) != 2:
        stated = [attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)]
    try:
        low, high = (float(np.ravel(end)[0]) for end in stated)
    except (ValueError, IndexError):
        return ValidRange()
    step = encoding.get("scale_factor", 0)
    if step and any(np.asarray(end).dtype.kind in "iu" for end in stated):  # a range of counts
        low, high = sorted(end * step + encoding.get("add_offset", 0) for end in (low, high))
        if variable.ndim > 2:
            # Some products state each file's own extremes, and joined files keep only the first's.
            low, high = low - (high - low) / 4, high + (high - low) / 4
    low, high = low - abs(step) - 1e-6 * abs(low), high + abs(step) + 1e-6 * abs(high)
    return ValidRange(low, high, "source" in encoding) if low < high else ValidRange()


@dataclass(frozen=True)
class Conversion:
    """The function from stored values to float64 in SI, with NaN for those that are not valid."""

    kind: str
    factor: float
    offset: float
    valid: ValidRange  # in the stored units
    largest: float  # in SI

    @classmethod
    def of(cls, variable: xr.DataArray, kind: str) -> "Conversion":
        """Return the conversion of a variable whose units are those of ``kind``."""
        return cls(
            kind, *conversion(variable, kind), valid_range(variable), _LARGEST.get(kind, 1e9)
        )

    def __call__(self, stored: np.ndarray) -> Array:
        values = np.array(stored, dtype=float)
        if self.valid.is_stated:
            values[self.valid.excludes(values)] = np.nan
        if (self.factor, self.offset) != (1, 0):
            values *= self.factor
            values += self.offset
        values[np.abs(values) > self.largest] = np.nan
        return values


def check_strength(name: str, kind: str, values: Array) -> None:
    """Raise if the ``values`` of a model's current or stress, in SI, are mostly far too strong."""
    sample = np.abs(values.flat[:: max(values.size // 1000, 1)])
    sample = sample[sample > 0]
    if kind != "number" and sample.size and (usual := np.median(sample)) > _STRONGEST:
        raise ValueError(
            f"{name} is mostly about {usual:.3g} in SI, which is too much for the sea. Correct its "
            'attrs["units"], and make fill values NaN.'
        )


def screened(variable: xr.DataArray, is_position: bool) -> tuple[xr.DataArray, list, list]:
    """Return ``variable`` with NaN for what is not valid, and notes and doubts on that.

    A dask array stays one, and each of its chunks is searched for marks by itself. A position may
    have any round value, and is often moved out of its stated range, as longitudes are.
    """
    valid = ValidRange() if is_position else valid_range(variable)
    # 99° is a fair direction.
    screen = partial(
        _screen, valid=valid, weak_marks=not is_position and not measures(variable, "bearing")
    )
    name, notes = variable.name or "the series", []
    if valid.is_stated:
        notes.append(f"{name} is valid from {valid.low:.4g} to {valid.high:.4g}")
    if variable.chunks:
        dtype = np.result_type(variable.dtype, np.float32)
        data = variable.data.map_blocks(lambda block: screen(block)[0].astype(dtype), dtype=dtype)
        return variable.copy(deep=False, data=data), notes, []
    doubts = []
    if not all(_is_plainly_valid(slab, valid) for slab in _slabs(variable.variable)):
        stored = variable.values
        values, marks = screen(stored)
        variable = variable.copy(deep=False, data=values)
        if marks.size:
            listed = " and ".join(f"{mark:g}" for mark in np.unique(marks))
            doubts.append(
                f"{name} is {listed} at {marks.size} of its values, which were taken as missing "
                "(make them NaN yourself to say so)"
            )
        outside = stored[valid.excludes(stored)]
        if len(np.unique(outside)) > 2 and outside.size > 0.02 * stored.size:
            doubts.append(
                f"{outside.size} values of {name} lie outside its valid range, {valid.low:.4g} to "
                f"{valid.high:.4g}, and were taken as missing (drop that attribute if it is wrong)"
            )
    is_small = not is_position and variable.size <= _SLAB_VALUES / 4
    if is_small and (wild := _lone_extreme(variable.values)) is not None:
        doubts.append(
            f"{name} has the value {wild:g}, far from all its others (make it NaN if it marks a "
            "missing value)"
        )
    return variable, notes, doubts


def _lone_extreme(values: np.ndarray) -> float | None:
    """Return an extreme that is many times farther from the other values than they are spread."""
    if values.size < 50:
        return None
    low, high = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
    between = (values > low) & (values < high)
    if np.count_nonzero(between) < 25:
        return None
    least, most = values.min(where=between, initial=high), values.max(where=between, initial=low)
    gaps = {float(low): float(least) - float(low), float(high): float(high) - float(most)}
    wild = max(gaps, key=lambda extreme: gaps[extreme])
    is_large = abs(wild) > max(abs(float(least)), abs(float(most)))  # a calm or a rest is no mark
    return wild if is_large and gaps[wild] > _WILD_GAP * (float(most) - float(least)) > 0 else None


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


def _is_plainly_valid(values: np.ndarray, valid: ValidRange) -> bool:
    """Tell from the extremes alone, where any mark would be, that there is nothing to remove."""
    if not values.size:
        return True
    ends = np.array([np.fmin.reduce(values, None), np.fmax.reduce(values, None)], dtype=float)
    return not (
        ends[0] < max(valid.low, -_HUGE)
        or ends[1] > min(valid.high, _HUGE)
        or _is_one_of(ends, np.append(_MARKS, _WEAK_MARKS)).any()
        or (values.ndim < 3 and ends[0] < 0 and _is_one_of(values, np.array([_BAD_SCAN])).any())
    )


def _screen(
    stored: np.ndarray, valid: ValidRange, weak_marks: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the values with NaN for those that are not valid, and the undeclared marks found.

    A mark counts as one only if it stands clear of the other values: by a tenth of their range,
    or for a weak one by all of it. A gauge in millimetres passes through −999 on every tide.
    """
    if _is_plainly_valid(stored, valid):
        return stored, np.empty(0)
    values = np.array(stored, dtype=np.result_type(stored.dtype, np.float32))
    values[(np.abs(values) > _HUGE) | _is_one_of(values, np.array([_BAD_SCAN]))] = np.nan
    values[valid.excludes(values)] = np.nan
    strong, weak = _is_one_of(values, _MARKS), _is_one_of(values, _WEAK_MARKS)
    others = values[np.isfinite(values) & ~strong & ~weak]
    is_mark = strong
    if others.size:
        spread = np.ptp(others)
        clearance = np.maximum(others.min() - values, values - others.max())
        is_mark = strong & (clearance > 0.1 * spread)
        if weak_marks and others.size >= 5:
            is_mark |= weak & (clearance > np.maximum(spread, 0.4 * np.abs(values)))
    marks = values[is_mark]
    values[is_mark] = np.nan
    return values, marks

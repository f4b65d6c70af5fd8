"""Checking the variables, times and weights of an EOF analysis, and laying them out as a matrix."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xctw.conventions import names
from xctw.conventions.clock import Clock, Lattice
from xctw.conventions.constants import Array, Mask
from xctw.conventions.labels import units_of
from xctw.conventions.units import in_units_of
from xctw.eof.decomposition import Matrix
from xctw.geometry.same_place import select_at_sections
from xctw.reading.reader import variables_of
from xctw.reading.recognition import times
from xctw.reading.recognition.description import Description
from xctw.reading.recognition.times import read_clock
from xctw.reading.series import with_time

Weights = xr.DataArray | Mapping[str, xr.DataArray] | None

#: Dask input of up to this many bytes is read once and held. More is read again for each sum.
HELD_BYTES = 500e6
_MOST_BYTES = 4e9
# A weight may be below zero by this share of the greatest, through rounding alone.
_ROUNDING = 5e-7


@dataclass(frozen=True)
class EofVariable:
    """One of the fields to analyse, with time as its first dimension."""

    name: str
    data: xr.DataArray
    units: str | None

    @property
    def size(self) -> int:
        """The number of points."""
        return int(np.prod(self.data.shape[1:]))


def variables_to_analyse(data: Description, variables: object) -> list[str]:
    """Return the names of the variables to analyse."""
    ds = data.ds
    if variables is None and len(ds.data_vars) == 1:
        variables = list(ds.data_vars)
    listed = [variables] if isinstance(variables, str) else variables
    if not isinstance(listed, list | tuple) or not listed or len(set(listed)) < len(listed):
        raise ValueError(
            f'name the variables once each, as in .ctw.eof("v", n=3) or .ctw.eof(["u", "v"]), not '
            f"{variables!r}. The Dataset has {names.contents(ds)}."
        )
    return variables_of(data, listed, "Name one of those.")


def variables_on_common_times(
    ds: xr.Dataset, variable_names: Sequence[str]
) -> tuple[list[EofVariable], Clock]:
    """Return the variables, each with a first dimension ``time``, and their common times."""
    with_units = _with_time_units(ds)
    arrays = [
        with_time(with_units[name], name, with_units).transpose("time", ...)
        for name in variable_names
    ]
    clock = read_clock(arrays[0], variable_names[0])
    fields = []
    for name, data in zip(variable_names, arrays, strict=True):
        if not data.indexes["time"].equals(arrays[0].indexes["time"]):
            raise ValueError(
                f"{variable_names[0]} and {name} have different times. Put them on one time axis, "
                "as with .interp()."
            )
        if with_units is not ds and "time" in ds[name].dims:
            data = ds[name].transpose("time", ...)  # the result keeps the times as they were given
        fields.append(EofVariable(str(name), data, units_of(data) or None))
    return fields, clock


def original_time_name(
    ds: xr.Dataset, variable_names: Sequence[str], result: xr.Dataset
) -> Hashable:
    """Return the variables' own name for time, so that the result lines up with them."""
    time_dims = {dim for name in variable_names for dim in ds[name].dims if dim not in result.dims}
    if len(time_dims) == 1 and not time_dims & set(result.variables):
        return time_dims.pop()
    return "time"


def _with_time_units(ds: xr.Dataset) -> xr.Dataset:
    """Label the times as seconds if they are plain numbers, or the dimension has no coordinate.

    Any unit will do, since only the order and the spacing of the records matter.
    """
    if "time" not in ds.dims or ds["time"].dtype.kind not in "fiu":
        return ds
    try:
        read_clock(ds, "the data")
    except ValueError:  # a fault other than the units is reported later
        stamps = times.coordinate(ds, "time")
        if stamps is None or stamps.name == "time":
            return ds.assign_coords(time=("time", ds["time"].values, {"units": "s"}))
    return ds


def in_common_units(fields: Sequence[EofVariable]) -> list[EofVariable]:
    """Return the fields in the units of the first, or raise if they measure different things."""
    first = next((field for field in fields if field.units), fields[0])
    return [
        replace(field, data=in_units_of(field.data, first.data), units=first.units)
        for field in fields
    ]


def have_comparable_units(fields: Sequence[EofVariable]) -> bool:
    """Tell whether the fields are known to measure one kind of thing, or none has units."""
    try:
        in_common_units(fields)
    except ValueError:
        return False
    return len({bool(field.units) for field in fields}) == 1


def as_matrix(fields: Sequence[EofVariable]) -> Matrix:
    """Return a copy of the fields side by side, as float64. Only large dask arrays stay lazy."""
    parts = [field.data.data.reshape(-1, field.size) for field in fields]
    if not any(field.data.chunks for field in fields):
        return np.concatenate(parts, axis=1, dtype=float)
    matrix: Matrix = np.concatenate(parts, axis=1).astype(float)
    return matrix.rechunk("auto") if matrix.nbytes > HELD_BYTES else np.asarray(matrix).copy()


def in_memory(matrix: Matrix, reason: str) -> Array:
    """Return ``matrix`` as a NumPy array, unless it is a dask array too large for that."""
    if isinstance(matrix, np.ndarray):
        return matrix
    if matrix.nbytes > _MOST_BYTES:
        raise ValueError(
            f"{reason} needs the data in memory, but they take {matrix.nbytes / 1e9:.1f} GB and "
            f"the limit is {_MOST_BYTES / 1e9:g} GB. Select or coarsen them, or .load() them first."
        )
    return np.asarray(matrix)


def point_weights(fields: Sequence[EofVariable], weights: Weights) -> tuple[Array, Mask]:
    """Return the weight of every column, and whether it was given."""
    by_name = _weights_by_name(fields, weights)
    columns = []
    for field in fields:
        if field.name in by_name:
            columns.append(_weights_at_points(by_name[field.name], field))
        else:
            columns.append(np.ones(field.size))
    sizes = [field.size for field in fields]
    return np.concatenate(columns), np.repeat([field.name in by_name for field in fields], sizes)


def _weights_by_name(fields: Sequence[EofVariable], weights: Weights) -> Mapping[str, xr.DataArray]:
    if isinstance(weights, xr.DataArray):
        sharing = [field for field in fields if set(weights.dims) & set(field.data.dims)]
        return {field.name: weights for field in sharing or fields}
    field_names = [field.name for field in fields]
    if weights is None or (
        isinstance(weights, Mapping)
        and all(
            name in field_names and isinstance(value, xr.DataArray)
            for name, value in weights.items()
        )
    ):
        return weights or {}
    raise ValueError(
        "weights must be a DataArray, such as np.cos(np.radians(ds.lat)), or a dict of them with "
        f"keys among {field_names}."
    )


def _weights_at_points(weights: xr.DataArray, field: EofVariable) -> Array:
    sizes: dict[Hashable, int] = dict(list(field.data.sizes.items())[1:])
    weights = select_at_sections(weights.rename("weights"), field.data)
    try:
        weights = weights.astype(float).reindex_like(field.data, copy=False)
        values = weights.variable.set_dims(sizes).values.ravel()
    except ValueError:
        raise ValueError(
            f"the weights, on {dict(weights.sizes)}, do not fit the points of {field.name}, on "
            f"{sizes}. They cannot vary in time, and a dict gives each variable its own."
        ) from None
    # In single precision cos 90° is −4e-8. Zero would leave the pole out, which 6e-17 does not.
    rounding = _ROUNDING * np.max(values, where=np.isfinite(values), initial=0)
    return np.where(values >= -rounding, abs(values), values)


def lattice_of_records(clock: Clock, records: Mask, *, even: bool) -> Lattice:
    """Place the records in use on even time steps, starting from the first of them.

    Uneven times are an error if ``even`` is set, and otherwise count as one step each, in order.
    """
    lattice = clock.lattice() if even else clock.loose_lattice()
    slots = lattice.slots[records]
    return Lattice(lattice.start + lattice.step * slots.min(), lattice.step, slots - slots.min())

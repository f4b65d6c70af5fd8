"""The fields of a gridded Dataset: the role of each dimension, and reading them in that order."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array
from xctw.reading.decoding.validity import Conversion
from xctw.reading.recognition import times
from xctw.reading.recognition.axes import is_data, is_vertical, marked_axis, vertical_coordinate
from xctw.reading.recognition.description import Description
from xctw.reading.recognition.quantities import QUANTITIES
from xctw.reading.variables.positions import Plane, Positions
from xctw.reading.variables.window import Window


class Lacking(ValueError):
    """The Dataset lacks something. That is fatal only to the results that need it."""


@dataclass(frozen=True)
class Field:
    """A variable as it is stored, with the role of each dimension, and its way to SI."""

    variable: xr.DataArray
    to_si: Conversion
    time: Hashable | None
    others: tuple[Hashable, ...]
    level: Hashable | None
    plane: Plane
    top: int = 0  # the index of the level nearest the surface

    @property
    def name(self) -> str:
        """The variable's name."""
        return str(self.variable.name)

    @property
    def kind(self) -> str:
        """Its kind of unit."""
        return self.to_si.kind

    def size(self, dim: Hashable | None) -> int:
        """Return the length of a dimension, which is one if there is no such dimension."""
        return self.variable.sizes.get(dim, 1)

    def isel(self, dim: Hashable | None, index: slice | np.ndarray) -> "Field":
        """Return a part along ``dim``, if the field has it."""
        return self if dim is None else replace(self, variable=self.variable.isel({dim: index}))

    def at(self, records: np.ndarray) -> "Field":
        """Return some records, given in order."""
        unbroken = records[-1] - records[0] + 1 == len(records)
        return self.isel(self.time, slice(records[0], records[-1] + 1) if unbroken else records)

    def without_level(self) -> "Field":
        """Return a surface field without the levels that a product, or `where`, gave it."""
        if self.level is None:
            return self
        return replace(self, variable=self.variable.isel({self.level: self.top}), level=None)


@dataclass(frozen=True)
class Layout:
    """A described Dataset, and the window on its tracer grid."""

    data: Description
    positions: Positions
    window: Window

    @property
    def ds(self) -> xr.Dataset:
        """The Dataset."""
        return self.data.ds

    def on_grid(self, variable: xr.Variable) -> bool:
        """Tell whether ``variable`` is a field on the tracer grid."""
        wanted = {dim for dim in self.positions.plane if dim is not None}
        return is_data(variable) and wanted <= set(variable.dims)

    def has_levels(self, variable: xr.Variable) -> bool:
        """Tell whether ``variable`` has more than one level."""
        return any(
            size > 1 and dim not in self.positions.plane and is_vertical(self.data, dim)
            for dim, size in variable.sizes.items()
        )

    def find(
        self, key: str, *, levels: bool | None = None, like: Field | None = None
    ) -> Field | None:
        """Return the quantity ``key`` on the tracer grid: with ``levels``, without, or either.

        One that has the same times as the field ``like`` is preferred.
        """

        def fits(variable: xr.Variable) -> bool:
            return self.on_grid(variable) and levels in (None, self.has_levels(variable))

        found = self.data.find_stored(key, fits)
        if like and like.time and found is not None and like.time not in found.dims:
            alike = self.data.find_stored(key, lambda v: fits(v) and like.time in v.dims)
            found = found if alike is None else alike
        if found is not None and not self.on_grid(found.variable):
            raise ValueError(
                f"{found.name} lies on {found.dims}, but must lie on the grid of "
                f"{self.positions.x.name} and {self.positions.y.name}, {self.positions.plane}."
            )
        if found is None and levels is False and key in ("sea_level", "bathymetry"):
            return self._spread_over_levels(key)
        return None if found is None else self.field(found, QUANTITIES[key].unit)

    def _spread_over_levels(self, key: str) -> Field | None:
        """Return a surface field that masking with `where` has repeated at every level."""
        field = self.find(key, levels=True)
        if field is None:
            return None
        start = min(field.top, field.size(field.level) - 2)
        step = np.diff(self.read(field.isel(field.level, slice(start, start + 2))), axis=0)
        if (np.abs(step) > 0).any() or self.data.may_be(field.name, "thickness"):
            return None
        return field.without_level()

    def field(self, variable: xr.DataArray, kind: str, level: Hashable | None = None) -> Field:
        """Sort out the dimensions of ``variable``, which may be on a staggered grid."""
        data, ds, plane = self.data, self.ds, list(self.positions.plane)
        if topology := self.positions.topology:
            plane[1] = next((dim for dim in topology.dims if dim in variable.dims), None)
            if plane[1] is None:
                raise Lacking(f"{variable.name} lies on {variable.dims}, not on nodes or faces")
        left = [dim for dim in variable.dims if dim not in plane]
        moving = [dim for dim in left if times.is_time(ds, dim)]
        time = max(moving, key=lambda dim: variable.sizes[dim], default=None)
        level = level or next((d for d in left if d not in moving and is_vertical(data, d)), None)
        left = [dim for dim in left if dim not in (time, level)]
        for axis in (1, 0):
            if plane[axis] is not None and plane[axis] not in variable.dims:
                fitting = [dim for dim in left if marked_axis(data, dim) in (axis, None)]
                if not fitting:
                    raise Lacking(f"{variable.name} lies on {variable.dims}, not on the grid")
                plane[axis] = max(reversed(fitting), key=lambda d: marked_axis(data, d) is not None)
                left.remove(plane[axis])
        for dim, size in variable.sizes.items():
            if not size:
                what = "times" if dim == time else "entries"
                raise ValueError(f"the Dataset has no {what} left on {dim}. Check the selection.")
        single = [dim for dim in left if variable.sizes[dim] == 1]
        others = tuple(dim for dim in left if dim not in single)
        bare = xr.DataArray(variable.variable.isel(dict.fromkeys(single, 0)), name=variable.name)
        bare.encoding = variable.encoding
        to_si = data.conversion(variable, kind)
        depth = None if level is None else vertical_coordinate(data, level)
        top = 0 if depth is None else int(np.abs(times.without_time(ds, depth).values).argmin())
        return Field(bare, to_si, time, others, level, (plane[0], plane[1]), top)

    def read(self, field: Field, record: int = 0) -> Array:
        """Return one record of a field in the window, in SI, as (level, j, i)."""
        first = dict.fromkeys(field.others, 0) | {field.time: record}
        variable = field.variable.variable.isel(first, missing_dims="ignore")
        values = self.window.read(variable, field.plane)
        values = field.to_si(values)
        return values if field.level is not None else values[None]

    def static(self, field: Field) -> Array:
        """Return a field of the grid, which must have no levels nor any further dimension."""
        values, last = self.read(field), field
        for dim in field.others:
            last = last.isel(dim, slice(-1, None))
        # Grouping a Dataset, as by month, only repeats such a field.
        is_repeated = not field.others or np.array_equal(values, self.read(last), equal_nan=True)
        if not is_repeated or len(values) > 1:
            raise ValueError(further_dimension(field))
        return values[0]


def further_dimension(field: Field) -> str:
    """Say that a field has a dimension too many."""
    return (
        f"{field.name} lies on {field.variable.dims}. Select one entry of any further dimension, "
        'or name it with names={"time": ...} if it counts the records. Crop with isel, which '
        "unlike where leaves staggered variables as they are."
    )

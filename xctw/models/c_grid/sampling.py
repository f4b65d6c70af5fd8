"""Fields on any grid of longitude and latitude, or of x and y, read at the model's points."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array, Index
from xctw.conventions.labels import units_of
from xctw.conventions.screening import is_real
from xctw.conventions.units import si_values
from xctw.models.c_grid.grid import CGrid
from xctw.reading.series import coordinates_of

_KINDS = {"lon": "longitude", "lat": "latitude", "x": "length", "y": "length"}
# A gap this many times as wide as a step is the outside of a regional grid, and not one more step.
_WIDE_GAP = 1.5


class SortedAxis(NamedTuple):
    """A dimension of a field, the order in which it ascends, and its positions in that order."""

    dim: Hashable
    order: Index
    values: Array


def find_sorted_axis(
    data: xr.DataArray, key: str, role: str, period: float | None
) -> SortedAxis | None:
    """Return the axis ``key`` of a field, or None if the field does not vary along it.

    ``role`` names the field in errors. Positions repeat after ``period``, if there is one.
    """
    coord = coordinates_of(data).find_stored(key, lambda variable: variable.ndim > 0)
    if coord is None:
        return None
    if coord.ndim > 1:
        raise ValueError(
            f"{role} is on a curved grid: {coord.name} has {coord.ndim} dimensions. Regrid it to "
            "plain axes, with any vector turned to east and north."
        )
    values = si_values(coord, _KINDS[key])
    if not np.isfinite(values).all() or len(np.unique(values)) < len(values):
        raise ValueError(f"{coord.name} of {role} has missing or repeated values. Drop those.")
    if period is None or len(values) < 2:
        order = np.argsort(values)
        return SortedAxis(coord.dims[0], order, values[order])
    # A global grid may repeat its first meridian.
    offsets, order = np.unique(np.round((values - values.min()) % period, 9), return_index=True)
    gaps = np.diff(offsets, append=period)
    if gaps.max() > _WIDE_GAP * gaps[-1]:  # a region across the seam begins after its widest gap
        order = np.roll(order, -1 - gaps.argmax())
    values = values[order]
    ascending = values - period * np.floor((values - values[0]) / period)
    return SortedAxis(coord.dims[0], order, ascending)


class GridInterpolator:
    """Bilinear interpolation of one field to one kind of point, leaving out missing values.

    The weights are found once, and then serve each record along ``record_dims``, such as time.
    """

    def __init__(
        self,
        data: xr.DataArray,
        grid: CGrid,
        point: int,
        role: str,
        record_dims: Sequence[Hashable] = (),
    ) -> None:
        # A buoy's file may give its position at each time. Its wind is uniform all the same.
        data = data.drop_vars(
            [n for n, c in data.coords.items() if c.ndim == 1 and c.dims[0] in record_dims]
        )
        x_name, y_name = grid.axis_names
        y_axis = find_sorted_axis(data, y_name, role, None)
        x_axis = find_sorted_axis(data, x_name, role, grid.period)
        axes = (y_axis, x_axis)
        space_dims = [axis.dim for axis in axes if axis]
        extra_dims = [dim for dim in data.dims if dim not in (*space_dims, *record_dims)]
        if len(set(space_dims)) < len(space_dims) or any(data.sizes[d] > 1 for d in extra_dims):
            raise ValueError(
                f"{role} lies on {data.dims}, and the model's grid on {(y_name, x_name)}. It needs "
                "those as coordinates, each on its own dimension. Select one entry of any other."
            )
        self._grid, self._point, self._role = grid, point, role
        self._needed = grid.in_water(point)
        self._weights = []
        selection: dict[Hashable, int | slice] = dict.fromkeys(extra_dims, 0)
        for axis, places, period in zip(axes, grid.axes(point), (None, grid.period), strict=True):
            cells, weights = _neighbours(axis, places, period)
            if axis:  # of a global file, read only what is needed
                selection[axis.dim] = slice(cells.min(), cells.max() + 1)
            self._weights.append((cells - cells.min(), weights))
        #: What is to be read, as (*record_dims, row, column).
        self.variable = data.variable.isel(selection).transpose(*record_dims, *space_dims)
        self._shape = [self.variable.sizes[axis.dim] if axis else 1 for axis in axes]

    def __call__(self, values: np.ndarray, when: str = "") -> Array:
        """Return one record of ``variable`` at the points, with zero on land."""
        values = np.asarray(values, dtype=float).reshape(self._shape)
        known = is_real(values)
        weighted_sum = self._bilinear(np.where(known, values, 0))
        known_weight = self._bilinear(known)
        lacking = self._needed & ~(known_weight > 0)
        if lacking.any():
            j, i = np.argwhere(lacking)[0]
            place = self._grid.describe(j, i, self._point)
            raise ValueError(
                f"{self._role} has no value at {place}{when}, nor at {lacking.sum() - 1} more "
                "points of the sea. Pass a wider part of it, or fill its gaps, as with .fillna(0)."
            )
        zeros = np.zeros_like(weighted_sum)
        return np.divide(weighted_sum, known_weight, out=zeros, where=self._needed)

    def _bilinear(self, values: np.ndarray) -> Array:
        (rows, y_weight), (columns, x_weight) = self._weights
        values = values[:, columns[0]] * x_weight[0] + values[:, columns[1]] * x_weight[1]
        return values[rows[0]] * y_weight[0, :, None] + values[rows[1]] * y_weight[1, :, None]


def drop_inherited_units(data: xr.DataArray) -> xr.DataArray:
    """Drop the units that a field has merely inherited, by arithmetic on a basin's mask or axes."""
    units = units_of(data)
    in_km = any(units_of(c) == "km" for c in data.coords.values())
    inherited = units in ("1", "m", "degrees_east", "degrees_north") or (in_km and units == "km")
    return data.drop_attrs(deep=False) if inherited else data


def interpolate_to_grid(data: xr.DataArray, grid: CGrid, point: int, role: str) -> Array:
    """Return a steady field at a kind of point, with zero on land."""
    interpolator = GridInterpolator(data, grid, point, role)
    return interpolator(interpolator.variable.values)


def _neighbours(
    axis: SortedAxis | None, places: Array, period: float | None
) -> tuple[Index, Array]:
    """Return the two cells around each place and their weights, which are zero far outside."""
    if axis is None or len(axis.values) == 1:
        return np.zeros((2, len(places)), dtype=np.intp), np.outer([1.0, 0], np.ones(len(places)))
    order, values = axis.order, axis.values
    steps = np.diff(values)
    if period is not None:
        gap = period - (values[-1] - values[0])
        if gap < _WIDE_GAP * steps.max():  # the axis goes all the way round, so close the ring
            order = np.append(order, order[0])
            values = np.append(values, values[0] + period)
            gap = 0
        # Count the places from the middle of the gap, so that each is near its end of the axis.
        places = places - period * np.floor((places - values[0] + gap / 2) / period)
    index = np.interp(places, values, np.arange(len(values)))
    # On the model's own grid, values must come through to the last bit.
    index = np.where(np.abs(index - np.rint(index)) < 1e-7, np.rint(index), index)
    before = np.minimum(index.astype(np.intp), len(values) - 2)
    inside = (places >= values[0] - steps[0]) & (places <= values[-1] + steps[-1])
    return order[[before, before + 1]], inside * np.array([before + 1 - index, index - before])

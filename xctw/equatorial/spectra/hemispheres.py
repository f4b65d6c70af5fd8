"""A field's rows in pairs, at the same distance north and south of the equator."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array
from xctw.conventions.screening import is_real

_SAME_LATITUDE = 1e-3  # degrees


@dataclass(frozen=True)
class Hemispheres:
    """Which latitudes to pair, among those of a field."""

    dim: Hashable
    lat: Array  # of the field's rows
    distance: Array  # of each pair from the equator, in degrees
    notes: list[str]

    @classmethod
    def of(cls, dim: Hashable, lat: Array, max_lat: float) -> "Hemispheres":
        """Pair the rows out to ``max_lat`` degrees, or lay out new ones if they do not pair."""
        if len(lat) == 1 and abs(lat[0]) <= _SAME_LATITUDE:
            note = "the only row is on the equator, so all of its power is symmetric"
            return cls(dim, lat, np.zeros(1), [note])
        if not (lat.min() < -_SAME_LATITUDE and lat.max() > _SAME_LATITUDE):
            raise ValueError(
                f"the latitudes, from {lat.min():g} to {lat.max():g}, miss the equator or end on "
                "it. Select a band with rows on both sides of it, or the one row at lat=[0]."
            )
        reach = min(max_lat, -lat.min(), lat.max())
        notes = []
        inside = np.sort(lat[abs(lat) <= reach + _SAME_LATITUDE])
        distance = inside[inside > -_SAME_LATITUDE].clip(0)
        if not np.allclose(inside, -inside[::-1], rtol=0, atol=_SAME_LATITUDE):
            step = float(np.median(np.diff(inside))) if len(inside) > 1 else reach
            distance = np.arange(step / 2, reach + _SAME_LATITUDE, step)
            notes.append(
                "the latitudes are not symmetric about the equator, and were interpolated linearly"
            )
        if not (distance > _SAME_LATITUDE).any():
            raise ValueError(
                f"no latitudes lie on both sides of the equator within max_lat={max_lat:g}: the "
                f"nearest are {lat[lat < -_SAME_LATITUDE].max():g} and "
                f"{lat[lat > _SAME_LATITUDE].min():g}."
            )
        if not notes and ((abs(lat) > reach + _SAME_LATITUDE) & (abs(lat) <= max_lat)).any():
            notes.append(f"latitudes beyond {reach:g}° lie on one side only, and were left out")
        return cls(dim, lat, np.where(distance > _SAME_LATITUDE, distance, 0), notes)

    @property
    def is_equator_alone(self) -> bool:
        """Whether the field has just one row, which is its own mirror image."""
        return len(self.lat) == 1

    @property
    def widths(self) -> Array:
        """The degrees of latitude that each pair stands for."""
        if self.is_equator_alone:
            return np.ones(1)  # any width will do, since the mean divides by it
        all_rows = np.unique(np.append(-self.distance, self.distance))
        rows_in_pair = np.where(self.distance > 0, 2, 1)  # the equator pairs with itself
        return np.gradient(all_rows)[-len(self.distance) :] * rows_in_pair

    def rows(self, field: xr.Variable, side: int) -> xr.Variable:
        """Return the rows north (``side`` 1) or south (−1) of the equator. Dask stays lazy."""
        order, wanted = np.argsort(self.lat), side * self.distance
        fractional_row = np.interp(wanted, self.lat[order], np.arange(len(order)))
        nearest = np.rint(fractional_row).astype(int)
        on_a_row = abs(self.lat[order[nearest]] - wanted) <= 2 * _SAME_LATITUDE
        fractional_row = np.where(on_a_row, nearest, fractional_row)
        below, above = np.floor(fractional_row).astype(int), np.ceil(fractional_row).astype(int)
        if (below == above).all():
            return field.isel({self.dim: order[below]})
        south, north = field.isel({self.dim: order[below]}), field.isel({self.dim: order[above]})
        fraction = xr.Variable([self.dim], fractional_row - below)
        return south.where(is_real(south)) * (1 - fraction) + north.where(is_real(north)) * fraction

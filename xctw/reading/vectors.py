"""Currents, winds and stresses: their components, which way those point, and a wind's height."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array
from xctw.conventions.labels import units_of
from xctw.conventions.names import attribute
from xctw.conventions.screening import FASTEST_WIND
from xctw.conventions.units import in_units_of, si_values, to_si
from xctw.reading.decoding.validity import Conversion
from xctw.reading.recognition.axes import is_data, marked_axis
from xctw.reading.recognition.description import Accept, Description, Evidence
from xctw.reading.recognition.quantities import QUANTITIES
from xctw.reading.recognition.times import without_time
from xctw.reading.variables.centres import place_on_cell, to_centres
from xctw.reading.variables.layout import Lacking
from xctw.reading.variables.pointing import (
    checked_angle,
    hidden_place,
    is_stored_backward,
    pointing,
    row_angle,
)
from xctw.reading.variables.positions import Positions, find_positions, main_field
from xctw.reading.winds import anemometer_height, from_compass, without_single_levels

STRESS, WIND, COMPASS = ("stress_u", "stress_v"), ("wind_u", "wind_v"), ("wind_speed", "wind_from")
# A grid that is turned by less than this, in radians, counts as facing north.
_UNTURNED = 0.01


@dataclass(frozen=True)
class Vector:
    """The two components of a stress or a wind, as they are stored in ``data``."""

    data: Description
    u: xr.DataArray
    v: xr.DataArray
    kind: str  # of unit: "pressure" for a stress, and "speed" for a wind
    height: xr.Variable | None = None  # of a wind above the sea, in m, if the Dataset states it

    def positions(self, component: xr.DataArray) -> Positions | None:
        """Return the positions of one component, which may be those of the faces or corners."""
        point = "u" if component.name == self.u.name else "v"
        is_hidden = hidden_place(self.data, component.name)
        return find_positions(self.data, component, point if is_hidden else "")

    def values(self, component: xr.DataArray) -> xr.DataArray:
        """Return the whole of one component, with NaN for all that is not valid."""
        valid = self.data.variable(component.name)
        return valid.squeeze([dim for dim in valid.dims if dim not in component.dims], drop=True)

    def conversion(self, component: xr.DataArray) -> Conversion:
        """Return the function that takes pieces of one component to SI."""
        largest = FASTEST_WIND if self.kind == "speed" else 1e9
        return replace(self.data.conversion(component, self.kind), largest=largest)

    def at_same_points(self) -> tuple[xr.DataArray, xr.DataArray, str]:
        """Return the `values` of both at the same points, and which way they point."""
        return at_same_points(self.data, self.values(self.u), self.values(self.v))

    def x_angle(self, component: xr.DataArray, positions: Positions, of_rows: Array) -> Array:
        """Return the direction of a gridded component's x, given that of the rows as stored."""
        if positions.on_axes or not self.follows_grid(component):
            return np.zeros_like(of_rows)
        if all(marked_axis(self.data, dim) is None for dim in positions.plane):
            self.data.doubt(
                f"the grid's x was taken to be {positions.plane[1]} (name the dimensions x and y)"
            )
        return of_rows + (np.pi if is_stored_backward(self.data, positions) else 0)

    def follows_grid(self, component: xr.DataArray) -> bool:
        """Tell whether a component on a curved grid is along the grid, or else east or north."""
        points = (
            "grid" if place_on_cell(self.data, component) else pointing(self.data, component.name)
        )
        if not points:
            raise ValueError(
                f"{component.name} is on a curved grid, and does not say which way it points. Set "
                'its attrs["standard_name"], as to "eastward_wind", or to "x_wind" if it follows '
                "the grid."
            )
        return points == "grid"


def component_of(data: Description, key: str, accept: Accept = is_data) -> xr.DataArray | None:
    """Return one component, as it is stored. A sum over time, as in ERA5, is no stress."""

    def is_sum(variable: xr.Variable) -> bool:
        return key in STRESS and bool(re.search(r"[ .*]s$", attribute(variable, "units")))

    found = data.find_stored(key, lambda v: accept(v) and not is_sum(v))
    summed = found if found is not None else data.find_stored(key, accept)
    if summed is not None and is_sum(summed.variable):
        raise Lacking(
            f"{summed.name} is a stress summed over time, in {summed.attrs['units']} (divide it by "
            'the seconds that it was summed over, and set its attrs["units"] = "N m-2")'
        )
    return found


def find_vector(
    data: Description, pairs: tuple[tuple[str, str], ...], accept: Accept = is_data
) -> Vector | None:
    """Return the first of ``pairs`` that the user has named, or else that the Dataset has."""

    def is_unnamed(keys: tuple[str, str]) -> bool:
        return not any(one.evidence == Evidence.NAMED for k in keys for one in data.findings(k))

    lack = None
    for keys in sorted(pairs, key=is_unnamed):
        try:
            fits = accept if keys != COMPASS else lambda v: accept(v) or v.dtype.kind in "OUT"
            u, v = (component_of(data, key, fits) for key in keys)
        except Lacking as reason:
            lack = reason
            continue
        if u is None or v is None:
            continue
        height = None if keys == STRESS else anemometer_height(data, u)
        if keys == COMPASS:
            data, u, v = from_compass(data, u, v)
        u, v = (without_single_levels(data, one, other) for one, other in ((u, v), (v, u)))
        return Vector(data, u, v, QUANTITIES[keys[0]].unit, height)
    if lack:
        raise ValueError(f"{lack}.")
    return None


def with_positions(vector: Vector) -> Vector:
    """Return a vector that can be interpolated by its positions, and whose directions are known.

    A staggered one whose faces have no true positions goes to the cells' centres. One that follows
    a grid, but has been cut to a point or a line, is turned to east and north.
    """
    data, positions = vector.data, vector.positions(vector.u)
    is_gridded = positions is not None and positions.is_area
    centres = find_positions(data, main) if (main := main_field(data)) is not None else None
    # Beside a curved grid's true positions, the axes of its faces are only nominal.
    is_nominal = positions and positions.on_axes and centres and not centres.on_axes
    components = [vector.u, vector.v]
    if all(place_on_cell(data, c) for c in components) and (not is_gridded or is_nominal):
        lazy = (c if c.chunks else c.chunk("auto") for c in components)
        moved = [to_centres(data, c, zero_is_land=True) for c in lazy]
        return _replaced(vector, moved, ("x", "y"))
    if is_gridded or pointing(data, vector.u.name) != "grid":
        return vector
    u, v = map(vector.values, components)
    angle = _grid_angle(data, u) if set(u.dims) == set(v.dims) else None
    if angle is not None:
        return _replaced(vector, _turned(u, in_units_of(v, u), angle), ("eastward", "northward"))
    data.doubt(
        f"{vector.u.name} lies along a grid whose direction is not known, and was taken as "
        "eastward (keep the grid's angle, or pass the whole grid)"
    )
    return vector


def _replaced(vector: Vector, components: Sequence[xr.DataArray], ways: tuple[str, str]) -> Vector:
    """Return a vector with other components, whose new names say which way they point."""
    units = [units_of(one) for one in (vector.u, vector.u if ways[0] == "eastward" else vector.v)]
    sign = -1 if ways[0] == "x" and vector.data.is_on_the_air(vector.u.name) else 1
    added = {
        f"{way} {vector.u.name}": (one.dims, sign * one.data, {"units": text})
        for way, one, text in zip(ways, components, units, strict=True)
    }
    data = vector.data.of(vector.data.ds.assign(added))
    u, v = (data.ds[name] for name in added)
    return replace(vector, data=data, u=u, v=v)


def _turned(u: xr.DataArray, v: xr.DataArray, angle: xr.Variable) -> list[xr.DataArray]:
    """Return east and north, from components along axes that are turned anticlockwise."""
    cos, sin = np.cos(angle), np.sin(angle)
    return [u * cos - v * sin, v * cos + u * sin]


def at_same_points(
    data: Description, u: xr.DataArray, v: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray, str]:
    """Return two components at the cells' centres if they are staggered, and their `pointing`."""
    points = pointing(data, u.name)
    u, v = without_single_levels(data, u, v), without_single_levels(data, v, u)
    if set(u.dims) != set(v.dims):
        dims = u.dims, v.dims
        u, v = (to_centres(data, component, zero_is_land=False) for component in (u, v))
        if set(u.dims) != set(v.dims):
            raise ValueError(
                f"{u.name} lies on {dims[0]} and {v.name} on {dims[1]}. Put them at the same "
                "points."
            )
        points = "grid"
    return u, v, points


def east_and_north(
    data: Description, u: str, v: str, turn: xr.DataArray | None = None
) -> tuple[xr.DataArray, xr.DataArray]:
    """Return two variables at the same points, in the units of the first.

    Staggered ones are turned from their grid too. Others are the user's to turn, and earn a doubt
    if they follow a grid, unless the ``turn`` that the user asks for varies as the grid's does.
    """
    first, second = data.variable(u), data.variable(v)
    second = in_units_of(second, first).rename(v)
    is_staggered = bool(place_on_cell(data, first)) and set(first.dims) != set(second.dims)
    first, second, points = at_same_points(data, first.astype(float), second.astype(float))
    angle = _grid_angle(data, first) if points == "grid" or hidden_place(data, u) else None
    if angle is None or not (abs(angle) > _UNTURNED).any():
        return first, second
    if is_staggered:
        first, second = _turned(first, second, angle)
    elif turn is None or not _undoes(turn.variable, angle):
        data.doubt(
            f"{u} and {v} lie along a grid that is turned, so directions count from its x and not "
            "from east (turn them first, with .ctw.rotate(-angle) and the grid's angle)"
        )
    return first, second


def _undoes(turn: xr.Variable, angle: xr.Variable) -> bool:
    """Tell whether the user's angle has been worked out from the grid's."""
    if angle.ndim:
        return set(turn.dims) >= set(angle.dims)
    return bool((abs(turn + angle) < _UNTURNED).all())


def _grid_angle(data: Description, field: xr.DataArray) -> xr.Variable | None:
    """Return the direction of the grid's x, anticlockwise from east, at the points of ``field``."""
    positions, of_rows = find_positions(data, field), None
    if positions is not None and min(positions.shape) > 1:
        if positions.on_axes:
            return None
        turn = np.pi if is_stored_backward(data, positions) else 0
        of_rows = xr.Variable(positions.plane, row_angle(positions) + turn)
    stated = data.find("angle", lambda angle: set(angle.dims) <= set(field.dims))
    if stated is None:
        return of_rows
    angle = to_si(without_time(data.ds, stated), "angle").variable.compute()
    if of_rows is None:
        return angle.copy(data=checked_angle(data, stated.name, angle.values, None))
    values = angle.set_dims(dict(of_rows.sizes)).values
    return of_rows.copy(data=checked_angle(data, stated.name, values, of_rows.values))


def check_alongshore(series: xr.DataArray, coast: xr.Dataset, role: str) -> list[str]:
    """Raise if a series that must point along the coast says otherwise, or return a note."""
    long_name = attribute(series, "long_name")
    if "along the wind's" in long_name:  # from wind_stress, whose user has chosen the component
        return []
    said = f"{attribute(series, 'standard_name')} {long_name}"
    fix = "If it does point along the coast, drop that label, as with .drop_attrs(deep=False)."
    if "magnitude" in said:
        raise ValueError(f"{role} is labelled as a magnitude, which has no sign. {fix}")
    for word, direction in (("eastward", 0.0), ("northward", np.pi / 2)):
        if word in said:
            angle = si_values(coast["angle"], "angle") if "angle" in coast.variables else direction
            if (np.cos(angle - direction) < 0).any():
                raise ValueError(
                    f"{role} is labelled {word}, and on this coast the waves travel the other way. "
                    f"Turn it to the sections' angle, with ds.ctw.rotate. {fix}"
                )
            return [f"{role} is labelled {word}, and was taken to point along the coast"]
    return []

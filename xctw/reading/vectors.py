"""Currents, winds and stresses: their components, which way those point, and a wind's height."""

import re
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xctw.conventions.names import attribute
from xctw.conventions.screening import FASTEST_WIND
from xctw.conventions.units import in_units_of, si_values, to_si
from xctw.geometry import sphere
from xctw.reading.decoding.validity import Conversion
from xctw.reading.recognition.axes import is_data
from xctw.reading.recognition.description import Accept, Description, Evidence
from xctw.reading.recognition.quantities import QUANTITIES
from xctw.reading.recognition.times import is_time, without_time
from xctw.reading.variables.centres import place_on_cell, to_centres
from xctw.reading.variables.layout import Lacking
from xctw.reading.variables.pointing import checked_angle, hidden_place, pointing
from xctw.reading.variables.positions import Positions, find_positions

STRESS, WIND, COMPASS = ("stress_u", "stress_v"), ("wind_u", "wind_v"), ("wind_speed", "wind_from")
_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
# A grid that is turned by less than this, in radians, counts as facing north.
_UNTURNED = 0.01


@dataclass(frozen=True)
class Vector:
    """The two components of a stress or a wind, as they are stored in ``data``."""

    data: Description
    u: xr.DataArray
    v: xr.DataArray
    kind: str  # of unit: "pressure" for a stress, and "speed" for a wind
    height: float | None = None  # of a wind above the sea, in m, if the Dataset states it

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
        height = None if keys == STRESS else _anemometer_height(data, u)
        if keys == COMPASS:
            data, u, v = _from_compass(data, u, v)
        u, v = (_without_single_levels(data, one, other) for one, other in ((u, v), (v, u)))
        return Vector(data, u, v, QUANTITIES[keys[0]].unit, height)
    if lack:
        raise ValueError(f"{lack}.")
    return None


def _without_single_levels(
    data: Description, one: xr.DataArray, other: xr.DataArray
) -> xr.DataArray:
    """Drop an axis of one height that a component has to itself, as on PMEL's buoys."""
    own = [d for d in one.dims if d not in other.dims and not is_time(data.ds, d)]
    return one.squeeze([dim for dim in own if one.sizes[dim] == 1], drop=True)


def _anemometer_height(data: Description, wind: xr.DataArray) -> float | None:
    """Return the height that the name, an attribute or a coordinate gives a wind."""
    name = str(wind.name)
    if match := re.fullmatch(r"(?:[uv]|si|ws)(\d+)[mn]?", data.plain_names[name]):
        return float(match[1])
    stated = " ".join(attribute(wind, key) for key in ("sensor_height", "height"))
    match = re.match(r"\s*(\d+\.?\d*)", stated) or re.search(
        r"\b(\d+\.?\d*)[ -]?m(etres?|eters?)?\b(?!/| s)", attribute(wind, "long_name")
    )
    height = float(match[1]) if match else None
    for *_, own in data.findings("anemometer") if height is None else []:
        variable = data.ds[own]
        if variable.size == 1 and set(variable.dims) <= set(wind.dims):
            height = data.fact(own).sign * si_values(variable, "length").item()
            break
    if height is None or not 0.5 <= height <= 200:
        return None
    data.note(f"{name} was measured {height:g} m above the sea")
    return height


def _from_compass(
    data: Description, speed: xr.DataArray, direction: xr.DataArray
) -> tuple[Description, xr.DataArray, xr.DataArray]:
    """Add u and v from a speed and a direction in degrees clockwise from north.

    A wind's direction is the one that it blows from, unless it is said to be the other.
    """
    said = f"{data.labels(direction)} {attribute(direction, 'comment')}"
    says_toward = re.search(r"toward|\bto direction|(blows|blowing|going) to\b|oceanographic", said)
    says_from = re.search(r"(?<!clockwise )\bfrom\b(?! (true |magnetic )?north)", said)
    if says_toward and says_from:
        raise ValueError(
            f"the labels of {direction.name} say both from and toward. Keep one, as with "
            '.drop_attrs().assign_attrs(standard_name="wind_to_direction").'
        )
    is_toward = bool(says_toward) or (
        not says_from and data.fact(direction.name).points == "toward"
    )
    data.note(
        f"{direction.name} is the direction that the wind blows {'toward' if is_toward else 'from'}"
    )
    if "magnetic" in said:
        data.doubt(f"{direction.name} seems to be from magnetic north (add the declination)")
    if direction.dtype.kind in "OUT":
        degrees = {point: 22.5 * k for k, point in enumerate(_POINTS.split())}
        values = [degrees.get(str(one).strip().upper(), np.nan) for one in direction.values.flat]
        bearing = direction.copy(data=np.reshape(values, direction.shape)).drop_attrs(deep=False)
    else:
        bearing = data.variable(direction.name)
    speed = data.variable(speed.name)
    speed, bearing = (
        _without_single_levels(data, *p) for p in ((speed, bearing), (bearing, speed))
    )
    if set(speed.dims) != set(bearing.dims):
        raise ValueError(f"{speed.name} and {direction.name} must be at the same points.")
    speed, bearing = to_si(speed, "speed"), to_si(bearing, "bearing")
    # Buoys write −9.9, −99.9 or 999 for what is missing. Valid bearings lie from −180 to 360°.
    is_bearing = (abs(bearing - 90) <= 270) & (abs(bearing + 99.9) > 1e-4)
    angle = (np.pi / 180 * bearing.where(is_bearing)).where(
        speed != 0, 0
    )  # a calm has no direction
    speed = speed.where((speed >= 0) & (speed < FASTEST_WIND)) * (1 if is_toward else -1)
    components = {"eastward_wind": speed * np.sin(angle), "northward_wind": speed * np.cos(angle)}
    data = data.of(data.ds.assign({name: c.variable for name, c in components.items()}))
    return data, data.ds["eastward_wind"], data.ds["northward_wind"]


def with_positions(vector: Vector) -> Vector:
    """Move to the cells' centres a staggered vector whose faces have no positions of their own."""
    data, moved = vector.data, {}
    for component in (vector.u, vector.v):
        positions = vector.positions(component)
        if (positions is None or None in positions.plane) and place_on_cell(data, component):
            lazy = component if component.chunks else component.chunk("auto")
            centred = to_centres(data, lazy, zero_is_land=True)
            axis = "x" if component is vector.u else "y"
            moved[component.name] = centred.variable.copy(deep=False)
            moved[component.name].attrs = {**component.attrs, "long_name": f"along {axis}"}
            moved[component.name].attrs.pop("standard_name", None)
    if not moved:
        return vector
    data = data.of(data.ds.drop_vars(list(moved)).assign(moved))
    return Vector(data, data.ds[vector.u.name], data.ds[vector.v.name], vector.kind, vector.height)


def at_same_points(
    data: Description, u: xr.DataArray, v: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray, str]:
    """Return two components at the cells' centres if they are staggered, and their `pointing`."""
    points = pointing(data, u.name)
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


def east_and_north(data: Description, u: str, v: str) -> tuple[xr.DataArray, xr.DataArray]:
    """Return two variables in the units of the first, turned from the grid if they follow it."""
    first, second = data.variable(u), data.variable(v)
    second = in_units_of(second, first).rename(v)
    was_staggered = set(first.dims) != set(second.dims)
    first, second, points = at_same_points(data, first.astype(float), second.astype(float))
    angle = _grid_angle(data, first) if points == "grid" else None
    if angle is None or not (abs(angle) > _UNTURNED).any():
        return first, second
    if not was_staggered:
        data.doubt(
            f"{u} and {v} are labelled as along the grid, and were first turned to east and north "
            "(if they point so already, say so in their standard names)"
        )
    cos, sin = np.cos(angle), np.sin(angle)
    return first * cos - second * sin, second * cos + first * sin


def _grid_angle(data: Description, field: xr.DataArray) -> xr.Variable | None:
    """Return the direction of the grid's x, anticlockwise from east, at the points of ``field``."""
    positions, of_rows = find_positions(data, field), None
    if positions is not None and positions.on_axes:
        return None
    if positions is not None and min(positions.shape) > 1:
        points = sphere.to_vectors(*positions.degrees())
        rows = sphere.angle_from_east(points, np.gradient(points, axis=1))
        of_rows = xr.Variable(positions.plane, rows)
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

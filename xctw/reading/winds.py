"""What is particular to a measured wind: its height, and its direction by the compass."""

import re

import numpy as np
import xarray as xr

from xctw.conventions.names import attribute
from xctw.conventions.screening import FASTEST_WIND
from xctw.conventions.units import measures, to_si
from xctw.reading.recognition.description import Description
from xctw.reading.recognition.times import is_time

_POINTS = ["N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE"]
_POINTS += ["S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"]
_TOWARD = re.compile(
    r"toward|\bto direction|\(to\)|(blows|blowing|going) to\b|oceanographic (conv|sense)"
)
_FROM = re.compile(
    r"from direction|\(from\)|(blows|blowing|coming) from|direction from which|meteorological"
)
# As in "10 metre wind" and "wind speed at 4 m", but not "in 80 m of water".
_HEIGHT_IN_WORDS = re.compile(
    r"\bat (\d+\.?\d*) ?m(?:etres?|eters?)?\b(?! of)|^(\d+\.?\d*)[ -]?m(?:etre|eter)? \w* ?wind"
)
_LOWEST, _HIGHEST = 0.5, 200.0  # m


def without_single_levels(
    data: Description, one: xr.DataArray, other: xr.DataArray
) -> xr.DataArray:
    """Drop an axis of one height that a component has to itself, as on PMEL's buoys."""
    own = [d for d in one.dims if d not in other.dims and not is_time(data.ds, d)]
    return one.squeeze([dim for dim in own if one.sizes[dim] == 1], drop=True)


def anemometer_height(data: Description, wind: xr.DataArray) -> xr.Variable | None:
    """Return the height in m that its name, its attributes or another variable gives a wind."""
    if any(measures(coordinate, "pressure") for coordinate in wind.coords.values()):
        data.doubt(f"{wind.name} seems to be on a pressure level (pass the wind at 10 m)")
    stated = _stated_height(data, wind)
    height = _height_beside(data, wind) if stated is None else xr.Variable((), stated)
    if height is None or not ((height >= _LOWEST) & (height <= _HIGHEST)).all():
        return None
    if height.size == 1 or height.min() == height.max():
        height = height.max()
        data.note(f"{wind.name} was measured {float(height):g} m above the sea")
    return height


def _stated_height(data: Description, wind: xr.DataArray) -> float | None:
    plain = data.plain_names[wind.name]
    if match := re.fullmatch(r"(?:[uv]|si|ws)(\d+)[mn]?|[uv]as", plain):
        return float(match[1] or 10)
    for key in ("sensor_height", "height"):
        if match := re.fullmatch(r"(\d+\.?\d*)\s*(\w*).*", attribute(wind, key)):
            return to_si(
                xr.DataArray(float(match[1]), name=key, attrs={"units": match[2]}), "length"
            ).item()
    match = _HEIGHT_IN_WORDS.search(attribute(wind, "long_name"))
    return float(match[1] or match[2]) if match else None


def _height_beside(data: Description, wind: xr.DataArray) -> xr.Variable | None:
    """Return a height that is a variable. Some archives write it as a negative depth."""
    options = [(one.name, data.fact(one.name).sign) for one in data.findings("anemometer")]
    for name, sign in options + [(one.name, -1) for one in data.findings("depth")]:
        variable = data.ds[name]
        is_ground = "altitude" in data.labels(variable)
        if (
            variable.dtype.kind not in "fiu"
            or not set(variable.dims) <= set(wind.dims)
            or is_ground
        ):
            continue
        height = sign * to_si(variable, "length").variable.compute()
        if not (height > 0).all():
            continue
        others = [key for key in data.ds.data_vars if "wind" not in data.labels(data.ds[key])]
        if data.plain_names[name].startswith("height") and len(others) > 2:
            data.doubt(
                f"{name} was taken as the height of the wind (drop it if it is another variable's)"
            )
        return height
    return None


def _blows_toward(data: Description, direction: xr.DataArray) -> bool:
    """Tell a direction that the wind blows toward from the usual one, that it blows from."""
    labels = data.labels(direction)
    if _TOWARD.search(labels) and _FROM.search(labels):
        raise ValueError(
            f"the labels of {direction.name} say both from and toward. Drop the one that is wrong "
            'from its attrs: the standard names are "wind_from_direction" and "wind_to_direction".'
        )
    # The variable's own labels come first, and remarks on it or on the whole file after them.
    remarks = (attribute(direction, "comment"), str(data.ds.attrs.get("comment", "")).lower())
    for text in (labels, *remarks):
        if _FROM.search(text) or _TOWARD.search(text):
            return not _FROM.search(text)
    return data.fact(direction.name).points == "toward"


def _degrees(direction: xr.DataArray) -> xr.DataArray:
    """Return points of the compass, such as "NNW" and "south-west", in degrees."""
    words = [str(one).upper() for one in direction.values.flat]
    letters = [re.sub(r"ORTH|OUTH|AST|EST|[\s-]", "", word) for word in words]
    values = [22.5 * _POINTS.index(one) if one in _POINTS else np.nan for one in letters]
    if np.isnan(values).all():
        raise ValueError(
            f"{direction.name} holds {words[0]!r}, which is no direction. Give degrees."
        )
    return direction.copy(data=np.reshape(values, direction.shape)).drop_attrs(deep=False)


def from_compass(
    data: Description, speed: xr.DataArray, direction: xr.DataArray
) -> tuple[Description, xr.DataArray, xr.DataArray]:
    """Add u and v from a speed and a direction in degrees clockwise from north."""
    is_toward = _blows_toward(data, direction)
    sense = "toward" if is_toward else "from"
    data.note(f"{direction.name} is the direction that the wind blows {sense}")
    if "magnetic" in data.labels(direction):
        data.doubt(f"{direction.name} seems to be from magnetic north (add the declination)")
    is_text = direction.dtype.kind in "OUT"
    bearing = _degrees(direction) if is_text else data.variable(direction.name)
    speed = data.variable(speed.name)
    speed, bearing = (
        without_single_levels(data, speed, bearing),
        without_single_levels(data, bearing, speed),
    )
    if set(speed.dims) != set(bearing.dims):
        raise ValueError(f"{speed.name} and {direction.name} must be at the same points.")
    speed, bearing = to_si(speed, "speed"), to_si(bearing, "bearing")
    # Buoys write −9.9, −99.9 or 999 for what is missing. Valid bearings lie from −180 to 360°.
    is_bearing = (abs(bearing - 90) <= 270) & (abs(bearing + 99.9) > 1e-4)
    angle = np.pi / 180 * bearing.where(is_bearing).where(speed != 0, 0)  # a calm needs none
    speed = speed.where((speed >= 0) & (speed < FASTEST_WIND)) * (1 if is_toward else -1)
    components = {"eastward_wind": speed * np.sin(angle), "northward_wind": speed * np.cos(angle)}
    data = data.of(data.ds.assign({name: c.variable for name, c in components.items()}))
    return data, data.ds["eastward_wind"], data.ds["northward_wind"]

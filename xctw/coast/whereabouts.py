"""Where labelled sections or stations are, for telling which are the same."""

import numpy as np
import xarray as xr

from xctw.coast.sphere import to_vectors
from xctw.conventions.constants import EARTH_RADIUS, Array
from xctw.conventions.units import si_values

#: Sections closer than this, in metres, are one.
SAME_PLACE = 10.0


def place_labels(*data: xr.Dataset | xr.DataArray) -> tuple[str, str] | None:
    """Return the pair of coordinates that gives the places of all of ``data``, if there is one."""
    for first, second in (("lon", "lat"), ("grid_x", "grid_y")):
        if all(
            first in one.coords
            and second in one.coords
            and one[first].dims == one[second].dims
            and one[first].ndim <= 1
            for one in data
        ):
            return first, second
    return None


def places(data: xr.Dataset | xr.DataArray, labels: tuple[str, str]) -> Array:
    """Return the places as rows of coordinates in metres."""
    if labels[0] != "lon":
        return np.column_stack([si_values(data[name], "length").ravel() for name in labels])
    points = to_vectors(si_values(data["lon"], "longitude"), si_values(data["lat"], "latitude"))
    return EARTH_RADIUS * points.reshape(-1, 3)


def at_place(section: xr.Dataset, series: xr.DataArray) -> np.ndarray | None:
    """Tell which places of ``series`` are that of one ``section``, if both say where they are."""
    if (labels := place_labels(section, series)) is None:
        return None
    return np.linalg.norm(places(series, labels) - places(section, labels), axis=1) < SAME_PLACE

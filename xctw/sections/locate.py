"""Giving tide gauges and moorings their distance y along the coast."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from xctw.conventions import names
from xctw.conventions.constants import Array, Index
from xctw.conventions.flags import warn_notes
from xctw.conventions.labels import labelled
from xctw.conventions.units import si_values
from xctw.geometry import sphere
from xctw.reading.reader import read

# A station farther (m) from every section than the first of these earns a note, and farther than
# the second is refused. Half the distance between sections is allowed for besides.
_NOTED_DISTANCE, _REFUSED_DISTANCE = 75e3, 300e3


def locate(
    sections: xr.Dataset, stations: xr.Dataset | xr.DataArray | pd.DataFrame | Mapping[str, Any]
) -> Any:
    """Give stations their distance ``y`` along the coast, and put them in that order.

    Each station takes the ``y`` of the section that passes through it, by interpolation between
    the sections on either side. So a mooring on the slope has the ``y`` of the tide gauge at the
    shore end of its section, however that curves. A gauge that no section reaches, as in a gulf,
    goes by the nearest one, even if land lies between.

    Parameters
    ----------
    stations : Dataset, DataArray, DataFrame or dict
        Anything with a longitude and a latitude in degrees, for one station or along one
        dimension. For sections of a grid in metres, ``grid_x`` and ``grid_y``.

    Returns
    -------
    Dataset, DataArray or DataFrame
        ``stations``, sorted by the new coordinate or column ``y``, in m, which increases the way
        the waves travel. It is negative for a station upstream of the first section. A dict gives
        a Dataset on ``station``.

    Warns
    -----
    FlagWarning
        If a station is over 75 km outside the sea that the sections span. One over 300 km outside
        is refused, and so are stations on both sides of the equator, where ``y`` starts again.

    See Also
    --------
    DataArray.ctw.propagation_speed : The speed of a signal along the stations, once they have y.

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=slice(-10, -16))
    >>> gauges = sections.ctw.locate({"lon": [-75.2, -77.15], "lat": [-15.35, -12.05]})
    >>> gauges.lat.values, (gauges.y.values / 1e3).round(-1)
    (array([-12.05, -15.35]), array([250., 680.]))
    """
    if isinstance(stations, pd.DataFrame):
        table = stations.reset_index(drop=True).rename_axis("station").to_xarray()
        column = _y_of_stations(sections, table).values
        return stations.assign(y=column).sort_values("y", kind="stable")
    if isinstance(stations, Mapping) and not isinstance(stations, xr.Dataset):
        stations = xr.Dataset(
            coords={name: ("station", np.atleast_1d(values)) for name, values in stations.items()}
        )
    if not isinstance(stations, xr.Dataset | xr.DataArray):
        raise TypeError(
            f"stations must be a Dataset, a DataArray, a DataFrame or a dict with lon and lat, not "
            f"{type(stations).__name__}."
        )
    if "y" in stations.dims:
        raise ValueError("the stations have a dimension y already. Rename it.")
    table = stations if isinstance(stations, xr.Dataset) else stations.coords.to_dataset()
    y = _y_of_stations(sections, table)
    located = stations.drop_vars("y", errors="ignore").assign_coords(y=y)
    return located.isel({dim: np.argsort(y.values, kind="stable") for dim in y.dims})


def _y_of_stations(sections: xr.Dataset, stations: xr.Dataset) -> xr.Variable:
    fix = "Call this on the result of ds.ctw.sections(...)."
    planar = "grid_x" in sections.variables
    line_names = ("point_x", "point_y") if planar else ("point_lon", "point_lat")
    names.require_names(sections, ("y", "f", "angle", *line_names), "the sections", fix)
    if sections["y"].ndim != 1 or sections["y"].size < 2:
        raise ValueError("one section gives no distances along the coast. Pass two or more.")
    dims, first, second = _station_coordinates(stations, planar)
    on_lines = [sections[name].transpose(*sections["y"].dims, "x").values for name in line_names]
    world = sphere.World.plane(*on_lines) if planar else sphere.EARTH
    lines = sphere.to_vectors(*world.degrees(*on_lines))
    points = sphere.to_vectors(*world.degrees(first.ravel(), second.ravel()))
    y, distance, nearest = _interpolate_between_sections(sections, lines, points, world.radius)

    if distance.max() > _REFUSED_DISTANCE:
        raise ValueError(
            f"the station at {world.describe(points[distance.argmax()])} is "
            f"{distance.max() / 1e3:.0f} km from these sections. Drop it, or cut sections that "
            "reach it (south and west are negative)."
        )
    if len(np.unique(sections["f"].values[nearest] < 0)) > 1:
        raise ValueError(
            "the stations lie on both sides of the equator, and each side has its own y. Take one "
            "side at a time."
        )
    if "stretch" in sections.coords:
        stretches = dict.fromkeys(np.broadcast_to(sections["stretch"], len(lines))[nearest])
        if len(stretches) > 1:
            raise ValueError(
                f"the stations lie on the stretches {' and '.join(stretches)}, each with its own "
                "y. Take one at a time, or cut sections that pass them all."
            )
    notes = [
        f"the station at {world.describe(point)} is {metres / 1e3:.0f} km from the sections, so "
        "its y is rough"
        for point, metres in zip(points, distance, strict=True)
        if metres > _NOTED_DISTANCE
    ]
    warn_notes("locate", notes)
    return labelled("y", dims, y.reshape(first.shape))


def _station_coordinates(
    stations: xr.Dataset, planar: bool
) -> tuple[tuple[Hashable, ...], Array, Array]:
    """Return the stations' dimension, if they have one, and their two coordinates."""
    if planar:
        fix = "The sections are on a grid in metres."
        names.require_names(stations, ("grid_x", "grid_y"), "the stations", fix)
        found, kinds = [stations["grid_x"], stations["grid_y"]], ("length", "length")
    else:
        data = read(stations, "the stations", stacks=True, rows=True)
        lon, lat = data.find("lon"), data.find("lat")
        if lon is None or lat is None:
            raise ValueError(
                f"the stations need lon and lat, in degrees, and have {names.contents(stations)}."
            )
        found, kinds = [lon, lat], ("longitude", "latitude")
    first, second = xr.broadcast(*found)
    if first.ndim > 1 or not first.size:
        raise ValueError(
            f"the stations' positions lie on {dict(first.sizes)}, and must lie along one dimension."
        )
    values = si_values(first, kinds[0]), si_values(second, kinds[1])
    if not np.isfinite(values).all() or not (planar or (abs(values[1]) <= 90).all()):
        raise ValueError(
            "a station's position is NaN, or its latitude is beyond 90°. Drop it, or check that "
            "lon and lat are not swapped."
        )
    return first.dims, *values


def _interpolate_between_sections(
    sections: xr.Dataset, lines: Array, points: Array, radius: float
) -> tuple[Array, Array, Index]:
    """Return the points' y, their distances from the sea that is covered, and the nearest sections.

    With a and b a point's distances downstream of the nearest section and of the next one on its
    side, y = y_a + (y_b − y_a) a / (a − b). Past an end, it goes on as between the last two.
    """
    section_y = si_values(sections["y"], "length")
    hemisphere = np.where(sections["f"].values < 0, -1, 1)
    angle = si_values(sections["angle"], "angle")[:, None]
    east, north = sphere.east_and_north(lines[:, 0])
    downstream = np.cos(angle) * east + np.sin(angle) * north

    def offset(section: int, point: Array) -> tuple[float, float]:
        """Return how far a point is downstream of a section's line, and how far from it."""
        line = lines[section][np.isfinite(lines[section, :, 0])]
        if len(line) < 2:
            return radius * (point - line[0]) @ downstream[section], _gap(point, line[0], radius)
        start, along = line[:-1], np.diff(line, axis=0)
        fraction = sphere.dot(point - start, along) / sphere.dot(along, along).clip(1e-300)
        feet = start + fraction.clip(0, 1)[:, None] * along
        k = int(np.linalg.norm(point - feet, axis=1).argmin())
        normal = np.cross(along[k], feet[k]) * hemisphere[section]
        # Inland of the shore, the line's last turn says less than the coast's own direction.
        if (k == 0 and fraction[0] < 0) or not normal.any():
            normal = downstream[section]
        return radius * (point - feet[k]) @ sphere.unit(normal), _gap(point, feet[k], radius)

    present = np.isfinite(lines[..., 0])
    section_of_point = np.nonzero(present)[0]
    candidates = KDTree(lines[present]).query(points, k=np.arange(1, min(present.sum(), 30) + 1))[1]
    y, distance = np.empty((2, len(points)))
    nearest_sections = np.empty(len(points), dtype=np.intp)
    for n, point in enumerate(points):
        nearest = min(np.unique(section_of_point[candidates[n]]), key=lambda k: offset(k, point)[1])
        nearest_sections[n] = nearest
        a, distance[n] = offset(nearest, point)
        other, is_between = _neighbour(sections, section_y, hemisphere, nearest, a)
        step = section_y[other] - section_y[nearest]
        apart = a - offset(other, point)[0]
        if is_between:
            fraction = np.clip(a / apart, 0, 1) if apart * step > 0 else 0
            y[n] = section_y[nearest] + fraction * step
            distance[n] = max(distance[n] - abs(apart) / 2, 0)
        else:  # where lines crowd together at a cape, going on at their rate would overshoot
            y[n] = section_y[nearest] + a * (min(abs(step / apart), 1) if apart else 1)
    return y, distance, nearest_sections


def _neighbour(
    sections: xr.Dataset, y: Array, hemisphere: Index, section: int, side: float
) -> tuple[int, bool]:
    """Return the next section on the ``side`` given, and true; or else the next on the other."""
    same_coast = hemisphere == hemisphere[section]  # y starts again across the equator
    if "stretch" in sections.coords:  # and on each stretch of the atlas
        stretch = np.broadcast_to(sections["stretch"].values, y.shape)
        same_coast &= stretch == stretch[section]
    ahead = np.where(same_coast, (y - y[section]) * (1 if side >= 0 else -1), 0)
    if (ahead > 0).any():
        return int(np.where(ahead > 0, ahead, np.inf).argmin()), True
    return int(np.where(ahead < 0, ahead, -np.inf).argmax() if ahead.any() else section), False


def _gap(a: Array, b: Array, radius: float) -> float:
    return float(sphere.distance(a, b, radius))

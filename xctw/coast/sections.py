"""Sections across a coast, from a model's output or a relief."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xctw.coast import coastline, fields, sphere, stratification, transects
from xctw.coast.hydrography import layers_at
from xctw.coast.model_profiles import model_layers
from xctw.coast.place import Place
from xctw.coast.relief import read_relief
from xctw.coast.roms import Roms, is_roms
from xctw.coast.sea import open_sea
from xctw.coast.stations import Stations, find_stations, moved_far
from xctw.conventions.constants import EQUATORIAL_BAND, coriolis
from xctw.conventions.flags import Flag, flag_variable, mark, warn_once
from xctw.conventions.labels import (
    UNCHUNKED_SOURCE,
    carried_coords,
    labelled,
    level_coordinate,
    result_attrs,
)
from xctw.conventions.units import positive_number

Degrees = float | Sequence[float] | np.ndarray | slice | None


def sections(
    ds: xr.Dataset,
    *,
    lat: Degrees = None,
    lon: Degrees = None,
    start: tuple[float, float] | None = None,
    end: tuple[float, float] | None = None,
    spacing: float | None = None,
    width: float | None = None,
    hydrography: xr.Dataset | None = None,
    grid: xr.Dataset | None = None,
    coast_smoothing: float = 200e3,
    island_size: float = 150e3,
    inlet_width: float = 30e3,
    min_depth: float = 10.0,
    bottom_smoothing: float = 0.0,
    monotonic: bool = True,
) -> xr.Dataset:
    """Find the coast and cut sections normal to it.

    The Dataset is ROMS output, or a relief such as ETOPO5 together with ``hydrography``.

    Parameters
    ----------
    lat, lon : float, list or slice, optional
        The place, in degrees. A value or a list puts a section at each value. A slice, in either
        order, takes the coast within it; ``lon=slice(170, -170)`` crosses the date line.
        Add a slice in the other coordinate to choose among several coasts. Values in both are
        points near the coast. With no place, the grid's one coast is taken whole.
    start, end : (lon, lat), optional
        Two points near one coast, in either order, in place of ``lat`` and ``lon``.
    spacing : float, optional
        Distance between sections, in m. By default the grid's own.
    width : float, optional
        Length of the sections, in m. By default 300 km, or more where that is needed to end
        100 km past the foot of the slope. Speeds depend on it where the bottom goes on deepening.
    hydrography : Dataset, optional
        Temperature and salinity on a grid of their own, for ``N2``. Without a standard name,
        they are taken as in-situ temperature and practical salinity.
    grid : Dataset, optional
        The model's grid file, for variables that the Dataset lacks.
    coast_smoothing : float, default 200e3
        Distance over which the coast's direction is smoothed, in m: four σ of a Gaussian.
    island_size : float, default 150e3
        Land less than this across, in m, is not coast, and sections pass over it.
    inlet_width : float, default 30e3
        The coast runs across the mouths of inlets and straits narrower than this, in m.
    min_depth : float, default 10
        Shallower water is deepened to this, in m.
    bottom_smoothing : float, default 0
        Distance over which log h is smoothed along each section, in m: also four σ.
    monotonic : bool, default True
        Replace h by the greatest depth so far, which levels banks and the far side of trenches.

    Returns
    -------
    Dataset
        ``h(section, x)`` in m, NaN beyond ``width(section)``; offshore ``N2(section, depth)`` in
        1/s²; and ``flag(section)`` (see `xctw.Flag`). Coordinates on ``section`` are ``lon``,
        ``lat``, ``f``, ``y`` and ``angle``, the direction of ``y`` in radians anticlockwise from
        east. ``x`` is metres offshore. ``y``, ``v`` and ``wind_stress`` point the way the waves
        travel, with the coast on the right in the north and on the left in the south.

        As far as the model has them, and lazily: ``pressure`` (Pa, the anomaly from the time
        mean, so it needs two times or more), offshore ``u`` and alongshore ``v`` (m/s) on
        ``(time, section, x, level)``; ``sea_level(time, section, x)`` in m; and
        ``wind_stress(time, section)`` at the coast, in N/m². The levels, at ``level_depth``, are
        the surface, the model's own, and the bottom.

    Warns
    -----
    FlagWarning
        Once, if anything was altered or cut short.

    Examples
    --------
    >>> import xctw
    >>> relief = xctw.tutorial.open_dataset("peru_etopo5")
    >>> levitus = xctw.tutorial.open_dataset("peru_levitus")
    >>> cut = relief.ctw.sections(lat=[-12, -16], hydrography=levitus)
    >>> cut.lon.values.round(1)
    array([-77.1, -74. ])
    """
    place = Place.parse(lat, lon, start, end)
    spacing = spacing if spacing is None else positive_number("spacing", spacing, "metres")
    width = width if width is None else positive_number("width", width, "metres")
    coast_smoothing = positive_number("coast_smoothing", coast_smoothing, "metres")
    if coast_smoothing < 1e3:
        raise ValueError(f"coast_smoothing={coast_smoothing:g} is too short. It is in metres.")
    island_size = positive_number("island_size", island_size, "metres", zero=True)
    inlet_width = positive_number("inlet_width", inlet_width, "metres", zero=True)
    min_depth = positive_number("min_depth", min_depth, "metres", zero=True)
    bottom_smoothing = positive_number("bottom_smoothing", bottom_smoothing, "metres", zero=True)

    ds = ds if grid is None else _with_grid(ds, grid)
    run = Roms(ds) if is_roms(ds) else None
    reach = max(width or 0, transects.FARTHEST) + coast_smoothing
    bathymetry = run.bathymetry if run else read_relief(ds, place.box(reach), place.text)
    sea = open_sea(bathymetry.grid, bathymetry.wet, island_size, inlet_width)
    if sea.all() or not sea.any():
        what = "no water" if not sea.any() else f"no land of island_size={island_size:g} m or more"
        raise ValueError(
            f"no coast at {place.text}: the grid has {what} there. Check the land mask or the "
            "relief, and that the domain includes the shore."
        )
    shores = coastline.trace(bathymetry.grid, sea)
    stations = find_stations(place, bathymetry.grid, shores, coast_smoothing, spacing)
    coords = _station_coords(stations)
    equatorial = np.abs(coords["lat"].values) < EQUATORIAL_BAND
    if equatorial.all():
        raise ValueError(
            f"{place.text} is within {EQUATORIAL_BAND:g}° of the equator, where waves are not "
            "trapped at the coast. Choose a place farther from it."
        )

    lines = transects.cut(bathymetry, sea, stations, width)
    raw = lines.sample(bathymetry.h)
    h, flags = transects.condition_bottom(lines, raw, min_depth, bottom_smoothing, monotonic)
    if (flags & Flag.BAD_BOTTOM).all():
        raise ValueError(
            f"no section at {place.text} has a bottom: h is NaN in the sea there, or they leave "
            "the grid at once. Fill h, or choose a place farther from the grid's edge."
        )

    offshore = transects.offshore_points(raw)
    if hydrography is not None:
        layers = layers_at(hydrography, lines.points[np.arange(len(h)), offshore], stations.origin)
    elif run:
        layers = model_layers(run, lines, offshore)
    else:
        raise ValueError(
            "a relief has no stratification. Pass hydrography= with temperature and salinity, "
            'such as xctw.tutorial.open_dataset("peru_levitus").'
        )
    deepest = np.nan_to_num(h).max(axis=1)
    depth = stratification.depth_axis(deepest.max())
    n2, n2_flags = stratification.profiles(layers, depth, deepest)
    flags |= lines.flags | n2_flags | mark(equatorial, Flag.EQUATORIAL)

    point_lon, point_lat = (
        np.where(lines.present, p, np.nan) for p in sphere.to_degrees(lines.points)
    )
    coords |= {
        "x": labelled("x", ("x",), lines.x),
        "depth": labelled("depth", ("depth",), depth),
        "width": labelled("width", ("section",), lines.x[np.maximum(lines.count - 1, 0)]),
        "point_lon": labelled("point_lon", ("section", "x"), point_lon),
        "point_lat": labelled("point_lat", ("section", "x"), point_lat),
    }
    variables: dict[Hashable, xr.Variable] = {
        "h": labelled("h", ("section", "x"), h),
        "N2": labelled("N2", ("section", "depth"), n2, source=layers.source),
        "flag": flag_variable(("section",), flags),
    }
    if run:
        variables |= fields.lazy_fields(run, lines, stations)
        if "level_depth" in variables:
            coords["level_depth"] = variables.pop("level_depth")
            coords["level"] = level_coordinate(coords["level_depth"].shape[-1])
        if run.time in ds.coords and any("time" in v.dims for v in variables.values()):
            time = carried_coords(ds, [run.time])[run.time]
            kept = {k: v for k, v in time.attrs.items() if k in ("units", "calendar")}
            coords["time"] = xr.Variable(
                "time", time.data, kept | {"long_name": "time"}, time.encoding
            )
    attrs = result_attrs(
        "sections",
        coast_smoothing=coast_smoothing,
        island_size=island_size,
        inlet_width=inlet_width,
        min_depth=min_depth,
        bottom_smoothing=bottom_smoothing,
    )
    notes = (run.notes if run else []) + moved_far(place, shores)
    result = xr.Dataset(variables, coords, attrs | ({"notes": "; ".join(notes)} if notes else {}))
    if "pressure" in result and all(v.chunks is None for v in ds.variables.values()):
        result["pressure"].encoding[UNCHUNKED_SOURCE] = 1
    warn_once("sections", flags, notes)
    return result


def _with_grid(ds: xr.Dataset, grid: xr.Dataset) -> xr.Dataset:
    """Return ``ds`` with the variables of the grid file that it lacks."""
    if not isinstance(grid, xr.Dataset):
        raise TypeError(f"grid must be a Dataset, not {type(grid).__name__}. Open it first.")
    for dim in set(ds.dims) & set(grid.dims):
        if str(dim).startswith(("eta", "xi")) and ds.sizes[dim] != grid.sizes[dim]:
            raise ValueError(
                f"{dim} has {ds.sizes[dim]} points in the Dataset and {grid.sizes[dim]} in grid=. "
                "Pass the run's own grid, with the same selection made in both."
            )
    return ds.assign({
        name: variable
        for name, variable in grid.variables.items()
        if name not in ds.variables
        and all(ds.sizes.get(dim, size) == size for dim, size in variable.sizes.items())
    })  # fmt: skip


def _station_coords(stations: Stations) -> dict[Hashable, xr.Variable]:
    lon, lat = sphere.to_degrees(stations.origin)
    values = {
        "section": np.arange(len(lon)),
        "lon": lon,
        "lat": lat,
        "y": stations.y,
        "f": coriolis(lat),
        "angle": sphere.angle_from_east(stations.origin, stations.alongshore),
    }
    return {name: labelled(name, ("section",), value) for name, value in values.items()}

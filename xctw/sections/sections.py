"""Sections across a coast, from a model's output or a bathymetry.

The modes of a coast depend on its depth h(x), its stratification N²(z) and the Coriolis parameter
f. We gather these as Illig et al. (2018, section 4.1 and Figure 2) do.

1. Lay the sections out, and find their bathymetry. `shore` has the paper's recipe, which suits
   narrow shelves, and `slope` has ours for any coast.
2. Take N² from the time-mean temperature and salinity at the offshore end, by TEOS-10, as they do.
   They interpolate the two to every 5 m first. We take N² between the data's own levels, and then
   move it to a depth axis that is finest near the surface.
3. Sample the model's fields. As in their section 3.1, pressure is the integral of density from the
   sea surface down.
"""

import contextlib
import json
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xctw.conventions.constants import EQUATORIAL_BAND, Array, coriolis
from xctw.conventions.flags import Flag, Flags, flag_variable, mark, warn_at_once, warn_once
from xctw.conventions.labels import (
    NAMES,
    UNCHUNKED_SOURCE,
    labelled,
    result_attrs,
)
from xctw.conventions.units import positive_number
from xctw.geometry import sphere
from xctw.geometry.grid import Grid
from xctw.geometry.place import Box, Place
from xctw.reading.reader import is_lazy, read_together
from xctw.reading.source import Source, positions_of
from xctw.reading.variables.tracers import with_full_salinity
from xctw.sections.coast import transects
from xctw.sections.coast.geometry import SectionGeometry, SectionOptions
from xctw.sections.coast.stations import SeparateCoasts, Stations, check_no_spacing
from xctw.sections.contents import SampledRun, check_stratification
from xctw.sections.shore import ShoreStations
from xctw.sections.slope.recipe import follow_slope
from xctw.sections.slope.route import Anchors
from xctw.sections.slope.waveguide import NoSlope
from xctw.stratification.profiles import Offshore, Stratification, depth_axis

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
    hydrography: xr.Dataset | pd.DataFrame | None = None,
    grid: Any = None,
    names: Mapping[str, str | Sequence[str]] | None = None,
    mean_period: slice | None = None,
    coast_smoothing: float = 200e3,
    island_size: float = 150e3,
    inlet_width: float = 30e3,
    min_depth: float = 10.0,
    bottom_smoothing: float = 0.0,
    monotonic: bool = True,
    follow: str = "auto",
) -> xr.Dataset:
    """Find the coast and cut sections across it.

    The Dataset is a model's output, a climatology, or a bathymetry such as GEBCO together with
    ``hydrography``. It may be on a grid or an unstructured mesh, and its levels may follow the
    terrain, lie at fixed depths, or move. Only the time means read its whole record.

    On a narrow shelf the recipe is that of Illig et al. (2018, section 4.1): straight sections
    normal to the shore, N² from the mean temperature and salinity at their offshore end, and
    hydrostatic pressure, both by TEOS-10. Round gulfs, straits and shelf seas, the sections curve
    from the shore to the deep sea, and are spaced along the continental slope. That recipe, the
    rules for islands and inlets, the automatic width and the conditioning of the bathymetry are
    xctw's own.

    Parameters
    ----------
    lat, lon : float, list or slice, optional
        The place, in degrees. A value or a list puts a section at each value. A slice, in either
        order, takes the coast within it; ``lon=slice(140, -80)`` crosses the date line.
        Add a slice in the other coordinate to choose among several coasts. Values in both are
        points near the coast. With no place, the grid's one coast is taken whole.
    start, end : (lon, lat), optional
        Two points near one coast, in either order, in place of ``lat`` and ``lon``. On a grid in
        metres they are (x, y).
    spacing : float, optional
        Distance between sections, in m. By default the grid's own, but on a mesh at most 25 km,
        and along the slope at least 10 km.
    width : float, optional
        Length of the sections, in m. By default 300 km, or more where that is needed to end
        100 km past the foot of the slope. Curved sections end 230 km past the shelf's edge, or
        sooner where they would meet. Speeds depend on it where the bottom goes on deepening.
    hydrography : Dataset or DataFrame, optional
        Where to take ``N2`` from: temperature and salinity on a grid of their own, or in one or
        more casts; or a Dataset that has ``N2`` already, such as modes made earlier. A monthly
        climatology gives ``N2`` a dimension ``month``, and other times are averaged.
    grid : Dataset or xgcm.Grid, optional
        The model's grid or mesh file, for variables that the Dataset lacks. A Grid also gives the
        staggering.
    names : dict, optional
        Variables that were not recognised, in any of the three Datasets, as in
        ``{"salinity": "S2", "potential_temperature": "T2"}``. An unknown key lists the keys.
    mean_period : slice, optional
        The period of the time means of ``N2`` and ``pressure``, as in ``slice("2001", "2003")``.
        By default the whole record.
    coast_smoothing : float, default 200e3
        Distance over which the coast, or the shelf's edge, is smoothed, in m: four σ of a Gaussian.
    island_size : float, default 150e3
        Land less than this across, in m, is not coast, and sections pass over it.
    inlet_width : float, default 30e3
        The coast runs across the mouths of inlets and straits narrower than this, in m. Along the
        slope, land is chained to the coast across straits of up to twice this.
    min_depth : float, default 10
        Shallower water is deepened to this, in m.
    bottom_smoothing : float, default 0
        Distance over which log h is smoothed along each section, in m: also four σ.
    monotonic : bool, default True
        Replace h by the greatest depth so far, which levels banks and the far side of trenches.
    follow : {"auto", "shore", "slope"}, default "auto"
        "shore" cuts straight sections. "slope" measures ``y`` along a guide 30 km seaward of the
        smoothed 500 m isobath, and averages curved lines within about 25 km into each section,
        isobath by isobath.

        "auto" follows the shore unless a strait breaks it, a straight section ends in less than
        500 m of water, or the distance to deep water jumps. A jump, between sections 25 km apart,
        is a change of 175 km, or one of 60 km that also triples it. The shore is always kept, with
        a warning if it is unsound, when there is no slope, or with ``width`` or
        ``monotonic=False``.

    Returns
    -------
    Dataset
        ``h(section, x)`` in m, NaN beyond ``width(section)``; offshore ``N2(section, depth)`` in
        1/s²; and ``flag(section)`` (see `xctw.Flag`). Coordinates on ``section`` are ``lon``,
        ``lat``, ``f``, ``y`` and ``angle``, the direction of ``y`` in radians anticlockwise from
        east. ``x`` is metres offshore. ``y``, ``v`` and ``wind_stress`` point the way the waves
        travel, with the coast on the right in the north and on the left in the south. A grid in
        metres gives ``grid_x`` and ``grid_y`` in place of ``lon`` and ``lat``.

        The attribute ``follow`` says which recipe was used. With "slope", ``lon``, ``lat`` and
        ``f`` are still at the shore, but ``y`` and ``angle`` belong to the guide, at ``guide_lon``
        and ``guide_lat``. ``u`` and ``v`` are then along and across each curved line, which is in
        ``point_lon`` and ``point_lat``.

        As far as the model has them, and lazily: ``pressure`` (Pa, the anomaly from the time
        mean, so it needs two times or more), offshore ``u`` and alongshore ``v`` (m/s) on
        ``(time, section, x, level)``; ``sea_level(time, section, x)`` in m; and
        ``wind_stress(time, section)`` at the coast, in N/m². The levels, at ``level_depth``, are
        the surface, the model's own, and the bottom; z-levels under the bottom repeat its values.
        Layers that move are replaced by fixed depths that follow the terrain.

        The attribute ``notes`` lists what was assumed or left out, and ``N2.source`` says which
        kinds of temperature and salinity were taken.

    Warns
    -----
    FlagWarning
        Once, if something had to be assumed, a section misses the slope or can have no modes, or
        much of N² had to be made up. Routine conditioning is only recorded in ``flag``.

    See Also
    --------
    Dataset.ctw.describe : What is recognised in the Dataset, and what can be computed from it.
    Dataset.ctw.modes : The next step: the coastal-trapped modes of each section.
    Dataset.ctw.project : The amplitudes of those modes in the sections' pressure.
    Dataset.ctw.locate : The ``y`` of tide gauges and moorings.
    Dataset.ctw.plot.map : A map of the sections, to check where they lie.

    References
    ----------
    Illig, S., and others (2018). Journal of Geophysical Research: Oceans 123,
    doi:10.1029/2017JC013539.

    IOC, SCOR and IAPSO (2010). The international thermodynamic equation of seawater - 2010:
    Calculation and use of thermodynamic properties. Intergovernmental Oceanographic Commission,
    Manuals and Guides No. 56, UNESCO.

    Examples
    --------
    >>> import xctw
    >>> bathymetry = xctw.tutorial.open_dataset("peru_etopo5")
    >>> levitus = xctw.tutorial.open_dataset("peru_levitus")
    >>> sections = bathymetry.ctw.sections(lat=[-12, -16], hydrography=levitus)
    >>> sections.lon.values.round(1)
    array([-77.1, -74. ])
    """
    options = SectionOptions(
        spacing=None if spacing is None else positive_number("spacing", spacing, "metres"),
        width=None if width is None else positive_number("width", width, "metres"),
        coast_smoothing=positive_number("coast_smoothing", coast_smoothing, "metres"),
        island_size=positive_number("island_size", island_size, "metres", zero=True),
        inlet_width=positive_number("inlet_width", inlet_width, "metres", zero=True),
        min_depth=positive_number("min_depth", min_depth, "metres", zero=True),
        bottom_smoothing=positive_number("bottom_smoothing", bottom_smoothing, "metres", zero=True),
        monotonic=monotonic,
    )
    _check_options(options, follow)
    inputs = read_together({"the Dataset": ds, "hydrography": hydrography, "grid": grid}, names)
    main = with_full_salinity(inputs["the Dataset"])
    water = None if hydrography is None else with_full_salinity(inputs["hydrography"])
    positions = positions_of(main)
    place = Place.parse(lat, lon, start, end, positions.world)

    opened: list[Source] = []

    def open_source(box: Box) -> Source:
        if opened and opened[0].layout.window.covers(box):
            return opened[0]
        is_first = not opened
        opened.clear()
        source = Source.around(main, positions, box)
        if source is None:
            raise ValueError(
                f"no coast at {place.text}: that is outside the grid (south and west are negative)."
            )
        if hydrography is None:
            check_stratification(source)
        opened.append(source)
        if is_first:
            _warn_if_in_km(options.spacing, source.grid)
        return source

    # 1. Lay the sections out.
    geometry = _lay_out(open_source, place, options, follow)
    source, stations, lines, h = geometry.source, geometry.stations, geometry.lines, geometry.h
    flags = geometry.flags | _flag_equatorial(stations, place)
    _check_bottom(flags, place)

    # 2. Take the mean stratification at the offshore ends. The same pass through a long record
    # sums its pressure, whose mean the next step needs.
    offshore_index = transects.offshore_points(lines, lines.sample(source.bathymetry.h))
    deepest = np.nan_to_num(h).max(axis=1)
    offshore = Offshore(
        world=positions.world,
        points=lines.points[np.arange(len(h)), offshore_index],
        coast=stations.origin,
        depth=depth_axis(deepest.max()),
        deepest=deepest,
    )
    run = SampledRun(source, geometry.sampled, stations, water, mean_period)
    stratification, pressure_sums = run.time_means(offshore, lines, offshore_index)

    # 3. Sample the model's fields, lazily.
    fields = run.fields(pressure_sums)

    water_notes = [f"in the hydrography, {note}" for note in (water.notes if water else [])]
    notes = main.notes + water_notes + geometry.notes
    attrs = result_attrs(
        "sections",
        follow="shore" if geometry.guide is None else "slope",
        coast_smoothing=options.coast_smoothing,
        island_size=options.island_size,
        inlet_width=options.inlet_width,
        min_depth=options.min_depth,
        bottom_smoothing=options.bottom_smoothing,
    )
    attrs |= fields.attrs
    if notes:
        attrs["notes"] = "; ".join(notes)
    if names:  # so that the map can read the same Dataset
        attrs[NAMES] = json.dumps({key: np.ravel(value).tolist() for key, value in names.items()})
    coords = _horizontal_coords(geometry)
    coords["depth"] = labelled("depth", ("depth",), offshore.depth)
    result = _as_dataset(h, flags, stratification, fields, coords, attrs)
    if "pressure" in result and not is_lazy(ds):
        result["pressure"].encoding[UNCHUNKED_SOURCE] = 1
    section_flags = np.bitwise_or.reduce(result["flag"].values.reshape(len(h), -1), axis=1)
    warn_once("sections", section_flags, geometry.notes)
    return result


def _check_options(options: SectionOptions, follow: str) -> None:
    if follow not in ("auto", "shore", "slope"):
        raise ValueError(f'follow must be "auto", "shore" or "slope", not {follow!r}.')
    if options.coast_smoothing < 1e3:
        raise ValueError(
            f"coast_smoothing={options.coast_smoothing:g} is too short. It is in metres."
        )
    if follow == "slope" and not options.monotonic:
        raise ValueError(
            'follow="slope" averages isobaths, which needs a bottom that never rises. Leave out '
            'monotonic=False, or pass follow="shore".'
        )


def _warn_if_in_km(spacing: float | None, grid: Grid) -> None:
    """Warn of a spacing far finer than the grid, and now, since the call may then take minutes."""
    if spacing is None or spacing >= 1e3:
        return
    cell = grid.world.radius * np.linalg.norm(grid.frame(*grid.middle)[1:], axis=-1).min()
    if spacing < cell / 4:
        warn_at_once(
            f"sections(): spacing={spacing:g} is in metres, and far finer than the grid, so this "
            f"may take long (for {spacing:g} km, pass spacing={spacing:g}e3)."
        )


def _lay_out(
    open_source: Callable[[Box], Source], place: Place, options: SectionOptions, follow: str
) -> SectionGeometry:
    """Return the sections by the recipe that ``follow`` names, or that suits the coast."""
    may_choose = follow == "auto" and options.width is None and options.monotonic

    def along_slope(shore: ShoreStations | None = None) -> SectionGeometry:
        try:
            anchors = Anchors.typed_in(place) if shore is None else shore.anchors()
            if not anchors.span_a_stretch:
                check_no_spacing(place, options.spacing)
            return follow_slope(open_source, anchors, place, options)
        except NoSlope as reason:
            raise NoSlope(
                f'no slope to follow at {place.text}: {reason}. Pass follow="shore", or a '
                "bathymetry that reaches the deep sea."
            ) from None

    if follow == "slope" and len(place.points):
        return along_slope()
    margin = max(options.width or 0, transects.FARTHEST) + options.coast_smoothing
    try:
        shore = ShoreStations.of(open_source(place.box(margin)), place, options)
    except SeparateCoasts:
        if may_choose:  # a strait may part the shore, and not the slope
            with contextlib.suppress(NoSlope):
                return along_slope()
        raise
    if follow == "slope":
        return along_slope(shore)

    fault = shore.fault(options.width)
    if fault and may_choose:
        with contextlib.suppress(NoSlope, SeparateCoasts):
            return along_slope(shore)
    geometry = shore.sections(options)
    if fault:
        fix = (
            "there is no one slope to follow, so choose a width="
            if may_choose
            else 'pass follow="slope"'
        )
        geometry.notes.append(f"{fault}, which can make the speeds far too high or low: {fix}")
    return geometry


def _flag_equatorial(stations: Stations, place: Place) -> Flags:
    """Flag the stations where f is too small to trap waves, or missing. Raise if all are."""
    equatorial = ~(np.abs(stations.f) >= coriolis(EQUATORIAL_BAND))
    if equatorial.all():
        raise ValueError(
            f"{place.text} is within {EQUATORIAL_BAND:g}° of the equator (f = {stations.f[0]:.2g} "
            "1/s), where waves are not trapped at the coast. Choose a place farther from it."
        )
    return mark(equatorial, Flag.EQUATORIAL)


def _check_bottom(flags: Flags, place: Place) -> None:
    if (flags & Flag.BAD_BOTTOM).all():
        raise ValueError(
            f"no section at {place.text} has a bottom: h is NaN in the sea there, or they leave "
            "the grid at once. Fill h, or choose a place farther from the grid's edge."
        )


def _horizontal_coords(geometry: SectionGeometry) -> dict[Hashable, xr.Variable]:
    """Return the coordinates of the sections, and of the points along them."""
    grid, stations, lines = geometry.source.grid, geometry.stations, geometry.lines
    on_section = {
        "section": np.arange(len(stations.y)),
        **dict(zip(grid.world.labels, grid.world.coordinates(stations.origin), strict=True)),
        "y": stations.y,
        "f": stations.f,
        "angle": sphere.angle_from_east(stations.origin, stations.alongshore),
        "width": lines.widths,
    }
    if geometry.guide is not None:
        for axis, values in zip(
            grid.world.axes, grid.world.coordinates(geometry.guide), strict=True
        ):
            on_section[f"guide_{axis}"] = values
    coords: dict[Hashable, xr.Variable] = {
        name: labelled(name, ("section",), values) for name, values in on_section.items()
    }
    coords["x"] = labelled("x", ("x",), lines.x)
    for axis, values in zip(grid.world.axes, grid.world.coordinates(lines.points), strict=True):
        name = f"point_{axis}"
        coords[name] = labelled(name, ("section", "x"), np.where(lines.present, values, np.nan))
    return coords


def _as_dataset(
    h: Array,
    flags: Flags,
    stratification: Stratification,
    fields: xr.Dataset,
    coords: dict[Hashable, xr.Variable],
    attrs: dict,
) -> xr.Dataset:
    """Label the result. The flags take on any further axes of N², such as its months."""
    axes = stratification.axes
    dims = ("section", *axes)
    flags = stratification.flags | flags.reshape(-1, *[1] * len(axes))
    axis_coords = {dim: axis for dim, axis in axes.items() if not isinstance(axis, int)}
    return xr.Dataset(
        {
            "h": labelled("h", ("section", "x"), h),
            "N2": labelled("N2", (*dims, "depth"), stratification.n2, source=stratification.source),
            "flag": flag_variable(dims, flags),
            **fields.data_vars.variables,
        },
        {**coords, **axis_coords, **fields.coords.variables},
        attrs,
    )

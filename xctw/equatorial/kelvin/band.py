"""The band of a model's grid along the equator: its longitudes, its water and its fields."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xctw.conventions.constants import DEGREE, EQUATORIAL_BAND, Array, Index, Mask
from xctw.conventions.units import conversion
from xctw.geometry import longitudes
from xctw.geometry.place import read_degrees
from xctw.geometry.same_place import SAME_DEGREES
from xctw.reading.levels.z_levels import FixedLevels
from xctw.reading.recognition.axes import is_data
from xctw.reading.recognition.description import Description
from xctw.reading.source import Source
from xctw.reading.variables import staggering
from xctw.reading.variables.layout import Field, Lacking, Layout
from xctw.reading.variables.positions import Positions, find_positions
from xctw.reading.variables.window import window

# Degrees of latitude beyond which no baroclinic Kelvin wave is felt.
_MAX_LATITUDE = 20.0


@dataclass(frozen=True)
class EquatorialBand:
    """A source on a grid of meridians and parallels. Its arrays are on the source's (j, i)."""

    source: Source
    levels: FixedLevels
    lon: Array
    lat: Array
    output_columns: Index  # the columns that were asked for, by ascending longitude
    h: Array  # zero on land
    pressure: Field | None  # if the Dataset has it, with its values as they are stored
    current: staggering.Component
    reach: Index | None  # the layers that have a current, if it lies at the tracers' points

    @property
    def on_equator(self) -> Mask:
        """The rows that the stratification is taken from."""
        return np.abs(self.lat) <= max(EQUATORIAL_BAND, np.abs(self.lat).min()) + 1e-3

    def pressure_to_pascals(self) -> float:
        """Return the factor that takes the Dataset's pressure to SI."""
        assert self.pressure is not None
        return conversion(self.pressure.variable, "pressure")[0]


def read_band(data: Description, lon: Any, margin: float) -> EquatorialBand:
    """Return the band at the longitudes ``lon``, and ``margin`` metres to either side."""
    given_pressure = data.find_stored("pressure", lambda v: is_data(v) and v.ndim > 3)
    temperature = data.find_stored("temperature", lambda v: is_data(v) and v.ndim > 1)
    main = temperature if given_pressure is None else given_pressure
    if main is None:
        raise ValueError(
            "there is no pressure on time, depth, latitude and longitude, and "
            + data.not_found("temperature")
        )
    positions = _positions(data, main)
    wanted, west, east = _longitudes(positions, lon, margin)
    to_read = window(positions, (west, east, -_MAX_LATITUDE, _MAX_LATITUDE))
    if to_read is None:
        raise ValueError(_misses_equator_message(positions))
    layout = Layout(_with_mapped_bottom(data, positions), positions, to_read)
    data.doubt(positions.note)
    pressure = None if given_pressure is None else layout.field(given_pressure, "number")
    source = Source(layout, pressure)
    lons, lats = _axes(source)
    if not lats.min() < 0 < lats.max() or np.abs(lats).min() > 2 * EQUATORIAL_BAND:
        raise ValueError(_misses_equator_message(positions))
    try:
        levels = source.levels
        if not isinstance(levels, FixedLevels):
            raise Lacking(
                "the levels follow the terrain, or move. Interpolate them to fixed depths"
            )
        if levels.fault:
            raise Lacking(levels.fault)
        wet, current = source.bathymetry.wet, _current(source)
    except Lacking as lack:
        raise ValueError(f"{str(lack).rstrip('.')}.") from None
    h = np.where(wet, np.nan_to_num(source.bathymetry.h), 0)
    reach = None
    if current.field.plane == positions.plane and not any(current.staggered):
        reach = levels.reach(current.field)  # regridding leaves a current with a mask of its own
    output_columns = np.unique(longitudes.separation(lons, wanted[:, None]).argmin(axis=1))
    lons = np.round(longitudes.wrap(np.round(lons, 8)), 8)
    output_columns = output_columns[np.argsort(lons[output_columns])]
    return EquatorialBand(
        source=source,
        levels=levels,
        lon=lons,
        lat=lats,
        output_columns=output_columns,
        h=h,
        pressure=pressure,
        current=current,
        reach=reach,
    )


def _positions(data: Description, main: xr.DataArray) -> Positions:
    positions = find_positions(data, main)
    if positions is None or positions.world.centre:
        raise ValueError(f"{main.name} needs positions in degrees: {data.not_found('lon', 'lat')}")
    if positions.topology:
        raise ValueError(f"{main.name} is on a mesh. Interpolate it to longitudes and latitudes.")
    if positions.shape[0] < 2:
        raise ValueError(_misses_equator_message(positions))
    if positions.shape[1] < 2:
        raise ValueError(f"{main.name} has one longitude. Keep several, and choose with lon=.")
    return positions


def _misses_equator_message(positions: Positions) -> str:
    lat = positions.degrees()[1]
    return (
        f"the latitudes, from {np.nanmin(lat):g} to {np.nanmax(lat):g}, miss the equator. Keep "
        "those on both sides of it, as from 10°S to 10°N."
    )


def _longitudes(positions: Positions, lon: Any, margin: float) -> tuple[Array, float, float]:
    """Return the grid's longitudes that ``lon`` asks for, and the west and east ends to read."""
    grid_lon, lat = positions.degrees()
    if grid_lon.ndim == 2:  # take the row nearest to the equator
        grid_lon = grid_lon[np.argmin(np.abs(np.nan_to_num(lat, nan=90)).mean(axis=1))]
    step = float(np.nanmedian(longitudes.separation(grid_lon[1:], grid_lon[:-1])))
    if lon is None or isinstance(lon, slice):
        west, east = _west_and_east(lon or slice(None), grid_lon)
        wanted = grid_lon[longitudes.is_between(grid_lon, west, east, slack=SAME_DEGREES)]
    else:
        values = read_degrees("lon", lon)
        separation = longitudes.separation(grid_lon, values[:, None])
        all_on_grid = (separation.min(axis=1) <= step).all()
        wanted = grid_lon[separation.argmin(axis=1)] if all_on_grid else grid_lon[:0]
    if not wanted.size:
        raise ValueError(
            f"lon={lon!r:.60} is outside the grid, whose longitudes run from {grid_lon[0]:g} "
            f"to {grid_lon[-1]:g} (west is negative)."
        )
    ring = longitudes.Ring(wanted % 360)
    padding = min(margin / DEGREE + 2.5 * step, (ring.widest_gap - 1e-6) / 2)
    return wanted, ring.west - padding, ring.west + 360 - ring.widest_gap + padding


def _west_and_east(lon: slice, grid_lon: Array) -> tuple[float, float]:
    """Return the western and eastern ends of a slice. An open end is that of the grid."""
    if lon.step is not None:
        raise ValueError(f"lon={lon} has a step. Pass a list of longitudes instead.")
    if lon.start is None and lon.stop is None:
        return 0.0, 360.0
    start = np.nanmin(grid_lon) if lon.start is None else lon.start
    stop = np.nanmax(grid_lon) if lon.stop is None else lon.stop
    start, stop = read_degrees("lon", [start, stop])
    if None in (lon.start, lon.stop):
        return start, start + float(longitudes.degrees_east_of(start, stop))
    # A fall of exactly half the globe, as in slice(100, -80), is the Pacific and so runs eastward.
    return longitudes.west_and_east(start, stop, longest_reversed=179.999)


def _with_mapped_bottom(data: Description, positions: Positions) -> Description:
    """Spread over the grid a water depth that is one number, or varies along one axis."""
    ds = data.ds
    if data.has("bathymetry", lambda v: set(positions.plane) <= set(v.dims)):
        return data
    h = data.find_stored("bathymetry", lambda v: set(v.dims) < set(positions.plane))
    if h is None:
        return data
    sizes = {dim: ds.sizes[dim] for dim in positions.plane}
    return data.of(ds.drop_vars([h.name]).assign({h.name: h.variable.set_dims(sizes)}))


def _axes(source: Source) -> tuple[Array, Array]:
    """Return the longitudes of the columns and the latitudes of the rows."""
    grid = source.grid
    lat = grid.lat.mean(axis=1)
    lon = grid.lon[np.abs(lat).argmin()]
    near = np.abs(lat) < 0.75 * _MAX_LATITUDE
    off_meridian = longitudes.separation(grid.lon[near], lon).max(initial=0)
    off_parallel = np.abs(grid.lat[near] - lat[near, None]).max(initial=0)
    if max(off_meridian, off_parallel) > 0.02:  # degrees
        raise ValueError(
            "the grid does not follow meridians and parallels near the equator. Interpolate it to "
            "longitude and latitude."
        )
    return lon, lat


def _current(source: Source) -> staggering.Component:
    layout = source.layout
    found = source.data.find_stored("u", is_data)
    if found is None:
        raise Lacking(source.data.not_found("u"))
    field = layout.field(found, "speed")
    if field.size(field.level) < 2:
        raise Lacking(f"{field.name} has no levels, or only one. Keep all levels")
    return staggering.place(layout, field, 1, source.bathymetry.wet)


def at_centres(field: Field) -> staggering.Component:
    """Return a field that lies at the tracers' points, in the form that a current takes."""
    rows, columns = (np.arange(float(field.size(dim))) for dim in field.plane)
    return staggering.Component(field, 1, (rows, columns))

"""The direction along which a signal travels: a distance, a longitude or a latitude."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xctw.conventions.constants import DEGREE, EARTH_RADIUS, Array, Index
from xctw.conventions.flags import doubt
from xctw.conventions.units import si_values
from xctw.geometry import longitudes, sphere
from xctw.geometry.same_place import SAME_DEGREES
from xctw.reading.series import geographic_kinds, geographic_name
from xctw.signals.series import distances

# The fraction of a spacing by which an even position may be off, as in single precision.
_ROUNDING = 0.02


@dataclass(frozen=True)
class Axis:
    """The positions of a series along one of its dimensions."""

    name: Hashable  # of the coordinate
    dim: Hashable
    metres: Array  # ascending, and for longitudes measured along the equator
    order: Index  # the indices along ``dim`` that put the series in the order of ``metres``
    kind: str  # "lon", "lat" or "distance"
    meridian: "Axis | None" = None  # the latitudes alone, if ``metres`` follow a slanting track

    @property
    def spacing(self) -> float:
        """The mean distance between neighbours, in m."""
        return float(np.ptp(self.metres) / (len(self.metres) - 1))

    @property
    def even(self) -> bool:
        """Whether the positions are evenly spaced."""
        departure = self.metres - self.spacing * np.arange(len(self.metres))
        return bool(np.ptp(departure) <= 2 * _ROUNDING * self.spacing)

    @property
    def is_periodic(self) -> bool:
        """Whether the positions go evenly all round the globe."""
        steps_short = 360 * DEGREE / self.spacing - len(self.metres)
        return self.kind == "lon" and self.even and abs(steps_short) <= 2 * _ROUNDING

    def require_even(self) -> None:
        """Raise unless the positions are evenly spaced."""
        if not self.even:
            steps, unit = np.diff(self.metres), " m"
            if self.kind != "distance":
                steps, unit = steps / DEGREE, "°"
            raise ValueError(
                f"{self.name} is uneven, with steps from {steps.min():.4g} to {steps.max():.4g}"
                f"{unit}. Use .interp() to put it on even steps, and keep land as NaN."
            )

    def on_even_steps(self) -> "Axis":
        """Return the axis for a method that needs even steps, or raise.

        Even latitudes are uneven along a track that bends, and then its mean step must serve.
        """
        if self.even or self.meridian is None:
            self.require_even()
            return self
        self.meridian.require_even()
        steps = np.diff(self.metres)
        doubt(
            f"the longitude changes along {self.name}, so the steps are from {steps.min():.4g} to "
            f"{steps.max():.4g} m, and their mean was used (to be exact, interpolate to even steps "
            "of the distance along the track, as a coordinate y)"
        )
        return replace(self, metres=np.linspace(0, steps.sum(), len(self.metres), dtype=float))

    def distance_factor(self, series: xr.DataArray, others: Sequence[Hashable]) -> Array:
        """Return the factor that turns ``metres`` into true distances, on the dims ``others``.

        It is cos(latitude) along longitude, since the meridians converge, and otherwise 1.
        """
        sizes = {dim: series.sizes[dim] for dim in others}
        if self.kind != "lon":
            return np.ones(tuple(sizes.values()))
        lat = latitude(series)
        if lat is None or not set(lat.dims) <= {*others, self.dim}:
            raise ValueError(
                f"distances along {self.name} depend on the latitude, and the series has none. "
                "Add it, as in .assign_coords(lat=14.0): a mean over latitudes drops it."
            )
        degrees = lat.variable.to_base_variable().copy(data=_latitudes(lat))
        if self.dim in lat.dims:
            if (degrees.max([self.dim]) - degrees.min([self.dim])).values.max() > 0.1:
                raise ValueError(
                    f"{lat.name} changes along {self.name}, so the positions are not on a parallel."
                    " Give their distances in metres, as a coordinate y."
                )
            degrees = degrees.mean([self.dim])
        if (abs(degrees.values) > 89.999).any():
            raise ValueError(f"at a pole there is no distance along {self.name}. Leave it out.")
        return np.cos(np.radians(degrees.set_dims(sizes).values))


def travel_axis(series: xr.DataArray, along: str | None) -> Axis:
    """Return the axis ``along``: by default ``y``, or else the only longitude or latitude."""
    lines = {name: c for name, c in series.coords.items() if c.ndim == 1 and c.size > 1}
    kinds = {name: kind for name, kind in geographic_kinds(series).items() if name in lines}
    coast_dims = lines["y"].dims if "y" in lines and "y" not in kinds else None
    name: Hashable = "y" if along is None else along
    if along is None and coast_dims is None and kinds:
        varying = [key for key in kinds if np.ptp(lines[key].values) > 0] or list(kinds)
        if len(varying) == 1:
            name = varying[0]
        elif len({lines[key].dims for key in varying}) > 1:
            choices = " or ".join(f'along="{key}"' for key in varying)
            raise ValueError(f"the signal could travel in two directions. Choose {choices}.")
    elif along in ("lon", "lat") and along not in series.coords:
        name = next((key for key, kind in kinds.items() if kind == along), along)
    # The longitudes or latitudes of a coast's sections do not measure the distance along it.
    if name not in kinds or lines[name].dims == coast_dims:
        dim, metres, order = distances(series, str(name))
        return Axis(name, dim, metres, order, "distance")
    axis = _axis_from_degrees(lines[name], kinds[name])
    return _along_track(series, axis) if axis.kind == "lat" else axis


def _along_track(series: xr.DataArray, meridian: Axis) -> Axis:
    """Return an axis of latitude with the distances from place to place, if they slant."""
    lons = [series[name] for name, kind in geographic_kinds(series).items() if kind == "lon"]
    lons = [lon for lon in lons if meridian.dim in lon.dims]
    if not lons:
        return meridian
    lon = min(lons, key=lambda c: (c.ndim, c.name != "lon"))
    degrees = si_values(lon.transpose(meridian.dim, ...), "longitude")[meridian.order]
    if (longitudes.separation(degrees, degrees[:1]) <= SAME_DEGREES).all():
        return meridian
    if lon.ndim > 1 or not np.isfinite(degrees).all():
        doubt(
            f"{lon.name} changes along {meridian.name}, but is NaN in places or gives several "
            "tracks, so only the northward part of each distance was counted (select one track, "
            "with all its longitudes)"
        )
        return meridian
    places = sphere.to_vectors(degrees, meridian.metres / DEGREE)
    metres = sphere.arc_length(places, EARTH_RADIUS)
    as_stored = sphere.arc_length(places[np.argsort(meridian.order)], EARTH_RADIUS)
    if as_stored[-1] < 0.99 * metres[-1]:
        doubt(
            f"the positions turn back in {meridian.name}, and joining them from south to north "
            "makes a zigzag (give their distances along the track in metres, as a coordinate y)"
        )
    return replace(meridian, metres=metres, meridian=meridian)


def track_over_meridian(series: xr.DataArray) -> float:
    """Return how many times longer the track of ``series`` is than the latitudes that it spans."""
    lat = latitude(series)
    assert lat is not None
    meridian = _axis_from_degrees(lat, "lat")
    return _along_track(series, meridian).spacing / meridian.spacing


def zonal_axis(series: xr.DataArray) -> Axis:
    """Return the longitudes of ``series``, which must be even."""
    name = geographic_name(series, "lon")
    if name is None or series[name].ndim != 1 or series[name].size < 2:
        raise ValueError(
            f"the series lies on {series.dims}, and needs longitudes as a coordinate of one of "
            "them, named lon or with the units degrees_east. Regrid a curvilinear grid first."
        )
    axis = _axis_from_degrees(series[name], "lon")
    axis.require_even()
    return axis


def latitude(series: xr.DataArray) -> xr.DataArray | None:
    """Return the latitude of ``series``, if it has one."""
    name = geographic_name(series, "lat")
    return None if name is None else series[name]


def meridional_axis(series: xr.DataArray, zonal: Axis) -> tuple[Hashable, Array]:
    """Return the dimension of the latitudes of a grid, and their values in degrees."""
    lat = latitude(series)
    if lat is None or lat.ndim != 1 or lat.dims[0] == zonal.dim:
        raise ValueError(
            f"the series lies on {series.dims}, and needs a dimension of latitudes about the "
            "equator. To keep a single one, select it in a list, as in .sel(lat=[0])."
        )
    values = _latitudes(lat)
    if len(np.unique(values)) < len(values):
        raise ValueError(f'{lat.name} repeats. Use .drop_duplicates("{lat.dims[0]}").')
    return lat.dims[0], values


def _latitudes(lat: xr.DataArray) -> Array:
    values = si_values(lat, "latitude")
    if not (abs(values) <= 90).all():
        raise ValueError(f"{lat.name} must be in degrees, from −90 to 90, and never NaN.")
    return np.asarray(values)


def _axis_from_degrees(coordinate: xr.DataArray, kind: str) -> Axis:
    values = _latitudes(coordinate) if kind == "lat" else si_values(coordinate, "longitude") % 360
    ring = longitudes.Ring(values)
    if not (ring.gaps > 1e-6).all():
        raise ValueError(
            f"{coordinate.name} repeats or is NaN. Keep each position once: 0 and 360 are the same."
        )
    if kind == "lon":
        # A region starts east of its widest gap, and a whole circle at Greenwich.
        spans_greenwich = ring.widest_gap > (1 + 2 * _ROUNDING) * ring.gap_at_seam
        values = longitudes.degrees_east_of(ring.west if spans_greenwich else ring.lon[0], values)
    order = np.argsort(values)
    return Axis(coordinate.name, coordinate.dims[0], values[order] * DEGREE, order, kind)

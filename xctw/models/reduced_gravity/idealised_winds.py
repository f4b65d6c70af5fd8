"""Made-up winds for the shallow-water model: a steady one, and bursts."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xctw.conventions.clock import Span, span
from xctw.conventions.constants import Array
from xctw.conventions.labels import as_time_axis, labelled
from xctw.conventions.parameters import in_si, one_number
from xctw.conventions.units import positive_number
from xctw.models.c_grid.grid import CGrid, axis_step
from xctw.models.c_grid.sadourny import H
from xctw.models.reduced_gravity.basins import c_grid_of
from xctw.models.reduced_gravity.masks import with_water_mask

# The time (s) that a burst takes to rise and to fall. A jump would split the leapfrog's levels.
_RAMP = 3600.0
# The strength of a burst at a distance from its centre, in units of half its size.
_SHAPES = {
    "gaussian": lambda radius: np.exp(-(radius**2)) * (radius < 6),
    "cosine": lambda radius: np.cos(np.pi / 2 * radius) ** 2 * (radius < 1),
}


def steady_wind(
    sea: xr.Dataset | xr.DataArray, *, eastward: float = 0.0, northward: float = 0.0
) -> xr.DataArray:
    """Return a steady stress that is as uniform as it can be without a curl.

    On the sphere a uniform eastward stress has a curl. So that component goes as 1/cos(latitude),
    and has the given value half way between the walls. The sea can then rest under this wind.

    Parameters
    ----------
    sea : Dataset
        A `basin`.
    eastward, northward : float
        The stress in N/m², positive toward the east and the north.

    Returns
    -------
    DataArray
        The stress in N/m² on ``(component, lat, lon)``, for ``mean_wind`` or ``wind_stress``.

    Examples
    --------
    >>> import xctw
    >>> sea = xctw.models.basin(lon=(-45, -15), lat=(5, 25), spacing=1)
    >>> xctw.models.steady_wind(sea, eastward=-0.023, northward=-0.055).dims
    ('component', 'lat', 'lon')
    """
    grid = _grid_of_sea(sea)
    vector = _stress_vector(eastward, northward) * np.ones(grid.wet.shape)
    if grid.on_sphere:
        vector[0] *= np.cos(np.radians(grid.y.mean())) / np.cos(np.radians(grid.y))[:, None]
    return _labelled(grid, vector, {})


def wind_burst(
    sea: xr.Dataset | xr.DataArray,
    *,
    centre: Sequence[float],
    size: float | Sequence[float],
    duration: Span,
    eastward: float = 0.0,
    northward: float = 0.0,
    start: Span = "0D",
    shape: str = "gaussian",
) -> xr.DataArray:
    """Return a patch of wind stress that blows for a while.

    Parameters
    ----------
    sea : Dataset
        A `basin`.
    centre : pair of float
        (lon, lat) in degrees, or (x, y) in m on a plane.
    size : float or pair of float
        The patch's diameter in m, or its extents from west to east and from south to north.
        ``np.inf`` makes a band.
    duration : str or timedelta
        How long it blows. It rises during the first hour and falls during the last.
    eastward, northward : float
        The stress at the centre in N/m², positive toward the east and the north.
    start : str or timedelta, default "0D"
        When it begins, counted from the beginning of the run, and through any restarts.
    shape : {"gaussian", "cosine"}
        A Gaussian that falls to 1/e at the edge of ``size``, or a cos² bell that ends there.

    Returns
    -------
    DataArray
        The stress in N/m² on ``(time, component, lat, lon)``, at the four times between which it
        changes linearly. To blow several winds at once, give `shallow_water` a list of them.

    Examples
    --------
    >>> import xctw
    >>> sea = xctw.models.basin(lon=(-45, -15), lat=(5, 25), spacing=1)
    >>> burst = xctw.models.wind_burst(
    ...     sea, centre=(-19.5, 13.5), size=500e3, duration="5D", northward=-0.06
    ... )
    >>> burst.min().item()
    -0.06
    """
    grid = _grid_of_sea(sea)
    if shape not in _SHAPES:
        raise ValueError(f"shape must be one of {', '.join(_SHAPES)}, not {shape!r}.")
    size = in_si("size", size, "length")
    if np.shape(centre) != (2,) or np.shape(size) not in ((), (2,)):
        raise ValueError(f"centre must be {grid.axis_names}, and size one length in m or two.")
    width, height = (
        np.inf if extent == np.inf else positive_number("size", extent, "metres")
        for extent in np.broadcast_to(size, 2)
    )
    if width < 2 * grid.dx().min() or height < 2 * grid.dy:
        raise ValueError(f"size={size!r} is under two cells of {grid.dy:.0f} m. It is in metres.")
    middle = np.asarray(centre, dtype=float)
    east, north = _metres_from(grid, middle)
    patch = _SHAPES[shape](2 * np.hypot(east / width, north / height))
    if not patch[grid.wet].max() > 1e-3:
        raise ValueError(
            f"a burst at {middle.tolist()} misses the water. centre is {grid.axis_names}."
        )
    length = span("duration", duration)
    ramp = min(_RAMP, length / 4)
    seconds = span("start", start, zero=True) + np.array([0, ramp, length - ramp, length])
    strength = np.array([0.0, 1, 1, 0])[:, None, None, None]
    time = as_time_axis(xr.Variable("time", np.rint(seconds * 1e9).astype("m8[ns]")))
    return _labelled(grid, strength * _stress_vector(eastward, northward) * patch, {"time": time})


def _metres_from(grid: CGrid, centre: Array) -> tuple[Array, Array]:
    """Return how far each cell lies east and north of a point, the short way round."""
    east = grid.x - centre[0]
    if grid.period:
        east -= grid.period * np.rint(east / grid.period)
    north = (grid.y - centre[1])[:, None]
    return east / axis_step(grid.x) * grid.dx(), north / axis_step(grid.y) * grid.dy


def _grid_of_sea(sea: xr.Dataset | xr.DataArray) -> CGrid:
    return c_grid_of(with_water_mask(sea).isel(time=-1, missing_dims="ignore"))


def _stress_vector(eastward: float, northward: float) -> Array:
    components = {"eastward": eastward, "northward": northward}
    vector = np.array([one_number(name, tau, "pressure") for name, tau in components.items()])
    if not 0 < np.hypot(*vector) < np.inf:
        raise ValueError("give the stress as eastward=, northward= or both, in N/m².")
    return vector[:, None, None]


def _labelled(grid: CGrid, stress: Array, coords: dict[str, xr.Variable]) -> xr.DataArray:
    dims = (*coords, "component", *grid.dims(H))
    components = labelled("stress component", ("component",), np.array(["east", "north"]))
    coords = coords | {"component": components} | grid.coords(H)
    return xr.DataArray(labelled("surface stress", dims, stress), coords, name="wind_stress")

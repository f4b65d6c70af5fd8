"""The stress along the coast from the two components of a stress or a wind.

Each component is first interpolated to the sections. There, the alongshore direction y makes the
angle θ with east, and the wind's own x axis makes the angle α, which is zero unless the components
follow a curvilinear grid. The alongshore part of the vector (u, v) is then

    u cos(θ − α) + v sin(θ − α).

For a wind, the drag law multiplies this by ρₐ C |U|. That takes the whole speed |U|, so a wind
across the coast strengthens the stress along it too.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xctw.conventions import names
from xctw.conventions.constants import Array, Mask
from xctw.conventions.screening import FASTEST_WIND
from xctw.conventions.units import si_values, to_si
from xctw.reading.recognition.axes import is_data
from xctw.reading.recognition.description import Description
from xctw.reading.series import with_time
from xctw.reading.vectors import COMPASS, STRESS, WIND, Vector, find_vector, with_positions
from xctw.wind.grids import grid_to_sections, mesh_to_sections
from xctw.wind.stations import interpolate_along_coast, stations_to_sections
from xctw.wind.stress import averaging_notes, stress_per_wind, to_10_m

# No storm has a greater stress, in N/m².
_GREATEST_STRESS = 20.0


class _ComponentAtSections(NamedTuple):
    """One component of a wind or a stress, interpolated to the sections."""

    source: xr.DataArray  # as it was given, with its times as ``time``
    values: xr.Variable  # in SI
    filled: Mask  # the sections that took the values of their neighbours
    x_angle: Array  # α, in radians anticlockwise from east


def find_forcing(wind: Description) -> Vector | None:
    """Return the components that the user has named, or else the stress, or else the wind."""
    return find_vector(wind, (STRESS, WIND, COMPASS), lambda v: is_data(v) or not v.ndim)


def steady_in_time(component: xr.DataArray) -> xr.DataArray:
    """Repeat at two times a wind that has none, such as a mean or a mean for each month."""
    two_times = np.array([0, 1], "m8[s]")
    return component.drop_vars("time", errors="ignore").expand_dims(time=two_times)


def check_stress(stress: xr.Variable) -> None:
    """Refuse a stress that is in other units, or holds fill values."""
    strongest = max(np.fmax.reduce(stress.values, None), -np.fmin.reduce(stress.values, None))
    if strongest > _GREATEST_STRESS:
        raise ValueError(
            f"the wind stress reaches {strongest:.3g} N/m², more than any storm's. Check its "
            'attrs["units"], and that missing values are NaN.'
        )


def stress_from_components(
    coast: xr.Dataset,
    dim: Hashable,
    vector: Vector,
    notes: list[str],
    offshore: float,
    drag_coefficient: float | None,
    is_steady: bool,
) -> tuple[xr.DataArray, xr.Variable, Mask]:
    """Return one component for its labels, the alongshore stress, and the sections filled in."""
    names.require_names(coast, ("angle",), "the sections", "It is the direction of y, in rad.")
    vector = with_positions(vector)
    u, v = (
        _component_at_sections(coast, dim, vector, component, notes, offshore, is_steady)
        for component in (vector.u, vector.v)
    )
    if not u.source["time"].variable.equals(v.source["time"].variable):
        raise ValueError("the two components of the wind have different times. Interpolate one.")
    if set(u.values.dims) != set(v.values.dims):
        raise ValueError(
            f"{vector.u.name} lies on {vector.u.dims} and {vector.v.name} on {vector.v.dims}, and "
            "they have no positions there. Give each its lon and lat, or put them on one grid."
        )
    if (abs(np.sin((u.x_angle - v.x_angle) / 2)) > 0.1).any():  # more than about 11° apart
        raise ValueError("one component of the wind follows its grid and the other does not.")

    angle = xr.Variable(dim, si_values(coast["angle"], "angle") - u.x_angle)  # θ − α
    alongshore = u.values * np.cos(angle) + v.values * np.sin(angle)
    magnitude = (u.values**2 + v.values**2) ** 0.5
    if vector.kind == "speed":  # a wind, which the drag law turns into a stress
        factor = stress_per_wind(magnitude.values, drag_coefficient)
        alongshore = alongshore * magnitude.copy(data=factor)
        notes += averaging_notes(u.source)
    else:
        check_stress(magnitude)
    return u.source, alongshore, u.filled | v.filled


def _component_at_sections(
    coast: xr.Dataset,
    dim: Hashable,
    vector: Vector,
    component: xr.DataArray,
    notes: list[str],
    offshore: float,
    is_steady: bool,
) -> _ComponentAtSections:
    """Interpolate one component of a wind to the sections, from a grid or from stations."""
    positions = vector.positions(component)
    is_gridded = positions is not None and positions.is_area
    # Only the cells near the coast are read from a grid.
    source = component if is_gridded else _series_in_si(vector, component)
    if is_steady:
        source = steady_in_time(source)
    else:
        source = with_time(source, str(component.name), vector.data.ds)
    sections = coast.sizes[dim]
    if positions is not None and is_gridded:
        to_sections = mesh_to_sections if positions.topology else grid_to_sections
        values, x_angle = to_sections(vector, source, positions, coast, offshore)
        values.dims = (*values.dims[:-1], dim)
        values = values * float(np.mean(to_10_m(vector.height)))
        # Sections with no sea cell in reach take their values from the sections on either side.
        index = np.arange(sections, dtype=float)
        values, filled = interpolate_along_coast(
            values, str(component.name), from_dim=dim, to_dim=dim, sources=index, targets=index
        )
        return _ComponentAtSections(source, values, filled, x_angle)
    places = {} if positions is None else {p.name: p.variable for p in (positions.x, positions.y)}
    values, filled = stations_to_sections(coast, dim, source.assign_coords(places), notes)
    return _ComponentAtSections(source, values, filled, x_angle=np.zeros(sections))


def _series_in_si(vector: Vector, component: xr.DataArray) -> xr.DataArray:
    """Return the whole of a component in SI, and at 10 m if it is a wind."""
    series = to_si(vector.values(component), vector.kind)
    if vector.kind != "speed":
        return series
    return (series.where(abs(series) < FASTEST_WIND) * to_10_m(vector.height)).rename(series.name)

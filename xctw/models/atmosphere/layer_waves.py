"""Kelvin waves in layers of air, forced by the pressure aloft (Samelson 1999, section 4b).

The amplitude a of each mode of `isentropic` obeys the paper's (25) or (26)::

    ∂a/∂t + c ∂a/∂y = −C ∂pₐ/∂y

where C is the mode's ``pressure_coupling``. Divided by c, this is the ocean's equation for a long
coastal-trapped wave without friction, with −∂pₐ/∂y for the wind stress and C/c for the wind
coupling. So the ocean's `propagate` solves it.
"""

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from xctw.conventions import names
from xctw.conventions.constants import Array, Index
from xctw.conventions.flags import warn_notes
from xctw.conventions.labels import carried_coords, check_format, labelled, result_attrs
from xctw.conventions.units import si_values, to_si
from xctw.models.atmosphere.isentropic import FIX
from xctw.models.coastal.propagate import propagate
from xctw.reading.reader import public_call
from xctw.reading.series import clock_of, read_with_time
from xctw.signals.series import distances
from xctw.theory.atmosphere.inputs import at_wall

_NEEDED = ("phase_speed", "pressure_coupling", "velocity", "displacement", "displacement_aloft")
_VARIABLES_ALONG = {
    "mode": ("phase_speed", "pressure_coupling", "velocity", "displacement"),
    "layer": ("velocity", "displacement", "displacement_aloft", "rest_height"),
}
# `propagate` takes its forcing as linear between sections, so they are set this many times closer.
_REFINEMENT = 4
# No anomaly (Pa) is larger; a whole pressure is.
_LARGEST_ANOMALY = 15e3
# A column farther out than this (m) is not the coast.
_FARTHEST_FROM_WALL = 25e3


@public_call
def layer_kelvin_waves(modes: xr.Dataset, *, pressure: xr.DataArray) -> xr.Dataset:
    """Return the wind and the interfaces at a wall, as linear Kelvin waves forced from aloft.

    Each mode's amplitude obeys ∂a/∂t + c ∂a/∂y = − ``pressure_coupling`` ∂pₐ/∂y, which
    ``propagate`` solves. The air is at rest at the first time, nothing enters at the least y, and
    there is no friction. The pressure at the wall is taken to hold offshore too, so a forcing that
    is narrower than a few deformation radii is overstated.

    **y and v point the way the waves travel**: with the wall on the right in the north, and on the
    left in the south. That is poleward on a west coast. Nothing at the wall depends on f.

    Parameters
    ----------
    modes : Dataset
        From `layer_modes`, or some of its modes.
    pressure : DataArray
        The anomaly of the pressure aloft in Pa on ``(time, y)``, as from `pressure_pulse`, at even
        times and without gaps. Along ``x``, the column nearest to 0 is taken. Further dimensions
        of either argument broadcast.

    Returns
    -------
    Dataset
        ``interface_height`` (m above the ground, of each layer's top) and ``v`` (m/s) on
        ``(time, layer, y)``. Each mode's parts of them are ``mode_displacement`` and ``mode_v``,
        and its ``amplitude`` (m/s) is on ``(time, y, mode)``. The interfaces also sink by some
        decimetres for each mb that compresses the air. ``pressure`` is the forcing at the wall.

    Warns
    -----
    FlagWarning
        If a layer's thickness falls below zero, where linear theory has long failed, or if the
        pressure is from far off the wall.

    References
    ----------
    Samelson, R. M. (1999). The vertical structure of linear coastal-trapped disturbances. Monthly
    Weather Review 127.

    Examples
    --------
    >>> import xctw
    >>> modes = xctw.models.layer_modes(
    ...     interface_heights=[200, 400], potential_temperature=[290, 300, 310]
    ... )
    >>> pulse = xctw.models.pressure_pulse(x=0)
    >>> waves = xctw.models.layer_kelvin_waves(modes, pressure=pulse)
    >>> waves.v.sel(time="100000s").max("y").values.round(1)
    array([5.9, 7.5])
    """
    names.require_names(modes, (*_NEEDED, "rest_height", "mode"), "the modes", FIX)
    check_format(modes, "the modes")
    modes = _with_axes(modes)
    pressure, notes = _at_coast(pressure)
    _, y, order = distances(pressure, "y")
    (dim,) = pressure["y"].dims
    amplitude = _mode_amplitudes(modes, pressure, y, order)

    mode_v = amplitude * modes["velocity"].variable
    mode_displacement = amplitude * modes["displacement"].variable
    compression = modes["displacement_aloft"].variable * pressure.variable
    displacement = mode_displacement.sum("mode", skipna=False) + compression
    fields = {
        "interface_height": ("air interface", displacement + modes["rest_height"].variable),
        "v": ("air wind", mode_v.sum("mode", skipna=False)),
        "mode_displacement": ("air modal interface", mode_displacement),
        "mode_v": ("air modal wind", mode_v),
        "amplitude": ("air amplitude", amplitude),
        "pressure": ("air pressure", pressure.variable),
    }
    variables = {name: labelled(label, v.dims, v.values) for name, (label, v) in fields.items()}
    coords = carried_coords(pressure, pressure.dims) | carried_coords(modes, mode_v.dims)
    coords["y"] = labelled("y", (dim,), y[np.argsort(order)])
    result = xr.Dataset(variables, coords, result_attrs("layer Kelvin waves"))
    heights = result["interface_height"].sortby("layer").transpose("layer", ...).values
    thinnest = np.diff(heights, axis=0, prepend=0).min()
    if thinnest < 0:
        notes.append(f"a layer thins to {thinnest:.3g} m, so the waves are too large to be linear")
    warn_notes("layer_kelvin_waves", notes)
    return result.transpose("time", "layer", dim, ..., "mode")


def _mode_amplitudes(
    modes: xr.Dataset, pressure: xr.DataArray, y: Array, order: Index
) -> xr.Variable:
    """Solve each mode's wave equation. ``order`` sorts the pressure's points into ascending y."""
    (dim,) = pressure["y"].dims
    ascending = pressure.isel({dim: order}).transpose(dim, ...)
    fine_index = np.arange((len(y) - 1) * _REFINEMENT + 1) / _REFINEMENT
    fine_y = np.interp(fine_index, np.arange(len(y)), y)

    other_dims = ascending.dims[1:]
    coords = carried_coords(pressure, other_dims)
    coords = {name: coord for name, coord in coords.items() if coord.dims == (name,)}
    spline = CubicSpline(y, ascending.values)
    forcing = xr.DataArray(-spline(fine_y, nu=1), coords, ("section", *other_dims))  # −∂pₐ/∂y

    speed = to_si(modes["phase_speed"], "speed").reset_coords(drop=True)
    coupling = modes["pressure_coupling"].variable / speed.variable
    waveguide = xr.Dataset(
        {"phase_speed": speed, "wind_coupling": (coupling.dims, coupling.data), "friction": 0.0},
        {"y": labelled("y", ("section",), fine_y)},
    )
    amplitude = propagate(waveguide, wind_stress=forcing)["amplitude"].variable
    # Back to the pressure's own points, in their own order.
    amplitude = amplitude.isel(section=np.argsort(order) * _REFINEMENT)
    return xr.Variable([dim if d == "section" else d for d in amplitude.dims], amplitude.data)


def _with_axes(modes: xr.Dataset) -> xr.Dataset:
    """Return the modes on ``mode`` and ``layer``, even if one of either was selected."""
    for dim, variables in _VARIABLES_ALONG.items():
        if dim not in modes.dims:
            expanded = {name: modes[name].expand_dims(dim) for name in variables}
            modes = modes.drop_vars([*variables, dim]).assign(expanded)
    return modes


def checked_anomaly(pressure: xr.DataArray) -> xr.DataArray:
    """Return the anomaly of the pressure aloft in Pa, on a dimension ``time``."""
    pressure = read_with_time(pressure, "pressure").rename("pressure")
    clock = clock_of(pressure, "pressure")
    pressure = to_si(pressure, "pressure").compute()
    if clock.lattice().size != pressure.sizes["time"] or pressure.isnull().any():
        raise ValueError(
            "pressure has NaN or missing times, which would spoil every wave after them. Fill "
            'them, as with .interp() or .interpolate_na("time").'
        )
    strongest = float(abs(pressure).max())
    if strongest > _LARGEST_ANOMALY:
        raise ValueError(
            f"pressure reaches {strongest:.6g} Pa, and must be an anomaly. Subtract the modes' "
            'pressure_aloft, and check its attrs["units"] and its fill values.'
        )
    return pressure


def _at_coast(pressure: xr.DataArray) -> tuple[xr.DataArray, list[str]]:
    """Return the anomaly at the wall in Pa, checked, and any notes for the warning."""
    pressure = checked_anomaly(at_wall(read_with_time(pressure, "pressure")))
    notes = []
    if "x" in pressure.coords:
        offshore = np.abs(si_values(pressure["x"], "length")).min()
        if offshore > _FARTHEST_FROM_WALL:
            notes.append(
                f"the pressure {offshore / 1e3:.0f} km from the wall was taken as that at the wall"
            )
    return pressure, notes

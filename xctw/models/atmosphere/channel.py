"""Isentropic layers of air in a periodic channel (Samelson 1999, section 4).

Without heating, the paper's equations (20) to (22) are, in each layer::

    ∂v/∂t + (ζ + f) k × v = −∇(M + |v|²/2) + friction
    ∂Ψ/∂t + ∇·(Ψ v) = 0

These are the shallow-water equations, with the pressure thickness Ψ in place of h and the
Montgomery potential M in place of g′h. So each layer is stepped by the ocean's scheme, in
`xctw.models.c_grid.sadourny`, which is not the scheme of the paper. The layers feel each other only
through M, which `exner` finds from all their thicknesses before each step.

The kernel is periodic along its rows, so the channel is turned by a right angle, and the wall is
the grid's southern edge::

    the kernel's x = y,   its y = −x,   its u = v,   its v = −u
"""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from xctw.compute import progress
from xctw.compute.threads import run_one
from xctw.conventions.clock import Span
from xctw.conventions.constants import Array, coriolis
from xctw.conventions.flags import warn_notes
from xctw.conventions.labels import as_time_axis, labelled, result_attrs
from xctw.conventions.parameters import in_si, one_number
from xctw.conventions.units import positive_number, si_values, true_or_false
from xctw.models.atmosphere import exner
from xctw.models.atmosphere.isentropic import rest_state_of
from xctw.models.atmosphere.layer_waves import checked_anomaly
from xctw.models.c_grid.grid import PLANE, CGrid, check_even
from xctw.models.c_grid.sadourny import H, LayerParameters, U, V
from xctw.models.c_grid.start import Physics, Timeline, single_time
from xctw.models.c_grid.stepper import THINNEST, Stepper, why_stopped
from xctw.models.c_grid.timing import Schedule, longest_step, plan_steps
from xctw.reading.reader import public_call
from xctw.reading.series import clock_of
from xctw.signals.series import distances

# Takes the layers' pressure thicknesses and the anomaly aloft, on (layer, row, column).
Hydrostatics = Callable[[Array, Array], Array]

_ASSELIN = Physics().time_filter
_PAPER_X = np.linspace(-500e3, 0, 51)


@public_call
def layer_channel(
    modes: xr.Dataset,
    *,
    pressure: xr.DataArray,
    lat: float,
    drag: float = 0.0,
    viscosity: float = 0.0,
    linear: bool = False,
    time_step: Span | None = None,
    every: Span | None = None,
) -> xr.Dataset:
    """Run layers of air in a channel beside a wall, forced by the pressure aloft.

    This is the whole model of which `layer_kelvin_waves` is the long-wave limit: it has the
    pressure's change offshore, inertia-gravity waves, friction and advection. The air starts at
    rest, and the run lasts as long as the forcing. **y and v point the way the waves travel**, and
    x and u toward the wall, in either hemisphere.

    Parameters
    ----------
    modes : Dataset
        From `layer_modes`, for its state of rest. If that was ``exact``, so are the hydrostatics.
    pressure : DataArray
        The anomaly aloft in Pa on ``(time, y, x)``, as from `pressure_pulse`. Its even points are
        the grid: x runs from an outer wall to the coast at 0, and the last y is the first again.
        Without x, the pressure is the same across a channel 500 km wide, with 51 points.
    lat : float
        The latitude in degrees, for a uniform f.
    drag : float, default 0
        r in m/s. It slows the lowest layer at the rate r over its depth. The paper uses 0.01.
    viscosity : float, default 0
        In m²/s, with free slip. Nonlinear waves steepen into jumps, which need about 1e4.
    linear : bool, default False
        Solve the equations linearised about rest.
    time_step, every : str or timedelta, optional
        By default a safe step, and a record at each time of the pressure.

    Returns
    -------
    Dataset
        ``interface_height`` (m above the ground, of each layer's top), ``u`` and ``v`` (m/s) on
        ``(time, layer, y, x)``, at the points of the pressure.

    Warns
    -----
    RuntimeWarning
        If a layer thins to nothing. The run then ends, and returns the records so far.

    References
    ----------
    Samelson, R. M. (1999). The vertical structure of linear coastal-trapped disturbances. Monthly
    Weather Review 127.

    Sadourny, R. (1975). The dynamics of finite difference models of the shallow water equations.
    Journal of the Atmospheric Sciences 32, 680–689.

    Examples
    --------
    >>> import xctw
    >>> modes = xctw.models.layer_modes(
    ...     interface_heights=[200, 400], potential_temperature=[290, 300, 310]
    ... )
    >>> pulse = xctw.models.pressure_pulse(duration="100000s")
    >>> air = xctw.models.layer_channel(modes, pressure=pulse, lat=37, drag=0.01, linear=True)
    >>> air.v.isel(time=-1).sel(x=0).max("y").values.round(1)
    array([0.9, 3.7])
    """
    rest, linear = rest_state_of(modes), true_or_false("linear", linear)
    drag = positive_number("drag", in_si("drag", drag, "speed"), "m/s", zero=True)
    viscosity = positive_number("viscosity", viscosity, "m²/s", zero=True)
    lat = one_number("lat", lat, "latitude")
    if abs(lat) > 90:
        raise ValueError(f"lat must be in degrees, not {lat:g}.")
    pressure = _checked_pressure(checked_anomaly(pressure))
    grid = _turned_grid(pressure, abs(float(coriolis(lat))))
    montgomery, heights = _hydrostatics(rest, bool(modes.attrs.get("exact")), linear)

    clock = clock_of(pressure, "pressure")
    seconds = clock.seconds - clock.seconds[0]
    limit = longest_step(
        grid,
        wave_speed=_fastest_wave_speed(rest),
        flow_speed=0.0,
        viscosity=viscosity,
        drag_rate=drag / rest.heights[0],
        asselin=_ASSELIN,
    )
    every = f"{clock.usual_step:f}s" if every is None else every
    plan = plan_steps(f"{seconds[-1]:f}s", every, time_step, limit, clock.usual_step)
    steppers = _layers_at_rest(grid, rest, drag, viscosity, linear)
    anomaly_at = _anomaly_in_cells(pressure, seconds)
    timeline = Timeline(single_time(clock.stamps[0]), 0.0)
    # Each step is too short to be worth handing to another thread, so the whole run is.
    records, stopped = run_one(
        "layer_channel", lambda: _run(steppers, plan, timeline, anomaly_at, montgomery, heights)
    )

    if stopped:
        warnings.warn(f"layer_channel(): {stopped}", RuntimeWarning, stacklevel=2)
    result = _dataset(records, pressure, timeline, plan)
    thinnest = np.diff(result["interface_height"], axis=1, prepend=0).min()
    if thinnest < 0:
        warn_notes("layer_channel", [f"a layer thins to {thinnest:.3g} m, too much to be linear"])
    settings = {"drag": drag, "viscosity": viscosity, "linear": int(linear), "time_step": plan.dt}
    attrs = result_attrs("layer channel", **settings) | ({"stopped": stopped} if stopped else {})
    return result.assign_coords(lat=labelled("mesh lat", (), lat)).assign_attrs(attrs)


def _checked_pressure(pressure: xr.DataArray) -> xr.DataArray:
    """Return the pressure on (time, y, x), each ascending and in SI."""
    if pressure.sizes.get("x", 1) == 1:
        if "x" in pressure.coords:
            _check_wall(si_values(pressure["x"], "length").item())
        pressure = pressure.squeeze("x") if "x" in pressure.dims else pressure
        pressure = pressure.drop_vars("x", errors="ignore").expand_dims(x=_PAPER_X)
    if set(pressure.dims) != {"time", "y", "x"} or not {"x", "y"} <= set(pressure.coords):
        raise ValueError(
            f"pressure lies on {pressure.dims}, and must lie on time, y and x alone, each with its "
            "coordinate. Make a call for each entry of any other dimension."
        )
    for name in ("x", "y"):
        distances(pressure, name)  # refuses kilometres without units
    axes = {name: si_values(pressure[name], "length") for name in ("x", "y")}
    pressure = pressure.assign_coords(axes).sortby(["time", "y", "x"]).transpose("time", "y", "x")
    for name in axes:
        check_even(name, pressure[name].values, "Interpolate the pressure to such a grid.")
    _check_wall(float(pressure["x"][-1]))
    if abs(pressure.values[:, 0] - pressure.values[:, -1]).max() > 0.01 * abs(pressure).max():
        raise ValueError(
            "the channel is periodic, so the pressure must be the same at the first y and the "
            "last. Lengthen the channel, or taper the pressure."
        )
    return pressure


def _check_wall(x: float) -> None:
    if abs(x) > 1:
        raise ValueError(f"x ends at {x:g} m. The air lies at x ≤ 0, and x must end at the wall.")


def _turned_grid(pressure: xr.DataArray, f: float) -> CGrid:
    """Return the kernel's grid, whose cells lie at the pressure's y and between its x."""
    alongshore = pressure["y"].values[:-1]  # the last y is the first again
    offshore = _between_rows(-pressure["x"].values[::-1, None])[:, 0]
    wet = np.ones((len(offshore), len(alongshore)), dtype=bool)
    return CGrid(PLANE, alongshore, offshore, wet, np.full(len(offshore) + 1, f), periodic=True)


def _between_rows(values: Array) -> Array:
    return (values[..., 1:, :] + values[..., :-1, :]) / 2


def _anomaly_in_cells(pressure: xr.DataArray, seconds: Array) -> Callable[[float], Array]:
    """Return a function of time that gives the pressure aloft in the kernel's cells."""
    records = _between_rows(pressure.values[:, :-1, ::-1].swapaxes(1, 2))

    def anomaly_at(time: float) -> Array:
        index = np.interp(time, seconds, np.arange(len(seconds)))
        k = min(int(index), len(seconds) - 2)
        return records[k] + (index - k) * (records[k + 1] - records[k])

    return anomaly_at


def _fastest_wave_speed(rest: exner.RestState) -> float:
    """Return the first mode's speed. The squared speeds are the eigenvalues of Ψₖ ∂Mₖ/∂Ψⱼ."""
    slopes = exner.montgomery_slopes(rest)[0]
    return np.sqrt(np.linalg.eigvals(rest.thickness[:, None] * slopes).real.max())


def _layers_at_rest(
    grid: CGrid, rest: exner.RestState, drag: float, viscosity: float, linear: bool
) -> list[Stepper]:
    """Return a stepper for each layer, from the ground up."""
    steppers = []
    for k, thickness in enumerate(rest.thickness):
        parameters = LayerParameters(
            gravity=0.0,  # the whole pressure gradient comes from the Montgomery potential
            viscosity=viscosity,
            # The kernel divides its drag by the thickness, which is here a pressure.
            drag=drag * thickness / rest.heights[0] if k == 0 else 0.0,
            no_slip=0.0,
            linear_thickness=thickness if linear else 0.0,
            least_thickness=-np.inf if linear else THINNEST * thickness,
            dy=grid.dy,
            periodic_columns=len(grid.x),
        )
        calm = [np.zeros(grid.in_water(point).shape) for point in (U, V)]
        state = [np.full(grid.wet.shape, thickness), *calm]
        steppers.append(Stepper(grid, parameters, state + state))  # the old level is the same
    return steppers


def _hydrostatics(
    rest: exner.RestState, exact: bool, linear: bool
) -> tuple[Hydrostatics, Hydrostatics]:
    """Return the functions that give the Montgomery potentials and the interfaces' heights."""
    if exact and not linear:
        return partial(exner.montgomery, rest), partial(exner.interface_heights, rest)

    # The curvature of Exner's function is no larger than the terms that the paper drops.
    def linearised(at_rest: Array, by_thickness: Array, by_aloft: Array) -> Hydrostatics:
        offset = (at_rest - by_thickness @ rest.thickness)[:, None, None]
        return lambda thickness, anomaly: (
            np.tensordot(by_thickness, thickness, 1) + by_aloft[:, None, None] * anomaly + offset
        )

    # Only the gradient of M matters, so it may be zero at rest.
    return (
        linearised(np.zeros_like(rest.heights), *exner.montgomery_slopes(rest, exact=exact)),
        linearised(rest.heights, *exner.height_slopes(rest, exact=exact)),
    )


def _run(
    steppers: list[Stepper],
    plan: Schedule,
    timeline: Timeline,
    anomaly_at: Callable[[float], Array],
    montgomery: Hydrostatics,
    heights: Hydrostatics,
) -> tuple[list[list[Array]], str]:
    """Return the records of the heights, u and v in the kernel's axes, and why the run stopped."""
    grid = steppers[0].grid
    records = []
    record_steps = set(plan.record_steps())

    def read_layers(field: int) -> Array:
        return np.array([stepper.read(field) for stepper in steppers])

    with progress.bar("layer_channel", plan.steps, "step") as bar:
        for step in range(plan.steps + 1):
            thickness = read_layers(H)
            anomaly = anomaly_at(step * plan.dt)
            if step in record_steps:
                records.append([heights(thickness, anomaly), read_layers(U), read_layers(V)])
            if step == plan.steps:
                break
            potentials = montgomery(thickness, anomaly)
            for k, stepper in enumerate(steppers):
                stepper.forcing = stepper.forcing._replace(potential=grid.padded(potentials[k]))
                if step == 0:  # a forward step starts the leapfrog
                    thin = stepper.step(1, stress_age=0, two_dt=plan.dt, asselin=0.0)
                else:
                    thin = stepper.step(1, stress_age=0, two_dt=2 * plan.dt, asselin=_ASSELIN)
                if thin:
                    x, y = -grid.y[thin.row] / 1e3, grid.x[thin.column] / 1e3
                    place = f"x = {x:.6g} km, y = {y:.6g} km in layer {k + 1}"
                    when = timeline.describe((step + 1) * plan.dt)
                    return records, why_stopped(place, when, plan.dt)
            bar.update()
    return records, ""


def _dataset(
    records: list[list[Array]], pressure: xr.DataArray, timeline: Timeline, plan: Schedule
) -> xr.Dataset:
    """Turn the records back to the user's axes, at the points of the pressure."""
    heights, alongshore, offshore = (np.array(field) for field in zip(*records, strict=True))

    def at_x_points(values: Array) -> Array:
        """Interpolate from the cells to the points of x, and extrapolate to the two walls."""
        one_more_row = ((0, 0), (0, 0), (1, 1), (0, 0))
        return _between_rows(np.pad(values, one_more_row, "reflect", reflect_type="odd"))

    # The offshore wind lies at the pressure's points already. The alongshore wind lies between y.
    fields = {
        "interface_height": ("air interface", at_x_points(heights)),
        "u": ("channel wind", -offshore),
        "v": ("air wind", at_x_points(alongshore + np.roll(alongshore, -1, axis=-1)) / 2),
    }
    dims = ("time", "layer", "y", "x")
    columns = np.arange(pressure.sizes["y"]) % alongshore.shape[-1]  # the first is also the last
    variables = {
        name: labelled(label, dims, values[..., ::-1, columns].swapaxes(-1, -2))
        for name, (label, values) in fields.items()
    }
    stamps = timeline.stamps([plan.dt * step for step in plan.record_steps()][: len(records)])
    coords = {
        "time": as_time_axis(xr.Variable("time", stamps)),
        "layer": labelled("air layer", ("layer",), 1 + np.arange(heights.shape[1])),
        "y": labelled("y", ("y",), pressure["y"].values),
        "x": labelled("air x", ("x",), pressure["x"].values),
    }
    return xr.Dataset(variables, coords)

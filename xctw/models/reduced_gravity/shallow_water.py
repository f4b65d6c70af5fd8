"""The reduced-gravity shallow-water model of Sirven, Mignot and Crépon (2019).

One layer of thickness h and velocity v floats on a denser one that is infinitely deep and at rest.
It obeys the paper's equations (1) and (2)::

    ∂h/∂t + ∇·(h v) = 0                                                  (1)
    ∂v/∂t + (ζ + f) k × v = −∇(g′h + |v|²/2) + (τ/ρ₀ − r v)/h + ν ∇²v    (2)

Here g′ is the reduced gravity (the paper's g*), ζ the relative vorticity, τ the wind stress, r the
drag coefficient and ν the viscosity. No water crosses a wall, and if ν > 0 none slips along it.

`xctw.models.c_grid.sadourny` has the discrete equations and their kernel. This module prepares a
run and drives it. The paper spins its sea up for four years under the mean wind, whereas we start
from the exact steady state, which `balance` finds.
"""

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from xctw.compute import progress
from xctw.conventions.clock import Span
from xctw.conventions.constants import DENSITY, Array
from xctw.conventions.flags import warn_notes
from xctw.conventions.labels import check_format
from xctw.conventions.units import whole_number
from xctw.models.c_grid import start
from xctw.models.c_grid.grid import CGrid
from xctw.models.c_grid.sadourny import H, LayerParameters, U, V
from xctw.models.c_grid.sponge import sponge_fields, sponge_rate
from xctw.models.c_grid.stepper import THINNEST, Stepper, why_stopped
from xctw.models.c_grid.timing import Schedule, longest_step, plan_steps
from xctw.models.reduced_gravity.balance import rest_thickness
from xctw.models.reduced_gravity.basins import c_grid_of
from xctw.models.reduced_gravity.masks import with_water_mask
from xctw.models.reduced_gravity.output import Recorder, static_variables
from xctw.models.reduced_gravity.stress import (
    StressComponent,
    Wind,
    stress_components,
    total_stress,
)
from xctw.reading.reader import public_call

# A record of the wind within this fraction of a step of a step's time counts as at that time.
_SAME_TIME = 1e-6


@public_call
def shallow_water(
    sea: xr.Dataset | xr.DataArray,
    *,
    duration: Span,
    wind_stress: Wind | None = None,
    mean_wind: Wind | None = None,
    thickness: float | None = None,
    reduced_gravity: float | None = None,
    viscosity: float | None = None,
    drag: float | None = None,
    linear: bool | None = None,
    sponge: float | xr.DataArray | None = None,
    sponge_edges: Sequence[str] | None = None,
    time_step: Span | None = None,
    time_filter: float | None = None,
    every: Span | None = None,
    keep: Sequence[str] = ("thickness", "thickness_anomaly", "u", "v"),
    path: str | os.PathLike | None = None,
    workers: int | None = None,
) -> xr.Dataset:
    """Blow a wind over one layer of water, which floats on a deep one at rest.

    The layer's thickness h and velocity v obey equations (1) and (2) of Sirven et al. (2019)::

        ∂h/∂t + ∇·(h v) = 0
        ∂v/∂t + (ζ + f) k × v = −∇(g′h + |v|²/2) + (τ/ρ₀ − r v)/h + ν ∇²v

    where ζ is the relative vorticity and τ the wind stress. They are solved on a C grid by
    Sadourny's (1975) enstrophy-conserving scheme, with leapfrog steps and Asselin's (1972) filter.
    There is no slip at the walls if ν > 0. The layer's defaults are those of the paper.

    Parameters
    ----------
    sea : Dataset or DataArray
        A `basin`, or any mask on an even grid that is **1 in the water**. With ``thickness``,
        ``thickness_anomaly`` or ``sea_level`` (m), ``u`` or ``v`` (m/s) added, the run starts from
        those, and with a date as its coordinate ``time``, from then. Or **an earlier run**, to go
        on from its last time as if unbroken, with every setting but ``wind_stress``, ``every`` and
        ``keep``.
    duration : str or timedelta
        How long to run, such as "40D".
    wind_stress : DataArray, Dataset or a list of them, optional
        The stress in N/m², positive eastward and northward, from `wind_burst` or `steady_wind`. Or
        your own, on any plain axes and times, between which it is linear: a DataArray with a
        dimension ``component``, or variables named such as ``stress_u`` and ``stress_v``, or the
        wind at 10 m. Those in a list are added. With dates, the run starts at the first.
    mean_wind : DataArray or Dataset, optional
        A steady stress without a curl that has always blown, and goes on. The layer starts tilted,
        in exact balance with it, and anomalies are measured from that state.
    thickness, reduced_gravity : float, default 200 and 0.02
        The mean of h in m, and g′ in m/s². Waves travel at √(g′h).
    viscosity, drag : float, default 28 and 8e-5
        ν in m²/s, and r in m/s.
    linear : bool, default False
        Solve the equations linearised about a level layer.
    sponge : float or DataArray, optional
        The width in m of a rim in which anomalies are damped, so that waves leave the basin. Or the
        rate of that damping in 1/s. A sponge does not conserve mass.
    sponge_edges : list of str, optional
        Which of "west", "east", "south" and "north" have that rim. By default, all with any water.
    time_step : str or timedelta, optional
        By default a round one, at most 60% of the stable limit.
    time_filter : float, default 0.05
        The coefficient of Asselin's filter.
    every : str or timedelta, default "1D"
        The time between records. The start and the end are recorded too.
    keep : list of str
        The fields to record. "sea_level", which is g′/g times the anomaly, may be among them.
    path : str or Path, optional
        A new netCDF file, which takes each record as it is made. The result then reads from it.
    workers : int, optional
        The most threads to use. The answer does not depend on it.

    Returns
    -------
    Dataset
        Snapshots of ``thickness`` and ``thickness_anomaly`` (m) on ``(time, lat, lon)``, and of
        ``u`` and ``v`` (m/s, eastward and northward) on the faces ``lon_u`` and ``lat_v``, with NaN
        on land. ``time`` is a timedelta unless there were dates. The ``restart_`` variables hold
        the two last levels of the leapfrog.

    Warns
    -----
    RuntimeWarning
        If the layer thins to 1% of its mean, or the run blows up. The run then ends, and returns
        the records so far. The warning and ``attrs["stopped"]`` give the time and the place.

    References
    ----------
    Sirven, J., J. Mignot and M. Crépon (2019). Generation of Rossby waves off the Cape Verde
    Peninsula: the role of the coastline. Ocean Science 15, 1667–1690, doi:10.5194/os-15-1667-2019.

    Sadourny, R. (1975). The dynamics of finite difference models of the shallow water equations.
    Journal of the Atmospheric Sciences 32, 680–689.

    Asselin, R. (1972). Frequency filter for time integrations. Monthly Weather Review 100, 487–490.

    Examples
    --------
    >>> import xctw
    >>> sea = xctw.models.basin(lon=(-25, -16), lat=(10, 20), spacing=0.25)
    >>> burst = xctw.models.wind_burst(
    ...     sea, centre=(-16, 13), size=500e3, duration="2D", northward=-0.06
    ... )
    >>> run = xctw.models.shallow_water(sea, wind_stress=burst, duration="4D")
    >>> coast = run.thickness_anomaly.isel(lon=-1)
    >>> coast.idxmin("lat").values[2:].round()  # an upwelling Kelvin wave goes north
    array([15., 16., 18.])
    """
    # The sea, and its state of rest.
    notes: list[str] = []
    sea = with_water_mask(sea, notes)
    check_format(sea, "the records of this run")
    if "time" in sea.dims:
        sea = sea.isel(time=np.argsort(sea["time"].values, kind="stable")[-1])
    grid = c_grid_of(sea)
    physics = start.Physics.of(
        sea,
        grid,
        thickness=thickness,
        reduced_gravity=reduced_gravity,
        viscosity=viscosity,
        drag=drag,
        time_filter=time_filter,
        linear=linear,
    )
    workers = None if workers is None else whole_number("workers", workers, 4096)
    mean_stress, rest = _state_of_rest(sea, grid, physics, mean_wind)

    # What damps it and what drives it.
    wave_speed = math.sqrt(physics.reduced_gravity * physics.thickness)
    sponge = sea.get("sponge") if sponge is None else sponge
    damping_rate = sponge_rate(grid, sponge, sponge_edges, wave_speed)
    winds = stress_components(wind_stress, grid, "wind_stress")
    if not winds and sea.attrs.get("wind_at_end"):
        notes.append("the earlier run's wind_stress was still blowing, and this one has none")
    clocks = [wind.clock for wind in winds if wind.clock]
    timeline = start.Timeline.of(sea, clocks)

    # The initial state, and the time step that it allows.
    levels, has_old_level = start.initial_levels(sea, grid, rest, physics.reduced_gravity)
    if start.walls_cut_flow(sea, levels):
        notes.append(
            "this is a part of the earlier run's sea, and new walls stop the flow round it"
        )
    limit = _stable_limit(grid, physics, levels)
    wind_interval = min((clock.usual_step for clock in clocks), default=np.inf)
    earlier_dt = sea.attrs["time_step"] if start.is_run(sea) else None
    plan = plan_steps(duration, every, time_step, limit, wind_interval, earlier_dt)
    # Leapfrog needs the state one step ago. Without it, the first step is a forward one.
    forward_start = not has_old_level or plan.dt != earlier_dt
    if forward_start:
        levels = levels[:3] + levels[:3]
        if start.is_run(sea):
            notes.append("the run goes on by a forward step, so not to the last bit as if unbroken")
    end = timeline.elapsed + plan.dt * plan.steps
    for wind in winds:
        wind.count_from(timeline.clock, timeline.elapsed, end)

    # The run itself.
    static = static_variables(grid, physics, plan.dt, rest, mean_stress, damping_rate)
    static.attrs["wind_at_end"] = int(any(tau.any() for tau in total_stress(winds, grid, end)))
    recorder = Recorder(grid, static, timeline, keep, plan.record_count, path)
    with Stepper(grid, _layer_parameters(grid, physics), levels, workers) as stepper:
        if damping_rate is not None:
            stepper.forcing = stepper.forcing._replace(
                sponge=sponge_fields(grid, damping_rate, rest, plan.dt)
            )
        stresses = _stress_intervals(grid, winds, mean_stress, timeline.elapsed, plan)
        stopped = _run(stepper, recorder, stresses, plan, timeline, physics, forward_start)
        if physics.linear and recorder.thinnest < 0:
            notes.append("the thickness fell below zero, where only a linear model can go on")
        result = recorder.result(stepper, stopped)
    if stopped:
        warnings.warn(f"shallow_water(): {stopped}", RuntimeWarning, stacklevel=2)
    warn_notes("shallow_water", notes)
    return result


def _state_of_rest(
    sea: xr.Dataset, grid: CGrid, physics: start.Physics, mean_wind: Wind | None
) -> tuple[list[Array], Array]:
    """Return the mean stress on the faces, and the thickness in balance with it."""
    inherits_wind = mean_wind is None and start.is_run(sea)
    if inherits_wind:
        stored = [name for name in ("stress_u", "stress_v") if f"mean_{name}" in sea]
        mean_wind = [sea[f"mean_{name}"].rename(name) for name in stored]
    components = stress_components(mean_wind, grid, "mean_wind")
    if any(component.clock for component in components):
        raise ValueError("mean_wind varies in time. Pass it as wind_stress=, or take its mean.")
    mean_stress = total_stress(components, grid, 0.0)
    layer = (physics.thickness, physics.reduced_gravity, physics.linear)
    if inherits_wind:
        attrs = sea.attrs
        if layer == (attrs["mean_thickness"], attrs["reduced_gravity"], attrs["linear"]):
            return mean_stress, start.read_on_grid(sea, "rest_thickness", grid, H)
    return mean_stress, rest_thickness(grid, mean_stress, *layer)


def _stable_limit(grid: CGrid, physics: start.Physics, levels: list[Array]) -> float:
    """Return the longest stable step from this state, or raise if the state is impossible."""
    h = np.array([physics.thickness]) if physics.linear else levels[H][grid.wet]
    if h.min() <= THINNEST * physics.thickness:
        place = grid.describe(*np.argwhere(grid.wet)[h.argmin()])
        raise ValueError(
            f"the layer starts {h.min():.3g} m thick at {place}. thickness is the whole of it, and "
            "thickness_anomaly the departure from rest."
        )
    flow_speed = 0.0 if physics.linear else max(np.abs(levels[point]).max() for point in (U, V))
    wave_speed = math.sqrt(physics.reduced_gravity * h.max())
    drag_rate = physics.drag / h.min()
    return longest_step(
        grid, wave_speed, flow_speed, physics.viscosity, drag_rate, physics.time_filter
    )


def _layer_parameters(grid: CGrid, physics: start.Physics) -> LayerParameters:
    return LayerParameters(
        gravity=physics.reduced_gravity,
        viscosity=physics.viscosity,
        drag=physics.drag,
        no_slip=float(physics.viscosity > 0),  # only viscosity can hold the water at a wall
        linear_thickness=physics.thickness if physics.linear else 0.0,
        least_thickness=-np.inf if physics.linear else THINNEST * physics.thickness,
        dy=grid.dy,
        periodic_columns=len(grid.x) if grid.periodic else 0,
    )


class _StressInterval(NamedTuple):
    """A range of steps during which the stress changes linearly."""

    end_step: int  # the first step after the range
    reference_step: float  # the time, in steps of this run, at which the stress is as given
    stress: Array | None  # as in `LayerForcing`, or None in a calm


def _stress_intervals(
    grid: CGrid,
    winds: list[StressComponent],
    mean_stress: list[Array],
    start_time: float,
    plan: Schedule,
) -> Iterator[_StressInterval]:
    """Yield the intervals from one record of any wind to the next, until the end of the run.

    Within each, the kernel interpolates in time by itself, and so can take many steps in one call.
    """
    record_times = np.unique(np.concatenate([[], *(wind.seconds for wind in winds)]))
    step = 0
    while step < plan.steps:
        now = start_time + step * plan.dt
        k = int(np.searchsorted(record_times, now + _SAME_TIME * plan.dt))  # the next record
        if k < len(record_times):
            end_step = math.ceil((record_times[k] - start_time) / plan.dt - _SAME_TIME / 2)
        else:
            end_step = plan.steps

        between_records = 0 < k < len(record_times)
        reference_time = record_times[k - 1] if between_records else now
        stress = total_stress(winds, grid, reference_time)
        fields = [mean + tau for mean, tau in zip(mean_stress, stress, strict=True)]
        if between_records:
            next_stress = total_stress(winds, grid, record_times[k])
            per_step = plan.dt / (record_times[k] - reference_time)
            changes = [(b - a) * per_step for a, b in zip(stress, next_stress, strict=True)]
            if any(change.any() for change in changes):
                fields += changes

        blowing = any(field.any() for field in fields)
        padded = grid.padded(*(field / DENSITY for field in fields)) if blowing else None
        yield _StressInterval(end_step, (reference_time - start_time) / plan.dt, padded)
        step = end_step


def _run(
    stepper: Stepper,
    recorder: Recorder,
    stresses: Iterator[_StressInterval],
    plan: Schedule,
    timeline: start.Timeline,
    physics: start.Physics,
    forward_start: bool,
) -> str:
    """Step and record to the end. Return why the run stopped early, or "" if it did not."""
    calm = stepper.forcing.stress
    interval = _StressInterval(end_step=0, reference_step=0.0, stress=None)
    step = 0
    with progress.bar("shallow_water", plan.steps, "step") as bar:
        for record_step in plan.record_steps():
            while step < record_step:
                if step >= interval.end_step:
                    interval = next(stresses)
                    stress = calm if interval.stress is None else interval.stress
                    stepper.forcing = stepper.forcing._replace(stress=stress)
                stress_age = step - interval.reference_step
                if step == 0 and forward_start:
                    count = 1
                    thin = stepper.step(count, stress_age, two_dt=plan.dt, asselin=0.0)
                else:
                    count = min(record_step - step, interval.end_step - step, stepper.most_steps)
                    thin = stepper.step(count, stress_age, 2 * plan.dt, physics.time_filter)
                if thin:
                    seconds = timeline.elapsed + (step + thin.step + 1) * plan.dt
                    place = stepper.grid.describe(thin.row, thin.column)
                    return why_stopped(place, timeline.describe(seconds), plan.dt)
                step += count
                bar.update(count)
            recorder.add(timeline.elapsed + step * plan.dt, stepper)
    return ""

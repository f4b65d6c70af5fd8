"""Figures of trapped waves in the lower atmosphere."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from xctw.conventions import names
from xctw.conventions.clock import Clock, span
from xctw.conventions.labels import units_of
from xctw.conventions.parameters import positions
from xctw.conventions.units import to_si
from xctw.plot.common import alongshore_axis, as_text, by_mode, only_dims
from xctw.reading.recognition.times import read_clock
from xctw.theory.atmosphere.inputs import at_wall

_STEP_TITLES = {"pressure": "P", "u": "U", "v": "V", "w": "W"}
_MOST_TIMES = 10


def air_profiles(modes: xr.Dataset) -> Figure:
    """Draw the profiles of alongshore and vertical velocity, as in Fig. 3 of Samelson (1999).

    The Dataset comes from ``inversion_modes`` or ``sounding_modes``. Each mode is a line.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> modes = xctw.theory.inversion_modes(
    ...     boundary_layer=200, stable_layer=200, inversion_gravity=0.2, stable_gravity=0.2, n=2
    ... )
    >>> figure = modes.ctw.plot.air_profiles()
    """
    labels = {
        "velocity": "Alongshore wind V, over that at the ground",
        "vertical_velocity": "Vertical velocity W = ∫V dz (m)",
    }
    fix = "Draw the result of inversion_modes or sounding_modes."
    names.require_names(modes, (*labels, "phase_speed", "height", "mode"), "the Dataset", fix)
    for name in labels:
        only_dims(modes[name], "mode", "height")
    figure, axes = plt.subplots(1, 2, sharey=True, figsize=(8, 3.8), layout="constrained")
    for axis, (name, label) in zip(axes, labels.items(), strict=True):
        axis.axvline(0, color="0.8", linewidth=0.8)
        for part in by_mode(modes.sortby("height")):
            title = f"Mode {int(part['mode'])}: {part['phase_speed'].item():.2f} m/s"
            axis.plot(only_dims(part[name], "height"), part["height"], label=title)
        axis.set_xlabel(label)
        axis.margins(y=0)
    axes[0].set_ylabel("Height (m)")
    axes[1].legend(fontsize="small")
    return figure


def step_structures(
    modes: xr.Dataset, *, x: Sequence[float] = (-1, -0.5, -0.25, -0.1, -0.05)
) -> Figure:
    """Draw profiles of P, U, V and W near a step, as in Figs. 5 and 6 of Samelson (1999).

    The Dataset comes from ``step_modes``. There is a row for each mode, and the step's height is
    dotted.

    Parameters
    ----------
    x : list, default the paper's
        Where to draw, as x/L. The nearest points are taken. Those over the high ground are dashed.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> figure = xctw.theory.step_modes(height=0.5, wavenumber=1, n=1).ctw.plot.step_structures()
    """
    needed = (*_STEP_TITLES, "height", "mode", "x", "z")
    names.require_names(modes, needed, "the Dataset", "Draw the result of step_modes.")
    modes = modes if "x" in modes.dims else modes.expand_dims("x")
    nearest = np.unique(
        [np.abs(modes["x"].values - at).argmin() for at in positions("x", x, "number")]
    )
    modes = modes.isel(x=nearest).sortby(["x", "z"])
    fields = [only_dims(modes[name], "mode", "x", "z") for name in _STEP_TITLES]
    rows = len(fields[0])
    figure, grid = plt.subplots(
        rows, 4, sharey=True, squeeze=False, figsize=(10, 0.5 + 2.6 * rows), layout="constrained"
    )
    colours = plt.get_cmap("viridis")(np.linspace(0.85, 0, len(nearest)))
    for (row, column), axis in np.ndenumerate(grid):
        field = fields[column][row]
        axis.axvline(0, color="0.8", linewidth=0.8)
        axis.axhline(modes["height"].item(), color="0.4", linestyle=":", linewidth=0.8)
        for at, profile, colour in zip(modes["x"].values, field.values, colours, strict=True):
            axis.plot(profile, modes["z"], "--" if at > 0 else "-", color=colour, label=f"{at:g}")
        title = f"Mode {int(field['mode'])}: {_STEP_TITLES[str(field.name)]}"
        axis.set(ylim=(0, 1), ylabel="" if column else "z/H")
        axis.set_title(title, fontsize="medium")
    grid[0, 0].legend(title="x/L", fontsize="small")
    return figure


def layers(waves: xr.Dataset, *, time: Any = None) -> Figure:
    """Draw interfaces and winds along the wall, as in Figs. 7 to 12 of Samelson (1999).

    The Dataset has ``interface_height`` and ``v`` on ``(time, layer, y)``. Along ``x``, the column
    nearest to the wall at 0 is taken. The first panel has all the interfaces, and each layer's
    wind has one below it. To zoom, select first, as in ``.sel(y=slice(-250e3, 250e3))``.

    Parameters
    ----------
    time : list, optional
        Dates, or spans from the start such as "75000s". The nearest records are drawn, and the
        legend gives their own times. By default the middle, three quarters and the end of the
        record, or all of a record of up to four times.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> modes = xctw.models.layer_modes(
    ...     interface_heights=[200, 400], potential_temperature=[290, 300, 310]
    ... )
    >>> pulse = xctw.models.pressure_pulse(x=0)
    >>> waves = xctw.models.layer_kelvin_waves(modes, pressure=pulse)
    >>> figure = waves.ctw.plot.layers(time=["75000s", "100000s", "200000s"])
    """
    fix = "Draw the result of a model of layers, such as layer_kelvin_waves."
    names.require_names(waves, ("interface_height", "v", "time", "layer"), "the Dataset", fix)
    waves = at_wall(waves[["interface_height", "v"]])
    waves = waves.expand_dims([dim for dim in ("time", "layer") if dim not in waves.dims])
    waves = waves.sortby(["time", "layer"])
    waves = waves.isel(time=_records(waves, time))
    place, label, _ = alongshore_axis(waves, "y")
    order = np.argsort(place.values)
    heights, winds = (
        only_dims(to_si(waves[name], kind), "time", "layer", *place.dims).values[..., order]
        for name, kind in (("interface_height", "length"), ("v", "speed"))
    )
    count = waves.sizes["layer"]
    figure, axes = plt.subplots(
        count + 1,
        sharex=True,
        figsize=(8, 3 + 1.7 * count),
        layout="constrained",
        height_ratios=[1.7] + [1] * count,
    )
    for k, name in enumerate(_time_labels(waves["time"])):
        lines = axes[0].plot(place[order], heights[k].T, color=f"C{k}")
        lines[0].set_label(as_text(name))
        for axis, wind in zip(axes[1:], winds[k], strict=True):
            axis.plot(place[order], wind, color=f"C{k}")
    for axis, layer in zip(axes[1:], waves["layer"].values, strict=True):
        axis.set_ylabel(f"v in layer {as_text(layer)} (m/s)")
        axis.sharey(axes[1])
    for axis in axes:
        axis.grid(alpha=0.3)
        axis.margins(x=0)
        axis.autoscale()
    axes[0].set_ylabel("Interface height (m)")
    axes[0].legend(fontsize="small")
    axes[-1].set_xlabel(label)
    return figure


def _records(waves: xr.Dataset, times: Any) -> list[int]:
    """Return the indices of the records to draw, from those in the order of time."""
    size = waves.sizes["time"]
    if times is None or size == 1:
        return list(range(size)) if size <= 4 else [(size - 1) * k // 4 for k in (2, 3, 4)]
    wanted = list(np.atleast_1d(times)) if isinstance(times, xr.DataArray | np.ndarray) else times
    wanted = list(wanted) if isinstance(wanted, list | tuple | pd.Index) else [wanted]
    if not 0 < len(wanted) <= _MOST_TIMES:
        raise ValueError(f"time must list 1 to {_MOST_TIMES} times, not {len(wanted)}.")
    clock, records = read_clock(waves, "the Dataset"), []
    for time in wanted:
        away = np.abs(clock.seconds - _seconds(time, clock))
        if away.min() > np.diff(clock.seconds).max() / 2:
            first, last = _time_labels(waves["time"][[0, -1]])
            raise ValueError(f"{time} is outside the record, which runs from {first} to {last}.")
        records.append(int(away.argmin()))
    return list(dict.fromkeys(records))


def _seconds(time: Any, clock: Clock) -> float:
    """Return a date, or a span from the start, on the ``clock``."""
    try:
        start = 0 if clock.kind == "spans of time" else clock.seconds[0]
        return start + span("time", time, zero=True)
    except ValueError:
        if clock.kind == "spans of time" or isinstance(time, int | float | np.number):
            raise
    first = clock.stamps.to_index()[0]
    if isinstance(first, pd.Timestamp):
        time = pd.Timestamp(time)
    elif isinstance(time, str):
        time = xr.date_range(time, periods=1, calendar=first.calendar, use_cftime=True)[0]
    return float(clock.seconds[0] + (time - first).total_seconds())


def _time_labels(time: xr.DataArray) -> list[str]:
    if time.dtype.kind == "m":
        return [f"{s:.0f} s ({s / 3600:.1f} h)" for s in time.values / np.timedelta64(1, "s")]
    if time.dtype.kind in "MO":
        return [str(value)[:16].replace("T", " ") for value in time.values]
    return [f"{value:g} {units_of(time, 's')}" for value in time.values]

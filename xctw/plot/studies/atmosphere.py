"""Figures of trapped waves in the lower atmosphere."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from xctw.conventions import names
from xctw.conventions.clock import Clock, span
from xctw.conventions.labels import units_of
from xctw.conventions.parameters import positions
from xctw.conventions.units import to_si, true_or_false
from xctw.plot.common import alongshore_axis, as_text, by_mode, line_entry, only_dims
from xctw.reading.recognition.times import read_clock
from xctw.theory.atmosphere.inputs import at_wall

_PROFILE_LABELS = {
    "velocity": "Alongshore wind V (1 at the ground)",
    "vertical_velocity": "Shape of the vertical motion, W = ∫V dz (m)",
}
_STEP_LABELS = {
    "pressure": "Pressure P",
    "u": "Cross-shore wind U",
    "v": "Alongshore wind V",
    "w": "Vertical velocity W",
}
_INTERFACE_STYLES = ("-", "--", ":", "-.")
_MOST_TIMES = 10


def air_profiles(modes: xr.Dataset, *, separate: bool = False) -> Figure:
    """Draw the profiles of alongshore and vertical velocity, as in Fig. 3 of Samelson (1999).

    The Dataset comes from ``inversion_modes`` or ``sounding_modes``. Each mode is a line.
    W is the integral of V from the ground, and so a length. The vertical velocity and the
    displacement of the air are both proportional to it.

    Parameters
    ----------
    separate : bool, default False
        Give each mode a row of panels with its own scales, as the paper does. A higher mode's wind
        aloft can be many times the first's, which is then hard to read on a common scale.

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
    separate = true_or_false("separate", separate)
    needed = (*_PROFILE_LABELS, "phase_speed", "height", "mode")
    fix = "Draw the result of inversion_modes or sounding_modes."
    names.require_names(modes, needed, "the Dataset", fix)
    for name in _PROFILE_LABELS:
        only_dims(modes[name], "mode", "height")
    parts = by_mode(modes.sortby("height"))
    rows = len(parts) if separate else 1
    figure, grid = plt.subplots(
        rows, 2, sharey=True, squeeze=False, figsize=(7.5, 1.8 + 1.9 * rows), layout="constrained"
    )
    for axis in grid.flat:
        axis.axvline(0, color="0.8", linewidth=0.8)
        axis.margins(y=0)
    entries = []
    for k, part in enumerate(parts):
        label = f"Mode {int(part['mode'])}: {part['phase_speed'].item():.2f} m/s"
        # All modes coincide in a neutral boundary layer. The first is wide, so that it still shows.
        width = 3.5 if k == 0 and len(parts) > rows else 1.5
        for axis, name in zip(grid[k if separate else 0], _PROFILE_LABELS, strict=True):
            profile = only_dims(part[name], "height")
            (line,) = axis.plot(profile, part["height"], f"C{k}", linewidth=width, label=label)
        entries.append(line)
    for axis, label in zip(grid[-1], _PROFILE_LABELS.values(), strict=True):
        axis.set_xlabel(label)
    for axis in grid[:, 0]:
        axis.set_ylabel("Height (m)")
    _legend_above(figure, entries, columns=4)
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
    needed = (*_STEP_LABELS, "height", "mode", "x", "z")
    names.require_names(modes, needed, "the Dataset", "Draw the result of step_modes.")
    modes = modes if "x" in modes.dims else modes.expand_dims("x")
    nearest = np.unique(
        [np.abs(modes["x"].values - at).argmin() for at in positions("x", x, "number")]
    )
    modes = modes.isel(x=nearest).sortby(["x", "z"])
    fields = [only_dims(modes[name], "mode", "x", "z") for name in _STEP_LABELS]
    rows = len(fields[0])
    figure, grid = plt.subplots(
        rows, 4, sharey=True, squeeze=False, figsize=(8, 0.8 + 2.3 * rows), layout="constrained"
    )
    colours = plt.get_cmap("viridis")(np.linspace(0.85, 0, len(nearest)))
    for (row, column), axis in np.ndenumerate(grid):
        field = fields[column][row]
        axis.axvline(0, color="0.8", linewidth=0.8)
        axis.axhline(modes["height"].item(), color="0.4", linestyle=":", linewidth=0.8)
        for at, profile, colour in zip(modes["x"].values, field.values, colours, strict=True):
            style = "--" if at > 0 else "-"
            axis.plot(profile, modes["z"], style, color=colour, label=f"x/L = {at:g}")
        axis.set_ylim(0, 1)
        axis.locator_params(axis="x", nbins=3)
        if column == 0:
            axis.set_ylabel(f"Mode {int(field['mode'])}: height z/H")
        if row == rows - 1:
            axis.set_xlabel(_STEP_LABELS[str(field.name)])
    _legend_above(figure, grid[0, 0].lines[-len(nearest) :], columns=5)
    return figure


def layers(waves: xr.Dataset, *, time: Any = None) -> Figure:
    """Draw interfaces and winds along the wall, as in Figs. 7 to 12 of Samelson (1999).

    The Dataset has ``interface_height`` and ``v`` on ``(time, layer, y)``. Along ``x``, the column
    nearest to the wall at 0 is taken. The first panel has all the interfaces, and each layer's
    wind has one below it. Colours tell the times apart, and dashes the layers. To zoom, select
    first, as in ``.sel(y=slice(-250e3, 250e3))``.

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
        figsize=(7.5, 3 + 1.6 * count),
        layout="constrained",
        height_ratios=[1.7] + [1] * count,
    )
    styles = [_INTERFACE_STYLES[j % len(_INTERFACE_STYLES)] for j in range(count)]
    time_entries = []
    for k, name in enumerate(_time_labels(waves["time"])):
        for j, style in enumerate(styles):
            axes[0].plot(place[order], heights[k, j], style, color=f"C{k}")
            axes[j + 1].plot(place[order], winds[k, j], style, color=f"C{k}")
        time_entries.append(line_entry(as_text(name), color=f"C{k}", linewidth=5))
    layer_entries = []
    for axis, layer, style in zip(axes[1:], waves["layer"].values, styles, strict=True):
        name = as_text(layer)
        axis.set_ylabel(f"v in layer {name} (m/s)")
        axis.sharey(axes[1])
        layer_entries.append(line_entry(f"Top of layer {name}", color="k", ls=style))
    for axis in axes:
        axis.grid(alpha=0.3)
        axis.margins(x=0)
        axis.autoscale()
    axes[0].set_ylabel("Interface height (m)")
    axes[0].legend(
        handles=layer_entries, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False
    )
    axes[-1].set_xlabel(label)
    _legend_above(figure, time_entries, columns=3)
    return figure


def _legend_above(figure: Figure, entries: Sequence[Line2D], *, columns: int) -> None:
    """Put a legend above all the panels, where it covers no data."""
    figure.legend(handles=entries, loc="outside upper center", ncols=columns, frameon=False)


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

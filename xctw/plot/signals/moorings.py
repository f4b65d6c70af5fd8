"""Figures of moorings: profiles of modes, and sticks of current."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xctw.conventions import names
from xctw.conventions.units import to_si
from xctw.plot.common import (
    by_mode,
    date_ticks,
    labelled_entries,
    legend,
    one_panel,
    only_dims,
    time_axis,
)
from xctw.plot.fields.bar_label import typeset_units
from xctw.reading.series import with_time
from xctw.signals.vectors import components

_MOST_STICKS = 250


def profiles(modes: xr.Dataset, *, along: str = "depth", ax: Axes | None = None) -> Figure:
    """Draw vertical structures, as in Figs. 6 and 7 of Kundu, Allen and Smith (1975).

    The Dataset comes from ``dynamic_modes``, whose N is drawn beside them, or from ``eof``.

    Parameters
    ----------
    along : str, default "depth"
        The coordinate that holds the depths, or the heights from the surface.
    ax : Axes, optional
        Where to draw the structures, without N.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=-12)
    >>> figure = sections.ctw.dynamic_modes(3).ctw.plot.profiles()
    """
    fix = "Draw the result of dynamic_modes or eof, and name its depths with along=."
    names.require_names(modes, ("structure", "mode", along), "the Dataset", fix)
    if modes[along].ndim != 1:
        raise ValueError(f"{along} lies on {modes[along].dims}. Select one profile first.")
    if "structure_phase" in modes:
        raise ValueError("these modes are complex. Plot structure and structure_phase directly.")
    modes = modes.sortby(along)
    (dim,), depth = modes[along].dims, abs(to_si(modes[along], "length").values)
    structures = only_dims(modes["structure"], "mode", dim)
    if ax is None and "N2" in modes:
        figure, (left, ax) = plt.subplots(
            1, 2, sharey=True, width_ratios=[2, 3], figsize=(7.5, 4.2), layout="constrained"
        )
        left.plot(np.sqrt(only_dims(modes["N2"], dim)), depth, "k")
        left.set(xlabel="Buoyancy frequency N (rad/s)", ylabel="Depth (m)", xlim=(0, None))
        left.locator_params("x", nbins=3)
    else:
        figure, ax = one_panel(ax, (6, 4.2))
        ax.set_ylabel("Depth (m)")
    for structure, mode in zip(structures, by_mode(modes), strict=True):
        label = f"Mode {int(structure['mode'])}"
        if "variance_fraction" in mode:
            label += f": {100 * mode['variance_fraction'].values.item():.1f}%"
        elif "phase_speed" in mode:
            label += f": {mode['phase_speed'].values.item():.3g} m/s"
        ax.plot(structure, depth, marker="o" if len(depth) < 20 else "", label=label)
    ax.axvline(0, color="0.5", linewidth=0.6)
    reached = depth[structures.notnull().any("mode").values]
    ax.set(xlabel="Structure", ylim=(1.03 * reached.max(initial=1), 0))
    legend(ax, [])
    return figure


def sticks(ds: xr.Dataset, u: str = "u", v: str = "v", *, ax: Axes | None = None) -> Figure:
    """Draw a current or a wind as sticks along time, with north upward.

    One further dimension, such as depth, gives a row each. At most 250 times are drawn, so
    filter out the tides first.

    Parameters
    ----------
    u, v : str
        The names of the eastward and the northward component.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=-12)
    >>> figure = sections.isel(x=3, level=[1, 10, 20]).ctw.plot.sticks()
    """
    east, north, units = components(ds, u, v)
    vector = xr.Dataset({"u": with_time(east, u), "v": with_time(north, v)}).sortby("time")
    vector = vector.isel(time=slice(None, None, -(-vector.sizes["time"] // _MOST_STICKS))).compute()
    rows = labelled_entries(vector, "u", "time")
    longest = np.nan_to_num(np.hypot(vector["u"].values, vector["v"].values)).max() or 1.0
    figure, ax = one_panel(ax, (8, 1.6 + 0.9 * len(rows)))
    time, time_label = time_axis(vector["time"])
    style: dict[str, Any] = {
        "headwidth": 1,
        "headlength": 0,
        "headaxislength": 0,
        "width": 0.0015,
        "minlength": 0,
    }
    for k, (_, row) in enumerate(rows):
        known = np.isfinite(row["u"].values + row["v"].values)
        ax.plot(time[[0, -1]], [-k, -k], color="0.6", linewidth=0.6)
        ax.quiver(
            time[known],
            np.full(known.sum(), -k),
            row["u"].values[known],
            row["v"].values[known],
            angles="uv",
            scale_units="y",
            scale=longest / 0.8,
            color="C0",
            **style,
        )
    key = float(f"{longest / 2:.1g}")
    label = f"{key:g} {typeset_units(units) if units != '1' else ''}"
    place, length = ax.get_yaxis_transform(), 0.8 * key / longest
    ax.plot([1.015, 1.015], [0, length], "k", transform=place, clip_on=False)
    ax.text(1.025, length / 2, label, va="center", fontsize="small", transform=place)
    ax.set_yticks(-np.arange(len(rows)), [label for label, _ in rows])
    ax.set(xlabel=time_label, ylim=(0.1 - len(rows), 0.9))
    date_ticks(ax.xaxis, time)
    return figure

"""Figures of series along a coast or a parallel."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from xctw.conventions import names
from xctw.conventions.constants import EARTH_RADIUS, Array
from xctw.conventions.labels import title_of, units_of
from xctw.conventions.screening import without_fills
from xctw.conventions.units import positive_number, si_values
from xctw.geometry import longitudes
from xctw.plot.common import (
    alongshore_axis,
    as_text,
    by_mode,
    capitalised,
    date_ticks,
    legend_below,
    mode_panels,
    only_dims,
    time_axis,
)
from xctw.reading.recognition.times import read_clock
from xctw.reading.series import geographic_name, read_series, with_time
from xctw.signals.axes import track_over_meridian

_MOST_CONTOURS = 200


def hovmoller(
    series: xr.DataArray,
    *,
    along: str | None = None,
    limit: float | None = None,
    cmap: str | Colormap = "RdBu_r",
    contours: xr.DataArray | None = None,
    interval: float | None = None,
    speed: float | xr.DataArray | xr.Dataset | None = None,
    ax: Axes | None = None,
    colorbar: Literal["each", "shared", "none"] = "each",
) -> Figure:
    """Draw a series against distance or longitude and time, with a panel for each mode.

    Time runs upward and ``y`` the way the waves travel, so their crests rise to the right. Along
    longitude east is on the right, also across the date line, so westward crests rise to the left.

    Parameters
    ----------
    along : {"y", "lat", "lon"}, optional
        The horizontal axis. By default ``y``, or without one, longitude or else latitude.
    limit : float, optional
        The colours run from ``-limit`` to ``limit``, in the series' units. By default each
        panel has its own, at the 99th percentile of the magnitude.
    cmap : str or Colormap, default "RdBu_r"
        The colours.
    contours : DataArray, optional
        A second field to draw in lines, such as SST over wind stress. It may have its own grid and
        times. Negative lines are dashed, and zero is left out.
    interval : float, optional
        The interval of the contours, in their field's units. By default about three of each sign.
    speed : float, DataArray or Dataset, optional
        Draw a line at this speed through the middle: in m/s, positive to the right, or the result
        of ``propagation_speed``. Along longitude the series needs its latitude as a coordinate.
    ax : Axes, optional
        Where to draw a single panel.
    colorbar : {"each", "shared", "none"}, default "each"
        A colour bar under each panel, one for them all, or none. With ``"shared"`` the panels have
        one scale, by default that of the strongest, so that their sizes can be compared.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=slice(-11, -13))
    >>> figure = sections.sea_level.isel(x=0).ctw.plot.hovmoller(speed=3)
    """
    if colorbar not in ("each", "shared", "none"):
        raise ValueError(f'colorbar must be "each", "shared" or "none", not {colorbar!r}.')
    series = read_series(series, "the series")
    contours = None if contours is None else read_series(contours, "contours")
    along = along or _usual_axis(series)
    _, label, ticks = alongshore_axis(series, along)
    place, fields = _laid_out(series, along)
    panels = by_mode(fields)
    if interval is not None and contours is None:
        raise ValueError("interval= is that of the contours. Give their field, with contours=.")
    speeds = [None if speed is None else _speed_of(speed, field) for field in panels]
    metres = np.nan if speed is None else _metres(fields, along)
    figure, axes = mode_panels(panels, ax, (5.5, 5.5))
    if colorbar == "shared":
        if contours is not None and interval is None:
            interval = _usual_interval(without_fills(contours.values))
        limit = limit or _usual_size(max((field.values for field in panels), key=_strength))
    name, units = capitalised(title_of(series)), units_of(series)
    quantity = as_text(f"{name} ({units})" if units else name)
    narrow = len(panels) == 3  # only three share a row

    time, time_label = time_axis(fields["time"])
    for k, (axis, field) in enumerate(zip(axes, panels, strict=True)):
        top = limit or _usual_size(field.values)
        image = axis.pcolormesh(
            place,
            time,
            field.values,
            cmap=cmap,
            vmin=-top,
            vmax=top,
            shading="nearest",
            rasterized=True,
        )
        axis.set(xlabel=label, ylabel=time_label, facecolor="0.7")
        axis.set(xlim=axis.get_xlim(), ylim=axis.get_ylim())  # lines must not widen the view
        caption = quantity
        if contours is not None:
            caption += "\n" + as_text(_contours(axis, contours, field, place, along, interval))
        if colorbar == "each":
            bar = figure.colorbar(image, ax=axis, location="bottom", extend="both", pad=0.02)
            bar.set_label(caption, fontsize="small" if narrow else None)
            bar.ax.locator_params(nbins=3 if narrow else 4)
        if (line := speeds[k]) is not None:
            _speed_line(axis, field, place, metres, *line)
        if ticks:
            axis.xaxis.set_major_formatter(ticks)
            locator = MaxNLocator(4 if narrow else 5, steps=[1, 2, 3, 6, 10], prune="upper")
            axis.xaxis.set_major_locator(locator)
        if narrow:
            axis.xaxis.label.set_fontsize("small")
            axis.tick_params("x", labelsize="small")
        date_ticks(axis.yaxis, time)
    if colorbar == "shared":
        figure.colorbar(
            image, ax=axes, location="bottom", extend="both", pad=0.02, aspect=40, label=caption
        )
    return figure


def _usual_axis(series: xr.DataArray) -> str:
    found = {key: geographic_name(series, key) for key in ("lon", "lat")}
    lines = [key for key, name in found.items() if name and series[name].size > 1]
    coastal = "y" in series.coords and series["y"].size > 1
    return "y" if coastal or not lines else lines[0]


def _strength(values: Array) -> float:
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.percentile(sizes, 99)) if sizes.size else 0.0


def _usual_size(values: Array) -> float:
    return _strength(values) or 1.0


def _laid_out(series: xr.DataArray, along: str) -> tuple[Array, xr.DataArray]:
    """Return the ascending positions, and the series on its modes, ascending times and them."""
    position = alongshore_axis(series, along)[0]
    if (
        along == "y"
        and len(position) > 1
        and abs(np.sign(np.diff(position)).sum()) < len(position) - 1
    ):
        raise ValueError(
            'y is not in order, as on a coast across the equator. Use along="lat", or sort by y.'
        )
    series = series if "time" in series.dims else with_time(series, "the series")
    fields = only_dims(series, *{"mode"} & set(series.dims), "time", *position.dims).compute()
    fields = fields.isel({position.dims[0]: np.argsort(position.values)}).sortby("time")
    return np.sort(position.values), fields.copy(data=without_fills(fields.values))


def _on_axis(seconds: Array, field: xr.DataArray) -> np.ndarray:
    """Return where the ``seconds`` of a clock like that of ``field`` lie on its time axis."""
    own, time = read_clock(field, "the series").seconds, time_axis(field["time"])[0]
    span = time[-1] - time[0]
    span = span.astype("timedelta64[us]") if time.dtype.kind == "M" else span
    return time[0] + span * ((seconds - own[0]) / (own[-1] - own[0]))


def _same_mode(data: Any, field: xr.DataArray) -> Any:
    both = "mode" in data.dims and "mode" in field.coords
    return data.sel(mode=field["mode"].item()) if both else data


def _usual_interval(values: Array) -> float:
    """Return a round interval that gives about seven contours."""
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [1, 99]) if known.size else (0, 1)
    return float(np.diff(MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))[0])


def _contours(
    ax: Axes, second: object, field: xr.DataArray, place: Array, along: str, interval: float | None
) -> str:
    """Draw the lines of ``second``, and return what they are in words."""
    if not isinstance(second, xr.DataArray):
        raise TypeError(
            f"contours must be a DataArray, not {second!r:.40}. For lines of the series itself, "
            "pass it again, with their spacing as interval=."
        )
    at, lines = _laid_out(_same_mode(second, field), along)
    lines = only_dims(lines, *lines.dims[-2:])
    if along == "lon":
        at = at + longitudes.turns_between(at.mean(), place.mean())
        if np.ptp(at) > 300:  # two globes may be cut at different meridians
            at = longitudes.centred_on(place.mean(), at)
            at, lines = np.sort(at), lines[:, np.argsort(at)]
    ours, theirs = read_clock(field, "the series"), read_clock(lines, "contours")
    ours.check_comparable(theirs)
    if any(a[0] > b[-1] or b[0] > a[-1] for a, b in ((place, at), (ours.seconds, theirs.seconds))):
        raise ValueError(
            f"contours ({theirs.extent}, {along} {at[0]:g} to {at[-1]:g}) do not overlap the "
            f"series ({ours.extent}, {along} {place[0]:g} to {place[-1]:g})."
        )
    if not (known := lines.values[np.isfinite(lines.values)]).size:
        raise ValueError("contours is NaN everywhere.")
    if interval is None:
        interval = _usual_interval(known)
    interval = positive_number("interval", interval, "in the units of contours")
    if np.ptp(known) > _MOST_CONTOURS * interval:
        raise ValueError(
            f"an interval of {interval:g} is too fine for contours from {known.min():g} to "
            f"{known.max():g}. Give a greater interval=, and make fill values NaN."
        )
    steps = np.arange(np.ceil(known.min() / interval), np.floor(known.max() / interval) + 1)
    if steps.any():
        time, levels = _on_axis(theirs.seconds, field), interval * steps[steps != 0]
        ax.contour(at, time, lines.values, levels, colors="k", linewidths=0.5)
    name, units = title_of(second, "second field"), units_of(second)
    return f"Lines: {name}, every {interval:g} {units}".rstrip()


def _speed_of(speed: Any, field: xr.DataArray) -> tuple[float, float]:
    """Return the speed for this panel and its error, in m/s."""
    given = [speed, np.nan]
    if isinstance(speed, xr.Dataset):
        names.require_names(speed, ("phase_speed",), "speed", "Pass a propagation_speed.")
        given = [speed["phase_speed"], speed.get("phase_speed_error", np.nan)]
    parts = [_same_mode(xr.DataArray(part, name="speed"), field) for part in given]
    if parts[0].size != 1 or parts[0].dtype.kind not in "fiu":
        raise ValueError(
            f"speed must be one number in m/s, and has {parts[0].size} of {parts[0].dtype} on "
            f"{parts[0].dims}. Choose one, as with .sel()."
        )
    value, error = (si_values(part, "speed").item() for part in parts)
    return value, error


def _metres(fields: xr.DataArray, along: str) -> float:
    """Return the length of a unit of the horizontal axis."""
    if along == "y":
        return 1e3
    if "section" in fields.dims:
        raise ValueError('a speed along the coast is a straight line only with along="y".')
    degree = float(np.radians(EARTH_RADIUS))
    if along == "lat":
        return degree * track_over_meridian(fields)
    if (lat := geographic_name(fields, "lat")) is None or np.ptp(fields[lat].values) > 0.1:
        raise ValueError(
            "a speed along longitude needs one latitude. Add it, as in .assign_coords(lat=1.0)."
        )
    return degree * float(np.cos(np.radians(fields[lat].values.mean())))


def _speed_line(
    ax: Axes, field: xr.DataArray, place: Array, metres: float, speed: float, error: float
) -> None:
    factor, unit = (100, "cm/s") if abs(speed) < 0.1 else (1, "m/s")
    label = f"{factor * speed:.2g}" if abs(speed) < 0.1 else f"{speed:.2f}"
    margin = f"{factor * error:.{len(label.partition('.')[2])}f}"
    label += f" ± {margin}" if float(margin) > 0 else ""
    if np.isfinite(speed):
        seconds = read_clock(field, "the series").seconds[[0, -1]]
        half = min(np.ptp(seconds), np.ptp(place) * metres / max(abs(speed), 1e-12)) / 2
        elapsed = np.array([-half, half])
        x = place[[0, -1]].mean() + speed * elapsed / metres
        time, label = _on_axis(seconds.mean() + elapsed, field), f"{label} {unit}"
        ax.plot(x, time, color="limegreen", linewidth=2, label=label.replace("-", "−"))
    else:
        ax.plot([], [], " ", label="no speed found")
    legend_below(ax, ax.lines[-1:], columns=1)

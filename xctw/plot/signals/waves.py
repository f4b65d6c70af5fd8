"""Figures of how waves travel: lag against distance, and spectra with dispersion lines."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from xctw.conventions import names
from xctw.conventions.clock import Span
from xctw.conventions.constants import DAY
from xctw.plot.common import (
    alongshore_axis,
    by_mode,
    key_below,
    labelled_entries,
    legend,
    line_entry,
    mode_panels,
    one_panel,
    only_dims,
    without_short_periods,
)
from xctw.reading.series import geographic_name

_MOST_DOTS = 15


def lag_correlation(result: xr.Dataset, *, along: str = "y", ax: Axes | None = None) -> Figure:
    """Draw correlation against lag and distance, as in Figs. 5 and 8 of Illig et al. (2018).

    The Dataset comes from ``lag_correlation`` or ``propagation_speed``. There is a panel for each
    mode. What is not significant is pale, dots mark the best lags, and the dashed line is the fit.
    A single pair of series gives a curve, with the threshold dotted. The speed of a pattern gives
    correlation against shift and lag.

    Parameters
    ----------
    along : {"y", "lat", "lon"}, default "y"
        The vertical axis.
    ax : Axes, optional
        Where to draw a single panel.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=slice(-11, -13))
    >>> figure = sections.sea_level.isel(x=0).ctw.propagation_speed().ctw.plot.lag_correlation()
    """
    fix = "Draw the result of lag_correlation, or of propagation_speed without window=."
    if "best_distance" in result:
        return _shifts(result, ax)
    names.require_names(result, ("correlation", "threshold", "best_lag", "lag"), "the Dataset", fix)
    if not set(result["best_lag"].dims) - {"mode"}:
        return _curves(result, ax)
    if along == "y" and "y" not in result.coords and geographic_name(result, "lon") in result.dims:
        raise ValueError('this is along longitude. Use .ctw.plot.lag_longitude(), or along="lon".')
    position, label, ticks = alongshore_axis(result, along)
    (dim,), order = position.dims, np.argsort(position.values)
    parts, place = by_mode(result.isel({dim: order})), position.values[order]
    figure, axes = mode_panels(parts, ax, (5.5, 4.5))
    days, dots = result["lag"].values / DAY, slice(None, None, -(-len(place) // _MOST_DOTS))
    style = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1, "shading": "nearest", "rasterized": True}
    for axis, part in zip(axes, parts, strict=True):
        r, least = (
            only_dims(part[name], dim, "lag").values for name in ("correlation", "threshold")
        )
        axis.pcolormesh(days, place, r, alpha=0.25, **style)  # type: ignore[arg-type]
        image = axis.pcolormesh(days, place, np.where(abs(r) >= least, r, np.nan), **style)  # type: ignore[arg-type]
        best = only_dims(part["best_lag"], dim).values / DAY
        axis.plot(best[dots], place[dots], "o", color="gold", markeredgecolor="k", markersize=4)
        if "fitted_lag" in part:
            axis.plot(only_dims(part["fitted_lag"], dim) / DAY, place, "k--", linewidth=1)
            speed, error = (
                part[name].values.item() for name in ("phase_speed", "phase_speed_error")
            )
            title = f"{axis.get_title()}: " if axis.get_title() else ""
            axis.set_title(f"{title}{speed:.2f} ± {error:.2f} m/s", fontsize="medium")
        axis.set(xlabel="Lag (days)", ylabel=label, xlim=days[[0, -1]])
        if ticks:
            axis.yaxis.set_major_formatter(ticks)
    figure.colorbar(image, ax=list(axes), label="Correlation", pad=0.02, aspect=30)
    if ax is None:
        key_below(figure, lag_key(fitted="fitted_lag" in result))
    return figure


def lag_key(*, fitted: bool) -> list[Artist]:
    """Return the legend's entries for a figure of lagged correlations."""
    dot = {"linestyle": "", "marker": "o", "markeredgecolor": "k", "markersize": 4}
    entries: list[Artist] = [line_entry("Best lag", color="gold", **dot)]
    if fitted:
        entries.append(line_entry("Fitted speed", color="k", linestyle="--", linewidth=1))
    return [*entries, Patch(color="#f3d6cf", label="Pale: not significant")]


def _shifts(result: xr.Dataset, ax: Axes | None) -> Figure:
    r = only_dims(result["correlation"], "lag", "shift").values
    figure, ax = one_panel(ax, (5.5, 4.5))
    days, km = result["lag"].values / DAY, only_dims(result["distance"], "shift").values / 1e3
    image = ax.pcolormesh(km, days, r, cmap="RdBu_r", vmin=-1, vmax=1, rasterized=True)
    best = only_dims(result["best_distance"], "lag").values / 1e3
    speed, error = (result[name].values.item() for name in ("phase_speed", "phase_speed_error"))
    ax.plot(best, days, "o", color="gold", markeredgecolor="k", markersize=4)
    ax.plot(speed * days * DAY / 1e3, days, "k--", linewidth=1)
    ax.set(xlabel="Shift (km)", ylabel="Lag (days)", xlim=km[[0, -1]])
    ax.set_title(f"{speed:.3g} ± {error:.2g} m/s", fontsize="medium")
    figure.colorbar(image, ax=ax, label="Correlation", pad=0.02)
    return figure


def _curves(result: xr.Dataset, ax: Axes | None) -> Figure:
    figure, ax = one_panel(ax, (7, 3.6))
    days = result["lag"].values / DAY
    entries = []
    for label, part in labelled_entries(result, "correlation", "lag"):
        (line,) = ax.plot(days, part["correlation"], label=label)
        entries.append(line)
        ax.plot(days, part["threshold"], ":", days, -part["threshold"], ":", color=line.get_color())
    ax.set(xlabel="Lag (days)", ylabel="Correlation", ylim=(-1, 1))
    ax.grid(alpha=0.3)
    threshold = line_entry("Threshold of\nsignificance", color="0.3", linestyle=":")
    legend(ax, [*entries, threshold] if label else [threshold])
    return figure


def space_time_spectrum(
    spectrum: xr.Dataset,
    modes: xr.Dataset | None = None,
    *,
    shortest: Span | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the variance by period and wavenumber, as in Fig. 10 of Illig et al. (2018).

    There is a panel for each mode. Power is multiplied by frequency, so that equal areas of the
    figure hold equal variance, and is scaled by its peak.

    Parameters
    ----------
    modes : Dataset, optional
        Draw their dispersion lines: at the mean speed along the coast, and dashed at one standard
        deviation either side.
    shortest : str or timedelta, optional
        The shortest period to show. By default all.
    ax : Axes, optional
        Where to draw a single panel.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=slice(-11, -13))
    >>> spectrum = sections.sea_level.isel(x=0).ctw.space_time_spectrum()
    >>> figure = spectrum.ctw.plot.space_time_spectrum(sections.ctw.modes(2))
    """
    fix = "Draw the result of da.ctw.space_time_spectrum()."
    names.require_names(spectrum, ("power", "wavenumber", "frequency"), "the Dataset", fix)
    if modes is not None:
        names.require_names(modes, ("phase_speed", "mode"), "the modes", "Pass ctw.modes(n).")
    spectrum = without_short_periods(spectrum, shortest)
    parts = by_mode(spectrum)
    figure, axes = mode_panels(parts, ax, (5.5, 4.5))
    frequency, cycles = (
        spectrum["frequency"].values,
        spectrum["wavenumber"].values * 1e6 / 2 / np.pi,
    )
    days, widest = 2 * np.pi / frequency / DAY, 0.0
    for axis, part in zip(axes, parts, strict=True):
        power = only_dims(part["power"], "wavenumber", "frequency").values * frequency
        power = np.nan_to_num(power) / (np.nan_to_num(power).max() or 1)
        image = axis.contourf(days, cycles, power, np.linspace(0, 1, 11), cmap="Blues")
        widest = max(widest, abs(cycles[power.max(axis=1) > 0.1]).max(initial=0))
        axis.axhline(0, color="0.5", linewidth=0.6)
        if modes is not None:
            _dispersion_lines(axis, modes["phase_speed"], part, np.geomspace(*days[[0, -1]]))
        axis.set(xlabel="Period (days)", xscale="log")
        axis.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.xaxis.set_minor_formatter(NullFormatter())
    top = min(1.3 * widest or np.inf, cycles.max())
    for axis in axes:
        axis.set(ylabel="Wavenumber (cycles per 1000 km)", ylim=(-top, top))
    figure.colorbar(image, ax=list(axes), label="Frequency × power / its peak", pad=0.02, aspect=30)
    if ax is None and modes is not None:
        entries = [line_entry(r"$\omega = ck$ at the mean speed", color="k", linewidth=1)]
        if any(line.is_dashed() for line in axes[0].lines):
            spread = "± one standard deviation"
            entries.append(line_entry(spread, color="k", linestyle="--", linewidth=1))
        key_below(figure, entries)
    return figure


def _dispersion_lines(axis: Axes, speed: xr.DataArray, part: xr.Dataset, days: np.ndarray) -> None:
    own = "mode" in part.coords
    for one in by_mode(speed):
        number = int(one["mode"])
        if own and number != int(part["mode"]):
            continue
        mean, spread = float(one.mean()), float(one.std())
        style = {"color": "k" if own else f"C{number}", "linewidth": 1}
        axis.plot(days, 1e6 / (mean * days * DAY), label=f"Mode {number}", **style)  # type: ignore[arg-type]
        for c in (mean - spread, mean + spread):
            if spread and c > 0:
                axis.plot(days, 1e6 / (c * days * DAY), "--", **style)  # type: ignore[arg-type]
    if not own:
        legend(axis, [], loc="lower right")

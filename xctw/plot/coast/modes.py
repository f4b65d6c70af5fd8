"""Figures of the modes."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from xctw.conventions import names
from xctw.conventions.constants import DAY
from xctw.plot.common import (
    PAGE_WIDTH,
    alongshore_axis,
    format_degrees,
    key_below,
    legend_below,
    line_entry,
    one_panel,
    only_dims,
    panel_grid,
)

_FIX = "Draw the result of sections.ctw.modes(n)."
# The contours of velocity, as fractions of its peak.
_FRACTIONS = np.array([0.02, 0.05, 0.1, 0.2, 0.5])
_DEPTH_MARKS = np.array([0, 10, 50, 100, 200, 500, 1000, 2000, 3000, 4000, 6000])


def structures(
    modes: xr.Dataset,
    *,
    lat: float | None = None,
    width: float | None = None,
    depth: float | None = None,
    stretch: bool = False,
) -> Figure:
    """Draw N² and the modes of one section, as in Fig. 3 of Illig et al. (2018).

    Pressure is in colour, and its zero is the thick line. Alongshore velocity is in thin
    contours, dashed against the way the waves travel, at ±2, 5, 10, 20 and 50% of its peak. Each
    is scaled by its largest magnitude. One wavenumber or period of ``dispersion(structures=True)``
    can be drawn too. A uniform N² is given in the title, and has no panel. Each title gives the
    mode's speed, and the distance 1/aₙₙ in which friction reduces it by a factor e.

    Parameters
    ----------
    lat : float, optional
        Draw the section nearest to this latitude. Not needed if there is only one.
    width, depth : float, optional
        How far offshore and how far down to draw, in m. By default the whole section.
    stretch : bool, default False
        Let the vertical axis go as the square root of depth, to enlarge the shelf and the
        thermocline.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=[-12, -16])
    >>> figure = sections.ctw.modes(3).ctw.plot.structures(lat=-16, width=150e3)
    """
    modes = _with_structures(modes)
    if width is not None and width < float(modes["x"].max()) / 200:
        raise ValueError(f"width={width:g} would show next to nothing. It is in metres.")
    modes = at_latitude(modes, lat)
    pressure, velocity = (
        only_dims(modes[name], "mode", "x", "level") for name in ("pressure", "velocity")
    )
    inside = _inside(modes)
    z = only_dims(modes["level_depth"], "x", "level").values[inside]
    x = np.broadcast_to(modes["x"].values[inside, None] / 1e3, z.shape)

    if pressure.isnull().all():
        raise ValueError("there are no waves to draw here: their flag says why. Choose others.")

    n2 = only_dims(modes["N2"], "depth")
    uniform = bool(n2.max() - n2.min() <= 1e-6 * n2.max())
    figure, panels = _structure_panels(len(pressure), None if uniform else n2)
    if stretch:
        _root_of_depth(panels[0])
        panels[0].set_yticks(_DEPTH_MARKS[np.isin(_DEPTH_MARKS, (10, 100, 3000), invert=True)])
    panels[0].set_ylim(depth or z.max(), 0)
    for ax, p, v in zip(panels, pressure, velocity, strict=True):
        number = int(p["mode"])
        mode = modes.sel(mode=number) if "mode" in modes.dims else modes
        ax.fill_between(x[:, 0], z[:, -1], z.max(), color="0.75", zorder=3)
        ax.set(xlabel="Distance offshore (km)", xlim=(0, width / 1e3 if width else x.max()))
        ax.set_title(_mode_title(mode, number), fontsize="medium")
        if p.isnull().all():
            continue
        p, v = (field.values[inside] / np.nanmax(np.abs(field.values)) for field in (p, v))
        image = ax.contourf(x, z, p, np.linspace(-1, 1, 42), cmap="RdBu_r")
        ax.contour(x, z, p, [0], colors="k", linewidths=1.6)
        ax.contour(x, z, v, np.r_[-_FRACTIONS[::-1], _FRACTIONS], colors="0.3", linewidths=0.5)
    ticks = np.linspace(-1, 1, 5)
    figure.colorbar(image, ax=panels, label="Pressure / its peak", ticks=ticks, pad=0.02, aspect=30)
    figure.suptitle(_section_title(modes, float(n2.max()) if uniform else None))
    thin = {"color": "0.3", "linewidth": 0.7}
    entries = [
        line_entry("Zero pressure", color="k", linewidth=1.6),
        line_entry("Alongshore velocity, with the wave", **thin),
        line_entry("against the wave", linestyle="--", **thin),
    ]
    key_below(figure, entries)
    return figure


def _structure_panels(count: int, n2: xr.DataArray | None) -> tuple[Figure, list[Axes]]:
    """Return a panel for each mode. Each row begins with one of ``n2``, hidden if that is None."""
    rows, columns = panel_grid(count)
    figure, axes = plt.subplots(
        rows,
        columns + 1,
        sharey=True,
        squeeze=False,
        width_ratios=[1e-3 if n2 is None else 0.2 + 0.1 * columns] + [1] * columns,
        figsize=(PAGE_WIDTH + 0.6 * (columns - 2), 2.8 * rows + 1.1),
        layout="constrained",
    )
    for profile, first_mode in axes[:, :2]:
        if n2 is None:
            profile.set_visible(False)
            first_mode.tick_params(labelleft=True)
            first_mode.set_ylabel("Depth (m)")
        else:
            profile.semilogx(n2, n2["depth"], "k")
            profile.set(xlabel="$N^2$ (s$^{-2}$)", ylabel="Depth (m)")
            profile.xaxis.set_minor_formatter(NullFormatter())
    panels = list(axes[:, 1:].flat)
    for ax in panels[count:]:
        ax.set_visible(False)
    return figure, panels[:count]


def _root_of_depth(ax: Axes) -> None:
    """Let the vertical axis go as the square root of depth."""
    root = (lambda d: np.sign(d) * np.sqrt(abs(d)), lambda r: r * abs(r))
    ax.set_yscale("function", functions=root)


def _with_structures(modes: xr.Dataset) -> xr.Dataset:
    """Return long modes or waves of finite frequency under the same names, or raise."""
    needed = ("pressure", "velocity", "phase_speed", "level_depth", "N2", "h")
    if "group_speed" in modes:
        fix = "Draw the result of dispersion(..., structures=True)."
        names.require_names(modes, ("pressure", "v", "frequency"), "the waves", fix)
        modes = modes.rename(v="velocity")
    else:
        names.require_names(modes, ("friction", "burger"), "the modes", _FIX)
    names.require_names(modes, needed, "the modes", _FIX)
    return modes


def _section_title(modes: xr.Dataset, uniform_n2: float | None) -> str:
    """Give the latitude, the Burger number and a uniform N², where they are known."""
    facts = []
    if "lat" in modes.coords:
        facts.append(format_degrees(modes["lat"].values.item(), "NS", ".1f"))
    if modes["h"].max() == modes["h"].min():  # there is no slope to give a Burger number
        facts.append("Vertical wall and flat bottom")
    elif "burger" in modes:
        facts.append(f"Burger number {modes['burger'].values.item():.2g}")
    if uniform_n2 is not None:
        digits, exponent = f"{uniform_n2:.1e}".split("e")
        facts.append(rf"$N^2 = {digits} \times 10^{{{int(exponent)}}}$ s$^{{-2}}$ at all depths")
    return ", ".join(facts)


def _mode_title(mode: xr.Dataset, number: int) -> str:
    """Give a mode's speed, and its friction or else its wavelength and period."""
    speed = mode["phase_speed"].values.item()
    first = f"Mode {number}: {speed:.2f} m/s\n"
    if np.isnan(speed):
        return f"Mode {number}: no wave"
    if "frequency" in mode:
        k, frequency = (mode[name].values.item() for name in ("wavenumber", "frequency"))
        if not k * frequency:
            return f"{first}long wave"
        return f"{first}{2e-3 * np.pi / k:,.0f} km, {2 * np.pi / abs(frequency) / DAY:.3g} days"
    decay = mode["friction"].sel(mode_in=number) if "mode_in" in mode.dims else np.nan
    if not (per_km := 1e3 * np.asarray(decay).item()) > 0:
        return first.rstrip()
    return f"{first}decays in {float(f'{1 / per_km:.2g}'):,.0f} km"


def phase_speed(modes: xr.Dataset, *, along: str | None = None, ax: Axes | None = None) -> Figure:
    """Draw each mode's phase speed (m/s, on a logarithmic axis) along the coast.

    Parameters
    ----------
    along : {"lat", "lon", "y"}, optional
        The horizontal axis. By default latitude, unless the coast turns back on it.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=slice(-11, -13))
    >>> figure = sections.ctw.modes(4).ctw.plot.phase_speed()
    """
    names.require_names(modes, ("phase_speed",), "the modes", _FIX)
    position, label, ticks = alongshore_axis(
        modes, along or ("lat" if _runs_one_way(modes) else "y")
    )
    speeds = only_dims(modes["phase_speed"], "mode", *position.dims)
    figure, ax = one_panel(ax, (PAGE_WIDTH, 4))
    for speed in speeds:
        number = int(speed["mode"])
        marker = "o" if len(position) < 20 else ""
        ax.plot(position, speed, color=f"C{number - 1}", marker=marker, label=f"Mode {number}")
    ax.set(xlabel=label, ylabel="Phase speed (m/s)", yscale="log")
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
    if ticks:
        ax.xaxis.set_major_formatter(ticks)
    ax.grid(alpha=0.3)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def _runs_one_way(modes: xr.Dataset) -> bool:
    """Tell whether latitude can stand for the place along the coast."""
    if "y" not in modes.coords or modes["y"].ndim != 1:
        return True
    if "lat" not in modes.coords or modes["lat"].dims != modes["y"].dims:
        return False
    lat = modes["lat"].values[np.argsort(modes["y"].values)]
    back = min((np.maximum.accumulate(one) - one).max() for one in (lat, -lat))
    return bool(back < 0.02 * np.ptp(lat))  # a bay does not count


def boundary(
    modes: xr.Dataset,
    *,
    lat: float | None = None,
    depth: float | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the modes down the wall and along the bottom, as in Fig. 12 of Illig et al. (2018).

    This is the path on which they are orthogonal. A pressure gauge at one mode's node is blind to
    it. The right-hand axis gives the distance offshore at which the bottom is at each depth.

    Parameters
    ----------
    lat : float, optional
        Draw the section nearest to this latitude. Not needed if there is only one.
    depth : float, optional
        How far down to draw, in m. By default to the deepest point. The axis goes as its root.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=-12)
    >>> figure = sections.ctw.modes(4).ctw.plot.boundary()
    """
    names.require_names(modes, ("pressure", "level_depth", "h", "x"), "the modes", _FIX)
    modes = at_latitude(modes, lat).sortby(["x", "level"])
    inside = _inside(modes)
    z = only_dims(modes["level_depth"], "x", "level").values[inside]
    x, h = modes["x"].values[inside] / 1e3, z[:, -1]
    figure, ax = one_panel(ax, (5.5, 5))
    for mode in only_dims(modes["pressure"], "mode", "x", "level"):
        p, number = 1e3 * mode.values[inside], int(mode["mode"])
        path = np.r_[p[0], p[1:, -1]], np.r_[z[0], h[1:]]
        ax.plot(*path, color=f"C{number - 1}", label=f"Mode {number}")
    ax.axhspan(0, h[0], color="tan", alpha=0.3, linewidth=0, label="Coastal wall")
    ax.axvline(0, color="0.5", linewidth=0.6)
    right = ax.twinx()
    for axis in (ax, right):
        _root_of_depth(axis)
    deepest = depth or h.max()
    marks = _DEPTH_MARKS
    ax.set(yticks=marks[marks <= deepest], ylim=(deepest, 0), ylabel="Depth (m)")
    ax.set_xlabel("Pressure structure ($10^{-3}$ s$^{-1/2}$ m$^{-1/2}$)")
    marks = np.r_[h[0], marks[(marks > 1.5 * h[0] + 20) & (marks <= min(deepest, h.max()))]]
    offshore = [0, *np.interp(marks[1:], np.maximum.accumulate(h), x)]
    right.set_yticks(marks, [f"{value:.0f}" for value in offshore])
    right.set(ylim=(deepest, 0), ylabel="Distance offshore (km)")
    legend_below(ax, [], columns=3)
    if "lat" in modes.coords:
        ax.set_title(format_degrees(modes["lat"].values.item(), "NS", ".1f"), fontsize="medium")
    return figure


def at_latitude(modes: xr.Dataset, lat: float | None) -> xr.Dataset:
    """Return the section nearest to ``lat``, if that is given."""
    if lat is not None:
        names.require_names(modes, ("lat",), "the modes", "Choose the section with .isel instead.")
        away = abs(modes["lat"] - lat).compute()
        if away.min() > 1:
            raise ValueError(f"no section is within a degree of lat={lat:g}. South is negative.")
        if away.ndim == 1 and not _runs_one_way(modes):
            side = modes["lat"].sortby(modes["y"]).values > lat
            if np.count_nonzero(np.diff(side)) > 1:
                raise ValueError(f"the coast meets lat={lat:g} more than once. Choose with .isel.")
        modes = modes.isel(away.argmin(...)) if away.ndim else modes
    return modes


def _inside(modes: xr.Dataset) -> np.ndarray:
    """Tell which points of x the one section reaches."""
    inside = only_dims(modes["h"], "x").notnull().values
    if not inside.any():
        raise ValueError("this section has no modes: its flag says why. Choose another.")
    return inside

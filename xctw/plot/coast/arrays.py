"""The figure of an array of instruments on its section."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xctw.amplitudes.matching import on_same_sections
from xctw.conventions import names
from xctw.conventions.units import positive_number, to_si
from xctw.moorings.sites import ArrayLayout
from xctw.plot.common import as_text, by_mode, legend_below, one_panel, only_dims

_STYLES = {
    "sea_level": ("v", "gold", "Sea level"),
    "bottom_pressure": ("s", "white", "Bottom pressure"),
    "pressure": ("D", "0.75", "Pressure"),
    "v": ("o", "black", "Alongshore current"),
}


def array(
    instruments: xr.Dataset,
    modes: xr.Dataset | None = None,
    *,
    width: float | None = None,
    depth: float | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw an array on its section, with its expected errors in the title.

    The Dataset comes from ``design_array`` or ``array_errors``; or from ``virtual_moorings``,
    which needs ``modes`` for the bottom.

    Parameters
    ----------
    modes : Dataset, optional
        Draw the lines on which each of these modes has no pressure.
    width, depth : float, optional
        How far offshore and how far down to draw, in m. By default a little past the instruments.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> modes = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=-12).ctw.modes(2)
    >>> errors = {"sea_level": 0.01, "v": 0.02}
    >>> expected = modes.ctw.array_errors(sea_level=0, v=[(40e3, 50)], errors=errors)
    >>> figure = expected.ctw.plot.array(modes)
    """
    if any(name in instruments.variables and instruments[name].isnull().all() for name in "xh"):
        raise ValueError("this section has no array: its flag says why. Choose another.")
    layout = ArrayLayout.of(instruments, "the array")
    only_dims(instruments["depth"], *instruments["kind"].dims)
    if modes is None:
        fix = "Pass the modes of its section, as in array.ctw.plot.array(modes)."
        names.require_names(instruments, ("h", "bottom_x"), "the array", fix)
        bottom = only_dims(instruments["h"], "bottom_x").rename("h")
    else:
        place = instruments.drop_dims(["mode", "bottom_x"], errors="ignore")
        modes = on_same_sections(place, modes, ("pressure", "level_depth", "h"))[1]
        bottom = only_dims(modes["h"], "x")
    bottom = to_si(bottom, "length").dropna(bottom.dims[0]).sortby(bottom.dims[0])
    x, h = to_si(bottom[bottom.dims[0]], "length").values, bottom.values
    width = min(max(1.3 * layout.points[:, 0].max(), x[-1] / 10), x[-1]) if width is None else width
    if positive_number("width", width, "in m") < x[-1] / 200:
        raise ValueError(f"width={width:g} would show next to nothing. It is in metres.")
    floor = np.interp(layout.points[:, 0], x, h)
    depth = positive_number("depth", 1.25 * floor.max() if depth is None else depth, "in m")

    key_columns = 4 if ax is None else 2  # the user's axes may be narrow
    figure, ax = one_panel(ax, (7.5, 4.4))
    ax.fill_between(x / 1e3, h, max(depth, h.max()), color="0.65", zorder=2)
    moored = np.isin(layout.kind, ("pressure", "v"))
    at, down = layout.points[:, 0] / 1e3, np.minimum(layout.points[:, 1], floor)
    ax.vlines(at[moored], down[moored], floor[moored], color="0.3", linewidth=0.8)
    for kind in layout.by_kind():
        (marker, colour, label), own = _STYLES[kind], layout.kind == kind
        ax.plot(
            at[own],
            down[own],
            marker,
            color=colour,
            markeredgecolor="k",
            markersize=8,
            label=label,
            clip_on=at.max() > width / 1e3 or down.max() > depth,
            zorder=4,
        )
    for mode in [] if modes is None else by_mode(modes):
        _draw_nodes(ax, mode)
    ax.set(xlabel="Distance offshore (km)", xlim=(0, width / 1e3))
    ax.set(ylabel="Depth (m)", ylim=(depth, 0))
    ax.set_title(_errors(instruments), fontsize="medium", pad=9)
    legend_below(ax, [], key_columns)
    return figure


def _draw_nodes(ax: Axes, mode: xr.Dataset) -> None:
    pressure, z = (only_dims(mode[name], "x", "level") for name in ("pressure", "level_depth"))
    wet, number = np.isfinite(z.values[:, 0]), int(mode["mode"])
    if np.nanmin(pressure) < 0:
        x = np.broadcast_to(mode["x"].values[:, None] / 1e3, z.shape)
        ax.contour(x[wet], z[wet], pressure[wet], [0], colors=f"C{number - 1}", zorder=1)
        ax.plot([], [], color=f"C{number - 1}", label=f"Zero of mode {number}")


def _errors(instruments: xr.Dataset) -> str:
    """Return the expected errors in words, if there are any."""
    relative = "relative_error" in instruments
    if not relative and "sea_level_error" not in instruments:
        return ""
    errors = only_dims(instruments["relative_error" if relative else "sea_level_error"], "mode")
    parts = (f"{float(e):.0%}" if relative else f"{1e3 * float(e):.1f} mm" for e in errors)
    numbers = ", ".join(as_text(number) for number in errors["mode"].values)
    return f"Expected error of mode{'s' * (len(errors) > 1)} {numbers}: {', '.join(parts)}"

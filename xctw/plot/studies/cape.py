"""The figure of coast-following coordinates."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from xctw.conventions import names
from xctw.conventions.units import si_values
from xctw.plot.common import only_dims


def coast_coordinates(coordinates: xr.Dataset) -> Figure:
    """Draw the lines of constant X and Y off a coast, and maps of their factors a and b.

    The Dataset comes from ``xctw.theory.coast_coordinates``. Select a part to zoom in.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> grid = xctw.theory.coast_coordinates(xctw.theory.cape_coast(), extent=200e3, spacing=20e3)
    >>> figure = grid.ctw.plot.coast_coordinates()
    """
    fix = "Pass the result of xctw.theory.coast_coordinates(coast)."
    lengths = ("x", "y", "across", "along")
    names.require_names(coordinates, (*lengths, "a", "b"), "the Dataset", fix)
    parts = xr.broadcast(*(coordinates[name] for name in (*lengths, "a", "b")))
    *places, a, b = (only_dims(part, "y", "across") for part in parts)
    x, y, across, along = (si_values(place, "length") / 1e3 for place in places)
    height = 1.4 + 2.3 * np.clip(np.ptp(y) / np.ptp(x), 0.4, 1.8)
    figure, axes = plt.subplots(1, 3, figsize=(7.8, height), sharey=True, layout="compressed")

    for values, colour, count in ((across, "C0", 8), (along, "C3", 16)):
        levels = MaxNLocator(count, steps=[1, 2, 2.5, 5]).tick_values(values.min(), values.max())
        lines = axes[0].contour(x, y, values, levels, colors=colour, linewidths=0.8, linestyles="-")
        axes[0].clabel(lines, lines.levels[::2], fontsize="x-small", fmt="%g")
    axes[0].set_title("$X$ (blue) and $Y$ (red), km", fontsize="medium")
    axes[0].set_ylabel("y (km)")
    for ax, factor, name in zip(axes[1:], (a, b), "ab", strict=True):
        top = np.exp(max(np.abs(np.log(factor.values)).max(), 0.1))
        image = ax.pcolormesh(
            x,
            y,
            factor.values,
            norm=LogNorm(1 / top, top),
            cmap="PuOr_r",
            shading="gouraud",
            rasterized=True,
        )
        ticks = LogLocator() if top > 10 else MaxNLocator(4)
        bar = figure.colorbar(image, ax=ax, ticks=ticks, format="%g", location="bottom", pad=0.03)
        bar.ax.xaxis.set_minor_formatter(NullFormatter())
        ax.set_title(f"Scale factor ${name}$", fontsize="medium")
    edge = x.max() + 0.04 * np.ptp(x)
    for ax in axes:
        ax.fill_betweenx(y[:, 0], (x - across)[:, 0], edge, color="0.7", linewidth=0)
        ax.set(xlabel="x (km)", xlim=(x.min(axis=1).max(), edge), aspect=1)
    return figure

"""The map of the sections."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from xctw.coast import sphere
from xctw.coast.relief import read_relief
from xctw.coast.roms import Roms, is_roms
from xctw.conventions import names
from xctw.plot.common import degree_ticks, one_panel, only_dims

_MOST_LINES = 40


def map(
    sections: xr.Dataset, bathymetry: xr.Dataset | None = None, *, ax: Axes | None = None
) -> Figure:
    """Draw the sections over the water depth.

    At most 40 are drawn as lines. An arrow shows the way that the waves travel.

    Parameters
    ----------
    bathymetry : Dataset, optional
        The model output or relief that the sections were cut from, to show the land and the
        sea around them. Without it, the sections' own ``h`` is shown.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> ds = xctw.tutorial.open_dataset("peru_roms")
    >>> figure = ds.ctw.sections(lat=slice(-11, -13)).ctw.plot.map(ds)
    """
    fix = "Draw the result of ds.ctw.sections(...)."
    names.require_names(sections, ("point_lon", "point_lat", "h", "angle"), "the sections", fix)
    along = sections["lon"].dims or ("section",)
    lon, lat, h, angle = (
        sections[name].variable.set_dims((*along, "x")).values
        if sections["lon"].ndim == 0 or name == "angle"
        else only_dims(sections[name], *along, "x").values
        for name in ("point_lon", "point_lat", "h", "angle")
    )
    centre = lon[np.isfinite(lon)][0]
    lon = centre + sphere.wrap(lon - centre)
    box = np.nanmin(lon) - 1, np.nanmax(lon) + 1, np.nanmin(lat) - 1, np.nanmax(lat) + 1
    aspect = 1 / np.cos(np.radians(np.nanmean(lat)))
    tall = aspect * (box[3] - box[2]) / (box[1] - box[0])
    figure, ax = one_panel(ax, (np.clip(5.5 / tall, 2, 8) + 2, np.clip(8 * tall, 2, 5.5) + 0.8))

    style: dict[str, Any] = {"cmap": "YlGnBu", "vmin": 0, "rasterized": True}
    if bathymetry is None:
        image = ax.scatter(lon, lat, c=h, s=30, linewidths=0, **style)
    else:
        around = box[0] - 1, box[1] + 1, box[2] - 1, box[3] + 1
        source = (
            Roms(bathymetry).bathymetry
            if is_roms(bathymetry)
            else read_relief(bathymetry, around, "the sections")
        )
        cells = centre + sphere.wrap(source.grid.lon - centre), source.grid.lat
        ax.pcolormesh(
            *cells, np.where(source.wet, np.nan, 0.3), cmap="Greys", vmin=0, vmax=1, rasterized=True
        )
        image = ax.pcolormesh(*cells, np.where(source.wet, source.h, np.nan), **style)  # type: ignore[assignment]
    figure.colorbar(image, ax=ax, label="Water depth (m)", shrink=0.8).ax.invert_yaxis()

    every = -(-len(lon) // _MOST_LINES)
    ax.plot(lon[::every].T, lat[::every].T, color="orangered", linewidth=0.8)
    ax.plot(lon[:, 0], lat[:, 0], "k.", markersize=2)
    k = len(lon) // 2
    ahead = np.array([np.cos(angle[k, 0]), np.sin(angle[k, 0])])
    inland = np.sign(lat[k, 0]) * np.array([ahead[1], -ahead[0]])
    ax.annotate(
        "",
        xy=_shifted(lon[k, 0], lat[k, 0], 0.5 * inland + 0.06 * (box[3] - box[2]) * ahead, aspect),
        xytext=_shifted(
            lon[k, 0], lat[k, 0], 0.5 * inland - 0.06 * (box[3] - box[2]) * ahead, aspect
        ),
        arrowprops={"arrowstyle": "-|>", "color": "k", "linewidth": 1.5},
    )
    shown = f", one in {every} drawn" if every > 1 else ""
    ax.set(xlim=box[:2], ylim=box[2:], aspect=aspect)
    ax.set_title(f"{len(lon)} section{'s' * (len(lon) > 1)}{shown}", fontsize="medium")
    ax.xaxis.set_major_locator(MaxNLocator("auto" if tall < 1.5 else 3, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(degree_ticks("EW"))
    ax.yaxis.set_major_formatter(degree_ticks("NS"))
    return figure


def _shifted(lon: float, lat: float, step: np.ndarray, aspect: float) -> tuple[float, float]:
    return lon + step[0] * aspect, lat + step[1]

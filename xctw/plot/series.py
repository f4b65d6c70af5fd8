"""Figures of series along the coast."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure

from xctw.plot.common import (
    COLUMNS,
    along_coast,
    by_mode,
    date_ticks,
    mode_panels,
    only_dims,
    time_axis,
)


def hovmoller(
    series: xr.DataArray,
    *,
    along: str = "y",
    limit: float | None = None,
    cmap: str | Colormap = "RdBu_r",
    ax: Axes | None = None,
) -> Figure:
    """Draw a series against distance along the coast and time, with a panel for each mode.

    Time runs upward and ``y`` the way the waves travel, so their crests rise to the right.

    Parameters
    ----------
    along : {"y", "lat", "lon"}, default "y"
        The horizontal axis.
    limit : float, optional
        The colours run from ``-limit`` to ``limit``, in the series' units. By default each
        panel has its own, at the 99th percentile of the magnitude.
    cmap : str or Colormap, default "RdBu_r"
        The colours.
    ax : Axes, optional
        Where to draw a single panel.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=slice(-11, -13))
    >>> figure = sections.sea_level.isel(x=0).ctw.plot.hovmoller()
    """
    position, label, ticks = along_coast(series, along)
    if (
        along == "y"
        and len(position) > 1
        and abs(np.sign(np.diff(position)).sum()) < len(position) - 1
    ):
        raise ValueError(
            'y is not in order, as on a coast across the equator. Use along="lat", or sort by y.'
        )
    fields = only_dims(series, *{"mode"} & set(series.dims), "time", *position.dims).compute()
    fields = fields.isel({position.dims[0]: np.argsort(position.values)}).sortby("time")
    panels = by_mode(fields)
    figure, axes = mode_panels(panels, ax, (5.5, 5.5))

    time, time_label = time_axis(fields["time"])
    name, units = series.attrs.get("long_name", series.name or ""), series.attrs.get("units")
    for k, (axis, field) in enumerate(zip(axes, panels, strict=True)):
        sizes = np.abs(field.values[np.isfinite(field.values)])
        top = limit or (np.percentile(sizes, 99) if sizes.size else 0) or 1
        image = axis.pcolormesh(
            np.sort(position.values), time, field.values, cmap=cmap, vmin=-top, vmax=top,
            shading="nearest", rasterized=True,
        )  # fmt: skip
        bar = figure.colorbar(image, ax=axis, location="bottom", extend="both", pad=0.02)
        bar.set_label(f"{name[:1].upper()}{name[1:]}" + (f" ({units})" if units else ""))
        bar.ax.locator_params(nbins=4)
        axis.set(xlabel=label, ylabel=time_label if k % COLUMNS == 0 else "", facecolor="0.7")
        if ticks:
            axis.xaxis.set_major_formatter(ticks)
        date_ticks(axis.yaxis, time)
    return figure

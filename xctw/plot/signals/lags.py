"""The lag of one field behind another, against longitude."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xctw.conventions import names
from xctw.conventions.constants import DAY
from xctw.plot.common import alongshore_axis, key_below, line_entry, one_panel, only_dims
from xctw.plot.signals.waves import lag_key
from xctw.reading.series import geographic_name

_MOST_DOTS = 60


def lag_longitude(result: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """Draw correlation against longitude and lag, as in Fig. 6 of de Boisséson et al. (2015).

    The Dataset comes from ``series.ctw.lag_correlation(reference)`` at one latitude. **Above the
    zero line the series follows the reference.** What is not significant is pale. Dots mark the
    best lags, and are hollow where that peak is not significant.

    Parameters
    ----------
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import numpy as np, xarray as xr, xctw
    >>> coords = {"time": xr.date_range("2010", periods=200), "lon": np.arange(170, 200)}
    >>> observed = xr.DataArray(np.random.default_rng(0).normal(size=(200, 30)), coords)
    >>> lagged = observed.shift(time=3).ctw.lag_correlation(observed, max_lag="10D")
    >>> figure = lagged.ctw.plot.lag_longitude()
    """
    fix = "Draw the result of lag_correlation, for a series along longitude."
    names.require_names(result, ("correlation", "threshold", "best_lag", "lag"), "the Dataset", fix)
    lon = geographic_name(result, "lon")
    if lon is None or result[lon].ndim != 1 or result.sizes.get("lag", 0) < 2:
        raise ValueError(f"this figure needs a row of longitudes, and several lags. {fix}")
    position, label, ticks = alongshore_axis(result, "lon")
    (dim,), order = position.dims, np.argsort(position.values)
    result, place = result.isel({dim: order}).sortby("lag"), position.values[order]
    r, least = (only_dims(result[name], "lag", dim).values for name in ("correlation", "threshold"))
    days, best = result["lag"].values / DAY, only_dims(result["best_lag"], dim).values / DAY

    is_new = ax is None
    figure, ax = one_panel(ax, (7, 4))
    style = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1, "shading": "nearest", "rasterized": True}
    ax.pcolormesh(place, days, np.where(np.isnan(r), 1, np.nan), cmap="gray", vmin=0, vmax=1.4)
    ax.pcolormesh(place, days, r, alpha=0.25, **style)  # type: ignore[arg-type]
    image = ax.pcolormesh(place, days, np.where(abs(r) >= least, r, np.nan), **style)  # type: ignore[arg-type]
    ax.axhline(0, color="k", linewidth=0.6)
    nearest = abs(days[:, None] - np.nan_to_num(best)).argmin(axis=0)
    counts = (r >= least)[nearest, np.arange(len(place))]
    shown = np.arange(len(place)) % -(-len(place) // _MOST_DOTS) == 0
    for chosen, colour in ((shown & counts, "gold"), (shown & ~counts, "none")):
        ax.plot(place[chosen], best[chosen], "o", color=colour, markeredgecolor="k", markersize=4)
    ax.set(xlabel=label, ylabel="Lag behind the reference (days)", ylim=days[[0, -1]])
    if ticks:
        ax.xaxis.set_major_formatter(ticks)
    figure.colorbar(image, ax=ax, label="Correlation", pad=0.02)
    if is_new:
        entries = lag_key(fitted=False)
        if (shown & ~counts & np.isfinite(best)).any():
            hollow = {"marker": "o", "color": "none", "markeredgecolor": "k", "markersize": 4}
            entries.insert(1, line_entry("Best lag, not significant", **hollow))
        key_below(figure, entries)
    return figure

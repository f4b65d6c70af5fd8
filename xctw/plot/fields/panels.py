"""Maps of a field side by side, or one after another."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure

from xctw.conventions.units import positive_number, whole_number
from xctw.plot.common import one_panel
from xctw.plot.fields.frames import Window
from xctw.plot.fields.map_style import Arrows, Limit, Maps
from xctw.plot.fields.movie import Movie

_COLUMNS = 4
_MOST_PANELS = 24
_MOST_FRAMES = 1000


def panels(
    field: xr.DataArray,
    *,
    lon: Window = None,
    lat: Window = None,
    x: Window = None,
    y: Window = None,
    interval: float | None = None,
    limit: Limit = None,
    cmap: str | Colormap | None = None,
    arrows: Arrows = None,
    columns: int | None = None,
    ax: Axes | None = None,
    outline: xr.DataArray | None = None,
    missing_is_land: bool | None = None,
    **choices: Any,
) -> Figure:
    """Draw a map for each entry of the field's further dimension, with one colour bar.

    The field needs ``lon`` and ``lat``, or ``x`` and ``y`` in metres (shown in km), as 1-D or
    2-D coordinates. Land is grey.

    Parameters
    ----------
    lon, lat, x, y : slice or pair, optional
        The window, in degrees or metres, in either order. An end that is None is the field's own.
        Across 180°, write ``(170, 200)`` or ``(170, -160)``.
    interval : float, optional
        The interval between contour lines, in the field's units. Negative ones are dashed. The
        zero line is bold, and is drawn only between a high and a low that each reach a contour,
        so that it does not trace noise.
    limit : float or (float, float), optional
        The colours run from ``-limit`` to ``limit``, or between the two values. By default they
        span the values shown, and are symmetric about zero if these change sign.
    cmap : str or Colormap, optional
        By default "RdBu_r" for a symmetric range, and "viridis" for any other.
    arrows : (DataArray, DataArray), optional
        The eastward and northward parts of a vector, at the field's own points, or on the faces of
        a ``shallow_water`` run. They may lack its further dimension. All panels have one scale.
    columns : int, optional
        The number of panels in a row.
    ax : Axes, optional
        Where to draw a single map.
    outline : DataArray of bool, optional
        A region on the field's two horizontal dimensions, such as where a wind blew. Its edge is
        drawn in green on every map.
    missing_is_land : bool, optional
        If False, missing values are hatched, and only what lies outside the grid is grey. By
        default they are land, except on the grid of ``theory.coast_coordinates``, which has none.
    **choices
        The entries to show, by the name of their dimension: ``time=["5D", "10D"]``,
        ``time="2003-01-05"``, ``period=["10D", "50D"]`` or a slice. A time takes the nearest
        record within half a step, and any other number the nearest within 1%.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> sea_level = xctw.tutorial.open_dataset("peru_roms").zeta.isel(ocean_time=[10, 20])
    >>> figure = sea_level.ctw.plot.panels(lat=slice(-14, -10), interval=0.02)
    """
    windows = {"lon": lon, "lat": lat, "x": x, "y": y}
    style = (interval, limit, cmap, arrows)
    maps = Maps.of(
        field,
        windows,
        choices,
        style,
        _MOST_PANELS,
        outline=outline,
        missing_is_land=missing_is_land,
    )
    count = len(maps.values)
    if columns is None:
        columns = 2 if count == 4 and maps.shape < 1 else 3 if count in (5, 6, 9) else _COLUMNS
    columns = min(whole_number("columns", columns, _MOST_PANELS), count)
    if count == 1:
        figure, ax = one_panel(ax, _size(maps, 1, 1))
        axes = [ax]
    elif ax is None:
        rows = -(-count // columns)
        figure = plt.figure(figsize=_size(maps, rows, columns), layout="compressed")
        axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    else:
        raise ValueError(f"one ax holds one map, and there are {count}. Choose one first.")
    for k, axis in enumerate(axes):
        maps.frame(axis)
        maps.draw(axis, k, key=k == 0, small=columns > 2)
        if k % columns:
            axis.set_ylabel("")
            axis.tick_params(labelleft=False)
        if k + columns < count:
            axis.set_xlabel("")
            axis.tick_params(labelbottom=False)
    maps.colour_bar(figure, axes)
    return figure


def animation(
    field: xr.DataArray,
    *,
    lon: Window = None,
    lat: Window = None,
    x: Window = None,
    y: Window = None,
    interval: float | None = None,
    limit: Limit = None,
    cmap: str | Colormap | None = None,
    arrows: Arrows = None,
    frames_per_second: float = 6,
    outline: xr.DataArray | None = None,
    missing_is_land: bool | None = None,
    **choices: Any,
) -> Movie:
    """Play the maps of `panels` one after another, with the same options.

    Parameters
    ----------
    lon, lat, x, y, interval, limit, cmap, arrows, outline, missing_is_land, **choices
        As in `panels`.
    frames_per_second : float, default 6
        The speed of play.

    Returns
    -------
    matplotlib.animation.FuncAnimation
        It shows itself in a notebook as a GIF, and ``.save("waves.gif")`` writes one. Neither
        needs ffmpeg. ``.to_jshtml()`` gives a larger player with buttons, and in a script
        ``plt.show()`` plays it.

    Examples
    --------
    >>> import xctw
    >>> sea_level = xctw.tutorial.open_dataset("peru_roms").zeta.isel(ocean_time=[10, 20])
    >>> movie = sea_level.ctw.plot.animation(lat=slice(-14, -10))
    >>> movie.save("sea_level.gif")  # doctest: +SKIP
    """
    rate = positive_number("frames_per_second", frames_per_second, "1/s")
    windows = {"lon": lon, "lat": lat, "x": x, "y": y}
    style = (interval, limit, cmap, arrows)
    maps = Maps.of(
        field,
        windows,
        choices,
        style,
        _MOST_FRAMES,
        outline=outline,
        missing_is_land=missing_is_land,
    )
    if len(maps.values) < 2:
        raise ValueError(f"an animation needs several maps, and {field.name} has one. Use panels.")
    figure, ax = one_panel(None, _size(maps, 1, 1))
    maps.frame(ax)
    maps.colour_bar(figure, [ax])
    drawn: list[Artist] = []

    def draw(k: int) -> list[Artist]:
        while drawn:
            drawn.pop().remove()
        drawn.extend(maps.draw(ax, k))
        return drawn

    draw(0)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # or the panel shifts from frame to frame
    if "inline" in plt.get_backend():
        plt.close(figure)  # or the notebook shows a still as well
    alt = f"An animated map. {maps.label}: {maps.titles[0]} to {maps.titles[-1]}."
    return Movie(figure, draw, len(maps.values), rate, maps.colours.cmap, alt)


def _size(maps: Maps, rows: int, columns: int) -> tuple[float, float]:
    """Return the size of a figure in inches, with room for labels and the colour bar."""
    width = min(6.3 / columns, 5.0, 3.9 / maps.shape, 3.4 / np.sqrt(maps.shape) if rows > 1 else 5)
    return columns * (width + 0.1) + 1.5, rows * (width * maps.shape + 0.35) + 0.55

"""The map of the sections, and of anything that varies along the coast."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from xctw.conventions import names
from xctw.conventions.constants import Array
from xctw.conventions.flags import gathered_doubts
from xctw.conventions.labels import NAMES, title_of, units_of
from xctw.geometry import longitudes, sphere
from xctw.geometry.place import Box
from xctw.plot.common import as_text, degree_ticks, one_panel, only_dims
from xctw.plot.fields.bar_label import typeset_units
from xctw.reading.reader import read
from xctw.reading.recognition.description import Description
from xctw.reading.source import Source, positions_of

_MOST_LINES = 40
# The guide is not drawn between stations that are farther apart than this, in m.
_LONGEST_DASH = 200e3
# The relief is sampled at this many points along the map's longer side.
_PIXELS = 700
_LAND = ListedColormap(["#ddd0b4"])
_DEPTH_STYLE: dict[str, Any] = {"cmap": "YlGnBu", "vmin": 0, "rasterized": True}
# Behind a coloured coast, the depth is drawn faintly.
_FAINT_DEPTH_STYLE: dict[str, Any] = {"cmap": "Blues", "vmin": 0, "vmax": 2e4, "rasterized": True}


def map(
    sections: xr.Dataset,
    relief: xr.Dataset | None = None,
    *,
    ax: Axes | None = None,
    color: str | xr.DataArray | None = None,
    places: Mapping[str, tuple[float, float]] | None = None,
    **style: Any,
) -> Figure:
    """Draw the sections over the water depth, or colour the coast by a variable.

    At most 40 sections are drawn as lines. If they follow the slope, its guide is dashed. An arrow
    marked "waves" shows the way that they travel. Land is the colour of sand, and what the relief
    does not cover is white. Several stretches together, as in the atlas, are drawn as dots alone.

    Parameters
    ----------
    relief : Dataset, optional
        The model output or bathymetry that the sections were cut from, to show the land and the
        sea around them. Without it, the sections' own ``h`` is shown.
    ax : Axes, optional
        Where to draw. It may be a cartopy axis, in any projection.
    color : str or DataArray, optional
        A variable on ``section``, or its name, by which to colour the coast. Of several modes, the
        first is shown. With this, the Dataset may also be modes or the atlas.
    places : dict, optional
        Places to mark and name, as in ``{"Callao": (-77.15, -12.05)}``: longitude and latitude in
        degrees, or x and y in m on a grid in metres. Those outside the map are left out.
    **style
        Passed to Matplotlib's ``scatter`` with ``color``, such as ``cmap``, ``norm`` and ``s``.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> ds = xctw.tutorial.open_dataset("peru_roms")
    >>> figure = ds.ctw.sections(lat=slice(-11, -13)).ctw.plot.map(ds)
    >>> atlas = xctw.tutorial.open_dataset("atlas")
    >>> figure = atlas.ctw.plot.map(color="phase_speed", norm="log")
    """
    if style and color is None:
        raise TypeError(f"{', '.join(style)} can style only a coloured coast. Pass color= too.")
    planar = "point_x" in sections.variables or "grid_x" in sections.variables  # a grid in metres
    line_names = ("point_x", "point_y") if planar else ("point_lon", "point_lat")
    has_lines = line_names[0] in sections.variables
    if color is not None and not has_lines:  # modes keep only the shore end of each line
        line_names = ("grid_x", "grid_y") if planar else ("lon", "lat")
    needed = (*line_names, "angle", "f", *(["h"] if color is None and relief is None else []))
    fix = 'Draw the result of ds.ctw.sections(...), or pass color="phase_speed" with modes.'
    names.require_names(sections, needed, "the sections", fix)

    x, y = (_on_points(sections, name) for name in line_names)
    frame = _Frame.around(x, y, planar)
    x, y = frame.to_axes(x, y)
    figure, ax = one_panel(ax, frame.figure_size)
    placed = _placement(ax, planar)

    image: Collection
    if relief is not None:
        depth_style = _DEPTH_STYLE if color is None else _FAINT_DEPTH_STYLE
        with gathered_doubts():  # they were given when the sections were cut
            image = _draw_relief(ax, _read_relief(relief, sections), frame, depth_style, placed)
    elif color is None:
        h = _on_points(sections, "h")
        image = ax.scatter(x, y, c=h, s=30, linewidths=0, **_DEPTH_STYLE, **placed)

    if "stretch" not in sections.coords or len(np.unique(sections["stretch"])) == 1:
        _draw_lines(ax, sections, x, y, frame, "orangered" if color is None else "0.4", placed)
        if not placed:  # on a projection, its direction would not be true
            _draw_arrow(ax, sections, x[:, 0], y[:, 0], frame)
    if color is None:
        ax.plot(x[:, 0], y[:, 0], "k.", markersize=2, **placed)
        figure.colorbar(image, ax=ax, label="Water depth (m)", shrink=0.8).ax.invert_yaxis()
    else:
        values, label = _values_along_coast(sections, color)
        dots: dict[str, Any] = {"s": 8 if frame.is_world else 20, "linewidths": 0, "zorder": 3}
        image = ax.scatter(x[:, 0], y[:, 0], c=values, **dots | style, **placed)
        bar = figure.colorbar(image, ax=ax, label=label, shrink=0.8)
        if isinstance(image.norm, LogNorm):  # plain numbers, in place of 3 × 10⁰
            bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            bar.ax.yaxis.set_major_formatter("{x:g}")
            bar.ax.yaxis.set_minor_formatter(NullFormatter())
    _name_places(ax, places or {}, frame, placed)
    frame.fit(ax, placed)
    return figure


@dataclass(frozen=True)
class _Frame:
    """The edges of the map: in degrees, or in km for a grid in metres."""

    box: Box
    margin: float  # between the sections and the edges
    planar: bool

    @classmethod
    def around(cls, x: Array, y: Array, planar: bool) -> "_Frame":
        """Return the frame of some points, which are in degrees or in m."""
        x, y = x[np.isfinite(x)], y[np.isfinite(y)]
        if planar:
            x, y = x / 1e3, y / 1e3
            margin = 0.1 * float(max(np.ptp(x), np.ptp(y)))
        else:
            ring, margin = longitudes.Ring(x), 1.0
            if ring.widest_gap < 30:
                return cls((-180, 180, -90, 90), margin, planar)
            first, x = x[0], longitudes.counted_from(ring.west - 1, x)
            x += 360 * np.rint((first - x[0]) / 360)  # in the user's own convention
            if 0 < (extent := float(max(np.ptp(x), np.ptp(y)))) < margin:  # as in a harbour
                margin = extent
        south, north = y.min() - margin, y.max() + margin
        if not planar:
            south, north = max(south, -90), min(north, 90)
        return cls((x.min() - margin, x.max() + margin, south, north), margin, planar)

    def to_axes(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Return positions in the units of the axes, with no jump in longitude."""
        if self.planar:
            return x / 1e3, y / 1e3
        return longitudes.counted_from(self.box[0], x), y

    @property
    def is_world(self) -> bool:
        return not self.planar and self.box[1] - self.box[0] == 360

    @property
    def aspect(self) -> float:
        return 1 if self.planar else 1 / np.cos(np.radians(np.mean(self.box[2:])))

    @property
    def tallness(self) -> float:
        west, east, south, north = self.box
        return self.aspect * (north - south) / (east - west)

    @property
    def figure_size(self) -> tuple[float, float]:
        return np.clip(5.5 / self.tallness, 2, 8) + 2, np.clip(8 * self.tallness, 2, 5.5) + 0.8

    def fit(self, ax: Any, placed: dict[str, Any]) -> None:
        """Set the limits of the axes, and their ticks unless they are cartopy's."""
        if placed:
            if self.is_world:
                ax.set_global()
            else:
                ax.set_extent(self.box, placed["transform"])
            return
        ax.set(xlim=self.box[:2], ylim=self.box[2:], aspect=self.aspect)
        steps = [1, 3, 6, 10] if self.is_world else [1, 2, 5, 10]
        ax.xaxis.set_major_locator(MaxNLocator(6 if self.tallness < 1.5 else 3, steps=steps))
        if self.planar:
            ax.set(xlabel="The grid's x (km)", ylabel="The grid's y (km)")
        else:
            ax.xaxis.set_major_formatter(degree_ticks("EW"))
            ax.yaxis.set_major_formatter(degree_ticks("NS"))


def _placement(ax: Axes, planar: bool) -> dict[str, Any]:
    """Return the keyword that tells a cartopy axis that positions are longitudes and latitudes."""
    if not hasattr(ax, "projection"):
        return {}
    if planar:
        raise ValueError("a grid in metres has no place on a projection. Pass a plain ax.")
    from cartopy.crs import PlateCarree  # which whoever made this axis has

    return {"transform": PlateCarree()}


def _on_points(sections: xr.Dataset, name: str) -> Array:
    """Return a variable as (section, x), even for one section or one value to a section."""
    along = sections["angle"].dims or ("section",)
    if sections["angle"].ndim == 0 or "x" not in sections[name].dims:
        return sections[name].variable.set_dims((*along, "x")).values
    return only_dims(sections[name], *along, "x").values


def _values_along_coast(sections: xr.Dataset, color: str | xr.DataArray) -> tuple[Array, str]:
    """Return one value for each section, and the label of their colour bar."""
    if not isinstance(color, xr.DataArray):
        fix = 'color is a variable along the coast, as in color=modes["phase_speed"].'
        names.require_names(sections, (color,), "the sections", fix)
        color = sections[color]
    color = color.isel(mode=0, mode_in=0, missing_dims="ignore")
    units = units_of(color)
    label = as_text(title_of(color)) + (f" ({typeset_units(units)})" if units else "")
    if "mode" in color.coords:
        label = f"Mode {int(color['mode'])}: {label}"
    along = sections["angle"]
    color = only_dims(color, *along.dims)
    if color.shape != along.shape or (
        "y" in color.coords and not np.array_equal(color["y"], sections["y"])
    ):
        raise ValueError(
            "color belongs to other sections than these. Select the same ones of both."
        )
    return np.atleast_1d(color.values), label


def _draw_lines(
    ax: Axes,
    sections: xr.Dataset,
    x: Array,
    y: Array,
    frame: _Frame,
    color: str,
    placed: dict[str, Any],
) -> None:
    """Draw some of the sections and any guide, and count the sections in a title."""
    title = "1 section" if len(x) == 1 else f"{len(x)} sections"
    if x.shape[1] > 1:
        every = math.ceil(len(x) / _MOST_LINES)
        for line in np.stack([x, y], axis=1)[::every]:
            # A projection warns of the NaN past a section's end, where plain axes skip it.
            points = line[:, np.isfinite(line[0])] if placed else line
            ax.plot(*points, color=color, linewidth=0.8, **placed)
        title += f", one in {every} drawn" if every > 1 else ""
    guide_names = ("guide_x", "guide_y") if frame.planar else ("guide_lon", "guide_lat")
    if guide_names[0] in sections.variables:
        guide = frame.to_axes(*(_on_points(sections, name)[:, 0] for name in guide_names))
        steps = abs(np.diff(_on_points(sections, "y")[:, 0]))
        for piece in np.split(np.array(guide), 1 + np.flatnonzero(steps > _LONGEST_DASH), axis=1):
            ax.plot(*piece, "k--", linewidth=0.8, label="guide", **placed)
    ax.set_title(title, fontsize="medium")


def _draw_arrow(ax: Axes, sections: xr.Dataset, x: Array, y: Array, frame: _Frame) -> None:
    """Point the way that waves travel, inland of the middle section: on its right in the north."""
    k = len(x) // 2
    angle, f = (_on_points(sections, name)[k, 0] for name in ("angle", "f"))
    ahead = np.array([np.cos(angle), np.sin(angle)])
    inland = 0.5 * frame.margin * np.sign(f) * np.array([ahead[1], -ahead[0]])
    half_arrow = 0.06 * (frame.box[3] - frame.box[2]) * ahead
    tip = (x[k], y[k]) + (inland + half_arrow) * (frame.aspect, 1)
    tail = (x[k], y[k]) + (inland - half_arrow) * (frame.aspect, 1)
    arrow = {"arrowstyle": "-|>", "color": "k", "linewidth": 1.5}
    ax.annotate("", xy=tip, xytext=tail, arrowprops=arrow)
    # The word runs beside the arrow on its landward side, and is never upside down.
    turn = (np.degrees(angle) + 90) % 180 - 90
    ax.annotate(
        "waves",
        xy=(tip + tail) / 2,
        xytext=9 * inland / np.hypot(*inland),
        textcoords="offset points",
        rotation=turn,
        ha="center",
        va="center",
        fontsize="small",
    )


def _name_places(
    ax: Axes, places: Mapping[str, tuple[float, float]], frame: _Frame, placed: dict[str, Any]
) -> None:
    """Mark each place that is on the map, and write its name on the side that has more room."""
    west, east, south, north = frame.box
    for name, position in places.items():
        if np.shape(position) != (2,):
            raise ValueError(
                f"places gives {position!r} for {name}. Give a longitude and a latitude, as in "
                'places={"Callao": (-77.15, -12.05)}.'
            )
        x, y = frame.to_axes(*np.array(position, float))
        if not (west <= x <= east and south <= y <= north):
            continue
        ax.plot(x, y, "o", color="w", markeredgecolor="k", markersize=5, zorder=4, **placed)
        to_the_right = x < west + 0.8 * (east - west)
        ax.annotate(
            as_text(name),
            xy=(float(x), float(y)),
            xycoords=placed.get("transform", "data"),
            xytext=(5 if to_the_right else -5, 2),
            textcoords="offset points",
            ha="left" if to_the_right else "right",
            path_effects=[withStroke(linewidth=2, foreground="w")],
            zorder=5,
        )


def _read_relief(relief: xr.Dataset, sections: xr.Dataset) -> Description:
    """Describe the relief with the ``names=`` that the sections were cut with."""
    given = json.loads(sections.attrs.get(NAMES, "{}"))
    present = {key: [name for name in given[key] if name in relief] for key in given}
    return read(relief, "relief", names=present)


def _draw_relief(
    ax: Axes, relief: Description, frame: _Frame, style: dict[str, Any], placed: dict[str, Any]
) -> Collection:
    """Draw the land, and the water depth in colour, and return the latter.

    The relief is sampled on the map's own raster, so its size and its seams do not matter.
    """
    west, east, south, north = frame.box
    source = Source.around(relief, positions_of(relief), (west - 1, east + 1, south - 1, north + 1))
    if source is None:
        raise ValueError("the relief does not cover the sections.")
    step = max(east - west, north - south) / _PIXELS
    x, y = np.arange(west + step / 2, east, step), np.arange(south + step / 2, north, step)
    grid, scale = source.grid, 1e3 if frame.planar else 1
    at = np.array(
        grid.locate(sphere.to_vectors(*grid.world.degrees(*np.meshgrid(scale * x, scale * y))))
    )
    in_grid, cells = np.isfinite(at[0]), tuple(np.rint(np.nan_to_num(at)).astype(np.intp))
    wet, h = source.bathymetry.wet[cells], source.bathymetry.h[cells]
    land = np.where(in_grid & ~wet, 1.0, np.nan)
    ax.pcolormesh(x, y, land, cmap=_LAND, vmin=0, vmax=1, rasterized=True, **placed)
    return ax.pcolormesh(x, y, np.where(in_grid & wet, h, np.nan), **style, **placed)

"""What the figures share: axes, labels and the colours of the modes.

Any words that come from the user's data go through `as_text` before Matplotlib sees them, and into
a legend by `legend`.
"""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from xctw.conventions.clock import Span, span
from xctw.conventions.labels import units_of
from xctw.conventions.units import to_si
from xctw.geometry import longitudes
from xctw.reading.series import geographic_name

Data = TypeVar("Data", xr.Dataset, xr.DataArray)

#: The width of a figure of several panels, in inches. Its text is legible on a page or a screen.
PAGE_WIDTH = 7.6
_MOST_ENTRIES = 12
_TEX_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "$%&#_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
)


def as_text(words: object) -> str:
    """Return ``words`` in the form that Matplotlib draws letter for letter.

    It would take what lies between two dollar signs for a formula. The signs are escaped, because
    switching formulas off would also spoil the ticks of a logarithmic axis.
    """
    if plt.rcParams["text.usetex"]:
        return str(words).translate(_TEX_ESCAPES)
    return str(words).replace("$", r"\$") if plt.rcParams["text.parse_math"] else str(words)


def capitalised(words: object) -> str:
    """Return ``words`` with a capital first, and the other letters as they were written."""
    return str(words)[:1].upper() + str(words)[1:]


def legend(ax: Axes, entries: Sequence[Artist], **style: Any) -> None:
    """Add a legend of what was labelled on ``ax`` before, and of ``entries``.

    Left to find them itself, Matplotlib skips any whose label begins with an underscore. Unless
    ``loc`` is given, the legend stands to the right of the axes, where it covers no data.
    """
    if "loc" not in style:
        style = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False} | style
    earlier = [one for one in ax.get_legend_handles_labels()[0] if one not in entries]
    ax.legend(handles=[*earlier, *entries], fontsize="small", **style)


def line_entry(label: str, **style: Any) -> Line2D:
    """Return a line or a marker that is drawn in a legend only."""
    return Line2D([], [], label=label, **style)


def key_below(figure: Figure, entries: Sequence[Artist], columns: int = 3) -> None:
    """Say under a figure what its marks mean. The figure must have a constrained layout."""
    figure.legend(
        handles=entries, loc="outside lower center", ncols=columns, frameon=False, fontsize="small"
    )


def legend_below(ax: Axes, entries: Sequence[Artist], columns: int) -> None:
    """Add a legend under the label of the horizontal axis, whatever the size of the axes."""
    legend(
        ax,
        entries,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.2,
        ncols=columns,
        columnspacing=1.2,
        frameon=False,
    )


def panel_grid(count: int) -> tuple[int, int]:
    """Return the rows and the columns in which ``count`` panels are laid out."""
    columns = count if count <= 3 else 2 if count == 4 else 3
    return math.ceil(count / columns), columns


def one_panel(ax: Axes | None, size: tuple[float, float]) -> tuple[Figure, Axes]:
    """Return the user's axes, or new ones, with their figure."""
    if ax is None:
        ax = plt.subplots(figsize=size, layout="constrained")[1]
    figure = ax.get_figure()
    assert figure is not None
    return figure.figure, ax


def by_mode(data: Data) -> list[Data]:
    """Return each mode of ``data``, or itself if it has no such dimension."""
    count = data.sizes.get("mode")
    return [data] if count is None else [data.isel(mode=k) for k in range(count)]


def mode_panels(
    parts: Sequence[xr.Dataset | xr.DataArray], ax: Axes | None, size: tuple[float, float]
) -> tuple[Figure, list[Axes]]:
    """Return a titled panel for each mode, in rows. A single one is of the given ``size``."""
    if len(parts) == 1:
        figure, ax = one_panel(ax, size)
        axes = [ax]
    elif ax is None:
        rows, columns = panel_grid(len(parts))
        height = size[1] * (0.9 if rows == 1 else 0.7 * rows)
        figure, grid = plt.subplots(
            rows,
            columns,
            sharey=True,
            figsize=(PAGE_WIDTH, height),
            layout="constrained",
        )
        axes = list(grid.flat)
        for k, axis in enumerate(axes):
            axis.yaxis.label.set_visible(k % columns == 0)
    else:
        raise ValueError("one ax holds one mode. Choose it first, as in .sel(mode=1).")
    for axis in axes[len(parts) :]:
        axis.set_visible(False)
    for axis, part in zip(axes, parts, strict=False):
        if "mode" in part.coords:
            axis.set_title(f"Mode {int(part['mode'])}", fontsize="medium")
    return figure, axes[: len(parts)]


def format_degrees(value: float, signs: str, digits: str = "g") -> str:
    """Write a latitude (``signs`` "NS") or a longitude ("EW")."""
    value = round(float(longitudes.wrap(value)), 6)
    return f"{abs(value):{digits}}°{signs[int(value < 0)] if value % 180 else ''}"


def degree_ticks(signs: str) -> FuncFormatter:
    """Return the formatter of an axis of latitude or longitude."""
    return FuncFormatter(lambda value, _: format_degrees(value, signs))


def alongshore_axis(
    data: xr.Dataset | xr.DataArray, along: str
) -> tuple[xr.DataArray, str, FuncFormatter | None]:
    """Return the coordinate ``along`` in the units drawn, its label and its tick formatter."""
    choices = {"y": "Distance along the coast (km)", "lat": "Latitude", "lon": "Longitude"}
    if along not in choices:
        raise ValueError(f'along must be "y", "lat" or "lon", not {along!r}.')
    name = "y" if along == "y" else geographic_name(data, along)
    if name not in data.coords or data[name].ndim != 1:
        raise ValueError(
            f"this figure needs several sections, with a coordinate {along} on them."
            + (' On a grid in metres, use along="y".' if "grid_x" in data.coords else "")
        )
    values = data[name].reset_coords(drop=True)
    if along == "y":
        return to_si(values, "length") / 1e3, choices[along], None
    if along == "lon":
        values = values.copy(data=_without_seam(values.values))
    return values, choices[along], degree_ticks("NS" if along == "lat" else "EW")


def _without_seam(lon: np.ndarray) -> np.ndarray:
    """Return longitudes, in any order, without a jump at the date line or at Greenwich."""
    lon = np.where(lon > np.nanmin(lon) + 360, lon - 360, lon)
    ring = longitudes.Ring(lon[np.isfinite(lon)])
    if ring.widest_gap < 1.5 * max(ring.gap_at_seam, ring.usual_gap):
        return lon
    return np.where(lon < ring.west, lon + 360, lon)


def only_dims(data: xr.DataArray, *dims: object) -> xr.DataArray:
    """Return ``data`` on ``dims``, in that order, after dropping others of length one."""
    extra = [dim for dim in data.dims if dim not in dims]
    for dim in extra:
        if data.sizes[dim] != 1:
            raise ValueError(
                f"{data.name or 'the series'} has {data.sizes[dim]} entries along {dim}, and this "
                f"figure shows one. Choose it first, as in .isel({dim}=0)."
            )
    data = data.squeeze(extra)
    if "mode" in dims and "mode" not in data.dims:
        data = data.expand_dims("mode")
    if missing := [str(dim) for dim in dims if dim not in data.dims]:
        raise ValueError(f"this figure needs {data.name} along {missing[0]}; it has {data.dims}.")
    return data.transpose(*dims)


def time_axis(time: xr.DataArray) -> tuple[np.ndarray, str]:
    """Return times that Matplotlib can draw, and their label."""
    values = time.values
    if values.dtype.kind == "M":
        years = dict.fromkeys(map(str, values[[0, -1]].astype("datetime64[Y]")))
        return values, f"Date ({' to '.join(years)})"
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "D"), "Time (days)"
    if values.dtype.kind == "O":  # a model calendar
        days = [(value - values[0]).total_seconds() / 86400 for value in values]
        return np.array(days), as_text(f"Days since {values[0]}")
    return values, as_text(f"Time ({units})") if (units := units_of(time)) else "Time"


def date_ticks(axis: Axis, time: np.ndarray) -> None:
    """Label an axis briefly, if its times are dates. A day always comes with its month."""
    if time.dtype.kind == "M":
        axis.set_major_locator(locator := AutoDateLocator(maxticks=9))
        # For ticks that are years, months, days, hours, minutes and seconds apart.
        usual = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S.%f"]
        at_turns = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
        axis.set_major_formatter(
            ConciseDateFormatter(locator, formats=usual, zero_formats=at_turns, show_offset=False)
        )


def without_short_periods(spectrum: xr.Dataset, shortest: Span | None) -> xr.Dataset:
    """Return the part of a spectrum with periods of ``shortest`` or more."""
    if spectrum["frequency"].ndim == 1 and "frequency" not in spectrum.dims:
        spectrum = spectrum.swap_dims({spectrum["frequency"].dims[0]: "frequency"})
    if shortest is not None:
        highest = 2 * np.pi / span("shortest", shortest) * (1 + 1e-9)
        spectrum = spectrum.isel(frequency=spectrum["frequency"].values <= highest)
    if spectrum.sizes["frequency"] < 2:
        raise ValueError("fewer than two periods are left to draw. Make shortest= shorter.")
    return spectrum


def labelled_entries(data: xr.Dataset, name: str, along: str) -> list[tuple[str, xr.Dataset]]:
    """Return the labelled entries of the one dimension that ``name`` has besides ``along``."""
    data = data.squeeze([dim for dim in data[name].dims if dim != along and data.sizes[dim] == 1])
    others = [dim for dim in data[name].dims if dim != along]
    if not others:
        return [("", data)]
    dim = others[0]
    if len(others) > 1 or data.sizes[dim] > _MOST_ENTRIES:
        raise ValueError(
            f"this figure shows up to {_MOST_ENTRIES} entries of one dimension besides {along}, "
            f"and there are {dict(data[name].sizes)}. Choose some, as in .isel({dim}=[0, 1])."
        )
    units = units_of(data[dim], "1")
    parts = [data.isel({dim: k}) for k in range(data.sizes[dim])]
    values = [
        f"{value:.4g}" if data[dim].dtype.kind == "f" else value for value in data[dim].values
    ]
    labels = [
        as_text(f"{capitalised(dim)} {value}" if units == "1" else f"{value} {units}")
        for value in values
    ]
    return list(zip(labels, parts, strict=True))

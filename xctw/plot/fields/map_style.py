"""How a sequence of maps is drawn: one set of colours, contours and arrows for them all."""

import textwrap
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.ticker import FuncFormatter
from numpy.typing import NDArray
from scipy.ndimage import label as connected_regions
from scipy.ndimage import maximum_filter

from xctw.conventions.constants import Array
from xctw.conventions.labels import units_of
from xctw.conventions.units import in_units_of, positive_number
from xctw.plot.common import as_text, degree_ticks
from xctw.plot.fields.bar_label import bar_label, power_of_ten, typeset_units
from xctw.plot.fields.frames import MapPlane, Window, chosen_frames, frame_titles
from xctw.reading.series import read_series

Limit = float | tuple[float, float] | None
Arrows = tuple[xr.DataArray, xr.DataArray] | None

_LAND = "0.7"
_MOST_CONTOURS = 200
#: The arrows across a single map, and across each of several.
_ARROWS_ACROSS = 16
_FEW_ARROWS = 10
#: The most letters in a line of the colour bar's label.
_LONGEST_LINE = 40
_OUTLINE = "#008837"
#: A high or a low ends where the field falls to this share of the contour interval.
_FLAT = 0.25
#: A point is near a high or a low within a box of this share of the map, or of this many cells.
_NEARBY = 0.2
_FEWEST_CELLS = 9


@dataclass(frozen=True)
class Maps:
    """The maps of a field, ready to draw."""

    plane: MapPlane
    values: Array
    titles: list[str]
    label: str
    colours: ScalarMappable
    interval: float | None
    arrows: Array | None
    arrow_units: str
    outline: Array | None
    missing_is_land: bool

    @classmethod
    def of(
        cls,
        field: xr.DataArray,
        windows: Mapping[str, Window],
        choices: Mapping[str, Any],
        style: tuple[float | None, Limit, str | Colormap | None, Arrows],
        most: int,
        *,
        outline: xr.DataArray | None = None,
        missing_is_land: bool | None = None,
    ) -> "Maps":
        """Choose up to ``most`` maps of ``field``, and only then read their values."""
        interval, limit, cmap, arrows = style
        if field.dtype.kind not in "fiub":
            raise ValueError(f"a map needs real numbers, and {field.name} holds {field.dtype}.")
        plane, positions = MapPlane.of(field, windows), chosen_frames(field, choices)
        parts = [part.isel(positions, missing_dims="ignore") for part in _on_grid(field, arrows)]
        whole, field = field, parts[0]
        others = [dim for dim in field.dims if dim not in plane.dims]
        dim = max(others, key=lambda dim: field.sizes[dim], default=None)
        if dim is not None and not 0 < field.sizes[dim] <= most:
            raise ValueError(
                f"{field.name} has {field.sizes[dim]} entries along {dim}, and this figure shows "
                f"1 to {most}. Choose some, with {dim}=[...] or .isel({dim}=...)."
            )
        values, *vector = (
            plane.maps(read_series(p, "the field", directions=True), dim) for p in parts
        )
        finite = values[np.isfinite(values)]
        if interval is not None:
            interval = positive_number(
                "interval", interval, "between contours, in the field's units"
            )
        low, high = _range(finite, limit)
        if interval and (high - low) / interval > _MOST_CONTOURS:
            raise ValueError(
                f"interval={interval:g} is too fine for colours from {low:g} to "
                f"{high:g}. Make it larger, or narrow the range with limit=."
            )
        shades = plt.get_cmap(cmap or ("RdBu_r" if low == -high else "viridis"))
        if missing_is_land is None:
            # Coordinates that follow a coast end at it, so all their points are at sea.
            missing_is_land = "across" not in plane.dims
        return cls(
            plane,
            values,
            [as_text(title) for title in _titles(field, dim)],
            bar_label(field, power_of_ten(low, high)),
            ScalarMappable(Normalize(low, high), shades),
            interval,
            np.array(np.broadcast_arrays(values, *vector)[1:]) if vector else None,
            typeset_units(units_of(arrows[0])) if arrows else "",
            None if outline is None else plane.maps(_region(outline, whole), None)[0],
            missing_is_land,
        )

    @property
    def shape(self) -> float:
        """A panel's height over its width, within reason."""
        width, height = np.ptp(self.plane.view, axis=1)
        return float(np.clip(self.plane.aspect * height / width, 0.2, 2.5))

    def frame(self, ax: Axes) -> None:
        """Set the limits, aspect and labels of a panel."""
        plane = self.plane
        ax.set(xlim=plane.view[0], ylim=plane.view[1], aspect=plane.aspect, facecolor=_LAND)
        ax.locator_params(nbins=4, steps=[1, 2, 5, 10])
        if self.shape > 1.2:
            ax.locator_params(axis="x", nbins=3)
        if plane.on_sphere:
            ax.xaxis.set_major_formatter(degree_ticks("EW"))
            ax.yaxis.set_major_formatter(degree_ticks("NS"))
        else:
            ax.set(xlabel="x (km)", ylabel="y (km)")
        if not self.missing_is_land:
            # The colours cover this sheet wherever there is a value.
            rim = np.transpose([_rim(plane.east), _rim(plane.north)])
            ax.add_patch(Polygon(rim, fc="w", ec="0.6", hatch="////", linewidth=0, zorder=0.5))

    def draw(self, ax: Axes, k: int, *, key: bool = True, small: bool = False) -> list[Artist]:
        """Draw map ``k``, with fewer arrows if it is ``small``, and return what was added."""
        at, values = (self.plane.east, self.plane.north), np.ma.masked_invalid(self.values[k])
        if self.arrows is None:
            ax.set_title(self.titles[k], fontsize="medium", loc="center")
        else:  # The arrows' key goes under the title, which keeps room for it even if blank.
            ax.set_title(self.titles[k] or " ", fontsize="medium", loc="center", pad=16)
        corners = [_corners(_corners(position).T).T for position in at]
        norm, cmap = Normalize(*self.colours.get_clim()), self.colours.cmap
        drawn: list[Artist] = [
            ax.pcolormesh(*corners, values, cmap=cmap, norm=norm, rasterized=True)
        ]
        if self.interval and values.count():
            ends = np.clip([values.min(), values.max()], *self.colours.get_clim()) / self.interval
            steps = np.arange(np.ceil(ends[0]), np.floor(ends[1]) + 1)
            # Away from the highs and lows, a zero line would trace faint ripples or rounding.
            scaled = values.filled(0) / self.interval
            flat = ~(_near_a_high(scaled) & _near_a_high(-scaled))
            lines = (values, steps[steps != 0], 0.4), (np.ma.array(values, mask=flat), [0], 1.1)
            drawn += [
                ax.contour(*at, z, np.multiply(levels, self.interval), colors="k", linewidths=width)
                for z, levels, width in lines
                if len(levels) and z.count() and z.min() < levels[-1] * self.interval
            ]
        if self.outline is not None and np.ptp(self.outline):
            drawn.append(ax.contour(*at, self.outline, [0.5], colors=_OUTLINE, linewidths=1.3))
        return drawn + self._arrows(ax, k, key, _FEW_ARROWS if small else _ARROWS_ACROSS)

    def _arrows(self, ax: Axes, k: int, key: bool, across: int) -> list[Artist]:
        if self.arrows is None:
            return []
        counts = (max(round(across * self.shape), 1), across)
        steps = [max(size // n, 1) for size, n in zip(self.plane.east.shape, counts, strict=True)]
        some = tuple(slice(step // 2, None, step) for step in steps)
        u, v = (np.ma.masked_invalid(part[(slice(None), *some)]) for part in self.arrows)
        longest = float(np.ma.filled(np.hypot(u, v), 0).max())
        if not longest:
            return []
        quiver = ax.quiver(
            self.plane.east[some],
            self.plane.north[some],
            u[k],
            v[k],
            pivot="middle",
            minlength=0,
            scale=longest * across / 1.3,
            scale_units="width",
            width=0.08 / across,
        )
        if not key:
            return [quiver]
        size = float(f"{longest:.1g}")
        text = f"{size:g} {self.arrow_units}"
        font = {"size": "x-small"}
        return [
            quiver,
            ax.quiverkey(quiver, 0.85, 1.04, size, text, labelpos="W", fontproperties=font),
        ]

    def colour_bar(self, figure: Figure, axes: Sequence[Axes]) -> None:
        """Add the one colour bar, pointed at each end that the values pass."""
        low, high = self.colours.get_clim()
        beyond = int((self.values < low).any()) + 2 * int((self.values > high).any())
        extend = ("neither", "min", "max", "both")[beyond]
        label = textwrap.fill(self.label, _LONGEST_LINE, break_long_words=False)
        bar = figure.colorbar(
            self.colours, ax=axes, extend=extend, label=label, pad=0.02, aspect=28
        )
        if power := power_of_ten(low, high):
            bar.formatter = FuncFormatter(
                lambda value, _: f"{round(value / 10.0**power, 9):.9g}".replace("-", "−")
            )
        else:
            bar.ax.ticklabel_format(useOffset=False)


def _near_a_high(values: Array) -> NDArray[np.bool_]:
    """Return the points near a high that has a contour. The values are in contour intervals."""
    regions, _ = connected_regions(values >= _FLAT)
    highs = np.isin(regions, np.unique(regions[values >= 1]))
    box = [max(round(_NEARBY * size), _FEWEST_CELLS) for size in values.shape]
    return maximum_filter(highs, box)


def _rim(values: Array) -> Array:
    """Return the values around the edge of a grid, in order."""
    return np.concatenate([values[0], values[:, -1], values[-1, ::-1], values[::-1, 0]])


def _region(outline: xr.DataArray, field: xr.DataArray) -> xr.DataArray:
    """Return the region to outline, on the points of the field."""
    if not isinstance(outline, xr.DataArray) or outline.dtype != bool:
        raise TypeError("outline must be a DataArray of True and False, such as depth < 200.")
    try:
        region = outline.sel({dim: field[dim].values for dim in outline.indexes})
    except KeyError:
        region = None
    if region is None or any(field.sizes.get(dim) != n for dim, n in region.sizes.items()):
        raise ValueError(
            f"the outline, on {dict(outline.sizes)}, is not at the points of the field, on "
            f"{dict(field.sizes)}. Make it from values that were moved there, with .interp()."
        )
    return region


def _corners(centres: Array) -> Array:
    """Return the edges of cells along the first axis."""
    padded = np.pad(centres, ((1, 1), (0, 0)), "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _on_grid(field: xr.DataArray, arrows: Arrows) -> list[xr.DataArray]:
    """Return the field and the components of its arrows, which must be on its points."""
    if arrows is None:
        return [field]
    if not isinstance(arrows, tuple | list) or [type(p) for p in arrows] != [xr.DataArray] * 2:
        raise TypeError("arrows must be two DataArrays, the eastward and northward components.")
    parts = [field]
    for part in (arrows[0], in_units_of(arrows[1], arrows[0])):
        part = _at_centres(part, field)
        shared = {dim: field[dim] for dim in part.indexes if dim in field.coords}
        try:
            part = part.sel(shared)
        except KeyError:
            shared = {}
        if any(
            field.sizes.get(dim) != size or (dim in part.indexes and dim not in shared)
            for dim, size in part.sizes.items()
        ):
            raise ValueError(
                f"the arrows, on {dict(part.sizes)}, are not at the points of the field, on "
                f"{dict(field.sizes)}. Move them there first, with .interp() or xgcm."
            )
        parts.append(part)
    return parts


def _at_centres(part: xr.DataArray, field: xr.DataArray) -> xr.DataArray:
    """Move a component from the faces of a run of ``shallow_water`` to the cells of its field."""
    for face in {"lon_u", "lat_v", "x_u", "y_v"} & set(part.indexes) - set(field.dims):
        if (centre := face[:-2]) in field.indexes:
            part = part.interp({face: field[centre].values}).rename({face: centre})
    return part


def _range(values: Array, limit: Limit) -> tuple[float, float]:
    """Return the ends of the colour bar, which is symmetric if the values change sign."""
    if isinstance(limit, tuple | list):
        if len(limit) != 2 or not limit[0] < limit[1]:
            raise ValueError(f"limit must be a number, or a pair (low, high), not {limit!r}.")
        return limit[0], limit[1]
    if limit is None and values.size and np.ptp(values) and values.min() * values.max() >= 0:
        return values.min(), values.max()
    top = np.abs(values).max(initial=0) or 1
    top = top if limit is None else positive_number("limit", limit, "in the field's units")
    return -top, top


def _titles(field: xr.DataArray, dim: Hashable | None) -> list[str]:
    if dim is not None:
        return frame_titles(field[dim])
    picked = [name for name in ("time", "period") if name in field.coords and not field[name].ndim]
    return [", ".join(frame_titles(field[name])[0] for name in picked)]

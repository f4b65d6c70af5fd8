"""Taylor's diagram."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xctw.conventions import names
from xctw.plot.common import (
    alongshore_axis,
    as_text,
    capitalised,
    legend_below,
    line_entry,
    one_panel,
)

_CORRELATIONS = np.array([0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])
_MARKERS = "osD^vP*X"


def taylor(skill: xr.Dataset, *, along: str | None = None, ax: Axes | None = None) -> Figure:
    """Draw the result of ``skill`` as a Taylor (2001) diagram, as in Fig. 6 of Illig et al. (2018).

    The radius is the ratio of the standard deviations and the angle gives the correlation, so the
    distance from the reference, the star, is the rms error. Grey lines are Taylor's score, and the
    dashed ray is the highest threshold of significance. Each mode has its own marker.

    Parameters
    ----------
    along : {"lat", "lon", "y"}, optional
        What colours the points. By default ``lat`` or ``y``, if they vary.
    ax : Axes, optional
        Where to draw, on ordinary axes.

    Returns
    -------
    Figure

    References
    ----------
    Taylor, K. E. (2001). Summarizing multiple aspects of model performance in a single diagram.
    Journal of Geophysical Research 106, 7183–7192, doi:10.1029/2000JD900719.

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=[-12, -14])
    >>> coast, offshore = (sections.sea_level.isel(x=k) for k in (0, 3))
    >>> figure = offshore.ctw.skill(coast).ctw.plot.taylor()
    """
    fix = "Draw the result of model.ctw.skill(reference)."
    names.require_names(skill, ("correlation", "std_ratio"), "the Dataset", fix)
    r, ratio = skill["correlation"], skill["std_ratio"]
    if r.isnull().all():
        raise ValueError("every correlation is NaN, so there is nothing to draw.")
    # The outer arc is 5% beyond the farthest point, rounded up to a quarter.
    reach = max(1.5, np.ceil(4.2 * float(ratio.max())) / 4)
    has_negative = bool((r < 0).any())
    figure, ax = one_panel(ax, (7.6, 4.6) if has_negative else (6.2, 5.6))
    _frame(ax, reach, has_negative, skill.attrs.get("attainable", 1.0))
    key = [
        line_entry("Reference", linestyle="", marker="*", color="tab:red", markersize=10),
        line_entry("Taylor's score", color="0.55", linewidth=0.8),
        line_entry("Equal variance", color="k", linestyle=":", linewidth=0.8),
    ]
    if "threshold" in skill and (least := float(skill["threshold"].max())) < 1:
        ax.plot([0, reach * least], [0, reach * np.sqrt(1 - least**2)], "--", color="tab:red")
        key.append(line_entry("Significance threshold", color="tab:red", linestyle="--"))

    along = along or next((n for n in ("lat", "y") if n in r.coords and r[n].ndim == 1), None)
    x, y = ratio * r, ratio * np.sqrt(1 - r**2)
    position, label, ticks = alongshore_axis(skill, along) if along else (None, "", None)
    group = next((dim for dim in r.dims if position is None or dim not in position.dims), None)
    entries: list[Artist] = []
    for k in range(r.sizes.get(group, 1)):
        at = {} if group is None else {group: k}
        colour = f"C{k}" if position is None else position.broadcast_like(x[at]).values.ravel()
        points = ax.scatter(
            x[at].values.ravel(),
            y[at].values.ravel(),
            28,
            colour,
            zorder=3,
            clip_on=False,
            marker=_MARKERS[k % len(_MARKERS)],
            edgecolors="k",
            linewidths=0.3,
            label=None if group is None else as_text(f"{capitalised(group)} {r[group].values[k]}"),
        )
        entries.append(points)
    if position is not None:
        figure.colorbar(points, ax=ax, label=label, format=ticks, shrink=0.8, pad=0.1)
    legend_below(ax, key if group is None else entries + key, columns=4 if has_negative else 2)
    return figure


def _frame(ax: Axes, reach: float, has_negative: bool, attainable: float) -> None:
    """Draw the arcs, the rays and the lines of equal score, on one quadrant or on two."""
    angle = np.linspace(0, np.pi if has_negative else np.pi / 2, 181)
    for radius, style in ((reach, "k-"), (1, "k:")):
        ax.plot(radius * np.cos(angle), radius * np.sin(angle), style, linewidth=0.8, clip_on=False)
    for r in np.union1d(_CORRELATIONS, -_CORRELATIONS) if has_negative else _CORRELATIONS:
        ray = reach * np.array([r, np.sqrt(1 - r**2)])
        ax.plot(*np.column_stack([0 * ray, ray]), color="0.88", linewidth=0.6, zorder=0)
        ax.text(
            1.06 * ray[0], 1.05 * ray[1], f"{r + 0:g}", ha="center", va="center", fontsize="small"
        )
    ax.text(0.81 * reach, 0.81 * reach, "Correlation", rotation=-45, ha="center", va="center")
    ratio = np.linspace(0.01, reach, 150)[:, None]
    # Taylor's score, 4 (1 + R)/((σ + 1/σ)² (1 + R₀)), in which R is the cosine of the angle.
    score = 4 * (1 + np.cos(angle)) / ((ratio + 1 / ratio) ** 2 * (1 + attainable))
    lines = ax.contour(
        ratio * np.cos(angle),
        ratio * np.sin(angle),
        score,
        [0.3, 0.5, 0.7, 0.8, 0.9],
        colors="0.55",
        linewidths=0.6,
    )
    ax.clabel(lines, fontsize="x-small")
    ax.plot(1, 0, "*", color="tab:red", markersize=12, clip_on=False, zorder=4)
    ax.set(xlim=(-reach if has_negative else 0, reach), ylim=(0, reach), aspect=1, yticks=[])
    ax.set_xlabel("Standard deviation / the reference's")
    ax.xaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")
    ax.spines[["top", "right"]].set_visible(False)
    if has_negative:
        ax.spines["left"].set_visible(False)

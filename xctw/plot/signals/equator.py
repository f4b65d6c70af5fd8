"""Spectra of equatorial waves, with their dispersion curves."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from xctw.conventions import names
from xctw.conventions.clock import Span
from xctw.conventions.constants import DAY, EARTH_RADIUS
from xctw.conventions.units import positive_number
from xctw.plot.common import only_dims, without_short_periods
from xctw.theory.equatorial.waves import equatorial_dispersion

_PERIODS = (2, 3, 4, 5, 7, 10, 15, 20, 30, 60, 180)
_STYLES = ("-", "--", ":", "-.")


def wheeler_kiladis(
    spectrum: xr.Dataset,
    *,
    equivalent_depth: float | Sequence[float] | xr.DataArray | None = (0.8, 0.26),
    n: int = 2,
    is_northward: bool = False,
    max_planetary_wavenumber: float = 50,
    shortest: Span | None = "8D",
    axes: Sequence[Axes] | None = None,
    limit: float | None = None,
) -> Figure:
    """Draw the ratio of power to its background, as in Fig. 2 of de Boisséson et al. (2015).

    The antisymmetric part is on the left and the symmetric on the right. What is significant is in
    full colour, and the rest is pale.

    Parameters
    ----------
    equivalent_depth : float, list or None, default (0.8, 0.26)
        The depths in m of the dispersion curves. Each wave is drawn in the panel of its symmetry.
    n : int, default 2
        The number of meridional modes of Rossby (R) and inertia-gravity (IG) waves.
    is_northward : bool, default False
        The field is a northward current or wind, in which each wave has the opposite symmetry and
        there is no Kelvin wave.
    max_planetary_wavenumber : float, default 50
        The greatest planetary wavenumber to show.
    shortest : str, timedelta or None, default "8D"
        The shortest period to show.
    axes : pair of Axes, optional
        Where to draw.
    limit : float, optional
        The ratio at the top of the colours, which start at 1. Give several figures the same one to
        compare them. By default the greatest ratio shown, and at least 1.5.

    Returns
    -------
    Figure

    References
    ----------
    de Boisséson, E., P. Laloyaux and M. Balmaseda (2015). Capturing tropical instability waves in
    the ECMWF coupled reanalysis system. ERA Report Series 17.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xctw
    >>> grid = {"time": xr.date_range("2001", periods=400), "lat": [-2, 2], "lon": range(150, 270)}
    >>> noise = xr.DataArray(np.random.default_rng(0).normal(size=(400, 2, 120)), grid)
    >>> figure = noise.ctw.wheeler_kiladis().ctw.plot.wheeler_kiladis()
    """
    wanted = ("power_ratio", "significant", "planetary_wavenumber", "frequency", "symmetry")
    fix = "Draw the result of da.ctw.wheeler_kiladis(), with both its symmetries."
    names.require_names(spectrum, wanted, "the Dataset", fix)
    if spectrum["symmetry"].size != 2:
        raise ValueError(f"this figure has two panels. {fix}")
    widest = positive_number(
        "max_planetary_wavenumber", max_planetary_wavenumber, "a planetary wavenumber"
    )
    if limit is not None and positive_number("limit", limit, "a ratio of powers") <= 1:
        raise ValueError(f"limit must be above 1, where the colours start, not {limit:g}.")
    spectrum = without_short_periods(spectrum, shortest)
    near = abs(spectrum["planetary_wavenumber"].values) <= widest
    if near.sum() < 2:
        raise ValueError(f"max_planetary_wavenumber={widest:g} leaves too few wavenumbers.")
    spectrum = spectrum[["power_ratio", "significant"]].isel(wavenumber=near).compute()
    k, cycles = spectrum["planetary_wavenumber"].values, _per_day(spectrum["frequency"])
    if axes is None:
        axes = plt.subplots(1, 2, sharey=True, figsize=(8, 4.6), layout="constrained")[1]
    if np.size(axes) != 2:  # type: ignore[arg-type]
        raise ValueError("axes must be two Axes, as from plt.subplots(1, 2).")
    greatest = float(spectrum["power_ratio"].fillna(0).max())
    top = limit or max(greatest, 1.5)
    style = {"cmap": "YlOrRd", "norm": LogNorm(1, top), "shading": "nearest", "rasterized": True}
    for axis, symmetry in zip(axes, ("antisymmetric", "symmetric"), strict=True):
        ratio, significant = (
            only_dims(part.sel(symmetry=symmetry), "frequency", "wavenumber").values
            for part in spectrum.data_vars.values()
        )
        axis.pcolormesh(k, cycles, np.where(ratio > 1, ratio, np.nan), alpha=0.2, **style)  # type: ignore[arg-type]
        image = axis.pcolormesh(k, cycles, np.where(significant, ratio, np.nan), **style)  # type: ignore[arg-type]
        axis.axvline(0, color="0.6", linewidth=0.6)
        axis.set(xlim=(k.min(), k.max()), ylim=(0, cycles.max()), title=symmetry.capitalize())
    _label_axes(axes, cycles.max())
    if equivalent_depth is not None:
        wavenumber = np.linspace(k.min(), k.max(), 401) / EARTH_RADIUS
        depths = np.ravel(equivalent_depth) if np.isscalar(equivalent_depth) else equivalent_depth
        waves = equatorial_dispersion(equivalent_depth=depths, wavenumber=wavenumber, n=n)
        _draw_dispersion_curves(axes, waves, is_northward)
    figure = axes[0].figure.figure
    label = "Power / background\n(pale: not significant)"
    ticks = [tick for tick in (1, 1.2, 1.5, 2, 3, 5, 10, 20, 50) if tick <= top]
    extend = "max" if greatest > top else "neither"
    figure.colorbar(
        image, ax=list(axes), label=label, pad=0.02, ticks=ticks, format="%g", extend=extend
    ).minorticks_off()
    return figure


def _label_axes(axes: Sequence[Axes], highest_frequency: float) -> None:
    """Label wavenumber and frequency, and give wavelength and period on the opposite sides."""
    for axis in axes:
        axis.set_xlabel("Planetary wavenumber\n(positive eastward)")
        above = axis.secondary_xaxis("top", (_per_1000_km, lambda x: x / _per_1000_km(1)))
        above.set_xlabel("Cycles per 1000 km", fontsize="small")
    axes[0].set_ylabel("Frequency (cycles a day)")
    periods = [days for days in _PERIODS if 0.04 <= 1 / days / highest_frequency <= 1]
    beside = axes[1].secondary_yaxis("right")
    beside.set_ticks([1 / days for days in periods], [str(days) for days in periods])
    beside.set_ylabel("Period (days)")


def _per_1000_km(planetary: Any) -> Any:
    return planetary * 1e6 / (2 * np.pi * EARTH_RADIUS)


def _per_day(frequency: xr.DataArray) -> np.ndarray:
    return frequency.values * DAY / (2 * np.pi)


def _draw_dispersion_curves(axes: Sequence[Axes], waves: xr.Dataset, is_northward: bool) -> None:
    """Draw and name each wave's dispersion curves, in the panel of its symmetry."""
    k, depths = waves["planetary_wavenumber"].values, waves["equivalent_depth"].values.ravel()
    cycles = _per_day(waves["frequency"]).reshape(waves.sizes["wave"], len(depths), len(k))
    styles = [
        {"color": "k", "linewidth": 0.8, "linestyle": _STYLES[j % len(_STYLES)]}
        for j in range(len(depths))
    ]
    for family, mode, curves in zip(
        waves["family"].values, waves["meridional_mode"].values, cycles, strict=True
    ):
        if is_northward and family == "kelvin":
            continue
        axis = axes[(mode + is_northward) % 2]
        name = {"rossby": f"R{mode}", "inertia-gravity": f"IG{mode}"}.get(family, family.title())
        for curve, style in zip(curves, styles, strict=True):
            axis.plot(k, curve, label=f"_{name}", **style)
        if len(shown := np.flatnonzero(curves[0] < 0.92 * axis.get_ylim()[1])):
            at = shown[len(shown) // 12 if family == "rossby" else len(shown) * 3 // 4]
            # The name goes on the side of the curve that is toward the middle of the panel.
            side = "left" if at < len(k) / 8 else "right"
            place = {"xytext": (-2, 3), "textcoords": "offset points", "ha": side}
            axis.annotate(name, (k[at], curves[0, at]), fontsize="small", **place)
    lines = [Line2D([], [], **style) for style in styles]  # type: ignore[arg-type]
    labels = [f"{depth:.3g} m" for depth in depths]
    # The key goes under the label of the axis, where it hides no data.
    below = offset_copy(axes[1].transAxes, axes[1].figure.figure, y=-44, units="points")
    axes[1].legend(
        lines,
        labels,
        title="Equivalent depth",
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=min(len(depths), 3),
        columnspacing=1,
        fontsize="small",
        title_fontsize="small",
        frameon=False,
    )

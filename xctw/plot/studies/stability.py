"""Maps of the stability of a relaxation of SST."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure

from xctw.conventions import names
from xctw.plot.common import only_dims

_AXES = {"fast": "Fast, λ₁ (W/m²/K)", "slow": "Slow, λ₂ (W/m²/K)", "thickness": "Thickness (m)"}


def stability(result: xr.Dataset, *, mark: Sequence[Sequence[float]] = ()) -> Figure:
    """Map growth and fast oscillations of errors, as in Fig. 11 of de Boisséson et al. (2015).

    The Dataset comes from ``relaxation_stability``, with lists for two of ``fast``, ``slow`` and
    ``thickness``. Red is unstable, and the black line bounds it. With ``wave_period=`` there is a
    third panel, of what is left of that wave.

    Parameters
    ----------
    mark : list of pairs, optional
        Points to mark, as in ``[(20, 200)]``: the horizontal value, then the vertical.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> rates = range(0, 250, 25)
    >>> figure = xctw.models.relaxation_stability(fast=rates, slow=rates).ctw.plot.stability()
    """
    fix = "Draw the result of relaxation_stability, with lists for two of fast, slow and thickness."
    names.require_names(
        result, ("spectral_radius", "fast_oscillations", *_AXES), "the Dataset", fix
    )
    varied = [name for name in _AXES if result[name].size > 1]
    dims = [dim for name in varied for dim in result[name].dims]
    if not len(varied) == len(dims) == len(set(dims)) == 2:
        raise ValueError(f"a map needs two settings that vary, each on its own dimension. {fix}")
    points = np.atleast_2d(np.asarray(mark, dtype=float)) if len(mark) else np.empty((0, 2))
    if points.shape[1:] != (2,):
        raise ValueError(f"mark must be pairs of {' and '.join(varied)}, not {mark!r}.")
    result = result.sortby(varied)
    x, y = (result[name].values for name in varied)
    radius = only_dims(result["spectral_radius"], *dims[::-1]).values
    days = result.attrs.get("wave_period_seconds", np.nan) / 86400
    panels = {
        "spectral_radius": ("Spectral radius\n(unstable above 1)", _about_one(radius)),
        "fast_oscillations": (
            "Share of eigenvalues\nthat oscillate fast",
            {"cmap": "Purples", "vmin": 0},
        ),
    }
    if "wave_gain" in result:
        style = {"cmap": "PuOr_r", "vmin": 0, "vmax": 2}
        panels["wave_gain"] = (f"Gain of a {days:g}-day wave", style)
    size = (8, 4.8 if len(panels) == 2 else 3.8)
    figure, axes = plt.subplots(1, len(panels), sharey=True, figsize=size, layout="constrained")
    for ax, (name, (label, style)) in zip(axes, panels.items(), strict=True):
        values = only_dims(result[name], *dims[::-1]).values
        image = ax.pcolormesh(x, y, values, shading="nearest", rasterized=True, **style)
        beyond = (values < image.norm.vmin).any() + 2 * (values > image.norm.vmax).any()
        extend = ("neither", "min", "max", "both")[beyond]
        bar = figure.colorbar(
            image, ax=ax, location="top", label=label, extend=extend, pad=0.02, shrink=0.85
        )
        bar.ax.locator_params(nbins=5)
        if name == "spectral_radius":
            ticks = [
                *np.linspace(image.norm.vmin, 1, 3),
                (1 + image.norm.vmax) / 2,
                image.norm.vmax,
            ]
            bar.set_ticks(ticks, labels=[f"{tick:.3g}" for tick in ticks])
        if np.nanmin(radius) < 1 < np.nanmax(radius):
            ax.contour(x, y, radius, [1 + 1e-12], colors="k", linewidths=1.2)
        ax.plot(*points.T, "o", color="gold", markeredgecolor="k")
        ax.set(xlabel=_AXES[varied[0]], facecolor="0.7")
    axes[0].set_ylabel(_AXES[varied[1]])
    return figure


def _about_one(radius: np.ndarray) -> dict[str, object]:
    """Give each side of 1 its own scale, since what is unstable is often barely so."""
    low = min(np.floor(np.nanpercentile(radius, 3) * 50) / 50, 0.98)
    high = np.clip(1 + np.ceil((np.nanmax(radius) - 1) * 50) / 50, 1.02, 1.2)
    return {"cmap": "RdBu_r", "norm": TwoSlopeNorm(1, low, high)}

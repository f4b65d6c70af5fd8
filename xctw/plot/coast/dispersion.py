"""Figures of dispersion curves."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xctw.conventions import names
from xctw.conventions.constants import DAY
from xctw.plot.coast.modes import at_latitude
from xctw.plot.common import by_mode, labelled_entries, line_entry, one_panel

# The factor from SI, and the label.
_SHOWN = {
    "frequency": (DAY / (2 * np.pi), "Frequency (cycles per day)"),
    "phase_speed": (1.0, "Phase speed (m/s)"),
    "group_speed": (1.0, "Group speed (m/s)"),
    "growth_rate": (DAY, "Growth rate (per day)"),
    "decay_time": (1 / DAY, "Frictional decay time (days)"),
    "kinetic_fraction": (1.0, "Kinetic share of the energy"),
    "potential_fraction": (1.0, "Potential share of the energy"),
}
_STYLES = (("-", "o"), ("--", "s"), ("-.", "^"), ((0, (3, 1, 1, 1, 1, 1)), "D"))
_PER_1000_KM = 1e6 / (2 * np.pi)


def _on_signed_wavenumbers(waves: xr.Dataset) -> xr.Dataset:
    """Join the directions along ``point``, each followed by a gap that breaks its line."""
    waves = waves.drop_indexes("wavenumber", errors="ignore").reset_coords(
        {"wavenumber"} & set(waves.coords)
    )
    waves = waves.drop_vars(["period", "side"], errors="ignore")
    for name in {"wavenumber", "frequency"} & set(waves.data_vars):
        waves[name] = waves[name] * waves["direction"]
    if "direction" not in waves.dims:
        return waves
    parts = [waves.sel(direction=way, drop=True) for way in waves["direction"].values]
    return xr.concat([part.pad(point=(0, 1)) for part in parts], "point", data_vars="all")


def dispersion(
    waves: xr.Dataset, show: str = "frequency", *, lat: float | None = None, ax: Axes | None = None
) -> Figure:
    """Draw each branch against the wavenumber, in waves per 1000 km.

    Up to four entries of one further dimension, such as seasons, get different dashes. If the
    wavenumbers include zero, dotted lines show the long waves. Waves of given periods are points.
    Waves that run backward are drawn at negative wavenumbers, with positive frequencies.

    Parameters
    ----------
    show : str, default "frequency"
        Or "phase_speed", "group_speed", "growth_rate", "decay_time", "kinetic_fraction" or
        "potential_fraction".
    lat : float, optional
        Draw the section nearest to this latitude.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import numpy as np, xarray as xr, xctw
    >>> section = xr.Dataset({"h": ("x", [50, 3000]), "N2": 1e-6}, {"x": [0, 1e5], "lat": 45})
    >>> waves = section.ctw.dispersion(wavenumber=np.linspace(0, 3e-5, 11), n=2)
    >>> figure = waves.ctw.plot.dispersion()
    """
    if show not in _SHOWN:
        raise ValueError(f"show must be one of {', '.join(_SHOWN)}, not {show!r}.")
    fix = "Draw the result of dispersion(); growth_rate needs a current or full friction."
    names.require_names(waves, (show, "wavenumber", "phase_speed", "f"), "the waves", fix)
    waves = at_latitude(waves, lat)[[*{show, "phase_speed", "wavenumber"}]]
    curves = "wavenumber" in waves.dims
    if curves:
        waves = waves.sortby("wavenumber").rename_dims(wavenumber="point")
    else:
        own = [dim for dim in ("period", "side") if dim in waves.dims]
        waves = waves.stack(point=own, create_index=False) if own else waves.expand_dims("point")
    both_ways = "direction" in waves.coords
    if both_ways:
        waves = _on_signed_wavenumbers(waves)
    branches = [labelled_entries(mode, show, "point") for mode in by_mode(waves)]
    if len(branches[0]) > len(_STYLES):
        raise ValueError(
            f"this figure shows up to {len(_STYLES)} sections or cases, and there are "
            f"{len(branches[0])}. Choose some with lat= or .isel."
        )

    factor, label = _SHOWN[show]
    figure, ax = one_panel(ax, (7, 4.2))
    keys, long_waves = [], []
    for cases in branches:
        number = int(cases[0][1]["mode"])
        colour = f"C{number - 1}"
        keys.append(line_entry(f"Mode {number}", color=colour))
        for (_, wave), (dashes, marker) in zip(cases, _STYLES, strict=False):
            k = np.atleast_1d(wave["wavenumber"])
            line = curves and len(k) > 1
            ax.plot(
                _PER_1000_KM * k,
                factor * wave[show],
                color=colour,
                linestyle=dashes if line else "",
                marker="" if line else marker,
            )
            if line and k[0] == 0 and len(cases) == 1 and not both_ways and show == "frequency":
                long_waves.append((colour, factor * wave["phase_speed"].item(0) / _PER_1000_KM))
    for (name, _), (dashes, marker) in zip(branches[0], _STYLES, strict=False):
        style = {"linestyle": dashes} if curves else {"linestyle": "", "marker": marker}
        keys += [line_entry(name, color="k", **style)] if name else []

    if show == "frequency":
        top = ax.get_ylim()[1]
        for inertial in factor * np.unique(abs(waves["f"])):
            if inertial < 1.3 * top:
                ax.axhline(inertial, color="0.4", linewidth=0.8)
                ax.annotate("$f$", (0.01, inertial), xycoords=("axes fraction", "data"), va="top")
    elif show in ("group_speed", "growth_rate"):
        ax.axhline(0, color="0.4", linewidth=0.8)
    ax.set(xlabel="Wavenumber (waves per 1000 km)", ylabel=label)
    ax.set(xlim=(None if both_ways else 0, None), ylim=ax.get_ylim())
    for colour, slope in long_waves:
        ax.axline((0, 0), slope=slope, color=colour, linestyle=":", linewidth=1)
    keys += [line_entry("Long waves", color="k", linestyle=":")] if long_waves else []
    ax.grid(alpha=0.3)
    ax.legend(handles=keys, fontsize="small")
    return figure

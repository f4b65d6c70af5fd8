"""Figures of spectra and coherence in time."""

import re
from collections.abc import Iterator

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from xctw.conventions import names
from xctw.conventions.clock import Span
from xctw.conventions.constants import DAY
from xctw.conventions.labels import units_of
from xctw.plot.common import (
    as_text,
    labelled_entries,
    legend,
    line_entry,
    one_panel,
    without_short_periods,
)
from xctw.plot.fields.bar_label import typeset_units

_CYCLES_A_DAY = DAY / (2 * np.pi)
_FREQUENCY = "Frequency (cycles a day)"
_PERIODS = np.array([1000, 365, 100, 30, 10, 5, 3, 2, 1, 0.5, 0.25])  # days


def spectrum(result: xr.Dataset, *, shortest: Span | None = None, ax: Axes | None = None) -> Figure:
    """Draw the result of ``spectrum`` on logarithmic axes, with its confidence limits shaded.

    Power is shown per cycle a day. One further dimension, such as ``mode``, gives a line each.

    Parameters
    ----------
    shortest : str or timedelta, optional
        The shortest period to show. By default all.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=-12)
    >>> figure = sections.wind_stress.ctw.spectrum().ctw.plot.spectrum()
    """
    needed = ("power", "power_lower", "power_upper", "frequency")
    names.require_names(result, needed, "the Dataset", "Draw the result of da.ctw.spectrum().")
    figure, ax = one_panel(ax, (6, 4))
    entries = []
    for label, cycles, part in _lines(result, shortest):
        (line,) = ax.loglog(cycles, part["power"] / _CYCLES_A_DAY, label=label)
        entries.append(line)
        low, high = (part[name] / _CYCLES_A_DAY for name in needed[1:3])
        ax.fill_between(cycles, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    ax.set(xlabel=_FREQUENCY, ylabel=_power_label(result["power"]))
    decades = np.ptp(np.log10(ax.get_xlim()))
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1,)))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    if label:
        legend(ax, entries)
    return figure


def coherence(
    result: xr.Dataset,
    *,
    shortest: Span | None = None,
    labels: tuple[str, str] = ("Series", "Reference"),
) -> Figure:
    """Draw the result of ``coherence``: the spectra, the coherence and the phase.

    This is Fig. 10 of Kundu, Allen and Smith (1975). Each spectrum is scaled by its variance, and
    the reference's is dashed. Phases are drawn, with their errors, only where the coherence is
    above the dotted threshold. One further dimension, such as ``mode``, gives a line each.

    Parameters
    ----------
    shortest : str or timedelta, optional
        The shortest period to show. By default all.
    labels : pair of str, default ("Series", "Reference")
        What the legend calls the series and the reference. Several series are named after their
        coordinate instead.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=-12)
    >>> result = sections.sea_level.isel(x=0).ctw.coherence(sections.wind_stress)
    >>> figure = result.ctw.plot.coherence(labels=("Sea level", "Wind stress"))
    """
    needed = ("coherence", "phase", "phase_error", "threshold", "power", "reference_power")
    names.require_names(result, needed, "the Dataset", "Draw the result of da.ctw.coherence().")
    if isinstance(labels, str) or len(labels) != 2:
        raise ValueError(f'labels must be two names, as in ("Current", "Wind"), not {labels!r}.')
    series_name, reference_name = map(as_text, labels)
    figure, (top, middle, bottom) = plt.subplots(
        3, sharex=True, figsize=(7.5, 6.5), layout="constrained"
    )
    spacing = _CYCLES_A_DAY * float(result["frequency"].min())
    scaled = {name: result[name] / result[name].sum("frequency") / spacing for name in needed[-2:]}
    entries = []
    for k, (label, cycles, part) in enumerate(_lines(result.assign(scaled), shortest)):
        entries += top.semilogy(cycles, part["power"], f"C{k}", label=label or series_name)
        dashed = top.semilogy(
            cycles, part["reference_power"], "k--", label="" if k else reference_name
        )
        entries += [] if k else dashed
        middle.plot(cycles, part["coherence"], f"C{k}")
        middle.axhline(float(part["threshold"]), color="k", linestyle=":", linewidth=1)
        shown = (part["coherence"] > part["threshold"]).values
        phase, error = (np.degrees(part[name].values[shown]) for name in needed[1:3])
        bottom.errorbar(cycles[shown], phase, error, fmt=f"C{k}o", markersize=4, linewidth=1)
    top.set_ylabel("Power / variance (days)")
    legend(top, entries)
    legend(middle, [line_entry("Significance level", color="k", linestyle=":", linewidth=1)])
    middle.set(ylabel="Squared coherence", ylim=(0, 1.02))
    bottom.set(ylabel="Phase lag (°)", ylim=(-190, 190), yticks=range(-180, 181, 90))
    bottom.set(xlabel=_FREQUENCY, xlim=(0, None))
    bottom.grid(alpha=0.3)
    _mark_periods(top, highest=bottom.get_xlim()[1])
    return figure


def _mark_periods(ax: Axes, highest: float) -> None:
    """Mark round periods above an axis of frequency that runs from zero to ``highest``."""
    periods = _PERIODS[(highest / 20 < 1 / _PERIODS) & (highest >= 1 / _PERIODS)]
    if len(periods):
        above = ax.secondary_xaxis("top")
        above.set_xticks(1 / periods, [f"{period:g}" for period in periods])
        above.set_xlabel("Period (days)")


def _lines(
    result: xr.Dataset, shortest: Span | None
) -> Iterator[tuple[str, np.ndarray, xr.Dataset]]:
    for label, part in labelled_entries(
        without_short_periods(result, shortest), "power", "frequency"
    ):
        yield label, part["frequency"].values * _CYCLES_A_DAY, part


def _power_label(power: xr.DataArray) -> str:
    units = units_of(power, "1").removesuffix(" / (rad s-1)")
    squared = re.fullmatch(r"\((.*)\)2", units)
    units = f"({typeset_units(squared[1])})²" if squared else typeset_units(units)
    return f"Power ({'' if units == '1' else units + ' '}per cycle a day)"

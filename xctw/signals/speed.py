"""The speed at which a labelled series travels along the coast."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xctw.conventions.clock import Span, span
from xctw.conventions.constants import Array
from xctw.conventions.flags import warn_notes
from xctw.conventions.labels import carried_coords, labelled, result_attrs
from xctw.conventions.screening import without_fills
from xctw.conventions.units import positive_number, wrap
from xctw.progress import bar
from xctw.signals.correlation import lag_coordinate, reach_of
from xctw.signals.ridges import Coast, Ridge
from xctw.signals.series import clock_of, confidence, distances

_LABELS = {"phase_speed": "measured speed", "phase_speed_error": "measured speed error"}


def propagation_speed(
    series: xr.DataArray,
    *,
    along: str = "y",
    reference: Mapping[str, Any] | None = None,
    window: float | None = None,
    max_lag: Span | None = None,
    level: float = 0.95,
) -> xr.Dataset:
    """Measure how fast a signal travels, from its lags of best correlation along the coast.

    The series at each position is correlated with the reference's, as in ``lag_correlation``. The
    peaks along the strongest ridge are refined below the time step, and a straight line is fitted
    to the significant ones. Gaps are skipped. Other dimensions, such as ``mode``, broadcast.

    Parameters
    ----------
    along : str, default "y"
        The coordinate that holds distance, in m. It may be uneven.
    reference : dict, optional
        The position to correlate with, as in ``{"lat": -8}``. By default the first along ``y``.
    window : float, optional
        Measure a speed at every position, from those in a window of this length (m) about it.
    max_lag : str or timedelta, optional
        The longest lag either way, as in ``"20D"``. By default a quarter of the record.
    level : float, default 0.95
        The confidence level at which a peak counts. The ridge must reach it too, after allowing
        for the search over all lags and positions, or there is no speed.

    Returns
    -------
    Dataset
        ``phase_speed`` in m/s, positive toward greater ``y``, and NaN with fewer than two peaks;
        its standard error ``phase_speed_error``, by a jackknife over tenths of the record; and
        the number of ``positions`` fitted. An error as large as the speed means that the signal
        cannot be told from one that is in phase everywhere.

        ``propagating_coherence`` (Illig et al. 2018, section 5.2) is 1 where the curve of
        correlation against lag is the reference's own, only shifted, and 0 where nothing of it is
        left. With ``window`` it is the mean over the window. Without, the result also has
        ``correlation`` and ``threshold`` on ``lag`` (s), and each position's ``best_lag``,
        ``best_correlation`` and ``fitted_lag``.

    Warns
    -----
    FlagWarning
        Once, if some positions had no significant peak.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xctw
    >>> y = xr.DataArray([0, 120e3, 310e3, 500e3], dims="y")
    >>> t = xr.DataArray(np.arange(300) * 86400.0, dims="time")
    >>> wave = np.sin((t - y / 2.5) / 3e5) + np.sin((t - y / 2.5) / 1.3e5)
    >>> wave = wave.assign_coords(y=y, time=xr.date_range("2001-01-01", periods=300))
    >>> round(wave.ctw.propagation_speed(max_lag="10D").phase_speed.item(), 1)
    2.5
    """
    level = confidence(level)
    clock = clock_of(series, "the series")
    lattice = clock.lattice()
    dim, y, order = distances(series, along)
    longest = None if max_lag is None else span("max_lag", max_lag)
    reach = reach_of(longest, lattice.step, lattice.size)
    if window is not None and reference is not None:
        raise ValueError("with window=, each position is its own reference. Leave out reference=.")
    windows = None if window is None else _windows(y, positive_number("window", window, "metres"))

    others = [d for d in series.dims if d not in (dim, clock.dim)]
    values = series.variable.isel({dim: order}).transpose(*others, dim, clock.dim).values
    shape, values = values.shape[:-2], lattice.spread(values.reshape(-1, *values.shape[-2:]))
    values = without_fills(values)
    varies = np.fmax.reduce(values, axis=-1) > np.fmin.reduce(values, axis=-1)
    chosen = (
        None if reference is None else int(np.argsort(order)[_position(series, dim, reference)])
    )
    if not varies[:, slice(None) if chosen is None else chosen].any():
        where = "every position" if chosen is None else f"reference={reference}"
        raise ValueError(f"the series is constant or NaN at {where}, so it has no correlations.")

    found, fitted, tried = [], 0, 0
    with bar("propagation_speed", len(values) * (len(y) if windows else 1), "fit") as progress:
        for one, usable in zip(values, varies, strict=True):
            coast, ridges = Coast(one, y, reach, level), []
            first = int(usable.argmax()) if chosen is None else chosen
            for centre, around in enumerate(windows) if windows else [(first, slice(0, len(y)))]:
                ridge = coast.ridge(centre, around)
                ridges.append(_summary(ridge, lattice.step, whole=not windows))
                fitted, tried = fitted + np.isfinite(ridge.lag).sum(), tried + len(ridge.lag)
                progress.update()
            found.append(ridges)
    if fitted < tried:
        note = f"{tried - fitted} of {tried} correlations had no significant peak within max_lag"
        warn_notes("propagation_speed", [f"{note}, and were left out of the fit"])

    variables = {}
    for name in found[0][0]:
        stacked = np.array([[ridge[name] for ridge in ridges] for ridges in found])
        stacked = stacked if windows else stacked[:, 0]
        dims = (*others, *(dim, "lag")[: stacked.ndim - 1])
        stacked = stacked.reshape(shape + stacked.shape[1:])
        variables[name] = labelled(_LABELS.get(name, name), dims, stacked)
    result = xr.Dataset(variables, attrs=result_attrs("propagation speed", level=level))
    result = result.isel({dim: np.argsort(order)})
    result = result.assign_coords(carried_coords(series, (dim, *others)))
    if not windows:
        result = result.assign_coords(lag=lag_coordinate(reach, lattice.step))
    return result.transpose("lag", dim, ..., missing_dims="ignore")


def _windows(y: Array, length: float) -> list[slice]:
    starts = np.searchsorted(y, y - length / 2 * (1 + 1e-9))
    stops = np.searchsorted(y, y + length / 2 * (1 + 1e-9), side="right")
    if (stops - starts).max() < 2:
        raise ValueError(
            f"window={length:g} holds one position only. It is in metres, and they are "
            f"{np.median(np.diff(y)):g} m apart."
        )
    return [slice(start, stop) for start, stop in zip(starts, stops, strict=True)]


def _position(series: xr.DataArray, dim: Hashable, reference: object) -> int:
    """Return the index of the position that ``reference`` names, or of the nearest."""
    choices = [str(name) for name, coord in series.coords.items() if coord.dims == (dim,)]
    if not isinstance(reference, Mapping) or len(reference) != 1 or set(reference) - set(choices):
        raise ValueError(
            f'reference must name one position, as in {{"lat": -8}}, not {reference!r}. The '
            f"coordinates to choose by are {', '.join(choices)}."
        )
    ((name, wanted),) = reference.items()
    values = series[name].values
    if values.dtype.kind == "f" and isinstance(wanted, float | int | np.number):
        away = values - wanted
        away = abs(wrap(away) if name == "lon" else away)
        if np.nanmin(away) <= np.nanmax(np.diff(np.sort(values))) / 2 * 1.001:
            return int(np.nanargmin(away))
    elif wanted in list(values):
        return list(values).index(wanted)
    raise ValueError(
        f"no position has {name} = {wanted!r}. They run from {values[0]} to {values[-1]}."
    )


def _summary(ridge: Ridge, step: float, *, whole: bool) -> dict[str, Any]:
    with np.errstate(divide="ignore", invalid="ignore"):
        speed = 1 / (np.float64(ridge.slowness) * step)
        summary = {
            "phase_speed": speed,
            "phase_speed_error": speed**2 * ridge.error * step,
            "positions": np.isfinite(ridge.lag).sum(),
        }
    if not whole:
        known = ridge.coherence[np.isfinite(ridge.coherence)]
        return summary | {"propagating_coherence": known.mean() if known.size else np.nan}
    return summary | {
        "propagating_coherence": ridge.coherence,
        "best_lag": ridge.lag * step,
        "best_correlation": ridge.height,
        "fitted_lag": ridge.fitted * step,
        "correlation": ridge.correlation,
        "threshold": ridge.threshold,
    }

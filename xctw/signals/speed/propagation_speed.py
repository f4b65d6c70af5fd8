"""The speed at which a labelled series travels along a coast, a parallel or a meridian."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xctw.conventions.clock import Span, span
from xctw.conventions.constants import Array, Index
from xctw.conventions.labels import carried_coords, labelled, result_attrs
from xctw.conventions.screening import without_fills
from xctw.conventions.units import positive_number
from xctw.geometry import longitudes
from xctw.reading.series import clock_of, geographic_kinds, read_series
from xctw.signals.axes import Axis, travel_axis
from xctw.signals.correlation.correlation import lag_coordinate, max_lag_in_steps
from xctw.signals.series import confidence_level
from xctw.signals.speed.drift import lags_to_try
from xctw.signals.speed.fits import FEWEST_IN_PATTERN, SpeedFit, fit_patterns, fit_ridges

_LABELS = {"phase_speed": "measured speed", "phase_speed_error": "measured speed error"}
_METHODS = ("reference", "pattern")


def propagation_speed(
    series: xr.DataArray,
    *,
    along: str | None = None,
    method: str | None = None,
    reference: Mapping[str, Any] | None = None,
    window: float | None = None,
    max_lag: Span | None = None,
    confidence: float = 0.95,
) -> xr.Dataset:
    """Measure how fast a signal travels along a coast, a parallel or a meridian.

    Gaps are skipped. Other dimensions, such as ``mode`` or latitude, broadcast.

    Parameters
    ----------
    along : str, optional
        The coordinate that holds distance in m, longitude or latitude. By default ``y``, or else
        the only longitude or latitude that varies. Along longitude the series needs its latitude.
        Along latitude, distances follow the positions' longitudes too, if they have any.
    method : {"reference", "pattern"}, optional
        ``"reference"`` correlates each position with one, as in ``lag_correlation``, and fits a
        line to the significant peaks on the strongest ridge. It needs a long record.
        ``"pattern"`` finds how far the whole row shifts in a given time, which suits short records,
        eddies and wave trains. It needs eight or more even positions, and is the default where
        those are degrees and no ``reference`` is given.
    reference : dict, optional
        The position to correlate with, as in ``{"lat": -8}``. By default the first.
    window : float, optional
        Measure a speed at every position, from those in a window of this length (m) about it.
    max_lag : str or timedelta, optional
        The longest lag either way, as in ``"20D"``. By default a quarter of the record.
    confidence : float, default 0.95
        The confidence level at which a peak counts. The ridge must reach it too, after allowing
        for the search over all lags and positions, or there is no speed.

    Returns
    -------
    Dataset
        ``phase_speed`` in m/s, **positive toward greater** ``y``, **east or north**, and NaN
        without a ridge; its standard error ``phase_speed_error``, by a jackknife over tenths of
        the record; and the number of ``positions`` used. An error as large as the speed means that
        the signal cannot be told from one that does not travel.

        With a reference, ``propagating_coherence`` (Illig et al. 2018, section 5.2) is 1 where the
        curve of correlation against lag is the reference's own, only shifted, and 0 where nothing
        of it is left. With ``window`` it is the mean over the window. Without, the result also has
        ``correlation`` and ``threshold`` on ``lag`` (s), and each position's ``best_lag``,
        ``best_correlation`` and ``fitted_lag``.

        For a pattern, without ``window``, it has ``correlation`` on ``lag`` and ``shift`` (in
        positions, with ``distance`` in m), and each lag's ``best_distance`` and
        ``best_correlation``.

    Warns
    -----
    FlagWarning
        Once, if a speed is NaN, if most of its positions had no significant peak, or if the record
        is too short for a pattern.

    References
    ----------
    Illig, S., and others (2018). Journal of Geophysical Research: Oceans 123,
    doi:10.1029/2017JC013539.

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
    series = read_series(series, "the series")
    confidence = confidence_level(confidence)
    clock = clock_of(series, "the series")
    lattice = clock.lattice()
    axis = travel_axis(series, along)
    dim = axis.dim
    method = _choose_method(method, axis, reference)
    axis = axis.on_even_steps() if method == "pattern" else axis
    max_lag_seconds = None if max_lag is None else span("max_lag", max_lag)
    max_lag_steps = max_lag_in_steps(max_lag_seconds, lattice.step, lattice.size)
    if window is not None and reference is not None:
        raise ValueError("with window=, each position is its own reference. Leave out reference=.")
    window = None if window is None else positive_number("window", window, "metres")

    # Arrange the series as (row, position, time), with ascending positions and even times.
    others = [d for d in series.dims if d not in (dim, clock.dim)]
    values = series.variable.isel({dim: axis.order}).transpose(*others, dim, clock.dim).values
    values = lattice.spread(values.reshape(-1, *values.shape[-2:]))
    values = without_fills(values)
    references = _reference_positions(series, axis, values, reference)
    cos_lat = axis.distance_factor(series, others)
    distances = cos_lat.reshape(-1, 1) * axis.metres

    fit_dims: tuple[Hashable, ...]
    if method == "pattern":
        tau = lags_to_try(values, max_lag_steps)
        fits = fit_patterns(
            values, distances, window=window, tau=tau, step=lattice.step, confidence=confidence
        )
        max_shift = len(axis.order) // 2
        shifts = np.arange(-max_shift, max_shift + 1)
        spacing = cos_lat[..., None] * axis.spacing
        fit_dims = ("lag", "shift")
        coords = {
            "lag": labelled("lag", ("lag",), tau * lattice.step),
            "shift": labelled("pattern shift", ("shift",), shifts),
            "distance": labelled("shift distance", (*others, "shift"), spacing * shifts),
        }
    else:
        fits = fit_ridges(
            values,
            distances,
            window=window,
            references=references,
            max_lag=max_lag_steps,
            step=lattice.step,
            confidence=confidence,
        )
        fit_dims = (dim, "lag")
        coords = {"lag": lag_coordinate(max_lag_steps, lattice.step)}
    if window:
        fit_dims = (dim,)
        coords = {}

    row_sizes = {d: series.sizes[d] for d in others}
    variables = _stack_fits(fits, row_sizes, fit_dims, windowed=bool(window))
    attrs = result_attrs("propagation speed", confidence=confidence, method=method)
    result = xr.Dataset(variables, attrs=attrs)
    result = result.isel({dim: np.argsort(axis.order)}, missing_dims="ignore")  # the user's order
    result = result.assign_coords(carried_coords(series, (*fit_dims, *others)) | coords)
    return result.transpose("lag", dim, ..., missing_dims="ignore")


def _stack_fits(
    fits_by_row: list[list[SpeedFit]],
    row_sizes: dict[Hashable, int],
    fit_dims: tuple[Hashable, ...],
    *,
    windowed: bool,
) -> dict[str, xr.Variable]:
    """Gather each result into a variable, on the rows' dimensions and those of a fit."""
    variables = {}
    for name in fits_by_row[0][0]:
        stacked = np.array([[fit[name] for fit in fits] for fits in fits_by_row])
        if not windowed:
            stacked = stacked[:, 0]
        dims = (*row_sizes, *fit_dims[: stacked.ndim - 1])
        stacked = stacked.reshape((*row_sizes.values(), *stacked.shape[1:]))
        variables[name] = labelled(_LABELS.get(name, name), dims, stacked)
    return variables


def _choose_method(method: str | None, axis: Axis, reference: object) -> str:
    """Check the option ``method``, or choose one that suits the positions."""
    enough = len(axis.order) >= FEWEST_IN_PATTERN
    if method is None:
        gridded = axis.kind != "distance" and axis.even and enough
        return "pattern" if gridded and reference is None else "reference"
    if method not in _METHODS:
        raise ValueError(f"method must be one of {_METHODS}, not {method!r}.")
    if method == "pattern" and (reference is not None or not enough):
        raise ValueError(
            f"a pattern needs {FEWEST_IN_PATTERN} positions or more, and takes no reference=. "
            'Use method="reference".'
        )
    return method


def _reference_positions(
    series: xr.DataArray, axis: Axis, values: Array, reference: object
) -> Index:
    """Return the reference position of each row of ``values``: by default the first that varies."""
    varies = np.fmax.reduce(values, axis=-1) > np.fmin.reduce(values, axis=-1)
    if reference is None:
        if varies.any():
            return varies.argmax(axis=1)
        where = "every position"
    else:
        position = int(np.argsort(axis.order)[_named_position(series, axis.dim, reference)])
        if varies[:, position].any():
            return np.full(len(values), position)
        where = f"reference={reference}"
    raise ValueError(f"the series is constant or NaN at {where}, so it has no correlations.")


def _named_position(series: xr.DataArray, dim: Hashable, reference: object) -> int:
    """Return the index of the position that ``reference`` names, or of the nearest."""
    choices = [str(name) for name, coord in series.coords.items() if coord.dims == (dim,)]
    if not isinstance(reference, Mapping) or len(reference) != 1 or set(reference) - set(choices):
        raise ValueError(
            f'reference must name one position, as in {{"lat": -8}}, not {reference!r}. The '
            f"coordinates to choose by are {', '.join(choices)}."
        )
    ((name, wanted),) = reference.items()
    values = series[name].values
    kind = geographic_kinds(series).get(name)
    is_continuous = values.dtype.kind == "f" or kind is not None
    if is_continuous and isinstance(wanted, float | int | np.number):
        separation = abs(values - wanted)
        ascending = np.sort(values)
        if kind == "lon":
            separation = longitudes.separation(values, wanted)
            ascending = np.sort(np.unwrap(ascending, period=360))
        widest_step = np.nanmax(np.diff(ascending))
        if np.nanmin(separation) <= widest_step / 2 * 1.001:
            return int(np.nanargmin(separation))
    elif wanted in list(values):
        return list(values).index(wanted)
    raise ValueError(
        f"no position has {name} = {wanted!r}. They run from {values[0]} to {values[-1]}."
    )

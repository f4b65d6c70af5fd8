"""The errors that a proposed array would give.

Divide each instrument's reading by its noise. The readings are then

    d = A φ + B φ′ + ε,

where φ holds the amplitudes of the fitted modes, φ′ those of the unfitted ones, and ε is noise of
unit variance. A column of A or B is what the instruments read of one mode at unit amplitude. The
inversion estimates φ as A⁺ d, with the pseudo-inverse A⁺, and so its error is

    A⁺ ε + L φ′,    where L = A⁺ B is the aliasing matrix.

The first term has the covariance (AᵀA)⁻¹. The second has L S Sᵀ Lᵀ, if that of φ′ is S Sᵀ. The two
are independent, so their variances add.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xctw.conventions.constants import Array
from xctw.conventions.flags import Flag, flag_variable, inherited, mark, warn_once
from xctw.conventions.labels import carried_coords, labelled, result_attrs
from xctw.moorings.design.problem import DesignProblem, Errors, Signal, instrument_noise
from xctw.moorings.fit_errors import fit_with_errors
from xctw.moorings.section_fit import RESOLVED, InversionReport, note_confused_modes
from xctw.moorings.sites import ArrayLayout, InstrumentPositions, XDepthPairs


def array_errors(
    modes: xr.Dataset,
    array: InstrumentPositions | None = None,
    *,
    errors: Errors,
    sea_level: ArrayLike = (),
    bottom_pressure: ArrayLike = (),
    pressure: XDepthPairs = (),
    v: XDepthPairs = (),
    fit: int | Sequence[int] | None = None,
    signal: Signal = None,
) -> xr.Dataset:
    """Predict the error of each amplitude that ``invert`` would find from an array.

    There are two parts: the instruments' noise, and the modes that are in the sea but not in the
    fit, which the instruments take for the others. Eddies and errors in the structures are not
    known here: count them in ``errors``. Further dimensions of the modes broadcast.

    Parameters
    ----------
    array : Dataset or dict, optional
        From ``design_array`` or ``virtual_moorings``, or the four kinds of position as a dict.
    errors : dict
        Each kind's standard error in SI, as in ``invert``: ``{"sea_level": 0.01, "v": 0.02}``.
        Each is a number or a DataArray on ``instrument``. They count as independent.
    sea_level, bottom_pressure, pressure, v : optional
        The positions in m, as in ``virtual_moorings``: x for the first two, else (x, depth).
    fit : int or list of int, optional
        How many of the modes are to be fitted, from the lowest, or which. By default all.
    signal : float or DataArray, optional
        The size of the waves, needed if some modes are not fitted. A number is the rms sea level
        of mode 1 at the coast in m, and mode n then has 1/n of its amplitude. A DataArray has rms
        amplitudes on ``mode``, or series on ``(time, mode)``, as from ``propagate``, whose
        correlations then count too. With units of length, it is each mode's sea level. Its sections
        are matched to those of the modes by position.

    Returns
    -------
    Dataset
        On the fitted modes, in Pa √(s m): ``amplitude_error`` from noise, which is what ``invert``
        reports; ``aliasing_error``; and ``total_error``, their root sum of squares. The total is
        also given as ``sea_level_error`` (m) and, with ``signal``, over the amplitude's rms as
        ``relative_error``. ``aliasing(mode, unfitted_mode)`` is the amplitude that a unit of an
        unfitted mode adds. The instruments' ``kind``, ``x`` and ``depth``, and the bottom
        ``h(bottom_x)``, are for ``virtual_moorings`` and ``plot.array``.

    Warns
    -----
    FlagWarning
        Once, if the array cannot tell two modes apart, or some sections lack some instruments.

    Examples
    --------
    >>> import xctw
    >>> modes = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=-12).ctw.modes(4)
    >>> expected = modes.ctw.array_errors(
    ...     sea_level=0, v=[(20e3, 50), (60e3, 300)], errors={"sea_level": 0.01, "v": 0.01},
    ...     fit=2, signal=0.03,
    ... )
    >>> expected.aliasing.dims
    ('section', 'mode', 'unfitted_mode')
    """
    layout = ArrayLayout.from_arguments(
        array, sea_level=sea_level, bottom_pressure=bottom_pressure, pressure=pressure, v=v
    )
    problem = DesignProblem.of(modes, fit, signal)
    return predict_errors("array_errors", problem, layout, instrument_noise(errors, layout))


def predict_errors(
    call: str, problem: DesignProblem, layout: ArrayLayout, noise: Array, notes: Sequence[str] = ()
) -> xr.Dataset:
    """Return the result of `array_errors`, for instruments whose standard errors are ``noise``."""
    readings, h = problem.responses(problem.checked(layout))
    wet = np.isfinite(h)
    n_wet, n_fitted = wet.sum(axis=1), len(problem.fitted)
    if (most := n_wet.max()) < n_fitted:
        raise ValueError(
            f"{most} instruments cannot give {n_fitted} modes. Add some, or pass fit={most}."
        )
    report = InversionReport(problem.modes["mode"].values[problem.fitted], dict.fromkeys(notes))
    if n_dry := (~wet[problem.has_modes]).sum():
        report.notes[f"{n_dry} instruments are outside their section's water, and left out"] = None

    error = np.full((len(h), n_fitted), np.nan)
    aliasing = np.full((len(h), n_fitted, len(problem.unfitted)), np.nan)
    flags = mark(problem.has_modes & (n_wet < n_fitted), Flag.TOO_FEW_INSTRUMENTS)
    for k in np.flatnonzero(n_wet >= n_fitted):
        rows = (readings[k] / noise[:, None])[wet[k]]
        a, b = rows[:, problem.fitted], rows[:, problem.unfitted]
        # We run the inversion itself: on zeros for its error, and on B's columns for L = A⁺ B.
        records = np.vstack([np.zeros(len(rows)), b.T])
        one_group = np.zeros(len(rows), dtype=np.intp)
        fit = fit_with_errors(a, records, one_group, rank=None, unit_noise=True)
        resolved = fit.resolution[0] > RESOLVED
        error[k] = np.where(resolved, fit.error[0], np.nan)
        aliasing[k] = np.where(resolved, fit.values[1:], np.nan).T
        confused = note_confused_modes(fit, n_fitted, report)
        flags[k] = mark(confused or not resolved.all(), Flag.MODES_NOT_SEPARATED)

    depth = np.minimum(layout.points[:, 1], h)
    result = _as_dataset(problem, layout, error, aliasing, flags, depth)
    warn_once(call, flags, report.messages())
    return result


def _as_dataset(
    problem: DesignProblem,
    layout: ArrayLayout,
    error: Array,
    aliasing: Array,
    flags: np.ndarray,
    depth: Array,
) -> xr.Dataset:
    """Combine the errors from noise and from aliasing, and label them."""
    outer, shape = tuple(problem.sizes), tuple(problem.sizes.values())

    def unstack(label: str, values: Array, *inner: str) -> xr.Variable:
        return labelled(label, (*outer, *inner), values.reshape(shape + values.shape[1:]))

    # The rows of L S. Adding 0 × the error copies its NaN, even where no mode is unfitted.
    aliasing_error = np.linalg.norm(aliasing @ problem.unfitted_root(), axis=2) + 0 * error
    total_error = np.hypot(error, aliasing_error)
    sea_level_error = total_error * abs(problem.sea_level[:, problem.fitted])
    variables: dict[Hashable, xr.Variable] = {
        "amplitude_error": unstack("amplitude_error", error, "mode"),
        "aliasing_error": unstack("aliasing_error", aliasing_error, "mode"),
        "total_error": unstack("total amplitude error", total_error, "mode"),
        "sea_level_error": unstack("total sea level error", sea_level_error, "mode"),
    }
    if problem.covariance is not None:
        relative_error = total_error / problem.fitted_rms()
        variables["relative_error"] = unstack("relative amplitude error", relative_error, "mode")
    coords = carried_coords(problem.modes.isel(mode=problem.fitted), (*outer, "mode"))
    coords.pop("mode_in", None)
    if len(problem.unfitted):
        variables["aliasing"] = unstack("aliasing", aliasing, "mode", "unfitted_mode")
        numbers = problem.modes["mode"].values[problem.unfitted]
        coords["unfitted_mode"] = labelled("unfitted_mode", ("unfitted_mode",), numbers)
    variables["h"] = unstack("h", problem.bottom, "bottom_x")
    earlier_flags = inherited(problem.modes, problem.sizes)
    variables["flag"] = flag_variable(outer, np.asarray(flags.reshape(shape) | earlier_flags))
    coords["bottom_x"] = labelled("bottom_x", ("bottom_x",), problem.x)
    coords |= layout.coords(unstack("depth", depth, "instrument"))
    return xr.Dataset(variables, coords, result_attrs("array"))

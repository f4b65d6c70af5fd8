"""Least-squares fits of vertical modes to instruments, as in Kundu, Allen and Smith (1975).

The current is a sum of modes, v(z, t) = Σₙ Dₙ(t) Zₙ(z), their (5.5). The Zₙ are orthogonal over
the whole water column, but not over the few depths zⱼ of the instruments (5.8), so the amplitudes
Dₙ cannot be found by projection. At each time they minimise instead

    Σⱼ [v(zⱼ, t) − Σₙ Dₙ(t) Zₙ(zⱼ)]²                 their (5.9)

with n counted from 0 here. The time mean stays in v, as in the paper. The condition number of the
matrix Zₙ(zⱼ) says how well those depths tell the modes apart. Pressure is fitted in the same way.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xctw.compute.least_squares import PseudoInverses, group_equal_rows
from xctw.conventions.constants import Array, Mask
from xctw.conventions.flags import Flag, Flags, mark
from xctw.conventions.labels import labelled
from xctw.conventions.screening import WILDEST
from xctw.conventions.units import conversion, to_si
from xctw.modes.inputs import flatten
from xctw.modes.vertical.inputs import Profiles
from xctw.modes.vertical.shooting import in_water
from xctw.reading.profiles import check_beside, depths_of, find_vertical
from xctw.reading.reader import variables_of
from xctw.reading.recognition import times
from xctw.reading.recognition.axes import is_pressure
from xctw.reading.recognition.description import Description

#: Beyond this condition number, the depths are said not to separate the modes.
MAX_CONDITION = 10.0
# Beyond this one, the amplitudes would be rounding error.
_SINGULAR_CONDITION = 1e7
_RECORDS_AT_ONCE = 20_000


@dataclass(frozen=True)
class RecordsToFit:
    """The values to fit, in SI. A record is what a mooring's instruments read at one time."""

    values: Array  # (column, record, instrument)
    depth: Array  # the same, but with one record if the instruments do not move
    sizes: dict[Hashable, int]  # of the dimensions flattened into the records
    averaged_dims: list[Hashable]  # those that the residual is a mean over
    label: str  # the variables' names, for messages
    units: str


def fitted_names(data: Description, fit: Any) -> list[str]:
    """Return the names that ``fit`` gives."""
    wanted = list(fit) if isinstance(fit, list | tuple) else [fit]
    if not wanted or not all(isinstance(name, str) for name in wanted):
        raise TypeError(f'fit must be a name or a list of them, such as "v", not {fit!r:.60}.')
    if len(set(wanted)) < len(wanted):
        raise ValueError(f"fit names a variable twice: {wanted}.")
    return variables_of(data, wanted, "fit= names the variables to fit.")


def read_records_to_fit(
    data: Description, fit: Any, profiles: Profiles, notes: list[str]
) -> RecordsToFit:
    """Return the variables that ``fit`` names. A list of them gets the dimension ``component``."""
    ds, wanted = data.ds, fitted_names(data, fit)
    first = ds[wanted[0]]
    units = {_units(data, name) for name in wanted}
    if len(units) > 1 or any(set(ds[name].dims) != set(first.dims) for name in wanted):
        raise ValueError(f"{' and '.join(wanted)} differ in dimensions or units. Fit each alone.")
    if 0 in first.shape:
        raise ValueError(f"{first.name} is empty, on {dict(first.sizes)}. Check the selection.")
    if sum(size for dim, size in first.sizes.items() if not times.is_time(ds, dim)) < 2:
        raise ValueError(f"{first.name} is at one depth, and two modes need two instruments.")
    check_beside(data, first, profiles.sizes)
    vertical, instrument_dim = find_vertical(
        data.of(ds.drop_vars(wanted[1:])), first, profiles.sizes
    )
    sizes = {
        dim: size
        for dim, size in first.sizes.items()
        if dim != instrument_dim and dim not in profiles.sizes
    }
    if clash := [dim for dim in sizes if dim in ("mode", "depth", "component")]:
        raise ValueError(
            f"{first.name} must not vary along {clash[0]} as well as {instrument_dim}."
        )
    averaged_dims = [dim for dim in first.dims if times.is_time(ds, dim)] or list(sizes)
    values = xr.concat([_values(data, name, notes) for name in wanted], "component")
    if isinstance(fit, str):
        values = values.isel(component=0)
    else:
        sizes = {"component": len(wanted)} | sizes
    depth = xr.DataArray(depths_of(data, vertical, profiles.lat, profiles.stated_bottom))
    instruments_move = bool(set(depth.dims) & set(sizes))
    depth_sizes = sizes if instruments_move else {}
    shape = (len(profiles.bottom), -1, first.sizes[instrument_dim])
    return RecordsToFit(
        values=flatten(values, profiles.sizes | sizes, instrument_dim).reshape(shape),
        depth=flatten(depth, profiles.sizes | depth_sizes, instrument_dim).reshape(shape),
        sizes=sizes,
        averaged_dims=averaged_dims,
        label=" and ".join(wanted),
        units=units.pop(),
    )


def _units(data: Description, name: str) -> str:
    if is_pressure(data, name):
        return "Pa"
    conversion(data.stored(name), "speed")  # nothing else has the modes' structure
    return "m s-1"


def _values(data: Description, name: str, notes: list[str]) -> xr.DataArray:
    """Return a current or a pressure in SI, with NaN for values too large to be true."""
    kind = "pressure" if is_pressure(data, name) else "speed"
    given = xr.DataArray(to_si(data.variable(name), kind).variable.compute())
    values = given.where(abs(given) < (1e9 if kind == "pressure" else WILDEST["speed"]))
    if lost := int(values.isnull().sum() - given.isnull().sum()):
        notes.append(f"{lost} values of {name} are too large in SI, and count as gaps")
    return values


def fit_modes(
    records: RecordsToFit, profiles: Profiles, structure: Array, has_modes: Mask, notes: list[str]
) -> tuple[dict[Hashable, xr.Variable], Flags]:
    """Return the results of the fit and each column's flags.

    ``structure`` is Zₙ(zⱼ) as (column, mode, point), where the points are the instruments' depths.
    """
    n = structure.shape[1] - 1
    structure = np.moveaxis(structure, 1, -1).reshape(*records.depth.shape, n + 1)
    usable = _usable_values(records, profiles.bottom, has_modes, notes)
    instrument_count = usable.sum(axis=-1)
    _check_enough_instruments(instrument_count.max(), n, records.label)

    amplitude, condition = _fit_amplitudes(structure, records.values, usable)
    _check_separation(amplitude, condition, records.label, notes)
    flags = mark((condition > MAX_CONDITION).any(axis=1), Flag.MODES_NOT_SEPARATED)
    flags |= mark((instrument_count <= n).any(axis=1) & has_modes, Flag.TOO_FEW_INSTRUMENTS)

    sizes = profiles.sizes | records.sizes
    dims, shape = tuple(sizes), tuple(sizes.values())
    # The bracket in (5.9): v(zⱼ) − Σₙ Dₙ Zₙ(zⱼ).
    misfit = records.values - np.einsum("...jn,...n->...j", structure, amplitude)
    misfit = np.where(usable, misfit, np.nan)
    time_axes = tuple(dims.index(dim) for dim in records.averaged_dims)
    residual = _relative_residual(
        misfit.reshape(*shape, -1), records.values.reshape(*shape, -1), time_axes
    )

    attrs = {"units": records.units, "long_name": f"modal amplitude of {records.label}"}
    residual_dims = [dim for dim in dims if dim not in records.averaged_dims]
    variables: dict[Hashable, xr.Variable] = {
        "amplitude": xr.Variable((*dims, "mode"), amplitude.reshape(*shape, -1), attrs),
        "residual": labelled("residual", residual_dims, residual),
        "condition": labelled("condition", dims, condition.reshape(shape)),
        "instrument_count": labelled(
            "instrument_count", dims, instrument_count.reshape(shape).astype(np.int32)
        ),
    }
    return variables, flags


def _fit_amplitudes(structure: Array, values: Array, usable: Mask) -> tuple[Array, Array]:
    """Return the Dₙ (column, record, mode) that minimise (5.9), and the condition numbers.

    ``structure`` holds the matrices Zₙ(zⱼ), as (column, record or 1, instrument, mode). Records
    with the same matrix and the same gaps share one pseudo-inverse.
    """
    columns, records_per_column = values.shape[:2]
    record_count, mode_count = columns * records_per_column, structure.shape[-1]
    # From here on, the records of all the columns lie along one axis.
    matrices = structure.reshape(-1, *structure.shape[2:])
    matrix_of_record = np.arange(len(matrices)).repeat(record_count // len(matrices))
    values = np.where(usable, values, 0).reshape(record_count, -1)
    usable = usable.reshape(record_count, -1)

    amplitude = np.full((record_count, mode_count), np.nan)
    condition = np.full(record_count, np.nan)
    determined = np.flatnonzero(usable.sum(axis=1) >= mode_count)
    for start in range(0, len(determined), _RECORDS_AT_ONCE):
        rows = determined[start : start + _RECORDS_AT_ONCE]
        matrix_and_gaps = np.column_stack(
            [matrix_of_record[rows], np.packbits(usable[rows], axis=1)]
        )
        first_of_group, group = group_equal_rows(matrix_and_gaps)
        examples = rows[first_of_group]
        inverses = PseudoInverses.of(matrices[matrix_of_record[examples]], usable[examples])
        condition[rows] = inverses.condition[group]
        amplitude[rows] = np.einsum("rnj,rj->rn", inverses.inverse[group], values[rows])
    amplitude[~(condition <= _SINGULAR_CONDITION)] = np.nan
    shape = (columns, records_per_column)
    return amplitude.reshape(*shape, mode_count), condition.reshape(shape)


def _relative_residual(misfit: Array, values: Array, time_axes: tuple[int, ...]) -> Array:
    """Return the paper's overall residual: the mean of ε over time and instruments (the last axis).

    ε(zⱼ, t) is the size of the misfit, divided by the root mean square of v at that instrument.
    """

    def mean(array: Array, axes: tuple[int, ...], *, keepdims: bool) -> Array:
        # Unlike np.nanmean, this does not warn where everything is missing.
        count = np.isfinite(array).sum(axis=axes, keepdims=keepdims)
        return np.nansum(array, axis=axes, keepdims=keepdims) / np.where(count, count, np.nan)

    rms = np.sqrt(mean(np.where(np.isfinite(misfit), values**2, np.nan), time_axes, keepdims=True))
    epsilon = np.abs(misfit) / np.where(rms > 0, rms, np.nan)
    return mean(epsilon, (*time_axes, -1), keepdims=False)


def _usable_values(records: RecordsToFit, bottom: Array, has_modes: Mask, notes: list[str]) -> Mask:
    """Tell which values are in the water. One mooring among many may have some that are not."""
    depth = np.broadcast_to(records.depth, records.values.shape)
    present = np.isfinite(records.values) & np.isfinite(depth) & has_modes[:, None, None]
    outside = present & ~in_water(depth, bottom[:, None, None])
    if outside.any():
        first = np.unravel_index(outside.argmax(), outside.shape)
        side = "above the surface" if depth[first] < 0 else "below the bottom"
        problem = (
            f"{records.label} has values at a depth of {depth[first]:g} m, {side} (the water "
            f"is {bottom[first[0]]:g} m deep)"
        )
        if outside[has_modes].any(axis=(1, 2)).all():
            raise ValueError(
                f"{problem}. Drop that instrument, or pass the water depth as bottom=."
            )
        notes.append(f"{problem}, and the {outside.sum()} values outside the water were left out")
    return present & ~outside


def _check_enough_instruments(most_instruments: int, n: int, label: str) -> None:
    """Raise unless some record has an instrument for each of modes 0..n."""
    if most_instruments > n:
        return
    fix = "Two are the least."
    if most_instruments > 1:
        fix = f"Pass n={most_instruments - 1} or fewer."
    raise ValueError(
        f"modes 0 to {n} need {n + 1} instruments, and {label} never has more "
        f"than {most_instruments} with a value and a depth. {fix}"
    )


def _check_separation(amplitude: Array, condition: Array, label: str, notes: list[str]) -> None:
    """Raise if no record could be fitted, and add a note if some fits are ill-conditioned."""
    n = amplitude.shape[-1] - 1
    if np.isnan(amplitude).all():
        raise ValueError(
            f"the depths of {label} cannot tell modes 0 to {n} apart at all: some are "
            "repeated, or in one mixed layer. Ask for fewer modes."
        )
    ill_conditioned = condition > MAX_CONDITION
    if ill_conditioned.any():
        notes.append(
            f"the depths cannot separate modes 0 to {n} in {ill_conditioned.sum()} of "
            f"{condition.size} records (`condition` is up to {np.nanmax(condition):.3g}; ask for "
            "fewer modes)"
        )

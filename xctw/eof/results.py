"""How empirical modes are stored in a Dataset of real arrays, and read back."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xctw.conventions import names
from xctw.conventions.constants import Array, Mask
from xctw.conventions.labels import (
    carried_coords,
    check_format,
    labelled,
    result_attrs,
    squared,
    units_of,
)
from xctw.eof.anomalies import Anomalies
from xctw.eof.inputs import EofVariable

Variables = dict[Hashable, xr.Variable]

# On a structure: the variable that it describes, and for u + iv the second one.
_STRUCTURE_OF, _IMAGINARY_PART = "structure_of", "imaginary_part"


@dataclass(frozen=True)
class EmpiricalModes:
    """Empirical modes at the records and points in use, with the weights taken out again."""

    amplitudes: np.ndarray  # (record, mode)
    structures: np.ndarray  # (mode, point)
    variance: Array
    total_variance: float  # of the data, so of the modes that were not asked for too
    degrees_of_freedom: Array


def check_dimensions(fields: Sequence[EofVariable]) -> None:
    """Refuse a dimension whose name the result needs."""
    for field in fields:
        for dim in ("mode", "component") if len(fields) > 1 else ("mode",):
            if dim in field.data.dims:
                raise ValueError(
                    f"{field.name} has a dimension {dim}, and the result needs that name. Select "
                    f'one entry, or use .rename({dim}="old_{dim}").'
                )


def eof_dataset(
    fields: Sequence[EofVariable],
    anomalies: Anomalies,
    modes: EmpiricalModes,
    *,
    method: str,
    balance: bool,
) -> xr.Dataset:
    """Label the modes, and put NaN back at the records and points that were left out."""
    units = "1" if balance else str(fields[0].units or "1")
    coverage = anomalies.coverage
    new_coords = {"mode": np.arange(1, len(modes.variance) + 1)}
    variables = _structures(fields, modes.structures, coverage.points, method == "vector")
    if len(fields) > 1 and method != "vector" and "structure" in variables:
        new_coords["component"] = np.array([field.name for field in fields])
    series = _with_nan_where_unused(modes.amplitudes.T, coverage.records).T
    variables |= _as_real_variables(
        "amplitude", xr.Variable(("time", "mode"), series), "amplitude", units
    )
    variables |= _variances(modes, squared(units))
    variables |= _means_and_scales(fields, anomalies, balance)
    variables["missing_fraction"] = labelled(
        "missing_fraction", ("time",), coverage.missing / coverage.points.sum()
    )
    variables["dropped_points"] = _variable(
        (), coverage.dropped_points, "1", "number of points left out for their gaps"
    )
    coords = {
        name: coord
        for field in fields
        for name, coord in carried_coords(field.data, field.data.dims).items()
        if name not in variables
    }
    coords |= {name: labelled(name, (name,), values) for name, values in new_coords.items()}
    attrs = result_attrs("empirical modes", method=method, balanced=int(balance))
    return xr.Dataset(variables, coords, attrs)


def _variable(dims: Sequence[Hashable], values: object, units: str, long_name: str) -> xr.Variable:
    return xr.Variable(dims, values, {"units": units, "long_name": long_name})


def _with_nan_where_unused(values: np.ndarray, used: Mask) -> np.ndarray:
    expanded = np.full((*values.shape[:-1], len(used)), np.nan, dtype=values.dtype)
    expanded[..., used] = values
    return expanded


def _split_by_field(
    fields: Sequence[EofVariable], values: np.ndarray, *outer: str
) -> list[xr.Variable]:
    """Return the columns of each field on its own dimensions."""
    parts = np.split(values, np.cumsum([field.size for field in fields])[:-1], axis=-1)
    return [
        xr.Variable((*outer, *f.data.dims[1:]), part.reshape(part.shape[:-1] + f.data.shape[1:]))
        for f, part in zip(fields, parts, strict=True)
    ]


def _as_real_variables(
    name: str, values: xr.Variable, long_name: str, units: str, **attrs: str
) -> Variables:
    """Return a variable as it is, or if it is complex as its magnitude and its phase."""
    dims, long_name = values.dims, f"EOF {long_name}"
    if values.dtype.kind != "c":
        stored: Variables = {name: _variable(dims, values.data, units, long_name)}
    else:
        attrs["phase"] = f"{name}_phase"
        stored = {
            name: _variable(dims, abs(values.data), units, f"magnitude of {long_name}"),
            attrs["phase"]: labelled(
                "phase", dims, np.angle(values.data), long_name=f"phase of {long_name}"
            ),
        }
    stored[name].attrs |= attrs
    return stored


def _structures(
    fields: Sequence[EofVariable], values: np.ndarray, used: Mask, vector: bool
) -> Variables:
    """Label the structures: as one variable if their dimensions allow, or else as one each."""

    def store(name: str, structure: xr.Variable, long_name: str, of: str) -> Variables:
        return _as_real_variables(name, structure, long_name, "1", **{_STRUCTURE_OF: of})

    first = fields[0]
    if vector:
        u, v = first.name, fields[1].name
        values = _with_nan_where_unused(values, used[: first.size])
        (structure,) = _split_by_field([first], values, "mode")
        attrs = {_STRUCTURE_OF: u, _IMAGINARY_PART: v}
        return _as_real_variables("structure", structure, f"structure of {u} + i {v}", "1", **attrs)
    structures = _split_by_field(fields, _with_nan_where_unused(values, used), "mode")
    if len(fields) == 1:
        return store("structure", structures[0], f"structure of {first.name}", of=first.name)
    dims = structures[0].dims
    if all(set(structure.dims) == set(dims) for structure in structures):
        stacked = np.stack([structure.transpose(*dims).data for structure in structures], axis=1)
        structure = xr.Variable(("mode", "component", *dims[1:]), stacked)
        return store("structure", structure, "structure", of="")  # `component` has the names
    stored: Variables = {}
    for field, structure in zip(fields, structures, strict=True):
        name = field.name
        stored |= store(f"structure_{name}", structure, f"structure of {name}", of=name)
    return stored


def _variances(modes: EmpiricalModes, units: str) -> Variables:
    dims = ("mode",)
    # The rule of North et al. (1982): δλ = λ √(2/N*), for N* independent records.
    error = modes.variance * np.sqrt(2 / modes.degrees_of_freedom)
    return {
        "variance": _variable(dims, modes.variance, units, "variance in the mode"),
        "variance_fraction": labelled(
            "variance_fraction", dims, modes.variance / modes.total_variance
        ),
        "variance_error": _variable(dims, error, units, "North's sampling error of the variance"),
        "degrees_of_freedom": labelled("degrees_of_freedom", dims, modes.degrees_of_freedom),
    }


def _means_and_scales(
    fields: Sequence[EofVariable], anomalies: Anomalies, balance: bool
) -> Variables:
    """Return the means that were subtracted and the scales that were divided by."""
    stored: Variables = {}
    means = _split_by_field(
        fields, _with_nan_where_unused(anomalies.mean, anomalies.coverage.points)
    )
    for field, mean, scale in zip(fields, means, anomalies.scales, strict=True):
        name, units = field.name, str(field.units or "1")
        key = "time_mean" if len(fields) == 1 else f"time_mean_{name}"
        stored[key] = _variable(mean.dims, mean.data, units, f"time mean of {name}")
        if balance:
            stored[f"scale_{name}"] = _variable((), scale, units, f"root of the variance of {name}")
    return stored


def holds_eofs(ds: xr.Dataset) -> bool:
    """Tell whether ``ds`` is a result of ``eof``, or part of one."""
    labelled_so = ds.attrs.get("xctw_result") == "empirical modes"
    return labelled_so or any(_STRUCTURE_OF in variable.attrs for variable in ds.data_vars.values())


def amplitudes_and_structures(ds: xr.Dataset) -> tuple[xr.Variable, dict[str, xr.Variable]]:
    """Return the amplitudes, and the structures of each variable by its name.

    A variable's anomaly is the real part of amplitude × structure, summed over the modes.
    """
    check_format(ds, "the EOFs")
    fix = "Keep every variable of the result of eof, and select with .sel(mode=...)."
    stored = [
        str(name) for name, variable in ds.data_vars.items() if _STRUCTURE_OF in variable.attrs
    ]
    names.require_names(ds, ("amplitude", *(stored or ["structure"])), "the EOFs", fix)
    if not stored:
        raise ValueError(f"structure has lost the attributes that name its variable. {fix}")
    structures = {}
    for name in stored:
        structure, attrs = _with_phase(ds, name, fix), ds[name].attrs
        if attrs[_STRUCTURE_OF]:
            structures[attrs[_STRUCTURE_OF]] = structure
        else:
            names.require_names(ds, ("component",), "the EOFs", fix)
            for k, component in enumerate(np.atleast_1d(ds["component"].values)):
                structures[str(component)] = structure.isel(component=k, missing_dims="ignore")
        if _IMAGINARY_PART in attrs:
            structures[attrs[_IMAGINARY_PART]] = -1j * structure  # v = Re(−i (u + iv))
    for name, structure in structures.items():
        source = "amplitude"
        if ds.attrs.get("balanced") or f"scale_{name}" in ds:
            source = f"scale_{name}"
            names.require_names(ds, (source,), "the EOFs", fix)
            structure = structure * ds[source].variable
        units = units_of(ds[source], "1")
        structures[name] = _variable(
            structure.dims, structure.data, units, f"anomaly of {name} in the EOFs"
        )
    return _with_phase(ds, "amplitude", fix), structures


def _with_phase(ds: xr.Dataset, name: str, fix: str) -> xr.Variable:
    """Return a variable on ``mode``, made complex again if it has a phase."""
    values = ds[name].variable
    if phase := values.attrs.get("phase"):
        names.require_names(ds, (phase,), "the EOFs", fix)
        values = values * xr.Variable(ds[phase].dims, np.exp(1j * ds[phase].data))
    return values if "mode" in values.dims else values.set_dims(("mode", *values.dims))

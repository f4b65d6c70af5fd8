"""Temperature and salinity: which they are, and which of their values are real."""

import re

import dask.array as da
import numpy as np
import xarray as xr

from xctw import seawater
from xctw.conventions.constants import Array, Mask
from xctw.conventions.names import attribute
from xctw.reading.recognition.axes import is_data, is_vertical
from xctw.reading.recognition.description import Description
from xctw.reading.recognition.quantities import KINDS
from xctw.reading.variables.layout import Field

# These standard names have a meaning, but are also put on anything at all.
_LOOSE = {"sea_water_temperature": "in-situ", "sea_water_salinity": "practical"}
_RANGES = {
    "temperature": (*seawater.TEMPERATURE_RANGE, "°C"),
    "salinity": (*seawater.SALINITY_RANGE, "g/kg"),
}


def tracer_kind(data: Description, variable: xr.DataArray, tracer: str) -> str | None:
    """Return which temperature or salinity ``variable`` is, if anything about it says so."""
    name, kinds = variable.name, KINDS[tracer]
    plain = data.plain_names[name]

    def kind_in(*labels: str) -> str | None:
        letters = [re.sub(r"[-_ ]", "", label) for label in labels]
        return next((k for text in letters for k in kinds if k.replace("-", "") in text), None)

    if named := kind_in(data.named.get(name, "")):
        return named
    stated = kind_in(
        attribute(variable, "standard_name"), attribute(variable, "long_name"), str(name).lower()
    )
    usual = data.fact(name).kind or next((k for k in kinds if plain in kinds[k].split()), None)
    loose = _LOOSE.get(attribute(variable, "standard_name"))
    kind = stated or usual or loose
    # A comment may speak of anything, so it never decides.
    hinted = kind_in(attribute(variable, "comment")) if loose and not stated else usual
    if kind and hinted and hinted != kind:
        key = f"{hinted.replace('-', '_')}_{tracer}"
        data.doubt(
            f"the name and the attributes of {name} disagree, and it was taken as {kind} {tracer} "
            f'(say which it is, as with names={{"{key}": "{name}"}})'
        )
    return kind


def tracer_kinds(
    data: Description, temperature: xr.DataArray, salinity: xr.DataArray, default: str
) -> tuple[seawater.Kinds, str]:
    """Return which temperature and salinity these are, and words that say so."""
    kinds, said = [], []
    for variable, tracer, assumed in (
        (temperature, "temperature", default),
        (salinity, "salinity", "practical"),
    ):
        stated = tracer_kind(data, variable, tracer)
        kinds.append(stated or assumed)
        said.append(f"{variable.name} ({stated or 'taken as ' + assumed})")
    return seawater.Kinds(kinds[0], kinds[1]), f"TEOS-10, from {' and '.join(said)}"


def with_full_salinity(data: Description) -> Description:
    """Spread lazily a salinity that is constant, or lacks some of the temperature's dimensions."""
    found = (
        data.best("temperature", is_data),
        data.best("salinity", lambda v: is_data(v) or not v.ndim),
    )
    if found[0] is None or found[1] is None:
        return data
    temperature, salinity = data.ds[found[0].name], data.ds[found[1].name]
    lacking = set(temperature.dims) - set(salinity.dims)
    is_surface_value = salinity.ndim > 1 and any(is_vertical(data, dim) for dim in lacking)
    if not set(salinity.dims) < set(temperature.dims) or is_surface_value:
        return data
    values = salinity.variable.chunk().set_dims(temperature.dims).data
    chunks = da.core.normalize_chunks(temperature.chunks or "auto", temperature.shape, dtype=float)
    values = values.rechunk([c if n > 1 else 1 for c, n in zip(chunks, values.shape, strict=True)])
    values = da.broadcast_to(values, temperature.shape, chunks)
    return data.of(data.ds.assign({salinity.name: (temperature.dims, values, salinity.attrs)}))


def check_range(name: object, kind: str, values: Array, *, rare: float = 0.01) -> None:
    """Refuse values that are neither seawater's nor fill values, if they are more than ``rare``.

    They are in other units, which TEOS-10 would turn into plausible nonsense.
    """
    low, high, unit = _RANGES[kind]
    # Land that is zero kelvins is a fill value, but a sea near that is in °C.
    is_celsius = (values > -276) & (values < -230) & (np.abs(values + 273.15) > 0.01)
    is_fill = (values <= -9) | (np.abs(values - 99.5) <= 0.5) | ~(values < 990)
    values = values[~is_fill | is_celsius]
    wrong = values[(values < low - 0.01) | (values > high)]
    if wrong.size > rare * values.size:
        raise ValueError(
            f"{name} has the value {wrong[0]:g} {unit} in the sea, outside {low} to {high}. "
            'Check its attrs["units"], and that its missing values are NaN.'
        )
    if kind == "salinity" and 0.025 < values.max(initial=0) < 0.042:
        raise ValueError(
            f"{name} is at most {values.max():.4f}, which looks like kg/kg. Set its "
            'attrs["units"] = "kg/kg", or for a lake, assign a salinity of 0.1.'
        )


def real_values(fields: list[Field], values: list[Array]) -> Mask:
    """Tell where fields hold real values, not NaN, a fill value or the zeros of land."""
    real, zero = np.ones(values[0].shape, dtype=bool), np.ones(values[0].shape, dtype=bool)
    for field, array in zip(fields, values, strict=True):
        largest = np.inf if field.kind == "number" else seawater.HIGHEST_SEA_LEVEL
        low, high = _RANGES.get(field.kind, (-largest, largest))[:2]
        if field.kind in _RANGES:
            check_range(field.name, field.kind, array)
        real &= (array >= low - 0.01) & (array <= high)
        # Packing moves a zero. With no salinity, only an exact one is telling.
        zero &= np.abs(array) <= (0.01 if any(f.kind == "salinity" for f in fields) else 0)
    return real & ~zero

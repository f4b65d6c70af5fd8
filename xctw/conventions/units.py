"""Conversion of inputs to SI by their ``units`` attribute.

A short table has the common units, in the many ways that files spell them. pint takes the others,
and is imported only then, since that is slow.
"""

import re
import sys
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array

_WORDS = (
    (r"[{}\[\]]|\(?i[pt]+s-?(90|68)\)?,?|\s(below|above|positive)\s.*", ""),
    (r"kilograms?", "kg"),
    (r"grams?", "g"),
    (r"fathoms", "fathom"),
    (r"kilomet(er|re)s?", "km"),
    (r"centimet(er|re)s?", "cm"),
    (r"millimet(er|re)s?", "mm"),
    (r"met(er|re)s?", "m"),
    (r"sec(ond)?s?", "s"),
    (r"radians?", "rad"),
    (r"degrees?", "deg"),
    (r"newtons?", "n"),
    (r"watts?", "w"),
    (r"pascals?", "pa"),
    (r"decibars?|dbars|^db$", "dbar"),
    (r"dynes?", "dyn"),
    (r"cel[sc]ius|centigrade", "c"),
    (r"kelvins?", "k"),
    (r"fahrenheit", "f"),
    (r"^(knot|kts?|kn)$", "knots"),
    (r"\sper\s(?=[ms]\b)", "/"),
    (r"°|º|^o(?=c$)", "deg"),
    (r"²", "2"),
    (r"⁻", "-"),
    (r"¹", "1"),
    (r"\^|\*\*", ""),
    (r"/\s*([a-z]+)(\d?)", lambda match: f"{match[1]}-{match[2] or 1}"),
    (r"^1(?=[ck]?[sm]-)", ""),
    (r"^(1\.?0*e-0*3|0?\.001)$", "1e-3"),
    (r"[\s_*]|(?<!\d)\.", ""),
    (r"^(-|none|unitless|dimensionless|nondimensional)$", ""),
    (r"^practicalsalinity.*|^pss-?(19)?78$|^partsperthousand$|^permil(le)?$|^‰$", "psu"),
)

# For each kind of quantity: the factor to SI of every spelling, once `_WORDS` has shortened it.
_FACTORS: dict[str, dict[str, float]] = {
    "length": {
        "m": 1,
        "gpm": 1,
        "km": 1e3,
        "cm": 1e-2,
        "mm": 1e-3,
        "ft": 0.3048,
        "feet": 0.3048,
        "fathom": 1.8288,
    },
    "speed": {"ms-1": 1, "cms-1": 1e-2, "mms-1": 1e-3, "knots": 1852 / 3600},
    "frequency": {"s-1": 1, "rads-1": 1},
    "squared frequency": {"s-2": 1, "rad2s-2": 1},
    "pressure": {
        "pa": 1,
        "nm-2": 1,
        "hpa": 1e2,
        "mbar": 1e2,
        "mb": 1e2,
        "millibar": 1e2,
        "millibars": 1e2,
        "kpa": 1e3,
        "dbar": 1e4,
        "bar": 1e5,
        "dyncm-2": 0.1,
    },
    "decay": {"m-1": 1, "km-1": 1e-3, "cm-1": 1e2},
    "wavenumber": {"radm-1": 1, "m-1": 1, "radkm-1": 1e-3, "km-1": 1e-3},
    "acceleration": {"ms-2": 1, "cms-2": 1e-2},
    "wind coupling": {"s0.5m-0.5": 1, "s0.5cm-0.5": 10},
    "amplitude": {"pas0.5m0.5": 1},
    "angle": {"rad": 1, "deg": np.pi / 180},
    "bearing": {"deg": 1, "degtrue": 1, "degt": 1, "rad": 180 / np.pi},
    "longitude": {"degeast": 1, "dege": 1, "deg": 1},
    "latitude": {"degnorth": 1, "degn": 1, "deg": 1},
    "temperature": {"c": 1, "degc": 1, "k": 1, "degk": 1, "f": 5 / 9, "degf": 5 / 9},
    "heat flux": {"wm-2": 1},
    "heat transfer": dict.fromkeys(("wm-2k-1", "wm-2degc-1", "wm-2c-1", "w/(m2k)"), 1),
    "salinity": dict.fromkeys(("1", "psu", "ppt", "pss", "1e-3", "gkg-1"), 1) | {"kgkg-1": 1e3},
    "number": {},
}
_OFFSETS = {"k": -273.15, "degk": -273.15, "f": -160 / 9, "degf": -160 / 9}
# The kinds that pint may convert, with their units in SI. It counts angles as pure numbers, and so
# cannot tell cycles from radians: frequencies and wavenumbers are left to the table.
_SI = {
    "length": "m",
    "speed": "m/s",
    "pressure": "Pa",
    "acceleration": "m/s**2",
    "heat flux": "W/m**2",
    "heat transfer": "W/m**2/K",
}


@lru_cache(1024)
def _shorten(units: str) -> str:
    text = units.replace("℃", "degC").strip().lower()
    for pattern, short in _WORDS:
        text = re.sub(pattern, short, text)
    return text


def _pint_registry() -> Any:
    """Return cf_xarray's registry, whose import would otherwise replace the user's own."""
    in_use = "pint" in sys.modules and "cf_xarray.units" not in sys.modules
    import pint

    theirs = pint.get_application_registry().get()
    from cf_xarray.units import units

    if in_use:
        pint.set_application_registry(theirs)
    return units


@lru_cache(1024)
def _factor(units: str, kind: str) -> float | None:
    """Return the factor from ``units`` to SI, or None if they do not measure ``kind``."""
    short = _shorten(units)
    if short in _FACTORS[kind]:
        return float(_FACTORS[kind][short])
    in_table = any(short in factors for factors in _FACTORS.values())
    if kind not in _SI or not short or in_table or " since " in units:
        return None
    if scaled := re.fullmatch(r"(\d+\.?\d*(?:e-?\d+)?) +(\D.*)", units.strip()):  # as in "0.01 m"
        factor = _factor(scaled[2], kind)
        return None if factor is None else float(scaled[1]) * factor
    for spelling in (units.strip(), units.strip().lower()):
        try:
            return float(_pint_registry().Quantity(1.0, spelling).to(_SI[kind]).magnitude)
        except Exception:  # its parser raises errors of many kinds
            continue
    return None


def _stated(variable: xr.DataArray | xr.Variable) -> str:
    if isinstance(variable, xr.DataArray):
        variable = variable.variable
    return str(_plain(variable).attrs.get("units", ""))


def _plain(variable: xr.Variable) -> xr.Variable:
    """Return a variable that holds a pint quantity as plain numbers, with its units as text."""
    # Asking for .data would read a file's variable whole.
    quantity: Any = getattr(variable, "_data", None)
    if not hasattr(quantity, "magnitude"):
        return variable
    attrs = variable.attrs | {"units": f"{quantity.units:~C}".replace("Δ", "") or "1"}
    return xr.Variable(variable.dims, quantity.magnitude, attrs, variable.encoding)


def without_pint(data: xr.Dataset | xr.DataArray) -> Any:
    """Return ``data`` with any pint quantities as plain numbers that have a ``units`` attribute."""
    if "pint" not in sys.modules:  # then there can be none
        return data
    coords = {name: _plain(c) for name, c in data.coords.variables.items()}
    coords = {name: c for name, c in coords.items() if c is not data.coords.variables[name]}
    for name, index in data.xindexes.items():
        if units := getattr(index, "units", {}).get(name):  # pint-xarray's own kind of index
            own = coords.get(name, data[name].variable)
            coords[name] = xr.Variable(own.dims, own.values, own.attrs | {"units": f"{units:~C}"})
    if coords:
        data = data.drop_vars(list(coords)).assign_coords(coords)
    if isinstance(data, xr.DataArray):
        own = _plain(data.variable)
        return data if own is data.variable else xr.DataArray(own, data.coords, name=data.name)
    plain = {name: _plain(v) for name, v in data.data_vars.variables.items()}
    plain = {name: v for name, v in plain.items() if v is not data.variables[name]}
    return data.assign(plain) if plain else data


def is_unit_of(units: str, kind: str) -> bool:
    """Tell whether ``units`` are those of ``kind``."""
    return _factor(units, kind) is not None


def is_same_unit(units: str, other: str) -> bool:
    """Tell whether two texts spell the same units."""
    return _shorten(units) == _shorten(other)


def is_known_unit(text: str) -> bool:
    """Tell units from other words. A short word is more likely a mark, as "MM" is, than a unit."""
    if text in ("M", "MM") or not _shorten(text):
        return False
    kinds = _FACTORS if len(text) > 3 or "/" in text or text == "mph" else set(_FACTORS) - set(_SI)
    in_table = any(_shorten(text) in factors for factors in _FACTORS.values())
    return in_table or any(is_unit_of(text, kind) for kind in kinds)


def measures(variable: xr.DataArray | xr.Variable, kind: str) -> bool:
    """Tell whether ``variable`` has units, and they are those of ``kind``."""
    return is_unit_of(_stated(variable), kind)


def conversion(
    variable: xr.DataArray | xr.Variable, kind: str, name: str = ""
) -> tuple[float, float]:
    """Return the factor and offset that take ``variable`` to SI (temperature to °C).

    A bare Variable needs its ``name``, for the error.
    """
    units = _stated(variable)
    short = _shorten(units)
    if not short or kind == "number":
        return 1.0, 0.0
    factor = _factor(units, kind)
    if factor is None:
        name = str(variable.name) if isinstance(variable, xr.DataArray) else name
        raise ValueError(
            f"{name} has units {units!r}, which is not a known unit of {kind}. Convert "
            f'it, and set its attrs["units"] to one of: {", ".join(_FACTORS[kind])}.'
        )
    return factor, _OFFSETS.get(short, 0.0)


def to_si(variable: xr.DataArray, kind: str) -> xr.DataArray:
    """Return ``variable`` in SI as float64, without attributes. Dask arrays stay lazy."""
    factor, offset = conversion(variable, kind)
    data = _plain(variable.variable).to_base_variable().astype(float).data
    if (factor, offset) != (1, 0):
        data = data * factor + offset
    return xr.DataArray(data, dims=variable.dims, coords=variable.coords, name=variable.name)


def si_values(variable: xr.DataArray | xr.Variable, kind: str, name: str = "") -> Array:
    """Return a NumPy copy of the values of ``variable`` in SI."""
    factor, offset = conversion(variable, kind, name)
    bare = variable.variable if isinstance(variable, xr.DataArray) else variable
    return np.asarray(_plain(bare).values, dtype=float) * factor + offset


def kind_of(variable: xr.DataArray) -> str | None:
    """Return the kind of quantity that the units of ``variable`` measure, if they are known."""
    return next((kind for kind in _FACTORS if measures(variable, kind)), None)


def in_units_of(variable: xr.DataArray, other: xr.DataArray) -> xr.DataArray:
    """Return ``variable`` in the units of ``other``. Where either has none, they are SI."""
    stated = [_stated(v) for v in (variable, other)]
    units = [_shorten(text) for text in stated]
    kind = kind_of(variable) or kind_of(other)
    if units[0] == units[1] or (kind is None and not all(units)):
        return variable
    if kind is None or any(_shorten(text) and not is_unit_of(text, kind) for text in stated):
        raise ValueError(
            f"one series is in {stated[0]!r} and the other in {stated[1]!r}. Convert one, or "
            'correct its attrs["units"].'
        )
    factor, offset = conversion(other, kind)
    return (to_si(variable, kind) - offset) / factor


def whole_number(name: str, value: object, most: int) -> int:
    """Return an option as an int, or raise unless it is from 1 to ``most``."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not 1 <= value <= most:
        raise ValueError(f"{name} must be a whole number from 1 to {most}, not {value!r}.")
    return int(value)


def true_or_false(name: str, value: object) -> bool:
    """Return an option as a bool, or raise unless it is one."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def positive_number(name: str, value: object, what: str, *, zero: bool = False) -> float:
    """Return an option as a float, or raise unless it is positive (or, if allowed, zero)."""
    try:
        number = np.nan if isinstance(value, bool | str) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        number = np.nan
    if not np.isfinite(number) or number < 0 or (number == 0 and not zero):
        sign = "zero or a positive" if zero else "a positive"
        raise ValueError(f"{name} must be {sign} number ({what}), not {value!r}.")
    return number

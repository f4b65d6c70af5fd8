"""The words beside a map's colour bar, and the power of ten that its numbers are given in."""

import re

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

from xctw.conventions.labels import title_of, units_of
from xctw.conventions.vocabulary import LABELS
from xctw.plot.common import as_text, capitalised

#: Results whose long name explains a symbol, at too great a length for a colour bar.
_SYMBOLS = {
    LABELS[f"cape {letter.lower()}_{part}"][1]: f"{letter}_{part[0].upper()}"
    for letter in "Wkl"
    for part in ("real", "imag")
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
#: A unit with its power in the manner of the CF conventions, such as "m-1" or "s2".
_POWER = re.compile(r"(?<!\S)([A-Za-z]+)(-?\d)(?!\S)")


def power_of_ten(low: float, high: float) -> int:
    """Return the multiple of 3 by which to scale a bar's numbers, or 0 if they read well."""
    size = max(abs(low), abs(high))
    if 1e-3 <= size < 1e5 or not 0 < size < np.inf:
        return 0
    return 3 * int(np.floor(np.log10(size) / 3))


def typeset_units(units: str) -> str:
    """Raise the powers in ``units``, so that "m s-1" becomes "m s⁻¹"."""
    return as_text(_POWER.sub(lambda unit: unit[1] + unit[2].translate(_SUPERSCRIPTS), units))


def bar_label(field: xr.DataArray, power: int) -> str:
    """Return the field's name and units, for numbers that are given in 10 to this power."""
    name, units = title_of(field), units_of(field, "1")
    if name in _SYMBOLS:
        name = f"${_SYMBOLS[name]}$" if plt.rcParams["text.parse_math"] else _SYMBOLS[name]
    elif name[1:2].isalpha():
        name = as_text(capitalised(name))
    else:  # It begins with a symbol, whose case matters.
        name = as_text(name)
    parts = [f"10{str(power).translate(_SUPERSCRIPTS)}"] if power else []
    if units != "1":
        parts.append(typeset_units(units))
    return f"{name} ({' '.join(parts)})" if parts else name

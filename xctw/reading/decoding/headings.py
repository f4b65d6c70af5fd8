"""Parting a variable's name from the units that people write into it, as in "Depth (ft)"."""

import re
from collections.abc import Hashable
from functools import lru_cache

_BRACKETS = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*")
# What stands in brackets and says which quantity it is, not its units.
_QUALIFIER = re.compile(r"potential|conservative|in.situ|practical|absolute|from|to(wards?)?")
# Endings that can only be units. A slash is often written as an underscore, or left out.
_UNITS = {
    r"km[_/]?hr?|kph": "km/h",
    r"cm[_/]?s(ec)?": "cm/s",
    r"m[_/]s(ec)?|mps": "m/s",
    r"knots?|kts": "knots",
    r"mph": "mph",
    r"fathoms?": "fathom",
    r"dbar": "dbar",
    r"deg_?c": "degC",
    r"deg_?f": "degF",
}
# And those that are units only after the name of something that has them.
_SHORT_UNITS = {
    "m": "m",
    "cm": "cm",
    "mm": "mm",
    "km": "km",
    "ft": "ft",
    "feet": "ft",
    "psu": "psu",
}
_SHORT_UNITS |= {"kt": "knots", "kn": "knots", "db": "dbar", "ms": "m/s", "c": "degC", "deg": "deg"}
_MEASURED = re.compile(r"depth|pres|temp|sal|wind|level|height|spe?e?d")


@lru_cache(4096)
def split_heading(heading: Hashable) -> tuple[str, str]:
    """Return a variable's name in lower case with underscores, and any units that it includes."""
    name, units = str(heading).strip("\ufeff \t\xa0\"'"), ""
    if match := _BRACKETS.fullmatch(name):
        # Of several remarks, as in "Pressure, Digiquartz [ITS-90, db]", the units come last.
        name, units = match[1].split(",")[0], match[2].split(",")[-1].strip()
    elif "," in name:
        name, _, units = (part.strip() for part in name.partition(","))
    units = "" if _QUALIFIER.fullmatch(units.lower()) else units
    name = re.sub(r"(?<=[a-z])(?=Ft$|Feet$)|\s+", "_", name.strip()).lower()
    if units:
        return name, units
    for ending, units in _UNITS.items():
        if match := re.fullmatch(rf"(.+?)[_/]+(?:{ending})", name):
            return match[1], units
    stem, _, ending = name.replace("/", "_").rpartition("_")
    if ending in _SHORT_UNITS and _MEASURED.search(stem):
        return stem, _SHORT_UNITS[ending]
    return name, ""

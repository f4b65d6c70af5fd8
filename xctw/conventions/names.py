"""Recognition of variables in other people's files."""

from typing import NamedTuple

import xarray as xr


class Rule(NamedTuple):
    """How one quantity is recognised: by its name in any letter case, else by CF attributes."""

    names: tuple[str, ...]
    standard_names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()


TEMPERATURE_KINDS = {
    "sea_water_potential_temperature": "potential",
    "sea_water_conservative_temperature": "conservative",
    "sea_water_temperature": "in-situ",
}
SALINITY_KINDS = {
    "sea_water_practical_salinity": "practical",
    "sea_water_salinity": "practical",
    "sea_water_absolute_salinity": "absolute",
}

RULES = {
    "longitude": Rule(("lon_rho", "lon", "longitude"), ("longitude",), ("degrees_east",)),
    "latitude": Rule(("lat_rho", "lat", "latitude"), ("latitude",), ("degrees_north",)),
    "depth": Rule(("depth", "zaxlevitr"), ("depth",)),
    "relief": Rule(("elevation", "rose"), ("height_above_mean_sea_level",)),
    "bathymetry": Rule(("h",), ("sea_floor_depth", "sea_floor_depth_below_geoid")),
    "land mask": Rule(("mask_rho",)),
    "grid angle": Rule(("angle",)),
    "temperature": Rule(("temp", "temperature"), tuple(TEMPERATURE_KINDS)),
    "salinity": Rule(("salt", "salinity"), tuple(SALINITY_KINDS)),
    "sea level": Rule(("zeta",), ("sea_surface_height_above_geopotential_datum",)),
    "current along xi": Rule(("u",)),
    "current along eta": Rule(("v",)),
    "stress along xi": Rule(("sustr",)),
    "stress along eta": Rule(("svstr",)),
}


def find(ds: xr.Dataset, quantity: str) -> xr.DataArray | None:
    """Return the variable of ``ds`` that holds ``quantity``, or None."""
    rule = RULES[quantity]
    for wanted in rule.names:
        for name in ds.variables:
            if str(name).lower() == wanted:
                return ds[name]
    for attribute, values in (("standard_name", rule.standard_names), ("units", rule.units)):
        found = [name for name, v in ds.variables.items() if str(v.attrs.get(attribute)) in values]
        if len(found) > 1:
            raise ValueError(
                f"several variables could be the {quantity}: {', '.join(map(str, found))}. "
                f'Rename the right one to "{rule.names[0]}".'
            )
        if found:
            return ds[found[0]]
    return None


def contents(ds: xr.Dataset) -> str:
    """List the variables of ``ds`` for an error message, the largest first."""
    names = sorted(map(str, ds.variables), key=lambda name: -ds.variables[name].ndim)
    return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "") or "no variables"


def require(ds: xr.Dataset, quantity: str, otherwise: str = "") -> xr.DataArray:
    """Return the variable of ``ds`` that holds ``quantity``, or say what was tried."""
    found = find(ds, quantity)
    if found is None:
        rule = RULES[quantity]
        tried = ("the standard names and " if rule.standard_names else "") + ", ".join(rule.names)
        raise ValueError(
            f"no {quantity} found (tried {tried}; the Dataset has {contents(ds)}). "
            f'Rename it to "{rule.names[0]}"{", or " + otherwise if otherwise else ""}.'
        )
    return found


def require_names(ds: xr.Dataset, names: tuple[str, ...], role: str, fix: str) -> None:
    """Raise unless ``ds``, which plays ``role``, has every one of xctw's own ``names``."""
    if not isinstance(ds, xr.Dataset):
        raise TypeError(f"{role} must be a Dataset, not {type(ds).__name__}. {fix}")
    missing = [name for name in names if name not in ds.variables]
    if missing:
        raise ValueError(f"no {' or '.join(missing)} in {role} (found {contents(ds)}). {fix}")

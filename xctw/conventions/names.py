"""Recognition of variables in other people's files."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

import xarray as xr

Accept = Callable[[xr.Variable], bool]

# The attribute that marks, on a copy, a variable that the user has named.
_NAMED = "xctw_named"


class Rule(NamedTuple):
    """How one quantity is recognised: by its name in any letter case, else by CF attributes.

    Each entry is a list of words, the best first.
    """

    noun: str
    names: str
    standard_names: str = ""
    units: str = ""


#: The keys are those of ``names=`` in ``sections``.
RULES = {
    "lon": Rule(
        "longitude",
        "lon_rho glamt geolon geolon_t tlong tlon xc lon longitude nav_lon nav_lon_grid_t long",
        "longitude",
        "degrees_east degree_east degrees_e degree_e degreese degreee",
    ),
    "lat": Rule(
        "latitude",
        "lat_rho gphit geolat geolat_t tlat yc lat latitude nav_lat nav_lat_grid_t",
        "latitude",
        "degrees_north degree_north degrees_n degree_n degreesn degreen",
    ),
    "x": Rule("x in metres", "x_rho xc xh x", "projection_x_coordinate"),
    "y": Rule("y in metres", "y_rho yc yh y", "projection_y_coordinate"),
    "f": Rule("Coriolis parameter", "f ff_t fcori coriolis f0", "coriolis_parameter"),
    "depth": Rule(
        "depth",
        "depth deptht depthu depthv gdept_1d nav_lev z z_l z_t zt rc st_ocean zaxlevitr depsm",
        "depth",
    ),
    "pressure": Rule("pressure", "pressure pres ctdprs prdm press prs p", "sea_water_pressure"),
    "time": Rule("time", "time ocean_time time_counter time_centered scrum_time", "time"),
    "bathymetry": Rule(
        "bathymetry",
        "h deptho bathymetry bathy_metry bathy_meter bathy depth_ocean model_bathymetry ht depth",
        "sea_floor_depth sea_floor_depth_below_geoid model_sea_floor_depth_below_geoid "
        "sea_floor_depth_below_sea_surface sea_floor_depth_below_sea_level "
        "sea_floor_depth_below_mean_sea_level ocean_depth",
    ),
    "elevation": Rule(
        "relief",
        "elevation rose z topo topography altitude height relief band1",
        "height_above_mean_sea_level height_above_reference_ellipsoid height altitude "
        "surface_altitude bedrock_altitude",
    ),
    "mask": Rule(
        "land mask",
        "mask_rho tmask hfacc maskc wet tmaskutil mask land_mask landmask lsm",
        "sea_binary_mask land_binary_mask",
    ),
    "bottom_level": Rule(
        "number of wet levels", "bottom_level mbathy kmt", "model_level_number_at_sea_floor"
    ),
    "thickness": Rule("layer thickness", "e3t_0 e3t thkcello dzt h", "cell_thickness"),
    "angle": Rule("grid angle", "angle"),
    "temperature": Rule(
        "temperature",
        "temp thetao bigthetao thetao_con toce toce_con toce_pot votemper water_temp temperature "
        "theta pot_temp ptemp potential_temperature conservative_temperature ct t_an t_mn ctdtmp "
        "t090c to t",
        "sea_water_potential_temperature sea_water_conservative_temperature sea_water_temperature",
    ),
    "salinity": Rule(
        "salinity",
        "salt so so_abs soce soce_abs soce_pra vosaline salinity practical_salinity "
        "absolute_salinity psal sal sp sa s_an s_mn ctdsal sal00 s",
        "sea_water_practical_salinity sea_water_absolute_salinity sea_water_salinity",
    ),
    "sea_level": Rule(
        "sea level",
        "zeta zos ssh sossheig surf_el etan eta sea_level eta_t",
        "sea_surface_height_above_geoid sea_surface_height_above_geopotential_datum "
        "sea_surface_height sea_surface_elevation sea_surface_height_above_mean_sea_level",
    ),
    "u": Rule(
        "current along the grid's x",
        "u uo uoce vozocrtx water_u uvel u_eastward",
        "sea_water_x_velocity eastward_sea_water_velocity",
    ),
    "v": Rule(
        "current along the grid's y",
        "v vo voce vomecrty water_v vvel v_northward",
        "sea_water_y_velocity northward_sea_water_velocity",
    ),
    "stress_u": Rule(
        "stress along the grid's x",
        "sustr tauuo utau sozotaux taux tau_x ocetaux stress_u tauu metss avg_iews iews",
        "surface_downward_x_stress surface_downward_eastward_stress",
    ),
    "stress_v": Rule(
        "stress along the grid's y",
        "svstr tauvo vtau sometauy tauy tau_y ocetauy stress_v tauv mntss avg_inss inss",
        "surface_downward_y_stress surface_downward_northward_stress",
    ),
    "wind_speed": Rule("wind speed", "wind_speed wspd wind_spd", "wind_speed"),
    "wind_from": Rule(
        "direction of the wind", "wind_from_direction wdir wind_dir", "wind_from_direction"
    ),
    "wind_u": Rule(
        "eastward wind at 10 m",
        "u10 uas u10m uwnd uwind wind_u wind_east eastward_wind",
        "eastward_wind x_wind",
    ),
    "wind_v": Rule(
        "northward wind at 10 m",
        "v10 vas v10m vwnd vwind wind_v wind_north northward_wind",
        "northward_wind y_wind",
    ),
}

# For each kind of a tracer: the word that says so in a label, and the names known to hold it.
_KINDS = {
    "temperature": {
        "conservative": "bigthetao thetao_con toce_con ct",
        "potential": "thetao toce toce_pot votemper theta pot_temp ptemp",
        "in-situ": "water_temp t_an t_mn ctdtmp t090c",
    },
    "salinity": {
        "absolute": "so_abs soce_abs sa",
        "practical": "soce_pra vosaline psal sp s_an s_mn ctdsal sal00",
    },
}
# These standard names have a meaning, but are also put on anything at all.
_LOOSE = {"sea_water_temperature": "in-situ", "sea_water_salinity": "practical"}
_KEYS = {key: key for key in RULES} | {
    f"{kind.replace('-', '_')}_{tracer}": tracer for tracer in _KINDS for kind in _KINDS[tracer]
}


def attribute(variable: xr.Variable | xr.DataArray, name: str) -> str:
    """Return an attribute as lower-case text, empty if there is none."""
    return str(variable.attrs.get(name, "")).strip().lower()


def lookup(ds: xr.Dataset, names: str) -> xr.DataArray | None:
    """Return the first variable that has one of the space-separated ``names``, in any case."""
    spelt = {str(name).lower(): name for name in ds.variables}
    return next((ds[spelt[name]] for name in names.lower().split() if name in spelt), None)


def is_named(variable: xr.Variable | xr.DataArray, key: str) -> bool:
    """Tell whether the user has named ``variable`` as the quantity ``key``."""
    return _KEYS.get(attribute(variable, _NAMED)) == key


def is_pressure(axis: xr.DataArray) -> bool:
    """Tell whether the name of a vertical axis, or the user, says that it is pressure."""
    return is_named(axis, "pressure") or str(axis.name).lower() in RULES["pressure"].names.split()


def candidates(ds: xr.Dataset, key: str) -> Iterator[list[Hashable]]:
    """Yield the variables that may hold the quantity ``key``, in groups of falling merit."""
    rule = RULES[key]
    yield [name for name, v in ds.variables.items() if is_named(v, key)]
    free = {name: v for name, v in ds.variables.items() if _NAMED not in v.attrs}
    if "t" in free and free["t"].ndim == 1 and not free["t"].attrs and "s" not in free:
        del free["t"]  # in a table, that is more often the time
    for wanted in rule.names.split():
        yield [name for name in free if str(name).lower() == wanted]
    for label, values in (("standard_name", rule.standard_names), ("units", rule.units)):
        yield [name for name, v in free.items() if attribute(v, label) in values.split()]


def find(ds: xr.Dataset, key: str, accept: Accept | None = None) -> xr.DataArray | None:
    """Return the variable of ``ds`` that holds the quantity ``key`` and is accepted, or None."""
    for group in candidates(ds, key):
        found = [
            name
            for name in group
            if accept is None or accept(ds.variables[name]) or is_named(ds.variables[name], key)
        ]
        # A surface or bottom value shares its standard name with the whole field.
        most = max((ds.variables[name].ndim for name in found), default=0)
        found = [name for name in found if ds.variables[name].ndim == most]
        if len(found) > 1:
            raise ValueError(
                f"several variables could be the {RULES[key].noun}: {', '.join(map(str, found))}. "
                f'Name the right one, as in names={{"{key}": "{found[0]}"}}.'
            )
        if found:
            return ds[found[0]]
    return None


def with_names(
    datasets: Sequence[xr.Dataset | None], names: Mapping[str, str | Sequence[str]] | None
) -> list[xr.Dataset | None]:
    """Return copies of ``datasets`` in which `find` gives the variables that the user named."""
    if names is not None and not isinstance(names, Mapping):
        raise TypeError(f'names must be a dict such as {{"salinity": "S2"}}, not {names!r}.')
    copies = [ds if ds is None else ds.copy() for ds in datasets]
    given = [ds for ds in copies if ds is not None]
    for key, value in (names or {}).items():
        if key not in _KEYS:
            raise ValueError(
                f"names has the key {key!r}. Its keys are quantities, and its values your "
                f"variables. The quantities are: {', '.join(_KEYS)}."
            )
        for name in [value] if isinstance(value, str) else value:
            holders = [ds for ds in given if name in ds.variables]
            if not holders:
                raise ValueError(
                    f"names gives {name!r} for {key}, but there is no such variable. The Dataset "
                    f"has {contents(given[0])}."
                )
            # A relief's z or depth is a map, and a cast's is an axis.
            ranks = [min(ds.variables[name].ndim, 2) for ds in holders]
            wanted = {"bathymetry": max, "elevation": max, "depth": min}.get(key)
            for ds, rank in zip(holders, ranks, strict=True):
                if wanted and rank != wanted(ranks):
                    continue
                ds.variables[name].attrs[_NAMED] = key
    return copies


def tracer_kind(variable: xr.DataArray, tracer: str) -> str | None:
    """Return which temperature or salinity ``variable`` is, if anything about it says so."""
    name = str(variable.name).lower()
    for label in (*(attribute(variable, a) for a in (_NAMED, "standard_name", "long_name")), name):
        letters = label.replace("_", "").replace("-", "").replace(" ", "")
        for kind in _KINDS[tracer]:
            if kind.replace("-", "") in letters:
                return kind
    known = [kind for kind, names in _KINDS[tracer].items() if name in names.split()]
    return known[0] if known else _LOOSE.get(attribute(variable, "standard_name"))


def contents(ds: xr.Dataset) -> str:
    """List the variables of ``ds`` for an error message, the largest first."""
    names = sorted(map(str, ds.variables), key=lambda name: -ds.variables[name].ndim)
    return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "") or "no variables"


def not_found(ds: xr.Dataset, *keys: str) -> str:
    """Say that quantities are missing, what was tried, and how to name them."""
    nouns = " or ".join(RULES[key].noun for key in keys)
    tried = ", ".join(name for key in keys for name in RULES[key].names.split()[:4])
    return (
        f"no {nouns} found (tried the standard names and {tried} and others; the Dataset has "
        f'{contents(ds)}). If it is there under another name, pass names={{"{keys[0]}": ...}}.'
    )


def require_names(ds: xr.Dataset, names: tuple[str, ...], role: str, fix: str) -> None:
    """Raise unless ``ds``, which plays ``role``, has every one of xctw's own ``names``."""
    if not isinstance(ds, xr.Dataset):
        raise TypeError(f"{role} must be a Dataset, not {type(ds).__name__}. {fix}")
    missing = [name for name in names if name not in ds.variables]
    if missing:
        raise ValueError(f"no {' or '.join(missing)} in {role} (found {contents(ds)}). {fix}")

"""Units and long names of everything that xctw returns."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xctw._version import __version__

#: Raised when a saved result would need migrating to be read.
FORMAT_VERSION = 1
#: Key in the encoding of a field that is lazy although its source was not a dask array. Results
#: made from it are computed at once, as someone who never asked for dask expects.
UNCHUNKED_SOURCE = "xctw_unchunked_source"
#: The global attribute that says why a model's sections have no pressure.
NO_PRESSURE = "no_pressure"

_LABELS = {
    "section": ("1", "section number"),
    "mode": ("1", "mode number"),
    "mode_in": ("1", "number of the mode that friction acts on"),
    "level": ("1", "level, from the surface to the bottom"),
    "x": ("m", "distance offshore"),
    "y": ("m", "distance along the coast"),
    "depth": ("m", "depth"),
    "level_depth": ("m", "depth of the level at rest"),
    "lon": ("degrees_east", "longitude of the coast"),
    "lat": ("degrees_north", "latitude of the coast"),
    "point_lon": ("degrees_east", "longitude along the section"),
    "point_lat": ("degrees_north", "latitude along the section"),
    "grid_x": ("m", "the grid's x at the coast"),
    "grid_y": ("m", "the grid's y at the coast"),
    "point_x": ("m", "the grid's x along the section"),
    "point_y": ("m", "the grid's y along the section"),
    "month": ("1", "month of the year"),
    "f": ("s-1", "Coriolis parameter"),
    "angle": ("rad", "direction of wave travel, anticlockwise from east"),
    "width": ("m", "offshore end of the section"),
    "h": ("m", "water depth"),
    "N2": ("s-2", "squared buoyancy frequency"),
    "pressure": ("Pa", "pressure anomaly"),
    "u": ("m s-1", "offshore current"),
    "v": ("m s-1", "alongshore current"),
    "sea_level": ("m", "sea level"),
    "wind_stress": ("N m-2", "alongshore wind stress at the coast"),
    "phase_speed": ("m s-1", "phase speed"),
    "phase_speed_error": ("m s-1", "estimated numerical error of the phase speed"),
    "wind_coupling": ("s^0.5 m^-0.5", "wind coupling coefficient"),
    "friction": ("m-1", "frictional decay and coupling coefficient"),
    "burger": ("1", "Burger number"),
    "pressure structure": ("s^-0.5 m^-0.5", "pressure structure"),
    "velocity structure": ("m^1.5 s^0.5 kg-1", "alongshore velocity structure"),
    "wall_weight": ("s^0.5 m^0.5", "projection weight of pressure on the coastal wall"),
    "bottom_weight": ("s^0.5 m^0.5", "projection weight of pressure on the bottom"),
    "amplitude": ("Pa s^0.5 m^0.5", "mode amplitude"),
    "coastal sea level": ("m", "sea level at the coast"),
    "modal sea level": ("m", "sea level anomaly"),
    "explained_variance": ("1", "share of the variance of coastal sea level in the modes"),
    "structure": ("1", "vertical structure of horizontal velocity and pressure"),
    "displacement": ("1", "vertical structure of vertical displacement"),
    "radius": ("m", "deformation radius"),
    "residual": ("1", "relative residual of the fit"),
    "condition": ("1", "condition number of the fit"),
    "kelvin sea level": ("m", "sea level of the Kelvin wave on the equator"),
    "amplitude_error": ("Pa s^0.5 m^0.5", "standard error of the amplitude"),
    "resolution": ("1", "share of the mode that the fit recovers"),
    "instrument_count": ("1", "number of instruments working"),
    "instrument": ("1", "instrument number"),
    "variance_fraction": ("1", "share of the variance"),
    "phase": ("rad", "phase"),
    "phase lag": ("rad", "phase lag behind the reference"),
    "phase_error": ("rad", "half-width of the confidence interval of the phase"),
    "coherence": ("1", "squared coherence"),
    "gain": ("1", "amplitude over the reference's"),
    "stress_u": ("N m-2", "wind stress along the wind's u"),
    "stress_v": ("N m-2", "wind stress along the wind's v"),
    "major axis": ("rad", "direction of the major axis, anticlockwise from east"),
    "major": ("1", "standard deviation along the major axis"),
    "minor": ("1", "standard deviation along the minor axis"),
    "along": ("1", "component along the angle"),
    "across": ("1", "component to the left of the angle"),
    "streamfunction": ("m^3.5 s^0.5 kg-1", "transport streamfunction structure"),
    "u_return": ("m s-1", "offshore current that balances the Ekman transport"),
    "component": ("1", "name of the variable"),
    "kind": ("1", "variable that the instrument measures"),
    "bottom_pressure": ("Pa", "bottom pressure anomaly"),
    "travel_time": ("s", "time that the mode takes from the first section"),
    "lag": ("s", "lag behind the reference"),
    "correlation": ("1", "correlation with the reference"),
    "threshold": ("1", "least significant correlation"),
    "p_value": ("1", "chance of so large a correlation between unrelated series"),
    "degrees_of_freedom": ("1", "effective degrees of freedom"),
    "pairs": ("1", "number of times with both values"),
    "best_lag": ("s", "lag of best correlation"),
    "best_correlation": ("1", "best correlation"),
    "fitted_lag": ("s", "lag on the fitted line"),
    "measured speed": ("m s-1", "speed of propagation"),
    "measured speed error": ("m s-1", "standard error of the speed of propagation"),
    "propagating_coherence": ("1", "propagating coherence"),
    "positions": ("1", "number of positions in the fit"),
    "ratio": ("1", "standard deviation over the reference's"),
    "score": ("1", "Taylor's skill score"),
    "bridged": ("1", "number of missing values bridged"),
    "frequency": ("rad s-1", "frequency"),
    "wavenumber": ("rad m-1", "wavenumber"),
    "period": ("s", "period"),
    "wavelength": ("m", "wavelength"),
    "missing_fraction": ("1", "share of the values that were missing"),
}


def labelled(label: str, dims: Sequence[Hashable], data: Any, **attrs: str | int) -> xr.Variable:
    """Wrap ``data`` with the units and long name listed under ``label``."""
    units, long_name = _LABELS[label]
    if label in ("depth", "level_depth"):
        attrs["positive"] = "down"
    return xr.Variable(dims, data, {"units": units, "long_name": long_name, **attrs})


def squared(units: object) -> str:
    """Return the square of ``units``."""
    return "1" if str(units) == "1" else f"{units}2" if str(units).isalpha() else f"({units})2"


def level_coordinate(count: int) -> xr.Variable:
    """Number the levels from the surface, and note which is the bottom in case some are dropped."""
    return labelled("level", ("level",), np.arange(count), bottom=count - 1)


def result_attrs(kind: str, **attrs: str | float) -> dict[str, Any]:
    """Return the global attributes of a result of the given kind."""
    return {"xctw_result": kind, "xctw_format": FORMAT_VERSION, "xctw_version": __version__} | attrs


def check_format(ds: xr.Dataset, role: str) -> None:
    """Refuse a result that a later release saved in a format that this one does not know."""
    if ds.attrs.get("xctw_format", 0) > FORMAT_VERSION:
        raise ValueError(f"{role} were saved by xctw {ds.attrs['xctw_version']}. Upgrade to it.")


def carried_coords(
    source: xr.Dataset | xr.DataArray, dims: Sequence[Hashable]
) -> dict[Hashable, xr.Variable]:
    """Return copies of the coordinates of ``source`` that lie on ``dims`` alone.

    How they were stored is dropped, except for the calendar of times.
    """
    coords = {}
    for name, coord in source.coords.items():
        if set(coord.dims) <= set(dims):
            variable = coord.variable.to_base_variable().compute().copy()
            variable.encoding = {k: v for k, v in coord.encoding.items() if k == "calendar"}
            if name in _LABELS and "units" not in variable.attrs:
                variable.attrs = labelled(str(name), (), 0).attrs | variable.attrs
            coords[name] = variable
    return coords


def with_mode_axis(modes: xr.Dataset) -> xr.Dataset:
    """Return modes with a dimension ``mode``, even if one of them was selected."""
    if "mode" in modes.dims:
        return modes
    own = ("phase_speed", "wind_coupling", "friction", "pressure", "velocity")
    lifted = {name: modes[name].expand_dims("mode") for name in own if name in modes}
    return modes.drop_vars([*lifted, "mode"]).assign(lifted)

"""Units, long names and CF standard names of everything that xctw returns."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from xctw._version import __version__
from xctw.conventions.vocabulary import LABELS, core
from xctw.conventions.vocabulary.standard_names import STANDARD_NAMES

#: Raised when a saved result would need migrating to be read.
FORMAT_VERSION = 1
#: Key in the encoding of a field that is lazy although its source was not a dask array. Results
#: made from it are computed at once, as someone who never asked for dask expects.
UNCHUNKED_SOURCE = "xctw_unchunked_source"
#: The global attribute that says why a model's sections have no pressure.
NO_PRESSURE = "no_pressure"
#: The global attribute that holds the ``names=`` that sections were cut with, as JSON.
NAMES = "xctw_names"
_POSITIVE = {"depth": "down", "level_depth": "down", "air height": "up"}
# Coordinates that cf_xarray cannot tell from another, each with the one that it should find.
_SECONDARY = {
    "point_lon": "lon",
    "point_lat": "lat",
    "guide_lon": "lon",
    "guide_lat": "lat",
    "level_depth": "depth",
}


def labelled(label: str, dims: Sequence[Hashable], data: Any, **attrs: str | int) -> xr.Variable:
    """Wrap ``data`` with the units, long name and any standard name listed under ``label``.

    Other units or another long name in ``attrs`` make it another quantity, with no standard name.
    """
    units, long_name = LABELS[label]
    if label in _POSITIVE:
        attrs["positive"] = _POSITIVE[label]
    if label in STANDARD_NAMES and not attrs.keys() & {"units", "long_name"}:
        attrs.setdefault("standard_name", STANDARD_NAMES[label])
    described = {"units": units, "long_name": long_name, **attrs}
    is_plain = type(data) is np.ndarray and data.dtype.kind in "fi"  # so xarray need not convert it
    return xr.Variable(dims, data, described, fastpath=is_plain)


def as_time_axis(time: xr.Variable) -> xr.Variable:
    """Return a copy of ``time`` that CF knows for the axis of time.

    Only dates get the standard name, since CF's time counts from a date and a span does not.
    """
    attrs = {"long_name": "time", "axis": "T"}
    is_cftime = time.dtype.kind == "O" and time.size and hasattr(time.values.flat[0], "calendar")
    if time.dtype.kind == "M" or is_cftime or " since " in units_of(time):
        attrs["standard_name"] = "time"
    time = time.copy(deep=False)
    time.attrs = attrs | time.attrs
    return time


def with_main_coordinates(result: xr.Dataset) -> xr.Dataset:
    """Tell cf_xarray which latitude, longitude and depth are those of ``result``, and return it.

    It takes every coordinate in degrees north for the latitude, unless ``coordinates`` lists those
    to search. That goes in the encoding, which is where xarray keeps it. A file keeps the list of
    each variable, but xarray does not read back that of a Dataset.
    """
    variables = result.variables
    coords = {str(name): set(variables[name].dims) for name in result.coords}
    if not _SECONDARY.keys() & coords.keys():
        return result
    owners: list[tuple[dict, set[Hashable]]] = [(result.encoding, set(result.dims))]
    owners += [(variables[name].encoding, set(variables[name].dims)) for name in result.data_vars]
    for encoding, dims in owners:
        own = [name for name, own_dims in coords.items() if own_dims <= dims]
        main = [name for name in own if _SECONDARY.get(name) not in own]
        if main != own:
            encoding["coordinates"] = " ".join(name for name in main if name not in dims)
    return result


def units_of(variable: xr.DataArray | xr.Variable, default: str = "") -> str:
    """Return the units of a variable as they are written, to label what is made from it."""
    return str(variable.attrs.get("units") or default)


def title_of(variable: xr.DataArray, default: str = "") -> str:
    """Return the long name of a variable, or else its name, to label what is made from it."""
    return str(variable.attrs.get("long_name") or variable.name or default)


def squared(units: object) -> str:
    """Return the square of ``units``."""
    return "1" if str(units) == "1" else f"{units}2" if str(units).isalpha() else f"({units})2"


def level_coordinate(count: int) -> xr.Variable:
    """Number the levels from the surface, and note which is the bottom in case some are dropped."""
    return labelled("level", ("level",), np.arange(count), bottom=count - 1)


def result_attrs(kind: str, **attrs: str | float) -> dict[str, Any]:
    """Return the global attributes of a result of the given kind."""
    return {"xctw_result": kind, "xctw_format": FORMAT_VERSION, "xctw_version": __version__} | attrs


def dataset_of(
    variables: dict[Hashable, xr.Variable],
    coords: dict[Hashable, xr.Variable],
    attrs: dict[str, Any],
) -> xr.Dataset:
    """Return ``xr.Dataset(variables, coords, attrs)``, for variables that need no aligning.

    The constructor's merge takes as long as solving a section, so this uses xarray's own shortcut.
    """
    everything, indexes = variables | coords, {}
    for name, coord in coords.items():
        if coord.dims != (name,):
            continue
        if coord.dtype in (np.int64, np.float64):  # there is no need to search for a kind of index
            labels = pd.Index(coord.data, name=name, copy=False)
            indexes[name] = PandasIndex(labels, name, coord.dtype, fastpath=True)
        else:
            indexes[name] = PandasIndex.from_variables(
                {name: coord.to_index_variable()}, options={}
            )
        everything |= indexes[name].create_variables({name: coord})
    return xr.Dataset._construct_direct(everything, set(coords), attrs=attrs, indexes=dict(indexes))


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
    for name, coord in source.coords.variables.items():
        if set(coord.dims) <= set(dims):
            variable = coord.to_base_variable().compute().copy()
            variable.encoding = {k: v for k, v in coord.encoding.items() if k == "calendar"}
            if name in core.LABELS and "units" not in variable.attrs:
                variable.attrs = (
                    labelled(str(name), (), 0, **_own_title(coord)).attrs | variable.attrs
                )
            coords[name] = as_time_axis(variable) if name == "time" else variable
    return coords


def _own_title(coord: xr.Variable) -> dict[str, str]:
    """Return the user's long name, if any: their ``f`` or ``h`` may then be another quantity."""
    return {"long_name": str(coord.attrs["long_name"])} if "long_name" in coord.attrs else {}


def check_distinct(modes: xr.Dataset) -> None:
    """Refuse a selection of modes that holds one of them twice."""
    numbers = modes["mode"].values.ravel().tolist()
    if len(set(numbers)) < len(numbers):
        raise ValueError(f"the modes {numbers} repeat, with one there twice. Select each once.")


def with_mode_axis(modes: xr.Dataset) -> xr.Dataset:
    """Return modes with a dimension ``mode``, even if one of them was selected."""
    if "mode" in modes.dims:
        return modes
    own = ("phase_speed", "wind_coupling", "friction", "pressure", "velocity", "coastal_pressure")
    lifted = {name: modes[name].expand_dims("mode") for name in own if name in modes}
    return modes.drop_vars([*lifted, "mode"]).assign(lifted)

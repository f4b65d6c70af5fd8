"""Units and long names of everything that xctw returns."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xctw._version import __version__
from xctw.conventions.vocabulary import LABELS, core

#: Raised when a saved result would need migrating to be read.
FORMAT_VERSION = 1
#: Key in the encoding of a field that is lazy although its source was not a dask array. Results
#: made from it are computed at once, as someone who never asked for dask expects.
UNCHUNKED_SOURCE = "xctw_unchunked_source"
#: The global attribute that says why a model's sections have no pressure.
NO_PRESSURE = "no_pressure"


def labelled(label: str, dims: Sequence[Hashable], data: Any, **attrs: str | int) -> xr.Variable:
    """Wrap ``data`` with the units and long name listed under ``label``."""
    units, long_name = LABELS[label]
    if label in ("depth", "level_depth"):
        attrs["positive"] = "down"
    return xr.Variable(dims, data, {"units": units, "long_name": long_name, **attrs})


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
            if name in core.LABELS and "units" not in variable.attrs:
                variable.attrs = labelled(str(name), (), 0).attrs | variable.attrs
            coords[name] = variable
    return coords


def check_distinct(modes: xr.Dataset) -> None:
    """Refuse a selection of modes that holds one of them twice."""
    numbers = modes["mode"].values.ravel().tolist()
    if len(set(numbers)) < len(numbers):
        raise ValueError(f"the modes {numbers} repeat, with one there twice. Select each once.")


def with_mode_axis(modes: xr.Dataset) -> xr.Dataset:
    """Return modes with a dimension ``mode``, even if one of them was selected."""
    if "mode" in modes.dims:
        return modes
    own = ("phase_speed", "wind_coupling", "friction", "pressure", "velocity")
    lifted = {name: modes[name].expand_dims("mode") for name in own if name in modes}
    return modes.drop_vars([*lifted, "mode"]).assign(lifted)

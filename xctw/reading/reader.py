"""The one way in: from whatever a user passes to its `Description`."""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from xctw.compute.chunks import with_even_chunks
from xctw.conventions.flags import gathered_doubts, warn_notes
from xctw.conventions.labels import with_main_coordinates
from xctw.conventions.names import contents, require_names
from xctw.conventions.units import without_pint
from xctw.reading import layouts
from xctw.reading.decoding.ragged import padded
from xctw.reading.decoding.tables import from_pandas, tidy
from xctw.reading.decoding.validity import unpacked
from xctw.reading.recognition import times
from xctw.reading.recognition.description import Description, Faces
from xctw.reading.recognition.quantities import KEYS
from xctw.reading.variables.centres import faces_of_grid
from xctw.reading.variables.grid_file import with_grid
from xctw.reading.variables.projections import with_degrees, without_blank_degrees

Names = Mapping[str, str | Sequence[str]] | None

#: The name under which a DataArray that has none, or a coordinate's, is described.
UNNAMED = "the values"


def read(
    given: object,
    role: str = "the Dataset",
    *,
    names: Names = None,
    grid: object = None,
    stacks: bool = False,
    rows: bool = False,
) -> Description:
    """Describe a Dataset, a DataArray or a DataFrame. No field is read, and nothing is changed.

    Parameters
    ----------
    role : str
        What to call it in messages.
    names : dict, optional
        The user's own word on which variable is which quantity.
    grid : Dataset or xgcm.Grid, optional
        A model's grid, for the variables that ``given`` lacks.
    stacks : bool, default False
        Leave stacked places on their one dimension, for a method that treats each by itself.
    rows : bool, default False
        Leave a long table as its rows, for a method that treats each value by itself.
    """
    described = read_together({role: given, "grid": grid}, names, stacks=stacks, rows=rows)
    return described[role]


def read_together(
    inputs: Mapping[str, object], names: Names, *, stacks: bool = False, rows: bool = False
) -> dict[str, Description]:
    """Describe several inputs, by role, that share one ``names``. A "grid" joins the first."""
    first = next(iter(inputs))
    faces: Faces = {}
    inputs = {role: given for role, given in inputs.items() if given is not None or role == first}
    if hasattr(inputs.get("grid"), "axes") and not isinstance(inputs["grid"], pd.DataFrame):
        inputs["grid"], faces = faces_of_grid(inputs["grid"])
    tables = {role: not isinstance(given, xr.DataArray) for role, given in inputs.items()}
    decoded = {
        role: tidy(padded(unpacked(_as_dataset(given, role))), is_table=tables[role])
        for role, given in inputs.items()
    }
    named = _named({role: ds for role, (ds, _) in decoded.items()}, names)
    described = {}
    for role, (ds, faults) in decoded.items():
        data = Description(_with_named_time(ds, named[role]), role, named[role], faults)
        data = data.of(layouts.unstacked(data, keep_places=stacks))
        data = data.of(layouts.with_components(data))
        data = data.of(layouts.on_common_times(data))
        data = data.of(layouts.with_valid_times(data))
        if rows:
            data = data.of(layouts.with_row_labels(data))
        elif role != "hydrography":  # its casts are sorted by their places, row by row
            data = data.of(layouts.widened(data, is_table=tables[role]))
        described[role] = data.of(layouts.with_time_coordinates(times.on_one_axis(data.ds)))
    if "grid" in described:
        data, grid = described[first], described.pop("grid")
        named_in_both = {**grid.named, **data.named}
        described[first] = replace(data, ds=with_grid(data, grid), named=named_in_both, faces=faces)
    described = {role: without_blank_degrees(data) for role, data in described.items()}
    return {
        role: data if stacks and not rows else with_degrees(data)
        for role, data in described.items()
    }


def is_lazy(given: object) -> bool:
    """Tell whether the user has passed dask arrays, and so expects a lazy result."""
    return isinstance(given, xr.Dataset) and any(v.chunks for v in given.variables.values())


def name_within(array: xr.DataArray) -> Hashable:
    """Return the name that a DataArray has in its description."""
    is_free = array.name is not None and array.name not in (*array.coords, *array.dims)
    return array.name if is_free else UNNAMED


def _as_dataset(given: object, role: str) -> xr.Dataset:
    if isinstance(given, pd.DataFrame):
        return from_pandas(given)
    if isinstance(given, xr.DataArray):
        return given.to_dataset(name=name_within(given))
    if not isinstance(given, xr.Dataset):
        raise TypeError(f"{role} must be a Dataset, not {type(given).__name__}. Open it first.")
    return given


def _named(datasets: Mapping[str, xr.Dataset], names: Names) -> dict[str, dict[Hashable, str]]:
    """Return, for each Dataset, the key of ``names`` under which each variable was given."""
    if names is not None and not isinstance(names, Mapping):
        raise TypeError(f'names must be a dict such as {{"salinity": "S2"}}, not {names!r}.')
    named: dict[str, dict[Hashable, str]] = {role: {} for role in datasets}
    for key, value in (names or {}).items():
        if key not in KEYS:
            raise ValueError(
                f"names has the key {key!r}. Its keys are quantities, and its values your "
                f"variables. The quantities are: {', '.join(KEYS)}."
            )
        for wanted in [value] if isinstance(value, str) else value:
            holders = {role: spelling_of(wanted, ds) for role, ds in datasets.items()}
            ranks = {r: min(datasets[r][n].ndim, 2) for r, n in holders.items() if n is not None}
            if not ranks:
                raise ValueError(
                    f"names gives {wanted!r} for {key}, but there is no such variable. The Dataset "
                    f"has {contents(next(iter(datasets.values())))}."
                )
            # A relief's z or depth is a map, and a cast's is an axis.
            choose = {"bathymetry": max, "elevation": max, "depth": min}.get(key)
            for role, rank in ranks.items():
                if choose is None or rank == choose(ranks.values()):
                    named[role][holders[role]] = key
    return named


def spelling_of(name: Hashable, ds: xr.Dataset) -> Hashable | None:
    """Return the variable that the user means by ``name``, which may have spaces round it."""
    if name in ds.variables:
        return name
    return next((own for own in ds.variables if str(own).strip() == str(name).strip()), None)


def variables_of(data: Description, wanted: Sequence[str], fix: str) -> list[Any]:
    """Return the Dataset's own names for variables that the user asks for, or raise."""
    found = [spelling_of(name, data.ds) or name for name in wanted]
    require_names(data.ds, tuple(map(str, found)), data.role, fix)
    return found


def _with_named_time(ds: xr.Dataset, named: Mapping[Hashable, str]) -> xr.Dataset:
    stamps = [ds[name].assign_attrs(times.NAMED_TIME) for name in named if named[name] == "time"]
    return ds.assign_coords({one.name: one.variable for one in stamps}) if stamps else ds


def public_call(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a method of the accessor in what all of them share.

    pint's quantities go in as plain numbers with units. The doubts raised in reading come out in
    the call's one warning. A dimension that went in stacked comes out stacked, and what is
    lazy can be saved to Zarr.
    """

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        stacks: dict[Hashable, list[Hashable]] = {}

        def plain(value: Any) -> Any:
            if not isinstance(value, xr.Dataset | xr.DataArray):
                return value
            stacks.update(layouts.stacks_of(value))
            return without_pint(value)

        with gathered_doubts() as doubts:
            try:
                result = function(*map(plain, args), **{k: plain(v) for k, v in kwargs.items()})
            except ValueError as error:
                for text in doubts:  # one of them may be the cause
                    error.add_note(f"Also, {text}.")
                raise
            warn_notes(function.__name__, [])
        result = _restacked(result, stacks)
        if isinstance(result, xr.Dataset):
            return with_even_chunks(with_main_coordinates(result))
        return with_even_chunks(result) if isinstance(result, xr.DataArray) else result

    return call


def _restacked(result: Any, stacks: Mapping[Hashable, list[Hashable]]) -> Any:
    if not isinstance(result, xr.Dataset | xr.DataArray):
        return result
    for dim, levels in stacks.items():
        is_kept = all(level in result.coords and result[level].dims == (dim,) for level in levels)
        if is_kept and dim not in layouts.stacks_of(result):
            result = result.drop_vars([dim], errors="ignore").set_xindex(levels)
    return result

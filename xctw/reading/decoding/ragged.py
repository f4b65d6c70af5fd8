"""Rows to arrays: CF's ragged layouts (its appendix H), and the step that any long table needs."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from xctw.conventions.constants import Index

_MOST_VALUES = 200_000_000


def rank_in_group(groups: Index) -> Index:
    """Number the rows of each group from zero, in their order."""
    return pd.Series(groups).groupby(groups).cumcount().to_numpy()


def spread_rows(
    ds: xr.Dataset,
    dim: Hashable,
    places: Mapping[Hashable, Index],
    sizes: Mapping[Hashable, int] | None = None,
) -> xr.Dataset:
    """Put each row along ``dim`` at its ``places`` on some dimensions, with NaN in the others.

    A row with a negative place is left out.
    """
    shape = [(sizes or {}).get(new, int(at.max(initial=-1)) + 1) for new, at in places.items()]
    if np.prod(shape, dtype=float) > _MOST_VALUES:
        raise ValueError(
            f"the {ds.sizes[dim]:,} rows along {dim} would fill an array of {tuple(shape)}, which "
            "is too large. Select fewer stations or casts."
        )
    used = np.all([at >= 0 for at in places.values()], axis=0)
    rows = np.full(shape, -1)
    rows[tuple(at[used] for at in places.values())] = np.flatnonzero(used)
    row = xr.Variable(tuple(places), rows)
    spread = {}
    for name, variable in ds.variables.items():
        if dim in variable.dims and name != dim:
            values = variable.to_base_variable()
            values = (values if values.chunks else values.compute()).isel({dim: row.clip(0)})
            spread[name] = values if (rows >= 0).all() else values.where(row >= 0)
            spread[name].attrs, spread[name].encoding = variable.attrs, variable.encoding
    coords = [name for name in spread if name in ds.coords]
    return ds.drop_dims([dim]).assign(spread).set_coords(coords)


def padded(ds: xr.Dataset) -> xr.Dataset:
    """Return a contiguous or an indexed ragged array as (instance, element), padded with NaN."""
    counts = {
        name: variable.attrs["sample_dimension"]
        for name, variable in ds.variables.items()
        if variable.ndim == 1 and variable.attrs.get("sample_dimension") in ds.dims
    }
    for name, variable in list(ds.variables.items()):
        instance = variable.attrs.get("instance_dimension")
        if variable.ndim != 1 or instance not in ds.dims:
            continue
        owner = np.nan_to_num(variable.values, nan=-1).astype(np.intp)
        if owner.max(initial=0) >= ds.sizes[instance]:
            raise ValueError(_cut_message(name, instance))
        if any(ds.variables[count].dims == variable.dims for count in counts):
            # Profiles that belong to stations: each takes its station's position.
            ds = ds.drop_vars([name]).isel({instance: xr.Variable(variable.dims, owner)})
        else:
            places = {instance: owner, "element": rank_in_group(owner)}
            ds = spread_rows(ds.drop_vars([name]), variable.dims[0], places, ds.sizes)
    # The World Ocean Database gives each variable a count and a dimension of its own.
    lengths = {name: np.nan_to_num(ds[name].values).astype(np.intp) for name in counts}
    longest = max((int(length.max(initial=0)) for length in lengths.values()), default=0)
    for name, dim in counts.items():
        if lengths[name].sum() != ds.sizes[dim]:
            raise ValueError(_cut_message(name, dim))
        owner = np.repeat(np.arange(len(lengths[name])), lengths[name])
        places = {ds[name].dims[0]: owner, "element": rank_in_group(owner)}
        ds = spread_rows(ds.drop_vars([name]), dim, places, {**ds.sizes, "element": longest})
    return ds


def _cut_message(name: Hashable, dim: Hashable) -> str:
    return (
        f"{name} does not match the entries along {dim}, as when a ragged array has been cut along "
        "one dimension alone. Pass the whole of it, and select from the result."
    )

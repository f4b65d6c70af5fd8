"""Staggering that is stated, and moving whole staggered fields to the cells' centres, by xgcm.

xgcm takes a second to import, so it is asked only about dimensions that nothing else can place.
"""

import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xctw.reading.recognition.description import Description, Faces

#: For each of xgcm's positions, where its first point lies, in cells from the first centre.
SHIFTS = {"center": 0.0, "left": -0.5, "outer": -0.5, "right": 0.5, "inner": 0.5}


def faces_of_grid(grid: Any) -> tuple[xr.Dataset, Faces]:
    """Return the Dataset of an ``xgcm.Grid``, and its staggered dimensions."""
    import xgcm

    if not isinstance(grid, xgcm.Grid):
        raise TypeError(f"grid must be a Dataset or an xgcm.Grid, not {type(grid).__name__}.")
    # xgcm has no public way to the Dataset that a Grid was made from.
    return grid._ds, _faces({name: axis.coords for name, axis in grid.axes.items()})


def _faces(axes: Mapping[str, Mapping[str, Hashable]]) -> Faces:
    return {
        dim: (dims["center"], position)
        for dims in axes.values()
        if "center" in dims
        for position, dim in dims.items()
        if position != "center"
    }


def stated_face(data: Description, dim: Hashable) -> tuple[Hashable, str] | None:
    """Return the centres' dimension for ``dim``, and its position on that, if they are stated.

    The user's ``xgcm.Grid`` may state them, or the attributes of SGRID or COMODO.
    """
    ds, faces = data.ds, data.faces
    is_comodo = dim in ds.variables and "c_grid_axis_shift" in ds.variables[dim].attrs
    if dim not in faces and (is_comodo or "grid_topology" in data.cf.roles):
        from xgcm.metadata_parsers import parse_metadata

        try:
            faces = _faces(parse_metadata(ds)[1]["coords"])
        except (ValueError, KeyError, IndexError):  # the attributes are incomplete
            return None
    return _fitted(ds, dim, faces.get(dim))


def usual_face(data: Description, dim: Hashable) -> tuple[Hashable, str] | None:
    """Return what `stated_face` does, as the Dataset's producer usually has it."""
    ds = data.ds
    listed = next((one.faces[str(dim)] for one in data.producers if str(dim) in one.faces), None)
    if listed is None or listed[0] not in ds.dims:
        return None
    centre, position = listed
    if position != "center":
        position = {1: "outer", -1: "inner"}.get(ds.sizes[dim] - ds.sizes[centre], position)
    if position in ("left", "right") and {dim, centre} <= set(ds.indexes) and ds.sizes[dim] > 1:
        # Axes that have been cropped show by their values which side is left.
        offset = float((ds[dim][0] - ds[centre][0]) / (ds[centre][1] - ds[centre][0]))
        if 0.25 < abs(offset) < 0.75:
            position = "left" if offset < 0 else "right"
    return _fitted(ds, dim, (centre, position))


def _fitted(
    ds: xr.Dataset, dim: Hashable, face: tuple[Hashable, str] | None
) -> tuple[Hashable, str] | None:
    """Return ``face`` only if the sizes fit it, which after cropping they may not."""
    if face is None or face[0] not in ds.dims:
        return None
    extra = {"outer": 1, "inner": -1}.get(face[1], 0)
    return face if ds.sizes[dim] == ds.sizes[face[0]] + extra else None


def place_on_cell(data: Description, variable: xr.DataArray) -> str:
    """Return "face" or "corner" if the dimensions of ``variable`` put it there, and else ""."""
    faces = (usual_face(data, dim) or stated_face(data, dim) for dim in variable.dims)
    shifted = sum(face is not None and face[1] != "center" for face in faces)
    return ("", "face", "corner")[min(shifted, 2)]


def to_centres(data: Description, variable: xr.DataArray, *, zero_is_land: bool) -> xr.DataArray:
    """Return the mean of a field over the faces or corners of each cell that have a value.

    Dask arrays stay lazy, and a field that is at the centres already is returned as it is.
    """
    faces = {dim: stated_face(data, dim) or usual_face(data, dim) for dim in variable.dims}
    staggered = {dim: face for dim, face in faces.items() if face and face[0] not in variable.dims}
    if not staggered:
        return variable
    import xgcm

    values = xr.DataArray(variable.variable.to_base_variable()).drop_attrs().astype(float)
    values = values.rename({dim: c for dim, (c, at) in staggered.items() if at == "center"})
    axes = {
        str(dim): {"center": c, at: dim} for dim, (c, at) in staggered.items() if at != "center"
    }
    sizes = {dim: np.arange(data.ds.sizes[dim]) for dims in axes.values() for dim in dims.values()}
    grid = xgcm.Grid(xr.Dataset(coords=sizes), axes, padding="extend", autoparse_metadata=False)
    values = values.chunk(dict.fromkeys(axes, -1)) if values.chunks else values
    has_value = abs(values) < 1e19
    counts = has_value & (values != 0) if zero_is_land else has_value
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        total, count, present = (
            grid.interp(part.astype(float), list(axes), to="center") if axes else part
            for part in (values.where(counts, 0), counts, has_value)
        )
    mean = (total / count.where(count > 0, 1)).where(present > 0)
    dims = [staggered[dim][0] if dim in staggered else dim for dim in variable.dims]
    coords = {name: c for name, c in data.ds.coords.variables.items() if set(c.dims) <= set(dims)}
    return xr.DataArray(mean.transpose(*dims).data, coords, dims, variable.name, variable.attrs)

"""Lazy reading of scattered water columns from a gridded field."""

import math
import uuid

import dask.array as da
import numpy as np
import xarray as xr

from xctw.conventions.constants import Index
from xctw.conventions.units import conversion

_TILE = 32  # cells along a side, unless the storage has larger chunks
_BLOCK_BYTES = 32e6


class Columns:
    """The values in SI of some cells of a field (..., j, i), as a dask array (..., cell).

    The grid is read in tiles that follow its storage, and of each tile only the box around the
    cells wanted, so no stored chunk is read twice or without need.
    """

    def __init__(self, variable: xr.DataArray, kind: str, cells: Index) -> None:
        cells = cells if len(cells) else np.zeros(1, dtype=np.intp)
        j, i = np.unravel_index(cells, variable.shape[-2:])
        tile = _tile_numbers(variable, -2)[j] * variable.shape[-1] + _tile_numbers(variable, -1)[i]
        parts = []
        for number in np.unique(tile):
            rows, columns = j[tile == number], i[tile == number]
            box = variable.variable[
                ..., rows.min() : rows.max() + 1, columns.min() : columns.max() + 1
            ]
            if box.chunks is None:
                # Named at random, because dask would otherwise hash all the values for a name.
                box = box.chunk(_record_chunks(variable), name=f"xctw-read-{uuid.uuid4().hex}")
            data = box.data.rechunk({-2: -1, -1: -1})
            parts.append(
                data.map_blocks(
                    _gather,
                    rows - rows.min(),
                    columns - columns.min(),
                    *conversion(variable, kind),
                    drop_axis=data.ndim - 1,
                    chunks=(*data.chunks[:-2], (len(rows),)),
                    meta=np.empty((0,) * (data.ndim - 1)),
                )
            )
        self._parts = parts
        self._cells = [cells[tile == number] for number in np.unique(tile)]

    def take(self, cells: Index) -> da.Array:
        """Return the columns at ``cells``, in one chunk along every axis but the first."""
        touched = [k for k, held in enumerate(self._cells) if np.isin(held, cells).any()] or [0]
        held = np.concatenate([self._cells[k] for k in touched])
        order = np.argsort(held)
        data = da.concatenate([self._parts[k] for k in touched], axis=-1)
        data = data.rechunk(dict.fromkeys(range(min(1, data.ndim - 1), data.ndim), -1))
        return data.map_blocks(
            np.take,
            order[np.searchsorted(held[order], cells)],
            -1,
            chunks=(*data.chunks[:-1], (len(cells),)),
            meta=data._meta,
        )


def _gather(box: np.ndarray, j: Index, i: Index, factor: float, offset: float) -> np.ndarray:
    values = box[..., j, i].astype(float)
    values[np.abs(values) > 1e30] = np.nan  # fill values that the file does not declare
    return values if (factor, offset) == (1, 0) else values * factor + offset


def _stored_chunk(variable: xr.DataArray, axis: int) -> int:
    return int(variable.encoding.get("preferred_chunks", {}).get(variable.dims[axis], 1))


def _tile_numbers(variable: xr.DataArray, axis: int) -> Index:
    """Return the tile that each index along a horizontal axis belongs to."""
    if variable.chunks is not None:
        return np.repeat(np.arange(len(variable.chunks[axis])), variable.chunks[axis])
    stored = _stored_chunk(variable, axis)
    return np.arange(variable.shape[axis]) // (stored * -(-_TILE // stored))


def _record_chunks(variable: xr.DataArray) -> dict:
    """Return chunks along time that hold a bounded number of bytes of one tile."""
    if variable.ndim == 2:
        return {}
    tile = np.prod([np.count_nonzero(_tile_numbers(variable, axis) == 0) for axis in (-2, -1)])
    stored = _stored_chunk(variable, 0)
    records = _BLOCK_BYTES / (8 * math.prod(variable.shape[1:-2]) * max(int(tile), 4096))
    return {variable.dims[0]: stored * max(int(records / stored), 1)}

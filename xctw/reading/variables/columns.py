"""Lazy reading of scattered water columns from a gridded field."""

import math
import operator
import uuid
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np

from xctw.conventions.constants import Array, Index
from xctw.reading.variables.layout import Field

_TILE = 32  # cells along a side, unless the storage has larger chunks
_MOST_TILES = 32  # along a line
_READ_BYTES = 32e6
_CHUNK_BYTES = 50e6
# A record of more chunks than the first of these is joined into about as few as the second.
_MANY_CHUNKS, _FEW_CHUNKS = 64, 12


@dataclass(frozen=True)
class Pick:
    """The tiles that hold some columns, and the function that takes those from their values."""

    tiles: list[da.Array]
    take: Callable[[Sequence[np.ndarray]], Array]


class Columns:
    """The columns of a field at the stored rows ``j`` and columns ``i``.

    Their values are (time, ..., level, column), in SI, with a time axis even for a snapshot and
    ``records`` times in a chunk. The grid is read in tiles that follow its storage, and of each
    tile only the box around the columns wanted, so no stored chunk is read twice or without need.
    """

    def __init__(self, field: Field, j: Index, i: Index, records: int | None = None) -> None:
        self._convert = field.to_si
        records = records or records_per_chunk(field, len(j))
        tile = _tile_numbers(field, 0)[j] * field.size(field.plane[1]) + _tile_numbers(field, 1)[i]
        numbers, self._tile = np.unique(tile, return_inverse=True)
        self._place = np.zeros(len(j), dtype=np.intp)
        self._tiles = []
        for k in range(len(numbers)):
            here = np.flatnonzero(self._tile == k)
            self._place[here] = np.arange(len(here))
            data = _gathered(field, j[here], i[here])
            self._tiles.append(data.rechunk((records, *[-1] * (data.ndim - 1))))

    def pick(self, columns: Index) -> Pick:
        """Return what `combine` needs to get at some of the columns."""
        numbers, tile = np.unique(self._tile[columns], return_inverse=True)
        tiles = [self._tiles[k] for k in numbers]
        return Pick(tiles, partial(_take_columns, self._convert, tile, self._place[columns]))

    def pick_in_place(self, columns: Index) -> tuple[Pick, Index]:
        """Return a pick that may have other columns too, and where in it these are.

        That saves copying them, for a caller that rejects impossible values itself. It needs floats
        that are in SI already, and in one tile.
        """
        convert, tiles = self._convert, np.unique(self._tile[columns])
        is_plain = (convert.factor, convert.offset) == (1, 0) and not convert.valid.is_stated
        if is_plain and len(tiles) == 1 and self._tiles[0].dtype in (np.float32, np.float64):
            return Pick([self._tiles[tiles[0]]], operator.itemgetter(0)), self._place[columns]
        return self.pick(columns), np.arange(len(columns))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one record of all the columns."""
        return (*self._tiles[0].shape[1:-1], len(self._tile))

    def _all(self) -> da.Array:
        return combine(np.asarray, [self.pick(np.arange(len(self._tile)))], self.shape)

    def compute(self) -> Array:
        """Read all the columns."""
        return self._all().compute()

    def least(self) -> Array:
        """Return the least value of each over time. A gap is −∞, unless all have it at once."""
        values = self._all()
        is_gap = da.isnan(values)
        blank = da.where(is_gap.all(axis=-1, keepdims=True), np.inf, -np.inf)
        return da.where(is_gap, blank, values).min(axis=0).compute()


def combine(function: Callable[..., Array], picks: list[Pick], shape: tuple[int, ...]) -> da.Array:
    """Return ``function`` of the picked columns, as (time, *shape), with one task a time chunk."""
    inputs: list[Any] = []
    for n, tile in enumerate(tile for pick in picks for tile in pick.tiles):
        inputs += [tile, ("time", *(f"in {n} {axis}" for axis in range(1, tile.ndim)))]
    new_axes = {f"out {axis}": size for axis, size in enumerate(shape)}
    # As a key of its own, the function with its weights is sent to each worker once.
    recipe = _Recipe(function, [(pick.take, len(pick.tiles)) for pick in picks])
    return da.blockwise(
        _apply,
        ("time", *new_axes),
        dask.delayed(recipe, name=_fresh_name("recipe"), traverse=False),
        None,
        *inputs,
        new_axes=new_axes,
        name=_fresh_name("columns"),
        meta=np.empty((0,) * (len(shape) + 1)),
    )


def records_per_chunk(field: Field, columns: int) -> int:
    """Return how many records to work on at once: as they are read, unless that is very few."""
    count = field.size(field.time)
    if field.time is None:
        return 1
    read = max(field.variable.chunksizes.get(field.time, [_records_read(field)]))
    most = int(_CHUNK_BYTES / (8 * _values_per_column(field) * max(columns, 1)))
    if read > most:
        return max(most, 1)
    if count <= _MANY_CHUNKS * read:
        return min(read, count)
    return min(read * min(-(-count // (_FEW_CHUNKS * read)), most // read), count)


def _fresh_name(what: str) -> str:
    # At random, because dask would otherwise hash all the values for a name.
    return f"xctw-{what}-{uuid.uuid4().hex}"


class _Recipe:
    """A function of some columns, and for each the way to take it from so many tiles."""

    def __init__(self, function: Callable[..., Array], takes: list[tuple[Any, int]]) -> None:
        self.function, self.takes = function, takes


def _apply(recipe: _Recipe, *tiles: Any) -> Array:
    function, takes, blocks = recipe.function, recipe.takes, []
    for tile in tiles:
        while isinstance(tile, list):  # dask nests a block once for each axis that is summed over
            (tile,) = tile
        blocks.append(tile)
    ends = np.cumsum([count for _, count in takes])
    return function(
        *(take(blocks[end - n : end]) for (take, n), end in zip(takes, ends, strict=True))
    )


def _take_columns(
    convert: Callable[[np.ndarray], Array], tile: Index, place: Index, tiles: Sequence[np.ndarray]
) -> Array:
    if len(tiles) == 1:
        return convert(tiles[0].take(place, axis=-1))
    values = np.empty((*tiles[0].shape[:-1], len(place)), dtype=tiles[0].dtype)
    for k, block in enumerate(tiles):
        values[..., tile == k] = block[..., place[tile == k]]
    return convert(values)


def _gathered(field: Field, j: Index, i: Index) -> da.Array:
    """Return the stored values (time, ..., column) of columns that lie in one tile."""
    variable = field.variable.variable
    box = {dim: slice(at.min(), at.max() + 1) for dim, at in zip(field.plane, (j, i), strict=True)}
    # The box is cut before chunking, and transposed after, so that the file reads only it.
    variable = variable.isel(box, missing_dims="ignore")
    if variable.chunks is None:
        chunks = {} if field.time is None else {field.time: _records_read(field)}
        variable = variable.chunk(chunks, name=_fresh_name("read"))
    dims: list[Hashable | None] = [field.time, *field.others]
    dims += [*([] if field.level is None else [field.level]), *field.plane]
    data = variable.transpose(*(dim for dim in dims if dim is not None)).data
    if None in dims:
        data = data[tuple(None if dim is None else slice(None) for dim in dims)]
    return data.map_blocks(
        partial(_at, j - j.min(), i - i.min()),
        drop_axis=data.ndim - 1,
        chunks=(*data.chunks[:-2], (len(j),)),
        name=_fresh_name("gather"),
        meta=np.empty((0,) * (data.ndim - 1), dtype=data.dtype),
    )


def _at(j: Index, i: Index, box: np.ndarray) -> np.ndarray:
    if box.flags.c_contiguous:  # one flat index is several times faster than two
        return box.reshape(*box.shape[:-2], -1).take(j * box.shape[-1] + i, axis=-1)
    return np.ascontiguousarray(box[..., j, i])


def _stored_chunk(field: Field, dim: Hashable | None) -> int:
    return int(field.variable.encoding.get("preferred_chunks", {}).get(dim, 1))


def _values_per_column(field: Field) -> int:
    return math.prod(field.size(dim) for dim in (field.level, *field.others))


def _tile_numbers(field: Field, axis: int) -> Index:
    """Return the tile that each index along a horizontal axis belongs to."""
    dim = field.plane[axis]
    if chunks := field.variable.chunksizes.get(dim):
        return np.repeat(np.arange(len(chunks)), chunks)
    stored, side = _stored_chunk(field, dim), _TILE
    if None in field.plane:  # the neighbours in a mesh may be stored anywhere along its one line
        side = max(_TILE**2, field.size(dim) // _MOST_TILES)
    return np.arange(field.size(dim)) // (stored * -(-side // stored))


def _records_read(field: Field) -> int:
    """Return how many records of one tile to read at once from a file opened without chunks."""
    tile = math.prod(np.count_nonzero(_tile_numbers(field, axis) == 0) for axis in (0, 1))
    stored = _stored_chunk(field, field.time)
    records = _READ_BYTES / (8 * _values_per_column(field) * max(int(tile), 4096))
    return stored * max(int(records / stored), 1)

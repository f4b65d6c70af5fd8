"""The open sea of a land mask: without its lakes and inlets, and over its small islands."""

import itertools

import numpy as np
from scipy import ndimage

from xctw.conventions.constants import Array, Mask
from xctw.geometry import sphere
from xctw.geometry.grid import Grid

# Enclosed water smaller than this (m²) is a lake: Superior is, the Caspian and Black Seas are not.
_LAKE_AREA = 1e11
# With this structure, cells that touch only at a corner count as neighbours.
_EIGHT_NEIGHBOURS = np.ones((3, 3))
_TILE = 256  # cells along a side


def open_sea(grid: Grid, wet: Mask, island_size: float, inlet_width: float) -> Mask:
    """Return the cells on the seaward side of the coast. Both sizes are in metres."""
    sea = _without_islands(grid, _without_lakes(grid, wet), island_size, inlet_width)
    if sea.all() or not sea.any():
        return sea
    # Closing a strait may leave a new lake behind it.
    return _without_lakes(grid, _without_inlets(grid, sea, inlet_width))


def _touching_edge(labels: np.ndarray, count: int) -> Mask:
    """Tell which of the regions labelled 0 to ``count`` reach the edge of the grid."""
    rim = np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
    return np.bincount(rim, minlength=count + 1) > 0


def _cell_areas(grid: Grid) -> tuple[Array, int]:
    """Return the areas (m²) of one row and column in so many, which is enough to size a lake."""
    stride = max(1, min(grid.shape) // 32)
    j, i = np.meshgrid(*(np.arange(0.0, n, stride) for n in grid.shape), indexing="ij")
    _, along_j, along_i = grid.frame(j, i)
    area = np.linalg.norm(np.cross(along_j, along_i), axis=-1) * grid.world.radius**2
    return area, stride


def _cell_sizes(grid: Grid, j: Array, i: Array) -> Array:
    """Return the sizes (m) of cells along j and along i."""
    return grid.world.radius * np.linalg.norm(grid.frame(j, i)[1:], axis=-1)


def _without_lakes(grid: Grid, wet: Mask) -> Mask:
    """Keep the largest body of water, and any other that is too large to be a lake."""
    labels, count = ndimage.label(wet)
    if count < 2:
        return wet
    areas, stride = _cell_areas(grid)
    area = np.zeros(count + 1)
    for k, row in enumerate(areas):  # a band of rows at a time, to spare the memory
        band = labels[k * stride : (k + 1) * stride]
        in_band = np.tile(row.repeat(stride)[: grid.shape[1]], len(band))
        area += np.bincount(band.ravel(), in_band, count + 1)
    area[0] = 0  # the land
    # Water at the edge of the grid may be a corner of the sea, so less of it is enough.
    least_area = np.where(_touching_edge(labels, count), 0.1, 1) * area.max()
    return (area >= np.minimum(least_area, _LAKE_AREA))[labels]


def _without_islands(grid: Grid, wet: Mask, size: float, inlet_width: float) -> Mask:
    """Count as sea each piece of land whose bounding box is less than ``size`` metres long."""
    labels, count = ndimage.label(~wet, structure=_EIGHT_NEIGHBOURS)
    if count == 0:
        return wet
    boxes = np.array([[j.start, j.stop, i.start, i.stop] for j, i in ndimage.find_objects(labels)])
    j0, j1, i0, i1 = boxes.T
    dy, dx = _cell_sizes(grid, (j0 + j1 - 1) / 2, (i0 + i1 - 1) / 2)
    extent = np.maximum((j1 - j0) * dy, (i1 - i0) * dx)
    is_mainland = extent >= size
    if not is_mainland.any():  # a small domain sees only a small piece of its mainland
        is_mainland = _touching_edge(labels, count)[1:] & (extent >= 0.9 * extent.max())
    is_mainland = np.concatenate([[False], is_mainland])  # label 0 is the water
    return ~(is_mainland | _cut_off_by_inlets(grid, labels, is_mainland, inlet_width))[labels]


def _cut_off_by_inlets(grid: Grid, labels: np.ndarray, is_mainland: Mask, width: float) -> Mask:
    """Tell which pieces of land only look like islands, because the grid ends within an inlet.

    Where fjords reach the edge of the grid, they cut the mainland into small pieces. Along that
    edge, each piece is then only an inlet's ``width`` from the next, and so from the mainland.
    """
    cell = np.arange(labels.size).reshape(labels.shape)
    rim = np.concatenate([cell[0], cell[:, -1], cell[-1, ::-1], cell[::-1, 0]])  # once round
    j, i = np.unravel_index(rim, labels.shape)
    points = sphere.to_vectors(grid.lon[j, i], grid.lat[j, i])
    distance = sphere.arc_length(points, grid.world.radius)
    on_land = labels[j, i] > 0
    piece = labels[j, i][on_land]
    chain = np.cumsum(np.diff(distance[on_land], prepend=-np.inf) > width)
    is_cut_off = np.zeros_like(is_mainland)
    is_cut_off[piece[np.isin(chain, chain[is_mainland[piece]])]] = True
    return is_cut_off


def _without_inlets(grid: Grid, sea: Mask, width: float) -> Mask:
    """Keep the water that a disc ``width`` across can sweep, and the next cell toward the shore."""

    cell_size = _cell_sizes(grid, *grid.middle)
    # A cell's fate depends only on what lies within a disc's width, so a large grid is taken in
    # tiles with a rim of that width, and those with no shore are skipped.
    rims = np.ceil(width / cell_size).astype(int) + 2
    sides = np.maximum(_TILE, 4 * rims)
    kept, fits_anywhere = sea.copy(), False
    for corner in itertools.product(
        *(range(0, n, m) for n, m in zip(sea.shape, sides, strict=True))
    ):
        start = np.maximum(corner - rims, 0)
        around = sea[*map(slice, start, corner + sides + rims)]
        fits_anywhere |= bool(around.all())
        if around.all() or not around.any():
            continue
        disc_fits = ndimage.distance_transform_edt(around, sampling=cell_size) > width / 2
        inner = tuple(map(slice, corner - start, corner - start + sides))
        fits_anywhere |= bool(disc_fits[inner].any())
        swept = disc_fits
        if disc_fits.any():
            swept = ndimage.distance_transform_edt(~disc_fits, sampling=cell_size) <= width / 2
        swept = ndimage.binary_dilation(swept, structure=_EIGHT_NEIGHBOURS)
        kept[*map(slice, corner, corner + sides)] &= swept[inner]
    return kept if fits_anywhere else sea  # or else the whole sea is that narrow

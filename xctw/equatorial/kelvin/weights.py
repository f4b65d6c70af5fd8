"""Projection across the equator on the Kelvin wave's structure ψ = exp(−βy²/2c).

In a vertical mode of speed c, the long-wave equations on the equatorial β-plane include

    u_t − βyv = −p_x/ρ₀,    p_t/(ρ₀c²) + u_x + v_y = 0.

Add c times the second to the first, and multiply by ψ. Then q = p/(ρ₀c) + u obeys

    ψ (q_t + c q_x) = −c (ψv)_y.

So between zonal walls, where v is zero, ∫ψq dy travels east at c whatever other waves are there.
Dividing by ∫ψ² dy over the same water gives the Kelvin wave's q on the equator. That holds with a
coast near the equator too, as in the Gulf of Guinea.
"""

import numpy as np
from scipy import sparse

from xctw.conventions.constants import DEGREE, Array, Index, Mask
from xctw.conventions.flags import Flag, Flags, mark
from xctw.equatorial.kelvin.band import EquatorialBand
from xctw.theory.equatorial.matsuno import BETA

_WIDEST_ISLAND = 150e3  # in m; narrower land is stepped over
# Distances from the equator in units of mode 1's radius √(c/β): how far the grid must reach, how
# far it should, and how far it is read.
_NEEDED_RADII, _WANTED_RADII, _READ_RADII = 1.45, 2.5, 3.75
# The widest spacing of the rows that resolves a mode, in units of that mode's radius.
_COARSEST_SPACING = 1.3


def meridional_weights(
    band: EquatorialBand, deep: Mask, speed: Array
) -> tuple[sparse.csr_array, Flags]:
    """Return the weights ψ Δy / Σ ψ² Δy, as (lon × mode, cell), and each longitude's flags."""
    order = np.argsort(band.lat)
    y = band.lat[order] * DEGREE
    edges = np.concatenate(
        [[1.5 * y[0] - y[1] / 2], (y[1:] + y[:-1]) / 2, [1.5 * y[-1] - y[-2] / 2]]
    )
    dy = np.diff(edges)
    n = speed.shape[1]
    flags = np.zeros(len(speed), dtype=np.int32)
    values, matrix_rows, matrix_columns = [], [], []
    for k in np.flatnonzero(np.isfinite(speed).all(axis=1)):
        i = band.output_columns[k]
        radius = np.sqrt(speed[k] / BETA)  # of each mode
        water = deep[order, i]
        rows = _equatorial_basin(water, edges, water & band.on_equator[order])
        flags[k] = _check_extent(band, i, rows, edges, radius)
        rows = rows[np.abs(y[rows]) < _READ_RADII * radius[0]]

        psi = np.exp(-0.5 * (y[rows] / radius[:, None]) ** 2)  # (mode, row)
        weights = psi * dy[rows]
        weights /= (weights * psi).sum(axis=1, keepdims=True)

        cells = np.ravel_multi_index((order[rows], i), deep.shape)
        values.append(weights.ravel())
        matrix_rows.append(np.repeat(k * n + np.arange(n), len(cells)))
        matrix_columns.append(np.tile(cells, n))
    indices = np.concatenate(matrix_rows), np.concatenate(matrix_columns)
    return sparse.csr_array((np.concatenate(values), indices), shape=(speed.size, deep.size)), flags


def _equatorial_basin(water: Mask, edges: Array, equatorial_water: Mask) -> Index:
    """Return the rows of water that join the equator. Beyond a coast is another sea."""
    rows = np.flatnonzero(water)
    land_between = edges[rows[1:]] - edges[rows[:-1] + 1]
    basin = np.cumsum(np.append(0, land_between > _WIDEST_ISLAND))  # numbered from the south
    return rows[basin == np.bincount(basin[equatorial_water[rows]]).argmax()]


def _check_extent(band: EquatorialBand, i: int, rows: Index, edges: Array, radius: Array) -> Flags:
    """Flag what cuts the wave short, and refuse a grid that ends well within it."""
    # For the basin's southern and northern ends:
    radii_to_end = np.abs(edges[[rows[0], rows[-1] + 1]]) / radius[0]
    at_grid_edge = np.array([rows[0] == 0, rows[-1] == len(edges) - 2])
    if (at_grid_edge & (radii_to_end < _NEEDED_RADII)).any():
        needed, wanted = np.array([_NEEDED_RADII, _WANTED_RADII]) * radius[0] / DEGREE
        raise ValueError(
            f"the latitudes, from {band.lat.min():g} to {band.lat.max():g}, are too narrow a band "
            f"for the Kelvin wave at longitude {band.lon[i]:g}. Keep {needed:.1f}° on each side of "
            f"the equator at least, and better {wanted:.1f}°. If a coast is nearer, keep its land."
        )
    cut_short = radii_to_end < _WANTED_RADII
    within_wave = np.abs(edges[rows]) < _WANTED_RADII * radius[0]
    spacing_on_equator = np.diff(edges)[rows][np.abs(edges[rows]).argmin()]
    too_coarse = spacing_on_equator > _COARSEST_SPACING * radius[-1]
    if too_coarse:
        band.source.data.doubt("the latitudes are too far apart for the highest modes")
    return (
        mark((at_grid_edge & cut_short).any(), Flag.LEFT_GRID)
        | mark((~at_grid_edge & cut_short).any(), Flag.MET_LAND)
        | mark((np.diff(rows[within_wave]) > 1).any(), Flag.ISLAND_BRIDGED)
        | mark(too_coarse, Flag.MODES_NOT_SEPARATED)
    )

"""The part of a stored grid that is worked on."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse

from xctw.conventions.constants import Array, Index, Mask
from xctw.geometry import longitudes, sphere
from xctw.geometry.grid import Bathymetry, Floor, Grid, Places
from xctw.geometry.place import Box
from xctw.reading.variables.positions import Plane, Positions

#: A relief with more cells than this around the place is thinned.
MOST_CELLS = 10_000_000
# A smaller grid with positions in two dimensions is taken whole.
_SMALL = 1_000_000


@dataclass(frozen=True)
class Window:
    """A grid whose cell (j, i) is stored at (rows[j], columns[i]).

    A ready-cut section is widened to three cells along the axis ``across``. Here the grid's cells
    are the model's own columns, and `meshes.mesh_window` has the case where they are not.
    """

    grid: Grid
    rows: Index
    columns: Index
    across: int | None = None
    guessed: Mask | None = None  # cells whose positions were missing
    note: str = ""

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return len(self.rows), len(self.columns)

    @property
    def places(self) -> Places:
        """Where the model's columns are."""
        return self.grid

    @property
    def values_read(self) -> int:
        """How many values are read for one level."""
        return len(self.rows) * len(self.columns)

    def covers(self, box: Box) -> bool:
        """Tell whether this window should serve for ``box`` too. On a grid another costs little."""
        return False

    def stored(self, cells: Index) -> tuple[Index, Index]:
        """Return the stored rows and columns of ``cells``."""
        j, i = np.unravel_index(cells, self.shape)
        return self.rows[j], self.columns[i]

    def drawn(self, floor: Floor) -> Bathymetry:
        """Return on the grid the sea floor of the model's columns."""
        return Bathymetry(**vars(floor), grid=self.grid)

    def on_columns(self, weights: sparse.csr_array, wet: Mask) -> sparse.csr_array:
        """Return weights on the model's ``wet`` columns in place of those on the grid's cells."""
        return weights

    def read(self, variable: xr.Variable, plane: Plane) -> np.ndarray:
        """Return the values of ``variable`` as (..., j, i), reading nothing outside the window."""
        return read_block(variable, plane, self.rows, self.columns)


def read_block(variable: xr.Variable, plane: Plane, rows: Index, columns: Index) -> np.ndarray:
    """Return the values (..., j, i) of ``variable`` in some stored ``rows`` and ``columns``."""
    dims = [dim or f"axis {k}" for k, dim in enumerate(plane)]
    blocks = [
        [
            variable.isel({dims[0]: row_run, dims[1]: column_run}, missing_dims="ignore")
            .compute()
            .set_dims([*(d for d in variable.dims if d not in dims), *dims])
            .values[..., row_order, :][..., column_order]
            for column_run, column_order in _runs(columns)
        ]
        for row_run, row_order in _runs(rows)
    ]
    return np.block(blocks)


def _runs(indices: Index) -> list[tuple[slice, slice | Index]]:
    """Split ``indices`` into evenly spaced runs, which files read much faster than lists.

    Each comes as an ascending slice, and the order to put what was read in.
    """
    steps = np.diff(indices)
    step = int(np.median(steps)) if len(steps) else 1
    runs = np.split(indices, np.flatnonzero(steps != step) + 1)
    if not step or len(runs) > 4:
        return [(slice(indices.min(), indices.max() + 1), indices - indices.min())]
    order = slice(None, None, 1 if step > 0 else -1)
    return [(slice(run.min(), run.max() + 1, abs(step)), order) for run in runs]


def window(positions: Positions, box: Box | None, *, thin: bool = False) -> Window | None:
    """Return the part of a grid around ``box``, or None if the box misses the grid."""
    lon, lat = positions.degrees()
    world = positions.world
    if min(positions.shape) == 1:
        return _widened(lon, lat, world)
    if lon.ndim == 2:
        return _curvilinear(lon, lat, world, box)
    for variable, values in ((positions.x, lon), (positions.y, lat)):
        if not np.isfinite(values).all() or (values is lat and np.abs(lat).max() > 90.01):
            raise ValueError(f"the axis {variable.name} has NaN or impossible values.")
        steps = np.abs(longitudes.wrap(np.diff(np.sort(values))))  # a narrow grid may span the seam
        if np.mean(steps < 0.01 * np.quantile(steps, 0.9)) > 0.1:
            raise ValueError(
                f"many values of {variable.name} are nearly repeated, as when files whose axes "
                'differ by rounding are merged. Use join="override", or pass the one as grid=.'
            )
    west, east, south, north = box or (-180, 180, -90, 90)
    lat, rows = np.unique(lat, return_index=True)
    inside = (lat >= south) & (lat <= north)
    lat, rows = lat[inside], rows[inside]
    lon, columns = _eastward(lon, west, east)
    if min(len(rows), len(columns)) < 2:
        return None
    step = int(np.ceil(np.sqrt(len(rows) * len(columns) / MOST_CELLS))) if thin else 1
    note = (
        f"the relief has over {MOST_CELLS:,} cells around this place, so one row and column in "
        f"{step} was used (crop it to use them all)"
    )
    grid = Grid(lon[::step], lat[::step], world)
    return Window(grid, rows[::step], columns[::step], note=note * (step > 1))


def _eastward(lon: Array, west: float, east: float) -> tuple[Array, Index]:
    """Return the longitudes from ``west`` to ``east`` in order, and where they are stored."""
    ring = longitudes.Ring(np.round(longitudes.degrees_east_of(west, lon), 9))
    step = np.median(longitudes.separation(lon[1:], lon[:-1]))
    distinct = ring.gaps > 0.05 * step  # a global grid may repeat the column at its seam
    columns, eastward = ring.order[distinct], ring.lon[distinct]
    keep = eastward <= east - west
    ring = longitudes.Ring(eastward)
    if ring.widest_gap > 3 * ring.usual_gap and ring.widest_gap > 3 * np.sort(ring.gaps)[-2]:
        # A regional grid begins after its one wide gap, even if that is west of the box.
        if ring.west > eastward[0]:
            eastward = np.where(eastward >= ring.west, eastward - 360, eastward)
        if keep.any():
            keep = (eastward >= eastward[keep].min()) & (eastward <= eastward[keep].max())
    order = np.argsort(eastward)
    order = order[keep[order]]
    return west + eastward[order], columns[order]


def _curvilinear(lon: Array, lat: Array, world: sphere.World, box: Box | None) -> Window | None:
    # Models leave out the blocks that are all land, and write NaN, 0 or -1 for their positions.
    known = (np.abs(lon) < 1e3) & (np.abs(lat) <= 90.01)
    for filler in (0, -1):
        filled = (lon == filler) & (lat == filler)
        known &= ~filled if filled.sum() > 1 else True
    rows, columns = (np.arange(size) for size in lon.shape)
    period = _period(lon, lat, known) if known.any() else 0
    if box and (period or lon.size > _SMALL):
        west, east, south, north = box
        inside = known & (lat >= south) & (lat <= north) & longitudes.is_between(lon, west, east)
        rows, columns = (np.flatnonzero(inside.any(axis=axis)) for axis in (1, 0))
        if min(len(rows), len(columns)) < 2:
            return None
        rows = np.arange(rows[0], rows[-1] + 1)
        if period:  # begin after the widest gap, so that the seam is crossed
            columns = np.unique(columns % period)
            gaps = np.diff(columns, prepend=columns[-1] - period)
            columns = (columns[gaps.argmax()] + np.arange(period - gaps.max() + 1)) % period
        else:
            columns = np.arange(columns[0], columns[-1] + 1)
        lon, lat, known = (values[np.ix_(rows, columns)] for values in (lon, lat, known))
    if known.all():
        return Window(Grid(lon, lat, world), rows, columns)
    points = np.where(known[..., None], sphere.to_vectors(lon * known, lat * known), np.nan)
    for lines in (points, points.swapaxes(0, 1)):
        for line in lines:
            _continue(line)
    note = "the grid's positions are missing on land, and were continued from the sea"
    return Window(Grid(*sphere.to_degrees(points), world), rows, columns, None, ~known, note)


def _period(lon: Array, lat: Array, known: Mask) -> int:
    """Return the number of columns after which a global grid repeats, or zero."""

    def apart(a: int, b: int) -> float:
        rows = known[:, a] & known[:, b]
        ends = (sphere.to_vectors(lon[rows, k], lat[rows, k]) for k in (a, b))
        return float(np.median(sphere.distance(next(ends), next(ends)))) if rows.any() else np.nan

    count = lon.shape[1]
    if count < 16:
        return 0
    cell = apart(0, 1)
    repeated = [halo for halo in range(1, 5) if apart(-halo, 0) < 0.1 * cell]
    return count - repeated[0] if repeated else count * (apart(-1, 0) < 1.5 * cell)


def _continue(line: Array) -> None:
    """Fill the missing points of a row or column in place, by straight lines."""
    known = np.flatnonzero(np.isfinite(line[:, 0]))
    if 2 <= len(known) < len(line):
        index, reach = np.arange(len(line)), min(4, len(known) - 1)
        line[:] = np.stack([np.interp(index, known, part) for part in line[known].T], axis=-1)
        for end, inner, beyond in (
            (known[0], known[reach], index < known[0]),
            (known[-1], known[-1 - reach], index > known[-1]),
        ):
            line[beyond] += (index[beyond, None] - end) * (line[end] - line[inner]) / (end - inner)


def _widened(lon: Array, lat: Array, world: sphere.World) -> Window:
    """Return a grid three cells wide around a single line of cells, all with the line's values."""
    line = sphere.to_vectors(lon.ravel(), lat.ravel())
    if len(line) < 3:
        raise ValueError(
            f"the grid has only {len(line)} points, too few to find a coast in. Pass a wider part "
            "of it, or pass this Dataset as hydrography= to the sections of a relief."
        )
    steps, chord = np.diff(line, axis=0), line[-1] - line[0]
    if not (steps @ chord > 0.5 * np.linalg.norm(steps, axis=1) * np.linalg.norm(chord)).all():
        raise ValueError(
            "the positions lie along one dimension, but not along one line, so they are neither a "
            "grid nor a ready-cut section. Scattered points are read only as a mesh: keep its "
            "table of the faces' nodes, pass its file as grid=, or name the table with "
            'names={"connectivity": ...}.'
        )
    ahead = np.gradient(line, axis=0)
    # Wide enough that a great circle from the coast stays within it.
    width = max(0.15 * np.linalg.norm(line[-1] - line[0]), np.linalg.norm(ahead, axis=1).max())
    left = sphere.unit(np.cross(line, ahead)) * width
    points = np.stack([line - left, line, line + left])
    along, same = np.arange(len(line)), np.zeros(3, dtype=np.intp)
    note = "the grid is a single line of cells, which was taken as normal to the coast"
    if len(lon) == 1:
        return Window(Grid(*sphere.to_degrees(points), world), same, along, 0, note=note)
    points = points[::-1].swapaxes(0, 1)
    return Window(Grid(*sphere.to_degrees(points), world), along, same, 1, note=note)

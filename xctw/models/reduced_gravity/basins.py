"""The land and the grid of the shallow-water model."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import ndimage

from xctw.conventions.constants import Array, Mask, coriolis
from xctw.conventions.labels import labelled, result_attrs
from xctw.conventions.parameters import in_si, one_number
from xctw.conventions.units import positive_number, si_values, true_or_false
from xctw.geometry import longitudes, sphere
from xctw.models.c_grid.grid import PLANE, SPHERE, CGrid, axis_step, cell_edges, check_even
from xctw.models.c_grid.sadourny import H, V
from xctw.models.c_grid.sampling import drop_inherited_units, find_sorted_axis, interpolate_to_grid
from xctw.models.reduced_gravity.masks import check_sense
from xctw.reading.reader import public_call, read
from xctw.reading.recognition.description import Description
from xctw.reading.source import Source, positions_of

Land = xr.Dataset | xr.DataArray | Callable[[Array, Array], np.ndarray]
Ends = Sequence[float] | slice

_MOST_CELLS = 2e8
# A body of water with less than this fraction of the cells of the largest is a lake.
_LAKE_FRACTION = 0.01


@public_call
def basin(
    *,
    lon: Ends | None = None,
    lat: Ends | None = None,
    x: Ends | None = None,
    y: Ends | None = None,
    spacing: float | Sequence[float],
    land: Land | None = None,
    min_depth: float = 0.0,
    f: float | None = None,
    beta: float | None = None,
    periodic: bool = False,
) -> xr.Dataset:
    """Make a sea for `shallow_water`: a box with walls, and any land in it.

    Parameters
    ----------
    lon, lat : pair of float
        The walls in degrees: (west, east) and (south, north). (160, -80) spans the Pacific, and
        (0, 360) goes round the Earth with no wall.
    x, y : pair of float
        Or the walls of a plane in m, with x eastward and y northward.
    spacing : float or pair of float
        The size of a cell, in degrees or in m. It is adjusted to fit a whole number of cells.
    land : function, DataArray or Dataset, optional
        A function of (lon, lat) or (x, y), or a DataArray on any plain axes, that is **true on
        land**. Or a bathymetry or a model's grid, such as ``sections`` reads, whose lakes are
        filled.
    min_depth : float, default 0
        With a bathymetry: the depth in m down to which the sea counts as land, as for a wall at the
        edge of the shelf.
    f, beta : float
        On a plane: the Coriolis parameter at y = 0 in 1/s, and its gradient in 1/(m s), by
        default none.
    periodic : bool, default False
        On a plane: join the eastern edge to the western.

    Returns
    -------
    Dataset
        ``mask`` at the cells' centres, which is 1 in the water. Change it as you please.

    Examples
    --------
    >>> import xctw
    >>> bathymetry = xctw.tutorial.open_dataset("senegal_etopo5")
    >>> sea = xctw.models.basin(lon=(-25, -15), lat=(10, 20), spacing=0.25, land=bathymetry)
    >>> sea.mask.sel(lat=14.7, lon=[-18, -17], method="nearest").values
    array([1, 0], dtype=int32)
    """
    keys, xs, ys = _axes(lon, lat, x, y, spacing)
    periodic = true_or_false("periodic", periodic)
    if keys == SPHERE and (f is not None or beta is not None or periodic):
        raise ValueError(
            "f, beta and periodic are for a plane. On the sphere, they follow from it."
        )
    f_at_v = None if keys == SPHERE else _beta_plane(cell_edges(ys), f, beta)
    grid = _checked_grid(keys, xs, ys, np.ones((len(ys), len(xs)), dtype=bool), f_at_v, periodic)
    min_depth = positive_number(
        "min_depth", in_si("min_depth", min_depth, "length"), "metres", zero=True
    )
    if min_depth and not isinstance(land, xr.Dataset):
        raise ValueError("min_depth needs depths. Pass a relief Dataset as land=.")
    wet = _water_mask(grid, land, min_depth)
    return basin_dataset(_checked_grid(keys, xs, ys, wet, f_at_v, periodic))


def _axes(
    lon: Ends | None,
    lat: Ends | None,
    x: Ends | None,
    y: Ends | None,
    spacing: float | Sequence[float],
) -> tuple[tuple[str, str], Array, Array]:
    """Return the names of the axes, SPHERE or PLANE, and the cells' centres along each."""
    is_given = tuple(ends is not None for ends in (lon, lat, x, y))
    if is_given == (True, True, False, False):
        keys, x_walls, y_walls = SPHERE, lon, lat
    elif is_given == (False, False, True, True):
        keys, x_walls, y_walls = PLANE, in_si("x", x, "length"), in_si("y", y, "length")
        spacing = in_si("spacing", spacing, "length")
    else:
        raise ValueError("give the walls as lon= and lat= in degrees, or as x= and y= in m.")
    sizes = np.atleast_1d(np.asarray(spacing, dtype=object))
    if sizes.shape not in ((1,), (2,)):
        raise ValueError(f"spacing must be one number or two, not {spacing!r}.")
    xs = _cell_centres(keys[0], x_walls, sizes[0])
    ys = _cell_centres(keys[1], y_walls, sizes[-1])
    if len(xs) * len(ys) > _MOST_CELLS:
        raise ValueError(
            f"that makes {len(xs)} × {len(ys)} cells. Give spacing in {_unit(keys[0])}."
        )
    return keys, xs, ys


def basin_dataset(grid: CGrid) -> xr.Dataset:
    """Return what `c_grid_of` needs to make ``grid`` again."""
    coords = grid.coords(H)
    if not grid.on_sphere:
        coords |= {"y_v": grid.coords(V)["y_v"], "f": labelled("f", ("y_v",), grid.f)}
        coords["periodic"] = labelled("periodic", (), np.int32(grid.periodic))
    mask = labelled("sea mask", grid.dims(H), grid.wet.astype(np.int32))
    return xr.Dataset({"mask": mask}, coords, result_attrs("basin"))


def c_grid_of(sea: xr.Dataset) -> CGrid:
    """Return the grid of a Dataset from `masks.with_water_mask`, which has one time at most."""
    mask = sea["mask"].squeeze()
    for keys, period in ((SPHERE, 360.0), (PLANE, None)):
        x, y = (
            find_sorted_axis(mask, keys[0], "mask", period),
            find_sorted_axis(mask, keys[1], "mask", None),
        )
        if x and y and mask.ndim == 2 and x.dim != y.dim:
            break
    else:
        raise ValueError(
            f"the mask lies on {mask.dims}. It needs two dimensions, with the coordinates lon and "
            "lat in degrees, or x and y in m."
        )
    wet = mask.transpose(y.dim, x.dim).values[np.ix_(y.order, x.order)]
    if keys == SPHERE:
        return _checked_grid(keys, x.values, y.values, wet, f=None, periodic=False)
    f = _read_plane_coriolis(sea, cell_edges(y.values))
    return _checked_grid(keys, x.values, y.values, wet, f, bool(sea.get("periodic", 0)))


def _read_plane_coriolis(sea: xr.Dataset, y_v: Array) -> Array:
    """Return the f of a sea in metres, which is one number or varies with y, at the v points."""
    f = Description(sea).find_stored("f")
    if f is not None:
        f = drop_inherited_units(f.rename(y_v="y") if f.dims == ("y_v",) else f)
    axis = find_sorted_axis(f, "y", "f", None) if f is not None and f.ndim == 1 else None
    if f is None or (f.size > 1 and axis is None):
        raise ValueError(
            "a sea in metres needs f in 1/s, as one number or on y: sea.assign(f=1e-4)."
        )
    values = si_values(f, "frequency")
    if axis is None:
        return np.full(len(y_v), values.flat[0])
    return _interpolate_or_extrapolate(y_v, axis.values, values[axis.order])


def _interpolate_or_extrapolate(places: Array, at: Array, values: Array) -> Array:
    """Interpolate linearly, and go on straight beyond the ends."""
    slopes = (np.diff(values) / np.diff(at))[[0, -1]]
    beyond = slopes[0] * np.minimum(places - at[0], 0) + slopes[1] * np.maximum(places - at[-1], 0)
    same = len(at) == len(places) and np.allclose(at, places, rtol=1e-12)
    return values if same else np.interp(places, at, values) + beyond


def _checked_grid(
    keys: tuple[str, str], x: Array, y: Array, wet: Mask, f: Array | None, periodic: bool
) -> CGrid:
    """Return a grid, or raise. On the sphere, pass no ``f``: it and ``periodic`` are derived."""
    for key, axis in zip(keys, (x, y), strict=True):
        check_even(key, axis, "Put the mask on an even grid, with xctw.models.basin(land=).")
    if not wet.any():
        raise ValueError("there is no water in the basin. Check the walls, and which side is land.")
    if f is None:
        if np.abs(cell_edges(y)).max() > 89.5:
            raise ValueError("the basin reaches a pole, where cells have no width. End it sooner.")
        f = coriolis(cell_edges(y))
        periodic = abs(len(x) - 360 / axis_step(x)) < 0.1
    largest_f = 0.1 if np.ptp(x) > 1e3 else 100  # a laboratory's tank spins fast
    if not np.abs(f).max() < largest_f:
        raise ValueError(f"f reaches {np.abs(f).max():g}. It is in 1/s, such as 1e-4.")
    return CGrid(keys, x, y, wet, f, periodic)


def _unit(key: str) -> str:
    return "degrees" if key in SPHERE else "metres"


def _cell_centres(key: str, ends: object, size: object) -> Array:
    """Return the centres of equal cells, of about this ``size``, between two walls."""
    size = positive_number("spacing", size, _unit(key))
    try:
        pair = (ends.start, ends.stop) if isinstance(ends, slice) else ends
        first, last = np.asarray(pair, dtype=float)
    except (TypeError, ValueError):
        first = last = np.nan
    if key == "lon":  # the walls are the western and then the eastern, however near
        first, last = longitudes.west_and_east(first, last, longest_reversed=0)
    first, last = sorted((first, last))
    if not 2.5 * size <= last - first <= (360 if key == "lon" else _MOST_CELLS * size):
        raise ValueError(
            f"{key} must be the two walls in {_unit(key)}, three or more cells of {size:g} apart "
            f"and at most once round the Earth, not {ends!r:.60}."
        )
    count = round((last - first) / size)
    return first + (last - first) * (np.arange(count) + 0.5) / count


def _beta_plane(y: Array, f: float | None, beta: float | None) -> Array:
    """Return f₀ + βy."""
    if f is None:
        raise ValueError("a plane needs f, the Coriolis parameter at y = 0 in 1/s. It may be 0.")
    f0 = one_number("f", f, "frequency")
    gradient = 0 if beta is None else one_number("beta", beta, "number")
    return f0 + y * gradient


def _water_mask(grid: CGrid, land: Land | None, min_depth: float) -> Mask:
    if land is None:
        return grid.wet
    if isinstance(land, xr.Dataset):
        return _water_mask_from_bathymetry(grid, read(land, "land"), min_depth)
    if isinstance(land, xr.DataArray):
        values = land.values
        check_sense(land)
    elif callable(land):
        values = np.broadcast_to(land(*np.meshgrid(grid.x, grid.y)), grid.wet.shape)
    else:
        raise TypeError(f"land must be a function, a DataArray or a Dataset, not {type(land)}.")
    if not np.isin(values, (0, 1)).all():
        raise ValueError(
            "land must be true on land and false in the water, as in relief > 0. Or pass the "
            "relief's whole Dataset."
        )
    if isinstance(land, xr.DataArray):
        values = interpolate_to_grid(land, grid, H, "land")
    return values < 0.5


def _water_mask_from_bathymetry(grid: CGrid, bathymetry: Description, min_depth: float) -> Mask:
    """Tell which cells are sea, by the nearest point of the bathymetry, and fill the lakes."""
    positions = positions_of(bathymetry)
    if bool(positions.world.centre) == grid.on_sphere:
        raise ValueError("the relief and the walls must both be in degrees, or both in metres.")
    box = (grid.x[0] - 1, min(grid.x[-1] + 1, grid.x[0] + 359), grid.y[0] - 1, grid.y[-1] + 1)
    source = Source.around(bathymetry, positions, box)
    points = sphere.to_vectors(*positions.world.degrees(*np.meshgrid(grid.x, grid.y)))
    index = np.array(source.grid.locate(points.reshape(-1, 3)) if source else [[np.nan]])
    if source is None or np.isnan(index).any():
        place = grid.describe(*divmod(int(np.isnan(index[0]).argmax()), len(grid.x)))
        raise ValueError(
            f"the relief does not reach {place}. Move the walls in, or pass more of it."
        )
    bottom, cells = source.bathymetry, tuple(np.rint(index).astype(np.intp))
    wet = (bottom.wet[cells] & ~(bottom.h[cells] < min_depth)).reshape(grid.wet.shape)
    labels = label_water_bodies(replace(grid, wet=wet))
    sizes = np.bincount(labels.ravel(), wet.ravel())
    return wet & (sizes > _LAKE_FRACTION * sizes.max())[labels]


def label_water_bodies(grid: CGrid) -> np.ndarray:
    """Number the bodies of water from 1, with 0 on land."""
    labels = ndimage.label(grid.wet)[0]
    # Join the bodies that meet across the ends of periodic rows.
    for j in np.flatnonzero(grid.wet[:, 0] & grid.wet[:, -1] & grid.periodic):
        if labels[j, -1] != labels[j, 0]:
            labels[labels == labels[j, -1]] = labels[j, 0]
    return labels

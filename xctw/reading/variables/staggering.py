"""Where the components of a current or a stress lie among the tracer cells, and how they point."""

import itertools
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array, Index, Mask
from xctw.conventions.names import attribute
from xctw.conventions.units import si_values
from xctw.geometry import longitudes, sphere
from xctw.reading.recognition.times import without_time
from xctw.reading.variables.centres import SHIFTS, stated_face, usual_face
from xctw.reading.variables.layout import Field, Lacking, Layout
from xctw.reading.variables.pointing import checked_angle, hidden_place, pointing

# The points across each axis, as in the names lon_u and mask_v.
_POINTS = {1: "u", 0: "v"}
# The index given to a point that is outside the tracers' grid, and so beside none of its cells.
_OFF_GRID = -10


@dataclass(frozen=True)
class Faces:
    """The stored points around each of some tracer cells, as (cell, side)."""

    rows: Index
    columns: Index
    exists: Mask
    beside: Index  # (cell, side, 4): the tracer cells that touch each point


class Placed(Protocol):
    """A component of a vector, whose place among the tracers is known."""

    @property
    def field(self) -> Field:
        """The component as it is stored."""

    def faces(self, layout: Layout, cells: Index) -> Faces:
        """Return the points around ``cells``."""


@dataclass(frozen=True)
class Component:
    """A field that points along ``axis``: 1 for the grid's x and 0 for its y.

    ``at`` holds, for its rows and its columns, their places among the tracers' stored ones.
    ``side`` is 1 if each point is known to lie after the cell of its index, -1 if before, else 0.
    """

    field: Field
    axis: int
    at: tuple[Array, Array]
    side: int = 0

    @property
    def staggered(self) -> tuple[bool, bool]:
        """Whether it lies between the tracers' rows, and between their columns."""
        return bool(self.at[0][0] % 1), bool(self.at[1][0] % 1)

    def faces(self, layout: Layout, cells: Index) -> Faces:
        """Return the points around ``cells``."""
        window = layout.window
        here = np.unravel_index(cells, window.grid.shape)
        sides = []
        for axis, stored in enumerate((window.rows, window.columns)):
            way = 1 if np.median(np.diff(stored)) >= 0 else -1
            options = []
            for step in (-1, 1) if self.staggered[axis] else (0,):
                next_to = np.clip(here[axis] + step, 0, len(stored) - 1)
                own = _index_of(self.at[axis], stored[here[axis]] + step * way / 2)
                # At the seam of a global grid, the face is stored with the cell beyond it.
                theirs = _index_of(self.at[axis], stored[next_to] - step * way / 2)
                options.append(
                    (np.where((own < 0) & (next_to != here[axis]), theirs, own), next_to)
                )
            sides.append(options)
        rows, columns, beside = [], [], []
        for (row, j), (column, i) in itertools.product(*sides):
            rows.append(row)
            columns.append(column)
            corners = itertools.product((here[0], j), (here[1], i))
            beside.append([np.ravel_multi_index(at, window.grid.shape) for at in corners])
        j, i = np.transpose(rows), np.transpose(columns)
        return Faces(j.clip(0), i.clip(0), (j >= 0) & (i >= 0), np.transpose(beside, (2, 0, 1)))


def _index_of(at: Array, wanted: np.ndarray) -> Index:
    """Return where each of ``wanted`` is in ``at``, or -1."""
    order = np.argsort(at)
    found = order[np.minimum(np.searchsorted(at[order], wanted), len(at) - 1)]
    return np.where(at[found] == wanted, found, -1)


def _hidden_place(layout: Layout, field: Field) -> str:
    """Return "face" or "corner" for a staggered field that lies on the tracers' dimensions."""
    on_centres = field.plane == layout.positions.plane
    return hidden_place(layout.data, field.name) if on_centres else ""


def place(layout: Layout, field: Field, axis: int, wet: Mask) -> Component:
    """Find where ``field``, the component along ``axis``, lies among the tracer cells.

    The values of its axes say so best, and then its positions, since both survive cropping. After
    them come the staggering that is stated, the sizes, and which faces the land closes.
    """
    hidden = _hidden_place(layout, field)
    same = [np.arange(float(field.size(dim))) for dim in field.plane]
    at: list[Array | None] = []
    for k, (own, theirs) in enumerate(zip(field.plane, layout.positions.plane, strict=True)):
        is_between = hidden == "corner" or (hidden == "face" and k == axis)
        if k == layout.window.across or (own == theirs and not is_between):
            at.append(same[k])
        else:
            at.append(None if own == theirs else _by_axes(layout.ds, own, theirs, k == axis))
    if any(values is None for values in at):
        found = _by_positions(layout, field, axis) or (None, None)
        at = [found[k] if values is None else values for k, values in enumerate(at)]
    for k in (k for k, values in enumerate(at) if values is None):
        if hidden == "corner":  # the one to the north-east
            at[k] = same[k] + 0.5
        elif face := stated_face(layout.data, field.plane[k]):
            at[k] = same[k] + SHIFTS[face[1]]

    sizes = layout.positions.shape
    extra = [len(same[k]) - sizes[k] for k in (0, 1)]
    other = 1 - axis
    if at[other] is None and not extra[other]:
        at[other] = same[other]
    if at[axis] is None and abs(extra[axis]) == 1:
        at[axis] = same[axis] - extra[axis] / 2
    if (across := at[other]) is not None and at[axis] is None and not extra[axis]:
        return _by_land(layout, field, axis, across, wet)
    if at[0] is None or at[1] is None:
        raise Lacking(
            f"{field.name} has {(len(same[0]), len(same[1]))} points and the tracers {sizes}, with "
            "no positions to match them by"
        )
    along = (at[0], at[1])[axis]
    return Component(field, axis, (at[0], at[1]), int(np.sign(along[0])) * (abs(along[0]) == 0.5))


def _by_axes(ds: xr.Dataset, own: object, theirs: object, between: bool) -> Array | None:
    """Place the points of the dimension ``own`` by its values among those of ``theirs``."""
    if not all(dim in ds.indexes and ds[dim].dtype.kind in "fiu" for dim in (own, theirs)):
        return None
    points, cells = (ds[dim].values.astype(float) for dim in (own, theirs))
    points += float(ds[own].attrs.get("c_grid_axis_shift", 0)) * (ds[own].dtype.kind in "iu")
    if "degree" in attribute(ds[theirs], "units"):
        cells = np.unwrap(cells, period=360)
        middle = cells[[0, -1]].mean()
        other_turn = np.abs(points - middle) > 181
        points = np.where(other_turn, longitudes.centred_on(middle, points), points)
    order = np.argsort(cells)
    if len(cells) < 2 or not (np.abs(np.diff(order)) == 1).all():
        return None
    # One more cell at each end, and anything beyond that is far away.
    ends = [(2 * v[0] - v[1], *v, 2 * v[-1] - v[-2]) for v in (cells[order], order)]
    at = np.interp(points, ends[0], ends[1], left=np.nan, right=np.nan)
    if np.isnan(at).all():
        return None
    halfway = np.nanmedian(np.abs(at - np.round(at))) > 0.1
    if between and not halfway and ds[own].dtype.kind in "iu":
        return None  # mere numbers, which do not say on which side of the cell the face is
    at = np.nan_to_num(at, nan=_OFF_GRID)
    return np.floor(at) + 0.5 if halfway else np.round(at)


def _by_positions(layout: Layout, field: Field, axis: int) -> tuple[Array, Array] | None:
    """Place the points of ``field`` by their own positions, if it has usable ones."""
    ds, window = layout.ds, layout.window
    found = [layout.data.find_stored(f"{what}_{_POINTS[axis]}") for what in ("lon", "lat")]
    pair = [without_time(ds, v) for v in found if v is not None]
    if (
        len(pair) < 2
        or window.grid.world.centre
        or any(set(v.dims) != set(field.plane) for v in pair)
    ):
        return None
    lon, lat = (si_values(v.transpose(*field.plane), "number") for v in pair)
    step = max(int(np.sqrt(min(lon.size, window.grid.lon.size) / 400)), 1)
    index = np.mgrid[: len(lon) : step, : lon.shape[1] : step].reshape(2, -1)
    index = index[:, np.abs(lon + lat)[tuple(index)] < 1e3]
    located = window.grid.locate(sphere.to_vectors(lon[tuple(index)], lat[tuple(index)]))
    inside = np.isfinite(located[0])
    at = []
    for k, stored in enumerate((window.rows, window.columns)):
        here = np.interp(located[k][inside], np.arange(len(stored)), stored)
        for way in (1, -1) if inside.sum() >= 4 else ():
            offsets = here - way * index[k, inside]
            offset = np.round(2 * np.median(offsets)) / 2
            if np.mean(np.abs(offsets - offset) < 0.2) > 0.75:
                at.append(offset + way * np.arange(lon.shape[k]))
                break
    return (at[0], at[1]) if len(at) == 2 else None


def _by_land(layout: Layout, field: Field, axis: int, across: Array, wet: Mask) -> Component:
    """Choose the side of its cell that a face is on, so that faces against land are closed."""
    count: np.ndarray = np.arange(field.size(field.plane[axis]))
    face = usual_face(layout.data, field.plane[axis])
    usual = SHIFTS[face[1]] if face else 0.5
    options = [
        Component(field, axis, (across, count + shift) if axis else (count + shift, across))
        for shift in (usual, -usual)
    ]
    mask = layout.data.find_stored(f"mask_{_POINTS[axis]}")
    fits = mask is not None and set(field.plane) <= set(mask.dims)
    witness = layout.field(mask, "number") if mask is not None and fits else field
    # Along the shore, closed faces all hold one value, and open ones do not.
    shore = np.flatnonzero(wet & (np.abs(np.gradient(wet.astype(float), axis=axis)) > 0))
    variable = witness.variable.variable.isel(
        {witness.time: -1, witness.level: 0, **dict.fromkeys(witness.others, 0)},
        missing_dims="ignore",
    )
    tried = options if len(shore) and None not in field.plane else []
    variable = variable.compute() if tried else variable
    scores, sides = [], []
    for option in tried:
        faces = option.faces(layout, shore)
        stored = (xr.Variable("face", index[faces.exists]) for index in (faces.rows, faces.columns))
        values = variable.isel(dict(zip(field.plane, stored, strict=True))).values
        values = np.nan_to_num(values)
        closed = ~wet.ravel()[faces.beside[faces.exists]].all(axis=-1)
        filler = 0 if fits or not closed.any() else np.median(values[closed])
        blank = np.abs(values - filler) < 1e-6
        scores.append(np.mean(blank == closed) if values.size else 0)
        # Only a closed face under a sea cell's own index proves the side. One under a land
        # cell's index is also what a thinned or an averaged field has.
        own = (faces.rows, faces.columns)[axis] == layout.window.stored(shore)[axis][:, None]
        proof = blank[closed & own[faces.exists]]
        if len(proof) > 2 and proof.mean() > 0.9 and blank[~closed].sum() < 0.5 * (~closed).sum():
            sides.append(int(np.sign(option.at[axis][0])))
    side = sides[0] if len(sides) == 1 else 0
    if scores and abs(scores[0] - scores[1]) >= 0.02:
        return replace(options[int(np.argmax(scores))], side=side)
    if not _hidden_place(layout, field):
        where = "before" if usual < 0 else "after"
        layout.data.doubt(
            f"{field.name} was taken to lie half a cell {where} the tracer of its index"
        )
    return options[0]


def directions(layout: Layout, pair: list[Component], cells: Index) -> tuple[Array, Array]:
    """Return the unit vectors at tracer cells along which the two components point."""
    grid, first = layout.window.grid, pair[0]
    j, i = np.unravel_index(cells, grid.shape)

    def shifted(dj: float, di: float) -> Array:
        return grid.frame(j.astype(float) + dj, i.astype(float) + di)[0]

    points = shifted(0, 0)
    along_j, along_i = shifted(0.5, 0) - shifted(-0.5, 0), shifted(0, 0.5) - shifted(0, -0.5)
    stated = layout.find("angle", levels=False)
    points_to = pointing(layout.data, first.field.name)
    # On u points the name is often loosely given, and the component is along the grid all the same.
    if layout.positions.on_axes or (points_to == "earth" and not any(first.staggered)):
        if not layout.positions.on_axes and any(pair[1].staggered):
            raise Lacking(f"{pair[1].field.name} follows the grid and {first.field.name} does not")
        angle = np.zeros(len(cells))
    elif stated:
        is_whole = layout.window.across is None  # a single line has no rows to check it by
        of_rows = sphere.angle_from_east(points, along_i) if is_whole else None
        angle = checked_angle(layout.data, stated.name, layout.static(stated)[j, i], of_rows)
    else:
        ways = [_storage_direction(layout, component) for component in pair]
        handed = int(np.sign(np.median(sphere.dot(np.cross(along_i, along_j), points))))
        if layout.window.across == 1:
            along_i = np.cross(along_j * (ways[1] or 1), points)
        elif layout.window.across == 0:
            along_i = along_i * (ways[0] or 1)
        elif ways[0] * ways[1] == -handed or (not any(ways) and handed < 0):
            raise Lacking(
                "one of the grid's axes seems reversed, and there is no angle to say which way "
                f"{first.field.name} points"
            )
        else:  # y is to the left of x, so either axis gives the other
            along_i = along_i * (ways[0] or ways[1] * handed or 1)
        angle = sphere.angle_from_east(points, along_i)
        proven = _hidden_place(layout, first.field) and any(ways)
        if np.abs(np.sin(angle / 2)).max() > 0.02 and not proven:
            say = layout.data.note if points_to == "grid" and all(ways) else layout.data.doubt
            say(
                f"there is no angle, so {first.field.name} was taken to point along the grid's rows"
            )
    east, north = sphere.east_and_north(points)
    along_x = np.cos(angle)[:, None] * east + np.sin(angle)[:, None] * north
    return along_x, np.cross(points, along_x)


def _storage_direction(layout: Layout, component: Component) -> int:
    """Return -1 if the axis that a component points along is stored backward, 1 if not, or 0."""
    dim = layout.positions.plane[component.axis]
    if dim in layout.ds.indexes and layout.ds[dim].dtype.kind in "fiu" and layout.ds.sizes[dim] > 1:
        return 1 if np.median(np.diff(layout.ds[dim].values.astype(float))) > 0 else -1
    return component.side if _hidden_place(layout, component.field) else 0

"""An even C grid, on the sphere or on a plane, and its layout in the kernel's memory.

A "kind of point" is H (the cells' centres), U (their west faces) or V (their south faces), as
sketched in `sadourny`.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xctw.conventions.constants import DEGREE, Array, Mask
from xctw.conventions.labels import labelled
from xctw.geometry import longitudes
from xctw.models.c_grid.sadourny import (
    FIRST_COLUMN,
    OPEN_SOUTH,
    OPEN_WEST,
    VECTOR_LENGTH,
    WET,
    H,
    U,
    V,
)

SPHERE, PLANE = ("lon", "lat"), ("x", "y")
#: The points of the grid, in the order of the state's fields.
POINTS = (H, U, V)


@dataclass(frozen=True)
class CGrid:
    """Cells with their centres at ``x`` and ``y``, which ascend evenly, in degrees or metres.

    Fields at u and v points include the faces on the walls. Periodic rows lack the last face, which
    is the first.
    """

    axis_names: tuple[str, str]  # SPHERE or PLANE
    x: Array
    y: Array
    wet: Mask
    f: Array  # the Coriolis parameter, at the latitudes of the v points
    periodic: bool = False

    @property
    def on_sphere(self) -> bool:
        """Whether positions are in degrees."""
        return self.axis_names == SPHERE

    @property
    def period(self) -> float | None:
        """The distance in x after which positions repeat, if they do."""
        if self.on_sphere:
            return 360.0
        return axis_step(self.x) * len(self.x) if self.periodic else None

    @property
    def dy(self) -> float:
        """The cells' height in m."""
        return axis_step(self.y) * (DEGREE if self.on_sphere else 1)

    def dx(self, point: int = H) -> Array:
        """Return the cells' width in m at the latitudes of a kind of point, as a column."""
        y = self.axes(point)[0][:, None]
        metres_per_unit = DEGREE * np.cos(np.radians(y)) if self.on_sphere else np.ones(y.shape)
        return axis_step(self.x) * metres_per_unit

    @property
    def area(self) -> Array:
        """The area of the water in each cell, in m²."""
        return self.wet * self.dx() * self.dy

    def axes(self, point: int) -> tuple[Array, Array]:
        """Return y and x of a kind of point."""
        y = cell_edges(self.y) if point == V else self.y
        x = cell_edges(self.x) if point == U else self.x
        if self.periodic:
            x = x[: len(self.x)]
        return y, x

    def dims(self, point: int) -> tuple[str, str]:
        """Return the names of the dimensions of a kind of point."""
        x_name, y_name = self.axis_names
        if point == U:
            return y_name, f"{x_name}_u"
        if point == V:
            return f"{y_name}_v", x_name
        return y_name, x_name

    def either_side(self, values: np.ndarray, point: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the cells' values before and after each face, with zero beyond the walls."""
        if point == U and self.periodic:
            return np.roll(values, 1, axis=1), values
        if point == U:
            return np.pad(values, ((0, 0), (1, 0))), np.pad(values, ((0, 0), (0, 1)))
        return np.pad(values, ((1, 0), (0, 0))), np.pad(values, ((0, 1), (0, 0)))

    def in_water(self, point: int) -> Mask:
        """Tell which points have water on both sides."""
        return self.wet if point == H else np.logical_and(*self.either_side(self.wet, point))

    def on_land(self, point: int) -> Mask:
        """Tell which points have water on neither side."""
        return ~(self.wet if point == H else np.logical_or(*self.either_side(self.wet, point)))

    def describe(self, j: int, i: int, point: int = H) -> str:
        """Write the position of a point, for a message."""
        y_axis, x_axis = self.axes(point)
        y, x = y_axis[j], x_axis[i]
        if not self.on_sphere:
            return f"x = {x / 1e3:.6g} km, y = {y / 1e3:.6g} km"
        x = float(longitudes.wrap(x))
        return f"{abs(y):.2f}°{'S' if y < 0 else 'N'} {abs(x):.2f}°{'W' if x < 0 else 'E'}"

    def coords(self, *points: int) -> dict[str, xr.Variable]:
        """Return the coordinates of some kinds of point, labelled so that xgcm can read them."""
        coords = {}
        for point in points:
            for letter, name, dim, values in zip(
                "YX", self.axis_names[::-1], self.dims(point), self.axes(point), strict=True
            ):
                coords[dim] = labelled(f"mesh {dim}", (dim,), values, axis=letter)
                if dim != name:
                    coords[dim].attrs["c_grid_axis_shift"] = -0.5
        return coords

    @property
    def row_length(self) -> int:
        """The length of a row in memory: its cells, two ghosts and the padding."""
        vectors = math.ceil((len(self.x) + 2) / VECTOR_LENGTH)
        return (vectors + 1) * VECTOR_LENGTH

    def padded(self, *fields: Array) -> Array:
        """Lay fields out for the kernel, as (row, field, column) with a border of land."""
        ny, nx = self.wet.shape
        first, end = FIRST_COLUMN, FIRST_COLUMN + nx
        memory = aligned_zeros(ny + 2, len(fields), self.row_length)
        for k, field in enumerate(fields):
            memory[1 : ny + 1, k, first:end] = field[:ny, :nx]
        if self.periodic:  # the ghost cell beyond each end repeats the other end
            memory[..., [first - 1, end]] = memory[..., [end - 1, first]]
        return memory

    def unpadded(self, field: Array, point: int) -> Array:
        """Return a view of a kind of point in one field of the kernel's memory."""
        ny, nx = (len(axis) for axis in self.axes(point))
        return field[1 : ny + 1, FIRST_COLUMN : FIRST_COLUMN + nx]

    @cached_property
    def land_code(self) -> NDArray[np.uint8]:
        """For each cell, the bits that tell the kernel where the land around it is."""
        wet = self.padded(self.wet.astype(float))[:, 0].astype(np.uint8)
        wet_west = np.roll(wet, 1, axis=1)
        wet_south = np.roll(wet, 1, axis=0)
        wet_south_west = np.roll(wet_west, 1, axis=0)
        wet_at_corner = wet + wet_west + wet_south + wet_south_west
        wet[:, [FIRST_COLUMN - 1, FIRST_COLUMN + len(self.x)]] = 0  # ghosts are copied, not stepped
        return wet_at_corner + wet * (WET + OPEN_WEST * wet_west + OPEN_SOUTH * wet_south)

    @cached_property
    def metrics(self) -> Array:
        """The widths and f of each row, for the kernel."""
        width = np.pad(self.dx()[:, 0], 1, "edge")
        # The northern wall is the south face of the border's row, so only one row is lacking.
        face_width = np.pad(self.dx(V)[:, 0], (1, 0), "edge")
        f = np.pad(self.f, (1, 0), "edge")
        return np.column_stack([width, face_width, f])


def axis_step(axis: Array) -> float:
    """Return the step of an even axis."""
    return float(axis[-1] - axis[0]) / (len(axis) - 1)


def check_even(name: str, axis: Array, fix: str) -> None:
    """Raise unless an ascending axis has three or more points, evenly spaced to within 2%."""
    if len(axis) < 3 or np.abs(np.diff(axis) / axis_step(axis) - 1).max() > 0.02:
        raise ValueError(f"the model needs three or more even steps in {name}. {fix}")


def cell_edges(axis: Array) -> Array:
    """Return the edges of the cells that are centred on an even axis."""
    return axis[0] + axis_step(axis) * (np.arange(len(axis) + 1) - 0.5)


def aligned_zeros(*shape: int) -> Array:
    """Return zeros whose rows have their second entry, where the loops begin, on a cache line."""
    size = int(np.prod(shape))
    memory = np.zeros(size + VECTOR_LENGTH)
    start = -(memory.ctypes.data // memory.itemsize + 1) % VECTOR_LENGTH
    return memory[start : start + size].reshape(shape)

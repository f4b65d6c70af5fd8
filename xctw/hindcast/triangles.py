"""A section's mesh of linear triangles, between the levels and a set of vertical columns.

A column stands at each corner of the bottom, and wherever the bottom crosses a level. So between
two columns the bottom is straight and stays within one layer, and it is never a staircase. Each
*cell*, between two columns and two levels, is cut into two triangles:

    inshore       offshore
       A ─────────── B        level k
       │        ╱    │
       │   ╱         │        ABC takes p_z from the inshore column, and pₓ from A to B.
       C ──╮         │        BCD takes p_z from the offshore column, and pₓ at the depth of C.
           ╰──────── D        level k + 1, or the bottom

The long-wave solver has a mesh of its own, with one polynomial over the whole depth. It suits a few
smooth modes, but not this problem: a wall can hold every level's hat function, which one polynomial
cannot follow, and the viscosity needs p_xz, which is no plain difference on sloping levels.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xctw.compute.jit import helper_without_refcounts, kernel
from xctw.conventions.constants import Array, Index
from xctw.modes.long_waves.mesh import find_corners

# A bottom within this fraction of a layer from a level is put on it, which avoids slivers.
_SLIVER = 1e-3
# Bumps are ignored if their height, over the depth, is under this divided by the levels squared.
_ROUGHNESS = 4.0
# The cliff that takes a section down to the deepest level is this fraction of its width.
_CLIFF_WIDTH = 1e-4
# Away from a steep bottom, the columns' spacing grows by this much of the distance, divided by the
# number of levels. It is never finer than _FINEST of the section's width, divided likewise.
_SPREADING = 8.0
_FINEST = 0.01


class Shelf(NamedTuple):
    """One section: a bottom that never rises offshore, its stratification, its drag and |f|."""

    x: Array
    h: Array
    depth: Array
    n2: Array  # at ``depth``
    drag_x: Array
    drag: Array  # at ``drag_x``
    f: float


class Difference(NamedTuple):
    """A derivative in each cell, as a weighted sum of the values at some of its corners."""

    nodes: Index  # (term, cell)
    weights: Array  # (term, cell)


@dataclass(frozen=True)
class Triangles:
    """The columns of a section, and their nodes, which are numbered down each column in turn."""

    x: Array  # of the columns
    h: Array
    depth: Array  # (column, level). A level under the bottom has the bottom's depth,
    node: Index  # (column, level), and the bottom's node.
    cliff_x: float  # where the section's own bottom ends

    @classmethod
    def of(cls, shelf: Shelf, levels: Array) -> "Triangles":
        """Mesh a section. Any deep ``levels`` that it lacks go on a cliff at its end."""
        x, h = _outline(shelf, levels)
        crossings = levels[(levels > h[0]) & (h[np.searchsorted(h, levels)] != levels)]
        x = np.concatenate([x, np.interp(crossings, h, x)])
        order = np.argsort(x, kind="stable")
        x, h = x[order], np.concatenate([h, crossings])[order]
        columns = _crowded_columns(x, h, shelf, levels)
        h = np.interp(columns, x, h)

        bottom_level = np.searchsorted(levels, h)
        first_node = np.cumsum(bottom_level + 1) - (bottom_level + 1)
        node = first_node[:, None] + np.minimum(np.arange(len(levels)), bottom_level[:, None])
        return cls(columns, h, np.minimum(levels, h[:, None]), node, shelf.x[-1])

    @property
    def boundary(self) -> tuple[Index, Array]:
        """The nodes down the wall and out along the bottom, and their depths."""
        wall = self.node[0, -1]
        return (
            np.concatenate([self.node[0, :wall], self.node[:, -1]]),
            np.concatenate([self.depth[0, :wall], self.h]),
        )


class MeshCells(NamedTuple):
    """The cells that hold water. Each pair is for the triangles ABC and BCD, in that order."""

    width: Array
    top: Array  # the depth of A and B
    thickness: tuple[Array, Array]  # of AC and of BD
    d_dx: tuple[Difference, Difference]
    d_dz: tuple[Difference, Difference]  # downward

    @classmethod
    def of(cls, mesh: Triangles) -> "MeshCells":
        """Return the cells of a mesh."""
        layers = np.diff(mesh.depth, axis=1)
        column, level = np.nonzero(layers[1:] > 0)
        a, b = mesh.node[column, level], mesh.node[column + 1, level]
        c, d = mesh.node[column, level + 1], mesh.node[column + 1, level + 1]
        width = np.diff(mesh.x)[column]
        inshore, offshore = layers[column, level], layers[column + 1, level]

        def between(first: Index, second: Index, distance: Array) -> Difference:
            step = 1 / np.where(distance > 0, distance, np.inf)  # A and C are one at an isobath
            return Difference(np.array([first, second]), np.array([-step, step]))

        down = inshore / offshore  # how far down BD the depth of C is
        at_depth_of_c = np.array([-np.ones_like(down), 1 - down, down]) / width
        return cls(
            width=width,
            top=mesh.depth[column, level],
            thickness=(inshore, offshore),
            d_dx=(between(a, b, width), Difference(np.array([c, b, d]), at_depth_of_c)),
            d_dz=(between(a, c, inshore), between(b, d, offshore)),
        )


def _outline(shelf: Shelf, levels: Array) -> tuple[Array, Array]:
    """Return x and h at the corners of a bottom that ends at the deepest level."""
    position = np.interp(shelf.h, levels, np.arange(len(levels)))
    nearest = np.rint(position).astype(np.intp).clip(1)
    h = np.where(abs(position - nearest) < _SLIVER, levels[nearest], shelf.h)
    corners = _corners(shelf.x, h, _ROUGHNESS / len(levels) ** 2)
    x, h, width = shelf.x[corners], h[corners], shelf.x[-1]

    # Over a flat bottom with one drag the solution is known, so the mesh can stop there.
    has_cliff = h[-1] < levels[-1]
    end = width if has_cliff else shelf.drag_x[1:][np.diff(shelf.drag) != 0].max(initial=0)
    if min(end, width) > x[-1]:
        x, h = np.append(x, min(end, width)), np.append(h, h[-1])
    if has_cliff:
        x, h = np.append(x, width * (1 + _CLIFF_WIDTH)), np.append(h, levels[-1])
    return x, h


@kernel
def _corners(x: Array, h: Array, tolerance: float) -> Index:
    """Outline the bottom as the long-wave solver does, up to where it becomes flat."""
    return find_corners(x, h, tolerance)


def _crowded_columns(x: Array, h: Array, shelf: Shelf, levels: Array) -> Array:
    """Halve the gaps between the columns ``x``, until they are fine enough near a steep bottom.

    A pressure that varies over one layer Δz fades within about NΔz/f of a wall. On a gentle slope
    it varies over Δz/hₓ, the distance between isobaths, if that is longer.
    """
    layers = np.diff(levels)
    radius = np.sqrt(np.interp(levels[1:] - layers / 2, shelf.depth, shelf.n2)) * layers / shelf.f
    layer = np.searchsorted(levels, h) - 1
    slope = np.diff(h) / np.diff(x)
    steepest = np.maximum(np.append(slope, 0), np.append(0, slope))
    spacing = np.maximum(layers[layer] / (steepest + 1e-12), radius[layer] / 4)
    spacing[0] = radius[: layer[0] + 1].min() / 4  # the wall
    spacing = spacing.clip(_FINEST * shelf.x[-1] / len(levels))
    return _halved(x, spacing, _SPREADING / len(levels))


@kernel
def _halved(x: Array, spacing: Array, spreading: float) -> Array:
    """Halve each gap until it is within spacingₖ + ``spreading`` × its distance from every xₖ."""
    # After a sweep each way, a point's spacing speaks for all the points beyond it.
    spacing = spacing.copy()
    for k in range(1, len(x)):
        spacing[k] = min(spacing[k], spacing[k - 1] + spreading * (x[k] - x[k - 1]))
    for k in range(len(x) - 1, 0, -1):
        spacing[k - 1] = min(spacing[k - 1], spacing[k] + spreading * (x[k] - x[k - 1]))
    columns = [x[0]]
    for k in range(1, len(x)):
        pending = [x[k]]  # the offshore ends of the gaps still to be tested, nearest last
        while pending:
            middle = (columns[-1] + pending[-1]) / 2
            inshore = spacing[k - 1] + spreading * (middle - x[k - 1])
            offshore = spacing[k] + spreading * (x[k] - middle)
            if pending[-1] - columns[-1] > min(inshore, offshore):
                pending.append(middle)
            else:
                columns.append(pending.pop())
    return np.array(columns)


@kernel
def mean_between(points: Array, values: Array, start: Array, stop: Array) -> Array:
    """Return the mean, from each ``start`` to its ``stop``, of ``values`` linear between points.

    Beyond the ends the values are level. An interval of no length has the value at its place.
    """
    means = np.empty(len(start))
    for i in range(len(start)):
        k = np.searchsorted(points, start[i], side="right")  # the first point past the start
        at, value, integral = start[i], _value_before(points, values, k, start[i]), 0.0
        while k < len(points) and points[k] < stop[i]:
            integral += (points[k] - at) * (value + values[k]) / 2
            at, value = points[k], values[k]
            k += 1
        integral += (stop[i] - at) * (value + _value_before(points, values, k, stop[i])) / 2
        means[i] = integral / (stop[i] - start[i]) if stop[i] > start[i] else value
    return means


@helper_without_refcounts
def _value_before(points: Array, values: Array, k: int, at: float) -> float:
    """Interpolate to a place ``at`` between the points k − 1 and k."""
    if k == 0 or k == len(points):
        return values[max(k - 1, 0)]
    fraction = (at - points[k - 1]) / (points[k] - points[k - 1])
    return values[k - 1] + fraction * (values[k] - values[k - 1])

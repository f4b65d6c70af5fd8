"""Telling a mesh's coast from its open boundary, which its output seldom marks.

The method is xctw's own, and goes by the water depth along the boundary.

1. The sea floor rises toward a coast. So a long stretch of the boundary that is about as deep as
   any water near it, and well deeper than the shore, is open.
2. From there the boundary climbs over the slope and the shelf. It stays open as far as the first
   corner in shallow water, where it meets the coast.

A boundary with the land inside it is an island's, so a global mesh has no open one.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from xctw.conventions.constants import Array, Index, Mask
from xctw.geometry import sphere
from xctw.geometry.mesh import Mesh

# "Near" is this share of the mesh's width, and no less than this many edges of the boundary.
_NEAR, _NEAR_EDGES = 0.1, 3
# The boundary is deep if it has over the first share of the greatest depth near it, and shallow
# if it has under the second.
_DEEP, _SHALLOW = 0.7, 0.5
# Water is by the shore if it is under this depth (m), or this many times the shore's least.
_SHORE_DEPTH, _SHORE_FACTOR = 10.0, 3.0
_CORNER = np.radians(45)
_STILL_SHOALING = 3  # the factor by which the depth falls past a corner that is no junction
_WIDEST_SHELF = 4  # in units of "near"


def open_edges(mesh: Mesh, depth: Array) -> Mask:
    """Tell which edges of the mesh's boundary are open, from the ``depth`` (m) of its nodes."""
    depth, starts = np.nan_to_num(depth), mesh.boundary[:, 0]
    is_open = np.zeros(len(starts), dtype=bool)
    if not len(starts):
        return is_open
    lengths = mesh.boundary_lengths
    near = max(_NEAR * np.sqrt(mesh.areas.sum()), _NEAR_EDGES * np.median(lengths))
    shore_depth = max(_SHORE_FACTOR * np.quantile(depth[starts], 0.05), _SHORE_DEPTH)
    deepest = _deepest_near(mesh, depth, mesh.nodes[starts], near)
    for loop in mesh.loops():
        points, h = mesh.nodes[starts[loop]], depth[starts[loop]]
        # The water is on the left, so it is inside a loop that goes anticlockwise.
        if np.cross(points, np.roll(points, -1, axis=0)).sum(axis=0) @ points.mean(axis=0) <= 0:
            continue
        is_ashore = h <= shore_depth
        is_deep = _long_runs(~is_ashore & (h > _DEEP * deepest[loop]), lengths[loop], near / 2)
        if is_deep.any():
            is_shallow = is_ashore | (h < _SHALLOW * deepest[loop])
            is_coast = _between_corners(points, h, is_deep, is_shallow, is_ashore, near)
            is_open[loop] = ~(is_coast & np.roll(is_coast, -1))
    return is_open


def _deepest_near(mesh: Mesh, depth: Array, points: Array, near: float) -> Array:
    """Return the greatest depth within about ``near`` of each point, by way of coarse boxes."""
    used = np.unique(mesh.faces[mesh.faces >= 0])
    boxes = np.floor(mesh.nodes[used] / (near / 4)).astype(np.int64)
    boxes -= boxes.min(axis=0)
    box = np.unique(np.ravel_multi_index(boxes.T, boxes.max(axis=0) + 1), return_inverse=True)[1]
    by_depth = np.argsort(depth[used])
    deepest = np.zeros(box.max() + 1, dtype=np.intp)
    deepest[box[by_depth]] = used[by_depth]  # the last to be written is the deepest
    neighbours = KDTree(mesh.nodes[deepest]).query_ball_point(points, near)
    return np.array([depth[deepest[found]].max(initial=0) for found in neighbours])


def _long_runs(is_set: Mask, lengths: Array, least: float) -> Mask:
    """Keep those runs round a loop whose edges add up to ``least`` or more."""
    shift = int(is_set.argmin())
    is_set, lengths = np.roll(is_set, -shift), np.roll(lengths, -shift)
    run = ndimage.label(is_set)[0]
    is_long = np.bincount(run, lengths * np.roll(is_set, -1)) >= least
    return np.roll(is_set & is_long[run], shift)


def _between_corners(
    points: Array, h: Array, is_deep: Mask, is_shallow: Mask, is_ashore: Mask, near: float
) -> Mask:
    """Tell which nodes of a loop are coast: step 2, in each gap between its deep stretches."""
    closed = np.concatenate([points, points[:1]])
    distance = sphere.arc_length(closed, 1)
    ahead, behind = (
        sphere.interpolate_along((distance[:-1] + step) % distance[-1], distance, closed)
        for step in (near, -near)
    )
    before, after = points - behind, ahead - points
    turn = np.arctan2(sphere.dot(np.cross(before, after), points), sphere.dot(before, after))

    def junction(nodes: Index) -> int:
        """Return how many of ``nodes``, which begin in the open sea, come before the coast."""
        walked = sphere.arc_length(points[nodes], 1)
        landing = int(is_ashore[nodes].argmax())
        in_reach = walked < walked[landing] + _WIDEST_SHELF * near
        is_corner = (turn[nodes] > _CORNER) & is_shallow[nodes] & in_reach
        for corner in ndimage.find_objects(ndimage.label(is_corner)[0]):
            k = corner[0].start + int(turn[nodes[corner]].argmax())
            onward = nodes[k:][walked[k:] <= walked[k] + near]
            # Where the boundary goes on shoaling past it, this is only a kink on the slope.
            is_kink = h[nodes[k]] > _STILL_SHOALING * np.median(h[onward]) + h[nodes[landing]]
            if k >= landing or not is_kink:
                return k
        return landing

    is_coast = np.zeros(len(points), dtype=bool)
    order = np.roll(np.arange(len(points)), -int(is_deep.argmax()))
    for gap in ndimage.find_objects(ndimage.label(~is_deep[order])[0]):
        nodes = order[gap]
        if is_ashore[nodes].any():  # and else it is a ridge or a seamount
            is_coast[nodes[junction(nodes) : len(nodes) - junction(nodes[::-1])]] = True
    return _long_runs(is_coast, np.diff(distance), near)  # the rest are banks and islets

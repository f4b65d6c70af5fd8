"""Unstructured meshes: polygons, called faces, whose corners are numbered nodes.

Every face is kept anticlockwise. An edge that only one face has is then part of the boundary, and
has the water on its left.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from xctw.conventions.constants import Array, Index, Mask
from xctw.geometry import sphere

# Rounding the positions may turn a sliver over. Faces may overlap on this share of the area.
_HARMLESS_OVERLAP = 1e-5
_BATCH = 200_000


@dataclass(frozen=True)
class Mesh:
    """Nodes (node, 3) as unit vectors, and faces (face, corner) that are padded with −1."""

    nodes: Array
    faces: Index

    @classmethod
    def of(cls, nodes: Array, faces: Index) -> "Mesh":
        """Return the mesh of faces that may go round either way."""
        given = cls(nodes, faces)
        corner = np.arange(faces.shape[1])
        backward = np.where(faces >= 0, given.corner_counts[:, None] - 1 - corner, corner)
        is_clockwise = given.areas[:, None] < 0
        return cls(nodes, np.where(is_clockwise, np.take_along_axis(faces, backward, 1), faces))

    @cached_property
    def corner_counts(self) -> Index:
        """The number of corners of each face."""
        return (self.faces >= 0).sum(axis=1)

    def _corner(self, k: int) -> Index:
        """Return the node at corner ``k`` of each face, counting on round it."""
        if 0 <= k < 3 or self.faces.shape[1] == 3:
            return self.faces[:, k % 3]
        return self.faces[np.arange(len(self.faces)), k % self.corner_counts]

    @cached_property
    def areas(self) -> Array:
        """The areas of the faces on the unit sphere, negative for one that goes clockwise."""
        return np.concatenate([part._areas() for part in self._batches()])

    def _batches(self) -> Iterator["Mesh"]:
        """Yield the faces some at a time, since each corner's vector takes much memory."""
        for start in range(0, len(self.faces), _BATCH):
            yield Mesh(self.nodes, self.faces[start : start + _BATCH])

    def _areas(self) -> Array:
        first, areas = self.nodes[self._corner(0)], np.zeros(len(self.faces))
        for k in range(1, self.faces.shape[1] - 1):  # a fan of triangles from the first corner
            side, next_side = (self.nodes[self._corner(n)] - first for n in (k, k + 1))
            areas += sphere.dot(np.cross(side, next_side), first) / 2 * (k + 1 < self.corner_counts)
        return areas

    @cached_property
    def sizes(self) -> Array:
        """The size of each face in radians: for a square, or half of one, its side."""
        return np.sqrt(2 * np.abs(self.areas) / (self.corner_counts - 2))

    @cached_property
    def corners(self) -> sparse.csr_array:
        """The matrix (face, node) that is 1 where the node is a corner of the face."""
        starts = np.append(0, np.cumsum(self.corner_counts))
        nodes = self.faces[self.faces >= 0]
        shape = len(self.faces), len(self.nodes)
        return sparse.csr_array((np.ones(len(nodes)), nodes, starts), shape=shape)

    @property
    def centres(self) -> Array:
        """The middles of the faces."""
        return sphere.unit(self.corners @ self.nodes)

    def part(self, faces: Index) -> tuple["Mesh", Index]:
        """Return the mesh of some ``faces``, and which of this one's nodes it has."""
        is_used = np.zeros(len(self.nodes) + 1, dtype=bool)  # the last stands for the padding
        is_used[self.faces[faces]] = True
        nodes = np.flatnonzero(is_used[:-1])
        if (len(faces), len(nodes)) == (len(self.faces), len(self.nodes)):
            return self, nodes
        renumbered = np.append(np.cumsum(is_used[:-1]) - 1, -1)
        return Mesh(self.nodes[nodes], renumbered[self.faces[faces]]), nodes

    @cached_property
    def _edges(self) -> tuple[Index, Mask]:
        """The boundary as (edge, 2), and which faces have an edge that runs the way of another."""
        count, is_edge = len(self.nodes), self.faces >= 0
        start = self.faces[is_edge]
        end = np.stack([self._corner(k + 1) for k in range(self.faces.shape[1])], axis=1)[is_edge]
        # Sorted by their nodes, the two sides of an inner edge come together.
        key = np.minimum(start, end) * count + np.maximum(start, end)
        order = np.argsort(key)
        key, is_forward = key[order], (start < end)[order]
        same = key[1:] == key[:-1]
        alone = order[~np.append(same, False) & ~np.append(False, same)]
        clashes = same & (is_forward[1:] == is_forward[:-1])
        clashes[1:] |= same[1:] & same[:-1]  # three faces on one edge
        face = np.nonzero(is_edge)[0]
        is_folded = np.zeros(len(self.faces), dtype=bool)
        is_folded[face[order[1:][clashes]]] = is_folded[face[order[:-1][clashes]]] = True
        return np.stack([start[alone], end[alone]], axis=1), is_folded

    @property
    def boundary(self) -> Index:
        """The first and the last node (edge, 2) of each edge of the boundary."""
        return self._edges[0]

    @property
    def boundary_lengths(self) -> Array:
        """The lengths of those edges, in radians."""
        start, end = self.nodes[self.boundary.T]
        return sphere.distance(start, end, radius=1)

    def loops(self) -> list[Index]:
        """Return the edges of the `boundary` in order, once round each shore or open boundary."""
        leaving: dict[int, list[int]] = {}
        starts, ends = self.boundary.T.tolist()
        for edge, node in enumerate(starts):
            leaving.setdefault(node, []).append(edge)
        loops = []
        for first in starts:
            loop, node = [], first
            while leaving.get(node):
                loop.append(leaving[node].pop())
                node = ends[loop[-1]]
            loops += [np.array(loop)] if loop else []
        return loops

    def _angles_at_nodes(self) -> Array:
        """Return the sum at each node of the angles of its faces."""
        turn = np.zeros(len(self.nodes))
        for k in range(self.faces.shape[1]):
            node = self._corner(k)
            here = self.nodes[node]
            ahead, behind = (
                sphere.horizontal(here, self.nodes[self._corner(n)] - here) for n in (k + 1, k - 1)
            )
            angle = np.arccos(sphere.dot(ahead, behind).clip(-1, 1)) * (k < self.corner_counts)
            turn += np.bincount(node, angle, len(turn))
        return turn

    def overlap(self) -> Array | None:
        """Return a point at which faces lie on top of one another, or None if they do not.

        Such faces are on the same side of an edge, or their angles at a node pass a full turn.
        """
        turn = sum(part._angles_at_nodes() for part in self._batches())
        is_faulty = self._edges[1] | (self.corners @ (turn > 2 * np.pi + 0.01) > 0)
        faulty_area = np.where(is_faulty, self.areas, 0)
        if faulty_area.sum() <= _HARMLESS_OVERLAP * self.areas.sum():
            return None
        return self.nodes[self.faces[faulty_area.argmax(), 0]]

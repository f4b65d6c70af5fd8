"""The faces of a mesh, from the table of their nodes: how it counts, and whether it is sound."""

import numpy as np

from xctw.conventions.constants import Array, Index
from xctw.conventions.flags import doubt
from xctw.geometry import sphere
from xctw.geometry.mesh import Mesh
from xctw.reading.recognition.topology import Topology

_CROPPED = (
    "Selecting nodes breaks the table: pass the whole mesh, of which only the part around the "
    "place is read, or crop it with a tool that renumbers the nodes, such as xugrid."
)


def read_mesh(topology: Topology, nodes: Array, world: sphere.World) -> tuple[Mesh, int]:
    """Return the mesh of some ``nodes`` (node, 3), and the number that its table gives the first.

    The numbers themselves most often show that. Otherwise the label is tried first, and the right
    count is the one under which the faces do not overlap.
    """
    name, numbers = topology.table.name, _numbers(topology)
    lowest, highest = numbers[:, :3].min(), numbers.max()
    stated = topology.first_number
    options = [n for n in (stated, 1 - stated) if lowest >= n and highest < len(nodes) + n]
    if not options:
        raise ValueError(
            f"{name} numbers the nodes from {lowest} to {highest}, but there are {len(nodes)} on "
            f"{topology.nodes}. {_CROPPED}"
        )
    faults = []
    for first in options:
        faces = _without_repeats(numbers - first, topology)
        if not np.isfinite(nodes[faces[faces >= 0], 0]).all():
            faults.append(f"some nodes that {name} uses have no position. Mend them.")
            continue
        mesh = Mesh.of(nodes, faces)
        if (point := mesh.overlap()) is None:
            if first != stated:
                doubt(
                    f"{name} counts the nodes from {first}, and not from {stated}, and was so read "
                    f'(set its attrs["start_index"] = {first})'
                )
            return mesh, first
        faults.append(
            f"the faces in {name} overlap, as near {world.describe(point)}, so it does not fit the "
            f"nodes. Check that both are of one mesh and in their first order, and drop any faces "
            f"that are repeated or wrap round a periodic domain. {_CROPPED}"
        )
    raise ValueError(faults[0])


def _numbers(topology: Topology) -> Index:
    """Return the table as whole numbers, with −1 where a face has no further corner."""
    table = topology.table
    values = np.asarray(table.values, dtype=float)
    values = np.where((values >= 0) & (values < 2**31 - 1), values, -1)  # the rest are fill values
    if not values.size or (values % 1).any() or (values[:, :3] < 0).any():
        raise ValueError(
            f"{table.name} must give three or more whole node numbers for every face, and does "
            f"not. Drop the faulty faces, with .isel({topology.faces}=...). If it was masked by "
            "where, or its _FillValue is a node's number, read it again without that."
        )
    return values.astype(np.intp)


def _without_repeats(faces: Index, topology: Topology) -> Index:
    """Return faces with all their padding last. Some files pad a triangle by repeating a node."""
    faces = faces.clip(-1)
    for k in range(1, faces.shape[1]):
        faces[(faces[:, :k] == faces[:, k, None]).any(axis=1), k] = -1
    faces = np.take_along_axis(faces, np.argsort(faces < 0, axis=1, kind="stable"), axis=1)
    if (flat := faces[:, 2] < 0).any():
        raise ValueError(
            f"face {flat.argmax()} of {topology.table.name} has fewer than three different nodes. "
            f"Mend it, or drop it with .drop_isel({topology.faces}=...)."
        )
    return faces[:, : (faces >= 0).sum(axis=1).max()]

"""Currents and stresses on a mesh: which of their points serve each column, and how they point."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array, Index
from xctw.conventions.units import measures, si_values
from xctw.geometry import sphere
from xctw.reading.meshes.mesh_window import MeshWindow
from xctw.reading.recognition.description import Description
from xctw.reading.recognition.producers import has_attributes
from xctw.reading.recognition.times import without_time
from xctw.reading.variables.layout import Field, Lacking, Layout
from xctw.reading.variables.pointing import is_projected, pointing
from xctw.reading.variables.positions import Positions
from xctw.reading.variables.staggering import Faces


@dataclass(frozen=True)
class MeshComponent:
    """A component on the nodes or on the faces, which need not be where the tracers are."""

    field: Field

    def faces(self, layout: Layout, cells: Index) -> Faces:
        """Return the points around the columns ``cells``, whose mean is the value there."""
        window = layout.window
        assert isinstance(window, MeshWindow)
        return window.around(self.field, cells)


def mesh_directions(layout: Layout, component: Field, cells: Index) -> tuple[Array, Array]:
    """Return the unit vectors at the columns ``cells`` along which the two components point."""
    places = layout.window.places
    points = sphere.to_vectors(places.lon[0, cells], places.lat[0, cells])
    stored = layout.window.stored(cells)[1]
    angle = x_angle(layout.data, layout.positions, component.name, stored)[:, None]
    east, north = sphere.east_and_north(points)
    along_x = np.cos(angle) * east + np.sin(angle) * north
    return along_x, np.cross(points, along_x)


def x_angle(data: Description, positions: Positions, name: Hashable, stored: Index) -> Array:
    """Return the direction of the x of a component, anticlockwise from east, at some columns.

    A model that runs in a map projection has its vectors along that map's x and y. The direction
    of x is then found from the two pairs of coordinates, as that in which y does not change.
    """
    assert positions.topology is not None
    _check_not_rotated(data, name)
    topology, mesh = positions.topology, positions.mesh
    if positions.world.centre or pointing(data, name) != "grid":
        return np.zeros(len(stored))

    def in_metres(variable: xr.Variable) -> bool:
        return topology.nodes in variable.dims and measures(variable, "length")

    if (y := data.find_stored("y", in_metres)) is None:
        if is_projected(data, name):
            data.doubt(
                f"{name} lies along the x of a map projection, and was taken as eastward (keep the "
                "nodes' x and y in metres)"
            )
        return np.zeros(len(stored))
    face = stored
    if positions.plane[1] == topology.nodes:  # any one of its faces will do
        face = np.asarray(mesh.corners[:, stored].argmax(axis=0)).ravel()
    corners = mesh.faces[face, :3].T
    (a, b, c), (y_a, y_b, y_c) = (
        mesh.nodes[corners],
        si_values(without_time(data.ds, y), "length")[corners],
    )
    level_in_y = (b - a) * (y_c - y_a)[:, None] - (c - a) * (y_b - y_a)[:, None]
    return sphere.angle_from_east(a, level_in_y)


def _check_not_rotated(data: Description, name: Hashable) -> None:
    """Refuse a component on a sphere with a displaced pole, whose place the file does not give."""
    producer = data.producer_of(name) or next((p for p in data.producers if p.rotated_if), None)
    if producer is None or not producer.rotated_if or name in data.named:
        return
    fix = "turn both components to east and north, and give them in names="
    if has_attributes(data.ds, producer.rotated_if):
        raise Lacking(f"{name} lies along {producer.name}'s rotated axes ({fix})")
    if not set(producer.rotated_if) <= set(data.ds.attrs):
        data.doubt(
            f"{producer.name} may write {name} along rotated axes, and it was taken as eastward "
            f"(if so, {fix})"
        )

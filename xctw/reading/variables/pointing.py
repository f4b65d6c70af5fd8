"""Which way a component points, and whether it is staggered in a way that its dimensions hide."""

from collections.abc import Hashable

import numpy as np

from xctw.conventions.constants import Array
from xctw.conventions.names import attribute
from xctw.conventions.units import si_values
from xctw.geometry import sphere
from xctw.reading.recognition.description import Description
from xctw.reading.recognition.producers import has_attributes
from xctw.reading.recognition.times import without_time
from xctw.reading.variables.centres import place_on_cell
from xctw.reading.variables.positions import Positions, find_positions

# A grid's angle may differ from that of its rows by this much, in radians, from its corners.
_ANGLE_TOLERANCE = np.radians(3)


def pointing(data: Description, name: Hashable) -> str:
    """Return "grid" for a component along the grid's axes, "earth" for east or north, or ""."""
    variable = data.ds[name]
    for producer in data.producers:
        if flag := attribute(variable, producer.grid_relative):
            return "earth" if flag.startswith("0") else "grid"
    if is_projected(data, name):
        return "grid"
    fact, compass = data.fact(name), ("eastward", "northward")
    if any(word in attribute(variable, "standard_name") for word in compass):
        if not fact.mislabelled or name in data.named:
            return "earth"
        is_croco = any(producer.name == "CROCO" for producer in data.producers)
        if not is_croco and not place_on_cell(data, variable):
            data.doubt(
                f"{name} is labelled as east or north, as CROCO's is, and was taken to lie along "
                "the grid all the same (if its label is right, give it in names=)"
            )
    if fact.points:
        return fact.points
    words = set(data.labels(variable).split())
    if words & set(compass):
        return "earth"
    return "grid" if {"x", "y", "grid-x", "grid-y"} & words else ""


def is_projected(data: Description, name: Hashable) -> bool:
    """Tell whether ``name`` is a model's own component, from a run in a map projection."""
    producer = data.producer_of(name)
    return producer is not None and has_attributes(data.ds, producer.projected_if)


def hidden_place(data: Description, name: Hashable) -> str:
    """Return "face" or "corner" if a model writes ``name`` there, on the tracers' dimensions."""
    variable, spelt = data.ds[name], set(data.plain_names.values())
    for producer in data.producers:
        places = {fact.place for fact in producer.variables.values() if fact.place}
        if not places or not spelt & set(producer.native.split()):
            continue
        origin = f"{variable.encoding.get('source')} {variable.encoding.get('coordinates')}"
        is_centred = producer.centred_file and producer.centred_file in origin
        # What has been turned to east and north has been moved to the centres too.
        if not is_centred and pointing(data, name) != "earth":
            return places.pop()
    return ""


def checked_angle(data: Description, name: Hashable, angle: Array, of_rows: Array | None) -> Array:
    """Return the stated ``angle`` of a grid's x axis, unless its positions contradict that.

    ``of_rows`` is the direction of the rows, by the positions. They may be stored backward, so it
    is known only to within half a turn.
    """

    def fits(option: Array) -> bool:
        assert of_rows is not None
        return bool(np.median(np.abs(np.sin(option - of_rows))) < _ANGLE_TOLERANCE)

    if np.abs(angle).max() > 2.01 * np.pi:
        raise ValueError(
            f"{name} reaches {np.abs(angle).max():.0f}, too much for radians. If it is in degrees, "
            'set its attrs["units"] = "degrees".'
        )
    if of_rows is None or fits(angle):
        return angle
    if fits(np.radians(angle)) and np.abs(angle).max() > _ANGLE_TOLERANCE:
        data.doubt(f'{name} fits the positions only in degrees, and was so taken (set its "units")')
        return np.radians(angle)
    data.doubt(
        f"{name} is not the angle of the grid's rows, so theirs was used (correct it, or drop it)"
    )
    return of_rows


def row_angle(positions: Positions) -> Array:
    """Return the direction in which a curved grid's rows are stored, anticlockwise from east."""
    points = sphere.to_vectors(*positions.degrees())
    return sphere.angle_from_east(points, np.gradient(points, axis=1))


def is_stored_backward(data: Description, positions: Positions) -> bool:
    """Tell whether a curved grid's x runs against its rows, by its angle or else its axis."""
    stated = data.find_stored("angle", lambda v: v.ndim > 1)
    own = None if stated is None else find_positions(data, stated)
    if stated is not None and own is not None and min(own.shape) > 1:
        angle = si_values(without_time(data.ds, stated).transpose(*own.plane), "angle")
        agreement = np.nanmedian(np.cos(angle - row_angle(own)))
        if abs(agreement) > np.cos(_ANGLE_TOLERANCE):
            return bool(agreement < 0)
    dim = positions.plane[1]
    return dim in data.ds.indexes and bool(data.ds[dim][-1] < data.ds[dim][0])

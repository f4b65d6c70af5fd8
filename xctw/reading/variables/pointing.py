"""Which way a component points, and whether it is staggered in a way that its dimensions hide."""

from collections.abc import Hashable

import numpy as np

from xctw.conventions.constants import Array
from xctw.conventions.names import attribute
from xctw.reading.recognition.description import Description

# A grid's angle may differ from that of its rows by this much, in radians, from its corners.
_ANGLE_TOLERANCE = np.radians(3)


def pointing(data: Description, name: Hashable) -> str:
    """Return "grid" for a component along the grid's axes, "earth" for east or north, or ""."""
    variable = data.ds[name]
    for producer in data.producers:
        if attribute(variable, producer.grid_relative) in ("1", "1.0"):
            return "grid"
    if known := data.fact(name).points:
        return known
    words = set(data.labels(variable).split())
    if {"eastward", "northward"} & words:
        return "earth"
    return "grid" if {"x", "y", "grid-x", "grid-y"} & words else ""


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

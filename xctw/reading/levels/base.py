"""What every vertical grid offers."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from xctw.conventions.constants import Array, Index
from xctw.reading.variables.layout import Field


@dataclass(frozen=True)
class Cells:
    """The layers of some columns at rest, top first. Those below the bottom have no thickness."""

    centres: Array  # (layer, column)
    edges: Array  # (layer + 1, column)
    first: Index  # the top layer that has values
    count: Index  # of layers above the bottom
    sounded: np.ndarray  # whether the layers reach the bottom

    def part(self, columns: Index) -> Self:
        """Return some of the columns."""
        arrays = {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **{name: values[..., columns] for name, values in arrays.items()})

    def for_profiles(self) -> Self:
        """Return the layers on which to take the mean stratification."""
        return self

    def filled(self, values: Array, order: Index, *geometry: Array) -> Array:
        """Return a copy of ``values`` (time, level, column) in ``order``, which is top first.

        They are continued up to the surface and down past the bottom. Only layers that move have
        a ``geometry``.
        """
        layer = np.clip(np.arange(len(order))[:, None], self.first, self.count - 1)
        flat = order[layer] * len(self.count) + np.arange(len(self.count))
        return values.reshape(len(values), -1).take(flat, axis=1)


class Levels(Protocol):
    """A vertical grid."""

    @property
    def stored(self) -> Index:
        """Where each level, from the top down, is stored."""

    @property
    def stretching(self) -> bool:
        """Whether the layers follow the terrain and the sea surface."""

    @property
    def fault(self) -> str:
        """Why pressure cannot be summed over these layers, if it cannot."""

    @property
    def geometry(self) -> tuple[Field, ...]:
        """The fields that say where the layers are at each time, if they move of themselves."""

    def order(self, field: Field) -> Index:
        """Return the stored levels of ``field`` that are these, from the top down."""

    def wet_count(self, cells: Index, h: Array) -> Index:
        """Return the number of layers in the water at sea cells of depth ``h``."""

    def cells(self, cells: Index, h: Array) -> Cells:
        """Return the layers at sea cells of depth ``h``."""

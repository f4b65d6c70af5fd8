"""The options of `dispersion` that choose its equations and boundaries, and their checks."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from xctw.conventions.constants import Array
from xctw.conventions.flags import doubt
from xctw.conventions.units import positive_number, true_or_false

# A radius below this many metres may have been meant as kilometres.
_SMALL_RADIUS = 1000.0


@dataclass(frozen=True)
class Setting:
    """The equations and the boundaries. The defaults are those of the long waves."""

    rigid_lid: bool = False
    hydrostatic: bool = True
    full_friction: bool = False
    open_coast: bool = False  # flat sea beyond x = 0, in place of the wall
    far_wall: bool = False  # at the section's end, in place of the flat sea
    island_radius: float = math.inf

    @cached_property
    def is_plain(self) -> bool:
        """Whether this is one straight coast, hydrostatic, with weak friction."""
        return self == Setting(self.rigid_lid)

    @cached_property
    def is_island(self) -> bool:
        """Whether the coast is a circle."""
        return math.isfinite(self.island_radius)

    @cached_property
    def directions(self) -> tuple[int, ...]:
        """The signs of the phase speeds that are sought."""
        return (1, -1) if self.open_coast or self.far_wall else (1,)

    @cached_property
    def open_nodes(self) -> list[int]:
        """The ends of the mesh, first (0) or last (−1), beyond which there is flat sea."""
        return [
            node for node, is_open in ((0, self.open_coast), (-1, not self.far_wall)) if is_open
        ]

    def has_wall(self, direction: int) -> bool:
        """Tell whether a wall carries Kelvin waves in this direction."""
        return not self.open_coast if direction > 0 else self.far_wall

    def metric(self, x: Any) -> Any:
        """Return ρ = 1 + x/a, the length of an arc at ``x`` over its length at the shore."""
        return 1 + x / self.island_radius

    def attrs(self) -> dict[str, Any]:
        """Return the options that are not the defaults, as the attributes of a result."""
        chosen = {
            "friction": self.full_friction and "full",
            "hydrostatic": not self.hydrostatic and "no",
            "coast": self.open_coast and "open",
            "offshore": self.far_wall and "wall",
            "island_radius": self.is_island and self.island_radius,
        }
        surface = "rigid" if self.rigid_lid else "free"
        return {"surface": surface} | {name: value for name, value in chosen.items() if value}


def _is_chosen(name: str, value: Any, default: str, other: str) -> bool:
    if not isinstance(value, str) or value not in (default, other):
        raise ValueError(f'{name} must be "{default}" or "{other}", not {value!r:.60}.')
    return value == other


def read_setting(
    rigid_lid: bool, friction: Any, hydrostatic: Any, coast: Any, offshore: Any, island_radius: Any
) -> Setting:
    """Check each option, and that they go together."""
    radius = math.inf
    if island_radius is not None:
        radius = positive_number("island_radius", island_radius, "metres")
    setting = Setting(
        rigid_lid=rigid_lid,
        hydrostatic=true_or_false("hydrostatic", hydrostatic),
        full_friction=_is_chosen("friction", friction, "weak", "full"),
        open_coast=_is_chosen("coast", coast, "wall", "open"),
        far_wall=_is_chosen("offshore", offshore, "open", "wall"),
        island_radius=radius,
    )
    if setting.is_island and setting.open_coast:
        raise ValueError(
            'island_radius and coast="open" do not go together, as an island has a shore at x = 0. '
            "For a seamount, start the section at its summit, and give the island a radius much "
            "less than the summit's."
        )
    return setting


def check_island(radius: float, wavenumbers: Array | None, has_current: bool, end: float) -> None:
    """Refuse what cannot be asked of an island, whose sections are ``end`` metres long."""
    example = f"wavenumber=np.arange(1, 6) / {radius:g}"
    if wavenumbers is None:
        raise ValueError(
            "island_radius and period do not go together: a whole number of waves fits round an "
            f"island, so it has only certain periods. Ask for {example}."
        )
    if has_current:
        raise ValueError(
            "island_radius and current do not go together: the equations leave out the centrifugal "
            "force on a current that goes round. Leave out one of them."
        )
    waves_round = wavenumbers.ravel() * radius
    misfit = abs(waves_round - np.round(waves_round)) > 1e-4 * waves_round
    if misfit.any():
        raise ValueError(
            f"wavenumber {wavenumbers.ravel()[misfit][0]:g} puts {waves_round[misfit][0]:.4g} "
            f"waves round an island_radius of {radius:g} m, and that must be a whole number. "
            f"Both are in metres: ask for {example}."
        )
    if radius < min(_SMALL_RADIUS, end / 100):
        doubt(f"island_radius is only {radius:g} m (if it is in kilometres, multiply by 1000)")

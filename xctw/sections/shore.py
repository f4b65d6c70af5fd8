"""Straight sections normal to the shore, and whether they suit a coast.

This is the recipe of Illig et al. (2018, section 4.1 and Figure 2). Theirs was made for two model
runs on coasts that lie north–south, so most steps are widened here.

1. Find the coast. As in the paper, it is the edge of the land mask. They take its direction from a
   straight line fitted over 2° of latitude. We first set aside lakes, inlets and small islands, and
   then smooth the coast with a Gaussian in the distance along it.
2. Place the stations, where the sections start. They have one at each latitude of the grid, and we
   space them evenly along the coast, or put them where the user asks.
3. Run a transect offshore from each, normal to the coast, and interpolate bilinearly, as they do.
   They choose one width for each coast (200 or 400 km) that takes in the shelf and the slope. We
   look for the foot of the slope on each section.
4. Condition the bathymetry. Their theory assumes that h increases offshore, and by default we make
   it so. The least depth and the optional smoothing are ours.
"""

import contextlib
from dataclasses import dataclass

import numpy as np

from xctw.conventions.constants import Mask
from xctw.conventions.flags import Flag
from xctw.geometry.grid import Bathymetry
from xctw.geometry.place import Place
from xctw.reading.source import Source
from xctw.sections.coast import open_edges, transects
from xctw.sections.coast.coastline import Shores, trace_shores
from xctw.sections.coast.geometry import SectionGeometry, SectionOptions
from xctw.sections.coast.sea import open_sea
from xctw.sections.coast.stations import (
    NoCoast,
    Stations,
    distant_point_notes,
    find_stations,
    station_of_single_section,
)
from xctw.sections.coast.transects import EDGE_DEPTH
from xctw.sections.slope.route import Anchors
from xctw.sections.slope.waveguide import NoSlope

# The distance (m) between the trial sections that judge a coast.
_TRIAL_SPACING = 25e3
# Deep water begins at this depth (m), or at this fraction of a shallower section's greatest depth.
_DEEP_WATER, _NEARLY_DEEPEST = 2000.0, 0.8
# The distance (m) to it jumps if it changes by the first, or by the second and also triples.
_LARGE_JUMP, _SMALL_JUMP = 175e3, 60e3
_MOST_ANCHORS = 60


@dataclass(frozen=True)
class ShoreStations:
    """The stations of a place on the shore: steps 1 and 2."""

    source: Source
    place: Place
    sea: Mask
    shores: Shores
    stations: Stations

    @classmethod
    def of(cls, source: Source, place: Place, options: SectionOptions) -> "ShoreStations":
        """Find the coast, and place the stations on it."""
        bathymetry = source.bathymetry
        sea = open_sea(bathymetry.grid, bathymetry.wet, options.island_size, options.inlet_width)
        _check_coast(bathymetry, sea, place, options.island_size)
        shores = Shores(source.grid, trace_shores(source.grid, sea), options.coast_smoothing)
        return cls(source, place, sea, shores, _place_stations(source, place, shores, options))

    def sections(self, options: SectionOptions) -> SectionGeometry:
        """Run the transects offshore, and condition their bathymetry: steps 3 and 4."""
        bathymetry = self.source.bathymetry
        lines = transects.run_offshore(bathymetry, self.sea, self.stations, options.width)
        h, flags = transects.condition_bottom(
            lines,
            lines.sample(bathymetry.h),
            options.min_depth,
            options.bottom_smoothing,
            options.monotonic,
        )
        notes = distant_point_notes(self.place, self.shores)
        if options.width is None:
            notes += transects.doubtful_width_notes(lines)
        flags |= lines.flags
        return SectionGeometry(self.source, self.stations, lines, lines, h, flags, notes)

    def anchors(self) -> Anchors:
        """Return points that stand for the place, from which to find its slope."""
        if len(self.place.points):
            return Anchors.typed_in(self.place)
        on_shore = self.stations.on_shore
        if on_shore is None:
            raise NoSlope("the Dataset is a single section")
        if on_shore.stretch is None:
            return Anchors(self.stations.origin, span_a_stretch=False)
        start, end = on_shore.stretch
        count = min(int((end - start) / _TRIAL_SPACING) + 2, _MOST_ANCHORS)
        points = on_shore.coast.landfall(np.linspace(start, end, count))[0]
        go_all_round = on_shore.coast.closed and end - start >= on_shore.coast.length
        return Anchors(points, span_a_stretch=True, go_all_round=go_all_round)

    def fault(self, width: float | None) -> str:
        """Say why straight sections are unsound here, or nothing if they are sound.

        They are judged by trial sections, so that the answer does not depend on the spacing.
        """
        on_shore, bathymetry = self.stations.on_shore, self.source.bathymetry
        if on_shore is None or not (bathymetry.h[bathymetry.wet] > EDGE_DEPTH).any():
            return ""
        if on_shore.stretch is None:
            s = (on_shore.s[:, None] + _TRIAL_SPACING * np.array([-1, 0, 1])).ravel()
        else:
            s = np.arange(on_shore.stretch[0], on_shore.stretch[1] + 1, _TRIAL_SPACING)
        origin, seaward = on_shore.coast.landfall(s)
        trial_stations = Stations(origin, seaward, y=s, f=np.ones(len(s)))
        lines = transects.run_offshore(bathymetry, self.sea, trial_stations, width)
        h = np.maximum.accumulate(np.nan_to_num(lines.sample(bathymetry.h)), axis=1)
        describe = self.source.grid.world.describe

        # A section that the grid's edge cuts short says nothing about the coast.
        is_judged = ((lines.flags & Flag.LEFT_GRID == 0) | (h[:, -1] > _DEEP_WATER)) & (
            h[:, -1] > 0
        )
        had_to_end = (lines.flags & Flag.MET_LAND > 0) | (width is None)
        in_gulf = is_judged & had_to_end & (h[:, -1] < EDGE_DEPTH)
        if in_gulf.any():
            return (
                f"straight sections near {describe(origin[in_gulf.argmax()])} end in a gulf or a "
                "shelf sea, and never reach the slope"
            )

        deep_water = np.minimum(_DEEP_WATER, _NEARLY_DEEPEST * h[:, -1])
        distance = np.array(
            [np.interp(d, row, lines.x) for d, row in zip(deep_water, h, strict=True)]
        )
        near, far = np.sort([distance[:-1], distance[1:]], axis=0)
        jumps = (far - near > _LARGE_JUMP) | ((far - near > _SMALL_JUMP) & (far > 3 * near))
        jumps &= is_judged[:-1] & is_judged[1:] & np.isclose(np.diff(s), _TRIAL_SPACING)
        if jumps.any():
            k = np.where(jumps, far - near, 0).argmax()
            return (
                f"near {describe(origin[k])}, one straight section reaches deep water in "
                f"{near[k] / 1e3:.0f} km and its neighbour in {far[k] / 1e3:.0f} km"
            )
        return ""


def _check_coast(bathymetry: Bathymetry, sea: Mask, place: Place, island_size: float) -> None:
    """Raise unless there are both land and open sea."""
    if sea.any() and not sea.all():
        return
    if not sea.any():
        lack = "no water"
    elif bathymetry.wet.all():
        lack = "no land"
    else:
        lack = f"no land of island_size={island_size:g} m or more"
    raise ValueError(
        f"no coast for {place.text}: there is {lack}. "
        "Check the land mask or the relief, and that the domain includes the shore."
    )


def _place_stations(
    source: Source, place: Place, shores: Shores, options: SectionOptions
) -> Stations:
    """Return the stations that ``place`` means, on a real coast rather than a domain's edge."""
    if source.layout.window.across is not None:
        return station_of_single_section(place, shores)
    if source.may_be_regridded and not len(place.points):
        coasts = open_edges.without_open_edges(shores, source.bathymetry)
        if coasts is not None:
            with contextlib.suppress(NoCoast):  # if none is left, a deep wall was meant
                stations = find_stations(place, coasts, options.spacing)
                source.data.doubt(open_edges.NOTE)
                return stations
    return find_stations(place, shores, options.spacing)

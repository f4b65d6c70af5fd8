"""Telling the open edges of a regridded domain from its coast.

A regional model on longitude–latitude axes has missing values beyond its own domain, which look
like land. But no real coast stands in deep water for long, on a grid that resolves the slope.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from xctw.conventions.constants import Array, Mask
from xctw.geometry import sphere
from xctw.geometry.grid import Bathymetry
from xctw.reading.source import Source
from xctw.sections.coast.coastline import Shores, trace_shores
from xctw.sections.coast.transects import EDGE_DEPTH

# An open edge is a stretch of shore over this long (m), in water over this deep (m).
_EDGE_LENGTH = 150e3
_EDGE_DEPTH = 2000.0
# Cells larger than this (m) may miss the slope, and put even a real coast in deep water.
_COARSEST_CELL = 30e3

NOTE = (
    f"where missing values border water over {_EDGE_DEPTH:.0f} m deep, they were taken as the "
    "edge of the model's domain, not as a coast"
)


def unknown_cells(source: Source) -> Mask:
    """Tell which cells are neither land nor sea: holes in the bathymetry, or beyond an open edge.

    A cell with no values lies beyond an open edge if the water nearest to it is deep.
    """
    bathymetry, grid = source.bathymetry, source.grid
    unknown = bathymetry.wet & np.isnan(bathymetry.h)
    if bathymetry.holes is not None:
        unknown |= bathymetry.holes
    if source.may_be_regridded:
        shores = Shores(grid, trace_shores(grid, bathymetry.wet), smoothing=0)
        if without_open_edges(shores, bathymetry) is not None:
            nearest_water = ndimage.distance_transform_edt(
                ~bathymetry.wet, return_distances=False, return_indices=True
            )
            unknown |= ~bathymetry.wet & (bathymetry.h[*nearest_water] > EDGE_DEPTH)
    return unknown


def without_open_edges(shores: Shores, bathymetry: Bathymetry) -> Shores | None:
    """Return the shores less their long stretches in deep water, or None if they have none."""
    h = np.nan_to_num(bathymetry.h).ravel()
    lines = []
    has_edges = False
    for line in shores.lines:
        pieces = _pieces_between_edges(line, bathymetry, h)
        has_edges |= pieces is not None
        lines += [line] if pieces is None else pieces
    if not has_edges:
        return None
    return replace(shores, lines=lines) if lines else None


def _pieces_between_edges(line: Array, bathymetry: Bathymetry, h: Array) -> list[Array] | None:
    """Return the pieces of a shore that are real coast, or None if it has no open edge."""
    grid = bathymetry.grid
    steps = np.diff(sphere.arc_length(line, grid.world.radius))
    if steps.sum() < _EDGE_LENGTH or np.median(steps) > _COARSEST_CELL:
        return None
    weights = grid.weights(*grid.locate(line), bathymetry.wet)[0]
    depth = weights @ h
    deep_run, count = ndimage.label(depth > _EDGE_DEPTH)
    run_lengths = np.bincount(deep_run[1:], steps, minlength=count + 1)
    on_edge = (deep_run > 0) & (run_lengths > _EDGE_LENGTH)[deep_run]
    if not on_edge.any():
        return None
    if (line[0] == line[-1]).all():  # open the loop on an edge
        order = np.roll(np.arange(len(line) - 1), -on_edge.argmax())
        line, on_edge, depth = line[order], on_edge[order], depth[order]
    spans = ndimage.find_objects(ndimage.label(~on_edge)[0])
    # What is left between two edges is a coast only if it comes near the surface.
    return [
        line[span] for span in spans if len(line[span]) > 2 and depth[span].min() < _EDGE_DEPTH / 4
    ]

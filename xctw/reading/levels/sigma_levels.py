"""Sigma levels, as in FVCOM: each lies at a share σ of the water's depth, z = ζ + σ (h + ζ).

σ runs from 0 at the surface to −1 at the bottom, and may differ from one column to the next.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array, Index
from xctw.conventions.names import attribute
from xctw.reading.levels.base import Cells
from xctw.reading.recognition.description import Description
from xctw.reading.recognition.times import without_time
from xctw.reading.variables.columns import Columns
from xctw.reading.variables.layout import Field, Lacking, Layout


def _sigmas(data: Description) -> list[xr.DataArray]:
    return [without_time(data.ds, data.ds[name]) for *_, name in data.findings("sigma")]


def sigma_of(data: Description, variable: xr.DataArray) -> xr.DataArray | None:
    """Return the σ of the levels of ``variable``, if it has such levels."""
    fitting = (s for s in _sigmas(data) if s.ndim and set(s.dims) <= set(variable.dims))
    return next(fitting, None)


def depth_shares(sigma: xr.DataArray, values: Array) -> Array:
    """Return −σ from some of the ``values`` of ``sigma``, whichever its sign."""
    is_downward = attribute(sigma, "positive") == "down" and np.nanmax(values) > 0.01
    shares = values if is_downward else -values
    if not ((shares > -1e-3) & (shares < 1.001) | np.isnan(shares)).all():
        raise Lacking(f"{sigma.name} must run from 0 at the surface to -1 at the bottom")
    return shares.clip(0, 1)


@dataclass(frozen=True)
class SigmaLevels:
    """The σ of the layers' centres, and that of their edges if the Dataset has it."""

    layout: Layout
    centres: xr.DataArray
    edges: xr.DataArray | None
    stored: Index
    stretching = True
    fault = ""
    geometry = ()

    @classmethod
    def of(cls, layout: Layout, main: Field, centres: xr.DataArray) -> "SigmaLevels":
        """Read the levels of ``main``."""
        count, plane = main.size(main.level), set(main.plane)
        others = [s for s in _sigmas(layout.data) if s.ndim and main.level not in s.dims]
        if (stated := layout.data.lookup("Cs_w")) is not None:
            others.append(without_time(layout.ds, stated))
        others = [s for s in others if len(set(s.dims) - plane) == 1]
        sizes = [next(n for dim, n in s.sizes.items() if dim not in plane) for s in others]
        shares = _at_columns(layout, centres, np.arange(1))[:, 0]
        has_finer_edges = any(size > count for size in sizes)
        if not (count + 1 in sizes if has_finer_edges else _span_the_column(np.sort(shares))):
            raise Lacking(
                f"the Dataset has only some of the run's levels ({count} on {main.level}), and N2 "
                "and pressure need them all"
            )
        edges = others[sizes.index(count + 1)] if count + 1 in sizes else None
        if edges is None:
            layout.data.note("the layers were taken to meet halfway between their centres")
        return cls(layout, centres, edges, np.argsort(shares))

    def order(self, field: Field) -> Index:
        """Return the stored levels of ``field``, from the top down."""
        if field.size(field.level) != len(self.stored):
            raise Lacking(f"{field.name} is not on the run's {len(self.stored)} levels")
        return self.stored

    def wet_count(self, cells: Index, h: Array) -> Index:
        """Return the number of layers, which is the same everywhere."""
        return np.full(cells.shape, len(self.stored))

    def cells(self, cells: Index, h: Array) -> Cells:
        """Return the layers at sea cells of depth ``h``."""
        centres = _at_columns(self.layout, self.centres, cells)[self.stored]
        inner = (centres[1:] + centres[:-1]) / 2
        if self.edges is not None:
            inner = np.sort(_at_columns(self.layout, self.edges, cells), axis=0)[1:-1]
        return Cells(
            centres=centres * h,
            edges=np.vstack([0 * h, inner * h, h]),
            first=np.zeros_like(cells),
            count=self.wet_count(cells, h),
            sounded=np.ones(len(cells), dtype=bool),
        )


def _span_the_column(shares: Array) -> bool:
    """Tell whether the first and the last level are within about a step of the column's ends."""
    steps = np.diff(shares)
    return bool(len(steps) and shares[0] < 1.5 * steps[0] and 1 - shares[-1] < 1.5 * steps[-1])


def _at_columns(layout: Layout, sigma: xr.DataArray, cells: Index) -> Array:
    """Return −σ as (level, column)."""
    if sigma.ndim == 1:
        return depth_shares(sigma, sigma.values.astype(float))[:, None].repeat(len(cells), axis=1)
    field = layout.field(sigma, "number")
    return depth_shares(sigma, Columns(field, *layout.window.stored(cells)).compute()[0])

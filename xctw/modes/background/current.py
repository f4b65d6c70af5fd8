"""Checking a mean current, and laying it out section by section."""

from collections.abc import Hashable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xctw.conventions import names
from xctw.conventions.constants import Array
from xctw.conventions.labels import units_of
from xctw.conventions.screening import WILDEST
from xctw.conventions.units import to_si
from xctw.geometry.same_place import select_at_sections
from xctw.modes.background.mean_state import Current
from xctw.modes.inputs import aligned_with_sections, flatten, read_axis
from xctw.reading.recognition.axes import is_vertical
from xctw.reading.series import coordinates_of, read_series
from xctw.reading.vectors import check_alongshore

_ACCEPTED_FORMS = (
    'current must be a number in m/s, a DataArray on x and depth, or "mean" for the time mean of '
    "the sections' v"
)
_AXES = ("x", "depth", "level")
# No sea is deeper, in km.
_DEEPEST_KM = 11.0


@dataclass(frozen=True)
class Currents:
    """The currents (section, x, level) in m/s, at depths of the same shape."""

    x: Array
    depth: Array
    v: Array

    def of_section(self, k: int) -> Current | None:
        """Return one section's, with gaps filled down each column, or None if it has no values."""
        known = np.isfinite(self.v[k] + self.depth[k])
        columns = np.flatnonzero(known.any(axis=1))
        if not len(columns):
            return None
        depth = np.sort(self.depth[k, columns], axis=1)
        depth = np.fmax.accumulate(depth, axis=1)  # levels without a depth repeat the deepest
        v = np.empty(depth.shape)
        for row, i in enumerate(columns):
            known_depth, values = self.depth[k, i, known[i]], self.v[k, i, known[i]]
            order = np.argsort(known_depth)
            v[row] = np.interp(depth[row], known_depth[order], values[order])
        return Current(self.x[columns], depth, v)

    def has_gaps(self, k: int) -> bool:
        """Tell whether a value is missing above another, or a column inshore of another."""
        order = np.argsort(self.depth[k], axis=1)
        known = np.take_along_axis(np.isfinite(self.v[k] + self.depth[k]), order, axis=1)
        column_known = known.sum(axis=1) > 0
        gap_above = known[:, 1:] & ~known[:, :-1]
        gap_inshore = column_known[1:] & ~column_known[:-1]
        return bool(gap_above.any() or gap_inshore.any())


def without_unused_time(sections: xr.Dataset) -> xr.Dataset:
    """Drop the time axis, unless the waves depend on it, so that a current may have its own."""
    inputs = [sections[name] for name in ("h", "N2", "f", "lat", "width") if name in sections]
    if any("time" in variable.dims for variable in inputs):
        return sections
    return sections.drop_dims("time", errors="ignore")


def _at_labels(current: xr.DataArray, sections: xr.Dataset) -> xr.DataArray:
    """Select along the current's dimensions that only label the sections, as ``lat`` does."""
    for dim in set(current.indexes) & set(sections.coords) - {*sections.dims, *_AXES, "time"}:
        try:
            current = current.sel({dim: sections[dim].variable}).drop_vars([dim])
        except KeyError:
            raise ValueError(
                f"current lacks some of the sections' {dim}. Bring it to them, as with "
                f".interp({dim}=sections.{dim})."
            ) from None
    return current


def _with_level_depth(current: xr.DataArray) -> xr.DataArray:
    """Name the vertical dimension ``level``, adding one if need be, and give it its depths."""
    if "level" in current.dims:
        if "level_depth" not in current.coords or "depth" in current.dims:
            raise ValueError("a current on level needs the coordinate level_depth, and no depth.")
        depth = to_si(current["level_depth"], "length").variable
    elif "depth" in current.dims:
        if "depth" not in current.coords:
            raise ValueError("current has a dimension depth without values. Give them, in metres.")
        values, order = read_axis(current.to_dataset(), "depth", "metres, positive down")
        if len(values) > 1 and values[-1] < _DEEPEST_KM and not units_of(current["depth"]):
            raise ValueError(
                f"the current's depth ends at {values[-1]:g} m, which looks like kilometres. Set "
                'current.depth.attrs["units"] to "km", or to "m" if it really is that shallow.'
            )
        current = current.isel(depth=order).drop_vars(["depth", "level"], errors="ignore")
        current = current.rename(depth="level")
        depth = xr.Variable("level", values)
    else:
        current = current.drop_vars("level", errors="ignore").expand_dims("level")
        depth = xr.Variable("level", [0.0])
    for dim in set(current.dims) - set(_AXES):
        if is_vertical(coordinates_of(current), dim):
            raise ValueError(f'current varies along {dim}. Name it "depth", positive down.')
    return current.assign_coords(level_depth=depth)


def labelled_current(current: Any, sections: xr.Dataset, notes: list[str]) -> xr.DataArray:
    """Return the current in SI, on ``x``, on ``level`` with ``level_depth``, and on any others."""
    if isinstance(current, str) and current == "mean":
        fix = "Cut the sections from a model that has currents, or pass current= a DataArray."
        names.require_names(sections, ("v",), "the sections", fix)
        current = sections.set_coords({"level_depth"} & set(sections.variables))["v"]
        current = current.mean("time", keep_attrs=True) if "time" in current.dims else current
    elif isinstance(current, Real) and not isinstance(current, bool):
        current = xr.DataArray(float(current))
    if not isinstance(current, xr.DataArray):
        raise ValueError(f"{_ACCEPTED_FORMS}, not {current!r:.60}.")
    current = read_series(current, "current")
    notes += check_alongshore(current, sections, "current")
    current = select_at_sections(to_si(current.rename("current"), "speed"), sections)
    current = aligned_with_sections(
        _at_labels(current, sections), without_unused_time(sections), _AXES
    )
    current = _with_level_depth(current).compute()
    if current.isnull().all():
        raise ValueError("current is NaN everywhere. Give it in m/s, or leave it out.")
    fastest = float(abs(current).max())
    if fastest > WILDEST["speed"]:
        raise ValueError(
            f'current reaches {fastest:g} m/s. If it is in cm/s, set its attrs["units"], and make '
            "fill values NaN."
        )
    return current


def read_currents(current: xr.DataArray, sizes: dict[Hashable, int], end: float) -> Currents:
    """Flatten the result of `labelled_current`, for sections that are ``end`` metres long."""
    x, order = read_axis(current.to_dataset(), "x", "metres offshore, for the current")
    if len(x) > 1 and x[-1] < end / 100:
        raise ValueError(
            f"the current's x ends at {x[-1]:g} m and the sections' at {end:g} m. If it is in "
            'kilometres, set current.x.attrs["units"] = "km".'
        )
    current = current.isel(x=order)
    depth = xr.DataArray(current["level_depth"].variable.set_dims(dict(current.sizes)))
    if (depth < 0).any():
        raise ValueError("the current's level_depth is negative. It must be positive down.")
    return Currents(x, flatten(depth, sizes, "x", "level"), flatten(current, sizes, "x", "level"))

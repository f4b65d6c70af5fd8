"""The waves that enter at the first section, from a pressure, from amplitudes or from a tide gauge.

A pressure on the wall and the bottom is projected on the functions Eₖ of `levels`, which gives
φₖ = ∮ p Eₖ dz / √f. Amplitudes of modes are first turned into such a pressure.

A tide gauge gives one number at a time, η, and the rest of the section has to be assumed. Mode 1
alone would carry far too much, since much of a gauge's signal belongs to slow modes that soon die.
We take the shape w that a wind upstream would raise. Suppose that the shelf there is like the first
section's, and that the wind fades upstream as exp(y/L). Then at each s = σ + iω,

    (s/c + R + 1/L) w = b,    and the amplitudes are    φ = w ρ₀gη / Σₙ Fₙ(0, 0) wₙ.

Here bₙ is the mean of Fₙ/f over the wall, as for any wind, but only down to the depth of a surface
Ekman layer. Over the whole of a deep wall, it would leave out the surface-trapped waves that a
gauge sees there. L and that depth are round numbers, chosen on xctw's two simulated runs.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from xctw.amplitudes.projection import locate_boundary
from xctw.conventions import names
from xctw.conventions.constants import DENSITY, GRAVITY, Array
from xctw.conventions.flags import doubt
from xctw.conventions.labels import NO_PRESSURE, carried_coords
from xctw.conventions.screening import WILDEST, check_fill_values
from xctw.conventions.units import measures, si_values, to_si
from xctw.geometry.same_place import distances_between, place_labels
from xctw.hindcast.cross_shore import SectionEquation
from xctw.hindcast.laplace import LaplaceTransform, Spectrum
from xctw.hindcast.levels import BoundaryLevels, interpolation_matrix
from xctw.models.coastal.inflow import at_first_section, checked_inflow, checked_sea_level
from xctw.modes.inputs import MOST_MODES
from xctw.modes.long_waves.modes import modes
from xctw.reading.series import read_with_time, with_plain_places, with_time

#: The dimension of an inflow that holds ∮ p Eₖ dz, or the one row of a sea level.
ROW = "inflow_row"
_FETCH = 1000e3  # L, in m
_EKMAN_DEPTH = 50.0
# A gauge farther (m) from the first section, or a pressure at fewer depths, earns a warning.
_FARTHEST_GAUGE = 100e3
_FEW_DEPTHS = 12
# The gauge's systems are solved for this many frequencies at once, which bounds their memory.
_BATCH = 512
_FORMS = (
    "Pass a DataArray of a tide gauge's sea level or of the modes' amplitudes, or one section with "
    "its pressure, as sections.isel(section=0)."
)


class _Boundary(NamedTuple):
    """A pressure down the wall and out along the bottom, on the dimension ``point``."""

    pressure: xr.DataArray
    depth: xr.Variable


def checked_boundary_inflow(
    first: xr.Dataset, inflow: xr.DataArray | xr.Dataset, levels: BoundaryLevels, notes: list[str]
) -> xr.DataArray:
    """Return the option ``inflow`` on ``ROW`` and time, given the ``first`` section."""
    if isinstance(inflow, xr.Dataset):
        inflow = _variable_that_enters(inflow)
    if not isinstance(inflow, xr.DataArray):
        raise TypeError(
            f"inflow must be a DataArray or a Dataset, not {type(inflow).__name__}. {_FORMS}"
        )
    inflow = at_first_section(first, inflow, "inflow", "the sections")
    if "mode" in (*inflow.dims, *inflow.coords) or measures(inflow, "amplitude"):
        return _from_amplitudes(first, inflow, levels)
    has_depths = bool({"level", "depth"} & set(inflow.dims))
    if measures(inflow, "pressure") or (has_depths and not measures(inflow, "length")):
        return _from_pressure(first, inflow, levels, notes)
    return _from_gauge(first, inflow, notes)


def _variable_that_enters(ds: xr.Dataset) -> xr.DataArray:
    """Return the variable of ``ds`` that says most about the waves."""
    if "pressure" in ds and "mode" not in ds["pressure"].dims:
        depths = {"level_depth": ds["level_depth"]} if "level_depth" in ds else {}
        return ds["pressure"].assign_coords(depths)
    if "amplitude" in ds and "phase_speed" not in ds:
        return ds["amplitude"]
    if "bottom_pressure" in ds and "depth" in ds["bottom_pressure"].dims:
        return ds["bottom_pressure"]
    fix = f"{_FORMS} Kelvin waves on the equator go through modes.ctw.inflow() first."
    if NO_PRESSURE in ds.attrs:
        fix = f"In the Dataset that it was cut from, {ds.attrs[NO_PRESSURE]}. {fix}"
    raise ValueError(f"inflow is a Dataset with no pressure or amplitude at the coast. {fix}")


def _from_gauge(first: xr.Dataset, sea_level: xr.DataArray, notes: list[str]) -> xr.DataArray:
    """Return a sea level in metres, as the one entry of ``ROW``."""
    if "x" in sea_level.dims:  # the sections' own sea level, of which a gauge sees the coast's
        sea_level = sea_level.isel(x=int(sea_level["x"].values.argmin()))
    sea_level = with_plain_places(checked_sea_level(first, sea_level, False, notes))
    if labels := place_labels(first, sea_level):
        distance = distances_between(sea_level, first, labels).max()
        if distance > _FARTHEST_GAUGE:
            notes.append(
                f"inflow is from {distance / 1e3:.0f} km away from the first section, where it "
                "enters (start the sections at the gauge)"
            )
    return sea_level.expand_dims(ROW)


def _from_amplitudes(
    first: xr.Dataset, amplitude: xr.DataArray, levels: BoundaryLevels
) -> xr.DataArray:
    """Return ∮ p Eₖ dz for p = Σ Fₙφₙ.

    The Fₙ are those of ``modes``, so that the amplitudes mean what they mean everywhere else.
    """
    numbers = amplitude["mode"].values if "mode" in amplitude.coords else None
    if numbers is None or not np.isin(numbers, np.arange(1, MOST_MODES + 1)).all():
        raise ValueError(
            f"inflow must say which modes it holds, from 1 to {MOST_MODES}, as in "
            ".assign_coords(mode=1)."
        )
    own_modes = modes(first, int(numbers.max()))
    amplitude = checked_inflow(own_modes, amplitude)
    each_mode = _projected(_on_wall_and_bottom(own_modes["pressure"]), levels, extend=False)
    try:
        return xr.dot(*xr.align(each_mode, amplitude, join="exact"), dim="mode")
    except ValueError as error:
        raise ValueError(
            f"the sections and inflow differ along a dimension that they share ({error}). Select "
            "the same entries from each."
        ) from None


def _from_pressure(
    first: xr.Dataset, pressure: xr.DataArray, levels: BoundaryLevels, notes: list[str]
) -> xr.DataArray:
    """Return ∮ p Eₖ dz, from p on a section's (x, level) or on the depths of its boundary."""
    pressure = with_time(pressure, "inflow").rename("inflow")
    if "depth" in pressure.dims and "depth" in pressure.coords and "x" not in pressure.dims:
        depth = si_values(pressure["depth"], "length")
        along = pressure.drop_vars("depth").rename(depth="point").isel(point=np.argsort(depth))
        boundary = _Boundary(along, xr.Variable("point", np.sort(depth)))
        if len(depth) < _FEW_DEPTHS:
            notes.append(
                f"inflow has only {len(depth)} depths, and was taken as linear between them (give "
                "more, above all on the shelf)"
            )
    elif {"x", "level"} <= set(pressure.dims):
        boundary = _on_wall_and_bottom(pressure)
    else:
        raise ValueError(
            f"inflow is a pressure on {pressure.dims}. It must be on x and level, as in sections, "
            "or on the depth of the wall and the bottom. Turn a gauge's pressure into a sea level."
        )

    values = to_si(read_with_time(boundary.pressure, "inflow"), "pressure").compute()
    limit = WILDEST["length"] * DENSITY * GRAVITY
    check_fill_values("inflow", values.transpose("time", ...).values, limit, "Pa")
    if abs(values).max() > limit:
        raise ValueError(
            f"inflow reaches {float(abs(values).max()):.3g} Pa, so it is no anomaly. Subtract its "
            "mean over time."
        )
    _check_covers_boundary(first, boundary.depth)
    return _projected(_Boundary(values, boundary.depth), levels, extend=True)


def _check_covers_boundary(first: xr.Dataset, depth: xr.Variable) -> None:
    """Refuse a pressure that leaves out the top of the wall or much of the slope."""
    top, bottom = float(depth.min()), float(depth.max())
    deepest = np.nanmax(si_values(first["h"], "length"))
    if not (0 <= top <= _EKMAN_DEPTH and bottom >= deepest / 2):
        raise ValueError(
            f"inflow covers the depths from {top:g} to {bottom:g} m, and the first section those "
            f"from 0 to {deepest:g} m. Give the pressure down the whole wall and slope."
        )


def _on_wall_and_bottom(pressure: xr.DataArray) -> _Boundary:
    """Select the wall and the bottom from a pressure on (x, level), without reading the rest."""
    fix = "Take it from the result of ds.ctw.sections()."
    names.require_names(pressure.coords.to_dataset(), ("x", "level_depth"), "inflow", fix)
    depth = to_si(pressure["level_depth"], "length").variable.compute()
    x, _, from_top = locate_boundary(pressure.to_dataset(name="pressure"))
    if x.min() > 0:
        raise ValueError("inflow does not reach the coast. Keep x = 0 in it.")
    columns = np.argsort(x)

    def outline(field: xr.Variable) -> xr.Variable:
        wall = field.isel(x=columns[0]).isel(level=from_top)
        bottom = field.isel(level=from_top[-1]).isel(x=columns[1:])
        pieces = [wall.stack(point=["level"]), bottom.stack(point=["x"])]
        return xr.Variable.concat(pieces, "point")

    values = outline(pressure.variable)
    coords = carried_coords(pressure, [dim for dim in values.dims if dim != "point"])
    return _Boundary(xr.DataArray(values, coords, name="inflow"), outline(depth))


def _projected(boundary: _Boundary, levels: BoundaryLevels, *, extend: bool) -> xr.DataArray:
    """Return ∮ p Eₖ dz on ``ROW``.

    The levels may go deeper than the pressure does. There it keeps its last value if ``extend``.
    Otherwise it is zero, so that a mode brings in its own energy flux and no more.
    """

    def project(pressure: Array, depth: Array) -> Array:
        present = np.isfinite(depth)  # a section may end before its x does
        if not present.any():
            return np.full((len(pressure), len(levels.depth)), np.nan)
        weights = levels.integrals(np.maximum.accumulate(depth[present]), extend=extend)
        used = weights.any(axis=0)  # a NaN counts only where it has weight
        pressure = pressure[:, present][:, used]
        if (lacking := np.isnan(pressure).all(axis=0)).any():
            raise ValueError(
                f"inflow is NaN at every time at a depth of {depth[present][used][lacking][0]:g} m "
                "on the wall or the bottom. Start at another section, or pass its sea level."
            )
        return pressure @ weights[:, used].T

    along = "time" if "time" in boundary.pressure.dims else "mode"
    return xr.apply_ufunc(
        project,
        boundary.pressure.reset_coords(drop=True),
        boundary.depth,
        input_core_dims=[[along, "point"], ["point"]],
        output_core_dims=[[along, ROW]],
        vectorize=True,
        keep_attrs=False,
    )


def entering_amplitudes(
    rows: Array,
    first: SectionEquation,
    levels: BoundaryLevels,
    transform: LaplaceTransform,
) -> Spectrum:
    """Return the transform (s, mode) of the first section's amplitudes, from (ROW, time)."""
    spectrum = transform.forward(rows).T
    if len(rows) > 1:
        return spectrum @ first.modes / np.sqrt(first.f)

    depths = np.linspace(0, min(first.wall_depth, _EKMAN_DEPTH), 51)
    coupling = interpolation_matrix(levels.depth, depths).mean(axis=0) @ first.pressure
    steady = first.damping + np.eye(len(coupling)) / _FETCH
    shapes = [
        np.linalg.solve(steady + s[:, None, None] * np.diag(first.slowness), coupling)
        for s in np.array_split(transform.s, len(transform.s) // _BATCH + 1)
    ]
    shape = np.concatenate(shapes)
    at_gauge = shape @ first.pressure[0]
    # Dividing by this is causal if its real part is positive, as for any damped response that is
    # measured where it is forced. The gauge is at the top of the forced layer, so we check.
    if (at_gauge.real <= 0).any():
        doubt(
            "the first section's sea level says little about its waves (give inflow as a pressure "
            "or as amplitudes, or start at another section)"
        )
    return shape * DENSITY * GRAVITY * spectrum / at_gauge[:, None]

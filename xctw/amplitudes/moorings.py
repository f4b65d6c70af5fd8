"""Virtual instruments in a model's sections."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xctw.amplitudes.instruments import KINDS, keeps_means
from xctw.amplitudes.points import Stencil
from xctw.conventions import names
from xctw.conventions.constants import Array
from xctw.conventions.flags import flag_variable, inherited, warn_notes
from xctw.conventions.labels import carried_coords, labelled, result_attrs
from xctw.conventions.units import si_values, to_si
from xctw.progress import dask_bar

Points = Sequence[tuple[float, float]] | np.ndarray


def virtual_moorings(
    sections: xr.Dataset,
    *,
    sea_level: ArrayLike = (),
    bottom_pressure: ArrayLike = (),
    pressure: Points = (),
    v: Points = (),
) -> xr.Dataset:
    """Read what instruments would record in every section, in the form that ``invert`` takes.

    The Dataset comes from ``sections`` or ``reconstruct``. Values are linear between its points.

    Parameters
    ----------
    sea_level, bottom_pressure : float or list, optional
        Distances offshore, in m. A tide gauge is at 0.
    pressure, v : list of (x, depth), optional
        Pressure sensors, and current meters or ADCP bins, in m.

    Returns
    -------
    Dataset
        A variable of each name asked for on ``(time, section, instrument)``, NaN for the
        instruments of other kinds, with the coordinates ``kind``, ``x`` and ``depth``. All are
        anomalies: a model's time means are removed.

    Warns
    -----
    FlagWarning
        Once, if an instrument is NaN on some sections, being under their bottom or past their end.

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=-12)
    >>> array = sections.ctw.virtual_moorings(sea_level=0, v=[(20e3, 30), (20e3, 60)])
    >>> array.kind.values.tolist()
    ['sea_level', 'v', 'v']
    """
    asked = {
        "sea_level": sea_level,
        "bottom_pressure": bottom_pressure,
        "pressure": pressure,
        "v": v,
    }
    points = {kind: p for kind, given in asked.items() if len(p := _points(kind, given))}
    if not points:
        raise ValueError("no instruments. Place some, as in sea_level=0, v=[(20e3, 50)].")
    sources = tuple(dict.fromkeys(kind.removeprefix("bottom_") for kind in points))
    names.require_names(sections, (*sources, "x"), "the sections", "Sample a model's sections.")
    for name in sources:
        if "mode" in sections[name].dims or not {"x", "level"} & set(sections[name].dims):
            raise ValueError(f"{name} lies on {sections[name].dims}. Sample whole sections.")
    if sections.sizes["x"] > 1 and not sections.indexes["x"].is_monotonic_increasing:
        sections = sections.sortby("x")
    if "level" in sections.indexes and not sections.indexes["level"].is_monotonic_increasing:
        sections = sections.sortby("level")

    with dask_bar("virtual_moorings"):
        found = {kind: _sample(sections, kind, at) for kind, at in points.items()}
    kinds = np.concatenate([[kind] * len(at) for kind, at in points.items()])
    variables = {}
    for kind, (values, _) in found.items():
        if keeps_means(sections):
            if values.sizes.get("time", 1) < 2:
                raise ValueError("anomalies need two times or more. Select the time afterwards.")
            values = values - values.sum("time") / np.maximum(values.count("time"), 1)
        spread = np.full((*values.shape[:-1], len(kinds)), np.nan)
        spread[..., kinds == kind] = values.values
        variables[kind] = labelled(kind, values.dims, spread)
    depths = (xr.DataArray(depth) for _, depth in found.values())
    depth = xr.concat(xr.broadcast(*depths, exclude=["instrument"]), "instrument")
    if lost := int(depth.isnull().sum()):
        note = f"{lost} of {depth.size} instruments are outside their section's water, and are NaN"
        warn_notes("virtual_moorings", [note])
    dims = [dim for values, _ in found.values() for dim in values.dims]
    places = {dim: sections.sizes[dim] for dim in dims if dim not in ("time", "instrument")}
    variables["flag"] = flag_variable(tuple(places), inherited(sections, places))
    coords = carried_coords(sections, dims) | {
        "instrument": labelled("instrument", ("instrument",), np.arange(len(kinds))),
        "kind": labelled("kind", ("instrument",), kinds),
        "x": labelled("x", ("instrument",), np.concatenate(list(points.values()))[:, 0]),
        "depth": labelled("depth", depth.dims, depth.values),
    }
    result = xr.Dataset(variables, coords, result_attrs("moorings"))
    return result.transpose("time", "section", ..., "instrument", missing_dims="ignore")


def _points(kind: str, given: ArrayLike) -> Array:
    """Return (x, depth) for each instrument. The bottom is at an infinite depth."""
    fixed = KINDS[kind].depth
    try:
        values = np.atleast_1d(np.array(given, dtype=float))
        fits = values.ndim == 1 if fixed is not None else values.ndim < 3 and values.shape[-1] == 2
    except (TypeError, ValueError):
        values, fits = np.ones(1), False
    if values.size and not (fits and (np.isfinite(values) & (values >= 0)).all()):
        form = (
            "distances offshore" if fixed is not None else "(x, depth) pairs, depth positive down"
        )
        raise ValueError(f"{kind} must be a list of {form}, in metres, not {given!r}.")
    if fixed is not None:
        values = np.column_stack([values, np.full(len(values), fixed)])
    return values.reshape(-1, 2)


def _sample(sections: xr.Dataset, kind: str, points: Array) -> tuple[xr.Variable, xr.Variable]:
    """Return the instruments' series and their depths, NaN where they are not in the water."""
    field = to_si(sections[kind.removeprefix("bottom_")], KINDS[kind].unit).variable
    x = np.atleast_1d(si_values(sections["x"], "length"))
    if kind == "sea_level":
        h = sections["h"].variable if "h" in sections else xr.Variable("x", 0 * x)
        field, levels = field.set_dims((*field.dims, "level")), (0 * h).set_dims((*h.dims, "level"))
    else:
        names.require_names(sections, ("level_depth",), "the sections", "Keep it with the levels.")
        levels = to_si(sections["level_depth"], "length").variable
        last = sections["level"].attrs.get("bottom")
        if last is not None and sections.sizes.get("level") != last + 1:
            raise ValueError("the sections have lost levels. Select along time or section only.")
    if 0 < points[:, 0].max() < x[-1] / 500:
        raise ValueError(f"{kind} at x = {points[:, 0].max():g} looks like kilometres. Use metres.")

    def locate(level_depth: Array) -> tuple[np.ndarray, Array, Array]:
        stencil = Stencil.of(x, level_depth, points[:, 0], points[:, 1])
        depth = np.where(np.isinf(points[:, 1]), stencil.h, points[:, 1])
        wet = (depth <= stencil.h * (1 + 1e-9)) & np.isfinite(stencil.weight[:, 0])
        return (
            stencil.index,
            np.where(wet[:, None], stencil.weight, np.nan),
            np.where(wet, depth, np.nan),
        )

    index, weight, depth = xr.apply_ufunc(
        locate,
        levels.compute(),
        input_core_dims=[["x", "level"]],
        output_core_dims=[["instrument", "corner"]] * 2 + [["instrument"]],
        vectorize=True,
    )
    nowhere = depth.isnull().all(set(depth.dims) - {"instrument"}).values
    if nowhere.any():
        at_x, at_depth = points[nowhere.argmax()]
        where = f"x = {at_x:g} m" + (f" and {at_depth:g} m down" if 0 < at_depth < np.inf else "")
        raise ValueError(
            f"{kind} at {where} is under the bottom, or past the end, of every section."
        )
    # Only the columns beside the instruments are read.
    count = field.sizes["level"]
    columns = np.unique(index.values // count)
    index = index.copy(
        data=np.searchsorted(columns, index.values // count) * count + index.values % count
    )
    values = xr.apply_ufunc(
        lambda part, index, weight: Stencil(index, weight, np.empty(0)).of_field(part),
        field.isel(x=columns).compute(),
        index,
        weight,
        input_core_dims=[[*[d for d in field.dims if d == "time"], "x", "level"]]
        + [["instrument", "corner"]] * 2,
        output_core_dims=[[*[d for d in field.dims if d == "time"], "instrument"]],
        vectorize=True,
    )
    return values, depth

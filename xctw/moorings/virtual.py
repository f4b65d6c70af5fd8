"""Virtual instruments in a model's sections."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xctw.compute.progress import dask_bar
from xctw.conventions import names
from xctw.conventions.constants import Array
from xctw.conventions.flags import flag_variable, inherited, warn_notes
from xctw.conventions.labels import carried_coords, labelled, result_attrs
from xctw.conventions.units import si_values, to_si
from xctw.moorings.instruments import KINDS, includes_time_means
from xctw.moorings.points import Stencil
from xctw.moorings.sites import ArrayLayout, InstrumentPositions, XDepthPairs


def virtual_moorings(
    sections: xr.Dataset,
    array: InstrumentPositions | None = None,
    *,
    sea_level: ArrayLike = (),
    bottom_pressure: ArrayLike = (),
    pressure: XDepthPairs = (),
    v: XDepthPairs = (),
) -> xr.Dataset:
    """Read what instruments would record in every section, in the form that ``invert`` takes.

    The Dataset comes from ``sections`` or ``reconstruct``. Values are linear between its points.

    Parameters
    ----------
    array : Dataset or dict, optional
        The result of ``design_array`` or ``array_errors``, or the other arguments as a dict.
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
    layout = ArrayLayout.from_arguments(
        array, sea_level=sea_level, bottom_pressure=bottom_pressure, pressure=pressure, v=v
    )
    kinds = list(layout.by_kind())
    sections = _checked_and_sorted(sections, kinds)

    series, depths = {}, {}
    with dask_bar("virtual_moorings"):
        for kind in kinds:
            series[kind], depths[kind] = _sample(sections, kind, layout[layout.kind == kind])
    variables = {}
    for kind, values in series.items():
        if includes_time_means(sections):
            if values.sizes.get("time", 1) < 2:
                raise ValueError("anomalies need two times or more. Select the time afterwards.")
            values = values - values.sum("time") / np.maximum(values.count("time"), 1)
        on_all_instruments = np.full((*values.shape[:-1], len(layout)), np.nan)
        on_all_instruments[..., layout.kind == kind] = values.values
        label = "modal sea level" if kind == "sea_level" else kind  # it is an anomaly
        variables[kind] = labelled(label, values.dims, on_all_instruments)

    depth = _join_kinds(depths, layout)
    if n_dry := int(depth.isnull().sum()):
        note = f"{n_dry} of {depth.size} instruments are outside their section's water, and are NaN"
        warn_notes("virtual_moorings", [note])
    dims = [dim for values in series.values() for dim in values.dims]
    places = {dim: sections.sizes[dim] for dim in dims if dim not in ("time", "instrument")}
    variables["flag"] = flag_variable(tuple(places), inherited(sections, places))
    coords = carried_coords(sections, dims) | layout.coords(depth)
    result = xr.Dataset(variables, coords, result_attrs("moorings"))
    return result.transpose("time", "section", ..., "instrument", missing_dims="ignore")


def _checked_and_sorted(sections: xr.Dataset, kinds: Iterable[str]) -> xr.Dataset:
    """Return the sections sorted offshore and downward, if they hold what these kinds measure."""
    fields = tuple(dict.fromkeys(kind.removeprefix("bottom_") for kind in kinds))
    names.require_names(sections, (*fields, "x"), "the sections", "Sample a model's sections.")
    for name in fields:
        if "mode" in sections[name].dims or not {"x", "level"} & set(sections[name].dims):
            raise ValueError(f"{name} lies on {sections[name].dims}. Sample whole sections.")
    if sections.sizes["x"] > 1 and not sections.indexes["x"].is_monotonic_increasing:
        sections = sections.sortby("x")
    if "level" in sections.indexes and not sections.indexes["level"].is_monotonic_increasing:
        sections = sections.sortby("level")
    return sections


def _join_kinds(by_kind: dict[str, xr.Variable], layout: ArrayLayout) -> xr.Variable:
    """Join the values of each kind along ``instrument``, in the order of the layout."""
    arrays = xr.broadcast(*map(xr.DataArray, by_kind.values()), exclude=["instrument"])
    joined = xr.concat(arrays, "instrument")
    place_in_layout = np.concatenate([np.flatnonzero(layout.kind == kind) for kind in by_kind])
    return joined.isel(instrument=np.argsort(place_in_layout)).variable


def _sample(
    sections: xr.Dataset, kind: str, layout: ArrayLayout
) -> tuple[xr.Variable, xr.Variable]:
    """Return the instruments' series and their depths, NaN where they are not in the water."""
    field = to_si(sections[kind.removeprefix("bottom_")], KINDS[kind].unit).variable
    x = np.atleast_1d(si_values(sections["x"], "length"))
    if kind == "sea_level":
        # Sea level is a field with one level, whose depth is zero, or NaN where h is.
        h = sections["h"].variable if "h" in sections else xr.Variable("x", 0 * x)
        field = field.set_dims((*field.dims, "level"))
        level_depth = (0 * h).set_dims((*h.dims, "level"))
    else:
        names.require_names(sections, ("level_depth",), "the sections", "Keep it with the levels.")
        level_depth = to_si(sections["level_depth"], "length").variable
        bottom = sections["level"].attrs.get("bottom")
        if bottom is not None and sections.sizes.get("level") != bottom + 1:
            raise ValueError("the sections have lost levels. Select along time or section only.")
    layout.check_in_metres(x[-1])
    at_x, at_depth = layout.points.T

    def locate(section_depths: Array) -> tuple[np.ndarray, Array, Array]:
        stencil = Stencil.of(x, section_depths, at_x, at_depth)
        depth = np.where(np.isinf(at_depth), stencil.h, at_depth)
        wet = stencil.in_water(at_depth)
        weight = np.where(wet[:, None], stencil.weight, np.nan)
        return stencil.index, weight, np.where(wet, depth, np.nan)

    index, weight, depth = xr.apply_ufunc(
        locate,
        level_depth.compute(),
        input_core_dims=[["x", "level"]],
        output_core_dims=[["instrument", "corner"], ["instrument", "corner"], ["instrument"]],
        vectorize=True,
    )
    layout.check_in_water(depth.notnull().any(set(depth.dims) - {"instrument"}).values)
    return _interpolate(field, index, weight), depth


def _interpolate(field: xr.Variable, index: xr.Variable, weight: xr.Variable) -> xr.Variable:
    """Apply each section's stencil to ``field``, reading only the columns beside instruments."""
    n_levels = field.sizes["level"]
    column, level = np.divmod(index.values, n_levels)
    columns_read = np.unique(column)
    index = index.copy(data=np.searchsorted(columns_read, column) * n_levels + level)
    time = ["time"] if "time" in field.dims else []
    corners = ["instrument", "corner"]
    return xr.apply_ufunc(
        lambda values, index, weight: Stencil(index, weight, h=np.empty(0)).interpolate(values),
        field.isel(x=columns_read).compute(),
        index,
        weight,
        input_core_dims=[[*time, "x", "level"], corners, corners],
        output_core_dims=[[*time, "instrument"]],
        vectorize=True,
    )

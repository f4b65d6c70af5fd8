"""Which methods a described Dataset will do for, found by asking the readers that they use.

Each check is given the whole Dataset, for its times, and a sample of one record, for any values. It
yields a method's name, whether it can be called, and a remark or else what is lacking. It yields
nothing if the Dataset is plainly of another kind.
"""

from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from xctw.reading.profiles import find_place, find_sounding, find_vertical, find_water
from xctw.reading.recognition import times
from xctw.reading.recognition.axes import is_data
from xctw.reading.recognition.description import Description
from xctw.reading.recognition.topology import mesh_dims
from xctw.reading.source import Source, positions_of
from xctw.reading.variables.layout import Lacking
from xctw.reading.variables.positions import Positions, find_positions, main_field
from xctw.reading.vectors import COMPASS, STRESS, WIND, find_vector

Verdicts = Iterator[tuple[str, bool, str]]

# A grid with more cells is not searched for land, which would mean reading all of a record.
_SEARCHED_CELLS = 2_000_000
_AS_HYDROGRAPHY = "it can give N2 to the sections of a bathymetry"
_NEXT_STEPS = {
    "sections": "modes, hindcast, dispersion, dynamic_modes, locate",
    "modes": "propagate, scattering, design_array",
    "amplitudes": "reconstruct",
    "moorings": "invert",
}


def record_dims(data: Description) -> list[Hashable]:
    """Return the dimensions of time, but for that of one cast whose rows each have a time."""
    dims = times.time_dims(data.ds)
    is_cast = len(data.ds.dims) == 1 and any(
        data.has(k, lambda v: v.ndim == 1) for k in ("depth", "pressure")
    )
    return [] if is_cast and data.has("temperature") else dims


def main_variables(data: Description) -> list[Hashable]:
    """Return the variables that hold data, and not flags or labels, those on most axes first."""
    variables = {name: v for name, v in data.ds.data_vars.variables.items() if is_data(v)}
    aids = {flag for name in variables for flag in data.flags_of(name)}
    aids |= {bounds for name in data.ds.coords for bounds in data.cf.linked(name, "bounds")}
    aids |= {name for key in ("lon", "lat", "station") for *_, name in data.findings(key)}
    aids |= {name for name in variables if "quality" in data.labels(data.ds[name])}
    return sorted((n for n in variables if n not in aids), key=lambda n: -variables[n].ndim)


def _is_own_result(data: Description) -> bool:
    return data.ds.attrs.get("xctw_result") in _NEXT_STEPS or {"h", "N2", "x"} <= set(
        data.ds.variables
    )


def _own_results(whole: Description, sample: Description) -> Verdicts:
    if _is_own_result(whole):
        kind = whole.ds.attrs.get("xctw_result", "sections")
        steps = _NEXT_STEPS.get(kind, _NEXT_STEPS["sections"]).split(", ")
        has_pressure = kind == "sections" and "pressure" in whole.ds
        for step in steps + ["project", "virtual_moorings"] * has_pressure:
            yield step, True, ""


def _sections(whole: Description, sample: Description) -> Verdicts:
    main = None if _is_own_result(whole) else main_field(sample)
    if main is None or (main.ndim < 2 and not mesh_dims(sample)):
        return
    positions = find_positions(sample, main)
    is_at_one_place = all(v is not None and v.size == 1 for v in find_place(sample, main))
    if is_at_one_place or (positions is not None and max(positions.shape) < 3):
        return  # a mooring or a cast
    positions = positions_of(sample)
    is_searched = positions.shape[0] * positions.shape[1] <= _SEARCHED_CELLS
    source = Source.around(sample, positions, None if is_searched else _middle(positions))
    assert source is not None
    lacks = " Also, ".join(source.density_lacks)
    try:
        is_all_sea = is_searched and source.bathymetry.wet.all()
    except Lacking as lack:
        yield (
            "sections",
            False,
            " Also, ".join(filter(None, (str(lack), lacks and f"for N2, {lacks}"))),
        )
        return
    if is_all_sea:
        yield "sections", False, "the grid has no land."
    else:
        yield from _on_sections(whole, source, lacks, is_searched)
    if not lacks:
        yield "hydrography=", True, _AS_HYDROGRAPHY
    if source.on_fixed_levels and not lacks and source.sea_level and sample.has("u", is_data):
        lat = positions.degrees()[1]
        if source.may_be_regridded and np.nanmin(lat) < -5 < 5 < np.nanmax(lat):
            yield "kelvin_waves", True, ""


def _middle(positions: Positions) -> tuple[float, float, float, float]:
    """Return a box of a few degrees in the middle of a grid."""
    lon, lat = (float(values.flat[values.size // 2]) for values in positions.degrees())
    return lon - 2, lon + 2, lat - 2, lat + 2


def _on_sections(whole: Description, source: Source, lacks: str, is_searched: bool) -> Verdicts:
    fields = ["sea level"] if source.sea_level else []
    for noun, keys in (("currents", ("u", "v")), ("wind stress", STRESS)):
        u, v = map(source.component, keys)
        try:
            if u and v and noun == "currents":
                source.levels.order(u)
            if u and v and is_searched:
                source.vector(u, v, np.flatnonzero(source.floor.wet))
            fields += [noun] if u and v else []
        except Lacking as lack:
            yield f"the {noun} on sections", False, f"{lack}."
    with_fields = f"with the {', '.join(fields)}" if fields else ""
    needs = "with hydrography=" if lacks else ""
    yield "sections", True, ", and ".join(filter(None, (needs, with_fields)))
    yield "modes", True, "of those sections"
    levels = source.on_fixed_levels
    if levels and not any(
        whole.has(key, lambda v: v.ndim > (0 if mesh_dims(whole) else 1))
        for key in ("bathymetry", "thickness")
    ):
        whole.note("there is no bathymetry, so the bottom is under the deepest level with values")
    if not lacks:
        whole.note(f"density is by {source.state[1]}")
    main = source.temperature
    if not main and not source.sea_level:
        yield "project", False, "a model's temperature, salinity and sea level."
    elif lacks:
        yield "project", False, lacks
    elif not source.sea_level:
        yield "project", False, whole.not_found("sea_level")
    elif main and (main.time is None or whole.ds.sizes[main.time] < 2):
        yield "project", False, "two or more records, since pressure is an anomaly from its mean."
    elif levels and is_searched and np.nanmax(source.floor.h) > 1.5 * levels.edges[-1]:
        yield "project", False, f"levels down to the bottom. They end at {levels.depth[-1]:g} m."
    else:
        yield "project", not source.levels.fault, source.levels.fault


def _profiles(whole: Description, sample: Description) -> Verdicts:
    has_tracer = any(sample.has(key, is_data) for key in ("temperature", "salinity"))
    if sample.has("air_theta") and sample.has("air_height") and not sample.has("salinity"):
        find_sounding(sample)
        yield "sounding_modes", True, ""
    elif _is_own_result(whole):
        return
    elif sample.has("N2"):
        yield "dynamic_modes", True, "from N2"
    elif has_tracer:
        water = find_water(sample)
        find_vertical(sample, water.temperature)
        yield "dynamic_modes", True, f"by {water.source}"
        positions = find_positions(sample, water.temperature)
        is_one_cast = sum(size > 1 for size in water.temperature.shape) == 1
        if is_one_cast if positions is None else not positions.is_area:
            yield "hydrography=", True, _AS_HYDROGRAPHY
    elif (current := sample.find_stored("v", is_data)) is not None and current.size > 1:
        is_mooring = all(v is None or v.size == 1 for v in find_place(sample, current))
        if is_mooring and find_vertical(sample, current):
            yield "dynamic_modes", False, "N2, or temperature and salinity, to fit the currents to."


def _wind(whole: Description, sample: Description) -> Verdicts:
    if _is_own_result(whole):
        return

    def is_number(variable: xr.Variable) -> bool:
        return variable.dtype.kind in "fiu"

    if find_vector(sample, (WIND, COMPASS), is_number):
        yield "wind_stress", True, ""
    if vector := find_vector(sample, (STRESS, WIND, COMPASS), is_number):
        positions = vector.positions(vector.u)
        if positions is not None and min(positions.shape) > 1 and not positions.on_axes:
            vector.follows_grid(vector.u)
        yield "alongshore_stress", True, "as its wind, and that of propagate"
    elif halves := [key for key in (*STRESS, *WIND, *COMPASS) if sample.has(key, is_number)]:
        other = next(
            pair[1 - pair.index(halves[0])] for pair in (STRESS, WIND, COMPASS) if halves[0] in pair
        )
        yield "alongshore_stress", False, sample.not_found(other)


def _series(whole: Description, sample: Description) -> Verdicts:
    ds = whole.ds
    for dim in record_dims(whole)[:1]:
        series = [name for name in main_variables(whole) if dim in ds.variables[name].dims]
        if not series or ds.sizes[dim] < 2:
            return
        clock = times.read_clock(ds[series[0]].assign_coords(_times_of(whole, dim)), "the record")
        listed = ", ".join(map(str, series[:8])) + ", ..." * (len(series) > 8)
        yield "eof, skill, regression", True, f"of {listed}"
        try:
            clock.lattice()
        except ValueError as error:
            yield "filters, spectra, lags", False, str(error)
        else:
            yield "filters, spectra, lags", True, ""


def _maps(whole: Description, sample: Description) -> Verdicts:
    for name in [] if _is_own_result(whole) else main_variables(whole)[:1]:
        positions = find_positions(sample, sample.ds[name])
        if positions is not None and min(positions.shape) > 1:
            yield "plot.panels", True, f"maps of {name} and the like"


def _times_of(data: Description, dim: Hashable) -> dict:
    stamps = times.coordinate(data.ds, dim)
    return {} if stamps is None else {stamps.name: stamps.variable}


#: The checks, each under the methods that are lacking if it raises an error.
CHECKS = {
    "the next steps": _own_results,
    "sections": _sections,
    "dynamic_modes": _profiles,
    "alongshore_stress": _wind,
    "the methods for series": _series,
    "plot.panels": _maps,
}

"""``describe``: what the reader made of a user's data, and what can be computed from it."""

import contextlib
import html
import re
import textwrap
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from xctw.conventions.clock import in_words
from xctw.conventions.flags import gathered_doubts
from xctw.conventions.labels import units_of
from xctw.conventions.names import contents
from xctw.conventions.units import conversion
from xctw.reading import abilities
from xctw.reading.decoding.validity import valid_range
from xctw.reading.levels.s_levels import follows_terrain
from xctw.reading.profiles import find_vertical, own_depths
from xctw.reading.reader import Names, read
from xctw.reading.recognition import times
from xctw.reading.recognition.axes import is_data
from xctw.reading.recognition.description import Description, Evidence
from xctw.reading.recognition.quantities import MEASURED, QUANTITIES
from xctw.reading.recognition.topology import mesh_dims, topology_of
from xctw.reading.variables.centres import place_on_cell
from xctw.reading.variables.pointing import hidden_place, pointing
from xctw.reading.variables.positions import find_positions, main_field
from xctw.reading.variables.tracers import tracer_kind

_COLUMNS = ("quantity", "variable", "units", "place", "known by", "remarks")
_COMPONENTS = ("u", "v", "stress_u", "stress_v", "wind_u", "wind_v")
_GRID = (
    "bathymetry",
    "elevation",
    "mask",
    "wet_mask",
    "bottom_level",
    "thickness",
    "angle",
    "f",
    "open_boundary",
)
_EVIDENCE = {
    Evidence.NAMED: "names=",
    Evidence.STANDARD_NAME: "standard name",
    Evidence.NAME: "name",
    Evidence.UNITS: "attributes",
}
_UNLABELLED = {
    "temperature": "taken as °C",
    "length": "taken as m",
    "speed": "taken as m/s",
    "pressure": "taken as N/m²",
    "bearing": "taken as degrees",
}
_WIDTH = 100
_MOST_OTHERS = 6  # rows for variables that are none of the quantities


@dataclass
class Report:
    """What ``describe`` found. It prints as a table, in a terminal and in a notebook.

    Attributes
    ----------
    quantities : DataFrame
        A row for each quantity, under its key of ``names=``.
    assumed : list of str
        What was assumed or changed in reading.
    possible, missing : dict
        For each method: a remark if it can be called, or else what it lacks.
    """

    title: str
    quantities: pd.DataFrame
    assumed: list[str] = field(default_factory=list)
    possible: dict[str, str] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)

    def _lists(self) -> dict[str, list[str]]:
        lacking: dict[str, list[str]] = {}
        for method, reason in self.missing.items():
            lacking.setdefault(reason, []).append(method)
        lists = {
            "Assumed": self.assumed,
            "Can be computed": [f"{k}: {text}" if text else k for k, text in self.possible.items()],
            "Missing": [f"for {', '.join(methods)}: {why}" for why, methods in lacking.items()],
        }
        return {heading: items for heading, items in lists.items() if items}

    def __repr__(self) -> str:
        lines = [textwrap.fill(self.title, _WIDTH)]
        if len(self.quantities):
            rows = [_COLUMNS, *self.quantities.reset_index().to_numpy(str).tolist()]
            widths = [max(len(row[k]) for row in rows) for k in range(len(_COLUMNS))]
            lines.append("")
            for row in rows:
                lines.append("  ".join(map(str.ljust, row, widths)).rstrip())
        for heading, items in self._lists().items():
            lines += ["", f"{heading}:"]
            indents = {"initial_indent": "  - ", "subsequent_indent": "    "}
            lines += [textwrap.fill(item, _WIDTH, **indents) for item in items]  # type: ignore[arg-type]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        parts = [f"<p>{html.escape(self.title)}</p>"]
        if len(self.quantities):
            table = self.quantities.reset_index().to_html(index=False, border=0)
            parts.append(re.sub("<(t[dh])>", r'<\1 style="text-align: left">', table))
        for heading, items in self._lists().items():
            listed = "".join(f"<li>{html.escape(item)}</li>" for item in items)
            parts.append(f"<p><b>{heading}</b></p><ul>{listed}</ul>")
        # The classes keep a notebook from taking a user's dollar signs for a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def describe(data: Any, *, grid: Any = None, names: Names = None) -> Report:
    """Show what xctw recognises in the data, what it assumes, and what it can compute.

    Call this first on a new file. It reads at most one record of any field, and raises no error for
    a file that it does not understand: the report then says why. Faults in later records, such as
    undeclared fill values, show only when a method reads them.

    Parameters
    ----------
    grid : Dataset or xgcm.Grid, optional
        A model's grid, as in ``sections``.
    names : dict, optional
        Variables that were not recognised, as in ``{"salinity": "S2"}``.

    Returns
    -------
    Report
        It prints as a table. Its ``quantities`` is a DataFrame with the variable, its units, its
        place on the cell and the evidence for each; ``assumed`` is a list; and ``possible`` and
        ``missing`` are dicts by method.

    See Also
    --------
    Dataset.ctw.sections : The first step from a model's output or a bathymetry.

    Examples
    --------
    >>> import xctw
    >>> report = xctw.tutorial.open_dataset("peru_roms").ctw.describe()
    >>> report.quantities.loc["temperature", "variable"], "project" in report.possible
    ('temp', True)
    """
    report = Report("", pd.DataFrame(columns=_COLUMNS).set_index("quantity"))
    with gathered_doubts():  # they are shown, and not warned of
        whole = _attempt(report, "any method", lambda: read(data, names=names, grid=grid))
        if whole is None:
            report.title = f"A {type(data).__name__} that could not be read."
            return report
        # The first record is often an odd one: a model at rest, or an instrument on deck.
        middle = {dim: whole.ds.sizes[dim] // 2 for dim in abilities.record_dims(whole)}
        sample = whole.of(whole.ds.isel({dim: slice(k, k + 1) for dim, k in middle.items()}))
        sizes = ", ".join(f"{dim}: {size}" for dim, size in whole.ds.sizes.items())
        writers = " and ".join(one.name for one in whole.producers)
        report.title = (
            f"{type(data).__name__} on ({sizes})"
            + f", with the conventions of {writers}" * bool(writers)
        )
        rows = _attempt(report, "this table", lambda: list(_rows(whole, sample))) or []
        report.quantities = pd.DataFrame(rows, columns=_COLUMNS).set_index("quantity")
        for methods, check in abilities.CHECKS.items():
            verdicts = _attempt(report, methods, lambda check=check: list(check(whole, sample)))
            for method, is_possible, text in verdicts or []:
                (report.possible if is_possible else report.missing)[method] = text
        if not report.possible and not report.missing:
            report.missing["any method"] = (
                f"nothing was recognised among {contents(whole.ds)}. Say which is which, as with "
                'names={"temperature": ...}.'
            )
        report.assumed = whole.notes
    return report


def _attempt(report: Report, what: str, step: Callable[..., Any]) -> Any:
    """Return what ``step`` gives, or None with the reason in the report."""
    try:
        return step()
    except Exception as error:  # whatever is wrong with a file, that is the answer
        report.missing[what] = str(error) or type(error).__name__
        return None


def _rows(whole: Description, sample: Description) -> Iterator[list[str]]:
    """Yield a row for the times, the positions, the levels, the grid and each measured quantity."""
    for dim in times.time_dims(whole.ds):
        if (stamps := times.coordinate(whole.ds, dim)) is not None:
            yield ["time", str(stamps.name), units_of(stamps), "", "values", _extent(stamps)]
    chosen: dict[str, Hashable] = {}
    remarks: dict[str, str] = {}
    for key in MEASURED:
        try:
            found = sample.best(key, lambda v: is_data(v) or (v.dtype.kind in "fiu" and not v.ndim))
        except ValueError as error:
            yield [key, "?", "", "", "", str(error)]
        else:
            chosen |= {key: found.name} if found else {}
    frame = _frame(sample, list(chosen.values()), remarks)
    for key in _GRID:
        # An axis or an instrument may have the name of a relief, and a thickness has levels.
        with contextlib.suppress(ValueError):
            found = sample.best(key, lambda v, key=key: _fits_grid(sample, key, v))  # type: ignore[misc]
            if found and found.name not in frame.values():
                frame[key] = found.name
    for key, name in (frame | chosen).items():
        yield _row(sample, key, name, remarks.get(key, ""))
    if not chosen and not frame.keys() & set(_GRID):
        for name in abilities.main_variables(whole)[:_MOST_OTHERS]:
            yield _row(sample, "values", name, "")


def _fits_grid(data: Description, key: str, variable: xr.Variable) -> bool:
    ndim = sum(size > 1 for dim, size in variable.sizes.items() if not times.is_time(data.ds, dim))
    if variable.dtype.kind not in "fiub" or isinstance(variable, xr.IndexVariable):
        return False
    least = {"thickness": 3, "elevation": 2, "bottom_level": 2, "wet_mask": 2}.get(key, 0)
    ndim += bool(set(mesh_dims(data)) & set(variable.dims))  # a mesh has one dimension for two
    return least <= ndim <= (3 if key in ("thickness", "mask") else 2)


def _extent(stamps: xr.DataArray) -> str:
    if stamps.size == 1:
        return f"one record, at {str(stamps.values[0])[:19]}"
    try:
        clock = times.read_clock(xr.Dataset(coords={stamps.name: stamps.variable}), "the record")
    except ValueError as error:
        return str(error)
    return f"{stamps.size} records, {clock.extent}, mostly every {in_words(clock.usual_step)}"


def _frame(
    data: Description, fields: list[Hashable], remarks: dict[str, str]
) -> dict[str, Hashable]:
    """Return the variables that give the positions and the levels of the main field."""
    frame: dict[str, Hashable] = {}
    main = None
    with contextlib.suppress(ValueError):
        main = main_field(data)
    others = [data.ds[name] for name in fields or data.ds.data_vars]
    deepest = max(others, key=lambda variable: variable.ndim, default=None)
    main = deepest if main is None else main
    if main is None or deepest is None:
        return frame
    with contextlib.suppress(ValueError):
        if positions := find_positions(data, main):
            frame = dict(
                zip(positions.world.axes, (positions.x.name, positions.y.name), strict=True)
            )
    if topology := topology_of(data):
        frame["connectivity"] = topology.table.name
        nodes, faces = (data.ds.sizes[dim] for dim in topology.dims)
        remarks["connectivity"] = f"a mesh of {nodes} nodes and {faces} faces"
    if not frame:
        frame = {key: one[0].name for key in ("lon", "lat") if (one := data.findings(key))}
    if terrain := [dim for dim in deepest.dims if follows_terrain(data, dim)]:
        remarks["depth"] = f"levels that follow the terrain: {data.ds.sizes[terrain[0]]}"
        return frame | {"depth": terrain[0]}
    with contextlib.suppress(ValueError):
        if own := own_depths(data, deepest):
            key = "thickness" if data.may_be(own.source, "thickness") else "depth"
            kind = "levels that follow the terrain" if own.is_sigma else "layers that move"
            remarks[key] = f"{kind}: {data.ds.sizes[own.level]}"
            return frame | {key: own.source}
        vertical, level = find_vertical(data, deepest)
        key = "pressure" if data.may_be(vertical.name, "pressure") else "depth"
        frame[key] = vertical.name
        ends = (float(end) + 0.0 for end in (vertical.min(), vertical.max()))
        remarks[key] = "{} levels, from {:.4g} to {:.4g}".format(data.ds.sizes[level], *ends)
    return frame


def _row(data: Description, key: str, name: Hashable, remark: str) -> list[str]:
    if name not in data.ds.variables:
        return [key, str(name), "", "", "", remark]
    variable, remarks = data.ds[name], [remark]
    evidence = (
        [one.evidence for one in data.findings(key) if one.name == name]
        if key in QUANTITIES
        else []
    )
    producer = data.producer_of(name)
    known_by = _EVIDENCE.get(evidence[0], producer.name if producer else "") if evidence else ""
    if name in data.faults:
        return [key, str(name), units_of(variable), "", known_by, data.faults[name]]
    variable = data.labelled(name)
    if key in MEASURED or key in ("bathymetry", "elevation"):
        try:
            conversion(variable, QUANTITIES[key].unit)
        except ValueError:
            remarks.append("these units are not known")
        remarks.append("" if units_of(variable) else _UNLABELLED.get(QUANTITIES[key].unit, ""))
    if key in ("temperature", "salinity"):
        remarks.append(tracer_kind(data, variable, key) or "its kind is not stated")
    place = ""
    if key in _COMPONENTS:
        place = place_on_cell(data, variable) or hidden_place(data, name)
        points = "grid" if place else pointing(data, name)
        way = {"grid": "along the grid", "earth": "eastward" if key[-1] == "u" else "northward"}
        remarks.append(way.get(points, ""))
    if (topology := topology_of(data)) and key not in ("connectivity", "time"):
        place = topology.place_of(variable)
    if key in MEASURED or key == "values":
        place = place or ("centre" if _is_gridded(data, variable) else "")
        valid = valid_range(variable)
        remarks.append(f"valid from {valid.low:.4g} to {valid.high:.4g}" * valid.is_stated)
        remarks += [f"flagged by {flag}" for flag in data.flags_of(name)]
        remarks.append("its sign is changed" if data.is_on_the_air(name) else "")
    return [key, str(name), units_of(variable), place, known_by, "; ".join(filter(None, remarks))]


def _is_gridded(data: Description, variable: xr.DataArray) -> bool:
    with contextlib.suppress(ValueError):
        positions = find_positions(data, variable)
        return positions is not None and min(positions.shape) > 1
    return False

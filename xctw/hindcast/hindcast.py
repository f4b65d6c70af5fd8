"""A hindcast of sea level, bottom pressure and currents along a coast, with no modes left out.

This is the labelled form of the equation that `cross_shore` derives. It reads the sections as
``modes`` does, and the wind as ``propagate`` does. The equation is linear, so its answer is the sum
of a remote part, driven by the inflow alone, and a part driven by the wind alone.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xctw.compute.dense import serial_product
from xctw.compute.threads import run_all
from xctw.conventions.clock import Span, in_words, span
from xctw.conventions.constants import DENSITY, GRAVITY, Array, Index
from xctw.conventions.flags import Flag, flag_variable, inherited, mark, warn_once
from xctw.conventions.labels import check_format, labelled, result_attrs
from xctw.conventions.parameters import positions
from xctw.conventions.units import positive_number, true_or_false, whole_number
from xctw.hindcast.alongshore import amplitudes_along, longest_step
from xctw.hindcast.cross_shore import SectionEquation
from xctw.hindcast.currents import checked_instruments
from xctw.hindcast.inflow import ROW, checked_boundary_inflow, entering_amplitudes
from xctw.hindcast.laplace import LaplaceTransform
from xctw.hindcast.levels import BoundaryLevels, interpolation_matrix
from xctw.hindcast.waveguide import HindcastCoast
from xctw.models.coastal.forcing import (
    DRIVERS,
    Forcing,
    checked_wind,
    further_coords,
    further_sizes,
    on_common_times,
)
from xctw.modes.inputs import MOST_BYTES
from xctw.modes.long_waves.modes import section_coords

_FEWEST_LEVELS, _MOST_LEVELS = 8, 200
# The limit on steps along the coast × times, which is about an hour's work.
_MOST_WORK = 2e10
# Unless its depths are given, bottom_pressure is kept within this size.
_PRESSURE_BYTES = 500_000_000
# Nearer the wall than this, in m, the current depends on finer scales than the levels hold.
_NEAR_WALL = 500.0
# Each result's label, and its dimension after the sections and time.
_RESULTS = {
    "sea_level": ("coastal sea level", ()),
    "bottom_pressure": ("boundary pressure", ("depth",)),
    "v": ("v", ("instrument",)),
    "energy_flux": ("energy_flux", ()),
}


def hindcast(
    sections: xr.Dataset,
    *,
    wind_stress: xr.DataArray | xr.Dataset | None = None,
    inflow: xr.DataArray | xr.Dataset | None = None,
    drag: float | xr.DataArray | Callable[[Array], Any] = 5e-4,
    viscosity: float = 1e-3,
    split: bool = False,
    v: ArrayLike = (),
    depth: ArrayLike | None = None,
    levels: int = 30,
    shortest_period: Span = "3D",
    max_gap: Span | None = None,
) -> xr.Dataset:
    """Hindcast sea level and currents from the wind and from upstream, with no modes left out.

    This solves the linear long-wave equations for P, the pressure on the coastal wall and the
    bottom as a function of depth. That holds every mode, and all the scattering between them where
    the shelf, the stratification or f changes. Only the wind and the damping change the energy
    flux. Use it for sea level and currents, and ``propagate`` to follow single modes.

    The Dataset comes from ``sections``, or is typed as for ``modes`` with a coordinate ``y``: the
    distance in metres the way the waves travel. Each section holds halfway to its neighbours. One
    that is shallower than the deepest ends in a cliff, and a bottom that rises offshore is
    levelled. The sea is at rest at the first time. Further dimensions of the sections or the
    forcing broadcast.

    Parameters
    ----------
    wind_stress : DataArray or Dataset, optional
        τ in N/m², **positive the way the waves travel**, which raises the sea level: on
        ``(time, section)``, on time alone, or at other positions given by ``lat``, ``lon`` or
        ``y``. Or a Dataset with both components of the stress or of the 10 m wind, on a grid or
        at stations. See ``alongshore_stress``.
    inflow : DataArray or Dataset, optional
        The waves at the first section, as anomalies. From the best form to the roughest:

        - That section with its ``pressure``, as in ``sections.isel(section=0)``. Or a pressure in
          Pa on ``(time, depth)`` down its wall and bottom, such as an earlier ``bottom_pressure``.
        - Amplitudes on ``(time, mode)``, from ``project``, ``invert`` or ``inflow``.
        - A tide gauge's sea level in m, with the tides, the air pressure and the mean taken out.
          It is given the shape that a wind upstream would raise, which is a guess. On the two
          simulated runs the sea level downstream is then 0.85 to 1.15 times the truth, where mode
          1 alone gives up to 1.9 times. If the gauge sees one mode, as it may near the equator,
          pass ``modes.ctw.inflow(gauge)`` instead.

        With both forcings, the run takes the finer one's times, over the period that they share.
    drag : float, callable or DataArray, default 5e-4
        Linear bottom drag r in m/s, as in ``modes``. Where its standard form would let some slow
        wave grow, the least damping that prevents it is added.
    viscosity : float, default 1e-3
        Vertical viscosity in m²/s, which damps short waves on a steep wall. Without it the sea
        level does not converge with ``levels``. The default was chosen on two simulated runs.
    split : bool, default False
        Also return the parts that the inflow and the wind drive.
    v : list of (x, depth), optional
        Where to give the alongshore current on every section, in m offshore and down. It is the
        geostrophic current, without the Ekman layers, and is rough within a kilometre of the wall.
    depth : float or list, optional
        The depths of ``bottom_pressure`` in m. By default all the ``levels``, or on a long run as
        many of them as fit in 0.5 GB. This changes no other result.
    levels : int, default 30
        The number of unknowns on a section. Double it to check that the answer has converged.
    shortest_period : str or timedelta, default "3D"
        The shortest period that matters, which sets the step along the coast. Shorter ones are
        kept, less accurately. The theory needs periods well above the inertial one.
    max_gap : str or timedelta, optional
        The longest gap in the forcing to bridge by a straight line, by default two steps. A longer
        one is an error. The times must fall on even steps.

    Returns
    -------
    Dataset
        - ``sea_level(time, section)`` at the coast, in m.
        - ``bottom_pressure(time, section, depth)`` in Pa and in single precision, where the wall
          or the bottom first reaches each depth. Below a section's own bottom it is on the cliff.
        - ``energy_flux(time, section)`` in W, the way the waves travel: ∮ P² dz / (2ρ₀|f|).
        - With ``v``, ``v(time, section, instrument)`` in m/s, positive the way the waves travel,
          at ``instrument_x`` and ``instrument_depth``. It is NaN under a section's bottom.
        - With ``split``, ``remote_sea_level`` and ``wind_sea_level``, and likewise the parts of
          ``bottom_pressure`` and ``v``.
        - ``flag`` (see `xctw.Flag`). A section that cannot be solved is NaN, and the waves pass it.

    Warns
    -----
    FlagWarning
        Once, if some sections cannot be solved, have no wind, or had a bank levelled, or if an
        instrument is out of the water on some.

    See Also
    --------
    Dataset.ctw.propagate : The same physics in a few modes, each with its own amplitude.
    Dataset.ctw.locate : The ``y`` of tide gauges and moorings, at which to read the result.

    References
    ----------
    Illig, S., and others (2018). Journal of Geophysical Research: Oceans 123,
    doi:10.1029/2017JC013539.

    Johnson, E. R. (1991). The scattering at low frequencies of coastally trapped waves. Journal of
    Physical Oceanography 21, 913–932.

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=slice(-11, -12))
    >>> run = sections.ctw.hindcast(
    ...     wind_stress=sections.wind_stress, inflow=sections.isel(section=0), v=[(20e3, 30)]
    ... )
    >>> run.sea_level.dims, run.v.dims
    (('time', 'section'), ('time', 'section', 'instrument'))
    """
    split, instruments = true_or_false("split", split), checked_instruments(v)
    viscosity = positive_number("viscosity", viscosity, "m²/s", zero=True)
    step = longest_step(span("shortest_period", shortest_period))
    if whole_number("levels", levels, _MOST_LEVELS) < _FEWEST_LEVELS:
        raise ValueError(f"levels must be {_FEWEST_LEVELS} or more, not {levels}.")
    if wind_stress is None and inflow is None:
        raise ValueError("nothing drives the waves. Pass wind_stress=, inflow= or both.")

    # The sections, and the depths that they share.
    check_format(sections, "the sections")
    notes: list[str] = []
    sections = sections.set_coords("y") if "y" in sections else sections
    coast = HindcastCoast.of(sections, drag, notes)
    boundary = BoundaryLevels.down_to(coast.h[coast.usable].max(), levels)

    # The forcing: τ at each section and the waves at the first, on the same even time steps.
    inputs = {}
    wind_flags = np.zeros(len(coast.y), dtype=np.int32)
    if wind_stress is not None:
        inputs["wind_stress"], wind_flags = checked_wind(sections, wind_stress, notes)
    if inflow is not None:
        if not coast.usable[coast.indices(coast.sizes)[..., coast.order[0]]].all():
            raise ValueError(
                "the first section, where inflow enters, cannot be solved: its h or N2 is missing, "
                "or it is on the equator. Start at one that can."
            )
        first = sections.isel({coast.dim: coast.order[0]})
        inputs["inflow"] = checked_boundary_inflow(first, inflow, boundary, notes)
        if coast.dim in inputs["inflow"].dims:
            raise ValueError(f"inflow varies along {coast.dim}. Select it at the first section.")
    sizes = further_sizes(sections, "the sections", coast.sizes, inputs, (ROW, coast.dim))
    if taken := {"depth", "instrument", "x", "level", "mode"} & set(sizes):
        raise ValueError(f"the forcing varies along {taken.pop()}. Select one entry, or rename it.")
    forcing = on_common_times(inputs, max_gap, tuple(sizes))

    index = coast.indices(sizes)
    depths = _checked_depths(depth, boundary, index.size * len(forcing.slots))
    fields = _empty_fields(index.shape, len(forcing.slots), len(depths), len(instruments), split)
    _check_work(index.size // len(coast.y) * np.ptp(coast.y) / step, forcing, shortest_period)
    model = _Model(
        coast=coast,
        equations=coast.equations(boundary, viscosity, instruments),
        levels=boundary,
        to_depths=interpolation_matrix(boundary.depth, depths),
        forcing=forcing,
        transform=LaplaceTransform.of(int(forcing.slots.max()) + 1, forcing.step),
        step=step,
    )
    model.fill(fields, index, sizes, split)

    places = (*sizes, coast.dim)
    flags = coast.flags[index] | mark(~coast.usable[index], Flag.MODES_BRIDGED)
    flags |= wind_flags | forcing.flags(places)
    warn_once("hindcast", flags, notes + forcing.notes + _instrument_notes(model, instruments))

    variables = {name: _label(name, places, field) for name, field in fields.items()}
    flags |= inherited(sections, dict(zip(places, index.shape, strict=True)))
    variables["flag"] = flag_variable(places, flags)
    coords = further_coords(inputs, tuple(sizes)) | section_coords(sections, places, drag)
    coords |= {"time": forcing.times, "depth": labelled("depth", ("depth",), depths)}
    if len(instruments):
        coords["instrument"] = labelled("instrument", ("instrument",), np.arange(len(instruments)))
        for name, values in zip(("instrument_x", "instrument_depth"), instruments.T, strict=True):
            coords[name] = labelled(name, ("instrument",), values)
    attrs = result_attrs("hindcast", viscosity=viscosity, levels=levels)
    return xr.Dataset(variables, coords, attrs).transpose("time", coast.dim, ...)


@dataclass(frozen=True)
class _Model:
    """All that the runs of one call share."""

    coast: HindcastCoast
    equations: dict[int, SectionEquation]
    levels: BoundaryLevels
    to_depths: Array  # from the levels to the depths of the result
    forcing: Forcing
    transform: LaplaceTransform
    step: float  # the longest Δy

    def fill(
        self, fields: dict[str, np.ndarray], index: Index, sizes: dict[Hashable, int], split: bool
    ) -> None:
        """Run the model for every entry of the further dimensions, and keep its results."""
        marches = (
            ((*k, section), results)
            for k in np.ndindex(*sizes.values())
            for section, results in self.run(index[k], dict(zip(sizes, k, strict=True)), split)
        )

        def store_next_section(_: int) -> None:
            place, results = next(marches)
            for name, field in fields.items():
                field[place] = results.get(name, np.nan)

        # Each section follows from the one before, so there is work for one thread only.
        run_all("hindcast", store_next_section, index.size, 1, "section")

    def run(
        self, index: Index, entry: dict[Hashable, int], split: bool
    ) -> Iterator[tuple[int, dict[str, Array]]]:
        """Yield each section's number and results, for one ``entry`` of the further dimensions.

        ``index`` gives the equation of each section. A section without one has no results.
        """
        order, y = self.coast.order, self.coast.y
        usable = self.coast.usable[index[order]]
        if not usable.any():
            yield from ((section, {}) for section in order)
            return
        # The waves pass an unusable section on the equation of the nearest usable one.
        nearest = np.rint(np.interp(y, y[usable], np.arange(usable.sum()))).astype(np.intp)
        equations = [self.equations[k] for k in index[order][usable][nearest]]

        stress, rows = self.forcing.at("wind_stress", entry), self.forcing.at("inflow", entry)
        if stress is not None and len(stress) > 1 and (np.diff(order) != 1).any():
            stress = stress[order]
        inflow = None
        if rows is not None:
            inflow = entering_amplitudes(rows, equations[0], self.levels, self.transform)
        drivers = {"remote_": (None, inflow), "wind_": (stress, None)}
        runs = [
            amplitudes_along(equations, y, self.transform, *driver, self.step)
            for driver in (drivers.values() if split else [(stress, inflow)])
        ]

        for section, is_usable, equation, *parts in zip(
            order, usable, equations, *runs, strict=True
        ):
            if not is_usable:
                yield section, {}
                continue
            # The model ran on every even step. Keep the times that the user gave.
            parts = [part[self.forcing.slots] for part in parts]
            total = parts[0] + parts[1] if split else parts[0]
            results = self._fields(equation, total)
            results["energy_flux"] = np.einsum("tn,tn->t", total, total) / (2 * DENSITY)
            if split:
                for prefix, part in zip(drivers, parts, strict=True):
                    results |= {prefix + k: v for k, v in self._fields(equation, part).items()}
            yield section, results

    def _fields(self, equation: SectionEquation, amplitudes: Array) -> dict[str, Array]:
        """Sum the modes of one section, from their ``amplitudes`` (time, mode)."""
        sea_level = equation.pressure[:1] / (DENSITY * GRAVITY)
        structures = np.vstack([sea_level, self.to_depths @ equation.pressure, equation.velocity])
        series = serial_product(amplitudes, structures.T)
        end = 1 + len(self.to_depths)
        return {
            "sea_level": series[:, 0],
            "bottom_pressure": series[:, 1:end],
            "v": series[:, end:],
        }


def _checked_depths(depth: ArrayLike | None, levels: BoundaryLevels, profiles: int) -> Array:
    """Return the option ``depth`` in metres, for a result with so many ``profiles`` of pressure."""
    if depth is None:
        count = np.clip(_PRESSURE_BYTES // (4 * profiles), 2, len(levels.depth))
        return levels.depth[np.rint(np.linspace(0, len(levels.depth) - 1, count)).astype(int)]
    depths = positions("depth", depth, "length")
    if depths.min() < 0 or depths.max() > levels.depth[-1]:
        raise ValueError(
            f"depth must be from 0 to {levels.depth[-1]:g} m, the bottom of the deepest section, "
            f"not from {depths.min():g} to {depths.max():g} m."
        )
    return depths


def _empty_fields(
    places: tuple[int, ...], times: int, depths: int, instruments: int, split: bool
) -> dict[str, np.ndarray]:
    """Return the arrays (*places, time, ...) of the results, if they fit in memory."""
    layouts: dict[str, tuple[tuple[int, ...], type]] = {
        "sea_level": ((), np.float64),
        "bottom_pressure": ((depths,), np.float32),
    }
    if instruments:
        layouts["v"] = ((instruments,), np.float64)
    if split:
        layouts |= {prefix + name: one for prefix in DRIVERS for name, one in layouts.items()}
    layouts["energy_flux"] = ((), np.float64)
    each = sum(math.prod(shape) * np.dtype(dtype).itemsize for shape, dtype in layouts.values())
    if (size := math.prod(places) * times * each) > MOST_BYTES:
        raise ValueError(
            f"the result would take {size / 1e9:,.0f} GB, and the limit is "
            f"{MOST_BYTES / 1e9:g} GB. Ask for fewer depths or instruments, or average the forcing "
            "over longer steps."
        )
    return {name: np.empty((*places, times, *shape), t) for name, (shape, t) in layouts.items()}


def _check_work(steps: float, forcing: Forcing, shortest_period: Span) -> None:
    """Refuse a run of so many ``steps`` along the coast that it would seem to hang."""
    if steps * (forcing.slots.max() + 100) > _MOST_WORK:
        raise ValueError(
            f"shortest_period={shortest_period!r} needs {steps:,.0f} steps along the coast, each "
            f"for a record at steps of {in_words(forcing.step)}, which would take hours. Allow a "
            "longer period, or average the forcing over longer steps."
        )


def _instrument_notes(model: _Model, instruments: Array) -> list[str]:
    """Return the doubts about the instruments, or raise if one is never in the water."""
    is_dry = np.array([np.isnan(one.velocity[:, 0]) for one in model.equations.values()])
    if (never_wet := is_dry.all(axis=0)).any():
        x, depth = instruments[never_wet.argmax()]
        raise ValueError(
            f"v at x = {x:g} m and a depth of {depth:g} m is under the bottom, or past the end, of "
            "every section. Both are in metres, and x comes first."
        )
    notes = []
    if count := np.count_nonzero(is_dry.any(axis=1)):
        notes.append(
            f"v is NaN on {count} of {len(is_dry)} sections, where an instrument is under the "
            "bottom or past the end (read it on the others)"
        )
    if (instruments[:, 0] < min(_NEAR_WALL, model.coast.stack.x[-1] / 100)).any():
        notes.append("v is poorly resolved so near the wall (x is in metres: move it offshore)")
    return notes


def _label(name: str, places: tuple[Hashable, ...], values: np.ndarray) -> xr.Variable:
    """Label a result, or one of its parts."""
    prefix = next((prefix for prefix in DRIVERS if name.startswith(prefix)), "")
    label, dims = _RESULTS[name.removeprefix(prefix)]
    variable = labelled(label, (*places, "time", *dims), values)
    if prefix:
        variable.attrs["long_name"] += f" driven by {DRIVERS[prefix]}"
    return variable

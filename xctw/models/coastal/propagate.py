"""The linear coastal model: long waves driven by the wind and from upstream.

This is the labelled form of equation (6) of Illig et al. (2018),

    (1/cₙ) ∂φₙ/∂t + ∂φₙ/∂y + Σₘ aₙₘ φₘ = bₙ τ.

The modes give cₙ (``phase_speed``), aₙₘ (``friction``) and bₙ (``wind_coupling``). The user gives τ
(``wind_stress``) and φₙ at the first section (``inflow``). `wave_equation` has the method, and says
how our signs differ from the paper's. The equation is linear, so its answer is the sum of a remote
part, driven by the inflow alone, and a part driven by the wind alone.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xctw.conventions.clock import Span
from xctw.conventions.constants import Array
from xctw.conventions.flags import Flag, flag_variable, inherited, mark, warn_once
from xctw.conventions.labels import carried_coords, labelled, result_attrs
from xctw.conventions.units import true_or_false
from xctw.models.coastal.coefficients import CoastalCoefficients, sea_level_per_amplitude
from xctw.models.coastal.forcing import (
    DRIVERS,
    Forcing,
    checked_wind,
    further_coords,
    further_sizes,
    on_common_times,
)
from xctw.models.coastal.inflow import checked_inflow
from xctw.models.coastal.scattering import BoundaryModes
from xctw.models.coastal.scattering_waveguide import ScatteringWaveguide
from xctw.models.coastal.wave_equation import Waveguide, alongshore_nodes, integrate, travel_time


class _Run(NamedTuple):
    """One integration of the wave equation: its forcing, and the array to fill with φₙ."""

    stress: Array | None  # (section, time), or one row for the whole coast
    inflow: Array | None  # (mode, time)
    amplitude: Array  # (section, mode, time)


class _Solution(NamedTuple):
    """The results as plain arrays. Any further dimensions come first."""

    amplitudes: dict[str, Array]  # (..., section, mode, time), by prefix: "" is the whole answer
    lost_flux: Array | None  # (..., section, time), with scattering
    travel_time: Array  # (..., section, mode)
    flags: np.ndarray  # (..., section)


def propagate(
    modes: xr.Dataset,
    *,
    wind_stress: xr.DataArray | xr.Dataset | None = None,
    inflow: xr.DataArray | None = None,
    split: bool = False,
    scattering: bool = False,
    max_gap: Span | None = None,
) -> xr.Dataset:
    """Run the linear coastal model: (1/cₙ) ∂φₙ/∂t + ∂φₙ/∂y + Σₘ aₙₘφₘ = bₙτ.

    The sea is at rest at the first time. The coefficients and the stress are linear between the
    sections. Any time step is stable, and the result is as good as the sampling of the forcing:
    about 0.5% with eight steps a period. Further dimensions of the modes or the forcing broadcast.

    This is equation (6) of Illig et al. (2018), with signs that hold on every coast: y runs the way
    the waves travel, cₙ is positive, and a positive aₙₙ damps. The paper prints a minus sign before
    ∂φₙ/∂t, and its equation (7) for aₙₘ has the opposite sign to ours.

    Parameters
    ----------
    wind_stress : DataArray or Dataset, optional
        τ in N/m², **positive the way the waves travel**, which causes downwelling: on
        ``(time, section)``, on time alone, or at other positions given by ``lat``, ``lon`` or
        ``y``. Or a Dataset with both components of the stress or of the 10 m wind, on a grid or
        at stations. See ``alongshore_stress``.
    inflow : DataArray, optional
        The amplitudes on ``(time, mode)`` at the first section, from ``project``, ``invert`` or
        ``inflow``. Modes that it lacks enter as zero. With both forcings, the run takes the finer
        one's times, over the period that they share.
    split : bool, default False
        Also return the two parts of the answer.
    scattering : bool, default False
        Pass energy between the modes where the shelf, the stratification or f changes, by the
        matrices of ``scattering``, halfway between the sections. The modes need their structures.
        On a rough coast too much is lost: compare with a run of more modes.
    max_gap : str or timedelta, optional
        The longest gap in the forcing to bridge by a straight line, by default two steps. A longer
        one is an error. The times must fall on even steps.

    Returns
    -------
    Dataset
        ``amplitude`` (Pa √(s m)) and ``sea_level`` (m, each mode's part at the coast) on
        ``(time, section, mode)``; with ``split``, also ``remote_amplitude``, ``remote_sea_level``,
        ``wind_amplitude`` and ``wind_sea_level``. ``travel_time`` (s) is each mode's from the
        first section: until the slowest has arrived, the start from rest shows. A section without
        modes is NaN, and the waves pass it (see ``flag`` and `xctw.Flag`). With ``scattering``,
        ``lost_flux`` (W) on ``(time, section)`` is the energy flux that went to other modes than
        these since the section before. The modes themselves carry Σ φₙ²/(2ρ₀).

    Warns
    -----
    FlagWarning
        Once, if some sections have no modes or no wind, or scattering loses much of the first mode.
        A gap in time within ``max_gap`` is only recorded in ``flag``.

    See Also
    --------
    Dataset.ctw.hindcast : The same waves with no modes left out, which is better for sea level.

    References
    ----------
    Illig, S., and others (2018). Journal of Geophysical Research: Oceans 123,
    doi:10.1029/2017JC013539.

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=slice(-11, -12))
    >>> waves = sections.ctw.modes(4).ctw.propagate(wind_stress=sections.wind_stress)
    >>> waves.sea_level.dims
    ('time', 'section', 'mode')
    """
    split, scattering = true_or_false("split", split), true_or_false("scattering", scattering)
    if wind_stress is None and inflow is None:
        raise ValueError("nothing drives the waves. Pass wind_stress=, inflow= or both.")

    # The coefficients cₙ, aₙₘ and bₙ.
    coast = CoastalCoefficients.of(modes)
    boundaries = BoundaryModes.of(coast.modes, coast.dim, coast.y) if scattering else None

    # The forcing: τ at each section and φₙ at the first, on the same even time steps.
    notes: list[str] = []
    inputs = {}
    wind_flags = np.zeros(len(coast.y), dtype=np.int32)
    if wind_stress is not None:
        inputs["wind_stress"], wind_flags = checked_wind(coast.modes, wind_stress, notes)
    if inflow is not None:
        inputs["inflow"] = checked_inflow(coast.modes, inflow)
    sizes = coast.sizes if boundaries is None else coast.sizes | boundaries.sizes
    sizes = further_sizes(coast.modes, "the modes", sizes, inputs, ("mode", coast.dim))
    forcing = on_common_times(inputs, max_gap, tuple(sizes))

    solution = _solve(coast, boundaries, forcing, sizes, split)

    places = (*sizes, coast.dim)
    flags = solution.flags | wind_flags | forcing.flags(places)
    if boundaries is not None:
        notes += boundaries.notes()
    warn_once("propagate", flags, notes + forcing.notes)

    variables = _label_solution(solution._replace(flags=flags), coast.modes, places)
    coords = further_coords(inputs, tuple(sizes))
    coords |= carried_coords(coast.modes.drop_vars("mode_in", errors="ignore"), (*places, "mode"))
    result = xr.Dataset(variables, coords | {"time": forcing.times}, result_attrs("amplitudes"))
    if (np.diff(coast.order) != 1).any():  # put the sections back in the user's order
        result = result.isel({coast.dim: np.argsort(coast.order)})
    return result.transpose("time", coast.dim, ..., "mode")


def _solve(
    coast: CoastalCoefficients,
    boundaries: BoundaryModes | None,
    forcing: Forcing,
    sizes: dict[Hashable, int],
    split: bool,
) -> _Solution:
    """Solve the wave equation for each entry of the further dimensions ``sizes``."""
    n_times = int(forcing.slots.max()) + 1
    places = (*sizes.values(), len(coast.y))
    n_modes = coast.modes.sizes["mode"]
    prefixes = ["", *DRIVERS] if split else [""]
    amplitudes = {prefix: np.empty((*places, n_modes, n_times)) for prefix in prefixes}
    lost_flux = None if boundaries is None else np.empty((*places, n_times))
    travel_times = np.full((*places, n_modes), np.nan)
    flags = np.zeros(places, dtype=np.int32)

    for k in np.ndindex(*sizes.values()):
        entry = dict(zip(sizes, k, strict=True))
        guide, lacks_modes = coast.waveguide(entry)
        if boundaries is not None:
            transfer = boundaries.transfers(entry, lacks_modes)
            lacks_modes = np.isnan(transfer[:, 0, 0])
        if guide is not None and not lacks_modes.all():
            stress, inflow = forcing.at("wind_stress", entry), forcing.at("inflow", entry)
            if split:
                runs = [
                    _Run(stress=None, inflow=inflow, amplitude=amplitudes["remote_"][k]),
                    _Run(stress=stress, inflow=None, amplitude=amplitudes["wind_"][k]),
                ]
            else:
                runs = [_Run(stress, inflow, amplitudes[""][k])]
            travel_times[k] = travel_time(guide)
            if lost_flux is None:
                _integrate_runs(guide, runs, forcing.step, n_times)
            else:
                lost_flux[k] = _integrate_scattering(guide, transfer, runs, forcing.step, n_times)
            if split:
                np.add(amplitudes["remote_"][k], amplitudes["wind_"][k], out=amplitudes[""][k])
        # The waves pass a section without modes, but its own amplitudes would mean nothing.
        flags[k] = mark(lacks_modes, Flag.MODES_BRIDGED)
        for amplitude in amplitudes.values():
            amplitude[k][lacks_modes] = np.nan
        if lost_flux is not None:
            lost_flux[k][lacks_modes] = np.nan

    # The model ran on every even step. Return the times that the user gave, in the user's order.
    if not np.array_equal(forcing.slots, np.arange(n_times)):
        amplitudes = {prefix: values[..., forcing.slots] for prefix, values in amplitudes.items()}
        if lost_flux is not None:
            lost_flux = lost_flux[..., forcing.slots]
    return _Solution(amplitudes, lost_flux, travel_times, flags)


def _integrate_runs(guide: Waveguide, runs: list[_Run], dt: float, n_times: int) -> None:
    """Fill the amplitudes of each run, without scattering."""
    nodes = alongshore_nodes(guide, dt, n_times)
    for run in runs:
        integrate(nodes, run.stress, run.inflow, run.amplitude)


def _integrate_scattering(
    guide: Waveguide, transfer: Array, runs: list[_Run], dt: float, n_times: int
) -> Array:
    """Fill the amplitudes of each run, and return the energy flux that their sum loses."""
    refined = ScatteringWaveguide.of(guide, transfer)
    nodes = alongshore_nodes(refined.guide, dt, n_times, refined.transfer)
    shape = (*refined.guide.slowness.shape, n_times)
    amplitude, summed = np.zeros(shape), np.zeros(shape)
    for run in runs:
        integrate(nodes, refined.stress_at_points(run.stress), run.inflow, amplitude)
        run.amplitude[:] = refined.at_sections(amplitude)
        summed += amplitude  # the flux is quadratic, so the runs' own losses do not add up to it
    return refined.lost_flux(summed)


def _label_solution(
    solution: _Solution, modes: xr.Dataset, places: tuple[Hashable, ...]
) -> dict[str, xr.Variable]:
    """Return the variables of the result, with each mode's sea level Fₙ(0, 0) φₙ / (ρ₀g)."""
    dims = (*places, "mode", "time")
    unit_sea_level = sea_level_per_amplitude(modes)
    variables = {}
    for prefix, amplitude in solution.amplitudes.items():
        fields = {"amplitude": labelled("amplitude", dims, amplitude)}
        if unit_sea_level is not None:
            sea_level = amplitude * unit_sea_level.set_dims(dims).values
            fields["sea_level"] = labelled("coastal sea level", dims, sea_level)
        for name, field in fields.items():
            if prefix in DRIVERS:
                field.attrs["long_name"] += f" driven by {DRIVERS[prefix]}"
            variables[prefix + name] = field
    if solution.lost_flux is not None:
        variables["lost_flux"] = labelled("lost_flux", (*places, "time"), solution.lost_flux)
    variables["travel_time"] = labelled("travel_time", (*places, "mode"), solution.travel_time)
    earlier_flags = inherited(modes, dict(zip(places, solution.flags.shape, strict=True)))
    variables["flag"] = flag_variable(places, solution.flags | earlier_flags)
    return variables

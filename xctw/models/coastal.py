"""The linear coastal model: long waves driven by the wind and from upstream."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xctw.conventions.clock import Span
from xctw.conventions.constants import Array
from xctw.conventions.flags import Flag, flag_variable, inherited, mark, warn_once
from xctw.conventions.labels import carried_coords, labelled, result_attrs
from xctw.conventions.units import true_or_false
from xctw.models.boundary import entering
from xctw.models.characteristics import integrate, nodes_of, travel_time
from xctw.models.coefficients import Coast, sea_level_per_amplitude
from xctw.models.forcing import Forcing, on_one_clock
from xctw.models.wind import at_sections

# What drives each part of the result.
_PARTS = {"": ("wind_stress", "inflow"), "remote_": ("inflow",), "wind_": ("wind_stress",)}


def propagate(
    modes: xr.Dataset,
    *,
    wind_stress: xr.DataArray | xr.Dataset | None = None,
    inflow: xr.DataArray | None = None,
    split: bool = False,
    max_gap: Span | None = None,
) -> xr.Dataset:
    """Run the linear coastal model: (1/cₙ) ∂φₙ/∂t + ∂φₙ/∂y + Σₘ aₙₘφₘ = bₙτ.

    The sea is at rest at the first time. The coefficients and the stress are linear between the
    sections. Any time step is stable, and the result is as good as the sampling of the forcing:
    about 0.5% with eight steps a period. Further dimensions of the modes or the forcing broadcast.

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
        modes is NaN, and the waves pass it (see ``flag`` and `xctw.Flag`).

    Warns
    -----
    FlagWarning
        Once, if gaps or sections were bridged.

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=slice(-11, -12))
    >>> waves = sections.ctw.modes(4).ctw.propagate(wind_stress=sections.wind_stress)
    >>> waves.sea_level.dims
    ('time', 'section', 'mode')
    """
    split = true_or_false("split", split)
    if wind_stress is None and inflow is None:
        raise ValueError("nothing drives the waves. Pass wind_stress=, inflow= or both.")
    coast = Coast.of(modes)
    notes: list[str] = []
    given, wind_flags = {}, np.zeros(len(coast.y), dtype=np.int32)
    if wind_stress is not None:
        given["wind_stress"], wind_flags = at_sections(coast.modes, wind_stress, notes)
    if inflow is not None:
        given["inflow"] = entering(coast.modes, inflow)
    sizes = _further_sizes(coast, given)
    forcing = on_one_clock(given, max_gap)

    parts, delays, flags = _run(coast, forcing, sizes, list(_PARTS) if split else [""])
    places = (*sizes, coast.dim)
    flags |= wind_flags
    for gaps in forcing.bridged.values():
        gaps = gaps.any([dim for dim in gaps.dims if dim == "mode"])
        flags |= mark(gaps.set_dims(places).values, Flag.FORCING_BRIDGED)
    warn_once("propagate", flags, notes + forcing.notes)

    dims, scale = (*places, "mode", "time"), sea_level_per_amplitude(coast.modes)
    variables = {}
    for prefix, amplitude in parts.items():
        variables[f"{prefix}amplitude"] = labelled("amplitude", dims, amplitude)
        if scale is not None:
            sea_level = amplitude * scale.set_dims(dims).values
            variables[f"{prefix}sea_level"] = labelled("coastal sea level", dims, sea_level)
    for name, variable in variables.items():
        if name.startswith(("remote", "wind")):
            driver = "the inflow" if name.startswith("remote") else "the wind"
            variable.attrs["long_name"] += f" driven by {driver}"
    variables["travel_time"] = labelled("travel_time", dims[:-1], delays)
    earlier = inherited(coast.modes, dict(zip(places, flags.shape, strict=True)))
    variables["flag"] = flag_variable(places, flags | earlier)
    coords: dict[Hashable, xr.Variable] = {}
    for series in given.values():
        coords |= {name: c for name, c in carried_coords(series, tuple(sizes)).items() if c.ndim}
    coords |= carried_coords(coast.modes.drop_vars("mode_in", errors="ignore"), dims[:-1])
    result = xr.Dataset(variables, coords | {"time": forcing.times}, result_attrs("amplitudes"))
    if (np.diff(coast.order) != 1).any():
        result = result.isel({coast.dim: np.argsort(coast.order)})
    return result.transpose("time", coast.dim, ..., "mode")


def _further_sizes(coast: Coast, given: dict[str, xr.DataArray]) -> dict[Hashable, int]:
    """Return the dimensions to run the model over, which must agree wherever they occur."""
    sizes, own = coast.sizes, ("time", "mode", coast.dim)
    if "time" in sizes:
        raise ValueError("the modes vary in time. Select or average them along it.")
    try:
        xr.align(coast.modes, *given.values(), join="exact", exclude=own, copy=False)
    except ValueError as error:
        raise ValueError(
            f"the modes and the forcing differ along a dimension that they share ({error}). "
            "Select the same entries from each."
        ) from None
    for series in given.values():
        sizes |= {dim: size for dim, size in series.sizes.items() if dim not in own}
    return sizes


def _run(
    coast: Coast, forcing: Forcing, sizes: dict[Hashable, int], wanted: list[str]
) -> tuple[dict[str, Array], Array, np.ndarray]:
    """Return amplitudes (..., section, mode, time) for each part, travel times and flags."""
    size = int(forcing.slots.max()) + 1
    shape = (*sizes.values(), len(coast.y), coast.modes.sizes["mode"])
    parts = {prefix: np.empty((*shape, size)) for prefix in wanted}
    delays, flags = np.full(shape, np.nan), np.zeros(shape[:-1], dtype=np.int32)
    for k in np.ndindex(*sizes.values()):
        entry = dict(zip(sizes, k, strict=True))
        guide, bad = coast.waveguide(entry)
        if guide is not None:
            nodes, delays[k] = nodes_of(guide, forcing.step, size), travel_time(guide)
            series = {
                name: np.atleast_2d(variable.isel(entry, missing_dims="ignore").values)
                for name, variable in forcing.series.items()
            }
            for prefix in wanted[-2:]:
                stress, inflow = (
                    series.get(n) if n in _PARTS[prefix] else None for n in _PARTS[""]
                )
                integrate(nodes, stress, inflow, parts[prefix][k])
            if len(wanted) > 1:
                np.add(parts["remote_"][k], parts["wind_"][k], out=parts[""][k])
        flags[k] = mark(bad, Flag.MODES_BRIDGED)
        for amplitude in parts.values():
            amplitude[k][bad] = np.nan
    if not np.array_equal(forcing.slots, np.arange(size)):
        parts = {prefix: amplitude[..., forcing.slots] for prefix, amplitude in parts.items()}
    return parts, delays, flags

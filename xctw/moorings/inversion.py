"""Mode amplitudes by a least-squares fit to scattered instruments or a whole section.

Instruments seldom cover the wall and the bottom, where the modes are orthogonal, so we cannot
project. Instead each instrument i, at (xᵢ, zᵢ), gives one equation for the amplitudes φₙ(t):

    pᵢ(t) = Σ Fₙ(xᵢ, zᵢ) φₙ(t)    for pressure, or for sea level as p = ρ₀gη,
    vᵢ(t) = Σ Gₙ(xᵢ, zᵢ) φₙ(t)    for the alongshore current,

where Fₙ and Gₙ are the modes' pressure and velocity structures. Together these are U = M Y,
equation (A1) of Illig et al. (2018), who follow Church et al. (1986). U holds the measurements, Y
the amplitudes, and M has a row for each instrument and a column for each mode. Two more columns,
the offshore statistical modes, can take up the eddies. With a weight for each row, in the diagonal
matrix W, the solution at each time is their (A2),

    Y = (W M)⁺ W U,

where ⁺ is the pseudo-inverse, from a singular value decomposition that may be truncated.

The paper makes pressure and current weigh alike by dividing each mode by its spatial standard
deviation. We give all the modes one scale for pressure and one for current, or else weight each row
by its instrument's error. We also allow gaps, and estimate the errors of Y.
"""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from xctw.amplitudes.matching import load_complete_modes, on_same_sections
from xctw.amplitudes.projection import explained_variance
from xctw.compute.progress import bar
from xctw.conventions.constants import DENSITY, GRAVITY, Array
from xctw.conventions.flags import flag_variable, inherited, warn_once
from xctw.conventions.labels import carried_coords, labelled, result_attrs
from xctw.conventions.units import si_values
from xctw.geometry.same_place import distances_between, place_labels
from xctw.moorings.equations import Equations
from xctw.moorings.instruments import (
    KINDS,
    Instruments,
    gather_instruments,
    includes_time_means,
    load_in_blocks,
)
from xctw.moorings.section_fit import InversionOptions, InversionReport, solve_section
from xctw.reading.reader import read
from xctw.reading.recognition import times
from xctw.reading.vectors import check_alongshore

# How far along the coast (m) instruments may be from their section.
_ALONGSHORE = 100e3
# The dimensions, at one section, of what the fit reads from the modes and of what it returns.
_STRUCTURES = {
    "pressure": ("mode", "x", "level"),
    "velocity": ("mode", "x", "level"),
    "level_depth": ("x", "level"),
}
_RESULTS = {
    "amplitude": ("time", "mode"),
    "amplitude_error": ("time", "mode"),
    "resolution": ("time", "mode"),
    "instrument_count": ("time",),
    "residual": (),
    "observed_sea_level": ("time",),
    "flag": (),
}


def invert(
    data: xr.Dataset,
    modes: xr.Dataset,
    *,
    rank: int | None = None,
    errors: Mapping[str, float | xr.DataArray] | None = None,
    offshore: bool | tuple[float, float] = False,
    remove_mean: bool | None = None,
) -> xr.Dataset:
    """Fit the modes to instruments, or to whole sections (Illig et al. 2018, Appendix A).

    The Dataset is a model's sections, or has any of ``sea_level`` (m), ``bottom_pressure`` and
    ``pressure`` (Pa), and ``v`` (m/s, **positive the way the waves travel**). Their coordinates
    ``x`` (m offshore) and ``depth`` may lie on any dimensions. A variable can have its own, as
    ``v_x`` and ``v_depth``, and a ``sea_level`` without one is at the coast. NaN is a gap: each
    time is fitted with the instruments that work then. The result is computed at once.

    Parameters
    ----------
    modes : Dataset
        From ``modes``, for this section or these. All of them are fitted.
    rank : int, optional
        The number of singular values to keep. By default all, which needs as many instruments as
        unknowns. With fewer, the waves are those of least energy flux that fit as well.
    errors : dict, optional
        Each variable's standard error in SI, a number or a DataArray on its instruments, as in
        ``{"sea_level": 0.01, "v": 0.02}``. By default pressure and current weigh alike, each
        scaled by the rms of the modes at its instruments, and the errors come from the residuals.
    offshore : bool or (x, depth), default False
        Add a statistical mode for pressure and one for current, to take up offshore eddies: the
        regression on the instrument nearest to this point. True means the farthest from the
        coast, at 1000 m.
    remove_mean : bool, optional
        Remove the time means first. By default a model's sections lose theirs, and other data
        must be anomalies already.

    Returns
    -------
    Dataset
        ``amplitude`` and its standard error ``amplitude_error`` (Pa √(s m)), and ``sea_level``
        (m, at the coast), on ``(time, section, mode)``. Given ``errors`` count as independent;
        errors from the residuals allow for their correlation. Neither knows what ``rank`` cuts:
        ``resolution`` is 1 where it cuts nothing. ``instrument_count`` is of those working, and
        ``residual`` is the weighted misfit over the data's size. ``explained_variance`` is as in
        ``project``, and NaN without a sea level at the coast.

    Warns
    -----
    FlagWarning
        Once, if the array cannot tell two modes apart, or some times have too few instruments.

    See Also
    --------
    Dataset.ctw.project : The amplitudes from a model's pressure on the wall and the bottom.
    Dataset.ctw.virtual_moorings : Sample a model's sections as instruments would.
    Dataset.ctw.array_errors : Predict the errors of this fit for a proposed array.
    Dataset.ctw.design_array : Choose the array with the least error.

    References
    ----------
    Illig, S., and others (2018). Journal of Geophysical Research: Oceans 123,
    doi:10.1029/2017JC013539.

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=-12)
    >>> array = sections.ctw.virtual_moorings(sea_level=0, bottom_pressure=[30e3, 60e3, 90e3])
    >>> array.ctw.invert(sections.ctw.modes(2)).amplitude_error.dims
    ('time', 'section', 'mode')
    """
    options = InversionOptions.of(rank, offshore, remove_mean, has_means=includes_time_means(data))
    data, modes = _matched(data, modes)
    section_dims = {dim for dim in modes.dims if dim not in ("x", "level", "mode")}
    variables = gather_instruments(data, section_dims, errors)
    sizes, n_times = _record_sizes(data, variables, options)
    sizes |= {dim: modes.sizes[dim] for dim in modes["pressure"].dims if dim in section_dims}

    report = InversionReport(modes["mode"].values)
    if "v" in data:
        with_angle = data if "angle" in data.coords else modes
        report.notes |= dict.fromkeys(check_alongshore(data["v"], with_angle, "v"))
    fitted = _fit_each_section(variables, modes, sizes, n_times or 1, options, report)
    if np.isnan(fitted["amplitude"].values).all():
        raise ValueError(report.failure())
    if n_times is None:
        fitted = {name: v.isel(time=0, missing_dims="ignore") for name, v in fitted.items()}

    result = _as_dataset(fitted, data, modes, sizes)
    warn_once("invert", fitted["flag"].values, report.messages())
    return result.transpose("time", "section", ..., "mode", missing_dims="ignore")


def _fit_each_section(
    variables: list[Instruments],
    modes: xr.Dataset,
    sizes: dict[Hashable, int],
    n_times: int,
    options: InversionOptions,
    report: InversionReport,
) -> dict[str, xr.Variable]:
    """Set up (A1) and solve it for each entry of ``sizes``. Those without modes stay NaN."""
    inner_sizes = {"time": n_times, "mode": modes.sizes["mode"]}
    arrays = {
        name: np.full((*sizes.values(), *(inner_sizes[dim] for dim in dims)), np.nan)
        for name, dims in _RESULTS.items()
    }
    arrays["flag"] = np.zeros(arrays["flag"].shape, dtype=np.int32)
    with bar("invert", arrays["flag"].size, "section") as progress:
        for k, entry_in_block, block in load_in_blocks(variables, sizes):
            structures = _structures(modes, dict(zip(sizes, k, strict=True)))
            if np.isfinite(structures["pressure"]).any():
                equations = Equations.of(block, entry_in_block, structures, report.notes)
                for name, values in solve_section(equations, block, options, report).items():
                    arrays[name][k] = values
            progress.update()
    return {name: xr.Variable((*sizes, *dims), arrays[name]) for name, dims in _RESULTS.items()}


def _record_sizes(
    data: xr.Dataset, variables: list[Instruments], options: InversionOptions
) -> tuple[dict[Hashable, int], int | None]:
    """Return the dimensions that need a fit for each entry, and the number of times, if any."""
    sizes = {
        dim: size
        for variable in variables
        for dim, size in variable.values.sizes.items()
        if dim not in variable.dims
    }
    n_times = sizes.pop("time", None)
    if 0 in (n_times, *sizes.values()):
        raise ValueError(f"the data are empty: their sizes are {dict(data.sizes)}.")
    if (options.remove_mean or options.offshore) and (n_times or 1) < 2:
        raise ValueError("time means need two times or more. Invert first, and select afterwards.")
    if any(variable.values.sizes.get("time") != n_times for variable in variables):
        raise ValueError("some of the variables have a dimension time and some do not.")
    return sizes, n_times


def _matched(data: xr.Dataset, modes: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the data, with its records on ``time``, and the modes of its sections."""
    described = read(data, "the instruments", stacks=True)
    valid = {name: described.variable(name).variable for name in KINDS if name in described.ds}
    data = described.ds.assign(valid)
    time_dims = times.time_dims(data)
    if len(time_dims) > 1:
        raise ValueError(
            f"the instruments have several time axes, {tuple(time_dims)}. Put them on one, with "
            "NaN where an instrument has no value."
        )
    if time_dims and time_dims != ["time"] and "time" not in data.variables:
        data = data.rename({time_dims[0]: "time"})
    data = _without_own_position(data, modes)
    data, modes = on_same_sections(data, modes, ("pressure", "velocity", "level_depth"))
    if modes.sizes.get("section", 1) > 1 and "section" not in data.dims:
        raise ValueError(
            f"the modes have {modes.sizes['section']} sections, and the instruments do not say "
            "which is theirs. Select it, as in modes.isel(section=0)."
        )
    return data, load_complete_modes(modes)


def _without_own_position(data: xr.Dataset, modes: xr.Dataset) -> xr.Dataset:
    """Drop the longitude and latitude of real instruments, once they are seen to be near."""
    labels = place_labels(data, modes)
    if labels is None or "section" in data.coords or modes[labels[0]].size > 1:
        return data
    distance = np.nanmax(distances_between(data, modes, labels))
    if distance > si_values(modes["x"], "length").max() + _ALONGSHORE:
        raise ValueError(f"the instruments are {distance / 1e3:.0f} km from the modes' section.")
    return data.drop_vars(labels)


def _structures(modes: xr.Dataset, entry: Mapping[Hashable, int]) -> dict[str, Array]:
    """Return the modes of one section as plain arrays."""
    arrays = {
        name: modes[name].variable.isel(entry, missing_dims="ignore").transpose(*dims).values
        for name, dims in _STRUCTURES.items()
    }
    return arrays | {"x": modes["x"].values}


def _as_dataset(
    fitted: dict[str, xr.Variable], data: xr.Dataset, modes: xr.Dataset, sizes: dict[Hashable, int]
) -> xr.Dataset:
    """Label the results, and add each mode's sea level and the variance that they explain."""
    surface_structure = modes["pressure"].variable.isel(x=0, level=0)
    sea_level = fitted["amplitude"] * surface_structure / (DENSITY * GRAVITY)
    explained = explained_variance(fitted["observed_sea_level"], sea_level)
    variables = {
        name: labelled(name, variable.dims, variable.values)
        for name, variable in (fitted | {"explained_variance": explained}).items()
        if name not in ("flag", "observed_sea_level")
    }
    variables["instrument_count"] = variables["instrument_count"].fillna(0).astype(np.int32)
    variables["sea_level"] = labelled("coastal sea level", sea_level.dims, sea_level.values)
    earlier_flags = inherited(data, sizes) | inherited(modes, sizes)
    variables["flag"] = flag_variable(tuple(sizes), fitted["flag"].values | earlier_flags)
    dims = fitted["amplitude"].dims
    # Coordinates such as x and v_depth describe the instruments, and not the amplitudes.
    instrument_coords = [
        name
        for name in data.coords
        if str(name).split("_")[-1] in ("x", "depth", "instrument", "kind") and name != "grid_x"
    ]
    coords = carried_coords(modes.drop_vars("mode_in", errors="ignore"), dims)
    coords |= carried_coords(data.drop_vars(instrument_coords), dims)
    return xr.Dataset(variables, coords, result_attrs("amplitudes"))

"""Mode amplitudes from the pressure on the coastal wall and the bottom.

The pressure anomaly on a section is a sum of modes, p = Σ Fₙ(x, z) φₙ(y, t). Here x runs offshore,
z is up, the water depth is h(x), and f stands for |f|. The structures Fₙ are orthonormal along the
solid boundary of the section, and not over its area:

    (1/f) ∮ Fₙ Fₘ dz = δₙₘ.

So multiplying p by Fₙ and integrating along that boundary leaves the one amplitude

    φₙ = (1/f) ∫ p Fₙ dz  +  (1/f) ∫ p Fₙ hₓ dx.
         on the wall, x = 0   on the bottom, z = −h(x)

These are equations (1), (3) and (5) of Illig et al. (2018). A flat bottom has hₓ = 0 and adds
nothing. By hydrostatic balance, mode n's part of the sea level at the coast is

    ηₙ = Fₙ(0, 0) φₙ / (ρ₀g).

Each integral is a sum of pressure times weight. The modes bring the weights, which hold all but p:
``wall_weight`` is Fₙ dz / f and ``bottom_weight`` is Fₙ hₓ dx / f. They are those of the
trapezoidal rule, corrected to keep the modes orthonormal on their own points. The sections' points
may be others, so we move the weights onto those and never interpolate the long record of pressure.
"""

import numpy as np
import xarray as xr

from xctw.amplitudes.matching import on_same_sections
from xctw.compute.progress import dask_bar
from xctw.conventions import names
from xctw.conventions.constants import DENSITY, GRAVITY, Array, Index
from xctw.conventions.flags import Flag, flag_variable, inherited, warn_once
from xctw.conventions.labels import (
    NO_PRESSURE,
    UNCHUNKED_SOURCE,
    carried_coords,
    labelled,
    result_attrs,
)
from xctw.conventions.units import si_values, to_si

_PRESSURE_NEEDS = (
    "sections() gives pressure when the model output has temperature, salinity and sea level at "
    "two or more times; a relief or a climatology has none."
)


def project(sections: xr.Dataset, modes: xr.Dataset) -> xr.Dataset:
    """Project the sections' pressure anomaly on their modes.

    The amplitude is φₙ = (1/|f|) ∮ p Fₙ dz along the coastal wall and the bottom, where the
    modes are orthogonal (Illig et al. 2018, equation 5). Only the model columns under the
    sloping bottom are read. The result is lazy if the model output was opened with dask.

    Parameters
    ----------
    modes : Dataset
        From ``modes``, for these sections, for some of them or for more.

    Returns
    -------
    Dataset
        ``amplitude`` (Pa √(s m)) and ``sea_level`` (m, each mode's part of the anomaly at the
        coast, positive up) on ``(time, section, mode)``. Over the record, ``explained_variance``
        is 1 − var(η − Σ ηₙ)/var(η) for coastal sea level η; it is negative where the modes do
        worse than nothing. ``flag`` marks sections with missing pressure (see `xctw.Flag`).

    See Also
    --------
    Dataset.ctw.modes : Compute the modes to project on.
    Dataset.ctw.reconstruct : Sum the modes again, to get pressure and current over the section.
    Dataset.ctw.invert : Fit the modes to a few instruments, where the bottom pressure is unknown.
    Dataset.ctw.propagate : Predict the same amplitudes from the wind and from upstream.

    References
    ----------
    Illig, S., and others (2018). Journal of Geophysical Research: Oceans 123,
    doi:10.1029/2017JC013539.

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=[-12, -14])
    >>> waves = sections.ctw.project(sections.ctw.modes(4))
    >>> waves.amplitude.dims
    ('time', 'section', 'mode')
    """
    _check_has_pressure(sections)
    # Pressure can be a dask array although the user never asked for one. Then we compute at once.
    lazy = sections["pressure"].chunks and UNCHUNKED_SOURCE not in sections["pressure"].encoding
    needed = ("wall_weight", "bottom_weight", "pressure", "level_depth")
    sections, modes = on_same_sections(sections, modes, needed)
    _check_has_all_weights(modes)
    x, coast, levels = locate_boundary(sections)
    pressure = to_si(sections["pressure"], "pressure").variable
    modes_at_coast = modes.isel(x=int(modes["x"].values.argmin()))

    # The wall: (1/f) ∫ p Fₙ dz at x = 0.
    wall_weight = _wall_weight(modes_at_coast, sections, coast, levels)
    wall_pressure = pressure.isel(x=coast, level=levels)
    wall_integral = _weighted_sum(wall_pressure, wall_weight, "level")

    # The bottom: (1/f) ∫ p Fₙ hₓ dx at z = −h(x), out to the foot of the slope.
    bottom_weight, columns = _bottom_weight(modes, x)
    bottom_pressure = pressure.isel(level=levels[-1]).isel(x=columns)
    bottom_integral = _weighted_sum(bottom_pressure, bottom_weight, "x")

    # φₙ, equation (5).
    amplitude = wall_integral + bottom_integral
    amplitude = amplitude.transpose("time", "section", ..., "mode", missing_dims="ignore")

    # Sea level: ηₙ = Fₙ(0, 0) φₙ / (ρ₀g).
    surface = int(modes["level"].values.argmin())
    surface_structure = modes_at_coast["pressure"].variable.isel(level=surface).compute()
    sea_level = amplitude * surface_structure / (DENSITY * GRAVITY)

    # Explained variance: how much of the model's own sea level η is in Σ ηₙ.
    model_sea_level = _coastal_sea_level(sections, coast, wall_pressure)
    explained = explained_variance(model_sea_level, sea_level)

    # A section without modes has its flag already. Any other NaN comes from the pressure.
    has_modes = surface_structure.notnull()
    lacks_pressure = amplitude.isnull() & has_modes
    waves = _as_dataset(amplitude, sea_level, explained, lacks_pressure, sections, modes)
    if lazy:
        return waves
    with dask_bar("project"):
        waves = waves.compute()
    if waves["amplitude"].isnull().all() and has_modes.any():
        raise ValueError(
            "pressure is NaN on the wall or the sloping bottom of every section, at every time. "
            "Check temperature, salinity and sea level for gaps, that their levels reach the "
            "bottom, and that the sections reach as far as the modes."
        )
    warn_once("project", waves["flag"].values & int(Flag.BAD_PRESSURE))
    return waves


def _wall_weight(
    modes_at_coast: xr.Dataset, sections: xr.Dataset, coast: int, levels: Index
) -> xr.Variable:
    """Return Fₙ dz / f at the depths of the sections' ``levels`` on the wall."""
    level_depth = to_si(sections["level_depth"], "length")
    wall_depth = level_depth.isel(x=coast, level=levels, missing_dims="ignore")
    return xr.apply_ufunc(
        _move_weights,
        modes_at_coast["wall_weight"].variable.compute(),
        to_si(modes_at_coast["level_depth"], "length").variable.compute(),
        wall_depth.variable.compute(),
        input_core_dims=[["level"]] * 3,
        output_core_dims=[["level"]],
        exclude_dims={"level"},
        vectorize=True,
    )


def _bottom_weight(modes: xr.Dataset, x: Array) -> tuple[xr.Variable, Index]:
    """Return Fₙ hₓ dx / f at the sections' columns, and the indices of those columns in ``x``.

    They run from the coast to the last column that has any weight, so that the pressure over
    the flat bottom beyond it need never be computed.
    """
    weight, modes_x = modes["bottom_weight"].variable.compute(), modes["x"].values
    beyond_sections = weight.isel(x=modes_x > x.max() * (1 + 1e-6))
    if (abs(beyond_sections) > 0).any():
        raise ValueError(
            f"the sections end at x = {x.max():g} m, but the modes' bottom slopes beyond that. "
            "Compute the modes from these same sections."
        )
    weight = xr.apply_ufunc(
        lambda row: _move_weights(row, modes_x, np.sort(x)),
        weight,
        input_core_dims=[["x"]],
        output_core_dims=[["x"]],
        exclude_dims={"x"},
        vectorize=True,
    )
    is_sloping = (abs(weight) > 0).any(set(weight.dims) - {"x"}).values
    n_columns = np.flatnonzero(is_sloping).max(initial=0) + 1
    return weight.isel(x=slice(n_columns)), np.argsort(x)[:n_columns]


def _move_weights(weights: Array, old_points: Array, new_points: Array) -> np.ndarray:
    """Return quadrature weights on ``new_points`` that stand for those on ``old_points``.

    Each weight is divided between the two new points around it. The sum is then the same as if
    the integrand had been interpolated linearly to the old points.
    """
    size = len(new_points)
    if np.isnan(new_points).any() or np.isnan(weights).any():
        return np.full(size, np.nan)
    old_points, weights = old_points[weights != 0], weights[weights != 0]
    position = np.interp(old_points, new_points, np.arange(size))
    before = position.astype(int)
    after = np.minimum(before + 1, size - 1)
    fraction = position - before
    to_point_before = np.bincount(before, weights * (1 - fraction), size)
    to_point_after = np.bincount(after, weights * fraction, size)
    return to_point_before + to_point_after


def _weighted_sum(values: xr.Variable, weights: xr.Variable, dim: str) -> xr.Variable:
    """Sum ``values`` times ``weights`` along ``dim``. A NaN counts only where it has weight."""
    has_weight = (weights != 0).any(_mode_dim(weights))
    values = values.where(has_weight, 0)
    return xr.dot(xr.DataArray(values), xr.DataArray(weights), dim=dim).variable


def _mode_dim(variable: xr.Variable) -> list[str]:
    """Return the dimension to reduce over the modes, or none if a single mode was selected."""
    return ["mode"] if "mode" in variable.dims else []


def _coastal_sea_level(sections: xr.Dataset, coast: int, wall_pressure: xr.Variable) -> xr.Variable:
    """Return the sections' sea level at the coast, or else p(0, 0) / (ρ₀g)."""
    if "sea_level" in sections and "x" in sections["sea_level"].dims:
        return to_si(sections["sea_level"], "length").variable.isel(x=coast)
    return wall_pressure.isel(level=0) / (DENSITY * GRAVITY)


def explained_variance(observed: xr.Variable, by_mode: xr.Variable) -> xr.Variable:
    """Return 1 − var(η − Σ ηₙ)/var(η) over time, where η is ``observed`` and ηₙ is ``by_mode``."""
    residual = observed - by_mode.sum(_mode_dim(by_mode), skipna=False)
    if "time" not in residual.dims:
        return residual * np.nan

    def sum_of_squares(series: xr.Variable) -> xr.Variable:
        count = series.count("time")
        mean = series.sum("time") / count.where(count > 0)
        return ((series - mean) ** 2).sum("time")

    # Adding 0 × the residual copies its gaps, so that both sums cover the same times.
    observed_squares = sum_of_squares(observed + 0 * residual)
    return 1 - sum_of_squares(residual) / observed_squares.where(observed_squares > 0)


def _as_dataset(
    amplitude: xr.Variable,
    sea_level: xr.Variable,
    explained: xr.Variable,
    lacks_pressure: xr.Variable,
    sections: xr.Dataset,
    modes: xr.Dataset,
) -> xr.Dataset:
    """Label the results, and flag each section that lacks pressure at any time."""
    section_dims = explained.dims
    is_bad = lacks_pressure.any(set(amplitude.dims) - set(section_dims)).transpose(*section_dims)
    flags = is_bad.astype(np.int32) * int(Flag.BAD_PRESSURE)  # not `mark`, which would compute
    earlier_flags = inherited(sections, flags.sizes) | inherited(modes, flags.sizes)
    variables = {
        "amplitude": labelled("amplitude", amplitude.dims, amplitude.data),
        "sea_level": labelled("coastal sea level", sea_level.dims, sea_level.data),
        "explained_variance": labelled("explained_variance", explained.dims, explained.data),
        "flag": flag_variable(flags.dims, flags.data | earlier_flags),
    }
    coords = carried_coords(modes.drop_vars("mode_in", errors="ignore"), amplitude.dims)
    coords |= carried_coords(sections, amplitude.dims)
    return xr.Dataset(variables, coords, result_attrs("amplitudes"))


def _check_has_pressure(sections: xr.Dataset) -> None:
    """Refuse sections without pressure, and say why they have none if that is known."""
    fix = _PRESSURE_NEEDS
    if NO_PRESSURE in sections.attrs:
        fix = f"In the Dataset that they were cut from, {sections.attrs[NO_PRESSURE]}. {fix}"
    names.require_names(sections, ("pressure", "level_depth", "x"), "the sections", fix)
    if "mode" in sections["pressure"].dims:
        raise ValueError("this Dataset holds modes. The call is sections.ctw.project(modes).")


def _check_has_all_weights(modes: xr.Dataset) -> None:
    """Refuse modes that have another number of points than they were computed on."""
    for name, dim in (("wall_weight", "level"), ("bottom_weight", "x")):
        if modes.sizes.get(dim, 1) != modes[name].attrs.get("points", modes.sizes.get(dim)):
            raise ValueError(
                f"the modes have lost points along {dim}, and are orthogonal only over the whole "
                "section. Select from the sections instead, and compute their modes."
            )


def locate_boundary(sections: xr.Dataset) -> tuple[Array, int, Index]:
    """Return x in m, the index of the coast in it, and the levels' indices from the surface down.

    The integral needs the whole boundary, so a selection that has lost part of it is refused.
    """
    dims = sections["pressure"].dims
    if "x" not in dims or "level" not in dims or 0 in sections["pressure"].shape:
        raise ValueError(
            f"pressure lies on {dict(sections['pressure'].sizes)}, and must have x and level and "
            "not be empty. Select along time or section only."
        )
    x = si_values(sections["x"], "length")
    # Our own sections start at x = 0. Those made by hand may start up to one cell from the coast.
    widest_cell = np.diff(np.sort(x)).max(initial=0)
    if x.min() > widest_cell or (x.min() != 0 and "xctw_result" in sections.attrs):
        raise ValueError(
            f"x starts {x.min():g} m offshore. Keep the coast, at x = 0, in the sections."
        )
    bottom = sections["level"].attrs.get("bottom")
    if bottom is not None and not {0, bottom} <= set(sections["level"].values):
        raise ValueError(f"the surface or the bottom is missing. Keep levels 0 and {bottom}.")
    depth = sections["level_depth"].variable.compute()
    if (depth < 0).any():
        raise ValueError(f"level_depth has the value {float(depth.min()):g}. It is positive down.")
    summed_depth = depth.sum(set(depth.dims) - {"level"}).values
    return x, int(x.argmin()), np.argsort(summed_depth, kind="stable")

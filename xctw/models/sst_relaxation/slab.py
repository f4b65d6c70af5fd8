"""A slab mixed layer whose temperature is relaxed toward a target, in time.

Let X be the slab's temperature less the target, and X̄ the mean of X over the last N steps, the
present one included. At each step the slab changes as it would if left free, and gains the heat
flux C (de Boisséson et al. 2015, A.1.2 and A.2.1)::

    C = −λ₁(X − X̄) − λ₂X̄

The slab is linear, so its temperature is the free one plus a correction, the sum of what the flux
has done so far. `_relax` steps that correction forward from zero::

    X(t) = free(t) − target(t) + correction(t)
    correction(t+1) = correction(t) + C(t) Δt/(ρ₀CₚΔz)
"""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xctw.conventions.clock import Lattice, Span, in_words
from xctw.conventions.constants import Array
from xctw.conventions.flags import warn_notes
from xctw.conventions.labels import carried_coords, labelled, result_attrs, units_of
from xctw.conventions.units import conversion
from xctw.models.sst_relaxation.roots import error_eigenvalues, stabilising_factor
from xctw.models.sst_relaxation.stability import (
    HEAT_CAPACITY,
    RelaxationOption,
    fraction_per_step,
    read_relaxation_options,
    window_steps,
)
from xctw.models.sst_relaxation.target import ascending_in_time, target_for
from xctw.reading.reader import public_call
from xctw.reading.series import clock_of, is_upward
from xctw.signals.common_grid import check_aligned, on_one_grid
from xctw.signals.gaps import fill_gaps_linear

_OPTIONS = ("fast", "slow", "thickness")
# Values beyond these limits mean wrong units or fill values.
_LARGEST_MISFIT = 60.0  # K. Exceeded if only one of the SST and the target is in kelvins.
_LARGEST_TEMPERATURE = 350.0  # Exceeded by fill values such as −999, but by no sea in kelvins.
_LARGEST_HEATING = 5e3  # W/m². Exceeded by a flux that was summed over a day, in J/m².
# Eigenvalues are sought for the warning only while cases × steps² is below this: a few seconds.
_MOST_WORK = 5e7


@public_call
def relaxed_slab(
    *,
    sst: xr.DataArray | None = None,
    heating: xr.DataArray | None = None,
    target: float | str | xr.DataArray,
    fast: RelaxationOption,
    slow: RelaxationOption | None = None,
    thickness: RelaxationOption = 10.0,
    window: float | Span = 31,
) -> xr.Dataset:
    """Relax the temperature of a slab toward a target, on one timescale or two.

    At each step of the input the slab changes as it would if left free, and gains the heat flux
    −λ₁(X − X̄) − λ₂X̄. X is the slab's temperature less the target, and X̄ its mean over the window
    just past, with X = 0 before the start (de Boisséson et al. 2015, equations A.1.2 and A.2.1).
    Each place is on its own. Other dimensions broadcast, and dask arrays stay lazy.

    Parameters
    ----------
    sst : DataArray
        The temperature that the slab would have if left free, on even steps. It starts there.
    heating : DataArray
        In place of ``sst``: the heat flux into the slab in W/m², from each time to the next. The
        slab then starts on the target.
    target : float, DataArray or "monthly"
        What to relax toward, on the same grid. A DataArray with other times is interpolated
        linearly, and held level for up to one of its steps beyond its ends. ``"monthly"`` is the
        monthly means of ``sst``, each in the middle of its month.
    fast, slow : float, list or DataArray
        λ₁ and λ₂, in W/m²/K. Without ``slow`` there is one timescale: the flux is −λ₁X.
    thickness, window
        As in `relaxation_stability`: by default 10 m and 31 days.

    Returns
    -------
    Dataset
        At the input's times, in order: the relaxed ``sst``, ``free_sst`` and ``target``, in the
        units of ``sst`` (with ``heating``, the target's, or °C); and the relaxation's
        ``heat_flux`` in W/m², positive into the ocean. Gaps are crossed on straight lines, counted
        in ``bridged``, and stay NaN in ``sst`` where the input was.

    Warns
    -----
    FlagWarning
        Once, if the relaxation is unstable, if gaps were bridged (for dask arrays, see
        ``bridged``), or if a monthly target is not stamped in the middle of its months.

    References
    ----------
    de Boisséson, E., P. Laloyaux and M. Balmaseda (2015). Capturing tropical instability waves in
    the ECMWF coupled reanalysis system. ERA Report Series 17.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xctw
    >>> time = xr.date_range("2010-01-01", periods=330)
    >>> free = xr.DataArray(25 + np.sin(2 * np.pi * np.arange(330) / 33), {"time": time})
    >>> slab = xctw.models.relaxed_slab(sst=free, target=25, fast=200)
    >>> round(float(slab.sst[33:].std() / free[33:].std()), 2)
    0.43
    """
    if (sst is None) == (heating is None):
        raise ValueError("give one of sst=, the free temperature, and heating=, its heat flux.")
    heated = heating is not None
    role = "heating" if heated else "sst"
    forcing = ascending_in_time(heating if heated else sst, role)
    clock = clock_of(forcing, role)
    lattice = clock.lattice()
    options = read_relaxation_options(fast, slow, thickness)
    _check_dims(options, forcing, role)
    steps = 1 if slow is None else window_steps(window, lattice.step)
    if heated:
        _check_heating_labels(forcing)

    target, notes = target_for(target, forcing, clock, heated=heated)
    units = units_of(target if heated else forcing, "degC")
    aligned = _align_inputs(forcing, role, target, options, notes)
    forcing, target = aligned[:2]
    option_values = [option.variable.to_base_variable() for option in aligned[2:]]
    notes += _instability_notes(option_values, steps, lattice.step)

    *series, bridged_count = xr.apply_ufunc(
        _run_slab,
        _one_chunk_in_time(forcing),
        _one_chunk_in_time(target),
        *option_values,
        kwargs={"lattice": lattice, "steps": steps, "heated": heated, "units": units},
        input_core_dims=[["time"], ["time"], [], [], []],
        output_core_dims=[["time"], ["time"], ["time"], []],
        dask="parallelized",
        output_dtypes=[float, float, float, int],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    if not bridged_count.chunks and bridged_count.any():
        notes.append(f"{int(bridged_count.sum())} missing values were bridged by straight lines")
    warn_notes("relaxed_slab", notes)

    relaxed, free, flux = (variable.transpose(*forcing.dims, ...) for variable in series)
    variables = {
        "sst": labelled("relaxed sst", relaxed.dims, relaxed.data, units=units),
        "free_sst": labelled("free sst", free.dims, free.data, units=units),
        "target": labelled("target sst", target.dims, target.data, units=units),
        "heat_flux": labelled("relaxation heat flux", flux.dims, flux.data),
        "bridged": labelled("bridged", bridged_count.dims, bridged_count.data),
    }
    coords: dict[Hashable, xr.Variable] = {}
    for field in reversed(aligned):  # so that the forcing's coordinates win
        coords |= carried_coords(field, field.dims)
    for name, option in zip(_OPTIONS, option_values, strict=True):
        coords[name] = xr.Variable(option.dims, option.values, options[name].attrs)
    attrs = result_attrs("relaxed slab", window_seconds=steps * lattice.step)
    return xr.Dataset(variables, coords, attrs)


def _run_slab(
    forcing: Array,
    target: Array,
    lambda1: Array,
    lambda2: Array,
    dz: Array,
    *,
    lattice: Lattice,
    steps: int,
    heated: bool,
    units: str,
) -> tuple[Array, Array, Array, np.ndarray]:
    """Return the relaxed SST, the free SST, the flux C and the count of values that were bridged.

    ``forcing`` is the free SST, or if ``heated`` its heat flux. It and ``target`` have time last.
    """
    forcing, target, *_ = np.broadcast_arrays(
        forcing, target, lambda1[..., None], lambda2[..., None], dz[..., None]
    )
    # Missing times become NaN, so that every step is Δt long.
    forcing, target = lattice.spread(forcing), lattice.spread(target)
    flux_per_kelvin = HEAT_CAPACITY * dz / lattice.step  # ρ₀CₚΔz/Δt

    _check_magnitude("target", target, _LARGEST_TEMPERATURE, units)
    if heated:
        _check_magnitude("heating", forcing, _LARGEST_HEATING, "W/m²")
        free = _free_sst(forcing / flux_per_kelvin[..., None], target)
        misfit = free - target
    else:
        free = forcing
        misfit = free - target
        _check_magnitude("sst less the target", misfit, _LARGEST_MISFIT, "K")

    bridged_misfit = fill_gaps_linear(misfit)
    bridged_count = (np.isfinite(bridged_misfit) & np.isnan(misfit)).sum(axis=-1)
    correction, flux = _relax(bridged_misfit, lambda1, lambda2, flux_per_kelvin, steps)
    relaxed = free + correction
    records = lattice.slots
    return relaxed[..., records], free[..., records], flux[..., records], bridged_count


def _relax(
    misfit: Array, lambda1: Array, lambda2: Array, flux_per_kelvin: Array, steps: int
) -> tuple[Array, Array]:
    """Return the correction and the flux C, from ``misfit``, the free SST less the target.

    ``flux_per_kelvin`` is ρ₀CₚΔz/Δt, the flux that warms the slab by a kelvin in one step.
    """
    known = np.isfinite(misfit)
    # Time goes first, so that each step works on contiguous memory.
    X = np.moveaxis(np.where(known, misfit, 0), -1, 0).copy()
    correction = np.zeros((len(X) + 1, *X.shape[1:]))
    flux = np.empty_like(X)
    window_sum = np.zeros(X.shape[1:])  # N X̄
    with np.errstate(over="ignore", invalid="ignore"):  # an unstable run has had its warning
        for t in range(len(X)):
            X[t] += correction[t]
            leaving_window = X[t - steps] if t >= steps else 0
            window_sum += X[t] - leaving_window
            flux[t] = -lambda1 * X[t] - (lambda2 - lambda1) * window_sum / steps  # (A.1.2)
            correction[t + 1] = correction[t] + flux[t] / flux_per_kelvin  # (A.2.1)
    known &= np.isfinite(lambda1 + lambda2 + flux_per_kelvin)[..., None]
    return (
        np.where(known, np.moveaxis(correction[:-1], 0, -1), np.nan),
        np.where(known, np.moveaxis(flux, 0, -1), np.nan),
    )


def _free_sst(warming: Array, target: Array) -> Array:
    """Sum the warming of each step, starting on the target at the first time both are known."""
    increment = np.nan_to_num(fill_gaps_linear(warming))
    # A step's heating shows only at the next time, so the sum leaves the present step out.
    rise = np.where(np.isfinite(warming), np.cumsum(increment, axis=-1) - increment, np.nan)
    offset = target - rise
    first_known = np.isfinite(offset).argmax(axis=-1)
    return rise + np.take_along_axis(offset, first_known[..., None], -1)


def _instability_notes(option_values: list[xr.Variable], steps: int, dt: float) -> list[str]:
    """Return a note if any of the combinations of λ₁, λ₂ and Δz makes errors grow."""
    arrays = xr.broadcast(*map(xr.DataArray, option_values))
    lambda1, lambda2, dz = (array.values.ravel() for array in arrays)
    pairs = fraction_per_step(np.array([lambda1, lambda2]), dt, dz)
    known = np.isfinite(pairs).all(axis=0)
    mu1, mu2 = np.unique(pairs.compress(known, axis=1), axis=1)
    # This bound is cheap, and clears most pairs. Only the others need their eigenvalues.
    suspect = stabilising_factor(mu1, mu2, steps) >= 1
    if not suspect.any():
        return []
    if suspect.sum() * steps**2 > _MOST_WORK:
        return ["the relaxation may be unstable: see relaxation_stability"]
    spectral_radius = abs(error_eigenvalues(mu1[suspect], mu2[suspect], steps)).max()
    if spectral_radius <= 1:
        return []
    doubling = in_words(dt * np.log(2) / np.log(spectral_radius))
    return [f"the relaxation is unstable: errors double in {doubling} (see relaxation_stability)"]


def _align_inputs(
    forcing: xr.DataArray, role: str, target: xr.DataArray, options: xr.Dataset, notes: list[str]
) -> Sequence[xr.DataArray]:
    """Return the forcing, the target, λ₁, λ₂ and Δz on one grid, and add to ``notes``."""
    fields = {role: forcing, "target": target}
    for name in _OPTIONS:
        # The options are coordinates of one Dataset, so each comes with the others attached.
        attached = set(_OPTIONS) - set(options[name].dims)
        fields[name] = options[name].drop_vars(attached, errors="ignore").drop_attrs(deep=False)
    for name in ("target", *_OPTIONS):
        fields[role], fields[name], new_notes = on_one_grid(
            fields[role], fields[name], (role, name)
        )
        notes += new_notes
    return check_aligned(fields)


def _one_chunk_in_time(data: xr.DataArray) -> xr.Variable:
    variable = data.variable
    sizes = dict.fromkeys(variable.dims, "auto") | {"time": -1}
    return variable.chunk(sizes) if variable.chunks else variable


def _check_dims(options: xr.Dataset, forcing: xr.DataArray, role: str) -> None:
    if "time" in options.dims:
        raise ValueError("fast, slow and thickness must not change in time. Take their mean.")
    if taken := sorted(set(_OPTIONS) & set(map(str, forcing.dims))):
        raise ValueError(f"{role} lies on {taken[0]}, from an earlier run. Select one entry.")


def _check_heating_labels(heating: xr.DataArray) -> None:
    conversion(heating, "heat flux")  # raises if the units are not those of a heat flux
    if is_upward(heating):
        raise ValueError("heating is labelled upward. Negate it, and drop that label.")


def _check_magnitude(name: str, values: Array, limit: float, unit: str) -> None:
    if (abs(values) > limit).any():
        raise ValueError(
            f"{name} reaches {values.flat[np.nanargmax(abs(values))]:.4g} {unit}. Check the units, "
            "and make fill values NaN."
        )

"""The Kelvin modes of the lower atmosphere, from a sounding of potential temperature."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xctw.conventions.constants import Array
from xctw.conventions.flags import Flag, Flags, flag_variable, warn_once
from xctw.conventions.labels import carried_coords, labelled, result_attrs, units_of
from xctw.conventions.parameters import Parameter, one_number
from xctw.conventions.screening import without_fills
from xctw.conventions.units import positive_number, si_values, true_or_false, whole_number
from xctw.modes.vertical.sounding_column import (
    StableSounding,
    kelvin_modes_of_sounding,
    stable_sounding,
)
from xctw.reading.profiles import find_sounding
from xctw.reading.reader import read
from xctw.theory.atmosphere.inputs import height_axis, in_kelvin

# No sounding is shallower or deeper, in m.
_SHALLOWEST, _DEEPEST = 20.0, 60e3
# No air has a higher θ than this at the ground, in K, and this more for each m above it.
_HOTTEST, _WARMING = 400.0, 0.04


def sounding_modes(
    sounding: xr.Dataset,
    n: int = 4,
    *,
    top: float | None = None,
    mix_unstable: bool = False,
    heights: Parameter | None = None,
) -> xr.Dataset:
    """Return the Kelvin modes of a sounding beside a wall, with neutral air above it.

    They solve W″ + (N²/c²) W = 0 with N² = g d(ln θ)/dz, W = 0 at the ground and W′ = 0 at the top
    (Samelson 1999, eq. 6). The air is Boussinesq, so the sounding should be a few km deep at most.

    The Dataset holds ``potential_temperature`` (or else ``theta_v`` or ``theta``), in K or °C, and
    ``height`` (or ``z``), **above the ground or the sea**, in any order. N² is constant between
    levels, and a height given twice makes a sharp inversion. Missing values are passed over, and
    the air below the lowest level is neutral. Further dimensions broadcast, the heights' too.

    Parameters
    ----------
    n : int, default 4
        The number of modes.
    top : float, optional
        The height in m above which to take the air as neutral, such as that of the coastal
        mountains. By default the highest level. The speeds depend on it.
    mix_unstable : bool, default False
        Mix statically unstable layers to neutral, keeping their mean θ. Otherwise they raise.
    heights : array, optional
        Where to give the profiles, in m. By default 501 points from 0 to 1.25 times the top.

    Returns
    -------
    Dataset
        As from `xctw.theory.inversion_modes`: ``phase_speed`` (m/s) on ``mode`` = 1..n, and on
        ``height`` the profiles ``velocity``, which is 1 at the ground, and ``vertical_velocity``
        (m). ``top`` is where the stable air ends. A sounding with none is NaN (see ``flag``).
        Sharp inversions between neutral layers have one mode each, and further modes are NaN.

    Warns
    -----
    FlagWarning
        Once, if a sounding starts far above the ground, ends below ``top``, or lacks some modes.

    References
    ----------
    Samelson, R. M. (1999). The vertical structure of linear coastal-trapped disturbances. Monthly
    Weather Review 127.

    Examples
    --------
    >>> import xarray as xr, xctw
    >>> sounding = xr.Dataset(
    ...     {"theta": ("height", [290, 290, 296, 302], {"units": "K"})},
    ...     {"height": [0, 200, 200, 400]},
    ... )
    >>> sounding.ctw.sounding_modes(2).phase_speed.values.round(2)
    array([9.32, 2.98])
    """
    n = whole_number("n", n, 200)
    mix_unstable = true_or_false("mix_unstable", mix_unstable)
    if top is not None:
        top = positive_number("top", one_number("top", top, "length"), "metres above the ground")
    data = read(sounding, stacks=True)
    theta, height, level = find_sounding(data)
    sizes, z, kelvin = _read_soundings(theta, height, level)
    columns, flags = _stable_soundings(sizes, z, kelvin, top, mix_unstable)
    if not columns:
        raise ValueError(
            f"{theta.name} does not rise with height{f' below top={top:g} m' if top else ''}, or "
            "has fewer than two values, so there are no modes. Check that it reaches stable air."
        )
    tops = np.full(flags.shape, np.nan)
    for k, column in columns.items():
        tops[k] = column.height[-1]
    at = height_axis(heights, 1.25 * np.nanmax(tops))

    speed = np.full((*flags.shape, n), np.nan)
    velocity = np.full((*flags.shape, n, len(at)), np.nan)
    vertical_velocity = np.full_like(velocity, np.nan)
    fewest_modes = n
    for k, column in columns.items():
        c, v, w = kelvin_modes_of_sounding(column, at, n)
        count = len(c)
        speed[k][:count], velocity[k][:count], vertical_velocity[k][:count] = c, v, w
        if np.isnan(c).any():
            flags[k] |= int(Flag.NOT_SOLVED)
        fewest_modes = min(fewest_modes, count)
    note = f"sharp inversions alone have one mode each, so modes past {fewest_modes} are NaN there"
    notes = [note] if fewest_modes < n else []
    if short := np.count_nonzero(flags & Flag.N2_EXTENDED):
        notes.append(
            f"{short} of {flags.size} soundings start far above the ground or end below top, and "
            "the air without data was taken as neutral (add levels there, or lower top=)"
        )
    warn_once("sounding_modes", flags, notes)

    dims = (*sizes, "mode", "height")
    variables = {
        "phase_speed": labelled("phase_speed", dims[:-1], speed),
        "velocity": labelled("air velocity structure", dims, velocity),
        "vertical_velocity": labelled("air rising structure", dims, vertical_velocity),
        "top": labelled("air top", dims[:-2], tops),
        "flag": flag_variable(dims[:-2], flags),
    }
    coords = {k: c for k, c in carried_coords(data.ds, dims[:-2]).items() if k not in variables}
    coords["mode"] = labelled("mode", ("mode",), np.arange(1, n + 1))
    coords["height"] = labelled("air height", ("height",), at)
    return xr.Dataset(variables, coords, result_attrs("sounding modes"))


def _read_soundings(
    theta: xr.DataArray, height: xr.DataArray, dim: Hashable
) -> tuple[dict[Hashable, int], Array, Array]:
    """Return the sizes of the further dimensions, and heights (m) and θ (K) as (..., level)."""
    sizes = {d: size for d, size in {**theta.sizes, **height.sizes}.items() if d != dim}
    if taken := set(sizes) & {"mode", "height"}:
        raise ValueError(f"the result has its own dimension {taken.pop()}. Rename the sounding's.")
    metres = without_fills(si_values(height, "length"))
    _check_heights(height, metres[np.isfinite(metres)])
    all_sizes = sizes | {dim: theta.sizes[dim]}
    kelvin = xr.Variable(theta.dims, in_kelvin(theta)).set_dims(all_sizes).values
    z = xr.Variable(height.dims, metres).set_dims(all_sizes).values
    too_hot = kelvin > _HOTTEST + _WARMING * z
    if too_hot.any():
        raise ValueError(
            f"{theta.name} is {kelvin[too_hot][0]:g} K at {z[too_hot][0]:g} m, which no air is. "
            'Make fill values NaN, and check the attrs["units"] of it and of the heights.'
        )
    return sizes, z, kelvin


def _stable_soundings(
    sizes: dict[Hashable, int], z: Array, kelvin: Array, top: float | None, mix_unstable: bool
) -> tuple[dict[tuple[int, ...], StableSounding], Flags]:
    """Return the soundings that have stable air, by their index, and the flags of all."""
    columns = {}
    flags = np.zeros(tuple(sizes.values()), dtype=np.int32)
    for k in np.ndindex(flags.shape):
        try:
            column = stable_sounding(z[k], kelvin[k], top, mix_unstable)
        except ValueError as error:
            place = ", ".join(f"{name}={index}" for name, index in zip(sizes, k, strict=True))
            raise ValueError(f"at .isel({place}), {error}" if place else str(error)) from None
        flags[k] = column.flags
        if not column.flags & Flag.BAD_N2:
            columns[k] = column
    return columns, flags


def _check_heights(height: xr.DataArray, metres: np.ndarray) -> None:
    if not metres.size:
        raise ValueError(f"{height.name} has no values. Give the levels' heights in metres.")
    low, high = metres.min(), metres.max()
    if low < 0 or high > _DEEPEST or (high < _SHALLOWEST and not units_of(height)):
        raise ValueError(
            f"{height.name} runs from {low:g} to {high:g} m. It must be the height above the "
            'ground: make fill values NaN, and set its attrs["units"] to "m" or "km".'
        )

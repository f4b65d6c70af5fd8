"""The Kelvin modes of isentropic layers of air beside a wall (Samelson 1999, section 4).

The wall is at x = 0, and the air at x < 0. Layer k has the pressure thickness Ψₖ + ψₖ, of which ψₖ
is the wave's, and the wind (uₖ, vₖ). Long, linear waves obey the paper's (B1) to (B6)::

    f vₖ = ∂Mₖ/∂x
    ∂vₖ/∂t + f uₖ = −∂Mₖ/∂y
    ∂ψₖ/∂t + Ψₖ (∂uₖ/∂x + ∂vₖ/∂y) = 0

with u = 0 at the wall. The Montgomery potential is Mₖ = Σⱼ Aₖⱼ ψⱼ + bₖ pₐ, where pₐ is the anomaly
of the pressure aloft, and `exner` gives A and b. A free Kelvin wave has u = 0 everywhere, travels
at a speed c and decays offshore as exp(fx/c), so that::

    Σⱼ Aₖⱼ Ψⱼ vⱼ = c² vₖ,   ψₖ = Ψₖ vₖ/c

For two layers, the speeds are those of (B12). The modes are orthogonal with the weight Ψ, and we
scale them so that Σ Ψₖvₖ² = Σ Ψₖ. If pₐ does not vary offshore, a mode's amplitude a obeys::

    ∂a/∂t + c ∂a/∂y = −(Σ Ψₖvₖbₖ / Σ Ψₖ) ∂pₐ/∂y

These are (25) and (26), but with a wind for the amplitude, where the paper takes ψ₁.
"""

import numpy as np
import xarray as xr

from xctw.conventions import names
from xctw.conventions.constants import Array
from xctw.conventions.labels import carried_coords, check_format, labelled, result_attrs
from xctw.conventions.parameters import Parameter, as_data_array, on_same_points, parameter
from xctw.conventions.units import si_values, true_or_false
from xctw.models.atmosphere import exner
from xctw.theory.atmosphere.inputs import in_kelvin

FIX = "Pass the result of xctw.models.layer_modes."
# No pressure at the ground lies outside these, in Pa.
_LOWEST_PRESSURE, _HIGHEST_PRESSURE = 3e4, 1.1e5
# No stack of layers is shallower, in m.
_SHALLOWEST = 1.0
# The label and the dimensions of each result.
_RESULTS = {
    "phase_speed": ("phase_speed", ["mode"]),
    "velocity": ("air velocity structure", ["mode", "layer"]),
    "pressure_thickness": ("air thickness structure", ["mode", "layer"]),
    "displacement": ("air interface structure", ["mode", "layer"]),
    "pressure_coupling": ("air coupling", ["mode"]),
    "montgomery": ("air montgomery", ["layer", "layer_in"]),
    "montgomery_aloft": ("air montgomery aloft", ["layer"]),
    "displacement_aloft": ("air interface aloft", ["layer"]),
    "rest_height": ("air rest height", ["layer"]),
    "rest_pressure_thickness": ("air rest thickness", ["layer"]),
    "potential_temperature": ("air temperature", ["layer"]),
    "potential_temperature_aloft": ("air temperature aloft", []),
    "surface_pressure": ("air surface pressure", []),
    "pressure_aloft": ("air pressure aloft", []),
    "height_aloft": ("air height aloft", []),
}


def layer_modes(
    *,
    interface_heights: Parameter,
    potential_temperature: Parameter,
    pressure_aloft: Parameter = 85_000.0,
    height_aloft: Parameter = 1500.0,
    exact: bool = False,
) -> xr.Dataset:
    """Return the Kelvin modes of dry isentropic layers under a passive one, beside a wall.

    The squared speeds are the eigenvalues of Ψₖ ∂Mₖ/∂Ψⱼ, where Ψ is a layer's thickness in
    pressure and M its Montgomery potential (Samelson 1999, Appendix B).

    Parameters
    ----------
    interface_heights : list or DataArray
        The n heights in m of the tops of the layers at rest, from the ground up.
    potential_temperature : list or DataArray
        The n + 1 values of the layers and of the passive air above them, in K or °C. DataArrays
        with further dimensions broadcast, and must have their layers on ``layer``.
    pressure_aloft, height_aloft : float or DataArray, default 85000 and 1500
        The pressure in Pa that is imposed at a height in m, above the highest interface.
    exact : bool, default False
        Keep the terms of relative size Δθ/θ that the paper's linear equations drop. They slow
        its first mode by 3%.

    Returns
    -------
    Dataset
        ``phase_speed`` (m/s) on ``mode`` = 1..n, the fastest first. On ``(mode, layer)``, for an
        amplitude of 1 m/s: the wind ``velocity``, which is positive in the lowest layer and has a
        mean square of 1 by mass; the change of ``pressure_thickness`` (Pa); and the
        ``displacement`` (m) of the layer's top. The wind is **positive the way the waves travel**.
        An amplitude obeys ∂a/∂t + c ∂a/∂y = − ``pressure_coupling`` ∂pₐ/∂y. ``montgomery`` is
        ∂Mₖ/∂Ψⱼ, ``montgomery_aloft`` is ∂Mₖ/∂pₐ and ``displacement_aloft`` is ∂zₖ/∂pₐ. The state of
        rest is in ``rest_height``, ``rest_pressure_thickness``, ``potential_temperature``,
        ``surface_pressure``, ``potential_temperature_aloft``, ``pressure_aloft`` and
        ``height_aloft``.

    References
    ----------
    Samelson, R. M. (1999). The vertical structure of linear coastal-trapped disturbances. Monthly
    Weather Review 127.

    Examples
    --------
    >>> import xctw
    >>> modes = xctw.models.layer_modes(
    ...     interface_heights=[200, 400], potential_temperature=[290, 300, 310]
    ... )
    >>> modes.phase_speed.values.round(2)
    array([13.35,  5.02])
    """
    exact = true_or_false("exact", exact)
    tops = parameter(
        "interface_heights", _on_layers("interface_heights", interface_heights), "length"
    )
    theta = _on_layers("potential_temperature", potential_temperature)
    theta = parameter(str(theta.name), theta.copy(data=in_kelvin(theta)), "number")
    count = tops.sizes["layer"]
    if theta.sizes["layer"] != count + 1:
        raise ValueError(
            f"{count} heights need {count + 1} values of potential_temperature, the last for the "
            f"passive air above the layers, and there are {theta.sizes['layer']}."
        )
    inputs = [
        tops,
        theta.rename(layer="with_passive"),
        parameter("pressure_aloft", pressure_aloft, "pressure"),
        parameter("height_aloft", height_aloft, "length"),
    ]
    solved = xr.apply_ufunc(
        lambda *column: _solve_modes(_checked_rest(*column), exact),
        *on_same_points(*inputs),
        input_core_dims=[["layer"], ["with_passive"], [], []],
        output_core_dims=[dims for _, dims in _RESULTS.values()],
        vectorize=True,
    )
    variables = {
        name: labelled(label, result.dims, result.values)
        for (name, (label, _)), result in zip(_RESULTS.items(), solved, strict=True)
    }
    coords = carried_coords(solved[0], solved[0].dims)
    for name, label in (("mode", "mode"), ("layer", "air layer"), ("layer_in", "air layer in")):
        coords[name] = labelled(label, (name,), np.arange(1, count + 1))
    coords = {name: c for name, c in coords.items() if name not in variables}
    return xr.Dataset(variables, coords, result_attrs("layer modes", exact=int(exact)))


def rest_state_of(modes: xr.Dataset) -> exner.RestState:
    """Return the state of rest of one result of `layer_modes`, as plain arrays."""
    theta_names = ("potential_temperature", "potential_temperature_aloft")
    names.require_names(
        modes, ("rest_height", *theta_names, "pressure_aloft", "height_aloft"), "the modes", FIX
    )
    check_format(modes, "the modes")
    if extra := [dim for dim in modes["rest_height"].dims if dim != "layer"]:
        raise ValueError(f"the modes vary along {extra[0]}. Choose one, as in .isel({extra[0]}=0).")
    if "layer" not in modes.dims or modes.sizes["layer"] != modes.sizes.get("layer_in"):
        raise ValueError("the modes lack some of their layers. Select layers from the result.")
    modes = modes.sortby("layer")
    return _checked_rest(
        si_values(modes["rest_height"], "length"),
        np.hstack([in_kelvin(modes[name]) for name in theta_names]),
        float(si_values(modes["pressure_aloft"], "pressure")),
        float(si_values(modes["height_aloft"], "length")),
    )


def _on_layers(name: str, value: Parameter) -> xr.DataArray:
    """Return an argument on a dimension ``layer``, from the ground up and without its labels."""
    data = as_data_array(name, value, "layer")
    if "layer" not in data.dims:
        if data.ndim > 1:
            raise ValueError(f"{name} lies on {data.dims}. Rename that of the layers to layer.")
        data = data.rename({data.dims[0]: "layer"}) if data.ndim else data.expand_dims("layer")
    data = data.sortby("layer") if "layer" in data.coords else data
    return data.drop_vars([key for key, c in data.coords.items() if "layer" in c.dims])


def _checked_rest(
    heights: Array, theta: Array, pressure_aloft: float, height_aloft: float
) -> exner.RestState:
    """Return the state of rest, or raise unless the layers are stable and in plausible units."""
    depths = np.diff(heights, prepend=0)
    if depths.min() <= 0:
        raise ValueError(
            f"layer {depths.argmin() + 1} has a thickness of {depths.min():g} m, which must be "
            "positive. Give the heights of the layers' tops above the ground, the lowest first."
        )
    jumps = np.diff(theta)
    if jumps.min() <= 0:
        k = jumps.argmin()
        raise ValueError(
            f"the layers are statically {'unstable' if jumps[k] else 'neutral'} at {heights[k]:g} "
            f"m: potential_temperature goes from {theta[k]:g} to {theta[k + 1]:g} K, and must rise "
            "at every interface. List it from the ground up, or merge the two layers."
        )
    if heights[-1] < _SHALLOWEST:
        raise ValueError(f"the layers end at {heights[-1]:g} m. Give heights in metres, not km.")
    if height_aloft <= heights[-1]:
        raise ValueError(
            f"height_aloft, {height_aloft:g} m, must be above the highest interface, "
            f"{heights[-1]:g} m. Raise it, and lower pressure_aloft to match."
        )
    rest = exner.rest_state(heights, theta, max(pressure_aloft, 0), height_aloft)
    if not _LOWEST_PRESSURE < rest.pressure[0] < _HIGHEST_PRESSURE:
        raise ValueError(
            f"pressure_aloft={pressure_aloft:g} at height_aloft={height_aloft:g} puts "
            f"{rest.pressure[0]:.0f} Pa on the ground. Give them in Pa (850 mb is 85000) and m, "
            "for one and the same level."
        )
    return rest


def _solve_modes(rest: exner.RestState, exact: bool) -> tuple[Array | float, ...]:
    """Solve A Ψ v = c² v for one state of rest, and return the results in `_RESULTS`' order."""
    a, b = exner.montgomery_slopes(rest, exact=exact)
    psi = rest.thickness
    # For the unknown √Ψ v the matrix is √Ψ A √Ψ, which is symmetric.
    sqrt_psi = np.sqrt(psi)
    c_squared, vectors = np.linalg.eigh(sqrt_psi[:, None] * a * sqrt_psi)
    c = np.sqrt(c_squared[::-1])  # the fastest first
    v = vectors.T[::-1] * np.sqrt(psi.sum()) / sqrt_psi  # (mode, layer), with Σ Ψv² = Σ Ψ
    v *= np.where(v[:, :1] < 0, -1, 1)  # positive in the lowest layer
    thickness_change = psi * v / c[:, None]
    height_by_thickness, height_by_aloft = exner.height_slopes(rest, exact=exact)
    results: dict[str, Array | float] = {
        "phase_speed": c,
        "velocity": v,
        "pressure_thickness": thickness_change,
        "displacement": thickness_change @ height_by_thickness.T,
        "pressure_coupling": v @ (psi * b) / psi.sum(),
        "montgomery": a,
        "montgomery_aloft": b,
        "displacement_aloft": height_by_aloft,
        "rest_height": rest.heights,
        "rest_pressure_thickness": psi,
        "potential_temperature": rest.theta[:-1],
        "potential_temperature_aloft": rest.theta[-1],
        "surface_pressure": rest.pressure[0],
        "pressure_aloft": rest.pressure_aloft,
        "height_aloft": rest.height_aloft,
    }
    return tuple(results[name] for name in _RESULTS)

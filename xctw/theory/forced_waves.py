"""The response of long waves to a sinusoidal wind on an endless, uniform coast.

Each mode's amplitude φ obeys a forced wave equation (Kundu, Allen and Smith 1975, A32), where c is
its speed, b its coupling to the wind stress τ, and T the time in which friction damps it::

    (1/c) ∂φ/∂t + ∂φ/∂y + φ/(cT) = bτ

For a travelling wind τ = τ₀ exp i(ωt − ky), of which we take the real part at the end::

    φ = bcτ / (i(ω − kc) + 1/T)

Without friction this is the paper's (A36), whose l is our −k. At resonance the denominator is zero,
and φ = bcτt instead. A standing wind is the sum of two that travel opposite ways.
"""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xctw.conventions import names
from xctw.conventions.clock import Span, span
from xctw.conventions.constants import DENSITY
from xctw.conventions.labels import as_time_axis, carried_coords, labelled, result_attrs
from xctw.conventions.units import positive_number, to_si, true_or_false
from xctw.reading.recognition.times import read_clock

# A wind within this fraction of a wave's speed is resonant with it.
_RESONANT = 1e-9


def forced_response(
    modes: xr.Dataset,
    *,
    time: ArrayLike,
    period: Span,
    y: ArrayLike = 0.0,
    wavelength: float | None = None,
    standing: bool = False,
    wind_stress: float = 0.1,
    decay_time: Span | None = None,
) -> xr.Dataset:
    """Solve (1/cₙ) ∂φₙ/∂t + ∂φₙ/∂y + φₙ/(cₙT) = bₙτ for a wind τ₀ cos(ωt − ky), in closed form.

    These are the directly forced solutions of Kundu, Allen and Smith (1975, Appendix A), without
    free waves. A wind that travels at a mode's own speed resonates: without friction, that mode
    grows from rest at the first time.

    Parameters
    ----------
    modes : Dataset
        Of one section, from `exponential_shelf` or ``modes``. Their own ``friction`` is not used.
    time : array of dates or timedeltas
        t counts from the first.
    period : str or timedelta
        The wind's period, 2π/ω.
    y : float or array, default 0
        Distances along the coast in m, the way the waves travel.
    wavelength : float, optional
        2π/k in m: positive for a wind that travels with the waves, negative against them. By
        default the wind is the same everywhere.
    standing : bool, default False
        Use the wind τ₀ cos(ky) cos(ωt) instead.
    wind_stress : float, default 0.1
        τ₀ in N/m², positive the way the waves travel.
    decay_time : str or timedelta, optional
        The time T. By default there is no friction.

    Returns
    -------
    Dataset
        ``wind_stress(time, y)`` and ``amplitude(time, y, mode)``. For an exponential shelf, also
        on its ``x``: each mode's alongshore current ``v`` and offshore current ``u`` in m/s, and
        ``u_return``, the offshore flow that makes good the surface Ekman transport. The paper's u
        points onshore.

    References
    ----------
    Kundu, P. K., J. S. Allen and R. L. Smith (1975). Modal decomposition of the velocity field near
    the Oregon coast. Journal of Physical Oceanography 5.

    Examples
    --------
    >>> import xarray as xr, xctw
    >>> shelf = xctw.theory.exponential_shelf(coast_depth=20, ocean_depth=2800, width=120e3, f=1e-4)
    >>> time = xr.date_range("2001-01-01", periods=8)
    >>> response = xctw.theory.forced_response(shelf, time=time, period="8D")
    >>> int(response.v.sel(mode=1, x=0).argmax("time"))  # a quarter period after the wind
    2
    """
    fix = "Pass the result of exponential_shelf, or the modes of one section."
    names.require_names(modes, ("phase_speed", "wind_coupling"), "the modes", fix)
    if set(modes["phase_speed"].dims) - {"mode"}:
        raise ValueError(f"phase_speed lies on {modes['phase_speed'].dims}. {fix}")
    modes = modes.drop_vars(["y", "time", "mode_in"], errors="ignore")
    omega = 2 * np.pi / span("period", period)
    damping = 0.0 if decay_time is None else 1 / span("decay_time", decay_time)
    if not np.isreal(wind_stress) or not np.isfinite(wind_stress):
        raise ValueError(f"wind_stress must be a number, in N/m², not {wind_stress!r}.")
    wavenumber = _wind_wavenumber(wavelength)
    times = xr.Dataset(coords={"time": time})
    seconds = read_clock(times, "the response").seconds
    t = xr.Variable("time", seconds - seconds.min())
    metres = to_si(xr.DataArray(y, name="y"), "length").values
    alongshore = labelled("y", ("y",) * metres.ndim, metres)
    c = to_si(modes["phase_speed"], "speed").variable
    b = to_si(modes["wind_coupling"], "wind coupling").variable

    wavenumbers = [wavenumber, -wavenumber] if true_or_false("standing", standing) else [wavenumber]
    tau = phi = phi_y = xr.Variable((), 0j)  # τ, φ and ∂φ/∂y, summed over the travelling winds
    for k in wavenumbers:
        wind = wind_stress / len(wavenumbers) * np.exp(1j * (omega * t - k * alongshore))
        detuning = 1j * (omega - k * c) + damping
        resonant = abs(detuning) < _RESONANT * omega
        response_time = xr.where(resonant, t, 1 / detuning.where(~resonant, 1))
        wave = wind * b * c * response_time
        tau = tau + wind
        phi = phi + wave
        phi_y = phi_y - 1j * k * wave
    tau, phi, phi_y = tau.real, phi.real, phi_y.real

    fields = {"wind_stress": tau, "amplitude": phi}
    if "streamfunction" in modes:
        h = modes["h"].variable
        fields["v"] = phi * modes["velocity"].variable  # (A37b)
        fields["u"] = -phi_y * modes["streamfunction"].variable / h  # (A37a)
        fields["u_return"] = tau / (DENSITY * abs(float(modes["f"])) * h)  # (A39b)
    variables = {name: labelled(name, field.dims, field.values) for name, field in fields.items()}
    coords = carried_coords(modes, [dim for field in fields.values() for dim in field.dims])
    coords |= {"time": as_time_axis(times["time"].variable), "y": alongshore}
    result = xr.Dataset(variables, coords, result_attrs("forced response"))
    return result.transpose("time", "y", "mode", ..., missing_dims="ignore")


def _wind_wavenumber(wavelength: float | None) -> float:
    """Return k in rad/m, which is zero for a wind that is the same everywhere."""
    if wavelength is None:
        return 0.0
    if positive_number("the size of wavelength", abs(wavelength), "metres") < 1e4:
        raise ValueError(f"wavelength={wavelength:g} is no long wave's. It is in metres.")
    return 2 * np.pi / wavelength

"""A low that comes to the coast from inland and goes back (Samelson 1999, section 4b)."""

import numpy as np
import xarray as xr

from xctw.conventions.clock import Span, in_words, span
from xctw.conventions.labels import as_time_axis, labelled
from xctw.conventions.parameters import Parameter, one_number, positions
from xctw.conventions.units import positive_number, true_or_false

_MOST_VALUES = 2e8
# Samples in the time that the pulse takes to move by its standard deviation, at the least.
_FEWEST_SAMPLES = 2


def pressure_pulse(
    *,
    amplitude: Parameter = -100.0,
    width: Parameter = 500e3,
    speed: Parameter = 5.75,
    arrival: Span = "100000s",
    duration: Span = "200000s",
    step: Span = "2500s",
    uniform: bool = False,
    x: Parameter | None = None,
    y: Parameter | None = None,
) -> xr.DataArray:
    """Return a made-up Gaussian pulse of pressure aloft, which comes to the coast and goes again.

    It is A exp(−8r²/w²), with r the distance from its centre. That moves along y = 0 from inland
    (x > 0) to the wall at x = 0, and then back. The defaults are those of Samelson (1999).

    Parameters
    ----------
    amplitude : float, default -100
        A, in Pa. The default is a low of 1 mb.
    width : float, default 500e3
        w, in m: **four standard deviations**, the diameter at which the pulse has fallen to 1/e².
        The paper does not define its width. This reading puts the edge of the southerly wind
        200 km from the centre when the pulse arrives, as the paper reports. For exp(−r²/L²), pass
        √8 L.
    speed : float, default 5.75
        Of the centre, in m/s.
    arrival, duration, step : str or timedelta, default "100000s", "200000s" and "2500s"
        When the centre reaches the wall, the last time, and the time between samples. With the
        defaults, a straight line between samples is within 0.2% of A.
    uniform : bool, default False
        Give every x the pressure at the wall.
    x, y : array, optional
        The points in m. By default the paper's channel: x every 10 km from −500 km to the wall,
        and y every 20 km from −2500 to 2500 km. **y points the way the waves travel.**

    Returns
    -------
    DataArray
        The pressure anomaly in Pa on ``(time, y, x)``. The times are timedeltas from the start.

    References
    ----------
    Samelson, R. M. (1999). The vertical structure of linear coastal-trapped disturbances. Monthly
    Weather Review 127.

    Examples
    --------
    >>> import xctw
    >>> pulse = xctw.models.pressure_pulse()
    >>> pulse.shape, float(pulse.sel(time="100000s", y=0, x=0))
    ((81, 251, 51), -100.0)
    """
    uniform = true_or_false("uniform", uniform)
    peak = one_number("amplitude", amplitude, "pressure")
    sigma = positive_number("width", one_number("width", width, "length"), "metres") / 4
    centre_speed = positive_number("speed", one_number("speed", speed, "speed"), "m/s", zero=True)
    arrival_time = span("arrival", arrival, zero=True)
    end_time = span("duration", duration)
    dt = span("step", step)
    across = np.linspace(-500e3, 0, 51) if x is None else positions("x", x, "length")
    along = np.linspace(-2500e3, 2500e3, 251) if y is None else positions("y", y, "length")
    if across.max() > 0:
        raise ValueError(f"x reaches {across.max():g} m, and the air lies at x ≤ 0, off the wall.")
    if len(along) > 1 and sigma < (spacing := np.diff(np.sort(along)).min()):
        raise ValueError(
            f"width={4 * sigma:g} is under four steps of y, {spacing:g} m each. Give it in "
            "metres, or pass a finer y."
        )
    if centre_speed * dt * _FEWEST_SAMPLES > sigma:
        raise ValueError(
            f"a step of {in_words(dt)} is too long to follow the pulse. Make it "
            f"{in_words(sigma / centre_speed / _FEWEST_SAMPLES / 4)} or so."
        )
    count = int(np.ceil(end_time / dt - 1e-9)) + 1
    if count * len(along) * len(across) > _MOST_VALUES:
        raise ValueError(f"{count} times are too many. Lengthen step, or pass fewer x or y.")

    # A exp(−r²/2σ²), with σ = w/4, is the product of a Gaussian in x and one in y.
    seconds = dt * np.arange(count)
    centre_x = centre_speed * np.abs(seconds - arrival_time)[:, None, None]
    sampled_x = np.zeros_like(across) if uniform else across
    bell_x = np.exp(-(((centre_x - sampled_x) / sigma) ** 2) / 2)
    bell_y = np.exp(-((along[:, None] / sigma) ** 2) / 2)
    elapsed = np.rint(seconds * 1e9).astype("timedelta64[ns]")
    coords = {
        "time": as_time_axis(xr.Variable("time", elapsed, {"long_name": "time from the start"})),
        "y": labelled("y", ("y",), along),
        "x": labelled("air x", ("x",), across),
    }
    values = labelled("air pressure", tuple(coords), peak * bell_x * bell_y)
    return xr.DataArray(values, coords, name="pressure")

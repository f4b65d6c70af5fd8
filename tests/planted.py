"""Made-up series and waveguides whose right answers are known."""

import numpy as np
import xarray as xr
from scipy.signal import lfilter

DAY = 86400.0


def clock(count, freq="D", **options):
    """Seconds from the first time, on dates."""
    time = xr.date_range("2001-01-01", periods=count, freq=freq, **options)
    return xr.DataArray(np.asarray((time - time[0]).total_seconds()), {"time": time}, "time")


def red_noise(seed, count, memory, **sizes):
    """A first-order autoregression of unit variance, with ``memory`` its lag-one correlation."""
    white = np.random.default_rng(seed).standard_normal((*sizes.values(), count + 200))
    values = lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)[..., 200:]
    return xr.DataArray(values, {"time": clock(count).time}, (*sizes, "time"))


def signal(seed, shortest=8, longest=60):
    """A smooth function of seconds, of unit variance, with periods in this range of days."""
    rng = np.random.default_rng(seed)
    rates = 2 * np.pi / DAY * rng.uniform(1 / longest, 1 / shortest, 24)
    phases = rng.uniform(0, 2 * np.pi, 24)
    return lambda t: sum(np.cos(w * t + p) for w, p in zip(rates, phases, strict=True)) / 12**0.5


def positions(y):
    return xr.DataArray(np.asarray(y, dtype=float), dims="section").assign_coords(y=("section", y))


def holes(series, seed, share):
    return series.where(np.random.default_rng(seed).random(series.shape) > share)


def waveguide(y, speed, coupling=10.0, friction=0.0):
    """Modes typed by hand. A coefficient may be given for each section."""
    speed = np.atleast_1d(speed)
    count, shape = speed.shape[-1], (len(y), speed.shape[-1])
    friction = friction * np.eye(count) if np.ndim(friction) < 2 else friction
    numbers = np.arange(1, count + 1)
    return xr.Dataset(
        {
            "phase_speed": (("section", "mode"), np.broadcast_to(speed, shape).astype(float)),
            "wind_coupling": (("section", "mode"), np.broadcast_to(coupling, shape).copy()),
            "friction": (
                ("section", "mode", "mode_in"),
                np.broadcast_to(friction, (*shape, count)),
            ),
        },
        {"y": ("section", np.asarray(y, dtype=float)), "mode": numbers, "mode_in": numbers},
    )

"""The exponential shelf and its forced responses, against checked values and the solvers."""

import numpy as np
import pytest
import xarray as xr
from made_up import section
from numpy.testing import assert_allclose
from planted import DAY, clock

from xctw.theory import exponential_shelf, forced_response

OREGON = {"coast_depth": 20, "ocean_depth": 2800, "width": 120e3, "f": 1.03e-4}


def test_the_checked_speeds():
    for f in (1.03e-4, -1.03e-4):
        speeds = exponential_shelf(**OREGON | {"f": f}, n=3).phase_speed
        assert_allclose(speeds, [5.1985, 1.8667, 0.8424], atol=5e-5)


@pytest.mark.parametrize("ocean_depth", [60, 2800])
def test_everything_agrees_with_the_solver(ocean_depth):
    shelf = exponential_shelf(**OREGON | {"ocean_depth": ocean_depth}, n=3)
    modes = section(shelf.x.values / 1e3, shelf.h, 1e-12, f=1.03e-4).ctw.modes(3, rigid_lid=True)
    modes = modes.isel(level=0).interp(x=shelf.x)
    for name in ("phase_speed", "wind_coupling", "friction", "pressure", "velocity"):
        assert abs(modes[name] - shelf[name]).max() < 0.01 * abs(shelf[name]).max(), name
    transport = (shelf.h * shelf.velocity).cumulative_integrate("x")
    assert abs(transport - shelf.streamfunction).max() < 1e-3 * abs(transport).max()


def test_a_uniform_wind_gives_the_two_dimensional_solution():
    """Kundu et al.'s (A34), which is found without modes."""
    shelf, t = exponential_shelf(**OREGON, n=400, x=[13e3, 40e3, 90e3]), clock(9)
    response = forced_response(shelf, time=t.time, period="8D")
    rate = 2 * np.pi / (8 * DAY)
    exact = 0.1 * np.sin(rate * t) / (rate * 1025) * (1 / shelf.h - 1 / 2800)
    assert_allclose(response.v.sum("mode"), exact, atol=1e-4)
    assert_allclose(response.u, 0)
    assert_allclose(
        response.u_return * shelf.h,
        0.1 * np.cos(rate * t) / (1025 * 1.03e-4) + 0 * shelf.h,
        atol=1e-12,
    )


@pytest.mark.parametrize("decay_time", [None, "3D"])
@pytest.mark.parametrize("standing", [False, True])
@pytest.mark.parametrize("times_resonant", [-2, 0.5, 1])
def test_each_response_obeys_the_wave_equation_and_continuity(times_resonant, standing, decay_time):
    shelf = exponential_shelf(**OREGON, n=2, x=[29.9e3, 30e3, 30.1e3])
    t, wavelength = (
        clock(3, "1min").time.values,
        times_resonant * shelf.phase_speed[0].item() * 8 * DAY,
    )
    time = np.r_[t[:1], t + np.timedelta64(5, "D")]
    response = forced_response(
        shelf, time=time, y=7e5 + np.array([-1e2, 0, 1e2]), period="8D", wavelength=wavelength,
        standing=standing, decay_time=decay_time,
    ).isel(time=[1, 2, 3])  # fmt: skip
    phi, c = response.amplitude, shelf.phase_speed
    left = phi.differentiate("time", datetime_unit="s") / c + phi.differentiate("y")
    left += phi / (c * 3 * DAY) if decay_time else 0
    assert_allclose(left[1, 1], response.wind_stress[1, 1] * shelf.wind_coupling, rtol=1e-4)
    offshore, along = (shelf.h * response[n] for n in "uv")
    middle = {"time": 1, "y": 1, "x": 1}
    assert_allclose(
        offshore.differentiate("x")[middle], -along.differentiate("y")[middle], rtol=1e-3
    )


@pytest.mark.parametrize(
    ("times_resonant", "v", "u"), [(-1, 90, 0), (2, 90, 180), (0.5, -90, 0), (1, 0, 90)]
)
def test_table_8_from_the_forced_model(times_resonant, v, u):
    """The wind leads by these angles. Nothing from the first section arrives within the record."""
    shelf = exponential_shelf(**OREGON, n=1, drag=0, x=13e3).squeeze("x", drop=True)
    t, y = clock(128, "12h"), np.arange(0, 30e6, 1e5)
    wavelength = times_resonant * shelf.phase_speed.item() * 8 * DAY
    exact = forced_response(shelf, time=t.time, y=y, period="8D", wavelength=wavelength)
    ramp = np.sin(np.pi / 2 * np.minimum(t / (16 * DAY), 1)) ** 2  # or a free wave would start too
    phi = (
        shelf.assign_coords(y=y).ctw.propagate(wind_stress=ramp * exact.wind_stress).amplitude[32:]
    )
    onshore = phi.differentiate("y") * shelf.streamfunction / shelf.h
    for current, degrees in ((phi * shelf.velocity, v), (onshore, u), (exact.v, v), (-exact.u, u)):
        result = current.isel(y=-2).ctw.coherence(exact.wind_stress.isel(y=-2), segment="32D")
        assert abs(np.exp(1j * result.phase[3]) - np.exp(1j * np.radians(degrees))) < 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ocean_depth": 10}, "more than coast_depth"),
        ({"coast_depth": -20}, "positive down"),
        ({"width": 120}, "in metres"),
        ({"f": 45}, "f in 1/s"),
        ({"f": 0}, "size of f"),
        ({"n": 0}, "whole number"),
        ({"x": [-1]}, "distances offshore"),
    ],
)
def test_bad_shelves(options, message):
    with pytest.raises(ValueError, match=message):
        exponential_shelf(**OREGON | options)


def test_bad_winds():
    shelf, time = exponential_shelf(**OREGON), xr.date_range("2001", periods=5)
    for options, message in (
        ({"period": 8}, "span of time"),
        ({"wavelength": 3000}, "in metres"),
        ({"time": np.arange(5)}, "known unit"),
    ):
        with pytest.raises(ValueError, match=message):
            forced_response(shelf, **{"time": time, "period": "8D"} | options)

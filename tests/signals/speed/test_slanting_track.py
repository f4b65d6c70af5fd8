"""Along latitude, positions with their own longitudes are measured from one to the next."""

import numpy as np
import pytest
import xarray as xr

import xctw

# Near the equator, this track is the hypotenuse of a 3-4-5 triangle.
K = np.arange(41)
LAT, LON, Y = 0.06 * (K - 20), (179 + 0.08 * K + 180) % 360 - 180, 11119.5 * K


def along_track(values, lon=LON):
    time = xr.date_range("2012", periods=len(values), freq="6h")
    coords = {"time": time, "lat": ("gauge", LAT), "lon": ("gauge", lon)}
    return xr.DataArray(values, coords, ("time", "gauge"))


SECONDS = 21600.0 * np.arange(400)[:, None]
WAVE = along_track(sum(np.sin((SECONDS - Y / 0.5) / scale) for scale in (7e4, 1.1e5, 2.3e5)))


@pytest.mark.parametrize("method", ["reference", "pattern"])
def test_speed(method):
    found = WAVE[:, ::-1].ctw.propagation_speed(along="lat", method=method, max_lag="12D")
    assert found.phase_speed == pytest.approx(0.5, rel=0.02)


def test_spectrum_and_filter():
    wave = along_track(np.cos(2 * np.pi * (Y / 100e3 - SECONDS / 432e3)))
    power = wave.ctw.space_time_spectrum(along="lat", padding=8).power
    assert power[power.argmax(...)].wavelength == pytest.approx(100e3, rel=0.02)
    half = wave.ctw.lowpass(wavelength=100e3, along="lat")
    assert half[:, 20].std() / wave[:, 20].std() == pytest.approx(0.5, abs=0.02)


def test_the_line_in_a_figure():
    line = WAVE.ctw.plot.hovmoller(along="lat", speed=0.5).axes[0].lines[0]
    seconds = np.ptp(line.get_ydata()) / np.timedelta64(1, "s")
    assert seconds == pytest.approx(Y[-1] / 0.5, rel=0.01)


def test_tracks_that_cannot_be_followed_exactly():
    bent = along_track(WAVE.values, 0.002 * K**2)
    with pytest.warns(xctw.FlagWarning, match="their mean was used"):
        bent.ctw.lowpass(wavelength=100e3, along="lat")
    unknown = along_track(WAVE.values, np.where(K == 3, np.nan, LON))
    with pytest.warns(xctw.FlagWarning, match="only the northward part"):
        unknown.ctw.space_time_spectrum(along="lat")
    gulf = WAVE.assign_coords(lat=("gauge", abs(LAT - 0.01)))
    with pytest.warns(xctw.FlagWarning, match="turn back in lat"):
        gulf.ctw.propagation_speed(along="lat", max_lag="12D")

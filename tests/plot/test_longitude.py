"""Figures along longitude, and of the stability of a relaxation, hold the right numbers."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.dates import date2num
from numpy.testing import assert_allclose
from planted import DAY, clock, red_noise

import xctw

LON = xr.DataArray(np.arange(120.0, 291, 2), dims="lon")


def wave(**options):
    """Westward at 0.5 m/s along 60°N, stored from 180°W eastward."""
    x = np.radians(LON) * 6371e3 / 2
    field = np.cos(2 * np.pi * (x + 0.5 * clock(100, **options)) / 1.5e6)
    return field.assign_coords(lon=(LON + 180) % 360 - 180, lat=60).sortby("lon")


def test_an_error_that_rounds_to_zero_is_left_out():
    for error, label in ((0.002, "−0.50 m/s"), (0.02, "−0.50 ± 0.02 m/s")):
        speed = xr.Dataset({"phase_speed": -0.5, "phase_speed_error": error})
        ax = wave().ctw.plot.hovmoller(speed=speed).axes[0]
        assert ax.get_legend().get_texts()[0].get_text() == label


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_hovmoller_across_the_date_line(calendar):
    field = wave(calendar=calendar).rename(lon="longitude")
    second = (field[:, 40:] * 2).assign_coords(longitude=field.longitude % 360)
    ax = field.ctw.plot.hovmoller(contours=second, interval=0.5, speed=-0.5).axes[0]
    mesh, lines = ax.collections
    assert_allclose(ax.get_xlim(), (119, 291))
    assert_allclose(mesh.get_array(), field.sortby(field.longitude % 360).T)
    assert_allclose(lines.levels, [-1.5, -1, -0.5, 0.5, 1, 1.5])
    start = date2num(field.time[0].values) if calendar == "standard" else 0

    def phase(lon, day):
        return 2 * np.pi * (np.radians(lon) * 6371e3 / 2 + 0.5 * (day - start) * DAY) / 1.5e6

    lon, day = lines.get_paths()[4].vertices.T
    assert_allclose(2 * np.cos(phase(lon, day)), 1, atol=0.05)
    assert_allclose(day.min(), start + 40)
    assert_allclose(*phase(*ax.lines[0].get_xydata().T))
    assert ax.get_legend().get_texts()[0].get_text() == "−0.50 m/s"


def test_what_a_hovmoller_cannot_draw():
    field = wave()
    for series, options, message in (
        (field.drop_vars("lat"), {"speed": 1}, "needs one latitude"),
        (field, {"speed": xr.DataArray([1, 2])}, "one number"),
        (field, {"interval": 1}, "contours="),
        (field[:, :30], {"contours": field[:, 60:]}, "do not overlap"),
        (field, {"contours": field, "interval": 1e-4}, "too fine"),
    ):
        with pytest.raises(ValueError, match=message):
            series.ctw.plot.hovmoller(**options)


def test_lag_against_longitude():
    observed = red_noise(0, 300, 0.5, lon=4).assign_coords(lon=[-175, -170, 175, 180])
    model = observed.shift(time=3).where(observed.lon < 0, observed.shift(time=-2))
    result = model.ctw.lag_correlation(observed, max_lag="10D")
    ax = result.ctw.plot.lag_longitude().axes[0]
    assert_allclose(ax.lines[1].get_xydata(), [[175, -2], [180, -2], [185, 3], [190, 3]], atol=0.1)
    bright = ax.collections[-1].get_array()
    assert bright.count() == (abs(result.correlation) >= result.threshold).sum() < bright.size
    with pytest.raises(ValueError, match="row of longitudes"):
        result.isel(lon=0).ctw.plot.lag_longitude()


def test_stability_maps():
    result = xctw.models.relaxation_stability(fast=range(60, -1, -2), slow=range(100, 301, 10))
    axes = result.ctw.plot.stability(mark=[(20, 200)]).axes
    assert_allclose(axes[1].collections[0].get_array(), result.fast_oscillations[::-1].T)
    fast, slow = (xr.DataArray(v) for v in axes[0].collections[1].get_paths()[0].vertices.T)
    edge = xctw.models.relaxation_stability(fast=fast, slow=slow)
    assert_allclose(edge.spectral_radius, 1, atol=1e-4)
    with pytest.raises(ValueError, match="two settings that vary"):
        result.isel(fast=0).ctw.plot.stability()

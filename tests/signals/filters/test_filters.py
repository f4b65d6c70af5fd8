"""Filters against their published responses and against pandas."""

import datetime

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from planted import DAY, clock, holes, red_noise

import xctw
from xctw.conventions.clock import span
from xctw.reading.recognition.times import read_clock


def gain(function, period, t):
    """The complex response to a sinusoid."""
    turn = 2 * np.pi * t / period
    return (
        ((function(np.cos(turn)) + 1j * function(np.sin(turn))) * np.exp(-1j * turn)).mean().item()
    )


def test_the_filter_of_kundu_allen_and_smith():
    t = clock(400, "h")
    half_amplitude, below, above, tide = (
        gain(lambda s: s.ctw.lowpass("kundu"), 3600 * hours, t)
        for hours in (24 / 0.7, 38, 42, 12.42)
    )
    assert abs(half_amplitude - 0.5) < 0.005  # and so no shift of phase
    assert abs(below) ** 2 < 0.5 < abs(above) ** 2
    assert abs(tide) < 1e-3
    assert t.ctw.lowpass("kundu").count() == 400 - 120


@pytest.mark.parametrize("freq", ["h", "10min"])
def test_godin_removes_the_tides(freq):
    for hours in (12.42, 12.0, 23.93, 25.82, 100, 300):
        exact = np.sinc(24 / hours) ** 2 * np.sinc(25 / hours)
        assert (
            abs(gain(lambda s: s.ctw.lowpass("godin"), 3600 * hours, clock(600, freq)) - exact)
            < 1e-3
        )


def test_periods_are_where_half_the_amplitude_passes():
    t = clock(500)
    for days, low, band in ((3, 0, 0), (10, 0.5, 0.5), (25, 1, 1), (60, 1, 0.5), (900, 1, 0)):
        assert abs(gain(lambda s: s.ctw.lowpass("10D"), days * DAY, t) - low) < 0.02
        assert abs(gain(lambda s: s.ctw.bandpass("10D", "60D"), days * DAY, t) - band) < 0.02
    series = red_noise(0, 200, 0.7, station=2).assign_attrs(units="cm", standard_name="stale")
    low, high = series.ctw.lowpass("10D"), series.ctw.highpass("10D")
    assert_allclose(low + high, series.where(low.notnull()))
    assert low.attrs == {"long_name": "low-passed series", "units": "cm"}


def test_a_running_mean_and_its_gaps_agree_with_pandas():
    series = holes(red_noise(0, 400, 0.7), 1, 0.01)
    exact = series.to_series().rolling(11, center=True).mean()
    assert_allclose(series.ctw.lowpass("11D", method="running mean"), exact)
    dropped = series.dropna("time")[::-1].chunk(time=30).ctw.lowpass("11D", method="running mean")
    assert dropped.chunks
    assert_allclose(dropped, exact[dropped.time.values])
    filled = series.ctw.lowpass("11D", method="running mean", max_gap="2D")
    assert_allclose(filled, series.to_series().interpolate().rolling(11, center=True).mean())
    assert filled.bridged == series.isnull().sum()


def test_filters_that_cannot_work():
    series = red_noise(0, 100, 0.5)
    for call, message in (
        (lambda: series.ctw.lowpass("40h"), "too short for a step of 1D"),
        (lambda: series.ctw.lowpass("60D"), "record, 100D, is too short"),
        (lambda: series.ctw.lowpass(10), "span of time"),
        (lambda: series.ctw.lowpass("godin"), "steps of 3h or less"),
        (lambda: series.ctw.lowpass("10D", length="12D"), "twice the period"),
        (lambda: series.ctw.bandpass("20D", "5D"), "shorter period than"),
        (lambda: holes(series, 0, 0.3).ctw.highpass("10D"), "max_gap"),
        (lambda: (series + 0j).ctw.lowpass("10D"), "real numbers"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_spans_and_steps():
    forms = (
        "36h",
        "1.5D",
        "2160 min",
        "1.5 days",
        datetime.timedelta(1.5),
        np.timedelta64(36, "h"),
    )
    assert {span("lag", form) for form in forms} == {129600}
    for form in ("1M", "3ms", "-2D", np.timedelta64(1, "M"), None):
        with pytest.raises(ValueError, match="span of time"):
            span("lag", form)
    kept = np.r_[0:30, 70:200:2]
    for freq in ("MS", "5D", "6h"):
        assert (read_clock(clock(200, freq)[kept], "it").lattice().slots == kept).all()


@pytest.mark.parametrize("days", [20, 117, 168, 466])
def test_what_survives_the_subseasonal_filter(days):
    """(1 − H)², for H that of monthly means, their 1-2-1 average and a spline."""
    turns = 30.44 / days
    spline = np.sinc(turns) ** 4 * 3 / (2 + np.cos(2 * np.pi * turns))
    power = (1 - np.sinc(turns) * np.cos(np.pi * turns) ** 2 * spline) ** 2
    response = gain(lambda s: s.ctw.subseasonal(climatology=False)[90:-90], days * DAY, clock(3288))
    assert_allclose(abs(response) ** 2, power, rtol=0.02)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_subseasonal_removes_a_trend_and_the_seasons(calendar):
    t = clock(2190, calendar=calendar)
    year = (360 if calendar == "360_day" else 365.25) * DAY
    fast = np.sin(2 * np.pi * t / (10.1 * DAY))
    series = fast + 3 * np.cos(2 * np.pi * t / year) + np.sin(4 * np.pi * t / year) + t / year
    assert (series.ctw.subseasonal() - fast).std() < 0.1
    assert (series.ctw.subseasonal(climatology=False) - fast).std() > 0.2
    uneven = series.isel(time=np.random.default_rng(0).permutation(2190)[:2000]).chunk(time=500)
    assert (uneven.ctw.subseasonal() - fast).std() < 0.15


def test_subseasonal_with_gaps_and_short_records():
    series = 100 + red_noise(0, 1461, 0.5, station=2)
    series[0, 400:450] = np.nan  # 5 February to 26 March
    with pytest.warns(xctw.FlagWarning, match="9 values are NaN"):
        result = series.ctw.subseasonal()
    assert result[0].isnull().sum() == 59
    assert_allclose(result[1], series[1].ctw.subseasonal())
    assert abs(result).max() < 5  # a gap taken as zero would show
    with pytest.raises(ValueError, match="climatology=False"):
        series[:, :400].ctw.subseasonal()
    with pytest.raises(ValueError, match="three months"):
        series[:, :60].ctw.subseasonal(climatology=False)
    with pytest.raises(ValueError, match="10D or less"):
        clock(60, "MS").ctw.subseasonal()
    with pytest.raises(ValueError, match="must be dates"):
        xr.DataArray(np.ones(999), {"time": np.arange(999) * DAY}).ctw.subseasonal()


def test_losses_are_counted_and_told():
    series = red_noise(0, 200, 0.5, station=2)
    series[0, ::9] = np.nan
    with pytest.warns(xctw.FlagWarning, match="1 of 2 series are all NaN"):
        series.ctw.lowpass("5D")
    twice = series.ctw.lowpass("5D", max_gap="1D").ctw.highpass("20D", max_gap="1D")
    assert twice.bridged.values.tolist() == [22, 0]

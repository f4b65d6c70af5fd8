"""Lagged correlation, skill and speeds, on made-up series."""

import warnings

import numpy as np
import pytest
import xarray as xr
from measures import travelling_speed
from numpy.testing import assert_allclose
from planted import DAY, clock, holes, positions, red_noise, signal
from scipy import stats

import xctw

Y = positions(np.append(0, np.cumsum(np.random.default_rng(0).uniform(20e3, 150e3, 19))))


@pytest.mark.parametrize("seed", range(3))
def test_every_lag_agrees_with_pandas_across_gaps(seed):
    first = holes(1e4 + red_noise(seed, 150, 0.7, station=2), seed, 0.2)
    second = holes(red_noise(seed + 9, 150, 0.7), seed + 9, 0.1)
    result = first.dropna("time", how="all").ctw.lag_correlation(
        second.dropna("time")[::-1], max_lag="12D"
    )
    a, b = first[1].to_series(), second.to_series()
    assert_allclose(
        result.correlation[:, 1], [a.shift(-k).corr(b) for k in range(-12, 13)], atol=1e-10
    )
    assert_allclose(result.pairs[:, 1], [(a.shift(-k) + b).count() for k in range(-12, 13)])
    assert_allclose(result.lag, np.arange(-12, 13) * DAY)
    spare = result.degrees_of_freedom - 2
    t = stats.t.isf(0.025, spare)
    assert_allclose(result.threshold, t / np.sqrt(spare + t**2), rtol=1e-5)
    r = result.correlation
    assert_allclose(result.p_value, 2 * stats.t.sf(abs(r) * np.sqrt(spare / (1 - r**2)), spare))


@pytest.mark.parametrize("share", [0, 0.4])
def test_unrelated_series_are_significant_as_rarely_as_claimed(share):
    a, b = (holes(red_noise(k, 600, m, trial=1500), k, share) for k, m in ((0, 0.9), (1, 0.8)))
    result = a.ctw.skill(b)
    assert_allclose((abs(result.correlation) > result.threshold).mean(), 0.05, atol=0.015)
    both = (1 - share) ** 2
    exact = 600 * both / (1 + both * 2 * 0.72 / (1 - 0.72))
    assert_allclose(result.degrees_of_freedom.median(), exact, rtol=0.1)


@pytest.mark.parametrize("days", [-3.3, 0.02, 0.5, 7.8])
def test_the_best_lag_is_refined_below_the_step(days):
    t, wave = clock(700), signal(0, 5, 30)
    result = wave(t - days * DAY).ctw.lag_correlation(wave(t))
    assert abs(result.best_lag / DAY - days) < 0.02
    assert result.best_correlation > 0.99
    if days > 7:
        assert wave(t - days * DAY).ctw.lag_correlation(wave(t), max_lag="7D").best_lag.isnull()


def test_skill():
    t = clock(400)
    truth, other = np.sin(2 * np.pi * t / (20 * DAY)), np.cos(2 * np.pi * t / (20 * DAY))
    model = (5 + 120 * truth + 160 * other).assign_attrs(units="cm")
    result = model.ctw.skill(truth.assign_attrs(units="m"), attainable=0.9)
    exact = [0.6, 2, 4 * 1.6 / (2.5**2 * 1.9), 1 - 0.2**2 - 1.6**2]
    assert_allclose(
        result[["correlation", "std_ratio", "score", "explained_variance"]].to_dataarray(), exact
    )
    stamps = t.time + np.random.default_rng(0).integers(0, 20, 400) * np.timedelta64(1, "h")
    a, b = (holes(red_noise(k, 400, 0.5), k, 0.2).assign_coords(time=stamps) for k in (1, 2))
    uneven = a[50:].ctw.skill(b[:300])
    assert_allclose(uneven.correlation, xr.corr(a[50:], b[:300]))
    assert uneven.pairs == (a[50:] + b[:300]).count()


def test_series_that_cannot_be_compared():
    series = red_noise(0, 100, 0.5, section=3).assign_coords(
        section=range(3), lat=("section", [1, 2, 3])
    )
    noon = series.assign_coords(time=series.time + np.timedelta64(12, "h"))
    for call in (series.ctw.skill, series.ctw.lag_correlation):
        for other, message in (
            (noon, "sampled at the same times"),
            (series.convert_calendar("noleap"), "noleap"),
            (series * 0 + 0.1, "constant"),
            (series.assign_coords(lat=series.lat + 5), "differ in lat"),
            (series.assign_coords(section=[7, 8, 9]), "do not match"),
        ):
            with pytest.raises(ValueError, match=message):
                call(other)
    with pytest.raises(TypeError, match="Pick one variable"):
        series.ctw.skill(series.to_dataset(name="a"))
    with pytest.raises(ValueError, match="too short"):
        series.ctw.lag_correlation(series, max_lag="90D")
    with pytest.raises(ValueError, match="in 'm' and the other in 'Pa'"):
        series.assign_attrs(units="m").ctw.skill(series.assign_attrs(units="Pa"))


@pytest.mark.parametrize("speed", [25.0, 2.5, -0.9])
def test_a_planted_speed_comes_back(speed):
    """The fastest crosses the whole coast within a step."""
    wave = signal(1)(clock(800) - Y / speed)
    result = wave.ctw.propagation_speed(max_lag="60D")
    assert_allclose(result.phase_speed, speed, rtol=0.005)
    assert_allclose(result.fitted_lag, Y / speed, atol=0.02 * DAY)
    assert result.propagating_coherence.min() > 0.9
    shuffled = holes(wave, 0, 0.2).isel(section=np.random.default_rng(0).permutation(20)).T
    middle = shuffled.ctw.propagation_speed(reference={"y": Y[9].item() + 100}, max_lag="60D")
    assert_allclose(middle.phase_speed, speed, rtol=0.03)
    assert_allclose(middle.best_lag, (middle.y - Y[9].item()) / speed, atol=0.3 * DAY)


def test_a_periodic_wave_does_not_slip_a_cycle():
    wave = np.sin(2 * np.pi * (clock(400) - Y / 1.0) / (6 * DAY)) + 0.2 * red_noise(
        0, 400, 0, section=20
    )
    assert_allclose(wave.ctw.propagation_speed().phase_speed, 1.0, rtol=0.01)


def test_a_sliding_window_follows_a_changing_speed():
    y = positions(np.linspace(0, 3000e3, 31))
    wave = signal(2)(clock(600) - (y / 2 - y**2 / 2e7)).expand_dims(mode=[1])
    result = wave.ctw.propagation_speed(window=600e3)
    assert result.phase_speed.dims == ("section", "mode")
    assert_allclose(result.phase_speed[3:-3, 0], 1 / (0.5 - y[3:-3] / 1e7), rtol=0.01)
    assert (result.positions[3:-3] == 7).all()


def test_the_error_of_the_speed_matches_its_scatter():
    """The noise is shared by neighbours, as eddies are."""
    y, count = positions(np.linspace(0, 1500e3, 8)), 150
    noise = red_noise(0, 500, 0.7, trial=count, section=8).cumsum("section") / 4
    result = (signal(3)(clock(500) - y / 2.5) + noise).ctw.propagation_speed(max_lag="20D")
    assert_allclose(result.phase_speed_error.mean(), result.phase_speed.std(), rtol=0.2)
    assert (abs(result.phase_speed - 2.5) < 2.26 * result.phase_speed_error).mean() > 0.89


def test_propagating_coherence_is_the_share_of_the_signal_that_is_left():
    y, t = positions([0, 300e3, 600e3]), clock(4000)
    left = xr.DataArray([1, 0.8, 0.5], dims="section")
    wave = left * signal(1)(t - y / 3) + np.sqrt(1 - left**2) * red_noise(0, 4000, 0, section=3)
    assert_allclose(
        wave.ctw.propagation_speed(max_lag="40D").propagating_coherence, left, atol=0.04
    )


def test_a_speed_from_a_minority_of_the_positions_warns():
    wave = signal(1)(clock(800) - Y / 2)
    wave[:, 8:] = 3.0
    with pytest.warns(xctw.FlagWarning, match="under half of the positions.*shorter stretch"):
        wave.ctw.propagation_speed(reference={"y": float(Y[0])})
    with warnings.catch_warnings(action="error"):
        wave[:, :10].ctw.propagation_speed(reference={"y": float(Y[0])})


def test_positions_without_the_signal_are_left_out():
    wave = signal(1)(clock(800) - Y / 2)
    wave[:, [0, 5]], wave[:, 12] = np.nan, 3.0
    with warnings.catch_warnings(action="error"):
        result = wave.ctw.propagation_speed()
    assert_allclose(result.phase_speed, 2, rtol=0.005)
    assert result.positions == 17
    for options, message in (
        ({"reference": {"y": 0}}, "constant or NaN at reference"),
        ({"reference": {"y": -9e6}}, "no position has y"),
        ({"reference": 3}, "must name one position"),
        ({"window": 500}, "in metres"),
        ({"along": "x"}, "needs a coordinate x"),
        ({"confidence": 95}, "confidence must be"),
    ):
        with pytest.raises(ValueError, match=message):
            wave.ctw.propagation_speed(**options)


def test_the_simulated_peru_run_against_a_plain_loop(peru):
    amplitude = peru[2].amplitude.sel(mode=[1, 2])
    exact = [travelling_speed(amplitude.sel(mode=n)) for n in (1, 2)]
    assert_allclose(amplitude[5:].ctw.propagation_speed().phase_speed, exact, rtol=0.005)


@pytest.mark.parametrize(("count", "max_lag"), [(10, None), (3, "30D")])
def test_noise_seldom_has_a_speed(count, max_lag):
    noise = red_noise(0, 600, 0.8, trial=100, section=count).assign_coords(y=Y.y[:count])
    assert noise.ctw.propagation_speed(max_lag=max_lag).phase_speed.count() <= 8


def test_times_that_only_look_alike():
    series = red_noise(0, 800, 0.9)
    later = series.assign_coords(time=series.time + np.timedelta64(4, "h"))
    starts, ends = (series.resample(time=freq).mean() for freq in ("MS", "ME"))
    for first, second in ((later, series), (starts, ends)):
        for call in (first.ctw.skill, first.ctw.lag_correlation, first.ctw.coherence):
            with pytest.raises(ValueError, match="sampled at the same times"):
                call(second)
    with pytest.warns(xctw.FlagWarning, match="resample if they are means"):
        series.ctw.skill(starts)
    assert abs(starts[3:].ctw.lag_correlation(starts).best_lag) < 2 * DAY
    zoned = series.assign_coords(
        time=series.indexes["time"].as_unit("ns").tz_localize("UTC").tz_convert("-05:00")
    )
    assert_allclose(zoned.ctw.skill(series).correlation, 1)


def test_a_trough_that_beats_the_peak_is_told():
    series = red_noise(0, 800, 0.8)
    with pytest.warns(xctw.FlagWarning, match="stronger in a trough"):
        (-series).ctw.lag_correlation(series)


def test_undecoded_fill_values_are_gaps():
    series = red_noise(0, 200, 0.5, depth=3)
    gappy = series.where((series.time != series.time[70]) | (series.depth > 0))
    for call in (
        lambda a: a.ctw.lowpass("5D"),
        lambda a: a.ctw.lowpass("5D", max_gap="1D"),
        lambda a: a.ctw.skill(series),
        lambda a: a.ctw.spectrum(),
        lambda a: a.ctw.eof(1),
        lambda a: xr.Dataset({"u": a, "v": series[::-1].drop_attrs()}).ctw.principal_axes(),
    ):
        xr.testing.assert_allclose(call(gappy.fillna(9.97e36)), call(gappy))
    in_mm = (1e3 * gappy).fillna(1e20).assign_attrs(units="mm")
    assert_allclose(in_mm.ctw.skill(series.assign_attrs(units="m")).std_ratio, 1)

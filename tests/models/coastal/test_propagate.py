"""The linear coastal model against closed forms, another solver, and the simulated runs."""

import warnings

import numpy as np
import pytest
import xarray as xr
from made_up import case, flagged
from numpy.testing import assert_allclose
from planted import DAY, clock, positions, red_noise, signal, waveguide
from scipy.integrate import solve_ivp

import xctw
from xctw import Flag
from xctw.models.coastal import wave_equation

Y = np.linspace(0, 1000e3, 21)
SPEEDS = [3.0, 1.5, 0.9]
FRICTION = np.array([[0.9, 0.3, -0.1], [1.1, 1.1, 0.1], [1.3, 2.1, 2.7]]) * 1e-6


def coupled(y=Y):
    return waveguide(y, SPEEDS, [12.0, 8.0, 6.0], FRICTION)


def same(first, second):
    assert_allclose(first, second.transpose(*first.dims), atol=1e-9 * float(abs(second).max()))


@pytest.mark.parametrize("count", [3, 501])
def test_a_free_pulse_keeps_its_shape_and_arrives_on_time(count):
    """Over 5,000 km, whether sections are crossed in a twentieth of a step or in twenty."""
    y, t = np.linspace(0, 5000e3, count), clock(120)
    slowness = np.column_stack([1 / 4 + y / 3e7, 1 - y / 1e7])
    delay = np.column_stack([y / 4 + y**2 / 6e7, y - y**2 / 2e7])

    def pulse(t):
        return np.exp(-(((t - 20 * DAY) / (3 * DAY)) ** 2))

    inflow = pulse(t).expand_dims(mode=[1, 2])
    waves = waveguide(y, 1 / slowness).ctw.propagate(inflow=inflow)
    assert_allclose(waves.amplitude, pulse(t.values[:, None, None] - delay), atol=1e-3)
    assert_allclose(waves.travel_time, delay)


def test_a_steady_wind():
    """The sea rises as bτct until the first section makes itself felt, and then stands."""
    t, y = clock(200, "6h"), positions(Y)
    for decay in (0.0, 2e-6, 1e-4):
        waves = waveguide(Y, 2.0, 10.0, decay).ctw.propagate(wind_stress=0.1 + 0 * t)
        fetch = np.minimum(2 * t, y)
        exact = -np.expm1(-decay * fetch) / decay if decay else fetch
        miss = abs(waves.amplitude.sel(mode=1) - exact) / exact.max()
        assert miss[-1].max() < 1e-3
        assert miss.where(abs(2 * t - y) > DAY)[4:].max() < 5e-3  # a kink is not band-limited
        assert (waves.amplitude[0] == 0).all()


def test_the_far_limit_of_a_steady_wind_with_coupled_modes():
    waves = coupled(np.linspace(0, 3e7, 4)).ctw.propagate(wind_stress=0.1 + 0 * clock(60, "10D"))
    exact = np.linalg.solve(FRICTION, 0.1 * np.array([12, 8, 6]))
    assert_allclose(waves.amplitude[-1, -1], exact, rtol=1e-3)


@pytest.mark.parametrize("decay", [0, 1.5e-6])
def test_a_wind_that_travels_with_the_wave_resonates(decay):
    t, y = clock(160, "12h"), positions(np.linspace(0, 2000e3, 201))
    wind = 0.05 * np.sin(2 * np.pi * (t - y / 2.5) / (8 * DAY))
    waves = waveguide(y, 2.5, 10.0, decay).ctw.propagate(wind_stress=wind)
    exact = 10 * wind * (-np.expm1(-decay * y) / decay if decay else y)
    assert_allclose(waves.amplitude[30:, :, 0], exact[30:], atol=1e-3 * float(exact.max()))


@pytest.mark.parametrize("seed", range(4))
def test_against_an_ode_solver_at_one_frequency(seed):
    """Coupled modes on an uneven coast, with eight steps a period, right up to the last time."""
    rng = np.random.default_rng(seed)
    y = np.append(0, np.cumsum(rng.uniform(5e3, 150e3, 9)))
    speed, coupling = SPEEDS * rng.uniform(0.7, 1.4, (10, 3)), rng.uniform(2, 15, (10, 3))
    friction = FRICTION * rng.uniform(0.3, 4, (10, 1, 1))
    rate, (stress, entering) = 2 * np.pi / (8 * DAY), rng.normal(size=(2, 10, 2)) @ [1, 1j]
    stress, entering = 0.03 * stress, 1e5 * entering[:3]

    def slope(at, phi):
        share = np.array([np.interp(at, y, row) for row in np.eye(10)])
        matrix = np.diag(1j * rate * share @ (1 / speed)) + np.tensordot(share, friction, 1)
        return share @ coupling * (share @ stress) - matrix @ phi

    exact = solve_ivp(slope, y[[0, -1]], entering, t_eval=y, rtol=1e-6, max_step=1e4).y.T
    turn = np.exp(1j * rate * clock(70))
    waves = waveguide(y, speed, coupling, friction).ctw.propagate(
        wind_stress=(turn * xr.DataArray(stress, dims="section")).real,
        inflow=(turn * xr.DataArray(entering, dims="mode")).real,
    )
    miss = abs(waves.amplitude - (turn.values[:, None, None] * exact).real) / abs(exact).max()
    assert miss[35:-2].max() < 0.005
    assert miss[-2:].max() < 0.05


def test_nothing_wraps_and_the_future_does_not_matter():
    t = clock(100)
    late = signal(0)(t).where(t > 80 * DAY, 0)
    waves = coupled().ctw.propagate(wind_stress=0.1 * late, inflow=1e5 * late.assign_coords(mode=2))
    assert abs(waves.amplitude[:70]).max() < 1e-6 * abs(waves.amplitude).max()
    whole, part = (coupled().ctw.propagate(wind_stress=signal(1)(t)[:n]) for n in (100, 50))
    miss = abs(whole.amplitude - part.amplitude) / abs(whole.amplitude).max()
    assert miss[:40].max() < 1e-6
    assert miss.max() < 0.01


def test_a_long_record_has_no_seams(monkeypatch):
    modes, noise = coupled(), red_noise(0, 900, 0.5)
    forcing = {"wind_stress": 0.05 * noise, "inflow": 1e5 * noise.assign_coords(mode=3)}
    whole = modes.ctw.propagate(**forcing).amplitude
    monkeypatch.setattr(wave_equation, "_PIECE_STEPS", 1)
    same(modes.ctw.propagate(**forcing).amplitude, whole)


def test_the_parts_are_those_of_separate_runs():
    wind, inflow = 0.05 * signal(0)(clock(60)), 1e5 * signal(1)(clock(60)).assign_coords(mode=1)
    modes = case("B").ctw.modes(3).assign_coords(y=("section", Y))
    waves = modes.ctw.propagate(wind_stress=wind, inflow=inflow, split=True)
    same(waves.remote_sea_level, modes.ctw.propagate(inflow=inflow).sea_level)
    same(waves.wind_amplitude, modes.ctw.propagate(wind_stress=wind).amplitude)
    same(waves.amplitude, modes.ctw.propagate(wind_stress=wind, inflow=inflow).amplitude)
    surface = waves.isel(time=[9]).ctw.reconstruct(modes).sea_level.isel(x=0)
    same(waves.sea_level.isel(time=[9]).sum("mode"), surface)


def test_the_answer_does_not_depend_on_the_form_of_the_input():
    modes, t = coupled(), clock(40)
    wind = 0.05 * signal(0)(t + positions(Y) / 7)
    expected = modes.ctw.propagate(wind_stress=wind).amplitude
    order = np.random.default_rng(0).permutation(40)
    shuffled = modes.isel(section=slice(None, None, -1), mode=[2, 0, 1]).ctw.propagate(
        wind_stress=(10 * wind).assign_attrs(units="dyn/cm2").isel(time=order).T.chunk(time=7)
    )
    same(shuffled.amplitude.sortby(["time", "y", "mode"]), expected)
    in_km = modes.assign_coords(y=("section", Y / 1e3, {"units": "km"}))
    in_km["friction"] = (1e3 * in_km.friction).assign_attrs(units="1/km")
    for time in (
        clock(40, calendar="360_day").time.variable,
        xr.Variable("time", np.arange(40.0), {"units": "days"}),
        xr.Variable("time", np.arange(40) * 24, {"units": "hours since 1990-01-01"}),
    ):
        forcing = wind.assign_coords(time=time).rename(time="ocean_time")
        waves = in_km.ctw.propagate(wind_stress=forcing)
        assert_allclose(waves.amplitude, expected, atol=1e-4)
        assert (waves.time.values == time.values).all()
    alone = modes.sel(mode=2).ctw.propagate(wind_stress=wind).amplitude
    assert_allclose(alone, waveguide(Y, 1.5, 8.0, 1.1e-6).ctw.propagate(wind_stress=wind).amplitude)


def test_further_dimensions_broadcast():
    seasons = xr.concat([coupled(), waveguide(Y, SPEEDS)], "season").assign_coords(season=[1, 7])
    winds = xr.concat([0.05 * signal(k)(clock(30)) for k in range(3)], "member")
    waves = seasons.ctw.propagate(wind_stress=winds.assign_coords(member=list("abc")))
    alone = waveguide(Y, SPEEDS).ctw.propagate(wind_stress=winds[1])
    same(waves.amplitude.sel(season=7, member="b"), alone.amplitude)
    with pytest.raises(ValueError, match="differ along a dimension"):
        seasons.ctw.propagate(wind_stress=winds.expand_dims(season=[1, 4]))


def test_gaps_are_bridged_if_short_and_refused_if_long():
    t = clock(60)
    wind = 0.1 * t / t[-1]  # a straight line bridges it exactly
    whole = coupled().ctw.propagate(wind_stress=wind)
    assert not whole.flag.any()
    for gappy in (wind.where(~t.isin(t[[20, 21]])), wind.drop_isel(time=[20, 21])):
        with warnings.catch_warnings(action="error"):
            waves = coupled().ctw.propagate(wind_stress=gappy)
        same(waves.amplitude, whole.amplitude.sel(time=gappy.time))
        assert flagged(waves, Flag.FORCING_BRIDGED).all()
    long = wind.drop_isel(time=range(20, 30))
    with pytest.raises(ValueError, match=r"gap of more than 2D at 2001-01-20.*max_gap"):
        coupled().ctw.propagate(wind_stress=long)
    same(
        coupled().ctw.propagate(wind_stress=long, max_gap="10D").amplitude[-1], whole.amplitude[-1]
    )


def test_forcings_on_different_clocks():
    slow, fine, coarse = signal(0, 50, 120), clock(200), clock(30, "5D")
    wind = 0.02 * signal(1)(fine)
    with pytest.warns(xctw.FlagWarning, match="only the times of both.*2001-05-26"):
        waves = coupled().ctw.propagate(
            wind_stress=wind, inflow=1e5 * slow(coarse).assign_coords(mode=1)
        )
    exact = coupled().ctw.propagate(wind_stress=wind, inflow=1e5 * slow(fine).assign_coords(mode=1))
    assert_allclose(waves.amplitude[:-5], exact.amplitude[:141], atol=0.02 * 1e5)


def test_waves_pass_a_section_without_modes():
    modes, wind = coupled(), 0.05 * signal(0)(clock(40))
    expected = modes.ctw.propagate(wind_stress=wind).amplitude
    modes["phase_speed"][[0, 7]] = np.nan
    with pytest.warns(xctw.FlagWarning, match="carried past on those of the neighbours on 2 of 21"):
        waves = modes.ctw.propagate(wind_stress=wind)
    assert waves.amplitude[:, [0, 7]].isnull().all()
    same(waves.amplitude.drop_isel(section=[0, 7]), expected.drop_isel(section=[0, 7]))


WIND = 0.05 * signal(0)(clock(30))
UNEVEN = WIND.assign_coords(time=WIND.time + np.timedelta64(9, "h") * (np.arange(30) % 7 == 3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "nothing drives"),
        ({"wind_stress": WIND[:1]}, "too short"),
        ({"wind_stress": UNEVEN}, "uneven.*resample"),
        ({"wind_stress": WIND[[0, 1, 1, 2]]}, "repeats 1.*drop_duplicates"),
        ({"wind_stress": WIND.drop_vars("time")}, "needs one dimension time"),
        ({"wind_stress": WIND.assign_coords(time=np.arange(30))}, "known unit"),
        ({"wind_stress": WIND * np.nan}, "gap of more than"),
        ({"wind_stress": WIND * 1e4}, "more than any storm"),
        ({"wind_stress": WIND.assign_attrs(units="m/s")}, "is a speed"),
        ({"wind_stress": WIND.expand_dims(section=5)}, "do not match the 21 sections"),
        ({"wind_stress": WIND * positions(Y[:5]) / 1e6}, "covers y from 0 to 200000"),
        ({"inflow": WIND}, "which modes"),
        ({"inflow": WIND.expand_dims(mode=[0, 1])}, "count from 1"),
        ({"inflow": WIND.assign_attrs(units="m")}, r"modes.ctw.inflow\(\)"),
        ({"wind_stress": WIND[:10], "inflow": WIND[20:].assign_coords(mode=1)}, "must overlap"),
        (
            {"wind_stress": WIND, "inflow": WIND.convert_calendar("noleap").assign_coords(mode=1)},
            "noleap calendar",
        ),
        ({"wind_stress": WIND, "max_gap": 3}, "span of time"),
    ],
)
def test_bad_forcing(options, message):
    with pytest.raises(ValueError, match=message):
        coupled().ctw.propagate(**options)


@pytest.mark.parametrize(
    ("modes", "message"),
    [
        (coupled().isel(section=0), "two sections or more"),
        (coupled().drop_vars("friction"), "no friction"),
        (coupled().isel(mode_in=[0]), "lacks some of the modes"),
        (coupled(Y / 1e3), "looks like kilometres"),
        (coupled().assign_coords(lat=("section", np.linspace(-5, 5, 21))), "across the equator"),
        (waveguide(Y, -2.0), "must be positive"),
        (waveguide(Y, 2.0, friction=1e3), "units of time and of friction"),
    ],
)
def test_bad_modes(modes, message):
    with pytest.raises(ValueError, match=message):
        modes.ctw.propagate(wind_stress=WIND)


def test_mode_1_follows_the_simulated_peru_run(peru):
    sections, modes, projected = peru
    waves = modes.ctw.propagate(wind_stress=sections.wind_stress, inflow=projected.amplitude)
    ours, theirs = (w.amplitude.sel(mode=1) for w in (waves, projected))
    assert xr.corr(ours, theirs, "time").min() > 0.9
    # Without scattering, the aim of 15% is missed from 10.3 to 10.7°S: see book/scattering.md.
    ratio = ours.std("time") / theirs.std("time")
    assert abs(ratio - 1).where(abs(ratio.lat + 10.5) > 0.2).max() < 0.15


def test_forcing_from_other_sections(peru):
    sections, modes, projected = peru
    part, wind = modes.isel(section=slice(20, 30)), sections.wind_stress.load()
    expected = part.ctw.propagate(wind_stress=wind[:, 20:30], inflow=projected.amplitude[:, 20])
    renumbered = part.assign_coords(section=np.arange(10), y=part.y.variable - 2e5)
    waves = renumbered.ctw.propagate(wind_stress=wind, inflow=projected.amplitude)
    assert_allclose(waves.amplitude, expected.amplitude)
    with pytest.raises(ValueError, match="another section than the modes' first"):
        part.ctw.propagate(inflow=projected.amplitude[:, 0])
    with pytest.raises(ValueError, match="not the modes' first"):
        part.ctw.propagate(inflow=projected.amplitude[:, :10])
    with pytest.raises(ValueError, match="do not match"):
        renumbered.ctw.propagate(wind_stress=wind[:, :10])
    with pytest.raises(ValueError, match="within 300 km"):
        part.ctw.propagate(wind_stress=wind.assign_coords(lon=wind.lon + 90))


@pytest.mark.parametrize("option", ["wind_stress", "inflow"])
def test_gaps_are_traced_to_the_entries_that_hold_them(peru, option):
    sections, modes, waves = peru
    whole = {"wind_stress": sections.wind_stress, "inflow": waves.amplitude}[option][1:].compute()
    first_half = whole.time < whole.time[whole.time.size // 2]
    expected = modes.ctw.propagate(**{option: whole}).amplitude
    for second, message, mend in (
        (whole.where(~first_half), r'= a, b, .*mean."stream"', lambda x: x.mean("stream")),
        (whole, r"stream = a, .*isel.stream=1", lambda x: x.isel(stream=1, drop=True)),
    ):
        both = xr.concat([whole.where(first_half), second], "stream")
        both = both.assign_coords(stream=["a", "b"])
        with pytest.raises(ValueError, match=message):
            modes.ctw.propagate(**{option: both})
        np.testing.assert_allclose(modes.ctw.propagate(**{option: mend(both)}).amplitude, expected)

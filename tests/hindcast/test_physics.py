"""The hindcast against closed forms, conservation laws, other solvers and the simulated runs."""

import numpy as np
import pytest
import xarray as xr
from hindcasts import RHO_G, STRETCHES, along, random_coast, rms_difference, scores, simulated
from made_up import case, relief_sections, section
from measures import CHECKED
from numpy.testing import assert_allclose, assert_array_less
from planted import DAY, clock, red_noise, signal
from scipy.linalg import expm
from scipy.special import erfc, erfcx

from xctw.hindcast import damping
from xctw.hindcast.alongshore import amplitudes_along, longest_step
from xctw.hindcast.laplace import LaplaceTransform
from xctw.hindcast.levels import BoundaryLevels
from xctw.hindcast.waveguide import HindcastCoast


def equations(sections, levels=30, drag=5e-4, viscosity=1e-3):
    coast = HindcastCoast.of(sections, drag, [])
    levels = BoundaryLevels.down_to(coast.h.max(), levels)
    return list(coast.equations(levels, viscosity, np.empty((0, 2))).values())


def packet(seconds, period, centre, width):
    return np.cos(2 * np.pi * seconds / (period * DAY)) * np.exp(
        -(((seconds / DAY - centre) / width) ** 2)
    )


@pytest.mark.parametrize("name", CHECKED)
def test_the_matrices_hold_the_checked_modes(name):
    speed, _, wind, decay = CHECKED[name]
    (equation,) = equations(along(case(name), [0, 50]), levels=60, viscosity=0)
    ours = [1 / equation.slowness, abs(equation.wind_coupling), 1e6 * np.diag(equation.damping)]
    errors = abs(np.array(ours)[:, 1:5] / [speed, wind, decay] - 1)
    assert_array_less(errors[:, :2], 0.01)
    assert_array_less(errors[:, 2:], 0.03)


@pytest.mark.parametrize(
    "drag",
    [
        xr.DataArray([2e-4, 2e-4, 1e-5], {"x": [0, 30e3, 60e3]}),
        lambda x: 5e-4 * (x < 45e3),
        lambda x: 5e-4 * (x > 320e3),
    ],
)
def test_a_drag_that_varies_offshore_damps_as_in_the_long_wave_solver(drag):
    (equation,) = equations(along(case("C"), [0, 20]), drag=drag, viscosity=0)
    assert_allclose(equation.damping[1, 1], case("C").ctw.modes(1, drag=drag).friction, rtol=0.02)


@pytest.mark.parametrize(("f", "n2"), [(1e-4, 1e-8), (-1e-4, 0.0)])
def test_the_arrested_wave(f, n2):
    wall, slope, drag, stress = 10, 2e-3, 5e-4, 0.1
    coast = along(section([0, 300], [wall, 610], n2, f=f), [0, 20, 100, 500])
    x = np.array([2e3, 5e3, 20e3, 40e3])
    run = coast.ctw.hindcast(wind_stress=stress + 0 * clock(400), v=[(at, 5) for at in x])
    steady, y = run.isel(time=-1, section=slice(1, None)), coast.y.values[1:]
    a = np.sqrt(drag * slope / abs(f)) / wall
    pressure = stress / wall * (2 * np.sqrt(y / np.pi) / a - (1 - erfcx(a * np.sqrt(y))) / a**2)
    assert_allclose(steady.sea_level, pressure / RHO_G, rtol=0.01)

    # The pressure diffuses offshore as y grows, like heat from a wall that radiates.
    scaled = x / (2 * np.sqrt(drag / (abs(f) * slope) * y[-1]))
    shape = erfc(scaled) - np.exp(-(scaled**2)) * erfcx(scaled + a * np.sqrt(y[-1]))
    assert_allclose(steady.v[-1], stress / (1025 * drag) * shape, rtol=0.02)


@pytest.mark.parametrize("viscosity", [0, 0.05])
def test_a_kelvin_wave_on_a_flat_bottom(viscosity):
    n, depth, f = 5e-3, 500, 1e-4
    c = n * depth / np.pi
    coast = along(section([0, 50], [depth, depth], n**2, f=f), [0, 130, 400])
    wave = lambda t: 1e3 * packet(t, 12, 40, 12)  # noqa: E731
    time, points = clock(90), np.array([(5e3, 50), (12e3, 400), (60e3, 0)])
    run = coast.ctw.hindcast(
        inflow=wave(time).assign_coords(mode=1), drag=0, viscosity=viscosity, v=points, levels=60
    )
    amplitude = wave(time - coast.y / c) * np.exp(-viscosity * n**2 / (2 * c**3) * coast.y)
    wall = np.sqrt(2 * f / depth) * amplitude
    tolerance = 0.01 * float(wall.max())
    assert_allclose(run.bottom_pressure, wall * np.cos(np.pi * run.depth / depth), atol=tolerance)
    assert_allclose(RHO_G * run.sea_level, wall, atol=tolerance)
    shape = np.cos(np.pi * run.instrument_depth / depth) * np.exp(-f * run.instrument_x / c)
    assert_allclose(1025 * c * run.v, wall * shape, atol=tolerance)
    assert_allclose(run.energy_flux, amplitude**2 / (2 * 1025), atol=0.01 * 1e6 / (2 * 1025))


def test_a_free_mode_keeps_the_long_wave_solvers_structure():
    coast, time = along(case("C"), [0, 300]), clock(60)
    mode = case("C").ctw.modes(1).sel(mode=1)
    wave = lambda t: 1e4 * packet(t, 10, 30, 9)  # noqa: E731
    x = [10e3, 40e3, 100e3, 180e3]
    run = coast.ctw.hindcast(
        inflow=wave(time).assign_coords(mode=1), drag=0, viscosity=0, v=[(at, 0) for at in x]
    )
    amplitude = wave(time - 300e3 / float(mode.phase_speed))
    v = np.outer(amplitude, mode.velocity.isel(level=0).interp(x=x))
    assert_allclose(run.v[:, 1], v, atol=0.02 * v.max())
    sea_level = amplitude * float(mode.pressure[0, 0]) / RHO_G
    assert_allclose(run.sea_level[:, 1], sea_level, atol=0.01 * float(sea_level.max()))


def test_the_steps_along_the_coast_against_a_matrix_exponential():
    """A steady oscillation, over shelves that change, with a stress that varies along them."""
    coast, rate = random_coast(3, count=4), 2 * np.pi / (5 * DAY)
    y, each, stress = coast.y.values, equations(coast, drag=2e-3), np.array([0.1, -0.05, 0, 0.08])
    exact = np.zeros(30, dtype=complex)
    for k, gap in enumerate(np.diff(y)):
        state = np.append(exact, [stress[k], (stress[k + 1] - stress[k]) / gap])
        for one in each[k : k + 2]:
            rates = np.zeros((32, 32), dtype=complex)
            rates[:30, :30] = (
                -one.modes @ (1j * rate * np.diag(one.slowness) + one.damping) @ one.modes.T
            )
            rates[:30, 30], rates[30, 31] = one.modes @ one.wind_coupling, 1
            state = expm(rates * gap / 2) @ state
        exact = state[:30]
    phase = np.exp(1j * rate * DAY * np.arange(400))
    exact = np.outer(phase, exact @ each[-1].modes).real[300:380] @ each[-1].pressure[0]

    def error(period):
        forcing, step = np.outer(stress, phase.real), longest_step(period * DAY)
        *_, last = amplitudes_along(each, y, LaplaceTransform.of(400, DAY), forcing, None, step)
        return abs(last[300:380] @ each[-1].pressure[0] - exact).max() / exact.max()

    assert error(5) < 0.01
    assert error(0.5) < error(5) / 10


@pytest.mark.parametrize(
    ("region", "lat", "follow"),
    [("peru", slice(-8, -12), "shore"), ("us_west_coast", slice(40, 44), "slope")],
)
def test_without_friction_raw_etopo5_keeps_the_flux(region, lat, follow):
    """All that a packet of three-day waves brings in comes out, once the slow modes have come."""
    coast = relief_sections(region, lat=lat, follow=follow)
    inflow = 1e4 * packet(clock(3000, "12h"), 3, 20, 6).assign_coords(mode=1)
    run = coast.ctw.hindcast(inflow=inflow, drag=0, viscosity=0, depth=0)
    energy = run.energy_flux.values.sum(axis=0)
    assert_allclose(energy[0], float((inflow**2).sum()) / (2 * 1025), rtol=0.01)
    assert_allclose(energy, energy[0], rtol=1e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("viscosity", [0, 1e-3])
def test_no_inflow_ever_gains_energy(seed, viscosity):
    coast, depth = random_coast(seed), np.linspace(0, 4000**0.5, 40) ** 2
    envelope = np.exp(-(((clock(200) / DAY - 40) / 10) ** 2))
    shapes = xr.concat([signal(seed + k, 5)(clock(200)) for k in range(40)], "depth")
    inflow = (100 * shapes * envelope).assign_coords(depth=depth).assign_attrs(units="Pa")
    run = coast.ctw.hindcast(inflow=inflow, viscosity=viscosity, levels=40)
    assert_array_less(np.diff(run.energy_flux.values.sum(axis=0)), 0)
    for one in equations(coast, levels=40, viscosity=viscosity):
        rates = np.linalg.eigvalsh(one.damping + one.damping.T)
        assert rates[0] > -1e-10 * rates[-1]


def test_the_standard_drag_alone_would_let_a_wave_grow(monkeypatch):
    monkeypatch.setattr(damping, "dissipative", lambda matrix, speed: matrix)
    (one,) = equations(along(case("B"), [0, 50]), viscosity=0)
    assert np.linalg.eigvalsh(one.damping + one.damping.T)[0] < -1e-6


@pytest.mark.parametrize("friction", [0, 1])
@pytest.mark.parametrize("driver", ["wind_stress", "inflow"])
def test_nothing_wraps_round_in_time(driver, friction):
    """A storm at the end leaves the start calm, and a longer record leaves the rest as it was."""
    coast, options = random_coast(1), {"drag": 5e-4 * friction, "viscosity": 1e-3 * friction}
    storm = 0.1 * red_noise(0, 300, 0.5) * (clock(300) > 100 * DAY) + 0.1 * (clock(300) > 110 * DAY)
    late = coast.ctw.hindcast(**{driver: storm[:120]}, **options).sea_level
    assert_allclose(late[:90], 0, atol=1e-3 * float(abs(late).max()))

    weather = 0.1 * signal(0, shortest=3)(clock(300))
    long, short = (
        coast.ctw.hindcast(**{driver: weather[:count]}, **options).sea_level for count in (300, 120)
    )
    assert_allclose(short[:112], long[:112], atol=2e-3 * float(abs(short).max()))


def test_the_first_and_last_times_are_right():
    """Six-hourly and daily samples of one wind, which is strong at both ends, agree throughout."""
    coast = along(case("C"), [0, 200, 900])
    wind = lambda t: 0.1 * np.cos(2 * np.pi * t / (20 * DAY))  # noqa: E731
    daily = coast.ctw.hindcast(wind_stress=wind(clock(42))).sea_level
    fine = coast.ctw.hindcast(wind_stress=wind(clock(400, "6h"))).sea_level.sel(time=daily.time)
    assert_allclose(daily[0], 0)
    assert_allclose(daily[:5], fine[:5], atol=0.05 * float(fine.max()))
    assert_allclose(daily[5:], fine[5:], atol=0.005 * float(fine.max()))


def test_the_modal_model_approaches_it():
    coast, wind = along(case("B"), np.arange(0, 601, 100)), 0.05 * signal(0)(clock(150))
    full = coast.ctw.hindcast(wind_stress=wind, viscosity=0, levels=60).sea_level
    modes = along(case("B").ctw.modes(16), coast.y / 1e3)
    modal = (modes.isel(mode=slice(n)).ctw.propagate(wind_stress=wind) for n in (1, 4, 16))
    errors = [rms_difference(one.sea_level.sum("mode"), full)[-1] for one in modal]
    assert errors[0] > errors[1] > errors[2]


def test_cut_down_to_four_modes_it_is_the_modal_model():
    coast, wind = along(case("B"), np.arange(0, 601, 100)), 0.05 * signal(0)(clock(150))
    (full,), kept = equations(coast, levels=60, viscosity=0), slice(1, 5)
    four = full._replace(
        modes=full.modes[:, kept],
        slowness=full.slowness[kept],
        wind_coupling=full.wind_coupling[kept],
        damping=full.damping[kept, kept],
    )
    transform = LaplaceTransform.of(150, DAY)
    *_, last = amplitudes_along([four] * 7, coast.y.values, transform, wind.values[None], None, 2e3)
    modal = along(case("B").ctw.modes(4), coast.y / 1e3).ctw.propagate(wind_stress=wind)
    modal = modal.sea_level.values[10:, -1]
    assert_allclose(last[10:] * full.pressure[0, kept] / RHO_G, modal, atol=0.01 * modal.max())


def test_doubling_the_levels_on_raw_etopo5():
    coast = relief_sections("peru", lat=slice(-11, -14))
    wind = 0.05 * signal(1, 3, 30)(clock(100))
    runs = (coast.ctw.hindcast(wind_stress=wind, levels=n).sea_level for n in (30, 60))
    assert np.median(rms_difference(*runs)) < 0.03


@pytest.mark.parametrize("follow", ["shore", pytest.param("slope", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", STRETCHES)
def test_sea_level_of_the_simulated_runs(name, follow):
    coast = simulated(name, follow)
    run = coast.ctw.hindcast(wind_stress=coast.wind_stress, inflow=coast.isel(section=0))
    correlation, ratio, error = scores(run.sea_level, coast.truth)
    assert np.median(correlation) >= 0.96
    assert correlation.min() >= 0.90
    assert abs(np.median(ratio) - 1) < 0.2
    assert np.median(error) < 0.30


@pytest.mark.parametrize("name", STRETCHES)
def test_a_gauge_as_inflow_beats_mode_1(name):
    coast = simulated(name, "shore")
    gauge = coast.truth.isel(section=0)
    shaped, in_mode_1 = (
        coast.ctw.hindcast(wind_stress=coast.wind_stress, inflow=inflow).sea_level
        for inflow in (gauge, coast.isel(section=0).ctw.modes(1).ctw.inflow(gauge))
    )
    assert_allclose(shaped[:, 0], gauge, atol=1e-9)
    correlation, ratio, error = np.median(scores(shaped, coast.truth), axis=1)
    assert correlation > 0.94
    assert abs(ratio - 1) < 0.15
    assert error < 0.65 * np.median(scores(in_mode_1, coast.truth)[2])


@pytest.mark.slow
def test_currents_of_the_simulated_run():
    coast, points = (
        simulated("peru", "shore"),
        [(20e3, 50), (40e3, 50), (80e3, 100)],
    )  # under the Ekman layer
    run = coast.ctw.hindcast(wind_stress=coast.wind_stress, inflow=coast, v=points)
    truth = coast.ctw.virtual_moorings(v=points).v
    correlation, ratio, _ = np.nanmedian(scores(run.v, truth), axis=1)
    assert_array_less(0.9, correlation)
    assert_array_less(abs(ratio - 1), 0.4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "place",
    [
        {"start": (115, -34), "end": (141, -38)},
        {"start": (5, 61), "end": (18, 70)},
        {"start": (-66, 44), "end": (-80, 30)},
        {"start": (12, -17), "end": (18, -33)},
    ],
    ids=["Australia", "Norway", "US east coast", "Namibia"],
)
def test_the_worlds_coasts_converge(world, place):
    coast, wind = world(**place), 0.05 * signal(1, 3, 30)(clock(200))
    usual = coast.ctw.hindcast(wind_stress=wind).sea_level
    for finer in ({"levels": 60}, {"shortest_period": "12h"}):
        run = coast.ctw.hindcast(wind_stress=wind, **finer)
        assert np.median(rms_difference(usual, run.sea_level)) < 0.03

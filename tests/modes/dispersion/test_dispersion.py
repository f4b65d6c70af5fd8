"""Waves of finite frequency, against closed forms, the long waves and their own equations."""

import warnings

import numpy as np
import pytest
import xarray as xr
from made_up import case
from numpy.testing import assert_allclose
from scipy.linalg import eigh_tridiagonal
from scipy.optimize import brentq

import xctw
from xctw import Flag

F, WIDTH = 1.03e-4, 120e3
SCALE = WIDTH / np.log(2800 / 20)


def section(x, h, n2, f=1e-4):
    return xr.Dataset({"h": ("x", np.array(h, float)), "N2": n2}, {"x": x, "f": f})


def exponential(points=61):
    x = np.linspace(0, WIDTH, points)
    return section(x, 20 * np.exp(x / SCALE), 1e-12, F)


def buchwald_adams(k, mode):
    """ψ = exp(x/2δ) sin mx meets exp(−kx) at the foot of the slope."""
    edge = 1 / (2 * SCALE) + k
    turn = brentq(lambda t: t + np.arctan(t / WIDTH / edge) - mode * np.pi, 0, mode * np.pi)
    return F * k / SCALE / ((turn / WIDTH) ** 2 + k * k + 1 / (4 * SCALE**2))


def slope_of(function, k, *args):
    return (function(k * 1.0001, *args) - function(k * 0.9999, *args)) / (2e-4 * k)


SLOPE = section([0, 100e3], [100, 4000], 1e-5)
DEPTH = np.linspace(0, 3000, 121)
SHELF = section(
    [0, 40e3, 90e3, 150e3], [30, 200, 3000, 3000], ("depth", 1e-6 + 5e-5 * np.exp(-DEPTH / 300))
).assign_coords(depth=DEPTH)


@pytest.mark.parametrize("rigid_lid", [False, True])
def test_long_waves_are_the_modes(rigid_lid):
    options = {"rigid_lid": rigid_lid, "drag": lambda x: 1e-3 * np.exp(-x / 2e5)}
    modes = SHELF.ctw.modes(3, **options)
    waves = SHELF.ctw.dispersion(wavenumber=[0, 1e-10], n=3, structures=True, **options)
    assert (waves.frequency[:, 0] == 0).all()
    for wave in (waves.isel(wavenumber=0), waves.isel(wavenumber=1)):
        assert_allclose(wave.phase_speed, modes.phase_speed, rtol=1e-5)
        assert_allclose(wave.group_speed, modes.phase_speed, rtol=1e-5)
        assert_allclose(1 / wave.decay_time, modes.phase_speed * np.diag(modes.friction), rtol=1e-3)
        assert_allclose(wave.pressure, modes.pressure, atol=1e-3 * modes.pressure.max().item())
        assert_allclose(wave.v, modes.velocity, atol=1e-3 * abs(modes.velocity).max().item())


def test_a_flat_bottom_has_kelvin_waves_up_to_f():
    speed = np.sqrt(1e-5) * 1000 / (np.pi * np.arange(1, 3))
    k = 1e-4 / speed[0] * np.array([0.1, 0.9, 0.995, 1.005, 1.9])
    flat = section([0, 50e3], [1000, 1000], 1e-5)
    with warnings.catch_warnings(action="error"):
        waves = flat.ctw.dispersion(wavenumber=k, n=2, rigid_lid=True, structures=True)
    exact = np.where(np.outer(speed, k) < 1e-4, np.outer(speed, k), np.nan)
    assert_allclose(waves.frequency, exact, rtol=1e-5)
    assert_allclose(waves.group_speed, exact / k, rtol=1e-5)
    assert_allclose(waves.potential_fraction, 0.5 + 0 * exact, rtol=1e-5)
    assert ((waves.flag == Flag.REACHED_INERTIAL) == np.isnan(exact)).all()

    wave, c = waves.isel(mode=0, wavenumber=1), speed[0]
    size, turn = np.sqrt(2e-4 / 1000) * np.exp(-1e-4 * wave.x / c), np.pi * wave.level_depth / 1000
    p, p_z = size * np.cos(turn), size * np.sin(turn) * np.pi / 1000
    w = -k[1] * c * p_z / (1025 * 1e-5)
    for name, field in {"pressure": p, "v": p / (1025 * c), "density": -p_z / 9.81, "w": w}.items():
        assert abs(wave[name] - field).max() < 1e-4 * abs(field).max(), name
    assert abs(wave.u).max() < 2e-4 * wave.v.max()
    # Friction takes r v² on the bottom from the energy of the whole column.
    assert_allclose(waves.decay_time[:, :2], 1000 / 5e-4, rtol=1e-3)


def test_buchwald_adams_curves_down_to_short_waves():
    k = np.array([2e-6, 1e-5, 3e-5, 1e-4, 6e-4])
    waves = exponential(241).ctw.dispersion(wavenumber=k, n=3, rigid_lid=True)
    for mode in (1, 2, 3):
        wave = waves.sel(mode=mode)
        assert_allclose(wave.frequency, [buchwald_adams(one, mode) for one in k], rtol=5e-3)
        group = [slope_of(buchwald_adams, one, mode) for one in k]
        assert (abs(wave.group_speed - group) < 5e-3 * wave.phase_speed).all()
    assert (waves.kinetic_fraction > 0.999).all()


def test_periods_either_side_of_the_zero_of_group_speed():
    peak = brentq(lambda k: slope_of(buchwald_adams, k, 1), 1e-5, 1e-4, xtol=1e-12)
    frequency = buchwald_adams(peak, 1) * np.array([0.998, 0.5, 1.002])
    period = (2e9 * np.pi / frequency).astype("timedelta64[ns]")
    waves = exponential().ctw.dispersion(period=period, n=1, rigid_lid=True).squeeze("mode")
    for one, k in zip(frequency[:2], waves.wavenumber.values, strict=False):
        assert_allclose([buchwald_adams(side, 1) for side in k], one, rtol=1e-3)
        assert k[0] < peak < k[1]
    assert_allclose(np.sqrt(waves.wavenumber[0].prod()), peak, rtol=5e-3)
    assert (np.sign(waves.group_speed[:2]) == [1, -1]).all()
    assert waves.wavenumber[2].isnull().all()
    assert (waves.flag.values == [[0], [0], [Flag.PERIOD_NOT_REACHED]]).all()


def test_periods_close_to_f_and_beyond():
    waves = SLOPE.ctw.dispersion(period=["17.6h", "17h"], n=1).squeeze("mode")
    assert (waves.frequency.notnull() == [[True, False], [False, False]]).all()
    back = SLOPE.ctw.dispersion(wavenumber=waves.wavenumber[0, 0], n=1)
    assert_allclose(back.frequency, 2 * np.pi / (17.6 * 3600), rtol=1e-4)


def test_a_branch_ends_where_the_limit_at_f_says():
    # At f, p = g(z) exp(−kx), with (g′ w/N²)′ + (k/f)² w g = 0 and w = exp(−2kx) at the bottom.
    def excess(k):
        depth = np.linspace(0, 4000, 4001)
        weight = np.exp(-2 * k * np.interp(depth, [100, 4000], [0, 100e3]))
        cell, link = (weight[1:] + weight[:-1]) / 2, weight[1:-1] / 1e-5
        diagonal = (np.append(link, 0) + np.append(0, link)) / cell
        off = -link / np.sqrt(cell[1:] * cell[:-1])
        return eigh_tridiagonal(diagonal, off, True, "i", (1, 1))[0] - (k / 1e-4) ** 2

    end = brentq(excess, 1e-5, 1e-4, xtol=1e-10)
    waves = SLOPE.ctw.dispersion(wavenumber=[0.995 * end, 1.005 * end], n=1, rigid_lid=True)
    assert waves.flag.values.tolist() == [[0, Flag.REACHED_INERTIAL]]


@pytest.mark.parametrize("seed", range(3))
def test_group_speed_is_the_slope_on_any_shelf(seed):
    rng = np.random.default_rng(seed)
    h = np.sort(rng.uniform(20, 3000, 4))[[0, 2, 1, 3] if seed == 2 else slice(None)]  # or a bank
    shelf = section(np.append(0, rng.uniform(2e4, 6e4, 3).cumsum()), h, 10 ** rng.uniform(-7, -5))
    k = rng.uniform(5e-6, 2e-5) * np.array([0.999, 1, 1.001])
    waves = shelf.ctw.dispersion(wavenumber=k, n=3)
    slope = (waves.frequency[:, 2] - waves.frequency[:, 0]) / (k[2] - k[0])
    assert waves.frequency.notnull().all()
    assert (abs(waves.group_speed[:, 1] - slope) < 2e-4 * waves.phase_speed[:, 1]).all()


def test_the_structures_carry_the_energy_at_the_group_speed():
    wide = SLOPE.interp(x=np.r_[0:100e3:1e3, 100e3:600e3:4e3], kwargs={"fill_value": 4000})
    wave = wide.ctw.dispersion(wavenumber=1.5e-5, n=2, structures=True)

    def total(field):
        return np.trapezoid(np.trapezoid(field, wave.level_depth.values), wave.x)

    kinetic = 1025 * total(wave.u**2 + wave.v**2)
    potential = total(9.81**2 * wave.density**2 / (1025 * 1e-5))
    potential += (wave.pressure.isel(level=0) ** 2).integrate("x").values / (1025 * 9.81)
    assert_allclose(wave.kinetic_fraction, kinetic / (kinetic + potential), rtol=5e-3)
    flux = 2 * total(wave.pressure * wave.v)
    assert_allclose(wave.group_speed, flux / (kinetic + potential), rtol=5e-3)
    bottom = wave.isel(level=-1).sel(x=slice(10e3, 90e3))
    assert abs(bottom.w + 0.039 * bottom.u).max() < 0.01 * abs(bottom.w).max()


def test_friction_in_an_unstratified_sea_takes_the_work_of_the_stress():
    x = np.r_[0:100e3:500, 100e3:400e3:2e3]
    shelf = section(x, np.interp(x, [0, 100e3], [200, 1000]), 1e-12)
    wave = shelf.ctw.dispersion(wavenumber=3e-5, n=1, rigid_lid=True, structures=True).squeeze()
    speed2 = (wave.u**2 + wave.v**2).isel(level=0)
    expected = (wave.h * speed2).integrate("x") / (5e-4 * speed2.integrate("x"))
    assert_allclose(wave.decay_time, expected, rtol=5e-3)


def test_any_order_any_dimensions_and_a_bad_section(tmp_path):
    many = SLOPE.assign(N2=("season", [1e-5, np.nan, 4e-6]), f=("side_of", [1e-4, -1e-4]))
    many = many.assign_coords(depth=[0.0])
    k = xr.DataArray([2e-2, 0, 1e-2, 2e-2], attrs={"units": "rad/km"})
    with pytest.warns(xctw.FlagWarning, match="no usable N2"):
        waves = many.ctw.dispersion(wavenumber=k, n=2, structures=True)
    assert_allclose(waves.wavenumber, k / 1e3)
    assert waves.frequency.dims == ("season", "side_of", "mode", "wavenumber")
    assert (waves.flag[1] == Flag.BAD_N2).all()
    assert waves.frequency[1].isnull().all()
    alone = SLOPE.ctw.dispersion(wavenumber=1e-5, n=2)
    assert alone.frequency.dims == ("mode",)
    assert_allclose(waves.frequency[0, 1, :, 2], alone.frequency, rtol=1e-6)
    by_period = many.ctw.dispersion(period="3D", n=1, current=0.1, structures=True)
    for name, result in {"a.nc": waves, "b.nc": by_period}.items():
        for label in set(result.variables) - {"season", "side_of"}:
            assert {"units", "long_name"} <= set(result[label].attrs), label
        result.to_netcdf(tmp_path / name)
        xr.testing.assert_equal(xr.load_dataset(tmp_path / name), result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either wavenumber"),
        ({"wavenumber": 1e-6, "period": "2D"}, "either wavenumber"),
        ({"wavenumber": [-1e-6]}, "zero or more"),
        ({"wavenumber": [np.nan]}, "zero or more"),
        ({"wavenumber": [0.5]}, "rad/m"),
        ({"wavenumber": []}, "a number or a list"),
        ({"wavenumber": [[1e-6]]}, "a number or a list"),
        ({"period": 5}, "span of time"),
        ({"period": "2D", "shortest_wavelength": 10}, "metres"),
        ({"wavenumber": np.linspace(0, 1e-5, 10**5), "structures": True}, "GB"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        SLOPE.ctw.dispersion(**options)


def test_figures_show_the_result():
    waves = SLOPE.ctw.dispersion(wavenumber=[6e-5, 0, 1e-5], n=2, structures=True)
    line = waves.ctw.plot.dispersion().axes[0].lines[1]
    assert_allclose(line.get_xdata(), np.array([0, 10, 60]) / (2 * np.pi))
    assert_allclose(line.get_ydata(), waves.frequency[1, [1, 2, 0]] * 86400 / (2 * np.pi))
    titles = [ax.get_title() for ax in waves.isel(wavenumber=0).ctw.plot.structures().axes]
    assert titles[1] == "Mode 1: no wave"
    assert "105 km" in titles[2]
    with pytest.raises(ValueError, match=r"isel\(wavenumber=0"):
        waves.ctw.plot.structures()
    with pytest.raises(ValueError, match="needs a current"):
        waves.ctw.plot.dispersion("growth_rate")


def test_more_waves_than_can_be_solved_or_held_are_refused():
    with pytest.raises(ValueError, match=r"wavenumber has 1,000,000 values.*limit is 100,000"):
        case("A").ctw.dispersion(wavenumber=np.linspace(0, 1e-5, 1_000_000))
    with pytest.raises(ValueError, match=r"period has 100,001 values.*limit is 100,000"):
        case("A").ctw.dispersion(period=["5D"] * 100_001)
    # A repeated wavenumber is solved for once, but its structures are returned each time.
    with pytest.raises(ValueError, match=r"400,000 waves would take.*limit is 8 GB"):
        case("A").ctw.dispersion(wavenumber=np.zeros(100_000), structures=True)

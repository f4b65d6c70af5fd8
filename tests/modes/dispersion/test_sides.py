"""Open coasts, channels and islands, against closed forms and plain solvers."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from plain_waves import Jet, depth_averaged, primitive
from scipy.optimize import brentq
from scipy.special import kv, kvp

from xctw import Flag

F = 1e-4


def section(x, h, n2=1e-5):
    coords = {"x": ("x", x, {"units": "m"}), "f": F}
    return xr.Dataset({"h": ("x", np.array(h, float)), "N2": n2}, coords)


SHELF = section([0, 40e3, 70e3], [30, 150, 1500])
FLAT = section([0, 50e3], [1000, 1000])
SPEEDS = np.sqrt(1e-5) * 1000 / (np.pi * np.arange(1, 3))


@pytest.mark.parametrize(("h1", "h2"), [(100, 4000), (1000, 1500), (3000, 500)])
def test_a_narrow_step_under_a_lid(h1, h2):
    step = section([0, 1e3], [h1, h2], 1e-12)
    waves = step.ctw.dispersion(wavenumber=[0, 1e-8, 1e-6], n=1, coast="open", rigid_lid=True)
    way = np.sign(h2 - h1)
    assert_allclose(waves.frequency.sel(direction=way), F * (h2 - h1) / (h2 + h1), rtol=2e-3)
    assert waves.phase_speed.sel(direction=way, wavenumber=0) == way * np.inf
    assert not waves.flag.sel(direction=way).any()
    assert np.isnan(waves.frequency.sel(direction=-way)).all()
    assert (waves.flag.sel(direction=-way) == Flag.NOT_TRAPPED).all()


def test_the_double_kelvin_wave_under_a_free_surface():
    wave = section([0, 1e3], [1000, 4000], 1e-12).ctw.dispersion(wavenumber=0, n=1, coast="open")
    assert_allclose(wave.phase_speed[0], np.sqrt(9.81 * 4000) - np.sqrt(9.81 * 1000), rtol=2e-3)


@pytest.mark.parametrize("options", [{}, {"rigid_lid": True}, {"friction": "full"}], ids=str)
def test_a_symmetric_ridge_has_equal_waves_each_way(options):
    ridge = section([0, 40e3, 80e3], [2000, 500, 2000], 4e-6)
    waves = ridge.ctw.dispersion(wavenumber=[2e-6, 2e-5], n=2, coast="open", **options)
    assert not waves.flag.any()
    for name, sign in {"frequency": -1, "group_speed": -1, "decay_time": 1}.items():
        assert_allclose(waves[name][0], sign * waves[name][1], rtol=0.01, err_msg=name)


def test_the_longest_wave_on_a_ridge_under_a_lid_has_no_frequency():
    ridge = section([0, 40e3, 80e3], [2000, 500, 2000], 4e-6)
    waves = ridge.ctw.dispersion(wavenumber=0, n=2, coast="open", rigid_lid=True)
    assert_allclose(waves.frequency, 0)
    assert np.isinf(waves.phase_speed).values.tolist() == [[True, False]] * 2


@pytest.mark.parametrize("seed", range(4))
def test_a_mirrored_section_swaps_the_directions(seed):
    random = np.random.default_rng(seed)
    x, h = np.cumsum([0, *random.uniform(15e3, 50e3, 3)]), random.uniform(200, 2000, 4)
    sides = [("open", "open"), ("wall", "wall"), ("open", "wall"), ("wall", "wall")][seed]
    asked = {"wavenumber": 1e-5, "n": 2, "hydrostatic": seed < 3}
    waves = section(x, h).ctw.dispersion(coast=sides[0], offshore=sides[1], **asked)
    mirror = section(x[-1] - x, h).ctw.dispersion(coast=sides[1], offshore=sides[0], **asked)
    if "direction" not in mirror.dims:  # a wall and the open sea have one direction only
        waves = waves.sel(direction=[-1])
        mirror = mirror.expand_dims("direction")
    assert np.isfinite(waves.frequency).any()
    assert_allclose(waves.frequency, -mirror.frequency[::-1], rtol=3e-3)
    assert_allclose(waves.decay_time, mirror.decay_time[::-1], rtol=0.03)


def test_the_modes_of_a_barotropic_ridge_in_order():
    x, h, k = [0, 30e3, 100e3], [1500, 300, 2500], 1e-5
    waves = section(x, h, 1e-11).ctw.dispersion(wavenumber=k, n=3, coast="open", rigid_lid=True)

    def nearest(guess):
        points, sides = np.linspace(0, 100e3, 2001), ("open", "open")
        return depth_averaged(
            points, lambda at: np.interp(at, x, h), np.zeros_like, k, F, guess, sides=sides
        ).real

    assert_allclose(waves.frequency, np.vectorize(nearest)(waves.frequency), rtol=2e-3)
    assert_allclose(waves.frequency[:, 0], [nearest(F), nearest(-F)], rtol=2e-3)


def test_a_wide_channel_gives_the_single_coasts_waves():
    asked = {"wavenumber": [0, 5e-6, 2e-5], "n": 3, "rigid_lid": True}
    channel = section([0, 40e3, 70e3, 20_000e3], [30, 150, 1500, 1500])
    waves, coast = channel.ctw.dispersion(offshore="wall", **asked), SHELF.ctw.dispersion(**asked)
    for name in ("phase_speed", "group_speed", "decay_time"):
        assert_allclose(waves[name].sel(direction=1), coast[name], rtol=0.01, err_msg=name)
    kelvin = -np.sqrt(1e-5) * 1500 / (np.pi * np.arange(1, 4))
    assert_allclose(waves.phase_speed.sel(direction=-1)[:, 1], kelvin, rtol=0.01)


def test_kelvin_waves_cling_to_each_wall_of_a_flat_channel():
    waves = FLAT.ctw.dispersion(
        wavenumber=1e-5, n=2, offshore="wall", rigid_lid=True, structures=True
    )
    assert_allclose(waves.phase_speed, [SPEEDS, -SPEEDS], rtol=1e-3)
    assert_allclose(waves.potential_fraction, 0.5, rtol=1e-3)
    first = waves.sel(mode=1, level=0)
    for way, distance in {1: waves.x, -1: 50e3 - waves.x}.items():
        wave = first.sel(direction=way)
        exact = np.sqrt(2 * F / 1000 / (1 - np.exp(-2 * F * 50e3 / SPEEDS[0]))) * np.exp(
            -F * distance / SPEEDS[0]
        )
        assert_allclose(wave.pressure, exact, atol=2e-3 * exact.max())
        assert_allclose(wave.v * 1025 * way * SPEEDS[0], exact, atol=0.02 * exact.max())
        assert_allclose(wave.u * 1025 * SPEEDS[0], 0, atol=2e-3 * exact.max())


@pytest.mark.parametrize("way", [1, -1])
def test_a_jet_in_a_channel_against_the_primitive_equations(way):
    x, h, jet = [0, 60e3], [300, 600], Jet(0.15, 30e3 - way * 12e3, 12e3, 250.0, n2=2e-5)
    asked = {"wavenumber": 2e-5, "n": 1, "offshore": "wall"}
    channel = section(x, h, 2e-5)
    wave = channel.ctw.dispersion(current=jet.labelled(60e3, 600), **asked).sel(direction=way)
    at_rest, omega = channel.ctw.dispersion(**asked).sel(direction=way), wave.frequency.item()
    coarse, fine = (
        primitive(
            np.linspace(0, 60e3, 4 * n + 1),
            lambda at: np.interp(at, x, h),
            jet,
            2e-5,
            omega,
            n,
            None,
        )[0]
        for n in (8, 16)
    )
    assert_allclose(omega, (4 * fine - coarse).real / 3, rtol=2e-3)
    assert abs(omega / at_rest.frequency - 1) > 0.005


def test_a_current_over_an_open_coast_is_the_mirror_of_its_mirror():
    # The two seas move at different speeds, and the current is measured from the offshore one.
    x, h = np.array([0, 40e3, 70e3, 100e3]), [1500, 500, 1800, 1800]
    at = np.linspace(0, 100e3, 51)
    current = xr.DataArray(0.1 + 0.1 * np.tanh((at - 50e3) / 15e3), {"x": at})
    asked = {"wavenumber": 1.5e-5, "n": 1, "coast": "open"}
    waves = section(x, h).ctw.dispersion(current=current, **asked)
    mirror = section(100e3 - x, h).ctw.dispersion(
        current=-current.assign_coords(x=100e3 - at), **asked
    )
    assert not waves.flag.any()
    assert_allclose(waves.frequency, -mirror.frequency[::-1], rtol=2e-3)
    assert_allclose(waves.decay_time, mirror.decay_time[::-1], rtol=0.02)


def test_periods_on_a_branch_that_only_falls():
    step = section([0, 30e3], [1000, 3000], 1e-10)
    options = {"n": 1, "coast": "open", "rigid_lid": True}
    waves = step.ctw.dispersion(period="2D", **options).sel(direction=1, mode=1)
    assert waves.flag.values.tolist() == [Flag.PERIOD_NOT_REACHED, 0]
    again = step.ctw.dispersion(wavenumber=waves.wavenumber.sel(side="short").item(), **options)
    assert_allclose(again.frequency[0], np.pi / 86400, rtol=1e-3)


def round_island(m, radius, speed):
    """Return the root of (ω/f) x K′ₘ(x) + m Kₘ(x), or NaN."""

    def miss(ratio):
        x = radius * F * np.sqrt(1 - ratio**2) / speed
        return ratio * x * kvp(m, x) / kv(m, x) + m

    return F * brentq(miss, 0, 1 - 1e-9, xtol=1e-14) if miss(1 - 1e-9) < 0 else np.nan


@pytest.mark.parametrize("radius", [3e3, 5e3, 20e3, 100e3])
def test_a_vertical_walled_island(radius):
    orders = np.array([1, 2, 3, 6, 12])
    waves = FLAT.ctw.dispersion(
        wavenumber=orders / radius, n=2, island_radius=radius, rigid_lid=True
    )
    exact = np.array([[round_island(m, radius, speed) for m in orders] for speed in SPEEDS])
    assert_allclose(waves.frequency, exact, rtol=1e-3)
    assert_allclose(waves.flag, np.where(np.isnan(exact), Flag.REACHED_INERTIAL, 0))


def test_the_pressure_round_an_island_is_a_bessel_function():
    waves = FLAT.ctw.dispersion(
        wavenumber=[0, 2 / 40e3], n=1, island_radius=40e3, rigid_lid=True, structures=True
    )
    assert waves.flag.values.tolist() == [[Flag.NOT_TRAPPED, 0]]
    wave = waves.isel(mode=0, wavenumber=1, level=0)
    shape = kv(2, (40e3 + wave.x) * np.sqrt(F**2 - wave.frequency**2) / SPEEDS[0])
    assert_allclose(wave.pressure / wave.pressure[0], shape / shape[0], atol=1e-4)
    assert_allclose(wave.u[0], 0, atol=0.01 * abs(wave.u).max())
    slope = (round_island(2.01, 40e3, SPEEDS[0]) - round_island(1.99, 40e3, SPEEDS[0])) / 0.02
    assert_allclose(wave.group_speed, slope * 40e3, rtol=2e-3)


@pytest.mark.parametrize("friction", ["weak", "full"])
def test_a_very_large_island_is_a_straight_coast(friction):
    asked = {"wavenumber": [2e-6, 1e-5], "n": 2, "friction": friction}
    island, coast = SHELF.ctw.dispersion(island_radius=1e9, **asked), SHELF.ctw.dispersion(**asked)
    assert np.isfinite(island.frequency).all()
    for name in ("frequency", "group_speed", "decay_time", "potential_fraction"):
        assert_allclose(island[name], coast[name], rtol=3e-3, err_msg=name)


@pytest.mark.parametrize(("radius", "m"), [(100.0, 1), (10e3, 1), (30e3, 3)])
@pytest.mark.parametrize("drag", [0, 1e-3])
def test_a_barotropic_island_with_a_skirt(radius, m, drag):
    x, h = [0, 40e3], [50, 1000]
    waves = section(x, h, 1e-11).ctw.dispersion(
        wavenumber=m / radius, n=2, island_radius=radius, rigid_lid=True, friction="full", drag=drag
    )
    points = np.union1d(np.geomspace(radius, 4e7, 4000) - radius, [40e3])
    assert np.isfinite(waves.frequency).all()
    for omega in (waves.frequency + 1j * waves.growth_rate).values:
        exact = depth_averaged(
            points, lambda at: np.interp(at, x, h), lambda at: drag, m / radius, F, omega, radius
        )
        assert_allclose(omega, exact, rtol=3e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coast": "closed"}, 'coast must be "wall" or "open"'),
        ({"offshore": True}, 'offshore must be "open" or "wall"'),
        ({"friction": "strong"}, 'friction must be "weak" or "full"'),
        ({"hydrostatic": "no"}, "hydrostatic must be"),
        ({"island_radius": -1}, "island_radius must be"),
        ({"island_radius": 150e3}, "1.5 waves round.*whole number"),
        ({"island_radius": 1e5, "coast": "open"}, 'island_radius and coast="open"'),
        ({"island_radius": 1e5, "current": 0.1}, "island_radius and current"),
        ({"island_radius": 1e5, "wavenumber": None, "period": "5D"}, "island_radius and period"),
    ],
)
def test_what_is_refused_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        SHELF.ctw.dispersion(**{"wavenumber": 1e-5, **options})


def test_many_sections_with_both_directions_are_saved_whole(tmp_path):
    both = xr.concat([SHELF, SHELF.assign(h=2 * SHELF.h)], "section", data_vars=["h"])
    asked = {"wavenumber": [2e-5, 1e-6], "n": 2, "coast": "open", "structures": True}
    waves = both.ctw.dispersion(**asked)
    assert waves.flag.dims == ("section", "direction", "mode", "wavenumber")
    assert_allclose(waves.pressure[0], SHELF.ctw.dispersion(**asked).pressure)
    assert (waves.flag.sel(direction=-1) == Flag.NOT_TRAPPED).all()
    waves.to_netcdf(tmp_path / "waves.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "waves.nc"), waves)


def test_backward_waves_are_drawn_at_negative_wavenumbers():
    ridge = section([0, 20e3, 80e3], [2000, 500, 2000], 4e-6)
    waves = ridge.ctw.dispersion(wavenumber=[2e-6, 1e-5], n=1, coast="open")
    k, frequency = waves.ctw.plot.dispersion().axes[0].lines[0].get_data()
    drawn = np.isfinite(frequency)
    assert_allclose(k[drawn] * 2 * np.pi / 1e6, [2e-6, 1e-5, -2e-6, -1e-5])
    assert_allclose(frequency[drawn] * 2 * np.pi / 86400, abs(waves.frequency).values.ravel())

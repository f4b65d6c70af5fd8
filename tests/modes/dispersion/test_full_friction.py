"""Full friction, against weak friction and a depth-averaged solver."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from plain_waves import Jet, depth_averaged

from xctw import Flag, FlagWarning

F = 1e-4
X, H = [0, 100e3, 130e3, 200e3], [20.0, 120, 1000, 1000]
BAROTROPIC = xr.Dataset({"h": ("x", H), "N2": 1e-10}, {"x": X, "f": F})
STRATIFIED = BAROTROPIC.assign(N2=1e-5)


def complex_frequency(waves):
    return (waves.frequency + 1j * waves.growth_rate).values


def bottom(x):
    return np.interp(x, X, H)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"rigid_lid": True, "hydrostatic": False},
        {"coast": "open", "offshore": "wall"},
        {"island_radius": 200e3},
        {"current": Jet(0.1, 60e3, 30e3, 500.0).labelled(200e3, 1000)},
    ],
    ids=lambda options: " ".join(options),
)
def test_it_tends_to_weak_friction(options):
    asked = {"wavenumber": 5e-6, "n": 2, "drag": 1e-6, **options}
    weak, full = (STRATIFIED.ctw.dispersion(friction=way, **asked) for way in ("weak", "full"))
    assert np.isfinite(full.frequency).all()
    for name in ("frequency", "decay_time", "group_speed", "potential_fraction"):
        assert_allclose(full[name], weak[name], rtol=0.01, err_msg=name)
    assert_allclose(full.growth_rate, -1 / full.decay_time)


@pytest.mark.parametrize(("k", "drag"), [(2e-6, 5e-4), (5e-6, 1e-3), (1e-5, 2e-3)])
def test_a_barotropic_shelf_wave_that_decays_at_about_half_its_frequency(k, drag):
    asked = {"wavenumber": k, "n": 1, "rigid_lid": True, "drag": drag}
    full, weak = (BAROTROPIC.ctw.dispersion(friction=way, **asked) for way in ("full", "weak"))
    omega = complex_frequency(full).item()
    x = np.linspace(0, 200e3, 4001)
    plain = depth_averaged(x, bottom, lambda x: drag, k, F, omega, sides=("wall", "open"))
    assert 0.25 < -plain.imag / plain.real < 0.75
    assert_allclose([omega.real, omega.imag], [plain.real, plain.imag], rtol=0.003)
    assert abs(weak.frequency / plain.real - 1) > 0.02  # so weak friction would not do
    assert not full.flag.any()


@pytest.mark.parametrize(
    ("options", "plain"),
    [
        ({"coast": "open"}, {"sides": ("open", "open")}),
        ({"offshore": "wall"}, {}),
        ({"island_radius": 100e3, "offshore": "wall"}, {"radius": 100e3}),
    ],
    ids=["open coast", "channel", "annulus"],
)
def test_other_sides_and_a_drag_that_varies(options, plain):
    def drag(x):
        return 6e-4 - 2e-9 * x

    waves = BAROTROPIC.ctw.dispersion(
        wavenumber=1e-5, n=2, rigid_lid=True, drag=drag, friction="full", **options
    )
    assert np.isfinite(waves.frequency.sel(direction=1)).all()
    for omega in complex_frequency(waves.sel(direction=1)):
        exact = depth_averaged(np.linspace(0, 200e3, 4001), bottom, drag, 1e-5, F, omega, **plain)
        assert_allclose([omega.real, omega.imag], [exact.real, exact.imag], rtol=0.005)


def test_a_trench_has_damped_waves_each_way():
    x, h = [0, 50e3, 100e3], [50.0, 400, 80]
    trench = xr.Dataset({"h": ("x", h), "N2": 1e-10}, {"x": x, "f": F})
    waves = trench.ctw.dispersion(
        wavenumber=2e-5, n=1, rigid_lid=True, drag=1e-3, friction="full", coast="open"
    )
    assert (np.sign(waves.frequency) == waves.direction).all()
    for omega in complex_frequency(waves).ravel():
        exact = depth_averaged(
            np.linspace(0, 100e3, 4001),
            lambda at: np.interp(at, x, h),
            lambda at: 1e-3,
            *(2e-5, F, omega),
            sides=("open", "open"),
        )
        assert_allclose([omega.real, omega.imag], [exact.real, exact.imag], rtol=0.005)


def test_the_complex_structure_is_that_of_the_depth_averaged_equations():
    k, drag = 5e-6, 1e-3
    wave = BAROTROPIC.ctw.dispersion(
        wavenumber=k, n=1, rigid_lid=True, drag=drag, friction="full", structures=True
    ).isel(mode=0, level=0)
    omega = complex_frequency(wave).item()
    p, v, u = (wave[name] + 1j * wave[f"{name}_quadrature"] for name in ("pressure", "v", "u"))
    assert abs(p.imag).max() > 0.1 * abs(p).max()
    # The currents are above the Ekman layer, where −iωv − fu = −ikp/ρ₀ and u goes with a sine.
    assert_allclose(
        -1j * omega * v + 1j * F * u, -1j * k * p / 1025, atol=0.01 * k * abs(p).max() / 1025
    )
    # With the layer, nothing crosses the coast: fpₓ and the alongshore gradient balance there.
    damped = omega + 1j * drag / H[0]
    p_x = 1025 * (omega * u - F * v)[0]
    assert_allclose(damped * p_x, -F * k * p[0], rtol=0.03)


def test_an_overdamped_wave_is_marked():
    asked = {"wavenumber": [0, 2e-7, 1e-5], "n": 1, "drag": 1e-3}
    weak, full = (STRATIFIED.ctw.dispersion(friction=way, **asked) for way in ("weak", "full"))
    for waves in (weak, full):
        assert waves.overdamped.values.tolist() == [[1, 1, 0]]
    assert_allclose((weak - weak).overdamped, 0)
    assert not weak.flag.any()
    assert full.flag.values.tolist() == [[Flag.OVERDAMPED, Flag.OVERDAMPED, 0]]
    assert np.isnan(full.frequency).values.tolist() == [[True, False, False]]


def test_without_drag_it_is_the_frictionless_wave():
    asked = {"wavenumber": [0, 1e-5], "n": 2, "drag": 0}
    weak, full = (STRATIFIED.ctw.dispersion(friction=way, **asked) for way in ("weak", "full"))
    assert_allclose(full.frequency, weak.frequency)
    assert_allclose(full.growth_rate, 0)


def test_a_period_is_that_of_the_real_part():
    wave = STRATIFIED.ctw.dispersion(period="5D", n=1, drag=1e-3, friction="full").sel(side="long")
    again = STRATIFIED.ctw.dispersion(
        wavenumber=wave.wavenumber.item(), n=1, drag=1e-3, friction="full"
    )
    assert_allclose(again.frequency, 2 * np.pi / (5 * 86400), rtol=1e-3)
    assert_allclose(again.growth_rate, wave.growth_rate, rtol=1e-2)


def test_the_group_speed_is_the_slope_of_the_curve():
    k = 8e-6 * np.array([0.99, 1, 1.01])
    waves = STRATIFIED.ctw.dispersion(wavenumber=k, n=2, drag=3e-4, friction="full")
    assert_allclose(
        waves.group_speed[:, 1], waves.frequency.differentiate("wavenumber")[:, 1], 5e-3
    )


@pytest.mark.parametrize("seed", range(3))
def test_drag_never_makes_a_wave_grow(seed):
    random = np.random.default_rng(seed)
    h = np.cumsum([random.uniform(10, 60), random.uniform(20, 150), random.uniform(300, 3000)])
    x = np.cumsum([0, *random.uniform(20e3, 100e3, 2)])
    section = xr.Dataset({"h": ("x", h), "N2": 10 ** random.uniform(-7, -4.5)}, {"x": x, "f": F})
    waves = section.ctw.dispersion(
        wavenumber=[1e-6, 6e-6], n=2, drag=random.uniform(1e-4, 1e-3), friction="full"
    )
    assert (waves.growth_rate[0] < 0).all()
    assert ((waves.growth_rate < 0) | (waves.overdamped == 1)).all()


def test_stratified_long_waves_against_many_modes_coupled_by_friction():
    # (1/cₙ) ∂φₙ/∂t + ∂φₙ/∂y + Σ aₙₘφₘ = 0 is an eigenproblem for ω.
    x, k = np.linspace(0, 80e3, 41), 1.5e-7  # so long and slow that this equation holds
    section = xr.Dataset({"h": ("x", 20 + 780 * (x / 80e3) ** 2), "N2": 1e-5}, {"x": x, "f": F})
    # The modes cannot describe pumping over a flat bottom, so the drag ends with the slope.
    options = {"drag": xr.DataArray([3e-5, 0], {"x": [0, 80e3]}), "rigid_lid": True}
    modes = section.ctw.modes(24, **options)
    coupling = k * np.eye(24) - 1j * modes.friction.transpose("mode", "mode_in").values
    coupled = np.linalg.eigvals(modes.phase_speed.values[:, None] * coupling)
    waves = section.ctw.dispersion(wavenumber=k, n=2, friction="full", **options)
    assert (-waves.growth_rate > 0.3 * waves.frequency).all()
    for omega in complex_frequency(waves):
        assert_allclose(omega, coupled[abs(coupled - omega).argmin()], rtol=0.01)


@pytest.mark.parametrize("friction", ["weak", "full"])
def test_a_drag_that_makes_a_wave_grow_is_warned_of_and_the_advice_works(friction):
    x = [0, 19e3, 76e3, 91e3]
    variables = {"h": ("x", [560, 715, 1070, 2020]), "N2": ("depth", [3e-5, 1e-5, 2e-6])}
    channel = xr.Dataset(variables, {"x": x, "depth": [0, 300, 3000], "lat": 15})
    asked = {"wavenumber": 1e-5, "n": 1, "offshore": "wall", "friction": friction}
    with pytest.warns(FlagWarning, match="the drag makes 1 of 2 waves grow"):
        channel.ctw.dispersion(drag=1e-5, **asked)
    waves = channel.ctw.dispersion(
        drag=xr.DataArray([1e-5, 1e-5, 0], {"x": [0, 7e4, x[2]]}), **asked
    )
    assert ((waves.decay_time > 0) & np.isfinite(waves.decay_time)).all()

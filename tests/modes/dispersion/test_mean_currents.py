"""Waves in a mean current, against Doppler's shift, plain solvers and a published case."""

import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from plain_waves import BRINK, BRINK_FREQUENCY, BRINK_JET, Jet, barotropic, primitive
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse.linalg import LinearOperator, eigs, splu
from scipy.special import erfc

import xctw
from xctw import Flag

FLAT = xr.Dataset({"h": ("x", [1000.0, 1000]), "N2": 1e-5}, {"x": [0, 50e3], "f": 1e-4})
SLOPE = xr.Dataset({"h": ("x", [200.0, 600, 600]), "N2": 2e-5}, {"x": [0, 40e3, 80e3], "f": 1e-4})
JET = Jet(0.2, 20e3, 15e3, 250.0, n2=2e-5)


def test_a_uniform_current_only_shifts_the_frequency():
    k, speed = np.array([0, 2e-5]), np.sqrt(1e-5) * 1000 / (np.pi * np.array([[1], [2]]))
    # The second is uniform only as far as the waves reach, so it takes the general route.
    for current in (-0.2, xr.DataArray([-0.2, -0.2, -0.1], {"x": [0, 150e3, 250e3]})):
        waves = FLAT.ctw.dispersion(wavenumber=k, n=2, rigid_lid=True, current=current)
        assert_allclose(waves.frequency, (speed - 0.2) * k, rtol=1e-4)
        assert_allclose(waves.group_speed, speed - 0.2 + 0 * k, rtol=1e-4)
        assert_allclose(waves.potential_fraction, 0.5, rtol=1e-3)
        assert_allclose(waves.decay_time, 1000 / 5e-4, rtol=2e-3)
        assert not waves.growth_rate.any()
        assert not waves.flag.any()


def test_a_wave_that_is_swept_back_still_has_a_period():
    wave = FLAT.ctw.dispersion(period="5D", n=1, rigid_lid=True, current=-1.5).sel(side="long")
    speed = np.sqrt(1e-5) * 1000 / np.pi - 1.5
    assert_allclose(wave.wavenumber * speed, -2 * np.pi / (5 * 86400), rtol=1e-4)


def test_a_current_is_matched_to_its_section_and_keeps_its_own_times():
    current = xr.DataArray([[0.1, 0.2], [0.3, 0.4]], {"section": [3, 7], "time": [1, 2]})
    one = FLAT.assign_coords(section=7, time=[0, 1, 2, 3])
    waves = one.ctw.dispersion(wavenumber=0, n=1, current=current).squeeze("mode")
    assert waves.time.values.tolist() == [1, 2]
    assert_allclose(waves.phase_speed - FLAT.ctw.modes(1).phase_speed.item(), [0.3, 0.4], rtol=1e-5)


def test_a_current_from_another_cut_is_matched_by_place():
    place = {"lon": ("section", [-77.0, -76]), "lat": ("section", [43.0, 44])}
    current = xr.DataArray([0.1, 0.3], {"section": [0, 1]} | place, "section")
    cut = FLAT.assign_coords(section=[0], lon=("section", [-76.0]), lat=("section", [44.0]))
    by_lat = current.swap_dims(section="lat").drop_vars(["lon", "section"])
    for sections in (cut, cut.isel(section=0)):
        for given in (current, by_lat, by_lat.interp(lat=sections.lat)):
            waves = sections.ctw.dispersion(wavenumber=0, n=1, current=given)
            assert_allclose(waves.phase_speed.item() - FLAT.ctw.modes(1).phase_speed, 0.3, 1e-5)
    for given, message in ((current[:1], r"no section at \(-76.00, 44"), (by_lat[:1], "interp")):
        with pytest.raises(ValueError, match=message):
            cut.ctw.dispersion(wavenumber=0, n=1, current=given)


@pytest.mark.parametrize("top", [0, 10])
def test_a_smooth_jet_on_coarse_levels_keeps_its_stratification(top):
    """N² is nowhere below 0.29 of that offshore, so nothing overturns."""
    grid = xr.Dataset(coords={"x": np.linspace(0, 80e3, 41), "depth": np.arange(top, 611, 20)})
    under = 0.03 * np.exp(-(((grid.x - 20e3) / 15e3) ** 2) - ((grid.depth - 150) / 100) ** 2)
    wave = SLOPE.ctw.dispersion(wavenumber=0, n=1, current=under)
    a, across = (wave.level_depth - 150) / 100, 15e3 * erfc((wave.x - 20e3) / 15e3) * np.pi**0.5 / 2
    n2 = 2e-5 + 1e-4 * 0.03 * (4 * a * a - 2) / 100**2 * np.exp(-a * a) * across
    assert not wave.flag
    assert abs(wave.mean_N2 - n2).where(wave.level_depth > 1.5 * top).max() < 0.12 * 2e-5


def test_a_step_in_the_current_is_not_overshot():
    step = xr.DataArray([0.01, 0.01, 0.01, 0, 0, 0], {"depth": [0, 100, 200, 300, 500, 600]})
    current = step * xr.DataArray([1, 0, 0], {"x": [0, 40e3, 80e3]})
    used = SLOPE.ctw.dispersion(wavenumber=0, n=1, current=current).mean_current
    assert_allclose([used.min(), used.max()], [0, 0.01], atol=1e-12)


@pytest.fixture(scope="module")
def in_jet():
    k = 2e-5 * np.array([0.999, 1, 1.001])
    return SLOPE.ctw.dispersion(wavenumber=k, n=1, current=JET.labelled(80e3, 600), structures=True)


def test_a_baroclinic_jet_against_the_primitive_equations(in_jet):
    wave = in_jet.isel(mode=0, wavenumber=1)
    assert not wave.flag

    def bottom(x):
        return np.interp(x, SLOPE.x, SLOPE.h)

    (coarse, _), (fine, fields) = (
        primitive(np.linspace(0, 80e3, 4 * n + 1), bottom, JET, 2e-5, 2e-5, n) for n in (8, 16)
    )
    exact, at_rest = (4 * fine - coarse).real / 3, SLOPE.ctw.dispersion(wavenumber=2e-5, n=1)
    assert abs(wave.frequency - exact) < 0.02 * abs(at_rest.frequency.item() - exact)

    def at(name, x, depth):
        share = wave.level_depth.values / wave.h.values[:, None]
        even = [
            np.interp(np.linspace(0, 1, 65), *pair)
            for pair in zip(share, wave[name].values, strict=True)
        ]
        return RegularGridInterpolator((wave.x, np.linspace(0, 1, 65)), even)(
            (x, depth / bottom(x))
        )

    scale = at("pressure", *fields["p"][:2]).sum() / fields["p"][2].sum() / 1025
    # −i exp(iθ) has the real part sin θ.
    factors = {"u": ("u", 1j), "v": ("v", 1), "w": ("w", 1j), "density": ("b", -1025 / 9.81)}
    for name, (own, factor) in factors.items():
        x, depth, values = fields[own]
        miss = at(name, x, depth) - scale * factor * values
        assert np.linalg.norm(miss) < 0.05 * np.linalg.norm(scale * factor * values), name
        assert abs(wave[f"{name}_quadrature"]).max() == 0


def test_group_speed_and_thermal_wind_in_a_jet(in_jet):
    slope = np.gradient(in_jet.frequency[0], in_jet.wavenumber)[1]
    assert_allclose(in_jet.group_speed[0, 1], slope, rtol=1e-4)
    v, _, _, n2 = JET(in_jet.x.values[:, None], -in_jet.level_depth.values)
    assert_allclose(in_jet.mean_current, v, atol=2e-4)
    assert_allclose(in_jet.mean_N2[:, 2:], n2[:, 2:], atol=0.01 * JET.n2)
    assert (in_jet.mean_density[0, 5:-5] < 0).all()  # light water lies to the right of the jet


def test_brinks_published_case():
    wave = BRINK.ctw.dispersion(wavenumber=1e-6, n=1, current=BRINK_JET.labelled(100e3, 500))
    assert_allclose(wave.frequency, BRINK_FREQUENCY, rtol=0.03)


def test_barotropic_instability_against_shooting():
    x, scale = np.linspace(0, 60e3, 13), 60e3 / np.log(2)
    shelf = xr.Dataset({"h": ("x", 500 * np.exp(x / scale)), "N2": 1e-11}, {"x": x, "f": 1e-4})

    def jet(x):
        a = (x - 30e3) / 12e3
        return 0.5 * np.exp(-a * a) * np.array([a**0, -2 * a / 12e3, (4 * a * a - 2) / 12e3**2])

    x, k = np.linspace(0, 80e3, 161), 7e-5
    current = xr.DataArray(jet(x)[0], {"x": x})
    wave = shelf.ctw.dispersion(wavenumber=k, n=1, rigid_lid=True, current=current).squeeze()
    exact = [
        barotropic(k * s, 0.35 + 0.08j, 1e-4, scale, 60e3, jet, 80e3) * k * s for s in (1, 1.01)
    ]
    assert wave.flag == Flag.CRITICAL_LAYER
    assert_allclose(
        [wave.frequency, wave.growth_rate], [exact[0].real, abs(exact[0].imag)], rtol=5e-3
    )
    assert_allclose(wave.group_speed, (exact[1] - exact[0]).real / (0.01 * k), rtol=0.01)


def test_friction_in_a_barotropic_jet_against_differences():
    # (c − V) L(1/h) ψ + (ir/k) L(1/h²) ψ = ψ [(f − V′)/h]′, with L(a) ψ = (a ψ′)′ − k² a ψ.
    k, drag, x = 3e-5, 1e-6, np.linspace(0, 300e3, 3001)
    middle, dx = (x[1:] + x[:-1]) / 2, x[1]
    v = -0.4 * np.exp(-(((x - 25e3) / 15e3) ** 2))
    h, between = (np.interp(at, SLOPE.x, SLOPE.h) for at in (x[1:-1], middle))

    def operator(power):
        a = between**-power / dx**2
        return sparse.diags([a[1:-1], -a[1:] - a[:-1] - k * k / h**power, a[1:-1]], [-1, 0, 1])

    gradient = sparse.diags(np.diff((1e-4 - np.diff(v) / dx) / between) / dx)
    matrix = sparse.diags(v[1:-1]) @ operator(1) + gradient - 1j * drag / k * operator(2)
    inverse = splu((matrix - 0.5 * operator(1)).tocsc())
    shifted = LinearOperator(matrix.shape, lambda y: inverse.solve(operator(1) @ y), dtype=complex)
    c = 0.5 + 1 / eigs(shifted, 1, v0=np.ones(len(h)), tol=1e-9)[0][0]
    current = xr.DataArray(v, {"x": x})[:800:5]
    options = {"wavenumber": k, "n": 1, "rigid_lid": True, "drag": drag, "current": current}
    wave = SLOPE.assign(N2=1e-12).ctw.dispersion(**options)
    assert_allclose(wave.phase_speed, c.real, rtol=1e-3)
    assert_allclose(wave.decay_time, -1 / (k * c.imag), rtol=2e-3)


def test_a_branch_that_sinks_into_a_critical_layer_is_not_returned():
    # The shear has no inflection to feed a wave, and overtakes mode 2, of 0.5 m/s at rest.
    current = xr.DataArray([0.0, 0.9], {"x": [0, 50e3]})
    with warnings.catch_warnings(action="error"):
        waves = FLAT.ctw.dispersion(wavenumber=1e-6, n=2, current=current, structures=True)
    assert waves.flag.values.tolist() == [0, Flag.CRITICAL_LAYER]
    assert waves.frequency.isnull().values.tolist() == [False, True]
    assert waves.pressure[1].isnull().all()


def test_unstable_currents_are_flagged_one_by_one():
    x, depth = xr.DataArray([0, 40e3, 80e3], dims="x"), xr.DataArray([0, 600.0], dims="depth")
    cases = [
        Jet(-0.12, 20e3, 15e3, 100.0).labelled(80e3, 600),  # heavy over light
        Jet(1.5, 20e3, 5e3, 1e9).labelled(80e3, 600),  # f − Vₓ < 0
        np.nan * JET.labelled(80e3, 600),
    ]
    sheared = (5.0 * (1 - depth / 600) + 0 * x).assign_coords(x=x, depth=depth)  # Ri = 0.3
    cases.append(sheared.interp_like(cases[0]))
    with pytest.warns(xctw.FlagWarning, match="overturns.*symmetrically.*missing.*faded"):
        waves = SLOPE.ctw.dispersion(wavenumber=0, n=1, current=xr.concat(cases, "case")).squeeze()
    static, inertial, missing, symmetric = (Flag(int(flag)) for flag in waves.flag)
    assert Flag.STATIC_INSTABILITY | Flag.N2_FLOORED in static
    assert inertial == Flag.SYMMETRIC_INSTABILITY | Flag.BAD_CURRENT
    assert missing == Flag.BAD_CURRENT
    assert Flag.SYMMETRIC_INSTABILITY | Flag.BAD_CURRENT in symmetric
    assert waves.phase_speed.notnull().values.tolist() == [True, False, False, False]


def test_the_time_mean_of_a_models_levels(in_jet):
    x = np.linspace(0, 80e3, 41)
    sections = SLOPE.interp(x=x)
    depth = sections.h * xr.DataArray(np.linspace(1, 0, 21), dims="level")
    v = (
        100
        * depth.copy(data=JET(x[:, None], -depth.values)[0])
        * xr.DataArray([0.5, 1.5], dims="time")
    )
    sections = sections.assign(v=v.assign_attrs(units="cm/s")).assign_coords(level_depth=depth)
    wave = sections.chunk().ctw.dispersion(wavenumber=2e-5, n=1, current="mean")
    assert_allclose(wave.frequency, in_jet.frequency[:, 1], rtol=1e-3)


@pytest.mark.parametrize(
    ("current", "message"),
    [
        ("mean", "model that has currents"),
        ([0.1, 0.2], "must be a number"),
        (30, "cm/s"),
        (np.nan, "NaN everywhere"),
        (xr.DataArray([0.1, 0], {"x": [0, 50]}), "kilometres"),
        (xr.DataArray([0.1, 0], {"depth": [0, -50]}), "positive down"),
        (xr.DataArray([0.1, 0], {"z": [0, -50]}), "positive down"),
        (xr.DataArray([0.1, 0], {"st_ocean": [0, 50]}), "positive down"),
        (xr.DataArray([0.1, 0], {"depth": [0, 0.5]}), "looks like kilometres"),
        (xr.DataArray([0.1, 0], dims="level"), "level_depth"),
    ],
)
def test_mistakes_are_named(current, message):
    with pytest.raises(ValueError, match=message):
        SLOPE.ctw.dispersion(wavenumber=1e-6, current=current)

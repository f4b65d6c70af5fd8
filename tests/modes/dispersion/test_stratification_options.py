"""Non-hydrostatic waves, and N² that varies across the section."""

import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from plain_waves import Jet, primitive

import xctw
from xctw import Flag

F = 1e-4
X, H = [0, 40e3, 80e3], [200.0, 600, 600]


def flat(n2, depth=1000.0):
    return xr.Dataset({"h": ("x", [depth, depth]), "N2": n2}, {"x": [0, 5e3], "f": F})


def plain_frequency(x, h, water, k, guess, **options):
    """Extrapolate the primitive equations' frequency from two grids."""
    coarse, fine = (
        primitive(
            np.linspace(0, x[-1], 4 * n + 1),
            lambda at: np.interp(at, x, h),
            water,
            k,
            guess,
            n,
            **options,
        )[0]
        for n in (10, 20)
    )
    return (4 * fine - coarse).real / 3


@pytest.mark.parametrize("n", [0.5 * F, 0.98 * F, 2 * F, 30 * F])
def test_a_non_hydrostatic_kelvin_wave(n):
    k, m = np.array([0, 1e-4, 1e-3, 3e-3, 3e-2]), np.pi / 1000 * np.array([[1], [2]])
    waves = flat(n**2).ctw.dispersion(wavenumber=k, n=2, hydrostatic=False, rigid_lid=True)
    exact = n * k / np.hypot(k, m)
    exists = np.where(exact < F, 1, np.nan)
    assert_allclose(waves.frequency, exact * exists, rtol=1e-3)
    assert_allclose(waves.group_speed, n * m**2 / np.hypot(k, m) ** 3 * exists, rtol=0.01)
    assert_allclose(waves.potential_fraction, 0.5 * exists, rtol=0.01)
    assert_allclose(waves.flag, np.where(exact < F, 0, Flag.REACHED_INERTIAL))


def test_its_fields_obey_the_equations_of_motion():
    n, k, m = 0.8 * F, 3e-3, np.pi / 1000
    wave = flat(n**2).ctw.dispersion(
        wavenumber=k, n=1, hydrostatic=False, rigid_lid=True, structures=True
    )
    wave = wave.isel(mode=0, x=0)
    omega, v = wave.frequency.item(), wave.v[0].item()
    assert_allclose(v, wave.pressure[0] * k / (1025 * omega), rtol=1e-3)
    w = -v * k / m * np.sin(m * wave.level_depth)  # from continuity
    assert_allclose(wave.w, w, atol=2e-3 * v)
    assert_allclose(wave.density * 9.81 / 1025 * omega / n**2, w, atol=2e-3 * v)


def test_a_branch_ends_at_the_least_buoyancy_frequency():
    section = flat(0.0).assign(N2=xr.DataArray([4e-8, 1e-9], {"depth": [0, 1000]}))
    waves = section.ctw.dispersion(wavenumber=[1e-4, 2e-3], n=1, hydrostatic=False)
    assert waves.flag.values.tolist() == [[0, Flag.NOT_TRAPPED]]
    assert np.isnan(waves.frequency).values.tolist() == [[False, True]]


@pytest.mark.parametrize("peak", [0, 0.004])
def test_a_steep_non_hydrostatic_channel_against_the_primitive_equations(peak):
    x, h, k = [0, 2e3], [600.0, 1000], 1.2e-3
    jet = Jet(peak, 800.0, 400.0, 700.0, n2=1.5e-8)
    section = xr.Dataset({"h": ("x", h), "N2": jet.n2}, {"x": x, "f": F})
    asked = {"wavenumber": k, "n": 1, "offshore": "wall", "current": jet.labelled(2e3, 1000)}
    waves, hydrostatic = (section.ctw.dispersion(hydrostatic=way, **asked) for way in (False, True))
    assert (abs(waves.frequency / hydrostatic.frequency - 1) > 0.02).all()
    for omega in waves.frequency.values.ravel():
        exact = plain_frequency(x, h, jet, k, omega, open_sea=None, hydrostatic=False)
        assert_allclose(omega, exact, rtol=2e-3)


class Front:
    """Water at rest whose N² is three times as great at the coast as offshore."""

    f = F

    def __call__(self, x, z):
        zero = 0 * (x + z)
        return zero, zero, zero, 2e-5 * (1 + 2 * np.exp(-((x / 25e3) ** 2))) * np.exp(z / 800)


def with_n2_of(water):
    x, depth = np.linspace(0, 80e3, 41), np.linspace(0, 600, 31)
    n2 = water(x[:, None], -depth)[3]
    variables = {"h": ("x", np.interp(x, X, H)), "N2": (("x", "depth"), n2)}
    return xr.Dataset(variables, {"x": x, "depth": depth, "f": F})


def test_n2_across_the_shelf_against_the_primitive_equations():
    section = with_n2_of(Front())
    with pytest.warns(xctw.FlagWarning, match="current that would balance it"):
        waves = section.ctw.dispersion(wavenumber=2e-5, n=2, structures=True)
    uniform = section.assign(N2=section.N2.isel(x=-1, drop=True)).ctw.dispersion(
        wavenumber=2e-5, n=2
    )
    assert (waves.frequency > 1.1 * uniform.frequency).all()
    exact = [plain_frequency(X, H, Front(), 2e-5, omega) for omega in waves.frequency.values]
    assert_allclose(waves.frequency, exact, rtol=3e-3)
    assert_allclose(
        waves.mean_N2, Front()(waves.x.values[:, None], -waves.level_depth)[3], rtol=0.02
    )


def test_the_n2_of_a_thermal_wind_gives_that_currents_waves():
    jet = Jet(0.2, 20e3, 15e3, 250.0, n2=2e-5)
    section, asked = (
        with_n2_of(jet),
        {"wavenumber": 2e-5, "n": 2, "current": jet.labelled(80e3, 600)},
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*would balance")
        given = section.ctw.dispersion(**asked)
    balanced = section.assign(N2=jet.n2).ctw.dispersion(**asked)
    assert np.isfinite(given.frequency).all()
    assert_allclose(given.frequency, balanced.frequency, rtol=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_same_n2_stored_another_way_gives_the_same_waves(seed):
    random = np.random.default_rng(seed)
    section, asked = with_n2_of(Front()), {"wavenumber": 1e-5, "n": 2}
    stored = section.isel(x=random.permutation(41), depth=random.permutation(31)).transpose()
    in_ground = stored.depth > stored.h + 40
    stored["N2"] = stored.N2.where(~in_ground, [np.nan, 0.0, np.nan][seed])
    stored = stored.assign_coords(x=("x", stored.x.values / 1e3, {"units": "km"}))
    waves = stored.expand_dims(copy=seed + 1).ctw.dispersion(**asked).isel(copy=-1)
    assert_allclose(waves.frequency, section.ctw.dispersion(**asked).frequency, rtol=1e-4)


def test_n2_that_is_the_same_in_every_column_changes_nothing():
    section = with_n2_of(Front())
    section["N2"] = section.N2.isel(x=-1, drop=True)
    spread = section.assign(N2=section.N2.broadcast_like(section.h))
    with warnings.catch_warnings(action="error"):
        waves = spread.ctw.dispersion(wavenumber=[0, 1e-5])
    xr.testing.assert_allclose(waves, section.ctw.dispersion(wavenumber=[0, 1e-5]))


def test_modes_says_where_n2_may_vary_across_the_shelf():
    with pytest.raises(ValueError, match=r"N2 must not vary along x.*dispersion"):
        with_n2_of(Front()).ctw.modes()

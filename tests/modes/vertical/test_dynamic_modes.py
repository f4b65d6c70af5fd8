"""Vertical modes against closed forms, gsw, SciPy and real files."""

import warnings

import gsw
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.linalg import eigh_tridiagonal
from scipy.optimize import brentq
from scipy.special import j0, j1, y0, y1

import xctw
from xctw import Flag, FlagWarning
from xctw.modes.vertical import shooting

H, G = 4000.0, 9.81


def profile(depth, n2, **coords):
    return xr.Dataset({"N2": ("depth", n2 + 0 * depth)}, {"depth": depth, "lat": 30.0} | coords)


def exponential(points=401, scale=1300.0):
    depth = H * np.linspace(0, 1, points) ** 1.5
    return profile(depth, (5e-3 * np.exp(-depth / scale)) ** 2)


def roots(function, trials):
    change = np.flatnonzero(np.diff(np.sign(function(trials))))
    return np.array([brentq(function, *trials[k : k + 2], xtol=1e-15) for k in change])


def scipy_speeds(depth, n2, n):
    """Finite differences under a rigid lid, for N² that is positive at the given depths."""
    step = np.diff(depth)
    mass = n2[1:-1] * (step[1:] + step[:-1]) / 2
    diagonal, beside = (1 / step[1:] + 1 / step[:-1]) / mass, -1 / step[1:-1]
    beside = beside / np.sqrt(mass[1:] * mass[:-1])
    found = eigh_tridiagonal(diagonal, beside, True, "i", (0, n - 1), tol=1e-12)
    return found**-0.5


def gauss(edges, order=24):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def cast(depth, lat=-20.0, lon=-100.0):
    """A smooth profile in the form a CTD gives it, and its speeds by gsw and SciPy."""

    def water(d):
        return 34.7 + 0.6 * np.exp(-d / 300), 2 + 20 * np.exp(-d / 500), gsw.p_from_z(-d, lat)

    fine = np.linspace(0, depth.max(), 2001)
    n2 = gsw.Nsquared(*water(fine), lat=lat)[0]
    speeds = scipy_speeds(fine, np.interp(fine, (fine[1:] + fine[:-1]) / 2, n2), 3)
    absolute, conservative, p = water(depth)
    fields = {
        "temp": ("depth", gsw.t_from_CT(absolute, conservative, p)),
        "salt": ("depth", gsw.SP_from_SA(absolute, p, lon, lat)),
    }
    return xr.Dataset(fields, {"depth": depth, "lat": lat, "lon": lon}), speeds


def test_constant_stratification_gives_cosines():
    depth = np.array([0, 7, 300, 310, 2900, H])
    modes = profile(depth, 1e-5).ctw.dynamic_modes(30)
    number = np.arange(1, 31)[:, None]
    speeds = np.append(np.sqrt(G * H), np.sqrt(1e-5) * H / (np.pi * number))
    np.testing.assert_allclose(modes.phase_speed, speeds, rtol=1e-9)
    phase = np.pi * number * depth / H
    np.testing.assert_allclose(modes.structure[1:], np.sqrt(2) * np.cos(phase), atol=1e-8)
    sines = -np.sqrt(2) * np.sin(phase) / (np.pi * number)
    np.testing.assert_allclose(modes.displacement[1:], sines, atol=1e-8)
    np.testing.assert_allclose(modes.structure[0], 1)
    np.testing.assert_allclose(modes.displacement[0], 1 - depth / H)
    assert modes.flag == 0


def test_a_free_surface_solves_its_dispersion_relation():
    frequency = 0.02  # strong, so that the surface matters
    modes = xr.Dataset({"N2": frequency**2, "h": H, "f": 1e-4}).ctw.dynamic_modes(rigid_lid=False)
    x = roots(lambda x: x * np.sin(x) - frequency**2 * H / G * np.cos(x), np.linspace(0, 14, 99))
    np.testing.assert_allclose(modes.phase_speed, frequency * H / x, rtol=1e-9)
    top = modes.isel(depth=0)  # the surface rises by p/ρg
    np.testing.assert_allclose(top.displacement * H / top.phase_speed**2, top.structure / G)


def test_exponential_stratification_gives_bessel_functions():
    ds, scale = exponential(), 1300.0
    modes, low = ds.ctw.dynamic_modes(10), np.exp(-H / scale)
    x = roots(lambda x: j0(x) * y0(x * low) - y0(x) * j0(x * low), np.linspace(1, 34, 300))
    error = np.abs(modes.phase_speed.values[1:] / (5e-3 * scale / x) - 1).max()
    print(f"\nexponential N, 401 depths, modes 1 to 10: {error:.1e}")
    assert error < 1e-4
    s = x[:, None] * np.exp(-ds.depth.values / scale)
    exact = s * (j1(s) * y0(s[:, :1]) - y1(s) * j0(s[:, :1]))
    found = modes.structure.values[1:]
    np.testing.assert_allclose(found / found[:, :1], exact / exact[:, :1], atol=2e-4)


@pytest.mark.parametrize("rigid_lid", [True, False])
def test_modes_are_orthonormal(rigid_lid):
    ds = exponential(21)
    depth, weight = gauss(ds.depth.values)
    z = ds.ctw.dynamic_modes(8, rigid_lid=rigid_lid, depth=depth).structure.values
    error = np.abs((z * weight) @ z.T / H - np.eye(9)).max()
    print(f"\northonormality: {error:.1e}")
    assert error < 1e-5


def test_spikes_in_neutral_water_keep_their_modes_apart():
    random, worst = np.random.default_rng(0), 0
    for trial in range(60):
        centres = np.sort(random.choice(np.arange(5.0, 995, 5), random.integers(1, 8), False))
        depth = (centres[:, None] + [-1, 0, 1]).ravel()
        n2 = (10 ** random.uniform(-4, -2, (len(centres), 1)) * [0, 1, 0]).ravel()
        at, weight = gauss(np.concatenate([[0], depth, [1000]]), 60)
        n2 += (0, 1e-12, 1e-8)[trial % 3]
        modes = shooting.flat_bottom_modes(depth, n2, 1000, at, 12, rigid_lid=bool(trial % 2))
        z = modes.structure[0]
        assert (np.diff(modes.speed) < 0).all()
        worst = max(worst, np.abs((z * weight) @ z.T / 1000 - np.eye(13)).max())
    print(f"\northonormality with spikes: {worst:.1e}")
    assert worst < 1e-4


def test_rough_profiles_agree_with_scipy():
    random, fine = np.random.default_rng(1), np.linspace(0, 1000, 20001)
    for _ in range(5):
        depth = np.sort(random.choice(np.arange(0.0, 1001, 5), 60, replace=False))
        n2 = 10 ** random.uniform(-7, -3, 60)
        expected = scipy_speeds(fine, np.interp(fine, depth, n2), 6)
        found = profile(depth, n2).ctw.dynamic_modes(6, bottom=1000).phase_speed
        np.testing.assert_allclose(found[1:], expected, rtol=1e-5)


def test_a_thin_interface_gives_two_layers():
    depth, n2 = [200, 200, 200.001, 200.001], [[0, 20, 20, 0], [0, 0, 0, 0], [0, -1, 1, 0]]
    speed = shooting.flat_bottom_modes(depth, n2, 1000, [0], 1).speed
    np.testing.assert_allclose(speed[0, 1], np.sqrt(0.02 * 200 * 800 / 1000), rtol=1e-5)
    assert np.isnan(speed[1:, 1]).all()


def test_radius_from_pole_to_equator():
    lat = xr.DataArray([-90, -45, -1e-9, 0, 1, 20], dims="lat")
    first = exponential(21).assign_coords(lat=lat).ctw.dynamic_modes(1).sel(mode=1)
    c, f = first.phase_speed[0].item(), np.abs(gsw.f(lat.values))
    np.testing.assert_allclose(first.radius[[0, 1, 5]], c / f[[0, 1, 5]], rtol=1e-6)
    np.testing.assert_allclose(first.radius[2:5], np.sqrt(c / (2 * 2.289e-11)), rtol=2e-4)
    with pytest.warns(FlagWarning, match="no radius"):
        assert "radius" not in exponential(21).drop_vars("lat").ctw.dynamic_modes(1)


def test_depth_height_and_pressure_give_the_same():
    ds = exponential(41)
    expected, depth = ds.ctw.dynamic_modes(), ds.depth.values
    for name, values, attrs in [
        ("z", -depth, {}),
        ("height", -depth / 1e3, {"units": "km"}),
        ("level", depth, {"units": "m", "positive": "down"}),
        ("pres", gsw.p_from_z(-depth, 30), {"units": "dbar"}),
    ]:
        other = xr.Dataset({"N2": (name, ds.N2.values)}, {name: (name, values, attrs), "lat": 30.0})
        found = other.isel({name: slice(None, None, -1)}).ctw.dynamic_modes()
        xr.testing.assert_allclose(found, expected, atol=1e-7)


def test_each_column_has_its_own_bottom_and_bad_ones_sink_no_other(tmp_path):
    depth = np.linspace(0, H, 9)
    n2 = np.full((9, 4), 1e-5)
    n2[5:, 1], n2[:, 2], n2[:, 3] = np.nan, np.nan, -1e-5
    ds = xr.Dataset({"N2": (("depth", "place"), n2)}, {"depth": depth, "lat": 30})
    before = ds.copy(deep=True)
    with pytest.warns(FlagWarning, match="no usable N2 on 1 of 4") as caught:  # the other is land
        modes = ds.chunk().ctw.dynamic_modes(1)
    assert len(caught) == 1
    np.testing.assert_allclose(
        modes.phase_speed[:, 1] * np.pi / 1e-5**0.5, [H, 2000, np.nan, np.nan]
    )
    assert modes.structure[1, 1].count() == 5
    given = ds.assign(h=("place", [0.7, 5, 1, 1], {"units": "km"})).ctw.dynamic_modes(1)
    np.testing.assert_allclose(given.phase_speed[:2, 1] * np.pi / 1e-5**0.5, [700, 5000])
    assert given.flag.values.tolist() == [0, Flag.N2_EXTENDED, Flag.BAD_N2, Flag.BAD_N2]
    xr.testing.assert_identical(ds, before)
    given.to_netcdf(tmp_path / "modes.nc")
    assert all({"units", "long_name"} <= set(given[name].attrs) for name in given.data_vars)


def test_temperature_and_salinity_against_gsw():
    ds, expected = cast(np.arange(0.0, 3001, 10))
    np.testing.assert_allclose(ds.ctw.dynamic_modes(3).phase_speed[1:], expected, rtol=3e-4)


def test_casts_with_their_own_pressures():
    (one, fast), (two, slow) = cast(np.linspace(0, 3000, 200)), cast(np.linspace(0, 900, 150), 60)
    floats = [
        ds.assign(PRES=("depth", gsw.p_from_z(-ds.depth.values, ds.lat.item()), {"units": "dbar"}))
        .drop_vars("depth")
        .rename(depth="N_LEVELS")
        .pad(N_LEVELS=(0, 200 - ds.sizes["depth"]), keep_attrs=True)
        for ds in (one, two)
    ]
    modes = xr.concat(floats, "N_PROF", coords="all").ctw.dynamic_modes(3)
    np.testing.assert_allclose(modes.phase_speed[:, 1:], [fast, slow], rtol=3e-4)
    np.testing.assert_allclose(modes.h, [3000, 900])


def test_noise_does_not_speed_up_a_cast():
    ds, expected = cast(np.arange(0.0, 3000, 0.5))
    random = np.random.default_rng(2)
    ds["temp"] += 0.02 * random.normal(size=ds.temp.size)
    ds["salt"] += 0.01 * random.normal(size=ds.temp.size)
    ds["salt"][100:104] = -999
    modes = ds.ctw.dynamic_modes(3)
    np.testing.assert_allclose(modes.phase_speed[1:], expected, rtol=0.01)
    assert modes.flag & Flag.N2_GAP_BRIDGED


def test_a_real_table_of_bottles(shared):
    path = shared("observations/32WC20070511.exc.csv")
    table = pd.read_csv(path, encoding="latin-1", skiprows=29).iloc[1:]
    station = table[pd.to_numeric(table.STNNBR, errors="coerce") == 25]
    modes = station.to_xarray().ctw.dynamic_modes(1)
    columns = ["CTDPRS", "CTDTMP", "CTDSAL", "LONGITUDE", "LATITUDE"]
    p, t, s, lon, lat = (
        station[columns].astype(float).groupby("CTDPRS").mean().reset_index().values.T
    )
    absolute, depth = gsw.SA_from_SP(s, p, lon, lat), -gsw.z_from_p(p, lat)
    n2 = gsw.Nsquared(absolute, gsw.CT_from_t(absolute, t, p), p, lat)[0].clip(1e-8)
    fine = np.linspace(0, depth[-1], 3000)
    steps = n2[(np.searchsorted(depth, fine) - 1).clip(0, len(n2) - 1)]
    np.testing.assert_allclose(modes.phase_speed[1], scipy_speeds(fine, steps, 1), rtol=0.03)
    every = table.ctw.dynamic_modes(1).phase_speed
    np.testing.assert_allclose(every.sel(STNNBR=25), modes.phase_speed, rtol=1e-3)


def test_a_map_from_levitus_equals_its_columns():
    levitus = xctw.tutorial.open_dataset("peru_levitus")
    modes = levitus.ctw.dynamic_modes(2)
    levels = levitus.TEMP.count("ZAXLEVITR")
    assert 0 < (levels < 2).mean() < 1
    assert ((modes.flag > 0) | (levels > 1)).all()
    assert (modes.radius.sel(mode=1).notnull() == (levels > 1)).all()
    for lon, lat in [(270.5, -30.5), (281.5, -10.5), (266.5, 0.5)]:
        at = {"XAXLEVITR": lon, "YAXLEVITR": lat}
        xr.testing.assert_allclose(levitus.sel(at).ctw.dynamic_modes(2), modes.sel(at))


def test_sections_give_the_speeds_of_their_deep_ends():
    relief, levitus = (xctw.tutorial.open_dataset(f"peru_{name}") for name in ("etopo5", "levitus"))
    sections = relief.ctw.sections(lat=[-12, -20], hydrography=levitus)
    modes = sections.ctw.dynamic_modes(2)
    assert modes.phase_speed.dims == ("section", "mode")
    for k in range(2):
        fine = np.linspace(0, sections.h[k].max().item(), 6000)
        expected = scipy_speeds(fine, np.interp(fine, sections.depth, sections.N2[k]), 2)
        np.testing.assert_allclose(modes.phase_speed[k, 1:], expected, rtol=1e-4)
    assert ((modes.flag & sections.flag) == sections.flag).all()
    across = sections.ctw.dynamic_modes(1, bottom=sections.h)
    np.testing.assert_allclose(across.phase_speed.sel(mode=0), np.sqrt(G * sections.h))


def test_an_inversion_is_flagged():
    ds = exponential(41)
    ds["N2"][10] = -1e-5
    with warnings.catch_warnings(action="error"):
        assert ds.ctw.dynamic_modes().flag == Flag.N2_FLOORED


DEPTH = np.linspace(0, 100, 11)
UPSIDE_DOWN = {"temp": ("depth", 5 + DEPTH / 10), "salt": 35.0}


@pytest.mark.parametrize(
    ("ds", "options", "message"),
    [
        (profile(DEPTH, np.nan), {}, "N2 is NaN"),
        (profile(DEPTH, -1e-5), {}, "nowhere positive"),
        (xr.Dataset(UPSIDE_DOWN, {"depth": DEPTH}), {}, "density does not increase"),
        (xr.Dataset({"temp": ("depth", DEPTH / 9)}), {}, "no N2, and no salinity"),
        (profile(DEPTH.clip(0, 80), 1e-5), {}, "80 m twice"),
        (profile(DEPTH - 30, 1e-5), {}, "both signs"),
        (profile(DEPTH, 1e-5).rename(depth="height"), {}, "negative in the water"),
        (profile(DEPTH, 1e-5).drop_vars("depth"), {}, "no depth or pressure"),
        (profile(DEPTH / 10, 1e-5).rename(depth="level"), {}, "seems to number the levels"),
        (profile(DEPTH, 1e-5, h=-100), {}, "water depth is -100"),
        (profile(DEPTH, 1e-5), {"bottom": 0}, "bottom must be"),
        (profile(DEPTH, 1e-5), {"depth": [-5]}, "positive down"),
        (profile(DEPTH, 1e-5), {"n": 0}, "whole number"),
        (profile(DEPTH, 1e-5).rename(depth="s_rho"), {}, "follow the terrain"),
    ],
)
def test_mistakes_are_named(ds, options, message):
    with pytest.raises(ValueError, match=message):
        ds.ctw.dynamic_modes(**options)

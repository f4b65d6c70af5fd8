"""The relaxation of SST: its eigenvalues, and a slab run in time, on made-up series."""

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from planted import DAY, clock, red_noise

import xctw
from xctw.models import relaxation_stability, relaxed_slab
from xctw.models.sst_relaxation.roots import error_eigenvalues

PER_DAY = DAY / (1025 * 3990 * 10)


def eigenvalues(fast, slow, count=31):
    """Those of the paper's matrix A, by LAPACK."""
    matrix = np.eye(count, k=-1)
    matrix[0] = (fast - slow) * PER_DAY / count
    matrix[0, 0] += 1 - fast * PER_DAY
    return np.linalg.eigvals(matrix)


def test_the_checked_radii():
    fast, slow = (xr.DataArray(v, dims="pair") for v in ([200, 200, 0, 20], [200, 20, 200, 200]))
    result = relaxation_stability(fast=fast, slow=slow)
    assert_allclose(result.spectral_radius, [0.5775, 0.9940, 1.0221, 1.0088], atol=5e-5)
    assert_allclose(result.half_life[0, 0], DAY * np.log(0.5) / np.log(1 - 200 * PER_DAY))
    assert result.fast_oscillations[0] == 0
    assert np.isinf(result.half_life[3, 0])


@pytest.mark.parametrize("count", [1, 2, 7, 30, 31, 124])
def test_every_eigenvalue_agrees_with_lapack(count):
    fast, slow = 10 ** np.random.default_rng(count).uniform(-1, 3.3, (2, 5 if count > 99 else 60))
    pairs = {"fast": xr.DataArray(fast), "slow": xr.DataArray(slow)}
    result = relaxation_stability(**pairs, window=count)
    exact = np.array([eigenvalues(*pair, count) for pair in zip(fast, slow, strict=True)])
    assert_allclose(result.modulus, -np.sort(-abs(exact)), rtol=1e-8)
    turns = abs(np.angle(exact))
    assert_allclose(np.sort(2 * np.pi * DAY / result.period), np.sort(turns), atol=1e-8)
    quick = (turns > 0) & (turns * np.log(2) > -2 * np.pi * np.log(abs(exact)))
    assert_allclose(result.fast_oscillations, quick.mean(axis=1))


def test_roots_that_are_hard_to_find():
    # z² − z + 1/4 has a double root, and a root of 1e4 overflows in the power 100.
    roots = error_eigenvalues(np.array([-0.25]), np.array([0.25]), 2)
    assert_allclose(roots, 0.5, atol=1e-7)
    thin = relaxation_stability(fast=5e6, slow=200, window=100)
    assert_allclose(thin.modulus, -np.sort(-abs(eigenvalues(5e6, 200, 100))), rtol=1e-6)
    edge = relaxation_stability(fast=[0, 50], slow=0)
    assert (edge.spectral_radius == 1).all()
    assert np.isinf(edge.stable_thickness).all()
    assert relaxation_stability(fast=300 * (0.1 + 0.2), slow=90).modulus[1] == 0


@pytest.mark.parametrize("window", [1, 2, 10, 31])
def test_stable_thickness_is_where_stability_begins_for_good(window):
    fast, slow = (xr.DataArray(v) for v in 10 ** np.random.default_rng(0).uniform(0, 3, (2, 60)))
    options = {"fast": fast, "slow": slow, "window": window}
    least = relaxation_stability(**options).stable_thickness.reset_coords(drop=True)
    factor = xr.DataArray([0.9999, 1.0001, 1.1, 1.5, 2, 4, 10, 100], dims="factor")
    radius = relaxation_stability(**options, thickness=least * factor).spectral_radius
    assert ((radius < 1) == (factor > 1)).all()


def test_settings_broadcast_and_are_converted(tmp_path):
    depth = xr.DataArray([1000, np.nan, 4000], {"lat": [0, 1, 2]}, attrs={"units": "cm"})
    slow = xr.DataArray(200, attrs={"units": "W/m²/K"})
    result = relaxation_stability(fast=[20, 40], slow=slow, thickness=depth, window="31D")
    assert result.modulus.dims == ("fast", "lat", "eigenvalue")
    assert_allclose(result.spectral_radius[1, 2], abs(eigenvalues(10, 50)).max())
    assert result.stable_thickness[:, 1].isnull().all()
    result.to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), result)
    finer = relaxation_stability(fast=20, slow=200, step="6h")
    assert_allclose(finer.spectral_radius, abs(eigenvalues(5, 50, 124)).max())
    for options, message in (
        ({"fast": -200}, "minus sign"),
        ({"fast": "20"}, "must be a number"),
        ({"slow": slow.assign_attrs(units="1/day")}, "unit of heat transfer"),
        ({"thickness": 0}, "must be positive"),
        ({"window": 30.5}, "whole number of steps"),
        ({"step": "60s"}, "longer step"),
        ({"wave_period": "1D"}, "two steps"),
        ({"fast": xr.DataArray([1, 2]), "slow": xr.DataArray([1, 2, 3])}, "differ along"),
    ):
        with pytest.raises(ValueError, match=message):
            relaxation_stability(**{"fast": 20, "slow": 200} | options)


@pytest.mark.parametrize(("fast", "slow"), [(20, 200), (0, 200), (200, 20), (60, 200), (9, 9)])
def test_an_error_grows_or_decays_at_the_rate_of_the_eigenvalue(fast, slow):
    run = relaxed_slab(sst=0 * clock(1200) + 1, target=0, fast=fast, slow=slow).sst.values
    theory = relaxation_stability(fast=fast, slow=slow)
    x = run[700:900]
    if np.isinf(theory.period[0]):
        assert_allclose(x[-1] / x[-2], theory.spectral_radius, rtol=1e-5)
    else:  # a damped sinusoid obeys x₂ = 2r cos ω x₁ − r² x₀
        a, b = np.linalg.lstsq(np.c_[x[1:-1], -x[:-2]], x[2:])[0]
        assert_allclose(np.sqrt(b), theory.spectral_radius, rtol=1e-5)
        assert_allclose(2 * np.pi * DAY / np.arccos(a / 2 / np.sqrt(b)), theory.period[0], 1e-3)


@pytest.mark.parametrize(("days", "freq"), [(33, "D"), (17, "D"), (90, "12h")])
def test_a_sinusoid_follows_the_transfer_function(days, freq):
    t = clock(2500, freq)
    step, rate = t[1].item(), 2 * np.pi / days / DAY
    fast, count, z = xr.DataArray([200, 60], dims="case"), 31 * DAY / step, np.exp(1j * rate * step)
    mean = (1 - z**-count) / (count * (1 - 1 / z))
    pull = (fast * (1 - mean) + 200 * mean) * PER_DAY * step / DAY / 2
    exact = (z - 1) / (z - 1 + pull) * np.exp(1j * rate * t)
    options = {"fast": fast, "slow": 200, "thickness": 20}
    run = relaxed_slab(sst=25 + np.cos(rate * t), target=25, **options)
    assert_allclose(run.sst[-200:] - 25, exact.real.T[-200:], atol=1e-6)
    gain = relaxation_stability(**options, step=f"{step}s", wave_period=f"{days}D").wave_gain
    assert_allclose(gain, abs(exact[:, 0]))


@pytest.mark.parametrize("units", ["W m-2 K-1", "W/(m2 K)", "watts/m^2/degC", "W m**-2 C**-1"])
def test_spellings_of_a_rate(units):
    rate = xr.DataArray(200, attrs={"units": units})
    assert relaxation_stability(fast=rate, slow=rate).fast == 200


def test_heating_is_conserved_and_a_bias_settles():
    heating = (50 + 30 * red_noise(0, 400, 0.5, lon=3)).assign_attrs(units="W/m^2")
    run = relaxed_slab(heating=heating, target=20, fast=100, slow=200)
    gained = (heating + run.heat_flux)[:, :-1].sum("time") * PER_DAY
    assert_allclose(run.sst[:, -1] - 20, gained)
    again = relaxed_slab(sst=run.free_sst, target=20, fast=100, slow=200)
    assert_allclose(again.sst, run.sst)
    steady = relaxed_slab(heating=0 * clock(2000) + 50, target=20, fast=100, slow=200)
    assert_allclose(steady.sst[-1], 20 + 50 / 200)


def test_a_list_of_rates_on_one_timescale_is_one_dimension():
    run = relaxed_slab(sst=0 * clock(9) + 1, target=0, fast=[20, 200]).sst
    assert_allclose(run, (1 - np.array([20, 200]) * PER_DAY) ** np.arange(9)[:, None])
    with pytest.raises(ValueError, match="Select one entry"):
        relaxed_slab(sst=run, target=0, fast=20)


def test_targets_in_time():
    t = clock(365)
    free = (20 + t / DAY / 100).assign_attrs(units="degC")
    assert_allclose(relaxed_slab(sst=free, target=free, fast=200).heat_flux, 0)
    monthly = relaxed_slab(sst=free, target="monthly", fast=200)
    assert_allclose(monthly.target[15:-16], free[15:-16])
    assert_allclose(monthly.target[0], free[:31].mean())
    weekly = (free[::-7] + 273.15).assign_attrs(units="K")
    assert_allclose(relaxed_slab(sst=free, target=weekly, fast=200).sst, free)
    with pytest.warns(xctw.FlagWarning, match="half a month out"):
        relaxed_slab(sst=free, target=free.resample(time="MS").mean(), fast=200)
    with pytest.warns(xctw.FlagWarning, match="unstable: errors double in 78"):
        relaxed_slab(sst=free, target=20, fast=20, slow=200)
    for options, message in (
        ({"target": free[:200]}, "must cover"),
        ({"target": 293.0}, "Check the units"),
        ({"sst": None, "heating": 0 * t, "target": free.where(t > 0, -888)}, "fill values"),
        ({"sst": None, "heating": t.assign_attrs(positive="up")}, "labelled upward"),
        ({"target": free.groupby("time.month").mean()}, "climatology on month"),
        ({"target": "daily"}, "target must be"),
        ({"target": free.convert_calendar("noleap")}, "noleap"),
        ({"heating": free}, "give one of"),
        ({"sst": None, "heating": free}, "unit of heat flux"),
        ({"sst": free.assign_attrs(units="m")}, "unit of temperature"),
        ({"thickness": 10 + 0 * t}, "change in time"),
    ):
        with pytest.raises(ValueError, match=message):
            relaxed_slab(**{"sst": free, "target": 20, "fast": 200} | options)


def test_a_field_with_land_and_gaps_in_any_layout(tmp_path):
    free = 25 + red_noise(0, 120, 0.9, lat=2, lon=3).assign_coords(lat=[0, 1], lon=[170, 180, 190])
    free[0, 0], free[1, 1, :10], free[1, 2, 50:53] = np.nan, np.nan, np.nan
    target, options = free.mean("time"), {"fast": [60, 200], "slow": 200, "thickness": 20}
    with pytest.warns(xctw.FlagWarning, match="missing values were bridged"):
        run = relaxed_slab(sst=free, target=target, **options)
    assert (run.sst.isnull() == free.isnull()).all()
    assert run.bridged.sel(fast=60).values.tolist() == [[0, 0, 0], [0, 0, 3]]
    for j, whole in ((1, free[1, 1, 10:]), (2, free[1, 2].interpolate_na("time"))):
        alone = relaxed_slab(sst=whole, target=target[1, j].item(), **options).sst
        assert abs(alone - run.sst[1, j]).max() < 1e-12

    other = free.T[::-1].convert_calendar("noleap").fillna(1e20).chunk(time=30, lon=2)
    western = target.assign_coords(lon=[170, -180, -170]).sortby("lon").rename(lon="longitude")
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("dask computed")):
        lazy = relaxed_slab(sst=other, target=western, **options)
        relaxed_slab(sst=other, target="monthly", **options)
    assert_allclose(lazy.sst.transpose(*run.sst.dims), run.sst)
    run.to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), run)
    with pytest.raises(ValueError, match="grids do not match in lon"):
        relaxed_slab(sst=free, target=target.assign_coords(lon=target.lon + 5), **options)

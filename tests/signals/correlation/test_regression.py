"""Regression, and lags between two fields, on made-up series."""

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from planted import DAY, clock, holes, red_noise, signal
from scipy import stats

import xctw

LON = np.linspace(176.1, 184.1, 9)


def field(seed, count=120):
    return red_noise(seed, count, 0.6, lat=2, lon=9).assign_coords(lat=[-0.3, 1.1], lon=LON)


def relabelled(data):
    """The same field as another maker would store it."""
    data = data.assign_coords(lon=((data.lon + 180) % 360 - 180).astype("f4")).sortby("lon")
    return data.isel(lat=[1, 0]).rename(lon="longitude", lat="latitude", time="t").T


def test_the_line_is_scipys_at_each_point_and_pooled(tmp_path):
    sst = holes(300 + field(0), 0, 0.2).assign_attrs(units="K")
    stress = holes(0.01 * sst + 0.01 * field(1), 1, 0.2).assign_attrs(units="N m-2")
    stress[0, 0] = np.nan
    for pool, place in (((), {"lat": 1, "lon": 3}), ("lon", {"lat": 0}), (["lon", "lat"], {})):
        fit = stress.ctw.regression(sst, pool=pool).isel(place)
        x, y = (one.isel(place).values.ravel() for one in (sst, stress))
        known = np.isfinite(x + y)
        exact = stats.linregress(x[known], y[known])
        assert_allclose([fit.slope, fit.intercept, fit.correlation], exact[:3])
        assert fit.pairs == known.sum()
        t = stats.t(fit.error_degrees_of_freedom)
        assert_allclose(fit.slope_margin, t.isf(0.025) * fit.slope_error)
        assert_allclose(fit.p_value, 2 * t.sf(fit.slope / fit.slope_error))
    fit = stress.ctw.regression(sst)
    assert (fit.slope.units, fit.intercept.units) == ("N m-2 K-1", "N m-2")
    assert fit.slope.isnull().sum() == 1
    fit.to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), fit)


@pytest.mark.parametrize(("memory", "share"), [(0, 0), (0.9, 0), (0.85, 0.4)])
def test_the_errors_match_the_scatter(memory, share):
    x, noise = (holes(red_noise(k, 400, memory, trial=800), k, share) for k in (0, 1))
    fit = (1 + 2 * (x + 5) + noise).ctw.regression(x + 5)
    for name in ("slope", "intercept"):
        assert_allclose(np.sqrt((fit[f"{name}_error"] ** 2).mean()), fit[name].std(), rtol=0.1)
    assert_allclose((abs(fit.slope - 2) < fit.slope_margin).mean(), 0.95, atol=0.025)


def test_pooling_helps_only_as_far_as_the_points_are_independent():
    x, y = (red_noise(k, 300, 0.7, trial=60, lon=9) for k in (0, 1))
    alone = y[:, 0].ctw.regression(x[:, 0]).slope_error
    copies = (y[:, 0] + 0 * y).ctw.regression(x[:, 0], pool="lon").slope_error
    assert_allclose(copies, alone)
    assert_allclose(y.ctw.regression(x, pool="lon").slope_error.mean(), alone.mean() / 3, rtol=0.1)


def test_layout_and_chunks_change_nothing():
    x, y = holes(field(0), 0, 0.1), field(1)
    other = relabelled(x.fillna(1e20))[::-1].chunk(t=50, longitude=4)
    for pool in ((), "lat"):
        with dask.config.set(scheduler=lambda *_, **__: pytest.fail("dask computed")):
            lazy = y[..., 10:].ctw.regression(other, pool=pool)
        xr.testing.assert_allclose(lazy, y.ctw.regression(x[..., 10:], pool=pool))


def test_what_has_no_line():
    x = field(0)
    for other, options, message in (
        (0 * x + 298.15, {}, "reference is constant"),
        (x.assign_coords(time=x.time + np.timedelta64(12, "h")), {}, "at the same times"),
        (x, {"pool": "depth"}, "pool names 'depth'"),
        (x.drop_vars("lon")[:, :4], {}, "do not match"),
    ):
        with pytest.raises(ValueError, match=message):
            x.ctw.regression(other, **options)
    with pytest.warns(xctw.FlagWarning, match="steps differ"):
        x.ctw.regression(x[..., ::7])


def test_each_longitude_has_its_own_lag_and_late_is_positive():
    grid, wave = 0 * field(0, 500), signal(0, 15, 50)
    t, late = clock(500) + grid.lon * 5 * DAY + grid, (grid.lon - 180) * DAY
    observed, model = wave(t), wave(t - late)
    result = model.ctw.lag_correlation(relabelled(observed), max_lag="10D")
    assert set(result.best_lag.dims) == {"lat", "lon"}
    assert abs(result.best_lag - late).max() < 0.05 * DAY
    xr.testing.assert_allclose(result, model.ctw.lag_correlation(observed, max_lag="10D"))
    exact = xr.corr(model.shift(time=-3), observed, "time")
    assert abs(result.correlation.sel(lag=3 * DAY) - exact).max() < 1e-10


@pytest.mark.parametrize("method", ["lag_correlation", "skill", "regression", "coherence"])
def test_grids_that_differ(method):
    x = field(0)
    call = getattr(x.ctw, method)
    for lon in (LON + 0.5, 176.1 + 1.5 * np.arange(9), LON + 40):
        with pytest.raises(ValueError, match="grids do not match in lon"):
            call(relabelled(x.assign_coords(lon=lon)))
    for part in (x[:, 2:6], x[:, ::2], x.assign_coords(lon=LON + 4)):
        with pytest.warns(xctw.FlagWarning, match="that they share"):
            assert call(part).sizes["lon"] in (4, 5)
    curved = x.drop_vars(["lon", "lat"]).rename(lon="i", lat="j")
    curved = curved.assign_coords(nav_lon=(("j", "i"), [LON, LON + 0.1]))
    with pytest.warns(xctw.FlagWarning, match="differ in nav_lon by up to 0.1°"):
        getattr(curved[0].ctw, method)(curved[1])
    with pytest.raises(ValueError, match="different grids"):
        getattr(curved.ctw, method)(curved.assign_coords(nav_lon=curved.nav_lon + 1))


def test_a_grid_is_known_by_its_units_and_on_dimensions_of_any_name():
    x = field(0)
    by_units = relabelled(x).rename(longitude="X", latitude="Y")
    by_units.X.attrs["units"], by_units.Y.attrs["units"] = "degrees_E", "degrees_north"
    indexed = relabelled(x).swap_dims(longitude="i", latitude="j").assign_coords(i=range(9))
    for one, other in ((x, by_units), (x, indexed), (indexed, x), (indexed, indexed[::-1])):
        slope = (2 * one).ctw.regression(other).slope
        assert slope.size == 18
        assert_allclose(slope, 2)
    assert_allclose(x.ctw.coherence(indexed).coherence, 1)
    with pytest.raises(ValueError, match="grids do not match in lon"):
        x.ctw.regression(x.assign_coords(lon=LON + 0.5).rename(lon="lon_u"))
    with pytest.raises(ValueError, match="degrees_west"):
        x.ctw.regression(x.assign_coords(lon=("lon", 360 - LON, {"units": "degrees_west"})))


@pytest.mark.parametrize("method", ["regression", "lag_correlation", "skill", "coherence"])
@pytest.mark.parametrize("labels", [["lon", "lat"], ["grid_x", "grid_y"]])
def test_sections_at_different_places_are_not_paired(method, labels):
    coords = {"time": xr.date_range("2001", periods=90), "section": [0, 1]}
    noise = xr.DataArray(np.random.default_rng(1).normal(size=(90, 2)), coords)
    step = 1 if "lon" in labels else 1e5
    here, there = (
        noise.assign_coords(dict.fromkeys(labels, ("section", step * np.array(at))))
        for at in ([10, 11], [10, 14])
    )
    with pytest.raises(ValueError, match=f"differ in {labels[0]}.*{labels[1]}"):
        getattr(here.ctw, method)(there)
    for allowed in (there.drop_vars(labels), there.isel(section=1)):
        assert getattr(here.ctw, method)(allowed).sizes["section"] == 2

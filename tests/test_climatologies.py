"""What a user meets with monthly atlases and winds, on coasts that turn. All are made up."""

import numpy as np
import pytest
import xarray as xr
from made_up import relief_sections
from numpy.testing import assert_allclose

import xctw

MONTHS = xr.date_range("2001", periods=24, freq="MS")
N2 = xr.Dataset({"N2": ("depth", [1e-5, 1e-5])}, {"depth": [0, 4000]})


@pytest.fixture(scope="module")
def sections():
    return relief_sections("peru", lat=[-12, -15])


@pytest.fixture
def field():
    axes = {"TIME": MONTHS, "lat": [-1.0, 0, 1], "lon": [0.0, 1, 2, 3]}
    return xr.DataArray(np.random.default_rng(0).normal(size=(24, 3, 4)), axes, name="u")


def test_a_section_that_finds_no_slope_nearby_says_so():
    lon, lat = np.arange(-12, 1, 0.1), np.arange(40, 46, 0.1)
    height = np.interp(lon, [-8.5, -8, -0.1, 0], [-4000, -100, -50, 100]) + 0 * lat[:, None]
    relief = xr.Dataset({"elevation": (("lat", "lon"), height)}, {"lon": lon, "lat": lat})
    cast = xr.Dataset(
        {"temp": ("depth", [15.0, 3]), "salt": ("depth", [35.0, 35])}, {"depth": [0, 4000]}
    )
    with pytest.warns(xctw.FlagWarning, match="1 of 1 sections run over 600 km.*width="):
        relief.ctw.sections(lat=43, hydrography=cast)
    assert "600" not in relief.ctw.sections(lat=43, hydrography=cast, width=900e3).attrs.get(
        "notes", ""
    )


def test_a_cast_that_may_stop_above_the_bottom_is_flagged():
    temp = xr.DataArray([[20, 10, 5.0], [20, 10, np.nan]], dims=("cast", "depth"))
    casts = xr.Dataset({"temp": temp, "salt": 35 + 0 * temp}, {"depth": [0, 500, 1000], "lat": 30})
    for ds, bottom, flagged in ((casts, None, [1, 0]), (casts, 1000, [0, 0]), (N2, None, 0)):
        flag = ds.ctw.dynamic_modes(1, bottom=bottom).flag
        assert_allclose(flag & xctw.Flag.BOTTOM_NOT_REACHED > 0, flagged)


def test_a_hydrography_without_its_salinity_says_what_to_do():
    relief, levitus = (xctw.tutorial.open_dataset(f"peru_{n}") for n in ("etopo5", "levitus"))
    fresh = levitus.drop_vars("SALT")
    with pytest.raises(ValueError, match=r"assign\(salt=35"):
        relief.ctw.sections(lat=-12, hydrography=fresh)
    apart = xr.DataArray(np.full((2, 3, 3), 35.0), dims=("k", "j", "i"))
    with pytest.raises(ValueError, match="SALT is not on the temperature's grid"):
        relief.ctw.sections(lat=-12, hydrography=fresh.assign(SALT=apart))


def test_eofs_line_up_with_a_field_whose_time_has_another_name(field):
    eofs = field.ctw.eof()
    assert eofs.amplitude.dims == ("TIME", "mode")
    left = field - field.mean("TIME") - eofs.ctw.reconstruct().u
    assert left.shape == field.shape
    assert_allclose(left, 0, atol=1e-12)
    assert len(field.ctw.plot.panels(time=MONTHS[:2]).axes) == 3


def test_monthly_winds_warn_of_their_stress_and_means_need_no_times(sections):
    wind = xr.Dataset({"u10": ("time", np.zeros(24)), "v10": ("time", MONTHS.month.values)})
    wind["time"] = MONTHS
    with pytest.warns(xctw.FlagWarning, match="steps of 31D"):
        wind.ctw.wind_stress()
    with pytest.warns(xctw.FlagWarning, match="steps of 31D"):
        stress = sections.ctw.alongshore_stress(wind)
    with pytest.warns(xctw.FlagWarning, match="by month"):
        monthly = sections.ctw.alongshore_stress(wind.groupby("time.month").mean())
    assert monthly.dims == ("section", "month")
    assert_allclose(monthly.T, stress[:12])
    steady = sections.ctw.alongshore_stress(wind.isel(time=7))
    assert_allclose(steady, 1.23 * 1.2e-3 * 8**2 * np.sin(sections.angle))
    assert_allclose(sections.ctw.alongshore_stress(xr.DataArray(0.1)), [0.1, 0.1])


def test_winds_of_year_zero_cannot_date_a_run():
    sea = xctw.models.basin(lon=(0, 5), lat=(10, 15), spacing=1)
    hours = xr.Variable("TIME", [366.0, 1096.5], {"units": "hour since 0000-01-01 00:00:00"})
    wind = xr.Dataset({n: ("TIME", [0.1, 0.1]) for n in ("taux", "tauy")}, {"TIME": hours})
    with pytest.raises(ValueError, match=r"times of wind_stress.*assign_coords\(TIME="):
        xctw.models.shallow_water(sea, wind_stress=wind, duration="1D")


def test_a_segment_of_too_few_months_names_the_least(field):
    with pytest.raises(ValueError, match=r'Pass segment="243\.\dD"'):
        field.ctw.spectrum(segment="180D")


def test_figures_on_a_coast_that_turns_back(sections):
    modes = sections.ctw.modes(1).isel(section=[0, 1, 0])
    modes = modes.assign_coords(y=("section", [0, 4e5, 8e5]), section=[0, 1, 2])
    assert modes.ctw.plot.phase_speed().axes[0].get_xlabel().startswith("Distance")
    assert modes.isel(section=[0, 1]).ctw.plot.phase_speed().axes[0].get_xlabel() == "Latitude"
    bay = modes.assign_coords(lat=("section", [-12, -15, -14.99]))
    assert bay.ctw.plot.phase_speed().axes[0].get_xlabel() == "Latitude"
    with pytest.raises(ValueError, match="more than once"):
        modes.ctw.plot.structures(lat=-12.5)
    with pytest.raises(ValueError, match="repeat"):
        modes.sel(mode=[1, 1]).ctw.propagate(wind_stress=xr.DataArray([0.0] * 24, {"time": MONTHS}))


def test_lags_along_longitude_point_to_their_own_figure(field):
    row = field.sel(lat=0)
    with pytest.raises(ValueError, match="lag_longitude"):
        row.ctw.lag_correlation(row).ctw.plot.lag_correlation()

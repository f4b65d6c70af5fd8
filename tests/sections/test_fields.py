"""Stratification and the lazy fields of a ROMS run."""

import cf_xarray  # noqa: F401
import gsw
import numpy as np
import pytest
import xarray as xr
from made_up import climatology, flagged, relief, roms, temperature, west_coast
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid

from xctw import Flag, FlagWarning
from xctw.reading.reader import read
from xctw.reading.source import Source, positions_of

PLACE = {"lat": slice(-29.5, -30.5), "width": 250e3}


def true_n2(depth, to_conservative):
    """N² of the made-up ocean, from a step of 2 m."""
    pressure = gsw.p_from_z(-np.array([depth - 1, depth + 1]), -30)
    salinity = gsw.SA_from_SP(35, pressure, 8, -30)
    conservative = to_conservative(
        salinity, temperature(np.array([depth - 1, depth + 1])), pressure
    )
    return gsw.Nsquared(salinity, conservative, pressure, lat=-30)[0][0]


@pytest.mark.parametrize("transform", [1, 2])
def test_level_depths_match_cf_xarray(transform):
    ds = roms(transform=transform).fillna(0)
    ds.s_rho.attrs = {
        "standard_name": f"ocean_s_coordinate_g{transform}",
        "formula_terms": "s: s_rho C: Cs_r eta: zeta depth: h depth_c: hc",
    }
    ds.h.attrs["standard_name"] = "sea_floor_depth_below_geoid"
    ds.zeta.attrs["standard_name"] = "sea_surface_height_above_geoid"
    bare = ds.drop_vars("Vtransform")
    source = Source.around(read(bare), positions_of(read(bare)), None)
    ours = source.cells(7 * 80 + np.arange(80)).centres
    assert f"taken as {transform} from the standard name" in source.data.notes[0]
    ds.cf.decode_vertical_coords(outnames={"s_rho": "z"})
    assert_allclose(ours, -ds.z.isel(ocean_time=0, eta_rho=7).transpose("s_rho", ...)[::-1])


@pytest.mark.parametrize("transform", [1, 2])
def test_model_n2_is_that_of_the_time_mean(transform):
    ds = roms(transform=transform)
    ds["temp"] = ds.temp + (ds.temp - 3) * xr.DataArray([0.2, 0, -0.2], dims="ocean_time")
    n2 = ds.ctw.sections(lat=-30).N2.squeeze().sel(depth=slice(20, 2400))
    assert_allclose(n2, true_n2(n2.depth.values, lambda s, t, p: gsw.CT_from_pt(s, t)), rtol=0.03)


@pytest.mark.parametrize(
    ("standard_name", "to_conservative"),
    [
        (None, gsw.CT_from_t),
        ("sea_water_potential_temperature", lambda s, t, p: gsw.CT_from_pt(s, t)),
        ("sea_water_conservative_temperature", lambda s, t, p: t),
    ],
)
def test_hydrography_n2_by_kind_of_temperature(standard_name, to_conservative):
    water = climatology()
    water["temp"] = (water.temp + 273.15).assign_attrs(units="K", standard_name=standard_name)
    n2 = (
        relief(west_coast)
        .ctw.sections(lat=-30, hydrography=water)
        .N2.squeeze()
        .sel(depth=slice(60, 2900))
    )
    assert_allclose(n2, true_n2(n2.depth.values, to_conservative), rtol=0.02)
    assert ("taken as in-situ" in n2.source) == (standard_name is None)


def test_n2_is_floored_and_extended():
    water = climatology(np.arange(0, 1001, 50))
    water.temp.loc[{"depth": 50}] += 3
    sections = relief(west_coast).ctw.sections(lat=-30, hydrography=water).squeeze()
    assert sections.flag == Flag.N2_FLOORED | Flag.N2_EXTENDED
    assert sections.N2.min() == 1e-8
    assert sections.depth[-1] >= sections.h.max()
    # The tail starts from the lower half of the last layer, which lies from 975 to 1000 m.
    deep = sections.N2.sel(depth=slice(1000, None))
    assert_allclose(
        deep * (deep.depth / 1000) ** 2, true_n2(np.array(987.5), gsw.CT_from_t), rtol=0.01
    )


def test_hydrography_that_starts_deep_is_flagged():
    water = climatology().sel(depth=slice(500, None))
    assert relief(west_coast).ctw.sections(lat=-30, hydrography=water).flag == Flag.N2_EXTENDED


def test_short_columns_borrow_from_their_neighbours():
    water, ds = climatology(), relief(west_coast)
    whole = ds.ctw.sections(lat=-30, width=200e3, hydrography=water)
    short = ds.ctw.sections(
        lat=-30, width=200e3, hydrography=water.where((water.depth < 1500) | (water.lon < 11))
    )
    assert flagged(short, Flag.N2_EXTENDED).all()
    assert_allclose(short.N2, whole.N2, rtol=0.02)


def test_hydrography_is_averaged_in_time():
    water, ds = climatology(), relief(west_coast)
    water = water.where(water.lon < 16)
    varying = water.assign(temp=water.temp * xr.DataArray([0.9, 1.1], dims="time"))
    expected, found = (ds.ctw.sections(lat=-30, hydrography=w).N2 for w in (water, varying))
    assert_allclose(found, expected, rtol=1e-6)


def test_sections_beyond_the_hydrography_are_flagged():
    water, ds = climatology(), relief(west_coast)
    sections = ds.ctw.sections(lat=[-24, -36], hydrography=water.sel(lat=slice(-28, -20)))
    assert list(flagged(sections, Flag.BAD_N2)) == [False, True]
    assert list(sections.ctw.modes(1).phase_speed.isnull().values.ravel()) == [False, True]
    with pytest.raises(ValueError, match="no temperature and salinity within"):
        ds.ctw.sections(lat=-30, hydrography=water.sel(lat=slice(10, 30)))
    with pytest.raises(ValueError, match="no salinity found"):
        ds.ctw.sections(lat=-30, hydrography=water.drop_vars("salt"))
    with pytest.raises(ValueError, match="Pass hydrography="):
        ds.ctw.sections(lat=-30)


def test_sea_level_alone_presses_equally_at_every_depth():
    ds = roms()
    ds["temp"] = 0 * ds.temp + 12
    ds.salt.attrs["standard_name"] = "sea_water_absolute_salinity"
    ds["zeta"] = ds.zeta + xr.DataArray([0.4, 0.3, 0.2], dims="ocean_time")
    sections = ds.ctw.sections(**PLACE)
    density = gsw.rho(35, gsw.CT_from_pt(35, 12), 0)
    assert abs(sections.pressure - density * 9.81 * (sections.sea_level - 0.3)).max() < 0.5
    assert_allclose(sections.sea_level.isel(time=0), 0.4)


def test_pressure_is_the_weight_of_the_density_anomaly():
    ds = roms(times=2)
    ds["temp"] = ds.temp + 0.01 * (ds.temp - 3) * xr.DataArray([1, -1], dims="ocean_time")
    sections = ds.ctw.sections(**PLACE).isel(section=3, time=0)
    depth = np.arange(3200.0)
    pressure = gsw.p_from_z(-depth, -30)
    salinity = gsw.SA_from_SP(35, pressure, 9, -30)
    warm, cold = (
        gsw.rho(salinity, gsw.CT_from_pt(salinity, 3 + k * (temperature(depth) - 3)), pressure)
        for k in (1.01, 0.99)
    )
    weight = cumulative_trapezoid(9.81 * (warm - cold) / 2, depth, initial=0)
    assert_allclose(
        sections.pressure,
        np.interp(sections.level_depth, depth, weight),
        atol=0.01 * abs(weight[-1]),
    )


@pytest.fixture(scope="module")
def moving():
    ds, rng = roms(seaward=250, rotation=15, times=4), np.random.default_rng(0)
    for name in ("temp", "zeta", "u", "v", "sustr", "svstr"):
        ds[name] = ds[name] + 0.01 * rng.normal(size=ds[name].shape)
    return ds, ds.ctw.sections(**PLACE).compute()


def reversed_along(ds, start):
    return ds.isel({dim: slice(None, None, -1) for dim in ds.dims if dim.startswith(start)})


LAYOUTS = {
    "transposed": lambda ds: ds.transpose(*reversed(list(ds.dims))),
    "eta reversed": lambda ds: reversed_along(ds, "eta"),
    "xi and s reversed": lambda ds: reversed_along(ds, ("xi", "s_")),
    "chunked": lambda ds: ds.chunk(ocean_time=1, s_rho=7, eta_rho=11, xi_rho=13, xi_u=9),
    "longitudes": lambda ds: ds.assign_coords(lon_rho=ds.lon_rho + 360, lon_u=ds.lon_u - 360),
    "no face positions": lambda ds: ds.drop_vars(["lon_u", "lat_u", "lon_v", "lat_v"]),
    "positions as data": lambda ds: ds.reset_coords(),
    "land as 1e37": lambda ds: ds.fillna(1e37),
    "heights": lambda ds: ds.assign(h=-ds.h),
    "no mask": lambda ds: ds.drop_vars("mask_rho"),
    "faces subset": lambda ds: ds.isel(eta_u=slice(5, None), xi_v=slice(3, None)),
    "units": lambda ds: ds.assign(
        zeta=(ds.zeta * 100).assign_attrs(units="cm"), h=(ds.h / 1e3).assign_attrs(units="km")
    ),
    "files joined": lambda ds: xr.concat(
        [ds.isel(ocean_time=[0, 1]), ds.isel(ocean_time=[2, 3])], "ocean_time", data_vars="all"
    ),
}


@pytest.mark.parametrize("change", LAYOUTS.values(), ids=LAYOUTS)
def test_layout_of_a_run_does_not_matter(moving, change):
    ds, expected = moving
    found = change(ds).ctw.sections(**PLACE).compute()
    xr.testing.assert_allclose(
        found.drop_vars("pressure"), expected.drop_vars("pressure"), rtol=1e-7, atol=1e-9
    )
    assert_allclose(found.pressure, expected.pressure, atol=1e-4)


def test_grid_in_its_own_file_and_inputs_unchanged(moving):
    ds, expected = moving
    names = ["h", "mask_rho", "angle", "lon_rho", "lat_rho"]
    run = ds.drop_vars(names)
    before = run.copy(deep=True)
    xr.testing.assert_allclose(run.ctw.sections(grid=ds[names], **PLACE), expected)
    xr.testing.assert_identical(run, before)
    with pytest.raises(ValueError, match="grid="):
        run.ctw.sections(**PLACE)
    with pytest.raises(ValueError, match="same selection"):
        run.ctw.sections(grid=ds[names].isel(xi_rho=slice(1, None)), **PLACE)


def test_missing_angle_is_taken_from_the_positions(moving):
    ds, expected = moving
    assert_allclose(ds.drop_vars("angle").ctw.sections(**PLACE).v, expected.v, atol=1e-3)


def test_fields_are_given_as_far_as_the_run_has_them(moving):
    ds, expected = moving
    with pytest.warns(FlagWarning, match="u is there, but not its other"):
        sections = ds.drop_vars(["v", "zeta"]).ctw.sections(**PLACE)
    assert set(sections.data_vars) == {"h", "N2", "flag", "wind_stress"}
    snapshot = ds.isel(ocean_time=1).ctw.sections(**PLACE)
    assert_allclose(snapshot.v, expected.v.isel(time=1))
    with pytest.raises(ValueError, match="two or more"):
        snapshot.ctw.project(snapshot.ctw.modes())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.drop_vars("salt"), r"no salinity found \(tried.*hydrography="),
        (lambda ds: ds.drop_vars("h"), "no bathymetry or relief found"),
        (lambda ds: ds.drop_vars("Cs_r"), "no Cs_r found"),
        (lambda ds: ds.drop_vars("Vtransform"), "no Vtransform found"),
        (lambda ds: ds.assign(mask_rho=1 + 0 * ds.mask_rho), "no coast"),
        (lambda ds: ds.assign(temp=ds.temp + 273.15), "temp has the value 2"),
        (lambda ds: ds.assign(temp=ds.temp * np.nan), "no N2"),
        (lambda ds: ds.isel(s_rho=slice(5, None)), "only some of the run's levels"),
        (lambda ds: ds.isel(s_rho=slice(5, None), s_w=slice(5, None)), "only some of"),
        (lambda ds: ds.isel(s_rho=-1), "Keep all levels"),
        (lambda ds: xr.concat([ds, ds], "member", data_vars="all"), "any further dimension"),
        (lambda ds: ds.isel(ocean_time=[]), "no times"),
        (
            lambda ds: ds.assign_coords(lon_rho=ds.lon_rho.where(ds.h < 2000)),
            "NaN or impossible",
        ),
    ],
)
def test_faults_in_a_run_are_named(moving, change, message):
    with pytest.raises(ValueError, match=message):
        change(
            moving[0][["h", "mask_rho", "Cs_r", "Cs_w", "hc", "Vtransform", "zeta", "temp", "salt"]]
        ).ctw.sections(**PLACE)


def test_components_and_angles_are_taken_for_what_they_are():
    ds = roms(rotation=30)
    expected = ds.ctw.sections(**PLACE).v.sel(x=slice(20e3, None))
    east = (0.1 + 0 * ds.temp).assign_attrs(standard_name="eastward_sea_water_velocity")
    found = ds.assign(u=east, v=0.2 + 0 * ds.temp).ctw.sections(**PLACE).v
    assert abs(found - expected).max() < 1e-3
    with pytest.raises(ValueError, match="too much for radians"):
        ds.assign(angle=np.degrees(ds.angle)).ctw.sections(**PLACE)


def test_a_terrain_following_run_serves_as_a_hydrography():
    ds = roms(lon=15)
    n2 = (
        relief(west_coast)
        .ctw.sections(lat=-30, hydrography=ds)
        .N2.squeeze()
        .sel(depth=slice(20, 2400))
    )
    assert_allclose(n2, true_n2(n2.depth.values, lambda s, t, p: gsw.CT_from_pt(s, t)), rtol=0.03)


def test_files_of_unequal_length_give_chunks_that_zarr_takes(moving, tmp_path):
    ds, expected = moving
    ds.chunk(ocean_time=(1, 2, 1)).ctw.sections(**PLACE).to_zarr(tmp_path, zarr_format=2)
    xr.testing.assert_allclose(xr.open_zarr(tmp_path), expected, atol=1e-6)


@pytest.mark.parametrize("value", [np.nan, -500])
def test_a_bad_depth_spoils_only_the_sections_over_it(value):
    ds = roms()
    ds.h[40, 30] = value
    sections = ds.ctw.sections(**PLACE)
    bad = flagged(sections, Flag.BAD_BOTTOM)
    assert 1 <= bad.sum() <= 2
    waves = sections.ctw.project(sections.ctw.modes(2))
    assert list(waves.amplitude.isnull().any(["time", "mode"])) == list(bad)
